"""The light in and around a sample, at the context's working precision.

Incoherent layers cut the stack into groups of coherent films. A coherent stack is one group.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from berreman.layers.element import Element
from berreman_verify.precise.algebra import (
    Context,
    PrecisionError,
    Rows,
    below,
    identity,
    inverse,
    minus,
    plus,
    product,
    scaled,
    solved,
)
from berreman_verify.precise.beams import Beam, coherency_of
from berreman_verify.precise.half_spaces import (
    HalfSpace,
    flux_form,
    flux_scales,
    mode_fluxes,
    mode_roots,
    travelled,
)
from berreman_verify.precise.sample import Sample
from berreman_verify.precise.slabs import Slab, loaded, upside_down

# At each face of some slabs: the reflection of all under it, and the amplitudes that go down.
Faces = list[tuple[Rows, Rows]]


def _lit(ctx: Context, slabs: Sequence[Slab], load: Rows) -> Faces:
    loads, passes = [load], []
    for slab in reversed(slabs):
        load, passed = loaded(ctx, slab, load)
        loads.append(load)
        passes.append(passed)
    amplitudes = [identity(2)]
    for passed in reversed(passes):
        amplitudes.append(product(ctx, passed, amplitudes[-1]))
    return list(zip(loads[::-1], amplitudes, strict=True))


def _surface(ctx: Context, down: HalfSpace, up: HalfSpace) -> Slab:
    """From the lead amplitudes of a half-space's waves to a and b at its surface."""
    through = minus(identity(2), product(ctx, up.reflection, down.reflection))
    return Slab(scaled(down.reflection, -1), through, up.reflection, identity(2))


class Thick(NamedTuple):
    """The waves of a half-space or an incoherent layer. Nothing goes up in the substrate."""

    material: Rows
    down: HalfSpace
    up: Any


class Group:
    """The coherent films between two thick media. The first face is that of the incoming medium's waves."""

    def __init__(self, sample: Sample, layers: Sequence[Element], above: Thick, below: Thick) -> None:
        self.ctx, self.layers, self.above, self.below = sample.ctx, layers, above, below
        self.slabs = [sample.slab([layer]) for layer in layers]
        self.from_above = self.lit_from_above(self.slabs)

    def lit_from_above(self, slabs: Sequence[Slab]) -> Faces:
        return _lit(
            self.ctx, [_surface(self.ctx, self.above.down, self.above.up), *slabs], self.below.down.reflection
        )

    def lit_from_below(self, slabs: Sequence[Slab]) -> Faces:
        """Upside down."""
        surface = _surface(self.ctx, self.below.up, self.below.down)
        return _lit(self.ctx, [surface, *map(upside_down, slabs[::-1])], self.above.up.reflection)

    @cached_property
    def from_below(self) -> Faces:
        return self.lit_from_below(self.slabs)


def _ends(faces: Faces) -> tuple[Rows, Rows]:
    """Reflection and transmission, between lead amplitudes."""
    return faces[0][0], faces[-1][1]


