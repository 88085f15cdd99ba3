"""One pass over a batch of boxes: a proved bound of a quantity in each, and advice on how to cut it.

A *box* is a range of each input at once, and boxes are worked on in batches. A *Taylor model* is a polynomial
and a radius that hold a function over a box; see `taylor`.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from berreman.array_types import RealArray
from berreman_verify.certified.balls import working_bits
from berreman_verify.precise.algebra import TooFewDigits
from berreman_verify.ranges.arithmetic import BITS
from berreman_verify.ranges.entries import Entries
from berreman_verify.ranges.lighting import LitBoxes
from berreman_verify.ranges.peaks import Peak, peak_of
from berreman_verify.ranges.quantities import ENCLOSED, natural_limits
from berreman_verify.ranges.region import Region
from berreman_verify.ranges.setting import BoxSetting, Memory
from berreman_verify.ranges.taylor import MixedBatch

# The degree of the polynomials, by the number of variables. More variables than are listed take the last.
_ORDERS = (2, 7, 5, 5, 4, 4, 3, 3, 3, 3, 3, 2)
# A batch has about this many coefficients in a model, and no more boxes than this.
_COEFFICIENTS = 40_000
_MOST_BOXES = 1024
# The looseness of a variable that alone keeps a box from having a bound.
_ONLY_CAUSE = 1e12


class Boxes(NamedTuple):
    """Boxes from `low` to `high`, each (variables, boxes), and what is to be bounded from above in each.

    That is `sign`, 1 or −1, times the entry of the quantity with the number `entry`.
    """

    low: RealArray
    high: RealArray
    sign: np.ndarray
    entry: np.ndarray

    def only(self, chosen: np.ndarray | slice) -> "Boxes":
        """The boxes of a mask, a slice or a list of numbers."""
        return Boxes(*(part[..., chosen] for part in self))


class Assessor:
    """Called with `Boxes` of a `region`, it gives the `Peak` of the `entries` of a quantity in each.

    `batch` is the number of boxes that it takes best at once.
    """

    def __init__(self, region: Region, entries: Entries) -> None:
        self.region = region
        self.entries = entries
        self.order = _ORDERS[min(region.count, len(_ORDERS) - 1)]
        terms = math.comb(region.count + self.order, self.order)
        self.batch = int(np.clip(_COEFFICIENTS // terms, 16, _MOST_BOXES))
        self._memory: Memory = {}

    def __getstate__(self) -> dict[str, object]:
        # Balls cannot be sent to another process.
        return vars(self) | {"_memory": {}}

    def __call__(self, boxes: Boxes) -> Peak:
        with working_bits(BITS), np.errstate(all="ignore"):
            return self._by_cases(boxes)

    def is_indeterminate(self, place: RealArray) -> bool:
        """Whether the quantity is 0 / 0 at a place, because the light grazes and nothing reflects it."""
        point = place[:, None]
        with working_bits(BITS), np.errstate(all="ignore"), suppress(TooFewDigits):
            lit = LitBoxes(BoxSetting(self.region, point, point, self.order, self._memory))
            for index in self.entries.places:
                ENCLOSED[self.entries.name](lit, *index)
            return bool(lit.is_indeterminate().all())
        return False

    def _by_cases(self, boxes: Boxes) -> Peak:
        try:
            if not (same_entry := boxes.entry == boxes.entry[0]).all():
                raise MixedBatch(same_entry)
            return self._alike(boxes)
        except MixedBatch as mixed:
            mask = mixed.mask
        except TooFewDigits:
            return self._unbounded(boxes)
        halves = [self._by_cases(boxes.only(part)) for part in (mask, ~mask)]
        back = np.argsort(np.concatenate([np.flatnonzero(mask), np.flatnonzero(~mask)]))
        return Peak(*(np.concatenate(parts, axis=-1)[..., back] for parts in zip(*halves, strict=True)))

    def _limit(self, boxes: Boxes, lit: LitBoxes | None) -> RealArray:
        low, high = natural_limits(self.entries.name, lit)
        return np.where(boxes.sign > 0, high, -low)

    def _unbounded(self, boxes: Boxes) -> Peak:
        """For boxes in which the definition of a material cannot choose between two of its cases."""
        looseness = np.zeros(boxes.low.shape)
        if self.region.spectral is not None:
            looseness[self.region.spectral] = _ONLY_CAUSE
        return Peak(
            self._limit(boxes, None), 0 * boxes.low, 0 * boxes.low, looseness, np.zeros(len(boxes.sign), bool)
        )

    def _alike(self, boxes: Boxes) -> Peak:
        """The peaks of boxes that all take the same formulas."""
        count = self.region.count
        lit = LitBoxes(BoxSetting(self.region, boxes.low, boxes.high, self.order, self._memory))
        ctx = lit.ctx
        model = ctx.model(ENCLOSED[self.entries.name](lit, *self.entries.places[boxes.entry[0]])).real
        peak = peak_of(model * ctx.disc(boxes.sign), len(boxes.sign))
        looseness = peak.looseness[:count]
        # A spare variable roams more freely than what it stands for, so all that it changes is loose.
        change = np.where(np.isfinite(model.spread), model.spread, model.blame.sum(axis=0))
        for spare, shares in enumerate(ctx.spare_shares, count):
            looseness = looseness + shares[:count] * model.shares[spare] * change
        limit = self._limit(boxes, lit)
        # The slopes count from the model's own bound.
        slopes = np.where(peak.bound < limit, peak.slopes[:count], 0)
        is_final = peak.is_final & (not ctx.spare_shares)
        place = np.nan_to_num(peak.place[:count])
        return Peak(np.minimum(peak.bound, limit), slopes, place, looseness, is_final)
