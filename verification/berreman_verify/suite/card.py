"""`Scorecard`: what `check_solver` and `check_mixing` return, as text and as data."""

import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from typing import Any

from berreman_verify.suite.conventions import OURS, Convention

# The start of the name of a row of hard cases.
HARD = "hard cases: "
# The families in which nothing is delicate.
ORDINARY_ROWS = tuple(HARD + family for family in ("ordinary", "aligned", "isotropic", "euler_angles"))
_WIDTH = 110
# Of the conventions that cannot be told apart, so many are put into words.
_ALIKE_SHOWN = 2


@dataclass(frozen=True)
class Row:
    """One line of a card: a law, or a family of hard cases.

    Attributes:
        name [text]: The law or the family.
        status [text]: "failed" or "passed"; or, if nothing was tried, "declined" or "unsupported".
        tried [integer]: How many stacks were judged. Those that the solver does not support are left out.
        failed [integer]: How many of them failed.
        inconclusive [integer]: Stacks so ill-conditioned that a large error says nothing. They are not among
            those tried.
        declined [integer]: Stacks within its declared features to which the solver gave no answer. Nor are
            these.
        detail [text]: What was wrong.
        counterexample [text]: Python that reproduces the smallest failure found.
        cause [text]: What is delicate in the physics of that failure.

    >>> import berreman_verify as bv
    >>> print(bv.check_solver(bv.numpy_solver, only="hard cases: ordinary").rows[0].status)
    passed
    """

    name: str
    tried: int
    failed: int
    detail: str = ""
    counterexample: str = ""
    cause: str = ""
    inconclusive: int = 0
    declined: int = 0

    @property
    def status(self) -> str:
        """ "failed" or "passed"; or, if nothing was tried, "declined" or "unsupported"."""
        if self.tried:
            return "failed" if self.failed else "passed"
        return "declined" if self.declined else "unsupported"


@dataclass(frozen=True)
class Cause:
    """One reason for which a solver fails.

    Attributes:
        words [text]: The reason.
        advice [tuple]: Lines that say how to mend it.
        rows [tuple]: The names of the rows whose failures it explains.
        hard_cases [integer]: How many of those failures are hard cases.
        detail [text]: What is wrong in the smallest of them.
        counterexample [text]: Python that reproduces it.

    >>> import berreman_verify as bv
    >>> card = bv.check_solver(lambda case: {"r": -bv.numpy_solver(case)["r"]}, only="cases: isotropic")
    >>> print(card.causes[0].words)
    r has the wrong sign
    """

    words: str
    advice: tuple[str, ...]
    rows: tuple[str, ...]
    hard_cases: int
    detail: str
    counterexample: str


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(
        text, _WIDTH, initial_indent=indent, subsequent_indent="    ", break_on_hyphens=False
    )


def _remarks(row: Row) -> str:
    parts = (
        row.detail,
        row.cause and f"physics: {row.cause}",
        f"{row.inconclusive} more were inconclusive" if row.inconclusive else "",
        f"{row.declined} were declined" if row.declined else "",
    )
    return "; ".join(filter(None, parts))


def _total(rows: Iterable[Row], count: str) -> int:
    return sum(getattr(row, count) for row in rows)


