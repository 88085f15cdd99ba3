"""The models of ellipsometry: their ε₂ from its definition, and their ε₁ by Kramers and Kronig."""

from fractions import Fraction
from itertools import pairwise

import mpmath
import numpy as np
import pytest
from benchmarks.reference_fits import MEASUREMENTS
from scipy.integrate import quad

import berreman as bm
import textbook
from berreman.kernel.dual import Dual, slope_of
from berreman_verify import solve_precise
from helpers import AIR, GLASS, close

WOOLLAM = MEASUREMENTS.parent / "dispersion"


def line(e, centre, width):
    return centre * width * e / ((e**2 - centre**2) ** 2 + (width * e) ** 2)


def tauc(e, centre=3.4, width=1.6, gap=1.1):
    return 120 * line(e, centre, width) * (max(e - gap, 0) / e) ** 2


def cody(e):
    return 48 * line(e, 4.2, 1.3) * max(e - 1.5, 0) ** 2 / ((e - 1.5) ** 2 + 2.1**2)


def with_tail(loss, end, slope):
    return lambda e: loss(e) if e > end else end * loss(end) / e * np.exp((e - end) / slope)


def gaussian(e):
    return 1.7 * sum(sign * np.exp(-4 * np.log(2) * ((e - sign * 1.2) / 1.5) ** 2) for sign in (1, -1))


LOSSES = [
    (bm.LorentzEV(5, 2.2, 0.4), lambda e: 5 * 0.4 * line(e, 2.2, 0.4)),
    (bm.DrudeEV(6, 0.3), lambda e: 36 * 0.3 / (e * (e**2 + 0.09))),
    (bm.Gaussian(1.7, 1.2, 1.5), gaussian),
    (bm.TaucLorentz(120, 3.4, 1.6, 1.1), tauc),
    (bm.TaucLorentz(120, 1, 2, 1.1), lambda e: tauc(e, 1, 2)),
    (bm.TaucLorentz(120, 1, 5, 0), lambda e: tauc(e, 1, 5, 0)),
    (bm.TaucLorentz(120, 3.4, 1.6, 1.1, urbach_ev=0.1), with_tail(tauc, 1.3, 0.1)),
    (bm.TaucLorentz(120, 3.4, 1.6, 1.1, 0.2, tail_end_ev=1.7), with_tail(tauc, 1.7, 0.2)),
    (bm.CodyLorentz(48, 4.2, 1.3, 1.5, 2.1), cody),
    (bm.CodyLorentz(48, 4.2, 1.3, 1.5, 2.1, 0.15, 1.7), with_tail(cody, 1.7, 0.15)),
]


@pytest.mark.parametrize(("model", "loss"), LOSSES)
@pytest.mark.parametrize("energy", [0.6, 1.1, 1.45, 3.3, 9])
def test_loss_and_kramers_kronig(model, loss, energy):
    def smooth(e):
        # The principal value of 1 / (e² − E²) is 0, so the pole can be taken out.
        return (e * loss(e) - energy * loss(energy)) / (e**2 - energy**2)

    corners = sorted({0, 1.1, 1.3, 1.5, 1.7, energy, 20, np.inf})
    real = (
        2
        / np.pi
        * sum(quad(smooth, *ends, epsabs=1e-11, epsrel=1e-11, limit=200)[0] for ends in pairwise(corners))
    )
    close(model(energy_ev=energy), real + 1j * loss(energy), 1e-8)


# Where two poles meet, where the light is at an edge, and where a line is far narrower or wider than usual.
SINGULAR = [
    (bm.TaucLorentz, (100, 3, 6, 1.2), 2.25),
    (bm.TaucLorentz, (100, 3, 6, 2), 2),
    (bm.TaucLorentz, (100, 3, 0.001, 0), 2.9),
    (bm.TaucLorentz, (100, 0.01, 300, 0), 0.5),
    (bm.TaucLorentz, (100, 3, 6, 1.5, 0.25), 2.0001),
    (bm.CodyLorentz, (80, 2.5, 3, 2, 1.5), 3),
    (bm.CodyLorentz, (80, 1.5, 3, 0, 1.5), 1.5),
    (bm.CodyLorentz, (80, 2.5, 3, 2, 1.5, 0.125, 2.5), 0.01),
]


def by_the_integral(kind, parameters, energy):
    stack = bm.Stack(AIR, [], bm.isotropic(eps=1 + kind(*parameters)))
    r = solve_precise(stack, energy_ev=energy, angle_deg=0, digits=30).r_ss
    return ((1 - r) / (1 + r)) ** 2 - 1


