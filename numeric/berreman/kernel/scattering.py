"""Scattering matrices between two copies of a reference medium.

Its amplitudes are a = E + H and b = E − H, after scaling to the natural impedance. The flux is then
proportional to |a|² − |b|², so every passive slab has a scattering matrix, and none of its entries is large.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from berreman.generated import Number
from berreman.kernel.matrix import IDENTITY, Matrix
from berreman.kernel.primitives import size


class Scattering(NamedTuple):
    """Reflection and transmission from above, then from below."""

    r: Matrix
    t: Matrix
    r_back: Matrix
    t_back: Matrix

    def entries(self) -> tuple[Number, ...]:
        return tuple(entry for block in self for entry in block)

    @staticmethod
    def of(entries: Sequence[Number]) -> "Scattering":
        return Scattering(*(Matrix(*entries[i : i + 4]) for i in range(0, 16, 4)))

    def mirrored(self) -> "Scattering":
        return Scattering(self.r_back, self.t_back, self.r, self.t)

    def adjoint(self) -> "Scattering":
        return Scattering(*(block.transposed() for block in (self.r, self.t_back, self.r_back, self.t)))

    def unless(self, mask: Number, other: "Scattering") -> "Scattering":
        return Scattering(*(own.unless(mask, given) for own, given in zip(self, other, strict=True)))

    def is_empty(self) -> Number:
        """Where it is exactly that of no slab."""
        changes = (*self.r, *self.r_back, *(self.t - IDENTITY), *(self.t_back - IDENTITY))
        return sum(map(size, changes)) <= 0

    def on_top_of(self, lower: "Scattering") -> "Scattering":
        down = (IDENTITY - self.r_back @ lower.r).inverse() @ self.t
        up = (IDENTITY - lower.r @ self.r_back).inverse() @ lower.t_back
        return Scattering(
            self.r + self.t_back @ lower.r @ down,
            lower.t @ down,
            lower.r_back + lower.t @ self.r_back @ up,
            self.t_back @ up,
        )

    def map(self, function: Callable[[Number], Number]) -> "Scattering":
        return Scattering(*(block.map(function) for block in self))

    def repeated(self, times: Number) -> "Scattering":
        return powered(self, NO_SLAB, times)

    def loaded(self, a: Matrix, b: Matrix) -> tuple[Matrix, Matrix]:
        """Above a load whose fields have amplitudes (a c, b c): the reflection, and c per incoming wave."""
        passed = (a - self.r_back @ b).inverse() @ self.t
        return self.r + self.t_back @ b @ passed, passed


def powered(slab: Any, nothing: Any, times: Number) -> Any:
    """`times` copies in a row, by binary powering. `times` is an integer or an array of them."""
    total, left = nothing, np.asarray(times)
    while left.any():
        odd = left % 2 == 1
        if odd.any():
            total = total.unless(odd, total.on_top_of(slab))
        left = left // 2
        slab = slab.on_top_of(slab) if left.any() else slab
    return total


def joined_in_pairs(slabs: Any, count: int) -> Any:
    """All slabs along the first axis, so that each round is a few whole-array operations."""

    def part(index: int | slice) -> Any:
        return slabs.map(lambda entry: entry[index])

    if count == 1:
        return part(0)
    paired = joined_in_pairs(part(slice(0, count - 1, 2)).on_top_of(part(slice(1, count, 2))), count // 2)
    return paired.on_top_of(part(-1)) if count % 2 else paired


NO_SLAB = Scattering(Matrix.diagonal(0.0, 0.0), IDENTITY, Matrix.diagonal(0.0, 0.0), IDENTITY)


def to_amplitudes(e: Matrix, h: Matrix, impedance: Number) -> tuple[Matrix, Matrix]:
    e, h = (
        Matrix(e.a, e.b, e.c * impedance, e.d * impedance),
        Matrix(h.a * impedance, h.b * impedance, h.c, h.d),
    )
    return e + h, e - h


def from_amplitudes(a: Matrix, b: Matrix, impedance: Number) -> tuple[Matrix, Matrix]:
    e, h, small = a + b, a - b, 0.5 / impedance
    return Matrix(e.a * 0.5, e.b * 0.5, e.c * small, e.d * small), Matrix(
        h.a * small, h.b * small, h.c * 0.5, h.d * 0.5
    )
