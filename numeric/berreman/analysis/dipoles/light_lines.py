"""Light lines: the in-plane wave vectors ξ at which a wave of an endless medium turns evanescent.

There two of its q, the wave vector along z, meet, and everything varies as the root of the distance. In a
crystal they move with the azimuth. They only guide the quadrature, whose error estimate would show one that
is missing, unless that lies very near another.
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
# The shares of ξ by which a second scan steps away from each light line. In a bracket narrower than the
# least, rounding may decide how many waves travel.
_STEPS_AWAY = np.geomspace(1e-9, 0.05, 16)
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


def _changes(matrices: ComplexArray, scan: RealArray) -> RealArray:
    """The ξ (lines, any number) at which the count of travelling waves changes. Unused places hold 0.

    `scan` (lines, points) rises along each line. Every bracket of it whose ends differ is halved, and so is
    each half whose ends differ.
    """
    counts = _travelling(matrices[:, None], scan)
    line, place = np.nonzero(counts[:, 1:] != counts[:, :-1])
    ends = np.array([scan[line, place], scan[line, place + 1]])
    at_ends = np.array([counts[line, place], counts[line, place + 1]])
    for _ in range(_HALVINGS if len(line) else 0):
        middle = ends.mean(axis=0)
        at_middle = _travelling(matrices[line], middle)
        differs = at_middle != at_ends
        differs[1] &= ~differs[0] | (ends[1] - ends[0] > _STEPS_AWAY[0] * middle)
        which, half = np.nonzero(differs.T)
        line = line[which]
        ends = np.array([ends[0], middle, ends[1]])[[half, half + 1], which]
        at_ends = np.array([at_ends[0], at_middle, at_ends[1]])[[half, half + 1], which]
    place = np.arange(len(line)) - np.searchsorted(line, line)
    found = np.zeros((len(scan), place.max(initial=-1) + 1))
    found[line, place] = ends.mean(axis=0)
    return found


def _of_crystal(matrices: ComplexArray) -> RealArray:
    """ξ² (lines, any number) at the light lines of a crystal with these matrices. Unused places hold 0."""
    matrices = 0.5 * (matrices + matrices.conj().swapaxes(-1, -2))
    scan = np.tile(np.linspace(0, 1.3 * largest_index(matrices[0]), _SCAN_POINTS), (len(matrices), 1))
    found = _changes(matrices, scan)
    # Beside an optic axis, the count of waves falls and rises again in a narrow range next to a light line.
    beside = found[..., None] * (1 + np.concatenate([-_STEPS_AWAY, _STEPS_AWAY]))
    scan = np.sort(np.concatenate([scan, beside.reshape(len(scan), -1)], axis=1), axis=1)
    changes = np.count_nonzero(np.diff(_travelling(matrices[:, None], scan)), axis=1)
    if (again := changes > np.count_nonzero(found, axis=1)).any():
        more = _changes(matrices[again], scan[again])
        found = np.pad(np.where(again[:, None], 0, found), [(0, 0), (0, more.shape[1])])
        found[again, : more.shape[1]] = more
    return found**2


def blur_of(sample: Sample, media: Iterable[Medium]) -> float:
    """The share of ξ² to which the light lines of these media are known. Closed forms are exact."""
    is_round = sample.symmetry is Symmetry.EVERY_TURN
    exact = ALIGNED if is_round else ISOTROPIC
    return _CRYSTAL_BLUR if any(sample.material(medium).symmetry > exact for medium in media) else 0.0


def light_lines(sample: Sample, media: Iterable[Medium], azimuths: RealArray) -> ComplexArray:
    """ξ² at the light lines of these media, (azimuths, any number). Unused places hold 0.

    The imaginary part is about how far a loss moves each off the axis.
    """
    count = len(azimuths)
    found = [np.zeros((count, 0), complex)]
    for medium in dict.fromkeys(media):
        if (loss := sample.loss(medium)) > _BLURRED:
            continue
        if values := sample.isotropic_values(medium):
            found.append(np.full((count, 1), values[0] * values[1]))
            continue
        waves = sample.waves(Nodes(np.zeros(count), np.zeros(count), azimuths))
        material = waves.material(medium)
        if material.symmetry == ALIGNED:
            _, _, of_p, _, _, of_s = waves_aligned(*material.values)
            found += [waves.flat(square, 1).T for square in (of_p, of_s)]
        else:
            matrices = np.broadcast_to(material.matrix(), (*waves.shape, 6, 6))
            found.append(_of_crystal(matrices.reshape(count, 6, 6)) * (1 + 1j * loss))
    squares = np.concatenate(found, axis=1)
    return np.where(squares.real > 0, squares, 0)
