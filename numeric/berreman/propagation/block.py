"""`Block`: the light and the materials in one box of a problem's points, as the kernel wants them.

It is the `Setting` in which layers make their steps, for the solve and for every analysis. ξ is the in-plane
wave vector over k0 = 2π / wavelength. A *port* is a pair of waves of an endless medium that go the same way.
"""

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property, partial, reduce

import numpy as np

from berreman.checks import Shape, located, require_all
from berreman.errors import AccuracyWarning, BerremanWarning, GainWarning, InputError
from berreman.generated import Number
from berreman.generated.subspaces import waves_aligned, waves_isotropic
from berreman.kernel.dual import Dual, value_of
from berreman.kernel.engine import NUMPY_ENGINE, Engine, Solution, substrate_step
from berreman.kernel.materials import ALIGNED, FROM_BELOW, ISOTROPIC, SWAMPED, Material, Wave
from berreman.kernel.matrix import IDENTITY, Matrix
from berreman.kernel.operations import GIVEN_SUBSTRATE, ISOTROPIC_ENTRY, REFERENCE_INCIDENT, Step
from berreman.kernel.pairs import impedance_scale, propagator
from berreman.kernel.ports import LARGEST_DOUBT, Port, backward_port, forward_port, isotropic_points, junction
from berreman.kernel.primitives import where
from berreman.kernel.scattering import NO_SLAB, Scattering, from_amplitudes
from berreman.kernel.structural import anywhere, plain
from berreman.layers.sequence import steps_of
from berreman.media.contrast import is_extreme
from berreman.media.gain import SIGN_SLIP, is_noise, is_suspect, may_amplify
from berreman.media.inspection import InspectedMaterial
from berreman.media.medium import (
    Medium,
    constant_material,
    inspected_constant,
    material_of,
    turns_of,
    values_of,
)
from berreman.media.rotation import Azimuth, Rows, orientation, rotated_tensor
from berreman.media.tensors import tensor_rows
from berreman.media.values import Value
from berreman.propagation.problem import Box, Problem, cut

_RADIANS = np.pi / 180
# The share of ξ² by which a point is lifted off a light line.
_LIFT = 1e-16
# A problem keeps a medium's entries for the next block only up to this many points.
_KEPT_POINTS = 4096


def cosine_of_incidence(angle_deg: Number) -> Number:
    """cos θ as the wave has it, which is never quite 0.

    Towards 90° the slopes in θ are this cosine over the wave's, so the two must agree to the last digit.
    """
    return np.hypot(np.sin((90 - abs(angle_deg)) * _RADIANS), FROM_BELOW**0.5)


def _sine_of_incidence(angle_deg: Number) -> Number:
    """sin θ, with its slopes if θ carries any."""
    sine = np.sin(value_of(angle_deg) * _RADIANS)
    if type(angle_deg) is not Dual:
        return sine
    cosine = cosine_of_incidence(angle_deg.value)
    return Dual(sine, {name: slope * cosine * _RADIANS for name, slope in angle_deg.slopes.items()})


