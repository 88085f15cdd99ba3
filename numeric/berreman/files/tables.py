"""The one reader of text tables: it finds the blocks of numbers, and keeps every other line beside them.

It does not know what the columns mean. Its caller says which lines are headers, and accounts for the rest.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from berreman.array_types import RealArray
from berreman.errors import InputError, InputWarning, warn
from berreman.files.cells import (
    LONGEST_CELL,
    cells_of,
    delimiter_of,
    is_failed,
    is_number,
    may_be_thousands,
    not_finite,
    without_comment_mark,
)
from berreman.files.headers import (
    SPECTRUM,
    UNITS,
    Column,
    require_fitting_unit,
    required_unit,
    unit_in_title,
    units_mentioned,
)

# What the caller makes of one cell of a header.
Name = TypeVar("Name")
# The kinds of cell. A garbled one, such as 4OO or #N/A, was probably meant to be a number.
_NUMBER = "n"
_GARBLED = "g"
_WORD = "w"
_EMPTY = "-"
_DATE_OR_TIME = re.compile(r"\d[:/]\d|\d[-.]\d++[-.]\d{2}")
_SUMMARY = re.compile(r"(?:total|sum|mean|average|avg|median|min|max|st\w*dev|std):?", re.IGNORECASE)
# A row of units that starts with per cent, alone or as in "% Reflectance".
_PER_CENT_ROW = re.compile(
    r'(?P<indent>\s*+)"?%(?: ?(?P<name>[RT][sp]?\b|(?i:refl|trans|abs)\w*+))?'
    r'(?:[\s",;|]++%(?: ?\w++)?)*+[\s",;|]*+'
)
# Fewer rows of numbers than this, with no header of their own and before a header, belong to the preamble.
_FEWEST_ROWS = 3
_MOST_COLUMNS = 20_000


class Line(NamedTuple):
    """A line that is not blank. `number` counts from 1, and `text` is without the mark of a comment.

    `kinds` has a letter for each cell, which tells numbers from words. Tidying is a guess until the columns
    are known, so what it took is kept: the `remark` after the cells, the `uncut` cells with that remark and
    with any gaps, and the `per_cent_place`, the column of a % that was taken as the mark of a comment.
    """

    number: int
    text: str
    cells: list[str]
    kinds: str
    is_comment: bool
    remark: str = ""
    uncut: Sequence[str] = ()
    per_cent_place: int | None = None

    @property
    def numbers(self) -> int:
        """How many cells are numbers."""
        return self.kinds.count(_NUMBER)

    @property
    def quoted(self) -> str:
        """The line's number and its start, for a message."""
        return f"line {self.number}: {self.text.strip()!r:.60}"

    def cell(self, place: int) -> str:
        """Return the cell at this place, which is empty beyond the end of the line."""
        return self.cells[place] if place < len(self.cells) else ""

    def has_gap(self, place: int, delimiter: str | None) -> bool:
        """Whether the cell at this place was left empty, in a row that is not cut short before it."""
        if self.cell(place) or not delimiter:
            return False
        return self.text.removesuffix(self.remark).count(delimiter) >= place

    def with_cells(self, cells: Sequence[str]) -> "Line":
        """Return the line with these cells, which are final."""
        return self._replace(cells=list(cells), kinds="".join(map(_kind, cells)), remark="", uncut=())

    def under_columns(self, width: int) -> "Line":
        """Return the row with the numbers that tidying moved or cut off, if `width` columns have room."""
        has_room = len(self.cells) < width and any(map(is_number, self.uncut[len(self.cells) :]))
        return self.with_cells(self.uncut) if has_room else self


