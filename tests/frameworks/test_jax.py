"""berreman.jax under each transform, against JAX's own checker and the plain solver."""

import numpy as np
import pytest

import berreman as bm
from helpers import close

jax = pytest.importorskip("jax")
jnp = jax.numpy
solve = pytest.importorskip("berreman.jax").solve
check_grads = pytest.importorskip("jax.test_util").check_grads

N = np.array([1.1, 2.3 + 0.1j, 1.4 + 0.2j, 1.5 + 0.3j])
NANOMETRES = np.array([90.0, 130.0])
LIGHT = {"wavelength": np.array([5e-7, 6e-7, 7e-7]), "angle_deg": 40, "backend": "numpy"}


@pytest.fixture
def doubles():
    jax.config.update("jax_enable_x64", True)
    yield
    jax.config.update("jax_enable_x64", False)


def stack(d0=9e-8, k=0.2):
    media = [bm.isotropic(n=n) for n in (N[0], N[1], 1.4 + 1j * k, N[3])]
    return bm.Stack(media[0], [bm.Layer(media[1], d0), bm.Layer(media[2], 1.3e-7)], media[3])


def loss(n, nanometres):
    out = solve(n=n, thickness=nanometres * 1e-9, **LIGHT)
    return out.reflectance.sum() + 2 * out.transmittance[:, 1].sum() + (out.t * out.r).imag.sum()


def test_jaxs_checker_passes_in_every_argument(doubles):
    eps = (2 + 0.5j) * np.eye(3) + 0.1 * np.random.default_rng(0).normal(size=(3, 3, 3, 2)) @ [1, 1j]

    def outputs(eps, above, nanometres, energy_ev, angle_deg, azimuth_deg):
        media = jnp.concatenate([above * jnp.eye(3)[None], eps])
        light = {"energy_ev": energy_ev, "angle_deg": angle_deg, "azimuth_deg": azimuth_deg}
        return solve(eps=media, thickness=nanometres * 1e-9, **light, backend="numpy")

    arguments = tuple(map(jnp.asarray, (eps, 1.3, NANOMETRES, [1.9, 2.2], 35.0, 20.0)))
    for function in (outputs, jax.jit(outputs)):
        check_grads(function, arguments, 1, ["rev"], atol=1e-7, rtol=1e-7, eps=1e-5)


def test_single_precision_gives_the_rounded_values_and_slopes():
    def reflectance(d0, k):
        return solve(n=[N[0], N[1], 1.4 + 1j * k, N[3]], thickness=[d0, 1.3e-7], **LIGHT).reflectance

    expected = bm.differentiate(stack, {"d0": 9e-8, "k": 0.2}, **LIGHT)
    found = jax.jit(reflectance)(9e-8, 0.2)
    by_thickness, by_loss = jax.jit(jax.jacrev(reflectance, (0, 1)))(9e-8, 0.2)
    assert found.dtype == by_thickness.dtype == np.float32
    close(np.asarray(found), expected.result.reflectance, 1e-6)
    close(np.asarray(by_thickness) * 1e-7, expected["d0"].reflectance * 1e-7, 1e-6)
    close(np.asarray(by_loss), expected["k"].reflectance, 1e-6)


def test_vmap_inside_and_outside_of_grad(doubles):
    batch = jnp.asarray(NANOMETRES * np.array([[1], [1.2], [0.7]]))
    n = jnp.asarray(N)
    each = [jax.grad(loss, (0, 1))(n, row) for row in batch]
    together = jax.jit(jax.vmap(jax.grad(loss, (0, 1)), (None, 0)))(n, batch)
    for number in (0, 1):
        close(np.asarray(together[number]), np.array([one[number] for one in each]))
    summed = jax.grad(lambda n: jax.vmap(loss, (None, 1))(n, batch.T).sum())(n)
    close(np.asarray(summed), sum(np.asarray(one[0]) for one in each))
    twice = jax.vmap(jax.vmap(loss, (None, 0)), (0, None))(jnp.stack([n, n + 0.1]), batch)
    close(float(twice[1, 2]), float(loss(n + 0.1, batch[2])))


def test_plain_arguments_keep_their_digits_and_integers_count_as_numbers(doubles):
    close(np.asarray(solve(n=N, thickness=NANOMETRES * 1e-9, **LIGHT).t), bm.solve(stack(), **LIGHT).t)
    found = solve(n=jnp.array([1, 3]), thickness=[], wavelength=5e-7, angle_deg=jnp.array(0))
    close(np.asarray(found.reflectance), [0.25, 0.25])


@pytest.mark.parametrize("transform", [jax.jacfwd, jax.hessian, lambda f: jax.jacrev(jax.grad(f))])
def test_other_transforms_are_refused(transform):
    with pytest.raises(NotImplementedError, match="reverse mode only"):
        transform(lambda nanometres: loss(N, nanometres))(jnp.asarray(NANOMETRES))


def test_bad_input_is_named():
    with pytest.raises(bm.InputError, match="must end in"):
        jax.jit(loss)(N[:3], NANOMETRES)
    with pytest.raises(bm.InputError, match="layer 0"):
        jax.grad(loss, 1)(N, -jnp.asarray(NANOMETRES))
    with pytest.raises(Exception, match="not negative"):
        jax.jit(loss)(N, -NANOMETRES).block_until_ready()


def test_a_list_of_unlike_shapes_is_refused():
    light = {"thickness": [1e-7], **LIGHT}
    with pytest.raises(bm.InputError, match=r"shapes \(\) and \(3,\).* along the axis -1"):
        solve(n=[1, jnp.array([2.2, 2.1, 2.0]), 1.5], **light)
    with pytest.raises(bm.InputError, match="times the 3×3 identity"):
        solve(eps=[np.eye(3), jnp.array(4 * np.eye(3)), 2.25], **light)


def test_plain_numbers_in_a_list_keep_their_digits():
    """In single precision, the index of this wafer would move R by 0.2 %."""
    n = [1, 2.0, 3.42 + 1e-7j, 1]
    light = {"thickness": [1e-7, 1e-3], "wavelength": 1.55e-6, "angle_deg": 0, "backend": "numpy"}
    media = [bm.isotropic(n=one) for one in n]
    wafer = bm.Stack(media[0], [bm.Layer(media[1], 1e-7), bm.Layer(media[2], 1e-3)], media[3])
    found = solve(n=[n[0], jnp.array(n[1]), *n[2:]], **light).reflectance
    close(np.asarray(found), bm.solve(wafer, wavelength=1.55e-6, angle_deg=0).reflectance, 1e-7)


def test_half_precision_is_doubted():
    with pytest.warns(bm.InputWarning, match="half precision"):
        solve(n=N, thickness=jnp.array(NANOMETRES * 1e-9, jnp.bfloat16), **LIGHT)


def test_a_double_that_came_from_a_plain_number_stays_one(doubles):
    def reflectance(x):
        return solve(n=[1, x, 1.5], thickness=[1.00002e-3], **LIGHT).reflectance[0, 0]

    value, _ = jax.value_and_grad(reflectance)(3.47)
    assert value.dtype == np.float64
    close(value, reflectance(np.float64(3.47)), 1e-14)
