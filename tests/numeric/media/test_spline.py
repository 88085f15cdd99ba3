"""The Kramers–Kronig B-spline, against SciPy's splines and a numerical principal value."""

import itertools
import pickle

import numpy as np
import pytest
from scipy import integrate, interpolate

import berreman as bm
import berreman_verify as bv
from helpers import AIR, GLASS, close

KNOTS = np.array([0.5, 0.9, 1, 1.6, 2, 2.01, 3, 3.5, 4.5, 7, 30])
HEIGHTS = np.array([0.3, 1.2, 0.1, 2.5, 0.9, 1.7, 0.4])


def bumps(knots, heights):
    def total(x):
        parts = (interpolate.BSpline.basis_element(knots[i : i + 5], False)(x) for i in range(len(heights)))
        return sum(height * np.nan_to_num(part) for height, part in zip(heights, parts, strict=True))

    return lambda x: total(x) - total(-x)


@pytest.mark.parametrize("knots", [KNOTS, KNOTS - 1.2], ids=["positive", "through 0"])
@pytest.mark.parametrize("energy", [0.01, 0.5, 2, 2.005, 3.3, 900])
def test_the_two_parts(knots, energy):
    loss = bumps(knots, HEIGHTS)
    # The principal value of 1 / (x² − E²) over positive x is 0, so the pole can be subtracted.
    corners = np.unique([0, *abs(knots), energy])
    x, weights = np.polynomial.legendre.leggauss(60)
    real = 0
    for start, end in itertools.pairwise(corners):
        # The nodes crowd towards the ends, near which the pole can lie.
        nodes = start + (end - start) * np.sin(np.pi * (x + 1) / 4) ** 2
        rates = (end - start) * np.pi / 4 * np.sin(np.pi * (x + 1) / 2)
        real += weights * rates @ ((nodes * loss(nodes) - energy * loss(energy)) / (nodes**2 - energy**2))
    real -= (
        energy * loss(energy) * integrate.quad(lambda x: 1 / (x * x - energy**2), corners[-1], np.inf)[0]
        if loss(energy)
        else 0
    )
    close(bm.Spline(knots, HEIGHTS)(energy_ev=energy), 2 / np.pi * real + 1j * loss(energy), 1e-10)


def film(heights, knots=KNOTS):
    return bm.Stack(AIR, [bm.Layer(bm.isotropic(eps=2 + bm.Spline(knots, heights)), 9e-8)], GLASS)


def test_verification_agrees_on_and_off_the_knots():
    report = bv.validate(
        pickle.loads(pickle.dumps(film(HEIGHTS))),
        energy_ev=[0.1, 0.5, 2, 2.004, 3, 3.1, 200],
        angle_deg=50,
        everywhere=True,
        tolerance=1e-13,
        progress=False,
        threads=1,
    )
    assert report.ok, report
    assert report.points_proved == 7


def test_slopes_in_the_heights_and_in_the_energy_at_a_knot():
    light = {"energy_ev": np.array([1.6, 2.7, 3]), "angle_deg": 50}
    slopes = bm.differentiate(film, {"heights": HEIGHTS}, also=["energy_ev"], **light)
    assert not slopes.differenced
    for slope, step in zip(slopes["heights"].r, 1e-6 * np.eye(7), strict=True):
        close(
            slope,
            (bm.solve(film(HEIGHTS + step), **light).r - bm.solve(film(HEIGHTS - step), **light).r) / 2e-6,
            1e-8,
        )
    higher, lower = (
        bm.solve(film(HEIGHTS), energy_ev=light["energy_ev"] + step, angle_deg=50).r for step in (1e-6, -1e-6)
    )
    close(slopes["energy_ev"].r, (higher - lower) / 2e-6, 1e-8)


def test_a_slope_in_the_knots_is_differenced():
    def model(shift):
        return film(HEIGHTS, KNOTS + shift)

    with pytest.warns(bm.AccuracyWarning):
        slope = bm.differentiate(model, {"shift": 0.1}, energy_ev=2.5, angle_deg=50)["shift"].r
    higher, lower = (bm.solve(model(0.1 + step), energy_ev=2.5, angle_deg=50).r for step in (1e-6, -1e-6))
    close(slope, (higher - lower) / 2e-6, 1e-7)


def test_heights_that_are_swept():
    energies = np.array([[1.5], [2.5], [4]])
    both = bm.Spline(KNOTS, np.outer(HEIGHTS, [1, 3]))(energy_ev=energies)
    close(both, bm.Spline(KNOTS, HEIGHTS)(energy_ev=energies) * [1, 3])


@pytest.mark.parametrize(("start", "stop", "spacing"), [(1, 5, 0.25), (0.7, 6.1, 0.4), (2, 2.1, 1)])
def test_knots_by_spacing_leave_the_whole_range_free(start, stop, spacing):
    knots = bm.Spline.knots(start, stop, spacing)
    assert np.diff(knots).max() <= spacing * (1 + 1e-12)
    close(knots[[3, -4]], [start, stop])
    close(bm.Spline(knots, np.ones(len(knots) - 4))(energy_ev=np.linspace(start, stop, 9)).imag, np.ones(9))


def test_knots_near_0_give_no_gain():
    knots = bm.Spline.knots(0.05, 3, 0.5)
    for heights in np.eye(len(knots) - 4):
        assert bm.Spline(knots, heights)(energy_ev=np.linspace(0.01, 1, 30)).imag.min() > -1e-15


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bm.Spline(KNOTS[::-1], HEIGHTS), "above the one before"),
        (lambda: bm.Spline([1, 2, 2, 3, 4], [1]), "above the one before"),
        (lambda: bm.Spline(KNOTS, HEIGHTS[1:]), "11 knots need 7 heights"),
        (lambda: bm.Spline([1, 2, 3, 4], []), "5 to"),
        (lambda: bm.Spline([1, 2, np.nan, 4, 5], [1]), "knots_ev"),
        (lambda: bm.Spline.knots(5, 1, 0.2), "start < stop"),
        (lambda: bm.Spline.knots(1, 5, 1e-9), "widen"),
        (lambda: bm.isotropic(n=bm.Spline(KNOTS, HEIGHTS)), "eps"),
    ],
)
def test_bad_splines(make, message):
    with pytest.raises(bm.InputError, match=message):
        make()
