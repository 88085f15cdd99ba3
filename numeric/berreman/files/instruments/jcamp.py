"""JCAMP-DX, the exchange format of infrared and UV-Vis spectrometers.

A file is a list of records, `##LABEL= value`. A spectrum is listed as pairs, or as lines of one x and several
y, which may be compressed. The format repeats its counts and values as checks, and each of them is tried.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from berreman.array_types import RealArray
from berreman.errors import InputError
from berreman.files.headers import in_metres, unit_named
from berreman.files.instruments.headings import (
    ABSORBANCE,
    COUNTS,
    DENSITY,
    PER_CENT,
    doubt_unstated_scale,
    heading_of,
)
from berreman.files.instruments.rows import Request, Rows, doubt_checks, require_count
from berreman.files.instruments.scales import LARGEST_FRACTION, checked, in_own_unit

_MOST_POINTS = 2_000_000
# The x of a line may be off by this share of a step, besides rounding.
_MOST_DRIFT = 0.1
_RAW_SIGNALS = ("dark spectrum", "reference spectrum")
_SCALES = ("XUNITS", "YUNITS", "XFACTOR", "YFACTOR", "FIRSTX", "LASTX")
# In compressed lines a letter is a number's sign and first digit. It also tells a value from a difference
# to the last value, and from a count of repeats of the last value or difference.
_VALUES = dict(zip("ihgfedcba@ABCDEFGHI", range(-9, 10), strict=True))
_DIFFERENCES = dict(zip("rqponmlkj%JKLMNOPQR", range(-9, 10), strict=True))
_REPEATS = dict(zip("STUVWXYZs", range(1, 10), strict=True))
_PLAIN = r"[-+]?(?:\d++\.?\d*+|\.\d++)"
_PLAIN_TOKEN = re.compile(rf"{_PLAIN}(?:[eE][-+]?\d++)?|[^\s,;]")
# E is also the digit 5, so an exponent needs its sign here.
_COMPRESSED_TOKEN = re.compile(rf"{_PLAIN}|[@%A-Za-s]\d*+\.?\d*+|[^\s,;]")


class _Block(NamedTuple):
    """One spectrum: its records by label, and the lines of its numbers, each with its number in the file."""

    records: dict[str, str]
    data: list[tuple[int, str]]

    @property
    def description(self) -> str:
        """What the block says that it holds, in lower case."""
        return self.records.get("SAMPLEDESCRIPTION", "").lower()

    def number(self, label: str, default: float | None = None) -> float:
        """Return the number in a record."""
        try:
            value = float(self.records.get(label, str(default)).replace(",", ".").replace(" ", ""))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"this JCAMP-DX file has no number in ##{label}=. Export it again.")
        return value


def _blocks(lines: list[str]) -> Iterator[_Block]:
    block = _Block({}, [])
    label = ""
    for number, whole in enumerate([*lines, "##END="], 1):
        line = whole.partition("$$")[0].strip()
        if line.startswith("##"):
            name, _, value = line[2:].partition("=")
            label = re.sub(r"[\s/_-]", "", name).upper()
            if label in ("TITLE", "END"):
                if block.records:
                    yield block
                block = _Block({}, [])
            if label in _SCALES and block.records.get(label, value.strip()) != value.strip():
                raise InputError(f"line {number}: ##{label}= stands twice in one block. Remove one.")
            if label != "END":
                block.records[label] = value.strip()
        elif line and label in ("XYDATA", "XYPOINTS"):
            block.data.append((number, line))


def _plain_number(token: str, line: int) -> float:
    try:
        return math.nan if token == "?" else float(token)
    except ValueError:
        raise InputError(
            f"line {line}: {token!r:.20} is no number of JCAMP-DX. Export the file again."
        ) from None


def _expanded(tokens: list[str], line: int, room: int) -> tuple[list[float], bool]:
    """Return the y of one line, and whether the last was a difference. There is `room` for so many."""
    values: list[float] = []
    step = None
    for token in tokens:
        letter = token[0]
        digit = (_VALUES | _DIFFERENCES | _REPEATS).get(letter)
        if digit is None:
            number = _plain_number(token, line)
        else:
            number = math.copysign(float(f"{abs(digit)}{token[1:]}"), digit)
        if letter not in _DIFFERENCES and letter not in _REPEATS:
            values.append(number)
            step = None
        elif not values or (letter in _REPEATS and len(values) + number > room + 2):
            raise InputError(f"line {line}: its compressed numbers are damaged. Export the file again.")
        elif letter in _DIFFERENCES:
            values.append(values[-1] + number)
            step = number
        else:
            values += [values[-1] + count * (step or 0) for count in range(1, int(number))]
    return values, step is not None


def _evenly_spaced(block: _Block, count: int, request: Request) -> tuple[RealArray, RealArray, list[int]]:
    """Return x, the unscaled y and the line of each point, from lines of the form (X++(Y..Y))."""
    is_compressed = any(re.search(r"[@%A-DF-Za-df-s]|[eE](?![-+])", text) for _, text in block.data)
    pattern = _COMPRESSED_TOKEN if is_compressed else _PLAIN_TOKEN
    x = np.linspace(block.number("FIRSTX"), block.number("LASTX"), count)
    spacing = abs(x[-1] - x[0]) / max(count - 1, 1)
    y: list[float] = []
    lines: list[int] = []
    repeats_last = False
    moved = []
    for line, text in block.data:
        first, *tokens = pattern.findall(text) or ["?"]
        values, ends_in_difference = _expanded(tokens, line, count - len(y))
        at = len(y) - 1 if repeats_last else len(y)
        # After a difference, the next line starts with the same point again, as a check. Some writers put a
        # 0 in place of the last one.
        if len(y) == count and values == [0]:
            continue
        if repeats_last and values and not math.isclose(values.pop(0), y[-1], abs_tol=1e-6):
            raise InputError(f"line {line}: its check value differs from the line before. Export it again.")
        # Writers round x to the last digit shown, and some give that of the next point.
        factor = block.number("XFACTOR", 1)
        rounding = abs(factor) * 10.0 ** -len(first.partition(".")[2][:20])
        if values and at < count:
            gaps = abs(_plain_number(first, line) * factor - x[at : at + 1 + repeats_last])
            if not gaps[0] <= 1.5 * spacing + rounding:
                raise InputError(
                    f"line {line}: its x is not where the points before it lead. Export it again."
                )
            if gaps.min() > _MOST_DRIFT * spacing + rounding:
                moved.append(line)
        y += values
        lines += [line] * len(values)
        repeats_last = ends_in_difference
    if moved:
        request.warn(
            f"line {moved[0]}: its x is off the even steps from ##FIRSTX= to ##LASTX=, which were taken. If "
            "the steps are uneven, export pairs of x and y."
        )
    return x, np.array(y), lines


def _pairs(block: _Block) -> tuple[RealArray, RealArray, list[int]]:
    """Return x, the unscaled y and the line of each point, from lines of the form (XY..XY)."""
    numbers: list[float] = []
    lines: list[int] = []
    for line, text in block.data:
        # Ocean's software writes decimal commas in some countries, with a space after the other commas.
        has_decimal_commas = re.fullmatch(r"-?\d++,\d++, -?\d++,\d++", text)
        tokens = _PLAIN_TOKEN.findall(re.sub(r",(?=\d)", ".", text) if has_decimal_commas else text)
        if len(tokens) % 2:
            raise InputError(f"line {line}: an x has no y. Export the file again.")
        numbers += [_plain_number(token, line) for token in tokens]
        lines += [line] * (len(tokens) // 2)
    return np.array(numbers[::2]) * block.number("XFACTOR", 1), np.array(numbers[1::2]), lines


def _points(block: _Block, request: Request) -> tuple[RealArray, RealArray, list[int]]:
    """Return x, y and the line of each point, after the block's own checks."""
    records = block.records
    count = block.number("NPOINTS")
    if not 1 <= count <= _MOST_POINTS:
        raise InputError(f"##NPOINTS= must be from 1 to the limit of {_MOST_POINTS}. Export a part of it.")
    is_even = "++" in records.get("XYDATA", "")
    x, y, lines = _evenly_spaced(block, int(count), request) if is_even else _pairs(block)
    require_count(len(y), f"{count:.0f}")
    if not ((x > 1e-30) & (x < 1e30)).all():
        raise InputError(
            "the spectrum of this JCAMP-DX file is not positive throughout. Export a part of it."
        )
    y = y * block.number("YFACTOR", 1)
    doubt_checks(records, x, y, request)
    request.ledger.rows.update(line for line, _ in block.data)
    return x, y, lines


