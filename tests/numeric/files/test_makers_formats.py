"""The formats of instrument makers: small files written here, and real ones if they are at hand."""

import csv
import zipfile
from contextlib import nullcontext

import h5py
import numpy as np
import pytest
from benchmarks.reference_fits import MEASUREMENTS

import berreman as bm
from helpers import close

INSTRUMENTS = MEASUREMENTS.parent / "instruments"
T = "transmittance_unpolarised"
PERKIN_ELMER = (
    "PE UV SPECTRUM ASCII\n-1\n860.8 319.2\n#HDR\n-1\n#GR\nnm\n{}\n1.0\n0.0\n500\n-100\n2\n8\n{}\n#DATA\n"
)
JASCO = "TITLE\t\nDELTAX\t-100\nXUNITS\tNANOMETERS\nYUNITS\t{}\nNPOINTS\t2\nXYDATA\n"
JCAMP = "##TITLE=film\n##JCAMP-DX=4.24\n##XUNITS=1/CM\n##YUNITS=TRANSMITTANCE\n##YFACTOR=0.001\n"
EVEN = JCAMP + "##FIRSTX=1000\n##LASTX=1090\n##NPOINTS=10\n##XYDATA=(X++(Y..Y))\n{}\n##END=\n"
HORIBA = (
    "## SPECTRUM TYPE:\nLCE\n# INCIDENCE ANGLE:\n{} °\n# ELLIPSOMETRIC CONFIGURATION:\n0.00 ° :Modulator\n"
    "+45.00 °Analyser\n# NUMBER OF POINTS:\n1\n# DATA:\nnm Psi Delta Ic Is Reflectance eV\n"
    "500 30 120 -0.43 0.75 7.1 2.48\n\n# MINIMA:\n500 1 2 0 0 0 2.48\n# END SPECTRUM\n"
)
ACCURION = "#Lambda\tAOI\tDelta\tPsi\tZone\n#nm\tdeg\tdeg\tdeg\t-\n"


@pytest.mark.parametrize(
    "text",
    [
        PERKIN_ELMER.format("%T", "1\n0.1") + "500\t1\n400\t0.1\n",
        PERKIN_ELMER.format("A", "3\n2") + "500\t2\n400\t3\n",
        JASCO.format("TRANSMITTANCE") + "500\t1\n400\t0.1\n\n##### Extended Information\nSpeed\t200\n",
        JASCO.format("ABSORBANCE").replace("\t", ",") + "500,2\n400,3\n",
        "film,,\nWavelength (nm),Abs,\n500,2,\n400,3,\n\n1,\n1\nCollection Time: 5/10\n<Wavelength> , 240.0",
        "Name: 8\0\0\nWave;Dark;Sample;Transmittance\n[nm];[counts];[counts];[%]\n500;7;8;1\n400;7;9;0.1",
        JCAMP.replace("1/CM", "NANOMETERS") + "##NPOINTS=2\n##XYPOINTS=(XY..XY)\n500, 10; 400, 1\n##END=",
    ],
)
def test_spectrometers(measure, text):
    channel = measure(text, angle_deg=0)[T]
    close([channel.wavelength * 1e9, channel.values], [[500, 400], [0.01, 0.001]], 1e-10)


def test_ocean_does_not_name_its_quantity(measure):
    text = "Pixels: 2\n>>>>>Begin Spectral Data<<<<<\n400,5\t8,25\n401,5\t9\n>>>>>End Spectral Data<<<<<\n"
    with pytest.raises(bm.InputError, match="columns="):
        measure(text, angle_deg=0)
    channel = measure(text, angle_deg=0, columns=["spectrum", "T (%)"])[T]
    close([channel.wavelength * 1e9, channel.values], [[400.5, 401.5], [0.0825, 0.09]], 1e-10)


