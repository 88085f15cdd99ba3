"""The laws of physics that the suite puts to a solver.

Each takes an examiner, a case and a *knob*, and raises LawViolation if the solver breaks it. The knob is a
number in [0, 1] that sets whatever the law leaves free, such as an angle or where a layer is split.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from berreman_verify import strategies as given
from berreman_verify.cases import Case, Substance, rotation
from berreman_verify.precise.algebra import PrecisionError
from berreman_verify.precise.conditioning import LARGEST_EXCUSE, ROUNDINGS, distance
from berreman_verify.precise.slopes import differentiate_precise
from berreman_verify.strategies import Features, Strategy, st
from berreman_verify.suite.answers import (
    Answer,
    Changes,
    Examiner,
    Inconclusive,
    LawViolation,
    Unsupported,
    completed,
    is_large,
    model_along,
    numpy_solver,
    off_by,
    precise_answer,
)
from berreman_verify.suite.closed_forms import airy
from berreman_verify.suite.generic import generic_cases

# Matrices over (p, s): p changes its sign; p becomes s, and s becomes −p.
_FLIP_P = np.diag([-1, 1])
_P_TO_S = np.array([[0, -1], [1, 0]])


def _no_cases(features: Features) -> list[Case]:
    return []


class Law(NamedTuple):
    """`cases` gives the strategy for a solver's features, and `needs` the features without which `check` is
    not tried. `always` gives stacks that are tried after the drawn ones, whatever the seed.
    """

    cases: Callable[[Features], Strategy]
    check: Callable[[Examiner, Case, float], None]
    needs: tuple[str, ...]
    always: Callable[[Features], list[Case]] = _no_cases


LAWS: dict[str, Law] = {}


def _law(
    name: str,
    cases: Callable[[Features], Strategy],
    *needs: str,
    always: Callable[[Features], list[Case]] = _no_cases,
) -> Callable[[Callable], Callable]:
    """A decorator that enters a check in LAWS."""
    return lambda check: LAWS.setdefault(name, Law(cases, check, needs, always)).check


def _any_stack(features: Features) -> Strategy:
    return given.stacks(features=features) | given.degenerate_stacks(features=features)


def _lit(features: Features) -> Strategy:
    """Stacks below the light line, where power is defined."""
    return _any_stack(set(features) - {"beyond_light_line"})


def _without_loss(case: Case) -> Case:
    def hermitian(s: Substance) -> Substance:
        eps = (s.eps + s.eps.conj().T) / 2
        mu = (s.mu + s.mu.conj().T) / 2
        rho = (s.rho1 + s.rho2.conj().T) / 2
        return Substance(eps, mu, rho, rho.conj().T, s.euler_deg)

    return replace(case.with_sample(hermitian), substrate=case.substrate)


def _lossless(features: Features) -> Strategy:
    """Lossless layers on any substrate. Taking the loss away may leave ε_zz = 0, where Δ does not exist."""
    return (
        _lit(features)
        .map(_without_loss)
        .filter(lambda case: all(abs(s.lab_eps[2, 2]) > 1e-14 for s, _ in case.layers))
    )


def _both_sides_lit(features: Features) -> Strategy:
    """Stacks on a clear, isotropic substrate in which the light travels."""

    def opened(case: Case, excess: float) -> Case:
        return replace(case, substrate=Substance(case.xi**2 + excess))

    return st.builds(opened, _lit(features), st.floats(0.01, 6))


def _c_cut(features: Features) -> Strategy:
    """Stacks of isotropic media, and of uniaxial ones with their axis along z."""
    media = given.isotropic_media() | given.isotropic_media(True)
    return given.stacks(
        media | given.uniaxial_media(features=()) if "aligned" in features else media, features=features
    )


def _turned(case: Case, degrees: float) -> Case:
    """The case with its sample turned about z."""
    return case.with_sample(
        lambda s: replace(s, euler_deg=(s.euler_deg[0], s.euler_deg[1] + degrees, s.euler_deg[2]))
    )


def _reflected(substance: Substance, signs: list[int]) -> Substance:
    """The medium under x → signs · x. H is a pseudovector, so ρ changes sign with the handedness."""
    lab = substance.in_lab()
    parity = np.outer(signs, signs)
    return Substance(
        lab.eps * parity,
        lab.mu * parity,
        lab.rho1 * parity * np.prod(signs),
        lab.rho2 * parity * np.prod(signs),
    )


def _adjoint(substance: Substance) -> Substance:
    """The medium with its magnetisation reversed. A reciprocal medium is its own adjoint."""
    return Substance(
        substance.eps.T, substance.mu.T, -substance.rho2.T, -substance.rho1.T, substance.euler_deg
    )


def _mapped(answer: Answer, **maps: Callable[[np.ndarray], np.ndarray]) -> Answer:
    """Those quantities of the answer for which a map is given, each under its map."""
    return {name: change(answer[name]) for name, change in maps.items() if name in answer}


def _unchanged(examiner: Examiner, case: Case, other: Case) -> None:
    """Raise unless the two cases have the same answer."""
    examiner.expect(other, examiner.ask(case), case)


@_law("reciprocity in r", _any_stack)
def _reciprocity_r(examiner: Examiner, case: Case, knob: float) -> None:
    expected = _mapped(examiner.ask(case), r=lambda r: _FLIP_P @ r.T @ _FLIP_P, R=np.transpose)
    examiner.expect(_turned(case.with_sample(_adjoint), 180), expected, case)


@_law("reciprocity in t", _both_sides_lit)
def _reciprocity_t(examiner: Examiner, case: Case, knob: float) -> None:
    """Light sent back through the adjoint stack, turned about y so that it comes from above."""
    layers = [(_reflected(_adjoint(s), [-1, 1, -1]), d) for s, d in reversed(case.layers)]
    back = Case(case.wavelength, case.xi, case.substrate, layers, case.incident)
    there = examiner.ask(case)
    returned = examiner.ask(back)
    above, below = (np.sqrt(c.incident.eps[0, 0].real - case.xi**2) for c in (case, back))
    errors = {}
    if "t" in there:
        errors["t"] = (
            distance(returned["t"] * above / below, _FLIP_P @ there["t"].T @ _FLIP_P)
            if np.isfinite(there["t"]).all()
            else np.inf
        )
    if "transmittance" in there:
        errors["transmittance"] = abs(there["transmittance"].sum() - returned["transmittance"].sum()) / 2
    examiner.judge(errors, case, back, relative=["t"] if "t" in there and is_large(there["t"]) else [])


def _balance(examiner: Examiner, case: Case) -> tuple[np.ndarray, np.ndarray]:
    """The absorptance and the transmittance, each for p and s."""
    answer = examiner.ask(case)
    if not {"reflectance", "transmittance"} <= set(answer):
        raise Unsupported
    return 1 - answer["reflectance"] - answer["transmittance"], answer["transmittance"]


@_law("energy conservation", _lossless)
def _energy(examiner: Examiner, case: Case, knob: float) -> None:
    examiner.judge({"absorptance": abs(_balance(examiner, case)[0]).max()}, case)


@_law("passivity", _lit)
def _passivity(examiner: Examiner, case: Case, knob: float) -> None:
    absorbed, transmitted = _balance(examiner, case)
    examiner.judge({"absorptance": -absorbed.real.min(), "transmittance": -transmitted.real.min()}, case)


@_law("an isotropic or c-cut stack ignores azimuth", _c_cut)
def _azimuth(examiner: Examiner, case: Case, knob: float) -> None:
    _unchanged(examiner, case, _turned(case, 360 * knob))


@_law(
    "Jones matrices turn with the sample",
    lambda features: _any_stack(features).map(lambda case: replace(case, xi=0.0)),
)
def _normal_incidence(examiner: Examiner, case: Case, knob: float) -> None:
    turn = rotation(2, 2 * np.pi * knob)[:2, :2]
    maps = {"r": lambda r: _FLIP_P @ turn @ _FLIP_P @ r @ turn.T, "t": lambda t: turn @ t @ turn.T}
    examiner.expect(_turned(case, 360 * knob), _mapped(examiner.ask(case), **maps), case)


@_law(
    "a uniaxial crystal turns about its axis",
    lambda f: given.stacks(given.uniaxial_media(features=f), features=f),
    "aligned",
)
def _about_the_axis(examiner: Examiner, case: Case, knob: float) -> None:
    _unchanged(
        examiner, case, case.with_sample(lambda s: replace(s, euler_deg=(*s.euler_deg[:2], 360 * knob)))
    )


@_law("Euler angles equal lab tensors", _any_stack, "tilted")
def _euler(examiner: Examiner, case: Case, knob: float) -> None:
    _unchanged(examiner, case, case.with_sample(Substance.in_lab))


@_law("mirror symmetry", _any_stack)
def _mirror(examiner: Examiner, case: Case, knob: float) -> None:
    answer = examiner.ask(case)
    flips = {
        "r": lambda r: _FLIP_P @ r @ _FLIP_P,
        "t": lambda t: _FLIP_P @ t @ _FLIP_P,
        "E_exit": lambda e: e * np.outer([1, -1, 1], [1, -1]),
    }
    examiner.expect(
        case.with_sample(lambda s: _reflected(s, [1, -1, 1])), answer | _mapped(answer, **flips), case
    )


@_law("splitting a layer", _any_stack)
def _split(examiner: Examiner, case: Case, knob: float) -> None:
    _unchanged(
        examiner,
        case,
        replace(case, layers=[part for s, d in case.layers for part in ((s, knob * d), (s, d - knob * d))]),
    )


def _with_empty_layer(features: Features) -> Strategy:
    def inserted(case: Case, medium: Substance, share: float) -> Case:
        at = round(share * len(case.layers))
        return replace(case, layers=[*case.layers[:at], (medium, 0.0), *case.layers[at:]])

    return st.builds(inserted, _any_stack(features), given.passive_media(features), st.floats(0, 1))


@_law("a layer of zero thickness", _with_empty_layer)
def _empty_layer(examiner: Examiner, case: Case, knob: float) -> None:
    _unchanged(examiner, case, replace(case, layers=[layer for layer in case.layers if layer[1]]))


@_law("a layer of substrate material", _any_stack)
def _substrate_layer(examiner: Examiner, case: Case, knob: float) -> None:
    expected = {
        name: values for name, values in examiner.ask(case).items() if name in ("r", "R", "reflectance")
    }
    examiner.expect(
        replace(case, layers=[*case.layers, (case.substrate, 2 * knob * case.wavelength)]), expected, case
    )


@_law("scaling lengths with wavelength", _any_stack)
def _scaling(examiner: Examiner, case: Case, knob: float) -> None:
    factor = 10 ** (4 * knob - 1)
    _unchanged(
        examiner,
        case,
        replace(case, wavelength=factor * case.wavelength, layers=[(s, factor * d) for s, d in case.layers]),
    )


@_law("duality of ε and μ", _any_stack, "magnetic")
def _duality(examiner: Examiner, case: Case, knob: float) -> None:
    """E → H and H → −E, which exchanges p and s."""

    def dual(s: Substance) -> Substance:
        return Substance(s.mu, s.eps, -s.rho2, -s.rho1, s.euler_deg)

    swaps = dict.fromkeys(("R", "reflectance", "transmittance"), np.flip)
    expected = _mapped(examiner.ask(case), r=lambda r: _P_TO_S @ r @ _P_TO_S.T, **swaps)
    examiner.expect(replace(case.with_sample(dual), incident=dual(case.incident)), expected, case)


@_law("continuity through degeneracies", lambda features: given.degenerate_stacks(features=features))
def _continuity(examiner: Examiner, case: Case, knob: float) -> None:
    """A tiny step off a degeneracy moves the answer no further than it moves the true one."""
    step = 10 ** (-16 + 8 * knob)
    split = np.diag([1, 0, -0.5]) if "aligned" in examiner.features else np.eye(3)
    layers = [(replace(s, eps=s.eps + step * split * abs(s.eps.diagonal())), d) for s, d in case.layers]
    near = replace(case, xi=case.xi * (1 - step), layers=layers)
    here = examiner.ask(case)
    there = examiner.ask(near)
    jumps = [
        name for name in here if name in there and distance(there[name], here[name]) > examiner.tolerance
    ]
    true = [precise_answer(c, jumps) for c in (near, case)] if jumps else []
    examiner.expect(
        near, here, case, slack={name: 1.01 * distance(true[0][name], true[1][name]) for name in jumps}
    )


def _textbook(layers: int, media: Callable[[], Strategy]) -> Callable[[Features], Strategy]:
    """Stacks of exactly so many layers, 0 or 1, of these media."""

    def cases(features: Features) -> Strategy:
        anisotropic = "anisotropic_substrate" in features
        found = given.stacks(media(), None if anisotropic else _isotropic(), features, max_layers=layers)
        return found.map(
            lambda case: replace(case, layers=case.layers or [(case.substrate, case.wavelength / 3)][:layers])
        )

    return cases


def _isotropic() -> Strategy:
    return given.isotropic_media() | given.isotropic_media(True)


def _axis_aligned_uniaxial() -> Strategy:
    def along(medium: Substance, axis: int) -> Substance:
        return Substance(np.roll(medium.eps.diagonal(), axis))

    return st.builds(
        along, given.uniaxial_media(features=()) | given.uniaxial_media(True, ()), st.integers(0, 2)
    )


def _amplifying(features: Features) -> Strategy:
    """One isotropic film with gain, at most a wavelength thick."""

    def pumped(case: Case, eps: float, gain: float, waves: float) -> Case:
        return replace(case, layers=[(Substance(eps - 1j * gain), waves * case.wavelength)])

    bare = _textbook(0, _isotropic)(features)
    return st.builds(pumped, bare, st.floats(1, 9), st.floats(1e-3, 1), st.floats(0.01, 1))


@_law("a film with gain", _amplifying)
@_law("uniaxial closed forms", _textbook(1, _axis_aligned_uniaxial), "aligned")
@_law("Airy's formula", _textbook(1, _isotropic))
@_law("Fresnel's formulas", _textbook(0, _isotropic))
def _closed_form(examiner: Examiner, case: Case, knob: float) -> None:
    examiner.expect(case, completed(case, airy(case)))


@_law("agreement with berreman's NumPy backend", _any_stack)
def _agreement(examiner: Examiner, case: Case, knob: float) -> None:
    if examiner.solver is numpy_solver:
        raise Unsupported
    examiner.expect(case, Examiner(numpy_solver).ask(case))


@_law("agreement with the precise path", _any_stack, always=generic_cases)
def _precise(examiner: Examiner, case: Case, knob: float) -> None:
    examiner.expect(case, precise_answer(case, examiner.ask(case)))


def _precise_slope(case: Case, changes: Changes) -> np.ndarray:
    try:
        return differentiate_precise(model_along(case, changes), {"step": 0}, **case.sweep)["step"].r
    except PrecisionError:
        raise Inconclusive from None


@_law(
    "derivatives agree with the precise path",
    lambda features: _any_stack(features).filter(lambda case: case.layers),
)
def _derivatives(examiner: Examiner, case: Case, knob: float) -> None:
    """Along a change that breaks every symmetry which the solver's features allow."""
    if (slope := getattr(examiner.solver, "slope", None)) is None or not examiner.supports(case):
        raise Unsupported
    rng = np.random.default_rng(int(knob * 2**32))
    changes: Changes = []
    for substance, _ in case.layers:
        eps = rng.normal(size=(3, 3)) + 1j * rng.normal(size=(3, 3))
        eps = eps if "general" in examiner.features else eps[0, 0] * np.eye(3)
        changes.append((eps * min(1, abs(substance.lab_eps[2, 2])), rng.uniform(0, 0.1) * case.wavelength))
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        found = examiner.ask_slope(slope, case, changes)
        true = _precise_slope(case, changes)
        error = distance(found, true)
        allowed = 100 * examiner.tolerance
        if error <= allowed:
            return
        rounded = [
            (replace(s, eps=s.eps * (1 + 2**-51) + 2**-51 * 1j * abs(s.eps) * np.eye(3)), d)
            for s, d in case.layers
        ]
        nearby = replace(case, layers=rounded), replace(case, xi=case.xi * (1 - 2**-51))
        allowed += ROUNDINGS * max(distance(_precise_slope(one, changes), true) for one in nearby)
    if error > allowed:
        raise LawViolation(f"the derivative of r is {off_by(error, allowed, is_large(true))}")
    if error > LARGEST_EXCUSE:
        raise Inconclusive
