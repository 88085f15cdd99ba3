"""Slips that users make, and results that would otherwise be wrong in silence."""

import pickle
import re
import warnings
from dataclasses import replace
from functools import reduce

import numpy as np
import pytest

import berreman as bm
from helpers import AIR, GLASS, close

POINT = {"wavelength": 6e-7, "angle_deg": 20}
SLIP = bm.isotropic(n=0.18 - 3.4j)


def solved(*layers, **light):
    return bm.solve(bm.Stack(AIR, layers, GLASS), **light or POINT)


@pytest.mark.parametrize(
    "layer",
    [
        bm.Layer(SLIP, 5e-8),
        bm.Layer(bm.uniaxial(n=(1.5, lambda w: 1.6 - 0.01j + w)).rotated(30, 20), 5e-8),
        bm.Layer(bm.Medium([[4 + 0.1j, 0.5, 0], [-0.5, 4 + 0.1j, 0], [0, 0, 4]]), 5e-8),
        bm.Layer(bm.isotropic(n=1.5 - 1e-6j), 1e-3, coherent=False),
        bm.Layer(bm.bruggeman(bm.material("main/SiO2/Malitson"), SLIP, 0.9), 5e-8),
        bm.Repeat([bm.Layer(SLIP, 5e-9)], 3),
        bm.Graded(lambda z: bm.isotropic(eps=4 + 1j * (0.7 - z / 1e-7)), 1e-7),
        bm.Sheet(-1e-3),
    ],
)
def test_gain_in_any_layer_warns_in_a_class_of_its_own(layer):
    with pytest.warns(bm.GainWarning, match="has gain"):
        solved(layer)
    with warnings.catch_warnings(action="ignore", category=bm.GainWarning):
        solved(layer)


def test_noise_in_published_data_is_quiet_until_it_would_matter():
    page, light = (
        bm.material("main/Al2O3/Querry-o"),
        {"wavelength": np.geomspace(2.1e-7, 5e-5, 900), "angle_deg": 0},
    )
    assert page.permittivity(light["wavelength"])[:, 0, 0].imag.min() < -0.01
    bm.solve(
        bm.Stack(AIR, [bm.Layer(page, 1e-7), bm.Layer(bm.bruggeman(AIR, page, 0.5), 1e-7)], page), **light
    )
    with pytest.warns(bm.GainWarning):
        solved(bm.Layer(page, 1e-4), **light)
    for name in bm.materials():
        bm.solve(
            bm.Stack(AIR, [bm.Layer(bm.material(name), 1e-6)], bm.material(name)),
            wavenumber_cm=np.linspace(501, 1700, 900),
            xi=0,
        )


def test_a_function_that_changes_after_the_solve_is_noticed():
    results, loss = [], [0]
    for loss[0] in (0.1, 2):
        profile = bm.Graded(lambda z: bm.isotropic(n=2 + 1j * loss[0] * z / 1e-7), 1e-7)
        results.append(solved(bm.Repeat([profile], 2)))
    close(results[1].layer_absorptance.sum(axis=0), results[1].absorptance, 1e-9)
    assert results[0].absorptance.max() < 0.3 and abs(results[0].t_pp) > 0.6
    for read in (lambda: results[0].layer_absorptance, lambda: results[0].fields(5e-8).E):
        with pytest.raises(bm.InputError, match=r"layer 0.*has changed"):
            read()


@pytest.mark.parametrize("points", [5, 600_000])
def test_a_function_of_wavelength_is_kept_or_its_change_is_noticed(points):
    index = [1.5]
    stack = bm.Stack(AIR, [], bm.isotropic(n=lambda wavelength: index[0] + 0 * wavelength))
    result, index[0] = bm.solve(stack, wavelength=np.linspace(1e-6, 2e-6, points), angle_deg=0), 3
    if points == 5:
        close(result.t_pp, 0.8)
    else:
        with pytest.raises(bm.InputError, match="the substrate has changed"):
            result.t_pp  # noqa: B018


