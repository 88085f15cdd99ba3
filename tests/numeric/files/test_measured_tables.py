"""Tables of measurements: whatever bears on the numbers is understood, or named in a message."""

import math
import zipfile

import numpy as np
import openpyxl
import pytest

import berreman as bm
from helpers import close

R = "reflectance_unpolarised"
T = "transmittance_unpolarised"
ROWS = "400,0.12\n500,0.13\n600,0.15\n"
PLAIN = [{R: [(400, 0, 0.12), (500, 0, 0.13), (600, 0, 0.15)]}]
PAIRS = "400,27,170,22,165\n500,20,172,14,168\n"
TWO_ANGLES = [
    {
        "psi_deg": [(400, 65, 27), (500, 65, 20), (400, 70, 22), (500, 70, 14)],
        "delta_deg": [(400, 65, 170), (500, 65, 172), (400, 70, 165), (500, 70, 168)],
    }
]
TWO_SAMPLES = [{R: [(400, 0, 0.12), (500, 0, 0.13)]}, {R: [(400, 0, 0.42), (500, 0, 0.43)]}]
S_AND_P = [
    {"reflectance_s": [(400, 0, 0.12), (500, 0, 0.13)], "reflectance_p": [(400, 0, 0.02), (500, 0, 0.03)]}
]
RADIANS = [{"psi_deg": [(400, 0, math.degrees(0.39))], "delta_deg": [(400, 0, math.degrees(2.1))]}]
NORMAL = {"angle_deg": 0}
NAMED = {"angle_deg": 0, "unit": "nm", "columns": ["spectrum", "R"]}


