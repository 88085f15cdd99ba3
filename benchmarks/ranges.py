"""The CPU time of `enclose` on one core: python -m benchmarks.ranges [WORD ...]

Words choose the problems whose names hold one. Each bound is also held against 50,000 points of the solver.
"""

import sys
import time
from typing import Any, NamedTuple

import numpy as np

import berreman as bm
from berreman import nm, um
from berreman_verify import Range, enclose

AIR = bm.isotropic(n=1)
GLASS = bm.isotropic(n=1.52)
POINTS = 50_000
VISIBLE = Range(430 * nm, 650 * nm)
# The index and the thickness in nm of each film of an anti-reflection coating, from the top down.
THREE_FILMS = [(1.38, 95), (2.1, 124), (1.63, 80)]
SIX_FILMS = [(1.38, 97), (2.3, 52), (1.46, 12), (2.3, 44), (1.46, 39), (2.3, 12)]
TEN_FILMS = [*SIX_FILMS, (1.46, 180), (2.3, 6), (1.46, 60), (2.3, 5)]


class Problem(NamedTuple):
    stack: bm.Stack
    quantity: str
    tolerance: float
    light: dict[str, Any]
    thickness: dict[int, Range]


def coating(films: list[tuple[float, float]], quantity: str, tolerance: float, angle: Any) -> Problem:
    stack = bm.Stack(AIR, [bm.Layer(bm.isotropic(n=n), d * nm) for n, d in films], GLASS)
    errors = {number: Range.around(d * nm, share=0.02) for number, (_, d) in enumerate(films)}
    return Problem(stack, quantity, tolerance, {"wavelength": VISIBLE, "angle_deg": angle}, errors)


def edge_filter(films: int) -> Problem:
    """The pass band of quarter waves for 700 nm between two eighth waves, with each film ±1 %."""
    indices = [1.46 if number % 2 else 2.3 for number in range(films)]
    depths = [700 * nm / (8 if number in (0, films - 1) else 4) / n for number, n in enumerate(indices)]
    layers = [bm.Layer(bm.isotropic(n=n), d) for n, d in zip(indices, depths, strict=True)]
    errors = {number: Range.around(d, share=0.01) for number, d in enumerate(depths)}
    light = {"wavelength": Range(880 * nm, 1100 * nm), "angle_deg": 0}
    return Problem(bm.Stack(AIR, layers, GLASS), "T_ss", 1e-3, light, errors)


def cavity() -> Problem:
    """A half-wave spacer between two mirrors of 12 pairs. Its line is 0.0019 nm wide."""
    high, low = (bm.Layer(bm.isotropic(n=n), 600 * nm / (4 * n)) for n in (2.3, 1.45))
    spacer = bm.Layer(high.medium, 600 * nm / (2 * 2.3))
    stack = bm.Stack(AIR, [bm.Repeat([high, low], 12), spacer, bm.Repeat([low, high], 12)], AIR)
    return Problem(stack, "T_ss", 1e-3, {"wavelength": Range(583 * nm, 623 * nm), "angle_deg": 0}, {})


