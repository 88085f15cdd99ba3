"""A table of optical constants over a box of wavelengths. It is straight but for a bend at each row.

A *box* is a range of each input at once, and boxes are worked on in batches. A *Taylor model* is a polynomial
and a radius that hold a function over a box; see `taylor`.
"""

import numpy as np

from berreman import Tabulated
from berreman_verify.ranges.taylor import ROUNDING, TaylorModel, decided, rounded_up

# This many roundings cover the table's own entries, the interpolation at the two ends, and the line.
_ROUNDINGS = 16


def rows_near(table: Tabulated, wavelength: TaylorModel) -> np.ndarray:
    """The values of the rows between which the table is interpolated in any box, and of their neighbours."""
    first, last = np.searchsorted(table.wavelength, [wavelength.low.min(), wavelength.high.max()])
    return table.values[max(first - 2, 0) : last + 2] if np.isfinite(wavelength.size).all() else table.values


def table_over(table: Tabulated, wavelength: TaylorModel) -> TaylorModel:
    """The straight line through the table's values at the two ends, widened by the table's distance from it.

    The difference of the two is linear between rows, so it is largest at a row or at an end.
    """
    rows = table.wavelength
    ends = np.nan_to_num(np.array([wavelength.low, wavelength.high]), posinf=rows[-1], neginf=rows[0])
    spans, boxes = np.unique(ends, axis=1, return_inverse=True)
    lines = []
    for low, high in spans.T:
        # The rows inside, and two more on each side, since a row's exact wavelength may not be its double.
        first, last = np.searchsorted(rows, [low, high])
        near = slice(max(first - 2, 0), last + 2)
        places = np.concatenate([[low], rows[first:last], [high]])
        values = np.interp(places, rows[near], table.values[near])
        slope = (values[-1] - values[0]) / (high - low)
        bend = abs(values - (values[0] + slope * (places - low))).max()
        steepest = abs(np.diff(table.values[near]) / np.diff(rows[near])).max(initial=0)
        rounding = _ROUNDINGS * ROUNDING * (abs(table.values[near]).max() + steepest * abs(high))
        lines.append((values[0], slope, bend, rounding, not np.imag(table.values[near]).any()))
    start, slope, bend, rounding, is_real = (
        np.array(part)[boxes.ravel()] for part in zip(*lines, strict=True)
    )
    # A medium with no loss must stay known to have none.
    if decided(is_real):
        start = start.real
        slope = slope.real
    line = (wavelength - wavelength.disc(ends[0])) * wavelength.disc(slope) + wavelength.disc(start)
    return line.widened(rounded_up(bend), wavelength.shares).widened(rounding)
