"""`Generated`: the light that wave mixing sends out, and the table of its quantities.

`mix` stores the amplitudes that leave on the two sides. Intensities, fluxes and angles follow from them and
from the waves of each half-space, when they are first read.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from berreman.analysis.mixing.inner_fields import generated_fields
from berreman.analysis.mixing.pumps import Mixing
from berreman.array_types import ComplexArray, RealArray
from berreman.checks import Shape, real_array, require_choice
from berreman.errors import InputError, UndefinedWarning, warnings_dropped
from berreman.generated import Number
from berreman.generated.fields import complex_poynting
from berreman.kernel.materials import Material, stacked
from berreman.kernel.matrix import Matrix, psi_columns
from berreman.kernel.operations import column_fluxes
from berreman.kernel.ports import Port
from berreman.kernel.structural import ZERO
from berreman.layers.stack import Stack, inventory_of
from berreman.media.medium import chi2_of
from berreman.propagation.backends import NUMPY_BLOCK, engine_named
from berreman.propagation.block import Block
from berreman.propagation.problem import boxes
from berreman.result.labelled import (
    Attributes,
    QuantityTable,
    Reportable,
    depths,
    swept_arrays,
)
from berreman.result.quantities import Quantity
from berreman.result.response import read_only
from berreman.units import VACUUM_IMPEDANCE

# A wave is evanescent if less than this share of its flow, or of its wave vector, runs along z.
_EVANESCENT = 1e-12
NO_PHASE = (
    "Generated light that is averaged over a spread or an incoherent layer has no {}, since the phase is "
    "lost. Use its intensities or fluxes."
)


def _quantity(
    name: str, label: str, meaning: str, dims: tuple[str, ...], unit: str, dtype: type = float
) -> Quantity:
    return Quantity(name, label, meaning, attrgetter(name), dims, dtype, unit)


def _quantities_of_side(way: str) -> list[Quantity]:
    each = ("outgoing",)
    return [
        _quantity(way, f"$E_{way[0]}$", f"The {way} amplitudes of p and s.", each, "V m-1", complex),
        _quantity(
            f"{way}_intensity",
            f"{way} intensity",
            "The intensity of each polarisation, across its own beam.",
            each,
            "W m-2",
        ),
        _quantity(f"{way}_flux", f"{way} flux", "The power of both through the surface.", (), "W m-2"),
        _quantity(
            f"{way}_angle_deg",
            f"{way} angle",
            "The angle of each wave vector from the normal.",
            each,
            "degree",
        ),
    ]


_FIELDS = [
    _quantity(name, name, f"The generated {name} in depth.", ("z", "component"), "V m-1", complex)
    for name in "EH"
]
GENERATED = {
    quantity.name: quantity
    for quantity in (*_quantities_of_side("reflected"), *_quantities_of_side("transmitted"), *_FIELDS)
}


def generated_names(
    stack: Stack, names: Sequence[str] | None, z: RealArray | None, has_spread: bool = False
) -> list[str]:
    """The checked names of quantities. By default they are all that the stack has, but for the angles."""
    is_averaged = has_spread or bool(inventory_of(stack).incoherent)
    if is_averaged and z is not None:
        raise InputError(NO_PHASE.format("fields in depth"))
    if names is None:
        transmits = chi2_of(stack.substrate) is None
        return [
            name
            for name, quantity in GENERATED.items()
            if "angle" not in name
            and (transmits or "transmitted" not in name)
            and (z is not None or not quantity.is_field)
            and not (is_averaged and quantity.dtype is complex)
        ]
    chosen = [names] if isinstance(names, str) else list(names)
    for name in chosen:
        require_choice("quantity", name, GENERATED)
        if is_averaged and GENERATED[name].dtype is complex:
            raise InputError(NO_PHASE.format(f"amplitudes such as {name}"))
        if GENERATED[name].is_field and z is None:
            raise InputError(f"{name} needs depths; give z=, or z under [output] in a stack file.")
    return chosen


MIXING_TABLE = QuantityTable(GENERATED, generated_names)


class GeneratedFields(NamedTuple):
    """The generated field at some depths, at x = 0. For one depth that is not in a list, the axis of z is
    absent.

    Attributes:
        z [m; (depths,)]: The depths, as they were given.
        E [V/m; (..., depths, 3)]: The electric field along x, y and z.
        H [V/m; (..., depths, 3)]: The magnetic field, times the impedance of the vacuum.

    >>> import berreman as bm
    >>> crystal = bm.isotropic(n=bm.Cauchy(3.2, 0.2)).with_chi2(bm.chi2_of_group("-43m", d14=1e-10))
    >>> pump = bm.Beam(wavelength=1500 * bm.nm, angle_deg=45, jones=(1e6, 0))
    >>> out = bm.mix(bm.Stack(bm.isotropic(n=1), [], crystal), pump)
    >>> print(out.fields([0, 50 * bm.nm]).E.shape)
    (2, 3)
    """

    z: RealArray
    E: ComplexArray
    H: ComplexArray


class _Side(NamedTuple):
    """The generated wave in one half-space, at the points of a block."""

    block: Block
    material: Material
    # The waves that leave.
    port: Port
    # One column: the light as coefficients of the port's subspace below, and of its unit modes above.
    light: Matrix
    is_below: bool


def _amplitudes(side: _Side) -> ComplexArray:
    in_modes = side.port.modes.inverse() @ side.light
    return np.stack([in_modes.a, in_modes.c], axis=-1)


def _flow_of_unit_modes(side: _Side) -> RealArray:
    """The length of each unit mode's Poynting vector; 0 if the mode is evanescent."""
    flows = (
        stacked(complex_poynting(*side.material.components(side.block.wave.xi, psi)), 3)[..., 0, :].real
        for psi in psi_columns((side.port.e, side.port.h))
    )
    flow = np.stack(np.broadcast_arrays(*flows), axis=-2)
    length = np.linalg.norm(flow, axis=-1)
    return np.where(abs(flow[..., 2]) > _EVANESCENT * length, length, 0)


