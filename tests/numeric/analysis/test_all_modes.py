"""Counted modes and their branches, against closed forms."""

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq, newton

import berreman as bm
import textbook
from berreman_verify import refine_mode
from helpers import AIR, CLEAR, GLASS, TILTED, close

SILICON, OXIDE = bm.isotropic(n=3.48), bm.isotropic(n=1.444)


def xi_of(modes):
    return np.array([mode.xi for mode in modes])


def guided(polarisation, depth, core=1.5, gap=None):
    """A slab in air of k0 d = depth; or with a gap, the even and odd modes of two."""
    weight, found = core**2 if polarisation == "p" else 1, []

    def phase(xi, order, parity):
        inside, outside = np.sqrt(core**2 - xi**2), np.sqrt(xi**2 - 1)
        towards = outside * (1 if gap is None else np.tanh(outside * gap / 2) ** parity)
        return (
            inside * depth
            - np.arctan2(weight * outside, inside)
            - np.arctan2(weight * towards, inside)
            - order * np.pi
        )

    for order in range(1 + int(depth * core)):
        for parity in (1, -1)[: 1 + (gap is not None)]:
            if phase(1 + 1e-15, order, parity) > 0:
                found.append(brentq(phase, 1 + 1e-15, core, (order, parity), xtol=1e-16, rtol=1e-15))
    return np.sort(found)[::-1]


def coupled(gap, thickness=1.2e-6):
    return bm.Stack(
        AIR, [bm.Layer(GLASS, thickness), bm.Layer(AIR, gap, name="gap"), bm.Layer(GLASS, thickness)], AIR
    )


def test_the_eighty_modes_of_a_thick_slab():
    modes = bm.find_modes(bm.Stack(AIR, [bm.Layer(bm.isotropic(n=1.82), 13e-6)], AIR), wavelength=1e-6)
    assert len(modes) == 80
    for kind in "ps":
        close(
            xi_of(mode for mode in modes if mode.polarisation == kind), guided(kind, 26 * np.pi, 1.82), 1e-14
        )
    assert all(mode.is_bound and mode.propagation_length == np.inf for mode in modes)
    assert (np.diff(xi_of(modes).real) <= 0).all()


@pytest.mark.parametrize("gap", [3e-7, 2e-6, 3e-6, 1e-4])
@pytest.mark.parametrize("polarisation", "ps")
def test_coupled_slabs_however_close_their_pairs(gap, polarisation):
    modes = bm.find_modes(
        coupled(gap), real=(1.1, 1.5), imag=(0, 0.01), wavelength=8e-7, polarisation=polarisation
    )
    expected = guided(polarisation, 3 * np.pi, gap=2 * np.pi * gap / 8e-7)
    close(xi_of(modes), expected[expected > 1.1], 3e-14)


def test_a_degenerate_mode_has_two_fields():
    modes = bm.find_modes(coupled(1e-4), real=(1.45, 1.5), wavelength=8e-7, polarisation="s")
    profiles = np.array([mode.fields([6e-7, 1.018e-4]).E[:, 1] for mode in modes])
    assert abs(np.linalg.det(profiles)) > 1


def test_gap_plasmons():
    metal, depth = -20 + 1.2j, 2 * np.pi * 0.6

    def mismatch(xi, parity):
        inside = np.sqrt(xi**2 - 2.25 + 0j)
        return metal * inside * np.tanh(inside * depth / 2) ** parity + 2.25 * np.sqrt(xi**2 - metal)

    wall = bm.isotropic(eps=metal)
    modes = bm.find_modes(
        bm.Stack(wall, [bm.Layer(GLASS, 6e-7)], wall),
        real=(1.1, 10),
        imag=(-1, 1),
        wavelength=1e-6,
        polarisation="p",
    )
    close(
        xi_of(modes),
        [
            newton(mismatch, start, args=(parity,), tol=1e-14)
            for start, parity in ((1.7 + 0.01j, 1), (1.45 + 0.01j, -1))
        ],
    )


@pytest.mark.parametrize("wavenumber", [790, 1500])
def test_the_endless_branches_of_hbn(wavenumber):
    hbn, depth = bm.material("hBN"), 2 * np.pi * wavenumber * 1e-5
    x, _, z = hbn.permittivity(wavenumber_cm=wavenumber).diagonal()
    slope = np.sqrt(-x / z)

    def phase(xi, order):
        inside = slope * np.sqrt(xi**2 - z)
        return inside * depth - 2 * np.arctan(x * np.sqrt(xi**2 - 1) / inside) - order * np.pi

    starts = {order: (order * np.pi + 2 * np.arctan(x / slope)) / (slope * depth) for order in range(80)}
    expected = np.array(
        [newton(phase, start, args=(order,), tol=1e-11) for order, start in starts.items() if start.real > 0]
    )
    modes = bm.find_modes(
        bm.Stack(AIR, [bm.Layer(hbn, 1e-7)], AIR),
        real=(1.5, 1500),
        imag=(-400, 400),
        wavenumber_cm=wavenumber,
    )
    assert len(modes) > 10
    close(xi_of(modes) / expected[expected.real < 1500][::-1], 1)


