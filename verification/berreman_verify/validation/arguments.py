"""Checks of the arguments that say what is verified and how well, lest one of them let anything pass."""

import numpy as np
from numpy.typing import ArrayLike

from berreman.checks import real_array
from berreman.errors import InputError
from berreman.result.labelled import depths


def checked_tolerance(name: str, given: float | None) -> float | None:
    """The tolerance as one positive, finite float, or None if none is given."""
    if given is None:
        return None
    value = real_array(name, given)
    if value.ndim or value <= 0:
        raise InputError(f"{name} is {given!r:.60}; it must be one positive number.")
    return float(value)


def require_count(name: str, count: int, least: int = 0) -> None:
    """Refuse anything but a whole number of at least `least`."""
    if not isinstance(count, int | np.integer) or count < least:
        raise InputError(f"{name}={count!r} must be a whole number, {least} or more.")


def checked_depths(z: ArrayLike | None) -> np.ndarray | None:
    """The depths in metres as a flat array with at least one entry, or None if none are given."""
    found = depths(z)
    if found is not None and not found.size:
        raise InputError("z is empty, so no field would be checked; give some depths, or leave z out.")
    return found
