"""Giving a probe the fields of a stack that is lit from its incident medium."""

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
    """The unit modes above the surface, each on its own lest a growing one swamp the other."""
    q, modes = port.subspace.q, port.modes
    together = propagator(-q, height)[0] @ modes
    if q.is_diagonal:
        return together
    own = modes.inverse() @ q @ modes
    apart = modes @ propagator(Matrix.diagonal(-own.a, -own.d), height)[0]
    distinct = abs(eigenvalue_spread(q)[2].imag) * height > 1
    return Matrix(*(where(distinct, *both) for both in zip(apart, together, strict=True)))


def probe_incident_medium(block: Block, probe: Probe, r: Matrix) -> None:
    """The incoming unit modes and their reflections."""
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
    stack, lit = block.problem.stack, illuminated(block)
    tops = stack.interfaces
    in_stack, in_substrate = probe.passes(0.0), probe.passes(tops[..., -1][()])
    probe_films(probe.only(in_stack & ~in_substrate), stack.layers, tops, lit.state_at, lit.fields)
    if in_substrate.any():
        subspace = block.substrate_port().subspace
        leaving = coefficients_of(lit.fields[-1], subspace, block.wave)
        probe_half_space(
            probe.only(in_substrate), block.material(stack.substrate), subspace, tops[..., -1][()], leaving
        )
    probe_incident_medium(block, probe.only(~in_stack), lit.r)


def probe_averaged(cascade: Cascade, probe: Probe, sink_for: Callable[[np.ndarray], Sink]) -> None:
    """Each beam in turn. `sink_for` takes the map from the incoming coherency to that of the beam's
    columns."""
    block, stack, groups = cascade.block, cascade.block.problem.stack, cascade.groups
    tops, mirror = stack.interfaces, block.mirrored()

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
        edges, layers = tops[..., group.span.start : group.span.stop + 1], stack.layers[group.span]
        top, bottom = edges[..., 0][()], edges[..., -1][()]
        inside, is_last = probe.passes(top) & ~probe.passes(bottom), group is groups[-1]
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
        for upwards in (False, True)[: (2 - is_last) * bool(inside.any())]:
            coherency, films = (
                (cascade.from_below if upwards else cascade.from_above)[number],
                cascade.lit(group, upwards),
            )
            met, faces = (flipped(layers), -edges[..., ::-1]) if upwards else (layers, edges)
            probe_films(lit(coherency, inside, upwards), met, faces, films.state_at, films.fields)
