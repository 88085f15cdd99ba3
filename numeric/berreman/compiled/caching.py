"""Compiling a function with Numba once, and keeping the code on disk."""

import hashlib
import logging
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TypeVar

import numba
from numba.core import event

_Returned = TypeVar("_Returned")
_lock = threading.RLock()


@cache
def source_digest() -> int:
    """A hash of all traced source. Numba's cache watches only the file of the compiled function."""
    digest = hashlib.sha256()
    for folder in ("generated", "kernel", "sources", "compiled"):
        for path in sorted((Path(__file__).parent.parent / folder).glob("*.py")):
            digest.update(path.read_bytes())
    return int(digest.hexdigest()[:15], 16)


class _Announcer(event.Listener):
    """Speaks only if Numba really compiles, not if it loads from its cache."""

    announced = False

    def on_start(self, _: event.Event) -> None:
        if not self.announced:
            _Announcer.announced = True
            logging.getLogger("berreman").warning(
                "berreman: compiling the fast kernel, once; this takes a few seconds."
            )

    def on_end(self, _: event.Event) -> None:
        pass


def _cached(function: Callable[..., _Returned], signature: str) -> Callable[..., _Returned]:
    compiled = numba.njit(nogil=True, cache=True)(function)
    try:
        compiled.compile(signature)
    except Exception:
        # A damaged cache fails in many ways. This empties it; an error of any other cause comes again.
        compiled.recompile()
        compiled.compile(signature)
    compiled.disable_compile()
    return compiled


def compiled_once(function: Callable[..., _Returned], signature: str) -> Callable[..., _Returned]:
    """The function compiled for this Numba signature, from Numba's disk cache if it is there."""
    with _lock, event.install_listener("numba:compile", _Announcer()):
        try:
            return _cached(function, signature)
        except (RuntimeError, OSError):
            # No folder can be written, or the disk is full.
            return numba.njit(signature, nogil=True)(function)
