"""What the releases of format 1 pickled opens, and gives the numbers that it gave then."""

import importlib
import lzma
import pickle
import pickletools
import sys

import numpy as np
import pytest

import berreman as bm
from berreman.moved import MOVED, new_places
from helpers import ROOT, close, python
from stored_numbers import numbers_of

STORED = ROOT / "tests" / "stored" / "format1"
NUMBERS = np.load(STORED / "numbers.npz")
pytestmark = pytest.mark.filterwarnings("ignore::berreman.UndefinedWarning")


@pytest.fixture(params=["as stored", "pickled again"])
def objects(request):
    found = pickle.loads((STORED / "objects.pickle").read_bytes())
    return found if request.param == "as stored" else pickle.loads(pickle.dumps(found))


def same(found, name):
    np.testing.assert_allclose(found, NUMBERS[name], rtol=1e-11, atol=1e-11, err_msg=name)


def test_results_hold_their_numbers_and_their_stacks_give_them_again(objects):
    for key, result in objects["results"].items():
        again = bm.solve(result.stack, **result.sweep, method=result.method, backend=result.backend)
        names = [name for name in NUMBERS if name.startswith(f"{key} ")]
        assert len(names) >= 7
        for name in names:
            same(getattr(result, name.split()[1]), name)
            same(getattr(again, name.split()[1]), name)


def test_everything_else_that_a_user_can_keep(objects):
    same(objects["fields"].E, "fields E")
    same(objects["branch"].modes[1].fields(objects["fields"].z).E, "mode E")
    assert objects["job"].solve().shape == objects["job"].shape
    assert [band.kind for band in objects["bands"]] == ["type I", "type II"]
    assert (objects["coupling"].position, objects["info"].symmetry) == (900, "uniaxial")
    assert "PASSED" in str(objects["report"])
    assert objects["report"].to_dict()["ok"]
    assert "grazing" in str(objects["card"])
    hard = objects["hard case"]
    close(objects["solver"](hard.case)["r"], hard.expected["r"], 1e-10)


@pytest.mark.filterwarnings("ignore::berreman.AccuracyWarning")
@pytest.mark.parametrize("state", ["unread", "read"])
@pytest.mark.parametrize("pickled_again", [False, True])
def test_fits_modes_slopes_and_generated_light_give_their_numbers(state, pickled_again):
    stored = pickle.loads(lzma.decompress((STORED / "analyses.pickle.xz").read_bytes()))[state]
    objects = pickle.loads(stored["pickle"])
    expected = dict(np.load(STORED / "analyses.npz"))
    # cloudpickle stores bytecode, which only the Python that wrote it can open.
    if sys.version_info[:2] == (3, 11):
        objects |= pickle.loads(stored["cloudpickle"])
    else:
        local = ("slopes", "compiled slopes", "differenced slopes")
        expected = {name: values for name, values in expected.items() if not name.startswith(local)}
    if pickled_again:
        objects = pickle.loads(pickle.dumps(objects))
    found = numbers_of(objects)
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        # These two are differences, good to about nine digits.
        share = 1e-7 if "differenced" in name or "group_velocity" in name else 1e-10
        size = np.nanmax(abs(values * 1.0), initial=0)
        rounding = 1e-14
        if name in ("differenced slopes d layer_absorptance", "differenced slopes d emissivity"):
            # The film is lossless. What is stored for these zeros is the rounding of slopes of 5e5 per metre.
            rounding = 1e-15 * abs(expected["differenced slopes d reflectance"]).max()
        np.testing.assert_allclose(found[name], values, rtol=0, atol=share * size + rounding, err_msg=name)


def test_a_pickle_opens_before_anything_is_imported():
    code = f"import pickle; print(len(pickle.load(open({str(STORED / 'objects.pickle')!r}, 'rb'))))"
    assert python(code, cwd=ROOT / "tests").stdout.split() == ["13"]
    python("import pickle; pickle.loads(b'cberreman_verify.answers\\nnumpy_solver\\n.')")


def test_every_moved_name_is_found():
    for old in MOVED:
        for name, place in new_places(old).items():
            found = getattr(importlib.import_module(old), name)
            assert (found.__module__, found.__name__) == place


def test_no_cache_is_pickled():
    def solved():
        layers = [
            bm.Repeat([bm.Layer(bm.biaxial(eps=(2, 3, 4)).rotated(9, 8), 1e-7)], 3),
            bm.linear_gradient(bm.isotropic(n=bm.Cauchy(1.5, 0.01)), bm.isotropic(n=2), 1e-7),
        ]
        return bm.solve(
            bm.Stack(bm.isotropic(n=1), layers, bm.isotropic(n=2)), wavelength=[1e-6, 2e-6], xi=0.3
        )

    fresh, used = solved(), solved()
    assert np.isfinite(used.mueller_r).all()
    assert np.isfinite(used.layer_absorptance).all()
    assert len(pickle.dumps(used)) == len(pickle.dumps(fresh))
    words = {word for _, word, _ in pickletools.genops(pickle.dumps(used)) if isinstance(word, str)}
    assert not words & {"InspectedMaterial", "Material", "Block", "StackInventory", "_cell"}
