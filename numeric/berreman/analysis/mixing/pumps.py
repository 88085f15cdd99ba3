"""The pumps of wave mixing, and the linear problems that they make of a stack: one for each wave."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from berreman.array_types import ComplexArray
from berreman.checks import Shape, common_shape, located, one_of, real_array, require_all, require_choice
from berreman.errors import InputError
from berreman.frozen import assign
from berreman.layers.sequence import innermost
from berreman.layers.sheet import Sheet
from berreman.layers.stack import Stack, inventory_of
from berreman.layers.thin import ThinLayer
from berreman.media.medium import Medium, chi2_of
from berreman.media.nonlinear import chi_at
from berreman.media.spectrum import spectrum_of
from berreman.propagation.block import Block
from berreman.propagation.problem import Problem
from berreman.result.polarimetry import jones_vectors
from berreman.units import SPECTRAL_NAMES

# The keywords of `solve` that belong to one beam. The azimuth belongs to the sample.
BEAM_NAMES = (*SPECTRAL_NAMES, "angle_deg", "xi")


class Process(NamedTuple):
    """How many beams a process takes, the sign of the second frequency, and the factor in P = f ε₀ χ E E."""

    beams: int
    sign: int
    factor: int


PROCESSES = {"shg": Process(1, 1, 1), "sfg": Process(2, 1, 2), "dfg": Process(2, -1, 2)}


@dataclass(frozen=True, eq=False, kw_only=True)
class Beam:
    """A pump: one spectral value and one direction, as for `solve`, and its field. All broadcast.

    Args:
        jones [V/m; (..., 2)]: The incoming field (Ep, Es) at x = z = 0. The real field is E exp(−iωt) plus
            its conjugate, so a pump in vacuum has the intensity 2 |E|² / (376.73 Ω).

    Attributes:
        light [dict]

    >>> Beam(wavelength=800e-9, angle_deg=45, jones=(1e6, 0)).jones.shape
    (2,)
    """

    wavelength: ArrayLike | None = None
    wavenumber_cm: ArrayLike | None = None
    energy_ev: ArrayLike | None = None
    frequency_hz: ArrayLike | None = None
    angle_deg: ArrayLike | None = None
    xi: ArrayLike | None = None
    jones: ArrayLike

    def __post_init__(self) -> None:
        spectrum_of({name: getattr(self, name) for name in SPECTRAL_NAMES})
        real_array(*one_of("direction", {"angle_deg": self.angle_deg, "xi": self.xi}))
        assign(self, jones=jones_vectors(self.jones))

    @property
    def light(self) -> dict[str, ArrayLike]:
        """Its keywords for `solve`."""
        return {name: getattr(self, name) for name in BEAM_NAMES if getattr(self, name) is not None}


def sheet_media(stack: Stack) -> set[Medium]:
    """The media that hold the χ⁽²⁾ of sheets, which is in m²/V."""
    sheets = (layer for layer in innermost(stack.layers) if isinstance(layer, Sheet))
    return {sheet.nonlinear_medium for sheet in sheets if sheet.nonlinear_medium}


def nonlinear_media(stack: Stack) -> dict[Medium, str]:
    """The media that have χ⁽²⁾, each with its place in the stack. What mixing does not cover is refused."""
    inventory = inventory_of(stack)
    for number in inventory.profiles:
        if any(chi2_of(medium) is not None for medium in stack.layers[number].sampled_media()):
            raise InputError(
                f"Layer {number} is graded and has χ⁽²⁾, which is not covered; write it as thin films."
            )
    if chi2_of(stack.incident) is not None:
        raise InputError(
            "The incident medium has χ⁽²⁾, so no beam comes in unmixed; make it a layer under a linear one."
        )
    found = {medium: place for medium, place in inventory.media.items() if chi2_of(medium) is not None}
    if not found:
        raise InputError(
            "No medium of the stack has χ⁽²⁾, so nothing is generated; "
            "use medium.with_chi2(...), or Sheet(chi2=...)."
        )
    films = (layer for layer in innermost(stack.layers) if not isinstance(layer, ThinLayer))
    filling = {stack.substrate, *sheet_media(stack), *(part for film in films for part in film.parts())}
    for medium, place in found.items():
        if medium not in filling:
            raise InputError(f"The medium with χ⁽²⁾ in {place} has no thickness, so it generates nothing.")
    return found


class Mixing:
    """A checked mixing problem.

    `pumps` and `generated` are the linear problems of each pump and of the generated wave, all of one
    `shape`. `chi` holds each nonlinear medium's tensor (..., 3, 3, 3) in m/V, in its own frame. `leading` is
    a shape that the points must broadcast with. `pump_stacks` are what the pumps see in place of `stack`,
    from which they may differ in layers that generate nothing.
    """

    def __init__(
        self,
        stack: Stack,
        beams: Sequence[Beam],
        process: str,
        azimuth_deg: ArrayLike,
        leading: Shape = (),
        pump_stacks: Sequence[Stack] | None = None,
    ) -> None:
        require_choice("process", process, PROCESSES)
        count, self.sign, self.factor = PROCESSES[process]
        if len(beams) != count or not all(isinstance(beam, Beam) for beam in beams):
            wanted = "1 Beam" if count == 1 else f"{count} Beams"
            raise InputError(f"process={process!r} takes {wanted}, but got {beams!r:.80}.")
        self.stack = stack
        self.beams = beams
        self.process = process
        self.azimuth_deg = azimuth_deg
        self.pumps = [
            Problem(seen, beam.light | {"azimuth_deg": azimuth_deg})
            for seen, beam in zip(pump_stacks or [stack] * count, beams, strict=True)
        ]
        shapes = {f"beam {number}": pump.shape for number, pump in enumerate(self.pumps)}
        shapes |= {f"jones of beam {number}": np.shape(beam.jones)[:-1] for number, beam in enumerate(beams)}
        common_shape(shapes)

        first, second = self.pumps[0].wavelength, self.pumps[-1].wavelength
        require_all(
            1 / first + self.sign / second > 0,
            "The first wavelength",
            first,
            "for a difference it must be the shorter",
        )
        # The frequencies add or subtract, and so do the wave vectors along the layers.
        wavelength = first * second / (second + self.sign * first)
        xi = [Block(pump, None).wave.xi for pump in self.pumps]
        along = xi[0] if count == 1 else wavelength * (xi[0] / first + self.sign * xi[1] / second)
        self.generated = Problem(
            stack, {"wavelength": wavelength, "xi": along, "azimuth_deg": azimuth_deg}, doubt_units=False
        )

        self.chi: dict[Medium, ComplexArray] = {}
        for medium, place in nonlinear_media(stack).items():
            with located(place):
                given = chi2_of(medium)
                self.chi[medium] = (
                    chi_at(given, wavelength, first, second) if callable(given) else np.asarray(given)
                )
            shapes[f"chi2 of {place}"] = self.chi[medium].shape[:-3]
        self.widen(common_shape(shapes | {"the generated wave": self.generated.shape, "z": leading}))

    def widen(self, shape: Shape) -> None:
        """Give every wave's problem this shape, to which it broadcasts."""
        self.shape = shape
        for problem in (*self.pumps, self.generated):
            problem.widen(shape)

    def typical_amplitude(self) -> float:
        """Roughly the largest χ E E in V/m, against which a wave that symmetry forbids counts as rounding."""
        k0 = 2 * np.pi / np.min(self.generated.wavelength, initial=np.inf)
        of_sheets = sheet_media(self.stack)
        chi = max(abs(one).max(initial=0) * (k0 if key in of_sheets else 1) for key, one in self.chi.items())
        fields = [np.abs(beam.jones).max(initial=0) for beam in self.beams]
        return float(chi * fields[0] * fields[-1])
