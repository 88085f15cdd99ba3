"""`check_solver`: the laws and the hard cases, on anyone's solver."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Literal

from tqdm import tqdm

from berreman import InputError
from berreman.checks import require_choice
from berreman.extras import require
from berreman_verify.cases import Case, hard_cases
from berreman_verify.precise.conditioning import TOLERANCE
from berreman_verify.suite.answers import (
    SHAPES,
    Declined,
    Examiner,
    Inconclusive,
    LawViolation,
    ProgramStopped,
    ProtocolError,
    Solver,
    Unsupported,
    closed_features,
)
from berreman_verify.suite.card import HARD, Row, Scorecard
from berreman_verify.suite.causes import Failure, causes_of
from berreman_verify.suite.command import CommandSolver
from berreman_verify.suite.conventions import ANGLES, OURS, Convention
from berreman_verify.suite.hard_answers import check_hard
from berreman_verify.suite.probing import Detection, detect
from berreman_verify.validation.arguments import require_count
from berreman_verify.validation.risks import causes_in

# Stacks drawn for each law.
PROFILES = {"ci": 40, "deep": 1200}


def check_law(
    solver: Solver,
    law: str,
    case: Case,
    knob: float = 0.5,
    *,
    features: Collection[str] | None = None,
    tolerance: float = TOLERANCE,
    convention: Convention = OURS,
) -> None:
    """Put one case to one law, and raise LawViolation if the solver breaks it. Counterexamples call this.

    Args:
        law [text]: The name of a law, as in the rows of a card.
        knob [1; number]: From 0 to 1. It sets what the law leaves free, such as an angle or where a layer is
            split.

    >>> import berreman_verify as bv
    >>> case = bv.Case(1e-6, xi=0, incident=bv.Substance(1), layers=[], substrate=bv.Substance(2.25))
    >>> bv.check_law(bv.numpy_solver, "energy conservation", case)
    """
    from berreman_verify.suite.laws import LAWS

    require_choice("law", law, LAWS)
    with suppress(Inconclusive):
        LAWS[law].check(Examiner(solver, features, tolerance, convention), case, knob)


def check_hard_case(
    solver: Solver,
    name: str,
    *,
    features: Collection[str] | None = None,
    tolerance: float = TOLERANCE,
    convention: Convention = OURS,
) -> None:
    """Raise LawViolation if the solver is wrong on the hard case of this name.

    Args:
        name [text]: The name of one of `hard_cases`.

    >>> import berreman_verify as bv
    >>> bv.check_hard_case(bv.numpy_solver, bv.hard_cases()[0].name)
    """
    cases = {hard.name: hard for hard in hard_cases()}
    require_choice("name", name, cases)
    check_hard(Examiner(solver, features, tolerance, convention), cases[name])


def _snippet(examiner: Examiner, function: str, *arguments: str | Case | float) -> str:
    """Python that calls `function` of this package on the solver and the arguments."""
    module, name = (getattr(examiner.solver, key, None) or "<" for key in ("__module__", "__qualname__"))
    importable = (
        name.isidentifier() and module != "__main__" and all(map(str.isidentifier, module.split(".")))
    )
    names = ["Case", "Substance", function] if function == "check_law" else [function]
    origin = "# `solver` is the function that was checked."
    if isinstance(examiner.solver, CommandSolver):
        names.append("CommandSolver")
        origin = f"solver = {examiner.solver!r}"
    elif importable:
        origin = f"from {module} import {name} as solver".replace(" solver as solver", " solver")
    given = [*map(repr, arguments)]
    if examiner.features != closed_features(getattr(examiner.solver, "features", ())):
        given.append(f"features={sorted(examiner.features)}")
    if examiner.tolerance != TOLERANCE:
        given.append(f"tolerance={examiner.tolerance}")
    if examiner.convention != OURS:
        names.append("Convention")
        given.append(f"convention={examiner.convention!r}")
    return f"from berreman_verify import {', '.join(names)}\n{origin}\n{function}(solver, {', '.join(given)})"


def _law_row(
    examiner: Examiner, name: str, examples: int, seed: int, shrink: bool
) -> tuple[Row, list[Failure]]:
    """The row of one law, and its smallest failure if it has one."""
    from berreman_verify.suite.laws import LAWS

    hypothesis = require("hypothesis", "The physics suite")
    law = LAWS[name]
    if not set(law.needs) <= examiner.features:
        return Row(name, 0, 0), []
    tried = inconclusive = declined = 0
    # What makes it pointless, or too slow, to search for a smaller failure.
    obstacles: list[Exception] = []
    failures: list[tuple[Case, float, LawViolation]] = []

    def holds(case: Case, knob: float) -> None:
        nonlocal tried, inconclusive, declined
        if obstacles:
            return
        try:
            law.check(examiner, case, knob)
        except Unsupported as reason:
            inconclusive += isinstance(reason, Inconclusive) and not failures
            declined += isinstance(reason, Declined) and not failures
            return
        except ProtocolError as error:
            obstacles.append(error)
            return
        except LawViolation as violation:
            tried += not failures
            failures.append((case, knob, violation))
            if isinstance(violation.__cause__, ProgramStopped):
                obstacles.append(violation)
                return
            # One place of failure, so that the shrinker takes all violations for one bug.
            raise LawViolation from None
        tried += not failures

    @hypothesis.seed(seed)
    @hypothesis.settings(
        max_examples=examples,
        deadline=None,
        database=None,
        phases=[hypothesis.Phase.generate, hypothesis.Phase.shrink]
        if shrink
        else [hypothesis.Phase.generate],
        suppress_health_check=list(hypothesis.HealthCheck),
        report_multiple_bugs=False,
        verbosity=hypothesis.Verbosity.quiet,
    )
    @hypothesis.given(
        law.cases(examiner.features), hypothesis.strategies.floats(0, 1).map(lambda x: (x + 0.37) % 1)
    )
    def holds_on_draws(case: Case, knob: float) -> None:
        holds(case, knob)

    with suppress(LawViolation, hypothesis.errors.Flaky):
        holds_on_draws()
        for case in law.always(examiner.features):
            holds(case, 0.5)
    if obstacles and isinstance(obstacles[0], ProtocolError):
        raise obstacles[0]
    if not failures:
        return Row(name, tried, 0, inconclusive=inconclusive, declined=declined), []
    case, knob, violation = failures[-1]
    snippet = _snippet(examiner, "check_law", name, case, knob)
    physics = causes_in(case.to_stack(), case.sweep)
    failure = Failure(name, case, False, violation, lambda other: law.check(other, case, knob), snippet)
    return Row(name, tried, 1, str(violation), snippet, physics, inconclusive, declined), [failure]


def _family_row(examiner: Examiner, name: str, answered: list[Case]) -> tuple[Row, list[Failure]]:
    """The row of one family of hard cases, and its failures. The cases that count are added to `answered`."""
    tried = declined = 0
    failures = []
    for hard in (hard for hard in hard_cases() if HARD + hard.family == name):
        check = partial(check_hard, hard=hard)
        try:
            check(examiner)
        except Unsupported as reason:
            declined += isinstance(reason, Declined)
            continue
        except LawViolation as violation:
            snippet = _snippet(examiner, "check_hard_case", hard.name)
            failures.append(Failure(name, hard.case, True, violation, check, snippet))
        tried += 1
        answered.append(hard.case)
    if not failures:
        return Row(name, tried, 0, declined=declined), []
    first = failures[0]
    detail = f"{len(failures)} wrong; {first.violation}"
    physics = causes_in(first.case.to_stack(), first.case.sweep)
    return Row(name, tried, len(failures), detail, first.counterexample, physics, declined=declined), failures


def _variables(examiner: Examiner) -> tuple[str, ...]:
    """The inputs that the examiner's solver takes, and the quantities that it has given."""
    names = ["eps"]
    names += ["mu"] if "magnetic" in examiner.features else []
    names += ["rho1", "rho2"] if "bianisotropic" in examiner.features else []
    # A program gets lab tensors.
    names += [] if isinstance(examiner.solver, CommandSolver) else ANGLES
    return (*names, *(name for name in SHAPES if name in examiner.given))


