"""Whole jobs on one thread with Numba, each as a ratio to a plain solve in the same run, and beside a peer.

A unit is the time of one tilted layer at one point. Each job is also run at ten times its size.
"""

import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import berreman as bm
from benchmarks.workloads import WAVELENGTH, best_time, powers, sweep, tilted

FAST = {"backend": "numba", "threads": 1}
AIR, GLASS = bm.isotropic(n=1), bm.isotropic(n=1.5)
TILTED = tilted(10).to_stack()
HELIX = bm.Stack(GLASS, [bm.twisted(bm.biaxial(n=(1.7, 1.5, 1.5)), 5e-6, pitch=3.5e-7)], GLASS)
FILM = bm.Layer(bm.isotropic(n=2.1 + 0.02j), 1.2e-7)
PLATE = bm.Stack(AIR, [FILM, bm.Layer(GLASS, 1e-3, coherent=False)], AIR)
Call = Callable[[], Any]


def visible(points: int) -> np.ndarray:
    return np.linspace(4e-7, 8e-7, points)


def crystals(dispersive: bool) -> bm.Stack:
    def index(a: float, b: float) -> Any:
        return bm.Cauchy(a, b) if dispersive else a + 3 * b

    media = (
        bm.uniaxial(n=(index(1.5 + i / 20, 0.01), index(1.7, 0.02))).rotated(20 + i, 15 * i)
        for i in range(10)
    )
    return bm.Stack(AIR, [bm.Layer(medium, 2e-7) for medium in media], GLASS)


def cell() -> bm.Stack:
    def director(depth: Any) -> bm.Medium:
        share = depth / 5e-6
        return bm.uniaxial(n=(1.5, 1.7)).rotated(88 - 50 * np.sin(np.pi * share), 90 * share)

    return bm.Stack(GLASS, [bm.Graded(director, 5e-6)], GLASS)


def job(stack: bm.Stack, **light: Any) -> Call:
    return partial(powers, stack, **light, **FAST)


def absorption(points: int) -> Call:
    return lambda: bm.solve(TILTED, wavelength=WAVELENGTH, xi=sweep(points), **FAST).layer_absorptance


def fields(points: int) -> Call:
    result, z = (
        bm.solve(TILTED, wavelength=WAVELENGTH, xi=sweep(points), **FAST),
        np.linspace(0, TILTED.interfaces[-1], 200),
    )
    return lambda: result.fields(z).E


def substrate(medium: bm.Medium, wavelength: float, first: float, last: float) -> Callable[[int], Call]:
    return lambda n: job(
        bm.Stack(AIR, [], medium), wavelength=wavelength, angle_deg=np.linspace(first, last, n)
    )


def spectrum(stack: bm.Stack) -> Callable[[int], Call]:
    return lambda n: job(stack, wavelength=visible(n), angle_deg=20)


