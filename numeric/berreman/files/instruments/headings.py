"""What the name of a column in a table of measurements means: its quantity, unit, and angle of incidence."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from berreman.analysis.fitting.observables import GENERATED, OBSERVABLES, is_complex, is_power
from berreman.errors import InputWarning, warn
from berreman.files.cells import LONGEST_CELL, cells_of, header_words
from berreman.files.headers import SPECTRUM, column_named, folded, normalised, unit_named

ANGLE = "angle_deg"
AZIMUTH = "azimuth_deg"
ABSORBANCE = "absorbance"
POLARISATION = "polarisation"
# The first entry of the Mueller matrix, by which the others are divided.
M11 = "m11"
# Columns that tell one measurement of a file from another.
CONDITIONS = ("sample", "time", "temperature", "x", "y", "point")
REMARK = "remark"
# A column that is understood and has no bearing on the result, such as a detector's raw counts.
UNUSED = "unused"
PER_CENT = "%"
FRACTION = "fractions"
DEGREES = "deg"
RADIANS = "rad"
# Any unit that has no reference.
COUNTS = "counts"
# A power P that is given as its optical density, −log₁₀ P.
DENSITY = "OD"

_LIGHT = {
    "p": r"p|tm|p ?-? ?pol(?:ari[sz](?:ed|ation))?",
    "s": r"s|te|s ?-? ?pol(?:ari[sz](?:ed|ation))?",
    "unpolarised": r"u|un ?-?pol(?:ari[sz]ed)?",
}
_POWERS = {
    "reflectance": r"r|refl(?:ect|ectance|ectivity|ection|exion|ectancia)?|反射率",
    "transmittance": r"t|trans(?:m|mittance|mission|mittivity|missivity|mitancia)?|透[射过]率",
}
_WORDS = {
    ANGLE: r"angles?(?: of inciden(?:ce|t))?|aoi|inciden(?:ce|t)(?: angle)?|theta|θ|角度|入射角",
    AZIMUTH: r"(?:sample )?azimuth(?:al)?(?: angle)?",
    "psi_deg": r"psi|ψ",
    "delta_deg": r"delta|del|δ",
    "tan_psi": r"tan ?(?:psi|ψ)",
    "cos_delta": r"cos ?(?:delta|del|δ)",
    "depolarisation": r"depol(?:ari[sz]ation)?",
    ABSORBANCE: r"abs|(?:\d+ ?mm )?absorbance|absorbancia|absorbanz|od|optical density|吸光度",
    M11: r"m11",
    POLARISATION: r"pol(?:ari[sz]ation)?",
    "sample": r"(?:sample|specimen|wafer|spot|scan|run)(?: (?:name|id|no|nr|number))?|name|label",
    "point": r"index|no|nr|row|point|site|position",
    REMARK: r"notes?|remarks?|comments?",
    UNUSED: (
        r"dark|ref|reference|bandwidth|(?:integration|exposure) ?time|pixel"
        r"|(?:irrad|irr|rad|norm dn|dn)? ?(?:ref|target)"
    ),
}
# Columns of conditions are known by name and unit together, since t and T also stand for transmittance.
_CONDITION = {
    "time": r"(?:elapsed )?time(?: ?stamp)?(?: \w{1,8})?|t (?:ms|sec|min|h)|date(?: time)?",
    "temperature": r"temp(?:erature)?(?: \S{1,5})?|t (?:k|°? ?c|deg ?c)",
    "x": r"x(?: ?pos(?:ition)?(?: \w{2})?| [mc]m)",
    "y": r"y(?: ?pos(?:ition)?(?: \w{2})?| [mcuμ]m)",
}
_UNITS = {
    PER_CENT: r"%|\bper ?cent\b|\bpct\b",
    FRACTION: r"\bfraction\b",
    DEGREES: r"°|\bdeg(?:rees?|s)?\b",
    RADIANS: r"\brad(?:ians?)?\b",
    COUNTS: r"\bcounts?\b",
}
_ERROR = r"\b(?:err(?:ors?)?|st(?:d|andard)? ?dev(?:iation)?|std|sd|sigma|uncertainty)\b|σ|±"
# What follows the name of a power that has no reference.
_ARBITRARY = r" (?:a ?u|arb(?:itrary)?(?: u(?:nits?)?)?|cps|cts)$"
_INTENSITY_UNIT = r"\bw ?/ ?m\^?2\b"
# Words that add nothing.
_FILLER = r"\b(?:avg|average|mean|exp|experiment(?:al)?|meas(?:ured)?|unitless)\b"
_UNIT = "|".join(_UNITS.values())
# Signs that are no arithmetic: a mark of no unit, and what joins a name to its unit, angle, light or error.
_JOINTS = (
    rf"[(\[] ?[-1] ?[)\]]|(?:/|\bin\b) ?(?=[(\[]?(?:{_UNIT}))|/(?= ?s$)"
    rf"|(?<=\S) - (?={_UNIT}|{_ERROR}|[\d.]+ ?(?:°|deg)|(?:{'|'.join(_LIGHT.values())})\b)"
)
# Bars around a name mean its modulus.
_MODULUS = re.compile(r"(?<![\w)\]%.])\|[^\s|,;]++\|(?![\w%])")
_ALL_QUOTED = re.compile(r'\s*+(?:"[^"]*+"\s*+){2,}+')
_STATED_ANGLE = r"(?:@|\bat\b|\baoi ?=?|θ ?=)? ?(?<![\d.])(\d\d?(?:[.,]\d+)?) ?(?:°|deg(?:rees?)?\b)"
_TRANSLATED = {
    **dict.fromkeys(("波长", "波長", "wellenlänge", "longueur d'onde", "longitud de onda"), "wavelength"),
    **dict.fromkeys(("波数", "wellenzahl", "nombre d'onde"), "wavenumber"),
    **dict.fromkeys(("能量", "energie", "énergie"), "energy"),
}
_BY_FOLDED_NAME = {name.casefold(): name for name in (*OBSERVABLES, *GENERATED) if not is_complex(name)}


@dataclass(frozen=True)
class Heading:
    """What is known of one column.

    `role` is "spectrum", a measured quantity or one of this module's constants, and None if it is not known.
    `text` is the name as written, and is empty for a column that has none. `unit` is as stated. With
    `is_error`, the column holds standard errors: of `role`, or if that is None, of the column before.
    `angle_deg` is an angle of incidence that the name states, and `label` the name of a sample.
    """

    role: str | None = None
    text: str = ""
    unit: str | None = None
    is_error: bool = False
    angle_deg: float | None = None
    label: str = ""

    @property
    def is_measured(self) -> bool:
        """Whether the column holds a quantity that can be fitted, or its errors."""
        return self.role in OBSERVABLES or self.role in GENERATED or self.role in (ABSORBANCE, M11)


def light_named(text: str) -> str | None:
    """Return "p", "s" or "unpolarised" if the text names that polarisation, and else None."""
    return next((name for name, words in _LIGHT.items() if re.fullmatch(words, folded(text))), None)


def for_light(role: str, light: str) -> str | None:
    """Return the quantity `role` for light of this polarisation, or None if it has another or none."""
    power, _, stated = role.partition("_")
    if power in _POWERS and stated in ("unpolarised", light):
        return f"{power}_{light}"
    return role if role == ABSORBANCE and light == "unpolarised" else None


def _role(words: str) -> str | None:
    """Return the role that these words name. They are in lower case, and without units and signs."""
    if mueller := re.fullmatch(r"(?:mm?|mue?ller) ?([1-4]) ?([1-4])", words):
        words = f"m{mueller[1]}{mueller[2]}"
    for role, pattern in _WORDS.items():
        if re.fullmatch(pattern, words):
            return role
    for power, pattern in _POWERS.items():
        if re.fullmatch(rf"({pattern})(?: (?!\1$)(?:{pattern}))?", words):
            return f"{power}_unpolarised"
        for light, mark in _LIGHT.items():
            if re.fullmatch(rf"(?:{pattern}) ?(?:{mark})|(?:{mark}) (?:{pattern})", words):
                return f"{power}_{light}"
    name = re.sub(r"^([rt])([ps]{2})$", r"\1_\2", words.replace(" ", "_"))
    return _BY_FOLDED_NAME.get(name) or _BY_FOLDED_NAME.get(f"{name}_deg")


def is_reflected_or_transmitted(role: str | None) -> bool:
    """Whether the role is a reflectance or a transmittance, of any polarisation."""
    return str(role).startswith((*_POWERS, "R_", "T_"))


def _loose(text: str) -> str:
    """Return the text with single spaces in place of brackets and other signs that only join words."""
    return " ".join(re.sub(r"[_/()\[\]{}<>:]|[.,](?!\d)", " ", text).split())


def _quantity(written: str, text: str) -> Heading:
    """Return the heading of a column that is neither spectrum nor condition. `text` is in lower case."""
    text, has_watts = re.subn(_INTENSITY_UNIT, " ", text)
    text = re.sub(_JOINTS, " ", re.sub(r"(?<=counts) ?/ ?s\b", "", text.replace("_", " ")))
    text = re.sub(r"[(\[] *[)\]]", " ", text)
    if "/" in text and not re.search(_UNITS[COUNTS], text):
        return Heading(None, written)
    words = _loose(text)
    angle = None
    if stated := re.search(_STATED_ANGLE, words):
        angle = float(stated[1].replace(",", "."))
        words = words.replace(stated[0], " ")
    words = re.sub(r"(?<=[a-z]{3})(?=err|std)|(?<=\b[rt])(?=err|std)", " ", words)
    units = [unit for unit, pattern in _UNITS.items() if re.search(pattern, words)]
    words, errors = re.subn(_ERROR, " ", re.sub(_UNIT, " ", words))
    words = " ".join(re.sub(_FILLER, " ", words).split())
    words = re.sub(r"^(abs|absorbance) (?:a ?u|od|abs)$", r"\1", words)
    role = _role(words)
    if words.endswith(" od") and is_reflected_or_transmitted(power := _role(words.removesuffix(" od"))):
        role = power
        units.append(DENSITY)
    if not role and is_power(str(power := _role(re.sub(_ARBITRARY, "", words)))):
        role = power
        units.append(COUNTS)
    if has_watts and (units or role not in GENERATED):
        return Heading(None, written)
    # As in Psi_70. A small number may count samples instead.
    bare = re.fullmatch(r"(\D+?) ?([2-8]\d(?:\.\d+)?)", words)
    if bare and angle is None and _role(bare[1]) in ("psi_deg", "delta_deg", "tan_psi", "cos_delta"):
        role = _role(bare[1])
        angle = float(bare[2])
    if role == UNUSED and PER_CENT in units:
        return Heading(None, written)
    if (units == [COUNTS] and not is_power(str(role))) or role == UNUSED:
        return Heading(UNUSED, written, COUNTS if units == [COUNTS] else None)
    if len(units) > 1 or (words and not role):
        return Heading(None, written)
    return Heading(role, written, units[0] if units else None, bool(errors), angle)


@lru_cache(maxsize=4096)
def heading_of(cell: str) -> Heading:
    """Return what one cell of a header says. A cell such as "%" or "65°" has a unit or angle but no role."""
    written = normalised(cell[:LONGEST_CELL])
    text = folded(written).removesuffix(".")
    for word, meaning in _TRANSLATED.items():
        text = text.replace(word, meaning)
    if re.fullmatch(r"t ?[(\[/] ?s ?[)\]]?", written):
        return Heading("time", written)
    for role, pattern in _CONDITION.items():
        if re.fullmatch(pattern, _loose(text)):
            return Heading(role, written)
    if text == SPECTRUM:
        return Heading(SPECTRUM, written)
    if (column := column_named(text)).role == SPECTRUM:
        return Heading(SPECTRUM, written, column.unit)
    return _quantity(written, text)


def unit_in_name(name: str) -> str | None:
    """Return PER_CENT or RADIANS if a column's name, which need not be known, has that unit. Else None."""
    text = _loose(folded(name))
    return next(
        (unit for unit in (PER_CENT, RADIANS) if re.search(rf"(?<!\d)(?:{_UNITS[unit]})", text)), None
    )


