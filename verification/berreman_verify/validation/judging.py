"""The verdict on each number: passed, inconclusive or failed.

A number that is off by more than its tolerance may have an *excuse*: no solver in double precision can do
better than the effect of rounding its inputs, and a graded layer is solved only to its own tolerance.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from berreman.result.quantities import QUANTITIES
from berreman_verify.precise.algebra import NoGrazingLimit, PrecisionError
from berreman_verify.precise.conditioning import LARGEST_EXCUSE, ROUNDINGS, TOLERANCE, jittered
from berreman_verify.precise.definitions import DEFINITIONS
from berreman_verify.precise.inputs import Point
from berreman_verify.validation.claims import Claim, Claims
from berreman_verify.validation.comparing import Comparison, Standard, apart, compare
from berreman_verify.validation.truth import DECIMALS, Truth, true_light

# The verdicts, from best to worst.
PASSED, INCONCLUSIVE, FAILED = range(3)
VERDICTS = ("passed", "inconclusive", "failed")
# A graded layer's tolerance is on its own scattering matrix, and the stack around it can magnify that.
MAGNIFIED = 10
# Any entry of a matrix may be off by this share of the largest: a few of that one's roundings.
_SHARED_ROUNDING = 2.0**-50
# The truth is sharp enough once its radius is under this share of the tolerance, or of its own rounding.
_SHARP = 0.01


@dataclass(frozen=True)
class Finding:
    """The worst number of the point with the flat index `number`. `why` is a key of the diagnoses."""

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
    # The largest error of the whole point, and how many of its numbers were free to be anything.
    largest_error: float = 0.0
    free: int = 0
    # Why it was recomputed and not proved; None if it was proved, and empty if no proof was asked for.
    unproved: str | None = ""
    # The true number, and the size of which `error`, `allowed` and `effect` are shares.
    true: complex = 0.0
    scale: float = 1.0


def severity(finding: Finding) -> tuple[int, bool, float]:
    """A key that sorts findings from best to worst."""
    return finding.verdict, finding.why != "within", finding.error


class Effects(NamedTuple):
    """What may excuse the error of each number, as shares of the comparison's scale."""

    # How far rounding the inputs moves it.
    own: np.ndarray
    # The most that this moves any entry of the same quantity.
    largest: np.ndarray
    # The error that the tolerances of the graded layers may leave in it.
    grading: np.ndarray


def verdicts_of(found: Comparison, effects: Effects, standard: Standard) -> tuple[np.ndarray, np.ndarray]:
    """The verdict on each number, and why.

    A number passes only if it would wherever the truth lies within its radius, and fails likewise.
    """
    with np.errstate(invalid="ignore"):
        most = found.error + found.radius
        least = np.nan_to_num(found.error - found.radius, posinf=np.inf)
    may_be_excused = (most <= LARGEST_EXCUSE) & (not standard.is_users)
    by_grading = 0.0 if standard.is_users else effects.grading
    # The first that applies decides.
    rules = [
        (found.impossible, FAILED, "impossible"),
        (found.undefined, FAILED, "undefined"),
        (found.clear, PASSED, "within"),
        (may_be_excused & (most <= ROUNDINGS * effects.own), PASSED, "conditioning"),
        (may_be_excused & (most <= by_grading), PASSED, "graded"),
        ((least <= found.allowed) & ~found.missing, INCONCLUSIVE, "unresolved"),
        (least <= ROUNDINGS * effects.own, INCONCLUSIVE, "conditioning"),
        (least <= by_grading, INCONCLUSIVE, "graded"),
        ((least <= ROUNDINGS * effects.largest) & (not standard.relative), INCONCLUSIVE, "neighbour"),
        (np.True_, FAILED, "lost"),
    ]
    masks, verdicts, whys = zip(*rules, strict=True)
    first = np.argmax(np.broadcast_arrays(*masks), axis=0)
    return np.take(verdicts, first), np.take(whys, first)


