"""Seeded property tests of the readers: a right reading or an InputError, and never anything else."""

import contextlib
import random
import warnings

import h5py
import numpy as np
import openpyxl
import pytest

import berreman as bm

ROWS = "400\t0.1\n500\t0.2\n"
SEEDS = [
    "Film\nWavelength,R,R err,Sample\nnm,%,%,\n400,12,1,A\n500,13,1,A\n400,42,1,B\nEnd",
    ",65°,,70°,\nnm,Psi,Delta,Psi,Delta\n400,27,170,22,165\n500,20,172,14,168",
    "AOI: 60\nt (s) Pol nm T\n0 s 400 0.1\n0 p 400 0.2\n1 s 400 0.3",
    "a,,b,,\nWavelength (nm),Abs,Wavelength (nm),%T,\n500,2,400,9,\n,,300,8,\n\na,\na\nCollection Time: 1",
    "x\nVASEmethod[]\nDynamic\neV\nE 2 70 21 95 0.1 0.3 1\ndPolE 2 70 1 0.1 1",
    "x\nnm\nuR 500 0 0.4 0.01\nmm12 500 70 0.2 0.2 0.01 0.01",
    "; WAVELENGTH 70 70\n400 12 130\n500 11 140",
    "#Lambda\tAOI\tDelta\tPsi\tZone\tX_pos\n#nm\tdeg\tdeg\tdeg\t-\tmm\n658\t50\t169\t31\t1\t0\n658\t50\t1\t1\t5\t0",
    "#GR\nnm\n%T\n1.0\n0.0\n500\n-100\n2\n#DATA\n" + ROWS,
    "XUNITS\tNANOMETERS\nYUNITS\tABSORBANCE\nNPOINTS\t2\nXYDATA\n" + ROWS,
    f">>>>>Begin Data<<<<<\n{ROWS}>>>>>End Data<<<<<",
    "## SPECTRUM TYPE:\n# INCIDENCE ANGLE:\n65\n# DATA:\n"
    "nm Psi Delta Mueller11 Mueller12\n500 30 120 1 0.2\n# PEAKS:",
    "Film_Sense_Data\n1\t1\t-65\n450\t16\n0.5\t-0.6\t0.6\t1\t16",
    "Film_Sense_Dyn_Data\n1\t1\t-65\n450\t16\nTime\tB_N\tB_C\tB_S\tB_P\tB_I\n2\t0.5\t-0.6\t0.6\t1\t16",
    "SE ALPHA BETA\nAOI\t71\nA\t-25\nSE 400\t0.1\t0.2",
    "##JCAMP-DX=4\n##XUNITS=1/CM\n##YUNITS=ABSORBANCE\n##FIRSTX=1\n##LASTX=6\n##NPOINTS=6\n"
    "##XYDATA=(X++(Y..Y))\n1AJU\n4D%T",
    "##JCAMP-DX=4\n##XUNITS=NANOMETERS\n##YUNITS=REFLECTANCE\n##NPOINTS=2\n##XYPOINTS=(XY..XY)\n" + ROWS,
    "nm,psi,delta\n# AOI 65\n400,27,170\n500,20,172\nAOI 70\n# s-pol\n400,22,165\n500,14,168\nPol: s",
    "Wavelength = 633 nm\nTime (s),Psi,Delta,err\n1,2,3,1\n2,3,4,1",
    "Gold vs. nm\nWavelength,n,k\n400,1.5,0.1\n500,1.6,0.2",
]
PIECES = [
    *"\n\t ,;|\"'#%°()-.09eEA²\0",
    "nan",
    "inf",
    "1e999",
    "1e308",
    "1e-320",
    "#N/A",
    "nm",
    "R",
    "rad",
    "s",
    "\n\n",
]
OPTIONS = [{}, {"angle_deg": 0}, {"unit": "nm"}, {"angle_deg": 0, "unit": "nm", "columns": ["spectrum", "R"]}]
OPTIONS += [{"angle_deg": 0, "errors": 0.1}, {"zone": 1}, {"columns": ["", "nm", "angle", "psi", "err"]}]


def damaged(text, chance):
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(len(text) + 1)
        lines = text.split("\n")
        line = chance.randrange(len(lines))
        text = chance.choice(
            [
                text[:at] + chance.choice(PIECES) + text[at + chance.randint(0, 3) :],
                text[:at] + text[at + chance.randint(1, 6) :],
                text[:at],
                "\n".join(lines[:line] + lines[line + 1 :]),
                "\n".join([*lines[:line], chance.choice(chance.choice(SEEDS).split("\n")), *lines[line:]]),
            ]
        )
    return text


def read_or_refused(path, options):
    """Any other error passes through, as does a warning of NumPy's."""
    with warnings.catch_warnings(action="ignore", category=bm.InputWarning):
        with contextlib.suppress(bm.InputError):
            found = bm.load_measurement(path, **options)
            for one in (
                one for part in (found if isinstance(found, list) else [found]) for one in part.values()
            ):
                assert len(one) and np.all((one.wavelength > 0) & (one.wavelength < np.inf))
        with contextlib.suppress(bm.InputError):
            bm.load_material(path)


