"""Scattering matrices of slabs between two copies of a reference medium.

The reference medium is no real material. Its forward and backward amplitudes are a = E + H and b = E − H, for
the tangential fields E = (Ex, Ey) and H = (Hy, −Hx), once Hy and Ey are multiplied by the impedance scale
max(1, |ξ|). The flux is then proportional to |a|² − |b|², so every passive slab has a scattering matrix, and
none of its entries is large. Forward is down, into the stack.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, Self, TypeVar

import numpy as np

from berreman.generated import Number
from berreman.kernel.matrix import IDENTITY, Matrix
from berreman.kernel.primitives import size


class Scattering(NamedTuple):
    """The 2×2 reflection and transmission of a slab for light from above, then for light from below."""

    r: Matrix
    t: Matrix
    r_back: Matrix
    t_back: Matrix

    def entries(self) -> tuple[Number, ...]:
        """All 16 entries, block by block."""
        return tuple(entry for block in self for entry in block)

    @staticmethod
    def of(entries: Sequence[Number]) -> "Scattering":
        """The slab with these 16 `entries`."""
        return Scattering(*(Matrix(*entries[i : i + 4]) for i in range(0, 16, 4)))

    def mirrored(self) -> "Scattering":
        """The same slab upside down."""
        return Scattering(self.r_back, self.t_back, self.r, self.t)

    def adjoint(self) -> "Scattering":
        """The slab made of the adjoint media, which reciprocity relates to this one by transposition."""
        return Scattering(*(block.transposed() for block in (self.r, self.t_back, self.r_back, self.t)))

    def unless(self, mask: Number, other: "Scattering") -> "Scattering":
        """`other` at the points where the mask holds, and this slab at the rest."""
        return Scattering(*(own.unless(mask, given) for own, given in zip(self, other, strict=True)))

    def is_empty(self) -> Number:
        """A mask of the points at which the slab does nothing at all."""
        changes = (*self.r, *self.r_back, *(self.t - IDENTITY), *(self.t_back - IDENTITY))
        return sum(map(size, changes)) <= 0

    def on_top_of(self, lower: "Scattering") -> "Scattering":
        """This slab and the one under it as one, with all reflections between them (Redheffer's product)."""
        down = (IDENTITY - self.r_back @ lower.r).inverse() @ self.t
        up = (IDENTITY - lower.r @ self.r_back).inverse() @ lower.t_back
        return Scattering(
            self.r + self.t_back @ lower.r @ down,
            lower.t @ down,
            lower.r_back + lower.t @ self.r_back @ up,
            self.t_back @ up,
        )

    def map(self, function: Callable[[Number], Number]) -> "Scattering":
        """The slab with the function applied to each entry that is no structural zero."""
        return Scattering(*(block.map(function) for block in self))

    def repeated(self, times: Number) -> "Scattering":
        """`times` copies in a row. `times` is an integer or an array of them."""
        return powered(self, NO_SLAB, times)

    def loaded(self, a: Matrix, b: Matrix) -> tuple[Matrix, Matrix]:
        """The reflection of this slab on a structure that allows the amplitudes (a c, b c), for any c.

        The second result is the c that each incoming wave excites.
        """
        passed = (a - self.r_back @ b).inverse() @ self.t
        return self.r + self.t_back @ b @ passed, passed


class Stackable(Protocol):
    """A scattering matrix, perhaps with more that is carried along, such as the light of sources."""

    def on_top_of(self, lower: Self) -> Self:
        """This slab and the one under it as one."""

    def unless(self, mask: Number, other: Self) -> Self:
        """`other` at the points where the mask holds, and this slab at the rest."""


class Sliceable(Stackable, Protocol):
    """A `Stackable` whose entries can be indexed, so that one object can hold many slabs."""

    def map(self, function: Callable[[Number], Number]) -> Self:
        """The slab with the function applied to each entry."""


_Stacked = TypeVar("_Stacked", bound=Stackable)
_Sliced = TypeVar("_Sliced", bound=Sliceable)


def powered(slab: _Stacked, nothing: _Stacked, times: Number) -> _Stacked:
    """`times` copies of a slab in a row, by binary powering. `nothing` is the slab that does nothing.

    `times` is an integer or an array of them.
    """
    total = nothing
    left = np.asarray(times)
    while left.any():
        odd = left % 2 == 1
        if odd.ndim == 0 and odd:
            total = slab if total is nothing else total.on_top_of(slab)
        elif odd.any():
            total = total.unless(odd, total.on_top_of(slab))
        left = left // 2
        slab = slab.on_top_of(slab) if left.any() else slab
    return total


def joined_in_pairs(slabs: _Sliced, count: int) -> _Sliced:
    """One slab from `count` that lie along the first axis of every entry, from the top down.

    Neighbours are joined in pairs, so that each round is a few whole-array operations.
    """

    def part(index: int | slice) -> _Sliced:
        return slabs.map(lambda entry: entry[index])

    if count == 1:
        return part(0)
    paired = joined_in_pairs(part(slice(0, count - 1, 2)).on_top_of(part(slice(1, count, 2))), count // 2)
    return paired.on_top_of(part(-1)) if count % 2 else paired


NO_SLAB = Scattering(Matrix.diagonal(0.0, 0.0), IDENTITY, Matrix.diagonal(0.0, 0.0), IDENTITY)


def to_amplitudes(e: Matrix, h: Matrix, impedance: Number) -> tuple[Matrix, Matrix]:
    """The forward and the backward reference amplitudes (a, b) of the fields (e, h)."""
    e = Matrix(e.a, e.b, e.c * impedance, e.d * impedance)
    h = Matrix(h.a * impedance, h.b * impedance, h.c, h.d)
    return e + h, e - h


def from_amplitudes(a: Matrix, b: Matrix, impedance: Number) -> tuple[Matrix, Matrix]:
    """The fields (e, h) with the forward and the backward reference amplitudes (a, b)."""
    total = a + b
    difference = a - b
    small = 0.5 / impedance
    e = Matrix(total.a * 0.5, total.b * 0.5, total.c * small, total.d * small)
    h = Matrix(difference.a * small, difference.b * small, difference.c * 0.5, difference.d * 0.5)
    return e, h