@pytest.mark.parametrize(
    "lines",
    [
        "1000 100 98 96 94 94\n1050 94 -3 5.0E+01 0 12",
        "1000+100+98+96+94+94\n1050+94-3+50+0+12",
        "1000A00I8I6I4I4\n1050I4cE0@A2",
        "1000A00kkk%%\n1050I4r7N3n0J2\n1090A2",
        "1000A00kU%T\n1050I4r7N3n0J2\n1090A2",
        "1000A00I8I6I4U\n1060cE0@A2",
    ],
)
def test_each_compression_of_jcamp(measure, lines):
    channel = measure(EVEN.format(lines), angle_deg=0)[T]
    close(channel.values * 1000, [100, 98, 96, 94, 94, 94, -3, 50, 0, 12], 1e-10)
    close(0.01 / channel.wavelength, np.arange(1000, 1100, 10), 1e-9)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (EVEN.format("1000A00kU%T\n1050I5r7N3n0J2"), "check value"),
        (EVEN.format("1000 1 2 3 4 5\n1080 1 2 3 4 5"), "x is not where"),
        (EVEN.format("1000 1 2 3"), "announces 10 points but holds 3"),
        (EVEN.format("1000As99999999999"), "damaged"),
        (EVEN.replace("TRANSMITTANCE", "KUBELKA-MUNK").format("1000 1"), "KUBELKA-MUNK"),
        (JCAMP + "##DATA TYPE=NMR SPECTRUM\n", "NMR"),
        (PERKIN_ELMER.format("%T", "1\n1") + "500\t1\n", "announces 2 points but holds 1"),
        (PERKIN_ELMER.replace("1.0", "0.5").format("%T", "1\n1") + "500\t1\n400\t1", "scales its numbers"),
        (JASCO.format("INTENSITY") + "500\t1\n400\t1", "'INTENSITY' is not known"),
        ("Film_Sense_Data\n2\t1\t-70\n450\t16\n630\t17\n0.6\t-0.7\t0.3\t1\t16\n", "announces 2"),
    ],
)
def test_a_format_s_own_checks_are_enforced(measure, text, words):
    with pytest.raises(bm.InputError, match=words):
        measure(text, angle_deg=0)


def spectrasuite(unit="Transmission (%)", **changes):
    """Return an export whose sample gives 0.25 and 0.6 of the reference, which is dark at the third point."""
    blocks = {
        "PROCESSED": "500, 3000\n510, 7500\n520, 1190",
        "DARK": "500, 1000\n510, 1500\n520, 1200",
        "REFERENCE": "500, 9000\n510, 11500\n520, 1180",
    }
    return "##TITLE= EXPORTED SPECTRUM\n##DATA TYPE= LINK\n" + "".join(
        f"##TITLE= {name}\n##JCAMP-DX= 5\n##SAMPLE DESCRIPTION= {name} SPECTRUM\n"
        f"##ORIGIN= OCEANOPTICS EXPORT\n##XUNITS= NANOMETERS\n##YUNITS= {unit}\n##NPOINTS= 3\n"
        f"##XYPOINTS= (XY..XY)\n{rows}\n##END=\n"
        for name, rows in (blocks | changes).items()
        if rows
    )


@pytest.mark.parametrize(
    ("unit", "columns", "name"),
    [
        ("Transmission (%)", None, T),
        ("Absorbance (OD)", None, T),
        ("Reflectance", None, "reflectance_unpolarised"),
        ("Transmission (%)", ["spectrum", "Tp"], "transmittance_p"),
    ],
)
def test_spectrasuite_s_counts_are_divided_by_the_reference(measure, unit, columns, name):
    with pytest.warns(UserWarning, match="raw counts.*1 of 3 points") as caught:
        values = measure(spectrasuite(unit), angle_deg=0, columns=columns)[name].values
    close(values[:2], [0.25, 0.6], 1e-12)
    assert np.isnan(values[2])
    assert len(caught) == 1


