"""Which quantity each column of another program's results is taken for, and which are left out."""

from types import SimpleNamespace

import numpy as np
import pytest

import berreman as bm
from berreman.files.stored import read_results
from berreman.propagation.problem import Problem
from berreman_verify.validation.claims import claims_in, columns_in
from helpers import AIR, GLASS

STACK = bm.Stack(
    AIR, [bm.Repeat([bm.Layer(bm.isotropic(n=np.array([2, 3])), np.array([1e-7, 2e-7]))], 2)], GLASS
)
PROBLEM = Problem(STACK, {"wavelength": [5e-7, 6e-7], "angle_deg": 0})
REAL, IMAG = np.array([0.1, 0.2]), np.array([0.3, 0.4])


def claimed(columns, z=None, ignore=()):
    claims = claims_in(columns, PROBLEM, z, ignore).claims
    return {name: claim.values[:, 0, at].tolist() for claim in claims for at, name in enumerate(claim.names)}


def test_letter_case_and_complex_parts_tell_r_from_its_power():
    amplitude = (REAL + 1j * IMAG).tolist()
    assert claimed({"r_pp": REAL}) == {"r_pp": REAL.tolist()}
    assert claimed({"R_pp": REAL + 0j}) == {"R_pp": REAL.tolist()}
    assert claimed({"R_pp_re": REAL, "R_pp_im": IMAG}) == {"r_pp": amplitude}
    assert claimed({"r_pp": REAL, "r_pp_re": REAL, "r_pp_im": IMAG}) == {
        "R_pp": REAL.tolist(),
        "r_pp": amplitude,
    }


def test_ignoring_a_name_leaves_out_that_column_alone():
    both = {"R_pp": REAL, "r_pp": REAL + 1j * IMAG, "R_ss": IMAG}
    assert list(claimed(both, ignore=["r_pp"])) == ["R_pp", "R_ss"]
    assert list(claimed(both, ignore=["R_SS"])) == ["R_pp", "r_pp"]
    assert list(claimed({"R_pp": REAL, "R SS": IMAG}, ignore=["R_ss"])) == ["R_pp"]


def test_a_masked_number_is_missing_and_masked_text_is_text():
    assert np.isnan(claimed({"R_pp": np.ma.array(REAL, mask=[0, 1])})["R_pp"]).tolist() == [False, True]
    columns = {"R_pp": REAL, "remark": np.ma.array(["a", "b"], mask=[0, 1])}
    assert claims_in(columns, PROBLEM, None).ignored == ["remark (text)"]


def test_a_column_of_thicknesses_must_be_a_thickness():
    assert claimed({"R_pp": REAL, "thickness": [1e-7, 2e-7]})
    with pytest.raises(bm.InputError, match="does not match the sweep"):
        claimed({"R_pp": REAL, "thickness": [2, 3]})


def test_depths_that_were_asked_for_are_kept_with_all_their_digits():
    z = np.array([1.23456789e-8, 2e-8, 3e-8])
    columns = {"E_squared": np.ones((2, 3, 2)), "z": z.round(13)}
    assert claims_in(columns, PROBLEM, z).z is z
    assert np.array_equal(claims_in(columns, PROBLEM, None).z, z.round(13))


def test_an_object_gives_its_quantities_and_lists_its_other_attributes():
    results = SimpleNamespace(R_pp=REAL, reflectence=IMAG, _own=1)
    claims = claims_in(columns_in(results, PROBLEM, ()), PROBLEM, None)
    assert (claims.checked, claims.ignored) == (["R_pp"], ["reflectence"])


def test_an_unknown_name_is_refused_and_a_table_may_repeat_each_point_for_its_depths():
    with pytest.raises(bm.InputError, match="not understood"):
        claimed({"reflectence": REAL})
    table = {
        "wavelength": np.repeat([5e-7, 6e-7], 3),
        "z": np.tile([0, 1e-8, 2e-8], 2),
        "E_squared_p": np.ones(6),
    }
    assert claims_in(table, PROBLEM, None).claims[0].values.shape == (2, 3, 1)


