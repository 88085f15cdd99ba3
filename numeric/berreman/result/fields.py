"""E and H against depth, and the energy flow and loss that follow from them.

A probe visits the stack block by block, and is handed the tangential fields at its depths. This module turns
those into the quantities that users read. A field has two columns, one for each incoming polarisation.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from berreman.checks import common_shape, largest, real_array
from berreman.errors import AccuracyWarning, InputError, UndefinedWarning
from berreman.frozen import PicklesWithoutCaches
from berreman.generated import Number
from berreman.generated.fields import complex_poynting, complex_work
from berreman.kernel.materials import ALIGNED, Material
from berreman.kernel.matrix import UNIT_FIELDS, Field, Matrix, psi_columns
from berreman.kernel.structural import ZERO, plain
from berreman.layers.interior import Probe, Sink, with_depth_axis
from berreman.propagation.backends import NUMPY_BLOCK, engine_named
from berreman.propagation.block import Block
from berreman.propagation.illumination import probe_averaged, probe_illuminated
from berreman.propagation.incoherent import Cascade
from berreman.propagation.incoming import darkness, incoming_flux
from berreman.propagation.problem import Problem, boxes
from berreman.result.polarimetry import jones_vectors
from berreman.setting import Setting

MAX_FIELD_POINTS = 50_000_000
# From this ratio of Ez to the tangential fields that make it, their rounding shows.
_LARGEST_WEIGHT = 1e4
# The same for ξ Hy, whose rounding is the only one if the medium is not tilted.
_LARGEST_OBLIQUE_WEIGHT = 1e5
# Takes the six components Ex to Hz in a material, and gives the numbers of one quantity.
_OfComponents = Callable[[Setting, Material, Sequence[Number]], list[Number]]


def _components(block: Setting, material: Material, field: Field) -> list[Sequence[Number]]:
    """Ex to Hz, for each column."""
    return [material.components(with_depth_axis(block.wave.xi), psi) for psi in psi_columns(field)]


def _tilted_cancellation(material: Material) -> float:
    """The largest factor by which a tangential field enters Ez or Hz at normal incidence."""
    if material.symmetry <= ALIGNED:
        return 0.0
    weights = (weight for psi in UNIT_FIELDS for weight in material.normal_fields(0.0, *psi))
    return max(largest(np.abs(plain(weight))) for weight in weights if weight is not ZERO)


def _oblique_cancellation(block: Setting, material: Material, field: Field) -> float:
    """By how much Ez = −ξ Hy / ε_zz, or Hz, magnifies the rounding of a field in which p and s light mix.

    That is about Ex / Hy in the medium's p wave, which is ξ / √(ε_xx ε_zz) once ε_zz is small.
    """
    if material.symmetry <= ALIGNED and field[0].is_diagonal and field[1].is_diagonal:
        return 0.0
    entries = material.entries()
    # Beyond ξ = 1, Hy is small in every medium, and so is its rounding.
    xi = with_depth_axis(np.minimum(abs(block.wave.xi), 1.0))
    factors = []
    for xx, zz in ((0, 14), (21, 35)):
        normal = abs(plain(entries[zz]))
        along = np.maximum(np.minimum(abs(plain(entries[xx])), 1.0), normal)
        factors.append(largest(xi / np.sqrt(along * normal)))
    return max(factors)


def _warn_of_cancellation(block: Setting, material: Material, field: Field) -> None:
    """With ε_zz near 0, Ez is a tiny difference of tangential terms over ε_zz.

    In a tilted medium those are Ex, Ey and ξ Hy. In any other, Hy is itself such a difference, unless p and s
    light are kept apart.
    """
    if (tilted := _tilted_cancellation(material)) > _LARGEST_WEIGHT:
        cause = "A tilted medium"
        error = 1e-14 * tilted
    elif (oblique := _oblique_cancellation(block, material, field)) > _LARGEST_OBLIQUE_WEIGHT:
        cause = "In a stack that mixes p and s light, a medium"
        error = 1e-15 * oblique
    else:
        return
    block.warn_once(
        "normal fields",
        f"{cause} has eps_zz (or mu_zz) so close to 0 that the fields inside it, most of all their z "
        f"components, may be off by {error:.0e} of their size. r, t and the powers are not affected. For "
        "more digits use berreman_verify.solve_precise.",
        AccuracyWarning,
    )


def _upright(block: Setting, material: Material, values: Sequence[Number]) -> list[Number]:
    """The six components in the lab frame, for a field that may have been found upside down."""
    signs = (1, 1, -1, -1, -1, 1) if block.upside_down else (1,) * 6
    return [value if sign > 0 else -value for value, sign in zip(values, signs, strict=True)]


def _flow(block: Setting, material: Material, values: Sequence[Number]) -> list[Number]:
    """The three components of the mean Poynting vector."""
    return [component.real for component in complex_poynting(*_upright(block, material, values))]


def _density(block: Setting, material: Material, values: Sequence[Number]) -> list[Number]:
    """The power that is absorbed in each metre of depth."""
    return [complex_work(*values, *material.entries()).imag * with_depth_axis(block.wave.k0)]


def _squared(block: Setting, material: Material, values: Sequence[Number]) -> list[Number]:
    """|E|²."""
    return [sum((value * value.conjugate()).real for value in values[:3])]


class Fields(PicklesWithoutCaches):
    """Fields at the depths `z`, for unit incident E. H is multiplied by the vacuum impedance.

    The last axis is the incoming polarisation (p, s). It is absent if the light was given as a Jones
    vector, and for a guided mode. Each quantity is computed when first read.

    Attributes:
        z [m; (depths,)]: The depths, as they were given. For one depth that is not in a list, its axis is
            absent.
        E, H [incident E; (..., depths, 3, 2)]
        E_squared [incident E²; (..., depths, 2)]
        poynting [1; (..., depths, 3, 2)]
        absorbed_density [1/m; (..., depths, 2)]

    >>> import berreman as bm
    >>> glass = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=1.5))
    >>> print(bm.solve(glass, wavelength=5e-7, angle_deg=0).fields([0, 1e-7]).E_squared.round(6).tolist())
    [[0.64, 0.64], [0.64, 0.64]]
    """

    def __init__(
        self,
        problem: Problem,
        z: ArrayLike,
        jones: ArrayLike | None,
        backend: str,
        source: Callable[[Block, Probe], None] | None = None,
    ) -> None:
        self.z = real_array("z", z)
        self._problem = problem
        self._backend = backend
        self._source = source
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

    def _gather(self, count: int, dtype: type, quantity: _OfComponents) -> np.ndarray:
        """`count` numbers at each point and depth, for each excitation: (..., z, count, excitations)."""
        problem = self._problem
        depths = self._depths.shape[-1]
        problem.require_unchanged(layers=True)
        # Stored with the points last, in the order in which the numbers are made.
        planes: np.ndarray = np.zeros((count, 2 if self._jones is None else 1, depths, *problem.shape), dtype)
        out = np.moveaxis(planes, (2, 0, 1), (-3, -2, -1))
        for box in boxes(problem.shape, NUMPY_BLOCK) if depths else ():
            with np.errstate(all="ignore"):
                self._fill(Block(problem, box, engine_named(self._backend)), out[box or ...], quantity)
        # This sum is twice as quick as `sum`, which takes care over its rounding.
        if not np.isfinite(np.einsum("i->", planes.reshape(-1).view(float))):
            message = (
                "Some fields overflow or lie on a pole, and are not finite. An evanescent incoming wave "
                "grows towards −z."
            )
            problem.warn_once("fields", message, UndefinedWarning)
        return out

    def _fill(self, block: Block, part: np.ndarray, quantity: _OfComponents) -> None:
        probe = Probe(
            block, self._depths, np.ones(part.shape[:-2], bool), partial(self._store, part, quantity)
        )
        (self._source or probe_illuminated)(block, probe)

    def _store(
        self,
        part: np.ndarray,
        quantity: _OfComponents,
        block: Setting,
        numbers: np.ndarray,
        mask: np.ndarray,
        material: Material,
        field: Field,
    ) -> None:
        """The sink of a probe: put the quantity into `part` at the depths with these `numbers`, where `mask`
        holds.
        """
        _warn_of_cancellation(block, material, field)
        columns = _components(block, material, field)
        if self._jones is not None:
            p, s = np.moveaxis(block.cut(self._jones, 1)[..., None], -2, 0)
            columns = [[first * p + second * s for first, second in zip(*columns, strict=True)]]
        is_run = numbers[-1] - numbers[0] + 1 == len(numbers)
        index = slice(numbers[0], numbers[-1] + 1) if is_run else numbers
        target = part[..., index, :, :]
        everywhere = mask.all()
        for excitation, components in enumerate(columns):
            for row, value in enumerate(quantity(block, material, components)):
                if value is not ZERO:
                    np.copyto(target[..., row, excitation], plain(value), where=everywhere or mask)
        if not is_run:
            part[..., index, :, :] = target

    def _shaped(self, array: np.ndarray, vector: bool = True) -> np.ndarray:
        """An array (..., z, component, excitation), without the axes that the user did not ask for."""
        depth = slice(None) if self.z.ndim else 0
        return array[..., depth, slice(None) if vector else 0, slice(None) if self._jones is None else 0][()]

    def _per_incoming_power(self, array: np.ndarray) -> np.ndarray:
        """The array, divided in place by the incoming flux along z."""
        if self._source is not None:
            # A mode has no incoming light.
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
        both = self._gather(6, complex, _upright)
        # The Poynting vector is derived from it later.
        both.flags.writeable = False
        return both

    @property
    def E(self) -> np.ndarray:
        """The electric field, (..., len(z), 3, 2): by component, then by incoming polarisation."""
        return self._shaped(self._both[..., :3, :])

    @property
    def H(self) -> np.ndarray:
        """The magnetic field times the vacuum impedance, in the shape of `E`."""
        return self._shaped(self._both[..., 3:, :])

    @cached_property
    def poynting(self) -> np.ndarray:
        """The mean Poynting vector (..., len(z), 3, 2), over the incoming wave's flux along z."""
        flux = np.stack(complex_poynting(*np.moveaxis(self._both, -2, 0)), axis=-2).real.copy()
        return self._shaped(self._per_incoming_power(flux))

    @cached_property
    def absorbed_density(self) -> np.ndarray:
        """The share of the incoming power absorbed in each metre of depth, (..., len(z), 2)."""
        return self._shaped(self._per_incoming_power(self._gather(1, float, _density)), vector=False)

    @cached_property
    def E_squared(self) -> np.ndarray:
        """The mean of |E|², (..., len(z), 2)."""
        return self._shaped(self._gather(1, float, _squared), vector=False)

    def __repr__(self) -> str:
        light = "p and s" if self._jones is None else "one polarisation"
        return f"Fields(sweep {self._problem.shape}, {self._depths.shape[-1]} depths, {light})"


