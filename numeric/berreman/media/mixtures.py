"""Effective media of two isotropic materials, mixed on a scale far below the wavelength."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from berreman.checks import real_array, require_all
from berreman.errors import InputError
from berreman.generated import Number
from berreman.kernel.materials import ISOTROPIC
from berreman.media.dispersion import Model
from berreman.media.medium import Medium, material_of, require_medium
from berreman.media.principal import isotropic

# A trace of loss tells the physical root where both are real.
_SORTING_LOSS = 1e-9j


def _scalar_permittivity(name: str, medium: Medium, wavelength: Number) -> Number:
    material = material_of(medium, lambda value: value.at(wavelength))
    if material.symmetry != ISOTROPIC or np.any(material.values[1] != 1):
        raise InputError(f"The {name} of a mixture is {medium}; it must be isotropic and non-magnetic.")
    return material.values[0]


@dataclass(frozen=True, eq=False, repr=False)
class _Mixture(Model):
    host: Medium
    inclusion: Medium
    fraction: Any

    def __post_init__(self) -> None:
        require_medium("host", self.host)
        require_medium("inclusion", self.inclusion)
        fraction = real_array("fraction", self.fraction)
        require_all(
            (fraction >= 0) & (fraction <= 1), "fraction", fraction, "give a volume share from 0 to 1"
        )
        object.__setattr__(self, "fraction", fraction)

    def _parts(self, wavelength: Number) -> tuple[Number, Number]:
        return _scalar_permittivity("host", self.host, wavelength), _scalar_permittivity(
            "inclusion", self.inclusion, wavelength
        )

    def __repr__(self) -> str:
        return f"{type(self).__name__.lstrip('_')}({self.host}, {self.inclusion}, {self.fraction})"


class _MaxwellGarnett(_Mixture):
    def _evaluate(self, wavelength: Number) -> Number:
        host, inclusion = self._parts(wavelength)
        contrast = self.fraction * (inclusion - host)
        return host * (inclusion + 2 * host + 2 * contrast) / (inclusion + 2 * host - contrast)


class _Bruggeman(_Mixture):
    def _evaluate(self, wavelength: Number) -> Number:
        host, inclusion = self._parts(wavelength)
        loss = _SORTING_LOSS * (abs(host) + abs(inclusion))
        first, second = self._roots(host + loss, inclusion + loss)
        passive = np.where(first.imag > second.imag, first, second)
        first, second = self._roots(host, inclusion)
        return np.where(abs(first - passive) < abs(second - passive), first, second)

    def _roots(self, host: Number, inclusion: Number) -> tuple[Number, Number]:
        """Of 2ε² − bε − host·inclusion, each without cancellation."""
        b = (3 * self.fraction - 1) * inclusion + (2 - 3 * self.fraction) * host
        radical = np.sqrt(b * b + 8 * host * inclusion)
        large = (b + np.where((radical * b.conjugate()).real < 0, -radical, radical)) / 4
        return large, np.where(large == 0, 0, -host * inclusion / (2 * large))


def maxwell_garnett(host: Medium, inclusion: Medium, fraction: Any) -> Medium:
    """Spheres of `inclusion` that fill the volume `fraction` of `host`."""
    return isotropic(eps=_MaxwellGarnett(host, inclusion, fraction))


def bruggeman(host: Medium, inclusion: Medium, fraction: Any) -> Medium:
    """The symmetric mixture with the volume `fraction` of `inclusion`, on its passive root."""
    return isotropic(eps=_Bruggeman(host, inclusion, fraction))
