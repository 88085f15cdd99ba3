"""One box of a problem: the light and the materials there, as a kernel wants them."""

from collections.abc import Iterable, Sequence
from copy import copy
from functools import reduce
from typing import Any

import numpy as np

from berreman.checks import Shape, located, require_all
from berreman.errors import AccuracyWarning, BerremanWarning, GainWarning, InputError
from berreman.generated import Number
from berreman.generated.subspaces import waves_aligned, waves_isotropic
from berreman.kernel.engine import NUMPY_ENGINE, Engine, Solution, substrate_step
from berreman.kernel.materials import ALIGNED, FROM_BELOW, ISOTROPIC, SWAMPED, Material, Wave
from berreman.kernel.matrix import IDENTITY, Matrix
from berreman.kernel.operations import GIVEN_SUBSTRATE, ISOTROPIC_ENTRY, REFERENCE_INCIDENT, Step
from berreman.kernel.pairs import impedance_scale, propagator
from berreman.kernel.ports import Port, backward_port, forward_port, junction
from berreman.kernel.primitives import where
from berreman.kernel.scattering import NO_SLAB, Scattering, from_amplitudes
from berreman.kernel.structural import anywhere
from berreman.layers.sequence import steps_of
from berreman.media.contrast import is_extreme
from berreman.media.gain import SIGN_SLIP, is_noise, is_suspect, may_amplify
from berreman.media.inspection import InspectedMaterial
from berreman.media.medium import Medium, constant_material, inspected_constant, material_of, values_of
from berreman.media.rotation import Azimuth
from berreman.media.values import Value
from berreman.propagation.problem import Box, Problem, cut

_RADIANS = np.pi / 180
_LIFT, _LARGEST_DOUBT = 1e-16, 1e-10
# A problem keeps a medium's entries for the next block only up to this many points.
_KEPT_POINTS = 4096


