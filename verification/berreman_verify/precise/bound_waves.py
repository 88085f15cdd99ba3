"""Wave mixing by another route than the solver's: in each film, a bound wave that follows the polarisation.

That divides by the phase mismatch. So the generated wave is detuned by far less than the digits that are
asked for, and the working precision pays for the cancellation.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np

from berreman import InputError, Layer
from berreman.analysis.mixing.pumps import Mixing
from berreman.layers.element import Element
from berreman.layers.sequence import split_layers
from berreman.media.medium import Medium, given_chi2_of
from berreman.media.values import Value
from berreman_verify.kinds.arithmetic import Rows
from berreman_verify.kinds.counterpart import counterpart_of
from berreman_verify.precise.algebra import (
    conjugated,
    identity,
    inverse,
    kronecker,
    minus,
    plus,
    product,
    scaled,
    solved,
    transposed,
)
from berreman_verify.precise.digits import Digits
from berreman_verify.precise.inputs import Point
from berreman_verify.precise.lit_stack import LitStack
from berreman_verify.precise.materials.susceptibility import (
    ThreeWaves,
    degeneracy,
    second_sign,
    susceptibility,
)
from berreman_verify.precise.maxwell import driving, equations
from berreman_verify.precise.rotation import rotation_about
from berreman_verify.precise.sample import Sample
from berreman_verify.precise.slabs import uniform_slab

_MOST_FILMS = 20_000


def _written_out(setting: Sample, elements: Sequence[Element], mixing: Mixing) -> Iterator[Element]:
    """Repeats that hold χ⁽²⁾, film by film."""
    for element in elements:
        if not element.nesting or not any(
            medium in mixing.chi for medium, _ in counterpart_of(element).films()
        ):
            yield element
        elif setting.count(element.layer_count) > _MOST_FILMS:
            raise InputError(
                f"A nonlinear Repeat is checked film by film, up to {_MOST_FILMS:,}; check it with fewer "
                "periods."
            )
        else:
            yield from list(_written_out(setting, element.inner_layers, mixing)) * setting.count(
                element.pieces()[1]
            )


class BoundWaves:
    """One point. `faces` holds the generated amplitudes (a, b) at each interface, as columns.

    With a depth `z` that is not negative there is an interface there too, whose number is `at`.
    """

    def __init__(
        self,
        ctx: Digits,
        mixing: Mixing,
        place: tuple[int, ...],
        detuning: Any,
        jitter: int | None = None,
        z: float | None = None,
    ) -> None:
        self.ctx, self.mixing, self._detuning = ctx, mixing, detuning
        self._sign = second_sign(mixing.process)
        points = (
            Point.of(pump, beam.light | {"azimuth_deg": mixing.azimuth_deg}, place)
            for pump, beam in zip(mixing.pumps, mixing.beams, strict=True)
        )
        pumps = [Sample(ctx, point._replace(jitter=jitter), detuning) for point in points]
        self._pumps = first, second = pumps[0], pumps[-1]
        k0 = first.k0 + self._sign * second.k0
        exact = {
            "wavelength": 2 * ctx.pi / k0,
            "xi": (first.k0 * first.xi + self._sign * second.k0 * second.xi) / k0,
        }
        sweep = {name: Value(name, exact=value) for name, value in exact.items()} | {
            "azimuth_deg": first.point.sweep["azimuth_deg"]
        }
        self.sample = Sample(ctx, Point(mixing.generated, sweep, place, jitter), detuning)
        self.up, self.down = (
            self.sample.half_space(*side)
            for side in (
                (self.sample.incident, True, "incident"),
                (self.sample.substrate, False, "substrate"),
            )
        )
        self._layers, self._bound = self._films(z), dict[Medium, Rows]()
        fields = [self._pump_faces(pump, beam.jones) for pump, beam in zip(pumps, mixing.beams, strict=True)]
        self._products = [
            kronecker(one, self._as_it_enters(other))
            for one, other in zip(fields[0], fields[-1], strict=True)
        ]
        self.faces = self._solved()

    def _films(self, z: float | None) -> list[Element]:
        setting, stack = self.sample, self.mixing.stack
        if z is None or z < 0:
            return list(_written_out(setting, stack.layers, self.mixing))
        upper, lower, media = split_layers(stack.layers, np.float64(z))
        beyond = np.maximum(z - stack.interfaces[..., -1], 0)
        above = list(_written_out(setting, [*upper, Layer(stack.substrate, beyond)], self.mixing))
        media.append((z >= stack.interfaces[..., -1], stack.substrate))
        self.at, self.medium = len(above), [medium for inside, medium in media if setting.count(inside)][-1]
        return [*above, *_written_out(setting, lower, self.mixing)]

    def _as_it_enters(self, matrix: Rows) -> Rows:
        return conjugated(matrix) if self._sign < 0 else matrix

    def _pump_faces(self, pump: Sample, jones: Any) -> list[Rows]:
        ctx, response = self.ctx, LitStack(pump)
        light = product(
            ctx, response.media[0].down.modes, [[ctx.exact(entry)] for entry in pump.here(jones, 1)]
        )
        faces = response.groups[0].lit_from_above([pump.slab([layer]) for layer in self._layers])[1:]
        return [product(ctx, [*identity(2), *load], a, light) for load, a in faces]

    def polarisation(self, medium: Medium) -> Rows:
        """P over ε₀ in the lab frame, from the products of the pumps' amplitudes."""
        ctx, setting, omega = self.ctx, self.sample, identity(3)
        for axis, degrees in setting.turns(medium):
            omega = product(ctx, rotation_about(ctx, axis, degrees), omega)
        waves = ThreeWaves([setting, *self._pumps], self._sign, setting.here)
        chi = scaled(susceptibility(given_chi2_of(medium), waves), degeneracy(self.mixing.process))
        first, second = (
            product(
                ctx,
                transposed(omega),
                equations(ctx, pump.material(medium), pump.xi).fields(ctx, identity(4))[:3],
            )
            for pump in self._pumps
        )
        return product(ctx, omega, chi, kronecker(first, self._as_it_enters(second)))

    def _generator(self, medium: Medium) -> Rows:
        return plus(
            equations(self.ctx, self.sample.material(medium), self.sample.xi).generator,
            scaled(identity(4), self._detuning),
        )

    def _bound_wave(self, medium: Medium, face: int) -> Rows:
        """X v for the pumps' products v, where X K − G X = S. By Cayley and Hamilton, X p(K) is known."""
        ctx, setting = self.ctx, self.sample
        if medium not in self._bound:
            first, second = (
                scaled(equations(ctx, pump.material(medium), pump.xi).generator, pump.k0 / setting.k0)
                for pump in self._pumps
            )
            k = plus(
                kronecker(first, identity(4)),
                kronecker(identity(4), scaled(self._as_it_enters(second), self._sign)),
            )
            g, source = (
                self._generator(medium),
                product(
                    ctx, driving(ctx, setting.material(medium), setting.xi)[0], self.polarisation(medium)
                ),
            )
            # Faddeev and LeVerrier's recurrence gives the characteristic polynomial p of G.
            term, known, whole = identity(4), scaled(source, 0), identity(16)
            for order in range(1, 5):
                known, term = plus(product(ctx, known, k), product(ctx, term, source)), product(ctx, g, term)
                coefficient = -ctx.fsum(term[i][i] for i in range(4)) / order
                term, whole = (
                    plus(term, scaled(identity(4), coefficient)),
                    plus(product(ctx, whole, k), scaled(identity(16), coefficient)),
                )
            self._bound[medium] = transposed(solved(transposed(whole), transposed(known)))
        return product(ctx, self._bound[medium], self._products[face])

    def _solved(self) -> list[Rows]:
        """Under each face, b = load · a + echo."""
        ctx, setting, substrate, zero = (
            self.ctx,
            self.sample,
            self.mixing.stack.substrate,
            [[self.ctx.zero]] * 4,
        )
        bound = self._bound_wave(substrate, len(self._layers)) if substrate in self.mixing.chi else zero
        load = self.down.reflection
        echo, slabs = minus(bound[2:], product(ctx, load, bound[:2])), dict[Element, Any]()
        under, onward = [(load, echo)], []
        for number, layer in reversed(list(enumerate(self._layers))):
            medium: Any = layer.uniform_medium
            if medium in self.mixing.chi:
                top, bottom = (self._bound_wave(medium, face) for face in (number, number + 1))
                slab = slabs.get(layer) or slabs.setdefault(
                    layer, uniform_slab(ctx, self._generator(medium), setting.k0 * setting.extent([layer]))
                )
            else:
                top, bottom, slab = zero, zero, setting.slab([layer])
            # The free waves are what is left of the field without the bound one.
            rising = reduce(
                minus, [top[2:], product(ctx, slab.r, top[:2]), product(ctx, slab.t_up, bottom[2:])]
            )
            sinking = reduce(
                minus, [bottom[:2], product(ctx, slab.t, top[:2]), product(ctx, slab.r_up, bottom[2:])]
            )
            trips = inverse(minus(identity(2), product(ctx, slab.r_up, load)))
            passed, added = (
                product(ctx, trips, slab.t),
                product(ctx, trips, plus(product(ctx, slab.r_up, echo), sinking)),
            )
            echo = plus(rising, product(ctx, slab.t_up, plus(product(ctx, load, added), echo)))
            load = plus(slab.r, product(ctx, slab.t_up, load, passed))
            under.append((load, echo))
            onward.append((passed, added))
        a = [
            product(
                ctx,
                self.up.reflection,
                inverse(minus(identity(2), product(ctx, load, self.up.reflection))),
                echo,
            )
        ]
        for passed, added in onward[::-1]:
            a.append(plus(product(ctx, passed, a[-1]), added))
        return [
            one + plus(product(ctx, load, one), echo)
            for one, (load, echo) in zip(a, under[::-1], strict=True)
        ]

    def fields(self) -> Rows:
        """Ex to Hz at the depth."""
        ctx, material = self.ctx, self.sample.material(self.medium)
        free = equations(ctx, material, self.sample.xi).fields(ctx, self.faces[self.at])
        if self.medium not in self.mixing.chi:
            return free
        return plus(
            free,
            product(
                ctx,
                driving(ctx, material, self.sample.xi)[1],
                self.polarisation(self.medium),
                self._products[self.at],
            ),
        )
