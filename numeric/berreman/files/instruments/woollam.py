"""The text files of WVASE and CompleteEASE: a title, a unit, and rows that a tag may start."""

import re
from collections import Counter

import numpy as np

from berreman.errors import InputError
from berreman.files.cells import NumberReader
from berreman.files.headers import in_metres, unit_named
from berreman.files.instruments.rows import Group, Request, Rows
from berreman.files.tables import Line, Table, require_positive_spectrum, tables_in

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
# What the quantities are in a scan in transmission. The others have no counterpart that can be fitted.
_TRANSMITTED = {"psi_deg": "psi_t_deg", "delta_deg": "delta_t_deg"}
_METHOD = re.compile(r"(?i)\b(?:vase|rt)method\[([^\]]*)")
_IN_TRANSMISSION = r"transmissionmeas ?= ?1"
# The entries of the method that say how the instrument worked, and not what the numbers mean.
_HARMLESS = re.compile(
    r"(?:ellipsometertype|completeease|wvase|hardver|acqtime|acq\. parameters|zoneave|wincorrected|fixedpol"
    r"|trackpol|pol|polrt|(?:max)?revs(?:rt)?|offset(?:mode|\d)|autoretarder|autoslit|slit|i_threshold"
    r"|i_minusable) ?[<>]?=.*|transmissionmeas ?= ?0|\w{3} \w{3} [\d :]+|[\d.]*"
    r"|(?:(?:(?:an)?isotropic|depolarization|mueller|matrix)[ +-]*)+"
)
_TAG = re.compile(r"""^[\s"']*+([A-Za-z]\w*+)["']?[\s;,|]++(?=["']?[\d.])""")
_UNIT_LINE = re.compile(
    r"""[\s"']*+([^\s;,|"']++)(?:[\s;,|"']++psi[\s;,|"']++delta)*+[\s;,|"']*+""", re.IGNORECASE
)


def _unit_line(lines: list[str]) -> tuple[int, str] | None:
    """Return the index of the line that holds the spectrum's unit, and that unit."""
    found = [
        (match[1].lower() == "a", number, unit)
        for number, line in enumerate(lines[:40])
        if (match := _UNIT_LINE.fullmatch(line)) and (unit := unit_named(match[1]))
    ]
    # A lone A is ångström only if no other unit follows. Otherwise it is the sample's name.
    return min(found)[1:] if found else None


def _table(lines: list[str], start: int) -> tuple[Table[str], dict[int, str]]:
    """Return the table from the index `start` on, without its tags, and the tags by line number."""
    matches = {number: _TAG.match(line) for number, line in enumerate(lines[start:], start + 1)}
    bare = [lines[number - 1][match.end() if match else 0 :] for number, match in matches.items()]
    tags = {number: match[1] for number, match in matches.items() if match}
    return tables_in(bare, first=start + 1)[0], tags


def _kind(tag: str) -> str | None:
    """Return the tag as a key of _ANGLES or _POWERS. A final b only says that the back side reflects too."""
    keys = (tag.lower(), tag.lower().removesuffix("b"))
    return next((key for key in keys if key in _ANGLES or key in _POWERS), None)


def _is_woollam(lines: list[str]) -> bool:
    """Without a tag or a line that names the method, only four or six columns under "Psi Delta" tell."""
    if any(map(_METHOD.search, lines[:40])):
        return True
    if not (found := _unit_line(lines)):
        return False
    table, tags = _table(lines[: found[0] + 20], found[0] + 1)
    if not table.rows:
        return False
    if tag := tags.get(table.rows[0].number):
        return _kind(tag) is not None and table.rows[0].numbers > 2
    # The second column is the angle, so either it or the wavelength stays the same from row to row.
    first, second = (table.rows * 2)[:2]
    has_angles = any(first.cell(at) == second.cell(at) for at in (0, 1))
    return first.numbers in (4, 6) and has_angles and "psi" in lines[found[0]].lower()


def _quantities(tag: str, numbers: list[float]) -> list[tuple[str, float, float]] | None:
    """Return the name, value and error of each quantity in a row, or None if its length is wrong."""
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


def _every_row(table: Table[str], tags: dict[int, str], request: Request) -> list[Line]:
    """Return the lines that are rows. Their width depends on their tag, so the table may leave some out."""
    others = [line for line in (*table.above, *table.below) if not line.is_comment]
    rows = [line for line in others if line.number in tags or line.numbers == len(line.cells)]
    numbers = {line.number for line in rows}
    request.report_strays([line for line in others if line.numbers and line.number not in numbers])
    words = [line for line in table.above if not (line.is_comment or line.numbers or line.number in numbers)]
    request.report_unused_names([line for line in words if len(line.text.split()) > 1 or len(line.cells) > 1])
    request.enter_rows(table.rows + rows)
    return sorted(table.rows + rows)


