"""The last check of every file: what its words say is compared with what was read from it.

A reader takes the few titles that it understands whole. Here each line is searched for anything that speaks
of polarisation, geometry, mode, unit, scale or sign. One that the result does not bear out gets a warning.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from berreman.array_types import RealArray
from berreman.files.headers import folded, is_switched_off, other_unit, scale_in_title, spaced
from berreman.files.instruments.assembly import Additions
from berreman.files.instruments.headings import CONDITIONS, header_in, is_reflected_or_transmitted
from berreman.files.instruments.rows import Request, Rows

# So many different lines are searched, each up to so many characters.
_MOST_LINES = 2000
_LONGEST_LINE = 1000
# A title may round an angle by so many degrees.
_ROUNDING = 0.5
# Any letter but the e of an exponent.
_WORD = re.compile(r"[^\W\d_eE]|[°˚∘×]|[eE] ?[|∥⊥]")
# Woollam's tagged rows, and its list of the instrument's own settings, which has a check of its own.
_NO_REMARK = re.compile(
    r"(?i)\b(?:vase|rt)method\[|^(?:dpole|a[nprst]\w{1,3}|mm\d\d|[psu][rt])b?[\t\d .e+-]++$"
)
_POLARISATION = re.compile(
    r"\bpol\b|\bpolari[sz]|\b[sp]pol|\bt[em]\b|\banaly[sz]er\b|\b[lr]cp\b|\bcircular|偏[振光]|^\W*+[sp]\W*$"
    r"|(?<![\w/'])[sp][- ](?:wave|light|comp|mode|only|inciden|refl|transm)"
    r"|\b(?:light|mode|state)\W{1,3}[sp]\b|\be ?(?:\|\||∥|⊥)|\b(?:perpendicular|parallel) to\b"
    r"|\b[rt][sp]\b|(?:°|deg)\W{1,2}[sp]\b"
)
_LIGHTS = {"s": r"(?<![\w/'])(?:[rt]?s|te|spol\w*)\b", "p": r"(?<![\w/'])(?:[rt]?p|tm|ppol\w*)\b"}
_OTHER_LIGHT = re.compile(r"\b(?:[lr]cp|circular\w*|crossed|cross-?pol\w*|elliptical\w*)\b")
_ANGLE = re.compile(
    r"\baoi|\bangle|(?<!tri)(?<!rect)angle\b|\bincidence|\btheta|θ|\btilt|winkel|入射角|角度"
    r"|\d ?(?:°|deg(?:rees?|s)?\b)(?! ?(?:[cfk]\b|cel|kel))"
)
_OTHER_ANGLE = re.compile(
    r"modulator|analy[sz]er|polari[sz](?:er|ation angle)|compensator|retarder|temp|observer"
)
_FROM_SURFACE = re.compile(
    r"\bgrazing|\bglancing|\b(?:2|two)[ -]?(?:theta|θ)|\binternal angle"
    r"|\b(?:from|to|against) (?:the )?(?:sample )?(?:surface|plane|horizon\w*)\b(?! normal)"
)
_AZIMUTH = re.compile(
    r"azimut|\bphi\b|φ|\b(?:sample|stage|in-plane) (?:rotation|orientation)|\brotat(?:ed\b|ion(?=\W+\d))"
)
_SIGN = re.compile(
    r"\bconvention|\bsign\b|(?:180|360)°? ?- ?(?:delta|δ)|\b(?:minus|negative) (?:delta|δ)"
    r"|(?:exp|e\^) ?[({]?[-+]? ?[ij] ?(?:w|ω|omega)"
)
_OTHER_PATH = re.compile(
    r"\b(?:from|through) the (?:back|rear|substrate)|\bdiffuse refl"
    r"|\b(?:back|rear)[- ]?(?:side )?(?:illum|incid)"
    r"|\b(?:side|face|surface|illum\w*|incidence|from)\W+(?:back|rear|reverse|substrate|bottom)\b"
    r"|\b(?:substrate|glass)[- ]side|\bflipped"
    # A cell that says no more than this.
    r"|(?:^\W*|[,;:=|\"\d] ?)(?:back|rear)(?:[- ]?(?:side|face))? ?(?:$|[,;|\"\d])"
)
# The words by which a file says that its powers are of this kind.
_MODES = {
    "reflectance": re.compile(
        r"(?<!anti[- ])(?<![a-z])(?:refl|reflect(?:ance|ion|ivity|ed)|reflexion|transfle[ck]t\w*|specular|atr"
        r"|[hμum]atr|irras|rairs|drifts)(?![a-z])|% ?r\b|\bmode\W+r\b|\blog ?\(?1/r|反射"
    ),
    "transmittance": re.compile(
        r"(?<![a-z])transmi(?:ssion|ttance|ssivity|tted)|% ?t\b|\bmode\W+(?:t|trans)\b|透[射过過]"
    ),
}
_OTHER_MODE = re.compile(
    r"(?:mode|type|procedure|technique|method|accessory)\W+(?:emiss|fluor|(?:photo)?lumin|raman|single.?beam"
    r"|photoacoustic|diffuse|drift|irradiance|scope\b)"
)
# The numbers right after a word for the angle, as in "AOI: 45, 60".
_LISTED = re.compile(r"(?:aoi|angles?|incidence|theta|θ)[ :=,;|\"]++(\d[\d.,]*+(?: \d[\d.,]*+)*+)")
_LIGHT_SOURCE = re.compile(r"wavelength|lambda|λ|laser|\bled\b|he-?ne|\bat \d")
_LENGTH = re.compile(r"(\d[\d.,]*+)[ ,;|\"]*+(nm|[uμ]m)\b")
# A title may round a wavelength by this share.
_WAVELENGTH_ROUNDING = 2e-3


def _remarks(lines: Sequence[str]) -> Iterator[tuple[int, str]]:
    """Yield the number and the text of each line with words, less the names that a header is known by."""
    seen: set[str] = set()
    for number, whole in enumerate(lines, 1):
        line = whole[:_LONGEST_LINE]
        if not _WORD.search(line) or _NO_REMARK.search(line):
            continue
        # Rows that differ only in their decimal numbers say the same.
        if (words := re.sub(r"\d++[.,]\d++(?=[\t,;]|$)", "", line)) in seen:
            continue
        seen.add(words)
        if len(seen) > _MOST_LINES:
            return
        delimiter = next((mark for mark in "\t;," if mark in line), None)
        if headings := header_in(line.lstrip("#!/ "), delimiter):
            line = ", ".join(one.text for one in headings if not one.role and not one.is_error)
        # Avantes writes [A.U.] for absorbance units. Under any other name, that unit is refused.
        yield number, line.replace("[A.U.]", "") if "[counts]" in line else line


def _without_idle_setting(line: str) -> str:
    """Return the line less a last setting such as "filter: none", which does not switch off the others."""
    last = re.search(r"[,;|\t] *+[^\W\d][^,;|\t:=]*+[:=][^:=]*+$", line)
    return line[: last.start()] if last and is_switched_off(line) else line


def _numbers(text: str) -> RealArray:
    """Return each number that the text may hold. A comma may be a decimal mark, or part two numbers."""
    found = re.findall(r"\d++(?:\.\d++)?", text) + re.findall(r"\d++,\d++", text)
    return np.array([float(number.replace(",", ".")) for number in found])


def _other_light(text: str, lights: set[str]) -> bool:
    """Whether the text speaks of a polarisation that powers read for these `lights` do not have."""
    text = re.sub(r"\b(?:un|non|not|de)[- ]?pol\w*", "unpolarised", text)
    if not lights or not _POLARISATION.search(text) or is_switched_off(text):
        return False
    named = {light for light, pattern in _LIGHTS.items() if re.search(pattern, text)}
    if _OTHER_LIGHT.search(text) or not named <= lights:
        return True
    return "unpolarised" in lights and "unpolarised" not in text and (not named or len(lights) == 1)


def _other_angle(text: str, angles: RealArray) -> bool:
    """Whether the text speaks of an angle of incidence that is none of these `angles`, in degrees."""
    if re.search(r"(?<!near[- ])\bnormal incidence", text):
        return bool(angles.min() > _ROUNDING)
    if not (mention := _ANGLE.search(text)) or _OTHER_ANGLE.search(text[: mention.end() + 15]):
        return False
    numbers = _numbers(text)
    # A bare 0°, as Horiba writes for the rotation of its stage, says nothing.
    if not numbers.any() and not any(map(str.isalpha, text)):
        return False
    claims = [_numbers(word) for listed in _LISTED.findall(text) for word in listed.split()] or [numbers]
    return any(one.size and not (abs(angles[:, None] - one) <= _ROUNDING).any() for one in claims)


def _other_wavelength(text: str, wavelengths: RealArray) -> bool:
    """Whether the text speaks of light that has none of these `wavelengths`, in metres."""
    if not wavelengths.size or not (mention := _LIGHT_SOURCE.search(text)):
        return False
    for number, unit in _LENGTH.findall(text[mention.start() :]) or _LENGTH.findall(text):
        claims = np.append(_numbers(number), _numbers(number.replace(",", "")))
        ratios = claims * (1e-9 if unit == "nm" else 1e-6) / wavelengths[:, None]
        if not (abs(ratios - 1) <= _WAVELENGTH_ROUNDING).any():
            return True
    return False


def _scan_wavelengths(rows: Sequence[Rows], given: float | None) -> RealArray:
    """Return the wavelengths that come from the titles or the user, and none if the file has a spectrum."""
    stated = [one.wavelength for one in rows if one.wavelength is not None]
    if any(map(np.ndim, stated)):
        return np.empty(0)
    is_replaced = given is not None and len(stated) == len(rows)
    used = [given] if is_replaced else [one for one in (given, *stated) if one is not None]
    return np.unique(np.array(used, dtype=float))


def _kind_of(power: str) -> str:
    return "reflectance" if power[0] in "rR" else "transmittance"


def _other_mode(text: str, powers: set[str]) -> bool:
    """Whether the text speaks of a way of measuring that gives none of these kinds of `powers`."""
    if not powers or is_switched_off(text):
        return False
    named = {kind for kind, pattern in _MODES.items() if pattern.search(text)}
    # An ATR spectrum is commonly called a transmittance.
    is_atr = "reflectance" not in powers and re.search(r"\batr\b", text)
    return bool(_OTHER_MODE.search(text) or is_atr or (named and not named & powers))


def _says_transmitted(text: str, powers: set[str]) -> bool:
    """Whether the text speaks of transmission, and cannot mean one of the `powers` that were read."""
    if re.search(r"\btransmission (?:ellips|mode|geom|mueller)|\b(?:in|mode|geometry)\W+transmission", text):
        return True
    named = {kind for kind, pattern in _MODES.items() if pattern.search(text)}
    return named - powers == {"transmittance"} and not is_switched_off(text)


def doubt_remarks(lines: Sequence[str], rows: Sequence[Rows], given: Additions, request: Request) -> None:
    """Warn of the first line on each subject that the `rows` read from these `lines` do not bear out."""
    names = {one.name for one in rows}
    lights = {name.partition("_")[2] for name in names if name.startswith(("reflectance", "transmittance"))}
    is_light_given = any("unpol" in folded(name or "") for name in request.columns or [])
    used = (given.angle_deg, *(one.angle_deg for one in rows))
    stated = [np.ravel(angle) for angle in used if angle is not None]
    angles = np.unique(np.concatenate(stated).astype(float).round(1))
    has_delta = any(name.startswith(("delta", "m")) or name in ("S", "Is") for name in names)
    is_reflected_delta = has_delta and "delta_t_deg" not in names
    is_arbitrary = all(one.arbitrary_unit for one in rows)
    has_azimuths = any(np.ndim(one.azimuth_deg) for one in rows)
    powers = {_kind_of(name) for name in names if is_reflected_or_transmitted(name)}
    wavelengths = _scan_wavelengths(rows, given.wavelength)
    # A word in a column may mean something only with the column's name, as in "Mode: T".
    notes = dict.fromkeys(note for one in rows for note in one.group if isinstance(note[1], str))
    remarks = [
        (f"line {number}", line) for number, line in _remarks(lines) if number not in request.ledger.settled
    ]
    remarks += request.ledger.fields.items()
    remarks += [("a column", f"{key}: {word}") for key, word in notes if key not in CONDITIONS][:_MOST_LINES]
    said = set()
    for place, whole in remarks:
        written = _without_idle_setting(whole[:_LONGEST_LINE])
        line = spaced(written)
        text = folded(line)
        doubts = []
        if not is_light_given and _other_light(text, lights):
            doubts.append(
                f"the light was taken as {' and '.join(sorted(lights))}. Say which it is with columns=, in "
                'names such as "Rs", "Tp" or "R (unpolarised)".'
            )
        if _other_mode(text, powers):
            doubts.append(
                f"the values were taken as a specular {' and '.join(sorted(powers))}. If they are the other "
                'power, say so with columns=, in names such as "R (%)", or "R (OD)" for an absorbance.'
            )
        if other_unit(line, request.ledger.units):
            units = " and ".join(sorted(request.ledger.units))
            doubts.append(f"the spectrum was taken in {units}. If it is not, mend the header.")
        if _FROM_SURFACE.search(text):
            doubts.append("angles of incidence were taken from the normal. If they are not, convert them.")
        azimuth = _AZIMUTH.search(text)
        is_turned = azimuth and _numbers(text[azimuth.end() :])[:1].tolist() != [0]
        if is_turned and not has_azimuths and not is_switched_off(text):
            doubts.append("the azimuth was taken as 0. If it is not, turn the crystals of the model.")
        if _other_angle(text[: azimuth.start()] if azimuth else text, angles):
            doubts.append("that angle was not used. If it is the angle of incidence, give it as angle_deg=.")
        if _other_wavelength(text, wavelengths):
            doubts.append("that wavelength was not used. If it is the scan's, give it as wavelength=.")
        if not is_arbitrary and scale_in_title(line):
            doubts.append("the numbers were taken as they stand. If they are scaled or shifted, undo that.")
        if has_delta and not given.negate_delta and _SIGN.search(text):
            doubts.append("Δ was taken as it stands. If it has the other sign, give negate_delta=True.")
        if _OTHER_PATH.search(text) or (is_reflected_delta and _says_transmitted(text, powers)):
            doubts.append("the data were taken as specular, from the first medium, and Ψ and Δ as reflected.")
        for doubt in doubts:
            if doubt not in said:
                request.warn(f"{place} says {written.strip()!r:.80}, but {doubt}")
        said.update(doubts)
