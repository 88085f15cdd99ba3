"""Sheets, repeats, graded and incoherent layers, and a crystal as the incident medium."""

import math

import numpy as np
import pytest
import tmm
from scipy.linalg import expm
from scipy.special import airy

import berreman as bm
from helpers import AIR, BIANISOTROPIC, CLEAR, GLASS, TILTED, close
from textbook import IMPEDANCE

POINT = {"wavelength": 1e-6, "xi": 0.6}


def between(*layers, below=GLASS):
    return bm.Stack(AIR, layers, below)


def test_a_free_sheet_of_the_universal_conductivity(backend):
    alpha, sheet = 7.2973525643e-3, bm.Sheet(1.602176634e-19**2 / (4 * 1.054571817646156e-34))
    result = bm.solve(between(sheet, below=AIR), wavelength=1e-6, angle_deg=0, backend=backend)
    close(result.transmittance, (1 + np.pi * alpha / 2) ** -2)
    close(result.layer_absorptance, np.pi * alpha * (1 + np.pi * alpha / 2) ** -2)


def test_a_sheet_is_the_limit_of_a_thin_layer(backend):
    sigma, thickness = np.array([[2e-3 + 1e-3j, 1e-3], [-1e-3, 3e-3]]), 1e-15
    eps = np.eye(3, dtype=complex)
    eps[:2, :2] += 1j * IMPEDANCE * sigma / (2 * np.pi * thickness / 1e-6)
    sheet, layer = (
        bm.solve(between(film, below=CLEAR), **POINT, azimuth_deg=[0, 25], backend=backend)
        for film in (bm.Sheet(sigma, rotation_deg=10), bm.Layer(bm.Medium(eps).rotated(0, 10), thickness))
    )
    close(sheet.r, layer.r, 1e-7)


@pytest.mark.parametrize(
    "sigma", [0, [[1e-3, 0], [0, 0]], [[1e-3, 1e-3], [1e-3, 1e-3]], [[0, 1e-3], [-1e-3, 0]]]
)
def test_singular_and_pure_hall_conductivities(sigma, backend):
    tensor = IMPEDANCE * (np.array(sigma) if np.ndim(sigma) else sigma * np.eye(2))
    result = bm.solve(between(bm.Sheet(sigma), below=AIR), wavelength=1e-6, angle_deg=0, backend=backend)
    close(result.t, np.linalg.inv(np.eye(2) + tensor / 2))


def test_graphene_absorbs_above_its_threshold_even_without_damping():
    close(bm.Graphene(0.1, 0)(1e-7).real / 6.085337e-5, 1, 1e-6)


@pytest.mark.parametrize("xi", [0.6, 40.0])
def test_a_repeat_equals_the_written_out_stack(xi, backend):
    period = [bm.Layer(TILTED, 8e-9), bm.Sheet(1e-3), bm.Repeat([bm.Layer(BIANISOTROPIC, 5e-9)], 2)]
    times, sweep = [0, 1, 2, 7, 12], {"wavelength": 1e-6, "xi": xi, "backend": backend}
    result = bm.solve(between(bm.Repeat(period, times)), **sweep)
    for i, count in enumerate(times):
        written = bm.solve(between(*period * count), **sweep)
        close(result.r[i], written.r)
        close(result.t[i], written.t)


PAIR = [bm.Layer(bm.isotropic(n=n), 1e-6 / (4 * n)) for n in (2.3, 1.45)]


def test_a_million_periods(backend):
    result = bm.solve(
        between(bm.Repeat(PAIR, 10**6)), wavelength=[1e-6, 1.05e-6, 1.5e-6], angle_deg=0, backend=backend
    )
    close(result.r[:2], bm.solve(between(*PAIR * 100), wavelength=[1e-6, 1.05e-6], angle_deg=0).r)
    close(result.reflectance[:2], 1)
    close(result.absorptance, 0, 1e-8)


