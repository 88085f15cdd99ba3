"""What finding the fields inside a stack works with: the probe that collects them, and fields at interfaces.

At each interface, the structure below allows a two-dimensional space of fields, its *state*. Going up gives
a basis of each state. Going down then gives the coefficients of the actual field in those bases, which only
ever shrink. A field has two columns, one for each way in which the stack is lit.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from berreman.array_types import BoolArray, RealArray
from berreman.generated import Number
from berreman.kernel.engine import interface_fields, upward_states
from berreman.kernel.materials import Material, Wave
from berreman.kernel.matrix import Field, Matrix
from berreman.kernel.operations import State, Step
from berreman.kernel.pairs import Subspace, impedance_scale, propagator
from berreman.kernel.scattering import to_amplitudes
from berreman.kernel.turning import Turned
from berreman.setting import Setting

# Places in the list of depths.
DepthNumbers = NDArray[np.intp]
# Takes a block, the numbers of some depths, which of their points count, and the material and field there.
Sink = Callable[[Setting, DepthNumbers, BoolArray, Material, Field], None]
# Points times depths that are worked on at once.
_CHUNK = 2**14


def coefficients_of(field: Field, state: State | Subspace, wave: Wave) -> Matrix:
    """The c for which the field is (state.e c, state.h c). The state must allow the field."""
    impedance = impedance_scale(wave)
    return to_amplitudes(state.e, state.h, impedance)[0].inverse() @ to_amplitudes(*field, impedance)[0]


def with_depth_axis(value: Number) -> Number:
    """A number, a matrix or a tuple of them, with a last axis of length 1 added for depth."""
    if isinstance(value, Matrix):
        return value.map(with_depth_axis)
    if isinstance(value, tuple | Turned):
        entries = map(with_depth_axis, value)
        return type(value)(*entries) if hasattr(value, "_fields") else tuple(entries)
    return value[..., None] if isinstance(value, np.ndarray) else value


@dataclass(frozen=True)
class Probe:
    """A request for the field at some depths, in one block of a sweep.

    `z` (..., n) holds the depths in metres for the whole sweep. `wanted` (*block.shape, n) marks those that
    are still to be found, and `sink` stores what is found.
    """

    block: Setting
    z: RealArray
    wanted: BoolArray
    sink: Sink

    def below(self, top: Number) -> RealArray:
        """How far each depth lies under `top`, in metres."""
        return self.block.cut(self.z, 1) - with_depth_axis(self.block.cut(top))

    def passes(self, top: Number) -> BoolArray:
        """Which depths lie under the interface at `top`.

        A depth on an interface belongs to the deeper medium, which upside down is the earlier one.
        """
        return self.below(top) > 0 if self.block.upside_down else self.below(top) >= 0

    def only(self, mask: BoolArray) -> "Probe":
        """The same probe, wanting only the depths that the mask marks."""
        return replace(self, wanted=self.wanted & mask)

    def numbers(self) -> DepthNumbers:
        """The numbers of the depths that are wanted at any point."""
        return np.flatnonzero(self.wanted.reshape(-1, self.wanted.shape[-1]).any(axis=0))

    def chunks(self) -> list[DepthNumbers]:
        """The same numbers, in groups that are small enough to work on at once."""
        numbers = self.numbers()
        size = max(1, _CHUNK // math.prod(self.block.shape))
        return [numbers[start : start + size] for start in range(0, len(numbers), size)]

    def put(self, numbers: DepthNumbers, material: Material, field: Field) -> None:
        """Hand over the material and the field at these depths, which run along the last axis."""
        self.sink(self.block, numbers, self.wanted[..., numbers], material, field)


def probe_half_space(
    probe: Probe, material: Material, subspace: Subspace, surface: Number, c: Matrix
) -> None:
    """Give the probe the field under the depth `surface`, where it has the coefficients `c` in `subspace`."""
    depths = np.maximum(probe.below(surface), 0)
    (e, h, q), c, material, k0 = with_depth_axis((subspace, c, material, probe.block.wave.k0))
    for numbers in probe.chunks():
        here = propagator(q, k0 * depths[..., numbers])[0] @ c
        probe.put(numbers, material, (e @ here, h @ here))


def fields_between(
    steps: Sequence[Step], below: State, field: Field, wave: Wave
) -> tuple[list[State], list[Field]]:
    """The state and the field over each step and under the last, from the top down.

    `below` is the state under the last step, and `field` the field over the first.
    """
    states = upward_states(steps, below, wave)
    return states, interface_fields(states, coefficients_of(field, states[0], wave))
