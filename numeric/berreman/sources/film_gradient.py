"""The gradient of a loss in one film's permittivity, in its depth k0 × thickness, and in ξ.

A change of the film makes it emit, and one field of the adjoint stack, the *receiver*, weighs that emission
as the loss does. `film_emission` finds the emission of a given change. Here the same sum is taken from the
receiver's end, which gives all entries of ε for the price of one. Ψ = (Ex, Hy, Ey, −Hx).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from berreman.generated import Number
from berreman.generated.sources import polarisation_of_xi, reciprocity_form, source_term
from berreman.kernel.engine import Engine, picked
from berreman.kernel.materials import Material, Wave
from berreman.kernel.matrix import NOTHING, Field, Matrix, Psi, dot, psi_columns
from berreman.kernel.structural import ONE, ZERO, everywhere, plain, with_structural
from berreman.kernel.waves import film_waves
from berreman.sources.drive import with_doubling
from berreman.sources.film_emission import (
    Change,
    FilmInLight,
    components_of,
    overlaps,
    source_of_change,
    waves_by_q,
)

# The places in the material matrix M of each of the nine entries of ε, and those of a scalar ε.
TENSOR = tuple((6 * i + j,) for i in range(3) for j in range(3))
SCALAR = ((0, 7, 14),)
Places = Sequence[Sequence[int]]
# A field with two columns, at the top and at the bottom of a film.
Faces = tuple[Field, Field]
# Adjoint fields, each with the matrix that mixes its two columns into its share of the receiver's two.
Receiver = Sequence[tuple[Faces, Matrix]]


class FilmGradient(NamedTuple):
    """The gradients in the numbers that make up ε, in ξ, and in the depth."""

    eps: Sequence[Number]
    xi: Number
    depth: Number


def unit_change(places: Sequence[int], size: Number = 1.0) -> Change:
    """The change of M that is `size` at these places, with no change of ξ."""
    return Change([size if place in places else ZERO for place in range(36)], ZERO)


def combined(fields: Sequence[tuple[Field, Matrix]]) -> Field:
    """The sum of some fields, with the columns of each mixed by its matrix."""
    e, h = (sum((field[half] @ weights for field, weights in fields), NOTHING) for half in (0, 1))
    return e, h


def _by_column(faces: Sequence[Field]) -> list[tuple[Psi, Psi]]:
    return list(zip(psi_columns(faces[0]), psi_columns(faces[1]), strict=True))


def _receiving(receiver: Receiver) -> list[tuple[Psi, Psi]]:
    return _by_column([combined([(faces[side], weights) for faces, weights in receiver]) for side in (0, 1)])


def gradient_by_waves(
    film: FilmInLight, faces: Faces, receiver: Receiver, places: Places
) -> tuple[FilmGradient, Number]:
    """The gradient from the film's four plane waves, and a mask of the points where those are trusted."""
    material, wave, depth = film
    waves, trusted = film_waves(*film)
    groups = waves_by_q(waves, depth)
    means = overlaps([exponential for _, exponential in groups])
    units = ([ONE if i == axis else ZERO for i in range(6)] for axis in range(6))
    unit_sources = [source_term(wave.xi, *unit, *material.entries()) for unit in units]
    delta = material.delta(wave.xi)
    eps = [ZERO] * len(places)
    by_xi = by_depth = ZERO
    for own, receiving in zip(_by_column(faces), _receiving(receiver), strict=True):
        parts = [components_of(film, waves, members, own) for members, _ in groups]
        for (members, _), row in zip(groups, means, strict=True):
            # Waves that go down are received at the bottom, and the others at the top.
            received = [reciprocity_form(*waves.vectors[k], *receiving[k < 2]) for k in members]
            of_source = [dot(received, [waves.rows[k][i] for k in members]) for i in range(4)]
            of_polarisation = [dot(of_source, source) for source in unit_sources]
            field = [dot(row, [part[axis] for part in parts]) for axis in range(6)]
            for number, entries in enumerate(places):
                eps[number] = sum((of_polarisation[at // 6] * field[at % 6] for at in entries), eps[number])
            by_xi = dot(of_polarisation, with_structural(polarisation_of_xi(*field)), by_xi)
        # A change of depth adds a slice at the bottom.
        rates = [dot(delta[4 * i : 4 * i + 4], own[1]) for i in range(4)]
        by_depth = by_depth + reciprocity_form(*rates, *receiving[1])
    length = 1j * depth
    return FilmGradient([length * one for one in eps], (length * by_xi).real, -by_depth.imag), trusted


def _by_doubling(
    film: FilmInLight, own: Sequence[tuple[Psi, Psi]], receiving: Sequence[tuple[Psi, Psi]], change: Change
) -> Number:
    """What is received of one change, by the slow route that needs no waves. All arrays are flat."""
    material, wave, depth = film

    def source(fields: Sequence[Psi]) -> Psi:
        return source_of_change(material, wave.xi, change, material.components(wave.xi, fields[0]))

    nothing = [((ZERO,) * 4,) * 2] * len(own)
    emitted = with_doubling(
        nothing, np.zeros(len(depth), bool), [film, film], source, [[ends] for ends in own], False
    )
    return sum(
        reciprocity_form(*bottom, *below) - reciprocity_form(*top, *above)
        for (top, bottom), (above, below) in zip(emitted, receiving, strict=True)
    )


def film_gradient(
    engine: Engine, film: FilmInLight, faces: Faces, receiver: Receiver, places: Places
) -> FilmGradient:
    """The gradient of a film whose own field is `faces`. `places` is `TENSOR` or `SCALAR`."""
    found, trusted = engine.apply(gradient_by_waves, film, faces, receiver, places)
    if everywhere(trusted):
        return found
    numbers = [plain(number) for number in (*found.eps, found.xi)]
    mask = np.broadcast_to(~trusted, np.broadcast_shapes(*map(np.shape, (trusted, *numbers))))
    material = Material(film.material.symmetry, picked(film.material.values, mask))
    few = FilmInLight(material, Wave(*picked(film.wave, mask)), *picked([film.depth], mask))
    own, receiving = (
        [(picked(top, mask), picked(bottom, mask)) for top, bottom in columns]
        for columns in (_by_column(faces), _receiving(receiver))
    )
    mended = [np.broadcast_to(number, mask.shape).astype(complex) for number in numbers]
    for array, change in zip(mended, [*map(unit_change, places), Change([ZERO] * 36, 1.0)], strict=True):
        array[mask] = _by_doubling(few, own, receiving, change)
    return FilmGradient(mended[:-1], mended[-1].real, found.depth)
