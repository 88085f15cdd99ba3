"""Means over a spread, against closed forms and against sums over many plain solves."""

import pickle

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import berreman as bm
from berreman.solver import solving
from helpers import AIR, GLASS, close

LIGHT = {"wavelength": np.array([550, 700]) * bm.nm, "angle_deg": 40, "azimuth_deg": 25, "backend": "numpy"}
MAGNETISED = bm.Medium([[3 + 0.2j, 0.3j, 0.1], [-0.3j, 2.5 + 0.1j, 0.2j], [0.1, -0.2j, 4 + 0.3j]])
SIGMA = 1 / np.sqrt(8 * np.log(2))
POWERS = [
    "R",
    "T",
    "reflectance",
    "transmittance",
    "mueller_r",
    "mueller_t",
    "emissivity",
    "layer_absorptance",
]


def sample(d=600e-9, n=1.9, coherent=True):
    crystal = bm.biaxial(n=(bm.Cauchy(1.5, 0.01), n, 1.7)).rotated(30, 50, 10)
    layers = [bm.Layer(crystal, d, name="film"), bm.Layer(MAGNETISED, 80e-9)]
    return bm.Stack(
        AIR, layers if coherent else [*layers, bm.Layer(GLASS, 1e-3, False)], GLASS if coherent else AIR
    )


def even(count=40):
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return nodes[:, None], weights / 2


def gaussian(count=40):
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return SIGMA * nodes[:, None], weights / weights.sum()


def assert_means(found, rays, weights, names=POWERS):
    for name in names:
        close(getattr(found, name), np.tensordot(weights, getattr(rays, name), 1), 1e-6)


@pytest.mark.parametrize("coherent", [True, False])
def test_each_spread_alone(coherent):
    stack = sample(coherent=coherent)
    x, weights = gaussian()
    rays = bm.solve(stack, **LIGHT | {"wavelength": LIGHT["wavelength"] + 3e-8 * x})
    assert_means(bm.solve(stack, **LIGHT, spread=bm.Spread(bandwidth=3e-8)), rays, weights)
    rays = bm.solve(stack, **LIGHT | {"wavelength": 1 / (1 / LIGHT["wavelength"] + 9e4 * x)})
    assert_means(bm.solve(stack, **LIGHT, spread=bm.Spread(bandwidth_cm=900)), rays, weights)
    x, weights = even()
    rays = bm.solve(stack, **LIGHT | {"angle_deg": 40 + 45 * x})
    assert_means(bm.solve(stack, **LIGHT, spread=bm.Spread(angle_deg=45)), rays, weights)
    rays = bm.solve(sample(6e-7 * (1 + 0.2 * x), coherent=coherent), **LIGHT)
    found = bm.solve(stack, **LIGHT, spread=bm.Spread(thickness={"film": 0.2}))
    assert_means(found, rays, weights)
    close(found.transmittance_for("left"), weights @ rays.transmittance_for("left"), 1e-6)
    assert found.depolarisation_r.min() > 1e-3


def test_spreads_together_with_widths_that_are_arrays():
    (x, a), (y, b), (z, c) = gaussian(10), even(8), even(12)
    x, y, z = x[:, None, None, None], y[:, None, None], z[:, None]
    shares = np.array([[0], [0.05]])
    light = LIGHT | {"wavelength": LIGHT["wavelength"] + 1e-8 * x, "angle_deg": 40 + 3 * y}
    rays = bm.solve(sample(6e-7 * (1 + shares * z)), **light)
    found = bm.solve(sample(), **LIGHT, spread=bm.Spread(bandwidth=1e-8, angle_deg=3, thickness={0: shares}))
    close(found.mueller_r, np.einsum("i,j,k,ijk...->...", a, b, c, rays.mueller_r), 1e-6)
    assert found.to_xarray().R_pp.dims == ("thickness_spread_0", "wavelength")


