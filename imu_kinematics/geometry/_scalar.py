"""Rotation algebra on plain tuples, for per-sample code: no allocation when compiled, quick when not."""

import math

from .._kernel import kernel

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]
Matrix = tuple[Vector, Vector, Vector]  # by rows


@kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


@kernel
def largest(v: Vector) -> float:
    return max(abs(v[0]), abs(v[1]), abs(v[2]))


@kernel
def norm(v: Vector) -> float:
    return math.sqrt(dot(v, v))


@kernel
def add(a: Vector, b: Vector) -> Vector:
    return (a[0] + b[0], a[1] + b[1], a[2] + b[2])


@kernel
def subtract(a: Vector, b: Vector) -> Vector:
    return (a[0] - b[0], a[1] - b[1], a[2] - b[2])


@kernel
def scale(v: Vector, factor: float) -> Vector:
    return (v[0] * factor, v[1] * factor, v[2] * factor)


@kernel
def multiply(q_a_b: Quaternion, q_b_c: Quaternion) -> Quaternion:
    aw, ax, ay, az = q_a_b
    bw, bx, by, bz = q_b_c
    return (
        aw * bw - ax * bx - ay * by - az * bz,
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
    )


@kernel
def conjugate(q: Quaternion) -> Quaternion:
    return (q[0], -q[1], -q[2], -q[3])


@kernel
def normalize(q: Quaternion) -> Quaternion:
    """`q` must not be zero."""
    factor = 1.0 / math.sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])
    return (q[0] * factor, q[1] * factor, q[2] * factor, q[3] * factor)


@kernel
def rotate(q_a_b: Quaternion, v_b: Vector) -> Vector:
    w, x, y, z = q_a_b
    tx = 2.0 * (y * v_b[2] - z * v_b[1])
    ty = 2.0 * (z * v_b[0] - x * v_b[2])
    tz = 2.0 * (x * v_b[1] - y * v_b[0])
    return (
        v_b[0] + w * tx + y * tz - z * ty,
        v_b[1] + w * ty + z * tx - x * tz,
        v_b[2] + w * tz + x * ty - y * tx,
    )


@kernel
def from_rotvec(v: Vector) -> Quaternion:
    squared = dot(v, v)
    if squared < 1e-3:  # the series is exact to rounding here, and spares a root and two sines
        w = 1.0 - squared * (1 / 8 - squared * (1 / 384 - squared * (1 / 46080)))
        factor = 0.5 - squared * (1 / 48 - squared * (1 / 3840 - squared * (1 / 645120)))
    else:
        angle = math.sqrt(squared)
        w, factor = math.cos(0.5 * angle), math.sin(0.5 * angle) / angle
    return (w, v[0] * factor, v[1] * factor, v[2] * factor)


@kernel
def to_rotvec(q: Quaternion) -> Vector:
    """The shorter of the two rotations that `q` stands for."""
    v = (q[1], q[2], q[3])
    sine = norm(v)
    factor = 2.0 * math.atan2(sine, abs(q[0])) / sine if sine > 1e-12 else 2.0
    return scale(v, factor if q[0] >= 0.0 else -factor)


@kernel
def wrap(angle: float) -> float:
    """The same angle in [-π, π)."""
    return (angle + math.pi) % (2.0 * math.pi) - math.pi


@kernel
def direction(v: Vector) -> Vector:
    """The unit vector along `v`, or z if it has no length."""
    size = norm(v)
    return scale(v, 1.0 / size) if size > 0.0 else (0.0, 0.0, 1.0)


@kernel
def as_matrix(q: Quaternion) -> Matrix:
    w, x, y, z = q
    return (
        (1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y - w * z), 2.0 * (x * z + w * y)),
        (2.0 * (x * y + w * z), 1.0 - 2.0 * (x * x + z * z), 2.0 * (y * z - w * x)),
        (2.0 * (x * z - w * y), 2.0 * (y * z + w * x), 1.0 - 2.0 * (x * x + y * y)),
    )


@kernel
def diagonal(value: float) -> Matrix:
    return ((value, 0.0, 0.0), (0.0, value, 0.0), (0.0, 0.0, value))


@kernel
def cross_matrix(v: Vector) -> Matrix:
    return ((0.0, -v[2], v[1]), (v[2], 0.0, -v[0]), (-v[1], v[0], 0.0))


@kernel
def outer(v: Vector) -> Matrix:
    return (scale(v, v[0]), scale(v, v[1]), scale(v, v[2]))


@kernel
def times(matrix: Matrix, v: Vector) -> Vector:
    return (dot(matrix[0], v), dot(matrix[1], v), dot(matrix[2], v))


@kernel
def transposed_times(matrix: Matrix, v: Vector) -> Vector:
    return add(add(scale(matrix[0], v[0]), scale(matrix[1], v[1])), scale(matrix[2], v[2]))


@kernel
def weighted_sum(a: Matrix, weight: float, b: Matrix) -> Matrix:
    """a + weight × b."""
    return (add(a[0], scale(b[0], weight)), add(a[1], scale(b[1], weight)), add(a[2], scale(b[2], weight)))


@kernel
def inverse(symmetric: Matrix) -> tuple[Matrix, float]:
    """The inverse and the determinant, which must not be zero."""
    a, b, c = symmetric
    determinant = dot(a, cross(b, c))
    factor = 1.0 / determinant
    return (scale(cross(b, c), factor), scale(cross(c, a), factor), scale(cross(a, b), factor)), determinant
