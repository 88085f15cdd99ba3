"""Turned crystals whose principal values lie many decades apart, such as wire grids."""

import warnings

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import berreman as bm
from berreman.kernel.arrays import solve_arrays
from berreman_verify import solve_precise, validate
from helpers import AIR, GLASS, as_array, close

WAVELENGTH = 6e-7
CRYSTALS = [
    # Whether rounding leaves gain in the turned tensor hangs on the last digits.
    ((-996604.4582562085 + 13549734.062453423j, 3, 2.5), (0.00013423249460686225, 90, 68.8528832180577), 0.4),
    ((1023835678.7463472 + 207248046.49484298j, 3, 2.5), (0, 90, 0.031948568462486795), 0.37),
    ((80675355.06346114j, 3, 49815074.51904113j), (0.027811122642027238, 90, 61.47679504110935), 0.5),
    ((2, 3, 5237186266.607256j), (90, 0.014880436629911177, 0), 0.02),
    ((6.4e8, 4.4e8, 2.5), (80, 0, 0), 0.5),
    ((5e8, 5.4e8, 2.5), (75, 2e-5, 0), 1.98),
    ((-3, 8.5e8, 6.2e8), (0.2, 0, 0), 0.5),
    ((2.3e9, 3, 2.5), (0, 84.7, 10.2), 0.5),
    ((2 + 0.1j, 3.9e10j, 2.5), (90, 90, 76), 3.9),
]
tolerated = pytest.mark.filterwarnings("ignore:.*principal values in a ratio")


def by_eigenvectors(principal, euler_deg, xi):
    """r of a crystal under air, from the textbook Δ and a general eigensolver at 120 digits."""
    mp = mpmath.mp.clone()
    mp.dps, xi, omega = 120, mp.mpf(xi), mp.eye(3)
    for (i, j), degrees in zip([(0, 1), (1, 2), (0, 1)], np.array(euler_deg)[[1, 0, 2]], strict=True):
        turn, share = mp.eye(3), mp.mpf(float(degrees)) / 180
        turn[i, i] = turn[j, j] = mp.cospi(share)
        turn[j, i], turn[i, j] = mp.sinpi(share), -mp.sinpi(share)
        omega *= turn
    e = omega * mp.diag(principal) * omega.T
    x, y, z, cos = e[0, 2] / e[2, 2], e[1, 2] / e[2, 2], e[2, 2], mp.sqrt(1 - xi**2)
    delta = [
        [-xi * x, 1 - xi**2 / z, -xi * y, 0],
        [e[0, 0] - x * x * z, -xi * x, e[0, 1] - x * y * z, 0],
        [0, 0, 0, 1],
        [e[0, 1] - x * y * z, -xi * y, e[1, 1] - xi**2 - y * y * z, 0],
    ]
    q, v = mp.eig(mp.matrix(delta))
    flux = [mp.re(v[0, i] * mp.conj(v[1, i]) + v[2, i] * mp.conj(v[3, i])) for i in range(4)]
    i, j = sorted(range(4), key=lambda i: -mp.im(q[i]) - flux[i])[:2]
    reflected = [(cos, 0), (-1, 0), (0, -1), (0, cos)]
    match = mp.matrix([[v[row, i], v[row, j], *reflected[row]] for row in range(4)])
    return (match**-1 * mp.matrix([[cos, 0], [1, 0], [0, 1], [0, cos]]))[2:, :], mp


def bare(principal, euler_deg):
    return bm.Stack(AIR, [], bm.biaxial(eps=principal).rotated(*euler_deg))


@tolerated
@pytest.mark.parametrize(("principal", "euler_deg", "xi"), CRYSTALS)
def test_a_half_space_loses_no_more_than_the_rounding_of_its_tensor(principal, euler_deg, xi, backend):
    expected = as_array(by_eigenvectors(principal, euler_deg, xi)[0])
    found = bm.solve(bare(principal, euler_deg), wavelength=WAVELENGTH, xi=xi, backend=backend).r
    close(found, expected, 1e-15 * max(map(abs, principal)))


@pytest.mark.parametrize(
    ("principal", "euler_deg", "xi"),
    [*CRYSTALS, ((1e20j, 2, 3), (10, 30, 20), 0.5), ((2, 1e45, 3), (0, 30, 0), 0)],
)
def test_the_precise_path_keeps_every_digit(principal, euler_deg, xi):
    expected, mp = by_eigenvectors(principal, euler_deg, xi)
    found = solve_precise(bare(principal, euler_deg), wavelength=WAVELENGTH, xi=xi, digits=20).r
    assert mp.mnorm(mp.matrix(found.tolist()) - expected, 1) < 1e-19


