"""Which mode becomes which as a parameter changes, such as the wavelength or a thickness.

A mode is known by its ξ, the wave vector along x over ω/c, and its *slope* is dξ/d(parameter). A *stride* is
the length of a step in the parameter, and `scale` is the size against which a stride counts as small.
Strides are kept so short that no two modes change their distance much within one. So an avoided crossing is
seen as such whatever the user's grid is.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from berreman.analysis.modes.boxes import Rectangle
from berreman.analysis.modes.condition import Anchor, ModeCondition, RiemannPatch
from berreman.analysis.modes.strips import ModeGroup
from berreman.analysis.modes.zeros import polished, scale_of, scattered, zeros_in
from berreman.array_types import ComplexArray, RealArray
from berreman.errors import ConvergenceError
from berreman.extras import require

# Gives the mode condition at a value of the parameter.
ConditionAt = Callable[[float], ModeCondition]
# As shares of the scale: the first stride, the one that goes straight through a crossing, and the one under
# which a followed mode counts as lost.
_FIRST_STRIDE = 1e-4
CROSSING_STRIDE = 1e-6
_SHORTEST_STRIDE = 1e-9
# Two modes that are closer than this share of |ξ| are one degenerate mode.
_COINCIDENT = 1e-12
# With more modes than this in view, a follower looks less far.
_FEW_NEIGHBOURS = 6
# A mode within this share of |ξ| of a pole cannot be told from it.
_BESIDE_A_POLE = 1e-5


class Snapshot(NamedTuple):
    """All modes of some groups at the value `at` of the parameter, with the slope of each."""

    at: float
    groups: Sequence[ModeGroup]
    slope: ComplexArray

    @property
    def xi(self) -> ComplexArray:
        """The ξ of the modes, group after group."""
        return np.concatenate([np.zeros(0, complex), *(group.xi for group in self.groups)])

    def group_of_each(self) -> Iterator[ModeGroup]:
        """For each mode in turn, the group that it belongs to."""
        return (group for group in self.groups for _ in group.xi)


def _cheapest_pairing(costs: RealArray) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of the pairs whose costs have the least sum."""
    return require("scipy.optimize", "The mode finder").linear_sum_assignment(costs)


def xi_slopes(group: ModeGroup, moved: ModeCondition, change: float, shift: complex = 0) -> ComplexArray:
    """The slope of each mode of a group, or NaN for one that is not found again.

    `moved` is the condition after a small `change` of the parameter. The modes are sought `shift` away from
    where they were.
    """
    if not len(group.xi):
        return group.xi
    seed_error = min(1e-7 * float(scale_of(group.xi).max()), 1e-3 * group.box.size)
    seeds = scattered(group.xi + shift, 0.1 * seed_error)[None]
    anchor = group.patch.anchor
    found = polished(RiemannPatch(moved, anchor._replace(xi=anchor.xi + shift)).log, seeds, seed_error)[0]
    found = found[np.isfinite(found)]
    slopes = np.full(len(group.xi), np.nan, complex)
    # Squared distances pair them rightly even if a close pair moves by far more than its splitting.
    old, new = _cheapest_pairing(abs(group.xi[:, None] - found) ** 2)
    slopes[old] = (found[new] - group.xi[old]) / change
    return slopes


def snapshot_of(condition_at: ConditionAt, at: float, groups: Sequence[ModeGroup], change: float) -> Snapshot:
    """The groups with their slopes, taken over a small `change` of the parameter. An unknown slope is 0."""
    if not any(len(group.xi) for group in groups):
        return Snapshot(at, groups, np.zeros(0, complex))
    moved = condition_at(at + change)
    slopes = [xi_slopes(group, moved, (at + change) - at) for group in groups]
    return Snapshot(at, groups, np.nan_to_num(np.concatenate(slopes)))


def slope_step(stride: float, scale: float) -> float:
    """The change of the parameter over which slopes are taken, when it moves by this stride."""
    return float(np.clip(1e-3 * stride, 1e-10 * scale, 1e-4 * scale))


