"""Verification's own models of materials, against their defining integrals and equations."""

import itertools
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from mpmath import mpf

import berreman as bm
from berreman.media.arithmetic import Formula
from berreman.media.database_formulas import DatabaseFormula
from berreman_verify import certify, solve_precise
from berreman_verify.precise.materials.definition import MODEL_DEFINITIONS
from helpers import AIR, GLASS, close


def assert_fresnel(medium, eps, digits=25, **light):
    """The precise path has the digits of r_ss for this ε, and a narrow ball holds it."""
    stack = bm.Stack(AIR, [], medium)
    n = mpmath.sqrt(eps)
    true = (1 - n) / (1 + n)
    assert abs(solve_precise(stack, **light, xi=0, digits=digits).r_ss - true) < 10.0**-digits
    for asked in (6, digits):
        proof = certify(stack, **light, xi=0, digits=asked)
        assert proof.proved and not proof.assumed
        midpoint, radius = (read("r_ss", unrounded=asked > 15) for read in (proof.midpoint, proof.radius))
        assert abs(true - midpoint) <= radius + mpf(10) ** (3 - mpmath.mp.dps) < 10.0**-asked


@pytest.fixture(autouse=True)
def _forty_five_digits():
    with mpmath.workdps(45):
        yield


def kramers_kronig(weight, energy, corners):
    """ε from w(x) = x ε₂. The principal value of ∫ dx / (x² − E²) is 0, so w(E) may be taken off."""
    energy = mpf(energy)
    own = weight(energy)

    def integrand(x):
        return 0 if x == energy else (weight(x) - own) / (x * x - energy * energy)

    return (
        2 / mpmath.pi * mpmath.quad(integrand, sorted({0, energy, *corners, mpmath.inf})) + 1j * own / energy
    )


@pytest.mark.parametrize(
    ("width", "gap", "transition", "tail", "energy"),
    [
        (2.5, 1.25, None, None, 1.25),
        (2.5, "1.1", None, None, "1.1"),
        (2.5, 1.25, None, None, 0.5),
        (7, 1.25, None, None, 2),
        (9, 0, None, None, 3.5),
        (2.5, 1.25, None, 0.125, 1.5),
        (2.5, "1.1", 1.5, "0.1", "1.3"),
        (0.5, 1.25, 1.5, 0.125, 1),
        (7, 1.25, 1.5, 0.125, 4),
    ],
)
def test_band_edges_at_the_edge_and_at_critical_damping(width, gap, transition, tail, energy):
    edge = mpf(gap) + 2 * mpf(tail or 0)

    def weight(x):
        if x < edge:
            return weight(edge) * mpmath.exp((x - edge) / mpf(tail)) if tail else 0
        onset = (x - mpf(gap)) ** 2
        onset = onset * x * x / (onset + transition**2) if transition else onset
        return onset * 20 * 3.5 * width / ((x * x - 3.5**2) ** 2 + width**2 * x * x)

    if transition:
        model = bm.CodyLorentz(20, 3.5, width, gap, transition, urbach_ev=tail)
    else:
        model = bm.TaucLorentz(20, 3.5, width, gap, urbach_ev=tail)
    eps = 1 + kramers_kronig(weight, energy, [edge, 2.5, 3.25, 3.75, 5, 10])
    assert_fresnel(bm.isotropic(eps=1 + model), eps, energy_ev=energy)


def test_a_gaussian_obeys_kramers_kronig():
    def weight(x):
        return 2 * x * (2 ** -((2 * (x - 1) / 1.5) ** 2) - 2 ** -((2 * (x + 1) / 1.5) ** 2))

    eps = 1 + kramers_kronig(weight, 1.25, [2, 4, 8])
    assert_fresnel(bm.isotropic(eps=1 + bm.Gaussian(2, 1, 1.5)), eps, energy_ev=1.25)


