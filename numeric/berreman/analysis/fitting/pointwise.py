"""`fit_nk`: the complex refractive index n + ik at each wavelength for itself, with no dispersion model.

A residual r is the model less the measurement, over the measurement's error. At each wavelength χ² is the sum
of their squares, and J holds their derivatives in n and k.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from berreman.analysis.derivatives.differentiating import checked_parameters
from berreman.analysis.derivatives.model_slopes import StackModel
from berreman.analysis.fitting.comparison import Comparison
from berreman.analysis.fitting.inputs import comparisons_of
from berreman.analysis.fitting.measurement import Measurement
from berreman.analysis.fitting.objective import quietly
from berreman.array_types import BoolArray, ComplexArray, Dispersive, RealArray
from berreman.errors import AccuracyWarning, InputError, warn
from berreman.media.medium import Medium
from berreman.media.principal import isotropic
from berreman.media.tabulated import Tabulated
from berreman.media.values import Value

_MOST_ITERATIONS = 60
# How often a good index may be handed on to the next wavelength.
_MOST_HANDOVERS = 30
# The descent has settled where its step is under this share of the index.
_SETTLED_STEP = 1e-10
# With just two measured numbers, χ² under this counts as an exact solution.
_SOLVED = 1e-8


@dataclass(frozen=True, eq=False)
class OpticalConstants:
    """n and k at each `wavelength` in metres, with standard errors, χ², and whether the search converged
    there.

    >>> import berreman as bm
    >>> bare = lambda n, k: bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=n + 1j * k))
    >>> data = bm.Measurement(energy_ev=2, angle_deg=70, psi_deg=10.572671, delta_deg=179.229814)
    >>> print(bm.fit_nk(bare, data, 3.5).medium.permittivity(energy_ev=2)[0, 0].round(2))
    (15.07+0.15j)
    """

    wavelength: RealArray
    n: RealArray
    k: RealArray
    n_error: RealArray
    k_error: RealArray
    chi_squared: RealArray
    converged: BoolArray

    @property
    def medium(self) -> Medium:
        """The isotropic medium through the points that converged."""
        return isotropic(
            n=Tabulated(self.wavelength[self.converged], n=(self.n + 1j * self.k)[self.converged])
        )


class _Linearised(NamedTuple):
    """At each wavelength: χ², the 2×2 `normal` matrix JᵀJ, and the `gradient` Jᵀr."""

    chi_squared: RealArray
    normal: RealArray
    gradient: RealArray


class _Solution(NamedTuple):
    """At each wavelength: `nk`, the index n + ik where a descent ended, χ² there, and if it had settled."""

    nk: ComplexArray
    chi_squared: RealArray
    settled: BoolArray

    def replaced(self, where: BoolArray, other: "_Solution") -> "_Solution":
        """This solution, with the other one at some wavelengths."""
        return _Solution(*(np.where(where, new, old) for new, old in zip(other, self, strict=True)))


class _Spectrum:
    """Levenberg and Marquardt's method for n and k, on all of a comparison's wavelengths at once."""

    def __init__(self, comparison: Comparison) -> None:
        self.comparison = comparison
        self.wavelength, self._wavelength_of_point = np.unique(comparison.wavelength, return_inverse=True)
        self._wavelength_of_residual = self._wavelength_of_point[comparison.point_of_residual]
        # The degrees of freedom: how many more numbers than two were measured at each wavelength.
        self.freedom = np.bincount(self._wavelength_of_residual) - 2

    def _summed(self, values: RealArray) -> RealArray:
        """From a value for each residual, their sum at each wavelength."""
        return np.bincount(self._wavelength_of_residual, values, len(self.wavelength)).astype(float)

    def linearised(self, index: ComplexArray) -> _Linearised:
        """Solve the sample with this index at each wavelength."""
        values = {"n": index.real[self._wavelength_of_point], "k": index.imag[self._wavelength_of_point]}
        result = self.comparison.solved(values)
        residuals = self.comparison.residuals(result)
        slopes = self.comparison.slopes(result, values, ["n", "k"])
        normal = np.array([[self._summed(first * second) for first in slopes] for second in slopes]).T
        gradient = np.array([self._summed(row * residuals) for row in slopes]).T
        chi_squared = np.nan_to_num(self._summed(residuals**2), nan=np.inf)
        return _Linearised(chi_squared, np.nan_to_num(normal), np.nan_to_num(gradient))

    def descent(self, index: ComplexArray) -> _Solution:
        """Go downhill from this index at each wavelength."""
        here = self.linearised(index)
        damping = np.full(len(index), 1e-3)
        settled = np.zeros(len(index), bool)
        for _ in range(_MOST_ITERATIONS):
            shift = damping * np.trace(here.normal, 0, 1, 2) + 1e-300
            damped = here.normal + np.eye(2) * shift[:, None, None]
            step = -np.linalg.solve(damped, here.gradient[..., None])[..., 0] @ [1, 1j]
            settled = abs(step) < _SETTLED_STEP * abs(index)
            if settled.all():
                break
            # A step changes the index by half of itself at most, and goes at most halfway to n = 0.
            steps_to_zero = np.where(step.real < 0, -index.real / step.real, np.inf)
            steps_allowed = 0.5 * np.minimum(abs(index) / abs(step + 1e-300), steps_to_zero)
            trial = index + step * np.minimum(1, steps_allowed)
            there = self.linearised(trial)
            better = there.chi_squared < here.chi_squared
            index = np.where(better, trial, index)
            damping = np.clip(damping * np.where(better, 0.1, 10), 1e-14, 1e14)
            for kept, new in zip(here, there, strict=True):
                kept[better] = new[better]
        return _Solution(index, here.chi_squared, settled)

    def improved_from_neighbours(self, solution: _Solution) -> _Solution:
        """Start again from the index of each neighbouring wavelength, until that lowers χ² nowhere."""
        for _ in range(_MOST_HANDOVERS):
            before = solution
            index = solution.nk
            for neighbours in (np.append(index[:1], index[:-1]), np.append(index[1:], index[-1:])):
                other = self.descent(neighbours)
                solution = solution.replaced(other.chi_squared < 0.9 * solution.chi_squared - 1e-14, other)
            if np.array_equal(before.chi_squared, solution.chi_squared):
                break
        return solution


def fit_nk(
    model: StackModel,
    data: Measurement,
    start: Dispersive,
    *,
    quantities: str | Sequence[str] | None = None,
    window: tuple[float, float] | None = None,
    backend: str = "auto",
) -> OpticalConstants:
    """n and k at each measured wavelength, for a sample whose thicknesses are known.

    `model(n, k)` returns the Stack, and must take arrays. `start` is n + ik, as one number or a function
    of wavelength in metres. Two measured numbers can have several exact solutions: the one nearest to the
    start is found, unless a neighbouring wavelength leads to a better one. The other arguments are those
    of `fit`.

    >>> import berreman as bm
    >>> def bare(n, k):
    ...     return bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=n + 1j * k))
    >>> data = bm.Measurement(wavelength=633 * bm.nm, angle_deg=70, psi_deg=10.572671, delta_deg=179.229814)
    >>> found = fit_nk(bare, data, 3.5)
    >>> print(found.n.round(3), found.k.round(3))
    [3.882] [0.019]
    """
    (comparison,) = comparisons_of(model, [data], quantities, None, window, backend)
    checked_parameters(model, {"n": 1, "k": 0})
    spectrum = _Spectrum(comparison)
    freedom = spectrum.freedom
    if freedom.min() < 0:
        raise InputError(
            f"At {spectrum.wavelength[freedom.argmin()]:g} m only one number was measured, but n and k are "
            "two."
        )
    first = np.broadcast_to(Value.of("start", start).at(spectrum.wavelength).array, spectrum.wavelength.shape)
    with quietly():
        index, chi_squared, settled = spectrum.improved_from_neighbours(spectrum.descent(first))
        normal = spectrum.linearised(index).normal
        if comparison.has_errors:
            variance = 1.0
        else:
            variance = chi_squared.sum() / freedom.sum() if freedom.any() else np.nan
        # The diagonal of the inverse of a 2×2 matrix is its own, reversed, over its determinant.
        determinant = abs(np.linalg.det(normal))
        n_error = np.sqrt(variance * normal[:, 1, 1] / determinant)
        k_error = np.sqrt(variance * normal[:, 0, 0] / determinant)
    # With just two numbers, a minimum that is no solution is a failure.
    converged = settled & ((freedom > 0) | (chi_squared < _SOLVED))
    if not converged.all():
        warn(
            f"n and k were not found at {np.sum(~converged)} of {len(converged)} wavelengths; see "
            "`converged`, and try another start or thickness.",
            AccuracyWarning,
        )
    return OpticalConstants(
        spectrum.wavelength, index.real, index.imag, n_error, k_error, chi_squared, converged
    )
