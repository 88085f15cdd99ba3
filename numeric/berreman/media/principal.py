"""Media given by their principal values."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from berreman.checks import one_of
from berreman.errors import InputError
from berreman.generated import Number
from berreman.media.arithmetic import DOUBLES, Arithmetic, Formula
from berreman.media.medium import Medium, tensors_of
from berreman.media.tensors import Principal, check_model, is_zero, tensor_values
from berreman.media.values import Value


def _permittivity_of(medium: Medium) -> Value:
    eps, mu, *couplings = tensors_of(medium)
    given, permeability = tensor_values(eps), tensor_values(mu)
    if (
        len(given) > 1
        or given[0].order
        or not all(map(is_zero, couplings))
        or any(one.function or np.any(one.array != 1) for one in permeability)
    ):
        raise InputError(
            f"{medium!r:.80} is no principal value, since it is not a plain isotropic medium; use it as it "
            "is."
        )
    return (
        Value.of("eps", SquaredIndex(given[0])) if isinstance(eps, Principal) and eps.is_index else given[0]
    )


@dataclass(frozen=True, eq=False, repr=False)
class SquaredIndex(Formula):
    index: Value

    def __call__(self, wavelength: Any) -> Number:
        return self.formula(DOUBLES, wavelength)

    def sources(self) -> Sequence[Value]:
        return (self.index,)

    def formula(self, arithmetic: Arithmetic, wavelength: Any) -> Any:
        return arithmetic.value(self.index, wavelength) ** 2

    def __repr__(self) -> str:
        return f"({self.index!r})²"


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
    permeability = Value.of("mu", mu)
    if any(isinstance(entry, Medium) for entry in given):
        if not np.array_equal(mu, 1):
            raise InputError("mu= does not go with media as principal values; give their n or eps instead.")
        media = [entry if isinstance(entry, Medium) else isotropic(**{key: entry}) for entry in given]
        key, values = "eps", [_permittivity_of(medium) for medium in media]
        name = name or (
            ", ".join(str(medium.name) for medium in media) if all(medium.name for medium in media) else None
        )
    else:
        values = [Value.of(key, entry) for entry in given]
    x, y, z = (values[axis] for axis in axes)
    return Medium(Principal((x, y, z), key == "n"), Principal((permeability,) * 3), name=name)


def isotropic(*, n: Any = None, eps: Any = None, mu: Any = 1, name: str | None = None) -> Medium:
    """An isotropic medium, from its refractive index `n` (as n + ik) or its relative permittivity `eps`.

    A value is a number, an array that broadcasts with the sweep, a dispersion model, or a function of the
    wavelength in metres. `mu` is the relative permeability.

    >>> print(isotropic(n=2 + 0.1j).permittivity(1e-6)[0, 0].round(2))
    (3.99+0.4j)
    """
    return _from_axes((0, 0, 0), n, eps, mu, name)


def uniaxial(*, n: Any = None, eps: Any = None, mu: Any = 1, name: str | None = None) -> Medium:
    """A crystal with (ordinary, extraordinary) values and its optic axis along z.

    Each value is as for `isotropic`, or an isotropic medium such as a page of the database.

    >>> import berreman as bm
    >>> calcite = uniaxial(n=(bm.material("main/CaCO3/Ghosh-o"), bm.material("main/CaCO3/Ghosh-e")))
    >>> print((calcite.permittivity(589 * bm.nm).diagonal().real ** 0.5).round(3))
    [1.658 1.658 1.486]
    """
    return _from_axes((0, 0, 1), n, eps, mu, name)


def biaxial(*, n: Any = None, eps: Any = None, mu: Any = 1, name: str | None = None) -> Medium:
    """A crystal with principal values along (x, y, z), each as for `uniaxial`.

    >>> print(biaxial(eps=(2, 3, 5)).permittivity(1e-6).diagonal().real)
    [2. 3. 5.]
    """
    return _from_axes((0, 1, 2), n, eps, mu, name)


# The name under which earlier releases pickled it.
_Square = SquaredIndex
