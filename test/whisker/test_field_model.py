import copy

import numpy as np
import pytest

from imu_kinematics import InputError
from imu_kinematics.whisker import WhiskerCalibration, calibrate_whisker
from imu_kinematics.whisker._fit import FAMILIES
from imu_kinematics.whisker._model import ContactModel

NO_CONTACT = [np.nan] * 3


def smooth_field(contacts):
    x, y, z = 50 * contacts.T
    return np.column_stack([x + np.sin(2 * y), y * np.exp(-x), z + x * y])


def scattered(count, dimensions, noise=0.0, seed=0):
    """A table whose first row is the rest reading."""
    rng = np.random.default_rng(seed)
    contacts = rng.uniform(0, 0.02, (count, 3)) * [1, 1, dimensions == 3]
    fields = smooth_field(contacts) + rng.normal(0, noise, (count, 3))
    return np.vstack([NO_CONTACT, contacts]), np.vstack([np.zeros(3), fields])


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("dimensions", [2, 3])
def test_held_out_errors_are_those_of_leaving_a_position_out(family, dimensions):
    contacts, fields = (array[1:] for array in scattered(70, dimensions, 0.01))
    positions, trust = contacts[:, :dimensions], np.random.default_rng(0).uniform(0.3, 1, 70)
    _, errors = list(FAMILIES[family](positions, fields, trust))[5]
    for row in (3, 40):
        without = np.where(np.arange(70) == row, 1e-12, trust)
        model, _ = list(FAMILIES[family](positions, fields, without))[5]
        assert errors[row] == pytest.approx(fields[row] - model(positions[[row]])[0], abs=1e-6)


@pytest.mark.parametrize("model", FAMILIES)
@pytest.mark.parametrize(("dimensions", "plane_z"), [(2, None), (3, None), (3, 0.007)])
def test_kernels_arrays_and_jacobians_agree(model, dimensions, plane_z):
    calibration = calibrate_whisker(*scattered(90, dimensions, 0.001), model=model)
    prepared = ContactModel(calibration, plane_z, 1e-4)
    states = np.random.default_rng(1).uniform(0.002, 0.018, (5, prepared.dimensions + 6))
    contacts, errors = states[:, :-6], states[:, -6:-3] + states[:, -3:]
    values, jacobians = prepared.linearise(contacts)
    in_space = [prepared.as_point(state) for state in states]
    assert values == pytest.approx(calibration.predict(in_space) / prepared.units)
    assert prepared.measure(states) == pytest.approx(values + errors)
    for axis, step in enumerate(1e-6 * np.eye(prepared.dimensions)):
        slope = (prepared.linearise(contacts + step)[0] - prepared.linearise(contacts - step)[0]) / 2e-6
        assert jacobians[:, :, axis] == pytest.approx(slope, rel=1e-4, abs=1e-2)


def test_cross_validation_picks_the_model_that_suits_the_field():
    contacts, _ = scattered(200, 2)
    x, y, _ = np.nan_to_num(100 * contacts - 1).T
    free = np.isnan(contacts[:, :1])
    for expected, field in (("polynomial", x**5 - x * y**3), ("spline", np.tanh(6 * x) * np.cos(5 * y))):
        calibration = calibrate_whisker(contacts, np.where(free, 0, field[:, None]), axes="y")
        assert calibration.model == expected
        assert min(calibration.quality, key=lambda name: calibration.quality[name].held_out_rmse) == expected


def test_repeated_positions_do_not_flatter_the_held_out_error():
    contacts, fields = scattered(80, 2, 0.02)
    once = calibrate_whisker(contacts, fields)
    thrice = calibrate_whisker(np.tile(contacts, (3, 1)), np.tile(fields, (3, 1)))
    assert len(thrice.positions) == 80
    for name, quality in once.quality.items():
        assert thrice.quality[name].held_out_rmse == pytest.approx(quality.held_out_rmse)
        assert np.all(np.greater(quality.held_out_rmse, quality.training_rmse))


