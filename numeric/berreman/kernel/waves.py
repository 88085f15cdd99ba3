"""The field in a film as four plane waves, wherever those are distinct enough to be trusted.

Solving never needs them. They are the quick way to fields and to integrals across a film, and where they
are not trusted, the film is cut or doubled instead.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from berreman.generated import Number
from berreman.kernel.materials import ISOTROPIC, Material, Wave
from berreman.kernel.matrix import IDENTITY, Field, Matrix, dot, field_of, psi_columns
from berreman.kernel.pairs import eigenvalue_spread, impedance_scale, keeps_slow_mode, layer_pairs
from berreman.kernel.primitives import phase_factors, size, where
from berreman.kernel.structural import ONE

# How far from parallel the two waves of a pair must be, and how much opposite waves may cancel.
_LEAST_DETERMINANT, _LARGEST_CANCELLATION = 0.03, 300.0
_NO_COUPLING, _DISTINCT_PHASE = 1e-15, 0.1


class Waves(NamedTuple):
    """Two that decay downwards, then two that decay upwards. Each varies as exp(i k0 q z)."""

    q: tuple[Number, ...]
    # Ψ of each wave, and the row that takes its amplitude out of any Ψ.
    vectors: tuple[tuple[Number, ...], ...]
    rows: tuple[tuple[Number, ...], ...]

    def amplitudes(self, top: Sequence[Number], bottom: Sequence[Number]) -> tuple[Number, ...]:
        """Each at the face where it is largest."""
        return tuple(dot(row, top if k < 2 else bottom) for k, row in enumerate(self.rows))

    def combined(self, amplitudes: Sequence[Number]) -> tuple[Number, ...]:
        return tuple(dot(amplitudes, entries) for entries in zip(*self.vectors, strict=True))


def _diagonalised(q: Matrix, impedance: Number) -> tuple[tuple[Number, Number], Matrix, Number]:
    if q.is_diagonal:
        return (q.a, q.d), IDENTITY, True
    mean, skew, spread = eigenvalue_spread(q)
    split = where(skew.real * spread.real + skew.imag * spread.imag < 0, -spread, spread)
    coupled = size(q.b) + size(q.c) > _NO_COUPLING * impedance
    factor, split = where(coupled, 1 / (skew + split), 0.0), where(coupled, split, skew)
    vectors = Matrix(ONE, -(q.b * factor), q.c * factor, ONE)
    lengths = (1 + size(vectors.b)) * (1 + size(vectors.c))
    trusted = (size(vectors.determinant()) > _LEAST_DETERMINANT * lengths) & keeps_slow_mode(
        mean - spread, spread, impedance
    )
    return (mean + split, mean - split), vectors, trusted


def film_waves(material: Material, wave: Wave, depth: Number) -> tuple[Waves, Number]:
    """And where they are trusted, in a film of this depth."""
    forward, backward, trusted = layer_pairs(material, wave)
    gap, impedance = (forward.y - backward.y).inverse(), impedance_scale(wave)
    roots, vectors, rows = list[Number](), list[Any](), list[Any]()
    for own, other, sign in ((forward, backward, 1.0), (backward, forward, -1.0)):
        q, e, distinct = _diagonalised(own.q, impedance)
        from_h = (e if e is IDENTITY else e.inverse()) @ gap * sign
        roots += q
        vectors += psi_columns((e, own.y @ e))
        rows += psi_columns((-(from_h @ other.y).transposed(), from_h.transposed()))
        trusted = trusted & distinct
    if material.symmetry == ISOTROPIC:
        roots[3] = roots[2]
    for k, (q, vector, row) in enumerate(zip(roots, vectors, rows, strict=True)):
        length = size(vector[0]) + size(vector[3]) + impedance * (size(vector[1]) + size(vector[2]))
        weight = size(row[0]) + size(row[3]) + (size(row[1]) + size(row[2])) / impedance
        first, second = (
            size(q - other) * depth > _DISTINCT_PHASE for other in (roots[2:] if k < 2 else roots[:2])
        )
        trusted = trusted & ((length * weight < _LARGEST_CANCELLATION) | (first & second & (weight < 1e100)))
        trusted = trusted & (q.imag * depth * (1.0 if k < 2 else -1.0) > -1.0)
    return Waves(tuple(roots), tuple(vectors), tuple(rows)), trusted


def wave_amplitudes(waves: Waves, top: Field, bottom: Field) -> tuple[tuple[Number, ...], ...]:
    """For each column."""
    return tuple(
        waves.amplitudes(*faces) for faces in zip(psi_columns(top), psi_columns(bottom), strict=True)
    )


def field_inside(
    waves: Waves, amplitudes: tuple[tuple[Number, ...], ...], above: Number, below: Number
) -> Field:
    """At the depth `above` under the top, which is `below` over the bottom."""
    factors: list[Number] = []
    for k, q in enumerate(waves.q):
        factors.append(
            factors[-1] if k % 2 and q is waves.q[k - 1] else phase_factors(q, above if k < 2 else -below)[0]
        )
    return field_of(
        [waves.combined([a * f for a, f in zip(column, factors, strict=True)]) for column in amplitudes]
    )