def _holds_counts(block: _Block) -> bool:
    """Whether it is the block that Ocean calls processed, which holds counts whatever its ##YUNITS= says."""
    is_ocean = "OCEAN" in block.records.get("ORIGIN", "").upper()
    return is_ocean and block.description == "processed spectrum"


def _referenced(x: RealArray, sample: RealArray, raw: list[_Block], request: Request) -> RealArray:
    """Return the counts of the `sample` as a fraction of the reference, both less the dark counts."""
    remedy = 'Export the spectrum as text, or keep the counts with columns=["spectrum", "T (counts)"].'
    if sorted(block.description for block in raw) != list(_RAW_SIGNALS):
        raise InputError(
            "Ocean's processed spectrum holds raw counts, which need exactly one dark and one reference "
            f"spectrum beside them. {remedy}"
        )
    counts = {}
    for block in raw:
        own_x, counts[block.description], _ = _points(block, request)
        if not np.array_equal(own_x, x):
            raise InputError(f"the {block.description} has other wavelengths than the sample's. {remedy}")
    dark, reference = (counts[name] for name in _RAW_SIGNALS)
    is_lit = reference > dark
    words = "Ocean's processed spectrum holds raw counts, so (sample − dark) / (reference − dark) was taken."
    if not is_lit.all():
        words += f" At {np.sum(~is_lit)} of {len(x)} points the reference is dark, and a fit ignores them."
    request.warn(words)
    return (sample - dark) / np.where(is_lit, reference - dark, np.nan)


