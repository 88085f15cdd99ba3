import numpy as np
import pytest

import berreman as bm
from berreman.plot.sources import Source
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


def test_bands_and_mueller(pyplot):
    ax = bm.plot.permittivity(bm.material("hBN"), wavenumber_cm=np.linspace(600, 1800, 99))
    assert [patch.get_label() for patch in ax.patches] == ["type I", "type II"]
    result = bm.solve(MIXED, wavelength=np.linspace(5e-7, 9e-7, 5), angle_deg=50)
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


FILM = bm.Stack(AIR, [bm.Layer(bm.isotropic(n=2 + 0.1j), 80 * bm.nm, name="film")], bm.isotropic(n=1.5))
VISIBLE = np.array([400, 550, 800]) * bm.nm
INFRARED = np.array([2, 5, 9]) * bm.um


def film_at(wavelength, angle_deg=70):
    return bm.solve(FILM, wavelength=wavelength, angle_deg=angle_deg)


@pytest.mark.parametrize(
    ("first", "second", "unit", "metres"), [(VISIBLE, INFRARED, "nm", 1e-9), (INFRARED, VISIBLE, "µm", 1e-6)]
)
def test_spectra_on_shared_axes_keep_the_unit_of_the_first(pyplot, first, second, unit, metres):
    bm.plot.use_nanometres()
    top, bottom = pyplot.subplots(2, sharex=True)[1]
    bm.plot.spectrum(film_at(first), "R_ss", ax=top).label_outer()
    bm.plot.spectrum(film_at(second), "R_ss", ax=top)
    bm.plot.permittivity(bm.isotropic(n=2), wavelength=second, ax=bottom)
    assert top.get_xlabel() == bottom.get_xlabel() == f"Wavelength ({unit})"
    drawn = [line.get_xdata() for line in (*top.lines, bottom.lines[0])]
    close(drawn, np.array([first, second, second]) / metres, 1e-9)


def test_lengths_are_in_microns_until_nanometres_are_asked_for(pyplot):
    close(bm.plot.spectrum(film_at(VISIBLE)).lines[0].get_xdata(), [0.4, 0.55, 0.8])


def test_a_label_chooses_the_unit(pyplot):
    bm.plot.use_nanometres()
    ax = pyplot.subplots()[1]
    ax.set_xlabel("λ (µm)")
    close(bm.plot.spectrum(film_at(VISIBLE), ax=ax).lines[0].get_xdata(), [0.4, 0.55, 0.8])


def test_a_branch_over_a_map_takes_its_unit(pyplot):
    bm.plot.use_nanometres()
    guide = bm.Stack(AIR, [bm.Layer(bm.isotropic(n=2), 1 * bm.um)], AIR)
    result = bm.solve(guide, wavelength=INFRARED[:, None], xi=[0.1, 0.5])
    ax = bm.plot.reflectance_map(result, light_line=None)
    bm.plot.dispersion(bm.follow_mode(guide, 1.9, polarisation="s", wavelength=[2e-6, 2.5e-6]), ax=ax)
    close(ax.lines[0].get_ydata(), [2, 2.5])
    assert ax.get_ylabel() == "Wavelength (µm)"


def test_thin_films_are_mapped_in_nanometres(pyplot):
    bm.plot.use_nanometres()
    ax = bm.plot.field_map(film_at(VISIBLE), np.linspace(-50, 150, 5) * bm.nm)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Wavelength (nm)", "Depth z (nm)")
    close([line.get_ydata()[0] for line in ax.lines], [0, 80], 1e-9)
    close(ax.collections[0].get_coordinates()[[0, -1], [0, -1]], [[400, -50], [800, 150]], 1e-9)
    close(ax.child_axes[0].get_yticks(), [40], 1e-9)


@pytest.mark.parametrize("given", [0, 1, 2])
def test_psi_and_delta_have_a_scale_each(pyplot, given):
    bm.plot.use_nanometres()
    results = [film_at(VISIBLE, angle) for angle in (20, 30)]
    psi = bm.plot.ellipsometry(results[0], ax=pyplot.subplots(given)[1] if given else None)
    assert bm.plot.ellipsometry(results[1], ax=psi) is psi
    _, delta = psi.figure.axes
    close([line.get_ydata() for line in psi.lines], [result.psi_deg for result in results])
    close([line.get_ydata() for line in delta.lines], [result.delta_deg for result in results])
    assert (psi.get_ylabel(), delta.get_ylabel()) == ("Ψ (°)", "Δ (°), dashed" if given == 1 else "Δ (°)")
    assert psi.get_xlabel() == ("Wavelength (nm)" if given else "")


def test_delta_is_not_joined_where_it_wraps(pyplot):
    result = film_at(np.linspace(250, 400, 31) * bm.nm)
    drawn = bm.plot.spectrum(result, "delta_deg").lines[0].get_ydata()
    assert np.nanmax(abs(np.diff(drawn))) < 180 < abs(np.diff(result.delta_deg)).max()
    close(drawn[~np.isnan(drawn)], result.delta_deg)


def test_only_like_quantities_share_a_scale():
    names = ["R_pp", "psi_deg", "delta_deg", "transmittance_s", "psi_t_deg", "Im r_pp"]
    assert Source(film_at(VISIBLE)).by_scale(names) == [
        ["R_pp", "transmittance_s", "Im r_pp"],
        ["psi_deg", "psi_t_deg"],
        ["delta_deg"],
    ]


def test_crowded_branches_do_not_hide_the_map(pyplot):
    guide = bm.Stack(AIR, [bm.Layer(bm.isotropic(n=2), 1 * bm.um)], AIR)
    wavelength = np.array([1, 1.1]) * bm.um
    result = bm.solve(guide, wavelength=wavelength[:, None], xi=[1.05, 2.5])
    crowded, lone = (bm.follow_mode(guide, xi, polarisation="s", wavelength=wavelength) for xi in (1.95, 1.5))
    ax = bm.plot.reflectance_map(result, "Im r_ss", light_line=None)
    bm.plot.dispersion([lone, lone, *[crowded] * 8], ax=ax)
    close([line.get_alpha() for line in ax.lines], [1, 1, *[1 / 8] * 8])
    assert {line.get_alpha() for line in bm.plot.dispersion([crowded] * 10).lines} == {None}
