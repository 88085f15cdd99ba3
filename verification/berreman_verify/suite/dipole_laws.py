"""`check_dipoles`: the laws of dipoles and of heat transfer, on any functions that work as berreman's do."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

import berreman as bm
from berreman.array_types import ComplexArray, RealArray
from berreman.errors import warnings_dropped
from berreman_verify.precise.dipoles.films import rotations
from berreman_verify.precise.dipoles.references import (
    reference_emission,
    reference_green,
    reference_heat_transfer,
)
from berreman_verify.suite.scorecard import Row, Scorecard
from berreman_verify.validation.arguments import checked_tolerance, require_count

_WAVELENGTH = 6e-7
_K0 = 2 * np.pi / _WAVELENGTH
# The field enters a conductor of this ε by a billionth of a wavelength.
_CONDUCTOR = 1e17j
_TOLERANCE = 3e-6
# What a law gives: two arrays that must agree, to the tolerance of the second one's largest entry.
_Pair = tuple[np.ndarray, np.ndarray]


class _Functions(NamedTuple):
    green: Callable[..., ComplexArray]
    emit: Callable[..., bm.Emission]
    heat_transfer: Callable[..., RealArray]


@dataclass(frozen=True)
class _Draw:
    """Two films under a clear medium and on a denser one, with two points (x, y, z) and a dipole.

    `eps` holds the lab tensors of the films. The first point is above them, and the second is below.
    """

    eps: ComplexArray
    thickness: RealArray
    source: RealArray
    field: RealArray
    dipole: ComplexArray

    def stack(self) -> bm.Stack:
        films = [bm.Layer(bm.Medium(eps), d) for eps, d in zip(self.eps, self.thickness, strict=True)]
        return bm.Stack(bm.isotropic(n=1.2), films, bm.isotropic(n=2.4))

    def green(self, green: Callable[..., ComplexArray]) -> ComplexArray:
        x, y, _ = self.field - self.source
        return green(self.stack(), self.source[2], self.field[2], x, y, "total", wavelength=_WAVELENGTH)

    def emission(self, functions: _Functions) -> bm.Emission:
        return functions.emit(self.stack(), self.source[2], dipole=self.dipole, wavelength=_WAVELENGTH)

    def lossless(self) -> "_Draw":
        return replace(self, eps=0.5 * (self.eps + self.eps.conj().swapaxes(1, 2)))

    def round(self) -> "_Draw":
        """The films' means over all turns about z. They stay gyrotropic, and the reference is quick."""
        turns = rotations(np.linspace(0, 2 * np.pi, 3, endpoint=False))
        return replace(self, eps=np.einsum("aik,fkl,ajl->fij", turns, self.eps, turns) / 3)

    def with_gap(self) -> bm.Stack:
        upper, lower = map(bm.Medium, self.eps)
        return bm.Stack(upper, [bm.Layer(bm.isotropic(n=1), self.thickness[0])], lower)


def _drawn(rng: np.random.Generator) -> _Draw:
    """Films that absorb, are not reciprocal, and have no symmetry. None is as dense as the substrate."""

    def positive() -> ComplexArray:
        root = rng.uniform(-1, 1, (2, 3, 3)) + 1j * rng.uniform(-1, 1, (2, 3, 3))
        return np.asarray(root @ root.conj().swapaxes(1, 2) / 18)

    thickness = rng.uniform(4e-8, 1.5e-7, 2)
    source, field = rng.uniform(3e-8, 1.2e-7, (2, 3)) * [[1, -1, -1], [-1, 1, 1]]
    field[2] += thickness.sum()
    eps = (2.5 + 0.1j) * np.eye(3) + 3 * positive() + 1j * positive()
    return _Draw(eps, thickness, source, field, rng.normal(size=3) + 1j * rng.normal(size=3))


def _reciprocity(functions: _Functions, draw: _Draw) -> _Pair:
    reverse = replace(draw, eps=draw.eps.swapaxes(1, 2), source=draw.field, field=draw.source)
    return reverse.green(functions.green).T, draw.green(functions.green)


def _rotation(functions: _Functions, draw: _Draw) -> _Pair:
    turn = rotations(np.array([0.9]))[0]
    turned = replace(draw, eps=turn @ draw.eps @ turn.T, source=turn @ draw.source, field=turn @ draw.field)
    return turned.green(functions.green), turn @ draw.green(functions.green) @ turn.T


def _energy(functions: _Functions, draw: _Draw) -> _Pair:
    emission = draw.lossless().emission(functions)
    return np.asarray(emission.up + emission.down), np.asarray(emission.purcell)


def _power_from_field(functions: _Functions, draw: _Draw) -> _Pair:
    dipole = draw.dipole / np.linalg.norm(draw.dipole)
    scattered = functions.green(draw.stack(), draw.source[2], wavelength=_WAVELENGTH)
    expected = 1.2 + 6 * np.pi / _K0 * (dipole.conj() @ scattered @ dipole).imag
    return np.asarray(draw.emission(functions).purcell), expected


