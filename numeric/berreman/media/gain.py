"""Whether a medium absorbs, and whether it amplifies light by enough to suspect a slip of sign.

Gain is Im ε < 0, or more generally a negative eigenvalue of the lossy part of the material matrix M. Its
exponent is about the logarithm of the factor by which the power grows in one pass through a film.
"""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from berreman.errors import warnings_dropped
from berreman.generated import Number
from berreman.kernel.materials import Material
from berreman.kernel.structural import anywhere, plain
from berreman.media.arithmetic import LEAST_TAIL, Formula
from berreman.media.medium import Medium, tensors_of, values_of
from berreman.media.tensors import Sample, is_zero, sampled_rows, tensor_values
from berreman.media.values import Value

SIGN_SLIP = (
    "That is usually a sign slip: here time goes as exp(−iωt) and loss is n + ik, Im eps > 0, so conjugate "
    "values written as n − ik. If the gain is meant, ignore berreman.GainWarning."
)
# Gain is suspect from this share of ε.
_SHARE = 1e-4
# It is also suspect from this exponent in one pass.
_EXPONENT = 1e-3
# Published data are noisy around k = 0. That counts only if one pass has this exponent.
_NOISY_EXPONENT = 1.0
# A tail of this height moves no real part, and is still far from underflow.
_FAINT_TAIL = 1e-100


def diagonal_loss(medium: Medium, sample: Sample) -> Number:
    """The largest |Im| on the diagonals of ε and μ in the medium's own frame, as a share of its entry.

    A medium without gain absorbs exactly where this is not 0. No turn is applied, so no rounding enters.
    """
    eps, mu, *_ = tensors_of(medium)
    permeability = sampled_rows(mu, sample)
    permittivity = sampled_rows(eps, sample, permeability[0][0])
    entries = [plain(rows[i][i]) for rows in (permittivity, permeability) for i in range(3)]
    return reduce(np.maximum, (abs(np.imag(one)) / np.where(one == 0, 1, abs(one)) for one in entries))


def has_faint_tail(medium: Medium, wavelength: Number) -> Number:
    """Where a built-in model gives the medium a loss, even one that underflows, as far from a Gaussian line.

    `wavelength` is in metres. It is False for a medium without such models.
    """
    if not any(isinstance(value.function, Formula) for value in values_of(medium)):
        return False
    token = LEAST_TAIL.set(_FAINT_TAIL)
    try:
        with warnings_dropped(), np.errstate(all="ignore"):
            return diagonal_loss(medium, lambda value: value.at(wavelength)) > 0
    finally:
        LEAST_TAIL.reset(token)


def may_amplify(medium: Medium, sample: Sample) -> bool:
    """False if the values as they were given rule gain out, which is far quicker to see than in M.

    `sample` gives an input's numbers at the points in hand.
    """
    eps, mu, *couplings = tensors_of(medium)
    values = [sample(value) for tensor in (eps, mu) for value in tensor_values(tensor)]
    return any(value.order or anywhere(value.array.imag < 0) for value in values) or not all(
        map(is_zero, couplings)
    )


def _sources(medium: Medium) -> Iterator[Value]:
    for value in values_of(medium):
        yield from value.leaves()


def _is_published_or_passive(value: Value) -> bool:
    if isinstance(value.function, Formula):
        return value.function.is_catalogued
    return not (value.function or value.order or anywhere(value.array.imag < 0))


def is_noise(medium: Medium) -> bool:
    """Whether any gain in the medium can only come from published data, which scatter around k = 0."""
    return all(map(_is_published_or_passive, _sources(medium)))


def is_suspect(medium: Medium, material: Material, depth: Number) -> bool:
    """Whether a film has enough gain to warn of. `material` holds its medium's M, and `depth` is its
    thickness times ω/c.
    """
    size = reduce(np.maximum, (abs(plain(value)) for value in material.values))
    gain = material.gain()
    exponent = gain / np.sqrt(size) * depth
    if is_noise(medium):
        return anywhere(exponent > _NOISY_EXPONENT)
    return anywhere(exponent > _EXPONENT) or anywhere((gain > _SHARE * size) & (depth > 0))
