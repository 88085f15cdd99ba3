"""Gain, narrow features of graded layers, faint light, and derivatives of models that round."""

import cmath
import math

import mpmath
import numpy as np
import pytest

import berreman as bm
from berreman_verify import (
    PrecisionError,
    certify,
    differentiate_precise,
    mix_precise,
    solve_precise,
    validate,
)
from helpers import AIR, GLASS, close

pytestmark = pytest.mark.filterwarnings("ignore::berreman.GainWarning")


def followed_root(square):
    """The root of square(s) that decays at a large added loss s, followed to s = 0 in many small steps."""
    squares = square(np.concatenate([np.geomspace(1e3, 3, 1000), np.linspace(3, 0, 2_000_001)]))
    return abs(squares[-1]) ** 0.5 * np.exp(0.5j * (np.unwrap(np.angle(-squares))[-1] + np.pi))


@pytest.mark.parametrize(
    ("eps", "mu", "xi"),
    [
        # For ε = 2.25 − i the forward wave changes from growing to decaying at ξ = 1.569400…
        ((2.25 - 1j,) * 3, 1, 1.572790081051268),
        ((2.25 - 1j,) * 3, 1, 1.5695),
        ((2.25 - 1j,) * 3, 1, 1.5693),
        ((2.25,) * 3, 1 - 0.5j, 1.4),
        # The way passes close by ε_zz = 0, and by a zero of q next to it.
        ((2, 3, 0.002 - 0.5j), 1, 0.06),
        ((2, 3, -0.002 - 0.5j), 1, 0.06),
    ],
)
def test_with_gain_all_three_take_the_wave_that_was_forward_with_loss(eps, mu, xi):
    x, y, z = eps
    p = followed_root(lambda s: (x + 1j * s) * (mu + 1j * s - xi**2 / (z + 1j * s)))
    s = followed_root(lambda s: (y + 1j * s) * (mu + 1j * s) - xi**2)
    above = math.sqrt(4 - xi**2)
    true = np.diag([(above / 4 - p / x) / (above / 4 + p / x), (above - s / mu) / (above + s / mu)])
    stack, light = bm.Stack(bm.isotropic(n=2), [], bm.biaxial(eps=eps, mu=mu)), {"wavelength": 6e-7, "xi": xi}
    close(solve_precise(stack, **light, digits=14).to_numpy("r"), true)
    close(certify(stack, **light).midpoint("r"), true)
    close(bm.solve(stack, **light).r, true)


def test_where_gain_makes_two_waves_meet_there_is_no_answer():
    stack = bm.Stack(AIR, [], bm.isotropic(eps=-0.5j))
    with pytest.raises(PrecisionError, match="meet"):
        solve_precise(stack, wavelength=6e-7, xi=0, digits=10)
    assert not certify(stack, wavelength=6e-7, xi=0).proved
    with pytest.warns(bm.AccuracyWarning, match="meet"):
        bm.solve(stack, wavelength=6e-7, xi=0)


def reflection_of_slices(eps, thickness, wavelength=6e-7):
    """r_ss at normal incidence from air, on glass, of equal slices with these ε."""
    admittance = 1.5
    for n in np.sqrt(eps[::-1] + 0j).tolist():
        tangent = np.tan(2 * np.pi * n * thickness / len(eps) / wavelength)
        admittance = (admittance - 1j * n * tangent) / (1 - 1j * admittance * tangent / n)
    return (1 - admittance) / (1 + admittance)


PROFILES = {
    "spike": lambda u, m: 2.25 + (-20 + 5j) * m.exp(-(((u - 0.02) / 0.003) ** 2)),
    "needle": lambda u, m: 2.25 + 200 * m.exp(-(((u - 0.618) / 1e-4) ** 2)),
    "faint": lambda u, m: 2.25 + u + 1e-3 * m.exp(-(((u - 0.41) / 0.002) ** 2)),
    "twelve periods": lambda u, m: 2.25 + 1e-3 * m.sin(12 * math.pi * u) ** 2,
    "thin step": lambda u, m: 2.25 + 5 * (abs(u - 0.0375) < 0.0025),
}


