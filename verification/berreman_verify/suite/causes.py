"""From a solver's many failures to their few causes.

A failure is put down to another convention if it vanishes there, or else to a known mistake that gives the
same wrong numbers. Failing that, the card guesses from what is delicate in the physics, and says so.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from berreman_verify.cases import Case
from berreman_verify.paper.ports import waves
from berreman_verify.suite.answers import (
    SHAPES,
    Answer,
    Examiner,
    LawViolation,
    ProgramStopped,
    Unsupported,
    closed_features,
    completed,
    given_answer,
    numpy_solver,
)
from berreman_verify.suite.card import Cause
from berreman_verify.suite.conventions import Convention
from berreman_verify.suite.hard_answers import UNDERFLOW
from berreman_verify.suite.mistakes import SCALINGS, SLIPS, Mistake, Slip, mistakes
from berreman_verify.suite.probing import plain_stacks
from berreman_verify.validation.risks import LEAST_DIGITS, Risk, risks_in

# An error under this says too little to name a mistake by.
_GROSS = 1e-6
# Single precision, or six printed digits, leaves errors under this in a plain stack.
_FEW_DIGITS = 2e-5
# A mistake reproduces a wrong number if it leaves no more than this share of the error.
_LEFT = 1e-3
_REMEDIES = {
    "growth": "A product of transfer matrices overflows, or loses the weaker wave. Use scattering matrices.",
    "critical": "The modes are no basis there. Cross a layer by doubling, and keep a substrate's pair whole.",
    "degenerate": "Eigenvectors are ill-defined there. Work with pairs of modes, and not with single ones.",
    "near zero": "Berreman's matrix divides by ε_zz, so one mode varies far faster than the others.",
    "phase": "The wave vectors need all their digits there.",
    "many layers": "In a stop band, transfer matrices lose the weaker wave. Use scattering matrices.",
}
_GUESS = "This is a guess from where it fails: no known mistake gives its numbers."
# An optical path costs too few digits to be a cause, unless it is 10 to this power radians long.
_LONG_PATH = 4
_MANY_LAYERS = 20


@dataclass(frozen=True, eq=False)
class Failure:
    """One stack on which a solver failed, in the row of this name.

    `check` puts it to an examiner again, and `counterexample` is Python that does so.
    """

    row: str
    case: Case
    is_hard_case: bool
    violation: LawViolation
    check: Callable[[Examiner], None]
    counterexample: str

    @property
    def crash(self) -> str:
        """The words for the error that the solver ended in. They are empty if it gave numbers."""
        return str(self.violation) if self.violation.__cause__ else ""

    @property
    def size(self) -> tuple[int, int, bool]:
        """A key that puts the plainest example first."""
        return len(self.case.layers), len(closed_features(self.case.features)), not self.is_hard_case


class _WrongNumbers(NamedTuple):
    """The first quantity of an answer that is far off: as `found`, and in `truth`."""

    case: Case
    name: str
    found: np.ndarray
    truth: Answer


class _Explanation(NamedTuple):
    """A wrong way to solve a case, or None for the right one; and the slips that follow."""

    mistake: Mistake | None
    slips: tuple[Slip, ...]


def _cause(words: str, advice: Sequence[str], failures: Sequence[Failure]) -> Cause:
    smallest = min(failures, key=lambda failure: failure.size)
    return Cause(
        words,
        tuple(advice),
        tuple(dict.fromkeys(failure.row for failure in failures)),
        sum(failure.is_hard_case for failure in failures),
        str(smallest.violation),
        smallest.counterexample,
    )


def _own(solver: Callable[[Case], Answer], case: Case) -> Answer:
    """The answer of one of our solvers or mistakes, which may have none for this case."""
    try:
        return given_answer(solver, case)
    except (Unsupported, LawViolation, ValueError):
        return {}


def _apart(first: np.ndarray, second: np.ndarray) -> float:
    """The largest difference of two arrays. It is infinite if one of them is not finite."""
    return float(np.nan_to_num(abs(first - second), nan=np.inf, posinf=np.inf).max())


def _scale(truth: Answer, name: str) -> float:
    """The size against which an error counts. Transmitted light has its own, however faint it is."""
    if name not in ("t", "E_exit", "transmittance") or "E_exit" not in truth:
        return 1
    field = min(1, abs(truth["E_exit"]).max())
    return max(field**2 if name == "transmittance" else field, UNDERFLOW)


class _Matcher:
    """Finds the known mistakes that reproduce a solver's wrong numbers."""

    def __init__(self, examiner: Examiner) -> None:
        self.gross = max(_GROSS, 10 * examiner.tolerance)
        self.tolerance = examiner.tolerance
        self.solved = cache(_own)
        # On these the solver shows which mistakes it does not make.
        self.plain: list[tuple[Case, Answer]] = []
        for case in plain_stacks():
            with suppress(Unsupported, LawViolation):
                self.plain.append((case, examiner.ask(case)))

    def wrong_numbers(
        self, answers: Sequence[tuple[Case, Answer]], limit: float | None = None
    ) -> _WrongNumbers | None:
        """The first numbers in these answers that are far off, or off by more than `limit`."""
        for case, answer in answers:
            truth = completed(case, self.solved(numpy_solver, case))
            for name in (name for name in SHAPES if name in answer and name in truth):
                if (limit or self.gross) * _scale(truth, name) < _apart(answer[name], truth[name]):
                    return _WrongNumbers(case, name, answer[name], truth)
        return None

    def _predicted(self, explanation: _Explanation, case: Case, name: str) -> np.ndarray | None:
        """The quantity as the explanation has it. None if that does not bear on it."""
        mistake, slips = explanation
        answer = self.solved(mistake.answer if mistake else numpy_solver, case)
        try:
            for slip in slips:
                changed = completed(case, slip.spoil(case, completed(case, answer) | answer))
                answer = answer | changed
        except KeyError:
            return None
        return completed(case, answer).get(name)

    def reproduces(self, explanation: _Explanation, wrong: _WrongNumbers) -> bool:
        """Whether the explanation gives the same wrong numbers."""
        predicted = self._predicted(explanation, wrong.case, wrong.name)
        if predicted is None:
            return False
        if not np.isfinite(wrong.found).any():
            return not np.isfinite(predicted).any()
        error = _apart(wrong.found, wrong.truth[wrong.name])
        return _apart(predicted, wrong.found) <= _LEFT * min(_scale(wrong.truth, wrong.name), error)

    def _is_refuted(self, explanation: _Explanation, name: str) -> bool:
        """Whether the plain stacks that this would get wrong speak against it.

        They do if the solver is right on one of them, or has the explanation's numbers on none. A match on a
        delicate or a symmetric stack alone may be chance.
        """
        matches = []
        for case, answer in self.plain:
            truth = completed(case, self.solved(numpy_solver, case))
            if name not in answer or name not in truth:
                continue
            predicted = self._predicted(explanation, case, name)
            is_whole = predicted is not None
            if predicted is None:
                # The slips would show even where the mistake does not apply.
                predicted = self._predicted(_Explanation(None, explanation.slips), case, name)
            if predicted is None or _apart(predicted, truth[name]) <= 10 * self.gross:
                continue
            if _apart(answer[name], truth[name]) <= self.gross:
                return True
            if is_whole:
                matches.append(self.reproduces(explanation, _WrongNumbers(case, name, answer[name], truth)))
        return bool(matches) and not any(matches)

    @np.errstate(all="ignore")
    def unexplained(self, known: Collection[_Explanation]) -> list[_WrongNumbers]:
        """The solver's wrong numbers for plain stacks that none of these explanations reproduces."""
        wrongs = filter(None, (self.wrong_numbers([one]) for one in self.plain))
        return [wrong for wrong in wrongs if not any(self.reproduces(one, wrong) for one in known)]

    def explanations(self, wrong: _WrongNumbers) -> list[_Explanation]:
        """Those that reproduce the wrong numbers with the fewest mistakes and slips."""
        single = [(slip,) for slip in (*SLIPS, *SCALINGS)]
        double = [(scaling, slip) for scaling in SCALINGS for slip in SLIPS]

        def rounds() -> Iterator[list[_Explanation]]:
            yield [_Explanation(None, slips) for slips in single] + [
                _Explanation(one, ()) for one in mistakes()
            ]
            yield [_Explanation(None, slips) for slips in double]
            yield [_Explanation(one, slips) for one in mistakes() for slips in single]

        for candidates in rounds():
            found = [one for one in candidates if self.reproduces(one, wrong)]
            if found := [one for one in found if not self._is_refuted(one, wrong.name)]:
                return found
        return []


