"""The slow route through a layer, on flat arrays of the points that the fast step does not trust.

A thin slice is exponentiated and its scattering matrix doubled, which needs no modes at all. It works in
the platform's widest float, and in decimal arithmetic where that would not leave eleven digits.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from berreman.generated import Number
from berreman.kernel.decimals import as_decimals, decimal_digits
from berreman.kernel.materials import Material, Wave, stacked
from berreman.kernel.matrix import Matrix
from berreman.kernel.scattering import Scattering
from berreman.kernel.structural import plain

WIDE_EPSILON = float(np.finfo(np.longdouble).eps)
# The estimate of the loss can be ten times too low.
LOSS_ALLOWED = 1e-13
# From the scaled Ψ to the amplitudes (a_p, a_s, b_p, b_s).
TO_AMPLITUDES = np.array([[1, 1, 0, 0], [0, 0, 1, 1], [1, -1, 0, 0], [0, 0, 1, -1]])
_SLICE_NORM, _SPARE_DIGITS = 0.25, 25
Widen = Callable[[Any], np.ndarray]


def as_wide(values: Any) -> np.ndarray:
    return np.asarray(values, np.clongdouble)


def wide_delta(material: Material, wave: Wave, widen: Widen) -> np.ndarray:
    """Δ at the ξ whose square is base − offset."""
    xi = widen(wave.xi)
    xi = xi + (widen(wave.base) - widen(wave.offset) - xi * xi) / widen(
        np.where(wave.xi == 0, 1, 2 * wave.xi)
    )
    return stacked(
        Material(material.symmetry, tuple(widen(plain(value)) for value in material.values)).delta(xi), 4
    )


def balancing(delta: np.ndarray, xi: Number, floor: Number) -> np.ndarray:
    """Powers of two on Ψ that even out each polarisation's two couplings and keep the flux.

    Couplings under `floor` count as `floor`: evening out a Jordan block would only mismatch impedances.
    """
    impedance, entries = np.maximum(1, abs(xi)), abs(delta).astype(float)
    factors = []
    for row, natural in ((0, 1 / impedance), (2, impedance)):
        upper = np.maximum(entries[:, row, row + 1] * natural, floor)
        lower = np.maximum(entries[:, row + 1, row] / natural, floor)
        factor = np.exp2(np.round(np.log2(natural * np.sqrt(lower / upper)) / 2))
        factors += [factor, 1 / factor]
    return np.stack(factors, axis=-1)


def _natural_scale(xi: Number) -> np.ndarray:
    impedance = np.maximum(1, abs(xi))
    return np.sqrt(np.stack([1 / impedance, impedance, impedance, 1 / impedance], axis=-1))


def stiffness(norm: np.ndarray, scale: np.ndarray, xi: Number) -> np.ndarray:
    """By how much rounding is magnified. Balancing for a fast mode mismatches the impedance of a slow one."""
    ratio = (scale / _natural_scale(xi))[:, ::2] ** 2
    mismatch = np.maximum(ratio, 1 / ratio)
    return norm * mismatch.min(axis=-1) + mismatch.max(axis=-1)


def in_amplitudes(delta: np.ndarray, scale: np.ndarray) -> np.ndarray:
    return TO_AMPLITUDES @ (delta * (scale[:, :, None] / scale[:, None, :])) @ TO_AMPLITUDES.T * 0.5


def row_norm(matrix: np.ndarray) -> np.ndarray:
    return np.nan_to_num(abs(matrix.astype(complex)).sum(axis=-1).max(axis=-1), posinf=0)


def fields_of(reflection: np.ndarray, scale: np.ndarray, xi: Number) -> tuple[np.ndarray, np.ndarray, Matrix]:
    """E and H of the amplitudes (1, reflection) times the returned matrix.

    That matrix makes the basis well conditioned at the natural impedance, so it can be rounded to double.
    """
    amplitudes = np.concatenate([np.broadcast_to(np.eye(2), reflection.shape), reflection], axis=1)
    psi = TO_AMPLITUDES.T @ amplitudes / scale[:, :, None]
    change = Matrix.of(TO_AMPLITUDES[:2] @ (psi * _natural_scale(xi)[:, :, None])).inverse()
    psi = (psi @ change.to_array()).astype(complex)
    return psi[:, ::2], psi[:, 1::2], change * 2


def blocks_of(matrix: np.ndarray) -> tuple[np.ndarray, ...]:
    return matrix[:, :2, :2], matrix[:, :2, 2:], matrix[:, 2:, :2], matrix[:, 2:, 2:]


def digits_for(norm: np.ndarray) -> int:
    """Each doubling costs a bit."""
    return _SPARE_DIGITS + math.ceil(math.log10(max(1, norm.max())))


def doubled_slab(matrix: np.ndarray, depth: np.ndarray, digits: int) -> Scattering:
    """The scattering matrix of a slab whose Δ in amplitudes is `matrix`."""
    doublings = np.ceil(np.log2(np.maximum(row_norm(matrix) * depth / _SLICE_NORM, 1))).astype(int)
    thin = matrix * (-1j * np.ldexp(depth, -doublings))[:, None, None]
    terms = next(n for n in range(1, 1000) if math.factorial(n) * round(1 / _SLICE_NORM) ** n > 10**digits)
    transfer = identity = np.eye(4)
    for order in range(terms, 0, -1):
        transfer = identity + thin @ transfer / order
    aa, ab, ba, bb = map(Matrix.of, blocks_of(transfer))
    t = aa.inverse()
    r_back = -(t @ ab)
    entries = np.array(Scattering(ba @ t, t, r_back, bb + ba @ r_back).entries())
    for done in range(doublings.max(initial=0)):
        pending = doublings > done
        half = Scattering.of(tuple(entries[:, pending]))
        entries[:, pending] = half.on_top_of(half).entries()
    return Scattering.of(tuple(entries))


def at_points(material: Material, wave: Wave, points: np.ndarray) -> tuple[Material, Wave]:
    return Material(material.symmetry, tuple(v[points] for v in material.values)), Wave(
        *(v[points] for v in wave)
    )


def cross_by_doubling(
    e: Matrix, h: Matrix, material: Material, wave: Wave, depth: np.ndarray
) -> list[Matrix]:
    """E and H above a layer from those below it, and the old coefficients in terms of the new."""
    delta = wide_delta(material, wave, as_wide)
    scale = balancing(delta, wave.xi, 1 / np.maximum(depth, 1e-100))
    psi = scale[:, :, None] * stacked((e.a, e.b, h.a, h.b, e.c, e.d, h.c, h.d), 2)
    loss = stiffness(row_norm(in_amplitudes(delta, scale)) * depth, scale, wave.xi)
    # Rounding the thickness already costs epsilon × the phase.
    stiff = WIDE_EPSILON * loss > LOSS_ALLOWED + 10 * np.finfo(float).eps * depth * np.maximum(
        1, abs(wave.xi)
    )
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
