"""The light of a dipole that leaves through incoherent layers, as that of an OLED does through its glass.

The incoherent layers divide the stack into *groups* of coherent films. The dipole sends light out of its own
group, and the round trips in the thick layers add as powers, as in `solve`. Light is held as its coherency
vector, the four products of its two coefficients with their conjugates, and a *map* (..., 4, 4) acts on that.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from berreman.analysis.dipoles.sample import PlaneWaves, Site
from berreman.analysis.dipoles.spectral import Emitted, Tensor
from berreman.array_types import ComplexArray
from berreman.errors import AveragingWarning
from berreman.kernel.coherency import Map, between_subspaces, one_pass, round_trips
from berreman.kernel.fluxes import flux_row
from berreman.kernel.matrix import IDENTITY, Matrix, dot
from berreman.kernel.pairs import impedance_scale, propagator
from berreman.kernel.ports import Port, backward_port, forward_port
from berreman.kernel.scattering import Scattering, to_amplitudes
from berreman.kernel.structural import everywhere
from berreman.layers.sequence import place_of

# A round trip keeps a rounding less than all, so that light which is trapped for good has a finite sum.
_ROUND_TRIP = 1 - 1e-15


def _pass(waves: PlaneWaves, port: Port, number: int) -> Matrix:
    """The propagator of the port's travelling waves across the thick layer with this number."""
    depth = waves.depth_of(number)
    kept, _, is_thick = one_pass(port, propagator(port.subspace.q, depth)[0], depth)
    if not everywhere(is_thick) or np.any(depth < 2 * np.pi):
        waves.warn_once(
            f"thin {number}",
            f"The incoherent {place_of(waves.problem.stack.layers, number)} is too thin for its round trips "
            "to add as powers. Use coherent=True.",
            AveragingWarning,
        )
    return kept


def _beyond(
    groups: Sequence[Scattering], passes: Sequence[tuple[Matrix, Matrix]]
) -> tuple[ComplexArray, ComplexArray]:
    """The maps to what returns and to what escapes, of the light that leaves the dipole's group on one side.

    `groups` are those on that side, and `passes` go out and back through the thick layer before each.
    """
    if not groups:
        return np.zeros((4, 4), complex), np.eye(4, dtype=complex)
    returned = Map.of(groups[-1].r)
    escaped = Map.of(groups[-1].t)
    for group, (out, back) in zip(groups[-2::-1], passes[:0:-1], strict=True):
        returned, reaching, *_ = round_trips(group, out, back, returned)
        escaped = escaped @ reaching
    first, last = map(Map.of, passes[0])
    return (last @ returned @ first).to_array(), (escaped @ first).to_array()


def _coefficients(waves: PlaneWaves, emitted: Emitted, port: Port, upwards: bool) -> list[tuple]:
    """The two coefficients in the port's subspace of the light that each dipole sends into it."""
    impedance = impedance_scale(waves.wave)
    way = 1 if upwards else 0
    inverse = to_amplitudes(*port.subspace[:2], impedance)[way].inverse()
    lateral, normal = (inverse @ to_amplitudes(*field, impedance)[way] for field in emitted.at_interface(-1))
    return [(lateral.a, lateral.c), (lateral.b, lateral.d), (normal.a, normal.c)]


def fluxes_through_thick_layers(
    waves: PlaneWaves, site: Site, sides: tuple[Emitted, Emitted], upwards: bool
) -> tuple[Tensor, Tensor]:
    """The flux of each wave into a half-space, in two parts that are p and s light if it is isotropic."""
    stack = waves.problem.stack
    thick = waves.problem.inventory.incoherent
    materials = [
        waves.material(stack.incident),
        *map(waves.thick_material, thick),
        waves.material(stack.substrate),
    ]
    ports = [(forward_port(one, waves.wave), backward_port(one, waves.wave)) for one in materials]
    groups = []
    for (start, stop), (above, below) in zip(
        pairwise([-1, *thick, len(stack.layers)]), pairwise(ports), strict=True
    ):
        steps = waves.steps(slice(start + 1, stop))
        down, up, leaving, coming = (port.subspace for port in (*above, *below))
        groups.append(
            between_subspaces(
                down, up, leaving, coming, waves.scattering(steps) if steps else None, waves.wave
            )
        )
    passes = [
        (_pass(waves, down_port, number), _pass(waves, up_port, number))
        for number, (down_port, up_port) in zip(thick, ports[1:-1], strict=True)
    ]
    own = sum(number < site.number for number in thick)
    from_above, through_top = _beyond(
        [group.mirrored() for group in groups[:own][::-1]], [(up, down) for down, up in passes[:own][::-1]]
    )
    from_below, through_bottom = _beyond(groups[own + 1 :], passes[own:])

    # The light that leaves the dipole's group upwards and downwards is its own, and what has come back.
    r, t, r_back, t_back = (Map.of(block).to_array() for block in groups[own])
    echo = np.zeros((*waves.shape, 8, 8), complex)
    echo[..., :4, :4] = r @ from_above
    echo[..., :4, 4:] = t_back @ from_below
    echo[..., 4:, :4] = t @ from_above
    echo[..., 4:, 4:] = r_back @ from_below
    all_trips = np.linalg.inv(np.eye(8) - _ROUND_TRIP * np.nan_to_num(echo))
    escaping = through_top @ all_trips[..., :4, :] if upwards else through_bottom @ all_trips[..., 4:, :]

    e, h, _ = (ports[0][1] if upwards else ports[-1][0]).subspace
    sent = (
        _coefficients(waves, sides[0], ports[own][1], True),
        _coefficients(waves, sides[1], ports[own + 1][0], False),
    )
    parts = []
    for one_row in (Matrix.diagonal(1.0, 0.0), Matrix.diagonal(0.0, 1.0)):
        row = flux_row(one_row @ e, (IDENTITY * (-1.0 if upwards else 1.0)) @ h) @ escaping
        weights = np.moveaxis(row[..., 0, :], -1, 0)
        parts.append(
            [
                dot(weights, (a * b.conjugate() for light in sent for a in light[j] for b in light[i]))
                for i, j in np.ndindex(3, 3)
            ]
        )
    return parts[0], parts[1]