@pytest.mark.parametrize(("name", "module"), [*((name, np) for name in PROFILES), ("faint", math)])
def test_no_feature_of_a_profile_is_stepped_over(name, module):
    layer = bm.Graded(lambda z: bm.isotropic(eps=PROFILES[name](z / 2e-8, module)), 2e-8)
    true = reflection_of_slices(PROFILES[name]((np.arange(20_000) + 0.5) / 20_000, np), 2e-8)
    found = solve_precise(bm.Stack(AIR, [layer], GLASS), wavelength=6e-7, xi=0, digits=9)
    close(found.to_numpy("r_ss"), true, 1e-8)


def test_a_jump_in_a_profile_cannot_give_many_digits():
    layer = bm.Graded(lambda z: bm.isotropic(eps=2 + 1 * (z > 1.99e-8)), 2e-8)
    with pytest.raises(PrecisionError, match="jumps"):
        solve_precise(bm.Stack(AIR, [layer], GLASS), wavelength=6e-7, xi=0, digits=20)


def test_a_thin_helix_of_many_turns_is_not_taken_for_a_plain_film():
    director = bm.biaxial(eps=(3, 2, 2))
    whole = bm.twisted(director, 12e-9, twist_deg=12 * 180)
    pieces = bm.Repeat([bm.twisted(director, 1e-9, twist_deg=180)], 12)
    found = (
        solve_precise(bm.Stack(AIR, [one], GLASS), wavelength=6e-7, xi=0, digits=5) for one in (whole, pieces)
    )
    close(*(one.to_numpy("r") for one in found), 1e-5)


@pytest.mark.parametrize("n", [3.485 + 1.3846e-13j, 3.485 + 1e-200j, 3.485])
def test_a_substrate_that_absorbs_at_all_emits(n):
    stack, light = bm.Stack(AIR, [], bm.uniaxial(n=(3.485, n)).rotated(20, 30)), {"wavelength": 1e-6, "xi": 0}
    true = [1 - (2.485 / 4.485) ** 2 if n.imag else 0] * 2
    close(certify(stack, **light).midpoint("emissivity"), true)
    close(solve_precise(stack, **light, digits=14).to_numpy("emissivity"), true)
    assert validate(stack, **light, quantities=["emissivity"], progress=False).ok


@pytest.mark.parametrize(
    ("substrate", "emits"),
    [
        (bm.isotropic(eps=2 + bm.Gaussian(1, 5, 0.1)), True),
        (bm.isotropic(eps=2 + bm.Gaussian(0, 5, 0.1)), False),
        (bm.isotropic(n=bm.Cauchy(1.5) + bm.Urbach(0.01, 5, 0.002)), True),
        (bm.isotropic(eps=1 + bm.TaucLorentz(50, 6, 1, gap_ev=4, urbach_ev=0.002)), True),
        (bm.isotropic(eps=1 + bm.TaucLorentz(50, 6, 1, gap_ev=4)), False),
    ],
)
def test_a_loss_that_underflows_still_emits(substrate, emits):
    stack = bm.Stack(AIR, [], substrate)
    n = np.sqrt(substrate.permittivity(bm.solve(stack, energy_ev=2, xi=0).wavelength)[0, 0])
    assert n.imag == 0
    true = [4 * n.real / (1 + n.real) ** 2 * emits] * 2
    close(bm.solve(stack, energy_ev=[2, 1.9], xi=0).emissivity[0], true)
    close(solve_precise(stack, energy_ev=2, xi=0, digits=14).to_numpy("emissivity"), true)


OBLIQUE = {"wavelength": 633e-9, "angle_deg": 30}


def behind_gold(thickness, *before):
    return bm.Stack(AIR, [*before, bm.Layer(bm.isotropic(n=0.2 + 3.3j), thickness)], GLASS)


def test_faint_light_is_not_taken_for_the_noise_that_hides_it():
    n = 1 + 1j
    polarisers = [bm.Layer(bm.biaxial(n=(n, 1, 1)).rotated(0, turn), 50e-6) for turn in (30, 120)]
    t = solve_precise(bm.Stack(AIR, polarisers, AIR), wavelength=633e-9, xi=0, digits=10).to_numpy("t")
    close(abs(t).max() / math.exp(-2 * math.pi / 633e-9 * 50e-6), abs(4 * n / (1 + n) ** 2))


