"""`solve` for PyTorch's tensors. It works with `backward`, and torch.func's `vmap`, `grad` and `jacrev`.

The stack is solved by berreman's own kernel in double precision, on the processor, and its gradient comes
from one adjoint pass. Neither is traced.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NoReturn, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from berreman.analysis.gradients.adjoint_pass import gradients_of
from berreman.analysis.gradients.array_stack import (
    FIRST_ORDER_ONLY,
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
    import torch
else:
    torch = require("torch", "berreman.torch")

__all__ = ["Outputs", "solve"]
Given: TypeAlias = "torch.Tensor | ArrayLike | Sequence[Given]"
_Tensors: TypeAlias = tuple[torch.Tensor | None, ...]
_LISTS = (list, tuple, torch.nn.ParameterList)
_NO_NUMBERS = (
    "berreman's solve must read the numbers in its tensors, which this transform hides, as torch.export and "
    "vectorize=True do. Use torch.func.vmap, torch.func.jacrev or torch.compile."
)


@dataclass(frozen=True)
class _Call:
    """All of a call but its tensors: their `names`, the other arguments, and the outputs' type and device."""

    names: Sequence[str]
    constants: dict[str, np.ndarray]
    options: Options
    dtype: torch.dtype
    device: torch.device

    def arrays(self, tensors: Sequence[torch.Tensor]) -> dict[str, np.ndarray]:
        """Every argument as an array of doubles."""
        return self.constants | dict(zip(self.names, map(_as_array, tensors), strict=True))


class _Context(Protocol):
    """What PyTorch keeps from the way forward for the way back."""

    call: _Call
    saved_tensors: tuple[torch.Tensor, ...]
    needs_input_grad: tuple[bool, ...]

    def save_for_backward(self, *tensors: torch.Tensor) -> None: ...

    def set_materialize_grads(self, value: bool) -> None: ...


class _Batch(Protocol):
    batch_size: int


def _as_array(tensor: torch.Tensor) -> np.ndarray:
    try:
        wide = tensor.detach().cpu().to(torch.complex128 if tensor.is_complex() else torch.float64)
        return in_double_precision(wide.numpy(force=True))
    except RuntimeError as error:
        raise NotImplementedError(_NO_NUMBERS) from error


def _refuse(*_: object) -> NoReturn:
    raise NotImplementedError(FIRST_ORDER_ONLY.format("backward, torch.func.grad or torch.func.jacrev"))


def _batch_first(batch: _Batch, axes: Sequence[int | None], tensors: _Tensors) -> list[torch.Tensor | None]:
    """The tensors under `vmap`, each with the axis of the batch in front."""
    return [
        None
        if one is None
        else one.expand(batch.batch_size, *one.shape)
        if axis is None
        else one.movedim(axis, 0)
        for one, axis in zip(tensors, axes, strict=True)
    ]


class _Backward(torch.autograd.Function):
    """From the gradients in the four outputs and the arguments, those in the `needed` arguments."""

    @staticmethod
    def forward(call: _Call, needed: frozenset[str], *tensors: torch.Tensor) -> _Tensors:
        # PyTorch's gradient of a complex number is the conjugate of ours.
        of_outputs = Outputs(*(None if one is None else _as_array(one).conj() for one in tensors[:4]))
        found = gradients_of(call.arrays(tensors[4:]), of_outputs, needed, call.options)
        pairs = zip(call.names, tensors[4:], strict=True)
        return tuple(torch.as_tensor(found[name].conj()).to(like) for name, like in pairs if name in needed)

    @staticmethod
    def setup_context(*_: object) -> None:
        """It has no way back, and so keeps nothing."""

    @staticmethod
    def vmap(
        batch: _Batch, axes: Sequence[int | None], call: _Call, needed: frozenset[str], *tensors: torch.Tensor
    ) -> tuple[_Tensors, int]:
        return _Backward.apply(call, needed, *_batch_first(batch, axes[2:], tensors)), 0

    backward = jvp = staticmethod(_refuse)


