import os
import re
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

from imu_kinematics import InputError
from imu_kinematics.cli._common import track, write_report
from imu_kinematics.cli._outcome import one_command, print_notes
from imu_kinematics.recordings import load_calibration, open_recording, save_calibration
from imu_kinematics.recordings._atomic import atomic_output
from imu_kinematics.recordings._notes import Doubt, Remark
from imu_kinematics.recordings._overview import MAX_ROWS, Overview
from imu_kinematics.report._page import Content, Level, render
from imu_kinematics.sensors import ImuCalibration
from imu_kinematics.sensors._samples import Samples

TABLE = "t,mag_x\n0,1\n0.5,\n1,3\n"


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("name", ["out.csv", "bag"])
def test_a_failure_leaves_the_old_output_and_no_litter(name, cli, file, tmp_path, small_blocks):
    good, bad = file(TABLE), file(TABLE + "2,1\n" * 1000 + "3,oops\n", "bad.csv")
    for _ in range(2):
        assert cli("convert", good, "-o", tmp_path / name).status == 0
    before = snapshot(tmp_path)
    assert "line 1005" in cli("convert", bad, "-o", tmp_path / name).err
    with pytest.raises(KeyboardInterrupt), atomic_output(tmp_path / name) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert snapshot(tmp_path) == before


def test_inputs_and_other_folders_are_never_replaced(cli, file, tmp_path):
    table = file(TABLE)
    (tmp_path / "link.csv").symlink_to(table)
    os.link(table, tmp_path / "twin.csv")
    file("thesis", "papers/draft.txt")
    for name in ("bag", "annotated", "foreign"):
        cli("convert", table, "-o", tmp_path / name)
    file("remarks", "annotated/notes.txt")
    file("version: 8", "foreign/metadata.yaml")
    before = snapshot(tmp_path)
    for source, output, message in [
        *[(table, name, "would replace an input") for name in (table.name, "link.csv", "twin.csv", "bag/..")],
        *[(table, name, "is a folder") for name in ("papers", "annotated", "foreign")],
        (table, "nowhere/out.csv", "does not exist"),
        (table, "out.bag", "cannot write a .bag file"),
        ("bag", "bag", "would replace an input"),
        ("bag/bag.mcap", "bag", "would replace an input"),
        ("bag/metadata.yaml", "bag", "would replace an input"),
        ("bag", "bag/metadata.yaml", "inside the input bag"),
    ]:
        outcome = cli("convert", tmp_path / source, "-o", tmp_path / output)
        assert outcome.status == 1
        assert message in outcome.err
    assert snapshot(tmp_path) == before


def test_links_modes_and_pipes_survive(file, tmp_path):
    target, link, pipe = file("old", "target"), tmp_path / "link", tmp_path / "pipe"
    target.chmod(0o640)
    link.symlink_to(target)
    os.mkfifo(pipe)
    received = []
    reader = threading.Thread(target=lambda: received.append(pipe.read_text()), daemon=True)
    reader.start()
    for path in (link, pipe):
        with atomic_output(path) as draft:
            draft.write_text("new")
    reader.join()
    assert (link.is_symlink(), target.read_text(), target.stat().st_mode & 0o777) == (True, "new", 0o640)
    assert (pipe.is_fifo(), received) == (True, ["new"])


def test_track_writes_a_row_per_row_and_the_report(file, tmp_path):
    def step(block):
        field = block.sensors[""]["mag"][:, 0]
        return {"third": field / 3, "high": field > 2}

    recording, output, report = open_recording(file(TABLE)), tmp_path / "out.csv", tmp_path / "out.html"
    overview = track(recording, output, step, label="", report=report, page=lambda seen: f"{seen.rows} rows")
    assert output.read_text() == "t,third,high\n0.0,0.3333333333333333,0\n0.5,,0\n1.0,1.0,1\n"
    assert report.read_text() == "3 rows"
    assert (overview.known, overview.nonzero) == ({"third": 2, "high": 3}, {"third": 2, "high": 1})
    with pytest.raises(InputError, match="cannot both be"):
        track(recording, output, step, label="", report=output)
    with pytest.raises(InputError, match="would replace an input"):
        track(recording, output, step, label="", other_inputs=[report], report=report)


def test_a_verb_can_say_itself_whether_a_run_has_a_result(file, tmp_path):
    def run(estimate):
        blank = {"angle": np.full(3, np.nan)}
        track(open_recording(file(TABLE)), tmp_path / "out.csv", lambda _: blank, label="", estimate=estimate)

    with pytest.raises(InputError, match="no row has an estimate"):
        run("angle")
    run(lambda overview: overview.rows == 3)
    assert (tmp_path / "out.csv").read_text() == "t,angle\n0.0,\n0.5,\n1.0,\n"


