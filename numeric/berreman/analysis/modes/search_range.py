"""Where in the plane of ξ a stack's modes lie, at one frequency. ξ is the wave vector along x over ω/c.

A dielectric guides no wave whose ξ is above its highest index. Metals, polar crystals and sheets know no such
bound, so there the modes are counted, without being sought, in wedges that lead outwards to a Re ξ of
`FARTHEST`. Wedges keep clear of the imaginary axis, where every film has endlessly many evanescent modes.

The *damping* of a mode is |Im ξ| / Re ξ. A *wedge* is a range of Re ξ, up to some damping. A *condition* is
the function of ξ whose zeros are the modes of one polarisation, or of both if the stack mixes them. A *light
line* is the index of a half-space: a mode with a smaller Re ξ leaks into it.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from berreman.analysis.modes.boxes import Wedge
from berreman.analysis.modes.condition import ModeCondition
from berreman.analysis.modes.polarisations import media_in
from berreman.analysis.modes.staircase import in_uniform_films
from berreman.analysis.modes.strips import most_modes_in
from berreman.array_types import ComplexArray, RealArray
from berreman.layers.homogeneous import UniformFilm
from berreman.layers.sequence import innermost
from berreman.propagation.problem import Problem

# Up to the first a mode counts as weakly damped. Beyond the second it fades about as fast as it travels.
WEAK_DAMPING = 0.2
STRONG_DAMPING = 0.9
# The least and the greatest Re ξ of a search that is given no range.
NEAREST = 1e-3
FARTHEST = 1e6
# By this factor Re ξ grows across one wedge. Under this share of Re ξ, none is narrowed further.
_GROWTH = 4.0
_LEAST_WIDTH = 1e-3
# Beyond the highest index each interface binds about one wave. So many more make an endless series.
_SERIES = 10


class Ending(IntEnum):
    """Why the counting went no farther, from the best reason to the worst."""

    NO_MORE_MODES = 0
    ENDLESS_SERIES = 1
    SINGULAR_LAYER = 2
    COUNT_FAILED = 3


class IndexLimits(NamedTuple):
    """The values of Re ξ that a stack's indices set.

    Under `light_line` modes leak, and only weakly damped ones are of interest. Under `radiative` light passes
    freely through every clear medium. A stack that `is_dielectric` has no mode beyond `guided`. If it also
    `is_plain_guide`, no layer has an index under the light line, so nothing holds back a mode that leaks.
    """

    radiative: float
    light_line: float
    guided: float
    is_dielectric: bool = False
    is_plain_guide: bool = False


class CountedRange(NamedTuple):
    """The values of Re ξ that counting sets.

    From `low` to `high` lie all weakly damped modes that there are from `low` to `counted_to`. So do the more
    damped ones, unless they become too many at `crowded_from`, which is otherwise infinite.
    """

    low: float
    high: float
    crowded_from: float
    counted_to: float
    ending: Ending


def _clear(indices: ComplexArray) -> RealArray:
    """The real parts of those indices whose waves are weakly damped."""
    return indices.real[abs(indices.imag) < WEAK_DAMPING * indices.real]


def _indices(matrices: ComplexArray) -> ComplexArray:
    """The principal refractive indices (n, 3) of material matrices (n, 6, 6), leaving ρ aside."""
    return np.sqrt(np.linalg.eigvals(matrices[:, :3, :3] @ matrices[:, 3:, 3:]))


def index_limits_of(conditions: Sequence[ModeCondition]) -> IndexLimits:
    """The limits for the stack that these conditions, one for each polarisation, belong to."""
    stack = conditions[0].stack
    block = conditions[0].block_at(0j)
    films = in_uniform_films(list(innermost(stack.layers)), block)
    inner = dict.fromkeys(medium for film in films for medium in media_in(film))
    media = [stack.incident, stack.substrate, *inner]
    matrices = np.array([block.material(medium).matrix() for medium in media])
    indices = _indices(matrices)
    chirality = max(
        np.linalg.norm(part, 2, (1, 2)).max() for part in (matrices[:, :3, 3:], matrices[:, 3:, :3])
    )
    guided = 1.05 * float(max(_clear(indices), default=1.0) + chirality)
    is_dielectric = bool(
        len(_clear(indices)) == indices.size
        and np.linalg.eigvalsh(matrices + matrices.conj().swapaxes(1, 2)).min() > 0
        and all(isinstance(one, UniformFilm) or any(one.sampled_media()) for one in innermost(stack.layers))
    )
    # A crystal has two light lines. Beyond the lower one, one of its waves is already bound.
    sides = zip(*(condition.sides for condition in conditions), strict=True)
    lines = [_clear(np.concatenate([one.branch_points for one in side])) for side in sides]
    lowest = [float(side.min()) for side in lines if len(side)] or [NEAREST]
    radiative = float(min([*lowest, *_clear(indices)]))
    if not is_dielectric:
        return IndexLimits(radiative, min(lowest), guided)
    is_plain_guide = bool((indices[2:].real >= max(lowest) * (1 - 1e-12)).all())
    return IndexLimits(radiative, max(lowest), guided, is_dielectric, is_plain_guide)


class _Counter:
    """Counts the modes of all conditions up to a damping. More than `series` of them make a long series."""

    def __init__(self, conditions: Sequence[ModeCondition], damping: float) -> None:
        self._conditions = conditions
        self._damping = damping
        self.series = _SERIES + 2 * sum(layer.layer_count for layer in conditions[0].stack.layers)

    def between(self, left: float, right: float) -> float:
        """How many lie between these values of Re ξ. It is infinite if the count fails or takes too long."""
        wedge = Wedge(left, right, -self._damping, self._damping)
        most_segments = int(min(2000 + 100 * self.series, 200_000))
        counts = (most_modes_in(condition, wedge, most_segments) for condition in self._conditions)
        return sum(math.inf if one is None else one for one in counts)

    def inwards(self, start: float) -> float:
        """The least Re ξ from which there is no long series of modes up to `start`."""
        width = start - NEAREST
        left = NEAREST
        while width > _LEAST_WIDTH * start:
            if self.between(left, start) <= 2 * self.series:
                return left
            width /= _GROWTH
            left = start - width
        return start

    def outwards(self, start: float, end: float) -> CountedRange:
        """The range of the modes from Re ξ = `start` to `end`, or to where they prove to be a long series.

        One count over all the rest says how many are `expected`. Wedge after wedge is then counted until they
        are all met. A wedge that holds too many is narrowed.
        """
        growth = _GROWTH
        left = start
        high = start
        total = 0.0
        expected = 0.0
        while left < end:
            if total >= expected:
                expected = total + self.between(left, end)
                if expected == total:
                    break
            right = min(left * growth, end)
            count = self.between(left, right)
            if total + count > 2 * self.series:
                if growth < 1 + _LEAST_WIDTH:
                    ending = Ending.COUNT_FAILED if count == math.inf else Ending.ENDLESS_SERIES
                    return CountedRange(start, high, math.inf, left, ending)
                growth = math.sqrt(growth)
                continue
            left = right
            total += count
            if count:
                high = left
            if total > self.series and expected > 2 * self.series:
                return CountedRange(start, high, math.inf, left, Ending.ENDLESS_SERIES)
            if not count:
                growth = min(growth**2, _GROWTH)
        return CountedRange(start, high, math.inf, end, Ending.NO_MORE_MODES)


def _counted_outwards(conditions: Sequence[ModeCondition], start: float, end: float) -> CountedRange:
    """Count all modes outwards, and from where they crowd, the weakly damped ones alone.

    The count stops short of any pole that a thin layer has, since that would hide a mode.
    """
    whole = Wedge(start, end, -STRONG_DAMPING, STRONG_DAMPING).enlarged(_LEAST_WIDTH)
    poles = [point.real for one in conditions if (point := one.singularity_in(whole)) is not None]
    if poles:
        end = min(poles) * (1 - _LEAST_WIDTH)
    found = _Counter(conditions, STRONG_DAMPING).outwards(start, end)
    if found.ending is not Ending.NO_MORE_MODES:
        weak = _Counter(conditions, WEAK_DAMPING).outwards(found.counted_to, end)
        found = weak._replace(low=start, crowded_from=found.counted_to)
    if poles and found.ending is Ending.NO_MORE_MODES:
        return found._replace(ending=Ending.SINGULAR_LAYER)
    return found


def _beyond_the_guided(conditions: Sequence[ModeCondition], limits: IndexLimits) -> CountedRange:
    """The range of the modes that lie beyond the highest index."""
    problem = conditions[0].problem
    is_graded = any(any(layer.sampled_media()) for layer in problem.stack.layers)
    if limits.is_dielectric:
        # The bound is exact only without loss, and a scan can miss a profile's peak, so it is checked.
        end = (_GROWTH if is_graded else 1.5) * limits.guided
        found = _counted_outwards(conditions, limits.guided, end)
        if found.high == limits.guided and found.ending is Ending.NO_MORE_MODES:
            return found._replace(counted_to=math.inf)
    if not is_graded:
        return _counted_outwards(conditions, limits.guided, FARTHEST)
    # The steps that a graded layer needs grow with ξ, so a staircase shows how far it is worth going.
    films = in_uniform_films(problem.stack.layers, conditions[0].block_at(0j))
    stack = replace(problem.stack, layers=list(films))
    staircase = [ModeCondition(Problem(stack, problem.sweep), one.polarisation) for one in conditions]
    rough = _counted_outwards(staircase, limits.guided, FARTHEST)
    end = min(max(2 * rough.high, _GROWTH * limits.guided), FARTHEST)
    found = _counted_outwards(conditions, limits.guided, end)
    # Where the layer itself has modes far beyond those of the staircase, its own count must say when to stop.
    while found.ending is Ending.NO_MORE_MODES and found.high == end < FARTHEST and end > 2 * rough.high:
        end = min(_GROWTH * end, FARTHEST)
        found = _counted_outwards(conditions, limits.guided, end)
    if found.ending is not Ending.NO_MORE_MODES:
        return found
    return found._replace(counted_to=max(end, rough.counted_to), ending=rough.ending)


def counted_range_of(conditions: Sequence[ModeCondition], limits: IndexLimits) -> CountedRange:
    """The range of the modes of the stack that these conditions, one for each polarisation, belong to."""
    if limits.is_plain_guide:
        low = limits.light_line
    else:
        # A hollow guide has its modes down here. But a thick plate has one for each of its fringes.
        low = _Counter(conditions, WEAK_DAMPING).inwards(limits.radiative)
    return _beyond_the_guided(conditions, limits)._replace(low=low)