def doubt_unstated_scale(given: Heading, own: Heading) -> None:
    """Warn if the user calls a file's absorbance a power, and does not say in what unit."""
    if own.role == ABSORBANCE and is_reflected_or_transmitted(given.role) and not given.unit:
        warn(
            f"{own.text!r} looks like an absorbance A, but is read as the power itself. In columns=, write "
            f'"{given.text} (OD)" for the power 10^−A, or "{given.text} (fraction)" if this is right.',
            InputWarning,
        )


def may_be_amplitude(heading: Heading) -> bool:
    """Whether a power has the name of one of Fresnel's amplitudes, in lower case, such as rs or t_pp."""
    is_named_so = re.fullmatch(r"[rt][ _(\[{-]*[ps]{1,2}[)\]}]?", heading.text)
    return bool(is_named_so) and is_reflected_or_transmitted(heading.role) and not heading.unit


def quantity_named(name: str) -> str:
    """Return the quantity's full name for a short one that a column may have, such as "T" or "psi"."""
    heading = heading_of(str(name))
    return str(heading.role) if heading.is_measured and not heading.unit else name


def is_header(headings: list[Heading]) -> bool:
    """Whether the columns hold something measured, against the spectrum, the angle, time or temperature."""
    roles = {one.role for one in headings}
    if roles & {SPECTRUM, ANGLE, AZIMUTH}:
        return any(one.is_measured for one in headings)
    # A preamble may list a time and a T too, so all of such a header must be plain.
    is_series = bool(roles & {"time", "temperature"}) and all(one.role or one.is_error for one in headings)
    return is_series and any(one.is_measured and one.text not in ("T", "t") for one in headings)