def by_azimuth(points: int) -> Call:
    return job(
        crystals(True),
        wavelength=visible(points // 200)[:, None],
        angle_deg=20,
        azimuth_deg=np.linspace(0, 90, 200),
    )


def plain(points: int) -> Call:
    return job(TILTED, wavelength=WAVELENGTH, xi=sweep(points))


CONDUCTOR = bm.uniaxial(eps=(2.2, -1e5 + 1e5j))
FOR_X_RAYS = bm.uniaxial(n=(1 - 1e-5 + 1e-7j, 1 - 1.2e-5 + 2e-7j)).rotated(40, 30)
# Name → the job for a number of points, that number, and the job that it is measured in, or its count of
# units.
JOBS: dict[str, tuple[Callable[[int], Call], int, Callable[[int], Call] | int]] = {
    "layer_absorptance, 10 tilted layers": (absorption, 50_000, plain),
    "fields in them, a point and depth": (fields, 2_000, 200),
    "a film on incoherent glass": (spectrum(PLATE), 20_000, spectrum(bm.Stack(AIR, [FILM], GLASS))),
    "a helix of 5 µm": (spectrum(HELIX), 1_000, 1),
    "a liquid-crystal cell of 5 µm": (spectrum(cell()), 1_000, 1),
    "a conducting crystal, axis in plane": (substrate(CONDUCTOR.rotated(90, 30), 1e-5, 0, 85), 20_000, 1),
    "the same, tilted": (substrate(CONDUCTOR.rotated(50, 30), 1e-5, 0, 85), 20_000, 1),
    "a tilted crystal for X-rays": (substrate(FOR_X_RAYS, 1.5e-10, 87, 89.95), 20_000, 1),
    "10 dispersive tilted layers": (spectrum(crystals(True)), 50_000, spectrum(crystals(False))),
    "the same, spectrum by azimuth": (by_azimuth, 50_000, spectrum(crystals(False))),
}


def peak_memory(call: Call) -> int:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def pyelli_helix(slices: int) -> tuple[Call, Call]:
    """Its half turn in so many slices, repeated, on 28 half turns."""
    import elli

    glass, (ordinary, along) = (
        elli.IsotropicMaterial(elli.ConstantRefractiveIndex(1.5)),
        map(elli.ConstantRefractiveIndex, (1.5, 1.7)),
    )
    half_turn = elli.TwistedLayer(elli.BiaxialMaterial(along, ordinary, ordinary), 175, slices, 180)
    theirs = elli.Structure(glass, [elli.RepeatedLayers([half_turn], 28)], glass)
    ours = job(HELIX.with_thickness(0, 28 * 175e-9), wavelength=visible(1000), angle_deg=20)
    return lambda: ours()[0], lambda: theirs.evaluate(visible(1000) * 1e9, 20).R_matrix.sum(axis=-2)


def tmm_faster_plate() -> tuple[Call, Call]:
    import tmm_faster

    indices, ours = np.tile([1, 2.1 + 0.02j, 1.5, 1], (20_000, 1)), spectrum(PLATE)(20_000)

    def theirs() -> np.ndarray:
        found = tmm_faster.calc_incoherent(
            indices, [np.inf, 120, 1e6, np.inf], ["i", "c", "i", "i"], np.array([20.0]), visible(20_000) * 1e9
        )
        return np.stack([np.ravel(found["R_p"]), np.ravel(found["R_s"])], axis=-1)

    return lambda: ours()[0], theirs


def generaltmm_fields() -> tuple[Call, Call]:
    from examples.adapter_generaltmm import structure

    theirs, xi, z = structure(tilted(10)), sweep(500), np.linspace(1e-9, 2e-6, 200)

    def one(beta: float) -> np.ndarray:
        theirs.SetParams(beta=beta)
        return np.linalg.norm(theirs.CalcFields1D(z, np.array([0.0, 1.0]))[0], axis=-1)

    def ours() -> np.ndarray:
        return np.linalg.norm(
            bm.solve(TILTED, wavelength=WAVELENGTH, xi=xi, **FAST).fields(z, jones=(0, 1)).E, axis=-1
        )

    return ours, lambda: np.array([one(beta) for beta in xi])


def main() -> None:
    unit = best_time(plain(100_000)) / 1e6
    print(f"A unit is {unit * 1e9:.0f} ns.")
    print(f"{'job':38}{'ms':>8}{'cost':>18}   at ten times the size: time, memory")
    for name, (make, points, measure) in JOBS.items():
        seconds, large = best_time(make(points), 5), best_time(make(10 * points), 1)
        cost = (
            f"{seconds / best_time(measure(points), 15):.1f} times"
            if callable(measure)
            else f"{seconds / (points * measure * unit):.1f} units"
        )
        memory = peak_memory(make(10 * points)) / peak_memory(make(points))
        print(f"{name:38}{seconds * 1e3:8.1f}{cost:>18}{large / seconds:27.1f}{memory:10.1f}", flush=True)
    for name, (ours, theirs) in {
        "pyElli, helix, 100 slices a half turn": pyelli_helix(100),
        "tmm_faster, incoherent glass": tmm_faster_plate(),
        "GeneralTmm, fields": generaltmm_fields(),
    }.items():
        print(
            f"{name:38}{best_time(theirs, 2) / best_time(ours):8.1f} times our time; differs by "
            f"{abs(ours() - theirs()).max():.0e}"
        )


if __name__ == "__main__":
    main()
