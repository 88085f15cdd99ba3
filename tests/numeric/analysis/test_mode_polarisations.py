"""Stacks whose tensors are not diagonal, and which keep p and s modes apart all the same."""

import numpy as np
import pytest
from scipy.optimize import brentq

import berreman as bm
from berreman_verify import refine_mode
from helpers import AIR, GLASS, close

CORE = bm.Layer(bm.isotropic(n=3.48), 220e-9)
OXIDE = bm.isotropic(n=1.444)


def magnetised(gyration, axes=(0, 2), eps=4.8841):
    """A garnet whose gyration links these two axes. It is magnetised along the third."""
    tensor = np.eye(3) * complex(eps)
    tensor[axes] = 1j * gyration
    tensor[axes[::-1]] = -1j * gyration
    return bm.Medium(tensor)


def index_on_garnet(gyration, eps=4.8841):
    """The p mode of the core between oxide and a garnet that is magnetised along y."""

    def phase(xi):
        inside = np.sqrt(3.48**2 - xi**2)
        top = np.sqrt(xi**2 - 1.444**2) / 1.444**2
        determinant = eps**2 - gyration**2
        bottom = (eps * np.sqrt(xi**2 - determinant / eps) + gyration * xi) / determinant
        return 2 * np.pi * 220 / 1550 * inside - np.arctan(3.48**2 * np.array([top, bottom]) / inside).sum()

    return brentq(phase, 2.22, 3.4, xtol=1e-15)


@pytest.mark.parametrize("gyration", [0.0076, -0.0076, 0.3])
def test_a_transverse_magnetisation_shifts_the_p_mode_alone(gyration):
    stack = bm.Stack(OXIDE, [CORE], magnetised(gyration))
    (p_mode,) = bm.find_modes(stack, real=(2.22, 3.5), polarisation="p", wavelength=1.55e-6)
    close(p_mode.xi, index_on_garnet(gyration))
    assert p_mode.is_bound
    assert refine_mode(p_mode, digits=16).error < 1e-13
    s_modes = [
        bm.find_mode(one, 2.9, polarisation="s", wavelength=1.55e-6).xi
        for one in (stack, bm.Stack(OXIDE, [CORE], magnetised(0)))
    ]
    close(*s_modes)


def test_turning_the_guide_over_reverses_the_shift():
    mode = bm.find_mode(bm.Stack(magnetised(0.3), [CORE], OXIDE), 2.4, polarisation="p", wavelength=1.55e-6)
    close(mode.xi, index_on_garnet(-0.3))


@pytest.mark.parametrize(
    "films",
    [
        [bm.Layer(magnetised(0.2), 4e-7)],
        [bm.Layer(bm.uniaxial(n=(2, 2.3)).rotated(35, 90), 4e-7)],
        [bm.Repeat([bm.Layer(magnetised(0.2), 1e-7), bm.Layer(GLASS, 2e-8)], 4)],
    ],
    ids=["magnetised", "tilted", "repeated"],
)
def test_films_that_keep_p_and_s_apart(films):
    modes = bm.find_modes(bm.Stack(AIR, films, GLASS), real=(1.5, 2.4), wavelength=1e-6)
    assert {mode.polarisation for mode in modes} == {"p", "s"}
    assert max(refine_mode(mode, digits=16).error for mode in modes) < 1e-13


@pytest.mark.parametrize(("axes", "azimuth"), [((0, 1), 0), ((1, 2), 0), ((0, 2), 20)])
def test_any_other_magnetisation_mixes_them(axes, azimuth):
    stack = bm.Stack(OXIDE, [CORE], magnetised(1e-6, axes))
    with pytest.raises(bm.InputError, match="mixes p and s"):
        bm.find_modes(stack, polarisation="p", wavelength=1.55e-6, azimuth_deg=azimuth)
