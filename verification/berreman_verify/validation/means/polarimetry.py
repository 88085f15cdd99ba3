"""The quantities that are no means themselves, but follow from a mean Mueller matrix M (..., 4, 4)."""

from collections.abc import Callable
from functools import partial

import numpy as np

from berreman.array_types import ComplexArray, RealArray
from berreman_verify.precise.definitions import RATIO_ENTRIES, STOKES

_PAULI = np.array(STOKES)
# The Stokes vectors of p and of s, as rows.
PURE_STOKES = np.array([[1.0, 1, 0, 0], [1, -1, 0, 0]])
# Under this share of the whole, a product of coefficients is rounding.
_NOISE = 1e-14


def mueller_of_turn(jones: RealArray) -> RealArray:
    """The Mueller matrices of real Jones matrices (..., 2, 2)."""
    return np.asarray(np.einsum("aki,...ij,bjm,...km->...ab", _PAULI, jones, _PAULI, jones).real / 2)


def _mean_product(mueller: RealArray, first: tuple[int, int], second: tuple[int, int]) -> ComplexArray:
    """The mean of one entry of the Jones matrix times the conjugate of another; 0 if it is rounding."""
    i, j = first
    k, m = second
    found = np.einsum("...ab,a,b->...", mueller, _PAULI[:, i, k], _PAULI[:, m, j]) / 2
    return np.where(abs(found) <= _NOISE * mueller[..., 0, 0], 0, found)


def _angle(rise: np.ndarray, run: np.ndarray) -> RealArray:
    """In degrees; NaN where there is no direction."""
    return np.where((rise == 0) & (run == 0), np.nan, np.degrees(np.arctan2(rise, run)))


def _psi(upper: tuple[int, int], lower: tuple[int, int], mueller: RealArray) -> RealArray:
    return _angle(*(np.sqrt(abs(_mean_product(mueller, entry, entry))) for entry in (upper, lower)))


def _delta(upper: tuple[int, int], lower: tuple[int, int], mueller: RealArray) -> RealArray:
    product = _mean_product(mueller, lower, upper)
    return _angle(product.imag, product.real) % 360


def _polarised_psi(mueller: RealArray) -> RealArray:
    p, s = (_mean_product(mueller, entry, entry).real for entry in ((0, 0), (1, 1)))
    return _angle(2 * abs(_mean_product(mueller, (0, 0), (1, 1))), s - p) / 2


def _rotation(mueller: RealArray) -> RealArray:
    _, linear, diagonal, _ = np.moveaxis(mueller @ PURE_STOKES.T * [1, -1], -2, 0)
    return _angle(diagonal, linear) / 2


def _ellipticity(mueller: RealArray) -> RealArray:
    _, linear, diagonal, circular = np.moveaxis(mueller @ PURE_STOKES.T, -2, 0)
    return _angle(circular, np.hypot(linear, diagonal)) / 2


def _depolarisation(mueller: RealArray) -> RealArray:
    total = mueller[..., 0, 0]
    return np.asarray(1 - np.sqrt((np.sum(mueller**2, axis=(-1, -2)) - total**2) / 3) / total)


# For each such quantity: the Mueller matrix that it comes from, and how.
FROM_MUELLER: dict[str, tuple[str, Callable[[RealArray], RealArray]]] = {
    "psi_polarised_deg": ("mueller_r", _polarised_psi),
    "kerr_rotation_deg": ("mueller_r", _rotation),
    "kerr_ellipticity_deg": ("mueller_r", _ellipticity),
    "faraday_rotation_deg": ("mueller_t", _rotation),
    "faraday_ellipticity_deg": ("mueller_t", _ellipticity),
    "depolarisation_r": ("mueller_r", _depolarisation),
    "depolarisation_t": ("mueller_t", _depolarisation),
}
for _suffix, _entries in RATIO_ENTRIES.items():
    _source = "mueller_t" if _suffix == "_t" else "mueller_r"
    FROM_MUELLER[f"psi{_suffix}_deg"] = (_source, partial(_psi, *_entries))
    FROM_MUELLER[f"delta{_suffix}_deg"] = (_source, partial(_delta, *_entries))
