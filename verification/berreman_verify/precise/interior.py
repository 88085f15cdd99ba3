"""The light at one depth z, in metres under the first interface, as beams that add without interfering.

A coherent stack has one beam. Incoherent layers add those that come back from under them. The terms are those
of `lit_stack`; a and b are the amplitudes that go down and up, as in `maxwell`.
"""

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from berreman_verify.kinds.arithmetic import Arithmetic, GivenNumber, Rows, Scalar
from berreman_verify.precise.algebra import plus, product
from berreman_verify.precise.half_spaces import HalfSpace, travelled
from berreman_verify.precise.light_map import LightMap
from berreman_verify.precise.lit_stack import LitStack
from berreman_verify.precise.maxwell import equations
from berreman_verify.precise.sample import Sample

# The flux along z is |a|² − |b|².
_FLUX_SIGNS = (1, 1, -1, -1)
# The share of a depth by which a sum of thicknesses in double precision may be off.
_ROUNDED_DEPTH = 1e-11


class LightAtDepth(NamedTuple):
    """The 6×6 `material` matrix at a depth, and the `beams` there, each with the components Ex to Hz."""

    material: Rows
    beams: list[LightMap]
    # In an incoherent layer, for each incoming unit mode: the flux and the loss that waves add by
    # interfering at its two faces.
    extra_flux: Sequence[Scalar] = (0, 0)
    extra_loss: Sequence[Scalar] = (0, 0)


def _amplitudes(ctx: Arithmetic, waves: HalfSpace, way: Scalar, upward: bool) -> Rows:
    """(a, b) from the lead amplitudes that the waves had before they went this way, in units of 1/k0."""
    lead = travelled(ctx, waves, way)
    back = product(ctx, waves.reflection, lead)
    return back + lead if upward else lead + back


def _above(lit: LitStack, z: Scalar) -> list[LightMap]:
    """(a, b) in the incident medium, where z is negative."""
    ctx = lit.ctx
    down, up = lit.arriving[0]
    group = lit.groups[0]
    way = lit.sample.k0 * z
    returning = _amplitudes(ctx, group.above.up, -way, True)
    reflected = product(ctx, returning, group.from_above[0].reflection)
    beams = [down.through(ctx, plus(_amplitudes(ctx, group.above.down, way, False), reflected))]
    if up is not None:
        beams.append(up.through(ctx, product(ctx, returning, group.from_below[-1].onward)))
    return beams


def _in_group(lit: LitStack, number: int, z: Scalar) -> tuple[Rows | None, list[LightMap]]:
    """The material and (a, b), at the depth z under the top of a group."""
    ctx = lit.ctx
    group = lit.groups[number]
    down, up = lit.arriving[number]
    upper, material, lower = lit.sample.cut(group.layers, z)
    load, a = group.lit_from_above([upper, lower])[2]
    beams = [down.through(ctx, a + product(ctx, load, a))]
    if up is not None:
        load, b = group.lit_from_below([upper, lower])[2]
        beams.append(up.through(ctx, product(ctx, load, b) + b))
    return material, beams


def _in_thick(lit: LitStack, number: int, z: Scalar, thickness: Scalar) -> list[LightMap]:
    """(a, b) under the group of this number: all that leaves it downwards, and the next group upwards."""
    ctx = lit.ctx
    group = lit.groups[number]
    down, up = lit.arriving[number]
    forward = _amplitudes(ctx, group.below.down, lit.sample.k0 * z, False)
    beams = [down.through(ctx, product(ctx, forward, group.from_above[-1].onward))]
    if up is None:
        return beams
    beams.append(up.through(ctx, product(ctx, forward, group.from_below[0].reflection)))
    following = lit.groups[number + 1]
    down, up = lit.arriving[number + 1]
    backward = _amplitudes(ctx, group.below.up, lit.sample.k0 * (thickness - z), True)
    beams.append(down.through(ctx, product(ctx, backward, following.from_above[0].reflection)))
    if up is not None:
        beams.append(up.through(ctx, product(ctx, backward, following.from_below[-1].onward)))
    return beams


def _interference(
    lit: LitStack, number: int, z: Scalar, thickness: Scalar
) -> tuple[list[Scalar], list[Scalar]]:
    """The extra flux and the extra loss in the incoherent layer under the group of this number.

    At a face, the flux is not just that of the beams apart. The difference is spread evenly over the layer.
    """
    excess = []
    for depth, flux in zip((0, thickness), lit.interface_fluxes[lit.thick[number] :], strict=False):
        beams = _in_thick(lit, number, depth, thickness)
        apart = [
            sum(sign * beam.power(i, j) for beam in beams for i, sign in enumerate(_FLUX_SIGNS))
            for j in (0, 1)
        ]
        excess.append([whole - part for whole, part in zip(flux, apart, strict=True)])
    loss = [(top - bottom) / thickness for top, bottom in zip(*excess, strict=True)]
    return [top - z * rate for top, rate in zip(excess[0], loss, strict=True)], loss


def _amplitudes_at(lit: LitStack, z: Scalar) -> LightAtDepth:
    """As `light_at`, but each beam holds (a, b)."""
    sample = lit.sample
    if z < 0:
        return LightAtDepth(sample.incident, _above(lit, z))
    # A depth that is an interface but for rounding belongs to the deeper medium.
    slack = sample.ctx.eps**0.75 * z
    for number, group in enumerate(lit.groups):
        extent = sample.extent(group.layers)
        if z < extent - slack:
            material, beams = _in_group(lit, number, max(z, 0))
            return LightAtDepth(material or group.below.material, beams)
        z -= extent
        if number < len(lit.thick):
            thickness = sample.extent([lit.layers[lit.thick[number]]])
            if thickness and z < thickness - slack:
                beams = _in_thick(lit, number, z, thickness)
                return LightAtDepth(group.below.material, beams, *_interference(lit, number, z, thickness))
            z -= thickness
    return LightAtDepth(sample.substrate, _in_thick(lit, len(lit.thick), max(z, 0), 0))


def exact_depth(sample: Sample, z: GivenNumber) -> Scalar:
    """The depth z, unrounded. A float of `stack.interfaces` stands for that interface itself."""
    stack = sample.problem.stack
    interfaces = sample.here(stack.interfaces, 1).tolist()
    depth = sample.ctx.exact(z).real
    if isinstance(z, float) and z in interfaces:
        interface = sample.extent(stack.layers[: bisect_right(interfaces, z) - 1])
        # The list is the solver's, so it is believed only as far as rounding goes.
        if abs(interface - depth) <= _ROUNDED_DEPTH * depth:
            return interface
    return depth


def light_at(lit: LitStack, z: GivenNumber) -> LightAtDepth:
    """The fields at the depth z. On an interface they are those of the medium under it."""
    sample = lit.sample
    found = _amplitudes_at(lit, exact_depth(sample, z))
    laws = equations(lit.ctx, found.material, sample.xi)
    beams = [LightMap(laws.fields(lit.ctx, beam.jones), beam.coherency) for beam in found.beams]
    return found._replace(beams=beams)
