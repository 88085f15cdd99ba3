"""Emissivity from the balance of radiation, and Kerr and Faraday angles from the circular indices."""

import numpy as np
import pytest

import berreman as bm
import textbook
from helpers import AIR, GLASS, close

EPS = np.array(
    [[3 + 0.6j, 0.3j, 0.1 + 0.8j], [-0.3j, 2.5 + 0.5j, 0.2 + 0.4j], [0.1 - 0.8j, 0.2 - 0.4j, 4 + 0.7j]]
)
SIGMA, RHO = (
    np.array([[1e-3, 6e-4], [-6e-4, 2e-3]]),
    np.array([[0.1, 0.05j, 0], [0.02, 0.1j, 0], [0, 0.06, 0]]),
)


@pytest.mark.parametrize("below", [1.3, 2 + 1j])
def test_emissivity_is_what_reflection_and_transmission_leave_of_a_black_body(below, backend):
    films = [
        (SIGMA, None),
        (textbook.material(EPS, 1, RHO, RHO.conj().T), 3e-7),
        (textbook.material(EPS.T), 1e-7),
    ]
    layers = [
        bm.Sheet(SIGMA),
        bm.Repeat([bm.Layer(bm.Medium(EPS, 1, RHO, RHO.conj().T), 1.5e-7)], 2),
        bm.Layer(bm.Medium(EPS.T), 1e-7),
    ]
    result = bm.solve(bm.Stack(AIR, layers, bm.isotropic(n=below)), wavelength=1e-6, xi=0.7, backend=backend)
    # What leaves back towards the source came in at −ξ, from above or from below.
    ways = [textbook.waves(n, -0.7, way) for n, way in ((1, 1), (1, -1), (below, 1), (below, -1))]
    leaving = np.linalg.solve(
        textbook.boundary_matrix(1, films, below, 1e-6, -0.7),
        np.hstack([textbook.transfer(films, 1e-6, -0.7) @ ways[0], -ways[3]]),
    )[:2]
    shares = abs(leaving) ** 2 * np.repeat([1, np.sqrt(0.51 / (1.69 - 0.49)) * (below == 1.3)], 2)
    close(result.emissivity, 1 - shares.sum(axis=1))
    assert (
        abs(result.emissivity - 1 + result.reflectance + result.transmittance * (below == 1.3)).min() > 1e-3
    )


def test_bulk_metal_emits_though_no_layer_absorbs():
    result = bm.solve(bm.Stack(AIR, [], bm.isotropic(n=12 + 55j)), wavelength=1e-5, angle_deg=0)
    close(
        [result.emissivity, result.absorptance], np.outer([1 - abs((11 + 55j) / (13 + 55j)) ** 2, 0], [1, 1])
    )


def test_a_plate_obeys_kirchhoffs_law():
    result = bm.solve(
        bm.Stack(
            AIR, [bm.Layer(bm.uniaxial(n=(1.5 + 1e-4j, 1.6 + 1e-4j)).rotated(30, 40), 1e-3, False)], AIR
        ),
        wavelength=1e-6,
        angle_deg=40,
    )
    close(result.emissivity, result.absorptance)


def test_kerr_and_faraday_angles():
    eps, g, phase = 4 + 0.4j, 0.2 + 0.03j, 2 * np.pi * 0.4
    # The waves x̂ ± iŷ.
    n = np.sqrt(eps + np.array([-g, g]))
    face, across = (1 - n) / (1 + n), np.exp(1j * n * phase)
    r, t = np.array([face * (1 - across**2), (1 - face**2) * across]) / (1 - (face * across) ** 2)
    result = bm.solve(
        bm.Stack(AIR, [bm.Layer(bm.Medium([[eps, 1j * g, 0], [-1j * g, eps, 0], [0, 0, eps]]), 4e-7)], AIR),
        wavelength=1e-6,
        angle_deg=0,
    )
    # Reflected light travels along −z, so its sense of turning is the opposite one.
    for effect, (plus, minus), way in (("kerr", r, -1), ("faraday", t, 1)):
        close(getattr(result, f"{effect}_rotation_deg"), way * np.angle(minus / plus, deg=True) / 2, 1e-11)
        close(
            getattr(result, f"{effect}_ellipticity_deg"),
            way * np.rad2deg(np.arctan((abs(minus) - abs(plus)) / (abs(minus) + abs(plus)))),
            1e-11,
        )


def test_no_light_has_no_angle():
    with pytest.warns(bm.UndefinedWarning, match="no light"):
        assert np.isnan(
            bm.solve(bm.Stack(GLASS, [], AIR), wavelength=1e-6, angle_deg=60).faraday_rotation_deg
        ).all()


@pytest.mark.parametrize("k", [1.3846e-13, 1e-30, 0])
def test_any_loss_at_all_makes_an_endless_substrate_emit(k):
    for medium in (
        bm.isotropic(n=3.485 + 1j * k),
        bm.biaxial(n=(3.485, 3.485 + 1j * k, 3.485)).rotated(20, 30),
    ):
        result = bm.solve(bm.Stack(AIR, [], medium), wavelength=1.4e-6, angle_deg=0)
        close(result.emissivity, [1 - (2.485 / 4.485) ** 2 if k else 0] * 2)


def test_turning_a_clear_magnetised_substrate_does_not_make_it_emit():
    tensor = np.array([[4, 0.3j, 0], [-0.3j, 4, 0.1j], [0, -0.1j, 5]])
    light = {"wavelength": 1e-6, "angle_deg": 20, "azimuth_deg": 17}
    close(bm.solve(bm.Stack(AIR, [], bm.Medium(tensor).rotated(33, 21, 8)), **light).emissivity, [0, 0])
    rounded = bm.Medium(tensor + np.diag([2e-17j, 0, 0]))
    with pytest.warns(bm.AccuracyWarning, match="may be rounding"):
        assert bm.solve(bm.Stack(AIR, [], rounded), **light).emissivity.min() > 0.8
