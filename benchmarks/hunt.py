"""Hunt for digits that the solver loses without a word: random stacks of wide range, against their proofs.

python -m benchmarks.hunt [stacks] [first seed] [cores]. Each stack is solved with both backends, alone and in
a batch with other stacks. The hunt fails if r, t or a power is off by more than 1e-10 and 200 times the
effect of rounding the inputs, with no AccuracyWarning.
"""

import os
import sys
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple
from unittest import mock

import numpy as np

import berreman as bm
from berreman_verify import Case, Substance
from berreman_verify.certified.enclosures import enclosures
from berreman_verify.cores import on_all_cores
from berreman_verify.precise.conditioning import ROUNDINGS, TOLERANCE, distance, jittered, rounding_effect
from berreman_verify.precise.solution import single_point

# t comes last, so that a warning about it alone excuses nothing else.
NAMES = ("r", "reflectance", "transmittance", "t")
BACKENDS = ("numpy", "numba")
WAVELENGTH = 1e-6
# What can become of a stack, from the best to the worst.
OUTCOMES = ("right", "ill-conditioned", "off, with a warning", "not proved", "SILENT")
# So many seeds are sorted into batches at a time.
_SEEDS_A_TASK = 500
_CRYSTAL = np.array([[3, 0.2, 0.4], [0.2, 4, 0.1], [0.4, 0.1, 5]])


def _values(rng: np.random.Generator, count: int, decades: float) -> np.ndarray:
    sizes = 10 ** rng.uniform(-decades, decades, count) * rng.choice([1, 1, -1], count)
    return sizes + 1j * abs(sizes) * 10 ** rng.uniform(-8, 0, count) * (rng.random() < 0.6)


def _substance(rng: np.random.Generator, decades: float) -> Substance:
    kind = rng.choice(
        ["isotropic", "uniaxial", "biaxial", "biaxial", "weak", "gyrotropic", "magnetic", "chiral"]
    )
    eps, weak = _values(rng, 3, decades), 10 ** rng.uniform(-12, -1)
    euler = rng.uniform(-180, 180, 3) * rng.choice([0, 1, 1], 3)
    if kind in ("isotropic", "chiral"):
        kappa = 1j * weak * (kind == "chiral")
        return Substance(eps[0], 1, kappa, -kappa)
    tensor = {
        "uniaxial": eps[[0, 0, 1]],
        "weak": eps[0] * (1 + weak * rng.random(3)),
        "gyrotropic": np.diag(eps)
        + 1j * np.cross(np.eye(3), rng.normal(size=3)) * abs(eps).min() * rng.random(),
    }.get(kind, eps)
    return Substance(
        tensor, _values(rng, 3, decades / 2) if kind == "magnetic" else 1, euler_deg=tuple(euler)
    )


def drawn(seed: int) -> Case:
    """Values over 2 to 16 decades, ξ up to 1,000, and films from 1e-9 to 100 wavelengths thick."""
    rng = np.random.default_rng(seed)
    decades, index = rng.choice([1, 2, 4, 8]), rng.uniform(1, 4)
    xi = rng.choice([-1, 1]) * (index * rng.random() if rng.random() < 0.6 else 10 ** rng.uniform(0, 3))
    layers = [
        (_substance(rng, decades), WAVELENGTH * 10 ** rng.uniform(-9 if rng.random() < 0.2 else -3, 2))
        for _ in range(rng.integers(0, 4))
    ]
    return Case(WAVELENGTH, xi, Substance(index**2), layers, _substance(rng, decades))


class Truth:
    """The proved answer for one stack, and how far rounding its inputs moves that answer."""

    def __init__(self, case: Case) -> None:
        self.point = single_point(case.to_stack(), case.sweep)
        self.balls = enclosures(self.point, NAMES, 15)
        self.is_proved = not any(ball.reason for ball in self.balls.values())

    def error(self, name: str, found: np.ndarray) -> float:
        """The distance of these numbers from the quantity of this name."""
        return distance(found.ravel(), self.balls[name].estimate.value)

    @cached_property
    def _trials(self) -> list[dict]:
        return [enclosures(other, NAMES, 15) for other in jittered(self.point)]

    def effect(self, name: str) -> float:
        """How far one rounding of every input moves the quantity."""
        proved = (trial[name] for trial in self._trials if not trial[name].reason)
        effects = [self.error(name, ball.estimate.value) for ball in proved]
        return max(effects, default=0) or rounding_effect(self.point, [name])[name]


def _substances(case: Case) -> list[Substance]:
    return [*(substance for substance, _ in case.layers), case.substrate]


def _form(case: Case) -> tuple[bool, ...]:
    """For each medium, whether it has ε alone. One point with μ or ρ takes a whole batch to other code."""
    return tuple(bool((s.mu == np.eye(3)).all()) and not s.rho1.any() for s in _substances(case))


