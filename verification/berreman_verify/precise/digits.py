"""Arithmetic with many digits: a private mpmath context, which leaves the global one alone."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from mpmath.ctx_mp import MPContext
from mpmath.libmp import from_man_exp

from berreman_verify.kinds.arithmetic import GivenNumber, Rows, Scalar
from berreman_verify.precise.algebra import TooFewDigits
from berreman_verify.precise.exact_numbers import read_exactly

# The most steps of Newton's method.
_NEWTON_STEPS = 200
# What each node of Gauss's rule gains, for a function with no pole within 1.5 lengths of the middle.
_BITS_A_NODE = 4.5


@cache
def _gauss_rule(bits: int) -> list[tuple[int, int]]:
    """The positive nodes on (−1, 1) of Gauss and Legendre, and their weights, in units of 2^−bits."""
    count = 2 * math.ceil(bits / _BITS_A_NODE / 2)
    one = 1 << bits
    rule = []
    for rough in np.polynomial.legendre.leggauss(count)[0][count // 2 :]:
        node = int(math.ldexp(rough, 53)) * one >> 53
        # Each step of Newton's method doubles the bits that are right.
        for _ in range((bits // 32).bit_length() + 1):
            before = one
            legendre = node
            for order in range(2, count + 1):
                following = ((2 * order - 1) * (node * legendre >> bits) - (order - 1) * before) // order
                before = legendre
                legendre = following
            complement = one - (node * node >> bits)
            slope = count * (before * one - node * legendre) // complement
            node -= legendre * one // slope
        rule.append((node, 2 * one**4 // (complement * slope * slope)))
    return rule


class Digits(MPContext):
    """The `Arithmetic` of mpmath. Each instance has a precision of its own, `dps` digits or `prec` bits."""

    def damped_erfi(self, value: Scalar) -> Scalar:
        """exp(−x²) erfi(x)."""
        return self.exp(-value * value) * self.erfi(value)

    def exact(self, value: GivenNumber) -> Scalar:
        """A user's number, without passing through double precision."""
        number = self.convert(value) if type(value) in (float, complex, int) else read_exactly(self, value)
        return number if number.imag else number.real

    def binary(self, mantissa: int, exponent: int) -> Scalar:
        """The real number mantissa · 2^exponent, with every bit."""
        return self.make_mpf(from_man_exp(mantissa, exponent))

    def from_parts(self, real: Scalar, imag: Scalar) -> Scalar:
        """The complex number with these two real parts, with every bit."""
        return self.fadd(real, self.fmul(self.j, imag, exact=True), exact=True)

    def matmul(self, first: Rows, second: Rows) -> Rows:
        """The product of two matrices."""
        columns = list(zip(*second, strict=True))
        return [[self.fdot(row, column) for column in columns] for row in first]

    def any_sqrt(self, square: Scalar) -> Scalar:
        """The principal square root."""
        return self.sqrt(square)

    def real_sqrt(self, square: Scalar) -> Scalar:
        """Of a real number, taken as 0 if it is negative."""
        return self.sqrt(max(square, self.zero))

    def negligible(self, power: Scalar, scale: Scalar = 1) -> bool:
        """Whether a power is 0 but for the noise of the working precision."""
        return bool(power <= scale * self.eps**0.8)

    def within(self, bound: Scalar) -> Scalar:
        """It is 0: the errors that balls carry along are seen here when the precision rises."""
        return self.zero

    def upper_bound(self, value: Scalar) -> Scalar:
        """The size of a number."""
        return abs(value)

    def unproved(self, reason: str) -> None:
        """Nothing is proved here, so it does nothing."""

    def zero_near(self, equation: Callable[[Scalar], tuple[Scalar, Scalar]], near: Scalar) -> Scalar:
        """The zero near a guess of a function that returns its value and slope, by Newton's method."""
        root = near
        for _ in range(_NEWTON_STEPS):
            value, slope = equation(root)
            root -= value / slope
            if abs(value) <= abs(slope * root) * self.eps**0.75:
                return root
        raise TooFewDigits

    def integral(self, function: Callable[[Scalar], Scalar], start: Scalar, end: Scalar) -> Scalar:
        """The integral along a straight line by Gauss's rule, with more nodes as the precision rises."""
        bits = self.prec + 16
        middle = (start + end) / 2
        half = (end - start) / 2
        terms = []
        for node, weight in _gauss_rule(bits):
            offset = half * self.binary(node, -bits)
            terms.append((self.binary(weight, -bits), function(middle - offset) + function(middle + offset)))
        return half * self.fdot(terms)
