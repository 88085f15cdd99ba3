"""A stack at one point of a sweep, with its inputs taken exactly."""

import random
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from berreman.layers.element import Element
from berreman.media.medium import Medium, tensors_of, turns_of
from berreman.media.tensors import Principal
from berreman.media.values import Value
from berreman.solver.problem import Problem
from berreman.units import CHARGE, PLANCK, SPEED_OF_LIGHT, VACUUM_IMPEDANCE
from berreman_verify.kinds.counterpart import counterpart_of
from berreman_verify.precise.algebra import (
    Context,
    Rows,
    TooFewDigits,
    exact,
    identity,
    norm,
    product,
    scaled,
    transposed,
)
from berreman_verify.precise.half_spaces import is_isotropic, passive_root
from berreman_verify.precise.maxwell import equations
from berreman_verify.precise.slabs import (
    Slab,
    from_transfer,
    graded_slab,
    joined,
    nothing,
    repeated,
    uniform_slab,
)


def _rotation(ctx: Context, axis: int, degrees: Any) -> Rows:
    matrix, (i, j) = identity(3), [k for k in range(3) if k != axis]
    matrix[i][i] = matrix[j][j] = ctx.cospi(degrees / 180)
    matrix[j][i] = ctx.sinpi(degrees / 180)
    matrix[i][j] = -matrix[j][i]
    return matrix


def _turned(ctx: Context, tensor: Rows, axis: int, degrees: Any) -> Rows:
    i, j = (k for k in range(3) if k != axis)
    diagonal = not any(tensor[m][n] for m in range(3) for n in range(3) if m != n)
    if not degrees or (diagonal and tensor[i][i] == tensor[j][j]):
        return tensor
    if norm(tensor) > max(1e3, 1e-14 / ctx.eps):
        # Rounding would hide the small principal values, and a half-space keeps its first rough answer.
        raise TooFewDigits
    rotation = _rotation(ctx, axis, degrees)
    return product(ctx, rotation, tensor, transposed(rotation))


class Point(NamedTuple):
    """One point of a problem. A `jitter` seed moves every input by about its rounding in double precision."""

    problem: Problem
    sweep: Mapping[str, Value]
    place: tuple[int, ...]
    jitter: int | None = None

    @staticmethod
    def of(problem: Problem, given: Mapping[str, Any], place: tuple[int, ...]) -> "Point":
        return Point(problem, {name: Value.real(name, given.get(name, 0)) for name in problem.sweep}, place)