def _neighbour(case: Case) -> Case:
    """A harmless stack of the same form. Beside it, every medium of a batch is held as a full tensor."""
    *films, substrate = (Substance(_CRYSTAL, 1 if is_dielectric else 1.5) for is_dielectric in _form(case))
    return Case(WAVELENGTH, 0.5, Substance(1), [(film, 0.1 * WAVELENGTH) for film in films], substrate)


def solved_in_batch(cases: Sequence[Case], backend: str) -> bm.Result:
    """Stacks of one form, and last a harmless neighbour, solved as the points of one sweep."""
    cases = [*cases, _neighbour(cases[0])]
    media = []
    for is_dielectric, *substances in zip(_form(cases[0]), *map(_substances, cases), strict=True):
        # A μ that is given as an array counts as magnetic, even if it is 1.
        names = ("eps",) if is_dielectric else ("eps", "mu", "rho1", "rho2")
        tensors = (np.array([getattr(s, name) for s in substances]) for name in names)
        media.append(bm.Medium(*tensors).rotated(*np.transpose([s.euler_deg for s in substances])))
    thicknesses = np.transpose([[thickness for _, thickness in case.layers] for case in cases])
    incident = bm.isotropic(eps=np.array([case.incident.eps[0, 0] for case in cases]))
    stack = bm.Stack(incident, list(map(bm.Layer, media, thicknesses)), media[-1])
    return bm.solve(stack, wavelength=WAVELENGTH, xi=np.array([case.xi for case in cases]), backend=backend)


class Way(NamedTuple):
    """One way of solving a stack."""

    backend: str
    in_batch: bool

    def solved(self, case: Case) -> bm.Result:
        """The result for this stack, with no other point that could be the cause of a warning."""
        if self.in_batch:
            return solved_in_batch([case], self.backend)
        return bm.solve(case.to_stack(), **case.sweep, backend=self.backend)

    def warns(self, case: Case, name: str) -> bool:
        """Whether an AccuracyWarning has come by the time that the quantity is read."""
        with warnings.catch_warnings(record=True, action="always") as caught:
            result = self.solved(case)
            for earlier in NAMES[: NAMES.index(name) + 1]:
                getattr(result, earlier)
        return any(issubclass(entry.category, bm.AccuracyWarning) for entry in caught)


def _answers(cases: Sequence[Case]) -> list[dict[Way, list[np.ndarray]]]:
    """For each of some stacks of one form, the quantities that each way gives."""
    answers: list[dict[Way, list[np.ndarray]]] = [{} for _ in cases]
    # Measuring the effect of rounding changes no number, and takes half the time. `Way.warns` does it.
    with mock.patch("berreman.result.response.warn_of_rounding"):
        for backend in BACKENDS:
            batch = solved_in_batch(cases, backend)
            columns = [getattr(batch, name) for name in NAMES]
            for number, (case, answer) in enumerate(zip(cases, answers, strict=True)):
                alone = Way(backend, False).solved(case)
                answer[Way(backend, False)] = [getattr(alone, name) for name in NAMES]
                answer[Way(backend, True)] = [column[number] for column in columns]
    return answers


def _verdicts(case: Case, answer: dict[Way, list[np.ndarray]]) -> Iterator[tuple[str, str]]:
    """The outcome of each number that is not right, and the details of a silent loss."""
    truth = Truth(case)
    if not truth.is_proved:
        yield "not proved", "no proof was found"
        return
    for way, quantities in answer.items():
        for name, found in zip(NAMES, quantities, strict=True):
            if (error := truth.error(name, found)) <= TOLERANCE:
                continue
            if error <= ROUNDINGS * (effect := truth.effect(name)):
                yield "ill-conditioned", ""
            elif way.warns(case, name):
                yield "off, with a warning", ""
                break
            else:
                yield "SILENT", f"{way}: {name} off by {error:.1e}, conditioning {effect:.1e}"


def examined(seeds: Sequence[int]) -> list[tuple[int, str, str]]:
    """For each seed: the seed, the worst that became of its stack, and the details of a failure."""
    batches = defaultdict(dict)
    for seed in seeds:
        case = drawn(seed)
        batches[_form(case)][seed] = case
    outcomes = []
    with warnings.catch_warnings(action="ignore"):
        for batch in batches.values():
            for (seed, case), answer in zip(batch.items(), _answers(list(batch.values())), strict=True):
                verdicts = [("right", ""), *_verdicts(case, answer)]
                outcomes.append((seed, *max(verdicts, key=lambda verdict: OUTCOMES.index(verdict[0]))))
    return outcomes


def main(count: int = 100_000, first: int = 0, cores: int = os.cpu_count() or 1) -> int:
    seeds = range(first, first + count)
    tasks = [seeds[start : start + _SEEDS_A_TASK] for start in range(0, count, _SEEDS_A_TASK)]
    tally = Counter[str]()
    for outcomes in on_all_cores(examined, tasks, cores, False):
        for seed, outcome, details in outcomes:
            tally[outcome] += 1
            if details:
                print(f"{outcome}: seed {seed}, {details}")
        print(f"{tally.total()} stacks: {dict(tally)}", flush=True)
    return bool(tally["SILENT"])


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
