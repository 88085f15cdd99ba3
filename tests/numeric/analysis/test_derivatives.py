"""Derivatives against differences of the precise path, and of an outside reference."""

import math
from functools import partial

import numpy as np
import pytest
from scipy import special

import berreman as bm
import textbook
from berreman.kernel import dual
from berreman.result.quantities import available_quantities
from berreman_verify import PrecisionError, differentiate_precise
from helpers import AIR, BIANISOTROPIC, CLEAR, GLASS, TILTED, close

LIGHT = {"wavelength": 7e-7, "angle_deg": 37, "azimuth_deg": 25}
SKEW = np.array([[0.1, 0.3j, 0.2], [-0.1j, 0.2j, 0.1], [0.3, 0.05, -0.2]])


def crystal(x):
    return bm.biaxial(eps=(2 * x + 0.1j, 3 + 0.2j, 4.5 / x)).rotated(30 * x, 40, 50 * x)


def film(medium, x=1, **options):
    return bm.Stack(GLASS, [bm.Layer(medium, 2e-7 * x, **options), bm.Layer(TILTED, 1e-7)], CLEAR)


def of_eps(model):
    return film(bm.isotropic(eps=model))


MODELS = {
    "film": lambda x: film(crystal(x), x),
    "no thickness": lambda x: film(BIANISOTROPIC, x - 1),
    "isotropy broken": lambda x: film(bm.Medium(2.25 * np.eye(3) + SKEW * (x - 1))),
    "not turned": lambda x: film(bm.uniaxial(n=(1.5, 1.9)).rotated(40 * (x - 1))),
    "mu and rho": lambda x: film(
        bm.Medium(3 + 0.3j, np.eye(3) + 0.1 * SKEW * x, 0.1j * x, 0.2 * SKEW.T * (x - 1))
    ),
    "substrate": lambda x: bm.Stack(
        GLASS, [bm.Layer(TILTED, 1e-7)], bm.biaxial(eps=(2 * x, 3, 4.5)).rotated(30 * x, 40)
    ),
    "incident": lambda x: bm.Stack(
        bm.isotropic(n=1.3 * x), [bm.Layer(TILTED, 1e-7)], bm.isotropic(n=2 / x + 0.1j)
    ),
    "sheet": lambda x: bm.Stack(
        AIR, [bm.Sheet(SKEW[:2, :2] * 1e-3 * x + 2e-3 * np.eye(2), 20 * x), bm.Layer(TILTED, 1e-7)], GLASS
    ),
    "graphene": lambda x: bm.Stack(
        AIR, [bm.Sheet(bm.Graphene(0.85 * x, 0.01 * x, 300 * x)), bm.Layer(TILTED, 1e-7)], GLASS
    ),
    "repeat": lambda x: bm.Stack(
        AIR, [bm.Repeat([bm.Layer(crystal(x), 5e-8 * x), bm.Repeat([bm.Sheet(1e-4 * x)], 2)], 5)], GLASS
    ),
    "incoherent": lambda x: bm.Stack(
        AIR,
        [
            bm.Layer(crystal(x), 1e-7 * x),
            bm.Layer(bm.uniaxial(n=(1.5 * x + 1e-5j, 1.6 + 2e-5j * x)), 1e-3 * x, coherent=False),
            bm.Layer(TILTED, 1e-7 * x),
        ],
        AIR,
    ),
    "bruggeman": lambda x: film(
        bm.bruggeman(
            bm.isotropic(n=1.4 * x),
            bm.isotropic(eps=-5 + 1j * x),
            0.3 * x,
            depolarisation=(0.2 * x, 0.5 - 0.2 * x, 0.5),
        )
    ),
    "three parts": lambda x: film(
        bm.bruggeman(AIR, [bm.isotropic(n=2 * x), bm.isotropic(eps=-5 + 1j)], [0.3 * x, 0.2])
    ),
    "maxwell garnett": lambda x: film(bm.maxwell_garnett(GLASS, bm.isotropic(eps=-5 + 1j * x), 0.1 * x)),
    "phonons": lambda x: of_eps(
        bm.TOLOProduct(3 * x, [13000 * x], [15000 / x], [400 * x]) + bm.Drude(x, 5000 * x, 300 * x)
    ),
    "index models": lambda x: of_eps(
        bm.Sellmeier([x], [0.01 * x]) + bm.Cauchy(x, 0.01 * x) + bm.Urbach(0.01 * x, 2 * x, 0.2 * x)
    ),
    "oscillators": lambda x: of_eps(
        2 + x * bm.LorentzEV(x, 2 * x, 0.3 * x) + bm.DrudeEV(x, 0.1 * x) + bm.Gaussian(x, 2 * x, x / 2)
    ),
    "tauc": lambda x: of_eps(1 + bm.TaucLorentz(50 * x, 3 * x, x, 1.2 * x, 0.1 * x)),
    "cody": lambda x: of_eps(1 + bm.CodyLorentz(40 * x, 3 * x, x, 1.9 * x, 2 * x, 0.1 * x, 2.2 * x)),
    "table": lambda x: film(bm.isotropic(n=bm.Tabulated([5e-7, 9e-7], n=[1.5 + 0.1j, 1.9])), x),
    "tensor of models": lambda x: film(
        bm.Medium([[2 + bm.DrudeEV(x, 0.1), 0.1j * x, 0], [-0.1j * x, 2.5 + 0.2j, 0], [0, 0, 3]])
    ),
}
GRADED = {
    "helix": lambda x: bm.Stack(
        AIR, [bm.twisted(crystal(x), 2e-7 * x, pitch=3e-7 * x, tolerance=1e-10)], GLASS
    ),
    "gradient": lambda x: bm.Stack(
        AIR, [bm.linear_gradient(crystal(x), GLASS, 6e-8 * x, tolerance=1e-10)], GLASS
    ),
}


