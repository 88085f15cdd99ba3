"""The fields inside a stack.

Going up gives the allowed subspace at each interface, and going down its coefficients, which only ever
shrink. Inside a film it is a sum of four waves, or where those fail it comes from cutting the film there.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from berreman.generated import Number
from berreman.kernel.engine import interface_fields, upward_states
from berreman.kernel.materials import Material, Wave
from berreman.kernel.matrix import Field, Matrix
from berreman.kernel.operations import State, Step
from berreman.kernel.pairs import Subspace, impedance_scale, propagator
from berreman.kernel.scattering import to_amplitudes
from berreman.kernel.turning import Turned
from berreman.setting import Setting

# Takes a block, the numbers of some depths, which of their points count, and the material and field there.
Sink = Callable[[Setting, np.ndarray, np.ndarray, Material, Field], None]
_CHUNK = 2**14


class Faces(NamedTuple):
    """The field at the two faces of a layer, and a way to the state under it, which may take some work."""

    top: Field
    bottom: Field
    below: Callable[[], State]


def coefficients_of(field: Field, state: State | Subspace, wave: Wave) -> Matrix:
    impedance = impedance_scale(wave)
    return to_amplitudes(state.e, state.h, impedance)[0].inverse() @ to_amplitudes(*field, impedance)[0]


def with_depth_axis(value: Number) -> Number:
    """A number, matrix or tuple of them, with a last axis for depth."""
    if isinstance(value, Matrix):
        return value.map(with_depth_axis)
    if isinstance(value, tuple | Turned):
        entries = map(with_depth_axis, value)
        return type(value)(*entries) if hasattr(value, "_fields") else tuple(entries)
    return value[..., None] if isinstance(value, np.ndarray) else value


@dataclass(frozen=True)
class Probe:
    """The depths z (..., n) of the whole sweep, and those of one block that are still to be found."""

    block: Setting
    z: np.ndarray
    wanted: np.ndarray
    sink: Sink

    def below(self, top: Number) -> np.ndarray:
        """How far each depth lies under `top`."""
        return self.block.cut(self.z, 1) - with_depth_axis(self.block.cut(top))

    def passes(self, top: Number) -> np.ndarray:
        """A depth on an interface belongs to the deeper medium, which upside down is the earlier one."""
        return self.below(top) > 0 if self.block.upside_down else self.below(top) >= 0

    def only(self, mask: np.ndarray) -> "Probe":
        return replace(self, wanted=self.wanted & mask)

    def numbers(self) -> np.ndarray:
        return np.flatnonzero(self.wanted.reshape(-1, self.wanted.shape[-1]).any(axis=0))

    def chunks(self) -> list[np.ndarray]:
        numbers, step = self.numbers(), max(1, _CHUNK // math.prod(self.block.shape))
        return [numbers[start : start + step] for start in range(0, len(numbers), step)]

    def put(self, numbers: np.ndarray, material: Material, field: Field) -> None:
        self.sink(self.block, numbers, self.wanted[..., numbers], material, field)


def probe_half_space(
    probe: Probe, material: Material, subspace: Subspace, surface: Number, c: Matrix
) -> None:
    """The half-space under `surface`, whose field there has the coefficients `c`."""
    depths, k0 = np.maximum(probe.below(surface), 0), with_depth_axis(probe.block.wave.k0)
    (e, h, q), c, material = with_depth_axis((subspace, c, material))
    for numbers in probe.chunks():
        here = propagator(q, k0 * depths[..., numbers])[0] @ c
        probe.put(numbers, material, (e @ here, h @ here))


def fields_between(
    steps: Sequence[Step], below: State, field: Field, wave: Wave
) -> tuple[list[State], list[Field]]:
    states = upward_states(steps, below, wave)
    return states, interface_fields(states, coefficients_of(field, states[0], wave))
