"""Claimed numbers beside true ones: how far off each is, how far it may be, and whether it is possible."""

from typing import NamedTuple

import numpy as np

from berreman.result.quantities import QUANTITIES
from berreman_verify.precise.conditioning import LARGEST_EXCUSE, TOLERANCE
from berreman_verify.precise.definitions import DEFINITIONS
from berreman_verify.validation.claims import Claim
from berreman_verify.validation.truth import GRADED_ZERO, TrueNumbers

# A power may be this far under 0 if it was found as a difference of others.
_NEGATIVE_NOISE = 1e-13
# Under a relative tolerance alone, what a number that is truly 0 may be.
ZERO_TOLERANCE = 1e-14
# An angle may be unwrapped by so many turns. Far beyond them, rounding would make any number a right one.
_MOST_TURNS = 1000
# Under this, a double loses digits.
_SMALLEST_DOUBLE = float(np.finfo(float).tiny)


class Standard(NamedTuple):
    """What the numbers are held to.

    `absolute` and `relative` are the user's tolerances, or None. `graded` is the sum of the tolerances of the
    stack's graded layers.
    """

    absolute: float | None
    relative: float | None
    graded: float
    # The solver has said that the averaging in an incoherent layer does not hold.
    doubts_averaging: bool

    @property
    def is_users(self) -> bool:
        """Whether the user gave a tolerance, which nothing may then widen."""
        return self.absolute is not None or self.relative is not None

    @property
    def tolerance(self) -> float:
        """The error that any number may have, however small it is."""
        return self.absolute or (0.0 if self.relative else TOLERANCE)

    @property
    def notes(self) -> list[str]:
        """Sentences on what a relative tolerance lets a small number be."""
        if not self.relative:
            return []
        if self.absolute:
            return [
                f"The two tolerances add, so any number may be off by {self.absolute:g}, however small it "
                "is. To hold faint numbers to their own size, check them with the relative tolerance alone."
            ]
        zero = f"A number that is truly 0 may be {ZERO_TOLERANCE:g}."
        if self.graded:
            zero += f" With a graded layer, so may one that is lost in noise under {GRADED_ZERO:g}."
        return [zero]


class Comparison(NamedTuple):
    """Each array has the shape of the claim's values.

    `error`, `radius` (the uncertainty of the truth) and `allowed` are shares of `scale`, which is the true
    number's own size, or 1 if that is more.
    """

    scale: np.ndarray
    error: np.ndarray
    radius: np.ndarray
    allowed: np.ndarray
    impossible: np.ndarray
    # NaN was given for what has a value.
    missing: np.ndarray
    # A number was given for what has no meaning.
    undefined: np.ndarray
    # The same for a ratio of 0 to 0, where any number will do.
    free: np.ndarray
    # The true numbers themselves.
    true: np.ndarray

    @property
    def clear(self) -> np.ndarray:
        """Which numbers are within the tolerance, wherever the truth lies within its radius."""
        is_within = self.error + self.radius <= self.allowed
        return np.asarray(is_within & ~self.impossible & ~self.missing & ~self.undefined)


def apart(name: str, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The distance between two values of a quantity; for an angle, the shorter way round."""
    difference = first - second
    if period := DEFINITIONS[name].period:
        difference = difference - period * np.round(difference.real / period)
    return np.asarray(abs(difference))


def _impossible(
    name: str, values: np.ndarray, true: np.ndarray, allowed: np.ndarray, unit: np.ndarray, standard: Standard
) -> np.ndarray:
    """Which values lie outside the range of the quantity, where the truth does not."""
    definition = DEFINITIONS[name]
    if definition.period:
        return np.asarray(abs(values) > _MOST_TURNS * definition.period)
    slack = np.maximum(LARGEST_EXCUSE, allowed) * unit
    lowest = definition.low - (_NEGATIVE_NOISE if definition.is_square else slack)
    outside = (values.real < lowest) | (values.real > definition.high + slack)
    # With gain the truth itself leaves the range.
    shows_gain = (true.real < definition.low - _NEGATIVE_NOISE * unit) | (
        true.real > definition.high + TOLERANCE
    )
    return np.asarray(outside & (~shows_gain | standard.doubts_averaging))


@np.errstate(all="ignore")
def compare(
    claim: Claim, values: np.ndarray, truth: TrueNumbers, k0: float | np.ndarray, standard: Standard
) -> Comparison:
    """Compare some `values` of a claim with the truth, which has all of the quantity's numbers.

    Both have the numbers along their last axis. `k0` is ω/c in 1/m, the unit of an absorbed density.
    """
    definition = DEFINITIONS[claim.quantity]
    unit = np.asarray(k0 if QUANTITIES[claim.quantity].unit == "m-1" else 1.0)
    values, true, radius, is_zero = np.broadcast_arrays(values, *(part[..., claim.places] for part in truth))
    defined = ~np.isnan(true)
    scale = np.maximum(unit, np.nan_to_num(abs(true)))
    error = apart(claim.quantity, values, true)
    # The solver calls a ratio undefined if rounding makes it so, which is the largest error that it can have.
    largest_error = (definition.period / 2 or definition.high) if definition.is_ratio else np.inf
    error = np.where(np.isnan(error), largest_error, error)
    allowed = np.full(error.shape, standard.tolerance)
    if standard.relative:
        allowed += (standard.relative * np.nan_to_num(abs(true)) + _SMALLEST_DOUBLE) / scale
        allowed = np.where(is_zero, standard.absolute or ZERO_TOLERANCE, allowed)
    needless = ~defined & ~np.isnan(values)
    return Comparison(
        scale,
        np.where(defined, error / scale, 0),
        np.where(defined, radius / scale, 0),
        allowed,
        impossible=_impossible(claim.quantity, values, true, allowed, unit, standard),
        missing=defined & np.isnan(values),
        undefined=needless & (not definition.is_ratio),
        free=needless & definition.is_ratio,
        true=true,
    )
