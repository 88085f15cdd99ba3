"""What the physics suite asks of a solver, and how it judges the answers.

A *solver* is a function from a `Case` to an *answer*: a dict of arrays, with some of the keys of SHAPES.
"""

import warnings
from collections import Counter, deque
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar, Unpack

import numpy as np
from numpy.typing import ArrayLike

import berreman as bm
from berreman.array_types import SolveOptions
from berreman.checks import require_choice
from berreman_verify.cases import FEATURES, Case, Substance
from berreman_verify.precise.algebra import PrecisionError
from berreman_verify.precise.conditioning import (
    DIGITS,
    LARGEST_EXCUSE,
    ROUNDINGS,
    TOLERANCE,
    distance,
    precise_quantity,
    rounding_effect,
)
from berreman_verify.precise.solution import PreciseResult, single_point
from berreman_verify.suite.conventions import OURS, Convention
from berreman_verify.validation.arguments import checked_tolerance

# What a solver may return, by key, with its shape.
SHAPES = {"r": (2, 2), "t": (2, 2), "R": (2, 2), "reflectance": (2,), "transmittance": (2,), "E_exit": (3, 2)}
_POWERS = ("R", "reflectance", "transmittance")
# A solver that has a feature on the left has that on its right too.
_IMPLIED = {"general": "tilted", "tilted": "aligned"}

Answer = dict[str, np.ndarray]
Solver = Callable[[Case], Mapping[str, ArrayLike]]
# For each layer, a change of its ε (3×3, in the lab frame) and of its thickness in metres.
Changes = list[tuple[np.ndarray, float]]
Slope = Callable[[Case, Changes], ArrayLike]
S = TypeVar("S", bound=Solver)


class Unsupported(Exception):
    """A solver raises this for a case that it does not claim to solve. The card counts it as declined."""


class Declined(Unsupported):
    """The solver gave no answer to a case within the features that it declares."""


class Inconclusive(Unsupported):
    """The case is so ill-conditioned that rounding would excuse a large error."""


class LawViolation(AssertionError):
    """A solver's answer breaks a law by more than the problem's conditioning explains."""


class ProgramStopped(RuntimeError):
    """A solver's program crashed on a case, or took too long over it."""


class ProtocolError(bm.InputError):
    """A solver's replies cannot be read, so nothing can be said about its physics."""


def closed_features(features: Collection[str]) -> frozenset[str]:
    """The named features, checked, with those that they imply."""
    found = {features} if isinstance(features, str) else set(features)
    for feature in found:
        require_choice("feature", feature, FEATURES)
    for wider, narrower in _IMPLIED.items():
        found |= {narrower} if wider in found else set()
    return frozenset(found)


def supports(*features: str, slope: Slope | None = None) -> Callable[[S], S]:
    """Declare which of `FEATURES` a solver handles.

    Args:
        *features [text]: Their names. With none, the solver gets isotropic stacks only.
        slope [function]: For a solver that has derivatives, `slope(case, changes)`. `changes` holds (δε,
            δthickness in metres) for each layer, with δε as 3×3 in the lab frame, and it returns the
            derivative of r along that change.

    Returns:
        [function]: A decorator, which marks the solver and returns it.

    >>> sorted(supports("tilted")(lambda case: {}).features)
    ['aligned', 'tilted']
    """

    def declare(solver: S) -> S:
        setattr(solver, "features", closed_features(features))  # noqa: B010
        setattr(solver, "slope", slope)  # noqa: B010
        return solver

    return declare


def given_answer(solver: Solver, case: Case) -> Answer:
    """What the solver returns for the case, as arrays of the right shapes. A crash is a LawViolation."""
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            given = solver(case)
    except Unsupported:
        raise Declined from None
    except ProtocolError:
        raise
    except ProgramStopped as error:
        raise LawViolation(str(error)) from error
    except Exception as error:
        raise LawViolation(f"the solver raised {type(error).__name__}: {error}") from error
    if not isinstance(given, Mapping) or not given or set(given) - set(SHAPES):
        raise ProtocolError(
            f"The solver returned {given!r:.80}; return a dict with some of {', '.join(SHAPES)}."
        )
    answer = {}
    for name, values in given.items():
        try:
            array = np.array(values, complex)
        except (TypeError, ValueError):
            raise ProtocolError(f"The solver's {name} is {values!r:.60}; it must hold numbers.") from None
        if array.shape != SHAPES[name]:
            raise ProtocolError(f"The solver's {name} has shape {array.shape}; it must be {SHAPES[name]}.")
        # A power that has an imaginary part keeps it, as an error.
        answer[name] = array.real if name in _POWERS and not array.imag.any() else array
    return answer


