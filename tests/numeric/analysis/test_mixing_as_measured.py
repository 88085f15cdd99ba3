"""Sheets with χ⁽²⁾, incoherent plates and spreads in wave mixing, against closed forms and brute force."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import berreman as bm
import berreman_verify as bv
from helpers import AIR, GLASS, close

CHI = np.random.default_rng(2).normal(size=(3, 3, 3)) * 1e-12
PUMP = bm.Beam(wavelength=1e-6, angle_deg=35, jones=(1e6, 4e5j))
IDLER = bm.Beam(wavelength=2.7e-6, angle_deg=20, jones=(3e5, 1e6))
BEAMS = {"shg": [PUMP], "sfg": [PUMP, IDLER], "dfg": [PUMP, IDLER]}
CRYSTAL = bm.uniaxial(n=(bm.Cauchy(1.9, 0.01), bm.Cauchy(2.1, 0.02))).with_chi2(CHI).rotated(30, 40)
POWERS = ["reflected_intensity", "transmitted_intensity", "reflected_flux", "transmitted_flux"]


def mixed(layers, process="shg", substrate=GLASS, **more):
    return bm.mix(bm.Stack(AIR, layers, substrate), *BEAMS[process], process=process, backend="numpy", **more)


def assert_shares(found, expected, tolerance):
    close(found / np.max(abs(expected)), expected / np.max(abs(expected)), tolerance)


def test_a_free_monolayer_at_normal_incidence():
    sheet = bm.Sheet(chi2=bm.chi2_of_group("D3h", yyy=1e-19), rotation_deg=10)
    out = bm.mix(bm.Stack(AIR, [sheet], AIR), bm.Beam(wavelength=8e-7, angle_deg=0, jones=(0, 1e6)))
    # A sheet of dipoles sends i k0 P / 2 each way, and this pattern turns three times as fast as the crystal.
    size = 0.5j * (2 * np.pi / 4e-7) * 1e-19 * 1e12
    close(out.transmitted, size * np.array([-np.sin(np.pi / 6), np.cos(np.pi / 6)]))


@pytest.mark.parametrize("process", BEAMS)
@pytest.mark.parametrize("conducts", [0, 1])
def test_a_sheet_is_the_limit_of_a_vacuum_film(process, conducts):
    sigma = conducts * np.array([[2e-3 + 1e-3j, 4e-4, 0], [-3e-4, 1e-3, 0], [0, 0, 0]])
    d = 1e-14

    def eps(wavelength):
        return np.eye(3) + 1j * 376.730313412 * sigma * np.asarray(wavelength)[..., None, None] / (
            2 * np.pi * d
        )

    spacer = bm.Layer(CRYSTAL, 1e-7)
    film = bm.Layer(bm.Medium(eps).with_chi2(CHI * 1e-7 / d).rotated(0, 25), d)
    sheet = bm.Sheet(sigma[:2, :2], 25, chi2=CHI * 1e-7)
    expected = mixed([spacer, film, spacer, film], process, azimuth_deg=10)
    found = mixed([bm.Repeat([spacer, sheet], 2)], process, azimuth_deg=10)
    assert_shares(found.reflected, expected.reflected, 1e-6)
    assert_shares(found.transmitted, expected.transmitted, 1e-6)
    assert_shares(found.fields([5e-8, 1.5e-7]).E, expected.fields([5e-8, 1.5e-7]).E, 1e-6)


def test_chi2_leaves_a_sheets_linear_response_and_slopes_alone():
    def slopes(chi2):
        def model(turn):
            return bm.Stack(AIR, [bm.Sheet([[2e-3, 0], [0, 1e-3]], turn, chi2=chi2)], GLASS)

        return bm.differentiate(model, {"turn": 20}, wavelength=1e-6, angle_deg=30)["turn"].r

    close(slopes(CHI * 1e-7), slopes(None))


@pytest.mark.parametrize("process", ["shg", "dfg"])
def test_a_passive_plate_is_a_mean_over_its_thickness(process):
    glass = bm.isotropic(n=bm.Cauchy(1.7, 0.05))
    x = np.linspace(-5, 5, 6001)
    weights = np.exp(-(x**2) / 2) / np.exp(-(x**2) / 2).sum()
    film = bm.Layer(CRYSTAL, 1.3e-7)
    each = mixed([film, bm.Layer(glass, 1e-3 + 6e-5 * x)], process, AIR)
    found = mixed([film, bm.Layer(glass, 1e-3, coherent=False)], process, AIR)
    for name in POWERS:
        assert_shares(getattr(found, name), weights @ getattr(each, name), 1e-6)


def test_maker_fringes_lose_their_ripple_and_nothing_else():
    # The coherence length is 8 cm, so one fringe of the pump changes the mismatch by 1e-5 of it.
    crystal = bm.isotropic(n=bm.Cauchy(2, 1e-6)).with_chi2(CHI * 1e-3)
    thickness = np.array([0.02, 0.05, 0.09])
    period = 1e-6 / (2 * np.sqrt(4 - np.sin(np.radians(35)) ** 2))
    each = mixed(
        [bm.Layer(crystal, thickness + period * (np.arange(40)[:, None] - 19.5) / 40)], substrate=AIR
    )
    found = mixed([bm.Layer(crystal, thickness, coherent=False)], substrate=AIR)
    for name in POWERS:
        assert_shares(getattr(found, name), getattr(each, name).mean(axis=0), 1e-5)


def test_spreads_are_means_over_plain_runs():
    x, weights = np.polynomial.legendre.leggauss(30)
    each = mixed([bm.Layer(CRYSTAL, 2e-6 * (1 + 0.1 * x))], "sfg")
    found = mixed([bm.Layer(CRYSTAL, 2e-6)], "sfg", spread=bm.Spread(thickness={0: 0.1}))
    for name in POWERS:
        assert_shares(getattr(found, name), weights @ getattr(each, name) / 2, 1e-6)
    x, weights = np.polynomial.hermite_e.hermegauss(30)
    stack = bm.Stack(AIR, [bm.Layer(CRYSTAL, 2e-6)], GLASS)
    each = bm.mix(stack, bm.Beam(wavelength=1e-6 + 2e-8 / 2.35482004503 * x, angle_deg=35, jones=PUMP.jones))
    found = pickle.loads(pickle.dumps(bm.mix(stack, PUMP, spread=bm.Spread(bandwidth=2e-8))))
    assert_shares(found.reflected_intensity, weights @ each.reflected_intensity / weights.sum(), 1e-6)
    close(found.reflected_angle_deg, [35, 35])
    assert set(found.to_xarray()) == set(POWERS)
    for read in (lambda: found.reflected, lambda: found.fields(0), lambda: found.to_xarray(["transmitted"])):
        with pytest.raises(bm.InputError, match="phase is lost"):
            read()


def test_a_forbidden_wave_and_a_nonlinear_substrate_under_a_spread():
    polar = bm.isotropic(n=bm.Cauchy(2, 0.02)).with_chi2(bm.chi2_of_group("C6v", zzz=1e-12)).rotated(0, 17)
    pump = bm.Beam(wavelength=1e-6, angle_deg=0, jones=(1e6, 2e5))
    found = bm.mix(bm.Stack(AIR, [], polar), pump, spread=bm.Spread(bandwidth=1e-8))
    assert found.reflected_flux < 1e-30
    with pytest.warns(bm.UndefinedWarning):
        assert np.isnan(found.transmitted_intensity).all()
    with pytest.raises(bm.InputError, match="Two cones"):
        mixed([bm.Layer(CRYSTAL, 1e-7)], "sfg", spread=bm.Spread(cone_deg=1))


@pytest.mark.parametrize(
    ("name", "symbol", "entry"),
    [
        ("C3v", "3m", "yyy"),
        ("C₃ᵥ", "3m", "zxx"),
        ("D_{3h}", "-6m2", "yyy"),
        ("Td", "-43m", "xyz"),
        ("C∞v", "infm", "xxz"),
        ("D3", "32", "xxx"),
        ("D2d", "-42m", "zxy"),
        ("S4", "-4", "zxx"),
        ("Cs", "m", "xxx"),
    ],
)
def test_schoenflies_names(name, symbol, entry):
    assert np.array_equal(
        bm.chi2_of_group(name, **{entry: 1e-12}), bm.chi2_of_group(symbol, **{entry: 1e-12})
    )
    with pytest.raises(bm.InputError, match="no χ"):
        bm.chi2_of_group("D6h", **{entry: 1e-12})


def test_a_stack_file_with_a_sheet_a_plate_and_a_spread(tmp_path):
    path = Path(tmp_path, "monolayer.toml")
    path.write_text(
        """format = 1
