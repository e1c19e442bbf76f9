import os
import threading

import numpy as np
import pytest

from imu_kinematics import InputError
from imu_kinematics.cli._common import track
from imu_kinematics.recordings import open_recording
from imu_kinematics.recordings._atomic import atomic_output
from imu_kinematics.recordings._overview import MAX_ROWS, Overview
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
