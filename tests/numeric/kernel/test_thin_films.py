"""The power series for thin crystals, in each of its lengths, and many such films as one step."""

import numpy as np
import pytest
from benchmarks.hunt import Truth

import berreman as bm
from berreman.kernel.engine import NUMPY_ENGINE
from berreman.kernel.materials import DIELECTRIC, Material, Wave
from berreman.kernel.matrix import IDENTITY, psi_columns
from berreman.kernel.operations import LAYER, Pile, State, Step
from berreman.kernel.series import cross_by_series, thin_film
from berreman.propagation.backends import choose_backend
from berreman.propagation.block import Block
from berreman.propagation.problem import Problem
from berreman_verify import Case, Substance
from helpers import AIR, GLASS, close

CLEAR_VALUES = np.array([2.1, 3.4, 5.2])
LOSSES = 1j * np.array([0.1, 0.02, 0.3])
EULER_DEG = (33.0, 71.0, 18.0)
# Close enough together that one lies near the end of the range of each length of the series.
THICKNESSES = np.geomspace(1e-8, 6e-7, 37)


@pytest.mark.parametrize("loss", [0, 1])
def test_every_length_of_the_series_is_exact_to_rounding(loss, backend):
    film = Substance(CLEAR_VALUES + loss * LOSSES, euler_deg=EULER_DEG)
    stack = bm.Stack(AIR, [bm.Layer(film.to_medium(), THICKNESSES)], bm.isotropic(eps=2.25))
    found = bm.solve(stack, wavelength=1e-6, xi=0.6, backend=backend)
    for thickness, r, t in zip(THICKNESSES, found.r, found.t, strict=True):
        truth = Truth(Case(1e-6, 0.6, Substance(1), [(film, thickness)], Substance(2.25)))
        assert max(truth.error("r", r), truth.error("t", t)) < 1e-14


def test_the_series_is_trusted_over_its_whole_range():
    """Else the pairs of waves would hide a fault in it."""
    eps = bm.biaxial(eps=CLEAR_VALUES + LOSSES).rotated(*EULER_DEG).permittivity(1e-6)
    material = Material(DIELECTRIC, tuple(eps.ravel()))
    wave = Wave.at(0.6, 2 * np.pi / 1e-6)
    thin, fits = thin_film(material, wave, wave.k0 * THICKNESSES)
    above, trusted = cross_by_series(State.opened(IDENTITY, IDENTITY), wave, thin)
    assert np.all(fits & trusted)

    q, vectors = np.linalg.eig(np.array(material.delta(0.6), complex).reshape(4, 4))
    downwards = (vectors * np.exp(1j * q * thin.depth[:, None, None])) @ np.linalg.inv(vectors)
    below = downwards @ np.transpose(psi_columns((above.e, above.h)), (2, 1, 0))
    close(below, np.transpose(psi_columns((above.passed, above.passed)), (2, 1, 0)), 2e-14)


def test_a_point_keeps_its_last_digit_beside_thicker_and_lossy_ones():
    pytest.importorskip("numba")

    def reflection(thicknesses, losses):
        values = (value + loss * losses for value, loss in zip(CLEAR_VALUES, LOSSES, strict=True))
        film = bm.Layer(bm.biaxial(eps=tuple(values)).rotated(*EULER_DEG), thicknesses)
        return bm.solve(bm.Stack(AIR, [film], GLASS), wavelength=1e-6, xi=0.6, backend="numba").r

    thicknesses = np.array([1e-8, 5e-7, 4e-8, 3e-6, 1e-7, 2e-7, 1e-8, 3e-7])
    losses = np.array([0.0, 1, 1, 0, 0, 1, 1, 0])
    alone = [
        reflection(np.full(8, d), np.full(8, loss))[0] for d, loss in zip(thicknesses, losses, strict=True)
    ]
    assert np.array_equal(reflection(thicknesses, losses), alone)


def test_a_pile_acts_as_its_films_from_both_sides(backend):
    crystals = [bm.biaxial(eps=CLEAR_VALUES + k * LOSSES).rotated(20 * k, 50 - k, 7) for k in (1, 2, 3)]
    # The last film has a critical angle at ξ = 0.5, and is too thick for the series: a slow route takes it.
    tensors = [
        *(crystal.permittivity(1e-6).ravel() for crystal in crystals),
        np.diag([2, 0.25, 3 + 0j]).ravel(),
    ]
    problem = Problem(bm.Stack(AIR, [], AIR), {"wavelength": 1e-6, "xi": np.array([0.2, 0.5, 0.8])})
    code = LAYER + DIELECTRIC
    pile = Pile(code, list(np.transpose(tensors[::-1])), 3e-6)
    found = Block(problem, None, choose_backend(backend, problem).engine).scattering([pile])
    films = [Step(code, tuple(eps), 3e-6) for eps in tensors]
    expected = Block(problem, None, NUMPY_ENGINE).scattering(films)
    close(np.array(found.entries()), np.array(expected.entries()), 1e-12)
