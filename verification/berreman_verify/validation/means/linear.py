"""`validate` under a spread."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from berreman.array_types import RealArray
from berreman.checks import Shape
from berreman.errors import AccuracyWarning, InputError, UndefinedWarning, warnings_dropped
from berreman.generated import Number
from berreman.kernel.materials import ISOTROPIC
from berreman.layers.stack import Stack
from berreman.propagation.block import Block
from berreman.result.labelled import swept_of
from berreman.result.quantities import QUANTITIES, available_quantities, averaged_quantities, computed
from berreman.result.result import Result, response_of
from berreman.solver.solving import solve
from berreman.solver.spread import Spread, swept_widths
from berreman_verify.kinds.counterpart import counterpart_of
from berreman_verify.validation.claims import Claim, Claims, Results, claims_in, columns_in
from berreman_verify.validation.comparing import ZERO_TOLERANCE, Standard, apart, compare
from berreman_verify.validation.means.polarimetry import FROM_MUELLER, PURE_STOKES, mueller_of_turn
from berreman_verify.validation.means.rays import Bases, kinds_in, light_at, stack_at
from berreman_verify.validation.means.rules import Arrays, Columns, Means, largest, means_of, outer_rays
from berreman_verify.validation.means.verdict import MeanErrors, ray_error, report_on
from berreman_verify.validation.report import Report
from berreman_verify.validation.truth import TrueNumbers

# What rounding may leave in a mean of many rays.
_ROUNDING = 1e-13
# Faint light would allow an angle any error. The most is so many degrees, or this factor times the tolerance.
_MOST_ALLOWED = 1e-3
_MOST_OVER_TOLERANCE = 1e3
# In degrees: a Ψ whose numerator is under the rounding of the whole light.
_ZERO_PSI = 1e-5
# The faintest light that is more than rounding. Transmitted light is rounded in proportion to itself.
_FAINTEST_REFLECTED = 1e-20
_FAINTEST_TRANSMITTED = 1e-290
_TRANSMITTED = ("T", "transmittance", "transmittance_unpolarised", "mueller_t")


class AskedOfMeans(NamedTuple):
    """The arguments of `validate` that say what to check, and how well."""

    results: "Result | Results | None"
    quantities: Sequence[str] | None
    z: np.ndarray | None
    ignore: Sequence[str]
    absolute: float | None
    relative: float | None


def _has_isotropic_substrate(result: Result) -> bool:
    return Block(response_of(result).problem, None).substrate_material().symmetry == ISOTROPIC


def _in_chief_basis(rays: Result, bases: Bases, name: str) -> np.ndarray:
    """A quantity of the rays of a cone, for the chief ray's p and s."""

    def for_both(power: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        return np.stack([power(bases.incoming[..., column]) for column in (0, 1)], axis=-1)

    if name.endswith("_unpolarised"):
        return getattr(rays, name)
    if name in ("reflectance", "transmittance", "absorptance"):
        return for_both(getattr(rays, f"{name}_for"))
    if name == "emissivity":
        twin = Result(response_of(rays).adjoint())
        passes_on = response_of(rays).clear_substrate()[..., None]
        return np.asarray(1 - for_both(twin.reflectance_for) - passes_on * for_both(twin.transmittance_for))
    if name in ("R", "mueller_r"):
        mueller = mueller_of_turn(bases.reflected) @ rays.mueller_r
    elif _has_isotropic_substrate(rays):
        mueller = mueller_of_turn(bases.incoming.swapaxes(-1, -2)) @ rays.mueller_t
    else:
        mueller = rays.mueller_t
    mueller = mueller @ mueller_of_turn(bases.incoming)
    return np.asarray(mueller if name.startswith("mueller") else PURE_STOKES @ mueller @ PURE_STOKES.T / 2)


def _left_out(result: Result, spread: Spread, name: str) -> str:
    """Why a quantity cannot be checked under this spread; or nothing if it can."""
    response = response_of(result)
    if "tilt" in kinds_in(spread) and (QUANTITIES[name].is_field or name == "layer_absorptance"):
        return f"A result under a cone has no {name}."
    if not name.startswith(("psi", "delta")):
        return ""
    # These are ratios of amplitudes, which a Mueller matrix holds only if p and s carry equal power.
    is_plain = Block(response.problem, None).has_isotropic_incident
    if FROM_MUELLER[name][0] == "mueller_t":
        is_plain = is_plain and _has_isotropic_substrate(result) and bool(response.clear_substrate().all())
    return "" if is_plain else f"The mean {name} is checked only in clear isotropic half-spaces."


def _claims(result: Result, spread: Spread, asked: AskedOfMeans) -> tuple[Claims, list[str]]:
    """The numbers to be judged, and a sentence for each quantity that "all" leaves out."""
    problem = response_of(result).problem
    z = asked.z
    left = []
    if asked.results is not None and not isinstance(asked.results, Result):
        if asked.quantities is not None:
            raise InputError(
                "Every column of results is checked, so leave quantities out; ignore= drops some."
            )
        columns = columns_in(asked.results, problem, asked.ignore, swept_widths(spread))
    else:
        judged = result if asked.results is None else asked.results
        if judged.shape != result.shape:
            raise InputError(f"The results have shape {judged.shape}; the sweep needs {result.shape}.")
        if isinstance(asked.quantities, str) and asked.quantities == "all":
            rows = (QUANTITIES[name] for name in available_quantities(problem.stack, z))
            names = [row.name for row in rows if not row.needs_phase and not row.entry_of]
            left = [reason for name in names if (reason := _left_out(result, spread, name))]
            names = [name for name in names if not _left_out(result, spread, name)]
        else:
            names = averaged_quantities(problem.stack, asked.quantities, z)
            names += ["mueller_r"] if asked.quantities is None else []
        columns = computed(response_of(judged), names, z)
    claims = claims_in(columns, problem, z, [*asked.ignore, *swept_widths(spread)])
    for name in averaged_quantities(problem.stack, [claim.quantity for claim in claims.claims], claims.z):
        if reason := _left_out(result, spread, name):
            raise InputError(f"{reason} Leave it out, and check the Mueller matrix or the powers.")
    return claims, left


def _size(name: str, mean: np.ndarray) -> float:
    """What a spread's tolerance is a share of: 1 for a power, and the largest value for a field."""
    return largest(mean) if QUANTITIES[name].is_field else 1.0


def _units(result: Result, names: Sequence[str], is_relative: bool) -> Arrays:
    """The unit at each point of the means that count however faint they are: about their own size."""
    sources = {FROM_MUELLER[name][0] for name in names if name in FROM_MUELLER}
    sources |= {name for name in names if is_relative and name in _TRANSMITTED}
    units = {}
    with warnings_dropped():
        for name, mean in computed(response_of(result), sorted(sources), None).items():
            size = abs(mean).max(axis=tuple(range(len(result.shape), mean.ndim)), keepdims=True)
            faintest = _FAINTEST_TRANSMITTED if name in _TRANSMITTED else _FAINTEST_REFLECTED
            units[name] = np.where(size > faintest, np.minimum(size, 1), 1)
    return units


def _truth(name: str, means: Means, units: Arrays, tolerance: float) -> tuple[RealArray, Number, Number]:
    """A quantity; how far it may be off; and how far the spread's tolerance lets the solver's be off."""
    if name not in FROM_MUELLER:
        size = _size(name, means.values[name])
        unit = units.get(name, 1.0)
        # A mean is exactly 0 only if that of every ray is.
        radius = np.where(means.values[name] == 0, 0, means.radii[name] + _ROUNDING * size)
        return means.values[name] * unit, radius * unit, tolerance * size
    source, function = FROM_MUELLER[name]
    mueller = means.values[source]
    value = function(mueller)

    def effect(change: Number) -> RealArray:
        steps = [change * step for step in np.eye(16).reshape(16, 4, 4)]
        moves = [[apart(name, function(mueller + sign * step), value) for sign in (1, -1)] for step in steps]
        return np.asarray(np.nan_to_num(moves).max(axis=1).sum(axis=0))

    radius = effect(means.radii[source] + _ROUNDING)
    if name.startswith("psi") and name != "psi_polarised_deg":
        # No ray has a negative power, so a mean power of 0 is that of them all.
        radius = np.where(value == 0, np.minimum(radius, _ZERO_PSI), radius)
    most = max(_MOST_ALLOWED, _MOST_OVER_TOLERANCE * tolerance)
    return value, radius, np.minimum(effect(tolerance / units[source]), most)


@np.errstate(all="ignore")
def _errors(
    claim: Claim, means: Means, units: Arrays, result: Result, standard: Standard, tolerance: float
) -> MeanErrors:
    value, *others = _truth(claim.quantity, means, units, tolerance)
    points = len(claim.values)
    depths = value.shape[len(result.shape)] if QUANTITIES[claim.quantity].is_field else 1
    value, radius, promised = (
        np.broadcast_to(array, value.shape).reshape(points, depths, -1) for array in (value, *others)
    )
    k0 = 2 * np.pi / np.reshape(result.wavelength, (-1, 1, 1))
    found = compare(claim, claim.values, TrueNumbers(value, radius, value == 0), k0, standard)
    allowed = found.allowed
    if not standard.is_users:
        allowed = np.maximum(allowed, promised[..., claim.places] / found.scale)
    error = np.where(found.impossible | found.undefined, np.inf, found.error)
    # Light that is lost in the rounding of a mean, or that underflows, need not be absent.
    is_unknown = found.free
    if standard.relative and not standard.absolute and claim.quantity in _TRANSMITTED:
        is_unknown = is_unknown | ((value == 0).all(axis=-1, keepdims=True) & (found.error > 0))
    radius = np.where(is_unknown & (error <= allowed), np.inf, found.radius)
    arrays = (array.reshape(points, -1) for array in (error, radius, allowed, found.scale))
    return MeanErrors(claim.names * error.shape[1], *arrays)


def report_on_means(
    stack: Stack,
    spread: Spread,
    arguments: Mapping[str, Number],
    asked: AskedOfMeans,
    check_rays: Callable[..., Report],
) -> Report:
    """The report of `validate` for `solve`'s `arguments` and a spread. `check_rays` validates without one."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        warnings.simplefilter("ignore", UndefinedWarning)
        result = solve(stack, spread=spread, **arguments)
        if 0 in result.shape:
            return check_rays(stack, results=asked.results, **arguments)
        claims, left = _claims(result, spread, asked)
    names = [claim.quantity for claim in claims.claims]
    sources = list(dict.fromkeys(FROM_MUELLER[name][0] if name in FROM_MUELLER else name for name in names))
    options = {name: given for name, given in arguments.items() if name in ("method", "backend", "threads")}

    def run(function: Callable[..., Number], columns: Columns, shape: Shape) -> tuple[Number, Bases | None]:
        light, bases = light_at(spread, result.sweep, columns)
        light["azimuth_deg"] = light["azimuth_deg"] + np.zeros(shape)
        return function(stack_at(spread, stack, columns), **light), bases

    def read(columns: Columns, shape: Shape) -> Arrays:
        with warnings_dropped():
            rays, bases = run(solve, columns, shape)
            if bases is None:
                found = computed(response_of(rays), sources, claims.z)
            else:
                found = {name: _in_chief_basis(rays, bases, name) for name in sources}
        return {name: array / units.get(name, 1.0) for name, array in found.items()}

    units = _units(result, names, bool(asked.relative))
    kinds = kinds_in(spread)
    sharpest = min(spread.tolerance, asked.absolute or 1)
    # A faint mean counts in an angle or under a relative tolerance, and may come wholly from a band's tail.
    faintest = ZERO_TOLERANCE if asked.relative or units else 1.0
    means = means_of(read, kinds, result.shape, sharpest, _size, faintest)
    standard = Standard(asked.absolute, asked.relative, 0.0, False)
    check = partial(check_rays, quantities=sources, z=claims.z, **options)
    of_rays, _ = run(check, outer_rays(kinds, result.shape), (3 if kinds else 1, *result.shape))
    if standard.is_users and any(counterpart_of(layer).tolerance() for layer in stack.layers):
        for name, mean in means.values.items():
            means.radii[name] += ray_error(of_rays) * _size(name, mean) / np.min(units.get(name, 1.0))
    errors = [_errors(claim, means, units, result, standard, spread.tolerance) for claim in claims.claims]
    report = report_on(errors, result.shape, swept_of(result), means.rays, of_rays)
    return replace(
        report,
        tolerance=standard.tolerance if standard.is_users else spread.tolerance,
        relative_tolerance=asked.relative,
        checked=tuple(claims.checked),
        ignored=tuple(claims.ignored),
        notes=(*report.notes, *standard.notes, *left),
        warnings=tuple(dict.fromkeys([*(str(entry.message) for entry in caught), *report.warnings])),
    )
