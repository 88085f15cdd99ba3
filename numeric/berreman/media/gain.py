"""Whether a medium amplifies light by enough to suspect a slip of sign."""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from berreman.generated import Number
from berreman.kernel.materials import Material
from berreman.kernel.structural import anywhere, plain
from berreman.media.arithmetic import Formula
from berreman.media.medium import Medium, tensors_of, values_of
from berreman.media.tensors import Sample, is_zero, tensor_values
from berreman.media.values import Value

SIGN_SLIP = (
    "That is usually a sign slip: here time goes as exp(−iωt) and loss is n + ik, Im eps > 0, so conjugate "
    "values written as n − ik. If the gain is meant, ignore berreman.GainWarning."
)
# Gain is suspect from this share of ε, or from this exponent in one pass.
_SHARE, _EXPONENT = 1e-4, 1e-3
# Published data are noisy around k = 0. That counts only if one pass has this exponent.
_NOISY_EXPONENT = 1.0


def may_amplify(medium: Medium, sample: Sample) -> bool:
    """False if the values as they were given show that it cannot, which is far quicker to see than in M."""
    eps, mu, *couplings = tensors_of(medium)
    values = [sample(value) for tensor in (eps, mu) for value in tensor_values(tensor)]
    return any(value.order or anywhere(value.array.imag < 0) for value in values) or not all(
        map(is_zero, couplings)
    )


def _sources(medium: Medium) -> Iterator[Value]:
    for value in values_of(medium):
        yield from value.leaves()


def is_noise(medium: Medium) -> bool:
    """Whether any gain in it can only come from published data."""
    return all(
        value.function.is_catalogued
        if isinstance(value.function, Formula)
        else not (value.function or value.order or anywhere(value.array.imag < 0))
        for value in _sources(medium)
    )


def is_suspect(medium: Medium, material: Material, depth: Number) -> bool:
    """For a film that is `depth` / k₀ thick."""
    size = reduce(np.maximum, (abs(plain(value)) for value in material.values))
    exponent = (gain := material.gain()) / np.sqrt(size) * depth
    if is_noise(medium):
        return anywhere(exponent > _NOISY_EXPONENT)
    return anywhere(exponent > _EXPONENT) or anywhere((gain > _SHARE * size) & (depth > 0))
