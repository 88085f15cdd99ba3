"""The scores that choose the points of a sweep to be checked, against closed forms."""

import numpy as np
import pytest

import berreman as bm
from berreman.propagation.block import Block
from berreman.propagation.problem import Problem
from berreman_verify.validation.risks import cause_at, causes_in, media_scores, risks_in, roughness, total
from helpers import AIR

# With this wavelength, k0 is 1 per micrometre.
WAVELENGTH = 2 * np.pi * 1e-6
PRISM = bm.isotropic(eps=25)
# At ξ = 2, q is 3 in this medium.
DENSE = bm.isotropic(eps=13)


def light(xi):
    return {"wavelength": WAVELENGTH, "xi": xi}


def block_of(layers, xi):
    return Block(Problem(bm.Stack(PRISM, layers, PRISM), light(xi)), None)


def scores_of(layer, xi):
    return {risk: by_place["layer 0"] for risk, by_place in media_scores(block_of([layer], xi)).items()}


def test_the_scores_of_an_isotropic_film():
    expected = {"growth": 0, "phase": 15, "critical": 0, "degenerate": 0, "near zero": 0}
    assert scores_of(bm.Layer(DENSE, 5e-6), 2) == pytest.approx(expected)
    near = scores_of(bm.Layer(bm.isotropic(eps=4 + 1e-6), 5e-6), 2)
    assert near["critical"] == pytest.approx(6)
    assert scores_of(bm.Layer(bm.isotropic(eps=1e-5), 5e-6), 2)["near zero"] == pytest.approx(5)


def test_the_wave_that_decays_faster_sets_the_growth():
    # q_p² = ε_x (1 − ξ²/ε_z) = −9, and q_s² = ε_y − ξ² = −1.
    assert scores_of(bm.Layer(bm.biaxial(eps=(3, 3, 1)), 5e-6), 2)["growth"] == pytest.approx(15)


@pytest.mark.parametrize("xi", [0.5, -0.5, 2])
def test_the_scores_of_a_tilted_crystal_come_from_its_four_waves(xi):
    ordinary, extraordinary, tilt = 4.01, 4.02, np.radians(35)
    axis = np.array([np.sin(tilt), 0, np.cos(tilt)])
    eps = ordinary * np.eye(3) + (extraordinary - ordinary) * np.outer(axis, axis)
    # The extraordinary wave vectors k obey k·ε·k = ε_o ε_e.
    back, forth = np.sort(
        np.roots([eps[2, 2], 2 * eps[0, 2] * xi, eps[0, 0] * xi**2 - ordinary * extraordinary])
    )
    q = np.sqrt(ordinary - xi**2)
    found = scores_of(bm.Layer(bm.Medium(eps), 5e-6), xi)
    assert found["phase"] == pytest.approx(5 * max(q, forth))
    assert 10 ** -found["degenerate"] == pytest.approx(min(abs(forth - q), abs(back + q)) / max(1, xi))
    gap = (min(q, forth) + min(q, -back)) / max(1, xi)
    assert 10 ** (-found["critical"] / 2) == pytest.approx(min(1, gap))


def test_in_a_repeat_the_phases_add_and_the_worst_film_sets_the_other_risks():
    films = [bm.Layer(bm.isotropic(eps=4 + 1e-6), 1e-6), bm.Layer(DENSE, 5e-6)]
    found = scores_of(bm.Repeat(films, 2), 2)
    assert (found["phase"], found["critical"]) == pytest.approx((30.002, 6))


def test_over_the_stack_growth_and_phase_add_and_the_worst_place_sets_the_other_risks():
    by_place = {"one": np.array([3, 90]), "other": np.array([6, 9])}
    assert total("growth", by_place) == pytest.approx(np.log10(np.exp([9, 99])))
    assert total("phase", by_place) == pytest.approx([1, 2])
    assert total("critical", by_place).tolist() == [6, 90]


def test_a_peak_is_rough_by_its_curvature_and_its_height():
    values = np.zeros((5, 2))
    values[:, 0] = [0.1, 0.2, 0.4, 10, 0.4]
    assert roughness(values, 1) == pytest.approx([0, 0.1, 1, 3, 0])
    assert roughness(values[2:4], 1) == pytest.approx([0, 2])


def test_the_largest_risk_is_named_with_its_place():
    layers = [bm.Layer(AIR, 1e-6), bm.Layer(AIR, 4e-6)]
    stack = bm.Stack(PRISM, layers, PRISM)
    assert risks_in(stack, light(2))["growth"].digits == pytest.approx(2 * np.log10(np.exp(5 * 3**0.5)))
    assert causes_in(stack, light(2)).endswith("grow by e^9 across the stack, most in layer 1")
    assert causes_in(stack, light(0.5)).startswith("nothing")
    assert cause_at(block_of(layers, 2), 3, grows=False)[0] == "a sharp resonance"
