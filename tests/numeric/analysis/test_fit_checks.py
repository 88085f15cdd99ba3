"""Fits that check their own answers: the search, the verdict on the minimum, and what the user is told.

All data come from Airy's sum or the textbook solver, which share nothing with the code under test.
"""

import math
import pickle
import sys
import warnings

import numpy as np
import pytest
from benchmarks.fit_search import WAVELENGTH, airy_angles, outcome_of, random_problem

import berreman as bm
import textbook
from berreman import Parameter, nm, um
from helpers import AIR, GLASS, close

SILICON = 3.9 + 0.02j
ERRORS = {"psi_deg": 0.02, "delta_deg": 0.1}


def films(indices, thicknesses, substrate=SILICON):
    layers = [bm.Layer(bm.isotropic(n=n), d) for n, d in zip(indices, thicknesses, strict=True)]
    return bm.Stack(AIR, layers, bm.isotropic(n=substrate))


def oxide(d):
    return films([1.46], [d])


def measured(indices, thicknesses, errors=ERRORS, wavelength=WAVELENGTH, angle_deg=70, **changed):
    light = {"wavelength": wavelength, "angle_deg": angle_deg}
    angles = airy_angles(indices, thicknesses, SILICON, **light)
    return bm.Measurement(**light, errors=errors, **angles | changed)


def fit(*arguments, **options):
    return bm.fit(*arguments, backend="numpy", **options)


def fit_nk(d, data, start, **options):
    return bm.fit_nk(lambda n, k: films([n + 1j * k], [d]), data, start, backend="numpy", **options)


@pytest.mark.parametrize("number", range(5))
def test_random_films_are_found_from_their_bounds(number):
    assert outcome_of(random_problem(7, number)) == "reached"


@pytest.mark.parametrize("number", [7, 131])
def test_a_film_too_thin_to_show_its_index_gets_a_warning(number):
    """The noise favours a point far along a bent valley, whose errors do not reach the truth."""
    problem = random_problem(31, number)
    with pytest.warns(bm.AccuracyWarning, match="may be far too small"):
        fit(problem.model, problem.data, problem.start)


@pytest.mark.parametrize("plain", [lambda d: d, lambda d: math.sqrt(d) ** 2], ids=["arrays", "numbers"])
def test_two_thicknesses_are_searched_together(plain):
    start = {"top": Parameter(490 * nm, 0, um), "bottom": Parameter(40 * nm, 0, um)}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*differenc")
        found = fit(
            lambda top, bottom: films([1.46, 2], [plain(top), bottom]),
            measured([1.46, 2], [120 * nm, 410 * nm]),
            start,
        )
    close([found.values["top"] / nm, found.values["bottom"] / nm], [120, 410], 1e-6)
    assert found.quality == "good"


def test_the_number_of_layers_may_depend_on_a_parameter():
    def sliced(d):
        count = math.ceil(np.max(getattr(d, "value", d)) / (20 * nm))
        return films([1.46] * count, [d / count] * count)

    found = fit(sliced, measured([1.46], [99.999 * nm]), {"d": Parameter(97 * nm, 50 * nm, 150 * nm)})
    close(found.values["d"] / nm, 99.999, 1e-6)


def test_all_orders_at_one_wavelength_are_reported():
    period = 632.8 / (2 * math.sqrt(1.46**2 - math.sin(math.radians(70)) ** 2))
    data = measured([1.46], [20 * nm], wavelength=632.8 * nm)
    with pytest.warns(bm.AccuracyWarning, match="Other minima fit as well"):
        found = fit(oxide, data, {"d": Parameter(500 * nm, 0, um)})
    orders = sorted(one.values["d"] / nm for one in (found, *found.other_minima))
    close(orders, 20 + period * np.arange(4), 1e-6)