def test_leaky_modes_and_their_sheets():
    def mismatch(xi, order):
        inside, below, above = np.sqrt(2.25 - xi**2), np.sqrt(9 - xi**2), 1j * np.sqrt(xi**2 - 1)
        return (
            8j * np.pi * inside
            + np.log((inside - below) / (inside + below) * (above - inside) / (inside + above))
            - 1j * np.pi * (2 * order + 1)
        )

    modes = bm.find_modes(
        bm.Stack(AIR, [bm.Layer(GLASS, 2e-6)], bm.isotropic(n=3)),
        real=(1, 3.2),
        imag=(-0.1, 0.1),
        wavelength=1e-6,
        polarisation="s",
    )
    assert len(modes) == 4
    close([min(abs(mismatch(mode.xi, order)) for order in range(-2, 8)) for mode in modes], 0, 1e-11)
    assert not any(mode.is_bound for mode in modes)
    assert ["radiates into the substrate" in text for text in modes.sheets] == [True, False]
    assert "4 modes with Re ξ from 1 to 3.2" in str(modes)


MEDIA = st.sampled_from(
    [AIR, GLASS, SILICON, TILTED, CLEAR, bm.isotropic(eps=-9 + 1j), bm.uniaxial(eps=(-4 + 0.3j, 3 + 0.1j))]
)
FILMS = st.builds(bm.Layer, MEDIA, st.floats(2e-8, 5e-7)) | st.just(bm.Sheet(1e-4 + 2e-3j))


@settings(max_examples=20, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from([AIR, GLASS]),
    st.lists(FILMS, min_size=1, max_size=3),
    MEDIA,
    st.floats(0.6, 3.9),
    st.floats(-0.2, 0.5),
)
def test_splitting_the_rectangle_never_changes_the_set(incident, layers, substrate, across, up):
    def found(real, imag):
        return xi_of(
            bm.find_modes(bm.Stack(incident, layers, substrate), real=real, imag=imag, wavelength=1e-6)
        )

    up += 1e-3 * np.pi
    whole = found((0.5, 4), (-0.3, 0.6))
    parts = np.concatenate(
        [found(real, imag) for real in ((0.5, across), (across, 4)) for imag in ((-0.3, up), (up, 0.6))]
    )
    close(np.sort_complex(parts), np.sort_complex(whole), 1e-10)


def test_crystals_repeats_and_profiles_against_the_precise_path():
    core = bm.Repeat([bm.Layer(bm.isotropic(n=2.6), 1e-7), bm.Sheet(1e-4j)], 4)
    modes = bm.find_modes(
        bm.Stack(bm.uniaxial(n=(1.2, 1.3)).rotated(30, 20), [bm.Layer(TILTED, 1e-7), core], CLEAR),
        real=(1.35, 2.7),
        imag=(-0.1, 0.3),
        wavelength=1e-6,
        azimuth_deg=15,
    )
    assert {mode.is_bound for mode in modes} == {True, False}
    assert max(refine_mode(mode, digits=16).error for mode in modes) < 1e-12
    graded = bm.Stack(AIR, [bm.linear_gradient(bm.isotropic(n=2.2), GLASS, 4e-7, tolerance=1e-9)], GLASS)
    (mode,) = bm.find_modes(graded, wavelength=1e-6, polarisation="s")
    assert refine_mode(mode, digits=10).error < 1e-8


def test_opaque_crystals_and_mirrors_do_not_overflow():
    """One wave of the cover fades far faster than the other."""
    cover, core = bm.uniaxial(eps=(1.5, 0.4)).rotated(90, 30), bm.Layer(SILICON, 2e-7)
    thick = bm.Repeat([bm.Layer(cover, 1e-6)], 60)
    found = (
        bm.find_modes(stack, real=(2, 3.4), imag=(-0.1, 0.1), wavelength=1e-6)
        for stack in (
            bm.Stack(AIR, [core, thick], AIR),
            bm.Stack(AIR, [core, bm.Layer(cover, 6e-5)], AIR),
            bm.Stack(AIR, [core], cover),
        )
    )
    first, *others = map(xi_of, found)
    assert len(first) == 2
    close(others, [first] * 2, 1e-10)


