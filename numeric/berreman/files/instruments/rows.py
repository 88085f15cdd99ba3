"""What every reader of measurements yields, and how that becomes measurements."""

import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from berreman.analysis.fitting.measurement import Measurement, channel_of
from berreman.checks import real_array
from berreman.errors import InputError
from berreman.files.cells import NumberReader
from berreman.files.headers import SPECTRUM, Column
from berreman.files.tables import spectral_unit


class MissingAngleError(InputError):
    """Neither the file nor the user gave the angle of incidence."""


class Rows(NamedTuple):
    """Points of one quantity. `angle_deg` is None if the file does not say. `group` tells spots or times
    apart."""

    name: str
    wavelength: Any
    angle_deg: Any
    values: Any
    errors: Any = np.nan
    group: tuple[tuple[str, float], ...] = ()


def reader_of_any(cells: Iterable[str]) -> Callable[[str, int], float]:
    """An instrument writes NaN or inf where it failed to measure."""
    read = NumberReader(cells)
    return lambda cell, line: (
        float(cell) if re.fullmatch(r"[-+]?(?:nan|inf|infinity)", cell, re.IGNORECASE) else read(cell, line)
    )


def checked_unit(stated: str | None, given: str | None) -> str:
    return spectral_unit([], Column(SPECTRUM, stated), [], given)


def _with_angle(rows: list[Rows], given: Any) -> list[Rows]:
    stated = {float(angle) for one in rows if one.angle_deg is not None for angle in np.ravel(one.angle_deg)}
    if given is None and any(one.angle_deg is None for one in rows):
        raise MissingAngleError(
            "the file does not state the angle of incidence. Give angle_deg=, which is 0 at normal incidence."
        )
    if given is not None and (len(stated) > 1 or real_array("angle_deg", given).ndim):
        raise InputError(
            "angle_deg= must be one number, and cannot stand for the several angles of a file; leave it out."
        )
    return rows if given is None else [one._replace(angle_deg=given) for one in rows]


def measurements_of(rows: list[Rows], angle_deg: Any, negate_delta: bool) -> list[Measurement]:
    groups: dict[Any, dict[str, list[Any]]] = {}
    for one in _with_angle(rows, angle_deg):
        sign = -1 if negate_delta and one.name.startswith("delta") else 1
        columns = np.broadcast_arrays(
            one.wavelength, one.angle_deg, np.multiply(sign, one.values), one.errors
        )
        groups.setdefault(one.group, {}).setdefault(one.name, []).append(
            [np.ravel(column) for column in columns]
        )
    if not groups:
        raise InputError("no rows of measured numbers were found.")
    return [
        Measurement.of(
            {
                name: channel_of(name, *map(np.concatenate, zip(*parts, strict=True)))
                for name, parts in channels.items()
            },
            **dict(group),
        )
        for group, channels in groups.items()
    ]
