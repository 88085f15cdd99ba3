"""Light lines: the in-plane wave vectors ξ at which a wave of an endless medium turns evanescent.

There two of its q, the wave vector along z, meet, and everything varies as the root of the distance. In a
crystal they move with the azimuth. They only guide the quadrature, whose error estimate would show one that
is missing.
"""

from collections.abc import Iterable

import numpy as np

from berreman.analysis.dipoles.quadrature import Nodes
from berreman.analysis.dipoles.sample import Sample, Symmetry
from berreman.array_types import ComplexArray, RealArray
from berreman.generated.subspaces import waves_aligned
from berreman.kernel.materials import ALIGNED, GENERAL, ISOTROPIC, Material, stacked
from berreman.media.medium import Medium

# With a larger share of loss than this, a light line is smooth enough to need no stretch of its own.
_BLURRED = 0.03
# A q counts as real under this imaginary part, which the rounding of a double root seldom reaches.
_REAL = 1e-8
_SCAN_POINTS = 24
_HALVINGS = 49
# The share of ξ² to which the light line of a crystal is found, and to which the solver resolves it.
_CRYSTAL_BLUR = 1e-14


def largest_index(matrix: ComplexArray) -> float:
    """A bound on the refractive indices of a lossless dielectric with this 6×6 matrix, in any direction."""
    eps, rho, _, mu = (np.linalg.norm(matrix[i : i + 3, j : j + 3], 2) for i in (0, 3) for j in (0, 3))
    return float(np.sqrt(eps * mu) + rho)


def _travelling(matrices: ComplexArray, xi: RealArray) -> RealArray:
    """How many of the four waves travel at each ξ, in lossless media whose 6×6 matrices broadcast with it."""
    entries = tuple(matrices[..., i // 6, i % 6] for i in range(36))
    roots = np.linalg.eigvals(stacked(Material(GENERAL, entries).delta(xi), 4))
    return np.asarray((abs(roots.imag) < _REAL * (1 + xi[..., None])).sum(axis=-1))


def _of_crystal(matrices: ComplexArray) -> RealArray:
    """ξ² (lines, 4) where the count of travelling waves first and last passes 1, and 3. It is 0 for none."""
    matrices = 0.5 * (matrices + matrices.conj().swapaxes(-1, -2))
    scan = np.linspace(0, 1.3 * largest_index(matrices[0]), _SCAN_POINTS)
    counts = _travelling(matrices[:, None], np.broadcast_to(scan, (len(matrices), _SCAN_POINTS)))
    levels = np.array([1, 3])
    is_over = counts[:, None, :] > levels[:, None]
    line, level, place = np.nonzero(is_over[..., 1:] != is_over[..., :-1])
    low = scan[place]
    high = scan[place + 1]
    starts_over = is_over[line, level, place]
    for _ in range(_HALVINGS if len(line) else 0):
        middle = 0.5 * (low + high)
        as_low = (_travelling(matrices[line], middle) > levels[level]) == starts_over
        low = np.where(as_low, middle, low)
        high = np.where(as_low, high, middle)
    found = np.zeros((len(matrices), 2, 2))
    found[line, level, starts_over.astype(int)] = low * high
    return found.reshape(-1, 4)


def blur_of(sample: Sample, media: Iterable[Medium]) -> float:
    """The share of ξ² to which the light lines of these media are known. Closed forms are exact."""
    is_round = sample.symmetry is Symmetry.EVERY_TURN
    exact = ALIGNED if is_round else ISOTROPIC
    return _CRYSTAL_BLUR if any(sample.material(medium).symmetry > exact for medium in media) else 0.0


def light_lines(sample: Sample, media: Iterable[Medium], azimuths: RealArray) -> RealArray:
    """ξ² at the light lines of these media, (azimuths, any number). Unused places hold 0."""
    count = len(azimuths)
    found = [np.zeros((count, 0))]
    for medium in dict.fromkeys(media):
        if sample.loss(medium) > _BLURRED:
            continue
        if values := sample.isotropic_values(medium):
            found.append(np.full((count, 1), (values[0] * values[1]).real))
            continue
        waves = sample.waves(Nodes(np.zeros(count), np.zeros(count), azimuths))
        material = waves.material(medium)
        if material.symmetry == ALIGNED:
            _, _, of_p, _, _, of_s = waves_aligned(*material.values)
            found += [waves.flat(square, 1).real.T for square in (of_p, of_s)]
        else:
            matrices = np.broadcast_to(material.matrix(), (*waves.shape, 6, 6))
            found.append(_of_crystal(matrices.reshape(count, 6, 6)))
    return np.maximum(np.concatenate(found, axis=1), 0)
