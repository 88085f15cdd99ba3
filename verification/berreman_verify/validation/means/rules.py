"""Means by products of rules that are refined one variable at a time, with none of the solver's quadrature.

The rules start far denser than the solver's, so as to find what lies between its rays. A product of
several cannot be dense, so each variable also gets a *look* of its own, with the others at one node.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from berreman.array_types import RealArray
from berreman.checks import Shape

# A Gaussian of unit full width at half maximum, even from −1 to 1, and even around a circle.
Kind = Literal["bell", "flat", "circle"]
# By variable, a column with its value at each ray. The column's other axes, of length 1, are the sweep's.
Columns = Mapping[str, RealArray]
Arrays = dict[str, np.ndarray]
# The first rule has about so many rays; and the last no more than so many rays, or rays times points.
_FIRST_RAYS = 200
_MOST_RAYS = 2**18
_MOST_POINTS = 2**25
_BATCH_POINTS = 2**17
# A look has so many times the rays of the first rule; or fewer, down to as many, beyond so many points.
_LOOK_DENSITY = 10
_LOOK_POINTS = 2**18
# A rule is also held to a look that has so many times its own nodes.
_DENSER = 4
# Where a variable stays during another's look: off centre, where no symmetry hides anything.
_ONE_NODE = 0.23
# A bell is cut off where it has fallen to half its *cut*, which lies between these.
_HIGHEST_CUT = 1e-5
_LOWEST_CUT = 1e-16
# Beyond a rim a number may go on rising, to a mean of so many times its value there.
_RISE = 3
# Up to this count, Gauss's rule serves for a Gaussian. Beyond it, outer nodes lie needlessly far out.
_MOST_HERMITE = 10
_PANEL = 24


class Means(NamedTuple):
    """The mean of each array, how far any of its entries may be off, and the number of rays."""

    values: Arrays
    radii: dict[str, float]
    rays: int


def _reach(cut: float) -> float:
    """The distance from the middle of a bell at which it is cut off."""
    return math.sqrt(math.log2(2 / cut)) / 2


def _rule(kind: Kind, count: int, cut: float) -> tuple[RealArray, RealArray]:
    """Nodes and weights, about `count` of each."""
    if count == 1:
        return np.array([_ONE_NODE]), np.ones(1)
    if kind == "circle":
        nodes = 2 * np.pi * (np.arange(count | 1) + 0.4) / (count | 1)
        weights = np.ones_like(nodes)
    elif kind == "flat":
        panels = math.ceil(count / _PANEL)
        nodes, weights = np.polynomial.legendre.leggauss(math.ceil(count / panels))
        nodes = np.add.outer(np.arange(1 - panels, panels, 2), nodes).ravel() / panels
        weights = np.tile(weights, panels)
    elif count <= _MOST_HERMITE:
        # The bell is 2^(−4x²), and Hermite's weight is exp(−x²).
        nodes, weights = np.polynomial.hermite.hermgauss(count)
        nodes = nodes / math.sqrt(4 * math.log(2))
    else:
        nodes = np.linspace(-_reach(cut), _reach(cut), count)
        weights = 2 ** (-4 * nodes**2)
        weights[[0, -1]] /= 2
    return nodes, weights / weights.sum()


def outer_rays(kinds: Mapping[str, Kind], shape: Shape) -> Columns:
    """Three rays that span the spread, for the precise path: one near its middle, and one to either side."""
    places = {"bell": [-1, 0.1, 1], "flat": [-0.9, 0.1, 0.9], "circle": [0.7, 2.9, 4.4]}
    return {name: np.reshape(places[kind], (3, *(1,) * len(shape))) for name, kind in kinds.items()}


def largest(array: np.ndarray) -> float:
    """The largest size of an entry that is not NaN."""
    return float(np.fmax.reduce(abs(array), None, initial=0))


def _grown(count: int) -> int:
    return math.ceil(1.5 * count) + 1


class _Sums:
    """Weighted sums of what `read` gives. A variable's `axis` is its place in `kinds`."""

    def __init__(
        self, read: Callable[[Columns, Shape], Arrays], kinds: Mapping[str, Kind], shape: Shape, cut: float
    ) -> None:
        self._read = read
        self._kinds = kinds
        self._shape = shape
        self._points = math.prod(shape)
        self._cuts = [cut] * len(kinds)
        self._known: dict[tuple[float, ...], Arrays] = {}
        self.most_rays = min(_MOST_RAYS, _MOST_POINTS // self._points)
        dense = min(_LOOK_DENSITY * _FIRST_RAYS, _LOOK_POINTS // self._points, self.most_rays)
        self._dense = max(_FIRST_RAYS, dense)

    def _rays(self, nodes: Sequence[RealArray]) -> Arrays:
        """The arrays of some rays, from each variable's value at each ray."""
        count = len(nodes[0]) if nodes else 1
        columns = {
            name: one.reshape(-1, *(1,) * len(self._shape))
            for name, one in zip(self._kinds, nodes, strict=True)
        }
        found = self._read(columns, (count, *self._shape))
        return {name: np.broadcast_to(array, (count, *array.shape[1:])) for name, array in found.items()}

    def mean(self, counts: Sequence[int]) -> Arrays:
        """The means by the product of rules with these counts."""
        key = (*counts, *self._cuts)
        if key not in self._known:
            rules = list(map(_rule, self._kinds.values(), counts, self._cuts))
            nodes = [grid.ravel() for grid in np.meshgrid(*(nodes for nodes, _ in rules))]
            weights = np.ravel(math.prod(np.meshgrid(*(weights for _, weights in rules))))
            batches = math.ceil(len(weights) / max(1, _BATCH_POINTS // self._points))
            totals: Arrays = {}
            for part in np.array_split(range(len(weights)), batches):
                for name, array in self._rays([one[part] for one in nodes]).items():
                    totals[name] = totals.get(name, 0) + np.tensordot(weights[part], array, 1)
            self._known[key] = totals
        return self._known[key]

    def _look(self, axis: int, count: int) -> Arrays:
        return self.mean([count if other == axis else 1 for other in range(len(self._kinds))])

    def overlooked(self, axis: int, count: int) -> dict[str, float]:
        """How far one variable's rule is from its denser looks."""
        own = self._look(axis, count)
        counts = (self._dense, min(_DENSER * count, self.most_rays))
        looks = [self._look(axis, denser) for denser in counts if denser > count]
        return {name: max((largest(look[name] - own[name]) for look in looks), default=0) for name in own}

    def _rims(self, axis: int, cut: float) -> Arrays:
        """The arrays at the two rays where a bell is cut off."""
        nodes = [np.full(2, _ONE_NODE) for _ in self._kinds]
        nodes[axis] = np.array([-_reach(cut), _reach(cut)])
        return self._rays(nodes)

    def widen(self, axis: int, sizes: Mapping[str, float], share: float) -> dict[str, float]:
        """Move a bell's cut out until its tails hold this `share` of the `sizes`, and return what they hold.

        There an array counts as being of its size, or as rising from the rims if that is more.
        """
        rims = self._rims(axis, self._cuts[axis])
        while True:
            cut = self._cuts[axis]
            weight = math.erfc(math.sqrt(4 * math.log(2)) * _reach(cut))
            tails = {name: weight * max(size, _RISE * largest(rims[name])) for name, size in sizes.items()}
            if cut <= _LOWEST_CUT or all(tails[name] <= share * size for name, size in sizes.items()):
                return tails
            try:
                wider = self._rims(axis, cut / 10)
            except ValueError:
                # The band has left a material's table, or the positive wavelengths.
                return tails
            if any((np.isfinite(rims[name]) & ~np.isfinite(wider[name])).any() for name in rims):
                return tails
            rims = wider
            self._cuts[axis] = cut / 10


def means_of(
    read: Callable[[Columns, Shape], Arrays],
    kinds: Mapping[str, Kind],
    shape: Shape,
    tolerance: float,
    size: Callable[[str, np.ndarray], float],
    faintest: float = 1.0,
) -> Means:
    """The means of what `read` gives for some rays and their shape, over a sweep of this `shape`.

    Each is refined to a tenth of the `tolerance` times its `size`, if that can be had. A band is followed out
    as far, or until its tails hold the share `faintest` of that size.
    """
    sums = _Sums(read, kinds, shape, min(tolerance, _HIGHEST_CUT))
    share = tolerance / (10 * len(kinds) or 1)
    counts = [max(3, round(_FIRST_RAYS ** (1 / max(len(kinds), 1))))] * len(kinds)

    def sizes() -> dict[str, float]:
        return {name: size(name, mean) for name, mean in sums.mean(counts).items()}

    def is_rough(errors: Mapping[str, float], sizes: Mapping[str, float]) -> bool:
        return any(errors[name] > share * size for name, size in sizes.items())

    def with_finer(axis: int) -> list[int]:
        return [_grown(count) if other == axis else count for other, count in enumerate(counts)]

    axes = range(len(kinds))
    bells = [axis for axis, kind in enumerate(kinds.values()) if kind == "bell"]
    first_sizes = sizes()
    tails = [sums.widen(axis, first_sizes, min(share, faintest)) for axis in bells]
    # Looks cost far less than products, so they choose the first counts.
    for axis in axes:
        while math.prod(with_finer(axis)) <= sums.most_rays and is_rough(
            sums.overlooked(axis, counts[axis]), first_sizes
        ):
            counts = with_finer(axis)
    while True:
        base = sums.mean(counts)
        changes = [{name: sums.mean(with_finer(axis))[name] - base[name] for name in base} for axis in axes]
        errors = [
            {name: max(largest(changes[axis][name]), missed) for name, missed in overlooked.items()}
            for axis, overlooked in enumerate(map(sums.overlooked, axes, counts))
        ]
        following = [
            _grown(count) if is_rough(error, sizes()) else count
            for count, error in zip(counts, errors, strict=True)
        ]
        if following == counts or math.prod(following) > sums.most_rays:
            return Means(
                {name: base[name] + sum(one[name] for one in changes) for name in base},
                {
                    name: sum(2 * one[name] for one in errors) + sum(one[name] for one in tails)
                    for name in base
                },
                math.prod(counts),
            )
        counts = following
