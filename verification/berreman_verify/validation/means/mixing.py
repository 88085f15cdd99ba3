"""`validate_mixing` for light that is averaged over a spread, or over the phases in incoherent plates."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from berreman import Beam, Generated, Layer, Medium, Spread, Stack, mix, solve
from berreman.analysis.mixing.averaged import AveragedGenerated
from berreman.analysis.mixing.nonlinear_sources import CAUSE, Pumping
from berreman.analysis.mixing.output_wave import amplitudes_of_intensity, mixing_of
from berreman.analysis.mixing.pumps import Mixing
from berreman.array_types import Light
from berreman.checks import Shape
from berreman.errors import AveragingWarning, InputError, warnings_dropped
from berreman.formalism import delta
from berreman.generated import Number
from berreman.kernel.materials import ISOTROPIC, stacked
from berreman.kernel.matrix import Psi
from berreman.layers.element import Element
from berreman.layers.thin import ThinLayer
from berreman.media.values import Value
from berreman.propagation.block import Block
from berreman.propagation.problem import Problem
from berreman.result.labelled import quantity_values, swept_of
from berreman.setting import Setting
from berreman.sources.drive import Drive, DrivingFields, Emission
from berreman_verify.precise.materials.susceptibility import second_sign
from berreman_verify.validation.means.rays import Bases, kinds_in, light_at, stack_at
from berreman_verify.validation.means.rules import Arrays, Columns, Kind, largest, means_of, outer_rays
from berreman_verify.validation.means.verdict import MeanErrors, ray_error, report_on
from berreman_verify.validation.report import Report

# Under this share of the square of χ E E, an intensity in W/m² may be the rounding of a forbidden wave.
_FAINTEST = 1e-18


def _plane_waves(medium: Medium, setting: Setting) -> Sequence[np.ndarray]:
    """The normal wave number in 1/m of a medium's four waves, their Ψ as columns, and ±1 for down and up."""
    roots, modes = np.linalg.eig(delta(setting.material(medium).matrix(), setting.wave.xi))
    ex, hy, ey, minus_hx = np.moveaxis(modes, -2, 0)
    flow = (ex * hy.conj() + ey * minus_hx.conj()).real
    direction = np.sign(np.where(abs(roots.imag) > 1e-9, roots.imag, flow))
    return roots * np.asarray(setting.k0)[..., None], modes, direction


def _parts(waves: Sequence[np.ndarray], psi: Psi) -> Iterator[tuple[np.ndarray, Psi, np.ndarray]]:
    """The wave number, Ψ and direction of each of the four plane waves that make up a field."""
    wavenumbers, modes, directions = waves
    parts = modes * np.linalg.solve(modes, stacked(psi, 1)).swapaxes(-1, -2)
    for k in range(4):
        yield wavenumbers[..., k, None], tuple(np.moveaxis(parts[..., k], -1, 0)), directions[..., k, None]


@dataclass(frozen=True, eq=False)
class _Delay(ThinLayer):
    """A plane in `medium` that delays each of the `waves`, given as (k0, ξ, radians), both ways."""

    medium: Medium
    waves: Sequence[tuple[Value, Value, Value]]

    def parts(self) -> Iterator[Medium | Value]:
        """The medium, and the numbers of each wave."""
        yield self.medium
        for wave in self.waves:
            yield from wave

    def jump(self, setting: Setting) -> Number:
        phase = np.zeros(())
        for wave in self.waves:
            k0, xi, radians = (setting.sample(value).array for value in wave)
            phase = np.where(abs(setting.k0 / k0 - 1) + abs(setting.wave.xi - xi) < 1e-12, radians, phase)
        _, modes, direction = _plane_waves(self.medium, setting)
        matrix = (modes * np.exp(-1j * direction * phase[..., None])[..., None, :]) @ np.linalg.inv(modes)
        return [[matrix[..., i, j] for j in range(4)] for i in range(4)]

    def emission(self, drive: Drive, cases: Sequence[DrivingFields]) -> Emission:
        """Each product of two pump waves drives a bound wave, which goes on past the plane."""
        if not (isinstance(drive, Pumping) and drive.acts_on([self.medium])):
            return {}
        ((first, second),) = cases
        wavenumbers, modes, directions = _plane_waves(self.medium, drive.emitted)
        one, other = (_plane_waves(self.medium, setting) for setting in drive.drivers)
        ends = []
        for face in (0, 1):
            found: Number = 0
            for (k1, psi1, way1), (k2, psi2, way2) in itertools.product(
                _parts(one, first[face]), _parts(other, second[face])
            ):
                source = np.linalg.solve(modes, stacked(drive.source(self.medium, psi1, psi2), 1))[..., 0]
                mismatch = (k1 - k2.conj() if drive.conjugated else k1 + k2) - wavenumbers
                # What runs the way of both pumps is delayed as a free wave is, and may count as one.
                shares = np.where((way1 == directions) & (way2 == directions), 0, source / mismatch)
                found = found + (modes @ shares[..., None])[..., 0] * np.asarray(drive.emitted.k0)[..., None]
            ends.append(tuple(np.moveaxis(found, -1, 0)))
        return {CAUSE: [(ends[0], ends[1])]}


