"""Rows of data that pass for something else, written again so that the reader of tables sees them.

A sample named #1 looks like a comment, and a decimal comma between commas looks like a separator.
"""

import re

from berreman.files.cells import FULL_WIDTH_HASH, cells_of, is_number, without_comment_mark
from berreman.files.instruments.headings import REMARK, Heading, header_in, heading_of
from berreman.files.instruments.rows import Request

# A header stands within so many lines of the first row.
_HEADER_LINES = 20
_NUMBERED_NAME = re.compile(r"""\s*+"?#(\d[^\s,;|"]{0,40}+)"?[\s,;|]""")
_FIRST_CELL = re.compile(r"""[\s"]*+([^\s,;|"]*+)""")
_DECIMAL = re.compile(r"(-?\d++),(\d++)((?:[eE][-+]?\d++)?)")
_DECIMALS = re.compile(rf"\s*+{_DECIMAL.pattern}(?:,{_DECIMAL.pattern})*+,?\s*+")


def _header_before(lines: list[str], row: int) -> list[Heading] | None:
    """Return the columns of the nearest header above the line with the index `row`, or None."""
    for line in reversed(lines[max(row - _HEADER_LINES, 0) : row]):
        text = (without_comment_mark(line) or line).strip(" ")
        if columns := header_in(text, next((mark for mark in "\t;,|" if mark in text), None)):
            return columns
    return None


def _has_numbers(line: str) -> bool:
    """Whether a number follows the first cell of the line."""
    return any(map(is_number, re.findall(r"""[^\s,;|"]+""", line[:400])[1:]))


def _with_numbered_names(lines: list[str], request: Request) -> list[str]:
    """Return the lines with no comment mark where #1, #2 and so on are the names in a first column."""
    names = {at: match[1] for at, line in enumerate(lines) if (match := _NUMBERED_NAME.match(line))}
    names = {at: name for at, name in names.items() if _has_numbers(lines[at])}
    if not names:
        return lines
    rows = [at for at, line in enumerate(lines) if without_comment_mark(line) is None and _has_numbers(line)]
    headers = (_header_before(lines, at) for at in sorted([*names, *rows])[:_HEADER_LINES])
    named = [heading_of(name or "") for name in request.columns or []]
    columns = named or next((header for header in headers if header), [])
    if not columns or columns[0].role not in (None, "sample", "point", REMARK):
        return lines
    firsts = {match[1] for at in rows if (match := _FIRST_CELL.match(lines[at]))}
    # Beside a sample 1, a row of #1 is one of its own that was put aside. So is a lone numbered point.
    names = {at: name for at, name in names.items() if name not in firsts}
    if names and any(map(is_number, firsts)):
        if columns[0].role != "point" or len(names) > len(set(names.values())):
            request.warn(
                f"line {min(names) + 1} was taken as a comment, though #{names[min(names)]} may name a "
                "sample. If it does, leave the # out. If not, put a space after it."
            )
        return lines
    return [line.replace("#", FULL_WIDTH_HASH, 1) if at in names else line for at, line in enumerate(lines)]


def _with_decimal_points(lines: list[str], request: Request) -> list[str]:
    """Return the lines with decimal points, if commas both part the numbers and mark their decimals.

    Each column must have a fixed count of decimals, and some must start with a 0, as no whole number does.
    """
    rows = [at for at, line in enumerate(lines) if line.count(",") > 2 and _DECIMALS.fullmatch(line)]
    if not rows:
        return lines
    decimals = [[match[2] for match in _DECIMAL.finditer(lines[at])] for at in rows]
    is_fixed = len({tuple(map(len, row)) for row in decimals}) == 1
    has_zeros = any(len(digits) > 1 and digits[0] == "0" for row in decimals for digits in row)
    width = len(request.columns or _header_before(lines, rows[0]) or decimals[0])
    others = (line for line in lines[rows[0] : rows[-1]] if not _DECIMALS.fullmatch(line))
    has_points = any(is_number(cell) and "." in cell for line in others for cell in cells_of(line, ","))
    if not (is_fixed and has_zeros and width == len(decimals[0])) or has_points:
        return lines
    return [
        _DECIMAL.sub(r"\1.\2\3", line) if at >= rows[0] and _DECIMALS.fullmatch(line) else line
        for at, line in enumerate(lines)
    ]


def undisguised(lines: list[str], request: Request) -> list[str]:
    """Return a file's lines, with its disguised rows written plainly. Each line keeps its place."""
    return _with_decimal_points(_with_numbered_names(lines, request), request)
