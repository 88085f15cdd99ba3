"""Users' own functions of wavelength, however they are written."""

import cmath

import numpy as np
import pytest

import berreman as bm
import textbook
from helpers import AIR, GLASS, close

SPECTRA = [np.linspace(4e-7, 8e-7, n).reshape(shape) for n, shape in [(1, 1), (2, 2), (3, 3), (9, (3, 3))]]
SPECTRA += [np.linspace(4e-7, 8e-7, 7), np.linspace(8e-7, 4e-7, 4)[:, None]]
spectra = pytest.mark.parametrize("wavelength", SPECTRA, ids=lambda w: str(w.shape))


def reflection(medium, wavelength):
    return bm.solve(bm.Stack(AIR, [], medium), wavelength=wavelength, angle_deg=0).r_ss


def fresnel(eps):
    return (1 - np.sqrt(eps)) / (1 + np.sqrt(eps))


@spectra
@pytest.mark.parametrize(
    "medium",
    [
        bm.isotropic(n=lambda w: cmath.sqrt(3 + 1e6 * float(w.item()))),
        bm.isotropic(eps=lambda w: 3 + 1e6 * w if w > 0 else 1),
        bm.Medium(lambda w: [[2, 0, 0], [0, 3 + 1e6 * w, 0], [0, 0, 4]]),
        bm.isotropic(eps=lambda w: (3 + 1e6 * w) * np.ones(len(w)).reshape(-1, *(1,) * (w.ndim - 1))),
        bm.isotropic(eps=np.vectorize(lambda w: np.sum([3, 1e6 * w]))),
    ],
    ids=["cmath", "branch", "rows", "arrays only", "vectorized"],
)
def test_a_function_of_one_wavelength_or_of_arrays_serves_a_sweep(medium, wavelength):
    close(reflection(medium, wavelength), fresnel(3 + 1e6 * wavelength))


@spectra
def test_a_sheet_takes_rows_for_one_wavelength(wavelength):
    sheet = bm.Sheet(lambda w: [[1e-3, 0], [0, 1e3 * w]])
    result = bm.solve(bm.Stack(AIR, [sheet], AIR), wavelength=wavelength, angle_deg=0)
    close(result.t_ss, 2 / (2 + 1e3 * textbook.IMPEDANCE * wavelength))


@spectra
@pytest.mark.parametrize(
    "medium",
    [
        bm.Medium(lambda w: np.diag([2 + 1e6 * w, 3 + 1e6 * w, 4 + 1e6 * w])),
        bm.Medium(lambda w: np.array([[2 + 1e6 * w, w, w], [w, 3 + 1e6 * w, w], [w, w, 4 + 1e6 * w]])),
        bm.isotropic(eps=lambda w: 3 + np.sum([4e5 * w, 6e5 * w])),
        bm.isotropic(eps=lambda w: 3 + 1e6 * np.mean(w)),
        bm.isotropic(eps=lambda w: 3 + 1e6 * np.min(w)),
    ],
    ids=["diag", "tensor axes first", "sum", "mean", "min"],
)
def test_a_function_that_mixes_wavelengths_is_right_or_refused(medium, wavelength):
    try:
        found = reflection(medium, wavelength)
    except bm.InputError as error:
        assert "substrate" in str(error) and "wavelength" in str(error)
    else:
        close(found, fresnel(3 + 1e6 * wavelength))


def test_a_stray_sum_is_named():
    medium = bm.isotropic(eps=lambda w: 3 + np.sum([4e5 * w, 6e5 * w]))
    with pytest.raises(bm.InputError, match=r"In layer 0: .* treat each wavelength apart"):
        bm.solve(bm.Stack(AIR, [bm.Layer(medium, 1e-7)], GLASS), wavelength=SPECTRA[1], angle_deg=0)


def test_a_function_may_hold_arrays_of_the_sweep():
    wavelength, table, doping = SPECTRA[4], np.arange(7.0), np.array([[0], [1j]])
    medium = bm.isotropic(eps=lambda w: 2 + table + doping * 1e6 * w)
    close(reflection(medium, wavelength), fresnel(2 + table + doping * 1e6 * wavelength))


def test_a_function_of_one_wavelength_cannot_hold_arrays_of_the_sweep():
    medium = bm.isotropic(eps=lambda w: np.arange(2, 9) if w > 0 else 1)
    with pytest.raises(bm.InputError, match="takes no array"):
        reflection(medium, SPECTRA[4])


def test_a_fault_in_a_function_reaches_its_author():
    with pytest.raises(ValueError, match="could not convert"):
        reflection(bm.isotropic(eps=lambda w: float("two")), SPECTRA[1])
