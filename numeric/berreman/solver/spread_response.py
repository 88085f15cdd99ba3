"""The response of a stack under a `Spread`: each power is the mean of those of its rays.

Light is described by *coherency maps* (..., 4, 4), which take the four products of the incoming amplitudes
with their conjugates to those of the outgoing ones. Under a cone, p and s are the chief ray's, carried over
to each ray by the least rotation, as an ideal lens does it.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from berreman.array_types import RealArray
from berreman.checks import Shape, common_shape
from berreman.errors import InputError
from berreman.generated import Number
from berreman.kernel.dual import value_of
from berreman.kernel.fluxes import coherency_map
from berreman.kernel.materials import ISOTROPIC, stacked
from berreman.propagation.block import Block
from berreman.propagation.problem import Problem
from berreman.result.fields import Fields
from berreman.result.labelled import Attributes, QuantityTable
from berreman.result.polarimetry import mueller_of_map, stokes_of_pure, unit_coherency
from berreman.result.quantities import QUANTITIES, averaged_quantities
from berreman.result.response import (
    PURE,
    CoherentResponse,
    Entry,
    Ratio,
    Response,
    Side,
    ratio_of_maps,
    read_only,
)
from berreman.result.result import Result, response_of
from berreman.solver.averaging import Averager
from berreman.solver.narrow_lines import functions_of, rays_for_lines
from berreman.solver.rays import BANDS, Nodes, Turn, checked_shape, light_of_rays, stack_of_rays, variables_of
from berreman.solver.spread import Spread, spread_attributes, swept_widths

# How well a second solve of the same rays must agree with the first.
_REPEATABLE = 1e-11
SPREAD_TABLE = QuantityTable(QUANTITIES, averaged_quantities)


def _as_it_is(array: Number) -> Number:
    return array


def _openings(block: Block) -> Number:
    """A number with a branch point at each critical angle of the substrate and of the incoherent layers.

    Beyond one all powers are flat, so only this shows that a ray at the spread's edge would get through.
    """
    ports = [block.substrate_port(), *(block.ports(at)[0] for at in block.problem.inventory.incoherent)]
    normals = (port.subspace.q.a + port.subspace.q.d for port in ports)
    return sum(normal / (2 + abs(normal) ** 2) for normal in normals)


class Rays(NamedTuple):
    """A batch of solved rays, along the first axis of its `response`.

    With a cone, `turn` (..., 2, 2) takes the chief ray's p and s amplitudes to each ray's own. `finished` is
    applied to each array of the response, to turn slopes in a ray's light into those that were asked for.
    """

    response: Response
    turn: Number = None
    finished: Callable[[Number], Number] = _as_it_is

    def _side(self, is_below: bool) -> Side:
        return self.response.transmitted if is_below else self.response.reflected

    def _read(self, function: Callable[[Block], Number], trailing: Shape) -> Number:
        return self.finished(
            self.response.where_lit(self.response.by_block(function, trailing, complex), True)
        )

    def row(self, is_below: bool) -> Number:
        """The row (..., 4) that gives all power that leaves on one side from the incoming coherency."""
        row = self._read(lambda block: self._side(is_below)(block).total(), (4,))
        return row if self.turn is None else (row[..., None, :] @ coherency_map(self.turn))[..., 0, :]

    def power(self, is_below: bool) -> Number:
        """All power that leaves on one side, for incoming p and s: (..., 2)."""
        if self.turn is not None:
            return self.row(is_below)[..., PURE].real
        return self.finished(self.response.transmittance() if is_below else self.response.reflectance())

    def map(self, is_below: bool) -> Number:
        """The coherency map of one side, between waves of unit power."""
        found = self._read(lambda block: self._side(is_below)(block).by_mode(block), (4, 4))
        return self._in_chief_basis(found, is_below)

    def _in_chief_basis(self, found: Number, is_below: bool) -> Number:
        if self.turn is None:
            return found
        turn = coherency_map(self.turn)
        if not is_below:
            # The reflected p points against the mirror image of the incoming one, which reverses the turn.
            return turn @ found @ turn
        # The modes of a crystal are not p and s, and stay each ray's own.
        is_isotropic = Block(self.response.problem, None).substrate_material().symmetry == ISOTROPIC
        return np.swapaxes(turn, -1, -2) @ found @ turn if is_isotropic else found @ turn

    def amplitude_map(self, is_below: bool) -> Number:
        """The coherency map of one side between waves of unit field, weighted as the ray's power is."""
        found = self.finished(self.response.amplitude_map(is_below))
        if is_below:
            # A detector adds powers, and the power of a unit field in the substrate differs from ray to ray.
            squares = found[..., ::3, ::3].real.sum(axis=(-1, -2))
            power = self.finished(self.response.transmittance()).sum(axis=-1)
            found = found * np.where(squares == 0, 0, power / squares)[..., None, None]
        return self._in_chief_basis(found, is_below)

    def watched(self, tolerance: float) -> list[Number]:
        """The two powers, and amplitudes that show a resonance which lies between the rays.

        The tail of a narrow resonance falls as 1 / distance in an amplitude, but faster in a power.
        """
        reflected, transmitted = self.power(is_below=False), self.power(is_below=True)
        if isinstance(self.response, CoherentResponse) and not self.response.under_crystal:
            r = self.response.solution.r
            return [reflected, transmitted, r if self.turn is None else self.turn @ r @ self.turn]
        absorbed = 1 - reflected - transmitted
        roots = (np.sqrt(abs(one) + tolerance) for one in (transmitted, absorbed))
        return [reflected, transmitted, *roots, self.response.by_block(_openings, (), complex)]

    def emissivity(self) -> Number:
        """The emissivity for p and s, (..., 2)."""
        if self.turn is None:
            return self.finished(self.response.emissivity())
        twin = self._replace(response=self.response.adjoint())
        is_clear = self.response.clear_substrate()[..., None]
        return 1 - twin.power(is_below=False) - is_clear * twin.power(is_below=True)