def test_spectrasuite_s_counts_can_be_kept(measure):
    with pytest.warns(UserWarning, match="dark spectrum was left out"):
        channel = measure(spectrasuite(REFERENCE=""), angle_deg=0, columns=["spectrum", "T (counts)"])[T]
    close(channel.values, [3000, 7500, 1190])
    assert channel.arbitrary_unit


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"DARK": ""}, "one dark and one reference"),
        ({"DARK": "", "REFERENCE": ""}, "one dark and one reference"),
        ({"REFERENCE": "500, 9000\n511, 9000\n520, 9000"}, "other wavelengths"),
        ({"DARK": "500, 1000"}, "announces 3 points but holds 1"),
    ],
)
def test_spectrasuite_s_counts_need_a_whole_dark_and_reference(measure, changes, words):
    with pytest.raises(bm.InputError, match=words):
        measure(spectrasuite(**changes), angle_deg=0)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        # The first two look like UTF-16 at their start, and are not valid as such.
        (np.array([70] + [0] * 120 + [0.3, 1.7, -(2.0**50)], "<f4").tobytes(), "binary, export it as text"),
        (b"\xff\xfe\0\xd8\0\0\1\2", "binary, export it as text"),
        (np.linspace(0, 1, 50).tobytes(), "binary, export it as text"),
        ("nm,R\n400,0.1\n".encode("utf-16")[:-1], "damaged at byte"),
        ("nm,R\n400,0.1\n".encode("utf-16-le")[:-1], "damaged at byte"),
    ],
    ids=["floats", "mark by chance", "doubles", "cut text", "cut text with no mark"],
)
def test_binary_files_are_told_from_damaged_text(tmp_path, content, words):
    (tmp_path / "data").write_bytes(content)
    with pytest.raises(bm.InputError, match=words):
        bm.load_measurement(tmp_path / "data", angle_deg=0)


def test_an_archive_is_no_damaged_workbook(tmp_path):
    with zipfile.ZipFile(tmp_path / "film.ProcSpec", "w") as archive:
        archive.writestr("spectrum.xml", "<spectrum/>")
    with pytest.raises(bm.InputError, match="binary, export it as text"):
        bm.load_measurement(tmp_path / "film.ProcSpec", angle_deg=0)


def test_horiba_spectra_at_two_angles_are_one_measurement(measure):
    data = measure(HORIBA.format(65) + HORIBA.format(70))
    assert (list(data), data.default_quantities) == (["psi_deg", "delta_deg", "Ic", "Is"], list(data)[:2])
    close([data["delta_deg"].angle_deg, data["delta_deg"].values], [[65, 70], [120, 120]])
    assert list(measure(HORIBA.format(65).replace("0.00 ° :M", "45.00 ° :M"))) == ["psi_deg", "delta_deg"]


def test_film_sense(measure):
    leds = "450\t16\t6\n630\t17\t7\n"
    static = measure(f"Film_Sense_Data\n2\t1\t-65.5\t0\n{leds}0.5\t-0.6\t0.6\t1\t16\n0\t0\t-1\t1\t9\n1\nd\t2")
    names = "\t".join(f"{led}_{name}" for led in ("Blue", "Red") for name in "NCSPI")
    (dynamic, _) = measure(
        f"Film_Sense_Dyn_Data\n2\t2\t-65.5\t2\n{leds}Time\t{names}\n"
        + "".join(f"{time}\t0.5\t-0.6\t0.6\t1\t16\t0\t0\t-1\t1\t9\n" for time in (4.5, 9))
    )
    assert dynamic.notes == {"time": 4.5}
    for data in (static, dynamic):
        psi = data["psi_deg"]
        found = [psi.wavelength * 1e9, psi.angle_deg, psi.values, data["delta_deg"].values]
        close(found, [[450, 630], [65.5, 65.5], [30, 45], [135, -90]], 1e-10)


