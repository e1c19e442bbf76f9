"""The page of `whisker calibrate`."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import Delaunay

from .._arrays import Array
from ..whisker import WhiskerCalibration
from ..whisker._coverage import WIDE_GAP, gaps_between, places_to_sweep
from ._figures import INK, colour_bar, field_unit, image, new_figure, style_3d, style_plane
from ._page import Content, Html, Level, paragraph, percent, render, table
from ._run import MM, amount

_GRID = 48
_LOOSE, _USELESS = 0.15, 0.4  # held-out error as a share of the field's spread
_OVERFITTED = 3.0


def whisker_calibration_page(calibration: WhiskerCalibration, table_path: Path) -> str:
    content = judge_model(calibration)
    explanation = "Held-out errors are those at positions left out of the fit, which is what tracking meets."
    content.section("Fit", quality_table(calibration), paragraph(explanation))
    content.section("Field surface", _surface_plot(calibration), _residual_plot(calibration))
    content.section("Coverage", _coverage_plot(calibration))
    return render("Whisker calibration", content, table_path)


def judge_model(calibration: WhiskerCalibration) -> Content:
    content, fit = Content(), calibration.quality[calibration.model]
    scale, unit = _unit(calibration)
    training, held_out = (float(np.linalg.norm(errors)) for errors in (fit.training_rmse, fit.held_out_rmse))
    share = held_out / max(float(np.linalg.norm(calibration.deflections.std(axis=0))), 1e-300)
    level = Level.BAD if share > _USELESS else Level.CHECK if share > _LOOSE else Level.GOOD
    text = f"At held-out positions the field model errs by {percent(share)} of the field's spread."
    advice = "Look for a pin that slipped or a rest reading that drifted, and add positions."
    content.find(level, text, advice if level > Level.GOOD else "")
    if held_out > _OVERFITTED * training:
        content.find(Level.NOTE, "The training error flatters the model.", "Go by the held-out error.")
    if calibration.plane_z is not None:
        content.find(
            Level.NOTE, f"The calibration holds only in the plane z = {calibration.plane_z * MM:g} mm."
        )
    suffix = " µT" if unit == "µT" else ""
    content.figures += [
        ("Model", calibration.model),
        ("Positions", str(len(calibration.positions))),
        ("R², worst axis", f"{min(fit.r_squared):.5f}"),
        ("Training error, RMS", amount(training * scale, suffix)),
        ("Held-out error, RMS", amount(held_out * scale, suffix)),
    ]
    return content


def advice_on_gaps(calibration: WhiskerCalibration) -> list[str]:
    """Where to sweep more, if anywhere."""
    places = [
        f"({', '.join(f'{value:.0f}' for value in middle * MM)}) mm, a gap of {width * MM:.0f} mm"
        for middle, width in places_to_sweep(_coordinates(calibration))
    ]
    return [f"sweep more, with the pin in the base's frame near {'; '.join(places)}"] if places else []


def _coordinates(calibration: WhiskerCalibration) -> Array:
    return calibration.positions[:, : 3 if calibration.plane_z is None else 2]


def _coverage_plot(calibration: WhiskerCalibration) -> Html:
    positions = _coordinates(calibration)
    (points, distances), places = gaps_between(positions), places_to_sweep(positions)
    order, wide = np.argsort(distances), WIDE_GAP * np.ptp(positions, axis=0).max() * MM
    planes = [[0, 1]] if calibration.plane_z is not None else [[0, 1], [0, 2]]
    figure = new_figure(3.8)
    stack = figure.subplots(1, len(planes), squeeze=False)[0]
    for axes, plane in zip(stack, planes):
        shades = {"c": distances[order] * MM, "cmap": "YlOrRd", "vmin": 0.0, "vmax": 1.5 * wide}
        dots = axes.scatter(*points[order][:, plane].T * MM, s=30, marker="s", linewidths=0, **shades)
        axes.plot(*positions[:, plane].T * MM, ".", color=INK, markersize=2)
        for middle, _ in places:
            axes.plot(*middle[plane] * MM, "o", markersize=13, mew=2, mec=INK, mfc="none")
        style_plane(axes, plane)
    colour_bar(figure, dots, list(stack), "radius of the gap (mm)", extend="max")
    verdict = "Sweep more through the rings." if places else f"No gap is wider than {2 * wide:.0f} mm."
    return image(
        figure,
        f"Dots are the calibrated positions. {verdict} Contacts well beyond the shading are not located.",
    )


def quality_table(calibration: WhiskerCalibration) -> Html:
    scale, unit = _unit(calibration)
    rows = [
        (
            model + " (chosen)" * (model == calibration.model),
            axis,
            f"{r2:.5f}",
            f"{seen * scale:.4g}",
            f"{unseen * scale:.4g}",
        )
        for model, fit in calibration.quality.items()
        for axis, r2, seen, unseen in zip(
            calibration.axes, fit.r_squared, fit.training_rmse, fit.held_out_rmse
        )
    ]
    return table(rows, ("Model", "Field axis", "R²", f"Training RMSE ({unit})", f"Held-out RMSE ({unit})"))


def _unit(calibration: WhiskerCalibration) -> tuple[float, str]:
    return field_unit(calibration.deflections)


def _layer(calibration: WhiskerCalibration) -> tuple[float, Array]:
    """The height at which the surface is drawn, and which positions are near it."""
    z = calibration.positions[:, 2]
    if calibration.plane_z is not None:
        return calibration.plane_z, np.ones(len(z), bool)
    height = float(np.sort(z)[len(z) // 2])
    return height, np.abs(z - height) <= 0.005 * np.ptp(z)


def _surface_plot(calibration: WhiskerCalibration) -> Html:
    (scale, unit), (height, near) = _unit(calibration), _layer(calibration)
    corners = _triangles(calibration, height)
    count = len(calibration.axes)
    fields = calibration.predict(corners.reshape(-1, 3)).reshape(-1, 3, count) * scale
    figure = new_figure(3.6 if count == 3 else 4.6)
    for index, name in enumerate(calibration.axes):
        axes = figure.add_subplot(1, count, index + 1, projection="3d", computed_zorder=False)
        _draw_surface(axes, np.dstack([corners[:, :, :2] * MM, fields[:, :, index]]))
        measured = calibration.deflections[near, index] * scale
        axes.plot(*calibration.positions[near, :2].T * MM, measured, ".", color=INK, markersize=3, zorder=3)
        style_3d(axes, z="")
        axes.set_box_aspect((4, 4, 3), zoom=0.9)
        axes.set_title(f"mag_{name} ({unit})", fontsize=10)
    caption = f"The model's field less the rest reading, at z = {height * MM:.1f} mm. "
    return image(
        figure, caption + "It is drawn within the calibrated region; dots are measured near that height."
    )


def _triangles(calibration: WhiskerCalibration, height: float) -> Array:
    """(n, 3, 3): the corners of a mesh over the calibrated region at one height."""
    x, y = np.meshgrid(*(np.linspace(axis.min(), axis.max(), _GRID) for axis in calibration.positions.T[:2]))
    grid = np.column_stack([x.ravel(), y.ravel(), np.full(x.size, height)])
    grid = grid[calibration.covers(grid)]
    if len(grid) < 4:
        return np.empty((0, 3, 3))
    corners = grid[Delaunay(grid[:, :2], qhull_options="QJ").simplices]
    cell = np.ptp(calibration.positions[:, :2], axis=0) / (_GRID - 1)
    # Short slivers smooth the grid's ragged edge; long ones would cut across the surface's curve.
    corners = corners[(np.ptp(corners[:, :, :2], axis=1) < 6.5 * cell).all(axis=1)]
    return corners[calibration.covers(corners.mean(axis=1))]


def _draw_surface(axes: Any, tiles: Array) -> None:
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    if len(tiles):
        surface = Poly3DCollection(tiles, cmap="viridis", antialiased=False, linewidths=0)
        surface.set_array(tiles[:, :, 2].mean(axis=1))
        axes.add_collection3d(surface)
        axes.auto_scale_xyz(*tiles.reshape(-1, 3).T, had_data=False)


def _residual_plot(calibration: WhiskerCalibration) -> Html:
    scale, unit = _unit(calibration)
    errors = (
        np.linalg.norm(calibration.deflections - calibration.predict(calibration.positions), axis=1) * scale
    )
    order = np.argsort(errors)
    planes = [(0, 1)] if calibration.plane_z is not None else [(0, 1), (0, 2)]
    figure = new_figure(3.3)
    stack = figure.subplots(1, len(planes), squeeze=False)[0]
    for axes, plane in zip(stack, planes):
        points = calibration.positions[order][:, plane] * MM
        dots = axes.scatter(*points.T, c=errors[order], s=22, linewidths=0, cmap="viridis", vmin=0.0)
        style_plane(axes, plane)
    colour_bar(figure, dots, list(stack), f"training error ({unit})")
    return image(
        figure, "The calibrated positions in the base's frame. A lone bright one is a reading to repeat."
    )
