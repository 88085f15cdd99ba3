"""The smoothest spectra of n + ik that fit the data: a check of `fit_nk` that owes nothing to the start.

Two measured numbers have a solution for each interference order of a film. Those of a wrong order drift with
the wavelength, and wave with the fringes. So a spectrum is in doubt if another one fits that is smoother.
An array of indices has a column for each wavelength, and NaN where a column has fewer than the others.
"""

import numpy as np

from berreman.analysis.fitting.pointwise_search import SAME_INDEX, Solution, Spectrum
from berreman.array_types import ComplexArray, RealArray

# The weights of an index's steps from one wavelength to the next, and of the changes of those steps. Noise
# hides the waves from the second measure, and a material's dispersion can hide the drift from the first.
_MEASURES = ((1.0, 0.0), (0.0, 1.0))
# The most solutions at one wavelength that are compared.
_MOST_ROWS = 40
_MOST_SPECTRA = 12
_TERMS_OF_A_SMOOTH_LAW = 3


def _distinct(index: ComplexArray) -> ComplexArray:
    """The indices with no repeats in a column, in as few rows as hold them. The first row stays."""
    index = index.copy()
    for row in range(1, len(index)):
        index[row, (abs(index[:row] - index[row]) < SAME_INDEX * abs(index[row])).any(axis=0)] = np.nan
    index = np.take_along_axis(index, np.argsort(np.isnan(index), axis=0, kind="stable"), axis=0)
    return index[np.isfinite(index).any(axis=1)][:_MOST_ROWS]


def _smoothest(index: ComplexArray, wavelength: RealArray, of_steps: float, of_bends: float) -> ComplexArray:
    """One index of each column, such that the weighted sum of steps and bends is least.

    This is Viterbi's algorithm, with a pair of rows in neighbouring columns as its state. A bend is the
    distance of an index from the straight line through its two neighbours.
    """
    cost = np.nan_to_num(of_steps * abs(index[:, 0, None] - index[:, 1]), nan=np.inf)
    origins = []
    for column in range(2, len(wavelength)):
        before, middle, after = np.ix_(*index[:, column - 2 : column + 1].T)
        share = np.interp(wavelength[column - 1], wavelength[[column - 2, column]], [0, 1])
        bends = abs(before + share * (after - before) - middle)
        added = np.nan_to_num(of_steps * abs(after - middle) + of_bends * bends, nan=np.inf)
        total = cost[..., None] + added
        origins.append(total.argmin(axis=0))
        cost = total.min(axis=0)
    rows = list(np.unravel_index(cost.argmin(), cost.shape))[::-1]
    for origin in reversed(origins):
        rows.append(origin[rows[-1], rows[-2]])
    return index[rows[::-1], np.arange(len(wavelength))]


def roughness(spectrum: Spectrum, index: ComplexArray) -> float:
    """By about how much χ² rises if this spectrum must be a parabola in the frequency.

    That is in the units of the data, so an order does not look smooth merely because its index moves little.
    """
    weights = np.sqrt(np.trace(spectrum.linearised(index).normal, 0, -2, -1) / 2)
    is_known = (spectrum.freedom >= 0) & np.isfinite(weights * index)
    terms = np.clip(is_known.sum() - 1, 1, _TERMS_OF_A_SMOOTH_LAW)
    powers = (weights[:, None] * np.vander(spectrum.wavelength[0] / spectrum.wavelength, terms))[is_known]
    weighted = (weights * index)[is_known]
    return float(np.sum(abs(powers @ np.linalg.lstsq(powers, weighted, rcond=None)[0] - weighted) ** 2))


def smoothest_spectra(
    spectrum: Spectrum, chosen: Solution, found: Solution, most_chi_squared: RealArray, least_k: RealArray
) -> ComplexArray:
    """Rows of spectra: the smoothest, the smoothest of what that leaves, and so on. One may be the `chosen`.

    They are made of minima of χ² within the limits at each wavelength: those that were `found`, and those
    that lie downhill from their neighbours.
    """

    def allowed(minima: Solution) -> ComplexArray:
        fits = minima.settled & (minima.chi_squared <= most_chi_squared) & (minima.nk.imag > least_k)
        return np.where(fits, minima.nk, np.nan)

    is_known = (spectrum.freedom >= 0) & np.isfinite(chosen.nk)
    index = _distinct(np.vstack([chosen.nk, allowed(found)]))
    if len(index) < 2 or is_known.sum() < 2:
        return chosen.nk[None]
    # The survey loses an order at some wavelengths, and a spectrum with a hole would not be smooth.
    others = np.where(np.isnan(index), chosen.nk, index)[1:]
    index = _distinct(np.vstack([index, allowed(spectrum.from_neighbours(others))]))
    index = index[:, is_known]
    spectra: list[ComplexArray] = []
    while len(spectra) < _MOST_SPECTRA and np.isfinite(index).any(axis=0).all():
        for weights in _MEASURES:
            spectra.append(chosen.nk.copy())
            spectra[-1][is_known] = _smoothest(index, spectrum.wavelength[is_known], *weights)
        index = _distinct(np.where(index == spectra[-1][is_known], np.nan, index))
    return np.array(spectra)