class Examiner:
    """Puts cases to one solver, and judges its answers. `features` replaces those that it declares.

    Cases and answers are in our conventions, and are converted to and from the solver's `convention`.
    """

    def __init__(
        self,
        solver: Solver,
        features: Collection[str] | None = None,
        tolerance: float = TOLERANCE,
        convention: Convention = OURS,
    ) -> None:
        self.solver = solver
        self.convention = convention
        self.tolerance = checked_tolerance("tolerance", tolerance) or TOLERANCE
        self.features = closed_features(getattr(solver, "features", ()) if features is None else features)
        # The quantities that have been judged so far.
        self.compared: set[str] = set()
        # The quantities that the solver itself has given, and those of them that some case did not define.
        self.given: set[str] = set()
        self._undefined: set[str] = set()
        # For each quantity, how many of the answered cases define it, and how many of those answers lack it.
        self._defined: Counter[str] = Counter()
        self._left_out: Counter[str] = Counter()
        # The last cases that the solver answered: as many as one law asks for.
        self.history: deque[tuple[Case, Answer]] = deque(maxlen=2)

    def supports(self, case: Case) -> bool:
        """Whether the case, along the solver's own axes, is within its features."""
        seen = case if self.convention.axes == OURS.axes else case.with_sample(self.convention.in_its_axes)
        return seen.features <= self.features

    def ask(self, case: Case) -> Answer:
        """The solver's answer, with the reflected powers filled in from r where it gave none."""
        if not self.supports(case):
            raise Unsupported
        given = given_answer(self.solver, self.convention.its_case(case))
        answer = completed(case, self.convention.our_answer(case, given))
        self.given.update(given)
        self._undefined.update(given.keys() - answer.keys())
        defined = SHAPES.keys() - _undefined_in(case)
        self._defined.update(defined)
        self._left_out.update(defined - answer.keys() - given.keys())
        self.history.append((case, answer))
        return answer

    @property
    def checked(self) -> tuple[str, ...]:
        """The quantities that the solver gave, and that have been judged."""
        return tuple(name for name in SHAPES if name in self.compared & self.given)

    @property
    def skipped(self) -> tuple[str, ...]:
        """What the solver gave and has not been judged, or gave only at times, in words with the reason."""
        found = [
            f"{name} in {self._left_out[name]} of the {self._defined[name]} answers that could hold it, "
            "where the solver left it out"
            for name in SHAPES
            if name in self.given and self._left_out[name]
        ]
        if "t" in self._undefined:
            found.append("t into a substrate that is not isotropic, whose waves solvers scale differently")
        if self._undefined & set(_POWERS):
            found.append("powers beyond the light line, where no power comes in")
        if unread := [name for name in SHAPES if name in self.given - self.compared]:
            found.append(f"{', '.join(unread)}, which no row that was run compared")
        return tuple(found)

    def _count(self, errors: Mapping[str, float]) -> None:
        self.compared.update(errors.keys() & SHAPES.keys())

    def ask_slope(self, slope: Slope, case: Case, changes: Changes) -> np.ndarray:
        """The derivative of r along the changes, from the solver's function `slope`."""
        convention = self.convention
        its_changes = [(convention.its_medium(Substance(eps)).eps, more) for eps, more in changes]
        given = given_answer(lambda its_case: {"r": slope(its_case, its_changes)}, convention.its_case(case))
        return convention.our_answer(case, given)["r"]

    def expect(
        self, case: Case, expected: Answer, *related: Case, slack: Mapping[str, float] | None = None
    ) -> None:
        """Raise unless the answer to `case` is `expected`, in every quantity that both have.

        Rounding the inputs of the `related` cases may also excuse an error. `slack` allows more for some
        quantities.
        """
        answer = self.ask(case)
        errors = {
            name: np.inf if np.isnan(values).any() else distance(answer[name], values)
            for name, values in expected.items()
            if name in answer
        }
        errors = {name: error - (slack or {}).get(name, 0) for name, error in errors.items()}
        self.judge(errors, case, *related, relative=[name for name in errors if is_large(expected[name])])

    def judge(self, errors: Mapping[str, float], *cases: Case, relative: Collection[str] = ()) -> None:
        """Raise unless every error is small, or explained by rounding the inputs of one of the cases.

        The errors that `relative` names are shares of their quantity's size.
        """
        if not errors:
            raise Unsupported
        allowed = {name: self.tolerance for name, error in errors.items() if not error <= self.tolerance}
        for case in cases if allowed else ():
            try:
                effects = rounding_effect(single_point(case.to_stack(), case.sweep), allowed)
            except PrecisionError:
                raise Unsupported from None
            allowed = {name: limit + ROUNDINGS * effects[name] for name, limit in allowed.items()}
        for name, limit in allowed.items():
            if not errors[name] <= limit:
                self._count({name: errors[name]})
                raise LawViolation(f"{name} is {off_by(errors[name], limit, name in relative)}")
        if any(errors[name] > LARGEST_EXCUSE for name in allowed):
            raise Inconclusive
        self._count(errors)