@pytest.mark.parametrize("name", ["psi_t_deg", "delta_t_deg", "faraday_ellipticity_deg"])
def test_the_angles_of_faint_light_are_those_of_brighter_light(name):
    # The thickness of opaque gold changes p and s alike.
    true = getattr(bm.solve(behind_gold(1e-6), **OBLIQUE), name)
    for thickness in (4e-6, 1e-4):
        close(solve_precise(behind_gold(thickness), **OBLIQUE, digits=12).to_numpy(name), true, 1e-9)


@pytest.mark.parametrize(
    ("stack", "claimed", "is_ok"),
    [
        (behind_gold(2e-6, bm.linear_gradient(AIR, GLASS, 1e-9)), 7.0, False),
        (behind_gold(2e-6), np.nan, False),
        # Here t underflows.
        (behind_gold(1e-4), np.nan, True),
        (behind_gold(1e-4), 7.0, False),
    ],
)
def test_the_psi_of_faint_light_is_judged(stack, claimed, is_ok):
    assert validate(stack, **OBLIQUE, results={"psi_t_deg": claimed}, progress=False).ok == is_ok


@pytest.mark.filterwarnings("ignore::berreman.UndefinedWarning")
@pytest.mark.parametrize("substrate", [GLASS, bm.uniaxial(n=(1.5, 2)).rotated(90, 0)])
def test_noise_has_no_kerr_angle(substrate):
    stack = bm.Stack(GLASS, [], substrate)
    assert np.isnan(solve_precise(stack, wavelength=1e-6, xi=0, digits=10).to_numpy("kerr_rotation_deg")[0])
    assert validate(stack, wavelength=1e-6, xi=0, quantities=["kerr_rotation_deg"], progress=False).ok


def film(index):
    return lambda a: bm.Stack(
        AIR, [bm.Layer(bm.isotropic(n=lambda w: index(a, w)), 1e-6)], bm.isotropic(n=3.5)
    )


def airy(n, wavelength):
    upper, lower = (1 - n) / (1 + n), (n - 3.5) / (n + 3.5)
    trip = mpmath.expj(4 * mpmath.pi * n * 1e-6 / wavelength)
    return abs((upper + lower * trip) / (1 + upper * lower * trip)) ** 2


def test_functions_of_wavelength_are_differentiated_too():
    def index(a, wavelength):
        return np.sqrt(2.25 + a / (wavelength * 1e6) ** 2)

    slopes = differentiate_precise(film(index), {"a": "0.01"}, also=["wavelength"], wavelength=6e-7, xi=0)
    with mpmath.workdps(40):
        for name, orders in (("a", (1, 0)), ("wavelength", (0, 1))):
            at = (mpmath.mpf("0.01"), mpmath.mpf(6e-7))
            true = mpmath.diff(lambda a, w: airy(index(a, w), w), at, orders)
            assert abs(slopes[name].R_ss / true - 1) < 1e-13


@pytest.mark.parametrize(
    ("index", "rounded"),
    [
        (lambda a, w: a + 0.01 * math.exp(-w * 1e6), "wavelength"),
        (lambda a, w: a + 1e-9 * np.interp(float(w), [4e-7, 8e-7], [1, 0]), "wavelength"),
        (lambda a, w: a + 1e-9 * math.sqrt(a) + 1e4 * w, "a"),
        (lambda a, w: a * a / 1.5 + 1e-4 * float(a), "a"),
    ],
)
def test_a_rounded_part_is_refused_however_weak_and_the_rest_is_not(index, rounded):
    slopes = differentiate_precise(film(index), {"a": 1.5}, also=["wavelength"], wavelength=6e-7, xi=0)
    with pytest.raises(PrecisionError, match=f"rounds {rounded}"):
        _ = slopes.pop(rounded).R_ss
    assert abs(slopes.popitem()[1].R_ss) > 0


def plate(n, thickness=1e-6):
    return bm.Stack(AIR, [bm.Layer(bm.isotropic(n=n), thickness)], AIR)


