"""Results read back as named columns: those of `berreman run`, or another program's in that layout."""

import math
import re
import zipfile
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from berreman.errors import InputError
from berreman.extras import require
from berreman.files.cells import LONGEST_CELL, NumberReader, cells_of, is_number, without_comment_mark
from berreman.files.workbooks import read_table_text

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

_NOT_FINITE = {
    "nan": math.nan,
    "-nan": math.nan,
    "inf": math.inf,
    "+inf": math.inf,
    "-inf": -math.inf,
    "": math.nan,
}
_DELIMITERS = (",", ";", "\t", "|", None)
# A complex number as Python, NumPy, MATLAB or Julia writes it. A sign after an e belongs to an exponent.
_COMPLEX = re.compile(
    r"(?:(.*[\d.])\s*(?=[-+]))?(?:\+(?=-))?([-+]?)\s*([\d.].*?)\*?(?:[ij]|im)", re.IGNORECASE
)


def _quantity_in(cell: str) -> str:
    """Return the name in a cell of the header, in lower case and without the ending _re or _im."""
    return re.sub(r"_(re|im)$", "", re.sub(r"[\s-]+", "_", cell).casefold())


def _parts(cell: str) -> list[str]:
    """Return the real and the imaginary part in a cell such as 0.9+0.1j, or else the cell alone."""
    match = len(cell) <= LONGEST_CELL and _COMPLEX.fullmatch(cell.removeprefix("(").removesuffix(")"))
    parts = [match[1] or "0", match[2] + match[3]] if match else [cell]
    return parts if all(map(is_number, parts)) else [cell]


def _holds_number(cell: str) -> bool:
    return is_number(_parts(cell)[0])


def _number(cell: str, line: int, read: NumberReader) -> complex:
    if cell.lower() in _NOT_FINITE:
        return _NOT_FINITE[cell.lower()]
    real, *imaginary = (read(part, line) for part in _parts(cell))
    return complex(real, *imaginary) if imaginary else real


def _header(lines: list[str], known: Collection[str]) -> tuple[int, list[str], str | None]:
    """Return the header's index among the lines, its cells, and the delimiter that it shows.

    The header is the line above the numbers that fits them and names the most quantities, even in a comment.
    """
    found = []
    for number, line in enumerate(lines):
        text = without_comment_mark(line)
        for delimiter in _DELIMITERS:
            cells = cells_of(line if text is None else text.strip(), delimiter)
            # Lengths are in metres, whether or not their names say so.
            cells = [cell.removesuffix(" (m)") for cell in cells]
            names = sum(_quantity_in(cell) in known for cell in cells)
            if names:
                found.append((names, number, cells, delimiter))
        if found and any(map(_holds_number, cells_of(line, found[-1][3])[:2])) and text is None:
            break
    if not found:
        raise InputError("no header row names a quantity; use names such as R_pp, or r_pp_re and r_pp_im.")
    # A title may happen to name quantities, but it seldom has a cell for each column, and it stands higher.
    _, number, cells, delimiter = max(
        found, key=lambda entry: (len(entry[2]) == len(cells_of(line, entry[3])), entry[0], entry[1])
    )
    return number, cells, ";" if len(cells) == 1 else delimiter


def _column(name: str, cells: list[tuple[int, str]], read: NumberReader) -> np.ndarray:
    """Return a column's numbers, or its text if no cell is a number. Each cell comes with its line."""
    words = [cell for _, cell in cells if cell.lower() not in _NOT_FINITE]
    if words and not any(map(_holds_number, words)):
        return np.array([cell for _, cell in cells])
    try:
        return np.array([_number(cell, line, read) for line, cell in cells])
    except InputError as error:
        raise InputError(f"column {name}, {error}") from None


def _table_columns(text: str, known: Collection[str], ignore: Collection[str]) -> dict[str, np.ndarray]:
    lines = text.split("\n")
    start, header, delimiter = _header(lines, known)
    rows = [
        (n, cells)
        for n, line in enumerate(lines[start + 1 :], start + 2)
        if without_comment_mark(line) is None and (cells := cells_of(line, delimiter))
    ]
    for line, cells in rows:
        if len(cells) > len(header):
            raise InputError(f"line {line}: {len(cells)} cells under {len(header)} columns. Mend the row.")
    read = NumberReader(cell for _, cells in rows for cell in cells)
    columns = {}
    for at, name in enumerate(header):
        cells_below = [(line, cells[at] if at < len(cells) else "") for line, cells in rows]
        texts = [cell for _, cell in cells_below]
        if name in columns:
            raise InputError(f"line {start + 1}: {name} heads two columns; keep one.")
        if not name and any(texts):
            name = f"column {at + 1}"
            # Row numbers, as a data frame writes them, count as text.
            if texts in ([str(first + i) for i in range(len(rows))] for first in (0, 1)):
                columns[name] = np.array(texts)
                continue
        if name:
            is_text = name in ignore or (not any(texts) and name.casefold() not in known)
            columns[name] = np.array(texts) if is_text else _column(name, cells_below, read)
    return columns


def dataset_columns(data: "Dataset") -> "dict[str, DataArray]":
    """Return the variables and coordinates of an xarray Dataset by name, each with its dimensions' names."""
    return {str(name): data[name] for name in data.variables}


def read_results(
    path: Path, known: Collection[str], ignore: Collection[str]
) -> "Mapping[str, np.ndarray | DataArray]":
    """Return the columns of a table, or the arrays of an NPZ, NetCDF or Zarr file, by name.

    `known` holds the names of quantities in lower case. A table's columns in `ignore` are kept as text.
    """
    if path.suffix.lower() in (".nc", ".zarr"):
        package = "zarr" if path.is_dir() else "netCDF4"
        require(package, f"A {path.suffix} file")
        try:
            with require("xarray", f"A {path.suffix} file").open_dataset(
                path, engine=package.lower()
            ) as data:
                return dataset_columns(data.load())
        except (OSError, ValueError, KeyError) as error:
            raise InputError(f"this is not a {path.suffix} file that can be read ({error}).") from None
    if not zipfile.is_zipfile(path) or path.suffix.lower() == ".xlsx":
        return _table_columns(read_table_text(path), known, ignore)
    try:
        with np.load(path, allow_pickle=False) as archive:
            return {name: archive[name] for name in archive if name != "metadata"}
    except (ValueError, OSError, zipfile.BadZipFile) as error:
        raise InputError(f"this is not a plain NPZ file ({error}).") from None
