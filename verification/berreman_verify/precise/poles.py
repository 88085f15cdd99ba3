"""`refine_mode`: the in-plane wave vector ξ of a guided or surface mode, at any precision.

At a mode, a wave that is reflected by all that lies under an interface, and then by all that lies above it,
comes back unchanged. Reflections are 2×2 matrices in the amplitudes of `maxwell`.
"""

from typing import NamedTuple

import mpmath
import numpy as np

from berreman import InputError, Mode
from berreman_verify.kinds.arithmetic import Rows, Scalar
from berreman_verify.precise.algebra import PrecisionError, is_diagonal, product, public
from berreman_verify.precise.digits import Digits
from berreman_verify.precise.forward import newton_reflection
from berreman_verify.precise.maxwell import equations, turned_over
from berreman_verify.precise.sample import Sample
from berreman_verify.precise.slabs import loaded, upside_down
from berreman_verify.precise.solution import require_digits, single_point

# The most steps of the secant method.
_ITERATIONS = 400
# Working digits beyond twice those that are asked for.
_GUARD_DIGITS = 15


class PreciseMode(NamedTuple):
    """What `refine_mode` found.

    Attributes:
        xi [1; number]: The mode's ξ, as an mpmath number.
        error [1; number]: How far the ξ of the mode that was given is from it.
        digits [integer]: The digits of `xi` that are right.

    >>> import berreman as bm
    >>> import berreman_verify as bv
    >>> slab = bm.Stack(bm.isotropic(n=1), [bm.Layer(bm.isotropic(n=1.5), 1 * bm.um)], bm.isotropic(n=1))
    >>> print(bv.refine_mode(bm.find_modes(slab, wavelength=1e-6)[0], digits=20).error < 1e-14)
    True
    """

    xi: mpmath.mpc
    error: float
    digits: int


def _reflection(ctx: Digits, material: Rows, xi: Scalar, near: np.ndarray, upward: bool) -> Rows:
    """The reflection of a half-space that holds the two waves whose q are closest to the pair `near`."""
    if is_diagonal(material):
        (ex, ey, ez), (mx, my, mz) = ([material[i][i] for i in range(first, first + 3)] for first in (0, 3))
        roots = ctx.sqrt(ex * (my - xi * xi / ez)), ctx.sqrt(mx * (ey - xi * xi / mz))
        p, s = (
            root if abs(root - q) <= abs(root + q) else -root
            for root, q in zip(roots, near.tolist(), strict=True)
        )
        return [[(p - ex) / (p + ex), ctx.zero], [ctx.zero, (mx - s) / (mx + s)]]
    generator = equations(ctx, material, xi).generator
    generator = turned_over(generator) if upward else generator
    rough = np.array(generator, complex)
    others = list(np.linalg.eigvals(rough))
    for q in near:
        others.pop(int(np.argmin(abs(np.array(others) - q))))
    basis = np.linalg.svd((rough - others[0] * np.eye(4)) @ (rough - others[1] * np.eye(4)))[0][:, :2]
    start = [[ctx.mpc(entry) for entry in row] for row in (basis[2:] @ np.linalg.inv(basis[:2])).tolist()]
    return newton_reflection(ctx, generator, start, ctx.prec)[0]


def _mismatches(ctx: Digits, mode: Mode, xi: Scalar, goal: Scalar) -> list[Scalar]:
    """At each interface, how far one round trip is from giving a wave back unchanged."""
    sample = Sample(ctx, single_point(mode.stack, mode.sweep | {"xi": 0}), goal)
    sample.xi = xi
    above, below = (
        [_reflection(ctx, material, xi, near, upward)]
        for material, near, upward in zip(
            (sample.incident, sample.substrate), mode.outgoing_q, (True, False), strict=True
        )
    )
    slabs = [sample.slab([layer]) for layer in mode.stack.layers]
    found = []
    for upper, lower in zip(slabs, slabs[::-1], strict=True):
        above.append(loaded(ctx, upside_down(upper), above[-1])[0])
        below.append(loaded(ctx, lower, below[-1])[0])
    for up, down in zip(above, below[::-1], strict=True):
        (a, b), (c, d) = product(ctx, up, down)
        if mode.polarisation:
            found.append((a if mode.polarisation == "p" else d) - 1)
        else:
            split = ctx.sqrt((a - d) ** 2 / 4 + b * c)
            found.append(min(((a + d) / 2 + sign * split - 1 for sign in (1, -1)), key=abs))
    return found


def _root(mode: Mode, start: Scalar | complex, digits: int) -> Scalar:
    """The mode's ξ by the secant method, at the interface where `start` fits best; or ZeroDivisionError."""
    ctx = Digits()
    ctx.dps = 2 * digits + _GUARD_DIGITS
    goal = ctx.mpf(10) ** -digits
    old = ctx.mpc(start)
    before = _mismatches(ctx, mode, old, goal)
    at = min(range(len(before)), key=lambda number: abs(before[number]))
    new = old * (1 + ctx.mpf(10) ** -(digits + 5))
    last = before[at]
    for _ in range(_ITERATIONS):
        if not (value := _mismatches(ctx, mode, new, goal)[at]):
            return new
        step = value * (new - old) / (value - last)
        old = new
        new = old - step
        last = value
        if abs(new - old) <= goal * abs(new):
            return new
    raise ZeroDivisionError


def refine_mode(mode: Mode, *, digits: int = 50) -> PreciseMode:
    """A `berreman.Mode` found again at high precision, on the same Riemann sheet, with none of its formulas.

    >>> import berreman as bm, mpmath
    >>> mode = bm.find_mode(bm.Stack(bm.isotropic(n=1), [], bm.isotropic(eps=-2)), 1.4, wavelength=6e-7)
    >>> print(mpmath.nstr(refine_mode(mode).xi.real, 30))
    1.41421356237309504880168872421
    """
    require_digits(digits)
    if not isinstance(mode, Mode):
        raise InputError(f"{mode!r:.60} is no mode; give one from find_mode or find_modes.")
    try:
        first = _root(mode, mode.xi, digits + 2)
        second = _root(mode, first, digits + 6)
    except ZeroDivisionError:
        first = None
    if first is None or abs(second - first) > abs(second) / 10**digits:
        raise PrecisionError(
            f"No mode near ξ = {mode.xi:.8g} stands still to {digits} digits; ask for fewer."
        )
    return PreciseMode(public(second), float(abs(second - mode.xi)), int(digits))
