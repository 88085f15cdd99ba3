"""Counterexamples that the deep profile once found."""

import pytest

import berreman as bm
from berreman_verify import Case, Substance, check_law, numba_solver, numpy_solver, validate

STIFF = Substance([[6.5 + 0.97j, 0, 1.3], [0, 1.3 + 4e-5j, -1.3], [1.3, -1.3, -7.2e-12 + 2.2e-12j]])
CRYSTAL = Substance((3.4, 3.4, 2.0), euler_deg=(45, -97, 90))
PINNED = {
    "a stiff half-space at normal incidence": Case(1e-6, 0.0, Substance(1), [], STIFF),
    "a film thinner than the rounding of its depth": Case(
        1e-6, 0.2, Substance(1), [(Substance(2), 1e-6), (Substance(7), 1e-306)], CRYSTAL
    ),
}


@pytest.mark.parametrize("solver", [numpy_solver, numba_solver])
@pytest.mark.parametrize("name", PINNED)
def test_pinned(name, solver):
    check_law(solver, "agreement with the precise path", PINNED[name], tolerance=1e-12)


def test_a_thick_layer_and_the_substrate_both_at_their_critical_angle():
    air = bm.isotropic(n=1)
    assert validate(
        bm.Stack(bm.isotropic(n=3), [bm.Layer(air, 1e-4, coherent=False)], air), wavelength=1e-6, xi=1.0
    ).ok


def test_a_crystal_above_with_one_mode_on_the_substrates_light_line():
    stack = bm.Stack(bm.uniaxial(eps=(1, 1.5)), [], bm.isotropic(n=1))
    assert validate(stack, wavelength=1e-6, xi=1.0).ok
