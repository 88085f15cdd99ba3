"""What the lines around a table say of its light: the angle, the polarisation, the wavelength, or a unit.

A title that states one of the first three plainly, as "AOI: 70°" does, is a fact. It holds for the rows that
follow it. So does the name of a sample. What is not understood whole is left to `remarks`.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from berreman.errors import InputError
from berreman.files.cells import LONGEST_CELL, may_be_thousands
from berreman.files.headers import folded, spaced, unit_in_title
from berreman.files.instruments.headings import Heading, for_light, heading_of, light_named
from berreman.files.instruments.rows import Request
from berreman.files.tables import Line, Table

_NUMBER = r"([-+]?\d++(?:[.,]\d++)?)"
_ANGLE = re.compile(
    # Any other word in front, such as "grazing" or "largest", may make it another angle.
    r"(?:^\W*+(?:angle|theta|θ)|(?:^\W*+|[,;:(|=\d] ?|\b(?:at|an|the|with|nominal|fixed) )"
    r"(?:angle of incidence|inciden(?:ce|t) angle|aoi))"
    rf"(?: ?[(\[](?:deg\w*|°)[)\]])?[ :=,;|\"]*+{_NUMBER}[ ,;|\"]*+(?:°|deg\w*)?(?:[ ,;|\".]*$|[,;] [a-z])"
)
# Each angle of incidence in a line, whatever stands around it.
_EACH_ANGLE = re.compile(
    r"(?:(?:^|[,;|\"\d°] ?|deg )(?:angle|theta|θ)|angle of incidence|inciden(?:ce|t) angle|aoi)"
    rf"(?: ?[(\[](?:deg\w*|°)[)\]])?[ :=,;|\"]*+{_NUMBER}"
)
# After these words, an angle or a wavelength is not that of the measurement.
_OTHER_PURPOSE = re.compile(r"design|align|calibrat|optimi[sz]|specified|intended|\brated")
_POLARISED = r"(?:[sp]|t[em])[- ]pol\w*+"
_LIGHT = re.compile(
    rf"^(?:\W*+pol(?:ari[sz]ation)?[ :=,;|\"]++|\"?(?={_POLARISED}\W*$))([\w -]+?)\W*$",
)
_EACH_WAVELENGTH = re.compile(rf"\b(?:wavelength|lambda|λ)[ :=,;|\"]++{_NUMBER}[ ,;|\"]*+(nm|[uμ]m)")
_WAVELENGTH = re.compile(rf"{_EACH_WAVELENGTH.pattern}\W*$")
# All that may stand before the wavelength of the measurement: other settings, and a word that says so.
_BEFORE_WAVELENGTH = re.compile(
    r"\W*+(?:(?:(?:sample|specimen)\b.*|[^:=]++[:=].*\d[^,;|]*+)[,;|] ?)?"
    r"(?:(?:measure(?:d|ment)|measuring|scan|at|an?|the|fixed|probe|laser|source|incident|vacuum) )*+"
)
_FACTS = (_ANGLE, _LIGHT, _WAVELENGTH)
MOST_HEADER_ROWS = 8
# In radians, rounded up.
RIGHT_ANGLE = 1.6
_SAMPLE = re.compile(
    r"\W*+(?:sample|specimen|wafer|spot|point|site|position)(?: (?:name|id|no|nr|number)\.?)?"
    r"(?: ?[:=,;] ?| #?(?=\w{1,12}\W*$))(\w.*?)[ ,;\"]*",
    re.IGNORECASE,
)
_MENTIONS_PER_CENT = re.compile(
    r"(?:\bin|\bas|units?\W{1,3}) ?%|\bper ?cent|\bprozent|[(\[]%[)\]]|(?<![\w%])%[rt]\b|\b[rt] ?%"
    r"|\b0 ?(?:-|to) ?100\b|(?<!\d)(?:^|[,; ])%(?:[,; ]|$)"
)
_MENTIONS_RADIANS = re.compile(r"\bradians?\b|(?<![a-z])rad\b(?!\.)")


def _words(line: Line) -> str:
    """Return the line in lower case, with incident_angle as two words. A name such as AOI_2 stays whole."""
    return folded(
        re.sub(r"(?i)[a-z]++(?:_[a-z]++)*+", lambda name: spaced(name[0]), line.text[:LONGEST_CELL])
    )


def _matches(lines: Sequence[Line], pattern: re.Pattern[str]) -> list[re.Match[str]]:
    return [match for line in lines if (match := pattern.search(_words(line)))]


def _sample_in(line: Line) -> str | None:
    match = _SAMPLE.fullmatch(" ".join(line.text[:LONGEST_CELL].split()))
    return match[1] if match else None


def sample_in_titles(table: Table[Heading]) -> str | None:
    """Return the name in the last title such as "Sample: A" before the rows, or None."""
    return next(filter(None, map(_sample_in, reversed([*table.above, *table.under]))), None)


def unknown_titles(table: Table[Heading]) -> list[Line]:
    """Return the titles above the table that state no fact, and name neither a sample nor a quantity."""
    return [
        line
        for line in table.above
        if any(map(str.isalpha, line.text))
        and not (is_fact(line) or _sample_in(line) or all(heading_of(cell).role for cell in line.cells))
    ]


def _facts_in(line: Line) -> set[re.Pattern[str]]:
    return {pattern for pattern in _FACTS if _matches([line], pattern)}


def is_fact(line: Line) -> bool:
    """Whether the line states the angle, the wavelength or the polarisation of the rows that follow."""
    return bool(_facts_in(line))


def angles_in_cells(cells: list[str]) -> list[str] | None:
    """Return cells such as "45°" for a row of titles such as "AOI: 45", or None if it holds anything else.

    A title's name and its number may each have a cell.
    """
    found: list[str] = []
    while (at := len(found)) < len(cells):
        titles = (folded(" ".join(cells[at : at + span])[:LONGEST_CELL]) for span in (1, 2))
        alone, joined = map(_ANGLE.fullmatch, titles)
        if alone or not cells[at]:
            found.append(f"{alone[1]}°" if alone else "")
        elif joined:
            found += [f"{joined[1]}°", ""]
        else:
            return None
    return found


def _still_valid(titles: list[Line], replaced: set[re.Pattern[str]]) -> list[Line]:
    """Return the titles that hold on after new facts: those near the header or the rows, and other facts."""
    kept = []
    for at, title in enumerate(titles):
        facts = _facts_in(title)
        is_near = min(at, len(titles) - 1 - at) < MOST_HEADER_ROWS
        if not facts & replaced and (facts or is_near or unit_in_title(title.text)):
            kept.append(title)
    return kept


def sections_of(table: Table[Heading]) -> Iterator[Table[Heading]]:
    """Yield the table in parts, cut wherever a fact stands between two rows. It replaces an earlier one."""
    section = replace(table, rows=[], among=[], below=[])
    for line in sorted(table.rows + table.among):
        may_be_title = line.is_comment or (line.numbers < 2 and not line.cells[0][:1].isdigit())
        facts = _facts_in(line) if may_be_title else set()
        if not facts and not (line.is_comment and _sample_in(line)):
            (section.among if line.is_comment else section.rows).append(line)
            continue
        if section.rows:
            yield section
        above = _still_valid(section.above, facts)
        under = _still_valid(section.under, facts)
        strays = [] if section.rows else section.strays
        section = replace(section, above=above, under=[*under, line], rows=[], among=[], strays=strays)
    if section.rows:
        yield replace(section, below=table.below)


def _only_number(
    table: Table[Heading], pattern: re.Pattern[str], each: re.Pattern[str], request: Request
) -> re.Match[str] | None:
    """Return the match in the titles, unless they state several values, as in "AOI,65,70".

    `each` finds the other values in the line of a match.
    """
    found = _matches([*table.above, *table.under], pattern)
    matches = [match for match in found if not _OTHER_PURPOSE.search(match.string[: match.start(1)])]
    stated = [one for match in matches for one in list(each.finditer(match.string)) or [match]]
    is_list = table.delimiter == "," and any("," in match[1] for match in matches)
    if is_list or len({float(one[1].replace(",", ".")) for one in (*matches, *stated)}) > 1:
        quoted = " and ".join(repr(one[0].strip(" ,;|")) for one in stated[:3])
        request.warn(
            f"the titles state several values, in {quoted}, so none of them was taken. If they belong to "
            "different columns, give each its own table, one under the other."
        )
        return None
    return matches[-1] if matches else None


def angle_in_titles(table: Table[Heading], request: Request) -> float | None:
    """Return the angle of incidence in degrees from a title such as "AOI: 70°", or None."""
    if not (match := _only_number(table, _ANGLE, _EACH_ANGLE, request)):
        return None
    angle = float(match[1].replace(",", "."))
    if 0 < abs(angle) <= RIGHT_ANGLE and not re.search("°|deg", match[0]):
        request.warn(
            f"the angle in the title {match[0].strip()!r} is small enough to be radians, but a title is read "
            'in degrees. Write it in degrees, as in "AOI: 70°".'
        )
    return angle


def wavelength_in_titles(table: Table[Heading], request: Request) -> float | None:
    """Return the wavelength in metres from a title such as "Wavelength = 633 nm", or None."""
    match = _only_number(table, _WAVELENGTH, _EACH_WAVELENGTH, request)
    if not match or not _BEFORE_WAVELENGTH.fullmatch(match.string[: match.start()]):
        return None
    if "," in match[1] and may_be_thousands(match[1]):
        request.warn(f"the comma in {match[0].strip()!r} may group thousands, so that title was not taken.")
        return None
    if (number := float(match[1].replace(",", "."))) <= 0:
        raise InputError(f"a title says {match[0].strip()!r}, but a wavelength is positive. Mend it.")
    return number / (1e9 if match[2] == "nm" else 1e6)


def light_in_titles(table: Table[Heading]) -> str | None:
    """Return "p", "s" or "unpolarised" if the titles agree on it, as in "Polarization: s", and else None."""
    stated = {light_named(match[1]) for match in _matches([*table.above, *table.under], _LIGHT)}
    return stated.pop() if len(stated) == 1 else None


def with_titles(headings: list[Heading], table: Table[Heading], request: Request) -> list[Heading]:
    """Return the headings with the polarisation that a title states, and warn of a unit that none has."""
    if light := light_in_titles(table):
        headings = [replace(one, role=for_light(str(one.role), light) or one.role) for one in headings]
    lines = [*table.above, *table.under, *table.among, *table.below]
    bare = [one for one in headings if not one.unit and not one.is_error]
    angles = [one for one in bare if str(one.role).endswith("_deg")]
    others = [one for one in bare if one.is_measured and one not in angles]
    if any(cell.endswith("%") for row in table.rows[:1] for cell in row.cells):
        others = []
    for columns, pattern in ((angles, _MENTIONS_RADIANS), (others, _MENTIONS_PER_CENT)):
        for match in _matches(lines, pattern)[:1] if columns else []:
            request.warn(
                f"a title says {match.string.strip()!r:.80}, but {columns[0].text!r} states no unit, and was "
                f"taken as {'degrees' if columns is angles else 'a fraction'}. Say which it is with "
                'columns=, in names such as "R (%)", "R (fraction)", "psi (rad)" or "psi (deg)".'
            )
    return headings