def _image(functions: _Functions, draw: _Draw) -> _Pair:
    height = -draw.source[2]
    x, y, _ = draw.field
    mirror = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(eps=_CONDUCTOR))
    offset = np.array([x, y, -3 * height])
    distance = np.linalg.norm(offset)
    along = np.outer(offset, offset) / distance**2
    phase = _K0 * distance
    free = np.eye(3) - along + (3 * along - np.eye(3)) * (1 - 1j * phase) / phase**2
    image = free * np.exp(1j * phase) / (4 * np.pi * distance) * [-1, -1, 1]
    return functions.green(mirror, -height, -2 * height, x, y, wavelength=_WAVELENGTH), image


def _pattern(functions: _Functions, draw: _Draw) -> _Pair:
    """The pattern in a direction is the field at the dipole of a wave that comes from there."""
    angle_deg = 37.0
    reverse = replace(draw, eps=draw.eps.swapaxes(1, 2)).stack()
    field = bm.solve(reverse, wavelength=_WAVELENGTH, angle_deg=angle_deg).fields([draw.source[2]]).E[0]
    expected = 3 * 1.2 / (8 * np.pi) * abs(draw.dipole @ field) ** 2 / np.linalg.norm(draw.dipole) ** 2
    return draw.emission(functions).pattern(180 - angle_deg, 180), expected


def _heat_both_ways(functions: _Functions, draw: _Draw) -> _Pair:
    mirror = np.array([1, 1, -1])
    upside_down = replace(draw, eps=draw.eps[::-1] * np.outer(mirror, mirror))
    first, second = (
        functions.heat_transfer(one.with_gap(), wavelength=_WAVELENGTH) for one in (draw, upside_down)
    )
    return np.asarray(first), np.asarray(second)


def _reference(functions: _Functions, draw: _Draw) -> _Pair:
    """Each quantity over its reference. The films are lossless for the powers, and guide light."""
    draw = draw.round()
    tensor = draw.green(lambda *given, **light: reference_green(*given, **light).value)
    ratios = [1 + abs(draw.green(functions.green) - tensor).max() / abs(tensor).max()]
    guide = replace(draw.lossless().stack(), substrate=bm.isotropic(n=1.3))
    emission = functions.emit(guide, draw.source[2], dipole=draw.dipole, wavelength=_WAVELENGTH)
    for name in ("purcell", "up", "down"):
        expected = reference_emission(guide, draw.source[2], draw.dipole, name, wavelength=_WAVELENGTH)
        ratios.append(getattr(emission, name) / expected.value)
    heat = reference_heat_transfer(draw.with_gap(), wavelength=_WAVELENGTH).value
    ratios.append(functions.heat_transfer(draw.with_gap(), wavelength=_WAVELENGTH) / heat)
    return np.array(ratios), np.ones(len(ratios))


DIPOLE_LAWS = {
    "reciprocity of G": _reciprocity,
    "rotation about z": _rotation,
    "without loss or guides, all power leaves": _energy,
    "the power is the work of the dipole's own field": _power_from_field,
    "the image in a mirror": _image,
    "the pattern is the field of an incoming wave": _pattern,
    "heat crosses both ways alike": _heat_both_ways,
    "agreement with the reference": _reference,
}


def _row(name: str, functions: _Functions, stacks: int, seed: int, tolerance: float) -> Row:
    failures = []
    for number in range(stacks):
        draw = _drawn(np.random.default_rng([seed, number]))
        try:
            with warnings_dropped():
                found, expected = DIPOLE_LAWS[name](functions, draw)
            error = abs(found - expected).max() / abs(expected).max()
            if not error <= tolerance:
                failures.append((f"off by {error:.1e} of its size", repr(draw)))
        except Exception as fault:
            failures.append((f"it raised {type(fault).__name__}: {fault}", repr(draw)))
    detail, example = failures[0] if failures else ("", "")
    return Row(name, stacks, len(failures), detail, example)


def check_dipoles(
    green: Callable[..., ComplexArray] = bm.green,
    emit: Callable[..., bm.Emission] = bm.emit,
    heat_transfer: Callable[..., RealArray] = bm.heat_transfer,
    *,
    stacks: int = 3,
    seed: int = 0,
    tolerance: float | None = _TOLERANCE,
) -> Scorecard:
    """Put random stacks, anisotropic and not reciprocal, to each law of dipoles and of heat.

    Args:
        green, emit, heat_transfer [function]: The functions under test. Each is called as berreman's of that
            name is.
        tolerance [1; number]: The relative error that is allowed. It must cover the errors of two integrals.
            None means the default.

    >>> check_dipoles(stacks=1).ok
    True
    """
    require_count("stacks", stacks, least=1)
    require_count("seed", seed)
    tolerance = checked_tolerance("tolerance", tolerance) or _TOLERANCE
    functions = _Functions(green, emit, heat_transfer)
    rows = tuple(_row(name, functions, stacks, seed, tolerance) for name in DIPOLE_LAWS)
    checked = ("G", "purcell", "up", "down", "pattern", "heat_transfer")
    return Scorecard(getattr(green, "__name__", "green"), rows, checked)