@pytest.mark.parametrize("repeat", [bm.Repeat(PAIR, 10**15), bm.Repeat([bm.Repeat(PAIR, 10**6)], 10**6)])
def test_a_repeat_long_enough_to_drift_warns_unless_it_stops_the_light(repeat):
    with pytest.warns(bm.AccuracyWarning, match="crosses a Repeat"):
        bm.solve(between(repeat), wavelength=1.5e-6, angle_deg=0)
    close(bm.solve(between(repeat), wavelength=1e-6, angle_deg=0).reflectance, 1)


@pytest.mark.parametrize("xi", [0.0, 0.8, 2.0, 60.0])
def test_bloch_wavevectors_follow_the_two_layer_band_formula(xi):
    wavelength = np.linspace(0.6e-6, 2e-6, 40)
    found = bm.bloch_wavevectors(bm.Repeat(PAIR, 5), wavelength=wavelength, xi=xi) * sum(
        layer.thickness for layer in PAIR
    )
    q = np.sqrt(np.array([2.3, 1.45]) ** 2 - xi**2 + 0j)
    first, second = (
        2 * np.pi / wavelength * root * layer.thickness for root, layer in zip(q, PAIR, strict=True)
    )
    for ratio in (q[0] / q[1], q[0] / q[1] * (1.45 / 2.3) ** 2):
        expected = np.cos(first) * np.cos(second) - (ratio + 1 / ratio) / 2 * np.sin(first) * np.sin(second)
        errors = abs(np.cos(found) - expected[:, None]) / np.maximum(1, abs(expected[:, None]))
        close(np.sort(errors)[:, :2], 0, 1e-9)


def exact_cholesteric(along, across, pitch, thickness, wavelength, outside):
    """In the frame that turns with the director, Δ is constant."""
    k0, twist = 2 * np.pi / wavelength, 2 * np.pi / pitch
    delta = np.array([[0, 1, 0, 0], [along, 0, 0, 0], [0, 0, 0, 1], [0, 0, across, 0]])
    generator = np.kron([[0, -1], [1, 0]], np.eye(2))
    transfer = expm(twist * thickness * generator) @ expm((1j * k0 * delta - twist * generator) * thickness)
    down, up = np.kron(np.eye(2), [[1], [outside]]), np.kron(np.diag([-1, 1]), [[1], [-outside]])
    return np.linalg.solve(np.hstack([transfer @ up, -down]), -transfer @ down)[:2]


DIRECTOR = bm.biaxial(n=(1.7, 1.5, 1.5))


def cholesteric(pitch, backend="auto", **options):
    outside = bm.isotropic(n=1.6)
    stack = bm.Stack(outside, [bm.twisted(DIRECTOR, 2.9e-6, pitch=pitch, **options)], outside)
    return bm.solve(stack, wavelength=560e-9, angle_deg=0, backend=backend)


@pytest.mark.parametrize(("pitch", "own", "other"), [(350e-9, "right", "left"), (-350e-9, "left", "right")])
def test_a_cholesteric_is_exact_and_reflects_its_own_handedness(pitch, own, other, backend):
    result = cholesteric(pitch, backend, tolerance=1e-7)
    close(result.r, exact_cholesteric(1.7**2, 1.5**2, pitch, 2.9e-6, 560e-9, 1.6), 1e-7)
    assert result.reflectance_for(own) > 0.98
    assert result.reflectance_for(other) < 0.01
    kept = int(own == "left")
    assert abs(result.r_circular[kept, kept]) ** 2 > 0.97


def test_the_copies_of_a_repeated_helix_share_its_tolerance():
    outside, turns = bm.isotropic(n=1.6), bm.Repeat([bm.twisted(DIRECTOR, 175e-9, pitch=350e-9)], 30)
    result = bm.solve(bm.Stack(outside, [bm.Repeat([turns], 100)], outside), wavelength=7e-7, angle_deg=0)
    close(result.r, exact_cholesteric(1.7**2, 1.5**2, 350e-9, 3000 * 175e-9, 7e-7, 1.6), 1e-6)


