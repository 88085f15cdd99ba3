"""The checks that the rows of every format pass through, once they are sorted into measurements.

They look only at the numbers, so they do not depend on what the reader understood. One asks whether several
scans were merged, and the other whether a sample can give such values.
"""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from berreman.analysis.fitting.measurement import Channel
from berreman.analysis.fitting.observables import period_of
from berreman.array_types import RealArray
from berreman.files.instruments.rows import Request
from berreman.files.instruments.scales import is_power

# Two readings of one point that differ by more than this share of the largest value are not just noise.
_MOST_NOISE = 0.05
# Two points are the same if they are closer than this share of the mean step.
_SAME_POINT = 0.02
# Of a map over two axes, so many scans are searched for a second start.
_MOST_SCANS = 50
# Noise may carry a few powers down to the first of these, and many down to the second.
_LEAST_POWER = -0.05
_LEAST_USUAL_POWER = -0.01
# In degrees. A right angle in radians may be rounded down to this.
_GRAZING = 89.95
# More than this share of the points is many.
_MANY = 0.1
# A sum that cannot exceed 1 may reach this through noise and a poor reference.
_LARGEST_SUM = 1.1
# The quantities of each set, raised to this power, sum to 1 at most.
_BOUNDED_SUMS = (
    (("N", "C", "S"), 2),
    (("Is", "Ic"), 2),
    (("m12", "m33", "m34"), 2),
    (("m12", "m13", "m14"), 2),
    (("m21", "m31", "m41"), 2),
    *(((name,), 2) for name in ("m22", "m23", "m24", "m32", "m42", "m43", "m44", "cos_delta")),
    *(((f"reflectance_{light}", f"transmittance_{light}"), 1) for light in ("p", "s", "unpolarised")),
    *(((f"R_{pair}", f"T_{pair}"), 1) for pair in ("pp", "ss")),
)
_SAY_SO = (
    "All were kept as one measurement. If they are several samples, angles or polarisations, add a column "
    "that says so, or give each a file of its own."
)


def _gaps(name: str, differences: RealArray) -> RealArray:
    """Return the sizes of differences of the quantity `name`, which may be an angle that wraps."""
    period = period_of(name)
    return abs(differences if period is None else (differences + period / 2) % period - period / 2)


def _scans(channel: Channel) -> tuple[RealArray, NDArray[np.intp]]:
    """Return each point's place along the axis that was scanned, and the number of its scan."""
    axes = [np.log(channel.wavelength), channel.angle_deg, channel.azimuth_deg]
    levels = [np.unique(axis, return_inverse=True)[1] for axis in axes]
    scanned = int(np.argmax([level.max() for level in levels]))
    first, second = (level for at, level in enumerate(levels) if at != scanned)
    return axes[scanned], first * len(channel) + second


