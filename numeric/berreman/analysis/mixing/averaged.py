"""Generated light that is averaged over a `Spread`, or over the phases of incoherent plates, or both."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from berreman.analysis.mixing.output_wave import (
    GENERATED,
    NO_PHASE,
    Generated,
    amplitudes_of_intensity,
    generated_names,
    mixing_of,
)
from berreman.analysis.mixing.plate_phases import phase_variables, stacks_with_phases
from berreman.analysis.mixing.pumps import Beam, Mixing
from berreman.array_types import ComplexArray, RealArray
from berreman.checks import Shape
from berreman.errors import InputError, warnings_dropped
from berreman.generated import Number
from berreman.kernel.materials import ISOTROPIC
from berreman.media.medium import chi2_of
from berreman.media.nonlinear import chi_at
from berreman.propagation.block import Block
from berreman.propagation.problem import Problem
from berreman.result.labelled import Attributes, QuantityTable
from berreman.result.response import read_only
from berreman.solver.averaging import Averager
from berreman.solver.narrow_lines import Watched, functions_of, rays_for_lines
from berreman.solver.rays import BANDS, Nodes, checked_shape, light_of_rays, stack_of_rays, variables_of
from berreman.solver.solving import solve_problem
from berreman.solver.spread import Spread, spread_attributes, swept_widths, widths_of, with_widths
from berreman.solver.spread_response import turn_matrix
from berreman.units import VACUUM_IMPEDANCE

AVERAGED_TABLE = QuantityTable(GENERATED, partial(generated_names, has_spread=True))
# Under this share of the intensity of χ E E, light may be the rounding of a wave that symmetry forbids.
_FAINTEST = 1e-16
_SECOND = "second "


def shape_with_spread(mixing: Mixing, spread: Spread) -> Shape:
    """The shape of the sweep, broadcast with the spread's widths; or an error if the spread does not suit."""
    shape = mixing.shape
    for pump in mixing.pumps:
        shape = checked_shape(spread, mixing.stack, pump.sweep, shape)
    if len(mixing.pumps) > 1 and "cone_deg" in variables_of(spread):
        raise InputError(
            "Two cones would leave the common plane of the pumps, so only the second harmonic takes "
            "cone_deg; spread angle_deg instead."
        )
    return shape


def _susceptibilities(mixing: Mixing, pump: Problem) -> Iterator[Watched]:
    """Each χ⁽²⁾ that is a function, as one of a pump's wavelength, with the other pump at each of its own."""

    def at(function: Callable[..., ArrayLike], wavelength: RealArray) -> ComplexArray:
        own = wavelength[..., None]
        first, second = (
            own if one is pump else np.unique(one.wavelength) for one in (mixing.pumps[0], mixing.pumps[-1])
        )
        generated = first * second / (second + mixing.sign * first)
        return chi_at(function, *np.broadcast_arrays(generated, first, second))

    given = map(chi2_of, mixing.chi)
    return (Watched(partial(at, function)) for function in given if callable(function))


def _rays_for_lines(mixing: Mixing, pump: Problem, spread: Spread, band: str) -> int:
    """How many rays over a pump's band meet every narrow line: of χ⁽²⁾, and of ε at both wavelengths."""
    generated = mixing.generated
    width = widths_of(spread)[band] * (2 if len(mixing.pumps) == 1 else 1)
    if band == "bandwidth":
        width = width * (generated.wavelength / pump.wavelength) ** 2
    return max(
        rays_for_lines(
            spread, band, pump.wavelength, [*functions_of(pump), *_susceptibilities(mixing, pump)]
        ),
        rays_for_lines(
            with_widths(spread, {band: width}), band, generated.wavelength, functions_of(generated)
        ),
    )


class _GeneratedRays(NamedTuple):
    """The light of a batch of rays. With a cone, `turn` takes the chief ray's p and s to each ray's own."""

    generated: Generated
    turn: Number

    def _intensity(self, is_below: bool) -> RealArray:
        amplitudes = amplitudes_of_intensity(self.generated, is_below)[..., None]
        if self.turn is not None and not is_below:
            amplitudes = self.turn @ amplitudes
        elif self.turn is not None:
            # The modes of a crystal are not p and s, and stay each ray's own.
            substrate = Block(mixing_of(self.generated).generated, None).substrate_material()
            if substrate.symmetry == ISOTROPIC:
                amplitudes = np.swapaxes(self.turn, -1, -2) @ amplitudes
        return np.asarray(abs(amplitudes[..., 0]) ** 2)

    def powers(self) -> list[Number]:
        """The reflected intensity and flux; then the transmitted ones, unless the substrate has χ⁽²⁾."""
        found = [self._intensity(is_below=False), self.generated.reflected_flux]
        if self.generated.stack.substrate in mixing_of(self.generated).chi:
            return found
        return [*found, self._intensity(is_below=True), self.generated.transmitted_flux]


