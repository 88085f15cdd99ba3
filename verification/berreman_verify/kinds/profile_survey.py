"""Where to cut a user's graded profile so that no piece hides a narrow feature.

An integrator that looks at a few depths can step over a thin spike, and find that its answer stands still. So
the profile is first read in double precision at thousands of depths. It is halved until one polynomial of low
degree passes through all that was read in each piece. The cuts only guide the integrator: no number that is
read here enters an answer. Depths are shares of the layer's thickness.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from berreman.array_types import ComplexArray, RealArray

# How many depths are read of a function that takes arrays, and of one that takes only numbers.
DEPTHS_AT_ONCE = 2**14
DEPTHS_ONE_BY_ONE = 2**11
_DEGREE = 16
# A piece with fewer depths than this is read at as many more.
_FEWEST_DEPTHS = 4 * _DEGREE
# What the polynomial may miss in a piece, times the piece's length, as a share of the largest entry.
UNRESOLVED = 1e-14
# Only a jump needs a piece as short as this.
_JUMP = 2.0**-36
_MOST_PIECES = 4096
_GOLDEN = (5**0.5 - 1) / 2


class Survey(NamedTuple):
    """The `cuts` between the pieces in rising order, and whether the profile `jumps`.

    `cuts` is None if the profile is too rough to be resolved, as noise is.
    """

    cuts: list[float] | None
    jumps: bool = False


def _scattered(start: float, end: float, count: int) -> RealArray:
    """One depth in each of `count` equal parts, at no regular place, lest a periodic profile look flat."""
    parts = np.arange(count)
    return start + (end - start) * (parts + parts**2 * _GOLDEN % 1) / count


def _misfit(depths: RealArray, values: ComplexArray, start: float, end: float) -> float:
    basis = np.polynomial.chebyshev.chebvander((2 * depths - start - end) / (end - start), _DEGREE)
    changes = (values - values[0]).view(float)
    changes = changes[:, changes.any(axis=0)]
    orthonormal = np.linalg.qr(basis)[0]
    return float(abs(changes - orthonormal @ (orthonormal.T @ changes)).max(initial=0))


def _reader(
    at_one: Callable[[float], ComplexArray], at_many: Callable[[RealArray], ComplexArray] | None
) -> tuple[Callable[[RealArray], ComplexArray], int]:
    """The quickest way to the values (depths, entries) that is seen to work, and how many it can afford."""

    def one_by_one(depths: RealArray) -> ComplexArray:
        return np.array([at_one(depth) for depth in depths.tolist()], complex).reshape(len(depths), -1)

    def at_once(depths: RealArray) -> ComplexArray:
        assert at_many is not None
        return np.array(at_many(depths), complex).reshape(len(depths), -1)

    trial = _scattered(0, 1, 7)
    alone = one_by_one(trial)
    # A function that was written for one depth can fail in any way.
    with suppress(Exception):
        if abs(at_once(trial) - alone).max() <= 1e-13 * abs(alone).max():
            return at_once, DEPTHS_AT_ONCE
    return one_by_one, DEPTHS_ONE_BY_ONE


def surveyed(
    at_one: Callable[[float], ComplexArray], at_many: Callable[[RealArray], ComplexArray] | None
) -> Survey:
    """The survey of a profile whose matrix is `at_one(depth)`. `at_many`, if it works, takes an array."""
    read, count = _reader(at_one, at_many)
    depths = np.concatenate([[0.0, 1.0], _scattered(0, 1, count)])
    values = read(depths)
    allowed = UNRESOLVED * abs(values).max()
    waiting = [(0.0, 1.0, depths, values)]
    ends: list[float] = []
    jumps = False
    while waiting:
        if len(ends) + len(waiting) > _MOST_PIECES:
            return Survey(None)
        start, end, depths, values = waiting.pop()
        length = end - start
        if len(depths) < _FEWEST_DEPTHS:
            more = _scattered(start, end, _FEWEST_DEPTHS)
            depths = np.concatenate([depths, more])
            values = np.concatenate([values, read(more)])
        if length < UNRESOLVED or _misfit(depths, values, start, end) * length <= allowed:
            ends.append(end)
            jumps = jumps or length < _JUMP
            continue
        middle = start + length / 2
        depths = np.append(depths, middle)
        values = np.concatenate([values, read(depths[-1:])])
        waiting.append((middle, end, depths[depths >= middle], values[depths >= middle]))
        waiting.append((start, middle, depths[depths <= middle], values[depths <= middle]))
    return Survey(ends[:-1], jumps)
