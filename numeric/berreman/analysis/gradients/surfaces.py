"""The way back from the outputs to r, to the light in the substrate, and to the waves of the half-spaces.

A half-space's waves are tangential fields (e, h) with two columns, whose flux along z is Re Σ e conj(h) for
each column. `passed` holds the light in the substrate, as coefficients of its subspace. The gradient of a
product A B is g Bᵀ in A, and Aᵀ g in B.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from berreman.analysis.derivatives.half_space_slopes import port_with_slopes, ports_with_slopes
from berreman.analysis.gradients.array_stack import Outputs
from berreman.checks import Shape
from berreman.generated import Number
from berreman.kernel.dual import slopes_of
from berreman.kernel.materials import Material, Wave
from berreman.kernel.matrix import NOTHING, Field, Matrix
from berreman.kernel.operations import column_fluxes
from berreman.kernel.ports import isotropic_points
from berreman.kernel.structural import ZERO, anywhere, plain
from berreman.layers.interior import coefficients_of
from berreman.propagation.block import Block
from berreman.propagation.coherent import LitLayers
from berreman.propagation.incoming import dark_modes
from berreman.sources.film_emission import Change
from berreman.sources.film_gradient import SCALAR, Places, unit_change


class HalfSpaceGradient(NamedTuple):
    """The gradients in the numbers that make up a half-space's ε, and in ξ."""

    eps: list[Number]
    xi: Number


def summed_to(array: Number, shape: Shape) -> Number:
    """The sum over the axes along which an array of this shape is broadcast to that of `array`."""
    padded = ((1,) * np.ndim(array) + shape)[len(shape) :]
    axes = tuple(axis for axis, length in enumerate(padded) if length == 1 < array.shape[axis])
    return array.sum(axis=axes, keepdims=True) if axes else array


def _conjugate(matrix: Matrix) -> Matrix:
    return matrix.map(np.conjugate)


def _of_flux(field: Field, weights: Matrix) -> Field:
    """The gradient in a field, from those in the fluxes of its columns, which lie on a diagonal."""
    e, h = field
    return _conjugate(h) @ weights, _conjugate(e) @ weights


def _by_column(array: np.ndarray | None) -> Matrix:
    return NOTHING if array is None else Matrix.diagonal(array[..., 0], array[..., 1])


class PortSlopes:
    """The waves of the half-spaces with their slopes. The last are kept, as the next block may share them."""

    def __init__(self) -> None:
        self._last: dict[bool, tuple[list[object], Sequence[Matrix]]] = {}

    def of(
        self, is_below: bool, material: Material, wave: Wave, changes: Mapping[str, Change]
    ) -> Sequence[Matrix]:
        """Below: the subspace's e and h, and the unit modes. Above: e and h of both pairs of unit modes."""
        numbers = (np.asarray(plain(number)) for number in (*material.values, *wave[:3]))
        key: list[object] = [*changes, *((number.shape, number.tobytes()) for number in numbers)]
        known, waves = self._last.get(is_below, (None, ()))
        if known == key:
            return waves
        if is_below:
            port = port_with_slopes(material, wave, changes)
            waves = *port.subspace[:2], port.modes
        else:
            incoming, outgoing = ports_with_slopes(material, wave, changes)
            waves = incoming.e, incoming.h, outgoing.e, outgoing.h
        self._last[is_below] = key, waves
        return waves