class Response:
    """`arriving` holds, for each group, the lead amplitudes that reach it from above and from below."""

    def __init__(self, sample: Sample) -> None:
        self.sample, self.ctx = sample, sample.ctx
        self.layers, self.thick = sample.problem.stack.layers, sample.problem.inventory.incoherent
        inner = [self._thick(sample.material(self.layers[i].incoherent_medium), i) for i in self.thick]
        leaving = sample.half_space(sample.substrate, False, "substrate")
        self.media = [
            self._thick(sample.incident, "incident"),
            *inner,
            Thick(sample.substrate, leaving, None),
        ]
        self.groups = [
            Group(sample, self.layers[start + 1 : stop], *sides)
            for (start, stop), sides in zip(
                pairwise([-1, *self.thick, len(self.layers)]), pairwise(self.media), strict=True
            )
        ]
        self.arriving: list[tuple[Beam, Beam | None]] = [(Beam(self.media[0].down.modes), None)]
        self.reflected = self.arriving[0][0].through(self.ctx, self.groups[0].from_above[0][0])
        if self.thick:
            self._add_round_trips()
        self.transmitted = self.arriving[-1][0].through(self.ctx, self.groups[-1].from_above[-1][1])

    def _thick(self, material: Rows, key: Any) -> Thick:
        return Thick(material, *(self.sample.half_space(material, upward, key) for upward in (False, True)))

    def _one_pass(self, waves: HalfSpace, number: int) -> Rows:
        """Only travelling modes cross an incoherent layer."""
        ctx, sample = self.ctx, self.sample
        modes = zip(mode_fluxes(ctx, waves), flux_scales(ctx, waves), mode_roots(ctx, waves), strict=True)
        first, second = (
            int(flux > scale / 2 or abs(q.imag) <= 1e-9 * abs(q.real)) for flux, scale, q in modes
        )
        projector = product(ctx, waves.modes, [[first, 0], [0, second]], inverse(waves.modes))
        return coherency_of(
            product(ctx, projector, travelled(ctx, waves, sample.k0 * sample.extent([self.layers[number]])))
        )

    def _require_steady(self, trip: Rows, number: int) -> None:
        if abs(np.linalg.eigvals(np.array(trip, complex))).max() > 1 + 1e-9:
            raise PrecisionError(
                f"Light grows with each round trip in the incoherent layer {number}, so there is no steady "
                "state. Check the sign of its loss, or use coherent=True."
            )

    def _add_round_trips(self) -> None:
        ctx, onward = self.ctx, []
        reflection = coherency_of(self.groups[-1].from_above[0][0])
        for group, number in zip(self.groups[-2::-1], self.thick[::-1], strict=True):
            r, t, r_up, t_up = map(coherency_of, (*_ends(group.from_above), *_ends(group.from_below)))
            forward, backward = (self._one_pass(waves, number) for waves in group.below[1:])
            echo = product(ctx, backward, reflection, forward)
            self._require_steady(product(ctx, r_up, echo), number)
            # The trace of loss settles light that is trapped between two total reflections.
            entering = solved(minus(identity(4), scaled(product(ctx, r_up, echo), 1 - 1024 * ctx.eps)), t)
            onward.append((product(ctx, forward, entering), product(ctx, echo, entering)))
            reflection = plus(r, product(ctx, t_up, onward[-1][1]))
        coming = coherency_of(self.media[0].down.modes)
        self.reflected, self.arriving = Beam(identity(2), product(ctx, reflection, coming)), []
        for forward, returned in onward[::-1]:
            self.arriving.append(
                (Beam(identity(2), coming), Beam(identity(2), product(ctx, returned, coming)))
            )
            coming = product(ctx, forward, coming)
        self.arriving.append((Beam(identity(2), coming), None))

    @cached_property
    def incoming(self) -> list[Any]:
        """The flux of each incoming unit mode; None if it carries no power."""
        ctx, sample, waves = self.ctx, self.sample, self.media[0].down
        fluxes, index = mode_fluxes(ctx, waves), sample.incident_index
        if index is not None:
            lit = below(0, abs(index.real)) and (
                sample.has_angle or not below(abs(index.real), abs(sample.xi))
            )
            return fluxes if lit else [None, None]
        modes = zip(fluxes, flux_scales(ctx, waves), mode_roots(ctx, waves), strict=True)
        return [
            flux if below(1e-12 * scale, flux) and below(abs(q.imag) * scale, flux) else None
            for flux, scale, q in modes
        ]

    def per_incoming(self, flux: Callable[[int], Any]) -> list[Any]:
        return [None if own is None else flux(j) / own for j, own in enumerate(self.incoming)]

    @cached_property
    def interface_fluxes(self) -> list[list[Any]]:
        """The flux through each interface, for each incoming unit mode."""
        ctx, found = self.ctx, []

        def fluxes(faces: Faces, beam: Beam) -> list[list[Any]]:
            return [
                [beam.through(ctx, a).form(flux_form(ctx, load), j).real for j in (0, 1)]
                for load, a in faces[1:]
            ]

        for group, (down, up) in zip(self.groups, self.arriving, strict=True):
            downwards = fluxes(group.from_above, down)
            found += downwards if up is None else minus(downwards, fluxes(group.from_below, up)[::-1])
        return found