def rays_of_a_cone(stack, chief_deg, half_angle_deg):
    """The weights, r and t of each ray, from its three-dimensional fields, between two ideal lenses."""
    x, weights = np.polynomial.legendre.leggauss(10)
    tilt = np.arccos(1 - (x + 1) / 2 * (1 - np.cos(np.radians(half_angle_deg))))
    around = 2 * np.pi * (np.arange(20) + 0.3) / 20
    axes = np.stack([np.cos(around), np.sin(around), 0 * around], axis=-1)
    turns = Rotation.from_euler("y", chief_deg, degrees=True) * Rotation.from_rotvec(
        (tilt[:, None, None] * axes).reshape(-1, 3)
    )
    frames = turns.as_matrix()
    ray = frames[:, :, 2]
    s = np.cross([0, 0, 1], ray)
    s /= np.linalg.norm(s, axis=-1, keepdims=True)
    mirror = np.array([1, 1, -1])
    incoming = np.stack([np.cross(s, ray), s], axis=1) @ frames[:, :, :2]
    carried = np.stack([np.cross(frames[:, :, 1] * mirror, ray * mirror), frames[:, :, 1] * mirror], axis=1)
    outgoing = carried @ np.stack([np.cross(s, ray * mirror), s], axis=-1)
    angles = {
        "angle_deg": np.degrees(np.arccos(ray[:, 2])),
        "azimuth_deg": 25 - np.degrees(np.arctan2(ray[:, 1], ray[:, 0])),
    }
    rays = bm.solve(stack, wavelength=6e-7, **angles)
    t = incoming.swapaxes(1, 2) @ rays.t @ incoming
    return np.repeat(weights / 40, 20), outgoing @ rays.r @ incoming, t


@pytest.mark.parametrize("chief", [0, 8, 50, -50])
def test_a_cone_is_in_the_basis_of_its_chief_ray(chief):
    stack = bm.Stack(AIR, sample().layers, AIR)
    weights, r, t = rays_of_a_cone(stack, chief, 15)
    found = bm.solve(stack, wavelength=6e-7, angle_deg=chief, azimuth_deg=25, spread=bm.Spread(cone_deg=15))
    close(found.mueller_r, np.tensordot(weights, bm.mueller_matrix(r), 1), 1e-6)
    close(found.mueller_t, np.tensordot(weights, bm.mueller_matrix(t), 1), 1e-6)
    close(found.reflectance, weights @ (abs(r) ** 2).sum(axis=1), 1e-6)
    reversed_field = [stack.layers[0], bm.Layer(bm.Medium(MAGNETISED.permittivity(1.0).T), 80e-9)]
    _, r, t = rays_of_a_cone(bm.Stack(AIR, reversed_field, AIR), chief, 15)
    close(found.emissivity, 1 - weights @ (abs(r) ** 2 + abs(t) ** 2).sum(axis=1), 1e-6)
    with pytest.raises(bm.InputError, match="under a cone"):
        found.fields(0)


@pytest.mark.parametrize(
    "spread",
    [bm.Spread(bandwidth=5e-9), bm.Spread(thickness={0: 1e-3}), bm.Spread(bandwidth_cm=100)],
    ids=repr,
)
def test_fast_fringes_average_as_an_incoherent_plate_does(spread):
    # ±0.1 % is a whole number of fringes.
    slab = bm.Stack(AIR, [bm.Layer(GLASS, 1e-3)], AIR)
    close(bm.solve(slab, wavelength=6e-7, angle_deg=0, spread=spread).R_ss, 0.08 / 1.04, 1e-6)


def test_a_critical_angle_inside_the_spread():
    prism = bm.Stack(GLASS, [], AIR)
    critical = np.degrees(np.arcsin(1 / 1.5))
    # The substitution takes the square root at the critical angle away.
    x, weights = even(60)
    x = (x[:, 0] + 1) / 2
    below = bm.solve(prism, wavelength=6e-7, angle_deg=critical - (critical - 39) * x**2).transmittance
    expected = (critical - 39) / 4 * (2 * x * weights) @ below
    found = bm.solve(prism, wavelength=6e-7, angle_deg=41, spread=bm.Spread(angle_deg=2))
    close(found.transmittance, expected, 1e-6)


