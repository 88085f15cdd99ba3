"""The algorithm of Passler and Paarmann (2017) at any precision, from the formulas generated for mpmath.

In each medium, Berreman's matrix Δ has four modes, with wave vectors q along z and fields Ψ = (Ex, Hy, Ey,
−Hx). γ is a mode's electric field, and the matrix A has a column (Ex, Ey, Hy, −Hx) for each mode.

If the algorithm agrees with the precise path once it has enough digits, an error in double precision was
rounding. If it does not, a formula is wrong or singular there.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Unpack

from mpmath import matrix as Matrix
from mpmath import mpc, mpf

from berreman import InputError, Layer, Stack
from berreman.array_types import Light
from berreman.propagation.problem import SWEEP_NAMES
from berreman_verify.generated import delta as generated_delta
from berreman_verify.generated import paper as generated
from berreman_verify.precise.algebra import PrecisionError, Rows, public
from berreman_verify.precise.digits import Digits
from berreman_verify.precise.inputs import Point
from berreman_verify.precise.sample import Sample
from berreman_verify.precise.solution import require_digits, single_point


def _forwardness(q: mpc, psi: Sequence[mpc]) -> mpf:
    return q.imag + _flux(psi[0], psi[2], psi[1], psi[3])


def _flux(ex: mpc, ey: mpc, hy: mpc, minus_hx: mpc) -> mpf:
    return (ex * hy.conjugate() + ey * minus_hx.conjugate()).real


@dataclass(frozen=True)
class Formulas:
    """The steps that the audit swaps for printed ones. The defaults are the derived ones."""

    gammas: tuple[Callable[..., Sequence[mpc]], ...] = (
        generated.gamma1,
        generated.gamma2,
        generated.gamma3,
        generated.gamma4,
    )
    coefficients: Callable[..., Sequence[mpc]] = generated.coefficients
    # A function of a mode's q and Ψ. The two modes for which it is largest are forward.
    forwardness: Callable[[mpc, Sequence[mpc]], mpf] = _forwardness
    normalise: bool = True
    # The flux along z, as a function of the four entries of a column of A.
    flux: Callable[..., mpf] = _flux


class PaperResult(NamedTuple):
    """What `solve_paper` found, as mpmath matrices.

    Attributes:
        r, t [1; (2, 2)]: The Jones matrices between the γ-vectors, indexed [out, in].
        transmittance [1; (2, 1)]: The share of the power that enters the substrate, for incoming p and s.
        E_exit [incident E; (3, 2)]: E at the top of the substrate, by component and incoming polarisation.

    >>> import berreman as bm
    >>> import berreman_verify as bv
    >>> glass = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=1.5))
    >>> print(bv.solve_paper(glass, wavelength=5e-7, xi=0).E_exit.rows)
    3
    """

    r: Matrix
    t: Matrix
    transmittance: Matrix
    E_exit: Matrix


# The γ-vectors where the two modes of a pair have one q.
DEGENERATE_GAMMAS = (
    generated.gamma1_degenerate,
    generated.gamma2_degenerate,
    generated.gamma3_degenerate,
    generated.gamma4_degenerate,
)


def _sorted_q(ctx: Digits, material: Rows, xi: mpf, formulas: Formulas) -> list[mpc]:
    """The four q: the forward pair and then the backward one, each with its p-like mode first."""
    entries = generated_delta.delta_general(xi, *(entry for row in material for entry in row))
    roots, vectors = ctx.eig(ctx.matrix([entries[i : i + 4] for i in range(0, 16, 4)]))
    modes = [(q, list(vectors[:, j] / ctx.norm(vectors[:, j]))) for j, q in enumerate(roots)]
    modes.sort(key=lambda mode: -formulas.forwardness(*mode))
    pairs = (
        sorted(pair, key=lambda mode: ctx.atan2(abs(mode[1][2]), abs(mode[1][0])))
        for pair in (modes[:2], modes[2:])
    )
    return [q for pair in pairs for q, _ in pair]


def _modes(ctx: Digits, material: Rows, xi: mpf, formulas: Formulas) -> tuple[Matrix, list[mpc], Matrix]:
    """A, the sorted q, and the γ-vectors as columns."""
    eps = [entry for row in material[:3] for entry in row[:3]]
    mu = material[3][3]
    roots = _sorted_q(ctx, material, xi, formulas)
    gammas = []
    for mode, q in enumerate(roots):
        equal = abs(q - roots[mode ^ 1]) <= ctx.eps ** ctx.mpf(0.75) * max(abs(q), abs(xi))
        vector = ctx.matrix((DEGENERATE_GAMMAS if equal else formulas.gammas)[mode](xi, q, mu, *eps))
        gammas.append(list(vector / ctx.norm(vector) if formulas.normalise else vector))
    columns = [generated.a_column(xi, q, mu, *gamma) for q, gamma in zip(roots, gammas, strict=True)]
    return ctx.matrix(columns).T, roots, ctx.matrix(gammas).T


def paper_at(point: Point, digits: int, formulas: Formulas | None = None) -> PaperResult:
    """The paper's algorithm at one point, with so many digits. A singular step raises ZeroDivisionError."""
    formulas = formulas or Formulas()
    ctx = Digits()
    ctx.dps = digits
    sample = Sample(ctx, point)
    layers = [layer for layer in point.problem.stack.layers if isinstance(layer, Layer) and layer.coherent]
    if len(layers) < len(point.problem.stack.layers):
        raise InputError("The paper's algorithm knows only coherent, homogeneous layers; use solve_precise.")
    top = _modes(ctx, sample.incident, sample.xi, formulas)[0]
    total = ctx.inverse(top)
    for layer in layers:
        a, roots, _ = _modes(ctx, sample.material(layer.medium), sample.xi, formulas)
        total *= (
            a * ctx.diag([ctx.expj(-sample.k0 * sample.extent([layer]) * q) for q in roots]) * ctx.inverse(a)
        )
    bottom, _, gammas = _modes(ctx, sample.substrate, sample.xi, formulas)
    total = total * bottom
    order = (0, 2, 1, 3)
    values = formulas.coefficients(*(total[i, j] for i in order for j in order))
    r, t = (ctx.matrix([values[i : i + 2], values[i + 2 : i + 4]]).T for i in (0, 4))
    leaving = bottom[:, :2] * t
    power = [
        formulas.flux(*leaving[:, j]) / flux if (flux := formulas.flux(*top[:, j])) else ctx.nan
        for j in (0, 1)
    ]
    return PaperResult(*(public(matrix.tolist()) for matrix in (r, t, ctx.matrix(power), gammas[:, :2] * t)))


