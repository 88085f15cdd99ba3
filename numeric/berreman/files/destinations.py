"""Writing under a temporary name and renaming, so that an interrupted run leaves an earlier file whole."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from berreman.errors import InputError

# A Zarr store is a folder that holds one of these files.
_STORE_MARKS = (".zgroup", "zarr.json")
# Each temporary folder in use, and its destination.
_unfinished: dict[Path, Path] = {}


def _refuse_to_lose(path: Path) -> None:
    """Raise an InputError unless `path` is new, a writable file, or a Zarr store under a store's name."""
    if path.is_dir():
        if path.suffix.lower() != ".zarr" or (
            any(path.iterdir()) and not any((path / mark).exists() for mark in _STORE_MARKS)
        ):
            raise InputError(
                f"Cannot write {path}: it is a folder that holds something else. Choose another name."
            )
    elif path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
        raise InputError(f"Cannot write {path}: it is read-only or not a plain file. Choose another name.")


def _is_same(first: Path, second: Path) -> bool:
    """Whether two paths name one file, also through a link or on a disk that ignores the case of letters."""
    try:
        return os.path.samefile(first, second)
    except (OSError, ValueError):
        return os.path.normcase(first) == os.path.normcase(second)


def require_apart(outputs: Iterable[Path | None], inputs: Iterable[Path]) -> None:
    """Raise an InputError if an output would replace an input, a folder that holds one, or another output."""
    taken = [(path, "the input") for path in inputs]
    for output in filter(None, outputs):
        target = Path(os.path.realpath(output))
        for other, kind in taken:
            place = Path(os.path.realpath(other))
            # Only a Zarr store is a folder that is ever replaced.
            replaced = [place, *place.parents] if target.suffix.lower() == ".zarr" else [place]
            is_inside_output = kind != "the input" and place in target.parents
            if is_inside_output or any(_is_same(target, path) for path in replaced):
                raise InputError(f"Writing {output} would overwrite {kind} {other}. Choose another name.")
        taken.append((output, "the other output"))


@contextmanager
def replacing(destination: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path to write to, which takes the destination's place if the block ends well.

    An unwritable destination is found on entering.
    """
    path = Path(os.path.realpath(destination))
    folder = path.parent / f".berreman-{os.urandom(8).hex()}"
    # Listed before it is made, so that no interrupt falls between the two.
    _unfinished[folder] = path
    try:
        try:
            _refuse_to_lose(path)
            folder.mkdir(mode=0o700)
        except OSError as error:
            raise InputError(
                f"Cannot write {destination}: {error.strerror}. Choose a folder that exists and is writable."
            ) from None
        fresh = folder / path.name
        yield fresh
        if fresh.is_dir() and path.exists():
            # A folder cannot be renamed over another.
            path.rename(_set_aside(folder, path))
        elif path.exists():
            shutil.copymode(path, fresh)
        fresh.replace(path)
    finally:
        _put_back(folder, path)
        shutil.rmtree(folder, ignore_errors=True)
        del _unfinished[folder]


def abandon_unfinished() -> list[Path]:
    """Return the temporary folders in use, made safe to remove, for a process that ends without unwinding."""
    for folder, path in _unfinished.items():
        _put_back(folder, path)
    return list(_unfinished)


def _set_aside(folder: Path, path: Path) -> Path:
    """Return where an earlier store waits in `folder` while its successor is moved to `path`."""
    return folder / f"{path.name}.earlier"


def _put_back(folder: Path, path: Path) -> None:
    """Restore the earlier store, if it was set aside and nothing took its place."""
    earlier = _set_aside(folder, path)
    # Path.exists would raise in a folder that may not be searched.
    if os.path.exists(earlier) and not path.exists():
        earlier.rename(path)