incident = { n = 1 }
substrate = { n = 1 }
[[layer]]
sheet = 0
chi2 = { point_group = "D3h", yyy = 1e-19 }
[[layer]]
material = { n = 1.5 }
thickness = "1 mm"
coherent = false
[mixing]
jones = [1e6, 0]
[spread]
angle_deg = 2
[sweep]
wavelength = "1 um"
angle_deg = [10, 35]
"""
    )
    layers = [bm.Sheet(chi2=bm.chi2_of_group("-6m2", yyy=1e-19)), bm.Layer(GLASS, 1e-3, coherent=False)]
    pump = bm.Beam(wavelength=1e-6, angle_deg=[10, 35], jones=(1e6, 0))
    expected = bm.mix(bm.Stack(AIR, layers, AIR), pump, spread=bm.Spread(angle_deg=2)).reflected_flux
    assert_shares(bm.load_stack(path).to_xarray().reflected_flux.values, expected, 1e-12)


@pytest.mark.parametrize("matched", [True, False])
def test_a_nonlinear_plate_is_the_slow_part_of_the_dependence_on_its_thickness(matched):
    index = bm.Cauchy(1.53, 0.004)
    crystal = bm.uniaxial(n=(index, bm.Cauchy(1.54, 0.004))).with_chi2(CHI).rotated(30, 40)
    around = bm.isotropic(n=index) if matched else AIR

    def light(layer):
        return bm.mix(bm.Stack(around, [layer], around), PUMP, backend="numpy")

    # This window passes Maker fringes, tens of µm long, as they are, and stops ripple under half a µm.
    x = np.linspace(-6, 6, 1201)
    weights = np.sinc(2.8 * x) * np.exp(-(x**2) / 2)
    each = light(bm.Layer(crystal, 3e-4 + 1e-6 * x))
    found = light(bm.Layer(crystal, 3e-4, coherent=False))
    for name in POWERS:
        assert_shares(getattr(found, name), weights @ getattr(each, name) / weights.sum(), 2e-6)


def test_a_layer_that_is_too_thin_to_be_incoherent_draws_a_warning():
    with pytest.warns(bm.AccuracyWarning, match="coherent=True"):
        mixed([bm.Layer(CRYSTAL, 1e-7), bm.Layer(bm.isotropic(n=0.2 + 3j), 1e-8, coherent=False)])


@pytest.mark.parametrize(("process", "second"), [("sfg", 1064e-9), ("sfg", 532e-9), ("dfg", 2128e-9)])
def test_a_pump_and_its_harmonic_have_tied_phases_in_a_plate(process, second):
    """Free phases would give 4 to 7 % less than coherent plates of many thicknesses do."""
    crystal = bm.isotropic(n=bm.Cauchy(2.2, 0.0002)).with_chi2(bm.chi2_of_group("D3", d11=0.3e-12))
    first, other = 1 / 1.064, (1e-6 if process == "sfg" else -1e-6) / second
    one_maker_fringe = 0.5e-6 / (0.0002 * abs((first + other) ** 3 - first**3 - other**3))
    beams = [bm.Beam(wavelength=one, angle_deg=0, jones=(1e4, 0)) for one in (1064e-9, second)]

    def light(layer):
        return bm.mix(bm.Stack(AIR, [layer], AIR), *beams, process=process)

    grid = np.linspace(-5, 5, 1201)
    coherent = light(bm.Layer(crystal, one_maker_fringe + 1e-6 * grid)).transmitted_flux
    found = light(bm.Layer(crystal, one_maker_fringe, coherent=False)).transmitted_flux
    assert found == pytest.approx(np.average(coherent, weights=np.exp(-(grid**2) / 2)), rel=2e-3, abs=0)


@pytest.mark.slow
def test_verification_ties_the_same_phases():
    harmonic = bm.Beam(wavelength=0.5e-6, angle_deg=35, jones=(3e5, 1e6))
    stack = bm.Stack(AIR, [bm.Layer(CRYSTAL, 2e-5, coherent=False)], GLASS)
    assert bv.validate_mixing(bm.mix(stack, PUMP, harmonic, process="sfg")).ok


@pytest.mark.slow
def test_phases_that_are_partly_tied_draw_a_warning():
    near = bm.Beam(wavelength=1.02e-6, angle_deg=35, jones=(3e5, 1e6))
    stack = bm.Stack(AIR, [bm.Layer(CRYSTAL, 2e-5, coherent=False)], GLASS)
    with pytest.warns(bm.AccuracyWarning, match="neither tied nor free"):
        bm.mix(stack, PUMP, near, process="sfg")


def test_a_bandwidth_meets_a_narrow_line_at_the_harmonic():
    rows = np.arange(400, 1200, 0.1) * bm.nm
    k = 0.02 * np.exp(-(((rows - 501 * bm.nm) / (0.3 * bm.nm)) ** 2))
    stack = bm.Stack(
        AIR, [bm.Layer(CRYSTAL, 1e-7), bm.Layer(bm.isotropic(n=bm.Tabulated(rows, n=1 + 1j * k)), 1e-5)], AIR
    )
    grid = np.linspace(-5, 5, 2001)
    rays = replace(PUMP, wavelength=1e-6 + 20 * bm.nm * grid / np.sqrt(8 * np.log(2)))
    expected = np.average(bm.mix(stack, rays).transmitted_flux, weights=np.exp(-(grid**2) / 2))
    found = bm.mix(stack, PUMP, spread=bm.Spread(bandwidth=20 * bm.nm, tolerance=1e-4))
    assert found.transmitted_flux == pytest.approx(expected, rel=2e-4, abs=0)


def test_a_bandwidth_meets_a_narrow_line_of_the_susceptibility():
    def chi2(generated, first, second):
        line = np.exp(-((0.01 / second - 2903) ** 2))
        return CHI * (0.1 + line)[..., None, None, None]

    stack = bm.Stack(AIR, [], bm.isotropic(n=bm.Cauchy(1.5, 0.01)).with_chi2(chi2))

    def flux(wavenumber_cm, **more):
        infrared = bm.Beam(wavenumber_cm=wavenumber_cm, angle_deg=20, jones=(3e5, 1e6))
        return bm.mix(stack, PUMP, infrared, process="sfg", **more).reflected_flux

    grid = np.linspace(-5, 5, 4001)
    rays = flux(2900 + 50 * grid / np.sqrt(8 * np.log(2)))
    found = flux(2900, spread=bm.Spread(bandwidth_cm=50, tolerance=1e-4))
    assert found == pytest.approx(np.average(rays, weights=np.exp(-(grid**2) / 2)), rel=1e-3, abs=0)
