"""A curved elastic rod that carries a magnet past a field sensor, and the obstacles that bend it.

The rod lies in the base frame's plane z = 0, leaves the origin along x and curls towards +y. Obstacles
stand upright in that plane and push on the rod's outer side, without friction. Points of the plane are
complex numbers x + iy.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ..geometry._quaternions import quat_from_rotvec

# Contact points and the rod's unit tangents there, to a complex number that is 0 where they fit an obstacle.
Mismatch = Callable[[Array, Array], Array]

_PROGRESS = np.linspace(0.0, 1.0, 400)
_SEGMENTS = 24
_MAX_LOAD = 1.6  # force × arc length² / bending stiffness


@dataclass(frozen=True)
class Touches:
    """Per sample: the sensor's field (T), and the contact in the base frame (m), NaN while free."""

    field: Array
    contact: Array

    @property
    def in_contact(self) -> Array:
        return np.isfinite(self.contact[:, 0])


@dataclass(frozen=True)
class Whisker:
    """Lengths in metres. The root gives way as much as `root_compliance` metres of rod would."""

    length: float = 0.06
    curvature: float = 22.0
    root_compliance: float = 0.01
    magnet_at: float = 0.003
    magnet_moment: float = 4e-3  # A m², along the rod
    sensor: tuple[float, float, float] = (-0.001, 0.0005, -0.002)
    noise: float = 2e-6  # T

    def against_cylinder(self, centre: Array, radius: float, rng: np.random.Generator) -> Touches:
        """`centre` (n, 2) is the cylinder's axis in the base frame. A pin has radius 0."""
        axis = _complex(centre)[:, None]
        return self._touch(lambda point, tangent: point - 1j * tangent * radius - axis, rng)

    def against_wall(self, anchor: Array, normal: Array, rng: np.random.Generator) -> Touches:
        """The wall passes through `anchor` (n, 2), and its unit `normal` (n, 2) points at the whisker."""
        origin, outward = _complex(anchor)[:, None], _complex(normal)[:, None]

        def mismatch(point: Array, tangent: Array) -> Array:
            return ((point - origin) / outward).real + 0.3j * self.length * np.angle(1j * tangent / outward)

        return self._touch(mismatch, rng)

    def calibration_table(self, rng: np.random.Generator, spacing: float = 0.002) -> tuple[Array, Array]:
        """Contacts and fields as a stage gives them that steps a pin over a grid, resting between rows."""
        contacts, fields = [], []
        xs = np.arange(0.15 * self.length, self.length, spacing)
        for y in np.arange(0.0, self.length, spacing):
            touches = self.against_cylinder(np.column_stack([xs, np.full_like(xs, y)]), 0.0, rng)
            contacts += [np.full((1, 3), np.nan), touches.contact[touches.in_contact]]
            fields += [self.at_rest(1, rng), touches.field[touches.in_contact]]
        return np.concatenate(contacts), np.concatenate(fields)

    def at_rest(self, count: int, rng: np.random.Generator) -> Array:
        """`count` readings of the free whisker."""
        field = self._field(np.full(count, self.length), np.zeros(count))
        return field + rng.normal(0, self.noise, field.shape)

    def _bend(self, arc: Array, load: Array) -> tuple[Array, Array, Array, Array]:
        """The contact's and the magnet's position and tangent, under a normal force at arc length `arc`.

        Walking from the contact to the root, in the contact's frame, makes the elastica an initial value
        problem: the bending moment is the force times the distance covered along the contact's tangent.
        """
        force = load / arc**2
        position, angle = np.zeros(np.shape(force), complex), np.zeros(np.shape(force))
        for span, segments in ((arc - self.magnet_at, _SEGMENTS), (self.magnet_at, 2)):
            magnet, magnet_angle = position, angle
            step = span / segments
            for _ in range(segments):
                middle = position - 0.5 * step * np.exp(1j * angle)
                turn = step * (self.curvature - force * middle.real)
                position, angle = position - step * np.exp(1j * (angle - 0.5 * turn)), angle - turn
        to_base = np.exp(-1j * (angle + self.root_compliance * force * position.real))
        return (
            -position * to_base,
            to_base,
            (magnet - position) * to_base,
            np.exp(1j * magnet_angle) * to_base,
        )

    def _field(self, arc: Array, load: Array) -> Array:
        _, _, magnet, tangent = self._bend(arc, load)
        offset, moment = self.sensor - _spatial(magnet), self.magnet_moment * _spatial(tangent)
        distance = np.linalg.norm(offset, axis=1, keepdims=True)
        along = (moment * offset).sum(1, keepdims=True)
        return 1e-7 * (3 * along * offset / distance**5 - moment / distance**3)

    def _touch(self, mismatch: Mismatch, rng: np.random.Generator) -> Touches:
        """Solve for arc length and load by Newton's method, from the best of a coarse table."""
        arcs, loads = np.meshgrid(np.linspace(0.1, 1.1, 16) * self.length, np.linspace(-0.2, _MAX_LOAD, 10))
        arcs, loads = arcs.reshape(1, -1), loads.reshape(1, -1)
        best = abs(mismatch(*self._bend(arcs, loads)[:2])).argmin(1)
        arc, load = arcs.T[best], loads.T[best]
        for _ in range(8):
            around = self._bend(arc + np.array([0, 1e-7, 0]), load + np.array([0, 0, 1e-6]))
            miss, moved, loaded = mismatch(*around[:2]).T[:, :, None]
            by_arc, by_load = (moved - miss) / 1e-7, (loaded - miss) / 1e-6
            determinant = (by_arc.conj() * by_load).imag + 1e-30
            arc = (arc - (miss.conj() * by_load).imag / determinant).clip(
                0.08 * self.length, 1.2 * self.length
            )
            load = (load - (by_arc.conj() * miss).imag / determinant).clip(-0.5, 1.2 * _MAX_LOAD)
        point, tangent, _, _ = self._bend(arc, load)
        fits = abs(mismatch(point, tangent)) < 1e-7
        touching = (fits & (load > 0) & (load < _MAX_LOAD) & (arc <= self.length))[:, 0]
        field = self._field(arc[:, 0], np.where(touching, load[:, 0], 0.0))
        contact = np.where(touching[:, None], _spatial(point[:, 0]), np.nan)
        return Touches(field + rng.normal(0, self.noise, field.shape), contact)


