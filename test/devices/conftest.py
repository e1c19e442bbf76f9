from contextlib import ExitStack, closing

import pytest
from lpms_bench import CALM, Driver

from imu_kinematics.devices.lpms._stand_in import StandIn


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def stand_in(stack, tmp_path):
    def make(model="LPMS-CU2", motion=CALM, name="sensor", flash=(), refused=(), **options):
        sensor = StandIn(tmp_path / name, motion if callable(motion) else lambda t: motion, model, **options)
        sensor.firmware.flash.update(flash)
        sensor.firmware.refused.update(refused)
        return stack.enter_context(sensor)

    return make


@pytest.fixture
def driver(stack):
    return lambda path, **options: stack.enter_context(closing(Driver(path, **options)))
