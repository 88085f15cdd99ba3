"""The numbers that verification computes with, and all that it asks of them.

Every definition is written once against `Scalar` and `Arithmetic`. It then runs on mpmath's numbers of many
digits (`precise.digits.Digits`) and on balls (`certified.balls.Balls`). A ball is a midpoint and a radius,
and holds the true value. Two balls that overlap are neither less, greater, equal nor unequal, so `not a < b`
does not mean `a >= b`.
"""

from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any, NamedTuple, Protocol, SupportsComplex, SupportsFloat, TypeAlias, TypeVar

_Operand = TypeVar("_Operand", contravariant=True)


class _Number(Protocol[_Operand]):
    """A number that can be combined with an `_Operand`."""

    @property
    def real(self) -> "Scalar":
        """The real part."""

    @property
    def imag(self) -> "Scalar":
        """The imaginary part."""

    def conjugate(self) -> "Scalar":
        """The complex conjugate."""

    def __neg__(self) -> "Scalar": ...
    def __abs__(self) -> "Scalar": ...
    def __float__(self) -> float: ...
    def __hash__(self) -> int: ...

    def __add__(self, other: _Operand, /) -> "Scalar": ...
    def __radd__(self, other: _Operand, /) -> "Scalar": ...
    def __sub__(self, other: _Operand, /) -> "Scalar": ...
    def __rsub__(self, other: _Operand, /) -> "Scalar": ...
    def __mul__(self, other: _Operand, /) -> "Scalar": ...
    def __rmul__(self, other: _Operand, /) -> "Scalar": ...
    def __truediv__(self, other: _Operand, /) -> "Scalar": ...
    def __rtruediv__(self, other: _Operand, /) -> "Scalar": ...
    def __pow__(self, other: _Operand, /) -> "Scalar": ...
    def __lt__(self, other: _Operand, /) -> bool: ...
    def __le__(self, other: _Operand, /) -> bool: ...
    def __gt__(self, other: _Operand, /) -> bool: ...
    def __ge__(self, other: _Operand, /) -> bool: ...


# A real or complex number of some `Arithmetic`, or a Python integer. Only real ones are ordered. The operand
# is left open, or an integer would not count as one: its own operators take nothing but integers.
Scalar: TypeAlias = _Number[Any]
# A matrix, as the list of its rows.
Rows: TypeAlias = list[list[Scalar]]
# One number as a user may give it: also as text, or as a number of NumPy, mpmath or SymPy.
GivenNumber: TypeAlias = SupportsFloat | SupportsComplex | complex | Decimal | str


class ScatteringMatrix(NamedTuple):
    """What a finite piece of a stack does to light: four 2×2 matrices in the amplitudes of `precise.maxwell`.

    `r` and `t` are the reflection and the transmission of light from above, `r_up` and `t_up` from below.
    """

    r: Rows
    t: Rows
    r_up: Rows
    t_up: Rows


class Arithmetic(Protocol):
    """Makes numbers of one kind, and computes their functions. By mpmath's custom it is called `ctx`."""

    # The working precision in bits, and the relative size of one rounding.
    prec: int
    eps: Scalar
    zero: Scalar
    one: Scalar
    # The imaginary unit.
    j: Scalar
    pi: Scalar
    # Euler's constant, 0.577…
    euler: Scalar

    def exact(self, value: GivenNumber) -> Scalar:
        """A user's number, which does not pass through double precision."""

    def mpf(self, value: Scalar | float | str) -> Scalar:
        """A real number, from an integer, a float or decimal text."""

    def matmul(self, first: Rows, second: Rows) -> Rows:
        """The product of two matrices."""

    def fsum(self, terms: Iterable[Scalar]) -> Scalar:
        """The sum of the terms."""

    def norm(self, entries: Iterable[Scalar]) -> Scalar:
        """The Euclidean length of a vector."""

    def sqrt(self, square: Scalar) -> Scalar:
        """The principal square root."""

    def any_sqrt(self, square: Scalar) -> Scalar:
        """One of the two square roots, for a caller that does not mind which."""

    def real_sqrt(self, square: Scalar) -> Scalar:
        """The square root of a real number that only rounding can have made negative."""

    def negligible(self, power: Scalar, scale: Scalar = 1) -> bool:
        """Whether a power is 0, but for the noise that rounding leaves in numbers of the size `scale`."""

    def cospi(self, half_turns: Scalar) -> Scalar:
        """cos(π · half_turns), which is exact at right angles."""

    def sinpi(self, half_turns: Scalar) -> Scalar:
        """sin(π · half_turns), which is exact at right angles."""

    def atan2(self, y: Scalar, x: Scalar) -> Scalar:
        """The angle of the point (x, y) in radians, from −π to π."""

    def exp(self, exponent: Scalar) -> Scalar:
        """The exponential function."""

    def log(self, value: Scalar) -> Scalar:
        """The principal natural logarithm."""

    def tanh(self, value: Scalar) -> Scalar:
        """The hyperbolic tangent."""

    def damped_erfi(self, value: Scalar) -> Scalar:
        """exp(−x²) erfi(x) of a real x, where erfi(x) = −i erf(ix). erfi alone soon passes every double."""

    def ei(self, value: Scalar) -> Scalar:
        """The exponential integral Ei of a real number."""

    def within(self, bound: Scalar) -> Scalar:
        """An unknown real number of at most this size: what a formula adds for a part that it leaves out."""

    def upper_bound(self, value: Scalar) -> Scalar:
        """A real number that the size of `value` does not pass. Of a ball, it is exact."""

    def unproved(self, reason: str) -> None:
        """Say that the step in hand bounds no error. That ends a proof, with this reason."""

    def zero_near(self, equation: Callable[[Scalar], tuple[Scalar, Scalar]], near: Scalar) -> Scalar:
        """The zero near a guess of an analytic function, which returns its value and its slope."""

    def integral(self, function: Callable[[Scalar], Scalar], start: Scalar, end: Scalar) -> Scalar:
        """The integral along a straight line, of a function that has no branch cut and no pole near by."""