def safe_stride(snapshot: Snapshot, scale: float, only: int | None = None) -> float:
    """The stride in which no distance between two modes, or from the mode number `only`, changes by half."""
    xi = snapshot.xi
    rows = slice(None) if only is None else [only]
    distance, closing = (abs(values[rows, None] - values) for values in (xi, snapshot.slope))
    matters = (distance > _COINCIDENT * scale_of(xi)) & (closing > 1e-8 * scale_of(xi) / scale)
    return max(
        float(np.min(0.5 * distance[matters] / closing[matters], initial=np.inf)), CROSSING_STRIDE * scale
    )


def links(old: Snapshot, new: Snapshot, scale: float) -> dict[int, int]:
    """From the number of each old mode to that of the new one which its slopes lead to, if there is one."""
    step = new.at - old.at
    before = old.slope[:, None]
    after = new.slope
    miss = abs(new.xi - old.xi[:, None] - step * (before + after) / 2)
    allowed = abs(step) * (0.02 * (abs(before) + abs(after)) + 0.25 * abs(before - after))
    allowed = allowed + 1e-11 * scale_of(new.xi)
    if abs(step) <= 1.5 * CROSSING_STRIDE * scale:
        # Where two modes merge, their slopes are infinite.
        allowed = allowed + 3 * abs(step) * (abs(before) + abs(after))
    fits = miss <= allowed
    prohibitive = (1 + miss.size) * np.max(miss**2, where=fits, initial=1e-300)
    pairs = zip(*_cheapest_pairing(np.where(fits, miss**2, prohibitive)), strict=True)
    return {int(i): int(j) for i, j in pairs if fits[i, j]}


class _BranchPoint(NamedTuple):
    """The `xi` of a branch point of the incident medium (`side` 0) or of the substrate (1)."""

    side: int
    xi: complex

    def found_again(self, condition: ModeCondition, shift: complex = 0) -> complex:
        """Its ξ under a slightly different condition, where it is expected `shift` away."""
        points = condition.sides[self.side].meeting_points
        return complex(points[abs(points - self.xi - shift).argmin()])


def _nearest_branch_point(condition: ModeCondition, xi: complex) -> _BranchPoint:
    points = (
        _BranchPoint(number, complex(point))
        for number, side in enumerate(condition.sides)
        for point in side.meeting_points
    )
    return min(points, key=lambda point: abs(point.xi - xi))


def neighbourhood(
    condition: ModeCondition, anchor: Anchor, half_width: float, seeds: ComplexArray | None = None
) -> ModeGroup:
    """The modes in a square around an anchor, on its Riemann sheet.

    The square shrinks to keep clear of branch points, and of any pole that a thin layer has.
    """
    patch = RiemannPatch(condition, anchor)
    clearance = abs(_nearest_branch_point(condition, anchor.xi).xi - anchor.xi)
    box = Rectangle.around(anchor.xi, min(half_width, 0.6 * clearance))
    while (point := condition.singularity_in(box)) is not None:
        if box.size < _BESIDE_A_POLE * scale_of(point):
            raise ConvergenceError(f"The jump matrix of a thin layer is not analytic near ξ = {point:.4g}.")
        box = Rectangle.around(anchor.xi, min(box.size / 4, 0.6 * abs(point - anchor.xi)))
    xi = zeros_in(patch.log, box, seeds)
    return ModeGroup(patch, box, xi[~patch.is_spurious(xi)])


