"""What a material's formula asks of the numbers that it runs on, and how double precision answers.

Verification answers in many digits and in balls, so each model is written once for all three.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, ClassVar, Protocol

import numpy as np

from berreman.extras import require
from berreman.generated import Number
from berreman.kernel.dual import Dual, value_of
from berreman.kernel.materials import stacked
from berreman.kernel.ports import passive_root
from berreman.media.unrounded import Unrounded as Unrounded  # Pickles look for it here.
from berreman.media.unrounded import parameter as parameter
from berreman.units import convert_spectrum

_GAUSS_POINTS = 16


class Arithmetic(Protocol):
    j: Any
    pi: Any
    # How many bits it works with.
    bits: int

    def number(self, given: Any) -> Any:
        """A parameter, or an array of one that broadcasts with the sweep."""

    def numbers(self, given: Sequence[Any]) -> Sequence[Any]: ...

    def constant(self, value: float) -> Any:
        """The decimal number that a constant of nature is written as."""

    def ratio(self, upper: int, lower: int) -> Any: ...

    def spectrum(self, name: str, wavelength: Any) -> Any:
        """The wavelength as the spectral quantity of this name."""

    def matrix(self, medium: Any, wavelength: Any) -> Sequence[Sequence[Any]]:
        """M of a medium that the azimuth leaves alone, as six rows."""

    def tensor(self, rows: Sequence[Sequence[Any]]) -> Any: ...

    def neighbours(self, grid: np.ndarray, values: np.ndarray, place: Any) -> tuple[Any, ...]:
        """The place, held within the grid; the nodes before and after it; and the values at those."""

    def either(self, sign: Any, first: Any, second: Any) -> Any:
        """Of two equal things, `first` where the real part of `sign` is not negative, else `second`."""

    def root(self, equation: Callable[[Any], tuple[Any, Any]], near: Number) -> Any:
        """The zero near a double of a function that returns its value and slope."""

    def integral(self, function: Callable[[Any], Any], path: Sequence[Number], left_out: float) -> Any:
        """Along straight lines between doubles. `left_out` is the natural log of a bound on what is not."""

    def cosine_sine(self, degrees: Any) -> tuple[Any, Any]: ...

    def passive_sqrt(self, square: Any) -> Any:
        """The root whose cut is the negative imaginary axis, far from all passive values."""

    def any_sqrt(self, square: Any) -> Any:
        """Either root."""

    def sqrt(self, square: Any) -> Any: ...

    def rounded(self, value: Any) -> Number:
        """The nearest double."""

    def power(self, base: Any, exponent: Any) -> Any: ...

    def exp(self, exponent: Any) -> Any: ...

    def log(self, value: Any) -> Any: ...

    def tanh(self, value: Any) -> Any: ...

    def dawson(self, value: Any) -> Any:
        """Dawson's integral of a real number."""

    def value(self, value: Any, wavelength: Any) -> Any:
        """A `Value` that holds scalars."""


class Doubles:
    """NumPy's arrays, and Python's own numbers."""

    j, pi, bits = 1j, math.pi, 53

    def number(self, given: Any) -> Any:
        return given

    def numbers(self, given: Sequence[Any]) -> Sequence[Any]:
        return given

    def constant(self, value: float) -> Any:
        return value

    def ratio(self, upper: int, lower: int) -> Any:
        return upper / lower

    def spectrum(self, name: str, wavelength: Any) -> Any:
        return convert_spectrum(name, wavelength)

    def matrix(self, medium: Any, wavelength: Any) -> Any:
        return np.moveaxis(medium.material_matrix(wavelength), (-2, -1), (0, 1))

    def tensor(self, rows: Sequence[Sequence[Any]]) -> Any:
        return stacked([entry for row in rows for entry in row], len(rows))

    def neighbours(self, grid: np.ndarray, values: np.ndarray, place: Any) -> tuple[Any, ...]:
        after = np.clip(np.searchsorted(grid, place, side="right"), 1, len(grid) - 1)
        return (
            np.clip(place, grid[0], grid[-1]),
            grid[after - 1],
            grid[after],
            values[after - 1],
            values[after],
        )

    def either(self, sign: Any, first: Any, second: Any) -> Any:
        return np.where(sign.real >= 0, first, second)

    def root(self, equation: Callable[[Any], tuple[Any, Any]], near: Number) -> Any:
        """A double is as near as can be; but a step of Newton's method gives it its slopes."""
        value, slope = equation(near)
        return near - (value - value.value) / value_of(slope) if type(value) is Dual else near

    def integral(self, function: Callable[[Any], Any], path: Sequence[Number], left_out: float) -> Any:
        nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
        rank = np.ndim(function(path[-1]))
        total: Number = 0
        for start, end in pairwise(path):
            if np.any(half := (end - start) / 2):
                places = start + half * (1 + nodes.reshape(-1, *(1,) * rank))
                total = total + half * np.tensordot(weights, function(places), 1)
        return total

    def cosine_sine(self, degrees: Any) -> tuple[Any, Any]:
        return np.sin(np.deg2rad(90 - degrees)), np.sin(np.deg2rad(degrees))

    def passive_sqrt(self, square: Any) -> Any:
        return passive_root(square + 0j)

    def sqrt(self, square: Any) -> Any:
        return np.sqrt(square + 0j)

    def any_sqrt(self, square: Any) -> Any:
        return self.sqrt(square)

    def rounded(self, value: Any) -> Number:
        return value_of(value)

    def power(self, base: Any, exponent: Any) -> Any:
        return base**exponent

    def exp(self, exponent: Any) -> Any:
        return np.exp(exponent)

    def log(self, value: Any) -> Any:
        return np.log(value + 0j)

    def tanh(self, value: Any) -> Any:
        return np.tanh(value)

    def dawson(self, value: Any) -> Any:
        return require("scipy.special", "A Gaussian oscillator").dawsn(value)

    def value(self, value: Any, wavelength: Any) -> Any:
        return value.at(wavelength).array


DOUBLES: Arithmetic = Doubles()


class Formula(ABC):
    """A function of wavelength that can run in any arithmetic, and treats each wavelength apart."""

    # 0 if it gives scalars, or the rows of the tensors that it gives.
    order: ClassVar[int] = 0

    @abstractmethod
    def __call__(self, wavelength: Any) -> Number: ...

    @abstractmethod
    def formula(self, arithmetic: Arithmetic, wavelength: Any) -> Any:
        """The value at a vacuum wavelength in metres, with no check of its range."""

    @property
    def is_catalogued(self) -> bool:
        """Whether it is published data, in which a trace of gain is noise."""
        return False

    def sources(self) -> Sequence[Any]:
        """The `Value`s that it is made from."""
        return ()


def as_number(value: Any) -> Number:
    """A NumPy scalar or array, from one of Python's numbers too."""
    return value if type(value) is Dual else np.asarray(value)[()]


def microns(wavelength: Any) -> Any:
    return wavelength * 1_000_000
