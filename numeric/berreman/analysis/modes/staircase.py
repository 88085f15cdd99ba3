"""Graded layers as staircases of uniform films, which show the search for modes what indices they hold.

A profile is scanned as densely as the solver scans it, so a narrow core or a thin metallic part is not lost.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from berreman.array_types import RealArray
from berreman.layers.element import Element
from berreman.layers.first_steps import scanned_profile
from berreman.layers.graded import Graded
from berreman.layers.homogeneous import Layer
from berreman.layers.repeat import Repeat
from berreman.setting import Setting

# A staircase has about so many stairs. Half of them are spread evenly, and half go where the profile changes.
_STAIRS = 24


def telling_depths(layer: Graded, setting: Setting) -> RealArray:
    """Rising depths in metres that show a profile, with the extremes of each diagonal entry of ε and μ."""
    count, material = scanned_profile(layer.medium_at, setting, layer.extent)
    entries = np.broadcast_to(material.matrix().reshape(-1, 36), (count, 36))
    change = np.cumsum(abs(np.diff(entries, axis=0, prepend=entries[:1])).max(axis=1))
    progress = np.arange(count) / count + change / (change[-1] or 1)
    evenly = np.searchsorted(progress, (np.arange(_STAIRS) + 0.5) / _STAIRS * progress[-1])
    diagonal = entries[:, ::7]
    sizes = np.hstack([diagonal.real, diagonal.imag])
    slices = np.unique([*evenly, *sizes.argmin(axis=0), *sizes.argmax(axis=0)])
    return (slices + 0.5) / count * layer.extent


def _stairs(layer: Graded, setting: Setting) -> Iterator[Layer]:
    middles = telling_depths(layer, setting)
    edges = [0, *(middles[1:] + middles[:-1]) / 2, layer.extent]
    for middle, (top, bottom) in zip(middles, pairwise(edges), strict=True):
        yield Layer(layer.medium_at(middle), bottom - top)


def in_uniform_films(layers: Sequence[Element], setting: Setting) -> Iterator[Element]:
    """The layers, with a staircase in the place of each graded one, in a setting of one frequency."""
    for layer in layers:
        if layer.inner_layers:
            period, times = layer.pieces()
            yield Repeat(list(in_uniform_films(period, setting)), times)
        elif isinstance(layer, Graded):
            yield from _stairs(layer, setting)
        elif media := list(layer.sampled_media()):
            yield from (Layer(medium, layer.extent / len(media)) for medium in media)
        else:
            yield layer


def in_parts(layer: Element, setting: Setting) -> list[Element]:
    """A graded layer cut at its `telling_depths`, from the top down. Any other layer stays whole."""
    if not isinstance(layer, Graded) or not layer.extent:
        return [layer]
    edges = [0, *telling_depths(layer, setting), layer.extent]
    return [layer.split(top).lower[0].split(bottom - top).upper[0] for top, bottom in pairwise(edges)]
