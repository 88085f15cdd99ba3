"""A stack at one frequency, as the plane waves of every in-plane wave vector meet it.

Each wave is solved in its own frame, in which its wave vector points along x. So the whole stack, with the
incident medium, is turned back by the wave's azimuth. A *site* is a uniform part of the stack: a film, or a
half-space.
"""

import math
from collections.abc import Iterator, Sequence
from copy import copy
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from berreman.analysis.dipoles.quadrature import Indices, Nodes
from berreman.array_types import BoolArray, ComplexArray, RealArray, Spectrum
from berreman.checks import Shape, real_array, require_choice, suggestion
from berreman.errors import InputError
from berreman.generated import Number
from berreman.kernel.engine import NUMPY_ENGINE, Engine
from berreman.kernel.materials import ALIGNED, ISOTROPIC, Material, Wave, lossy_part
from berreman.kernel.structural import plain
from berreman.layers.element import Element
from berreman.layers.repeat import Repeat
from berreman.layers.sequence import innermost, place_of
from berreman.layers.stack import Stack
from berreman.media.gain import is_noise
from berreman.media.inspection import InspectedMaterial
from berreman.media.medium import Medium, material_of
from berreman.media.rotation import Azimuth
from berreman.progress import progress_bar
from berreman.propagation.backends import BACKENDS, choose_backend, keep_freed_memory
from berreman.propagation.block import Block
from berreman.propagation.problem import Problem, require_in_memory
from berreman.units import SPECTRAL_NAMES

# Loss under this share of the largest entry of a tensor is rounding.
_ROUNDING = 1e-14
# Tensors that agree to this share are the same.
_SAME = 1e-13
# A depth within this share of an interface's lies on it: the sum of the thicknesses is no more exact.
_ON_INTERFACE = 1e-14
# Wave vectors at which nothing vanishes by symmetry: two values of ξ², and azimuths in radians.
_ANY_SQUARES = (0.376, 7.3)
_ANY_AZIMUTHS = (0.3, 0.3 + np.pi, 1.3, 2.45)
# About how many plane waves an integral takes that needs every azimuth.
_WAVES_OF_A_PLANE = 30_000
HOW_TO_DROP_LOSS = 'To keep its dispersion, see "Dropping a slight loss" in docs/dipoles.md.'


class Symmetry(Enum):
    """The turns about z that leave a stack as it is."""

    NONE = 0
    HALF_TURN = 1
    EVERY_TURN = 2


class PlaneWaves(Block):
    """The setting of a list of plane waves at one point of a sweep, each in its own frame."""

    nodes: Nodes

    def __init__(self, problem: Problem, index: Sequence[int], engine: Engine) -> None:
        super().__init__(problem, tuple(slice(at, at + 1) for at in index) or None, engine)
        self.unturned = copy(self)

    def at(self, nodes: Nodes, turns: bool = True) -> "PlaneWaves":
        """The setting of these waves. Without `turns` their azimuths are taken for 0."""
        waves = copy(self.unturned)
        waves.unturned = self.unturned
        waves.nodes = nodes
        waves.shape = (*self.unturned.shape[:-1], len(nodes.base))
        xi, base, offset = (array.reshape(waves.shape) for array in (nodes.xi, nodes.base, nodes.offset))
        waves.wave = Wave(xi, base, offset, self.k0)
        if turns:
            waves.azimuth = -np.degrees(nodes.azimuth).reshape(waves.shape)
            waves._turn = Azimuth.of(waves.azimuth)
            waves._inspected = {}
        return waves

    def point(self, index: Sequence[int]) -> "PlaneWaves":
        one = slice(index[-1], index[-1] + 1)
        return self.at(self.nodes.picked(one), self._turn is not None)

    def inspected(self, medium: Medium, turns: bool = True) -> InspectedMaterial:
        if self._turn is None or medium not in self.problem.inventory.media:
            return super().inspected(medium, turns)
        if medium not in self._inspected:
            found = self.unturned.inspected(medium)
            if not _is_round(found.material):
                found = InspectedMaterial(material_of(medium, self.sample, self._turn), is_trusted=True)
            self._inspected[medium] = found
        return self._inspected[medium]

    def with_depth_axis(self, lengths: RealArray) -> RealArray:
        """A list of lengths, along an axis before those of the waves."""
        return lengths.reshape(-1, *[1] * len(self.shape))

    def flat(self, entry: Number, depths: int) -> ComplexArray:
        """A number for each depth and wave, as an array (depths, waves)."""
        return np.broadcast_to(plain(entry), (depths, *self.shape)).reshape(depths, -1)


