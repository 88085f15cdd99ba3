"""The readers check themselves: what they do not understand whole is refused, or named in a warning."""

import numpy as np
import openpyxl
import pytest

import berreman as bm
from berreman.files.fitted import fit_stack_file
from berreman.files.stack_file import StackFile
from helpers import close

R = "reflectance_unpolarised"
TABLE = "nm,R\n400,0.2\n500,0.3\n"
JASCO = "TITLE\t{}\nXUNITS\tNANOMETERS\nYUNITS\tREFLECTANCE\nNPOINTS\t2\nXYDATA\n500\t9.2\n400\t9.4\n"
JCAMP = (
    "##TITLE={}\n##JCAMP-DX=4.24\n##XUNITS=1/CM\n##YUNITS=REFLECTANCE\n##FIRSTX=1000\n##LASTX=1001\n"
    "##NPOINTS=2\n##XYDATA=(X++(Y..Y))\n1000 0.1 0.2\n##END=\n"
)
WOOLLAM = "{}\nRTmethod[RevsRT=40]\nnm\nuR\t400\t45\t.2\t.1\nuR\t500\t45\t.3\t.1\n"
PLACES = ["# {}\n" + TABLE, TABLE + "# {}", JASCO, JCAMP, WOOLLAM]


@pytest.mark.parametrize("place", PLACES, ids=["above", "below", "jasco", "jcamp", "woollam"])
@pytest.mark.parametrize(
    ("title", "words"),
    [
        ("AOI: 45 deg, polarization: s", "taken as unpolarised"),
        ("Incident polarization: s", "taken as unpolarised"),
        ("AOI = 45°, TE", "taken as unpolarised"),
        ("Polarizer angle: 90", "taken as unpolarised"),
        ("Sample azimuth: 30 deg", "azimuth was taken as 0"),
        ("Grazing incidence angle: 45 deg", "from the normal"),
        ("film 7 at 60°", "angle was not used"),
        ("taken at normal incidence", "angle was not used"),
        ("Rotation: 90", "azimuth was taken as 0"),
        ("Mode: Rp", "taken as unpolarised"),
        ("Angle: 30 (stage 45)", "angle was not used"),
        ("lit through the substrate", "from the first medium"),
        ("R x 100", "as they stand"),
        ("relative to a gold mirror", "as they stand"),
    ],
)
def test_a_title_that_is_not_followed_is_named(measure, place, title, words):
    with pytest.warns(bm.InputWarning, match=words):
        measure(place.format(title), angle_deg=45)


@pytest.mark.parametrize("place", PLACES, ids=["above", "below", "jasco", "jcamp", "woollam"])
@pytest.mark.parametrize(
    "title", ["unpolarized, at 45°", "Azimuth: 0", "Scale factor: 1.0", "10 s at 300 °C"]
)
def test_a_title_that_the_result_bears_out_is_quiet(measure, place, title):
    assert list(measure(place.format(title), angle_deg=45)) == [R]


@pytest.mark.parametrize(
    "name", ["1 - R", "1 - T", "1/T", "|r|", "R - 1", "R - R exp", "R/mean", "Refl. sample"]
)
def test_a_name_is_understood_whole(measure, name):
    with pytest.raises(bm.InputError, match="columns="):
        measure(f"nm,{name}\n400,0.2\n500,0.3", angle_deg=0)


