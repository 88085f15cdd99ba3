"""berreman fit, modes and materials, and stack files that mix waves."""

import csv
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import berreman as bm
from helpers import AIR, GLASS, close

SAMPLE = """format = 1  # kept
incident = "air"
substrate = { file = "silicon.csv" }

[[layer]]
roughness = { fit = "2 nm" }

[[layer]]
name = "film"
thickness = { fit = "0.1 um", high = "1 um" }
material.eps.sum = [
    { fit = "2+0.02j" },
    { model = "gaussian", amplitude = { fit = 1, name = "A" }, energy_ev = 3, broadening_ev = 1 },
]

[fit]
window = ["400 nm", "800 nm"]
angle_offset_deg = { fit = 0 }
"""


@pytest.fixture
def wafer(berreman):
    Path("silicon.csv").write_text("nm,n,k\n300,4.5,0.3\n900,3.6,0.01")
    Path("sample.toml").write_text(SAMPLE)
    film, wavelength = bm.isotropic(eps=2.1 + 0.01j + bm.Gaussian(0.8, 3, 1)), np.linspace(400, 800, 60)
    true = bm.solve(
        bm.Stack(
            AIR, [bm.roughness(AIR, film, 4e-9), bm.Layer(film, 5.5e-7)], bm.load_material("silicon.csv")
        ),
        wavelength=wavelength * 1e-9,
        angle_deg=70.1,
    )
    np.savetxt("wafer.dat", np.transpose([wavelength, true.psi_deg, true.delta_deg]), header="nm psi delta")
    return true


@pytest.mark.slow
def test_a_fit_without_python(berreman, wafer):
    Path("out").mkdir()
    printed = berreman("fit", "sample.toml", "wafer.dat", "--angle", 70, "--out", "out/best.toml")
    assert "film.thickness (um)" in printed
    assert printed.partition("Wrote")[0] in Path("out/best.txt").read_text("utf-8")
    assert Path("out/best.png").stat().st_size > 5000
    text = Path("out/best.toml").read_text("utf-8")
    assert "# kept" in text
    close(tomllib.loads(text)["fit"]["angle_offset_deg"]["fit"], 0.1, 1e-7)
    close(bm.solve(bm.load_stack("out/best.toml").stack, **wafer.sweep).r, wafer.r, 1e-8)
    assert Path("sample.toml").read_text() == SAMPLE


def test_marks_of_one_name_are_one_parameter(berreman):
    Path("tied.toml").write_text(
        'format = 1\nincident = "air"\nsubstrate = '
        '{ n = [{ fit = 1.2, name = "n" }, { fit = 1.2, name = "n" }] }'
    )
    Path("r.csv").write_text("500,0.04\n600,0.04")
    assert (
        berreman("fit", "tied.toml", "r.csv", "--angle", 0, "--unit", "nm", "--columns", "spectrum,R").count(
            "\nn "
        )
        == 1
    )
    close(bm.load_stack("tied.fitted.toml").stack.substrate.permittivity(5e-7), 2.25 * np.eye(3), 1e-9)


@pytest.mark.parametrize(
    ("old", "new", "flags", "words"),
    [
        ("", "", [], "angle"),
        ("", "", ["--angle", 70, "--plot", "wafer.dat"], "overwrite"),
        ("", "", ["--angle", 70, "--index", 1], "--index"),
        ('high = "1 um"', 'high = "1 nm"', ["--angle", 70], "film.thickness"),
        ('high = "1 um"', 'hihg = "1 um"', ["--angle", 70], "'high'"),
        ('{ fit = "2 nm" }', '["2 nm", "3 nm"]', ["--angle", 70], "swept"),
    ],
)
def test_a_fit_that_cannot_start_writes_nothing(berreman, wafer, old, new, flags, words):
    Path("sample.toml").write_text(SAMPLE.replace(old, new))
    assert words in berreman("fit", "sample.toml", "wafer.dat", *flags, status=2)
    assert not list(Path().glob("*fitted*"))


GUIDE = """format = 1
incident = "air"
substrate = { n = 1.5 }
[[layer]]
material = { n = [2, 2.1, 2] }
thickness = %s
[sweep]
%s"""