@pytest.mark.parametrize(("potential", "kelvin"), [(0.125, 300), (0, 77), (-0.25, 0)])
def test_graphene_is_the_kubo_integral(potential, kelvin):
    charge, planck = mpf("1.602176634e-19"), mpf("6.62607015e-34")
    thermal = mpf("1.380649e-23") * kelvin / charge
    photon = mpmath.mpc(0.3125, 0.0625)

    def fermi(x):
        return 1 / (1 + mpmath.exp((x - potential) / thermal)) if kelvin else int(x < potential)

    corners = [*np.arange(0, 0.51, 0.03125), 1, 2, mpmath.inf]
    drude = mpmath.quad(lambda x: fermi(x) + (1 - fermi(-x)), corners)
    inter = mpmath.quad(lambda x: (fermi(-x) - fermi(x)) / (photon**2 - 4 * x * x), corners)
    sigma = 2j * charge**2 / planck * (drude / photon + photon * inter)
    stack = bm.Stack(AIR, [bm.Sheet(bm.Graphene(potential, 0.0625, kelvin))], AIR)
    true = 1 / (1 + sigma * mpf("376.730313412") / 2)
    assert abs(solve_precise(stack, energy_ev=0.3125, xi=0, digits=20).t_ss - true) < 1e-20
    proof = certify(stack, energy_ev=0.3125, xi=0, digits=20)
    assert abs(proof.midpoint("t_ss", unrounded=True) - true) <= proof.radius("t_ss", unrounded=True) < 1e-20


@pytest.mark.filterwarnings("ignore::berreman.GainWarning")
@pytest.mark.parametrize("count", [2, 3, 4])
def test_bruggemans_root_is_the_one_that_loss_picks(count):
    """It is followed in small steps from a large loss. Some parts have no loss, and some have gain."""
    rng = np.random.default_rng(count)
    for loss, shape in itertools.product([0, 0, 0.3, -0.3], [0, 0.2, 1 / 3, 0.8, 1]):
        eps = rng.uniform(-6, 6, count) + 1j * loss * rng.random(count)
        fractions = rng.dirichlet(np.ones(count))
        root = fractions @ eps + 100j
        for added in [*np.geomspace(100, 1e-9, 1500), 0]:
            parts = eps + 1j * added
            for _ in range(3):
                screening = root + shape * (parts - root)
                root += (fractions @ ((parts - root) / screening)) / (fractions @ (parts / screening**2))
        host, *others = (bm.isotropic(eps=one) for one in eps)
        medium = bm.bruggeman(host, others, fractions[1:], depolarisation=shape)
        stack, light = bm.Stack(AIR, [bm.Layer(medium, 1e-8)], AIR), {"wavelength": 1e-6, "xi": 0}
        true = bm.solve(bm.Stack(AIR, [bm.Layer(bm.isotropic(eps=root), 1e-8)], AIR), **light).r
        close(solve_precise(stack, **light, digits=14).to_numpy("r"), true, 1e-11)
        proof = certify(stack, **light)
        if loss < 0 and count > 2 and shape < 1:
            assert "gain" in proof.reason[()]
        else:
            close(proof.midpoint("r"), true, 1e-11)


METAL = bm.isotropic(eps=bm.Drude(3, 30000, 900))
MEDIA = [
    bm.isotropic(n=bm.Cauchy(1.5, 0.01) + bm.Urbach(0.01, 2, 0.3)),
    bm.isotropic(n=1.5 + bm.Urbach(0.01, 2, 0.3)),
    bm.isotropic(eps=bm.Cauchy(1.5) + 2 * bm.LorentzEV(1, 3, 0.4) + bm.Urbach(0.01, 2, 0.3) - "0.1"),
    bm.isotropic(eps=1 + bm.DrudeEV(3, 0.2) + bm.TaucLorentz(50, 2.1, 1e-4, 1.1, 0.01)),
    bm.Medium(
        [
            [bm.Cauchy(1.5) + 0.5j, 0.1, 0],
            [0.2j, 3 + 1j, 0],
            [0, 0, bm.Tabulated([4e-7, 9e-7], n=[2, 3 + 1j])],
        ]
    ),
    bm.uniaxial(n=(GLASS, 1.7)).rotated(10, 20, 30).rotated(40, 50, 60),
    bm.maxwell_garnett(GLASS, [METAL, AIR], [0.1, 0.2], depolarisation=(0.2, 0.3, 0.5)),
    bm.bruggeman(GLASS, [METAL, GLASS, AIR], [0.1, 0.2, 0]),
    bm.bruggeman(GLASS, bm.isotropic(n="1.5"), "0.1"),
    bm.linear_gradient(GLASS, METAL, 1e-7).medium_at(3e-8),
    bm.linear_gradient(bm.uniaxial(n=(1.5, 1.7)).rotated(30, 20), METAL, 1e-7).medium_at(3e-8),
    *(
        bm.isotropic(n=DatabaseFormula(kind, (0.2, 0.3, 0.1, 0.04, 0.2, 0.05, 0.01)[:count], (0.1, 20)))
        for kind, count in enumerate([7, 7, 7, 7, 7, 7, 6, 4, 6], 1)
    ),
]


