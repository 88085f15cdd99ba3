"""The reference stacks, alone and inside a large mixed batch, and points beyond them."""

from collections import defaultdict

import numpy as np
import pytest

import berreman as bm
from berreman.kernel import doubling, engine, newton
from berreman.kernel.materials import Material
from berreman_verify import hard_cases, solve_precise
from helpers import AIR, GLASS, TILTED, as_array, close

pytestmark = pytest.mark.filterwarnings("ignore::berreman.UndefinedWarning", "ignore::berreman.GainWarning")
FAMILIES = sorted({hard.family for hard in hard_cases()})


def quantities(stack, result):
    found = {name: getattr(result, name) for name in ("r", "transmittance", "layer_absorptance")}
    return found | {"E_exit": result.fields(stack.interfaces[..., -1:]).E[..., 0, :2, :]}


def assert_right(hard, found):
    for name, expected in hard.expected.items():
        assert abs(found[name] - expected).max() <= hard.tolerance[name], f"{name} of {hard.name}"


@pytest.mark.parametrize("family", FAMILIES)
def test_alone(family, backend):
    for hard in (hard for hard in hard_cases() if hard.family == family):
        stack = hard.case.to_stack()
        assert_right(hard, quantities(stack, bm.solve(stack, **hard.case.sweep, backend=backend)))


def batch_medium(substances, order):
    return bm.Medium(
        *(
            np.array([getattr(s, f"lab_{name}") for s in substances])[order]
            for name in ("eps", "mu", "rho1", "rho2")
        )
    )


# The warning is about Ez, and only Ex and Ey are compared.
@pytest.mark.filterwarnings("ignore:In a stack that mixes p and s light")
def test_in_the_middle_of_a_large_mixed_batch(backend):
    groups = defaultdict(list)
    for hard in hard_cases():
        groups[len(hard.case.layers)].append(hard)
    for count, group in groups.items():
        cases = [hard.case for hard in group]
        order = np.random.default_rng(0).permutation(np.arange(6000 if count < 5 else 20) % len(group))
        layers = [
            bm.Layer(
                batch_medium([c.layers[i][0] for c in cases], order),
                np.array([c.layers[i][1] for c in cases])[order],
            )
            for i in range(count)
        ]
        incident = bm.isotropic(eps=np.array([c.incident.eps[0, 0] for c in cases])[order])
        stack = bm.Stack(incident, layers, batch_medium([c.substrate for c in cases], order))
        sweep = {name: np.array([c.sweep[name] for c in cases])[order] for name in ("wavelength", "xi")}
        found = quantities(stack, bm.solve(stack, **sweep, backend=backend))
        for number, hard in enumerate(group):
            assert_right(hard, {name: values[order == number] for name, values in found.items()})


@pytest.mark.parametrize("family", ["critical_film", "near_zero_eps"])
def test_platforms_without_a_wide_float(family, monkeypatch):
    for module in (doubling, newton):
        monkeypatch.setattr(module, "WIDE_EPSILON", np.finfo(float).eps)
        monkeypatch.setattr(module, "as_wide", lambda values: np.asarray(values, complex))
    kinds, delta = set(), Material.delta

    def recorded(material, xi):
        kinds.add(np.asarray(xi).dtype.type)
        return delta(material, xi)

    monkeypatch.setattr(Material, "delta", recorded)
    test_alone(family, "numpy")
    assert np.complex128 in kinds
    assert np.clongdouble not in kinds


def agrees_with_precise(stack, backend, tolerance=1e-10, **sweep):
    result, precise = bm.solve(stack, **sweep, backend=backend), solve_precise(stack, **sweep, digits=20)
    close(result.r, as_array(precise.r), tolerance)
    close(result.transmittance, precise.to_numpy("transmittance"), tolerance)


@pytest.mark.parametrize("zz", [1e-6j, 1e-9 + 1e-9j, 1e-13j, 1e-16j])
@pytest.mark.parametrize("as_substrate", [False, True])
def test_a_tilted_crystal_whose_eps_zz_vanishes(zz, as_substrate, backend):
    medium = bm.Medium([[2 + 0.1j, 0.3, 1.5], [0.3, 3, 0.7], [1.5, 0.7, zz]])
    stack = bm.Stack(AIR, [], medium) if as_substrate else bm.Stack(AIR, [bm.Layer(medium, 4e-7)], GLASS)
    agrees_with_precise(stack, backend, wavelength=1e-6, xi=0.6)


