"""Which mode becomes which as a parameter changes.

Steps are kept so short that no two modes change their distance much within one. So an avoided crossing is
seen as such whatever the user's grid is.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from berreman.analysis.modes.condition import Anchor, ModeCondition, Patch
from berreman.analysis.modes.strips import Group
from berreman.analysis.modes.zeros import Rectangle, polished, scale_of, spread, zeros_in
from berreman.errors import ConvergenceError
from berreman.extras import require

# The condition at a value of the parameter.
Family = Callable[[float], ModeCondition]
# As shares of the parameter's scale: the first step, and the one that goes straight through a crossing.
FIRST_STRIDE, CROSSING_STRIDE = 1e-4, 1e-6
_COINCIDENT, _FEW_NEIGHBOURS = 1e-12, 6


class Census(NamedTuple):
    """All modes of some groups at the value `at` of the parameter, with their dξ/d(parameter)."""

    at: float
    groups: Sequence[Group]
    slope: np.ndarray

    @property
    def xi(self) -> np.ndarray:
        return np.concatenate([np.zeros(0, complex), *(group.xi for group in self.groups)])

    def members(self) -> Iterator[tuple[Group, int]]:
        return ((group, number) for group in self.groups for number in range(len(group.xi)))


def _assigned(costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return require("scipy.optimize", "The mode finder").linear_sum_assignment(costs)


def slopes_of(group: Group, moved: ModeCondition, change: float) -> np.ndarray:
    """From the same modes under a slightly `moved` condition; NaN for one that is not found again.

    Squared distances pair them rightly even if a close pair moves by far more than its splitting.
    """
    if not len(group.xi):
        return group.xi
    reach = min(1e-7 * float(scale_of(group.xi).max()), 1e-3 * group.box.size)
    found = polished(Patch(moved, group.patch.anchor).log, spread(group.xi, 0.1 * reach)[None], reach)[0]
    found, slopes = found[np.isfinite(found)], np.full(len(group.xi), np.nan, complex)
    old, new = _assigned(abs(group.xi[:, None] - found) ** 2)
    slopes[old] = (found[new] - group.xi[old]) / change
    return slopes


def census_of(family: Family, at: float, groups: Sequence[Group], change: float) -> Census:
    moved = family(at + change) if any(len(group.xi) for group in groups) else None
    slopes = [slopes_of(group, moved, (at + change) - at) for group in groups if moved]
    return Census(at, groups, np.nan_to_num(np.concatenate([np.zeros(0, complex), *slopes])))


def nudge_for(stride: float, scale: float) -> float:
    return float(np.clip(1e-3 * stride, 1e-10 * scale, 1e-4 * scale))


def calm_stride(census: Census, scale: float, only: int | None = None) -> float:
    """The step in which no distance between two modes, or from the mode `only`, changes by half."""
    xi, rows = census.xi, slice(None) if only is None else [only]
    distance, closing = (abs(values[rows, None] - values) for values in (xi, census.slope))
    counts = (distance > _COINCIDENT * scale_of(xi)) & (closing > 1e-8 * scale_of(xi) / scale)
    return max(
        float(np.min(0.5 * distance[counts] / closing[counts], initial=np.inf)), CROSSING_STRIDE * scale
    )


def links(old: Census, new: Census, scale: float) -> dict[int, int]:
    """From the number of each old mode to that of the new one which its slopes lead to, if there is one."""
    step, before, after = new.at - old.at, old.slope[:, None], new.slope
    miss, size = abs(new.xi - old.xi[:, None] - step * (before + after) / 2), scale_of(new.xi)
    allowed = abs(step) * (0.02 * (abs(before) + abs(after)) + 0.25 * abs(before - after)) + 1e-11 * size
    if abs(step) <= 1.5 * CROSSING_STRIDE * scale:
        # Where two modes merge, their slopes are infinite.
        allowed = allowed + 3 * abs(step) * (abs(before) + abs(after))
    fits = miss <= allowed
    pairs = zip(
        *_assigned(np.where(fits, miss**2, (1 + miss.size) * np.max(miss**2, where=fits, initial=1e-300))),
        strict=True,
    )
    return {int(i): int(j) for i, j in pairs if fits[i, j]}


def clearance(condition: ModeCondition, xi: complex) -> float:
    """The distance to the nearest branch point."""
    return min(float(abs(side.meeting_points - xi).min(initial=np.inf)) for side in condition.sides)


def neighbourhood(
    condition: ModeCondition, anchor: Anchor, reach: float, seeds: np.ndarray | None = None
) -> Group:
    """The modes on the anchor's Riemann sheet, in a square that keeps clear of branch points."""
    patch, box = (
        Patch(condition, anchor),
        Rectangle.around(anchor.xi, min(reach, 0.6 * clearance(condition, anchor.xi))),
    )
    xi = zeros_in(patch.log, box, seeds)
    return Group(patch, box, xi[~patch.is_spurious(xi)])


class Follower:
    """One mode on its way, with its nearest neighbours in view. It carries its Riemann sheet along."""

    def __init__(self, family: Family, at: float, anchor: Anchor, scale: float, heading: float) -> None:
        self._family, self._scale, self._stride = family, scale, FIRST_STRIDE * scale
        self._reach = 0.05 * float(scale_of(anchor.xi))
        group = neighbourhood(family(at), anchor, self._reach)
        self.census = census_of(family, at, [group], np.copysign(nudge_for(self._stride, scale), heading))
        self.number = int(abs(group.xi - anchor.xi).argmin())

    @property
    def anchor(self) -> Anchor:
        return self.census.groups[0].patch.anchors_at(self.census.xi[[self.number]])[0]

    def _stepped(self, there: float) -> bool:
        here, anchor, step = self.census, self.anchor, there - self.census.at
        guesses, condition = here.xi + step * here.slope, self._family(there)
        try:
            group = neighbourhood(condition, anchor._replace(xi=guesses[self.number]), self._reach, guesses)
        except ConvergenceError:
            return False
        new = census_of(
            self._family,
            there,
            [group],
            -np.copysign(min(nudge_for(abs(step), self._scale), abs(step)), step),
        )
        number = links(here, new, self._scale).get(self.number)
        if number is None or abs(step) > 2.5 * calm_stride(new, self._scale, number):
            return False
        # The waves in the half-spaces must have changed so little that their signs are sure.
        before, after = (
            np.sort(abs(np.array(one.roots)[:, condition.columns]))
            for one in (anchor, group.patch.anchors_at(group.xi[[number]])[0])
        )
        if (abs(after - before) > 0.5 * before).any():
            return False
        self.census, self.number = new, number
        self._reach = min(
            group.box.size / 2 * (0.6 if len(group.xi) > _FEW_NEIGHBOURS else 2),
            0.5 * float(scale_of(anchor.xi)),
        )
        return True

    def reaches(self, target: float) -> bool:
        """Move there, unless the mode is lost on the way."""
        while (rest := target - self.census.at) != 0:
            speed, group = abs(self.census.slope[self.number]), self.census.groups[0]
            # It moves no farther than its neighbours are known, nor past a branch point.
            room = min(
                2 * group.box.size, 0.5 * clearance(group.patch.condition, self.census.xi[self.number])
            )
            stride = min(
                self._stride,
                calm_stride(self.census, self._scale, self.number),
                room / speed if speed else np.inf,
            )
            if stride < 1e-9 * self._scale:
                return False
            if self._stepped(target if abs(rest) <= stride else self.census.at + np.copysign(stride, rest)):
                self._stride = max(stride, 3 * min(stride, abs(rest)))
            else:
                self._stride = min(stride, abs(rest)) / 3
        return True
