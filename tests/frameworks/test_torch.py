"""berreman.torch under each transform, against PyTorch's own checker and the plain solver."""

import numpy as np
import pytest

import berreman as bm
from helpers import close

torch = pytest.importorskip("torch")
solve = pytest.importorskip("berreman.torch").solve

N = torch.tensor([1.1, 2.3 + 0.1j, 1.4 + 0.2j, 1.5 + 0.3j], dtype=torch.complex128)
NANOMETRES = torch.tensor([90.0, 130.0], dtype=torch.float64)
LIGHT = {"wavelength": np.array([5e-7, 6e-7, 7e-7]), "angle_deg": 40, "backend": "numpy"}


def loss(n, nanometres):
    out = solve(n=n, thickness=nanometres * 1e-9, **LIGHT)
    return out.reflectance.sum() + 2 * out.transmittance[:, 1].sum() + (out.t * out.r).imag.sum()


def test_pytorchs_checker_passes_in_every_argument():
    eps = (2 + 0.5j) * np.eye(3) + 0.1 * np.random.default_rng(0).normal(size=(2, 3, 3, 2)) @ [1, 1j]

    def outputs(eps, above, nanometres, energy_ev, angle_deg, azimuth_deg):
        media = torch.cat([above * torch.eye(3)[None], eps])
        light = {"energy_ev": energy_ev, "angle_deg": angle_deg, "azimuth_deg": azimuth_deg}
        return tuple(solve(eps=media, thickness=nanometres * 1e-9, **light, backend="numpy"))

    arguments = [
        torch.tensor(np.array(one), requires_grad=True) for one in (eps, [1.3], [90.0], 1.9, 35.0, 20.0)
    ]
    assert torch.autograd.gradcheck(outputs, arguments, atol=1e-8, rtol=1e-6)


def test_single_precision_gives_the_rounded_values_and_slopes():
    def stack(d, k):
        return bm.Stack(bm.isotropic(n=1), [bm.Layer(bm.isotropic(n=2 + 1j * k), d)], bm.isotropic(n=1.5))

    expected = bm.differentiate(stack, {"d": 9e-8, "k": 0.2}, **LIGHT)
    d, n = torch.tensor(9e-8, requires_grad=True), torch.tensor(2 + 0.2j, requires_grad=True)
    out = solve(n=[1, n, 1.5], thickness=[d], **LIGHT)
    out.transmittance.sum().backward()
    assert (out.r.dtype, out.reflectance.dtype, n.grad.dtype) == (
        torch.complex64,
        torch.float32,
        torch.complex64,
    )
    close(out.r.detach().numpy(), expected.result.r, 1e-6)
    close(float(d.grad) * 1e-7, expected["d"].transmittance.sum() * 1e-7, 1e-6)
    close(float(n.grad.imag), expected["k"].transmittance.sum(), 1e-6)


def test_vmap_inside_and_outside_of_grad():
    batch = NANOMETRES * torch.tensor([[1], [1.2], [0.7]])
    each = [torch.func.grad(loss, (0, 1))(N, row) for row in batch]
    together = torch.func.vmap(torch.func.grad(loss, (0, 1)), (None, 0))(N, batch)
    for number in (0, 1):
        close(together[number].numpy(), np.array([one[number].numpy() for one in each]))
    n = N.clone().requires_grad_()
    torch.func.vmap(loss, (None, 1))(n, batch.T).sum().backward()
    close(n.grad.numpy(), sum(one[0].numpy() for one in each))
    jacobian = torch.func.jacrev(lambda d: solve(n=N, thickness=d * 1e-9, **LIGHT).reflectance)(NANOMETRES)
    expected = torch.func.grad(lambda d: solve(n=N, thickness=d * 1e-9, **LIGHT).reflectance[2, 1])(
        NANOMETRES
    )
    close(jacobian[2, 1].numpy(), expected.numpy())


def test_a_lazily_conjugated_tensor_and_a_compiled_loss():
    close(float(loss(N.conj().resolve_conj().conj(), NANOMETRES)), float(loss(N, NANOMETRES)))
    close(float(torch.compile(loss, backend="eager")(N, NANOMETRES)), float(loss(N, NANOMETRES)))


@pytest.mark.parametrize(
    "transform",
    [torch.func.jacfwd, torch.func.hessian, lambda f: lambda x: torch.autograd.functional.hessian(f, x)],
)
def test_other_transforms_are_refused(transform):
    with pytest.raises(NotImplementedError, match="reverse mode only"):
        transform(lambda nanometres: loss(N, nanometres))(NANOMETRES)


def test_bad_input_is_named():
    with pytest.raises(bm.InputError, match="must end in"):
        loss(N[:3], NANOMETRES)
    with pytest.raises(bm.InputError, match="layer 0"):
        loss(N, -NANOMETRES)


def test_a_list_of_unlike_shapes_is_refused():
    light = {"thickness": [1e-7], **LIGHT}
    with pytest.raises(bm.InputError, match=r"shapes \(\) and \(3,\).* along the axis -1"):
        solve(n=[1, torch.tensor([2.2, 2.1, 2.0]), 1.5], **light)
    with pytest.raises(bm.InputError, match="times the 3×3 identity"):
        solve(eps=[np.eye(3), torch.tensor(4 * np.eye(3)), 2.25], **light)


def test_plain_numbers_in_a_list_keep_their_digits():
    """In single precision, the index of this wafer would move R by 0.2 %."""
    n = [1, 2.0, 3.42 + 1e-7j, 1]
    light = {"thickness": [1e-7, 1e-3], "wavelength": 1.55e-6, "angle_deg": 0, "backend": "numpy"}
    media = [bm.isotropic(n=one) for one in n]
    wafer = bm.Stack(media[0], [bm.Layer(media[1], 1e-7), bm.Layer(media[2], 1e-3)], media[3])
    found = solve(n=[n[0], torch.tensor(n[1]), *n[2:]], **light).reflectance
    close(np.asarray(found), bm.solve(wafer, wavelength=1.55e-6, angle_deg=0).reflectance, 1e-7)


def test_a_list_of_parameters_and_what_is_refused_or_doubted():
    listed = torch.nn.ParameterList(torch.nn.Parameter(one * 1e-9) for one in NANOMETRES.detach())
    whole = (NANOMETRES.detach() * 1e-9).requires_grad_()
    for thickness in (listed, whole):
        solve(n=N, thickness=thickness, **LIGHT).reflectance.sum().backward()
    close([one.grad.item() for one in listed] / whole.grad.numpy(), 1, 1e-12)
    with pytest.raises(NotImplementedError, match="vectorize=True"):
        torch.autograd.functional.jacobian(
            lambda d: solve(n=N, thickness=d, **LIGHT).reflectance, whole, vectorize=True
        )
    with pytest.raises(bm.InputError, match="holds a Medium"):
        solve(n=[1, torch.tensor(2.0), bm.isotropic(n=1.5)], thickness=[1e-7], **LIGHT)
    with pytest.warns(bm.InputWarning, match="half precision"):
        solve(n=N, thickness=whole.to(torch.float16), **LIGHT)
