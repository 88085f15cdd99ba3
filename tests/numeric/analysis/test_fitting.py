"""Fits of simulated data, whose truth is known, and of published data if they are at hand."""

import numpy as np
import pytest
from benchmarks import reference_fits

import berreman as bm
import textbook
from helpers import AIR, GLASS, close

SILICON, WAVELENGTH = bm.isotropic(n=3.9 + 0.02j), np.linspace(4e-7, 8e-7, 41)


def oxide(d, n):
    return bm.Stack(AIR, [bm.Layer(bm.isotropic(n=n), d)], SILICON)


def angles(d, n, angle=70.0):
    """Ψ and Δ from the outside reference."""
    r = np.array(
        [
            textbook.jones(1, [(textbook.material(one**2), d)], 3.9 + 0.02j, w, np.sin(np.deg2rad(angle)))[0]
            for w, one in np.broadcast(WAVELENGTH, n)
        ]
    )
    rho = r[:, 0, 0] / r[:, 1, 1]
    return {"psi_deg": np.rad2deg(np.arctan(abs(rho))), "delta_deg": -np.angle(rho, deg=True)}


def measured(d, n, angle=70.0, **more):
    return bm.Measurement(wavelength=WAVELENGTH, angle_deg=70, **angles(d, n, angle) | more)


@pytest.mark.parametrize("stated", [True, False])
def test_errors_cover_the_truth_68_times_in_100(stated):
    rng, truth, noise, misses = (
        np.random.default_rng(5),
        angles(6e-8, 1.46),
        {"psi_deg": 0.05, "delta_deg": 0.05 if not stated else 0.2},
        [],
    )
    for _ in range(150):
        noisy = {name: values + noise[name] * rng.normal(size=41) for name, values in truth.items()}
        found = bm.fit(
            oxide,
            bm.Measurement(wavelength=WAVELENGTH, angle_deg=70, errors=noise if stated else None, **noisy),
            {"d": 6e-8, "n": 1.46},
        )
        misses.append(
            [(found.values[name] - true) / found.errors[name] for name, true in (("d", 6e-8), ("n", 1.46))]
        )
    close(np.mean(np.abs(misses) < 1, axis=0), 0.683, 0.09)
    close(np.std(misses, axis=0), 1, 0.15)
    close(np.corrcoef(np.transpose(misses)), found.correlation, 0.12)
    close(found.reduced_chi_squared / (1 if stated else 0.05**2), 1, 0.5)


def test_the_scatter_is_taken_over_the_degrees_of_freedom():
    """R of bare glass does not change with wavelength, so the fit is a mean, with its standard error."""
    readings = np.array([0.0391, 0.0404, 0.0411])
    data = bm.Measurement(wavelength=[4e-7, 5e-7, 6e-7], angle_deg=0, R_ss=readings)
    found = bm.fit(lambda n: bm.Stack(AIR, [], bm.isotropic(n=n)), data, {"n": 1.4})
    n = (1 + np.sqrt(readings.mean())) / (1 - np.sqrt(readings.mean()))
    slope = 4 * (n - 1) / (n + 1) ** 3
    close(found.values["n"], n, 1e-8)
    close(found.errors["n"] * slope / (readings.std(ddof=1) / np.sqrt(3)), 1, 1e-7)
    close(found.reduced_chi_squared / readings.var(ddof=1), 1, 1e-7)


def test_the_search_gets_past_the_wrong_fringe(backend):
    start = {"d": bm.Parameter(1e-7, 0, 2e-6), "n": bm.Parameter(1.5, 1.2, 2)}
    found = bm.fit(oxide, measured(1.234e-6, 1.46), start, backend=backend)
    close([found.values["d"] * 1e6, found.values["n"], found.chi_squared], [1.234, 1.46, 0], 1e-9)
    close(found.stack.layers[0].thickness * 1e6, 1.234, 1e-9)
    start["n"] = bm.Parameter(1.46, fixed=True)
    with pytest.warns(bm.AccuracyWarning, match="give d two bounds and search=True"):
        assert bm.fit(oxide, measured(1.234e-6, 1.46), start, search=False).chi_squared > 1e4


def test_samples_share_parameters_and_an_angle_offset():
    models = [lambda thin, n: oxide(thin, n), lambda thick, n: oxide(thick, n)]
    data = [measured(3e-8, 1.7, 70.3), measured(9e-8, 1.7, 70.3)]
    found = bm.fit(
        models, data, {"thin": 2.5e-8, "thick": 8e-8, "n": 1.6}, angle_offset_deg=bm.Parameter(0, -1, 1)
    )
    close(
        [
            found.values[name] / true
            for name, true in {"thin": 3e-8, "thick": 9e-8, "n": 1.7, "angle_offset_deg": 0.3}.items()
        ],
        1,
        1e-8,
    )
    assert len(found.stack) == 2
    close(bm.fit(oxide, data[0], {"d": 2.5e-8, "n": 1.6}, angle_offset_deg=0.3).values["n"], 1.7, 1e-8)


