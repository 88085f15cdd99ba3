"""What a polarisation inside a homogeneous film emits, from the film's four plane waves.

The tangential field Ψ = (Ex, Hy, Ey, −Hx) obeys dΨ/dz = i k0 (Δ Ψ + source), and each plane wave varies as
exp(i k0 q z). An *emission* is any one solution, given by its Ψ at the two faces. Here each wave is collected
towards the face at which it decays, so nothing grows. A phase mismatch enters only through (exp(x) − 1) / x,
which is taken to full accuracy down to x = 0. These functions never branch on a value, so they can be
compiled.
"""

import itertools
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
    """One film as light of one frequency sees it. `depth` is k0 × thickness."""

    material: Material
    wave: Wave
    depth: Number


class Change(NamedTuple):
    """The derivative in a parameter of the 36 entries of the material matrix M, and that of ξ."""

    entries: Sequence[Number]
    xi: Number


class Exponential(NamedTuple):
    """A function exp(i phase z / thickness) across the film, with its values at the two faces."""

    phase: Number
    top: Number
    bottom: Number

    def times(self, other: "Exponential") -> "Exponential":
        """The product of the two."""
        return Exponential(self.phase + other.phase, self.top * other.top, self.bottom * other.bottom)

    def conjugated(self) -> "Exponential":
        """Its complex conjugate."""
        return Exponential(-self.phase.conjugate(), self.top.conjugate(), self.bottom.conjugate())

    def mean(self) -> Number:
        """Its mean over the film, counted from the face at which it is larger."""
        grows, ratio = _mean_over_largest(self.phase)
        return where(grows, self.bottom, self.top) * ratio


def _mean_over_largest(phase: Number) -> tuple[Number, Number]:
    """Whether exp(i phase z / thickness) grows downwards, and its mean over its value at the larger face."""
    grows = phase.imag < 0
    phase = where(grows, -phase, phase)
    return grows, where(size(phase) > 1e-100, phase_factors(phase, 1.0)[1] / (1j * phase), 1.0)


def overlaps(waves: Sequence[Exponential]) -> list[list[Number]]:
    """[k][m]: the mean over depth of wave m, times what wave k carries from there to its last face."""
    found = [[own.top * own.bottom] * len(waves) for own in waves]
    for (k, first), (m, second) in itertools.combinations(enumerate(waves), 2):
        # The two orders have opposite phases, and so share this.
        grows, ratio = _mean_over_largest(second.phase - first.phase)
        crossed = first.top * second.bottom, first.bottom * second.top
        found[k][m] = found[m][k] = where(grows, *crossed) * ratio
    return found


def waves_by_q(waves: Waves, depth: Number) -> list[tuple[list[int], Exponential]]:
    """The numbers of the waves that share a q, with their exponential. In an isotropic medium p and s do."""
    groups: list[tuple[list[int], Exponential]] = []
    for k, q in enumerate(waves.q):
        if k % 2 and q is waves.q[k - 1]:
            groups[-1][0].append(k)
        else:
            # Each is 1 at the face that it starts from.
            far = phase_factors(q, depth if k < 2 else -depth)[0]
            top, bottom = (ONE, far) if k < 2 else (far, ONE)
            groups.append(([k], Exponential(q * depth, top, bottom)))
    return groups


def components_of(film: FilmInLight, waves: Waves, members: list[int], ends: Ends) -> tuple[Number, ...]:
    """Ex to Hz of the waves numbered `members` in a field, at the face where they are largest."""
    amplitudes = [amplitude if k in members else ZERO for k, amplitude in enumerate(waves.amplitudes(*ends))]
    return film.material.components(film.wave.xi, waves.combined(amplitudes))


def _emitted(
    film: FilmInLight, waves: Waves, terms: Sequence[tuple[Exponential, Sequence[Psi]]]
) -> tuple[Ends, ...]:
    """The emission for each case. A term is an exponential, with the source that follows it in each case."""
    amplitudes = [[ZERO] * 4 for _ in terms[0][1]]
    for members, own in waves_by_q(waves, film.depth):
        leaving = Exponential(-own.phase, own.bottom, own.top)
        for exponential, sources in terms:
            weight = leaving.times(exponential).mean()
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
    """The source δΔ Ψ that a change makes of the field with these six `components`, Ex to Hz."""
    of_xi = with_structural(polarisation_of_xi(*components))
    polarisation = [
        dot(change.entries[6 * i : 6 * i + 6], components, change.xi * of_xi[i]) for i in range(6)
    ]
    return source_term(xi, *polarisation, *material.entries())


def mixed_polarisation(
    chi: Sequence[Number], first: Sequence[Number], second: Sequence[Number]
) -> list[Number]:
    """The polarisation χ E₁ E₂ as six components, from the 27 entries of χ and two fields."""
    halfway = [dot(chi[3 * row : 3 * row + 3], second[:3]) for row in range(9)]
    return [*(dot(halfway[3 * i : 3 * i + 3], first[:3]) for i in range(3)), ZERO, ZERO, ZERO]


def _source_of_mixing(
    film: FilmInLight, chi: Sequence[Number], first: Sequence[Number], second: Sequence[Number]
) -> Psi:
    return source_term(film.wave.xi, *mixed_polarisation(chi, first, second), *film.material.entries())


def emitted_by_change(
    film: FilmInLight, change: Change, cases: Sequence[Ends]
) -> tuple[tuple[Ends, ...], Number]:
    """What a change makes the film emit for each field in `cases`; and a mask of the points where that is
    trusted.
    """
    waves, trusted = film_waves(*film)
    terms = [
        (
            exponential,
            [
                source_of_change(
                    film.material, film.wave.xi, change, components_of(film, waves, members, ends)
                )
                for ends in cases
            ],
        )
        for members, exponential in waves_by_q(waves, film.depth)
    ]
    return _emitted(film, waves, terms), trusted


def emitted_by_mixing(
    film: FilmInLight, chi: Sequence[Number], pumps: Sequence[tuple[FilmInLight, Ends]], conjugated: bool
) -> tuple[tuple[Ends, ...], Number]:
    """What χ makes the film emit, as a single case; and a mask of the points where that is trusted.

    `pumps` holds the film in each pump's light, with that pump's Ψ at the faces. One pump mixes with itself.
    Of two, the second may be `conjugated`.
    """
    waves, trusted = film_waves(*film)
    parts = []
    for pump, ends in pumps:
        own, distinct = film_waves(*pump)
        parts.append(
            [
                (exponential, components_of(pump, own, members, ends))
                for members, exponential in waves_by_q(own, pump.depth)
            ]
        )
        trusted = trusted & distinct
    if conjugated:
        parts[1] = [
            (exponential.conjugated(), tuple(entry.conjugate() for entry in field))
            for exponential, field in parts[1]
        ]
    terms = [
        (first.times(second), [_source_of_mixing(film, chi, one, other)])
        for first, one in parts[0]
        for second, other in parts[-1]
    ]
    return _emitted(film, waves, terms), trusted
