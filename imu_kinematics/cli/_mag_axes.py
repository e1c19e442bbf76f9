"""What `info` and `orientation` say of a magnetometer whose axes are not the gyroscope's."""

from ..recordings import Recording
from ..sensors._mag_axes import AxesCheck, axes_words


def axes_advice(check: AxesCheck, recording: Recording, sensor: str) -> str:
    """What to do if `check` has found the axes wrong, else nothing."""
    if not check.is_wrong():
        return ""
    lasting = "`calibrate mag` finds and stores them"
    if not check.is_sure():
        return f"{lasting}, given turns about every axis"
    option = recording._axes_option(sensor, "mag", axes_words(check.likeliest()))
    return f"where the earth's field points down, give {option}; or {lasting}"