@pytest.mark.parametrize("name", ["R [-]", "R (1)", "R/%", "R in %", "R - s-pol", "R - 45°", "mean R"])
def test_signs_that_are_no_arithmetic(measure, name):
    (channel,) = measure(f"nm,{name}\n400,0.2", angle_deg=45).values()
    close(channel.values, 0.002 if "%" in name else 0.2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (",Rs,Rp\nWavelength,45,45\n400,9.2,1.8\n500,9.1,1.7", "not clear"),
        (",Delta,Psi\nWAVELENGTH,45,45\n400,9.2,1.8\n500,9.1,1.7", "not clear"),
        ("; WAVELENGTH 70.0 70.0\n400 120 20\n500 130 21", "psi_deg cannot"),
        ("t\nVASEmethod[x]\nnm\n400\t70\t120\t20\t.1\t.1", "psi_deg cannot"),
        ("t\nRTmethod[RevsRT=40]\nnm\nuT\t400\t0\t85\t.1", "no fraction"),
        ("nm\tDelta\tPsi\n400\t70\t80\t20\n500\t70\t85\t21", "4 cells under 3"),
        ("nm\tPsi\tDelta\n400\t20\t80\t2\n500\t21\t85\t3", "4 cells under 3"),
        ("No,nm,Ref (%),Trans (%)\n1,400,20,70\n2,500,30,60", r"'Ref \(%\)' is not known"),
        ("nm,R,T,Abs\n400,.1,.5,.4", "may be the absorptance"),
        ("AOI: 0\nnm\tRp (%)\n900\t45\n1,000\t46", "thousands separator"),
        ("AOI: 0\nnm;Rp (%)\n900;45\n1.000;46", "thousands separator"),
        ("nm,AOI,R 45°\n400,60,0.2", "contradict the column of angles"),
        ("nm,Quantity,R\n400,T,0.2", "names quantities"),
        ("nm,R,Index\n400,0.2,1.5", "'Index' is not known"),
        ("nm,R,Reference\n400,0.2,0.9", "'Reference' is not known"),
        ("nm,Psi,Delta\n400,-20,100", "psi_deg cannot"),
        ("Largest AOI: 70\n" + TABLE, "does not state the angle"),
    ],
)
def test_refused(measure, text, words):
    with pytest.raises(bm.InputError, match=words):
        measure(text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("nm,Psi,Delta (rad)\n400,0.4,2.5", "'Psi' states no unit"),
        ("Wavelength,Rs,Rp\nnm,%\n400,0.5,0.4", "'Rp' states no unit"),
        ("# angles in radians\nnm,theta,R (%)\n400,2,4", "'theta' states no unit"),
        ("nm,theta,R\n400,0.2,0.1\n400,0.6,0.1\n400,1.2,0.2", "small enough to be radians"),
        ("um\tR (%)\n1,200\t45\n1,300\t46", "thousands separator"),
        ("Polarization: p\nnm,Rs\n400,0.2", "taken as s"),
        ("Sample,A,B\nnm,R,T\n500,0.1,0.8", "over the header"),
        (",coated\n" + TABLE, "over the header"),
        ("Film A\n" + TABLE + "Film B\nnm,T\n400,0.7", "joined as one"),
        (TABLE + "# annealed\n400,0.201\n500,0.301", "repeat"),
        (TABLE + "600,0.3\n\n450,0.5\n550,0.6", "starts again"),
        ("nm,R\n0.4,0.2", "X-rays"),
        ("Mode: transmission\nnm,Psi,Delta\n400,20,100", "as reflected"),
        ("# Nebraska convention\nnm,Psi,Delta\n400,20,100", "negate_delta"),
    ],
)
def test_doubts(measure, text, words):
    with pytest.warns(bm.InputWarning, match=words):
        measure(text, angle_deg=None if "theta" in text else 45)


def test_decimal_commas_need_only_one_plain_cell(measure):
    close(measure("um\tR\n1,200\t0,45\n1,300\t0,46", angle_deg=0)[R].wavelength * 1e6, [1.2, 1.3])


def test_a_wavelength_that_may_hold_thousands_is_not_taken(measure):
    with pytest.warns(bm.InputWarning, match="thousands"), pytest.raises(bm.InputError, match="wavelength="):
        measure("Wavelength: 1,550 nm\nAngle\tRp\n40\t0.5")


