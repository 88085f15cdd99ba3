"""Ball arithmetic, on which the code of `precise` gives proofs.

A ball is a midpoint and a radius. Each operation widens the radius by enough to hold the true result. `arb`
is FLINT's real ball, `acb` its complex one (a rectangle), and `acb_mat` a matrix of those.
"""

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache

from berreman.extras import require
from berreman.media.arithmetic import Unrounded
from berreman_verify.kinds.arithmetic import Arithmetic, GivenNumber, Rows, Scalar
from berreman_verify.precise.algebra import below, inverse, squared
from berreman_verify.precise.digits import Digits
from berreman_verify.precise.maxwell import constant_matrices

flint = require("flint", "A proof")
from flint import acb, acb_mat, arb  # noqa: E402  (the line above explains a missing package)

# FLINT has one precision for the whole process.
_PRECISION_LOCK = threading.RLock()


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


@cache
def _digits() -> Digits:
    return Digits()


class Balls(Arithmetic):
    """The `Arithmetic` of balls.

    Entries of matrices are complex balls or integers; lengths are real balls.
    """

    def __init__(self, bits: int) -> None:
        self.prec = bits
        self.pi = arb.pi()
        self.zero = acb(0)
        self.one = acb(1)
        self.j = acb(0, 1)
        self.eps = arb(2) ** -bits

    def exact(self, value: GivenNumber) -> Scalar:
        if isinstance(value, complex | float | int) and not isinstance(value, Unrounded):
            return acb(value)
        (ctx := _digits()).prec = self.prec + 40
        number = ctx.exact(value)
        return acb(*(arb(part) * arb(1, self.eps) for part in (number.real, number.imag)))

    def mpf(self, value: Scalar | str) -> Scalar:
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

    def erfi(self, value: Scalar) -> Scalar:
        return acb(value).erfi()

    def ei(self, value: Scalar) -> Scalar:
        return arb(value).ei()

    def tanh(self, value: Scalar) -> Scalar:
        return acb(value).tanh()


_CURL, _NORMAL, _LEFT, _RIGHT = map(acb_mat, constant_matrices())
_HALF_LEFT = _LEFT * arb(0.5)
_NORMAL_ROWS = _NORMAL.transpose()


def generator_of(material: Rows, xi: arb) -> acb_mat:
    """The 4×4 generator of `precise.maxwell.equations` for a 6×6 material, by FLINT's faster products."""
    whole = acb_mat(material) - _CURL * xi
    normal_rows = _NORMAL_ROWS * whole
    eliminated = acb_mat(inverse((normal_rows * _NORMAL).tolist())) * (normal_rows * _RIGHT)
    return _HALF_LEFT * (whole * (_RIGHT - _NORMAL * eliminated))
