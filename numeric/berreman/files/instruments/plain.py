"""Tables of measurements with named columns, as spectrometers, ellipsometers and spreadsheets export them."""

import re
from bisect import bisect
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from berreman.array_types import RealArray
from berreman.errors import InputError
from berreman.files.cells import NumberReader, cells_of, is_number
from berreman.files.headers import SPECTRUM, Column, folded, in_metres
from berreman.files.instruments.header_rows import NAME_THEM, headings_of
from berreman.files.instruments.headings import (
    ABSORBANCE,
    ANGLE,
    AZIMUTH,
    CONDITIONS,
    COUNTS,
    FRACTION,
    M11,
    PER_CENT,
    POLARISATION,
    RADIANS,
    REMARK,
    UNUSED,
    Heading,
    for_light,
    header_in,
    heading_of,
    light_named,
    may_be_amplitude,
)
from berreman.files.instruments.rows import Group, Request, Rows
from berreman.files.instruments.scales import checked, doubt_degrees, in_own_unit, is_power, mueller_divisor
from berreman.files.instruments.titles import (
    RIGHT_ANGLE,
    angle_in_titles,
    light_in_titles,
    sample_in_titles,
    sections_of,
    unknown_titles,
    wavelength_in_titles,
)
from berreman.files.tables import Line, Table, grids_of, numbers_in, require_width, spectral_unit, tables_in

_SKIP = f'{NAME_THEM}, with "" for one to skip'
# Further names for a column of polarisations.
_LIGHT_COLUMN = r"(?:incident |input )?(?:light|mode|pol(?:ari[sz]ation)?(?: state)?)|s/p|p/s|te/tm"
# Two columns of one spectrum, such as nm and eV, may differ by this share from rounding.
_AGREEMENT = 0.05
# A new table is compared with so many of the columns before it, to tell whether it measures the same again.
_MOST_COMPARED = 256
# Where a row was taken: its wavelength, angle and azimuth, which are the axes, and its polarisation.
_Point = tuple[float | str | None, ...]
_AXES = 3
# The ends of some rows' wavelengths, and those of their angles.
_Span = tuple[tuple[float, float], tuple[float, float]]


def _counts_rows(cells: list[str]) -> bool:
    """Whether the cells only number the rows, as the index of a data frame does."""
    return any(cells == [str(start + at) for at in range(len(cells))] for start in (0, 1))


def _is_scale(cell: str) -> bool:
    """Whether the cell holds only a unit that would change the numbers beside it."""
    return folded(cell) in ("%", "percent", "pct", "rad")


def _is_quantity(cell: str) -> bool:
    return heading_of(cell).is_measured and not light_named(cell)


def _is_polarisation(heading: Heading, words: set[str], has_powers: bool, request: Request) -> bool:
    """Whether a column of words such as s and p is the polarisation. A lone p may as well be a doping."""
    lights = {light_named(word) for word in words}
    if not words or None in lights:
        return False
    is_spelt_out = all("pol" in folded(word) for word in words)
    if heading.role == POLARISATION or is_spelt_out or re.fullmatch(_LIGHT_COLUMN, folded(heading.text)):
        return True
    is_taken = has_powers and heading.role != "sample" and lights >= {"s", "p"}
    if has_powers and (heading.text or not is_taken):
        request.warn(
            f"the column {heading.text or 'with no name'!r} holds {' and '.join(sorted(words))}, and was "
            f"{'taken' if is_taken else 'not taken'} as the polarisation. Name it Polarisation if it is "
            'that, or else skip it with "" in columns=.'
        )
    return is_taken


