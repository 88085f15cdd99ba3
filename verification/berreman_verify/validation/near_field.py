"""`validate_near_field`: integrate some points of a job's emission or heat transfer anew.

The references work in double precision and estimate their own errors, so a number is judged against the
tolerance of the job, and not against rounding.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple, cast

import numpy as np

from berreman import InputError, Job
from berreman.analysis.dipoles.heat import gap_of
from berreman.analysis.dipoles.sample import problem_of, samples_of
from berreman.array_types import Spectrum
from berreman.datasets.grids import reported
from berreman.datasets.near_field import Dipoles, Gap
from berreman.layers.stack import Stack
from berreman.progress import progress_bar
from berreman.result.labelled import Reportable, quantity_values
from berreman_verify.precise.algebra import PrecisionError
from berreman_verify.precise.dipoles.integrals import Reference
from berreman_verify.precise.dipoles.references import (
    count_of_films,
    reference_emission,
    reference_heat_transfer,
)
from berreman_verify.validation.arguments import checked_tolerance, require_count
from berreman_verify.validation.judging import FAILED, INCONCLUSIVE, PASSED, VERDICTS
from berreman_verify.validation.report import Report

_DIAGNOSES = {
    PASSED: "The numbers agree with the second route.",
    INCONCLUSIVE: "The second route is not accurate enough here to tell.",
    FAILED: "The two routes differ by more than the tolerance and the second one's own error.",
}
# The share of the tolerance that is asked of a reference.
_SHARPER = 0.2
# A power under this share of all that the dipole loses is held to the tolerance of that share.
_NEGLIGIBLE = 1e-8
# From the name of a quantity: its reference, and the size of which its error is a share.
_Truth = Callable[[str], tuple[Reference[float], float]]


class _Finding(NamedTuple):
    """The verdict on one number, whose error is a share of its size. Tuples of it sort from best to worst."""

    verdict: int
    error: float
    name: str
    place: tuple[int, ...]


def _of_dipole(point: Job, dipoles: Dipoles, tolerance: float) -> _Truth:
    stack, light = point.arguments()
    z = float(dipoles.depths(stack, light))
    del light["source_z"]

    @cache
    def power(name: str) -> Reference[float]:
        return reference_emission(stack, z, dipoles.dipole, name, tolerance=tolerance, **light)

    def truth(name: str) -> tuple[Reference[float], float]:
        if name != "trapped":
            return power(name), max(abs(power(name).value), _NEGLIGIBLE * power("purcell").value)
        values, errors = np.transpose([power(part) for part in ("purcell", "up", "down")])
        return Reference(values @ [1, -1, -1], errors.sum()), abs(values).sum()

    return truth


def _of_gap(point: Job, gap: Gap, tolerance: float) -> _Truth:
    stack, light = point.arguments()
    sample, _ = next(samples_of(problem_of(stack, cast(Spectrum, light)), (), "numpy", progress=False))
    above = Stack(stack.incident, stack.layers[: gap_of(sample, gap.gap).number], stack.substrate)

    def truth(_: str) -> tuple[Reference[float], float]:
        found = reference_heat_transfer(
            stack, gap=count_of_films(above, **light), tolerance=tolerance, **light
        )
        return found, abs(found.value)

    return truth


def _judged(found: float, name: str, truth: _Truth, tolerance: float) -> tuple[int, float]:
    """The verdict on a number, and its error as a share of its size."""
    try:
        reference, size = truth(name)
    except PrecisionError:
        return INCONCLUSIVE, math.inf
    size = max(size, np.finfo(float).tiny)
    error = float(abs(found - reference.value) / size) if np.isfinite(found) else math.inf
    doubt = reference.error / size
    if error > tolerance + doubt:
        return FAILED, error
    return PASSED if max(error, doubt) <= tolerance else INCONCLUSIVE, error


def validate_near_field(
    job: Job, result: Reportable, *, points: int | None = 4, seed: int = 0, tolerance: float | None = None
) -> Report:
    """Check the `result` of a job with an [emission] or a [heat_transfer] table by the second route.

    The `points` are those where its first quantity is largest and smallest, and random ones. None means all.
    An error may be the share `tolerance` of the number, which by default is the job's own.
    """
    calculation = job.near_field
    if calculation is None:
        raise InputError("The job has no [emission] or [heat_transfer] table; use validate.")
    if points is not None:
        require_count("points", points, least=1)
    require_count("seed", seed)
    allowed = checked_tolerance("tolerance", tolerance) or calculation.tolerance
    names = reported(job)
    if not (total := math.prod(job.shape)):
        return Report.of_empty_sweep(allowed)
    values = quantity_values(result, names, None)
    first = values[names[0]]
    chosen = [first.argmax(), first.argmin(), *np.random.default_rng(seed).permutation(total)[:points]]

    def axes_at(place: tuple[int, ...]) -> dict[str, np.ndarray]:
        return {**job.axes} | {dim: job.axes[dim][at] for dim, at in zip(job.dims, place, strict=True)}

    findings = []
    for number in progress_bar(list(dict.fromkeys(chosen))[:points], unit="point"):
        place = tuple(map(int, np.unravel_index(number, job.shape)))
        point = replace(job, axes=axes_at(place))
        if isinstance(calculation, Dipoles):
            truth = _of_dipole(point, calculation, _SHARPER * allowed)
        else:
            truth = _of_gap(point, calculation, _SHARPER * allowed)
        findings.append(
            max(_Finding(*_judged(values[name][place], name, truth, allowed), name, place) for name in names)
        )
    worst = max(findings)
    verdicts = [finding.verdict for finding in findings]
    return Report(
        ok=worst.verdict == PASSED,
        max_error=max(finding.error for finding in findings),
        points_total=total,
        points_checked=len(findings),
        points_failed=verdicts.count(FAILED),
        tolerance=0.0,
        relative_tolerance=allowed,
        error=worst.error,
        allowed=allowed,
        quantity=worst.name,
        index=worst.place,
        where={name: float(value) for name, value in axes_at(worst.place).items()},
        cause="the emission of a dipole" if isinstance(calculation, Dipoles) else "heat across a gap",
        diagnosis=_DIAGNOSES[worst.verdict],
        verdict=VERDICTS[worst.verdict],
        points_inconclusive=verdicts.count(INCONCLUSIVE),
        checked=tuple(names),
        scale=None,
        is_integral=True,
    )