def check_solver(
    solver: Solver,
    *,
    features: Collection[str] | None = None,
    tolerance: float = TOLERANCE,
    profile: str = "ci",
    seed: int = 0,
    only: Collection[str] | None = None,
    shrink: bool = True,
    progress: bool = False,
    convention: Convention | Literal["ours", "detect"] = "ours",
    explain: bool = True,
) -> Scorecard:
    """Run the laws and the hard cases on a solver.

    Args:
        solver [function]: It maps a `Case` to a dict of arrays. The keys are any of "r", "t", "R" (2×2, [out,
            in]), "reflectance", "transmittance" (p, s) and "E_exit" (3×2).
        features [list]: The names in `FEATURES` that it handles. None means those that it declares with
            `supports`.
        tolerance [1; number]: The error that is allowed, on top of 200 times the effect of rounding the
            case's inputs.
        profile [text]: "ci" for a short run, or "deep" for 30 times as many random stacks.
        only [list]: It keeps the rows whose names contain one of these words.
        shrink [flag]: Whether a stack that breaks a law is made as simple as it can be.
        convention [text or Convention]: With "ours" it is judged in our conventions, and the card names
            another if that would explain its failures. With "detect" it is judged in the one that it seems to
            follow.
        explain [flag]: Whether to find the causes of failures, which takes a second or two.

    >>> import berreman_verify as bv
    >>> print(bv.check_solver(bv.numpy_solver, only="passivity").ok)
    True
    """
    from berreman_verify.suite.laws import LAWS

    if not callable(solver):
        raise InputError(f"solver is {solver!r:.60}; give a function of one Case.")
    require_choice("profile", profile, PROFILES)
    names = [*LAWS, *dict.fromkeys(HARD + hard.family for hard in hard_cases())]
    words = [only] if isinstance(only, str) else only
    if not (names := [name for name in names if words is None or any(word in name for word in words)]):
        raise InputError(
            f'only={only!r} matches nothing; use a part of "hard cases" or of: {"; ".join(LAWS)}.'
        )
    require_count("seed", seed)
    if not isinstance(convention, Convention):
        require_choice("convention", convention, ("ours", "detect"))
    detection = detect(Examiner(solver, features, tolerance)) if convention == "detect" else Detection(None)
    judged_in = convention if isinstance(convention, Convention) else detection.convention or OURS
    examiner = Examiner(solver, features, tolerance, judged_in)
    rows = []
    failures = []
    answered: list[Case] = []
    for name in tqdm(names, unit="law", disable=None if progress else True, leave=False):
        if name in LAWS:
            row, found = _law_row(examiner, name, PROFILES[profile], seed, shrink)
        else:
            row, found = _family_row(examiner, name, answered)
        rows.append(row)
        failures += found if explain else []
    # Before the search for causes asks for more answers.
    skipped = examiner.skipped
    if failures and convention != "detect":
        detection = detect(examiner)
    variables = _variables(examiner)
    judged_in = replace(judged_in, variables=variables)
    detected = detection.convention and replace(detection.convention, variables=variables)
    return Scorecard(
        getattr(solver, "__name__", f"{solver!r:.60}"),
        tuple(rows),
        examiner.checked,
        tuple(causes_of(failures, examiner, detected or judged_in, answered)),
        judged_in,
        detected,
        tuple(replace(one, variables=variables) for one in detection.alike),
        detection.unseen,
        skipped,
    )
