"""What a polarisation inside a film emits, from the film's plane waves.

An emission is any one solution of the driven equations, given by its Ψ at the two faces. Here each wave is
collected towards the face at which it decays, so nothing grows. A phase mismatch enters only through
(exp(x) − 1) / x, which is taken to full accuracy down to x = 0.
"""

from collections.abc import Sequence
from typing import NamedTuple

from berreman.generated import Number
from berreman.generated.sources import polarisation_of_xi, source_term
from berreman.kernel.materials import Material, Wave
from berreman.kernel.matrix import Psi, dot
from berreman.kernel.primitives import phase_factors, size, where
from berreman.kernel.structural import ONE, ZERO, with_structural
from berreman.kernel.waves import Waves, film_waves

# Ψ at the top of a layer, and at its bottom.
Ends = tuple[Psi, Psi]


class FilmInLight(NamedTuple):
    """One film as one frequency sees it. `depth` is k0 × thickness."""

    material: Material
    wave: Wave
    depth: Number


class Change(NamedTuple):
    """Of the 36 entries of M, and of ξ."""

    entries: Sequence[Number]
    xi: Number


class _Course(NamedTuple):
    """How an exponential runs across the film: the phase that it gains, and its value at the two faces."""

    phase: Number
    top: Number
    bottom: Number

    def times(self, other: "_Course") -> "_Course":
        return _Course(self.phase + other.phase, self.top * other.top, self.bottom * other.bottom)

    def conjugated(self) -> "_Course":
        return _Course(-self.phase.conjugate(), self.top.conjugate(), self.bottom.conjugate())

    def mean(self) -> Number:
        """Over the film, counted from the face at which it is larger."""
        grows = self.phase.imag < 0
        phase = where(grows, -self.phase, self.phase)
        ratio = where(size(phase) > 1e-100, phase_factors(phase, 1.0)[1] / (1j * phase), 1.0)
        return where(grows, self.bottom, self.top) * ratio


def _groups(waves: Waves, depth: Number) -> list[tuple[list[int], _Course]]:
    """The waves by their q, since those of an isotropic medium can be added first."""
    groups: list[tuple[list[int], _Course]] = []
    for k, q in enumerate(waves.q):
        if k % 2 and q is waves.q[k - 1]:
            groups[-1][0].append(k)
        else:
            far = phase_factors(q, depth if k < 2 else -depth)[0]
            groups.append(([k], _Course(q * depth, *((ONE, far) if k < 2 else (far, ONE)))))
    return groups


def _parts(film: FilmInLight, waves: Waves, members: list[int], ends: Ends) -> tuple[Number, ...]:
    """Ex to Hz of some of the waves that make up a field, where they are largest."""
    amplitudes = [amplitude if k in members else ZERO for k, amplitude in enumerate(waves.amplitudes(*ends))]
    return film.material.components(film.wave.xi, waves.combined(amplitudes))


def _emitted(
    film: FilmInLight, waves: Waves, terms: Sequence[tuple[_Course, Sequence[Psi]]]
) -> tuple[Ends, ...]:
    """Each term is a course, and for each case the source that follows it."""
    amplitudes = [[ZERO] * 4 for _ in terms[0][1]]
    for members, own in _groups(waves, film.depth):
        leaving = _Course(-own.phase, own.bottom, own.top)
        for course, sources in terms:
            weight = leaving.times(course).mean()
            for case, source in zip(amplitudes, sources, strict=True):
                for k in members:
                    case[k] = case[k] + weight * dot(waves.rows[k], source)
    down = 1j * film.depth
    return tuple(
        (
            waves.combined((ZERO, ZERO, -down * case[2], -down * case[3])),
            waves.combined((down * case[0], down * case[1], ZERO, ZERO)),
        )
        for case in amplitudes
    )


def source_of_change(material: Material, xi: Number, change: Change, components: Sequence[Number]) -> Psi:
    """δΔ Ψ, for the field with these six components."""
    of_xi = with_structural(polarisation_of_xi(*components))
    polarisation = [
        dot(change.entries[6 * i : 6 * i + 6], components, change.xi * of_xi[i]) for i in range(6)
    ]
    return source_term(xi, *polarisation, *material.entries())


def mixed_polarisation(
    chi: Sequence[Number], first: Sequence[Number], second: Sequence[Number]
) -> list[Number]:
    """Of two fields, from the 27 entries of χ; as six components."""
    halfway = [dot(chi[3 * row : 3 * row + 3], second[:3]) for row in range(9)]
    return [*(dot(halfway[3 * i : 3 * i + 3], first[:3]) for i in range(3)), ZERO, ZERO, ZERO]


def source_of_mixing(
    film: FilmInLight, chi: Sequence[Number], first: Sequence[Number], second: Sequence[Number]
) -> Psi:
    return source_term(film.wave.xi, *mixed_polarisation(chi, first, second), *film.material.entries())


def emitted_by_change(
    film: FilmInLight, change: Change, cases: Sequence[Ends]
) -> tuple[tuple[Ends, ...], Number]:
    """For each field, given at the faces; and where that is trusted."""
    waves, trusted = film_waves(*film)
    terms = [
        (
            course,
            [
                source_of_change(film.material, film.wave.xi, change, _parts(film, waves, members, ends))
                for ends in cases
            ],
        )
        for members, course in _groups(waves, film.depth)
    ]
    return _emitted(film, waves, terms), trusted


def emitted_by_mixing(
    film: FilmInLight, chi: Sequence[Number], pumps: Sequence[tuple[FilmInLight, Ends]], conjugated: bool
) -> tuple[tuple[Ends, ...], Number]:
    """Of one pump with itself, or of two. The last may enter as its complex conjugate."""
    (waves, trusted), parts = film_waves(*film), []
    for pump, ends in pumps:
        own, distinct = film_waves(*pump)
        parts.append(
            [(course, _parts(pump, own, members, ends)) for members, course in _groups(own, pump.depth)]
        )
        trusted = trusted & distinct
    if conjugated:
        parts[1] = [
            (course.conjugated(), tuple(entry.conjugate() for entry in field)) for course, field in parts[1]
        ]
    terms = [
        (first.times(second), [source_of_mixing(film, chi, one, other)])
        for first, one in parts[0]
        for second, other in parts[-1]
    ]
    return _emitted(film, waves, terms), trusted