@np.errstate(all="ignore")
def _known_mistakes(
    matcher: _Matcher, answers: dict[Failure, list[tuple[Case, Answer]]]
) -> dict[_Explanation, list[Failure]]:
    """The failures that each explanation reproduces. It may have shown in the plain stacks alone."""
    left = {failure: wrong for failure in answers if (wrong := matcher.wrong_numbers(answers[failure]))}
    found: dict[_Explanation, list[Failure]] = defaultdict(list)
    hopeless_rows = set()
    for failure in sorted(left, key=lambda failure: (not failure.is_hard_case, failure.size)):
        if failure not in left or failure.row in hopeless_rows:
            continue
        explained = {
            one: [other for other, wrong in left.items() if matcher.reproduces(one, wrong)]
            for one in matcher.explanations(left[failure])
        }
        if not explained:
            hopeless_rows.add(failure.row)
            continue
        best = max(explained, key=lambda one: len(explained[one]))
        found[best] += explained[best]
        left = {other: wrong for other, wrong in left.items() if other not in explained[best]}
    for wrong in matcher.unexplained(found)[:1]:
        found.update({one: [] for one in matcher.explanations(wrong)[:1] if one not in found})
    # An error that is too small to name a mistake by may still be that of one which has been named.
    for failure in answers:
        is_explained = any(failure in group for group in found.values())
        if not is_explained and (slight := matcher.wrong_numbers(answers[failure], matcher.tolerance)):
            for one in [one for one in found if matcher.reproduces(one, slight)][:1]:
                found[one].append(failure)
    return found


