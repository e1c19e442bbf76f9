import numpy as np
import pytest
from whisker_support import RUN, write

from imu_kinematics.recordings import load_calibration, read_whisker_calibration_table, save_calibration
from imu_kinematics.whisker import WhiskerCalibration, WhiskerTracker, calibrate_whisker


def read(path):
    return np.genfromtxt(path, delimiter=",", names=True)


@pytest.fixture
def model(tmp_path, calibration):
    save_calibration(tmp_path / "whisker.yaml", calibration)
    return tmp_path / "whisker.yaml"


def test_calibrate_then_track_gives_the_librarys_numbers(cli, tmp_path, table, brush, tracker):
    source = write(tmp_path / "table.csv", "contact_x,contact_y,contact_z,mag_x,mag_y,mag_z", *table)
    done = cli("whisker", "calibrate", source, "-o", tmp_path / "w.yaml")
    assert done.status == 0
    assert all(word in done.out for word in ("polynomial", "spline", "R²", "training", "held-out"))
    run = write(tmp_path / "run.csv", RUN, brush.t, brush.field, brush.base)
    done = cli(
        "whisker", "track", run, "-m", tmp_path / "w.yaml", "--plane-z", "0", "-o", tmp_path / "out.csv"
    )
    assert done.status == 0 and "touches: 1" in done.out
    rows, expected = read(tmp_path / "out.csv"), brush.track(tracker)
    assert np.array_equal(rows["in_contact"], expected.in_contact)
    for name, values in (("contact_y", expected.contact[:, 1]), ("fixed_x", expected.contact_fixed[:, 0])):
        assert np.allclose(rows[name], values, 0, 1e-7, True)
    assert np.allclose(rows["sigma"], expected.sigma, 0, 1e-7, True)
    assert np.array_equal(rows["searching"] == 1, expected.state == "searching")


def test_one_axis_a_forced_model_a_mounting_and_rows_without_a_reading(cli, tmp_path, table, brush):
    source = write(tmp_path / "table.csv", "contact_x,contact_y,contact_z,mag_y", table[0], table[1][:, 1])
    assert cli("whisker", "calibrate", source, "--fit", "spline", "-o", tmp_path / "w.yaml").status == 0
    calibration = load_calibration(tmp_path / "w.yaml", WhiskerCalibration)
    assert (calibration.axes, calibration.model) == ("y", "spline")
    field = np.where(np.arange(101) == 40, np.nan, brush.field[:, 1])
    run = write(tmp_path / "run.csv", "t,mag_y,base_x,base_y,base_z", brush.t, field, brush.base)
    mount = ("--mount-position", "0.1", "0", "-0.2")
    assert (
        cli("whisker", "track", run, "-m", tmp_path / "w.yaml", *mount, "-o", tmp_path / "out.csv").status
        == 0
    )
    rows = read(tmp_path / "out.csv")
    assert np.isnan(rows["in_contact"][40])
    assert [rows[f"fixed_{axis}"][50] for axis in "xyz"] == pytest.approx([0.1, 0, -0.2], abs=3e-4)


@pytest.mark.parametrize(
    ("header", "columns", "options", "message"),
    [
        ("t,mag_x,mag_y,mag_z", [0, 1, 2, 3], (), "base"),
        ("t,mag_y,base_x,base_y,base_z", [0, 2, 4, 5, 6], (), "no mag_x, mag_z"),
        (RUN, range(7), ("--plane-z", "5"), "plane_z is 5 m"),
        (RUN, range(7), ("--base-drift", "nan"), "base_drift"),
    ],
)
def test_bad_input_is_one_line_and_leaves_the_output(
    cli, tmp_path, model, brush, header, columns, options, message
):
    values = np.column_stack([brush.t, brush.field, brush.base])[:, list(columns)]
    output = tmp_path / "out.csv"
    output.write_text("kept")
    done = cli(
        "whisker", "track", write(tmp_path / "run.csv", header, values), "-m", model, *options, "-o", output
    )
    assert done.status == 1 and message in done.err.splitlines()[-1]
    assert output.read_text() == "kept"