@pytest.mark.parametrize("under", [AIR, bm.biaxial(eps=(1, 1.2, 1.3)).rotated(20, 30)])
def test_a_perfect_lens(under, backend):
    """Below it, the field is exactly the lens's own decaying wave."""
    lens = bm.Layer(bm.isotropic(eps=-1, mu=-1), 3e-7)
    agrees_with_precise(bm.Stack(bm.isotropic(n=3), [lens], under), backend, wavelength=1e-6, xi=2.0)


def test_a_film_of_the_substrate_with_backward_waves(backend):
    medium = bm.uniaxial(eps=(-4, 2)).rotated(10, 30)
    agrees_with_precise(
        bm.Stack(bm.isotropic(n=3), [bm.Layer(medium, 1e-6)], medium), backend, wavelength=1e-6, xi=2.5
    )


@pytest.mark.parametrize("angle", [89.9, 89.999999, 90 - 1e-11])
def test_grazing_angles_keep_their_digits(angle, backend):
    stack = bm.Stack(GLASS, [bm.Layer(GLASS, 1e-6), bm.Layer(TILTED, 1e-7)], GLASS)
    agrees_with_precise(stack, backend, 1e-13, wavelength=1e-6, angle_deg=angle)
    close(bm.solve(bm.Stack(GLASS, [], GLASS), wavelength=1e-6, angle_deg=angle, backend=backend).r, 0)


@pytest.mark.parametrize(
    "substrate", [bm.uniaxial(eps=(2.25, 3)).rotated(40, 30), bm.uniaxial(eps=(2.25, 3))]
)
def test_a_substrate_exactly_at_its_critical_angle(substrate, backend):
    """r has a square-root branch point there, so one rounding of the tensor moves it by 1e-8."""
    agrees_with_precise(bm.Stack(bm.isotropic(n=2), [], substrate), backend, 2e-7, wavelength=1e-6, xi=1.5)


def test_growth_by_far_more_than_e1000(backend):
    metal = bm.biaxial(eps=(-20 + 1j, -30 + 2j, -40 + 1j)).rotated(30, 40)
    thick = bm.solve(
        bm.Stack(AIR, [bm.Layer(metal, 0.05)], GLASS), wavelength=1e-6, angle_deg=40, backend=backend
    )
    close(thick.r, bm.solve(bm.Stack(AIR, [], metal), wavelength=1e-6, angle_deg=40).r)
    assert not thick.transmittance.any()


@pytest.mark.parametrize(
    "substrate", [bm.isotropic(n=1.5 - 0.2j), bm.biaxial(eps=(2 - 0.3j, 3, 4 - 1j)).rotated(20, 30)]
)
def test_a_substrate_with_gain_continues_the_passive_waves(substrate, backend):
    with pytest.warns(bm.InputWarning, match="gain"):
        agrees_with_precise(bm.Stack(AIR, [], substrate), backend, wavelength=1e-6, xi=0.5)


@pytest.mark.parametrize("family", ["critical_substrate", "gain_substrate"])
def test_newtons_method_is_needed(family, monkeypatch):
    monkeypatch.setattr(engine, "subspace_by_newton", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        test_alone(family, "numpy")


def test_doubling_is_needed(monkeypatch):
    monkeypatch.setattr(engine, "_patched", lambda fast, *_: fast)
    with pytest.raises((AssertionError, bm.UndefinedWarning)):
        test_alone("critical_film", "numpy")


@pytest.mark.filterwarnings("ignore::berreman.BerremanWarning")
def test_decimals_are_needed(monkeypatch):
    film = bm.Layer(bm.Medium([[6.5 + 0.97j, 0, 1.3], [0, 1.3, -1.3], [1.3, -1.3, -1e-9 + 3e-10j]]), 1e-6)
    stack, light = bm.Stack(AIR, [film], GLASS), {"wavelength": 1e-6, "xi": 0.5}
    expected = solve_precise(stack, **light, digits=15).to_numpy("r")
    close(bm.solve(stack, **light).r, expected, 1e-10)
    monkeypatch.setattr(doubling, "as_decimals", lambda values: doubling.as_wide(np.atleast_1d(values)))
    assert abs(bm.solve(stack, **light).r - expected).max() > 1e-8


@pytest.mark.filterwarnings("ignore::berreman.GainWarning")
@pytest.mark.parametrize("eps", [(2.25, 2.2501), (2.25 - 0.1j, 3)])
def test_a_constant_half_space_on_a_slow_route_under_a_spectrum(eps, backend):
    stack = bm.Stack(AIR, [], bm.uniaxial(eps=eps).rotated(60, 20))
    many, one = (
        bm.solve(stack, wavelength=given, xi=0.5, backend=backend).t for given in ([1e-6, 2e-6], 1e-6)
    )
    close(many, [one, one])
