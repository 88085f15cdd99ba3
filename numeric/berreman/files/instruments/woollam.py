"""The text files of WVASE and CompleteEASE: a title, a unit, and rows that a tag may start."""

import re
from collections import Counter
from typing import Any

import numpy as np

from berreman.errors import InputError, InputWarning, warn
from berreman.files.cells import cells_of, delimiter_of, without_comment_mark
from berreman.files.headers import in_metres, unit_named
from berreman.files.instruments.rows import Rows, checked_unit, reader_of_any

# Woollam's software converts between eV and nm with 1240, and measures at the wavelength.
_EV_TIMES_METRES = 1240e-9
_ANGLES = {"": "", "e": "", "ane": "", "aps": "_ps", "asp": "_sp"}
_POWERS = {
    "dpole": "depolarisation",
    "mm11": "reflectance_unpolarised",
    **{f"mm{i}{j}": f"m{i}{j}" for i in "1234" for j in "1234" if i + j != "11"},
    **{
        f"a{letter.lower()}{pair}": f"{letter}_{pair}" for letter in "RT" for pair in ("pp", "ps", "sp", "ss")
    },
    **{
        f"{light[0]}{name[0]}": f"{name}_{light}"
        for name in ("reflectance", "transmittance")
        for light in ("p", "s", "unpolarised")
    },
}
_TAG = re.compile(r"""^[\s"']*([A-Za-z]\w*)["']?[\s;,]+(?=["']?[\d.])""")
_UNIT_LINE = re.compile(r"""[\s"']*([^\s;,"']+)(?:[\s;,"']+(?:psi|delta))*[\s;,"']*""", re.IGNORECASE)


def _unit_line(lines: list[str]) -> tuple[int, str] | None:
    for number, line in enumerate(lines[:40]):
        if (match := _UNIT_LINE.fullmatch(line)) and (unit := unit_named(match[1])):
            return number, unit
    return None


def _cells(lines: list[str], start: int) -> list[tuple[int, str, list[str]]]:
    """The line's number, its tag, and its other cells."""
    body = [
        (number, line)
        for number, line in enumerate(lines[start:], start + 1)
        if without_comment_mark(line) is None and line.strip(' \t;,"')
    ]
    tagged = [
        (number, match[1] if (match := _TAG.match(line)) else "", line[match.end() :] if match else line)
        for number, line in body
    ]
    delimiter = delimiter_of(line for *_, line in tagged)
    return [
        (number, tag, [cell for cell in cells_of(line, delimiter) if cell]) for number, tag, line in tagged
    ]


def is_woollam(lines: list[str]) -> bool:
    """Without a tag or a line that names the method, only four columns under "Psi Delta" tell."""
    if re.search(r"(?i)\b(?:vase|rt)method\[", "\n".join(lines[:40])):
        return True
    if not (found := _unit_line(lines)) or not (rows := _cells(lines[: found[0] + 20], found[0] + 1)):
        return False
    _, tag, cells = rows[0]
    return bool(
        tag.lower() in (_ANGLES | _POWERS)
        and (tag or (len(cells) in (4, 6) and "psi" in lines[found[0]].lower()))
    )


def _quantities(tag: str, numbers: list[float]) -> list[tuple[str, float, float]] | None:
    """(name, value, error); None if the count of numbers does not fit."""
    if tag in _ANGLES:
        names = f"psi{_ANGLES[tag]}_deg", f"delta{_ANGLES[tag]}_deg"
        return (
            list(zip(names, numbers[:2], numbers[2:] or (np.nan, np.nan), strict=True))
            if len(numbers) in (2, 4)
            else None
        )
    # The entries of a Mueller matrix stand twice.
    numbers = numbers[::2] if len(numbers) == 4 and numbers[0] == numbers[1] else numbers
    factor = 0.01 if tag == "dpole" else 1
    return (
        [(_POWERS[tag], factor * numbers[0], factor * (*numbers, np.nan)[1])]
        if len(numbers) in (1, 2)
        else None
    )


def read_woollam(lines: list[str], unit: str | None, label: str) -> list[Rows]:
    if not (found := _unit_line(lines)):
        raise InputError(
            "a Woollam file states its unit on a line of its own, such as nm; this one does not."
        )
    unit, rows = checked_unit(found[1], unit), _cells(lines, found[0] + 1)
    is_dynamic = any(re.fullmatch(r"\W*dynamic\W*", line, re.IGNORECASE) for line in lines[: found[0]])
    read, unknown = reader_of_any(cell for *_, cells in rows for cell in cells), Counter[str]()
    points: dict[Any, list[tuple[float, ...]]] = {}
    for line, tag, cells in rows:
        # A final b only says that the back side reflects too.
        if (
            key := next(
                (
                    key
                    for key in (tag.lower(), tag.lower().removesuffix("b"))
                    if key in _ANGLES or key in _POWERS
                ),
                None,
            )
        ) is None:
            unknown[tag] += 1
            continue
        numbers = [read(cell, line) for cell in cells]
        group = (("time", numbers.pop()),) if is_dynamic else ()
        if not (quantities := _quantities(key, numbers[2:])) or not 0 < numbers[0] < np.inf:
            raise InputError(
                f"line {line}: this is not a whole row of {tag or 'Ψ and Δ'}. Mend it, or start it with # "
                "to leave it out."
            )
        for name, value, error in quantities:
            points.setdefault((name, group), []).append((*numbers[:2], value, error))
    for tag, count in unknown.items():
        warn(f"In {label}, {count} rows of the kind {tag} are not known, and were left out.", InputWarning)
    tables = ((name, group, np.array(table).T) for (name, group), table in points.items())
    return [
        Rows(
            name,
            _EV_TIMES_METRES / spectrum if unit == "eV" else in_metres(spectrum, unit),
            angle,
            values,
            errors,
            group,
        )
        for name, group, (spectrum, angle, values, errors) in tables
    ]