def in_context(headings: list[Heading]) -> list[Heading]:
    """Return the headings with the short names settled, which mean one thing or another by their company."""
    roles = [one.role for one in headings]
    has_powers = any(str(role).startswith(tuple(_POWERS)) for role in roles)
    first = next((one for one in headings if one.role == SPECTRUM and one.text != "A"), None)
    # Alone, n is an index, S a polarisation, and Is an intensity.
    lonely = {role for kin in ({"N", "C", "S"}, {"Is", "Ic"}) if len(kin & set(roles)) == 1 for role in kin}
    has_signals = any(one.role == UNUSED and re.search("(?i)dark|target|count", one.text) for one in headings)
    calibrated = {one.role for one in headings if one.unit != COUNTS and not one.is_error}
    settled = []
    for one in headings:
        # Among raw signals, Ref is the reference. Elsewhere it may be the reflectance.
        may_be_reflectance = re.fullmatch(r"(?i)ref(?:erence)?\W*", one.text) and not has_signals
        if one.role in lonely or may_be_reflectance:
            one = Heading(None, one.text)
        elif one.unit == COUNTS and one.role in calibrated:
            # The raw signal behind another column.
            one = Heading(UNUSED, one.text, COUNTS)
        elif first and one.text == "A":
            # Beside R and T it would be the absorptance.
            one = Heading(None if has_powers else ABSORBANCE, one.text)
        elif first and one.role == SPECTRUM and one.text[:2].lower() == "x " and first.text[0] not in "xX":
            one = Heading("x", one.text)
        settled.append(one)
    return settled


