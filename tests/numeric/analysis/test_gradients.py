"""The adjoint pass behind berreman.jax and berreman.torch, against differences of the solver."""

import json
from pathlib import Path

import numpy as np
import pytest

import berreman as bm
from berreman.analysis.gradients.adjoint_pass import gradients_of
from berreman.analysis.gradients.array_stack import Options, Outputs, outputs_of
from helpers import AIR, close

RNG = np.random.default_rng(5)
NUMPY = Options("numpy", None)
SLOPES = Path(__file__).parents[3].parent / "shared" / "reference" / "slopes.jsonl"
pytestmark = pytest.mark.filterwarnings("ignore::berreman.GainWarning", "ignore:The incident medium absorbs")


def noise(*shape):
    return RNG.normal(size=shape) + 1j * RNG.normal(size=shape)


def tensors(*scalars, spread=0.15):
    return np.array([np.eye(3) * (eps + 0.7j * bool(spread)) + spread * noise(3, 3) for eps in scalars])


def assert_gradients(arrays, options=NUMPY, used=Outputs._fields, directions=None, tolerance=2e-7):
    """Each argument moves in a random direction, and the loss weighs every output at random."""
    arrays = {name: np.asarray(array) * 1.0 for name, array in arrays.items()}
    outputs = outputs_of(arrays, options)
    weights = [noise(*one.shape) if np.iscomplexobj(one) else noise(*one.shape).real for one in outputs]
    weights = Outputs(
        *(one if name in used else None for name, one in zip(Outputs._fields, weights, strict=True))
    )
    found = gradients_of(arrays, weights, list(arrays), options)

    def loss(name, change):
        moved = outputs_of(arrays | {name: arrays[name] + change}, options)
        return sum(np.sum(w * one).real for w, one in zip(weights, moved, strict=True) if w is not None)

    for name, array in arrays.items():
        assert found[name].shape == array.shape
        direction = noise(*array.shape) if np.iscomplexobj(array) else noise(*array.shape).real
        direction = (directions or {}).get(name, lambda step: step)(direction) * (abs(array).max() or 1)
        step = 1e-5 * direction
        expected = (
            8 * (loss(name, step) - loss(name, -step)) - loss(name, 2 * step) + loss(name, -2 * step)
        ) / 12e-5
        close(np.sum(found[name] * direction).real, expected, tolerance * max(1, abs(expected)))


def isotropic_at(*media):
    def restricted(step):
        for number in media:
            step[..., number, :, :] = np.eye(3) * step[..., number, :1, :1]
        return step

    return restricted


@pytest.mark.parametrize("used", [Outputs._fields, *([name] for name in Outputs._fields)], ids="+".join)
def test_indices_that_broadcast_with_the_light(used):
    n = np.array([1.2, 2.3, 0.2 + 3j, 1.4, 1.7 + 0.3j]) + 0.05 * abs(noise(3, 1, 5))
    light = {"wavelength": [5e-7, 7e-7], "angle_deg": np.reshape([10, 70], (2, 1, 1)), "azimuth_deg": 20}
    assert_gradients({"n": n, "thickness": [9e-8, 2e-8, 1.5e-7], **light}, used=used)


@pytest.mark.slow
def test_many_blocks_of_equal_stacks_on_both_backends():
    n = np.broadcast_to([1.0, 2.3, 1.4 + 0.1j, 1.5], (70, 1, 4))
    arrays = {"n": n, "thickness": abs(noise(70, 1, 2)) * 1e-7, "energy_ev": np.linspace(1, 3, 90), "xi": 0.4}
    for backend in ("numpy", "numba"):
        assert_gradients(arrays, Options(backend, 2))


@pytest.mark.parametrize("azimuth", [0, [25, -70]])
@pytest.mark.parametrize("substrate", [0, 0.15])
def test_tensors_under_an_angle(azimuth, substrate):
    eps = np.concatenate([tensors(1.3, spread=0), tensors(3, -4), tensors(2 + 0.5j, spread=substrate)])
    arrays = {
        "eps": eps,
        "thickness": [1.1e-7, 3e-8],
        "wavenumber_cm": 16000,
        "angle_deg": 50,
        "azimuth_deg": azimuth,
    }
    assert_gradients(arrays, directions={"eps": isotropic_at(0) if substrate else isotropic_at(0, -1)})


def test_a_crystal_above():
    above = bm.biaxial(n=(1.5, 1.6, 1.8)).rotated(30, 40, 50).permittivity(1e-6)
    arrays = {"eps": [above, *tensors(3, 2.5)], "thickness": [1e-7], "wavelength": 6e-7, "xi": [0.3, 1.1]}
    assert_gradients(arrays | {"azimuth_deg": 15})