def test_names_from_files_stay_text_in_a_spreadsheet(cli, file, tmp_path):
    cli("convert", file('t,"=1+2,x.mag_x"\n0,1\n'), "-o", tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().startswith('t,"\'=1+2,x.mag_x",')
    assert list(open_recording(tmp_path / "out.csv").sensors) == ["=1+2,x"]


@pytest.mark.parametrize("block_rows", [777, 50_000])
def test_the_overview_is_even_and_shows_sensors_that_take_turns(block_rows):
    rows = np.arange(50_000)
    odd = np.where(rows % 2, rows, np.nan)
    samples = Samples(rows * 10**6, {"a": {"mag": np.roll(odd, 1)[:, None]}, "b": {"mag": odd[:, None]}})
    overview = Overview()
    for start in range(0, len(rows), block_rows):
        overview.add(samples[start : start + block_rows], {"angle": odd[start : start + block_rows]})
    assert MAX_ROWS / 2 < len(overview.t) <= MAX_ROWS
    assert overview.columns["angle"].tolist() == list(range(1, 50_000, 16))
    np.testing.assert_allclose(overview.t * 1000, overview.columns["angle"])
    assert np.isfinite(overview.samples.sensors["a"]["mag"]).all()
    assert (overview.rows, overview.known) == (50_000, {"angle": 25_000})


IMU = "t,gyr_x,gyr_y,gyr_z,acc_x,acc_y,acc_z\n" + "".join(
    f"{n / 100},{1e-3 * (n % 3)},0,0,0,0,{9.81 + 0.01 * (n % 2)}\n" for n in range(400)
)


@pytest.mark.parametrize(
    ("verb", "name", "message"),
    [
        ("orientation", "bag", "is a bag"),
        ("orientation", "empty", "is a folder"),
        ("orientation", "notes", "is a text file"),
        ("orientation", "rig", "is a rig file"),
        ("orientation", "out.xlsx", "cannot write a .xlsx file"),
        ("orientation", "out.yaml", "cannot write a .yaml file"),
        ("convert", "notes", "is a text file"),
        ("calibrate gyro", "new.csv", "cannot write a .csv file"),
        ("orientation -o /dev/null --report", "notes", "is a text file"),
        ("orientation -o /dev/null --report", "page.pdf", "cannot write a .pdf file"),
    ],
)
def test_an_output_never_takes_the_place_or_name_of_another_kind(verb, name, message, cli, file, tmp_path):
    table = file(IMU)
    cli("convert", table, "-o", tmp_path / "bag")
    file("mine", "notes"), file("format: 1\nimus:\n  forearm: {}\n", "rig"), (tmp_path / "empty").mkdir()
    before = snapshot(tmp_path)
    outcome = cli(*verb.split(), *["-o"] * ("-o" not in verb), tmp_path / name, table)
    assert (outcome.status, message in outcome.err, snapshot(tmp_path)) == (1, True, before)


@pytest.mark.parametrize("content", ["format: 1\nimus: {forearm: [}\n", "/**:\n  ros__parameters: {}\n"])
def test_a_calibration_replaces_no_other_yaml_file(content, file):
    with pytest.raises(InputError, match=r"is a (rig|YAML) file"):
        save_calibration(file(content, "mine.yaml"), ImuCalibration())


def test_calibrating_keeps_comments_at_their_keys(cli, file):
    path = file(
        "# serial 0A8B\nformat: 1\nkind: imu  # ours\nmag:\n  # in the lab\n  hard_iron: [0, 0, 0]  # March\n"
        "  soft_iron:\n  - [1, 0, 0]  # row one\n  - [0, 1, 0]\n  - [0, 0, 1]\n# the end",
        "imu.yaml",
    )
    for _ in range(2):
        assert cli("calibrate", "gyro", file(IMU), "-o", path).status == 0
        text = path.read_text()
        assert text.startswith("# serial 0A8B\nformat: 1\nkind: imu  # ours\n") and text.endswith(
            "\n# the end\n"
        )
        assert "  # in the lab\n  hard_iron: [0.0, 0.0, 0.0]  # March\n  soft_iron:  # row one\n" in text
    assert load_calibration(path, ImuCalibration).gyro.bias[0] == pytest.approx(1e-3, rel=0.1)


def command(*words, **options):
    return subprocess.Popen([sys.executable, "-m", "imu_kinematics", *map(str, words)], **options)


def test_stdout_is_appended_to_and_holds_only_the_output(file):
    log = file("old\n", "all.txt")
    with log.open("a") as stream:
        assert command("convert", file(TABLE), "-o", "/dev/stdout", stdout=stream).wait() == 0
    assert log.read_text() == "old\nt,mag_x,mag_y,mag_z\n0.0,1.0,,\n0.5,,,\n1.0,3.0,,\n"


def test_sigterm_leaves_no_draft(file, tmp_path):
    process = command("convert", file(TABLE + "2,1\n" * 3_000_000), "-o", tmp_path / "out.csv")
    while process.poll() is None and not list(tmp_path.glob(".*/new/*")):
        time.sleep(0.005)
    process.terminate()
    assert (process.wait(), [path.name for path in tmp_path.iterdir()]) == (143, ["recording.csv"])


def test_a_run_without_any_estimate_fails_but_reports(cli, file, tmp_path):
    output, report = file("t,old\n", "out.csv"), tmp_path / "r.html"
    table = file("t,gyr_x,gyr_y,gyr_z,acc_x,acc_y,acc_z\n0,0,0,0,0,0,0\n0.01,0,0,0,0,0,0\n")
    outcome = cli("orientation", table, "-o", output, "--report", report)
    assert outcome.status == 1 and "no row has an estimate" in outcome.err.splitlines()[-1]
    assert output.read_text() == "t,old\n" and "Do not rely on this" in report.read_text()


def test_the_verdict_holds_every_note_with_causes_first(tmp_path):
    content = Content()
    content.find(Level.GOOD, "All rows have an estimate.")
    with one_command():
        write_report(tmp_path / "r.html", render("", content, None, problems=["2 gaps"]), [])
        print_notes([Remark("no field"), "2 gaps", "3 late rows", "check --side", Doubt("a slip")])
    text = (tmp_path / "r.html").read_text()
    assert re.findall(r"<b>(\w+)</b><span>(.*?)\. <em>", text) == [
        *(("check", said) for said in ("Check --side", "A slip", "2 gaps", "3 late rows")),
        ("good", "All rows have an estimate"),
        ("note", "No field"),
    ]
    assert "Check before you rely on this" in text
