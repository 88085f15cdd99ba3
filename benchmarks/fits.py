"""A gradient as a ratio to the solve, and the reference fits beside pyElli with lmfit, on one thread."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import berreman as bm
from benchmarks.reference_fits import (
    COLUMNS,
    MEASUREMENTS,
    column_data,
    column_tensors,
    native_oxide,
    tilted_columns,
)
from benchmarks.workloads import best_time


def gradient(backend: str) -> float:
    """Reflectance with its slopes in 40 thicknesses, over reflectance alone."""
    air, *media = (bm.isotropic(n=n) for n in (1, 2.3, 1.45))
    start = {f"d{i}": (60 + 3 * i) * bm.nm for i in range(40)}
    light = {"wavelength": np.linspace(4e-7, 8e-7, 1000), "angle_deg": 20, "backend": backend}

    def model(**thickness: Any) -> bm.Stack:
        return bm.Stack(air, [bm.Layer(media[i % 2], d) for i, d in enumerate(thickness.values())], media[1])

    def with_slopes() -> Any:
        slopes = bm.differentiate(model, start, **light)
        return slopes.result.reflectance, [slope.reflectance for slope in slopes.values()]

    return best_time(with_slopes, 30) / best_time(lambda: bm.solve(model(**start), **light).reflectance, 30)


def _by_lmfit(residuals: Callable[..., np.ndarray], start: dict[str, float]) -> float:
    import lmfit

    return lmfit.minimize(lambda found: residuals(**found.valuesdict()), lmfit.create_params(**start)).chisqr


def _silicon(name: str, wavelength: np.ndarray) -> Any:
    import elli

    eps = bm.load_material(MEASUREMENTS / "tables" / name).permittivity(grid := np.unique(wavelength))[
        :, 0, 0
    ]
    return elli.Table(lbda=grid * 1e9, n=np.sqrt(eps)).get_mat()


def pyelli_oxide(solver: str) -> Callable[[], float]:
    import elli

    _, data, start = native_oxide().args
    psi, delta = data["psi_deg"], data["delta_deg"]
    silicon, parts = (
        _silicon("si_aspnes.csv", psi.wavelength),
        {a: psi.angle_deg == a for a in np.unique(psi.angle_deg)},
    )

    def residuals(n0: float, n1: float, d: float) -> np.ndarray:
        sample, found = elli.Structure(elli.AIR, [elli.Layer(elli.Cauchy(n0, n1).get_mat(), d)], silicon), []
        for angle, at in parts.items():
            result = sample.evaluate(psi.wavelength[at] * 1e9, angle, solver=getattr(elli, solver))
            found += [result.psi - psi.values[at], (result.delta - delta.values[at] + 180) % 360 - 180]
        return np.concatenate(found)

    return partial(_by_lmfit, residuals, start)


def pyelli_columns() -> Callable[[], float]:
    import elli
    from scipy.spatial.transform import Rotation

    data = column_data()
    wavelength = data["m12"].wavelength
    silicon = _silicon("si_opticlab.csv", wavelength)

    class Columns(elli.Material):
        def __init__(self, principal: Any, turn: np.ndarray) -> None:
            self.eps = np.einsum("ik,kw,jk->wij", turn, np.array(principal, complex), turn)

        def get_tensor(self, lbda: np.ndarray) -> np.ndarray:
            return self.eps

    def residuals(d: float, tilt: float, phi: float, **shape: float) -> np.ndarray:
        turn = Rotation.from_euler("ZX", [phi, tilt], degrees=True).as_matrix()
        layers = [elli.Layer(Columns(eps, turn), d / 10) for eps in column_tensors(wavelength, **shape)]
        mueller = elli.Structure(elli.AIR, layers, silicon).evaluate(wavelength * 1e9, 65).mueller_matrix
        # Its versions differ in the sign of the last row and column.
        sign = np.sign(mueller[:, 2, 3] @ data["m34"].values)
        return np.concatenate(
            [
                sign ** name.count("4") * mueller[:, int(name[1]) - 1, int(name[2]) - 1] - one.values
                for name, one in data.items()
            ]
        )

    return partial(_by_lmfit, residuals, COLUMNS)


def main() -> None:
    for backend in ("numba", "numpy"):
        print(f"gradient in 40 thicknesses, {backend}: {gradient(backend):.1f} solves")
    if not MEASUREMENTS.is_dir():
        print(f"The fits are left out: there is no {MEASUREMENTS}.")
        return
    for name, ours, theirs in (
        ("native oxide, its default solver", native_oxide(), pyelli_oxide("Solver4x4")),
        ("native oxide, its isotropic solver", native_oxide(), pyelli_oxide("Solver2x2")),
        ("tilted columns", tilted_columns(), pyelli_columns()),
    ):
        seconds = best_time(partial(ours, backend="numba"), 5)
        print(
            f"{name}: {seconds:.3f} s; pyElli takes {best_time(theirs, 2) / seconds:.1f} times that. χ² "
            f"{ours().chi_squared:.9g} and {theirs():.9g}"
        )


if __name__ == "__main__":
    main()
