"""Ctrl-C and SIGTERM end the process at once, and take its unfinished output with it.

A KeyboardInterrupt would be thrown into whichever library is running, and those lose it, turn it into
another error, or go on writing from their own threads.
"""

import os
import shutil
import signal
import sys
from contextlib import suppress
from typing import NoReturn

from berreman.files.destinations import abandon_unfinished

# The exit status after Ctrl-C.
INTERRUPTED = 130
_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_REMOVE_AND_EXIT = """
import shutil, sys
for folder in sys.argv[2:]:
    shutil.rmtree(folder, ignore_errors=True)
sys.exit(int(sys.argv[1]))
"""


def exit_on_interrupt() -> None:
    """Make Ctrl-C and SIGTERM remove unfinished output and end the process."""
    # A shell has its background jobs ignore Ctrl-C, and that stands.
    for number in _SIGNALS:
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, _leave)


def _leave(cause: int, _: object) -> NoReturn:
    """Handle the signal `cause`. The exit status is 128 plus its number, as in a shell."""
    for number in _SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    try:
        _say_so()
        _remove([str(folder) for folder in abandon_unfinished()], 128 + cause)
    finally:
        os._exit(128 + cause)


def _say_so() -> None:
    """Tell the user. The streams may be closed, or in the middle of the write that was interrupted."""
    with suppress(OSError, RuntimeError, ValueError):
        sys.stdout.flush()
    with suppress(OSError):
        past_the_progress_bar = b"\n" if os.isatty(2) else b""
        os.write(2, past_the_progress_bar + b"error: interrupted; unfinished output was discarded.\n")


def _remove(folders: list[str], status: int) -> None:
    """Remove the temporary `folders`. On POSIX this also exits, with `status`."""
    if folders and os.name == "posix":
        # Only a new process image stops every thread that could write the folders anew.
        with suppress(OSError):
            os.execv(
                sys.executable, [sys.executable, "-I", "-S", "-c", _REMOVE_AND_EXIT, str(status), *folders]
            )
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)
