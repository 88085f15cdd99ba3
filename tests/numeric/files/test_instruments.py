"""The files of instruments: small ones written here, and real ones if they are at hand."""

import csv
import re
import warnings

import h5py
import numpy as np
import pytest
from benchmarks.reference_fits import MEASUREMENTS

import berreman as bm
from helpers import close

VASE = "A wafer\nVASEmethod[EllipsometerType=4]\n"
ACCURION = "#Lambda\tAOI\tDelta\tPsi\tZone\tX_pos\tY_pos\n#nm\tdeg\tdeg\tdeg\t-\tmm\tmm\n"


@pytest.fixture
def load(tmp_path):
    def loaded(text, **options):
        (tmp_path / "data.dat").write_text(text, encoding="utf-8")
        return bm.load_measurement(tmp_path / "data.dat", **options)

    return loaded


def first(channel):
    return [
        channel.wavelength[0] * 1e9,
        channel.angle_deg[0],
        channel.values[0],
        np.nan_to_num(channel.errors[0], nan=-1),
    ]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (
            VASE + "nm\n500 70 21 -95 0.1 0.3",
            {},
            {"psi_deg": [500, 70, 21, 0.1], "delta_deg": [500, 70, -95, 0.3]},
        ),
        (
            VASE + "eV\nE 2 70 21 95",
            {"negate_delta": True},
            {"psi_deg": [620, 70, 21, -1], "delta_deg": [620, 70, -95, -1]},
        ),
        (
            VASE + "Angstroms\nAsp 5000 70 2 9 0.1 0.3\ndPolE 6000 65 1.5 0.2",
            {},
            {
                "psi_sp_deg": [500, 70, 2, 0.1],
                "delta_sp_deg": [500, 70, 9, 0.3],
                "depolarisation": [600, 65, 0.015, 0.002],
            },
        ),
        (
            VASE + "nm\nmm23 500 70 0.2 0.2 0.01 0.01\nARps 500 60 0.1 0.02\npTb 500 0 0.8 0.03",
            {},
            {
                "m23": [500, 70, 0.2, 0.01],
                "R_ps": [500, 60, 0.1, 0.02],
                "transmittance_p": [500, 0, 0.8, 0.03],
            },
        ),
        (
            "; WAVELENGTH 70.06 70.06\n400 12 130\n500 11 140",
            {},
            {"psi_deg": [400, 70.06, 12, -1], "delta_deg": [400, 70.06, 130, -1]},
        ),
        (
            "; ENERGY 70.06 70.06\n1.239841984332 12 130",
            {"angle_deg": 70},
            {"psi_deg": [1000, 70, 12, -1], "delta_deg": [1000, 70, 130, -1]},
        ),
        (
            ACCURION + "658\t50\t169\t31\t1\t0\t0\n658\t50\t168\t32\t2\t0\t0",
            {"zone": 2},
            {"psi_deg": [658, 50, 32, -1], "delta_deg": [658, 50, 168, -1]},
        ),
        (
            "波数 (cm-1),反射率 (%)\n1000,31.5\n2000,20",
            {"angle_deg": 10},
            {"reflectance_unpolarised": [10000, 10, 0.315, -1]},
        ),
        (
            "Wavelength (nm);Angle;Rs (%);Rs error\n400,5;45;12,5;0,5\n500;45;9;0,5",
            {},
            {"reflectance_s": [400.5, 45, 0.125, 0.005]},
        ),
        ("nm,Abs\n400,2\n500,1", {"angle_deg": 0}, {"transmittance_unpolarised": [400, 0, 0.01, -1]}),
        (
            "0.4;7;0.9\n0.5;7;0.8",
            {"angle_deg": 0, "unit": "um", "columns": ["spectrum", "", "T"]},
            {"transmittance_unpolarised": [400, 0, 0.9, -1]},
        ),
    ],
)
def test_layouts(load, text, options, expected):
    data = load(text, **options)
    assert list(data) == list(expected)
    close([first(channel) for channel in data.values()], list(expected.values()), 1e-8)


def test_maps_and_time_series_are_several_measurements(load):
    series = load(
        VASE + "Dynamic\nnm\n500 70 21 95 0.1 0.3 0.5\n600 70 22 96 0.1 0.3 0.5\n500 70 23 97 0.1 0.3 1.5"
    )
    assert [(one.notes["time"], one["psi_deg"].values.tolist()) for one in series] == [
        (0.5, [21, 22]),
        (1.5, [23]),
    ]
    rows = (f"658\t{50 + i}\t169\t31\t1\t{x}\t0\n" for i, x in enumerate((0, 0.03, 0.06, 2)))
    assert [(one.notes["x_mm"], len(one["psi_deg"])) for one in load(ACCURION + "".join(rows))] == [
        (0, 3),
        (2, 1),
    ]


def test_mueller_columns_go_row_by_row(load):
    data = load(
        "; WAVELENGTH" + " 70.2" * 16 + "\n400 1 " + " ".join(f"0.{i}{j}" for i in "1234" for j in "1234")[5:]
    )
    assert all(channel.values[0] == int(name[1:]) / 100 for name, channel in data.items())
    assert len(data) == 15