@pytest.mark.parametrize("start", [Parameter(0, -90, 90), Parameter(0, 0, 90), 0, 90])
def test_a_stationary_start_is_left(start):
    eps = textbook.material((2.25, 2.25, 2.89), euler_deg=(20, 0, 0))
    wavelength = WAVELENGTH[::5]
    r = np.array([textbook.jones(1, [(eps, 200 * nm)], 1.5, one, 0.5)[0] for one in wavelength])
    data = bm.Measurement(wavelength=wavelength, angle_deg=30, R_pp=abs(r[:, 0, 0]) ** 2)
    found = fit(
        lambda tilt: bm.Stack(AIR, [bm.Layer(bm.uniaxial(n=(1.5, 1.7)).rotated(tilt), 200 * nm)], GLASS),
        data,
        {"tilt": start},
    )
    close(math.cos(math.radians(2 * found.values["tilt"])), math.cos(math.radians(40)), 1e-7)


@pytest.mark.parametrize("true", [2 * nm, 20 * nm])
def test_a_start_on_a_bound_raises_no_alarm(true):
    found = fit(oxide, measured([1.46], [true]), {"d": Parameter(0, low=0)})
    close(found.values["d"] / true, 1, 1e-8)
    assert "bound" not in str(found)


@pytest.mark.parametrize("errors", [ERRORS, None])
def test_a_wrong_fringe_is_a_bad_fit(errors):
    with pytest.warns(bm.AccuracyWarning, match="bad fit.*wrong interference fringe .give d two bounds"):
        found = fit(oxide, measured([1.46], [900 * nm], errors), {"d": 500 * nm})
    assert found.quality == "bad"
    assert math.isnan(found.errors["d"])
    assert str(found).startswith("BAD FIT")
    assert f"({found.formal_errors['d']:.2g})" in str(found)


def test_a_gross_misfit_of_a_few_points_is_bad():
    data = measured([1.7], [900 * nm], None, 633 * nm, np.linspace(40, 75, 8))
    with pytest.warns(bm.AccuracyWarning, match="bad fit"):
        fit(lambda d, n: films([n], [d]), data, {"d": 300 * nm, "n": 1.5})


@pytest.mark.parametrize("start", [0, Parameter(0, low=0)])
def test_a_density_leaves_its_start_of_zero(start):
    data = measured([math.sqrt(2)], [100 * nm])
    found = fit(lambda density: films([np.sqrt(2.1 - density / 1e26)], [100 * nm]), data, {"density": start})
    close(found.values["density"] / 1e25, 1, 1e-6)


def test_a_slight_misfit_is_a_poor_fit_with_errors_from_the_scatter():
    """The data are of an index of 1.461, and their errors are small enough to show it."""
    precise = {name: error / 100 for name, error in ERRORS.items()}
    with pytest.warns(bm.AccuracyWarning, match="poor fit.*Likely causes are something that the model lacks"):
        found = fit(oxide, measured([1.461], [60 * nm], precise), {"d": 50 * nm})
    lenient = fit(oxide, measured([1.461], [60 * nm]), {"d": 50 * nm})
    assert (found.quality, lenient.quality) == ("poor", "good")
    close(found.errors["d"] / lenient.errors["d"] * 100, math.sqrt(found.reduced_chi_squared), 1e-4)


@pytest.mark.parametrize("start", [97 * nm, Parameter(97 * nm, 0, um)])
def test_the_other_sign_of_delta_is_named(start):
    delta = measured([1.46], [100 * nm])["delta_deg"].values
    with pytest.warns(bm.AccuracyWarning, match="far better.*negate_delta=True"):
        fit(oxide, measured([1.46], [100 * nm], None, delta_deg=360 - delta), {"d": start})


def test_a_folded_delta_is_named():
    delta = measured([1.46], [300 * nm])["delta_deg"].values
    data = measured([1.46], [300 * nm], delta_deg=np.minimum(delta, 360 - delta))
    with pytest.warns(bm.AccuracyWarning, match="far better.*folded_delta=True"):
        fit(oxide, data, {"d": 290 * nm})


