"""A sheet of an Excel workbook, as the text of a table with one line for each row."""

import csv
import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

from berreman.checks import require_choice
from berreman.errors import InputError
from berreman.extras import require
from berreman.files.text import MAX_FILE_BYTES, FilePath, read_text

# A workbook is compressed, and its XML takes several times the room of its numbers.
_MAX_UNPACKED_BYTES = 8 * MAX_FILE_BYTES


def _is_workbook(path: FilePath) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except (OSError, ValueError, zipfile.BadZipFile):
        return False
    if sum(member.file_size for member in members) > _MAX_UNPACKED_BYTES:
        raise InputError(f"{path} unpacks to over the limit of {_MAX_UNPACKED_BYTES >> 20} MiB; thin it out.")
    return any(member.filename == "xl/workbook.xml" for member in members)


def _as_text(sheet: Any) -> str:
    # Some programs store a wrong size, which would cut the table short.
    sheet.reset_dimensions()
    rows = (["" if cell is None else " ".join(str(cell).split()) for cell in row] for row in sheet.values)
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(row if any(row) else [] for row in rows)
    return text.getvalue()


def read_table_text(path: FilePath, sheet: str | None = None) -> str:
    """The text of a file, or of a workbook's only sheet with content, or of its `sheet` of that name."""
    if not _is_workbook(path):
        text = read_text(path)
        if sheet is not None:
            raise InputError(f"{path} is not a workbook; leave sheet= out.")
        return text
    openpyxl = require("openpyxl", f"The workbook {path}")
    try:
        with Path(path).open("rb") as file, warnings.catch_warnings(action="ignore", category=UserWarning):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            texts = {one.title: text for one in book.worksheets if (text := _as_text(one)).strip()}
    except Exception as error:
        raise InputError(
            f"{path} is a damaged workbook ({error}). Save it again, or export it as CSV."
        ) from None
    if sheet is None and len(texts) > 1:
        raise InputError(f"{path} has the sheets {', '.join(texts)}; choose one with sheet=.")
    if sheet is not None:
        require_choice("sheet", sheet, texts)
    return next(iter(texts.values()), "") if sheet is None else texts[sheet]
