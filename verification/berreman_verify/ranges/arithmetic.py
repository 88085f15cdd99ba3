"""The `Arithmetic` of a batch of boxes. What varies over a box is a Taylor model, and the rest are balls.

A *box* is a range of each input at once, and boxes are worked on in batches. A *Taylor model* is a polynomial
and a radius that hold a function over a box; see `taylor`. A *ball* is a midpoint and a radius.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from berreman.array_types import BoolArray, RealArray
from berreman_verify.certified.balls import Balls, acb, arb, flint
from berreman_verify.kinds.arithmetic import Rows, Scalar
from berreman_verify.precise.algebra import TooFewDigits
from berreman_verify.ranges.monomials import basis_of
from berreman_verify.ranges.taylor import ROUNDING, TaylorModel, in_double, rounded_up, variable, where

# The bits of the balls. They leave the error of a constant far under that of a double, and hold the square
# of a double exactly, so that two media of one index are known to be alike.
BITS = 108
# Variables besides those of the box: the real and imaginary parts of two square roots near their zeros.
SPARE_VARIABLES = 4
# The nodes of Gauss's rule on one piece of an integral, and the most pieces.
_NODES = 14
_MOST_PIECES = 64
# The integrand is bounded on a disc of this many half-lengths around a piece. That holds the ellipse with
# its foci at the piece's ends, whose half axes sum to _ELLIPSE half-lengths: (3.7 + 1 / 3.7) / 2 < 2.
_DISC = 2
_ELLIPSE = 3.7


@cache
def _gauss_rule() -> RealArray:
    """The nodes on −1 to 1, their radii, the weights and their radii, as four rows."""
    pairs = (arb.legendre_p_root(_NODES, k, weight=True) for k in range(_NODES))
    return np.array([[*in_double(node), *in_double(weight)] for node, weight in pairs]).T


def _summed(model: TaylorModel) -> TaylorModel:
    """The sum of a model over its batch, as a batch of one."""
    count = model.coefficients.shape[1]
    radius = np.broadcast_to(model.radius + count * ROUNDING * model.size, count).sum(keepdims=True)
    blame = model.blame.sum(axis=1, keepdims=True)
    return TaylorModel(model.basis, model.coefficients.sum(axis=1, keepdims=True), rounded_up(radius), blame)


def _through_series(name: str, argument: TaylorModel) -> TaylorModel:
    """FLINT's function of this name, by its Taylor series and the next derivative anywhere in the box."""
    order = argument.basis.order if argument.basis.variables else 0
    rest = argument - argument.disc(argument.centre)

    def series(ball: acb) -> list[acb]:
        if name == "tanh":
            return [ball.tanh(), 1 - ball.tanh() ** 2]
        found = getattr(flint.acb_series([ball, 1], prec=order + 2), name)().coeffs()
        return found + [acb(0)] * (order + 2 - len(found))

    rows = []
    for centre, size in zip(*np.broadcast_arrays(argument.centre, rest.size), strict=True):
        around = acb(complex(centre)) + acb(arb(0, size), 0 if argument.is_real else arb(0, size))
        left_out = acb(arb(0, (series(around)[order + 1] * arb(size) ** (order + 1)).abs_upper()))
        rows.append([in_double(ball) for ball in (*series(acb(complex(centre)))[: order + 1], left_out)])
    *terms, error = (
        argument.disc(*(np.array(part) for part in zip(*column, strict=True)))
        for column in zip(*rows, strict=True)
    )
    return rest.power_series(terms).widened(error.size, argument.shares)


