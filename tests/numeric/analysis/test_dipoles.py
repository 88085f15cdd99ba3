"""Green tensors, emission and heat transfer, against stored answers, closed forms and the reference route."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import constants, integrate

import berreman as bm
import berreman_verify as bv
from berreman.analysis.dipoles.sample import problem_of
from berreman.datasets.near_field import Dipoles
from helpers import AIR, CLEAR, GLASS, TILTED

LIGHT = {"wavelength": 6e-7}
K0 = 2 * np.pi / 6e-7
SILVER = bm.isotropic(eps=-18.3 + 0.48j)
DIPOLE = (1, 0.4j, -0.7 + 0.2j)
COATED = bm.Stack(AIR, [bm.Layer(GLASS, 1.4e-7), bm.Layer(SILVER, 3e-8)], GLASS)
# Independent answers that were made for this project, each by two quadratures.
CASES = [json.loads(line) for line in Path(__file__).with_name("dipole_cases.jsonl").read_text().splitlines()]


def agree(found, expected, tolerance=1e-6):
    assert np.shape(found) == np.shape(expected)
    assert np.abs(np.subtract(found, expected)).max() <= tolerance * np.abs(expected).max()


def as_complex(pairs):
    return np.array(pairs) @ [1, 1j]


def stack_of(case):
    def medium(entry):
        return bm.Medium(**{key: as_complex(entry[key]) for key in ("eps", "mu") if key in entry})

    layers = [
        bm.Sheet(as_complex(one["conductivity"]))
        if "conductivity" in one
        else bm.Layer(medium(one), one["thickness"])
        for one in case["layers"]
    ]
    return bm.Stack(medium(case["incident"]), layers, medium(case["substrate"]))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_stored_answers(case):
    stack = stack_of(case)
    light = {"wavelength": case["wavelength"], "backend": "numpy"}
    expected = case["expected"]
    if case["call"] == "green":
        where = [case[key] for key in ("source_z", "field_z", "x", "y", "part")]
        agree(bm.green(stack, *where, **light), as_complex(expected["G"]))
    elif case["call"] == "heat_transfer":
        agree(bm.heat_transfer(stack, **light), expected["Phi"])
    else:
        emission = bm.emit(stack, case["z"], as_complex(case["dipole"]), **light)
        for name, value in expected.items():
            found = (
                emission.pattern(*np.transpose(case["directions"]))
                if name == "pattern"
                else getattr(emission, name)
            )
            agree(found, value)


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_an_endless_medium(backend):
    medium = bm.isotropic(eps=2.5, mu=1.3)
    endless = bm.Stack(medium, [bm.Layer(medium, 1e-7)], medium)
    emission = bm.emit(endless, [-1e-7, 3e-8, 2e-7], DIPOLE, **LIGHT)
    rate = np.full(3, 1.3 * np.sqrt(2.5 * 1.3))
    agree(emission.purcell, rate)
    agree(emission.down, rate / 2)
    assert abs(bm.green(endless, 3e-8, **LIGHT)).max() < 1e-10 * K0
    polar = np.array([0, 20, 90, 135, 180])
    pattern = bm.emit(endless, 3e-8, (0, 0, 1), **LIGHT, backend=backend).pattern(polar, 30)
    agree(pattern, np.outer(3 / (8 * np.pi) * rate[0] * np.sin(np.radians(polar)) ** 2, [1, 0]))


def test_inside_a_uniaxial_crystal():
    ordinary, extraordinary = 1.5, 1.9
    crystal = bm.uniaxial(n=(ordinary, extraordinary))
    found = bm.emit(bm.Stack(crystal, [], crystal), -1e-7, [(0, 0, 1), (1, 0, 0)], **LIGHT).purcell
    agree(found, [ordinary, (3 * ordinary**2 + extraordinary**2) / (4 * ordinary)])


@pytest.mark.parametrize(
    "layers",
    [
        [bm.Layer(bm.isotropic(eps=-0.7), 2e-8)],
        [bm.Layer(bm.isotropic(eps=-6), 3e-8)],
        [bm.Sheet(2e-3j)],
        [bm.Layer(bm.isotropic(eps=-2.3, mu=-1.4), 2e-7)],
        [bm.Layer(bm.isotropic(n=2), 2e-7), bm.Layer(AIR, 9e-7), bm.Layer(bm.isotropic(n=2), 2e-7)],
    ],
    ids=["backward plasmon", "two plasmons", "sheet", "negative index", "modes a millionth apart"],
)
def test_modes_without_loss_take_power_whichever_way_they_run(layers):
    stack = bm.Stack(AIR, layers, AIR)
    emission = bm.emit(stack, -3e-8, DIPOLE, **LIGHT)
    agree(emission.purcell, bv.reference_emission(stack, -3e-8, DIPOLE, **LIGHT).value, 2e-6)
    assert emission.trapped > 0.02


def test_two_guides_at_any_distance():
    """Their modes are from 1e-3 to 1e-14 apart. The power that they take tends to that of one guide alone."""
    guide = bm.Layer(bm.isotropic(n=2), 2e-7)
    pair = bm.Stack(AIR, [guide, bm.Layer(AIR, np.arange(5, 22) * 1e-7), guide], AIR)
    alone = bm.emit(bm.Stack(AIR, [guide], AIR), -3e-8, **LIGHT).trapped
    agree(bm.emit(pair, -3e-8, **LIGHT).trapped[-8:], np.full(8, alone), 0.01)


def test_a_source_where_all_four_waves_meet():
    """With equal diagonal entries, a gyrotropic medium has a light line at which q is a fourth root."""
    medium = bm.Medium([[3.6, 0.6j, 0], [-0.6j, 3.6, 0], [0, 0, 3.6]])
    stack = bm.Stack(AIR, [bm.Layer(medium, 2e-7)], GLASS)
    agree(
        bm.emit(stack, 8e-8, DIPOLE, **LIGHT).purcell,
        bv.reference_emission(stack, 8e-8, DIPOLE, **LIGHT).value,
    )
    where = 8e-8, 1.1e-7, 1e-7, -5e-8
    agree(
        bm.green(stack, *where, tolerance=1e-3, **LIGHT),
        bv.reference_green(stack, *where, **LIGHT).value,
        1e-3,
    )


def sommerfeld(eps, eps_below, height):
    """The Purcell factor of a perpendicular dipole over a half-space, on a path under the real axis."""
    x, weights = np.polynomial.legendre.leggauss(24)
    corners = np.r_[0, np.linspace(0.25, 3, 20) - 0.25j, np.geomspace(3.3, 40, 20)]
    half = np.diff(corners)[:, None] / 2
    xi = corners[:-1, None] + half * (1 + x)
    q, below = (1j * np.sqrt(xi**2 - one) for one in (eps, eps_below))
    r = (eps_below * q - eps * below) / (eps_below * q + eps * below)
    return eps**0.5 + 1.5 * (half * weights * xi**3 / (q * eps) * r * np.exp(2j * K0 * q * height)).real.sum()


@pytest.mark.parametrize("way", [1, -1, 1j, 1 + 0.1j])
@pytest.mark.parametrize("tolerance", [1e-6, 1e-9])
def test_light_lines_that_nearly_coincide(way, tolerance):
    eps_below = 2.25 + way * np.geomspace(1e-14, 1e-3, 12)
    stack = bm.Stack(bm.isotropic(eps=2.25), [], bm.isotropic(eps=eps_below))
    emission = bm.emit(stack, -1e-7, "perpendicular", tolerance=tolerance, **LIGHT)
    agree(emission.purcell, [sommerfeld(2.25, one, 1e-7) for one in eps_below], tolerance)
    if np.isreal(way):
        agree(emission.up + emission.down, emission.purcell, tolerance)


@pytest.mark.slow
def test_green_in_a_crystal_whose_optic_axes_lie_in_the_plane():
    """Beside an axis it has three light lines close together. `emit` meets none of them."""
    film = bm.Layer(bm.biaxial(eps=(4, 5, 4.5)), 3e-7)
    stack = bm.Stack(AIR, [film], bm.isotropic(eps=2.1))
    powers = [
        bm.emit(one, 1.5e-7, np.eye(3), **LIGHT).purcell
        for one in (stack, bm.Stack(film.medium, [film], film.medium))
    ]
    agree(6 * np.pi / K0 * bm.green(stack, 1.5e-7, **LIGHT).diagonal().imag, powers[0] - powers[1], 1e-5)


@pytest.mark.parametrize("substrate", [bm.isotropic(n=3.5), bm.uniaxial(n=(3.5, 3.6))])
@pytest.mark.parametrize("flipped", [False, True])
def test_all_light_leaves_a_lossless_bragg_cavity(substrate, flipped):
    """Its modes leak into the substrate too slowly for double precision to resolve their peaks."""
    high = bm.Layer(bm.isotropic(n=3.5), 6e-7 / 14)
    low = bm.Layer(bm.isotropic(n=2.95), 6e-7 / 11.8)
    pairs = (20, 8) if flipped else (8, 20)
    layers = [
        bm.Repeat([high, low], pairs[0]),
        high.resized((), 6e-7 / 3.5),
        bm.Repeat([low, high], pairs[1]),
    ]
    stack = bm.Stack(substrate, layers, AIR) if flipped else bm.Stack(AIR, layers, substrate)
    emission = bm.emit(stack, stack.interfaces[1] + 7e-8, DIPOLE, **LIGHT)
    agree(emission.up + emission.down, emission.purcell)


def test_a_narrow_leaky_mode_is_found_or_warned_of():
    guide = bm.Layer(bm.isotropic(n=2), 1.2e-7)
    silicon = bm.isotropic(n=3.5)
    buffer = bm.Layer(GLASS, [1e-6, 6e-6])
    emission = bm.emit(bm.Stack(AIR, [guide, buffer], silicon), 6e-8, **LIGHT)
    agree(emission.up + emission.down, emission.purcell)
    # The mode runs at a ξ between 1.5 and 2, and takes what it would on endless glass.
    guided = bm.emit(bm.Stack(AIR, [guide], GLASS), 6e-8, **LIGHT).trapped
    beyond_glass = emission.collected(2, "down") - emission.collected(1.51, "down")
    agree((beyond_glass * emission.purcell)[1], guided, 1e-5)
    buffer = bm.Layer(GLASS, 6e-6)
    with pytest.warns(bm.AccuracyWarning, match="down missed"):
        assert bm.emit(bm.Stack(silicon, [buffer, guide, buffer], silicon), 6.06e-6, **LIGHT).down > 0


def test_a_trapped_polarisation_does_not_hinder_the_other():
    stack = bm.Stack(AIR, [bm.Layer(bm.isotropic(eps=-15), 1e-7)], bm.uniaxial(eps=(4, 1.6)))
    agree(
        bm.emit(stack, 1.2e-7, **LIGHT).down,
        bv.reference_emission(stack, 1.2e-7, quantity="down", **LIGHT).value,
        3e-6,
    )


def test_a_tolerance_that_cannot_be_met_draws_a_warning():
    with pytest.warns(bm.AccuracyWarning, match="G missed tolerance=1e-16"):
        bm.green(COATED, -5e-8, x=3e-6, tolerance=1e-16, **LIGHT)


def test_a_loose_tolerance_is_still_met():
    stack = bm.Stack(AIR, [bm.Layer(CLEAR, 4e-7)], GLASS)
    agree(
        bm.emit(stack, -3e-8, DIPOLE, tolerance=1e-2, **LIGHT).purcell,
        bm.emit(stack, -3e-8, DIPOLE, **LIGHT).purcell,
        1e-2,
    )


def test_everything_broadcasts():
    wavelength = np.array([5e-7, 7e-7])[:, None, None]
    thickness = np.array([1.2e-7, 1.6e-7])[:, None]
    z = np.array([-4e-8, *np.linspace(1e-8, 1.1e-7, 7), 3e-7])
    swept = COATED.with_thickness(0, thickness)
    emission = bm.emit(swept, z, DIPOLE, wavelength=wavelength)
    tensors = bm.green(swept, z, -2e-8, 5e-8, 2e-8, "total", wavelength=wavelength)
    assert emission.shape == tensors.shape[:-2] == (2, 2, 9)
    for index in [(0, 1, 0), (1, 0, 3), (1, 1, 8)]:
        one = COATED.with_thickness(0, thickness[index[1], 0])
        light = {"wavelength": wavelength[index[0], 0, 0]}
        alone = bm.emit(one, z[index[2]], DIPOLE, **light)
        for name in ("purcell", "up", "down"):
            agree(getattr(emission, name)[index], getattr(alone, name))
        agree(emission.pattern(40, 10)[index], alone.pattern(40, 10))
        agree(tensors[index], bm.green(one, z[index[2]], -2e-8, 5e-8, 2e-8, "total", **light))
    assert bm.emit(COATED, [], **LIGHT).up.shape == (0,)


def test_a_sweep_over_crystals():
    stack = bm.Stack(AIR, [bm.Layer(TILTED, 1e-7)], GLASS)
    swept = bm.emit(stack, -5e-8, DIPOLE, energy_ev=[[1.8], [2.2]], backend="numpy").purcell
    agree(swept[1, 0], bm.emit(stack, -5e-8, DIPOLE, energy_ev=2.2).purcell)


def test_means_over_orientations():
    x, y, z = bm.emit(COATED, 5e-8, np.eye(3), **LIGHT).up
    found = [bm.emit(COATED, 5e-8, word, **LIGHT).up for word in ("isotropic", "parallel", "perpendicular")]
    agree(found, [(x + y + z) / 3, (x + y) / 2, z])


def test_repeats_and_graded_layers():
    period = [bm.Layer(bm.isotropic(n=2.2), 7e-8), bm.Sheet(1e-4), bm.Layer(GLASS, 1e-7)]
    repeated = bm.Stack(AIR, [bm.Repeat(period, 3)], GLASS)
    written_out = bm.Stack(AIR, period * 3, GLASS)
    for field_z in (2.1e-7, 2.4e-7, 4e-7, 6e-7, 0, -1e-7):
        where = 2e-7, field_z, 5e-8, 3e-8, "total"
        agree(bm.green(repeated, *where, **LIGHT), bm.green(written_out, *where, **LIGHT))
    film = bm.Layer(bm.isotropic(n=1.8 + 0.1j), 1e-7)
    graded = bm.linear_gradient(film.medium, film.medium, 1e-7)
    where = -4e-8, 3e-8, 2e-8, 0, "total"
    agree(*(bm.green(bm.Stack(AIR, [one], GLASS), *where, **LIGHT) for one in (graded, film)))


def test_a_sheet_with_a_preferred_direction():
    sigma = np.diag([1e-3 + 2e-3j, 5e-4 - 1e-3j])
    turned, straight = (bm.Stack(AIR, [bm.Sheet(sigma, angle)], GLASS) for angle in (90, 0))
    along_x = bm.emit(straight, -4e-8, [(1, 0, 0), (0, 1, 0)], **LIGHT).purcell
    agree(bm.emit(turned, -4e-8, [(0, 1, 0), (1, 0, 0)], **LIGHT).purcell, along_x)
    assert abs(along_x[0] - along_x[1]) > 0.01


def test_the_spectrum_adds_up_to_the_power():
    emission = bm.emit(
        bm.Stack(bm.isotropic(n=1.2 + 0.2j), [bm.Layer(AIR, 2e-7)], TILTED), 1e-7, DIPOLE, **LIGHT
    )
    xi = np.linspace(0, 12, 601)
    agree(integrate.simpson(emission.spectrum(xi), x=xi), emission.purcell, 1e-4)
    agree(2 * np.pi * emission.spectrum(1.3, np.arange(0, 360, 6)).mean(), emission.spectrum(1.3))
    free = bm.emit(bm.Stack(AIR, [], AIR), -1e-7, (0, 0, 1), **LIGHT)
    agree(free.spectrum([0.6, 2]), [1.5 * 0.6**3 / 0.8, 0])


def test_the_share_in_a_lens():
    free = bm.emit(bm.Stack(GLASS, [], GLASS), -1e-7, "perpendicular", **LIGHT)
    cosine = np.sqrt(1 - (0.9 / 1.5) ** 2)
    agree(free.collected(0.9), (2 - 3 * cosine + cosine**3) / 4)
    agree(free.collected(1.5, "down"), 0.5)
    assert free.collected(0) == 0
    two = bm.emit(COATED, [-5e-8, 5e-8], DIPOLE, **LIGHT)
    curves = two.collected([[0.5], [0.9]])
    agree(curves, [two.collected(0.5), two.collected(0.9)])
    agree(two.collected([0.9, 0.5]), [curves[1, 0], curves[0, 1]])


@pytest.mark.parametrize(
    ("substrate", "side", "index"),
    [(GLASS, "up", 1), (GLASS, "down", 1.5), (bm.uniaxial(n=(1.5, 1.7)), "down", 1.7)],
)
def test_an_aperture_ends_at_the_index_of_its_side(substrate, side, index):
    emission = bm.emit(bm.Stack(AIR, [], substrate), -5e-9, **LIGHT)
    agree(emission.collected(index, side) * emission.purcell, getattr(emission, side))
    with pytest.raises(bm.InputError, match=f"which is {index} at .* side="):
        emission.collected([0.5, index + 0.01], side)


@pytest.mark.parametrize(("outside", "beyond"), [(AIR, GLASS), (GLASS, AIR)])
def test_grazing_light_through_a_thick_layer_of_the_same_index(outside, beyond):
    """A free dipole sends n/4π each way. At grazing all of it is reflected, and the powers add."""
    thick = bm.Layer(outside, 1e-3, coherent=False)
    free = np.sqrt(outside.permittivity(**LIGHT)[0, 0].real) / (4 * np.pi)
    agree(bm.emit(bm.Stack(outside, [thick], beyond), -4e-8, **LIGHT).pattern(90).sum(), 2 * free)
    agree(bm.emit(bm.Stack(beyond, [thick], outside), 2e-3, **LIGHT).pattern(90 - 2e-14).sum(), 2 * free)
    agree(bm.emit(bm.Stack(outside, [thick], outside), 2e-3, **LIGHT).pattern(90).sum(), free)
    assert 0 <= bm.emit(bm.Stack(outside, [thick], beyond), 1e-3 + 4e-8, **LIGHT).pattern(90).sum() < 1e-8


def test_a_warning_of_units_quotes_the_length_as_given():
    with pytest.warns(bm.InputWarning, match="z=-20 is read as metres"):
        problem_of(COATED, LIGHT).warn_of_depths(np.array([-20.0, 3.0]))
    with pytest.warns(bm.InputWarning, match="source_z=-20 is read"), pytest.raises(bm.InputError):
        bm.green(bm.Stack(SILVER, [], AIR), -20, **LIGHT)


def test_a_slight_loss_points_to_the_recipe_that_drops_it():
    tinted = bm.isotropic(n=1.5 + 1e-8j)
    with pytest.raises(bm.InputError, match="Dropping a slight loss"):
        bm.emit(bm.Stack(tinted, [], AIR), -2e-8, **LIGHT)
    with pytest.warns(bm.InputWarning, match="Dropping a slight loss"):
        assert bm.emit(bm.Stack(AIR, [], tinted), -2e-8, **LIGHT).down == 0
    assert "# Dropping a slight loss" in (Path(__file__).parents[3] / "docs/dipoles.md").read_text("utf-8")


def test_the_label_of_all_four_powers_fits_the_figure(pyplot):
    emission = bm.emit(COATED, [-5e-8, -6e-8], **LIGHT)
    ax = bm.plot.spectrum(emission, ["purcell", "up", "down", "trapped"])
    ax.figure.canvas.draw()
    label = ax.yaxis.label.get_window_extent()
    assert ax.figure.bbox.contains(*label.min)
    assert ax.figure.bbox.contains(*label.max)


@pytest.mark.parametrize("flipped", [False, True])
def test_thick_glass_is_the_mean_over_its_phase(flipped):
    def device(thickness, coherent):
        layers = [
            bm.Layer(GLASS, thickness, coherent),
            bm.Layer(TILTED, 6e-8),
            bm.Layer(bm.isotropic(n=1.8), 1e-7),
        ]
        layers += [bm.Layer(SILVER, 2e-8)]
        return bm.Stack(AIR, layers[::-1] if flipped else layers, AIR)

    def emission(thickness, coherent):
        z = 6e-8 if flipped else thickness + 1e-7
        return bm.emit(
            device(thickness, coherent), z, DIPOLE, tolerance=1e-4 if thickness > 1e-4 else 0.5, **LIGHT
        )

    thick = emission(1e-3, False)
    half_space = device(0, True)
    half_space = bm.Stack(*((AIR, half_space.layers, GLASS) if flipped else (GLASS, half_space.layers, AIR)))
    agree(thick.purcell, bm.emit(half_space, 6e-8 if flipped else 1e-7, DIPOLE, **LIGHT).purcell, 1e-4)
    fringe = 6e-7 / (2 * np.sqrt(1.5**2 - 0.5**2))
    phases = [emission(3e-7 + fringe * step / 7, True).pattern([30, 150], 25) for step in range(7)]
    agree(thick.pattern([30, 150], 25), np.mean(phases, axis=0), 1e-4)


def test_light_between_two_thick_plates_all_leaves_or_is_trapped_by_them():
    plate = bm.Layer(bm.isotropic(n=1.4), 1e-3, coherent=False)
    layers = [plate, bm.Layer(bm.isotropic(n=1.7), 5e-8), plate, bm.Layer(bm.isotropic(n=1.3), 2e-7), plate]
    emission = bm.emit(bm.Stack(GLASS, layers, bm.isotropic(n=1.9)), 2e-3 + 1.2e-7, DIPOLE, **LIGHT)
    agree(emission.up + emission.down, emission.purcell)


def test_a_map_is_its_points():
    film = bm.biaxial(eps=(2 + 1j, 5 + 1j, 3 + 0.5j))
    x = np.linspace(-2e-7, 3e-7, 7)
    y = np.linspace(-1e-7, 2e-7, 5)[:, None]
    for medium, shear in ((film, 0), (TILTED, 0.37)):
        stack = bm.Stack(AIR, [bm.Layer(medium, 1e-7)], GLASS)
        grid = bm.green(stack, -6e-8, -9e-8, x + shear * y, y + shear * x, tolerance=1e-4, **LIGHT)
        agree(
            grid[3, 1],
            bm.green(stack, -6e-8, -9e-8, x[1] + shear * y[3, 0], y[3, 0] + shear * x[1], **LIGHT),
            1e-4,
        )


def test_half_spaces_without_a_far_field():
    assert bm.emit(bm.Stack(AIR, [], SILVER), -1e-7, **LIGHT).down == 0
    with pytest.warns(bm.InputWarning, match="absorbs a little"):
        assert bm.emit(bm.Stack(AIR, [], bm.isotropic(n=1.5 + 1e-8j)), -1e-7, **LIGHT).down == 0
    with pytest.warns(bm.UndefinedWarning, match="no p and s"):
        pattern = bm.emit(bm.Stack(AIR, [], bm.uniaxial(n=(1.5, 1.7))), -1e-7, **LIGHT).pattern([20, 160])
    assert np.isnan(pattern[0]).all() and (pattern[1] > 0).all()


@pytest.mark.parametrize("substrate", [bm.uniaxial(eps=(3, -2)), bm.isotropic(eps=-3, mu=-2)])
def test_backward_and_hyperbolic_waves_reach_the_far_field(substrate):
    emission = bm.emit(bm.Stack(AIR, [], substrate), -3e-8, DIPOLE, **LIGHT)
    agree(emission.up + emission.down, emission.purcell)


GAP = bm.Layer(AIR, 1e-7, name="gap")
LOSSY = bm.isotropic(eps=4 + 1j)


def test_black_bodies():
    empty = bm.Stack(AIR, [GAP], AIR)
    agree(
        bm.heat_transfer(empty, wavenumber_cm=[500, 1000]),
        (2 * np.pi * np.array([5e4, 1e5])) ** 2 / (2 * np.pi),
    )
    agree(
        bm.heat_flux(empty, [300, 0, 500], 400),
        constants.sigma * (np.array([300, 0, 500]) ** 4 - 400.0**4),
        1e-4,
    )


def test_the_heat_flux_in_a_band():
    pair = bm.Stack(bm.material("SiC-6H"), [GAP], bm.material("SiC-6H"))
    wavenumber = np.linspace(930, 960, 61)
    omega = 2 * np.pi * constants.c * 100 * wavenumber
    hot, cold = (
        constants.hbar * omega / np.expm1(constants.hbar * omega / (constants.k * t)) for t in (320, 290)
    )
    expected = integrate.simpson((hot - cold) * bm.heat_transfer(pair, wavenumber_cm=wavenumber), x=omega) / (
        2 * np.pi
    )
    agree(bm.heat_flux(pair, 320, 290, wavelength_range=(1e-2 / 960, 1e-2 / 930)), expected, 1e-4)


@pytest.mark.slow
def test_the_heat_flux_warns_of_extrapolation_only_where_that_counts():
    """Of a black body's heat at 300 K, 7e-8 lies under 2 µm and 0.013 under 5 µm."""

    def flux(range_um):
        empty = bm.isotropic(n=bm.Cauchy(1.0, 0.0, range_um=range_um))
        return bm.heat_flux(bm.Stack(empty, [GAP], AIR), 300, 0, tolerance=1e-3, backend="numpy")

    agree(flux((2, 3000)), constants.sigma * 300**4, 1e-3)
    with pytest.warns(bm.InputWarning, match=r"about 0.01 of .* wavelength_range=\(5e-06, 0.003\)"):
        flux((5, 3000))


