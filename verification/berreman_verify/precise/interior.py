"""The light at one depth, as beams that add without interfering."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from berreman_verify.precise.algebra import Context, Rows, plus, product
from berreman_verify.precise.beams import Beam
from berreman_verify.precise.half_spaces import HalfSpace, travelled
from berreman_verify.precise.maxwell import equations
from berreman_verify.precise.response import Response


class Depth(NamedTuple):
    """`beams` hold Ex to Hz. The lists run over the incoming unit modes."""

    material: Rows
    beams: list[Beam]
    # In an incoherent layer: the flux and the loss that waves add by interfering at its two faces.
    extra_flux: Sequence[Any] = (0, 0)
    extra_loss: Sequence[Any] = (0, 0)


def _amplitudes(ctx: Context, waves: HalfSpace, way: Any, upward: bool) -> Rows:
    """(a, b) from the lead amplitudes that were there a way earlier."""
    lead = travelled(ctx, waves, way)
    back = product(ctx, waves.reflection, lead)
    return back + lead if upward else lead + back


def _above(response: Response, z: Any) -> list[Beam]:
    ctx, (down, up), group = response.ctx, response.arriving[0], response.groups[0]
    way, medium = response.sample.k0 * z, response.media[0]
    returning = _amplitudes(ctx, medium.up, -way, True)
    both = plus(_amplitudes(ctx, medium.down, way, False), product(ctx, returning, group.from_above[0][0]))
    if up is None:
        return [down.through(ctx, both)]
    return [down.through(ctx, both), up.through(ctx, product(ctx, returning, group.from_below[-1][1]))]


def _in_group(response: Response, number: int, z: Any) -> tuple[Rows | None, list[Beam]]:
    ctx, group, (down, up) = response.ctx, response.groups[number], response.arriving[number]
    upper, material, lower = response.sample.cut(group.layers, z)
    load, a = group.lit_from_above([upper, lower])[2]
    beams = [down.through(ctx, a + product(ctx, load, a))]
    if up is not None:
        load, b = group.lit_from_below([upper, lower])[2]
        beams.append(up.through(ctx, product(ctx, load, b) + b))
    return material, beams


def _in_thick(response: Response, number: int, z: Any, thickness: Any) -> list[Beam]:
    """Under the group of this number: all that leaves it downwards, and all that leaves the next upwards."""
    ctx, k0, group = response.ctx, response.sample.k0, response.groups[number]
    down, up = response.arriving[number]
    forward = _amplitudes(ctx, group.below.down, k0 * z, False)
    beams = [down.through(ctx, product(ctx, forward, group.from_above[-1][1]))]
    if up is None:
        return beams
    beams.append(up.through(ctx, product(ctx, forward, group.from_below[0][0])))
    following, (down, up) = response.groups[number + 1], response.arriving[number + 1]
    backward = _amplitudes(ctx, group.below.up, k0 * (thickness - z), True)
    beams.append(down.through(ctx, product(ctx, backward, following.from_above[0][0])))
    return (
        beams
        if up is None
        else [*beams, up.through(ctx, product(ctx, backward, following.from_below[-1][1]))]
    )


def _interference(response: Response, number: int, z: Any, thickness: Any) -> tuple[list[Any], list[Any]]:
    """At a face, the flux is not just that of the beams apart.

    The difference is spread evenly over the layer.
    """
    faces, signs = response.interface_fluxes[response.thick[number] :], (1, 1, -1, -1)
    excess = []
    for depth, flux in zip((0, thickness), faces, strict=False):
        beams = _in_thick(response, number, depth, thickness)
        apart = [
            sum(sign * beam.mean(i, j, i, j).real for beam in beams for i, sign in enumerate(signs))
            for j in (0, 1)
        ]
        excess.append([whole - part for whole, part in zip(flux, apart, strict=True)])
    loss = [(top - bottom) / thickness for top, bottom in zip(*excess, strict=True)]
    return [top - z * rate for top, rate in zip(excess[0], loss, strict=True)], loss


def _amplitudes_at(response: Response, z: Any) -> Depth:
    sample = response.sample
    if z < 0:
        return Depth(sample.incident, _above(response, z))
    slack = sample.ctx.eps**0.75 * z
    for number, group in enumerate(response.groups):
        if z < (extent := sample.extent(group.layers)) - slack:
            material, beams = _in_group(response, number, max(z, 0))
            return Depth(material or group.below.material, beams)
        z -= extent
        if number < len(response.thick):
            if (
                z < (thickness := sample.extent([response.layers[response.thick[number]]])) - slack
                and thickness
            ):
                beams = _in_thick(response, number, z, thickness)
                return Depth(group.below.material, beams, *_interference(response, number, z, thickness))
            z -= thickness
    return Depth(sample.substrate, _in_thick(response, len(response.thick), max(z, 0), 0))


def light_at(response: Response, z: Any) -> Depth:
    """z is in metres. A float of `stack.interfaces` means that interface, and so the medium under it."""
    sample, ctx = response.sample, response.ctx
    interfaces = sample.problem.stack.interfaces
    interfaces = np.broadcast_to(interfaces, (*sample.problem.shape, interfaces.shape[-1]))[
        sample.index
    ].tolist()
    on_interface = isinstance(z, float) and z in interfaces
    found = _amplitudes_at(
        response,
        sample.extent(response.layers[: bisect_right(interfaces, z) - 1]) if on_interface else ctx.exact(z),
    )
    laws = equations(ctx, found.material, sample.xi)
    return found._replace(beams=[Beam(laws.fields(ctx, beam.jones), beam.coherency) for beam in found.beams])
