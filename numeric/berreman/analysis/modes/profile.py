"""The field of a mode, and the balance of its power.

At each interface, the substrate and the layers below allow a two-dimensional space of tangential fields,
which the kernel calls a `State`. The incident medium and the layers above allow another. At a mode's ξ, its
wave vector along x over ω/c, the two spaces share a field. The upper part is treated upside down, which
reverses tangential H. `columns` lists the polarisations that count: 0 is p, and 1 is s.
"""

from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from berreman.analysis.modes.condition import Anchor, ModeCondition, RiemannPatch
from berreman.analysis.modes.staircase import in_parts
from berreman.analysis.modes.zeros import polished
from berreman.array_types import ComplexArray, RealArray
from berreman.kernel.engine import interface_coefficients, interface_fields, mode_fluxes, upward_states
from berreman.kernel.materials import Wave
from berreman.kernel.matrix import Field, Matrix
from berreman.kernel.operations import State
from berreman.kernel.pairs import Subspace
from berreman.kernel.scattering import to_amplitudes
from berreman.kernel.structural import plain
from berreman.layers.interior import Probe, coefficients_of, probe_half_space
from berreman.layers.probing import probe_films
from berreman.layers.sequence import flipped, steps_of
from berreman.layers.stack import Stack
from berreman.propagation.block import Block
from berreman.propagation.problem import Problem

# A flux under this share of |E||H| is rounding.
_NO_FLUX = 1e-11
# Fields whose sizes differ by less than this share are equally large.
_TIE = 1e-4
# A residual over this calls for a better place to join the fields.
_WELL_MATCHED = 1e-6
# The share of ξ by which the search for such a mode's better ξ first moves.
_FIRST_STEP = 1e-4
_FAINTEST = 1e-100


class Match(NamedTuple):
    """A mode's field at the interface where it is best known, and what carries it to other depths."""

    # How far the fields from above and from below are from agreeing.
    residual: float
    # Counted from 0 at the top.
    interface: int
    # Their first column gives the field in the basis of `lower[0]`.
    coefficients: Matrix
    # The states from that interface down to the substrate.
    lower: list[State]
    # The states from it up to the incident medium, upside down.
    upper: list[State]
    # The outgoing waves of the incident medium, upside down, and of the substrate.
    above: Subspace
    below: Subspace
    wave: Wave
    # The stack whose interfaces are meant, if the mode's own had to be cut into more layers.
    divided: Stack | None = None

    def probe(self, block: Block, probe: Probe) -> None:
        """Give the probe the field at its depths.

        The field runs outwards from the matching interface, which is the direction in which it is stable.
        """
        stack = self.divided or block.problem.stack
        at = self.interface
        block.wave = self.wave
        tops = stack.interfaces
        deeper = probe.passes(tops[at])
        downwards = probe.only(deeper)
        upwards = Probe(block.mirrored(), -probe.z, probe.wanted & ~deeper, probe.sink)
        start = self.lower[0]
        mirrored_field = (start.e @ self.coefficients, -(start.h @ self.coefficients))
        mirrored = coefficients_of(mirrored_field, self.upper[0], self.wave)
        outer = (block.material(stack.substrate), block.incident.material.mirrored())
        for side, films, edges, states, c, material, subspace in (
            (downwards, stack.layers[at:], tops[at:], self.lower, self.coefficients, outer[0], self.below),
            (upwards, flipped(stack.layers[:at]), -tops[at::-1], self.upper, mirrored, outer[1], self.above),
        ):
            beyond = side.passes(edges[-1])
            probe_films(side.only(~beyond), films, edges, states.__getitem__, interface_fields(states, c))
            probe_half_space(
                side.only(beyond), material, subspace, edges[-1], interface_coefficients(states, c)[-1]
            )


def _orthonormal(
    states: list[State], impedance: float, columns: list[int]
) -> tuple[ComplexArray, ComplexArray]:
    """The QR factors of each state's fields, after E and H are brought to like sizes.

    The four rows of a field are the amplitudes of two waves that go down, and of two that go up.
    """
    entries = [
        [plain(entry) for matrix in to_amplitudes(state.e, state.h, impedance) for entry in matrix]
        for state in states
    ]
    return np.linalg.qr(np.array(entries, complex).reshape(-1, 4, 2)[..., columns])


