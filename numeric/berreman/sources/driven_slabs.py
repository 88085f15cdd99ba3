"""Slabs that emit in proportion to one or two other fields, and how they join.

This needs no plane waves. It serves a Repeat, a graded layer, and films whose plane waves are not trusted. A
tangential field Ψ is written as the amplitudes a of a reference wave that goes down and b of one that goes
up, each for p and s. So amplitudes come four at a time: what comes in is (a on top, b below), and what goes
out is (b on top, a below). A *generator* G is the matrix of d(a, b)/dz = i k0 G (a, b).
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from berreman.generated import Number
from berreman.kernel.decimals import as_decimals, decimal_digits
from berreman.kernel.doubling import (
    TO_AMPLITUDES,
    WIDE_EPSILON,
    Widen,
    as_wide,
    at_points,
    balancing,
    digits_for,
    doubled_slab,
    in_amplitudes,
    row_norm,
    stiffness,
    wide_delta,
)
from berreman.kernel.materials import stacked
from berreman.kernel.matrix import IDENTITY, NOTHING, Matrix
from berreman.kernel.scattering import NO_SLAB, Scattering, powered
from berreman.sources.film_emission import FilmInLight

# The largest phase across a slice that is taken by its series.
_THIN = 0.25
# If long doubles would leave a larger error than this, decimals are used.
_LARGEST_ERROR = 1e-12


def _from_quarters(*quarters: Matrix) -> np.ndarray:
    """Four 2×2 matrices, row by row, as one array (..., 4, 4)."""
    a, b, c, d = quarters
    return stacked([a.a, a.b, b.a, b.b, a.c, a.d, b.c, b.d, c.a, c.b, d.a, d.b, c.c, c.d, d.c, d.d], 4)


def kronecker(matrices: Sequence[np.ndarray]) -> np.ndarray:
    """The Kronecker product of two arrays of matrices; of a single one, that one itself."""
    if len(matrices) == 1:
        return matrices[0]
    product = matrices[0][..., :, None, :, None] * matrices[1][..., None, :, None, :]
    return product.reshape(*product.shape[:-4], product.shape[-4] * product.shape[-3], -1)


def kronecker_sum(generators: Sequence[np.ndarray]) -> np.ndarray:
    """The generator of the products of two fields, from the generator of each; of a single one, itself."""
    if len(generators) == 1:
        return generators[0]
    one = np.eye(generators[0].shape[-1])
    return kronecker([generators[0], one]) + kronecker([one, generators[1]])


def _middle(upper: Scattering, lower: Scattering) -> tuple[Matrix, ...]:
    """The amplitudes between two slabs: a for light from above and from below, then b for the same two."""
    down = (IDENTITY - upper.r_back @ lower.r).inverse()
    from_top, from_below = down @ upper.t, down @ upper.r_back @ lower.t_back
    return from_top, from_below, lower.r @ from_top, lower.r @ from_below + lower.t_back


def outgoing(slab: Scattering, top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """What leaves when nothing comes in, from the amplitudes (a, b) of an emission at the two faces."""
    top, bottom = np.broadcast_arrays(top, bottom)
    leaving, coming = (
        np.concatenate(halves, axis=-2)
        for halves in ((top[..., 2:, :], bottom[..., :2, :]), (top[..., :2, :], bottom[..., 2:, :]))
    )
    return leaving - _from_quarters(slab.r, slab.t_back, slab.t, slab.r_back) @ coming


class Driven(NamedTuple):
    """A slab that emits: its scattering matrix for the emitted wave (`own`), and for each of the `drivers`.

    `emits` has an array (..., 4, 4 or 16) for each cause, such as the parameters of a derivative. It takes
    the products of the drivers' incoming amplitudes to the amplitudes that go out.
    """

    own: Scattering
    drivers: tuple[Scattering, ...]
    emits: dict[str, np.ndarray]

    def on_top_of(self, lower: "Driven") -> "Driven":
        """This slab and the one under it, as one."""
        middles = [_middle(*pair) for pair in zip(self.drivers, lower.drivers, strict=True)]
        down = (IDENTITY - self.own.r_back @ lower.own.r).inverse()
        up = IDENTITY + lower.own.r @ down @ self.own.r_back
        # For each slab: what its own light becomes outside the pair, and what reaches it of each driver.
        ways = (
            (
                self,
                _from_quarters(IDENTITY, self.own.t_back @ lower.own.r @ down, NOTHING, lower.own.t @ down),
                [_from_quarters(IDENTITY, NOTHING, *middle[2:]) for middle in middles],
            ),
            (
                lower,
                _from_quarters(self.own.t_back @ up, NOTHING, lower.own.t @ down @ self.own.r_back, IDENTITY),
                [_from_quarters(*middle[:2], NOTHING, IDENTITY) for middle in middles],
            ),
        )
        emits: dict[str, np.ndarray] = {}
        for part, leaving, reaching in ways:
            for cause, array in part.emits.items():
                emits[cause] = leaving @ array @ kronecker(reaching) + emits.get(cause, 0)
        own = self.own.on_top_of(lower.own)
        drivers = (
            own if above is self.own and below is lower.own else above.on_top_of(below)
            for above, below in zip(self.drivers, lower.drivers, strict=True)
        )
        return Driven(own, tuple(drivers), emits)

    def map(self, function: Callable[[Number], Number]) -> "Driven":
        """The slab with a function of the leading axes applied to every array."""
        own = self.own.map(function)
        drivers = (own if driver is self.own else driver.map(function) for driver in self.drivers)
        return Driven(own, tuple(drivers), {cause: function(array) for cause, array in self.emits.items()})

    def unless(self, mask: Number, other: "Driven") -> "Driven":
        """This slab, but `other` at the points where the mask holds."""
        wide = np.asarray(mask)[..., None, None]
        emits = {
            cause: np.where(wide, other.emits.get(cause, 0), self.emits.get(cause, 0))
            for cause in self.emits | other.emits
        }
        drivers = (own.unless(mask, given) for own, given in zip(self.drivers, other.drivers, strict=True))
        return Driven(self.own.unless(mask, other.own), tuple(drivers), emits)

    def repeated(self, times: Number) -> "Driven":
        """`times` copies in a row. `times` is an integer or an array of them."""
        return powered(self, Driven(NO_SLAB, (NO_SLAB,) * len(self.drivers), {}), times)


def _thin_slice(own: np.ndarray, drivers: list[np.ndarray], source: np.ndarray, digits: int) -> Driven:
    """A slice as a driven slab, by Taylor's series. The generators and the source are times its depth."""
    whole = np.ones(len(own))
    together = kronecker_sum(drivers)
    term = forcing = total = 1j * source
    for order in range(1, digits + 2):
        forcing = forcing @ together * 1j / order
        term = (own @ term * 1j + forcing) / (order + 1)
        total = total + term
    slab, *lit = (doubled_slab(generator, whole, digits) for generator in (own, *drivers))
    bottom = total @ kronecker([_from_quarters(IDENTITY, NOTHING, driver.r, driver.t_back) for driver in lit])
    return Driven(slab, tuple(lit), {"": outgoing(slab, 0 * bottom, bottom)})


