"""Whether a material's index is straight between the rows of a table, and so has no curvature of its own."""

from collections.abc import Iterable

import numpy as np

from berreman.array_types import ComplexArray, RealArray
from berreman.errors import InputError, warnings_dropped
from berreman.media.arithmetic import Formula
from berreman.media.measured import Measured
from berreman.media.tabulated import Tabulated
from berreman.media.values import Value

# The share of the wavelength over which a user's function is probed. Glass bends by 1e-10 over it.
_PROBE = 1e-4
_ROUNDING = 1e-14


def _lie_on_lines(samples: ComplexArray) -> bool:
    """Whether the real parts of most triples of samples, along the first axis, change but do not bend."""
    below, middle, above = samples.real
    least = _ROUNDING * abs(samples[1])
    changes = abs(above - below) > least
    return bool(2 * np.sum(changes & (abs(above - 2 * middle + below) < least)) > np.sum(changes))


def _is_straight(value: Value, wavelength: RealArray) -> bool:
    """Whether a function changes but does not bend at most of these wavelengths, as `np.interp` does."""
    # The table may run over wavelength or over energy.
    for power in (1, -1):
        try:
            with warnings_dropped():
                found = [value.at(wavelength * (1 + side * _PROBE) ** power).array for side in (-1, 0, 1)]
        except InputError:
            return False
        samples = np.array(np.broadcast_arrays(*found), complex)
        # It may be one of n where the function gives ε, or the other way round.
        if any(map(_lie_on_lines, (samples, np.sqrt(samples), samples**2))):
            return True
    return False


def has_table(values: Iterable[Value], wavelength: RealArray) -> bool:
    """Whether the real part of any of these values comes from a table, at these wavelengths in metres."""
    for leaf in (leaf for value in values for leaf in value.leaves()):
        function = leaf.function.real if isinstance(leaf.function, Measured) else leaf.function
        if isinstance(function, Tabulated):
            return True
        if function and not isinstance(function, Formula) and _is_straight(leaf, wavelength):
            return True
    return False
