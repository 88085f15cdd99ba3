"""Which points of a sweep are most likely to be wrong, and why, from the modes of each medium.

A *risk* is a feature of the physics that can cost a solver digits, and its *score* is the number of decimal
digits at stake. q is a mode's wave vector along z, in units of ω/c. The scores only choose points and words:
no verdict rests on them.
"""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from berreman.generated import Number
from berreman.generated.delta import quartic_coefficients
from berreman.generated.polynomials import refined_factors
from berreman.kernel.materials import ALIGNED, Material
from berreman.kernel.pairs import decoupled_waves
from berreman.kernel.quartic import root_pairs
from berreman.layers.sequence import place_of
from berreman.layers.stack import Stack
from berreman.propagation.block import Block
from berreman.propagation.problem import Problem
from berreman_verify.kinds.counterpart import counterpart_of

# For each risk, the words for a score in decimal digits at stake, given the place.
CAUSES = {
    "growth": "evanescent or absorbed waves grow by e^{exponent:.0f} across the stack, most in {place}",
    "critical": "a forward and a backward mode meet in {place} (a critical angle, or grazing incidence)",
    "degenerate": "two modes of {place} are nearly degenerate or coalesce (near isotropy, an optic or "
    "singular axis)",
    "near zero": "ε_zz is near zero in {place}",
    "phase": "the optical path is 10^{digits:.0f} radians long, most in {place}",
    "resonance": "a sharp resonance",
}
# A risk that puts fewer digits at stake is not worth naming.
LEAST_DIGITS = 2
# Growth can cost no more than all digits, which leaves an exact critical angle the larger risk.
_ALL_DIGITS = 16
# By risk and by place in the stack, a score for each point.
Scores = dict[str, dict[str, Number]]


def _roots(material: Material, block: Block) -> list[Number]:
    """The four q of a medium, the two forward ones first."""
    if material.symmetry <= ALIGNED:
        q_p, _, q_s, _ = decoupled_waves(material, block.wave)
        return [q_p, q_s, -q_p, -q_s]
    coefficients = quartic_coefficients(*material.delta(block.wave.xi))
    factors = refined_factors(*coefficients, *root_pairs(coefficients))
    pairs = zip(factors[::2], factors[1::2], strict=True)
    # Where all four roots meet, the factorisation gives NaN.
    return [np.nan_to_num(s / 2 + sign * np.sqrt(s * s / 4 - p)) for s, p in pairs for sign in (1, -1)]


def _digits(small: Number) -> Number:
    """The digits that are lost by dividing by a small number."""
    return -np.log10(np.maximum(small, 1e-16))


@np.errstate(all="ignore")
def media_scores(block: Block) -> Scores:
    """For each risk and place, the decimal digits at stake at each point of the block."""
    stack = block.problem.stack
    scores: Scores = {risk: {} for risk in CAUSES if risk != "resonance"}
    places = [
        ("the incident medium", block.incident.material, 0),
        ("the substrate", block.material(stack.substrate), 0),
    ]
    for number, element in enumerate(stack.layers):
        places += [
            (place_of(stack.layers, number), block.material(medium), block.cut(depth))
            for medium, depth in counterpart_of(element).films()
        ]
    xi_scale = np.maximum(1, abs(block.wave.xi))
    for place, material, thickness in places:
        q = _roots(material, block)
        gap = np.minimum.reduce(np.broadcast_arrays(*(abs(a - b) for a in q[:2] for b in q[2:])))
        found = {
            "critical": 2 * _digits(gap / xi_scale),
            "near zero": _digits(abs(material.normal_determinant())),
            "degenerate": _digits(np.minimum(abs(q[0] - q[1]), abs(q[2] - q[3])) / xi_scale)
            * (material.symmetry > ALIGNED),
        }
        for risk, score in found.items():
            scores[risk][place] = np.maximum(scores[risk].get(place, 0), score)
        for risk, part in (("growth", np.imag), ("phase", np.real)):
            exponent = np.maximum(abs(part(q[0])), abs(part(q[1]))) * block.wave.k0 * thickness
            scores[risk][place] = scores[risk].get(place, 0) + exponent
    return scores


def total(risk: str, by_place: dict[str, Number]) -> Number:
    """The score of one risk for the whole stack, from its scores at each place."""
    if risk == "growth":
        return sum(by_place.values()) / np.log(10)
    if risk == "phase":
        return np.log10(1 + sum(by_place.values()))
    return np.maximum.reduce(np.broadcast_arrays(*by_place.values()))


def roughness(values: np.ndarray, axes: int) -> np.ndarray:
    """How far each point lies from the mean of its neighbours, plus its field enhancement, in digits."""
    flat = np.nan_to_num(abs(values)).reshape(*values.shape[:axes], -1)
    score = np.array(2 * np.log10(np.maximum(flat.max(axis=-1), 1)))
    for axis in (axis for axis in range(axes) if values.shape[axis] > 2):
        np.moveaxis(score, axis, 0)[1:-1] += np.minimum(
            1, np.moveaxis(abs(np.diff(flat, 2, axis=axis)).max(axis=-1), axis, 0)
        )
    return score


class Risk(NamedTuple):
    """One risk at one point: the decimal digits that it puts at stake, and its words."""

    digits: float
    words: str


def _risks_at(block: Block, grows: bool) -> tuple[dict[str, Risk], float]:
    """The risks that the media of a single point hold, and the growth there in digits."""
    scores = media_scores(block)
    digits = {risk: float(np.max(total(risk, by_place))) for risk, by_place in scores.items()}
    growth = digits["growth"]
    digits["growth"] = min(2 * growth, _ALL_DIGITS) if grows else 0
    found = {}
    for risk, by_place in scores.items():
        place = max(by_place.items(), key=lambda item: np.max(item[1]))[0]
        words = CAUSES[risk].format(place=place, digits=digits[risk], exponent=growth * np.log(10))
        found[risk] = Risk(digits[risk], words)
    return found, growth


def _largest(risks: Iterable[Risk]) -> str:
    worst = max(risks, key=lambda risk: risk.digits)
    return worst.words if worst.digits >= LEAST_DIGITS else "nothing in the physics is delicate here"


def risks_in(stack: Stack, sweep: Mapping[str, Any]) -> dict[str, Risk]:
    """The risks of one point to any solver, by their keys in CAUSES."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return _risks_at(Block(Problem(stack, sweep), None), True)[0]


def causes_in(stack: Stack, sweep: Mapping[str, Any]) -> str:
    """The words for the largest risk of one point, to any solver."""
    return _largest(risks_in(stack, sweep).values())


def cause_at(block: Block, resonance: float, grows: bool) -> tuple[str, float]:
    """The words for the largest risk at a single point, and the growth there in digits.

    `grows` is false for the stable method, to which growth does no harm.
    """
    risks, growth = _risks_at(block, grows)
    return _largest([*risks.values(), Risk(resonance, CAUSES["resonance"])]), growth
