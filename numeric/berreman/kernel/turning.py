"""The tensor of a turned crystal, left unevaluated so that the compiled loop can build it point by point."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from berreman.generated import Number
from berreman.kernel.primitives import size, where
from berreman.kernel.structural import ZERO


def excesses(principal: Sequence[Number]) -> list[Number]:
    """Each value less that of middle size. They make up the off-diagonal with no needless cancellation."""
    x, y, z = principal
    origin = x if x is y or x is z else y
    if x is not y and x is not z and y is not z:
        a, b, c = map(size, principal)
        origin = where(a < b, where(b < c, y, where(a < c, z, x)), where(a < c, x, where(b < c, z, y)))
    return [ZERO if value is origin else value - origin for value in principal]


def turned_entries(
    principal: Sequence[Number], omega: Sequence[Number], cosine: Number, sine: Number
) -> tuple[Number, ...]:
    """Ω diag(principal) Ωᵀ row by row, after a further turn about z. Equal values leave exact zeros."""
    x, y, z = omega[:3], omega[3:6], omega[6:]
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
    """The nine values of a non-magnetic `Material`. `azimuth` is a cosine and a sine."""

    def __init__(
        self, principal: tuple[Number, ...], omega: tuple[Number, ...], azimuth: tuple[Number, ...]
    ) -> None:
        self.principal, self.omega, self.azimuth = principal, omega, azimuth

    @cached_property
    def _evaluated(self) -> tuple[Number, ...]:
        entries = turned_entries(self.principal, self.omega, *self.azimuth)
        return tuple(np.complex128(0) if entry is ZERO else entry for entry in entries)

    def __len__(self) -> int:
        return 9

    def __getitem__(self, index: Any) -> Any:
        return self._evaluated[index]

    def __iter__(self) -> Iterator[Number]:
        return iter(self._evaluated)

    def mirrored(self) -> "Turned":
        return Turned(self.principal, (*self.omega[:6], *(-entry for entry in self.omega[6:])), self.azimuth)

    def is_mild(self) -> bool:
        """Whether all principal values are passive, with real parts that are positive and of like size."""
        for value in {id(value): np.ravel(value).view(float) for value in self.principal}.values():
            if value.size and not (value.min() >= 0 and value.max() < 400 and value[::2].min() > 0.01):
                return False
        return True
