"""A stack at one point of a sweep, as the scattering matrices of its layers and the waves of its half-spaces.

A *material* is the 6×6 matrix [[ε, ρ₁], [ρ₂, μ]], k0 is 2π over the vacuum wavelength, and ξ the in-plane
wave vector over k0. Reflections act on the amplitudes of `maxwell`.
"""

from collections.abc import Callable, Hashable, Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import reduce
from itertools import pairwise
from typing import cast

import mpmath
import numpy as np

from berreman.array_types import ComplexArray, RealArray
from berreman.errors import warnings_dropped
from berreman.frozen import Identity
from berreman.layers.element import Element
from berreman.media.medium import Medium
from berreman.media.values import Value
from berreman_verify.kinds.arithmetic import Arithmetic, Rows, Scalar, ScatteringMatrix
from berreman_verify.kinds.counterpart import Cut, PreciseSetting, counterpart_of
from berreman_verify.kinds.profile_survey import UNRESOLVED, Survey, surveyed
from berreman_verify.precise.algebra import (
    PrecisionError,
    is_diagonal,
    passive_root,
    product,
    transposed,
)
from berreman_verify.precise.digits import Digits
from berreman_verify.precise.forward import RoughStarts, forward_reflection, isotropic_reflection
from berreman_verify.precise.half_spaces import HalfSpace, half_space, is_isotropic
from berreman_verify.precise.inputs import Inputs, Point
from berreman_verify.precise.maxwell import equations
from berreman_verify.precise.rotation import turned_tensor
from berreman_verify.precise.slabs import (
    conserves_flux,
    from_transfer,
    graded_slab,
    joined,
    nothing,
    repeated,
    uniform_slab,
    upside_down,
    without_loss,
)

# A profile is surveyed in double precision, also if it calls mpmath's functions.
_DOUBLE_BITS = 53
# Ψ = (Ex, Hy, Ey, −Hx) from the amplitudes (b, a) that go up and down. Half its transpose is its inverse.
_PSI_UPSIDE_DOWN: Rows = [[1, 0, 1, 0], [-1, 0, 1, 0], [0, 1, 0, 1], [0, -1, 0, 1]]


@dataclass
class Memory:
    """What is found once for a point, with few digits, and then serves every working precision."""

    # The rough reflection of each half-space, and where to cut each graded layer.
    starts: RoughStarts = field(default_factory=dict)
    surveys: dict[Identity, Survey] = field(default_factory=dict)