def _rows(block: _Block, raw: list[_Block], request: Request) -> Rows:
    """Return the spectrum in `block`. `raw` holds the file's dark and reference spectra."""
    records = block.records
    stated = unit_named(records.get("XUNITS", ""))
    name = records.get("YUNITS", "")
    heading = heading_of(name)
    if request.columns is not None:
        given = heading_of(request.columns[-1] or "")
        doubt_unstated_scale(given, heading)
        heading = (
            given if given.unit or not given.is_measured else heading_of(f"{given.text} {heading.unit or ''}")
        )
    if not heading.is_measured or heading.is_error:
        raise InputError(
            f"##YUNITS= {name:.40} is no transmittance, reflectance or absorbance. If it is one, give "
            'columns=, as in ["spectrum", "R (%)"].'
        )
    x, y, lines = _points(block, request)
    unit = heading.unit
    if _holds_counts(block) and unit != COUNTS:
        y = _referenced(x, y, raw, request)
        if heading.role == ABSORBANCE or unit == DENSITY:
            y = -np.log10(np.maximum(y, 0))
        else:
            y = 100 * y
            unit = PER_CENT
    if not unit and "_" in str(heading.role) and np.sum(y > LARGEST_FRACTION) > len(y) / 2:
        request.warn(
            f"##YUNITS= {name} calls for fractions, but the numbers are too large, and were taken as %."
        )
        unit = PER_CENT
    values = in_own_unit(str(heading.role), y, unit, name)
    rows = Rows(str(heading.role), in_metres(x, request.spectral_unit(stated)), None, values)
    return checked(rows, unit, name, lines, request)


def read_jcamp(lines: list[str], request: Request) -> list[Rows] | None:
    """Return the spectra of a JCAMP-DX file, and None for any other file."""
    if not any(re.match(r"\s*+##\s*+JCAMP.?DX\s*+=", line, re.IGNORECASE) for line in lines[:40]):
        return None
    spectra = []
    raw = []
    for block in _blocks(lines):
        kind = block.records.get("DATATYPE", "")
        if re.search(r"(?i)nmr|mass|raman|chromato|interferogram|mobility|epr|esr|emr", kind):
            raise InputError(f"this JCAMP-DX file holds {kind:.40}, which is no reflection or transmission.")
        if block.data and block.description in _RAW_SIGNALS:
            raw.append(block)
        elif block.data:
            spectra.append(block)
        elif "NTUPLES" in block.records or "PEAKTABLE" in block.records:
            request.warn("a block of peaks or NTUPLES is not read, and was left out.")
    raw_points = sum(block.number("NPOINTS", 0) for block in raw) * sum(map(_holds_counts, spectra))
    if raw_points + sum(block.number("NPOINTS") for block in spectra) > _MOST_POINTS:
        raise InputError(f"it announces over the limit of {_MOST_POINTS} points. Export a part of it.")
    found = [_rows(block, raw, request) for block in spectra]
    for block in raw:
        if block.data[0][0] not in request.ledger.rows:
            request.ledger.others.update(line for line, _ in block.data)
            request.warn(f"the raw {block.description} was left out.")
    if len(found) == 1:
        return found
    return [
        rows._replace(group=(("block", at), ("title", spectra[at].records.get("TITLE", ""))))
        for at, rows in enumerate(found)
    ]
