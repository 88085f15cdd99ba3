"""What a solve stores, and the outgoing light that follows from it block by block.

A stack with phases stores its Jones matrices. One with an incoherent layer stores *coherency maps* (..., 4,
4), which take the four products of the incoming amplitudes with their conjugates to those of the outgoing
ones. The two differ here and nowhere else in a result. An incoming wave is *dark* if it is evanescent, and so
carries no power.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from berreman.array_types import RealArray
from berreman.checks import Shape, common_shape
from berreman.errors import AccuracyWarning, AveragingWarning, InputError, UndefinedWarning
from berreman.frozen import PicklesWithoutCaches
from berreman.generated import Number
from berreman.kernel.engine import Solution
from berreman.kernel.fluxes import coherency_map
from berreman.kernel.matrix import Matrix
from berreman.kernel.ports import Port
from berreman.kernel.structural import ZERO, anywhere
from berreman.media.gain import diagonal_loss, has_faint_tail
from berreman.media.medium import values_of
from berreman.propagation.backends import NUMPY_BLOCK, engine_named
from berreman.propagation.block import Block
from berreman.propagation.coherent import solve_block
from berreman.propagation.incoherent import Cascade
from berreman.propagation.incoming import dark_modes, darkness, incoming_flux
from berreman.propagation.light_paths import mean_amplitudes
from berreman.propagation.problem import Box, Problem, boxes
from berreman.propagation.rounding import warn_of_rounding
from berreman.result.fields import AveragedFields, Fields
from berreman.result.outgoing import OutgoingLight, per_incoming_power
from berreman.result.polarimetry import mueller_of_map, stokes_of_pure, unit_coherency

# The places of pure p and pure s in a coherency vector.
PURE = [0, 3]
# By how much rounding may take R + T over 1.
_POWER_SLACK = 1e-9
# The share of an entry that turning a tensor by matrix products can leave in its imaginary part.
_ROUNDING_OF_A_TENSOR = 1e-15
# Under this share of a coherency map's largest entry, the root of a power shows the rounding of that entry.
_FAINT_POWER = 1e-7
_DOUBTFUL_LOSS = (
    "The substrate's tensor has a loss so small that it may be rounding, yet any loss makes an endless "
    "substrate emit. If it is meant to be clear, make the tensor Hermitian."
)
_TOO_THIN = "R + T exceeds 1: an incoherent layer is too thin for averaging; use coherent=True."
# The entry [out, in] of a Jones matrix.
Entry = tuple[int, int]
# `Response.reflected` or `Response.transmitted`.
Side = Callable[[Block], OutgoingLight]


class Ratio(NamedTuple):
    """What ellipsometry sees of two coefficients, which may vary from ray to ray."""

    # The root mean square of each.
    upper: Number
    lower: Number
    # The size of the mean of the lower one times the conjugate of the upper one, and its phase in degrees.
    product: Number
    phase_deg: Number


def read_only(array: np.ndarray) -> np.ndarray:
    """The array, locked; or its number if it has no axes. Later quantities are derived from earlier ones, so
    none may be changed in place.
    """
    if type(array) is np.ndarray:
        array.flags.writeable = False
    return array[()] if array.ndim == 0 else array


class Response(PicklesWithoutCaches, ABC):
    """The stored answer to a problem, from which every quantity is computed. Arrays start with the shape of
    the sweep.
    """

    def __init__(self, problem: Problem, method: str, backend: str) -> None:
        self.problem = problem
        self.method = method
        self.backend = backend

    @abstractmethod
    def fill(self, block: Block) -> bool:
        """Solve one block, and say whether all of it is finite."""

    @abstractmethod
    def phases(self, what: str) -> "CoherentResponse":
        """Itself, for a quantity that needs the phase of the light; or an error that names `what`."""

    @abstractmethod
    def reflection_map(self, block: Block) -> np.ndarray:
        """The coherency map of reflection between unit modes."""

    @abstractmethod
    def transmission_map(self, block: Block, port: Port) -> np.ndarray:
        """The coherency map from the incoming unit modes into the subspace of the substrate's port."""

    @abstractmethod
    def interface_fluxes(self, block: Block) -> np.ndarray:
        """The flux along z through each interface, for each incoming unit mode: (interface, ..., 2)."""

    @abstractmethod
    def ratio(self, upper: Entry, lower: Entry, is_below: bool = False) -> Ratio:
        """Two entries of r, or of t if the light `is_below`, side by side."""

    @abstractmethod
    def fields(self, z: ArrayLike, jones: ArrayLike | None) -> Fields:
        """The fields at depths in metres, for p and s or for one Jones vector."""

    @cached_property
    def known(self) -> dict[str, Number]:
        """The quantities that have been read."""
        return {}

    @cached_property
    def _solved_blocks(self) -> dict[None, Block]:
        """The block of a sweep that took only one, with its materials at hand."""
        return {}

    def block(self, box: Box) -> Block:
        """The block of the points in this box."""
        if box is None and self._solved_blocks:
            return self._solved_blocks[None]
        return Block(self.problem, box, engine_named(self.backend))

    def keep(self, block: Block) -> None:
        """Keep a block that is the whole sweep, so that its materials need not be built again."""
        if block.box is None:
            self._solved_blocks[None] = block

    def by_block(self, function: Callable[[Block], Number], trailing: Shape, dtype: type = float) -> Number:
        """A function of a block, over the whole sweep. It adds the `trailing` axes."""
        self.problem.require_unchanged(layers=False)
        out: np.ndarray = np.empty(self.problem.shape + trailing, dtype)
        for box in boxes(self.problem.shape, NUMPY_BLOCK):
            block = self.block(box)
            with np.errstate(all="ignore"):
                out[box or ...] = function(block)
        return read_only(out)

    @cached_property
    def xi(self) -> RealArray:
        """The in-plane wave vector over ω/c at every point."""
        return self.by_block(lambda block: block.wave.xi, ())

    @cached_property
    def dark(self) -> np.ndarray | None:
        """Where each incoming mode carries no power, (..., 2); or None if both do everywhere."""
        dark = None
        shape = self.problem.shape
        for box in [None] if self._solved_blocks else boxes(shape, 16 * NUMPY_BLOCK):
            here = darkness(self.block(box))
            if here is not False:
                dark = np.zeros((*shape, 2), bool) if dark is None else dark
                dark[box or ...] = here
        return dark

    def where_lit(self, array: Number, either: bool = False) -> Number:
        """`array` with NaN for dark modes along its last axis, or wherever `either` mode is dark."""
        if self.dark is None:
            return read_only(array)
        dark = self.dark.any(axis=-1, keepdims=True) if either else self.dark
        inner = (1,) * (array.ndim - dark.ndim)
        return read_only(np.where(dark.reshape(*self.problem.shape, *inner, -1), np.nan, array))

    def reflects_r_squared(self, block: Block) -> bool:
        """Whether reflected power is simply |r|²."""
        return block.has_isotropic_incident

    def reflected(self, block: Block) -> OutgoingLight:
        """The light that leaves upwards, at a block's points."""
        if self.reflects_r_squared(block):
            return OutgoingLight(self.reflection_map(block))
        port = block.incident_ports()[1]
        coherency = coherency_map(port.modes.to_array()) @ self.reflection_map(block)
        return OutgoingLight(per_incoming_power(block, coherency), port, -1.0)

    def transmitted(self, block: Block) -> OutgoingLight:
        """The light that leaves downwards, at a block's points."""
        port = block.substrate_port()
        return OutgoingLight(per_incoming_power(block, self.transmission_map(block, port)), port)

    def amplitude_map(self, is_below: bool) -> np.ndarray:
        """The coherency map of reflection, or of transmission, between modes of unit field: (..., 4, 4)."""

        def transmission(block: Block) -> np.ndarray:
            port = block.substrate_port()
            return coherency_map(port.modes.inverse().to_array()) @ self.transmission_map(block, port)

        return self.by_block(transmission if is_below else self.reflection_map, (4, 4), complex)

    def totals(self, side: Side) -> np.ndarray:
        """All the power that leaves on one side, for incoming p and s: (..., 2)."""
        return self.where_lit(self.by_block(lambda block: side(block).total()[..., PURE].real, (2,)))

    def shares(self, side: Side) -> np.ndarray:
        """The power that leaves on one side, by outgoing and incoming mode: (..., 2, 2)."""
        return self.where_lit(
            self.by_block(lambda block: side(block).by_mode(block)[..., ::3, ::3].real, (2, 2))
        )

    def mueller(self, side: Side) -> np.ndarray:
        """The Mueller matrix of one side, (..., 4, 4)."""
        return self.where_lit(
            self.by_block(lambda block: mueller_of_map(side(block).by_mode(block)), (4, 4)), True
        )

    def reflected_shares(self) -> np.ndarray:
        """R, by outgoing and incoming mode: (..., 2, 2)."""
        return self.shares(self.reflected)

    def reflectance(self) -> np.ndarray:
        """All reflected power, for incoming p and s: (..., 2)."""
        return self.totals(self.reflected)

    def transmittance(self) -> np.ndarray:
        """All power that enters the substrate, for incoming p and s: (..., 2)."""
        return self.totals(self.transmitted)

    def adjoint(self) -> "Response":
        """The response to the same light of the adjoint stack, whose tensors are transposed."""
        self.problem.require_unchanged(layers=True)
        twin = type(self)(self.problem.adjoint(), "stable", self.backend)
        for box in boxes(self.problem.shape, NUMPY_BLOCK):
            twin.fill(twin.block(box))
        return twin

    def clear_substrate(self) -> np.ndarray:
        """1 at the points where the substrate has no loss at all, and so does not emit; 0 at the others."""
        substrate = self.problem.stack.substrate

        def is_clear(block: Block) -> Number:
            loss = diagonal_loss(substrate, block.sample)
            is_whole_tensor = any(block.sample(value).order for value in values_of(substrate))
            if is_whole_tensor and anywhere((loss > 0) & (loss < _ROUNDING_OF_A_TENSOR)):
                block.warn_once("emissivity", _DOUBTFUL_LOSS, AccuracyWarning)
            return loss == 0

        clear = np.asarray(Response.by_block(self, is_clear, ()))
        if not clear.any():
            return clear
        return np.where(has_faint_tail(substrate, self.problem.wavelength), 0.0, clear)

    def emissivity(self) -> np.ndarray:
        """By reciprocity, a stack emits back towards the source what its adjoint takes from there."""
        twin = self.adjoint()
        return read_only(1 - twin.reflectance() - self.clear_substrate()[..., None] * twin.transmittance())

    def stokes(self, side: Side) -> np.ndarray:
        """The Stokes vectors that go out on one side for incoming p and s, as the columns of (..., 4, 2)."""
        return self.where_lit(self.by_block(lambda block: stokes_of_pure(side(block).by_mode(block)), (4, 2)))

    def layer_absorptance(self) -> np.ndarray:
        """The share of incoming p and s that each layer absorbs, (..., layers, 2)."""

        def drops(block: Block) -> np.ndarray:
            fluxes = self.interface_fluxes(block)
            shares = np.broadcast_to(1 / abs(incoming_flux(block)), (*block.shape, 2))
            return np.moveaxis((fluxes[:-1] - fluxes[1:]) * shares, 0, -2)

        self.problem.require_unchanged(layers=True)
        return self.where_lit(self.by_block(drops, (len(self.problem.stack.layers), 2)))

    def power_for(self, side: Side, jones: ArrayLike | None, stokes: ArrayLike | None) -> RealArray:
        """The share of any incoming light, given as for `Result.reflectance_for`, that leaves on one side."""
        light = unit_coherency(jones, stokes)
        common_shape({"the sweep": self.problem.shape, "the incoming light": light.shape[:-1]})
        rows = self.by_block(lambda block: side(block).total(), (4,), complex)
        power = np.where(light == 0, 0, rows * light).sum(axis=-1).real
        if self.dark is not None:
            power = np.where((self.dark & (light[..., PURE] != 0)).any(axis=-1), np.nan, power)
        return power[()]

    def undefined_where(self, mask: Number, values: Number, name: str, cause: str) -> Number:
        """The `values` of the quantity `name`, with NaN under the mask and a warning of the `cause`."""
        if np.any(mask):
            self.problem.warn_once(name, f"{name} is undefined, and NaN, where {cause}.", UndefinedWarning)
        return read_only(np.where(mask, np.nan, values))


