"""The names of a table's columns, from its header, the rows beside that, its titles, and the user.

Each cell that stands over a column of data is understood, or is named in an error or a warning.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from berreman.errors import InputError
from berreman.files.cells import LONGEST_CELL, cells_of, header_words, is_number
from berreman.files.headers import SPECTRUM, folded, unit_named
from berreman.files.instruments.headings import (
    ABSORBANCE,
    ANGLE,
    POLARISATION,
    UNUSED,
    Heading,
    for_light,
    heading_of,
    in_context,
    is_header,
    light_named,
    with_part,
)
from berreman.files.instruments.rows import Request
from berreman.files.tables import Line, Table

NAME_THEM = 'name them with columns=, as in ["spectrum", "psi_deg", "delta_deg"] or ["spectrum", "", "R (%)"]'
_NUMBER = r"([-+]?\d++(?:[.,]\d++)?)"
_ANGLE_TITLE = re.compile(
    r"(?:^\W*+angle|\bangle of incidence|\binciden(?:ce|t) angle|\baoi)"
    rf"(?: ?[(\[](?:deg\w*|°)[)\]])?[ :=,;|\"]*+{_NUMBER}[ ,;|\"]*+(?:°|deg\w*)?(?:[ ,;|\".]*$|[,;] [a-z])"
)
_LIGHT_TITLE = re.compile(r"^\W*+polari[sz]ation[ :=,;|\"]++([\w -]+?)\W*$")
_WAVELENGTH_TITLE = re.compile(rf"\b(?:wavelength|lambda|λ)[ :=,;|\"]++{_NUMBER}[ ,;|\"]*+(nm|[uμ]m)\W*$")
_POLARISED_TITLE = re.compile(r"\b(?:[sp]|t[em])[- ]pol\w*")
_UNIT_TITLE = re.compile(r"\b(?:in|units?\W{1,3}) ?(?:%|per ?cent|rad(?:ians?)?\b)")


def _stated(table: Table[Heading], pattern: re.Pattern[str]) -> re.Match[str] | None:
    """Return the match in the last title that has one."""
    titles = (folded(line.text)[:LONGEST_CELL] for line in reversed([*table.above, *table.under]))
    return next(filter(None, map(pattern.search, titles)), None)


def angle_in_titles(table: Table[Heading]) -> float | None:
    """Return the angle of incidence in degrees from a title such as "AOI: 70°", or None."""
    match = _stated(table, _ANGLE_TITLE)
    return float(match[1].replace(",", ".")) if match else None


def wavelength_in_titles(table: Table[Heading]) -> float | None:
    """Return the wavelength in metres from a title such as "Wavelength = 633 nm", or None."""
    match = _stated(table, _WAVELENGTH_TITLE)
    return float(match[1].replace(",", ".")) / (1e9 if match[2] == "nm" else 1e6) if match else None


def _cells(line: Line, table: Table[Heading]) -> list[str]:
    """Return the cells of a row of the header. Among spaces, a unit in brackets is a cell of its own."""
    return cells_of(line.text.strip(" "), table.delimiter)


def _is_unit(cell: str) -> bool:
    part = heading_of(cell.strip("#()[] "))
    return bool(part.unit and (part.role is None or unit_named(cell.strip("# "))))


def _are_alike(headings: list[Heading]) -> bool:
    """Whether two columns hold the same quantity, and nothing yet tells them apart."""
    kinds = Counter((one.role, one.is_error, one.angle_deg, one.label) for one in headings if one.is_measured)
    return max(kinds.values(), default=0) > 1


def _spread(cells: list[str], headings: list[Heading]) -> list[str]:
    """Return a cell for each column. One that heads a group of columns holds for all of them."""
    spread = []
    last = ""
    for at, heading in enumerate(headings):
        cell = cells[at] if at < len(cells) else ""
        last = cell if cell or heading.role == SPECTRUM else last
        spread.append(last if heading.is_measured else "")
    return spread


def _with_groups(headings: list[Heading], cells: list[str]) -> list[Heading] | None:
    """Return the headings with the angle or polarisation that a row gives each, or None if it gives none."""
    if cells and heading_of(cells[0]).role == ANGLE:
        cells = ["", *(f"{cell}°" if is_number(cell) else cell for cell in cells[1:])]
    found = []
    for heading, cell in zip(headings, _spread(cells, headings), strict=True):
        part = heading_of(cell)
        light = light_named(cell)
        if cell and light and (role := for_light(str(heading.role), light)):
            heading = replace(heading, role=role)
        elif cell and not part.role and part.angle_deg is not None and heading.angle_deg is None:
            heading = replace(heading, angle_deg=part.angle_deg)
        elif cell:
            return None
        found.append(heading)
    return None if found == headings else found


def _with_labels(headings: list[Heading], cells: list[str]) -> list[Heading]:
    return [
        replace(heading, label=f"{heading.label} {cell}".strip())
        for heading, cell in zip(headings, _spread(cells, headings), strict=True)
    ]


def _with_row_under(
    headings: list[Heading], line: Line, table: Table[Heading], request: Request
) -> list[Heading]:
    """Return the headings with what a line between the header and the numbers says."""
    cells = _cells(line, table)
    has_units = any(map(_is_unit, cells))
    if grouped := _with_groups(headings, cells):
        return grouped
    is_aligned = len(cells) == len(headings) or (table.delimiter and len(cells) < len(headings))
    if is_aligned or (len(cells) == 1 and unit_named(cells[0])):
        padded = [*cells, *[""] * (len(headings) - len(cells))]
        merged = [with_part(*pair) for pair in zip(headings, padded, strict=True)]
        unclear = [
            cell for one, cell, new in zip(headings, padded, merged, strict=True) if one.role and not new
        ]
        if not unclear:
            return [new or one for one, new in zip(headings, merged, strict=True)]
        if has_units:
            raise InputError(
                f"line {line.number}: {unclear[0]!r:.40} in the row of units is not known, or contradicts "
                f"the header. Mend the row, or {NAME_THEM}."
            )
    elif has_units and all(_is_unit(cell) or cell == "-" for cell in cells):
        raise InputError(
            f"{line.quoted} has {len(cells)} units for {len(headings)} columns. Write - for a column that "
            f"has none, or {NAME_THEM}."
        )
    if is_aligned and _are_alike(headings) and not line.is_comment:
        return _with_labels(headings, cells)
    if not line.is_comment and any(map(str.isalnum, line.text)) and not _is_fact(line):
        request.warn(f"{line.quoted} stands under the header, is not understood, and was left out.")
    return headings


def _is_fact(line: Line) -> bool:
    """Whether the line states the angle, the wavelength or the polarisation, which are read from titles."""
    text = folded(line.text)[:LONGEST_CELL]
    return any(pattern.search(text) for pattern in (_ANGLE_TITLE, _LIGHT_TITLE, _WAVELENGTH_TITLE))


def _with_row_above(headings: list[Heading], table: Table[Heading]) -> list[Heading]:
    """Return the headings with what the line above them says: angles, polarisations, units or samples."""
    if not table.above or _is_fact(line := table.above[-1]):
        return headings
    cells = _cells(line, table)
    if len(cells) > len(headings) or (table.delimiter is None and len(cells) != len(headings)):
        return headings
    if grouped := _with_groups(headings, cells):
        return grouped
    if _are_alike(headings):
        return _with_labels(headings, cells)
    merged = [with_part(*pair) for pair in zip(headings, cells, strict=False)]
    if len(cells) == len(headings) and all(merged):
        return [one for one in merged if one]
    return headings


def _unrecognised_header(table: Table[Heading]) -> list[Heading]:
    """Return the names in the last titles that have a cell for each column, though they make no header."""
    width = max(len(row.cells) for row in table.rows)
    headings: list[Heading] = []
    for line in table.above[-2:]:
        cells = _cells(line, table)
        cells = cells if len(cells) == width else header_words(line.text)
        if len(cells) != width or any(map(is_number, cells)):
            headings = []
            continue
        # Columns may simply be lettered, and then A is no ångström.
        parts = [Heading(None, cell) if cell in ("A", "a") else heading_of(cell) for cell in cells]
        if headings:
            pairs = zip(headings, cells, parts, strict=True)
            parts = [with_part(one, cell) or part for one, cell, part in pairs]
        headings = parts
    return in_context(headings)


def _from_file(table: Table[Heading], request: Request) -> list[Heading]:
    if table.columns is None:
        return _unrecognised_header(table)
    headings = table.columns
    for line in table.under:
        headings = _with_row_under(headings, line, table, request)
    return _with_row_above(headings, table)


def _from_user(names: Sequence[str | None], stated: list[Heading]) -> list[Heading]:
    """Return the columns that the user named. A unit, angle or sample that the file states still holds."""
    headings = [heading_of(name) if name else Heading(UNUSED) for name in names]
    headings = [Heading(UNUSED) if one.role is None and not one.text else one for one in headings]
    if len(stated) != len(headings):
        unit = next((one.unit for one in stated if one.role == SPECTRUM), None)
        stated = [Heading(SPECTRUM, unit=unit) if one.role == SPECTRUM else Heading() for one in headings]
    found = []
    for given, own in zip(headings, stated, strict=True):
        is_same_kind = own.role in (None, given.role) or (own.is_measured and given.is_measured)
        if is_same_kind and given.role != UNUSED and (given.role == SPECTRUM) == (own.role == SPECTRUM):
            angle = own.angle_deg if given.angle_deg is None else given.angle_deg
            label = own.label or ("" if own.role else own.text)
            given = replace(given, unit=given.unit or own.unit, angle_deg=angle, label=label)
        found.append(given)
    # Names of samples are needed only to tell equal columns apart.
    unlabelled = [replace(one, label="") for one in found]
    return found if _are_alike(unlabelled) else unlabelled


def light_in_titles(table: Table[Heading]) -> str | None:
    """Return "p", "s" or "unpolarised" from a title such as "Polarization: s", or None."""
    match = _stated(table, _LIGHT_TITLE)
    return light_named(match[1]) if match else None


def _with_stated_light(headings: list[Heading], table: Table[Heading], request: Request) -> list[Heading]:
    """Return the headings with the polarisation that a title states for powers that name none."""
    light = light_in_titles(table)
    if light:
        headings = [replace(one, role=for_light(str(one.role), light) or one.role) for one in headings]
    roles = [str(one.role) for one in headings]
    is_unpolarised = any(role.endswith("unpolarised") or role == ABSORBANCE for role in roles)
    match = _stated(table, _LIGHT_TITLE) or _stated(table, _POLARISED_TITLE)
    is_settled = light == "unpolarised" or request.columns is not None or POLARISATION in roles
    if match and is_unpolarised and not is_settled:
        request.warn(
            f"a title says {match[0].strip()!r}, but the light was taken as unpolarised. If it is not, give "
            'columns=, with names such as "Rs" or "Tp".'
        )
    return headings


def headings_of(table: Table[Heading], request: Request) -> list[Heading]:
    """Return what each column of the table holds, or raise an InputError if that is not clear."""
    if request.columns is None:
        headings = _from_file(table, request)
    else:
        # The user's names stand in for whatever is unclear in the file's own.
        try:
            stated = _from_file(table, request._replace(is_quiet=True))
        except InputError:
            stated = table.columns or []
        headings = _from_user(request.columns, stated)
    if not is_header(headings):
        names = [one.text for one in headings if one.text and not one.role]
        unknown = f", since {names[0]!r:.40} is not known" if names else ""
        raise InputError(
            f"line {table.rows[0].number}: it is not clear what the columns hold{unknown}; {NAME_THEM}."
        )
    if (match := _stated(table, _UNIT_TITLE)) and not any(one.unit for one in headings if one.is_measured):
        request.warn(
            f"a title says {match[0]!r}, but no column states a unit, so the numbers were taken as fractions "
            'and degrees. If they are not, give columns=, with names such as "R (%)" or "psi (rad)".'
        )
    return _with_stated_light(headings, table, request)