def assert_holds(found, expected):
    """`expected` has for each measurement and quantity the points (nm, degrees, value)."""
    parts = found if isinstance(found, list) else [found]
    assert [list(part) for part in parts] == [list(part) for part in expected]
    for part, wanted in zip(parts, expected, strict=True):
        for name, one in part.items():
            points = np.transpose([one.wavelength * 1e9, one.angle_deg, one.values])
            np.testing.assert_allclose(points, wanted[name], rtol=1e-12)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        # Before and after the numbers.
        ("Points,3\n17\nScan 2 of 5\nDate,2024-05-01,12:00\n1 2 3\nnm,R\n" + ROWS, NORMAL, PLAIN),
        ("Gain\t5\n-1\n\nnm\tR\n" + ROWS.replace(",", "\t") + "\nEnd of data\nGain: 5 dB", NORMAL, PLAIN),
        ("Date,T\n2024-05-01,25\n\nnm,R\n" + ROWS, NORMAL, PLAIN),
        ("Integration time: 20 ms\n3\n" + ROWS + ">>> End <<<\n", NAMED, PLAIN),
        ("Film 7, annealed at 400 C for 2 h\n" + ROWS.replace(",", " "), NAMED, PLAIN),
        (",nm,R\n0,400,0.12\n1,500,0.13\n2,600,0.15\n", NORMAL, PLAIN),
        ("nm\tR\n400\t0.12\n500\t\t0.13\n600\t0.15", NORMAL, PLAIN),
        # Units.
        ("Wavelength\tReflectance\nnm\t%\n400\t12\n500\t13\n600\t15", NORMAL, PLAIN),
        ("Wavelength Reflectance\n(nm) (%)\n400 12\n500 13\n600 15", NORMAL, PLAIN),
        ("#Wavelength R\n#nm %\n400 12\n500 13\n600 15", NORMAL, PLAIN),
        ("Wavelength nm  R %\n400 12\n500 13\n600 15", NORMAL, PLAIN),
        ("nm,%\nWavelength,R\n400,12\n500,13\n600,15", NORMAL, PLAIN),
        ('"Wavelength nm.","R%"\n400,12\n500,13\n600,15', NORMAL, PLAIN),
        ("Wellenlänge [nm];Reflexion [%]\n400;12,0\n500;13,0\n600;15,0", NORMAL, PLAIN),
        ("nm,R\n400,12%\n500,13 %\n600,15.0%", NORMAL, PLAIN),
        ("nm,R (%)\n400,12%\n500,13\n600,15%", NORMAL, PLAIN),
        ("X,Y\nnm,%\n400,12\n500,13\n600,15", {"angle_deg": 0, "columns": ["spectrum", "R"]}, PLAIN),
        ("Wavelength,R\nnm,%\n400,12\n500,13\n600,15", NAMED, PLAIN),
        ("Wavelength,Rs\nnm,%R\n400,0.5", NORMAL, [{"reflectance_s": [(400, 0, 0.005)]}]),
        ("Wavelength (nm)\tPsi\tDelta\n\trad\trad\n400\t0.39\t2.1", NORMAL, RADIANS),
        ("nm,psi_rad,Delta [radians]\n400,0.39,2.1", NORMAL, RADIANS),
        ("nm,angle (rad),R\n400,0.5,0.1", {}, [{R: [(400, math.degrees(0.5), 0.1)]}]),
        ("nm,A\n400,2", NORMAL, [{T: [(400, 0, 0.01)]}]),
        ("nm,eV,R\n400,3.1,0.12\n500,2.5,0.13\n600,2.1,0.15", NORMAL, PLAIN),
        ("nm,M11,M12\n400,0.5,-0.2", NORMAL, [{"m12": [(400, 0, -0.4)]}]),
        ("R,Wavelength\n%,nm\n0.5,400", NORMAL, [{R: [(400, 0, 0.005)]}]),
        ("%R,nm\n0.5,400", NORMAL, [{R: [(400, 0, 0.005)]}]),
        ("%\tnm\tR\n" + ROWS.replace(",", "\t"), NORMAL, PLAIN),
        ("A,B\n" + ROWS, NAMED, PLAIN),
        ("nm,R\n４００,０．１２\n500,0.13\n600,0.15", NORMAL, PLAIN),
        # Angles.
        ('nm,"Psi, 65.00°","Delta, 65.00°",Psi (70 deg),Delta @ 70°\n' + PAIRS, {}, TWO_ANGLES),
        ("nm,Psi_65,Delta_65,Psi_70,Delta_70\n" + PAIRS, {}, TWO_ANGLES),
        (",65°,,70°,\nnm,Psi,Delta,Psi,Delta\n" + PAIRS, {}, TWO_ANGLES),
        ("nm,Psi,Delta,Psi,Delta\nAOI,65,65,70,70\n" + PAIRS, {}, TWO_ANGLES),
        ("Wavelength,Psi,Delta,Psi,Delta\nnm,deg,deg,deg,deg\n,65°,65°,70°,70°\n" + PAIRS, {}, TWO_ANGLES),
        ("nm Psi 65° Delta 65° Psi 70° Delta 70°\n" + PAIRS.replace(",", " "), {}, TWO_ANGLES),
        (PAIRS, {"columns": ["nm", "psi 65°", "delta 65°", "psi 70°", "delta 70°"]}, TWO_ANGLES),
        (
            "AOI: 65\nnm,psi,delta\n400,27,170\n500,20,172\n\nAOI: 70\nnm,psi,delta\n400,22,165\n500,14,168",
            {},
            TWO_ANGLES,
        ),
        ("nm,psi,delta\n# AOI 65\n400,27,170\n500,20,172\n# AOI 70\n400,22,165\n500,14,168", {}, TWO_ANGLES),
        ("AOI 65\nnm psi delta\n400 27 170\n500 20 172\nAOI 70\n400 22 165\n500 14 168", {}, TWO_ANGLES),
        (
            "# θ = 65°\n400 27 170\n500 20 172\n\n# θ = 70°\n# again\n400 22 165\n500 14 168",
            {"columns": ["nm", "psi", "delta"]},
            TWO_ANGLES,
        ),
        ("nm,%R\n# s-pol\n400,12\n500,13\n# p-pol\n400,2\n500,3", NORMAL, S_AND_P),
        ("nm %R %R\nPol s p\n400 12 2\n500 13 3", NORMAL, S_AND_P),
        ("Pol s p\nnm %R %R\n400 12 2\n500 13 3", NORMAL, S_AND_P),
        ("AOI,65,70\nnm,R,R\n400,0.1,0.2", {}, [{R: [(400, 65, 0.1), (400, 70, 0.2)]}]),
        ("Pol: s\nAOI: 0\nnm %R\n400 12\n500 13\nPol: p\n400 2\n500 3", {}, S_AND_P),
        ("Angle of incidence (deg),8\nnm,R\n400,0.1", {}, [{R: [(400, 8, 0.1)]}]),
        (
            "Polarizer: none\nDetector offset: 0\nSize: 10 x 10 mm, baked at 90 °C\nnm,R\n" + ROWS,
            NORMAL,
            PLAIN,
        ),
        (
            "Angle,Rp\n42,0.9\n44,0.1",
            {"wavelength": 633e-9},
            [{"reflectance_p": [(633, 42, 0.9), (633, 44, 0.1)]}],
        ),
        ("Wavelength = 633 nm\nAngle,Rp\n42,0.9", {}, [{"reflectance_p": [(633, 42, 0.9)]}]),
        # Polarisations, samples and times.
        ("nm,Polarization,R (%)\n400,s,12\n500,s,13\n400,p,2\n500,p,3", NORMAL, S_AND_P),
        ("Mode,nm,R (%)\nTE,400,12\n,500,13\nTM,400,2\n,500,3", NORMAL, S_AND_P),
        ("nm,R (%),R (%)\n,s-pol,p-pol\n400,12,2\n500,13,3", NORMAL, S_AND_P),
        ("nm,R (s),R (p)\n400,0.12,0.02\n500,0.13,0.03", NORMAL, S_AND_P),
        ("Polarization: p\nnm,R\n400,0.1", NORMAL, [{"reflectance_p": [(400, 0, 0.1)]}]),
        ("nm,R (%),Sample\n400,12,A\n500,13,A\n400,42,B\n500,43,B", NORMAL, TWO_SAMPLES),
        ("Sample,nm,R (%)\n1,400,12\n2,400,42\n1,500,13\n2,500,43", NORMAL, TWO_SAMPLES),
        ("nm, Sample, %R\n400, #1, 12\n500, #1, 13\n400, #2, 42\n500, #2, 43", NORMAL, TWO_SAMPLES),
        ("Batch,nm,R (%)\nfirst,400,12\nfirst,500,13\nlast,400,42\nlast,500,43", NORMAL, TWO_SAMPLES),
        ("nm,R (%),Note\n400,12,fresh\n500,13,fresh\n400,42,aged\n500,43,aged", NORMAL, TWO_SAMPLES),
        ("T (K),nm,R (%)\n4,400,12\n4,500,13\n300,400,42\n300,500,43", NORMAL, TWO_SAMPLES),
        ("t (s),nm,R (%)\n0,400,12\n0,500,13\n0.5,400,42\n0.5,500,43", NORMAL, TWO_SAMPLES),
        ("x (mm),nm,R (%)\n1,400,12\n1,500,13\n2,400,42\n2,500,43", NORMAL, TWO_SAMPLES),
        ("A,,B,\nnm,%R,nm,%R\n400,12,400,42\n500,13,500,43", NORMAL, TWO_SAMPLES),
        ("Wavelength,R,R\nnm,%,%\n,thin,thick\n400,12,42\n500,13,43", NORMAL, TWO_SAMPLES),
        ("A\nnm,%R\n400,12\n500,13\nB\nnm,%R\n400,42\n500,43", NORMAL, TWO_SAMPLES),
        (
            "nm,thin,thick\n400,12,42\n500,13,43",
            {"angle_deg": 0, "columns": ["spectrum", "%R", "%R"]},
            TWO_SAMPLES,
        ),
        ("Time (s),nm,R\n0,400,0.12\n1,500,0.13\n2,600,0.15", NORMAL, PLAIN),
        ("nm,R\n400,0.12\n500,0.13\nnm,R\n600,0.15", NORMAL, PLAIN),
        (
            "nm,R,nm,T\n400,0.1,450,0.8\n,,550,0.7",
            NORMAL,
            [{R: [(400, 0, 0.1)], T: [(450, 0, 0.8), (550, 0, 0.7)]}],
        ),
        (
            "nm,R,T\n400,,0.8\n500,0.1,",
            NORMAL,
            [{R: [(400, 0, np.nan), (500, 0, 0.1)], T: [(400, 0, 0.8), (500, 0, np.nan)]}],
        ),
    ],
)
def test_read_rightly(measure, text, options, expected):
    assert_holds(measure(text, **options), expected)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("nm,R\n400,0.1\nsee note\n500,0.2", "line 3"),
        ("nm,R\n400,0.1\n500,n/a", "line 3: 'n/a'"),
        ("nm,R\n400,0.1\n5OO,0.2", "line 3: '5OO'"),
        ("nm,R,T\n400,0.1,0.8\n500,0.2", "line 3: a value is missing"),
        ("nm R T\n400 0.1 0.8\n500 0.2\n600 0.1 0.7", "line 3: a value is missing"),
        ("nm,R\n400,0,1\n500,0,2", "3 cells under 2"),
        ("Wavelength,R\nnm,dB\n400,0.1", "'dB' in the row of units"),
        ("Wavelength (nm),R\neV,%\n2,1", "'eV' in the row of units"),
        ("nm,psi (deg),delta (deg)\n,rad,rad\n400,0.3,2", "'rad' in the row of units"),
        ("nm Psi Delta\nrad rad\n400 0.3 2", "2 units for 3 columns"),
        ("nm,R (mV)\n400,0.1", r"'R \(mV\)' is not known"),
        ("nm,psi (rad),delta (rad)\n400,24,179", "said to be in radians"),
        ("nm,psi (%),delta\n400,24,179", "cannot be in %"),
        ("nm,psi,delta\n400,170,24", "psi_deg cannot"),
        ("t,nm,psi,delta\n0,633,10,170\n0.5,633,11,169", "'t' is not known"),
        ("nm,R,t_s\n400,0.1,0\n400,0.2,1", "'t_s' is not known"),
        ("Wavelength,R,T\nnm,%,s\n400,10,0\n400,20,1", r"'T \(s\)' is not known"),
        ("nm,Ref (%),Trans (%)\n400,10,80", r"'Ref \(%\)' is not known"),
        ("nm,R,Unit\n400,0.1,%\n500,0.2,%", "column 3 holds a unit"),
        ("Wavelength (nm),400,500,600\nR,0.1,0.2,0.3", "Transpose"),
        ("nm,psi,delta,n\n400,10,170,1.4", "'n' is not known"),
        ("nm,R,T,A\n400,0.1,0.8,0.1", "'A' is not known"),
        ("nm,R,R\n400,0.1,0.2", "heads 2 columns"),
        ("nm,T,R error\n400,0.1,0.2", "no column of values"),
        ("nm,R,L (um)\n400,0.1,2", "both look like the spectrum"),
        ("nm,Pol,R\n400,45,0.1", "polarisation '45'"),
        ("nm,Pol,Rs\n400,p,0.1", "does not suit"),
        ("Angle,R\n0,0.1", "wavelength="),
        ("Wavelength: 0 nm\nAngle,R\n40,0.1", "a wavelength is positive"),
        ("# # ORSO reflectivity data file | 1.0 standard\n0.1 1 0.1", "ORSO"),
    ],
)
def test_refused(measure, text, words):
    with pytest.raises(bm.InputError, match=words):
        measure(text, angle_deg=0)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("nm,R\n" + ROWS + "Mean,0.13", "line 5: 'Mean,0.13'"),
        ("nm,R\n" + ROWS + "70", "line 5: '70'"),
        ("300,0.1\nnm,R\n" + ROWS, "line 1: '300,0.1'"),
        ("nm,R\nabc,0.1\n" + ROWS, "line 2: 'abc,0.1'"),
        ("nm,R\n,times ten\n" + ROWS, "line 2.*not understood"),
        ("Reflectance in per cent\nnm,R\n" + ROWS, "a title says 'reflectance in per cent'"),
        ("# Reflectance (%) of film 3\nnm,R\n" + ROWS, r"a title says 'reflectance \(%\) of"),
        ("nm,R\n" + ROWS + "All values in percent", "a title says 'all values in percent'"),
        ("nm,R\n" + ROWS + "Polarization: s", "taken as unpolarised"),
        ("AOI,0,70\nnm,R\n" + ROWS, "several values"),
        ("AOI 0\nAOI 0.2\nnm,R\n" + ROWS, "several values"),
        ("nm,R,Operator\n400,0.12,Ann\n500,0.13,Ann\n600,0.15,Bo", "'Operator' changes"),
        ("Sample,nm,R\nA,400,0.12\nA,500,0.13\nA,600,0.15\nMean,500,0.13", "line 5: 'Mean"),
        ("Film 7, s-polarised light\nnm,R\n" + ROWS, "taken as unpolarised"),
        ("nm,,R\n400,7,0.12\n500,3,0.13\n600,9,0.15", "column 2 has numbers but no name"),
    ],
)
def test_what_is_left_out_is_named(measure, text, words):
    with pytest.warns(bm.InputWarning, match=words):
        assert_holds(measure(text, angle_deg=0), PLAIN)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("nm,R (%)\n400,400\n500,13", "reaches 400 %"),
        ("nm,R,err\n400,12%,0.01", "their errors have none"),
        ("nm,R\n400,0.1\n500,-999", "far below 0 at 1 of 2"),
        ("nm,R,T\n400,0.1,\n500,0.2,", "'T' has no values"),
        (
            "nm,R\n400,0.1\n500,0.2\n# next wafer\n400,0.3\n500,0.4",
            "2 rows .* repeat",
        ),
        ("nm,psi,delta\n400,0.19,-0.98", "tan Ψ and cos Δ"),
        ("nm,psi,delta\n400,0.39,2.1", "radians"),
    ],
)
def test_unlikely_numbers_warn(measure, text, words):
    with pytest.warns(bm.InputWarning, match=words):
        measure(text, angle_deg=70)