class _Solve(torch.autograd.Function):
    """From the arguments, the four outputs."""

    @staticmethod
    def forward(call: _Call, *tensors: torch.Tensor) -> _Tensors:
        return tuple(
            torch.tensor(
                one, dtype=call.dtype if np.iscomplexobj(one) else call.dtype.to_real(), device=call.device
            )
            for one in outputs_of(call.arrays(tensors), call.options)
        )

    @staticmethod
    def setup_context(context: _Context, inputs: tuple, output: _Tensors) -> None:
        context.call, *tensors = inputs
        context.save_for_backward(*tensors)
        context.set_materialize_grads(False)

    @staticmethod
    def backward(context: _Context, *of_outputs: torch.Tensor | None) -> _Tensors:
        call = context.call
        wanted = context.needs_input_grad[1:]
        needed = frozenset(name for name, is_wanted in zip(call.names, wanted, strict=True) if is_wanted)
        found = iter(_Backward.apply(call, needed, *of_outputs, *context.saved_tensors))
        return None, *(next(found) if is_wanted else None for is_wanted in wanted)

    @staticmethod
    def vmap(
        batch: _Batch, axes: Sequence[int | None], call: _Call, *tensors: torch.Tensor
    ) -> tuple[_Tensors, int]:
        return _Solve.apply(call, *_batch_first(batch, axes[1:], tensors)), 0

    jvp = staticmethod(_refuse)


def _tensors_in(given: object) -> list[torch.Tensor]:
    if isinstance(given, _LISTS):
        return [tensor for part in given for tensor in _tensors_in(part)]
    return [given] if isinstance(given, torch.Tensor) else []


def _as_tensor(name: str, given: Given, device: torch.device) -> torch.Tensor:
    """An argument that holds tensors, as one. Plain numbers keep their digits."""
    if isinstance(given, _LISTS):
        parts = [_as_tensor(name, part, device) for part in given]
        require_alike(name, (tuple(part.shape) for part in parts))
        return torch.stack(parts)
    if isinstance(given, torch.Tensor):
        return given
    constant = as_constant(name, given)
    return torch.tensor(constant if constant.imag.any() else constant.real, device=device)


@torch.compiler.disable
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
) -> Outputs[torch.Tensor]:
    """r, t, reflectance and transmittance of stacks of films, with gradients in every argument.

    The leading axes of the media and the thicknesses broadcast with the light, which is given as to
    `berreman.solve`. The outputs have the tensors' precision and device.

    Args:
        n [1; (..., layers + 2)]: The complex indices n + ik, from the incident medium to the substrate. Give
            either this or `eps`.
        eps [1; (..., layers + 2, 3, 3)]: The permittivity tensors, in the same order.
        thickness [m; (..., layers)]: The thickness of each layer.

    >>> d = torch.tensor([5e-8], requires_grad=True)
    >>> solve(n=[1, 1.38, 1.5], thickness=d, wavelength=5e-7, angle_deg=0).reflectance[0].backward()
    >>> print(bool(d.grad < 0))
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
    leaves = _tensors_in(list(given.values()))
    device = leaves[0].device if leaves else torch.device("cpu")
    kinds = [leaf.dtype for leaf in leaves if leaf.is_floating_point() or leaf.is_complex()]
    dtype = (
        torch.complex64 if kinds and all(kind.to_real().itemsize <= 4 for kind in kinds) else torch.complex128
    )
    warn_of_half_precision(kind.to_real().itemsize for kind in kinds)
    tensors = {name: _as_tensor(name, value, device) for name, value in given.items() if _tensors_in(value)}
    others = {name: value for name, value in given.items() if name not in tensors and value is not None}
    constants = {name: as_constant(name, value) for name, value in others.items()}
    shape = sweep_shape({name: tuple(array.shape) for name, array in (tensors | constants).items()})
    # With every axis of the sweep, those that `vmap` puts in front line up.
    padded = [one[(None,) * (len(shape) + OWN_AXES[name] - one.ndim)] for name, one in tensors.items()]
    call = _Call(list(tensors), constants, Options(backend, threads), dtype, device)
    return Outputs(*_Solve.apply(call, *padded))
