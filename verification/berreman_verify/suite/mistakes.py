"""The paper's misprints and the usual mistakes, each with the wrong numbers that it would give.

A mistake is named only if it reproduces a solver's wrong numbers. Some solve a wrong problem, and others
spoil the right answer afterwards; one of each kind may come together.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np

from berreman_verify.cases import Case, Substance
from berreman_verify.paper.algorithm import Formulas
from berreman_verify.paper.misprints import misprinted_formulas, misprinted_gammas
from berreman_verify.paper.ports import Port, misprinted_ports, port_answer
from berreman_verify.suite.answers import Answer, numpy_solver
from berreman_verify.suite.conventions import Units, forward_wave, in_units

_AUDIT = "The paper has this too; see `berreman audit`."
_PRINTED_SIGN = f"Change it. {_AUDIT}"
# The paper's algorithm is sound on a case if rounding moves its r by less than this.
_SOUND = 1e-7


class Mistake(NamedTuple):
    """A wrong way to solve a case: `answer` gives its numbers."""

    words: str
    remedy: str
    answer: Callable[[Case], Answer]


class Slip(NamedTuple):
    """A wrong last step: `spoil` gives the numbers that it makes of the right ones."""

    words: str
    remedy: str
    spoil: Callable[[Case, Answer], Answer]


def _of_media(change: Callable[[Substance], Substance]) -> Callable[[Case], Answer]:
    """The answers of a solver that takes each medium, the incident one too, for another."""
    return lambda case: numpy_solver(replace(case.with_sample(change), incident=change(case.incident)))


def _of_eps(change: Callable[[np.ndarray], np.ndarray]) -> Callable[[Case], Answer]:
    return _of_media(lambda s: replace(s.in_lab(), eps=change(s.lab_eps)))


def _transposing(names: list[str]) -> Callable[[Case], Answer]:
    return _of_media(lambda s: replace(s, **{name: getattr(s, name).T for name in names}))


def _of_thickness(factor: float) -> Callable[[Case], Answer]:
    return lambda case: numpy_solver(replace(case, layers=[(s, factor * d) for s, d in case.layers]))


def _without_gain(s: Substance) -> Substance:
    return replace(s, eps=s.eps.real + 1j * abs(s.eps.imag)) if s.has_gain else s


@lru_cache(1024)
def _is_sound(case: Case) -> bool:
    """Whether the paper's algorithm, with no misprint, is right for the ε of this case."""
    plain = case.with_sample(lambda s: Substance(s.lab_eps))
    found = port_answer(plain, Formulas())
    return bool(found) and abs(found["r"] - numpy_solver(plain)["r"]).max() < _SOUND


def _where_sound(port: Port) -> Port:
    """Where the algorithm breaks down, all its ports give the same nonsense, which shows no mistake."""
    return lambda case: port(case) if _is_sound(case) else {}


def _on_plain_substrate(port: Port) -> Port:
    """The port, kept from substrates for which the choice of forward waves is a mistake of its own."""
    return lambda case: {} if case.substrate.features or case.substrate.has_gain else port(case)


def _with(formulas: Formulas) -> Port:
    return _where_sound(partial(port_answer, formulas=formulas))


def _by_sign(sign: float) -> Callable[[Case], Answer]:
    """The answers with Re q > 0 as forward, and `sign` times Im q deciding only for a purely imaginary q."""
    return _with(Formulas(forwardness=lambda q, psi: q.real + sign * 1e-6 * q.imag))


def _wrong_signs(name: str, entries: str) -> tuple[str, np.ndarray]:
    """The words for wrong signs in these entries of r or t, such as "ps sp"; and the signs as 2×2."""
    signs = np.array([[-1 if into + out in entries.split() else 1 for into in "ps"] for out in "ps"])
    return f"the sign of {' and '.join(f'{name}_{entry}' for entry in entries.split())} is wrong", signs


def _printed_t(signs: np.ndarray, by_poynting: bool) -> Port:
    """In a crystal t is not compared, so its signs show only in the field and the power that follow."""
    port = _where_sound(partial(port_answer, formulas=Formulas(), by_poynting=by_poynting, signs_of_t=signs))
    return lambda case: {} if case.substrate.is_isotropic else port(case)


