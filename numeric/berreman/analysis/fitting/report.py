"""The outcome of a fit, and the table that it prints.

χ² is the sum of the squared residuals, each the model less the measurement over the measurement's error.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from berreman.analysis.fitting.curves import Curve
from berreman.analysis.fitting.picture import draw_fit
from berreman.array_types import RealArray
from berreman.drawing.axes import AxesGrid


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
    correlation: RealArray
    chi_squared: float
    points: int
    converged: bool
    evaluations: int
    # A Stack, or a list of them if the model was a list.
    stack: Any
    curves: tuple[Curve, ...]
    notes: tuple[str, ...]

    @property
    def reduced_chi_squared(self) -> float:
        """χ² for each degree of freedom: near 1 if the model and the errors are right."""
        freedom = self.points - len(self.names)
        return self.chi_squared / freedom if freedom > 0 else math.nan

    def plot(self, ax: "AxesGrid | None" = None) -> np.ndarray:
        """Draw data, model and residuals, and return the axes; see `berreman.plot.fit`."""
        return draw_fit(self.curves, ax)

    def _most_correlated_with(self, name: str) -> str:
        """The other free parameter that is most correlated with this one, as in "n (-0.981)"."""
        if name not in self.names or len(self.names) == 1:
            return ""
        row = dict(zip(self.names, np.nan_to_num(self.correlation[self.names.index(name)]), strict=True))
        del row[name]
        other = max(row, key=lambda key: abs(row[key]))
        return f"{other} ({row[other]:+.3f})"

    def __repr__(self) -> str:
        width = max(map(len, ("parameter", *self.values)))
        lines = [
            f"{'Converged' if self.converged else 'NOT CONVERGED'} after {self.evaluations} evaluations: χ² "
            f"= {self.chi_squared:.9g} for {self.points} residuals, {self.reduced_chi_squared:.4g} a degree "
            "of freedom.",
            f"{'parameter':{width}}  {'value':>14}  {'error':>9}  most correlated with",
        ]
        for name, value in self.values.items():
            error = f"{self.errors[name]:.2g}" if name in self.names else "fixed"
            partner = self._most_correlated_with(name)
            lines.append(f"{name:{width}}  {value:14.8g}  {error:>9}  {partner}".rstrip())
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])