LARGE = st.builds(
    lambda power, phase: 10**power * phase, st.floats(2, 11), st.sampled_from([1, -1, 1j, -1 + 1j])
)
VALUES = LARGE | st.sampled_from([2, 2.5, 3 + 0.1j, -3])
ANGLES = st.floats(0, 90) | st.sampled_from([0, 90, 1e-5, 1e-2])


@tolerated
@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.tuples(VALUES, VALUES, VALUES), st.tuples(ANGLES, ANGLES, ANGLES), st.sampled_from([0, 0.3, 0.8]))
def test_solver_and_precise_path_agree_on_any_such_crystal(principal, euler_deg, xi):
    stack, point = bare(principal, euler_deg), {"wavelength": WAVELENGTH, "xi": xi}
    expected = solve_precise(stack, **point, digits=15).to_numpy("r")
    close(bm.solve(stack, **point).r, expected, 1e-12 + 1e-15 * max(map(abs, principal)))


@tolerated
def test_a_large_loss_leaves_a_tiny_eps_zz_alone():
    principal, euler_deg, xi = (-3.2, 1.8e7j, 4.7e-6j), (0, 18, 22), 0.1
    expected = as_array(by_eigenvectors(principal, euler_deg, xi)[0])
    close(bm.solve(bare(principal, euler_deg), wavelength=WAVELENGTH, xi=xi).r, expected, 1e-8)


def test_a_precise_film_of_any_contrast_is_a_polariser():
    def transmitted(eps, turn):
        film = bm.Layer(bm.biaxial(eps=(eps, 2, 2)).rotated(phi_deg=turn), 1e-7)
        found = solve_precise(bm.Stack(AIR, [film], GLASS), wavelength=WAVELENGTH, xi=0, digits=12)
        return found.to_numpy("transmittance")

    close(transmitted(1e100j, 30), transmitted(1e100j, 0)[1] * np.array([0.25, 0.75]))


WIRES = bm.biaxial(eps=(1e12j, 2, 2))


@pytest.mark.parametrize(
    ("stack", "azimuth", "place"),
    [
        (bm.Stack(AIR, [bm.Layer(WIRES.rotated(0, 30), 1e-7)], GLASS), 0, "layer 0"),
        (bm.Stack(AIR, [bm.Layer(WIRES, 1e-7)], GLASS), 30, "layer 0"),
        (bm.Stack(AIR, [], bm.Medium(2, np.diag([1e12j, 1, 1])).rotated(0, 30)), 0, "the substrate"),
        (bm.Stack(WIRES.rotated(0, 30), [], GLASS), 0, "the incident medium"),
        (bm.Stack(AIR, [bm.Sheet([[1e10, 0], [0, 0]], 30)], GLASS), 0, "a sheet"),
    ],
)
def test_a_contrast_that_eats_the_digits_warns_at_every_solve(stack, azimuth, place):
    for _ in range(2):
        with pytest.warns(bm.AccuracyWarning, match=f"In {place}, .* principal values"):
            bm.solve(stack, wavelength=WAVELENGTH, xi=0.5, azimuth_deg=azimuth)


def test_the_solver_on_plain_arrays_warns_too():
    with pytest.warns(bm.AccuracyWarning, match="In layer 0"):
        solve_arrays(1, 0.5, 1, [(WIRES.rotated(0, 30).permittivity(1e-6), 0.1)], 2)


@pytest.mark.parametrize(
    "element",
    [
        bm.Layer(WIRES.rotated(0, 90), 1e-7),
        bm.Layer(bm.biaxial(eps=(1e12j, 2e12j, 3e12j)).rotated(10, 30), 1e-13),
        bm.Sheet([[1e10, 0], [0, 0]], 90),
    ],
)
def test_large_values_that_do_not_mix_with_small_ones_are_exact_and_quiet(element):
    stack = bm.Stack(AIR, [element], GLASS)
    with warnings.catch_warnings(action="error"):
        found = bm.solve(stack, wavelength=WAVELENGTH, xi=0.5).r
    close(found, solve_precise(stack, wavelength=WAVELENGTH, xi=0.5).to_numpy("r"))


def test_validation_finds_the_conditioning_of_a_turned_gyrotropic_film():
    gyrotropic = bm.Medium([[2.23e7, -2.23e7j, 0], [2.23e7j, 2.23e7, 0], [0, 0, -110]]).rotated(0, 90, 83.18)
    report = validate(
        bm.Stack(AIR, [bm.Layer(gyrotropic, 2.8e-7)], GLASS), wavelength=WAVELENGTH, xi=0, tolerance=1e-16
    )
    assert report.verdict == "inconclusive" and "ill-conditioned" in str(report), report
