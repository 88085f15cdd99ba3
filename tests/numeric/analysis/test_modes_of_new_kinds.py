"""Modes of thin layers that a user wrote, whose jump matrices depend on ξ."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pytest

import berreman as bm
from berreman.analysis.modes.boxes import Rectangle, Wedge
from berreman.analysis.modes.singularities import leftmost_singularity
from berreman.layers.thin import ThinLayer
from helpers import AIR, close

LIGHT = {"wavelength": 1e-5}
DRUDE = 2e-4 + 0.02j
POLE = 150


@dataclass(frozen=True, eq=False)
class Nonlocal(ThinLayer):
    """A sheet whose conductivity along x, times the vacuum impedance, is a function of ξ and k₀."""

    conductivity: Callable

    def parts(self):
        yield from ()

    def jump(self, setting):
        entry = self.conductivity(setting.wave.xi, setting.k0)
        return [[1, 0, 0, 0], [entry, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]


def in_air(conductivity):
    return bm.Stack(AIR, [Nonlocal(conductivity)], AIR)


def hydrodynamic(xi, k0):
    return DRUDE * (2 * np.pi / 1e-5 / k0) / (1 - (xi / POLE) ** 2)


def plasmon(wavelength=1e-5):
    """2/q + σ = 0, with q = iκ and ξ² = 1 + κ², is a quadratic in κ."""
    kappa = np.roots([2 / POLE**2, -1j * DRUDE * wavelength / 1e-5, 2 / POLE**2 - 2])
    return np.sqrt(1 + kappa[kappa.real.argmax()] ** 2)


def test_a_pole_does_not_cancel_a_mode_in_silence():
    with pytest.raises(bm.InputError, match=r"pole.* near ξ = 150[+-]"):
        bm.find_modes(in_air(hydrodynamic), real=(2, 400), imag=(-5, 5), **LIGHT)
    (mode,) = bm.find_modes(in_air(hydrodynamic), real=(2, 149), imag=(-5, 5), **LIGHT)
    close(mode.xi / plasmon(), 1)
    assert not bm.find_modes(in_air(hydrodynamic), real=(2, 400), imag=(-5, 5), polarisation="s", **LIGHT)


def test_the_default_search_stops_short_of_a_pole():
    with pytest.warns(bm.AccuracyWarning, match="has a pole"):
        modes = bm.find_modes(in_air(hydrodynamic), **LIGHT)
    close([mode.xi / plasmon() for mode in modes], [1])
    assert 149.5 < modes.complete_to < POLE


def test_a_mode_is_followed_close_to_a_pole():
    wavelengths = [3e-7, 1e-6, 1e-5]
    branch = bm.follow_mode(in_air(hydrodynamic), 146.6, polarisation="p", wavelength=wavelengths)
    close(branch.xi / [plasmon(one) for one in wavelengths], 1)


def test_the_default_search_finds_the_plasmon_of_any_smooth_kind():
    (mode,) = bm.find_modes(in_air(lambda xi, _: DRUDE * 1e-4 * (xi**2 - 1)), **LIGHT)
    close((mode.xi**2 - 1) ** 1.5 * DRUDE * 1e-4, 2j, 1e-11)


@pytest.mark.parametrize("box", [Wedge(1, 1e6, -0.9, 0.9), Rectangle(1, 5000, -30, 40)])
@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda z: z**4 + 1e-3 / (z - 7 - 2j), 7 + 2j),
        (lambda z: 1 / (z - 900) ** 3 + 1 / (z - 40 + 3j) - 1 / (z - 41), 40 - 3j),
        (lambda z: np.sqrt(300 - z), 300),
        (lambda z: z**4 + np.exp(-0.05 * z) + 1 / z + 1 / (z - 1e6j), None),
        (lambda z: np.exp(-0.05 * z), None),
    ],
)
def test_singularities(box, function, expected):
    found = leftmost_singularity(lambda z: np.column_stack([function(z), z**0]), box)
    assert found == (expected and pytest.approx(expected, rel=2e-4))


def test_an_absolute_value_is_refused():
    with pytest.raises(bm.InputError, match="not analytic"):
        bm.find_modes(in_air(lambda xi, _: DRUDE * abs(xi)), real=(2, 30), imag=(-1, 1), **LIGHT)