class Follower:
    """One mode on its way, with its nearest neighbours in view. It carries its Riemann sheet along.

    It starts from the mode at `anchor`, where the parameter is `at` and may change with the sign `heading`.
    `snapshot` holds the modes in view, and `number` says which of them is the followed one.

    A mode that nears its cutoff runs into a branch point. If that point moves too, as a crystal's does with
    the azimuth, the two soon travel together, far faster than they close in. The mode is then followed by
    its offset from the point.
    """

    def __init__(
        self, condition_at: ConditionAt, at: float, anchor: Anchor, scale: float, heading: float
    ) -> None:
        self._condition_at = condition_at
        self._scale = scale
        self._stride = _FIRST_STRIDE * scale
        self._half_width = 0.05 * float(scale_of(anchor.xi))
        group = neighbourhood(condition_at(at), anchor, self._half_width)
        change = np.copysign(slope_step(self._stride, scale), heading)
        self.snapshot, self._branch_point, self._branch_slope = self._measured(at, group, change)
        self.number = int(abs(group.xi - anchor.xi).argmin())

    def _measured(self, at: float, group: ModeGroup, change: float) -> tuple[Snapshot, _BranchPoint, complex]:
        """A group with its slopes, the branch point that is nearest to it, and the slope of that point."""
        moved = self._condition_at(at + change)
        change = (at + change) - at
        centre = group.patch.anchor.xi
        point = _nearest_branch_point(group.patch.condition, centre)
        shift = point.found_again(moved) - point.xi
        is_felt = abs(shift) > 0.01 * abs(point.xi - centre)
        slopes = xi_slopes(group, moved, change, shift if is_felt else 0)
        return Snapshot(at, [group], np.nan_to_num(slopes)), point, shift / change

    @property
    def _moves_with_branch_point(self) -> bool:
        slope = self.snapshot.slope[self.number]
        return bool(abs(slope - self._branch_slope) < 0.5 * abs(slope))

    @property
    def anchor(self) -> Anchor:
        """Where the followed mode is now."""
        return self.snapshot.groups[0].patch.anchors_at(self.snapshot.xi[[self.number]])[0]

    def _try_step(self, there: float) -> bool:
        """Move to this value of the parameter if the mode is surely recognised there, and say whether."""
        here = self.snapshot
        anchor = self.anchor
        step = there - here.at
        guesses = here.xi + step * here.slope
        condition = self._condition_at(there)
        if self._moves_with_branch_point:
            expected = step * self._branch_slope
            guesses += self._branch_point.found_again(condition, expected) - self._branch_point.xi - expected
        try:
            group = neighbourhood(
                condition, anchor._replace(xi=guesses[self.number]), self._half_width, guesses
            )
        except ConvergenceError:
            return False
        backwards = -np.copysign(min(slope_step(abs(step), self._scale), abs(step)), step)
        new, branch_point, branch_slope = self._measured(there, group, backwards)
        number = links(here, new, self._scale).get(self.number)
        if number is None or abs(step) > 2.5 * safe_stride(new, self._scale, number):
            return False
        # The waves in the half-spaces must have changed so little that their signs are sure.
        before, after = (
            np.sort(abs(np.array(one.roots)[:, condition.columns]))
            for one in (anchor, group.patch.anchors_at(group.xi[[number]])[0])
        )
        if (abs(after - before) > 0.5 * before).any():
            return False
        self.snapshot = new
        self.number = number
        self._branch_point = branch_point
        self._branch_slope = branch_slope
        self._half_width = min(
            group.box.size / 2 * (0.6 if len(group.xi) > _FEW_NEIGHBOURS else 2),
            0.5 * float(scale_of(anchor.xi)),
        )
        return True

    def move_to(self, target: float) -> bool:
        """Go to this value of the parameter. False means that the mode was lost on the way."""
        while (rest := target - self.snapshot.at) != 0:
            xi = self.snapshot.xi[self.number]
            group = self.snapshot.groups[0]
            clearance = abs(self._branch_point.xi - xi)
            if clearance < group.patch.condition.sides[self._branch_point.side].margin * abs(xi):
                return False
            frame = self._branch_slope if self._moves_with_branch_point else 0
            speed = abs(self.snapshot.slope[self.number] - frame)
            # It moves no farther than its neighbours are known, nor past a branch point.
            room = min(2 * group.box.size, 0.5 * clearance)
            stride = min(
                self._stride,
                safe_stride(self.snapshot, self._scale, self.number),
                room / speed if speed else np.inf,
            )
            if stride < _SHORTEST_STRIDE * self._scale:
                return False
            if self._try_step(
                target if abs(rest) <= stride else self.snapshot.at + np.copysign(stride, rest)
            ):
                self._stride = max(stride, 3 * min(stride, abs(rest)))
            else:
                self._stride = min(stride, abs(rest)) / 3
        return True
