"""What tidying takes from a line, such as a comment mark, a tab or a remark, is harmless or is reported."""

import numpy as np
import openpyxl
import pytest

import berreman as bm
from helpers import close

R = "reflectance_unpolarised"
T = "transmittance_unpolarised"
ACCURION = "#Lambda\tAOI\tDelta\tPsi\tZone\n#nm\tdeg\tdeg\tdeg\t-\n"


def samples(found):
    return [one.notes["sample"] for one in found]


@pytest.mark.parametrize(
    "text",
    [
        *(f"nm\tR\n\t{unit}\n400\t0.72\n500\t0.8" for unit in ("%", "%R", "% Reflectance")),
        *(f"R,nm\n{units}\n0.72,400\n0.8,500" for units in ("%", "%,")),
        "nm\tR\tT\n\t%\t%\n400\t0.72\t0.1\n500\t0.8\t0.1",
        "% film\nR,nm\n%\n0.72,400\n0.8,500",
        "% film 7\nnm\tR\n\t%\n400\t0.72\n500\t0.8",
    ],
)
def test_a_row_of_units_may_start_with_per_cent(measure, text):
    close(measure(text, angle_deg=8)[R].values, [0.0072, 0.008])


@pytest.mark.parametrize(
    "header", ["% Reflectance,nm", "%Reflectance,nm", '"% R",nm', "R,Wavelength\n% R,nm", "% film\nR,nm\n%,x"]
)
def test_a_per_cent_that_may_be_a_comment_mark_is_named(measure, header):
    text = f"{header}\n0.72,400\n0.8,500"
    with pytest.warns(bm.InputWarning, match="mark of a comment"):
        measure(text, angle_deg=8)
    close(measure(text, angle_deg=8, columns=["R (%)", "nm"])[R].values, [0.0072, 0.008])


def test_a_per_cent_among_spaces_needs_its_column(measure):
    with pytest.raises(bm.InputError, match="1 units for 2 columns"):
        measure("nm   R\n     %\n400  0.72\n500  0.8", angle_deg=8)


def test_a_per_cent_before_words_among_spaces_is_named(measure):
    with pytest.warns(bm.InputWarning, match="mark of a comment"):
        measure("nm   R\n     % Reflectance of film\n400  0.72\n500  0.8", angle_deg=8)


def test_comments_with_per_cent_are_quiet(measure):
    close(measure("% film\nR,nm\n0.72,400", angle_deg=8)[R].values, [0.72])
    text = "%\n% film 7\n%\n% nm R\n%\n400 0.72\n%\n500 0.8"
    close(measure(text, angle_deg=8)[R].values, [0.72, 0.8])


@pytest.mark.parametrize("end", ["", "\t"])
@pytest.mark.parametrize(
    ("header", "columns"), [("nm T R\n", None), ("", ["nm", "T", "R"]), ("Film\tseven\n", ["nm", "T", "R"])]
)
def test_a_gap_between_tabs_moves_no_value(measure, header, columns, end):
    text = f"{header}400\t0.7{end}\n500\t0.6{end}\n600\t\t0.1"
    if not end:
        with pytest.raises(bm.InputError, match="value is missing"):
            measure(text, angle_deg=8, columns=columns)
        return
    found = measure(text, angle_deg=8, columns=columns)
    np.testing.assert_array_equal(found[T].values, [0.7, 0.6, np.nan])
    np.testing.assert_array_equal(found[R].values, [np.nan, np.nan, 0.1])


def test_tabs_that_line_the_numbers_up_are_no_gaps(measure):
    text = "400.12345\t0.7\n500.12345\t0.6\n600\t\t0.5"
    close(measure(text, angle_deg=8, columns=["nm", "T"])[T].values, [0.7, 0.6, 0.5])


def test_a_gap_among_spaces_is_named(measure):
    with pytest.warns(bm.InputWarning, match="line 2.* fewer numbers"):
        measure("400 0.7 0.1\n500     0.1\n600 0.6 0.1", angle_deg=8, columns=["nm", "T", ""])


@pytest.mark.parametrize("mark", [",", ", ", "\t", " "])
@pytest.mark.parametrize("names", [["Film #1", "Film #2"], ["#A", "#B"], ["7 # 1", "7 # 2"]])
def test_a_name_keeps_its_hash(measure, names, mark):
    rows = [f"{x}|0.{at + 1}|{name}" for at, name in enumerate(names) for x in (400, 500)]
    assert samples(measure("\n".join(["nm|T|Sample", *rows]).replace("|", mark), angle_deg=0)) == names


