"""`info` against `pandas.read_csv` on a million simulated rows, each as a whole process. Linux only.

Then awkward input at two sizes: four times the size should take at most four times as long.
"""

import gzip
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from imu_kinematics import InputError
from imu_kinematics.devices._whisker_lines import LineReader
from imu_kinematics.recordings import open_recording, read_whisker_calibration_table

ROWS = 10**6
HEADER = "t,gyr_x,gyr_y,gyr_z,acc_x,acc_y,acc_z,mag_x,mag_y,mag_z"
TABLES = {
    "7 digits": (0, "%.2f", "%.7g"),
    "17 digits": (0, "%.2f", "%.17g"),
    "7 digits, stamps since 1970": (1.7e9, "%.6f", "%.7g"),
}
READERS = (
    "from imu_kinematics.cli._main import run; assert run(['info', sys.argv[1]]) == 0",
    "import pandas; pandas.read_csv(sys.argv[1])",
)
MEASURED = """import re, sys, time
{}
print(time.process_time(), re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def measure(code, path):
    """CPU seconds and peak megabytes, the best of three."""
    command = [sys.executable, "-c", MEASURED.format(code), str(path)]
    runs = [subprocess.run(command, capture_output=True, text=True, check=True) for _ in range(3)]
    seconds, kibibytes = min(tuple(map(float, run.stdout.split()[-2:])) for run in runs)
    return seconds, kibibytes * 1024 / 1e6


def gzipped(start, line, megabytes):
    part = gzip.compress(line * (2**24 // len(line)))
    return gzip.compress(start) + part * round(megabytes * 1e6 / len(part))


def as_recording(path):
    open_recording(path).read()


def as_whisker_line(path):
    LineReader(1, "none", "uT", False).feed(path.read_bytes(), 0)


START = b"t,contact_x,contact_y,contact_z,mag_x\n0,0,0,0,1\n"
AWKWARD = {  # the reader, and the content at a share of its full size
    "a title with 60,000 spaces": (as_recording, lambda n: b"a" + b" " * int(60000 * n) + b"b\n" + START),
    "1 MB of gzipped blank lines": (as_recording, lambda n: gzipped(START, b"\n", n)),
    "1 MB of gzipped comments": (as_recording, lambda n: gzipped(START, b"#\n", n)),
    "the blanks as a whisker's table": (read_whisker_calibration_table, lambda n: gzipped(START, b"\n", n)),
    "a whisker's line of 60,000 digits": (as_whisker_line, lambda n: b"7" * int(60000 * n) + b"x\n"),
}


def seconds_to_read_or_refuse(reader, path):
    start = time.process_time()
    with suppress(InputError):
        reader(path)
    return time.process_time() - start


def awkward_input(path):
    for name, (reader, content) in AWKWARD.items():
        seconds = []
        for share in (0.25, 1):
            path.write_bytes(content(share))
            seconds.append(min(seconds_to_read_or_refuse(reader, path) for _ in range(3)))
        print(f"{name:34} {seconds[1]:.3f} s, {seconds[1] / seconds[0]:.1f} times a quarter's")


def main():
    t = np.arange(ROWS) / 100
    roll, zero = np.sin(t), np.zeros(ROWS)
    up = np.column_stack([zero, np.sin(roll), np.cos(roll)])
    readings = np.column_stack([np.cos(t), zero, zero, 9.81 * up, -4e-5 * up])
    readings += np.random.default_rng(0).normal(size=readings.shape) * np.repeat([2e-3, 2e-2, 3e-7], 3)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for name, (start, stamp, number) in TABLES.items():
            table = np.column_stack([start + t, readings])
            np.savetxt(path, table, [stamp] + [number] * 9, ",", header=HEADER, comments="")
            (ours, our_mb), (theirs, their_mb) = (measure(code, path) for code in READERS)
            print(
                f"{name:28} {ours:.2f} s / {theirs:.2f} s = {ours / theirs:.2f};",
                f"{our_mb:.0f} and {their_mb:.0f} MB",
            )
        awkward_input(path)


if __name__ == "__main__":
    main()
