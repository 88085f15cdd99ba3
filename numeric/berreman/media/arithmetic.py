"""`Formula`, the base of every built-in function of wavelength, and the functions that those compute with.

Verification has a definition of its own for each kind of `Formula`, and shares none of this.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextvars import ContextVar
from typing import ClassVar

import numpy as np

from berreman.extras import require
from berreman.generated import Number
from berreman.kernel.dual import Dual
from berreman.kernel.materials import stacked
from berreman.media.unrounded import Unrounded as Unrounded  # Pickles look for it here.
from berreman.media.unrounded import parameter as parameter


class Doubles:
    """The constants and functions that the generated formulas of materials take as their first argument.

    They work on NumPy's arrays, on Python's own numbers, and on numbers that carry slopes.
    """

    j = 1j
    pi = math.pi
    exp = np.exp
    tanh = np.tanh

    def ratio(self, upper: int, lower: int) -> float:
        """A fraction of two whole numbers."""
        return upper / lower

    def power(self, base: Number, exponent: Number) -> Number:
        """The base to a power that need not be whole."""
        return base**exponent

    def sqrt(self, square: Number) -> Number:
        """The principal square root, also of a negative number."""
        return np.sqrt(square + 0j)

    def log(self, value: Number) -> Number:
        """The principal natural logarithm, also of a negative number."""
        return np.log(value + 0j)

    def dawson(self, value: Number) -> Number:
        """Dawson's integral of a real number."""
        return require("scipy.special", "A Gaussian oscillator").dawsn(value)


DOUBLES = Doubles()
# What the models add to the exponential tail of an absorption, as a share of its height. It is 0, but while
# `gain.has_faint_tail` looks for a loss that underflows.
LEAST_TAIL: ContextVar[float] = ContextVar("least_tail", default=0.0)


class Formula(ABC):
    """A built-in function of wavelength, which treats each wavelength apart."""

    # 0 if it gives scalars, or the rows of the tensors that it gives.
    order: ClassVar[int] = 0

    def __call__(self, wavelength: Number) -> Number:
        return self.formula(wavelength)

    @abstractmethod
    def formula(self, wavelength: Number) -> Number:
        """The value at a vacuum wavelength in metres, with no check of its range."""

    @property
    def is_catalogued(self) -> bool:
        """Whether it is published data, in which a trace of gain is noise."""
        return False

    def sources(self) -> Sequence[Number]:
        """The `Value`s that it is made from."""
        return ()


def as_number(value: Number) -> Number:
    """A NumPy scalar or array, from one of Python's numbers too."""
    return value if type(value) is Dual else np.asarray(value)[()]


def as_tensor(rows: Sequence[Sequence[Number]]) -> Number:
    """The array (..., n, n) with these n rows, whose entries broadcast."""
    return stacked([entry for row in rows for entry in row], len(rows))


def microns(wavelength: Number) -> Number:
    """A length in metres, in µm."""
    return wavelength * 1_000_000
