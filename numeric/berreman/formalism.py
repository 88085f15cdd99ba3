"""The algorithm of Passler and Paarmann (2017), step by step on arrays, with its misprints corrected.

    M → a, Δ → sorted q → γ → A;   P, A → T;   A, T → Γ → Γ* → r, t

M is a medium's 6×6 material matrix, and ξ (`xi`) the in-plane wave number over ω/c. Berreman's matrix Δ has
four eigenvalues q, the normal wave numbers of the modes. The γ-vectors are the modes' electric fields, and
the columns of A their tangential fields. P propagates the modes through a layer, T is that layer's transfer
matrix, and Γ the stack's. r and t are the amplitudes of reflection and transmission.

All formulas are generated. Leading axes broadcast. This route overflows in thick or evanescent layers and
fails where modes meet; the default method of `solve` does neither.
"""

from collections.abc import Sequence
from contextvars import ContextVar
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from berreman.errors import AccuracyWarning, InputError, warn
from berreman.generated import delta as _delta
from berreman.generated import paper as _paper
from berreman.generated.fields import cross_flux
from berreman.kernel.materials import stacked
from berreman.media.medium import Medium

__all__ = [
    "a_coefficients",
    "a_matrix",
    "coefficients",
    "delta",
    "gamma",
    "gamma_star",
    "interface_matrix",
    "layer_matrix",
    "material_matrix",
    "propagation_matrix",
    "sorted_q",
    "total_matrix",
]

# The q of a pair count as equal within this share of their size.
_DEGENERATE = 1e-12
# For each sorted mode: its γ where the q of its pair differ, and where they are equal.
_GAMMAS = (
    (_paper.gamma1, _paper.gamma1_degenerate),
    (_paper.gamma2, _paper.gamma2_degenerate),
    (_paper.gamma3, _paper.gamma3_degenerate),
    (_paper.gamma4, _paper.gamma4_degenerate),
)
# `solve` turns this off, and gives one warning with the cause instead.
STEPS_WARN = ContextVar("steps_warn", default=True)
# From the order of the sorted modes to p forward, p backward, s forward, s backward.
_SWAP = [0, 2, 1, 3]


def _entries(name: str, matrix: ArrayLike, order: int) -> np.ndarray:
    """The entries of matrices (..., order, order), row by row along the first axis."""
    array = np.asarray(matrix, complex)
    if array.shape[-2:] != (order, order):
        raise InputError(f"{name} has shape {array.shape}; give matrices (..., {order}, {order}).")
    return np.moveaxis(array.reshape(*array.shape[:-2], order * order), -1, 0)


def _checked(array: np.ndarray, step: str) -> np.ndarray:
    """The array itself, after a warning that names the `step` if it is not finite."""
    if STEPS_WARN.get() and not np.isfinite(array).all():
        warn(
            f'The paper\'s algorithm breaks down: {step} is not finite. Use solve with method="stable".',
            AccuracyWarning,
        )
    return array


def _inverse(matrix: np.ndarray) -> np.ndarray:
    """NaN where a matrix is singular or not finite."""
    usable = np.isfinite(matrix).all(axis=(-1, -2), keepdims=True)
    usable &= (np.linalg.det(np.where(usable, matrix, 0)) != 0)[..., None, None]
    return np.where(usable, np.linalg.inv(np.where(usable, matrix, np.eye(4))), np.nan)


def material_matrix(
    eps: ArrayLike, mu: ArrayLike = 1, rho1: ArrayLike = 0, rho2: ArrayLike = 0
) -> np.ndarray:
    """The material matrix M = [[ε, ρ₁], [ρ₂, μ]], which gives (D, B) from (E, H).

    Args:
        eps, mu [1; number or (..., 3, 3)]: The relative permittivity ε, and the relative permeability μ.
        rho1, rho2 [1; number or (..., 3, 3)]: The couplings ρ₁ and ρ₂ of a chiral or magnetoelectric medium.

    Returns:
        [1; (..., 6, 6)]: M.

    >>> print(material_matrix(2.25).diagonal().real)
    [2.25 2.25 2.25 1.   1.   1.  ]
    """
    if any(map(callable, (eps, mu, rho1, rho2))):
        raise InputError(
            "Give tensors or numbers; for functions use Medium(...).material_matrix(wavelength)."
        )
    return Medium(eps, mu, rho1, rho2).material_matrix(1.0)


