"""Elementary functions of the kernel's numbers, written so that they never branch on a value.

Those marked `singledispatch` are all that a new type of number has to provide. Their bodies here serve NumPy,
and `compiled/elementary.py` registers those of the compiled backend. All act point by point.
"""

from collections.abc import Callable, Sequence
from functools import singledispatch

import numpy as np

from berreman.generated import Number

# A floor for divisors, so that the root of 0 is 0 and not NaN.
_TINY = 1e-300


@singledispatch
def where(mask: Number, yes: Number, no: Number) -> Number:
    """`yes` at the points where the mask holds, and `no` at the others."""
    chosen: Number = np.where(mask, yes, no)
    return chosen[()]


@singledispatch
def where_needed(mask: Number, yes: Callable[[], Sequence[Number]], no: Sequence[Number]) -> Sequence[Number]:
    """As `where`, for several complex numbers. A backend may skip `yes()` if no point needs it."""
    return [where(mask, *both) for both in zip(yes(), no, strict=True)]


@singledispatch
def at_least(value: Number, floor: Number) -> Number:
    """The larger of a real value and `floor`. NaN stays NaN."""
    return np.maximum(value, floor)


@singledispatch
def with_sign(value: Number, sign: Number) -> Number:
    """The magnitude of a real value, with the sign of `sign`."""
    return np.copysign(value, sign)


@singledispatch
def from_parts(real: Number, imag: Number) -> Number:
    """The complex number with these two real parts."""
    joined = np.empty(np.broadcast(real, imag).shape, complex)
    joined.real = real
    joined.imag = imag
    return joined[()]


@singledispatch
def rounded(value: Number) -> Number:
    """The value itself. If it is a product, the compiled backend may not fuse it with a sum that follows."""
    return value


@singledispatch
def size(value: Number) -> Number:
    """The magnitude, to within a factor √2: the compiled backend takes |Re| + |Im|, which needs no root."""
    return abs(value)


@singledispatch
def real_sqrt(value: Number) -> Number:
    """The square root of a real value that is not negative."""
    return np.sqrt(value)


@singledispatch
def principal_root(square: Number) -> Number:
    """The square root of a complex value that has Re ≥ 0."""
    return np.sqrt(square)


@singledispatch
def real_cbrt(value: Number) -> Number:
    """The cube root of a positive real value."""
    return np.cbrt(value)


@singledispatch
def real_exponentials(value: Number) -> tuple[Number, Number]:
    """exp(x) and exp(x) − 1, each to full relative accuracy."""
    return np.exp(value), np.expm1(value)


@singledispatch
def sine_versine(angle: Number) -> tuple[Number, Number]:
    """sin x and the versine 1 − cos x of a real angle in radians. The versine keeps its digits at small x."""
    tangent = np.tan(0.5 * angle)
    sine = 2 * tangent / (1 + tangent * tangent)
    return sine, sine * tangent


def upper_root(square: Number) -> Number:
    """The square root with Im ≥ 0. As a q, it is that of the wave that does not grow towards +z."""
    large = real_sqrt(0.5 * (abs(square) + abs(square.real)))
    small = 0.5 * square.imag / at_least(large, _TINY)
    # The larger part of the root is the real one if the square lies in the right half-plane.
    right = square.real >= 0
    return from_parts(where(right, with_sign(large, small), small), where(right, abs(small), large))


def any_cube_root(cube: Number) -> Number:
    """One of the three cube roots of a complex number, found with no trigonometric function."""
    # cube = radius · exp(iθ), where the sign of the radius keeps θ within ±90°.
    radius = with_sign(at_least(abs(cube), _TINY), cube.real)
    inverse = 1 / radius
    cosine = cube.real * inverse
    sine = cube.imag * inverse
    # cos(θ/3) solves 4c³ − 3c = cos θ. The start is within 4e-4; two Newton steps follow.
    third = 0.8664 + cosine * (0.1585 - 0.0252 * cosine)
    for _ in range(2):
        square = third * third
        third = (8 * square * third + cosine) / (12 * square - 3)
    length = with_sign(real_cbrt(abs(radius)), radius)
    return from_parts(length * third, length * sine / (4 * third * third - 1))


def phase_factors(q: Number, depth: Number) -> tuple[Number, Number]:
    """exp(i q depth) and that less 1, each to full relative accuracy. `depth` is k0 × a distance."""
    decay, decay_less_one = real_exponentials(q.imag * -depth)
    sine, versine = sine_versine(q.real * depth)
    shortfall = decay * versine
    imag = decay * sine
    return from_parts(decay - shortfall, imag), from_parts(decay_less_one - shortfall, imag)
