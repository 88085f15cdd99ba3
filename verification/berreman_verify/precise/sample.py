"""A stack at one point of a sweep, as scattering matrices and half-spaces."""

from collections.abc import Callable, Sequence
from copy import copy
from functools import reduce
from typing import Any

from berreman.layers.element import Element
from berreman.media.medium import Medium
from berreman.media.values import Value
from berreman_verify.kinds.counterpart import counterpart_of
from berreman_verify.precise.algebra import (
    Context,
    Rows,
    is_diagonal,
    passive_root,
    product,
    transposed,
)
from berreman_verify.precise.forward import forward_reflection, isotropic_reflection
from berreman_verify.precise.half_spaces import HalfSpace, half_space, is_isotropic
from berreman_verify.precise.inputs import Inputs, Point, turned_tensor
from berreman_verify.precise.maxwell import equations
from berreman_verify.precise.slabs import (
    Slab,
    from_transfer,
    graded_slab,
    joined,
    nothing,
    repeated,
    uniform_slab,
    upside_down,
)

# Ψ = (Ex, Hy, Ey, −Hx) from the amplitudes (b, a) that go up and down. Half its transpose is its inverse.
_PSI_UPSIDE_DOWN = [[1, 0, 1, 0], [-1, 0, 1, 0], [0, 1, 0, 1], [0, -1, 0, 1]]


class Sample(Inputs):
    """The `PreciseSetting` of the kinds of layer.

    `goal` is the accuracy to which graded layers are integrated. `starts` keeps the rough reflection of each
    half-space for the next working precision.
    """

    def __init__(
        self, ctx: Context, point: Point, goal: Any = None, starts: dict[Any, Any] | None = None
    ) -> None:
        super().__init__(ctx, point)
        self.goal, self.starts = goal, {} if starts is None else starts
        self._slabs: dict[Element, Slab] = {}
        stack, self.k0 = self.problem.stack, 2 * ctx.pi / self.wavelength
        self.incident, self.substrate = (
            self.material(stack.incident, turns=False),
            self.material(stack.substrate),
        )
        self.xi = direction = self.real(point.sweep[self.problem.direction_name])
        self.has_angle = self.problem.direction_name == "angle_deg"
        # None for a crystal.
        self.incident_index = None
        if self.has_angle or is_isotropic(self.incident):
            self.incident_index = passive_root(ctx, self.incident[0][0]) * passive_root(
                ctx, self.incident[3][3]
            )
            if self.has_angle:
                self.xi = self.incident_index.real * ctx.sinpi(direction / 180)
        self.take_limits(direction)

    def material(self, medium: Medium, turns: bool = True) -> Rows:
        rows = self.given_material(medium, turns)
        if not self.problem.is_adjoint:
            return rows
        return [[rows[j][i] if (i < 3) == (j < 3) else -rows[j][i] for j in range(6)] for i in range(6)]

    def adjoint(self) -> "Sample":
        point = self.point._replace(problem=self.problem.adjoint())
        return type(self)(self.ctx, point, self.goal, self.starts.setdefault("adjoint", {}))

    def take_limits(self, direction: Any) -> None:
        """Grazing incidence, on the stack or inside a thick layer, is the limit from below."""
        eps, m = self.ctx.eps, self.incident
        cutoffs = (m[2][2] * m[4][4], m[1][1] * m[5][5]) if is_diagonal(m) else ()
        grazing = any(abs(cutoff - self.xi**2) <= 16 * eps * self.xi**2 for cutoff in cutoffs)
        if grazing or self.problem.inventory.incoherent:
            self.xi *= 1 - eps ** self.ctx.mpf(0.75)

    def reflection(self, material: Rows, upward: bool, key: Any) -> Rows:
        """That which picks out the waves that leave into a half-space."""
        eps, mu = material[0][0], material[3][3]
        if is_isotropic(material) and eps.imag >= 0 and mu.imag >= 0:
            return isotropic_reflection(self.ctx, eps, mu, self.xi)
        return forward_reflection(self.ctx, material, self.xi, upward, self.starts, key)

    def half_space(self, material: Rows, upward: bool, key: Any) -> HalfSpace:
        return half_space(self.ctx, material, self.xi, upward, self.reflection(material, upward, key))

    def extent(self, elements: Sequence[Element]) -> Any:
        """The thickness in metres."""
        return self.ctx.fsum(counterpart_of(element).extent(self) for element in elements)

    def slab(self, elements: Sequence[Element]) -> Slab:
        for element in (element for element in elements if element not in self._slabs):
            self._slabs[element] = counterpart_of(element).slab(self)
        return self.join(*([self._slabs[element] for element in elements] or [nothing(self.ctx)]))

    def join(self, *slabs: Slab) -> Slab:
        return reduce(lambda upper, lower: joined(self.ctx, upper, lower), slabs)

    def uniform(self, material: Rows, thickness: Any) -> Slab:
        return uniform_slab(self.ctx, equations(self.ctx, material, self.xi).generator, self.k0 * thickness)

    def varying(self, material_at: Callable[[Any], Rows], start: Any, end: Any) -> Slab:
        def generator(phase: Any) -> Rows:
            return equations(self.ctx, material_at(phase / self.k0), self.xi).generator

        return graded_slab(self.ctx, generator, self.k0 * start, self.k0 * end, self.goal)

    def number_of(self, value: Value) -> Any:
        return self._entries(value)

    def tensor_in_lab(self, value: Value, rotation_deg: Any = 0) -> Rows:
        return turned_tensor(self.ctx, self.rows(value), 2, rotation_deg + self.azimuth)

    def from_transfer(self, rows: Sequence[Sequence[Any]]) -> Slab:
        """Seen upside down, the matrix carries the amplitudes from the top to the bottom."""
        half = self.ctx.one / 2
        halved = [[half * entry for entry in row] for row in rows]
        return upside_down(
            from_transfer(self.ctx, product(self.ctx, transposed(_PSI_UPSIDE_DOWN), halved, _PSI_UPSIDE_DOWN))
        )

    def from_jump(self, jump: Callable[["Sample"], Sequence[Sequence[Any]]]) -> Slab:
        """The adjoint layer at ξ has the transposed scattering matrix of the layer itself at −ξ."""
        if not self.problem.is_adjoint:
            return self.from_transfer(jump(self))
        partner = copy(self)
        partner.problem = self.problem.adjoint()
        partner.xi = -self.xi
        r, t, r_up, t_up = map(transposed, self.from_transfer(jump(partner)))
        return Slab(r, t_up, r_up, t)

    def repeated(self, period: Slab, times: int) -> Slab:
        return repeated(self.ctx, period, times)

    def cut(self, elements: Sequence[Element], depth: Any) -> tuple[Slab, Rows | None, Slab]:
        """What lies above a depth, the material there (None under the last element), and what lies below."""
        # A depth that is an interface but for rounding belongs to the deeper medium.
        slack = self.ctx.eps ** self.ctx.mpf(0.75) * self.extent(elements)
        for number, element in enumerate(elements):
            extent = self.extent([element])
            if extent and depth < extent - slack:
                upper, material, lower = counterpart_of(element).cut(self, max(depth, 0))
                return (
                    self.join(self.slab(elements[:number]), upper),
                    material,
                    self.join(lower, self.slab(elements[number + 1 :])),
                )
            depth -= extent
        return self.slab(elements), None, nothing(self.ctx)
