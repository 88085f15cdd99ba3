"""What holds in every format: nothing is dropped unnamed, no scans merge, and no impossible value passes."""

import re

import numpy as np
import pytest

import berreman as bm
from helpers import close

R = "reflectance_unpolarised"
VASE = "film\nVASEmethod[EllipsometerType=4{}]\nnm\n"
ACCURION = "#Lambda\tAOI\tDelta\tPsi\tZone\t{}\n#nm\tdeg\tdeg\tdeg\t-\tdeg\n"


def pairs(form, points):
    return "".join(form.format(*point) for point in points)


@pytest.fixture
def nexus(tmp_path):
    """Load a NeXus file of reflectances at these points, with further fields."""
    h5py = pytest.importorskip("h5py")

    def loaded(points=((400, 0.3), (500, 0.2)), fields=None, **options):
        wavelength, values = np.transpose(points)
        with h5py.File(tmp_path / "data.nxs", "w") as file:
            file["entry/data_collection/data_type"] = "reflectivity"
            file["entry/data_collection/measured_data"] = values[None, None]
            file["entry/data_collection/wavelength_spectrum"] = wavelength
            for name, value in (fields or {}).items():
                file[f"entry/{name}"] = value
        return bm.load_measurement(tmp_path / "data.nxs", unit="nm", angle_deg=45, **options)

    return loaded


@pytest.fixture(params=["table", "woollam", "jasco", "jcamp", "ocean", "nexus"])
def reflectances(request, measure):
    """Load pairs of a wavelength in nm and a reflectance, written in one of the formats."""

    def loaded(points):
        if request.param == "nexus":
            return request.getfixturevalue("nexus")(points)
        rows = pairs("{}\t{}\n", points)
        texts = {
            "table": "nm\tR\n" + rows,
            "woollam": VASE.format("") + pairs("uR\t{}\t45\t{}\t0.01\n", points),
            "jasco": "XUNITS\tNANOMETERS\nYUNITS\tREFLECTANCE\nXYDATA\n"
            + pairs("{}\t{}\n", [(x, 100 * y) for x, y in points]),
            "jcamp": "##TITLE=a\n##JCAMP-DX=4.24\n##XUNITS=NANOMETERS\n##YUNITS=REFLECTANCE\n"
            f"##NPOINTS={len(points)}\n##XYPOINTS=(XY..XY)\n{rows}##END=\n",
            "ocean": ">>>>>Begin Spectral Data<<<<<\n" + rows,
        }
        return measure(
            texts[request.param], angle_deg=45, columns=["nm", "R"] if request.param == "ocean" else None
        )

    return loaded


FIRST = [(400, 0.1), (500, 0.12), (600, 0.11)]


@pytest.mark.parametrize(
    ("points", "words"),
    [
        ([*FIRST, (400, 0.5), (500, 0.6), (600, 0.5)], "repeat the wavelength"),
        (sorted([*FIRST, (400.01, 0.5), (500.01, 0.6), (600.01, 0.5)]), "repeat the wavelength"),
        ([*FIRST, (430, 0.5), (530, 0.6), (630, 0.5)], "starts again"),
        ([*FIRST, (570, 0.5), (470, 0.6), (370, 0.5)], "starts again"),
        ([(400, 0.2), (500, -0.2), (600, 0.3)], "far below 0"),
        ([(400, -0.02), (500, -0.03), (600, 0.3)], "far below 0"),
    ],
)
def test_merged_scans_and_negative_powers_warn(reflectances, points, words):
    with pytest.warns(bm.InputWarning, match=words):
        reflectances(points)


@pytest.mark.parametrize(
    "points",
    [
        [*FIRST, (400, 0.101), (500, 0.119), (600, 0.11)],
        [*FIRST, (450, 0.11), (550, 0.115)],
        [(700, 0.5), (800, 0.6), (900, 0.7), *FIRST],
        [(400, -0.003), (500, 0), (600, 0.3)],
    ],
    ids=["again", "finer", "stretches", "noise"],
)
def test_one_sample_is_quiet(reflectances, points):
    close(reflectances(points)[R].values, [value for _, value in points])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("; WAVELENGTH 70 70 70 70\n500 20 120 40 20\n600 21 125 41 25\n", "repeat the wavelength"),
        ("nm,R,T\n400,0.5,0.8\n500,0.6,0.7\n", "reaches 1.3"),
        ("nm,N,C,S\n400,0.9,0.8,0.1\n", "reaches 1.46"),
        ("nm,m11,m12\n400,0.5,-0.6\n", "m12² reaches 1.44"),
        ("nm,tan Psi,cos Delta\n400,-0.5,0.3\n", "far below 0"),
        ("nm,rs,tp\n400,0.2,0.7\n", "'rs' may be an amplitude"),
        ("nm,r_pp\n400,0.2\n", "may be an amplitude"),
        ("# nm R\n400 0.5\n500 0.6\n# nm F(R)\n700 0.3\n800 0.2\n", "may be a header"),
        ("nm,R\n400,0.5\n500,0.6\n# 1-R\n700,0.3\n800,0.2\n", "may be a header"),
        (VASE.format(", Flipped=1") + "500 70 20 120\n", "Flipped=1, which is not known"),
        (ACCURION.format("Sample") + "658\t70\t169\t31\t1\t2\n", "'sample' is not known"),
        (
            "# SPECTRUM TYPE:\n# DATA:\nnm Psi Delta Azimuth\n400 20 120 30\n500 21 125 30\n",
            "'Azimuth' is not known",
        ),
        ("nm,R (counts),T (%)\n400,9000,9\n", "one scale to all"),
        ("# Setup: transmission\nnm,Psi,Delta\n400,20,120\n", "as reflected"),
        ("Sample,nm,R\n1,400,0.1\n1,500,0.2\n#2,400,0.3\n", "#2 may name a sample"),
    ],
)
def test_what_is_not_used_or_cannot_be_is_named(measure, text, words):
    with pytest.warns(bm.InputWarning) as said:
        measure(text, angle_deg=70)
    assert any(re.search(words, str(one.message)) for one in said)


