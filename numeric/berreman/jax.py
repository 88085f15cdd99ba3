"""`solve` for JAX's arrays. It works under `jit`, `vmap`, `grad`, `vjp` and `jacrev`.

The stack is solved by berreman's own kernel in double precision, on the processor, and its gradient comes
from one adjoint pass. Neither is traced.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, NoReturn, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from berreman.analysis.gradients.adjoint_pass import gradients_of
from berreman.analysis.gradients.array_stack import (
    FIRST_ORDER_ONLY,
    OUTPUT_LAYOUTS,
    OWN_AXES,
    Options,
    Outputs,
    as_constant,
    in_double_precision,
    outputs_of,
    require_alike,
    sweep_shape,
    warn_of_half_precision,
)
from berreman.extras import require

if TYPE_CHECKING:
    import jax
else:
    jax = require("jax", "berreman.jax")

__all__ = ["Outputs", "solve"]
Given: TypeAlias = "jax.Array | ArrayLike | Sequence[Given]"
# A function of NumPy's arrays that gives several.
_Host: TypeAlias = Callable[..., Sequence[np.ndarray]]


def _refuse(*_: object) -> NoReturn:
    raise NotImplementedError(FIRST_ORDER_ONLY.format("jax.grad, jax.vjp or jax.jacrev"))


def _on_host(function: _Host, layouts: list[jax.ShapeDtypeStruct], *arrays: jax.Array) -> list[jax.Array]:
    """What a function of NumPy's arrays gives. Under `vmap`, all its arrays get the same new first axes."""

    def converted(*given: ArrayLike) -> list[np.ndarray]:
        found = function(*map(in_double_precision, given))
        return [np.asarray(one, layout.dtype) for one, layout in zip(found, layouts, strict=True)]

    if not any(isinstance(array, jax.core.Tracer) for array in arrays):
        # Called directly, its errors and warnings reach the user as they are.
        return [jax.numpy.asarray(one) for one in converted(*arrays)]
    callback = jax.custom_jvp(
        lambda *given: jax.pure_callback(converted, layouts, *given, vmap_method="broadcast_all")
    )
    callback.defjvp(_refuse)
    return callback(*arrays)


def _holds_arrays(given: Given) -> bool:
    return any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(given))


def _as_sum(name: str, given: Given) -> tuple[jax.Array, np.ndarray]:
    """An argument as one of JAX's arrays, plus its plain numbers, which so keep their double precision."""
    if not _holds_arrays(given):
        constant = as_constant(name, given)
        constant = constant if constant.imag.any() else constant.real
        return jax.numpy.zeros(constant.shape, np.complex64 if constant.imag.any() else np.float32), constant
    if not isinstance(given, list | tuple):
        array = 1.0 * jax.numpy.asarray(given)
        # An array that came from a plain number has a weak type, which would yield to a coarser one.
        return array.astype(array.dtype), np.zeros(())
    arrays, constants = zip(*(_as_sum(name, part) for part in given), strict=True)
    require_alike(name, (array.shape for array in arrays))
    return jax.numpy.stack(arrays), np.stack([np.broadcast_to(one, arrays[0].shape) for one in constants])


def _solved(
    arrays: dict[str, jax.Array], constants: dict[str, np.ndarray], options: Options
) -> list[jax.Array]:
    shape = sweep_shape({name: array.shape for name, array in (constants | arrays).items()})
    # With every axis of the sweep, those that `vmap` puts in front line up.
    arrays = {
        name: array.reshape((1,) * (len(shape) + OWN_AXES[name] - array.ndim) + array.shape)
        for name, array in arrays.items()
    }
    kind = jax.numpy.result_type(np.complex64 if arrays else complex, *arrays.values())
    layouts = [
        jax.ShapeDtypeStruct(shape + own, kind if is_complex else np.finfo(kind).dtype)
        for own, is_complex in OUTPUT_LAYOUTS
    ]

    def named(given: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
        pairs = zip(arrays, given, strict=True)
        return constants | {
            name: one + constants[name] if constants[name].any() else one for name, one in pairs
        }

    def backward_on_host(*given: np.ndarray) -> list[np.ndarray]:
        return list(gradients_of(named(given[4:]), Outputs(*given[:4]), list(arrays), options).values())

    def backward(given: tuple[jax.Array, ...], of_outputs: list[jax.Array]) -> tuple[jax.Array, ...]:
        like = [jax.ShapeDtypeStruct(array.shape, array.dtype) for array in given]
        return tuple(_on_host(backward_on_host, like, *of_outputs, *given))

    forward = partial(_on_host, lambda *given: outputs_of(named(given), options), layouts)
    differentiable = jax.custom_vjp(lambda *given: forward(*given))
    differentiable.defvjp(lambda *given: (forward(*given), given), backward)
    try:
        return differentiable(*arrays.values())
    except TypeError as error:
        if "forward-mode" in str(error):
            _refuse()
        raise


def solve(
    *,
    n: "Given | None" = None,
    eps: "Given | None" = None,
    thickness: Given,
    wavelength: "Given | None" = None,
    wavenumber_cm: "Given | None" = None,
    energy_ev: "Given | None" = None,
    frequency_hz: "Given | None" = None,
    angle_deg: "Given | None" = None,
    xi: "Given | None" = None,
    azimuth_deg: Given = 0,
    backend: str = "auto",
    threads: int | None = None,
) -> Outputs[jax.Array]:
    """r, t, reflectance and transmittance of stacks of films, with gradients in every argument.

    The leading axes of the media and the thicknesses broadcast with the light, which is given as to
    `berreman.solve`. The outputs have the precision of the JAX arrays given.

    Args:
        n [1; (..., layers + 2)]: The complex indices n + ik, from the incident medium to the substrate. Give
            either this or `eps`.
        eps [1; (..., layers + 2, 3, 3)]: The permittivity tensors, in the same order.
        thickness [m; (..., layers)]: The thickness of each layer.

    >>> def reflectance(d):
    ...     return solve(n=[1, 1.38, 1.5], thickness=[d], wavelength=5e-7, angle_deg=0).reflectance[0]
    >>> print(jax.grad(reflectance)(5e-8) < 0)
    True
    """
    given = {
        "n": n,
        "eps": eps,
        "thickness": thickness,
        "wavelength": wavelength,
        "wavenumber_cm": wavenumber_cm,
        "energy_ev": energy_ev,
        "frequency_hz": frequency_hz,
        "angle_deg": angle_deg,
        "xi": xi,
        "azimuth_deg": azimuth_deg,
    }
    kinds = (leaf.dtype for leaf in jax.tree.leaves(given) if isinstance(leaf, jax.Array))
    warn_of_half_precision(kind.itemsize for kind in kinds if jax.numpy.issubdtype(kind, np.floating))
    arrays = {}
    constants = {}
    for name, value in given.items():
        if value is not None and _holds_arrays(value):
            arrays[name], constants[name] = _as_sum(name, value)
        elif value is not None:
            # It keeps its double precision, whatever JAX's is.
            constants[name] = as_constant(name, value)
    return Outputs(*_solved(arrays, constants, Options(backend, threads)))
