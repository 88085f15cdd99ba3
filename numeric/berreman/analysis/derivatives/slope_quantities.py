"""A response whose arrays carry slopes, so that the table of quantities gives every derivative.

A `Response` computes each quantity from r and t, or from coherency maps, by arithmetic alone. Here those are
`Dual` numbers, so the same code gives the quantity's slope in each parameter.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from berreman.analysis.derivatives.model_slopes import ModelSlopes
from berreman.analysis.derivatives.sensitivities import BlockWithSlopes
from berreman.checks import Shape
from berreman.generated import Number
from berreman.kernel.dual import Dual, slopes_of, value_of
from berreman.kernel.engine import mode_fluxes
from berreman.kernel.fluxes import coherency_map
from berreman.kernel.matrix import Matrix
from berreman.kernel.ports import Port
from berreman.propagation.backends import NUMPY_BLOCK, keep_freed_memory
from berreman.propagation.block import Block
from berreman.propagation.incoherent import Cascade
from berreman.propagation.incoming import incoming_flux
from berreman.propagation.problem import Box, boxes
from berreman.result.response import (
    CoherentResponse,
    Entry,
    IncoherentResponse,
    Ratio,
    Response,
    ratio_of_maps,
)
from berreman.result.result import Result, response_of


class ResponseWithSlopes(Response):
    """What the two kinds share. In each, it comes before the class of the plain response, whose quantities it
    keeps.
    """

    def __init__(self, plain_response: Response, model_slopes: ModelSlopes) -> None:
        Response.__init__(self, plain_response.problem, plain_response.method, plain_response.backend)
        self._plain = plain_response
        self.model_slopes = model_slopes
        self._last: BlockWithSlopes | None = None
        keep_freed_memory()

    def __getstate__(self) -> dict[str, object]:
        return super().__getstate__() | {"_last": None}

    def __setstate__(self, state: dict[str, object]) -> None:
        super().__setstate__(state | {"_last": None})
        if "_variants" in state:
            # Its name in b747c21.
            self.model_slopes = vars(self).pop("_variants")

    @property
    def names(self) -> list[str]:
        """The names in which it has slopes."""
        return self.model_slopes.names

    @property
    def differenced(self) -> dict[str, None]:
        """The names in which something had to be differenced, as an ordered set."""
        return self.model_slopes.differenced

    @cached_property
    def dark(self) -> np.ndarray | None:
        return self._plain.dark

    def block(self, box: Box) -> BlockWithSlopes:
        if self._last is None or self._last.box != box:
            self._last = BlockWithSlopes(self._plain.block(box), self.model_slopes)
        return self._last

    def by_block(
        self, function: Callable[[BlockWithSlopes], Number], trailing: Shape, dtype: type = float
    ) -> Number:
        self.problem.require_unchanged(layers=True)
        shape = self.problem.shape + trailing
        slopes = dict[str, np.ndarray]()
        value: np.ndarray = np.empty(shape, dtype)
        for box in boxes(self.problem.shape, NUMPY_BLOCK):
            with np.errstate(all="ignore"):
                part = function(self.block(box))
            if box is None and np.shape(part) == shape:
                return part
            value[box or ...] = value_of(part)
            for name, slope in slopes_of(part).items():
                slopes.setdefault(name, np.zeros(shape, dtype))[box or ...] = slope
        return Dual(value[()], slopes)

    def adjoint(self) -> Response:
        return type(self)(self._plain.adjoint(), self.model_slopes)

    @abstractmethod
    def prepare(self) -> Number:
        """Find the slopes of the reflection."""

    def reflects_r_squared(self, block: Block) -> bool:
        return self.block(block.box).keeps_isotropic_incident


class CoherentWithSlopes(ResponseWithSlopes, CoherentResponse):
    """The slopes of a stack in which all phases count, from those of r and t."""

    _plain: CoherentResponse

    @cached_property
    def _r(self) -> Number:
        return self.by_block(
            lambda block: block.reflection(Matrix.of(self._plain.r()[block.box or ...])).to_array(),
            (2, 2),
            complex,
        )

    def r(self) -> Number:
        return self._r

    prepare = r

    def t(self) -> Number:
        return self.by_block(
            lambda block: (block.substrate_port().modes.inverse() @ block.passed).to_array(), (2, 2), complex
        )

    def reflection_map(self, block: Block) -> np.ndarray:
        return coherency_map(self._r[block.box or ...])

    def transmission_map(self, block: Block, port: Port) -> np.ndarray:
        return coherency_map(self.block(block.box).passed.to_array())

    @cached_property
    def _is_r_squared_everywhere(self) -> bool:
        return all(self.reflects_r_squared(self.block(box)) for box in boxes(self.problem.shape, NUMPY_BLOCK))

    def reflected_shares(self) -> Number:
        if not self._is_r_squared_everywhere:
            return Response.reflected_shares(self)
        r = value_of(self._r)
        conjugate = 2 * np.conj(value_of(self._r))
        return self.where_lit(
            Dual(abs(r) ** 2, {name: (conjugate * slope).real for name, slope in slopes_of(self._r).items()})
        )

    def reflectance(self) -> Number:
        if not self._is_r_squared_everywhere:
            return Response.reflectance(self)
        return self.reflected_shares().rearranged(lambda array: array[..., 0, :] + array[..., 1, :])

    def transmittance(self) -> Number:
        def flux(block: BlockWithSlopes) -> np.ndarray:
            subspace = block.substrate_port().subspace
            return mode_fluxes(subspace.e @ block.passed, subspace.h @ block.passed) / incoming_flux(block)

        return self.where_lit(self.by_block(flux, (2,)))


class IncoherentWithSlopes(ResponseWithSlopes, IncoherentResponse):
    """The slopes of a stack with an incoherent layer, from those of its coherency maps."""

    powers = None

    def prepare(self) -> Number:
        return self.maps

    def ratio(self, upper: Entry, lower: Entry, is_below: bool = False) -> Ratio:
        return ratio_of_maps(self.amplitude_map(is_below), upper, lower)

    @cached_property
    def maps(self) -> Number:  # type: ignore[override]
        """The coherency maps of reflection and of transmission, (2, ..., 4, 4)."""

        def both(block: BlockWithSlopes) -> np.ndarray:
            cascade = Cascade(block)
            return np.stack(
                np.broadcast_arrays(cascade.reflected.to_array(), cascade.transmitted.to_array()), -3
            )

        return np.moveaxis(self.by_block(both, (2, 4, 4), complex), -3, 0)


def response_with_slopes(result: Result, model_slopes: ModelSlopes) -> ResponseWithSlopes:
    """The response behind a result, with its slopes in the parameters of the model."""
    plain_response = response_of(result)
    kind = IncoherentWithSlopes if plain_response.problem.inventory.incoherent else CoherentWithSlopes
    return kind(plain_response, model_slopes)
