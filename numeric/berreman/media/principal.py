"""Media given by their principal values: the refractive index n or the permittivity ε along x, y and z."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias, cast

import numpy as np

from berreman.checks import one_of
from berreman.errors import InputError
from berreman.generated import Number
from berreman.media.arithmetic import Formula
from berreman.media.medium import Medium, tensors_of
from berreman.media.tensors import Principal, check_model, is_zero, tensor_values
from berreman.media.values import OpticalValue, Value

# The value along one axis, which may be taken from an isotropic medium.
AxisValue: TypeAlias = OpticalValue | Medium
AxisValues: TypeAlias = Iterable[AxisValue]


def scalar_permittivity(medium: Medium) -> Value | None:
    """The ε of a medium that was given as isotropic and not magnetic; None for any other."""
    eps, mu, *couplings = tensors_of(medium)
    given = tensor_values(eps)
    permeability = tensor_values(mu)
    if (
        len(given) > 1
        or given[0].order
        or not all(map(is_zero, couplings))
        or any(one.function or np.any(one.array != 1) for one in permeability)
    ):
        return None
    return (
        Value.of("eps", SquaredIndex(given[0])) if isinstance(eps, Principal) and eps.is_index else given[0]
    )


def _permittivity_of(medium: Medium) -> Value:
    """The ε of a medium that is to serve as a principal value."""
    eps = scalar_permittivity(medium)
    if eps is None:
        raise InputError(
            f"{medium!r:.80} is no principal value, since it is not a plain isotropic medium; use it as it "
            "is."
        )
    return eps


@dataclass(frozen=True, eq=False, repr=False)
class SquaredIndex(Formula):
    """The permittivity n² of a refractive `index`."""

    index: Value

    def sources(self) -> Sequence[Value]:
        return (self.index,)

    def formula(self, wavelength: Number) -> Number:
        return self.index.at(wavelength).array ** 2

    def __repr__(self) -> str:
        return f"({self.index!r})²"


def _as_medium(key: str, entry: AxisValue) -> Medium:
    """The isotropic medium of one principal value, which `key` says is "n" or "eps"."""
    if isinstance(entry, Medium):
        return entry
    return isotropic(n=entry) if key == "n" else isotropic(eps=entry)


def _from_axes(
    axes: tuple[int, int, int],
    n: AxisValue | AxisValues | None,
    eps: AxisValue | AxisValues | None,
    mu: OpticalValue,
    name: str | None,
) -> Medium:
    """`axes` says which of the given values holds along x, along y and along z."""
    key, given = one_of("optical constants", {"n": n, "eps": eps})
    count = max(axes) + 1
    is_list = count > 1 and np.iterable(given) and not isinstance(given, str)
    entries = list(cast(AxisValues, given)) if is_list else [cast(AxisValue, given)]
    if len(entries) != count:
        order = "(ordinary, extraordinary)" if count == 2 else "(x, y, z)"
        raise InputError(f"{key}={given!r:.80} must hold {count} values, {order}.")
    plain = [entry for entry in entries if not isinstance(entry, Medium)]
    for value in plain:
        check_model(key, value)
    check_model("mu", mu)
    permeability = Value.of("mu", mu)
    if len(plain) < count:
        if not np.array_equal(np.asarray(mu), 1):
            raise InputError("mu= does not go with media as principal values; give their n or eps instead.")
        media = [_as_medium(key, entry) for entry in entries]
        key = "eps"
        values = [_permittivity_of(medium) for medium in media]
        if not name and all(medium.name for medium in media):
            name = ", ".join(str(medium.name) for medium in media)
    else:
        values = [Value.of(key, value) for value in plain]
    x, y, z = (values[axis] for axis in axes)
    return Medium(Principal((x, y, z), key == "n"), Principal((permeability,) * 3), name=name)


def isotropic(
    *, n: AxisValue | None = None, eps: AxisValue | None = None, mu: OpticalValue = 1, name: str | None = None
) -> Medium:
    """An isotropic medium, from its refractive index or its permittivity.

    A value is a number, an array that broadcasts with the sweep, a dispersion model, or a function of the
    wavelength in metres.

    Args:
        n [1; array or function]: The complex index n + ik, in which loss is k > 0. Give either this or `eps`.
        eps [1; array or function]: The relative permittivity ε, in which loss is Im ε > 0.

    >>> print(isotropic(n=2 + 0.1j).permittivity(1e-6)[0, 0].round(2))
    (3.99+0.4j)
    """
    return _from_axes((0, 0, 0), n, eps, mu, name)


def uniaxial(
    *,
    n: AxisValues | None = None,
    eps: AxisValues | None = None,
    mu: OpticalValue = 1,
    name: str | None = None,
) -> Medium:
    """A crystal with (ordinary, extraordinary) values and its optic axis along z.

    Each value is as for `isotropic`, or an isotropic medium such as a page of the database.

    Args:
        n [1; pair]: The ordinary and the extraordinary index, each as n + ik. Give either this or `eps`.
        eps [1; pair]: The two relative permittivities, in the same order.

    >>> import berreman as bm
    >>> calcite = uniaxial(n=(bm.material("main/CaCO3/Ghosh-o"), bm.material("main/CaCO3/Ghosh-e")))
    >>> print((calcite.permittivity(589 * bm.nm).diagonal().real ** 0.5).round(3))
    [1.658 1.658 1.486]
    """
    return _from_axes((0, 0, 1), n, eps, mu, name)


def biaxial(
    *,
    n: AxisValues | None = None,
    eps: AxisValues | None = None,
    mu: OpticalValue = 1,
    name: str | None = None,
) -> Medium:
    """A crystal with principal values along (x, y, z), each as for `uniaxial`.

    Args:
        n [1; triple]: The indices n + ik along x, y and z. Give either this or `eps`.
        eps [1; triple]: The three relative permittivities, in the same order.

    >>> print(biaxial(eps=(2, 3, 5)).permittivity(1e-6).diagonal().real)
    [2. 3. 5.]
    """
    return _from_axes((0, 1, 2), n, eps, mu, name)


# The name under which earlier releases pickled it.
_Square = SquaredIndex
