"""A solver in any language: a program that reads a line for each case, and prints a line for each answer.

The lines are described in docs/other-languages.md.
"""

import os
import re
import shlex
import signal
import subprocess
import weakref
from collections import deque
from collections.abc import Collection, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from threading import TIMEOUT_MAX, Thread
from typing import IO, Self, cast

import numpy as np

from berreman import InputError
from berreman_verify.cases import Case, Substance
from berreman_verify.suite.answers import (
    SHAPES,
    Answer,
    ProgramStopped,
    ProtocolError,
    Unsupported,
    closed_features,
)
from berreman_verify.validation.arguments import checked_tolerance

# The seconds that a program may take over one answer, or to start and give its first.
TIMEOUT = 30.0
_COMPLEX = ("r", "t", "E_exit")
# A program that stops so many times before its first reply does not speak the protocol.
_FALSE_STARTS = 2
# So many of the other lines that a program printed are kept, to explain why it stopped.
_LINES_KEPT = 1000
# The last of them are shown, after the first that speaks of an error: a backtrace may follow that.
_LINES_SHOWN = 4
_ERROR = re.compile(r"(?i)error|exception|fault|signal|assert|panic|fatal")
# The seconds for which a program may tidy up after its input has ended.
_GRACE = 2.0
_PLAIN = Case(1e-6, 0.5, Substance(1), [(Substance(4), 1e-7)], Substance(2.25))
_NO_REPLY = (
    'It must print a line that starts with "answer" or "decline" for each line that it reads, and then flush '
    "its output. In Octave, read with input('', 's'), since fgetl(stdin) stalls on a pipe."
)


def case_line(case: Case, with_mu_and_rho: bool) -> str:
    """The line that puts a case to a program, with lab tensors."""
    # The line has no place for the incident medium's μ. A change of the unit of H makes that 1, and leaves
    # every answer as it is.
    mu = case.incident.mu[0, 0].real

    def medium(s: Substance) -> list[float]:
        tensors = [s.lab_eps * mu, s.lab_mu / mu, s.lab_rho1, s.lab_rho2]
        return np.array(tensors if with_mu_and_rho else tensors[:1], complex).view(float).ravel().tolist()

    numbers = [case.wavelength, case.xi, case.incident.eps[0, 0].real * mu, len(case.layers)]
    for substance, thickness in case.layers:
        numbers += [thickness, *medium(substance)]
    return " ".join(["case", *(f"{number + 0.0:.17g}" for number in [*numbers, *medium(case.substrate)])])


def _number(word: str) -> float:
    """Fortran may write D for E, or no letter before a long exponent. Some C libraries write nan(ind)."""
    word = re.sub(r"(?<=[\d.])[dD]?(?=[+-]\d+$)|(?<=[\d.])[dD](?=\d+$)", "e", word)
    return float(re.sub(r"(?i)(?<=nan)\(\w*\)$|^NA$", lambda found: "nan" if found[0] == "NA" else "", word))


def parsed_answer(line: str) -> Answer:
    """The arrays in a line that starts with "answer". A ValueError says what is wrong with it."""
    numbers: dict[str, list[float]] = {}
    current = None
    for word in line.split()[1:]:
        if word in numbers:
            raise ValueError(f"it has {word} twice")
        if word in SHAPES:
            current = numbers[word] = []
            continue
        try:
            number = _number(word)
        except ValueError:
            raise ValueError(
                f"{word!r:.40} is neither a plain number nor one of {', '.join(SHAPES)}"
            ) from None
        if current is None:
            raise ValueError("a name such as r must come before the numbers")
        current.append(number)
    if not numbers:
        raise ValueError('it holds no numbers; for a case that the program cannot solve, print "decline"')
    answer = {}
    for name, values in numbers.items():
        is_complex = name in _COMPLEX
        needed = int(np.prod(SHAPES[name])) * (2 if is_complex else 1)
        if len(values) != needed:
            layout = ", row by row and each entry as Re then Im" if is_complex else ""
            raise ValueError(f"{name} has {len(values)} numbers; it needs {needed} on the same line{layout}")
        answer[name] = np.array(values).view(complex if is_complex else float).reshape(SHAPES[name])
    return answer


def _end(process: subprocess.Popen, grace: float = 0.0) -> None:
    """End the program, and whatever it started, after so many seconds."""
    with suppress(subprocess.TimeoutExpired):
        process.wait(grace)
    if os.name == "posix":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    else:
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True, check=False)
    process.wait()


def _write(pipe: IO[str], lines: "SimpleQueue[str | None]") -> None:
    """Pass lines to the program until None comes. A broken pipe shows as the end of its output."""
    with suppress(OSError), pipe:
        while (line := lines.get()) is not None:
            print(line, file=pipe, flush=True)


def _read(pipe: IO[str], replies: "SimpleQueue[str | None] | None", others: deque[str]) -> None:
    """Sort the program's lines into replies and others. None in `replies` marks the end of them."""
    with pipe:
        for line in map(str.strip, pipe):
            if replies is not None and re.match(r"(answer|decline)\b", line):
                replies.put(line)
            elif line:
                others.append(line[:200])
    if replies is not None:
        replies.put(None)


