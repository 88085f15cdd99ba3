"""The two waves that travel one way in a thick medium, and its unit modes of docs/conventions.md.

Light is written in the amplitudes a (down) and b (up) of `maxwell`. The *lead* amplitudes are those along the
waves' own way: a for waves that go down, and b for waves that go up. The other two are the *back* amplitudes.
`material` is the 6×6 matrix [[ε, ρ₁], [ρ₂, μ]], and (ξ, 0, q) a wave vector over k0.
"""

from typing import NamedTuple, cast

from berreman_verify.kinds.arithmetic import Arithmetic, Rows, Scalar
from berreman_verify.precise.algebra import (
    below,
    conjugated,
    identity,
    inverse,
    is_diagonal,
    minus,
    norm,
    passive_root,
    plus,
    product,
    quarters,
    same,
    scaled,
    squared,
    transposed,
)
from berreman_verify.precise.digits import Digits
from berreman_verify.precise.maxwell import equations, turned_over

# The next five are part of the definition of the unit modes. They choose a basis, and move no field.
# Two modes coincide if half the difference of their q is under this share of the largest of |q|, |ξ| and 1.
_COINCIDENCE = 1e-7
# A medium uses p̂ and ŝ if it is isotropic to this share.
_NEARLY_ISOTROPIC = 1e-12
# Two modes are equally like p if their shares of |Ex|² differ by less than this.
_TIE = 1e-6
# A part of E under this share of |E| is too small to fix the phase of a mode.
_TOO_SMALL_FOR_PHASE = 1e-6
# Lossless media give numbers that are purely real or imaginary; this keeps both off the edge of a sign test.
_OFF_AXIS = 1 + 0.25j


class HalfSpace(NamedTuple):
    """The waves that travel one way, as three 2×2 matrices.

    Their amplitudes obey back = `reflection` · lead, and along their way d lead/dz = i k0 `q` lead.
    The columns of `modes` are the lead amplitudes of the two unit modes.
    """

    reflection: Rows
    q: Rows
    modes: Rows


def flux_form(ctx: Arithmetic, reflection: Rows) -> Rows:
    """The F for which amplitudes (v, reflection · v) carry the flux v† F v."""
    return minus(identity(2), product(ctx, conjugated(transposed(reflection)), reflection))


def mode_fluxes(ctx: Arithmetic, waves: HalfSpace) -> list[Scalar]:
    """The flux of each unit mode, along the waves' way."""
    lead = waves.modes
    back = product(ctx, waves.reflection, lead)
    return [ctx.fsum(squared(lead[i][j]) - squared(back[i][j]) for i in (0, 1)) for j in (0, 1)]


def flux_scales(ctx: Arithmetic, waves: HalfSpace) -> list[Scalar]:
    """The most flux that the tangential fields of each unit mode could carry, |Et||Ht|."""
    back = product(ctx, waves.reflection, waves.modes)
    electric = transposed(plus(waves.modes, back))
    magnetic = transposed(minus(waves.modes, back))
    return [ctx.norm(e) * ctx.norm(h) for e, h in zip(electric, magnetic, strict=True)]


def mode_roots(ctx: Arithmetic, waves: HalfSpace) -> list[Scalar]:
    """The q of each unit mode."""
    q = product(ctx, inverse(waves.modes), waves.q, waves.modes)
    return [q[0][0], q[1][1]]


def is_isotropic(material: Rows) -> bool:
    """Whether ε and μ are known to be multiples of the identity, with no ρ."""
    is_even = all(same(material[i][i], material[i - i % 3][i - i % 3]) for i in range(6))
    return is_even and is_diagonal(material)


