"""orientation_node: one IMU's orientation, under imu_filter_madgwick's topics and parameters."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import Imu, MagneticField
from std_msgs.msg import Bool

from .._errors import InputError
from ..geometry import left_product_matrix, matrix_from_quat, quat_from_rotvec, quat_multiply, quat_rotate
from ..messages import _cdr
from ..orientation import OrientationFilter
from ..recordings import load_calibration
from ..sensors import ImuCalibration
from ..sensors._calibration import field_mismatch
from ..sensors._mean_rates import PresentRates
from ..sensors._samples import GRAVITY
from ..sensors._signs import AS_SENT, SignCheck
from ._base import EstimatorNode
from ._health import Condition

_HALF = math.sqrt(0.5)
_Q_WORLD_ENU = {
    "enu": (1.0, 0.0, 0.0, 0.0),
    "nwu": (_HALF, 0.0, 0.0, -_HALF),
    "ned": (0.0, _HALF, _HALF, 0.0),
}
_ORIGIN = (0.0, 0.0, 0.0)
_NO_READING = (math.nan,) * 3
_OLDEST_ACCEL_NS = 100_000_000  # that may stand in for the present one: a period at 10 Hz
_LOOK_PERIOD_NS = 50_000_000  # between the samples from which the signs are checked
_FIELD_STALE_AFTER = 2.0
_FIELD_OFFSET_WORTH_TELLING = 0.5


class OrientationNode(EstimatorNode):
    IGNORED = ("gain", "zeta", "stateless", "publish_debug_topics", "time_jump_threshold")

    def __init__(self, **options: Any) -> None:
        super().__init__("orientation_node", **options)
        settings = self.settings
        if ignored := [name for name in self.IGNORED if name in self.given]:
            self.get_logger().warning(f"ignoring {', '.join(ignored)}: of use to Madgwick's filter only")
        path = settings["calibration_file"]
        self._calibration = load_calibration(Path(path).expanduser(), ImuCalibration) if path else None
        self._filter = OrientationFilter(
            constant_dt=settings["constant_dt"] or None,
            **{name: settings[name] for name in ("latency", "gyr_range", "acc_range")},
        )
        self._unusable, self._unpaired, self._field_strength = 0, 0, math.nan
        self._sign_check = SignCheck(AS_SENT) if settings["check_lpms_signs"] else None
        self._looked_at_ns = 0
        self._present_rates = PresentRates() if settings["mean_rates"] else None
        self.reset()
        self._child_frame = settings["child_frame"] or self.own_frame("imu_estimate")
        self._imu_output = self.output(Imu, "imu/data")
        self._pose_output = self.output(PoseStamped, "imu/pose")
        self._north_output = self.output(Bool, "imu/has_north", latched=True)
        self._has_north: bool | None = None
        self._tf = self.broadcaster()
        self.offer("~/zero_heading", self._zero_heading)
        if settings["use_mag"] and not settings["use_device_orientation"]:
            without = "going on without a magnetometer, so the heading drifts"
            self.listen(
                MagneticField, "imu/mag", self._on_field, stale_after=_FIELD_STALE_AFTER, without=without
            )
        self.listen(Imu, "imu/data_raw", self._on_imu, stale_after=settings["stale_after"])
        self._raw = self.health.awaited[-1]
        if not settings["use_device_orientation"]:
            self._accel_input = self.listen(Imu, "accel/sample", self._on_accel)
            self._gyro_input = self.listen(Imu, "gyro/sample", self._on_gyro)

    def reset(self) -> None:
        self._filter.reset()
        self._latest_quat: _cdr.Floats | None = None
        self._accel: _cdr.Imu | None = None
        self._filtering = False
        turn = quat_from_rotvec((0.0, 0.0, self.settings["yaw_offset"] - self.settings["declination"]))
        self._set_world(quat_multiply(turn, _Q_WORLD_ENU[self.settings["world_frame"]]))

    def _set_world(self, q_world_enu: np.ndarray) -> None:
        self._q_world_enu = q_world_enu
        self._turned = bool(q_world_enu[1:].any())
        self._r_world_enu = matrix_from_quat(q_world_enu)
        self._world_product = left_product_matrix(q_world_enu)

    def _zero_heading(self) -> str:
        if self._latest_quat is None:
            raise InputError("there is no orientation yet")
        x, y, _ = quat_rotate(self._latest_quat, (1.0, 0.0, 0.0))
        if math.hypot(x, y) < 0.1:
            raise InputError("the sensor's x axis is nearly vertical, so it has no heading")
        turn = quat_from_rotvec((0.0, 0.0, -math.atan2(y, x)))
        self._set_world(quat_multiply(turn, self._q_world_enu))
        self._latest_quat = quat_multiply(turn, self._latest_quat).tolist()
        return f"turned the heading by {-math.atan2(y, x):.3f} rad"

    def _on_field(self, data: bytes) -> None:
        stamp_ns, _, field = _cdr.read_vector(data)
        settings = self.settings
        if any(field):  # all zero says "no reading", which a bias must not turn into one
            self._tell_north(self._has_north or math.isfinite(sum(field)))
            x, y, z = field
            field = (x - settings["mag_bias_x"], y - settings["mag_bias_y"], z - settings["mag_bias_z"])
        if self._calibration:
            field = self._calibration.correct_mag(field).tolist()
            self._field_strength = math.hypot(*field)
        self._filter.update_field(stamp_ns / 1e9, field)

    def _tell_north(self, has_north: bool) -> None:
        if has_north != self._has_north:
            self._has_north = has_north
            self._north_output.publish(_cdr.write_bool(has_north))

    def _on_imu(self, data: bytes) -> None:
        imu = _cdr.read_imu(data)
        if self._sign_check:
            imu = self._with_right_signs(imu, self._sign_check)
        # Once it filters it stays with that, as the device's world is not the filter's.
        if not self._filtering and not self.settings["use_device_orientation"]:
            self._filtering = imu.gyr_covariance[0] >= 0 and imu.acc_covariance[0] >= 0
        if self._filtering:
            self._from_filter(imu)
        else:
            self._from_device(imu)

    def _with_right_signs(self, imu: _cdr.Imu, check: SignCheck) -> _cdr.Imu:
        if not check.has_looked or abs(imu.stamp_ns - self._looked_at_ns) >= _LOOK_PERIOD_NS:
            self._looked_at_ns, was_overruled = imu.stamp_ns, check.overrules_acc
            check.look(imu.gyr, imu.acc, imu.quat)
            if check.overrules_acc != was_overruled:  # its world was upside down
                self._filter.reset()
        return imu._replace(acc=check.signs.acc(imu.acc), quat=check.signs.quat(imu.quat))

    def _on_accel(self, data: bytes) -> None:
        self._accel = _cdr.read_imu(data)

    def _on_gyro(self, data: bytes) -> None:
        """The gyro's sample goes on at once, with the latest acceleration."""
        gyro, accel = _cdr.read_imu(data), self._accel
        if self._raw.port is not self._gyro_input:
            self._raw.port, self._raw.seen = self._gyro_input, -1
            self.health.awaited.append(replace(self._raw, port=self._accel_input))
        if accel is None:
            return
        if abs(gyro.stamp_ns - accel.stamp_ns) > _OLDEST_ACCEL_NS:
            self._unpaired += 1
            return
        self._filtering = True
        self._from_filter(gyro._replace(acc=accel.acc, acc_covariance=accel.acc_covariance))

    def _corrected(self, gyr: _cdr.Floats, acc: _cdr.Floats) -> tuple[_cdr.Floats, _cdr.Floats]:
        if not self._calibration:
            return gyr, acc
        return self._calibration.correct_gyr(gyr).tolist(), self._calibration.correct_acc(acc).tolist()

    def _from_filter(self, imu: _cdr.Imu) -> None:
        stamp_ns, frame, _, _, gyr, gyr_covariance, acc, acc_covariance = imu
        gyr, acc = self._corrected(
            _NO_READING if gyr_covariance[0] < 0 else gyr, _NO_READING if acc_covariance[0] < 0 else acc
        )
        if quat := self._filter.update(stamp_ns / 1e9, gyr, acc):
            *covariance, x, y, z = self._filter._covariance_and_bias()
            rate = (gyr[0] - x, gyr[1] - y, gyr[2] - z)
            self._publish(stamp_ns, frame, quat, covariance, rate, gyr_covariance, acc, acc_covariance)

    def _from_device(self, imu: _cdr.Imu) -> None:
        stamp_ns, frame, quat, covariance, gyr, gyr_covariance, acc, acc_covariance = imu
        length = math.hypot(*quat)
        if covariance[0] < 0 or not 0.9 < length < 1.1:
            self._unusable += 1
            return
        gyr, acc = self._corrected(gyr, acc)
        quat = [part / length for part in quat]
        covariance = covariance if math.isfinite(sum(covariance)) else _cdr.UNKNOWN_COVARIANCE
        self._publish(stamp_ns, frame, quat, covariance, gyr, gyr_covariance, acc, acc_covariance)

    def _publish(self, stamp_ns: int, frame: str, *in_enu: _cdr.Floats) -> None:
        quat, covariance, gyr, gyr_covariance, acc, acc_covariance = in_enu
        settings = self.settings
        if self._has_north is None:  # no field has come first, and a device's north is the user's word
            self._tell_north(settings["use_mag"] and not self._filtering)
        if self._present_rates:
            gyr = self._present_rates.of(stamp_ns / 1e9, gyr)
        if settings["remove_gravity_vector"]:
            w, x, y, z = quat
            up = (2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y))
            acc = [reading - GRAVITY * part for reading, part in zip(acc, up)]
        if self._turned:
            quat = (self._world_product @ quat).tolist()
            covariance = (
                (self._r_world_enu @ np.reshape(covariance, (3, 3)) @ self._r_world_enu.T).ravel().tolist()
            )
        if variance := settings["orientation_stddev"] ** 2:
            covariance = (variance, 0.0, 0.0, 0.0, variance, 0.0, 0.0, 0.0, variance)
        if not math.isfinite(sum((*gyr, *gyr_covariance, *acc, *acc_covariance))):
            gyr, gyr_covariance = _finite(gyr, gyr_covariance)
            acc, acc_covariance = _finite(acc, acc_covariance)
        self._latest_quat = quat
        imu = _cdr.Imu(stamp_ns, frame, quat, covariance, gyr, gyr_covariance, acc, acc_covariance)
        self._imu_output.publish(_cdr.write_imu(imu))
        fixed_frame = settings["fixed_frame"]
        if self._pose_output.is_wanted:
            self._pose_output.publish(_cdr.write_pose(stamp_ns, fixed_frame, _ORIGIN, quat))
        if settings["reverse_tf"]:
            self._tf.send(stamp_ns, frame, ((fixed_frame, _ORIGIN, (-quat[0], *quat[1:])),))
        else:
            self._tf.send(stamp_ns, fixed_frame, ((self._child_frame, _ORIGIN, quat),))

    def condition(self) -> Condition:
        estimator = self._filter
        flags = {
            flag: getattr(estimator, flag) for flag in ("converged", "rest", "mag_disturbed", "saturated")
        }
        condition = Condition(counts=dict(estimator.counts), values=flags)
        condition.errors = {text[:30]: text for text in estimator.suspicions}
        condition.counts["messages without rates or a usable quaternion"] = self._unusable
        condition.counts["gyro samples without a recent acceleration"] = self._unpaired
        if self._filtering and not estimator.converged:
            condition.warnings["converging"] = "not converged: see the covariance"
        elif not self._filtering and self._latest_quat:
            condition.values = {"source": "the device's own orientation"}
        if self._sign_check:
            condition.values["acceleration"] = "negated" if self._sign_check.overrules_acc else "as sent"
        if self._calibration and (mismatch := field_mismatch(self._calibration, self._field_strength)):
            condition.warnings["strength"] = mismatch
        if abs(estimator.field_offset) > _FIELD_OFFSET_WORTH_TELLING:
            condition.warnings["offset"] = (
                f"the field's stamps are {estimator.field_offset:+.1f} s from the IMU's"
            )
        return condition


def _finite(reading: _cdr.Floats, covariance: _cdr.Floats) -> tuple[_cdr.Floats, _cdr.Floats]:
    """The reading, or zeros marked as absent in place of NaN."""
    if not math.isfinite(sum(reading)):
        return _ORIGIN, _cdr.ABSENT_COVARIANCE
    return reading, covariance if math.isfinite(sum(covariance)) else _cdr.UNKNOWN_COVARIANCE
