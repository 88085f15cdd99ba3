"""What the immutable objects of the package share."""

from functools import cached_property
from typing import Any


def assign(instance: object, **attributes: object) -> None:
    """Set attributes of a frozen dataclass while it is being built."""
    for name, value in attributes.items():
        object.__setattr__(instance, name, value)


class Identity:
    """A key that stands for this very object. A user's kind of layer may have an == that ignores a field."""

    __slots__ = ("_held",)

    def __init__(self, held: object) -> None:
        self._held = held

    def __hash__(self) -> int:
        return id(self._held)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Identity) and other._held is self._held

    def __reduce__(self) -> tuple[type["Identity"], tuple[object]]:
        return Identity, (self._held,)


def _without_caches(kind: type, state: dict[str, Any]) -> dict[str, Any]:
    return {
        name: value
        for name, value in state.items()
        if not isinstance(getattr(kind, name, None), cached_property)
    }


class PicklesWithoutCaches:
    """Cached properties are left out of a pickle, and out of what is read from one of an earlier release."""

    def __getstate__(self) -> dict[str, Any]:
        return _without_caches(type(self), vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_without_caches(type(self), state))