def test_a_mode_to_forty_digits():
    mode = bm.find_mode(bm.Stack(AIR, [], bm.isotropic(eps="-10+1j")), 1.05, wavelength=1e-6)
    with mpmath.workdps(50):
        assert (
            abs(refine_mode(mode, digits=40).xi - mpmath.sqrt(mpmath.mpc(-10, 1) / mpmath.mpc(-9, 1))) < 1e-40
        )


@pytest.mark.parametrize("guess", [30, 40, 50, 150])
def test_a_search_keeps_to_its_side_of_the_light_lines(guess):
    sigma = bm.Graphene(0.3, 0.003)(1e-5) * textbook.IMPEDANCE
    expected = newton(
        lambda xi: 1 / np.sqrt(xi**2 - 1) + 3.9 / np.sqrt(xi**2 - 3.9) + 1j * sigma, 72 + 2j, tol=1e-12
    )
    stack = bm.Stack(AIR, [bm.Sheet(bm.Graphene(0.3, 0.003))], bm.isotropic(eps=3.9))
    close(
        [bm.find_mode(stack, guess, wavelength=1e-5).xi, *xi_of(bm.find_modes(stack, wavelength=1e-5))],
        [expected] * 2,
        1e-10,
    )


@pytest.mark.parametrize(
    "eps", [lambda w: 1 + 60j * 5.8e7 * w, bm.Drude(1, 59600, 73)], ids=["conductivity", "drude"]
)
def test_the_surface_wave_of_copper(eps):
    stack, wavelength = bm.Stack(AIR, [], bm.isotropic(eps=eps)), np.array([0.09, 3e-3, 3e-4])
    exact = np.sqrt(1 - 1 / (1 + eps(wavelength)))
    for xi, one in zip(exact, wavelength, strict=True):
        for mode in (
            bm.find_mode(stack, xi, wavelength=one),
            bm.find_mode(stack, 1.01, wavelength=one),
            bm.find_modes(stack, wavelength=one)[0],
        ):
            close(mode.xi, xi, 1e-15)
            close(mode.xi.imag / xi.imag, 1, 1e-8)
            assert mode.is_bound
    close(bm.follow_mode(stack, exact[0], wavelength=wavelength).xi, exact, 1e-15)


def test_the_surface_wave_of_a_lossy_dielectric_lies_inside_the_light_line():
    close(
        bm.find_mode(bm.Stack(AIR, [], bm.isotropic(eps=12 + 8j)), 1.05, wavelength=1e-6).xi,
        np.sqrt((12 + 8j) / (13 + 8j)),
    )


@pytest.mark.parametrize("oxide", [1, 2, 2.3, 2.6, 3])
@pytest.mark.parametrize("below", [SILICON, bm.isotropic(eps=-100 + 10j)])
def test_a_faint_loss_is_no_rounding_noise(oxide, below):
    stack = bm.Stack(AIR, [bm.Layer(SILICON, 2.2e-7), bm.Layer(OXIDE, oxide * 1e-6)], below)
    mode = bm.find_mode(stack, 2.83, wavelength=1.55e-6, polarisation="s")
    assert mode.is_bound == (below is not SILICON)
    close(
        mode.propagation_length * 4 * np.pi * float(refine_mode(mode, digits=40).xi.imag) / 1.55e-6, 1, 1e-4
    )


@pytest.mark.parametrize("points", [2, 29])
@pytest.mark.parametrize("number", [0, 1])
def test_a_followed_mode_keeps_its_parity_on_any_grid(points, number):
    wavelength = np.linspace(8e-7, 4e-7, points)
    expected = [guided("s", 2.4e-6 * np.pi / one, gap=6e-7 * np.pi / one)[number] for one in wavelength]
    close(
        bm.follow_mode(coupled(3e-7), expected[0], wavelength=wavelength, polarisation="s").xi,
        expected,
        1e-13,
    )


def test_an_avoided_crossing_is_seen_between_two_points():
    """The second guide grows past the first, so the upper mode moves over to it."""
    stack = bm.Stack(AIR, [bm.Layer(GLASS, 4e-7), bm.Layer(AIR, 1.5e-6), bm.Layer(GLASS, 0)], AIR)
    given = {"wavelength": 1e-6, "polarisation": "s", "thickness": {2: [3.3e-7, 4.4e-7]}}
    fixed, first, last = (guided("s", 2e6 * np.pi * d)[0] for d in (4e-7, 3.3e-7, 4.4e-7))
    close(bm.follow_mode(stack, fixed, **given).xi, [fixed, last], 1e-6)
    close(
        [branch.xi for branch in bm.trace_modes(stack, real=(1.1, 1.5), **given)],
        [[fixed, last], [first, fixed]],
        1e-6,
    )


