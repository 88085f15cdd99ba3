"""The outcome of a fit, and what it says of itself."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from berreman.analysis.fitting.curves import Curve
from berreman.analysis.fitting.picture import draw_fit
from berreman.drawing.axes import AxesGrid

# Of the Jacobian with unit columns: the singular value that counts as 0, and a correlation worth a note.
_SINGULAR, _CORRELATED = 1e-7, 0.995


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What `fit` found. Printing it gives a table.

    `values` and `errors` are by parameter, in its own unit; an error is one standard deviation, and
    infinite if the data do not fix the parameter. `correlation` is a matrix over `names`, the parameters
    that were free. `stack` is the fitted sample, or a list with one for each measurement. `notes` says
    what to mind.

    >>> import berreman as bm
    >>> bare = lambda n: bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=n))
    >>> found = bm.fit(bare, bm.Measurement(wavelength=5e-7, angle_deg=0, R_ss=0.04), {"n": 1.3})
    >>> print(round(found.values["n"], 6), found.converged)
    1.5 True
    """

    values: dict[str, float]
    errors: dict[str, float]
    names: tuple[str, ...]
    correlation: np.ndarray
    chi_squared: float
    points: int
    converged: bool
    evaluations: int
    stack: Any
    curves: tuple[Curve, ...]
    notes: tuple[str, ...]

    @property
    def reduced_chi_squared(self) -> float:
        """χ² for each degree of freedom: near 1 if the model and the errors are right."""
        return (
            self.chi_squared / (self.points - len(self.names)) if self.points > len(self.names) else math.nan
        )

    def plot(self, ax: "AxesGrid | None" = None) -> np.ndarray:
        """Draw data, model and residuals, and return the axes; see `berreman.plot.fit`."""
        return draw_fit(self.curves, ax)

    def __repr__(self) -> str:
        width = max(map(len, ("parameter", *self.values)))
        lines = [
            f"{'Converged' if self.converged else 'NOT CONVERGED'} after {self.evaluations} evaluations: χ² "
            f"= {self.chi_squared:.9g} for {self.points} residuals, {self.reduced_chi_squared:.4g} a degree "
            "of freedom.",
            f"{'parameter':{width}}  {'value':>14}  {'error':>9}  most correlated with",
        ]
        for name, value in self.values.items():
            error, partner = f"{self.errors[name]:.2g}" if name in self.names else "fixed", ""
            if name in self.names and len(self.names) > 1:
                row = np.nan_to_num(self.correlation[at := self.names.index(name)])
                other = int(np.argmax(abs(row) - 2 * (np.arange(len(row)) == at)))
                partner = f"{self.names[other]} ({row[other]:+.3f})"
            lines.append(f"{name:{width}}  {value:14.8g}  {error:>9}  {partner}".rstrip())
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])


def uncertainties(
    jacobian: np.ndarray, names: Sequence[str]
) -> tuple[np.ndarray, np.ndarray, list[str], list[str]]:
    """For unit errors: standard errors and correlations; what cannot be found at all, and what only
    barely."""
    lengths = np.linalg.norm(jacobian, axis=0)
    unit = jacobian / np.where(lengths > 0, lengths, 1)
    _, values, rows = np.linalg.svd(np.vstack([unit, np.zeros((len(names),) * 2)]), full_matrices=False)
    covariance = (rows.T / np.maximum(values, _SINGULAR) ** 2) @ rows
    spread = np.sqrt(np.diag(covariance))
    correlation, lost = (
        covariance / np.outer(spread, spread),
        np.linalg.norm(rows[values < _SINGULAR], axis=0) > 1e-4,
    )
    faults = [
        f"The data do not depend on {name}."
        for name, length in zip(names, lengths, strict=True)
        if not length
    ]
    if tangled := [
        name for name, is_lost, length in zip(names, lost, lengths, strict=True) if is_lost and length
    ]:
        faults.append(
            f"The data cannot tell {' and '.join(tangled)} apart; fix one, or add other measurements."
        )
    remarks = [
        f"The data barely tell {names[i]} and {names[j]} apart: their correlation is "
        f"{correlation[i, j]:+.4f}."
        for i, j in combinations(range(len(names)), 2)
        if abs(correlation[i, j]) > _CORRELATED and not (lost[i] or lost[j])
    ]
    return np.where(lost, np.inf, spread / np.where(lengths > 0, lengths, 1)), correlation, faults, remarks