@pytest.mark.parametrize("mark", [",", ";", "\t"])
def test_a_name_before_numbers_keeps_its_hash(measure, mark):
    text = "Sample,nm,T\nFilm #1,400,0.1\nFilm #2,400,0.2".replace(",", mark)
    assert samples(measure(text, angle_deg=0)) == ["Film #1", "Film #2"]


def test_a_name_between_numbers_keeps_its_hash(measure):
    text = "nm,Sample,T\n400,Film #1,0.1\n500,Film #1,0.2 # new lamp\n400,Film #2,0.3\n500,Film #2,0.4"
    assert samples(measure(text, angle_deg=0)) == ["Film #1", "Film #2"]


@pytest.mark.parametrize("row", ["500,0.2 # lamp, new", "500,0.2 #odd,0.3"])
def test_a_remark_makes_no_gap(measure, row):
    with pytest.raises(bm.InputError, match="line 3"):
        measure(f"nm,T,R\n400,0.1,0.3\n{row}\n600,0.1,0.3", angle_deg=0)


@pytest.mark.parametrize("second", ["T", "R"])
@pytest.mark.parametrize("order", ["{0},{1},{2}", "{1},{2},{0}", "{1},{0},{2}", "{0},{2},{1}"])
def test_tables_side_by_side_keep_their_own_samples(measure, order, second):
    left = [("Sample", "nm", "T"), ("B7", 400, 0.1), ("B7", 500, 0.2)]
    right = [("Sample", "nm", second), ("C9", 400, 0.3), ("C9", 500, 0.4)]
    rows = (f"{order.format(*one)},{order.format(*other)}" for one, other in zip(left, right, strict=True))
    found = measure("\n".join(rows), angle_deg=0)
    assert samples(found) == ["B7", "C9"]
    close(found[0][T].values, [0.1, 0.2])


def test_samples_of_some_tables_only_are_refused(measure):
    text = "Sample,nm,T,Sample,nm,T,nm,R\nfilm,400,0.1,glass,400,0.2,400,0.3"
    with pytest.raises(bm.InputError, match="which table"):
        measure(text, angle_deg=0)


def test_numbers_may_name_the_samples(measure):
    text = "Wavelength,0%,10%,20%\n400,1,2,3\n500,1,2,3"
    with pytest.raises(bm.InputError, match="not clear what the columns hold"):
        measure(text, angle_deg=0)
    found = measure(text, angle_deg=0, columns=["nm", "Abs", "Abs", "Abs"])
    assert samples(found) == ["0%", "10%", "20%"]
    close(found[1][T].values, [0.01, 0.01])


@pytest.mark.parametrize("failed", ["NaN", ""])
def test_accurions_good_zones_beside_a_failed_mean_are_named(measure, failed):
    rows = [(64, 19.4, 1), (66, 17.1, 1), (66, 17.2, 2), (66, failed, 4), (64, 19.3, 0), (66, failed, 0)]
    text = ACCURION + "".join(f"658\t{angle}\t{psi}\t{psi}\t{zone}\n" for angle, psi, zone in rows)
    with pytest.warns(bm.InputWarning, match="single zones"):
        np.testing.assert_array_equal(measure(text)["psi_deg"].values, [19.3, np.nan])
    close(measure(text, zone=1)["psi_deg"].values, [19.4, 17.1])
    np.testing.assert_array_equal(measure(text, zone=0)["psi_deg"].values, [19.3, np.nan])


@pytest.mark.parametrize("text", ["nm,R\n400,0.25\n500,0.2\0\0\0", "nm,R\n400,0.2\ufeff500\n600,0.3"])
def test_dropped_bytes_change_no_number(measure, text):
    with pytest.raises(bm.InputError, match=r"breaks off|not a number"):
        measure(text, angle_deg=0)


def test_a_workbooks_cells_stay_whole(tmp_path):
    book = openpyxl.Workbook()
    for row in [("nm", "R"), (None, "%"), (400, 0.72), (500, 0.8), (600, 0.9)]:
        book.active.append(row)
    book.save(tmp_path / "film.xlsx")
    close(bm.load_measurement(tmp_path / "film.xlsx", angle_deg=8)[R].values, [0.0072, 0.008, 0.009])
    book.active["A4"] = "500\n510"
    book.save(tmp_path / "film.xlsx")
    with pytest.raises(bm.InputError, match="not a number"):
        bm.load_measurement(tmp_path / "film.xlsx", angle_deg=8)
