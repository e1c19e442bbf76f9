import os
import shutil
import site
import tempfile
from dataclasses import dataclass
from pathlib import Path

import pytest
from own_domain import enter_own_domain
from support.chromium import Browser

from imu_kinematics.cli._main import run
from imu_kinematics.nodes._isolation import set_environment

enter_own_domain()  # before any test can start DDS

# Calibrations and ROS's logs go to the home folder, so no test may have the real one.
_HOME = tempfile.TemporaryDirectory()
set_environment({"PYTHONUSERBASE": site.getuserbase(), "HOME": _HOME.name})


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A home folder of this test's own."""
    (folder := tmp_path / "home").mkdir()
    monkeypatch.setenv("HOME", str(folder))
    return folder


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings, which are not part of the repository."""
    folder = Path(os.environ.get("IMU_KINEMATICS_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real recordings are not here; set IMU_KINEMATICS_DATA")
    return folder


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capfd):
    """Run a command line in this process."""

    def call(*words):
        status = run([str(word) for word in words])
        return Outcome(status, *capfd.readouterr())

    return call


@pytest.fixture
def bench(tmp_path):
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    from ros_bench import Bench

    bench = Bench(tmp_path)
    yield bench
    bench.close()


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("Chromium is not on PATH")
    browser = Browser(program, tmp_path_factory.mktemp("browser"))
    try:
        browser.start()
        yield browser
    finally:
        browser.close()
