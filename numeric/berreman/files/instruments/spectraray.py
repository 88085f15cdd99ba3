"""Sentech's SpectraRay: a header with the angle of each column, over Ψ and Δ or sixteen Mueller entries."""

import itertools
import re

import numpy as np

from berreman.errors import InputError
from berreman.files.cells import cells_of, delimiter_of, without_comment_mark
from berreman.files.headers import in_metres
from berreman.files.instruments.rows import Rows, checked_unit, reader_of_any
from berreman.files.tables import numbers_in

_HEADER = re.compile(
    r"""\W*(wavelength|energy|wavenumber)["']?([\s;,]["'\s;,]*\d[\d.,\s;"']*)""", re.IGNORECASE
)
_UNITS = {"wavelength": "nm", "energy": "eV", "wavenumber": "cm-1"}


def is_spectraray(lines: list[str]) -> bool:
    return any(len(line) < 2000 and _HEADER.fullmatch(line) for line in lines[:10])


def read_spectraray(lines: list[str], unit: str | None) -> list[Rows]:
    start, header = next(
        (number, match) for number, line in enumerate(lines, 1) if (match := _HEADER.fullmatch(line))
    )
    delimiter = delimiter_of(lines[start:])
    rows = [
        (number, cells)
        for number, line in enumerate(lines[start:], start + 1)
        if without_comment_mark(line) is None and (cells := cells_of(line, delimiter))
    ]
    read = reader_of_any(cell for _, cells in rows for cell in cells)
    angles = np.array([read(cell, start) for cell in cells_of(header[2].strip(), delimiter) if cell])
    spectrum, *columns = numbers_in(rows, len(angles) + 1, range(len(angles) + 1), read)
    wavelength = in_metres(spectrum, checked_unit(_UNITS[header[1].lower()], unit))
    size = 16 if len(angles) % 16 == 0 and np.allclose(columns[::16], 1) else 2
    if (
        len(angles) % size
        or np.ptp(angles.reshape(-1, size), axis=-1).any()
        or (size == 2 and (np.abs(columns[1::2]) <= 1).all())
    ):
        raise InputError(
            f"line {start}: the columns are neither pairs of Ψ and Δ in degrees nor Mueller matrices. "
            "Export those."
        )
    names = ["psi_deg", "delta_deg"] if size == 2 else [f"m{i}{j}" for i in "1234" for j in "1234"]
    return [
        Rows(name, wavelength, angle, values)
        for name, angle, values in zip(itertools.cycle(names), angles, columns)
        if name != "m11"
    ]