def cavity(pairs, below=()):
    pair = [bm.Layer(bm.isotropic(n=n), 150e-9 / n) for n in (2.3, 1.45)]
    return bm.Stack(AIR, [bm.Repeat(pair, pairs), bm.Repeat(pair[::-1], pairs), *below], AIR)


@pytest.mark.parametrize(
    "below", [(), (bm.Layer(AIR, 1e-3, coherent=False),)], ids=["coherent", "incoherent"]
)
def test_a_narrow_resonance_is_found_or_warned_of(below):
    spread = bm.Spread(bandwidth=2e-9)
    x = np.linspace(-6, 6, 40001)
    weights = np.exp(-(x**2) / 2) / np.exp(-(x**2) / 2).sum()
    rays = bm.solve(cavity(10, below), wavelength=600.3e-9 + 2e-9 * SIGMA * x, angle_deg=0)
    found = bm.solve(cavity(10, below), wavelength=600.3e-9, angle_deg=0, spread=spread)
    close(found.transmittance, weights @ rays.transmittance, 1e-6)
    # Its line holds 1e-4 of the light, and its tails at the first rays are under the tolerance.
    with pytest.warns(bm.AccuracyWarning, match="too narrow"):
        bm.solve(cavity(15, below), wavelength=600.3e-9, angle_deg=0, spread=spread)


@pytest.mark.parametrize(
    "spread", [bm.Spread(bandwidth=5e-9), bm.Spread(angle_deg=2), bm.Spread(thickness={0: 0.03})], ids=repr
)
def test_slow_fringes_take_under_ten_rays(spread, monkeypatch):
    solved = []
    plain = solving.solve_problem
    monkeypatch.setattr(
        solving, "solve_problem", lambda rays, **how: solved.append(rays.shape[0]) or plain(rays, **how)
    )
    assert bm.solve(sample(2e-7), **LIGHT, spread=spread).mueller_r.shape == (2, 4, 4)
    assert sum(solved) < 10


def test_mean_fields_and_no_phases():
    x, weights = gaussian()
    rays = bm.solve(sample(), **LIGHT | {"wavelength": LIGHT["wavelength"] + 3e-8 * x})
    found = pickle.loads(pickle.dumps(bm.solve(sample(), **LIGHT, spread=bm.Spread(bandwidth=3e-8))))
    z = [-1e-7, 3e-7, 6.5e-7]
    assert_means(found.fields(z), rays.fields(z), weights, ["E_squared", "poynting"])
    close(
        found.fields(z, (1, 1j)).absorbed_density * 1e-7,
        np.tensordot(weights, rays.fields(z, (1, 1j)).absorbed_density, 1) * 1e-7,
        1e-6,
    )
    crossed = weights @ (rays.r_ss * rays.r_pp.conj())
    close(found.delta_deg, np.angle(crossed, deg=True) % 360, 1e-3)
    for read in (lambda: found.r, lambda: found.fields(z).E, lambda: found.to_xarray(["t_ss"])):
        with pytest.raises(bm.InputError, match="spread averages"):
            read()


def test_a_spread_of_nothing_changes_nothing():
    plain = bm.solve(sample(), **LIGHT)
    found = bm.solve(sample(), **LIGHT, spread=bm.Spread(cone_deg=0, thickness={"film": 0}))
    close(found.mueller_r, plain.mueller_r)
    close(found.psi_deg, plain.psi_deg)


def test_a_function_that_has_changed_since_the_solve_is_refused():
    index = [1.5]
    stack = bm.Stack(AIR, [], bm.isotropic(n=lambda wavelength: index[0] + 0 * wavelength))
    found = bm.solve(
        stack, wavelength=np.linspace(5e-7, 6e-7, 2**17 + 1), angle_deg=0, spread=bm.Spread(angle_deg=1)
    )
    index[0] = 2
    with pytest.raises(bm.InputError, match="other values"):
        found.R_ss  # noqa: B018