def turn_matrix(turn: Turn | None, shape: Shape) -> Number:
    """The matrix (*shape, 2, 2) that takes the chief ray's p and s amplitudes to each ray's own."""
    if turn is None:
        return None
    cosine, sine = (np.broadcast_to(entry, shape) for entry in turn)
    return stacked([cosine, -sine, sine, cosine], 2)


class MeanFields(Fields):
    """Under a spread: the means over its rays, at fixed depths."""

    def __init__(self, response: "SpreadResponse", z: ArrayLike, jones: ArrayLike | None) -> None:
        super().__init__(response.problem, z, jones, response.backend)
        self._response = response
        self._asked = (z, jones)

    def _mean(self, name: str) -> RealArray:
        def read(rays: Rays) -> list[Number]:
            return [getattr(rays.response.fields(*self._asked), name)]

        return read_only(self._response.mean(read, name, least_size=0)[0])

    @cached_property
    def _both(self) -> np.ndarray:
        raise InputError(
            "This result has no fields E and H: a spread averages over the phase. Use E_squared, poynting or "
            "absorbed_density."
        )

    E_squared = cached_property(lambda self: self._mean("E_squared"))
    poynting = cached_property(lambda self: self._mean("poynting"))
    absorbed_density = cached_property(lambda self: self._mean("absorbed_density"))


