"""What the kernel knows of a medium and of the light: plain, broadcastable numbers.

A medium is its 6×6 matrix M = [[ε, ρ₁], [ρ₂, μ]], which takes (E, H) to (D, B), with H in units of E. Its
entries are numbered row by row from 0 to 35, so the diagonal has the multiples of 7. The light varies along
the surface as exp(i k0 ξ x), where k0 is the vacuum wavenumber and ξ = n sin θ. Berreman's matrix Δ gives
dΨ/dz = i k0 Δ Ψ for the tangential fields Ψ = (Ex, Hy, Ey, −Hx).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from berreman.generated import Number
from berreman.generated.delta import delta_aligned, delta_dielectric, delta_general, delta_isotropic
from berreman.generated.fields import (
    normal_fields_aligned,
    normal_fields_dielectric,
    normal_fields_general,
    normal_fields_isotropic,
)
from berreman.kernel.structural import ONE, ZERO, anywhere, everywhere, plain, with_structural
from berreman.kernel.turning import Turned

# The symmetries, from the most special to the least.
ISOTROPIC = 0  # ε and μ are scalars, and there is no ρ.
ALIGNED = 1  # ε and μ are diagonal, and there is no ρ.
DIELECTRIC = 2  # ε is any tensor, μ = 1, and there is no ρ.
GENERAL = 3

# For each symmetry, the entries of the flattened 6×6 M that a Material lists.
LISTED_ENTRIES = (
    (0, 21),
    (0, 7, 14, 21, 28, 35),
    (0, 1, 2, 6, 7, 8, 12, 13, 14),
    tuple(range(36)),
)
_OFF_DIAGONAL = tuple(i for i in range(36) if i % 7)
_OFF_DIELECTRIC = tuple(i for i in _OFF_DIAGONAL if i not in LISTED_ENTRIES[DIELECTRIC])
_DELTA = (delta_isotropic, delta_aligned, delta_dielectric, delta_general)
_NORMAL_FIELDS = (
    normal_fields_isotropic,
    normal_fields_aligned,
    normal_fields_dielectric,
    normal_fields_general,
)
# Under z → −z, E is a vector and H a pseudovector.
_PARITY = (1, 1, -1, -1, -1, 1)
# For each symmetry, the places among the listed entries of those that change sign in that mirror.
_ODD_PLACES = [
    [place for place, i in enumerate(listed) if _PARITY[i // 6] != _PARITY[i % 6]]
    for listed in LISTED_ENTRIES
]
# Gain below this share of the largest entry of M is rounding noise.
GAIN_NOISE = 1e-13
# Mixed with a principal value this much larger, another keeps only about seven digits.
_CONTRAST = 1e9
SWAMPED = (
    f"a tensor that is not axis-aligned has principal values in a ratio over {_CONTRAST:.0e}, so rounding "
    "may change the result by 1e-16 times that ratio. Let a smaller value stand for a perfect conductor, "
    "such as eps = 1e8j or 1e5 siemens, or use berreman_verify.solve_precise."
)
# ξ is approached from below by this share of ξ², far under its rounding: that defines grazing incidence
# on an index-matched stack, where r would be 0/0.
FROM_BELOW = 1e-40


class Wave(NamedTuple):
    """The light: ξ, and the vacuum wavenumber k0 in the inverse of the unit of the thicknesses.

    ξ² is also kept in two parts, as base − offset, so that ε − ξ² stays accurate near grazing incidence.
    """

    xi: Number
    base: Number
    offset: Number
    k0: Number

    @staticmethod
    def at(xi: Number, k0: Number) -> "Wave":
        """The light with this ξ and k0, approached from smaller |ξ|."""
        base = xi * xi
        return Wave(xi, base, FROM_BELOW * base, k0)


class Material(NamedTuple):
    """A medium at each point of a sweep: its symmetry, and the `LISTED_ENTRIES` of M for that symmetry.

    The symmetry is that of the least symmetric point, so an isotropic point may be held as a full tensor.
    """

    symmetry: int
    values: Sequence[Number]

    @staticmethod
    def of(entries: list[Number]) -> "Material":
        """The most symmetric material with these 36 entries of M; off the diagonal, zeros must be ZERO."""
        if all(entries[i] is ZERO for i in _OFF_DIAGONAL):
            return Material.of_diagonal(*(entries[i] for i in LISTED_ENTRIES[ALIGNED]))
        dielectric = all(entries[i] is ZERO for i in _OFF_DIELECTRIC) and all(
            _equal(entries[i], 1) for i in (21, 28, 35)
        )
        symmetry = DIELECTRIC if dielectric else GENERAL
        listed = (entries[i] for i in LISTED_ENTRIES[symmetry])
        return Material(symmetry, tuple(np.complex128(0) if value is ZERO else value for value in listed))

    @staticmethod
    def of_diagonal(*values: Number) -> "Material":
        """The isotropic or aligned material with the three diagonal entries of ε, then the three of μ."""
        x, y, z, mu_x, mu_y, mu_z = values
        if _equal(x, z) and _equal(x, y) and _equal(mu_x, mu_y) and _equal(mu_x, mu_z):
            return Material(ISOTROPIC, (x, mu_x))
        return Material(ALIGNED, values)

    @staticmethod
    def of_permittivity(eps: Sequence[Number]) -> "Material":
        """As `of`, from the nine entries of ε, for μ = 1 and no ρ."""
        if all(entry is ZERO for place, entry in enumerate(eps) if place % 4):
            return Material.of_diagonal(*eps[::4], *[np.complex128(1)] * 3)
        return Material(DIELECTRIC, tuple(np.complex128(0) if entry is ZERO else entry for entry in eps))

    @staticmethod
    def of_matrix(matrix: np.ndarray) -> "Material":
        """The most symmetric material whose M is this array (..., 6, 6)."""
        entries = [matrix[..., i // 6, i % 6][()] for i in range(36)]
        return Material.of(
            [entry if i % 7 == 0 or anywhere(entry) else ZERO for i, entry in enumerate(entries)]
        )

    def entries(self) -> list[Number]:
        """All 36 entries of M, row by row."""
        if self.symmetry == ISOTROPIC:
            entries = [ZERO] * 36
            entries[::7] = [self.values[0]] * 3 + [self.values[1]] * 3
            return entries
        listed = dict(zip(LISTED_ENTRIES[self.symmetry], self.values, strict=True))
        return [listed.get(i, ZERO if i % 7 else ONE) for i in range(36)]

    def normal_determinant(self) -> Number:
        """ε_zz μ_zz − ρ₁_zz ρ₂_zz, by which Δ divides. Where it is 0, Ez and Hz are undetermined."""
        values = self.values
        if self.symmetry == GENERAL:
            return values[14] * values[35] - values[17] * values[32]
        if self.symmetry == DIELECTRIC:
            return values[8]
        # The values are those of ε and then those of μ, and each half ends with its entry zz.
        return values[-1] * values[len(values) // 2 - 1]

    def matrix(self) -> np.ndarray:
        """M as one array (..., 6, 6)."""
        return stacked(self.entries(), 6)

    def delta(self, xi: Number) -> tuple[Number, ...]:
        """The 16 entries of Berreman's matrix Δ, row by row."""
        return with_structural(_DELTA[self.symmetry](xi, *self.values))

    def normal_fields(self, xi: Number, *psi: Number) -> tuple[Number, ...]:
        """Ez and Hz, from the four entries of Ψ."""
        return _NORMAL_FIELDS[self.symmetry](xi, *psi, *self.values)

    def components(self, xi: Number, psi: Sequence[Number]) -> tuple[Number, ...]:
        """(Ex, Ey, Ez, Hx, Hy, Hz), from Ψ."""
        ez, hz = self.normal_fields(xi, *psi)
        return psi[0], psi[2], ez, -psi[3], psi[1], hz

    def mirrored(self) -> "Material":
        """The mirror image in z, whose forward modes are this material's backward ones."""
        if self.symmetry <= ALIGNED:
            return self
        if type(self.values) is Turned:
            return Material(self.symmetry, self.values.mirrored())
        values = list(self.values)
        for place in _ODD_PLACES[self.symmetry]:
            values[place] = -values[place]
        return Material(self.symmetry, tuple(values))

    def adjoint(self) -> "Material":
        """The transposed mirror image: the adjoint medium, turned by 180° so that it is met at the same ξ."""
        if self.symmetry <= ALIGNED or type(self.values) is Turned:
            return self.mirrored()
        entries = self.entries()
        return Material(
            self.symmetry, tuple(entries[i % 6 * 6 + i // 6] for i in LISTED_ENTRIES[self.symmetry])
        ).mirrored()

    def transposed(self) -> "Material":
        """The adjoint medium [[εᵀ, −ρ₂ᵀ], [−ρ₁ᵀ, μᵀ]], not turned. A reciprocal medium is its own adjoint."""
        if self.symmetry <= ALIGNED or type(self.values) is Turned:
            return self
        entries = self.entries()
        swapped = (
            (entries[i % 6 * 6 + i // 6], (i < 18) == (i % 6 < 3)) for i in LISTED_ENTRIES[self.symmetry]
        )
        return Material(
            self.symmetry, tuple(entry if keeps_sign else -entry for entry, keeps_sign in swapped)
        )

    def gain(self) -> Number:
        """The loss that must be added to every diagonal entry to make M passive; 0 if it already is."""
        if self.symmetry <= ALIGNED:
            worst: Number = 0.0
            for value in self.values:
                if anywhere(value.imag < 0):
                    worst = np.maximum(
                        worst, np.where(value.imag < -GAIN_NOISE * abs(value), -value.imag, 0.0)
                    )
            return worst
        matrix = stacked(self.values, 3 if self.symmetry == DIELECTRIC else 6)
        loss = lossy_part(matrix)
        noise = GAIN_NOISE * abs(matrix).max(axis=(-1, -2))
        # Cholesky's method fails only if some point has gain, and is far quicker than finding eigenvalues.
        try:
            np.linalg.cholesky(loss + noise[..., None, None] * np.eye(matrix.shape[-1]))
        except np.linalg.LinAlgError:
            lowest = np.linalg.eigvalsh(loss)[..., 0]
            return np.where(lowest < -noise, -lowest, 0.0)
        return 0.0

    def is_swamped(self) -> bool:
        """Whether the rounding of large entries hides a small principal value of ε or μ anywhere."""
        if self.symmetry <= ALIGNED:
            return False
        if self.symmetry == DIELECTRIC:
            return has_high_contrast(self.values, 3)
        blocks = ([self.values[first + 6 * i + j] for i in range(3) for j in range(3)] for first in (0, 21))
        return any(has_high_contrast(block, 3) for block in blocks)


def lossy_part(matrix: np.ndarray) -> np.ndarray:
    """(M − M†) / 2i, which has no negative eigenvalue in a passive medium."""
    return np.asarray((matrix - matrix.conj().swapaxes(-1, -2)) * -0.5j)


def has_high_contrast(entries: Sequence[Number], order: int) -> bool:
    """Whether a square tensor of this order, listed row by row, has principal values too far apart to mix."""
    if not any(anywhere(abs(plain(value)) > _CONTRAST) for value in entries[:: order + 1]):
        return False
    principal = np.linalg.svd(stacked(list(entries), order), compute_uv=False)
    return bool((principal[..., 0] > _CONTRAST * np.maximum(principal[..., -1], 1)).any())


def _equal(first: Number, second: Number) -> bool:
    return first is second or everywhere(plain(first) == plain(second))


def stacked(entries: Sequence[Number], columns: int) -> np.ndarray:
    """Row-by-row entries as one complex array (..., rows, columns)."""
    arrays = np.broadcast_arrays(*(plain(entry) for entry in entries))
    joined = np.stack(arrays, axis=-1, dtype=np.result_type(complex, *arrays))
    return joined.reshape(*joined.shape[:-1], len(arrays) // columns, columns)
