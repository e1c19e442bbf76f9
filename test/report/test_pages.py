import html
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from imu_kinematics._kernel import COMPILED
from imu_kinematics.arm import JOINTS, ArmSensors, calibrate_arm, forward_kinematics
from imu_kinematics.recordings import open_recording
from imu_kinematics.recordings._overview import Overview
from imu_kinematics.recordings.tables._table_writer import write_samples
from imu_kinematics.report._arm import arm_calibration_page, arm_page, arm_run, judge_arm
from imu_kinematics.report._figures import new_figure
from imu_kinematics.report._orientation import judge_orientation, orientation_page, orientation_run
from imu_kinematics.report._page import Level, percent
from imu_kinematics.report._rig import rig_page
from imu_kinematics.report._sensor import sensor_calibration_page
from imu_kinematics.report._trajectory import trajectory_page
from imu_kinematics.report._whisker import draw_contacts, judge_whisker, whisker_page, whisker_run
from imu_kinematics.report._whisker_model import whisker_calibration_page
from imu_kinematics.sensors import MagCalibration, Samples, calibrate_accel, calibrate_gyro
from imu_kinematics.simulation._arm import BENT_AT, HANGING_AT, SimulatedArm, free_motion
from imu_kinematics.simulation._whisker import Whisker
from imu_kinematics.whisker import calibrate_whisker

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "error::UserWarning", "ignore::DeprecationWarning"
)

T = np.arange(500) / 50
ROOT = Path(__file__).parents[2]


def named(name, values):
    return {f"{name}_{axis}": column for axis, column in zip("wxyz"[-values.shape[1] :], values.T)}


def columns_at(t):
    """Plausible columns of every tracking verb at once."""
    angles, ones = free_motion(t), np.ones(len(t))
    pose = forward_kinematics(angles)
    vectors = {"elbow": pose.elbow, "wrist_quat": pose.q_forearm, "quat": pose.q_forearm}
    vectors |= dict.fromkeys(("wrist", "pos", "vel", "contact", "fixed"), pose.wrist)
    columns = dict(zip(JOINTS, angles.T))
    for name, values in vectors.items():
        columns |= named(name, values)
    columns |= dict.fromkeys(("tilt_sigma", "heading_sigma", "pos_sigma", "vel_sigma"), 0.01 * ones)
    return columns | {"sigma": 2e-4 * ones, "in_contact": ones, "converged": ones, "rest": 1.0 * (t < 1)}


def overview_of(t, columns=None, unknown=None, signals=None):
    columns = columns_at(t) if columns is None else columns
    if unknown is not None:
        columns = {name: np.where(unknown, np.nan, values) for name, values in columns.items()}
    signals = signals or dict.fromkeys(("gyr", "acc"), np.cos(t[:, None] + np.arange(3)))
    overview = Overview()
    overview.add(Samples(np.round(t * 1e9).astype(np.int64), {"": signals}), columns)
    return overview


def write_table(path, samples):
    return open_recording(write_samples(path, samples))


def verdict(page):
    level, body = re.search(r'id="verdict" class="(\w+)">(.*?)</section>', page, re.S).groups()
    return level, " ".join(html.unescape(re.sub("<.*?>", " ", body)).split())


def worst(content):
    return max(finding.level for finding in content.findings)


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    samples = SimulatedArm().record(rates=25.0, synchronised=True, signals=("quat",))
    return write_table(tmp_path_factory.mktemp("report") / "arm.csv", samples)


@pytest.fixture(scope="module")
def arm_calibration(recording):
    return calibrate_arm(recording.read(), side="right", hanging=HANGING_AT, bent=BENT_AT)


@pytest.fixture(scope="module")
def whisker_table():
    return Whisker().calibration_table(np.random.default_rng(0), spacing=0.004)


@pytest.fixture(scope="module")
def pages(recording, arm_calibration, whisker_table):
    whisker = calibrate_whisker(*whisker_table)
    return {
        "orientation": lambda overview: orientation_page(overview, recording, ""),
        "trajectory": lambda overview: trajectory_page(overview, recording, ""),
        "arm": lambda overview: arm_page(overview, recording, arm_calibration),
        "whisker": lambda overview: whisker_page(overview, recording, "", whisker),
    }