@pytest.mark.parametrize(
    ("widths", "light", "message"),
    [
        ({"bandwidth": -1e-9}, {}, "cannot be negative"),
        ({"bandwidth": 5}, {}, "one unit"),
        ({"bandwidth": 1e-9, "bandwidth_cm": 1}, {}, "only one"),
        ({"angle_deg": 30, "cone_deg": 21}, {}, "grazing"),
        ({"cone_deg": 1}, {"angle_deg": None, "xi": 0.5}, "in place of xi"),
        ({"thickness": 0.03}, {}, "which layer"),
        ({"thickness": {"film": 3}}, {}, "share up to 1"),
        ({"thickness": {"flim": 0.03}}, {}, "film"),
        ({"thickness": {"film": 0.03, -2: 0.01}}, {}, "twice"),
        ({"angle_deg": bm.Parameter(1, 0, 2)}, {}, "only fit"),
        ({"angle_deg": [1, 2, 3]}, {}, "broadcast"),
        ({"tolerance": 0}, {}, "tolerance"),
    ],
)
def test_bad_spreads(widths, light, message):
    with pytest.raises(bm.InputError, match=message):
        bm.solve(sample(), **LIGHT | light, spread=bm.Spread(**widths))


@pytest.mark.parametrize(
    ("widths", "coherent"),
    [
        ({"bandwidth_cm": 300, "thickness": 0.04}, True),
        ({"bandwidth": 1e-8}, False),
        ({"angle_deg": 4}, True),
        ({"cone_deg": 6}, True),
    ],
)
def test_slopes(widths, coherent):
    names = {"angle_deg": "angle_spread_deg", "thickness": "thickness_spread_film"}
    start = {"d": 6e-7, "n": 1.9, "wavelength": 6e-7, "angle_deg": 40, "azimuth_deg": 25}
    start |= {names.get(key, key): width for key, width in widths.items()}

    def keywords(values):
        given = {key: values[names.get(key, key)] for key in widths}
        if "thickness" in given:
            given["thickness"] = {"film": given["thickness"]}
        light = {key: values[key] for key in ("wavelength", "angle_deg", "azimuth_deg")}
        return light | {"spread": bm.Spread(**given, tolerance=1e-9), "backend": "numpy"}

    def model(d, n):
        return sample(d, n, coherent)

    slopes = bm.differentiate(model, {"d": 6e-7, "n": 1.9}, also=list(start)[2:], **keywords(start))
    for name, value in start.items():
        moved = start | {name: value * (1 + 1e-5 * np.array([-1, 1]))}
        ends = bm.solve(model(moved["d"], moved["n"]), **keywords(moved))
        for quantity in ("mueller_r", "transmittance", "R_ps", "psi_deg", "emissivity"):
            expected = np.diff(getattr(ends, quantity), axis=0)[0] / 2e-5
            close(getattr(slopes[name], quantity) * value, expected, 1e-5 * np.max(abs(expected)) + 1e-8)


FILE = """format = 1
incident = { n = 1 }
substrate = { n = 1.5 }
[[layer]]
name = "film"
material = { n = 2 }
thickness = ["400 nm", "900 nm"]
[[layer]]
material = { n = 1.3 }
thickness = "1 um"
[spread]
bandwidth = "20 nm"
thickness = { film = { fit = 0.05, high = 0.2 }, 1 = 0.02 }
[sweep]
wavelength = ["500 nm", "600 nm", "700 nm"]
angle_deg = 20
"""


