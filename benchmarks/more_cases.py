"""Write the hard cases of data/more_cases.jsonl: python -m benchmarks.more_cases

Each answer comes from the precise path, and is written only if a proof confirms it.
"""

import json
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

import berreman_verify as bv
from berreman_verify import Case, Substance
from berreman_verify.precise.conditioning import ROUNDINGS, TOLERANCE, precise_quantity, rounding_effect
from berreman_verify.precise.solution import single_point

WAVELENGTH = 1e-6
AIR = Substance(1)
GLASS = Substance(2.25)
PRISM = Substance(5.76)
CASES_A_FAMILY = 8
# The key in the data file for each quantity.
KEYS = {"r": "r", "E_exit": "E_exit", "transmittance": "T", "layer_absorptance": "A"}


def values(rng: np.random.Generator, count: int, loss: float) -> np.ndarray:
    """So many permittivities of dielectrics, with imaginary parts of the sign and rough size of `loss`."""
    return (rng.uniform(2, 7, count) + 1j * loss * rng.uniform(0.2, 1, count)).round(3)


def angles(rng: np.random.Generator, count: int) -> tuple[float, float, float]:
    """Euler angles in degrees, of which the first `count` are not 0."""
    theta, phi, psi = rng.integers(15, 75, 3) * (np.arange(3) < count)
    return float(theta), float(phi), float(psi)


def thickness(rng: np.random.Generator) -> float:
    """That of a film, in metres."""
    return float(f"{rng.integers(40, 400)}e-9")


def isotropic(rng: np.random.Generator, number: int) -> Case:
    """Up to three films on a clear or an absorbing substrate. The last cases are lit through a prism."""
    layers = [(Substance(values(rng, 1, 0.4 * (i % 2))), thickness(rng)) for i in range(number % 4)]
    substrate = Substance(values(rng, 1, 2.0 * (number % 3 == 1)))
    if number < 6:
        return Case(WAVELENGTH, round(rng.uniform(0.2, 0.9), 3), AIR, layers, substrate)
    return Case(WAVELENGTH, round(rng.uniform(1.1, 1.3), 3), PRISM, layers, AIR if number == 6 else GLASS)


def euler_angles(rng: np.random.Generator, number: int) -> Case:
    """Crystals that come as principal values and two or three angles, and not as lab tensors."""
    first, second = (Substance(values(rng, 3, 0.3), euler_deg=angles(rng, 2 + number % 2)) for _ in range(2))
    layers = [(first, thickness(rng)), (second, thickness(rng))][: 1 + (number in (4, 5))]
    return Case(WAVELENGTH, round(rng.uniform(0.2, 0.9), 3), AIR, layers, second if number > 5 else GLASS)


def gain_film(rng: np.random.Generator, number: int) -> Case:
    """A film that amplifies: isotropic, then aligned, then turned with gain on some axes only."""
    eps = values(rng, 1 if number < 4 else 3, -0.5)
    if number >= 6:
        eps[0] = eps[0].conjugate()
    film = Substance(eps, euler_deg=angles(rng, max(0, number - 4) * (number >= 6)))
    lossy = [(Substance(values(rng, 1, 0.5)), thickness(rng))] if number % 2 else []
    return Case(WAVELENGTH, round(rng.uniform(0.2, 0.9), 3), AIR, [*lossy, (film, thickness(rng))], GLASS)


def gain_substrate(rng: np.random.Generator, number: int) -> Case:
    """A substrate in which both waves travel, and grow as they go."""
    substrate = Substance(
        values(rng, 1 if number < 3 else 3, -0.04), euler_deg=angles(rng, max(0, number - 4))
    )
    layers = [(Substance(values(rng, 1, 0.3)), thickness(rng))] if number % 2 else []
    return Case(WAVELENGTH, round(rng.uniform(0.2, 0.9), 3), AIR, layers, substrate)


