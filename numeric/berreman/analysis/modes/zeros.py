"""All zeros of an analytic function in a rectangle of the complex plane. Nothing here knows of optics.

By the argument principle, the number of zeros inside a contour is the number of turns that the function's
phase makes along it. A rectangle is divided until each part holds few zeros, and Aberth's method, which is
Newton's for several zeros at once, then finds those.

The function is given by its logarithm, which is known only up to multiples of 2πi. The function itself may
be far beyond the range of a double's exponent, which is why no library for contours serves here.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from berreman.array_types import BoolArray, ComplexArray, RealArray
from berreman.errors import ConvergenceError

# Takes a flat array of points, and whether they surely lie in the rectangle. Gives the logarithm at each.
Logarithm = Callable[[ComplexArray, bool], ComplexArray]
# Where a segment is sampled, as shares of its length. The slopes at its two ends are taken over unlike
# lengths, so that a fast phase cannot fool both.
_SAMPLES = np.array([0, 0.01173, 0.99289, 1])
# Where a segment that is too long is cut.
_QUARTERS = np.array([0, 0.2417, 0.5171, 0.7613, 1])
# A count is given up when so many segments of one contour are too long, or after so many rounds of cutting.
_MOST_SEGMENTS = 200_000
_MOST_ROUNDS = 40
# The most zeros that Aberth's method seeks in one box, and its most iterations.
_MOST_TOGETHER = 4
_MOST_ITERATIONS = 45
# How often a box is divided in another way when the counts of its parts do not add up.
_MOST_ATTEMPTS = 4
# Zeros that noise does not let a contour part count as one of higher order, within this share of their size.
_CLUSTER = 1e-6
_GOLDEN = (5**0.5 - 1) / 2


class Rectangle(NamedTuple):
    """The complex numbers with real parts from `left` to `right`, and imaginary from `bottom` to `top`."""

    left: float
    right: float
    bottom: float
    top: float

    @staticmethod
    def around(centre: complex, half_width: float) -> "Rectangle":
        """The square with this centre."""
        x, y = centre.real, centre.imag
        return Rectangle(x - half_width, x + half_width, y - half_width, y + half_width)

    @property
    def size(self) -> float:
        """The length of the longer side."""
        return max(self.right - self.left, self.top - self.bottom)

    def holds(self, z: ComplexArray, slack: RealArray | float = 0.0) -> BoolArray:
        """Which points lie inside, on an edge, or no more than `slack` beyond one."""
        return (
            (z.real >= self.left - slack)
            & (z.real <= self.right + slack)
            & (z.imag >= self.bottom - slack)
            & (z.imag <= self.top + slack)
        )

    def corners(self) -> list[complex]:
        """The four corners, anticlockwise from the lower left."""
        return [
            complex(self.left, self.bottom),
            complex(self.right, self.bottom),
            complex(self.right, self.top),
            complex(self.left, self.top),
        ]

    def divided(self, count: int, attempt: int) -> list["Rectangle"]:
        """`count` parts along the longer side.

        The cuts are uneven, so that none falls on a line of symmetry, and differ for each `attempt`.
        """
        shares = [(k + 0.5 * ((k + attempt + 1) * _GOLDEN % 1 - 0.5)) / count for k in range(1, count)]
        is_wide = self.right - self.left >= self.top - self.bottom
        low, high = self[:2] if is_wide else self[2:]
        spans = pairwise([low, *(low + share * (high - low) for share in shares), high])
        return [
            Rectangle(a, b, self.bottom, self.top) if is_wide else Rectangle(self.left, self.right, a, b)
            for a, b in spans
        ]


def scale_of(z: ArrayLike) -> RealArray:
    """The size against which an error in z counts: |z|, but no less than 0.001."""
    return np.maximum(np.abs(z), 1e-3)


def _wrapped(change: ComplexArray) -> ComplexArray:
    """A change of the logarithm, with its imaginary part brought between −π and π."""
    return change - 2j * np.pi * np.round(change.imag / (2 * np.pi))


def _points_along(start: ComplexArray, end: ComplexArray, shares: RealArray) -> ComplexArray:
    """The points (segments, shares) on each segment. The last is exactly its end."""
    points = start[:, None] + (end - start)[:, None] * shares
    points[:, -1] = end
    return points


def _counted(
    log: Logarithm, boxes: Sequence[Rectangle], most_segments: int
) -> tuple[np.ndarray, ComplexArray, int]:
    """For each box, its number of zeros (−1 if it is not found) and their sum; then the segments used.

    A segment is trusted once the slopes of the logarithm at its ends agree with each other and with its
    change. The others are cut in four.
    """
    corners = np.array([box.corners() for box in boxes])
    start = corners.ravel()
    end = np.roll(corners, -1, axis=1).ravel()
    box_of_segment = np.arange(len(boxes)).repeat(4)
    turns = np.zeros(len(boxes))
    moments = np.zeros(len(boxes), complex)
    failed = np.zeros(len(boxes), bool)
    used = 0
    for _ in range(_MOST_ROUNDS):
        points = _points_along(start, end, _QUARTERS)
        box_of_segment = box_of_segment.repeat(4)
        start, end = points[:, :-1].ravel(), points[:, 1:].ravel()
        used += len(start)
        points = _points_along(start, end, _SAMPLES)
        values = log(points.ravel(), True).reshape(points.shape)
        # The change over the whole segment that the slope at each end would give.
        first, last = (
            _wrapped(values[:, k + 1] - values[:, k])
            * abs(end - start)
            / abs(points[:, k + 1] - points[:, k])
            for k in (0, 2)
        )
        mean = (first + last) / 2
        change = mean + _wrapped(values[:, 3] - values[:, 0] - mean)
        good = (abs(first - last) < 1) & (abs(change - mean) < 0.3) & (abs(mean) < 20)
        middle = (start + end) / 2 - corners[box_of_segment, 0]
        moment = change * middle + (last - first) * (end - start) / 12
        np.add.at(turns, box_of_segment[good], change[good].imag / (2 * np.pi))
        np.add.at(moments, box_of_segment[good], moment[good] / (2j * np.pi))
        failed |= np.bincount(box_of_segment[~good], minlength=len(boxes)) > most_segments
        failed[box_of_segment[~good & (points[:, 1] == start)]] = True
        rest = ~good & ~failed[box_of_segment]
        start, end = start[rest], end[rest]
        box_of_segment = box_of_segment[rest]
        if not rest.any():
            break
    failed[box_of_segment] = True
    counts = np.where(failed, -1, np.round(turns)).astype(int)
    return counts, moments + counts * corners[:, 0], used


@np.errstate(all="ignore")
def polished(log: Logarithm, seeds: ComplexArray, seed_error: RealArray | float) -> ComplexArray:
    """The zeros that Aberth's method finds from `seeds` (rows, n), or NaN where it does not settle.

    The seeds of a row repel each other, so two end on one zero only if it is double. NaN may fill up a
    row. `seed_error` is about how far the seeds are from their zeros.
    """
    z = seeds.astype(complex)
    last_step = np.broadcast_to(seed_error, seeds.shape).astype(float)
    active = np.isfinite(z)
    scale = scale_of(seeds)
    farthest = 1e3 * last_step + 0.1 * scale
    for _ in range(_MOST_ITERATIONS):
        if not active.any():
            break
        gaps = (z[:, :, None] - z[:, None, :])[active]
        gaps[~np.isfinite(gaps) | (gaps == 0)] = np.inf
        here = z[active]
        there = here + 1j * np.maximum(
            1e-3 * np.minimum(last_step[active], abs(gaps).min(axis=-1)), 4e-15 * scale[active]
        )
        near, far = log(np.concatenate([here, there]), False).reshape(2, -1)
        deflation = np.log1p((there - here)[:, None] / gaps).sum(axis=-1)
        step = np.where(near.real == -np.inf, 0, (here - there) / np.expm1(_wrapped(far - near) - deflation))
        size = abs(step) / scale[active]
        settled = (size < 2e-15) | ((size < 1e-11) & (abs(step) > 0.8 * last_step[active]))
        z[active] = here + step
        last_step[active] = abs(step)
        active[active] = ~settled
        z[~(abs(z - seeds) < farthest)] = np.nan
        active &= np.isfinite(z)
    return np.where(active, np.nan, z)


def scattered(centres: ComplexArray, distance: RealArray | float) -> ComplexArray:
    """The points, each of a row moved by `distance` in a direction of its own, so that no two coincide."""
    return centres + distance * np.exp(2j * np.pi * _GOLDEN * np.arange(1, centres.shape[-1] + 1))


class _CountedBox(NamedTuple):
    """A box with the number of its zeros, their sum, and how often dividing it has failed."""

    box: Rectangle
    zeros: int
    total: complex
    attempt: int = 0


def _solved_directly(log: Logarithm, boxes: list[_CountedBox], found: list[complex]) -> list[_CountedBox]:
    """Add the zeros of the boxes with few of them to `found`, and return the other boxes."""
    few = [one for one in boxes if one.zeros <= _MOST_TOGETHER and not one.attempt]
    rest = [one for one in boxes if one.zeros > _MOST_TOGETHER or one.attempt]
    seeds = np.full((len(few), _MOST_TOGETHER), np.nan, complex)
    for row, one in zip(seeds, few, strict=True):
        distance = 0.1 * one.box.size if one.zeros > 1 else 0.0
        row[: one.zeros] = scattered(np.full(one.zeros, one.total / one.zeros), distance)
    seed_errors = np.array([0.01 * one.box.size for one in few]).reshape(-1, 1)
    for row, one in zip(polished(log, seeds, seed_errors), few, strict=True):
        if one.box.holds(row).sum() == one.zeros:
            found.extend(row[: one.zeros])
        else:
            rest.append(one)
    return rest


@np.errstate(all="ignore")
def zeros_in(log: Logarithm, box: Rectangle, seeds: ComplexArray | None = None) -> ComplexArray:
    """The zeros in a box: exactly as many as its contour counts, or else a ConvergenceError.

    A multiple zero is listed as often as it counts. `seeds` are good guesses, if there are any.
    """
    (count,), (total,), used = _counted(log, [box], _MOST_SEGMENTS)
    if count < 0:
        raise ConvergenceError(
            "the modes could not be counted, since one lies on the edge or there are too many"
        )
    if not count:
        return np.zeros(0, complex)
    if seeds is not None and len(seeds) >= count:
        guessed = polished(log, scattered(seeds, 1e-8 * box.size)[None], 1e-4 * box.size)[0]
        if box.holds(guessed).sum() == count:
            return guessed[box.holds(guessed)]
    found: list[complex] = []
    pending = [_CountedBox(box, count, total)]
    while parents := _solved_directly(log, pending, found):
        families = [
            one.box.divided(min(max(3, math.ceil(one.zeros / 1.5)), 64), one.attempt) for one in parents
        ]
        counts, totals, _ = _counted(log, [part for parts in families for part in parts], max(256, used))
        pending = []
        first = 0
        for parent, parts in zip(parents, families, strict=True):
            own = slice(first, first + len(parts))
            first += len(parts)
            centre = parent.total / parent.zeros
            adds_up = counts[own].min() >= 0 and counts[own].sum() == parent.zeros
            if adds_up and parent.box.size > 1e-14 * scale_of(centre):
                children = map(_CountedBox, parts, counts[own], totals[own])
                pending += [child for child in children if child.zeros]
            elif parent.attempt < _MOST_ATTEMPTS:
                pending.append(parent._replace(attempt=parent.attempt + 1))
            elif parent.box.size < _CLUSTER * scale_of(centre):
                found += [centre] * parent.zeros
            else:
                raise ConvergenceError(
                    f"{parent.zeros} modes were counted near ξ = {centre:.6g}, but rounding hides where they "
                    "are"
                )
    return np.array(found, complex)