def test_convergence_is_of_fourth_order():
    exact = exact_cholesteric(1.7**2, 1.5**2, 350e-9, 2.9e-6, 560e-9, 1.6)
    errors = [abs(cholesteric(350e-9, steps=steps).r - exact).max() for steps in (150, 300, 600)]
    close(-np.diff(np.log2(errors)), 4, 0.05)


def test_order_holds_at_oblique_incidence_with_a_changing_eps_zz():
    def r(steps):
        return bm.solve(between(bm.linear_gradient(TILTED, BIANISOTROPIC, 5e-7, steps=steps)), **POINT).r

    close(np.log2(abs(r(16) - r(32)).max() / abs(r(32) - r(64)).max()), 4, 0.05)


def test_a_linear_profile_gives_airy_functions(backend):
    depth, top, bottom = 2 * np.pi * 0.8, 2.0, 5 + 1j
    rate = ((bottom - top) / depth) ** (1 / 3)

    def waves(eps):
        ai, ai_slope, bi, bi_slope = airy(-(eps - 0.36) / rate**2)
        return np.array([[ai, bi], [1j * rate * ai_slope, 1j * rate * bi_slope]])

    e, h = waves(top) @ np.linalg.solve(waves(bottom), [1, np.sqrt(2.25 - 0.36)])
    graded = bm.Graded(lambda z: bm.isotropic(eps=top + (bottom - top) * z / 8e-7), 8e-7, tolerance=1e-10)
    close(bm.solve(between(graded), **POINT, backend=backend).r_ss, (0.8 * e - h) / (0.8 * e + h), 1e-10)


def test_a_dispersive_gradient_broadcasts():
    def r(wavenumber, thickness):
        layer = bm.linear_gradient(bm.material("GaN"), bm.material("AlN"), thickness, tolerance=1e-8)
        return bm.solve(between(layer), wavenumber_cm=wavenumber, xi=0.5).r

    close(r([1000, 1200], np.array([[1e-7], [5e-7]]))[1, 0], r(1000, 5e-7), 1e-8)


def test_an_unmet_tolerance_warns():
    with pytest.warns(bm.AccuracyWarning, match="did not meet its tolerance"):
        cholesteric(350e-9, max_steps=32)


def test_a_total_twist_stretches_with_the_layer():
    resized = between(bm.twisted(DIRECTOR, 1e-7, twist_deg=90)).with_thickness(0, 3e-7)
    close(bm.solve(resized, **POINT).r, bm.solve(between(bm.twisted(DIRECTOR, 3e-7, pitch=12e-7)), **POINT).r)


def test_a_film_on_a_thick_plate():
    layers = (
        bm.Layer(bm.isotropic(n=2.1 + 0.02j), 120e-9),
        bm.Layer(bm.isotropic(n=1.52), 1e-3, coherent=False),
    )
    result = bm.solve(between(*layers, below=AIR), wavelength=550e-9, angle_deg=40)
    close([result.reflectance[0], result.transmittance[1]], [0.05033545, 0.75800036], 1e-8)


@pytest.mark.parametrize("kinds", ["icici", "iiici", "iciii", "icccii"])
def test_incoherent_stacks_agree_with_tmm(kinds, backend):
    rng, count = np.random.default_rng(len(kinds)), len(kinds) - 2
    thick = np.array([kind == "i" for kind in kinds[1:-1]])
    indices = [1.2, *(rng.uniform(1.3, 2.5, count) + 1j * np.where(thick, 2e-5, 0.1)), 1.4 + 0.1j]
    thicknesses = np.where(thick, 1e6, 100) * rng.uniform(0.5, 1.5, count)
    layers = [
        bm.Layer(bm.isotropic(n=n), d * 1e-9, coherent=not i)
        for n, d, i in zip(indices[1:], thicknesses, thick, strict=False)
    ]
    stack = bm.Stack(bm.isotropic(n=1.2), layers, bm.isotropic(n=indices[-1]))
    result = bm.solve(stack, wavelength=600e-9, angle_deg=50, backend=backend)
    for j in (0, 1):
        peer = tmm.inc_tmm("ps"[j], indices, [np.inf, *thicknesses, np.inf], list(kinds), np.deg2rad(50), 600)
        close([result.reflectance[j], result.transmittance[j]], [peer["R"], peer["T"]], 1e-10)
        # The programs book the interference at a plate's face, of the size of its k, on different sides.
        close(result.layer_absorptance[:, j], tmm.inc_absorp_in_each_layer(peer)[1:-1], 2e-5)
    close(result.layer_absorptance.sum(axis=0), result.absorptance)


