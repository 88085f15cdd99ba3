"""The analytic function of complex ξ whose zeros are a stack's modes, and a mode's field."""

from typing import Any, NamedTuple

import numpy as np

from berreman.errors import InputError
from berreman.kernel.engine import half_space, interface_coefficients, interface_fields, upward_states
from berreman.kernel.materials import ALIGNED, Material, Wave, stacked
from berreman.kernel.matrix import Matrix
from berreman.kernel.newton import nearest_first, subspace_by_newton
from berreman.kernel.operations import SUBSTRATE, State, Step
from berreman.kernel.pairs import Subspace, decoupled_waves
from berreman.kernel.scattering import to_amplitudes
from berreman.layers.interior import Probe, coefficients_of, probe_half_space
from berreman.layers.sequence import flipped, probe_films, steps_of
from berreman.solver.block import Block
from berreman.solver.problem import Problem

_PATH_POINTS = 17


class Anchor(NamedTuple):
    """A point of the Riemann surface: ξ, and the outgoing q pair of each half-space, top first."""

    xi: complex
    roots: tuple[np.ndarray, np.ndarray]


def _roots(material: Material, xi: Any) -> np.ndarray:
    return np.linalg.eigvals(stacked(material.delta(xi), 4))


def _continued(
    material: Material, start: complex, pair: np.ndarray, xi: complex
) -> tuple[Subspace, np.ndarray]:
    """The pair that `pair` becomes along the straight line from `start` to `xi`."""
    path = np.linspace(start, xi, _PATH_POINTS)
    if material.symmetry <= ALIGNED:
        q_p, coupling_p, q_s, coupling_s = decoupled_waves(material, Wave.at(path, 1.0))
        roots = np.stack([q_p, q_s], axis=-1)
        turns = (np.vstack([pair, roots[:-1]]).conj() * roots).real < 0
        pair = roots[-1] * (-1.0) ** turns.sum(axis=0)
        return Subspace(
            Matrix.diagonal(pair[0], coupling_s), Matrix.diagonal(coupling_p, pair[1]), Matrix.diagonal(*pair)
        ), pair
    for roots in _roots(material, path):
        pair = roots[nearest_first(roots[None], pair[None])[0, :2]]
    flat = Material(material.symmetry, tuple(np.atleast_1d(value) for value in material.values))
    found = subspace_by_newton(flat, Wave.at(np.array([xi]), 1.0), pair[None])
    return Subspace(*(matrix.map(lambda entry: entry[0]) for matrix in found)), pair


def _orthonormal(e: Matrix, h: Matrix, reach: float, columns: list[int]) -> tuple[np.ndarray, np.ndarray]:
    return np.linalg.qr(np.vstack([matrix.to_array() for matrix in to_amplitudes(e, h, reach)])[:, columns])


