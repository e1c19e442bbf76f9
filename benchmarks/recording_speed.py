"""How time and memory grow with a recording's length. Simulated: three IMUs on an arm at 400 Hz.

An hour needs about 5 GB in the temporary folder. Peak memory is read from /proc, so this runs on Linux.
"""

import argparse
import io
import itertools
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from imu_kinematics.recordings.tables._table_writer import TableWriter, format_stamp, sample_columns
from imu_kinematics.simulation._arm import (
    BENT_AT,
    HANGING_AT,
    ROUTINE_DURATION,
    SimulatedArm,
    calibration_routine,
)

RATE = 400
# A child's ru_maxrss starts from its parent's, and VmHWM does not.
MEASURED = """
import re, sys, time
from imu_kinematics.cli._main import run
status = run(sys.argv[1:])
print(time.process_time(), re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
sys.exit(status)
"""


def measure(*words):
    """One command's CPU seconds and peak megabytes, start-up included."""
    done = subprocess.run([sys.executable, "-c", MEASURED, *map(str, words)], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    seconds, kibibytes = done.stdout.split()[-2:]
    return float(seconds), int(kibibytes) * 1024 / 1e6


def one_lap():
    """The table's header and rows, less their times, for the routine there and back: it repeats smoothly."""
    arm = SimulatedArm(
        lambda t: calibration_routine(ROUTINE_DURATION - np.abs(t - ROUTINE_DURATION)), torso=True
    )
    samples = arm.record(2 * ROUTINE_DURATION, rates=RATE, synchronised=True)
    text = io.StringIO()
    TableWriter(text).write(samples.stamps_ns, sample_columns(samples))
    header, *rows = text.getvalue().splitlines(keepends=True)
    return header, [row[row.index(",") :] for row in rows]


def write_table(path, lap, seconds):
    header, rows = lap
    with path.open("w") as stream:
        stream.write(header)
        for number, row in zip(range(round(seconds * RATE)), itertools.cycle(rows)):
            stream.write(format_stamp(number * 10**9 // RATE) + row)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=60, help="the longer length; the other is a tenth")
    minutes = parser.parse_args().minutes
    lap = one_lap()
    with tempfile.TemporaryDirectory() as folder:
        table, bag, arm, result = (Path(folder, name) for name in ("in.csv", "bag", "arm.yaml", "out.csv"))
        commands = {
            "info, table": ("info", table),
            "convert, table to bag": ("convert", table, "-o", bag),
            "info, bag": ("info", bag),
            "arm track, table": ("arm", "track", table, "-c", arm, "-o", result),
            "arm track, bag": ("arm", "track", bag, "-c", arm, "-o", result),
        }
        write_table(table, lap, ROUTINE_DURATION)
        measure(
            "arm",
            "calibrate",
            table,
            "--side",
            "right",
            "--hanging",
            HANGING_AT,
            "--bent",
            BENT_AT,
            "-o",
            arm,
        )
        measure(*commands["arm track, table"])  # compiles the kernels
        figures = []
        for seconds in (6 * minutes, 60 * minutes):
            write_table(table, lap, seconds)
            figures.append([measure(*words) for words in commands.values()])
    print(f"CPU time and peak memory for {minutes / 10:g} and {minutes:g} minutes")
    for name, (short_s, short_mb), (long_s, long_mb) in zip(commands, *figures):
        times = f"{short_s:6.1f} s {long_s:6.1f} s {long_s / short_s:5.1f}x"
        print(f"{name:22} {times} {short_mb:5.0f} MB {long_mb:5.0f} MB")


if __name__ == "__main__":
    main()
