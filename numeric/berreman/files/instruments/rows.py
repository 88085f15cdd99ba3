"""What every reader of measurements is given, and what it yields."""

from collections.abc import Sequence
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


class Request(NamedTuple):
    """The name of a file, and the arguments of `load_measurement` that its reader needs."""

    label: str
    unit: str | None = None
    columns: Sequence[str | None] | None = None
    zone: int | None = None
    is_quiet: bool = False

    def warn(self, message: str) -> None:
        """Give an InputWarning about the file."""
        if not self.is_quiet:
            warn(f"In {self.label}, {message}", InputWarning)

    def report_strays(self, lines: Sequence[Line]) -> None:
        """Warn that these lines, which may be rows of data, were left out."""
        if lines:
            listed = "; ".join(line.quoted for line in lines[:_MOST_QUOTED])
            more = f" and {len(lines) - _MOST_QUOTED} more" if len(lines) > _MOST_QUOTED else ""
            self.warn(
                f"{listed}{more} may be data, but did not fit the table and was left out. Mend it, or start "
                "it with #."
            )

    def spectral_unit(self, stated: str | None) -> str:
        """Return the unit that the file states, else the user's. If both are given, they must agree."""
        return spectral_unit([], Column(SPECTRUM, stated), [], self.unit)


class Rows(NamedTuple):
    """Points of the quantity `name`, in degrees or as fractions. The arrays broadcast.

    `wavelength` is in metres. It and `angle_deg` are None if the file does not say. A `redundant` quantity
    repeats others in another form. A `polarised` one describes the polarised part of the light.
    """

    name: str
    wavelength: RealArray | float | None
    angle_deg: RealArray | float | None
    values: RealArray
    errors: RealArray | float = np.nan
    group: Group = ()
    redundant: bool = False
    polarised: bool = False


def require_count(found: int, stated: str) -> None:
    """Raise an InputError unless a file holds as many points as its header states, in the text `stated`."""
    if not stated.strip().isdecimal() or len(stated) > 20 or int(stated) != found:
        raise InputError(
            f"the file announces {stated:.20} points but holds {found}; it may be cut short. Export it "
            "again, or mend the count."
        )
