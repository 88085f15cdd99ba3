"""Giving a probe the fields of a stack that is lit from its incident medium.

A *probe* holds the depths at which the field is wanted. Light that goes up is treated as light that goes down
in the stack's mirror image.
"""

from collections.abc import Callable

import numpy as np

from berreman.generated import Number
from berreman.kernel.coherency import upside_down
from berreman.kernel.matrix import IDENTITY, Matrix
from berreman.kernel.pairs import eigenvalue_spread, propagator
from berreman.kernel.ports import Port
from berreman.kernel.primitives import where
from berreman.layers.interior import Probe, Sink, coefficients_of, probe_half_space, with_depth_axis
from berreman.layers.probing import probe_films
from berreman.layers.sequence import flipped
from berreman.propagation.block import Block
from berreman.propagation.coherent import illuminated
from berreman.propagation.incoherent import Cascade


def _incoming_wave(port: Port, height: Number) -> Matrix:
    """The two incoming unit modes at `height` (times k0) above the surface.

    Where they grow at different rates each is carried on its own, lest one swamp the other.
    """
    q = port.subspace.q
    modes = port.modes
    together = propagator(-q, height)[0] @ modes
    if q.is_diagonal:
        return together
    own = modes.inverse() @ q @ modes
    apart = modes @ propagator(Matrix.diagonal(-own.a, -own.d), height)[0]
    distinct = abs(eigenvalue_spread(q)[2].imag) * height > 1
    return Matrix(*(where(distinct, *both) for both in zip(apart, together, strict=True)))


def probe_incident_medium(block: Block, probe: Probe, r: Matrix) -> None:
    """Give the probe the field above the stack: the incoming unit modes, and their reflections by `r`."""
    if not probe.wanted.any():
        return
    incoming, outgoing, r, material = with_depth_axis((*block.incident_ports(), r, block.incident.material))
    heights = np.maximum(-probe.below(0.0), 0)
    for numbers in probe.chunks():
        height = with_depth_axis(block.wave.k0) * heights[..., numbers]
        down = _incoming_wave(incoming, height)
        up = propagator(outgoing.subspace.q, height)[0] @ outgoing.modes @ r
        e, h = (incoming.subspace[i] @ down + outgoing.subspace[i] @ up for i in (0, 1))
        probe.put(numbers, material, (e, h))


def probe_illuminated(block: Block, probe: Probe) -> None:
    """Give the probe the field of a stack in which all phases count."""
    stack = block.problem.stack
    lit = illuminated(block)
    tops = stack.interfaces
    in_stack = probe.passes(0.0)
    in_substrate = probe.passes(tops[..., -1][()])
    probe_films(probe.only(in_stack & ~in_substrate), stack.layers, tops, lit.state_at, lit.fields)
    if in_substrate.any():
        subspace = block.substrate_port().subspace
        leaving = coefficients_of(lit.fields[-1], subspace, block.wave)
        probe_half_space(
            probe.only(in_substrate), block.material(stack.substrate), subspace, tops[..., -1][()], leaving
        )
    probe_incident_medium(block, probe.only(~in_stack), lit.r)


def probe_averaged(cascade: Cascade, probe: Probe, sink_for: Callable[[np.ndarray], Sink]) -> None:
    """Give the probe each beam of a stack with incoherent layers in turn.

    Beams do not interfere, so each gets its own sink. `sink_for` makes that from the map (..., 4, 4) that
    takes the incoming coherency vector to the coherency of the beam's two columns.
    """
    block = cascade.block
    stack = cascade.block.problem.stack
    groups = cascade.groups
    tops = stack.interfaces
    mirror = block.mirrored()

    def lit(coherency: np.ndarray, inside: np.ndarray, upwards: bool) -> Probe:
        return Probe(
            mirror if upwards else block,
            -probe.z if upwards else probe.z,
            probe.wanted & inside,
            sink_for(coherency),
        )

    incoming, outgoing = groups[0].above
    r = outgoing.modes.inverse() @ groups[0].scattering.r @ incoming.modes
    probe_incident_medium(block, lit(np.eye(4), ~probe.passes(0.0), False), r)
    for number, group in enumerate(groups):
        edges = tops[..., group.span.start : group.span.stop + 1]
        layers = stack.layers[group.span]
        top, bottom = edges[..., 0][()], edges[..., -1][()]
        inside = probe.passes(top) & ~probe.passes(bottom)
        is_last = group is groups[-1]
        under = probe.passes(bottom) & (is_last or ~probe.passes(tops[..., group.span.stop + 1][()]))
        over = ~probe.passes(top) & (not number or probe.passes(tops[..., group.span.start - 1][()]))
        going_down, going_up = cascade.leaving(number, with_first_reflection=number > 0)
        probe_half_space(
            lit(going_down, under, False),
            cascade.media[number + 1],
            group.below[0].subspace,
            bottom,
            IDENTITY,
        )
        probe_half_space(
            lit(going_up, over, True),
            cascade.media[number].mirrored(),
            upside_down(group.above[1].subspace),
            -top,
            IDENTITY,
        )
        if not inside.any():
            continue
        # No light comes up from the substrate.
        for upwards in (False,) if is_last else (False, True):
            coherency = (cascade.from_below if upwards else cascade.from_above)[number]
            films = cascade.lit(group, upwards)
            met, faces = (flipped(layers), -edges[..., ::-1]) if upwards else (layers, edges)
            probe_films(lit(coherency, inside, upwards), met, faces, films.state_at, films.fields)