def test_a_birefringent_plate_equals_an_explicit_phase_average(backend):
    """The same phase is added to both modes of each pass, so the retardance stays."""
    indices, thickness, phases = np.array([1.544, 1.553]), 1e-4, np.arange(32) / 64
    impedance_kept = [
        bm.Medium(
            np.diag([*(indices * (indices + shift)), 2]), np.diag([*((indices + shift) / indices)[::-1], 1])
        )
        for shift in phases * 1e-6 / thickness
    ]

    def solved(medium, coherent):
        layers = (
            bm.Layer(TILTED, 1e-7),
            bm.Layer(medium.rotated(0, 30), thickness, coherent),
            bm.Layer(CLEAR, 2e-7),
        )
        return bm.solve(between(*layers), wavelength=1e-6, angle_deg=0, backend=backend)

    result, samples = solved(impedance_kept[0], False), [solved(medium, True) for medium in impedance_kept]
    for name in ("mueller_r", "mueller_t", "layer_absorptance"):
        close(getattr(result, name), np.mean([getattr(sample, name) for sample in samples], axis=0), 1e-11)
    assert result.depolarisation_r > 0.01
    assert result.T_ps > 0.01


@pytest.mark.filterwarnings("ignore:Light tunnels")
@pytest.mark.parametrize("plate", [GLASS, CLEAR, bm.isotropic(n=1.5 + 1e-6j)])
@pytest.mark.parametrize("gap", [0, 2e-7, 2e-5])
def test_total_reflection_never_gives_more_than_one(plate, gap, backend):
    stack = bm.Stack(bm.isotropic(n=2.4), [bm.Layer(AIR, gap), bm.Layer(plate, 1e-3, coherent=False)], AIR)
    result = bm.solve(stack, wavelength=1e-6, xi=[*np.linspace(0, 2.4, 241), 1.0, 1.5], backend=backend)
    assert result.reflectance.max() <= 1 + 1e-10
    if not plate.permittivity(1e-6).imag.any():
        close(result.absorptance, 0, 1e-10)


def test_a_thin_absorbing_incoherent_layer_warns_before_it_creates_power():
    stack = bm.Stack(
        bm.isotropic(n=3), [bm.Layer(bm.isotropic(n=1 + 0.4j), 1e-9, coherent=False)], bm.isotropic(n=3)
    )
    with pytest.warns(bm.AccuracyWarning, match="exceeds 1"):
        bm.solve(stack, wavelength=1e-6, angle_deg=0)


def test_an_incoherent_result_explains_what_it_lacks():
    result = bm.solve(
        between(bm.Layer(GLASS, 1e-3, coherent=False), below=AIR), wavelength=1e-6, angle_deg=40
    )
    for lacking in (lambda: result.r, lambda: result.t_pp, lambda: result.fields(0).E):
        with pytest.raises(bm.InputError, match="coherent=False averages over the phase"):
            lacking()
    close([np.tan(np.deg2rad(result.psi_deg)) ** 2, result.delta_deg], [result.R_pp / result.R_ss, 180], 1e-9)
    with pytest.warns(bm.AccuracyWarning, match="tunnels"):
        bm.solve(bm.Stack(GLASS, [bm.Layer(AIR, 1e-7, coherent=False)], GLASS), wavelength=1e-6, angle_deg=60)


@pytest.mark.parametrize("coherent", [True, False])
def test_a_crystal_above_conserves_energy(coherent, backend):
    stack = bm.Stack(CLEAR, [bm.Layer(CLEAR.rotated(50), 2e-5, coherent)], bm.isotropic(n=1.2))
    result = bm.solve(stack, wavelength=1e-6, xi=np.linspace(-1.4, 1.4, 28), backend=backend)
    close(result.absorptance, 0, 1e-11)
    close(result.R.sum(axis=-2), result.reflectance)
    close(result.absorptance_for([1, 0.4j]), 0, 1e-11)


