"""The comparisons of means, with the check of single rays left out so that they are quick."""

import numpy as np
import pytest

import berreman as bm
from berreman_verify import Report
from berreman_verify.validation.means import linear, mixing, rules
from berreman_verify.validation.means.linear import AskedOfMeans, report_on_means
from berreman_verify.validation.means.mixing import report_on_mixing_means
from berreman_verify.validation.means.polarimetry import mueller_of_turn
from helpers import AIR, GLASS

pytestmark = pytest.mark.filterwarnings("ignore::berreman.UndefinedWarning")
FILM = bm.Layer(bm.biaxial(n=(1.5, 1.9 + 0.1j, 1.7)).rotated(30, 50, 10), 1e-7)
STACK = bm.Stack(AIR, [FILM], GLASS)
LIGHT = {"wavelength": np.array([6e-7, 7e-7]), "angle_deg": 40, "backend": "numpy"}
FAN = bm.Spread(angle_deg=3)
CONE = bm.Spread(cone_deg=4)
RIGHT_RAYS = Report(True, 0, 3, 3, 0, 1e-10, verdict="passed")


@pytest.fixture(autouse=True)
def _few_rays(monkeypatch):
    monkeypatch.setattr(rules, "_FIRST_RAYS", 16)


def report(spread, stack=STACK, results=None, quantities=None, z=None, absolute=None, relative=None):
    asked = AskedOfMeans(results, quantities, z, (), absolute, relative)
    return report_on_means(stack, spread, LIGHT, asked, lambda *_, **__: RIGHT_RAYS)


@pytest.mark.parametrize("substrate", [GLASS, FILM.medium, bm.isotropic(n=2 + 1j)])
@pytest.mark.parametrize("spread", [FAN, CONE], ids=["fan", "cone"])
def test_all_means_pass_and_those_that_cannot_be_checked_are_left_out(spread, substrate):
    found = report(spread, bm.Stack(AIR, [FILM], substrate), quantities="all", z=np.array([5e-8]))
    assert found.ok, found
    assert {"psi_deg", "faraday_rotation_deg", "T", "emissivity"} <= set(found.checked)
    assert ("psi_t_deg" in found.checked) == (substrate is GLASS)
    assert ("E_squared" in found.checked) == ("layer_absorptance" in found.checked) == (spread is FAN)


@pytest.mark.parametrize(
    ("name", "off", "absolute", "verdict"),
    [
        ("R_pp", 9e-7, None, "passed"),
        ("R_pp", 1.1e-6, None, "failed"),
        ("R_pp", 2e-9, 1e-9, "failed"),
        ("R_pp", 5e-10, 1e-9, "passed"),
        # No mean of doubles is sharp enough for these.
        ("R_pp", 0, 1e-14, "inconclusive"),
        ("psi_deg", 0, 1e-14, "inconclusive"),
        ("psi_deg", 1e-4, None, "passed"),
        ("psi_deg", 1e-2, None, "failed"),
    ],
)
def test_a_mean_on_either_side_of_its_limit(name, off, absolute, verdict):
    right = getattr(bm.solve(STACK, **LIGHT, spread=bm.Spread(angle_deg=3, tolerance=1e-13)), name)
    assert report(FAN, results={name: right + off}, absolute=absolute).verdict == verdict


def test_a_negative_mean_power_fails_within_the_tolerance():
    assert report(FAN, bm.Stack(AIR, [], GLASS), {"R_ps": np.full(2, -1e-8)}).verdict == "failed"


def test_the_result_that_is_given_is_the_one_that_is_judged():
    assert "mueller_r" in report(FAN).checked
    assert report(FAN, quantities="R_pp").checked == ("R_pp",)
    assert report(FAN, results=bm.solve(STACK, **LIGHT, spread=bm.Spread(angle_deg=4))).verdict == "failed"
    with pytest.raises(bm.InputError, match="shape"):
        report(FAN, results=bm.solve(STACK, wavelength=6e-7, angle_deg=40))
    with pytest.raises(bm.InputError, match="leave quantities out"):
        report(FAN, results={"R_pp": np.zeros(2)}, quantities=["R_pp"])


def test_the_modes_of_a_crystal_are_not_turned_under_a_cone():
    clear = bm.biaxial(n=(1.5, 1.9, 1.7)).rotated(30, 50, 10)
    assert report(CONE, bm.Stack(AIR, [], clear), quantities=["T"]).ok


def test_the_rays_are_refined_over_fringes():
    assert report(FAN, bm.Stack(AIR, [bm.Layer(GLASS, 1e-4)], AIR), quantities=["R_pp"]).ok


def test_psi_in_transmission_needs_a_substrate_that_is_clear_at_every_point():
    with pytest.raises(bm.InputError, match="clear isotropic"):
        report(FAN, bm.Stack(AIR, [], bm.isotropic(n=np.array([2, 2 + 1j]))), quantities=["psi_t_deg"])


