"""The diagnosis in a report: words for why the worst point came out as it did."""

import math
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal

import numpy as np

from berreman.errors import InputError
from berreman_verify.kinds.counterpart import counterpart_of
from berreman_verify.paper.algorithm import paper_at
from berreman_verify.precise.conditioning import DIGITS
from berreman_verify.precise.inputs import Point
from berreman_verify.precise.solution import PreciseResult
from berreman_verify.validation.claims import Claims
from berreman_verify.validation.judging import Finding

# The paper's algorithm is not tried where it would need more digits than this.
_PAPER_DIGITS = 20_000
# A column counts as cut short in print if its longest number has from so few to so many digits.
_FEWEST_DIGITS = 3
_MOST_DIGITS = 13
# The digits are counted in so many numbers of a column.
_DIGIT_SAMPLE = 500
# Another convention explains a number if it leaves under this share of the error.
_LEFT_BY_CONVENTION = 1e-3
# Lost digits are not the first guess for an error over this share of the number.
_GROSS = 1e-3


def _paper_verdict(point: Point, growth: float) -> str:
    """A sentence on whether the paper's formulas are right here, given enough digits for the `growth`."""
    digits = round(60 + 3 * growth)
    if digits > _PAPER_DIGITS:
        return ""
    with suppress(InputError):
        with suppress(ZeroDivisionError):
            paper = paper_at(point, digits).r
            precise = PreciseResult(point, DIGITS).r
            if all(abs(paper[i, i] - precise[i, i]) < 1e-12 * max(1, abs(precise[i, i])) for i in (0, 1)):
                return (
                    f" With {digits} digits the paper's formulas are right here, so this is rounding, not "
                    "a wrong formula."
                )
        return " The paper's formulas are singular here at any precision."
    return ""


def _printed_rounding(column: np.ndarray) -> tuple[int, float]:
    """The digits to which a column was printed, and the error that this leaves; (0, 0) if it was not cut."""
    parts = np.concatenate([column.real.ravel(), column.imag.ravel()]).astype(float)
    parts = parts[np.isfinite(parts) & (parts != 0)]
    some = parts[:: len(parts) // _DIGIT_SAMPLE + 1].tolist()
    digits = max((len(Decimal(repr(part)).normalize().as_tuple().digits) for part in some), default=0)
    if digits > _MOST_DIGITS and np.array_equal(parts, parts.astype(np.float32)):
        return 7, 2.0**-23
    if not _FEWEST_DIGITS <= digits <= _MOST_DIGITS:
        return 0, 0.0
    halves = 5 * 10 ** (np.floor(np.log10(abs(parts))) - digits) / np.maximum(1, abs(parts))
    return digits, float(halves.max()) * (1.5 if np.iscomplexobj(column) else 1.01)


def _too_few_digits(claims: Claims, worst: Finding) -> str:
    """A sentence if printing with few digits explains the worst error; otherwise nothing."""
    roundings = [
        (name, *_printed_rounding(claim.values[..., i]))
        for claim in claims.claims
        for i, name in enumerate(claim.names)
    ]
    digits, rounding = max((digits, rounding) for name, digits, rounding in roundings if name == worst.name)
    if not worst.error <= rounding:
        return ""
    enough = 10.0 ** math.ceil(math.log10(max(rounding for *_, rounding in roundings)))
    return (
        f"{worst.name} is given to only {digits} digits, which explains this error. Write 17 digits, or use "
        f"--tolerance {enough:g} (in Python, tolerance={enough:g})."
    )


def _other_convention(worst: Finding) -> str:
    """A sentence if a common convention other than ours gives the worst number; otherwise nothing."""
    true = worst.true
    is_angle = "_deg" in worst.name
    # For each way in which the number may have been changed, what it would then be.
    guesses = {"has the opposite sign": -true}
    if isinstance(true, complex):
        guesses["is the complex conjugate, as for fields that vary as exp(+iωt)"] = true.conjugate()
        guesses["is minus the complex conjugate"] = -true.conjugate()
    elif is_angle:
        guesses |= {
            "is 180° away": true + 180,
            "is 180° less ours": 180 - true,
            "is 90° less ours": 90 - true,
        }
        guesses["is in radians"] = math.radians(true)
    else:
        guesses["is in per cent"] = 100 * true
    for words, guess in guesses.items():
        difference = abs(worst.claimed - guess)
        left = abs(math.remainder(difference, 360)) if is_angle and math.isfinite(difference) else difference
        if left < _LEFT_BY_CONVENTION * min(worst.error * worst.scale, abs(guess)):
            return (
                f"{worst.name} {words}, so the other program seems to follow other conventions than those of "
                "docs/conventions.md."
            )
    return ""


def _of_other_program(worst: Finding, claims: Claims, lost_digits: str) -> str:
    """Why another program's number is wrong. `lost_digits` is the sentence for when nothing else fits."""
    if known := _too_few_digits(claims, worst) or _other_convention(worst):
        return known
    if worst.error * worst.scale > _GROSS * abs(worst.true):
        return (
            f"{worst.name} is far from the true {worst.true:.6g}. The other program may follow other "
            f"conventions, or have been given another stack. Or else {lost_digits}"
        )
    return f"{lost_digits} Or the other program's inputs differ slightly."


def diagnosis(worst: Finding, point: Point, claims: Claims, method: str | None, growth: float) -> str:
    """Why the `worst` number came out as it did.

    `method` is that of our solver, or None for another program's numbers. `growth` is the number of decimal
    digits by which evanescent waves grow across the stack.
    """
    moved = f"{(worst.effect or 0) * worst.scale:.1e}"
    is_graded = any(counterpart_of(layer).tolerance() for layer in point.problem.stack.layers)
    impossible = f"{worst.claimed.real:.6g} is not a possible value of {worst.name} for this stack."
    if worst.why == "impossible" and method == "transfer":
        return f"{impossible} So {diagnosis(replace(worst, why='lost'), point, claims, method, growth)}"
    if worst.why == "impossible" and method is None and (convention := _other_convention(worst)):
        return f"{impossible} {convention}"
    if worst.why != "lost":
        return {
            "within": "the answer is within the tolerance.",
            "conditioning": "the problem is ill-conditioned: rounding the inputs alone moves the answer "
            f"by {moved}.",
            "neighbour": f"rounding the inputs moves {worst.name} by only {moved}, but another entry of "
            "the same quantity by enough to explain this error.",
            "light": f"the result states another {worst.name} than the sweep asks for.",
            "graded": "a graded layer is solved only to its own tolerance; lower that for more digits.",
            "impossible": impossible,
            "undefined": f"{worst.name} has no meaning here and must be NaN: the incoming wave is "
            "evanescent, or two outgoing modes carry flux together.",
            "unresolved": "the precise answer is not sharp enough for this tolerance. For a number that "
            "may be 0, give an absolute tolerance too.",
            "pole": "the problem is ill-conditioned: the point lies on a pole"
            + (", or a graded profile is not smooth." if is_graded else "."),
            "grazing": "this quantity has no finite limit at grazing incidence, where no power comes in "
            "along z. Use an angle under 90°.",
        }[worst.why]
    text = f"the solver lost digits: rounding the inputs moves the answer by only {moved}."
    if method == "transfer":
        return f'{text}{_paper_verdict(point, growth)} Use method="stable".'
    if is_graded:
        text += " A graded layer may need a lower tolerance of its own."
    return text if method else _of_other_program(worst, claims, text)
