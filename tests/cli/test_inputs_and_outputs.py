"""No command writes over what it reads, and its remedies are ones that its user can follow."""

import os
import re
from pathlib import Path

import numpy as np
import pytest

import berreman as bm
from berreman.files.stored import read_results
from berreman_cli.main import main
from helpers import AIR, close

HEAD = 'format = 1\nincident = "air"\nsubstrate = { n = 1.5 }\n'
SWEEP = '[sweep]\nwavelength = ["500 nm", "600 nm"]\nangle_deg = 40\n'
FILM = "nm,n,k\n300,1.47,0\n900,1.45,0\n"


def layer(thickness, material="{ n = 2 }", name=None):
    named = f'name = "{name}"\n' if name else ""
    return f"[[layer]]\n{named}material = {material}\nthickness = {thickness}\n"


def write_ellipsometry(*films):
    layers = [bm.Layer(bm.isotropic(n=n), thickness * bm.nm) for n, thickness in films]
    stack = bm.Stack(AIR, layers, bm.isotropic(n=1.5))
    wavelength = np.linspace(400, 800, 15)
    true = bm.solve(stack, wavelength=wavelength * bm.nm, angle_deg=65)
    table = np.transpose([wavelength, 0 * wavelength + 65, true.psi_deg, true.delta_deg])
    np.savetxt("wafer.dat", table, header="nm aoi psi delta")
    return stack


@pytest.mark.parametrize(
    ("table", "arguments"),
    [
        ("film.txt", ["fit", "s.toml", "wafer.dat", "--out", "film.toml"]),
        ("s.fitted.txt", ["fit", "s.toml", "wafer.dat"]),
        ("film.txt", ["fit", "s.toml", "wafer.dat", "--out", "s.toml"]),
        ("film.txt", ["fit", "s.toml", "wafer.dat", "--out", "best.txt"]),
        ("film.csv", ["run", "s.toml", "--out", "film.csv"]),
        ("film.csv", ["run", "s.toml", "--out", "link.csv"]),
        ("film.csv", ["run", "s.toml", "--out", "store.zarr/../film.csv"]),
        ("store.zarr/film.csv", ["run", "s.toml", "--out", "store.zarr"]),
        ("film.csv", ["modes", "s.toml", "--out", "film.csv"]),
    ],
)
def test_no_output_lands_on_an_input(berreman, table, arguments):
    Path("store.zarr").mkdir()
    Path(table).write_text(FILM)
    os.link(table, "link.csv")
    Path("s.toml").write_text(HEAD + layer('{ fit = "90 nm" }', f'{{ file = "{table}" }}') + SWEEP)
    write_ellipsometry((1.46, 100))
    before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    assert "overwrite" in berreman(*arguments, status=2)
    assert {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()} == before


def thicknesses(path):
    return [one.thickness / bm.nm for one in bm.load_stack(path).stack.layers]


def test_layers_of_one_name_have_their_own_thicknesses(berreman):
    write_ellipsometry((2, 45), (1.3, 30), (2, 58))
    oxide = layer('{ fit = "50 nm" }', name="oxide")
    Path("s.toml").write_text(HEAD + oxide + layer('"30 nm"', "{ n = 1.3 }") + oxide)
    berreman("fit", "s.toml", "wafer.dat")
    close(thicknesses("s.fitted.toml"), [45, 30, 58], 1e-5)


def test_one_name_in_two_units_is_one_parameter(berreman):
    write_ellipsometry((2, 55), (1.3, 55))
    first = layer('{ fit = "50 nm", name = "d" }')
    Path("s.toml").write_text(HEAD + first + layer('{ fit = "0.05 um", name = "d" }', "{ n = 1.3 }"))
    assert re.findall(r"(?m)^d \(\w+\)", berreman("fit", "s.toml", "wafer.dat")) == ["d (nm)"]
    close(thicknesses("s.fitted.toml"), [55, 55], 1e-5)


