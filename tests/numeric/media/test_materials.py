import numpy as np
import pytest

import berreman as bm
from helpers import AIR, GLASS, close


def eps(name, wavenumber):
    return bm.material(name).permittivity(0.01 / np.asarray(wavenumber))


@pytest.mark.filterwarnings("ignore::berreman.InputWarning")
def test_check_values_of_the_sources():
    close(eps("SiC-6H", 900)[2, 2], -4.129230 + 0.130940j, 1e-6)
    close(eps("quartz", 450)[0, 0], 2.30065 + 91.1446j, 1e-4)
    close(np.sqrt(eps("KRS5", 910)[0, 0]), 2.36857, 1e-5)
    close(np.diag(eps("sapphire", 1e-6)), [9.404, 9.404, 11.612], 1e-3)
    close(eps("Ga2O3", 1e-6), [[10.86, -0.12, 0], [-0.12, 12.77, 0], [0, 0, 11.25]], 6e-3)
    close(eps("Au", 1000)[0, 0], 1 - 68154**2 / (1000**2 + 379.2j * 1000), 1e-9)
    close(bm.Graphene(0.3, 0.003)(1.2398419843320026e-5) / 6.085337e-5, 0.117763 + 3.709184j, 1e-6)


@pytest.mark.parametrize("name", bm.materials())
def test_every_material_has_a_source_and_is_passive(name):
    assert bm.materials()[name].source
    tensor = eps(name.swapcase(), np.linspace(510, 1700, 300))
    assert np.linalg.eigvalsh(tensor.imag).min() > -1e-12


def test_a_stated_range_is_never_left_silently():
    with pytest.warns(bm.InputWarning, match=r"KRS5 has the range 0.577 to 39.38 µm"):
        eps("KRS5", 200)
    with pytest.warns(bm.InputWarning, match="Au has the range"):
        bm.solve(bm.Stack(AIR, [], bm.material("Au")), wavelength=633e-9, angle_deg=0)
    with pytest.raises(bm.InputError, match=r"range 0.5 to 0.6 µm"):
        bm.Tabulated([5e-7, 6e-7], n=[1, 2])(7e-7)


@pytest.mark.parametrize(
    "call",
    [
        lambda: bm.isotropic(eps=bm.Cauchy(1.5)),
        lambda: bm.uniaxial(n=(1, bm.Drude(1, 1e4, 10))),
        lambda: bm.Medium(bm.Sellmeier([1], [0.01])),
        lambda: bm.isotropic(n=bm.Tabulated([1e-6], eps=[2])),
    ],
)
def test_models_of_n_and_of_eps_cannot_be_confused(call):
    with pytest.raises(bm.InputError, match="which describes"):
        call()


def test_cauchy_and_tables():
    close(bm.isotropic(n=bm.Cauchy(1.5, 0.01, 0.001)).permittivity(5e-7)[0, 0], 1.556**2)
    close(bm.Tabulated([6e-7, 4e-7], n=[2 + 1j, 1])(4.5e-7), 1.25 + 0.25j)
    close(bm.isotropic(n=-2, mu=-2).permittivity(1e-6)[0, 0], -2)


@pytest.mark.parametrize(
    "call",
    [
        lambda: bm.TOLOSum(6, [790], [960, 970], [2]),
        lambda: bm.Drude(1, 1e4, -1),
        lambda: bm.Tabulated([1e-6, 1e-6], n=[1, 2]),
        lambda: bm.bruggeman(AIR, GLASS, 30),
        lambda: bm.Graphene(0.3, -1),
    ],
)
def test_bad_parameters_are_refused(call):
    with pytest.raises(bm.InputError):
        call()


def test_a_square_grid_of_wavelengths_is_not_taken_for_a_tensor():
    wavelength = np.linspace(1e-6, 2e-6, 9).reshape(3, 3)
    close(
        bm.Medium(lambda w: w * 1e6).permittivity(wavelength), wavelength[..., None, None] * 1e6 * np.eye(3)
    )


@pytest.mark.parametrize("inclusion", [9, -20 + 1j, -20, -0.5, 4 + 3j])
def test_mixtures_solve_their_equations_on_the_passive_root(inclusion):
    fraction, medium = np.linspace(0, 1, 41), bm.isotropic(eps=inclusion)
    mixed = bm.bruggeman(GLASS, medium, fraction).permittivity(1e-6)[:, 0, 0]
    close(
        fraction * (inclusion - mixed) / (inclusion + 2 * mixed)
        + (1 - fraction) * (2.25 - mixed) / (2.25 + 2 * mixed),
        0,
    )
    close(mixed[[0, -1]], [2.25, inclusion])
    assert mixed.imag.min() > -1e-14
    lossy = bm.bruggeman(bm.isotropic(eps=2.25 + 1e-7j), bm.isotropic(eps=inclusion + 1e-7j), fraction)
    close(mixed, lossy.permittivity(1e-6)[:, 0, 0], 1e-3)
    mixed = bm.maxwell_garnett(GLASS, medium, fraction).permittivity(1e-6)[:, 0, 0]
    close((mixed - 2.25) / (mixed + 4.5), fraction * (inclusion - 2.25) / (inclusion + 4.5))


def test_bands_of_hbn_and_of_an_undamped_crystal():
    bands = bm.find_bands(bm.material("hBN"), wavenumber_cm=np.linspace(600, 1800, 200))
    assert [band.kind for band in bands] == ["type I", "type II"]
    close([(band.start, band.stop) for band in bands], [(760, 825), (1360, 1614)], 0.2)
    crystal = bm.uniaxial(eps=(bm.TOLOProduct(5, 500, 700, 0), bm.TOLOProduct(5, 450, 650, 0))).rotated(
        30, 40
    )
    bands = bm.find_bands(crystal, wavenumber_cm=np.linspace(401, 801, 30))
    assert [band.kind for band in bands] == ["type I", "Reststrahlen", "type II"]
    close([(band.start, band.stop) for band in bands], [(450, 500), (500, 650), (650, 700)], 1e-6)
