"""Slopes of models that are written as users write them, against differences of `solve`."""

import math
import pickle

import numpy as np
import pytest

import berreman as bm
from helpers import AIR, GLASS, close

SILICON = bm.isotropic(n=3.9 + 0.02j)
GREEN = {"wavelength": 550 * bm.nm, "angle_deg": 55, "backend": "numpy"}
SPECTRUM = GREEN | {"wavelength": np.array([450, 550, 750]) * bm.nm}
CENTRAL = {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}
FORWARD = {0: -25 / 12, 1: 4, 2: -3, 3: 4 / 3, 4: -1 / 4}


def film(medium, thickness=120 * bm.nm):
    return bm.Stack(AIR, [bm.Layer(medium, thickness)], SILICON)


def difference(model, x, step, light, stencil=CENTRAL):
    moved = (weight * bm.solve(model(x + offset * step), **light).r for offset, weight in stencil.items())
    return sum(moved) / np.max(abs(step))


def assert_slope(found, expected, share=1e-6):
    assert found.shape == expected.shape
    close(found, expected, share * abs(expected).max())


def parts_of_an_array(x):
    eps = np.array([1.5 + 1j * x, 1.7 + 1j * x]) ** 2
    return film(bm.uniaxial(eps=tuple(eps.real + 0.5j * eps.imag)))


def by_its_text(x):
    return film(bm.isotropic(n=1.5 + float(f"{x:.17g}")))


def by_its_type(x):
    return film(bm.isotropic(n=1.5 + (x if isinstance(x, float) else 2 * x)))


@pytest.mark.parametrize("model", [parts_of_an_array, by_its_text, by_its_type])
@pytest.mark.parametrize("x", [0.1, 0.0])
def test_a_model_that_drops_a_slope_is_differenced(model, x):
    with pytest.warns(bm.AccuracyWarning, match="difference"):
        slopes = bm.differentiate(model, {"x": x}, **GREEN)
    assert slopes.differenced == ("x",)
    assert_slope(slopes["x"].r, difference(model, x, 1e-4, GREEN, FORWARD))


def test_only_the_parameter_that_is_dropped_is_differenced():
    def model(x, d):
        return film(bm.isotropic(n=1.5 + float(f"{x:.17g}")), d)

    with pytest.warns(bm.AccuracyWarning, match="in x is"):
        assert bm.differentiate(model, {"x": 0.1, "d": 1e-7}, **GREEN).differenced == ("x",)


def test_a_kink_keeps_its_exact_slope_from_one_side():
    def model(x):
        return film(bm.isotropic(n=1.5 + np.minimum(x, 0.2)))

    slopes = bm.differentiate(model, {"x": 0.2}, **GREEN)
    assert_slope(slopes["x"].r, -difference(model, 0.2, -1e-4, GREEN, FORWARD))


def test_a_layer_that_is_left_out_at_zero():
    def leaves_out(is_there):
        return lambda d: bm.Stack(AIR, [bm.Layer(GLASS, d)] if is_there(d) else [], SILICON)

    with pytest.raises(bm.InputError, match="adds or drops layers"):
        bm.differentiate(leaves_out(bool), {"d": 0}, **GREEN)
    with pytest.warns(bm.AccuracyWarning, match="adds or drops layers"):
        bm.differentiate(leaves_out(lambda d: d > 0), {"d": 0}, **GREEN)
    found = bm.differentiate(leaves_out(bool), {"d": 1e-8}, **GREEN)["d"].r
    assert_slope(found, difference(leaves_out(bool), 1e-8, 1e-11, GREEN))


@pytest.mark.parametrize("root", [np.sqrt, lambda x: x**0.5, lambda x: np.hypot(x, 0) ** 0.25])
def test_nothing_changes_below_an_onset(root):
    def model(gap):
        return film(bm.isotropic(n=lambda w: 2 + 0.3j * root(np.maximum(1239.84e-9 / w - gap, 0))))

    assert_slope(
        bm.differentiate(model, {"gap": 2.0}, **SPECTRUM)["gap"].r, difference(model, 2, 1e-4, SPECTRUM)
    )