def _states(
    condition: ModeCondition, anchor: Anchor
) -> tuple[list[State], list[State], Subspace, Subspace, Wave]:
    """The members `lower`, `upper`, `above`, `below` and `wave` of a `Match`, over all interfaces."""
    block = condition.block_at(np.complex128(anchor.xi))
    above, below = (
        side.subspace(anchor.xi, pair) for side, pair in zip(condition.sides, anchor.roots, strict=True)
    )
    steps = steps_of(condition.stack.layers, block)
    wave = block.wave
    lower = upward_states(steps, State.opened(below.e, below.h), wave)
    upper = upward_states([step.mirrored() for step in steps[::-1]], State.opened(above.e, above.h), wave)
    return lower, upper, above, below, wave


class _Candidate(NamedTuple):
    """A field that both sides nearly allow at an interface: `triangle` @ coefficients = `vector`."""

    residual: float
    interface: int
    triangle: ComplexArray
    vector: ComplexArray


@np.errstate(all="ignore")
def _joined(condition: ModeCondition, anchor: Anchor, rank: int = 0) -> Match:
    """Join the fields allowed from above and from below, at the interface where they agree best.

    `rank` chooses among the fields of a degenerate mode.
    """
    lower, upper, above, below, wave = _states(condition, anchor)
    impedance = max(1.0, abs(anchor.xi))
    columns = condition.columns
    from_below, triangles = _orthonormal(lower, impedance, columns)
    upright = [state._replace(h=state.h * -1) for state in upper[::-1]]
    from_above, _ = _orthonormal(upright, impedance, columns)
    # The two least singular values say how near the two spaces come to sharing one field, and a second.
    _, values, right = np.linalg.svd(np.nan_to_num(np.concatenate([from_below, -from_above], axis=-1)))
    candidates = [
        _Candidate(values[number, at], number, triangle, right[number, at, : len(columns)].conj())
        for number, triangle in enumerate(triangles)
        for at in (-1, -2)
    ]
    first, *rest = sorted(candidates, key=lambda one: one.residual)
    best = first
    if rank:
        # Another field at the same interface, or else the farthest guide.
        best = max(
            (one for one in rest if one.residual < max(1e-9, 100 * first.residual)),
            key=lambda one: (one.interface == first.interface, abs(one.interface - first.interface)),
            default=first,
        )
    number = best.interface
    c = np.zeros((2, 2), complex)
    c[columns, 0] = np.linalg.solve(best.triangle, best.vector)
    return Match(
        float(best.residual),
        number,
        Matrix.of(c),
        lower[number:],
        upper[len(upper) - 1 - number :],
        above,
        below,
        wave,
    )


@np.errstate(all="ignore")
def matched(condition: ModeCondition, anchor: Anchor, rank: int = 0) -> tuple[Anchor, Match]:
    """A mode's place and its normalised field. `rank` chooses among the fields of a degenerate mode.

    A mode deep within a graded layer is lost in rounding at every interface, and hardly shows in the
    scattering matrix by which the layer chooses its steps. So it is found again with that layer in parts.
    """
    match = _joined(condition, anchor, rank)
    layers = condition.stack.layers
    own_interfaces = np.arange(len(layers) + 1)
    if match.residual > _WELL_MATCHED:
        parts = [in_parts(layer, condition.block_at(0j)) for layer in layers]
        divided = replace(condition.stack, layers=list(chain.from_iterable(parts)))
        if len(divided.layers) > len(layers):
            finer = ModeCondition(Problem(divided, condition.problem.sweep), condition.polarisation)
            patch = RiemannPatch(finer, anchor)
            xi = polished(patch.log, np.array([[anchor.xi]], complex), _FIRST_STEP * abs(anchor.xi))[0]
            moved = patch.anchors_at(xi)[0] if np.isfinite(xi[0]) else anchor
            if (inside := _joined(finer, moved, rank)).residual < match.residual:
                anchor = moved
                match = inside._replace(divided=divided)
                own_interfaces = np.cumsum([0, *map(len, parts)])
    coefficients = match.coefficients.to_array() / _amplitude(match, own_interfaces.tolist())
    return anchor, match._replace(coefficients=Matrix.of(coefficients))