def is_large(values: np.ndarray) -> bool:
    """Whether a quantity has an entry over 1, so that `distance` gives its error as a share of that."""
    return bool((abs(values) > 1).any())


def off_by(error: float, allowed: float, is_relative: bool) -> str:
    """The words for an error and its limit, which are both absolute or both shares of a quantity's size."""
    share = " of its size" if is_relative else ""
    size = f"off by {error:.1e}{share}" if np.isfinite(error) else "not finite"
    return f"{size}, where {allowed:.1e} is allowed"


def _undefined_in(case: Case) -> tuple[str, ...]:
    """The quantities that a case does not define. Solvers differ in how they scale a crystal's eigenmodes."""
    return (() if case.is_lit else _POWERS) + (() if case.substrate.is_isotropic else ("t",))


def completed(case: Case, answer: Answer) -> Answer:
    """The answer with the powers that follow from r, and without what the case does not define."""
    with np.errstate(all="ignore"):
        answer = ({"R": abs(answer["r"]) ** 2} if "r" in answer else {}) | answer
    answer = ({"reflectance": answer["R"].sum(axis=0)} if "R" in answer else {}) | answer
    unwanted = _undefined_in(case)
    return {name: values for name, values in answer.items() if name not in unwanted}


def precise_answer(case: Case, names: Collection[str]) -> Answer:
    """The named quantities from the precise path, rounded to double precision."""
    try:
        stack = case.to_stack()
        result = PreciseResult(single_point(stack, case.sweep), DIGITS)
        return {name: precise_quantity(result, name, stack) for name in names}
    except PrecisionError:
        # On a pole there is no answer to ask for.
        raise Unsupported from None


def own_answer(case: Case, **options: Unpack[SolveOptions]) -> Answer:
    """berreman's answer. Where it warns that the answer is inaccurate, it does not claim one."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", bm.AccuracyWarning)
        warnings.simplefilter("ignore", bm.UndefinedWarning)
        try:
            stack = case.to_stack()
            result = bm.solve(stack, **case.sweep, **options)
        except (bm.AccuracyWarning, bm.InputError):
            if options.get("method") == "transfer":
                raise Unsupported from None
            raise
        found = {name: getattr(result, name) for name in ("r", "reflectance", "transmittance")}
        # The suite does not compare t in a crystal, so a warning about it fails no law.
        with suppress(*(() if case.substrate.is_isotropic else (bm.AccuracyWarning,))):
            found["t"] = result.t
        if "method" not in options:
            with suppress(bm.AccuracyWarning):
                found["E_exit"] = result.fields(stack.interfaces[-1]).E
        return found


def model_along(case: Case, changes: Changes) -> Callable[[float], bm.Stack]:
    """A function of one number: the case's stack, with that multiple of the changes made."""

    def model(step: float) -> bm.Stack:
        layers = [
            bm.Layer(
                bm.Medium(s.lab_eps + eps * step, s.lab_mu, s.lab_rho1, s.lab_rho2), thickness + more * step
            )
            for (s, thickness), (eps, more) in zip(case.layers, changes, strict=True)
        ]
        return replace(case.to_stack(), layers=layers)

    return model


def own_slope(case: Case, changes: Changes, backend: str) -> np.ndarray:
    """berreman's derivative of r along the changes, 2×2."""
    return bm.differentiate(model_along(case, changes), {"step": 0}, **case.sweep, backend=backend)["step"].r


@supports(*FEATURES, slope=partial(own_slope, backend="numpy"))
def numpy_solver(case: Case) -> Answer:
    """berreman on NumPy, as a solver for the suite.

    >>> import berreman_verify as bv
    >>> case = bv.Case(1e-6, xi=0, incident=bv.Substance(1), layers=[], substrate=bv.Substance(2.25))
    >>> print(bv.numpy_solver(case)["reflectance"].round(6))
    [0.04 0.04]
    """
    return own_answer(case, backend="numpy")


@supports(*FEATURES, slope=partial(own_slope, backend="numba"))
def numba_solver(case: Case) -> Answer:
    """berreman on Numba, as a solver for the suite.

    >>> import berreman_verify as bv
    >>> case = bv.Case(1e-6, xi=0, incident=bv.Substance(1), layers=[], substrate=bv.Substance(2.25))
    >>> print(bv.numba_solver(case)["reflectance"].round(6))
    [0.04 0.04]
    """
    return own_answer(case, backend="numba")


@supports("general", "magnetic", "anisotropic_substrate", "beyond_light_line")
def transfer_solver(case: Case) -> Answer:
    """The paper's matrix product, as a solver for the suite. It declines where it would warn.

    >>> import berreman_verify as bv
    >>> case = bv.Case(1e-6, xi=0, incident=bv.Substance(1), layers=[], substrate=bv.Substance(2.25))
    >>> print(bv.transfer_solver(case)["reflectance"].round(6))
    [0.04 0.04]
    """
    return own_answer(case, backend="numpy", method="transfer")
