"""Measured numbers as fractions and degrees, whatever their unit, with checks that they can be such."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from berreman.analysis.fitting.observables import GENERATED
from berreman.analysis.fitting.observables import is_power as has_scale
from berreman.array_types import RealArray
from berreman.errors import InputError
from berreman.files.instruments.headings import (
    ABSORBANCE,
    COUNTS,
    DEGREES,
    DENSITY,
    FRACTION,
    M11,
    PER_CENT,
    RADIANS,
)
from berreman.files.instruments.rows import Request, Rows

# No passive sample sends back more than 1. Noise and a poor reference may add this much.
LARGEST_FRACTION = 1.5
# No spectrometer measures a greater absorbance. Some write this one where they saturate.
_LARGEST_ABSORBANCE = 10
# Δ may be unwrapped by a turn or so. In degrees.
_LARGEST_PHASE = 900
# A 0 at the end of a spectrum is a jump if its neighbour is above this.
_SMALLEST_JUMP = 0.02
# Mueller entries whose squares sum to 1 within this are normalised.
_NORMALISED = 0.02


def is_power(name: str) -> bool:
    """Whether the quantity is a share of the incident power."""
    return name.startswith(("reflectance", "transmittance", "absorptance", "R_", "T_"))


def _finite(values: RealArray) -> RealArray:
    return values[np.isfinite(values)]


def in_own_unit(name: str, values: RealArray, unit: str | None, text: str) -> RealArray:
    """Return values of the quantity `name`, or its errors, in degrees or as fractions.

    `unit` is the one stated, and `text` the column's name, for messages.
    """
    is_angle = name.endswith("_deg")
    if unit in (None, DEGREES if is_angle else FRACTION) or (unit == DENSITY and is_power(name)):
        return values
    if unit == COUNTS and has_scale(name):
        return values
    if unit == PER_CENT and not is_angle and name != ABSORBANCE and name not in GENERATED:
        return values / 100
    if unit != RADIANS or not is_angle:
        raise InputError(f"{text!r} cannot be in {unit}. Mend its name, or name the columns with columns=.")
    if (largest := np.abs(_finite(values)).max(initial=0)) > 2.01 * math.pi:
        raise InputError(
            f"{text!r} is said to be in radians, but reaches {largest:g}. If it is in degrees, name the "
            'columns with columns=, as in "psi (deg)".'
        )
    return np.degrees(values)


def _check_power(values: RealArray, is_in_per_cent: bool, text: str, request: Request) -> None:
    finite = _finite(values)
    if not (too_large := finite > LARGEST_FRACTION).any():
        return
    if not is_in_per_cent and (np.median(finite) > LARGEST_FRACTION or np.mean(finite > 2) > 0.1):
        raise InputError(
            f"{text!r} reaches {finite.max():g}, so it is no fraction. If it is in per cent, name it as in "
            '"R (%)", in the file or with columns=. If it has no reference, name it as in "R (counts)".'
        )
    request.warn(
        f"{text!r} is over {100 * LARGEST_FRACTION:g} % at {too_large.sum()} of {values.size} points, and "
        f"reaches {100 * finite.max():g} %, which no passive sample does. Check the reference, or fit a "
        "window without them."
    )


def _without_false_zeros(rows: Rows, lines: Sequence[int], request: Request) -> Rows:
    """Return the rows with no weight on a 0 at either end, which some spectrometers write as a filler."""
    values = rows.values
    errors = np.array(np.broadcast_to(rows.errors, values.shape))
    for end, inner in ((0, 1), (-1, -2)) if len(values) > 10 else ():
        if values[end] == 0 and values[inner] > _SMALLEST_JUMP:
            errors[end] = np.inf
            request.warn(
                f"line {lines[end]}: the 0 at the end of the spectrum is no measurement, and gets no weight."
            )
    return rows._replace(errors=errors)


def checked(rows: Rows, unit: str | None, text: str, lines: Sequence[int], request: Request) -> Rows:
    """Return the rows of one column, with an absorbance as a transmittance. Values that cannot be are named.

    `text` is the column's name, `unit` the one that it stated, and `lines` holds the line of each value.
    """
    if np.isnan(rows.values).all():
        request.warn(f"{text!r} has no values.")
    if unit == COUNTS:
        return rows._replace(arbitrary_unit=True)
    if rows.name == ABSORBANCE or unit == DENSITY:
        densities = _finite(rows.values)
        if np.sum(densities > _LARGEST_ABSORBANCE) > 0.1 * densities.size:
            request.warn(
                f"{text!r} reaches {densities.max():g}, and was taken as an absorbance, but no spectrometer "
                f"measures one above {_LARGEST_ABSORBANCE}. If it is the share of the light that is "
                'absorbed, name it with columns=, as in "absorptance_unpolarised (%)".'
            )
        with np.errstate(all="ignore"):
            values = 10**-rows.values
            errors = rows.errors * math.log(10) * values
        _check_power(values, True, f"10^−({text})", request)
        name = "transmittance_unpolarised" if rows.name == ABSORBANCE else rows.name
        return rows._replace(name=name, values=values, errors=errors)
    if is_power(rows.name):
        _check_power(rows.values, unit == PER_CENT, text, request)
        return _without_false_zeros(rows, lines, request)
    finite = _finite(rows.values)
    if rows.name.startswith("psi"):
        is_beyond = (abs(finite) > 91) | ((finite < -1) & (rows.name == "psi_deg"))
    elif rows.name.startswith("delta"):
        is_beyond = abs(finite) > _LARGEST_PHASE
    elif rows.name in ("cos_delta", "N", "C", "S", "Is", "Ic", "depolarisation") or rows.name[0] == "m":
        is_beyond = abs(finite) > LARGEST_FRACTION
    else:
        return rows
    if not is_beyond.any() or rows.name == "m11":
        return rows
    finding = f"{text!r} reaches {finite[abs(finite).argmax()]:g}"
    if rows.name.startswith("delta"):
        request.warn(f"{finding}°. If that marks a failed point, write NaN in its place.")
    elif is_beyond.sum() > 0.1 * len(finite):
        raise InputError(
            f"{finding}, which {rows.name} cannot. Check the order and the units of the columns, and name "
            "them with columns=."
        )
    else:
        request.warn(f"{finding}, which {rows.name} cannot. Write NaN in place of a failed point.")
    return rows


def in_range(rows: Sequence[Rows], request: Request) -> list[Rows]:
    """Return the rows of a maker's file, which has fixed units, after the checks of a table's columns.

    Beside Ψ and Δ, CompleteEASE writes the raw intensity as a reflectance. So a power that is often far over
    1 is then fitted only if it is named.
    """
    parts: dict[str, list[RealArray]] = {}
    for one in rows:
        parts.setdefault(one.name, []).append(one.values)
    # Each as a table of one row, so that the ends of a spectrum are left as they are.
    columns = [Rows(name, None, None, np.concatenate(same)[None]) for name, same in parts.items()]
    has_angles = any(name.startswith("psi") for name in parts)
    raw = set()
    for column in (column for column in columns if column.values.size):
        finite = _finite(column.values)
        if has_angles and is_power(column.name) and np.sum(finite > LARGEST_FRACTION) > 0.1 * finite.size:
            raw.add(column.name)
            request.warn(
                f"{column.name!r} reaches {100 * finite.max():g} %, which no passive sample does. It may be "
                "a raw intensity, and is fitted only if it is named."
            )
        else:
            checked(column, PER_CENT if has_angles else None, column.name, [], request)
    doubt_degrees(columns, request)
    return [one._replace(redundant=True) if one.name in raw else one for one in rows]


def doubt_degrees(rows: Sequence[Rows], request: Request) -> None:
    """Warn if Ψ and Δ, whose unit the file does not state, look like tan Ψ and cos Δ, or like radians."""
    largest = {
        name: max(np.abs(_finite(one.values)).max(initial=0) for one in rows if one.name == name)
        for name in {"psi_deg", "delta_deg"} & {one.name for one in rows}
    }
    delta = largest.get("delta_deg", 0)
    if 0 < delta <= 1:
        request.warn(
            "Δ is between −1 and 1 throughout, and was taken as degrees. If the columns are tan Ψ and cos Δ, "
            'name them "tan_psi" and "cos_delta" with columns=.'
        )
    elif 0 < delta <= 2 * math.pi and largest.get("psi_deg", 0) <= math.pi / 2:
        request.warn(
            "Ψ and Δ are small enough to be radians, and were taken as degrees. If they are radians, name "
            'them "psi (rad)" and "delta (rad)" with columns=.'
        )


def mueller_divisor(entries: Mapping[str, RealArray], request: Request) -> RealArray | float:
    """Return what the `entries` of a Mueller matrix are to be divided by, which is as a rule their m11.

    Some instruments write the intensity as m11, beside entries that are normalised already.
    """
    if M11 not in entries:
        return 1.0
    first = entries[M11]
    if np.allclose(_finite(first), 1, rtol=0, atol=_NORMALISED):
        return first
    # Each sum is m11² in an isotropic sample that does not depolarise.
    for names in (("m22",), ("m12", "m33", "m34")):
        if not entries.keys() >= set(names):
            continue
        total = _finite(np.sum([entries[name] ** 2 for name in names], axis=0))
        if np.sum(abs(total - 1) < _NORMALISED) > 0.9 * total.size:
            request.warn(
                "m11 is not 1, but the other Mueller entries look normalised, and were not divided by it. "
                'If that is right, skip m11 with "" in columns=.'
            )
            return 1.0
    return first
