"""The verdict on each number: passed, inconclusive or failed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, reduce
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from berreman.result.quantities import QUANTITIES
from berreman_verify.precise.algebra import PrecisionError
from berreman_verify.precise.conditioning import DIGITS, LARGEST_EXCUSE, ROUNDINGS, TOLERANCE, jittered
from berreman_verify.precise.definitions import DEFINITIONS
from berreman_verify.precise.inputs import Point
from berreman_verify.precise.solution import Estimate, Rounds
from berreman_verify.validation.claims import Claim, Claims

if TYPE_CHECKING:
    from berreman_verify.certified.enclosures import Enclosure

# The verdicts, from best to worst.
PASSED, INCONCLUSIVE, FAILED = range(3)
VERDICTS = ("passed", "inconclusive", "failed")
# A power may be this far under 0 if it was found as a difference of others.
_NEGATIVE_NOISE = 1e-13
# Under a relative tolerance, what a number that is truly 0 may be.
ZERO_TOLERANCE = 1e-14
# A graded layer's tolerance is on its own scattering matrix, and the stack around it can magnify that.
_MAGNIFIED = 10
# A proof narrows its balls to so many digits.
_PROOF_DIGITS = 17
# A graded profile may compute in double precision.
_GRADED_DIGITS = 11


class Standard(NamedTuple):
    """What the numbers are held to.

    `absolute` and `relative` are the user's tolerances, or None. `graded` is the sum of the tolerances of the
    stack's graded layers.
    """

    absolute: float | None
    relative: float | None
    graded: float
    # The solver has said that the averaging in an incoherent layer does not hold.
    doubts_averaging: bool

    @property
    def is_users(self) -> bool:
        """Whether the user gave a tolerance, which nothing may then widen."""
        return self.absolute is not None or self.relative is not None

    @property
    def tolerance(self) -> float:
        """The error that any number may have, however small it is."""
        return self.absolute or (0.0 if self.relative else TOLERANCE)


class Comparison(NamedTuple):
    """Claimed numbers beside the true ones. Each array has the shape of the claim's values.

    `error`, `radius` (the uncertainty of the truth) and `allowed` are shares of `scale`.
    """

    scale: np.ndarray
    error: np.ndarray
    radius: np.ndarray
    allowed: np.ndarray
    impossible: np.ndarray
    # A number was given for what has no meaning.
    undefined: np.ndarray
    # The same for a ratio of 0 to 0, where any number will do.
    free: np.ndarray

    @property
    def clear(self) -> np.ndarray:
        """Which numbers are within the tolerance, wherever the truth lies within its radius."""
        return np.asarray((self.error + self.radius <= self.allowed) & ~self.impossible & ~self.undefined)


def _apart(name: str, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The distance between two values of a quantity; for an angle, the shorter way round."""
    difference = first - second
    if period := DEFINITIONS[name].period:
        difference = difference - period * np.round(difference.real / period)
    return np.asarray(abs(difference))


@np.errstate(all="ignore")
def compare(
    claim: Claim, values: np.ndarray, truth: Estimate, k0: float | np.ndarray, standard: Standard
) -> Comparison:
    """Compare some `values` of a claim with the truth, which has all of the quantity's numbers along its last
    axis. `k0` is ω/c in 1/m.
    """
    definition = DEFINITIONS[claim.quantity]
    unit = k0 if QUANTITIES[claim.quantity].unit == "m-1" else 1.0
    scale = np.maximum(unit, np.max(np.nan_to_num(abs(truth.value)), axis=-1, keepdims=True))
    true, radius, values = np.broadcast_arrays(
        truth.value[..., claim.places], truth.radius[..., claim.places], values
    )
    defined = ~np.isnan(true)
    error = _apart(claim.quantity, values, true)
    # The solver calls a ratio undefined if rounding makes it so, which is the largest error that it can have.
    error = np.where(
        np.isnan(error), (definition.period / 2 or definition.high) if definition.is_ratio else np.inf, error
    )
    allowed = np.full(error.shape, standard.tolerance)
    if standard.relative:
        allowed = np.where(
            abs(true) > 2 * radius,
            allowed + standard.relative * abs(true) / scale,
            np.maximum(allowed, ZERO_TOLERANCE),
        )
    slack = np.maximum(LARGEST_EXCUSE, allowed) * unit
    lowest = definition.low - (_NEGATIVE_NOISE if definition.is_square else slack)
    # With gain the truth itself leaves the range.
    in_range = (true.real + radius >= definition.low - _NEGATIVE_NOISE * unit) & (
        true.real - radius <= definition.high + TOLERANCE
    )
    outside = (values.real < lowest) | (values.real > definition.high + slack)
    given = ~defined & ~np.isnan(values)
    return Comparison(
        scale,
        np.where(defined, error / scale, 0),
        np.where(defined, radius / scale, 0),
        allowed,
        outside & (in_range | standard.doubts_averaging | (~defined & definition.is_ratio)),
        given & (not definition.is_ratio),
        given & definition.is_ratio,
    )