@pytest.mark.parametrize("kind", ["orientation", "trajectory", "arm", "whisker"])
def test_the_verdict_follows_the_run(pages, kind):
    page = pages[kind]
    sound = page(overview_of(1.7e9 + T, columns_at(T)))
    assert verdict(sound)[0] == "good"
    assert sound.index('id="verdict"') < sound.index("<img")
    assert verdict(page(Overview()))[0] == "bad"
    level, text = verdict(page(overview_of(T, unknown=True)))
    assert level == "bad" and "No row has" in text
    level, text = verdict(page(overview_of(T[:1])))
    assert level == "check" and "One row" in text


def test_unknown_rows_are_counted_over_the_whole_run_though_thinning_hides_them():
    t = np.arange(20_000) / 400
    overview = overview_of(t, unknown=np.arange(len(t)) % 4 == 0)
    run = arm_run(overview)
    assert run.known.all()
    content = judge_arm(run)
    assert worst(content) == Level.CHECK
    assert "5,000 of 20,000 rows (25 %)" in content.findings[0].text


def test_another_sensors_rows_neither_break_the_line_nor_spoil_the_verdict():
    others = np.arange(len(T)) % 2 == 1
    gyr = np.where(others[:, None], np.nan, np.ones(3))
    run = orientation_run(overview_of(T, unknown=others, signals={"gyr": gyr, "acc": gyr}), "")
    assert run.known.all() and len(run.known) == 250
    assert worst(judge_orientation(run)) == Level.GOOD
    assert worst(judge_orientation(orientation_run(overview_of(T, unknown=others), ""))) == Level.CHECK


def test_a_sensor_that_falls_silent_is_not_called_good():
    gyr = np.where(T[:, None] > 3, np.nan, np.ones(3))
    run = orientation_run(overview_of(T, unknown=T > 3, signals={"gyr": gyr, "acc": gyr}), "")
    assert worst(judge_orientation(run)) == Level.BAD


JUDGES = {
    "imu": lambda overview: judge_orientation(orientation_run(overview, "")),
    "arm": lambda overview: judge_arm(arm_run(overview)),
    "whisker": lambda overview: judge_whisker(whisker_run(overview, "")),
}


@pytest.mark.parametrize(
    ("kind", "column", "values", "level", "words"),
    [
        ("imu", "saturated", T == 1, Level.CHECK, "saturated in 0.2 %"),
        ("imu", "mag_disturbed", T < 3, Level.CHECK, "disturbed in 30 %"),
        ("imu", "converged", T >= 6, Level.BAD, "not converged in 60 %"),
        ("imu", "heading_sigma", np.where(T < 4, 1.0, 0.01), Level.CHECK, "above 10° in 40 %"),
        ("arm", "elbow_flexion_sigma", 0.3 + 0 * T, Level.CHECK, "flexion's σ"),
        ("whisker", "contact_x", np.where(T < 2, 0.0, np.nan), Level.BAD, "100 of the 500"),
        ("whisker", "sigma", 0.005 + 0 * T, Level.CHECK, "mm in 100 %"),
    ],
)
def test_faults_reach_the_verdict(kind, column, values, level, words):
    content = JUDGES[kind](overview_of(T, columns_at(T) | {column: values}))
    assert [finding.level for finding in content.findings if words in finding.text] == [level]


def test_a_drifting_trajectory_is_not_to_be_relied_on(pages):
    level, text = verdict(pages["trajectory"](overview_of(T, columns_at(T) | {"pos_sigma": T})))
    assert level == "bad" and "reaches 9,980 mm" in text


def test_the_contour_is_in_millimetres_and_leaves_out_the_search():
    columns = columns_at(T) | named("fixed", T[:, None] * [1e-3, 2e-3, 0]) | {"searching": T < 1}
    dots = draw_contacts(new_figure(2.0).subplots(), whisker_run(overview_of(T, columns), ""), "fixed")
    np.testing.assert_allclose(np.sort(dots.get_offsets(), axis=0), T[50:, None] * [1, 2])


def test_a_share_is_never_rounded_to_none_or_all():
    shares = [percent(share) for share in (0, 1e-6, 0.1, 1 - 1e-6, 1)]
    assert shares == ["0 %", "under 0.1 %", "10 %", "over 99.9 %", "100 %"]


@pytest.mark.parametrize("seed", range(3))
def test_a_rig_copes_with_absent_columns_wild_readings_and_a_bad_clock(seed):
    rng = np.random.default_rng(seed)
    keys = ("quat_w", "elbow_flexion", "contact_x")
    columns = {name: values for name, values in columns_at(T).items() if name in keys or rng.random() < 0.75}
    t = np.r_[T[:200], T[:150], 1e9 + T[:150]]
    gyr = rng.choice([0.0, 1.0, np.nan, np.inf, -1e300], (len(T), 3))
    overview = overview_of(t, columns, rng.random(len(T)) < 0.01, {"gyr": gyr})
    level, text = verdict(rig_page(imus={"": overview}, arms={"arm": overview}, whiskers={"": overview}))
    assert level == "check" and text.count("The clock jumps 2 times") == 3


