"""`validate`: recompute the riskiest points of a user's own job precisely."""

import warnings
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from tqdm import tqdm

from berreman import AccuracyWarning, InputError, Result, Stack, UndefinedWarning, solve
from berreman.checks import real_array, require_all
from berreman.result.labelled import swept_arrays
from berreman.result.result import response_of
from berreman.result.solving import solve_problem
from berreman.solver.backends import NUMPY_BLOCK
from berreman.solver.block import Block
from berreman.solver.problem import SWEEP_NAMES, Problem, boxes
from berreman_verify.kinds.counterpart import counterpart_of
from berreman_verify.paper.algorithm import paper_at
from berreman_verify.precise.algebra import PrecisionError
from berreman_verify.precise.conditioning import (
    DIGITS,
    ROUNDINGS,
    TOLERANCE,
    distance,
    precise_quantity,
    rounding_effect,
)
from berreman_verify.precise.sample import Point
from berreman_verify.precise.solution import PreciseResult
from berreman_verify.validation.external import ENTRIES, external_results
from berreman_verify.validation.report import Report
from berreman_verify.validation.risks import cause_at, media_scores, roughness, total

# A graded profile may compute in double precision.
_GRADED_DIGITS = 11
_PAPER_DIGITS = 20_000


@dataclass(frozen=True)
class _Finding:
    point: Point
    name: str
    error: float
    allowed: float
    # The effect of rounding the inputs; None if it was not needed.
    effect: float | None = None

    @property
    def failed(self) -> bool:
        return not self.error <= self.allowed


def _own(result: Result, name: str) -> np.ndarray:
    quantity, index = ENTRIES[name]
    return getattr(result, quantity)[(..., *index)]


def _risky_points(problem: Problem, scores: dict[str, np.ndarray], count: int) -> list[int]:
    """The top of each risk in turn, as flat indices. `scores` holds the risks known for all points."""
    best: dict[str, list[tuple[float, int]]] = {}
    start = 0
    for box in boxes(problem.shape, NUMPY_BLOCK):
        block = Block(problem, box)
        found = {risk: values[box or ...] for risk, values in scores.items()}
        found |= {risk: total(risk, by_place) for risk, by_place in media_scores(block).items()}
        for risk, values in found.items():
            flat = np.broadcast_to(values, block.shape).ravel()
            tops = [
                (flat[i], start + int(i)) for i in np.argsort(-flat, kind="stable")[:count] if flat[i] > 0
            ]
            best[risk] = sorted(best.get(risk, []) + tops, key=lambda top: -top[0])[:count]
        start += flat.size
    turns = (tops[rank][1] for rank in range(count) for tops in best.values() if rank < len(tops))
    return list(dict.fromkeys(turns))[:count]


def _disagreement(claimed: dict[str, np.ndarray], stable: Result) -> np.ndarray:
    """The cheapest pointer to a wrong number of another method: its distance from the stable one."""
    score = np.zeros(stable.shape)
    for name, values in claimed.items():
        own = _own(stable, name)
        with np.errstate(all="ignore"):
            gaps = np.where(
                np.isnan(own), 0, np.nan_to_num(abs(values - own) / np.maximum(1, abs(own)), nan=np.inf)
            )
        score = np.maximum(score, gaps.reshape(*stable.shape, -1).max(axis=-1))
    return score


def _examine(point: Point, claimed: dict[str, np.ndarray], tolerance: float, digits: int) -> _Finding:
    """The quantity that fails, or else the one with the largest error."""
    try:
        precise = PreciseResult(point, digits)
        errors = {}
        for name, values in claimed.items():
            quantity, index = ENTRIES[name]
            errors[name] = distance(values[point.place], precise_quantity(precise, quantity)[index])
        doubtful = {ENTRIES[name][0] for name, error in errors.items() if error > tolerance}
        effects = rounding_effect(point, doubtful, digits) if doubtful else {}
    except PrecisionError:
        return _Finding(point, "the precise answer", np.inf, tolerance, np.inf)
    findings = []
    for name, error in errors.items():
        effect = effects.get(ENTRIES[name][0])
        findings.append(_Finding(point, name, error, max(tolerance, ROUNDINGS * (effect or 0)), effect))
    return max(findings, key=lambda finding: (finding.failed, finding.error))


def _paper_verdict(point: Point, growth: float) -> str:
    """Whether the paper's formulas are right here, given the digits."""
    digits = round(60 + 3 * growth)
    if digits > _PAPER_DIGITS:
        return ""
    with suppress(InputError):
        with suppress(ZeroDivisionError):
            paper, precise = paper_at(point, digits).r, PreciseResult(point, DIGITS).r
            if all(abs(paper[i, i] - precise[i, i]) < 1e-12 * max(1, abs(precise[i, i])) for i in (0, 1)):
                return (
                    f" With {digits} digits the paper's formulas are right here, so this is rounding, not "
                    "a wrong formula."
                )
        return " The paper's formulas are singular here at any precision."
    return ""


