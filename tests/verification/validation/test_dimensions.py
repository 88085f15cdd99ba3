"""Another program's arrays are read by the names of their dimensions, even where all are of one length."""

import numpy as np
import pytest

import berreman as bm
from berreman.propagation.problem import Problem
from berreman_verify.validation.claims import claims_in, columns_in
from helpers import AIR, GLASS

xr = pytest.importorskip("xarray")
CRYSTAL = bm.biaxial(eps=(2, 3, 4)).rotated(30, 40)
STACK = bm.Stack(AIR, [bm.Layer(CRYSTAL, 3e-7)], GLASS)
SQUARE = {"wavelength": np.array([[5e-7], [6e-7]]), "angle_deg": np.array([10.0, 30])}


def solved(names, stack=STACK, light=SQUARE, z=None):
    return bm.solve(stack, **light, backend="numpy").to_xarray(names, z=z)


def numbers(results, stack=STACK, light=SQUARE, ignore=()):
    problem = Problem(stack, light)
    claims = claims_in(columns_in(results, problem, ignore), problem, None, ignore).claims
    return np.concatenate([claim.values.ravel() for claim in claims]).tolist()


@pytest.mark.parametrize("name", ["R_pp", "r", "reflectance", "mueller_r", "E"])
@pytest.mark.parametrize("form", ["Dataset", "dict", "no labels"])
def test_a_transposed_array_holds_the_same_numbers(name, form):
    data = solved([name], z=[1e-8, 2e-7] if name == "E" else None)
    turned = data.transpose()
    if form == "no labels":
        turned = turned.drop_vars(["wavelength", "angle_deg"])
    assert numbers({name: turned[name]} if form == "dict" else turned) == data[name].values.ravel().tolist()


def test_a_transposed_file_holds_the_same_numbers(tmp_path):
    pytest.importorskip("netCDF4")
    data = solved(["R"])
    data.transpose().to_netcdf(tmp_path / "theirs.nc")
    assert numbers(tmp_path / "theirs.nc") == data.R.values.ravel().tolist()


def test_a_dimension_is_placed_by_its_labels_or_by_its_name_alone():
    data = solved(["R_pp"])
    expected = data.R_pp.values.ravel().tolist()
    assert numbers(data.swap_dims(wavelength="row", angle_deg="column").transpose()) == expected
    in_nm = data.assign_coords(wavelength=[500, 600]).rename(angle_deg="theta").transpose()
    assert numbers(in_nm, ignore=["wavelength", "theta"]) == expected
    assert numbers({"R_pp": data.R_pp.to_pandas().T}) == expected
    assert numbers({"R_pp": xr.DataArray(data.R_pp.values)}) == expected


def test_two_thicknesses_with_the_same_values_are_told_apart():
    values = np.array([1e-7, 2e-7])
    stack = bm.Stack(AIR, [bm.Layer(CRYSTAL, values[:, None]), bm.Layer(AIR, values)], GLASS)
    light = {"wavelength": 6e-7, "angle_deg": 20}
    data = solved(["R_pp"], stack, light)
    assert numbers(data.transpose(), stack, light) == data.R_pp.values.ravel().tolist()


def test_labels_that_fit_in_no_order_are_refused():
    data = solved(["R_pp"]).swap_dims(wavelength="row", angle_deg="column")
    with pytest.raises(bm.InputError, match="does not match the sweep"):
        numbers(data.assign_coords(angle_deg=("row", [10.0, 30])))
