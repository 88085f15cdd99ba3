"""The interface: broadcasting, ordinary edge cases, and bad input."""

import pickle

import numpy as np
import pytest

import berreman as bm
from berreman.propagation import problem
from berreman_verify import solve_precise
from helpers import AIR, BIANISOTROPIC, CLEAR, GLASS, MIXED, TILTED, as_array, close, python

BARE = bm.Stack(AIR, [], GLASS)
POINT = {"wavelength": 1e-6, "angle_deg": 30}


def film(medium, thickness=2e-7):
    return bm.Stack(AIR, [bm.Layer(medium, thickness)], GLASS)


def test_everything_broadcasts(backend):
    def stack(eps, theta, thickness):
        return film(bm.uniaxial(eps=(eps, lambda w: 3 + w * 1e6)).rotated(theta, 20), thickness)

    axes = np.ix_([2, 2.5 + 0.1j], [0, 50], [0, 2e-7], [5e-7, 1e-6], [-20, 60], [0, 35, 90])
    names = ("wavelength", "angle_deg", "azimuth_deg")
    result = bm.solve(stack(*axes[:3]), **dict(zip(names, axes[3:], strict=True)), backend=backend)
    assert result.r.shape == (2, 2, 2, 2, 2, 3, 2, 2)
    for index in np.ndindex(result.shape):
        point = [axis.flat[i] for axis, i in zip(axes, index, strict=True)]
        single = bm.solve(stack(*point[:3]), **dict(zip(names, point[3:], strict=True)), backend="numpy")
        for name in ("r", "t", "absorptance"):
            close(getattr(result, name)[index], getattr(single, name))


@pytest.mark.parametrize("shape", [(40000,), (3, 15000), (15000, 3), (2, 130, 140)])
def test_blocks_tile_the_sweep(shape, backend, monkeypatch):
    monkeypatch.setattr(problem, "_SAMPLE_BUDGET", 100)
    rng = np.random.default_rng(0)
    wavelength, angle = rng.uniform(5e-7, 1e-6, shape[-1]), rng.uniform(0, 80, (*shape[:-1], 1))
    crystal = bm.uniaxial(n=(bm.Cauchy(1.5, 0.01), 1.7)).rotated(40)
    result = bm.solve(
        film(crystal), wavelength=wavelength, angle_deg=angle, azimuth_deg=angle, backend=backend
    )
    picks = tuple(rng.integers(0, n, 200) for n in shape)
    angles = np.broadcast_to(angle, shape)[picks]
    few = bm.solve(
        film(crystal), wavelength=wavelength[picks[-1]], angle_deg=angles, azimuth_deg=angles, backend="numpy"
    )
    for name in ("r", "t", "reflectance", "transmittance", "mueller_t"):
        close(getattr(result, name)[picks], getattr(few, name))


def test_scalars_in_scalars_out():
    result = bm.solve(MIXED, **POINT)
    assert all(
        np.isscalar(getattr(result, name)) for name in ("R_pp", "r_ps", "t_sp", "psi_deg", "delta_deg", "xi")
    )
    close([result.r_ps, result.R_sp], [result.r[1, 0], abs(result.r[0, 1]) ** 2])


@pytest.mark.parametrize(
    "spectrum", [{"wavenumber_cm": 1e4}, {"energy_ev": 1.2398419843320026}, {"frequency_hz": 299792458e6}]
)
def test_spectral_units(spectrum):
    close(bm.solve(MIXED, angle_deg=30, **spectrum).r, bm.solve(MIXED, **POINT).r)


def test_azimuth_turns_the_sample_from_x_towards_y():
    along_x = bm.biaxial(eps=(4, 2, 2))
    diagonal = bm.Medium([[3, 1, 0], [1, 3, 0], [0, 0, 2]])
    close(bm.solve(film(along_x), **POINT, azimuth_deg=45).r, bm.solve(film(diagonal), **POINT).r)


@pytest.mark.parametrize("method", ["stable", "transfer"])
@pytest.mark.parametrize("shape", [(0,), (3, 0)])
def test_empty_sweeps(shape, method, backend):
    result = bm.solve(
        film(bm.material("hBN")), wavelength=np.full(shape, 1e-5), angle_deg=0, method=method, backend=backend
    )
    assert result.t.shape == (*shape, 2, 2)
    assert result.absorptance.shape == (*shape, 2)
    assert result.fields([0, 1e-7]).E.shape == (*shape, 2, 3, 2)