def _is_nearly_isotropic(material: Rows) -> bool:
    scalars = material[0][0], material[3][3]
    return is_isotropic(material) or not any(
        below(_NEARLY_ISOTROPIC * abs(scalars[i // 3]), abs(material[i][j] - (i == j) * scalars[i // 3]))
        for i in range(6)
        for j in range(6)
    )


def _mode_directions(ctx: Arithmetic, material: Rows, reflection: Rows, q: Rows, xi: Scalar) -> Rows:
    """The lead amplitudes of the two modes as columns, in their order but of any length and phase."""
    if is_diagonal(material):
        return identity(2)
    electric = plus(identity(2), reflection)
    magnetic = minus(identity(2), reflection)
    # The eigenvalues of q are mean ± spread.
    mean = (q[0][0] + q[1][1]) / 2
    skew = (q[0][0] - q[1][1]) / 2
    spread = ctx.any_sqrt(skew * skew + q[0][1] * q[1][0])
    if not all(below(_COINCIDENCE * size, abs(spread)) for size in (abs(mean), abs(xi), 1)):
        # The field with Ey = 0, then that with Hy = 0.
        return [[electric[1][1], -magnetic[0][1]], [-electric[1][0], magnetic[0][0]]]
    vectors = []
    p_shares = []
    for shift in (spread, -spread):
        # Both are the eigenvector; the larger has more digits.
        forms = [[q[0][1]], [shift - skew]], [[shift + skew], [q[1][0]]]
        vectors.append(max(forms, key=lambda form: float(norm(form))))
        (ex,), (ey,) = product(ctx, electric, vectors[-1])
        p_shares.append(squared(ex) / (squared(ex) + squared(ey)))
    advantage = p_shares[0] - p_shares[1]
    if not below(_TIE, abs(advantage)):
        advantage = spread.real + spread.imag
    first, second = vectors[::-1] if below(advantage, 0) else vectors
    return [first[0] + second[0], first[1] + second[1]]


def _unit_factor(
    ctx: Arithmetic, field: list[Scalar], admittance: Scalar, column: int, upward: bool
) -> Scalar:
    """What gives the `field` (Ex to Hz) of a crystal's mode 0 or 1 its conventional length and phase."""
    ex, ey, ez, _, hy, _ = field
    length = ctx.norm([ex, ey, ez])
    in_plane = ctx.any_sqrt(ex * ex + ez * ez)

    def p_amplitude() -> Scalar:
        # For p̂, Hy is the admittance times this root. That settles its sign.
        agreement = in_plane * admittance * hy.conjugate() * _OFF_AXIS
        return -in_plane if below(agreement.real, 0) else in_plane

    has_p, has_s = (below(_TOO_SMALL_FOR_PHASE * length, abs(part)) for part in (in_plane, ey))
    # A fallback's sign follows the mirror image of the forward modes.
    sign = -1 if upward else 1
    if column:
        phase = ey if has_s else sign * p_amplitude() if has_p else ex
    else:
        phase = p_amplitude() if has_p else sign * (ey if has_s else ex)
    return abs(phase) / (phase * length)


def _isotropic_half_space(
    ctx: Arithmetic, eps: Scalar, mu: Scalar, upward: bool, reflection: Rows
) -> HalfSpace:
    """p̂ has Hy = a − b equal to the admittance, and ŝ has Ey = a + b = 1."""
    (p, _), (_, s) = reflection
    q = eps * (1 + p) / (1 - p)
    admittance = passive_root(ctx, eps) / passive_root(ctx, mu)
    modes = [[admittance / (p - 1 if upward else 1 - p), ctx.zero], [ctx.zero, 1 / (1 + s)]]
    return HalfSpace(reflection, [[q, ctx.zero], [ctx.zero, q]], modes)


def half_space(ctx: Arithmetic, material: Rows, xi: Scalar, upward: bool, reflection: Rows) -> HalfSpace:
    """The waves whose back amplitudes are `reflection` times their lead ones, with their unit modes."""
    if is_diagonal(reflection) and is_isotropic(material):
        return _isotropic_half_space(ctx, material[0][0], material[3][3], upward, reflection)
    laws = equations(ctx, material, xi)
    aa, ab, _, _ = quarters(turned_over(laws.generator) if upward else laws.generator)
    q = plus(aa, product(ctx, ab, reflection))
    lead = _mode_directions(ctx, material, reflection, q, xi)
    back = product(ctx, reflection, lead)
    fields = transposed(laws.fields(ctx, back + lead if upward else lead + back))
    admittance = passive_root(ctx, material[0][0]) / passive_root(ctx, material[3][3])
    if _is_nearly_isotropic(material):
        factors = [admittance / fields[0][4], 1 / fields[1][1]]
    else:
        factors = [_unit_factor(ctx, fields[j], admittance, j, upward) for j in (0, 1)]
    return HalfSpace(reflection, q, [[row[j] * factors[j] for j in (0, 1)] for row in lead])


def travelled(ctx: Arithmetic, waves: HalfSpace, depth: Scalar) -> Rows:
    """exp(i q depth), which carries the lead amplitudes along a way of this length in units of 1/k0.

    Only fields and incoherent layers need it, so it does not run on balls.
    """
    digits = cast(Digits, ctx)
    if not (waves.q[0][1] or waves.q[1][0]):
        return [[digits.expj(waves.q[0][0] * depth), 0], [0, digits.expj(waves.q[1][1] * depth)]]
    return digits.expm(digits.matrix(scaled(waves.q, ctx.j * depth))).tolist()
