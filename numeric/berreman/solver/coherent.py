"""One block of a stack without incoherent layers: r, the light that leaves, and the states on the way."""

import numpy as np

from berreman.kernel.engine import Solution, advance
from berreman.kernel.exact import anywhere
from berreman.kernel.matrix import IDENTITY, Matrix
from berreman.kernel.operations import (
    ISOTROPIC_INCIDENT,
    SCATTERER,
    State,
    Step,
    isotropic_match,
    isotropic_port,
)
from berreman.kernel.pairs import reach_of
from berreman.kernel.ports import entrance
from berreman.kernel.scattering import to_amplitudes
from berreman.layers.interior import upward_states
from berreman.layers.sequence import steps_of
from berreman.solver.block import Block
from berreman.solver.incoming import fill_transmittance


def solve_block(block: Block, solution: Solution) -> bool:
    """Fill the solution, and say whether all of it is finite."""
    if not block.has_isotropic_incident and anywhere(grazing := block.on_light_line(block.incident.material)):
        block.lift(grazing)
    steps = [block.substrate_step(), *steps_of(block.problem.stack.layers, block)[::-1]]
    if not block.has_isotropic_incident:
        return _solve_from_crystal(block, steps, solution)
    steps.append(
        Step(ISOTROPIC_INCIDENT, (*block.incident.material.values, block.incident.refractive_index()))
    )
    finite = block.engine(steps, block.wave, solution)
    # Light that passes at exactly 90° met layers that do nothing. Only unmixed p and s keep that exact.
    if anywhere(grazing := block.on_light_line(block.incident.material)):
        passing = grazing & (solution.transmittance.max(axis=-1) > 1e-14)
        if anywhere(passing) and any(step.mixes_polarisations or step.code == SCATTERER for step in steps):
            block.lift(passing)
            return solve_block(block, solution)
    return finite


@np.errstate(all="ignore")
def _solve_from_crystal(block: Block, steps: list[Step], solution: Solution) -> bool:
    load, leaving = block.run(steps)
    incoming, outgoing = block.incident_ports()
    block.warn_of_modes("the incident medium", incoming, outgoing)
    returned, entering = entrance(incoming.subspace, outgoing.subspace, block.wave).loaded(IDENTITY, load)
    solution.r[...] = (outgoing.modes.inverse() @ returned @ incoming.modes).to_array()
    solution.exit[...] = (leaving @ entering @ incoming.modes).to_array()
    fill_transmittance(block, solution)
    return bool(np.isfinite(solution.r).all())


def illuminated_states(block: Block) -> tuple[list[State], Matrix, Matrix]:
    """The state at each interface; and r and the first state's coefficients, for each incoming unit mode."""
    wave = block.wave
    bottom = advance(None, block.substrate_step(), wave)
    states = upward_states(steps_of(block.problem.stack.layers, block), bottom, wave)
    if block.has_isotropic_incident:
        e, h, _ = isotropic_port((*block.incident.material.values, block.incident.refractive_index()), wave)
        return states, *isotropic_match(states[0], e, h)
    incoming, outgoing = block.incident_ports()
    load = to_amplitudes(states[0].e, states[0].h, reach_of(wave))
    returned, top = entrance(incoming.subspace, outgoing.subspace, wave).loaded(*load)
    return states, outgoing.modes.inverse() @ returned @ incoming.modes, top @ incoming.modes
