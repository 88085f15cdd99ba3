"""`Generated`: the light that wave mixing sends out, and its quantities."""

from collections.abc import Callable, Sequence
from functools import cached_property
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from berreman.analysis.mixing.inner_fields import generated_fields
from berreman.analysis.mixing.pumps import Mixing
from berreman.checks import Shape, real_array, require_choice
from berreman.errors import InputError, UndefinedWarning, warnings_dropped
from berreman.generated import Number
from berreman.generated.fields import complex_poynting
from berreman.kernel.materials import Material, stacked
from berreman.kernel.matrix import Matrix, psi_columns
from berreman.kernel.operations import column_fluxes
from berreman.kernel.ports import Port
from berreman.kernel.structural import ZERO
from berreman.layers.stack import Stack
from berreman.media.medium import chi2_of
from berreman.propagation.backends import (
    NUMPY_BLOCK,
    engine_named,
)
from berreman.propagation.block import Block
from berreman.propagation.problem import boxes
from berreman.result.labelled import assembled, depths, saveable, sweep_coordinates, swept_arrays
from berreman.result.quantities import Quantity
from berreman.result.response import read_only
from berreman.units import VACUUM_IMPEDANCE

# The share of its flow under which a wave counts as evanescent.
_EVANESCENT = 1e-12


def _quantity(
    name: str, label: str, meaning: str, dims: tuple[str, ...] = ("outgoing",), **details: Any
) -> Quantity:
    return Quantity(name, label, meaning, attrgetter(name), dims, **details)


GENERATED = {
    quantity.name: quantity
    for way, letter in (("reflected", "r"), ("transmitted", "t"))
    for quantity in (
        _quantity(way, f"$E_{letter}$", f"The {way} (p, s).", dtype=complex, unit="V m-1"),
        _quantity(
            f"{way}_intensity", f"{way} intensity", "Of each polarisation, across its beam.", unit="W m-2"
        ),
        _quantity(f"{way}_flux", f"{way} flux", "Of both together, across the surface.", (), unit="W m-2"),
        _quantity(f"{way}_angle_deg", f"{way} angle", "Of each wave vector from the normal.", unit="degree"),
    )
}
GENERATED |= {
    name: _quantity(
        name, name, f"The generated {name} in depth.", ("z", "component"), dtype=complex, unit="V m-1"
    )
    for name in "EH"
}


class GeneratedFields(NamedTuple):
    """The generated E, and H times the vacuum impedance, in V/m at x = 0: (..., len(z), 3).

    >>> import berreman as bm
    >>> crystal = bm.isotropic(n=bm.Cauchy(3.2, 0.2)).with_chi2(bm.chi2_of_group("-43m", d14=1e-10))
    >>> pump = bm.Beam(wavelength=1500 * bm.nm, angle_deg=45, jones=(1e6, 0))
    >>> out = bm.mix(bm.Stack(bm.isotropic(n=1), [], crystal), pump)
    >>> print(out.fields([0, 50 * bm.nm]).E.shape)
    (2, 3)
    """

    z: np.ndarray
    E: np.ndarray
    H: np.ndarray