def test_fourier_coefficients_of_a_rotating_polariser(measure):
    rho = np.tan(np.radians(33)) * np.exp(1j * np.radians(110))
    polariser = np.linspace(0, np.pi, 8, endpoint=False)
    analyser = np.radians(-25)
    signal = abs(rho * np.cos(polariser) * np.cos(analyser) + np.sin(polariser) * np.sin(analyser)) ** 2
    alpha, beta = (2 * np.mean(signal * wave(2 * polariser)) / signal.mean() for wave in (np.cos, np.sin))
    for text in (
        f"SE ALPHA BETA\nAOI\t71.5\nA\t-25\nSE 400\t{alpha}\t{beta}",
        f"SE PSI DELTA\nAOI\t71.5\nSE 400\t{abs(rho)}\t{rho.real / abs(rho)}",
    ):
        data = measure(text, unit="nm")
        close(
            [data["psi_deg"].values, data["delta_deg"].values, data["psi_deg"].angle_deg],
            [[33], [110], [71.5]],
            1e-10,
        )


def test_the_spread_of_the_zones_is_no_measurement(measure):
    rows = [
        (50, 31.5, 1),
        (50, 31.3, 2),
        (60, 25.1, 1),
        (60, 25.3, 2),
        (50, 31.4, 0),
        (50, 0.2, 5),
        (60, 0.2, 5),
    ]
    text = ACCURION + "".join(f"658\t{angle}\t169\t{psi}\t{zone}\n" for angle, psi, zone in rows)
    assert measure(text)["psi_deg"].values.tolist() == [25.1, 25.3, 31.4]
    assert measure(text, zone=2)["psi_deg"].values.tolist() == [31.3, 25.3]
    with pytest.raises(bm.InputError, match="zone 5 is the spread"):
        measure(text, zone=5)


@pytest.fixture
def nexus(tmp_path):
    """Load a file at 65° and 70° and at 2 and 3 eV. Each dataset is given as (values, unit)."""

    def loaded(kind, shape=None, **datasets):
        with h5py.File(tmp_path / "data.nxs", "w") as file:
            file["entry/data_collection/data_type"] = kind
            angles = file.create_dataset("entry/instrument/angle_of_incidence", data=np.radians([65, 70]))
            angles.attrs["units"] = "rad"
            for name, (values, unit) in ({"energy_spectrum": ([2, 3], "eV")} | datasets).items():
                file.create_dataset(f"entry/data_collection/{name}", data=values).attrs["units"] = unit
            if shape:
                file.create_dataset("entry/data_collection/measured_data", shape, "i1", compression="gzip")
        return bm.load_measurement(tmp_path / "data.nxs")

    return loaded


def test_nexus_has_units_errors_and_the_angle_slowest(nexus):
    degrees = 10 + np.arange(24.0).reshape(6, 2, 2)
    found = nexus(
        "Psi/Delta",
        measured_data=(np.radians(degrees), "rad"),
        measured_data_errors=(degrees / 100, "degree"),
    )
    assert len(found) == 3
    delta = found[1]["delta_deg"]
    close(
        [delta.angle_deg, delta.values, 100 * delta.errors],
        [[65, 65, 70, 70], *[[16, 17, 28, 29]] * 2],
        1e-10,
    )
    close(delta.wavelength[:2] * [2, 3], 1.239841984332e-6)


@pytest.mark.parametrize(
    ("kind", "column", "unit", "name", "expected"),
    [
        ("tan(Psi)/cos(Delta)", [1, -0.5], "", "delta_deg", 120),
        ("N/C/S", [0.5, 0.6, -0.6], "", "delta_deg", -45),
        ("Mueller matrix", [2, -0.5, *[0] * 14], "", "m12", -0.25),
        ("reflectivity", [0.8], "%", "reflectance_unpolarised", 0.008),
    ],
)
def test_each_data_type_of_nexus(nexus, kind, column, unit, name, expected):
    data = nexus(kind, measured_data=(np.ones((2, 1, 2)) * np.reshape(column, (-1, 1)), unit))
    close(data[name].values, [expected] * 4, 1e-10)