@dataclass
class Table(Generic[Name]):
    """A block of `rows`, and the lines around it. A `delimiter` of None is white space.

    `columns` is what the caller made of the `header` in `line`, and None if there is none. `above` holds
    the lines before the header, or before the rows if there is none. `under` holds those between the header
    and the rows, `among` the comments between rows, and `below` the lines after the rows of a file's last
    table. `strays` are lines outside the rows that may be rows; the caller must not drop them in silence.
    """

    delimiter: str | None
    line: int = 0
    columns: list[Name] | None = None
    above: list[Line] = field(default_factory=list)
    under: list[Line] = field(default_factory=list)
    rows: list[Line] = field(default_factory=list)
    among: list[Line] = field(default_factory=list)
    below: list[Line] = field(default_factory=list)
    strays: list[Line] = field(default_factory=list)
    header: Line | None = None

    def rows_with(self, places: Sequence[int]) -> list[Line]:
        """Return the rows that hold anything at these places. Tables side by side may differ in length."""
        if self.delimiter is None:
            return self.rows
        return [row for row in self.rows if any(row.cell(at) for at in places)] or self.rows


def _kind(cell: str) -> str:
    if not cell:
        return _EMPTY
    if is_number(cell) or not_finite(cell) is not None:
        return _NUMBER
    start = cell[:LONGEST_CELL]
    is_nearly_number = any(map(str.isdigit, start)) and sum(map(str.isalpha, start)) <= 2 and "°" not in start
    return _GARBLED if is_failed(cell) or (is_nearly_number and not _DATE_OR_TIME.search(start)) else _WORD


def _without_remark(text: str, delimiter: str | None) -> str:
    """Cut off a remark that follows a row. A cell such as #N/A is none, nor is #1 after a delimiter."""
    if not (mark := re.search(r"\s#", text)):
        return text
    before = text[: mark.end() - 1]
    remark = text[mark.end() - 1 :]
    is_whole_cell = delimiter and (delimiter in remark or re.fullmatch(r"#\d\S*+\s*+", remark))
    is_cell = is_whole_cell and before.rstrip(" ").endswith(str(delimiter))
    # In "Item #, 400, 0.2" the row's numbers are still to come.
    ahead, behind = (sum(map(is_number, cells_of(part, delimiter))) for part in (before, remark))
    is_in_name = delimiter and not ahead and behind > 1
    return text if is_cell or is_in_name or is_failed(remark) else before


def _is_per_cent_cell(line: str, is_marker: bool) -> bool:
    """Whether the % that starts a line is a unit. `is_marker` says that such comments are expected."""
    if not (match := _PER_CENT_ROW.fullmatch(line)):
        return False
    return "\t" in match["indent"] or (not is_marker and bool(match["indent"] or not match["name"]))


def _line(number: int, whole: str, delimiter: str | None, is_marker: bool) -> Line:
    comment = without_comment_mark(whole)
    starts_with_per_cent = comment is not None and whole.lstrip().lstrip('"').startswith("%")
    is_unit = starts_with_per_cent and _is_per_cent_cell(whole, is_marker)
    text = whole if comment is None or is_unit else comment
    kept = _without_remark(text, delimiter)
    cells = cells_of(kept, delimiter)
    if len(cells) > _MOST_COLUMNS:
        raise InputError(f"line {number} has over {_MOST_COLUMNS} cells. Put each point in a row of its own.")
    remark = text[len(kept) :]
    uncut = cells_of(kept + _without_remark(remark, delimiter), delimiter) if remark and delimiter else ()
    kinds = "".join(map(_kind, cells))
    tabs = whole.partition("%")[0].count("\t") if delimiter == "\t" else 0
    per_cent_place = tabs if starts_with_per_cent and not is_unit else None
    return Line(number, text, cells, kinds, comment is not None, remark, uncut, per_cent_place)


def lines_of(texts: Sequence[str], first: int = 1) -> tuple[list[Line], str | None]:
    """Return the lines that hold anything, cut into cells, and their delimiter. They count from `first`."""
    delimiter = delimiter_of(texts)
    has_comments = any(text.startswith("%") and not _PER_CENT_ROW.fullmatch(text) for text in texts)
    lines: list[Line] = []
    for number, text in enumerate(texts, first):
        if not text:
            continue
        # Under a header that has no such mark itself, a % may be a unit in any file.
        is_under_words = bool(lines) and not lines[-1].numbers and lines[-1].per_cent_place is None
        line = _line(number, text, delimiter, is_marker=has_comments and not is_under_words)
        if line.cells:
            lines.append(line)
    return (_without_alignment(lines) if delimiter == "\t" else lines), delimiter


