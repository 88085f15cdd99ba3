"""Light without a fixed phase, and its round trips in a thick layer whose fringes are averaged.

Such light is a coherency vector (EpEp*, EpEs*, EsEp*, EsEs*) of its two amplitudes, or of its two
coefficients in a `Subspace`. Where a 2×2 Jones matrix J acts on amplitudes, J ⊗ J* acts on coherency vectors.
Round trips that do not interfere add as these maps do. Fields are pairs of 2×2 matrices, e with the rows (Ex,
Ey) and h with (Hy, −Hx), and a wave varies as exp(i k0 q z). No function here branches on a value, so each
can be compiled.
"""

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
# The amplitude with which an evanescent mode may cross a layer and still be left out.
_TUNNELLING_THAT_MATTERS = 1e-4
# A relative loss or gain under this is taken for rounding.
_NOISE = 1e-9
# Light trapped between two total reflections makes the series 0/0; this much loss a round trip settles it.
ROUND_TRIP = 1 - 1e-14


class Map(NamedTuple):
    """A linear map of coherency vectors, as four 2×2 blocks. While p and s do not mix it is diagonal."""

    a: Matrix
    b: Matrix
    c: Matrix
    d: Matrix

    @staticmethod
    def of(jones: Matrix) -> "Map":
        """J ⊗ J*, for the Jones matrix J."""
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
        """The sum of two maps: that of two paths that do not interfere."""
        return Map(*(own + given for own, given in zip(self, other, strict=True)))

    def series(self, factor: float) -> "Map":
        """The sum of all powers of `factor` times this map, from the zeroth: (1 − factor × map)⁻¹."""
        # The inverse by blocks, with `last` that of the Schur complement.
        first = (IDENTITY - self.a * factor).inverse()
        b = self.b * factor
        c = self.c * factor
        last = (IDENTITY - self.d * factor - c @ first @ b).inverse()
        side = first @ b @ last
        below = c @ first
        return Map(first + side @ below, side, last @ below, last)

    def rows(self) -> list[tuple[Number, ...]]:
        """The four rows of the map as a 4×4 matrix."""
        halves = ((self.a, self.b), (self.c, self.d))
        return [
            row
            for left, right in halves
            for row in ((left.a, left.b, right.a, right.b), (left.c, left.d, right.c, right.d))
        ]

    def to_array(self) -> np.ndarray:
        """The map as one array (..., 4, 4)."""
        return stacked([entry for row in self.rows() for entry in row], 4)


NO_LIGHT = Map(NOTHING, NOTHING, NOTHING, NOTHING)


def pure_fluxes(e: Matrix, h: Matrix, light: Map) -> tuple[Number, Number]:
    """The flux along z for incoming p and for incoming s, which `light` takes to coefficients of (e, h)."""
    form = flux_form(e, h).transposed()
    columns = list(zip(*light.rows(), strict=True))
    return dot(form, columns[0]).real, dot(form, columns[3]).real


def one_pass(port: Port, whole: Matrix, depth: Number) -> tuple[Matrix, Number, Number]:
    """The propagator `whole` across a layer, without its evanescent modes, which have no fringes to average.

    Keeping them would create power. `depth` is k0 × thickness. Two masks follow. The first holds where
    nothing that matters is left out. The second holds where the layer is thick enough: at a face of an
    absorbing layer the waves exchange a flux, which its own loss must outweigh.
    """
    e = port.e
    h = port.h
    inverse = port.modes.inverse()
    q = inverse @ port.subspace.q @ port.modes
    kept = []
    is_thick = True
    for psi, root in zip(psi_columns((e, h)), (q.a, q.d), strict=True):
        flux = cross_flux(*psi, *psi)
        ex, hy, ey, hx = ((entry * entry.conjugate()).real for entry in psi)
        decay = abs(root.imag)
        phase = abs(root.real)
        travels = (flux.real * flux.real > _TRAVELLING**2 * (ex + ey) * (hx + hy)) | (decay <= _NOISE * phase)
        kept.append(where(travels, 1.0, 0.0))
        exchanges = [decay / phase]
        if e.is_diagonal:
            exchanges.append(abs(flux.imag / flux.real))
        for exchange in exchanges:
            is_thick = is_thick & (
                (kept[-1] * exchange <= _NOISE)
                | (kept[-1] <= 0)
                | (decay * depth >= exchange)
                | (decay * depth > 2)
            )
    dropped = port.modes @ Matrix.diagonal(1 - kept[0], 1 - kept[1]) @ inverse @ whole
    return whole - dropped, sum(map(size, dropped), ZERO) <= _TUNNELLING_THAT_MATTERS, is_thick


def round_trips(group: Scattering, down: Matrix, up: Matrix, below: Map) -> tuple[Map, Map, Map, Number]:
    """All round trips in a thick layer under a `group` of films.

    `down` and `up` are the passes through the layer, and `below` is the reflection of its far side. It gives
    the reflection of it all, what reaches the far side, what returns to the films, and a mask of where the
    series converges: just there does its sum take unpolarised light to a positive coherency.
    """
    r, t, r_back, t_back, downwards, upwards = map(Map.of, (*group, down, up))
    echo = upwards @ below @ downwards
    trip = r_back @ echo
    entering = trip.series(ROUND_TRIP) @ t
    pp, ps, _, ss = (row[0] + row[3] for row in trip.series(1 - _NOISE).rows())
    converges = (pp.real > 0) & (pp.real * ss.real > (1 - _NOISE) * (ps * ps.conjugate()).real)
    returned = echo @ entering
    return r.plus(t_back @ returned), downwards @ entering, returned, converges


def between_subspaces(
    down: Subspace, up: Subspace, leaving: Subspace, coming: Subspace, films: Scattering | None, wave: Wave
) -> Scattering:
    """The scattering matrix of some films, or of a bare interface, between two thick media.

    It acts on the coefficients of the waves that go `down` and `up` above it, and of those `leaving` and
    `coming` below.
    """
    top = entrance(down, up, wave)
    bottom = entrance(upside_down(coming), upside_down(leaving), wave).mirrored()
    return (top if films is None else top.on_top_of(films)).on_top_of(bottom)


def total_powers(
    incoming: Port, outgoing: Port, leaving: Port, reflected: Map, transmitted: Map
) -> tuple[Number, ...]:
    """The reflectance for each of the two incoming modes, then the transmittance for each.

    The two maps lead to coefficients in the subspaces of the `outgoing` port, above, and the `leaving` one,
    below.
    """
    own = [1 / abs(flux) for flux in column_fluxes(incoming.e, incoming.h)]
    back = pure_fluxes(*outgoing.subspace[:2], reflected)
    onward = pure_fluxes(*leaving.subspace[:2], transmitted)
    return -back[0] * own[0], -back[1] * own[1], onward[0] * own[0], onward[1] * own[1]


def upside_down(subspace: Subspace) -> Subspace:
    """The same waves seen in a mirror that reverses z, which keeps the tangential E and reverses H."""
    return Subspace(subspace.e, -subspace.h, subspace.q)