def _plates(mixing: Mixing) -> dict[int, Medium]:
    return {at: one.incoherent_medium for at, one in enumerate(mixing.stack.layers) if one.incoherent_medium}


def _kinds(mixing: Mixing, spread: Spread) -> dict[str, Kind]:
    found = kinds_in(spread)
    if "band" in found and len(mixing.beams) > 1:
        found["second band"] = "bell"
    for at, medium in _plates(mixing).items():
        waves = len(mixing.beams) + (medium not in mixing.chi)
        found |= {f"phase {at} {wave}": "circle" for wave in range(waves)}
    return found


def _tied(chief: Mixing, phases: Sequence[Number]) -> list[Number]:
    """The pumps' phases, where one of up to three times the other's frequency has as many times its phase.

    That holds for pumps with the same |ξ|, and both conditions are met to 1e-3.
    """
    found = list(phases)
    for (at, pump), (partner, other) in itertools.permutations(enumerate(chief.pumps), 2):
        apart = abs(abs(Block(pump, None).wave.xi) - abs(Block(other, None).wave.xi))
        for times in (1, 2, 3) if at == 0 else (2, 3):
            is_harmonic = abs(other.wavelength / pump.wavelength - times) < 1e-3
            found[at] = np.where(is_harmonic & (apart < 1e-3), times * phases[partner], found[at])
    return found


def _with_delays(chief: Mixing, coherent: Mixing, columns: Columns) -> Stack:
    """The stack with a delay under each plate. In a plate with χ⁽²⁾, the pumps' set the generated wave's."""
    plates = _plates(chief)
    problems: list[Problem] = [*coherent.pumps, coherent.generated]
    lights = [(2 * np.pi / one.wavelength, Block(one, None).wave.xi) for one in problems]
    layers: list[Element] = []
    for at, layer in enumerate(coherent.stack.layers):
        layers.append(layer)
        if at in plates:
            phases = _tied(chief, [columns[f"phase {at} {wave}"] for wave in range(len(coherent.pumps))])
            locked = phases[0] + second_sign(coherent.process) * phases[-1]
            phases.append(columns.get(f"phase {at} {len(phases)}", locked))
            numbers = [(*light, phase) for light, phase in zip(lights, phases, strict=True)]
            waves = [tuple(Value.real("wave", number) for number in wave) for wave in numbers]
            layers.append(_Delay(plates[at], waves))  # type: ignore[arg-type]
    return replace(coherent.stack, layers=layers)


def _rays(
    mixing: Mixing, spread: Spread, columns: Columns, shape: Shape, with_delays: bool
) -> tuple[Generated, Bases | None]:
    beams = []
    for band, pump, beam in zip(("band", "second band"), mixing.pumps, mixing.beams, strict=False):
        light, bases = light_at(spread, pump.sweep, columns, band)
        azimuth_deg = light.pop("azimuth_deg") + np.zeros(shape)
        jones = np.einsum("...ij,...j", bases.incoming, np.asarray(beam.jones)) if bases else beam.jones
        beams.append(Beam(**light, jones=jones))
    stack = stack_at(spread, mixing.stack, columns)
    plates = _plates(mixing)
    layers = [Layer(plates[at], one.extent) if at in plates else one for at, one in enumerate(stack.layers)]
    stack = replace(stack, layers=layers)
    if plates and with_delays:
        stack = _with_delays(mixing, Mixing(stack, beams, mixing.process, azimuth_deg), columns)
    return mix(stack, *beams, process=mixing.process, azimuth_deg=azimuth_deg), bases


