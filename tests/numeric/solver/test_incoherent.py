"""Where averaging over phases fails it says so; where it holds there are mean fields."""

import numpy as np
import pytest
from scipy.integrate import simpson

import berreman as bm
from berreman.propagation.incoherent import Cascade
from berreman.propagation.light_paths import mean_amplitudes
from berreman.result.result import response_of
from berreman_verify import PrecisionError, solve_precise
from helpers import AIR, BIANISOTROPIC, CLEAR, GLASS, TILTED, close

LIGHT = {"wavelength": 1e-6, "angle_deg": 35}
PLATE = bm.biaxial(n=(1.5 + 1e-4j, 1.52 + 2e-4j, 1.6 + 1e-4j)).rotated(40, 20)
CELL = bm.Stack(
    AIR,
    [
        bm.Layer(TILTED, 1e-7),
        bm.Layer(PLATE, 2e-4, coherent=False),
        bm.Repeat([bm.Layer(BIANISOTROPIC, 5e-8), bm.Layer(TILTED, 3e-8)], 2),
        bm.Sheet(1e-3),
        bm.Layer(bm.isotropic(n=3.5 + 1e-3j), 5e-5, coherent=False),
        bm.Layer(bm.isotropic(n=1.9 + 0.1j), 8e-8),
    ],
    bm.isotropic(n=0.2 + 6j),
)


@pytest.mark.filterwarnings("ignore::berreman.GainWarning")
def test_over_threshold_there_is_no_steady_state():
    stack = bm.Stack(AIR, [bm.Layer(bm.isotropic(n=3.5 - 1e-3j), [5e-5, 2e-4], coherent=False)], AIR)
    with pytest.warns(bm.AccuracyWarning, match="laser threshold"):
        reflected = bm.solve(stack, wavelength=1e-6, angle_deg=0).R_pp
    face, trip = (2.5 / 4.5) ** 2, np.exp(4 * 2 * np.pi * 1e-3 * 50)
    close(reflected[0], face + (1 - face) ** 2 * face * trip / (1 - face**2 * trip), 1e-6)
    assert np.isnan(reflected[1])
    with pytest.raises(PrecisionError, match="no steady state"):
        solve_precise(stack.with_thickness(0, 2e-4), wavelength=1e-6, angle_deg=0)


@pytest.mark.parametrize("n", [1.4 + 1.9j, 4 + 0.5j, 1.5 + 0.01j])
def test_a_thin_absorber_marked_incoherent_warns(n):
    layers = [bm.Layer(bm.isotropic(n=n), 5e-9, coherent=False), bm.Layer(GLASS, 1e-3, coherent=False)]
    with pytest.warns(bm.AccuracyWarning, match="too thin"):
        bm.solve(bm.Stack(AIR, layers, bm.isotropic(n=3 + 1j)), wavelength=6e-7, angle_deg=0)


@pytest.mark.parametrize("layer", [0, 1, 4, 5])
def test_mean_fields_add_up_to_what_each_layer_absorbs(layer, backend):
    result = bm.solve(CELL, wavelength=[9e-7, 1e-6], angle_deg=35, backend=backend)
    top, bottom = CELL.interfaces[layer : layer + 2]
    z = np.linspace(top, np.nextafter(bottom, 0), 4001)
    fields, expected = result.fields(z), result.layer_absorptance[:, layer]
    close(simpson(fields.absorbed_density, x=z, axis=1), expected, 1e-9)
    close(fields.poynting[:, 0, 2] - fields.poynting[:, -1, 2], expected, 1e-11)
    elliptical = result.fields(z[::400], jones=[1, 0.5j])
    close(result.fields(-1e-6, jones=[1, 0.5j]).poynting[:, 2], 1 - result.reflectance_for([1, 0.5j]))
    assert elliptical.E_squared.shape == (2, 11)


def test_mean_fields_are_the_average_of_coherent_ones_over_a_fringe():
    def cell(thickness, coherent):
        return bm.Stack(
            AIR,
            [
                bm.Layer(bm.isotropic(n=2 + 0.05j), 7e-8),
                bm.Layer(GLASS, thickness, coherent),
                bm.Layer(bm.isotropic(n=4 + 0.3j), 2e-7),
            ],
            AIR,
        )

    thickness = 1e-4 + np.arange(64) / 64 * 1e-6 / (2 * np.sqrt(2.25 - np.sin(np.deg2rad(35)) ** 2))
    z = np.stack(np.broadcast_arrays(-3e-7, 4e-8, thickness + 1.5e-7, thickness + 5e-7), axis=-1)
    coherent, mean = (
        bm.solve(cell(thickness, True), **LIGHT).fields(z),
        bm.solve(cell(1e-4, False), **LIGHT).fields(z[0]),
    )
    close(mean.E_squared, (abs(coherent.E) ** 2).sum(axis=-2).mean(axis=0), 1e-10)
    close(mean.poynting, coherent.poynting.mean(axis=0), 1e-10)
    close(mean.absorbed_density * 1e-6, coherent.absorbed_density.mean(axis=0) * 1e-6, 1e-10)


def chiral_over_plate(birefringence, plates=1):
    film = bm.Layer(bm.Medium(np.diag([2 + birefringence, 2, 2]), 1, 0.1j, -0.1j), 2.5e-7)
    return bm.Stack(AIR, [film, bm.Layer(GLASS, 1e-3, coherent=False)] * plates, bm.isotropic(eps=-4 + 1j))


@pytest.mark.parametrize("backend", ["numpy", "auto"])
def test_crossed_light_that_cancels_has_no_psi(backend):
    """By rotation and reciprocity, a chiral stack reflects no crossed light at normal incidence."""
    result = bm.solve(chiral_over_plate(0), wavelength=[[1e-6], [7e-7]], angle_deg=[0, 30], backend=backend)
    for psi in (result.psi_ps_deg, result.psi_sp_deg):
        assert (psi[:, 0] < 1e-13).all() and (psi[:, 1] > 1e-3).all()


@pytest.mark.parametrize("plates", [1, 2])
def test_faint_crossed_light_keeps_its_psi(plates):
    stack = chiral_over_plate(1e-8, plates)
    light = {"wavelength": 1e-6, "angle_deg": 0, "azimuth_deg": 30}
    result = bm.solve(stack, **light)
    precise = solve_precise(stack, **light, digits=15)
    for name in ("psi_ps_deg", "psi_sp_deg"):
        assert getattr(result, name) == pytest.approx(precise.to_numpy(name), rel=1e-5, abs=0)


@pytest.mark.parametrize("is_below", [False, True])
def test_paths_give_the_same_light_as_coherency_maps(is_below):
    """Here every entry is bright, so the maps are accurate. Both half-spaces are crystals."""
    stack = bm.Stack(CLEAR, CELL.layers, TILTED)
    response = response_of(bm.solve(stack, wavelength=1e-6, xi=[0.2, 0.6]))
    found = mean_amplitudes(Cascade(response.block(None)), np.array([False, True]), is_below)
    assert found[0] ** 2 == pytest.approx(response.amplitude_map(is_below)[1, ::3, ::3].real, rel=1e-9, abs=0)
