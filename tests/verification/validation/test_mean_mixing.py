"""The steps behind verification's own means of generated light: its variables, phases and delays."""

import numpy as np
import pytest

import berreman as bm
from berreman.analysis.mixing.pumps import Mixing
from berreman.media.values import Value
from berreman.propagation.block import Block
from berreman.propagation.problem import Problem
from berreman_verify import Report
from berreman_verify.validation.means import mixing, rules
from berreman_verify.validation.means.rays import Bases
from helpers import AIR, GLASS

pytestmark = pytest.mark.filterwarnings("ignore::berreman.BerremanWarning")
CHI = np.random.default_rng(1).normal(size=(3, 3, 3)) * 1e-12
CRYSTAL = bm.uniaxial(n=(bm.Cauchy(1.5, 0.01), bm.Cauchy(1.6, 0.02))).with_chi2(CHI).rotated(30, 40)
FILM = bm.Layer(CRYSTAL, 2e-7)
PLATE = bm.Layer(GLASS, 1e-3, coherent=False)
RIGHT_RAYS = Report(True, 0, 3, 3, 0, 1e-10, verdict="passed")


def beam(micrometres=1.0, xi=0.5):
    return bm.Beam(wavelength=np.multiply(micrometres, 1e-6), xi=xi, jones=(1e6, 5e5j))


def mixed(layers, *beams):
    return Mixing(bm.Stack(AIR, layers, AIR), beams, "shg" if len(beams) == 1 else "sfg", 0)


def setting(xi):
    return Block(Problem(bm.Stack(AIR, [], GLASS), {"wavelength": 1e-6, "xi": xi}), None)


@pytest.mark.parametrize(("xi", "part"), [(0.5, np.real), (2, np.imag)], ids=["travelling", "evanescent"])
def test_a_wave_goes_down_if_it_travels_or_decays_downwards(xi, part):
    wavenumbers, _, directions = mixing._plane_waves(GLASS, setting(xi))
    assert directions.tolist() == np.sign(part(wavenumbers)).tolist()


def test_a_delay_tells_waves_apart_by_both_frequency_and_direction():
    k0 = 2 * np.pi / 1e-6
    waves = [(k0, 0.5, 0.3), (2 * k0, 0.5, 1.1), (k0, -0.5, 1.9)]
    delay = mixing._Delay(GLASS, [tuple(Value.real("wave", number) for number in wave) for wave in waves])
    # Two waves gain the phase, and two lose it.
    assert np.trace(np.array(delay.jump(setting(0.5)))) == pytest.approx(4 * np.cos(0.3))


def test_each_pump_has_a_band_of_its_own():
    band = bm.Spread(bandwidth_cm=10)
    assert list(mixing._kinds(mixed([FILM], beam()), band)) == ["band"]
    assert list(mixing._kinds(mixed([FILM], beam(), beam(2.7)), band)) == ["band", "second band"]
    assert not mixing._kinds(mixed([FILM], beam(), beam(2.7)), bm.Spread())


def test_the_generated_wave_has_a_phase_of_its_own_only_in_a_linear_plate():
    layers = [bm.Layer(CRYSTAL, 1e-3, coherent=False), PLATE]
    assert list(mixing._kinds(mixed(layers, beam()), bm.Spread())) == ["phase 0 0", "phase 1 0", "phase 1 1"]


@pytest.mark.parametrize(
    ("micrometres", "xi", "phases"),
    [
        (1, -0.5, [7, 7]),
        (2, 0.5, [14, 7]),
        (3, -0.5, [21, 7]),
        (0.5, 0.5, [5, 10]),
        (2.7, 0.5, [5, 7]),
        (2, 0.4, [5, 7]),
        (2, 0.6, [5, 7]),
    ],
)
def test_only_harmonic_pumps_at_one_slant_have_tied_phases(micrometres, xi, phases):
    assert np.ravel(mixing._tied(mixed([FILM], beam(), beam(micrometres, xi)), [5, 7])).tolist() == phases


