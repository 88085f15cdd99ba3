"""Taylor models: numbers that follow a function over a whole box.

A box is scaled so that each of its variables x runs from −1 to 1. A *Taylor model* is a polynomial in them
and a radius. At every point of the box the true value lies within the radius of the polynomial. A plain ball
forgets that two numbers move together, so that x − x has the radius 2. A model remembers it, and its radius
shrinks as the width of the box to the power of the order plus one.

One model holds a batch of boxes, along the last axis of its arrays. Its coefficients are doubles, and every
rounding goes into the radius. That rests on IEEE 754 for +, −, × and ÷, and on `abs` being right to 1e-12.
A radius that is infinite or NaN bounds nothing.

An exact zero, as a number and not a model, stands for a term that is absent, such as the coupling of p and s
light in glass. It removes even a model that bounds nothing. So a factor that only tends to 0, such as the
cosine at grazing incidence, must be made a model before it is used.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np

from berreman.array_types import BoolArray, RealArray
from berreman_verify.certified.balls import acb, arb
from berreman_verify.kinds.arithmetic import Scalar
from berreman_verify.ranges.monomials import Basis, basis_of, common_basis, places_in, product_rounds

# Twice the relative error of one rounding.
ROUNDING = 2.0**-52
# Sizes and radii are sums of products of positive doubles. This covers the rounding of 50,000 such steps.
_MARGIN = 1 + 2.0**-36
_UNDERFLOW = 1e-300
# The blame for a step that failed. It outweighs any finite radius that is worth keeping.
_FAILED = 1e12
# A number that is the same all over the box. A float stands for exactly itself.
Constant: TypeAlias = Scalar | complex
Operand: TypeAlias = "TaylorModel | Constant"


class MixedBatch(Exception):
    """The boxes of the `mask` need one formula and the others another. The caller takes them apart."""

    def __init__(self, mask: BoolArray) -> None:
        self.mask = mask


def decided(mask: BoolArray) -> bool:
    """Whether something holds for all boxes or for none. Anything else raises MixedBatch."""
    if mask.all():
        return True
    if mask.any():
        raise MixedBatch(mask)
    return False


def rounded_up(size: RealArray | float) -> RealArray:
    """A bound on a positive number that was computed in doubles with no cancellation."""
    return np.asarray(size * _MARGIN + _UNDERFLOW)


def in_double(number: Constant) -> tuple[complex, float]:
    """A double near a number, and a bound on its distance. A real number gives a float."""
    ball = acb(number)
    middle = complex(ball.mid())
    distance = (ball - middle).abs_upper()
    radius = 0.0 if distance == 0 else math.nextafter(float(distance), math.inf)
    return middle.real if ball.imag == 0 else middle, radius


class TaylorModel:
    """The `coefficients` (terms, boxes) in a `basis`, and the `radius` (boxes,) of a disc around them.

    Real coefficients mean that the function is real. `blame` (variables, boxes) estimates how much of the
    radius each variable causes. It only advises where to cut a box, and no bound rests on it.
    """

    # NumPy must hand its operators over to these.
    __array_ufunc__ = None

    def __init__(self, basis: Basis, coefficients: np.ndarray, radius: RealArray, blame: RealArray) -> None:
        self.basis = basis
        self.coefficients = coefficients
        self.radius = radius
        self.blame = blame

    def disc(self, centre: np.ndarray | complex, radius: RealArray | float = 0.0) -> "TaylorModel":
        """A model with no variables, of the order of this one. Each argument is one number or one a box."""
        centres, radii = np.broadcast_arrays(np.atleast_1d(centre * 1.0), radius)
        count = self.basis.count
        return TaylorModel(basis_of((), self.basis.order, count), centres[None], radii, np.zeros((count, 1)))

    def like(self, number: Operand) -> "TaylorModel":
        """A number as a model of the order of this one."""
        return number if isinstance(number, TaylorModel) else self.disc(*in_double(number))

    @property
    def is_real(self) -> bool:
        """Whether the function is known to be real."""
        return not np.iscomplexobj(self.coefficients)

    @property
    def centre(self) -> np.ndarray:
        """The polynomial's value in the middle of each box."""
        return self.coefficients[0]

    @cached_property
    def _magnitudes(self) -> RealArray:
        return abs(self.coefficients)

    @cached_property
    def _by_degree(self) -> RealArray:
        return self.basis.by_degree @ self._magnitudes

    @cached_property
    def _polynomial_size(self) -> RealArray:
        return self._by_degree.sum(axis=0)

    @cached_property
    def _by_variable(self) -> RealArray:
        return self.basis.by_variable @ self._magnitudes

    @property
    def shares(self) -> RealArray:
        """Roughly what share of the function's change each variable causes, (variables, boxes)."""
        change = self._by_variable + self.blame
        return change / (change.sum(axis=0) + _UNDERFLOW)

    @property
    def spread(self) -> RealArray:
        """A bound on the function's distance from `centre`."""
        return rounded_up(self._by_degree[1:].sum(axis=0) + self.radius)

    @property
    def size(self) -> RealArray:
        """A bound on the function's absolute value."""
        return rounded_up(self._polynomial_size + self.radius)

    @property
    def low(self) -> RealArray:
        """A lower bound of the real part."""
        return np.nextafter(self.centre.real - self.real.spread, -np.inf)

    @property
    def high(self) -> RealArray:
        """An upper bound of the real part."""
        return np.nextafter(self.centre.real + self.real.spread, np.inf)

    def widened(self, extra: RealArray | float, shares: RealArray | float = 0.0) -> "TaylorModel":
        """The model with `extra` added to its radius, whose blame goes to the variables by `shares`."""
        blame = self.blame + shares * np.fmin(extra, _FAILED)
        return TaylorModel(self.basis, self.coefficients, rounded_up(self.radius + extra), blame)

    def polynomial(self) -> "TaylorModel":
        """The polynomial alone, as a function of its own. It serves as a guess, and bounds nothing else."""
        return TaylorModel(
            self.basis, self.coefficients, 0 * self.centre.real, np.zeros((self.basis.count, 1))
        )

    def terms_in(self, basis: Basis, boxes: int) -> np.ndarray:
        """A copy of the coefficients in a larger basis, for this many boxes."""
        coefficients = np.zeros((len(basis.terms), boxes), self.coefficients.dtype)
        coefficients[places_in(basis, self.basis)] = self.coefficients
        return coefficients

    def _with(self, coefficients: np.ndarray) -> "TaylorModel":
        return TaylorModel(self.basis, coefficients, self.radius, self.blame)

    @property
    def real(self) -> "TaylorModel":
        """The real part."""
        return self if self.is_real else self._with(self.coefficients.real)

    @property
    def imag(self) -> "TaylorModel | arb":
        """The imaginary part, which is exactly 0 for a real function."""
        return arb(0) if self.is_real else self._with(self.coefficients.imag)

    def conjugate(self) -> "TaylorModel":
        """The complex conjugate."""
        return self if self.is_real else self._with(self.coefficients.conj())

    def __neg__(self) -> "TaylorModel":
        return self._with(-self.coefficients)

    def __add__(self, addend: Operand) -> "TaylorModel":
        if not isinstance(addend, TaylorModel) and addend == 0:
            return self
        other = self.like(addend)
        basis = common_basis(self.basis, other.basis)
        first, second = (
            model.coefficients if model.basis is basis else model.terms_in(basis, len(model.centre))
            for model in (self, other)
        )
        rounding = ROUNDING * (self._polynomial_size + other._polynomial_size)
        radius = rounded_up(self.radius + other.radius + rounding)
        return TaylorModel(basis, first + second, radius, self.blame + other.blame)

    def __radd__(self, other: Constant) -> "TaylorModel":
        return self + other

    def __sub__(self, other: Operand) -> "TaylorModel":
        return self + -other

    def __rsub__(self, other: Operand) -> "TaylorModel":
        return -self + other

    def __mul__(self, factor: Operand) -> "TaylorModel":
        if not isinstance(factor, TaylorModel):
            # An exact zero is kept as one, since it tells which polarisations never mix.
            if factor == 0:
                return arb(0)  # type: ignore[no-any-return]
            if factor == 1:
                return self
        other = self.like(factor)
        basis = common_basis(self.basis, other.basis)
        first_size = self._polynomial_size
        second_size = other._polynomial_size
        blame = self.blame * second_size + other.blame * first_size
        if self.basis.variables and other.basis.variables:
            coefficients, additions = self._product_terms(other)
            # A term of the degree d passes the order with the d highest degrees of the other factor.
            highest = np.cumsum(other._by_degree[:0:-1], axis=0)
            dropped = (self._by_degree[1:] * highest).sum(axis=0)
            blame = blame + (self.shares + other.shares) * (dropped / 2)
        else:
            coefficients = self.coefficients * other.coefficients
            additions = 0
            dropped = 0
        rounding = (additions + 2) * ROUNDING * first_size * second_size
        carried = self.radius * (second_size + other.radius) + first_size * other.radius
        return TaylorModel(basis, coefficients, rounded_up(carried + dropped + rounding), blame)

    def __rmul__(self, other: Constant) -> "TaylorModel":
        return self * other

    def _product_terms(self, other: "TaylorModel") -> tuple[np.ndarray, int]:
        """The product of the polynomials up to the order, and the most additions that a term has taken."""
        first, *later = product_rounds(self.basis, other.basis)
        terms = self.coefficients[first.first] * other.coefficients[first.second]
        for pairs in later:
            terms[pairs.target] += self.coefficients[pairs.first] * other.coefficients[pairs.second]
        return terms, len(later)

    def power_series(self, coefficients: Sequence[Operand]) -> "TaylorModel":
        """Σ coefficients[k] · this^k, with nothing added for the terms that are not given."""
        total = self.like(coefficients[-1])
        for coefficient in coefficients[-2::-1]:
            total = total * self + coefficient
        return total

    def near_zero_series(self, coefficients: Sequence[Constant]) -> "TaylorModel":
        """A whole power series of this model, from its first coefficients. No later one may be larger than
        the last that is given, so that the rest is under a geometric series.
        """
        *kept, last = coefficients
        size = self.size
        converges = size < 1
        rest = in_double(abs(acb(last)))[0].real * size ** len(kept) / (1 - size)
        # Where it does not converge, the zeros keep the blame finite.
        tame = where(converges, self, self.disc(0))
        return tame.power_series(kept).widened(np.where(converges, rest, np.inf), self.shares)

    def reciprocal(self) -> "TaylorModel":
        """1 / f is g / (1 + w), with any number g near it and the small w = f g − 1."""
        guess = self.disc(np.nan_to_num(1 / self.centre, nan=1, posinf=1, neginf=1))
        signs = [(-1) ** k for k in range(self.basis.order + 2)]
        return (self * guess - 1).near_zero_series(signs) * guess

    def __truediv__(self, other: Operand) -> "TaylorModel":
        return self * (other.reciprocal() if isinstance(other, TaylorModel) else 1 / acb(other))

    def __rtruediv__(self, other: Constant) -> "TaylorModel":
        return arb(0) if other == 0 else self.reciprocal() * other  # type: ignore[no-any-return]

    def __pow__(self, exponent: Constant) -> "TaylorModel":
        whole = acb(exponent).unique_fmpz() if acb(exponent).is_exact() else None
        if whole is None:
            return (self.log() * exponent).exp()
        base = self if whole >= 0 else self.reciprocal()
        return math.prod([base] * abs(int(whole)), start=arb(1))  # type: ignore[no-any-return]

    def at_centres(self, name: str) -> "TaylorModel":
        """FLINT's function of this name, such as "exp", at the centre of each box."""
        distinct, places = np.unique(self.centre, return_inverse=True)
        found = [in_double(getattr(acb(centre), name)()) for centre in distinct.tolist()]
        values, radii = (np.array(column)[places] for column in zip(*found, strict=True))
        return self.disc(values, radii)

    def exp(self) -> "TaylorModel":
        """The exponential, as that of the centre times that of the small rest w."""
        rest = self - self.disc(self.centre)
        order = self.basis.order
        series = rest.power_series([1 / arb.fac_ui(k) for k in range(order + 1)])
        # Lagrange's bound. The derivative of exp(t w) in t holds exp(t w), which is under exp(max(Re w, 0)).
        growth = self.disc(np.maximum(rest.high, 0)).at_centres("exp").size
        left_out = rounded_up(rest.size ** (order + 1) / math.factorial(order + 1) * growth)
        found = series.widened(left_out, self.shares) * self.at_centres("exp")
        # A wave that has died out is small however fast its phase turns.
        largest = self.disc(self.high).at_centres("exp").size
        return where(
            found.radius <= largest, found, self.disc(0 * found.centre).widened(largest, self.shares)
        )

    def log(self) -> "TaylorModel":
        """A logarithm that is continuous over the box, and the principal one at `centre`."""
        rest = self / self.disc(self.centre) - 1
        series = [0, *(arb((-1) ** (k + 1)) / k for k in range(1, self.basis.order + 2))]
        found = rest.near_zero_series(series) + self.at_centres("log")
        # A real function that may pass through 0 has no real logarithm.
        return found if np.isfinite(found.radius).all() else found + self.disc(0j)

    def any_sqrt(self) -> "TaylorModel":
        """A model of one square root or the other at each point. It is g √(1 + w), with w = f / g² − 1."""
        is_positive = self.is_real and bool((self.centre > 0).all())
        guess = self.disc(np.sqrt(self.centre if is_positive else self.centre + 0j))
        series = [arb(0.5).bin(k) for k in range(self.basis.order + 2)]
        found = (self / (guess * guess) - 1).near_zero_series(series) * guess
        largest = rounded_up(np.sqrt(self.size))
        # Where the series fails, the root need not be real, so the disc is a complex one.
        return where(found.radius < largest, found, self.disc(0j).widened(largest, self.shares))

    def real_sqrt(self) -> "TaylorModel":
        """The root of a real function, or 0 where that is negative."""
        half = rounded_up(np.sqrt(np.maximum(self.high, 0))) / 2
        is_positive = self.low > 0
        found = where(is_positive, self.real, self.disc(1)).any_sqrt().real
        is_better = is_positive & (found.radius <= half) & (found.centre > 0)
        return where(is_better, found, self.disc(half).widened(half, self.shares))

    def __abs__(self) -> "TaylorModel":
        if not self.is_real:
            return (self * self.conjugate()).real.real_sqrt()
        half = self.size / 2
        around_zero = self.disc(half).widened(half, self.shares)
        return where(self.low >= 0, self, where(self.high <= 0, -self, around_zero))

    # As with balls, a comparison is true only if it is proved, here for the whole box.
    def __lt__(self, other: Operand) -> bool:
        return decided((self - other).high < 0)

    def __le__(self, other: Operand) -> bool:
        return decided((self - other).high <= 0)

    def __gt__(self, other: Operand) -> bool:
        return decided((self - other).low > 0)

    def __ge__(self, other: Operand) -> bool:
        return decided((self - other).low >= 0)

    def __eq__(self, other: object) -> bool:
        return self is other

    def __ne__(self, other: object) -> bool:
        return False

    def __hash__(self) -> int:
        return id(self)

    def __complex__(self) -> complex:
        """A value in the first box, which may guide a choice but proves nothing."""
        return complex(self.centre[0])

    def __float__(self) -> float:
        return complex(self).real


