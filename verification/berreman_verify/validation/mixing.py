"""`validate_mixing`: recompute the light that `berreman.mix` generated, on the precise path.

Generated light spans many orders of magnitude, so each number is judged against its own size. A *wave* is the
reflected or the transmitted pair of amplitudes (p, s), or the vector E or H at one depth.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from berreman import Generated, InputError
from berreman.analysis.mixing.averaged import AveragedGenerated
from berreman.analysis.mixing.output_wave import mixing_of
from berreman.analysis.mixing.pumps import Mixing, sheet_media
from berreman.errors import warnings_dropped
from berreman.progress import progress_bar
from berreman.result.labelled import quantity_values, swept_of, table_of
from berreman_verify.kinds.counterpart import counterpart_of
from berreman_verify.precise.algebra import PrecisionError
from berreman_verify.precise.conditioning import DIGITS, LARGEST_EXCUSE, ROUNDINGS
from berreman_verify.precise.generated_light import PreciseGenerated
from berreman_verify.precise.inputs import Point
from berreman_verify.validation.arguments import checked_depths, checked_tolerance, require_count
from berreman_verify.validation.judging import FAILED, INCONCLUSIVE, MAGNIFIED, PASSED, VERDICTS
from berreman_verify.validation.means.mixing import report_on_mixing_means
from berreman_verify.validation.report import Report
from berreman_verify.validation.truth import true_light

TOLERANCE = 1e-9
_DIAGNOSES = (
    "The numbers agree with the bound waves.",
    "Rounding the inputs would explain the error, or the point lies on a pole.",
    "The error is more than rounding the inputs explains.",
)
_GRADED_DIAGNOSIS = (
    "A graded layer's own tolerance would explain the error; give it a smaller one for more digits."
)
# Of many depths, so many are recomputed.
_DEPTHS = 3
# Where no wave leaves at all, a zero is judged against this share of χ E E.
_FORBIDDEN = 1e-5
# Any component of a wave may be off by this share of the strongest: some of that one's roundings.
_SHARED_ROUNDING = 2.0**-47
# The intensity in W/m² of a wave of 1 V/m in vacuum, roughly. It only scales tolerances.
_UNIT_INTENSITY = 0.005
# The digits at which a number is found again, to tell a faint one from the noise of the precise path.
_MORE_DIGITS = DIGITS + 10
# The ways in which the inputs are moved by one rounding.
_JITTERS = (0, 1)


class _Finding(NamedTuple):
    """The worst number of one quantity. Tuples of it sort from best to worst."""

    verdict: int
    is_excused: bool
    error: float
    allowed: float
    name: str
    place: tuple[int, ...]
    # The excuse is a graded layer's tolerance, and not rounding.
    is_graded: bool = False


def _largest(values: np.ndarray) -> float:
    return float(np.nan_to_num(abs(values)).max())


class _Examination:
    """The generated light at one `place` of the sweep. `tolerance` is the user's, or None."""

    def __init__(self, mixing: Mixing, place: tuple[int, ...], tolerance: float | None) -> None:
        self.mixing = mixing
        self.place = place
        self.is_users = tolerance is not None
        self.tolerance = tolerance or TOLERANCE
        self._precise: dict[tuple[int, int | None], PreciseGenerated] = {}

    def _true(
        self, name: str, z: float | None, digits: int = DIGITS, jitter: int | None = None
    ) -> np.ndarray:
        if (digits, jitter) not in self._precise:
            self._precise[digits, jitter] = PreciseGenerated(self.mixing, self.place, digits, jitter)
        return self._precise[digits, jitter].to_numpy(name, z)

    def _effect(self, name: str, z: float | None) -> np.ndarray:
        """How far rounding the inputs moves each number."""
        changes = [abs(self._true(name, z, jitter=seed) - self._true(name, z)) for seed in _JITTERS]
        return np.asarray(np.nan_to_num(changes).max(axis=0))

    def _vanishes(self, wave: str, z: float | None) -> np.ndarray:
        """Which components are 0: at more digits they are gone, or rounding the inputs could give them."""
        sharper = self._true(wave, z, _MORE_DIGITS)
        noise = np.maximum(abs(sharper - self._true(wave, z)), ROUNDINGS * self._effect(wave, z))
        return np.asarray(abs(sharper) <= noise)

    def _strongest(self) -> float:
        """The largest amplitude that leaves the stack, in V/m; or a small share of χ E E if that is more."""
        mixing = self.mixing
        pumps = [
            _largest(np.broadcast_to(beam.jones, (*mixing.shape, 2))[self.place]) for beam in mixing.beams
        ]
        k0 = 2 * np.pi / np.broadcast_to(mixing.generated.wavelength, mixing.shape)[self.place]
        of_sheets = sheet_media(mixing.stack)
        chi = max(
            _largest(np.asarray(one)) * (k0 if medium in of_sheets else 1)
            for medium, one in mixing.chi.items()
        )
        driven = chi * pumps[0] * pumps[-1]
        return max(
            _FORBIDDEN * driven, *(_largest(self._true(way, None)) for way in ("reflected", "transmitted"))
        )

    def _scale(self, name: str, z: float | None, with_zeros: bool) -> np.ndarray:
        """The size against which each error counts: the number's own, and what the rest of its wave leaves.

        `with_zeros` also finds the components that vanish, which count against the strongest of their wave.
        """
        size = np.nan_to_num(abs(self._true(name, z)))
        wave, _, kind = name.partition("_")
        if kind == "angle_deg":
            return np.asarray(np.maximum(size, 1))
        strongest = _largest(self._true(wave, z))
        # The error in V/m that each amplitude may have, whatever its own size.
        slack = np.full(self._true(wave, z).shape, _SHARED_ROUNDING * strongest)
        if with_zeros:
            vanishes = self._vanishes(wave, z)
            slack[vanishes] = self.tolerance * (self._strongest() if vanishes.all() else strongest)
        if kind:
            amplitude = np.sqrt(size / _UNIT_INTENSITY)
            slack = _UNIT_INTENSITY * slack * (2 * amplitude + slack)
        if kind == "flux":
            # An evanescent wave carries none, as a difference of terms of the size of its intensity.
            slack = slack.sum() + _SHARED_ROUNDING * _UNIT_INTENSITY * strongest**2
        return np.asarray(size + (slack + np.finfo(float).tiny) / self.tolerance)

    @np.errstate(invalid="ignore", over="ignore")
    def of_quantity(self, name: str, z: float | None, found: np.ndarray) -> _Finding:
        """The finding on the numbers `found` for a quantity; a field is at the depth `z` in metres."""
        true = self._true(name, z)
        if not np.array_equal(np.isnan(found), np.isnan(true)):
            return _Finding(FAILED, False, math.inf, self.tolerance, name, self.place)
        distance = np.where(np.isnan(true), 0, abs(found - true))
        for with_zeros in (False, True):
            scale = self._scale(name, z, with_zeros)
            if (distance / scale <= self.tolerance).all():
                return _Finding(PASSED, False, _largest(distance / scale), self.tolerance, name, self.place)
        explained = self.tolerance + ROUNDINGS * self._effect(name, z) / scale
        numbers = (distance / scale, explained, self._grading(name, true) / scale)
        return max(map(partial(self._excused, name), *(array.flat for array in numbers)))

    def _grading(self, name: str, true: np.ndarray) -> float:
        """The error that the tolerances of the graded layers may leave in any number of a quantity."""
        if self.is_users or name.endswith("angle_deg"):
            return 0.0
        graded = sum(counterpart_of(layer).tolerance() for layer in self.mixing.stack.layers)
        return MAGNIFIED * graded * _largest(true)

    def _excused(self, name: str, error: float, explained: float, grading: float = 0.0) -> _Finding:
        """The finding on one number, of whose error rounding the inputs and grading explain so much."""
        is_graded = bool(explained < error <= grading)
        explained = max(explained, grading)
        if not error <= explained:
            verdict = FAILED
        elif error <= (self.tolerance if self.is_users else LARGEST_EXCUSE):
            verdict = PASSED
        else:
            verdict = INCONCLUSIVE
        allowed = self.tolerance if self.is_users else min(float(explained), LARGEST_EXCUSE)
        return _Finding(
            verdict, bool(error > self.tolerance), float(error), allowed, name, self.place, is_graded
        )

    def of_light(self, wavelength: float, xi: float) -> Iterator[_Finding]:
        """The findings on the generated wavelength and ξ, which conserve energy and in-plane momentum."""
        mixing = self.mixing
        lights = [
            true_light(Point.of(pump, beam.light | {"azimuth_deg": mixing.azimuth_deg}, self.place))
            for pump, beam in zip(mixing.pumps, mixing.beams, strict=True)
        ]
        wavelengths, xis = np.transpose([lights[0], lights[-1]])
        wavenumbers = [1, -1 if mixing.process == "dfg" else 1] / wavelengths
        true_xi = wavenumbers @ xis / wavenumbers.sum()
        errors = {
            "wavelength": abs(wavelength * wavenumbers.sum() - 1),
            "xi": abs(xi - true_xi) / max(1, abs(true_xi)),
        }
        # A small difference of frequencies magnifies their rounding.
        explained = self.tolerance + ROUNDINGS * 2.0**-53 * abs(wavenumbers).sum() / wavenumbers.sum()
        return (self._excused(name, error, explained) for name, error in errors.items())


