"""How many zeros an analytic function has in a box of the complex plane. Nothing here knows of optics.

By the argument principle, the number of zeros inside a contour is the number of turns that the function's
phase makes along it. The function is given by its logarithm, which is known only up to multiples of 2πi. The
function itself may be far beyond the range of a double's exponent, which is why no library for contours
serves here.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from berreman.analysis.modes.boxes import Box, corners_of
from berreman.array_types import BoolArray, ComplexArray, RealArray

# Takes a flat array of points, and whether they surely lie in the box. Gives the logarithm at each.
Logarithm = Callable[[ComplexArray, bool], ComplexArray]
# Where a segment is sampled, as shares of its length. The slopes at its two ends are taken over unlike
# lengths, so that a fast phase cannot fool both.
_SAMPLES = np.array([0, 0.01173, 0.99289, 1])
# Where a segment that is too long is cut.
_QUARTERS = np.array([0, 0.2417, 0.5171, 0.7613, 1])
# A count is given up after so many rounds of cutting.
_MOST_ROUNDS = 40
# So it is once the function has no value on so many segments, since more cuts would only multiply those.
_MOST_UNDEFINED = 200
# The most by which the logarithm may change along a segment that is trusted on its own samples alone.
_SLOW_CHANGE = 20


class Count(NamedTuple):
    """What the contour of a `box` tells: the number of `zeros` in it, or −1 if that is not found.

    `total` is about the sum of the zeros. `trend` is about the slope of the logarithm, but for these zeros.
    """

    box: Box
    zeros: int
    total: complex
    trend: complex


def wrapped(change: ComplexArray) -> ComplexArray:
    """A change of the logarithm, with its imaginary part brought between −π and π."""
    return change - 2j * np.pi * np.round(change.imag / (2 * np.pi))


def _points_along(start: ComplexArray, end: ComplexArray, shares: RealArray) -> ComplexArray:
    """The points (segments, shares) on each segment. The last is exactly its end."""
    points = start[:, None] + (end - start)[:, None] * shares
    points[:, -1] = end
    return points


def _quartered(start: ComplexArray, end: ComplexArray) -> ComplexArray:
    """The five points that cut each segment in four. Where |z| grows many times over, so do the parts."""
    ratio = np.clip(abs(end / start), 1e-9, 1e9)[:, None]
    shares = np.where(abs(np.log(ratio)) > 3, (ratio**_QUARTERS - 1) / (ratio - 1), _QUARTERS)
    return _points_along(start, end, shares)


class _Segments(NamedTuple):
    """The `change` of the logarithm along each segment, and how much its slope grows, times the length."""

    change: ComplexArray
    bend: ComplexArray
    is_trusted: BoolArray


def _judged(points: ComplexArray, values: ComplexArray, expected: ComplexArray, within: float) -> _Segments:
    """Segments from their `_SAMPLES`, if the logarithm changes along each by about what is `expected`.

    One is trusted once the slopes at its ends agree with each other and with its change.
    """
    length = abs(points[:, 3] - points[:, 0])

    def change_at_the_slope_after(sample: int) -> ComplexArray:
        share = abs(points[:, sample + 1] - points[:, sample]) / length
        return expected + wrapped(values[:, sample + 1] - values[:, sample] - share * expected) / share

    first, last = map(change_at_the_slope_after, (0, 2))
    mean = (first + last) / 2
    change = mean + wrapped(values[:, 3] - values[:, 0] - mean)
    is_trusted = (abs(first - last) < 1) & (abs(change - mean) < 0.3) & (abs(mean - expected) < within)
    return _Segments(change, last - first, is_trusted)


def _measured(log: Logarithm, start: ComplexArray, end: ComplexArray, centre: ComplexArray) -> _Segments:
    """The segments from each `start` to each `end`, on the contours of boxes with these centres.

    A factor like exp(1000 z) turns the phase too fast to be followed. But the real part of the logarithm is
    not ambiguous, and its change in two directions gives the whole slope (Cauchy and Riemann).
    """
    points = _points_along(start, end, _SAMPLES)
    along = points[:, 1] - start
    inside = start + (centre - start) * np.minimum(1, abs(along / (centre - start)))
    values = log(np.column_stack([points, inside]).ravel(), True).reshape(-1, 5)
    inwards = inside - start
    rise = values.real - values.real[:, :1]
    slope = 1j * (rise[:, 1] * inwards - rise[:, 4] * along).conj() / (along.conj() * inwards).imag
    slow = _judged(points, values, np.zeros_like(start), _SLOW_CHANGE)
    fast = _judged(points, values, slope * (end - start), 1.0)
    return _Segments(
        np.where(fast.is_trusted, fast.change, slow.change),
        np.where(fast.is_trusted, fast.bend, slow.bend),
        fast.is_trusted | slow.is_trusted,
    )


@np.errstate(all="ignore")
def counted(log: Logarithm, boxes: Sequence[Box], most_segments: int) -> tuple[list[Count], int]:
    """The count for each box, and how many segments were used in all.

    Segments that are not trusted are cut in four. A box is given up if it has over `most_segments` of them.
    """
    corners = np.array([corners_of(box) for box in boxes])
    centres = corners.mean(axis=1)
    start = corners.ravel()
    end = np.roll(corners, -1, axis=1).ravel()
    perimeters = abs(end - start).reshape(-1, 4).sum(axis=1)
    box_of_segment = np.arange(len(boxes)).repeat(4)
    # For each box, the integrals of d(log), of (z − centre) d(log), and of the slope times |dz|.
    integrals = np.zeros((len(boxes), 3), complex)
    failed = np.zeros(len(boxes), bool)
    used = 0
    for _ in range(_MOST_ROUNDS):
        points = _quartered(start, end)
        box_of_segment = box_of_segment.repeat(4)
        start = points[:, :-1].ravel()
        end = points[:, 1:].ravel()
        used += len(start)
        change, bend, good = _measured(log, start, end, centres[box_of_segment])
        step = end - start
        moment = change * ((start + end) / 2 - centres[box_of_segment]) + bend * step / 12
        terms = np.column_stack([change, moment, change * abs(step) / step])
        np.add.at(integrals, box_of_segment[good], terms[good])
        failed |= np.bincount(box_of_segment[~good], minlength=len(boxes)) > most_segments
        failed |= np.bincount(box_of_segment[np.isnan(change)], minlength=len(boxes)) > _MOST_UNDEFINED
        failed[box_of_segment[~good & (start + step * _SAMPLES[1] == start)]] = True
        rest = ~good & ~failed[box_of_segment]
        start = start[rest]
        end = end[rest]
        box_of_segment = box_of_segment[rest]
        if not rest.any():
            break
    failed[box_of_segment] = True
    zeros = np.where(failed, -1, np.round(integrals[:, 0].imag / (2 * np.pi))).astype(int)
    totals = integrals[:, 1] / (2j * np.pi) + zeros * centres
    return list(map(Count, boxes, zeros.tolist(), totals, integrals[:, 2] / perimeters)), used
