"""What a solver must answer to each hard case, and how closely."""

from dataclasses import replace
from functools import cache

import numpy as np

from berreman.errors import warnings_dropped
from berreman_verify.cases import Case, HardCase
from berreman_verify.precise.algebra import identity, inverse, product
from berreman_verify.precise.conditioning import TOLERANCE
from berreman_verify.precise.digits import Digits
from berreman_verify.precise.maxwell import equations
from berreman_verify.precise.sample import Sample
from berreman_verify.precise.solution import single_point
from berreman_verify.suite.answers import Answer, Declined, Examiner, LawViolation, off_by
from berreman_verify.suite.conventions import forward_wave

# A transmittance may be off by this many times the relative error that its field may have.
_POWER_OVER_FIELD = 10
# A power may be under 0 by this share of its tolerance, as when it is found as a difference of others.
_NEGATIVE_SHARE = 1e-3
# Under this, a double loses digits.
UNDERFLOW = 1e-290


def expected_answer(hard: HardCase, tolerance: float = TOLERANCE) -> tuple[Answer, Answer]:
    """The true quantities of a hard case, and the absolute error that each may have at this `tolerance`.

    That is a pair, for incoming p and s. The transmitted field and power of each are held to their own size,
    however faint they are.
    """
    expected = {name: values for name, values in hard.expected.items() if name != "layer_absorptance"}
    allowed = {name: np.full(2, max(limit, tolerance)) for name, limit in hard.tolerance.items()}
    fields = np.maximum(abs(expected["E_exit"]).max(axis=0), UNDERFLOW)
    # The stored tolerance is that of the stronger polarisation.
    share = hard.tolerance["E_exit"] / fields.max() * max(1, tolerance / TOLERANCE)
    allowed["E_exit"] = np.maximum(share * fields, UNDERFLOW)
    if hard.case.is_lit:
        expected["R"] = abs(expected["r"]) ** 2
        allowed["R"] = 2 * allowed["r"] * max(1, abs(expected["r"]).max())
        expected["reflectance"] = expected["R"].sum(axis=0)
        allowed["reflectance"] = 2 * allowed["R"]
        # An evanescent field carries no power, as a difference of terms of the size of its square.
        sizes = np.maximum(abs(expected["transmittance"]), fields**2)
        own = _POWER_OVER_FIELD * share * sizes + UNDERFLOW
        allowed["transmittance"] = np.minimum(allowed["transmittance"], own)
    substrate = hard.case.substrate
    if substrate.is_isotropic:
        # The unit p wave there has Ex = q/n, and the unit s wave Ey = 1.
        n, q = forward_wave(substrate, hard.case.xi)
        secant = n / q
        expected["t"] = expected["E_exit"] * [[secant], [1]]
        allowed["t"] = allowed["E_exit"] * max(1, abs(secant))
    return expected, allowed


@cache
def _normal_field(case: Case) -> np.ndarray:
    """The two factors that give Ez from Ex and Ey in the substrate's forward waves. They may be endless."""
    ctx = Digits()
    ctx.dps = 40
    with warnings_dropped():
        sample = Sample(ctx, single_point(replace(case, layers=[]).to_stack(), case.sweep))
    reflection = sample.reflection(sample.substrate, False, "substrate")
    fields = equations(ctx, sample.substrate, sample.xi).fields(ctx, identity(2) + reflection)
    try:
        return np.array(product(ctx, fields[2:3], inverse(fields[:2]))[0], complex)
    except ZeroDivisionError:
        return np.full(2, np.inf)


def _require_within(what: str, errors: np.ndarray, allowed: np.ndarray) -> None:
    """Raise LawViolation if an error is over what is allowed. The last axis of both is incoming p and s."""
    largest = np.atleast_2d(errors).max(axis=0)
    if (is_over := largest > allowed).any():
        worst = np.argmax(largest * is_over)
        raise LawViolation(f"{what} is {off_by(largest[worst], allowed[worst], is_relative=False)}")


def _check_normal_field(hard: HardCase, found: np.ndarray, allowed: np.ndarray) -> None:
    """Raise LawViolation unless Ez is right. Ex and Ey may be off by `allowed`, which carries over to Ez."""
    if not np.isfinite(found).all():
        raise LawViolation(f"Ez in E_exit of {hard.name} is not finite")
    factors = _normal_field(hard.case)
    errors = abs(found - factors @ hard.expected["E_exit"])
    _require_within(f"Ez in E_exit of {hard.name}", errors, allowed * (1 + abs(factors).sum()))


@np.errstate(all="ignore")
def check_hard(examiner: Examiner, hard: HardCase) -> None:
    """Raise LawViolation unless the solver's answer to the hard case is right in all that it holds."""
    answer = examiner.ask(hard.case)
    expected, allowed = expected_answer(hard, examiner.tolerance)
    if not (shared := [name for name in expected if name in answer]):
        raise Declined
    for name in shared:
        examiner.compared.add(name)
        found = answer[name][:2]
        errors = abs(found - expected[name])
        if not np.isfinite(errors).all():
            raise LawViolation(f"{name} of {hard.name} is not finite")
        _require_within(f"{name} of {hard.name}", errors, allowed[name])
        if np.isrealobj(expected[name]) and (found.real < -_NEGATIVE_SHARE * allowed[name]).any():
            raise LawViolation(f"{name} of {hard.name} is negative, {found.real.min():.1e}")
    if "E_exit" in shared:
        _check_normal_field(hard, answer["E_exit"][2], allowed["E_exit"])
