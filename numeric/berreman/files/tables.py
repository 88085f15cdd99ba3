"""Text tables. A line is a title, a comment, a header, a row, or an error."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from berreman.errors import InputError
from berreman.files.cells import (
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
    is_header,
    require_fitting_unit,
    required_unit,
    unit_in_title,
    unit_named,
)

# Takes a line and the table's delimiter.
HeaderReader = Callable[[str, str | None], list[Column] | None]


@dataclass
class Section:
    line: int = 0
    columns: list[Column] | None = None
    rows: list[tuple[int, list[str]]] = field(default_factory=list)


def header_reader(named: Callable[[str], Column]) -> HeaderReader:
    """It finds a header among the lines of a table whose columns `named` knows."""

    def header_in(line: str, delimiter: str | None) -> list[Column] | None:
        if delimiter and is_header(columns := [named(cell) for cell in cells_of(line, delimiter)]):
            return columns
        words = _with_units_attached([named(word.strip("\"'")) for word in header_words(line)])
        # Among loose words every one must be known, or a title could pass for a header.
        return words if is_header(words) and all(word.role for word in words) else None

    return header_in


def _with_units_attached(words: list[Column]) -> list[Column]:
    """A header such as `Wavelength nm n k` has three columns."""
    columns: list[Column] = []
    for word in words:
        if columns and columns[-1].role == SPECTRUM and not columns[-1].unit and unit_named(word.text):
            columns[-1] = word
        else:
            columns.append(word)
    return columns


def sections_of(lines: list[str], header_in: HeaderReader) -> tuple[list[str], list[Section], str | None]:
    """The titles before the first row, the tables, and their delimiter."""
    delimiter = delimiter_of(lines)
    titles: list[str] = []
    sections, doubtful = [Section()], None
    for number, line in enumerate(lines, 1):
        comment, current = without_comment_mark(line), sections[-1]
        cells = cells_of(re.sub(r"\s+#.*", "", line), delimiter) if comment is None else []
        filled, started = [cell for cell in cells if cell], any(section.rows for section in sections)
        numbers = sum(map(is_number, filled))
        if len(filled) > 1 and numbers == len(filled):
            current.rows.append((number, cells))
        elif columns := header_in(line if comment is None else comment.strip(), delimiter):
            doubtful = doubtful if started else None
            sections[len(sections) - (not current.rows) :] = [Section(number, columns)]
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


def spectral_unit(header: Sequence[Column], spectrum: Column, titles: list[str], given: str | None) -> str:
    """That of the column, else of the header, else of a title, else the one that the user gave."""
    stated = spectrum.unit or next((column.unit for column in header if column.role == SPECTRUM), None)
    if not stated and re.search(r"[(\[]\s*[^\s)\]]", spectrum.text) and given is None:
        raise InputError(
            f"the unit of {spectrum.text!r} is not known. Give unit=, one of {', '.join(UNITS)}."
        )
    stated = stated or next(filter(None, map(unit_in_title, reversed(titles))), None)
    if given is not None and stated not in (None, required_unit(given)):
        raise InputError(
            f"unit={given!r} contradicts the file, which says {stated}; leave unit= out, or mend the header."
        )
    # refractiveindex.info writes micrometres under a bare "wl".
    is_database = header and {column.text for column in header if column.role} <= {"wl", "n", "k"}
    if not (unit := stated or (required_unit(given) if given is not None else "um" * bool(is_database))):
        raise InputError(
            f"the file does not state the unit of its spectrum. Give unit=, one of {', '.join(UNITS)}."
        )
    require_fitting_unit(spectrum.text, unit)
    return unit


def numbers_in(
    rows: list[tuple[int, list[str]]], width: int, places: Sequence[int], read: Callable[[str, int], float]
) -> np.ndarray:
    """Some columns of rows under a header that is `width` cells wide. The first is the spectrum."""
    table = []
    for line, cells in rows:
        if len(cells) > width:
            raise InputError(
                f"line {line}: {len(cells)} cells under {width} columns. Mend the row; decimal commas need "
                "another separator."
            )
        table.append([read(cells[at] if at < len(cells) else "", line) for at in places])
        if not 0 < table[-1][0] < np.inf:
            raise InputError(
                f"line {line}: the spectrum is {table[-1][0]:g}; it must be positive and finite. "
                "Start the row with # to leave it out."
            )
    return np.array(table).reshape(-1, len(places)).T