def _outward_fields(match: Match) -> tuple[list[Field], list[Field]]:
    """The fields at the interfaces from the matching one downwards, and from it upwards, upside down."""
    e, h = (part @ match.coefficients for part in match.lower[0][:2])
    mirrored = coefficients_of((e, -h), match.upper[0], match.wave)
    return interface_fields(match.lower, match.coefficients), interface_fields(match.upper, mirrored)


def _first_of_the_largest(sizes: RealArray) -> int:
    """The place of the largest size. Of those that tie, as by symmetry, it is the first."""
    return int(np.argmax(sizes >= (1 - _TIE) * sizes.max()))


def _amplitude(match: Match, interfaces: list[int]) -> complex:
    """The size and phase of tangential E at that interface where it is largest; of H if all are nodes.

    The matching interface would not do, since rounding chooses it. The phase is that of the larger component.
    """
    downwards, upwards = _outward_fields(match)
    fields = [*((e, -h) for e, h in upwards[:0:-1]), *downwards]
    all_e, all_h = np.nan_to_num(
        [[fields[at][kind].to_array()[:, 0] for at in interfaces] for kind in (0, 1)]
    )
    vectors = all_e if abs(all_e).max() > 1e-6 * abs(all_h).max() else all_h
    vector = vectors[_first_of_the_largest(np.linalg.norm(vectors, axis=1))]
    leading = vector[_first_of_the_largest(abs(vector))]
    size = np.linalg.norm(vector)
    # The field of a deeply buried mode can underflow on its way out.
    return complex(size * leading / abs(leading)) if size > _FAINTEST else 1


def _lost_power(fields: list[Field]) -> float:
    """What the layers absorb and the half-space takes, from the fields at the interfaces on the way out.

    Each drop of the flux is left out if it is rounding beside the field that reaches it.
    """
    fluxes = np.array([mode_fluxes(*field)[0] for field in fields])
    sizes = np.array([np.prod([np.linalg.norm(part.to_array()[:, 0]) for part in field]) for field in fields])
    drops = fluxes - np.append(fluxes[1:], 0)
    return float(drops[abs(drops) > _NO_FLUX * np.maximum(sizes, np.append(sizes[1:], 0))].sum())


@np.errstate(all="ignore")
def faint_loss(patch: RiemannPatch, anchor: Anchor) -> float:
    """Im ξ where rounding would hide it: the power that is lost, over the power that is carried along."""
    condition = patch.condition
    xi = anchor.xi.real
    step = 1e-8 * min(
        max(1.0, abs(xi)), 1e4 * min(abs(pair[condition.columns]).min() ** 2 for pair in anchor.roots)
    )
    on_axis, over, under = patch.anchors_at(xi + 1j * step * np.array([0, 1, -1]))
    match = _joined(condition, on_axis)
    at = match.interface
    e, h = (part @ match.coefficients for part in match.lower[0][:2])
    lost_below, lost_above = map(_lost_power, _outward_fields(match))

    def outflow(moved: Anchor) -> float:
        """The flux out of a source at the interface that keeps the amplitudes there.

        A wave that fades along x needs some, in proportion to the power that it carries.
        """
        lower, upper, *_ = _states(condition, moved)
        sides = ((lower[at], (e, h)), (upper[len(upper) - 1 - at], (e, -h)))
        weights = [(state, coefficients_of(field, state, match.wave)) for state, field in sides]
        return float(sum(mode_fluxes(state.e @ c, state.h @ c)[0] for state, c in weights))

    # Adding 0 turns −0 into 0.
    return (lost_below + lost_above) * 2 * step / (outflow(under) - outflow(over)) + 0.0
