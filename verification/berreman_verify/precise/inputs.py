"""The numbers of a stack at one point of a sweep, taken exactly, and the materials that they describe."""

import math
import random
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from berreman.errors import InputError
from berreman.media.arithmetic import Formula
from berreman.media.medium import Medium, tensors_of
from berreman.media.tensors import Principal
from berreman.media.unrounded import Real, as_given
from berreman.media.values import Value
from berreman.propagation.problem import Problem
from berreman_verify.kinds.arithmetic import Arithmetic, Rows, Scalar
from berreman_verify.precise.algebra import public
from berreman_verify.precise.materials.definition import MODEL_DEFINITIONS
from berreman_verify.precise.materials.spectrum import converted
from berreman_verify.precise.rotation import turned_tensor, turns_in

# The solver's wavelength is the true one but for rounding if it is off by less than this share.
_ROUNDED_WAVELENGTH = 1e-14


class Point(NamedTuple):
    """One point of a problem. A `jitter` seed moves every input by about its rounding in double precision.

    With `calls_with_mpmath`, the user's functions of wavelength get mpmath numbers if they take them.
    """

    problem: Problem
    sweep: Mapping[str, Value]
    place: tuple[int, ...]
    jitter: int | None = None
    calls_with_mpmath: bool = False

    @staticmethod
    def of(problem: Problem, given: Mapping[str, object], place: tuple[int, ...]) -> "Point":
        """The point with the index `place`. `given` has `solve`'s keywords for the light, unrounded."""
        sweep = {name: Value.real(name, cast(Real, given.get(name, 0))) for name in problem.sweep}
        return Point(problem, sweep, place)

    def numbered(self, number: int) -> "Point":
        """The point of the same sweep with this flat index."""
        return self._replace(place=tuple(map(int, np.unravel_index(number, self.problem.shape))))


def _undefined_functions(value: Value) -> Iterator[Value]:
    if value.function is not None and type(value.function) not in MODEL_DEFINITIONS:
        yield value
    elif isinstance(value.function, Formula):
        for source in value.function.sources():
            yield from _undefined_functions(source)


def users_functions(problem: Problem) -> tuple[str, ...]:
    """The places of the functions that verification has no definition of, and calls in double precision."""
    varying = problem.inventory.varying.items()
    places = (f"{value.name} of {place}" for value, place in varying if any(_undefined_functions(value)))
    return tuple(dict.fromkeys(places))