def _flux(side: _Side) -> RealArray:
    e, h = side.port.subspace[:2] if side.is_below else (side.port.e, side.port.h)
    return 2 / VACUUM_IMPEDANCE * abs(column_fluxes(e @ side.light, h @ side.light)[0])


def _angles(side: _Side) -> RealArray:
    port = side.port
    q = np.diagonal((port.modes.inverse() @ port.subspace.q @ port.modes).to_array(), 0, -2, -1)
    is_evanescent = abs(q.real) < _EVANESCENT * abs(q)
    if is_evanescent.any():
        side.block.warn_once(
            "evanescent",
            "The generated wave is evanescent at some points, so its angle is NaN.",
            UndefinedWarning,
        )
    angles = np.rad2deg(np.arctan(np.asarray(side.block.wave.xi)[..., None] / q.real))
    return np.where(is_evanescent, np.nan, angles)


class Generated(Reportable):
    """The generated wave over a sweep. Leading axes are the sweep's, and a last axis of two is (p, s).

    In a crystal half-space, p and s mean its two modes. In a nonlinear substrate the free wave cannot be told
    from the driven one, so the transmitted quantities are NaN; use `fields` there.

    Amplitudes are in V/m. An intensity is in W/m² across its own beam, and a flux in W/m² across the surface.

    Attributes:
        reflected [V/m; (..., 2)]: The amplitudes that leave into the incident medium, at z = 0.
        transmitted [V/m; (..., 2)]
        reflected_intensity, transmitted_intensity [W/m²; (..., 2)]
        reflected_flux, transmitted_flux [W/m²; (...)]
        reflected_angle_deg, transmitted_angle_deg [degrees; (..., 2)]
        wavelength [m; (...)]
        xi [1; (...)]
        process [text]: "shg", "sfg" or "dfg".
        backend [text]: The backend that was used: "numpy" or "numba".
        stack [Stack]
        shape [tuple]

    >>> import berreman as bm
    >>> crystal = bm.isotropic(n=bm.Cauchy(3.2, 0.2)).with_chi2(bm.chi2_of_group("-43m", d14=1e-10))
    >>> pump = bm.Beam(wavelength=1500 * bm.nm, angle_deg=45, jones=(1e6, 0))
    >>> out = bm.mix(bm.Stack(bm.isotropic(n=1), [], crystal), pump)
    >>> print(out.reflected_intensity.round(5), out.reflected_angle_deg.round(6))
    [0.     0.0016] [45. 45.]
    """

    _table = MIXING_TABLE

    def __init__(self, mixing: Mixing, backend: str, reflected: ComplexArray, passed: ComplexArray) -> None:
        self._mixing = mixing
        self.backend = backend
        self.process = mixing.process
        # The amplitudes in V/m that leave into the incident medium at z = 0.
        self.reflected = read_only(reflected)
        # What leaves downwards, as coefficients of the substrate's subspace.
        self._passed = passed

    @property
    def stack(self) -> Stack:
        """The stack that generated it."""
        return self._mixing.stack

    @property
    def shape(self) -> Shape:
        """The shape of the sweep."""
        return self._mixing.shape

    @property
    def wavelength(self) -> RealArray:
        """The vacuum wavelength in metres."""
        return np.broadcast_to(self._mixing.generated.wavelength, self.shape)[()]

    @property
    def xi(self) -> RealArray:
        """The in-plane wave vector over the generated ω/c."""
        return np.broadcast_to(self._mixing.generated.direction, self.shape)[()]

    def _stored(self, is_below: bool) -> ComplexArray:
        return self._passed if is_below else self.reflected

    def _on_side(
        self, is_below: bool, function: Callable[[_Side], np.ndarray], trailing: Shape, dtype: type = float
    ) -> np.ndarray:
        """A function of the wave in one half-space, over the whole sweep. It adds the `trailing` axes."""
        problem = self._mixing.generated
        out: np.ndarray = np.full(self.shape + trailing, np.nan, dtype)
        if is_below and self.stack.substrate in self._mixing.chi:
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
            stored = self._stored(is_below)[box or ...]
            light = Matrix(stored[..., 0], ZERO, stored[..., 1], ZERO)
            if is_below:
                side = _Side(block, block.substrate_material(), block.substrate_port(), light, is_below)
            else:
                side = _Side(block, block.incident_material(), block.incident_ports()[1], light, is_below)
            with np.errstate(all="ignore"):
                out[box or ...] = function(side)
        return read_only(out)

    def _intensity(self, is_below: bool) -> RealArray:
        flow = self._on_side(is_below, _flow_of_unit_modes, (2,))
        amplitudes = self.transmitted if is_below else self.reflected
        return read_only(2 / VACUUM_IMPEDANCE * flow * abs(amplitudes) ** 2)

    @cached_property
    def transmitted(self) -> ComplexArray:
        """The amplitudes in V/m at the last interface, (..., 2)."""
        return self._on_side(True, _amplitudes, (2,), complex)

    @cached_property
    def reflected_intensity(self) -> RealArray:
        """The intensity in W/m² of each reflected polarisation, across its own beam: (..., 2)."""
        return self._intensity(is_below=False)

    @cached_property
    def transmitted_intensity(self) -> RealArray:
        """The intensity in W/m² of each transmitted polarisation, across its own beam: (..., 2)."""
        return self._intensity(is_below=True)

    @cached_property
    def reflected_flux(self) -> RealArray:
        """All the power that leaves upwards, in W for each m² of the surface."""
        return self._on_side(False, _flux, ())

    @cached_property
    def transmitted_flux(self) -> RealArray:
        """All the power that leaves downwards, in W for each m² of the surface."""
        return self._on_side(True, _flux, ())

    @cached_property
    def reflected_angle_deg(self) -> RealArray:
        """The angle between the normal and the wave vector of each reflected polarisation, (..., 2)."""
        return self._on_side(False, _angles, (2,))

    @cached_property
    def transmitted_angle_deg(self) -> RealArray:
        """The angle between the normal and the wave vector of each transmitted polarisation, (..., 2)."""
        return self._on_side(True, _angles, (2,))

    def fields(self, z: ArrayLike) -> GeneratedFields:
        """The generated E and H at some depths.

        Args:
            z [m; list]: The depths. One on an interface belongs to the deeper medium.
        """
        given = real_array("z", z)
        listed = depths(given)
        assert listed is not None
        for problem in (*self._mixing.pumps, self._mixing.generated):
            problem.require_unchanged(layers=True)
        self._mixing.generated.warn_of_depths(listed)
        with warnings_dropped():
            both = generated_fields(self._mixing, self.reflected, listed, engine_named(self.backend))
        if not given.ndim:
            both = both[..., 0, :]
        return GeneratedFields(given, both[..., :3], both[..., 3:])

    def _swept(self) -> dict[str, Number]:
        return swept_by_pumps(self._mixing)

    def _attributes(self) -> Attributes:
        return {"method": "stable", "process": self.process}

    def __repr__(self) -> str:
        return f"Generated({self.process!r}, shape={self.shape}, backend={self.backend!r})"


def mixing_of(generated: Generated) -> Mixing:
    """The problem that was solved, which users do not see."""
    return generated._mixing


def amplitudes_of_intensity(generated: Generated, is_below: bool) -> ComplexArray:
    """The amplitudes (..., 2) on one side, scaled so that their squares are the intensities."""
    flow = generated._on_side(is_below, _flow_of_unit_modes, (2,))
    amplitudes = generated.transmitted if is_below else generated.reflected
    return np.asarray(np.sqrt(2 / VACUUM_IMPEDANCE * flow) * amplitudes)


def swept_by_pumps(mixing: Mixing) -> dict[str, Number]:
    """The arrays that span the sweep. The names of the second pump's start with second_."""
    first, *others = mixing.pumps
    found = swept_arrays(first)
    for pump in others:
        found[f"second_{pump.spectral_name}"] = pump.spectrum
        found[f"second_{pump.direction_name}"] = pump.direction
    return found
