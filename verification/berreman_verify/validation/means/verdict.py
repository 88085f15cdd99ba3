"""The report on some means: their own verdict, joined with that on the rays which were recomputed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from berreman.checks import Shape
from berreman.generated import Number
from berreman_verify.validation.judging import FAILED, INCONCLUSIVE, PASSED, VERDICTS
from berreman_verify.validation.report import Report

_DIAGNOSES = (
    "the means agree with those over verification's own rays.",
    "verification's own mean did not settle, as over a narrow resonance or very fine fringes; or the light "
    "is too faint for it, or a graded layer's tolerance too wide.",
    "the mean differs from that over verification's own rays.",
)
# A ray that was not checked may be off by so many times the most of those that were.
_UNCHECKED_RAYS = 3


class MeanErrors(NamedTuple):
    """The errors of one quantity, as arrays (points, numbers) in one unit. A wrong NaN's is endless."""

    names: Sequence[str]
    error: np.ndarray
    # How far verification's own mean may be off.
    radius: np.ndarray
    allowed: np.ndarray
    # The unit: the other arrays are shares of it.
    scale: np.ndarray | float = 1.0

    @property
    def verdicts(self) -> np.ndarray:
        """A number passes only if it would wherever the truth lies within the radius, and fails likewise."""
        with np.errstate(invalid="ignore"):
            fails = np.isinf(self.error) | (self.error - self.radius > self.allowed)
        return np.select([fails, self.error + self.radius <= self.allowed], [FAILED, PASSED], INCONCLUSIVE)


def ray_error(of_rays: Report) -> float:
    """How far the solver's rays, of which the means are made, may be off. Only a few were checked."""
    return _UNCHECKED_RAYS * of_rays.max_error


def report_on(
    errors: Sequence[MeanErrors], shape: Shape, swept: Mapping[str, Number], rays: int, of_rays: Report
) -> Report:
    """The report on means over so many `rays`, in a sweep of this shape, whose arrays are `swept`."""
    verdicts = np.concatenate([one.verdicts for one in errors], axis=1)
    error, allowed = (
        np.concatenate(part, axis=1)
        for part in zip(*((one.error, one.allowed) for one in errors), strict=True)
    )
    with np.errstate(all="ignore"):
        rank = np.where(verdicts == verdicts.max(), np.nan_to_num(error / allowed), -1)
    point, number = np.unravel_index(np.argmax(rank), rank.shape)
    index = tuple(map(int, np.unravel_index(point, shape)))
    verdict = int(verdicts.max())
    scale = np.concatenate([np.broadcast_to(one.scale, one.error.shape) for one in errors], axis=1)
    notes = (
        f"Each mean was found anew from {rays:,} rays in double precision, which is no proof.",
        f"{of_rays.points_checked} single rays were checked at high precision: {of_rays.verdict}.",
    )
    if VERDICTS.index(of_rays.verdict) > verdict:
        return replace(of_rays, notes=(*of_rays.notes, *notes, "This report is on those rays."))
    return Report(
        ok=verdict == PASSED,
        max_error=float(error.max()),
        points_total=math.prod(shape),
        points_checked=math.prod(shape),
        points_failed=int(np.sum(verdicts.max(axis=1) == FAILED)),
        points_inconclusive=int(np.sum(verdicts.max(axis=1) == INCONCLUSIVE)),
        tolerance=0.0,
        error=float(error[point, number]),
        allowed=float(allowed[point, number]),
        quantity=[name for one in errors for name in one.names][number],
        index=index,
        where={name: float(np.broadcast_to(values, shape)[index]) for name, values in swept.items()},
        cause="a mean over many rays",
        diagnosis=_DIAGNOSES[verdict],
        verdict=VERDICTS[verdict],
        notes=notes,
        warnings=of_rays.warnings,
        is_mean=True,
        scale=float(scale[point, number]),
    )
