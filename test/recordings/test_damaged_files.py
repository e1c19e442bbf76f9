"""Whatever is done to a file, it is read or refused in one line: no traceback, no warning, no hang."""

import os
import random
import sqlite3
from contextlib import closing, suppress

import pytest

from imu_kinematics import InputError
from imu_kinematics.recordings import read_whisker_calibration_table
from imu_kinematics.recordings._yaml import read_yaml

# Those two come when garbage is collected, and so may be about any earlier test.
pytestmark = pytest.mark.filterwarnings(
    "error", "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)

ROUNDS = int(os.environ.get("IMU_KINEMATICS_FUZZ_ROUNDS", 100))
PIECES = [
    *(bytes([byte]) for byte in b",;\t \"'\n\r\0#.-e()[]{}:&*!|%_\xff\xb5"),
    *(
        b"nan",
        b"inf",
        b"1e308",
        b"-1e308",
        b"1e-320",
        b"9" * 30,
        b"0",
        b"\xef\xbb\xbf",
        b"\xff" * 8,
        b"!!set ",
    ),
]
ROWS = "".join(f"{n / 100},0.{n},-0.5,9.8,{n % 7}.5,0.2,0.1,0.5,0.5,-0.5,0.5\n" for n in range(30))
TABLES = {
    "own": "t,a.acc_x,a.acc_y,a.acc_z,a.gyr_x,a.gyr_y,a.gyr_z,a.quat_w,a.quat_x,a.quat_y,a.quat_z\n" + ROWS,
    "common": ("Walk\ntime,ax,ay,az,gx [dps],gy,gz,q0,q1,q2,q3\n" + ROWS).replace(",", ";").replace(".", ","),
    "dates": "date,mx,note\n" + "".join(f'2024-03-04 12:00:00.{n:02d}+01,{n},"a"\n' for n in range(9)),
    "lpms": "SensorId,TimeStamp (s),FrameNumber,MagX (uT)\n"
    + "".join(f"{n % 2},{n / 8},{n},4\n" for n in range(9)),
    "counter": "// Update Rate: 50Hz\nPacketCounter\t"
    + "\t".join(f"Mat[{r}][{c}]" for r in "123" for c in "123")
    + "".join(f"\n{(65533 + n) % 65536}\t1\t0\t0\t0\t1\t0\t0\t0\t1" for n in range(9)),
    "cells": "DataType=Quaternion\ntime\ta\tb\n" + "".join(f"0.{n}\t1,0,0,0\t0,1,0,0\n" for n in range(9)),
    "echo": "".join(f"1700000000,{n}0000000,imu,1e-5,0,4e-5{',0' * 9}\n" for n in range(9)),
    "stacked": "(1)A Sensor,,,,(2)B Sensor\n"
    + "X[s],ACC X,ACC Y,ACC Z,X[s],MAG X,MAG Y,MAG Z,Event\n,50 Hz,50 Hz,50 Hz,,25 Hz,25 Hz,25 Hz,\n"
    + "".join(f"0.{n},0,0.{n},1,{f'{n / 5},1,2,3' if n < 5 else ',,,'}\n" for n in range(9)),
    "gravity": "micros,gravityX,gravityY,gravityZ,userAccX,userAccY,userAccZ,RotX,RotY,RotZ\n"
    + "".join(f"{(n - 4) * 10**4 % 2**32},0,0,-1,0.{n},0,0,1,2,3\n" for n in range(9)),
    "arm": "IMU_TIMESTAMP(0)_0," + ",".join(f"IMU_QUATERNION(1)_{n}" for n in range(4)) + "\n0.1,1,0,0,0" * 4,
}


def damaged(content, seed):
    chance = random.Random(seed)
    for _ in range(chance.randint(1, 4)):
        start = chance.randint(0, len(content))
        piece = chance.choice([*PIECES, b"", content[chance.randint(0, len(content)) :][:40]])
        length = chance.choice([0, 1, 3, len(piece), len(piece), len(piece)])
        content = content[:start] + piece + content[start + length :]
    return content[: chance.randint(0, len(content))] if chance.random() < 0.1 else content


def check(cli, path, content, other_output):
    path.write_bytes(content)
    assert cli("info", path).status == 0
    statuses = set()
    for seed in range(ROUNDS):
        path.write_bytes(damaged(content, seed))
        outcome = cli("info", path) if seed % 5 else cli("convert", path, "-o", other_output)
        problems = [line for line in outcome.err.splitlines() if not line.startswith("note: ")]
        assert len(problems) == outcome.status, seed
        statuses.add(outcome.status)
    assert 0 in statuses


@pytest.mark.parametrize("name", TABLES)
def test_tables(name, cli, tmp_path):
    check(cli, tmp_path / "table.csv", TABLES[name].encode(), tmp_path / "bag")


def test_mcap(cli, file, tmp_path):
    cli("convert", file(TABLES["own"][:250]), "-o", tmp_path / "bag")
    check(cli, tmp_path / "part.mcap", (tmp_path / "bag/bag.mcap").read_bytes(), tmp_path / "out.csv")


def test_sqlite(cli, tmp_path):
    path = tmp_path / "part.db3"
    field = b"\0\1\0\0" + bytes(8) + b"\1\0\0\0" + bytes(4) + b"\x3f" * 96
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.executescript(
            "PRAGMA page_size = 512; CREATE TABLE topics(id INTEGER PRIMARY KEY, name, type);"
            "CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id, timestamp, data);"
            "INSERT INTO topics VALUES (1, '/mag', 'sensor_msgs/msg/MagneticField')"
        )
        database.executemany("INSERT INTO messages VALUES (?, 1, ?, ?)", [(n, n, field) for n in range(12)])
    check(cli, path, path.read_bytes(), tmp_path / "out.csv")


@pytest.mark.parametrize(
    ("reader", "content"),
    [
        (read_yaml, b"format: 1\nkind: imu\na: &x {b: [1e-3, 2, .inf], c: 'd'}\ne:\n- *x\n- <<: *x\n"),
        (read_whisker_calibration_table, b"contact_x,contact_y,contact_z,mag_x\n,,,1.5\n0.1,0.2,0,3\n"),
    ],
)
def test_calibration_files(reader, content, file):
    accepted = 0
    for seed in range(5 * ROUNDS):
        with suppress(InputError):
            reader(file(damaged(content, seed)))
            accepted += 1
    assert 0 < accepted < 5 * ROUNDS
