"""The balls hold the truth, narrow with the digits, and their proof rejects what is false."""

import itertools
import os
import time
from itertools import pairwise

import flint
import mpmath
import numpy as np
import pytest
from hypothesis import Phase, given, settings

import berreman as bm
from berreman_verify import certify, cores, hard_cases, solve_precise, strategies
from berreman_verify.certified import sample, subspace
from berreman_verify.certified.balls import working_bits
from berreman_verify.precise.maxwell import equations
from helpers import AIR, BIANISOTROPIC, CLEAR, GLASS, MIXED, TILTED, close, otto, python

SEEDED = settings(max_examples=60, deadline=None, derandomize=True, database=None, phases=[Phase.generate])
LIGHT = {"wavelength": 8e-7, "xi": 0.55}
pytestmark = pytest.mark.filterwarnings("ignore::berreman.UndefinedWarning")


def assert_inside(proof, precise, names):
    """To 45 digits, far below the radii."""
    for name in names:
        found = precise.quantity(name)
        truth = np.array(found.tolist() if hasattr(found, "tolist") else found, object).ravel()
        balls = (np.ravel(read(name, unrounded=proof.digits > 15)) for read in (proof.midpoint, proof.radius))
        with mpmath.workdps(80):
            for true, midpoint, radius in zip(truth, *balls, strict=True):
                assert mpmath.isnan(true) == mpmath.isnan(midpoint), name
                assert mpmath.isnan(true) or abs(true - midpoint) <= radius + mpmath.mpf(1e-45) * max(
                    1, abs(true)
                ), name
                assert not radius > 10.0 ** -min(proof.digits, 14 if proof.digits <= 15 else 99) * max(
                    1, abs(true)
                ), name


@pytest.mark.parametrize("family", sorted({hard.family for hard in hard_cases()}))
@pytest.mark.filterwarnings("ignore::berreman.GainWarning")
def test_the_reference_answers_lie_in_narrow_balls(family):
    for hard in (hard for hard in hard_cases() if hard.family == family):
        proof = certify(hard.case.to_stack(), **hard.case.sweep)
        assert proof.proved
        for name in {"r", "transmittance", "layer_absorptance"} & set(hard.expected):
            expected = hard.expected[name]
            assert (
                abs(proof.midpoint(name) - expected) <= proof.radius(name) + 3e-16 * abs(expected) + 1e-40
            ).all()
            assert proof.radius(name).max(initial=0) < 1e-14 * abs(expected).max(initial=1)


@SEEDED
@given(strategies.stacks() | strategies.degenerate_stacks())
def test_the_precise_answer_is_inside_and_more_digits_shrink_the_ball(case):
    stack, names = case.to_stack(), ("r", "t", "reflectance", "transmittance")
    rough, usual, fine = (certify(stack, **case.sweep, digits=digits) for digits in (3, 15, 30))
    if not usual.proved:
        assert np.isinf(usual.radius("t")).all()
        assert "branch point" in usual.reason[()]
        assert not case.substrate.is_isotropic or case.substrate.eps[0, 0].real < 0
        return
    precise = solve_precise(stack, **case.sweep)
    for proof in (rough, usual, fine):
        assert_inside(proof, precise, names)


def test_more_digits_shrink_the_ball():
    radii = [
        certify(MIXED, **LIGHT, digits=digits).radius("r", unrounded=digits > 15).max()
        for digits in (3, 15, 30, 100)
    ]
    assert all(1e-3 * wide > narrow > 0 for wide, narrow in pairwise(radii))


