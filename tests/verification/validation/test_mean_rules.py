"""The rays, rules and polarimetry behind verification's own means, against closed forms."""

import math

import numpy as np
import pytest

import berreman as bm
from berreman_verify.validation.means import rules
from berreman_verify.validation.means.polarimetry import FROM_MUELLER
from berreman_verify.validation.means.rays import kinds_in, light_at, stack_at
from berreman_verify.validation.means.rules import means_of
from helpers import AIR, GLASS

# The mean of cos(kx + 0.3) is cos(0.3) times this.
COSINE_MEANS = {
    "flat": lambda k: math.sin(k) / k,
    "bell": lambda k: math.exp(-(k**2) / (16 * math.log(2))),
    "circle": lambda k: 0,
}


def mean_of_cosines(kinds, k, tolerance=1e-9):
    def read(columns, shape):
        waves = (np.cos(k * column + 0.3) for column in columns.values())
        return {"waves": math.prod(waves), "one": np.ones(shape)}

    return means_of(read, dict(enumerate(kinds)), (), tolerance, lambda name, mean: 1.0)


@pytest.mark.parametrize(
    ("kinds", "k"),
    [(["flat"], 3), (["flat"], 700), (["bell"], 5), (["circle"], 7), (["flat", "bell", "bell"], 4)],
)
def test_a_mean_is_refined_until_it_is_right(kinds, k):
    means = mean_of_cosines(kinds, k)
    expected = math.prod(math.cos(0.3) * COSINE_MEANS[kind](k) for kind in kinds)
    assert abs(means.values["waves"] - expected) < 1e-9
    assert means.radii["waves"] < 1e-9 and means.rays < 20_000


def test_a_mean_that_runs_out_of_rays_takes_its_last_change_and_has_twice_that_radius(monkeypatch):
    monkeypatch.setattr(rules, "_MOST_RAYS", 210)
    means = mean_of_cosines(["flat"], 350)
    assert means.rays == 200 and means.radii["waves"] > 1e-3
    assert abs(means.values["waves"] - math.cos(0.3) * COSINE_MEANS["flat"](350)) < means.radii["waves"] / 100


JONES = np.array([[0.5 - 0.2j, 0.1 + 0.15j], [-0.07 + 0.2j, 0.3 + 0.6j]])


def mueller_of(jones):
    """From the Stokes vector (I, p − s, 2 Re ps*, 2 Im ps*) of the products (pp*, ps*, sp*, ss*)."""
    stokes = np.array([[1, 0, 0, 1], [1, 0, 0, -1], [0, 1, 1, 0], [0, -1j, 1j, 0]])
    return (stokes @ np.kron(jones, jones.conj()) @ np.linalg.inv(stokes)).real


def of_mueller(name, mueller):
    return FROM_MUELLER[name][1](mueller)


def test_the_angles_of_one_ray_are_those_of_its_jones_matrix():
    ratio = JONES[0, 0] / JONES[1, 1]
    mueller = mueller_of(JONES)
    for name in ("psi_deg", "psi_polarised_deg"):
        assert of_mueller(name, mueller) == pytest.approx(np.degrees(np.arctan(abs(ratio))))
    assert of_mueller("delta_deg", mueller) == pytest.approx(-np.angle(ratio, deg=True) % 360)
    assert of_mueller("depolarisation_r", mueller) == pytest.approx(0, abs=1e-14)


def test_an_angle_is_undefined_only_where_its_light_is_absent():
    mueller = mueller_of(np.diag([0.5, -0.3])) + 1e-16
    assert (of_mueller("psi_ps_deg", mueller), of_mueller("delta_deg", mueller)) == (0, 180)
    assert np.isnan(of_mueller("delta_ps_deg", mueller))
    assert of_mueller("psi_deg", mueller_of(np.diag([0.5, 0]))) == 90


def test_each_width_is_a_variable_and_moves_the_rays_its_own_way():
    spread = bm.Spread(
        bandwidth=np.array([0, 2e-8]), angle_deg=np.array([0, 4]), thickness={0: np.array([0, 0.1])}
    )
    assert list(kinds_in(spread)) == ["band", "angle", "layer 0"]
    columns = dict.fromkeys(kinds_in(spread), np.array(0.5))
    light, bases = light_at(spread, {"wavelength": 6e-7, "angle_deg": 40}, columns)
    assert light["wavelength"] * 1e9 == pytest.approx([600, 610]) and bases is None
    assert light["angle_deg"] == pytest.approx([40, 42])
    stack = stack_at(spread, bm.Stack(AIR, [bm.Layer(GLASS, 1e-7)], AIR), columns)
    assert stack.layers[0].extent * 1e9 == pytest.approx([100, 105])
    spread = bm.Spread(bandwidth_cm=np.array([0, 100]))
    light, _ = light_at(
        spread, {"wavenumber_cm": 1000, "angle_deg": 40}, dict.fromkeys(kinds_in(spread), 0.5)
    )
    assert light["wavenumber_cm"] == pytest.approx([1000, 1050])


def test_a_ray_on_the_rim_of_a_cone_lies_its_half_angle_from_the_chief_ray():
    spread = bm.Spread(cone_deg=np.array([0, 10]))
    assert list(kinds_in(spread)) == ["tilt", "around"]
    chief = {"wavelength": 6e-7, "angle_deg": 40, "azimuth_deg": 25}
    light, _ = light_at(spread, chief, {"tilt": np.array(1.0), "around": np.array(0.0)})
    # The ray is tilted about the chief ray's p, towards −y.
    tilts = np.radians([0, 10])
    assert np.cos(np.radians(light["angle_deg"])) == pytest.approx(np.cos(tilts) * np.cos(np.radians(40)))
    turns = np.degrees(np.arctan(np.tan(tilts) / np.sin(np.radians(40))))
    assert light["azimuth_deg"] == pytest.approx(25 + turns)


def test_a_layer_with_no_spread_keeps_its_thickness():
    stack = bm.Stack(AIR, [bm.Layer(GLASS, 1e-7)], AIR)
    assert stack_at(bm.Spread(thickness={0: 0}), stack, {}) is stack


def test_a_bell_is_right_over_many_fringes():
    """It takes more nodes than Hermite's rule has in double precision."""
    nodes, weights = rules._rule("bell", 500, 1e-9)
    assert abs(weights @ np.cos(100 * nodes)) < 1e-9


def test_a_bell_of_few_nodes_is_exact_for_a_polynomial():
    nodes, weights = rules._rule("bell", 3, 1e-9)
    assert weights @ nodes**4 == pytest.approx(3 / (8 * math.log(2)) ** 2)


def test_a_rule_of_three_nodes_is_compared_with_one_of_twice_as_many(monkeypatch):
    """A circle takes an odd number of nodes. Those of 3 and of 5 both mistake cos 15x for a constant."""
    monkeypatch.setattr(rules, "_FIRST_RAYS", 3)
    assert mean_of_cosines(["circle"], 15).values["waves"] == pytest.approx(0, abs=1e-9)


def test_a_mean_is_refined_to_a_tenth_of_the_tolerance():
    """The mean of |x| settles slowly, so the radius ends close to its limit."""
    means = means_of(lambda columns, _: {"kink": abs(columns[0])}, {0: "bell"}, (), 1e-4, lambda *_: 1.0)
    assert means.radii["kink"] <= 2e-5
    assert means.values["kink"] == pytest.approx(1 / math.sqrt(4 * math.pi * math.log(2)), abs=1e-5)