def test_isotropic_tensors_have_gradients_off_their_diagonals():
    arrays = {"eps": tensors(1.3, 3 + 0.1j, 2, 2.2, spread=0), "thickness": [1e-7, 2e-7], "wavelength": 6e-7}
    assert_gradients(arrays | {"xi": [0, 0.8]}, used=["r"], directions={"eps": isotropic_at(0)})
    assert_gradients(arrays | {"xi": 0.8}, used=["transmittance"], directions={"eps": isotropic_at(0)})


@pytest.mark.parametrize("name", ["n", "eps"])
def test_opaque_empty_and_critical_layers(name):
    n = np.array([2, 1.5, 1.0, 0.2 + 3j, 1.7], complex)
    media = n if name == "n" else n[:, None, None] ** 2 * np.eye(3)
    directions = {"thickness": lambda step: step * [1e-4, 0, 1], "eps": isotropic_at(0, -1)}
    arrays = {name: media, "thickness": [2e-7, 0, 1e-3], "wavelength": 6e-7, "xi": [1.5, 1.0, 0.2]}
    assert_gradients(arrays, directions=directions)


def test_no_layers_and_no_points():
    arrays = {
        "n": np.array([1, 1.5]),
        "thickness": np.zeros(0),
        "wavelength": np.array(5e-7),
        "xi": np.array(0.0),
    }
    found = gradients_of(arrays, Outputs(None, None, np.array([0, 1.0]), None), ["n", "thickness"], NUMPY)
    close(found["n"], [-0.192, 0.128])
    empty = arrays | {"wavelength": np.zeros(0)}
    assert not gradients_of(empty, outputs_of(empty, NUMPY), ["n"], NUMPY)["n"].any()


@pytest.mark.filterwarnings("ignore::berreman.UndefinedWarning")
def test_power_beyond_the_light_line_spoils_only_a_loss_that_uses_it():
    arrays = {"n": [1, 2 + 0.1j, 1.5], "thickness": [1e-7], "wavelength": 6e-7, "xi": [0.5, 3.0]}
    assert_gradients(arrays, used=["r", "t"])
    arrays = {name: np.asarray(array) for name, array in arrays.items()}
    for weights, is_finite in (([[1.0, 1], [0, 0]], True), ([[1.0, 1], [0, 1]], False)):
        given = Outputs(None, None, np.array(weights), np.array(weights))
        assert np.isfinite(gradients_of(arrays, given, ["thickness"], NUMPY)["thickness"]).all() == is_finite


def test_the_slope_of_t_in_an_isotropic_substrate_ignores_other_parameters():
    def model(k, skew):
        return bm.Stack(AIR, [], bm.Medium((2 + 1j * k) * np.eye(3) + skew * np.diag([1, -1, 0])))

    light = {"wavelength": 6e-7, "angle_deg": 50}
    higher, lower = (bm.solve(model(1 + step, 0), **light).t for step in (1e-6, -1e-6))
    close(bm.differentiate(model, {"k": 1, "skew": 0}, **light)["k"].t, (higher - lower) / 2e-6, 1e-8)


@pytest.mark.skipif(not SLOPES.exists(), reason="The reference data are not at hand.")
@pytest.mark.filterwarnings("ignore::berreman.BerremanWarning")
def test_the_reference_slopes():
    def as_complex(pairs):
        return np.array(pairs) @ [1, 1j]

    cases = [json.loads(line) for line in SLOPES.read_text().splitlines()]
    # Arrays give no μ and no ρ.
    cases = [
        one
        for one in cases
        if not any({"mu", "rho1"} & set(part) for part in (*one["layers"], one["substrate"]))
    ]
    assert len(cases) > 50
    for case in cases:
        media = [as_complex(one["eps"]) for one in (*case["layers"], case["substrate"])]
        thickness = np.array([layer["thickness"] for layer in case["layers"]])
        arrays = {"eps": [case["eps_incident"] * np.eye(3), *media], "thickness": thickness, "xi": case["xi"]}
        # Each of the four entries of r is weighed by 1 and by −i, at eight points that are all the same.
        arrays = {name: np.stack([array] * 8) for name, array in arrays.items()}
        weights = np.concatenate([np.eye(4), -1j * np.eye(4)]).reshape(8, 2, 2)
        found = gradients_of(
            arrays | {"wavelength": np.array(case["wavelength"])},
            Outputs(weights, None, None, None),
            arrays,
            NUMPY,
        )
        along = np.sum(found["eps"][:, 1:] * as_complex(case["direction"]), axis=(-1, -2)).real
        rates = {
            "eps": along[:, :-1].sum(axis=1),
            "substrate": along[:, -1],
            "thickness": found["thickness"] @ thickness,
            "xi": found["xi"],
        }
        for name, pairs in case["expected"].items():
            expected = as_complex(pairs).ravel()
            error = abs(rates[name][:4] + 1j * rates[name][4:] - expected).max()
            assert error <= 1e-8 * max(1, abs(expected).max()), (case["id"], name, error)


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"n": [1, 1.5]}, "must end in"),
        ({"thickness": 1e-7}, "last axis"),
        ({"thickness": [-1e-7]}, "layer 0.*negative"),
        ({"n": [1, np.nan, 1.5]}, "medium 1"),
        ({"eps": np.ones((3, 3, 3))}, "n.*eps"),
        ({"n": np.ones((4, 3)), "xi": [0, 0.1]}, "broadcast"),
    ],
)
def test_bad_arrays(changed, message):
    arrays = {"n": [1, 2, 1.5], "thickness": [1e-7], "wavelength": 5e-7, "xi": 0} | changed
    with pytest.raises(bm.InputError, match=message):
        outputs_of({name: np.asarray(array) for name, array in arrays.items()}, NUMPY)


