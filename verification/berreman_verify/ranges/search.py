"""Branch and bound: cut a region into boxes until the bound in each is low enough.

The search only seeks upper bounds. A lower bound is the upper bound of the quantity times the *sign* −1.
A box is *settled* when its proved bound is under the target, and *open* until then. The two kinds always
cover the region, so the largest of their bounds is proved whenever the search stops.

A *box* is a range of each input at once. A *witness* is a value that is proved to be taken, and a variable's
*looseness* estimates how much it widens the bound of a box.
"""

import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from berreman.array_types import BoolArray, RealArray
from berreman.errors import InputError
from berreman.progress import progress_bar
from berreman_verify.cores import worker_pool
from berreman_verify.ranges.assessing import Assessor, Boxes
from berreman_verify.ranges.peaks import Peak
from berreman_verify.ranges.taylor import ROUNDING, centre_and_half_width, rounded_up
from berreman_verify.ranges.witnesses import (
    Witness,
    fast_values,
    first_look,
    indeterminate_directions,
    proved_witness,
)

# A pass costs nearly as much for one box as for this many, so a few boxes are cut several times at once.
_FEWEST_BOXES = 48
# Each core gets up to this many batches in a round.
_BATCHES_A_CORE = 4
# Other processes start after this many seconds, if this many batches of boxes are open.
_WORTH_PROCESSES = 3.0
_BATCHES_TO_SHARE = 2
# The first look may always take so many seconds.
_LEAST_FIRST_LOOK = 2.0
# In degrees. Over a wider azimuth a box may have no bound, and then no advice on which side to cut.
_WIDEST_AZIMUTH = 120
# A side is not cut once it is this share of the size of its ends, or of the whole range.
_NARROWEST = 8 * ROUNDING
# A cut is expected to divide a variable's looseness by this.
_GAIN_OF_A_CUT = 6
# Boxes are given up within this share of a direction at which the quantity is 0 / 0.
_SLIVER = 1e-5
# If the best suggested value has no proof, as where an angle wraps, so many are tried in all.
_SUGGESTIONS = 3
# The share of the tolerance that the search uses. The rest is for rounding.
_USED_TOLERANCE = 0.98


class Goal(NamedTuple):
    """A bound is good if it is within the `tolerance` of a value that is taken, or is at most the `limit`.

    With a limit, the search also ends at a value that is proved to be `breach` or more.
    """

    tolerance: float
    limit: float = -np.inf
    breach: float = np.inf


class _Open(NamedTuple):
    """Open boxes, with the proved bound of each and the looseness of its variables."""

    boxes: Boxes
    bound: RealArray
    looseness: RealArray

    def only(self, chosen: np.ndarray | slice) -> "_Open":
        return _Open(self.boxes.only(chosen), self.bound[chosen], self.looseness[:, chosen])

    def followed_by(self, other: "_Open") -> "_Open":
        boxes = Boxes(
            *(np.concatenate(parts, axis=-1) for parts in zip(self.boxes, other.boxes, strict=True))
        )
        return _Open(boxes, np.append(self.bound, other.bound), np.hstack([self.looseness, other.looseness]))