def _on_glass_with_transmission(factor, errors):
    """Ψ and Δ with errors, and `factor` times the transmittance, of 150 nm of an index of 2 on glass."""
    wavelength = WAVELENGTH[::2]
    film = [(textbook.material(4), 150 * nm)]
    reflectance = np.array([abs(textbook.jones(1, film, 1.5, one, 0)[0][1, 1]) ** 2 for one in wavelength])
    angles = airy_angles([2], [150 * nm], 1.5, wavelength)
    data = [
        bm.Measurement(wavelength=wavelength, angle_deg=70, errors=ERRORS, **angles),
        bm.Measurement(
            wavelength=wavelength, angle_deg=0, errors=errors, transmittance_s=factor * (1 - reflectance)
        ),
    ]
    return fit(lambda d: films([2], [d], 1.5), data, {"d": 140 * nm})


def test_data_without_errors_are_said_to_be_drowned():
    with pytest.warns(bm.AccuracyWarning, match="transmittance_s of measurement 1 .* is drowned"):
        found = _on_glass_with_transmission(1, None)
    assert [one.has_errors for one in found.data_sets] == [True, True, False]
    # The errors still follow from those that are stated, although these data have no scatter.
    alone = _on_glass_with_transmission(1, {"transmittance_s": 1e3})
    close(found.errors["d"] / alone.errors["d"], 1, 1e-4)


def test_a_wrong_scale_cannot_hide_behind_other_data():
    with pytest.warns(bm.AccuracyWarning) as said:
        found = _on_glass_with_transmission(0.5, None)
    assert "transmittance_s of measurement 1 is about 0.5 times the model's" in str(said[0].message)
    assert found.quality == "bad"
    close(sum(one.chi_squared for one in found.data_sets) / found.chi_squared, 1)
    close(found.data_sets[2].chi_squared, np.sum(found.curves[2].measured.values ** 2), 1e-3)


@pytest.mark.parametrize("shape", [(3,), (3, 1), (1, 41)])
def test_a_sweep_of_thicknesses_is_refused(shape):
    data = measured([1.46], [60 * nm])
    with pytest.raises(bm.InputError, match="thickness is an array of shape"):
        fit(lambda d: oxide(d * np.ones(shape)), data, {"d": 50 * nm})
    with pytest.raises(bm.InputError, match="thickness is an array of shape"):
        fit_nk(np.full(shape, 60 * nm), data, 1.5)


@pytest.mark.parametrize(
    ("thicknesses", "start"),
    [
        (lambda d: d, Parameter(np.array([490, 40, 700]) * nm, 0, um)),
        (lambda d: np.diff(np.cumsum(d * np.full(3, nm)), prepend=0), Parameter([490, 40, 700], 0, 1000)),
        (lambda d: d[:, 0] * um, Parameter([[0.49], [0.04], [0.7]], 0, 1)),
    ],
    ids=["indexed", "arithmetic", "matrix"],
)
def test_an_array_of_thicknesses_is_searched(thicknesses, start):
    true = np.array([120, 410, 260]) * nm
    found = fit(lambda d: films([1.46, 2, 1.7], thicknesses(d)), measured([1.46, 2, 1.7], true), {"d": start})
    close(thicknesses(found.values["d"]) / true, 1, 1e-7)
    assert found.errors["d"].shape == start.shape


def test_an_array_is_fitted_as_its_entries_are():
    data = measured([1.46, 2], [120 * nm, 410 * nm])
    arrays = {"d": [110 * nm, 400 * nm], "n": Parameter([1.46, 2.05], [None, 1], fixed=[True, False])}
    found = pickle.loads(pickle.dumps(fit(lambda d, n: films(n, d), data, arrays)))
    single = fit(lambda a, b, n: films([1.46, n], [a, b]), data, {"a": 110 * nm, "b": 400 * nm, "n": 2.05})
    close([*found.values["d"] / nm, *found.values["n"]], [120, 410, 1.46, 2], 1e-7)
    assert found.names == ("d[0]", "d[1]", "n[1]")
    assert found.errors["n"][0] == 0
    close(np.array([*found.errors["d"], found.errors["n"][1]]) / list(single.errors.values()), 1, 1e-6)
    close(found.correlation, single.correlation, 1e-6)
    assert ["n[0]", "1.46", "fixed"] in [line.split() for line in str(found).splitlines()]


