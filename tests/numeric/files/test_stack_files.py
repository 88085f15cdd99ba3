import numpy as np
import pytest

import berreman as bm
from helpers import AIR, ROOT, close

STORED = ROOT / "tests" / "stored" / "format1"
OTTO = (ROOT / "examples" / "otto_sic.toml").read_text(encoding="utf-8")


@pytest.fixture
def load(tmp_path):
    def loaded(text, encoding="utf-8"):
        (tmp_path / "stack.toml").write_bytes(text.encode(encoding))
        return bm.load_stack(tmp_path / "stack.toml")

    return loaded


def test_every_key_of_format_1_means_what_it_did(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    job = bm.load_stack(STORED / "everything.toml")
    assert job.dims == ("wavelength", "azimuth_deg", "thickness_top_coat", "thickness_3_1")
    director, bianisotropic = (
        bm.biaxial(n=(1.7, 1.5, 1.5)),
        bm.Medium([[2, 0.1, 0], [0.1, 3, 0], [0, 0, 4]], np.diag([1, 1.1, 1.2]), 0.1j, -0.1j),
    )
    layers = [
        bm.Layer(bm.isotropic(n=1.6 + 0.02j), 1e-7),
        bm.Sheet(bm.Graphene(0.3, 0.003, 10)),
        bm.Sheet([[1e-4, 2e-5j], [0, 3e-4]], 15),
        bm.Repeat(
            [
                bm.Layer(bm.uniaxial(n=(bm.Cauchy(1.5, 0.01), 1.7)).rotated(40), 3e-8),
                bm.Layer(bianisotropic, 2e-8),
            ],
            3,
        ),
        bm.twisted(director, 1e-7, twist_deg=30, tolerance=1e-9),
        bm.twisted(director, 5e-8, pitch=-1e-6, steps=8),
        bm.linear_gradient(bm.bruggeman(AIR, bm.isotropic(n=2), 0.4), bm.isotropic(eps=3.8 + 0.2j), 4e-8),
        bm.Layer(AIR, 2e-8),
    ]
    stack = bm.Stack(bm.isotropic(n=1.2), layers, bm.biaxial(eps=(2.1 + 0.1j, 2.3, 2.9)).rotated(10, 20, 30))
    close(job.solve().r[1, 1, 1, 1], bm.solve(stack, wavelength=8e-7, angle_deg=40, azimuth_deg=30).r, 1e-8)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_as_editors_save_it(load, encoding, ending):
    job = load(OTTO.replace("5.5 um", "5.5µm").replace("KRS5", "krs5").replace("\n", ending), encoding)
    assert job.stack.layers[0].thickness == 5.5e-6


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("thickness", "thicknes", r"layer\[0\]: the key 'thicknes' is not known. Did you mean 'thickness'"),
        ("angle_deg", "angle", "sweep: the key 'angle'.*'angle_deg'"),
        ("points", "point", "sweep.wavenumber_cm: the key 'point'.*'points'"),
        ("substrate", "Substrate", "Did you mean 'substrate'"),
        ('"air"', "{ n = 1, epsilon = 1 }", r"layer\[0\].material: the key 'epsilon'"),
        ('"air"', "{ n = 1, eps = 1 }", "n does not go with eps"),
        ('"air"', '{ n = { model = "drude", eps_inf = 1, plasma_cm = 1, gamma_cm = 1 } }', "describes eps"),
        ('"air"', '{ eps = { model = "drude", eps_inf = 1, plasma = 1 } }', "Did you mean 'plasma_cm'"),
        ('"air"', "{ n = \"__import__('os').getcwd()\" }", "not numeric"),
        ('"air"', '{ file = "missing.csv" }', "Cannot read.*missing.csv"),
        ('"air"', "{ eps = [[1, 2], [3, 4]] }", "3 rows of 3"),
        ('"air"', "{ eps = 0 }", "layer 0: eps_zz"),
        ("format = 1", "format = 2\nnew_key = 1", "later berreman"),
        ("format = 1", "", "format = 1"),
        ("5.5 um", "5,5 um", "decimal point"),
        ("5.5 um", "5.5", "not a length"),
        ("5.5 um", "5.5 eV", "not a length"),
        ("5.5 um", "-5.5 um", r"layer\[0\].*not negative"),
        ("= 30", "= true", "not a number"),
        ("= 30", "= [30, 95]", "angle_deg is 95"),
        ("= 30", "= 30\nxi = 1", "exactly one of angle_deg, xi"),
        ("601", "0", "points = 0"),
        ("[[layer]]", "[layer]", r"\[\[layer\]\]"),
        ('"KRS5"', "“KRS5”", "line 3.*straight quotes"),
        ("= 30", '= 30\n[output]\nquantities = ["E"]', "needs depths"),
    ],
)
def test_faults_are_named_with_their_place(load, old, new, words):
    with pytest.raises(bm.InputError, match=words):
        load(OTTO.replace(old, new))
