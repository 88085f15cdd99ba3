"""The true numbers at one point, from a proof or from the precise path, as sharp as a verdict needs them."""

import math
from collections.abc import Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from berreman.result.quantities import QUANTITIES
from berreman_verify.precise.algebra import PrecisionError
from berreman_verify.precise.conditioning import DIGITS
from berreman_verify.precise.definitions import DEFINITIONS
from berreman_verify.precise.digits import Digits
from berreman_verify.precise.inputs import Point
from berreman_verify.precise.sample import Sample
from berreman_verify.precise.solution import Estimate, Rounds

if TYPE_CHECKING:
    from berreman_verify.certified.enclosures import Enclosure

# The decimals to which a number is found in turn, until it is resolved. The last lie under every double.
DECIMALS = (DIGITS, 60, 330)
# A graded profile may compute in double precision, and then gives only so many.
_GRADED_DIGITS = 11
# Such a stack is not followed to the last of DECIMALS. What is lost in noise under this counts as 0.
GRADED_ZERO = 1e-35
_DIFFERENCES_OF_FLUX = ("absorptance", "absorptance_unpolarised", "layer_absorptance", "emissivity")


class TrueNumbers(NamedTuple):
    """The truth lies within `radius` of `value`. Both are NaN where a number is undefined.

    `is_zero` marks what is 0, and not only too small to be resolved or to be held in a double.
    """

    value: np.ndarray
    radius: np.ndarray
    is_zero: np.ndarray


def true_light(point: Point) -> tuple[float, float]:
    """The vacuum wavelength in metres and ξ, from the spectrum and the direction as they were given."""
    ctx = Digits()
    ctx.dps = 2 * DIGITS
    sample = Sample(ctx, point)
    return float(sample.wavelength), float(sample.xi)


def _classified(estimate: Estimate, resolved: list[bool], exact: list[bool], decimals: int) -> TrueNumbers:
    """`resolved` marks the numbers that exceed their uncertainty, and `exact` those that have none."""
    is_zero = ~np.array(resolved) & (np.array(exact) | (decimals == DECIMALS[-1]))
    # Any other is known to the promised decimals only, however still it seems to stand.
    radius = np.where(resolved | is_zero, estimate.radius, np.maximum(estimate.radius, 10.0**-decimals))
    return TrueNumbers(estimate.value, radius, is_zero)


class Truth:
    """The true values of the named quantities at one point; with `prove`, by ball arithmetic where possible.

    `graded_tolerance` is None, or the tolerance that the answers for a stack with graded layers must serve.
    """

    def __init__(
        self, point: Point, names: Sequence[str], prove: bool, graded_tolerance: float | None
    ) -> None:
        self._point = point
        self._names = names
        self._prove = prove
        self._graded_tolerance = graded_tolerance
        self._balls: dict[tuple[int, tuple[float, ...]], dict[str, Enclosure]] = {}
        self._rounds: dict[int, Rounds] = {}
        # Why some number was recomputed and not proved; None if all were proved, and empty if none had to be.
        self.unproved = None if prove else ""

    def _enclosed(self, name: str, depths: Sequence[float], decimals: int) -> TrueNumbers | None:
        from berreman_verify.certified.enclosures import enclosures

        known = self._balls.setdefault((decimals, tuple(depths)), {})
        if name not in known:
            known |= enclosures(self._point, self._names if decimals == DIGITS else [name], decimals, depths)
        if known[name].reason:
            if self._prove:
                self.unproved = self.unproved or known[name].reason
            return None
        middles, radii = known[name].unrounded or ([], [])
        resolved = [abs(middle) > 2 * radius for middle, radius in zip(middles, radii, strict=True)]
        return _classified(known[name].estimate, resolved, [radius == 0 for radius in radii], decimals)

    def _rounds_to(self, decimals: int) -> Rounds:
        if decimals not in self._rounds:
            self._rounds[decimals] = Rounds(self._point, decimals)
        return self._rounds[decimals]

    def too_faint(self, name: str) -> np.ndarray:
        """Which numbers of a ratio rest on light that double precision may not find."""
        return self._rounds_to(DIGITS if self._graded_tolerance is None else _GRADED_DIGITS).too_faint(name)

    def _recomputed(self, name: str, z: float | None, decimals: int) -> TrueNumbers:
        pairs = list(zip(*self._rounds_to(decimals).last_two(name, z), strict=True))
        resolved = [
            old is not None and new is not None and abs(new) > 2 * abs(new - old) for old, new in pairs
        ]
        # A difference of powers, such as an absorptance, can cancel to an exact 0 at two precisions in a row.
        may_cancel = not (QUANTITIES[name].dtype is complex or DEFINITIONS[name].is_square)
        exact = [old == new and not may_cancel for old, new in pairs]
        estimate = self._rounds[decimals].estimate(name, z)
        if self._graded_tolerance is None:
            return _classified(estimate, resolved, exact, decimals)
        found = _classified(estimate, resolved, (abs(estimate.value) < GRADED_ZERO).tolist(), decimals)
        if name not in _DIFFERENCES_OF_FLUX:
            return found
        # Two rounds can share the error of the integration, which would pass for a faint absorption.
        least = np.where(found.is_zero, 0, 10.0 ** -(decimals + 1))
        return found._replace(radius=np.maximum(found.radius, least))

    def _at_depth(self, name: str, z: float | None, decimals: int) -> TrueNumbers:
        if self._graded_tolerance is None:
            return self._recomputed(name, z, decimals)
        needed = math.ceil(-math.log10(self._graded_tolerance or 1)) + 1
        try:
            return self._recomputed(name, z, max(_GRADED_DIGITS, min(DIGITS, needed)))
        except PrecisionError:
            return self._recomputed(name, z, _GRADED_DIGITS)

    def of(self, name: str, depths: Sequence[float], decimals: int = DIGITS) -> TrueNumbers:
        """A quantity at these depths in metres, as (depths or 1, numbers), to one of DECIMALS."""
        places: Sequence[float | None] = depths if QUANTITIES[name].is_field else [None]
        # Balls are far quicker than mpmath at many digits.
        use_balls = self._prove or (decimals > DIGITS and find_spec("flint"))
        if use_balls and (proved := self._enclosed(name, depths, decimals)):
            return TrueNumbers(*(np.reshape(part, (len(places), -1)) for part in proved))
        rows = [self._at_depth(name, z, decimals) for z in places]
        return TrueNumbers(*map(np.array, zip(*rows, strict=True)))