@pytest.mark.parametrize("first", [0.3, 0.97, 40])
def test_normalised_mueller_entries_are_not_divided_again(measure, first):
    with pytest.warns(bm.InputWarning, match="look normalised"):
        data = measure(f"nm,mm11,mm12,mm33,mm34\n400,{first},-0.6,0.5,0.6245\n", angle_deg=70)
    assert data["m12"].values.tolist() == [-0.6]


def test_mueller_entries_in_counts_are_checked_after_division(measure):
    data = measure("nm,mm11,mm12,mm33,mm34\n400,1000,-600,500,624.5\n", angle_deg=70)
    close(data["m12"].values, [-0.6])


def test_a_woollam_scan_in_transmission_gives_transmitted_quantities(measure):
    text = VASE.format(", TransmissionMeas=1") + "E 500 45 48.1 12 0.01 0.02\nmm11 500 45 0.82 0.001\n"
    assert list(measure(text)) == ["psi_t_deg", "delta_t_deg", "transmittance_unpolarised"]
    with pytest.warns(bm.InputWarning, match="rows of mm12 were left out"):
        assert "m12" not in measure(text + "mm12 500 45 0.1 0.001\n")
    with pytest.warns(bm.InputWarning, match="taken as reflected"):
        measure(
            VASE.format(", TransmissionMeas=1") + "500 45 48.1 12\n600 45 48 11\n",
            columns=["nm", "angle", "psi", "delta"],
        )


def test_a_plain_table_with_some_of_accurion_s_names_keeps_its_columns(measure):
    with pytest.warns(bm.InputWarning, match="Bandwidth"):
        data = measure("Lambda,AOI,Psi,Delta,Psi err,Bandwidth\n500,70,20,120,0.02,2\n", unit="nm")
    assert data["psi_deg"].errors.tolist() == [0.02]
    text = "Sample,Lambda,AOI,Psi,Delta,X_pos\nA,500,70,20,120,0\nB,550,70,40,20,0\n"
    assert [one.notes["sample"] for one in measure(text, unit="nm")] == ["A", "B"]


def test_each_turn_of_accurion_s_stage_is_a_measurement(measure):
    text = ACCURION.format("Theta_pos") + "658\t50\t169\t31\t0\t0\n658\t55\t160\t28\t0\t60\n"
    with pytest.warns(bm.InputWarning, match="azimuth was taken as 0"):
        assert [one.notes["stage_deg"] for one in measure(text)] == [0, 60]


@pytest.mark.parametrize("condition", ["Time (s)", "T (K)"])
@pytest.mark.parametrize("shift", [0.01, 50])
def test_a_condition_parts_scans_on_different_grids(measure, condition, shift):
    rows = [(t, w + at * shift, r) for at, t, r in ((0, 10, 0.1), (1, 600, 0.5)) for w in (400, 500, 600)]
    found = measure(f"{condition},nm,R\n" + pairs("{},{},{}\n", rows), angle_deg=0)
    assert [one[R].values.tolist() for one in found] == [[0.1] * 3, [0.5] * 3]


def test_a_clock_that_ticks_during_one_scan_parts_nothing(measure):
    data = measure("Time (s),nm,R\n0,400,0.1\n0,500,0.2\n1,600,0.3\n1,700,0.4\n", angle_deg=0)
    assert len(data[R]) == 4


