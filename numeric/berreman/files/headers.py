"""What the words and units in a table's header mean: the spectrum, and the optical constants.

The spectrum is the column that gives the light's frequency, as a wavelength, a wavenumber, an energy or a
frequency.
"""

import itertools
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from berreman.array_types import RealArray
from berreman.checks import suggestion
from berreman.errors import InputError
from berreman.files.cells import LONGEST_CELL
from berreman.units import convert_spectrum

# The spectral quantity of each unit, and the power of ten that leads to that quantity's own unit.
UNITS = {
    "m": ("wavelength", 0),
    "cm": ("wavelength", -2),
    "mm": ("wavelength", -3),
    "um": ("wavelength", -6),
    "nm": ("wavelength", -9),
    "angstrom": ("wavelength", -10),
    "cm-1": ("wavenumber_cm", 0),
    "eV": ("energy_ev", 0),
    "meV": ("energy_ev", -3),
    "Hz": ("frequency_hz", 0),
    "GHz": ("frequency_hz", 9),
    "THz": ("frequency_hz", 12),
}
_SPELLINGS = {
    "cm-1": r"cm\s*(?:\^|\*\*)?\s*[({]?-\s*1[)}]?|1?\s*/\s*cm|inverse cm|per cm",
    "um": r"â?[uμ]m|microns?|micromet(?:er|re)s?",
    "nm": r"nm|nanomet(?:er|re)s?",
    "angstrom": r"å|a|[aå]ngstr[oö]e?ms?",
    "m": r"m|met(?:er|re)s?",
} | {name: name.lower() for name in ("cm", "mm", "eV", "meV", "Hz", "GHz", "THz")}
_UNIT = "|".join(f"(?:{pattern})" for pattern in _SPELLINGS.values())

SPECTRUM = "spectrum"
_ROLES = {
    SPECTRUM: (
        r"wl|wvl|wave|(?:vacuum )?wave ?lengths?|lambda|λ|wave ?numbers?|(?:photon )?energy|freq(?:uency)?"
    ),
    "n": r"n|(?:refractive )?index(?: of refraction)?(?: n)?|re n|n real",
    "k": r"k|κ|kappa|extinction(?: coeff(?:icient)?)?(?: k)?|im n|n imag",
    "e1": r"(?:e|eps|epsilon|ε) ?(?:1|'|real|re)|re (?:e|eps|epsilon|ε)",
    "e2": r"(?:e|eps|epsilon|ε) ?(?:2|''|\"|imag|im)|im (?:e|eps|epsilon|ε)",
    "delta": r"delta|δ",
    "beta": r"beta|β",
}
_AXES = {
    "o": r"o|ord|ordinary",
    "e": r"e|eo|ex|ext|extra ?-?ordinary",
    **{axis: f"{axis}{axis}?" for axis in "xyz"},
}
_ABSORPTION = r"(?:alpha|α|abs(?:orption|\.)?(?: coeff(?:icient|\.)?)?(?: alpha| α)?)"
# A length in metres, whose inverse may be the unit of an absorption coefficient.
_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "μm": 1e-6, "nm": 1e-9}
_OPTICAL = re.compile(
    r"^(?:n|k|κ|e[1-3xyz]|eps|ε|alpha|α|mu|μ)(?:[\W_\d]|[a-z]{1,2}\d?\b|$)|^(?:re|im)\b|\b[nk]$|index|extinct"
    r"|permittiv|permeab|epsilon|ordinary|birefring|dichro|gyrat|chiral|plane|\bax[ie]s|^pol|direction"
)
_SCALE = re.compile(
    r"\b(?:(?:re)?scaled|scal(?:e|ing)(?: factor| ?[:=])|multipli\w+|divided|factor(?: of| ?[:=])|units of"
    r"|normali[sz]ed|relative to|shifted|offset(?: by| of| for| ?[:=])|inverted|arb(?:itrary|\.)? ?u\w*"
    r"|log(?:10|arithm\w*)|(?:in|units?\W+) ?(?:db|ppm|mrad|mdeg|milli(?:rad|deg)\w*|arcmin\w*|per ?mille))"
    r"(?![a-z])|\ba\.u\.|‰"
    r"|\b(?:scale|factor) (?=\d)|\b1/10\b|\b1/100|\bunits?\W+(?:counts|absorbance|od)\b|kubelka"
    r"|(?<![\w.])1 ?- ?[rt]\b|\bn ?- ?1\b"
    r"|\bk (?:is )?(?:given )?(?:in |[(\[])(?:%|per|1?/[cμu]?m|[cμu]?m ?\^?-1)"
    # As in "k x 1000" or "R*100", but not in "10 x 10 mm".
    r"|(?:(?<![\d.] )(?<![\d.])(?:(?<![a-z]{2})x|[×*])|\btimes) ?(?:10++|1e[-+]?\d++)(?!\.?\d| ?[nuμmc]m)"
    r"|\b(?:10++|1e[-+]?\d++) ?[×*] ?[a-z]|\b[rtnk] ?/ ?10"
    r"|(?:[(\[]|\bin |- |^[\W_]*+)(?:1e[-+]?\d++\W*$|10\^)"
)
_UNCERTAINTY = re.compile(r"err|std|sigma|uncert|±|\+/?-|\bsd\b")
# With a unit, these short names are the spectrum too.
_SPECTRUM_WITH_UNIT = ("", "e", "w", "f", "x", "k", "l", "ν", "nu", "hν", "hv", "ω", "omega")