def _tab_stops(line: Line) -> tuple[int, ...]:
    """Return where the line's cells start on a screen."""
    return tuple(
        word.start() for word in re.finditer(r"\S+", line.text.removesuffix(line.remark).expandtabs())
    )


def _without_alignment(lines: list[Line]) -> list[Line]:
    """Drop the second tab that some programs put after a short number, where it would make a row too long.

    It may as well be an empty cell. So the header must have no room for that, or the rows must line up.
    """
    shapes = Counter(line.kinds for line in lines if line.numbers > 1)
    usual = max(shapes, key=lambda kinds: (shapes[kinds], -len(kinds)), default="")
    spaced = {
        line.number: line
        for line in lines
        if _EMPTY in line.kinds[1:] and line.kinds.replace(_EMPTY, "") == usual
    }
    # Under a wider header, the empty cell is a gap.
    if not spaced or any(len(line.cells) > len(usual) and not line.numbers for line in lines):
        return lines
    plain = [line for line in lines if line.kinds == usual]
    start = min(plain[0].number, *spaced)
    headers = [line for line in lines if line.number < start][-1:]
    is_named = any(len(line.cells) == len(usual) and not line.numbers for line in headers)
    if not is_named and not set(map(_tab_stops, spaced.values())) <= set(map(_tab_stops, plain)):
        return lines
    return [
        line._replace(cells=[cell for cell in line.cells if cell], kinds=usual, uncut=line.cells)
        if line.number in spaced
        else line
        for line in lines
    ]


class _RowShape:
    """What the rows among some lines look like: their usual `width`, and the `places` of their numbers."""

    def __init__(self, lines: list[Line]) -> None:
        shapes = Counter(line.kinds for line in lines if line.numbers > 1)
        shapes = shapes or Counter(line.kinds for line in lines if line.numbers)
        balance: Counter[int] = Counter()
        widths: Counter[int] = Counter()
        for kinds, count in shapes.items():
            # A line of numbers alone says more than one with words.
            weight = count if _WORD in kinds else 4 * count
            widths[len(kinds)] += weight
            for at, kind in enumerate(kinds):
                balance[at] += {_NUMBER: weight, _EMPTY: 0}.get(kind, -weight)
        self.places = sorted(at for at, lead in balance.items() if lead > 0)
        self.width = max(widths, key=widths.__getitem__, default=0)

    def fits(self, line: Line) -> bool:
        """Whether the line is a row, whole or damaged."""
        kinds = [line.kinds[at] for at in self.places[: len(line.kinds)] if at < len(line.kinds)]
        if not line.numbers:
            return _GARBLED in kinds and not any(map(str.isalpha, line.text))
        if _WORD in kinds:
            return kinds[0] == _NUMBER and (len(line.kinds) == self.width or line.numbers > 1)
        return _NUMBER in kinds or _GARBLED in kinds

    def is_whole(self, line: Line) -> bool:
        """Whether the line is a row with several numbers and the usual width."""
        return line.numbers > 1 and len(line.kinds) == self.width

    def resembles(self, line: Line) -> bool:
        """Whether a line next to the rows may be one of them, though it does not fit."""
        if len(line.kinds) == self.width and line.numbers >= max(1, len(self.places) - 1):
            return True
        return line.kinds.startswith(_NUMBER) or bool(re.match(r"\W*+[\d.,]++[\s;|]++[-+.]?\d", line.text))


