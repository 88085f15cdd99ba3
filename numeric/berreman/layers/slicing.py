"""A graded layer cut into uniform slabs, and their scattering matrix.

The Magnus method of fourth order samples the medium at two Gauss points in each step, its *nodes*. It
replaces the step by two slabs of half its length, each a mixture of the two samples. Depths are in metres,
and M is a medium's 6×6 material matrix.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import reduce

import numpy as np

from berreman.checks import Shape
from berreman.generated import Number
from berreman.kernel.magnus import GAUSS_POINTS, slab_symmetry, slab_values
from berreman.kernel.materials import Material
from berreman.kernel.operations import LAYER, Pile, Step
from berreman.kernel.scattering import Scattering, joined_in_pairs
from berreman.kernel.structural import ZERO, anywhere, everywhere, plain
from berreman.media.medium import Medium
from berreman.setting import Setting

# Steps times points that are held at once, and the fewest steps in such a batch.
_BATCH = 2**17
_FEWEST_STEPS = 8
# The same for a medium that is alike at all points, whose slabs take hardly any memory.
_UNIFORM_BATCH = 2**19
MediumAt = Callable[[Number], Medium]


def _along_depth(entries: Sequence[Number], rank: int) -> Number:
    """One entry of M at every node, along a new first axis."""
    joined = np.stack(np.broadcast_arrays(*map(plain, entries))) + 0j
    if not anywhere(joined):
        return ZERO
    return joined.reshape(len(entries), *(1,) * (rank + 1 - joined.ndim), *joined.shape[1:])


def _agrees(together: Material, alone: Material, number: int, shape: Shape) -> bool:
    """Whether the material that was found for all nodes `together` is, at one node, what was found for it
    `alone`.
    """
    pairs = (
        (plain(many), plain(one))
        for many, one in zip(together.entries(), alone.entries(), strict=True)
        if many is not one
    )
    return all(
        everywhere(abs(np.broadcast_to(many, shape)[number] - one) <= 1e-15 + 1e-13 * abs(one))
        for many, one in pairs
    )


def nodes_at_once(
    medium_at: MediumAt, block: Setting, depths: np.ndarray, thickness: Number
) -> Material | None:
    """The material at depths along a first axis, from one call; None unless the function takes arrays."""
    tried = (0, 2 * len(depths) // 3)
    alone = {number: block.material(medium_at(depths[number][()]), thickness) for number in tried}
    # A function that was written for one depth can fail in any way.
    with suppress(Exception):
        ones = (1,) * (len(block.shape) + 1 - depths.ndim)
        together = block.material(medium_at(depths.reshape(len(depths), *ones, *depths.shape[1:])), thickness)
        if all(_agrees(together, alone[number], number, (len(depths), *block.shape)) for number in tried):
            return together
    return None


def nodes_in_turn(medium_at: MediumAt, block: Setting, depths: np.ndarray, thickness: Number) -> Material:
    """The material at depths along a first axis, from one call for each."""
    nodes = [block.material(medium_at(depth[()]), thickness).entries() for depth in depths]
    entries = [_along_depth(column, len(block.shape)) for column in zip(*nodes, strict=True)]
    return Material.of(
        [np.complex128(0) if entry is ZERO and i % 7 == 0 else entry for i, entry in enumerate(entries)]
    )


def node_depths(start: Number, length: Number, numbers: range) -> np.ndarray:
    """The depths of the two nodes of each of these steps, along a first axis. Each step has this `length`."""
    places = np.add.outer(numbers, GAUSS_POINTS).ravel()
    return start + places.reshape(-1, *(1,) * max(np.ndim(start), np.ndim(length))) * length


def slabs_at(medium_at: MediumAt, block: Setting, depths: np.ndarray, thickness: Number) -> Material:
    """The material of the slab of each node, along the first axis.

    With the `thickness` of the whole piece, gain draws a warning.
    """
    nodes = nodes_at_once(medium_at, block, depths, thickness)
    symmetry, values = nodes or nodes_in_turn(medium_at, block, depths, thickness)
    rank = len(block.shape) + 1
    near = [
        np.broadcast_to(v, np.broadcast_shapes(np.shape(v), (len(depths), *(1,) * (rank - 1))))
        for v in map(plain, values)
    ]
    # The other node of the same step.
    far = [value[np.arange(len(depths)) ^ 1] for value in near]
    found = block.engine.apply(slab_values, Material(symmetry, near), Material(symmetry, far))
    return Material(slab_symmetry(symmetry), found)


def _scattering_of(slabs: Material, block: Setting, thickness: Number) -> Scattering:
    """Runs of slabs are crossed side by side if the points are too few for the engine, and then joined."""
    count = len(slabs.values[0])
    wanted = block.engine.enough_points / math.prod(block.shape)
    divisors = np.flatnonzero(count % np.arange(1, count + 1) == 0) + 1
    runs = int(divisors[abs(np.log(divisors / wanted)).argmin()])
    columns = [value.reshape(runs, -1, *value.shape[1:]).swapaxes(0, 1) for value in slabs.values]
    code = LAYER + slabs.symmetry
    steps: list[Step]
    if all(value.size == count // runs for value in columns):
        steps = [Pile(code, [value.ravel()[::-1] for value in columns], thickness)]
    else:
        steps = [Step(code, values, thickness) for values in zip(*columns, strict=True)]
    return joined_in_pairs(block.scattering(steps, (runs,)), runs)


def batches(count: int, points: int, limit: int = _BATCH) -> Iterator[range]:
    """The numbers of `count` steps, in runs that hold at most `limit` steps times points."""
    size = max(_FEWEST_STEPS, limit // points)
    return (range(first, min(first + size, count)) for first in range(0, count, size))


def _batches_of(medium_at: MediumAt, block: Setting, depth: Number, count: int) -> Iterator[range]:
    """The numbers of `count` steps in batches, whose size suits the medium that is found at this depth."""
    points = math.prod(block.shape)
    if count * points <= _BATCH:
        return batches(count, points)
    is_uniform = all(np.size(plain(value)) == 1 for value in block.material(medium_at(depth)).values)
    return batches(count, points, _UNIFORM_BATCH if is_uniform else _BATCH)


@np.errstate(all="ignore")
def piece_scattering(
    medium_at: MediumAt, block: Setting, start: Number, end: Number, count: int
) -> Scattering:
    """The scattering matrix of the part between two depths, in `count` steps.

    The depths may be arrays over the whole sweep.
    """
    length = (end - start) / count
    whole = block.cut(end - start)
    parts = (
        _scattering_of(
            slabs_at(medium_at, block, node_depths(start, length, numbers), whole),
            block,
            block.cut(0.5 * length),
        )
        for numbers in _batches_of(medium_at, block, 0.5 * (start + end), count)
    )
    return reduce(Scattering.on_top_of, parts)
