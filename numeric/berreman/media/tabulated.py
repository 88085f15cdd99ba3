"""Optical constants given as tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import SupportsComplex, TypeAlias

import numpy as np
from numpy.typing import NDArray

from berreman.checks import complex_array, first_where, one_of, wavelengths
from berreman.errors import InputError
from berreman.frozen import assign
from berreman.generated import Number
from berreman.generated.materials import blended, share_between
from berreman.media.arithmetic import DOUBLES
from berreman.media.dispersion import Model, require_within
from berreman.media.unrounded import Real, unrounded_entries, with_given
from berreman.units import um

ComplexColumn: TypeAlias = Real | Sequence[Real | SupportsComplex]


def _column(rounded: Number, given: ComplexColumn, rows: NDArray[np.intp]) -> Number:
    """A read-only column that remembers these `rows` of what was given, if doubles do not hold them."""
    rounded.flags.writeable = False
    entries = unrounded_entries(given)
    return with_given(rounded, None if entries is None else entries.reshape(-1)[rows])


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Tabulated(Model):
    """A table of n + ik or of ε against the wavelength.

    Interpolation is linear in wavelength, so it stays between the rows and cannot create gain. A wavelength
    outside the table is refused.

    Args:
        wavelength [m; (rows,)]: The wavelengths in vacuum, in any order.
        n [1; (rows,)]: The complex index n + ik at each. Give either this or `eps`.
        eps [1; (rows,)]: The relative permittivity at each.
        label [text]: What an error calls the table.

    Attributes:
        values [1; (rows,)]: n + ik or ε, whichever was given. Like the attribute `wavelength`, it is in the
            order of rising wavelength.
        span_um [µm; pair]

    >>> import berreman as bm
    >>> print(bm.Tabulated([400e-9, 800e-9], n=[2 + 0.2j, 1.8])(600e-9).round(6))
    (1.9+0.1j)
    """

    wavelength: np.ndarray
    values: np.ndarray

    def __init__(
        self,
        wavelength: Real,
        *,
        n: ComplexColumn | None = None,
        eps: ComplexColumn | None = None,
        label: str | None = None,
    ) -> None:
        describes, given = one_of("tabulated values", {"n": n, "eps": eps})
        grid, values = np.atleast_1d(wavelengths(wavelength), complex_array(describes, given))
        if grid.ndim != 1 or grid.shape != values.shape or not grid.size:
            raise InputError(
                f"wavelength {grid.shape} and {describes} {values.shape} must be lists of one length."
            )
        order = np.argsort(grid, kind="stable")
        grid = grid[order]
        values = values[order]
        if np.any(clash := (np.diff(grid) == 0) & (np.diff(values) != 0)):
            raise InputError(
                f"The wavelength {first_where(grid[1:], clash)} has two different values; keep one."
            )
        distinct = np.append(True, np.diff(grid) > 0)
        assign(
            self,
            describes=describes,
            wavelength=_column(grid[distinct], wavelength, order[distinct]),
            values=_column(values[distinct], given, order[distinct]),
            label=label or "The table",
            range_um=None,
        )

    def __setstate__(self, state: dict[str, Number]) -> None:
        vars(self).update(state)
        grid, first = np.unique(self.wavelength, return_index=True)
        if len(grid) < len(self.wavelength):
            # Format 1 kept rows that repeat.
            vars(self).update(wavelength=grid, values=self.values[first])

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    @property
    def span_um(self) -> tuple[float, float]:
        """The shortest and the longest wavelength of the table, in µm."""
        return self.wavelength[0] / um, self.wavelength[-1] / um

    def check_range(self, wavelength: Number) -> None:
        require_within(wavelength, self.span_um, str(self.label))

    def formula(self, wavelength: Number) -> Number:
        if self.wavelength[0] == self.wavelength[-1]:
            return self.values[0] + 0 * wavelength
        grid = self.wavelength
        after = np.clip(np.searchsorted(grid, wavelength, side="right"), 1, len(grid) - 1)
        share = share_between(DOUBLES, np.clip(wavelength, grid[0], grid[-1]), grid[after - 1], grid[after])
        return blended(DOUBLES, self.values[after - 1], self.values[after], share)

    def __repr__(self) -> str:
        low, high = self.span_um
        return f"Tabulated({self.describes}, {len(self.values)} rows, {low:.6g} to {high:.6g} µm)"