@pytest.mark.parametrize("direction", [{"angle_deg": 90}, {"angle_deg": -90}, {"xi": 1.5}])
def test_exactly_grazing(direction, backend):
    result = bm.solve(MIXED, wavelength=1e-6, **direction, backend=backend)
    close(result.r, -np.eye(2))
    close(result.transmittance, 0)
    close(
        bm.solve(bm.Stack(GLASS, [], GLASS), wavelength=1e-6, **direction, backend=backend).transmittance, 1
    )


@pytest.mark.parametrize(
    "layer",
    [
        bm.Layer(TILTED, 0),
        bm.Repeat([bm.Layer(TILTED, 1e-7)], 0),
        bm.Repeat([bm.Layer(GLASS, 1e-7)], 3),
        bm.twisted(CLEAR, 0, twist_deg=9),
    ],
)
def test_layers_that_do_nothing_do_nothing_at_grazing_incidence_too(layer, backend):
    """One rounding of either index would turn this r from 0 to −1, hence the tolerance."""
    result = bm.solve(bm.Stack(GLASS, [layer], GLASS), wavelength=1e-6, angle_deg=[0, 90], backend=backend)
    close(result.r, 0, 1e-5)
    close(result.transmittance, 1, 1e-5)
    close(result.layer_absorptance, 0, 1e-5)


def test_grazing_light_in_a_magnetic_medium_keeps_its_digits(backend):
    """The product εμ is not exact, and must be rounded as it was for ξ²."""
    angle = np.array([89.99, 89.99999, 89.9999999, 90])
    stack = bm.Stack(bm.isotropic(eps=2.5, mu=1.3), [], bm.isotropic(n=3))
    cosine = np.sin(np.radians(90 - angle))
    above = np.sqrt(2.5 / 1.3) * cosine
    below = np.sqrt(9 - 3.25 * (1 - cosine**2))
    found = bm.solve(stack, wavelength=6e-7, angle_deg=angle, backend=backend).T_ss
    assert found == pytest.approx(4 * above * below / (above + below) ** 2, rel=1e-12, abs=1e-18)


def test_a_free_film_at_grazing_incidence_reflects_everything(backend):
    close(
        bm.solve(
            bm.Stack(AIR, [bm.Layer(TILTED, 1e-7)], AIR), wavelength=1e-6, angle_deg=90, backend=backend
        ).r,
        -np.eye(2),
    )


def test_a_trace_of_loss_in_prism_or_substrate_is_ordinary(backend):
    sweep = {"wavelength": 1e-6, "angle_deg": [0, 30, 60, 90], "backend": backend}
    lossy = bm.solve(bm.Stack(bm.isotropic(n=1.5 + 1e-8j), [], bm.isotropic(n=1.2 + 1e-8j)), **sweep)
    close(
        lossy.reflectance[:3],
        bm.solve(bm.Stack(GLASS, [], bm.isotropic(n=1.2)), **sweep).reflectance[:3],
        1e-6,
    )


def test_a_lossy_prism_warns_of_power_only():
    stack = bm.Stack(bm.isotropic(n=1.5 + 0.1j), [], CLEAR)
    result = bm.solve(stack, wavelength=1e-6, angle_deg=60)
    close(result.xi, 1.5 * np.sin(np.pi / 3))
    close(result.r, as_array(solve_precise(stack, wavelength=1e-6, angle_deg=60).r))
    with pytest.warns(bm.AccuracyWarning, match="incident medium absorbs"):
        _ = result.reflectance


def test_power_beyond_the_light_line_is_nan_with_one_warning(backend):
    result = bm.solve(MIXED, wavelength=1e-6, xi=[1, 2], backend=backend)
    assert np.isfinite(result.r).all()
    with pytest.warns(bm.UndefinedWarning, match="light line") as caught:
        powers = [
            result.R_pp,
            result.absorptance,
            result.layer_absorptance,
            result.mueller_r,
            result.reflectance_for("left"),
        ]
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert all(np.isfinite(power[0]).all() and np.isnan(power[1]).all() for power in powers)


def test_one_rounding_past_the_light_line_is_past_it():
    medium = bm.isotropic(eps=2)
    with pytest.warns(bm.UndefinedWarning):
        assert np.isnan(
            bm.solve(bm.Stack(medium, [], medium), wavelength=1e-6, xi=np.sqrt(2)).absorptance
        ).all()


