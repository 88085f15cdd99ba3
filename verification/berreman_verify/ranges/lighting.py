"""A stack over a batch of boxes, lit with p or s light from an isotropic medium.

Polarisations are numbered 0 for p and 1 for s. The fields Et = (Ex, Ey) and Ht = (Hy, −Hx) carry the flux
Re(Et† Ht). With the incident medium's admittance Y = n / μ and the cosine c of the angle, the unit p wave has
(Ex, Hy) = (±c, Y), and the unit s wave has (Ey, −Hx) = (1, ±Yc). The upper sign is for the incoming wave.

A *box* is a range of each input at once, and boxes are worked on in batches. A *Taylor model* is a polynomial
and a radius that hold a function over a box; see `taylor`.
"""

import itertools
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from berreman.array_types import BoolArray
from berreman_verify.kinds.arithmetic import Rows, Scalar
from berreman_verify.precise.algebra import (
    identity,
    inverse,
    is_diagonal,
    minus,
    plus,
    product,
    same,
    scaled,
    squared,
)
from berreman_verify.ranges.crystal_waves import crystal_reflection
from berreman_verify.ranges.films import Face, MixedLight, SeparateLight, keeps_apart, matrices_in
from berreman_verify.ranges.half_spaces import forward_roots
from berreman_verify.ranges.setting import BoxSetting, Film, Jump, Piece, Run

# For p and s light: the entry of a jump's matrix that adds to the field which vanishes at grazing incidence,
# Ex or Hx, and the entry by which that field adds to the other.
_TO_VANISHING = ((0, 1), (3, 2))
_FROM_VANISHING = ((1, 0), (2, 3))
# Under this, the cosine at a point is not told from 0.
_GRAZING_COSINE = 1e-6


class _Solution(NamedTuple):
    """What one incoming wave becomes: the amplitudes of the `reflected` p and s waves, and the fields.

    At each of the `faces`, the field is 2Yc times its columns times its `amplitudes`. The factor is kept
    apart, since it is 0 at grazing incidence, as the incoming flux is.
    """

    reflected: list[Scalar]
    faces: list[Face]
    amplitudes: list[Rows]


def _keeps_vanishing_field(piece: Piece, light: int) -> bool:
    """Whether a piece holds only jumps that add nothing to the Ex of p light, or the Hx of s light."""
    if isinstance(piece, Run):
        return all(_keeps_vanishing_field(inner, light) for inner in piece.pieces)
    row, column = _TO_VANISHING[light]
    return not isinstance(piece, Film) and same(piece.matrix[row][column], 0)


def _per_cosine(piece: Piece, light: int, cosine: Scalar) -> Piece:
    """Such a piece, for that field divided by the cosine."""
    if isinstance(piece, Run):
        return Run([_per_cosine(inner, light, cosine) for inner in piece.pieces], piece.times)
    assert isinstance(piece, Jump)
    matrix = [list(row) for row in piece.matrix]
    row, column = _FROM_VANISHING[light]
    matrix[row][column] = matrix[row][column] * cosine
    return Jump(matrix)


