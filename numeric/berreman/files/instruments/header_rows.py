"""The names of a table's columns, from its header, the rows beside that, its titles, and the user.

Each cell that stands over a column of data is understood, or is named in an error or a warning.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from berreman.analysis.fitting.observables import is_power
from berreman.errors import InputError
from berreman.files.cells import LONGEST_CELL, cells_of, header_words, is_number
from berreman.files.headers import SPECTRUM, unit_named
from berreman.files.instruments.headings import (
    ABSORBANCE,
    ANGLE,
    AZIMUTH,
    COUNTS,
    DENSITY,
    FRACTION,
    POLARISATION,
    UNUSED,
    Heading,
    doubt_unstated_scale,
    for_light,
    heading_of,
    in_context,
    is_header,
    is_reflected_or_transmitted,
    light_named,
    unit_in_name,
    with_part,
    without_possible_times,
)
from berreman.files.instruments.rows import Request
from berreman.files.instruments.titles import MOST_HEADER_ROWS, angles_in_cells, is_fact, with_titles
from berreman.files.tables import Line, Table

NAME_THEM = 'name them with columns=, as in ["spectrum", "Psi", "Delta"] or ["spectrum", "", "R (%)"]'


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
        spread.append(last if heading.is_measured and last != "-" else "")
    return spread


def _is_other_subject(cell: str) -> bool:
    """Whether a cell has words that name neither the spectrum, the angle of incidence nor a polarisation."""
    part = heading_of(cell.lstrip("#!/ "))
    is_known = part.role in (SPECTRUM, ANGLE, POLARISATION) or part.angle_deg is not None or part.unit
    return any(map(str.isalpha, cell)) and not (is_known or light_named(cell))


def _with_groups(headings: list[Heading], cells: list[str], request: Request) -> list[Heading] | None:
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
    if found == headings:
        return None
    # The row's own name may give it another meaning, as in "Doping, p" or "Miscut, 4°".
    names = (cell for one, cell in zip(headings, cells, strict=False) if not one.is_measured)
    for name in filter(_is_other_subject, names):
        is_taken = len(set(_spread(cells, headings)) - {""}) > 1
        request.warn(
            f"the row {name!r:.40} of the header was {'taken' if is_taken else 'not taken'} as the "
            "polarisation or the angle of incidence. Name it Polarisation or AOI if it is that."
        )
        return found if is_taken else None
    return found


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
    if grouped := _with_groups(headings, cells, request):
        request.ledger.others.add(line.number)
        return grouped
    if is_fact(line):
        return headings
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
    if (
        is_aligned
        and cells
        and not line.is_comment
        and (_are_alike(headings) or _names_samples(headings, cells))
    ):
        request.ledger.others.add(line.number)
        return _with_labels(headings, cells)
    if not line.is_comment and any(map(str.isalnum, line.text)):
        request.warn(f"{line.quoted} stands under the header, is not understood, and was left out.")
    return headings


def _names_samples(headings: list[Heading], cells: list[str]) -> bool:
    """Whether a row gives different names to tables that stand side by side."""
    spectra = [at for at, one in enumerate(headings) if one.role == SPECTRUM]
    filled = [at for at, cell in enumerate(cells) if cell]
    is_over_tables = len(spectra) > 1 and len(filled) == len(spectra) and filled[-1] >= spectra[-1]
    names = set(_spread(cells, headings)) - {""}
    is_plain = not any(_is_unit(name) or heading_of(name).is_measured for name in names - {"A", "a"})
    return is_over_tables and len(names) > 1 and is_plain


def _with_row_above(
    headings: list[Heading], line: Line, table: Table[Heading], request: Request, is_next: bool
) -> list[Heading] | None:
    """Return the headings with the angles, polarisations, units or samples in a line above them, or None.

    `is_next` says that no title stands between the two.
    """
    cells = _cells(line, table)
    if is_fact(line) and not (len(cells) == len(headings) and _are_alike(headings)):
        return None
    if not cells or len(cells) > len(headings) or (table.delimiter is None and len(cells) != len(headings)):
        return None
    if grouped := _with_groups(headings, cells, request):
        return grouped
    padded = [*cells, *[""] * (len(headings) - len(cells))]
    merged = [with_part(*pair) for pair in zip(headings, padded, strict=True)]
    if len(cells) > 1 and all(merged):
        return [one for one in merged if one]
    if (is_next and _are_alike(headings)) or _names_samples(headings, cells):
        return _with_labels(headings, cells)
    return None


def _is_over_columns(cells: list[str], width: int) -> bool:
    """Whether a line above a header of `width` columns is a row of it, and no mere title."""
    if not 1 < len(cells) <= width:
        return False
    names_samples = len(cells) == width > 2 and cells[0].lower() == "sample" and len(set(cells[1:])) > 1
    return not cells[0] or names_samples or all(map(_is_unit, cells[1:]))


def _with_rows_above(headings: list[Heading], table: Table[Heading], request: Request) -> list[Heading]:
    """Return the headings with what the rows above them say. One that is set over the columns must count."""
    for at, line in enumerate(reversed(table.above[-MOST_HEADER_ROWS:])):
        cells = _cells(line, table)
        is_over_columns = _is_over_columns(cells, len(headings))
        if at and not is_over_columns and not (cells and heading_of(cells[0]).role in (ANGLE, POLARISATION)):
            break
        found = _with_row_above(headings, line, table, request, is_next=not at)
        if found is None and is_over_columns and not is_fact(line):
            request.warn(f"{line.quoted} stands over the header, is not understood, and was left out.")
        if found:
            request.ledger.others.add(line.number)
        headings = found or headings
    return headings


def _with_titles_side_by_side(
    headings: list[Heading], table: Table[Heading], request: Request
) -> list[Heading]:
    """Return the headings with the angles of titles that stand side by side, each over its own columns.

    A lone title holds for all columns, so one that is set over the later ones gets a warning.
    """
    measured = [at for at, one in enumerate(headings) if one.is_measured and not one.is_error]
    spectra = [at for at, one in enumerate(headings) if one.role == SPECTRUM]
    if not table.delimiter or len(measured) < 2:
        return headings
    for line in (*table.above[-MOST_HEADER_ROWS:], *table.under):
        cells = _cells(line, table)
        angles = angles_in_cells(cells) if len(cells) <= len(headings) else None
        if angles and sum(map(bool, angles)) > 1:
            headings = _with_groups(headings, angles, request) or headings
        elif is_fact(line) and len(cells) > (end := measured[0] + 1):
            first = table.delimiter.join(cells[:end])
            is_beside = len(spectra) > 1 and not is_fact(line._replace(text=first))
            if is_beside or not any(cells[:end]):
                request.warn(
                    f"{line.quoted} stands over some columns only, but a title holds for all. If they "
                    'differ, say so in their names, as in "Rs, 45°".'
                )
    return headings


def _numbers_columns(cells: list[str]) -> bool:
    """Whether the name of the spectrum is followed by numbers, which may name samples, as 0% and 10% do."""
    return len(cells) > 2 and heading_of(cells[0]).role == SPECTRUM and all(map(is_number, cells[1:]))


def _unrecognised_header(table: Table[Heading]) -> list[Heading]:
    """Return the names in the last titles that have a cell for each column, though they make no header."""
    width = max(len(row.cells) for row in table.rows)
    headings: list[Heading] = []
    for line in table.above[-2:]:
        cells = _cells(line, table)
        if len(cells) == width and _numbers_columns(cells):
            headings = [heading_of(cells[0]), *(Heading(label=cell) for cell in cells[1:])]
            continue
        cells = cells if len(cells) == width else header_words(line.text)
        if len(cells) != width or any(map(is_number, cells)) or is_fact(line):
            headings = []
            continue
        # Columns may simply be lettered, and then A is no ångström.
        parts = [Heading(None, cell) if cell in ("A", "a") else heading_of(cell) for cell in cells]
        if headings:
            pairs = zip(headings, cells, parts, strict=True)
            parts = [with_part(one, cell) or part for one, cell, part in pairs]
        headings = parts
    return without_possible_times(in_context(headings))


def _from_file(table: Table[Heading], request: Request) -> list[Heading]:
    if table.columns is None:
        return _unrecognised_header(table)
    headings = table.columns
    for line in table.under:
        headings = _with_row_under(headings, line, table, request)
    return without_possible_times(_with_rows_above(headings, table, request))


def _contradicts(given: Heading, own: Heading) -> bool:
    """Whether the user's name for a column denies what the file's `own` says, and does not just add to it."""
    if not (given.is_measured or given.role in (SPECTRUM, ANGLE)):
        return False
    unit = own.unit or unit_in_name(own.text)
    if not (own.is_measured or own.role in (None, SPECTRUM, ANGLE)):
        return False
    if given.unit and unit and given.unit != unit:
        return True
    if None not in (given.angle_deg, own.angle_deg) and given.angle_deg != own.angle_deg:
        return True
    if own.is_error and not given.is_error:
        return True
    if own.role is None:
        return str(given.role).endswith("_deg") and bool(re.match(r"(?i)tan|cos|sin", own.text))
    if own.role == ABSORBANCE and is_reflected_or_transmitted(given.role):
        return given.unit not in (None, DENSITY, FRACTION)
    # A bare R may be of any polarisation, and a bare Ψ or Δ of any form.
    finer = [for_light(own.role, light) for light in "sp"]
    finer += [] if unit else [{"psi_deg": "tan_psi", "delta_deg": "cos_delta"}.get(own.role)]
    return given.role not in (own.role, *finer)


def _doubt_contradictions(headings: list[Heading], stated: list[Heading], request: Request) -> None:
    """Warn of the first of the user's names that denies the file's own."""
    for at, given in enumerate(headings):
        if len(stated) == len(headings):
            rivals = [stated[at]]
        else:
            rivals = [one for one in stated if one.is_measured and given.is_measured]
        if rivals and all(_contradicts(given, own) for own in rivals):
            unit = rivals[0].unit
            in_unit = f" in {unit}" if unit and not unit_in_name(rivals[0].text) else ""
            request.warn(
                f"the header says {rivals[0].text!r}{in_unit}, but the column was read as {given.text!r}, "
                "as columns= says, with no conversion. If the header is right, repeat its name there."
            )
            return


def _from_user(names: Sequence[str | None], stated: list[Heading], request: Request) -> list[Heading]:
    """Return the columns that the user named. A unit, angle or sample that the file states still holds."""
    headings = [heading_of(name) if name else Heading(UNUSED) for name in names]
    headings = [Heading(UNUSED) if one.role is None and not one.text else one for one in headings]
    _doubt_contradictions(headings, stated, request)
    if len(stated) != len(headings):
        for given, own in product(headings, stated):
            doubt_unstated_scale(given, own)
        lost = [one.text for one in stated if unit_in_name(one.text)]
        if lost and any(one.is_measured and not one.unit for one in headings):
            request.warn(
                f"the header has {len(stated)} names and columns= has {len(headings)}, so the unit of "
                f"{lost[0]!r} was not used. Give each name its unit."
            )
        unit = next((one.unit for one in stated if one.role == SPECTRUM), None)
        stated = [Heading(SPECTRUM, unit=unit) if one.role == SPECTRUM else Heading() for one in headings]
    found = []
    for given, own in zip(headings, stated, strict=True):
        is_same_kind = own.role in (None, given.role) or (own.is_measured and given.is_measured)
        if is_same_kind and given.role != UNUSED and (given.role == SPECTRUM) == (own.role == SPECTRUM):
            doubt_unstated_scale(given, own)
            angle = own.angle_deg if given.angle_deg is None else given.angle_deg
            label = own.label or ("" if own.role else own.text)
            unit = given.unit or own.unit or (unit_in_name(own.text) if given.is_measured else None)
            # The name psi_deg is that of the result, so it leaves the checks for radians on.
            if given.text in ("psi_deg", "delta_deg") and not own.unit:
                unit = None
            given = replace(given, unit=unit, angle_deg=angle, label=label)
        elif own.unit == COUNTS and is_reflected_or_transmitted(given.role) and not given.unit:
            given = replace(given, unit=COUNTS)
        found.append(given)
    # Names of samples are needed only to tell equal columns apart.
    unlabelled = [replace(one, label="") for one in found]
    return found if _are_alike(unlabelled) else unlabelled


def _doubt_later_headers(table: Table[Heading], request: Request) -> None:
    """Warn of a comment between the rows that names a column or a unit, as a header would."""
    for line in table.among:
        text = line.text[:LONGEST_CELL]
        # With a number in it, it is a row that was put aside, or a remark such as "new lamp at 350 nm".
        if any(map(is_number, re.split(r"[\s,;|]+", text))):
            continue
        words = [word for word in re.findall(r"\w+|%", text) if word not in ("a", "A", "is", "in", "s")]
        parts = map(heading_of, words)
        if any(one.is_measured or one.unit or one.role in (SPECTRUM, ANGLE, AZIMUTH) for one in parts):
            request.warn(
                f"{line.quoted} may be a header, but is not understood, so the rows under it were read like "
                "those above. If they hold something else, put them in a file of their own."
            )
            return


def _refuse_spectrum_in_a_row(table: Table[Heading]) -> None:
    """Raise an InputError if the table lies on its side, with the spectrum's name before its numbers."""
    for line in (*table.above[-2:], *table.rows[:1]):
        words = [cell for cell in line.cells if not is_number(cell)]
        first = next(filter(is_number, line.cells), "")
        may_be_spectrum = not re.fullmatch(r".*%|[0.,]+", first)
        if line.numbers > 2 and words and heading_of(words[-1]).role == SPECTRUM and may_be_spectrum:
            raise InputError(
                f"line {line.number}: the spectrum runs along this row. Transpose the table, so that each "
                "point has a row of its own. If these numbers name samples, say with columns= what each "
                "column holds."
            )