@dataclass(frozen=True)
class Finding:
    """The worst number of one point. `why` is a key of the report's diagnoses."""

    number: int
    verdict: int = PASSED
    why: str = "within"
    name: str = ""
    error: float = 0.0
    allowed: float = 0.0
    # How far rounding the inputs moves it, if that was needed.
    effect: float | None = None
    claimed: complex = 0.0
    z: float | None = None
    # Of the whole point.
    largest_error: float = 0.0
    free: int = 0
    # Why it was recomputed and not proved; None if it was proved, and empty if no proof was asked for.
    unproved: str | None = ""


class Truth:
    """The true numbers at one point, from a proof if that is wanted and can be had."""

    def __init__(self, point: Point, names: Sequence[str], standard: Standard, prove: bool) -> None:
        self.point = point
        self.standard = standard
        self.unproved = None if prove else ""
        self._proved: dict[str, Enclosure] = {}
        self._rounds: dict[int, Rounds] = {}
        if prove:
            from berreman_verify.certified.enclosures import enclosures

            self._proved = enclosures(point, names, _PROOF_DIGITS)

    def _recomputed(self, name: str, z: float | None) -> Estimate:
        digits = DIGITS
        if self.standard.graded:
            digits = max(
                _GRADED_DIGITS, min(DIGITS, math.ceil(-math.log10(self.standard.tolerance or 1)) + 1)
            )
        while True:
            try:
                return self._rounds.setdefault(digits, Rounds(self.point, digits)).estimate(name, z)
            except PrecisionError:
                if not self.standard.graded or digits == _GRADED_DIGITS:
                    raise
                digits = _GRADED_DIGITS

    def of(self, name: str, depths: Sequence[float]) -> Estimate:
        """A quantity at these depths in metres, as (depths or 1, numbers)."""
        if name in self._proved and not self._proved[name].reason:
            return Estimate(*(array[None] for array in self._proved[name].estimate))
        if name in self._proved:
            self.unproved = self.unproved or self._proved[name].reason
        estimates = (self._recomputed(name, z) for z in (depths if QUANTITIES[name].is_field else [None]))
        return Estimate(*map(np.array, zip(*estimates, strict=True)))


