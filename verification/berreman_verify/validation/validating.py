"""`validate`: recompute a user's own job precisely, at its riskiest points or at all of them."""

import math
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from berreman.array_types import Light
from berreman.errors import AccuracyWarning, AveragingWarning, InputError, UndefinedWarning
from berreman.extras import require
from berreman.layers.stack import Stack
from berreman.propagation.backends import thread_count
from berreman.propagation.block import Block
from berreman.propagation.problem import SWEEP_NAMES, Problem
from berreman.result.labelled import swept_arrays
from berreman.result.quantities import QUANTITIES, available_quantities, chosen_quantities, computed
from berreman.result.result import Result, response_of
from berreman.solver.solving import solve, solve_problem
from berreman.solver.spread import Spread
from berreman_verify.cores import on_all_cores
from berreman_verify.kinds.counterpart import counterpart_of
from berreman_verify.precise.conditioning import TOLERANCE
from berreman_verify.precise.inputs import Point, users_functions
from berreman_verify.validation.arguments import checked_depths, checked_tolerance, require_count
from berreman_verify.validation.claims import Claims, Results, claims_in, columns_in
from berreman_verify.validation.comparing import Standard
from berreman_verify.validation.diagnosis import diagnosis
from berreman_verify.validation.judging import (
    FAILED,
    INCONCLUSIVE,
    PASSED,
    VERDICTS,
    Finding,
    Judge,
    severity,
)
from berreman_verify.validation.means.linear import AskedOfMeans, report_on_means
from berreman_verify.validation.report import Report
from berreman_verify.validation.risks import cause_at
from berreman_verify.validation.sampling import (
    DEPTHS_A_POINT,
    MOST_SUSPECT_DEPTHS,
    resonance_at,
    sampled_depths,
    sampled_points,
    suspicion,
)

# Beyond the sample, at most so many points at which the claims differ from our solver are recomputed.
_MOST_SUSPECTS = 200


class _SolveArguments(Light, total=False):
    """The keywords that go on to `solve`."""

    method: str
    backend: str
    threads: int | None


def _own_claims(
    result: Result,
    problem: Problem,
    quantities: Sequence[str] | None,
    z: np.ndarray | None,
    ignore: Sequence[str],
) -> Claims:
    """The claims that a result of our own solver makes."""
    stack = problem.stack
    if result.shape != problem.shape:
        raise InputError(f"The results have shape {result.shape}; the sweep needs {problem.shape}.")
    if isinstance(quantities, str) and quantities == "all":
        names = [name for name in available_quantities(stack, z) if not QUANTITIES[name].entry_of]
    else:
        names = chosen_quantities(stack, quantities, z)
        if quantities is None and "r" not in names:
            names += ["mueller_r", "layer_absorptance"]
    return claims_in(computed(response_of(result), names, z), problem, z, ignore)


def _require_no_numbers(results: "Result | Results", problem: Problem, ignore: Sequence[str]) -> None:
    """Numbers that are given for an empty sweep would pass unseen."""
    if isinstance(results, Result):
        has_numbers = 0 not in results.shape
    else:
        has_numbers = all(np.size(values) for values in columns_in(results, problem, ignore).values())
    if has_numbers:
        raise InputError("The sweep is empty, but results holds numbers; give the sweep that they belong to.")


def _notes(
    findings: list[Finding], claims: Claims, standard: Standard, problem: Problem, everywhere: bool
) -> list[str]:
    """A sentence for everything that was excused, assumed or left out."""
    notes = []
    excused = Counter(finding.why for finding in findings if finding.verdict == PASSED)
    for why, cause in (
        ("conditioning", "they are ill-conditioned"),
        ("graded", "a graded layer has a tolerance of its own"),
    ):
        if excused[why]:
            largest = max(
                finding.error for finding in findings if (finding.verdict, finding.why) == (PASSED, why)
            )
            notes.append(
                f"{excused[why]} points pass with errors up to {largest:.1e}, over the tolerance, because "
                f"{cause}."
            )
    if free := sum(finding.free for finding in findings):
        notes.append(
            f"{free} values of Ψ, Δ or depolarisation belong to light that is absent, and could not be "
            "checked."
        )
    notes += standard.notes
    if not everywhere and claims.z is not None and len(claims.z) > DEPTHS_A_POINT:
        notes.append(
            f"At each point, {DEPTHS_A_POINT} of the {len(claims.z)} depths were recomputed, or more where "
            "the numbers differ from our solver's."
        )
    unproved = Counter(finding.unproved for finding in findings if finding.unproved)
    notes += [
        f"{count} points were recomputed without proof: {reason}." for reason, count in unproved.items()
    ]
    if places := users_functions(problem):
        notes.append(f"The values of your own functions count as exact data: {', '.join(places)}.")
    if standard.doubts_averaging:
        notes.append("Averaging does not describe an incoherent layer of this stack, so no answer can pass.")
    return notes