def test_a_crystal_above_has_no_power_in_an_evanescent_mode():
    result = bm.solve(bm.Stack(bm.uniaxial(n=(1.4, 1.8)), [], GLASS), wavelength=1e-6, xi=1.45)
    with pytest.warns(bm.UndefinedWarning):
        assert np.isnan(result.absorptance[1])
    close(result.absorptance[0], 0)
    close(bm.solve(bm.Stack(CLEAR, [], CLEAR), **POINT).t, np.eye(2))


@pytest.mark.parametrize(
    "call",
    [
        lambda: bm.Repeat(PAIR, 2.5),
        lambda: bm.Repeat(PAIR, -1),
        lambda: bm.Repeat([bm.Layer(GLASS, 1e-3, coherent=False)], 2),
        lambda: bm.Graded(GLASS, 1e-7),
        lambda: bm.twisted(CLEAR, 1e-7),
        lambda: bm.twisted(CLEAR, 1e-7, pitch=0),
        lambda: bm.Sheet(np.nan),
        lambda: bm.solve(between(bm.Graded(lambda z: 1.5, 1e-7)), **POINT),
        lambda: bm.bloch_wavevectors([bm.Sheet(1)], wavelength=1e-6),
    ],
)
def test_bad_layers_are_refused(call):
    with pytest.raises(bm.InputError):
        call()


@pytest.mark.parametrize(("index", "travels"), [(0.3 + 1.2j, False), (0.9 + 1.2j, True)])
def test_only_a_wave_that_oscillates_faster_than_it_decays_crosses_an_incoherent_layer(index, travels):
    """The wave's flux is 0.24 and 0.6 of |E||H|. The single pass of the second is Beer's law."""
    result = bm.solve(
        bm.Stack(AIR, [bm.Layer(bm.isotropic(n=index), 2e-6, coherent=False)], AIR), wavelength=1e-6, xi=0
    )
    once = abs(4 * index / (1 + index) ** 2) ** 2 * np.exp(-8 * np.pi * index.imag)
    np.testing.assert_allclose(result.transmittance, once * travels, rtol=1e-9, atol=1e-40)


@pytest.mark.parametrize("tilt", [0, 35])
def test_a_long_helix_is_solved_by_its_period(tilt, backend):
    crystal, light = (
        bm.biaxial(n=(1.7, 1.5, 1.55 + 0.01j)).rotated(tilt, 10),
        {"wavelength": [5.2e-7, 7e-7], "angle_deg": 20, "backend": backend},
    )
    thickness = np.array([[1e-7], [1.93e-6]])
    periodic = bm.solve(between(bm.twisted(crystal, thickness, pitch=-3.5e-7)), **light)
    written_out = bm.solve(
        between(bm.Graded(lambda z: crystal.rotated(phi_deg=-360 * z / 3.5e-7), thickness, 1e-7)), **light
    )
    close(periodic.r, written_out.r, 2e-7)
    close(periodic.fields(1.5e-6).E, written_out.fields(1.5e-6).E, 2e-6)


@pytest.mark.parametrize(
    "index",
    [
        lambda z: 2 + math.sin(z / 1e-7),
        lambda z: 2 + np.sin(np.max(z) / 1e-7),
        lambda z: 2 + np.sin(np.sort(z, axis=None)[::-1].reshape(np.shape(z)) / 1e-7),
    ],
)
def test_a_profile_that_takes_no_arrays_is_called_depth_by_depth(index):
    found, expected = (
        bm.solve(
            between(bm.Graded(lambda z, n=n: bm.isotropic(n=n(z)), 1e-7)), wavelength=[5e-7, 7e-7], xi=0.4
        ).r
        for n in (index, lambda z: 2 + np.sin(z / 1e-7))
    )
    close(found, expected)
