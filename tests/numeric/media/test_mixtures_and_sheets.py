"""Bruggeman's root, mixtures of many parts and shapes, and warm graphene."""

import numpy as np
import pytest
from scipy import constants, integrate

import berreman as bm
import textbook
from berreman_verify import certify, solve_precise
from helpers import AIR, GLASS, ROOT, close

pytestmark = pytest.mark.filterwarnings("ignore::berreman.GainWarning")
SHARED = ROOT.parent / "shared"
UNIT = constants.e**2 / (4 * constants.hbar)


def mixed(rule, parts, fractions, **options):
    host, *others = (bm.isotropic(eps=part) for part in parts)
    return rule(host, others, fractions, **options).permittivity(1e-6)[..., 0, 0]


def test_a_trace_of_gain_moves_the_root_by_a_trace():
    close(
        mixed(bm.bruggeman, [1, (1.46 - 1e-6j) ** 2], [0.5]),
        textbook.bruggeman([1, 1.46**2], [0.5, 0.5]),
        1e-5,
    )
    close(mixed(bm.bruggeman, [1, (1.46 - 1e-6j) ** 2], [np.array([0, 1])]), [1, (1.46 - 1e-6j) ** 2])


@pytest.mark.parametrize("others", [[12], [-30 + 2j], [-3], [0.1], [12, -30 + 2j], [-8, 3, 40 + 1j]])
@pytest.mark.parametrize("shape", [0.05, 1 / 3, 0.8])
def test_the_root_is_passive_and_continuous_across_no_loss(others, shape):
    for total in (0.07, 0.41, 0.93):
        shares = [total / len(others)] * len(others)
        expected = textbook.bruggeman([2 + 1e-7j, *np.add(others, 1e-7j)], [1 - total, *shares], shape)
        for loss in (1e-9j, 0, -1e-9j):
            close(
                mixed(bm.bruggeman, [2, *np.add(others, loss)], shares, depolarisation=shape), expected, 1e-5
            )


def test_maxwell_garnett_of_two_kinds_adds_their_polarisabilities():
    total = 0.1 * (9 - 2) / (9 + 4) + 0.2 * (-7 + 1j - 2) / (-7 + 1j + 4)
    close(mixed(bm.maxwell_garnett, [2, 9, -7 + 1j], [0.1, 0.2]), 2 * (1 + 2 * total) / (1 - total))


@pytest.mark.parametrize("rule", [bm.bruggeman, bm.maxwell_garnett])
def test_flat_discs_make_a_layered_crystal(rule):
    eps = rule(bm.isotropic(eps=2), bm.isotropic(eps=-7 + 1j), 0.3, depolarisation=(0, 0, 1)).permittivity(
        1e-6
    )
    along, across = 0.7 * 2 + 0.3 * (-7 + 1j), 1 / (0.7 / 2 + 0.3 / (-7 + 1j))
    close(eps, np.diag([along, along, across]))


@pytest.mark.skipif(not SHARED.is_dir(), reason="Woollam's example is not part of the project")
def test_woollams_swollen_polymer():
    water, silica, silicon = (
        bm.load_material(SHARED / "measurements" / "tables" / f"{name}.csv")
        for name in ("refellips_water", "refellips_silica", "si_aspnes")
    )
    nm, angle, psi, delta = np.loadtxt(next((SHARED / "dispersion").glob("*70EMA*")), skiprows=2).T
    polymer = bm.bruggeman(bm.isotropic(n=bm.Cauchy(1.66, 0.006)), water, 0.7, depolarisation=0.2)
    stack = bm.Stack(water, [bm.Layer(polymer, 145e-9), bm.Layer(silica, 6e-9)], silicon)
    result = bm.solve(stack, wavelength=nm * 1e-9, angle_deg=angle)
    close([result.psi_deg, 180 - abs(180 - result.delta_deg)], [psi, delta], 0.012)


def kubo(photon, potential, kelvin):
    """Falkovsky's form, along the real axis."""
    thermal = constants.k / constants.e * kelvin

    def empty(energy):
        return (
            np.tanh((energy + potential) / (2 * thermal)) + np.tanh((energy - potential) / (2 * thermal))
        ) / 2

    def density(energy):
        return 4j * photon / np.pi * (empty(energy) - 1) / (photon**2 - 4 * energy**2)

    top = abs(potential) + 40 * thermal
    inter = integrate.quad(
        density,
        0,
        top,
        complex_func=True,
        points=[min(top, photon.real / 2), abs(potential)],
        limit=500,
        epsabs=1e-13,
    )[0]
    return 1 + inter + 8j * thermal * np.log(2 * np.cosh(potential / (2 * thermal))) / (np.pi * photon)


@pytest.mark.parametrize("potential", [0, 0.02, -0.4])
@pytest.mark.parametrize("kelvin", [20, 300, 2000])
def test_warm_graphene_is_the_kubo_integral(potential, kelvin):
    energies = np.array([0.002, 0.05, 0.78, 0.8, 2])
    found = bm.Graphene(potential, 0.003, kelvin)(energy_ev=energies) / UNIT
    close(found, [kubo(energy + 0.003j, potential, kelvin) for energy in energies], 1e-8)


def test_warm_graphene_absorbs_under_its_edge_and_verification_agrees():
    stack, light = (
        bm.Stack(AIR, [bm.Sheet(bm.Graphene(0.4, 0.001, 300))], AIR),
        {"energy_ev": 0.78, "angle_deg": 0},
    )
    result = bm.solve(stack, **light)
    close(result.absorptance, 0.0093, 1e-4)
    close(result.r, solve_precise(stack, **light, digits=16).to_numpy("r"), 1e-15)
    proof = certify(stack, **light)
    assert proof.proved and proof.radius("r").max() < 1e-15
    close(result.r, proof.midpoint("r"), 1e-15)


def test_a_two_by_two_sweep_of_graphene_is_no_tensor():
    def r(*arguments):
        return bm.solve(
            bm.Stack(AIR, [bm.Sheet(bm.Graphene(*arguments))], GLASS), wavelength=1e-5, angle_deg=30
        ).r

    close(r([[0.2], [0.4]], [0.003, 0.01]), [[r(mu, gamma) for gamma in (0.003, 0.01)] for mu in (0.2, 0.4)])