def _settled(headings: list[Heading], rows: list[Line], request: Request) -> list[Heading]:
    """Return the headings with a role for each, told by its cells where the name does not tell."""
    found: list[Heading] = []
    has_powers = any(is_power(str(one.role)) or one.role == ABSORBANCE for one in headings)
    for at, heading in enumerate(headings):
        if heading.is_error and not heading.role and found and found[-1].is_measured:
            heading = replace(found[-1], text=heading.text, unit=heading.unit, is_error=True)
        if heading.role == "point":
            marks = {row.cell(at) for row in rows}
            if any(is_number(mark) and not mark.isdecimal() for mark in marks):
                heading = Heading(None, heading.text)
            elif len(marks) == len(rows):
                heading = Heading(UNUSED, heading.text)
        if heading.role in (None, REMARK, "sample", POLARISATION):
            cells = [cell for row in rows if (cell := row.cell(at))]
            if _is_polarisation(heading, set(cells), has_powers, request):
                heading = replace(heading, role=POLARISATION)
            elif not cells or (not heading.text and _counts_rows(cells)):
                heading = Heading(UNUSED)
            elif heading.role == POLARISATION:
                odd = next(cell for cell in cells if not light_named(cell))
                raise InputError(f"the polarisation {odd!r:.40} is not known; write s, p or unpolarised.")
            elif folded(heading.text) in ("unit", "units") or all(map(_is_scale, set(cells))):
                raise InputError(f"column {at + 1} holds a unit. Put that in the header, or {_SKIP}.")
            elif not heading.role and all(map(_is_quantity, set(cells))):
                raise InputError(f"column {at + 1} names quantities. Give each its own column, or {_SKIP}.")
            elif not any(map(is_number, cells)):
                is_one_word = len(set(cells)) == 1 and not (has_powers and light_named(cells[0]))
                if is_one_word and not heading.role:
                    request.warn(
                        f"the column {heading.text or at + 1!r} says {cells[0]!r:.40}, which is not "
                        'understood, and is kept as a note. If that is right, skip it with "" in columns=.'
                    )
                heading = replace(heading, role=heading.role or "sample", label=heading.role or "unknown")
            elif heading.role == "sample" and all(cell.isdecimal() or not is_number(cell) for cell in cells):
                heading = replace(heading, label="sample")
            elif heading.text:
                raise InputError(f"the column {heading.text!r} is not known; {_SKIP}.")
            else:
                request.warn(f"column {at + 1} has numbers but no name, and was left out.")
                heading = Heading(UNUSED)
        found.append(heading)
    return found


def _require_plain_absorbance(headings: list[Heading]) -> None:
    """Raise an InputError if an absorbance repeats a transmittance, or may be the absorptance 1 − R − T."""
    for one in (one for one in headings if one.role == ABSORBANCE):
        rivals = ("transmittance", "reflectance") if folded(one.text).strip(".") == "abs" else "transmittance"
        for other in headings:
            is_beside = (other.angle_deg, other.label) == (one.angle_deg, one.label)
            if is_beside and str(other.role).startswith(rivals):
                raise InputError(
                    f"beside {other.text!r}, {one.text!r} may be the absorptance, or repeat the "
                    f"transmittance; {_SKIP}."
                )


def _parts_scans(groups: list[Group], points: list[_Point], values: list[float | str]) -> bool:
    """Whether each of the `values` holds for one run of rows, and two such runs scan the same stretch."""
    runs = [key for key, _ in groupby(zip(groups, values, strict=True))]
    if len(runs) > len(set(runs)):
        return False
    for axis in range(_AXES):
        scans: dict[tuple[object, ...], dict[float | str, list[float]]] = {}
        for group, point, value in zip(groups, points, values, strict=True):
            if isinstance(place := point[axis], float):
                fixed = (group, *point[:axis], *point[axis + 1 :])
                scans.setdefault(fixed, {}).setdefault(value, []).append(place)
        for scan in scans.values():
            spans = sorted((min(places), max(places)) for places in scan.values() if len(places) > 1)
            if any(second[0] < first[1] for first, second in pairwise(spans)):
                return True
    return False


def _with_whole_name(row: Line, headings: list[Heading], delimiter: str | None) -> Line:
    """Return the row with its remark as part of a name, such as Film #1, if it starts in such a column."""
    if not row.remark:
        return row
    if delimiter:
        place = len(cells_of(row.text.removesuffix(row.remark) + "#", delimiter)) - 1
        cells = row.uncut
    else:
        place = min(len(row.cells), len(headings) - 1)
        cells = [*row.cells[:place], " ".join([*row.cells[place:], row.remark.strip()])]
    if place >= len(headings) or place < len(row.cells) - 1:
        return row
    heading = headings[place]
    is_name = heading.role in (None, "sample", "point") and heading.text and not heading.is_error
    # Words after a lone # are a remark even here.
    is_remark = re.match(r"#++\s++\D\D", row.remark)
    return row.with_cells(cells) if is_name and not is_remark else row


