"""What a newcomer tries first."""

import pickle

import numpy as np
import pytest
import xarray as xr

import berreman as bm
from helpers import AIR, GLASS, close

NAMED = bm.Stack(
    AIR,
    [
        bm.Layer(bm.isotropic(n=2 + 0.1j), 50 * bm.nm, name="absorber"),
        bm.Repeat([bm.Layer(GLASS, 1.2e-6, name="<spacer>"), bm.Sheet(1e-4)], 3),
    ],
    bm.isotropic(n=1.5, name="glass"),
)
LIGHT = {"wavelength": [5e-7, 6e-7, 7e-7], "angle_deg": 20}


@pytest.mark.parametrize(
    ("name", "page"),
    [
        ("Si", "main/Si/"),
        ("gold", "main/Au/"),
        ("silicon", "main/Si/"),
        ("SiO2", "main/SiO2/"),
        ("BK7", "BK7"),
    ],
)
def test_an_unknown_material_points_to_the_database(name, page):
    with pytest.raises(bm.InputError, match=f"database.*{page}.*search_materials") as caught:
        bm.material(name)
    assert "SiC" not in str(caught.value)
    assert page in next(found.name for found in bm.search_materials(name) if "/" in found.name)


def test_a_search_gives_range_and_source():
    pages = {page.name: page for page in bm.search_materials("N-BK7", wavelength=[4e-7, 2e-6])}
    assert pages["specs/SCHOTT-optical/N-BK7"].range_um == (0.3, 2.5)
    assert "SCHOTT" in pages["specs/SCHOTT-optical/N-BK7"].source
    assert all(page.range_um[1] >= 20 for page in bm.search_materials("silver", wavelength=2e-5))
    assert [page.name for page in bm.search_materials("quartz")][:1] == ["quartz"]
    assert not bm.search_materials("unobtainium")


def test_a_graded_layer_is_listed_by_its_top():
    top, bottom = (bm.isotropic(n=n) for n in (1.25, 1.75))
    stack = bm.Stack(
        AIR, [bm.Graded(lambda z: top if z == 0 else bottom, 1e-7), bm.linear_gradient(top, bottom, 0)], AIR
    )
    assert "1.75" not in str(stack) and "1.25" in str(stack) and "nan" not in str(stack)


def test_a_crystal_from_two_pages():
    ordinary, extraordinary = (bm.material(f"main/SiO2/Ghosh-{ray}") for ray in "oe")
    close(
        bm.uniaxial(n=(ordinary, extraordinary)).permittivity(589.3e-9).diagonal() ** 0.5,
        [1.5442, 1.5442, 1.5533],
        1e-4,
    )
    close(
        bm.biaxial(n=(2, GLASS, bm.isotropic(n=bm.Cauchy(1, 0.2)))).permittivity(1e-6).diagonal(),
        [4, 2.25, 1.44],
    )
    with pytest.raises(bm.InputError, match="isotropic"):
        bm.uniaxial(n=(bm.material("hBN"), ordinary))


def test_a_stack_prints_as_a_table():
    rows = [line.split() for line in str(NAMED).splitlines()]
    assert rows[2][:4] == ["0", "absorber", "50", "nm"]
    assert (rows[3][:4], rows[4][:4]) == (["1", "3.6", "µm", "3"], ["1.0", "<spacer>", "1.2", "µm"])
    assert "&lt;spacer&gt;" in NAMED._repr_html_()
    assert len(str(bm.Stack(AIR, [bm.Layer(AIR, [0, 1e-3])] * 1000, AIR)).splitlines()) < 40


def test_names_reach_messages_datasets_and_plots(pyplot):
    with pytest.warns(bm.GainWarning, match=r"layer 0 \(gold\)"):
        bm.solve(bm.Stack(AIR, [bm.Layer(bm.isotropic(n=0.2 - 3j), 5e-8, name="gold")], AIR), **LIGHT)
    data = bm.sweep(
        NAMED, thickness={"absorber": [1e-8, 2e-8]}, quantities=["layer_absorptance", "R_ss"], **LIGHT
    )
    assert data.layer_name.values.tolist() == ["absorber", ""]
    result = bm.solve(NAMED.with_thickness("absorber", [[1e-8], [2e-8]]), **LIGHT)
    close(data.R_ss.transpose("thickness_absorber", ...), result.R_ss)
    for drawn in (result, data):
        assert bm.plot.spectrum(drawn, "R_ss").lines[1].get_label() == "absorber: 0.02 µm"
    labels = bm.plot.field_map(bm.solve(NAMED, **LIGHT), np.linspace(0, 4e-6)).child_axes[0].get_yticklabels()
    assert [label.get_text() for label in labels] == ["absorber", "glass"]
    close(NAMED.with_thickness("<spacer>", 1e-6).interfaces[-1] * 1e6, 3.05)


def test_a_dataset_is_saved_and_drawn(tmp_path, pyplot):
    data = pickle.loads(pickle.dumps(bm.sweep(NAMED, wavelength=LIGHT["wavelength"], xi=[0, 0.5])))
    data.isel(xi=[0, 1]).to_netcdf(tmp_path / "r.nc")
    with xr.open_dataset(tmp_path / "r.nc") as saved:
        close(saved.r_re + 1j * saved.r_im, data.r)
        (line,) = bm.plot.spectrum(saved.sel(xi=0.5), "Im r_pp", color="red").lines
        close(
            bm.plot.reflectance_map(saved, "transmittance_s", momentum=True).collections[0].get_array(),
            data.transmittance[..., 1],
        )
    close(line.get_xydata().T, [[0.5, 0.6, 0.7], data.r[:, 1, 0, 0].imag])
    assert line.get_color() == "red"


@pytest.mark.parametrize(
    "call",
    [
        lambda: bm.sweep(NAMED, **LIGHT, polarization="p"),
        lambda: bm.find_mode(NAMED, 1.2, wavelength=1e-6, polarization="p"),
        lambda: bm.critical_gap(NAMED, **LIGHT, polarization="p"),
        lambda: bm.plot.field_map(bm.solve(NAMED, **LIGHT), [0], polarization="p"),
    ],
)
def test_the_american_spelling_gets_a_fitting_hint(call):
    with pytest.raises(bm.InputError, match="polarisation="):
        call()


def test_branches_and_polar_plots_are_drawn_where_they_lie(pyplot):
    guide = bm.Stack(AIR, [bm.Layer(bm.biaxial(n=(2, 2.2, 2)), 3e-7)], AIR)
    branch = bm.follow_mode(guide, 1.9, wavelength=1e-6, azimuth_deg=[0, 30])
    close(
        bm.plot.isofrequency(branch).lines[0].get_xydata()[1], branch.xi[1].real * np.array([0.75**0.5, -0.5])
    )
    close(
        bm.plot.dispersion([branch], momentum=True).lines[0].get_xydata().T,
        [2 * np.pi * branch.xi.real, [0, 30]],
    )
    result = bm.solve(guide, wavelength=1e-6, angle_deg=20, azimuth_deg=[0, 45, 90])
    close(bm.plot.polar(result, "R_ps").lines[0].get_xydata().T, [np.pi / 4 * np.arange(3), result.R_ps])
