"""`check_solver`: the laws and the hard cases, on anyone's solver."""

import re
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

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
)
from berreman_verify.suite.command import CommandSolver
from berreman_verify.suite.hard_answers import check_hard
from berreman_verify.validation.risks import causes_in

# Stacks drawn for each law.
PROFILES = {"ci": 40, "deep": 1200}
_HARD = "hard cases: "


@dataclass(frozen=True)
class Row:
    """One law or one family of hard cases. `tried` leaves out the stacks that the solver does not support.

    >>> import berreman_verify as bv
    >>> print(bv.check_solver(bv.numpy_solver, only="hard cases: ordinary").rows[0].status)
    passed
    """

    name: str
    tried: int
    failed: int
    detail: str = ""
    # Python that reproduces the smallest failure found.
    counterexample: str = ""
    # What is delicate in the physics of that failure.
    cause: str = ""
    # Stacks so ill-conditioned that a large error says nothing. They are not among those tried.
    inconclusive: int = 0
    # Stacks within its declared features to which the solver gave no answer. Nor are these.
    declined: int = 0

    @property
    def status(self) -> str:
        """ "failed" or "passed"; or, if nothing was tried, "declined" or "unsupported"."""
        if self.tried:
            return "failed" if self.failed else "passed"
        return "declined" if self.declined else "unsupported"


def _remarks(row: Row) -> str:
    parts = (
        row.detail,
        row.cause and f"physics: {row.cause}",
        f"{row.inconclusive} more were inconclusive" if row.inconclusive else "",
        f"{row.declined} were declined" if row.declined else "",
    )
    return "; ".join(filter(None, parts))


