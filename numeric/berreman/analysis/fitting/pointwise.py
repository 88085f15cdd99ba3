"""`fit_nk`: n and k at each wavelength for itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from berreman.analysis.derivatives.differentiating import checked_parameters
from berreman.analysis.derivatives.model_slopes import StackModel
from berreman.analysis.fitting.comparison import Comparison
from berreman.analysis.fitting.least_squares import comparisons_of
from berreman.analysis.fitting.measurement import Measurement
from berreman.analysis.fitting.objective import quietly
from berreman.errors import AccuracyWarning, InputError, warn
from berreman.media.medium import Medium
from berreman.media.principal import isotropic
from berreman.media.tabulated import Tabulated
from berreman.media.values import Value

_ITERATIONS, _SWEEPS, _SETTLED = 60, 30, 1e-10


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

    wavelength: np.ndarray
    n: np.ndarray
    k: np.ndarray
    n_error: np.ndarray
    k_error: np.ndarray
    chi_squared: np.ndarray
    converged: np.ndarray

    @property
    def medium(self) -> Medium:
        """The isotropic medium through the points that converged."""
        return isotropic(
            n=Tabulated(self.wavelength[self.converged], n=(self.n + 1j * self.k)[self.converged])
        )


class _Spectrum:
    """Levenberg and Marquardt's method, on all wavelengths at once. An index is n + ik."""

    def __init__(self, comparison: Comparison) -> None:
        self.comparison = comparison
        self.wavelength, self._of_point = np.unique(comparison.wavelength, return_inverse=True)
        self.of_residual = self._of_point[comparison.point_of_residual]

    def _summed(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.of_residual, values, len(self.wavelength))

    def linearised(self, index: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """χ², JᵀJ and Jᵀr at each wavelength."""
        values = {"n": index.real[self._of_point], "k": index.imag[self._of_point]}
        residuals = self.comparison.residuals(result := self.comparison.solved(values))
        slopes = self.comparison.slopes(result, values, "nk")
        normal = np.array([[self._summed(first * second) for first in slopes] for second in slopes]).T
        return (
            np.nan_to_num(self._summed(residuals**2), nan=np.inf),
            np.nan_to_num(normal),
            np.nan_to_num(np.array([self._summed(row * residuals) for row in slopes]).T),
        )

    def descent(self, index: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The index, its χ², and where it has settled."""
        state, damping, settled = (
            self.linearised(index),
            np.full(len(index), 1e-3),
            np.zeros(len(index), bool),
        )
        for _ in range(_ITERATIONS):
            cost, normal, gradient = state
            damped = normal + np.eye(2) * (damping * np.trace(normal, 0, 1, 2) + 1e-300)[:, None, None]
            step = -np.linalg.solve(damped, gradient[..., None])[..., 0] @ [1, 1j]
            if (settled := abs(step) < _SETTLED * abs(index)).all():
                break
            # No step goes so far that it could reach a negative n.
            trial = index + step * np.minimum(
                1,
                0.5
                * np.minimum(
                    abs(index) / abs(step + 1e-300), np.where(step.real < 0, -index.real / step.real, np.inf)
                ),
            )
            better = (new := self.linearised(trial))[0] < cost
            index, damping = (
                np.where(better, trial, index),
                np.clip(damping * np.where(better, 0.1, 10), 1e-14, 1e14),
            )
            state = tuple(
                np.where(better.reshape(-1, *(1,) * (a.ndim - 1)), a, b)
                for a, b in zip(new, state, strict=True)
            )  # type: ignore[assignment]
        return index, state[0], settled


def fit_nk(
    model: StackModel,
    data: Measurement,
    start: Any,
    *,
    quantities: Sequence[str] | None = None,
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
    (comparison,) = comparisons_of(model, [data], quantities, None, window, {"backend": backend})
    checked_parameters(model, {"n": 1, "k": 0})
    spectrum = _Spectrum(comparison)
    if (freedom := np.bincount(spectrum.of_residual) - 2).min() < 0:
        raise InputError(
            f"At {spectrum.wavelength[freedom.argmin()]:g} m only one number was measured, but n and k are "
            "two."
        )
    first = np.broadcast_to(Value.of("start", start).at(spectrum.wavelength).array, spectrum.wavelength.shape)
    with quietly():
        index, cost, settled = spectrum.descent(first)
        for _ in range(_SWEEPS):
            before = cost
            for neighbours in (np.append(index[:1], index[:-1]), np.append(index[1:], index[-1:])):
                found = spectrum.descent(neighbours)
                better = found[1] < 0.9 * cost - 1e-14
                index, cost, settled = (
                    np.where(better, new, old) for new, old in zip(found, (index, cost, settled), strict=True)
                )
            if np.array_equal(before, cost):
                break
        normal = spectrum.linearised(index)[1]
        scatter = 1.0 if comparison.has_errors else cost.sum() / freedom.sum() if freedom.any() else np.nan
        n_error, k_error = (
            np.sqrt(scatter * normal[:, at, at] / abs(np.linalg.det(normal))) for at in (1, 0)
        )
    # With just two numbers, a minimum that is no solution is a failure.
    converged = settled & ((freedom > 0) | (cost < 1e-8))
    if not converged.all():
        warn(
            f"n and k were not found at {np.sum(~converged)} of {len(converged)} wavelengths; see "
            "`converged`, and try another start or thickness.",
            AccuracyWarning,
        )
    return OpticalConstants(spectrum.wavelength, index.real, index.imag, n_error, k_error, cost, converged)
