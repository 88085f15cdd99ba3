"""An incoherent plate in wave mixing, as a coherent one in which each wave gains a random phase on each pass.

The generated power is of the fourth order in the pumps, so the coherency maps of linear optics do not give
it. It is averaged over the phases instead. In a plate with χ⁽²⁾, the generated wave gains the sum or the
difference of the pumps' phases, as it does if the thickness varies by far less than a coherence length. That
keeps the Maker fringes. In a passive plate, its phase is independent of theirs. Two pumps have independent
phases, unless one is a low harmonic of the other and crosses the plate the same way.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from berreman.analysis.mixing.nonlinear_sources import CAUSE, Pumping
from berreman.analysis.mixing.pumps import Mixing
from berreman.errors import AveragingWarning
from berreman.generated import Number
from berreman.kernel.engine import half_space
from berreman.kernel.materials import stacked
from berreman.kernel.matrix import Psi, psi_columns
from berreman.layers.element import Element, name_field
from berreman.layers.homogeneous import Layer
from berreman.layers.stack import Stack, inventory_of
from berreman.layers.thin import ThinLayer
from berreman.media.medium import Medium
from berreman.media.values import Value
from berreman.propagation.block import Block
from berreman.setting import Setting
from berreman.solver.quadrature import Distribution
from berreman.solver.rays import Nodes
from berreman.sources.drive import Drive, DrivingFields, Emission
from berreman.sources.driven_slabs import kronecker, kronecker_sum
from berreman.sources.film_emission import Ends

# One pump is a harmonic of the other if the ratio of their frequencies, and their ξ, agree to the first of
# these. Up to the second, the answer depends on how much the thickness varies.
_TIED = 1e-3
_PARTLY_TIED = 0.05
_HIGHEST_HARMONIC = 3
_PARTLY_TIED_PHASES = (
    "One pump is nearly a harmonic of the other, or nearly the same, so their phases in an incoherent layer "
    "are neither tied nor free. They are taken as free, which can be off by several per cent. Make the layer "
    "coherent, and give a Spread of its thickness."
)


class _Waves(NamedTuple):
    """A medium's waves: Ψ of the two that go down and of the two that go up, and the 2×2 q of each pair."""

    columns: Sequence[Psi]
    q: tuple[np.ndarray, np.ndarray]

    @staticmethod
    def of(medium: Medium, setting: Setting) -> "_Waves":
        material = setting.material(medium)
        down = half_space(material, setting.wave)
        up = half_space(material.mirrored(), setting.wave)
        columns = (*psi_columns((down.e, down.h)), *psi_columns((up.e, -up.h)))
        return _Waves(columns, (down.q.to_array(), -up.q.to_array()))

    @property
    def matrix(self) -> np.ndarray:
        """The four Ψ as the columns of (..., 4, 4)."""
        return _as_columns(self.columns)


def _as_columns(psis: Sequence[Psi]) -> np.ndarray:
    return stacked([entry for row in zip(*psis, strict=True) for entry in row], len(psis))


def _pair(way: int) -> slice:
    return slice(2 * way, 2 * way + 2)