def test_under_a_relative_tolerance_a_mean_is_held_to_its_size_unless_it_is_zero():
    bare = bm.Stack(AIR, [], GLASS)
    right = bm.solve(bare, **LIGHT, spread=FAN).R_ss
    assert report(FAN, bare, {"R_ss": right * 1.0005, "R_ps": np.full(2, 5e-15)}, relative=1e-3).ok
    assert report(FAN, bare, {"R_ps": np.full(2, 1e-13)}, relative=1e-3).verdict == "failed"


@pytest.mark.parametrize("wavelength", [[6e-7], []])
def test_single_rays_are_checked_with_the_method_that_was_asked_for(wavelength):
    given = []
    light = LIGHT | {"wavelength": np.array(wavelength), "method": "stable"}
    asked = AskedOfMeans(None, ["R_pp"], None, (), None, None)
    assert report_on_means(STACK, FAN, light, asked, lambda _, **options: given.append(options) or RIGHT_RAYS)
    assert given[0]["method"] == "stable"


CHI = np.random.default_rng(1).normal(size=(3, 3, 3)) * 1e-12
CRYSTAL = bm.uniaxial(n=(bm.Cauchy(1.5, 0.01), bm.Cauchy(1.6, 0.02))).with_chi2(CHI).rotated(30, 40)
PUMP = bm.Beam(wavelength=1e-6, angle_deg=30, jones=(1e6, 5e5j))
IDLER = bm.Beam(wavelength=2.7e-6, angle_deg=20, jones=(3e5, 1e6))
POWERS = ["reflected_intensity", "transmitted_intensity", "transmitted_flux", "reflected_angle_deg"]


def mixing_verdict(layers, substrate, beams, process="shg", spread=None, names=POWERS, tolerance=None):
    generated = bm.mix(
        bm.Stack(AIR, layers, substrate), *beams, process=process, spread=spread, backend="numpy"
    )
    return report_on_mixing_means(generated, names, tolerance, lambda rays: RIGHT_RAYS).verdict


@pytest.mark.parametrize(
    ("substrate", "beams", "process", "spread"),
    [
        (GLASS, [PUMP], "shg", CONE),
        (CRYSTAL, [PUMP], "shg", CONE),
        (GLASS, [PUMP, IDLER], "sfg", bm.Spread(bandwidth_cm=100)),
    ],
)
def test_mean_generated_light_passes(substrate, beams, process, spread):
    assert mixing_verdict([bm.Layer(CRYSTAL, 2e-7)], substrate, beams, process, spread) == "passed"


@pytest.mark.parametrize(("beams", "process"), [([PUMP], "shg"), ([PUMP, IDLER], "dfg")])
def test_light_from_a_plate_passes(beams, process):
    assert mixing_verdict([bm.Layer(CRYSTAL, 1e-4, coherent=False)], GLASS, beams, process) == "passed"


@pytest.mark.parametrize(
    ("factor", "tolerance", "verdict"),
    [
        (1 + 5e-7, None, "passed"),
        (1 + 2e-6, None, "failed"),
        (1 + 2e-6, 1e-5, "passed"),
        (np.nan, None, "failed"),
    ],
)
def test_mean_generated_light_on_either_side_of_its_limit(factor, tolerance, verdict, monkeypatch):
    right = mixing.quantity_values
    monkeypatch.setattr(
        mixing, "quantity_values", lambda *given: {name: one * factor for name, one in right(*given).items()}
    )
    assert mixing_verdict([], CRYSTAL, [PUMP], spread=FAN, names=POWERS[:1], tolerance=tolerance) == verdict


@pytest.mark.slow
def test_the_phases_of_a_pump_and_its_harmonic_are_tied():
    harmonic = bm.Beam(wavelength=5e-7, angle_deg=30, jones=(3e5, 1e6))
    layers = [bm.Layer(CRYSTAL, 2e-7), bm.Layer(GLASS, 1e-3, coherent=False)]
    assert mixing_verdict(layers, AIR, [PUMP, harmonic], "sfg", names=POWERS[:1], tolerance=1e-4) == "passed"


def test_an_angle_is_as_uncertain_as_the_worse_way_of_moving_its_mean_makes_it():
    """Each of four entries can take the crossed power of 1e-6 to 0, or double it, which moves Ψ less."""
    mueller = mueller_of_turn(np.array([[0.5, 1e-3], [1e-3, 0.5]]))

    def radius(name, of_mueller):
        means = rules.Means({"mueller_r": mueller}, {"mueller_r": of_mueller}, 1)
        return linear._truth(name, means, {"mueller_r": np.ones(1)}, 1e-6)[1]

    assert radius("psi_ps_deg", 2e-6) == pytest.approx(4 * np.degrees(1e-3 / 0.5), rel=1e-3)
    assert radius("psi_deg", linear._ROUNDING) > radius("psi_deg", 0)


def test_the_single_rays_that_are_checked_span_the_spread():
    given = []
    asked = AskedOfMeans(None, ["R_pp"], None, (), None, None)
    report_on_means(STACK, FAN, LIGHT, asked, lambda _, **light: given.append(light) or RIGHT_RAYS)
    assert np.ptp(given[0]["angle_deg"]) > 2
