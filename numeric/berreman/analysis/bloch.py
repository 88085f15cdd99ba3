"""The waves of an endless periodic stack.

Each of the four *Bloch waves* changes by a factor exp(iKΛ) in a period of thickness Λ, where K is its Bloch
wave vector. The factors come from the period's scattering matrix: r and t are its reflection and transmission
from above, and r_back and t_back those from below.
"""

from collections.abc import Sequence
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from berreman.array_types import BoolArray, ComplexArray, Spectrum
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
# A period is opaque if both waves fall to less than this share in it.
_OPAQUE = 1e-5


def _resolved(
    decays: ComplexArray, t: ComplexArray, echo: ComplexArray, is_parted: BoolArray
) -> ComplexArray:
    """The factors (..., 2) of the two waves that go one way, with their digits restored, or else NaN.

    `decays` are right only to the rounding of 1. In an opaque period the transmission `t` gives them instead,
    with the `echo` between two neighbouring periods summed. That needs the waves that go the other way to be
    far from these, which `is_parted` says.
    """
    is_opaque = is_parted & (abs(decays).max(axis=-1, keepdims=True) < _OPAQUE)
    passed = np.linalg.eigvals(np.linalg.solve(np.eye(2) - np.where(is_opaque[..., None], echo, 0), t))
    is_lost = np.where(
        is_opaque, abs(passed) <= _RESOLVED * abs(passed).max(axis=-1, keepdims=True), abs(decays) < _RESOLVED
    )
    return np.where(is_lost, np.nan, np.where(is_opaque, passed, decays))


def _bloch_factors(block: Block, layers: Sequence[Element]) -> ComplexArray:
    """The four Bloch factors (..., 4) by rising size, or NaN for one that rounding hides.

    A Bloch wave with the amplitudes a (down) and b (up) above a period has λa and λb below it. So
    λa = t a + r_back λb, and b = r a + t_back λb. That is `left` (a, b) = λ `right` (a, b), and neither
    matrix holds anything large. Either may have no inverse, so the eigenvalues that are found are 1 / (λ −
    shift).
    """
    r, t, r_back, t_back = (
        matrix.to_array(block.shape) for matrix in block.scattering(steps_of(layers, block))
    )
    one = np.broadcast_to(np.eye(2), r.shape)
    zero = np.zeros(r.shape)
    left = np.block([[t, zero], [-r, one]])
    right = np.block([[one, -r_back], [zero, t_back]])
    shifted = [left - shift * right for shift in _SHIFTS]
    is_second_better = np.linalg.cond(shifted[1]) < np.linalg.cond(shifted[0])
    shift = np.where(is_second_better, _SHIFTS[1], _SHIFTS[0])[..., None]
    factors: np.ndarray = shift + 1 / np.linalg.eigvals(
        np.linalg.solve(left - shift[..., None] * right, right)
    )
    factors = np.take_along_axis(factors, np.argsort(abs(factors), axis=-1), -1)
    is_parted = abs(factors[..., 1:2] / factors[..., 2:3]) < _OPAQUE**2
    downwards = _resolved(factors[..., :2], t, r_back @ r, is_parted)
    upwards = _resolved(1 / factors[..., 2:], t_back, r @ r_back, is_parted)
    return np.concatenate([downwards, 1 / upwards], axis=-1)


def bloch_wavevectors(
    period: Repeat | Sequence[Element],
    *,
    xi: ArrayLike = 0,
    azimuth_deg: ArrayLike = 0,
    **spectrum: Unpack[Spectrum],
) -> ComplexArray:
    """The four Bloch wave vectors K of a period that is repeated without end. Give the spectrum as for
    `solve`.

    Args:
        period [Repeat, or a list]: The layers of one period. A Repeat's `times` plays no part.
        xi [1; array]: ξ = n sin θ, the wave vector along x over that of light in vacuum.

    Returns:
        [1/m; (..., 4)]: K, by falling Im K and then by falling Re K. Re K lies in (−π, π] over the period's
            thickness.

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