def agree(found, true, tolerance):
    scale = max(1, np.nanmax(abs(true), initial=0))
    np.testing.assert_allclose(found / scale, true / scale, rtol=0, atol=tolerance)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.filterwarnings("ignore::berreman.UndefinedWarning", "ignore::berreman.GainWarning")
def test_every_quantity_in_every_kind_of_parameter(name):
    also = list(LIGHT) if name in ("film", "incident", "incoherent", "table", "tauc") else []
    slopes = bm.differentiate(MODELS[name], {"x": 1}, also=also, **LIGHT)
    true = differentiate_precise(MODELS[name], {"x": 1}, also=also, **LIGHT, digits=10)
    assert not slopes.differenced
    assert abs(true["x"].reflectance).max() > 1e-4
    for key in slopes:
        unit = 7e-7 if key == "wavelength" else 1
        for quantity in available_quantities(slopes.result.stack, None):
            # It has a kink at 0, where a stack with a Jones matrix is.
            if "depolarisation" not in quantity or name == "incoherent":
                agree(getattr(slopes[key], quantity) * unit, getattr(true[key], quantity) * unit, 1e-9)


@pytest.mark.parametrize("name", GRADED)
def test_graded_layers(name, backend):
    slopes = bm.differentiate(GRADED[name], {"x": 1}, also=["angle_deg"], **LIGHT, backend=backend)
    for key, solved in (
        ("x", lambda h: bm.solve(GRADED[name](1 + h), **LIGHT)),
        ("angle_deg", lambda h: bm.solve(GRADED[name](1), **LIGHT | {"angle_deg": 37 + h})),
    ):
        for quantity in ("r", "t", "layer_absorptance"):
            far, near = (getattr(solved(h), quantity) - getattr(solved(-h), quantity) for h in (2e-3, 1e-3))
            agree(getattr(slopes[key], quantity), (8 * near - far) / 12e-3, 1e-6)