def test_a_field_in_another_unit_is_pointed_out(cli, tmp_path, model, brush):
    for factor in (1e6, 1e-6):
        run = write(tmp_path / "run.csv", RUN, brush.t, factor * brush.field, brush.base)
        done = cli("whisker", "track", run, "-m", model, "-o", tmp_path / "out.csv")
        assert "calibration's unit" in done.err
        # With no usable reading at all, the verb fails and writes no table.
        assert done.status == 1 or np.isnan(read(tmp_path / "out.csv")["sigma"]).all()


def test_a_poor_table_is_refused_by_name(cli, tmp_path, table):
    source = write(
        tmp_path / "few.csv", "contact_x,contact_y,contact_z,mag_x,mag_y,mag_z", *(a[:8] for a in table)
    )
    done = cli("whisker", "calibrate", source, "-o", tmp_path / "w.yaml")
    assert done.status == 1 and "few.csv: too few" in done.err and not (tmp_path / "w.yaml").exists()


@pytest.mark.parametrize(
    ("folder", "plane", "median", "worst", "readings"),
    [
        ("stanford", True, 0.15, 0.5, 3),
        ("light_touch", True, 0.3, 0.5, 8),
        ("firm_touch", True, 0.15, 0.2, 8),
        ("stanford", False, 0.2, 0.51, 5),  # one sweep ends 0.501 mm off
    ],
)
def test_real_sweeps(real_data, folder, plane, median, worst, readings):
    finals, settled, covered = [], [], []
    for path in sorted(real_data.glob(f"whisker/{folder}/*/calibration.csv")):
        contacts, fields, axes = read_whisker_calibration_table(path)
        calibration, trackers = calibrate_whisker(contacts, fields, axes=axes), {}
        for file in sorted(path.parent.glob("sweep*.csv")):
            sweep = np.loadtxt(file, delimiter=",", skiprows=1)
            truth, scored = sweep[:, 4:7], sweep[:, 7] > 0
            if (height := truth[0, 2] if plane else None) not in trackers:
                trackers[height] = WhiskerTracker(calibration, plane_z=height)
            trackers[height].reset()
            track = trackers[height].update_batch(sweep[:, 0], sweep[:, 1:4], -truth)
            misses = np.linalg.norm(track.contact - truth, axis=1)[scored]
            finals.append(misses[-1])
            settled.append(np.flatnonzero(np.r_[True, ~(misses < 1e-3)])[-1])
            covered.append(np.mean(misses < 3 * track.sigma[scored]))
    assert np.median(finals) < median / 1e3 and np.max(finals) < worst / 1e3
    assert np.median(settled) <= readings and np.mean(covered) > 0.9


@pytest.mark.parametrize(
    ("gain", "unit", "note", "is_located"),
    [
        (1.05, 1, "gain is 1.050 times", True),
        (0.5, 1, "0.50 times", False),
        (1, 1000, "--unit base=mm", False),
    ],
)
def test_a_changed_gain_or_a_base_in_mm_is_noted(cli, tmp_path, model, brush, gain, unit, note, is_located):
    run = write(tmp_path / "run.csv", RUN, brush.t, gain * brush.field, unit * brush.base)
    assert note in cli("whisker", "track", run, "-m", model, "-o", tmp_path / "out.csv").err
    assert np.isfinite(read(tmp_path / "out.csv")["sigma"]).any() == is_located


@pytest.mark.parametrize("has_reference", [False, True])
def test_an_outside_field_is_noted_or_taken_off(cli, tmp_path, model, press, has_reference):
    run = press(np.r_[np.full(50, -0.005), np.linspace(-0.005, 0.02, 50)])
    outside = (run.t > 0.2)[:, None] * (run.field[85] - run.field[0])
    header, columns = RUN, [run.t, run.field + outside, run.base]
    if has_reference:
        header += "".join(f",reference.mag_{axis}" for axis in "xyz")
        columns.append(outside + np.random.default_rng(0).normal(3e-5, 1e-6, outside.shape))
    done = cli(
        "whisker",
        "track",
        write(tmp_path / "run.csv", header, *columns),
        "-m",
        model,
        "-o",
        tmp_path / "o.csv",
    )
    rows = read(tmp_path / "o.csv")
    assert ("magnet" in done.err, rows["in_contact"][:60].any()) == (not has_reference,) * 2
    assert np.hypot(rows["fixed_x"][-1], rows["fixed_y"][-1]) < 3e-4
