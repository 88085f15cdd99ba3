"""Stacks that use all that a solver declares, with no symmetry to spare. Random draws can miss them."""

from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike

from berreman_verify.cases import Case, Substance
from berreman_verify.strategies import WAVELENGTH

_MU = 1.4 + 0.08j
_GYRATION = 1j * np.cross(np.eye(3), (0.11, -0.07, 0.16))
_UNEQUAL = np.array([1, 1.3, 0.8])
_NO_SYMMETRY = np.array([[1, 0.3, -0.5], [-0.2, 1.3, 0.4], [0.6, 0.1, 0.8]])


def _crystal(features: Collection[str]) -> Substance:
    """The least symmetric passive medium with μ = 1 and no ρ."""
    values = np.array([2.3 + 0.11j, 3.1 + 0.05j, 4.2 + 0.17j])
    if "general" in features:
        return Substance(np.diag(values) + _GYRATION, euler_deg=(37, 58, -21))
    if "tilted" in features:
        return Substance(values, euler_deg=(37, 58, 0))
    return Substance(values if "aligned" in features else values[0])


def _film(features: Collection[str]) -> Substance:
    """The crystal, with a μ and with a ρ₂ that does not follow from ρ₁, where the features allow."""
    crystal = _crystal(features)
    mu: ArrayLike = 1
    rho_shape: np.ndarray = np.zeros((3, 3))
    if "magnetic" in features:
        mu = np.diag(_MU * _UNEQUAL) - _GYRATION if "general" in features else _MU
    if "bianisotropic" in features:
        rho_shape = np.diag(_UNEQUAL) if "aligned" in features else np.eye(3)
        rho_shape = _NO_SYMMETRY if "general" in features else rho_shape
    rho1 = (0.03 + 0.12j) * rho_shape
    rho2 = (0.06 - 0.09j) * rho_shape[::-1, ::-1]
    return Substance(crystal.eps, mu, rho1, rho2, crystal.euler_deg)


def generic_cases(features: Collection[str]) -> list[Case]:
    """One stack, lit from the left and from the right, below the light line and if allowed beyond it."""
    layers = [(_film(features), 0.37 * WAVELENGTH), (Substance(1.9 + 0.02j), 0.12 * WAVELENGTH)]
    substrate = _crystal(features) if "anisotropic_substrate" in features else Substance(2.6)
    sizes = (0.8, 1.35) if "beyond_light_line" in features else (0.8,)
    return [
        Case(WAVELENGTH, sign * size, Substance(1.44), layers, substrate)
        for size in sizes
        for sign in (1, -1)
    ]
