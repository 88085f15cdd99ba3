"""The paper's algorithm in double precision, as programs that follow it run it, with or without a misprint.

It serves to recognise such a program by its wrong numbers. `algorithm` explains the symbols, and runs the
same formulas at any precision.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from berreman_verify.cases import Case, Substance
from berreman_verify.generated import delta as generated_delta
from berreman_verify.generated import paper as generated
from berreman_verify.paper.algorithm import DEGENERATE_GAMMAS, Formulas

Port = Callable[[Case], dict[str, np.ndarray]]
# Two wave vectors, or two measures of likeness to p, that are this close count as equal.
_EQUAL = 1e-10


def _share_along_x(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return abs(x) ** 2 / (abs(x) ** 2 + abs(y) ** 2)


def _material(s: Substance) -> np.ndarray:
    return np.block([[s.lab_eps, s.lab_rho1], [s.lab_rho2, s.lab_mu]])


def waves(s: Substance, xi: float) -> tuple[np.ndarray, np.ndarray]:
    """The four wave vectors q along z of a medium, in no order, and each wave's Ψ as a column."""
    return np.linalg.eig(np.reshape(generated_delta.delta_general(xi, *_material(s).flat), (4, 4)))


def _sorted_q(s: Substance, xi: float, formulas: Formulas, by_poynting: bool) -> np.ndarray:
    """The four q: the forward pair and then the backward one, each with its p-like mode first."""
    material = _material(s)
    q, psi = waves(s, xi)
    order = np.argsort([-formulas.forwardness(*mode) for mode in zip(q, psi.T, strict=True)])
    ex, hy, ey, minus_hx = psi[:, order]
    likeness = _share_along_x(ex, ey)
    if by_poynting:
        ez = -(material[2, 0] * ex + material[2, 1] * ey + xi * hy) / material[2, 2]
        hz = xi * ey / material[5, 5]
        flow = _share_along_x(ey * hz - ez * hy, -ez * minus_hx - ex * hz)
        likeness = flow if abs(flow[0] - flow[1]) > _EQUAL else likeness
    return q[order][[*np.argsort(-likeness[:2]), *(2 + np.argsort(-likeness[2:]))]]


def _modes(s: Substance, xi: float, formulas: Formulas, by_poynting: bool) -> tuple[np.ndarray, ...]:
    """A, the sorted q, and the γ-vectors as columns."""
    roots = _sorted_q(s, xi, formulas, by_poynting)
    mu = s.lab_mu[0, 0]
    gammas = []
    for mode, q in enumerate(roots):
        gamma = (DEGENERATE_GAMMAS if abs(q - roots[mode ^ 1]) < _EQUAL else formulas.gammas)[mode]
        vector = np.array(gamma(xi, q, mu, *s.lab_eps.flat), complex)
        # Like our p̂ in a half-space, so that a convention can be told from a misprint.
        is_p = s.is_isotropic and mode % 2 == 0
        n = np.sqrt(s.eps[0, 0] + 0j) * np.sqrt(mu + 0j)
        gammas.append(vector * roots[0] / n if is_p else vector)
    columns = [generated.a_column(xi, q, mu, *gamma) for q, gamma in zip(roots, gammas, strict=True)]
    return np.transpose(columns), roots, np.transpose(gammas)


@np.errstate(all="ignore")
def port_answer(
    case: Case, formulas: Formulas, by_poynting: bool = False, signs_of_t: np.ndarray | int = 1
) -> dict[str, np.ndarray]:
    """r, t, the transmittance and E_exit in our conventions; nothing where the algorithm is singular.

    The paper calls that mode of a pair p whose field lies more along x. With `by_poynting`, it is the one
    whose Poynting vector does, as in its authors' later code. `signs_of_t` multiplies t, entry by entry,
    before the transmitted field is found from it.
    """
    modes = partial(_modes, xi=case.xi, formulas=formulas, by_poynting=by_poynting)
    try:
        top = modes(case.incident)[0]
        bottom, _, gammas = modes(case.substrate)
        field = bottom[:, :2]
        for substance, thickness in reversed(case.layers):
            a, q, _ = modes(substance)
            field = a * np.exp(-2j * np.pi * q * thickness / case.wavelength) @ np.linalg.solve(a, field)
        amplitudes = np.linalg.solve(top, field)
        t = np.linalg.inv(amplitudes[:2])
    except (np.linalg.LinAlgError, ZeroDivisionError):
        return {}
    r = amplitudes[2:] @ t
    t = t * signs_of_t
    transmittance = formulas.flux(*bottom[:, :2] @ t) / formulas.flux(*top[:, :2])
    return {"r": r, "t": t, "transmittance": transmittance, "E_exit": gammas[:, :2] @ t}


@cache
def misprinted_ports() -> dict[str, list[Port]]:
    """The ports with a misprinted γ-vector, by the audit's items; each with either way to tell p from s."""
    from berreman_verify.paper.misprints import misprinted_gammas

    return {
        name: [partial(port_answer, formulas=formulas, by_poynting=way) for way in (False, True)]
        for name, formulas in misprinted_gammas().items()
    }