@pytest.mark.parametrize(
    "text",
    [
        "A,,B,\nnm,%T,nm,%R,\n500,99,500,25,\n400,98,400,26,",
        "Sample: A\nAOI: 65\nnm,Psi,Delta\n400,20,100\n\nSample: B\nAOI: 70\nnm,Psi,Delta\n400,40,10",
        "nm,Psi,Delta\n# Sample: A\n400,20,100\n500,21,110\n# Sample: B\n400,20.8,104\n500,21.7,114",
        "Point,nm,Psi,Delta\n1,400,20,100\n1,500,21,110\n2,400,20.8,104\n2,500,21.7,114",
    ],
)
def test_named_samples_stay_apart(measure, text):
    found = measure(text, angle_deg=None if "AOI" in text else 70)
    assert [list(one.notes.values()) for one in found] in ([["A"], ["B"]], [[1], [2]])


@pytest.mark.parametrize("header", ["nm,AR coating (%)", "Wavelength,Refl. sample\nnm,%"])
def test_columns_keep_the_unit_of_a_name_that_is_not_known(measure, header):
    close(measure(header + "\n400,0.5", angle_deg=0, columns=["spectrum", "R"])[R].values, 0.005)


def test_negate_delta_conjugates_the_mueller_matrix(measure):
    data = measure("nm,m12,m33,m34,m43,m44\n400,-.5,.3,.6,-.6,.3", angle_deg=70, negate_delta=True)
    assert [one.values[0] for one in data.values()] == [-0.5, 0.3, -0.6, 0.6, 0.3]


def test_errors_that_a_fit_would_not_use(measure):
    with pytest.warns(bm.InputWarning, match="a fit uses N, C, S"):
        measure("nm,N,C,S\n400,0.6,0.64,0.48", angle_deg=70, errors={"psi_deg": 0.02})


@pytest.mark.parametrize(
    ("rows", "merged", "field", "expected"),
    [
        ([["Wavelength", "Rs", "Rp"], ["nm", "%"], [400, 0.5, 0.4]], "B2:C2", "values", [0.005, 0.004]),
        ([[None, "45°"], ["nm", "Rs", "Rp", "T"], [400, 0.2, 0.1, 0.9]], "B1:C1", "angle_deg", [45, 45, 0]),
    ],
)
def test_a_merged_cell_holds_for_just_its_columns(tmp_path, rows, merged, field, expected):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.active.merge_cells(merged)
    book.save(tmp_path / "book.xlsx")
    data = bm.load_measurement(tmp_path / "book.xlsx", angle_deg=0)
    close(np.ravel([getattr(one, field) for one in data.values()]), expected)


@pytest.mark.parametrize(
    "text",
    [
        "nm,eps',eps'',mu',mu''\n400,2,0.1,1.5,0.05",
        "nm,e1,e2,exy1,exy2\n400,2,0.1,1.5,0.05",
        "nm,n,k,out-of-plane n,out-of-plane k\n400,2,0.1,1.5,0.05",
        "nm,n,k,birefringence,dichroism\n400,2,0.1,1.5,0.05",
        "nm,n,k,e2\n400,2,1,40",
        "nm,n,k,alpha (1/cm)\n400,2,1,40",
        "# uniaxial crystal\n400,1.5,1.6",
        "nm,n,k,L (um)\n400,2,1,40",
        "# n at 20 C and n at 80 C\n400,1.5,1.6",
        "nm,e1,e2,e3\n400,2.1,2.3,2.6",
        "nm,n,k,axis\n400,2,0,o\n450,2.5,0,e",
        "# Ordinary and extraordinary index of quartz\n400,1.5,1.6\n600,1.5,1.6",
        "# wavelength in um, 300 K\n0.4,1.5,0\n0.6,1.5,0",
    ],
)
def test_a_material_that_may_be_another_is_refused(tmp_path, text):
    (tmp_path / "nk.csv").write_text(text)
    with pytest.raises(bm.InputError, match=r"columns=|contradicts nm"):
        bm.load_material(tmp_path / "nk.csv", unit="nm")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("# k is given in units of 1e-3\nnm,n,k\n400,2,1\n600,2,1", "as they stand"),
        ("nm,n,k,Brechzahl\n400,2,0,1.5\n600,2,0,1.6", "'brechzahl' is not known"),
        ("nm,n,k,ray\n400,2,0,o\n450,2.5,0,e", "'ray' is not known"),
        ("nm,n,k\n400,2,0\n500,2,0\n# extraordinary\n600,3,0\n700,3,0", "one isotropic material"),
    ],
)
def test_what_a_material_leaves_out_is_named(tmp_path, text, words):
    (tmp_path / "nk.csv").write_text(text)
    with pytest.warns(bm.InputWarning, match=words):
        bm.load_material(tmp_path / "nk.csv")