def test_nexus(tmp_path):
    with h5py.File(path := tmp_path / "wafer.txt", "w") as file:
        file["entry/data_collection/measured_data"] = np.arange(12.0).reshape(2, 2, 3)
        file["entry/data_collection/data_error"] = np.arange(12.0).reshape(2, 2, 3) / 100
        file["entry/data_collection/data_type"] = "Psi/Delta"
        for name, values, unit in (
            ("data_collection/wavelength_spectrum", [4000, 5000, 6000], "angstrom"),
            ("instrument/angle_of_incidence", [50, 60], "degree"),
        ):
            file.create_dataset(f"entry/{name}", data=values).attrs["units"] = unit
    delta = bm.load_measurement(path)["delta_deg"]
    close(
        [delta.wavelength * 1e7, delta.angle_deg, delta.values, delta.errors * 100],
        [[4, 5, 6] * 2, [50] * 3 + [60] * 3, *[[3, 4, 5, 9, 10, 11]] * 2],
    )


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("nm,R\n400,0.1\n500,0.2", {}, "angle_deg="),
        ("400,0.1\n500,0.2", {"angle_deg": 0}, "columns="),
        ("wavelength,R\n400,0.1\n500,0.2", {"angle_deg": 0}, "unit"),
        ("nm,R\n400,11\n500,12", {"angle_deg": 0}, "per cent"),
        ("nm,R,haze\n400,0.1,1\n500,0.2,1", {"angle_deg": 0}, "haze"),
        (VASE + "nm\n500 70 21 95 0.1 0.3\n600 70 21", {}, "line 5"),
        (VASE + "nm\n500 70 21 95\n500 60 21 95", {"angle_deg": 70}, "several angles"),
        (VASE + "nm\n500 70 21 95", {"zone": 1}, "zones"),
    ],
)
def test_what_a_file_does_not_say_is_asked_for(load, text, options, words):
    with pytest.raises(bm.InputError, match=words):
        load(text, **options)


def test_no_row_is_dropped_without_a_word(load):
    with pytest.warns(bm.InputWarning, match="1 rows of the kind Xyz"):
        load(VASE + "nm\nE 500 70 21 95\nXyz 500 70 1 2")
    with pytest.warns(bm.InputWarning, match="line 2"):
        data = load("cm-1,R (%)\n400,0\n" + "".join(f"{401 + i},30\n" for i in range(12)), angle_deg=10)
    assert np.isinf(data["reflectance_unpolarised"].errors).tolist() == [True] + [False] * 12


INDEX = (
    list(csv.DictReader((MEASUREMENTS / "index.csv").read_text("utf-8").splitlines()))
    if MEASUREMENTS.is_dir()
    else []
)
BARE = {"_diag": "m12 m21 m22 m33 m34", "offdiag": "m13 m14 m23 m24 m31 m32", "T_R": "T R"}


@pytest.mark.parametrize("row", INDEX, ids=lambda row: row["file"])
def test_real_files_read_as_their_index_says(row):
    options = {"angle_deg": 10} if re.search("not in|from", row["angles_deg"]) else {}
    for names in (names for key, names in BARE.items() if key in row["file"]):
        options |= {"unit": "nm", "columns": ["spectrum", *names.split()]}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*end of the spectrum")
        warnings.filterwarnings("ignore", "In accurion_zones.dat, zone 0, the mean, is missing at 3 ")
        found = bm.load_measurement(MEASUREMENTS / row["file"], **options)
    parts = found if isinstance(found, list) else [found]
    assert len(parts) == {"accurion_map.dat": 32, "completeease3_dynamic.dat": 7}.get(row["file"], 1)
    channels = [next(iter(part.values())) for part in parts]
    # Of Accurion's six zones, the mean alone is read.
    count = int((re.search(r"zones 0:(\d+)", row["points"]) or re.search(r"(\d+)", row["points"]))[1])
    assert sum(map(len, channels)) == count * (3 if " x 3" in row["points"] else 1)
    ends = sorted(float(row[key]) for key in ("first_nm", "last_nm"))
    close(
        [channels[0].wavelength.min() * 1e9 / ends[0], channels[0].wavelength.max() * 1e9 / ends[1]], 1, 1e-7
    )
    if not options:
        close(np.unique(channels[0].angle_deg), np.array(row["angles_deg"].split(), float))
    listed = np.array(re.findall(r"(?<![\w.])-?\d+\.\d+", row["first_row_values"]), float)
    if "zones" in row["points"]:
        found = bm.load_measurement(MEASUREMENTS / row["file"], zone=4)
        parts = found if isinstance(found, list) else [found]
    for name, channel in parts[0].items():
        assert (
            not np.isfinite(value := channel.values[0] * (100 if name == "depolarisation" else 1))
            or abs(listed - value).min() < 1e-9
        )


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "#VALUE!", "#NAME?", "#WERT!", "#####", "inf", "nan"])
@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_failed_cell_of_the_spectrum_is_no_comment(load, tmp_path, cell, place):
    cells = ["400", "500", "600"]
    cells[place] = cell
    rows = "".join(f"{cell},0.3\n" for cell in cells)
    with pytest.raises(bm.InputError, match=f"line {place + 2}"):
        load("Wavelength (nm),R\n" + rows, angle_deg=0)
    (tmp_path / "constants.csv").write_text("Wavelength (nm),n\n" + rows)
    with pytest.raises(bm.InputError, match=f"line {place + 2}"):
        bm.load_material(tmp_path / "constants.csv")


def test_a_column_of_notes_is_skipped_and_one_of_numbers_is_not(load):
    text = "#NOTE on the wafer\n#####\nWavelength (nm),remarks,R\n400,{},0.3\n500,,0.4\n"
    close(load(text.format("dusty"), angle_deg=0)["reflectance_unpolarised"].values, [0.3, 0.4])
    with pytest.raises(bm.InputError, match="'remarks' is not known"):
        load(text.format("0.7"), angle_deg=0)
