"""Light that depends linearly on the incoming light, with or without a fixed phase."""

from typing import Any, NamedTuple

from berreman_verify.precise.algebra import Context, Rows, conjugated, kronecker, product


class Beam(NamedTuple):
    """Its components are `jones` times two amplitudes.

    Those are the incoming ones, or only known by the map `coherency` from the incoming coherency vector.
    """

    jones: Rows
    coherency: Rows | None = None

    def through(self, ctx: Context, matrix: Rows) -> "Beam":
        return Beam(product(ctx, matrix, self.jones), self.coherency)

    def mean(self, i: int, j: int, k: int, m: int) -> Any:
        """The mean of component i for incoming j, times the conjugate of component k for incoming m."""
        first, second = self.jones[i], self.jones[k]
        if self.coherency is None:
            return first[j] * second[m].conjugate()
        return sum(
            first[a] * second[b].conjugate() * self.coherency[2 * a + b][2 * j + m]
            for a in (0, 1)
            for b in (0, 1)
        )

    def form(self, matrix: Rows, j: int) -> Any:
        """The mean of v† matrix v, for incoming j."""
        return sum(
            entry * self.mean(i, j, k, j) for k, row in enumerate(matrix) for i, entry in enumerate(row)
        )


def coherency_of(jones: Rows) -> Rows:
    return kronecker(jones, conjugated(jones))
