"""The one-file solver in C: its time to compile, its speed beside GeneralTmm's, and a hunt for wrong answers.

python -m benchmarks.c_solver [stacks] [first seed]. The stacks are those of `benchmarks.hunt`. It fails if an
answer with status 0 is off by more than 1e-10 and 200 times the effect of rounding the inputs, or if 5 % of
the stacks get another status.
"""

import ctypes
import importlib.util
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.hunt import NAMES, Truth, drawn
from benchmarks.peers import AGREEMENT, PEER_POINTS, generaltmm
from benchmarks.workloads import WORKLOADS, sweep
from berreman.c_solver.source import c_source
from berreman_verify import Case
from berreman_verify.precise.conditioning import ROUNDINGS, TOLERANCE

COMPILER = shutil.which("cc")
FLAGS = ("-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror")
_MOST_FLAGGED = 0.05


def compiled_object(folder: Path, options: Sequence[str] = ("-O2",)) -> Path:
    """Write solver.c into the folder, and compile it to an object file that a shared library can take."""
    (folder / "solver.c").write_text(c_source(), encoding="ascii")
    subprocess.run([COMPILER, *FLAGS, *options, "-fPIC", "-c", "solver.c"], cwd=folder, check=True)
    return folder / "solver.o"


def pointer(values: ArrayLike | None, dtype: type = float) -> ctypes.c_void_p | None:
    """The address of the values as C holds them, or NULL. It keeps them alive."""
    return None if values is None else np.ascontiguousarray(values, dtype).ctypes.data_as(ctypes.c_void_p)


def tensors_of(case: Case) -> list[np.ndarray]:
    """eps, mu, rho1 and rho2 in the lab frame, each (layers + 1, 3, 3)."""
    media = [*(substance for substance, _ in case.layers), case.substrate]
    return [np.array([getattr(s, f"lab_{name}") for s in media]) for name in ("eps", "mu", "rho1", "rho2")]


class CSolver:
    """The compiled solver, called through ctypes. Answers are the status, and a dict of the quantities."""

    def __init__(self, object_file: Path) -> None:
        shared = object_file.with_suffix(".so")
        subprocess.run([COMPILER, "-shared", object_file, "-o", shared, "-lm"], check=True)
        self.library = ctypes.CDLL(str(shared))

    def solve(self, case: Case) -> tuple[int, dict[str, np.ndarray]]:
        """One point, by `berreman_solve`."""
        r, t = np.empty((2, 2, 2), complex)
        power = np.empty(2)
        status = self.library.berreman_solve(
            *map(ctypes.c_double, (case.wavelength, case.xi, case.incident.eps[0, 0].real)),
            len(case.layers),
            pointer([thickness for _, thickness in case.layers]),
            *(pointer(tensors, complex) for tensors in tensors_of(case)),
            pointer(r, complex),
            pointer(t, complex),
            pointer(power),
        )
        reflectance = np.where(np.isnan(power), np.nan, (abs(r) ** 2).sum(axis=0))
        return status, {"r": r, "t": t, "reflectance": reflectance, "transmittance": power}

    def sweep(self, case: Case, xi: np.ndarray) -> tuple[int, dict[str, np.ndarray]]:
        """A dielectric stack at each ξ, by `berreman_solve_many`."""
        r, t = np.empty((2, len(xi), 2, 2), complex)
        power = np.empty((len(xi), 2))
        status = self.library.berreman_solve_many(
            len(xi),
            pointer(np.full(len(xi), case.wavelength)),
            pointer(xi),
            pointer(np.full(len(xi), case.incident.eps[0, 0].real)),
            len(case.layers),
            pointer([thickness for _, thickness in case.layers]),
            pointer(tensors_of(case)[0], complex),
            *(None, None, None, 0),
            pointer(r, complex),
            pointer(t, complex),
            pointer(power),
            None,
        )
        return status, {"r": r, "t": t, "transmittance": power}


def verdict(solver: CSolver, case: Case) -> tuple[str, str]:
    """What became of one stack, and the details if it is wrong with status 0."""
    # The solver is given rounded tensors in the lab frame, so those define the truth.
    case = case.with_sample(lambda substance: substance.in_lab())
    status, found = solver.solve(case)
    if status:
        return f"status {status}", ""
    with warnings.catch_warnings(action="ignore"):
        truth = Truth(case)
        if not truth.is_proved:
            return "not proved", ""
        errors = {name: error for name in NAMES if (error := truth.error(name, found[name])) > TOLERANCE}
        for name, error in errors.items():
            if error > ROUNDINGS * (effect := truth.effect(name)):
                return "WRONG", f"{name} off by {error:.1e}, conditioning {effect:.1e}"
    return "ill-conditioned" if errors else "right", ""


def _hunt(solver: CSolver, seeds: Iterable[int]) -> bool:
    tally = Counter[str]()
    for seed in seeds:
        outcome, details = verdict(solver, drawn(seed))
        tally[outcome] += 1
        if details:
            print(f"{outcome}: seed {seed}, {details}", flush=True)
    flagged = sum(count for outcome, count in tally.items() if outcome.startswith("status"))
    print(f"{tally.total()} stacks of wide range: {dict(tally)}")
    return not tally["WRONG"] and flagged <= _MOST_FLAGGED * tally.total()


def _cpu_time(call: Callable[[], object]) -> float:
    start = time.process_time()
    call()
    return time.process_time() - start


def _race(solver: CSolver) -> bool:
    """Print the time of a point beside GeneralTmm's, and say whether the answers agree."""
    if importlib.util.find_spec("GeneralTmm") is None:
        print("GeneralTmm is not installed, so nothing is timed.")
        return True
    tilted = WORKLOADS["10 tilted biaxial"]
    # Films this thick are crossed by their waves, not by the series.
    thick = Case(**vars(tilted) | {"layers": [(s, 10 * thickness) for s, thickness in tilted.layers]})
    works = {name: WORKLOADS[name] for name in ("10 tilted biaxial", "3 aligned biaxial")}
    xi = sweep(PEER_POINTS)
    agreed = True
    print(f"{'work':22}{'GeneralTmm µs':>14}{'C µs':>8}{'ratio':>7}{'difference':>12}")
    for work, case in (works | {"10 thick biaxial": thick}).items():
        calls = generaltmm(case, xi), partial(solver.sweep, case, xi)
        status, found = calls[1]()
        difference = abs(calls[0]() - (abs(found["r"]) ** 2).sum(axis=-2)).max()
        agreed = agreed and status == 0 and difference <= AGREEMENT
        # They take turns, so that a busy moment slows both.
        theirs, ours = np.min([list(map(_cpu_time, calls)) for _ in range(3)], axis=0) / PEER_POINTS
        print(f"{work:22}{theirs * 1e6:14.2f}{ours * 1e6:8.2f}{theirs / ours:7.1f}{difference:12.0e}")
    return agreed


def main(count: int = 10_000, first: int = 0) -> int:
    if COMPILER is None:
        print("There is no C compiler named cc, so nothing is measured.")
        return 0
    with tempfile.TemporaryDirectory() as folder:
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        solver = CSolver(compiled_object(Path(folder)))
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
        print(f"cc -O2 took {seconds:.1f} s of CPU.", flush=True)
        return int(not all([_race(solver), _hunt(solver, range(first, first + count))]))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
