"""Turning users' numbers into arrays, with errors that name the argument, the value and the remedy.

`name` is always the argument as a message should call it. A number that carries slopes keeps them.
"""

import difflib
import re
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import SupportsComplex, TypeVar

import numpy as np

from berreman.errors import InputError
from berreman.generated import Number
from berreman.kernel.dual import Dual, lifted, value_of
from berreman.kernel.structural import everywhere

Shape = tuple[int, ...]
Given = TypeVar("Given")
# Under this, a Python number is surely a finite double.
_LARGEST = 1e308


def _parsed(entry: str | SupportsComplex) -> complex:
    """One entry as a complex number. Text may be a fraction such as "1/3", or end in i for j."""
    if isinstance(entry, str):
        text = entry.replace(" ", "").replace("−", "-")
        return (
            complex(Fraction(text))
            if "/" in text
            else complex(text[:-1] + "j" if text.endswith("i") else text)
        )
    return complex(entry)


def complex_array(name: str, value: Number) -> Number:
    """A finite complex scalar or read-only copy. Strings, fractions and mpmath numbers are rounded."""
    if isinstance(value, complex | float | int) and not isinstance(value, bool) and abs(value) < _LARGEST:
        return np.complex128(value)
    if type(value) is np.ndarray and value.dtype.kind == "f" and np.isfinite(value).all():
        array = value.astype(complex)
        array.flags.writeable = False
        return array[()]
    try:
        has_unit = hasattr(value, "units") and hasattr(value, "magnitude")
        if np.ma.is_masked(value) if hasattr(value, "mask") else has_unit:
            raise TypeError("a mask or a unit would be lost")
        given: Number = value if type(value) is Dual else lifted(np.asarray(value))
        if type(given) is Dual:
            return Dual(complex_array(name, given.value), given.slopes)
        if given.dtype.kind in "OU":
            array = np.array([_parsed(entry) for entry in given.flat], complex).reshape(given.shape)
        elif given.dtype.kind in "iufc":
            array = given.astype(complex)
        else:
            raise TypeError(f"its type is {given.dtype}")
    except (TypeError, ValueError, ZeroDivisionError, OverflowError) as error:
        raise InputError(
            f"{name}={value!r:.80} is not numeric ({error}); give a number or an array."
        ) from None
    return _finite(name, array)


def _finite(name: str, array: np.ndarray) -> Number:
    finite = np.isfinite(array)
    if not finite.all():
        conductor = name.split()[0] in ("eps", "n") and bool(np.isinf(array).any())
        hint = " Write a perfect conductor as eps=1e8j, which reflects all but 0.03 %." if conductor else ""
        raise InputError(f"{name} is {first_where(array, ~finite)}; every value must be finite.{hint}")
    array.flags.writeable = False
    return array[()]


def real_array(name: str, value: Number) -> Number:
    """A finite real scalar or read-only copy."""
    if isinstance(value, float | int) and not isinstance(value, bool) and abs(value) < _LARGEST:
        return np.float64(value)
    if type(value) is Dual and value.dtype.kind == "f":
        return Dual(real_array(name, value.value), value.slopes)
    if type(value) is np.ndarray and value.dtype.kind in "iuf":
        return _finite(name, value.astype(float))
    array = complex_array(name, value)
    if type(array) is Dual:
        return Dual(real_array(name, array.value), array.real.slopes)
    if np.any(array.imag):
        raise InputError(f"{name} is {first_where(array, array.imag != 0)}; it must be real.")
    return _finite(name, np.array(array.real))


def first_where(array: Number, mask: Number) -> str:
    """The first offending value, and its place if it is in an array."""
    index = tuple(int(i) for i in np.unravel_index(np.argmax(mask), np.shape(mask)))
    value = np.broadcast_to(value_of(array), np.shape(mask))[index]
    return f"{value.real if value.imag == 0 else value:.10g}" + (f" at index {index}" if index else "")


def require_all(valid: Number, name: str, array: Number, remedy: str) -> None:
    """Raise an error unless `valid` holds everywhere. It shows the first bad entry of `array`, and the
    remedy.
    """
    if not everywhere(valid):
        raise InputError(f"{name} is {first_where(array, np.logical_not(valid))}; {remedy}.")


def largest(array: Number) -> float:
    """The largest entry; −∞ if there is none."""
    array = value_of(array)
    return float(array.max(initial=-np.inf) if array.ndim else array)


def smallest(array: Number) -> float:
    """The smallest entry; ∞ if there is none."""
    array = value_of(array)
    return float(array.min(initial=np.inf) if array.ndim else array)


def common_shape(shapes: Mapping[str, Shape]) -> Shape:
    """The shape to which these all broadcast, or an error that lists them by name."""
    arrays = {name: shape for name, shape in shapes.items() if shape}
    try:
        return np.broadcast_shapes(*set(arrays.values())) if arrays else ()
    except ValueError:
        named = {shape: name for name, shape in reversed(arrays.items())}
        listing = ", ".join(f"{name} {shape}" for shape, name in reversed(named.items()))
        raise InputError(
            f"These shapes do not broadcast: {listing}. For a grid give each its own axis, as in x[:, None]."
        ) from None


def one_of(what: str, given: Mapping[str, Given | None]) -> tuple[str, Given]:
    """The name and value of the only argument that is not None."""
    present = {name: value for name, value in given.items() if value is not None}
    if len(present) != 1:
        found = f"got {' and '.join(present)}" if present else "got none"
        raise InputError(f"Give the {what} as exactly one of {', '.join(given)}; {found}.")
    return present.popitem()


def suggestion(word: object, choices: Iterable[str]) -> str:
    """A sentence with the nearest valid names, or with all of them."""
    folded = {choice.casefold(): choice for choice in choices}
    key = str(word).casefold()
    if re.fullmatch("pol(ari[sz]ation)?", key) and "polarisation" not in folded:
        return "Modes, critical_gap and field_map take polarisation=, with an s; results hold both p and s."
    near = difflib.get_close_matches(key, folded, n=3) + [
        name for name in folded if len(key) > 1 and key in name
    ]
    if near:
        return f"Did you mean {' or '.join(repr(folded[name]) for name in list(dict.fromkeys(near))[:3])}?"
    return f"Choose from {', '.join(folded.values())}."


def require_choice(name: str, value: object, choices: Iterable[str]) -> None:
    """Raise an error with a suggestion unless the value is one of these words."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name}={value!r} is not known. {suggestion(value, choices)}")


def wavelengths(value: Number, name: str = "wavelength") -> Number:
    """Wavelengths, or other spectral values, as a real array. Each must be positive."""
    array = real_array(name, value)
    require_all(array > 0, name, array, "it must be positive")
    return array


class located:
    """A context that puts the place in front of any complaint about input."""

    def __init__(self, place: str) -> None:
        self.place = place

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, InputError):
            raise InputError(f"In {self.place}: {error}") from None