class Sample:
    """`goal` is the accuracy to which graded layers are integrated."""

    def __init__(self, ctx: Context, point: Point, goal: Any = None) -> None:
        problem, sweep, index, self.jitter = point
        self.ctx, self.problem, self.goal = ctx, problem, goal
        self.index, self.box = index, tuple(slice(i, i + 1) for i in index) or None
        stack, spectrum = problem.stack, self.number(sweep[problem.spectral_name])
        light, planck, charge = (ctx.mpf(repr(constant)) for constant in (SPEED_OF_LIGHT, PLANCK, CHARGE))
        per_metre = {"wavenumber_cm": 100, "energy_ev": charge / (planck * light), "frequency_hz": 1 / light}
        name = problem.spectral_name
        self.k0 = 2 * ctx.pi * (1 / spectrum if name == "wavelength" else spectrum * per_metre[name])
        self.azimuth = self.number(sweep["azimuth_deg"])
        self.incident, self.substrate = (
            self.material(stack.incident, turns=False),
            self.material(stack.substrate),
        )
        self.xi = self.number(sweep[problem.direction_name])
        # None for a crystal.
        self.incident_index = None
        if is_isotropic(self.incident):
            self.incident_index = passive_root(ctx, self.incident[0][0]) * passive_root(
                ctx, self.incident[3][3]
            )
            if problem.direction_name == "angle_deg":
                self.xi = self.incident_index.real * ctx.sinpi(self.xi / 180)
        grazing = (
            self.incident_index is not None
            and abs(self.incident_index**2 - self.xi**2) <= 16 * ctx.eps * self.xi**2
        )
        if grazing or problem.survey.incoherent:
            # Grazing incidence, on the stack or inside a thick layer, is the limit from below.
            self.xi *= 1 - ctx.eps ** ctx.mpf(0.75)

    def _entries(self, value: Value) -> Any:
        """The value at this point: a number, or the rows of a tensor."""
        if value.function is not None:
            value = self.problem.sample(value, self.box)
        given = np.asarray(value.array if value.exact is None else value.exact)
        place = tuple(min(i, n - 1) for i, n in zip(self.index[::-1], value.shape[::-1], strict=False))[::-1]
        if value.order:
            return [[exact(self.ctx, entry) for entry in row] for row in given[place]]
        return self._jittered(exact(self.ctx, given[place]), value.name)

    def _jittered(self, number: Any, name: str, lossy: bool = False) -> Any:
        """Equal numbers move equally, so that an isotropic medium stays one."""
        if self.jitter is None or not number:
            return number
        # A part that is only the working precision's noise would give each precision another draw.
        parts = [
            float(part) if abs(part) > 1e-30 * abs(number) else 0.0 for part in (number.real, number.imag)
        ]
        draw = random.Random(f"{self.jitter} {name} {complex(*parts)}")
        shift, loss = (self.ctx.ldexp(draw.uniform(0.5, 1), -52) for _ in range(2))
        return number * (1 + draw.choice((-1, 1)) * shift) + lossy * self.ctx.j * loss * abs(number)

    def number(self, value: Value) -> Any:
        return self._entries(value).real

    def _tensor(self, tensor: Value | Principal, mu: Any = 1) -> Rows:
        zero = self.ctx.zero
        if isinstance(tensor, Principal):
            diagonal = [self._entries(value) for value in tensor.values]
            diagonal = [n * n / mu for n in diagonal] if tensor.is_index else diagonal
        elif isinstance(found := self._entries(tensor), list):
            return [row + [zero] * (3 - len(row)) for row in found] + [[zero] * 3] * (3 - len(found))
        else:
            diagonal = [found] * 3
        return [[diagonal[i] if i == j else zero for j in range(3)] for i in range(3)]

    def material(self, medium: Medium, turns: bool = True) -> Rows:
        """M in the lab frame."""
        eps, mu, rho1, rho2 = tensors_of(medium)
        permeability = self._tensor(mu)
        blocks = [self._tensor(eps, permeability[0][0]), self._tensor(rho1), self._tensor(rho2), permeability]
        angles = [(axis, self.number(angle)) for axis, angle in turns_of(medium)] + [
            (2, self.azimuth)
        ] * turns
        for axis, degrees in angles:
            blocks = [_turned(self.ctx, block, axis, degrees) for block in blocks]
        rows = [blocks[half][i] + blocks[half + 1][i] for half in (0, 2) for i in range(3)]
        return [
            [self._jittered(entry, f"M {turns}", turns and i == j) for j, entry in enumerate(row)]
            for i, row in enumerate(rows)
        ]

    def count(self, counts: Any) -> int:
        return int(np.broadcast_to(counts, self.problem.shape)[self.index])

    def extent(self, elements: Sequence[Element]) -> Any:
        """The thickness in metres."""
        return self.ctx.fsum(counterpart_of(element).extent(self) for element in elements)

    def slab(self, elements: Sequence[Element]) -> Slab:
        return self.join(
            *([counterpart_of(element).slab(self) for element in elements] or [nothing(self.ctx)])
        )

    def join(self, *slabs: Slab) -> Slab:
        return reduce(lambda upper, lower: joined(self.ctx, upper, lower), slabs)

    def uniform(self, material: Rows, thickness: Any) -> Slab:
        return uniform_slab(self.ctx, equations(self.ctx, material, self.xi).generator, self.k0 * thickness)

    def varying(self, material_at: Callable[[Any], Rows], start: Any, end: Any) -> Slab:
        def generator(phase: Any) -> Rows:
            return equations(self.ctx, material_at(phase / self.k0), self.xi).generator

        return graded_slab(self.ctx, generator, self.k0 * start, self.k0 * end, self.goal)

    def conducting(self, conductivity: Value, rotation_deg: Value) -> Slab:
        """Et is continuous and Ht drops by the current, so a loses what b gains."""
        sigma = _turned(self.ctx, self._tensor(conductivity), 2, self.number(rotation_deg) + self.azimuth)
        half = scaled([row[:2] for row in sigma[:2]], self.ctx.mpf(repr(VACUUM_IMPEDANCE)) / 2)
        transfer = [
            [(i == j) + (1 if i > 1 else -1) * half[i % 2][j % 2] for j in range(4)] for i in range(4)
        ]
        return from_transfer(self.ctx, transfer)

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
