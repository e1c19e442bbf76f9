"""Every node's parameters, declared once. It needs no ROS, so rig files are checked by the same rules."""

import math
from dataclasses import dataclass
from typing import Any

from .._fields import Fields


@dataclass(frozen=True)
class Declaration:
    """The kind follows from the default: a flag, text, a number (None: unset), or a list of either."""

    default: Any
    description: str
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    live: bool = False  # may be set while the node runs

    def check(self, name: str, value: Any) -> Any:
        """`value` in its proper type, or InputError."""
        fields = Fields({name: value}, [name])
        if isinstance(self.default, bool):
            return fields.flag(name)
        if isinstance(self.default, str):
            text = fields.text(name, choices=self.choices)
            if name.endswith("_frame") and self.default and not text.lstrip("/"):
                raise fields.error(name, "must not be empty")
            return text.lstrip("/") if name.endswith("_frame") else text
        if not isinstance(self.default, list):
            return fields.number(name, None, *(self.limits or (-math.inf, math.inf)))
        if self.default:
            numbers = fields.array(name, len(self.default))
            if self.limits and not (self.limits[0] <= numbers.min() and numbers.max() <= self.limits[1]):
                raise fields.error(
                    name, f"must hold numbers between {self.limits[0]:g} and {self.limits[1]:g}"
                )
            return numbers.tolist()
        texts = [value] if isinstance(value, str) else value
        if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
            raise fields.error(name, f"must be text or a list of texts, not {value!r:.40}")
        return [text for text in texts if text]


_TURN = (-2 * math.pi, 2 * math.pi)
_PUBLISH_TF = Declaration(True, "Broadcast the result on TF.")


def _stale_after(default: float, what: str) -> Declaration:
    return Declaration(default, f"Seconds of silence after which {what}.", (0.001, 60.0))


_ORIENTATION = {
    "calibration_file": Declaration("", "The sensor's calibration, from the calibrate verb."),
    "use_mag": Declaration(True, "Take the heading from imu/mag. The node never waits for it."),
    "use_device_orientation": Declaration(
        False, "Pass the orientation in imu/data_raw through instead of filtering."
    ),
    "constant_dt": Declaration(
        0.0, "The sampling period in seconds, for useless stamps; 0 uses the stamps.", (0.0, 0.2)
    ),
    "latency": Declaration(0.0, "Seconds by which the readings are known to lag their stamps.", (0.0, 0.1)),
    "gyr_range": Declaration(math.radians(2000.0), "Where the gyroscope clips, in rad/s.", (0.1, 1e3)),
    "acc_range": Declaration(16.0 * 9.81, "Where the accelerometer clips, in m/s².", (11.0, 1e4)),
    "stale_after": _stale_after(0.5, "imu/data_raw is reported stale"),
    "world_frame": Declaration("enu", "The world's axes.", choices=("enu", "ned", "nwu")),
    "declination": Declaration(0.0, "Magnetic declination in radians, subtracted from the yaw.", _TURN),
    "yaw_offset": Declaration(0.0, "Radians added to the yaw.", _TURN),
    **{
        f"mag_bias_{axis}": Declaration(
            0.0, f"Subtracted from the field's {axis}, in the field's unit.", (-1e6, 1e6), live=True
        )
        for axis in "xyz"
    },
    "orientation_stddev": Declaration(
        0.0,
        "A fixed σ in radians to publish; 0 publishes the filter's covariance.",
        (0.0, math.pi),
        live=True,
    ),
    "remove_gravity_vector": Declaration(False, "Publish the acceleration without gravity."),
    "publish_tf": _PUBLISH_TF,
    "fixed_frame": Declaration("odom", "The world's frame."),
    "child_frame": Declaration("", "The TF frame to place in fixed_frame; empty for NAMESPACE_imu_estimate."),
    "reverse_tf": Declaration(False, "Instead, place fixed_frame in the sensor's own frame."),
}

