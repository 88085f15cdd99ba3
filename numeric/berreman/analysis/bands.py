"""The spectral bands in which a crystal is metallic or hyperbolic, from the signs of its permittivity ε."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Unpack

import numpy as np

from berreman.array_types import BoolArray, RealArray, Spectrum
from berreman.errors import InputError
from berreman.media.medium import Medium, require_medium
from berreman.media.spectrum import spectrum_of

# By the number of principal axes along which Re ε is negative.
_KINDS = {1: "type I", 2: "type II", 3: "Reststrahlen"}
# How often the interval that holds an edge is halved.
_BISECTIONS = 60


@dataclass(frozen=True)
class Band:
    """A spectral interval in which Re ε is negative along some principal axes of a medium.

    Attributes:
        kind [text]: "type I", "type II" or "Reststrahlen", for Re ε < 0 along one, two or all three axes.
        start, stop [as the spectrum; number]: Its two edges, in the unit of the spectrum that was given.
            `start` is the smaller.

    >>> import berreman as bm
    >>> band = bm.find_bands(bm.material("hBN"), wavenumber_cm=range(1000, 1800, 10))[0]
    >>> print(band.kind, round(band.start), round(band.stop))
    type II 1360 1614
    """

    kind: str
    start: float
    stop: float


def principal_values(medium: Medium, **spectrum: Unpack[Spectrum]) -> RealArray:
    """The eigenvalues (..., 3) of the lossless (Hermitian) part of ε over a spectrum, ascending."""
    name, values = spectrum_of(spectrum)
    eps = medium.permittivity(**{name: values})
    return np.asarray(np.linalg.eigvalsh((eps + eps.conj().swapaxes(-1, -2)) / 2), float)


def find_bands(medium: Medium, **spectrum: Unpack[Spectrum]) -> list[Band]:
    """The bands of a medium over a spectrum, named as for `solve`.

    Edges are refined between the given points; a band that lies between two points may be missed.

    Args:
        medium [Medium]: A medium that holds no arrays.
        **spectrum [list]: The grid on which to look, of two or more values.

    Returns:
        [list of Band]: The bands, by rising `start`.

    >>> import berreman as bm
    >>> print([band.kind for band in bm.find_bands(bm.material("hBN"), wavenumber_cm=range(600, 1800, 10))])
    ['type I', 'type II']
    """
    require_medium("medium", medium)
    name, given = spectrum_of(spectrum)
    grid = np.unique(given)

    def negative(points: RealArray) -> BoolArray:
        return principal_values(medium, **{name: points}) < 0

    if len(grid) < 2 or (signs := negative(grid)).shape != (len(grid), 3):
        raise InputError(f"find_bands needs two or more values of {name}, and a medium that holds no arrays.")
    cells, axes = np.nonzero(signs[1:] != signs[:-1])
    low = grid[cells]
    high = grid[cells + 1]
    for _ in range(_BISECTIONS if len(cells) else 0):
        # Never exactly the middle, where an undamped resonance on a round grid would be hit.
        middle = low + 0.49 * (high - low)
        unchanged = negative(middle)[np.arange(len(cells)), axes] == signs[cells, axes]
        is_wide = high - low > 1e-12 * high
        low = np.where(unchanged & is_wide, middle, low)
        high = np.where(~unchanged & is_wide, middle, high)
    edges = np.unique([grid[0], *(low + high) / 2, grid[-1]])
    edges = edges[np.append(True, np.diff(edges) > 1e-10 * edges[1:])]
    counts = negative((edges[1:] + edges[:-1]) / 2).sum(axis=-1)
    return [
        Band(_KINDS[n], float(a), float(b)) for (a, b), n in zip(pairwise(edges), counts, strict=True) if n
    ]
