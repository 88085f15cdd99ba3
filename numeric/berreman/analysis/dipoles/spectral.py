"""The plane wave that a sheet of dipoles sends through a stack, in the frame of that wave.

A polarisation p at one depth makes the tangential field Ψ = (Ex, Hy, Ey, −Hx) jump by i k0 times its source
term; see docs/sources.md. Here the factor i k0 is left out. The electric field that results is g p, and the
3×3 tensor g is held as its nine entries, row by row. Re(p* · g p) at the source is the power that p loses.

Each entry has an axis over depths before those of the waves. The fields of the three unit dipoles are held as
two `Field`s: one for x and y, and one whose first column is for z.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from berreman.analysis.dipoles.sample import PlaneWaves, Site
from berreman.array_types import ComplexArray, RealArray
from berreman.generated import Number
from berreman.generated.sources import source_term
from berreman.kernel.coherency import upside_down
from berreman.kernel.engine import advance, half_space, substrate_step
from berreman.kernel.materials import ALIGNED, Material
from berreman.kernel.matrix import IDENTITY, NOTHING, Field, Matrix, Psi, field_of, psi_columns
from berreman.kernel.operations import LAYER, State, Step
from berreman.kernel.pairs import Subspace, propagator
from berreman.kernel.primitives import from_parts, sine_versine
from berreman.kernel.structural import ONE, ZERO
from berreman.layers.element import Element
from berreman.layers.sequence import steps_of
from berreman.media.medium import Medium

# The nine entries of a 3×3 tensor, row by row.
Tensor = list[Number]


def dipole_jumps(material: Material, xi: Number) -> list[Field]:
    """The jumps in Ψ, below less above, that unit dipoles along x, y and z make in this material."""
    entries = material.entries()
    x, y, z = (
        source_term(xi, *(ONE if i == axis else ZERO for i in range(6)), *entries) for axis in range(3)
    )
    return [field_of([x, y]), field_of([z, (ZERO,) * 4])]


def three_columns(fields: Sequence[Field]) -> list[Psi]:
    """Ψ for the dipoles along x, y and z."""
    return [*psi_columns(fields[0]), psi_columns(fields[1])[0]]


def electric_tensor(material: Material, xi: Number, fields: Sequence[Field]) -> Tensor:
    """g, from the tangential fields of the three dipoles at a depth in this material."""
    columns = [(psi[0], psi[2], material.normal_fields(xi, *psi)[0]) for psi in three_columns(fields)]
    return [entry for row in zip(*columns, strict=True) for entry in row]


def _times(field: Field, coefficients: Matrix) -> Field:
    return field[0] @ coefficients, field[1] @ coefficients


class _Share(NamedTuple):
    """The coefficients of one plane of fields in any field, once a second plane has taken the rest."""

    inverse: Matrix
    # H = admittance × E in the second plane.
    admittance: Matrix

    @staticmethod
    def of(own: Field, other: Field) -> "_Share":
        admittance = other[1] @ other[0].inverse()
        return _Share((own[1] - admittance @ own[0]).inverse(), admittance)

    def within(self, field: Field) -> Matrix:
        return self.inverse @ (field[1] - self.admittance @ field[0])


def outward_fields(
    waves: PlaneWaves, layers: Sequence[Element], beyond: Medium, upwards: bool
) -> list[Field]:
    """Two fields that send only outgoing light into the medium `beyond` some layers, at each interface.

    The layers are listed from the top down, and the interfaces from the near side outwards.
    """
    material = waves.material(beyond)
    steps = steps_of(layers, waves)
    if upwards:
        material = material.mirrored()
        steps = [step.mirrored() for step in steps[::-1]]
    program = [substrate_step(material, waves.wave, False), *steps[::-1]]
    fields = waves.engine.fields(program, waves.wave, waves.shape)
    return [(e, -h) for e, h in fields] if upwards else fields


class Emitted(NamedTuple):
    """The fields of the three dipoles on one side of the source."""

    # Just beside the source.
    near: list[Field]
    # Their coefficients in the `outward_fields` of that side.
    coefficients: list[Matrix]
    outward: list[Field]

    def at_interface(self, number: int) -> list[Field]:
        """The fields at an interface, counted outwards from the site's own."""
        return [_times(self.outward[number], one) for one in self.coefficients]