@pytest.mark.parametrize(
    "text",
    [
        "nm,R,R error (%)\n400,0.12,1",
        "nm,R (%),R error\n400,12,1",
        "nm,R,error\n400,0.12,0.01",
        "nm R err\n400 0.12 0.01",
        "nm R R err\n400 0.12 0.01",
        "nm,σ_R,R\n400,0.01,0.12",
        "nm,R,Rstd\n400,12%,1%",
        "nm,R,error (fraction)\n400,12%,0.01",
    ],
)
def test_a_column_of_errors_has_its_own_unit(measure, text):
    channel = measure(text, angle_deg=0)[R]
    close([channel.values, channel.errors], [[0.12], [0.01]])


def test_repeated_readings_that_agree_are_one_measurement(measure):
    data = measure("nm,psi,delta\n400,20,359.9\n400,20.1,0.1", angle_deg=70)
    assert data["psi_deg"].values.tolist() == [20, 20.1]


def test_notes_tell_the_measurements_apart(measure):
    found = measure("Sample,t (s),nm,R\nA,0,633,0.1\nA,2.5,633,0.2\nB,0,633,0.3", angle_deg=0)
    assert [(one.notes["sample"], one.notes["time"]) for one in found] == [("A", 0), ("A", 2.5), ("B", 0)]


