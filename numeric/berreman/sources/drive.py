"""Layers that emit: because a parameter changes, or because χ⁽²⁾ mixes two pumps."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol

import numpy as np

from berreman.generated import Number
from berreman.kernel.engine import picked
from berreman.kernel.materials import Material, Wave, stacked
from berreman.kernel.matrix import IDENTITY, NOTHING, UNIT_FIELDS, Matrix, Psi, field_of, psi_columns
from berreman.kernel.pairs import impedance_scale
from berreman.kernel.scattering import Scattering, from_amplitudes, to_amplitudes
from berreman.kernel.structural import ZERO, everywhere, plain
from berreman.media.medium import Medium
from berreman.setting import Setting
from berreman.sources.driven_slabs import Driven, emitted_by_doubling, kronecker, outgoing
from berreman.sources.film_emission import Ends, FilmInLight

# One combination of driving fields: for each of them, Ψ at the layer's two faces.
Case = Sequence[Ends]
# By cause: for each case, the emitted Ψ at the two faces.
Emission = dict[str, Sequence[Ends]]
# Takes the layer in hand, perhaps as another value of a parameter makes it, and a setting.
FilmReader = Callable[[Any, Setting], tuple[Material, Number]]


class Drive(Protocol):
    """What makes one layer emit."""

    # Of the emitted wave, and of each field that drives it.
    emitted: Setting
    drivers: Sequence[Setting]
    # Whether the last driver enters as its complex conjugate.
    conjugated: bool

    def inside(self, number: int) -> "Drive":
        """For a layer within this one."""

    def reaches(self, media: Iterable[Medium]) -> bool:
        """False if a layer of these media certainly emits nothing."""

    def film(self, read: FilmReader, cases: Sequence[Case]) -> Emission:
        """Of a homogeneous film, whose material and thickness `read` gives."""

    def changes(self, read: Callable[[Any, Setting], Sequence[Number]]) -> dict[str, list[Number]]:
        """By parameter, the derivatives of some numbers of the layer."""


def _amplitudes(psi: Psi, impedance: Number) -> list[Number]:
    a, b = to_amplitudes(*field_of([psi, psi]), impedance)
    return [a.a, a.c, b.a, b.c]


def _unit_fields(slab: Scattering, impedance: Number) -> list[Ends]:
    """For each of the four incoming amplitudes."""
    sides = (((IDENTITY, slab.r), (slab.t, NOTHING)), ((NOTHING, slab.t_back), (slab.r_back, IDENTITY)))
    return [
        ends
        for faces in sides
        for ends in zip(*(psi_columns(from_amplitudes(*face, impedance)) for face in faces), strict=True)
    ]  # type: ignore[misc]


def driven(
    drive: Drive, scattering: Callable[[Setting], Scattering], emit: Callable[[Sequence[Case]], Emission]
) -> Driven:
    """A layer's response to any driving fields, from its emission for unit ones."""
    slabs = {
        id(setting): scattering(setting)
        for setting in {id(s): s for s in (drive.emitted, *drive.drivers)}.values()
    }
    own, drivers, impedance = (
        slabs[id(drive.emitted)],
        [slabs[id(setting)] for setting in drive.drivers],
        impedance_scale(drive.emitted.wave),
    )
    units = (
        _unit_fields(slab, impedance_scale(setting.wave))
        for slab, setting in zip(drivers, drive.drivers, strict=True)
    )
    emits = {}
    for cause, found in emit(list(itertools.product(*units))).items():
        top, bottom = (
            stacked([entry for ends in found for entry in _amplitudes(ends[face], impedance)], 4).swapaxes(
                -1, -2
            )
            for face in (0, 1)
        )
        emits[cause] = outgoing(own, top, bottom)
    if drive.conjugated:
        drivers[-1] = drivers[-1].map(lambda entry: entry.conjugate())
    return Driven(own, tuple(drivers), emits)


def emission_of(whole: Driven, drive: Drive, cases: Sequence[Case]) -> Emission:
    found: dict[str, list[Ends]] = {cause: [] for cause in whole.emits}
    for case in cases if found else ():
        reaches = (impedance_scale(setting.wave) for setting in drive.drivers)
        coming = [
            stacked(_amplitudes(top, impedance)[:2] + _amplitudes(bottom, impedance)[2:], 1)
            for (top, bottom), impedance in zip(case, reaches, strict=True)
        ]
        products = kronecker([*coming[:-1], coming[-1].conj() if drive.conjugated else coming[-1]])
        for cause, array in whole.emits.items():
            b_p, b_s, a_p, a_s = np.moveaxis((array @ products)[..., 0], -1, 0)
            faces = from_amplitudes(
                Matrix(ZERO, a_p, ZERO, a_s),
                Matrix(b_p, ZERO, b_s, ZERO),
                impedance_scale(drive.emitted.wave),
            )
            found[cause].append(psi_columns(faces))
    return dict(found)


def with_doubling(
    found: Sequence[Ends],
    trusted: Number,
    slabs: Sequence[FilmInLight],
    source: Callable[[Sequence[Psi]], Psi],
    cases: Sequence[Case],
    conjugated: bool,
) -> Sequence[Ends]:
    """`found`, with its untrusted points redone. `source` takes Ψ of each driver, the last as it enters."""
    if everywhere(trusted):
        return found
    entries = [plain(entry) for ends in found for psi in ends for entry in psi]
    mask = np.broadcast_to(
        np.logical_not(trusted), np.broadcast_shapes(np.shape(trusted), *map(np.shape, entries))
    )

    def flat(numbers: Iterable[Number]) -> tuple[Number, ...]:
        return picked(map(plain, numbers), mask)

    few = [
        FilmInLight(Material(m.symmetry, flat(m.values)), Wave(*flat(wave)), *flat([depth]))
        for m, wave, depth in slabs
    ]
    columns = [
        entry for psis in itertools.product(UNIT_FIELDS, repeat=len(slabs) - 1) for entry in source(psis)
    ]
    matrix, mended = stacked(flat(columns), 4).swapaxes(-1, -2), []
    for ends, case in zip(found, cases, strict=True):
        array = np.broadcast_to(stacked([*ends[0], *ends[1]], 4), (*mask.shape, 2, 4)).copy()
        array[mask] = emitted_by_doubling(
            few, matrix, [stacked(flat([*top, *bottom]), 4) for top, bottom in case], conjugated
        )
        mended.append(tuple(np.moveaxis(array, (-2, -1), (0, 1))))
    return mended  # type: ignore[return-value]
