"""Three small fits whose layers are dear: an incoherent plate, a graded film, and a measured film on glass.

They use only what every release has, so this file can time an earlier one too, with that on PYTHONPATH.
"""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

import berreman as bm
from benchmarks.reference_fits import MEASUREMENTS
from benchmarks.workloads import best_time

AIR = bm.isotropic(n=1)
SILICON = bm.isotropic(n=3.9 + 0.02j)
NOISE = 1e-3
FitJob = Callable[..., bm.Fit]


def _noisy(values: np.ndarray, size: float) -> np.ndarray:
    return values + np.random.default_rng(1).normal(0, size, values.shape)


def on_a_plate() -> FitJob:
    """Four parameters of an absorbing film on 1 mm of glass, from R and T at 41 wavelengths."""
    plate = bm.Layer(bm.isotropic(n=1.52), 1 * bm.mm, coherent=False)

    def model(d, a, b, k):
        film = bm.isotropic(n=lambda wavelength: a + b * (bm.um / wavelength) ** 2 + 1j * k)
        return bm.Stack(AIR, [bm.Layer(film, d), plate], AIR)

    light = {"wavelength": np.linspace(400, 800, 41) * bm.nm, "angle_deg": 8}
    true = bm.solve(model(310 * bm.nm, 2.05, 0.02, 0.004), **light)
    data = bm.Measurement(**light, R_ss=_noisy(true.R_ss, NOISE), T_ss=_noisy(true.T_ss, NOISE))
    start = {
        "d": bm.Parameter(250 * bm.nm, 50 * bm.nm, 1000 * bm.nm),
        "a": bm.Parameter(2, 1.3, 3),
        "b": bm.Parameter(0.01, 0, 0.1),
        "k": bm.Parameter(0.002, 0, 0.1),
    }
    return partial(bm.fit, model, data, start)


def graded() -> FitJob:
    """The thickness of a `linear_gradient` on silicon, from Ψ and Δ at 11 wavelengths."""
    top, bottom = bm.isotropic(n=bm.Cauchy(1.45, 0.004)), bm.isotropic(n=bm.Cauchy(1.9, 0.02))

    def model(d):
        return bm.Stack(AIR, [bm.linear_gradient(top, bottom, d)], SILICON)

    light = {"wavelength": np.linspace(400, 800, 11) * bm.nm, "angle_deg": 70}
    true = bm.solve(model(230 * bm.nm), **light)
    data = bm.Measurement(**light, psi_deg=_noisy(true.psi_deg, 0.02), delta_deg=_noisy(true.delta_deg, 0.05))
    return partial(bm.fit, model, data, {"d": bm.Parameter(200 * bm.nm, 50 * bm.nm, 500 * bm.nm)})


def dense_silica() -> FitJob:
    """The index and thickness of silica on 1 mm of glass, from measured T and R at 500 wavelengths."""
    plate = bm.Layer(bm.isotropic(n=1.52), 1 * bm.mm, coherent=False)

    def model(d, n):
        return bm.Stack(AIR, [bm.Layer(bm.isotropic(n=n), d), plate], AIR)

    data = bm.load_measurement(
        MEASUREMENTS / "dense_sio2_on_glass_T_R.csv",
        angle_deg=0,
        unit="nm",
        columns=["spectrum", "transmittance_unpolarised", "reflectance_unpolarised"],
    )
    start = {"d": bm.Parameter(300 * bm.nm, 50 * bm.nm, 2000 * bm.nm), "n": bm.Parameter(1.46, 1.3, 1.7)}
    return partial(bm.fit, model, data, start)


def main() -> None:
    jobs = {"a film on a plate": on_a_plate, "a graded film": graded}
    if MEASUREMENTS.is_dir():
        jobs["measured silica on glass"] = dense_silica
    else:
        print(f"The measured film is left out: there is no {MEASUREMENTS}.")
    for name, make in jobs.items():
        for search in (True, False):
            job = partial(make(), search=search)
            with warnings.catch_warnings(action="ignore"):
                found = job()
                seconds = best_time(job, 1)
            outcome = f"{found.evaluations} evaluations, χ² {found.chi_squared:.6g}"
            print(f"{name}, search={search}: {seconds:.3f} s, {outcome}", flush=True)


if __name__ == "__main__":
    main()
