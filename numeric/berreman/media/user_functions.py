"""Calling a user's function of wavelength, which may have been written with one wavelength in mind."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from berreman.checks import complex_array
from berreman.errors import InputError
from berreman.generated import Number

# It takes vacuum wavelengths in metres.
WavelengthFunction: TypeAlias = Callable[[Number], Number]
# A function that computes in single precision, or iterates, may differ this much between two calls.
_REPEATABLE = 1e-5


def evaluated(name: str, function: WavelengthFunction, wavelength: Number) -> Number:
    """The function at all wavelengths: in one call if it takes arrays, else one at a time."""
    try:
        returned = function(wavelength)
        if isinstance(returned, list | tuple):
            # Rows that mix arrays with plain numbers are ragged, and fail here.
            np.shape(returned)
    except InputError:
        raise
    except (TypeError, ValueError):
        if not (wavelength.ndim and wavelength.size):
            raise
    else:
        return complex_array(name, returned)
    values = [complex_array(name, function(one)) for one in wavelength.flat]
    if {value.shape for value in values} not in ({()}, {(2, 2)}, {(3, 3)}):
        raise InputError(
            f"The function for {name} takes no array of wavelengths, and returns an array for one; "
            "write it with NumPy's operations, so that the two broadcast."
        )
    return complex_array(name, np.reshape(values, wavelength.shape + values[0].shape))


def require_elementwise(
    name: str, function: WavelengthFunction, wavelength: np.ndarray, array: Number, order: int
) -> None:
    """Refuse `array` unless one wavelength alone gives the same, as it does not after a stray sum or diag."""
    # Neither an end nor the middle of a long sweep, which a minimum, maximum or mean would match.
    place = np.unravel_index(2 * wavelength.size // 3, wavelength.shape)
    box = tuple(slice(i, i + 1) for i in place)
    alone = _alone(name, function, wavelength[box])
    tensor_axes = (order, order) if order else ()
    try:
        shape = np.broadcast_shapes(array.shape, wavelength.shape + tensor_axes)
    except ValueError:
        return  # The check of the whole sweep names the shapes.
    # Along an axis that the wavelengths do not fill, the function's own arrays vary.
    parts = (part if size > 1 else slice(None) for part, size in zip(box, wavelength.shape, strict=True))
    there = (..., *parts, *(slice(None) for _ in tensor_axes))
    among = np.broadcast_to(array, shape)[there]
    try:
        change = abs(np.broadcast_to(alone, shape)[there] - among).max(initial=0)
    except ValueError:
        change = np.inf
    if change > _REPEATABLE * abs(among).max(initial=0):
        raise InputError(
            f"The function for {name} gives one value at the wavelength {wavelength[place]:.6g} alone, and "
            "another within the sweep. Make it treat each wavelength apart (look for a sum, diag or array "
            "over the wrong axis, or use numpy.vectorize), or pass its values as an array."
        )


def _alone(name: str, function: WavelengthFunction, wavelength: np.ndarray) -> Number:
    """The function at the only entry of an array."""
    try:
        return complex_array(name, function(wavelength.flat[0]))
    except (TypeError, ValueError, IndexError):
        return evaluated(name, function, wavelength)