def problems() -> dict[str, Problem]:
    film = bm.Layer(bm.isotropic(n=bm.Cauchy(2.2, 0.03, 0.002)), 500 * nm)
    otto = bm.Stack(bm.material("KRS5"), [bm.Layer(AIR, 5.5 * um)], bm.material("SiC-6H"))
    crystal = bm.biaxial(eps=(2.2, 2.9, 3.6)).rotated(35, 25, 10)
    tilted = bm.Stack(AIR, [bm.Layer(crystal, 400 * nm)], GLASS)
    prism = bm.Stack(GLASS, [bm.Layer(bm.isotropic(eps=-11.7 + 1.2j), 50 * nm)], AIR)
    gap = bm.Stack(bm.material("KRS5"), [bm.Layer(AIR, 2 * um)], bm.material("quartz").rotated(50, 30))
    graphene = bm.Stack(AIR, [bm.Sheet(bm.Graphene(0.3, 0.003))], GLASS)
    silicon = bm.isotropic(eps=1.15 + bm.TaucLorentz(122, 3.45, 2.54, 1.2))
    return {
        "dispersive film": Problem(
            bm.Stack(AIR, [film], GLASS),
            "R_ss",
            1e-6,
            {"wavelength": Range(400 * nm, 800 * nm), "angle_deg": 0},
            {},
        ),
        "cavity": cavity(),
        "Otto dip of SiC": Problem(
            otto, "R_pp", 1e-4, {"wavenumber_cm": Range(790, 975), "angle_deg": 30}, {}
        ),
        "tilted biaxial film": Problem(
            tilted,
            "R_pp",
            1e-4,
            {"wavelength": 633 * nm, "angle_deg": Range(20, 60)},
            {0: Range.around(400 * nm, share=0.04)},
        ),
        "three films": coating(THREE_FILMS, "R_ss", 1e-3, 0),
        "six films, 0° to 30°": coating(SIX_FILMS, "reflectance_unpolarised", 1e-3, Range(0, 30)),
        "six films, 0° to 45°, finer": coating(SIX_FILMS, "R_pp", 1e-4, Range(0, 45)),
        "ten films, 0° to 30°": coating(TEN_FILMS, "R_pp", 1e-3, Range(0, 30)),
        "plasmon, through the critical angle": Problem(
            prism,
            "R_pp",
            1e-6,
            {"wavelength": 633 * nm, "angle_deg": Range(30, 90)},
            {0: Range(45 * nm, 55 * nm)},
        ),
        "turned quartz substrate": Problem(
            gap,
            "R_pp",
            1e-4,
            {"wavenumber_cm": Range(450, 520), "angle_deg": 30, "azimuth_deg": Range(0, 90)},
            {},
        ),
        "MoO₃ on gold, at a phonon": Problem(
            bm.Stack(AIR, [bm.Layer(bm.material("MoO3"), 1 * um)], bm.material("Au")),
            "R_pp",
            1e-3,
            {"wavenumber_cm": Range(815, 830), "angle_deg": 45, "azimuth_deg": Range(30, 40)},
            {},
        ),
        "graphene": Problem(
            graphene, "absorptance_p", 1e-5, {"energy_ev": Range(0.1, 1), "angle_deg": 20}, {}
        ),
        "Tauc–Lorentz film": Problem(
            bm.Stack(AIR, [bm.Layer(silicon, 100 * nm)], GLASS),
            "R_ss",
            1e-4,
            {"energy_ev": Range(1, 3), "angle_deg": 0},
            {},
        ),
    }


def sampled(problem: Problem) -> np.ndarray:
    """The solver's values at random points of the ranges."""
    random = np.random.default_rng(1)

    def drawn(given: Any) -> Any:
        return random.uniform(given.low, given.high, POINTS) if isinstance(given, Range) else given

    stack = problem.stack
    for layer, thickness in problem.thickness.items():
        stack = stack.with_thickness(layer, drawn(thickness))
    result = bm.solve(stack, **{name: drawn(given) for name, given in problem.light.items()}, backend="numpy")
    return (
        result.absorptance[:, 0] if problem.quantity == "absorptance_p" else getattr(result, problem.quantity)
    )


def main(words: list[str]) -> None:
    print(f"{'Problem':36} ranges tolerance    boxes  CPU s  tight  bounds; of the points")
    filters = {f"edge filter of {films} films": edge_filter(films) for films in (7, 11, 15, 21)}
    for name, problem in (problems() | filters).items():
        if words and not any(word in name for word in words):
            continue
        stack, quantity, tolerance, light, thickness = problem
        # The largest filters show how far the search gets, and do not reach the tolerance.
        limit = 30 if name in filters else 300
        start = time.process_time()
        bound = enclose(
            stack, quantity, **light, thickness=thickness, tolerance=tolerance, threads=1, max_seconds=limit
        )
        seconds = time.process_time() - start
        values = sampled(problem)
        assert bound.low - 1e-12 <= values.min() and values.max() <= bound.high + 1e-12
        ranges = len(thickness) + sum(isinstance(given, Range) for given in light.values())
        print(
            f"{name:36}{ranges:7}{tolerance:10.0e}{bound.boxes:9}{seconds:7.1f}{bound.is_tight!s:>7}  "
            f"{bound.low:.6f} to {bound.high:.6f}; {values.min():.6f} to {values.max():.6f}",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:])