def test_grids_and_stack_files(tmp_path):
    def stack(d):
        return bm.Stack(
            AIR, [bm.Layer(bm.isotropic(n=2), d, name="film"), bm.Layer(bm.isotropic(n=1.3), 1e-6)], GLASS
        )

    spread = bm.Spread(bandwidth=2e-8, thickness={"film": 0.05, 1: 0.02})
    light = {"wavelength": np.array([5e-7, 6e-7, 7e-7]), "angle_deg": 20, "spread": spread}
    expected = np.stack([bm.solve(stack(d), **light).R_pp for d in (4e-7, 9e-7)], axis=-1)
    for lazy in (False, True):
        data = bm.sweep(stack(0), **light, thickness={"film": [4e-7, 9e-7]}, lazy=lazy, chunk_points=2)
        close(data.R_pp.values, expected, 2e-6)
        assert "r_re" not in data and "r" not in data and "bandwidth=2e-08" in data.attrs["spread"]
    (tmp_path / "film.toml").write_text(FILE)
    job = bm.load_stack(tmp_path / "film.toml")
    close(job.solve().R_pp, expected, 2e-6)
    on_grid, keywords = job.arguments()
    close(bm.solve(on_grid, **keywords).R_pp, expected, 2e-6)
    with pytest.raises(bm.InputError, match="takes one width"):
        bm.sweep(stack(0), **light | {"spread": bm.Spread(angle_deg=[1, 2, 3])})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"20 nm"', '"-20 nm"', "spread.*negative"),
        ("bandwidth =", "bandwith =", "bandwidth"),
        ("{ film =", "{ flim =", "flim"),
        ('bandwidth = "20 nm"', "angle_deg = 75", "grazing"),
        ("thickness = { film = { fit = 0.05, high = 0.2 }, 1 = 0.02 }", "thickness = 0.1", "which layer"),
        ("[sweep]", '[output]\nquantities = ["r"]\n[sweep]', "spread averages"),
    ],
)
def test_bad_spreads_in_a_file(tmp_path, old, new, message):
    (tmp_path / "film.toml").write_text(FILE.replace(old, new))
    with pytest.raises(bm.InputError, match=message):
        bm.load_stack(tmp_path / "film.toml")


def test_psi_and_delta_in_transmission_and_of_the_polarised_part():
    plain = bm.solve(bm.Stack(AIR, sample().layers, bm.isotropic(n=2 + 1j)), **LIGHT)
    rho = np.tan(np.radians(plain.psi_t_deg)) * np.exp(-1j * np.radians(plain.delta_t_deg))
    close(rho, plain.t_pp / plain.t_ss)
    close(plain.psi_polarised_deg, plain.psi_deg)
    close(bm.solve(plain.stack, **LIGHT, spread=bm.Spread()).psi_t_deg, plain.psi_t_deg)

    plate = [bm.Layer(bm.isotropic(n=2.1), 9e-8), bm.Layer(GLASS, 1e-3, coherent=False)]
    for spread in (None, bm.Spread(angle_deg=5)):
        found = bm.solve(
            bm.Stack(AIR, plate, GLASS if spread else AIR), wavelength=6e-7, angle_deg=65, spread=spread
        )
        n, c, s = np.array([-1, 1, 1]) * found.mueller_r[[0, 2, 2], [1, 2, 3]] / found.mueller_r[0, 0]
        close(found.psi_deg, np.degrees(np.arccos(n)) / 2)
        close(found.psi_polarised_deg, np.degrees(np.arctan2(np.hypot(c, s), n)) / 2)
        assert abs(found.psi_deg - found.psi_polarised_deg) > 0.1
        n, c, s = np.array([-1, 1, 1]) * found.mueller_t[[0, 2, 2], [1, 2, 3]] / found.mueller_t[0, 0]
        close(found.psi_t_deg, np.degrees(np.arccos(n)) / 2)
        close(found.delta_t_deg, np.degrees(np.arctan2(s, c)) % 360)


