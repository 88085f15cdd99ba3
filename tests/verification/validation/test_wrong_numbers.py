"""Wrong numbers that come close to passing: huge angles, errors beside large entries, and faint light."""

import math

import numpy as np
import pytest

import berreman as bm
from berreman_verify import validate, validate_mixing
from helpers import AIR, GLASS

pytestmark = pytest.mark.filterwarnings("ignore::berreman.UndefinedWarning")
FILM = bm.Stack(AIR, [bm.Layer(bm.uniaxial(n=(2, 2.2)).rotated(40, 30), 1e-7)], bm.isotropic(n=3.9 + 0.02j))
BARE = bm.Stack(AIR, [], GLASS)
LIGHT = {"wavelength": 6e-7, "angle_deg": 55}
NETCDF_FILL = 9.969209968386869e36


@pytest.mark.parametrize("value", [NETCDF_FILL, 1e20, -3.6e17, np.inf])
@pytest.mark.parametrize("name", ["delta_deg", "delta_ps_deg", "psi_ps_deg", "kerr_rotation_deg_p"])
def test_a_huge_angle_fails_even_where_any_angle_would_do(name, value):
    for stack in (FILM, BARE):
        assert validate(stack, **LIGHT, results={name: value}, everywhere=True).verdict == "failed"


def test_an_angle_may_be_unwrapped_by_many_turns():
    delta = bm.solve(FILM, **LIGHT).delta_deg
    assert validate(FILM, **LIGHT, results={"delta_deg": delta - 50 * 360}).ok


def test_a_masked_number_is_missing_whatever_lies_under_the_mask():
    light = {"wavelength": 6e-7, "angle_deg": [10, 50]}
    true = bm.solve(BARE, **light).R_pp
    assert validate(BARE, **light, results={"R_pp": np.ma.array(true, mask=[0, 0])}).ok
    assert validate(BARE, **light, results={"R_pp": np.ma.array(true, mask=[0, 1])}).verdict == "failed"


@pytest.mark.parametrize(("off", "options"), [(0.1, {"tolerance": 1e-6}), (1e-5, {}), (3e-9, {})])
def test_a_large_entry_does_not_excuse_its_neighbour(off, options):
    """On a surface plasmon |r_pp| is 2e6, and r_ss is Fresnel's."""
    eps = -10 + 1e-4j
    xi = math.sqrt(eps.real / (eps.real + 1))
    above = 1j * np.sqrt(xi * xi - 1)
    below = 1j * np.sqrt(xi * xi - eps)
    true = (above - below) / (above + below)
    metal = bm.Stack(AIR, [], bm.isotropic(eps=eps))
    light = {"wavelength": 6e-7, "xi": xi}
    assert validate(metal, **light, results={"r_ss": true}, **options).ok
    assert not validate(metal, **light, results={"r_ss": true + off}, **options).ok


@pytest.mark.parametrize("everywhere", [False, True])
def test_a_number_too_small_for_the_usual_digits_is_not_taken_for_zero(everywhere):
    """Between crossed polarisers either wave falls by exp(−4π k d / λ) in power, to 1e-73."""
    sheet = bm.biaxial(n=(1.5 + 1j, 1.5, 1.5))
    stack = bm.Stack(AIR, [bm.Layer(sheet, 8e-6), bm.Layer(sheet.rotated(0, 90), 8e-6)], AIR)
    light = {"wavelength": 6e-7, "angle_deg": 0}
    true = bm.solve(stack, **light).transmittance
    assert 0.1 < true.max() / math.exp(-4 * math.pi * 8e-6 / 6e-7) < 2
    options = {"relative_tolerance": 1e-6, "everywhere": everywhere}
    assert validate(stack, **light, results={"transmittance": true}, **options).ok
    # One rounding of the turned tensors lets 1e-32 through, so under that nothing can be said.
    for claim, verdict in ((5e-15, "failed"), (1e-60, "inconclusive"), (0, "inconclusive")):
        results = {"transmittance": np.full(2, claim)}
        assert validate(stack, **light, azimuth_deg=30, results=results, **options).verdict == verdict


def test_two_columns_of_one_name_are_refused():
    class Frame:
        def items(self):
            return [("R_pp", 0.3), ("R_pp", bm.solve(BARE, **LIGHT).R_pp)]

    with pytest.raises(bm.InputError, match="two columns named R_pp"):
        validate(BARE, **LIGHT, results=Frame())


def test_a_result_for_other_light_fails_though_its_numbers_are_the_same():
    other = bm.solve(BARE, **LIGHT | {"wavelength": 7e-7})
    report = validate(BARE, **LIGHT, results=other)
    assert (report.verdict, report.quantity) == ("failed", "wavelength")


@pytest.mark.parametrize(
    "options",
    [
        {"tolerance": np.inf},
        {"tolerance": np.nan},
        {"tolerance": 0},
        {"relative_tolerance": [1e-6, 1]},
        {"risky": -1},
        {"random": 1.5},
        {"risky": 0, "random": 0},
        {"z": []},
    ],
)
def test_arguments_that_would_let_anything_pass_are_refused(options):
    with pytest.raises(bm.InputError):
        validate(BARE, **LIGHT, **options)


def test_numbers_for_an_empty_sweep_are_refused():
    light = {"wavelength": 6e-7, "angle_deg": []}
    for nothing in (None, {"R_pp": []}, bm.solve(BARE, **light)):
        assert validate(BARE, **light, results=nothing).ok
    for numbers in ({"R_pp": [0.3]}, bm.solve(BARE, **LIGHT)):
        with pytest.raises(bm.InputError, match="The sweep is empty"):
            validate(BARE, **light, results=numbers)


def phase_matched():
    """Second harmonic from 1 cm of crystal: forwards it is 1e5 times as strong as backwards."""
    crystal = bm.isotropic(n=1.5).with_chi2(bm.chi2_of_group("-43m", d14=1e-12))
    stack = bm.Stack(GLASS, [bm.Layer(crystal, 1e-2)], GLASS)
    return bm.mix(stack, bm.Beam(wavelength=1e-6, angle_deg=30, jones=(1e5, 0)))


@pytest.mark.parametrize("name", ["reflected", "reflected_intensity", "reflected_flux"])
def test_a_weak_harmonic_is_held_to_its_own_size(name):
    generated = phase_matched()
    true = getattr(generated, name)
    assert abs(generated.reflected).max() < 1e-4 * abs(generated.transmitted).max()
    assert validate_mixing(generated, quantities=[name]).ok
    for factor in (0, 1 + 1e-5):
        vars(generated)[name] = factor * true
        assert validate_mixing(generated, quantities=[name]).verdict == "failed"