def test_a_long_helix_is_differentiated_by_its_period():
    def model(pitch, d):
        return bm.Stack(
            GLASS,
            [bm.twisted(bm.biaxial(n=(1.7, 1.5, 1.5)), d * 1e-6, pitch=pitch * 1e-6, tolerance=1e-8)],
            GLASS,
        )

    slopes = bm.differentiate(model, {"pitch": 0.42, "d": 1.5}, **LIGHT)
    for key, step in (("pitch", (1e-5, 0)), ("d", (0, 1e-5))):
        up, down = (
            bm.solve(model(*(np.array([0.42, 1.5]) + sign * np.array(step))), **LIGHT).r for sign in (1, -1)
        )
        agree(slopes[key].r, (up - down) / 2e-5, 1e-4)


@pytest.mark.parametrize("shape", [(7, 9), (70, 90)])
def test_sweeps_against_the_textbook(shape, backend):
    def model(d, x):
        return bm.Stack(
            bm.isotropic(n=1.2),
            [bm.Layer(bm.Medium(3 * np.eye(3) + 1j * np.eye(3) + SKEW * x), d)],
            bm.isotropic(n=1.7),
        )

    wavelength, xi = np.linspace(5e-7, 9e-7, shape[0])[:, None], np.linspace(0, 1.6, shape[1])
    slopes = bm.differentiate(
        model, {"d": 2e-7, "x": 0.5}, also="xi", wavelength=wavelength, xi=xi, backend=backend
    )
    for i, j in ((0, 1), (-2, -1)):
        for key, (d, x, along) in {"d": (1e-7, 0, 0), "x": (0, 1, 0), "xi": (0, 0, 1)}.items():
            up, down = (
                np.array(
                    textbook.jones(
                        1.2,
                        [(textbook.material((3 + 1j) * np.eye(3) + SKEW * (0.5 + h * x)), 2e-7 + h * d)],
                        1.7,
                        wavelength[i, 0],
                        xi[j] + h * along,
                    )
                )
                for h in (1e-6, -1e-6)
            )
            agree(np.array([slopes[key].r[i, j], slopes[key].t[i, j]]) * (d or 1), (up - down) / 2e-6, 1e-8)


def test_a_crystal_as_the_incident_medium():
    def model(x):
        return bm.Stack(bm.biaxial(eps=(2 * x, 3, 4.5)).rotated(30 * x, 40), [bm.Layer(TILTED, 1e-7)], GLASS)

    slopes, true = (
        find(model, {"x": 1}, also=["xi"], wavelength=7e-7, xi=0.6)
        for find in (bm.differentiate, differentiate_precise)
    )
    for key in slopes:
        for quantity in ("r", "t", "R", "transmittance", "mueller_r", "emissivity"):
            agree(getattr(slopes[key], quantity), getattr(true[key], quantity), 1e-9)


def test_any_light_and_the_group_delay():
    glass = bm.isotropic(n=bm.Cauchy(1.5, 0.01))
    slopes = bm.differentiate(
        lambda d: bm.Stack(glass, [bm.Layer(glass, d)], glass),
        {"d": 1e-5},
        also="wavelength",
        wavelength=5e-7,
        angle_deg=0,
    )
    close(slopes.group_delay("t_ss") * 299792458 / 1e-5, 1.5 + 3 * 0.01 / 0.25)
    slopes, light = bm.differentiate(MODELS["film"], {"x": 1}, **LIGHT), (1, 0.3 + 0.5j)
    for name in ("reflectance_for", "transmittance_for", "absorptance_for"):
        up, down = (getattr(bm.solve(MODELS["film"](1 + h), **LIGHT), name)(light) for h in (1e-6, -1e-6))
        close(getattr(slopes["x"], name)(light), (up - down) / 2e-6, 1e-8)
    by_energy = bm.differentiate(
        MODELS["film"], {"x": 1}, also="energy_ev", energy_ev=1.239841984332 / 0.7, angle_deg=37
    )
    by_length = bm.differentiate(MODELS["film"], {"x": 1}, also="wavelength", wavelength=7e-7, angle_deg=37)
    close(by_energy.group_delay() * 1e15, by_length.group_delay() * 1e15, 1e-8)


