"""How fast each parameter of a fit moves through interference orders, on each of which χ² has a minimum.

A film's fringes follow the product of its thickness and its index. An incoherent plate has no fringes, but a
birefringent one still has orders of retardance. All rates are in metres of a film of index 4, which is about
the largest.
"""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from berreman.analysis.fitting.objective import Objective
from berreman.array_types import RealArray
from berreman.layers.element import Element
from berreman.layers.stack import Stack

_LARGEST_INDEX = 4
_STEP = 1e-4
# Gives some lengths in metres for a stack, at a wavelength.
_Lengths: TypeAlias = Callable[[Stack, float], list[float]]


def coherent_thicknesses(stack: Stack) -> list[float]:
    """The thickness in metres of each layer that makes fringes."""
    return [float(np.max(layer.extent)) for layer in stack.layers if not layer.incoherent_medium]


def _indices(layer: Element, wavelength: float) -> RealArray:
    """The principal indices of a uniform layer; 0 for any other, and for tensors that follow the points."""
    if layer.uniform_medium is None:
        return np.zeros(3)
    try:
        eps = layer.uniform_medium.permittivity(wavelength)
    except ValueError:
        return np.zeros(3)
    return np.sort(np.sqrt(np.linalg.eigvals(eps.reshape(-1, 3, 3)[0])).real)


def _retardances(stack: Stack, wavelength: float) -> list[float]:
    """The path difference between the polarisations in each incoherent layer, over the largest index."""
    plates = (layer for layer in stack.layers if layer.incoherent_medium)
    return [
        float(np.max(layer.extent) * np.ptp(_indices(layer, wavelength))) / _LARGEST_INDEX for layer in plates
    ]


def _films(layers: Stack | Element, copies: int = 1) -> Iterator[tuple[Element, int]]:
    """Each coherent layer that holds no others, and how often it occurs."""
    if isinstance(layers, Stack):
        for layer in layers.layers:
            yield from _films(layer)
    elif layers.inner_layers:
        period, times = layers.pieces()
        for layer in period:
            yield from _films(layer, copies * int(np.max(times)))
    elif not layers.incoherent_medium:
        yield layers, copies


def _optical_thicknesses(stack: Stack, wavelength: float) -> list[float]:
    """The retardances, and the thickness of each film times each of its indices, over the largest index."""
    paths = (np.max(film.extent) * copies * _indices(film, wavelength) for film, copies in _films(stack))
    # A change of all three indices counts once.
    return [*_retardances(stack, wavelength), *(one / (3 * _LARGEST_INDEX) for path in paths for one in path)]


def _rates(objective: Objective, vector: RealArray, lengths_of: _Lengths) -> RealArray:
    """For each entry of the vector, by how many metres some lengths change together for a unit of it."""

    def lengths(at: RealArray) -> list[list[float]]:
        pairs = zip(objective.stacks(at), objective.comparisons, strict=True)
        return [lengths_of(stack, float(one.wavelength.min())) for stack, one in pairs]

    rates = np.zeros(len(vector))
    before = lengths(vector)
    for at in range(len(vector)):
        for step in (_STEP, -_STEP):
            moved = vector.copy()
            moved[at] = np.clip(vector[at] + step, objective.bounds[0][at], objective.bounds[1][at])
            if moved[at] == vector[at] or not objective.exists(moved):
                continue
            for old, new in zip(before, lengths(moved), strict=True):
                # The number of layers may depend on the parameter.
                change = np.abs(np.subtract(new, old)).sum() if len(new) == len(old) else sum(new) - sum(old)
                rates[at] = max(rates[at], abs(change / (moved[at] - vector[at])))
    return rates


def thickness_rates(objective: Objective, vector: RealArray) -> RealArray:
    """For each entry of the vector, by how many metres the coherent layers grow for a unit of it."""
    return _rates(objective, vector, lambda stack, _: coherent_thicknesses(stack))


def optical_rates(objective: Objective, vector: RealArray) -> RealArray:
    """The same for the optical paths, which an index changes too, and so does a wave plate's thickness."""
    return _rates(objective, vector, _optical_thicknesses)