def without_possible_times(headings: list[Heading]) -> list[Heading]:
    """Return the headings with no role for a t, t_s or T (s) that its company makes likelier a time."""
    roles = {one.role for one in headings}
    is_ellipsometry = bool({"psi_deg", "delta_deg", "tan_psi", "N", "Is"} & roles)
    has_capital = any(one.is_measured and one.text.lstrip("%").startswith(("R", "T")) for one in headings)
    has_unpolarised = any(str(role).endswith("unpolarised") for role in roles)
    doubtful = {"t", "t_s"} if is_ellipsometry or has_capital else set()
    if is_ellipsometry or has_unpolarised:
        doubtful |= {"T (s)", "T [s]", "T/s"}
    return [Heading(None, one.text) if one.text in doubtful else one for one in headings]


def _joined_words(line: str) -> list[Heading] | None:
    """Return the columns of a header that is set with spaces, or None if a word of it is not known."""
    columns: list[Heading] = []
    for word in header_words(re.sub(r"(?i)\b(tan|cos) +|[|\"']", r"\1", line.replace("|", " "))):
        alone = heading_of(word)
        last = columns[-1] if columns else Heading()
        joined = heading_of(f"{last.text} {word}")
        is_unit = not last.unit and last.role == SPECTRUM and unit_named(word.removesuffix("."))
        # In "nm R err" the errors have a column of their own, and in "nm R R err" they have a name.
        is_own_column = alone.is_error and [one.role for one in columns].count(last.role) == 1
        if (
            last.role
            and joined.role
            and (is_unit if last.role == SPECTRUM else not alone.role)
            and not is_own_column
        ):
            columns[-1] = joined
        elif alone.role or alone.is_error:
            columns.append(alone)
        else:
            return None
    return columns


