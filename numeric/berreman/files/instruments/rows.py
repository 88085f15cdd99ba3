"""What every reader of measurements is given, and what it yields."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from berreman.array_types import RealArray
from berreman.errors import InputError, InputWarning, warn
from berreman.files.headers import SPECTRUM, Column
from berreman.files.tables import Line, spectral_unit

# What tells one measurement of a file from the others, such as (("time", 0.5),). It becomes the notes.
Group = tuple[tuple[str, float | str], ...]
# So many lines that were left out are quoted in a warning.
_MOST_QUOTED = 3
# A value that a file repeats as a check may be off by this share of its column's largest, besides rounding.
_CHECK_SLACK = 1e-3
CHECKED = {
    "NPOINTS": "the count of the points",
    "FIRSTX": "the start of the spectrum",
    "LASTX": "the end of the spectrum",
    "DELTAX": "the step of the spectrum",
    "FIRSTY": "the first value",
    "MINY": "the least value",
    "MAXY": "the greatest value",
}


@dataclass
class Ledger:
    """What a reader has dealt with, for the checks that follow it. Lines count from 1.

    `rows` are the lines that it read as data, and `others` those that it understood otherwise or warned of.
    `units` are those in which it read the spectrum. `is_divided` says that a comment or a blank line stands
    between the rows of a table. `doubted` holds the subjects of the warnings that are given only once.
    `settled` are lines of words that it has compared with the result itself.
    `fields` are what a binary file says in words, as lines of text by the name of their place.
    """

    rows: set[int] = field(default_factory=set)
    others: set[int] = field(default_factory=set)
    settled: set[int] = field(default_factory=set)
    units: set[str] = field(default_factory=set)
    is_divided: bool = False
    doubted: set[str] = field(default_factory=set)
    fields: dict[str, str] = field(default_factory=dict)


class Request(NamedTuple):
    """The name of a file, its ledger, and the arguments of `load_measurement` that its reader needs."""

    label: str
    ledger: Ledger
    unit: str | None = None
    columns: Sequence[str | None] | None = None
    zone: int | None = None
    is_quiet: bool = False

    def warn(self, message: str) -> None:
        """Give an InputWarning about the file."""
        if not self.is_quiet:
            warn(f"In {self.label}, {message}", InputWarning)

    def enter_rows(self, lines: Iterable[Line]) -> None:
        """Enter in the ledger that these lines were read as data."""
        self.ledger.rows.update(line.number for line in lines)

    def report_strays(self, lines: Sequence[Line]) -> None:
        """Warn that these lines, which may be rows of data, were left out."""
        self.ledger.others.update(line.number for line in lines)
        if lines:
            listed = "; ".join(line.quoted for line in lines[:_MOST_QUOTED])
            more = f" and {len(lines) - _MOST_QUOTED} more" if len(lines) > _MOST_QUOTED else ""
            self.warn(
                f"{listed}{more} may be data, but did not fit the table and was left out. Mend it, or start "
                "it with #."
            )

    def report_unused_names(self, lines: Sequence[Line]) -> None:
        """Warn that these lines of words, which stand where a maker's format has only rows, were not used."""
        self.ledger.others.update(line.number for line in lines)
        if lines:
            self.warn(
                f"{lines[0].quoted} was not used, since this maker's format fixes what each column holds. If "
                "the columns were changed, delete the maker's lines above it; otherwise start it with #."
            )

    def report_unknown_columns(self, names: Iterable[str], remedy: str = "") -> None:
        """Warn that a maker's reader has left out these columns, which it does not know to be harmless."""
        if quoted := [f"{name!r:.40}" for name in dict.fromkeys(names)]:
            more = f" and {len(quoted) - _MOST_QUOTED} more" if len(quoted) > _MOST_QUOTED else ""
            self.warn(
                f"the column {', '.join(quoted[:_MOST_QUOTED])}{more} is not known in this maker's format, "
                f"and was left out. {remedy or 'Check that it does not change what the numbers mean.'}"
            )

    def spectral_unit(self, stated: str | None) -> str:
        """Return the unit that the file states, else the user's. If both are given, they must agree."""
        unit = spectral_unit([], Column(SPECTRUM, stated), [], self.unit)
        self.ledger.units.add(unit)
        return unit


class Rows(NamedTuple):
    """Points of the quantity `name`, in degrees or as fractions. The arrays broadcast.

    `wavelength` is in metres. It and `angle_deg` are None if the file does not say. A `redundant` quantity
    repeats others in another form. A `polarised` one describes the polarised part of the light. One in an
    `arbitrary_unit`, such as counts, has the numbers of the file.
    """

    name: str
    wavelength: RealArray | float | None
    angle_deg: RealArray | float | None
    values: RealArray
    errors: RealArray | float = np.nan
    group: Group = ()
    redundant: bool = False
    polarised: bool = False
    arbitrary_unit: bool = False
    azimuth_deg: RealArray | float = 0.0


def require_count(found: int, stated: str) -> None:
    """Raise an InputError unless a file holds as many points as its header states, in the text `stated`."""
    if not stated.strip().isdecimal() or len(stated) > 20 or int(stated) != found:
        raise InputError(
            f"the file announces {stated:.20} points but holds {found}; it may be cut short. Export it "
            "again, or mend the count."
        )


def doubt_checks(stated: Mapping[str, str | None], x: RealArray, y: RealArray, request: Request) -> None:
    """Warn if the spectrum `x` or the values `y`, in the file's units, are not what its header says of them.

    `stated` has the header's text under JCAMP-DX's keys, such as FIRSTX, which other formats have borrowed.
    """
    finite = y[np.isfinite(y)]
    if not finite.size:
        return
    step = np.diff(x) if len(x) > 1 else np.array([np.nan])
    checks = {
        "NPOINTS": (len(x), np.zeros(1)),
        "FIRSTX": (x[0], x),
        "LASTX": (x[-1], x),
        "DELTAX": (step.mean() if np.allclose(step, step[0]) else np.nan, 10 * step),
        "FIRSTY": (y[0], finite),
        "MINY": (finite.min(), finite),
        "MAXY": (finite.max(), finite),
    }
    for key, (found, column) in checks.items():
        text = (stated.get(key) or "").replace(",", ".").replace(" ", "")
        if not (match := re.fullmatch(r"[-+]?(?=\.?\d)\d{0,30}(?:\.(\d{0,30}))?([eE][-+]?\d{1,3})?", text)):
            continue
        rounding = float(f"1{match[2] or ''}") / 2 / 10 ** len(match[1] or "")
        # Writers differ on the sign of the step.
        gap = abs(float(text)) - abs(found) if key == "DELTAX" else float(text) - found
        if abs(gap) > rounding + _CHECK_SLACK * abs(column).max():
            request.warn(
                f"the header gives {CHECKED[key]} as {text}, but the rows give {found:g}, and were taken. "
                "If they are scaled or cut short, export the file again."
            )
            return