def _doubt_short_rows(table: Table[Heading], request: Request) -> None:
    """Warn of a row that lacks a number among spaces, which do not show from which column."""
    widest = max(table.rows, key=lambda row: len(row.cells))
    short = (row for row in table.rows if is_number(widest.cell(len(row.cells))))
    if table.delimiter is None and (row := next(short, None)):
        request.warn(
            f"{row.quoted} has fewer numbers than line {widest.number}, and its last columns were taken as "
            "empty. If another is, write NaN there."
        )


class _Reader:
    """Reads one table whose columns are known. `headings` has one entry for each."""

    def __init__(self, table: Table[Heading], headings: list[Heading], request: Request) -> None:
        require_width(table.rows, len(headings))
        width = max(len(row.cells) for row in table.rows)
        if table.delimiter is None and any(one.is_measured for one in headings[width:]):
            names = ", ".join(repr(one.text) for one in headings)
            raise InputError(
                f"line {table.rows[0].number}: the rows have {width} cells, but the columns were taken as "
                f"{names:.200}; {NAME_THEM}."
            )
        self.table = table
        self.headings = _settled(headings, table.rows, request)
        self.request = request
        self.number = NumberReader(cell for row in table.rows for cell in row.cells)

    def places(self, *roles: str) -> list[int]:
        """Return the places of the columns that have one of these roles."""
        return [at for at, heading in enumerate(self.headings) if heading.role in roles]

    def wavelength(self, at: int, rows: list[Line]) -> RealArray:
        """Return the spectrum in this column as wavelengths in metres."""
        heading = self.headings[at]
        titles = [line.text for line in (*self.table.above, *self.table.under)]
        column = Column(SPECTRUM, heading.unit, folded(heading.text))
        unit = spectral_unit([], column, titles, self.request.unit)
        self.request.ledger.units.add(unit)
        return in_metres(numbers_in(rows, len(self.headings), [at], self.number.measured)[0], unit)

    def values(self, at: int, rows: list[Line], unit: str | None) -> RealArray:
        """Return a column in degrees or as fractions. An empty cell between two delimiters is NaN."""
        heading = self.headings[at]
        numbers = []
        for row in rows:
            is_gap = heading.is_measured and row.has_gap(at, self.table.delimiter)
            numbers.append(np.nan if is_gap else self.number.measured(row.cell(at), row.number))
        values = np.array(numbers)
        # A cell with its own per cent sign is a fraction already.
        has_sign = np.array([row.cell(at).endswith("%") for row in rows])
        if has_sign.any():
            in_own_unit(str(heading.role), values, PER_CENT, heading.text)
        return np.where(has_sign, values, in_own_unit(str(heading.role), values, unit, heading.text))

    def doubt_units(self) -> None:
        """Warn of a column with no unit whose neighbours, or whose numbers, suggest per cent or radians."""
        rows = self.table.rows
        columns = [
            replace(one, unit=PER_CENT) if rows[0].cell(at).endswith("%") else one
            for at, one in enumerate(self.headings)
            if not one.is_error
        ]
        powers = [one for one in columns if is_power(str(one.role))]
        phases = [one for one in columns if one.is_measured and str(one.role).endswith("_deg")]
        for kin, unit, taken in ((powers, PER_CENT, FRACTION), (phases, RADIANS, "degrees")):
            bare = [one.text for one in kin if not one.unit]
            if bare and (stated := [one.text for one in kin if one.unit == unit]):
                self.request.warn(
                    f"{stated[0]!r} is in {unit}, but {bare[0]!r} states no unit, and was taken as {taken}. "
                    'Give each its unit, as in "T (%)", "T (fraction)", "psi (rad)" or "psi (deg)".'
                )
        for at in (at for at in self.places(ANGLE) if not self.headings[at].unit):
            angles = np.unique(self.values(at, self.table.rows_with([at]), None))
            is_suspect = len(angles) > 2 or phases or (angles % 1).any()
            if is_suspect and 0 < abs(angles).max() <= RIGHT_ANGLE:
                self.request.warn(
                    "the angles of incidence are small enough to be radians, and were taken as degrees. Name "
                    'their column "angle (rad)" or "angle (deg)".'
                )
        for at in (at for at in self.places(AZIMUTH) if not self.headings[at].unit):
            turns = np.unique(self.values(at, self.table.rows_with([at]), None))
            if len(turns) > 2 and abs(turns).max() <= 4 * RIGHT_ANGLE:
                self.request.warn(
                    "the azimuths are small enough to be radians, and were taken as degrees. Name their "
                    'column "azimuth (rad)" or "azimuth (deg)".'
                )
        if amplitudes := [one.text for one in columns if may_be_amplitude(one)]:
            self.request.warn(
                f"{amplitudes[0]!r} may be an amplitude, but was taken as a power. If it is one, name it "
                f"{amplitudes[0][0].upper() + amplitudes[0][1:]!r}. If not, square it first."
            )

    def _words(self, at: int, rows: list[Line]) -> list[str]:
        """Return a column of names. A name holds until the next one, but a remark only for its own row."""
        words: list[str] = []
        for row in rows:
            is_carried = words and not row.cell(at) and self.headings[at].role != REMARK
            words.append(words[-1] if is_carried else row.cell(at))
        return words

    def _condition(self, at: int, rows: list[Line]) -> list[float | str]:
        """Return a column of conditions, as numbers if all of them are."""
        words = self._words(at, rows)
        if self.headings[at].label or not all(map(is_number, words)):
            return list(words)
        return [self.number(word, row.number) for word, row in zip(words, rows, strict=True)]

    def _groups(self, rows: list[Line], points: list[_Point], conditions: list[int]) -> list[Group]:
        """Return each row's measurement, by the columns of `conditions`. `points` says where each was taken.

        A column of samples always divides the rows. Another condition, such as the time, does so if it tells
        apart rows of the same point, or scans of the same stretch; otherwise it only ran on while one
        spectrum was taken.
        """
        groups: list[Group] = [() for _ in rows]
        places = sorted(conditions, key=lambda at: self.headings[at].label != "sample")
        for at in places:
            heading = self.headings[at]
            values = self._condition(at, rows)
            before = set(zip(groups, points, strict=True))
            divides = len(set(zip(groups, points, values, strict=True))) > len(before)
            divides = divides or (heading.role != REMARK and _parts_scans(groups, points, values))
            is_constant = len(set(zip(groups, values, strict=True))) == len(set(groups))
            if divides or is_constant or heading.label == "sample":
                key = folded(heading.text) if heading.label == "unknown" else str(heading.role)
                key = key or f"column {at + 1}"
                groups = [(*group, (key, value)) for group, value in zip(groups, values, strict=True)]
            elif heading.role == "point" and all(one != other for one, other in pairwise(values)):
                # It numbers the rows of each spectrum anew.
                continue
            elif heading.role not in ("time", REMARK):
                self.request.warn(
                    f"the column {heading.text or at + 1!r} changes from row to row, and was left out. If it "
                    "tells samples apart, name it Sample."
                )
        return groups

    def _angles(self, places: list[int], rows: list[Line]) -> RealArray | float | None:
        """Return the angle of each row from the one column of angles at these places, or from a title."""
        angles = [at for at in places if self.headings[at].role == ANGLE] or self.places(ANGLE)
        if len(angles) > 1:
            raise InputError(f"the angle heads {len(angles)} columns; {_SKIP}.")
        named = [one.angle_deg for one in self.headings if one.is_measured]
        if not angles:
            return angle_in_titles(self.table, self.request) if None in named else None
        values = self.values(angles[0], rows, self.headings[angles[0]].unit)
        if None not in named and any((abs(values - angle) > 1).any() for angle in named if angle is not None):
            raise InputError(f"the angles in the columns' names contradict the column of angles; {_SKIP}.")
        return values

    def _columns(self, places: list[int], rows: list[Line]) -> Iterator[tuple[Heading, Rows]]:
        """Yield each measured column at these places with its errors, and as yet with no spectrum."""
        measured = [at for at in places if self.headings[at].is_measured]
        keys = {at: replace(self.headings[at], text="", unit=None) for at in measured}
        for key, count in Counter(keys.values()).items():
            if count > 1:
                raise InputError(f"{key.role} heads {count} columns; {_SKIP}.")
        _require_plain_absorbance([self.headings[at] for at in measured])
        place_of = {key: at for at, key in keys.items()}
        for at in measured:
            heading = self.headings[at]
            if heading.is_error:
                if replace(keys[at], is_error=False) not in place_of:
                    raise InputError(f"the errors {heading.text!r} have no column of values; {_SKIP}.")
                continue
            found = Rows(str(heading.role), None, None, self.values(at, rows, heading.unit))
            if rows[0].cell(at).endswith("%"):
                heading = replace(heading, unit=PER_CENT)
            if (spread := place_of.get(replace(keys[at], is_error=True))) is not None:
                unit = self.headings[spread].unit or heading.unit
                found = found._replace(errors=self.values(spread, rows, unit))
                is_bare = not self.headings[spread].unit and rows[0].cell(spread)[-1:] not in ("%", "")
                if is_bare and rows[0].cell(at).endswith("%"):
                    self.request.warn(
                        f"the cells of {heading.text!r} have a % sign but their errors have none, and were "
                        'taken as per cent too. If they are not, name them "error (fraction)".'
                    )
            yield heading, found

    def _azimuths(self, rows: list[Line]) -> RealArray | float:
        """Return the azimuth of each row in degrees, which is 0 if no column has it."""
        places = self.places(AZIMUTH)
        if len(places) > 1:
            raise InputError(f"the azimuth heads {len(places)} columns; {_SKIP}.")
        return self.values(places[0], rows, self.headings[places[0]].unit) if places else 0.0

    def block(self, spectrum: int | None, places: list[int], conditions: list[int]) -> Iterator[Rows]:
        """Yield the measurements in the columns at `places`, which share a `spectrum` and `conditions`."""
        rows = self.table.rows
        if spectrum is not None and len(self.places(SPECTRUM)) > 1:
            rows = self.table.rows_with([spectrum, *places])
        if spectrum is None:
            wavelength: RealArray | float | None = wavelength_in_titles(self.table, self.request)
        else:
            wavelength = self.wavelength(spectrum, rows)
        angle = self._angles(places, rows)
        lights = self.places(POLARISATION)
        if len(lights) > 1:
            raise InputError(f"the polarisation heads {len(lights)} columns; {_SKIP}.")
        light = [light_named(word) for word in self._words(lights[0], rows)] if lights else [None] * len(rows)
        azimuth = self._azimuths(rows)
        axes = (wavelength, angle, azimuth)
        coordinates = (np.broadcast_to(np.asarray(one), len(rows)).tolist() for one in axes)
        groups = self._groups(rows, list(zip(*coordinates, light, strict=True)), conditions)
        members: dict[tuple[Group, str | None], list[int]] = {}
        for number, key in enumerate(zip(groups, light, strict=True)):
            members.setdefault(key, []).append(number)
        lines = [row.number for row in rows]
        for heading, unchecked in _over_m11(list(self._columns(places, rows)), self.request):
            column = checked(unchecked, heading.unit, heading.text, lines, self.request)
            own_angle = angle if heading.angle_deg is None else heading.angle_deg
            label: Group = (("sample", heading.label),) if heading.label else ()
            for (group, stated), chosen in members.items():
                name = for_light(column.name, stated) if stated else column.name
                if name is None or (lights and not stated):
                    raise InputError(f"the column of polarisations does not suit {heading.text!r}; {_SKIP}.")
                yield Rows(
                    name,
                    None if wavelength is None else _taken(wavelength, chosen),
                    None if own_angle is None else _taken(own_angle, chosen),
                    column.values[chosen],
                    _taken(column.errors, chosen),
                    (*label, *group),
                    arbitrary_unit=column.arbitrary_unit,
                    azimuth_deg=_taken(azimuth, chosen),
                )

    def conditions_of(self, grids: dict[int, list[int]]) -> dict[int, list[int]]:
        """Map each spectrum of tables side by side to its columns of conditions, such as the sample.

        A condition that stands in one place holds for all tables. Otherwise each table must have its own.
        """
        places = self.places(*CONDITIONS, REMARK)
        if len(grids) == 1:
            return dict.fromkeys(grids, places)
        spectra = list(grids)
        starts = [min(at, *values) for at, values in grids.items()]
        ends = [max(at, *values) for at, values in grids.items()]
        names = Counter(self.headings[at].text for at in places)
        kinds: dict[tuple[str | None, str], list[int]] = {}
        for at in places:
            one = self.headings[at]
            is_in_each = names[one.text] == len(grids)
            kind = one.text if is_in_each else "unknown" if one.label == "unknown" else ""
            kinds.setdefault((one.role, kind), []).append(at)
        found: dict[int, list[int]] = {at: [] for at in grids}
        for (role, _), columns in kinds.items():
            # Each column's table, if such columns lead their tables, and if they follow them.
            leading = [bisect(ends, at) for at in columns]
            following = [bisect(starts, at) - 1 for at in columns]
            owners = next((way for way in (leading, following) if set(way) == set(range(len(grids)))), None)
            if owners:
                for owner, at in zip(owners, columns, strict=True):
                    found[spectra[owner]].append(at)
            elif len(set(leading)) == 1 or role == REMARK:
                for own in found.values():
                    own.extend(columns)
            else:
                name = self.headings[columns[-1]].text or columns[-1] + 1
                raise InputError(f"it is not clear which table the column {name!r} belongs to; {_SKIP}.")
        return {at: sorted(own) for at, own in found.items()}

    def require_one_spectrum(self, grids: dict[int, list[int]]) -> None:
        """Raise an InputError unless each spare column of the spectrum repeats one that is used."""
        for at in self.places(SPECTRUM):
            if at in grids or not self.headings[at].unit or self.request.unit:
                continue
            used = max((place for place in grids if place < at), default=min(grids))
            rows = self.table.rows_with([at, used])
            if not np.allclose(self.wavelength(at, rows), self.wavelength(used, rows), _AGREEMENT, 0):
                names = " and ".join(repr(self.headings[place].text) for place in (used, at))
                raise InputError(f"{names} both look like the spectrum, but differ; {_SKIP}.")