def _worst_at(
    generated: Generated,
    place: tuple[int, ...],
    values: dict[str, np.ndarray],
    depths: list[float],
    tolerance: float | None,
) -> _Finding:
    examination = _Examination(mixing_of(generated), place, tolerance)
    light = (float(np.asarray(one)[place]) for one in (generated.wavelength, generated.xi))
    findings = list(examination.of_light(*light))
    for name, array in values.items():
        is_field = table_of(generated).quantities[name].is_field
        rows = list(zip(depths, array[place], strict=True)) if is_field else [(None, array[place])]
        try:
            findings += [examination.of_quantity(name, z, found) for z, found in rows]
        except PrecisionError:
            findings.append(_Finding(INCONCLUSIVE, False, math.inf, examination.tolerance, name, place))
            break
    return max(findings)


def _chosen_points(
    generated: Generated, values: dict[str, np.ndarray], count: int | None, rng: np.random.Generator
) -> list[int]:
    """Flat indices: a point with an impossible number if there is one, the extremes, and random ones."""
    total = math.prod(generated.shape)
    chosen = []
    for name, array in values.items():
        rows = array.reshape(total, -1)
        # An evanescent wave has no angle, and in a nonlinear substrate nothing is transmitted at any point.
        is_odd = np.isinf(rows) if "angle" in name or np.isnan(rows).all() else ~np.isfinite(rows)
        if table_of(generated).quantities[name].unit == "W m-2":
            is_odd |= rows < 0
        chosen += np.flatnonzero(is_odd.any(axis=1))[:1].tolist()
    strength = abs(generated.reflected).max(axis=-1).ravel()
    chosen += [int(strength.argmax()), int(strength.argmin()), *rng.permutation(total)[:count].tolist()]
    return list(dict.fromkeys(chosen))[:count]