def _risks(case: Case) -> dict[str, Risk]:
    """What is delicate in a case, by the keys of _REMEDIES."""
    found = risks_in(case.to_stack(), case.sweep)
    found["phase"] = found["phase"] if found["phase"].digits >= _LONG_PATH else Risk(0, "")
    is_long = len(case.layers) >= _MANY_LAYERS
    return found | {"many layers": Risk(LEAST_DIGITS if is_long else 0, "the stack has many layers")}


def _has_both_kinds_of_wave(case: Case) -> bool:
    """Whether some medium has two waves that travel without loss, and two that decay."""
    for medium in (*(substance for substance, _ in case.layers), case.substrate):
        with suppress(np.linalg.LinAlgError, ZeroDivisionError):
            q = waves(medium, case.xi)[0]
            if np.sum(abs(q.imag) < _GROSS * abs(q).max()) == 2:
                return True
    return False


def _needs(failures: Sequence[Failure]) -> frozenset[str]:
    """The features that each of the stacks needs."""
    return frozenset.intersection(*(closed_features(failure.case.features) for failure in failures))


def _in_common(failures: Sequence[Failure]) -> list[str]:
    """Sentences on what the stacks share, to help find a fault that has no name."""
    found = []
    if needs := _needs(failures):
        found.append(f"Each of these stacks needs: {', '.join(sorted(needs))}.")
    if not any(failure.case.layers for failure in failures):
        found.append("None of these stacks has a layer.")
    if 2 * sum(_has_both_kinds_of_wave(failure.case) for failure in failures) > len(failures):
        found.append(
            "In most, one pair of a medium's waves travels and the other decays. Decide for each wave on its "
            "own whether it is forward."
        )
    return found


def _unnamed(failures: Sequence[Failure], answers: Iterable[tuple[Case, Answer]]) -> Cause:
    """The cause of failures that match no mistake. `answers` are the solver's to those that are plain."""
    errors = [
        _apart(answer[name], true)
        for case, answer in answers
        for name, true in completed(case, _own(numpy_solver, case)).items()
        if name in answer
    ]
    if 0 < (error := max(errors, default=0)) < _FEW_DIGITS:
        words = f"plain stacks are off by up to {error:.0e}, as from single precision or too few digits"
        advice = "Compute in double precision and print 17 digits, or raise the tolerance."
        return _cause(words, [advice, _GUESS], failures)
    words = "no known mistake matches, and it fails where nothing in the physics is delicate"
    return _cause(words, _in_common(failures), failures)