@pytest.mark.parametrize(
    ("field", "value", "words"),
    [
        ("instrument/beam_incident/beam_polarization_type", "linear", "taken as unpolarised"),
        ("instrument/beam_incident/beam_polarization_type", "circular", "taken as unpolarised"),
        ("instrument/sample_stage/sample_azimuth/values", [30, 60], "azimuth was taken as 0"),
        ("instrument/angle_of_detection", 20, "angle was not used"),
        ("experiment_description", "lit through the substrate", "from the first medium"),
        ("data_collection/column_names", [b"Rs"], "column_names says Rs"),
        ("data_collection/reference", [1.0, 0.9], "beside the data"),
    ],
)
def test_the_fields_of_a_nexus_file_are_compared_with_the_result(nexus, field, value, words):
    with pytest.warns(bm.InputWarning, match=words):
        nexus(fields={field: value})


def test_the_polarisation_of_a_nexus_file_can_be_settled(nexus):
    field = "instrument/beam_incident/beam_polarization_type"
    assert list(nexus(fields={field: "unpolarized"})) == [R]
    assert list(nexus(fields={field: "linear"}, columns=["Rs"])) == ["reflectance_s"]


@pytest.mark.parametrize("mark", [",", "\t", " ", ";"])
@pytest.mark.parametrize("first", ["#1", "#1-a", "A"])
def test_samples_may_be_numbered_with_a_hash(measure, mark, first):
    text = f"Sample,nm,R\n{first},400,0.1\n{first},500,0.2\n#2,400,0.3\n# 2,450,9\n#2,500,0.4\n"
    text = text.replace(",", mark)
    assert len(measure(text.partition("\n")[2], angle_deg=0, columns=["sample", "nm", "R"])) == 2
    found = measure(text, angle_deg=0)
    assert {one.notes["sample"]: one[R].values.tolist() for one in found} == {
        first: [0.1, 0.2],
        "#2": [0.3, 0.4],
    }


@pytest.mark.parametrize("mark", ["\t", ", "])
def test_numbered_samples_may_stand_last(measure, mark):
    found = measure("nm,R,Sample\n400,0.1,#1\n500,0.3,#2\n".replace(",", mark), angle_deg=0)
    assert [one.notes["sample"] for one in found] == ["#1", "#2"]


@pytest.mark.parametrize(
    "text", ["nm,R\n400,0.1\n#450,9\n500,0.2\n", "Sample,nm,R\n1,400,0.1\n#1,450,9\n1,500,0.2\n"]
)
def test_a_row_that_is_put_aside_stays_a_comment(measure, text):
    assert measure(text, angle_deg=0)[R].values.tolist() == [0.1, 0.2]


@pytest.mark.parametrize(
    ("header", "columns"), [('"Wavelength nm.","R%"\n', None), ("", ["nm", "R (%)"])], ids=["header", "named"]
)
def test_decimal_commas_between_commas(measure, header, columns):
    data = measure(header + "800,00000,23,80109\n799,50000,-0,05000\n", angle_deg=0, columns=columns)
    close(data[R].wavelength / bm.nm, [800, 799.5])
    close(data[R].values, [0.2380109, -0.0005])


def test_whole_numbers_are_not_taken_for_decimals(measure):
    with pytest.raises(bm.InputError, match="4 cells under 2 columns"):
        measure("400,70,59,281\n500,70,66,198\n", angle_deg=0, columns=["nm", "R (%)"])
    assert measure("nm,AOI,Psi,Delta\n400,70,09,081\n")["delta_deg"].values.tolist() == [81]


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("R (counts)", None),
        ("R [a.u.]", None),
        ("R (counts/s)", None),
        ("Counts", "R"),
        ("y", "R (arb. units)"),
    ],
)
def test_counts_keep_their_numbers(measure, name, given):
    data = measure(f"nm,{name}\n400,9000\n500,14000\n", angle_deg=0, columns=given and ["nm", given])
    assert data[R].values.tolist() == [9000, 14000]
    assert data[R].arbitrary_unit


def test_counts_are_fitted_only_with_a_scale(measure):
    def glass(n):
        return bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=n))

    with pytest.raises(bm.InputError, match=r"R \(counts\)"):
        measure("nm,Counts\n400,200\n", angle_deg=0)
    data = measure("nm,R (counts)\n400,200\n500,200\n", angle_deg=0, errors=1)
    with pytest.raises(bm.InputError, match="scale="):
        bm.fit(glass, data, {"n": 1.4})
    found = bm.fit(glass, data, {"n": 1.4}, scale=5000, search=False, backend="numpy")
    assert found.values["n"] == pytest.approx(1.5)


@pytest.mark.parametrize("name", ["reflected_intensity_s", "Reflected intensity s (W/m²)"])
def test_a_rotation_pattern_of_a_second_harmonic(measure, name):
    data = measure(f"Azimuth (deg),{name},err\n0,12,1\n20,5100,9\n", angle_deg=45, wavelength=1.5e-6)
    channel = data["reflected_intensity_s"]
    assert [one.tolist() for one in (channel.azimuth_deg, channel.values, channel.errors)] == [
        [0, 20],
        [12, 5100],
        [1, 9],
    ]
