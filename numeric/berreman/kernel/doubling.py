"""The slow route through a film, on flat arrays of the n points that the fast step does not trust.

The tangential fields Ψ = (Ex, Hy, Ey, −Hx) obey dΨ/dz = i k0 Δ Ψ, with Berreman's matrix Δ (n, 4, 4). A very
thin slice is crossed by the exponential series. Its scattering matrix is joined to a copy of itself, and that
again, until the film is whole. This needs no modes at all, so it does not matter if they coincide.

Ψ is first multiplied by a `scale` (n, 4) that evens out Δ, and turned into forward and backward amplitudes,
a = E + H and b = E − H. A depth is k0 × thickness. The work is done in the platform's widest float, and in
decimal arithmetic where that would not leave eleven digits.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from berreman.generated import Number
from berreman.kernel.decimals import as_decimals, decimal_digits
from berreman.kernel.materials import Material, Wave, stacked
from berreman.kernel.matrix import Matrix
from berreman.kernel.scattering import Scattering
from berreman.kernel.structural import plain

WIDE_EPSILON = float(np.finfo(np.longdouble).eps)
# The estimated error up to which the widest float will do. The estimate can be ten times too low.
LOSS_ALLOWED = 1e-13
# From the scaled Ψ to the amplitudes (a_p, a_s, b_p, b_s).
TO_AMPLITUDES = np.array([[1, 1, 0, 0], [0, 0, 1, 1], [1, -1, 0, 0], [0, 0, 1, -1]])
# The largest norm of depth × Δ in the slice that the series crosses.
_SLICE_NORM = 0.25
# The digits that decimal arithmetic carries beyond those that it expects to lose.
_SPARE_DIGITS = 25
# Turns values into an array of a type with more digits.
Widen = Callable[[ArrayLike], np.ndarray]


def as_wide(values: ArrayLike) -> np.ndarray:
    """The values as an array of the platform's widest complex type."""
    return np.asarray(values, np.clongdouble)


def wide_delta(material: Material, wave: Wave, widen: Widen) -> np.ndarray:
    """Δ (n, 4, 4) in the type that `widen` makes, at the ξ whose square is the wave's base − offset."""
    xi = widen(wave.xi)
    # One step of Newton's method gives ξ the digits that its double lacks.
    slope = widen(np.where(wave.xi == 0, 1, 2 * wave.xi))
    xi = xi + (widen(wave.base) - widen(wave.offset) - xi * xi) / slope
    wide = Material(material.symmetry, tuple(widen(plain(value)) for value in material.values))
    return stacked(wide.delta(xi), 4)


def balancing(delta: np.ndarray, xi: Number, floor: Number) -> np.ndarray:
    """The scale (n, 4): powers of two that even out each polarisation's two entries of Δ, and keep the flux.

    Entries under `floor` count as `floor`: evening out a Jordan block would only mismatch impedances.
    """
    impedance = np.maximum(1, abs(xi))
    entries = abs(delta).astype(float)
    factors = []
    for row, natural in ((0, 1 / impedance), (2, impedance)):
        upper = np.maximum(entries[:, row, row + 1] * natural, floor)
        lower = np.maximum(entries[:, row + 1, row] / natural, floor)
        factor = np.exp2(np.round(np.log2(natural * np.sqrt(lower / upper)) / 2))
        factors += [factor, 1 / factor]
    return np.stack(factors, axis=-1)


def _natural_scale(xi: Number) -> np.ndarray:
    """The scale (n, 4) of the reference medium, in which the fast steps work."""
    impedance = np.maximum(1, abs(xi))
    return np.sqrt(np.stack([1 / impedance, impedance, impedance, 1 / impedance], axis=-1))


def stiffness(norm: np.ndarray, scale: np.ndarray, xi: Number) -> np.ndarray:
    """The factor (n,) by which doubling magnifies rounding, where `norm` is the size of depth × Δ.

    Balancing for a fast mode mismatches the impedance of a slow one.
    """
    ratio = (scale / _natural_scale(xi))[:, ::2] ** 2
    mismatch = np.maximum(ratio, 1 / ratio)
    return norm * mismatch.min(axis=-1) + mismatch.max(axis=-1)