def _diagnosis(worst: _Finding, method: str | None, growth: float) -> str:
    if worst.effect is None:
        return "the answer is within the tolerance."
    if worst.effect == np.inf:
        return "the problem is ill-conditioned: the point lies on a pole, or a graded profile is not smooth."
    if not worst.failed:
        return (
            "the problem is ill-conditioned: rounding the inputs alone moves the answer by "
            f"{worst.effect:.1e}."
        )
    text = f"the solver lost digits: rounding the inputs moves the answer by only {worst.effect:.1e}."
    if method == "transfer":
        return f'{text}{_paper_verdict(worst.point, growth)} Use method="stable".'
    return text if method else f"{text} Or the other program follows other conventions."


def validate(
    stack: Stack,
    *,
    results: Any = None,
    risky: int = 24,
    random: int = 8,
    seed: int = 0,
    tolerance: float = TOLERANCE,
    progress: bool = True,
    **arguments: Any,
) -> Report:
    """Solve a sweep with `solve`'s arguments, and recompute its `risky` riskiest and `random` random points.

    A point passes if it is within `tolerance`, or within 200 times the effect of rounding its inputs.
    `results` checks another program's numbers instead: a mapping with any of "r", "t", "R", "reflectance",
    "transmittance", "absorptance" or entries such as "R_pp", or the path of a CSV or NPZ file with them.
    """
    for name, count in (("risky", risky), ("random", random), ("seed", seed)):
        if not isinstance(count, int | np.integer) or count < 0 or risky == random == 0:
            raise InputError(
                f"{name}={count!r} must be a whole number, not negative, and some point must be checked."
            )
    require_all(real_array("tolerance", tolerance) > 0, "tolerance", tolerance, "it must be positive")
    method = arguments.get("method", "stable") if results is None else None
    with warnings.catch_warnings():
        # The report says the same, with more to go on.
        warnings.simplefilter("ignore", AccuracyWarning)
        warnings.simplefilter("ignore", UndefinedWarning)
        result = solve(stack, **arguments)
        problem = response_of(result).problem
        if not problem.points:
            return Report(True, 0.0, 0, 0, 0, tolerance)
        stable = result if result.method == "stable" else solve_problem(problem)
        names = ["r", "t"] * (not problem.survey.incoherent) + ["reflectance", "transmittance"]
        claimed = (
            {name: _own(result, name) for name in names}
            if results is None
            else external_results(results, problem)
        )
        scores = {} if method == "stable" else {"disagreement": _disagreement(claimed, stable)}
        reach = np.maximum(1, abs(stable.xi))[..., None, None]
        amplitudes = (
            np.concatenate([stable.r, response_of(stable).phases("r").solution.exit / reach], -1)
            if (not problem.survey.incoherent)
            else stable.reflectance
        )
        scores["resonance"] = roughness(amplitudes, len(problem.shape))
        if not problem.survey.incoherent:
            scores["not finite"] = 1.0 - np.isfinite(amplitudes).all(axis=(-1, -2))
        chosen = _risky_points(problem, scores, risky)
        others = np.random.default_rng(seed).choice(
            problem.points, min(problem.points, risky + random), replace=False
        )
        chosen = list(dict.fromkeys([*chosen, *others.tolist()]))[: risky + random]
        graded = sum(counterpart_of(layer).tolerance() for layer in stack.layers)
        tolerance = max(tolerance, 10 * graded)
        base = Point.of(problem, {name: arguments[name] for name in SWEEP_NAMES if name in arguments}, ())
        findings = [
            _examine(
                base._replace(place=tuple(map(int, np.unravel_index(flat, problem.shape)))),
                claimed,
                tolerance,
                _GRADED_DIGITS if graded else DIGITS,
            )
            for flat in tqdm(chosen, unit="point", disable=None if progress else True, leave=False)
        ]
        worst = max(findings, key=lambda finding: (finding.failed, finding.error))
        index = worst.point.place
        block = Block(problem, tuple(slice(i, i + 1) for i in index) or None)
        cause, growth = cause_at(block, float(scores["resonance"][index]), method != "stable")
        return Report(
            ok=not worst.failed,
            max_error=max(finding.error for finding in findings),
            points_total=problem.points,
            points_checked=len(findings),
            points_failed=sum(finding.failed for finding in findings),
            tolerance=float(tolerance),
            error=worst.error,
            allowed=float(worst.allowed),
            quantity=worst.name,
            index=index,
            where={
                name: float(np.broadcast_to(values, problem.shape)[index])
                for name, values in swept_arrays(problem).items()
            },
            cause=cause,
            ill_conditioned=worst.effect is not None and ROUNDINGS * worst.effect >= worst.error,
            diagnosis=_diagnosis(worst, method, growth),
        )
