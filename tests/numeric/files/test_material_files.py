import csv

import numpy as np
import pytest

import berreman as bm
from berreman.files import text
from helpers import ROOT, close

SAMPLES = ROOT.parent / "shared" / "samples" / "refractiveindex"
CLEAN = "Wavelength (µm),n,k\n0.4,1.5,0.25\n0.5,1.75,0.125\n1.25,2.0,0.0\n"


@pytest.fixture
def load(tmp_path):
    def loaded(content, **options):
        path = tmp_path / "data.any"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return bm.load_material(path, **options)

    return loaded


def index(medium, microns):
    return np.sqrt(medium.permittivity(np.asarray(microns) * 1e-6)[..., 0, 0])


def assert_is_the_clean_table(medium):
    close(index(medium, [0.4, 0.5, 1.25]), [1.5 + 0.25j, 1.75 + 0.125j, 2])


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850", "mac_roman"]
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_endings(load, encoding, ending):
    assert_is_the_clean_table(load(CLEAN.replace("\n", ending).encode(encoding)))


@pytest.mark.parametrize(
    "content",
    [
        "wl,n,k\n4E-1,1.5,2.5E-1\n0.5,1.75,0.125\n1.25,2,0",
        "wl,n\n0.4,1.5\n0.5,1.75\n1.25,2\n\nwl,k\n0.3,0.375\n0.5,0.125\n1.25,0\n2,0\n",
        "Opt. Const. of X vs. nm\nWavelength "
        "(nm)\tn\tk\n400\t1.5\t0.25\t\n500\t1.75\t0.125\t\n1250\t2\t0\t\n",
        "Opt. Const. of X vs. nm\n400\t1.5\t0.25\n500\t1.75\t0.125\n1250\t2\t0\n",
        "Opt. Const. of X vs. nm\nWavelength (nm),e1,e2\n400,2.1875,0.75\n500,3.046875,0.4375\n1250,4,0\n",
        "Wavelength(nm)\tn\tk\r400\t1.5\t0.25\r1250\t2\t0\r500\t1.75\t0.125\r",
        "sep=;\n2026 batch;;\n;;\nWAVENUMBER (CM-1);N;K;\n25000;1,5;0,25;\n;;;\n20 "
        "000;1,75;0,125;\n8.000,0;2;0;\n",
        "cm-1\tn\tk\n25,000.0\t1.5\t0.25\n20,000\t1.75\t0.125\n8,000\t2\t0\n",
        "wl,n,k,source\n0.4,1.5,0.25,a\n0.5,1.75,0.125,b\n1.25,2,0,c\n",
        "cm⁻¹ ε₁ ε₂\n25000 2,1875 0,75\n20000 3,046875 0,4375\n8000 4 0\n",
        "Photon energy [eV], n, k\n3.0996049608300065, 1.5, 0.25\n2.479683968664005, 1.75, "
        "0.125\n0.9918735874656021, 2, 0\n",
        '"k","n","λ, Å"\n"0,25","1,5","4000"\n"0,125","1,75","5000"\n"0","2","12500"\n',
        "# a comment\n# lambda/um n k\n0.4 1.5 0.25 # first\n% skipped\n0.5 1.75 0.125\n1.25 2 0\n1.25 2 0\n",
        ",wavelength_nm,n,k,note\n0,400,1.5,0.25,new\n1,500,1.75,0.125,\n2,1250,2,0,old\n",
        "Wavelength;n;k\n(nm);;\n400;1.5;0.25\n500;1.75;0.125\n1250;2;0\n",
        "DATA:\n  - type: tabulated nk\n    data: |\n      1.25 2 0\n      0.5 1.75 0.125\n\n      0.4 "
        "1.5 0.25\n",
        'data:\n- {Type: Tabulated N, data: "0.4 1.5\\n0.5 1.75\\n1.25 2"}\n- type: tabulated k\n  data: '
        "|\n    0.4 0.25\n    0.5 0.125\n    1.25 0\n",
    ],
)
def test_layouts(load, content):
    assert_is_the_clean_table(load(content))


