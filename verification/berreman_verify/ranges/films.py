"""The fields that a stack allows, carried up through its layers from the substrate.

The tangential fields are Et = (Ex, Ey) and Ht = (Hy, −Hx). Where p and s light never mix, each is one number,
and a layer is a 2×2 matrix with no pole. So the whole stack needs one division, which keeps a Taylor model
narrow. Where they mix, the layers are the scattering matrices of `precise.slabs`, which no opacity spoils.

A *piece* of a stack is a `Film`, a `Jump` such as a sheet, or a `Run` of pieces that may repeat. A film's
*material* is the 6×6 matrix [[ε, ρ₁], [ρ₂, μ]], and its *depth* is its thickness times k0 = 2π / wavelength.
The wave vector is k0 (ξ, 0, q), and Ψ = (Ex, Hy, Ey, −Hx). The amplitudes a = (Et + Ht) / 2 and b = (Et − Ht)
/ 2 go down and up, and the *load* at an interface is the 2×2 reflection b / a of all that lies under it.

A *box* is a range of each input at once, and boxes are worked on in batches. A *Taylor model* is a polynomial
and a radius that hold a function over a box; see `taylor`. `ctx.model` makes one from any number, and
`ctx.disc` from a centre and a radius.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from berreman.array_types import BoolArray, RealArray
from berreman_verify.certified.balls import arb
from berreman_verify.kinds.arithmetic import Rows, Scalar, ScatteringMatrix
from berreman_verify.precise import slabs
from berreman_verify.precise.algebra import (
    identity,
    inverse,
    minus,
    plus,
    product,
    same,
    scaled,
    transposed,
)
from berreman_verify.precise.half_spaces import is_isotropic
from berreman_verify.precise.maxwell import constant_matrices
from berreman_verify.ranges.arithmetic import BoxArithmetic
from berreman_verify.ranges.setting import Film, Jump, Piece, Run
from berreman_verify.ranges.taylor import TaylorModel, rounded_up, where

# Of (Ex, Ey, Ez, Hx, Hy, Hz), p light has these; and of Ψ = (Ex, Hy, Ey, −Hx), these.
_P_FIELDS = (0, 2, 4)
_P_OF_PSI = (0, 1)
# Places in (E, H), each with a sign: those of Ψ, of the equation for each, and of Ez and Hz.
_PSI = ((0, 1), (4, 1), (1, 1), (3, -1))
_EQUATIONS_OF_PSI = ((4, 1), (0, 1), (3, -1), (1, 1))
_NORMAL = ((2, 1), (5, 1))
_CURL = constant_matrices()[0]
# Ψ from the amplitudes (b, a), which are (a, b) for the stack turned upside down. Half its transpose is its
# inverse.
_PSI_UPSIDE_DOWN: Rows = [[1, 0, 1, 0], [-1, 0, 1, 0], [0, 1, 0, 1], [0, -1, 0, 1]]
# A film is opaque if a wave decays by more than e to this power in it.
_OPAQUE = 1.0
# A matrix that has grown past this is divided by its own size.
_LARGE = 100
# Up to this many periods, their matrix is raised to the power.
_MANY_PERIODS = 64
# A transfer matrix of mixed light is squared while no row sums to more than this.
_SAFE_TO_SQUARE = 5
# The terms of the series of a cosine in its argument's square, and of an exponential, for arguments under 1.
_COSINE_TERMS = 9
_EXPONENTIAL_TERMS = 16
# No more halvings than this are of use, since each doubles the rounding.
_MOST_HALVINGS = 60


class Face(NamedTuple):
    """The fields that an interface allows, as the columns of `electric` (Et) and `magnetic` (Ht).

    If the field is these columns times some amplitudes, those of the next face down are `passed` times them.
    """

    electric: Rows
    magnetic: Rows
    passed: Rows


def keeps_apart(matrix: Rows) -> bool:
    """Whether a 6×6 material, or the 4×4 matrix of a jump, is known not to mix p and s light."""
    own = _P_FIELDS if len(matrix) == 6 else _P_OF_PSI
    pairs = ((i, j) for i in range(len(matrix)) for j in range(len(matrix)) if (i in own) != (j in own))
    return all(same(matrix[i][j], 0) for i, j in pairs)


def matrices_in(piece: Piece) -> Iterator[Rows]:
    """The material of each film in a piece, and the matrix of each jump."""
    if isinstance(piece, Run):
        for inner in piece.pieces:
            yield from matrices_in(inner)
    else:
        yield piece.material if isinstance(piece, Film) else piece.matrix


def _own_block(matrix: Rows, light: int) -> Rows:
    """The part of a 4×4 matrix on Ψ that acts on the `light` 0 (p) or 1 (s)."""
    own = slice(2 * light, 2 * light + 2)
    return [row[own] for row in matrix[own]]


def berreman_matrix(ctx: BoxArithmetic, material: Rows, xi: Scalar) -> Rows:
    """The Δ of dΨ/dz = i k0 Δ Ψ, for Ψ = (Ex, Hy, Ey, −Hx).

    Maxwell's equations read q (Hy, −Hx, 0, −Ey, Ex, 0) = (M − ξ curl) (E, H), as in `precise.maxwell`.
    """
    right = minus(material, scaled(_CURL, xi))

    def part(rows: Sequence[tuple[int, int]], columns: Sequence[tuple[int, int]]) -> Rows:
        return [[right[i][j] if up == down else -right[i][j] for j, down in columns] for i, up in rows]

    normal = product(ctx, inverse(part(_NORMAL, _NORMAL)), part(_NORMAL, _PSI))
    return minus(part(_EQUATIONS_OF_PSI, _PSI), product(ctx, part(_EQUATIONS_OF_PSI, _NORMAL), normal))


def _halvings(sizes: RealArray) -> np.ndarray:
    """How often each size must be halved to come under 1; 0 if that is hopeless."""
    return np.where(sizes < 2.0**_MOST_HALVINGS, np.maximum(np.frexp(sizes)[1], 0), 0)


def _chosen(ctx: BoxArithmetic, mask: BoolArray, first: Rows, second: Rows) -> Rows:
    """The first matrix in the boxes of the mask, and the second in the others. Exact zeros stay exact."""
    return [
        [a if same(a, b) else where(mask, ctx.model(a), ctx.model(b)) for a, b in zip(*rows, strict=True)]
        for rows in zip(first, second, strict=True)
    ]


def _rest_of_series(size: np.ndarray, terms: int, factorial: int) -> np.ndarray:
    """What a series leaves out, if its later terms fall by half from size^terms / factorial!."""
    return np.where(size <= 2, rounded_up(2 * size**terms / math.factorial(factorial)), np.inf)


def _by_series(square: TaylorModel) -> tuple[TaylorModel, TaylorModel]:
    """cos φ and sin φ / φ from φ², by their series at a halved angle. It holds where φ passes through 0."""
    halvings = int(_halvings(np.sqrt(square.size)).max())
    small = square * arb(4) ** -halvings
    rest = _rest_of_series(small.size, _COSINE_TERMS, 2 * _COSINE_TERMS)
    cosine, sinc = (
        small.power_series([(-1) ** k / arb.fac_ui(2 * k + odd) for k in range(_COSINE_TERMS)]).widened(rest)
        for odd in (0, 1)
    )
    for _ in range(halvings):
        sinc = sinc * cosine
        cosine = 2 * cosine * cosine - 1
    return cosine, sinc


def oscillation(ctx: BoxArithmetic, q_squared: TaylorModel, depth: Scalar) -> tuple[Scalar, Scalar, Scalar]:
    """cos(q depth) and sin(q depth) / q, both times a scale; and that scale, which tames an opaque film."""
    is_near_zero = ~(4 * q_squared.spread < abs(q_squared.centre)) | (abs(q_squared.centre) < 1e-4)
    q = where(is_near_zero, ctx.disc(1.0), q_squared).any_sqrt()
    # Both functions are even, so either root will do. The one that decays is wanted.
    q = where(q.centre.imag < 0, -q, q)
    turn = ctx.model(q * depth * ctx.j)
    scale = ctx.disc(1.0)
    if q.is_real:
        forward = turn.exp()
        cosine = forward.real
        sine = ctx.model(forward.imag) / q
    else:
        is_opaque = turn.centre.real < -_OPAQUE
        decay = turn.exp()
        forward = where(is_opaque, decay * decay, decay)
        backward = where(is_opaque, scale, (-where(is_opaque, scale, turn)).exp())
        scale = where(is_opaque, decay, scale)
        cosine = (forward + backward) / 2
        sine = (forward - backward) / (q * (2 * ctx.j))
    if is_near_zero.any():
        near_cosine, sinc = _by_series(
            where(is_near_zero, ctx.model(q_squared * depth * depth), ctx.disc(0.0))
        )
        cosine = where(is_near_zero, near_cosine, cosine)
        sine = where(is_near_zero, ctx.model(sinc * depth), sine)
    return cosine, sine, scale


class Transfer(NamedTuple):
    """(Et, Ht) above a piece is `matrix` / `scale` times (Et, Ht) below it."""

    matrix: Rows
    scale: Scalar


def _many_periods(ctx: BoxArithmetic, period: Transfer, times: int) -> Transfer:
    """A period many times over, by its reflections, whose radii stop growing once no light gets through."""
    # To and from the amplitudes (a, b) = (Et ± Ht) / 2 that go down and up.
    turn: Rows = [[1, 1], [1, -1]]
    (aa, ab), (ba, bb) = product(ctx, turn, period.matrix, turn)
    factor = 1 / aa
    # The reflections from above and below, the transmission down, and its product with that upwards.
    single = (ba * factor, -ab * factor, 2 * period.scale * factor, (aa * bb - ab * ba) * factor * factor)

    def joined(upper: Sequence[Scalar], lower: Sequence[Scalar]) -> tuple[Scalar, ...]:
        echoes = 1 / (1 - upper[1] * lower[0])
        return (
            upper[0] + upper[3] * lower[0] * echoes,
            lower[1] + lower[3] * upper[1] * echoes,
            upper[2] * lower[2] * echoes,
            upper[3] * lower[3] * echoes * echoes,
        )

    total: Sequence[Scalar] = single
    for digit in f"{times:b}"[1:]:
        total = joined(total, total)
        if digit == "1":
            total = joined(total, single)
    r, r_up, t, both_ways = total
    return Transfer(product(ctx, turn, [[1, -r_up], [r, both_ways - r * r_up]], turn), 2 * t)


class SeparateLight:
    """Crosses pieces that keep p and s light apart, at the in-plane wave vector `xi`."""

    def __init__(self, ctx: BoxArithmetic, xi: Scalar) -> None:
        self.ctx = ctx
        self.xi = xi
        self._berreman_matrices: dict[int, Rows] = {}
        self._transfers: dict[tuple[int, int], Transfer] = {}
        self._oscillations: dict[tuple[int, int], tuple[Scalar, Scalar, Scalar]] = {}

    def _film(self, film: Film, light: int) -> Transfer:
        """exp(−i depth Δ). Δ is its mean eigenvalue plus a matrix whose square is the number q²."""
        ctx = self.ctx
        material = film.material
        if id(material) not in self._berreman_matrices:
            self._berreman_matrices[id(material)] = berreman_matrix(ctx, material, self.xi)
        (a, b), (c, d) = _own_block(self._berreman_matrices[id(material)], light)
        skew = (ctx.zero + a - d) / 2
        # In an isotropic film both kinds of light have one q.
        if (key := (id(film), 0 if is_isotropic(material) else light)) not in self._oscillations:
            self._oscillations[key] = oscillation(ctx, ctx.model(skew * skew + b * c), film.depth)
        cosine, sine, scale = self._oscillations[key]
        sine = sine * -ctx.j
        scale = scale * ctx.exp((a + d) * film.depth * ctx.j / 2)
        return Transfer([[cosine + sine * skew, sine * b], [sine * c, cosine - sine * skew]], scale)

    def _joined(self, upper: Transfer, lower: Transfer) -> Transfer:
        ctx = self.ctx
        matrix = product(ctx, upper.matrix, lower.matrix)
        scale = upper.scale * lower.scale
        # For a passive piece in vacuum this is 2 / t, which is never 0.
        total = ctx.model(sum(entry for row in matrix for entry in row))
        if not (is_large := abs(total.centre) > _LARGE).any():
            return Transfer(matrix, scale)
        factor = where(is_large, total.reciprocal(), ctx.disc(1.0))
        return Transfer(scaled(matrix, factor), scale * factor)

    def _chain(self, pieces: Sequence[Piece], light: int) -> Transfer:
        """By halves, since a radius grows by a factor with each product that it passes through."""
        if len(pieces) < 2:
            return self._transfer(pieces[0], light) if pieces else Transfer(identity(2), 1)
        half = len(pieces) // 2
        return self._joined(self._chain(pieces[:half], light), self._chain(pieces[half:], light))

    def _power(self, period: Transfer, times: int) -> Transfer:
        if times < 2:
            return period if times else Transfer(identity(2), 1)
        if times > _MANY_PERIODS:
            return _many_periods(self.ctx, period, times)
        half = self._power(period, times // 2)
        double = self._joined(half, half)
        return self._joined(double, period) if times % 2 else double

    def _transfer(self, piece: Piece, light: int) -> Transfer:
        if (key := (id(piece), light)) not in self._transfers:
            if isinstance(piece, Film):
                found = self._film(piece, light)
            elif isinstance(piece, Jump):
                found = Transfer(_own_block(piece.matrix, light), 1)
            else:
                found = self._power(self._chain(piece.pieces, light), piece.times)
            self._transfers[key] = found
        return self._transfers[key]

    def faces(self, pieces: Sequence[Piece], bottom: Face, light: int) -> list[Face]:
        """The 1×1 face above each piece and then the `bottom` one, for the `light` 0 (p) or 1 (s)."""
        faces = [Face([[bottom.electric[light][light]]], [[bottom.magnetic[light][light]]], [[1]])]
        for piece in reversed(pieces):
            below = Transfer(faces[-1].electric + faces[-1].magnetic, 1)
            (electric, magnetic), scale = self._joined(self._transfer(piece, light), below)
            faces.append(Face([electric], [magnetic], [[scale]]))
        return faces[::-1]


def _small_exponential(ctx: BoxArithmetic, x: Rows, norm: np.ndarray) -> Rows:
    """exp(x) of a 4×4 matrix whose rows sum to under `norm`. The series is a polynomial in x⁴."""
    square = product(ctx, x, x)
    powers = [identity(4), x, square, product(ctx, square, x)]
    fourth = product(ctx, square, square)
    total = scaled(identity(4), ctx.zero)
    for start in range(_EXPONENTIAL_TERMS - 4, -1, -4):
        total = product(ctx, fourth, total)
        for k, power in enumerate(powers):
            total = plus(total, scaled(power, 1 / arb.fac_ui(start + k)))
    rest = _rest_of_series(norm, _EXPONENTIAL_TERMS, _EXPONENTIAL_TERMS)
    # An entry that is exactly 0 in the first four powers is so in all, by Cayley and Hamilton.
    return [[entry if same(entry, 0) else entry + ctx.disc(0j, rest) for entry in row] for row in total]


def _with_units(matrix: Rows, factor: Scalar, reciprocal: Scalar) -> Rows:
    """A matrix on Ψ, for a Ψ whose two components of H are multiplied by a `factor`."""
    return [
        [
            entry if i % 2 == j % 2 else entry * (factor if i % 2 else reciprocal)
            for j, entry in enumerate(row)
        ]
        for i, row in enumerate(matrix)
    ]


class MixedLight:
    """Crosses any pieces, at the in-plane wave vector `xi`."""

    def __init__(self, ctx: BoxArithmetic, xi: Scalar) -> None:
        self.ctx = ctx
        self.xi = xi
        self._slabs: dict[int, ScatteringMatrix] = {}

    def _from_transfer(self, matrix: Rows) -> ScatteringMatrix:
        """The slab whose `matrix` gives Ψ above it from Ψ below it."""
        ctx = self.ctx
        upwards = product(ctx, transposed(_PSI_UPSIDE_DOWN), scaled(matrix, ctx.one / 2), _PSI_UPSIDE_DOWN)
        return slabs.upside_down(slabs.from_transfer(ctx, upwards))

    def _balance(self, matrix: Rows) -> TaylorModel:
        """A number near the film's admittance. With H divided by it, E and H are alike in size."""
        from_e, from_h = (
            sum(abs(self.ctx.model(matrix[1 - first + i][first + j]).centre) for i in (0, 2) for j in (0, 2))
            for first in (0, 1)
        )
        return self.ctx.disc(np.clip(np.nan_to_num(np.sqrt(from_e / from_h), nan=1), 1e-6, 1e6))

    def _film(self, film: Film) -> ScatteringMatrix:
        """A thin slice, doubled: as a transfer matrix while no wave has grown, then as a scattering one."""
        ctx = self.ctx
        matrix = berreman_matrix(ctx, film.material, self.xi)
        admittance = self._balance(matrix)
        impedance = 1 / admittance
        exponent = scaled(_with_units(matrix, impedance, admittance), film.depth * -ctx.j)
        norm = ctx.row_norm(exponent)
        halvings = _halvings(norm)
        share = 2.0**-halvings
        transfer = _small_exponential(ctx, scaled(exponent, ctx.disc(share)), norm * share)
        # Each doubling widens the radius, so no box takes more of them than it needs.
        while (is_safe := (halvings > 0) & (ctx.row_norm(transfer) < _SAFE_TO_SQUARE)).any():
            transfer = _chosen(ctx, is_safe, product(ctx, transfer, transfer), transfer)
            halvings = halvings - is_safe
        if not halvings.any():
            return self._from_transfer(_with_units(transfer, admittance, impedance))
        # Slices that lay in vacuum would be nearly mirrors, and their echoes would widen the radius.
        slab = self._from_transfer(transfer)
        for done in range(halvings.max()):
            pairs = zip(slabs.joined(ctx, slab, slab), slab, strict=True)
            slab = ScatteringMatrix(*(_chosen(ctx, halvings > done, *pair) for pair in pairs))
        top, bottom = (
            self._from_transfer(
                [[(factor if i % 2 else 1) if i == j else 0 for j in range(4)] for i in range(4)]
            )
            for factor in (admittance, impedance)
        )
        return slabs.joined(ctx, slabs.joined(ctx, top, slab), bottom)

    def slab(self, piece: Piece) -> ScatteringMatrix:
        """The scattering matrix of a piece."""
        ctx = self.ctx
        if id(piece) not in self._slabs:
            if isinstance(piece, Film):
                found = self._film(piece)
            elif isinstance(piece, Jump):
                found = self._from_transfer(piece.matrix)
            else:
                found = slabs.repeated(ctx, self._chain(piece.pieces), piece.times)
            self._slabs[id(piece)] = found
        return self._slabs[id(piece)]

    def _chain(self, pieces: Sequence[Piece]) -> ScatteringMatrix:
        if len(pieces) < 2:
            return self.slab(pieces[0]) if pieces else slabs.nothing(self.ctx)
        half = len(pieces) // 2
        return slabs.joined(self.ctx, self._chain(pieces[:half]), self._chain(pieces[half:]))

    def faces(self, pieces: Sequence[Piece], bottom: Face) -> list[Face]:
        """The 2×2 face above each piece, and then the `bottom` one."""
        ctx = self.ctx
        unit = scaled(identity(2), ctx.one)
        faces = [bottom]
        # The amplitudes a = (Et + Ht) / 2 and b = (Et − Ht) / 2 go down and up, and b is the load times a.
        from_sum = inverse(plus(bottom.electric, bottom.magnetic))
        load = product(ctx, minus(bottom.electric, bottom.magnetic), from_sum)
        to_columns = scaled(from_sum, 2)
        for piece in reversed(pieces):
            load, passed = slabs.loaded(ctx, self.slab(piece), load)
            faces.append(Face(plus(unit, load), minus(unit, load), product(ctx, to_columns, passed)))
            to_columns = unit
        return faces[::-1]