def _taken(column: RealArray | float, chosen: list[int]) -> RealArray | float:
    """Return the chosen rows of a column. One number holds for all rows."""
    return column[chosen] if isinstance(column, np.ndarray) else column


def _over_m11(columns: list[tuple[Heading, Rows]], request: Request) -> Iterator[tuple[Heading, Rows]]:
    """Yield the columns, with the entries of each Mueller matrix divided by its first, if that is there."""
    matrices: dict[tuple[float | None, str], dict[str, RealArray]] = {}
    for heading, rows in columns:
        matrices.setdefault((heading.angle_deg, heading.label), {})[rows.name] = rows.values
    divisors = {key: mueller_divisor(entries, request) for key, entries in matrices.items()}
    for heading, rows in columns:
        if rows.name.startswith("m"):
            divisor = divisors[heading.angle_deg, heading.label]
            rows = rows._replace(values=rows.values / divisor, errors=rows.errors / np.abs(divisor))
        if heading.role != M11:
            yield heading, rows


def _is_divided(table: Table[Heading]) -> bool:
    """Whether a blank line or a comment stands between the rows. A row that is commented out is neither."""
    numbers = sorted(
        line.number for line in (*table.rows, *table.among) if not line.is_comment or is_number(line.cells[0])
    )
    return any(second - first > 1 for first, second in pairwise(numbers))


