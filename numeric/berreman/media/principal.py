"""Media given by their principal values."""

from typing import Any

import numpy as np

from berreman.checks import one_of
from berreman.errors import InputError
from berreman.media.medium import Medium
from berreman.media.tensors import Principal, check_model
from berreman.media.values import Value


def _from_axes(axes: tuple[int, int, int], n: Any, eps: Any, mu: Any, name: str | None) -> Medium:
    key, given = one_of("optical constants", {"n": n, "eps": eps})
    count = max(axes) + 1
    if count == 1:
        given = [given]
    elif isinstance(given, str) or not np.iterable(given) or len(given := list(given)) != count:
        order = "(ordinary, extraordinary)" if count == 2 else "(x, y, z)"
        raise InputError(f"{key}={given!r:.80} must hold {count} values, {order}.")
    for label, entry in (*((key, entry) for entry in given), ("mu", mu)):
        check_model(label, entry)
    values, permeability = [Value.of(key, entry) for entry in given], Value.of("mu", mu)
    x, y, z = (values[axis] for axis in axes)
    return Medium(Principal((x, y, z), key == "n"), Principal((permeability,) * 3), name=name)


def isotropic(*, n: Any = None, eps: Any = None, mu: Any = 1, name: str | None = None) -> Medium:
    """An isotropic medium. A value is a number, an array, a dispersion model or a function of wavelength."""
    return _from_axes((0, 0, 0), n, eps, mu, name)


def uniaxial(*, n: Any = None, eps: Any = None, mu: Any = 1, name: str | None = None) -> Medium:
    """A crystal with (ordinary, extraordinary) values and its optic axis along z."""
    return _from_axes((0, 0, 1), n, eps, mu, name)


def biaxial(*, n: Any = None, eps: Any = None, mu: Any = 1, name: str | None = None) -> Medium:
    """A crystal with principal values along (x, y, z)."""
    return _from_axes((0, 1, 2), n, eps, mu, name)