def test_an_exact_pole_is_not_silent(backend):
    with pytest.warns(bm.UndefinedWarning, match="pole"):
        result = bm.solve(
            bm.Stack(AIR, [], bm.isotropic(eps=-1, mu=-1)), wavelength=1e-6, xi=2, backend=backend
        )
    assert not np.isfinite(result.r_pp)


@pytest.mark.parametrize("substrate", [CLEAR, TILTED, BIANISOTROPIC, bm.uniaxial(eps=(2 + 1j, -3 + 0.1j))])
def test_t_refers_to_unit_eigenmodes_the_more_p_like_first(substrate):
    result = bm.solve(bm.Stack(AIR, [], substrate), **POINT)
    fields = result.fields([0, 1e-7]).E @ np.linalg.inv(result.t)
    close(np.linalg.norm(fields[0], axis=0), 1)
    close(np.cross(fields[0], fields[1], axis=0), 0)
    likeness = abs(fields[0, 0]) ** 2 / (abs(fields[0, :2]) ** 2).sum(axis=0)
    assert likeness[0] > likeness[1]


@pytest.mark.parametrize("eps", [2.25, 2 + 1j, -3])
def test_t_of_an_isotropic_tensor_with_rounding_noise(eps):
    noisy = bm.Medium(eps * np.eye(3) + 1e-16 * np.ones((3, 3)))
    close(
        bm.solve(bm.Stack(AIR, [], noisy), **POINT).t,
        bm.solve(bm.Stack(AIR, [], bm.isotropic(eps=eps)), **POINT).t,
    )


def test_rounding_does_not_reorder_the_circular_modes_of_a_weakly_chiral_substrate():
    rho = 1j * np.geomspace(1e-4, 2e-4, 4000)[:, None, None] * np.eye(3)
    t = bm.solve(bm.Stack(AIR, [], bm.Medium(4882.576j, 189.49, rho, -rho)), wavelength=1e-6, xi=2.95).t
    helicity = np.sign((t[:, 0, 1] / t[:, 0, 0]).real)
    assert (helicity == helicity[0]).all()


def test_later_changes_to_the_inputs_do_not_reach_a_result():
    thickness, wavelength = np.array([1e-7, 2e-7]), np.array([1e-6, 2e-6])
    result, twin = (bm.solve(film(TILTED, thickness), wavelength=wavelength, angle_deg=10) for _ in range(2))
    expected = twin.layer_absorptance
    thickness[:], wavelength[:] = 5e-7, 5e-7
    close(result.layer_absorptance, expected, 0)
    with pytest.raises(ValueError, match="read-only"):
        result.r[0] = 0
    with pytest.raises(AttributeError):
        result.stack.layers[0].thickness = 0