def _doubt_unused(headings: list[Heading], request: Request) -> None:
    """Warn of the named columns that are not used, unless they are the raw signals behind the result."""
    unused = [one for one in headings if one.role == UNUSED and one.text and folded(one.text) != "pixel"]
    signals = [one for one in unused if one.unit == COUNTS]
    if names := [repr(one.text) for one in unused if len(signals) < 2 or one not in signals]:
        request.warn(
            f"nothing was corrected by {' or '.join(names[:3])}, which was left out. If that is right, skip "
            'it with "" in columns=.'
        )


def blocks_of(table: Table[Heading], headings: list[Heading], request: Request) -> list[list[Rows]]:
    """Return the rows of a table with these columns, in one list for each spectrum that it has."""
    request.report_strays(table.strays)
    request.enter_rows(table.rows)
    named = (_with_whole_name(row, headings, table.delimiter) for row in table.rows)
    table = replace(table, rows=[row.under_columns(len(headings)) for row in named])
    reader = _Reader(table, headings, request)
    roles = [
        one.role if one.is_measured or one.role in (SPECTRUM, ANGLE) else None for one in reader.headings
    ]
    if SPECTRUM not in roles:
        blocks = [list(reader.block(None, list(range(len(roles))), reader.places(*CONDITIONS, REMARK)))]
    else:
        # An angle on the far side of the spectrum makes no second table.
        only_one = roles.count(ANGLE) == 1
        grids = grids_of([None if role == ANGLE and only_one else role for role in roles])
        if not grids:
            raise InputError(f"it is not clear which spectrum each column belongs to; {_SKIP}.")
        reader.require_one_spectrum(grids)
        conditions = reader.conditions_of(grids)
        blocks = [list(reader.block(at, places, conditions[at])) for at, places in grids.items()]
    if not any(one.unit for one in headings if one.role == "delta_deg"):
        doubt_degrees([one for block in blocks for one in block], request)
    reader.doubt_units()
    _doubt_short_rows(table, request)
    if request.columns is None:
        _doubt_unused(headings, request)
    request.ledger.is_divided |= _is_divided(table)
    return blocks