class SpreadResponse(Response):
    """The means over a spread. `problem` is the chief ray's, and `solver` solves the problem of some rays."""

    def __init__(
        self, problem: Problem, spread: Spread, solver: Callable[[Problem], Result], method: str, backend: str
    ) -> None:
        super().__init__(problem, method, backend)
        self.spread = spread
        self.solver = solver
        self.averager = Averager(variables_of(spread), spread.tolerance, problem, self.rays_at, self.sizes())

    def sizes(self) -> Mapping[str, float]:
        """A typical size of each parameter in which the arrays carry slopes."""
        return {}

    def rays_at(self, nodes: Nodes, shape: Shape) -> Rays:
        """The rays at these nodes, solved. `shape` is the sweep's with their axis in front."""
        light, turn = light_of_rays(self.spread, self.problem.sweep, nodes)
        problem = self.problem.beside(stack_of_rays(self.spread, self.problem.stack, nodes), light, shape)
        return Rays(response_of(self.solver(problem)), turn_matrix(turn, shape))

    def prepare(self) -> None:
        """Find the rays that the spread needs, and the mean reflectance and transmittance."""
        for axis, name in enumerate(variables_of(self.spread)):
            if name in BANDS:
                count = rays_for_lines(self.spread, name, self.problem.wavelength, functions_of(self.problem))
                self.averager.quadrature.start_with(axis, count)
        self._powers = self.averager.mean(lambda rays: rays.watched(self.spread.tolerance), "the power")[:2]
        self._levels = self.averager.quadrature.levels

    def mean(
        self, read: Callable[[Rays], Sequence[Number]], what: str, least_size: float | None = None
    ) -> list[Number]:
        """The means of the arrays that `read` gives. The rays may be solved again, and must give the same."""
        (again,) = self.averager.by_rule(self._levels, lambda rays: [rays.power(is_below=False)])
        if np.any(abs(value_of(again) - value_of(self._powers[0])) > _REPEATABLE):
            raise InputError(
                "A function of the stack gives other values than it did at the solve, so the result can no "
                "longer be completed. Solve again, or read its quantities before you change the function."
            )
        return self.averager.mean(read, what, least_size)

    def _kept(self, name: str, is_below: bool, read: Callable[[Rays, bool], Number]) -> Number:
        key = f"{name} {'below' if is_below else 'above'}"
        if key not in self.known:
            (self.known[key],) = self.mean(lambda rays: [read(rays, is_below)], "the polarised light")
        return self.known[key]

    def _map(self, side: Side) -> Number:
        return self._kept("map", side == self.transmitted, Rays.map)

    def reflectance(self) -> Number:
        return read_only(self._powers[0])

    def transmittance(self) -> Number:
        return read_only(self._powers[1])

    def reflected_shares(self) -> Number:
        if "cone_deg" in variables_of(self.spread):
            return self.shares(self.reflected)
        return read_only(self.mean(lambda rays: [rays.finished(rays.response.reflected_shares())], "R")[0])

    def shares(self, side: Side) -> Number:
        return read_only(self._map(side)[..., ::3, ::3].real)

    def mueller(self, side: Side) -> Number:
        return read_only(mueller_of_map(self._map(side)))

    def stokes(self, side: Side) -> Number:
        return read_only(stokes_of_pure(self._map(side)))

    def power_for(self, side: Side, jones: ArrayLike | None, stokes: ArrayLike | None) -> RealArray:
        light = unit_coherency(jones, stokes)
        common_shape({"the sweep": self.problem.shape, "the incoming light": light.shape[:-1]})
        return (self._kept("row", side == self.transmitted, Rays.row) * light).sum(axis=-1).real[()]

    def ratio(self, upper: Entry, lower: Entry, is_below: bool = False) -> Ratio:
        return ratio_of_maps(self._kept("amplitude map", is_below, Rays.amplitude_map), upper, lower)

    def emissivity(self) -> Number:
        return read_only(self.mean(lambda rays: [rays.emissivity()], "the emissivity")[0])

    def _require_no_cone(self, what: str) -> None:
        if "cone_deg" in variables_of(self.spread):
            raise InputError(
                f"A result under a cone has no {what}. Spread angle_deg in place of cone_deg, or use the "
                "absorptance of the whole stack."
            )

    def layer_absorptance(self) -> Number:
        self._require_no_cone("layer_absorptance")
        found = self.mean(
            lambda rays: [rays.finished(rays.response.layer_absorptance())], "layer_absorptance"
        )
        return read_only(found[0])

    def fields(self, z: ArrayLike, jones: ArrayLike | None) -> Fields:
        self._require_no_cone("fields")
        return MeanFields(self, z, jones)

    def phases(self, what: str) -> CoherentResponse:
        raise InputError(
            f"This result has no {what}: a spread averages over the phase, so the light is only partly "
            "polarised. Use mueller_r, mueller_t, the powers, or psi_deg and delta_deg."
        )

    def _of_one_ray(self, *_: object) -> NoReturn:
        raise TypeError("Only single rays are solved block by block.")

    fill = reflection_map = transmission_map = interface_fluxes = _of_one_ray  # type: ignore[assignment]


class SpreadResult(Result):
    """A `Result` whose powers are means over a spread. It has no Jones matrices."""

    _table = SPREAD_TABLE
    _response: SpreadResponse

    def _swept(self) -> dict[str, Number]:
        return super()._swept() | swept_widths(self._response.spread)

    def _attributes(self) -> Attributes:
        return super()._attributes() | spread_attributes(self._response.spread)


def solve_spread(
    problem: Problem, spread: Spread, solver: Callable[[Problem], Result], method: str, backend: str
) -> Result:
    """The result for the chief ray's `problem`, averaged over a spread. `solver` solves batches of rays."""
    problem.widen(checked_shape(spread, problem.stack, problem.sweep, problem.shape))
    response = SpreadResponse(problem, spread, solver, method, backend)
    response.prepare()
    return SpreadResult(response)
