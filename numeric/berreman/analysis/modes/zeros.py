"""All zeros of an analytic function in a rectangle, from its logarithm, by the argument principle.

The logarithm is known only up to multiples of 2πi. It may be far beyond the range of a double's exponent,
which is why no library for contours serves here.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from berreman.errors import ConvergenceError

# Takes points, and whether they surely lie in the rectangle.
Logarithm = Callable[[np.ndarray, bool], np.ndarray]
# Slopes are probed at unlike shares of a segment, so that a fast phase cannot fool both ends.
_PROBES = np.array([0, 0.01173, 0.99289, 1])
_QUARTERS = np.array([0, 0.2417, 0.5171, 0.7613, 1])
_MOST_SEGMENTS, _MOST_ROUNDS, _MOST_TOGETHER, _ITERATIONS, _TRIES = 200_000, 40, 4, 45, 4
# Zeros that noise does not let a contour part count as one of higher order, within this share of their size.
_CLUSTER = 1e-6
_GOLDEN = (5**0.5 - 1) / 2


class Rectangle(NamedTuple):
    left: float
    right: float
    bottom: float
    top: float

    @staticmethod
    def around(centre: complex, reach: float) -> "Rectangle":
        return Rectangle(centre.real - reach, centre.real + reach, centre.imag - reach, centre.imag + reach)

    @property
    def size(self) -> float:
        return max(self.right - self.left, self.top - self.bottom)

    def holds(self, z: np.ndarray, slack: np.ndarray | float = 0.0) -> np.ndarray:
        return (
            (z.real >= self.left - slack)
            & (z.real <= self.right + slack)
            & (z.imag >= self.bottom - slack)
            & (z.imag <= self.top + slack)
        )

    def corners(self) -> list[complex]:
        """Anticlockwise."""
        return [
            complex(self.left, self.bottom),
            complex(self.right, self.bottom),
            complex(self.right, self.top),
            complex(self.left, self.top),
        ]

    def divided(self, count: int, attempt: int) -> list["Rectangle"]:
        """Across its longer side, at uneven places, so that no cut falls on a line of symmetry."""
        shares = [(k + 0.5 * ((k + attempt + 1) * _GOLDEN % 1 - 0.5)) / count for k in range(1, count)]
        is_wide = self.right - self.left >= self.top - self.bottom
        low, high = self[:2] if is_wide else self[2:]
        spans = pairwise([low, *(low + share * (high - low) for share in shares), high])
        return [
            Rectangle(a, b, self.bottom, self.top) if is_wide else Rectangle(self.left, self.right, a, b)
            for a, b in spans
        ]


def scale_of(z: Any) -> np.ndarray:
    return np.maximum(abs(z), 1e-3)


def _wrapped(change: np.ndarray) -> np.ndarray:
    return change - 2j * np.pi * np.round(change.imag / (2 * np.pi))


def _along(start: np.ndarray, end: np.ndarray, shares: np.ndarray) -> np.ndarray:
    points = start[:, None] + (end - start)[:, None] * shares
    points[:, -1] = end
    return points


def _counted(log: Logarithm, boxes: Sequence[Rectangle], most: int) -> tuple[np.ndarray, np.ndarray, int]:
    """For each box, its number of zeros (−1 if it is not found) and their sum; then the segments used.

    A segment is trusted once the slopes of the logarithm at its ends agree with each other and with its
    change.
    """
    corners = np.array([box.corners() for box in boxes])
    start, end, owner = corners.ravel(), np.roll(corners, -1, axis=1).ravel(), np.arange(len(boxes)).repeat(4)
    turns, moments, failed, used = (
        np.zeros(len(boxes)),
        np.zeros(len(boxes), complex),
        np.zeros(len(boxes), bool),
        0,
    )
    for _ in range(_MOST_ROUNDS):
        points, owner = _along(start, end, _QUARTERS), owner.repeat(4)
        start, end = points[:, :-1].ravel(), points[:, 1:].ravel()
        points, used = _along(start, end, _PROBES), used + len(start)
        values = log(points.ravel(), True).reshape(points.shape)
        first, last = (
            _wrapped(values[:, k + 1] - values[:, k])
            * abs(end - start)
            / abs(points[:, k + 1] - points[:, k])
            for k in (0, 2)
        )
        mean = (first + last) / 2
        change = mean + _wrapped(values[:, 3] - values[:, 0] - mean)
        good = (abs(first - last) < 1) & (abs(change - mean) < 0.3) & (abs(mean) < 20)
        moment = change * ((start + end) / 2 - corners[owner, 0]) + (last - first) * (end - start) / 12
        np.add.at(turns, owner[good], change[good].imag / (2 * np.pi))
        np.add.at(moments, owner[good], moment[good] / (2j * np.pi))
        failed |= np.bincount(owner[~good], minlength=len(boxes)) > most
        failed[owner[~good & (points[:, 1] == start)]] = True
        rest = ~good & ~failed[owner]
        start, end, owner = start[rest], end[rest], owner[rest]
        if not rest.any():
            break
    failed[owner] = True
    counts = np.where(failed, -1, np.round(turns)).astype(int)
    return counts, moments + counts * corners[:, 0], used


@np.errstate(all="ignore")
def polished(log: Logarithm, seeds: np.ndarray, reach: np.ndarray | float) -> np.ndarray:
    """Aberth's method on each row of seeds, which NaN may fill up. The seeds of a row repel each other, so
    two end on one zero only if it is double. NaN where it does not settle. `reach` is the seeds' error."""
    z, last = seeds.astype(complex), np.broadcast_to(reach, seeds.shape).astype(float)
    active, farthest, scale = np.isfinite(z), 1e3 * last + 0.1 * scale_of(seeds), scale_of(seeds)
    for _ in range(_ITERATIONS):
        if not active.any():
            break
        gaps = (z[:, :, None] - z[:, None, :])[active]
        gaps[~np.isfinite(gaps) | (gaps == 0)] = np.inf
        here = z[active]
        there = here + 1j * np.maximum(
            1e-3 * np.minimum(last[active], abs(gaps).min(axis=-1)), 4e-15 * scale[active]
        )
        near, far = log(np.concatenate([here, there]), False).reshape(2, -1)
        deflation = np.log1p((there - here)[:, None] / gaps).sum(axis=-1)
        step = np.where(near.real == -np.inf, 0, (here - there) / np.expm1(_wrapped(far - near) - deflation))
        size = abs(step) / scale[active]
        settled = (size < 2e-15) | ((size < 1e-11) & (abs(step) > 0.8 * last[active]))
        z[active], last[active] = here + step, abs(step)
        active[active] = ~settled
        z[~(abs(z - seeds) < farthest)] = np.nan
        active &= np.isfinite(z)
    return np.where(active, np.nan, z)