DEFECTIVE = bm.Medium([[2.5 + 0.5j, 0.25j, 0], [0.25j, 2 + 0.5j, 0], [0, 0, 2.25 + 0.5j]])
STACKS = {
    "sheets and repeats": (
        bm.Stack(GLASS, [bm.Sheet([[1e-3, 2e-4j], [0, 3e-3]], 20), bm.Repeat(MIXED.layers, 1000)], CLEAR),
        LIGHT,
    ),
    "crystal above": (bm.Stack(CLEAR, MIXED.layers, BIANISOTROPIC), LIGHT),
    "modes that coincide": (
        bm.Stack(AIR, [], bm.Medium([[2, 0, 0], [0, 2, 0.0], [0, 0, 3]], rho1=0.125, rho2=0.125)),
        LIGHT | {"xi": 0},
    ),
    "modes that coalesce": (bm.Stack(AIR, [bm.Layer(CLEAR, 1e-7)], DEFECTIVE), LIGHT | {"xi": 0}),
    "backward waves": (
        bm.Stack(bm.isotropic(n=3), [], bm.uniaxial(eps=(-4, 2)).rotated(10, 30)),
        LIGHT | {"xi": 2.5},
    ),
    "gain": (bm.Stack(AIR, [], bm.biaxial(eps=(2 - 0.3j, 3, 4 - 0.1j)).rotated(30, 40, 50)), LIGHT),
    "gain that changes which waves decay": (
        bm.Stack(
            GLASS, [], bm.biaxial(eps=(-0.07 - 0.09j, 0.05 - 0.125j, -1.05 - 0.29j)).rotated(30, 40, 50)
        ),
        LIGHT | {"xi": 1.15},
    ),
    "materials": (
        otto(5.5, ("hBN", 0.1), substrate=bm.material("Ga2O3").rotated(20)),
        {"wavenumber_cm": "760.5", "angle_deg": 30},
    ),
}


@pytest.mark.filterwarnings("ignore::berreman.InputWarning")
@pytest.mark.parametrize("kind", STACKS)
def test_everything_that_follows_from_r_and_t_is_enclosed(kind):
    stack, light = STACKS[kind]
    names = ["r", "t", "R", "T", "r_circular", "absorptance", "mueller_r", "psi_deg", "delta_deg"]
    proof = certify(stack, **light, digits=30, quantities=names)
    assert_inside(proof, solve_precise(stack, **light), [*names, "t_ps"])
    close(proof.midpoint("r"), bm.solve(stack, **light).r, 1e-11)


def test_a_critical_angle_is_proved():
    proof = certify(bm.Stack(bm.isotropic(n=2), [], AIR), wavelength=1e-6, angle_deg=30)
    assert (abs(proof.midpoint("r") - np.eye(2)) <= proof.radius("r")).all()
    assert proof.radius("r").max() < 1e-15


def test_opacity_costs_only_its_logarithm(monkeypatch):
    bits, uniform = [], sample.BallSample.uniform
    monkeypatch.setattr(
        sample.BallSample,
        "uniform",
        lambda setting, *film: bits.append(setting.bits) or uniform(setting, *film),
    )
    metal = bm.biaxial(eps=(-40 + 1j, -9 + 2j, 1e-12j)).rotated(0, 30)
    proof = certify(bm.Stack(AIR, [bm.Layer(metal, 0.01)], GLASS), **LIGHT)
    assert proof.proved
    assert max(bits) < 1500
    assert 0 < proof.radius("t").max() < 1e-300


@pytest.mark.parametrize(
    ("stack", "xi", "word"),
    [
        (bm.Stack(AIR, [], bm.isotropic(eps=-1, mu=-1)), 2, "pole"),
        (bm.Stack(AIR, [bm.Repeat([bm.twisted(CLEAR, 1e-7, twist_deg=9)], 2)], GLASS), 0.3, "graded"),
        (bm.Stack(AIR, [bm.Layer(GLASS, 1e-3, coherent=False)], AIR), 0.3, "incoherent"),
        (bm.Stack(AIR, [], GLASS), 1, "grazing"),
    ],
)
def test_what_cannot_be_proved_says_so(stack, xi, word):
    proof = certify(stack, wavelength=[1e-6, 2e-6], xi=xi)
    assert not proof.proved.any()
    assert all(np.isinf(proof.radius(name)).all() for name in ("r", "transmittance", "R_pp"))
    assert word in proof.reason[1]
    assert word in str(proof)


def test_a_users_function_is_exact_data_and_the_proof_says_so():
    own = bm.isotropic(n=lambda wavelength: 1.5 + 1e4 * wavelength)
    assert certify(bm.Stack(AIR, [], bm.bruggeman(AIR, own, 0.3)), **LIGHT).assumed == (
        "eps of the substrate",
    )
    assert "count as exact data: n of layer 0" in str(
        certify(bm.Stack(AIR, [bm.Layer(own, 1e-7)], AIR), **LIGHT)
    )
    assert certify(otto(5.5), wavenumber_cm=900, angle_deg=30).assumed == ()