class Inputs:
    """Reads the user's numbers at one `point` in the arithmetic `ctx`. It is the `MaterialSetting` of models.

    `wavelength` is in metres and in vacuum, and `azimuth` in degrees.
    """

    def __init__(self, ctx: Arithmetic, point: Point) -> None:
        self.ctx = ctx
        self.j = ctx.j
        self.bits = ctx.prec
        self.point = point
        self.problem = point.problem
        self.index = point.place
        self.jitter = point.jitter
        self.box = tuple(slice(i, i + 1) for i in self.index) or None
        self._evaluated: dict[Value, Scalar | Rows] = {}
        self._moved: dict[tuple[int, str, bool], tuple[Scalar, Scalar]] = {}
        self._given_spectrum = self.real(point.sweep[self.problem.spectral_name])
        self.wavelength = self.spectral("wavelength")
        self.azimuth = self.real(point.sweep["azimuth_deg"])

    def spectral(self, name: str) -> Scalar:
        """The light's "wavelength", "wavenumber_cm", "energy_ev" or "frequency_hz"."""
        return converted(self.ctx, self._given_spectrum, self.problem.spectral_name, name)

    def here(self, array: np.ndarray, trailing: int = 0) -> np.ndarray:
        """The entry at this point of an array that broadcasts with the sweep, but for its `trailing` axes."""
        shape = array.shape[: array.ndim - trailing]
        backwards = [min(i, size - 1) for i, size in zip(self.index[::-1], shape[::-1], strict=False)]
        return array[tuple(backwards[::-1])]

    def _called(self, value: Value) -> Value:
        """What a user's function gives. The solver's own values serve, unless its wavelength is wrong."""
        if self.point.calls_with_mpmath and value.function and not isinstance(value.function, Formula):
            # A function that was written for doubles can fail in any way.
            with suppress(Exception):
                return Value.of(value.name, value.function(public(self.wavelength)), value.order)
        wavelength = float(self.wavelength)
        solvers = float(self.here(np.asarray(self.problem.wavelength)))
        if math.isclose(solvers, wavelength, rel_tol=_ROUNDED_WAVELENGTH):
            return self.problem.sample(value, self.box)
        return value.at(wavelength)

    def _entries(self, value: Value) -> Scalar | Rows:
        """The value at this point: a number, or the rows of a tensor."""
        if value.function is not None:
            if definition := MODEL_DEFINITIONS.get(type(value.function)):
                if value not in self._evaluated:
                    self._evaluated[value] = definition(value.function, self)
                return self._evaluated[value]
            value = self._called(value)
        array = np.asarray(value.array if value.exact is None else value.exact)
        if not value.order:
            return self._jittered(self.ctx.exact(self.here(array)), value.name)
        rows = self.here(array, 2).tolist()
        return [[self.ctx.zero if entry == 0 else self.ctx.exact(entry) for entry in row] for row in rows]

    def _jittered(self, number: Scalar, name: str, lossy: bool = False) -> Scalar:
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

    def number_of(self, value: Value) -> Scalar:
        """A scalar input at this point, unrounded, with any model or function evaluated."""
        return cast(Scalar, self._entries(value))

    def real(self, value: Value) -> Scalar:
        """A real input at this point, unrounded."""
        may_be_complex = value.function or np.iscomplexobj(value.array)
        if may_be_complex and np.any(self.problem.sample(value, self.box).array.imag):
            raise InputError(
                f"{value.name} is complex, so its counterpart must read it with setting.number_of."
            )
        return self.number_of(value).real

    def parameter(self, given: Real) -> Scalar:
        """A real parameter of a model or a profile at this point, unrounded."""
        number = as_given(given)
        if isinstance(number, np.ndarray):
            number = self.here(number)
        return self._jittered(self.ctx.exact(number), "parameter").real  # type: ignore[arg-type]

    def constant(self, value: float | str) -> Scalar:
        """The decimal number that `value` is written as, so that 0.1 is a tenth."""
        return self.ctx.mpf(str(value))

    def count(self, counts: ArrayLike) -> int:
        """The entry at this point of an array of whole numbers."""
        return int(self.here(np.asarray(counts)))

    def rows(self, tensor: Value | Principal, mu: Scalar = 1) -> Rows:
        """A tensor in its own frame, as 3×3. Refractive indices become n² over the permeability `mu`."""
        zero = self.ctx.zero
        if isinstance(tensor, Principal):
            distinct = {value: self.number_of(value) for value in dict.fromkeys(tensor.values)}
            if tensor.is_index:
                distinct = {value: n * n / mu for value, n in distinct.items()}
            diagonal = [distinct[value] for value in tensor.values]
        elif isinstance(found := self._entries(tensor), list):
            return [row + [zero] * (3 - len(row)) for row in found] + [[zero] * 3] * (3 - len(found))
        else:
            diagonal = [found] * 3
        return [[diagonal[i] if i == j else zero for j in range(3)] for i in range(3)]

    def own_tensors(self, medium: Medium) -> list[Rows]:
        """ε, ρ₁, ρ₂ and μ of a medium in its own frame."""
        eps, mu, rho1, rho2 = tensors_of(medium)
        permeability = self.rows(mu)
        return [self.rows(eps, permeability[0][0]), self.rows(rho1), self.rows(rho2), permeability]

    def turns(self, medium: Medium, with_azimuth: bool = True) -> list[tuple[str, Scalar]]:
        """The axis and the degrees of each turn from a medium's own frame to the lab, in their order."""
        own = turns_in(medium, self.real)
        return [*own, ("z", self.azimuth)] if with_azimuth else own

    def given_material(self, medium: Medium, turns: bool = True) -> Rows:
        """The matrix [[ε, ρ₁], [ρ₂, μ]] in the lab frame. `turns` says whether the azimuth turns it."""
        blocks = self.own_tensors(medium)
        for axis, degrees in self.turns(medium, turns):
            blocks = [turned_tensor(self.ctx, block, axis, degrees) for block in blocks]
        rows = [blocks[half][i] + blocks[half + 1][i] for half in (0, 2) for i in range(3)]
        if self.jitter is None:
            return rows
        return [
            [self._jittered(entry, f"M {turns}", turns and i == j) for j, entry in enumerate(row)]
            for i, row in enumerate(rows)
        ]
