"""The waves that leave into a half-space, continued to complex ξ from a point where they are known.

ξ and q are the wave vector along x and along z, over ω/c. At each ξ a medium has four q, the eigenvalues of
Berreman's matrix Δ. Two of them, the *pair*, belong to waves that leave the stack. For real ξ those are the
ones that decay or carry energy away. Elsewhere they are found by following the q smoothly, and the outcome
depends on which way the path goes round a *branch point*, where an outgoing q meets an incoming one.

`columns` lists the polarisations that count: 0 is p, and 1 is s.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from itertools import combinations

import numpy as np

from berreman.array_types import ComplexArray, RealArray
from berreman.extras import require
from berreman.generated.subspaces import waves_aligned, waves_isotropic
from berreman.kernel.engine import half_space
from berreman.kernel.materials import ALIGNED, ISOTROPIC, Material, Wave, stacked
from berreman.kernel.matrix import Field, Matrix
from berreman.kernel.newton import nearest_first, subspace_by_newton
from berreman.kernel.pairs import Subspace

# Takes values of ξ (n,), and whether later paths may start from them. Gives the pair of q (n, 2), and the
# tangential E and H of two fields that are made of those waves.
Continuation = Callable[[ComplexArray, bool], tuple[ComplexArray, Field]]
# The most steps along one path, and the most points that are kept as starts of later paths.
_MOST_STEPS = 400
_KEPT_STARTS = 8192


class HalfSpace(ABC):
    """The outgoing waves of one material, which lies below the stack.

    `margin` is how close to a branch point, as a share of it, the waves can still be told apart.
    `has_closed_form` says that the pair is a formula in ξ, with the p wave first and the s wave second.
    """

    margin: float
    has_closed_form = True

    def __init__(self, material: Material, columns: list[int]) -> None:
        self.material = material
        self.columns = columns

    def physical_pair(self, xi: float) -> ComplexArray:
        """The two q that decay or carry energy away at a real ξ."""
        q = half_space(self.material, Wave.at(np.float64(xi), 1.0)).q
        return np.array([q.a, q.d]) if self.has_closed_form else np.linalg.eigvals(q.to_array())

    @property
    @abstractmethod
    def meeting_points(self) -> ComplexArray:
        """Every ξ at which an outgoing wave might meet an incoming one, on any Riemann sheet."""

    @property
    def branch_points(self) -> ComplexArray:
        """The meeting points that are met on the way straight up or down from the real axis."""
        return self.meeting_points

    @abstractmethod
    def continued(self, start: complex, near: ComplexArray) -> Continuation:
        """The waves along straight lines from ξ = `start`, where the pair is the one closest to `near`."""

    @abstractmethod
    def subspace(self, xi: complex, pair: ComplexArray) -> Subspace:
        """The fields of the waves with these two q, as the kernel wants them."""


class _Aligned(HalfSpace):
    """A medium whose axes are x, y and z. For p and for s, q² = ratio · (n² − ξ²), with an n of its own."""

    margin = 4e-16

    def __init__(self, material: Material, columns: list[int]) -> None:
        super().__init__(material, columns)
        formula = waves_isotropic if material.symmetry == ISOTROPIC else waves_aligned
        self._coupling, self._ratio, cutoff = np.array(formula(*material.values), complex).reshape(2, 3).T
        self._index = np.sqrt(cutoff)

    @property
    def meeting_points(self) -> ComplexArray:
        return np.concatenate([self._index[self.columns], -self._index[self.columns]])

    def _field(self, q_p: ComplexArray, q_s: ComplexArray) -> Field:
        return Matrix.diagonal(q_p, self._coupling[1]), Matrix.diagonal(self._coupling[0], q_s)

    def continued(self, start: complex, near: ComplexArray) -> Continuation:
        n = self._index
        first = np.sqrt(self._ratio * (n - start) * (n + start))
        first = np.where((first * near.conj()).real < 0, -first, first)

        def at(xi: ComplexArray, _: bool) -> tuple[ComplexArray, Field]:
            # The cuts of these roots point straight away from the start.
            pair = first * np.sqrt((xi[:, None] - n) / (start - n)) * np.sqrt((xi[:, None] + n) / (start + n))
            return pair, self._field(*pair.T)

        return at

    def subspace(self, xi: complex, pair: ComplexArray) -> Subspace:
        return Subspace(*self._field(*pair), Matrix.diagonal(*pair))


class _Unmixed(HalfSpace):
    """A medium that keeps p and s apart although it is not aligned, as under a magnetic field along y.

    Δ is then a 2×2 block for each, whose eigenvalues are q = mean ± √D. The mean is linear in ξ, and the
    discriminant D is quadratic: its two zeros are the branch points.
    """

    margin = 4e-15

    def __init__(self, material: Material, columns: list[int]) -> None:
        super().__init__(material, columns)
        # D is sampled at ξ about as large as its zeros, so that no coefficient drowns in another.
        size = np.sqrt(abs(self._discriminant(np.zeros(1))).max()) or 1.0
        left, constant, right = self._discriminant(size * np.array([-1.0, 0.0, 1.0]))
        self._curvature = ((left + right) / 2 - constant) / size**2
        centre = (left - right) / (4 * size * self._curvature)
        half_gap = np.sqrt(centre**2 - constant / self._curvature)
        # The first axis runs over the two zeros, and the second over p and s.
        self._zeros = np.array([centre + half_gap, centre - half_gap])

    def _blocks(self, xi: np.ndarray) -> tuple[ComplexArray, ...]:
        """The four entries of the blocks of Δ, row by row. Each is (n, 2), for p and for s."""
        delta = np.broadcast_to(stacked(self.material.delta(xi), 4), (len(xi), 4, 4))
        return tuple(delta[:, [i, i + 2], [j, j + 2]] for i, j in np.ndindex(2, 2))

    def _discriminant(self, xi: np.ndarray) -> ComplexArray:
        a, b, c, d = self._blocks(xi)
        return ((a - d) / 2) ** 2 + b * c

    @property
    def meeting_points(self) -> ComplexArray:
        return self._zeros[:, self.columns].ravel()

    def _field(self, xi: ComplexArray, pair: ComplexArray) -> Field:
        """The eigenvectors, in the form in which one entry of each does not depend on ξ."""
        a, b, c, d = self._blocks(xi)
        e = Matrix.diagonal((pair - d)[:, 0], b[:, 1])
        h = Matrix.diagonal(c[:, 0], (pair - a)[:, 1])
        return e, h

    def continued(self, start: complex, near: ComplexArray) -> Continuation:
        def mean(xi: ComplexArray) -> ComplexArray:
            a, _, _, d = self._blocks(xi)
            return (a + d) / 2

        first = np.sqrt(self._curvature * (start - self._zeros).prod(axis=0))
        first = np.where((first * (near - mean(np.array([start]))[0]).conj()).real < 0, -first, first)

        def at(xi: ComplexArray, _: bool) -> tuple[ComplexArray, Field]:
            # The cuts of these roots point straight away from the start.
            growth = np.sqrt((xi[:, None, None] - self._zeros) / (start - self._zeros)).prod(axis=1)
            pair = mean(xi) + first * growth
            return pair, self._field(xi, pair)

        return at

    def subspace(self, xi: complex, pair: ComplexArray) -> Subspace:
        e, h = (part.map(lambda entry: entry[0]) for part in self._field(np.array([xi]), pair[None]))
        return Subspace(e, h, Matrix.diagonal(*pair))


def _separation(roots: ComplexArray) -> RealArray:
    """The least distance between an outgoing and an incoming q, from rows of four, outgoing first."""
    return abs(roots[:, :2, None] - roots[:, None, 2:]).min(axis=(1, 2))


class _Crystal(HalfSpace):
    """Any other medium. Its q are followed in steps so short that no outgoing one is taken for incoming."""

    margin = 1e-10
    has_closed_form = False

    def _delta(self, xi: np.ndarray) -> ComplexArray:
        return np.broadcast_to(stacked(self.material.delta(xi), 4), (len(xi), 4, 4))

    def _roots(self, xi: np.ndarray, near: ComplexArray) -> ComplexArray:
        """The four q (n, 4), starting with the two that are closest to `near` (n, 2)."""
        roots: np.ndarray = np.linalg.eigvals(self._delta(np.nan_to_num(xi)))
        return np.take_along_axis(roots, nearest_first(roots, near), -1)

    def _walked(self, start: ComplexArray, roots: ComplexArray, end: ComplexArray) -> ComplexArray:
        """What the `roots` (n, 4) at each start become on a straight path; NaN if it hits a branch point."""
        here = start.copy()
        roots = roots.copy()
        stride = abs(end - start)
        going = np.flatnonzero(start != end)
        for _ in range(_MOST_STEPS):
            if not len(going):
                break
            rest = end[going] - here[going]
            there = np.where(
                abs(rest) <= stride[going], end[going], here[going] + rest / abs(rest) * stride[going]
            )
            old = roots[going]
            new = self._roots(there, old[:, :2])
            moved = abs(new.reshape(-1, 2, 2, 1) - old.reshape(-1, 2, 1, 2)).min(axis=-1).max(axis=(1, 2))
            safe = moved < 0.35 * _separation(old)
            stride[going] = abs(there - here[going]) * np.where(safe, 2, 0.3)
            here[going[safe]] = there[safe]
            roots[going[safe]] = new[safe]
            going = going[(here[going] != end[going]) & (stride[going] > 1e-16 * abs(here[going]))]
        return np.where((here == end)[:, None], roots, np.nan)

    @cached_property
    def meeting_points(self) -> ComplexArray:
        """(q − q′)² are the eigenvalues of a matrix of degree 4 in ξ, which is singular at these points."""
        unit = np.eye(4)
        nodes = np.exp(2j * np.pi * np.arange(5) / 5)
        antisymmetric = np.array(
            [np.kron(unit[i], unit[j]) - np.kron(unit[j], unit[i]) for i, j in combinations(range(4), 2)]
        )
        differences = [np.kron(delta, unit) - np.kron(unit, delta) for delta in self._delta(nodes)]
        squares = [antisymmetric @ np.linalg.matrix_power(one, 2) @ antisymmetric.T for one in differences]
        # Its five coefficients follow from its values on the unit circle, and make a companion pencil.
        *lower, highest = np.fft.fft(squares, axis=0) / 5
        left = np.eye(24, k=6, dtype=complex)
        left[18:] = -np.hstack(lower)
        right = np.eye(24, dtype=complex)
        right[18:, 18:] = highest
        found = require("scipy.linalg", "The mode finder").eigvals(left, right)
        return found[abs(found) < 1e7]

    @cached_property
    def branch_points(self) -> ComplexArray:
        points = self.meeting_points[:, None]
        beside = (points + 1e-7 * (1 + abs(points)) * np.array([-1, 1])).ravel()
        pairs = np.array([self.physical_pair(xi) for xi in beside.real])
        roots = self._walked(beside.real + 0j, self._roots(beside.real, pairs), beside)
        is_apart = _separation(roots) > 0.03 * np.maximum(1, abs(roots).max(axis=-1))
        return self.meeting_points[~is_apart.reshape(-1, 2).all(axis=-1)]

    def continued(self, start: complex, near: ComplexArray) -> Continuation:
        tree = require("scipy.spatial", "The mode finder").KDTree
        known = np.array([start], complex)
        roots = self._roots(known, near[None])
        impedance = max(1.0, abs(start))
        # (Ex, Hy, Ey, −Hx) of two forward waves in a medium of this impedance.
        reference_waves = np.array([[impedance, 0], [1, 0], [0, 1], [0, impedance]])

        def at(xi: ComplexArray, keep: bool) -> tuple[ComplexArray, Field]:
            nonlocal known, roots
            wanted = np.nan_to_num(xi).view(float).reshape(-1, 2)
            nearest = tree(known.view(float).reshape(-1, 2)).query(wanted)[1]
            found = self._walked(known[nearest], roots[nearest], xi)
            if keep:
                fresh = np.flatnonzero(np.isfinite(found[:, 0]))[::2]
                known = np.concatenate([known, xi[fresh]])[-_KEPT_STARTS:]
                roots = np.concatenate([roots, found[fresh]])[-_KEPT_STARTS:]
            # Removing the incoming waves is analytic, and so adds no pole. It may add a zero; see
            # `RiemannPatch.is_spurious`.
            delta = self._delta(xi)
            basis = reference_waves
            for incoming in found[:, 2:].T:
                basis = delta @ basis - incoming[:, None, None] * basis
            return found[:, :2], (Matrix.of(basis[:, ::2]), Matrix.of(basis[:, 1::2]))

        return at

    def subspace(self, xi: complex, pair: ComplexArray) -> Subspace:
        flat = Material(self.material.symmetry, tuple(np.atleast_1d(value) for value in self.material.values))
        found = subspace_by_newton(flat, Wave.at(np.array([xi]), np.ones(1)), pair[None])
        return Subspace(*(matrix.map(lambda entry: entry[0]) for matrix in found))


def half_space_of(material: Material, columns: list[int]) -> HalfSpace:
    """The half-space of a material, in the simplest form that serves.

    One column alone may be asked for only if the material keeps p and s apart.
    """
    if material.symmetry <= ALIGNED:
        return _Aligned(material, columns)
    return _Unmixed(material, columns) if len(columns) == 1 else _Crystal(material, columns)