@pytest.mark.parametrize("medium", MEDIA, ids=range(len(MEDIA)))
def test_the_two_sources_agree(medium):
    stack, light = bm.Stack(AIR, [bm.Layer(medium, 1e-7)], GLASS), {"frequency_hz": 4.9e14, "xi": 0.6}
    close(solve_precise(stack, **light, digits=14).to_numpy("r"), bm.solve(stack, **light).r, 1e-10)
    close(certify(stack, **light).midpoint("r"), bm.solve(stack, **light).r, 1e-10)


def test_every_model_has_a_definition_and_a_subclass_is_a_users_function():
    def family(kind):
        return [kind, *(member for child in kind.__subclasses__() for member in family(child))]

    ours = [kind for kind in family(Formula) if kind.__module__.startswith("berreman.")]
    finished = {kind for kind in ours if not any(child in ours for child in kind.__subclasses__())}
    # The manual's example defines a model of its own.
    assert finished == {kind for kind in MODEL_DEFINITIONS if kind.__module__.startswith("berreman.")}

    class Doubled(bm.Cauchy):
        def formula(self, *given):
            return 2 * super().formula(*given)

    proof = certify(bm.Stack(AIR, [], bm.isotropic(n=Doubled(1.5))), wavelength=1e-6, xi=0)
    assert proof.assumed == ("n of the substrate",)
    close(proof.midpoint("r_ss"), -0.5)


EXACT = {
    "text": ("1.1", lambda: mpf("1.1")),
    "complex text": ("1_1e-1 + .3i", lambda: mpmath.mpc("1.1", "0.3")),
    "ratio as text": ("4/3", lambda: mpf(4) / 3),
    "fraction": (Fraction(4, 3), lambda: mpf(4) / 3),
    "decimal": (Decimal("1.1"), lambda: mpf("1.1")),
    "long double": (1 + np.longdouble(2) ** -60, lambda: 1 + mpf(2) ** -60 * (np.finfo("g").eps < 1e-18)),
    "big integer": (np.int64(2**60 + 1), lambda: mpf(2**60 + 1)),
    "constant of mpmath": (mpmath.pi, lambda: +mpmath.pi),
    "sympy": (sympy.sqrt(2) + sympy.I * sympy.cos(1) ** 2, lambda: mpmath.sqrt(2) + 1j * mpmath.cos(1) ** 2),
}


@pytest.mark.parametrize("name", EXACT)
def test_exact_inputs_are_kept_in_numbers_arrays_and_tables(name):
    given, true = EXACT[name]
    media = [bm.isotropic(eps=given), bm.isotropic(eps=bm.Tabulated([4e-7, 8e-7], eps=[given, given]))]
    if not true().imag:
        media.append(bm.isotropic(eps=bm.Drude(given, 0, 0)))
        proof = certify(
            bm.Stack(AIR, [], bm.isotropic(eps=bm.Drude([2, given], 0, 0))), wavelength=6e-7, xi=0, digits=35
        )
        n = mpmath.sqrt(true())
        assert abs(proof.midpoint("r_ss", unrounded=True)[1] - (1 - n) / (1 + n)) < 1e-35
    for medium in media:
        assert_fresnel(medium, true(), 35, wavelength=6e-7)


def test_a_table_is_proved_on_a_row_and_between_two():
    table = bm.isotropic(eps=bm.Tabulated(["4e-7", "6e-7", "9e-7"], eps=["2.1", "2.3", "3.2"]))
    for wavelength, eps in [
        ("4e-7", "2.1"),
        ("5e-7", "2.2"),
        ("6e-7", "2.3"),
        ("7e-7", "2.6"),
        ("9e-7", "3.2"),
    ]:
        assert_fresnel(table, mpf(eps), 35, wavelength=wavelength)


def test_a_function_of_sympy_that_has_no_ball_gives_no_proof():
    stack = bm.Stack(AIR, [], bm.isotropic(n=sympy.zeta(3)))
    assert "zeta" in certify(stack, wavelength=1e-6, xi=0).reason[()]
    n = mpmath.zeta(3)
    assert abs(solve_precise(stack, wavelength=1e-6, xi=0, digits=40).r_ss - (1 - n) / (1 + n)) < 1e-40
