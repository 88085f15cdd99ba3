"""The gradients in all arguments, from those in the outputs: the stack's fields are met by one adjoint field.

It works block by block, and keeps no field beyond its block, so its memory is that of the arguments.
"""

import threading
from collections.abc import Collection

import numpy as np

from berreman.analysis.gradients.array_stack import (
    OWN_AXES,
    Arrays,
    Options,
    Outputs,
    leading_shape,
    problem_of,
)
from berreman.analysis.gradients.surfaces import PortSlopes, Surfaces, summed_to
from berreman.checks import Shape
from berreman.errors import warnings_dropped
from berreman.generated import Number
from berreman.kernel.materials import Material, stacked
from berreman.kernel.matrix import Field
from berreman.kernel.structural import ZERO, anywhere
from berreman.propagation.backends import (
    NUMPY_BLOCK,
    choose_backend,
    for_each,
    keep_freed_memory,
    thread_count,
)
from berreman.propagation.block import Block, cosine_of_incidence
from berreman.propagation.coherent import illuminated
from berreman.propagation.problem import Box, boxes
from berreman.sources.film_emission import FilmInLight
from berreman.sources.film_gradient import SCALAR, TENSOR, combined, film_gradient
from berreman.sources.radiation import Radiation

# Points times interfaces in a block, at each of which up to three fields are kept.
_FACE_POINTS = 2**19
# The change of a tensor in a turn about z is this times it, less it times this, for each radian.
_TURN = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 0]])


class _Totals:
    """The gradient in each of the `needed` arguments, to which threads add the shares of their blocks."""

    def __init__(self, arrays: Arrays, needed: Collection[str]) -> None:
        self.arrays = {name: np.zeros(arrays[name].shape, arrays[name].dtype) for name in needed}
        self._lock = threading.Lock()

    def shape_in(self, block: Block, *names: str) -> Shape:
        """The shape, within a block, that the sweep's axes of these arguments have together."""
        parts = (block.cut(self.arrays[name], OWN_AXES[name]) for name in names if name in self.arrays)
        kept = (name for name in names if name in self.arrays)
        return np.broadcast_shapes(*map(leading_shape, kept, (part.shape for part in parts)))

    def add(self, block: Block, name: str, share: Number, *place: int) -> None:
        """Add a share to the entries at `place` along an argument's own axes."""
        if name in self.arrays and share is not ZERO:
            part = block.cut(self.arrays[name], OWN_AXES[name])[(..., *place)]
            total = summed_to(np.asarray(share if part.dtype.kind == "c" else share.real), part.shape)
            with self._lock:
                part += total.reshape(total.shape[max(0, total.ndim - part.ndim) :])


