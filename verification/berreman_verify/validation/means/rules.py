"""Means by products of rules that are refined one variable at a time, with none of the solver's quadrature.

The rules start far denser than the solver's, so as to find what lies between its rays.
"""

import math
from collections.abc import Callable, Mapping
from functools import cache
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
# Up to this count, Gauss's rule serves for a Gaussian. Beyond it, outer nodes lie needlessly far out.
_MOST_HERMITE = 10
_PANEL = 24


class Means(NamedTuple):
    """The mean of each array, how far any of its entries may be off, and the number of rays."""

    values: Arrays
    radii: dict[str, float]
    rays: int


def _rule(kind: Kind, count: int, tolerance: float) -> tuple[RealArray, RealArray]:
    """Nodes and weights, about `count` of each."""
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
        reach = math.sqrt(math.log2(2 / min(tolerance, 1e-5))) / 2
        nodes = np.linspace(-reach, reach, count)
        weights = 2 ** (-4 * nodes**2)
    return nodes, weights / weights.sum()


def outer_rays(kinds: Mapping[str, Kind], shape: Shape) -> Columns:
    """Three rays that span the spread, for the precise path: one near its middle, and one to either side."""
    places = {"bell": [-1, 0.1, 1], "flat": [-0.9, 0.1, 0.9], "circle": [0.7, 2.9, 4.4]}
    return {name: np.reshape(places[kind], (3, *(1,) * len(shape))) for name, kind in kinds.items()}


def largest(array: np.ndarray) -> float:
    """The largest size of an entry that is not NaN."""
    return float(np.fmax.reduce(abs(array), None, initial=0))


def means_of(
    read: Callable[[Columns, Shape], Arrays],
    kinds: Mapping[str, Kind],
    shape: Shape,
    tolerance: float,
    size: Callable[[str, np.ndarray], float],
) -> Means:
    """The means of what `read` gives for some rays and their shape, over a sweep of this `shape`.

    Each is refined to a tenth of the `tolerance` times its `size`, if that can be had.
    """
    points = math.prod(shape)

    @cache
    def by_counts(counts: tuple[int, ...]) -> Arrays:
        rules = [_rule(kind, count, tolerance) for kind, count in zip(kinds.values(), counts, strict=True)]
        nodes = [grid.ravel() for grid in np.meshgrid(*(nodes for nodes, _ in rules))]
        weights = np.ravel(math.prod(np.meshgrid(*(weights for _, weights in rules))))
        totals: Arrays = {}
        for part in np.array_split(
            range(len(weights)), math.ceil(len(weights) / max(1, _BATCH_POINTS // points))
        ):
            columns = {
                name: one[part].reshape(-1, *(1,) * len(shape))
                for name, one in zip(kinds, nodes, strict=True)
            }
            for name, array in read(columns, (len(part), *shape)).items():
                every = np.broadcast_to(array, (len(part), *array.shape[1:]))
                totals[name] = totals.get(name, 0) + np.tensordot(weights[part], every, 1)
        return totals

    counts = (max(3, round(_FIRST_RAYS ** (1 / max(len(kinds), 1)))),) * len(kinds)
    while True:
        base = by_counts(counts)
        grown = [math.ceil(1.5 * count) + 1 for count in counts]
        finer = [by_counts((*counts[:axis], count, *counts[axis + 1 :])) for axis, count in enumerate(grown)]
        changes = [{name: one[name] - base[name] for name in base} for one in finer]
        goals = {name: tolerance * size(name, base[name]) / (10 * len(kinds) or 1) for name in base}
        is_rough = [any(largest(one[name]) > goals[name] for name in base) for one in changes]
        following = tuple(np.where(is_rough, grown, counts).tolist())
        if following == counts or math.prod(following) > min(_MOST_RAYS, _MOST_POINTS // points):
            return Means(
                {name: base[name] + sum(one[name] for one in changes) for name in base},
                {name: 2 * sum(largest(one[name]) for one in changes) for name in base},
                math.prod(counts),
            )
        counts = following