class Surfaces:
    """The gradients in `r` and `passed`, from those in the outputs at a block's points. None stands for 0.

    `places` lists the entries of M that each number of a medium's ε stands for. With a scalar ε, no change
    can mix p and s.
    """

    def __init__(
        self, block: Block, lit: LitLayers, given: Outputs[np.ndarray | None], places: Places
    ) -> None:
        self._block = block
        self._places = places
        self._r = lit.r
        incoming, outgoing = block.incident_ports()
        substrate = block.substrate_port()
        self._passed = coefficients_of(lit.fields[-1], substrate.subspace, block.wave)

        def as_matrix(array: np.ndarray | None) -> Matrix:
            if array is None:
                return NOTHING
            return (
                Matrix.diagonal(array[..., 0, 0], array[..., 1, 1]) if places is SCALAR else Matrix.of(array)
            )

        def lit_only(power: np.ndarray | None) -> Matrix:
            """A power beyond the light line is NaN, which must not spoil a loss that leaves it out."""
            dark = dark_modes(block)[0]
            return _by_column(
                power if power is None or dark is False else np.where(dark & (power != 0), np.nan, power)
            )

        reflectance = lit_only(given.reflectance)
        self.r = as_matrix(given.r)
        if self.stays_isotropic_above:
            self.r = self.r + _conjugate(self._r) @ reflectance * 2
            reflectance = NOTHING
        elif block.has_isotropic_incident and anywhere(
            absorbs := block.incident.refractive_index().imag != 0
        ):
            # There p and s carry different fluxes, so their ratio is not the |r|² that is reported.
            self.r = self.r + _conjugate(self._r) @ reflectance.map(lambda one: np.where(absorbs, 2 * one, 0))
            reflectance = reflectance.map(lambda one: np.where(absorbs, 0, one))
        # Any other power is a flux over that of the incoming wave, and an upward flux is negative.
        fluxes = Matrix.diagonal(*column_fluxes(incoming.e, incoming.h))
        per_flux = fluxes.map(lambda flux: np.where(flux == 0, 0, 1 / flux))
        up = self._of_power((outgoing.e, outgoing.h), self._r, -reflectance @ per_flux)
        down = self._of_power(substrate.subspace[:2], self._passed, lit_only(given.transmittance) @ per_flux)
        self._of_incoming = _of_flux((incoming.e, incoming.h), -(up[2] + down[2]) @ per_flux)
        self._of_reflected = up[0]
        self._of_transmitted = down[0]
        self.r = self.r + up[1]

        # t is `passed` over the unit modes.
        inverse = substrate.modes.inverse()
        through_t = inverse.transposed() @ as_matrix(given.t)
        self._of_modes = NOTHING if given.t is None else -through_t @ (inverse @ self._passed).transposed()
        self.passed = down[1] + through_t

    @property
    def stays_isotropic_above(self) -> bool:
        """Whether the incident medium is isotropic, and the outputs have no slope in a change of that."""
        block = self._block
        if not block.has_isotropic_incident:
            return False
        return self._places is SCALAR or block.problem.direction_name != "xi"

    @staticmethod
    def _of_power(waves: Field, light: Matrix, weights: Matrix) -> tuple[Field, Matrix, Matrix]:
        """For the weighted fluxes of waves × light: the gradients in that field and in `light`, and those."""
        if weights.a is ZERO:
            return (NOTHING, NOTHING), NOTHING, NOTHING
        field = waves[0] @ light, waves[1] @ light
        e, h = _of_flux(field, weights)
        of_light = waves[0].transposed() @ e + waves[1].transposed() @ h
        return (e, h), of_light, Matrix.diagonal(*column_fluxes(*field)) @ weights

    def above(self, receiver: Field, shape: Shape, slopes: PortSlopes) -> HalfSpaceGradient:
        """The incident medium's gradient, from the receiver at the top. It is summed down to this shape."""
        # A change of the waves leaves a jump in the field, of which the receiver takes e · h′ − h · e′.
        jump = receiver[1], -receiver[0]
        gradients = [
            *(own + more for own, more in zip(self._of_incoming, jump, strict=True)),
            *(
                (own + more) @ self._r.transposed()
                for own, more in zip(self._of_reflected, jump, strict=True)
            ),
        ]
        material = self._block.incident_material()
        changes = _changes(material, SCALAR if self.stays_isotropic_above else self._places)
        return self._through(slopes.of(False, material, self._block.wave, changes), gradients, changes, shape)

    def below(self, receiver: Field, shape: Shape, slopes: PortSlopes) -> HalfSpaceGradient:
        """The substrate's gradient, from the receiver at the bottom. It is summed down to this shape."""
        jump = -receiver[1], receiver[0]
        pairs = zip(self._of_transmitted, jump, strict=True)
        gradients = [*((own + more) @ self._passed.transposed() for own, more in pairs), self._of_modes]
        material = self._block.substrate_material()
        changes = _changes(material, self._places)
        return self._through(slopes.of(True, material, self._block.wave, changes), gradients, changes, shape)

    def _through(
        self,
        waves: Sequence[Matrix],
        gradients: Sequence[Matrix],
        changes: Mapping[str, Change],
        shape: Shape,
    ) -> HalfSpaceGradient:
        """The chain rule, through the entries of some matrices that carry slopes in the `changes`."""
        entries = [pair for pairs in zip(waves, gradients, strict=True) for pair in zip(*pairs, strict=True)]
        shape = np.broadcast_shapes(shape, *(np.shape(plain(entry)) for entry, _ in entries))
        rates: dict[str, Number] = dict.fromkeys(changes, 0.0)
        for entry, gradient in entries:
            if gradient is not ZERO:
                total = summed_to(np.broadcast_to(gradient, self._block.shape), shape)
                for name, slope in slopes_of(entry).items():
                    rates[name] = rates[name] + np.where(total == 0, 0, total * slope).real

        def of(places: Sequence[int]) -> Number:
            return rates.get(f"{places} real", 0.0) - 1j * rates.get(f"{places} imaginary", 0.0)

        eps = [of(places) for places in self._places]
        if self._places is not SCALAR and f"{SCALAR[0]} real" in rates:
            # The unit modes of an isotropic medium have a rule of their own, which holds while it stays one.
            missing = (of(SCALAR[0]) - sum(eps[::4])) / 3
            eps[::4] = [entry + missing for entry in eps[::4]]
        return HalfSpaceGradient(eps, rates["xi"])


def _changes(material: Material, places: Places) -> dict[str, Change]:
    """A unit change of ξ, and of both parts of each number of ε. Unit modes are no analytic function of ε."""
    found = {"xi": Change([ZERO] * 36, 1.0)}
    for entries in dict.fromkeys([*places, *(SCALAR if anywhere(isotropic_points(material)) else ())]):
        found |= {f"{entries} real": unit_change(entries), f"{entries} imaginary": unit_change(entries, 1j)}
    return found