def _factor(coherency: np.ndarray) -> Matrix:
    """Two Jones vectors, as columns, that add without interfering to this coherency vector."""
    pp, ps, ss = coherency[..., 0].real, coherency[..., 1], coherency[..., 3].real
    p_leads = pp >= ss
    lead = np.sqrt(np.maximum(np.maximum(pp, ss), 0))
    cross = ps / np.where(lead > 0, lead, 1)
    rest = np.sqrt(np.maximum(np.minimum(pp, ss) - abs(cross) ** 2, 0))
    return Matrix(
        np.where(p_leads, lead, cross), ~p_leads * rest, np.where(p_leads, cross.conj(), lead), p_leads * rest
    )


class AveragedFields(Fields):
    """In a stack with an incoherent layer: the means of several beams that do not interfere."""

    @cached_property
    def _both(self) -> np.ndarray:
        raise InputError(
            "This result has no fields E and H: a layer with coherent=False averages over the phase. Use "
            "E_squared, poynting or absorbed_density."
        )

    @cached_property
    def poynting(self) -> np.ndarray:
        return self._shaped(self._per_incoming_power(self._gather(3, float, _flow)))

    def _fill(self, block: Block, part: np.ndarray, quantity: _OfComponents) -> None:
        vectors = np.eye(2) if self._jones is None else block.cut(self._jones, 1)[..., None, :]
        light = (
            (vectors[..., :, None] * vectors.conj()[..., None, :])
            .reshape(*vectors.shape[:-1], 4)
            .swapaxes(-1, -2)
        )

        def sink_for(coherency: np.ndarray) -> Sink:
            beams = [with_depth_axis(_factor(column)) for column in np.moveaxis(coherency @ light, -1, 0)]
            return partial(_add_beams, part, quantity, beams)

        cascade = Cascade(block)
        wanted = np.ones(part.shape[:-2], bool)
        probe = Probe(block, self._depths, wanted, sink_for(np.eye(4)))
        probe_averaged(cascade, probe, sink_for)
        if quantity is _squared:
            return
        # A beam and its own reflection interfere near each face. That share of the loss is spread evenly.
        tops = block.problem.stack.interfaces
        for number, (upper, lower) in cascade.interference().items():
            top, bottom = tops[..., number][()], tops[..., number + 1][()]
            inside = (probe.passes(top) & ~probe.passes(bottom))[..., None]
            rate = ((upper - lower) @ light).real / np.asarray(block.cut(bottom - top))[..., None, None]
            extra = (
                rate if quantity is _density else (upper @ light).real - rate * probe.below(top)[..., None]
            )
            part[..., -1, :] += np.where(inside, extra, 0)


def _add_beams(
    part: np.ndarray,
    quantity: _OfComponents,
    beams: list[Matrix],
    block: Setting,
    numbers: np.ndarray,
    mask: np.ndarray,
    material: Material,
    field: Field,
) -> None:
    """The sink of a probe for beams that do not interfere: it adds what `Fields._store` would set."""
    _warn_of_cancellation(block, material, field)
    for excitation, beam in enumerate(beams):
        for components in _components(block, material, (field[0] @ beam, field[1] @ beam)):
            for row, value in enumerate(quantity(block, material, components)):
                part[..., row, excitation][..., numbers] += np.where(mask, plain(value), 0)