class Column(NamedTuple):
    """One cell of a header, understood.

    `role` is what the column holds, such as "spectrum" or "n", and None if that is not known. `unit` is a key
    of UNITS; the role "alpha" is in its inverse. `text` is the cell in lower case, and `axis` that of a
    crystal.
    """

    role: str | None
    unit: str | None = None
    text: str = ""
    axis: str = ""


def normalised(text: str) -> str:
    """Return the text with single spaces, and one form for each sign that Unicode writes in several."""
    # Keyboards offer a ring or an ordinal's mark in place of the degree sign.
    text = re.sub(r"(?<=[\d(\[]) ?[˚º∘]", "°", text)
    return " ".join(unicodedata.normalize("NFKC", text).split())


def folded(text: str) -> str:
    """Return the text in lower case, with one form for each sign that Unicode can write in several ways."""
    return normalised(text).casefold().replace("−", "-").replace("–", "-").replace("′", "'")


def spaced(text: str) -> str:
    """Return the text with spaces between the words of names such as incident_angle and SampleAngle."""
    # A short part is likelier an element, as in CdTe.
    return re.sub(r"_|(?<=[a-z\d])(?=[A-Z][a-z]{3}|AOI|Pol|Of[A-Z])", " ", text)


def unit_named(text: str) -> str | None:
    """Return the key of UNITS that the text spells, with or without brackets, or None."""
    bare = folded(text)
    bare = bare[1:-1].strip() if bare[:1] in "([" and bare[-1:] in ")]" else bare
    return next((name for name, pattern in _SPELLINGS.items() if re.fullmatch(pattern, bare)), None)


def required_unit(text: str) -> str:
    """Return the key of UNITS for the unit that a user gave, or raise an InputError."""
    if not isinstance(text, str) or (unit := unit_named(text)) is None:
        raise InputError(f"unit={text!r} is not known. {suggestion(text, UNITS)}")
    return unit


def unit_in_title(line: str) -> str | None:
    """Return the unit in "Opt. Const. of Au vs. nm", "wavelength in nm", "Unit: eV" or "nm", or None."""
    lead = rf"\bvs\.?|\bunits?\s*[:=]|\b(?:{_ROLES[SPECTRUM]})\s+(?:is |are )?in"
    ending = folded(line).rstrip(' ,;."')[-LONGEST_CELL:]
    match = re.search(rf"(?:{lead})[\s,;]*\(?({_UNIT})\)?$", ending)
    return unit_named(match[1] if match else line.strip(' \t,;"'))


def is_switched_off(line: str) -> bool:
    """Whether the line is a setting that is not in use, as "Polariser: none" is."""
    return bool(re.search(r"[\s:=,;](?:off|no|none|out|false|disabled|not used|n/a)\W*$", folded(line)))


def scale_in_title(line: str) -> str | None:
    """Return the words by which a title says that the numbers are scaled or shifted, or None."""
    text = folded(spaced(line[: 5 * LONGEST_CELL]))
    if not (match := _SCALE.search(text)) or is_switched_off(text):
        return None
    neutral = "0" if match[0].startswith(("offset", "shifted")) else "1"
    return None if re.fullmatch(rf"\W*+{neutral}(?:[.,]0*)?\W*", text[match.end() :]) else match[0]


def units_mentioned(line: str) -> set[str]:
    """Return the units that the line gives the spectrum anywhere, as in "wavelengths in nm, 300 K"."""
    lead = rf"\b(?:{_ROLES[SPECTRUM]}|energies)(?: (?:is|are|given|values|units?))*+(?: in | ?[(\[]|: )"
    found = re.findall(rf"{lead}({_UNIT})(?![\w^-])", folded(spaced(line[: 5 * LONGEST_CELL])))
    return {unit for text in found if text != "a" and (unit := unit_named(text))}


def other_unit(line: str, units: set[str]) -> bool:
    """Whether a title gives the spectrum a unit, and none of the `units` in which it was read."""
    # A lone A is likelier an absorbance or a sample.
    stated = None if folded(line).strip(' ,;"()[]') == "a" else unit_in_title(line)
    named = units_mentioned(line) | ({stated} if stated else set())
    return bool(units and named and not named & units)


