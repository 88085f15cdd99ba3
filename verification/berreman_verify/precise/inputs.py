"""The numbers of a stack at one point of a sweep, taken exactly. Materials run their formulas on it."""

import math
import random
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from berreman.media.arithmetic import Formula
from berreman.media.medium import Medium, tensors_of, turns_of
from berreman.media.tensors import Principal
from berreman.media.values import Value
from berreman.propagation.problem import Problem
from berreman.units import CHARGE, PLANCK, SPEED_OF_LIGHT
from berreman_verify.kinds.arithmetic import Rows
from berreman_verify.precise.algebra import (
    TooFewDigits,
    below,
    identity,
    is_diagonal,
    passive_root,
    product,
    same,
    transposed,
)

_ENOUGH_FOR_ANY_TENSOR, _NEWTON_STEPS = 1000, 200


def rotation_about(ctx: Any, axis: int, degrees: Any) -> Rows:
    matrix, (i, j) = identity(3), [k for k in range(3) if k != axis]
    matrix[i][i] = matrix[j][j] = ctx.cospi(degrees / 180)
    matrix[j][i] = ctx.sinpi(degrees / 180)
    matrix[i][j] = -matrix[j][i]
    return matrix


def turned_tensor(ctx: Any, tensor: Rows, axis: int, degrees: Any) -> Rows:
    i, j = (k for k in range(3) if k != axis)
    if degrees == 0 or (same(tensor[i][i], tensor[j][j]) and is_diagonal(tensor)):
        return tensor
    if ctx.prec < _ENOUGH_FOR_ANY_TENSOR and max(abs(complex(tensor[k][k])) for k in range(3)) > max(
        1e3, 1e-14 * 2.0**ctx.prec
    ):
        # Rounding would hide the small principal values, and a half-space keeps its first rough answer.
        raise TooFewDigits
    rotation = rotation_about(ctx, axis, degrees)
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

    def numbered(self, number: int) -> "Point":
        """The point of the same sweep with this flat index."""
        return self._replace(place=tuple(map(int, np.unravel_index(number, self.problem.shape))))


def users_functions(problem: Problem) -> tuple[str, ...]:
    """The places of the functions that are called in double precision."""

    def is_users(value: Value) -> bool:
        return any(leaf.function and not isinstance(leaf.function, Formula) for leaf in value.leaves())

    return tuple(
        dict.fromkeys(
            f"{value.name} of {place}"
            for value, place in problem.inventory.varying.items()
            if is_users(value)
        )
    )