@pytest.mark.parametrize(
    "layer",
    [
        lambda d: bm.linear_gradient(AIR, bm.isotropic(n=2), d),
        lambda d: bm.twisted(bm.biaxial(n=(1.7, 1.5, 1.6)), d, twist_deg=70),
        lambda d: bm.twisted(bm.biaxial(n=(1.7, 1.5, 1.6)), d, pitch=3e-7),
    ],
)
@pytest.mark.parametrize("start", [0.0, np.array([0, 2e-8])])
def test_a_graded_layer_grows_out_of_nothing_with_its_whole_profile(layer, start):
    def model(d):
        return bm.Stack(AIR, [layer(d)], SILICON)

    found = bm.differentiate(model, {"d": start}, **GREEN)["d"].r
    assert_slope(found, difference(model, start, 1e-11, GREEN, FORWARD), 1e-5)


@pytest.mark.parametrize("angle", [90, -90, 90 - 1e-9])
@pytest.mark.parametrize("prism", [1, 1.37])
def test_slopes_at_grazing_incidence(angle, prism):
    def bare(n):
        return bm.Stack(bm.isotropic(n=n), [], GLASS)

    slopes = bm.differentiate(bare, {"n": prism}, also=["angle_deg"], wavelength=6e-7, angle_deg=angle)
    # Towards 90°, R falls short of 1 by these factors times the angle that is left.
    for_s = math.copysign(math.radians(4 * prism / math.sqrt(2.25 - prism**2)), angle)
    close(slopes["angle_deg"].reflectance, [for_s * 2.25 / prism**2, for_s], 1e-8)
    close(slopes["angle_deg"].transmittance, [-for_s * 2.25 / prism**2, -for_s], 1e-8)
    close(slopes["n"].r, np.zeros((2, 2)), 1e-8)


def test_the_delay_through_a_mirror_is_right_until_it_is_undefined():
    pair = [bm.Layer(bm.isotropic(n=n), 200 * bm.nm / n) for n in (2.3, 1.45)]
    mirror = bm.Stack(AIR, [bm.Repeat(pair, np.array([80, 800, 1390, 1600]))], AIR)
    slopes = bm.differentiate(lambda: mirror, {}, also=["wavelength"], wavelength=8e-7, angle_deg=0)
    with pytest.warns(bm.UndefinedWarning, match="underflows"):
        delay = slopes.group_delay("t_ss")
    close(delay[1:3] / delay[0], [1, 1], 1e-9)
    assert np.isnan(delay[3])


INDICES = (1.38, 2.3, 1.7 + 0.1j)
THREE = np.array([50, 60, 70]) * bm.nm


def coating(d):
    return bm.Stack(AIR, [bm.Layer(bm.isotropic(n=n), t) for n, t in zip(INDICES, d, strict=True)], GLASS)


@pytest.mark.parametrize("light", [GREEN, SPECTRUM])
@pytest.mark.parametrize(
    "model",
    [
        coating,
        lambda d: film(GLASS, d.sum()),
        lambda d: film(GLASS, d[1]),
        lambda d: film(GLASS, d[2] - d[0]),
        lambda d: film(bm.isotropic(n=lambda w: np.polyval(d * 1e7, w * 1e6))),
        lambda d: film(bm.Medium(np.diag(d * 4e7))),
        lambda d: bm.Stack(AIR, [bm.Graded(lambda z: bm.isotropic(n=1 + z / d[0]), d[1], 1e-9)], GLASS),
    ],
)
def test_an_array_that_the_model_indexes_gets_its_jacobian(model, light):
    slopes = bm.differentiate(model, {"d": THREE}, **light)
    assert list(slopes) == ["d"]
    assert_slope(
        slopes["d"].r, np.array([difference(model, THREE, 1e-11 * unit, light) for unit in np.eye(3)])
    )