def header_in(line: str, delimiter: str | None) -> list[Heading] | None:
    """Return the columns that the line names, or None if it is no header of measurements."""
    # Quotes set names apart as well as any delimiter does.
    for mark in ([delimiter] if delimiter else []) + ([None] if _ALL_QUOTED.fullmatch(line) else []):
        columns = in_context([heading_of(cell) for cell in cells_of(line, mark)])
        if is_header(columns):
            return columns
    if _MODULUS.search(line):
        return None
    # A header may be set otherwise than its rows. Then all of it must be known, or a title could pass.
    parts = [part.strip(" \"'") for part in re.split(r"[|;,\t]|\s\s", line) if part.strip()]
    # Where the rows' delimiter sets the names apart, a space does not: "Refl. sample" is one name.
    is_delimited = delimiter is not None and sum(map(bool, cells_of(line, delimiter))) > 1
    for words in ([heading_of(part) for part in parts], (not is_delimited and _joined_words(line)) or []):
        columns = in_context(words)
        if is_header(columns) and all(one.role or one.is_error for one in columns):
            return columns
    return None


def with_part(heading: Heading, cell: str) -> Heading | None:
    """Return the heading with what a cell of another header row adds, or None if that is not understood."""
    bare = cell.strip("#()[] ")
    if heading_of(bare).role == UNUSED and not heading.is_measured and heading.role != SPECTRUM:
        return Heading(UNUSED, heading.text or bare, heading_of(bare).unit)
    if bare in ("", "-", "–", "1", heading.text) or heading.role in (*CONDITIONS, REMARK, UNUSED):
        return heading
    if heading.role == SPECTRUM:
        part = heading_of(bare)
        if part.role != SPECTRUM or (heading.unit and part.unit and heading.unit != part.unit):
            return None
        return replace(heading, unit=heading.unit or part.unit)
    is_angle = heading_of(bare).angle_deg is not None
    joined = heading_of(f"{heading.text}, {bare}" if is_angle else f"{heading.text} ({bare})")
    if joined.role is None:
        # The cell may repeat the quantity, as "%R" does under "Rs".
        part = heading_of(bare)
        general = re.sub(r"_[ps]$", "_unpolarised", heading.role or "")
        if not heading.role or part.role not in (heading.role, general) or part.is_error:
            return None
        joined = replace(heading, unit=part.unit or heading.unit)
    if heading.unit and joined.unit != heading.unit:
        return None
    angle = heading.angle_deg if joined.angle_deg is None else joined.angle_deg
    return replace(joined, angle_deg=angle, label=heading.label)