_ARM = {
    "calibration_file": Declaration(
        "", "The arm's calibration. It is loaded if it exists; a guided calibration writes it."
    ),
    "side": Declaration(
        "", "The arm to calibrate; empty for that of the calibration.", choices=("", "left", "right")
    ),
    "upper_arm_length": Declaration(0.30, "Shoulder to elbow, in metres.", (0.01, 2.0)),
    "forearm_length": Declaration(0.26, "Elbow to wrist, in metres.", (0.01, 2.0)),
    "shoulder_position": Declaration(
        [0.0, 0.0, 0.0], "Where the shoulder is in fixed_frame, in metres.", (-1e3, 1e3)
    ),
    "use_mag": Declaration(True, "Whether the sensors' orientations come with a magnetometer's heading."),
    "use_torso": Declaration(
        True, "Measure the shoulder against the torso sensor, if the calibration has one."
    ),
    "refine_period": Declaration(
        0.0, "Seconds between online refinements of the axes; 0 for none.", (0.0, 3600.0)
    ),
    "stale_after": Declaration(
        0.1, "Seconds of a sensor's silence after which the output stops.", (0.001, 0.5)
    ),
    "publish_tf": _PUBLISH_TF,
    "fixed_frame": Declaration("odom", "The frame of the sensors' world, with z up."),
}

WHISKER_TRACKER_SETTINGS = {
    "plane_z": Declaration(
        None, "Keep contacts at this height of the base frame, in metres; unset for 3-D.", (-1e3, 1e3)
    ),
    "mount_position": Declaration(
        [0.0, 0.0, 0.0], "The base's origin in the frame that carries it, in metres.", (-1e3, 1e3)
    ),
    "mount_quat": Declaration(
        [1.0, 0.0, 0.0, 0.0], "The base's orientation in that frame: w, x, y, z.", (-1.0, 1.0)
    ),
    "stale_after": Declaration(0.2, "Seconds without base motion after which contacts stop.", (0.001, 60.0)),
    "base_drift": Declaration(
        0.0, "How fast the base motion's error grows at the contact, in m/√s.", (0.0, 1.0)
    ),
    "touch_threshold": Declaration(
        0.1, "A touch, as a share of the calibration's RMS deflection.", (1e-3, 10.0)
    ),
    "contact": Declaration(
        "auto", "Whether contacts are fixed in the world or slide.", choices=("auto", "fixed", "sliding")
    ),
}

_WHISKER = {
    "calibration_file": Declaration("", "The whisker's calibration, from whisker calibrate. Required."),
    **WHISKER_TRACKER_SETTINGS,
    "max_sigma": Declaration(
        0.005, "A contact with a larger σ, in metres, is published only with its covariance.", (0.0, 1e3)
    ),
    "carrier_frame": Declaration(
        "", "Take the base's motion from this TF frame; empty for the pose or twist topic."
    ),
    "fixed_frame": Declaration("odom", "The frame in which carrier_frame moves."),
    "publish_tf": _PUBLISH_TF,
    "child_frame": Declaration(
        "", "The frame of the base and the contacts; empty for NAMESPACE_whisker_base."
    ),
}

_POSE = {
    "position_noise": Declaration(0.02, "How fast the motion's position error wanders, in m/√s.", (0.0, 1e3)),
    "rotation_noise": Declaration(
        0.02, "How fast the motion's rotation error wanders, in rad/√s.", (0.0, 10.0)
    ),
    "point_sigma": Declaration(0.01, "The σ in metres of a fix without a covariance.", (1e-6, 1e3)),
    "max_delay": Declaration(0.5, "Seconds by which a fix may lag the motion.", (0.0, 60.0)),
    "gate": Declaration(0.999, "The share of good fixes to let through; 1 takes outliers too.", (0.5, 1.0)),
    "max_speed": Declaration(
        10.0, "A faster step of the motion, in m/s, is a jump and is not followed.", (0.0, 1e6)
    ),
    "stale_after": _stale_after(0.5, "the motion is reported stale"),
    "publish_tf": _PUBLISH_TF,
    "child_frame": Declaration(
        "", "The TF frame to place in the fixes' frame; empty for NAMESPACE_pose_estimate."
    ),
}

_PLAYER = {
    "recording": Declaration([], "A table or bag, or several files that were recorded together."),
    "rename": Declaration([], "OLD=NEW pairs that give sensors other names."),
    "rate": Declaration(1.0, "Speed, as a multiple of real time.", (0.001, 1000.0)),
    "loop": Declaration(False, "Start again at the end, instead of exiting."),
    "publish_clock": Declaration(True, "Publish the recording's time on /clock."),
    "await_topics": Declaration(
        [], "Start when all of these have a subscriber; empty for any of the player's own."
    ),
}

PARAMETERS: dict[str, dict[str, Declaration]] = {
    "orientation_node": _ORIENTATION,
    "arm_node": _ARM,
    "whisker_node": _WHISKER,
    "pose_node": _POSE,
    "player_node": _PLAYER,
    "rig_node": {"rig_file": Declaration("", "The rig's description.")},
}
