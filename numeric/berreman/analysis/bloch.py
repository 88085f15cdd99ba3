"""The waves of an endless periodic stack.

Each of the four *Bloch waves* changes by a factor exp(iKΛ) in a period of thickness Λ, where K is its Bloch
wave vector. The factors come from the period's scattering matrix: r and t are its reflection and transmission
from above, and r_back and t_back those from below.
"""

from collections.abc import Sequence
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from berreman.array_types import ComplexArray, Spectrum
from berreman.errors import InputError, UndefinedWarning
from berreman.layers.element import Element
from berreman.layers.repeat import Repeat
from berreman.layers.sequence import steps_of
from berreman.layers.stack import Stack
from berreman.media.principal import isotropic
from berreman.media.spectrum import spectrum_of
from berreman.propagation.backends import NUMPY_BLOCK
from berreman.propagation.block import Block
from berreman.propagation.problem import Problem, boxes

# Points off the unit circle, where Bloch factors gather; the better conditioned one is used.
_SHIFTS = (0.43 + 0.37j, -1.3 + 1.1j)
# Beyond this decay a period, a Bloch factor next to one near 1 is lost in rounding.
_RESOLVED = 1e-9


def _bloch_factors(block: Block, layers: Sequence[Element]) -> ComplexArray:
    """The four Bloch factors (..., 4) by rising size, or NaN for one that rounding hides.

    They are the eigenvalues of a pencil of two matrices, neither of which holds anything large.
    """
    r, t, r_back, t_back = (
        matrix.to_array(block.shape) for matrix in block.scattering(steps_of(layers, block))
    )
    one = np.broadcast_to(np.eye(2), r.shape)
    zero = np.zeros(r.shape)
    left = np.block([[t, zero], [-r, one]])
    right = np.block([[one, -r_back], [zero, t_back]])
    shifted = [left - shift * right for shift in _SHIFTS]
    second = np.linalg.cond(shifted[1]) < np.linalg.cond(shifted[0])
    matrix = np.linalg.solve(np.where(second[..., None, None], shifted[1], shifted[0]), right)
    factors: np.ndarray = np.where(second, _SHIFTS[1], _SHIFTS[0])[..., None] + 1 / np.linalg.eigvals(matrix)
    # The shift costs tiny factors their relative accuracy. If both decay strongly, t alone gives them.
    factors = np.take_along_axis(factors, np.argsort(abs(factors), axis=-1), -1)
    for part, own, inner, power in ((slice(0, 2), t, r_back @ r, 1), (slice(2, 4), t_back, r @ r_back, -1)):
        opaque = abs(factors[..., part] ** power).max(axis=-1, keepdims=True) < 1e-5
        opaque &= abs(factors[..., 1:2] / factors[..., 2:3]) < 1e-10
        small = np.linalg.eigvals(np.linalg.solve(np.where(opaque[..., None], one - inner, one), own))
        lost = abs(factors[..., part] ** power) < _RESOLVED
        lost = np.where(opaque, abs(small) <= _RESOLVED * abs(small).max(axis=-1, keepdims=True), lost)
        factors[..., part] = np.where(lost, np.nan, np.where(opaque, small**power, factors[..., part]))
    return factors


def bloch_wavevectors(
    period: Repeat | Sequence[Element],
    *,
    xi: ArrayLike = 0,
    azimuth_deg: ArrayLike = 0,
    **spectrum: Unpack[Spectrum],
) -> ComplexArray:
    """The four Bloch wave vectors K (..., 4), in 1/m, of a `Repeat` or a list of layers, at in-plane `xi`.

    Give the spectrum as for `solve`. Re K lies in (−π, π] over the period's thickness. The order is by
    falling Im K, then by falling Re K.

    >>> import berreman as bm
    >>> pair = [bm.Layer(bm.isotropic(n=n), 600 * bm.nm / (4 * n)) for n in (2.3, 1.45)]
    >>> print((bm.bloch_wavevectors(pair, wavelength=600 * bm.nm).imag * bm.um).round(3))
    [ 2.735  2.735 -2.735 -2.735]
    """
    spectrum_of(spectrum)
    cell = Repeat(period.layers if isinstance(period, Repeat) else period, 1)
    if np.any(cell.period == 0):
        raise InputError("The period has no thickness, so it has no Bloch wave vector; add a Layer.")
    vacuum = isotropic(n=1)
    problem = Problem(Stack(vacuum, [cell], vacuum), {**spectrum, "xi": xi, "azimuth_deg": azimuth_deg})
    phases = np.empty((*problem.shape, 4), complex)
    for box in boxes(problem.shape, NUMPY_BLOCK):
        with np.errstate(all="ignore"):
            phases[box or ...] = -1j * np.log(_bloch_factors(Block(problem, box), cell.layers))
    if np.isnan(phases).any():
        message = "Some Bloch waves decay too much faster than their partners to resolve, and are NaN."
        problem.warn_once("bloch", message, UndefinedWarning)
    phases += 2 * np.pi * (phases.real < -np.pi + 1e-12)
    order = np.lexsort((-phases.real, -np.round(phases.imag, 7)), axis=-1)
    return np.take_along_axis(phases, order, -1) / np.asarray(cell.period)[..., None]