def test_global_precision_is_left_alone_and_does_not_matter(monkeypatch):
    usual = certify(MIXED, **LIGHT)
    monkeypatch.setattr(flint.ctx, "prec", 11)
    with mpmath.workprec(9):
        close(certify(MIXED, **LIGHT).midpoint("r"), usual.midpoint("r"), 0)
        assert (flint.ctx.prec, mpmath.mp.prec) == (11, 9)


def test_the_proof_rejects_every_invariant_subspace_but_the_forward_one():
    """Each pair of Δ's eigenvectors solves the Riccati equation. Two of the four modes are evanescent."""
    medium, xi = bm.biaxial(eps=(1.2, 3, 4.5)).rotated(30, 40, 50), 1.55
    accepted = []
    with working_bits(120) as ctx:
        material = [[ctx.exact(complex(entry)) for entry in row] for row in medium.material_matrix(1e-6)]
        roots, vectors = np.linalg.eig(np.array(equations(ctx, material, ctx.mpf(xi)).generator, complex))
        for pair in map(list, itertools.combinations(range(4), 2)):
            guess = vectors[2:, pair] @ np.linalg.inv(vectors[:2, pair])
            if subspace.proved_reflection(ctx, material, ctx.mpf(xi), False, guess.tolist()) is not None:
                accepted.append(pair)
    assert np.sum(abs(roots.imag) > 0.01) == 2
    assert accepted == [np.flatnonzero(roots.imag + [1, 1, -1, -1] @ abs(vectors) ** 2 > 0).tolist()]


def test_krawczyks_test_does_not_trust_the_point_that_it_is_given(monkeypatch):
    """With Newton's method switched off, the guess keeps its error, and the ball must grow to cover it."""
    monkeypatch.setattr(subspace.Riccati, "refined", lambda self, column, accuracy: column)
    stack = bm.Stack(AIR, [], TILTED)
    assert_inside(certify(stack, **LIGHT, digits=20), solve_precise(stack, **LIGHT), ["r"])


@pytest.mark.parametrize("fault", ["no radii in exp", "no rounding of the midpoint"])
def test_planted_errors_in_the_bounds_are_caught(fault, monkeypatch):
    from berreman_verify.certified import enclosures

    if fault == "no radii in exp":
        whole = sample.from_transfer
        rounded = lambda ctx, rows: whole(ctx, [[ctx.exact(complex(x)) for x in row] for row in rows])  # noqa: E731
        monkeypatch.setattr(sample, "from_transfer", rounded)
    else:
        monkeypatch.setattr(enclosures, "_in_double", lambda ball: (complex(ball), float(ball.rad())))
    with pytest.raises(AssertionError):
        assert_inside(
            certify(MIXED, **LIGHT, digits=20 if "exp" in fault else 15), solve_precise(MIXED, **LIGHT), ["r"]
        )


def test_other_processes_give_the_same_balls(monkeypatch):
    monkeypatch.setattr(cores, "_SECONDS_A_TASK", 0.01)
    monkeypatch.setattr(cores, "_WORTH_PROCESSES", 0)
    assert len(set(cores.on_all_cores(lambda _: (time.sleep(0.02), os.getpid()), range(20), 2, False))) > 1
    stack = bm.Stack(AIR, [bm.Layer(bm.isotropic(n=lambda wavelength: 1.5 + 1e4 * wavelength), 1e-7)], TILTED)
    light = {"wavelength": np.linspace(5e-7, 9e-7, 8)[:, None], "xi": [0.1, 0.5, 1.2]}
    spread, alone = (certify(stack, **light, threads=threads) for threads in (2, 1))
    close(spread.midpoint("r"), alone.midpoint("r"), 0)
    close(spread.midpoint("r"), bm.solve(stack, **light).r)


def test_without_flint_the_extra_is_named():
    code = """
import sys; sys.modules["flint"] = None
import berreman as bm, berreman_verify as verify
stack = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=2))
assert verify.validate(stack, wavelength=1e-6, xi=0).ok
try: verify.certify(stack, wavelength=1e-6, xi=0)
except bm.MissingExtraError as error: print(error)
"""
    assert '".[certify]"' in python(code).stdout
