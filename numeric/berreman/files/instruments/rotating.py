"""Rows that start with SE, from the rotating-element ellipsometers of wafer fabs.

The title SE PSI DELTA stands over tan Ψ and cos Δ. SE ALPHA BETA stands over the Fourier coefficients of the
signal, 1 + α cos 2P + β sin 2P, as the polariser's angle P turns before an analyser that is fixed at A. Lines
such as "AOI 75.7" and "A -25" give the angles in degrees. The unit of the spectrum is not stated.
"""

import re

import numpy as np

from berreman.errors import InputError
from berreman.files.cells import NumberReader
from berreman.files.headers import in_metres
from berreman.files.instruments.layouts import words_of
from berreman.files.instruments.rows import Request, Rows
from berreman.files.instruments.scales import LARGEST_FRACTION
from berreman.files.tables import Table, numbers_in, tables_in

_TITLES = ("SE PSI DELTA", "SE ALPHA BETA")
# A spreadsheet may have quoted the tag together with the first number.
_TAG = re.compile(r"""^\s*+(?:["']?SE["']?[\s;,|]++(?![\d.]++")|(")SE )""", re.IGNORECASE)


def read_rotating(lines: list[str], request: Request) -> list[Rows] | None:
    """Return tan Ψ and cos Δ from such a file, and None for any other file."""
    titles = [" ".join(words_of(line)).upper() for line in lines[:10]]
    start = next((number for number, title in enumerate(titles, 1) if title in _TITLES), None)
    if start is None:
        return None
    table: Table[str] = tables_in([_TAG.sub(r"\1", line) for line in lines[start:]], first=start + 1)[0]
    read = NumberReader().measured
    settings = {}
    for line in (line for line in table.above if not line.is_comment):
        key, *values = words_of(line.text) or [""]
        if key.upper() in ("AOI", "A") and len(values) == 1:
            settings[key.upper()] = read(values[0], line.number)
        else:
            request.warn(f"{line.quoted} is not understood, and was left out.")
    request.report_strays([line for line in table.strays if line not in table.above])
    request.enter_rows(table.rows)
    # The format has three columns and no gaps, so a second tab only aligns the numbers.
    rows = [row.with_cells([cell for cell in row.cells if cell]) for row in table.rows]
    spectrum, first, second = numbers_in(rows, 3, range(3), read)
    wavelength = in_metres(spectrum, request.spectral_unit(None))
    if titles[start - 1] == "SE ALPHA BETA":
        if not 0 < abs(settings.get("A", 0)) < 90:
            raise InputError('α and β need the angle of the analyser, in a line such as "A 25". Add it.')
        analyser = np.tan(np.radians(settings["A"]))
        # Noise can carry α past ±1, where it gives no Ψ and Δ.
        alpha = np.where(abs(first) < 1, first, np.nan)
        first = abs(analyser) * np.sqrt((1 + alpha) / (1 - alpha))
        second = np.sign(analyser) * second / np.sqrt(1 - alpha**2)
    elif np.sum(abs(second) > LARGEST_FRACTION) > 0.1 * len(second):
        raise InputError(
            "its last column is too large for cos Δ. If it is Δ itself, give "
            'columns=["", "spectrum", "psi_deg", "delta_deg"].'
        )
    angle = settings.get("AOI")
    return [Rows("tan_psi", wavelength, angle, first), Rows("cos_delta", wavelength, angle, second)]
