"""Compiled and plain kernels give the same results."""

import os
import subprocess
import sys

import numpy as np
import pytest

from imu_kinematics._kernel import COMPILED
from imu_kinematics.rig._demo import write_demo_rig


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    if not COMPILED:
        pytest.skip("there is nothing to compare with without numba")
    return write_demo_rig(tmp_path_factory.mktemp("demo")).rig.parent


@pytest.mark.parametrize(
    "command",
    [
        "orientation recording.csv --sensor forearm",
        "trajectory recording.csv --sensor forearm",
        "arm track recording.csv -c arm.yaml",
        "whisker track whisker_sweep.csv -m whisker.yaml",
    ],
)
def test_same_results(cli, folder, monkeypatch, command):
    monkeypatch.chdir(folder)
    assert cli(*command.split(), "-o", "compiled.csv").status == 0
    plain = [sys.executable, "-m", "imu_kinematics", *command.split(), "-o", "plain.csv"]
    subprocess.run(plain, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, check=True, capture_output=True)
    compiled, plain = (
        np.genfromtxt(name, delimiter=",", skip_header=1) for name in ("compiled.csv", "plain.csv")
    )
    assert np.isfinite(compiled[:, 2]).sum() > 1000
    np.testing.assert_allclose(plain, compiled, rtol=1e-6, atol=1e-8)
