"""A tensor as a user gave it, whole or by principal values, and its rows at the points of a sweep.

The tensors are the permittivity ε, the permeability μ, and the magnetoelectric ρ₁ and ρ₂. In their rows,
`ZERO` marks an entry that is 0 at every point, so that arithmetic can skip it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from berreman.checks import require_all
from berreman.errors import InputError
from berreman.generated import Number
from berreman.kernel.dual import Dual
from berreman.kernel.structural import ZERO, anywhere
from berreman.media.dispersion import Model
from berreman.media.rotation import Rows
from berreman.media.values import OpticalTensor, Value

# Gives a Value's numbers at the points in hand.
Sample = Callable[[Value], Value]
_NEGATIVE_INDEX = "a negative index needs a negative mu, so give eps= and mu="


@dataclass(frozen=True, eq=False)
class Principal:
    """A diagonal tensor by its `values` along x, y and z. With `is_index`, they are refractive indices, and ε
    = n²/μ.
    """

    values: tuple[Value, Value, Value]
    is_index: bool = False

    def __repr__(self) -> str:
        x, y, z = self.values
        text = str(x if x is y is z else self.values)
        return f"n={text}" if self.is_index else text


def tensor_rows(value: Value) -> Rows:
    """The 3×3 rows of an evaluated tensor, or of a scalar times the identity. A 2×2 tensor
    fills the corner.
    """
    array = value.array
    if not value.order:
        return [[array if i == j else ZERO for j in range(3)] for i in range(3)]
    rows = [[ZERO] * 3 for _ in range(3)]
    for i, j in np.ndindex(value.order, value.order):
        entry = array[..., i, j][()]
        rows[i][j] = entry if i == j or anywhere(entry) else ZERO
    return rows


def tensor_values(tensor: Value | Principal) -> list[Value]:
    """The distinct inputs that a tensor is made of."""
    return list(dict.fromkeys(tensor.values)) if isinstance(tensor, Principal) else [tensor]


def is_zero(tensor: Value | Principal) -> bool:
    """Whether a tensor was given as the constant 0."""
    return all(
        not (value.function or value.shape or anywhere(value.array)) for value in tensor_values(tensor)
    )


def _permittivity_of(n: Number, mu: Number) -> Number:
    if type(mu) in (np.ndarray, Dual) or mu != 1:
        require_all(mu != 0, "mu", mu, "with n= it cannot be 0; give eps= instead")
        require_all((n.real >= 0) | (mu.real < 0), "n", n, _NEGATIVE_INDEX)
        return n * n / mu
    require_all(n.real >= 0, "n", n, _NEGATIVE_INDEX)
    return n * n


def principal_entries(tensor: Principal, sample: Sample, mu: Number) -> list[Number]:
    """The three diagonal entries at the sampled points, where the permeability is `mu`.

    Axes that were given one value get one object, by which rotations know them to be equal.
    """
    found: dict[Value, Number] = {}
    for value in tensor.values:
        if value not in found:
            array = sample(value).array
            found[value] = _permittivity_of(array, mu) if tensor.is_index else array
    return [found[value] for value in tensor.values]


def sampled_rows(tensor: Value | Principal, sample: Sample, mu: Number = 1) -> Rows:
    """The 3×3 rows of a tensor at the sampled points. `mu` is needed to turn indices into ε."""
    if isinstance(tensor, Value):
        return tensor_rows(sample(tensor))
    x, y, z = principal_entries(tensor, sample, mu)
    return [[x, ZERO, ZERO], [ZERO, y, ZERO], [ZERO, ZERO, z]]


def check_model(name: str, given: OpticalTensor) -> None:
    """Refuse a model of ε under the argument `name` "n", and a model of n under any other."""
    if isinstance(given, Model) and (given.describes == "n") != (name == "n"):
        raise InputError(
            f"{name}= got a {type(given).__name__} model, which describes {given.describes}; "
            f"pass it as {given.describes}= to isotropic, uniaxial or biaxial."
        )


def given_tensor(name: str, given: OpticalTensor | Principal) -> Value | Principal:
    """The checked form of the argument `name` of `Medium`."""
    if isinstance(given, Principal):
        return given
    check_model(name, given)
    value = Value.of(name, given, order=3)
    if value.function is None and not value.order and value.array.ndim:
        raise InputError(
            f"{name} has shape {value.array.shape}; Medium takes a number or tensors (..., 3, 3). "
            "For principal values use biaxial, and for a sweep of scalars use isotropic."
        )
    return value