def where(mask: BoolArray, first: TaylorModel, second: TaylorModel) -> TaylorModel:
    """The first model in the boxes of the mask, and the second in the others."""
    if mask.all():
        return first
    if not mask.any():
        return second
    basis = common_basis(first.basis, second.basis)
    return TaylorModel(
        basis,
        np.where(mask, first.terms_in(basis, len(mask)), second.terms_in(basis, len(mask))),
        np.where(mask, first.radius, second.radius),
        np.where(mask, first.blame, second.blame),
    )


def variable(number: int, low: RealArray, high: RealArray, order: int, count: int) -> TaylorModel:
    """The variable of this number, out of `count`, which runs at least from `low` to `high` in each box."""
    centre, half_width = centre_and_half_width(low, high)
    basis = basis_of((number,), order, count)
    coefficients = np.zeros((len(basis.terms), len(centre)))
    coefficients[0] = centre
    coefficients[1] = half_width
    return TaylorModel(basis, coefficients, np.zeros(len(centre)), np.zeros((count, 1)))


def centre_and_half_width(low: RealArray, high: RealArray) -> tuple[RealArray, RealArray]:
    """The doubles c and h for which c + h x covers `low` to `high` as x runs from −1 to 1."""
    centre = (low + high) / 2
    return centre, np.nextafter(np.maximum(high - centre, centre - low), np.inf)
