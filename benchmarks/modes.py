"""The 80 modes of a slab 13 wavelengths thick, beside PyMoosh, on one thread."""

import contextlib
import io

import numpy as np

import berreman as bm
from benchmarks.workloads import best_time

INDEX = 1.82


def ours() -> np.ndarray:
    air = bm.isotropic(n=1)
    return np.array(
        [
            mode.xi
            for mode in bm.find_modes(
                bm.Stack(air, [bm.Layer(bm.isotropic(n=INDEX), 13e-6)], air), wavelength=1e-6
            )
        ]
    )


def pymoosh(starts: int, found: list[complex]) -> None:
    import PyMoosh
    from PyMoosh.modes import guided_modes

    with contextlib.redirect_stdout(io.StringIO()), np.errstate(all="ignore"):
        slab = PyMoosh.Structure([1, INDEX**2], [0, 1, 0], [0, 13000, 0], verbose=False)
        found[:] = [xi for kind in (0, 1) for xi in guided_modes(slab, 1000, kind, 1, INDEX, starts)]


def main() -> None:
    seconds, modes, found = best_time(ours, 3), ours(), list[complex]()
    print(f"{len(modes)} modes in {seconds:.2f} s.")
    for starts in (40, 160):
        ratio = best_time(lambda starts=starts: pymoosh(starts, found), 1) / seconds
        met = sum(abs(np.array(found) - xi).min(initial=1) < 1e-6 for xi in modes)
        print(f"PyMoosh, from {starts} starts a polarisation, finds {met} of them in {ratio:.1f} times that.")


if __name__ == "__main__":
    main()