@pytest.mark.parametrize(
    ("old", "new", "remedy"),
    [
        ('"90 nm"', "90", '"2 um"'),
        ('["500 nm", "600 nm"]', "633", '"633 nm"'),
        ("{ n = 2 }", '{ file = "bare.csv" }', "the key unit"),
    ],
)
def test_a_stack_file_gets_remedies_in_toml(berreman, capsys, old, new, remedy):
    Path("bare.csv").write_text("wavelength,n\n300,2\n900,2")
    Path("s.toml").write_text((HEAD + layer('"90 nm"') + SWEEP).replace(old, new))
    with pytest.raises(SystemExit):
        main(["run", "s.toml"])
    said = capsys.readouterr().err
    assert remedy in said
    assert "berreman." not in said


def test_a_data_file_gets_remedies_as_options(berreman):
    Path("s.toml").write_text(HEAD + layer('{ fit = "90 nm" }'))
    Path("r.csv").write_text("400,0.1\n500,0.2")
    said = berreman("fit", "s.toml", "r.csv", status=2)
    assert '--columns, as in "spectrum,Psi,Delta" or "spectrum,,R (%)"' in said
    assert "=" not in said


@pytest.mark.parametrize("flags", [["--angle", 0], ["--for", "T.csv", "--angle", 0]])
def test_ellipsometry_and_transmission_are_fitted_together(berreman, flags):
    true = bm.solve(write_ellipsometry((2, 80)), wavelength=[450e-9, 650e-9], angle_deg=0)
    Path("T.csv").write_text("nm,T\n450,{}\n650,{}".format(*true.transmittance_unpolarised))
    Path("s.toml").write_text(HEAD + layer('{ fit = "75 nm" }'))
    berreman("fit", "s.toml", "wafer.dat", "T.csv", *flags)
    close(thicknesses("s.fitted.toml"), [80], 1e-5)


def test_one_file_is_read_in_two_ways(berreman):
    true = bm.solve(write_ellipsometry((2, 80)), wavelength=[450e-9, 650e-9], angle_deg=0)
    rows = np.transpose([[450, 650], true.reflectance_unpolarised, true.transmittance_unpolarised])
    np.savetxt("both.txt", rows)
    Path("s.toml").write_text(HEAD + layer('{ fit = "75 nm" }'))
    flags = [
        "--angle",
        0,
        "--for",
        "both.txt",
        "--columns",
        "nm,R,",
        "--for",
        "both.txt",
        "--columns",
        "nm,,T",
    ]
    said = berreman("fit", "s.toml", "both.txt", "both.txt", *flags)
    assert "reflectance" in said
    assert "transmittance" in said
    assert "same option twice" in berreman("fit", "s.toml", "both.txt", *flags, status=2)


def test_a_shared_angle_is_not_blamed_for_another_fault(berreman):
    write_ellipsometry((2, 80))
    Path("T.csv").write_text("nm,T\n450,none")
    Path("s.toml").write_text(HEAD + layer('{ fit = "75 nm" }'))
    assert "In T.csv" in berreman("fit", "s.toml", "wafer.dat", "T.csv", "--angle", 0, status=2)


def test_named_errors_go_to_the_files_that_hold_them(berreman):
    true = bm.solve(write_ellipsometry((2, 80)), wavelength=[450e-9, 650e-9], angle_deg=0)
    Path("T.csv").write_text("nm,T\n450,{}\n650,{}".format(*true.transmittance_unpolarised + 0.01))
    Path("s.toml").write_text(HEAD + layer('{ fit = "75 nm" }'))
    command = ["fit", "s.toml", "wafer.dat", "T.csv", "--angle", 0, "--errors"]
    # Ψ and Δ pin the thickness, so each of the two points of T is off by two errors.
    assert re.search(r"χ² = (7\.99|8\b)", berreman(*command, "psi=1e-4,delta_deg=1e-4,T=0.005"))
    assert "holds R" in berreman(*command, "psi=0.1,R=0.1", status=2)
    assert "load_measurement" not in berreman(*command, "T=0.005")


