"""`validate_mixing`: recompute the light that `berreman.mix` generated, on the precise path."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from berreman import Generated, InputError
from berreman.analysis.mixing.output_wave import (
    GENERATED,
    generated_names,
    generated_values,
    mixing_of,
    swept_by_pumps,
)
from berreman.analysis.mixing.pumps import Mixing
from berreman.errors import warnings_dropped
from berreman.progress import progress_bar
from berreman.result.labelled import depths
from berreman.units import VACUUM_IMPEDANCE
from berreman_verify.precise.algebra import PrecisionError
from berreman_verify.precise.conditioning import DIGITS, LARGEST_EXCUSE, ROUNDINGS
from berreman_verify.precise.generated_light import PreciseGenerated
from berreman_verify.validation.report import Report

TOLERANCE = 1e-9
_VERDICTS = ("passed", "inconclusive", "failed")
_DIAGNOSES = (
    "The numbers agree with the bound waves.",
    "Rounding the inputs would explain the error, or the point lies on a pole.",
    "The error is more than rounding the inputs explains.",
)
_DEPTHS = 3
# A signal under this share of χ E E is judged against that, since it may be an exact zero.
_FORBIDDEN = 1e-5


class _Finding(NamedTuple):
    verdict: int
    error: float
    allowed: float
    name: str
    place: tuple[int, ...]


def _errors(found: np.ndarray, true: np.ndarray, name: str, amplitude: float) -> float:
    """Relative to the strongest outgoing wave, or to the quantity itself if that is larger."""
    if not np.array_equal(np.isnan(found), np.isnan(true)):
        return math.inf
    unit = {"V m-1": amplitude, "W m-2": 2 * amplitude**2 / VACUUM_IMPEDANCE}.get(GENERATED[name].unit, 1.0)
    return float(np.nan_to_num(abs(found - true)).max() / max(unit, np.nan_to_num(abs(true)).max(), 1e-300))


def _findings(
    mixing: Mixing,
    place: tuple[int, ...],
    claims: list[tuple[str, float | None, np.ndarray]],
    tolerance: float | None,
) -> Iterator[_Finding]:
    true, moved = (PreciseGenerated(mixing, place, DIGITS, jitter) for jitter in (None, 0))
    pumps = [abs(np.broadcast_to(beam.jones, (*mixing.shape, 2))[place]).max() for beam in mixing.beams]
    floor = _FORBIDDEN * max(abs(chi).max() for chi in mixing.chi.values()) * pumps[0] * pumps[-1]
    try:
        amplitude = max(
            floor,
            np.nanmax(abs(np.concatenate([true.to_numpy(way) for way in ("reflected", "transmitted")]))),
        )
        for name, z, found in claims:
            error = _errors(found, true.to_numpy(name, z), name, amplitude)
            allowed = tolerance or TOLERANCE
            if error <= allowed:
                yield _Finding(0, error, allowed, name, place)
                continue
            explained = allowed + ROUNDINGS * _errors(
                moved.to_numpy(name, z), true.to_numpy(name, z), name, amplitude
            )
            verdict = 2 if error > explained else int(tolerance is not None or error > LARGEST_EXCUSE)
            yield _Finding(verdict, error, tolerance or explained, name, place)
    except PrecisionError:
        yield _Finding(1, math.inf, tolerance or TOLERANCE, "reflected", place)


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

    `points` says how many in all, and None means every one. With depths `z` in metres, the fields are checked
    at three of them. An error counts against the strongest outgoing amplitude at its point. It may be 1e-9,
    or up to 1e-6 where rounding the inputs explains that; a `tolerance` that is given is never widened.

    >>> import berreman as bm
    >>> crystal = bm.isotropic(n=bm.Cauchy(3.2, 0.2)).with_chi2(bm.chi2_of_group("-43m", d14=1e-10))
    >>> pump = bm.Beam(wavelength=1.5e-6, angle_deg=[20, 45], jones=(1e6, 0))
    >>> validate_mixing(bm.mix(bm.Stack(bm.isotropic(n=1), [], crystal), pump)).verdict
    'passed'
    """
    if (
        not isinstance(generated, Generated)
        or not (points is None or points >= 1)
        or not (tolerance is None or tolerance > 0)
    ):
        raise InputError(
            "validate_mixing takes what berreman.mix returns, at least one point, and a positive tolerance."
        )
    mixing = mixing_of(generated)
    z = depths(z)
    rng = np.random.default_rng(seed)
    names = generated_names(
        generated.stack,
        quantities or [name for name in GENERATED if z is not None or not GENERATED[name].is_field],
        z,
    )
    if not (total := math.prod(generated.shape)):
        return Report(
            True, 0.0, 0, 0, 0, tolerance or TOLERANCE, verdict="passed", notes=("The sweep is empty.",)
        )
    z = None if z is None else rng.permutation(z)[: None if points is None else _DEPTHS]
    with warnings_dropped():
        values = generated_values(generated, names, z)
        strength = abs(generated.reflected).max(axis=-1).ravel()
    candidates = [strength.argmax(), strength.argmin(), *rng.permutation(total)[:points]]
    numbers = list(dict.fromkeys(candidates))[:points]
    findings = []
    for number in progress_bar(numbers, unit="point"):
        place = tuple(map(int, np.unravel_index(number, generated.shape)))
        claims = [
            (name, depth, found)
            for name in names
            for depth, found in (
                zip(z, values[name][place], strict=True)
                if z is not None and GENERATED[name].is_field
                else [(None, values[name][place])]
            )
        ]
        findings.append(max(_findings(mixing, place, claims, tolerance)))
    worst = max(findings)
    verdicts = [finding.verdict for finding in findings]
    is_excused = not worst.verdict and worst.error > TOLERANCE >= (tolerance or 0)
    return Report(
        not worst.verdict,
        max(finding.error for finding in findings),
        total,
        len(findings),
        verdicts.count(2),
        tolerance or TOLERANCE,
        worst.error,
        worst.allowed,
        worst.name,
        worst.place,
        {
            name: float(np.broadcast_to(array, generated.shape)[worst.place])
            for name, array in swept_by_pumps(mixing).items()
        },
        f"wave mixing ({generated.process})",
        worst.verdict == 1 or is_excused,
        _DIAGNOSES[worst.verdict or is_excused],
        _VERDICTS[worst.verdict],
        verdicts.count(1),
        checked=tuple(names),
        notes=(f"The fields were checked at {len(z)} depths.",) if z is not None else (),
    )
