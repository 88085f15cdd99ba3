"""The physics suite on our own solver, and on solvers with planted faults."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

import berreman as bm
from berreman.kernel import materials
from berreman.kernel.structural import plain
from berreman_verify import (
    FEATURES,
    Case,
    LawViolation,
    Substance,
    Unsupported,
    check_law,
    check_solver,
    numba_solver,
    numpy_solver,
    strategies,
    supports,
    transfer_solver,
)
from berreman_verify.paper.algorithm import paper_at
from berreman_verify.paper.misprints import misprinted_formulas
from berreman_verify.precise.solution import single_point
from berreman_verify.suite.answers import Inconclusive
from berreman_verify.suite.laws import LAWS
from helpers import as_array, example

SEEDED = settings(max_examples=30, deadline=None, derandomize=True, database=None)


# The NumPy backend would agree with itself whatever it did; the precise path judges it.
OWN_LAWS = [
    (solver, law)
    for solver in (numpy_solver, numba_solver)
    for law in LAWS
    if not (solver is numpy_solver and "NumPy" in law)
]


@pytest.mark.parametrize(("solver", "law"), OWN_LAWS)
def test_our_solver_keeps_the_law(solver, law):
    (row,) = check_solver(solver, only=[law]).rows
    assert row.status == "passed", row.counterexample
    assert row.tried >= 30


def test_the_methods_agree_wherever_transfer_does_not_warn():
    (row,) = check_solver(transfer_solver, only="NumPy backend").rows
    assert row.status == "passed", row.counterexample
    assert row.tried >= 10


def caught(solver, only, raises=False):
    """What a seed draws depends on the Hypothesis version and on the modules loaded, so try a few."""
    cards = (check_solver(solver, only=only, shrink=False, seed=seed, explain=False) for seed in range(3))
    return any(row.failed and ("raised" in row.detail) == raises for card in cards for row in card.rows)


def paper_solver(
    fault=None, change=lambda case, answer: answer, features=("general", "anisotropic_substrate")
):
    @supports(*features)
    def solver(case):
        formulas = misprinted_formulas()[fault] if fault else None
        found = paper_at(single_point(case.to_stack(), case.sweep), 60, formulas)
        answer = {name: as_array(getattr(found, name)) for name in ("r", "t", "E_exit")}
        return change(case, answer | {"transmittance": as_array(found.transmittance).real.ravel()})

    return solver


WELL_BEHAVED = ["hard cases: ordinary", "hard cases: lossless_hyperbolic"]


def test_the_corrected_paper_passes_where_the_misprints_fail():
    assert check_solver(paper_solver(), only=WELL_BEHAVED).ok


@pytest.mark.parametrize("fault", misprinted_formulas())
def test_each_misprint_is_caught(fault):
    assert caught(paper_solver(fault), WELL_BEHAVED)


def test_what_the_paper_leaves_out_is_caught():
    assert caught(paper_solver(), "hard cases: critical_film", raises=True)
    for family in ("magnetic", "bianisotropic"):
        assert caught(paper_solver(features=FEATURES), f"hard cases: {family}")


def faulty(change):
    @supports(*FEATURES, slope=lambda case, changes: numpy_solver.slope(case, changes) * (1 + 1e-5))
    def solver(case):
        return change(case, numpy_solver(case))

    return solver


def with_inverse_rotation(case, _):
    return numpy_solver(
        case.with_sample(lambda s: replace(s, euler_deg=tuple(-s.euler_deg[i] for i in (0, 2, 1))))
    )


def with_printed_ez(case, answer):
    if "E_exit" not in answer or case.substrate.is_isotropic:
        return answer
    eps = case.substrate.lab_eps
    field = answer["E_exit"].copy()
    field[2] = -case.xi * eps[0, 0] / eps[2, 2] * field[0] / np.sqrt(eps[0, 0] * (1 - case.xi**2 / eps[2, 2]))
    return answer | {"E_exit": field}


@pytest.mark.parametrize(
    ("change", "law"),
    [
        (
            lambda case, answer: answer | {"transmittance": (abs(answer["t"]) ** 2).sum(axis=0)},
            "energy conservation",
        ),
        (lambda case, answer: answer | {"r": answer["r"].T}, "hard cases: ordinary"),
        (lambda case, answer: answer | {"t": answer["t"].T}, "hard cases: ordinary"),
        (lambda case, answer: answer | {"r": answer["r"].conj()}, "Fresnel"),
        (lambda case, answer: answer | {"r": answer["r"] * np.nan}, "mirror"),
        (
            lambda case, answer: answer | {"E_exit": answer["E_exit"].sum(axis=1, keepdims=True) * [1, 1]},
            "hard cases: ordinary",
        ),
        (with_printed_ez, "precise path"),
        (with_inverse_rotation, "Euler angles"),
    ],
)
def test_planted_faults_are_caught(change, law):
    assert caught(faulty(change), law)


def test_a_crash_is_a_failure():
    assert caught(faulty(lambda case, answer: 1 / 0), "passivity", raises=True)


def noisy(case, answer):
    """An error of 1e-7 that differs from case to case."""
    noise = 1e-7 * (1 + np.random.default_rng(list(repr(case).encode())).random())
    return {name: values + noise for name, values in answer.items()}


@pytest.mark.parametrize("law", LAWS)
def test_every_law_can_fail(law):
    assert caught(faulty(noisy), law)


@pytest.mark.parametrize("entry", range(16))
def test_a_flipped_sign_in_any_entry_of_delta_is_caught(entry, monkeypatch):
    delta = materials.Material.delta

    def flipped(self, xi):
        return tuple(-plain(value) if i == entry else value for i, value in enumerate(delta(self, xi)))

    monkeypatch.setattr(materials.Material, "delta", flipped)
    assert caught(numpy_solver, "hard cases: bianisotropic")


def test_a_counterexample_is_small_and_can_be_pasted():
    solver = faulty(lambda case, answer: answer | {"transmittance": 1.1 * answer["transmittance"]})
    card = check_solver(solver, only=["energy conservation", "hard cases: ordinary"], features=())
    assert not card
    assert "layers=[]" in card.rows[0].counterexample
    assert card.rows[1].status == "unsupported"
    for row in (card.rows[0], *check_solver(solver, only="hard cases: ordinary").rows):
        with pytest.raises(LawViolation):
            exec(row.counterexample, {"solver": solver})


def test_a_solver_that_declines_everything_does_not_pass():
    def solver(case):
        raise Unsupported

    assert not check_solver(solver, only="Fresnel")
    with pytest.raises(bm.InputError, match="return a dict"):
        check_solver(lambda case: 0.04, only="Fresnel")


@pytest.mark.parametrize(
    ("adapter", "family"),
    [("adapter_tmm", "critical_film"), ("adapter_generaltmm", "ordinary"), ("adapter_pyelli", "gyrotropic")],
)
def test_the_example_adapters_work(adapter, family):
    (row,) = check_solver(example(adapter).solver, only=f"hard cases: {family}", explain=False).rows
    assert row.tried > row.failed


def material_matrix(s):
    return np.block([[s.lab_eps, s.lab_rho1], [s.lab_rho2, s.lab_mu]])


@SEEDED
@given(
    strategies.passive_media(),
    strategies.lossless_media(),
    strategies.reciprocal_media(),
    strategies.hyperbolic_media(),
)
def test_strategies_draw_what_they_say(passive, lossless, reciprocal, hyperbolic):
    matrix = material_matrix(passive)
    assert np.linalg.eigvalsh((matrix - matrix.conj().T) / 2j).min() > -1e-14
    np.testing.assert_allclose(material_matrix(lossless), material_matrix(lossless).conj().T, atol=1e-14)
    adjoint = Substance(
        reciprocal.lab_eps.T, reciprocal.lab_mu.T, -reciprocal.lab_rho2.T, -reciprocal.lab_rho1.T
    )
    np.testing.assert_allclose(material_matrix(reciprocal), material_matrix(adjoint), atol=1e-14)
    assert 0 < (hyperbolic.eps.diagonal().real < 0).sum() < 3


def test_the_numpy_backend_earns_nothing_by_agreeing_with_itself():
    (row,) = check_solver(numpy_solver, only="NumPy backend").rows
    assert (row.status, row.tried) == ("unsupported", 0)


def test_a_warning_about_t_in_a_crystal_fails_no_law_and_points_at_its_caller():
    crystal = Substance((3.0861849397846606, 8.073437732829579, 1e-12), euler_deg=(0, 45, 0))
    case = Case(1e-6, 0.9160801409684594, Substance(1), [(crystal, 8.507213109198875e-07)], crystal)
    with pytest.warns(bm.AccuracyWarning, match="moves t") as caught:
        assert np.isfinite(bm.solve(case.to_stack(), **case.sweep).t).all()
    assert caught[0].filename == __file__
    check_law(numpy_solver, "energy conservation", case)


def test_a_row_counts_its_inconclusive_stacks(monkeypatch):
    seen = []

    def every_other(examiner, case, knob):
        seen.append(case)
        if len(seen) % 2:
            raise Inconclusive

    monkeypatch.setitem(LAWS, "passivity", LAWS["passivity"]._replace(check=every_other))
    (row,) = check_solver(numpy_solver, only="passivity").rows
    assert (row.tried, row.inconclusive) == (len(seen) // 2, len(seen) - len(seen) // 2)
    assert row.tried
