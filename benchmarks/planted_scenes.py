"""The jobs on which `benchmarks.planted` tries its faults. Together they reach the solver's formulas.

Each builds its stack anew when it is run, so that a fault in what a constructor computes is felt too.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import berreman as bm
import berreman_verify as bv
from berreman.analysis.mixing.output_wave import GENERATED
from berreman.media.database_formulas import DatabaseFormula
from berreman.media.measured import Measured
from berreman.result.labelled import quantity_values
from berreman.result.quantities import QUANTITIES, available_quantities, computed
from berreman.result.result import response_of

iso = bm.isotropic


class Scene(NamedTuple):
    """`numbers()` gives what the solver finds, by name, and `passes(names)` whether verification accepts it.

    A change counts against a quantity's own size, or against `floor` if that is larger.
    """

    numbers: Callable[[], dict[str, np.ndarray]]
    passes: Callable[[list[str]], bool]
    floor: float = 1.0


def linear(
    build: Callable[[], bm.Stack], z: list[float] | None = None, whole: bool = False, **light: object
) -> Scene:
    """A solve. With `whole` every quantity is looked at, and else only r."""
    light = (light or {"wavelength": 6e-7, "angle_deg": 40}) | {"backend": "numpy"}
    depths = None if z is None else np.array(z)

    def names(stack: bm.Stack) -> list[str]:
        every = available_quantities(stack, depths)
        return [name for name in every if not QUANTITIES[name].entry_of] if whole else ["r"]

    def numbers() -> dict[str, np.ndarray]:
        stack = build()
        return computed(response_of(bm.solve(stack, **light)), names(stack), depths)

    def passes(chosen: list[str]) -> bool:
        return bv.validate(build(), quantities=chosen, z=z, everywhere=True, progress=False, **light).ok

    return Scene(numbers, passes)


def film(medium: Callable[[], bm.Medium], **light: object) -> Scene:
    return linear(lambda: bm.Stack(iso(n=1), [bm.Layer(medium(), 4e-8)], iso(n=1.5)), **light)


def element(layer: Callable[[], object], **light: object) -> Scene:
    return linear(lambda: bm.Stack(iso(n=1.2), [layer()], iso(n=1.5)), **light)


def mixing(chi2: Callable[[], object], process: str) -> Scene:
    """Wave mixing in a turned film on a turned crystal. The fields are looked at in both, and above."""
    z = np.array([-1e-7, 1e-7])

    def generated() -> bm.Generated:
        crystal = bm.uniaxial(n=(bm.Cauchy(2, 0.05), 2.2 + 0.1j)).with_chi2(chi2()).rotated(20, 30, 40)
        stack = bm.Stack(iso(n=1.1), [bm.Layer(crystal, 2e-7)], iso(n=1.6))
        beams = [
            bm.Beam(wavelength=1.2e-6, angle_deg=35, jones=(1e6, 4e5j)),
            bm.Beam(wavenumber_cm=3000, angle_deg=20, jones=(3e5 + 1e5j, 1e6)),
        ]
        return bm.mix(stack, *beams[: 1 if process == "shg" else 2], process=process, azimuth_deg=15)

    return Scene(
        lambda: quantity_values(generated(), list(GENERATED), z),
        lambda chosen: bv.validate_mixing(generated(), quantities=chosen, z=z).ok,
        floor=0.0,
    )


def crystal(loss: complex = 0.1j) -> bm.Medium:
    return bm.biaxial(eps=(2 + loss, 3, 4.5)).rotated(25, 40, 70)


def general() -> bm.Medium:
    def tensor(seed: int, size: float) -> np.ndarray:
        real, imag = np.random.default_rng(seed).uniform(-size, size, (2, 3, 3))
        return real + 1j * imag

    lossy = np.eye(3) * (1 + 0.4j)
    return bm.Medium(3 * lossy + tensor(1, 0.2), lossy + tensor(2, 0.05), tensor(3, 0.05), tensor(4, 0.05))


def metal() -> bm.Medium:
    return iso(eps=bm.Drude(3, 40000, 900))


def table(*values: complex) -> bm.Tabulated:
    return bm.Tabulated([4e-7, 5.5e-7, 9e-7], n=values)


def sandwich(medium: Callable[[], bm.Medium], thickness: float = 3e-7) -> Callable[[], bm.Stack]:
    return lambda: bm.Stack(iso(n=1.3), [bm.Layer(medium(), thickness)], medium())


OBLIQUE = {"wavelength": 6e-7, "angle_deg": 40, "azimuth_deg": 25}
ENERGIES = {"energy_ev": [0.9, 1.3, 2.6], "angle_deg": 40}
DEPTHS = [-1e-7, 1e-7, 5e-7]
D_MATRIX = np.random.default_rng(5).uniform(-1e-11, 1e-11, (3, 6))
_LENGTHS = {7: 6, 8: 4, 9: 6}
_COEFFICIENTS = (0.2, 0.3, 0.1, 0.04, 0.2, 0.05, 0.3, 0.15, 1.2, 0.02, 1.5)


def database(kind: int) -> Scene:
    coefficients = _COEFFICIENTS[: _LENGTHS.get(kind)]
    return film(lambda: iso(n=DatabaseFormula(kind, coefficients, (0.1, 20))))


SCENES = {
    "TO-LO product": film(lambda: iso(eps=bm.TOLOProduct(3, [15000], [19000], [700], [900]))),
    "TO-LO sum": film(lambda: iso(eps=bm.TOLOSum(3, [15000], [19000], [700]))),
    "Lorentz": film(lambda: iso(eps=bm.Lorentz(2, [15000], [0.7], [0.1])), wavenumber_cm=16000, xi=0.5),
    "Drude": film(metal, frequency_hz=5e14, xi=0.5),
    "oriented": film(
        lambda: bm.Medium(bm.OrientedOscillators([15e3], [9e3], [900], [30], [50], eps_inf=np.eye(3)))
    ),
    "Sellmeier": film(lambda: iso(n=bm.Sellmeier([1.1], [0.03]))),
    "Cauchy and Urbach": film(lambda: iso(n=bm.Cauchy(1.5, 0.02, 0.01) + bm.Urbach(0.1, 2.3, 0.3))),
    "sums": film(
        lambda: iso(
            eps=bm.Cauchy(1.5)
            + 2 * bm.LorentzEV(1, 3, 0.4)
            + bm.DrudeEV(2, 0.3)
            + bm.Urbach(0.1, 2.3, 0.3)
            - 0.1
        )
    ),
    "Gaussian": film(lambda: iso(eps=2 + bm.Gaussian(2, 1.8, 2.5))),
    "Tauc-Lorentz": film(lambda: iso(eps=1 + bm.TaucLorentz(50, 3.4, 2.5, 1.2, 0.1)), **ENERGIES),
    "Cody-Lorentz": film(lambda: iso(eps=1 + bm.CodyLorentz(50, 3.4, 2.5, 1.2, 1.5, 0.3)), **ENERGIES),
    "critical damping": film(lambda: iso(eps=1 + bm.TaucLorentz(50, 2, 4, 1.3)), **ENERGIES),
    "spline": film(lambda: iso(eps=2 + bm.Spline([0.5, 1, 1.4, 2, 2.9, 3.5], [0.3, 0.7])), **ENERGIES),
    "tables": film(lambda: iso(eps=Measured(table(2, 2.5, 3), table(0.1, 0.4, 0.2), True))),
    "tensor of models": film(
        lambda: bm.Medium([[bm.Cauchy(1.5), 0.1, 0], [0.1, 3, 0], [0, 0, table(2, 3, 4)]])
    ),
    "axes from media": film(lambda: bm.uniaxial(n=(iso(n=1.5), 1.7)).rotated(30)),
    "index with mu": film(lambda: iso(n=2 + 0.1j, mu=1.3)),
    "function of wavelength": linear(
        lambda: bm.Stack(iso(n=1), [], iso(n=lambda wavelength: 1 + 1e6 * wavelength)), energy_ev=2, xi=0.3
    ),
    **{f"formula {kind}": database(kind) for kind in range(1, 10)},
    "Maxwell Garnett": film(lambda: bm.maxwell_garnett(iso(n=1.5), [metal(), iso(n=3)], [0.1, 0.2])),
    "Bruggeman": film(lambda: bm.bruggeman(iso(n=1.5), metal(), 0.3, depolarisation=(0.2, 0.3, 0.5))),
    "three parts": film(lambda: bm.bruggeman(iso(n=1.5), [metal(), iso(n=3)], [0.3, 0.2])),
    "cold graphene": element(lambda: bm.Sheet(bm.Graphene(0.4, 0.05)), **ENERGIES),
    "warm graphene": element(lambda: bm.Sheet(bm.Graphene(0.05, 0.05, 900)), energy_ev=0.3, xi=0.5),
    "sheet": element(lambda: bm.Sheet([[1e-3, 2e-4j], [-1e-4j, 3e-3]], 20), **OBLIQUE),
    "two turns": film(lambda: crystal().rotated(90, 35, 180), **OBLIQUE),
    "one turn": film(lambda: bm.biaxial(eps=(2, 3, 4)).rotated(0, 30), **OBLIQUE),
    "turned in a sweep": film(crystal, wavelength=6e-7, xi=0.5, azimuth_deg=[10, 70]),
    "turned tensors": film(lambda: general().rotated(25, 40, 70), **OBLIQUE),
    "helix": element(lambda: bm.twisted(crystal(), 3e-8, pitch=4e-7, tolerance=1e-9)),
    "gradient": element(lambda: bm.linear_gradient(iso(n=1.2), general(), 2e-8, tolerance=1e-9)),
    "dispersive gradient": element(
        lambda: bm.linear_gradient(iso(n=bm.Cauchy(1.2, 0.01)), iso(eps=3 + 0.2j), 2e-8, tolerance=1e-9)
    ),
    "dispersive gradient of a crystal": element(
        lambda: bm.linear_gradient(iso(n=bm.Cauchy(1.2, 0.01)), crystal(), 2e-8, tolerance=1e-9)
    ),
    "isotropic": linear(sandwich(lambda: iso(eps=3 + 0.2j, mu=1.2)), DEPTHS, whole=True, **OBLIQUE),
    "aligned": linear(sandwich(lambda: bm.biaxial(eps=(2, 3 + 0.1j, 4), mu=1.2)), DEPTHS, whole=True),
    "tilted": linear(sandwich(lambda: bm.biaxial(eps=(2, 3 + 0.1j, 4)).rotated(30, 90))),
    "crystal": linear(sandwich(lambda: crystal(0)), DEPTHS, whole=True, **OBLIQUE),
    "thick crystal": linear(sandwich(crystal, 3e-6), wavelength=6e-7, angle_deg=[20, 50]),
    "thin crystal": linear(sandwich(crystal, 1e-8), wavelength=6e-7, angle_deg=[20, 50]),
    "general": linear(sandwich(general), DEPTHS, whole=True, **OBLIQUE),
    "gain": linear(lambda: bm.Stack(iso(n=2), [], crystal(-0.4j)), wavelength=6e-7, xi=1.7),
    "critical film": linear(
        sandwich(lambda: bm.biaxial(eps=(1, 1, 1 + 1e-9)).rotated(25, 40, 70)), wavelength=6e-7, xi=0.999999
    ),
    "repeat": linear(
        lambda: bm.Stack(
            iso(n=1), [bm.Repeat([bm.Layer(crystal(), 5e-8), bm.Layer(iso(n=2), 3e-8)], 5)], iso(n=2)
        ),
        **OBLIQUE,
    ),
    "crystal above": linear(
        lambda: bm.Stack(crystal(0), [], iso(n=1.5)), whole=True, wavelength=6e-7, xi=0.6
    ),
    "incoherent": linear(
        lambda: bm.Stack(
            iso(n=1), [bm.Layer(crystal(), 1e-7), bm.Layer(crystal(1e-4j), 1e-4, coherent=False)], iso(n=2)
        ),
        [5e-8, 5e-5],
        whole=True,
    ),
    "faint crossed light": linear(
        lambda: bm.Stack(
            iso(n=1),
            [
                bm.Layer(bm.biaxial(eps=(2, 2.0001, 3)).rotated(0, 30), 1e-7),
                bm.Layer(iso(n=1.5), 1e-3, coherent=False),
            ],
            iso(n=3),
        ),
        whole=True,
    ),
    "the paper's method": linear(sandwich(crystal), method="transfer", **OBLIQUE),
    "the paper's method, degenerate": linear(sandwich(lambda: iso(n=1.7)), method="transfer", **OBLIQUE),
    "second harmonic": mixing(lambda: D_MATRIX, "shg"),
    "sum frequency": mixing(lambda: lambda *wavelengths: D_MATRIX * wavelengths[0] * 1e6, "sfg"),
    "difference frequency": mixing(
        lambda: bm.chi2_of_group("-43m", d14=bm.FaustHenry(1e-11, 4000, 300, -0.4, 0.2, 0.1)), "dfg"
    ),
}
