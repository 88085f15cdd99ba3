"""Text tables of optical constants. A line is a title, a comment, a header, a row, or an error."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from berreman.errors import InputError
from berreman.files.cells import (
    NumberReader,
    cells_of,
    delimiter_of,
    header_words,
    is_number,
    without_comment_mark,
)
from berreman.files.headers import (
    SPECTRUM,
    UNITS,
    Column,
    column_named,
    in_metres,
    is_header,
    required_unit,
    unit_in_title,
    unit_named,
)
from berreman.media.measured import Series

_COLUMNS_OPTION = 'name them with columns=, as in ["spectrum", "n", "k"] or ["spectrum", "e1", "e2"]'


@dataclass
class _Section:
    line: int = 0
    columns: list[Column] | None = None
    rows: list[tuple[int, list[str]]] = field(default_factory=list)


def _header_in(line: str, delimiter: str | None) -> list[Column] | None:
    if delimiter and is_header(columns := [column_named(cell) for cell in cells_of(line, delimiter)]):
        return columns
    words = _with_units_attached([column_named(word.strip("\"'")) for word in header_words(line)])
    # Among loose words every one must be known, or a title could pass for a header.
    return words if is_header(words) and all(word.role for word in words) else None


def _with_units_attached(words: list[Column]) -> list[Column]:
    """A header such as `Wavelength nm n k` has three columns."""
    columns: list[Column] = []
    for word in words:
        if columns and columns[-1].role == SPECTRUM and not columns[-1].unit and unit_named(word.text):
            columns[-1] = word
        else:
            columns.append(word)
    return columns


def _sections(lines: list[str]) -> tuple[list[str], list[_Section], str | None]:
    delimiter = delimiter_of(lines)
    titles: list[str] = []
    sections, doubtful = [_Section()], None
    for number, line in enumerate(lines, 1):
        comment, current = without_comment_mark(line), sections[-1]
        cells = cells_of(re.sub(r"\s+#.*", "", line), delimiter) if comment is None else []
        filled, started = [cell for cell in cells if cell], any(section.rows for section in sections)
        numbers = sum(map(is_number, filled))
        if len(filled) > 1 and numbers == len(filled):
            current.rows.append((number, cells))
        elif columns := _header_in(line if comment is None else comment.strip(), delimiter):
            doubtful = doubtful if started else None
            sections[len(sections) - (not current.rows) :] = [_Section(number, columns)]
        elif comment is not None or not filled:
            titles += [comment] if comment and not started else []
        elif started or (current.columns and (numbers or re.match(r"\W*\d", line))):
            current.rows.append((number, cells))
        else:
            titles.append(line)
            if numbers and ((len(filled) > 1 and 2 * numbers >= len(filled)) or len(filled) == 1):
                doubtful = doubtful or number
    if doubtful:
        raise InputError(
            f"line {doubtful}: {lines[doubtful - 1].strip()!r:.60} is neither a title nor a whole row. "
            "Mend it, or start it with #."
        )
    return titles, sections, delimiter


def _given_columns(names: Sequence[str | None]) -> list[Column]:
    columns = [
        Column(SPECTRUM)
        if name == SPECTRUM
        else column_named(name)
        if isinstance(name, str)
        else Column(None)
        for name in names
    ]
    if isinstance(names, str) or not is_header(columns) or any(c.role is None and c.text for c in columns):
        raise InputError(
            f'columns={names!r} is not understood; {_COLUMNS_OPTION}, with "" for a column to skip.'
        )
    return columns


def _assumed_columns(section: _Section, titles: list[str], delimiter: str | None) -> list[Column]:
    """Without a header the columns are the spectrum, n and k."""
    line, cells = section.rows[0]
    count, last = sum(map(bool, cells)), cells_of(titles[-1], delimiter) if titles else []
    named = [column_named(cell) for cell in last if cell]
    if count > 3 or (len(named) == count and (delimiter or any(column.role for column in named))):
        raise InputError(f"line {line}: it is not clear what the {count} columns hold; {_COLUMNS_OPTION}.")
    permittivity = any(
        re.search(r"\b(?:e1\W*e2|eps\w*|permittivity|dielectric)\b", title, re.IGNORECASE) for title in titles
    )
    if permittivity and not any(re.fullmatch(r"\W*e1\W*e2\W*", title, re.IGNORECASE) for title in titles):
        raise InputError(
            f"the title speaks of the permittivity, but no header names the columns; {_COLUMNS_OPTION}."
        )
    roles = iter((SPECTRUM, "e1", "e2") if permittivity else (SPECTRUM, "n", "k"))
    return [Column(next(roles) if cell else None) for cell in cells]


def _unit(section: _Section, spectrum: Column, titles: list[str], given: str | None) -> str:
    header = section.columns or []
    stated = spectrum.unit or next((column.unit for column in header if column.role == SPECTRUM), None)
    stated = stated or next(filter(None, map(unit_in_title, reversed(titles))), None)
    if given is not None:
        if stated not in (None, required_unit(given)):
            raise InputError(
                f"unit={given!r} contradicts the file, which says {stated}; leave unit= out, or mend "
                "the header."
            )
        return required_unit(given)
    # refractiveindex.info writes micrometres under a bare "wl".
    if stated is None and {column.text for column in header if column.role} <= {"wl", "n", "k"} and header:
        return "um"
    if stated is None:
        raise InputError(
            f"the file does not state the unit of its spectrum. Give unit=, one of {', '.join(UNITS)}."
        )
    return stated


def _series(section: _Section, columns: list[Column], unit: str, read: NumberReader) -> dict[str, Series]:
    roles = [column.role for column in columns]
    wanted = {role: roles.index(role) for role in roles if role}
    # A table with both kinds says the same twice.
    if {"n", "k"} <= set(wanted) or {"e1", "e2"} <= set(wanted):
        pair = ("n", "k") if {"n", "k"} <= set(wanted) else ("e1", "e2")
        wanted = {role: wanted[role] for role in (SPECTRUM, *pair)}
    elif unknown := [column.text for column in columns if column.role is None and column.text]:
        raise InputError(f"line {section.line}: the column {unknown[0]!r} is not known; {_COLUMNS_OPTION}.")
    if repeated := [role for role in wanted if role != SPECTRUM and roles.count(role) > 1]:
        raise InputError(
            f'line {section.line}: {repeated[0]} heads two columns; {_COLUMNS_OPTION}, with "" for one '
            "to skip."
        )
    table = []
    for line, cells in section.rows:
        if len(cells) > len(columns):
            raise InputError(
                f"line {line}: {len(cells)} cells under {len(columns)} columns. Mend the row; decimal "
                "commas need another separator."
            )
        cells = cells + [""] * (len(columns) - len(cells))
        row = {role: read(cells[at], line) for role, at in wanted.items()}
        if row[SPECTRUM] <= 0:
            raise InputError(
                f"line {line}: the spectrum is {row[SPECTRUM]:g}; it must be positive. Start the row with "
                "# to leave it out."
            )
        table.append(list(row.values()))
    found, lines = dict(zip(wanted, np.array(table).T, strict=True)), [line for line, _ in section.rows]
    wavelength = in_metres(found.pop(SPECTRUM), unit)
    return {role: Series(wavelength, values, lines) for role, values in found.items()}


def read_table(text: str, unit: str | None, columns: Sequence[str | None] | None) -> dict[str, Series]:
    """The series by role: "n" and "k", or "e1" and "e2"."""
    titles, sections, delimiter = _sections(text.split("\n"))
    if not sections[-1].rows:
        raise InputError(
            "no rows of numbers were found; a table needs a column for the spectrum and one for n."
        )
    if len(sections) > 1 and (sections[0].columns is None or columns is not None):
        raise InputError(
            f"line {sections[1].line}: a header follows rows that have none of their own, or columns= was "
            "given for two tables."
        )
    read = NumberReader(cell for section in sections for _, cells in section.rows for cell in cells)
    found: dict[str, Series] = {}
    for section in sections:
        named = (
            _given_columns(columns)
            if columns is not None
            else section.columns or _assumed_columns(section, titles, delimiter)
        )
        spectrum = next(column for column in named if column.role == SPECTRUM)
        for role, series in _series(section, named, _unit(section, spectrum, titles, unit), read).items():
            if (old := found.get(role)) is not None:
                series = Series(
                    np.append(old.wavelength, series.wavelength),
                    np.append(old.values, series.values),
                    [*old.lines, *series.lines],
                )
            found[role] = series
    return found
