"""Light anywhere in a stack, as a linear function of the light that comes in.

Coherent light is a linear function of the two incoming amplitudes v. Behind an incoherent layer only mean
products are known. They are linear in the *coherency vector*, the four products vᵢ conj(vⱼ).
"""

from typing import NamedTuple

from berreman_verify.kinds.arithmetic import Arithmetic, Rows, Scalar
from berreman_verify.precise.algebra import conjugated, kronecker, product


class LightMap(NamedTuple):
    """Light whose components (amplitudes or fields) are the matrix `jones` times two amplitudes.

    Without `coherency`, those two are the incoming amplitudes. With it, only their coherency vector is known:
    it is this 4×4 matrix times the incoming one.
    """

    jones: Rows
    coherency: Rows | None = None

    def through(self, ctx: Arithmetic, matrix: Rows) -> "LightMap":
        """The light whose components are `matrix` times these."""
        return LightMap(product(ctx, matrix, self.jones), self.coherency)

    def mean(self, i: int, j: int, k: int, m: int) -> Scalar:
        """The mean of component i for incoming mode j, times the conjugate of component k for mode m."""
        first = self.jones[i]
        second = self.jones[k]
        if self.coherency is None:
            return first[j] * second[m].conjugate()
        return sum(
            first[a] * second[b].conjugate() * self.coherency[2 * a + b][2 * j + m]
            for a in (0, 1)
            for b in (0, 1)
        )

    def power(self, i: int, j: int) -> Scalar:
        """The mean of |component i|² for incoming mode j."""
        return self.mean(i, j, i, j).real

    def form(self, matrix: Rows, j: int) -> Scalar:
        """The mean of c† matrix c, where c are the components for incoming mode j."""
        return sum(
            entry * self.mean(i, j, k, j) for k, row in enumerate(matrix) for i, entry in enumerate(row)
        )


def coherency_of(jones: Rows) -> Rows:
    """The 4×4 matrix that does to a coherency vector what `jones` does to amplitudes."""
    return kronecker(jones, conjugated(jones))