def test_a_diagram_passes_cut_offs_and_gives_the_group_velocity():
    wavelength, slab = np.linspace(3e-6, 6e-7, 9), bm.Stack(AIR, [bm.Layer(GLASS, 1e-6)], AIR)
    diagram = bm.trace_modes(slab, wavelength=wavelength)
    assert len(diagram) == 8
    for kind in "ps":
        branches = [branch for branch in diagram if branch.modes[-1].polarisation == kind]
        for order, branch in enumerate(branches):
            expected = [
                np.append(guided(kind, 2e-6 * np.pi / one), [np.nan] * 4)[order] for one in wavelength
            ]
            np.testing.assert_allclose(branch.xi, expected, atol=1e-13)
        up, down = (guided(kind, 2e-6 * np.pi / 6e-7 * (1 + h)) * (1 + h) for h in (1e-6, -1e-6))
        close([299792458 / branch.group_velocity[-1] for branch in branches], (up - down) / 2e-6, 1e-7)


def test_the_group_velocity_in_a_turned_crystal():
    """From the determinant of the textbook's boundary conditions, at two wavelengths."""
    eps, euler_deg, azimuth = (3.2, 4.4, 3.8), (20, 35, 10), 50
    film = textbook.turned(textbook.material(eps, euler_deg=euler_deg), phi=azimuth)
    stack = bm.Stack(AIR, [bm.Layer(bm.biaxial(eps=eps).rotated(*euler_deg), 4e-7)], GLASS)
    mode = bm.find_modes(stack, real=(1.55, 2.1), wavelength=1e-6, azimuth_deg=azimuth)[0]

    def determinant(xi, wavelength):
        return np.linalg.det(textbook.boundary_matrix(1, [(film, 4e-7)], 1.5, wavelength, xi))

    up, down = (
        (1 + h) * newton(determinant, mode.xi, args=(1e-6 / (1 + h),), tol=1e-13) for h in (1e-5, -1e-5)
    )
    close(299792458 / mode.group_velocity, (up - down).real / 2e-5, 1e-7)


def test_a_true_crossing_is_passed():
    """With its axis in the plane of incidence, the film's p and s modes do not see each other."""
    stack = bm.Stack(AIR, [bm.Layer(bm.uniaxial(n=(1.8, 1.95)).rotated(15, 90), 1e-6)], AIR)
    diagram = bm.trace_modes(stack, real=(1.35, 1.95), wavelength=1e-6, thickness={0: [2.4e-7, 6e-7]})
    ordinary = [guided("s", 2 * np.pi * d, 1.8)[0] for d in (0.24, 0.6)]
    close(diagram[0].xi, ordinary, 1e-12)
    assert np.nanmax([branch.xi[-1].real for branch in diagram]) > ordinary[-1]


def test_isofrequency_contours():
    stack, azimuth = bm.Stack(AIR, [bm.Layer(bm.material("MoO3"), 1.5e-7)], AIR), [0, 20, 45]
    diagram = bm.trace_modes(stack, real=(1.2, 40), imag=(-1, 5), wavenumber_cm=905, azimuth_deg=azimuth)
    alone = [
        bm.find_modes(stack, real=(1.2, 40), imag=(-1, 5), wavenumber_cm=905, azimuth_deg=one)[-1].xi
        for one in azimuth
    ]
    close(
        [diagram[-1].xi, bm.follow_mode(stack, alone[0], wavenumber_cm=905, azimuth_deg=azimuth).xi],
        [alone] * 2,
        1e-11,
    )
    assert refine_mode(diagram[-1].modes[-1], digits=16).error < 1e-11


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: bm.find_modes(coupled(0), real=(2, 1), wavelength=1e-6), "lower one first"),
        (lambda: bm.find_modes(coupled(0), wavelength=[1e-6, 2e-6]), "trace_modes"),
        (lambda: bm.find_modes(coupled(0), wavelength=1e-6, polarization="s"), "polarisation="),
        (lambda: bm.trace_modes(coupled(0), wavelength=[1e-6, 2e-6], azimuth_deg=[0, 1]), "one of them"),
        (lambda: bm.trace_modes(coupled(0), wavelength=1e-6, thickness={"gab": [0, 1e-6]}), "'gap'"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(bm.InputError, match=words):
        call()