@pytest.mark.parametrize(
    ("kind", "given", "words"),
    [
        ("raw data", {"shape": (2, 2, 2)}, "raw data"),
        ("Psi/Delta", {"shape": (3, 2, 2)}, "does not suit 2 angles"),
        ("Psi/Delta", {"shape": (10**7, 2, 2, 2)}, "over the limit"),
        ("Psi/Delta", {"shape": (2, 2, 10**8)}, "over the limit"),
        ("Psi/Delta", {"measured_data": (np.ones((2, 2, 2)), "grad")}, "'grad'"),
        ("Psi/Delta", {"shape": (2, 2, 2), "measured_data_errors": (np.ones(3), "")}, "has the shape"),
    ],
)
def test_nexus_refused(nexus, kind, given, words):
    with pytest.raises(bm.InputError, match=words):
        nexus(kind, **given)


INDEX = INSTRUMENTS / "index.csv"
REAL = list(csv.DictReader(INDEX.read_text("utf-8").splitlines())) if INDEX.is_file() else []


@pytest.mark.parametrize("row", REAL, ids=lambda row: row["file"])
def test_real_files_hold_their_true_values(row):
    path = INSTRUMENTS / row["file"]
    if "orso" in row["file"]:
        with pytest.raises(bm.InputError, match="ORSO"):
            bm.load_measurement(path)
        return
    # This file holds fewer rows than its header announces.
    is_short = row["file"] == "ocean_spectrasuite.txt"
    with pytest.warns(bm.InputWarning, match="count of the points") if is_short else nullcontext():
        found = bm.load_measurement(path, **eval(f"dict({row['arguments']})"))
    parts = found if isinstance(found, list) else [found]
    assert len(parts) == {"cary_side_by_side.csv": 11, "filmsense_dynamic.txt": 7}.get(row["file"], 1)
    channel = parts[1 if "2nd sample" in row["quantity"] else 0][row["quantity"].split()[0].rstrip(",")]
    for at, end in ((0, "first"), (-1, "last")):
        expected = [float(row[f"{end}_{key}"]) for key in ("wavelength_m", "angle_deg", "value")]
        np.testing.assert_allclose(
            [channel.wavelength[at], channel.angle_deg[at], channel.values[at]], expected, 1e-7
        )


@pytest.mark.parametrize(
    "header", ['"Wavelength nm." "Abs."', "Wavelength nm. Abs.", '"Wavelength nm."\t"Abs."']
)
@pytest.mark.parametrize("rows", ["200.00 1.000\n201.00 2.000\n", "200,00 1,000\n201,00 2,000\n"])
def test_shimadzu_with_spaces(measure, header, rows):
    channel = measure(f'"File_140410 - RawData"\n{header}\n{rows}', angle_deg=0)[T]
    close([channel.wavelength * 1e9, channel.values], [[200, 201], [0.1, 0.01]], 1e-10)


def cary_with_goniometer(sample=6, detector=12, polariser="", names="600SP800N1,,b,,"):
    log = "\n{0},\n{0}\nCollection Time: 1\n"
    log += "[SampleAngle] , {1}\n[DetectorAngle] , {2}\n[PolarizationAngle] ,{3}\n"
    table = f"{names}\nWavelength (nm),%T,Wavelength (nm),%R,\n500,70,500,20,\n400,60,400,30,\n"
    return table + log.format("600SP800N1", 0, 180, "") + log.format("b", sample, detector, polariser)


@pytest.mark.parametrize("sign", [1, -1])
def test_cary_gives_each_sample_its_angle(measure, sign):
    first, second = measure(cary_with_goniometer(6 * sign, 12 * sign))
    close([first[T].angle_deg, second["reflectance_unpolarised"].angle_deg], [[0, 0], [6, 6]])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"detector": 60}, "whose beam is at 12°"),
        ({"detector": 180}, "whose beam is at 12°"),
        ({"polariser": 90}, "taken as unpolarised"),
    ],
)
def test_cary_settings_that_are_not_followed_are_named(measure, change, words):
    with pytest.warns(bm.InputWarning, match=words):
        measure(cary_with_goniometer(**change))


def test_cary_logs_in_another_order_give_no_angle(measure):
    with pytest.raises(bm.InputError, match="angle_deg="):
        measure(cary_with_goniometer(names="b,,600SP800N1,,"))
