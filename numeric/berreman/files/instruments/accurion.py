"""Accurion's tables: a row of names, a row of units, and a row for each zone, angle, wavelength and spot.

A nulling ellipsometer finds Ψ and Δ in each of the zones 1 to 4. The file adds their mean as zone 0, and
their largest less their smallest as zone 5, which is no measurement.
"""

import itertools
import math
from collections import Counter

import numpy as np

from berreman.array_types import BoolArray, RealArray
from berreman.errors import InputError
from berreman.files.cells import NumberReader, cells_of
from berreman.files.headers import in_metres, unit_named
from berreman.files.instruments.layouts import words_of
from berreman.files.instruments.rows import Group, Request, Rows
from berreman.files.tables import Line, Table, numbers_in, tables_in

# The stage drifts by less than this many mm from row to row while it stays on one spot.
_SAME_SPOT = 0.05
_MEAN_ZONE = 0
_SPREAD_ZONE = 5
_NEEDED = ("lambda", "aoi", "psi", "delta")
_OPTIONAL = ("zone", "roiidx", "x_pos", "y_pos", "theta_pos")
# Settings, and the raw angles of the nulls, which have no bearing on Ψ and Δ.
_HARMLESS = ("bandwidth", "amin", "pmin", "afix", "pfix", "time", "exposuretime", "roi_x", "roi_y", "z_pos")
_KNOWN = {*_NEEDED, *_OPTIONAL, *_HARMLESS, ""}
# A plain table may have so many of these names by chance.
_MOST_SHARED_NAMES = 3
Place = tuple[float, float]


def _header_in(line: str, delimiter: str | None) -> list[str] | None:
    names = [cell.lstrip("#").strip().lower() for cell in cells_of(line, delimiter)]
    return names if set(_NEEDED) <= set(names) else None


def is_accurion(lines: list[str]) -> bool:
    """Whether a header has Accurion's names. Beside any unknown name, it needs more of them."""
    headers = ({word.lstrip("#").lower() for word in words_of(line)} for line in lines[:40])
    for names in (names for names in headers if names.issuperset(_NEEDED)):
        if names <= _KNOWN and names & {*_OPTIONAL, "bandwidth"}:
            return True
        if names & {"zone", "roiidx"} or len(names & {*_OPTIONAL, *_HARMLESS}) > _MOST_SHARED_NAMES:
            return True
    return False


def _spots(places: list[Place]) -> list[Place]:
    """Return for each place of the stage the first place of its spot.

    The stage creeps as the angle changes, and the rows of zone 0 go back to where it started. So a place
    belongs to the spot of the row before, if that is near, and else to that of any earlier place near it.
    """
    # The latest place in each square of a grid, with its spot.
    squares: dict[tuple[int, int], tuple[Place, Place]] = {}
    spots: list[Place] = []
    for at, place in enumerate(places):
        column, row = (math.floor(part / _SAME_SPOT) for part in place)
        around = itertools.product((column, column - 1, column + 1), (row, row - 1, row + 1))
        earlier = [(places[at - 1], spots[-1])] if at else []
        earlier += [squares[square] for square in around if square in squares]
        spots.append(next((spot for other, spot in earlier if math.dist(other, place) < _SAME_SPOT), place))
        squares[column, row] = (place, spots[-1])
    return spots


def _groups(columns: dict[str, RealArray]) -> list[Group]:
    """Return each row's spot, region and turn of the stage, and how often its point came there before."""
    zero = np.zeros_like(columns["lambda"])
    zone, region, x, y, turn = (columns.get(name, zero) for name in _OPTIONAL)
    if not (abs(np.array([x, y, region, zone, turn])) < 1e9).all():
        raise InputError("a position, region or zone is no usable number. Mend the row.")
    spots = _spots(list(zip(x.tolist(), y.tolist(), strict=True)))
    seen: Counter[tuple[object, ...]] = Counter()
    groups: list[Group] = []
    turns = turn.round(1).tolist()
    is_turned = any(turns)
    for point in zip(spots, region.tolist(), turns, zone, columns["lambda"], columns["aoi"], strict=True):
        spot, number, angle, *_ = point
        stage = (("stage_deg", angle),) if is_turned else ()
        position = (("x_mm", spot[0]), ("y_mm", spot[1])) if "x_pos" in columns else ()
        groups.append((*position, *stage, ("region", number), ("repeat", seen[point])))
        seen[point] += 1
    return groups


