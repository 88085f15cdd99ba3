"""The progress bar of all slow work."""

from collections.abc import Iterable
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