def _reflection_and_power(block: Block, solution: Solution) -> np.ndarray:
    return np.concatenate(
        [solution.r.reshape(*block.shape, 4), np.nan_to_num(solution.transmittance)], axis=-1
    )


def _transmission(block: Block, solution: Solution) -> np.ndarray:
    port = block.substrate_port()
    block.warn_of_modes("the substrate", port)
    return (
        port.amplitudes(Matrix.of(solution.exit), block.wave).to_array(block.shape).reshape(*block.shape, 4)
    )


class CoherentResponse(Response):
    """The response of a stack in which all phases count. It stores r, what leaves below, and the
    transmittance.
    """

    # Whether it holds a crystal whose rounding may show.
    is_extreme = False

    def __init__(self, problem: Problem, method: str, backend: str) -> None:
        super().__init__(problem, method, backend)
        self.solution = Solution.empty(problem.shape)
        # Under a crystal, reflected power is not simply |r|².
        self.under_crystal = False

    def _solution_in(self, box: Box) -> Solution:
        return self.solution if box is None else Solution(*(array[box] for array in self.solution))

    def fill(self, block: Block) -> bool:
        self.keep(block)
        if not block.has_isotropic_incident:
            self.under_crystal = True
        solution = self._solution_in(block.box)
        finite = solve_block(block, solution)
        if block.extreme and self.method == "stable":
            self.is_extreme = True
            warn_of_rounding(block, solution, _reflection_and_power, "r or the power")
        if self.method == "transfer":
            from berreman.propagation.transfer import replace_by_transfer

            replace_by_transfer(block, solution)
        return finite

    def phases(self, what: str) -> "CoherentResponse":
        return self

    def fields(self, z: ArrayLike, jones: ArrayLike | None) -> Fields:
        return Fields(self.problem, z, jones, self.backend)

    def r(self) -> np.ndarray:
        """The Jones matrix of reflection, (..., 2, 2)."""
        return read_only(self.solution.r.view())

    def t(self) -> np.ndarray:
        """The Jones matrix of transmission, (..., 2, 2)."""

        def amplitudes(block: Block) -> np.ndarray:
            solution = self._solution_in(block.box)
            if self.is_extreme:
                warn_of_rounding(block, solution, _transmission, "t")
            return _transmission(block, solution).reshape(*block.shape, 2, 2)

        return self.by_block(amplitudes, (2, 2), complex)

    def _leaving(self, block: Block) -> Matrix:
        return Matrix.of(self._solution_in(block.box).exit)

    def reflection_map(self, block: Block) -> np.ndarray:
        return coherency_map(self._solution_in(block.box).r)

    def transmission_map(self, block: Block, port: Port) -> np.ndarray:
        return coherency_map(port.coefficients(self._leaving(block), block.wave).to_array())

    def interface_fluxes(self, block: Block) -> np.ndarray:
        steps = [block.substrate_step(), *block.steps()[::-1], block.entry_step()]
        return block.engine.fluxes(steps, block.wave, block.shape)[1:]

    def ratio(self, upper: Entry, lower: Entry, is_below: bool = False) -> Ratio:
        jones = self.t() if is_below else self.r()
        first, second = (jones[(..., *entry)] for entry in (upper, lower))
        sizes = abs(first), abs(second)
        return Ratio(*sizes, sizes[0] * sizes[1], np.angle(second, deg=True) - np.angle(first, deg=True))

    def reflected_shares(self) -> np.ndarray:
        if self.under_crystal:
            return super().reflected_shares()
        power = abs(self.solution.r)
        return self.where_lit(np.multiply(power, power, out=power))

    def reflectance(self) -> np.ndarray:
        if self.under_crystal:
            return super().reflectance()
        flat = self.solution.r.reshape(-1, 4)
        total = np.empty((*self.problem.shape, 2))
        # In pieces that stay in the processor's cache.
        for start in range(0, len(flat), NUMPY_BLOCK):
            power = abs(flat[start : start + NUMPY_BLOCK])
            power *= power
            rows = total.reshape(-1, 2)[start : start + NUMPY_BLOCK]
            np.add(power[:, 0], power[:, 2], out=rows[:, 0])
            np.add(power[:, 1], power[:, 3], out=rows[:, 1])
        return self.where_lit(total)

    def transmittance(self) -> np.ndarray:
        return self.where_lit(self.solution.transmittance.view())