def _fill(table: Table[Name], lines: list[Line]) -> None:
    """Share out the lines that follow the table's header, or those of a file with none."""
    plain = [line for line in lines if not line.is_comment]
    shape = _RowShape(plain)
    runs = [list(run) for fits, run in groupby(plain, shape.fits) if fits]
    # Text between two runs of rows counts as rows too, and is refused when they are read.
    runs = [run for run in runs if any(map(shape.is_whole, run))] or runs[-1:]
    rows = [line for line in plain if runs and runs[0][0].number <= line.number <= runs[-1][-1].number]
    # Under a column of names, the name of a summary fits as well as any.
    names = Counter(row.cells[0] for row in rows)
    while rows and _SUMMARY.fullmatch(rows[-1].cells[0]) and names[rows[-1].cells[0]] == 1:
        rows.pop()
    full = [row.number for row in rows if len(row.cells) > 1 or (table.delimiter or "\n") in row.text]
    if not full:
        (table.above if table.columns is None else table.under).extend(lines)
        return
    table.rows = [row for row in rows if full[0] <= row.number <= full[-1]]
    table.among = [line for line in lines if line.is_comment and full[0] < line.number < full[-1]]
    before = [line for line in lines if line.number < full[0]]
    table.below = [line for line in lines if line.number > full[-1]]
    (table.above if table.columns is None else table.under).extend(before)
    # Some programs write the count of the rows before them.
    ahead = [line for line in before if not line.is_comment and line.cells != [str(len(table.rows))]]
    behind = [line for line in table.below if not line.is_comment]
    if table.columns is not None:
        ahead = [line for line in ahead if line.kinds.startswith(_NUMBER)]
    neighbours = [line.number for line in (*ahead[-1:], *behind[:1])]
    table.strays += [
        line
        for line in (*ahead, *behind)
        if (line.numbers > 1 and shape.fits(line)) or (line.number in neighbours and shape.resembles(line))
    ]


def _without_preamble(tables: list[Table[Name]]) -> list[Table[Name]]:
    """Hand the lines of a table that is none to the next one, as its titles."""
    kept: list[Table[Name]] = []
    for table, following in pairwise(tables):
        numeric = [row for row in table.rows if row.numbers > 1 and _WORD not in row.kinds]
        if table.columns is None and len(numeric) < _FEWEST_ROWS:
            following.above = sorted([*table.above, *table.rows, *table.below])
            following.strays += [row for row in numeric if len(row.cells) == len(following.columns or [])]
        elif table.rows:
            following.above = table.below
            table.below = []
            kept.append(table)
        else:
            following.above = table.above + table.under
    return [*kept, tables[-1]]


def tables_in(
    texts: Sequence[str],
    header_in: Callable[[str, str | None], list[Name] | None] | None = None,
    first: int = 1,
) -> list[Table[Name]]:
    """Return the tables in the lines `texts`, of which the first has the number `first`.

    `header_in` takes a line and the delimiter, and returns the columns if the line is a header. Each header
    starts a table. There is always one table, and only the last may have no rows.
    """
    split, delimiter = lines_of(texts, first)
    parts: list[tuple[Table[Name], list[Line]]] = [(Table(delimiter), [])]
    for line in split:
        table, lines = parts[-1]
        may_be_header = header_in is not None and line.kinds.strip(_NUMBER + _EMPTY)
        text = line.text.strip() if line.is_comment else line.text
        columns = header_in(text, delimiter) if header_in and may_be_header else None
        # A row of units, such as "nm, %T", can look like a header of its own.
        is_second_row = columns and not lines and len(columns) == len(table.columns or [])
        if columns and not is_second_row:
            parts.append((Table(delimiter, line.number, columns, header=line), []))
        else:
            lines.append(line)
    for table, lines in parts:
        _fill(table, lines)
    return _without_preamble([table for table, _ in parts])


def grids_of(roles: Sequence[str | None]) -> dict[int, list[int]]:
    """Map each column of the spectrum to the columns of values that belong to it, by their places.

    `roles` says what each column holds, and is None for those to skip. Of several spectra side by side, such
    as nm and eV, the first counts. The result is empty if it is not clear what belongs together.
    """
    used = [at for at, role in enumerate(roles) if role]
    runs = [list(run) for _, run in groupby(used, lambda at: roles[at] == SPECTRUM)]
    if len(runs) < 2:
        return {}
    if roles[used[0]] == SPECTRUM:
        return {spectrum[0]: values for spectrum, values in zip(runs[::2], runs[1::2], strict=False)}
    if len(runs) <= 3:
        return {runs[1][0]: [at for run in runs[::2] for at in run]}
    if len(runs) % 2:
        return {}
    return {spectrum[0]: values for values, spectrum in zip(runs[::2], runs[1::2], strict=True)}