class Search:
    """The search for the `goals` of the signs 1 and −1, or of one of them.

    For each sign, `witnesses` holds the best value that is proved to be taken. `boxes` counts those tried.
    `indeterminate` lists the directions at which the quantity is 0 / 0, so that it has no narrow bound.
    """

    def __init__(self, assess: Assessor, goals: Mapping[int, Goal], seconds: float) -> None:
        self._assess = assess
        self._region = region = assess.region
        self._goals = goals
        self._settled = dict.fromkeys(goals, -np.inf)
        self.witnesses = dict.fromkeys(goals, Witness(-np.inf, region.low, 0))
        # The fast solver's best suggestion so far, whether or not it could be proved.
        self._suggested = dict.fromkeys(goals, -np.inf)
        self.boxes = 0
        self.is_out_of_time = False
        places, values = first_look(region, assess.entries, max(seconds, _LEAST_FIRST_LOOK))
        if np.isnan(values).any():
            entry, point = np.argwhere(np.isnan(values))[0]
            raise InputError(
                f"{assess.entries.labels[entry]} is undefined at {region.described(places[:, point])}, as a "
                "power is beyond the light line, or an angle where no light comes out; narrow the ranges."
            )
        self.indeterminate = indeterminate_directions(assess)
        entry, sign = (grid.ravel() for grid in np.meshgrid(np.arange(len(values)), list(goals)))
        low, high = (np.repeat(end[:, None], len(sign), axis=1) for end in (region.low, region.high))
        whole = Boxes(low, high, sign, entry)
        peak = assess(whole)
        self._consider(places, values)
        self._open = self._sifted(_Open(whole, np.full(len(sign), np.inf), 0 * low), peak)

    def bound(self, sign: int) -> float:
        """What the sign times the quantity is proved not to pass, anywhere in the region."""
        return float(self._open.bound[self._open.boxes.sign == sign].max(initial=self._settled[sign]))

    def _targets(self, signs: np.ndarray, share: float = _USED_TOLERANCE) -> RealArray:
        """For boxes of these signs, the bound that settles them, with this share of the tolerance."""
        targets = np.empty(len(signs))
        for sign, goal in self._goals.items():
            targets[signs == sign] = max(goal.limit, self.witnesses[sign].least + share * goal.tolerance)
        return targets

    def _settle(self, signs: np.ndarray, bounds: RealArray) -> None:
        for sign in self._goals:
            self._settled[sign] = bounds[signs == sign].max(initial=self._settled[sign])

    def _is_in_sliver(self, places: RealArray) -> BoolArray:
        """For each of some places, whether it is next to a direction at which the quantity is 0 / 0."""
        is_near = np.zeros(places.shape[1], bool)
        for end in self.indeterminate:
            is_near |= abs(places[self._region.direction] - end) <= _SLIVER * abs(end)
        return is_near

    def _consider(self, places: RealArray, values: RealArray) -> None:
        """Prove the best of the fast solver's `values` (entries, points), if it is worth it."""
        # No value can be proved at such a direction itself.
        for end in self.indeterminate:
            values = np.where(places[self._region.direction] == end, np.nan, values)
        for sign, goal in self._goals.items():
            signed = np.nan_to_num(sign * values, nan=-np.inf, neginf=-np.inf)
            for _ in range(_SUGGESTIONS):
                entry, point = np.unravel_index(signed.argmax(), signed.shape)
                if not signed[entry, point] > self._suggested[sign] + goal.tolerance / 64:
                    break
                found = proved_witness(self._assess, places[:, point], int(entry), sign)
                self.witnesses[sign] = max(self.witnesses[sign], found, key=lambda witness: witness.least)
                self._suggested[sign] = self.witnesses[sign].least
                if found.least > -np.inf:
                    break
                # Other corners may tie with it, for the same reason.
                signed = np.where(signed < signed[entry, point] - goal.tolerance / 64, signed, -np.inf)

    def _look_at_peaks(self, boxes: Boxes, peak: Peak) -> None:
        """Try the likely peak of each box that is not yet settled."""
        if (is_open := peak.bound > self._targets(boxes.sign, 0.5)).any():
            centre, half_width = centre_and_half_width(boxes.low, boxes.high)
            places = np.clip(centre + half_width * peak.place, boxes.low, boxes.high)[:, is_open]
            self._consider(places, fast_values(self._region, self._assess.entries, places))

    def _towards_faces(self, boxes: Boxes, peak: Peak) -> Boxes:
        """The boxes, less the parts in which their slopes prove the quantity to be under the target."""
        targets = self._targets(boxes.sign, 0.5)
        centre, half_width = centre_and_half_width(boxes.low, boxes.high)
        with np.errstate(all="ignore"):
            # Only within this distance of the face can the function pass the target.
            reach = rounded_up(half_width * np.maximum(peak.bound - targets, 0) / abs(peak.slopes))
        reach += 4 * ROUNDING * (abs(centre) + half_width)
        is_cut = reach < 1.5 * half_width
        if self._region.spectral is not None:
            # Boxes that share a range of the spectrum share the work on their materials.
            is_cut[self._region.spectral] = False
        low = np.where(is_cut & (peak.slopes > 0), centre + half_width - reach, boxes.low)
        high = np.where(is_cut & (peak.slopes < 0), centre - half_width + reach, boxes.high)
        self._settle(boxes.sign, np.where(is_cut.any(axis=0), np.minimum(targets, peak.bound), -np.inf))
        return boxes._replace(
            low=np.clip(low, boxes.low, boxes.high), high=np.clip(high, boxes.low, boxes.high)
        )

    def _sifted(self, tried: _Open, peak: Peak) -> _Open:
        """The boxes that have been tried, with what their peaks prove."""
        self.boxes += len(peak.bound)
        self._look_at_peaks(tried.boxes, peak)
        boxes = self._towards_faces(tried.boxes, peak)
        shrinkage = (boxes.high - boxes.low) / np.maximum(tried.boxes.high - tried.boxes.low, 1e-300)
        looseness = np.where(np.isfinite(peak.looseness).all(axis=0), peak.looseness * shrinkage**2, 0)
        sifted = _Open(boxes, np.minimum(tried.bound, peak.bound), looseness)
        is_final = peak.is_final | (self._is_in_sliver(boxes.low) & self._is_in_sliver(boxes.high))
        self._settle(boxes.sign[is_final], sifted.bound[is_final])
        return sifted.only(~is_final)

    def _cut_priorities(self, cut: _Open) -> RealArray:
        """How much each variable of each box needs a cut; negative if it is too narrow for one."""
        low, high, _, _ = cut.boxes
        whole = (self._region.high - self._region.low)[:, None]
        widths = (high - low) / whole
        is_wide = high - low > _NARROWEST * np.maximum(np.maximum(abs(low), abs(high)), _NARROWEST * whole)
        # With no advice, the widest side is cut.
        priorities = np.where(cut.looseness.any(axis=0), cut.looseness, widths)
        if "azimuth_deg" in self._region.light_names:
            azimuth = self._region.light_names.index("azimuth_deg")
            priorities[azimuth, high[azimuth] - low[azimuth] > _WIDEST_AZIMUTH] = np.inf
        # It is of no use to cut one variable while a far looser one cannot be cut.
        return np.where(is_wide & (16 * priorities >= priorities.max(axis=0, initial=0)), priorities, -1)

    def _halved(self, cut: _Open) -> _Open:
        """Each box cut in two across its loosest variable, if it has one that can be cut."""
        priorities = self._cut_priorities(cut)
        is_across = (np.arange(len(priorities))[:, None] == priorities.argmax(axis=0)) & (priorities >= 0)
        middle = (cut.boxes.low + cut.boxes.high) / 2
        looseness = np.where(is_across, cut.looseness / _GAIN_OF_A_CUT, cut.looseness)
        lower = cut.boxes._replace(high=np.where(is_across, middle, cut.boxes.high))
        upper = cut.boxes._replace(low=np.where(is_across, middle, cut.boxes.low))
        uppers = _Open(upper, cut.bound, looseness).only(is_across.any(axis=0))
        return _Open(lower, cut.bound, looseness).followed_by(uppers)

    def _next_boxes(self, most: int) -> _Open:
        """Take the open boxes with the worst bounds, and cut them into about `most` or fewer."""
        boxes = self._open
        is_done = boxes.bound <= self._targets(boxes.boxes.sign)
        self._settle(boxes.boxes.sign[is_done], boxes.bound[is_done])
        boxes = boxes.only(~is_done)
        with np.errstate(invalid="ignore"):
            # Each sign gets its turn, even while the other has endless bounds.
            ranks = np.empty(len(boxes.bound))
            for sign in self._goals:
                own = np.flatnonzero(boxes.boxes.sign == sign)
                ranks[own[np.argsort(-boxes.bound[own], kind="stable")]] = np.arange(len(own))
        order = np.argsort(ranks, kind="stable")
        self._open = boxes.only(order[most // 2 :])
        chosen = boxes.only(order[: most // 2])
        is_stuck = self._cut_priorities(chosen).max(axis=0, initial=-1) < 0
        self._settle(chosen.boxes.sign[is_stuck], chosen.bound[is_stuck])
        chosen = chosen.only(~is_stuck)
        while len(chosen.bound):
            before = len(chosen.bound)
            chosen = self._halved(chosen)
            if not before < len(chosen.bound) < _FEWEST_BOXES:
                break
        return chosen

    def _is_over(self) -> bool:
        is_breached = any(self.witnesses[sign].least >= goal.breach for sign, goal in self._goals.items())
        return is_breached or not len(self._open.bound)

    def run(self, seconds: float, cores: int, progress: bool) -> None:
        """Search until every box is settled or a limit is breached, or for about this many seconds."""
        start = time.perf_counter()
        batch = self._assess.batch
        on_cores: Callable[[list[Boxes]], list[Peak]] | None = None
        with ExitStack() as resources:
            bar = resources.enter_context(progress_bar(unit=" boxes")) if progress else None
            while not self._is_over():
                spent = time.perf_counter() - start
                if spent >= seconds:
                    self.is_out_of_time = bool(
                        (self._open.bound > self._targets(self._open.boxes.sign)).any()
                    )
                    return
                if (
                    not on_cores
                    and cores > 1
                    and spent > _WORTH_PROCESSES
                    and len(self._open.bound) > _BATCHES_TO_SHARE * batch
                ):
                    on_cores = resources.enter_context(worker_pool(self._assess, cores))
                # A round grows with the open boxes, so that sorting them stays a small part of the work.
                batches = (cores if on_cores else 1) * min(
                    1 + len(self._open.bound) // (8 * batch), _BATCHES_A_CORE
                )
                tried = self._next_boxes(batches * batch)
                if count := len(tried.bound):
                    parts = [
                        tried.boxes.only(slice(first, first + batch)) for first in range(0, count, batch)
                    ]
                    peaks = on_cores(parts) if on_cores else map(self._assess, parts)
                    peak = Peak(*(np.concatenate(part, axis=-1) for part in zip(*peaks, strict=True)))
                    self._open = self._open.followed_by(self._sifted(tried, peak))
                if bar is not None:
                    gap = max(self.bound(sign) - witness.least for sign, witness in self.witnesses.items())
                    bar.set_postfix(open=len(self._open.bound), gap=f"{gap:.1e}", refresh=False)
                    bar.update(count)
