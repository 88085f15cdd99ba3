"""Inputs with more digits than a double holds, kept as they were given so that verification can read them.

Such an input is a string, a `Fraction`, a `Decimal`, a number of mpmath or SymPy, a long double, or an
integer beyond 2⁵³. The solver computes with its nearest double.
"""

from collections.abc import Sequence
from typing import SupportsFloat, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from berreman.checks import real_array
from berreman.generated import Number
from berreman.kernel.dual import Dual

# A real number or array as a user may give it.
Real: TypeAlias = ArrayLike | SupportsFloat | Sequence["Real"]
ObjectArray: TypeAlias = NDArray[np.object_]
_Given = TypeVar("_Given")
# A double holds every integer up to this one.
_LARGEST_EXACT_INTEGER = 2**53


class Unrounded(float):
    """The nearest double to a parameter, which is itself kept in `given`."""

    given: Real


class UnroundedArray(np.ndarray):
    """The nearest doubles to an array, whose own entries are kept in `given`, in the same shape.

    Arithmetic on it gives plain arrays, and a slice or copy of it has `given` None.
    """

    given: ObjectArray | None = None

    def __array_wrap__(self, array: Number, context: Number = None, return_scalar: bool = False) -> Number:
        return array.view(np.ndarray)[()]

    def __reduce__(self) -> tuple[object, ...]:
        return with_given, (self.view(np.ndarray), self.given)

    def __deepcopy__(self, memo: dict[int, object] | None) -> Number:
        return with_given(np.array(self), self.given)


def as_given(number: _Given) -> _Given | Real:
    """A parameter or a column of a table before any rounding: a number, or an array of the same shape."""
    if isinstance(number, Unrounded | UnroundedArray) and number.given is not None:
        return number.given
    return number


def listed(given: Real) -> list[Real]:
    """The unrounded entries along the first axis of a list or array; or a single number, in a list."""
    given = as_given(given)
    return list(given) if np.iterable(given) and not isinstance(given, str) else [given]


def _fits_a_double(entry: object) -> bool:
    if isinstance(entry, int | np.integer):
        return abs(int(entry)) <= _LARGEST_EXACT_INTEGER
    if isinstance(entry, np.longdouble | np.clongdouble):
        return bool(entry == complex(entry))
    return isinstance(entry, float | complex | np.inexact | Dual)


def _entries(given: object) -> object:
    """Nested lists of the numbers in it, with each one that was rounded replaced by what it came from."""
    given = as_given(given)
    if isinstance(given, list | tuple):
        return [_entries(part) for part in given]
    if hasattr(given, "__array__") and not isinstance(given, Dual | np.generic):
        array = np.asarray(given)
        return _entries(list(array) if array.ndim else array[()])
    return given


def unrounded_entries(given: object) -> ObjectArray | None:
    """The entries of a number or array as an array of objects, or None if doubles hold them all exactly."""
    given = as_given(given)
    if type(given) in (float, complex, np.float64, np.complex128, Dual):
        return None
    if hasattr(given, "__array__"):
        array = np.asarray(given)
        if array.dtype.kind in "fc" and np.can_cast(array.dtype, complex):
            return None
        if array.dtype.kind in "iu" and abs(array.astype(float)).max(initial=0) < _LARGEST_EXACT_INTEGER:
            return None
    entries = np.array(_entries(given), dtype=object)
    return None if all(map(_fits_a_double, entries.flat)) else entries


def with_given(rounded: Number, entries: ObjectArray | None) -> Number:
    """An array of doubles that remembers the `entries` that it was rounded from, if there are any."""
    if entries is None:
        return rounded
    kept = rounded.view(UnroundedArray)
    kept.given = entries
    return kept


def parameter(name: str, given: Real) -> Number:
    """A real parameter of a model, checked, as a float or a read-only array. `as_given` undoes the rounding.

    A number that carries slopes stays one. `name` is what errors call it.
    """
    array = real_array(name, given)
    if type(array) is Dual:
        return array
    entries = unrounded_entries(given)
    if array.ndim:
        return with_given(array, entries)
    if entries is None:
        return float(array)
    kept = Unrounded(array)
    kept.given = entries[()]
    return kept