class ModeCondition:
    """One stack at one frequency. `columns` is [0] for p alone, [1] for s alone, or both."""

    def __init__(self, problem: Problem, columns: list[int]) -> None:
        self.block, self.columns = Block(problem, None), columns
        self.block.check_media()
        self.stack = problem.stack
        # Upside down, the waves that leave into the incident medium are forward ones.
        self.sides = (self.block.incident.material.mirrored(), self.block.material(self.stack.substrate))
        mixed = any(side.symmetry > ALIGNED for side in self.sides) or any(
            s.mixes_polarisations for s in self._steps(0.0)
        )
        if mixed and len(columns) == 1:
            raise InputError(
                "This stack mixes p and s, so its modes have no one polarisation; leave polarisation out."
            )

    def _steps(self, xi: complex) -> list[Step]:
        self.block.wave = Wave.at(np.complex128(xi), self.block.wave.k0)
        return steps_of(self.stack.layers, self.block)

    def anchor_below(self, xi: complex) -> Anchor:
        """The physical sheet, on the real axis at Re ξ."""
        pairs = []
        for side in self.sides:
            q = half_space(side, Wave.at(np.float64(xi.real), 1.0)).q
            pairs.append(np.array([q.a, q.d]) if q.is_diagonal else np.linalg.eigvals(q.to_array()))
        return Anchor(xi.real, (pairs[0], pairs[1]))

    def outside(self, anchor: Anchor, xi: complex) -> tuple[list[Subspace], Anchor]:
        found = [
            _continued(side, anchor.xi, pair, xi) for side, pair in zip(self.sides, anchor.roots, strict=True)
        ]
        return [subspace for subspace, _ in found], Anchor(xi, (found[0][1], found[1][1]))

    def _determinant(self, matrix: Matrix) -> complex:
        return complex(
            matrix.determinant() if len(self.columns) == 2 else (matrix.a, matrix.d)[self.columns[0]]
        )

    @np.errstate(all="ignore")
    def logarithm(self, anchor: Anchor, xi: complex) -> complex:
        """The log of the determinant that vanishes where light leaves on both sides and none comes in."""
        (above, below), _ = self.outside(anchor, xi)
        states = upward_states(self._steps(xi), State.opened(below.e, below.h), self.block.wave)
        # A fixed reach keeps the function analytic.
        reach = max(1.0, abs(anchor.xi))
        a, b = to_amplitudes(states[0].e, states[0].h, reach)
        lead, back = to_amplitudes(above.e, above.h, reach)
        mismatch = self._determinant(a - back @ lead.inverse() @ b)
        # Dividing out each renewal of the basis leaves no poles from the films.
        renewals = [self._determinant(state.passed) for state in states[:-1]]
        start = (
            self._determinant(to_amplitudes(below.e, below.h, reach)[0])
            if self.sides[1].symmetry > ALIGNED
            else 1
        )
        top = self._determinant(lead) if self.sides[0].symmetry <= ALIGNED else 1
        return complex(np.log(complex(mismatch * top / start)) - np.log(np.array(renewals, complex)).sum())

    def growth_rate(self, xi: complex) -> complex:
        """The slope of the log that opaque films add. It holds no zero, and would only mislead the search."""
        step, slope = 1e-6 * max(1, abs(xi)), 0j
        rows = [i for column in self.columns for i in (2 * column, 2 * column + 1)]
        for film in (film for film in self._steps(xi) if film.code < SUBSTRATE):
            depth = self.block.wave.k0 * film.thickness
            delta = stacked(Material(film.code, film.values).delta(np.array([xi, xi + step])), 4)
            here, there = np.linalg.eigvals(delta[:, rows][:, :, rows])
            for q in here[here.imag * depth > 1]:
                slope -= 1j * depth * (there[abs(there - q).argmin()] - q) / step
        return slope

    def branch_distance(self, anchor: Anchor) -> float:
        """How close an outgoing root of a half-space is to an incoming one, relative to max(1, |ξ|)."""
        gaps = []
        for side, pair in zip(self.sides, anchor.roots, strict=True):
            if side.symmetry <= ALIGNED:
                gaps.append(2 * abs(pair[self.columns]).min())
            else:
                roots = _roots(side, np.complex128(anchor.xi))
                ordered = roots[nearest_first(roots[None], pair[None])[0]]
                gaps.append(abs(ordered[:2, None] - ordered[2:]).min())
        return min(gaps) / max(1, abs(anchor.xi))

    @np.errstate(all="ignore")
    def match(self, anchor: Anchor) -> "Match":
        """Join the fields allowed from above and from below, at the interface where they agree best."""
        (above, below), _ = self.outside(anchor, anchor.xi)
        steps, wave, reach = self._steps(anchor.xi), self.block.wave, max(1.0, abs(anchor.xi))
        lower = upward_states(steps, State.opened(below.e, below.h), wave)
        upper = upward_states([step.mirrored() for step in steps[::-1]], State.opened(above.e, above.h), wave)
        found = []
        for number, (down, up) in enumerate(zip(lower, upper[::-1], strict=True)):
            (first, weights), (second, _) = (
                _orthonormal(s.e, s.h * sign, reach, self.columns) for s, sign in ((down, 1), (up, -1))
            )
            _, values, right = np.linalg.svd(np.hstack([first, -second]))
            found.append(
                (values[-1], number, np.linalg.solve(weights, right[-1, : len(self.columns)].conj()))
            )
        residual, number, vector = min(found, key=lambda entry: entry[0])
        c = np.zeros((2, 2), complex)
        c[self.columns, 0] = vector
        e = (lower[number].e @ Matrix.of(c)).to_array()[:, 0]
        h = (lower[number].h @ Matrix.of(c)).to_array()[:, 0]
        # Unit tangential E, unless the interface is a node of it.
        part = e if abs(e).max() > 1e-6 * abs(h).max() else h
        leading = part[abs(part).argmax()]
        c *= abs(leading) / (leading * np.linalg.norm(part))
        return Match(
            float(residual),
            number,
            Matrix.of(c),
            lower[number:],
            upper[len(steps) - number :],
            above,
            below,
            wave,
        )


class Match(NamedTuple):
    residual: float
    interface: int
    coefficients: Matrix
    lower: list[State]
    # Upside down.
    upper: list[State]
    above: Subspace
    below: Subspace
    wave: Wave

    def probe(self, block: Block, probe: Probe) -> None:
        """The field runs outwards from the matching interface, in the direction in which it is stable."""
        stack, at = block.problem.stack, self.interface
        block.wave = self.wave
        tops, start = stack.interfaces, self.lower[0]
        deeper = probe.passes(tops[at])
        downwards = probe.only(deeper)
        upwards = Probe(block.mirrored(), -probe.z, probe.wanted & ~deeper, probe.sink)
        mirrored_field = (start.e @ self.coefficients, -(start.h @ self.coefficients))
        mirrored = coefficients_of(mirrored_field, self.upper[0], self.wave)
        outer = (block.material(stack.substrate), block.incident.material.mirrored())
        for side, films, edges, states, c, material, subspace in (
            (downwards, stack.layers[at:], tops[at:], self.lower, self.coefficients, outer[0], self.below),
            (upwards, flipped(stack.layers[:at]), -tops[at::-1], self.upper, mirrored, outer[1], self.above),
        ):
            beyond = side.passes(edges[-1])
            probe_films(side.only(~beyond), films, edges, states.__getitem__, interface_fields(states, c))
            probe_half_space(
                side.only(beyond), material, subspace, edges[-1], interface_coefficients(states, c)[-1]
            )