def test_a_jacobian_by_differences():
    with pytest.warns(bm.AccuracyWarning, match="difference"):
        slopes = bm.differentiate(lambda d: coating([float(t) for t in d]), {"d": THREE}, **SPECTRUM)
    assert slopes.differenced == ("d",)
    exact = pickle.loads(pickle.dumps(bm.differentiate(coating, {"d": THREE}, **SPECTRUM)))
    assert_slope(slopes["d"].R_ss, exact["d"].R_ss)


@pytest.mark.parametrize(
    ("model", "start"),
    [
        (lambda d: film(GLASS, d), THREE),
        (lambda d: film(GLASS, d[:, None]), THREE),
        (lambda d: film(GLASS, d[::-1]), THREE),
        (lambda d: film(GLASS, d), THREE[:1]),
        (lambda d: film(GLASS, 1e7 * d**2), np.array([0, 0, 1e-7])),
        (lambda d: film(bm.isotropic(n=1e7 * d), d), np.outer([1, 2], THREE)),
    ],
)
def test_an_array_that_is_swept_keeps_one_slope_for_each_point(model, start):
    found = bm.differentiate(model, {"d": start}, **SPECTRUM)["d"].r
    assert_slope(found, difference(model, start, 1e-11, SPECTRUM))


def test_an_array_may_be_indexed_along_one_axis_and_swept_along_another():
    def model(d):
        return coating(d.T)

    start = np.outer([1, 1.5, 2, 3], THREE)
    expected = np.array([difference(model, start, 1e-11 * unit, GREEN) for unit in np.eye(3)])
    assert_slope(bm.differentiate(model, {"d": start}, **GREEN)["d"].r, expected)


@pytest.mark.parametrize("name", ["azimuth_deg", "angle_deg"])
def test_a_parameter_that_is_named_as_a_keyword_of_the_light_leaves_the_light_alone(name):
    def model(x):
        return film(bm.uniaxial(n=(1.5, 1.9)).rotated(x, 20))

    slopes = bm.differentiate(lambda **given: model(given[name]), {name: 30}, **GREEN)
    assert_slope(slopes[name].r, difference(model, 30, 1e-2, GREEN))


@pytest.mark.parametrize(
    ("index", "at", "rate", "digits"),
    [
        (lambda density: 2 - float(density) / 1e26, 0.0, -1e-26, 1e-4),
        (lambda n: float(np.float32(n)), 2.0, 1, 1e-2),
        (lambda x: 2 + max(0, x), 0.0, 1, 1e-8),
        (lambda d: 1 + math.exp(d / 1e-8), 0.0, 1e8, 1e-6),
    ],
)
def test_a_slope_that_rounding_or_a_bound_would_hide(index, at, rate, digits):
    expected = bm.differentiate(lambda n: film(bm.isotropic(n=n)), {"n": 2.0}, **GREEN)["n"].r
    with pytest.warns(bm.AccuracyWarning, match="difference"):
        found = bm.differentiate(lambda x: film(bm.isotropic(n=index(x))), {"x": at}, **GREEN)["x"].r
    assert abs(found / rate - expected).max() < digits * abs(expected).max()


@pytest.mark.parametrize("root", [math.sqrt, np.sqrt, lambda x: math.exp(math.log(x) / 2)])
@pytest.mark.filterwarnings("ignore:A function of the model needs plain numbers")
def test_one_array_may_hold_numbers_of_any_size(root):
    def film(n, d, k, density):
        medium = bm.isotropic(n=n + 1j * k + root(density) / 1e14)
        return bm.Stack(bm.isotropic(n=1), [bm.Layer(medium, root(d * 1e-7))], bm.isotropic(n=1.5))

    values = np.array([2, 1e-7, 0, 1e26])
    light = {"wavelength": np.array([5e-7, 6e-7, 7e-7, 8e-7]), "angle_deg": 50, "backend": "numpy"}
    slopes = bm.differentiate(lambda p: film(*p), {"p": values}, **light)["p"].R_ss
    for slope, step in zip(slopes, np.diag([1e-6, 1e-13, 1e-6, 1e20]), strict=True):
        above, below = (bm.solve(film(*values + shift), **light).R_ss for shift in (step, 0 * step))
        assert slope * step.sum() == pytest.approx(above - below, rel=1e-3, abs=0)
