"""`certify_mode`, against closed forms and modes found again with many digits."""

import dataclasses
import math

import mpmath
import pytest

import berreman as bm
from berreman import nm, um
from berreman_verify import certify_mode, refine_mode

AIR = bm.isotropic(n=1)
GLASS = bm.isotropic(n=1.45)
CORE = bm.Layer(bm.isotropic(n=2), 400 * nm)
CRYSTAL = bm.biaxial(eps=(2.2, 2.5 + 0.01j, 2.9)).rotated(35, 25, 10)
# A stack, and a guess at the ξ of a mode at 1 µm.
GUIDES = {
    "slab": (bm.Stack(AIR, [CORE], GLASS), 1.85),
    "buried": (bm.Stack(AIR, [bm.Layer(GLASS, 20 * um), CORE, bm.Layer(GLASS, 20 * um)], AIR), 1.85),
    "on a tilted crystal": (bm.Stack(AIR, [CORE], CRYSTAL), 1.85),
    "under a tilted crystal": (bm.Stack(CRYSTAL, [CORE, bm.Sheet(1e-4j)], AIR), 1.85),
    "leaky": (bm.Stack(AIR, [CORE, bm.Layer(GLASS, 300 * nm)], bm.isotropic(n=3)), 1.85),
}


@pytest.mark.parametrize("name", GUIDES)
def test_the_true_mode_lies_in_the_disc(name):
    stack, guess = GUIDES[name]
    mode = bm.find_mode(stack, guess, wavelength=1 * um)
    proof = certify_mode(mode)
    assert proof.proved
    assert refine_mode(mode, digits=20).error <= proof.error < 1e-10
    assert proof.radius > 1e-5


def test_a_surface_plasmon():
    mode = bm.find_mode(bm.Stack(AIR, [], bm.isotropic(eps=-10 + 1j)), 1.05, wavelength=600 * nm)
    with mpmath.workdps(30):
        error = abs(mpmath.sqrt(mpmath.mpc(-10, 1) / mpmath.mpc(-9, 1)) - mode.xi)
    proof = certify_mode(mode)
    assert error <= proof.error < 1e-12
    # The light line is a branch point.
    assert proof.radius < abs(mode.xi - 1)


def test_the_disc_never_holds_the_other_mode_of_a_close_pair():
    coupler = bm.Stack(GLASS, [CORE, bm.Layer(GLASS, 1.5 * um), CORE], GLASS)
    first, second = [mode for mode in bm.find_modes(coupler, wavelength=1 * um) if mode.polarisation == "s"][
        :2
    ]
    assert 0 < certify_mode(first).radius < abs(first.xi - second.xi) < 1e-4


def test_a_wrong_mode_is_not_proved_or_its_error_says_how_wrong():
    mode = bm.find_mode(*GUIDES["slab"], wavelength=1 * um)
    assert 1e-6 <= certify_mode(dataclasses.replace(mode, xi=mode.xi + 1e-6)).error < 4e-6
    far = certify_mode(dataclasses.replace(mode, xi=2.5))
    assert (far.proved, far.radius, far.error) == (False, 0, math.inf)


def test_what_has_no_proof_says_why():
    graded = bm.Stack(AIR, [bm.linear_gradient(CORE.medium, GLASS, 1 * um)], GLASS)
    assert "graded" in certify_mode(bm.find_mode(graded, 1.8, wavelength=1 * um)).reason
    with pytest.raises(bm.InputError, match="no mode"):
        certify_mode(1.5)