def test_a_rig_without_results_says_so():
    assert verdict(rig_page())[0] == "bad"
    assert (
        verdict(rig_page(arms={"arm": Overview()}, imus={"a": Overview()}, whiskers={"b": Overview()}))[0]
        == "bad"
    )


def test_arm_calibration_page(recording, arm_calibration, pages):
    page = arm_calibration_page(arm_calibration, recording, ArmSensors(recording.sensors))
    assert verdict(page)[0] == "good" and "right elbow" in page and 'type="range"' in page
    loose = replace(arm_calibration, axis_sigmas=(0.2, 0.01))
    level, text = verdict(arm_page(Overview(), recording, loose))
    assert level == "bad" and "axes to 11°" in text


@pytest.mark.parametrize(
    ("heights", "noise", "level"), [([0.0], 0.0, "good"), ([0, 0.004, 0.008], 0.25, "check")]
)
def test_whisker_calibration_page(whisker_table, heights, noise, level):
    contacts = np.vstack([whisker_table[0] + [0, 0, z] for z in heights])
    fields = np.tile(whisker_table[1][:, :1], (len(heights), 1))
    touching = np.isfinite(contacts[:, :1])
    fields += touching * np.random.default_rng(0).normal(0, noise * fields[touching].std(), fields.shape)
    calibration = calibrate_whisker(contacts, fields, axes="x", model="polynomial")
    page, fit = whisker_calibration_page(calibration, Path("grid.csv")), calibration.quality["polynomial"]
    assert verdict(page)[0] == level and page.count("<img") >= 2
    cells = f"<td>{fit.r_squared[0]:.5f}</td><td>{1e6 * fit.training_rmse[0]:.4g}</td>"
    assert f"{cells}<td>{1e6 * fit.held_out_rmse[0]:.4g}</td>" in page


def test_accel_and_gyro_pages(recording):
    rng = np.random.default_rng(0)
    ups = np.vstack([np.eye(3), -np.eye(3), rng.normal(size=(10, 3))])
    acc = np.repeat(1.02 * 9.81 * ups / np.linalg.norm(ups, axis=1, keepdims=True), 100, axis=0)
    t = np.arange(len(acc)) / 50
    signals = {
        "acc": acc + rng.normal(0, 0.01, acc.shape),
        "gyr": rng.normal(np.radians(0.5), 1e-4, acc.shape),
    }
    level, text = verdict(
        sensor_calibration_page(calibrate_accel(t, signals["acc"]), t, signals, recording, "")
    )
    assert level == "good" and "Still poses 16 Error of g, before 0.2 m/s²" in text
    level, text = verdict(
        sensor_calibration_page(calibrate_gyro(t, signals["gyr"]), t, signals, recording, "")
    )
    assert level == "good" and "Bias, x 0.500°/s" in text


