"""What makes a layer emit, and the two forms of its emission. docs/sources.md tells the whole story.

Ψ = (Ex, Hy, Ey, −Hx) is the tangential field. A layer emits in proportion to one or two *driving* fields:
the stack's own field when a parameter changes, or the two pumps in a medium with χ⁽²⁾. Its *emission* is any
one solution of the driven equations, given by Ψ at its two faces. That suits a single film. Layers that are
joined to others, as in a Repeat, need the other form: a `Driven` slab, which holds for any driving fields.
"""

import itertools
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Protocol, TypeVar

import numpy as np

from berreman.generated import Number
from berreman.kernel.engine import picked
from berreman.kernel.materials import Material, Wave, stacked
from berreman.kernel.matrix import IDENTITY, NOTHING, UNIT_FIELDS, Matrix, Psi, field_of, psi_columns
from berreman.kernel.pairs import impedance_scale
from berreman.kernel.scattering import Scattering, from_amplitudes, to_amplitudes
from berreman.kernel.structural import ZERO, everywhere, plain
from berreman.media.medium import Medium
from berreman.media.rotation import Rows
from berreman.setting import Setting
from berreman.sources.driven_slabs import Driven, emitted_by_doubling, kronecker, outgoing
from berreman.sources.film_emission import Ends, FilmInLight

# One case to work out: for each driving field, Ψ at the layer's two faces.
DrivingFields = Sequence[Ends]
# By cause, such as the name of a parameter: for each case, the emitted Ψ at the two faces.
Emission = dict[str, Sequence[Ends]]
# A kind of layer.
Kind = TypeVar("Kind")


class Drive(Protocol):
    """What makes one layer emit.

    Its methods take a function `read(layer, setting)`, and call it on the layer in hand or on what another
    value of a parameter makes of that layer.
    """

    # The setting of the emitted wave, and that of each field that drives it.
    emitted: Setting
    drivers: Sequence[Setting]
    # Whether the last driver enters as its complex conjugate.
    conjugated: bool

    def inside(self, number: int) -> "Drive":
        """The drive of the inner layer with this number."""

    def acts_on(self, media: Iterable[Medium]) -> bool:
        """False if a layer of these media certainly emits nothing."""

    def film(
        self, read: Callable[[Kind, Setting], tuple[Material, Number]], cases: Sequence[DrivingFields]
    ) -> Emission:
        """The emission of a homogeneous film, whose material and thickness in metres `read` gives.

        Its χ⁽²⁾ is that of the layer's `uniform_medium`.
        """

    def sheet(
        self, medium: Medium, jump: Callable[[Setting], Rows], cases: Sequence[DrivingFields]
    ) -> Emission:
        """What the χ⁽²⁾ of a conducting sheet emits. `medium` holds it, and `jump` gives the jump matrix."""

    def changes(self, read: Callable[[Kind, Setting], Sequence[Number]]) -> dict[str, list[Number]]:
        """By parameter, the derivatives of the numbers that `read` gives."""

    def causes_besides(self, known: Collection[str]) -> list[str]:
        """What else makes the layer emit, found without asking for its emission."""


def _amplitudes(psi: Psi, impedance: Number) -> list[Number]:
    """Ψ as the p and s amplitudes of the reference wave that goes down, then of the one that goes up."""
    a, b = to_amplitudes(*field_of([psi, psi]), impedance)
    return [a.a, a.c, b.a, b.c]


def _unit_fields(slab: Scattering, impedance: Number) -> list[Ends]:
    """Ψ at the two faces, for each of the four amplitudes that can come in: p and s, above and below."""
    lit_from_above = (IDENTITY, slab.r), (slab.t, NOTHING)
    lit_from_below = (NOTHING, slab.t_back), (slab.r_back, IDENTITY)
    found: list[Ends] = []
    for faces in (lit_from_above, lit_from_below):
        top, bottom = (psi_columns(from_amplitudes(a, b, impedance)) for a, b in faces)
        found += zip(top, bottom, strict=True)
    return found