def test_weights_windows_and_quantities_leave_bad_points_out():
    good, start = angles(6e-8, 1.46), {"d": 5e-8, "n": 1.5}
    spoilt = measured(6e-8, 1.46, psi_deg=good["psi_deg"] + 3 * (WAVELENGTH > 7e-7))
    with pytest.warns(bm.AccuracyWarning, match="misses psi_deg"):
        plain, tripled = (bm.fit(oxide, spoilt, start, weights=weight) for weight in (None, 3))
    assert abs(plain.values["n"] - 1.46) > 1e-3
    for options in (
        {"window": (4e-7, 7e-7)},
        {"weights": {"psi_deg": 0}},
        {"quantities": ["delta_deg"]},
        {"quantities": "rho", "window": (7e-7, 5e-7)},
    ):
        close(bm.fit(oxide, spoilt, start, **options).values["n"], 1.46, 1e-7)
    close(tripled.chi_squared / plain.chi_squared, 9, 1e-7)
    found = bm.fit(
        oxide, measured(6e-8, 1.46, psi_deg=np.where(WAVELENGTH > 7.95e-7, np.nan, good["psi_deg"])), start
    )
    assert "1 of 41 points of psi_deg were left out" in str(found)


def test_back_reflection_and_mueller_entries_over_azimuths():
    n = 1.52
    data = bm.Measurement(
        energy_ev=[2, 3],
        angle_deg=0,
        transmittance_unpolarised=2 * n / (n**2 + 1),
        reflectance_p=(n - 1) ** 2 / (n**2 + 1),
    )
    close(
        bm.fit(
            lambda n: bm.Stack(AIR, [bm.Layer(bm.isotropic(n=n), 1e-3, coherent=False)], AIR),
            data,
            {"n": 1.3},
        ).values["n"],
        n,
        1e-9,
    )
    azimuth = np.array([10.0, 70, 130])
    m = np.array(
        [
            textbook.mueller(
                textbook.jones(
                    1, [(textbook.material((2.2, 2.2, 3), euler_deg=(35, turn, 0)), 3e-7)], 1.5, 6e-7, 0.5
                )[0]
            )
            for turn in azimuth
        ]
    )
    entries = {f"m{i + 1}{j + 1}": m[:, i, j] / m[:, 0, 0] for i, j in ((0, 2), (1, 3), (3, 0), (2, 3))}
    found = bm.fit(
        lambda tilt: bm.Stack(AIR, [bm.Layer(bm.uniaxial(eps=(2.2, 3)).rotated(tilt), 3e-7)], GLASS),
        bm.Measurement(wavelength=6e-7, angle_deg=30, azimuth_deg=azimuth, **entries),
        {"tilt": 20},
    )
    close([found.values["tilt"], found.chi_squared], [35, 0], 1e-8)


def test_a_step_into_an_invalid_medium_is_survived_in_silence():
    tried = []

    def model(d, n):
        tried.append(np.any(d < 0) or np.any(n < 0))
        return oxide(d, n)

    close(bm.fit(model, measured(1e-9, 1.46), {"d": 1.2e-8, "n": 2.6}).values["d"] * 1e9, 1, 1e-5)
    assert any(tried)


@pytest.mark.parametrize(
    ("model", "start", "options", "words"),
    [
        (oxide, {"d": 2e-8, "n": 2}, {"max_evaluations": 2}, "did not converge"),
        (oxide, {"d": 6e-8, "n": bm.Parameter(1.6, low=1.5)}, {}, "n sits on its lower bound"),
        (oxide, {"d": 6e-8, "n": bm.Parameter(1.3, high=1.4)}, {}, "n sits on its upper bound"),
        (lambda a, b: oxide(a + b, 1.46), {"a": 2e-8, "b": 3e-8}, {}, "cannot tell a and b apart"),
        (lambda d, idle: oxide(d, 1.46), {"d": 5e-8, "idle": 1}, {}, "do not depend on idle"),
    ],
)
def test_it_says_what_is_wrong(model, start, options, words):
    with pytest.warns(bm.AccuracyWarning, match=words):
        found = bm.fit(model, measured(6e-8, 1.46), start, **options)
    assert words in str(found)
    assert found.converged == (not options)