@dataclass(frozen=True)
class Judge:
    """Call it with a point's flat index and the indices of some depths, for the `Finding` there.

    It can be sent to another process. With `prove`, the truth comes from ball arithmetic where it can.
    """

    point: Point
    claims: Claims
    standard: Standard
    prove: bool

    def __call__(self, task: tuple[int, Sequence[int]]) -> Finding:
        try:
            return self._examine(*task)
        except PrecisionError:
            return Finding(
                task[0],
                INCONCLUSIVE,
                "pole",
                "the precise answer",
                math.inf,
                self.standard.tolerance,
                unproved="it is on a pole" if self.prove else "",
            )

    def _examine(self, number: int, rows: Sequence[int]) -> Finding:
        point = self.point.numbered(number)
        claims = self.claims.claims
        names = list(dict.fromkeys(claim.quantity for claim in claims))
        depths = [] if self.claims.z is None else self.claims.z[list(rows)].tolist()
        truth = Truth(point, names, self.standard, self.prove)
        findings = []
        free = 0
        k0 = 2 * np.pi / np.broadcast_to(point.problem.wavelength, point.problem.shape)[point.place]

        @cache
        def moved() -> list[Truth]:
            return [Truth(other, names, self.standard, self.prove) for other in jittered(point)]

        for claim in claims:
            values = claim.values[number, list(rows) if claim.values.shape[1] > 1 else slice(None)]
            true = truth.of(claim.quantity, depths)
            found = compare(claim, values, true, k0, self.standard)
            effect = None
            if not (found.clear | found.undefined).all():
                # Absorptance is what reflectance leaves, and no better conditioned.
                sources = (
                    ["absorptance", "reflectance"] if claim.quantity == "absorptance" else [claim.quantity]
                )
                effects = (
                    self._effect(
                        claim, truth.of(name, depths), [other.of(name, depths).value for other in moved()]
                    )
                    for name in sources
                )
                effect = reduce(np.maximum, effects) / found.scale
            findings.append(self._worst(number, claim, values, found, effect, depths))
            free += int(found.free.sum())
        largest = max(finding.largest_error for finding in findings)
        return replace(max(findings, key=severity), largest_error=largest, free=free, unproved=truth.unproved)

    def _effect(self, claim: Claim, true: Estimate, trials: list[np.ndarray]) -> np.ndarray:
        """A rounding that crosses the light line leaves power undefined, not moved."""
        effect = np.nan_to_num(_apart(claim.quantity, np.array(trials), true.value)).max(axis=0)
        return np.asarray(
            effect[..., claim.places] if self.standard.relative else effect.max(axis=-1, keepdims=True)
        )

    def _worst(
        self,
        number: int,
        claim: Claim,
        values: np.ndarray,
        found: Comparison,
        effect: np.ndarray | None,
        depths: list[float],
    ) -> Finding:
        standard = self.standard
        clear = found.clear
        verdicts = (PASSED,)
        whys = ("within",)
        choice = np.zeros(clear.shape, int)
        excuse = ROUNDINGS * np.broadcast_to(0.0 if effect is None else effect, clear.shape)
        if not clear.all():
            least = found.error - found.radius
            small = found.error <= LARGEST_EXCUSE
            by_rounding = least <= excuse
            by_grading = (least <= _MAGNIFIED * standard.graded) & (not standard.is_users)
            cases = [
                (found.impossible, FAILED, "impossible"),
                (found.undefined, FAILED, "undefined"),
                (clear, PASSED, "within"),
                (by_rounding & small & (not standard.is_users), PASSED, "conditioning"),
                (by_grading & small, PASSED, "graded"),
                (least <= found.allowed, INCONCLUSIVE, "unresolved"),
                (by_rounding, INCONCLUSIVE, "conditioning"),
                (by_grading, INCONCLUSIVE, "graded"),
                (np.True_, FAILED, "lost"),
            ]
            masks, verdicts, whys = zip(*cases, strict=True)
            choice = np.argmax(np.broadcast_arrays(*masks), axis=0)
        verdict = np.take(verdicts, choice)
        at = np.unravel_index(
            np.argmax(np.where(verdict == verdict.max(), found.error + ~clear, -1)), clear.shape
        )
        why = whys[choice[at]]
        allowed = found.allowed[at]
        if (
            verdict[at] != INCONCLUSIVE
            and why in ("conditioning", "graded", "lost")
            and not standard.is_users
        ):
            allowed = max(allowed, min(LARGEST_EXCUSE, max(excuse[at], _MAGNIFIED * standard.graded)))
        return Finding(
            number,
            int(verdict[at]),
            why,
            claim.names[at[1]],
            float(found.error[at]),
            float(allowed),
            None if effect is None else float(excuse[at] / ROUNDINGS),
            np.broadcast_to(values, clear.shape)[at].item(),
            depths[at[0]] if QUANTITIES[claim.quantity].is_field else None,
            float(found.error.max()),
        )


def severity(finding: Finding) -> tuple[int, bool, float]:
    """A key that sorts findings from best to worst."""
    return finding.verdict, finding.why != "within", finding.error