class _Program:
    """One run of a command. Threads serve its pipes, so that one which neither reads nor writes blocks
    nothing.
    """

    def __init__(self, command: str) -> None:
        pipe = subprocess.PIPE
        self.process = subprocess.Popen(
            command,
            shell=True,
            stdin=pipe,
            stdout=pipe,
            stderr=pipe,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,
        )
        self.questions: SimpleQueue[str | None] = SimpleQueue()
        self.replies: SimpleQueue[str | None] = SimpleQueue()
        self.printed: deque[str] = deque(maxlen=_LINES_KEPT)
        self.complaints: deque[str] = deque(maxlen=_LINES_KEPT)
        self.threads = [
            Thread(target=_write, args=(self.process.stdin, self.questions), daemon=True),
            Thread(target=_read, args=(self.process.stdout, self.replies, self.printed), daemon=True),
            Thread(target=_read, args=(self.process.stderr, None, self.complaints), daemon=True),
        ]
        for thread in self.threads:
            thread.start()
        self._finalizer = weakref.finalize(self, _end, self.process)

    def end(self, grace: float) -> None:
        """Close the program's input, and end it after so many seconds."""
        self.questions.put(None)
        try:
            _end(self.process, grace)
        except BaseException:
            self._finalizer()
            raise
        self._finalizer.detach()
        for thread in self.threads:
            thread.join(_GRACE)

    def forget_old_lines(self) -> None:
        """Keep only its last few lines, so that an earlier case's error is not taken for a later one's."""
        for lines in (self.printed, self.complaints):
            while len(lines) > _LINES_SHOWN:
                lines.popleft()

    def last_words(self) -> str:
        """What it printed last on its standard error, or else among its replies, as a clause."""
        lines = list(self.complaints or self.printed)
        reasons = [line for line in lines[:-_LINES_SHOWN] if _ERROR.search(line)]
        shown = [*reasons[:1], *lines[-_LINES_SHOWN:]]
        return f", and last printed: {' | '.join(shown)}" if shown else ""


class CommandSolver:
    """A program as a solver for `check_solver`. Use it in a `with` block, which ends the program.

    The program is started when first needed, and again after it has crashed or has taken too long.

    Args:
        command [text, or a list]: A line for the shell, or a list of words.
        features [list]: The names in `FEATURES` that the program handles.
        timeout [s; number]: How long one case may take.

    >>> import berreman_verify as bv
    >>> print(bv.CommandSolver("octave -q adapter_octave.m", features=["aligned"]))
    CommandSolver('octave -q adapter_octave.m', features=['aligned'])
    """

    def __init__(
        self, command: str | Sequence[str], features: Collection[str] = (), timeout: float = TIMEOUT
    ) -> None:
        join = shlex.join if os.name == "posix" else subprocess.list2cmdline
        self.command = command if isinstance(command, str) else join([str(word) for word in command])
        if not self.command.strip():
            raise InputError("The command is empty; give the line that starts your program.")
        self.features = closed_features(features)
        self.timeout = cast(float, checked_tolerance("timeout", timeout))
        self.__name__ = self.command
        self._program: _Program | None = None
        self._has_replied = False
        self._false_starts = 0

    def _stopped(self, program: _Program, is_late: bool) -> Exception:
        """The error for a program that gave no reply. The next case starts it again."""
        self._program = None
        program.end(0 if is_late else _GRACE)
        status = program.process.returncode
        what = f"gave no reply in {self.timeout:g} s" if is_late else f"ended with the status {status}"
        self._false_starts += not self._has_replied
        if self._false_starts < _FALSE_STARTS:
            return ProgramStopped(f"the program {what}{program.last_words()}")
        advice = f"{_NO_REPLY} If it is only slow, raise the timeout." if is_late else ""
        advice = advice or (_NO_REPLY if status == 0 else "Run it by hand to see why.")
        return ProtocolError(f"{self.command!r} never replied. It {what}{program.last_words()}. {advice}")

    def _reply(self, line: str) -> str:
        program = self._program = self._program or _Program(self.command)
        with suppress(Empty):
            if (stale := program.replies.get_nowait()) is not None:
                self.close()
                raise ProtocolError(
                    f"{self.command!r} printed more replies than it was given cases, such as {stale!r:.80}. "
                    'Only one line for each case may start with "answer" or "decline".'
                )
            program.replies.put(None)
        program.questions.put(line)
        try:
            # A longer wait would overflow the system's clock.
            reply = program.replies.get(timeout=min(self.timeout, TIMEOUT_MAX / 2))
        except Empty:
            raise self._stopped(program, is_late=True) from None
        if reply is None:
            raise self._stopped(program, is_late=False)
        self._has_replied = True
        program.forget_old_lines()
        return reply

    def __call__(self, case: Case) -> Answer:
        """The program's answer to one case."""
        with_mu_and_rho = bool(self.features & {"magnetic", "bianisotropic"})
        try:
            reply = self._reply(case_line(case, with_mu_and_rho))
        except ProgramStopped:
            if self._has_replied:
                raise
            # The fault may lie in how it starts, and not in this case. The plainest of cases tells which.
            self._reply(case_line(_PLAIN, with_mu_and_rho))
            reply = self._reply(case_line(case, with_mu_and_rho))
        if reply.startswith("decline"):
            raise Unsupported
        try:
            return parsed_answer(reply)
        except ValueError as error:
            raise ProtocolError(
                f"The reply of {self.command!r} cannot be read: {error}. The reply was {reply!r:.300}."
            ) from None

    def close(self) -> None:
        """End the program, if it is running."""
        if self._program is not None:
            program = self._program
            self._program = None
            program.end(_GRACE)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        timeout = "" if self.timeout == TIMEOUT else f", timeout={self.timeout:g}"
        return f"CommandSolver({self.command!r}, features={sorted(self.features)}{timeout})"