def driven(
    drive: Drive,
    scattering: Callable[[Setting], Scattering],
    emit: Callable[[Sequence[DrivingFields]], Emission],
) -> Driven:
    """A layer as a `Driven` slab, from its scattering matrices and its emission for unit fields."""
    slabs: dict[int, Scattering] = {}
    for setting in (drive.emitted, *drive.drivers):
        if id(setting) not in slabs:
            slabs[id(setting)] = scattering(setting)
    own = slabs[id(drive.emitted)]
    drivers = [slabs[id(setting)] for setting in drive.drivers]
    units = [_unit_fields(slabs[id(setting)], impedance_scale(setting.wave)) for setting in drive.drivers]
    impedance = impedance_scale(drive.emitted.wave)
    emits = {}
    for cause, found in emit(list(itertools.product(*units))).items():
        by_face = [
            [entry for ends in found for entry in _amplitudes(ends[face], impedance)] for face in (0, 1)
        ]
        top, bottom = (stacked(entries, 4).swapaxes(-1, -2) for entries in by_face)
        emits[cause] = outgoing(own, top, bottom)
    if drive.conjugated:
        drivers[-1] = drivers[-1].map(lambda entry: entry.conjugate())
    return Driven(own, tuple(drivers), emits)


def emission_of(whole: Driven, drive: Drive, cases: Sequence[DrivingFields]) -> Emission:
    """The way back from `driven`: what the slab emits for these driving fields."""
    if not whole.emits:
        return {}
    found: dict[str, list[Ends]] = {cause: [] for cause in whole.emits}
    for case in cases:
        coming = []
        for (top, bottom), setting in zip(case, drive.drivers, strict=True):
            impedance = impedance_scale(setting.wave)
            coming.append(stacked(_amplitudes(top, impedance)[:2] + _amplitudes(bottom, impedance)[2:], 1))
        if drive.conjugated:
            coming[-1] = coming[-1].conj()
        products = kronecker(coming)
        for cause, array in whole.emits.items():
            up_p, up_s, down_p, down_s = np.moveaxis((array @ products)[..., 0], -1, 0)
            # The first column is the top face, where light only goes up; the second is the bottom face.
            down, up = Matrix(ZERO, down_p, ZERO, down_s), Matrix(up_p, ZERO, up_s, ZERO)
            found[cause].append(psi_columns(from_amplitudes(down, up, impedance_scale(drive.emitted.wave))))
    return dict(found)


def with_doubling(
    found: Sequence[Ends],
    trusted: Number,
    films: Sequence[FilmInLight],
    source: Callable[[Sequence[Psi]], Psi],
    cases: Sequence[DrivingFields],
    conjugated: bool,
) -> Sequence[Ends]:
    """The emission `found` from plane waves, redone by doubling a thin slice wherever it is not `trusted`.

    `films` holds the film in the emitted light, then in each driving light. `source` gives the source term
    from Ψ of each driver, of which the last is already conjugated if it enters so.
    """
    if everywhere(trusted):
        return found
    entries = [plain(entry) for ends in found for psi in ends for entry in psi]
    mask = np.broadcast_to(
        np.logical_not(trusted), np.broadcast_shapes(np.shape(trusted), *map(np.shape, entries))
    )

    def flat(numbers: Iterable[Number]) -> tuple[Number, ...]:
        return picked(map(plain, numbers), mask)

    few = [
        FilmInLight(Material(material.symmetry, flat(material.values)), Wave(*flat(wave)), *flat([depth]))
        for material, wave, depth in films
    ]
    columns = [
        entry for psis in itertools.product(UNIT_FIELDS, repeat=len(films) - 1) for entry in source(psis)
    ]
    matrix = stacked(flat(columns), 4).swapaxes(-1, -2)
    mended: list[Ends] = []
    for ends, case in zip(found, cases, strict=True):
        array = np.broadcast_to(stacked([*ends[0], *ends[1]], 4), (*mask.shape, 2, 4)).copy()
        array[mask] = emitted_by_doubling(
            few, matrix, [stacked(flat([*top, *bottom]), 4) for top, bottom in case], conjugated
        )
        top, bottom = np.moveaxis(array, (-2, -1), (0, 1))
        mended.append((top, bottom))
    return mended
