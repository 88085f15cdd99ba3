"""An element with nothing in it changes nothing, even where one rounding would be magnified by 1/ε_zz."""

import warnings

import numpy as np
import pytest

import berreman as bm
from berreman_verify import validate
from helpers import AIR, close

MIXER = bm.biaxial(eps=(2 + 1j, -1 + 0.2j, -7 + 0.1j)).rotated(45, 90, -160)
FILM = 3e-7
# Each is empty at 0.
ELEMENTS = {
    "layer": lambda amount: bm.Layer(MIXER, amount * 1e-7),
    "aligned layer": lambda amount: bm.Layer(bm.biaxial(eps=(2, 3, 5)), amount * 1e-7),
    "twisted": lambda amount: bm.twisted(MIXER, amount * 1e-8, twist_deg=10),
    "no periods": lambda amount: bm.Repeat([bm.Layer(MIXER, 1e-7)], amount),
    "empty periods": lambda amount: bm.Repeat([bm.Layer(MIXER, amount * 1e-9), bm.Sheet(amount * 1e-5)], 100),
    "nested": lambda amount: bm.Repeat([bm.Repeat([bm.Layer(MIXER, 1e-8)], amount)], 7),
}


def sandwich(elements, azimuth_deg):
    crystal = bm.biaxial(eps=(2.4 + 0.9j, 2 + 1j, -1e-12 + 3e-13j)).rotated(0, azimuth_deg, 0)
    return bm.Stack(bm.isotropic(n=2), [bm.Layer(crystal, FILM), *elements], crystal)


@pytest.mark.parametrize("xi", [0.4, 1.37])
@pytest.mark.parametrize("azimuth_deg", [0, 30])
@pytest.mark.parametrize("kind", ELEMENTS)
@pytest.mark.filterwarnings("ignore:In a stack that mixes p and s light")
def test_a_sweep_from_nothing_starts_at_the_stack_without_it(kind, azimuth_deg, xi, backend):
    def solved(*elements):
        return bm.solve(sandwich(elements, azimuth_deg), wavelength=1e-6, xi=xi, backend=backend)

    swept, without, filled = solved(ELEMENTS[kind](np.arange(2))), solved(), solved(ELEMENTS[kind](1))
    close(swept.r[0], without.r, 1e-14)
    close(swept.t[0], without.t, 1e-10 * abs(without.t).max())
    expected = without.fields(FILM).E
    close(swept.fields(FILM).E[0], expected, 1e-10 * abs(expected).max())
    close(swept.t[1], filled.t, 1e-6 * abs(filled.t).max())
    assert abs(filled.t - without.t).max() > 1e-3 * abs(without.t).max()


@pytest.mark.parametrize("thickness", [0, 1e-22, 1e-17, 2e-13, 1e-12, 1e-10])
@pytest.mark.parametrize(
    "medium", [MIXER, bm.Medium(MIXER.permittivity(1e-6), 1.2), bm.biaxial(eps=(2, 3, 5))]
)
@pytest.mark.parametrize("azimuth_deg", [0, 30])
def test_a_film_far_thinner_than_an_atom_costs_no_digits_there(thickness, medium, azimuth_deg, backend):
    with warnings.catch_warnings(action="ignore"):
        report = validate(
            sandwich([bm.Layer(medium, thickness)], azimuth_deg), wavelength=1e-6, xi=0.4, backend=backend
        )
    assert report.ok or report.warnings, report


def test_a_stack_of_empty_layers_in_air_is_air(backend):
    stack = bm.Stack(AIR, [make(0) for make in ELEMENTS.values()], AIR)
    result = bm.solve(stack, wavelength=1e-6, angle_deg=40, backend=backend)
    close(result.r, np.zeros((2, 2)), 1e-15)
    close(result.t, np.eye(2), 1e-15)
