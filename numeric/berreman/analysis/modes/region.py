"""The part of the plane of ξ that is searched for modes: as it was given, or else as counting finds it.

ξ is the wave vector along x over ω/c. A side that is not given is chosen so that no weakly damped mode is
missed, and the region then says in words what it leaves out. It is then made of *wedges*: ranges of Re ξ in
which |Im ξ| is under a fixed share of |Re ξ|. That share is small under the *light line*, the index of the
half-space into which modes leak, and where strongly damped modes crowd. `guided` is just over the highest
index in the stack.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from berreman.analysis.modes.boxes import Box, Rectangle, Wedge
from berreman.analysis.modes.condition import ModeCondition
from berreman.analysis.modes.search_range import (
    NEAREST,
    STRONG_DAMPING,
    WEAK_DAMPING,
    CountedRange,
    Ending,
    counted_range_of,
    index_limits_of,
)
from berreman.checks import real_array
from berreman.errors import AccuracyWarning, InputError, warn

# The rectangle that is stated reaches this many times as far as the modes do, and is at least so high.
_ROOM = 1.5
_LEAST_HEIGHT = 0.02


class Region(NamedTuple):
    """The `boxes` that are searched, from left to right, and sentences on what is `left_out`.

    They hold every weakly damped mode up to a Re ξ of `complete_to`. The rectangle that is stated for them
    spans at least `real`, and `imag` if that was given.
    """

    boxes: Sequence[Box]
    left_out: Sequence[str]
    complete_to: float
    real: tuple[float, float]
    imag: tuple[float, float] | None

    def rectangle_around(self, xi: Sequence[complex]) -> Rectangle:
        """The rectangle to state for the modes that were found, without the empty parts of the boxes."""
        farthest = min(_ROOM * np.max(np.real(xi), initial=-np.inf), self.boxes[-1].right)
        height = float(max(_LEAST_HEIGHT, _ROOM * np.max(np.abs(np.imag(xi)), initial=0)))
        return Rectangle(self.real[0], float(max(self.real[1], farthest)), *(self.imag or (-height, height)))


def _ends(name: str, given: tuple[float, float]) -> tuple[float, float]:
    ends = real_array(name, given)
    if ends.shape != (2,) or not (ends[0] < ends[1] or (name == "imag" and ends[0] == ends[1])):
        raise InputError(f"{name}={given!r:.60} must be two numbers, the lower one first.")
    return float(ends[0]), float(ends[1])


def _joined(ranges: Sequence[CountedRange]) -> CountedRange:
    """One range for all values of a sweep. An endless series is cut off where the first of them is."""
    finished = [one for one in ranges if one.ending is Ending.NO_MORE_MODES]
    stopped = [one for one in ranges if one.ending is not Ending.NO_MORE_MODES]
    high = max([one.high for one in finished] + [min((one.counted_to for one in stopped), default=0)])
    return CountedRange(
        min(one.low for one in ranges),
        high,
        min(one.crowded_from for one in ranges),
        high if stopped else min(one.counted_to for one in finished),
        max(one.ending for one in ranges),
    )


def _wedges(real: tuple[float, float], light_line: float, guided: float, crowded_from: float) -> list[Wedge]:
    """The wedges over a range of Re ξ. They are wide where |Re ξ| is from `light_line` to `crowded_from`.

    They are parted at `guided` too, since the modes on its two sides differ much in their spacing.
    """
    marks = [sign * mark for mark in (NEAREST, light_line, guided, crowded_from) for sign in (-1, 1)]
    wedges = []
    for left, right in pairwise(sorted({*real, *(mark for mark in marks if real[0] < mark < real[1])})):
        middle = abs(left + right) / 2
        if middle > NEAREST:
            damping = STRONG_DAMPING if light_line < middle < crowded_from else WEAK_DAMPING
            wedges.append(Wedge(left, right, -damping, damping))
    if not wedges:
        raise InputError(f"real={real} lies too close to 0 to set the range of Im ξ; give imag as well.")
    return wedges


def _left_out_by_damping(real: tuple[float, float], light_line: float, crowded_from: float) -> str:
    """The sentence on what lies above and below the `_wedges` of the same arguments."""
    narrow = []
    if light_line > max(NEAREST, real[0], -real[1]):
        narrow.append(f"under {light_line:.9g}")
    if crowded_from < math.inf:
        narrow.append(f"over {crowded_from:.6g}")
    where = f", or over {WEAK_DAMPING} |Re ξ| where that is {' or '.join(narrow)}" if narrow else ""
    return f"Left out: damped modes, with |Im ξ| over {STRONG_DAMPING} |Re ξ|{where}. Give imag for more."


def _left_out_at_the_sides(counted: CountedRange) -> list[str]:
    """The sentences on what lies to the left and to the right of a range that was chosen."""
    kind = "leaky modes" if counted.low > NEAREST else "modes"
    start = f"Re ξ = {counted.low:.9g}"
    sentences = [f"Left out: {kind} under {start}, and those along −x. Give real for more."]
    end = f"Re ξ = {counted.counted_to:.6g}"
    if counted.ending is Ending.ENDLESS_SERIES:
        sentences.append(f"Left out: the rest of a long or endless series, beyond {end}. Give real for more.")
    elif counted.ending is Ending.SINGULAR_LAYER:
        sentences.append(f"Left out: any modes beyond {end}, where a thin layer's jump matrix has a pole.")
    elif counted.ending is Ending.COUNT_FAILED:
        sentences.append(f"Left out: any modes beyond {end}, where they could not be counted.")
    elif counted.counted_to < math.inf:
        sentences.append(f"Left out: any modes beyond {end}. A count shows no others up to there.")
    return sentences


def region_for(
    cases: Iterable[Sequence[ModeCondition]],
    real: tuple[float, float] | None,
    imag: tuple[float, float] | None,
) -> Region:
    """The region for the ranges of Re ξ and Im ξ that the user gave. One that is None suits all `cases`.

    A case is one value of a sweep, with its condition for each polarisation.
    """
    real = None if real is None else _ends("real", real)
    imag = None if imag is None else _ends("imag", imag)
    if real and imag:
        return Region([Rectangle(*real, *imag)], [], real[1], real, imag)
    limits = []
    ranges = []
    for conditions in cases:
        limits.append(index_limits_of(conditions))
        if real is None:
            ranges.append(counted_range_of(conditions, limits[-1]))
    light_line = min(one.light_line for one in limits)
    guided = max(one.guided for one in limits)
    if real:
        left_out = [_left_out_by_damping(real, light_line, math.inf)]
        return Region(_wedges(real, light_line, guided, math.inf), left_out, real[1], real, None)
    counted = _joined(ranges)
    left_out = _left_out_at_the_sides(counted)
    if counted.ending in (Ending.SINGULAR_LAYER, Ending.COUNT_FAILED):
        warn(f"{left_out[-1]} Give real and imag to search there.", AccuracyWarning)
    searched = counted.low, counted.high
    if imag:
        return Region([Rectangle(*searched, *imag)], left_out, counted.counted_to, searched, imag)
    left_out.insert(0, _left_out_by_damping(searched, light_line, counted.crowded_from))
    stated = searched if counted.ending else (counted.low, min(counted.high, guided))
    return Region(
        _wedges(searched, light_line, guided, counted.crowded_from),
        left_out,
        counted.counted_to,
        stated,
        None,
    )