def solve_paper(stack: Stack, *, digits: int = 50, **sweep: Unpack[Light]) -> PaperResult:
    """One point by the paper's corrected algorithm, at any precision.

    Args:
        digits [integer]: How many digits it works with. A wave that grows by e^g across a layer costs up to g
            of them.
        **sweep [number]

    >>> import berreman as bm
    >>> import berreman_verify as bv
    >>> glass = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=1.5))
    >>> print(float(bv.solve_paper(glass, wavelength=5e-7, xi=0).transmittance[0].real))
    0.96
    """
    require_digits(digits)
    if unknown := set(sweep) - set(SWEEP_NAMES):
        raise InputError(
            f"solve_paper does not take {', '.join(sorted(unknown))}; give a spectrum and a direction."
        )
    point = single_point(stack, sweep)
    for medium, place in point.problem.inventory.media.items():
        matrix = medium.material_matrix(point.problem.wavelength).reshape(6, 6)
        if any(matrix[i, j] != (i == j) * matrix[3, 3] for i in range(6) for j in range(6) if max(i, j) > 2):
            raise InputError(
                f"In {place}: the paper's γ-vectors hold only for scalar mu and no rho; use solve_precise."
            )
    try:
        return paper_at(point, digits)
    except ZeroDivisionError:
        raise PrecisionError(
            "The paper's algorithm divides by zero: γ or A is singular here, or growth has cancelled all "
            f"{digits} digits. Use more, or solve_precise."
        ) from None