def _ends(column: RealArray | float | None) -> tuple[float, float]:
    """Return the least and the greatest number of a column. What is not stated counts as 0."""
    numbers = np.asarray(0 if column is None else column)
    return float(numbers.min()), float(numbers.max())


def _overlap(first: _Span, second: _Span) -> bool:
    """Whether two sets of rows cover some of the same wavelengths and angles, beyond sharing an end."""
    for (low, high), (other_low, other_high) in zip(first, second, strict=True):
        common = min(high, other_high) - max(low, other_low)
        is_point = low == high or other_low == other_high
        if not (common > 0 or (common == 0 and is_point)):
            return False
    return True


def kept_apart(blocks: Sequence[list[Rows]]) -> list[Rows]:
    """Return the rows of all blocks. A block that measures the same again starts a new measurement.

    Blocks of other quantities, angles or stretches of the spectrum are parts of one measurement.
    """
    counts: Counter[Group] = Counter()
    held: dict[Group, list[tuple[str, _Span]]] = {}
    numbered = []
    for block in blocks:
        spans = [(one, (_ends(one.wavelength), _ends(one.angle_deg))) for one in block]
        repeated = {
            one.group
            for one, span in spans
            for name, other in held.get(one.group, [])[-_MOST_COMPARED:]
            if name == one.name and _overlap(span, other)
        }
        for group in repeated:
            counts[group] += 1
            held[group] = []
        for one, span in spans:
            held.setdefault(one.group, []).append((one.name, span))
            numbered.append((one, counts[one.group]))
    return [
        one._replace(group=(*one.group, ("table", count))) if counts[one.group] else one
        for one, count in numbered
    ]


