"""A graded layer does not stop at two coarse answers that agree by chance."""

import math

import numpy as np
import pytest

import berreman as bm
from helpers import AIR, GLASS, close


def by_thin_films(eps, thickness, wavelength, count=40000):
    """r_ss at normal incidence between air and glass. The films' error falls as the square of their count."""
    admittance = 1.5
    for n in np.sqrt(eps((np.arange(count)[::-1] + 0.5) / count * thickness) + 0j).tolist():
        tangent = np.tan(2 * np.pi * n * thickness / count / wavelength)
        admittance = (admittance - 1j * n * tangent) / (1 - 1j * admittance * tangent / n)
    return (1 - admittance) / (1 + admittance)


@pytest.mark.parametrize(
    ("exp", "centre", "width", "height", "ramp"),
    [
        (np.exp, 0.02, 0.003, -20 + 5j, 0),
        (np.exp, 0.5, 0.0003, 3, 0),
        (np.exp, 0.74, 0.001, 0.05, 2),
        (math.exp, 0.5, 0.002, 3, 1),
    ],
)
def test_a_narrow_feature_is_found(exp, centre, width, height, ramp):
    def eps(z, exp=np.exp):
        return 2.25 + ramp * z / 1e-7 + height * exp(-(((z / 1e-7 - centre) / width) ** 2))

    layer = bm.Graded(lambda z: bm.isotropic(eps=eps(z, exp)), 1e-7, max_steps=2**15)
    found = bm.solve(bm.Stack(AIR, [layer], GLASS), wavelength=[6e-7, 7e-7], angle_deg=0, backend="numpy")
    close(found.r_ss[0], by_thin_films(eps, 1e-7, 6e-7), 2e-6)


@pytest.mark.parametrize("waves", [8, 16, 32])
def test_steps_that_would_be_a_bragg_mirror(waves):
    """Both 8 and 16 steps are then a whole number of half waves, and their staircases reflect alike."""
    thickness = waves * 6e-7 / 1.5

    def eps(z):
        return 2.25 + 4e-5 * (z / thickness - 0.5)

    def reflection(**options):
        layer = bm.Graded(lambda z: bm.isotropic(eps=eps(z)), thickness, 1e-7, **options)
        return bm.solve(bm.Stack(AIR, [layer], GLASS), wavelength=6e-7, angle_deg=0, backend="numpy").r_ss

    close(reflection(), by_thin_films(eps, thickness, 6e-7), 1e-7)
    with pytest.warns(bm.AccuracyWarning, match="max_steps"):
        reflection(max_steps=16)


def test_a_weak_twist_in_a_thick_film():
    def reflection(**options):
        layer = bm.twisted(bm.biaxial(n=(1.7, 1.5, 1.5)), 10 * bm.um, twist_deg=0.01, **options)
        return bm.solve(bm.Stack(GLASS, [layer], GLASS), wavelength=5.5e-7, angle_deg=55, backend="numpy").r

    close(reflection(tolerance=1e-7), reflection(steps=4096), 1e-7)
