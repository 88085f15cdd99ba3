"""A graded layer as homogeneous slabs, by the fourth-order commutator-free Magnus method.

Each step is two slabs whose Δ are weighted sums of Δ at the step's two Gauss points. Δ is linear in the
averaging form of M, so those slabs are ordinary media and take the solver's stable path.
"""

import math
from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any

import numpy as np

from berreman.generated import Number
from berreman.generated.fields import averaging_form
from berreman.kernel.exact import ONE, ZERO, plain
from berreman.kernel.materials import Material
from berreman.kernel.operations import LAYER, Step
from berreman.kernel.scattering import Scattering
from berreman.layers.setting import Setting
from berreman.media.medium import Medium

_GAUSS_POINTS = (0.5 - math.sqrt(3) / 6, 0.5 + math.sqrt(3) / 6)
# The weight of the farther Gauss point in each slab.
_FAR_WEIGHT = 0.5 - math.sqrt(3) / 3
# Steps times points that are held at once.
_BATCH = 2**12


def _along_depth(entries: list[Number], rank: int) -> Number:
    """One entry of M at every node, along a new first axis."""
    if all(entry is ZERO for entry in entries) or all(entry is ONE for entry in entries):
        return entries[0]
    joined = np.array(np.broadcast_arrays(*map(plain, entries)), complex)
    if not joined.any():
        return ZERO
    return joined.reshape(len(entries), *(1,) * (rank + 1 - joined.ndim), *joined.shape[1:])


def _slabs(nodes: list[Material], rank: int) -> Material:
    """Two slabs for each two nodes, along a new first axis."""
    entries = [
        _along_depth(list(column), rank) for column in zip(*(node.entries() for node in nodes), strict=True)
    ]
    partner = np.arange(len(nodes)) ^ 1
    blended = [
        entry + _FAR_WEIGHT * (entry[partner] - entry) if isinstance(entry, np.ndarray) else entry
        for entry in averaging_form(*entries)
    ]
    return Material.of(
        [entry if entry is ZERO else np.asarray(plain(entry), complex) for entry in averaging_form(*blended)]
    )


def _joined(slabs: Scattering) -> Scattering:
    """All slabs along the first axis, joined in pairs so that each round is a few whole-array operations."""

    def part(index: int | slice) -> Scattering:
        return Scattering(*(matrix.map(lambda entry: entry[index]) for matrix in slabs))

    count = len(slabs.r.a)
    if count == 1:
        return part(0)
    paired = _joined(part(slice(0, count - 1, 2)).on_top_of(part(slice(1, count, 2))))
    return paired.on_top_of(part(-1)) if count % 2 else paired


@np.errstate(all="ignore")
def piece_scattering(
    medium_at: Callable[[Any], Medium], block: Setting, start: Number, end: Number, count: int
) -> Scattering:
    """The part between two depths, in `count` steps. The depths have the shape of the whole sweep's."""
    length = (end - start) / count
    half = block.cut(0.5 * length)
    whole = block.cut(end - start)
    batch = max(1, _BATCH // math.prod(block.shape))

    def batches() -> Iterator[Scattering]:
        for first in range(0, count, batch):
            numbers = range(first, min(first + batch, count))
            depths = (start + (number + point) * length for number in numbers for point in _GAUSS_POINTS)
            nodes = [block.material(medium_at(depth), whole) for depth in depths]
            symmetry, values = _slabs(nodes, len(block.shape))
            yield _joined(block.scattering([Step(LAYER + symmetry, values, half)], (len(nodes),)))

    return reduce(Scattering.on_top_of, batches())