class _BlockPass:
    """The pass through one block. Media are counted from the incident one, which is 0."""

    def __init__(self, block: Block, arrays: Arrays, totals: _Totals) -> None:
        self._block = block
        self._arrays = arrays
        self._totals = totals
        self._places = SCALAR if "n" in arrays else TENSOR

    def _add_medium(self, number: int, gradients: list[Number], material: Material) -> None:
        """Add the gradients in the numbers of a medium's ε, which are those of the lab frame."""
        block = self._block
        if self._places is SCALAR:
            n = block.cut(self._arrays["n"], 1)[..., number]
            self._totals.add(block, "n", 2 * n * summed_to(np.asarray(gradients[0]), n.shape), number)
            return
        if number and (block.azimuth is not None or "azimuth_deg" in self._totals.arrays):
            in_lab = stacked(gradients, 3)
            eps = material.matrix()[..., :3, :3]
            turning = np.sum(in_lab * (_TURN @ eps - eps @ _TURN), axis=(-1, -2))
            self._totals.add(block, "azimuth_deg", np.deg2rad(turning.real))
            if rows := block.orientation():
                omega = stacked([entry for row in rows for entry in row], 3)
                own = omega.swapaxes(-1, -2) @ in_lab @ omega
                gradients = [own[..., i, j] for i, j in np.ndindex(3, 3)]
        for place, gradient in zip(np.ndindex(3, 3), gradients, strict=True):
            self._totals.add(block, "eps", gradient, number, *place)

    def _add_xi(self, gradient: Number) -> None:
        block = self._block
        if block.problem.direction_name == "xi":
            self._totals.add(block, "xi", gradient)
            return
        # ξ = Re n sin θ, with the index n of the incident medium.
        angle_deg = block.cut(block.problem.direction)
        index = block.incident.refractive_index()
        self._totals.add(
            block, "angle_deg", gradient * np.deg2rad(index.real * cosine_of_incidence(angle_deg))
        )
        of_eps = gradient * np.sin(np.deg2rad(angle_deg)) / (2 * index)
        diagonal = [of_eps] if self._places is SCALAR else [ZERO if i % 4 else of_eps / 3 for i in range(9)]
        self._add_half_space(0, diagonal, block.incident_material())

    def _add_half_space(self, number: int, gradients: list[Number], material: Material) -> None:
        if anywhere(is_idle := self._block.is_idle_at_grazing(material)):
            gradients = [one if one is ZERO else np.where(is_idle, 0, one) for one in gradients]
        self._add_medium(number, gradients, material)

    def run(self, given: Outputs[np.ndarray | None], slopes: PortSlopes) -> None:
        """Add the block's share of every gradient, from the gradients in its outputs."""
        block = self._block
        problem = block.problem
        lit = illuminated(block)
        surfaces = Surfaces(block, lit, given, self._places)
        receivers = Radiation(block, lit.steps, lit.fields).receivers(surfaces.r, surfaces.passed)

        def receiver_at(interface: int) -> Field:
            return combined([(fields[interface], weights) for fields, weights in receivers])

        # A half-space's waves are the same at many points, whose shares are summed before they meet.
        shape = self._totals.shape_in(block, "n", "eps", "xi", "angle_deg", "azimuth_deg")
        shape = np.broadcast_shapes(
            shape, *(np.shape(block.cut(one)) for one in (problem.azimuth, problem.direction))
        )
        above = surfaces.above(receiver_at(0), shape, slopes)
        below = surfaces.below(receiver_at(-1), shape, slopes)
        self._add_half_space(0, above.eps, block.incident_material())
        self._add_half_space(len(lit.steps) + 1, below.eps, block.substrate_material())
        # Each is already summed over the points that share its waves, so they must not be broadcast together.
        self._add_xi(above.xi)
        self._add_xi(below.xi)

        by_xi: Number = ZERO
        for number, step in enumerate(lit.steps):
            film = FilmInLight(Material(step.code, tuple(step.values)), block.wave, block.k0 * step.thickness)
            faces = lit.fields[number], lit.fields[number + 1]
            receiver = [((fields[number], fields[number + 1]), weights) for fields, weights in receivers]
            found = film_gradient(block.engine, film, faces, receiver, self._places)
            self._add_medium(number + 1, list(found.eps), film.material)
            self._totals.add(block, "thickness", found.depth * block.k0, number)
            by_xi = by_xi + found.xi
            if problem.spectral_name in self._totals.arrays:
                # The spectrum enters only through the depths, which go as it does, or as 1 / wavelength.
                rate = film.depth / block.cut(problem.spectrum)
                sign = -1 if problem.spectral_name == "wavelength" else 1
                self._totals.add(block, problem.spectral_name, sign * rate * found.depth)
        if by_xi is not ZERO:
            self._add_xi(by_xi)


def gradients_of(
    arrays: Arrays, of_outputs: Outputs[np.ndarray | None], needed: Collection[str], options: Options
) -> dict[str, np.ndarray]:
    """The gradient in each `needed` argument, from those in the outputs, of which None stands for 0."""
    totals = _Totals(arrays, needed)
    given = [one if one is not None and one.any() else None for one in of_outputs]
    if all(one is None for one in given):
        return totals.arrays
    # The solve has given whatever warning is due.
    with warnings_dropped():
        problem = problem_of(arrays)
        chosen = choose_backend(options.backend, problem)
        slopes = PortSlopes()

        @np.errstate(all="ignore")
        def work(box: Box) -> None:
            here = Outputs(*(None if one is None else one[box or ...] for one in given))
            _BlockPass(Block(problem, box, chosen.engine), arrays, totals).run(here, slopes)

        points = min(chosen.block_points, NUMPY_BLOCK)
        workers = 1
        if chosen.name == "numba":
            points = max(NUMPY_BLOCK // 8, _FACE_POINTS // (len(problem.stack.layers) + 2))
            workers = thread_count(options.threads)
        keep_freed_memory()
        for_each(work, list(boxes(problem.shape, points)), workers)
    return totals.arrays
