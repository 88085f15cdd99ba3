"""The field inside layers of any kind, from the fields at their faces.

The field at a depth is that at the new interface which `split` makes there. Two shortcuts give the same
numbers sooner: in a uniform film the field is a sum of four plane waves, and in a repeated layer only the
period that holds the depth is opened. No kind of layer needs to know of any of this.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from berreman.array_types import RealArray
from berreman.generated import Number
from berreman.kernel.matrix import Field
from berreman.kernel.operations import LAYER, SCATTERER, State, Step
from berreman.kernel.waves import field_inside, film_waves, wave_amplitudes
from berreman.layers.element import Element
from berreman.layers.interior import Probe, fields_between, with_depth_axis
from berreman.layers.sequence import boundaries, split_layers, steps_of
from berreman.media.medium import Medium


class _Faces(NamedTuple):
    """The field at the two faces of a layer, and a way to the state under it, which may take some work."""

    top: Field
    bottom: Field
    below: Callable[[], State]


def probe_films(
    probe: Probe,
    elements: Sequence[Element],
    tops: RealArray,
    state_at: Callable[[int], State],
    fields: list[Field],
) -> None:
    """Give the probe the field at each wanted depth, from the layer that it lies in.

    `tops`, `state_at` and `fields` give the depth in metres, the state and the field at each interface. A
    depth that lies just outside by rounding goes to the nearest layer.
    """
    for number in reversed(range(len(elements))):
        element = elements[number]
        top = tops[..., number][()]
        is_filled = np.asarray(probe.block.cut(element.extent) > 0)[..., None]
        is_first = np.asarray(probe.block.cut(top == tops[..., 0][()]))[..., None]
        inside = (probe.passes(top) | is_first) & is_filled
        here = probe.only(inside)
        if not here.wanted.any():
            continue
        faces = _Faces(fields[number], fields[number + 1], partial(state_at, number + 1))
        if element.uniform_medium is not None:
            _probe_uniform(here, element.uniform_medium, element.extent, top, faces)
        elif element.inner_layers:
            _probe_periods(here, *element.pieces(), top, faces)
        else:
            _probe_by_splitting(here, element.settled(probe.block), top, faces)
        probe = probe.only(~inside)


def _probe_by_splitting(probe: Probe, layer: Element, top: Number, faces: _Faces) -> None:
    """Cut the layer at all the depths at once, in their order at each point of the sweep."""
    block = probe.block
    numbers = probe.numbers()
    depths = np.clip(
        probe.z[..., numbers] - with_depth_axis(np.asarray(top)), 0, with_depth_axis(layer.extent)
    )
    order = np.argsort(depths, axis=-1)
    cuts = [depth[()] for depth in np.moveaxis(np.take_along_axis(depths, order, -1), -1, 0)]
    steps: list[Step] = []
    # For each cut: how many steps lie above it, and the media there.
    places = []
    for start, end in pairwise([None, *cuts, None]):
        upper, _, media = ([layer], [], []) if end is None else layer.split(end)
        steps += steps_of(upper if start is None else split_layers(upper, start).lower, block)
        places.append((len(steps), media))
    fields = fields_between(steps, faces.below(), faces.top, block.wave)[1]
    for rank, (interface, media) in enumerate(places[:-1]):
        columns = with_depth_axis(np.asarray(block.cut(numbers[order[..., rank]])))
        field = with_depth_axis(fields[interface])
        rest = probe
        for mask, medium in reversed(media):
            is_here = np.asarray(block.cut(mask))[..., None]
            material = with_depth_axis(block.material(medium))
            for column in np.unique(columns):
                rest.only(is_here & (columns == column)).put(np.array([column]), material, field)
            rest = rest.only(~is_here)


def _probe_uniform(probe: Probe, medium: Medium, extent: Number, top: Number, faces: _Faces) -> None:
    """Add up the film's four plane waves. Where they are too alike to be trusted, cut the film in two."""
    block, wave = probe.block, probe.block.wave
    thickness = block.cut(extent)
    material = block.material(medium)
    material_by_depth = with_depth_axis(material)
    depths = np.clip(probe.below(top), 0, with_depth_axis(thickness))
    waves, trusted = block.engine.apply(film_waves, material, wave, wave.k0 * thickness)
    trusted = np.asarray(trusted)[..., None]
    amplitudes = block.engine.apply(wave_amplitudes, waves, faces.top, faces.bottom)

    # With the depths along the first axis, each is a row for the engine.
    rows = np.moveaxis(depths.reshape((1,) * (probe.wanted.ndim - depths.ndim) + depths.shape), -1, 0)
    depth_last = partial(np.transpose, axes=(*range(1, rows.ndim), 0))
    is_all_trusted = trusted.all()
    quick = probe if is_all_trusted else probe.only(trusted)
    for numbers in quick.chunks():
        above, below = wave.k0 * rows[numbers], wave.k0 * (thickness - rows[numbers])
        e, h = block.engine.apply(field_inside, waves, amplitudes, above, below)
        quick.put(numbers, material_by_depth, (e.map(depth_last), h.map(depth_last)))
    if is_all_trusted:
        return

    rest = probe.only(~trusted)
    for numbers in rest.chunks():
        parts = depths[..., numbers], with_depth_axis(thickness) - depths[..., numbers]
        halves = [Step(LAYER + material.symmetry, material_by_depth.values, part) for part in parts]
        fields = fields_between(halves, *with_depth_axis((faces.below(), faces.top, wave)))[1]
        rest.put(numbers, material_by_depth, fields[1])


def _probe_periods(probe: Probe, cell: Sequence[Element], copies: Number, top: Number, faces: _Faces) -> None:
    """Open each period that holds a depth, with the periods before and after it as two whole slabs."""
    block = probe.block
    edges = boundaries(cell)
    period = edges[..., -1][()]
    films = steps_of(cell, block)
    one = block.scattering(films)
    times = block.cut(copies)
    length = with_depth_axis(block.cut(period))

    # How many whole periods lie above each depth. The quotient may round across the start of a period, so
    # that start itself decides.
    above = np.floor(probe.below(top) / length)
    starts = with_depth_axis(block.cut(top)) + np.stack([above, above + 1]) * length
    z = block.cut(probe.z, 1)
    above = above - 1 + (z > starts if block.upside_down else z >= starts).sum(axis=0)
    above = np.broadcast_to(np.clip(above, 0, with_depth_axis(times) - 1), probe.wanted.shape)

    for count in np.unique(above[probe.wanted]).astype(int):
        before = Step(SCATTERER, one.repeated(count).entries())
        after = Step(SCATTERER, one.repeated(np.maximum(times - count - 1, 0)).entries())
        states, fields = fields_between([before, *films, after], faces.below(), faces.top, block.wave)
        tops = with_depth_axis(np.asarray(top + count * period)) + edges
        probe_films(probe.only(above == count), cell, tops, states[1:].__getitem__, fields[1:])
