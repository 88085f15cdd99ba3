"""The optical constants of SOPRA and SpectraRay, rewritten as plain tables.

Each row stays in its own line, so that a later message about a row names the right line of the file.
"""

import re

import numpy as np

from berreman.errors import InputError
from berreman.files.cells import NumberReader, is_number
from berreman.files.headers import unit_named

_SOPRA_UNITS = {"1": "eV", "2": "um", "3": "cm-1", "4": "nm"}
_SPECTRARAY_COLUMNS = {"e1e2": "e1\te2", "nk": "n\tk"}


def _require_count(found: int, stated: int) -> None:
    if found != stated:
        raise InputError(f"the file announces {stated} rows but holds {found}; it may be cut short. Mend it.")


def _sopra_mat(lines: list[str]) -> list[str]:
    """Rewrite SOPRA's .mat layout, whose rows are DATA1*index*nm*n*k*."""
    table = []
    stated = None
    for number, line in enumerate(lines, 1):
        key, *cells = (cell.strip() for cell in line.strip().rstrip("*").split("*"))
        key = key.upper()
        if key == "POINTS" and cells and cells[0].isdecimal():
            stated = int(cells[0])
        elif not (
            (key == "DATA1" and len(cells) == 4)
            or (key == "FORMAT" and cells == ["1"])
            or key in ("VERSION", "COMMENT", "EOF", "")
        ):
            raise InputError(
                f"line {number}: {line.strip()!r:.60} is not a line of a SOPRA table of n and k. Mend it."
            )
        table.append("\t".join(cells[1:]) if key == "DATA1" else "")
    if stated is not None:
        _require_count(sum(map(bool, table)), stated)
    return ["nm\tn\tk", *table[1:]]


def _sopra_nk(lines: list[str]) -> list[str] | None:
    """Rewrite SOPRA's .nk layout, or return None if the lines have another.

    Its first line holds a unit's code, the two ends of the spectrum and the number of intervals. Rows of n
    and k follow.
    """
    rows = [(at, re.split(r"[\s,;]+", line.strip(" \t,;"))) for at, line in enumerate(lines) if line.strip()]
    if len(rows) < 3 or len(rows[0][1]) != 4 or not all(len(cells) == 2 for _, cells in rows[1:3]):
        return None
    (start, (code, *ends, intervals)), *rows = rows
    if code not in _SOPRA_UNITS or not intervals.isdecimal() or not all(map(is_number, ends)):
        return None
    _require_count(len(rows), int(intervals) + 1)
    table = [""] * len(lines)
    first, last = (NumberReader()(end, start + 1) for end in ends)
    table[start] = f"{_SOPRA_UNITS[code]}\tn\tk"
    for place, (at, cells) in zip(np.linspace(first, last, len(rows)), rows, strict=True):
        table[at] = "\t".join([f"{place:.15e}", *cells])
    return table


def _spectraray(lines: list[str]) -> list[str]:
    """Rewrite a SpectraRay material, whose rows stand between "Begin of array" and "End of array"."""
    marks = [
        at
        for at, line in enumerate(lines)
        if re.fullmatch(r"\s*(?:begin|end)\sof\sarray\s*", line, re.IGNORECASE)
    ]
    units = re.search(r"(?im)^[ \t]*+units\s*+=\s*+([^,\n]*+),\s*(\w*)", "\n".join(lines))
    if len(marks) != 2:
        raise InputError(
            'a SpectraRay table has its rows between one "Begin of array" and one "End of array".'
        )
    unit = units and ("nm" if units[1].strip().lower() == "wavelength" else unit_named(units[1]))
    if not units or not unit or units[2].lower() not in _SPECTRARAY_COLUMNS:
        raise InputError(
            'the line Units= is missing or not known; "eV,E1E2" and "Wavelength,NK" are examples.'
        )
    rows = ("\t".join(line.split()) for line in lines[marks[0] + 1 : marks[1]])
    return [*[""] * marks[0], f"{unit}\t{_SPECTRARAY_COLUMNS[units[2].lower()]}", *rows]


def as_plain_table(text: str) -> str:
    """Return the text as a table with a header, or unchanged if it has none of these layouts."""
    lines = text.split("\n")
    if re.match(r"\s*VERSION\s*\*", text, re.IGNORECASE):
        return "\n".join(_sopra_mat(lines))
    if re.search(r"(?im)^[^\S\n]*+begin\sof\sarray[^\S\n]*+$", text):
        return "\n".join(_spectraray(lines))
    return "\n".join(_sopra_nk(lines) or lines)