class Block:
    """The points of `problem` that lie in `box`, to be worked on by `engine`."""

    def __init__(self, problem: Problem, box: Box, engine: Engine = NUMPY_ENGINE) -> None:
        self.problem = problem
        self.box = box
        self.engine = engine
        self.shape = problem.shape if box is None else tuple(part.stop - part.start for part in box)
        self.k0 = 2 * np.pi / cut(problem.wavelength, box)
        # In degrees, or None for 0.
        self.azimuth = cut(problem.azimuth, box) if np.ndim(problem.azimuth) or problem.azimuth else None
        self.upside_down = False
        self.is_adjoint = problem.is_adjoint
        # Whether a film that has been met has gain.
        self.amplifies = False
        # Whether a crystal has been met whose rounding may show in the result.
        self.extreme = False
        self._inspected: dict[Medium, InspectedMaterial] = {}
        self._turn = Azimuth.of(self.azimuth)
        # A varied problem waits until they are needed, since its incident medium may refuse slopes.
        if not problem.is_varied:
            self.incident = self._incident()
            self.wave = self._wave()
            if problem.lifted is not None:
                self._lift_wave(problem.lifted[box or ...])

    # The light.

    def _incident(self) -> InspectedMaterial:
        return self.inspected(self.problem.stack.incident, turns=False)

    def _wave(self) -> Wave:
        problem = self.problem
        direction = cut(problem.direction, self.box)
        if problem.direction_name == "xi":
            return Wave.at(direction, self.k0)
        if not self.has_isotropic_incident:
            cause = "A parameter makes the incident medium" if problem.is_varied else "The incident medium is"
            raise InputError(f"{cause} anisotropic, so an angle does not fix ξ; give xi= instead.")
        eps, mu = self.incident.material.values
        index = self.incident.refractive_index()
        require_all(index.real != 0, "n of the incident medium", index, "no light travels in it, so give xi=")
        xi = index.real * _sine_of_incidence(direction)
        if problem.is_varied or not anywhere(steep := abs(direction) > 45):
            return Wave.at(xi, self.k0)
        # Near grazing incidence, n² − ξ² keeps its digits only if it comes from the cosine.
        normal = index.real * np.sin((90 - abs(direction)) * _RADIANS)
        base = where(steep, (eps * mu).real, xi * xi)
        offset = steep * (normal * normal - index.imag * index.imag) + FROM_BELOW * base
        return Wave(xi, base, offset, self.k0)

    incident = cached_property(_incident)
    wave = cached_property(_wave)

    @property
    def has_isotropic_incident(self) -> bool:
        """Whether the incident medium is isotropic at every point."""
        return self.incident.material.symmetry == ISOTROPIC

    def is_idle_at_grazing(self, material: Material) -> Number:
        """Where light comes in at exactly 90° through a clear medium, and this endless one is isotropic.

        Its index then changes nothing. If it is the incident medium's, the slopes in it and in ξ are each
        infinite, and cancel only to rounding.
        """
        if self.problem.direction_name != "angle_deg":
            return False
        is_grazing = abs(self.cut(self.problem.direction)) == 90
        if not anywhere(is_grazing):
            return False
        return is_grazing & (self.incident.refractive_index().imag == 0) & isotropic_points(material)

    def _lift_wave(self, mask: Number) -> None:
        self.wave = self.wave._replace(offset=self.wave.offset + _LIFT * self.wave.base * mask)

    def lift(self, mask: Number) -> None:
        """Take these points one rounding of ξ² short of a light line, here and in later blocks.

        Exactly on the light line of two media at once, the answer hangs on a field component far below
        rounding, and one rounding of either medium would change it entirely.
        """
        self.problem.lift(self.box, mask)
        self._lift_wave(mask)

    def on_light_line(self, material: Material) -> Number:
        """Where a wave of the material runs exactly along the layers. Only an axis-aligned one can."""
        if material.symmetry > ALIGNED:
            return False
        waves = waves_isotropic if material.symmetry == ISOTROPIC else waves_aligned
        *_, cutoff_p, _, _, cutoff_s = waves(*material.values)
        wave = self.wave
        near = _LIFT**1.5 * abs(wave.base)
        found = abs((cutoff_s - wave.base) + wave.offset) < near
        return found if cutoff_p is cutoff_s else found | (abs((cutoff_p - wave.base) + wave.offset) < near)

    def point(self, index: Sequence[int]) -> "Block":
        """The block of the one point that has this index within this block."""
        if not self.shape:
            return Block(self.problem, self.box, self.engine)
        starts = [part.start for part in self.box] if self.box else [0] * len(self.shape)
        box = tuple(slice(start + at, start + at + 1) for start, at in zip(starts, index, strict=True))
        return Block(self.problem, box, self.engine)

    def mirrored(self) -> "Block":
        """This block with every material reflected in z."""
        mirror = copy(self)
        mirror.upside_down = not self.upside_down
        return mirror

    def reciprocal(self) -> "Block":
        """This block as its layers see it with the adjoint media, and with −ξ for ξ."""
        partner = copy(self)
        partner.is_adjoint = not self.is_adjoint
        partner.wave = self.wave._replace(xi=-self.wave.xi)
        return partner

    # The materials.

    def cut(self, array: Number, trailing: int = 0) -> Number:
        """The part of an array over the sweep that lies in the box. Its last `trailing` axes stay whole."""
        return cut(array, self.box, trailing)

    def sample(self, value: Value) -> Value:
        """The value at these points, with any function evaluated."""
        return self.problem.sample(value, self.box)

    def orientation(self, turns: Sequence[tuple[int, Value]] = ()) -> Rows | None:
        """The rotation into the lab frame: these (axis, degrees), then the azimuth. None if there is none."""
        return orientation([(axis, self.sample(angle).array) for axis, angle in turns], self._turn)

    def tensor_in_lab(self, value: Value) -> Rows:
        """A tensor of a layer, turned by the azimuth, as three rows of three numbers."""
        rows = tensor_rows(self.sample(value))
        if omega := self.orientation():
            rows = rotated_tensor(rows, omega)
        return [[plain(entry) for entry in row] for row in rows]

    def material(self, medium: Medium, thickness: Number = None) -> Material:
        """The medium in the lab frame. With the `thickness` of a film of it, gain draws a warning."""
        inspected = self.inspected(medium)
        if inspected.may_amplify is not False and thickness is not None:
            self._warn_of_gain(medium, inspected, thickness)
        if inspected.extreme is not False:
            self._note_contrast(medium, inspected)
        return inspected.material.mirrored() if self.upside_down else inspected.material

    def permittivity(self, medium: Medium) -> Rows:
        """The medium's ε in the lab frame, as three rows of three numbers."""
        entries = self.material(medium).entries()
        return [[plain(entry) for entry in entries[6 * row : 6 * row + 3]] for row in range(3)]

    def inspected(self, medium: Medium, turns: bool = True) -> InspectedMaterial:
        """The medium, checked. `turns` says whether it belongs to the sample, which the azimuth turns."""
        found = self._inspected_as_given(medium, turns)
        if self.is_adjoint and found.material.symmetry > ALIGNED:
            return InspectedMaterial(found.material.transposed(), self.problem.is_varied)
        return found

    def _inspected_as_given(self, medium: Medium, turns: bool) -> InspectedMaterial:
        """Each material is built as seldom as it can be: once ever, once a problem, or once a block."""
        problem = self.problem
        azimuth = self._turn if turns else None
        if turns and problem.material_factor != 1:
            if medium not in self._inspected:
                scaled = material_of(medium, partial(self._scaled_sample, medium), azimuth)
                self._inspected[medium] = InspectedMaterial(scaled)
            return self._inspected[medium]
        constant = constant_material(medium)
        is_constant = constant is not None and (azimuth is None or constant.symmetry == ISOTROPIC)
        if problem.is_varied:
            material = constant if constant and is_constant else material_of(medium, self.sample, azimuth)
            return InspectedMaterial(material, is_trusted=True)
        if is_constant:
            try:
                return inspected_constant(medium)
            except InputError:
                # Once more, to name the place.
                return self._built(medium, None)
        if medium not in problem.inventory.media:
            return self._built(medium, azimuth)
        if not turns:
            return self._kept(medium, None)
        if medium not in self._inspected:
            self._inspected[medium] = self._kept(medium, azimuth)
        return self._inspected[medium]

    def _scaled_sample(self, medium: Medium, value: Value) -> Value:
        """A number of the medium times the problem's factor. Right angles, and μ = 1, are exact and stay."""
        sampled = self.sample(value)
        is_angle = any(value is angle for _, angle in turns_of(medium))
        if not anywhere(sampled.array % 90 if is_angle else sampled.array != 1):
            return sampled
        return replace(sampled, array=sampled.array * self.problem.material_factor)

    def _built(self, medium: Medium, azimuth: Azimuth | None) -> InspectedMaterial:
        with located(self._place_of(medium)):
            return InspectedMaterial(material_of(medium, self.sample, azimuth))

    def _kept(self, medium: Medium, azimuth: Azimuth | None) -> InspectedMaterial:
        """Blocks that differ only along axes on which the medium does not depend share its entries."""
        place = None
        points = self.problem.points
        if self.box is not None:
            shapes = [self.problem.shape_of(value) for value in values_of(medium)]
            shape = np.broadcast_shapes(*set(shapes), () if azimuth is None else self.problem.azimuth.shape)
            place = [part for part, n in zip(self.box[::-1], shape[::-1], strict=False) if n > 1]
            points = int(np.prod([part.stop - part.start for part in place]))
        key = (medium, azimuth is None)
        last_place, inspected = self.problem.kept_materials.get(key, (None, None))
        if inspected is None or last_place != place:
            inspected = self._built(medium, azimuth)
            if points <= _KEPT_POINTS:
                self.problem.kept_materials[key] = place, inspected
        return inspected

    def check_media(self) -> None:
        """Refuse or warn of what a solve would, without solving."""
        for medium in self.problem.inventory.media:
            self.inspected(medium)
        self._checked_substrate()

    # Warnings.

    def warn_once(self, key: str, message: str, category: type[BerremanWarning]) -> None:
        """Warn, unless the problem has already given the warning called `key`."""
        self.problem.warn_once(key, message, category)

    def warn_of_contrast(self, place: str) -> None:
        """Warn that a turned tensor in `place` has principal values too far apart for double precision."""
        self.warn_once("contrast", f"In {place}, {SWAMPED}", AccuracyWarning)

    def warn_of_modes(self, place: str, *ports: Port) -> None:
        """Warn if rounding has blurred the unit modes of these ports of the half-space `place`."""
        if any(anywhere(port.doubt > LARGEST_DOUBT) for port in ports):
            self.warn_once(
                f"modes of {place}",
                f"The unit modes of {place} are known to fewer than ten digits, and so are the amplitudes "
                "that refer to them: it is a nearly isotropic crystal far beyond its light line, or a tilted "
                "one with eps_zz near 0. Powers are not affected. Use an isotropic medium or a realistic "
                "loss, or berreman_verify.solve_precise.",
                AccuracyWarning,
            )

    def _place_of(self, medium: Medium) -> str:
        return self.problem.inventory.media.get(medium, "a graded layer")

    def _warn_of_gain(self, medium: Medium, inspected: InspectedMaterial, thickness: Number) -> None:
        if inspected.may_amplify is None:
            is_diagonal = inspected.material.symmetry <= ALIGNED
            inspected.may_amplify = (is_diagonal or may_amplify(medium, self.sample)) and inspected.has_gain()
        if inspected.may_amplify:
            self.amplifies = True
            if is_suspect(medium, inspected.material, self.k0 * thickness):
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

    def _checked_substrate(self) -> InspectedMaterial:
        """The substrate, after a warning for each half-space that has gain."""
        stack = self.problem.stack
        substrate = self.inspected(stack.substrate)
        for inspected, medium, name in (
            (self.incident, stack.incident, "incident medium"),
            (substrate, stack.substrate, "substrate"),
        ):
            if inspected.has_gain() and not is_noise(medium):
                self.warn_once(f"gain in the {name}", f"The {name} has gain. {SIGN_SLIP}", GainWarning)
        return substrate

    # The half-spaces, and thick layers.

    def incident_material(self) -> Material:
        """The medium above the stack, which the azimuth does not turn."""
        return self.incident.material

    def substrate_material(self) -> Material:
        """The medium below the stack."""
        return self.material(self.problem.stack.substrate)

    def _ports(self, material: Material) -> tuple[Port, Port]:
        forward = forward_port(material, self.wave)
        return forward, backward_port(material, self.wave, forward if material.symmetry <= ALIGNED else None)

    def incident_ports(self) -> tuple[Port, Port]:
        """The incoming and the reflected waves."""
        return self._ports(self.incident.material)

    def incoming_port(self) -> Port:
        """The incoming waves alone."""
        return forward_port(self.incident.material, self.wave)

    def substrate_port(self) -> Port:
        """The waves that leave into the substrate."""
        return forward_port(self.substrate_material(), self.wave)

    def ports(self, number: int | None) -> tuple[Port, Port]:
        """The waves that go down and those that go up, in an incoherent layer or (None) in the substrate."""
        if number is None:
            return self._ports(self.substrate_material())
        return self._ports(self.thick_material(number))

    def thick_material(self, number: int) -> Material:
        """The material of the incoherent layer with this number."""
        layer = self.problem.stack.layers[number]
        assert layer.incoherent_medium is not None
        return self.material(layer.incoherent_medium, self.cut(layer.extent))

    def depth_of(self, number: int) -> Number:
        """The thickness of the layer with this number, times k0."""
        return self.k0 * self.cut(self.problem.stack.layers[number].extent)

    def propagator(self, q: Matrix, depth: Number) -> Matrix:
        """exp(i q depth), which carries a pair of waves across a thickness of depth / k0."""
        return self.engine.apply(propagator, q, depth)[0]

    # Programs for the kernel.

    def substrate_step(self) -> Step:
        """The first step of a solve, which opens the substrate."""
        substrate = self._checked_substrate()
        stack = self.problem.stack
        for medium, inspected in ((stack.substrate, substrate), (stack.incident, self.incident)):
            if inspected.extreme is not False:
                self._note_contrast(medium, inspected)
        return substrate_step(substrate.material, self.wave, substrate.has_gain())

    def steps(self, span: slice = slice(None)) -> list[Step]:
        """The steps of the stack's layers, or of a span of them, from the top down."""
        return steps_of(self.problem.stack.layers[span], self)

    def entry_step(self) -> Step:
        """The step that lets the incoming unit modes in."""
        if self.has_isotropic_incident:
            return Step(ISOTROPIC_ENTRY, (*self.incident.material.values, self.incident.refractive_index()))
        incoming, outgoing = self.incident_ports()
        return junction(incoming.subspace, outgoing.subspace, self.wave, (incoming.modes, outgoing.modes))

    def run(self, steps: Sequence[Step], leading: Shape = ()) -> tuple[Matrix, Matrix]:
        """r and the amplitude that leaves below, for light from the kernel's reference medium.

        The steps are listed from the bottom up, and the first opens a half-space.
        """
        solution = Solution.empty(leading + self.shape)
        self.engine.run([*steps, Step(REFERENCE_INCIDENT, ())], self.wave, solution)
        r, leaving = Matrix.of(solution.r), Matrix.of(solution.exit)
        if any(step.mixes_polarisations for step in steps):
            return r, leaving
        return Matrix.diagonal(r.a, r.d), Matrix.diagonal(leaving.a, leaving.d)

    def scattering(self, steps: Iterable[Step], leading: Shape = ()) -> Scattering:
        """The scattering matrix of steps listed from the top down. Their values may have `leading` axes."""
        e, h = from_amplitudes(IDENTITY, NO_SLAB.r, impedance_scale(self.wave))
        reference = Step(GIVEN_SUBSTRATE, (*e, *h))
        downwards = list(steps)
        from_below = self.run([reference, *(step.mirrored() for step in downwards)], leading)
        slab = Scattering(*self.run([reference, *downwards[::-1]], leading), *from_below)
        empty = reduce(np.logical_and, (step.is_empty() for step in downwards), np.True_)
        return slab.unless(empty, NO_SLAB) if anywhere(empty) else slab