def _power(rays: Generated, bases: Bases | None, name: str) -> np.ndarray:
    if bases is None or name.endswith("flux"):
        return np.asarray(getattr(rays, name))
    amplitudes = amplitudes_of_intensity(rays, name.startswith("transmitted"))
    if name.startswith("reflected"):
        amplitudes = np.einsum("...ij,...j", bases.reflected, amplitudes)
    elif Block(mixing_of(rays).generated, None).substrate_material().symmetry == ISOTROPIC:
        amplitudes = np.einsum("...ji,...j", bases.incoming, amplitudes)
    return np.asarray(abs(amplitudes) ** 2)


def _require_distinct_waves(mixing: Mixing) -> None:
    """A `_Delay` tells the waves apart by their light."""
    lights = [(one.wavelength, Block(one, None).wave.xi) for one in (*mixing.pumps, mixing.generated)]
    for first, second in itertools.combinations(lights, 2):
        if _plates(mixing) and np.any(abs(first[0] / second[0] - 1) + abs(first[1] - second[1]) < 1e-12):
            raise InputError("An incoherent plate is checked only if all waves differ; move a pump a little.")


def _is_too_thin(mixing: Mixing) -> bool:
    """Whether the solver doubts, for any of the waves, that an incoherent layer can be averaged."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for wave in (*mixing.pumps, mixing.generated) if _plates(mixing) else ():
            solve(mixing.stack, **cast(Light, wave.sweep))
    return any(issubclass(entry.category, AveragingWarning) for entry in caught)


def report_on_mixing_means(
    generated: AveragedGenerated,
    names: Sequence[str],
    tolerance: float | None,
    check_rays: Callable[[Generated], Report],
) -> Report:
    """The report on the named quantities. An error counts against the quantity's largest value."""
    mixing = mixing_of(generated)
    _require_distinct_waves(mixing)
    spread = Spread() if generated.spread is None else generated.spread
    is_users = bool(tolerance)
    tolerance = tolerance or spread.tolerance
    kinds = _kinds(mixing, spread)
    powers = [name for name in names if not name.endswith("angle_deg")]
    points = math.prod(generated.shape)

    def size(name: str, mean: np.ndarray) -> float:
        return max(largest(mean), _FAINTEST * mixing.typical_amplitude() ** 2) or 1.0

    def read(columns: Columns, shape: Shape) -> Arrays:
        rays, bases = _rays(mixing, spread, columns, shape, with_delays=True)
        return {name: _power(rays, bases, name) for name in powers}

    with warnings_dropped():
        claimed = quantity_values(generated, names, None)
        means = means_of(read, kinds, generated.shape, tolerance, size)
        chief, _ = _rays(mixing, spread, {}, generated.shape, with_delays=False)
        true = means.values | {name: getattr(chief, name) for name in names if name not in powers}
        outer, _ = _rays(mixing, spread, outer_rays(kinds, generated.shape), (3, *generated.shape), False)
    of_rays = check_rays(outer)
    errors = []
    for name in names:
        scale = size(name, true[name])
        error = np.where(np.isnan(true[name]) == np.isnan(claimed[name]), 0, np.inf)
        error = (error + np.nan_to_num(abs(claimed[name] - true[name])) / scale).reshape(points, -1)
        doubt = means.radii.get(name, 0) / scale + (ray_error(of_rays) if is_users else 0)
        radius, allowed = (np.full(error.shape, one) for one in (doubt, tolerance))
        errors.append(MeanErrors([name] * error.shape[1], error, radius, allowed))
    report = report_on(errors, generated.shape, swept_of(generated), means.rays, of_rays)
    if report.ok and _is_too_thin(mixing):
        note = "Averaging does not describe an incoherent layer of this stack, so no answer can pass."
        report = replace(report, ok=False, verdict="inconclusive", notes=(*report.notes, note))
    return replace(report, tolerance=tolerance, checked=tuple(names), scale=None)