def _seen_from(
    waves: PlaneWaves, material: Material, face: Field, distance: RealArray, upwards: bool
) -> State:
    """The plane of fields that a site's face allows, at these distances from it. They may be infinite."""
    if np.isinf(distance[0]):
        return State.opened(*face)
    step = Step(LAYER + material.symmetry, material.values, waves.with_depth_axis(distance))
    if not upwards:
        return advance(State.opened(*face), step, waves.wave)
    state = advance(State.opened(face[0], -face[1]), step.mirrored(), waves.wave)
    return state._replace(h=-state.h)


def emitted_fields(waves: PlaneWaves, site: Site, z: RealArray) -> tuple[Emitted, Emitted]:
    """The whole field above and below sources at the depths z. It is regular on the site's own light line."""
    material = waves.material(site.medium)
    above = outward_fields(waves, site.above, site.upper, upwards=True)
    below = outward_fields(waves, site.below, site.lower, upwards=False)
    upper = _seen_from(waves, material, above[0], z - site.top, upwards=True)
    lower = _seen_from(waves, material, below[0], site.bottom - z, upwards=False)
    jumps = dipole_jumps(material, waves.wave.xi)
    sides = []
    for own, other, outward, sign in ((upper, lower, above, -1.0), (lower, upper, below, 1.0)):
        share = _Share.of(own[:2], other[:2])
        found = [share.within(jump) * sign for jump in jumps]
        sides.append(
            Emitted([_times(own[:2], one) for one in found], [own.passed @ one for one in found], outward)
        )
    return sides[0], sides[1]


def tensor_at_source(waves: PlaneWaves, site: Site, sides: tuple[Emitted, Emitted]) -> Tensor:
    """The whole g at the source, as the mean of that on its two sides."""
    material = waves.material(site.medium)
    above, below = (electric_tensor(material, waves.wave.xi, side.near) for side in sides)
    return [0.5 * (one + other) for one, other in zip(above, below, strict=True)]


def _round_trips(k: ComplexArray, lengths: RealArray) -> ComplexArray:
    """exp(2 i k × length), (lengths, waves), for complex wave numbers k. It is 0 for an endless length."""
    if np.isinf(lengths[0]):
        return np.zeros((1, len(k)), complex)
    factors = np.exp(np.outer(lengths, -2 * k.imag)).astype(complex)
    travelling = np.flatnonzero(k.real)
    sine, versine = sine_versine(np.outer(lengths, 2 * k.real[travelling]))
    factors[:, travelling] *= from_parts(1 - versine, sine)
    return factors