def _damped_erfi(argument: TaylorModel) -> TaylorModel:
    """exp(−x²) erfi(x) of a real x, by its Taylor series.

    It is the integral of exp(−t²/4) sin(xt) / √π over t > 0. So for any real x, its derivative of the order n
    is at most 2ⁿ Γ((n + 1)/2) / √π.
    """
    count = (argument.basis.order if argument.basis.variables else 0) + 1
    rest = argument - argument.disc(argument.centre)
    rows = []
    for centre in argument.centre.tolist():
        x = flint.acb_series([centre, 1], prec=count)
        found = ((-x * x).exp() * x.erfi()).coeffs()
        rows.append([in_double(ball.real) for ball in found + [acb(0)] * (count - len(found))])
    terms = [
        argument.disc(*(np.array(part) for part in zip(*column, strict=True)))
        for column in zip(*rows, strict=True)
    ]
    largest = 2**count * arb((count + 1) / 2).gamma() / arb.pi().sqrt() / arb.fac_ui(count)
    left_out = rounded_up(argument.like(largest).size * rest.size**count)
    return rest.power_series(terms).widened(left_out, argument.shares)


class BoxArithmetic(Balls):
    """Numbers over boxes with `count` variables, with polynomials of the degree `order`."""

    def __init__(self, count: int, order: int) -> None:
        super().__init__(BITS)
        self.count = count
        self.order = order
        self._template = TaylorModel(
            basis_of((), order, count + SPARE_VARIABLES), np.zeros((1, 1)), np.zeros(1), np.zeros((1, 1))
        )
        # For each spare variable in use, what share of its range each variable of the box causes.
        self.spare_shares: list[RealArray] = []

    def variable(self, number: int, low: RealArray, high: RealArray) -> TaylorModel:
        """The variable of this number, which runs from `low` to `high` in each box."""
        return variable(number, low, high, self.order, self.count + SPARE_VARIABLES)

    def unknown_up_to(self, high: RealArray, shares: RealArray) -> TaylorModel:
        """A real number between 0 and `high`. As a spare variable, it moves alike wherever it is used."""
        if len(self.spare_shares) == SPARE_VARIABLES:
            return self.disc(high / 2).widened(high / 2, shares)
        self.spare_shares.append(shares)
        return self.variable(self.count + len(self.spare_shares) - 1, 0 * high, high)

    def model(self, number: Scalar) -> TaylorModel:
        """Any number as a Taylor model."""
        return self._template.like(number)

    def disc(self, centre: np.ndarray | complex, radius: RealArray | float = 0.0) -> TaylorModel:
        """A number of which only a centre and a radius are known, in each box."""
        return self._template.disc(centre, radius)

    def is_nonnegative(self, number: Scalar) -> BoolArray:
        """For each box, whether a real number is proved to be 0 or more."""
        return number.low >= 0 if isinstance(number, TaylorModel) else np.array([bool(number >= 0)])

    def row_norm(self, matrix: Rows) -> RealArray:
        """For each box, a bound on the sum of the absolute values in any row of a matrix."""
        sums = [sum(self.model(entry).size for entry in row) for row in matrix]
        return rounded_up(np.max(np.broadcast_arrays(*sums), axis=0))

    def matmul(self, first: Rows, second: Rows) -> Rows:
        columns = list(zip(*second, strict=True))
        return [
            [sum((a * b for a, b in zip(row, column, strict=True)), self.zero) for column in columns]
            for row in first
        ]

    def sqrt(self, square: Scalar) -> Scalar:
        if not isinstance(square, TaylorModel):
            return super().sqrt(square)
        if square.is_real and square < 0:
            return self.j * (-square).real_sqrt()
        root = square.any_sqrt()
        # The principal root is the one with a positive real part. If neither is known to have one, a disc
        # around 0 holds both.
        return where(root.low > 0, root, self.disc(0j).widened(root.size, square.shares))

    def any_sqrt(self, square: Scalar) -> Scalar:
        return square.any_sqrt() if isinstance(square, TaylorModel) else super().any_sqrt(square)

    def real_sqrt(self, square: Scalar) -> Scalar:
        return square.real_sqrt() if isinstance(square, TaylorModel) else super().real_sqrt(square.real)

    def cospi(self, half_turns: Scalar) -> Scalar:
        if isinstance(half_turns, TaylorModel):
            return (half_turns * (self.j * self.pi)).exp().real
        return super().cospi(half_turns)

    def sinpi(self, half_turns: Scalar) -> Scalar:
        if isinstance(half_turns, TaylorModel):
            return (half_turns * (self.j * self.pi)).exp().imag
        return super().sinpi(half_turns)

    def exp(self, exponent: Scalar) -> Scalar:
        return exponent.exp() if isinstance(exponent, TaylorModel) else super().exp(exponent)

    def log(self, value: Scalar) -> Scalar:
        if not isinstance(value, TaylorModel):
            return super().log(value)
        found = value.log()
        # The continuous logarithm is the principal one only while it keeps off the negative real axis.
        return found.widened(np.where(self.model(found.imag).size < math.pi, 0, np.inf), value.shares)

    def tanh(self, value: Scalar) -> Scalar:
        if not isinstance(value, TaylorModel):
            return super().tanh(value)
        return 1 - 2 / ((2 * value).exp() + 1) if value.basis.variables else _through_series("tanh", value)

    def damped_erfi(self, value: Scalar) -> Scalar:
        return _damped_erfi(value.real) if isinstance(value, TaylorModel) else super().damped_erfi(value)

    def ei(self, value: Scalar) -> Scalar:
        return _through_series("ei", value).real if isinstance(value, TaylorModel) else super().ei(value)

    def within(self, bound: Scalar) -> Scalar:
        if isinstance(bound, TaylorModel):
            return self.disc(0.0).widened(bound.size, bound.shares)
        return super().within(bound)

    def upper_bound(self, value: Scalar) -> Scalar:
        return self.disc(value.size) if isinstance(value, TaylorModel) else super().upper_bound(value)

    def zero_near(self, equation: Callable[[Scalar], tuple[Scalar, Scalar]], near: Scalar) -> Scalar:
        """Krawczyk's test around a polynomial, which Newton's method makes right degree by degree."""
        if not any(isinstance(part, TaylorModel) for part in equation(near)):
            return super().zero_near(equation, near)
        guess = self.model(near)
        for _ in range(self.order + 3):
            value, slope = map(self.model, equation(guess))
            factor = self.disc(1 / slope.centre)
            guess = (guess - factor * value).polynomial()
        step = factor * equation(guess)[0]
        radius = rounded_up(2 * step.size)
        contraction = (1 - factor * equation(guess.widened(radius))[1]).size
        # A continuous map of a disc into itself has a fixed point. For a real function, a real interval does.
        is_proved = contraction <= 0.5
        found = guess.widened(np.where(is_proved, radius, np.inf), step.shares)
        return found if is_proved.all() else found + self.disc(0j)

    def integral(self, function: Callable[[Scalar], Scalar], start: Scalar, end: Scalar) -> Scalar:
        """Gauss's rule, for a single box: the nodes take the place of the batch.

        Its error on a piece of half-length h is under (64/15) h M ρ^(2 − 2n) / (ρ² − 1), for n nodes and a
        function that is analytic and under M inside the ellipse ρ.
        """
        if not isinstance(function((start + end) / 2), TaylorModel):
            return super().integral(function, start, end)
        nodes, node_radii, weights, weight_radii = _gauss_rule()
        pieces = 1
        while pieces <= _MOST_PIECES:
            half = self.model((end - start) / (2 * pieces))
            middles = 2 * np.arange(pieces) + 1.0
            largest = self.model(function(self.disc(middles + 0j, _DISC) * half + start)).size
            if np.isfinite(largest).all():
                places = self.disc(np.repeat(middles, _NODES)) + self.disc(
                    np.tile(nodes, pieces), np.tile(node_radii, pieces)
                )
                values = self.model(function(places * half + start))
                total = _summed(values * self.disc(np.tile(weights, pieces), np.tile(weight_radii, pieces)))
                error = 64 / 15 * largest.sum() * _ELLIPSE ** (2 - 2 * _NODES) / (_ELLIPSE**2 - 1)
                return total.widened(rounded_up(error)) * half
            pieces *= 2
        raise TooFewDigits
