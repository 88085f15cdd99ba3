"""What a user waits for: import, compilation, one point, a field map, one precise point."""

import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import partial

import numpy as np

import berreman as bm
from benchmarks.peers import generaltmm
from benchmarks.workloads import WAVELENGTH, best_time, powers, tilted
from berreman_verify import solve_precise


def _timed(before: str, statement: str, **environment: str) -> float:
    code = (
        f"import time, {before}; start = time.perf_counter(); {statement}; print(time.perf_counter() - start)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, check=True
    )
    return float(done.stdout)


def main() -> None:
    for name, statement in {
        "import berreman, on top of NumPy": "import berreman",
        "with the whole solver loaded": "from berreman import solve",
    }.items():
        seconds = min(_timed("numpy", statement, PYTHONDONTWRITEBYTECODE="") for _ in range(7))
        print(f"{name:35}{seconds * 1e3:8.1f} ms")
    with tempfile.TemporaryDirectory() as cache:
        for name in ("first compilation", "loading Numba and the cached code"):
            seconds = _timed(
                "berreman.solver.solving", "import berreman.compiled.engine", NUMBA_CACHE_DIR=cache
            )
            print(f"{name:35}{seconds:8.2f} s")
    case, (prism, air, gan, sic) = tilted(3), map(bm.material, ("KRS5", "air", "GaN", "SiC-6H"))
    sandwich = bm.Stack(prism, [bm.Layer(air, 3.5e-6), bm.Layer(sic, 7e-7), bm.Layer(gan, 2e-6)], sic)
    point = partial(powers, case.to_stack(), wavelength=WAVELENGTH, angle_deg=30.0)
    for name, call in {
        "one point, 3 tilted layers, Numba": partial(point, backend="numba"),
        "the same, NumPy": partial(point, backend="numpy"),
        "the same, GeneralTmm": generaltmm(case, np.array([0.5])),
        "one point, dispersive, Numba": partial(
            powers, sandwich, wavenumber_cm=900.0, angle_deg=30.0, backend="numba"
        ),
    }.items():
        print(f"{name:35}{best_time(call, 1000) * 1e6:8.1f} µs")
    result = bm.solve(sandwich, wavenumber_cm=np.linspace(500, 1100, 1000), angle_deg=30, backend="numpy")
    seconds = best_time(lambda: result.fields(np.linspace(-2e-6, 9e-6, 1000)).E, 3)
    print(f"{'1,000 × 1,000 field map':35}{seconds:8.2f} s")
    opaque = replace(case, layers=[(substance, 1e4 * thickness) for substance, thickness in case.layers])
    on_crystal = replace(case, substrate=case.layers[0][0])
    for name, precise in {
        "50 digits, 3 tilted layers": case,
        "the same, on a tilted crystal": on_crystal,
        "the same, 10,000 times thicker": opaque,
    }.items():
        seconds = best_time(partial(solve_precise, precise.to_stack(), wavelength=WAVELENGTH, xi=0.5), 3)
        print(f"{name:35}{seconds:8.3f} s")


if __name__ == "__main__":
    main()