OCEAN = ">>>>>Begin Spectral Data<<<<<\n400\t8\n500\t9\n>>>>>End Spectral Data<<<<<\n"
EXPORTS = {
    "jasco": JASCO.format("a") + "\n##### Extended Information\n",
    "ocean": OCEAN,
    "cary": "a,,\nWavelength (nm),%R,\n500,20,\n400,30,\n\na,\na\nCollection Time: 5/10/2020\n\n",
    "jcamp": JCAMP.format("a"),
}


@pytest.mark.parametrize("name", EXPORTS)
@pytest.mark.parametrize("rows", ["600,7\n", "nm R T\n600 7 1\n700 8 2\n", "1000A00k12J3%%\n"])
def test_rows_outside_a_maker_s_marks_are_named(measure, name, rows):
    with pytest.warns(bm.InputWarning, match="may be data"):
        measure(EXPORTS[name] + rows, angle_deg=0, columns=["spectrum", "R (%)"])


@pytest.mark.parametrize("text", [EXPORTS["jasco"], JCAMP.format("a"), WOOLLAM.format("a")])
def test_rows_before_a_maker_s_marks_are_named(measure, text):
    with pytest.warns(bm.InputWarning, match="line 1: '600,7' and 1 more"):
        measure("600,7\n700,8\n" + text, angle_deg=45)


@pytest.mark.parametrize("line", ["Collection Time: 5/10/2020", "# Collection Time: 12 s"])
def test_a_collection_time_makes_no_cary_file(measure, line):
    assert len(measure("Wavelength (nm),%R\n700,1\n600,2\n500,3\n" + line, angle_deg=0)[R]) == 3


@pytest.mark.parametrize(
    "text",
    [
        "nm,Abs\n400,1\n500,2",
        JCAMP.format("a").replace("REFLECTANCE", "ABSORBANCE").replace("0.1 0.2", "1 2"),
    ],
)
def test_an_absorbance_is_renamed_with_its_unit(measure, text):
    with pytest.warns(bm.InputWarning) as caught:
        measure(text, angle_deg=0, columns=["spectrum", "Rp"])
    assert any("Rp (OD)" in str(entry.message) for entry in caught)
    found = measure(text, angle_deg=0, columns=["spectrum", "Rp (OD)"])
    close(found["reflectance_p"].values, [0.1, 0.01], 1e-12)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Mode: Reflectance\ncm-1,Absorbance\n1000,0.1\n1001,0.2", "specular transmittance"),
        ("Accessory: ATR diamond\ncm-1,%T\n1000,10\n1001,20", "specular transmittance"),
        (JCAMP.format("a\n##SAMPLING PROCEDURE=transmission"), "specular reflectance"),
        ("Wavelength in um\n" + TABLE, "taken in nm"),
        (WOOLLAM.format("film vs. eV"), "taken in nm"),
        ("nm,R,Dark\n400,0.2,0.01\n500,0.3,0.01", "corrected by 'Dark'"),
        (JCAMP.format("a\n##FIRSTY=0.01"), "first value as 0.01"),
        (JCAMP.format("a\n##MAXY=2.0"), "greatest value as 2.0"),
        (JASCO.format("a\nLASTX\t300"), "end of the spectrum as 300"),
        (
            JCAMP.format("a").replace("1001", "1030").replace("=2", "=3").replace("0.1 ", "0.1\n1005 0.3 "),
            "off the even steps",
        ),
    ],
)
def test_what_a_file_states_is_honoured(measure, text, words):
    with pytest.warns(bm.InputWarning, match=words):
        measure(text, angle_deg=45)