def critical_substrate(rng: np.random.Generator, number: int) -> Case:
    """A turned crystal next to the critical angle of its ordinary wave, on either side of it."""
    crystal = Substance((2.25, 2.25, round(rng.uniform(1.5, 4), 3)), euler_deg=angles(rng, 2))
    xi = 1.5 * (1 + (-1) ** number * 10.0 ** -(7 + number // 2))
    layers = [(Substance(values(rng, 1, 0.3)), thickness(rng))] if number % 4 > 1 else []
    return Case(WAVELENGTH, xi, PRISM, layers, crystal)


def full_tensors(rng: np.random.Generator, number: int) -> Case:
    """Passive media with no symmetry in ε and μ, then in ε and ρ, then in all four: in a film, and then in
    the substrate. The last two cases turn such media by Euler angles, and have a negative ξ.
    """

    def drawn() -> Substance:
        first, second = rng.uniform(-0.2, 0.2, (2, 6, 6, 2)) @ [1, 1j]
        matrix = np.diag([*values(rng, 3, 0.3), *values(rng, 3, 0.3) / 3 + 0.5]) + first + first.conj().T
        if number < 2:
            return Substance(matrix[:3, :3].round(3), matrix[3:, 3:].round(3))
        if number < 4:
            return Substance(matrix[:3, :3].round(3), 1, matrix[:3, 3:].round(3), matrix[3:, :3].round(3))
        matrix = (matrix + 1j * second @ second.conj().T).round(3)
        blocks = (matrix[:3, :3], matrix[3:, 3:], matrix[:3, 3:], matrix[3:, :3])
        return Substance(*blocks, euler_deg=angles(rng, 3 * (number >= 6)))

    count = 2 if number >= 6 else 1 - number % 2
    layers = [(drawn(), thickness(rng)) for _ in range(count)]
    xi = round(rng.uniform(0.2, 0.9), 3)
    return Case(WAVELENGTH, -xi if number >= 6 else xi, AIR, layers, drawn() if number % 2 else GLASS)


FAMILIES: list[Callable[[np.random.Generator, int], Case]] = [
    isotropic,
    euler_angles,
    gain_film,
    gain_substrate,
    critical_substrate,
    full_tensors,
]


def plain(array: np.ndarray) -> list:
    """The array as lists, with a complex number as [Re, Im]."""
    return (np.stack([array.real, array.imag], axis=-1) if np.iscomplexobj(array) else array).tolist()


def medium(substance: Substance) -> dict[str, list]:
    """The entry of a medium in the data file."""
    names = ["eps"]
    names += ["mu"] if "magnetic" in substance.features else []
    names += ["rho1", "rho2"] if "bianisotropic" in substance.features else []
    tensors = {name: plain(getattr(substance, name)) for name in names}
    return tensors | {"euler_deg": list(substance.euler_deg)}


def entry(family: str, number: int, case: Case) -> dict:
    """One line of the data file."""
    stack = case.to_stack()
    precise = bv.solve_precise(stack, **case.sweep, digits=40)
    expected = {name: precise_quantity(precise, name, stack) for name in KEYS}
    expected["E_exit"] = expected["E_exit"][:2]
    proof = bv.certify(stack, **case.sweep)
    for name in ("r", "transmittance", "layer_absorptance"):
        slack = proof.radius(name) + 3e-16 * abs(expected[name]) + 1e-30
        if not (proof.proved and (abs(proof.midpoint(name) - expected[name]) <= slack).all()):
            raise RuntimeError(f"No proof confirms {name} of {family}-{number}: {proof}")
    effects = rounding_effect(single_point(stack, case.sweep), KEYS)
    least = dict.fromkeys(KEYS, TOLERANCE) | {"E_exit": 10 * TOLERANCE * abs(expected["E_exit"]).max()}
    return {
        "id": f"{family}-{number}",
        "family": family,
        "wavelength": case.wavelength,
        "eps_incident": case.incident.eps[0, 0].real,
        "xi": case.xi,
        "layers": [medium(substance) | {"thickness": depth} for substance, depth in case.layers],
        "substrate": medium(case.substrate),
        "expected": {key: plain(expected[name]) for name, key in KEYS.items() if expected[name].size},
        "tolerance": {
            key: float(f"{max(least[name], ROUNDINGS * effects[name]):.0e}") for name, key in KEYS.items()
        },
    }


def main() -> None:
    """Draw the cases, and replace the data file."""
    warnings.simplefilter("ignore")
    lines = []
    for seed, family in enumerate(FAMILIES):
        rng = np.random.default_rng(seed)
        for number in range(CASES_A_FAMILY):
            found = entry(family.__name__, number, family(rng, number))
            lines.append(json.dumps(found, separators=(",", ":")) + "\n")
    (Path(bv.__file__).parent / "data" / "more_cases.jsonl").write_text("".join(lines), encoding="utf-8")


if __name__ == "__main__":
    main()
