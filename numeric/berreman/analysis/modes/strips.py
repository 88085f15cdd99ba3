"""A rectangle of ξ, cut into upright strips at the light lines so that each lies on one Riemann sheet."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from berreman.analysis.modes.condition import Anchor, ModeCondition, Patch
from berreman.analysis.modes.zeros import Rectangle, scale_of, zeros_in
from berreman.errors import ConvergenceError
from berreman.kernel.materials import ALIGNED

# A good conductor's surface wave lies straight over the light line, to rounding. So near the axis the cut
# leans left with this slope, up to this height, and drags this width of the plane along.
_LEAN, _LEAN_HEIGHT, _LEAN_WIDTH = 1e-3, 1e-4, 1e-5
# The contour keeps this share of the size away from the rectangle, on whose edge modes may well lie.
_MARGINS = (1.37e-4, 3.1e-3)
_ON_THE_EDGE = 1e-12
# The share of |q| under which its imaginary part is rounding.
_DECAYS = 1e-11


class Group(NamedTuple):
    """The modes of one patch in a box."""

    patch: Patch
    box: Rectangle
    xi: np.ndarray


def decays(anchor: Anchor, columns: list[int]) -> list[bool]:
    """Into the incident medium, and into the substrate."""
    return [bool((pair.imag > _DECAYS * abs(pair))[columns].all()) for pair in anchor.roots]


class Strips:
    def __init__(self, condition: ModeCondition, rectangle: Rectangle, margin: float) -> None:
        self.condition, self.rectangle = condition, rectangle
        wider, higher = (
            margin * max(high - low, 1e-3 * rectangle.size) for low, high in (rectangle[:2], rectangle[2:])
        )
        left, right, bottom, top = np.add(rectangle, [-wider, wider, -higher, higher]).tolist()
        points = [
            (point, side.margin * max(1, abs(point)))
            for side in condition.sides
            for point in side.branch_points
        ]
        cuts = sorted(
            (point.real - gap, point.real + gap)
            for point, gap in points
            if min(bottom, 0) - gap <= point.imag <= max(top, 0) + gap
        )
        is_aligned = all(side.material.symmetry <= ALIGNED for side in condition.sides)
        self._leaning = np.unique(
            [point.real for point, _ in points if is_aligned and not point.imag and point.real]
        )
        self.boxes = []
        for (_, start), (end, _) in pairwise([(-np.inf, -np.inf), *cuts, (np.inf, np.inf)]):
            # What only the margin adds beyond a cut is left out.
            if min(end, rectangle.right) - max(start, rectangle.left) > 1e-13 * max(
                1, abs(max(start, rectangle.left))
            ):
                self.boxes.append(Rectangle(max(start, left), min(end, right), bottom, top))

    def placed(self, z: np.ndarray) -> np.ndarray:
        """The ξ of points of the plane in which the cuts are straight."""
        for line in self._leaning:
            share = np.maximum(0, 1 - abs(z.real / line - 1) / _LEAN_WIDTH)
            z = z - np.sign(line) * _LEAN * share * np.minimum(abs(z.imag), _LEAN_HEIGHT * abs(line))
        return z

    def patch_of(self, box: Rectangle) -> Patch:
        return Patch(self.condition, self.condition.physical_anchor((box.left + box.right) / 2))

    def group_in(self, box: Rectangle, seeds: np.ndarray | None) -> Group:
        patch = self.patch_of(box)
        near = None if seeds is None else seeds[box.holds(seeds, 0.02 * box.size)]
        xi = self.placed(zeros_in(lambda z, is_inside: patch.log(self.placed(z), is_inside), box, near))
        return Group(patch, box, xi[~patch.is_spurious(xi)])

    def holds(self, xi: np.ndarray) -> np.ndarray:
        straightened = xi - (self.placed(xi) - xi)
        return np.logical_or(
            *(self.rectangle.holds(z, _ON_THE_EDGE * scale_of(xi)) for z in (xi, straightened))
        )


def groups_in(
    condition: ModeCondition,
    rectangle: Rectangle,
    seeds: np.ndarray | None = None,
    beside: float | None = None,
) -> list[Group]:
    """The modes of each strip; with `beside`, only of the strip that holds this real part."""
    for margin in _MARGINS:
        strips = Strips(condition, rectangle, margin)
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
    raise ConvergenceError(
        f"For Re ξ from {rectangle.left:g} to {rectangle.right:g} and Im ξ from {rectangle.bottom:g} to "
        f"{rectangle.top:g}, {cause}. Choose a smaller or slightly shifted rectangle."
    )


def sheets_of(groups: Sequence[Group], rectangle: Rectangle) -> tuple[str, ...]:
    """What each strip's Riemann sheet means, in words."""
    found: dict[str, list[str]] = {}
    for patch, box, _ in groups:
        condition = patch.condition
        ways = (
            "decays into" if is_bound else "radiates into"
            for is_bound in decays(patch.anchor, condition.columns)
        )
        text = (
            "Re ξ from {:.9g} to {:.9g}: on the real axis, light {} the incident medium and {} the substrate"
        )
        found.setdefault(
            text.format(max(box.left, rectangle.left), min(box.right, rectangle.right), *ways), []
        ).append(condition.polarisation or "p and s")
    return tuple(f"{text} ({' and '.join(kinds)})" for text, kinds in found.items())
