"""The flux along z of pairs of fields, as arrays.

Two fields are the columns of the 2×2 matrices e, with the rows (Ex, Ey), and h, with the rows (Hy, −Hx). The
coherency vector of two coefficients v is (v₁v₁*, v₁v₂*, v₂v₁*, v₂v₂*).
"""

import numpy as np

from berreman.kernel.matrix import Matrix
from berreman.kernel.ports import flux_form


def flux_scales(e: Matrix, h: Matrix) -> np.ndarray:
    """|E||H| of each column, (..., 2): the size against which its flux is large or small."""
    return np.linalg.norm(e.to_array(), axis=-2) * np.linalg.norm(h.to_array(), axis=-2)


def flux_row(e: Matrix, h: Matrix) -> np.ndarray:
    """The row (..., 1, 4) that gives the flux of the fields (e v, h v) from the coherency vector of v."""
    form = flux_form(e, h).to_array()
    return form.swapaxes(-1, -2).reshape(*form.shape[:-2], 1, 4)


def coherency_map(jones: np.ndarray) -> np.ndarray:
    """J ⊗ J* (..., 4, 4), which acts on coherency vectors as a Jones matrix J (..., 2, 2) on fields."""
    return (jones[..., :, None, :, None] * jones.conj()[..., None, :, None, :]).reshape(
        *jones.shape[:-2], 4, 4
    )
