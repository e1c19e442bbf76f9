"""On a screen 390 pixels wide, every plot's text can be read, and none of it is cut off or covered."""

import itertools

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from imu_kinematics.report import _figures
from imu_kinematics.report._figures import BLUE, colour_bar, image, legend, new_figure, style
from imu_kinematics.report._narrow import NARROW_WIDTH
from imu_kinematics.report._page import Content, render
from imu_kinematics.report._timeline import Curve, Flag, Panel, Timeline, time_plot

T = np.arange(100) / 10
NAMES = ("flexion", "abduction", "heading between the sensors", "rotation", "x")


def over_time():
    time, curves = Timeline.of(T), [Curve(name, np.sin(T), BLUE, 0.1 + 0 * T) for name in NAMES]
    panels = [Panel("The upper arm's sensor: its acceleration, as recorded", "m/s²", time, curves)]
    panels += [Panel("Scale", "mm", time, [Curve("x", size * np.sin(T), BLUE)]) for size in (2e4, 4e-4)]
    return time_plot(panels, "", [Flag("the field is disturbed", [(1.0, 2.0)], BLUE)])


def side_by_side():
    figure = new_figure(3.3)
    for axes in (row := figure.subplots(1, 2, sharey=True)):
        dots = [axes.scatter(T, -1000 * T, c=T, label=name) for name in NAMES[:2]]
        style(axes, "x (mm)", "y (mm)", "Touched contour, in the fixed frame")
        legend(axes)
    colour_bar(figure, dots[0], list(row), "σ (mm)")
    return image(figure, "")


def texts(axes):
    yield from (axes._left_title, axes.xaxis.label, axes.yaxis.label, *axes.texts)
    yield from axes.get_legend().get_texts() if axes.get_legend() else ()
    low, high = sorted(axes.get_ylim())
    yield from (label for label in axes.get_yticklabels() if low <= label.get_position()[1] <= high)


@pytest.mark.parametrize("plot", [over_time, side_by_side])
def test_no_text_is_cut_off_or_covered(plot, monkeypatch):
    figures = []
    monkeypatch.setattr(_figures, "_png", lambda figure, dpi: figures.append(figure) or "")
    plot()
    figure = figures[-1]
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    shown = [text for axes in figure.axes for text in texts(axes) if text.get_text()]
    boxes = {text: text.get_window_extent(canvas.get_renderer()) for text in shown}
    assert figure.get_figwidth() == NARROW_WIDTH and len(boxes) > 15
    assert [
        text for text, box in boxes.items() if not all(figure.bbox.contains(*it) for it in box.corners())
    ] == []
    assert [(a, b) for a, b in itertools.combinations(boxes, 2) if boxes[a].overlaps(boxes[b])] == []


def test_a_phone_gets_pictures_whose_text_is_ten_pixels_high(browser):
    content = Content()
    content.section("Plots", over_time(), side_by_side())
    browser.resize(390, 800)
    try:
        browser.show(render("Test", content, None))
        widths = browser.value("[...document.images].map(image => [image.width, image.naturalWidth])")
        assert browser.value("document.documentElement.scrollWidth") <= 390
        assert browser.complaints() == []
    finally:
        browser.resize(1100, 1400)
    pixels_per_inch = [shown / (natural / _figures._NARROW_DPI) for shown, natural in widths]
    assert len(widths) == 2 and min(pixels_per_inch) * 8.5 / 72 >= 10
