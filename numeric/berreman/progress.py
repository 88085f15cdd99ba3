"""The progress bar of all slow work."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from tqdm import tqdm

Item = TypeVar("Item")


def progress_bar(items: Iterable[Item] | None = None, **options: Any) -> "tqdm":
    """A tqdm bar that shows only on a terminal, only for slow work, and leaves nothing behind.

    `options` are those of tqdm, such as `total` and `unit`.
    """
    from tqdm import tqdm

    return tqdm(items, disable=None, leave=False, delay=0.5, **options)


@contextmanager
def progress_counter(is_shown: bool, **options: Any) -> Iterator[Callable[[int], object]]:
    """A function that moves a `progress_bar` on by so many units, or does nothing unless it `is_shown`."""
    if is_shown:
        with progress_bar(**options) as bar:
            yield bar.update
    else:
        yield lambda _: None