def spectral_unit(header: Sequence[Column], spectrum: Column, titles: list[str], given: str | None) -> str:
    """Return the unit of the column, else of the header, else of a title, else the one that the user gave."""
    stated = spectrum.unit or next((column.unit for column in header if column.role == SPECTRUM), None)
    if not stated and re.search(r"[(\[]\s*[^\s)\]]", spectrum.text) and given is None:
        raise InputError(
            f"the unit of {spectrum.text!r} is not known. Give unit=, one of {', '.join(UNITS)}."
        )
    mentioned = set() if stated else {unit for title in titles for unit in units_mentioned(title)}
    stated = stated or next(filter(None, map(unit_in_title, reversed(titles))), None)
    if given is not None and stated not in (None, required_unit(given)):
        raise InputError(
            f"unit={given!r} contradicts the file, which says {stated}; leave unit= out, or mend the header."
        )
    unit = stated or (None if given is None else required_unit(given))
    # refractiveindex.info writes micrometres under a bare "wl".
    if not unit and header and {column.text for column in header if column.role} <= {"wl", "n", "k"}:
        unit = "um"
    if not unit:
        raise InputError(
            f"the file does not state the unit of its spectrum. Give unit=, one of {', '.join(UNITS)}."
        )
    if mentioned and unit not in mentioned:
        raise InputError(
            f"a title gives the spectrum in {min(mentioned)}, which contradicts {unit}. Mend unit=, or state "
            "the unit in the header."
        )
    require_fitting_unit(spectrum.text, unit)
    return unit


def require_width(rows: Sequence[Line], width: int) -> None:
    """Raise an InputError for a row with more than `width` cells."""
    for row in rows:
        if len(row.cells) > width:
            raise InputError(
                f"line {row.number}: {len(row.cells)} cells under {width} columns. Mend the row; decimal "
                "commas need another separator."
            )


def require_positive_spectrum(values: RealArray, rows: Sequence[Line]) -> None:
    """Raise an InputError unless the spectrum has a physical value in each of the rows."""
    # Far beyond any light in any unit, and far enough from overflow for the conversions.
    for at in np.flatnonzero(~((values > 1e-30) & (values < 1e30)))[:1]:
        raise InputError(
            f"line {rows[at].number}: the spectrum is {values[at]:g}; it must be positive and finite. "
            "Start the row with # to leave it out."
        )


def _doubt_thousands(rows: Sequence[Line], place: int, values: RealArray) -> None:
    """Warn if the spectrum at `place` was read as decimal `values`, though its marks may group thousands."""
    marked = [
        (row, value) for row, value in zip(rows, values, strict=True) if not row.cell(place).isdecimal()
    ]
    if not marked or not all(may_be_thousands(row.cell(place)) and value < 1000 for row, value in marked):
        return
    row, value = marked[0]
    cell = row.cell(place)
    whole = [int(row.cell(place)) for row in rows if row.cell(place).isdecimal()]
    if whole and 100 <= min(whole) < 1000 and 10 * value < min(whole):
        raise InputError(
            f"line {row.number}: beside {min(whole)}, {cell!r} seems to have a thousands separator. "
            "Remove those."
        )
    others = (other for row in rows for other in row.cells if "," in other and is_number(other))
    if "," in cell and all(map(may_be_thousands, others)):
        warn(
            f"In line {row.number}, {cell!r} was read as {value:g}, but nothing in the table tells a decimal "
            "comma from a thousands separator. Write decimal points, and no separators.",
            InputWarning,
        )


def numbers_in(
    rows: Sequence[Line], width: int, places: Sequence[int], read: Callable[[str, int], float]
) -> RealArray:
    """Return the columns at `places`, of rows under a header of `width` cells. The first is the spectrum.

    `read` takes a cell and the number of its line. The shape is (places, rows).
    """
    rows = [row.under_columns(width) for row in rows]
    require_width(rows, width)
    table = np.array([[read(row.cell(at), row.number) for at in places] for row in rows])
    columns = table.reshape(-1, len(places)).T
    require_positive_spectrum(columns[0], rows)
    _doubt_thousands(rows, places[0], columns[0])
    return columns
