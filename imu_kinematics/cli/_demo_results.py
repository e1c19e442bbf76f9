"""The demo's results beside the simulation's truth."""

import numpy as np

from .._arrays import Array
from ..arm import JOINTS, ArmCalibration, ArmSensors, ArmTracker
from ..geometry._quaternions import angle_between
from ..recordings import load_calibration
from ..recordings._overview import Overview
from ..report._page import percent
from ..rig._description import Rig
from ..rig._parameters import WHISKER_TRACKER_SETTINGS
from ..sensors import Samples
from ..simulation._rig import DURATION, SimulatedRig
from ..whisker import WhiskerCalibration, WhiskerTracker
from ._digest import Results


def _named(name: str, values: Array) -> dict[str, Array]:
    return {f"{name}_{axis}": column for axis, column in zip("wxyz"[-values.shape[1] :], values.T)}


def _stacked(columns: dict[str, Array], name: str, axes: str = "xyz") -> Array:
    return np.column_stack([columns[f"{name}_{axis}"] for axis in axes])


def _overview(samples: Samples, sensor: str, signal: str, columns: dict[str, Array]) -> Overview:
    rows = np.isfinite(samples.sensors[sensor][signal][:, 0])
    overview = Overview()
    overview.add(samples[rows], {name: values[rows] for name, values in columns.items()})
    return overview


def offline_results(rig: Rig, scenario: SimulatedRig) -> Results:
    """What the nodes would publish, from the estimators alone."""
    run, arm_settings, whisker_settings = (
        scenario.run,
        rig.of("arm_node")[0].parameters,
        rig.of("whisker_node")[0].parameters,
    )
    oriented = ArmSensors(run.sensors).orient(run)
    calibration = load_calibration(arm_settings["calibration_file"], ArmCalibration)
    to_shoulder = scenario.arm.torso_to_shoulder
    arm = ArmTracker(calibration, lengths=scenario.lengths, torso_to_shoulder=to_shoulder).update_batch(
        oriented
    )
    tracker = WhiskerTracker(
        load_calibration(whisker_settings["calibration_file"], WhiskerCalibration),
        **{name: value for name, value in whisker_settings.items() if name in WHISKER_TRACKER_SETTINGS},
    )
    wrist = np.where(np.isnan(run.sensors["forearm"]["gyr"]), np.nan, _stacked(arm, "wrist"))
    contacts = tracker.update_batch(
        run.t, run.sensors["whisker"]["mag"], wrist, _stacked(arm, "wrist_quat", "wxyz")
    )
    whisker = {
        "in_contact": contacts.in_contact,
        **_named("contact", contacts.contact),
        "sigma": contacts.sigma,
        **_named("fixed", contacts.contact_fixed),
    }
    return Results(
        {
            name: _overview(run, name, "gyr", _named("quat", s["quat"]))
            for name, s in oriented.sensors.items()
        },
        {"arm": _overview(run, "forearm", "gyr", arm)},
        {"whisker": _overview(run, "whisker", "mag", whisker)},
    )


def truth_columns(scenario: SimulatedRig) -> dict[str, dict[str, Array]]:
    t = np.arange(0.0, DURATION, 0.005)
    truth = scenario.truth(t)
    return {
        **{name: {"t": t, **_named("quat", quat)} for name, quat in truth.q_world_sensor.items()},
        "arm": {
            "t": t,
            **dict(zip(JOINTS, truth.angles.T)),
            **_named("wrist", truth.wrist),
            **_named("elbow", scenario.arm.pose(t).elbow),
        },
        "whisker": {"t": t, "in_contact": truth.in_contact, **_named("contact", truth.contact)},
    }


def _rms(errors: Array, scale: float, unit: str) -> str:
    known = errors[np.isfinite(errors)]
    return f"{scale * np.sqrt(np.mean(known**2)):.2f}{unit}" if len(known) else "not known"


def errors_against_truth(results: Results, scenario: SimulatedRig) -> list[tuple[str, str]]:
    """RMS over all rows with an estimate, beside the share of rows that have one."""
    degrees, errors = np.degrees(1.0), []
    for name, imu in results.imus.items():
        miss = angle_between(
            _stacked(imu.columns, "quat", "wxyz"), scenario.truth(imu.t).q_world_sensor[name]
        )
        errors.append((f"{name} orientation, RMS", _rms(miss, degrees, "°")))
    for arm in results.arms.values():
        truth = scenario.truth(arm.t)
        for joint, angle in zip(JOINTS, truth.angles.T):
            errors.append((f"{joint.replace('_', ' ')}, RMS", _rms(arm.columns[joint] - angle, degrees, "°")))
        miss = np.linalg.norm(_stacked(arm.columns, "wrist") - truth.wrist, axis=1)
        errors.append(("wrist position, RMS", _rms(miss, 1e3, " mm")))
        errors.append(("its reported σ, RMS", _rms(arm.columns["wrist_sigma"], 1e3, " mm")))
        errors.append(("arm samples with an estimate", percent(arm.columns["valid"].mean())))
    for whisker in results.whiskers.values():
        truth = scenario.truth(whisker.t)
        miss = np.linalg.norm(_stacked(whisker.columns, "contact") - truth.contact, axis=1)
        errors.append(("whisker contact, RMS", _rms(miss, 1e3, " mm")))
        errors.append(("its reported σ, RMS", _rms(whisker.columns["sigma"], 1e3, " mm")))
        errors.append(
            ("touching samples with a contact", percent(np.isfinite(miss[truth.in_contact]).mean()))
        )
    return errors
