"""E and H against depth, and the energy flow and loss that follow from them."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from berreman.checks import common_shape, real_array
from berreman.errors import AccuracyWarning, InputError, UndefinedWarning
from berreman.frozen import PicklesWithoutCaches
from berreman.generated import Number
from berreman.generated.fields import complex_poynting, complex_work
from berreman.kernel.exact import ONE, ZERO, plain
from berreman.kernel.materials import ALIGNED, Material
from berreman.kernel.matrix import Matrix
from berreman.kernel.pairs import eigenvalue_spread, propagator
from berreman.kernel.ports import Port
from berreman.kernel.primitives import where
from berreman.layers.interior import (
    Field,
    Probe,
    interface_coefficients,
    interface_fields,
    probe_half_space,
    with_depth_axis,
)
from berreman.layers.sequence import probe_films
from berreman.layers.setting import Setting
from berreman.result.polarimetry import jones_vectors
from berreman.solver.backends import NUMPY_BLOCK, engine_named
from berreman.solver.block import Block
from berreman.solver.coherent import illuminated_states
from berreman.solver.incoming import darkness, incoming_flux
from berreman.solver.problem import Problem, boxes

MAX_FIELD_POINTS = 50_000_000
_LARGEST_WEIGHT = 1e4


def _incoming_wave(port: Port, height: Number) -> Matrix:
    """The unit modes above the surface, each on its own lest a growing one swamp the other."""
    q, modes = port.subspace.q, port.modes
    together = propagator(-q, height)[0] @ modes
    if q.is_diagonal:
        return together
    own = modes.inverse() @ q @ modes
    apart = modes @ propagator(Matrix.diagonal(-own.a, -own.d), height)[0]
    distinct = abs(eigenvalue_spread(q)[2].imag) * height > 1
    return Matrix(*(where(distinct, *both) for both in zip(apart, together, strict=True)))


def probe_illuminated(block: Block, probe: Probe) -> None:
    stack = block.problem.stack
    states, r, top = illuminated_states(block)
    tops = stack.interfaces
    in_stack, in_substrate = probe.passes(0.0), probe.passes(tops[..., -1][()])
    probe_films(
        probe.only(in_stack & ~in_substrate), stack.layers, tops, states, interface_fields(states, top)
    )
    subspace, leaving = block.substrate_port().subspace, interface_coefficients(states, top)[-1]
    probe_half_space(
        probe.only(in_substrate), block.material(stack.substrate), subspace, tops[..., -1][()], leaving
    )
    above = probe.only(~in_stack)
    if above.wanted.any():
        incoming, outgoing, r, material = with_depth_axis(
            (*block.incident_ports(), r, block.incident.material)
        )
        heights = np.maximum(-probe.below(0.0), 0)
        for numbers in above.chunks():
            height = with_depth_axis(block.wave.k0) * heights[..., numbers]
            down = _incoming_wave(incoming, height)
            up = propagator(outgoing.subspace.q, height)[0] @ outgoing.modes @ r
            e, h = (incoming.subspace[i] @ down + outgoing.subspace[i] @ up for i in (0, 1))
            above.put(numbers, material, (e, h))


def _components(block: Setting, material: Material, field: Field) -> list[list[Number]]:
    """Ex to Hz, for each column."""
    e, h = field
    columns = []
    for psi in ((e.a, h.a, e.c, h.c), (e.b, h.b, e.d, h.d)):
        ez, hz = material.normal_fields(with_depth_axis(block.wave.xi), *psi)
        columns.append([psi[0], psi[2], ez, -psi[3], psi[1], hz])
    return columns


def _warn_of_cancellation(block: Setting, material: Material) -> None:
    """In a tilted medium with ε_zz near 0, Ez is a tiny difference of tangential terms over ε_zz."""
    if material.symmetry <= ALIGNED:
        return
    units = ([ONE if i == j else ZERO for i in range(4)] for j in range(4))
    weights = [material.normal_fields(0.0, *psi) for psi in units]
    largest = max(np.max(abs(plain(weight))) for pair in weights for weight in pair)
    if largest > _LARGEST_WEIGHT:
        block.warn_once(
            "normal fields",
            "A tilted medium has eps_zz (or mu_zz) so close to 0 that the fields inside it, most of all "
            f"their z components, may be off by {1e-14 * largest:.0e} of their size. r, t and the powers "
            "are not affected. For more digits use berreman_verify.solve_precise.",
            AccuracyWarning,
        )


class Fields(PicklesWithoutCaches):
    """Fields at the depths `z`, for unit incident E. H is multiplied by the vacuum impedance.

    The last axis is the incoming polarisation (p, s). It is absent if the light was given as a Jones
    vector, and for a guided mode. Each quantity is computed when first read.
    """

    def __init__(
        self,
        problem: Problem,
        z: Any,
        jones: Any,
        backend: str,
        source: Callable[[Block, Probe], None] | None = None,
    ) -> None:
        self.z = real_array("z", z)
        self._problem, self._backend, self._source = problem, backend, source
        self._depths = np.atleast_1d(self.z)
        self._jones = None if jones is None else jones_vectors(jones)
        for name, array in (("z", self._depths), ("jones", self._jones)):
            if (
                array is not None
                and common_shape({"the sweep": problem.shape, name: array.shape[:-1]}) != problem.shape
            ):
                raise InputError(
                    f"{name} has shape {array.shape}; all but its last axis must fit the sweep "
                    f"{problem.shape}."
                )
        if problem.points * self._depths.shape[-1] > MAX_FIELD_POINTS:
            raise InputError(
                f"Points times depths is over the limit of {MAX_FIELD_POINTS:,}; ask for z in pieces."
            )
        problem.warn_of_depths(self.z)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Format 1 held the engine itself.
        state.pop("_engine", None)
        super().__setstate__({"_backend": "numpy"} | state)

    def _gather(
        self, count: int, dtype: type, quantity: Callable[[Setting, Material, list[Number]], Any]
    ) -> np.ndarray:
        """`count` numbers at each point and depth, for each excitation: (..., z, count, excitations)."""
        problem, depths = self._problem, self._depths.shape[-1]
        out: np.ndarray = np.zeros((*problem.shape, depths, count, 2 if self._jones is None else 1), dtype)
        for box in boxes(problem.shape, NUMPY_BLOCK) if depths else ():
            block, part = Block(problem, box, engine_named(self._backend)), out[box or ...]
            sink = partial(self._store, part, quantity)
            with np.errstate(all="ignore"):
                (self._source or probe_illuminated)(
                    block, Probe(block, self._depths, np.ones(part.shape[:-2], bool), sink)
                )
        if not np.isfinite(out).all():
            message = (
                "Some fields overflow or lie on a pole, and are not finite. An evanescent incoming wave "
                "grows towards −z."
            )
            problem.warn_once("fields", message, UndefinedWarning)
        return out

    def _store(
        self,
        part: np.ndarray,
        quantity: Any,
        block: Setting,
        numbers: np.ndarray,
        mask: np.ndarray,
        material: Material,
        field: Field,
    ) -> None:
        _warn_of_cancellation(block, material)
        columns = _components(block, material, field)
        if self._jones is not None:
            p, s = np.moveaxis(block.cut(self._jones, 1)[..., None], -2, 0)
            columns = [[first * p + second * s for first, second in zip(*columns, strict=True)]]
        run = numbers[-1] - numbers[0] + 1 == len(numbers)
        index = slice(numbers[0], numbers[-1] + 1) if run else numbers
        target, everywhere = part[..., index, :, :], mask.all()
        for excitation, components in enumerate(columns):
            for row, value in enumerate(quantity(block, material, components)):
                if value is not ZERO:
                    np.copyto(target[..., row, excitation], plain(value), where=everywhere or mask)
        if not run:
            part[..., index, :, :] = target

    def _shaped(self, array: np.ndarray, vector: bool = True) -> np.ndarray:
        depth = slice(None) if self.z.ndim else 0
        return array[..., depth, slice(None) if vector else 0, slice(None) if self._jones is None else 0][()]

    def _per_incoming_power(self, array: np.ndarray) -> np.ndarray:
        if self._source is not None:
            return array
        for box in boxes(self._problem.shape, NUMPY_BLOCK):
            block = Block(self._problem, box)
            flux = np.where(darkness(block), np.nan, incoming_flux(block))
            if self._jones is not None:
                weights = abs(block.cut(self._jones, 1)) ** 2
                flux = np.where(weights > 0, flux * weights, 0).sum(axis=-1, keepdims=True)
            with np.errstate(all="ignore"):
                array[box or ...] /= flux[..., None, None, :]
        return array

    @cached_property
    def _both(self) -> np.ndarray:
        def components(block: Setting, material: Material, values: list[Number]) -> list[Number]:
            signs = (1, 1, -1, -1, -1, 1) if block.upside_down else (1,) * 6
            return [value if sign > 0 else -value for value, sign in zip(values, signs, strict=True)]

        both = self._gather(6, complex, components)
        # The Poynting vector is derived from it later.
        both.flags.writeable = False
        return both

    @property
    def E(self) -> np.ndarray:
        """(..., len(z), 3, 2): component by incoming polarisation."""
        return self._shaped(self._both[..., :3, :])

    @property
    def H(self) -> np.ndarray:
        """(..., len(z), 3, 2), times the vacuum impedance."""
        return self._shaped(self._both[..., 3:, :])

    @cached_property
    def poynting(self) -> np.ndarray:
        """The mean Poynting vector (..., len(z), 3, 2), over the incoming wave's flux along z."""
        flux = np.stack(complex_poynting(*np.moveaxis(self._both, -2, 0)), axis=-2).real.copy()
        return self._shaped(self._per_incoming_power(flux))

    @cached_property
    def absorbed_density(self) -> np.ndarray:
        """The share of the incoming power absorbed in each metre of depth, (..., len(z), 2)."""

        def density(block: Setting, material: Material, values: list[Number]) -> list[Number]:
            return [complex_work(*values, *material.entries()).imag * with_depth_axis(block.wave.k0)]

        return self._shaped(self._per_incoming_power(self._gather(1, float, density)), vector=False)
