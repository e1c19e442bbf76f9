"""From a recording's signals to what the tracker takes."""

from collections.abc import Collection, Mapping

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..orientation import OrientationFilter
from ..sensors import ImuCalibration, Samples
from ..sensors._mean_rates import PresentRates
from ._packing import ENCODER, SEGMENTS

_PASSED_ON = ("quat", "gyr", "acc", "pos")


class ArmSensors:
    """Gives each of an arm's sensors an orientation, as an orientation node in front of the arm node would.

    `sensors` maps sensor names to their signals. One with gyr and acc goes through an `OrientationFilter`,
    after its entry in `calibrations`, unless `device_orientation` asks for its own quat.
    `mean_rates` names the sensors whose gyr is the mean of the past period, as an Xsens's is.
    """

    def __init__(
        self,
        sensors: Mapping[str, Collection[str]],
        *,
        use_mag: bool = True,
        device_orientation: bool = False,
        calibrations: Mapping[str, ImuCalibration] | None = None,
        mean_rates: Collection[str] = (),
    ) -> None:
        missing = [segment for segment in ("upper_arm", "forearm") if segment not in sensors]
        if missing:
            found = ", ".join(name or "one without a name" for name in sensors) or "none"
            raise InputError(f"there is no sensor called {' or '.join(missing)} (found: {found})")
        self._segments = tuple(segment for segment in SEGMENTS if segment in sensors)
        self._filters = {
            segment: OrientationFilter()
            for segment in self._segments
            if _needs_filter(segment, sensors[segment], device_orientation)
        }
        self._calibrations = dict(calibrations or {})
        for name in self._calibrations.keys() - self._filters.keys():
            raise InputError(f"an IMU calibration is given for {name!r}, whose raw signals are not in use")
        self._filter_mag = use_mag
        self._present_rates = {name: PresentRates() for name in mean_rates}
        # A sensor that gives its own orientation has north, unless it records no field where another does.
        has_fields = any("mag" in sensors[name] for name in self._segments)
        self._lacking_north = {
            name
            for name in self._segments
            if name in self._filters or (has_fields and {"acc", "mag"} & set(sensors[name]) == {"acc"})
        }
        self._use_mag = use_mag and all("mag" in sensors[name] for name in self._filters if name != "torso")

    @property
    def use_mag(self) -> bool:
        """Whether both arm sensors may know north: the value for `calibrate_arm` and `ArmTracker`."""
        return self._use_mag

    def orient(self, samples: Samples) -> Samples:
        """The next block, with quat, and where known gyr, acc, tilt_sigma and heading_sigma, for each sensor.

        heading_sigma is infinite for a sensor that has had no field.
        The encoders' readings and a torso's pos are passed on.
        """
        sensors = {ENCODER: samples.sensors[ENCODER]} if ENCODER in samples.sensors else {}
        for segment in self._segments:
            signals = samples.sensors[segment]
            if segment in self._filters:
                sensors[segment] = self._filtered(segment, samples.t, signals)
            else:
                sensors[segment] = {name: signals[name] for name in _PASSED_ON if name in signals}
                if segment in self._lacking_north:
                    sensors[segment]["heading_sigma"] = np.full((len(samples), 1), np.inf)
            if (present := self._present_rates.get(segment)) and "gyr" in signals:
                rates = map(present.of, samples.t.tolist(), sensors[segment]["gyr"].tolist())
                sensors[segment]["gyr"] = np.array(list(rates), float).reshape(-1, 3)
        return Samples(samples.stamps_ns, sensors)

    def _filtered(self, segment: str, t: Array, signals: Mapping[str, Array]) -> dict[str, Array]:
        gyr, acc, mag = signals["gyr"], signals["acc"], signals.get("mag") if self._filter_mag else None
        calibration = self._calibrations.get(segment)
        if calibration is not None:
            gyr, acc = calibration.correct_gyr(gyr), calibration.correct_acc(acc)
            mag = None if mag is None else calibration.correct_mag(mag)
        estimates = self._filters[segment].update_batch(t, gyr, acc, mag)
        tilt_variance = np.maximum(estimates.covariance[:, 0, 0], estimates.covariance[:, 1, 1])
        heading_sigma = np.sqrt(estimates.covariance[:, 2, 2])
        if segment in self._lacking_north:
            fields = np.flatnonzero(np.isfinite(mag).all(axis=1) & mag.any(axis=1)) if mag is not None else ()
            heading_sigma[: min(fields, default=len(t))] = np.inf
            self._lacking_north -= {segment} if len(fields) else set()
        return {
            "quat": estimates.quat,
            "gyr": gyr - estimates.gyr_bias,
            "acc": acc,
            "tilt_sigma": np.sqrt(tilt_variance)[:, None],
            "heading_sigma": heading_sigma[:, None],
        }


def _needs_filter(segment: str, signals: Collection[str], device_orientation: bool) -> bool:
    if "gyr" in signals and "acc" in signals and not device_orientation:
        return True
    if "quat" not in signals:
        needed = "quat" if device_orientation else "gyr and acc, or quat"
        raise InputError(f"the {segment} sensor needs {needed}, but has {', '.join(signals) or 'nothing'}")
    return False