def test_only_a_function_that_refuses_slopes_is_differenced():
    def model(x, d):
        return film(bm.isotropic(n=1 + math.sin(x)), d)

    with pytest.warns(bm.AccuracyWarning, match="slope in x"):
        slopes = bm.differentiate(model, {"x": 0.7, "d": 1}, **LIGHT)
    exact = bm.differentiate(lambda x, d: film(bm.isotropic(n=1 + np.sin(x)), d), {"x": 0.7, "d": 1}, **LIGHT)
    assert slopes.differenced == ("x",)
    close(slopes["x"].r, exact["x"].r, 1e-9)
    close(slopes["d"].r, exact["d"].r)
    with pytest.raises(PrecisionError, match="rounds x"):
        _ = differentiate_precise(model, {"x": 0.7, "d": 1}, **LIGHT)["x"].r


@pytest.mark.parametrize("bound", [0, 1])
def test_a_differenced_function_at_either_end_of_its_range(bound):
    def model(share, x):
        return film(bm.maxwell_garnett(GLASS, bm.isotropic(eps=3 + 1j), share(x)))

    with pytest.warns(bm.AccuracyWarning, match="slope in x"):
        slopes = bm.differentiate(partial(model, float), {"x": bound}, **LIGHT)
    close(slopes["x"].r, bm.differentiate(partial(model, np.positive), {"x": bound}, **LIGHT)["x"].r, 1e-8)


def test_a_film_at_its_critical_angle(backend):
    def model(x):
        layer = bm.Layer(bm.Medium(2.25 * np.eye(3) + SKEW * (x - 1)), 4e-7 * x)
        return bm.Stack(bm.isotropic(n=2), [layer], bm.isotropic(n=2.2))

    light = {"wavelength": 7e-7, "xi": 1.5}
    slopes, true = (
        bm.differentiate(model, {"x": 1}, **light, backend=backend),
        differentiate_precise(model, {"x": 1}, **light),
    )
    for quantity in ("r", "t"):
        agree(getattr(slopes["x"], quantity), getattr(true["x"], quantity), 1e-10)


UNARY = [getattr(np, name, None) or getattr(special, name) for name in dual._UNARY]
BINARY = [getattr(np, name) for name in dual._BINARY]
FUNCTIONS = [
    *(lambda x, f=f: f(x + (f is np.arccosh)) for f in UNARY),
    *(lambda x, f=f, other=other: f(x, other) for f in BINARY for other in (2, 0.23, -1.0)),
    *(lambda x, f=f, other=other: f(other, x) for f in BINARY for other in (3, 0.23)),
    lambda x: abs(x * (1 + 2j) - 1) + np.angle(x + 1j, deg=True) + np.where(x > 0, x, -x).conj(),
    lambda x: np.linalg.inv(np.eye(3) + x * SKEW) @ (x * SKEW.T) + np.einsum("ij,kj", x * SKEW, SKEW * x),
    lambda x: (
        np.interp(x, [0, 0.5, 1], [1, 4, 2])
        + np.polyval([x, 2, 3], x)
        + np.clip(x, 0, 1)
        + np.clip(x, 0, 0.1)
    ),
    lambda x: (
        np.linalg.norm(np.stack([x, 2 * x**2]))
        + np.linspace(x, 3 * x, 4).sum()
        + np.sum(np.array([x, 3]) * x)
    ),
]


@pytest.mark.parametrize("function", FUNCTIONS)
def test_the_rules_for_numbers_with_slopes(function):
    found = dual.lifted(function(dual.Dual(np.float64(0.41), {"x": 1.0})))
    close(dual.value_of(found), function(np.float64(0.41)))
    close(
        dual.slope_of(found, "x"),
        (function(np.float64(0.41 + 1e-6)) - function(np.float64(0.41 - 1e-6))) / 2e-6,
        1e-7,
    )


@pytest.mark.parametrize(
    ("parameters", "options", "words"),
    [
        ({"y": 1}, {}, "does not take"),
        ({"x": 1j}, {}, "real"),
        ({"x": 1}, {"also": ["xi"]}, "also="),
        ({"x": 1}, {"method": "transfer"}, "stable"),
    ],
)
def test_bad_input(parameters, options, words):
    with pytest.raises(bm.InputError, match=words):
        bm.differentiate(MODELS["film"], parameters, **options, **LIGHT)