@dataclass(frozen=True)
class Scene:
    """The base moves past an obstacle at 250 Hz. Poses and `distance_from_surface` are in the fixed frame."""

    t: Array
    field: Array
    contact: Array
    base_position: Array
    base_quat: Array
    distance_from_surface: Callable[[Array], Array]


def pass_cylinder(
    whisker: Whisker, radius: float, gap: float, turn: float, rng: np.random.Generator
) -> Scene:
    """Pass an upright cylinder at the origin, about `gap` from it, turning by `turn` rad and back."""
    position = 0.02 - 0.075 * _PROGRESS - radius * (_PROGRESS - 0.7) + 1j * (gap + radius)
    yaw = -np.pi / 2 + turn * np.sin(3 * _PROGRESS)
    touches = whisker.against_cylinder(_spatial(-position * np.exp(-1j * yaw)), radius, rng)
    return _scene(touches, position, yaw, lambda points: abs(_complex(points)) - radius)


def slide_along_wall(whisker: Whisker, depth: float, wobble: float, rng: np.random.Generator) -> Scene:
    """Press the whisker's side `depth` into the wall y = 0 while moving 80 mm along it, wobbling in yaw."""
    yaw = -1.0 + wobble * np.sin(9 * _PROGRESS)
    grazing = (1 - np.cos(1.0)) / whisker.curvature
    position = -0.08 * _PROGRESS + 1j * (grazing + 0.002 - (depth + 0.002) * np.minimum(4 * _PROGRESS, 1))
    to_base = np.exp(-1j * yaw)
    touches = whisker.against_wall(_spatial(-position * to_base), _spatial(1j * to_base), rng)
    return _scene(touches, position, yaw, lambda points: points[:, 1])


def sweep_against_pin(whisker: Whisker, xs: Array, rng: np.random.Generator) -> Scene:
    """A calibration by robot: a stroke with the pin, which is at the origin, at each of `xs` along the base.

    A stroke goes on until the whisker slips off and rings, and the way back is clear of the whisker.
    """
    depths = 0.8 * whisker.length * _PROGRESS[::2]
    pins, fields, contacts = [], [], []
    for x in xs:
        stroke = np.column_stack([np.full_like(depths, x), depths])
        touches = whisker.against_cylinder(stroke, 0.0, rng)
        off = np.flatnonzero(touches.in_contact)[-1] + 1
        swings = np.arange(1, len(depths) - off + 1)[:, None]
        touches.field[off:] += (touches.field[off - 1] - touches.field[0]) * (-0.6) ** swings
        pins += [stroke, stroke[::-4]]
        fields += [touches.field, whisker.at_rest(len(pins[-1]), rng)]
        contacts += [touches.contact, np.full((len(pins[-1]), 3), np.nan)]
    position = -_complex(np.concatenate(pins))
    touches = Touches(np.concatenate(fields), np.concatenate(contacts))
    return _scene(touches, position, np.zeros(len(position)), lambda points: abs(_complex(points)))


def _scene(touches: Touches, position: Array, yaw: Array, distance: Callable[[Array], Array]) -> Scene:
    quat = quat_from_rotvec(yaw[:, None] * [0.0, 0.0, 1.0])
    return Scene(
        np.arange(len(yaw)) / 250, touches.field, touches.contact, _spatial(position), quat, distance
    )


def _complex(points: Array) -> Array:
    return points[:, 0] + 1j * points[:, 1]


def _spatial(points: Array) -> Array:
    return np.column_stack([points.real, points.imag, np.zeros(len(points))])