def test_absorbance_units_are_not_arbitrary(measure):
    text = "Wave;Dark;Reference;Absorbance\n[nm];[counts];[counts];[A.U.]\n500;1;11;1\n501;1;11;2"
    close(measure(text, angle_deg=0)["transmittance_unpolarised"].values, [0.1, 0.01], 1e-12)


def test_captions_tell_horiba_s_samples_apart(measure):
    one = "# CAPTION:\n{}\n# INCIDENCE ANGLE:\n{}\n# DATA:\nnm Psi Delta\n500 30 120\n# END SPECTRUM\n"
    found = measure("## SPECTRUM TYPE:\n" + one.format("wafer A", 70) + one.format("wafer B", 65))
    assert [data.notes["sample"] for data in found] == ["wafer A", "wafer B"]


def test_a_raw_intensity_is_not_fitted(measure):
    with pytest.warns(bm.InputWarning, match="raw intensity"):
        data = measure("a\nVASEmethod[]\nnm\nE 400 70 21 95 0.1 0.3\nuR 400 70 6.9 1")
    assert data.default_quantities == ["psi_deg", "delta_deg"]
    assert data[R].values == [6.9]


@pytest.mark.parametrize(
    ("title", "column", "words"),
    [("", "Kerr", "'kerr' is not known"), ("", "sigma (S/cm)", "not known"), ("vs. eV", "n err", "in nm")],
)
def test_a_material_s_table_loses_nothing_in_silence(tmp_path, title, column, words):
    (tmp_path / "a.csv").write_text(f"# {title}\nnm,n,k,{column}\n400,1.5,0,0.1\n500,1.4,0,0.2")
    with pytest.warns(bm.InputWarning, match=words):
        bm.load_material(tmp_path / "a.csv")


@pytest.mark.parametrize(
    "table", ['[spread]\nthickness={a={fit=0.02,name="w"}}', '[fit]\nscale={fit=1,name="w"}']
)
def test_a_name_that_cannot_be_shared_is_refused(tmp_path, measure, table):
    layer = '[[layer]]\nname="a"\nmaterial={n={fit=2,name="w"}}\nthickness="400 nm"\n'
    (tmp_path / "s.toml").write_text(f'format=1\nincident="air"\nsubstrate={{n=1.5}}\n{layer}{table}')
    with pytest.raises(bm.InputError, match="cannot be tied"):
        fit_stack_file(StackFile(tmp_path / "s.toml"), [measure(TABLE, angle_deg=0)], {})


PAIR = "\nnm,T,nm,R\n400,0.8,400,0.1\n"
SCAN = "\nAngle,Rp\n30,0.5\n40,0.6\n"


