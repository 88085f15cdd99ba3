"""Hunt for digits that the solver loses without a word: random stacks of wide range, against their proofs.

python -m benchmarks.hunt [stacks] [first seed]. It fails if r, t or a power is off by more than 1e-10 and
200 times the effect of rounding the inputs, with no AccuracyWarning.
"""

import os
import sys
import warnings
from collections import Counter

import numpy as np

import berreman as bm
from berreman_verify import Case, Substance
from berreman_verify.certified.enclosures import enclosures
from berreman_verify.cores import on_all_cores
from berreman_verify.precise.conditioning import ROUNDINGS, TOLERANCE, distance, jittered, rounding_effect
from berreman_verify.precise.solution import single_point

NAMES = ("r", "reflectance", "transmittance", "t")
WAVELENGTH = 1e-6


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


def examined(seed: int) -> tuple[str, str]:
    """What became of one stack, and the details of a silent loss."""
    case = drawn(seed)
    point, outcome = single_point(stack := case.to_stack(), case.sweep), "right"
    truth = enclosures(point, NAMES, 15)
    if any(ball.reason for ball in truth.values()):
        return "not proved", f"seed {seed}"
    for backend in ("numpy", "numba"):
        result, caught = None, []
        # t comes last, so that a warning about it alone excuses nothing else.
        for name in NAMES:
            with warnings.catch_warnings(record=True) as more:
                warnings.simplefilter("always")
                result = result or bm.solve(stack, **case.sweep, backend=backend)
                found = getattr(result, name).ravel()
            caught += more
            expected = truth[name].estimate.value
            if (error := distance(found, expected)) <= TOLERANCE:
                continue
            if any(issubclass(entry.category, bm.AccuracyWarning) for entry in caught):
                outcome = "off, with a warning"
                continue
            trials = (enclosures(other, [name], 15)[name] for other in jittered(point))
            effects = [distance(trial.estimate.value, expected) for trial in trials if not trial.reason]
            effect = max(effects, default=0) or rounding_effect(point, [name])[name]
            if error > ROUNDINGS * effect:
                return (
                    "SILENT",
                    f"seed {seed}, {backend}: {name} off by {error:.1e}, conditioning {effect:.1e}",
                )
            outcome = "ill-conditioned" if outcome == "right" else outcome
    return outcome, ""


def main(count: int = 100_000, first: int = 0) -> int:
    warnings.simplefilter("ignore")
    tally = Counter[str]()
    for outcome, details in on_all_cores(examined, range(first, first + count), os.cpu_count() or 1, True):
        tally[outcome] += 1
        if details:
            print(f"{outcome}: {details}", flush=True)
    print(dict(tally))
    return bool(tally["SILENT"])


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