def validate(
    stack: Stack,
    *,
    results: "Result | Results | None" = None,
    quantities: Sequence[str] | None = None,
    z: ArrayLike | None = None,
    ignore: Sequence[str] = (),
    everywhere: bool = False,
    risky: int = 24,
    random: int = 8,
    seed: int = 0,
    tolerance: float | None = None,
    relative_tolerance: float | None = None,
    progress: bool = True,
    spread: Spread | None = None,
    **arguments: Unpack[_SolveArguments],
) -> Report:
    """Solve a sweep with `solve`'s arguments, and recompute some of its points at high precision.

    Args:
        results [Result, Dataset, dict or path]: Other numbers to check, in place of the solver's: by names
            such as "r", "R_pp" or "psi_deg", or in a file laid out as by `berreman run`. Every column is
            checked, unless `ignore` names it.
        quantities [list]: The names of what to check, or "all".
        z [m; list]: The depths at which to check fields.
        ignore [list]: The names of columns to leave unchecked.
        everywhere [flag]: Whether to check every point, by proof where there is one. It needs the extra
            `certify`.
        risky [integer]: How many of the riskiest points to check.
        random [integer]: How many random points to check as well.
        tolerance [as the quantity; number]: How far a number may be off. It is relative where that number is
            over 1. If neither tolerance is given, a number may be off by 1e-10, or by up to 1e-6 where the
            report says why.
        relative_tolerance [1; number]: The share of itself by which a number may be off, on top of that.
        spread [Spread]: Every mean over it is found anew and held to its tolerance, and some rays are
            recomputed.

    >>> import berreman as bm
    >>> glass = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=1.5))
    >>> validate(glass, wavelength=633 * bm.nm, angle_deg=0, results={"R_pp": 0.0401}).verdict
    'failed'
    """
    for name, count in (("risky", risky), ("random", random), ("seed", seed)):
        require_count(name, count)
    if risky == random == 0 and not everywhere:
        raise InputError("risky and random are both 0, but some point must be checked.")
    tolerances = (
        checked_tolerance("tolerance", tolerance),
        checked_tolerance("relative_tolerance", relative_tolerance),
    )
    ignore = [ignore] if isinstance(ignore, str) else ignore
    z = checked_depths(z)
    if everywhere:
        require("flint", "Checking every point")
    if spread is not None:
        check_rays = partial(
            validate, everywhere=everywhere, risky=risky, random=random, seed=seed, progress=progress
        )
        asked = AskedOfMeans(results, quantities, z, ignore, *tolerances)
        return report_on_means(stack, spread, arguments, asked, check_rays)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        # Whether a number is rightly undefined is part of the check.
        warnings.simplefilter("ignore", UndefinedWarning)
        result = solve(stack, **arguments)
        problem = response_of(result).problem
        if not problem.points:
            if results is not None:
                _require_no_numbers(results, problem, ignore)
            return Report.of_empty_sweep(tolerance or TOLERANCE)
        light = None
        if results is None or isinstance(results, Result):
            judged = result if results is None else results
            claims = _own_claims(judged, problem, quantities, z, ignore)
            light = np.stack([np.ravel(judged.wavelength), np.ravel(judged.xi)], axis=-1)
        elif quantities is None:
            claims = claims_in(columns_in(results, problem, ignore), problem, z, ignore)
        else:
            raise InputError(
                "Every column of results is checked, so leave quantities out; ignore= drops some."
            )
        standard = Standard(
            *tolerances,
            sum(counterpart_of(layer).tolerance() for layer in stack.layers),
            any(issubclass(entry.category, AveragingWarning) for entry in caught),
        )
        stable = result if result.method == "stable" else solve_problem(problem)
        point = Point.of(
            problem, {name: given for name, given in arguments.items() if name in SWEEP_NAMES}, ()
        )
        judge = Judge(point, claims, standard, everywhere, light)
        cores = thread_count(arguments.get("threads"))
        if everywhere:
            rows = range(1 if claims.z is None else len(claims.z))
            findings = list(on_all_cores(judge, [(n, rows) for n in range(problem.points)], cores, progress))
            left = 0
        else:
            findings, left = _sampled_findings(judge, stable, (risky, random, seed), progress)
        method = result.method if results is None else None
        report = _report(findings, left, judge, stable, method)
    for entry in {str(entry.message): entry for entry in caught}.values():
        # The report says more than a warning about accuracy does, and holds it.
        if not issubclass(entry.category, AccuracyWarning):
            warnings.warn_explicit(entry.message, entry.category, entry.filename, entry.lineno)
    return replace(report, warnings=tuple(dict.fromkeys(str(entry.message) for entry in caught)))


