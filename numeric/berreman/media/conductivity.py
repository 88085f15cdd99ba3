"""Surface conductivities for `Sheet`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from berreman.checks import real_array, require_all, wavelengths
from berreman.errors import InputWarning, warn
from berreman.frozen import assign
from berreman.generated import Number
from berreman.units import BOLTZMANN, CHARGE, PLANCK, convert_spectrum

_UNIVERSAL_CONDUCTIVITY = np.pi * CHARGE**2 / (2 * PLANCK)
_COLD = 0.25


@dataclass(frozen=True, eq=False)
class Graphene:
    """Graphene's conductivity in siemens, after Hanson, J. Appl. Phys. 103, 064302 (2008).

    `damping_ev` is ħ/τ. The interband term is that of T = 0, and holds for kT ≪ |μ|.
    Arrays broadcast with the sweep.
    """

    chemical_potential_ev: Any
    damping_ev: Any
    temperature_k: Any = 0.0

    def __post_init__(self) -> None:
        for name, given in vars(self).items():
            array = real_array(name, given)
            assign(self, **{name: array})
            if name != "chemical_potential_ev":
                require_all(array >= 0, name, array, "it cannot be negative")
        if np.any(self._thermal_ev > _COLD * abs(self.chemical_potential_ev)):
            warn("Graphene's interband term holds for kT ≪ |μ|; here kT is over |μ|/4.", InputWarning)

    @property
    def _thermal_ev(self) -> Number:
        return BOLTZMANN / CHARGE * self.temperature_k

    def __call__(self, wavelength: Any) -> Number:
        energy = convert_spectrum("energy_ev", wavelengths(wavelength)) + 1j * self.damping_ev
        mu, thermal = abs(self.chemical_potential_ev), self._thermal_ev
        with np.errstate(all="ignore"):
            # 2kT ln(2 cosh(μ/2kT)), in a form that holds down to T = 0.
            weight = mu + np.where(thermal > 0, 2 * thermal * np.log1p(np.exp(-mu / thermal)), 0)
            # Without damping, the conjugates keep the logarithm on the absorbing side of its cut.
            interband = np.log(2 * mu - energy.conjugate()).conjugate() - np.log(2 * mu + energy)
        return _UNIVERSAL_CONDUCTIVITY * 1j / np.pi * (4 * weight / energy + interband)