def _misprints() -> Iterator[Mistake]:
    remedies = {
        "γ32": "In the numerator of γ32, με33 + ξ² must be με33 − ξ².",
        "γ33": "In γ33, the term με32 γ32 must have the opposite sign.",
    }
    by_sign_of_q = misprinted_formulas()["Sorting by the sign of a real q"]
    for name, ports in misprinted_ports().items():
        # The sorting decides which waves of a film meet the misprint, so with gain it changes the numbers.
        formulas = replace(misprinted_gammas()[name], forwardness=by_sign_of_q.forwardness)
        more = [
            _on_plain_substrate(partial(port_answer, formulas=formulas, by_poynting=way))
            for way in (False, True)
        ]
        remedy = " ".join(text for item, text in remedies.items() if item in name)
        words = f"the misprint in {name} of Passler and Paarmann (2017)"
        yield from (
            Mistake(words, f"{remedy} See `berreman audit`.", _where_sound(port)) for port in ports + more
        )
    for entries in ("ps", "sp", "ss", "ss ps sp"):
        words, signs = _wrong_signs("t", entries)
        yield from (Mistake(words, _PRINTED_SIGN, _printed_t(signs, way)) for way in (False, True))
    yield Mistake(
        "the substrate's forward waves are chosen by the sign of q: of Im q, or of Re q if q is real",
        f"Sorting by that sign fails for backward waves and with gain; use the flux of energy. {_AUDIT}",
        _with(by_sign_of_q),
    )
    yield Mistake(
        "the γ-vectors are used for a tensor μ, or with ρ₁ and ρ₂, which they leave out",
        f"Take the modes from the eigenvectors of Berreman's matrix. {_AUDIT}",
        _with(Formulas()),
    )


@cache
def mistakes() -> tuple[Mistake, ...]:
    """The wrong ways to solve a case, the plainest first."""
    phase = "The phase across a layer is 2π q d / λ, with the thickness d and the wavelength λ in metres."
    forward = "A forward wave decays or carries energy away from the surface."
    return (
        Mistake("the layers have no effect, as if far too thin", phase, _of_thickness(0)),
        Mistake("the phase across a layer lacks its 2π", phase, _of_thickness(1 / (2 * np.pi))),
        Mistake("the phase across a layer is doubled", phase, _of_thickness(2)),
        Mistake("the phase across a layer is halved", phase, _of_thickness(0.5)),
        Mistake(
            "the layers are taken in reverse order",
            "The light meets the first layer first.",
            lambda case: numpy_solver(replace(case, layers=case.layers[::-1])),
        ),
        Mistake(
            "ξ is taken for sin θ, and multiplied by the incident index again",
            "ξ is n sin θ.",
            lambda case: numpy_solver(replace(case, xi=case.xi * case.n_incident)),
        ),
        Mistake(
            "ξ lacks the incident index",
            "ξ is n sin θ.",
            lambda case: numpy_solver(replace(case, xi=case.xi / case.n_incident)),
        ),
        Mistake(
            "the sign of ξ is dropped",
            "With a negative ξ, the light travels towards −x.",
            lambda case: numpy_solver(replace(case, xi=abs(case.xi))),
        ),
        Mistake("ε is taken for the refractive index", "ε is n².", _of_eps(lambda eps: eps @ eps)),
        Mistake("the imaginary part of ε is dropped", "Keep ε complex throughout.", _of_eps(np.real)),
        Mistake("gain is turned into loss", "Keep the sign of Im ε.", _of_media(_without_gain)),
        Mistake(
            "the Euler angles are ignored",
            "Use lab_eps, which has the rotation applied.",
            _of_media(lambda s: replace(s, euler_deg=(0, 0, 0))),
        ),
        Mistake(
            "the tilt ϑ has the opposite sign",
            "Each Euler angle turns the crystal by the right-hand rule; or use lab_eps.",
            _of_media(lambda s: replace(s, euler_deg=(-s.euler_deg[0], *s.euler_deg[1:]))),
        ),
        *(
            Mistake(f"{words} transposed", "The first index of a tensor is its row.", _transposing(names))
            for words, names in (("ε is", ["eps"]), ("μ is", ["mu"]), ("ρ₁ and ρ₂ are", ["rho1", "rho2"]))
        ),
        Mistake(
            "the entries of ε off its diagonal are ignored",
            'Use the whole tensor, or declare only "aligned".',
            _of_eps(lambda eps: eps * np.eye(3)),
        ),
        Mistake(
            "ε is taken to be symmetric, which loses gyrotropy",
            "Keep ε_ij and ε_ji apart.",
            _of_eps(lambda eps: (eps + eps.T) / 2),
        ),
        Mistake(
            "μ is ignored",
            'Use it, or do not declare "magnetic".',
            _of_media(lambda s: Substance(s.eps, 1, s.rho1, s.rho2, s.euler_deg)),
        ),
        Mistake(
            "ρ₁ and ρ₂ are ignored",
            'Use them, or do not declare "bianisotropic".',
            _of_media(lambda s: Substance(s.eps, s.mu, euler_deg=s.euler_deg)),
        ),
        Mistake(
            "ρ₁ and ρ₂ are exchanged",
            "D = εE + ρ₁H and B = ρ₂E + μH.",
            _of_media(lambda s: replace(s, rho1=s.rho2, rho2=s.rho1)),
        ),
        *_misprints(),
        Mistake("the substrate's forward waves are chosen by the sign of Re q", forward, _by_sign(1)),
        Mistake("an evanescent wave in the substrate grows, on the wrong branch of √", forward, _by_sign(-1)),
    )