def test_the_error_covariance_has_the_errors_shape():
    contacts, fields = scattered(400, 2)
    mixing = np.array([[0.01, 0, 0], [0.016, 0.012, 0], [0, 0, 0.04]])
    fields[1:] += np.random.default_rng(2).normal(size=(400, 3)) @ mixing.T
    found = calibrate_whisker(contacts, fields, model="polynomial").error_covariance
    relative = np.linalg.eigvals(np.linalg.solve(mixing @ mixing.T, found)).real
    assert relative.min() > 1 and relative.max() < 2.2


def test_drift_of_the_rest_reading_and_slipped_pins_do_not_spoil_the_fit(table, calibration):
    contacts, fields = table
    spoilt = fields + np.linspace(0, 2e-4, len(fields))[:, None]
    for row in np.flatnonzero(np.isfinite(contacts[:, 0]))[50::60]:
        spoilt[row] += calibration.rest - fields[row]
    difference = calibrate_whisker(contacts, spoilt).predict(calibration.positions) - calibration.deflections
    assert np.sqrt(np.mean(difference**2)) < 1e-5


def test_the_region_excludes_the_outside_and_large_holes():
    grid = np.mgrid[0:21, 0:21, 0:1].reshape(3, -1).T * 1e-3
    ring = grid[np.linalg.norm(grid - [0.01, 0.01, 0], axis=1) > 0.005]
    calibration = calibrate_whisker(
        [NO_CONTACT, *ring], [np.zeros(3), *smooth_field(ring)], model="polynomial"
    )
    assert calibration.covers(ring).all()
    probes = [[0.0025, 0.0025, 0], [0.01, 0.01, 0], [0.0205, 0.01, 0]]
    assert calibration.covers(probes).tolist() == [True, False, False]


def test_a_long_table_is_merged_to_a_bounded_size():
    calibration = calibrate_whisker(*scattered(3000, 2), model="polynomial")
    assert 300 < len(calibration.positions) <= 1000
    assert min(calibration.quality["polynomial"].r_squared) > 0.999


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda c, f: (c[:9], f[:9]), "too few contact positions: 8 distinct"),
        (lambda c, f: (c * 0 + 0.01, f), "too few contact positions: 1 distinct"),
        (lambda c, f: (c[:, :1] * [1, 2, 0], f), "collinear"),
        (lambda c, f: (c[:, [0, 1, 1]], f), "lie in one plane"),
        (lambda c, f: (c[1:], f[1:]), "no rest reading"),
        (lambda c, f: (c[:1], f[:1]), "no row with both"),
        (lambda c, f: (c * [1, 1, np.nan], f), "contact 2 needs all of x, y and z"),
        (lambda c, f: (c, f * 0), "same at every contact"),
        (lambda c, f: (c, np.random.default_rng(5).normal(size=f.shape)), "does not follow"),
        (lambda c, f: (c, f[:, :2]), "fields must have shape"),
        (lambda c, f: (c * 1e3, f), "in metres"),
    ],
)
def test_unusable_tables_are_refused(spoil, message):
    with pytest.raises(InputError, match=message):
        calibrate_whisker(*spoil(*scattered(60, 2)))


@pytest.mark.parametrize("model", FAMILIES)
def test_a_calibration_survives_its_mapping(table, model):
    calibration = calibrate_whisker(*table, model=model)
    again = WhiskerCalibration.from_dict(calibration.to_dict())
    assert again.to_dict() == calibration.to_dict()
    assert np.sqrt(np.mean((again.predict(again.positions) - again.deflections) ** 2)) < 1e-5


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("axes", "yx"),
        ("rest", [0.0]),
        ("error_covariance", np.diag([1.0, -1.0, 1.0]).tolist()),
        ("terms.scale", [0.0, 1.0]),
        ("terms.exponents", [[9, 9]]),
        ("terms.coefficients", None),
        ("quality", None),
        ("colour", "red"),
    ],
)
def test_a_damaged_mapping_names_its_key(calibration, path, value):
    mapping = section = copy.deepcopy(calibration.to_dict())
    *parents, key = path.split(".")
    for parent in parents:
        section = section[parent]
    section[key] = value
    with pytest.raises(InputError, match=path):
        WhiskerCalibration.from_dict(mapping)