class LitBoxes:
    """The light in the stack of a `setting`. Each polarisation is solved when it is first asked for."""

    def __init__(self, setting: BoxSetting) -> None:
        setting.set_light()
        self.setting = setting
        self.ctx = setting.ctx
        stack = setting.problem.stack
        self.substrate = setting.material(stack.substrate)
        self._run = setting.slab(stack.layers)
        self._substrate_is_passive = setting.passivity(stack.substrate)
        self._is_clear = same(setting.incident_index.imag, 0) and same(setting.incident[3][3].imag, 0)
        # In these boxes no power can pass the incoming one.
        self.conserves_energy = setting.is_passive & self._substrate_is_passive & self._is_clear
        self._admittance = setting.incident_index / setting.incident[3][3]
        self._is_separate = is_diagonal(self.substrate) and all(map(keeps_apart, matrices_in(self._run)))
        self._separate = SeparateLight(self.ctx, setting.xi)
        self._solutions: dict[int, _Solution] = {}
        # The light leaves into the clear medium that it came from.
        self._is_immersed = self._is_clear and (
            stack.substrate is stack.incident
            or all(map(same, itertools.chain(*self.substrate), itertools.chain(*setting.incident)))
        )
        # The cosine in the waves of p and of s light. Where it is a factor of one field all through the
        # stack, as for a free sheet, it is divided out, which leaves no 0 / 0 at grazing incidence.
        self._cosines = [self._cosine] * 2
        for light in (0, 1):
            if self._is_immersed and self._is_separate and _keeps_vanishing_field(self._run, light):
                self._run = cast(Run, _per_cosine(self._run, light, self._cosine))
                self._cosines[light] = self.ctx.one

    @cached_property
    def _cosine(self) -> Scalar:
        """It is a model even if constant, since an exact 0 would hide an amplitude that has no bound."""
        setting = self.setting
        if not self._is_clear:
            is_passive = setting.passivity(setting.problem.stack.incident)
            return (
                forward_roots(self.ctx, setting.incident, setting.xi, is_passive)[0] / setting.incident_index
            )
        return self.ctx.model(setting.cosine)

    def is_indeterminate(self) -> BoolArray:
        """For boxes of no width, whether the light that has been solved is 0 / 0 at grazing incidence."""
        ctx = self.ctx
        found = np.array([False])
        for _, faces, amplitudes in self._solutions.values() if self._is_separate else self._mixed:
            has_fields = np.isfinite(ctx.row_norm(faces[0].electric + faces[0].magnetic))
            found = found | (has_fields & ~np.isfinite(ctx.row_norm(amplitudes[0])))
        return found & (ctx.model(self._cosine).size < _GRAZING_COSINE)

    @cached_property
    def _bottom(self) -> Face:
        """The waves of the substrate. If its matrix is diagonal, the columns are its p and s waves."""
        ctx = self.ctx
        material = self.substrate
        if is_diagonal(material):
            if self._is_immersed:
                q_p, q_s = (self.setting.incident_index * cosine for cosine in self._cosines)
            else:
                q_p, q_s = forward_roots(ctx, material, self.setting.xi, self._substrate_is_passive)
            return Face(
                [[q_p, 0], [0, material[3][3]]], [[ctx.zero + material[0][0], 0], [0, q_s]], identity(2)
            )
        reflection = crystal_reflection(ctx, material, self.setting.xi, self._substrate_is_passive)
        return Face(plus(identity(2), reflection), minus(identity(2), reflection), identity(2))

    def _waves_in(self, light: int, electric: list[Scalar], magnetic: list[Scalar]) -> Rows:
        """2Yc times the incoming and the reflected amplitude of one polarisation, in rows of Et and Ht."""
        if light == 0:
            even = scaled([magnetic], self._cosines[0])
            odd = scaled([electric], self._admittance)
        else:
            even = scaled([electric], self._admittance * self._cosines[1])
            odd = [magnetic]
        return plus(even, odd) + minus(even, odd)

    def _followed_down(self, reflected: list[Scalar], faces: list[Face], top: Rows) -> _Solution:
        amplitudes = [top]
        for face in faces[:-1]:
            amplitudes.append(product(self.ctx, face.passed, amplitudes[-1]))
        return _Solution(reflected, faces, amplitudes)

    @cached_property
    def _mixed(self) -> list[_Solution]:
        faces = MixedLight(self.ctx, self.setting.xi).faces(self._run.pieces, self._bottom)
        rows = [self._waves_in(light, faces[0].electric[light], faces[0].magnetic[light]) for light in (0, 1)]
        top = inverse([incoming for incoming, _ in rows])
        jones = product(self.ctx, [reflected for _, reflected in rows], top)
        return [
            self._followed_down([row[j] for row in jones], faces, [[row[j]] for row in top]) for j in (0, 1)
        ]

    def _solution(self, light: int) -> _Solution:
        if not self._is_separate:
            return self._mixed[light]
        if light not in self._solutions:
            faces = self._separate.faces(self._run.pieces, self._bottom, light)
            (incoming,), (outgoing,) = self._waves_in(light, faces[0].electric[0], faces[0].magnetic[0])
            top = 1 / incoming
            reflected = [outgoing * top if out == light else self.ctx.zero for out in (0, 1)]
            self._solutions[light] = self._followed_down(reflected, faces, [[top]])
        return self._solutions[light]

    def _per_incoming(self, light: int) -> Scalar:
        """|2Yc|² over the flux of the incoming unit wave."""
        if self._is_clear:
            return 4 * (self._admittance * self._cosines[light]).real
        both = self._admittance * self._cosine
        return 4 * squared(both) / (both if light else self._admittance * self._cosine.conjugate()).real

    def reflection(self, out: int, light: int) -> Scalar:
        """The Jones coefficient r from the incoming `light` to the polarisation `out`."""
        return self.ctx.zero + self._solution(light).reflected[out]

    def flux(self, interface: int, light: int) -> Scalar:
        """The share of the incoming power that goes down through an interface, counted from the top."""
        _, faces, amplitudes = self._solution(light)
        face = faces[interface]
        if self._is_separate:
            own = self.ctx.model((face.electric[0][0] * face.magnetic[0][0].conjugate()).real)
            return own * squared(amplitudes[interface][0][0]) * self._per_incoming(light)
        fields = (product(self.ctx, part, amplitudes[interface]) for part in (face.electric, face.magnetic))
        total = sum((e * h.conjugate()).real for (e,), (h,) in zip(*fields, strict=True))
        return total * self._per_incoming(light)

    def exit_amplitude(self, out: int, light: int) -> Scalar:
        """The amplitude of the substrate's p or s wave, `out`, as a column of its face. It lacks 2Yc."""
        last = self._solution(light).amplitudes[-1]
        if self._is_separate:
            return last[0][0] if out == light else self.ctx.zero
        return last[out][0]

    def exit_weight(self, out: int, light: int) -> Scalar:
        """What turns the square of that amplitude into a share of the incoming power."""
        own = (self._bottom.electric[out][out] * self._bottom.magnetic[out][out].conjugate()).real
        return self.ctx.model(own) * self._per_incoming(light)
