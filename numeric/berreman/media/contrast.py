"""Whether the principal values of a crystal lie so far apart that its rounding may show in a result.

When such a tensor is turned, every entry holds the large value, and the small one is left in the last digits.
"""

from functools import reduce
from itertools import chain, permutations

import numpy as np

from berreman.kernel.structural import anywhere, plain
from berreman.media.medium import Medium, tensors_of
from berreman.media.rotation import Rows
from berreman.media.tensors import Principal, Sample, tensor_rows, tensor_values

# The ratio of the largest principal value of ε or μ to the smallest, from which digits are at risk.
_EXTREME = 2e5


def _is_ill_conditioned(rows: Rows) -> bool:
    """Whether the largest entry of a 3×3 tensor, times that of its inverse, passes the limit anywhere."""
    minors = [
        rows[(i + 1) % 3][(j + 1) % 3] * rows[(i + 2) % 3][(j + 2) % 3]
        - rows[(i + 1) % 3][(j + 2) % 3] * rows[(i + 2) % 3][(j + 1) % 3]
        for i, j in np.ndindex(3, 3)
    ]
    determinant = sum(entry * minor for entry, minor in zip(rows[0], minors, strict=False))
    largest_entry = reduce(np.maximum, (abs(plain(entry)) for entry in chain(*rows)))
    largest_minor = reduce(np.maximum, (abs(plain(minor)) for minor in minors))
    return anywhere(largest_entry * largest_minor > _EXTREME * abs(plain(determinant)))


def is_extreme(medium: Medium, sample: Sample) -> bool:
    """Whether ε or μ has such a contrast at any point. `sample` gives an input's numbers at the points."""
    for tensor in tensors_of(medium)[:2]:
        if isinstance(tensor, Principal):
            sizes = [abs(sample(value).array) for value in tensor_values(tensor)]
            limit = _EXTREME ** (0.5 if tensor.is_index else 1)
            if any(anywhere(first > limit * second) for first, second in permutations(sizes, 2)):
                return True
        elif (sampled := sample(tensor)).order and _is_ill_conditioned(tensor_rows(sampled)):
            return True
    return False