def test_unpolarised_powers_are_written_and_drawn(berreman):
    Path("s.toml").write_text(HEAD + SWEEP)
    names = "reflectance_unpolarised,transmittance_unpolarised,absorptance_unpolarised"
    berreman("run", "s.toml", "-q", names, "--out", "o.npz", "--plot", "o.svg")
    cos_inside = np.sqrt(1 - (np.sin(np.radians(40)) / 1.5) ** 2)
    cos = np.cos(np.radians(40))
    r_s = (cos - 1.5 * cos_inside) / (cos + 1.5 * cos_inside)
    r_p = (1.5 * cos - cos_inside) / (1.5 * cos + cos_inside)
    with np.load("o.npz") as written:
        close(written["reflectance_unpolarised"], [(r_s**2 + r_p**2) / 2] * 2)
        close(written["transmittance_unpolarised"], 1 - written["reflectance_unpolarised"])
    assert "unpolarised" in Path("o.svg").read_text("utf-8")
    berreman("verify", "s.toml", "--results", "o.npz")


def test_an_error_names_the_stack_file_once(berreman):
    write_ellipsometry((2, 100))
    Path("s.toml").write_text(HEAD + layer('{ fit = "90 nm" }', '{ n = "two" }'))
    assert berreman("fit", "s.toml", "wafer.dat", status=2).count("In s.toml") == 1


def test_the_table_of_a_run_can_state_its_unit(berreman):
    Path("s.toml").write_text(HEAD + SWEEP)
    assert "In metres: wavelength." in berreman("run", "s.toml", "--out", "bare.csv", "-q", "R_ss")
    assert "wavelength" in Path("bare.csv").read_text().partition("\n")[0].split(",")
    berreman("run", "s.toml", "--out", "r.csv", "-q", "R_ss", "--units")
    close(bm.load_measurement("r.csv")["R_ss"].wavelength / bm.nm, [500, 600])
    assert list(read_results(Path("r.csv"), ["r_ss"], [])) == list(
        read_results(Path("bare.csv"), ["r_ss"], [])
    )


@pytest.mark.slow
def test_a_second_harmonic_is_fitted_from_its_file(berreman):
    crystal = bm.isotropic(n=3.3).with_chi2(bm.chi2_of_group("-43m", d14=1e-10))
    beam = bm.Beam(wavelength=1500 * bm.nm, angle_deg=45, jones=(1e6, 0))
    turns = np.arange(0, 90, 10)
    signal = bm.mix(bm.Stack(AIR, [], crystal), beam, azimuth_deg=turns).reflected_intensity[:, 1]
    np.savetxt(
        "shg.csv", np.transpose([turns, signal]), delimiter=",", header="azimuth,reflected_intensity_s"
    )
    text = HEAD.replace("n = 1.5", 'n = 3.3, chi2 = { point_group = "-43m", d14 = { fit = 4e-11 } }')
    arguments = ["fit", "s.toml", "shg.csv", "--angle", "45", "--wavelength", "1500 nm"]
    Path("s.toml").write_text(text)
    assert "jones = [1e6, 0]" in berreman(*arguments, status=2)
    Path("s.toml").write_text(text + "[mixing]\njones = [1e6, 0]\n")
    berreman(*arguments)
    fitted = re.search(r"fit = ([^ ,}]+)", Path("s.fitted.toml").read_text())
    assert abs(float(fitted[1])) == pytest.approx(1e-10, rel=1e-4, abs=0)


@pytest.mark.parametrize("name", ["w.txt", "w.png", "w.film.csv"])
def test_a_fit_keeps_a_file_that_it_was_not_told_to_write(berreman, name):
    Path("s.toml").write_text(HEAD + layer('"80 nm"', "{ n = { fit = 2 } }", "film"))
    Path(name).write_text("My notes\n\nof the day")
    assert f"{name} would overwrite" in berreman(
        "fit", "s.toml", "x.dat", "--out", "w.toml", "--nk", status=2
    )
    assert Path(name).read_text() == "My notes\n\nof the day"


@pytest.mark.slow
def test_a_fit_replaces_its_own_report_and_one_that_is_named(berreman):
    write_ellipsometry((2, 80))
    Path("s.toml").write_text(HEAD + layer('{ fit = "75 nm" }'))
    Path("w.txt").write_text("My notes")
    berreman("fit", "s.toml", "wafer.dat", "--out", "w.toml", "--report", "w.txt")
    Path("w.toml").unlink()
    berreman("fit", "s.toml", "wafer.dat", "--out", "w.toml")
    assert Path("w.txt").read_text().startswith("s.toml fitted to wafer.dat")