@pytest.mark.parametrize("kind", ["angle", "cone"])
def test_a_critical_angle_past_the_first_rays_under_an_incoherent_slide(kind):
    """All first rays are totally reflected. Fresnel's T over an even grid of rays is 2.0 % and 0.45 %."""
    glass = bm.isotropic(n=1.5)
    stack = bm.Stack(glass, [bm.Layer(glass, 1e-3, coherent=False)], AIR)
    shares = (np.arange(2000) + 0.5) / 2000
    if kind == "angle":
        chief, spread = 43.55, bm.Spread(angle_deg=2, tolerance=1e-4)
        cosine = np.cos(np.radians(chief + 2 * (2 * shares - 1)))
    else:
        chief, spread = 46.4, bm.Spread(cone_deg=5, tolerance=2e-4)
        off, tilt = np.arccos(1 - shares[:, None] * (1 - np.cos(np.radians(5)))), np.radians(chief)
        cosine = np.cos(off) * np.cos(tilt) + np.sin(off) * np.sin(tilt) * np.cos(np.pi * shares[::4])
    upper, lower = 1.5 * cosine, np.sqrt(np.maximum(1 - 2.25 * (1 - cosine**2), 0))
    expected = np.mean([4 * a * lower / (a + lower) ** 2 for a in (upper, upper / 2.25)])
    found = bm.solve(stack, wavelength=633e-9, angle_deg=chief, spread=spread)
    close(found.transmittance_unpolarised, expected, 3e-4)


@pytest.mark.parametrize("is_table", [True, False])
@pytest.mark.parametrize(("centre", "width"), [(601, 20), (610, 20), (613, 10), ([570, 613], 10)])
def test_a_bandwidth_meets_a_line_with_no_tail(centre, width, is_table):
    """A plate passes (1 − R)² a / (1 − R² a²), if one pass leaves the share a."""
    rows = np.arange(500, 700.01, 0.1) * bm.nm
    k = 2e-4 * np.exp(-4 * np.log(2) * ((rows - 600 * bm.nm) / bm.nm) ** 2)
    n = bm.Tabulated(rows, n=1.5 + 1j * k) if is_table else lambda at: 1.5 + 1j * np.interp(at, rows, k)
    stack = bm.Stack(AIR, [bm.Layer(bm.isotropic(n=n), 1e-3, coherent=False)], AIR)
    grid = np.linspace(-6, 6, 30001)
    wavelength = np.add.outer(centre, width * SIGMA * grid) * bm.nm
    left = np.exp(-4 * np.pi * np.interp(wavelength, rows, k) * 1e-3 / wavelength)
    passed = 0.96**2 * left / (1 - 0.04**2 * left**2)
    spread = bm.Spread(bandwidth=width * bm.nm, tolerance=1e-5)
    found = bm.solve(stack, wavelength=np.multiply(centre, bm.nm), angle_deg=0, spread=spread)
    close(found.T_ss, np.average(passed, -1, np.exp(-(grid**2) / 2)), 1e-5)


def test_a_spread_of_thickness_in_metres_is_doubted():
    with pytest.warns(bm.InputWarning, match="read as a share"):
        bm.Spread(thickness={"film": 30 * bm.nm})


def test_a_line_in_a_sheet_is_met_at_a_wavelength_that_repeats():
    """A free sheet passes 1 / (1 + σ Z₀ / 2)² at normal incidence."""

    def conductivity(wavelength):
        return 1e-4 * np.exp(-(((wavelength - 600 * bm.nm) / (0.5 * bm.nm)) ** 2))

    grid = np.linspace(-6, 6, 30001)
    passed = (1 + conductivity((601 + 20 * SIGMA * grid) * bm.nm) * 376.730313 / 2) ** -2
    light = {"wavelength": np.full(300, 601 * bm.nm), "angle_deg": 0}
    found = bm.solve(
        bm.Stack(AIR, [bm.Sheet(conductivity)], AIR), **light, spread=bm.Spread(bandwidth=20 * bm.nm)
    )
    close(found.T_ss, np.average(passed, weights=np.exp(-(grid**2) / 2)), 2e-6)