def _role_and_axis(name: str) -> tuple[str | None, str]:
    """Return ("n", "o") for "n o", for example, and (None, "") for a name that is not known."""
    for role, pattern in _ROLES.items():
        if re.fullmatch(pattern, name):
            return role, ""
    for (role, pattern), (axis, mark) in itertools.product(list(_ROLES.items())[1:], _AXES.items()):
        # A single letter in front would make "e n" or "x k" of too many things.
        if re.fullmatch(rf"(?:{pattern})[ -]?(?:{mark})|(?=\w{{3}})(?:{mark}) (?:{pattern})", name):
            return role, axis
    if inside := re.fullmatch(r"(eps|epsilon|ε) ?(\w{1,2}) ?(1|2|'|''|re|im|real|imag)", name):
        return _role_and_axis(f"{inside[1]} {inside[3]} {inside[2]}")
    return None, ""


def _absorption(text: str) -> Column | None:
    """Return the column of an absorption coefficient, as in "alpha (1/cm)", or None."""
    length = "|".join(_LENGTHS)
    inverse = rf"(?:1?\s*/\s*|per )({length})|({length})\s*\^?\s*[({{]?-\s*1[)}}]?"
    match = re.fullmatch(rf"{_ABSORPTION}[\s_,]*(?:in |/ ?)?[(\[]?\s*(?:{inverse})\s*[)\]]?", text)
    return match and Column("alpha", match[1] or match[2], text)


@lru_cache(maxsize=4096)
def column_named(cell: str) -> Column:
    """Return what a cell in the header of a table of optical constants says of its column."""
    text = folded(cell)[:LONGEST_CELL]
    # As in ε₁(ω) or n(λ); and a mark of no unit.
    bare = re.sub(r"(?<=\S)\s*[(\[](?:ω|λ|ν|w|omega|lambda|hν|hv|-|1|unitless|dimensionless)[)\]]", "", text)
    if absorption := _absorption(bare):
        return absorption
    match = re.fullmatch(rf"(?:(.*?)(?:[\s_,/]+(?:in )?|\s*[(\[]\s*))??({_UNIT})\s*[)\]]?", bare)
    name = (match[1] or "") if match else bare
    unit = unit_named(match[2]) if match else None
    name = " ".join(re.sub(r"[_,()\[\]<>]", " ", name).split()).removesuffix(" -")
    if unit is not None:
        known = name in _SPECTRUM_WITH_UNIT or re.fullmatch(_ROLES[SPECTRUM], name)
        return Column(SPECTRUM if known else None, unit, text)
    role, axis = _role_and_axis(name)
    # A spectrum with a unit that is not known is still the spectrum.
    if role is None and re.match(rf"(?:{_ROLES[SPECTRUM]})\s*[(\[/,_]", text):
        role = SPECTRUM
    return Column(role, None, text, axis)


def require_fitting_unit(text: str, unit: str) -> None:
    """Raise an InputError if the column named `text` is a wavenumber or an energy, but `unit` a length.

    The reverse is allowed, since Woollam's software does write "Wavelength (eV)".
    """
    if UNITS[unit][0] == "wavelength" and re.match(r"wave ?number|(?:photon )?energy|freq", text):
        raise InputError(
            f"the column {text!r} cannot be in {unit}, which is a length. Mend the header or unit=."
        )


def is_incidental(column: Column) -> bool:
    """Whether a column beside optical constants holds their uncertainty, the rows' numbers or remarks."""
    names = r"no\.|nr\.?|num|key|index|(?:note|remark|comment|source|reference)s?"
    # The whole name counts: Kerr is no error of k, and sigma alone may be a conductivity.
    words = r"(?<![a-z])(?:err(?:ors?)?|std ?(?:dev|err)?|stdev|sigma|uncert\w*|sd)(?![a-z])|±|\+/?-"
    rest, count = re.subn(words, " ", column.text)
    rest = rest.strip(" _.-()[]%")
    is_uncertainty = count and (column_named(rest).role if rest else "sigma" not in column.text)
    return bool(is_uncertainty or re.fullmatch(names, column.text))


def looks_optical(column: Column) -> bool:
    """Whether a column that is not known may hold optical constants, so that it must not be dropped."""
    is_harmless = is_incidental(column) or _UNCERTAINTY.search(column.text)
    return bool(_OPTICAL.search(column.text)) and not is_harmless


def per_metre(column: Column) -> float:
    """Return the factor that brings a column of absorption coefficients to 1/m."""
    return 1 / _LENGTHS[str(column.unit)]


def is_header(columns: list[Column]) -> bool:
    """Whether the columns hold a spectrum and at least one other known quantity."""
    roles = {column.role for column in columns}
    return SPECTRUM in roles and bool(roles - {SPECTRUM, None})


def in_metres(values: RealArray, unit: str) -> RealArray:
    """Return the vacuum wavelengths in metres of a spectrum in `unit`, a key of UNITS."""
    name, power = UNITS[unit]
    return convert_spectrum(name, values * 10.0**power if power >= 0 else values / 10.0**-power)