def test_stacks_and_results_pickle():
    layers = [
        bm.Sheet(bm.Graphene(0.3, 0.003)),
        bm.Repeat([bm.Layer(bm.material("hBN"), 1e-7)], 3),
        bm.twisted(CLEAR, 1e-7, twist_deg=30),
    ]
    stack, sweep = (
        bm.Stack(bm.material("KRS5"), layers, bm.material("Ga2O3")),
        {"wavenumber_cm": [700, 800], "angle_deg": 30},
    )
    result = bm.solve(stack, **sweep)
    close(bm.solve(pickle.loads(pickle.dumps(stack)), **sweep).r, result.r, 0)
    close(pickle.loads(pickle.dumps(result)).t, result.t, 0)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: bm.Layer(GLASS, -1e-9), "thickness is -1e-09.*not negative"),
        (lambda: bm.Layer(GLASS, [1e-9, np.inf]), r"thickness is inf at index \(1,\)"),
        (lambda: bm.Layer(GLASS, 1j), "must be real"),
        (lambda: bm.Layer("air", 1e-9), r"material\('air'\)"),
        (lambda: bm.Stack(AIR, [GLASS], GLASS), r"layers\[0\].*Layer\(medium"),
        (lambda: bm.Stack(AIR, bm.Layer(GLASS, 0), GLASS), "give a list"),
        (lambda: bm.Medium(np.diag([1, np.nan, 1])), "eps is nan"),
        (lambda: bm.Medium([1, 2, 3]), "use biaxial"),
        (lambda: bm.isotropic(n=1, eps=1), "exactly one of n, eps"),
        (lambda: bm.isotropic(n=None), "got none"),
        (lambda: bm.uniaxial(n=(1, 2, 3)), "must hold 2 values"),
        (lambda: bm.isotropic(eps=np.ma.array([1, 2], mask=[0, 1])), "mask"),
        (lambda: bm.material("SiC6H"), "Did you mean 'SiC-6H'"),
        (lambda: bm.solve(BARE, wavelength=0, angle_deg=0), "wavelength is 0; it must be positive"),
        (lambda: bm.solve(BARE, wavenumber_cm=[1, -1], angle_deg=0), "wavenumber_cm is -1"),
        (lambda: bm.solve(BARE, wavelength=1e-6, angle_deg=90.1), "angle_deg is 90.1"),
        (lambda: bm.solve(BARE, wavelength=1e-6, xi=1 + 1j), "xi.*must be real"),
        (lambda: bm.solve(BARE, angle_deg=0), "exactly one of wavelength.*got none"),
        (lambda: bm.solve(BARE, **POINT, energy_ev=1), "got wavelength and energy_ev"),
        (lambda: bm.solve(BARE, **POINT, xi=0), "got angle_deg and xi"),
        (lambda: bm.solve(BARE, **POINT, method="stabel"), "Did you mean 'stable'"),
        (lambda: bm.solve(BARE, **POINT, backend="gpu"), "Choose from auto"),
        (lambda: bm.solve(BARE, **POINT, threads=0), "threads=0"),
        (
            lambda: bm.solve(film(GLASS, [0, 0]), wavelength=[1e-6] * 3, xi=0),
            r"wavelength \(3,\), thickness of layer 0 \(2,\)",
        ),
        (lambda: bm.solve(film(bm.uniaxial(eps=(2, 0))), **POINT), "In layer 0: eps_zz·mu_zz.*small loss"),
        (lambda: bm.solve(bm.Stack(AIR, [], bm.Medium(1, 1, 1, 1)), **POINT), "In the substrate: eps_zz"),
        (lambda: bm.solve(film(bm.isotropic(n=lambda w: w * np.nan)), **POINT), "In layer 0: n is nan"),
        (lambda: bm.solve(film(bm.isotropic(n=-1.5)), **POINT), "negative mu"),
        (lambda: bm.solve(bm.Stack(AIR, [], CLEAR), wavelength=1e-6, xi=1e150), "too large"),
        (lambda: bm.solve(bm.Stack(CLEAR, [], AIR), **POINT), "give xi="),
        (lambda: bm.solve(bm.Stack(bm.isotropic(eps=-2), [], AIR), **POINT), "no light travels"),
        (lambda: bm.solve(BARE, wavelength=np.full((20000, 1), 1e-6), xi=np.zeros(20000)), "lazy=True"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(bm.InputError, match=words):
        call()


@pytest.mark.parametrize(
    ("stack", "wavelength", "words"),
    [
        (bm.Stack(AIR, [], bm.isotropic(n=1.5 - 0.01j)), 1e-6, "substrate has gain.*n − ik"),
        (bm.Stack(AIR, [], bm.Medium([[2, 0.1j, 0], [0.1j, 2, 0], [0, 0, 2]])), 1e-6, "substrate has gain"),
        (BARE, 633, "read as metres"),
        (BARE, 0.633, "read as metres"),
        (film(GLASS, 100), 1e-6, "thickness 100 of layer 0"),
    ],
)
def test_likely_slips_warn(stack, wavelength, words):
    with pytest.warns(bm.InputWarning, match=words):
        bm.solve(stack, wavelength=wavelength, angle_deg=0)


def test_depths_that_are_plainly_not_in_metres_warn():
    with pytest.warns(bm.InputWarning, match="z=300 is read as metres"):
        bm.solve(film(TILTED), **POINT).fields([0, 100, 300])
    assert bm.solve(film(GLASS, 0.05), **POINT).fields(0.2).E.shape == (3, 2)


def test_rounding_noise_in_a_lossless_tensor_is_no_gain():
    gyrotropic = bm.Medium([[2, 0.3j, 0], [-0.3j, 3, 0], [0, 0, 4]]).rotated(np.arange(180), 40, 50)
    close(bm.solve(bm.Stack(AIR, [], gyrotropic), **POINT).absorptance, 0)


def test_import_is_light():
    heavy = {"sympy", "mpmath", "numba", "scipy", "matplotlib", "pydantic", "yaml", "xarray", "tqdm"}
    code = (
        "import sys, berreman as bm; bm.solve(bm.Stack(bm.material('air'), [], bm.material('hBN')), "
        "wavelength=1e-5, xi=0); print(*sys.modules)"
    )
    assert not heavy & set(python(code).stdout.split())


def test_every_exported_name_exists():
    assert all(getattr(bm, name) is not None for name in bm.__all__)