def test_a_pickled_result_with_a_profile_still_gives_fields():
    result = solved(bm.linear_gradient(AIR, bm.isotropic(n=2 + 0.1j), 1e-7))
    close(pickle.loads(pickle.dumps(result)).layer_absorptance, result.layer_absorptance)


@pytest.mark.parametrize(
    "read",
    [
        bm.material("hBN").permittivity,
        bm.material("hBN").material_matrix,
        bm.Drude(1, 9e3, 50),
        bm.Cauchy(1.5, 0.01).permittivity,
        bm.Graphene(0.3, 0.01),
    ],
)
def test_materials_take_any_spectrum_and_doubt_its_unit(read):
    for name, value in (
        ("wavenumber_cm", 1000),
        ("energy_ev", 0.1239841984332),
        ("frequency_hz", 2.99792458e13),
    ):
        close(read(**{name: value}), read(1e-5), 1e-9)
    with pytest.warns(bm.InputWarning) as caught:
        read(1400)
    assert "wavelength=1400 is read as metres" in str(caught[0].message)
    with pytest.raises(bm.InputError, match="exactly one of"):
        read(1e-5, energy_ev=1)


@pytest.mark.parametrize(
    "spectrum", [{"frequency_hz": 27}, {"wavenumber_cm": 1e-6}, {"energy_ev": 633e-9}, {"energy_ev": 3e14}]
)
def test_every_spectral_unit_is_doubted(spectrum):
    with pytest.warns(bm.InputWarning, match=f"{next(iter(spectrum))}=.* is read as"):
        solved(**spectrum, angle_deg=0)


def test_radio_waves_are_not_doubted_inside_a_users_function():
    metal = bm.Drude(1, 9e3, 50)
    assert (
        solved(bm.Layer(bm.isotropic(eps=lambda w: metal(w)), 1e-6), frequency_hz=1e8, angle_deg=0).R_pp > 0.9
    )


@pytest.mark.parametrize(
    "name", [name for name, info in bm.materials().items() if info.model not in ("cauchy", "sellmeier")]
)
def test_infrared_models_point_to_a_page_that_covers_the_visible(name):
    with pytest.warns(bm.InputWarning, match="extrapolated.*database") as caught:
        bm.material(name).permittivity(6e-7)
    for page in re.findall(r'material\("(.*)"\)', str(caught[0].message)):
        assert abs(bm.material(page).permittivity(6e-7)[0, 0]) > 2


def test_small_refusals():
    with pytest.raises(bm.InputError, match="perfect conductor as eps=1e8j"):
        bm.isotropic(eps=np.inf)
    close(bm.solve(bm.Stack(AIR, [], bm.isotropic(eps=1e8j)), wavelength=1e-6, xi=0).R_pp, 1 - 3e-4, 2e-5)
    layer = bm.Layer(GLASS, 1e-9)
    with pytest.raises(bm.InputError, match="limit of 100"):
        reduce(lambda inner, _: bm.Repeat([inner], 1), range(300), layer)
    deepest = solved(reduce(lambda inner, _: bm.Repeat([inner], 1), range(100), layer))
    close(deepest.fields(5e-10).E, solved(layer).fields(5e-10).E)


def test_a_gap_inside_a_repeat():
    gap, light = bm.Layer(AIR, 1e-6), {"angle_deg": 30, "wavenumber_cm": np.linspace(795, 970, 176)}
    stack = bm.Stack(bm.material("KRS5"), [bm.Repeat([gap], 2)], bm.material("SiC-6H"))
    close(bm.critical_gap(stack, layer=(0, 0), **light).gap * 1e6, 6.04 / 2, 0.01)
    with pytest.raises(bm.InputError, match="no thickness to set"):
        bm.critical_gap(replace(stack, layers=[gap]), layer=(0, 0), **light)