def in_amplitudes(delta: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Δ (n, 4, 4) as it acts on the amplitudes (a_p, a_s, b_p, b_s) of the scaled Ψ."""
    return TO_AMPLITUDES @ (delta * (scale[:, :, None] / scale[:, None, :])) @ TO_AMPLITUDES.T * 0.5


def row_norm(matrix: np.ndarray) -> np.ndarray:
    """The largest sum of magnitudes along a row of each matrix, (n,). It is 0 where that is not finite."""
    return np.nan_to_num(abs(matrix.astype(complex)).sum(axis=-1).max(axis=-1), posinf=0)


def fields_of(reflection: np.ndarray, scale: np.ndarray, xi: Number) -> tuple[np.ndarray, np.ndarray, Matrix]:
    """E and H (n, 2, 2) of the amplitudes (1, reflection) times a change of basis, and that change.

    The change makes the basis well conditioned at the natural impedance, so it can be rounded to double.
    """
    amplitudes = np.concatenate([np.broadcast_to(np.eye(2), reflection.shape), reflection], axis=1)
    psi = TO_AMPLITUDES.T @ amplitudes / scale[:, :, None]
    change = Matrix.of(TO_AMPLITUDES[:2] @ (psi * _natural_scale(xi)[:, :, None])).inverse()
    psi = (psi @ change.to_array()).astype(complex)
    return psi[:, ::2], psi[:, 1::2], change * 2


def blocks_of(matrix: np.ndarray) -> tuple[np.ndarray, ...]:
    """The four 2×2 blocks of matrices (n, 4, 4), row by row."""
    return matrix[:, :2, :2], matrix[:, :2, 2:], matrix[:, 2:, :2], matrix[:, 2:, 2:]


def digits_for(norm: np.ndarray) -> int:
    """The decimal digits that doubling needs at the largest stiffness. Each doubling costs a bit."""
    return _SPARE_DIGITS + math.ceil(math.log10(max(1, norm.max())))


def slab_of_transfer(aa: Matrix, ab: Matrix, ba: Matrix, bb: Matrix) -> Scattering:
    """The scattering matrix of a slice, from the blocks of the matrix that carries (a, b) up through it."""
    t = aa.inverse()
    r_back = -(t @ ab)
    return Scattering(ba @ t, t, r_back, bb + ba @ r_back)


def doubled_slab(matrix: np.ndarray, depth: np.ndarray, digits: int) -> Scattering:
    """The scattering matrix, to this many digits, of a slab whose Δ in amplitudes is `matrix`."""
    doublings = np.ceil(np.log2(np.maximum(row_norm(matrix) * depth / _SLICE_NORM, 1))).astype(int)
    thin = matrix * (-1j * np.ldexp(depth, -doublings))[:, None, None]
    terms = next(n for n in range(1, 1000) if math.factorial(n) * round(1 / _SLICE_NORM) ** n > 10**digits)
    transfer = identity = np.eye(4)
    for order in range(terms, 0, -1):
        transfer = identity + thin @ transfer / order
    entries = np.array(slab_of_transfer(*map(Matrix.of, blocks_of(transfer))).entries())
    for done in range(doublings.max(initial=0)):
        pending = doublings > done
        half = Scattering.of(tuple(entries[:, pending]))
        entries[:, pending] = half.on_top_of(half).entries()
    return Scattering.of(tuple(entries))


def at_points(material: Material, wave: Wave, points: np.ndarray) -> tuple[Material, Wave]:
    """The material and the light at some of the n points, which a mask or indices choose."""
    values = tuple(value[points] for value in material.values)
    return Material(material.symmetry, values), Wave(*(value[points] for value in wave))


def cross_by_doubling(
    e: Matrix, h: Matrix, material: Material, wave: Wave, depth: np.ndarray
) -> list[Matrix]:
    """E and H above a film from those below it, and the matrix that takes the new coefficients to the old."""
    delta = wide_delta(material, wave, as_wide)
    scale = balancing(delta, wave.xi, 1 / np.maximum(depth, 1e-100))
    psi = scale[:, :, None] * stacked((e.a, e.b, h.a, h.b, e.c, e.d, h.c, h.d), 2)
    loss = stiffness(row_norm(in_amplitudes(delta, scale)) * depth, scale, wave.xi)
    # Rounding the thickness already costs epsilon × the phase.
    unavoidable = 10 * np.finfo(float).eps * depth * np.maximum(1, abs(wave.xi))
    stiff = WIDE_EPSILON * loss > LOSS_ALLOWED + unavoidable
    found = np.empty((3, len(depth), 2, 2), complex)
    for points, widen, digits in (
        (~stiff, as_wide, 20),
        (stiff, as_decimals, digits_for(loss)),
    ):
        if points.any():
            with decimal_digits(digits):
                matrix = in_amplitudes(wide_delta(*at_points(material, wave, points), widen), scale[points])
                below = TO_AMPLITUDES @ widen(psi[points])
                slab = doubled_slab(matrix, depth[points], digits)
                reflection, passed = slab.loaded(Matrix.of(below[:, :2]), Matrix.of(below[:, 2:]))
                *fields, change = fields_of(reflection.to_array(), scale[points], wave.xi[points])
                found[:, points] = *fields, (passed @ change).to_array().astype(complex)
    return [Matrix.of(array) for array in found]
