"""The slopes of means over a `Spread`: in the model's parameters, in the chief ray, and in the widths.

Each batch of rays is differentiated as any stack is. A ray's light depends on the chief ray and the widths,
so the chain rule takes its slopes in that light to those in the names that were asked for.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from berreman.analysis.derivatives.model_slopes import ModelSlopes, StackModel
from berreman.analysis.derivatives.slope_quantities import response_with_slopes
from berreman.checks import Shape
from berreman.errors import InputError
from berreman.generated import Number
from berreman.kernel.dual import Dual, slopes_of, value_of
from berreman.layers.stack import Stack
from berreman.result.result import Result
from berreman.solver.rays import Nodes, light_of_rays, stack_of_rays
from berreman.solver.spread import WIDTH_NAMES, Spread, widths_of, with_widths
from berreman.solver.spread_response import Rays, SpreadResponse, turn_matrix


@dataclass(frozen=True)
class _ModelOfRays:
    """A model whose stack has the thicknesses of some rays. It also takes the `shares` of the spread."""

    model: StackModel
    spread: Spread
    nodes: Nodes
    shares: Sequence[str]

    def __call__(self, **parameters: Number) -> Stack:
        spread = with_widths(self.spread, {name: parameters.pop(name) for name in self.shares})
        return stack_of_rays(spread, self.model(**parameters), self.nodes)


def _by_the_chain_rule(light: Mapping[str, Dual], rank: int, array: Number) -> Number:
    """An array with slopes in the rays' `light`, with slopes in what that light depends on instead."""
    own = slopes_of(array)
    found = {name: slope for name, slope in own.items() if name not in light}
    trailing = (..., *(None,) * (np.ndim(array) - rank))
    for key, varying in light.items():
        for name, rate in varying.slopes.items() if key in own else ():
            found[name] = found.get(name, 0.0) + own[key] * np.asarray(rate)[trailing]
    return Dual(value_of(array), found)


class SpreadWithSlopes(SpreadResponse):
    """The means of `plain_response`, with slopes in the `parameters` of its model and in the names in `also`.

    `also` may name keywords of the light, and widths of the spread as `widths_of` names them.
    """

    def __init__(
        self,
        plain_response: SpreadResponse,
        model: StackModel,
        parameters: Mapping[str, Number],
        also: Sequence[str],
    ) -> None:
        self._plain = plain_response
        self._model = model
        self._parameters = parameters
        self._also = also
        self.names = [*parameters, *also]
        # The names in which something had to be differenced, as an ordered set.
        self.differenced: dict[str, None] = {}
        plain = plain_response
        super().__init__(plain.problem, plain.spread, plain.solver, plain.method, plain.backend)
        self.averager.quadrature.levels = plain.averager.quadrature.levels

    def _given(self) -> dict[str, Number]:
        return {**self.problem.sweep, **widths_of(self.spread), **self._parameters}

    def sizes(self) -> Mapping[str, float]:
        given = self._given()
        return {name: float(np.max(abs(given[name]), initial=0)) or 1.0 for name in self.names}

    def prepare(self) -> None:
        """Find the slopes of the reflectance, while the model's functions are surely what they were."""
        self._powers = self.averager.mean(lambda rays: [rays.power(is_below=False)], "a slope")
        self._levels = self.averager.quadrature.levels

    def transmittance(self) -> Number:
        return self.mean(lambda rays: [rays.power(is_below=True)], "a slope")[0]

    def rays_at(self, nodes: Nodes, shape: Shape) -> Rays:
        given = self._given()
        seeded = {name: Dual(np.asarray(given[name], float)[()], {name: 1.0}) for name in self._also}
        chief = {name: seeded.get(name, value) for name, value in self.problem.sweep.items()}
        with np.errstate(all="ignore"):
            light, turn = light_of_rays(with_widths(self.spread, seeded), chief, nodes)
        varying = {key: value for key, value in light.items() if type(value) is Dual}
        if clashes := [
            name for name in self._parameters if name in varying or name in widths_of(self.spread)
        ]:
            raise InputError(f"The spread needs the name {clashes[0]}; call the model's parameter otherwise.")

        shares = [name for name in self._also if name not in chief and name not in WIDTH_NAMES.values()]
        model = _ModelOfRays(self._model, self.spread, nodes, shares)
        parameters = {**self._parameters, **{name: given[name] for name in shares}}
        plain_rays = self._plain.rays_at(nodes, shape).response
        model_slopes = ModelSlopes(model, parameters, list(varying), plain_rays.problem)
        model_slopes.differenced = self.differenced
        response = response_with_slopes(Result(plain_rays), model_slopes)
        return Rays(response, turn_matrix(turn, shape), partial(_by_the_chain_rule, varying, len(shape)))
