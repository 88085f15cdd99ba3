"""A stack over a batch of boxes, lit with p or s light from an isotropic medium.

Polarisations are numbered 0 for p and 1 for s. The fields Et = (Ex, Ey) and Ht = (Hy, −Hx) carry the flux
Re(Et† Ht). With the incident medium's admittance Y = n / μ and the cosine c of the angle, the unit p wave has
(Ex, Hy) = (±c, Y), and the unit s wave has (Ey, −Hx) = (1, ±Yc). The upper sign is for the incoming wave.

A *box* is a range of each input at once, and boxes are worked on in batches. A *Taylor model* is a polynomial
and a radius that hold a function over a box; see `taylor`.
"""

from functools import cached_property
from typing import NamedTuple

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
from berreman_verify.ranges.setting import BoxSetting


class _Solution(NamedTuple):
    """What one incoming wave becomes: the amplitudes of the `reflected` p and s waves, and the fields.

    At each of the `faces`, the field is 2Yc times its columns times its `amplitudes`. The factor is kept
    apart, since it is 0 at grazing incidence, as the incoming flux is.
    """

    reflected: list[Scalar]
    faces: list[Face]
    amplitudes: list[Rows]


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

    @cached_property
    def _cosine(self) -> Scalar:
        setting = self.setting
        if not self._is_clear:
            is_passive = setting.passivity(setting.problem.stack.incident)
            return (
                forward_roots(self.ctx, setting.incident, setting.xi, is_passive)[0] / setting.incident_index
            )
        if setting.cosine is not None:
            return setting.cosine
        return self.ctx.real_sqrt(1 - squared(setting.xi / setting.incident_index.real))

    @cached_property
    def _bottom(self) -> Face:
        """The waves of the substrate. If its matrix is diagonal, the columns are its p and s waves."""
        ctx = self.ctx
        material = self.substrate
        if is_diagonal(material):
            q_p, q_s = forward_roots(ctx, material, self.setting.xi, self._substrate_is_passive)
            return Face(
                [[q_p, 0], [0, material[3][3]]], [[ctx.zero + material[0][0], 0], [0, q_s]], identity(2)
            )
        reflection = crystal_reflection(ctx, material, self.setting.xi, self._substrate_is_passive)
        return Face(plus(identity(2), reflection), minus(identity(2), reflection), identity(2))

    def _waves_in(self, light: int, electric: list[Scalar], magnetic: list[Scalar]) -> Rows:
        """2Yc times the incoming and the reflected amplitude of one polarisation, in rows of Et and Ht."""
        if light == 0:
            even = scaled([magnetic], self._cosine)
            odd = scaled([electric], self._admittance)
        else:
            even = scaled([electric], self._admittance * self._cosine)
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
            return 4 * (self._admittance * self._cosine).real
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
            own = (face.electric[0][0] * face.magnetic[0][0].conjugate()).real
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
        return own * self._per_incoming(light)
