"""Whether the principal values of a crystal lie so far apart that its rounding may show in a result."""

import itertools
from functools import reduce
from itertools import permutations

import numpy as np

from berreman.kernel.structural import anywhere, plain
from berreman.media.medium import Medium, tensors_of
from berreman.media.rotation import Rows
from berreman.media.tensors import Principal, Sample, tensor_rows, tensor_values

_EXTREME = 2e5


def _is_ill_conditioned(rows: Rows) -> bool:
    minors = [
        rows[(i + 1) % 3][(j + 1) % 3] * rows[(i + 2) % 3][(j + 2) % 3]
        - rows[(i + 1) % 3][(j + 2) % 3] * rows[(i + 2) % 3][(j + 1) % 3]
        for i, j in np.ndindex(3, 3)
    ]
    determinant = sum(entry * minor for entry, minor in zip(rows[0], minors, strict=False))
    large, inverse = (
        reduce(np.maximum, (abs(plain(entry)) for entry in entries))
        for entries in (itertools.chain(*rows), minors)
    )
    return anywhere(large * inverse > _EXTREME * abs(plain(determinant)))


def is_extreme(medium: Medium, sample: Sample) -> bool:
    for tensor in tensors_of(medium)[:2]:
        if isinstance(tensor, Principal):
            sizes = [abs(sample(value).array) for value in tensor_values(tensor)]
            limit = _EXTREME ** (0.5 if tensor.is_index else 1)
            if any(anywhere(first > limit * second) for first, second in permutations(sizes, 2)):
                return True
        elif (sampled := sample(tensor)).order and _is_ill_conditioned(tensor_rows(sampled)):
            return True
    return False
