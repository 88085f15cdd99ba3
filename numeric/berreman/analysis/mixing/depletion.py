"""The check that the pumps are as good as undepleted, which `mix` assumes.

Each generated photon takes one photon from each pump, or in a difference adds one to the second. So the
photon fluxes tell by how much a pump would really change.
"""

import numpy as np

from berreman.analysis.mixing.output_wave import Generated, mixing_of
from berreman.array_types import ComplexArray, RealArray
from berreman.errors import AccuracyWarning
from berreman.kernel.matrix import Matrix
from berreman.kernel.operations import column_fluxes
from berreman.kernel.structural import ZERO
from berreman.propagation.block import Block
from berreman.propagation.incoming import dark_modes
from berreman.propagation.problem import Problem
from berreman.units import VACUUM_IMPEDANCE

# The share of a pump's photons from which there is a warning. The result is off by about as much.
_LARGEST_SHARE = 0.05
# A generated amplitude under this share of each pump's cannot matter, and then no flux is computed.
_HARMLESS_AMPLITUDE = 1e-3


def _incoming_flux(pump: Problem, jones: ComplexArray) -> RealArray:
    """The pump's power in W for each m² of the surface; NaN where it is evanescent."""
    block = Block(pump, None)
    port = block.incoming_port()
    light = Matrix(jones[..., 0], ZERO, jones[..., 1], ZERO)
    flux = 2 / VACUUM_IMPEDANCE * abs(column_fluxes(port.e @ light, port.h @ light)[0])
    return np.where(np.any(np.atleast_1d(dark_modes(block)[0]), axis=-1), np.nan, flux)


def _flux_into_substrate(generated: Generated) -> RealArray:
    """In W/m². In a nonlinear substrate it goes on changing with depth, so it is taken at the top."""
    if generated.stack.substrate not in mixing_of(generated).chi:
        return generated.transmitted_flux
    _, e, h = generated.fields(np.max(generated.stack.interfaces))
    return 2 / VACUUM_IMPEDANCE * abs((e[..., 0] * h[..., 1].conj() - e[..., 1] * h[..., 0].conj()).real)


@np.errstate(all="ignore")
def warn_of_depletion(generated: Generated, amplitudes: ComplexArray) -> None:
    """Warn if the light that leaves holds much of a pump. `amplitudes` are all that leave, in V/m."""
    mixing = mixing_of(generated)
    fields = [np.asarray(beam.jones) for beam in mixing.beams]
    weakest = min(abs(jones).max(axis=-1).min(initial=np.inf) for jones in fields)
    if abs(amplitudes).max(initial=0) <= _HARMLESS_AMPLITUDE * weakest:
        return
    flux = generated.reflected_flux + _flux_into_substrate(generated)
    # A second harmonic takes both of its photons from the one pump.
    taken = flux * generated.wavelength * (2 / len(mixing.pumps))
    share = max(
        np.fmax.reduce(taken / (_incoming_flux(pump, jones) * pump.wavelength), None, initial=0)
        for pump, jones in zip(mixing.pumps, fields, strict=True)
    )
    if share > _LARGEST_SHARE:
        mixing.generated.warn_once(
            "depletion",
            f"The generated wave holds up to {100 * share:.3g} % of a pump's photons, but mix takes the "
            "pumps as undepleted, so the result is off by about that much. Use weaker pumps or a thinner "
            "crystal. jones is in V/m, and χ⁽²⁾ in m/V.",
            AccuracyWarning,
        )
