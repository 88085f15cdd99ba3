"""All zeros of an analytic function in a box of the complex plane. Nothing here knows of optics.

The zeros are counted first. The box is then divided until each part holds few of them, and Aberth's method,
which is Newton's for several zeros at once, finds those. The function is given by its logarithm.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from berreman.analysis.modes.boxes import GOLDEN, Box
from berreman.analysis.modes.counting import Count, Logarithm, counted, wrapped
from berreman.array_types import ComplexArray, RealArray
from berreman.errors import ConvergenceError

# A count is given up when so many segments of one contour are too long.
_MOST_SEGMENTS = 200_000
# The most zeros that Aberth's method seeks in one box, and its most iterations.
_MOST_TOGETHER = 4
_MOST_ITERATIONS = 45
# How often a box is divided in another way when the counts of its parts do not add up.
_MOST_ATTEMPTS = 4
# Zeros that noise does not let a contour part count as one of higher order, within this share of their size.
_CLUSTER = 1e-6


def scale_of(z: ArrayLike) -> RealArray:
    """The size against which an error in z counts: |z|, but no less than 0.001."""
    return np.maximum(np.abs(z), 1e-3)


def rounding_scale(z: ArrayLike) -> RealArray:
    """The size to which the rounding of a zero is in proportion, for a function of z² − 1 or the like."""
    return np.maximum(scale_of(z), 1 / scale_of(z))


@np.errstate(all="ignore")
def polished(
    log: Logarithm, seeds: ComplexArray, seed_error: RealArray | float, trend: ComplexArray | complex = 0
) -> ComplexArray:
    """The zeros that Aberth's method finds from `seeds` (rows, n), or NaN where it does not settle.

    The seeds of a row repel each other, so two end on one zero only if it is double. NaN may fill up a
    row. `seed_error` is about how far the seeds are from their zeros. The function is divided by
    exp(`trend` z), which would otherwise lead the steps astray.
    """
    z = seeds.astype(complex)
    last_step = np.broadcast_to(seed_error, seeds.shape).astype(float)
    trends = np.broadcast_to(trend, seeds.shape)
    active = np.isfinite(z)
    scale = rounding_scale(seeds)
    farthest = 1e3 * last_step + 0.1 * scale_of(seeds)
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
        change = wrapped(far - near - trends[active] * (there - here)) - deflation
        step = np.where(near.real == -np.inf, 0, (here - there) / np.expm1(change))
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
    return centres + distance * np.exp(2j * np.pi * GOLDEN * np.arange(1, centres.shape[-1] + 1))


def _solved_directly(log: Logarithm, counts: list[Count], found: list[complex]) -> list[Count]:
    """Add the zeros of the boxes with few of them to `found`, and return the counts of the other boxes."""
    few = [one for one in counts if one.zeros <= _MOST_TOGETHER]
    rest = [one for one in counts if one.zeros > _MOST_TOGETHER]
    seeds = np.full((len(few), _MOST_TOGETHER), np.nan, complex)
    for row, one in zip(seeds, few, strict=True):
        distance = 0.1 * one.box.size if one.zeros > 1 else 0.0
        row[: one.zeros] = scattered(np.full(one.zeros, one.total / one.zeros), distance)
    seed_errors = np.array([0.01 * one.box.size for one in few]).reshape(-1, 1)
    trends = np.array([one.trend for one in few]).reshape(-1, 1)
    for row, one in zip(polished(log, seeds, seed_errors, trends), few, strict=True):
        if one.box.holds(row).sum() == one.zeros:
            found.extend(row[: one.zeros])
        else:
            rest.append(one)
    return rest


@np.errstate(all="ignore")
def zeros_in(log: Logarithm, box: Box, seeds: ComplexArray | None = None) -> ComplexArray:
    """The zeros in a box: exactly as many as its contour counts, or else a ConvergenceError.

    A multiple zero is listed as often as it counts. `seeds` are good guesses, if there are any.
    """
    (whole,), used = counted(log, [box], _MOST_SEGMENTS)
    if whole.zeros < 0:
        raise ConvergenceError(
            "the modes could not be counted, since one lies on the edge or there are too many"
        )
    if not whole.zeros:
        return np.zeros(0, complex)
    if seeds is not None and len(seeds) >= whole.zeros:
        guessed = polished(log, scattered(seeds, 1e-8 * box.size)[None], 1e-4 * box.size)[0]
        if box.holds(guessed).sum() == whole.zeros:
            return guessed[box.holds(guessed)]
    found: list[complex] = []
    fresh = [whole]
    # The boxes whose parts did not add up, each with how often that has happened.
    again: list[tuple[Count, int]] = []
    while parents := [(one, 0) for one in _solved_directly(log, fresh, found)] + again:
        families = [
            one.box.divided(min(max(3, math.ceil(one.zeros / 1.5)), 64), attempt) for one, attempt in parents
        ]
        parts = [part for family in families for part in family]
        counts = iter(counted(log, parts, max(256, used, 16 * whole.zeros))[0])
        fresh = []
        again = []
        for (parent, attempt), family in zip(parents, families, strict=True):
            children = [next(counts) for _ in family]
            numbers = [child.zeros for child in children]
            centre = parent.total / parent.zeros
            adds_up = min(numbers) >= 0 and sum(numbers) == parent.zeros
            if adds_up and parent.box.size > 1e-14 * scale_of(centre):
                fresh += [child for child in children if child.zeros]
            elif attempt < _MOST_ATTEMPTS:
                again.append((parent, attempt + 1))
            elif parent.box.size < _CLUSTER * scale_of(centre):
                found += [centre] * parent.zeros
            else:
                raise ConvergenceError(
                    f"{parent.zeros} modes were counted near ξ = {centre:.6g}, but rounding hides where they "
                    "are"
                )
    return np.array(found, complex)