def _doubled(
    slabs: Sequence[FilmInLight],
    scales: list[np.ndarray],
    source: np.ndarray,
    conjugated: bool,
    widen: Widen,
    digits: int,
) -> np.ndarray:
    """The `emits` of whole films: a thin slice of each, doubled. `widen` converts to a type with `digits`
    digits.
    """
    generators = [
        in_amplitudes(wide_delta(slab.material, slab.wave, widen), scale) * slab.depth[:, None, None]
        for slab, scale in zip(slabs, scales, strict=True)
    ]
    if conjugated:
        generators[-1] = -np.conjugate(generators[-1])
    doublings = np.ceil(np.log2(np.maximum(sum(map(row_norm, generators)) / _THIN, 1))).astype(int)
    found = np.empty(source.shape, complex)
    for count in np.unique(doublings):
        own, *drivers = (generator[doublings == count] * 0.5**count for generator in generators)
        driven = _thin_slice(own, drivers, widen(source[doublings == count]) * 0.5**count, digits)
        for _ in range(count):
            driven = driven.on_top_of(driven)
        found[doublings == count] = driven.emits[""].astype(complex)
    return found


def emitted_by_doubling(
    slabs: Sequence[FilmInLight], source: np.ndarray, ends: Sequence[np.ndarray], conjugated: bool
) -> np.ndarray:
    """The emission of a homogeneous film, by doubling a thin slice: (points, face, Ψ).

    All arrays are flat lists of points. `slabs` hold the film in the emitted light, then in each driver's.
    `source` (points, 4, 4 or 16) acts on the products of the drivers' Ψ, which `ends` give as (points, face,
    Ψ).
    """
    scales = []
    loss = np.zeros(len(source))
    for slab in slabs:
        delta = wide_delta(slab.material, slab.wave, as_wide)
        scales.append(balancing(delta, slab.wave.xi, 1 / np.maximum(slab.depth, 1e-100)))
        loss += stiffness(row_norm(in_amplitudes(delta, scales[-1])) * slab.depth, scales[-1], slab.wave.xi)
    to_fields = [TO_AMPLITUDES.T * 0.5 / scale[:, :, None] for scale in scales]
    from_fields = [TO_AMPLITUDES * scale[:, None, :] for scale in scales]
    source = from_fields[0] @ source @ kronecker(to_fields[1:]) * slabs[0].depth[:, None, None]
    emits = np.empty(source.shape, complex)
    stiff = WIDE_EPSILON * loss > _LARGEST_ERROR
    for points, widen, digits in ((~stiff, as_wide, 20), (stiff, as_decimals, digits_for(loss))):
        if points.any():
            few = [
                FilmInLight(*at_points(slab.material, slab.wave, points), slab.depth[points])
                for slab in slabs
            ]
            with decimal_digits(digits):
                emits[points] = _doubled(
                    few, [scale[points] for scale in scales], source[points], conjugated, widen, digits
                )
    coming = [
        np.concatenate([change[:, :2] @ faces[:, 0, :, None], change[:, 2:] @ faces[:, 1, :, None]], 1)
        for change, faces in zip(from_fields[1:], ends, strict=True)
    ]
    leaving = emits @ kronecker([*coming[:-1], coming[-1].conj() if conjugated else coming[-1]])
    return np.stack(
        [to_fields[0][:, :, 2:] @ leaving[:, :2], to_fields[0][:, :, :2] @ leaving[:, 2:]], axis=1
    )[..., 0]
