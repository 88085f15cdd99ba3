"""The group-delay dispersion, against closed forms and the precise path."""

import numpy as np
import pytest

import berreman as bm
import berreman_verify as bv
from helpers import AIR, GLASS

C = 299792458


def slopes_of(stack, **light):
    return bm.differentiate(lambda: stack, {}, also=list(light)[:1], **light)


def test_a_millimetre_of_glass():
    glass = bm.isotropic(n=bm.Cauchy(1.5, 0.01))
    wavelength = np.array([500, 800]) * bm.nm
    found = slopes_of(bm.Stack(glass, [bm.Layer(glass, 1e-3)], glass), wavelength=wavelength, xi=0)
    # λ³ d n″ / 2πc², with n″ = 6 B / λ⁴.
    expected = 1e-3 * 6 * 0.01e-12 / wavelength / (2 * np.pi * C**2)
    assert found.group_delay_dispersion("t_ss") == pytest.approx(expected, rel=1e-7, abs=0)


@pytest.mark.parametrize("r", [0.2, 0.99])
def test_a_gires_tournois_mirror(r):
    n = (1 + r) / (1 - r)
    d = 3e-6
    # This sheet reflects everything, with the phase −1.
    stack = bm.Stack(AIR, [bm.Layer(bm.isotropic(n=n), d), bm.Sheet(1e14)], AIR)
    trip = 2 * n * d / C
    phase = 2 * np.pi * 20.5 + np.array([-1, 0.02, 0.3, 2]) * (1 - r)
    found = slopes_of(stack, frequency_hz=phase / trip / (2 * np.pi), angle_deg=0)
    expected = 2 * trip**2 * r * (1 - r * r) * np.sin(phase) / (1 + r * r + 2 * r * np.cos(phase)) ** 2
    assert found.group_delay_dispersion("r_ss") == pytest.approx(expected, rel=1e-7, abs=0)


def test_a_chirped_mirror_of_crystals_agrees_with_the_precise_path():
    high = bm.uniaxial(n=(bm.Cauchy(2.2, 0.05), 2.4)).rotated(30, 40)
    pairs = [(bm.Layer(high, d / 9), bm.Layer(GLASS, d / 6)) for d in np.linspace(7e-7, 9e-7, 5)]
    stack = bm.Stack(AIR, [layer for pair in pairs for layer in pair], GLASS)
    light = {"energy_ev": 1.5, "angle_deg": 20}
    found = slopes_of(stack, **light)
    precise = bv.delays_precise(stack, **light)
    assert found.group_delay() == pytest.approx(precise.group_delay, rel=1e-11, abs=0)
    assert found.group_delay_dispersion() == pytest.approx(precise.group_delay_dispersion, rel=1e-7, abs=0)


def test_tables_kinks_and_absent_light_are_said():
    table = bm.isotropic(n=bm.Tabulated([4e-7, 6e-7, 8e-7], n=[1.6, 1.5, 1.48]))
    film = bm.Stack(AIR, [bm.Layer(table, 1e-6)], AIR)
    with pytest.warns(bm.AccuracyWarning, match="straight between its rows"):
        slopes_of(film, wavelength=5e-7, xi=0).group_delay_dispersion("t_ss")
    kinked = bm.isotropic(n=lambda wavelength: 1.5 + 1e5 * abs(wavelength - 5.0000000000001e-7))
    with pytest.warns(bm.AccuracyWarning, match="kink"):
        slopes_of(bm.Stack(AIR, [bm.Layer(kinked, 1e-6)], AIR), wavelength=5e-7, xi=0).group_delay_dispersion(
            "t_ss"
        )
    with pytest.warns(bm.UndefinedWarning):
        found = slopes_of(
            bm.Stack(AIR, [bm.Layer(GLASS, 1e-6)], AIR), wavelength=7e-7, xi=0.3
        ).group_delay_dispersion()
    assert np.isnan(found).tolist() == [[False, True], [True, False]]


@pytest.mark.parametrize("source", ["file", "function", "square", "energy", "mixture"])
def test_a_table_is_noticed_wherever_it_comes_from(source, tmp_path):
    rows = np.arange(700, 901, 10.0)
    n = 1.45 + 3600 / rows**2
    path = tmp_path / "silica.csv"
    np.savetxt(path, np.c_[rows, n, 0 * n], delimiter=",", header="wavelength (nm),n,k", comments="")
    medium = {
        "file": bm.load_material(path),
        "function": bm.isotropic(n=lambda wavelength: np.interp(wavelength / bm.nm, rows, n)),
        "square": bm.isotropic(eps=lambda wavelength: np.interp(wavelength / bm.nm, rows, n) ** 2),
        "energy": bm.isotropic(n=lambda wavelength: np.interp(bm.nm / wavelength, 1 / rows[::-1], n[::-1])),
        "mixture": bm.bruggeman(bm.load_material(path), AIR, 0.2),
    }[source]
    slopes = slopes_of(bm.Stack(AIR, [bm.Layer(medium, 1e-6)], AIR), wavelength=805e-9, angle_deg=0)
    with pytest.warns(bm.AccuracyWarning, match="straight between its rows"):
        slopes.group_delay_dispersion("t_ss")


def test_a_users_formula_is_not_taken_for_a_table():
    medium = bm.isotropic(n=lambda wavelength: 1.45 + 3600 * (bm.nm / wavelength) ** 2)
    slopes = slopes_of(bm.Stack(medium, [bm.Layer(medium, 1e-3)], medium), wavelength=805e-9, angle_deg=0)
    curvature = 6 * 3600 * bm.nm**2 / 805e-9**4
    expected = 805e-9**3 * curvature * 1e-3 / (2 * np.pi * C**2)
    assert slopes.group_delay_dispersion("t_ss") == pytest.approx(expected, rel=1e-5, abs=0)


def test_an_index_for_each_wavelength_has_no_dispersion_and_says_so():
    film = bm.Layer(bm.isotropic(n=np.array([1.46, 1.45])), 1e-6)
    slopes = slopes_of(bm.Stack(AIR, [film], AIR), wavelength=[7e-7, 8e-7], angle_deg=0)
    with pytest.warns(bm.AccuracyWarning, match="an entry for each wavelength"):
        slopes.group_delay("t_ss")
    slopes_of(bm.Stack(AIR, [film], AIR), wavelength=[[7e-7], [8e-7]], angle_deg=0).group_delay("t_ss")
