"""What the words and units in a table's header mean."""

import itertools
import re
import unicodedata
from typing import Any, NamedTuple

from berreman.checks import suggestion
from berreman.errors import InputError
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
    SPECTRUM: r"wl|wvl|(?:vacuum )?wave ?lengths?|lambda|λ|wave ?numbers?|(?:photon )?energy|freq(?:uency)?",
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
    r"^(?:n|k|κ|e[12]|eps|ε|alpha|α)(?:[\W_\d]|[a-z]{1,2}\b|$)|^(?:re|im)\b|index|extinct|permittiv|epsilon|ordinary"
)
_UNCERTAINTY = re.compile(r"err|std|sigma|uncert|±|\+/?-|\bsd\b")
# With a unit, these short names are the spectrum too.
_SPECTRUM_WITH_UNIT = ("", "e", "w", "f", "x", "k", "l", "ν", "nu", "hν", "hv", "ω", "omega")


class Column(NamedTuple):
    """`role` is None for a column that is not known. The unit of "alpha" is the inverse of `unit`."""

    role: str | None
    unit: str | None = None
    text: str = ""
    axis: str = ""


def _folded(text: str) -> str:
    return (
        unicodedata.normalize("NFKC", text)
        .casefold()
        .replace("−", "-")
        .replace("–", "-")
        .replace("′", "'")
        .strip()
    )


def unit_named(text: str) -> str | None:
    bare = _folded(text)
    bare = bare[1:-1].strip() if bare[:1] in "([" and bare[-1:] in ")]" else bare
    return next((name for name, pattern in _SPELLINGS.items() if re.fullmatch(pattern, bare)), None)


def required_unit(text: Any) -> str:
    if not isinstance(text, str) or (unit := unit_named(text)) is None:
        raise InputError(f"unit={text!r} is not known. {suggestion(text, UNITS)}")
    return unit


def unit_in_title(line: str) -> str | None:
    """The unit in "Opt. Const. of Au vs. nm", "wavelength in nm", "Unit: eV", or alone on the line."""
    lead = rf"\bvs\.?|\bunits?\s*[:=]|\b(?:{_ROLES[SPECTRUM]})\s+(?:is |are )?in"
    match = re.search(rf"(?:{lead})[\s,;]*\(?({_UNIT})\)?[\s,;.\"]*$", _folded(line))
    return unit_named(match[1] if match else line.strip(' \t,;"'))


def _role_and_axis(name: str) -> tuple[str | None, str]:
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
    length = "|".join(_LENGTHS)
    inverse = rf"(?:1?\s*/\s*|per )({length})|({length})\s*\^?\s*[({{]?-\s*1[)}}]?"
    match = re.fullmatch(rf"{_ABSORPTION}[\s_,]*(?:in |/ ?)?[(\[]?\s*(?:{inverse})\s*[)\]]?", text)
    return match and Column("alpha", match[1] or match[2], text)


def column_named(cell: str) -> Column:
    text = _folded(cell)
    # As in ε₁(ω) or n(λ); and a mark of no unit.
    bare = re.sub(r"(?<=\S)\s*[(\[](?:ω|λ|ν|w|omega|lambda|hν|hv|-|1|unitless|dimensionless)[)\]]", "", text)
    if absorption := _absorption(bare):
        return absorption
    match = re.fullmatch(rf"(?:(.*?)(?:[\s_,/]+(?:in )?|\s*[(\[]\s*))??({_UNIT})\s*[)\]]?", bare)
    name, unit = (match[1] or "", unit_named(match[2])) if match else (bare, None)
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
    """Woollam's software does write "Wavelength (eV)", but no wavenumber or energy is a length."""
    if UNITS[unit][0] == "wavelength" and re.match(r"wave ?number|(?:photon )?energy|freq", text):
        raise InputError(
            f"the column {text!r} cannot be in {unit}, which is a length. Mend the header or unit=."
        )


def looks_optical(column: Column) -> bool:
    """Whether a column that is not known may hold optical constants, so that it must not be dropped."""
    return bool(_OPTICAL.search(column.text)) and not (
        _UNCERTAINTY.search(column.text) or column.text in ("no.", "nr", "nr.", "num", "key", "index")
    )


def per_metre(column: Column) -> float:
    return 1 / _LENGTHS[str(column.unit)]


def is_header(columns: list[Column]) -> bool:
    roles = {column.role for column in columns}
    return SPECTRUM in roles and bool(roles - {SPECTRUM, None})


def in_metres(values: Any, unit: str) -> Any:
    name, power = UNITS[unit]
    return convert_spectrum(name, values * 10.0**power if power >= 0 else values / 10.0**-power)