@pytest.mark.parametrize(("lowest", "level", "covered"), [(-1.0, "good", 100), (0.5, "check", 41)])
def test_mag_page_measures_coverage_about_the_hard_iron(recording, lowest, level, covered):
    """A cap of 60° and the 20° around it hold (1 − cos 80°) / 2 of the sphere."""
    directions = np.random.default_rng(0).normal(size=(4000, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    found = MagCalibration(np.array([9e-5, 0, 0]), np.eye(3), 5e-5, 0.01, 0.0, 0.005, True)
    mag = found.hard_iron + 5e-5 * directions[directions[:, 2] >= lowest]
    outcome, text = verdict(
        sensor_calibration_page(found, np.arange(len(mag)) / 50, {"mag": mag}, recording, "")
    )
    assert outcome == level
    assert float(re.search(r"Directions covered ([\d.]+)", text)[1]) == pytest.approx(covered, abs=3)


def test_importing_the_pages_does_not_import_matplotlib():
    modules = ", ".join(f"imu_kinematics.report.{name}" for name in ("_rig", "_sensor", "_trajectory"))
    code = f"import sys, {modules}; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


@pytest.mark.skipif(not COMPILED, reason="the whole demo is slow without numba")
def test_the_readme_picture_can_be_redrawn(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "tools.readme_picture", tmp_path / "demo.png"], cwd=ROOT, check=True
    )
    for picture in (tmp_path / "demo.png", ROOT / "docs" / "images" / "demo.png"):
        assert 50_000 < picture.stat().st_size < 250_000


# In the browser.

ARM = "document.querySelector('.fore')?.getAttribute('d') ?? null"
READOUT = "[...document.querySelectorAll('.arm td + td')].map(cell => cell.textContent)"
NOW = "document.querySelector('input').valueAsNumber"


def seek(browser, time):
    browser.value(f"{NOW} = {time}; document.querySelector('input').dispatchEvent(new Event('input'))")


@pytest.fixture(scope="module")
def arm_html():
    t = T[(T < 6) | (T >= 7)]
    arm = overview_of(t, unknown=(t >= 2) & (t < 3))
    truth = {"arm": {"t": T, **columns_at(T)}}
    return rig_page(arms={"arm": arm}, truth=truth, errors=[("elbow flexion", "0.4°")], simulated=True)


def test_the_page_loads_offline_without_errors(browser, arm_html):
    browser.show(arm_html)
    assert browser.value("[...document.images].map(image => image.naturalWidth)") == [1500]
    assert "truth (simulated)\nelbow flexion\n0.4°" in browser.value("document.body.innerText")
    assert browser.complaints() == []
    assert [url[:5] for url in browser.requests()] == ["file:"]


def test_the_browser_would_notice_an_error(browser, arm_html):
    browser.show(arm_html.replace('{"t":', '{"broken":'))
    assert browser.complaints()


def test_the_slider_moves_the_arm_to_the_right_pose(browser, arm_html):
    browser.show(arm_html)
    before = browser.value(ARM)
    browser.drag("input", 0.1, 0.45)
    now = browser.value(NOW)
    assert 4 < now < 5 and browser.value(ARM) not in (before, None)
    true = np.degrees(free_motion(T[np.searchsorted(T, now, "right") - 1, None]))[0]
    assert [float(text[:-1]) for text in browser.value(READOUT)] == pytest.approx(true, abs=0.051)
    assert browser.value("document.querySelector('.truth').getAttribute('d')").endswith(
        browser.value(ARM)[1:]
    )
    assert browser.complaints() == []


@pytest.mark.parametrize("time", [2.5, 6.5])
def test_no_arm_is_drawn_when_it_is_not_known_or_in_a_gap(browser, arm_html, time):
    browser.show(arm_html)
    seek(browser, time)
    assert browser.value(ARM) is None
    assert browser.value(READOUT) == ["–"] * 6
    assert browser.value("document.querySelector('.unknown').textContent") == "not known"


def test_play_pause_turn_and_click(browser, arm_html):
    browser.show(arm_html)
    frames = "(async () => { for (let i = 0; i < 4; i++) await new Promise(requestAnimationFrame) })()"
    browser.drag("button", 0.5)
    browser.value(frames)
    browser.drag("button", 0.5)
    paused = browser.value(NOW)
    browser.value(frames)
    assert browser.value(NOW) == paused > 0

    browser.drag(".plot", 0.55)  # the middle of its axis
    assert browser.value(NOW) == pytest.approx(5.0, abs=0.05)
    before = browser.value(ARM)
    browser.drag("svg", 0.3, 0.4, 0.5)
    assert browser.value(ARM) not in (before, None)
    assert browser.complaints() == []


def test_a_joint_without_positions_is_drawn_as_a_schematic(browser):
    browser.show(rig_page(arms={"arm": overview_of(T, {"elbow_flexion": np.sin(T)})}))
    before = browser.value(ARM)
    seek(browser, 1.0)
    assert browser.value(ARM) not in (before, None)
    assert browser.value(READOUT) == ["48.2°"]
    assert "schematic" in browser.value("document.body.innerText")


def test_names_stay_text(browser, tmp_path):
    name, file_name = "</script><b id=odd>$\\frac{$ & `a`", "<i id=odd>$x^$.csv"
    recording = write_table(tmp_path / file_name, overview_of(T).samples)
    few = overview_of(T[:5])
    browser.show(
        rig_page(recording, imus={name: few}, whiskers={name: few}, errors=[(name, name)], problems=[name])
    )
    assert browser.value("document.querySelector('#odd')") is None
    headings = browser.value("[...document.querySelectorAll('h2')].map(heading => heading.textContent)")
    assert {f"IMU {name}", f"Whisker {name}"} <= set(headings)
    assert browser.value("document.title") == f"Rig: {file_name}"
    assert browser.complaints() == []