@dataclass(frozen=True)
class Scorecard:
    """Printing it gives the table and the counterexamples. It is true if `ok`.

    >>> import berreman_verify as bv
    >>> print(bv.check_solver(bv.numpy_solver, only="hard cases: ordinary").ok)
    True
    """

    solver: str
    rows: tuple[Row, ...]
    # The quantities that the solver gave, and that were judged.
    checked: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Nothing failed, and the solver answered more stacks than it declined."""
        hard = [row for row in self.rows if row.name.startswith(_HARD)]
        # The many stacks of the laws must not make up for declined hard cases.
        declines_most = any(
            sum(row.declined for row in rows) > sum(row.tried for row in rows) for rows in (hard, self.rows)
        )
        is_tried = any(row.tried for row in self.rows)
        return is_tried and not declines_most and not any(row.failed for row in self.rows)

    def __bool__(self) -> bool:
        return self.ok

    @property
    def summary(self) -> str:
        """One sentence that counts the laws that hold and the hard cases that are right."""
        laws = [row for row in self.rows if not row.name.startswith(_HARD)]
        hard = [row for row in self.rows if row.name.startswith(_HARD)]
        passed = sum(row.status == "passed" for row in laws)
        tried = sum(row.tried > 0 for row in laws)
        cases = sum(row.tried for row in hard)
        wrong = sum(row.failed for row in hard)
        text = (
            f"{self.solver}: {passed} of {tried} supported laws hold; {cases - wrong} of {cases} "
            "supported hard cases are right."
        )
        declined = [sum(row.declined for row in rows) for rows in (hard, laws)]
        if any(declined):
            text += " It declined {} more hard cases, and {} stacks of the laws.".format(*declined)
        return text

    def __str__(self) -> str:
        width = max((len(row.name) for row in self.rows), default=0)
        lines = [
            f"{row.name:{width}}  {row.status:11}  {row.tried:5} stacks  {_remarks(row)}".rstrip()
            for row in self.rows
        ]
        examples = [f"\n# {row.name}\n{row.counterexample}" for row in self.rows if row.failed]
        # Without its numbers and places, one weakness reads the same in every row that it fails.
        causes = Counter(
            re.sub(r"(e\^|10\^)\d+", r"\1n", re.sub(r"layer \d+", "a layer", row.cause))
            for row in self.rows
            if row.cause
        )
        tally = [f"{count} of the failed rows: {cause}" for cause, count in causes.most_common()]
        return "\n".join([*lines, *examples, "", *tally, f"Checked: {', '.join(self.checked)}", self.summary])

    __repr__ = __str__

    def to_dict(self) -> dict[str, Any]:
        """The card as plain data, for JSON."""
        return {
            "solver": self.solver,
            "ok": self.ok,
            "rows": [asdict(row) | {"status": row.status} for row in self.rows],
        }


def check_law(
    solver: Solver,
    law: str,
    case: Case,
    knob: float = 0.5,
    *,
    features: Collection[str] | None = None,
    tolerance: float = TOLERANCE,
) -> None:
    """Put one case to one law, and raise LawViolation if the solver breaks it. Counterexamples call this.

    >>> import berreman_verify as bv
    >>> case = bv.Case(1e-6, xi=0, incident=bv.Substance(1), layers=[], substrate=bv.Substance(2.25))
    >>> bv.check_law(bv.numpy_solver, "energy conservation", case)
    """
    from berreman_verify.suite.laws import LAWS

    require_choice("law", law, LAWS)
    with suppress(Inconclusive):
        LAWS[law].check(Examiner(solver, features, tolerance), case, knob)


def check_hard_case(
    solver: Solver, name: str, *, features: Collection[str] | None = None, tolerance: float = TOLERANCE
) -> None:
    """Raise LawViolation if the solver is wrong on the hard case of this name.

    >>> import berreman_verify as bv
    >>> bv.check_hard_case(bv.numpy_solver, bv.hard_cases()[0].name)
    """
    cases = {hard.name: hard for hard in hard_cases()}
    require_choice("name", name, cases)
    check_hard(Examiner(solver, features, tolerance), cases[name])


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
        origin = f"from {module} import {name} as solver"
    return "\n".join(
        [
            f"from berreman_verify import {', '.join(names)}",
            origin,
            f"{function}(solver, {', '.join(map(repr, arguments))}, features={sorted(examiner.features)}, "
            f"tolerance={examiner.tolerance})",
        ]
    )


def _law_row(examiner: Examiner, name: str, examples: int, seed: int, shrink: bool) -> Row:
    from berreman_verify.suite.laws import LAWS

    hypothesis = require("hypothesis", "The physics suite")
    law = LAWS[name]
    if not set(law.needs) <= examiner.features:
        return Row(name, 0, 0)
    tried = inconclusive = declined = 0
    # What makes it pointless, or too slow, to search for a smaller failure.
    obstacles: list[Exception] = []
    failures: list[tuple[Case, float, str]] = []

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
            failures.append((case, knob, str(violation)))
            if isinstance(violation.__cause__, ProgramStopped):
                obstacles.append(violation)
                return
            # One place of failure, so that the shrinker takes all violations for one bug.
            raise LawViolation from None
        tried += not failures

    with suppress(LawViolation, hypothesis.errors.Flaky):
        holds()
    if obstacles and isinstance(obstacles[0], ProtocolError):
        raise obstacles[0]
    if not failures:
        return Row(name, tried, 0, inconclusive=inconclusive, declined=declined)
    case, knob, detail = failures[-1]
    snippet = _snippet(examiner, "check_law", name, case, knob)
    return Row(
        name, tried, 1, detail, snippet, causes_in(case.to_stack(), case.sweep), inconclusive, declined
    )


def _family_row(examiner: Examiner, name: str) -> Row:
    tried = declined = 0
    failures = []
    for hard in (hard for hard in hard_cases() if _HARD + hard.family == name):
        try:
            check_hard(examiner, hard)
        except Unsupported as reason:
            declined += isinstance(reason, Declined)
            continue
        except LawViolation as violation:
            failures.append((hard, violation))
        tried += 1
    if not failures:
        return Row(name, tried, 0, declined=declined)
    detail = f"{len(failures)} wrong; {failures[0][1]}"
    hard = failures[0][0]
    snippet = _snippet(examiner, "check_hard_case", hard.name)
    return Row(
        name,
        tried,
        len(failures),
        detail,
        snippet,
        causes_in(hard.case.to_stack(), hard.case.sweep),
        declined=declined,
    )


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
) -> Scorecard:
    """Run the laws and the hard cases on `solver`, which maps a `Case` to a dict of arrays.

    Its keys are any of "r", "t", "R" (2×2, [out, in]), "reflectance", "transmittance" (p, s) and "E_exit"
    (3×2). `features` (or the `supports` decorator) says what it handles. `profile` is "ci" or "deep".
    An error may be `tolerance`, plus 200 times the effect of rounding the case's inputs.
    `only` keeps the rows whose names contain one of these words.

    >>> import berreman_verify as bv
    >>> print(bv.check_solver(bv.numpy_solver, only="passivity").ok)
    True
    """
    from berreman_verify.suite.laws import LAWS

    if not callable(solver):
        raise InputError(f"solver is {solver!r:.60}; give a function of one Case.")
    require_choice("profile", profile, PROFILES)
    names = [*LAWS, *dict.fromkeys(_HARD + hard.family for hard in hard_cases())]
    words = [only] if isinstance(only, str) else only
    if not (names := [name for name in names if words is None or any(word in name for word in words)]):
        raise InputError(
            f'only={only!r} matches nothing; use a part of "hard cases" or of: {"; ".join(LAWS)}.'
        )
    examiner = Examiner(solver, features, tolerance)
    rows = (
        _law_row(examiner, name, PROFILES[profile], seed, shrink)
        if name in LAWS
        else _family_row(examiner, name)
        for name in tqdm(names, unit="law", disable=None if progress else True, leave=False)
    )
    return Scorecard(
        getattr(solver, "__name__", repr(solver)),
        tuple(rows),
        tuple(name for name in SHAPES if name in examiner.compared),
    )