def _in_p_units(length: Callable[[complex, complex], complex]) -> Callable[[Case, Answer], Answer]:
    """The slip of a p wave whose unit field is length(n, q) times ours."""

    def spoil(case: Case, answer: Answer) -> Answer:
        above, below = ([1 / length(*forward_wave(s, case.xi)), 1] for s in (case.incident, case.substrate))
        return in_units(answer, Units(*np.array([above, above, below])))

    return spoil


# Slips that change what an amplitude measures. Another slip may follow one.
SCALINGS = (
    Slip(
        "the length of γ is not normalised: p amplitudes are those of Ex, and not of the whole field",
        f"Divide each mode's field by its length. {_AUDIT}",
        _in_p_units(lambda n, q: n / q),
    ),
    Slip(
        "p amplitudes are those of H, and not of E",
        "Divide each p amplitude by the refractive index of its medium.",
        _in_p_units(lambda n, q: 1 / n),
    ),
)


def _of(name: str, change: Callable[[np.ndarray], np.ndarray]) -> Callable[[Case, Answer], Answer]:
    return lambda case, answer: {name: change(answer[name])}


def _power_from_t(factor: Callable[[Case], np.ndarray | float]) -> Callable[[Case, Answer], Answer]:
    """The slip of a transmittance that is |t|² times a factor for each outgoing wave."""
    return lambda case, answer: {"transmittance": np.ones(2) * factor(case) @ abs(answer["t"]) ** 2}


def _ratio(case: Case, which: int) -> complex:
    """That of the substrate's n (0) or q (1) to the incident medium's."""
    return forward_wave(case.substrate, case.xi)[which] / forward_wave(case.incident, case.xi)[which]


def _sign_of_hx(case: Case, answer: Answer) -> Answer:
    """With Hx in place of −Hx, the flux of s light has the wrong sign, above and below."""
    n, q = forward_wave(case.substrate, case.xi)
    mu = case.substrate.mu[0, 0]
    fluxes = np.real([q / n * np.conj(n / mu), -q / mu]) / forward_wave(case.incident, case.xi)[1].real
    return {"transmittance": fluxes @ abs(answer["t"]) ** 2 * [1, -1]}


def _phase_from_top(case: Case, answer: Answer) -> Answer:
    """The transmitted wave, continued back to the top of the stack as if all were substrate."""
    depth = sum(thickness for _, thickness in case.layers) / case.wavelength
    return {"t": answer["t"] * np.exp(-2j * np.pi * depth * forward_wave(case.substrate, case.xi)[1])}


def _printed_ez(case: Case, answer: Answer) -> Answer:
    x, _, z = case.substrate.lab_eps.diagonal()
    ex, ey, _ = answer["E_exit"]
    return {"E_exit": np.array([ex, ey, -case.xi * x / z * ex / np.sqrt(x * (1 - case.xi**2 / z))])}


