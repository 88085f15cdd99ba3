"""Plain tables of measurements, as FTIR, UV-Vis and Filmetrics instruments and spreadsheets export them."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np

from berreman.analysis.fitting.observables import OBSERVABLES, is_complex
from berreman.errors import InputError, InputWarning, warn
from berreman.files.cells import is_number
from berreman.files.headers import SPECTRUM, Column, column_named, in_metres, is_header
from berreman.files.instruments.rows import Rows, reader_of_any
from berreman.files.tables import Section, header_reader, numbers_in, sections_of, spectral_unit

_ANGLE, _ABSORBANCE = "angle_deg", "absorbance"
_WORDS = {
    _ANGLE: r"angle(?: of incidence)?|aoi|incidence|theta|θ|角度|入射角",
    "psi_deg": r"psi|ψ",
    "delta_deg": r"delta|del|δ",
    _ABSORBANCE: r"abs|absorbance|od|吸光度",
    **{
        f"{name}_{light}": rf"(?:{words}) ?{mark}"
        for name, words in (
            ("reflectance", "r|refl(?:ectance|ectivity|ection)?|反射率"),
            ("transmittance", "t|trans(?:mittance|mission)?|透[射过]率"),
        )
        for light, mark in (("p", "p"), ("s", "s"), ("unpolarised", "(?:u|unpolari[sz]ed)?"))
    },
}
_TRANSLATED = {"波数": "wavenumber", "波长": "wavelength", "能量": "energy"}
_FOLDED = {name.casefold(): name for name in OBSERVABLES if not is_complex(name)}
_EXAMPLE = 'name them with columns=, as in ["spectrum", "psi_deg", "delta_deg"] or ["spectrum", "", "R (%)"]'


def _column(cell: str) -> Column:
    """The unit "%" marks per cent, and the axis "error" a column of errors."""
    text = unicodedata.normalize("NFKC", cell).casefold().strip()
    for word, meaning in _TRANSLATED.items():
        text = text.replace(word, meaning)
    if (spectrum := Column(SPECTRUM) if text == SPECTRUM else column_named(text)).role == SPECTRUM:
        return spectrum
    bare, errors = re.subn(
        r"[\s_]*(?:err(?:ors?)?|std|sigma)[\s_]*",
        "",
        re.sub(r"%|per ?cent|[(\[](?:deg(?:rees?)?|°|-|1)?[)\]]|°", "", text),
    )
    bare = bare.strip(" _/()[]").replace("mm", "m")
    words = " ".join(re.sub(r"[_()]|(?<=[\s_/])deg\b", " ", bare).split())
    role = _FOLDED.get(bare) or next(
        (role for role, pattern in _WORDS.items() if re.fullmatch(pattern, words)), None
    )
    return Column(role, "%" if re.search("%|per ?cent", text) else None, text, "error" * bool(errors))


def _columns(section: Section, given: Sequence[str | None] | None) -> list[Column]:
    columns = (
        section.columns
        if given is None
        else [_column(name) if isinstance(name, str) else Column(None) for name in given]
    )
    if not columns or isinstance(given, str) or not is_header(columns):
        raise InputError(f"line {section.rows[0][0]}: it is not clear what the columns hold; {_EXAMPLE}.")
    numeric = {at for _, cells in section.rows for at, cell in enumerate(cells) if is_number(cell)}
    for at, column in enumerate(columns):
        # A column with no number in it holds notes.
        if column.role is None and column.text and at in numeric:
            raise InputError(f'the column {column.text!r} is not known; {_EXAMPLE}, with "" for one to skip.')
    for (role, _), count in Counter((column.role, column.axis) for column in columns if column.role).items():
        if count > 1:
            raise InputError(f'{role} heads {count} columns; {_EXAMPLE}, with "" for those to skip.')
    return columns


def _as_fraction(
    column: Column, values: np.ndarray, errors: np.ndarray, lines: Sequence[int], label: str
) -> tuple[str, np.ndarray, np.ndarray]:
    name = str(column.role)
    if name == _ABSORBANCE:
        return "transmittance_unpolarised", 10**-values, errors * math.log(10) * 10**-values
    if not name.startswith(("refl", "trans", "absorp", "R_", "T_")):
        return name, values, errors
    if np.nanmedian(values) > 1.5 or np.mean(values > 2) > 0.1:
        raise InputError(
            f"{column.text!r} reaches {np.nanmax(values):g}, so it is no fraction. If it is in per cent, "
            'name it as in "R (%)".'
        )
    for end, inner in ((0, 1), (-1, -2)) if len(values) > 10 else ():
        if values[end] == 0 and values[inner] > 0.02:
            errors[end] = np.inf
            warn(
                f"In {label}, line {lines[end]}: the 0 at the end of the spectrum is no measurement, and "
                "gets no weight.",
                InputWarning,
            )
    return name, values, errors


def read_plain(
    lines: list[str], unit: str | None, given: Sequence[str | None] | None, label: str
) -> list[Rows]:
    titles, sections, _ = sections_of(lines, header_reader(_column))
    found = []
    for section in (section for section in sections if section.rows):
        columns = _columns(section, given)
        places = sorted(
            (at for at, column in enumerate(columns) if column.role),
            key=lambda at: columns[at].role != SPECTRUM,
        )
        spectrum, *arrays = numbers_in(
            section.rows,
            len(columns),
            places,
            reader_of_any(cell for _, cells in section.rows for cell in cells),
        )
        wavelength = in_metres(
            spectrum, spectral_unit(section.columns or [], columns[places[0]], titles, unit)
        )
        in_per_cent = {column.role for column in columns if column.unit == "%"}
        table = {
            (columns[at].role, columns[at].axis): array / (100 if columns[at].role in in_per_cent else 1)
            for at, array in zip(places[1:], arrays, strict=True)
        }
        for column in (
            columns[at] for at in places[1:] if columns[at].role != _ANGLE and not columns[at].axis
        ):
            errors = table.get((column.role, "error"), np.full(len(spectrum), np.nan))
            name, values, errors = _as_fraction(
                column, table[column.role, ""], errors, [line for line, _ in section.rows], label
            )
            found.append(Rows(name, wavelength, table.get((_ANGLE, "")), values, errors))
    return found
