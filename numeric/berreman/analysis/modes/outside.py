"""The waves that leave into a half-space, continued to complex ξ from a point where they are known."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from itertools import combinations

import numpy as np

from berreman.extras import require
from berreman.generated.subspaces import waves_aligned, waves_isotropic
from berreman.kernel.engine import half_space
from berreman.kernel.materials import ALIGNED, ISOTROPIC, Material, Wave, stacked
from berreman.kernel.matrix import Field, Matrix
from berreman.kernel.newton import nearest_first, subspace_by_newton
from berreman.kernel.pairs import Subspace

# From points, and whether to keep them as starts: the outgoing pair of q (points, 2), and fields of those
# waves.
Continuation = Callable[[np.ndarray, bool], tuple[np.ndarray, Field]]
_MOST_STEPS, _KEPT_STARTS = 400, 8192


class Outside(ABC):
    """`margin` is how close to a branch point, as a share of it, the waves can still be told apart."""

    margin: float

    def __init__(self, material: Material, columns: list[int]) -> None:
        self.material, self.columns = material, columns

    def physical_pair(self, xi: float) -> np.ndarray:
        q = half_space(self.material, Wave.at(np.float64(xi), 1.0)).q
        return np.array([q.a, q.d]) if q.is_diagonal else np.linalg.eigvals(q.to_array())

    @property
    @abstractmethod
    def meeting_points(self) -> np.ndarray:
        """Every ξ at which an outgoing wave might meet an incoming one, on any Riemann sheet."""

    @property
    def branch_points(self) -> np.ndarray:
        """Those that are met on the way up or down from the real axis."""
        return self.meeting_points

    @abstractmethod
    def continued(self, start: complex, near: np.ndarray) -> Continuation:
        """Along straight lines from `start`, where the pair is the one closest to `near`."""

    @abstractmethod
    def subspace(self, xi: complex, pair: np.ndarray) -> Subspace: ...


class _Aligned(Outside):
    """q² = ratio · (n² − ξ²), for p and for s."""

    margin = 4e-16

    def __init__(self, material: Material, columns: list[int]) -> None:
        super().__init__(material, columns)
        formula = waves_isotropic if material.symmetry == ISOTROPIC else waves_aligned
        self._coupling, self._ratio, cutoff = np.array(formula(*material.values), complex).reshape(2, 3).T
        self._index = np.sqrt(cutoff)

    @property
    def meeting_points(self) -> np.ndarray:
        return np.concatenate([self._index[self.columns], -self._index[self.columns]])

    def _field(self, p: np.ndarray, s: np.ndarray) -> Field:
        return Matrix.diagonal(p, self._coupling[1]), Matrix.diagonal(self._coupling[0], s)

    def continued(self, start: complex, near: np.ndarray) -> Continuation:
        n = self._index
        first = np.sqrt(self._ratio * (n - start) * (n + start))
        first = np.where((first * near.conj()).real < 0, -first, first)

        def at(xi: np.ndarray, _: bool) -> tuple[np.ndarray, Field]:
            # The cuts of these roots point straight away from the start.
            pair = first * np.sqrt((xi[:, None] - n) / (start - n)) * np.sqrt((xi[:, None] + n) / (start + n))
            return pair, self._field(*pair.T)

        return at

    def subspace(self, xi: complex, pair: np.ndarray) -> Subspace:
        return Subspace(*self._field(*pair), Matrix.diagonal(*pair))


def _gap(roots: np.ndarray) -> np.ndarray:
    return abs(roots[:, :2, None] - roots[:, None, 2:]).min(axis=(1, 2))


class _Crystal(Outside):
    """Its four q are followed in steps so short that no outgoing one can be taken for an incoming one."""

    margin = 1e-10

    def _delta(self, xi: np.ndarray) -> np.ndarray:
        return np.broadcast_to(stacked(self.material.delta(xi), 4), (len(xi), 4, 4))

    def _roots(self, xi: np.ndarray, near: np.ndarray) -> np.ndarray:
        roots = np.linalg.eigvals(self._delta(np.nan_to_num(xi)))
        return np.take_along_axis(roots, nearest_first(roots, near), -1)

    def _walked(self, start: np.ndarray, roots: np.ndarray, end: np.ndarray) -> np.ndarray:
        here, roots, stride, going = (
            start.copy(),
            roots.copy(),
            abs(end - start),
            np.flatnonzero(start != end),
        )
        for _ in range(_MOST_STEPS):
            if not len(going):
                break
            rest, old = end[going] - here[going], roots[going]
            there = np.where(
                abs(rest) <= stride[going], end[going], here[going] + rest / abs(rest) * stride[going]
            )
            new = self._roots(there, old[:, :2])
            moved = abs(new.reshape(-1, 2, 2, 1) - old.reshape(-1, 2, 1, 2)).min(axis=-1).max(axis=(1, 2))
            safe = moved < 0.35 * _gap(old)
            stride[going] = abs(there - here[going]) * np.where(safe, 2, 0.3)
            here[going[safe]], roots[going[safe]] = there[safe], new[safe]
            going = going[(here[going] != end[going]) & (stride[going] > 1e-16 * abs(here[going]))]
        return np.where((here == end)[:, None], roots, np.nan)

    @cached_property
    def meeting_points(self) -> np.ndarray:
        """(q − q′)² are the eigenvalues of a matrix of degree 4 in ξ, which is singular at these points."""
        unit, nodes = np.eye(4), np.exp(2j * np.pi * np.arange(5) / 5)
        odd = np.array(
            [np.kron(unit[i], unit[j]) - np.kron(unit[j], unit[i]) for i, j in combinations(range(4), 2)]
        )
        squares = [
            odd @ np.linalg.matrix_power(np.kron(one, unit) - np.kron(unit, one), 2) @ odd.T
            for one in self._delta(nodes)
        ]
        *lower, highest = np.fft.fft(squares, axis=0) / 5
        left, right = np.eye(24, k=6, dtype=complex), np.eye(24, dtype=complex)
        left[18:], right[18:, 18:] = -np.hstack(lower), highest
        found = require("scipy.linalg", "The mode finder").eigvals(left, right)
        return found[abs(found) < 1e7]

    @cached_property
    def branch_points(self) -> np.ndarray:
        beside = (
            self.meeting_points[:, None] + 1e-7 * (1 + abs(self.meeting_points[:, None])) * np.array([-1, 1])
        ).ravel()
        pairs = np.array([self.physical_pair(xi) for xi in beside.real])
        roots = self._walked(beside.real + 0j, self._roots(beside.real, pairs), beside)
        is_apart = _gap(roots) > 0.03 * np.maximum(1, abs(roots).max(axis=-1))
        return self.meeting_points[~is_apart.reshape(-1, 2).all(axis=-1)]

    def continued(self, start: complex, near: np.ndarray) -> Continuation:
        tree, reach = require("scipy.spatial", "The mode finder").KDTree, max(1.0, abs(start))
        known = np.array([start], complex)
        roots = self._roots(known, near[None])
        # Ψ of the reference medium's forward waves.
        mould = np.array([[reach, 0], [1, 0], [0, 1], [0, reach]])

        def at(xi: np.ndarray, keep: bool) -> tuple[np.ndarray, Field]:
            nonlocal known, roots
            nearest = tree(known.view(float).reshape(-1, 2)).query(
                np.nan_to_num(xi).view(float).reshape(-1, 2)
            )[1]
            found = self._walked(known[nearest], roots[nearest], xi)
            if keep:
                fresh = np.flatnonzero(np.isfinite(found[:, 0]))[::2]
                known, roots = (
                    np.concatenate(both)[-_KEPT_STARTS:]
                    for both in ((known, xi[fresh]), (roots, found[fresh]))
                )
            # Removing the incoming waves is analytic, and so adds no pole. It may add a zero; see
            # `is_spurious`.
            delta, basis = self._delta(xi), mould
            for incoming in found[:, 2:].T:
                basis = delta @ basis - incoming[:, None, None] * basis
            return found[:, :2], (Matrix.of(basis[:, ::2]), Matrix.of(basis[:, 1::2]))

        return at

    def subspace(self, xi: complex, pair: np.ndarray) -> Subspace:
        flat = Material(self.material.symmetry, tuple(np.atleast_1d(value) for value in self.material.values))
        found = subspace_by_newton(flat, Wave.at(np.array([xi]), 1.0), pair[None])
        return Subspace(*(matrix.map(lambda entry: entry[0]) for matrix in found))


def outside_of(material: Material, columns: list[int]) -> Outside:
    return (_Aligned if material.symmetry <= ALIGNED else _Crystal)(material, columns)