def _rays(
    mixing: Mixing, spread: Spread, solver: Callable[[Mixing], Generated], nodes: Nodes, shape: Shape
) -> _GeneratedRays:
    """The rays at these nodes, solved. `shape` is the sweep's with their axis in front."""
    beams = []
    for prefix, pump, beam in zip(("", _SECOND), mixing.pumps, mixing.beams, strict=False):
        own = {name: nodes.get(prefix + name, column) for name, column in nodes.items()}
        light, turn = light_of_rays(spread, pump.sweep, own)
        azimuth_deg = light.pop("azimuth_deg")
        matrix = turn_matrix(turn, shape)
        jones = beam.jones if turn is None else (matrix @ np.asarray(beam.jones)[..., None])[..., 0]
        beams.append(Beam(**light, jones=jones))
    # The chief ray has drawn whatever warning the inputs deserve.
    with warnings_dropped():
        *seen, stack = stacks_with_phases(mixing, stack_of_rays(spread, mixing.stack, nodes), nodes)
        rays = Mixing(stack, beams, mixing.process, azimuth_deg, shape, seen)
    for own_problem, chiefs in zip(
        (*rays.pumps, rays.generated), (*mixing.pumps, mixing.generated), strict=True
    ):
        own_problem.share_warnings(chiefs)
    return _GeneratedRays(solver(rays), matrix)


class AveragedGenerated(Generated):
    """`Generated` light with only mean intensities and fluxes. Its angles are the chief ray's."""

    _table = AVERAGED_TABLE

    def __init__(
        self, mixing: Mixing, backend: str, spread: Spread | None, solver: Callable[[Mixing], Generated]
    ) -> None:
        self._mixing = mixing
        self.backend = backend
        self.process = mixing.process
        self.spread = spread
        spread = Spread() if spread is None else spread
        mixing.widen(shape_with_spread(mixing, spread))
        if mixing.generated.inventory.incoherent:
            # The linear solve of each wave warns if a layer is too thin for averaging.
            for problem in (*mixing.pumps, mixing.generated):
                solve_problem(problem, backend=backend)
        variables = variables_of(spread) | phase_variables(mixing)
        if len(mixing.beams) > 1:
            # Each pump has a band of its own, while one angle rocks the sample under both.
            variables |= {_SECOND + name: kind for name, kind in variables.items() if kind == "gaussian"}
        averager = Averager(
            variables, spread.tolerance, mixing.generated, partial(_rays, mixing, spread, solver)
        )
        for axis, name in enumerate(variables):
            if (band := name.removeprefix(_SECOND)) in BANDS:
                pump = mixing.pumps[name != band]
                averager.quadrature.start_with(axis, _rays_for_lines(mixing, pump, spread, band))
        faintest = _FAINTEST * 2 / VACUUM_IMPEDANCE * mixing.typical_amplitude() ** 2
        means = averager.mean(_GeneratedRays.powers, "the generated intensity", faintest)
        names = ("reflected_intensity", "reflected_flux", "transmitted_intensity", "transmitted_flux")
        vars(self).update(zip(names, map(read_only, means), strict=False))

    def _stored(self, is_below: bool) -> ComplexArray:
        return np.broadcast_to(np.complex128(np.nan), (*self.shape, 2))

    def _intensity(self, is_below: bool) -> RealArray:
        """It is asked for only under a nonlinear substrate, where it is NaN with a warning."""
        return read_only(np.stack([self.transmitted_flux] * 2, axis=-1))

    def _no_amplitudes(self) -> NoReturn:
        raise InputError(NO_PHASE.format("amplitudes"))

    reflected = transmitted = property(_no_amplitudes)  # type: ignore[assignment]

    def fields(self, z: ArrayLike) -> NoReturn:
        """Averaged light has no fields."""
        raise InputError(NO_PHASE.format("fields in depth"))

    def _swept(self) -> dict[str, Number]:
        return super()._swept() | ({} if self.spread is None else swept_widths(self.spread))

    def _attributes(self) -> Attributes:
        return super()._attributes() | spread_attributes(self.spread)
