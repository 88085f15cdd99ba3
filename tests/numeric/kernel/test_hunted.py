"""Stacks on which benchmarks/hunt.py found digits lost without a word."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from benchmarks.hunt import Truth, drawn, examined, solved_in_batch

import berreman as bm
from berreman.kernel.engine import half_space
from berreman.kernel.ports import unit_factors
from berreman.propagation.block import Block
from berreman.propagation.problem import Problem
from berreman_verify import Case, Substance, solve_precise
from berreman_verify.precise.conditioning import distance, rounding_effect
from berreman_verify.precise.solution import single_point
from berreman_verify.validation.validating import validate
from helpers import AIR, CLEAR, close

MENDED = [
    Case(
        1e-6,
        -2.042709188351653,
        Substance(8.458358563706197 + 0j),
        [(Substance(51.7420808215474 + 0j), 2.9418278092779478e-09)],
        Substance(
            (-0.5761389725082073 + 0.057452371443227374j),
            rho1=7.538468345585669e-07j,
            rho2=(-0 - 7.538468345585669e-07j),
        ),
    ),
    Case(
        1e-6,
        2.8177046441915814,
        Substance(12.211681354574424 + 0j),
        [],
        Substance((3.001268813447939 + 0j), rho1=7.815982243095432e-07j, rho2=(-0 - 7.815982243095432e-07j)),
    ),
]
WARNED = {
    "unit modes far beyond the light line": (
        Case(
            1e-6,
            -67.85677327454172,
            Substance(9.224525898786638 + 0j),
            [],
            Substance(
                (2.041768977940544e-07 + 8.468020574452091e-08j),
                rho1=1.498845635308609e-06j,
                rho2=(-0 - 1.498845635308609e-06j),
            ),
        ),
        "t",
    ),
    "a resonance over an extreme substrate": (
        Case(
            1e-6,
            0.00776725128010386,
            Substance(3.375863578361123 + 0j),
            [
                (
                    Substance(
                        (3422063.999042575, 3422063.999042575, 34.512582320138115),
                        euler_deg=(127.01436546256633, 148.08501492506184, -67.14436172627144),
                    ),
                    1.538710319545514e-06,
                )
            ],
            Substance(
                [
                    [(4048199.7299503996 + 0j), -4.985362639480577e-07j, -2.296599396288849e-06j],
                    [4.985362639480577e-07j, (-83445174.653189 + 0j), -2.989609350279033e-07j],
                    [2.296599396288849e-06j, 2.989609350279033e-07j, (-2.030389430194689e-06 + 0j)],
                ],
                euler_deg=(0.0, 0.0, -25.3265646334454),
            ),
        ),
        "r",
    ),
    "an extreme film": (
        Case(
            1e-6,
            -58.64405152431718,
            Substance(12.22683704681693 + 0j),
            [
                (
                    Substance(
                        (22223.9391329412, 2.2108203829704305e-07, -1.1829099978722222e-05),
                        mu=(
                            (198.9322455447837 + 8.089887034478056e-06j),
                            (0.00013770639232044512 + 8.389940115132101e-08j),
                            (-174.28818930885862 + 0.048993983065555684j),
                        ),
                        euler_deg=(60.37590201572564, -159.98951394753334, 0.0),
                    ),
                    5.4073395795408614e-06,
                ),
                (Substance(916.1840374286794 + 0j), 1.1305810990875914e-15),
            ],
            Substance(
                (
                    (0.06392300461731915 + 0.0017484494997639841j),
                    (0.00019991740364183933 + 4.366226567306286e-11j),
                    (-14.312824268526805 + 0.00023156196746492602j),
                ),
                mu=(2912.6502168275497, 65.53656183499108, -2305.0140044208642),
                euler_deg=(-178.67740187167414, -158.11244057613948, -111.18425617207885),
            ),
        ),
        "r",
    ),
    "a very thin film on a crystal with eps near 0": (
        Case(
            1e-6,
            1.119705292525609,
            Substance(8.682426100770188 + 0j),
            [
                (
                    Substance(
                        (-1.5694462957740365e-08 + 1.0135289072698257e-15j),
                        rho1=4.5146953393125165e-06j,
                        rho2=(-0 - 4.5146953393125165e-06j),
                    ),
                    6.330729737218229e-09,
                ),
                (Substance(-0.2734995356727095 + 0.07395443088922564j), 4.864499811561319e-14),
            ],
            Substance(
                (
                    (32220.037893944194 + 22.34066756154644j),
                    (1.3621881275542429e-07 + 2.637251356867357e-15j),
                    (-8.923516685508771e-05 + 9.224800462732794e-11j),
                ),
                euler_deg=(71.18729330554103, -153.0495376229462, -0.0),
            ),
        ),
        "t",
    ),
}


TURNED_ABOUT_ITS_LARGEST_AXIS = Case(
    1e-6, -0.58, Substance(1.3), [], Substance((4.04e4, -3.2e-8, 9.1), (1.4, -3, 5379), euler_deg=(-65, 0, 0))
)


def error(case, name, backend):
    expected = solve_precise(case.to_stack(), **case.sweep, digits=15).to_numpy(name)
    return distance(getattr(bm.solve(case.to_stack(), **case.sweep, backend=backend), name), expected)


@pytest.mark.parametrize("case", MENDED)
def test_t_in_a_weakly_chiral_substrate(case, backend):
    assert error(case, "t", backend) < 1e-10


def test_a_thick_clear_crystal_whose_modes_have_nearly_parallel_fields(backend):
    assert error(drawn(70948), "r", backend) < 1e-11


def test_a_thick_crystal_whose_pairs_of_waves_are_poorly_apart(backend):
    assert error(drawn(77843), "t", backend) < 1e-11


@pytest.mark.parametrize("seed", [7003320, 20045454])
def test_the_loss_that_sorts_the_waves_of_an_extreme_substrate_leaves_no_trace(seed, backend):
    assert error(drawn(seed), "t", backend) < 1e-11


def test_a_huge_q_that_travels_does_not_drown_a_small_one_that_decays(backend):
    assert error(drawn(22028287), "r", backend) < 1e-11


def test_a_slow_wave_keeps_its_phase_beside_a_far_larger_partner(backend):
    assert error(drawn(30077022), "r", backend) < 1e-11


def test_the_loss_that_sorts_two_waves_that_nearly_meet_leaves_no_trace(backend):
    assert error(drawn(20016845), "r", backend) < 1e-11
    # Here two steps of polishing are too few, and the point must take the slow route.
    eps = (40.6 + 1.51e-5j, -1.64e-8 + 6.87e-16j, -5.65e-7 + 2.1e-12j)
    mu = (100 + 1.58e-3j, 3.32e-4 + 2.88e-9j, 4.24 + 0.332j)
    case = Case(1e-6, -0.9, Substance(3.1), [], Substance(eps, mu, euler_deg=(-78, 80, -25)))
    assert error(case, "r", backend) < 1e-11


def test_gain_from_the_rounding_of_a_turn_puts_no_loss_on_a_tiny_eps_zz(backend):
    case = drawn(10009558)
    result = solved_in_batch([case], backend)
    truth = Truth(case)
    assert truth.error("r", result.r[0]) < 1e-13
    assert truth.error("t", result.t[0]) < 1e-13


@pytest.mark.parametrize("eps_zz", [-1e-8, 1e-12])
def test_a_substrate_that_is_lossless_but_for_rounding_acts_as_a_lossless_one(eps_zz, backend):
    lossless = np.array([[90, 3, 0], [3, 80, 0], [0, 0, eps_zz]])
    truth = Truth(Case(1e-6, 2.47, Substance(8.45), [], Substance(lossless)))
    for place in ((0, 1), (0, 2), (1, 2)):
        noise = np.zeros((3, 3))
        noise[place] = 4e-15
        case = Case(1e-6, 2.47, Substance(8.45), [], Substance(lossless + noise - noise.T))
        result = bm.solve(case.to_stack(), **case.sweep, backend=backend)
        assert truth.error("r", result.r) < 1e-13
        assert truth.error("t", result.t) < 1e-11


def aligned_in_a_batch(eps_zz, backend):
    """The result for the substrate (90, 80, eps_zz), held as a full tensor."""
    return solved_in_batch([Case(1e-6, 2.47, Substance(8.45), [], Substance((90, 80, eps_zz)))], backend)


@pytest.mark.parametrize("eps_zz", [-1e-8 - 1e-14j, -1e-12 - 1e-14j])
def test_a_trace_of_gain_in_a_tiny_eps_zz_is_not_turned_into_loss(eps_zz, backend):
    above = np.sqrt(8.45 - 2.47**2) / 8.45
    below = np.sqrt(90 * (1 - 2.47**2 / eps_zz)) / 90
    assert abs(aligned_in_a_batch(eps_zz, backend).r[0, 0, 0] - (above - below) / (above + below)) < 1e-14


def test_a_trace_of_gain_that_outweighs_eps_zz_warns(backend):
    with pytest.warns(bm.AccuracyWarning, match="trace of gain"):
        aligned_in_a_batch(-1e-15 - 1e-14j, backend)


@pytest.mark.parametrize("eps_zz", [-2e-16, -1e-12, -1e-9])
def test_a_huge_wave_that_does_not_decay_drowns_no_evanescent_one(eps_zz, backend):
    substrate = Substance([[1, 0, 0], [0, 0, 1], [0, 1, eps_zz]])
    assert error(Case(1e-6, 3.0, Substance(1), [], substrate), "r", backend) < 1e-11


def test_unit_modes_over_a_tiny_eps_zz_warn_or_are_right():
    def case(eps_zz):
        return Case(1e-6, 3.0, Substance(1), [], Substance([[0.3, 0, -1], [0, 1.1, 0], [-1, 0, eps_zz]]))

    assert error(case(-1e-4), "t", "numpy") < 1e-11
    with pytest.warns(bm.AccuracyWarning, match="unit modes"):
        error(case(-1e-12), "t", "numpy")


@pytest.mark.parametrize("turn_deg", [0, 1e-5])
def test_a_film_that_is_opaque_to_one_polarisation_keeps_the_other_in_a_batch(turn_deg, backend):
    film = Substance((-5.1, 5.88, 13.2), euler_deg=(0, turn_deg, 0))
    mixer = Substance([[-849 + 2j, 951, -56], [951, -1071 + 3j, -50], [-56, -50, -1915 + 5j]])
    cases = [
        Case(1e-6, 1.1, Substance(5.15), [(film, thickness), (mixer, 5.4e-9)], Substance((0.078, 7.4, 683)))
        for thickness in (8e-7, 8.5e-7, 9.2e-7)
    ]
    for case, r in zip(cases, solved_in_batch(cases, backend).r, strict=False):
        assert Truth(case).error("r", r) < 2e-12


@pytest.mark.parametrize(
    ("film", "substrate"),
    [
        (Substance((2, 3, 1e-12), euler_deg=(0, 35, 0)), Substance(2.25)),
        (Substance(1e-9), Substance((2, 3, 5), euler_deg=(30, 40, 50))),
        (Substance(2, mu=1e-9), Substance((2, 3, 5), euler_deg=(30, 40, 50))),
    ],
)
def test_normal_fields_over_a_tiny_eps_or_mu_warn_if_p_and_s_mix(film, substrate):
    case = Case(1e-6, 0.7, Substance(1.44), [(film, 2e-7)], substrate)
    with pytest.warns(bm.AccuracyWarning, match="mixes p and s"):
        _ = bm.solve(case.to_stack(), **case.sweep).fields(1e-7).E


@pytest.mark.parametrize(
    ("eps", "substrate"), [(1e-12, Substance(2.25)), (2e-5, Substance((2, 3, 5), euler_deg=(30, 40, 50)))]
)
def test_normal_fields_that_do_not_warn_are_right(eps, substrate):
    case = Case(1e-6, 0.7, Substance(1.44), [(Substance(eps), 2e-7)], substrate)
    found = bm.solve(case.to_stack(), **case.sweep).fields(1e-7).E
    expected = solve_precise(case.to_stack(), **case.sweep, digits=15).to_numpy("E", 1e-7)
    assert distance(found, expected.reshape(found.shape)) < 1e-11


def test_the_hunt_sees_a_loss_that_only_a_batch_has(monkeypatch):
    pytest.importorskip("numba")
    assert [outcome for _, outcome, _ in examined([3])] == ["right"]

    def spoiled(cases, backend):
        return solved_in_batch([replace(case, xi=case.xi * (1 + 1e-6)) for case in cases], backend)

    monkeypatch.setattr("benchmarks.hunt.solved_in_batch", spoiled)
    assert [outcome for _, outcome, _ in examined([3])] == ["SILENT"]


def test_a_large_value_that_is_not_mixed_in_costs_no_digits(backend):
    assert error(TURNED_ABOUT_ITS_LARGEST_AXIS, "r", backend) < 1e-12


@pytest.mark.parametrize("name", WARNED)
def test_what_cannot_be_mended_warns(name, backend):
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = error(*WARNED[name], backend)
    case, quantity = WARNED[name]
    effect = rounding_effect(single_point(case.to_stack(), case.sweep), [quantity])[quantity]
    assert found < max(1e-10, effect) or any(
        issubclass(entry.category, bm.AccuracyWarning) for entry in caught
    )


def test_a_turned_film_of_high_contrast_far_beyond_the_light_line(backend):
    for euler in np.random.default_rng(0).uniform(-180, 180, (25, 3)):
        film = (Substance((4189, 0.003, -0.019), euler_deg=tuple(euler)), 3e-8)
        case = Case(1e-6, 48.0, Substance(4), [film], Substance(2))
        with warnings.catch_warnings(record=True, action="always") as caught:
            assert (
                error(case, "r", backend) < 1e-10
                or caught
                or validate(case.to_stack(), **case.sweep, backend=backend).ok
            )


def test_the_doubt_of_a_mode_does_not_depend_on_its_length():
    block = Block(Problem(bm.Stack(AIR, [], CLEAR), {"wavelength": 1e-6, "xi": 30}), None)
    e, h, _ = half_space(material := block.material(CLEAR), block.wave)
    short, long = (unit_factors(material, block.wave, e * size, h * size, False)[1] for size in (1, 100))
    assert short > 0
    close(long / short, 1)
