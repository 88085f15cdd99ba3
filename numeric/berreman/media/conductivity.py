"""Surface conductivities for `Sheet`, in siemens. μ is the chemical potential and kT the thermal energy."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from berreman.checks import common_shape, require_all
from berreman.frozen import assign
from berreman.generated import Number, materials
from berreman.kernel.dual import value_of
from berreman.media.arithmetic import DOUBLES, Formula, as_number
from berreman.media.spectrum import wavelength_of
from berreman.media.unrounded import Real, parameter
from berreman.units import BOLTZMANN, CHARGE, PLANCK, convert_spectrum

# How often the path's pieces halve towards 0, where a pole lies close by at low frequency.
_HALVINGS = 24
# How many kT from μ the pieces end. Past the last, no state is filled to double precision.
_REACHES = [2.0**k for k in range(7)]
_GAUSS_POINTS = 16


def _path(potential: Number, thermal: Number) -> list[Number]:
    """The corners of a path in energy, from 0 to where all states are empty.

    It keeps under the real axis, away from the pole at half the photon energy, and comes up only at μ, to
    pass over the poles of the Fermi function. Its pieces are about as long as they are far from any pole.
    """
    gate = potential - 1j * np.minimum(potential, 1.5 * thermal)
    corner = (potential - gate.imag) / 2 * (1 - 1j)
    start = [0 * corner, *(corner * 2.0**-k for k in range(_HALVINGS, -1, -1))]
    rising = [gate - np.minimum(reach * thermal, (gate - corner).real) * (1 + 1j) for reach in _REACHES[::-1]]
    # Under kT, μ leaves the path close to 0, and its pieces must start short again.
    short = [2.0**-k * (potential < thermal) for k in range(_HALVINGS, 0, -1)]
    onward = [gate + reach * thermal * (1 - 1j) for reach in (0, *short, *_REACHES)]
    return [*start, *rising, *onward]


def _integral(function: Callable[[Number], Number], path: Sequence[Number]) -> Number:
    """The integral along the straight lines between the corners of a path, by Gauss's rule on each."""
    nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    rank = np.ndim(function(path[-1]))
    total: Number = 0
    for start, end in pairwise(path):
        if np.any(half := (end - start) / 2):
            places = start + half * (1 + nodes.reshape(-1, *(1,) * rank))
            total = total + half * np.tensordot(weights, function(places), 1)
    return total


def _cold(photon: Number, potential: Number) -> Number:
    """σ over e²/4ħ at 0 K. `photon` is ħω + iħ/τ and `potential` is |μ|, in eV."""
    return materials.intraband(DOUBLES, photon, potential) + materials.cold_interband(
        DOUBLES, photon, potential
    )


def _warm(photon: Number, potential: Number, thermal: Number) -> Number:
    """The same at the thermal energy kT, in eV."""
    path = _path(value_of(potential), value_of(thermal))
    density = partial(materials.interband_density, DOUBLES, photon, potential, thermal)
    return (
        materials.intraband(DOUBLES, photon, materials.drude_weight(DOUBLES, potential, thermal))
        + _integral(density, path)
        + materials.cold_interband(DOUBLES, photon, path[-1])
    )


@dataclass(frozen=True, eq=False)
class Graphene(Formula):
    """Graphene's conductivity in siemens, as a function of the wavelength for a `Sheet`.

    It is the Kubo formula of Hanson, J. Appl. Phys. 103, 064302 (2008). Both the intraband and the interband
    term hold at any temperature.

    Args:
        chemical_potential_ev [eV; array]: The chemical potential, from the Dirac point. Its sign does not
            matter.
        damping_ev [eV; array]: ħ/τ, where τ is the scattering time.
        temperature_k [K; array]: The temperature.

    >>> import berreman as bm
    >>> print((bm.Graphene(0.1, 0.003, temperature_k=300)(energy_ev=2).real * 1e6).round(1), "µS")
    60.9 µS
    """

    chemical_potential_ev: Real
    damping_ev: Real
    temperature_k: Real = 0.0

    def __post_init__(self) -> None:
        assign(self, **{name: parameter(name, given) for name, given in vars(self).items()})
        for name in ("damping_ev", "temperature_k"):
            require_all(getattr(self, name) >= 0, name, getattr(self, name), "it cannot be negative")
        common_shape({name: np.shape(given) for name, given in vars(self).items()})

    def __call__(self, wavelength: ArrayLike | None = None, **spectrum: ArrayLike | None) -> Number:
        """The conductivity at wavelengths in metres or another of `solve`'s spectra.

        Returns:
            [S; (...)]: The complex surface conductivity.
        """
        wavelength = wavelength_of(wavelength, spectrum)
        common_shape(
            {"wavelength": wavelength.shape} | {name: np.shape(given) for name, given in vars(self).items()}
        )
        with np.errstate(all="ignore"):
            return as_number(self.formula(wavelength))

    def formula(self, wavelength: Number) -> Number:
        damping: Number = self.damping_ev
        photon = convert_spectrum("energy_ev", wavelength) + 1j * damping
        signed: Number = self.chemical_potential_ev
        kelvin: Number = self.temperature_k
        potential = np.where(signed >= 0, signed, -signed)
        is_cold = np.equal(value_of(kelvin), 0)
        if is_cold.all():
            share = _cold(photon, potential) + 0 * kelvin
        else:
            # 1 K stands in where it is 0, and is not used.
            share = _warm(photon, potential, BOLTZMANN / CHARGE * (kelvin + np.where(is_cold, 1.0, 0.0)))
            if is_cold.any():
                share = np.where(is_cold, _cold(photon, potential), share)
        return math.pi * CHARGE * CHARGE / (2 * PLANCK) * share
