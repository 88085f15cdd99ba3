"""Maxwell's equations in one medium, as matrices of numbers.

`material` is the 6×6 matrix M with (D, B) = M (E, H), and the wave vector is k0 (ξ, 0, q). The unknowns are
the four *amplitudes* a = (Et + Ht)/2 and b = (Et − Ht)/2, with Et = (Ex, Ey) and Ht = (Hy, −Hx). The flux
along z is |a|² − |b|², so a goes down and b goes up. The *generator* is Berreman's matrix in these
amplitudes.
"""

from typing import NamedTuple

import numpy as np

from berreman_verify.kinds.arithmetic import Arithmetic, Rows, Scalar
from berreman_verify.precise.algebra import (
    identity,
    inverse,
    minus,
    plus,
    product,
    scaled,
    transposed,
)

# Places in (Ex, Ey, Ez, Hx, Hy, Hz).
_TANGENTIAL = (0, 1, 3, 4)
_NORMAL = (2, 5)
# (Ex, Ey, Hx, Hy) from (a, b), and back, times 2.
_FIELDS: Rows = [[1, 0, 1, 0], [0, 1, 0, 1], [0, -1, 0, 1], [1, 0, -1, 0]]
_AMPLITUDES = transposed(_FIELDS)


def _curl(kx: Scalar, kz: Scalar) -> Rows:
    """The matrix of (E, H) → (−k × H, k × E)."""
    cross: Rows = [[0, -kz, 0], [kz, 0, -kx], [0, kx, 0]]
    return [[0, 0, 0, *(-entry for entry in row)] for row in cross] + [[*row, 0, 0, 0] for row in cross]


def _part(matrix: Rows, rows: tuple[int, ...], columns: tuple[int, ...]) -> Rows:
    return [[matrix[i][j] for j in columns] for i in rows]


def _signed_sums(signs: Rows, matrix: Rows) -> Rows:
    """signs · matrix, for signs with two entries of ±1 in each row."""
    result = []
    for row in signs:
        (i, first), (j, second) = ((k, sign) for k, sign in enumerate(row) if sign)
        pairs = zip(matrix[i], matrix[j], strict=True)
        result.append([(a if first > 0 else -a) + (b if second > 0 else -b) for a, b in pairs])
    return result


class Equations(NamedTuple):
    """d(a, b)/dz = i k0 `generator` (a, b), and (Ez, Hz) = `normal` (Ex, Ey, Hx, Hy)."""

    generator: Rows
    normal: Rows

    def fields(self, ctx: Arithmetic, amplitudes: Rows) -> Rows:
        """The six rows Ex to Hz, for each column of four amplitudes."""
        ex, ey, hx, hy = tangential = _signed_sums(_FIELDS, amplitudes)
        ez, hz = product(ctx, self.normal, tangential)
        return [ex, ey, ez, hx, hy, hz]


def equations(ctx: Arithmetic, material: Rows, xi: Scalar) -> Equations:
    """Maxwell's equations in a medium, with Ez and Hz eliminated.

    For the six fields G they read q · curl(ẑ) G = (M − curl(ξ x̂)) G. The left side has no z rows, so those
    rows fix Ez and Hz.
    """
    right = minus(material, _curl(xi, 0))
    normal = scaled(
        product(ctx, inverse(_part(right, _NORMAL, _NORMAL)), _part(right, _NORMAL, _TANGENTIAL)), -1
    )
    through_normal = product(ctx, _part(right, _TANGENTIAL, _NORMAL), normal)
    reduced = minus(_part(right, _TANGENTIAL, _TANGENTIAL), scaled(through_normal, -1))
    # On the tangential fields curl(ẑ) is its own inverse.
    left = _part(_curl(0, 1), _TANGENTIAL, _TANGENTIAL)
    signs: Rows = [[sum(row[k] * left[k][j] for k in range(4)) for j in range(4)] for row in _AMPLITUDES]
    columns = _signed_sums(_AMPLITUDES, transposed(_signed_sums(signs, reduced)))
    return Equations([[column[i] / 2 for column in columns] for i in range(4)], normal)


def turned_over(generator: Rows) -> Rows:
    """The generator for light that goes up: that for −z, with a and b exchanged."""
    return [[-generator[i ^ 2][j ^ 2] for j in range(4)] for i in range(4)]


def constant_matrices() -> tuple[Rows, Rows, Rows, Rows]:
    """The integer matrices (curl, normal, left, right), which write `equations` as whole products.

    With A = M − ξ curl and N = normal, twice the generator is left (A − A N (Nᵀ A N)⁻¹ Nᵀ A) right.
    """
    unit = np.eye(6, dtype=int)
    turn: np.ndarray = np.array(_curl(0, 1))
    right = unit[:, _TANGENTIAL] @ np.array(_FIELDS)
    return _curl(1, 0), unit[:, _NORMAL].tolist(), (right.T @ turn).tolist(), right.tolist()


def driving(ctx: Arithmetic, material: Rows, xi: Scalar) -> tuple[Rows, Rows]:
    """The matrices (source, local), 4×3 and 6×3, by which a polarisation P over ε₀ drives the light.

    d(a, b)/dz gains i k0 `source` P, and the six fields gain `local` P.
    """
    curl, normal, left, _ = constant_matrices()
    right = minus(material, scaled(curl, xi))
    local = scaled(product(ctx, normal, inverse(_part(right, _NORMAL, _NORMAL)), transposed(normal)), -1)
    source = scaled(product(ctx, left, plus(identity(6), product(ctx, right, local))), ctx.one / 2)
    return [row[:3] for row in source], [row[:3] for row in local]