def test_the_other_sign_of_delta_is_noticed():
    with pytest.warns(bm.AccuracyWarning, match="negate_delta"):
        bm.fit(
            lambda d: oxide(d, 1.46),
            measured(6e-8, 1.46, delta_deg=-angles(6e-8, 1.46)["delta_deg"]),
            {"d": 6e-8},
            weights={"delta_deg": 1e-3},
        )


def test_n_and_k_wavelength_by_wavelength():
    index = 1.8 + 0.3 * (4e-7 / WAVELENGTH) ** 2 + 0.4j * np.exp(-(((WAVELENGTH - 5e-7) / 8e-8) ** 2))
    data = bm.Measurement(
        wavelength=WAVELENGTH,
        angle_deg=70,
        errors={"psi_deg": 0.01, "delta_deg": 0.03},
        **angles(4e-8, index),
    )
    found = bm.fit_nk(lambda n, k: oxide(4e-8, n + 1j * k), data, 1.7 + 0.1j)
    close(found.n + 1j * found.k, index, 1e-8)
    close(found.medium.permittivity(WAVELENGTH)[:, 0, 0], index**2, 1e-7)
    slopes = np.array(
        [
            [
                (angles(4e-8, index + h)[name] - angles(4e-8, index - h)[name]) / 2e-6 / data[name].errors
                for name in data
            ]
            for h in (1e-6, 1e-6j)
        ]
    ).T
    close(
        np.sqrt(np.linalg.inv(slopes.swapaxes(1, 2) @ slopes).diagonal(0, 1, 2))
        / np.stack([found.n_error, found.k_error], -1),
        1,
        1e-5,
    )
    assert (
        len(
            bm.fit_nk(
                lambda n, k: oxide(4e-8, n + 1j * k), data, 2, window=(4e-7, 5e-7), quantities=["rho"]
            ).n
        )
        == 11
    )


def test_the_picture_shows_data_model_and_residuals(pyplot):
    data = measured(6e-8, 1.46)
    found = bm.fit(lambda d: oxide(d, 1.47), data, {"d": 6e-8})
    (upper, _), (lower, _) = found.plot()
    dots, line = (one.get_ydata() for one in upper.lines)
    close([dots, line - dots], [data["psi_deg"].values, lower.lines[0].get_ydata()])
    close(line, angles(found.values["d"], 1.47)["psi_deg"], 1e-9)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: bm.Parameter(3, 0, 2), "low ≤ value ≤ high"),
        (lambda: bm.Measurement(wavelength=5e-7, angle_deg=70, psi=1), "psi_deg"),
        (
            lambda: bm.Measurement(wavelength=5e-7, angle_deg=70, psi_deg=1, errors={"psi_deg": -1}),
            "negative",
        ),
        (lambda: bm.fit(oxide, measured(0, 1), {"d": 0, "n": 1, "k": 0}), "'k'"),
        (lambda: bm.fit(oxide, measured(0, 1), {"d": 0, "n": 1}, window=(1e-6, 2e-6)), "No point"),
        (lambda: bm.fit(oxide, measured(0, 1), {"d": 0, "n": 1}, quantities=["R_pp"]), "R_pp"),
        (
            lambda: bm.fit_nk(lambda n, k: oxide(0, n), measured(0, 1), 1.5, quantities=["psi_deg"]),
            "only one number",
        ),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(bm.InputError, match=words):
        call()


@pytest.mark.skipif(
    not reference_fits.MEASUREMENTS.is_dir(), reason="the published measurements are not here"
)
@pytest.mark.parametrize(
    ("name", "chi_squared", "values", "errors"),
    [
        ("native_oxide", 157.748841, (1.635496, 27.6418, 1.758313), (0.030, 8.75, 0.024)),
        ("titania", 0.04160569, (2.229779, 461.40, 190.05, 24.84523), (0.0047, 22.2, 25.8, 0.0101)),
        (
            "tilted_columns",
            0.48258997,
            (539.952, 0.225175, 0.323513, 0.405796, 26.0904, 0.234807, 223.2956),
            (0.35, 0.0015, 0.0018, 0.00096, 0.106, 0.00081, 0.144),
        ),
    ],
)
def test_the_reference_fits(name, chi_squared, values, errors):
    found = getattr(reference_fits, name)()()
    close(found.chi_squared / chi_squared, 1, 1e-7)
    close((np.array(list(found.values.values())) - values) / errors, 0, 2e-3)
    close(np.array(list(found.errors.values())) / errors, 1, 0.04)
