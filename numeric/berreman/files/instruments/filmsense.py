"""Film Sense: N, C and S at the wavelengths of a few LEDs, once or in time.

After the title, a line holds the counts of LEDs and of times, and the angle. A row for each LED starts with
its wavelength in nm. Then each LED has N, C, S, the degree of polarisation and the intensity: in a row of its
own, or in a dynamic file side by side, after the time.
"""

import re

import numpy as np

from berreman.errors import InputError
from berreman.files.cells import NumberReader
from berreman.files.headers import in_metres
from berreman.files.instruments.layouts import words_of
from berreman.files.instruments.rows import Group, Request, Rows, require_count
from berreman.files.tables import lines_of, numbers_in

_TITLES = {"film_sense_data": False, "film_sense_dyn_data": True}
_NUMBERS_OF_AN_LED = 5
# After the LEDs come the instrument's own state, and the results of its own fit.
_HARMLESS = re.compile(r"(?i)align[xy]|aveint|temp(?:src)?|fit_diff|thick.*|[nk][(.@].*|")


def read_filmsense(texts: list[str], request: Request) -> list[Rows] | None:
    """Return the rows of a Film Sense file, and None for any other file."""
    titles = ["".join(words_of(text)).lower() for text in texts[:10]]
    start = next((number for number, title in enumerate(titles, 1) if title in _TITLES), None)
    if start is None:
        return None
    lines = [line for line in lines_of(texts[start:], start + 1)[0] if not line.is_comment]
    leds = int(lines[0].cell(0)) if lines and lines[0].cell(0) in map(str, range(1, 100)) else len(lines)
    if len(lines) < leds + 2:
        raise InputError("this Film Sense file ends before its data. Export it again.")
    read = NumberReader().measured
    # The sign only tells from which side the light comes.
    angle = abs(read(lines[0].cell(2), lines[0].number))
    sources = lines[1 : leds + 1]
    spectrum = numbers_in(sources, len(sources[0].cells), [0], read)[0]
    wavelength = in_metres(spectrum, request.spectral_unit("nm"))
    rest = lines[leds + 1 :]
    spectra: list[tuple[Group, list[list[float]]]] = []
    if _TITLES[titles[start - 1]]:
        header, *rows = rest
        firsts = range(1, _NUMBERS_OF_AN_LED * leds, _NUMBERS_OF_AN_LED)
        if any(
            header.cell(at + step)[-2:].upper() != f"_{name}"
            for at in firsts
            for step, name in enumerate("NCS")
        ):
            raise InputError(
                f"line {header.number}: the columns are not N, C, S, P and I for each LED. Mend it."
            )
        extras = header.cells[1 + _NUMBERS_OF_AN_LED * leds :]
        request.report_unknown_columns(name for name in extras if not _HARMLESS.fullmatch(name))
        require_count(len(rows), lines[0].cell(1))
        for row in rows:
            if len(row.cells) != len(rows[0].cells):
                raise InputError(f"line {row.number}: this is not a whole row. Mend it.")
            numbers = [[read(row.cell(at + step), row.number) for step in range(3)] for at in firsts]
            spectra.append(((("time", read(row.cell(0), row.number)),), numbers))
    else:
        rows = [row for row in rest if row.numbers == len(row.cells) == _NUMBERS_OF_AN_LED]
        require_count(len(rows), str(leds))
        spectra.append(((), [[read(cell, row.number) for cell in row.cells[:3]] for row in rows]))
    request.enter_rows([lines[0], *sources, *rows])
    return [
        Rows(name, wavelength, angle, values, group=group, polarised=True)
        for group, numbers in spectra
        for name, values in zip("NCS", np.transpose(numbers), strict=True)
    ]