@pytest.mark.parametrize(("process", "generated"), [("sfg", 1.4), ("dfg", 0.8)])
def test_the_pumps_set_the_phase_of_the_wave_that_a_plate_generates(process, generated):
    stack = bm.Stack(AIR, [FILM, bm.Layer(CRYSTAL, 1e-3, coherent=False)], AIR)
    chief = Mixing(stack, [beam(), beam(2.7)], process, 0)
    *_, delay = layers = mixing._with_delays(chief, chief, {"phase 1 0": 1.1, "phase 1 1": 0.3}).layers
    assert len(layers) == 3
    assert [float(phase.array) for *_, phase in delay.waves] == pytest.approx([1.1, 0.3, generated])


def test_a_single_ray_is_coherent_and_keeps_its_azimuth():
    chief = Mixing(bm.Stack(AIR, [FILM, PLATE], AIR), [beam()], "shg", 25)
    ray, _ = mixing._rays(chief, bm.Spread(), {}, (), with_delays=False)
    coherent = bm.Stack(AIR, [FILM, bm.Layer(GLASS, 1e-3)], AIR)
    assert ray.reflected == pytest.approx(bm.mix(coherent, beam(), azimuth_deg=25).reflected)


@pytest.mark.parametrize(
    ("substrate", "order"), [(GLASS, -1), (bm.uniaxial(n=(1.5, 1.9)).rotated(30, 40), 1)]
)
def test_p_and_s_are_turned_into_the_chief_ray_s_but_the_modes_of_a_crystal_are_not(substrate, order):
    ray = bm.mix(bm.Stack(AIR, [FILM], substrate), beam(), backend="numpy")
    quarter_turn = np.array([[0, -1], [1, 0]])
    found = mixing._power(ray, Bases(quarter_turn, quarter_turn), "transmitted_intensity")
    assert found == pytest.approx(ray.transmitted_intensity[::order], rel=1e-12, abs=0)


def test_a_plate_is_refused_if_two_waves_are_the_same_at_any_point():
    twin = beam(np.array([1, 2.7]))
    with pytest.raises(bm.InputError, match="all waves differ"):
        mixing._require_distinct_waves(mixed([FILM, PLATE], beam(), twin))
    mixing._require_distinct_waves(mixed([FILM], beam(), twin))
    mixing._require_distinct_waves(mixed([FILM, PLATE], beam(), beam(xi=-0.5)))


@pytest.mark.parametrize(
    ("index", "factor", "verdict"),
    [(1.5, 1, "passed"), (1.5 + 0.3j, 1, "inconclusive"), (1.5 + 0.3j, 2, "failed")],
)
def test_no_mean_passes_over_an_absorbing_plate_that_is_too_thin(index, factor, verdict, monkeypatch):
    right = mixing.quantity_values
    monkeypatch.setattr(rules, "_FIRST_RAYS", 16)
    monkeypatch.setattr(
        mixing, "quantity_values", lambda *given: {name: one * factor for name, one in right(*given).items()}
    )
    stack = bm.Stack(AIR, [FILM, bm.Layer(bm.isotropic(n=index), 1e-9, coherent=False)], AIR)
    generated = bm.mix(stack, beam(), backend="numpy")
    report = mixing.report_on_mixing_means(generated, ["reflected_intensity"], 1e-4, lambda rays: RIGHT_RAYS)
    assert report.verdict == verdict


def test_a_plate_passes_where_its_waves_are_matched_in_phase(monkeypatch):
    """With no dispersion, the bound wave of two forward pump waves is endless, and must not be formed."""
    monkeypatch.setattr(rules, "_FIRST_RAYS", 16)
    plate = bm.Layer(bm.isotropic(n=1.5).with_chi2(CHI), 1e-4, coherent=False)
    generated = bm.mix(bm.Stack(AIR, [plate], AIR), beam(), backend="numpy")
    assert mixing.report_on_mixing_means(generated, ["transmitted_intensity"], None, lambda rays: RIGHT_RAYS)