@np.errstate(all="ignore")
def a_coefficients(matrix: ArrayLike, xi: ArrayLike) -> np.ndarray:
    """The coefficients a_mn that give the normal fields from the tangential ones.

    Returns:
        [1; (..., 2, 4)]: The rows give Ez and Hz from (Ex, Ey, Hx, Hy).

    >>> print(a_coefficients(material_matrix(2.25), xi=0.9)[0, 3].real.round(6))
    -0.4
    """
    return _checked(stacked(_delta.a_coefficients(np.asarray(xi), *_entries("M", matrix, 6))[1:], 4), "a")


@np.errstate(all="ignore")
def delta(matrix: ArrayLike, xi: ArrayLike) -> np.ndarray:
    """Berreman's matrix Δ, from M and ξ.

    Returns:
        [1; (..., 4, 4)]: Δ, which acts on the tangential fields Ψ = (Ex, Hy, Ey, −Hx).

    >>> print(delta(material_matrix(2.25), xi=0.9)[0, 1].real.round(6))
    0.64
    """
    return _checked(stacked(_delta.delta_general(np.asarray(xi), *_entries("M", matrix, 6)), 4), "Δ")


@np.errstate(all="ignore")
def sorted_q(delta: ArrayLike) -> np.ndarray:
    """The eigenvalues q of Δ, which are the wave vectors along z over that of light in vacuum.

    Forward is told by decay and energy flux; the paper's sign of Re q fails where phase runs backwards.

    Args:
        delta [1; (..., 4, 4)]: Berreman's matrix Δ.

    Returns:
        [1; (..., 4)]: q of the modes forward p, forward s, backward p and backward s.

    >>> print(sorted_q(delta(material_matrix(2.25), xi=0.9)).real.round(6))
    [ 1.2  1.2 -1.2 -1.2]
    """
    q, vectors = np.linalg.eig(np.asarray(delta, complex))
    psi = np.moveaxis(vectors, -2, 0)
    order = np.argsort(-(q.imag + cross_flux(*psi, *psi).real), axis=-1)
    p_share = np.take_along_axis(abs(psi[0]) ** 2 / (abs(psi[0]) ** 2 + abs(psi[2]) ** 2), order, -1)
    # A p wave at its critical angle has no tangential E at all.
    p_share = np.nan_to_num(p_share, nan=1.0).reshape(*q.shape[:-1], 2, 2)
    pairs = np.take_along_axis(q, order, -1).reshape(p_share.shape)
    return np.where(p_share[..., :1] >= p_share[..., 1:], pairs, pairs[..., ::-1]).reshape(q.shape)


@np.errstate(all="ignore")
def gamma(
    eps: ArrayLike, xi: ArrayLike, q: ArrayLike, mu: ArrayLike = 1, *, normalise: bool = True
) -> np.ndarray:
    """The electric field γ of each of the four modes.

    Args:
        eps [1; (..., 3, 3)]: The relative permittivity ε.
        normalise [flag]: Whether each field has the length 1. If not, γ11 = γ22 = γ42 = −γ31 = 1.

    Returns:
        [1; (..., 4, 3)]: γ, by mode and then by component.

    >>> q = sorted_q(delta(material_matrix(2.25), xi=0.9))
    >>> print(gamma(2.25 * np.eye(3), 0.9, q).shape)
    (4, 3)
    """
    entries = _entries("eps", eps, 3)
    q = np.asarray(q, complex)
    vectors = []
    for mode, formulas in enumerate(_GAMMAS):
        own = q[..., mode]
        # The other mode of the same direction.
        partner = q[..., mode ^ 1]
        distinct, degenerate = (
            stacked(formula(np.asarray(xi), own, np.asarray(mu), *entries), 3) for formula in formulas
        )
        equal = abs(own - partner) <= _DEGENERATE * np.maximum(abs(own), abs(np.asarray(xi)))
        vectors.append(np.where(equal[..., None, None], degenerate, distinct))
    result = np.concatenate(vectors, axis=-2)
    return _checked(result / np.linalg.norm(result, axis=-1, keepdims=True) if normalise else result, "γ")


@np.errstate(all="ignore")
def a_matrix(gamma: ArrayLike, xi: ArrayLike, q: ArrayLike, mu: ArrayLike = 1) -> np.ndarray:
    """The matrix A, which gives the tangential fields from the amplitudes of the modes.

    Args:
        gamma [1; (..., 4, 3)]: The electric field γ of each mode.

    Returns:
        [1; (..., 4, 4)]: A. Its rows are Ex, Ey, Hy and −Hx, and its columns are the modes.

    >>> q = sorted_q(delta(material_matrix(2.25), xi=0.9))
    >>> print(a_matrix(gamma(2.25 * np.eye(3), 0.9, q), 0.9, q).shape)
    (4, 4)
    """
    xi = np.asarray(xi)[..., None]
    mu = np.asarray(mu)[..., None]
    rows = _paper.a_column(xi, np.asarray(q), mu, *np.moveaxis(np.asarray(gamma), -1, 0))
    return np.stack(np.broadcast_arrays(*rows), axis=-2)


