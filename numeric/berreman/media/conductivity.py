"""Surface conductivities for `Sheet`, in siemens. μ is the chemical potential and kT the thermal energy."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from berreman.checks import common_shape, require_all
from berreman.frozen import assign
from berreman.generated import Number, materials
from berreman.kernel.dual import value_of
from berreman.media.arithmetic import DOUBLES, Arithmetic, Formula, as_number
from berreman.media.spectrum import wavelength_of
from berreman.media.unrounded import Real, parameter
from berreman.units import BOLTZMANN, CHARGE, PLANCK

# How often the path's pieces halve towards 0, where a pole lies close by at low frequency.
_HALVINGS = 24


def _path(potential: Number, thermal: Number, bits: int) -> tuple[list[Number], float]:
    """From 0 to where all states are empty, and how many kT beyond μ that is.

    It keeps under the real axis, away from the pole at half the photon energy, and comes up only at μ, to
    pass over the poles of the Fermi function. Its pieces are about as long as they are far from any pole.
    """
    gate = potential - 1j * np.minimum(potential, 1.5 * thermal)
    corner = (potential - gate.imag) / 2 * (1 - 1j)
    reaches = [2.0**k for k in range(math.ceil(math.log2(bits * math.log(2))) + 1)]
    start = [0 * corner, *(corner * 2.0**-k for k in range(_HALVINGS, -1, -1))]
    rising = [gate - np.minimum(reach * thermal, (gate - corner).real) * (1 + 1j) for reach in reaches[::-1]]
    # Under kT, μ leaves the path close to 0, and its pieces must start short again.
    short = [2.0**-k * (potential < thermal) for k in range(_HALVINGS, 0, -1)]
    onward = [gate + reach * thermal * (1 - 1j) for reach in (0, *short, *reaches)]
    return [*start, *rising, *onward], reaches[-1]


@dataclass(frozen=True, eq=False)
class Graphene(Formula):
    """Graphene's conductivity in siemens: the Kubo formula of Hanson, J. Appl. Phys. 103, 064302 (2008).

    `damping_ev` is ħ/τ. Both the intraband and the interband term hold at any temperature. Arrays broadcast
    with the sweep.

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
        wavelength = wavelength_of(wavelength, spectrum)
        common_shape(
            {"wavelength": wavelength.shape} | {name: np.shape(given) for name, given in vars(self).items()}
        )
        with np.errstate(all="ignore"):
            return as_number(self.formula(DOUBLES, wavelength))

    def formula(self, arithmetic: Arithmetic, wavelength: Number) -> Number:
        photon = arithmetic.spectrum("energy_ev", wavelength) + arithmetic.j * arithmetic.number(
            self.damping_ev
        )
        signed = arithmetic.number(self.chemical_potential_ev)
        potential = arithmetic.either(signed, signed, -signed)
        cold = np.equal(value_of(self.temperature_k), 0)
        if cold.all():
            share = self._cold(arithmetic, photon, potential) + 0 * arithmetic.number(self.temperature_k)
        else:
            share = self._warm(arithmetic, photon, potential)
            if cold.any():
                share = arithmetic.either(
                    arithmetic.number(cold - 0.5), self._cold(arithmetic, photon, potential), share
                )
        charge, planck = map(arithmetic.constant, (CHARGE, PLANCK))
        return arithmetic.pi * charge * charge / (2 * planck) * share

    def _cold(self, arithmetic: Arithmetic, photon: Number, potential: Number) -> Number:
        return materials.intraband(arithmetic, photon, potential) + materials.cold_interband(
            arithmetic, photon, potential
        )

    def _warm(self, arithmetic: Arithmetic, photon: Number, potential: Number) -> Number:
        # 1 K stands in where it is 0, and is not used.
        stand_in = np.equal(value_of(self.temperature_k), 0) * 1.0
        kelvin = arithmetic.number(self.temperature_k) + arithmetic.number(stand_in)
        thermal = arithmetic.constant(BOLTZMANN) / arithmetic.constant(CHARGE) * kelvin
        path, reach = _path(
            abs(value_of(self.chemical_potential_ev)),
            BOLTZMANN / CHARGE * (value_of(self.temperature_k) + stand_in),
            arithmetic.bits,
        )
        density = partial(materials.interband_density, arithmetic, photon, potential, thermal)
        return (
            materials.intraband(arithmetic, photon, materials.drude_weight(arithmetic, potential, thermal))
            + arithmetic.integral(density, path, -reach)
            + materials.cold_interband(arithmetic, photon, arithmetic.number(path[-1]))
        )