class Block:
    """The `Setting` in which layers make their steps."""

    def __init__(self, problem: Problem, box: Box, engine: Engine = NUMPY_ENGINE) -> None:
        self.problem, self.box, self.engine = problem, box, engine
        self.shape = problem.shape if box is None else tuple(part.stop - part.start for part in box)
        self.azimuth = cut(problem.azimuth, box) if problem.azimuth.ndim or problem.azimuth else None
        self.upside_down, self.is_adjoint = False, problem.is_adjoint
        # Whether a film that has been met has gain.
        self.amplifies = False
        # Whether a crystal has been met whose rounding may show in the result.
        self.extreme = False
        self._inspected: dict[Medium, InspectedMaterial] = {}
        self._turn = Azimuth.of(self.azimuth)
        self.incident = self.inspected(problem.stack.incident, turns=False)
        self.wave = self._wave()
        if problem.lifted is not None:
            self.lift_wave(problem.lifted[box or ...])

    def lift_wave(self, mask: np.ndarray) -> None:
        self.wave = self.wave._replace(offset=self.wave.offset + _LIFT * self.wave.base * mask)

    def lift(self, mask: Number) -> None:
        """Take these points one rounding of ξ² short of a light line, here and in later blocks.

        Exactly on the light line of two media at once, the answer hangs on a field component far below
        rounding, and one rounding of either medium would change it entirely.
        """
        self.problem.lift(self.box, mask)
        self.lift_wave(mask)

    def on_light_line(self, material: Material) -> Number:
        """Only an axis-aligned medium can be there exactly."""
        if material.symmetry > ALIGNED:
            return False
        *_, cutoff_p, _, _, cutoff_s = (waves_isotropic if material.symmetry == ISOTROPIC else waves_aligned)(
            *material.values
        )
        wave, near = self.wave, _LIFT**1.5 * abs(self.wave.base)
        found = abs((cutoff_s - wave.base) + wave.offset) < near
        return found if cutoff_p is cutoff_s else found | (abs((cutoff_p - wave.base) + wave.offset) < near)

    def cut(self, array: Number, trailing: int = 0) -> Number:
        return cut(array, self.box, trailing)

    def sample(self, value: Value) -> Value:
        return self.problem.sample(value, self.box)

    def inspected(self, medium: Medium, turns: bool = True) -> InspectedMaterial:
        """`turns` says whether the medium belongs to the sample, which the azimuth turns."""
        found = self._inspected_as_given(medium, turns)
        return (
            InspectedMaterial(found.material.transposed())
            if self.is_adjoint and found.material.symmetry > ALIGNED
            else found
        )

    def _inspected_as_given(self, medium: Medium, turns: bool) -> InspectedMaterial:
        azimuth = self._turn if turns else None
        constant = constant_material(medium)
        if constant is not None and (azimuth is None or constant.symmetry == ISOTROPIC):
            try:
                return inspected_constant(medium)
            except InputError:
                # Once more, to name the place.
                return self._checked(medium, None)
        if medium not in self.problem.inventory.media:
            return self._checked(medium, azimuth)
        if not turns:
            return self._kept(medium, None)
        if medium not in self._inspected:
            self._inspected[medium] = self._kept(medium, azimuth)
        return self._inspected[medium]

    def _place_of(self, medium: Medium) -> str:
        return self.problem.inventory.media.get(medium, "a graded layer")

    def warn_once(self, key: str, message: str, category: type[BerremanWarning]) -> None:
        self.problem.warn_once(key, message, category)

    def warn_of_contrast(self, place: str) -> None:
        self.warn_once("contrast", f"In {place}, {SWAMPED}", AccuracyWarning)

    def warn_of_modes(self, place: str, *ports: Port) -> None:
        if any(anywhere(port.doubt > _LARGEST_DOUBT) for port in ports):
            self.warn_once(
                f"modes of {place}",
                f"So far beyond its light line, the unit modes of {place}, a nearly isotropic crystal, "
                "are known to fewer than ten digits, and so are the amplitudes that refer to them. "
                "Powers are not affected. Use an isotropic medium, or berreman_verify.solve_precise.",
                AccuracyWarning,
            )

    def _checked(self, medium: Medium, azimuth: Azimuth | None) -> InspectedMaterial:
        with located(self._place_of(medium)):
            return InspectedMaterial(material_of(medium, self.sample, azimuth))

    def _kept(self, medium: Medium, azimuth: Azimuth | None) -> InspectedMaterial:
        """Blocks that differ only along axes on which the medium does not depend share its entries."""
        if self.box is None:
            place: Any = None
            points = self.problem.points
        else:
            shapes = [self.problem.shape_of(value) for value in values_of(medium)]
            shape = np.broadcast_shapes(*set(shapes), () if azimuth is None else self.problem.azimuth.shape)
            place = [part for part, n in zip(self.box[::-1], shape[::-1], strict=False) if n > 1]
            points = int(np.prod([part.stop - part.start for part in place]))
        key = (medium, azimuth is None)
        last_place, inspected = self.problem.kept_materials.get(key, (None, None))
        if inspected is None or last_place != place:
            inspected = self._checked(medium, azimuth)
            if points <= _KEPT_POINTS:
                self.problem.kept_materials[key] = place, inspected
        return inspected

    def _warn_of_gain(self, medium: Medium, inspected: InspectedMaterial, thickness: Number) -> None:
        if inspected.may_amplify is None:
            is_diagonal = inspected.material.symmetry <= ALIGNED
            inspected.may_amplify = (is_diagonal or may_amplify(medium, self.sample)) and inspected.has_gain()
        if inspected.may_amplify:
            self.amplifies = True
            if is_suspect(medium, inspected.material, self.wave.k0 * thickness):
                place = self._place_of(medium)
                self.warn_once(
                    f"gain in {place}", f"In {place}, the medium has gain. {SIGN_SLIP}", GainWarning
                )

    def _note_contrast(self, medium: Medium, inspected: InspectedMaterial) -> None:
        if inspected.extreme is None:
            inspected.extreme = inspected.swamped or is_extreme(medium, self.sample)
        if inspected.swamped:
            self.warn_of_contrast(self._place_of(medium))
        elif inspected.extreme:
            self.extreme = True

    def material(self, medium: Medium, thickness: Number = None) -> Material:
        inspected = self.inspected(medium)
        if inspected.may_amplify is not False and thickness is not None:
            self._warn_of_gain(medium, inspected, thickness)
        if inspected.extreme is not False:
            self._note_contrast(medium, inspected)
        return inspected.material.mirrored() if self.upside_down else inspected.material

    def mirrored(self) -> "Block":
        """This block with every material reflected in z."""
        mirror = copy(self)
        mirror.upside_down = not self.upside_down
        return mirror

    @property
    def has_isotropic_incident(self) -> bool:
        return self.incident.material.symmetry == ISOTROPIC

    def _wave(self) -> Wave:
        problem = self.problem
        k0, direction = 2 * np.pi / cut(problem.wavelength, self.box), cut(problem.direction, self.box)
        if problem.direction_name == "xi":
            return Wave.at(direction, k0)
        if not self.has_isotropic_incident:
            raise InputError(
                "The incident medium is anisotropic, so an angle does not fix ξ; give xi= instead."
            )
        eps, mu = self.incident.material.values
        index = self.incident.refractive_index()
        require_all(index.real != 0, "n of the incident medium", index, "no light travels in it, so give xi=")
        xi = index.real * np.sin(direction * _RADIANS)
        steepness = abs(direction)
        if not anywhere(steep := steepness > 45):
            return Wave.at(xi, k0)
        normal = index.real * np.sin((90 - steepness) * _RADIANS)
        base = where(steep, (eps * mu).real, xi * xi)
        return Wave(xi, base, steep * (normal * normal - index.imag * index.imag) + FROM_BELOW * base, k0)

    def check_media(self) -> None:
        """Refuse or warn of what a solve would, without solving."""
        for medium in self.problem.inventory.media:
            self.inspected(medium)
        self._checked_substrate()

    def substrate_step(self) -> Step:
        substrate = self._checked_substrate()
        for medium, inspected in (
            (self.problem.stack.substrate, substrate),
            (self.problem.stack.incident, self.incident),
        ):
            if inspected.extreme is not False:
                self._note_contrast(medium, inspected)
        return substrate_step(substrate.material, self.wave, substrate.has_gain())

    def _checked_substrate(self) -> InspectedMaterial:
        stack = self.problem.stack
        substrate = self.inspected(stack.substrate)
        for inspected, medium, name in (
            (self.incident, stack.incident, "incident medium"),
            (substrate, stack.substrate, "substrate"),
        ):
            if inspected.has_gain() and not is_noise(medium):
                self.warn_once(f"gain in the {name}", f"The {name} has gain. {SIGN_SLIP}", GainWarning)
        return substrate

    def _ports(self, material: Material) -> tuple[Port, Port]:
        forward = forward_port(material, self.wave)
        return forward, backward_port(material, self.wave, forward if material.symmetry <= ALIGNED else None)

    def incident_material(self) -> Material:
        """The medium above the stack, which the azimuth does not turn."""
        return self.incident.material

    def substrate_material(self) -> Material:
        """The medium below the stack."""
        return self.material(self.problem.stack.substrate)

    def incident_ports(self) -> tuple[Port, Port]:
        """The incoming and the reflected modes."""
        return self._ports(self.incident.material)

    def incoming_port(self) -> Port:
        return forward_port(self.incident.material, self.wave)

    def ports(self, number: int | None) -> tuple[Port, Port]:
        """The modes that go down and those that go up, in a thick layer or (None) in the substrate."""
        stack = self.problem.stack
        return self._ports(self.material(stack.substrate if number is None else stack.layers[number].medium))

    def steps(self, span: slice = slice(None)) -> list[Step]:
        """Of the stack's layers, from the top down."""
        return steps_of(self.problem.stack.layers[span], self)

    def entry_step(self) -> Step:
        """The step that lets the incoming unit modes in."""
        if self.has_isotropic_incident:
            return Step(ISOTROPIC_ENTRY, (*self.incident.material.values, self.incident.refractive_index()))
        incoming, outgoing = self.incident_ports()
        return junction(incoming.subspace, outgoing.subspace, self.wave, (incoming.modes, outgoing.modes))

    def depth_of(self, number: int) -> Number:
        return self.wave.k0 * self.cut(self.problem.stack.layers[number].thickness)

    def propagator(self, q: Matrix, depth: Number) -> Matrix:
        return self.engine.apply(propagator, q, depth)[0]

    def substrate_port(self) -> Port:
        return forward_port(self.material(self.problem.stack.substrate), self.wave)

    def run(self, steps: Sequence[Step], leading: Shape = ()) -> tuple[Matrix, Matrix]:
        """From an opened substrate up into the reference medium: r, and the amplitude that leaves."""
        solution = Solution.empty(leading + self.shape)
        self.engine.run([*steps, Step(REFERENCE_INCIDENT, ())], self.wave, solution)
        r, leaving = Matrix.of(solution.r), Matrix.of(solution.exit)
        if any(step.mixes_polarisations for step in steps):
            return r, leaving
        return Matrix.diagonal(r.a, r.d), Matrix.diagonal(leaving.a, leaving.d)

    def scattering(self, steps: Iterable[Step], leading: Shape = ()) -> Scattering:
        """The scattering matrix of steps listed from the top down. Their values may have `leading` axes."""
        e, h = from_amplitudes(IDENTITY, NO_SLAB.r, impedance_scale(self.wave))
        reference, downwards = Step(GIVEN_SUBSTRATE, (*e, *h)), list(steps)
        from_below = self.run([reference, *(step.mirrored() for step in downwards)], leading)
        slab = Scattering(*self.run([reference, *downwards[::-1]], leading), *from_below)
        empty = reduce(np.logical_and, (step.is_empty() for step in downwards), np.True_)
        return slab.unless(empty, NO_SLAB) if anywhere(empty) else slab