class Cavity:
    """The waves in a site, which go back and forth between its faces.

    Each wave is measured where it starts and carried the way in which it decays, so nothing overflows. The
    direct wave is never formed, so the scattered field keeps its digits however weak it is.
    """

    def __init__(self, waves: PlaneWaves, site: Site) -> None:
        self.waves = waves
        self.site = site
        self.material = material = waves.material(site.medium)
        self.down = half_space(material, waves.wave)
        self.up = upside_down(
            self.down if material.symmetry <= ALIGNED else half_space(material.mirrored(), waves.wave)
        )
        self._of_down = _Share.of(self.down[:2], self.up[:2])
        self._of_up = _Share.of(self.up[:2], self.down[:2])
        jumps = dipole_jumps(material, waves.wave.xi)
        # The coefficients of the waves that the dipoles send straight down, and straight up.
        self._sent_down = [self._of_down.within(jump) for jump in jumps]
        self._sent_up = [-self._of_up.within(jump) for jump in jumps]
        floor = ceiling = NOTHING
        if site.bottom < np.inf:
            face = outward_fields(waves, site.below, site.lower, upwards=False)[0]
            floor = self._of_up.within(face) @ self._of_down.within(face).inverse()
        if site.top > -np.inf:
            face = outward_fields(waves, site.above, site.upper, upwards=True)[0]
            ceiling = self._of_down.within(face) @ self._of_up.within(face).inverse()
        # What starts from the top and from the bottom, for unit waves that first arrive at either face.
        self._top_from_top = ceiling
        self._bottom_from_bottom = floor
        self._top_from_bottom = self._bottom_from_top = NOTHING
        if np.isfinite(thickness := site.bottom - site.top):
            sinking, rising = self._passes(np.array([thickness]), np.array([thickness]))
            returned = rising @ floor
            arriving = floor @ sinking
            self._top_from_top = (IDENTITY - ceiling @ returned @ sinking).inverse() @ ceiling
            self._top_from_bottom = self._top_from_top @ returned
            self._bottom_from_top = arriving @ self._top_from_top
            self._bottom_from_bottom = floor + arriving @ self._top_from_bottom

    def _pass(self, subspace: Subspace, distance: RealArray) -> Matrix:
        if np.isinf(distance[0]):
            return NOTHING
        return propagator(subspace.q, self.waves.k0 * self.waves.with_depth_axis(distance))[0]

    def _passes(self, downwards: RealArray, upwards: RealArray) -> tuple[Matrix, Matrix]:
        """The propagators of the waves that go down and up, over these distances in metres."""
        sinking = self._pass(self.down, downwards)
        is_same = self.up.q is self.down.q and np.array_equal(downwards, upwards)
        return sinking, sinking if is_same else self._pass(self.up, upwards)

    def scattered(self, source_z: RealArray, field_z: RealArray) -> Tensor:
        """g less the direct wave, for pairs of depths in the site."""
        top = self.site.top
        bottom = self.site.bottom
        from_top, to_top = self._passes(field_z - top, source_z - top)
        to_bottom, from_bottom = self._passes(bottom - source_z, bottom - field_z)
        return self._returned(from_top, to_top, to_bottom, from_bottom)

    def terms_at_source(self, z: RealArray) -> tuple[Tensor, list[ComplexArray]]:
        """The scattered g at many depths of an isotropic site, as three terms, each times a factor of depth.

        The terms stand where the depths otherwise do, and the factors are (depths or 1, waves). A wave comes
        back from the top, from the bottom, or from both, which is the same way for every depth.
        """
        ways = np.array([[1, 0, 1, 0], [1, 0, 0, 1], [0, 1, 1, 0], [0, 1, 0, 1]], complex)
        tensor = self._returned(*(Matrix.diagonal(*[self.waves.with_depth_axis(row)] * 2) for row in ways))
        terms = [one if one is ZERO else np.stack([one[0], one[1], one[2] + one[3]]) for one in tensor]
        k = self.waves.flat(self.down.q.a * self.waves.k0, 1)
        top = self.site.top
        bottom = self.site.bottom
        lengths = z - top, bottom - z, np.array([0.5 * (bottom - top)])
        return terms, [_round_trips(k[0], length) for length in lengths]

    def _returned(self, from_top: Matrix, to_top: Matrix, to_bottom: Matrix, from_bottom: Matrix) -> Tensor:
        """The scattered g, from the propagators between the source or the field point and each face."""
        fields = []
        for sent_down, sent_up in zip(self._sent_down, self._sent_up, strict=True):
            at_bottom = to_bottom @ sent_down
            at_top = to_top @ sent_up
            down = from_top @ (self._top_from_top @ at_top + self._top_from_bottom @ at_bottom)
            up = from_bottom @ (self._bottom_from_top @ at_top + self._bottom_from_bottom @ at_bottom)
            fields.append((self.down.e @ down + self.up.e @ up, self.down.h @ down + self.up.h @ up))
        return electric_tensor(self.material, self.waves.wave.xi, fields)


def trace(tensor: Tensor) -> Number:
    """The sum of the diagonal entries."""
    return tensor[0] + tensor[4] + tensor[8]