def _starts_again(name: str, place: RealArray, values: RealArray, noise: float) -> bool:
    """Whether a scan runs one way, and then covers the same stretch again with other values."""
    ways = np.sign(np.diff(place))
    turns = np.flatnonzero(np.diff(ways))
    # Rows in no order turn all the time.
    if not turns.size or not ways.all() or 3 * ((len(turns) + 1) // 2) > len(ways):
        return False
    end = turns[0] + 2
    first = np.argsort(place[:end])
    later = end + np.flatnonzero((place[end:] > place[first[0]]) & (place[end:] < place[first[-1]]))
    above = np.searchsorted(place[first], place[later])
    lower, upper = (values[first[at]] for at in (above - 1, above))
    beyond = np.minimum(_gaps(name, values[later] - lower), _gaps(name, values[later] - upper))
    is_between = (values[later] - lower) * (values[later] - upper) <= 0
    is_other = (beyond > noise) & ~is_between if noise else ~np.isin(place[later], place[first])
    # One point that was added afterwards is no second scan.
    return 2 * is_other.sum() > max(len(later), 2 if noise else 0)


def _merger(name: str, channel: Channel, is_divided: bool) -> str | None:
    """Return what shows that the channel holds several scans of the same points, or None."""
    steps = np.diff(channel.wavelength)
    if (steps > 0).all() or (steps < 0).all():
        sizes = abs(steps) / channel.wavelength[1:]
        if not sizes.size or sizes.min() > _SAME_POINT * sizes.mean():
            return None
    place, scan = _scans(channel)
    values = channel.values
    usual_noise = _MOST_NOISE * abs(values[np.isfinite(values)]).max(initial=0)
    noise = 0 if is_divided else usual_noise
    order = np.lexsort((place, scan))
    is_same_scan = np.diff(scan[order]) == 0
    if not is_same_scan.any():
        return None
    distances = np.diff(place[order])
    is_near = distances <= _SAME_POINT * distances[is_same_scan].mean()
    # A fine stretch of one scan has near points too, but their values are near as well.
    allowed = np.where(distances == 0, noise, usual_noise)
    differs = is_same_scan & is_near & (_gaps(name, np.diff(values[order])) > allowed)
    # One pair of points may be near by chance.
    differing = np.sum(differs if differs.sum() > 1 else differs & (distances == 0))
    if differing > _MANY * len(order):
        return f"{differing} rows of {name} repeat the wavelength and angle of another, with another value"
    for chosen in (scan == number for number in np.unique(scan)[:_MOST_SCANS]):
        if _starts_again(name, place[chosen], values[chosen], noise):
            how = "after a gap in the rows" if is_divided else "with other values"
            return f"the spectrum of {name} starts again {how}"
    return None


def _impossible_values(channels: Mapping[str, Channel]) -> Iterator[tuple[str, str]]:
    """Yield the subject and the words of each finding that no passive sample can give."""
    if any((abs(channel.angle_deg) >= _GRAZING).any() for channel in channels.values()):
        yield (
            "angle",
            "an angle of 90° was taken as an angle of incidence, but no light enters a sample there. If the "
            'angles are those of a polariser, name the columns with columns=, as in "Ts" and "Tp". If they '
            "count from the surface, convert them.",
        )
    for name, channel in channels.items():
        if channel.arbitrary_unit or not (is_power(name) or name == "tan_psi"):
            continue
        values = channel.values[np.isfinite(channel.values)]
        is_low = values < _LEAST_USUAL_POWER
        if (values < _LEAST_POWER).any() or is_low.sum() > _MANY * values.size:
            yield (
                name,
                f"{name} is far below 0 at {is_low.sum()} of {len(channel)} points, and reaches "
                f"{values.min():g}. Check that it is no amplitude, difference or logarithm. Write NaN in "
                "place of a failed point.",
            )
    for names, power in _BOUNDED_SUMS:
        parts = [channels[name] for name in names if name in channels and not channels[name].arbitrary_unit]
        if len(parts) < (1 if power == 2 else 2) or not all(
            np.array_equal(getattr(one, axis), getattr(parts[0], axis))
            for one in parts[1:]
            for axis in ("wavelength", "angle_deg", "azimuth_deg")
        ):
            continue
        total = np.sum([one.values**power for one in parts], axis=0)
        total = total[np.isfinite(total)]
        if np.sum(total > _LARGEST_SUM) > _MANY * total.size:
            terms = " + ".join(f"{name}²" if power == 2 else name for name in names if name in channels)
            yield (
                terms,
                f"{terms} reaches {total.max():.3g}, but a passive sample gives 1 at most. Check the names "
                "of the columns, and their reference.",
            )


def doubt_numbers(channels: Mapping[str, Channel], request: Request) -> None:
    """Warn if one measurement seems to hold several, or has values that cannot be.

    Each subject is named once for a file. If a comment or a blank line divides the rows of a table, no
    difference between two readings of a point passes for noise.
    """
    ledger = request.ledger
    findings = list(_impossible_values(channels))
    mergers = (_merger(name, channel, ledger.is_divided) for name, channel in channels.items())
    if merger := next(filter(None, mergers), None):
        findings.append(("merger", f"{merger}. {_SAY_SO}"))
    for subject, words in findings:
        if subject not in ledger.doubted:
            request.warn(words)
        ledger.doubted.add(subject)