def validate_mixing(
    generated: Generated,
    *,
    quantities: Sequence[str] | None = None,
    z: ArrayLike | None = None,
    points: int | None = 8,
    seed: int = 0,
    tolerance: float | None = None,
) -> Report:
    """Recompute what `berreman.mix` returned at its strongest, its weakest and some random points.

    An error counts against the number itself, however weak that is; one that is truly 0 counts against the
    strongest of its wave. Light that is averaged over a spread or an incoherent layer is averaged anew, and
    held to the spread's tolerance.

    Args:
        generated [Generated]: What `berreman.mix` returned.
        quantities [list]: The names of what to check. None means all. The generated wavelength and ξ are
            always checked.
        z [m; list]: Depths for the fields. Three of them are checked, or all if every point is.
        points [integer]: How many points to check in all. None means every one.
        tolerance [1; number]: The relative error that is allowed, which is never widened. None means 1e-9, or
            up to 1e-6 where rounding the inputs or a graded layer's tolerance explains that.

    >>> import berreman as bm
    >>> crystal = bm.isotropic(n=bm.Cauchy(3.2, 0.2)).with_chi2(bm.chi2_of_group("-43m", d14=1e-10))
    >>> pump = bm.Beam(wavelength=1.5e-6, angle_deg=[20, 45], jones=(1e6, 0))
    >>> validate_mixing(bm.mix(bm.Stack(bm.isotropic(n=1), [], crystal), pump)).verdict
    'passed'
    """
    if not isinstance(generated, Generated):
        raise InputError(f"validate_mixing takes what berreman.mix returns, not {generated!r:.60}.")
    if points is not None:
        require_count("points", points, least=1)
    require_count("seed", seed)
    tolerance = checked_tolerance("tolerance", tolerance)
    z = checked_depths(z)
    table = table_of(generated)
    everything = [
        name for name, quantity in table.quantities.items() if z is not None or not quantity.is_field
    ]
    if isinstance(generated, AveragedGenerated):
        everything = [name for name in everything if table.quantities[name].dtype is float]
    names = table.choose(generated.stack, quantities or everything, z)
    if not (total := math.prod(generated.shape)):
        return Report.of_empty_sweep(tolerance or TOLERANCE)
    if isinstance(generated, AveragedGenerated):
        check_rays = partial(validate_mixing, points=points, seed=seed)
        return report_on_mixing_means(generated, names, tolerance, check_rays)
    rng = np.random.default_rng(seed)
    depths = [] if z is None else rng.permutation(z)[: None if points is None else _DEPTHS].tolist()
    with warnings_dropped():
        values = quantity_values(generated, names, np.array(depths))
    findings = []
    for number in progress_bar(_chosen_points(generated, values, points, rng), unit="point"):
        place = tuple(map(int, np.unravel_index(number, generated.shape)))
        findings.append(_worst_at(generated, place, values, depths, tolerance))
    worst = max(findings)
    verdicts = [finding.verdict for finding in findings]
    notes = []
    if z is not None and any(table.quantities[name].is_field for name in names):
        notes.append(f"The fields were checked at {len(depths)} of the {len(z)} depths.")
    elif z is not None:
        notes.append("No field is among the quantities, so z was not used.")
    passed = [one for one in findings if one.is_excused and one.verdict == PASSED]
    causes = {False: "they are ill-conditioned", True: "a graded layer has a tolerance of its own"}
    for is_graded, cause in causes.items():
        if excused := [one.error for one in passed if one.is_graded == is_graded]:
            notes.append(
                f"{len(excused)} points pass with errors up to {max(excused):.1e}, over the tolerance, "
                f"because {cause}."
            )
    has_excuse = worst.verdict == INCONCLUSIVE or (worst.verdict == PASSED and worst.is_excused)
    ill_conditioned = has_excuse and not worst.is_graded
    diagnosis = _DIAGNOSES[INCONCLUSIVE if ill_conditioned else worst.verdict]
    swept = swept_of(generated)
    return Report(
        ok=worst.verdict == PASSED,
        max_error=max(finding.error for finding in findings),
        points_total=total,
        points_checked=len(findings),
        points_failed=verdicts.count(FAILED),
        tolerance=tolerance or TOLERANCE,
        error=worst.error,
        allowed=worst.allowed,
        quantity=worst.name,
        index=worst.place,
        where={
            name: float(np.broadcast_to(one, generated.shape)[worst.place]) for name, one in swept.items()
        },
        cause=f"wave mixing ({generated.process})",
        ill_conditioned=ill_conditioned,
        diagnosis=_GRADED_DIAGNOSIS if worst.is_graded else diagnosis,
        verdict=VERDICTS[worst.verdict],
        points_inconclusive=verdicts.count(INCONCLUSIVE),
        checked=tuple(names),
        scale=None,
        notes=tuple(notes),
    )