@np.errstate(all="ignore")
def propagation_matrix(q: ArrayLike, thickness: ArrayLike, wavelength: ArrayLike) -> np.ndarray:
    """P = diag exp(−i (ω/c) q d), which carries the amplitudes from the bottom of a layer to its top.

    Args:
        thickness [any length; array]: The thickness d.
        wavelength [as the thickness; array]: The wavelength in vacuum.

    Returns:
        [1; (..., 4, 4)]: P.

    >>> print(propagation_matrix(np.array([1, 1, -1, -1]), 0.5, 1).diagonal().real)
    [-1. -1. -1. -1.]
    """
    phases = np.exp(-1j * np.asarray(q) * np.asarray(2 * np.pi * np.divide(thickness, wavelength))[..., None])
    return _checked(np.where(np.eye(4, dtype=bool), phases[..., None, :], 0), "P")


@np.errstate(all="ignore")
def interface_matrix(a_above: np.ndarray, a_below: np.ndarray) -> np.ndarray:
    """L = A_above⁻¹ A_below, which gives the modes' amplitudes above an interface from those below it.

    Args:
        a_above, a_below [1; (..., 4, 4)]: The matrices A of the two media.

    Returns:
        [1; (..., 4, 4)]: L.

    >>> print(interface_matrix(np.eye(4), 2 * np.eye(4)).diagonal())
    [2. 2. 2. 2.]
    """
    return _checked(_inverse(a_above) @ a_below, "L")


@np.errstate(all="ignore")
def layer_matrix(a: np.ndarray, p: np.ndarray) -> np.ndarray:
    """T = A P A⁻¹, which gives the tangential fields at the top of a layer from those at its bottom.

    Args:
        a [1; (..., 4, 4)]: The layer's A, from `a_matrix`.
        p [1; (..., 4, 4)]: Its P, from `propagation_matrix`.

    Returns:
        [1; (..., 4, 4)]: T.

    >>> print(layer_matrix(np.eye(4), 2 * np.eye(4)).diagonal())
    [2. 2. 2. 2.]
    """
    return _checked(a @ p @ _inverse(a), "T")


@np.errstate(all="ignore")
def total_matrix(a_incident: np.ndarray, layers: Sequence[np.ndarray], a_substrate: np.ndarray) -> np.ndarray:
    """Γ = A₀⁻¹ T₁ ⋯ T_N A_substrate, which gives the amplitudes above a stack from those below it.

    Args:
        a_incident [1; (..., 4, 4)]: A₀, the A of the incident medium.
        layers [1; list of (..., 4, 4)]: The T of each layer, top first.
        a_substrate [1; (..., 4, 4)]: The A of the substrate.

    Returns:
        [1; (..., 4, 4)]: Γ.

    >>> print(total_matrix(np.eye(4), [2 * np.eye(4)], np.eye(4)).diagonal())
    [2. 2. 2. 2.]
    """
    return _checked(reduce(np.matmul, [*layers, a_substrate], _inverse(a_incident)), "Γ")


def gamma_star(total: np.ndarray) -> np.ndarray:
    """Γ* = Λ⁻¹ Γ Λ, which orders the amplitudes p forward, p backward, s forward, s backward.

    Args:
        total [1; (..., 4, 4)]: Γ, from `total_matrix`.

    Returns:
        [1; (..., 4, 4)]: Γ*.

    >>> print(gamma_star(np.diag([1, 2, 3, 4])).diagonal())
    [1 3 2 4]
    """
    return total[..., _SWAP, :][..., :, _SWAP]


@np.errstate(all="ignore")
def coefficients(gamma_star: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The Jones matrices r and t, between the γ-vectors of the two half-spaces.

    Args:
        gamma_star [1; (..., 4, 4)]: The reordered total matrix Γ*.

    Returns:
        [1; pair of (..., 2, 2)]: r and t, each indexed [out, in].

    >>> print(coefficients(2 * np.eye(4))[1].real.diagonal())
    [0.5 0.5]
    """
    values = stacked(_paper.coefficients(*_entries("Γ*", gamma_star, 4)), 2).swapaxes(-1, -2)
    return _checked(values[..., :2], "r"), _checked(values[..., 2:], "t")
