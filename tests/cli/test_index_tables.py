"""`berreman fit` goes from a measurement to tables of n and k."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

import berreman as bm
from berreman_cli.main import main
from helpers import AIR, close

WAVELENGTH = np.linspace(320, 800, 25) * bm.nm
HEAD = 'format = 1\nincident = "air"\nsubstrate = { n = "3.9+0.1j" }\n'
SPLINE = '{ model = "spline", knots_ev = { start = 1.5, stop = 4, spacing = 0.5 }, heights = %s }'
SWEEP = "[sweep]\nenergy_ev = 2.2\nangle_deg = 0\n"


def layer(material, thickness='"60 nm"', name="film"):
    return f'[[layer]]\nname = "{name}"\nthickness = {thickness}\nmaterial = {material}\n'


def with_spline(heights, constant="2"):
    return f"{{ eps = {{ sum = [{constant}, {SPLINE % heights}] }} }}"


def measure(*media):
    """Write Ψ and Δ at two angles, for films of 60 nm."""
    stack = bm.Stack(AIR, [bm.Layer(one, 60 * bm.nm) for one in media], bm.isotropic(n=3.9 + 0.1j))
    wavelength, angle = (one.ravel() for one in np.meshgrid(WAVELENGTH, [55, 70]))
    true = bm.solve(stack, wavelength=wavelength, angle_deg=angle)
    table = np.transpose([wavelength / bm.nm, angle, true.psi_deg, true.delta_deg])
    np.savetxt("wafer.dat", table, header="nm aoi psi delta")


def tables():
    return sorted(path.name for path in Path().glob("*.csv"))


def test_an_unknown_film_gives_its_constants_and_can_be_fitted_again(berreman):
    film = bm.isotropic(eps=2.5 + bm.LorentzEV(amplitude=1, energy_ev=3.2, broadening_ev=1.8))
    measure(film)
    material = with_spline("{ fit = 0.5, high = 20 }", "{ fit = 2 }")
    Path("s.toml").write_text(HEAD + layer(material, '{ fit = "55 nm" }', "a-Si:H"))
    berreman("fit", "s.toml", "wafer.dat")
    assert tables() == ["s.fitted.a_Si_H.csv"]
    first = bm.load_material("s.fitted.a_Si_H.csv").permittivity(WAVELENGTH)
    close(first, film.permittivity(WAVELENGTH), 0.02)
    spline = tomllib.loads(Path("s.fitted.toml").read_text())["layer"][0]["material"]["eps"]["sum"][1]
    assert (len(spline["heights"]["fit"]), spline["heights"]["high"]) == (8, 20)
    close(bm.load_stack("s.fitted.toml").stack.layers[0].medium.permittivity(WAVELENGTH), first, 1e-9)
    berreman("fit", "s.fitted.toml", "wafer.dat", "--out", "again.toml")
    close(bm.load_material("again.a_Si_H.csv").permittivity(WAVELENGTH), first, 1e-3)


@pytest.mark.parametrize(
    "heights", ["0.3", "{ fit = 0.3 }", str([0.3] * 8), "[{ fit = 0.3 }" + ", 0.3" * 7 + "]"]
)
def test_one_height_holds_for_all(berreman, heights):
    Path("s.toml").write_text(HEAD + layer(with_spline(heights)) + SWEEP)
    close(bm.load_stack("s.toml").stack.layers[0].medium.permittivity(energy_ev=2.2)[0, 0].imag, 0.3)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("spacing", "points", "'points' is not known"),
        ("stop = 4", "stop = 1", "start < stop"),
        ("fit = 1", "fit = [1, 2]", "need 8 heights"),
        ("fit = 1", 'fit = "tall"', "heights"),
        ("fit = 1", "fit = 1, low = [0, 0]", "one for each"),
        ("fit = 1", "fit = 1, low = 2", "low ≤ value"),
    ],
)
def test_a_spline_that_does_not_suit(berreman, old, new, words):
    Path("s.toml").write_text(HEAD + layer(with_spline("{ fit = 1 }")).replace(old, new) + SWEEP)
    with pytest.raises(bm.InputError, match=words):
        bm.load_stack("s.toml")


def test_any_fitted_medium_is_tabulated_on_request_along_its_own_axes(berreman):
    crystal = bm.uniaxial(n=(1.6 + 0.02j, 1.9))
    measure(crystal.rotated(90, 0, 0), bm.isotropic(n=1.45), bm.isotropic(n=2.1))
    turned = '{ n = [{ fit = "1.58+0.01j" }, 1.9], euler_deg = [90, 0, 0] }'
    inner = layer("{ n = { fit = 2.08 } }").replace("[[layer]]", "[[layer]]\nrepeat = 1\n[[layer.layer]]")
    Path("s.toml").write_text(HEAD + layer(turned) + layer("{ n = 1.45 }", name="fixed") + inner)
    berreman("fit", "s.toml", "wafer.dat")
    assert tables() == []
    berreman("fit", "s.toml", "wafer.dat", "--nk")
    assert tables() == ["s.fitted.layer0.csv", "s.fitted.layer2-0.csv"]
    close(bm.load_material(tables()[0]).permittivity(WAVELENGTH), crystal.permittivity(WAVELENGTH), 1e-6)
    close(np.loadtxt(tables()[1], delimiter=",", skiprows=1)[0], [320, 2.1, 0], 1e-6)


def test_a_medium_that_has_no_n_and_k_is_named(berreman, capsys):
    measure(bm.isotropic(eps=2, mu=1.1))
    Path("s.toml").write_text(HEAD + layer("{ eps = { fit = 1.9 }, mu = 1.1 }"))
    with pytest.raises(SystemExit):
        main(["fit", "s.toml", "wafer.dat", "--nk"])
    assert "No table of n and k was written for film" in capsys.readouterr().err
    assert tables() == []


def test_no_table_lands_on_an_input(berreman):
    measure(bm.isotropic(n=1.5))
    Path("wafer.dat").rename("out.film.csv")
    Path("s.toml").write_text(HEAD + layer(with_spline("{ fit = 1 }")))
    assert "overwrite the input" in berreman("fit", "s.toml", "out.film.csv", "--out", "out.toml", status=2)