def _method(lines: list[str]) -> list[str]:
    """Return the entries of the lines such as VASEmethod[...]."""
    lists = (match[1] for line in lines if "method[" in line.lower() and (match := _METHOD.search(line)))
    return [entry.strip(" \"'") for listed in lists for entry in re.split(r"[,;|\t]", listed)]


def _in_transmission(entry: str) -> bool:
    return bool(re.fullmatch(_IN_TRANSMISSION, entry.lower()))


def doubt_method(lines: list[str], rows: list[Rows], request: Request) -> None:
    """Warn of the entries of a Woollam method that are not known, or that the `rows` do not bear out."""
    is_reflected = any(not one.name.startswith(("trans", "T_", *_TRANSMITTED.values())) for one in rows)
    entries = [entry for entry in _method(lines) if not _HARMLESS.fullmatch(entry.lower())]
    if is_reflected and any(map(_in_transmission, entries)):
        request.warn(
            "the method says TransmissionMeas=1, but the data were taken as reflected. In columns=, use the "
            'names "psi_t_deg", "delta_t_deg" and "T".'
        )
    if unknown := [f"{entry:.40}" for entry in dict.fromkeys(entries) if not _in_transmission(entry)]:
        request.warn(
            f"the method says {', '.join(unknown[:5])}, which is not known, and was not used. Check that it "
            "does not change what the numbers mean."
        )


def _transmitted(name: str, kind: str) -> str | None:
    """Return what the quantity of a row of this kind is in a scan in transmission, or None if not known."""
    if kind == "mm11":
        return "transmittance_unpolarised"
    return name if name.startswith(("transmittance", "T_")) else _TRANSMITTED.get(name)


def _doubt_angles(rows: list[Rows], request: Request) -> None:
    """Warn if the angle changes with the wavelength, as a value does. A scan keeps one of them fixed."""
    for one in rows:
        angles = np.round(np.asarray(one.angle_deg), 2)
        counts = (len(np.unique(axis)) for axis in (angles, np.asarray(one.wavelength)))
        if min(counts) > max(3, len(one.values) / 2):
            request.warn(
                f"the second number of a Woollam row is its angle, but that of {one.name} changes with every "
                "wavelength. If the column of angles was deleted, put it back."
            )
            return


def read_woollam(lines: list[str], request: Request) -> list[Rows] | None:
    """Return the rows of a Woollam file, and None for any other file."""
    if not _is_woollam(lines):
        return None
    if not (found := _unit_line(lines)):
        raise InputError(
            "a Woollam file states its unit on a line of its own, such as nm; this one does not."
        )
    unit = request.spectral_unit(found[1])
    table, tags = _table(lines, found[0] + 1)
    is_dynamic = any(re.fullmatch(r"\W*+dynamic\W*", line, re.IGNORECASE) for line in lines[: found[0]])
    read = NumberReader(cell for row in table.rows for cell in row.cells).measured
    is_transmitted = any(map(_in_transmission, _method(lines[: found[0]])))
    unknown: Counter[str] = Counter()
    unfit: dict[str, None] = {}
    points: dict[tuple[str, Group], list[tuple[Line, list[float]]]] = {}
    for row in _every_row(table, tags, request):
        tag = tags.get(row.number, "")
        if (kind := _kind(tag)) is None:
            unknown[tag] += 1
            continue
        # Empty cells pad some rows, as before the time. In a row of the usual length they are gaps.
        is_padded = is_dynamic or len(row.cells) not in (4, 6)
        cells = [cell for cell in row.cells if cell or not is_padded]
        group = (("time", read(cells.pop(), row.number)),) if is_dynamic else ()
        numbers = [read(cell, row.number) for cell in cells]
        if not (quantities := _quantities(kind, numbers[2:])):
            raise InputError(
                f"line {row.number}: this is not a whole row of {tag or 'Ψ and Δ'}. Mend it, or start it "
                "with # to leave it out."
            )
        for name, value, error in quantities:
            if own := _transmitted(name, kind) if is_transmitted else name:
                points.setdefault((own, group), []).append((row, [*numbers[:2], value, error]))
            else:
                unfit[tag] = None
    if unfit:
        request.warn(
            f"this scan is in transmission, where only Ψ, Δ and powers can be fitted, so the rows of "
            f"{', '.join(unfit)} were left out."
        )
    for tag, count in unknown.items():
        request.warn(f"{count} rows of the kind {tag:.40} are not known, and were left out.")
    rows = []
    for (name, notes), members in points.items():
        spectrum, angle, values, errors = np.transpose([numbers for _, numbers in members])
        require_positive_spectrum(spectrum, [row for row, _ in members])
        wavelength = _EV_TIMES_METRES / spectrum if unit == "eV" else in_metres(spectrum, unit)
        rows.append(Rows(name, wavelength, angle, values, errors, notes))
    _doubt_angles(rows, request)
    return rows