class Inputs:
    """The `Arithmetic` of a context at one point."""

    def __init__(self, ctx: Any, point: Point) -> None:
        self.point = point
        self.problem, sweep, self.index, self.jitter = point
        self.ctx, self.j, self.pi, self.bits = ctx, ctx.j, ctx.pi, ctx.prec
        self.box = tuple(slice(i, i + 1) for i in self.index) or None
        self._evaluated: dict[Value, Any] = {}
        self._moved: dict[tuple[int, str, bool], tuple[Any, Any]] = {}
        name = self.problem.spectral_name
        self.wavelength = self.spectrum(name, self.real(sweep[name]))
        self.azimuth = self.real(sweep["azimuth_deg"])

    def here(self, array: np.ndarray, trailing: int = 0) -> Any:
        shape = array.shape[: array.ndim - trailing]
        return array[tuple(min(i, n - 1) for i, n in zip(self.index[::-1], shape[::-1], strict=False))[::-1]]

    def _entries(self, value: Value) -> Any:
        """The value at this point: a number, or the rows of a tensor."""
        if isinstance(value.function, Formula):
            if value not in self._evaluated:
                self._evaluated[value] = value.function.formula(self, self.wavelength)
            return self._evaluated[value]
        if value.function is not None:
            value = self.problem.sample(value, self.box)
        given = self.here(
            np.asarray(value.array if value.exact is None else value.exact), 2 * bool(value.order)
        )
        if value.order:
            return [
                [self.ctx.zero if entry == 0 else self.ctx.exact(entry) for entry in row]
                for row in given.tolist()
            ]
        return self._jittered(self.ctx.exact(given), value.name)

    def _jittered(self, number: Any, name: str, lossy: bool = False) -> Any:
        """Equal numbers move equally, so that an isotropic medium stays one."""
        if self.jitter is None or number == 0:
            return number
        if (key := (id(number), name, lossy)) not in self._moved:
            # A part that is only the working precision's noise would give each precision another draw.
            rough = complex(number)
            parts = [part if abs(part) > 1e-22 * abs(rough) else 0.0 for part in (rough.real, rough.imag)]
            draw = random.Random(f"{self.jitter} {name} {complex(*parts):.12g}")
            shift, loss = (math.ldexp(draw.uniform(0.5, 1), -52) for _ in range(2))
            moved = number + number * (draw.choice((-1, 1)) * shift)
            self._moved[key] = number, moved + self.j * loss * abs(number) if lossy else moved
        return self._moved[key][1]

    def real(self, value: Value) -> Any:
        return self._entries(value).real

    def count(self, counts: Any) -> int:
        return int(self.here(np.asarray(counts)))

    def rows(self, tensor: Value | Principal, mu: Any = 1) -> Rows:
        """A tensor in its own frame, as 3×3."""
        zero = self.ctx.zero
        if isinstance(tensor, Principal):
            distinct = {value: self._entries(value) for value in set(tensor.values)}
            if tensor.is_index:
                distinct = {value: n * n / mu for value, n in distinct.items()}
            diagonal = [distinct[value] for value in tensor.values]
        elif isinstance(found := self._entries(tensor), list):
            return [row + [zero] * (3 - len(row)) for row in found] + [[zero] * 3] * (3 - len(found))
        else:
            diagonal = [found] * 3
        return [[diagonal[i] if i == j else zero for j in range(3)] for i in range(3)]

    def given_material(self, medium: Medium, turns: bool = True) -> Rows:
        """M in the lab frame. `turns` says whether the azimuth turns it."""
        eps, mu, rho1, rho2 = tensors_of(medium)
        permeability = self.rows(mu)
        blocks = [self.rows(eps, permeability[0][0]), self.rows(rho1), self.rows(rho2), permeability]
        angles = [(axis, self.real(angle)) for axis, angle in turns_of(medium)] + [(2, self.azimuth)] * turns
        for axis, degrees in angles:
            blocks = [turned_tensor(self.ctx, block, axis, degrees) for block in blocks]
        rows = [blocks[half][i] + blocks[half + 1][i] for half in (0, 2) for i in range(3)]
        if self.jitter is None:
            return rows
        return [
            [self._jittered(entry, f"M {turns}", turns and i == j) for j, entry in enumerate(row)]
            for i, row in enumerate(rows)
        ]

    # What the formulas of materials ask for; `Arithmetic` says what each means.

    def number(self, given: Any) -> Any:
        return self._jittered(
            self.ctx.exact(self.here(given) if isinstance(given, np.ndarray) else given), "parameter"
        )

    def numbers(self, given: Sequence[Any]) -> Sequence[Any]:
        return [self.number(entry) for entry in given]

    def constant(self, value: float | str) -> Any:
        return self.ctx.mpf(str(value))

    def ratio(self, upper: int, lower: int) -> Any:
        return self.ctx.mpf(upper) / lower

    def spectrum(self, name: str, wavelength: Any) -> Any:
        if name == "wavelength":
            return wavelength
        if name == "wavenumber_cm":
            return 1 / (100 * wavelength)
        frequency = self.constant(SPEED_OF_LIGHT) / wavelength
        return (
            frequency if name == "frequency_hz" else frequency * self.constant(PLANCK) / self.constant(CHARGE)
        )

    def matrix(self, medium: Medium, wavelength: Any) -> Rows:
        return self.given_material(medium, turns=False)

    def tensor(self, rows: Sequence[Sequence[Any]]) -> Rows:
        return [list(row) for row in rows]

    def neighbours(self, grid: np.ndarray, values: np.ndarray, place: Any) -> tuple[Any, ...]:
        after = bisect_left(range(len(grid)), True, key=lambda node: below(place, float(grid[node])))
        if not 0 < after < len(grid):
            place, after = self.ctx.mpf(float(grid[-1 if after else 0])), max(1, after - 1)
        return place, *(
            self.ctx.exact(array[node]) for array in (grid, values) for node in (after - 1, after)
        )

    def either(self, sign: Any, first: Any, second: Any) -> Any:
        return first if complex(sign).real >= 0 else second

    def root(self, equation: Callable[[Any], tuple[Any, Any]], near: Any) -> Any:
        root = self.ctx.exact(complex(near))
        for _ in range(_NEWTON_STEPS):
            value, slope = equation(root)
            root -= value / slope
            if abs(value) <= abs(slope * root) * self.ctx.eps**0.75:
                return root
        raise TooFewDigits

    def integral(self, function: Callable[[Any], Any], path: Sequence[Any], left_out: float) -> Any:
        corners = self.numbers(path)
        return self.ctx.fsum(
            self.ctx.quad(function, ends, method="gauss-legendre")
            for ends in pairwise(corners)
            if ends[0] != ends[1]
        )

    def cosine_sine(self, degrees: Any) -> tuple[Any, Any]:
        return self.ctx.cospi(degrees / 180), self.ctx.sinpi(degrees / 180)

    def passive_sqrt(self, square: Any) -> Any:
        return passive_root(self.ctx, square)

    def any_sqrt(self, square: Any) -> Any:
        return self.ctx.any_sqrt(square)

    def sqrt(self, square: Any) -> Any:
        return self.ctx.sqrt(square)

    def rounded(self, value: Any) -> Any:
        rough = np.complex128(complex(value))
        return rough if rough.imag else rough.real

    def power(self, base: Any, exponent: Any) -> Any:
        return base**exponent

    def exp(self, exponent: Any) -> Any:
        return self.ctx.exp(exponent)

    def log(self, value: Any) -> Any:
        return self.ctx.log(value)

    def tanh(self, value: Any) -> Any:
        return self.ctx.tanh(value)

    def dawson(self, value: Any) -> Any:
        return self.ctx.sqrt(self.pi) / 2 * self.ctx.exp(-value * value) * self.ctx.erfi(value)

    def scaled_ei(self, value: Any) -> Any:
        return self.ctx.exp(-value) * self.ctx.ei(value.real)

    def value(self, value: Value, wavelength: Any) -> Any:
        return self._entries(value)