def test_a_series_at_one_wavelength_and_angle(measure):
    light = {"wavelength": 633e-9, "angle_deg": 70}
    rows = "24.5,13.1,132.3\n30,13.4,131.9"
    expected = [
        {"psi_deg": [(633, 70, psi)], "delta_deg": [(633, 70, delta)]}
        for psi, delta in ((13.1, 132.3), (13.4, 131.9))
    ]
    assert_holds(measure("Time (s),Psi,Delta\n" + rows, **light), expected)
    found = measure(rows, columns=["temperature", "psi", "delta"], **light)
    assert_holds(found, expected)
    assert [one.notes for one in found] == [{"temperature": 24.5}, {"temperature": 30}]


def test_other_forms_of_psi_and_delta(measure):
    psi = np.radians(31)
    delta = np.radians(-110)
    data = measure(f"nm,tan(Psi),cos(Delta)\n400,{np.tan(psi)},{np.cos(delta)}", angle_deg=70)
    assert data.default_quantities == ["psi_deg", "delta_deg"]
    assert data["delta_deg"].folded
    close([data["psi_deg"].values, data["delta_deg"].values], [[31], [110]])
    n = np.cos(2 * psi)
    c, s = np.sin(2 * psi) * np.array([np.cos(delta), np.sin(delta)])
    data = measure(f"nm N C S\n400 {n} {c} {s}", angle_deg=70, negate_delta=True)
    assert data.default_quantities == ["N", "C", "S"]
    close([data[name].values[0] for name in ("psi_deg", "delta_deg", "S")], [31, 110, -s])
    assert list(measure(f"nm Is Ic\n400 {s} {c}", angle_deg=70)) == ["Is", "Ic"]
    folded = measure("nm,psi,delta\n400,31,250", angle_deg=70, folded_delta=True)["delta_deg"]
    assert (folded.folded, folded.values[0]) == (True, 110)