class Sample(Inputs):
    """The `PreciseSetting` of the kinds of layer. `incident` and `substrate` are the half-spaces' materials.

    `goal` is the accuracy to which graded layers are integrated. All working precisions share `memory`.
    """

    # Whether the light comes in along the surface, and so is taken as a limit.
    is_grazing = False

    def __init__(
        self, ctx: Arithmetic, point: Point, goal: Scalar | None = None, memory: Memory | None = None
    ) -> None:
        super().__init__(ctx, point)
        self.goal = ctx.eps if goal is None else goal
        self.memory = memory or Memory()
        self._slabs: dict[Identity, ScatteringMatrix] = {}
        self.k0 = 2 * ctx.pi / self.wavelength
        self.incident = self.material(self.problem.stack.incident, turns=False)
        self.substrate = self.material(self.problem.stack.substrate)
        self.xi = direction = self.real(point.sweep[self.problem.direction_name])
        self.has_angle = self.problem.direction_name == "angle_deg"
        # The refractive index of the incident medium; None for a crystal.
        self.incident_index: Scalar | None = None
        if self.has_angle or is_isotropic(self.incident):
            eps = self.incident[0][0]
            mu = self.incident[3][3]
            self.incident_index = passive_root(ctx, eps) * passive_root(ctx, mu)
            if self.has_angle:
                self.xi = self.incident_index.real * ctx.sinpi(direction / 180)
        self.take_limits(direction)

    @property
    def digits(self) -> Digits:
        """`ctx`, in the methods that a proof replaces by its own."""
        return cast(Digits, self.ctx)

    def material(self, medium: Medium, turns: bool = True) -> Rows:
        """The material of a medium in the lab frame. `turns` says whether the azimuth turns it."""
        rows = self.given_material(medium, turns)
        if not self.problem.is_adjoint:
            return rows
        return [[rows[j][i] if (i < 3) == (j < 3) else -rows[j][i] for j in range(6)] for i in range(6)]

    def adjoint(self) -> "Sample":
        """The same point of the adjoint stack, which has εᵀ, μᵀ, −ρ₂ᵀ and −ρ₁ᵀ for ε, μ, ρ₁ and ρ₂."""
        point = self.point._replace(problem=self.problem.adjoint())
        return type(self)(self.ctx, point, self.goal, self.memory)

    def take_limits(self, direction: Scalar) -> None:
        """Move ξ just under a light line, since grazing incidence in a thick medium is that limit."""
        eps = self.ctx.eps
        m = self.incident
        cutoffs = (m[2][2] * m[4][4], m[1][1] * m[5][5]) if is_diagonal(m) else ()
        self.is_grazing = any(abs(cutoff - self.xi**2) <= 16 * eps * self.xi**2 for cutoff in cutoffs)
        if self.is_grazing or self.problem.inventory.incoherent:
            self.xi *= 1 - eps ** self.ctx.mpf(0.75)

    def reflection(self, material: Rows, upward: bool, key: Hashable) -> Rows:
        """The reflection that picks out the waves that leave into a thick medium, which `key` names."""
        eps = material[0][0]
        mu = material[3][3]
        if is_isotropic(material) and eps.imag >= 0 and mu.imag >= 0:
            return isotropic_reflection(self.digits, eps, mu, self.xi)
        return forward_reflection(
            self.digits, material, self.xi, upward, self.memory.starts, (key, self.problem.is_adjoint)
        )

    def half_space(self, material: Rows, upward: bool, key: Hashable) -> HalfSpace:
        """The waves that go down, or `upward`, in the thick medium that `key` names."""
        return half_space(self.ctx, material, self.xi, upward, self.reflection(material, upward, key))

    def extent(self, elements: Sequence[Element]) -> Scalar:
        return self.ctx.fsum(counterpart_of(element).extent(self) for element in elements)

    def slab(self, elements: Sequence[Element]) -> ScatteringMatrix:
        for element in elements:
            if Identity(element) not in self._slabs:
                self._slabs[Identity(element)] = counterpart_of(element).slab(self)
        return self.join(*([self._slabs[Identity(element)] for element in elements] or [nothing(self.ctx)]))

    def join(self, *slabs: ScatteringMatrix) -> ScatteringMatrix:
        return reduce(lambda upper, lower: joined(self.ctx, upper, lower), slabs)

    def uniform(self, material: Rows, thickness: Scalar) -> ScatteringMatrix:
        return uniform_slab(
            self.digits, equations(self.ctx, material, self.xi).generator, self.k0 * thickness
        )

    def varying(
        self,
        material_at: Callable[[Scalar], Rows],
        start: Scalar,
        end: Scalar,
        cuts: Callable[[], Sequence[Scalar]] = tuple,
    ) -> ScatteringMatrix:
        is_lossless = True

        def generator(phase: Scalar) -> Rows:
            nonlocal is_lossless
            found = equations(self.ctx, material_at(phase / self.k0), self.xi).generator
            is_lossless = is_lossless and conserves_flux(self.digits, found)
            return found

        phases = [self.k0 * depth for depth in (start, *(cut for cut in cuts() if start < cut < end), end)]
        slab = self.join(
            *(graded_slab(self.digits, generator, *ends, self.goal) for ends in pairwise(phases))
        )
        # The error of the integration would otherwise pass for absorption.
        return without_loss(self.digits, slab) if is_lossless else slab

    def smooth_pieces(self, medium_at: Callable[[RealArray | float], Medium], layer: Element) -> list[Scalar]:
        thickness = self.extent([layer])
        wavelength = float(self.wavelength)
        length = float(thickness)

        def matrix_at(share: RealArray | float) -> ComplexArray:
            return medium_at(share * length).material_matrix(wavelength)

        if Identity(layer) not in self.memory.surveys:
            with warnings_dropped(), np.errstate(all="ignore"), mpmath.workprec(_DOUBLE_BITS):
                # Arrays that the function holds itself would be multiplied by the array of depths.
                at_many = matrix_at if matrix_at(0.5).ndim == 2 else None
                self.memory.surveys[Identity(layer)] = surveyed(
                    lambda share: self.here(matrix_at(share), 2), at_many
                )
        cuts, jumps = self.memory.surveys[Identity(layer)]
        if cuts is None or (jumps and self.goal < UNRESOLVED):
            raise PrecisionError(
                "A graded layer's profile jumps, or is noisy; put each jump between two layers, and compute "
                "the profile in double precision at least."
            )
        return [thickness * share for share in cuts]

    def tensor_in_lab(self, value: Value, rotation_deg: Scalar = 0) -> Rows:
        return turned_tensor(self.ctx, self.rows(value), "z", rotation_deg + self.azimuth)

    def from_transfer(self, rows: Sequence[Sequence[Scalar]]) -> ScatteringMatrix:
        """Seen upside down, the matrix carries the amplitudes from the top to the bottom."""
        half = self.ctx.one / 2
        halved = [[half * entry for entry in row] for row in rows]
        return upside_down(
            from_transfer(self.ctx, product(self.ctx, transposed(_PSI_UPSIDE_DOWN), halved, _PSI_UPSIDE_DOWN))
        )

    def from_jump(self, jump: Callable[[PreciseSetting], Sequence[Sequence[Scalar]]]) -> ScatteringMatrix:
        """The adjoint layer at ξ has the transposed scattering matrix of the layer itself at −ξ."""
        if not self.problem.is_adjoint:
            return self.from_transfer(jump(self))
        partner = copy(self)
        partner.problem = self.problem.adjoint()
        partner.xi = -self.xi
        r, t, r_up, t_up = map(transposed, self.from_transfer(jump(partner)))
        return ScatteringMatrix(r, t_up, r_up, t)

    def repeated(self, period: ScatteringMatrix, times: int) -> ScatteringMatrix:
        return repeated(self.ctx, period, times)

    def cut(self, elements: Sequence[Element], depth: Scalar) -> Cut:
        # A depth that is an interface but for rounding belongs to the deeper medium.
        slack = self.ctx.eps ** self.ctx.mpf(0.75) * self.extent(elements)
        for number, element in enumerate(elements):
            extent = self.extent([element])
            if extent and depth < extent - slack:
                upper, material, lower = counterpart_of(element).cut(self, max(depth, 0))
                return Cut(
                    self.join(self.slab(elements[:number]), upper),
                    material,
                    self.join(lower, self.slab(elements[number + 1 :])),
                )
            depth -= extent
        return Cut(self.slab(elements), None, nothing(self.ctx))
