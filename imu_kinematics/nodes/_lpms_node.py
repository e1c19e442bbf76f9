"""lpms_node: an LPMS sensor on a serial port, as REP 145's imu/data_raw and imu/mag."""

from typing import Any

from sensor_msgs.msg import Imu, MagneticField

from ..devices._clock import Epoch
from ..devices.lpms._dialogue import BAUDRATES
from ..devices.lpms._sensor import LpmsSensor, Reading
from ..devices.lpms._setup import Setup
from ..messages import _cdr
from ._driver import DriverNode
from ._health import Condition

_UNKNOWN, _ABSENT = _cdr.UNKNOWN_COVARIANCE, _cdr.ABSENT_COVARIANCE
_REPEAT_FIELD_AFTER_NS = 9_000_000  # the magnetometer gives under 100 Hz, and faster frames repeat its value
_NO_ORIENTATION = (1.0, 0.0, 0.0, 0.0)  # RViz refuses a quaternion of zeros


class LpmsNode(DriverNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("lpms_node", **options)
        settings = self.settings
        self._frame = _cdr.frame_name(settings["frame_id"]) or self.own_frame("imu_link")
        self._imu_output = self.output(Imu, "imu/data_raw")
        self._field_output = self.output(MagneticField, "imu/mag")
        self._epoch = Epoch()
        self._field: tuple[float, ...] = ()
        self._field_ns = 0
        self._sensor = LpmsSensor(
            self._publish,
            self._on_streaming,
            rate=settings["rate"],
            baudrate=int(settings["baudrate"]),
            with_quat=settings["publish_orientation"],
        )
        self.connect(int(settings["baudrate"]) or BAUDRATES[0], self._sensor.serve)

    def hurry(self) -> None:
        """Pass each frame on as it comes, at some cost in CPU time."""
        self._sensor.is_urgent = True

    def _on_streaming(self, setup: Setup) -> None:
        assert self.connection
        self.connection.works()
        self.get_logger().info(f"{self.connection.name}: {setup}")
        self.health.report_soon()

    def _publish(self, reading: Reading) -> None:
        stamp_ns, gyr, acc, mag, quat = reading
        stamp_ns += self._epoch.offset_ns()
        # The field goes first, so that the filter has it for this very sample.
        if mag and (mag != self._field or abs(stamp_ns - self._field_ns) > _REPEAT_FIELD_AFTER_NS):
            self._field, self._field_ns = mag, stamp_ns
            self._field_output.publish(_cdr.write_field(stamp_ns, self._frame, mag))
        orientation = (quat, _UNKNOWN) if quat else (_NO_ORIENTATION, _ABSENT)
        imu = _cdr.Imu(stamp_ns, self._frame, *orientation, gyr, _UNKNOWN, acc, _UNKNOWN)
        self._imu_output.publish(_cdr.write_imu(imu))

    def condition(self) -> Condition:
        condition, sensor = super().condition(), self._sensor
        condition.counts |= sensor.counts
        condition.values["samples"] = sensor.received
        if not (sensor.setup and sensor.clock and self.connection and self.connection.is_working):
            return condition
        identity, signs = sensor.setup.identity, sensor.sign_check.signs
        condition.warnings |= sensor.warnings
        condition.values |= {
            "model": identity.model,
            "firmware": identity.firmware,
            "baudrate": identity.baudrate,
            "rate": sensor.setup.rate,
            "clock drift (ppm)": round(sensor.clock.drift * 1e6),
            "gravity (m/s²)": round(sensor.gravity, 2),
            "acceleration": "negated" if signs.negate_acc else "as sent",
            "quaternion": "conjugated" if signs.conjugate_quat else "as sent",
        }
        if sensor.error:
            condition.errors["gravity"] = sensor.error
        return condition
