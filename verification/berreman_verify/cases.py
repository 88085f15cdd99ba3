"""One stack at one point, as plain numbers that any solver can take; and the hard cases, with their answers.

A medium has D = εE + ρ₁H and B = ρ₂E + μH. ξ is the wave vector along x, in units of ω/c.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import berreman as bm
from berreman.array_types import ComplexArray, RealArray
from berreman.frozen import PicklesWithoutCaches, assign

FEATURES = {
    "aligned": "diagonal ε",
    "tilted": "principal values of ε, tilted about y and then turned about z",
    "general": "any tensor ε: three Euler angles, monoclinic, gyrotropic",
    "magnetic": "μ other than 1",
    "bianisotropic": "ρ₁ and ρ₂",
    "anisotropic_substrate": "a substrate that is not isotropic",
    "beyond_light_line": "ξ above the incident medium's index",
    "gain_substrate": "a substrate with gain, whose forward waves continue those of a passive one",
}
# Entries under this share of the largest are the rounding of a rotation, and count as 0.
_NOISE = 2e-15
# The tensors of a medium, each with its default.
_TENSORS = {"eps": None, "mu": 1, "rho1": 0, "rho2": 0}


def rotation(axis: int, radians: float) -> RealArray:
    """The 3×3 matrix of a right-handed rotation about x, y or z, which are the axes 0, 1 and 2."""
    matrix = np.eye(3)
    i = (axis + 1) % 3
    j = (axis + 2) % 3
    matrix[i, i] = matrix[j, j] = np.cos(radians)
    matrix[j, i] = np.sin(radians)
    matrix[i, j] = -np.sin(radians)
    return matrix


def _is_diagonal(tensor: np.ndarray) -> bool:
    return bool(abs(tensor * (1 - np.eye(3))).max() <= _NOISE * abs(tensor).max())


def _is_scalar(tensor: np.ndarray) -> bool:
    return bool(abs(tensor - tensor[0, 0] * np.eye(3)).max() <= _NOISE * abs(tensor).max())


def _direction(x: complex, y: complex) -> float:
    """The angle of a real vector that is known up to a complex factor."""
    common = np.exp(-1j * np.angle(max(x, y, key=abs)))
    return float(np.arctan2((y * common).real, (x * common).real))


def _compact(tensor: np.ndarray) -> complex | list[complex] | list[list[complex]]:
    """The tensor as one number, as its diagonal or as its rows, whichever is shortest."""
    tensor = tensor if tensor.imag.any() else tensor.real
    if (tensor * (1 - np.eye(3))).any():
        return tensor.tolist()
    return tensor.diagonal().tolist() if np.ptp(tensor.diagonal()) else tensor[0, 0].item()


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Substance(PicklesWithoutCaches):
    """A medium at one wavelength, as a solver under test gets it.

    Each tensor is in the crystal's own frame, and is kept as a 3×3 array. Three values are its diagonal.

    Args:
        eps, mu [1; number, (3,) or (3, 3)]: The relative permittivity ε, and the relative permeability μ.
        rho1, rho2 [1; number, (3,) or (3, 3)]: The couplings in D = εE + ρ₁H and B = ρ₂E + μH.
        euler_deg [degrees; (3,)]: The Euler angles (ϑ, φ, ψ), as `Medium.rotated` takes them.

    Attributes:
        lab_eps, lab_mu, lab_rho1, lab_rho2 [1; (3, 3)]: The tensors with the rotation applied.
        rotation [1; (3, 3)]
        is_isotropic, has_gain [flag]
        features [set]

    >>> import berreman_verify as bv
    >>> print(sorted(bv.Substance([2, 3, 4]).features))
    ['aligned']
    """

    eps: ComplexArray
    mu: ComplexArray
    rho1: ComplexArray
    rho2: ComplexArray
    euler_deg: tuple[float, float, float]

    def __init__(
        self,
        eps: ArrayLike,
        mu: ArrayLike = 1,
        rho1: ArrayLike = 0,
        rho2: ArrayLike = 0,
        euler_deg: tuple[float, float, float] = (0, 0, 0),
    ) -> None:
        for name, tensor in zip(_TENSORS, (eps, mu, rho1, rho2), strict=True):
            given = np.array(tensor, complex)
            assign(self, **{name: given if given.ndim == 2 else np.diag(np.broadcast_to(given, 3))})
        assign(self, euler_deg=euler_deg)

    @property
    def rotation(self) -> RealArray:
        """The 3×3 matrix Ω of the Euler angles. A tensor ε becomes Ω ε Ωᵀ in the lab."""
        theta, phi, psi = np.deg2rad(self.euler_deg)
        return rotation(2, phi) @ rotation(0, theta) @ rotation(2, psi)

    def _in_lab(self, tensor: np.ndarray) -> np.ndarray:
        if not any(self.euler_deg) or np.ndim(_compact(tensor)) == 0:
            return tensor.copy()
        omega = self.rotation
        return omega @ tensor @ omega.T

    lab_eps = property(lambda self: self._in_lab(self.eps))
    lab_mu = property(lambda self: self._in_lab(self.mu))
    lab_rho1 = property(lambda self: self._in_lab(self.rho1))
    lab_rho2 = property(lambda self: self._in_lab(self.rho2))

    def in_lab(self) -> "Substance":
        """The same medium with its rotation applied to the tensors, so that its Euler angles are 0."""
        return Substance(self.lab_eps, self.lab_mu, self.lab_rho1, self.lab_rho2)

    def principal(self) -> tuple[np.ndarray, float, float] | None:
        """`lab_eps` as principal values with one tilt and one turn, if it has that form.

        Returns:
            [tuple]: (values, tilt, turn), such that Rz(turn) Ry(tilt) turns the three values into `lab_eps`;
                or None. The angles are in radians.
        """
        eps = self.lab_eps
        in_plane = _direction(eps[0, 0] - eps[1, 1], 2 * eps[0, 1]) / 2
        for turn in (0.0, _direction(eps[0, 2], eps[1, 2]), in_plane, in_plane + np.pi / 2):
            turned = rotation(2, turn).T @ eps @ rotation(2, turn)
            for tilt in (0.0, _direction(turned[2, 2] - turned[0, 0], 2 * turned[0, 2]) / 2):
                if _is_diagonal(values := rotation(1, tilt).T @ turned @ rotation(1, tilt)):
                    return values.diagonal(), tilt, turn
        return None

    @property
    def is_isotropic(self) -> bool:
        """Whether ε and μ are scalars, and ρ₁ and ρ₂ are 0."""
        return _is_scalar(self.eps) and _is_scalar(self.mu) and not (self.rho1.any() or self.rho2.any())

    @property
    def has_gain(self) -> bool:
        """Whether some field takes energy out of the medium, by more than rounding explains."""
        matrix = np.block([[self.eps, self.rho1], [self.rho2, self.mu]])
        return bool(np.linalg.eigvalsh((matrix - matrix.conj().T) / 2j)[0] < -10 * _NOISE * abs(matrix).max())

    @cached_property
    def features(self) -> frozenset[str]:
        """The entries of FEATURES that a solver needs for this medium."""
        eps = self.lab_eps
        found = set()
        if not _is_scalar(eps):
            if _is_diagonal(eps):
                found.add("aligned")
            else:
                found.add("tilted" if self.principal() else "general")
        if _compact(self.mu) != 1:
            found.add("magnetic")
        if self.rho1.any() or self.rho2.any():
            found.add("bianisotropic")
        return frozenset(found)

    def to_medium(self) -> bm.Medium:
        """The same medium as `berreman.solve` takes it."""
        return bm.Medium(self.eps, self.mu, self.rho1, self.rho2).rotated(*self.euler_deg)

    def __repr__(self) -> str:
        shown = {name: _compact(getattr(self, name)) for name in _TENSORS} | {
            "euler_deg": tuple(map(float, self.euler_deg))
        }
        usual = _TENSORS | {"euler_deg": (0, 0, 0)}
        listed = (f"{name}={value!r}" for name, value in shown.items() if value != usual[name])
        return f"Substance({', '.join(listed)})"


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """One stack, lit at one wavelength from one direction, as a solver under test gets it.

    Args:
        wavelength [m; number]: The wavelength in vacuum.
        xi [1; number]: ξ = n sin θ, the wave vector along x over that of light in vacuum.
        incident [Substance]: The incident medium, which is isotropic and has no loss.
        layers [list]: A pair (substance, thickness in metres) for each layer, from the top.
        substrate [Substance]: The substrate.

    Attributes:
        n_incident [1; number]
        angle_deg [degrees; number]
        is_lit [flag]
        features [set]
        sweep [dict]

    >>> import berreman_verify as bv
    >>> case = bv.Case(1e-6, xi=0, incident=bv.Substance(1), layers=[], substrate=bv.Substance(2.25))
    >>> print(case.angle_deg, case.is_lit)
    0.0 True
    """

    wavelength: float
    xi: float
    incident: Substance
    layers: Sequence[tuple[Substance, float]]
    substrate: Substance

    @property
    def n_incident(self) -> float:
        """The refractive index of the incident medium."""
        return float(np.sqrt((self.incident.eps[0, 0] * self.incident.mu[0, 0]).real))

    @property
    def angle_deg(self) -> float:
        """The angle of incidence. It is NaN beyond the light line."""
        return float(np.rad2deg(np.arcsin(self.xi / self.n_incident))) if self.is_lit else np.nan

    @property
    def is_lit(self) -> bool:
        """Whether the incoming wave travels; beyond the light line it is evanescent, and carries no power."""
        return abs(self.xi) <= self.n_incident

    @property
    def features(self) -> frozenset[str]:
        """The entries of FEATURES that a solver needs for this case."""
        found = set().union(
            *(s.features for s in (self.incident, *(s for s, _ in self.layers), self.substrate))
        )
        found |= set() if self.substrate.is_isotropic else {"anisotropic_substrate"}
        found |= {"gain_substrate"} if self.substrate.has_gain else set()
        return frozenset(found if self.is_lit else found | {"beyond_light_line"})

    def with_sample(self, change: Callable[[Substance], Substance]) -> "Case":
        """The case in which `change` has been applied to every layer's medium and to the substrate.

        Args:
            change [function]: It takes a `Substance`, and returns one.
        """
        return replace(
            self, layers=[(change(s), d) for s, d in self.layers], substrate=change(self.substrate)
        )

    def to_stack(self) -> bm.Stack:
        """The same stack as `berreman.solve` takes it."""
        layers = [bm.Layer(substance.to_medium(), thickness) for substance, thickness in self.layers]
        return bm.Stack(self.incident.to_medium(), layers, self.substrate.to_medium())

    @property
    def sweep(self) -> dict[str, Any]:
        """The keywords for `solve`."""
        return {"wavelength": self.wavelength, "xi": self.xi}

    def __repr__(self) -> str:
        shown = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        shown |= {
            "wavelength": float(self.wavelength),
            "xi": float(self.xi),
            "layers": [(s, float(d)) for s, d in self.layers],
        }
        return f"Case({', '.join(f'{name}={value!r}' for name, value in shown.items())})"


class HardCase(NamedTuple):
    """A stack with answers that a proof confirms.

    Attributes:
        name [text]: The name that `check_hard_case` takes.
        family [text]: The kind of difficulty that it stands for.
        case [Case]: The stack and the light.
        expected [1; dict]: The right arrays: "r", "E_exit" (Ex and Ey), and below the light line
            "transmittance" and, if there are layers, "layer_absorptance".
        tolerance [1; dict]: The absolute error that is allowed in each of them.

    >>> import berreman_verify as bv
    >>> print(bv.hard_cases()[0].expected["r"].shape)
    (2, 2)
    """

    name: str
    family: str
    case: Case
    expected: Mapping[str, np.ndarray]
    tolerance: Mapping[str, float]


def _hard_case(entry: dict[str, Any]) -> HardCase:
    """The hard case on one line of the data file, where a complex number is [Re, Im]."""

    def substance(given: dict[str, Any]) -> Substance:
        tensors = {name: np.array(given[name]) @ [1, 1j] for name in _TENSORS if name in given}
        return Substance(**tensors, euler_deg=tuple(given.get("euler_deg", (0, 0, 0))))

    layers = [(substance(layer), layer["thickness"]) for layer in entry["layers"]]
    case = Case(
        entry["wavelength"],
        entry["xi"],
        Substance(entry["eps_incident"]),
        layers,
        substance(entry["substrate"]),
    )
    names = {"r": "r", "E_exit": "E_exit", "T": "transmittance", "A": "layer_absorptance"}
    expected = {
        names[key]: np.array(v) if key in "TA" else np.array(v) @ [1, 1j]
        for key, v in entry["expected"].items()
    }
    return HardCase(
        entry["id"], entry["family"], case, expected, {names[key]: v for key, v in entry["tolerance"].items()}
    )


@cache
def hard_cases() -> tuple[HardCase, ...]:
    """256 stacks in 24 families.

    The answers of the first 208 come from matrix exponentials at 120 digits or more, by a separate program.
    Those of the others come from the precise path.

    Returns:
        [tuple of HardCase]: All of them.

    >>> import berreman_verify as bv
    >>> print(len(bv.hard_cases()))
    256
    """
    folder = files("berreman_verify") / "data"
    texts = ((folder / name).read_text(encoding="utf-8") for name in ("hard_cases.jsonl", "more_cases.jsonl"))
    return tuple(_hard_case(json.loads(line)) for text in texts for line in text.splitlines())
