"""A sheet of an Excel workbook, as the text of a table with one line for each row."""

import csv
import io
import re
import warnings
import zipfile
from bisect import bisect_right
from decimal import Decimal
from pathlib import Path
from typing import IO, TYPE_CHECKING
from xml.etree.ElementTree import iterparse

from berreman.checks import require_choice
from berreman.errors import InputError
from berreman.extras import require
from berreman.files.cells import UNSTORED_FORMULA, is_number
from berreman.files.text import MAX_FILE_BYTES, FilePath, read_text

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

# A workbook is compressed, and its XML takes several times the room of its numbers.
_MAX_UNPACKED_BYTES = 8 * MAX_FILE_BYTES
# The last row that Excel has.
_LAST_ROW = 2**20
# Of one sheet, counting the empty cells to the left of others.
_MOST_CELLS = 10**7


def _is_workbook(path: FilePath) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return False
    if sum(member.file_size for member in members) > _MAX_UNPACKED_BYTES:
        raise InputError(f"{path} unpacks to over the limit of {_MAX_UNPACKED_BYTES >> 20} MiB; thin it out.")
    return any(member.filename == "xl/workbook.xml" for member in members)


def _shown(cell: "ReadOnlyCell") -> str:
    """Return the cell's text. A number that is shown in per cent gets its sign, with all its digits."""
    if cell.value is None:
        return ""
    # Numbers on two lines of a cell must not pass for one with grouped thousands.
    text = " ".join(re.sub(r"(?<=\d)[ \r]?[\n\t] ?(?=\d{3})", " / ", str(cell.value)).split())
    if "%" not in (style := cell.number_format or "") or not is_number(text) or text.endswith("%"):
        return text
    if cell.data_type != "n":
        # It may mean either, so it must not pass for a number.
        return f"{text} as text, in a cell formatted as per cent"
    # A quoted or escaped % is only a label; a bare one shows the number times 100.
    is_scaled = "%" in re.sub(r'"[^"]*"|\\.', "", style)
    return f"{Decimal(text).scaleb(2 if is_scaled else 0)}%"


def _merged_and_unstored(source: IO[bytes]) -> tuple[list[str], list[str]]:
    """Return the merged ranges, and the cells whose formula has no stored value, as in "A2:A5" and "C3".

    `source` is the sheet's XML. openpyxl tells neither when it streams a sheet, and otherwise makes an object
    of each cell of a range.
    """
    merged = []
    unstored = []
    for _, element in iterparse(source):
        tag = element.tag.rpartition("}")[2]
        if tag == "mergeCell":
            merged.append(element.attrib["ref"])
        elif tag == "c" and element.find("{*}f") is not None and "r" in element.attrib:
            if not element.findtext("{*}v") and element.get("t") != "str":
                unstored.append(element.attrib["r"])
        elif tag == "row":
            element.clear()
    return merged, unstored


def _filled_rows(sheet: "ReadOnlyWorksheet", source: IO[bytes]) -> dict[int, dict[int, str]]:
    """Return the text of the cells that have any, by row and then by column. Both count from 1."""
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    # Some programs store a wrong size, which would cut the table short.
    sheet.reset_dimensions()
    rows: dict[int, dict[int, str]] = {}
    count = 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        count += len(cells)
        if count > _MOST_CELLS or number > _LAST_ROW:
            raise InputError(f"the sheet {sheet.title} is over the limit of {_MOST_CELLS} cells")
        if cells and (
            texts := {at: _shown(cell) for at, cell in enumerate(cells, 1) if cell.value is not None}
        ):
            rows[number] = texts
    merged, unstored = _merged_and_unstored(source)
    for row, column in map(coordinate_to_tuple, unstored):
        rows.setdefault(min(row, _LAST_ROW), {})[column] = UNSTORED_FORMULA
    numbers = sorted(rows)
    first = min(map(min, rows.values()), default=1)
    last = max(map(max, rows.values()), default=1)
    for left, top, right, bottom in map(range_boundaries, merged):
        if not (text := rows.get(top, {}).get(left)):
            continue
        # A merged cell holds for each of its rows and columns, but a title is said once.
        is_title = left == first or re.search("[:=]", text)
        columns = range(left, (left if is_title else min(right, last)) + 1)
        for number in numbers[bisect_right(numbers, top - 1) : bisect_right(numbers, bottom)]:
            count += len(columns)
            if count > _MOST_CELLS:
                raise InputError(f"the sheet {sheet.title} is over the limit of {_MOST_CELLS} cells")
            rows[number].update(dict.fromkeys(columns, text))
        # In a header an empty cell continues the one before, so the end of the range needs a mark.
        if len(columns) > 1 and right < last and not is_number(text):
            rows[top].setdefault(right + 1, "-")
    return rows


def _as_text(sheet: "ReadOnlyWorksheet", source: IO[bytes]) -> str:
    """Return the sheet with tabs between its cells, and each row in the line of its own number."""
    rows = _filled_rows(sheet, source)
    width = max(map(max, rows.values()), default=0)
    if width * len(rows) > _MOST_CELLS:
        raise InputError(f"the sheet {sheet.title} is over the limit of {_MOST_CELLS} cells")
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    previous = 0
    for number in sorted(rows):
        text.write("\n" * (number - previous - 1))
        writer.writerow(rows[number].get(at, "") for at in range(1, width + 1))
        previous = number
    return text.getvalue()


def _texts_of_sheets(file: IO[bytes]) -> dict[str, str]:
    """Return the text of each sheet of the workbook that holds any, by its title."""
    from openpyxl.reader.excel import ExcelReader

    reader = ExcelReader(file, read_only=True, data_only=True)
    reader.read()
    members = {entry.name: link.target for entry, link in reader.parser.find_sheets()}
    texts = {}
    for sheet in reader.wb.worksheets:
        with reader.archive.open(members[sheet.title]) as source:
            texts[sheet.title] = _as_text(sheet, source)
        if sum(map(len, texts.values())) > MAX_FILE_BYTES:
            raise InputError(f"the sheets together are over the limit of {MAX_FILE_BYTES >> 20} MiB as text")
    return {title: text for title, text in texts.items() if text.strip()}


def _has_row_of_numbers(text: str) -> bool:
    return any(sum(map(is_number, line.split("\t"))) > 1 for line in text.split("\n") if line)


def read_table_text(path: FilePath, sheet: str | None = None) -> str:
    """Return the text of a file, or of a workbook's `sheet`, by default its only one with a table."""
    if not _is_workbook(path):
        text = read_text(path)
        if sheet is not None:
            raise InputError(f"{path} is not a workbook; leave sheet= out.")
        return text
    require("openpyxl", f"The workbook {path}")
    try:
        with Path(path).open("rb") as file, warnings.catch_warnings(action="ignore", category=UserWarning):
            texts = _texts_of_sheets(file)
    except InputError as error:
        raise InputError(f"In {path}, {error}; copy the table to a workbook of its own.") from None
    except Exception as error:
        raise InputError(
            f"{path} is a damaged workbook ({error}). Save it again, or export it as CSV."
        ) from None
    if sheet is None:
        texts = {name: text for name, text in texts.items() if _has_row_of_numbers(text)} or texts
    if sheet is None and len(texts) > 1:
        raise InputError(f"{path} has the sheets {', '.join(texts)}; choose one with sheet=.")
    if sheet is not None:
        require_choice("sheet", sheet, texts)
    return next(iter(texts.values()), "") if sheet is None else texts[sheet]