def _sampled_findings(
    judge: Judge, stable: Result, sample: tuple[int, int, int], progress: bool
) -> tuple[list[Finding], int]:
    """The findings at a `sample` (risky, random, seed) of points, and then wherever the claims differ from
    our solver; and how many such points are left.
    """
    scores = suspicion(judge.claims, stable, judge.standard)
    z = judge.claims.z

    def examined(numbers: list[int]) -> Iterator[Finding]:
        tasks = [(n, sampled_depths(scores[n], 1 if z is None else len(z), sample[2], n)) for n in numbers]
        return on_all_cores(judge, tasks, 1, progress)

    chosen = sampled_points(stable, scores, *sample)
    findings = list(examined(chosen))
    if any(finding.verdict == FAILED for finding in findings):
        return findings, 0
    worst = scores.max(axis=-1)
    suspects = [n for n in np.argsort(-worst, kind="stable")[: np.sum(worst > 1)].tolist() if n not in chosen]
    for finding in examined(suspects[:_MOST_SUSPECTS]):
        findings.append(finding)
        if finding.verdict == FAILED:
            return findings, 0
    unfinished = np.flatnonzero(np.sum(scores > 1, axis=-1) > MOST_SUSPECT_DEPTHS).tolist()
    return findings, len({*suspects[_MOST_SUSPECTS:], *unfinished})


def _report(findings: list[Finding], left: int, judge: Judge, stable: Result, method: str | None) -> Report:
    standard = judge.standard
    claims = judge.claims
    worst = max(findings, key=severity)
    point = judge.point.numbered(worst.number)
    problem = point.problem
    index = point.place
    block = Block(problem, tuple(slice(i, i + 1) for i in index) or None)
    cause, growth = cause_at(block, resonance_at(stable, index), method != "stable")
    notes = _notes(findings, claims, standard, problem, judge.prove)
    if left:
        notes.append(
            f"{left} more points differ from our solver by over the tolerance; check them with --all (in "
            "Python, everywhere=True)."
        )
    verdict = max(worst.verdict, INCONCLUSIVE if left or standard.doubts_averaging else PASSED)
    where = {
        name: float(np.broadcast_to(values, problem.shape)[index])
        for name, values in swept_arrays(problem).items()
    }
    return Report(
        ok=verdict == PASSED,
        max_error=max(max(finding.largest_error, finding.error) for finding in findings),
        points_total=problem.points,
        points_checked=len(findings),
        points_failed=sum(finding.verdict == FAILED for finding in findings),
        tolerance=standard.tolerance,
        error=math.inf if worst.why == "undefined" else worst.error,
        allowed=worst.allowed,
        quantity=worst.name,
        index=index,
        where=where if worst.z is None else where | {"z": worst.z},
        cause=cause,
        ill_conditioned=worst.why in ("conditioning", "neighbour", "pole", "grazing"),
        diagnosis=diagnosis(worst, point, claims, method, growth),
        verdict=VERDICTS[verdict],
        points_inconclusive=sum(finding.verdict == INCONCLUSIVE for finding in findings),
        points_proved=sum(finding.unproved is None for finding in findings),
        relative_tolerance=standard.relative,
        checked=tuple(claims.checked),
        ignored=tuple(claims.ignored),
        notes=tuple(notes),
        scale=worst.scale,
    )