class IncoherentResponse(Response):
    """The response of a stack with an incoherent layer. It stores two coherency maps and the powers."""

    def __init__(self, problem: Problem, method: str, backend: str) -> None:
        super().__init__(problem, method, backend)
        # Coherency maps into the subspaces of the reflected and of the transmitted light.
        # Each entry is stored apart, so that those which stay 0 take no memory.
        self.maps = np.moveaxis(np.zeros((2, 4, 4, *problem.shape), complex), (1, 2), (-2, -1))
        self.powers: np.ndarray | None = np.empty((2, *problem.shape, 2))

    def fill(self, block: Block) -> bool:
        self.keep(block)
        cascade = Cascade(block)
        box = block.box or ()
        for stored, light in zip(self.maps, (cascade.reflected, cascade.transmitted), strict=True):
            for i, row in enumerate(light.rows()):
                for j, entry in enumerate(row):
                    if entry is not ZERO:
                        stored[(*box, ..., i, j)] = entry
        powers = self.powers[(slice(None), *box)]  # type: ignore[index]
        powers[0, ..., 0], powers[0, ..., 1], powers[1, ..., 0], powers[1, ..., 1] = cascade.totals()
        doubtful = ~(powers[0] + powers[1] <= 1 + _POWER_SLACK)
        if doubtful.any():
            doubtful &= np.logical_not(dark_modes(block)[0])
            if not block.amplifies and np.isfinite(powers[0][doubtful]).any():
                block.warn_once("thin incoherent", _TOO_THIN, AveragingWarning)
            return cascade.diverges or bool(np.isfinite(self.maps[(slice(None), *box)]).all())
        return True

    def reflectance(self) -> np.ndarray:
        return super().reflectance() if self.powers is None else self.where_lit(self.powers[0])

    def transmittance(self) -> np.ndarray:
        return super().transmittance() if self.powers is None else self.where_lit(self.powers[1])

    def fields(self, z: ArrayLike, jones: ArrayLike | None) -> Fields:
        return AveragedFields(self.problem, z, jones, self.backend)

    def phases(self, what: str) -> CoherentResponse:
        raise InputError(
            f"This result has no {what}: a layer with coherent=False averages over the phase, so the light "
            "is only partly polarised. Use mueller_r, mueller_t, the powers, or psi_deg and delta_deg."
        )

    def reflection_map(self, block: Block) -> np.ndarray:
        return (
            coherency_map(block.incident_ports()[1].modes.inverse().to_array())
            @ self.maps[0][block.box or ...]
        )

    def transmission_map(self, block: Block, port: Port) -> np.ndarray:
        return self.maps[1][block.box or ...]

    def interface_fluxes(self, block: Block) -> np.ndarray:
        rows = Cascade(block).interface_fluxes()
        return np.stack([np.broadcast_to(row[..., 0, ::3].real, (*block.shape, 2)) for row in rows])

    def ratio(self, upper: Entry, lower: Entry, is_below: bool = False) -> Ratio:
        maps = self.amplitude_map(is_below)
        found = ratio_of_maps(maps, upper, lower)
        is_faint = np.minimum(found.upper, found.lower) ** 2 < _FAINT_POWER * abs(maps).max(axis=(-1, -2))
        # While p and s do not mix, no light cancels.
        is_faint &= maps[..., ~np.eye(4, dtype=bool)].any(axis=-1)
        if not is_faint.any():
            return found
        sizes = self._mean_amplitudes(np.asarray(is_faint), is_below)
        return found._replace(
            upper=np.where(is_faint, sizes[(..., *upper)], found.upper),
            lower=np.where(is_faint, sizes[(..., *lower)], found.lower),
        )

    def _mean_amplitudes(self, chosen: np.ndarray, is_below: bool) -> np.ndarray:
        """The root mean square of each entry of r or t, (..., 2, 2), where the mask `chosen` holds."""

        def in_block(block: Block) -> np.ndarray:
            here = chosen[block.box or ...]
            sizes = np.zeros((*here.shape, 2, 2))
            if here.any():
                sizes[here] = mean_amplitudes(Cascade(block), here, is_below)
            return sizes

        self.problem.require_unchanged(layers=True)
        return np.asarray(self.by_block(in_block, (2, 2)))


