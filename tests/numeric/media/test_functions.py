"""Users' own functions of wavelength, however they are written."""

import cmath

import numpy as np
import pytest

import berreman as bm
import textbook
from berreman.media.nonlinear import chi_at
from berreman.media.values import Value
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


SWEEPS = [(), (1,), (2,), (3,), (6,), (7,), (2, 2), (3, 1), (3, 3), (3, 6), (3, 3, 3)]
sweeps = pytest.mark.parametrize("shape", SWEEPS, ids=str)
# Ways to write a function that gives `constant + varying * scale`, where the scale follows the wavelength.
STYLES = {
    "for scalars, with *": lambda constant, varying, scale: constant + varying * scale,
    "for scalars, with float": lambda constant, varying, scale: constant + varying * float(scale.item()),
    "sweep first": lambda constant, varying, scale: constant + np.multiply.outer(scale, varying),
    "sweep last": lambda constant, varying, scale: (
        np.multiply.outer(constant, np.ones_like(scale)) + np.multiply.outer(varying, scale)
    ),
    "arrays only": lambda constant, varying, scale: (
        constant + np.multiply.outer(scale[:], varying).reshape(scale.shape + varying.shape)
    ),
}
styles = pytest.mark.parametrize("style", STYLES.values(), ids=STYLES)


def spread(shape):
    return np.linspace(1e-6, 2e-6, np.prod(shape, dtype=int)).reshape(shape)


@sweeps
@styles
def test_chi2_has_the_tensor_of_each_point(style, shape):
    first, second = spread(shape), 3e-6
    made = 1 / (1 / first + 1 / second)
    d_matrix = np.arange(18.0).reshape(3, 6) * 1e-12
    chi = 2 * d_matrix[:, [[0, 5, 4], [5, 1, 3], [4, 3, 2]]]
    for given in (chi, d_matrix):
        found = chi_at(lambda a, b, c, t=given: style(t, t, 1e6 * a * b / c), made, first, second)
        close(found * 1e12, np.multiply.outer(1 + 1e6 * made * first / second, chi) * 1e12)


@sweeps
@styles
def test_a_small_dispersive_entry_follows_its_own_wavelength(style, shape):
    """The entry lies in the last column, and is far too small for a comparison of sizes to notice."""
    wavelength = spread(shape)
    for order in (2, 3):
        varying = np.zeros((order, order))
        varying[0, -1] = 1e-7
        found = Value.of("eps", lambda w, v=varying: style(np.eye(len(v)), v, 1e6 * w), order).at(wavelength)
        assert found.order == order
        close(found.array[..., 0, -1] * 1e7, 1e6 * wavelength)


def test_chi2_may_hold_arrays_and_coefficients_for_scalars():
    made, strength = np.array([5e-7, 6e-7, 7e-7]), np.array([[1e-12], [3e-12]])
    chi = bm.chi2_of_group("6mm", zzz=lambda a, b, c: 2e-12 if a < 6.5e-7 else 1e-12, zxx=strength)
    found = chi_at(chi, made, 2 * made, 2 * made) * 1e12
    close(found[..., 2, 2, 2], [[2, 2, 1]] * 2)
    close(found[..., 2, 0, 0], [[1] * 3, [3] * 3])


def test_functions_that_cannot_be_read_are_refused():
    made, tensors = spread((3,)), np.ones((3, 3, 3, 3)) * 1e-12
    with pytest.raises(bm.InputError, match="treat each wavelength apart"):
        chi_at(lambda a, b, c: tensors * a * 1e6, made, made, made)
    with pytest.raises(bm.InputError, match="returns no tensor"):
        chi_at(lambda a, b, c: 1e-6 * a, *[spread((3, 6))] * 3)
    with pytest.raises(bm.InputError, match="one number for each wavelength"):
        bm.Medium(lambda w: [2, 3, 4]).permittivity(made)


def test_slopes_pass_through_a_function_for_scalars():
    wavelength, axis = spread((3,)), np.diag([0, 1.0, 0])

    def model(x):
        return bm.Stack(AIR, [], bm.Medium(lambda w: 2 * np.eye(3) + axis * (x * 1e6 * w)))

    found = bm.differentiate(model, {"x": 0.5}, also=["wavelength"], wavelength=wavelength, angle_deg=0)
    index = np.sqrt(2 + 0.5e6 * wavelength)
    slope = -1 / (index * (1 + index) ** 2)
    close(found["x"].r_ss, slope * 1e6 * wavelength)
    close(found["wavelength"].r_ss / 0.5e6, slope)
