"""Homogeneous media: their tensors as given, their orientation, and their material matrix in the lab."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from berreman.array_types import ComplexArray, Dispersive
from berreman.checks import common_shape, complex_array
from berreman.errors import InputError
from berreman.frozen import PicklesWithoutCaches, assign
from berreman.generated import Number
from berreman.kernel.materials import DIELECTRIC, Material, stacked
from berreman.kernel.structural import ZERO, anywhere, plain
from berreman.media.inspection import InspectedMaterial
from berreman.media.nonlinear import Susceptibility, checked_chi
from berreman.media.rotation import Azimuth, EulerAngles, lazily_turned, orientation, rotated_tensor
from berreman.media.spectrum import wavelength_of
from berreman.media.tensors import (
    Principal,
    Sample,
    given_tensor,
    is_zero,
    principal_entries,
    sampled_rows,
    tensor_values,
)
from berreman.media.values import Value


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Medium(PicklesWithoutCaches):
    """Any linear medium, with D = εE + ρ₁H and B = ρ₂E + μH.

    Each of the four is a tensor, a function of wavelength in metres that returns one, or a number, which
    means a multiple of the identity. H is multiplied by the impedance of the vacuum, so none has a unit.

    Args:
        eps [1; (..., 3, 3), number or function]: The relative permittivity ε. Loss is a positive imaginary
            part.
        mu [1; (..., 3, 3), number or function]: The relative permeability μ.
        rho1, rho2 [1; (..., 3, 3), number or function]: The couplings ρ₁ and ρ₂ of a chiral or
            magnetoelectric medium.

    >>> import berreman as bm
    >>> print(bm.Medium([[4, 0.1j, 0], [-0.1j, 4, 0], [0, 0, 4]]).permittivity(1e-6)[0, 1])
    0.1j
    """

    _tensors: tuple[Value | Principal, ...]
    # Turns about the lab's x (0) or z (2) axis, in the order in which they act.
    _turns: tuple[tuple[int, Value], ...]
    name: str | None
    # A tensor in the medium's own frame, or a function of three wavelengths.
    _chi2: Susceptibility | None = None
    # The arguments of `rotated` and `with_chi2`, from which verification finds the turns and χ by itself.
    _euler_angles: tuple[EulerAngles, ...] = ()
    _given_chi2: Susceptibility | None = None

    def __init__(
        self,
        eps: Dispersive | Principal,
        mu: Dispersive | Principal = 1,
        rho1: Dispersive = 0,
        rho2: Dispersive = 0,
        *,
        name: str | None = None,
    ) -> None:
        given = {"eps": eps, "mu": mu, "rho1": rho1, "rho2": rho2}
        assign(self, _tensors=tuple(given_tensor(*item) for item in given.items()), _turns=(), name=name)

    def __setstate__(self, state: dict[str, object]) -> None:
        super().__setstate__(state)
        # Release b747c21 kept only what follows from the arguments.
        if self._turns and not self._euler_angles:
            zero = Value.real("angle", 0)
            sets = (
                EulerAngles(zero, a, zero) if axis else EulerAngles(a, zero, zero) for axis, a in self._turns
            )
            assign(self, _euler_angles=tuple(sets))
        if self._given_chi2 is None and self._chi2 is not None:
            assign(self, _given_chi2=self._chi2)

    def rotated(self, theta_deg: ArrayLike = 0, phi_deg: ArrayLike = 0, psi_deg: ArrayLike = 0) -> "Medium":
        """This medium turned by Ω = Rz(φ) Rx(ϑ) Rz(ψ), so that ε_lab = Ω ε Ωᵀ.

        Args:
            theta_deg [degrees; array]: ϑ, the tilt about x.
            phi_deg [degrees; array]: φ, the turn about z after the tilt.
            psi_deg [degrees; array]: ψ, the turn about z before the tilt.

        >>> import berreman as bm
        >>> print(bm.uniaxial(eps=(2, 5)).rotated(90, 90).permittivity(1e-6).diagonal().real)
        [5. 2. 2.]
        """
        angles = EulerAngles(*map(Value.real, EulerAngles._fields, (theta_deg, phi_deg, psi_deg)))
        medium = copy.copy(self)
        assign(medium, _turns=(*self._turns, *angles.turns()), _euler_angles=(*self._euler_angles, angles))
        return medium

    def with_chi2(self, chi2: Susceptibility) -> "Medium":
        """This medium with a second-order susceptibility, in its own frame. `rotated` turns it too.

        Args:
            chi2 [m/V; (..., 3, 3, 3), (..., 3, 6) or function]: The tensor χ, the d-matrix with d = χ/2, or a
                function of the generated, the first and the second wavelength in metres that returns either.
                `chi2_of_group` builds it from a point group.

        >>> import berreman as bm
        >>> print(bm.isotropic(n=3.3).with_chi2(bm.chi2_of_group("-43m", d14=1e-10)))
        Medium(n=3.3, with chi2)
        """
        medium = copy.copy(self)
        if callable(chi2):
            assign(medium, _chi2=chi2, _given_chi2=chi2)
        else:
            assign(medium, _chi2=checked_chi(chi2), _given_chi2=complex_array("chi2", chi2))
        return medium

    def permittivity(self, wavelength: ArrayLike | None = None, **spectrum: ArrayLike) -> ComplexArray:
        """ε in the lab frame, at vacuum wavelengths in metres or another of `solve`'s spectra.

        Returns:
            [1; (..., 3, 3)]: The complex tensor.

        >>> import berreman as bm
        >>> print(bm.material("hBN").permittivity(wavenumber_cm=1400)[0, 0].round(1))
        (-28.4+3j)
        """
        return self.material_matrix(wavelength, **spectrum)[..., :3, :3].copy()

    def material_matrix(self, wavelength: ArrayLike | None = None, **spectrum: ArrayLike) -> ComplexArray:
        """All four tensors in the lab frame, at wavelengths given as for `permittivity`.

        Returns:
            [1; (..., 6, 6)]: M = [[ε, ρ₁], [ρ₂, μ]].
        """
        wavelength = wavelength_of(wavelength, spectrum, any(value.function for value in self._values()))
        sampled = {value: value.at(wavelength) for value in self._values()}
        shapes = {f"{value.name} ({i})": value.shape for i, value in enumerate(sampled.values())}
        shape = common_shape({"wavelength": wavelength.shape} | shapes)
        entries = self._material(sampled.__getitem__).entries()
        return stacked([np.broadcast_to(plain(entries[0]), shape), *entries[1:]], 6)

    def _values(self) -> Iterator[Value]:
        for tensor in self._tensors:
            yield from tensor_values(tensor)
        yield from (angle for _, angle in self._turns)

    @cached_property
    def _constant(self) -> Material | None:
        """The material, if it is the same at every point of any sweep."""
        if any(value.function or value.shape for value in self._values()):
            return None
        return self._material(lambda value: value)

    @cached_property
    def _inspected(self) -> InspectedMaterial:
        """The material of a constant medium, with what has been found out about it."""
        return InspectedMaterial(self._material(lambda value: value))

    @cached_property
    def _is_aligned(self) -> bool:
        """Whether it is as isotropic, uniaxial or biaxial made it: not turned, with scalar μ and no ρ."""
        _, mu, *couplings = self._tensors
        scalar_mu = isinstance(mu, Principal) and mu.values[0] is mu.values[1] is mu.values[2]
        return scalar_mu and not self._turns and all(map(is_zero, couplings))

    @cached_property
    def _is_dielectric(self) -> bool:
        _, mu, *couplings = self._tensors
        is_one = all(not (v.function or v.shape or v.order) and v.array == 1 for v in tensor_values(mu))
        return is_one and all(map(is_zero, couplings))

    @cached_property
    def _is_dielectric_crystal(self) -> bool:
        """Whether ε is given by its principal values, with μ = 1 and no ρ."""
        return isinstance(self._tensors[0], Principal) and self._is_dielectric

    def _material(self, sample: Sample, azimuth: Azimuth | None = None) -> Material:
        eps, mu, rho1, rho2 = self._tensors
        if (
            isinstance(eps, Principal)
            and self._is_aligned
            and (azimuth is None or eps.values[0] is eps.values[1])
        ):
            scalar = sample(tensor_values(mu)[0]).array
            return Material.of_diagonal(*principal_entries(eps, sample, scalar), scalar, scalar, scalar)
        turns = [(axis, sample(angle).array) for axis, angle in self._turns]
        if isinstance(eps, Principal) and self._is_dielectric_crystal:
            return _dielectric_crystal(principal_entries(eps, sample, 1), turns, azimuth)
        permeability = sampled_rows(mu, sample)
        permittivity = sampled_rows(eps, sample, permeability[0][0])
        blocks = [permittivity, sampled_rows(rho1, sample), sampled_rows(rho2, sample), permeability]
        for block in blocks[1:3]:
            for i in range(3):
                block[i][i] = block[i][i] if anywhere(block[i][i]) else ZERO
        omega = orientation(turns, azimuth)
        if omega is not None:
            blocks = [rotated_tensor(block, omega) for block in blocks]
        return Material.of(
            [entry for half in (0, 2) for i in range(3) for entry in blocks[half][i] + blocks[half + 1][i]]
        )

    def _summary(self) -> str:
        defaults = {"eps": None, "mu": "1.0", "rho1": "0.0", "rho2": "0.0"}
        texts = zip(defaults.items(), map(repr, self._tensors), strict=True)
        listed = [
            text if text.startswith("n=") else f"{key}={text}"
            for (key, usual), text in texts
            if text != usual
        ]
        return ", ".join(listed) if not self.name else self.name

    def _additions(self) -> str:
        additions = [f", turned {angle}° about {'xyz'[axis]}" for axis, angle in self._turns]
        if self._chi2 is not None:
            additions.insert(0, ", with chi2")
        return "".join(additions)

    def __repr__(self) -> str:
        return f"Medium({repr(self.name) if self.name else self._summary()}{self._additions()})"


def _dielectric_crystal(
    principal: list[Number], turns: Sequence[tuple[int, Number]], azimuth: Azimuth | None
) -> Material:
    """The material with these principal values of ε, μ = 1 and no ρ, after its turns and the azimuth."""
    if lazy := lazily_turned(principal, turns, azimuth):
        return Material(DIELECTRIC, lazy)
    x, y, z = principal
    rows = [[x, ZERO, ZERO], [ZERO, y, ZERO], [ZERO, ZERO, z]]
    if omega := orientation(turns, azimuth):
        rows = rotated_tensor(rows, omega)
    return Material.of_permittivity([entry for row in rows for entry in row])


def require_medium(name: str, medium: object) -> None:
    """Refuse the argument called `name` unless it is a medium."""
    if not isinstance(medium, Medium):
        hint = (
            f"material({medium!r})"
            if isinstance(medium, str)
            else "isotropic(n=...), Medium(...) or material(...)"
        )
        raise InputError(f"{name} is {medium!r:.60}, not a medium; use {hint}.")


# What the solver and verification need of a medium: functions, so that users see none of it on Medium.


def tensors_of(medium: Medium) -> tuple[Value | Principal, ...]:
    """ε, μ, ρ₁ and ρ₂ as they were given, in the medium's own frame."""
    return medium._tensors


