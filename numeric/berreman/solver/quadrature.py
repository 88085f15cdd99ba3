"""Averages over several distributions at once, each by a rule that is refined until its result stands still.

A *rule* is a list of nodes with weights that sum to 1. Each distribution has a ladder of rules, whose counts
of nodes grow by about half. They share no nodes, so that fringes cannot fool two of them alike.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from berreman.array_types import RealArray

# "gaussian" has unit variance. The others are uniform: "even" from −1 to 1, "radial" from 0 to 1, and both
# "circular" and "phase" from 0 to 2π. A "phase" is that of one pass through a plate. It has odd counts of
# nodes, so that the phases of a round trip, which are twice as large, still all differ.
Distribution = Literal["gaussian", "even", "radial", "circular", "phase"]
# One level of its ladder for each distribution.
Levels = tuple[int, ...]
_FIRST_COUNTS = {
    "gaussian": (2, 3, 4, 6, 9, 21),
    "even": (2, 3, 4, 6, 9, 14),
    "radial": (1, 1, 2, 3, 5, 8),
    "circular": (3, 4, 6, 8, 12, 18),
    "phase": (1, 3, 5, 7, 11, 17),
}
# The level at which an average starts, and is compared with the one below.
_FIRST_LEVEL = 2
# From this level on, an error may fall so erratically that two rules agree by chance.
_ERRATIC_LEVEL = 5
_MOST_HERMITE_NODES = 9
_PANEL_NODES = 32
# Nodes in one rule over all distributions.
_MOST_NODES = 2**15


class Rule(NamedTuple):
    """One array of nodes for each distribution, and the weight of each combination. All have one length."""

    nodes: list[RealArray]
    weights: RealArray


def gaussian_reach(tolerance: float) -> float:
    """How many standard deviations of a Gaussian leave out far less than the tolerance."""
    return max(4.6, math.sqrt(2 * math.log(4 / tolerance)))


def _count(distribution: Distribution, level: int) -> int:
    counts = _FIRST_COUNTS[distribution]
    if level < len(counts):
        return counts[level]
    count = round(counts[-1] * 1.55 ** (level + 1 - len(counts)))
    if distribution == "phase":
        return count | 1
    panels = math.ceil(count / _PANEL_NODES)
    return panels * math.ceil(count / panels)


@cache
def _rule(distribution: Distribution, count: int, reach: float) -> tuple[RealArray, RealArray]:
    if distribution in ("circular", "phase"):
        # No node lies in the plane of incidence, where a ray can be normal and then has no p and s.
        return 2 * np.pi * (np.arange(count) + 0.25) / count, np.full(count, 1 / count)
    if distribution != "gaussian":
        panels = math.ceil(count / _PANEL_NODES)
        places, weights = np.polynomial.legendre.leggauss(count // panels)
        nodes = (np.arange(panels)[:, None] + (places + 1) / 2).ravel() / panels
        nodes = nodes if distribution == "radial" else 2 * nodes - 1
        weights = np.tile(weights, panels)
    elif count <= _MOST_HERMITE_NODES:
        nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    else:
        # Under a Gaussian, equal steps follow fringes with fewer nodes than Gauss's rule needs.
        nodes = np.linspace(-reach, reach, count)
        weights = np.exp(-(nodes**2) / 2)
    return nodes, weights / weights.sum()


class Quadrature:
    """The rules for some distributions together, with at most `most_nodes` nodes each."""

    def __init__(self, distributions: Sequence[Distribution], tolerance: float, most_nodes: int) -> None:
        self.distributions = distributions
        self.tolerance = tolerance
        self.levels: Levels = (_FIRST_LEVEL,) * len(distributions)
        if len(distributions) > 5:
            self.levels = tuple(_FIRST_LEVEL - (one != "radial") for one in distributions)
        self._most_nodes = min(_MOST_NODES, most_nodes)

    def count(self, levels: Levels) -> int:
        """How many nodes the rule of these levels has."""
        return math.prod(map(_count, self.distributions, levels))

    def start_with(self, axis: int, nodes: int) -> None:
        """Start one distribution with at least this many nodes, as far as the limit on all of them allows."""
        levels = list(self.levels)
        while _count(self.distributions[axis], levels[axis]) < nodes:
            levels[axis] += 1
            if self.count(tuple(levels)) > self._most_nodes:
                return
            self.levels = tuple(levels)

    def rule(self, levels: Levels) -> Rule:
        """The rule of these levels: every combination of the nodes of each distribution."""
        reach = gaussian_reach(self.tolerance)
        rules = [
            _rule(one, _count(one, level), reach)
            for one, level in zip(self.distributions, levels, strict=True)
        ]
        places = np.indices([len(nodes) for nodes, _ in rules]).reshape(len(rules), self.count(levels))
        nodes = [nodes[place] for (nodes, _), place in zip(rules, places, strict=True)]
        weights = (weights[place] for (_, weights), place in zip(rules, places, strict=True))
        return Rule(nodes, math.prod(weights, start=np.ones(self.count(levels))))

    def settled(self, distance: Callable[[Levels, Levels], float]) -> tuple[Levels, float]:
        """The first levels from `self.levels` up that meet the tolerance, or else the last; and the error.

        `distance` gives the largest difference between the averages by two rules.
        """
        levels = self.levels

        def error_along(axis: int) -> float:
            def change(drop: int) -> float:
                return distance(levels, (*levels[:axis], levels[axis] - drop, *levels[axis + 1 :]))

            # The rule two levels down has less than half the nodes, so its error counts for a quarter.
            return max(change(1), change(2) / 4) if levels[axis] >= _ERRATIC_LEVEL else change(1)

        while True:
            errors = [error_along(axis) for axis in range(len(levels))]
            if sum(errors) <= self.tolerance:
                return levels, sum(errors)
            share = self.tolerance / len(levels)
            finer = tuple(level + (error > share) for level, error in zip(levels, errors, strict=True))
            if self.count(finer) > self._most_nodes:
                return levels, sum(errors)
            levels = finer