def _is_round(material: Material) -> bool:
    """Whether an isotropic or aligned material has no preferred direction in the plane."""
    if material.symmetry != ALIGNED:
        return material.symmetry == ISOTROPIC
    eps_x, eps_y, _, mu_x, mu_y, _ = material.values
    return bool(eps_x == eps_y and mu_x == mu_y)


class Site(NamedTuple):
    """A uniform part of a stack between the depths `top` and `bottom`, which are infinite for a half-space.

    `above` and `below` list the layers beside it from the top down, as far as the media `upper` and `lower`.
    Those are the half-spaces, or the nearest incoherent layers, from which no light returns in phase.
    """

    medium: Medium
    top: float
    bottom: float
    above: Sequence[Element]
    below: Sequence[Element]
    upper: Medium
    lower: Medium
    # The number of its layer: −1 for the incident medium, and one past the last for the substrate.
    number: int

    def holds(self, z: RealArray) -> BoolArray:
        """Which depths lie in it. One on an interface belongs to the medium below."""
        lowered = z + _ON_INTERFACE * abs(z)
        return (lowered >= self.top) & (lowered < self.bottom)


class Sample:
    """The stack of `problem` at the point of its sweep that has this `index`."""

    def __init__(self, problem: Problem, index: Sequence[int], engine: Engine) -> None:
        self.stack = problem.stack
        self.problem = problem
        self._block = PlaneWaves(problem, index, engine)
        # The vacuum wavenumber in radians per metre.
        self.k0 = self.number(2 * np.pi / problem.wavelength)
        self._matrices: dict[Medium, ComplexArray] = {}
        for medium, place in problem.inventory.media.items():
            if self._block.inspected(medium).has_gain() and not is_noise(medium):
                raise InputError(
                    f"The medium of {place} has gain, so the sum over plane waves need not be the field of "
                    "the source. Loss is a positive imaginary part here: n + ik."
                )

    def number(self, array: Number) -> float:
        """The entry of a real array over the sweep that belongs to this point."""
        return float(np.asarray(self._block.cut(array)).item())

    def waves(self, nodes: Nodes) -> PlaneWaves:
        """The setting of the plane waves with these wave vectors."""
        return self._block.at(nodes, self.symmetry is not Symmetry.EVERY_TURN)

    def material(self, medium: Medium) -> Material:
        """The medium in the lab frame."""
        return self._block.material(medium)

    def matrix(self, medium: Medium) -> ComplexArray:
        """The medium's 6×6 matrix [[ε, ρ₁], [ρ₂, μ]] in the lab frame."""
        if medium not in self._matrices:
            entries = self.material(medium).entries()
            self._matrices[medium] = np.array(
                [np.asarray(entry).item() for entry in entries], complex
            ).reshape(6, 6)
        return self._matrices[medium]

    def isotropic_values(self, medium: Medium) -> tuple[complex, complex] | None:
        """ε and μ of the medium, or None if it is not isotropic."""
        material = self.material(medium)
        if material.symmetry != ISOTROPIC:
            return None
        eps, mu = (complex(np.asarray(value).item()) for value in material.values)
        return eps, mu

    def loss(self, medium: Medium) -> float:
        """The medium's largest loss, as a share of its largest entry. It is 0 if that is only rounding."""
        if values := self.isotropic_values(medium):
            share = max(abs(value.imag) / abs(value) for value in values)
        else:
            matrix = self.matrix(medium)
            share = float(abs(lossy_part(matrix)).max() / abs(matrix).max())
        return share if share > _ROUNDING else 0.0

    def contrast(self, medium: Medium) -> float:
        """A lossless medium's least principal value over its largest, the smaller of that for ε and for μ.

        It is not positive for a metal, or a medium that is hyperbolic or has a negative index.
        """
        if values := self.isotropic_values(medium):
            return 1.0 if min(value.real for value in values) > 0 else 0.0
        matrix = self.matrix(medium)
        if np.linalg.eigvalsh(matrix)[0] <= 0:
            return 0.0
        principal = np.linalg.eigvalsh(np.array([matrix[:3, :3], matrix[3:, 3:]]))
        return float((principal[:, 0] / principal[:, -1]).min())

    @cached_property
    def symmetry(self) -> Symmetry:
        """The stack's symmetry, which is read from the steps that its layers make at a few wave vectors."""
        media = self.problem.inventory.media
        films = all(layer.uniform_medium for layer in innermost(self.stack.layers))
        if films and all(_is_round(self.material(medium)) for medium in media):
            return Symmetry.EVERY_TURN
        squares, azimuths = np.meshgrid(_ANY_SQUARES, _ANY_AZIMUTHS)
        waves = self._block.at(Nodes(squares.ravel(), np.zeros(squares.size), azimuths.ravel()))
        parts = [waves.material(medium).values for medium in media]
        parts += [
            layer.step(waves).values for layer in innermost(self.stack.layers) if not layer.uniform_medium
        ]
        changes = np.zeros(len(_ANY_AZIMUTHS))
        for values in parts:
            numbers = np.array([waves.flat(value, 1) for value in values]).reshape(-1, *squares.shape)
            change = abs(numbers - numbers[:, :1]).max(axis=(0, 2))
            changes = np.maximum(changes, change / (abs(numbers).max() or 1))
        if changes.max() < _SAME:
            return Symmetry.EVERY_TURN
        return Symmetry.HALF_TURN if changes[1] < _SAME else Symmetry.NONE

    def site_of_layer(self, number: int) -> Site:
        """The site that is the film with this number."""
        layers = self.stack.layers
        top = sum(self.number(layer.extent) for layer in layers[:number])
        return self._site([], layers[number], [], top, number)

    def _site(
        self, before: list[Element], film: Element | Medium, after: list[Element], top: float, number: int
    ) -> Site:
        """The site of a half-space, or of a film that lies between `before` and `after` in layer `number`."""
        stack = self.stack
        thick = self.problem.inventory.incoherent
        first = max((one for one in thick if one < number), default=-1)
        last = min((one for one in thick if one > number), default=len(stack.layers))
        upper = stack.incident if first < 0 else stack.layers[first].incoherent_medium
        lower = stack.substrate if last == len(stack.layers) else stack.layers[last].incoherent_medium
        if isinstance(film, Medium):
            medium: Medium | None = film
            bottom = 0.0 if number < 0 else np.inf
        else:
            medium = film.uniform_medium
            bottom = top + self.number(film.extent)
        assert medium and upper and lower
        above = [*stack.layers[first + 1 : max(number, 0)], *before]
        return Site(
            medium, top, bottom, above, [*after, *stack.layers[number + 1 : last]], upper, lower, number
        )

    def _site_at(self, z: float, name: str) -> Site:
        """The site that holds the source's depth, which is the argument `name`."""
        layers = self.stack.layers
        if z < 0:
            return self._site([], self.stack.incident, [], -np.inf, -1)
        number, top = self._layer_at(layers, 0.0, z)
        if number == len(layers):
            return self._site([], self.stack.substrate, [], top, number)
        before: list[Element] = []
        after: list[Element] = []
        film = layers[number]
        while isinstance(film, Repeat):
            cell = film.inner_layers
            times = round(self.number(film.times))
            period = self.number(film.period)
            passed = min(math.floor((z - top) / period), times - 1)
            inner, top = self._layer_at(cell, top + passed * period, z)
            if inner == len(cell):
                raise _on_interface(name, z)
            before = [*before, Repeat(film.layers, passed), *cell[:inner]]
            after = [*cell[inner + 1 :], Repeat(film.layers, times - passed - 1), *after]
            film = cell[inner]
        if film.uniform_medium is None or film.incoherent_medium:
            kind = "incoherent" if film.incoherent_medium else "not uniform"
            raise InputError(
                f"{name}={z:g} lies in {place_of(layers, number)}, which is {kind}. Put the source in a "
                "coherent Layer of its own."
            )
        return self._site(before, film, after, top, number)

    def _layer_at(self, layers: Sequence[Element], top: float, z: float) -> tuple[int, float]:
        """The number and the top of the layer that holds z, among layers that start at the depth `top`."""
        for number, layer in enumerate(layers):
            bottom = top + self.number(layer.extent)
            if z < bottom:
                return number, top
            top = bottom
        return len(layers), top

    def sites(self, z: RealArray, name: str) -> Iterator[tuple[Site, Indices]]:
        """The sites of sources at the depths `z`, each with the places in `z` that it holds.

        A source that cannot radiate a finite power is refused. `name` stands for z in the message.
        """
        left = np.arange(len(z))
        while len(left):
            first = float(z[left[0]])
            site = self._site_at(first, name)
            inside = (z[left] >= site.top) & (z[left] <= site.bottom)
            inside[0] = True
            depths = z[left[inside]]
            touches = np.minimum(depths - site.top, site.bottom - depths) <= _ON_INTERFACE * abs(depths)
            if touches.any():
                raise _on_interface(name, depths[touches][0])
            self._require_clear(site, f"{name}={first:g}")
            yield site, left[inside]
            left = left[~inside]

    def _require_clear(self, site: Site, source: str) -> None:
        if self.loss(site.medium):
            fault = "absorbs"
            remedy = f"Put it in a thin lossless layer, or give the medium a real index. {HOW_TO_DROP_LOSS}"
        elif self.contrast(site.medium) <= 0:
            fault = "is hyperbolic, or has a negative ε or μ"
            remedy = "Put the source in a thin layer of a dielectric."
        else:
            return
        if 0 <= site.number < len(self.stack.layers):
            place = place_of(self.stack.layers, site.number)
        else:
            place = "the incident medium" if site.number < 0 else "the substrate"
        raise InputError(
            f"{source} lies in {place}, which {fault} at the wavelength {2 * np.pi / self.k0:g} m. What a "
            f"point source emits there depends on its size. {remedy}"
        )