def spread(centres: np.ndarray, reach: np.ndarray | float) -> np.ndarray:
    """Each of a row moved in a direction of its own, so that no two seeds coincide."""
    return centres + reach * np.exp(2j * np.pi * _GOLDEN * np.arange(1, centres.shape[-1] + 1))


class _Task(NamedTuple):
    box: Rectangle
    zeros: int
    total: complex
    attempt: int = 0


def _solved_directly(log: Logarithm, tasks: list[_Task], found: list[complex]) -> list[_Task]:
    """Add the zeros of the boxes with few of them to `found`, and return the other tasks."""
    few = [task for task in tasks if task.zeros <= _MOST_TOGETHER and not task.attempt]
    rest, seeds = (
        [task for task in tasks if task.zeros > _MOST_TOGETHER or task.attempt],
        np.full((len(few), _MOST_TOGETHER), np.nan, complex),
    )
    for row, task in zip(seeds, few, strict=True):
        row[: task.zeros] = spread(
            np.full(task.zeros, task.total / task.zeros), 0.1 * task.box.size * (task.zeros > 1)
        )
    for row, task in zip(
        polished(log, seeds, np.array([[0.01 * task.box.size] for task in few]).reshape(-1, 1)),
        few,
        strict=True,
    ):
        if task.box.holds(row).sum() == task.zeros:
            found.extend(row[: task.zeros])
        else:
            rest.append(task)
    return rest


@np.errstate(all="ignore")
def zeros_in(log: Logarithm, box: Rectangle, seeds: np.ndarray | None = None) -> np.ndarray:
    """Exactly as many as the contour counts, or a ConvergenceError. `seeds` are good guesses, if any."""
    (count,), (total,), used = _counted(log, [box], _MOST_SEGMENTS)
    if count < 0:
        raise ConvergenceError(
            "the modes could not be counted, since one lies on the edge or there are too many"
        )
    if count and seeds is not None and len(seeds) >= count:
        guessed = polished(log, spread(seeds, 1e-8 * box.size)[None], 1e-4 * box.size)[0]
        if box.holds(guessed).sum() == count:
            return guessed[box.holds(guessed)]
    found, tasks = list[complex](), [_Task(box, count, total)] * bool(count)
    while tasks := _solved_directly(log, tasks, found):
        parts = [
            task.box.divided(min(max(3, math.ceil(task.zeros / 1.5)), 64), task.attempt) for task in tasks
        ]
        counts, totals, _ = _counted(log, [part for group in parts for part in group], max(256, used))
        parents, tasks, first = tasks, [], 0
        for task, group in zip(parents, parts, strict=True):
            own, centre = slice(first, first := first + len(group)), task.total / task.zeros
            if (
                counts[own].min() >= 0
                and counts[own].sum() == task.zeros
                and task.box.size > 1e-14 * scale_of(centre)
            ):
                tasks += [
                    _Task(*entry) for entry in zip(group, counts[own], totals[own], strict=True) if entry[1]
                ]
            elif task.attempt < _TRIES:
                tasks.append(task._replace(attempt=task.attempt + 1))
            elif task.box.size < _CLUSTER * scale_of(centre):
                found += [centre] * task.zeros
            else:
                raise ConvergenceError(
                    f"{task.zeros} modes were counted near ξ = {centre:.6g}, but rounding hides where they "
                    "are"
                )
    return np.array(found, complex)