def ratio_of_maps(maps: np.ndarray, upper: Entry, lower: Entry) -> Ratio:
    """The `Ratio` of two entries of a Jones matrix, from coherency maps (..., 4, 4)."""
    (i, j) = upper
    (k, m) = lower
    sizes = np.sqrt(abs(maps[..., 3 * i, 3 * j])), np.sqrt(abs(maps[..., 3 * k, 3 * m]))
    product = maps[..., 2 * i + k, 2 * j + m]
    return Ratio(*sizes, abs(product), -np.angle(product, deg=True))


def response_kind(problem: Problem) -> type[Response]:
    """The class of response that suits the problem."""
    return IncoherentResponse if problem.inventory.incoherent else CoherentResponse


def from_format_1(state: dict[str, Any]) -> Response:
    """A response from the attributes that a Result of 5277f05 pickled."""
    problem = state["_problem"]
    given = (state["method"], state["_backend"].name)
    if "_maps" in state:
        averaged = IncoherentResponse(problem, *given)
        averaged.maps = state["_maps"]
        averaged.powers = None
        return averaged
    response = CoherentResponse(problem, *given)
    response.solution = state["_solution"]
    response.under_crystal = not all(
        Block(problem, box).has_isotropic_incident for box in boxes(problem.shape, NUMPY_BLOCK)
    )
    return response