@pytest.mark.parametrize(
    ("thickness", "sweep"),
    [
        ('"400 nm"', 'wavelength = "1 um"'),
        ('"400 nm"', 'wavelength = ["1.2 um", "1 um"]\nangle_deg = 10'),
        ('["300 nm", "400 nm"]', 'wavelength = "1 um"'),
        ('"400 nm"', 'wavelength = "1 um"\nazimuth_deg = [10, 0]'),
    ],
)
def test_modes(berreman, thickness, sweep):
    Path("guide.toml").write_text(GUIDE % (thickness, sweep))
    assert "double precision was off" in berreman(
        "modes", "guide.toml", "--real", "1.6,2.1", "--out", "m.csv", "--plot", "m.png", "--digits", 18
    )
    rows = list(csv.DictReader(Path("m.csv").read_text().splitlines()))
    true = bm.find_modes(
        bm.Stack(AIR, [bm.Layer(bm.biaxial(n=(2, 2.1, 2)), 4e-7)], GLASS), real=(1.6, 2.1), wavelength=1e-6
    )
    close(
        [float(rows[-1]["xi_re"]), float(rows[-1]["group_velocity"]) / 1e8],
        [true[-1].xi.real, true[-1].group_velocity / 1e8],
        1e-8,
    )
    assert Path("m.png").stat().st_size > 5000


MIXING = """format = 1
incident = "air"
substrate = { n = 1.5 }
[[layer]]
material = { n = [2, 2.1] }
chi2.point_group = "6mm"
chi2.d33 = 2e-12
chi2.zxx = { model = "faust_henry", electronic = 1e-12, to_cm = 800, gamma_cm = 5, c1 = 0.4 }
euler_deg = [30, 10, 0]
thickness = ["100 nm", "200 nm"]
[mixing]
process = "sfg"
jones = [1e6, "2e5j"]
second_jones = [3e5, 1e6]
[sweep]
wavelength = "800 nm"
angle_deg = 30
second_wavenumber_cm = [790, 800, 810]
second_angle_deg = 55
"""


def test_a_stack_file_that_mixes_waves(berreman):
    Path("sfg.toml").write_text(MIXING)
    chi = bm.chi2_of_group("6mm", zzz=4e-12, zxx=bm.FaustHenry(1e-12, 800, 5, 0.4))
    stack = bm.Stack(
        AIR, [bm.Layer(bm.uniaxial(n=(2, 2.1)).with_chi2(chi).rotated(30, 10), [1e-7, 2e-7])], GLASS
    )
    true = bm.mix(
        stack,
        bm.Beam(wavelength=8e-7, angle_deg=30, jones=(1e6, 2e5j)),
        bm.Beam(wavenumber_cm=[[790], [800], [810]], angle_deg=55, jones=(3e5, 1e6)),
        process="sfg",
    )
    berreman("run", "sfg.toml", "--out", "sfg.csv", "--plot", "sfg.png")
    rows = list(csv.DictReader(Path("sfg.csv").read_text().splitlines()))
    close([float(row["transmitted_s_im"]) for row in rows], true.transmitted[..., 1].imag.ravel())
    berreman("run", "sfg.toml", "--out", "sfg.zarr", "-q", "reflected_intensity,E", "--z", "0,50 nm,2")
    data = xr.open_zarr("sfg.zarr", consolidated=False)
    close(data.reflected_intensity, true.reflected_intensity)
    close(data.E, true.fields([0, 5e-8]).E)
    assert berreman("verify", "sfg.toml", "--risky", 1, "--random", 1).startswith("PASSED: 2 of 6")
    Path("sfg.toml").write_text(MIXING.replace('"sfg"', '"shg"'))
    assert "second_jones" in berreman("run", "sfg.toml", status=2)


def test_materials_are_searched_with_range_and_source(berreman):
    printed = berreman("materials", "gold", "--at", "633 nm")
    assert "main/Au/Johnson: range 0.1879 to 1.937 um" in printed
    assert "Optical constants of the noble metals" in printed
    assert "main/Au/Johnson" not in berreman("materials", "gold", "--at", "10 um")
