"""Accurion's tables: a row of names, a row of units, and a row for each zone, angle, wavelength and spot."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from berreman.errors import InputError
from berreman.files.cells import cells_of, delimiter_of, is_number, without_comment_mark
from berreman.files.headers import in_metres, unit_named
from berreman.files.instruments.rows import Rows, checked_unit, reader_of_any
from berreman.files.tables import numbers_in

# The stage drifts by less than this many mm from row to row while it stays on one spot.
_SAME_SPOT = 0.05


def _header(lines: list[str]) -> tuple[int, list[str], str | None] | None:
    delimiter = delimiter_of(lines)
    for number, line in enumerate(lines[:10]):
        names = [cell.lstrip("#").strip().lower() for cell in cells_of(line, delimiter)]
        if {"lambda", "aoi", "psi", "delta"} <= set(names) and not any(
            map(is_number, cells_of("".join(lines[number + 1 : number + 2]), delimiter))
        ):
            return number, names, delimiter
    return None


def is_accurion(lines: list[str]) -> bool:
    return _header(lines) is not None


def _groups(table: Mapping[str, np.ndarray]) -> list[tuple[tuple[str, float], ...]]:
    """One for each spot and region, and a further one each time that a point is measured again there."""
    rows = [dict(zip(table, row, strict=True)) for row in np.transpose(list(table.values())).tolist()]
    spots, seen, found = dict[Any, Any](), Counter[Any](), []
    for row in rows:
        place = row.get("x_pos", 0.0), row.get("y_pos", 0.0)
        spot = next(
            (first for first, last in reversed(spots.items()) if math.dist(last, place) < _SAME_SPOT), place
        )
        spots[spot] = place
        seen[point := (spot, *(row.get(key) for key in ("roiidx", "lambda", "aoi", "zone")))] += 1
        notes = {"x_mm": spot[0], "y_mm": spot[1]} if "x_pos" in row else {}
        found.append((*notes.items(), ("region", row.get("roiidx", 0)), ("repeat", seen[point] - 1)))
    return found


def read_accurion(lines: list[str], unit: str | None, zone: int | None) -> list[Rows]:
    start, names, delimiter = _header(lines) or (0, [], None)
    body = [
        (number, cells)
        for number, line in enumerate(lines[start + 1 :], start + 2)
        if (cells := cells_of(line, delimiter))
    ]
    units = dict(
        zip(names, (cell.lstrip("#").strip() for _, cells in body[:1] for cell in cells), strict=False)
    )
    if any(units.get(name, "").lower() not in ("deg", "°") for name in ("aoi", "psi", "delta")):
        raise InputError(f"line {start + 2}: AOI, Psi and Delta must be in deg; mend the row of units.")
    rows = [(number, cells) for number, cells in body[1:] if without_comment_mark(lines[number - 1]) is None]
    used = [
        name
        for name in ("lambda", "aoi", "psi", "delta", "zone", "roiidx", "x_pos", "y_pos")
        if name in names
    ]
    table = dict(
        zip(
            used,
            numbers_in(
                rows,
                len(names),
                [names.index(name) for name in used],
                reader_of_any(cell for _, cells in rows for cell in cells),
            ),
            strict=True,
        )
    )
    if zone is not None and zone not in table.get("zone", ()):
        raise InputError(
            f"there is no zone {zone!r}; leave zone= out, or choose from "
            f"{np.unique(table.get('zone', [])).astype(int).tolist()}."
        )
    wavelength, members = (
        in_metres(table["lambda"], checked_unit(unit_named(units.get("lambda", "")), unit)),
        dict[Any, list[int]](),
    )
    for number, group in enumerate(_groups(table)):
        if zone is None or table["zone"][number] == zone:
            members.setdefault(group, []).append(number)
    return [
        Rows(f"{name}_deg", wavelength[at], table["aoi"][at], table[name][at], group=group)
        for group, at in members.items()
        for name in ("psi", "delta")
    ]