def test_many_samples_are_searched_one_by_one():
    true = np.array([100, 330, 520, 940, 45]) * nm
    data = [measured([1.46], [thickness], wavelength=WAVELENGTH[::3]) for thickness in true]
    models = [lambda d, n, at=at: films([n], [d[at]]) for at in range(len(true))]
    found = fit(models, data, {"d": Parameter(np.full(len(true), 200 * nm), 0, um), "n": 1.45})
    close([*found.values["d"] / true, found.values["n"] / 1.46], 1, 1e-7)


def test_the_orders_of_each_of_several_samples_are_reported():
    data = [measured([1.46], [thickness], wavelength=632.8 * nm) for thickness in (20 * nm, 150 * nm)]
    with pytest.warns(bm.AccuracyWarning, match=r"Other minima fit as well: d\[0\]"):
        found = fit(
            [lambda d: oxide(d[0]), lambda d: oxide(d[1])], data, {"d": Parameter([0, 0], 0, 400 * nm)}
        )
    close(found.values["d"] / nm, [20, 150], 1e-6)
    close(found.other_minima[0].values["d"] / nm, [303.158, 150], 1e-3)


def test_the_picture_shows_the_errors_and_marks_a_bad_fit():
    from matplotlib.figure import Figure

    data = measured([1.46], [900 * nm])
    with pytest.warns(bm.AccuracyWarning, match="bad fit"):
        bad = bm.plot.fit(fit(oxide, data, {"d": 50 * nm}), ax=Figure().subplots(2, 2))
    good = fit(oxide, data, {"d": 899 * nm}).plot(Figure().subplots(2, 2))
    assert [text.get_text() for text in bad[0, 0].texts] == ["BAD FIT"]
    assert not good[0, 0].texts
    for panel, error in zip(good[1], ERRORS.values(), strict=True):
        close(abs(panel.collections[0].get_paths()[0].vertices[:, 1]), error)
    # A model that is far from the data stays in their range of Δ.
    assert np.nanmax(abs(bad[0, 1].lines[1].get_ydata() - 180)) < 200


def test_an_array_is_shared_by_samples_and_may_need_plain_numbers():
    data = [measured([1.46], [thickness]) for thickness in (330 * nm, 710 * nm)]
    models = [lambda d: oxide(d[0]), lambda d: oxide(math.sqrt(d[1]) ** 2)]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*differenc")
        found = fit(models, data, {"d": Parameter([50 * nm, 50 * nm], 0, um)})
    close(found.values["d"] / nm, [330, 710], 1e-6)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([1, 2], [0, 0, 0]), r"value has shape \(2,\), but its low has shape \(3,\)"),
        ((1, 0, [2, 3]), "its high has shape"),
        (([1, 2], 0, [3, 1.5]), "low ≤ value ≤ high"),
        (([],), "empty"),
        (([1, 2], [0, np.nan]), "low"),
        ((1, np.inf), "low"),
    ],
)
def test_a_bad_array_is_refused(arguments, words):
    with pytest.raises(bm.InputError, match=words):
        Parameter(*arguments)


def test_parameters_are_compared_by_their_numbers():
    assert len({Parameter([1, 2], 0), Parameter(np.array([1.0, 2.0]), [0, 0]), Parameter([1, 2], 1)}) == 2
    assert Parameter([1]) != Parameter(1)


def test_a_parameter_that_an_earlier_release_pickled_opens():
    stored = pickle.dumps(Parameter(2, 1), protocol=0).replace(b"fitting.parameters", b"fitting.objective")
    assert pickle.loads(stored) == Parameter(2, 1)


def test_progress_counts_the_solves_on_a_terminal(monkeypatch, capsys):
    from tqdm import tqdm

    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr("tqdm.tqdm", lambda *items, **options: tqdm(*items, **options | {"delay": 0}))
    data = measured([1.46], [60 * nm])
    fit(oxide, data, {"d": 50 * nm})
    assert not capsys.readouterr().err
    fit(oxide, data, {"d": 50 * nm}, progress=True)
    assert "solves" in capsys.readouterr().err


