"""How well the truth counts as known, and which points of a sweep it is found for."""

import numpy as np
import pytest

import berreman as bm
from berreman_verify import validate
from berreman_verify.precise.solution import Estimate, single_point
from berreman_verify.validation import sampling, truth
from berreman_verify.validation.sampling import sampled_points
from helpers import AIR, GLASS

BARE = bm.Stack(AIR, [], GLASS)
ONE = {"risky": 0, "random": 1}


def truth_from(old, new, monkeypatch, graded_tolerance=None):
    """A `Truth` whose last two rounds give these numbers, and the list of the decimals that it asks for."""
    asked = []

    class Rounds:
        def __init__(self, point, decimals):
            asked.append(decimals)

        def last_two(self, name, z):
            return [old], [new]

        def estimate(self, name, z):
            return Estimate(np.array([np.nan if new is None else new]), np.zeros(1))

        def too_faint(self, name):
            return np.False_

    monkeypatch.setattr(truth, "Rounds", Rounds)
    point = single_point(BARE, {"wavelength": 6e-7, "xi": 0.5})
    return truth.Truth(point, [], False, graded_tolerance), asked


@pytest.mark.parametrize(
    ("old", "new", "graded_tolerance", "is_zero"),
    [
        (0, 0, None, True),
        (1e-30, 1e-40, None, False),
        (None, 0.5, None, False),
        (0.5, None, None, False),
        # The integration of a graded layer leaves noise, which does not fall to an exact 0.
        (1e-30, 1e-40, 1e-10, True),
        (1e-3, 1e-4, 1e-10, False),
    ],
)
def test_a_number_that_does_not_settle_is_zero_only_in_the_noise_of_a_graded_layer(
    old, new, graded_tolerance, is_zero, monkeypatch
):
    known, _ = truth_from(old, new, monkeypatch, graded_tolerance)
    assert known.of("r", []).is_zero.item() == is_zero


@pytest.mark.parametrize(("name", "share"), [("absorptance", 0.1), ("reflectance", 0)])
def test_the_absorptance_of_a_graded_stack_is_no_sharper_than_its_integration(name, share, monkeypatch):
    known, asked = truth_from(1e-3, 1e-3, monkeypatch, 1e-10)
    assert known.of(name, []).radius.item() * 10.0 ** asked[0] == pytest.approx(share)


@pytest.mark.parametrize(
    ("graded_tolerance", "decimals"), [(None, truth.DIGITS), (1e-10, truth._GRADED_DIGITS)]
)
def test_faint_light_is_looked_for_at_the_digits_that_the_stack_allows(
    graded_tolerance, decimals, monkeypatch
):
    known, asked = truth_from(0, 0, monkeypatch, graded_tolerance)
    known.too_faint("psi_deg")
    assert asked == [decimals]


def test_only_a_number_from_a_ball_counts_as_proved(monkeypatch):
    monkeypatch.setattr(truth, "Rounds", None)
    assert validate(BARE, wavelength=6e-7, xi=0.5, quantities=["r"], everywhere=True).points_proved == 1


def test_under_a_relative_tolerance_a_wrong_faint_number_is_a_suspect_and_noise_on_a_zero_is_not():
    opaque = bm.Stack(AIR, [bm.Layer(bm.isotropic(n=1.5 + 3j), 1e-6)], GLASS)
    light = {"wavelength": 6e-7, "xi": np.linspace(0, 0.9, 9), "relative_tolerance": 1e-6, **ONE}
    assert validate(opaque, **light, results={"R_ps": np.full(9, 1e-16)}).points_checked == 1
    faint = bm.solve(opaque, wavelength=6e-7, xi=light["xi"]).T_ss * np.where(np.arange(9) == 3, 2, 1)
    assert validate(opaque, **light, results={"T_ss": faint}).verdict == "failed"


def test_the_point_that_differs_most_at_any_depth_comes_first_and_then_the_risky_ones():
    xi = np.linspace(0.1, 1.9, 19)
    stable = bm.solve(bm.Stack(bm.isotropic(n=2), [], GLASS), wavelength=6e-7, xi=xi + 1e-7)
    scores = np.zeros((19, 2))
    critical = 14
    assert critical in sampled_points(stable, scores, 2, 0, 0)
    assert 0 not in sampled_points(stable, scores, 2, 0, 0)
    scores[5, 1] = 2
    assert sampled_points(stable, scores, 0, 1, 0) == [5]


def test_a_point_at_which_one_amplitude_is_not_finite_is_risky(monkeypatch):
    stable = bm.solve(BARE, wavelength=6e-7, xi=[0.1, 0.2])
    monkeypatch.setattr(type(stable), "r", stable.r + np.reshape([0, 0, 0, 0, 0, np.nan, 0, 0], (2, 2, 2)))
    assert sampling._own_risks(stable)["not finite"].tolist() == [0, 1]


def test_a_quantity_with_no_numbers_does_not_stop_the_check_of_another():
    results = {"layer_absorptance": np.empty((0, 2)), "R_pp": 0.5}
    assert validate(BARE, wavelength=6e-7, xi=0.5, results=results).verdict == "failed"
