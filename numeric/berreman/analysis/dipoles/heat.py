"""`heat_transfer` and `heat_flux`: thermal radiation between the two bodies on either side of a vacuum gap.

The thermal currents of the upper body act as a sheet of current on its face, whose correlation is the
Hermitian part of that body's admittance. The power that they drive into the lower body is the transmission
of one plane wave. This form holds for travelling and evanescent waves alike, and needs no reciprocity.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from operator import attrgetter
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from berreman.analysis.dipoles.plane import Domain, integrate_plane, warn_of_shortfall
from berreman.analysis.dipoles.quadrature import Integrand, Nodes, Panels, Values, integrate_lines
from berreman.analysis.dipoles.sample import (
    PlaneWaves,
    Sample,
    Site,
    checked_tolerance,
    problem_of,
    samples_of,
)
from berreman.analysis.dipoles.spectral import outward_fields
from berreman.array_types import ComplexArray, RealArray, Spectrum
from berreman.checks import common_shape, real_array, require_all, require_choice, wavelengths
from berreman.errors import InputError, InputWarning, warn
from berreman.generated import Number
from berreman.kernel.engine import advance, half_space
from berreman.kernel.matrix import IDENTITY, Matrix
from berreman.kernel.operations import LAYER, State, Step
from berreman.kernel.pairs import impedance_scale
from berreman.kernel.ports import flux_form
from berreman.kernel.scattering import to_amplitudes
from berreman.layers.sequence import path_of, place_of
from berreman.layers.stack import Stack
from berreman.media.dispersion import STAY_IN_RANGE, Extrapolated, extrapolations_listed
from berreman.propagation.problem import Problem
from berreman.result.labelled import QuantityTable
from berreman.result.quantities import Quantity
from berreman.units import BOLTZMANN, PLANCK, SPEED_OF_LIGHT, um

# A gap may differ from vacuum by this much in ε and μ, as air does.
_NEARLY_VACUUM = 1e-3
# A transfer under this share of that between black bodies is held to the tolerance of that share.
_NEGLIGIBLE = 1e-9
# How finely resonances are looked for: the weight of the functions that show them, beside the result's.
_WATCHED = 0.3
# Photons of more than this many times kT carry under 1e-13 of a black body's heat.
_MOST_ENERGY = 40.0
_SPECTRAL_PANELS = 12
_UNSEEN = 1e-6
# A band whose ends in metres both reach these was probably given in other units.
_DOUBTED_BAND = (1e-3, 0.1)
_HEAT = Quantity(
    "heat_transfer",
    "Φ",
    "The energy transmission across the gap, summed over all waves.",
    attrgetter("heat_transfer"),
    unit="m-2",
)


def _chosen(_: Stack, names: Sequence[str] | None, z: RealArray | None) -> list[str]:
    if z is not None:
        raise InputError("Heat transfer has no fields to report at depths; leave those depths out.")
    for name in [names] if isinstance(names, str) else names or ():
        require_choice("quantity", name, [_HEAT.name])
    return [_HEAT.name]


HEAT_TABLE = QuantityTable({_HEAT.name: _HEAT}, _chosen)


def _is_empty(sample: Sample, number: int) -> bool:
    """Whether the layer with this number is a film of vacuum."""
    medium = sample.stack.layers[number].uniform_medium
    values = sample.isotropic_values(medium) if medium else None
    return bool(values) and all(value.imag == 0 and abs(value - 1) < _NEARLY_VACUUM for value in values or ())


def gap_of(sample: Sample, gap: int | str | None) -> Site:
    """The site of the vacuum layer that `gap` names, or of the only one."""
    layers = sample.stack.layers
    if gap is None:
        empty = [number for number in range(len(layers)) if _is_empty(sample, number)]
        if not empty:
            raise InputError(
                "The stack has no vacuum layer for the heat to cross; add Layer(isotropic(n=1), d)."
            )
        if len(empty) > 1:
            raise InputError(f"The layers {empty} are all vacuum; give gap=, the number or name of one.")
        number = empty[0]
    else:
        number, *inner = path_of(layers, gap)
        if inner or not isinstance(number, int | np.integer) or not -len(layers) <= number < len(layers):
            raise InputError(f"gap={gap!r} is not one of the stack's {len(layers)} layers, counted from 0.")
        number %= len(layers)
        if not _is_empty(sample, number):
            raise InputError(f"gap={gap!r} is {place_of(layers, number)}, which is not a Layer of vacuum.")
    site = sample.site_of_layer(number)
    if site.bottom <= site.top:
        raise InputError(
            f"The gap, {place_of(layers, number)}, has no thickness; bodies in contact conduct heat."
        )
    return site


def _adjoint(matrix: Matrix) -> Matrix:
    return matrix.transposed().map(np.conjugate)


def _transmission(waves: PlaneWaves, gap: Site, thickness: float) -> tuple[Number, list[Number]]:
    """The sum over both polarisations of the energy transmission, and three functions that show its peaks.

    A narrow peak has faint tails and could hide between the nodes. Each of the three is at most 1, as a peak
    is, and swings through a resonance with tails that fall only as 1 / distance. They are the phase of a
    round trip in the gap, and the reflection of each body as the other one feels it.
    """
    upper_e, upper_h = outward_fields(waves, gap.above, gap.upper, upwards=True)[0]
    face = outward_fields(waves, gap.below, gap.lower, upwards=False)[0]
    vacuum = waves.material(gap.medium)
    lower = advance(State.opened(*face), Step(LAYER + vacuum.symmetry, vacuum.values, thickness), waves.wave)
    from_e = upper_e.inverse()
    driven = lower.passed @ (lower.h - upper_h @ from_e @ lower.e).inverse() @ _adjoint(from_e)
    # Each body's flux is taken at its own face, where no evanescent wave has drowned it.
    both = flux_form(*face) @ driven @ flux_form(upper_e, -upper_h) @ _adjoint(driven)
    impedance = impedance_scale(waves.wave)
    down, up = to_amplitudes(lower.e, lower.h, impedance)
    returned, leaving = to_amplitudes(upper_e, upper_h, impedance)
    round_trip = IDENTITY - returned @ leaving.inverse() @ up @ down.inverse()
    determinant = round_trip.determinant()
    e, h, q = half_space(vacuum, waves.wave)
    reach = np.exp(-q.a.imag * waves.k0 * thickness)
    watched = [reach * determinant / abs(determinant)]
    for body_e, body_h in (face, (upper_e, -upper_h)):
        reflection = (h @ body_e - e @ body_h) @ (h @ body_e + e @ body_h).inverse()
        felt = reach * (reflection.a + reflection.d)
        watched.append(felt / np.hypot(1, abs(felt)))
    return 4 * (both.a + both.d).real, watched


def _transfer(sample: Sample, gap: Site, tolerance: float) -> tuple[float, float]:
    """Φ in 1/m², and the estimate of its relative error."""
    thickness = gap.bottom - gap.top
    decay = 2 * sample.k0 * thickness

    def at(nodes: Nodes) -> Values:
        waves = sample.waves(nodes)
        transmission, watched = _transmission(waves, gap, thickness)
        groups = [transmission, *watched]
        return Values(np.array([waves.flat(one, 1) for one in groups]))

    def scale_of(entries: ComplexArray) -> RealArray:
        return np.maximum(abs(entries[0, 0]), _NEGLIGIBLE) / np.array([1, *[_WATCHED] * 3])

    domain = Domain([gap.medium, gap.upper, gap.lower], decay)
    found = integrate_plane(sample, Integrand(at, 4), domain, scale_of, tolerance, checked=1)
    return sample.k0**2 / (2 * np.pi) * found.value[0, 0].real, (found.error / found.scale).max()


def _transfers(
    problem: Problem, gap: int | str | None, tolerance: float, backend: str, progress: bool
) -> tuple[RealArray, RealArray]:
    """Φ at each point of the problem, and its relative error."""
    if thick := problem.inventory.incoherent:
        raise InputError(
            f"Heat transfer does not take the incoherent {place_of(problem.stack.layers, thick[0])}. "
            "Make it a half-space, or use coherent=True."
        )
    found = np.empty(problem.shape)
    errors = np.empty(problem.shape)
    for sample, own in samples_of(problem, problem.shape, backend, progress):
        found.flat[own], errors.flat[own] = _transfer(sample, gap_of(sample, gap), tolerance)
    found[~np.isfinite(errors)] = np.nan
    return found, errors


def heat_transfer(
    stack: Stack,
    *,
    gap: int | str | None = None,
    tolerance: float = 1e-6,
    backend: str = "auto",
    progress: bool = False,
    **spectrum: Unpack[Spectrum],
) -> RealArray:
    """Φ, the energy transmission across a vacuum layer, summed over all waves as ∫ d²k / (2π)².

    The two bodies are all that lies above and below the gap, with the half-spaces. `spectrum` is one of
    `solve`'s four keywords for the frequency, and broadcasts with the arrays in the stack.

    Args:
        gap [integer or text]: The number or the name of the vacuum layer, if there are several.
        tolerance [1; number]: Φ is right to this share of itself, or an `AccuracyWarning` says that it is
            not.

    Returns:
        [1/m²; (...)]: Φ. Black bodies give k₀²/2π, where k₀ is ω/c.

    >>> import berreman as bm
    >>> sic = bm.isotropic(eps=-1.05 + 0.13j)
    >>> pair = bm.Stack(sic, [bm.Layer(bm.isotropic(n=1), 10 * bm.nm)], sic)
    >>> print(f"{heat_transfer(pair, wavelength=10.56 * bm.um):.3e}")
    8.036e+15
    """
    tolerance = checked_tolerance(tolerance)
    found, errors = _transfers(problem_of(stack, spectrum), gap, tolerance, backend, progress)
    warn_of_shortfall("the heat transfer", errors, tolerance)
    return found[()]


def _band(wavelength_range: ArrayLike | None, thermal_wavelength: float) -> tuple[float, float]:
    """The least and the most photon energy that count, over that of the thermal wavelength."""
    if wavelength_range is None:
        return 0.0, _MOST_ENERGY
    ends = wavelengths(wavelength_range, "wavelength_range")
    if ends.shape != (2,) or ends[0] == ends[1]:
        raise InputError(
            f"wavelength_range={wavelength_range!r:.60} must be two different lengths in metres."
        )
    if (np.sort(ends) >= _DOUBTED_BAND).all():
        warn(
            f"wavelength_range=({ends[0]:g}, {ends[1]:g}) is read as metres; for other units write, say, "
            "2 * berreman.um.",
            InputWarning,
        )
    least = thermal_wavelength / ends.max()
    return least, min(thermal_wavelength / ends.min(), least + _MOST_ENERGY)


@contextmanager
def _over_all_wavelengths(extrapolated: Extrapolated) -> Iterator[None]:
    """A context for wavelengths that the user did not give.

    Models that are taken out of their range are put in the set, and data that end get a remedy that fits.
    """
    try:
        with extrapolations_listed(extrapolated):
            yield
    except InputError as error:
        remedy = (
            "The heat flux is a sum over wavelengths; give wavelength_range=(shortest, longest) in metres, "
            "within the range of the data."
        )
        if STAY_IN_RANGE in str(error):
            raise InputError(str(error).replace(STAY_IN_RANGE, remedy)) from None
        raise


def _warn_of_extrapolation(
    models: Extrapolated, wavelength: RealArray, flux: RealArray, tolerance: float
) -> None:
    """Warn of each model outside whose range more than the tolerance of some flux lies.

    `flux` (wavelengths, fluxes) is the integrand at these wavelengths in metres, in the measure ξ dξ of the
    photon's energy.
    """
    order = np.argsort(wavelength)
    microns = wavelength[order] / um
    parts = abs(flux[order] * np.gradient(microns**-2)[:, None])
    for name, (low, high) in sorted(models):
        outside = parts[(microns < low) | (microns > high)].sum(axis=0)
        if (share := (outside / (parts.sum(axis=0) + 1e-290)).max()) > tolerance:
            warn(
                f"{name} has the range {low:g} to {high:g} µm, and is extrapolated outside it, where about "
                f"{share:.1g} of the heat flux lies. To leave that part out, give "
                f"wavelength_range=({low * um:g}, {high * um:g}).",
                InputWarning,
            )


def heat_flux(
    stack: Stack,
    upper_k: ArrayLike,
    lower_k: ArrayLike,
    *,
    gap: int | str | None = None,
    wavelength_range: ArrayLike | None = None,
    tolerance: float = 1e-4,
    backend: str = "auto",
    progress: bool = False,
) -> RealArray:
    """The net heat that crosses a vacuum layer from the body above it to the body below.

    It is the integral over dω / 2π of `heat_transfer` times the difference of Planck's mean energies.

    Args:
        upper_k, lower_k [K; array]: The temperatures of the two bodies. They broadcast with the arrays in the
            stack.
        gap [integer or text]: The number or the name of the vacuum layer, if there are several.
        wavelength_range [m; pair]: The two wavelengths between which the heat counts, which tabulated media
            need. None means all.
        tolerance [1; number]: The flux is right to this share of itself, or an `AccuracyWarning` says that it
            is not.

    Returns:
        [W/m²; (...)]: The flux, which is positive downwards.

    >>> import berreman as bm
    >>> vacuum = bm.isotropic(n=1)
    >>> black_bodies = bm.Stack(vacuum, [bm.Layer(vacuum, 1 * bm.um)], vacuum)
    >>> print(heat_flux(black_bodies, 300, 0).round(1))
    459.3
    """
    tolerance = checked_tolerance(tolerance)
    temperatures = {"upper_k": real_array("upper_k", upper_k), "lower_k": real_array("lower_k", lower_k)}
    for name, kelvin in temperatures.items():
        require_all(kelvin >= 0, name, kelvin, "give a temperature in kelvin, which is not negative")
    hottest = max(np.max(kelvin, initial=0) for kelvin in temperatures.values()) or 1.0
    # Energies are in units of kT of the hottest body, whose photon has this wavelength.
    thermal_wavelength = PLANCK * SPEED_OF_LIGHT / (BOLTZMANN * hottest)
    least, most = _band(wavelength_range, thermal_wavelength)

    extrapolated: Extrapolated = set()
    energies: list[RealArray] = []
    integrands: list[RealArray] = []

    def problem_at(energy: RealArray) -> Problem:
        return Problem(stack, {"wavelength": thermal_wavelength / energy, "xi": 0.0}, doubt_units=False)

    with _over_all_wavelengths(extrapolated):
        middle = problem_at(np.array(0.5 * (least + most)))
    middle.warn_of_thickness()
    shape = common_shape(
        {"the stack": middle.shape} | {name: one.shape for name, one in temperatures.items()}
    )
    count = math.prod(shape)
    if not count:
        return np.empty(shape)

    def at(nodes: Nodes) -> Values:
        """The integrand and its error. The photon's energy is in the quadrature's measure, ξ dξ."""
        energy = nodes.xi.reshape(-1, *[1] * len(shape))
        with _over_all_wavelengths(extrapolated):
            transfer, errors = _transfers(problem_at(energy), gap, 0.1 * tolerance, backend, progress)
        upper, lower = (1 / np.expm1(energy * hottest / kelvin) for kelvin in temperatures.values())
        flux = np.broadcast_to((upper - lower) * transfer, (len(energy), *shape))
        energies.append(nodes.xi)
        integrands.append(flux.reshape(len(energy), count))
        both = np.stack([flux, flux * errors], axis=-1).reshape(len(energy), count, 2)
        # Errors vary without pattern from node to node, so they are made too small to draw more nodes.
        return Values(np.moveaxis(both * [1, _UNSEEN], 0, -1) + 0j)

    reach = np.arcsinh(np.sqrt(most**2 - least**2))
    whole = Panels(
        np.zeros(1, int), np.array([least**2]), np.ones(1), np.ones(1, bool), np.zeros(1), np.array([reach])
    )
    found = integrate_lines(
        Integrand(at, 2 * count),
        np.zeros(1),
        whole.divided(np.array([_SPECTRAL_PANELS])),
        lambda entries: np.asarray(abs(entries[:, 0]) + 1e-290, float),
        0.8 * tolerance,
    )
    if extrapolated:
        energy, first = np.unique(np.concatenate(energies), return_index=True)
        _warn_of_extrapolation(
            extrapolated, thermal_wavelength / energy, np.concatenate(integrands)[first], tolerance
        )
    flux, inner_error = found.value[0].real.T
    errors = (found.error[0] + abs(inner_error) / _UNSEEN) / found.scale
    warn_of_shortfall("the heat flux", errors, tolerance)
    flux = np.where(np.isfinite(errors), flux, np.nan) * (BOLTZMANN * hottest) ** 2 / PLANCK
    return np.asarray(flux.reshape(shape))[()]