def _matrix_slips(name: str) -> Iterator[Slip]:
    """What may befall r or t alone. Shared by the other matrix and the powers, it would be a convention."""
    remedy = "Compare its definition with docs/conventions.md."
    for words, change in (
        ("is transposed", np.transpose),
        ("is the complex conjugate, with the other sign of time", np.conj),
        ("has s before p", np.flip),
        ("has the wrong sign", np.negative),
        ("has lost its phase", np.abs),
        ("has no cross-polarised entries", lambda matrix: matrix * np.eye(2)),
    ):
        yield Slip(f"{name} {words}", remedy, _of(name, change))
    for entries in ("pp", "ss", "ps", "sp", "ps sp", "pp sp", "pp ps", "ss ps", "ss sp", "ss ps sp"):
        words, signs = _wrong_signs(name, entries)
        is_printed = name == "t" and "pp" not in entries
        yield Slip(words, _PRINTED_SIGN if is_printed else remedy, _of(name, partial(np.multiply, signs)))


_ROWS_OF_A = f"The rows are Ex, Ey, Hy and −Hx. {_AUDIT}"
_FLUX = "Take the ratio of the Poynting fluxes along z."
SLIPS = (
    *_matrix_slips("r"),
    *_matrix_slips("t"),
    Slip(
        "the phase of t is referred to the top of the stack",
        "Ours is that at the top of the substrate. Multiply by exp(2πi q d / λ), with the substrate's q and "
        "the whole thickness d.",
        _phase_from_top,
    ),
    Slip("R is transposed", "It is indexed [out, in].", _of("R", np.transpose)),
    Slip("R is |r|, and not its square", "Square it.", _of("R", np.sqrt)),
    Slip("the transmittance has s before p", "p comes first.", _of("transmittance", np.flip)),
    Slip("the transmittance has the wrong sign", _FLUX, _of("transmittance", np.negative)),
    Slip(
        "the transmittance is in per cent",
        "Divide it by 100.",
        _of("transmittance", lambda power: 100 * power),
    ),
    Slip("|t|² is taken as the transmittance", f"{_FLUX} {_AUDIT}", _power_from_t(lambda case: 1)),
    Slip(
        "the transmittance lacks the ratio of cosines",
        _FLUX,
        _power_from_t(lambda case: _ratio(case, 0).real),
    ),
    Slip(
        "the transmittance of p light into an absorbing substrate lacks a complex conjugate",
        "For p the flux goes as Re(n cos θ*), and for s as Re(n cos θ).",
        _power_from_t(lambda case: _ratio(case, 1).real),
    ),
    Slip(
        "the transmittance is 1 − R, which leaves out what the layers absorb",
        _FLUX,
        lambda case, answer: {"transmittance": 1 - answer["reflectance"]},
    ),
    Slip(
        "the last of the rows of A is read as Hx, so the flux of s light has the wrong sign",
        _ROWS_OF_A,
        _sign_of_hx,
    ),
    Slip(
        "the transmittance is not finite though r is right, as when the rows of A are read as Ex, Ey, Hx, Hy",
        f"That makes the incoming flux 0. {_ROWS_OF_A}",
        _of("transmittance", lambda power: power * np.nan),
    ),
    Slip(
        "the reflectance leaves out the light that changes its polarisation",
        "Add R_ps to R_pp, and R_sp to R_ss.",
        lambda case, answer: {"reflectance": answer["R"].diagonal()},
    ),
    Slip(
        "the reflectance is summed over the incoming polarisations",
        "Sum over the outgoing ones.",
        lambda case, answer: {"reflectance": answer["R"].sum(axis=1)},
    ),
    Slip(
        "the field is that of p and s light at once",
        f"Start it from one column of t. {_AUDIT}",
        _of("E_exit", lambda field: field.sum(axis=1, keepdims=True) * np.ones(2)),
    ),
    Slip(
        "Ez is found as for a p wave in a diagonal ε",
        f"Take it from Maxwell's equations. {_AUDIT}",
        _printed_ez,
    ),
)