class _Examination:
    """The claims at one point and at some depths, given by their indices `rows`."""

    def __init__(self, judge: "Judge", number: int, rows: Sequence[int]) -> None:
        self.number = number
        self._prove = judge.prove
        self.rows = list(rows)
        self.standard = judge.standard
        self.depths = [] if judge.claims.z is None else judge.claims.z[self.rows].tolist()
        point = judge.point.numbered(number)
        self.wavelength, self.xi = true_light(point)
        names = list(dict.fromkeys(claim.quantity for claim in judge.claims.claims))
        if "absorptance" in names:
            names.append("reflectance")
        graded_tolerance = self.standard.tolerance if self.standard.graded else None
        self.truth, *self.moved = (
            Truth(one, names, judge.prove, graded_tolerance) for one in (point, *jittered(point))
        )

    def _compared(self, claim: Claim, values: np.ndarray) -> tuple[Comparison, int]:
        """The comparison with a truth that is sharp enough, if one can be had; and the decimals of that."""
        k0 = 2 * np.pi / self.wavelength
        for decimals in DECIMALS[:1] if self.standard.graded else DECIMALS:
            true = self.truth.of(claim.quantity, self.depths, decimals)
            found = compare(claim, values, true, k0, self.standard)
            if DEFINITIONS[claim.quantity].is_ratio and found.missing.any():
                # NaN is a right answer where the light is lost to double precision. A wrong number is not.
                is_lost = np.broadcast_to(self.truth.too_faint(claim.quantity), true.value.shape)
                excused = found.missing & is_lost[..., claim.places]
                found = found._replace(
                    error=np.where(excused, 0, found.error),
                    radius=np.where(excused, 0, found.radius),
                    missing=found.missing & ~excused,
                )
            is_blunt = found.radius > _SHARP * found.allowed
            # More digits do nothing for the rounding of the truth to double precision.
            is_blunt &= _SHARP * true.radius[..., claim.places] > 2.0**-53 * abs(
                true.value[..., claim.places]
            )
            # Light that seems absent may only be faint.
            if not ((is_blunt & ~found.clear) | found.free).any():
                break
        return found, decimals

    @np.errstate(invalid="ignore")
    def _effects(self, claim: Claim, decimals: int, scale: np.ndarray) -> Effects:
        # Absorptance is what reflectance leaves, and no better conditioned.
        names = ["absorptance", "reflectance"] if claim.quantity == "absorptance" else [claim.quantity]
        changes = []
        for name in names:
            true = self.truth.of(name, self.depths, decimals).value
            changes += [
                apart(name, other.of(name, self.depths, decimals).value, true) for other in self.moved
            ]
        # A rounding that crosses the light line leaves power undefined, not moved.
        effect = np.nan_to_num(changes, posinf=0).max(axis=0)
        own = effect[..., claim.places]
        largest_entry = np.nan_to_num(abs(true), posinf=0).max(axis=-1, keepdims=True)
        if not self.standard.relative:
            own = np.maximum(own, _SHARED_ROUNDING / ROUNDINGS * largest_entry)
        # An error of the amplitudes turns an angle by as many radians.
        unit = math.degrees(1) if QUANTITIES[claim.quantity].unit == "degree" else 1.0
        grading = MAGNIFIED * self.standard.graded * np.maximum(1, np.maximum(unit, largest_entry) / scale)
        return Effects(own / scale, effect.max(axis=-1, keepdims=True) / scale, grading)

    def _worst_number(self, claim: Claim) -> Finding:
        values = claim.values[self.number, self.rows if claim.values.shape[1] > 1 else slice(None)]
        found, decimals = self._compared(claim, values)
        is_settled = (found.clear | found.undefined).all()
        nothing = np.zeros(found.error.shape)
        effects = Effects(*[nothing] * 3) if is_settled else self._effects(claim, decimals, found.scale)
        verdicts, whys = verdicts_of(found, effects, self.standard)
        rank = np.where(verdicts == verdicts.max(), found.error + ~found.clear, -1)
        at = np.unravel_index(np.argmax(rank), rank.shape)
        allowed = found.allowed[at]
        if verdicts[at] != INCONCLUSIVE and not found.clear[at] and not self.standard.is_users:
            excuse = max(ROUNDINGS * effects.own[at], effects.grading[at])
            allowed = max(allowed, min(LARGEST_EXCUSE, excuse))
        return Finding(
            self.number,
            int(verdicts[at]),
            str(whys[at]),
            claim.names[at[1]],
            float(found.error[at]),
            float(allowed),
            None if is_settled else float(effects.own[at]),
            np.broadcast_to(values, rank.shape)[at].item(),
            self.depths[at[0]] if QUANTITIES[claim.quantity].is_field else None,
            float(found.error.max()),
            int(found.free.sum()),
            true=found.true[at].item(),
            scale=float(found.scale[at]),
        )

    def of_claim(self, claim: Claim) -> Finding:
        """The worst number of one claim. If it has no precise answer, it is inconclusive."""
        try:
            return self._worst_number(claim)
        except PrecisionError as error:
            why = "grazing" if isinstance(error, NoGrazingLimit) else "pole"
            self.truth.unproved = self.truth.unproved or ("it has no answer" if self._prove else "")
            name = f"the precise {claim.quantity}"
            return Finding(self.number, INCONCLUSIVE, why, name, math.inf, self.standard.tolerance)

    def of_light(self, wavelength: float, xi: float) -> list[Finding]:
        """A finding for each of these two that is not what the sweep asks for."""
        scales = {"wavelength": self.wavelength, "xi": max(1, abs(self.xi))}
        differences = {"wavelength": wavelength - self.wavelength, "xi": xi - self.xi}
        errors = {name: abs(difference) / scales[name] for name, difference in differences.items()}
        allowed = max(TOLERANCE, self.standard.tolerance)
        return [
            Finding(self.number, FAILED, "light", name, error, allowed, scale=scales[name])
            for name, error in errors.items()
            if not error <= allowed
        ]


@dataclass(frozen=True)
class Judge:
    """Call it with a point's flat index and the indices of some depths, for the `Finding` there.

    It can be sent to another process. With `prove`, the truth comes from ball arithmetic where it can.
    `light` holds the wavelength and ξ that a `Result` states for each point, (points, 2), or is None.
    """

    point: Point
    claims: Claims
    standard: Standard
    prove: bool
    light: np.ndarray | None = None

    def __call__(self, task: tuple[int, Sequence[int]]) -> Finding:
        number, rows = task
        examination = _Examination(self, number, rows)
        findings = [examination.of_claim(claim) for claim in self.claims.claims]
        if self.light is not None:
            findings += examination.of_light(*self.light[number].tolist())
        return replace(
            max(findings, key=severity),
            largest_error=max(finding.largest_error for finding in findings),
            free=sum(finding.free for finding in findings),
            unproved=examination.truth.unproved,
        )