@pytest.mark.parametrize("columns", [None, ["nm", "T", "nm", "R"]])
@pytest.mark.parametrize(
    "titles", ["AOI,0,AOI,45", "AOI: 0°,,AOI: 45°,", "Angle = 0,,Angle = 45\nfilm 7", ",AOI 0,,AOI 45"]
)
def test_titles_side_by_side_hold_for_their_own_columns(measure, titles, columns):
    assert [one.angle_deg[0] for one in measure(titles + PAIR, columns=columns).values()] == [0, 45]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("glass,AOI: 0,film,AOI: 45" + PAIR, "several values|not used|some columns only"),
        (",,Polarization: s" + PAIR, "some columns only"),
        ("nm,R,Doping\n400,0.5,p", "not taken as the polarisation"),
        ("nm,R,Dopant\n400,0.5,S", "not taken as the polarisation"),
        ("Polarization: s, filter: none\n" + TABLE, "taken as unpolarised"),
        ("Doping,p\n" + TABLE, "not taken as the polarisation"),
        ("nm,R,Seite\n400,0.5,hinten", "'hinten', which is not understood"),
        ("nm,R,Side\n400,0.5,front\n400,0.4,back", "from the first medium"),
        ("nm,R,Face\n400,0.5,film\n400,0.4,substrate", "from the first medium"),
        ("Side: back\n" + TABLE, "from the first medium"),
    ],
)
def test_a_word_that_may_mean_something_else_is_named(measure, text, words):
    with pytest.warns(bm.InputWarning, match=words):
        found = measure(text, angle_deg=45)
    if "Dop" in text:
        assert list(found) == [R]


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("Psi (rad),Delta (rad)", ["psi_deg", "delta_deg"]),
        ("tan(Psi),cos(Delta)", ["Psi (deg)", "Delta (deg)"]),
        ("Delta,Psi", ["Psi (deg)", "Delta (deg)"]),
        ("Rp,Rs", ["Rs", "Rp"]),
        ("R (fraction),T", ["R (%)", ""]),
        ("R,R error", ["R", "T"]),
    ],
)
def test_names_that_deny_the_header_warn(measure, header, names):
    with pytest.warns(bm.InputWarning, match="the header says"):
        measure(f"nm,{header},Intensity\n400,0.3,0.6,9", angle_deg=70, columns=["spectrum", *names, ""])


@pytest.mark.parametrize(
    "title", ["Design wavelength = 550 nm", "Pump laser wavelength: 670 nm", "Quarter wave at λ = 550 nm"]
)
def test_another_wavelength_is_not_that_of_the_scan(measure, title):
    with pytest.raises(bm.InputError, match="Give wavelength="):
        measure(title + SCAN)


@pytest.mark.parametrize("title", ["Design wavelength = 550 nm", "Laser wavelength: 550 nm"])
def test_the_user_s_wavelength_replaces_a_title_s(measure, title):
    with pytest.warns(bm.InputWarning, match="wavelength was not used"):
        assert (measure(title + SCAN, wavelength=633e-9)["reflectance_p"].wavelength == 633e-9).all()


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("# Extinction coefficient of gold\n400 1.9\n600 3", None),
        ("# Gold film, measured values of k\n400 1.9\n600 3", None),
        ("# Imaginary and real part for gold\n400 1.9 1\n600 3 1", None),
        ("# Group index of silica\n400 1.5\n600 1.4", None),
        ("nm,e1,e2\n400,2,1\n600,3,1", ["spectrum", "n", "k"]),
    ],
)
def test_what_a_file_calls_otherwise_is_no_index_in_silence(tmp_path, text, columns):
    (tmp_path / "a.txt").write_text(text)
    with pytest.warns(bm.InputWarning, match="a title speaks of|the header says"):
        bm.load_material(tmp_path / "a.txt", unit="nm", columns=columns)


def test_the_user_s_unit_replaces_the_header_s(measure):
    with pytest.warns(bm.InputWarning, match="the header says"):
        data = measure("nm,R (%)\n400,0.12", angle_deg=0, columns=["spectrum", "R (fraction)"])
    assert data[R].values == [0.12]


