"""Ball arithmetic as a context for the code of `precise`."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from berreman.extras import require
from berreman.media.arithmetic import Unrounded
from berreman_verify.precise.algebra import Rows, below, inverse, squared
from berreman_verify.precise.digits import Digits
from berreman_verify.precise.maxwell import constant_matrices

flint = require("flint", "A proof")
acb, acb_mat, arb = flint.acb, flint.acb_mat, flint.arb
# FLINT has one precision for the whole process.
_PRECISION_LOCK = threading.RLock()


class Unprovable(ArithmeticError):
    """No precision gives a proof here. The message says why."""


@contextmanager
def working_bits(bits: int) -> Iterator["Balls"]:
    with _PRECISION_LOCK:
        before, flint.ctx.prec = flint.ctx.prec, bits
        try:
            yield Balls(bits)
        finally:
            flint.ctx.prec = before


def around_zero(radius: Any) -> Any:
    """A complex ball that holds every number up to this size."""
    part = arb(0, abs(radius).upper())
    return acb(part, part)


@cache
def _digits() -> Digits:
    return Digits()


class Balls:
    """Entries of matrices are complex balls or integers; lengths, angles and powers are real balls."""

    def __init__(self, bits: int) -> None:
        self.prec, self.pi = bits, arb.pi()
        self.zero, self.one, self.j = acb(0), acb(1), acb(0, 1)
        self.eps = arb(2) ** -bits

    def exact(self, value: Any) -> Any:
        if isinstance(value, complex | float | int) and not isinstance(value, Unrounded):
            return acb(value)
        (ctx := _digits()).prec = self.prec + 40
        number = ctx.exact(value)
        return acb(*(arb(part) * arb(1, self.eps) for part in (number.real, number.imag)))

    def mpf(self, value: Any) -> Any:
        return arb(value)

    def matmul(self, first: Rows, second: Rows) -> Rows:
        return (acb_mat(first) * acb_mat(second)).tolist()

    def fsum(self, terms: Iterable[Any]) -> Any:
        return sum(terms, arb(0))

    def norm(self, entries: Iterable[Any]) -> Any:
        return self.real_sqrt(self.fsum(map(squared, entries)))

    def sqrt(self, square: Any) -> Any:
        return acb(square).sqrt()

    def any_sqrt(self, square: Any) -> Any:
        """A ball that lies across the cut would otherwise hold both roots."""
        return self.j * self.sqrt(-square) if square.real < 0 else self.sqrt(square)

    def real_sqrt(self, square: Any) -> Any:
        return arb(square).nonnegative_part().sqrt()

    def negligible(self, power: Any, scale: Any = 1) -> bool:
        return not below(0, power)

    def cospi(self, turns: Any) -> Any:
        return turns.cos_pi()

    def sinpi(self, turns: Any) -> Any:
        return turns.sin_pi()

    def atan2(self, y: Any, x: Any) -> Any:
        return arb.atan2(y, x)

    def exp(self, exponent: Any) -> Any:
        return acb(exponent).exp()

    def log(self, value: Any) -> Any:
        return acb(value).log()

    def erfi(self, value: Any) -> Any:
        return acb(value).erfi()

    def ei(self, value: Any) -> Any:
        return arb(value).ei()

    def tanh(self, value: Any) -> Any:
        return acb(value).tanh()


_CURL, _NORMAL, _LEFT, _RIGHT = map(acb_mat, constant_matrices())
_HALF_LEFT, _NORMAL_ROWS = _LEFT * arb(0.5), _NORMAL.transpose()


def generator_of(material: Rows, xi: Any) -> Any:
    """That of `precise.maxwell.equations`, as one matrix of balls."""
    whole = acb_mat(material) - _CURL * xi
    normal_rows = _NORMAL_ROWS * whole
    eliminated = acb_mat(inverse((normal_rows * _NORMAL).tolist())) * (normal_rows * _RIGHT)
    return _HALF_LEFT * (whole * (_RIGHT - _NORMAL * eliminated))