def _by_physics(
    answers: dict[Failure, list[tuple[Case, Answer]]], tried: Sequence[Case], spoilt: Sequence[Case]
) -> Iterator[Cause]:
    """Causes for failures that match no mistake, given the solver's answers in each.

    It answered the hard cases `tried`, and is wrong for no known reason on the plain stacks `spoilt`.
    """
    failures = list(answers)
    wrong = [failure.case for failure in failures]
    risks = cache(_risks)

    def blame(case: Case, risk: str) -> tuple[float, float]:
        """The share of wrong answers among hard cases with as much of this risk. Then its digits."""
        digits = risks(case)[risk].digits
        peers = [other in wrong for other in tried if risks(other)[risk].digits >= min(digits - 1, 12)]
        return (sum(peers) + 0.5) / (len(peers) + 1), digits

    def worst_risk(case: Case) -> str:
        present = [name for name, risk in risks(case).items() if risk.digits >= LEAST_DIGITS]
        return max(present, key=lambda risk: blame(case, risk), default="")

    def is_wrong_anyway(failure: Failure) -> bool:
        """Whether it gave finite numbers, and gets a stack of this kind wrong with nothing delicate in it."""
        arrays = [values for _, answer in answers[failure] for values in answer.values()]
        is_finite = not failure.crash and all(np.isfinite(values).all() for values in arrays)
        return is_finite and any(case.features <= _needs([failure]) for case in spoilt)

    blamed = {failure: "" if is_wrong_anyway(failure) else worst_risk(failure.case) for failure in failures}
    # A crash that a plain stack brings about needs no delicate physics to come about elsewhere.
    for crash in dict.fromkeys(
        failure.crash for failure in failures if not blamed[failure] and failure.crash
    ):
        group = [failure for failure in failures if failure.crash == crash]
        yield _cause(crash, _in_common(group), group)
        blamed = {failure: risk for failure, risk in blamed.items() if failure not in group}
    if plain := [failure for failure, risk in blamed.items() if not risk]:
        # Nor does a fault that spoils most stacks of some kind.
        plain_answers = [answer for failure in plain for answer in answers[failure]]
        needs = _needs(plain)
        alike = [case in wrong for case in tried if needs <= closed_features(case.features)]
        if 2 * sum(alike) > len(alike):
            plain = [failure for failure in blamed if needs <= _needs([failure])]
        yield _unnamed(plain, plain_answers)
    for risk, remedy in _REMEDIES.items():
        if group := [failure for failure in blamed if blamed[failure] == risk and failure not in plain]:
            words = risks(min(group, key=lambda failure: failure.size).case)[risk].words
            yield _cause(re.sub(r"layer \d+", "a layer", words), [remedy, _GUESS], group)


def causes_of(
    failures: Sequence[Failure], examiner: Examiner, convention: Convention, tried: Sequence[Case]
) -> list[Cause]:
    """Each distinct cause of the failures once, the widest first.

    `convention` is the one that the solver seems to follow, which need not be the examiner's. `tried` holds
    the hard cases that the solver answered.
    """
    if not failures:
        return []
    converted = Examiner(examiner.solver, examiner.features, examiner.tolerance, convention)
    vanished = []
    answers = {}
    for failure in failures:
        converted.history.clear()
        try:
            # A program that crashed or hung would only do so again.
            if not isinstance(failure.violation.__cause__, ProgramStopped):
                failure.check(converted)
                if convention != examiner.convention:
                    vanished.append(failure)
                    continue
        except (LawViolation, Unsupported):
            pass
        answers[failure] = list(converted.history)
    causes = []
    explained: set[Failure] = set()
    if answers:
        matcher = _Matcher(converted)
        known = _known_mistakes(matcher, answers)
        named: dict[tuple[str, str], list[Failure]] = defaultdict(list)
        for (mistake, slips), group in known.items():
            explained.update(group)
            for part in filter(None, (mistake, *slips)):
                named[part.words, part.remedy] += group
        causes += [_cause(words, [remedy], group) for (words, remedy), group in named.items() if group]
        unknown = {failure: given for failure, given in answers.items() if failure not in explained}
        causes += _by_physics(unknown, tried, [wrong.case for wrong in matcher.unexplained(known)])
    causes.sort(key=lambda cause: -cause.hard_cases - len(cause.rows))
    if vanished or (explained and convention != examiner.convention):
        advice = [
            *convention.lines,
            'Convert it so, or give --convention detect (in Python, convention="detect").',
        ]
        causes.insert(0, _cause(f"another convention: {convention.words}", advice, vanished or list(answers)))
    return causes