@dataclass(frozen=True)
class Scorecard:
    """What `check_solver` found. It is true if `ok`.

    Printing it gives one screen: whether ordinary stacks are right, and each cause of failure once.

    Attributes:
        ok [flag]
        summary, table [text]
        solver [text]: The solver's name.
        rows [tuple of Row]: One for each law and each family of hard cases.
        causes [tuple of Cause]: The reasons for the failures.
        checked [tuple]: The quantities that the solver gave, and that were judged.
        skipped [tuple]: What the solver gave and was not judged, or left out of some answers, in words.
        convention [Convention]: The one in which it was judged.
        detected [Convention]: The one that its answers point to. None if it was not probed, or if they point
            to none.
        alike [tuple of Convention]: Those that its answers cannot tell from that one.
        unseen [tuple]: The choices of convention that its answers do not show.

    >>> import berreman_verify as bv
    >>> print(bv.check_solver(bv.numpy_solver, only="hard cases: ordinary").ok)
    True
    """

    solver: str
    rows: tuple[Row, ...]
    checked: tuple[str, ...] = ()
    causes: tuple[Cause, ...] = ()
    convention: Convention = OURS
    detected: Convention | None = None
    alike: tuple[Convention, ...] = ()
    unseen: tuple[str, ...] = ()
    skipped: tuple[str, ...] = ()

    @property
    def _hard(self) -> list[Row]:
        return [row for row in self.rows if row.name.startswith(HARD)]

    @property
    def _declines_most(self) -> bool:
        # The many stacks of the laws must not make up for declined hard cases.
        return any(_total(rows, "declined") > _total(rows, "tried") for rows in (self._hard, self.rows))

    @property
    def ok(self) -> bool:
        """Nothing failed, something was tried, and the solver declined no more stacks than it answered."""
        return _total(self.rows, "tried") > 0 and not _total(self.rows, "failed") and not self._declines_most

    def __bool__(self) -> bool:
        return self.ok

    @property
    def summary(self) -> str:
        """One or two sentences that count the laws that hold, and the hard cases that are right."""
        laws = [row for row in self.rows if not row.name.startswith(HARD)]
        passed = sum(row.status == "passed" for row in laws)
        tried = sum(row.tried > 0 for row in laws)
        cases = _total(self._hard, "tried")
        text = (
            f"{self.solver}: {passed} of {tried} supported laws hold; {cases - _total(self._hard, 'failed')} "
            f"of {cases} supported hard cases are right."
        )
        if _total(self.rows, "declined"):
            text += (
                f" It declined {_total(self._hard, 'declined')} more hard cases, and "
                f"{_total(laws, 'declined')} stacks of the laws."
            )
        return text

    def _verdict(self) -> str:
        if _total(self.rows, "failed"):
            verdict = "FAILED."
        elif self.ok:
            verdict = "PASSED." if self.convention == OURS else "PASSED, in another convention than ours."
        elif self._declines_most:
            verdict = "NOT PASSED: it declined more stacks than it answered."
        else:
            verdict = "NOT PASSED: nothing was tried. Declare more features, or choose more rows."
        ordinary = [row for row in self.rows if row.name in ORDINARY_ROWS]
        tried, wrong, declined = (_total(ordinary, count) for count in ("tried", "failed", "declined"))
        if wrong:
            verdict += f" Ordinary stacks are wrong: {wrong} of {tried}."
        elif tried:
            verdict += f" Ordinary stacks are right: all {tried} that it answered."
        return f"{verdict} It declined {declined} ordinary stacks." if declined else verdict

    def _about_convention(self) -> Iterator[str]:
        if self.convention != OURS:
            yield _wrapped(f"It was judged in its own convention: {self.convention.words}. To convert it:")
            yield from (f"    {line}" for line in self.convention.lines)
        # If it fails in our own convention, what else might pass for that is beside the point.
        if self.detected is None or (self.detected == OURS and not self.ok):
            return
        if self.detected == OURS:
            yield "It follows our conventions."
        # One that differs from ours in more ways is the same thing said at greater length.
        rivals = [one for one in self.alike if len(one.differences) <= len(self.detected.differences)]
        for one in rivals[:_ALIKE_SHOWN]:
            yield _wrapped(
                f"It cannot be told apart from this one, which gives the same numbers: {one.words}."
            )
        if rest := len(self.alike) - len(rivals[:_ALIKE_SHOWN]):
            yield _wrapped(
                f"Its convention cannot be told apart from {rest} more with the same numbers, none of "
                "them simpler. The card's `alike` lists them, as does --json."
            )
        if self.unseen:
            yield _wrapped(
                f"Conventions cannot be told apart by what its answers do not show: {'; '.join(self.unseen)}."
            )

    def _about_causes(self) -> Iterator[str]:
        for number, cause in enumerate(self.causes, 1):
            yield _wrapped(f"Cause {number}, in {len(cause.rows)} of the failed rows: {cause.words}.")
            yield from (f"    {line}" for line in cause.advice)
            count = f" of its {cause.hard_cases} hard cases" if cause.hard_cases > 1 else ""
            yield f"    Smallest example{count}: {cause.detail}"
            # One line, which runs as it stands.
            lines = cause.counterexample.splitlines()
            yield "    " + "; ".join(line for line in lines if not line.startswith("#"))

    def _about_rows(self) -> Iterator[str]:
        for status in ("failed", "declined", "passed", "unsupported"):
            rows = [row for row in self.rows if row.status == status]
            families = [row.name.removeprefix(HARD) for row in rows if row.name.startswith(HARD)]
            laws = [row.name for row in rows if not row.name.startswith(HARD)]
            parts = [f"{len(laws)} laws"] if len(laws) > 3 else laws
            parts += [HARD + ", ".join(families)] if families else []
            if parts:
                yield _wrapped(f"Rows {status}: {'; '.join(parts)}")

    def __str__(self) -> str:
        head = [self._verdict(), self.summary, f"Checked: {', '.join(self.checked) or 'nothing'}"]
        if inconclusive := _total(self.rows, "inconclusive"):
            head[-1] += f". {inconclusive} stacks were too ill-conditioned to say anything."
        if self.skipped:
            head.append(_wrapped(f"Not checked: {'; '.join(self.skipped)}."))
        if self.causes or not _total(self.rows, "failed"):
            parts = [head, [*self._about_causes()], [*self._about_convention()], [*self._about_rows()]]
        else:
            parts = [head, [self.table]]
        return "\n\n".join("\n".join(lines) for lines in parts if lines)

    __repr__ = __str__

    @property
    def table(self) -> str:
        """A line for every row, and then the counterexample of each that failed."""
        width = max((len(row.name) for row in self.rows), default=0)
        lines = [
            f"{row.name:{width}}  {row.status:11}  {row.tried:5} stacks  {_remarks(row)}".rstrip()
            for row in self.rows
        ]
        return "\n".join(lines + [f"\n# {row.name}\n{row.counterexample}" for row in self.rows if row.failed])

    def to_dict(self) -> dict[str, Any]:
        """The card as plain data, for JSON. A convention is given by what differs from ours.

        Returns:
            [dict]: The attributes by name, without `summary` and `table`.
        """
        return {
            "solver": self.solver,
            "ok": self.ok,
            "rows": [asdict(row) | {"status": row.status} for row in self.rows],
            "checked": list(self.checked),
            "skipped": list(self.skipped),
            "causes": [asdict(cause) for cause in self.causes],
            "convention": self.convention.differences,
            "detected": None if self.detected is None else self.detected.differences,
            "alike": [one.differences for one in self.alike],
            "unseen": list(self.unseen),
        }
