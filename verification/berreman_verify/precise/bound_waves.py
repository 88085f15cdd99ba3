"""Wave mixing by another route than the solver's: in each film, a bound wave that follows the polarisation.

That divides by the phase mismatch. So the generated wave is detuned by far less than the digits that are
asked for, and the working precision pays for the cancellation. A sheet with χ⁽²⁾ is taken by its definition,
as a vacuum film that is thinner than the wavelength by as much.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, reduce
from operator import methodcaller
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from berreman import InputError, Sheet
from berreman.analysis.mixing.pumps import Mixing
from berreman.layers.element import Element
from berreman.layers.thin import ThinLayer
from berreman.media.medium import Medium, given_chi2_of
from berreman.media.values import Value
from berreman_verify.kinds.arithmetic import Rows, Scalar, ScatteringMatrix
from berreman_verify.kinds.constants import VACUUM_IMPEDANCE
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
from berreman_verify.precise.interior import exact_depth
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


class _Piece(NamedTuple):
    """A layer or a part of one. `slab` gives its scattering matrix for the light of any of the waves."""

    slab: Callable[[Sample], ScatteringMatrix]
    thickness: Scalar
    # None unless one medium fills it.
    medium: Medium | None


def _film(medium: Medium, thickness: Scalar) -> _Piece:
    return _Piece(lambda light: light.uniform(light.material(medium), thickness), thickness, medium)


def _written_out(setting: Sample, elements: Sequence[Element], mixing: Mixing) -> Iterator[Element]:
    """The layers, with each repeat that holds χ⁽²⁾ written out film by film."""
    for element in elements:
        if not element.inner_layers or not any(part in mixing.chi for part in element.parts()):
            yield element
        elif setting.count(element.layer_count) > _MOST_FILMS:
            raise InputError(
                f"A nonlinear Repeat is checked film by film, up to {_MOST_FILMS:,}; check it with fewer "
                "periods."
            )
        else:
            period = list(_written_out(setting, element.inner_layers, mixing))
            yield from period * setting.count(element.pieces()[1])


class BoundWaves:
    """One point. `faces` holds the generated amplitudes (a, b) at each interface, as columns.

    With a depth `z` in metres that is not negative, there is an interface there too, for `fields`.
    """

    def __init__(
        self,
        ctx: Digits,
        mixing: Mixing,
        place: tuple[int, ...],
        detuning: Scalar,
        jitter: int | None = None,
        z: float | None = None,
    ) -> None:
        self.ctx = ctx
        self.mixing = mixing
        self._detuning = detuning
        self._sign = second_sign(mixing.process)
        points = (
            Point.of(pump, beam.light | {"azimuth_deg": mixing.azimuth_deg}, place)
            for pump, beam in zip(mixing.pumps, mixing.beams, strict=True)
        )
        pumps = [Sample(ctx, point._replace(jitter=jitter), detuning) for point in points]
        first = pumps[0]
        second = pumps[-1]
        self._pumps = (first, second)
        k0 = first.k0 + self._sign * second.k0
        exact = {
            "wavelength": 2 * ctx.pi / k0,
            "xi": (first.k0 * first.xi + self._sign * second.k0 * second.xi) / k0,
        }
        sweep = {name: Value(name, exact=value) for name, value in exact.items()} | {
            "azimuth_deg": first.point.sweep["azimuth_deg"]
        }
        self.sample = sample = Sample(ctx, Point(mixing.generated, sweep, place, jitter), detuning)
        self.up = sample.half_space(sample.incident, True, "incident")
        self.down = sample.half_space(sample.substrate, False, "substrate")
        layers = list(_written_out(sample, mixing.stack.layers, mixing))
        sheets = (layer for layer in layers if isinstance(layer, Sheet))
        self._sheets = {sheet.nonlinear_medium: sheet for sheet in sheets if sheet.nonlinear_medium}
        self._sheet_thickness = detuning / k0
        self._pieces = [self._piece(layer) for layer in layers]
        if z is not None and z >= 0:
            self._cut_face, self._material_at_cut = self._cut(layers, exact_depth(sample, z))
        self._bound: dict[Medium, Rows] = {}
        fields = [self._pump_faces(pump, beam.jones) for pump, beam in zip(pumps, mixing.beams, strict=True)]
        self._products = [
            kronecker(one, self._as_it_enters(other))
            for one, other in zip(fields[0], fields[-1], strict=True)
        ]
        self.faces = self._solved()

    def _material(self, light: Sample, medium: Medium) -> Rows:
        """A medium as one of the waves sees it. A sheet's conducts along the layers."""
        material = [list(row) for row in light.material(medium)]
        if sheet := self._sheets.get(medium):
            conductivity, rotation_deg = sheet.given_values
            sigma = light.tensor_in_lab(conductivity, light.real(rotation_deg))
            factor = light.j * light.constant(VACUUM_IMPEDANCE) / (light.k0 * self._sheet_thickness)
            for i, j in np.ndindex(2, 2):
                material[i][j] += factor * sigma[i][j]
        return material

    def _piece(self, layer: Element) -> _Piece:
        if not (isinstance(layer, Sheet) and (vacuum := layer.nonlinear_medium)):
            hidden = {part for part in layer.parts() if part in self.mixing.chi} - {layer.uniform_medium}
            if hidden and not isinstance(layer, ThinLayer):
                raise NotImplementedError(
                    f"Verification cannot tell where in a {type(layer).__name__} its χ⁽²⁾ lies; give the "
                    "kind a uniform_medium, or inner_layers."
                )
            return _Piece(methodcaller("slab", [layer]), self.sample.extent([layer]), layer.uniform_medium)

        def as_a_film(light: Sample) -> ScatteringMatrix:
            generator = equations(self.ctx, self._material(light, vacuum), light.xi).generator
            return uniform_slab(self.ctx, generator, light.k0 * self._sheet_thickness)

        # It takes up no depth.
        return _Piece(as_a_film, self.ctx.zero, vacuum)

    def _cut(self, layers: Sequence[Element], depth: Scalar) -> tuple[int, Rows]:
        """Cut the piece at this depth in two. Give the new face's number, and the material under it."""
        # A depth that is an interface but for rounding belongs to the deeper medium.
        slack = self.ctx.eps**0.75 * depth
        number = 0
        while number < len(layers) and depth >= self._pieces[number].thickness - slack:
            depth -= self._pieces[number].thickness
            number += 1
        depth = max(depth, self.ctx.zero)
        if number == len(layers):
            substrate = self.mixing.stack.substrate
            self._pieces += [_film(substrate, depth), _film(substrate, self.ctx.zero)]
            return number + 1, self.sample.substrate
        _, thickness, medium = self._pieces[number]
        cuts = {light: light.cut([layers[number]], depth) for light in (self.sample, *self._pumps)}
        self._pieces[number : number + 1] = [
            _Piece(lambda light: cuts[light].upper, depth, medium),
            _Piece(lambda light: cuts[light].lower, thickness - depth, medium),
        ]
        material = cuts[self.sample].material
        assert material is not None
        return number + 1, material

    def _as_it_enters(self, matrix: Rows) -> Rows:
        return conjugated(matrix) if self._sign < 0 else matrix

    def _pump_faces(self, pump: Sample, jones: ArrayLike) -> list[Rows]:
        """A pump's amplitudes (a, b) at each interface."""
        ctx = self.ctx
        lit = LitStack(pump)
        incoming = [[ctx.exact(entry)] for entry in pump.here(np.asarray(jones), 1)]
        light = product(ctx, lit.media[0].down.modes, incoming)
        faces = lit.groups[0].lit_from_above([piece.slab(pump) for piece in self._pieces])[1:]
        return [product(ctx, [*identity(2), *load], a, light) for load, a in faces]

    def polarisation(self, medium: Medium) -> Rows:
        """P over ε₀ in the lab frame, from the products of the pumps' amplitudes."""
        ctx = self.ctx
        setting = self.sample
        omega = identity(3)
        for axis, degrees in setting.turns(medium):
            omega = product(ctx, rotation_about(ctx, axis, degrees), omega)
        waves = ThreeWaves([setting, *self._pumps], self._sign, setting.here)
        chi = scaled(susceptibility(given_chi2_of(medium), waves), degeneracy(self.mixing.process))
        if medium in self._sheets:
            chi = scaled(chi, 1 / self._sheet_thickness)
        first, second = (
            product(
                ctx,
                transposed(omega),
                equations(ctx, self._material(pump, medium), pump.xi).fields(ctx, identity(4))[:3],
            )
            for pump in self._pumps
        )
        return product(ctx, omega, chi, kronecker(first, self._as_it_enters(second)))

    def _generator(self, medium: Medium) -> Rows:
        return plus(
            equations(self.ctx, self._material(self.sample, medium), self.sample.xi).generator,
            scaled(identity(4), self._detuning),
        )

    def _bound_waves(self, medium: Medium) -> Rows:
        """The X that gives the bound wave X v from the products v of the pumps' amplitudes.

        It solves X K − G X = S, where K is the generator of v, G that of the free waves, and S the source.
        By Cayley and Hamilton, X p(K) is known for the characteristic polynomial p of G.
        """
        ctx = self.ctx
        setting = self.sample
        first, second = (
            scaled(equations(ctx, self._material(pump, medium), pump.xi).generator, pump.k0 / setting.k0)
            for pump in self._pumps
        )
        k = plus(
            kronecker(first, identity(4)),
            kronecker(identity(4), scaled(self._as_it_enters(second), self._sign)),
        )
        g = self._generator(medium)
        source = product(
            ctx, driving(ctx, self._material(setting, medium), setting.xi)[0], self.polarisation(medium)
        )
        # Faddeev and LeVerrier's recurrence gives p. `known` becomes X p(K), and `whole` becomes p(K).
        term = identity(4)
        known = scaled(source, 0)
        whole = identity(16)
        for order in range(1, 5):
            known = plus(product(ctx, known, k), product(ctx, term, source))
            term = product(ctx, g, term)
            coefficient = -ctx.fsum(term[i][i] for i in range(4)) / order
            term = plus(term, scaled(identity(4), coefficient))
            whole = plus(product(ctx, whole, k), scaled(identity(16), coefficient))
        return transposed(solved(transposed(whole), transposed(known)))

    def _bound_wave(self, medium: Medium | None, face: int) -> Rows:
        """The amplitudes (a, b) of a medium's bound wave at a face. They are 0 if it has no χ⁽²⁾."""
        if medium is None or medium not in self.mixing.chi:
            return [[self.ctx.zero]] * 4
        if medium not in self._bound:
            self._bound[medium] = self._bound_waves(medium)
        return product(self.ctx, self._bound[medium], self._products[face])

    def _solved(self) -> list[Rows]:
        """The amplitudes (a, b) at each face. Under each, b = load · a + echo."""
        ctx = self.ctx

        @cache
        def detuned(medium: Medium, thickness: Scalar) -> ScatteringMatrix:
            depth = self._sheet_thickness if medium in self._sheets else thickness
            return uniform_slab(ctx, self._generator(medium), self.sample.k0 * depth)

        bound = self._bound_wave(self.mixing.stack.substrate, len(self._pieces))
        load = self.down.reflection
        echo = minus(bound[2:], product(ctx, load, bound[:2]))
        under = [(load, echo)]
        onward = []
        for number, piece in reversed(list(enumerate(self._pieces))):
            top, bottom = (self._bound_wave(piece.medium, face) for face in (number, number + 1))
            is_nonlinear = piece.medium in self.mixing.chi
            slab = detuned(piece.medium, piece.thickness) if is_nonlinear else piece.slab(self.sample)
            # The free waves are what is left of the field without the bound one.
            rising = reduce(
                minus, [top[2:], product(ctx, slab.r, top[:2]), product(ctx, slab.t_up, bottom[2:])]
            )
            sinking = reduce(
                minus, [bottom[:2], product(ctx, slab.t, top[:2]), product(ctx, slab.r_up, bottom[2:])]
            )
            trips = inverse(minus(identity(2), product(ctx, slab.r_up, load)))
            passed = product(ctx, trips, slab.t)
            added = product(ctx, trips, plus(product(ctx, slab.r_up, echo), sinking))
            echo = plus(rising, product(ctx, slab.t_up, plus(product(ctx, load, added), echo)))
            load = plus(slab.r, product(ctx, slab.t_up, load, passed))
            under.append((load, echo))
            onward.append((passed, added))
        trips = inverse(minus(identity(2), product(ctx, load, self.up.reflection)))
        a = [product(ctx, self.up.reflection, trips, echo)]
        for passed, added in onward[::-1]:
            a.append(plus(product(ctx, passed, a[-1]), added))
        return [
            one + plus(product(ctx, load, one), echo)
            for one, (load, echo) in zip(a, under[::-1], strict=True)
        ]

    def fields(self) -> Rows:
        """Ex to Hz at the depth z, as a column."""
        ctx = self.ctx
        face = self._cut_face
        material = self._material_at_cut
        free = equations(ctx, material, self.sample.xi).fields(ctx, self.faces[face])
        medium = self._pieces[face].medium
        if medium is None or medium not in self.mixing.chi:
            return free
        normal_fields = driving(ctx, material, self.sample.xi)[1]
        return plus(free, product(ctx, normal_fields, self.polarisation(medium), self._products[face]))
