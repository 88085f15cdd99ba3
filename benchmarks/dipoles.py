"""Decay rates over silver beside PyRAMIDS, and a Purcell spectrum over twisted MoO₃, on one thread.

PyRAMIDS is not on PyPI. Put a checkout of it on PYTHONPATH; without one, only berreman is timed.
"""

from functools import partial

import numpy as np

import berreman as bm
from benchmarks.jobs import plain
from benchmarks.workloads import best_time

INDICES = np.sqrt([1, 2.2, -16.6 + 0.5j, 1.52**2])
THICKNESS_NM = np.array([138.0, 200.0])
WAVELENGTH_NM = 612


def over_silver(depths_nm: np.ndarray) -> None:
    top, *films, bottom = (bm.isotropic(n=n) for n in INDICES)
    stack = bm.Stack(top, list(map(bm.Layer, films, THICKNESS_NM * bm.nm)), bottom)
    dipoles = [[(1, 0, 0)], [(0, 0, 1)]]

    def ours() -> np.ndarray:
        light = WAVELENGTH_NM * bm.nm
        return bm.emit(stack, depths_nm * bm.nm, dipoles, wavelength=light, backend="numpy").purcell

    seconds = best_time(ours, 30)
    print(f"{len(depths_nm)} depths: {seconds * 1e3:.1f} ms.", end=" ")
    try:
        from Library.Use.Use_LDOS import LDOS
    except ImportError:
        print("PyRAMIDS is not on the path.")
        return
    theirs = partial(LDOS, 2 * np.pi / WAVELENGTH_NM, depths_nm, INDICES, THICKNESS_NM)
    difference = abs(np.array(theirs()[:2]) / ours() - 1).max()
    print(
        f"PyRAMIDS takes {best_time(theirs, 30) / seconds:.1f} times that, and differs by {difference:.0e}."
    )


def over_twisted_crystals() -> None:
    moo3 = bm.material("MoO3")
    slabs = [bm.Layer(moo3.rotated(phi_deg=turn), 150 * bm.nm) for turn in (0, 65)]
    stack = bm.Stack(bm.material("air"), slabs, bm.isotropic(n=1.45))
    wavenumber = np.linspace(800, 1000, 11)
    unit = best_time(plain(100_000)) / 1e6
    for backend in ("numba", "numpy"):
        job = partial(bm.emit, stack, -50 * bm.nm, wavenumber_cm=wavenumber, tolerance=1e-4, backend=backend)
        seconds = best_time(job, 2) / len(wavenumber)
        print(f"Twisted MoO₃ with {backend}: {seconds / unit / 1e6:.2f} million units a wavelength.")


def main() -> None:
    over_silver(np.array([60.0]))
    over_silver(np.linspace(3, 135, 100))
    over_twisted_crystals()


if __name__ == "__main__":
    main()
