"""The fields at a depth z, in balls. It is `precise.interior` for a coherent stack, with every choice proved.

A depth on an interface belongs to the medium under it. Lengths are metres.
"""

from bisect import bisect_right
from collections.abc import Sequence
from typing import cast

from berreman import Repeat
from berreman.layers.element import Element
from berreman_verify.certified.balls import acb_mat, arb
from berreman_verify.certified.sample import BallSample
from berreman_verify.kinds.arithmetic import GivenNumber, Rows, Scalar
from berreman_verify.kinds.counterpart import Cut, PreciseSetting, counterpart_of
from berreman_verify.precise.algebra import TooFewDigits, below, plus, product
from berreman_verify.precise.half_spaces import HalfSpace
from berreman_verify.precise.interior import LightAtDepth, exact_depth
from berreman_verify.precise.light_map import LightMap
from berreman_verify.precise.lit_stack import LitStack
from berreman_verify.precise.maxwell import equations
from berreman_verify.precise.slabs import nothing


class FieldSample(BallSample):
    """A `BallSample` that can be cut at a depth. One that may lie in either of two layers needs more bits."""

    def extent(self, elements: Sequence[Element]) -> Scalar:
        """As a real ball, since FLINT does not order complex ones."""
        return super().extent(elements).real

    def _cut_repeat(self, repeat: Repeat, depth: Scalar) -> Cut:
        length = self.extent(repeat.layers)
        before = int(arb(depth / length).mid().floor().unique_fmpz())
        if not before * length <= depth < (before + 1) * length:
            raise TooFewDigits
        upper, material, lower = self.cut(repeat.layers, depth - before * length)
        period = self.slab(repeat.layers)
        after = self.count(repeat.times) - before - 1
        return Cut(
            self.join(self.repeated(period, before), upper),
            material,
            self.join(lower, self.repeated(period, after)),
        )

    def cut(self, elements: Sequence[Element], depth: Scalar) -> Cut:
        for number, element in enumerate(elements):
            extent = self.extent([element])
            if below(depth, extent):
                if type(element) is Repeat:
                    upper, material, lower = self._cut_repeat(element, depth)
                else:
                    upper, material, lower = counterpart_of(element).cut(cast(PreciseSetting, self), depth)
                return Cut(
                    self.join(self.slab(elements[:number]), upper),
                    material,
                    self.join(lower, self.slab(elements[number + 1 :])),
                )
            depth = depth - extent
        return Cut(self.slab(elements), None, nothing(self.ctx))


def _travelled(lit: LitStack, waves: HalfSpace, way: Scalar) -> tuple[Rows, Rows]:
    """The lead and the back amplitudes of a half-space's waves, after this many metres along their way."""
    lead = (acb_mat(waves.q) * (lit.ctx.j * lit.sample.k0 * way)).exp().tolist()
    return lead, product(lit.ctx, waves.reflection, lead)


def _place(lit: LitStack, z: GivenNumber) -> tuple[int, Scalar]:
    """An interface, and the depth z under it. On a float of `stack.interfaces` that is exactly 0."""
    sample = lit.sample
    depth = exact_depth(sample, z)
    interfaces = sample.here(sample.problem.stack.interfaces, 1).tolist()
    if isinstance(z, float) and z in interfaces:
        number = bisect_right(interfaces, z) - 1
        extent = arb(sample.extent(lit.layers[:number]))
        # A ball less itself is not 0, so the two are recognised as one here.
        if arb(depth).mid() == extent.mid() and arb(depth).rad() == extent.rad():
            return number, arb(0)
    return 0, depth


def _amplitudes_at(lit: LitStack, z: GivenNumber) -> tuple[Rows, Rows]:
    """The material at z, and the amplitudes (a, b) there from the lead amplitudes that come in."""
    ctx = lit.ctx
    sample = lit.sample
    (group,) = lit.groups
    number, depth = _place(lit, z)
    if below(depth, 0):
        lead, back = _travelled(lit, group.above.down, depth)
        lead_up, back_up = _travelled(lit, group.above.up, -depth)
        reflected = product(ctx, back_up + lead_up, group.from_above[0].reflection)
        return sample.incident, plus(lead + back, reflected)
    upper, material, lower = sample.cut(lit.layers[number:], depth)
    if material is None:
        lead, back = _travelled(lit, group.below.down, depth - sample.extent(lit.layers[number:]))
        return sample.substrate, product(ctx, lead + back, group.from_above[-1].onward)
    load, a = group.lit_from_above([sample.join(sample.slab(lit.layers[:number]), upper), lower])[2]
    return material, a + product(ctx, load, a)


def proved_light_at(lit: LitStack, z: GivenNumber) -> LightAtDepth:
    """The fields at the depth z, in a stack whose sample is a `FieldSample`."""
    material, amplitudes = _amplitudes_at(lit, z)
    incoming = lit.arriving[0][0].through(lit.ctx, amplitudes)
    fields = equations(lit.ctx, material, lit.sample.xi).fields(lit.ctx, incoming.jones)
    return LightAtDepth(material, [LightMap(fields)])