def _on_interface(name: str, z: float) -> InputError:
    return InputError(
        f"{name}={z:g} lies on an interface, where the field of a point source is not defined. Move the "
        "source into one of the two media; z < 0 is the incident medium."
    )


def problem_of(stack: Stack, spectrum: Spectrum) -> Problem:
    """The checked stack and spectrum. No direction is given, since all of them count."""
    for name in spectrum:
        if name not in SPECTRAL_NAMES:
            raise InputError(
                f"{name} is no argument here: the result is a sum over all directions of the light. "
                f"{suggestion(name, SPECTRAL_NAMES)}"
            )
    return Problem(stack, {**spectrum, "xi": 0.0})


def checked_tolerance(tolerance: float) -> float:
    """The argument `tolerance`, or an error if it is not a small positive number."""
    value = real_array("tolerance", tolerance)
    if value.ndim or not 0 < value < 1:
        raise InputError(f"tolerance={tolerance!r:.40} must be one number between 0 and 1, such as 1e-6.")
    return float(value)


def samples_of(
    problem: Problem, shape: Shape, backend: str, progress: bool
) -> Iterator[tuple[Sample, Indices]]:
    """Each point of the problem's sweep, with its flat places in a result of this larger shape."""
    require_choice("backend", backend, BACKENDS)
    if not math.prod(shape):
        return
    require_in_memory(math.prod(shape))
    keep_freed_memory()
    sized = problem
    if (
        problem.points > 1
        and Sample(problem, (0,) * len(problem.shape), NUMPY_ENGINE).symmetry is not Symmetry.EVERY_TURN
    ):
        # Whether compiling pays depends on the number of plane waves.
        sized = copy(problem)
        sized.widen((min(problem.points, 1000), _WAVES_OF_A_PLANE))
    engine = choose_backend(backend, sized).engine
    owners = np.broadcast_to(np.arange(problem.points).reshape(problem.shape), shape).ravel()
    places = np.argsort(owners, kind="stable").reshape(problem.points, -1)
    indices = np.ndindex(problem.shape)
    counted = progress_bar(indices, total=problem.points, unit="point") if progress else indices
    for index, own in zip(counted, places, strict=True):
        yield Sample(problem, index, engine), own