@pytest.mark.parametrize(("gap", "band"), [(GAP, (2, 50)), (bm.Layer(AIR, 50), (5e-6, 6e-6))])
def test_the_heat_flux_doubts_lengths_that_are_not_in_metres(gap, band):
    with pytest.warns(bm.InputWarning, match="read as metres"):
        bm.heat_flux(bm.Stack(AIR, [gap], AIR), [], 300, wavelength_range=band)


def test_heat_through_narrow_resonances_and_a_named_gap():
    guide = bm.Layer(bm.isotropic(eps=6 + 1e-4j), 3e-7)
    stack = bm.Stack(AIR, [guide, bm.Layer(AIR, 5e-7, name="gap"), guide, GAP.resized((), 2e-6)], AIR)
    agree(bm.heat_transfer(stack, gap=1, **LIGHT), bv.reference_heat_transfer(stack, gap=1, **LIGHT).value)
    named = bm.Stack(LOSSY, [bm.Layer(AIR, 0), GAP], SILVER)
    agree(
        bm.heat_transfer(named, gap="gap", **LIGHT), bv.reference_heat_transfer(named, gap=1, **LIGHT).value
    )


THICK = bm.Stack(AIR, [bm.Layer(GLASS, 1e-3, coherent=False), GAP], GLASS)
REFUSALS = {
    "on an interface": lambda: bm.emit(COATED, [1e-7, 0], **LIGHT),
    "lies on an interface": lambda: bm.green(COATED, 1.7e-7, **LIGHT),
    "layer 1, which absorbs": lambda: bm.emit(COATED, 1.5e-7, **LIGHT),
    "hyperbolic": lambda: bm.green(bm.Stack(AIR, [], bm.uniaxial(eps=(2, -3))), 1e-7, **LIGHT),
    "infinite at the source": lambda: bm.green(COATED, -1e-7, part="total", **LIGHT),
    "only there has the field a scattered part": lambda: bm.green(COATED, -1e-7, 1e-7, **LIGHT),
    "has gain": lambda: bm.emit(
        bm.Stack(AIR, [bm.Layer(bm.isotropic(n=2 - 0.1j), 1e-7)], AIR), -1e-7, **LIGHT
    ),
    "not uniform": lambda: bm.emit(bm.Stack(AIR, [bm.linear_gradient(AIR, GLASS, 1e-7)], AIR), 5e-8, **LIGHT),
    "which is incoherent": lambda: bm.emit(THICK, 1e-4, **LIGHT),
    "no phase": lambda: bm.green(THICK, -1e-7, **LIGHT),
    "does not take the incoherent": lambda: bm.heat_transfer(THICK, **LIGHT),
    "all directions": lambda: bm.emit(COATED, -1e-7, angle_deg=30, **LIGHT),
    "must have a direction": lambda: bm.emit(COATED, -1e-7, (0, 0, 0), **LIGHT),
    "px, py, pz": lambda: bm.emit(COATED, -1e-7, (1, 0), **LIGHT),
    "between 0 and 1": lambda: bm.emit(COATED, -1e-7, tolerance=0, **LIGHT),
    "from 0 to 180": lambda: bm.emit(COATED, -1e-7, **LIGHT).pattern(200),
    "no vacuum layer": lambda: bm.heat_transfer(COATED, **LIGHT),
    "all vacuum": lambda: bm.heat_transfer(bm.Stack(LOSSY, [GAP, GAP], LOSSY), **LIGHT),
    "not a Layer of vacuum": lambda: bm.heat_transfer(COATED, gap=0, **LIGHT),
    "no thickness": lambda: bm.heat_transfer(bm.Stack(LOSSY, [bm.Layer(AIR, 0)], LOSSY), **LIGHT),
    "give wavelength_range=": lambda: bm.heat_flux(
        bm.Stack(bm.isotropic(n=bm.Tabulated([7e-6, 5e-5], n=[1.5 + 0.1j, 2 + 0.1j])), [GAP], LOSSY), 310, 300
    ),
    "n sin θ": lambda: bm.emit(COATED, -1e-7, **LIGHT).collected([0.5, -0.1]),
    "in kelvin": lambda: bm.heat_flux(bm.Stack(LOSSY, [GAP], LOSSY), -20, 300),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusals(message):
    with pytest.raises(bm.InputError, match=message):
        REFUSALS[message]()


def test_datasets_pickles_and_plots(pyplot):
    emission = bm.emit(COATED, [[-5e-8], [5e-8]], DIPOLE, wavelength=[5e-7, 6e-7, 7e-7])
    data = emission.to_xarray()
    assert data.purcell.dims == ("source_z", "wavelength")
    agree(data.trapped.values, emission.purcell - emission.up - emission.down)
    agree(pickle.loads(pickle.dumps(emission)).down, emission.down)
    for drawn in (emission, data):
        agree(bm.plot.spectrum(drawn).lines[1].get_ydata(), emission.purcell[1])
    agree(
        np.sort(bm.plot.reflectance_map(emission, "up").collections[0].get_array(), None),
        np.sort(emission.up, None),
    )
    one = bm.emit(COATED, -5e-8, DIPOLE, **LIGHT)
    angle, power = bm.plot.emission_pattern(one, 20).lines[0].get_data()
    agree(power[100], one.pattern(-np.degrees(angle[100]), 200)[0])
    with pytest.raises(bm.InputError, match="polar axes"):
        bm.plot.emission_pattern(one, ax=pyplot.subplots()[1])


FILE = """format = 1
incident = {{ eps = "{top}" }}
substrate = {{ eps = "4+1j" }}
[[layer]]
material = {{ n = 1 }}
thickness = ["100 nm", "200 nm"]
[sweep]
wavelength = ["500 nm", "600 nm"]
{table}
"""


def test_a_dipole_follows_its_layer_through_a_sweep(tmp_path):
    path = tmp_path / "stack.toml"
    path.write_text(FILE.format(top=2, table='[emission]\nlayer = "substrate"\nz = "-20 nm"'))
    stack = bm.Stack(bm.isotropic(eps=2), [bm.Layer(AIR, [1e-7, 2e-7])], LOSSY)
    agree(bm.load_stack(path).solve().purcell[1], bm.emit(stack, [8e-8, 1.8e-7], **LIGHT).purcell)


@pytest.mark.parametrize("layer", [0, -1])
@pytest.mark.parametrize("z", ['"150 nm"', '["20 nm", "150 nm", "30 nm"]'])
def test_a_dipole_cannot_drop_out_of_its_layer(tmp_path, layer, z):
    path = tmp_path / "stack.toml"
    path.write_text(FILE.replace("4+1j", "4").format(top=2, table=f"[emission]\nlayer = {layer}\nz = {z}"))
    with pytest.raises(bm.InputError, match=r"1.5e-07 m lies below .* 1e-07 m thick"):
        bm.load_stack(path).solve()


def test_a_depth_may_count_from_a_sheet():
    stack = bm.Stack(AIR, [bm.Layer(GLASS, 1e-7), bm.Sheet(1e-3)], GLASS)
    agree(Dipoles(layer=1).depths(stack, {"source_z": 2e-8}), 1.2e-7)


def test_stack_files(tmp_path):
    path = tmp_path / "stack.toml"
    path.write_text(FILE.format(top=2, table='[emission]\nz = ["20 nm", "50 nm"]\ndipole = [1, "1j", 2]'))
    data = bm.load_stack(path).to_xarray()
    assert data.up.dims == ("wavelength", "source_z", "thickness_0")
    agree(
        data.up.values[1, 1, 0],
        bm.emit(bm.Stack(bm.isotropic(eps=2), [GAP], LOSSY), 5e-8, (1, 1j, 2), **LIGHT).up,
    )
    path.write_text(FILE.format(top="4+1j", table="[heat_transfer]"))
    found = bm.load_stack(path).to_xarray().heat_transfer.values[1, 0]
    agree(found, bm.heat_transfer(bm.Stack(LOSSY, [GAP], LOSSY), **LIGHT))
    for table, message in {
        "xi = 0\n[heat_transfer]": "leave xi out",
        '[emission]\nz = "-5 nm"': "absorbs",
        '[emission]\nz = "5 nm"\nlayer = 1': "not one of the stack's 1 layers",
        '[emission]\nz = "5 nm"\n[output]\nz = "9 nm"': "no fields to report",
        '[heat_transfer]\n[output]\nz = "9 nm"': "no fields to report",
    }.items():
        path.write_text(FILE.format(top="4+1j", table=table))
        with pytest.raises(bm.InputError, match=message):
            bm.load_stack(path)


def test_a_spectrum_notices_a_mode_that_is_narrow_in_the_azimuth():
    """A separate 4×4 code, with panels that shrink towards the peak, gives 0.92817 and 0.91974."""

    def spectrum(loss):
        guide = bm.Layer(bm.biaxial(eps=np.array([4, 5, 4.5]) + 1j * loss), 2e-7)
        stack = bm.Stack(AIR, [guide], bm.isotropic(eps=2.1))
        return bm.emit(stack, -3e-8, "parallel", wavelength=8e-7, tolerance=1e-4).spectrum([0.5, 1.76])[1]

    agree(spectrum(1e-2), 0.92817, 1e-4)
    with pytest.warns(bm.AccuracyWarning, match="a mode with little loss"):
        spectrum(1e-8)
