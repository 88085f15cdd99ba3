"""Rotations of tensors. A positive angle turns right-handedly about its axis, so about z from x to y."""

from collections.abc import Callable

from berreman.media.medium import Medium, euler_angles_of
from berreman.media.values import Value
from berreman_verify.kinds.arithmetic import Arithmetic, Rows, Scalar
from berreman_verify.precise.algebra import TooFewDigits, identity, is_diagonal, product, same, transposed

# For each axis, the component that turns and the one that it turns towards.
_PLANES = {"x": (1, 2), "y": (2, 0), "z": (0, 1)}
# With this many bits, a tensor's principal values may lie as far apart as doubles can.
_ENOUGH_FOR_ANY_TENSOR = 1000


def rotation_about(ctx: Arithmetic, axis: str, degrees: Scalar) -> Rows:
    """The 3×3 matrix that turns a vector about the lab's axis "x", "y" or "z"."""
    i, j = _PLANES[axis]
    matrix = identity(3)
    matrix[i][i] = matrix[j][j] = ctx.cospi(degrees / 180)
    matrix[j][i] = ctx.sinpi(degrees / 180)
    matrix[i][j] = -matrix[j][i]
    return matrix


def turned_tensor(ctx: Arithmetic, tensor: Rows, axis: str, degrees: Scalar) -> Rows:
    """A 3×3 tensor turned about an axis of the lab. One that the turn leaves alone is not touched."""
    i, j = _PLANES[axis]
    if degrees == 0 or (same(tensor[i][i], tensor[j][j]) and is_diagonal(tensor)):
        return tensor
    largest = max(abs(complex(tensor[k][k])) for k in range(3))
    if ctx.prec < _ENOUGH_FOR_ANY_TENSOR and largest > max(1e3, 1e-14 * 2.0**ctx.prec):
        # Rounding would hide the small principal values, and a half-space keeps its first rough answer.
        raise TooFewDigits
    rotation = rotation_about(ctx, axis, degrees)
    return product(ctx, rotation, tensor, transposed(rotation))


def turns_in(medium: Medium, degrees_of: Callable[[Value], Scalar]) -> list[tuple[str, Scalar]]:
    """The axis and the degrees of each turn of a medium, in the order in which they act.

    Each set of Euler angles turns by ψ about z, then by ϑ about x, then by φ about z.
    """
    return [
        (axis, degrees_of(angle))
        for angles in euler_angles_of(medium)
        for axis, angle in (("z", angles.psi_deg), ("x", angles.theta_deg), ("z", angles.phi_deg))
    ]
