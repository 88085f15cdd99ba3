"""The waves that leave into a half-space, continued to complex ξ from a point where they are known.

ξ and q are the wave vector along x and along z, over ω/c. At each ξ a medium has four q, the eigenvalues of
Berreman's matrix Δ. Two of them, the *pair*, belong to waves that leave the stack. For real ξ those are the
ones that decay or carry energy away. Elsewhere they are found by following the q smoothly, and the outcome
depends on which way the path goes round a *branch point*, where an outgoing q meets an incoming one.

Δ is the 4×4 matrix for which ΔΨ = qΨ, where Ψ = (Ex, Hy, Ey, −Hx) is a wave's tangential field. A `Field`
holds two such fields, as a 2×2 matrix of E and one of H, with a column for each. `columns` lists the
polarisations that count: 0 is p, and 1 is s.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from itertools import combinations, permutations

import numpy as np

from berreman.analysis.modes.zeros import polished
from berreman.array_types import BoolArray, ComplexArray, RealArray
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
# In one step no q may move by more than this share of the gap between outgoing and incoming ones. Anything
# under a half keeps the two kinds from being confused.
_SAFE_MOVE = 0.35
# A step that covers less than this share of the distance to any meeting point cannot go round one.
_SAFE_STEP = 0.5
_ORDERS_OF_FOUR = np.array(list(permutations(range(4))))
# The factors on the length of the next step, after one that was safe and one that was not.
_LONGER = 2.0
_SHORTER = 0.3
# A meeting point is looked at from this share of its size to the left and right. Near a branch point the gap
# between the q goes as the root of that distance, so it is then far under the second share of the largest q.
_BESIDE = 1e-7
_MEETING_GAP = 0.03
# Meeting points beyond this |ξ| are at infinity, but for rounding.
_INFINITE = 1e7
# Three meeting points within this share of |ξ| of each other crowd, and spoil each other's digits.
_CROWDED = 1e-4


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
    """A medium whose axes are x, y and z. For p and for s, q² = anisotropy · (n² − ξ²).

    For p, the anisotropy is ε_xx/ε_zz, n² = ε_zz μ_yy, and q Hy = ε_xx Ex. For s, ε and μ change places, and
    q Ey = −μ_xx Hx. The branch points are the light lines, ξ = ±n.
    """

    margin = 4e-16

    def __init__(self, material: Material, columns: list[int]) -> None:
        super().__init__(material, columns)
        formula = waves_isotropic if material.symmetry == ISOTROPIC else waves_aligned
        of_p_and_s = np.array(formula(*material.values), complex).reshape(2, 3)
        self._eps_xx, self._mu_xx = of_p_and_s[:, 0]
        self._anisotropy = of_p_and_s[:, 1]
        self._index = np.sqrt(of_p_and_s[:, 2])

    @property
    def meeting_points(self) -> ComplexArray:
        return np.concatenate([self._index[self.columns], -self._index[self.columns]])

    def _field(self, q_p: ComplexArray, q_s: ComplexArray) -> Field:
        """E and H of the p wave and the s wave with these q."""
        return Matrix.diagonal(q_p, self._mu_xx), Matrix.diagonal(self._eps_xx, q_s)

    def continued(self, start: complex, near: ComplexArray) -> Continuation:
        n = self._index
        first = np.sqrt(self._anisotropy * (n - start) * (n + start))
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


def _gaps(roots: ComplexArray) -> ComplexArray:
    """Each outgoing q less each incoming one, (..., 2, 2), from rows of four with the outgoing ones first."""
    return roots[..., :2, None] - roots[..., None, 2:]


def _separation(roots: ComplexArray) -> RealArray:
    """The least distance between an outgoing and an incoming q, for each row of four."""
    return abs(_gaps(roots)).min(axis=(1, 2))


def _ordered_by_gaps(old: ComplexArray, new: ComplexArray) -> tuple[ComplexArray, RealArray]:
    """The `new` q (n, 4) in the order that changes the `_gaps` of the `old` least, and by what share."""
    orders = new[:, _ORDERS_OF_FOUR]
    changes = abs(_gaps(orders) / _gaps(old)[:, None] - 1).max(axis=(2, 3))
    return orders[np.arange(len(new)), changes.argmin(axis=1)], changes.min(axis=1)


def _squared_gaps(delta: ComplexArray) -> ComplexArray:
    """A 6×6 matrix whose eigenvalues are (q − q′)², for the six ways to choose two eigenvalues of Δ.

    On the product Ψ ⊗ Ψ′ of two waves, Δ ⊗ 1 − 1 ⊗ Δ acts as q − q′. Its square is the same for Ψ′ ⊗ Ψ, so it
    maps the six-dimensional space of the differences Ψ ⊗ Ψ′ − Ψ′ ⊗ Ψ into itself.
    """
    unit = np.eye(4)
    differences = np.array([np.kron(a, b) - np.kron(b, a) for a, b in combinations(unit, 2)])
    gap = np.kron(delta, unit) - np.kron(unit, delta)
    return np.asarray(differences @ gap @ gap @ differences.T / 2)


def _where_singular(coefficients: ComplexArray) -> ComplexArray:
    """The ξ at which the matrix C₀ + C₁ ξ + … + Cₙ ξⁿ has no inverse, from its coefficients (n + 1, m, m).

    If it takes the vector v to 0, the longer vector w = (v, ξ v, …, ξⁿ⁻¹ v) obeys A w = ξ B w, which is an
    ordinary problem of eigenvalues. All rows of A but the last m say that each part of w is ξ times the one
    before. The last m say that the polynomial takes v to 0.
    """
    *lower, highest = coefficients
    size = len(highest)
    a = np.eye(size * len(lower), k=size, dtype=complex)
    a[-size:] = -np.hstack(lower)
    b = np.eye(len(a), dtype=complex)
    b[-size:, -size:] = highest
    found: ComplexArray = require("scipy.linalg", "The mode finder").eigvals(a, b)
    return found[abs(found) < _INFINITE]


class _Crystal(HalfSpace):
    """Any other medium, such as a crystal that is turned out of the plane of incidence.

    No formula says which two of its four q are outgoing. So they are followed from a point where that is
    known, in steps so short that no outgoing one is taken for an incoming one.
    """

    margin = 1e-10
    has_closed_form = False

    def _delta(self, xi: np.ndarray) -> ComplexArray:
        """Δ (n, 4, 4) at a flat array of ξ."""
        return np.broadcast_to(stacked(self.material.delta(xi), 4), (len(xi), 4, 4))

    def _roots(self, xi: np.ndarray, near: ComplexArray) -> ComplexArray:
        """The four q (n, 4), starting with the two that are closest to `near` (n, 2)."""
        roots: np.ndarray = np.linalg.eigvals(self._delta(np.nan_to_num(xi)))
        return np.take_along_axis(roots, nearest_first(roots, near), -1)

    @np.errstate(all="ignore")
    def _stepped(
        self, here: ComplexArray, old: ComplexArray, there: ComplexArray
    ) -> tuple[ComplexArray, BoolArray]:
        """What the q (n, 4) become in one step, and whether it is sure which of them are then outgoing."""
        new = self._roots(there, old[:, :2])
        # How far the q moved, whichever order the two outgoing and the two incoming ones are in.
        moved = abs(new.reshape(-1, 2, 2, 1) - old.reshape(-1, 2, 1, 2)).min(axis=-1).max(axis=(1, 2))
        is_safe = moved < _SAFE_MOVE * _separation(old)
        # Between the two light lines of a weakly birefringent crystal, an outgoing q travels beside an
        # incoming one. They move far, but the small gap between them hardly changes, and tells them apart.
        clearance = abs(here[:, None] - self.meeting_points).min(axis=1, initial=np.inf)
        retried = ~is_safe & (abs(there - here) < _SAFE_STEP * clearance)
        if retried.any():
            new[retried], change = _ordered_by_gaps(old[retried], new[retried])
            is_safe[retried] = change < _SAFE_MOVE
        return new, is_safe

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
            new, safe = self._stepped(here[going], roots[going], there)
            stride[going] = abs(there - here[going]) * np.where(safe, _LONGER, _SHORTER)
            here[going[safe]] = there[safe]
            roots[going[safe]] = new[safe]
            going = going[(here[going] != end[going]) & (stride[going] > 1e-16 * abs(here[going]))]
        return np.where((here == end)[:, None], roots, np.nan)

    @cached_property
    def meeting_points(self) -> ComplexArray:
        """Every ξ at which two of the four q are equal, so that `_squared_gaps` has no inverse."""
        # Δ is quadratic in ξ, so that matrix has the five powers from 1 to ξ⁴. Their coefficients are the
        # Fourier transform of its values at five points of the unit circle.
        powers = 5
        circle = np.exp(2j * np.pi * np.arange(powers) / powers)
        values = [_squared_gaps(delta) for delta in self._delta(circle)]
        points = _where_singular(np.fft.fft(values, axis=0, norm="forward"))
        is_crowded = (abs(points[:, None] - points) < _CROWDED * abs(points)).sum(axis=0) >= 3
        if is_crowded.any():
            # So it is along an optic axis. The q themselves keep more digits there, and refine the points.
            rough = points[is_crowded]
            refined = polished(self._log_discriminant, rough[None], 1e-9)[0]
            points[is_crowded] = np.where(abs(refined - rough) < _CROWDED * abs(rough), refined, rough)
        return points

    def _log_discriminant(self, xi: ComplexArray, _: bool) -> ComplexArray:
        """The logarithm of the product of all six (q − q′)², whose zeros are the meeting points."""
        roots = np.linalg.eigvals(self._delta(xi)).astype(complex)
        first, second = np.triu_indices(4, 1)
        return np.log((roots[:, first] - roots[:, second]) ** 2).sum(axis=1)

    @cached_property
    def branch_points(self) -> ComplexArray:
        """The meeting points at which one of the two q is outgoing, on the way from the real axis."""
        points = self.meeting_points[:, None]
        beside = (points + _BESIDE * (1 + abs(points)) * np.array([-1, 1])).ravel()
        pairs = np.array([self.physical_pair(xi) for xi in beside.real])
        roots = self._walked(beside.real + 0j, self._roots(beside.real, pairs), beside)
        is_apart = _separation(roots) > _MEETING_GAP * np.maximum(1, abs(roots).max(axis=-1))
        return self.meeting_points[~is_apart.reshape(-1, 2).all(axis=-1)]

    def continued(self, start: complex, near: ComplexArray) -> Continuation:
        # Each path starts from the nearest of the points that are `known`, with their four `roots`.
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
            # Δ − q takes the wave with this q out of any field. Unlike an eigenvector, what is left is
            # analytic in ξ, and so adds no pole. But at single points the two fields may fall together,
            # which looks like a mode. The search tests for that.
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
