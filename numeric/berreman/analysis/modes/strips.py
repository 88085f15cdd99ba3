"""The modes in a box of ξ, which is cut into upright strips that each lie on one Riemann sheet.

ξ is the wave vector along x over ω/c. The waves in the half-spaces are followed straight up or down from the
real axis, so the mode condition jumps across the upright line through each branch point. For a clear medium
of index n that is the light line, Re ξ = n. Between these *cuts* it is analytic, and zeros can be counted.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from berreman.analysis.modes.boxes import Box, Rectangle
from berreman.analysis.modes.condition import Anchor, ModeCondition, RiemannPatch
from berreman.analysis.modes.counting import Logarithm, counted
from berreman.analysis.modes.zeros import scale_of, zeros_in
from berreman.array_types import BoolArray, ComplexArray
from berreman.errors import ConvergenceError, InputError

# A good conductor's surface wave lies straight over the light line, to rounding. So near the axis the cut
# leans left with this slope.
_LEAN = 1e-3
# As shares of the light line's ξ: how high the cut leans, and the width of the plane that it drags along.
_LEAN_HEIGHT = 1e-4
_LEAN_WIDTH = 1e-5
# The contour keeps this share of the size away from the box, on whose edge modes may well lie. The
# second is tried if the first fails.
_MARGINS = (1.37e-4, 3.1e-3)
# A mode outside the box by this share of |ξ| counts as being on its edge.
_ON_THE_EDGE = 1e-12
# The share of |q| under which its imaginary part is rounding.
_LEAST_DECAY = 1e-11


class ModeGroup(NamedTuple):
    """The `xi` of all modes that one patch of a Riemann sheet has in a box."""

    patch: RiemannPatch
    box: Box
    xi: ComplexArray


def decays(anchor: Anchor, columns: list[int]) -> list[bool]:
    """Whether the waves decay into the incident medium, and whether into the substrate.

    `columns` lists the polarisations that count: 0 is p, and 1 is s.
    """
    return [bool((pair.imag > _LEAST_DECAY * abs(pair))[columns].all()) for pair in anchor.roots]


class _Strips:
    """The `boxes` into which the cuts divide the box `whole`, once it is enlarged by the share `margin`."""

    def __init__(self, condition: ModeCondition, whole: Box, margin: float) -> None:
        self.condition = condition
        self.whole = whole
        outer = whole.enlarged(margin)

        def is_cut(point: complex, gap: float) -> bool:
            bottom, top = outer.heights_at(point.real)
            return min(bottom, 0) - gap <= point.imag <= max(top, 0) + gap

        points = [
            (point, side.margin * max(1, abs(point)))
            for side in condition.sides
            for point in side.branch_points
        ]
        cuts = sorted((point.real - gap, point.real + gap) for point, gap in points if is_cut(point, gap))
        can_lean = all(side.has_closed_form for side in condition.sides)
        self._leaning = np.unique(
            [point.real for point, _ in points if can_lean and not point.imag and point.real]
        )
        self.boxes: list[Box] = []
        for (_, start), (end, _) in pairwise([(-np.inf, -np.inf), *cuts, (np.inf, np.inf)]):
            # What only the margin adds beyond a cut is left out.
            first = max(start, whole.left)
            if min(end, whole.right) - first > 1e-13 * max(1, abs(first)):
                self.boxes.append(outer._replace(left=max(start, outer.left), right=min(end, outer.right)))

    def _leaned(self, z: ComplexArray) -> ComplexArray:
        """The ξ of points of the plane in which the cuts are straight."""
        for line in self._leaning:
            share = np.maximum(0, 1 - abs(z.real / line - 1) / _LEAN_WIDTH)
            z = z - np.sign(line) * _LEAN * share * np.minimum(abs(z.imag), _LEAN_HEIGHT * abs(line))
        return z

    def _patch_of(self, box: Box) -> tuple[RiemannPatch, Logarithm]:
        """The Riemann sheet of one of the boxes, and the condition on it in the plane of straight cuts."""
        patch = RiemannPatch(self.condition, self.condition.physical_anchor((box.left + box.right) / 2))
        return patch, lambda z, is_inside: patch.log(self._leaned(z), is_inside)

    def count_in(self, box: Box, most_segments: int) -> int:
        """The number of zeros in one of the boxes, or −1 if it is not found with so many segments."""
        (count,), _ = counted(self._patch_of(box)[1], [box], most_segments)
        return count.zeros

    def group_in(self, box: Box, seeds: ComplexArray | None) -> ModeGroup:
        """The modes in one of the boxes."""
        if (point := self.condition.singularity_in(box)) is not None:
            raise InputError(
                f"The jump matrix of a thin layer has a pole, or is not analytic, near ξ = {point:.4g}, so "
                "modes cannot be counted there. Give find_modes a real and an imag that leave this point out."
            )
        patch, log = self._patch_of(box)
        near = None if seeds is None else seeds[box.holds(seeds, 0.02 * box.size)]
        xi = self._leaned(zeros_in(log, box, near))
        return ModeGroup(patch, box, xi[~patch.is_spurious(xi)])

    def holds(self, xi: ComplexArray) -> BoolArray:
        """Which modes lie in the whole box itself, with its cuts leaning or straight."""
        straightened = xi - (self._leaned(xi) - xi)
        slack = _ON_THE_EDGE * scale_of(xi)
        return self.whole.holds(xi, slack) | self.whole.holds(straightened, slack)


def most_modes_in(condition: ModeCondition, whole: Box, most_segments: int) -> int | None:
    """A number that the modes in a box do not exceed, and nearly always equal. They are not sought.

    It is None if the count fails, or needs over `most_segments` segments of a contour at once.
    """
    strips = _Strips(condition, whole, _MARGINS[0])
    counts = [strips.count_in(box, most_segments) for box in strips.boxes]
    return None if min(counts, default=0) < 0 else sum(counts)


def groups_in(
    condition: ModeCondition,
    whole: Box,
    seeds: ComplexArray | None = None,
    beside: float | None = None,
) -> list[ModeGroup]:
    """The modes in each strip of a box, or a ConvergenceError.

    `seeds` are good guesses of ξ, if there are any. With `beside`, only the strip that holds this real part
    is searched.
    """
    for margin in _MARGINS:
        strips = _Strips(condition, whole, margin)
        boxes = [
            box
            for box in strips.boxes
            if beside is None or box.left - 1e-9 * abs(beside) <= beside <= box.right + 1e-9 * abs(beside)
        ]
        try:
            groups = [strips.group_in(box, seeds) for box in boxes]
        except ConvergenceError as error:
            cause = error
        else:
            return [group._replace(xi=group.xi[strips.holds(group.xi)]) for group in groups]
    raise ConvergenceError(f"For {whole}, {cause}. Choose a smaller or slightly shifted rectangle.")


def sheets_of(groups: Sequence[ModeGroup], rectangle: Rectangle) -> tuple[str, ...]:
    """A sentence for each strip within a rectangle, which says what its Riemann sheet means."""
    strips: list[tuple[RiemannPatch, float, float]] = []
    for patch, box, _ in groups:
        left = box.left
        # Boxes that no cut parts overlap by their margins.
        if strips and strips[-1][0].condition is patch.condition and left < strips[-1][2]:
            left = strips.pop()[1]
        strips.append((patch, left, box.right))
    polarisations: dict[str, list[str]] = {}
    for patch, left, right in strips:
        if left >= rectangle.right:
            continue
        above, below = (
            "decays into" if is_bound else "radiates into"
            for is_bound in decays(patch.anchor, patch.condition.columns)
        )
        text = (
            f"Re ξ from {max(left, rectangle.left):.9g} to {min(right, rectangle.right):.9g}: on the "
            f"real axis, light {above} the incident medium and {below} the substrate"
        )
        polarisations.setdefault(text, []).append(patch.condition.polarisation or "p and s")
    return tuple(f"{text} ({' and '.join(kinds)})" for text, kinds in polarisations.items())