def _chosen(columns: dict[str, RealArray], groups: list[Group], request: Request) -> BoolArray:
    """Return which rows count: the zone asked for, else the mean, or the single zones where there is none."""
    zone = request.zone
    zones = columns.get("zone", np.zeros(0))
    offered = [int(one) for one in np.unique(zones) if one != _SPREAD_ZONE]
    if zone is not None and zone not in offered:
        what = "zone 5 is the spread of the others" if zone == _SPREAD_ZONE else f"there is no zone {zone!r}"
        raise InputError(f"{what}; leave zone= out, or choose from {offered}.")
    if zone is not None:
        return zones == zone
    if "zone" not in columns:
        return np.ones(len(groups), bool)
    points = list(zip(groups, columns["lambda"].tolist(), columns["aoi"].tolist(), strict=True))
    averaged = set(itertools.compress(points, zones == _MEAN_ZONE))
    is_single = (zones != _MEAN_ZONE) & (zones != _SPREAD_ZONE)
    is_good = np.isfinite(columns["psi"]) & np.isfinite(columns["delta"])
    # One zone that fails spoils the mean, but not the other zones.
    spoilt = set(itertools.compress(points, (zones == _MEAN_ZONE) & ~is_good))
    spoilt &= set(itertools.compress(points, is_single & is_good))
    if spoilt:
        first = min(angle for *_, angle in spoilt)
        request.warn(
            f"zone 0, the mean, is missing at {len(spoilt)} of the points, from {first:g}°, so a fit ignores "
            "them. Some single zones have values there, with the systematic errors that only the mean "
            "cancels. Choose one with zone=, or give zone=0 to keep the mean."
        )
    has_mean = np.array([point in averaged for point in points])
    return np.where(has_mean, zones == _MEAN_ZONE, is_single)


def _with_nan(row: Line, places: list[int], delimiter: str | None) -> Line:
    """Return the row with NaN in its empty cells at these places, which is how a spreadsheet saves NaN."""
    if not (gaps := [at for at in places if row.has_gap(at, delimiter)]):
        return row
    width = max(len(row.cells), max(gaps) + 1)
    return row.with_cells(["NaN" if at in gaps else row.cell(at) for at in range(width)])


def _columns(table: Table[str], request: Request) -> dict[str, RealArray]:
    """Return the table's columns by name, with "lambda" in metres."""
    names = table.columns
    if names is None:
        raise InputError(f"line {table.rows[0].number}: these rows stand before Accurion's header. Mend it.")
    units = {}
    for line in table.under[:1]:
        cells = cells_of(line.text, table.delimiter)
        units = dict(zip(names, (cell.lstrip("# ") for cell in cells), strict=False))
        if any(units.get(name, "").lower() not in ("deg", "°") for name in _NEEDED[1:]):
            raise InputError(f"line {line.number}: AOI, Psi and Delta must be in deg; mend the row of units.")
    request.report_strays(table.strays + [line for line in table.under[1:] if not line.is_comment])
    request.enter_rows(table.rows)
    used = [name for name in (*_NEEDED, *_OPTIONAL) if name in names]
    if twice := [name for name in used if names.count(name) > 1]:
        raise InputError(f"line {table.line}: {twice[0]} heads several columns. Name them with columns=.")
    request.report_unknown_columns(
        (name for name in names if name not in _KNOWN),
        "To read a plain table, name its columns with columns=.",
    )
    read = NumberReader(cell for row in table.rows for cell in row.cells).measured
    measured = [names.index("psi"), names.index("delta")]
    rows = [_with_nan(row.under_columns(len(names)), measured, table.delimiter) for row in table.rows]
    numbers = numbers_in(rows, len(names), [names.index(name) for name in used], read)
    columns = dict(zip(used, numbers, strict=True))
    unit = request.spectral_unit(unit_named(units.get("lambda", "")))
    return columns | {"lambda": in_metres(columns["lambda"], unit)}


def read_accurion(lines: list[str], request: Request) -> list[Rows]:
    """Return Ψ and Δ for each spot and region, and again each time that their points are repeated."""
    parts = [_columns(table, request) for table in tables_in(lines, _header_in) if table.rows]
    if not parts:
        return []
    if any(set(part) != set(parts[0]) for part in parts):
        raise InputError("its tables have different columns. Put each in a file of its own.")
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    groups = _groups(columns)
    if "stage_deg" in dict(groups[0]):
        request.warn(
            "Theta_pos is not 0, but the azimuth was taken as 0. Each measurement has it as the note "
            "stage_deg. If the sample is anisotropic, turn the crystals of the model."
        )
    members: dict[Group, list[int]] = {}
    for row in np.flatnonzero(_chosen(columns, groups, request)).tolist():
        members.setdefault(groups[row], []).append(row)
    return [
        Rows(f"{name}_deg", columns["lambda"][at], columns["aoi"][at], columns[name][at], group=group)
        for group, at in members.items()
        for name in ("psi", "delta")
    ]
