"""How often `fit` finds one to three random films on silicon or glass when only bounds are known.

Each thickness lies anywhere up to 1 µm, and starts at a random value. In half of the problems the indices are
unknown too. The data are noisy, and a third of them state no errors.

    python -m benchmarks.fit_search [--problems 200] [--seed 2026]
"""

import argparse
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import berreman as bm

WAVELENGTH = np.linspace(400, 800, 41) * bm.nm
THICKEST = 1 * bm.um
INDICES = (1.3, 2.6)
SUBSTRATES = (3.9 + 0.02j, 1.52)
NOISE = {"psi_deg": 0.02, "delta_deg": 0.1}
# A fit has reached the truth if every value is within this many of its own errors.
DEVIATIONS = 5


class Problem(NamedTuple):
    kind: str
    model: Callable[..., bm.Stack]
    data: bm.Measurement
    start: dict[str, bm.Parameter]
    truth: dict[str, float]


def airy_angles(
    indices: Iterable[complex],
    thicknesses: Sequence[float] | np.ndarray,
    substrate: complex,
    wavelength: np.ndarray = WAVELENGTH,
    angle_deg: ArrayLike = 70,
) -> dict[str, np.ndarray]:
    """Ψ and Δ by Airy's sum, which shares nothing with the solver."""
    eps = np.array([1, *indices, substrate], complex) ** 2
    eps = eps.reshape(-1, *[1] * np.ndim(angle_deg))
    q = np.sqrt(eps - np.sin(np.deg2rad(angle_deg)) ** 2)
    coefficients = []
    for admittance in (q / eps, q):
        faces = -np.diff(admittance, axis=0) / (admittance[:-1] + admittance[1:])
        r = faces[-1]
        for film in reversed(range(len(thicknesses))):
            echo = r * np.exp(4j * np.pi * q[film + 1] * thicknesses[film] / wavelength)
            r = (faces[film] + echo) / (1 + faces[film] * echo)
        coefficients.append(r)
    rho = coefficients[0] / coefficients[1]
    return {"psi_deg": np.rad2deg(np.arctan(abs(rho))), "delta_deg": -np.angle(rho, deg=True) % 360}


def random_problem(seed: int, number: int) -> Problem:
    rng = np.random.default_rng([seed, number])
    films = 1 + number % 3
    knows_indices = number % 2 == 0
    substrate = SUBSTRATES[rng.integers(2)]
    indices = rng.uniform(*INDICES, films)
    thicknesses = rng.uniform(0, THICKEST, films)
    exact = airy_angles(indices, thicknesses, substrate)
    noisy = {name: rng.normal(exact[name], NOISE[name]) for name in NOISE}
    errors = NOISE if rng.random() < 2 / 3 else None
    data = bm.Measurement(wavelength=WAVELENGTH, angle_deg=70, errors=errors, **noisy)
    truth = {f"d{i}": thicknesses[i] for i in range(films)}
    start = {name: bm.Parameter(rng.uniform(0, THICKEST), 0, THICKEST) for name in truth}
    for i in range(0 if knows_indices else films):
        truth[f"n{i}"] = indices[i]
        start[f"n{i}"] = bm.Parameter(rng.uniform(*INDICES), *INDICES)
    air, below = bm.isotropic(n=1), bm.isotropic(n=substrate)

    def model(**values: float) -> bm.Stack:
        media = [bm.isotropic(n=values.get(f"n{i}", indices[i])) for i in range(films)]
        return bm.Stack(air, [bm.Layer(medium, values[f"d{i}"]) for i, medium in enumerate(media)], below)

    kind = f"{films} film(s), indices {'known' if knows_indices else 'unknown'}"
    return Problem(kind, model, data, start, truth)


def outcome_of(problem: Problem) -> str:
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", bm.BerremanWarning)
        found = bm.fit(problem.model, problem.data, problem.start, backend="numpy")
    if all(
        abs(found.values[name] - true) <= DEVIATIONS * found.errors[name] < np.inf
        for name, true in problem.truth.items()
    ):
        return "reached, with a warning" if said else "reached"
    return "missed, with a warning" if said else "MISSED IN SILENCE"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=200)
    parser.add_argument("--seed", type=int, default=2026)
    arguments = parser.parse_args()
    outcomes: dict[str, Counter[str]] = {}
    seconds: dict[str, list[float]] = {}
    for number in range(arguments.problems):
        problem = random_problem(arguments.seed, number)
        before = time.process_time()
        outcome = outcome_of(problem)
        seconds.setdefault(problem.kind, []).append(time.process_time() - before)
        outcomes.setdefault(problem.kind, Counter())[outcome] += 1
        if outcome != "reached":
            print(f"problem {number} ({problem.kind}): {outcome}", flush=True)
    for kind in sorted(outcomes):
        times = f"median {np.median(seconds[kind]):.2f} s, longest {max(seconds[kind]):.1f} s"
        print(f"{kind}: {dict(outcomes[kind])}; {times}")
    print(f"all {arguments.problems}, seed {arguments.seed}: {dict(sum(outcomes.values(), Counter()))}")


if __name__ == "__main__":
    main()