def _bound_waves(drive: Pumping, medium: Medium, case: DrivingFields) -> Ends:
    """Ψ above and below a plane, of the waves that follow the polarisation of the pumps' fields there.

    What runs the same way as both pumps is left out. It gains the phase that a free wave does, so it passes
    for one; and it alone can be phase matched, where it would be infinite.
    """
    own = _Waves.of(medium, drive.emitted)
    pumps = [_Waves.of(medium, setting) for setting in drive.drivers]
    # For each pump, the amplitudes (..., 4, 2) of its waves at the two faces.
    first, second = (
        np.linalg.solve(one.matrix, _as_columns(ends)) for one, ends in zip(pumps, case, strict=True)
    )
    second = second.conj() if drive.conjugated else second
    found: Number = 0
    for ways in itertools.product((0, 1), repeat=2):
        rates = [
            one.q[way] * np.asarray(setting.k0 / drive.emitted.k0)[..., None, None]
            for one, way, setting in zip(pumps, ways, drive.drivers, strict=True)
        ]
        rates[1] = -rates[1].conj() if drive.conjugated else rates[1]
        pairs = itertools.product(*(one.columns[_pair(way)] for one, way in zip(pumps, ways, strict=True)))
        sources = np.linalg.solve(own.matrix, _as_columns([drive.source(medium, *pair) for pair in pairs]))
        products = first[..., _pair(ways[0]), None, :] * second[..., None, _pair(ways[1]), :]
        for way in (way for way in (0, 1) if ways != (way, way)):
            # The amplitudes Y v follow the products v, whose generator is K, if Y K − q Y is the source.
            system = kronecker([np.eye(2), kronecker_sum(rates).swapaxes(-1, -2)]) - kronecker(
                [own.q[way], np.eye(4)]
            )
            flat = np.linalg.solve(system, sources[..., _pair(way), :].reshape(*sources.shape[:-2], 8, 1))
            amplitudes = flat.reshape(*flat.shape[:-2], 2, 4) @ products.reshape(*products.shape[:-3], 4, 2)
            found = found + own.matrix[..., _pair(way)] @ amplitudes
    above, below = np.moveaxis(found, (-1, -2), (0, 1))
    return tuple(above), tuple(below)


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
        waves = _Waves.of(self.medium, setting).matrix
        # 1 on the waves that go down, and −1 on those that go up.
        direction = (waves * [1, 1, -1, -1]) @ np.linalg.inv(waves)
        phase = np.asarray(setting.sample(self.phase).array)[..., None, None]
        matrix = np.cos(phase) * np.eye(4) - 1j * np.sin(phase) * direction
        return [[matrix[..., i, j] for j in range(4)] for i in range(4)]

    def emission(self, drive: Drive, cases: Sequence[DrivingFields]) -> Emission:
        """The plane lies inside the nonlinear medium, so the waves bound to the pumps go on past it."""
        if not (isinstance(drive, Pumping) and drive.acts_on([self.medium])):
            return {}
        return {CAUSE: [_bound_waves(drive, self.medium, case) for case in cases]}


def _names(mixing: Mixing, plate: int) -> list[str]:
    """The names of a plate's independent phases: of each pump, and of the generated wave if it is passive."""
    is_passive = mixing.stack.layers[plate].incoherent_medium not in mixing.chi
    return [f"phase {wave} in layer {plate}" for wave in range(len(mixing.beams) + is_passive)]


def _harmonics(mixing: Mixing) -> tuple[Number, Number]:
    """For each of two pumps, which harmonic of the other it is at each point; 0 if their phases are free."""
    first, second = mixing.pumps
    xi = [abs(Block(pump, None).wave.xi) for pump in mixing.pumps]
    ratio = second.wavelength / first.wavelength
    larger = np.maximum(ratio, 1 / ratio)
    order = np.minimum(np.rint(larger), _HIGHEST_HARMONIC)
    is_tied = (abs(larger - order) < _TIED) & (abs(xi[0] - xi[1]) < _TIED)
    if np.any((abs(larger - order) < _PARTLY_TIED) & ~is_tied):
        mixing.generated.warn_once("tied phases", _PARTLY_TIED_PHASES, AveragingWarning)
    return order * (is_tied & (ratio >= 1)), order * (is_tied & (ratio < 1))


def phase_variables(mixing: Mixing) -> dict[str, Distribution]:
    """The distribution of every independent phase of the stack's incoherent layers."""
    if len(mixing.pumps) > 1 and inventory_of(mixing.stack).incoherent:
        # For its warning, which the rays would drop.
        _harmonics(mixing)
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
        if count > 1:
            of_first, of_second = _harmonics(mixing)
            phases[0] = np.where(of_first, of_first * phases[1], phases[0])
            phases[1] = np.where(of_second, of_second * phases[0], phases[1])
        if len(phases) == count:
            phases.append(np.add(phases[0], np.multiply(mixing.sign, phases[-1])))
        plate = Layer(medium, layer.extent)
        for layers, phase in zip(seen, phases, strict=True):
            layers += [plate, ExtraPhase(medium, Value.real("phase", phase))]
    return [replace(stack, layers=layers) for layers in seen]
