"""One block of a stack without incoherent layers: r, the light that leaves, and the fields on the way.

The kernel runs a list of *steps* from the bottom up: one opens the substrate, one crosses each layer, and the
last meets the incident medium.
"""

from functools import cached_property

import numpy as np

from berreman.kernel.engine import Solution, advance, upward_states
from berreman.kernel.matrix import IDENTITY
from berreman.kernel.operations import (
    ISOTROPIC_INCIDENT,
    SCATTERER,
    State,
    Step,
)
from berreman.kernel.pairs import impedance_scale
from berreman.kernel.ports import entrance
from berreman.kernel.scattering import to_amplitudes
from berreman.kernel.structural import anywhere
from berreman.layers.sequence import steps_of
from berreman.propagation.block import Block
from berreman.propagation.incoming import fill_transmittance


def solve_block(block: Block, solution: Solution) -> bool:
    """Fill `solution` for the block's points, and say whether all of it is finite."""
    grazing = block.on_light_line(block.incident.material)
    if not block.has_isotropic_incident and anywhere(grazing):
        block.lift(grazing)
    steps = [block.substrate_step(), *steps_of(block.problem.stack.layers, block)[::-1]]
    if not block.has_isotropic_incident:
        return _solve_from_crystal(block, steps, solution)
    steps.append(
        Step(ISOTROPIC_INCIDENT, (*block.incident.material.values, block.incident.refractive_index()))
    )
    finite = block.engine.run(steps, block.wave, solution)
    # Light that passes at exactly 90° met layers that do nothing. Only unmixed p and s keep that exact.
    if anywhere(grazing):
        passing = grazing & (solution.transmittance.max(axis=-1) > 1e-14)
        if anywhere(passing) and any(step.mixes_polarisations or step.code == SCATTERER for step in steps):
            block.lift(passing)
            return solve_block(block, solution)
    return finite


@np.errstate(all="ignore")
def _solve_from_crystal(block: Block, steps: list[Step], solution: Solution) -> bool:
    """Solve for the kernel's reference medium on top, and then add the interface from the crystal to it."""
    load, leaving = block.run(steps)
    incoming, outgoing = block.incident_ports()
    block.warn_of_modes("the incident medium", incoming, outgoing)
    returned, entering = entrance(incoming.subspace, outgoing.subspace, block.wave).loaded(IDENTITY, load)
    solution.r[...] = (outgoing.modes.inverse() @ returned @ incoming.modes).to_array()
    solution.exit[...] = (leaving @ entering @ incoming.modes).to_array()
    fill_transmittance(block, solution)
    return bool(np.isfinite(solution.r).all())


class LitLayers:
    """The fields in some layers, for each of two incoming waves.

    `steps` cross the layers from the top down, `entry` lets the light in above them, and `bottom` opens the
    half-space below. `fields` holds the tangential field at each interface, and `r` is the reflection.
    """

    def __init__(self, block: Block, entry: Step, steps: list[Step], bottom: Step) -> None:
        self._wave = block.wave
        self.steps = steps
        self.bottom = bottom
        above, *self.fields = block.engine.fields([bottom, *steps[::-1], entry], block.wave, block.shape)
        self.r = to_amplitudes(*above, impedance_scale(block.wave))[1]

    @cached_property
    def _states(self) -> list[State]:
        return upward_states(self.steps, advance(None, self.bottom, self._wave), self._wave)

    def state_at(self, interface: int) -> State:
        """The space of fields that all below an interface allows. Only the slow routes need it."""
        return self._states[interface]


@np.errstate(all="ignore")
def illuminated(block: Block) -> LitLayers:
    """The fields in the whole stack, for each incoming unit mode."""
    return LitLayers(block, block.entry_step(), block.steps(), block.substrate_step())
