import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from imu_kinematics.recordings import open_recording
from imu_kinematics.recordings.bags import _bag
from imu_kinematics.recordings.tables import _csv
from imu_kinematics.sensors._samples import Samples


@pytest.fixture
def file(tmp_path):
    """Write text or bytes to a file and return its path."""

    def write(content, name="recording.csv", encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def read(file):
    return lambda content, **options: open_recording(file(content), **options).read()


@pytest.fixture
def small_blocks(monkeypatch):
    """Make short files span many blocks."""
    monkeypatch.setattr(_csv, "_CHUNK", 900)
    monkeypatch.setattr(_bag, "_BLOCK_ROWS", 16)
    monkeypatch.setattr(_bag, "_OPEN_ROWS", 8)


@pytest.fixture(scope="session")
def motion():
    """Four seconds of a turning IMU at 100 Hz, with readings that agree with each other."""
    t = np.arange(400) / 100
    turns = Rotation.from_rotvec(np.sin(np.outer(t, [2.0, 3.1, 1.3])) * [0.9, 0.6, 0.7])
    gyr = (turns[:-1].inv() * turns[1:]).as_rotvec() * 100
    signals = {
        "gyr": np.vstack([gyr[:1], gyr]),
        "acc": turns.inv().apply([0, 0, 9.81]),
        "mag": turns.inv().apply([0, 2e-5, -4e-5]),
        "quat": turns.as_quat()[:, [3, 0, 1, 2]],
    }
    return Samples(np.arange(400) * 10**7, {"": signals})


@pytest.fixture(scope="session")
def as_text():
    """A header line and columns of numbers as CSV."""

    def lines(header, *columns):
        rows = [",".join(map(repr, row)) for row in np.column_stack(columns).tolist()]
        return "\n".join([header, *rows]) + "\n"

    return lines


@pytest.fixture(scope="session")
def assert_same():
    def check(got, wanted, rtol=0.0):
        np.testing.assert_array_equal(got.stamps_ns, wanted.stamps_ns)
        assert {n: set(s) for n, s in got.sensors.items()} == {n: set(s) for n, s in wanted.sensors.items()}
        for name, signals in wanted.sensors.items():
            for signal, values in signals.items():
                np.testing.assert_allclose(got.sensors[name][signal], values, rtol=rtol, err_msg=signal)

    return check
