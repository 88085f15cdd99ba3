"""Sentech's SpectraRay: a header with the angle of each column, over Ψ and Δ or sixteen Mueller entries."""

import itertools
import re

import numpy as np

from berreman.errors import InputError
from berreman.files.cells import NumberReader, cells_of
from berreman.files.headers import in_metres
from berreman.files.instruments.headings import heading_of
from berreman.files.instruments.rows import Request, Rows
from berreman.files.tables import Table, numbers_in, tables_in

_HEADER = re.compile(
    r"""\W*+(wavelength|energy|wavenumber)["']?([\s;,|]["'\s;,|]*+\d[\d.,\s;|"']*+)""", re.IGNORECASE
)
_UNITS = {"wavelength": "nm", "energy": "eV", "wavenumber": "cm-1"}
_MUELLER = [f"m{row}{column}" for row in "1234" for column in "1234"]


def _header(lines: list[str]) -> tuple[int, re.Match[str]] | None:
    """Return the header's line number and parts. A title such as "Wavelength,400,800" repeats no number.

    The maker's mark is a semicolon or capitals, and its files do not name their columns.
    """
    for number, line in enumerate(lines[:10], 1):
        if any(heading_of(cell).is_measured for cell in re.split(r"[,;|\t]|\s\s", line[:2000])):
            return None
        if (match := _HEADER.fullmatch(line)) and (match[1].isupper() or ";" in line[: match.start(1)]):
            numbers = re.findall(r"\d+", match[2])
            if len(set(numbers)) <= len(numbers) // 2:
                return number, match
    return None


def read_spectraray(lines: list[str], request: Request) -> list[Rows] | None:
    """Return the rows of a SpectraRay file, and None for any other file."""
    if not (found := _header(lines)):
        return None
    start, header = found
    table: Table[str] = tables_in(lines[start:], first=start + 1)[0]
    if not table.rows:
        return []
    request.report_strays(sorted({line.number: line for line in table.above + table.strays}.values()))
    request.enter_rows(table.rows)
    request.ledger.others.add(start)
    read = NumberReader(cell for row in table.rows for cell in row.cells).measured
    cells = cells_of(header[2].strip(), table.delimiter)
    angles = np.array([read(cell, start) for cell in cells if cell])
    spectrum, *columns = numbers_in(table.rows, len(angles) + 1, range(len(angles) + 1), read)
    wavelength = in_metres(spectrum, request.spectral_unit(_UNITS[header[1].lower()]))
    size = 16 if len(angles) % 16 == 0 and np.allclose(columns[::16], 1) else 2
    if len(angles) % size or np.ptp(angles.reshape(-1, size), axis=-1).any():
        raise InputError(
            f"line {start}: the columns are neither pairs of Ψ and Δ nor Mueller matrices. Export those."
        )
    if size == 2 and (np.abs(columns[1::2]) <= 1).all():
        raise InputError(
            f"line {start}: every second column is between −1 and 1, so the pairs may be tan Ψ and cos Δ, or "
            'Fourier coefficients. Export Ψ and Δ, or give columns=["spectrum", "tan_psi", "cos_delta"].'
        )
    names = ["psi_deg", "delta_deg"] if size == 2 else _MUELLER
    return [
        Rows(name, wavelength, angle, values)
        for name, angle, values in zip(itertools.cycle(names), angles, columns)
        if name != "m11"
    ]
