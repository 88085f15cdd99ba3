"""The light in and around a stack at one point of a sweep, at the working precision.

The *thick media* are the two half-spaces and the incoherent layers. Between two of them lies a *group* of
coherent films, so a coherent stack is one group. Inside a group, light is written in the amplitudes a (down)
and b (up) of `maxwell`. In a thick medium it is written in the *lead* amplitudes of `half_spaces`: a for the
waves that go down, and b for those that go up.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from berreman.layers.element import Element
from berreman_verify.kinds.arithmetic import Arithmetic, Rows, Scalar, ScatteringMatrix
from berreman_verify.precise.algebra import (
    PrecisionError,
    below,
    identity,
    inverse,
    minus,
    plus,
    product,
    scaled,
    solved,
)
from berreman_verify.precise.half_spaces import (
    HalfSpace,
    flux_form,
    flux_scales,
    mode_fluxes,
    mode_roots,
    travelled,
)
from berreman_verify.precise.light_map import LightMap, coherency_of
from berreman_verify.precise.sample import Sample
from berreman_verify.precise.slabs import loaded, upside_down

# A mode crosses an incoherent layer if it carries half the flux that it could, or |Im q / Re q| is under
# this.
_UNDAMPED = 1e-9
# Light that grows by more than this share in a round trip has no steady state.
_STEADY_GROWTH = 1e-9
# A crystal's incoming mode carries power only if its flux is over this share of |Et||Ht|.
_LEAST_FLUX = 1e-12


class FaceWaves(NamedTuple):
    """The light at one interface, for unit lead amplitudes that enter the group."""

    # The reflection of everything further on.
    reflection: Rows
    # The amplitudes that go on.
    onward: Rows


def _lit(ctx: Arithmetic, slabs: Sequence[ScatteringMatrix], load: Rows) -> list[FaceWaves]:
    """The light at each face of the slabs, from the top down, when they lie on the reflection `load`."""
    loads = [load]
    passes = []
    for slab in reversed(slabs):
        load, passed = loaded(ctx, slab, load)
        loads.append(load)
        passes.append(passed)
    amplitudes = [identity(2)]
    for passed in reversed(passes):
        amplitudes.append(product(ctx, passed, amplitudes[-1]))
    return [FaceWaves(*face) for face in zip(loads[::-1], amplitudes, strict=True)]


def _surface(ctx: Arithmetic, down: HalfSpace, up: HalfSpace) -> ScatteringMatrix:
    """The change from the lead amplitudes of a half-space's waves to a and b at its surface."""
    through = minus(identity(2), product(ctx, up.reflection, down.reflection))
    return ScatteringMatrix(scaled(down.reflection, -1), through, up.reflection, identity(2))


class ThickMedium:
    """A half-space or an incoherent layer: its 6×6 `material` matrix, and its waves that go `down` and `up`.

    `key` names it in the sample's store of rough solutions.
    """

    def __init__(self, sample: Sample, material: Rows, key: str | int) -> None:
        self._sample = sample
        self._key = key
        self.material = material
        self.down = sample.half_space(material, False, key)

    @cached_property
    def up(self) -> HalfSpace:
        """The waves that go up. Those of the substrate are never needed."""
        return self._sample.half_space(self.material, True, self._key)


class CoherentGroup:
    """The coherent `layers` between the thick media `above` and `below`.

    `from_above` is the light at each face when it comes from above. The first face lies just inside the
    thick medium, and the second is the same plane in the amplitudes a and b.
    """

    def __init__(
        self, sample: Sample, layers: Sequence[Element], above: ThickMedium, below: ThickMedium
    ) -> None:
        self.ctx = sample.ctx
        self.layers = layers
        self.above = above
        self.below = below
        self.slabs = [sample.slab([layer]) for layer in layers]
        self.from_above = self.lit_from_above(self.slabs)

    def lit_from_above(self, slabs: Sequence[ScatteringMatrix]) -> list[FaceWaves]:
        """The light at the faces of `slabs`, which are the group's layers cut in any way."""
        surface = _surface(self.ctx, self.above.down, self.above.up)
        return _lit(self.ctx, [surface, *slabs], self.below.down.reflection)

    def lit_from_below(self, slabs: Sequence[ScatteringMatrix]) -> list[FaceWaves]:
        """The same for light from below. The faces are listed from the bottom up."""
        surface = _surface(self.ctx, self.below.up, self.below.down)
        return _lit(self.ctx, [surface, *map(upside_down, slabs[::-1])], self.above.up.reflection)

    @cached_property
    def from_below(self) -> list[FaceWaves]:
        """The light at each face, from the bottom up, when it comes from below."""
        return self.lit_from_below(self.slabs)


def _ends(faces: list[FaceWaves]) -> tuple[Rows, Rows]:
    """The reflection and the transmission of a group, between lead amplitudes."""
    return faces[0].reflection, faces[-1].onward