def turns_of(medium: Medium) -> tuple[tuple[int, Value], ...]:
    """(axis, degrees) of each turn about the lab's x (0) or z (2) axis, in the order in which they act."""
    return medium._turns


def euler_angles_of(medium: Medium) -> tuple[EulerAngles, ...]:
    """The arguments of each call of `rotated` that made the medium, from the first to the last."""
    return medium._euler_angles


def given_chi2_of(medium: Medium) -> Susceptibility | None:
    """What `with_chi2` was given: a tensor, a d-matrix, or a function of three wavelengths; else None."""
    return medium._given_chi2


def chi2_of(medium: Medium) -> Susceptibility | None:
    """χ⁽²⁾ in m/V in the medium's own frame: a tensor, a function of three wavelengths, or None."""
    return medium._chi2


def values_of(medium: Medium) -> Iterator[Value]:
    """Every number, array and function of wavelength that the medium was given, its angles too."""
    return medium._values()


def is_aligned(medium: Medium) -> bool:
    """Whether the medium is not turned, and has a scalar μ and no ρ."""
    return medium._is_aligned


def is_dielectric(medium: Medium) -> bool:
    """Whether the medium was given μ = 1 and no ρ."""
    return medium._is_dielectric


def constant_material(medium: Medium) -> Material | None:
    """The material, if it is the same at every point of any sweep."""
    return medium._constant


def inspected_constant(medium: Medium) -> InspectedMaterial:
    """The material of a constant medium, with its gain and contrast, which are found once."""
    return medium._inspected


def material_of(medium: Medium, sample: Sample, azimuth: Azimuth | None = None) -> Material:
    """M in the lab frame, turned further by the azimuth."""
    return medium._material(sample, azimuth)


def summary_of_medium(medium: Medium) -> str:
    """The medium in a few words, for a row of a table."""
    return medium._summary() + medium._additions()
