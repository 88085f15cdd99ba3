import numpy as np
import pytest

import berreman as bm
from helpers import AIR, MIXED, close, otto

WAVENUMBER = np.linspace(800, 1000, 21)


def test_spectrum_draws_on_given_axes_with_units(pyplot):
    result, given = (
        bm.solve(otto(np.array([[2], [5]])), wavenumber_cm=WAVENUMBER, angle_deg=30),
        pyplot.subplots()[1],
    )
    assert bm.plot.spectrum(result, "R_pp", ax=given) is given
    assert given.get_xlabel() == "Wavenumber (cm⁻¹)"
    close([line.get_ydata() for line in given.lines], result.R_pp)
    assert "5 µm" in given.lines[1].get_label()


@pytest.mark.parametrize("transposed", [False, True])
def test_maps_put_the_spectrum_upwards_and_the_light_line_in_place(pyplot, transposed):
    angles = np.linspace(20, 50, 7)
    wavenumber, angle = (WAVENUMBER, angles[:, None]) if transposed else (WAVENUMBER[:, None], angles)
    result = bm.solve(otto(5), wavenumber_cm=wavenumber, angle_deg=angle)
    ax = bm.plot.reflectance_map(result, "Im r_pp", momentum=True)
    close(ax.collections[0].get_array(), result.r_pp.imag.T if transposed else result.r_pp.imag)
    close(ax.lines[0].get_xdata(), 2 * np.pi * WAVENUMBER * 1e-4)
    close(bm.plot.reflectance_map(result).lines[0].get_xdata(), 25, 0.1)
    curve = (
        bm.plot.polariton_curve(AIR, bm.material("SiC-6H"), wavenumber_cm=[910, 1000]).lines[0].get_xdata()
    )
    close(
        curve[0],
        bm.find_mode(bm.Stack(AIR, [], bm.material("SiC-6H")), 1.2, wavenumber_cm=910).xi.real
        * 2
        * np.pi
        * 0.091,
    )
    assert np.isnan(curve[1])


def test_field_maps_mark_the_interfaces(pyplot):
    z = np.linspace(-1e-6, 8e-6, 10)
    ax = bm.plot.field_map(bm.solve(otto(5), wavenumber_cm=WAVENUMBER, angle_deg=30), z)
    close([line.get_ydata()[0] for line in ax.lines], [0, 5])
    point = bm.solve(otto(5), wavenumber_cm=910, angle_deg=30)
    profile = bm.plot.field_map(point, z, "Hy")
    close(profile.lines[0].get_ydata(), abs(point.fields(z).H[:, 1, 0]))
    assert profile.get_ylabel().startswith("|$Z_0$$H_y$|")


def test_bands_ellipsometry_and_mueller(pyplot):
    ax = bm.plot.permittivity(bm.material("hBN"), wavenumber_cm=np.linspace(600, 1800, 99))
    assert [patch.get_label() for patch in ax.patches] == ["type I", "type II"]
    result = bm.solve(MIXED, wavelength=np.linspace(5e-7, 9e-7, 5), angle_deg=50)
    close(bm.plot.ellipsometry(result).lines[1].get_ydata(), result.delta_deg)
    close(
        bm.plot.mueller_grid(result)[2, 3].lines[0].get_ydata(),
        result.mueller_r[:, 2, 3] / result.mueller_r[:, 0, 0],
    )


@pytest.mark.parametrize(
    "draw",
    [lambda r: bm.plot.spectrum(r, "r_pp"), lambda r: bm.plot.spectrum(r, "Rpp"), bm.plot.reflectance_map],
)
def test_what_cannot_be_drawn(pyplot, draw):
    with pytest.raises(bm.InputError):
        draw(bm.solve(MIXED, wavelength=1e-6, angle_deg=[0, 1]))


def test_names_stay_text(pyplot):
    metals = [bm.isotropic(eps=-9 + 1j, name=name) for name in ("_gold.csv", "a$^$b.csv")]
    ax = None
    for metal in metals:
        ax = bm.plot.polariton_curve(metal, bm.material("air"), wavelength=[5e-7, 6e-7], ax=ax)
    assert len(ax.legend().get_texts()) == 2
    ax.figure.canvas.draw()
