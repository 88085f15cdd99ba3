"""Ball arithmetic, on which the code of `precise` gives proofs.

A ball is a midpoint and a radius. Each operation widens the radius by enough to hold the true result. `arb`
is FLINT's real ball, `acb` its complex one (a rectangle), and `acb_mat` a matrix of those.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from berreman.extras import require
from berreman_verify.kinds.arithmetic import Arithmetic, GivenNumber, Rows, Scalar
from berreman_verify.precise.algebra import TooFewDigits, below, inverse, squared
from berreman_verify.precise.exact_numbers import read_exactly
from berreman_verify.precise.maxwell import constant_matrices

flint = require("flint", "A proof")
from flint import acb, acb_mat, arb  # noqa: E402  (the line above explains a missing package)

# FLINT has one precision for the whole process.
_PRECISION_LOCK = threading.RLock()
# Newton's method doubles the right bits in each step, but may need this many steps to get going.
_SLOW_NEWTON_STEPS = 8


class Unprovable(ArithmeticError):
    """No precision gives a proof here. The message says why."""


@contextmanager
def working_bits(bits: int) -> Iterator["Balls"]:
    """A context in which FLINT works with this many bits. It gives the `Balls` to compute with."""
    with _PRECISION_LOCK:
        before = flint.ctx.prec
        flint.ctx.prec = bits
        try:
            yield Balls(bits)
        finally:
            flint.ctx.prec = before


def around_zero(radius: arb | acb) -> acb:
    """A complex ball that holds every number up to this size."""
    part = arb(0, abs(radius).upper())
    return acb(part, part)


class Balls(Arithmetic):
    """The `Arithmetic` of balls.

    Entries of matrices are complex balls or integers; lengths are real balls.
    """

    def __init__(self, bits: int) -> None:
        self.prec = bits
        self.pi = arb.pi()
        self.euler = arb.const_euler()
        self.zero = acb(0)
        self.one = acb(1)
        self.j = acb(0, 1)
        self.eps = arb(2) ** -bits

    def exact(self, value: GivenNumber) -> Scalar:
        return acb(value if type(value) in (float, complex, np.complex128) else read_exactly(self, value))

    def binary(self, mantissa: int, exponent: int) -> Scalar:
        """The real number mantissa · 2^exponent, as a ball of no radius."""
        return arb((mantissa, exponent))

    def from_parts(self, real: Scalar, imag: Scalar) -> Scalar:
        """The complex ball with these two real parts."""
        return acb(real, imag)

    def mpf(self, value: Scalar | float | str) -> Scalar:
        return arb(value)

    def matmul(self, first: Rows, second: Rows) -> Rows:
        return (acb_mat(first) * acb_mat(second)).tolist()

    def fsum(self, terms: Iterable[Scalar]) -> Scalar:
        return sum(terms, arb(0))

    def norm(self, entries: Iterable[Scalar]) -> Scalar:
        return self.real_sqrt(self.fsum(map(squared, entries)))

    def sqrt(self, square: Scalar) -> Scalar:
        return acb(square).sqrt()

    def any_sqrt(self, square: Scalar) -> Scalar:
        """A root that stays narrow across the negative real axis, where the principal one would hold both."""
        return self.j * self.sqrt(-square) if square.real < 0 else self.sqrt(square)

    def real_sqrt(self, square: Scalar) -> Scalar:
        return arb(square).nonnegative_part().sqrt()

    def negligible(self, power: Scalar, scale: Scalar = 1) -> bool:
        return not below(0, power)

    def cospi(self, half_turns: arb) -> Scalar:
        return half_turns.cos_pi()

    def sinpi(self, half_turns: arb) -> Scalar:
        return half_turns.sin_pi()

    def atan2(self, y: Scalar, x: Scalar) -> Scalar:
        return arb.atan2(y, x)

    def exp(self, exponent: Scalar) -> Scalar:
        return acb(exponent).exp()

    def log(self, value: Scalar) -> Scalar:
        return acb(value).log()

    def damped_erfi(self, value: Scalar) -> Scalar:
        return acb(-value * value).exp() * acb(value).erfi()

    def ei(self, value: Scalar) -> Scalar:
        return arb(value).ei()

    def tanh(self, value: Scalar) -> Scalar:
        return acb(value).tanh()

    def within(self, bound: Scalar) -> Scalar:
        return arb(0, self.upper_bound(bound))

    def upper_bound(self, value: Scalar) -> Scalar:
        return acb(value).abs_upper()

    def unproved(self, reason: str) -> None:
        raise Unprovable(reason)

    def zero_near(self, equation: Callable[[Scalar], tuple[Scalar, Scalar]], near: Scalar) -> Scalar:
        """Krawczyk's test in one variable. Around a real guess it seeks a real root of a real function."""
        centre = acb(near)
        for _ in range(_SLOW_NEWTON_STEPS + self.prec.bit_length()):
            value, slope = equation(centre)
            factor = acb(1 / slope).mid()
            centre = (centre - factor * value).mid()
        step = factor * equation(centre)[0]
        radius = 2 * step.abs_upper() + self.eps * (1 + centre.abs_upper())
        is_real = centre.imag == 0 and step.imag == 0
        offsets = acb(self.within(radius)) if is_real else around_zero(radius)
        moves = (1 - factor * equation(centre + offsets)[1]) * offsets - step
        # A continuous map of a box into itself has a fixed point.
        if not offsets.contains(moves) or not factor != 0:
            raise TooFewDigits
        return centre + moves

    def integral(self, function: Callable[[Scalar], Scalar], start: Scalar, end: Scalar) -> Scalar:
        """FLINT bounds the error from the function's size on a region around the line."""
        return acb.integral(lambda place, _: function(place), start, end)


_CURL, _NORMAL, _LEFT, _RIGHT = map(acb_mat, constant_matrices())
_HALF_LEFT = _LEFT * arb(0.5)
_NORMAL_ROWS = _NORMAL.transpose()


def generator_of(material: Rows, xi: arb) -> acb_mat:
    """The 4×4 generator of `precise.maxwell.equations` for a 6×6 material, by FLINT's faster products."""
    whole = acb_mat(material) - _CURL * xi
    normal_rows = _NORMAL_ROWS * whole
    eliminated = acb_mat(inverse((normal_rows * _NORMAL).tolist())) * (normal_rows * _RIGHT)
    return _HALF_LEFT * (whole * (_RIGHT - _NORMAL * eliminated))
