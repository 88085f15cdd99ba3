"""Light without a fixed phase, as coherency vectors (EpEp*, EpEs*, EsEp*, EsEs*), and round trips of it."""

from typing import NamedTuple

import numpy as np

from berreman.generated import Number
from berreman.generated.fields import cross_flux
from berreman.kernel.materials import Wave, stacked
from berreman.kernel.matrix import IDENTITY, NOTHING, Matrix, dot, psi_columns
from berreman.kernel.operations import column_fluxes
from berreman.kernel.pairs import Subspace
from berreman.kernel.ports import Port, entrance, flux_form
from berreman.kernel.primitives import size, where
from berreman.kernel.scattering import Scattering
from berreman.kernel.structural import ZERO

# A mode whose flux is a smaller share of |E||H| than this decays faster than it oscillates.
_TRAVELLING = 0.5
_TUNNELLING_THAT_MATTERS, _NOISE = 1e-4, 1e-9
# Light trapped between two total reflections makes the series 0/0; this much loss a round trip settles it.
_ROUND_TRIP = 1 - 1e-14


class Map(NamedTuple):
    """A linear map of coherency vectors, as four 2×2 blocks. While p and s do not mix it is diagonal."""

    a: Matrix
    b: Matrix
    c: Matrix
    d: Matrix

    @staticmethod
    def of(jones: Matrix) -> "Map":
        conjugate = jones.map(lambda entry: entry.conjugate())
        return Map(*(conjugate * entry for entry in jones))

    def __matmul__(self, other: "Map") -> "Map":
        return Map(
            self.a @ other.a + self.b @ other.c,
            self.a @ other.b + self.b @ other.d,
            self.c @ other.a + self.d @ other.c,
            self.c @ other.b + self.d @ other.d,
        )

    def plus(self, other: "Map") -> "Map":
        return Map(*(own + given for own, given in zip(self, other, strict=True)))

    def series(self, factor: float) -> "Map":
        """The sum of all powers of `factor` times this map."""
        first, b, c = (IDENTITY - self.a * factor).inverse(), self.b * factor, self.c * factor
        last = (IDENTITY - self.d * factor - c @ first @ b).inverse()
        side, below = first @ b @ last, c @ first
        return Map(first + side @ below, side, last @ below, last)

    def rows(self) -> list[tuple[Number, ...]]:
        halves = ((self.a, self.b), (self.c, self.d))
        return [
            row
            for left, right in halves
            for row in ((left.a, left.b, right.a, right.b), (left.c, left.d, right.c, right.d))
        ]

    def to_array(self) -> np.ndarray:
        return stacked([entry for row in self.rows() for entry in row], 4)


NO_LIGHT = Map(NOTHING, NOTHING, NOTHING, NOTHING)


def pure_fluxes(e: Matrix, h: Matrix, light: Map) -> tuple[Number, Number]:
    """For incoming p and s, where `light` leads to the coefficients of the fields (e, h)."""
    form, columns = flux_form(e, h).transposed(), list(zip(*light.rows(), strict=True))
    return dot(form, columns[0]).real, dot(form, columns[3]).real


def one_pass(port: Port, whole: Matrix, depth: Number) -> tuple[Matrix, Number, Number]:
    """The propagator `whole` without its evanescent modes, which have no fringes to average.

    Keeping them would create power. Also where nothing that matters is left out, and where the layer is thick
    enough: at a face of an absorbing layer the waves exchange a flux, which its own loss must outweigh.
    """
    e, h, inverse = port.e, port.h, port.modes.inverse()
    q, kept, is_thick = inverse @ port.subspace.q @ port.modes, [], True
    for psi, root in zip(psi_columns((e, h)), (q.a, q.d), strict=True):
        flux, (ex, hy, ey, hx) = cross_flux(*psi, *psi), ((entry * entry.conjugate()).real for entry in psi)
        decay, phase = abs(root.imag), abs(root.real)
        travels = (flux.real * flux.real > _TRAVELLING**2 * (ex + ey) * (hx + hy)) | (decay <= _NOISE * phase)
        kept.append(where(travels, 1.0, 0.0))
        for exchange in (decay / phase, abs(flux.imag / flux.real))[: 1 + e.is_diagonal]:
            is_thick = is_thick & (
                (kept[-1] * exchange <= _NOISE)
                | (kept[-1] <= 0)
                | (decay * depth >= exchange)
                | (decay * depth > 2)
            )
    dropped = port.modes @ Matrix.diagonal(1 - kept[0], 1 - kept[1]) @ inverse @ whole
    return whole - dropped, sum(map(size, dropped), ZERO) <= _TUNNELLING_THAT_MATTERS, is_thick


def round_trips(group: Scattering, down: Matrix, up: Matrix, below: Map) -> tuple[Map, Map, Map, Number]:
    """For films on a thick layer, whose passes are `down` and `up` and whose far side reflects `below`.

    It gives the reflection of it all, what reaches the far side, what returns to the films, and where the
    series converges: just there does its sum take unpolarised light to a positive coherency.
    """
    r, t, r_back, t_back, downwards, upwards = map(Map.of, (*group, down, up))
    echo = upwards @ below @ downwards
    trip = r_back @ echo
    entering = trip.series(_ROUND_TRIP) @ t
    pp, ps, _, ss = (row[0] + row[3] for row in trip.series(1 - _NOISE).rows())
    converges = (pp.real > 0) & (pp.real * ss.real > (1 - _NOISE) * (ps * ps.conjugate()).real)
    return r.plus(t_back @ (returned := echo @ entering)), downwards @ entering, returned, converges


def between_subspaces(
    down: Subspace, up: Subspace, leaving: Subspace, coming: Subspace, films: Scattering | None, wave: Wave
) -> Scattering:
    """Between the coefficients of the subspaces above and below."""
    top, bottom = (
        entrance(down, up, wave),
        entrance(upside_down(coming), upside_down(leaving), wave).mirrored(),
    )
    return (top if films is None else top.on_top_of(films)).on_top_of(bottom)


def total_powers(
    incoming: Port, outgoing: Port, leaving: Port, reflected: Map, transmitted: Map
) -> tuple[Number, ...]:
    own = [1 / abs(flux) for flux in column_fluxes(incoming.e, incoming.h)]
    back, onward = (
        pure_fluxes(*outgoing.subspace[:2], reflected),
        pure_fluxes(*leaving.subspace[:2], transmitted),
    )
    return -back[0] * own[0], -back[1] * own[1], onward[0] * own[0], onward[1] * own[1]


def upside_down(subspace: Subspace) -> Subspace:
    return Subspace(subspace.e, -subspace.h, subspace.q)