@pytest.mark.parametrize(("kind", "parameters", "energy"), SINGULAR)
@mpmath.workdps(30)
def test_band_edges_and_their_slopes_are_regular(kind, parameters, energy):
    expected = by_the_integral(kind, parameters, energy)
    close(kind(*parameters)(energy_ev=energy), complex(expected), 1e-12 * abs(complex(expected)))
    # All parameters grow together, at different rates.
    rates = [Fraction(number + 1) * Fraction(value) for number, value in enumerate(parameters)]
    step = Fraction(1, 10**12)
    moved = [Fraction(value) + step * rate for value, rate in zip(parameters, rates, strict=True)]
    slope = complex((by_the_integral(kind, moved, energy) - expected) * 10**12)
    duals = (
        Dual(np.float64(value), {"x": float(rate)}) for value, rate in zip(parameters, rates, strict=True)
    )
    close(slope_of(kind(*duals)(energy_ev=energy), "x"), slope, 1e-8 * (abs(slope) + abs(complex(expected))))


def test_the_end_of_a_tail_is_no_special_point():
    at_the_end = bm.TaucLorentz(100, 3, 1, 1.5, 0.25)(energy_ev=2)
    close(at_the_end, complex(by_the_integral(bm.TaucLorentz, (100, 3, 1, 1.5, 0.25), 2)), 1e-12)


def test_models_add_take_arrays_and_fill_tensors():
    lorentz, drude = 5 * 0.4 * 2.2 / (2.2**2 - 4 - 0.8j), -36 / (4 + 0.6j)
    model = 2 + LOSSES[0][0] * 3 - LOSSES[1][0] + bm.Cauchy(1.5)
    close(model(energy_ev=2), 2 + 3 * lorentz - drude + 2.25)
    close(
        (1 - bm.DrudeEV(np.array([[6], [3]]), 0.3))(energy_ev=[2, 2, 2]),
        1 - drude * np.outer([1, 0.25], [1, 1, 1]),
    )
    gyrotropic = bm.Medium(
        [[1 + LOSSES[1][0], 0.1j * LOSSES[0][0], 0], [-0.1j * LOSSES[0][0], 2, 0], [0, 0, bm.Cauchy(1.5)]]
    )
    close(
        gyrotropic.permittivity(energy_ev=2),
        [[1 + drude, 0.1j * lorentz, 0], [-0.1j * lorentz, 2, 0], [0, 0, 2.25]],
    )
    tail = bm.Urbach(0.02, 2.5, 0.3)
    close(
        [(bm.Cauchy(1.5) + tail)(energy_ev=2) ** 2, (LOSSES[0][0] + tail)(energy_ev=2)],
        (np.sqrt([2.25, lorentz]) + 0.02j * np.exp(-0.5 / 0.3)) ** 2,
    )


def test_roughness():
    film = bm.roughness(AIR, bm.isotropic(eps=-5 + 1j), 3e-9, fraction=0.3, name="rough")
    close(film.medium.permittivity(5e-7), textbook.bruggeman([1, -5 + 1j], [0.7, 0.3]) * np.eye(3))
    close(
        bm.roughness(GLASS, AIR, 0).medium.permittivity(5e-7)[0, 0], textbook.bruggeman([2.25, 1], [0.5, 0.5])
    )
    assert (film.thickness, film.name) == (3e-9, "rough")


@pytest.mark.skipif(not WOOLLAM.is_dir(), reason="Woollam's tables are not here")
@pytest.mark.parametrize(
    ("pattern", "model", "tolerance"),
    [
        ("Lorentznk*", 2 + bm.LorentzEV(10, 2, 0.25) + bm.LorentzEV(5, 4, 0.5), 1e-6),
        ("Gaussnk*", 1 + bm.Gaussian(0.5, 2.5, 1), 1e-6),
        (
            "GaussianMulti*",
            1 + bm.Gaussian(1.7, 0.12, 0.4) + bm.Gaussian(0.5, 2.98, 3) + bm.Gaussian(1.3, 1.6, 0.22),
            5e-6,
        ),
        ("TaucLorentz*", 1 + bm.TaucLorentz(22, 1.2, 0.9, 1.1) + bm.TaucLorentz(154, 3.4, 1.6, 1.1), 4e-5),
        (
            "genosc_cody*",
            2.92808
            + bm.LorentzEV(3.58054e9 / 6.39008, 6.39008, 1e-9)
            + bm.CodyLorentz(48.42681, 5.16561, 1.31908, 4.11185, 3.13585),
            5e-3,
        ),
    ],
)
def test_against_woollams_software(pattern, model, tolerance):
    rows = [text.split() for text in next(WOOLLAM.glob(pattern)).read_text("latin-1").splitlines()]
    x, a, b = np.array([row for row in rows if len(row) == 3 and row[0][0].isdigit()], float).T
    eps = model(energy_ev=1240 / x if "nk" in pattern else x)
    close(np.sqrt(eps) if "nk" in pattern or "cody" in pattern else eps, a + 1j * b, tolerance)
