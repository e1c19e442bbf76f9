"""`info` against `pandas.read_csv` on a million simulated rows, each as a whole process. Linux only."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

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


if __name__ == "__main__":
    main()
