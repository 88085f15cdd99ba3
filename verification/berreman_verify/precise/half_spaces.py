"""The waves that a half-space lets in, and the unit modes of docs/conventions.md."""

from typing import Any, NamedTuple

from berreman_verify.precise.algebra import (
    Context,
    Rows,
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
from berreman_verify.precise.maxwell import equations, turned_over

_COINCIDENCE, _NEGLIGIBLE, _TIE = 1e-7, 1e-12, 1e-6


class HalfSpace(NamedTuple):
    """The waves that travel one way: `back` = reflection · `lead` in amplitudes, where `lead` is a for
    waves that go down and b for waves that go up. Along their way, d lead/dz = i k0 q lead."""

    reflection: Rows
    q: Rows
    # The lead amplitudes of the two unit modes, as columns.
    modes: Rows


def flux_form(ctx: Context, reflection: Rows) -> Rows:
    """The F for which amplitudes (v, reflection · v) carry the flux v† F v."""
    return minus(identity(2), product(ctx, conjugated(transposed(reflection)), reflection))


def mode_fluxes(ctx: Context, waves: HalfSpace) -> list[Any]:
    """The flux of each unit mode, along the waves' way."""
    lead, back = waves.modes, product(ctx, waves.reflection, waves.modes)
    return [ctx.fsum(squared(lead[i][j]) - squared(back[i][j]) for i in (0, 1)) for j in (0, 1)]


def flux_scales(ctx: Context, waves: HalfSpace) -> list[Any]:
    """|Et||Ht| of each unit mode."""
    back = product(ctx, waves.reflection, waves.modes)
    electric, magnetic = transposed(plus(waves.modes, back)), transposed(minus(waves.modes, back))
    return [ctx.norm(e) * ctx.norm(h) for e, h in zip(electric, magnetic, strict=True)]


def mode_roots(ctx: Context, waves: HalfSpace) -> list[Any]:
    """The q of each unit mode."""
    q = product(ctx, inverse(waves.modes), waves.q, waves.modes)
    return [q[0][0], q[1][1]]


def is_isotropic(material: Rows) -> bool:
    return all(same(material[i][i], material[i - i % 3][i - i % 3]) for i in range(6)) and is_diagonal(
        material
    )


def _is_nearly_isotropic(material: Rows) -> bool:
    scalars = material[0][0], material[3][3]
    return is_isotropic(material) or not any(
        below(_NEGLIGIBLE * abs(scalars[i // 3]), abs(material[i][j] - (i == j) * scalars[i // 3]))
        for i in range(6)
        for j in range(6)
    )


def _mode_directions(ctx: Context, material: Rows, reflection: Rows, q: Rows, xi: Any) -> Rows:
    if is_diagonal(material):
        return identity(2)
    electric, magnetic = plus(identity(2), reflection), minus(identity(2), reflection)
    mean, skew = (q[0][0] + q[1][1]) / 2, (q[0][0] - q[1][1]) / 2
    spread = ctx.any_sqrt(skew * skew + q[0][1] * q[1][0])
    if not all(below(_COINCIDENCE * size, abs(spread)) for size in (abs(mean), abs(xi), 1)):
        return [[electric[1][1], -magnetic[0][1]], [-electric[1][0], magnetic[0][0]]]
    vectors, shares = [], []
    for shift in (spread, -spread):
        # Both are the eigenvector; the larger has more digits.
        vectors.append(
            max([[q[0][1]], [shift - skew]], [[shift + skew], [q[1][0]]], key=lambda v: float(norm(v)))
        )
        (ex,), (ey,) = product(ctx, electric, vectors[-1])
        shares.append(squared(ex) / (squared(ex) + squared(ey)))
    lead = shares[0] - shares[1] if below(_TIE, abs(shares[0] - shares[1])) else spread.real + spread.imag
    first, second = vectors[::-1] if below(lead, 0) else vectors
    return [first[0] + second[0], first[1] + second[1]]


def _unit_factor(ctx: Context, field: list[Any], admittance: Any, column: int, upward: bool) -> Any:
    """For a mode of a crystal."""
    ex, ey, ez, _, hy, _ = field
    length, in_plane = ctx.norm([ex, ey, ez]), ctx.any_sqrt(ex * ex + ez * ez)

    def p_amplitude() -> Any:
        return (
            -in_plane if below((in_plane * admittance * hy.conjugate() * (1 + 0.25j)).real, 0) else in_plane
        )

    has_p, has_s = (below(1e-6 * length, abs(part)) for part in (in_plane, ey))
    # A fallback's sign follows the mirror image of the forward modes.
    sign = -1 if upward else 1
    if column:
        phase = ey if has_s else sign * p_amplitude() if has_p else ex
    else:
        phase = p_amplitude() if has_p else sign * (ey if has_s else ex)
    return abs(phase) / (phase * length)


def _isotropic_half_space(ctx: Context, eps: Any, mu: Any, upward: bool, reflection: Rows) -> HalfSpace:
    """p̂ has Hy = a − b equal to the admittance, and ŝ has Ey = a + b = 1."""
    (p, _), (_, s) = reflection
    q, admittance = eps * (1 + p) / (1 - p), passive_root(ctx, eps) / passive_root(ctx, mu)
    modes = [[admittance / (p - 1 if upward else 1 - p), ctx.zero], [ctx.zero, 1 / (1 + s)]]
    return HalfSpace(reflection, [[q, ctx.zero], [ctx.zero, q]], modes)


def half_space(ctx: Context, material: Rows, xi: Any, upward: bool, reflection: Rows) -> HalfSpace:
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


def travelled(ctx: Context, waves: HalfSpace, depth: Any) -> Rows:
    """exp(i q depth), the lead amplitudes after a way of this length."""
    if not (waves.q[0][1] or waves.q[1][0]):
        return [[ctx.expj(waves.q[0][0] * depth), 0], [0, ctx.expj(waves.q[1][1] * depth)]]
    return ctx.expm(ctx.matrix(scaled(waves.q, ctx.j * depth))).tolist()
