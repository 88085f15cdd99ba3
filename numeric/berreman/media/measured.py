"""Joining the two parts of measured optical constants, which may lie on different grids.

The parts have the roles "n" and "k" of the index n + ik, or "e1" and "e2" of the permittivity ε₁ + iε₂.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from berreman.errors import GainWarning, InputError, InputWarning, warn
from berreman.generated import Number
from berreman.media.dispersion import Model
from berreman.media.tabulated import Tabulated
from berreman.units import um


class Series(NamedTuple):
    """One real quantity against wavelength in metres. `lines` has each row's line in its
    file, or is empty.
    """

    wavelength: np.ndarray
    values: np.ndarray
    lines: Sequence[int]


# A table or a formula for each role.
Parts = Mapping[str, Series | Model]


@dataclass(frozen=True, repr=False)
class Measured(Model):
    """ε from models of its `real` and `imag` part; or with `is_index`, from those of n and k."""

    real: Model
    imag: Model | None
    is_index: bool

    @property
    def is_catalogued(self) -> bool:
        return True

    def check_range(self, wavelength: Number) -> None:
        for part in filter(None, (self.real, self.imag)):
            part.check_range(wavelength)

    def formula(self, wavelength: Number) -> Number:
        imag = 0 if self.imag is None else self.imag.formula(wavelength)
        value = self.real.formula(wavelength) + 1j * imag
        return value * value if self.is_index else value

    def __repr__(self) -> str:
        return f"Measured({self.label!r})"


def _place(series: Series, row: int) -> str:
    return f"line {series.lines[row]}" if len(series.lines) else f"{series.wavelength[row] / um:.6g} µm"


def _table(role: str, series: Series, label: str, average: bool) -> Tabulated:
    """A checked table of one part. With `average`, rows that repeat a wavelength are averaged and not
    refused.
    """
    grid, first, group, counts = np.unique(
        series.wavelength, return_index=True, return_inverse=True, return_counts=True
    )
    values = series.values[first]
    clashes = np.flatnonzero(series.values != values[group])
    if len(clashes):
        row = clashes[0]
        cause = f"{_place(series, row)}: {grid[group[row]] / um:.6g} µm has two different values of {role}"
        if not average:
            raise InputError(f"{cause}; the other is in {_place(series, first[group[row]])}. Keep one.")
        warn(f"{label}, {cause}. The mean is used, here and at any other such wavelength.", InputWarning)
        values = np.bincount(group, series.values) / counts
    # In the database, a negative k among positive ones is noise.
    if role != "e1" and series.values.min() < 0 and not (average and series.values.max() > 0):
        cause = f"{_place(series, int(series.values.argmin()))}: {role} is {series.values.min():g}"
        if role == "n" and not average:
            raise InputError(
                f'{cause}. If the columns are permittivities, give columns=["spectrum", "e1", "e2"].'
            )
        warn(
            f"{label}, {cause}, which means gain. Loss is positive here; data written as n − ik need "
            "their sign changed.",
            GainWarning,
        )
    return Tabulated(grid, n=values, label=f"{label} ({role})")


def measured(parts: Parts, label: str, average: bool) -> Measured:
    """The model of ε that these parts make, which messages call `label`.

    `average` is for entries of the database, which users cannot mend: rows that repeat a wavelength are then
    averaged, and noise around k = 0 is let pass.
    """
    real, imag = ("n", "k") if "n" in parts else ("e1", "e2")
    if real not in parts or set(parts) - {real, imag}:
        raise InputError(
            f"the data hold {' and '.join(parts) or 'nothing'}; n is needed, with or without k, or e1, "
            "with or without e2."
        )
    models = {
        role: _table(role, part, label, average) if isinstance(part, Series) else part
        for role, part in parts.items()
    }
    return Measured(models[real], models.get(imag), real == "n", label=label)