def _labelled(group: Group, label: Group) -> Group:
    """Return the group with the sample that a title names, unless a column names one already."""
    return group if "sample" in dict(group) else (*label, *group)


def _doubt_joins(tables: list[Table[Heading]], rows: list[Rows], request: Request) -> None:
    """Warn if a table with a title of its own joins an earlier one. `tables` has that of each of the rows."""
    firsts: dict[Group, Table[Heading]] = {}
    for table, one in zip(tables, rows, strict=True):
        first = firsts.setdefault(one.group, table)
        if first.line == table.line:
            continue
        known = {line.text for line in first.above}
        for line in (line for line in unknown_titles(table) if line.text not in known):
            request.warn(
                f"{line.quoted} stands between two tables that were joined as one measurement. If they are "
                'of different samples, give each a title such as "Sample: A".'
            )
            return


def read_plain(lines: list[str], request: Request) -> list[Rows]:
    """Return the rows of all tables in these lines."""
    tables = [section for table in tables_in(lines, header_in) for section in sections_of(table)]
    if len({light_in_titles(table) is None for table in tables}) > 1:
        request.warn("a title that states the polarisation holds for its own table only, and some have none.")
    # A sample's name holds until the next one.
    samples: list[str | None] = []
    for table in tables:
        samples.append(sample_in_titles(table) or (samples[-1] if samples else None))
    has_several = len(set(samples)) > 1
    blocks = []
    for table, sample in zip(tables, samples, strict=True):
        label: Group = (("sample", sample),) if sample and has_several else ()
        for block in blocks_of(table, headings_of(table, request), request):
            blocks.append((table, [one._replace(group=_labelled(one.group, label)) for one in block]))
    rows = kept_apart([block for _, block in blocks])
    _doubt_joins([table for table, block in blocks for _ in block], rows, request)
    return rows
