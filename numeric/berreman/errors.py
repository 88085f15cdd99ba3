"""The errors and warnings of the package."""

import sys
import warnings
from contextvars import ContextVar

# The libraries are those whose decorators stand between our own frames.
_OWN_FRAMES = ("berreman", "berreman_verify", "functools", "contextlib", "numpy")
# Where a process cannot show warnings to the user, they are gathered in this list.
GATHERED: ContextVar[list[Warning] | None] = ContextVar("gathered", default=None)


class InputError(ValueError):
    """An argument or a file cannot be used. The message names the cause and the remedy."""


class ConvergenceError(RuntimeError):
    """An iteration did not reach an answer that can be trusted."""


class MissingExtraError(ImportError):
    """An optional dependency is not installed. The message names the command that installs it."""


class BerremanWarning(UserWarning):
    """The base of all warnings of the package."""


class InputWarning(BerremanWarning):
    """The input is usable, but probably not what was meant."""


class GainWarning(InputWarning):
    """A medium amplifies light, which is usually a slip of sign. Switch it off if the gain is meant."""


class UndefinedWarning(BerremanWarning):
    """A quantity has no meaning at some points, and is NaN there."""


class AccuracyWarning(BerremanWarning):
    """Some numbers are less accurate than usual."""


class AveragingWarning(AccuracyWarning):
    """Averaging over phases does not describe an incoherent layer: it is too thin, or it amplifies."""


def warn(message: str, category: type[BerremanWarning]) -> None:
    """Warn at the first caller outside this package."""
    if (gathered := GATHERED.get()) is not None:
        gathered.append(category(message))
        return
    level = 2
    frame = sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _OWN_FRAMES:
        level = level + 1
        frame = frame.f_back
    warnings.warn(message, category, stacklevel=level)


class warnings_dropped:
    """A context for work that is repeated or only tried. Unlike a filter, it is safe among threads."""

    def __enter__(self) -> list[Warning]:
        """The list that the warnings go to, for a caller that wants to give some of them after all."""
        dropped: list[Warning] = []
        self._token = GATHERED.set(dropped)
        return dropped

    def __exit__(self, *_: object) -> None:
        GATHERED.reset(self._token)
