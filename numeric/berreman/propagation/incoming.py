"""The power of the incoming light, and where it has none.

An incoming wave is *dark* if it is evanescent, as beyond the light line of the incident medium. q is its
normal wave vector over ω/c, and n the medium's index.
"""

import numpy as np

from berreman.errors import AccuracyWarning, UndefinedWarning
from berreman.generated import Number
from berreman.kernel.engine import Solution, mode_fluxes
from berreman.kernel.fluxes import flux_scales
from berreman.kernel.matrix import Matrix
from berreman.kernel.pairs import decoupled_waves
from berreman.kernel.ports import beyond_light_line, forward_port
from berreman.kernel.structural import anywhere
from berreman.propagation.block import Block

# The incident medium's |Im q / n| from which R, T and A no longer add up to about this.
_LOSS_THAT_MATTERS = 3e-4
# The share of |E||H| below which a mode carries no flux.
_NO_FLUX = 1e-12


def incoming_flux(block: Block) -> np.ndarray:
    """The flux of each incoming unit mode, (..., 2)."""
    port = block.incoming_port()
    return mode_fluxes(port.e, port.h)


@np.errstate(all="ignore")
def dark_modes(block: Block) -> tuple[Number, Number]:
    """Where each incoming wave is dark, or False; and its loss |Im q / n|, or None. The waves are the last
    axis.
    """
    incident = block.incident
    wave = block.wave
    problem = block.problem
    if block.has_isotropic_incident:
        index = incident.refractive_index()
        dark: Number = False
        if problem.direction_name == "xi":
            eps, mu = incident.material.values
            dark = np.asarray(beyond_light_line(eps, mu, index, wave))[..., None]
        loss: Number = None
        if anywhere(index.imag):
            loss = np.asarray(abs(decoupled_waves(incident.material, wave)[0].imag / index))[..., None]
            dark = dark | np.asarray(index.real == 0)[..., None]
    else:
        port = forward_port(incident.material, wave)
        q = np.diagonal((port.modes.inverse() @ port.subspace.q @ port.modes).to_array(), axis1=-2, axis2=-1)
        share = mode_fluxes(port.e, port.h) / flux_scales(port.e, port.h)
        dark = ~(share > np.maximum(_NO_FLUX, abs(q.imag)))
        loss = abs(q.imag)
    return dark, loss


def darkness(block: Block) -> Number:
    """Where each incoming wave is dark, (..., 2), or False if none is. It warns of that, and of a lossy
    prism.
    """
    problem = block.problem
    (dark, loss) = dark_modes(block)
    if loss is not None and np.any((loss > _LOSS_THAT_MATTERS) & np.logical_not(dark)):
        problem.warn_once(
            "lossy incident",
            "The incident medium absorbs, so incoming and reflected power are not separate and R + T + A can "
            "differ from the true balance. r and t are unaffected. Use a transparent medium for power.",
            AccuracyWarning,
        )
    if dark is False or not dark.any():
        return False
    problem.warn_once(
        "dark",
        "Power is undefined beyond the light line of the incident medium, where the incoming wave is "
        "evanescent, and is NaN there. Use r itself, for instance Im r_pp.",
        UndefinedWarning,
    )
    return np.broadcast_to(dark, (*block.shape, 2))


@np.errstate(all="ignore")
def fill_transmittance(block: Block, solution: Solution) -> None:
    """Set the transmittance of a solution from the amplitudes that it has for the light that leaves."""
    port = block.substrate_port()
    passed = port.coefficients(Matrix.of(solution.exit), block.wave)
    solution.transmittance[...] = mode_fluxes(
        port.subspace.e @ passed, port.subspace.h @ passed
    ) / incoming_flux(block)
