"""The field in a film as four plane waves, wherever those are distinct enough to be trusted.

Each wave varies as exp(i k0 q z) and has the tangential fields Ψ = (Ex, Hy, Ey, −Hx). A depth is k0 × a
distance. Solving never needs single waves. They are the quick way to fields and to integrals across a film,
and where they are not trusted, the film is cut or doubled instead. No function here branches on a value.
"""

from collections.abc import Sequence
from typing import NamedTuple

from berreman.generated import Number
from berreman.kernel.materials import ISOTROPIC, Material, Wave
from berreman.kernel.matrix import IDENTITY, Field, Matrix, dot, field_of, psi_columns
from berreman.kernel.pairs import eigenvalue_spread, impedance_scale, keeps_slow_mode, layer_pairs
from berreman.kernel.primitives import phase_factors, size, where
from berreman.kernel.structural import ONE

# How far from parallel the two waves of a pair must be, as about the sine of their angle.
_LEAST_DETERMINANT = 0.03
# The factor by which opposite waves may exceed the field that they make up.
_LARGEST_CANCELLATION = 300.0
# Off-diagonal entries of q under this share of its natural size are rounding.
_NO_COUPLING = 1e-15
# Opposite waves whose phases across the film differ by this many radians cannot cancel all through it.
_DISTINCT_PHASE = 0.1


class Waves(NamedTuple):
    """The four waves of a film: two that decay downwards, then two that decay upwards."""

    q: tuple[Number, ...]
    # Ψ of each wave, and the row that takes its amplitude out of any Ψ.
    vectors: tuple[tuple[Number, ...], ...]
    rows: tuple[tuple[Number, ...], ...]

    def amplitudes(self, top: Sequence[Number], bottom: Sequence[Number]) -> tuple[Number, ...]:
        """The amplitude of each wave at the face where it is largest, from Ψ at the two faces."""
        return tuple(dot(row, top if k < 2 else bottom) for k, row in enumerate(self.rows))

    def combined(self, amplitudes: Sequence[Number]) -> tuple[Number, ...]:
        """Ψ of the sum of the four waves with these amplitudes."""
        return tuple(dot(amplitudes, entries) for entries in zip(*self.vectors, strict=True))


def _diagonalised(q: Matrix, impedance: Number) -> tuple[tuple[Number, Number], Matrix, Number]:
    """The eigenvalues of a pair's q, its eigenvectors as columns, and a mask of where they are trusted."""
    if q.is_diagonal:
        return (q.a, q.d), IDENTITY, True
    mean, skew, spread = eigenvalue_spread(q)
    split = where(skew.real * spread.real + skew.imag * spread.imag < 0, -spread, spread)
    coupled = size(q.b) + size(q.c) > _NO_COUPLING * impedance
    factor = where(coupled, 1 / (skew + split), 0.0)
    split = where(coupled, split, skew)
    vectors = Matrix(ONE, -(q.b * factor), q.c * factor, ONE)
    lengths = (1 + size(vectors.b)) * (1 + size(vectors.c))
    trusted = (size(vectors.determinant()) > _LEAST_DETERMINANT * lengths) & keeps_slow_mode(
        mean - spread, spread, impedance
    )
    return (mean + split, mean - split), vectors, trusted


def film_waves(material: Material, wave: Wave, depth: Number) -> tuple[Waves, Number]:
    """The waves of a film of this depth, and a mask of where they are trusted."""
    forward, backward, trusted = layer_pairs(material, wave, depth)
    gap = (forward.y - backward.y).inverse()
    impedance = impedance_scale(wave)
    roots: list[Number] = []
    vectors: list[tuple[Number, ...]] = []
    rows: list[tuple[Number, ...]] = []
    for own, other, sign in ((forward, backward, 1.0), (backward, forward, -1.0)):
        q, e, distinct = _diagonalised(own.q, impedance)
        # H − Y E, with the Y of the other pair, holds nothing of that pair.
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
        # No wave may grow by more than a factor e on its way.
        trusted = trusted & (q.imag * depth * (1.0 if k < 2 else -1.0) > -1.0)
    return Waves(tuple(roots), tuple(vectors), tuple(rows)), trusted


def wave_amplitudes(waves: Waves, top: Field, bottom: Field) -> tuple[tuple[Number, ...], ...]:
    """The four amplitudes for each column of a field, which is given at both faces of the film."""
    return tuple(
        waves.amplitudes(*faces) for faces in zip(psi_columns(top), psi_columns(bottom), strict=True)
    )


def field_inside(
    waves: Waves, amplitudes: tuple[tuple[Number, ...], ...], above: Number, below: Number
) -> Field:
    """The field at the depth `above` under the top of the film, which is `below` over its bottom."""
    factors: list[Number] = []
    for k, q in enumerate(waves.q):
        if k % 2 and q is waves.q[k - 1]:
            factors.append(factors[-1])
        else:
            factors.append(phase_factors(q, above if k < 2 else -below)[0])
    return field_of(
        [waves.combined([a * f for a, f in zip(column, factors, strict=True)]) for column in amplitudes]
    )
