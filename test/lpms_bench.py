"""Stand-in sensors with known readings, and the driver's core without ROS."""

import math
import time

import numpy as np

from imu_kinematics.devices._connection import Connection
from imu_kinematics.devices.lpms._firmware import Motion
from imu_kinematics.devices.lpms._sensor import LpmsSensor
from imu_kinematics.devices.lpms._stand_in import Playback, StandIn
from imu_kinematics.geometry import quat_conjugate, quat_from_rotvec, quat_rotate

TILTED = quat_from_rotvec([0.9, -0.4, 0.5])
CALM = Motion(
    (0.1, -0.2, 0.3),
    quat_rotate(quat_conjugate(TILTED), (0, 0, 9.81)).tolist(),
    (20e-6, -5e-6, -44e-6),
    TILTED.tolist(),
)
VIOLENT = CALM._replace(gyr=(25.0, -0.2, 0.3), acc=(100.0, -2.0, 3.0))  # beyond every factory range


def until(condition, patience=60.0):
    deadline = time.monotonic() + patience
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)
    return result


class Wearer:
    """A simulated arm with a sensor of each generation. It keeps its first pose until `start` is set."""

    def __init__(self, arm, duration):
        self.arm, self.start, self.sensors = arm, math.inf, []
        self._streams = arm.streams(duration, signals=("gyr", "acc", "mag", "quat"))
        self._epoch = time.time() - time.monotonic()

    def _source(self, playback):
        return lambda now: playback(t if (t := now + self._epoch - self.start) > 0.5 else 0.5 + now % 3)

    def strap_on(self, stack, folder, models=("LPMS-B2", "LPMS-CU3")):
        for (name, stream), model in zip(self._streams.items(), models):
            radio = {"batch": 0.04, "drift": 1e-4} if model == "LPMS-B2" else {}
            sensor = StandIn(folder / name, self._source(Playback(*stream)), model, **radio)
            self.sensors.append(stack.enter_context(sensor))
        return {sensor.path.name: sensor.path for sensor in self.sensors}


class Driver:
    def __init__(self, path, rate=100, **options):
        self.readings = []
        self.sensor = LpmsSensor(
            self.readings.append, lambda _: self.connection.works(), rate=rate, **options
        )
        self.connection = Connection(str(path), 921600, self.sensor.serve)
        self.connection.start()

    def more(self, count=5):
        wanted = len(self.readings) + count
        until(lambda: len(self.readings) >= wanted)
        return self.readings[wanted - 1]

    def problem(self, saying):
        until(lambda: saying in self.connection.problem)

    def steps(self):
        return np.diff([reading.stamp_ns for reading in self.readings]) / 1e9

    def close(self):
        self.connection.close()
        until(lambda: not self.connection._thread.is_alive())  # or `readings` might still grow