class Generated:
    """The generated wave over a sweep. Leading axes are the sweep's, and a last axis of two is (p, s).

    In a crystal half-space, p and s mean its two modes. In a nonlinear substrate the free wave cannot be told
    from the driven one, so the transmitted quantities are NaN; use `fields` there.

    Amplitudes are in V/m. An intensity is in W/m² across its own beam, and a flux in W/m² across the surface.

    >>> import berreman as bm
    >>> crystal = bm.isotropic(n=bm.Cauchy(3.2, 0.2)).with_chi2(bm.chi2_of_group("-43m", d14=1e-10))
    >>> pump = bm.Beam(wavelength=1500 * bm.nm, angle_deg=45, jones=(1e6, 0))
    >>> out = bm.mix(bm.Stack(bm.isotropic(n=1), [], crystal), pump)
    >>> print(out.reflected_intensity.round(5), out.reflected_angle_deg.round(6))
    [0.     0.0016] [45. 45.]
    """

    def __init__(self, mixing: Mixing, backend: str, reflected: np.ndarray, passed: np.ndarray) -> None:
        self._mixing, self.backend, self._passed = mixing, backend, passed
        self.stack, self.process, self.shape = mixing.stack, mixing.process, mixing.shape
        # The amplitudes in V/m that leave into the incident medium at z = 0.
        self.reflected = read_only(reflected)

    @property
    def wavelength(self) -> Any:
        """The vacuum wavelength in metres."""
        return np.broadcast_to(self._mixing.generated.wavelength, self.shape)[()]

    @property
    def xi(self) -> Any:
        """The in-plane wave vector over the generated ω/c."""
        return np.broadcast_to(self._mixing.generated.direction, self.shape)[()]

    def _on_side(
        self,
        below: bool,
        trailing: Shape,
        function: Callable[[Block, Material, Port, np.ndarray], Any],
        dtype: type = float,
    ) -> Any:
        problem = self._mixing.generated
        out: np.ndarray = np.full(self.shape + trailing, np.nan, dtype)
        if below and self.stack.substrate in self._mixing.chi:
            problem.warn_once(
                "nonlinear substrate",
                "The substrate has χ⁽²⁾, so no free wave leaves through it, and the transmitted quantities "
                "are NaN. Use fields(z).",
                UndefinedWarning,
            )
            return read_only(out)
        problem.require_unchanged(layers=False)
        for box in boxes(self.shape, 4 * NUMPY_BLOCK):
            block = Block(problem, box)
            material, port = (
                (block.material(self.stack.substrate), block.substrate_port())
                if below
                else (block.incident.material, block.incident_ports()[1])
            )
            with np.errstate(all="ignore"):
                out[box or ...] = function(
                    block, material, port, (self._passed if below else self.reflected)[box or ...]
                )
        return read_only(out)

    @cached_property
    def transmitted(self) -> np.ndarray:
        """The amplitudes in V/m at the last interface."""
        return self._on_side(
            True, (2,), lambda _, __, port, passed: _times(port.modes.inverse(), passed), complex
        )

    def _intensity(self, below: bool) -> np.ndarray:
        def of_unit_modes(block: Block, material: Material, port: Port, _: np.ndarray) -> np.ndarray:
            flows = (
                stacked(complex_poynting(*material.components(block.wave.xi, psi)), 3)[..., 0, :].real
                for psi in psi_columns((port.e, port.h))
            )
            flow = np.stack(np.broadcast_arrays(*flows), axis=-2)
            return np.where(
                abs(flow[..., 2]) > _EVANESCENT * (length := np.linalg.norm(flow, axis=-1)), length, 0
            )

        return read_only(
            2
            / VACUUM_IMPEDANCE
            * self._on_side(below, (2,), of_unit_modes)
            * abs(self.transmitted if below else self.reflected) ** 2
        )

    def _flux(self, below: bool) -> Any:
        def flux(_: Block, __: Material, port: Port, amplitudes: np.ndarray) -> Number:
            light, (e, h) = (
                Matrix(amplitudes[..., 0], ZERO, amplitudes[..., 1], ZERO),
                port.subspace[:2] if below else (port.e, port.h),
            )
            return 2 / VACUUM_IMPEDANCE * abs(column_fluxes(e @ light, h @ light)[0])

        return self._on_side(below, (), flux)

    def _angle(self, below: bool) -> np.ndarray:
        def angle(block: Block, _: Material, port: Port, __: np.ndarray) -> np.ndarray:
            q = np.diagonal((port.modes.inverse() @ port.subspace.q @ port.modes).to_array(), 0, -2, -1)
            if (evanescent := abs(q.real) < _EVANESCENT * abs(q)).any():
                block.warn_once(
                    "evanescent",
                    "The generated wave is evanescent at some points, so its angle is NaN.",
                    UndefinedWarning,
                )
            return np.where(
                evanescent, np.nan, np.rad2deg(np.arctan(np.asarray(block.wave.xi)[..., None] / q.real))
            )

        return self._on_side(below, (2,), angle)

    reflected_intensity = cached_property(lambda self: self._intensity(False))
    transmitted_intensity = cached_property(lambda self: self._intensity(True))
    reflected_flux = cached_property(lambda self: self._flux(False))
    transmitted_flux = cached_property(lambda self: self._flux(True))
    reflected_angle_deg = cached_property(lambda self: self._angle(False))
    transmitted_angle_deg = cached_property(lambda self: self._angle(True))

    def fields(self, z: Any) -> GeneratedFields:
        """At a list of depths in metres. A z on an interface belongs to the deeper medium."""
        given, z = real_array("z", z), depths(z)
        for problem in (*self._mixing.pumps, self._mixing.generated):
            problem.require_unchanged(layers=True)
        self._mixing.generated.warn_of_depths(z)
        with warnings_dropped():
            both = generated_fields(self._mixing, self.reflected, z, engine_named(self.backend))
        return GeneratedFields(
            given, *(both[..., slice(None) if given.ndim else 0, first : first + 3] for first in (0, 3))
        )

    def to_xarray(self, quantities: Sequence[str] | None = None, *, z: Any = None) -> Any:
        """An xarray Dataset of the named quantities, with the pumps' sweeps as coordinates. E and H need
        `z`."""
        values = generated_values(self, generated_names(self.stack, quantities, z := depths(z)), z)
        found = assembled(
            self.stack,
            "stable",
            *sweep_coordinates(self.shape, swept_by_pumps(self._mixing)),
            values,
            z,
            GENERATED,
        )
        found.attributes["process"] = self.process
        return saveable(found.to_xarray())

    def __repr__(self) -> str:
        return f"Generated({self.process!r}, shape={self.shape}, backend={self.backend!r})"


def _times(matrix: Matrix, columns: np.ndarray) -> np.ndarray:
    product = matrix @ Matrix(columns[..., 0], ZERO, columns[..., 1], ZERO)
    return np.stack([product.a, product.c], axis=-1)


def generated_names(stack: Stack, names: Sequence[str] | None, z: Any) -> list[str]:
    """Checked; by default all that the stack has, but for the angles."""
    lacking = ("angle", *["transmitted"] * (chi2_of(stack.substrate) is not None), *"EH" * (z is None))
    if names is None:
        return [name for name in GENERATED if not any(word in name for word in lacking)]
    for name in (names := [names] if isinstance(names, str) else list(names)):
        require_choice("quantity", name, GENERATED)
        if GENERATED[name].is_field and z is None:
            raise InputError(f"{name} needs depths; give z=, or z under [output] in a stack file.")
    return names


def generated_values(generated: Generated, names: Sequence[str], z: Any) -> dict[str, np.ndarray]:
    fields = generated.fields(z) if any(GENERATED[name].is_field for name in names) else None
    return {
        name: np.asarray(GENERATED[name].compute(fields if GENERATED[name].is_field else generated))
        for name in names
    }


def mixing_of(generated: Generated) -> Mixing:
    return generated._mixing


def swept_by_pumps(mixing: Mixing) -> dict[str, Any]:
    first, *others = mixing.pumps
    return swept_arrays(first) | {
        f"second_{name}": values for pump in others for name, values in list(pump.sweep.items())[:2]
    }
