"""Outgoing light as power, for any polarisation, coherent or not.

Light is held as its coherency vector, the mean of the four products of its two amplitudes with their
conjugates. A *port* is the pair of waves that leave into a half-space: its `subspace` is a well-conditioned
basis for them, and its `modes` are the two waves of unit field in that basis.
"""

from typing import NamedTuple

import numpy as np

from berreman.errors import UndefinedWarning
from berreman.kernel.dual import value_of
from berreman.kernel.engine import mode_fluxes
from berreman.kernel.fluxes import coherency_map, flux_row, flux_scales
from berreman.kernel.ports import Port, flux_form
from berreman.kernel.structural import plain
from berreman.propagation.block import Block
from berreman.propagation.incoming import incoming_flux

# The share of |E||H| below which two modes carry no flux together.
_NO_CROSS_FLUX = 1e-6
_BACKWARD = (
    "A mode of the amplifying substrate carries energy back towards the surface. Its entries of T are "
    "negative, and the Mueller matrix of transmission and the Faraday angles are undefined and NaN there."
)


def per_incoming_power(block: Block, coherency: np.ndarray) -> np.ndarray:
    """A coherency map (..., 4, 4) from incoming waves of unit field, rescaled to waves of unit flux."""
    root = 1 / np.sqrt(abs(incoming_flux(block)))
    return coherency * (root[..., :, None] * root[..., None, :]).reshape(*root.shape[:-1], 1, 4)


class OutgoingLight(NamedTuple):
    """Outgoing light: a map from incoming coherency of unit power to coherency in the port's subspace.

    Without a port the map already leads to p and s of unit power. `sign` is −1 for light that goes up.
    """

    coherency: np.ndarray
    port: Port | None = None
    sign: float = 1.0

    def total(self) -> np.ndarray:
        """The row (..., 4) that gives the whole outgoing flux from the incoming coherency vector."""
        if self.port is None:
            return self.coherency[..., 0, :] + self.coherency[..., 3, :]
        return self.sign * (flux_row(*self.port.subspace[:2]) @ self.coherency)[..., 0, :]

    def by_mode(self, block: Block) -> np.ndarray:
        """The map onto outgoing modes of unit flux; NaN where the two modes carry flux together."""
        if self.port is None:
            return self.coherency
        e, h = self.port.e, self.port.h
        fluxes = self.sign * mode_fluxes(e, h)
        # Only gain makes a mode of the substrate carry energy back; any other negative flux is rounding.
        has_gain = np.asarray(value_of(block.substrate_material().gain()) != 0)[..., None] & (self.sign > 0)
        is_backward = has_gain & (fluxes < 0)
        first, second = np.moveaxis(np.where(is_backward, fluxes, np.maximum(fluxes, 0)), -1, 0)
        both = np.sqrt(first * second)
        if is_backward.any():
            both = np.where(is_backward.any(axis=-1), np.nan, both)
            block.problem.warn_once("backward flux", _BACKWARD, UndefinedWarning)
        weights = np.stack([first, both, both, second], axis=-1)
        coherency = weights[..., None] * coherency_map(self.port.modes.inverse().to_array()) @ self.coherency
        e, h = e.map(value_of), h.map(value_of)
        shared = abs(plain(flux_form(e, h).b)) > _NO_CROSS_FLUX * np.sqrt(flux_scales(e, h).prod(axis=-1))
        if shared.any():
            block.problem.warn_once(
                "cross flux",
                "The two outgoing modes of an absorbing or degenerate crystal carry flux together, so "
                "power by outgoing polarisation is undefined and NaN there. The totals, such as "
                "transmittance, hold.",
                UndefinedWarning,
            )
        return np.where(shared[..., None, None], np.nan, coherency)