def test_errors_are_given_when_loading(measure):
    text = "nm,R,R err,T\n400,0.1,0.02,0.8\n500,0.1,inf,0.7"
    data = measure(text, angle_deg=0, errors=0.003)
    assert [one.errors.tolist() for one in data.values()] == [[0.02, np.inf], [0.003, 0.003]]
    data = measure(text, angle_deg=0, errors={R: 0.05, "T": [0.1, 0.2]})
    assert [one.errors.tolist() for one in data.values()] == [[0.05, np.inf], [0.1, 0.2]]
    tangent = "nm,tan psi,cos delta\n400,1,0.3"
    assert measure(tangent, angle_deg=70, errors={"psi_deg": 0.1})["psi_deg"].errors == 0.1
    data = measure(tangent, angle_deg=70, errors={"tan_psi": 0.01, "cos_delta": 0.01})
    assert data.default_quantities == ["tan_psi", "cos_delta"]
    close(data["psi_deg"].errors, np.degrees(0.01 / 2))
    with pytest.warns(bm.InputWarning, match="errors= was not used"):
        measure("nm,R,err\n400,0.1,0.01", angle_deg=0, errors=0.5)


@pytest.mark.parametrize(
    ("errors", "words"),
    [
        (0.01, "degrees and fractions"),
        ({"R": 0.01}, "the file holds psi_deg"),
        ({"psi_deg": 0}, "positive"),
        ({"psi_deg": [1, 2, 3]}, "each of its 1 points"),
        ({"psi_deg": "small"}, "errors"),
    ],
)
def test_errors_that_do_not_suit(measure, errors, words):
    with pytest.raises(bm.InputError, match=words):
        measure("nm,psi,T\n400,20,0.5", angle_deg=70, errors=errors)


