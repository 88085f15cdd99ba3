"""Which points and depths to recompute, when not all are.

`stable` is our solver's result by its stable method. It only points to suspects, and decides no verdict.
"""

import math

import numpy as np

from berreman.propagation.backends import NUMPY_BLOCK
from berreman.propagation.block import Block
from berreman.propagation.problem import Problem, boxes
from berreman.result.quantities import computed
from berreman.result.result import Result, response_of
from berreman_verify.precise.definitions import shape_of
from berreman_verify.validation.claims import Claims
from berreman_verify.validation.comparing import Standard, compare
from berreman_verify.validation.risks import media_scores, roughness, total
from berreman_verify.validation.truth import TrueNumbers

# Of many depths, so many are recomputed at each point: the two ends, and random ones.
DEPTHS_A_POINT = 8
# So are those at which the claims differ from our solver, up to so many.
MOST_SUSPECT_DEPTHS = 64


def suspicion(claims: Claims, stable: Result, standard: Standard) -> np.ndarray:
    """How far the claims lie from the stable method, in tolerances: (points, depths or 1).

    It is the cheapest pointer to a wrong number, and it sees every point.
    """
    problem = response_of(stable).problem
    own = computed(response_of(stable), [claim.quantity for claim in claims.claims], claims.z)
    k0 = 2 * np.pi / np.reshape(stable.wavelength, (-1, 1, 1))
    scores = np.zeros((problem.points, 1))
    for claim in claims.claims:
        value = own[claim.quantity].reshape(
            problem.points, -1, math.prod(shape_of(claim.quantity, problem.stack))
        )
        ours = TrueNumbers(value, np.broadcast_to(0.0, value.shape), value == 0)
        found = compare(claim, claim.values, ours, k0, standard)
        with np.errstate(all="ignore"):
            score = np.nan_to_num(found.error / found.allowed, nan=np.inf)
        score[found.impossible | found.missing | found.undefined] = np.inf
        scores = np.maximum(scores, score.max(axis=-1))
    return scores


def _own_risks(stable: Result) -> dict[str, np.ndarray]:
    """The scores, for every point, of the risks that show in the result itself."""
    response = response_of(stable)
    if response.problem.inventory.incoherent:
        amplitudes = stable.reflectance
        return {"resonance": roughness(amplitudes, len(stable.shape))}
    xi_scale = np.maximum(1, abs(stable.xi))[..., None, None]
    amplitudes = np.concatenate([stable.r, response.phases("r").solution.exit / xi_scale], -1)
    return {
        "resonance": roughness(amplitudes, len(stable.shape)),
        "not finite": np.asarray(1.0 - np.isfinite(amplitudes).all(axis=(-1, -2))),
    }


def resonance_at(stable: Result, place: tuple[int, ...]) -> float:
    """The digits that a sharp resonance puts at stake at one point of the sweep."""
    return float(_own_risks(stable)["resonance"][place])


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


def sampled_points(stable: Result, scores: np.ndarray, risky: int, random: int, seed: int) -> list[int]:
    """The flat indices of so many `risky` and `random` points. The most suspect is always among them."""
    problem = response_of(stable).problem
    worst = scores.max(axis=-1)
    chosen = [int(worst.argmax())] if worst.max() > 1 else []
    chosen += _risky_points(
        problem, {"disagreement": worst.reshape(problem.shape)} | _own_risks(stable), risky
    )
    others = np.random.default_rng(seed).choice(
        problem.points, min(problem.points, risky + random), replace=False
    )
    return list(dict.fromkeys([*chosen, *others.tolist()]))[: risky + random]


def sampled_depths(scores: np.ndarray, count: int, seed: int, number: int) -> list[int]:
    """Some indices of the `count` depths, at the point with the flat index `number` and these `scores`."""
    suspects = np.argsort(-scores, kind="stable")[: min(MOST_SUSPECT_DEPTHS, np.sum(scores > 1))].tolist()
    others = np.random.default_rng([seed, number]).permutation(count)
    return list(dict.fromkeys([*suspects, 0, count - 1, *others.tolist()]))[
        : max(DEPTHS_A_POINT, len(suspects))
    ]
