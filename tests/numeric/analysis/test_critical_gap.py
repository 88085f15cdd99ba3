"""The critical gap, against Airy's sum for isotropic films."""

import numpy as np
import pytest

import berreman as bm
from berreman import nm, um
from berreman.analysis import coupling, dip_map
from helpers import close


def airy(indices, thicknesses, wavelength, angle_deg, polarisation):
    """The reflection coefficient of a stack."""
    squares = np.array(indices, complex) ** 2
    q = np.sqrt(squares - squares[0].real * np.sin(np.radians(angle_deg)) ** 2)
    admittance = q / squares if polarisation == "p" else q
    faces = -np.diff(admittance) / (admittance[1:] + admittance[:-1])
    r = faces[-1]
    for face, inside, thickness in zip(faces[-2::-1], q[-2:0:-1], thicknesses[::-1], strict=True):
        r *= np.exp(4j * np.pi * inside * thickness / wavelength)
        r = (face + r) / (1 + face * r)
    return r


def coupler(indices, thicknesses):
    prism, *films, substrate = (bm.isotropic(n=n) for n in indices)
    layers = [bm.Layer(*film) for film in zip(films, [um, *thicknesses], strict=True)]
    return bm.Stack(prism, layers, substrate)


def of_guide(indices, thicknesses, points):
    wavelength = np.linspace(500, 900, points) * nm
    return bm.critical_gap(
        coupler(indices, thicknesses), angle_deg=52, wavelength=wavelength, polarisation="s"
    )


def metal(wavelength):
    return np.sqrt(1 - (wavelength / (140 * nm)) ** 2 / (1 + 1j * wavelength / (30 * um)))


def liquid(wavelength):
    return 1.40 + 0.02 / (wavelength / um) ** 2


GUIDE = [2, 1, 1.7 + 1e-4j, 1.45], [3 * um]


@pytest.mark.parametrize("shortest", [380, 450])
def test_a_part_of_the_spectrum_that_is_not_totally_reflected_hides_no_dip(shortest):
    wavelength = np.linspace(shortest, 1000, 61) * nm
    found = bm.critical_gap(coupler([1.75, liquid, metal], []), angle_deg=60, wavelength=wavelength)
    close(found.gap / nm, 585.4, 0.5)
    at = found.position
    close(airy([1.75, liquid(at), metal(at)], [found.gap], at, 60, "p"), 0, 1e-6)


@pytest.mark.parametrize("points", [2, 7, 41, 401])
def test_the_widest_of_four_full_dips_wins_on_any_grid(points):
    found = of_guide(*GUIDE, points)
    close(found.gap / nm, 263.955, 0.01)
    close(airy(GUIDE[0], [found.gap, 3 * um], found.position, 52, "s"), 0, 1e-6)


def test_a_dip_that_is_narrow_at_every_gap():
    """The core lies under a cladding, so its dips are about a millionth of the spectrum wide."""
    indices = [2, 1, 1.45, 1.7 + 1e-7j, 1.45]
    found = of_guide(indices, [um, 3 * um], 11)
    close(airy(indices, [found.gap, um, 3 * um], found.position, 52, "s"), 0, 1e-4)


def test_a_stack_with_no_loss_has_no_dip():
    with pytest.warns(bm.AccuracyWarning, match="no dip"):
        of_guide([2, 1, 1.45], [], 11)


def test_a_map_that_is_not_resolved_is_reported(monkeypatch):
    monkeypatch.setattr(dip_map, "_MOST_ADDED", 0)
    with pytest.warns(bm.AccuracyWarning, match="too many or too sharp"):
        of_guide(*GUIDE, 41)


def test_the_zeros_of_r_expose_a_search_that_stops_at_a_narrower_gap(monkeypatch):
    monkeypatch.setattr(coupling, "_deepest_dip", lambda *_: coupling._Dip(171 * nm, 600 * nm, 0))
    with pytest.warns(bm.AccuracyWarning, match="sure of the best"):
        of_guide(*GUIDE, 41)


def test_a_dip_beyond_the_spectrum_is_reported():
    with pytest.warns(bm.AccuracyWarning, match="widen the spectrum"):
        bm.critical_gap(coupler([1.75, liquid, metal], []), angle_deg=60, wavelength=[800 * nm, 900 * nm])
