"""The tensor of a turned crystal, left unevaluated so that the compiled loop can build it point by point.

The tensor is ε = Ω diag(principal) Ωᵀ, where `principal` holds the three principal values and the rotation Ω
is listed row by row. A further turn about z, the azimuth, is given by its cosine and sine.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from berreman.generated import Number
from berreman.kernel.primitives import size, where
from berreman.kernel.structural import ZERO

# Principal values within these bounds are too alike for rounding to hide one of them.
_MILD_LOWEST = 0.01
_MILD_HIGHEST = 400


def excesses(principal: Sequence[Number]) -> list[Number]:
    """Each principal value less the one of middle size, with ZERO where they are the same object.

    These make up the off-diagonal entries with no needless cancellation.
    """
    x, y, z = principal
    origin = x if x is y or x is z else y
    if x is not y and x is not z and y is not z:
        a, b, c = map(size, principal)
        origin = where(a < b, where(b < c, y, where(a < c, z, x)), where(a < c, x, where(b < c, z, y)))
    return [ZERO if value is origin else value - origin for value in principal]


def turned_entries(
    principal: Sequence[Number], omega: Sequence[Number], cosine: Number, sine: Number
) -> tuple[Number, ...]:
    """The nine entries of ε row by row, after the turn about z. Equal principal values leave exact zeros."""
    x = omega[:3]
    y = omega[3:6]
    z = omega[6:]
    rows = (
        [cosine * a - sine * b for a, b in zip(x, y, strict=True)],
        [sine * a + cosine * b for a, b in zip(x, y, strict=True)],
        z,
    )
    excess = excesses(principal)
    xx, yy, zz = (sum((w * w * value for w, value in zip(row, principal, strict=True)), ZERO) for row in rows)
    xy, xz, yz = (
        sum((rows[i][k] * rows[j][k] * excess[k] for k in range(3)), ZERO)
        for i, j in ((0, 1), (0, 2), (1, 2))
    )
    return xx, xy, xz, xy, yy, yz, xz, yz, zz


class Turned(Sequence[Number]):
    """The nine entries of ε of a non-magnetic `Material`, which are computed only when one is read."""

    def __init__(
        self, principal: tuple[Number, ...], omega: tuple[Number, ...], azimuth: tuple[Number, ...]
    ) -> None:
        self.principal = principal
        self.omega = omega
        self.azimuth = azimuth

    @cached_property
    def _evaluated(self) -> tuple[Number, ...]:
        entries = turned_entries(self.principal, self.omega, *self.azimuth)
        return tuple(np.complex128(0) if entry is ZERO else entry for entry in entries)

    def __len__(self) -> int:
        return 9

    def __getitem__(self, index: int | slice) -> Number:
        return self._evaluated[index]

    def __iter__(self) -> Iterator[Number]:
        return iter(self._evaluated)

    def mirrored(self) -> "Turned":
        """The crystal's mirror image in z."""
        return Turned(self.principal, (*self.omega[:6], *(-entry for entry in self.omega[6:])), self.azimuth)

    def is_mild(self) -> bool:
        """Whether all principal values are passive, with real parts that are positive and of like size."""
        distinct = {id(value): value for value in self.principal}
        for complex_value in distinct.values():
            # Real and imaginary parts in turn.
            value = np.ravel(complex_value).view(float)
            if value.size and not (
                value.min() >= 0 and value.max() < _MILD_HIGHEST and value[::2].min() > _MILD_LOWEST
            ):
                return False
        return True
