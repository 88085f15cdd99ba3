"""Means over the rays of a spread, of anything that can be read from a batch of solved rays."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from typing import Generic, TypeVar

import numpy as np

from berreman.checks import Shape
from berreman.errors import AccuracyWarning, InputError
from berreman.generated import Number
from berreman.kernel.dual import Dual, names_in, slope_of, value_of
from berreman.propagation.problem import Problem
from berreman.solver.quadrature import Distribution, Levels, Quadrature
from berreman.solver.rays import Nodes

# Rays times points: in one batch, in all batches that are kept for later quantities, and in one rule.
_BATCH_POINTS = 2**18
_KEPT_POINTS = 2**19
_RULE_POINTS = 2**26
# A large sweep may always have this many rays.
_FEWEST_RAYS = 1024
_MOST_FIRST_RAYS = 2**15
# A slope is held to this many times the tolerance, as a share of its largest value.
_SLOPE_SLACK = 10
_TOO_NARROW = (
    "A resonance or the fringes are too narrow for the spread. Raise its tolerance, or give a thick layer "
    "coherent=False."
)
_TRAPPED = (
    "A wave is nearly trapped in an incoherent layer, or a resonance is too narrow. Give the layer some "
    "loss, or give a Spread with a larger tolerance."
)
# Some rays, solved.
Batch = TypeVar("Batch")


def _largest(array: Number) -> float:
    """The largest size of an entry that is not NaN."""
    return float(np.fmax.reduce(abs(array), None, initial=0))


def _weighted(weights: np.ndarray, array: Number) -> Number:
    def total(entries: np.ndarray) -> np.ndarray:
        return np.tensordot(weights, np.broadcast_to(entries, (len(weights), *entries.shape[1:])), 1)

    return array.rearranged(total) if type(array) is Dual else total(array)


class Averager(Generic[Batch]):
    """Averages over `variables`, at each point of the chief ray's `problem`.

    `solved` gives the batch of the rays at some nodes. `sizes` holds a typical size of each parameter in
    which the batches carry slopes.
    """

    def __init__(
        self,
        variables: Mapping[str, Distribution],
        tolerance: float,
        problem: Problem,
        solved: Callable[[Nodes, Shape], Batch],
        sizes: Mapping[str, float] | None = None,
    ) -> None:
        self._names = list(variables)
        self._problem = problem
        self._solved = solved
        self._sizes = sizes or {}
        most_rays = max(_FEWEST_RAYS, _RULE_POINTS // max(problem.points, 1))
        self.quadrature = Quadrature(list(variables.values()), tolerance, most_rays)
        if self.quadrature.count(self.quadrature.levels) > _MOST_FIRST_RAYS:
            raise InputError(
                f"A spread of {len(variables)} things at once needs too many rays; spread fewer, or average "
                "over random thicknesses yourself."
            )
        self._kept: dict[Levels, list[tuple[np.ndarray, Batch]]] = {}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_kept": {}}

    def _batches(self, levels: Levels) -> Iterator[tuple[np.ndarray, Batch]]:
        """The weights and the solved rays of one rule, batch by batch."""
        if levels in self._kept:
            yield from self._kept[levels]
            return
        shape = self._problem.shape
        points = max(self._problem.points, 1)
        is_kept = sum(map(self.quadrature.count, [levels, *self._kept])) * points <= _KEPT_POINTS
        nodes, weights = self.quadrature.rule(levels)
        size = math.ceil(_BATCH_POINTS / points)
        made = []
        for part in (slice(first, first + size) for first in range(0, len(weights), size)):
            columns = (one[part].reshape(-1, *(1,) * len(shape)) for one in nodes)
            batch = self._solved(dict(zip(self._names, columns, strict=True)), (len(weights[part]), *shape))
            if is_kept:
                made.append((weights[part], batch))
            yield weights[part], batch
        if is_kept:
            self._kept[levels] = made

    def by_rule(self, levels: Levels, read: Callable[[Batch], Sequence[Number]]) -> list[Number]:
        """The means by one rule of the arrays that `read` gives, each with the rays along its first axis."""
        totals: list[Number] = []
        for weights, batch in self._batches(levels):
            with np.errstate(all="ignore"):
                parts = [_weighted(weights, array) for array in read(batch)]
            totals = [total + part for total, part in zip(totals, parts, strict=True)] if totals else parts
        return totals

    def _distance(self, fine: Number, coarse: Number, least_size: float | None) -> float:
        size = 1.0 if least_size is None else (max(_largest(value_of(fine)), least_size) or 1.0)
        found = _largest(value_of(fine) - value_of(coarse)) / size
        for name in names_in([fine]):
            slope = slope_of(fine, name)
            # A slope that a symmetry makes 0 has no size of its own.
            scale = max(_largest(slope), 1e-3 * size / self._sizes[name])
            found = max(found, _largest(slope - slope_of(coarse, name)) / (_SLOPE_SLACK * scale))
        return found

    def mean(
        self, read: Callable[[Batch], Sequence[Number]], what: str, least_size: float | None = None
    ) -> list[Number]:
        """The means of the arrays that `read` gives, to the tolerance or with a warning that names `what`.

        With `least_size`, the tolerance is a share of each array's largest entry, or of that if it is more.
        """

        @cache
        def means(levels: Levels) -> list[Number]:
            return self.by_rule(levels, read)

        def distance(fine: Levels, coarse: Levels) -> float:
            pairs = zip(means(fine), means(coarse), strict=True)
            with np.errstate(all="ignore"):
                return max(self._distance(first, second, least_size) for first, second in pairs)

        quadrature = self.quadrature
        # The next quantity starts where this one has settled, since it has the same resonances.
        quadrature.levels, error = quadrature.settled(distance)
        if error > quadrature.tolerance:
            self._problem.warn_once(
                "spread",
                f"The mean of {what} may be off by {error:.1e}, more than its tolerance of "
                f"{quadrature.tolerance:g}, with {quadrature.count(quadrature.levels)} rays. "
                + (_TRAPPED if "phase" in quadrature.distributions else _TOO_NARROW),
                AccuracyWarning,
            )
        return means(quadrature.levels)
