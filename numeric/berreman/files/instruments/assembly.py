"""How the rows that a reader yields, and what the user adds, become measurements."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from berreman.analysis.fitting.measurement import Channel, Measurement, channel_of, with_folded_delta
from berreman.analysis.fitting.observables import is_power
from berreman.array_types import RealArray
from berreman.checks import real_array, require_all
from berreman.errors import InputError
from berreman.files.instruments.headings import quantity_named
from berreman.files.instruments.plausibility import doubt_numbers
from berreman.files.instruments.rows import Group, Request, Rows
from berreman.media.spectrum import wavelength_of
from berreman.result.response import read_only

# In metres. A shorter wavelength is likelier to be in another unit than the file says.
_SHORTEST_LIGHT = 1e-8
# In degrees. An angle that the user gives within this of the file's is a correction, and no mistake.
_ANGLE_CORRECTION = 1
# These change sign with Δ: what holds sin Δ, and the Mueller entries that link circular to linear light.
_ODD_IN_DELTA = ("S", "Is", "m14", "m24", "m34", "m41", "m42", "m43")


class Additions(NamedTuple):
    """The arguments of `load_measurement` that apply to every format alike."""

    angle_deg: float | None
    wavelength: float | None
    errors: float | Mapping[str, ArrayLike] | None
    negate_delta: bool
    folded_delta: bool


def _with_angle(rows: list[Rows], given: float | None, request: Request) -> list[Rows]:
    stated = [np.ravel(one.angle_deg) for one in rows if one.angle_deg is not None]
    if given is None:
        if len(stated) < len(rows):
            raise InputError(
                "the file does not state the angle of incidence. Give angle_deg=, which is 0 at normal "
                "incidence."
            )
        return rows
    is_for_the_rest = len(stated) < len(rows)
    has_several = bool(stated) and len(np.unique(np.concatenate(stated))) > 1
    if real_array("angle_deg", given).ndim or (has_several and not is_for_the_rest):
        raise InputError(
            "angle_deg= must be one number, and cannot stand for the several angles of a file; leave it out."
        )
    if not is_for_the_rest and abs(abs(own := float(stated[0][0])) - abs(given)) > _ANGLE_CORRECTION:
        request.warn(
            f"the file states an angle of incidence of {own:g}°, but angle_deg= replaced it with "
            f"{float(given):g}°. If the file is right, leave that out."
        )
    return [
        one if is_for_the_rest and one.angle_deg is not None else one._replace(angle_deg=given)
        for one in rows
    ]


def _with_wavelength(rows: list[Rows], given: float | None) -> list[Rows]:
    lacking = [one.wavelength is None for one in rows]
    if given is None:
        if any(lacking):
            raise InputError(
                "the file states no wavelength. Give wavelength=, such as 633 * berreman.nm, or name "
                "the column of the spectrum with columns=."
            )
        return rows
    stated = [one.wavelength for one in rows if one.wavelength is not None]
    is_one_title = not any(map(np.ndim, stated)) and len(np.unique(np.array(stated))) == 1
    if (wavelength := wavelength_of(given, {})).ndim or not (any(lacking) or is_one_title):
        raise InputError(
            "wavelength= is one number, and cannot stand for a file's column or several titles; leave it out."
        )
    is_for_the_rest = any(lacking)
    return [
        one if is_for_the_rest and one.wavelength is not None else one._replace(wavelength=wavelength)
        for one in rows
    ]


def _channel(parts: list[Rows], negate_delta: bool) -> Channel:
    """Join the rows of one quantity."""
    name = parts[0].name
    arrays = (
        np.broadcast_arrays(
            np.asarray(one.wavelength), np.asarray(one.angle_deg), one.values, one.errors, one.azimuth_deg
        )
        for one in parts
    )
    wavelength, angle, values, errors, azimuth = (
        np.concatenate(same, axis=None) for same in zip(*arrays, strict=True)
    )
    if len({one.arbitrary_unit for one in parts}) > 1:
        raise InputError(f"only a part of {name} is in counts. Put each part in a file of its own.")
    if negate_delta and (name.startswith("delta") or name in _ODD_IN_DELTA):
        values = -values
    return replace(
        channel_of(name, wavelength, angle, values, errors, azimuth),
        arbitrary_unit=parts[0].arbitrary_unit,
        redundant=parts[0].redundant,
        polarised=parts[0].polarised,
    )


def _derived(source: Channel, values: RealArray, slope: RealArray | float = np.nan) -> Channel:
    """Return angles in radians as a channel in degrees. `slope` is their derivative in the source."""
    errors = np.where(np.isinf(source.errors), np.inf, np.degrees(abs(slope) * source.errors))
    return replace(source, values=read_only(np.degrees(values)), errors=read_only(errors))


def _with_psi_and_delta(channels: dict[str, Channel]) -> dict[str, Channel]:
    """Add Ψ and Δ where a file has them in another form. Of two forms, one is marked redundant.

    What was measured is fitted, since its errors are the known ones. But tan Ψ and cos Δ without errors give
    way to the angles, as the tangent would otherwise drown all else near Ψ = 90°.
    """
    found = {}
    sources = {}
    with np.errstate(all="ignore"):
        if tan := channels.get("tan_psi"):
            found["psi_deg"] = _derived(tan, np.arctan(tan.values), 1 / (1 + tan.values**2))
            sources["psi_deg"] = "tan_psi"
        if cos := channels.get("cos_delta"):
            angle = np.where(np.isfinite(cos.values), np.arccos(cos.values.clip(-1, 1)), np.nan)
            found["delta_deg"] = replace(_derived(cos, angle, 1 / np.sin(angle)), folded=True)
            sources["delta_deg"] = "cos_delta"
        n, c, s = (channels.get(name) for name in "NCS")
        if n and c and s and all(np.array_equal(n.wavelength, one.wavelength) for one in (c, s)):
            found["psi_deg"] = replace(_derived(n, np.arccos(n.values.clip(-1, 1)) / 2), redundant=True)
            found["delta_deg"] = replace(_derived(s, np.arctan2(s.values, c.values)), redundant=True)
            sources = {}
    for name, source in sources.items():
        if name in channels or np.isnan(channels[source].errors).all():
            channels[source] = replace(channels[source], redundant=True)
        else:
            found[name] = replace(found[name], redundant=True)
    return {name: one for name, one in found.items() if name not in channels} | channels


def _with_errors(name: str, channel: Channel, given: ArrayLike, keeps_stated: bool) -> Channel:
    """Return the channel with these errors. A point that has no weight stays so."""
    errors = real_array(f"errors= of {name}", given)
    require_all(errors > 0, f"errors= of {name}", errors, "a standard error is positive")
    if errors.shape not in ((), channel.errors.shape):
        raise InputError(
            f"errors= of {name} must be one number, or one for each of its {len(channel)} points."
        )
    kept = ~np.isnan(channel.errors) if keeps_stated else np.isinf(channel.errors)
    return replace(channel, errors=read_only(np.where(kept, channel.errors, errors)))


def _with_named_errors(channels: dict[str, Channel], errors: Mapping[str, ArrayLike]) -> dict[str, Channel]:
    return {
        name: _with_errors(name, one, errors[name], keeps_stated=False) if name in errors else one
        for name, one in channels.items()
    }


def _with_common_error(channels: dict[str, Channel], error: float, request: Request) -> dict[str, Channel]:
    """Return the channels with `error` at each point that a fit uses, and that states none."""
    fitted = Measurement.of(channels).default_quantities
    lacking = [name for name in fitted if np.isnan(channels[name].errors).any()]
    if not lacking:
        request.warn(
            "every point states its error, so errors= was not used. Give it by name to replace them."
        )
    if len({name.endswith("_deg") for name in lacking}) > 1:
        raise InputError(
            f"one error cannot serve for both degrees and fractions; give errors= by name, for "
            f"{', '.join(lacking)}."
        )
    return channels | {name: _with_errors(name, channels[name], error, keeps_stated=True) for name in lacking}


def _measurement(rows: list[Rows], given: Additions, request: Request) -> Measurement:
    parts: dict[str, list[Rows]] = {}
    for one in rows:
        parts.setdefault(one.name, []).append(one)
    channels = {name: _channel(same, given.negate_delta) for name, same in parts.items()}
    if isinstance(given.errors, Mapping):
        errors = {quantity_named(name): value for name, value in given.errors.items()}
        channels = _with_psi_and_delta(_with_named_errors(channels, errors))
        if unknown := [name for name in errors if name not in channels]:
            raise InputError(f"errors= names {unknown[0]!r}, but the file holds {', '.join(channels)}.")
        channels = _with_named_errors(channels, errors)
        if idle := [name for name in errors if channels[name].redundant]:
            fitted = Measurement.of(channels).default_quantities
            request.warn(
                f"errors= names {', '.join(idle)}, but a fit uses {', '.join(fitted)} unless told otherwise. "
                "Give the errors of those, or name the quantities to fit."
            )
    else:
        channels = _with_psi_and_delta(channels)
        if given.errors is not None:
            channels = _with_common_error(channels, given.errors, request)
    if len({one.arbitrary_unit for name, one in channels.items() if is_power(name)}) > 1:
        request.warn(
            "only some of its powers are in counts, but a fit gives one scale to all. Load each kind by "
            'itself, with "" for the other in columns=.'
        )
    if given.folded_delta:
        if "delta_deg" not in channels:
            raise InputError("there is no Δ to fold; leave folded_delta= out.")
        channels["delta_deg"] = with_folded_delta(channels["delta_deg"])
    return Measurement.of(channels, **dict(rows[0].group))


def measurements_of(rows: list[Rows], given: Additions, request: Request) -> list[Measurement]:
    """Return one measurement for each group among the rows, in the order of the file."""
    rows = [one for one in rows if one.values.size]
    if not rows:
        raise InputError("no rows of measured numbers were found.")
    shortest = min((float(np.min(one.wavelength)) for one in rows if one.wavelength is not None), default=1)
    if shortest < _SHORTEST_LIGHT:
        request.warn(f"the spectrum reaches {shortest * 1e9:g} nm, which is X-rays. Check its unit.")
    groups: dict[Group, list[Rows]] = {}
    for one in _with_wavelength(_with_angle(rows, given.angle_deg, request), given.wavelength):
        groups.setdefault(one.group, []).append(one)
    # What holds for all of them is said once.
    found = [
        _measurement(members, given, request._replace(is_quiet=at > 0))
        for at, members in enumerate(groups.values())
    ]
    for measurement in found:
        doubt_numbers(measurement, request)
    return found