def labelled(form, name, labels):
    """R_pp under labels of this name, in one of the forms that carry labels beside the numbers."""
    pandas = pytest.importorskip("pandas")
    table = pandas.DataFrame({"R_pp": REAL}, index=pandas.Index(labels, name=name))
    if form == "two levels":
        return table.assign(angle_deg=0).set_index("angle_deg", append=True)
    if form == "data array":
        return {"R_pp": pytest.importorskip("xarray").DataArray(REAL, {name: labels}, name)}
    return {"R_pp": table["R_pp"]} if form == "series" else table


def claims_of(results, ignore=()):
    return claims_in(columns_in(results, PROBLEM, ignore), PROBLEM, None, ignore)


@pytest.mark.parametrize("form", ["frame", "two levels", "series", "data array"])
def test_an_index_is_compared_with_the_sweep_or_named(form):
    assert claims_of(labelled(form, "wavelength", [5e-7, 6e-7])).ignored == []
    reversed_labels = labelled(form, "wavelength", [6e-7, 5e-7])
    with pytest.raises(bm.InputError, match="wavelength does not match"):
        claims_of(reversed_labels)
    assert claims_of(reversed_labels, ["wavelength"]).ignored == ["wavelength (index)"]
    assert claims_of(labelled(form, "lambda_nm", [500, 600])).ignored == ["lambda_nm (index)"]


def test_an_index_without_a_name_is_listed_unless_it_counts_the_rows():
    assert claims_of(labelled("frame", None, [0, 1])).ignored == []
    assert claims_of(labelled("frame", None, [1, 0])).ignored == ["the index"]


def test_an_index_of_polarisations_must_be_in_our_order():
    pandas = pytest.importorskip("pandas")

    def table(*order):
        return {"reflectance": pandas.DataFrame([REAL, IMAG], columns=pandas.Index(order, name="incoming"))}

    assert claims_of(table("p", "s")).ignored == []
    with pytest.raises(bm.InputError, match="in the order"):
        claims_of(table("s", "p"))


def test_every_attribute_that_is_no_quantity_is_listed():
    class Theirs:
        __slots__ = ("Tpp",)
        R_pp = REAL
        Rss = IMAG

        @property
        def Rpp(self):
            raise AssertionError("It need not be computed.")

        def plot(self):
            """A method holds no numbers."""

    assert claims_of(Theirs()).ignored == ["Rpp", "Rss", "Tpp"]


def test_a_named_index_that_counts_the_rows_is_still_compared():
    with pytest.raises(bm.InputError, match="angle_deg does not match"):
        claims_of(labelled("frame", "angle_deg", [0, 1]))


def test_the_label_that_is_left_by_choosing_a_polarisation_is_only_listed():
    both = pytest.importorskip("xarray").DataArray(
        [REAL, IMAG], {"incoming": ["p", "s"]}, ("incoming", "point")
    )
    assert claims_of({"R_pp": both.sel(incoming="p"), "R_ss": both.sel(incoming="s")}).ignored == [
        "incoming (index)"
    ]


def test_a_comment_that_names_more_quantities_is_not_the_header(tmp_path):
    path = tmp_path / "theirs.csv"
    path.write_text("# The reflectance and transmittance of a film\nwavelength,R_ss\n5e-7,0.1\n6e-7,0.2\n")
    columns = read_results(path, ["r_ss", "reflectance", "transmittance"], [])
    assert {name: column.tolist() for name, column in columns.items()} == {
        "wavelength": [5e-7, 6e-7],
        "R_ss": [0.1, 0.2],
    }


@pytest.mark.parametrize("cell", ["0.9-1e-2j", "(9e-1-0.01j)", "0.9 - 0.01i", "0.9+-1.0E-02im", "0,9-0,01j"])
def test_a_complex_cell_is_read_in_any_spelling(cell, tmp_path):
    path = tmp_path / "theirs.csv"
    path.write_text(f"r_ss;r_pp\n{cell};1\n2e-1j;-3j\n")
    assert claimed(columns_in(path, PROBLEM, ())) == {"r_ss": [0.9 - 0.01j, 0.2j], "r_pp": [1, -3j]}


def test_text_in_the_place_of_a_quantity_is_quoted():
    with pytest.raises(bm.InputError, match=r"high.*needs numbers"):
        claimed({"R_pp": ["high", "low"]})
