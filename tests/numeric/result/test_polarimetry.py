import numpy as np
import pytest

import berreman as bm
import berreman_verify
from helpers import AIR, CLEAR, GLASS, MIXED, TILTED, close

POINT = {"wavelength": 1e-6, "angle_deg": 35}
FILM = bm.Stack(AIR, [bm.Layer(TILTED, 4e-7)], GLASS)
VECTORS = np.array([[1, 0], [0, 1], [1, 1], [1, 1j], [0.3 - 0.2j, 0.9 + 0.4j]])


def stokes(jones):
    p, s = np.transpose(jones)
    right, left = (p + 1j * s) / np.sqrt(2), (p - 1j * s) / np.sqrt(2)
    return np.transpose(
        [
            abs(p) ** 2 + abs(s) ** 2,
            abs(p) ** 2 - abs(s) ** 2,
            2 * (p * s.conj()).real,
            abs(right) ** 2 - abs(left) ** 2,
        ]
    )


def test_mueller_times_stokes_is_the_stokes_vector_of_the_jones_result():
    result = bm.solve(FILM, **POINT)
    close(bm.stokes_vector(VECTORS), stokes(VECTORS))
    close(stokes(VECTORS) @ result.mueller_r.T, stokes(VECTORS @ result.r.T))
    flux_ratio = np.sqrt(2.25 - result.xi**2) / np.sqrt(1 - result.xi**2)
    close(stokes(VECTORS) @ result.mueller_t.T, flux_ratio * stokes(VECTORS @ result.t.T))
    close(bm.mueller_matrix(result.r), result.mueller_r)
    close([result.depolarisation_r, result.depolarisation_t], 0)


def test_an_isotropic_sample_has_the_ellipsometers_mueller_matrix():
    result = bm.solve(bm.Stack(AIR, [bm.Layer(GLASS, 1e-7)], bm.isotropic(n=3.9 + 0.1j)), **POINT)
    psi, delta = np.deg2rad([result.psi_deg, result.delta_deg])
    n, c, s = np.cos(2 * psi), np.sin(2 * psi) * np.cos(delta), np.sin(2 * psi) * np.sin(delta)
    close(
        result.mueller_r / result.mueller_r[0, 0], [[1, -n, 0, 0], [-n, 1, 0, 0], [0, 0, c, s], [0, 0, -s, c]]
    )


def test_generalised_ratios():
    result = bm.solve(FILM, **POINT)
    for suffix, ratio in (
        ("", result.r_pp / result.r_ss),
        ("_ps", result.r_ps / result.r_pp),
        ("_sp", result.r_sp / result.r_ss),
    ):
        psi, delta = np.deg2rad([getattr(result, f"{angle}{suffix}_deg") for angle in ("psi", "delta")])
        close(np.tan(psi) * np.exp(-1j * delta), ratio)


def test_delta_stays_below_360_and_says_where_it_is_undefined():
    result = bm.solve(bm.Stack(AIR, [], bm.isotropic(n=1.5)), wavelength=1e-6, angle_deg=[30, 80])
    close(result.delta_deg, [180, 0])
    with pytest.warns(bm.UndefinedWarning, match="delta_ps_deg"):
        assert np.isnan(result.delta_ps_deg).all()


def test_right_circular_light_is_a_right_handed_helix():
    result = bm.solve(bm.Stack(AIR, [], AIR), wavelength=1e-6, angle_deg=0)
    right = np.array([1, -1j])
    close(bm.stokes_vector(right), [2, 0, 0, 2])
    # A quarter wave further along z, the field has turned from x to y.
    close(result.fields([0, 0.25e-6], right).E.real, [[1, 0, 0], [0, 1, 0]])


def test_a_mirror_reverses_handedness_and_a_window_keeps_it():
    result = bm.solve(bm.Stack(AIR, [], GLASS), wavelength=1e-6, angle_deg=0)
    close(abs(result.r_circular), [[0, 0.2], [0.2, 0]])
    close(result.t_circular, 0.8 * np.eye(2))


def test_power_for_any_light():
    result = bm.solve(MIXED, **POINT)
    close(
        result.reflectance_for(VECTORS),
        (abs(VECTORS @ result.r.T) ** 2).sum(axis=1) / (abs(VECTORS) ** 2).sum(axis=1),
    )
    close(result.transmittance_for(stokes=stokes(VECTORS)), result.transmittance_for(VECTORS))
    close(result.absorptance_for("unpolarised"), result.absorptance.mean())
    close(
        result.transmittance_for(stokes=[2, 0, 0, 1]),
        0.75 * result.transmittance_for("right") + 0.25 * result.transmittance_for("left"),
    )
    close(result.mueller_t[0, 0], result.transmittance.mean())


def test_transmitted_power_by_mode_is_given_only_where_it_is_defined():
    clear = bm.solve(bm.Stack(bm.isotropic(n=2.4), [], CLEAR), wavelength=1e-6, xi=[0.5, 1.7, 2.3])
    close(clear.T.sum(axis=-2), clear.transmittance)
    with pytest.warns(bm.UndefinedWarning, match="carry flux together"):
        assert np.isnan(bm.solve(bm.Stack(AIR, [], TILTED), **POINT).T_pp)


@pytest.mark.parametrize(
    "light", [{"jones": [0, 0]}, {"jones": [1, 0, 0]}, {"stokes": [1, 1, 1, 0]}, {"jones": "circular"}, {}]
)
def test_impossible_light_is_refused(light):
    with pytest.raises(bm.InputError):
        bm.solve(FILM, **POINT).reflectance_for(**light)


@pytest.mark.filterwarnings("ignore::berreman.GainWarning")
def test_a_mode_that_gain_turns_back_has_a_negative_share_and_no_stokes_vector():
    metal = bm.Layer(bm.isotropic(eps=-11.7 + 1.2j), 30e-9)
    stack = bm.Stack(bm.isotropic(n=2.4), [metal], bm.uniaxial(eps=(2 - 0.05j, 3 - 0.02j)))
    light = {"wavelength": 633e-9, "angle_deg": [20, 50]}
    result = bm.solve(stack, **light)
    with pytest.warns(bm.UndefinedWarning, match="carries energy back"):
        close(result.T.sum(axis=-2), result.transmittance)
    assert result.T_pp[1] < -0.3
    assert np.isnan(result.mueller_t).all(axis=(1, 2)).tolist() == [False, True]
    assert berreman_verify.validate(stack, **light, quantities="all", progress=False).ok