@pytest.fixture
def workbook(tmp_path):
    """Save rows as a workbook, after `change` has had its sheet."""

    def saved(rows, change=lambda sheet: None):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        change(book.active)
        book.save(tmp_path / "data.xlsx")
        return tmp_path / "data.xlsx"

    return saved


@pytest.mark.parametrize("name", ["R", "R (%)"])
@pytest.mark.parametrize(("style", "factor"), [("0.0%", 1), ('0.0"%"', 100), (r"0\%", 100)])
def test_a_cell_shown_in_per_cent_is_divided_once(workbook, name, style, factor):
    def styled(sheet):
        for cell in sheet["B"][1:]:
            cell.number_format = style

    rows = [[nm, factor * value, "annealed, 2 h"] for nm, _, value in PLAIN[0][R]]
    assert_holds(bm.load_measurement(workbook([["nm", name, "Note"], *rows], styled), angle_deg=0), PLAIN)


def test_merged_cells_hold_for_their_rows_and_columns(workbook):
    rows = [["Angle", "nm", "Psi", "Delta"], [65, 400, 27, 170], [None, 500, 20, 172]]
    rows += [[70, 400, 22, 165], [None, 500, 14, 168]]
    path = workbook(rows, lambda sheet: [sheet.merge_cells(span) for span in ("A2:A3", "A4:A5")])
    assert_holds(bm.load_measurement(path), TWO_ANGLES)
    rows = [
        ["nm", "65°", None, "70°"],
        [None, *["Psi", "Delta"] * 2],
        *np.loadtxt(PAIRS.split(), delimiter=",").tolist(),
    ]
    path = workbook(rows, lambda sheet: [sheet.merge_cells(span) for span in ("A1:A2", "B1:C1", "D1:E1")])
    assert_holds(bm.load_measurement(path), TWO_ANGLES)


def test_text_in_a_cell_formatted_as_per_cent_is_refused(workbook):
    path = workbook([["nm", "%R"], [400, "0.1"]], lambda sheet: setattr(sheet["B2"], "number_format", "0%"))
    with pytest.raises(bm.InputError, match="formatted as per cent"):
        bm.load_measurement(path, angle_deg=0)


def test_a_sheet_of_remarks_needs_no_choice(workbook):
    path = workbook([["nm", "R"], [400, 0.1]], lambda sheet: sheet.parent.create_sheet("x", 0).append(["Hi"]))
    assert bm.load_measurement(path, angle_deg=0)[R].values == 0.1


def test_a_formula_without_a_value_is_no_gap(workbook):
    with pytest.raises(bm.InputError, match=r"line 3.*no stored value"):
        bm.load_measurement(workbook([["nm", "R", "T"], [400, 0.1, 0.9], [500, 0.1, "=1-B3"]]), angle_deg=0)


def test_a_cell_far_away(workbook, tmp_path):
    rows = [["nm", "R"], *[[nm, value] for nm, _, value in PLAIN[0][R]]]
    path = workbook(rows, lambda sheet: sheet.cell(2**20, 1, "end"))
    assert_holds(bm.load_measurement(path, angle_deg=0), PLAIN)
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(tmp_path / "far.xlsx", "w") as copy:
        for name in source.namelist():
            copy.writestr(name, source.read(name).replace(b"1048576", b"9999999999"))
    with pytest.raises(bm.InputError, match="limit"):
        bm.load_measurement(tmp_path / "far.xlsx", angle_deg=0)