@pytest.mark.parametrize("seed", range(len(SEEDS)))
def test_damaged_text(tmp_path, seed, runs=100):
    chance = random.Random(seed)
    for _ in range(runs):
        (tmp_path / "data").write_text(damaged(SEEDS[seed], chance), encoding="utf-8")
        read_or_refused(tmp_path / "data", chance.choice(OPTIONS))


@pytest.mark.parametrize("piece", [" ", "\t", "1", "(", "\n", "\r", "#", "1,"])
def test_long_runs_of_one_piece(tmp_path, piece):
    """A pattern that backtracks would not get to the end of these."""
    run = piece * (200_000 // len(piece))
    (tmp_path / "data").write_text(f"x{run}x\nnm,R\n{run}x\n400,0.1\n500,0.2{run}x", encoding="utf-8")
    read_or_refused(tmp_path / "data", {"angle_deg": 0})


def test_damaged_workbooks_and_nexus_files(tmp_path, runs=60):
    book = openpyxl.Workbook()
    for row in (["nm", "R"], [400, 0.1], [500, 0.2]):
        book.active.append(row)
    book.save(tmp_path / "book")
    chance = random.Random(0)
    for _ in range(runs):
        data = bytearray((tmp_path / "book").read_bytes())
        data[chance.randrange(len(data))] = chance.randrange(256)
        (tmp_path / "data").write_bytes(data)
        read_or_refused(tmp_path / "data", {"angle_deg": 0})
        datasets = {
            "data_collection/data_type": "Psi/Delta",
            "data_collection/measured_data": np.full((1, 2, 3), 20.0),
            "data_collection/measured_data_errors": np.ones((1, 2, 3)),
            "data_collection/wavelength_spectrum": [400, 500, 600],
            "instrument/angle_of_incidence": [70],
        }
        odd = [
            "text",
            0,
            [],
            -np.ones(3),
            np.full((1, 2, 3), np.nan),
            np.ones((1, 2, 3), complex),
            h5py.Empty("f"),
        ]
        datasets[chance.choice(list(datasets))] = chance.choice(odd)
        with h5py.File(tmp_path / "data", "w") as file:
            for name, values in datasets.items():
                unit = "nm" if "spectrum" in name else "degree"
                file.create_dataset(f"entry/{name}", data=values).attrs["units"] = unit
        read_or_refused(tmp_path / "data", {})


def dressed(columns, chance):
    """Write columns of (name, unit, numbers) as some program might, and spoil a row now and then."""
    mark = chance.choice([",", ";", "\t", " ", "   ", ", "])
    point = chance.choice(".,") if "," not in mark else "."
    quote = chance.choice(["", '"'])
    style = chance.choice(["{:.6f}", "{:.8E}", "{:+.10g}"])
    chance.shuffle(columns)
    # Among spaces, a line that starts with % is a comment.
    if mark.isspace() and columns[0][1] == "%":
        columns.reverse()
    names, units, numbers = zip(*columns, strict=True)
    header = [[f"{name} ({unit})" for name, unit in zip(names, units, strict=True)]]
    header = chance.choice([header, [names, units], [names, [f"[{unit}]" for unit in units]]])
    rows = [
        [style.format(number).replace(".", point) for number in row] for row in zip(*numbers, strict=True)
    ]
    if is_spoilt := chance.random() < 0.3:
        row = chance.choice(rows)
        row[chance.randrange(len(row))] = chance.choice(["n/a", "4OO", "#DIV/0!", "--", "1.2.3", "see note"])
    others = ["Scan 3 of 12", "", "Date: 2024-05-01 12:00", "# 1 2 3", "Averages: 20", "Operator, Ann"]
    lines = [mark.join(f"{quote}{cell}{quote}" for cell in row) for row in header + rows]
    return "\n".join(
        [*chance.sample([*others, "17", f"Gain{mark}5"], 3), *lines, *chance.sample(others, 2)]
    ), is_spoilt


# A few random values at wavelengths in random order can look like two scans.
@pytest.mark.filterwarnings("ignore:.*starts again with other values")
def test_a_table_in_any_dress_is_read_whole_or_not_in_silence(measure, runs=400):
    chance = random.Random(1)
    for _ in range(runs):
        count = chance.randint(2, 6)
        nm, psi, delta, power = (
            np.array(chance.sample(range(low, high), count)) / 8
            for low, high in ((2000, 9000), (80, 700), (-1400, 2800), (1, 800))
        )
        columns = [("Wavelength", "nm", nm), ("Psi", "deg", psi), ("Rs", "%", power)]
        columns.append(chance.choice([("Delta", "°", delta), ("Delta", "rad", np.radians(delta))]))
        text, is_spoilt = dressed(columns, chance)
        if is_spoilt:
            with pytest.raises((bm.InputError, bm.InputWarning), match="line"):
                measure(text, angle_deg=70)
            continue
        data = measure(text, angle_deg=70)
        found = [data["psi_deg"].wavelength * 1e9, *(data[name].values for name in ("psi_deg", "delta_deg"))]
        found.append(100 * data["reflectance_s"].values)
        np.testing.assert_allclose(found, [nm, psi, delta, power], atol=1e-4, err_msg=text)