class LitStack:
    """A sample, lit by each of the two unit modes of its incident medium.

    `media` are its thick media, `thick` the numbers of its incoherent layers, and `groups` the films between.
    `arriving` holds, for each group, the lead amplitudes that reach it from above and from below.
    `reflected` and `transmitted` are the lead amplitudes that leave into the two half-spaces.
    """

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self.ctx = sample.ctx
        self.layers = sample.problem.stack.layers
        self.thick = sample.problem.inventory.incoherent
        plates = {i: medium for i in self.thick if (medium := self.layers[i].incoherent_medium)}
        self.media = [
            ThickMedium(sample, sample.incident, "incident"),
            *(ThickMedium(sample, sample.material(medium), i) for i, medium in plates.items()),
            ThickMedium(sample, sample.substrate, "substrate"),
        ]
        self.groups = [
            CoherentGroup(sample, self.layers[start + 1 : stop], *sides)
            for (start, stop), sides in zip(
                pairwise([-1, *self.thick, len(self.layers)]), pairwise(self.media), strict=True
            )
        ]
        self.arriving: list[tuple[LightMap, LightMap | None]] = [(LightMap(self.media[0].down.modes), None)]
        self.reflected = self.arriving[0][0].through(self.ctx, self.groups[0].from_above[0].reflection)
        if self.thick:
            self._add_round_trips()
        self.transmitted = self.arriving[-1][0].through(self.ctx, self.groups[-1].from_above[-1].onward)

    def _one_pass(self, waves: HalfSpace, number: int) -> Rows:
        """What one crossing of an incoherent layer does to a coherency vector. Evanescent modes get lost."""
        ctx = self.ctx
        modes = zip(mode_fluxes(ctx, waves), flux_scales(ctx, waves), mode_roots(ctx, waves), strict=True)
        first, second = (
            int(flux > scale / 2 or abs(q.imag) <= _UNDAMPED * abs(q.real)) for flux, scale, q in modes
        )
        projector = product(ctx, waves.modes, [[first, 0], [0, second]], inverse(waves.modes))
        depth = self.sample.k0 * self.sample.extent([self.layers[number]])
        return coherency_of(product(ctx, projector, travelled(ctx, waves, depth)))

    def _require_steady(self, trip: Rows, number: int) -> None:
        if abs(np.linalg.eigvals(np.array(trip, complex))).max() > 1 + _STEADY_GROWTH:
            raise PrecisionError(
                f"Light grows with each round trip in the incoherent layer {number}, so there is no steady "
                "state. Check the sign of its loss, or use coherent=True."
            )

    def _add_round_trips(self) -> None:
        """Sum the round trips in each incoherent layer as coherency vectors, from the bottom up."""
        ctx = self.ctx
        # For each layer, from what reaches the group above it: what reaches its bottom, and its top again.
        onward = []
        reflection = coherency_of(self.groups[-1].from_above[0].reflection)
        for group, number in zip(self.groups[-2::-1], self.thick[::-1], strict=True):
            r, t, r_up, t_up = map(coherency_of, (*_ends(group.from_above), *_ends(group.from_below)))
            forward, backward = (self._one_pass(way, number) for way in (group.below.down, group.below.up))
            echo = product(ctx, backward, reflection, forward)
            self._require_steady(product(ctx, r_up, echo), number)
            # The trace of loss settles light that is trapped between two total reflections.
            entering = solved(minus(identity(4), scaled(product(ctx, r_up, echo), 1 - 1024 * ctx.eps)), t)
            onward.append((product(ctx, forward, entering), product(ctx, echo, entering)))
            reflection = plus(r, product(ctx, t_up, onward[-1][1]))
        coming = coherency_of(self.media[0].down.modes)
        self.reflected = LightMap(identity(2), product(ctx, reflection, coming))
        self.arriving = []
        for forward, returned in onward[::-1]:
            self.arriving.append(
                (LightMap(identity(2), coming), LightMap(identity(2), product(ctx, returned, coming)))
            )
            coming = product(ctx, forward, coming)
        self.arriving.append((LightMap(identity(2), coming), None))

    @cached_property
    def incoming(self) -> Sequence[Scalar | None]:
        """The flux of each incoming unit mode; None if it carries no power."""
        ctx = self.ctx
        sample = self.sample
        waves = self.media[0].down
        fluxes = mode_fluxes(ctx, waves)
        if (index := sample.incident_index) is not None:
            travels = below(0, abs(index.real)) and (
                sample.has_angle or not below(abs(index.real), abs(sample.xi))
            )
            return fluxes if travels else [None, None]
        modes = zip(fluxes, flux_scales(ctx, waves), mode_roots(ctx, waves), strict=True)
        return [
            flux if below(_LEAST_FLUX * scale, flux) and below(abs(q.imag) * scale, flux) else None
            for flux, scale, q in modes
        ]

    def per_incoming(self, flux: Callable[[int], Scalar]) -> list[Scalar | None]:
        """`flux(j)` over the flux of the incoming mode j, for j = 0, 1; None where that has no power."""
        return [None if own is None else flux(j) / own for j, own in enumerate(self.incoming)]

    @cached_property
    def interface_fluxes(self) -> Rows:
        """The flux through each interface (rows), for each incoming unit mode (columns)."""
        ctx = self.ctx

        def fluxes(faces: list[FaceWaves], light: LightMap) -> Rows:
            return [
                [light.through(ctx, onward).form(flux_form(ctx, reflection), j).real for j in (0, 1)]
                for reflection, onward in faces[1:]
            ]

        found = []
        for group, (down, up) in zip(self.groups, self.arriving, strict=True):
            downwards = fluxes(group.from_above, down)
            found += downwards if up is None else minus(downwards, fluxes(group.from_below, up)[::-1])
        return found