def test_options_settle_what_a_file_leaves_open(load):
    assert_is_the_clean_table(load("400 1.5 0.25\n500 1.75 0.125\n1250 2 0", unit="nm"))
    table = "a,b,c,d\n400,9,2.1875,0.75\n500,9,3.046875,0.4375\n1250,9,4,0"
    assert_is_the_clean_table(load(table, unit="NM", columns=["spectrum", "", "e1", "e2"]))


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("400,1.5,0\n500,1.6,0", {}, "Give unit="),
        ("Wavelength,n,k\n400,1.5,0\n500,1.6,0", {}, "Give unit="),
        ("wl (furlong),n,k\n400,1.5,0", {}, "Give unit="),
        (CLEAN, {"unit": "nm"}, "contradicts"),
        (CLEAN.replace("1.75", "n/a"), {}, "line 3: 'n/a' is not a number"),
        (CLEAN.replace("0.4,", "O.4,"), {}, "line 2: 'O.4'"),
        (CLEAN.replace(",0.125", ""), {}, "line 3: a value is missing"),
        (CLEAN + "Total,5,1\n", {}, "line 5"),
        (CLEAN + "end\n", {}, "line 5"),
        (CLEAN + "0.5,1.8,0.125\n", {}, "line 5.*two different values.*line 3"),
        (CLEAN.replace("0.4,", "0,"), {}, "line 2.*positive"),
        (CLEAN.replace(".", ","), {}, "line 2: 6 cells"),
        (CLEAN.replace(",k", ",alpha"), {}, "'alpha' is not known"),
        ("cm-1;n\n1,250;1.5\n900;1.6", {}, "decimal mark"),
        ("4OO 1.5 0\n500 1.6 0", {"unit": "nm"}, "line 1"),
        ("nm,n,k\n400,-3,1", {}, "permittivities"),
        ("nm,k\n400,1", {}, "n is needed"),
        ("", {}, "no rows"),
        (b"PK\x03\x04\0\0", {}, "not a text file"),
        ("DATA:\n  - type: tabulated nk\n    data: |\n      0.4 1.5 0\n      0.5 1.6\n", {}, "line 5"),
        ("DATA:\n  - type: formula 10\n", {}, "line 2.*not known"),
        ("DATA:\n  - type: formula 1\n    coefficients: 0 1 0.1\n", {}, "wavelength_range"),
        ("DATA:\n  - type: tabulated n\n    data: !!python/object/apply:os.getcwd []\n", {}, "line 3"),
        ("DATA:\n\t- type: formula 1\n", {}, "line 2.*not valid YAML"),
    ],
)
def test_what_cannot_be_read_names_line_and_cause(load, content, options, words):
    with pytest.raises(bm.InputError, match=words):
        load(content, **options)


def test_range_gain_and_size(load, monkeypatch):
    with pytest.raises(bm.InputError, match=r"range 0.4 to 1.25 µm"):
        index(load(CLEAN), 1.3)
    assert (
        index(load("nm,n,k\n400,1,5\n401,3,0\n402,1,0\n900,1,9"), np.linspace(0.4, 0.9, 5001)).imag.min() >= 0
    )
    with pytest.warns(bm.InputWarning, match=r"line 2.*gain"):
        load("nm,n,k\n400,1.5,-0.1")
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 10)
    with pytest.raises(bm.InputError, match="over the limit"):
        load(CLEAN)


@pytest.mark.parametrize(
    ("kind", "coefficients", "expected"),
    [
        (1, "0.5 1 1", (1.5 + 4 / 3) ** 0.5),
        (2, "0 1 2 3 0", 6**0.5),
        (3, "1 0.5 3", 5**0.5),
        (4, "1 3 1 1 2 0 0 0 0 0.25 2", 2.0),
        (5, "1 2 -2", 1.5),
        (6, "0.1 1 1.25", 2.1),
        (7, "1 3.972 0 0.1", 2.4),
        (8, "0.1 0.1 2 0.05", 2.0),
        (9, "1 2 3 2 1 1", 2.0),
    ],
)
def test_every_formula_at_two_microns(load, kind, coefficients, expected):
    entry = f"DATA:\n  - type: formula {kind}\n    range: 1 3\n    coefficients: {coefficients}\n"
    medium = load(entry + "PROPERTIES:\n  thermal:\n    - type: formula A\n      coefficients: 9 9\n")
    close(index(medium, 2), expected)
    with pytest.raises(bm.InputError, match="range 1 to 3"):
        index(medium, 4)


def test_one_file_for_each_axis(tmp_path):
    paths = [tmp_path / f"{n}.csv" for n in (1, 2, 3)]
    for path in paths:
        path.write_text(f"nm,n\n400,{path.stem}\n900,{path.stem}")
    close(np.diag(bm.load_material(paths[:2]).permittivity(5e-7)), [1, 1, 4])
    close(np.diag(bm.load_material(*paths).permittivity(5e-7)), [1, 4, 9])


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="the database's own files are not part of the project")
def test_files_of_the_database():
    for row in csv.DictReader((SAMPLES / "expected.csv").read_text().splitlines()):
        found = index(bm.load_material(SAMPLES / row["file"]), float(row["wavelength_um"]))
        close(found.real, float(row["n"]), 1e-8)
        np.testing.assert_allclose(found.imag, float(row["k"]), rtol=1e-5)


@pytest.mark.parametrize(
    ("page", "microns", "expected"),
    [
        ("main/Au/Johnson", 0.6168, 0.21 + 3.272j),
        ("MAIN/caco3/ghosh-o", 0.59, 1.65829629),
        ("main/Ag3AsS3/Hulme-e", 1, 2.59243595),
        ("main/Si/Edwards", 10, 3.42152456),
        ("main/AgBr/Schröter", 0.6, 2.25310514),
        ("organic/urea/Rosker-e", 0.6, 1.60540379),
        ("main/Ar/Bideau-Mehu", 0.3, 1.00029525),
    ],
)
def test_the_offline_database(page, microns, expected):
    close(index(bm.material(page), microns), expected, 1e-6)


def test_an_unknown_page_suggests_near_ones():
    with pytest.raises(bm.InputError, match="Did you mean 'Johnson'"):
        bm.material("main/Au/Jonson")


def test_a_table_of_permittivities_without_a_header(tmp_path):
    (tmp_path / "film.mat").write_text("Film\neV\ne1e2\n1.0 12 0.25\n2.0 15 0.5\n")
    close(
        bm.load_material(tmp_path / "film.mat").permittivity(1.239841984332e-6 / 2 * (1 + 1e-12))[0, 0],
        15 + 0.5j,
        1e-9,
    )