TWO_ANGLES = {"wavelength": WAVELENGTH[::4, None], "angle_deg": [60, 70]}


@pytest.mark.parametrize("errors", [ERRORS, None])
def test_n_and_k_are_found_past_a_wrong_fringe(errors):
    found = fit_nk(400 * nm, measured([2 + 0.01j], [400 * nm], errors, **TWO_ANGLES), 1.5)
    close(found.n + 1j * found.k, 2 + 0.01j, 1e-8)
    assert found.converged.all()


@pytest.mark.parametrize("errors", [ERRORS, None])
def test_n_and_k_that_miss_the_data_have_not_converged(errors):
    with pytest.warns(bm.AccuracyWarning) as said:
        found = fit_nk(400 * nm, measured([2], [400 * nm], errors, **TWO_ANGLES), 1.5, search=False)
    assert "not found at" in str(said[0].message)
    is_wrong = abs(found.n - 2) > 0.01
    assert is_wrong.any()
    assert not found.converged[is_wrong].any()
    assert np.isnan(found.n_error[is_wrong]).all()


def test_another_index_that_fits_as_well_is_reported():
    data = measured([1.93 + 0.29j], [143 * nm], wavelength=400 * nm)
    with pytest.warns(bm.AccuracyWarning, match="Another index fits as well at 1 of 1"):
        found = fit_nk(143 * nm, data, 1.5)
    both = [found.n[0] + 1j * found.k[0], found.other_index[0]]
    assert abs(both[0] - both[1]) > 0.1
    for index in both:
        again = measured([index], [143 * nm], wavelength=400 * nm)
        close([again[name].values - data[name].values for name in data], 0, 1e-6)


@pytest.mark.parametrize(("index", "d", "start"), [(2, 500 * nm, 1.5), (2.6 + 0.02j, 700 * nm, 1.5)])
def test_a_smoother_spectrum_far_from_the_start_is_reported(index, d, start):
    data = measured([index], [d], wavelength=WAVELENGTH[::2])
    with pytest.warns(bm.AccuracyWarning, match="Another index fits as well"):
        found = fit_nk(d, data, start)
    close(found.other_index, index, 1e-4)
    close(fit_nk(d, data, index + 0.05).n, np.real(index), 1e-6)


def test_a_wavelength_with_one_number_spoils_no_other():
    delta = measured([2 + 0.1j], [60 * nm])["delta_deg"].values.copy()
    delta[7] = np.nan
    with pytest.warns(bm.AccuracyWarning, match="one number was measured at 1 of 41 .* first at 470 nm"):
        found = fit_nk(60 * nm, measured([2 + 0.1j], [60 * nm], None, delta_deg=delta), 2.1)
    assert np.flatnonzero(~found.converged).tolist() == np.flatnonzero(np.isnan(found.n)).tolist() == [7]
    close(found.medium.permittivity(WAVELENGTH)[:, 0, 0], (2 + 0.1j) ** 2, 1e-7)


@pytest.mark.parametrize("low", [0, -np.inf])
def test_a_start_that_is_0_but_for_rounding_moves_and_has_its_error(low):
    def film(d, k):
        return bm.Stack(bm.isotropic(n=1), [bm.Layer(bm.isotropic(n=2 + 1j * k), d)], bm.isotropic(n=3.9))

    light = {"energy_ev": np.linspace(1.5, 3, 11), "angle_deg": 70}
    true = bm.solve(film(5e-8, 0.02), **light)
    data = bm.Measurement(**light, psi_deg=true.psi_deg, errors={"psi_deg": 0.1})
    usual, tiny = (bm.fit(film, data, {"d": 5e-8, "k": bm.Parameter(k, low)}) for k in (0.01, 6e-24))
    assert tiny.values["k"] == pytest.approx(0.02)
    assert tiny.errors == pytest.approx(usual.errors, rel=1e-4, abs=0)