@pytest.mark.parametrize(
    ("model", "at"),
    [
        (lambda x: plate(math.sqrt(2.1 + 2.5e-5 * x)), 0),
        (lambda x: plate(1 / math.sqrt(0.2 + 30e-12 * x), 1e-3 * (1 + 8e-12 * x)), 0),
        (lambda x: plate(cmath.sqrt(2.25 + x)), 1e-12),
        (lambda x: plate(math.sqrt(12 - 1e-27 * x)), 0),
        (lambda x: plate(math.sqrt(2.1 + 1e-14 * x)), 300),
    ],
)
def test_rounding_is_found_where_a_parameter_is_far_under_its_own_scale(model, at):
    with pytest.raises(PrecisionError, match="rounds x"):
        _ = differentiate_precise(model, {"x": at}, **OBLIQUE, digits=6)["x"].R_ss


@pytest.mark.parametrize(
    ("index", "at", "slope"),
    [
        (lambda x: 1.5 + x, 1e-70, 1),
        (lambda x: 1.5 + 1e-27 * x, 0, 1e-27),
        (lambda x: 1.5 + 1e-9 * mpmath.sin(x), 0, 1e-9),
        (lambda x: 1.5 + 1e-9 * x if x < 1 else 2, 0, 1e-9),
    ],
)
def test_a_weak_or_tiny_parameter_that_is_not_rounded_has_its_derivative(index, at, slope):
    found = differentiate_precise(
        lambda x: bm.Stack(AIR, [], bm.isotropic(n=index(x))), {"x": at}, wavelength=5e-7, xi=0
    )
    close(found["x"].R_ss / slope, 0.128)


def test_a_kink_has_no_derivative_but_the_end_of_a_range_has():
    table = bm.Tabulated([4e-7, 633e-9, 8e-7], n=[1.5, 1.9, 1.4])
    slopes = differentiate_precise(
        lambda x: plate(table, 1e-6 + abs(x)), {"x": 0}, also=["wavelength"], **OBLIQUE, digits=6
    )
    for name in ("x", "wavelength"):
        with pytest.raises(PrecisionError, match="no derivative"):
            _ = slopes[name].R_ss
    # To first order, a film of no thickness has r = i k0 d (n² − 1) / 2.
    slope = differentiate_precise(lambda d: plate(2, d), {"d": 0}, wavelength=5e-7, xi=0, digits=6)["d"]
    close(slope.r_ss * 5e-7, 3j * math.pi, 1e-6)
    with pytest.warns(bm.UndefinedWarning):
        assert np.isnan(slope.delta_ps_deg)


def test_generated_fields_are_checked_in_a_linear_repeat_and_on_an_interface():
    crystal = bm.isotropic(n=bm.Cauchy(2, 0.05)).with_chi2(bm.chi2_of_group("-43m", d14=1e-10)).rotated(9, 30)
    mirror = bm.Repeat([bm.Layer(bm.isotropic(n=1.4), 6e-8), bm.Layer(bm.isotropic(n=2.3), 4e-8)], 3)
    stack = bm.Stack(AIR, [mirror, bm.Layer(crystal, 2e-7)], AIR)
    pump = bm.Beam(wavelength=1.2e-6, angle_deg=35, jones=(1e6, 4e5j))
    precise = mix_precise(stack, pump, digits=10)
    for z in (1.7e-7, float(stack.interfaces[1])):
        close(precise.to_numpy("E", z), bm.mix(stack, pump).fields(z).E, 1e-9)


@pytest.mark.slow
def test_a_profile_may_call_the_functions_of_mpmath():
    """exp(log x) is x, so this is the built-in ramp."""
    thickness = 2.0**-26
    profile = bm.Graded(lambda z: bm.isotropic(eps=mpmath.exp(mpmath.log(2 + z / thickness))), thickness)
    ramp = bm.linear_gradient(bm.isotropic(eps=2), bm.isotropic(eps=3), thickness)
    with mpmath.workdps(5):
        found, expected = (
            solve_precise(bm.Stack(AIR, [layer], GLASS), wavelength=6e-7, xi=0.5, digits=20).r[0, 0]
            for layer in (profile, ramp)
        )
        assert mpmath.mp.dps == 5
    assert abs(found - expected) < 1e-19