@pytest.mark.parametrize(
    ("title", "words"),
    [
        ("sample_angle: 45", "angle was not used"),
        ("[SampleAngle] , 45", "angle was not used"),
        ("sampleangle=45", "angle was not used"),
        ("AOI_2", "angle was not used"),
        ("beam_polarization = p", "taken as unpolarised"),
        ("TiO2_p_pol", "taken as unpolarised"),
        ("InputPolarization: s", "taken as unpolarised"),
        ("stage_rotation=30", "azimuth was taken as 0"),
        ("y_scale_factor = 100", "as they stand"),
        ("film_transmission_1", "specular reflectance"),
    ],
)
def test_joined_words_hide_no_keyword(measure, title, words):
    with pytest.warns(bm.InputWarning, match=words):
        measure(f"# {title}\n{TABLE}", angle_deg=0)


@pytest.mark.parametrize("title", ["incident_angle = 45", "AngleOfIncidence: 45", "IncidentAngle=45"])
def test_joined_words_state_the_angle(measure, title):
    close(measure(f"# CdTe_on_GaP\n# {title}\n{TABLE}")[R].angle_deg, [45, 45])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("AOI: 1.2217\nnm,Psi (rad),Delta (rad)\n400,0.3,2.0", "small enough to be radians"),
        ("AOI: 0.7854\n" + TABLE, "small enough to be radians"),
        ("nm,AOI,R\n400,0.7854,0.2", "small enough to be radians"),
        ("AOI: 0\nnm,Abs\n400,45\n500,62", "absorptance_unpolarised"),
        ("AOI: 0\nnm,R (OD)\n400,45\n500,62", "no spectrometer"),
        ("nm,T 0°,T 90°\n400,0.12,0.8", "polariser"),
        ("nm,Angle,T\n400,0,0.12\n400,45,0.46\n400,90,0.8", "polariser"),
    ],
)
def test_numbers_that_deny_their_names(measure, text, words):
    with pytest.warns(bm.InputWarning, match=words):
        measure(text)


def test_their_remedies_settle_it(measure):
    close(measure("AOI: 1.5°\n" + TABLE)[R].angle_deg, [1.5, 1.5])
    close(measure("nm,Abs\n400,10\n500,1", angle_deg=0)["transmittance_unpolarised"].values, [1e-10, 0.1])
    with pytest.warns(bm.InputWarning, match="as columns= says"):
        data = measure("nm,Abs\n400,45", angle_deg=0, columns=["nm", "absorptance_unpolarised (%)"])
    close(data["absorptance_unpolarised"].values, [0.45])


@pytest.mark.parametrize(
    "text", ["AOI: 45\n" + TABLE, "nm,AOI,R\n400,45,0.2\n500,45,0.3", WOOLLAM.format("a")]
)
def test_an_angle_that_replaces_another_is_named(measure, text):
    close(measure(text, angle_deg=45.8)[R].angle_deg, [45.8, 45.8])
    with pytest.warns(bm.InputWarning, match="of 45°, but angle_deg= replaced it with 0°"):
        close(measure(text, angle_deg=0)[R].angle_deg, [0, 0])


def test_more_names_than_cells_are_listed(measure):
    with pytest.raises(bm.InputError, match="have 2 cells, but the columns were taken as 'nm', 'R', 'T'"):
        measure("nm R T\n400 0.1\n500 0.2", angle_deg=0)


@pytest.mark.parametrize("sign", "˚º∘")
def test_other_signs_for_degrees(measure, sign):
    close(measure(f"AOI: 45{sign}\n{TABLE}")[R].angle_deg, [45, 45])
    close(measure(f"nm,R 45{sign}\n400,0.2")[R].angle_deg, [45])
    with pytest.warns(bm.InputWarning, match="angle was not used"):
        measure(f"# film at 45{sign}\n{TABLE}", angle_deg=0)


def test_a_hash_in_a_note_beside_the_table_starts_no_remark(measure):
    text = "\t\tnm\tR\n\t\t400\t0.2\nItem #\tFB800\t500\t0.3\n\t\t600\t0.4 # new lamp"
    close(measure(text, angle_deg=0, columns=["", "", "nm", "R"])[R].values, [0.2, 0.3, 0.4])
