"""An incoherent plate in wave mixing, as a coherent one in which each wave gains a random phase on each pass.

The generated power is of the fourth order in the pumps, so the coherency maps of linear optics do not give
it. It is averaged over the phases instead. In a plate with χ⁽²⁾, the generated wave gains the sum or the
difference of the pumps' phases, as it does if the thickness varies by far less than a coherence length. That
keeps the Maker fringes. In a passive plate, its phase is independent of theirs.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from berreman.analysis.mixing.pumps import Mixing
from berreman.generated import Number
from berreman.kernel.engine import half_space
from berreman.kernel.materials import stacked
from berreman.kernel.matrix import psi_columns
from berreman.layers.element import Element, name_field
from berreman.layers.homogeneous import Layer
from berreman.layers.stack import Stack, inventory_of
from berreman.layers.thin import ThinLayer
from berreman.media.medium import Medium
from berreman.media.values import Value
from berreman.setting import Setting
from berreman.solver.quadrature import Distribution
from berreman.solver.rays import Nodes


@dataclass(frozen=True, eq=False)
class ExtraPhase(ThinLayer):
    """A plane in `medium` at which each of the four waves gains `phase` radians, whichever way it runs."""

    medium: Medium
    phase: Value
    name: str | None = name_field()

    def parts(self) -> Iterator[Medium | Value]:
        """The medium and the phase."""
        yield self.medium
        yield self.phase

    def jump(self, setting: Setting) -> Number:
        material = setting.material(self.medium)
        down = half_space(material, setting.wave)
        up = half_space(material.mirrored(), setting.wave)
        columns = (*psi_columns((down.e, down.h)), *psi_columns((up.e, -up.h)))
        waves = stacked([entry for row in zip(*columns, strict=True) for entry in row], 4)
        # 1 on the waves that go down, and −1 on those that go up.
        direction = (waves * [1, 1, -1, -1]) @ np.linalg.inv(waves)
        phase = np.asarray(setting.sample(self.phase).array)[..., None, None]
        matrix = np.cos(phase) * np.eye(4) - 1j * np.sin(phase) * direction
        return [[matrix[..., i, j] for j in range(4)] for i in range(4)]


def _names(mixing: Mixing, plate: int) -> list[str]:
    """The names of a plate's independent phases: of each pump, and of the generated wave if it is passive."""
    is_passive = mixing.stack.layers[plate].incoherent_medium not in mixing.chi
    return [f"phase {wave} in layer {plate}" for wave in range(len(mixing.beams) + is_passive)]


def phase_variables(mixing: Mixing) -> dict[str, Distribution]:
    """The distribution of every independent phase of the stack's incoherent layers."""
    return {
        name: "phase" for plate in inventory_of(mixing.stack).incoherent for name in _names(mixing, plate)
    }


def stacks_with_phases(mixing: Mixing, stack: Stack, nodes: Nodes) -> list[Stack]:
    """The coherent stacks that each pump sees at these nodes, and then the generated wave.

    `stack` is that of `mixing`, perhaps with other thicknesses.
    """
    count = len(mixing.beams)
    seen: Sequence[list[Element]] = [[] for _ in range(count + 1)]
    for number, layer in enumerate(stack.layers):
        if not (medium := layer.incoherent_medium):
            for layers in seen:
                layers.append(layer)
            continue
        phases: list[ArrayLike] = [nodes[name] for name in _names(mixing, number)]
        if len(phases) == count:
            phases.append(np.add(phases[0], np.multiply(mixing.sign, phases[-1])))
        plate = Layer(medium, layer.extent)
        for layers, phase in zip(seen, phases, strict=True):
            layers += [plate, ExtraPhase(medium, Value.real("phase", phase))]
    return [replace(stack, layers=layers) for layers in seen]
