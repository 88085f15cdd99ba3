"""Jones, Stokes and Mueller calculus in the (p, s) basis. docs/conventions.md defines the signs.

The *coherency vector* of light is the mean of (EpEp*, EpEs*, EsEp*, EsEs*). It describes partly polarised
light too, and a *coherency map* (..., 4, 4) takes that of the incoming light to that of the outgoing.
"""

import numpy as np
from numpy.typing import ArrayLike

from berreman.array_types import ComplexArray, RealArray
from berreman.checks import complex_array, one_of, real_array, require_all
from berreman.errors import InputError
from berreman.kernel.fluxes import coherency_map

# Stokes parameters from the coherency vector (EpEp*, EpEs*, EsEp*, EsEs*).
_TO_STOKES = np.array([[1, 0, 0, 1], [1, 0, 0, -1], [0, 1, 1, 0], [0, -1j, 1j, 0]])
_FROM_STOKES = _TO_STOKES.conj().T / 2
# Columns: right- and left-circular light. At one instant, right-circular light is a right-handed helix.
CIRCULAR = np.array([[1, 1], [-1j, 1j]]) / np.sqrt(2)
_NAMED_STOKES = {
    "p": (1, 1, 0, 0),
    "s": (1, -1, 0, 0),
    "right": (1, 0, 0, 1),
    "left": (1, 0, 0, -1),
    "unpolarised": (1, 0, 0, 0),
    "unpolarized": (1, 0, 0, 0),
}


def mueller_of_map(coherency: np.ndarray) -> np.ndarray:
    """The Mueller matrices (..., 4, 4) of coherency maps."""
    return (_TO_STOKES @ coherency @ _FROM_STOKES).real


def stokes_of_pure(coherency: np.ndarray) -> np.ndarray:
    """The Stokes vectors that coherency maps make of p and of s, as the two columns of (..., 4, 2)."""
    return (_TO_STOKES @ coherency[..., ::3]).real


def jones_vectors(jones: ArrayLike) -> ComplexArray:
    """The argument `jones` as checked complex vectors (..., 2)."""
    vectors = complex_array("jones", jones)
    if vectors.shape[-1:] != (2,):
        raise InputError(f"jones has shape {vectors.shape}; give (Ep, Es) along the last axis.")
    return vectors


def stokes_vector(jones: ArrayLike) -> RealArray:
    """The Stokes vectors of Jones vectors.

    Args:
        jones [any; (..., 2)]: The complex fields (Ep, Es).

    Returns:
        [that unit squared; (..., 4)]: (S0, S1, S2, S3). S3 is positive for right-circular light.

    >>> import berreman as bm
    >>> print(bm.stokes_vector([1, -1j]))
    [2. 0. 0. 2.]
    """
    vectors = jones_vectors(jones)
    return (
        (vectors[..., :, None] * vectors.conj()[..., None, :]).reshape(*vectors.shape[:-1], 4) @ _TO_STOKES.T
    ).real


def mueller_matrix(jones: ArrayLike) -> RealArray:
    """The Mueller matrices of Jones matrices.

    Args:
        jones [1; (..., 2, 2)]: Complex matrices, indexed [out, in] over (p, s).

    Returns:
        [1; (..., 4, 4)]: The real matrices that act on Stokes vectors.

    >>> import berreman as bm
    >>> print(bm.mueller_matrix([[1, 0], [0, 0]])[0])
    [0.5 0.5 0.  0. ]
    """
    matrices = complex_array("jones", jones)
    if matrices.shape[-2:] != (2, 2):
        raise InputError(f"jones has shape {matrices.shape}; give matrices (..., 2, 2).")
    return mueller_of_map(coherency_map(matrices))


def in_circular_basis(jones: np.ndarray) -> np.ndarray:
    """Jones matrices (..., 2, 2) over (right, left) instead of (p, s)."""
    return CIRCULAR.conj().T @ jones @ CIRCULAR


def unit_coherency(jones: ArrayLike | None, stokes: ArrayLike | None) -> ComplexArray:
    """The coherency vector, of unit power, of light given by a Jones vector, a Stokes vector or a name."""
    name, given = one_of("incoming light", {"jones": jones, "stokes": stokes})
    if isinstance(given, str):
        if given not in _NAMED_STOKES:
            raise InputError(
                f"The light {given!r} is not known; use a vector or one of {', '.join(_NAMED_STOKES)}."
            )
        vector = np.array(_NAMED_STOKES[given], float)
    else:
        vector = stokes_vector(given) if name == "jones" else real_array("stokes", given)
    if vector.shape[-1:] != (4,):
        raise InputError(f"stokes has shape {vector.shape}; give (S0, S1, S2, S3) along the last axis.")
    power = vector[..., 0]
    require_all(power > 0, f"The power of {name}", power, "it must be positive")
    degree = np.linalg.norm(vector[..., 1:], axis=-1) / power
    require_all(degree <= 1 + 1e-9, "The degree of polarisation", degree, "S1² + S2² + S3² cannot pass S0²")
    return vector / power[..., None] @ _FROM_STOKES.T


def depolarisation(mueller: np.ndarray) -> np.ndarray:
    """1 less Gil and Bernabeu's depolarisation index: 0 for a Jones matrix, 1 for an ideal depolariser."""
    scaled = mueller / mueller[..., :1, :1]
    return 1 - np.sqrt(np.clip(((scaled**2).sum(axis=(-1, -2)) - 1) / 3, 0, 1))