@pytest.mark.parametrize("varied", [0, 1, 2])
def test_the_light_alone_has_the_gradient_that_it_has_beside_the_media(varied):
    """Each half-space sums over the stacks that share it, and only one medium differs between these."""
    n = np.tile([1.1, 2 + 0.1j, 1.5 + 0.2j], (3, 1))
    n[:, varied] += [0, 0.1, 0.2]
    arrays = {
        "n": n,
        "thickness": np.array([1e-7]),
        "wavelength": np.array(5e-7),
        "angle_deg": np.array(40.0),
    }
    weights = Outputs(noise(3, 2, 2), noise(3, 2, 2), noise(3, 2).real, noise(3, 2).real)
    assert_gradients(arrays, directions={"n": lambda step: step * [0, 1, 1]})
    alone = gradients_of(arrays, weights, ["angle_deg"], NUMPY)["angle_deg"]
    close(alone, gradients_of(arrays, weights, list(arrays), NUMPY)["angle_deg"], 1e-12)


def test_an_isotropic_substrate_among_crystals_keeps_its_own_modes():
    eps = np.array([[np.eye(3), 4 * np.eye(3), np.diag(axes)] for axes in ([-10 + 1j] * 3, [2, 2, 3])])
    arrays = {"eps": eps, "thickness": [2e-7], "wavelength": 5e-7, "angle_deg": 40}
    assert_gradients(arrays, directions={"eps": isotropic_at(0, 2)})

    def model(birefringence):
        return bm.Stack(AIR, [], bm.uniaxial(eps=(-10 + 1j, -10 + 1j + birefringence)))

    def slope(birefringence):
        light = {"wavelength": 5e-7, "angle_deg": 40}
        return bm.differentiate(lambda: model(birefringence), {}, also=["angle_deg"], **light)["angle_deg"].t

    close(slope(np.array([0, 1.0])), [slope(0), slope(1.0)], 1e-12)


def test_an_absorbing_incident_medium_changes_no_other_stack():
    film = tensors(2.5)[0]
    eps = np.array([[top * np.eye(3), film, 2.25 * np.eye(3)] for top in (2, 2 + 1e-9j)])
    light = {"thickness": np.array([2e-7]), "wavelength": np.array(5e-7), "xi": np.array(0.8)}
    both, alone = (
        gradients_of(
            {"eps": some, **light}, Outputs(None, None, np.ones((len(some), 2)), None), ["eps"], NUMPY
        )
        for some in (eps, eps[:1])
    )
    close(both["eps"][0], alone["eps"][0], 1e-10)
    eps[1, 0] = (2 + 0.9j) * np.eye(3)
    assert_gradients({"eps": eps, **light}, directions={"eps": lambda step: step * [[[0]], [[1]], [[0]]]})


@pytest.mark.parametrize("is_immersed", [False, True])
@pytest.mark.parametrize("index", [1.0, 1.2, 1.37])
def test_slopes_at_exactly_90_degrees(index, is_immersed):
    """All light is reflected whatever the indices, and the slope in the angle is its limit from below."""

    def stack(top):
        below = bm.isotropic(n=top if is_immersed else 1.5)
        return bm.Stack(bm.isotropic(n=top), [bm.Layer(bm.isotropic(n=2), 1e-7)], below)

    n = [index, 2, index if is_immersed else 1.5]
    arrays = {"n": n, "thickness": [1e-7], "wavelength": 5e-7, "angle_deg": 90.0}
    arrays = {name: np.asarray(value) for name, value in arrays.items()}
    found = gradients_of(arrays, Outputs(None, None, np.ones(2), None), ["n", "angle_deg"], NUMPY)
    slopes = bm.differentiate(stack, {"top": index}, also=["angle_deg"], wavelength=5e-7, angle_deg=90)
    from_below = (2 - bm.solve(stack(index), wavelength=5e-7, angle_deg=90 - 1e-6).reflectance.sum()) / 1e-6
    close([found["angle_deg"], slopes["angle_deg"].reflectance.sum()], from_below, 1e-6)
    close([*found["n"], *slopes["top"].r.ravel(), *slopes["top"].t.ravel()], 0, 1e-12)