def _doubt_lost_per_cent(headings: list[Heading], table: Table[Heading], request: Request) -> None:
    """Warn if a % that was taken as the mark of a comment may be the unit of a power that has none."""
    bare = [one for one in headings if is_power(str(one.role)) and not one.unit and not one.is_error]
    if not bare:
        return
    lines = [*table.above[-2:], *table.under, *([table.header] if table.header else [])]
    for line in lines:
        if (place := line.per_cent_place) is None:
            continue
        names_power = any(heading_of(word).is_measured for word in line.text.split()[:1])
        is_row = line is table.header or (table.delimiter and len(line.cells) > 1) or names_power
        is_over_power = place < len(headings) and headings[place] in bare
        # Among spaces, the column that a cell stands under is not known.
        is_anywhere = table.delimiter is None and names_power and line in table.under
        if (is_row and is_over_power) or is_anywhere:
            power = headings[place] if is_over_power else bare[0]
            request.warn(
                f"the % that starts line {line.number} was taken as the mark of a comment, and "
                f'{power.text!r} as fractions. Give it its unit, as in "R (%)" or "R (fraction)".'
            )
            return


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
        headings = _from_user(request.columns, stated, request)
    if not is_header(headings):
        _refuse_spectrum_in_a_row(table)
        names = [one.text for one in headings if one.text and not one.role]
        unknown = f", since {names[0]!r:.40} is not known" if names else ""
        has_counts = any(one.unit == COUNTS or re.search("(?i)intens|signal", one.text) for one in headings)
        signal = ' A signal with no reference is named as in "R (counts)".' if has_counts else ""
        raise InputError(
            f"line {table.rows[0].number}: it is not clear what the columns hold{unknown}; {NAME_THEM}."
            f"{signal}"
        )
    _doubt_later_headers(table, request)
    # Numbers that end in % are names here, since no spectrum has that unit.
    for line in table.above[-1:]:
        if _numbers_columns(line.cells) and line.cells[-1].endswith("%") and line in table.strays:
            table.strays.remove(line)
            request.ledger.others.add(line.number)
    headings = with_titles(_with_titles_side_by_side(headings, table, request), table, request)
    _doubt_lost_per_cent(headings, table, request)
    return headings
