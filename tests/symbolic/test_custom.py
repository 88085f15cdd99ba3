import numpy as np
import pytest
import sympy as sp
import tmm

import berreman as bm
import textbook
from berreman_symbolic import SymbolicMedium, closed_form_reflection, k0, q, xi
from berreman_symbolic.standard import standard_forms
from helpers import AIR, close

e, g, d = sp.symbols("e g d")
GYROTROPIC = SymbolicMedium([[e, sp.I * g, 0], [-sp.I * g, e, 0], [0, 0, e]])


def test_gyrotropic_medium_has_faradays_modes():
    relation = GYROTROPIC.dispersion_relation
    assert set(sp.solve(relation.expression.subs(xi, 0), q**2)) == {e - g, e + g}
    assert "g" in relation.latex
    delta = GYROTROPIC.delta.to_numpy()(e=2.0, g=np.array([0.1, 0.5]), xi=0)
    close(np.sort(np.linalg.eigvals(delta).real ** 2), [[1.9, 1.9, 2.1, 2.1], [1.5, 1.5, 2.5, 2.5]])


@pytest.mark.parametrize("angle", [0.0, 0.5, 1.3])
def test_closed_form_of_a_film_agrees_with_tmm(angle):
    form = closed_form_reflection(SymbolicMedium(4), [(SymbolicMedium(e), d)], SymbolicMedium(2))
    r = form.to_numpy(e, d, k0, xi)(3 + 0.4j, 120, 2 * np.pi / 600, 2 * np.sin(angle))
    indices = [2, np.sqrt(3 + 0.4j), np.sqrt(2)]
    close(np.diag(r), [tmm.coh_tmm(kind, indices, [np.inf, 120, np.inf], angle, 600)["r"] for kind in "ps"])


@pytest.mark.parametrize(
    "tensor", [[[-4, 0, 0], [0, -4, 0], [0, 0, 0.3]], [[2, 0, 0.5], [0, 3, 0], [0.5, 0, -1]]]
)
@pytest.mark.parametrize("in_plane", [0.2, 0.9, 3.0])
def test_closed_form_takes_the_forward_wave_of_a_hyperbolic_crystal(tensor, in_plane):
    r = closed_form_reflection(SymbolicMedium(1), [], SymbolicMedium(tensor)).to_numpy()(in_plane)
    close(r, bm.solve(bm.Stack(AIR, [], bm.Medium(tensor)), wavelength=1e-6, xi=in_plane).r)


def test_what_has_no_closed_form_is_refused():
    with pytest.raises(ValueError, match="couples p and s"):
        closed_form_reflection(SymbolicMedium(1), [], GYROTROPIC)
    with pytest.raises(ValueError, match="must be isotropic"):
        closed_form_reflection(SymbolicMedium([1, 1, 2]), [], SymbolicMedium(2))
    with pytest.raises(ValueError, match="does not exist"):
        _ = SymbolicMedium([1, 1, 0]).delta
    with pytest.raises(ValueError, match="exactly once"):
        GYROTROPIC.delta.to_numpy()(1, 2)


VALUES = {"eps": 2.3, "mu": 1.2, "varepsilon_o": 2.1, "varepsilon_e": 3.4, "g": 0.4, "kappa": 0.1, "xi": 0.7}


@pytest.mark.parametrize(
    ("name", "medium"),
    [
        ("isotropic", textbook.material(2.3, 1.2)),
        ("uniaxial", textbook.material(np.diag([2.1, 2.1, 3.4]))),
        ("gyrotropic", textbook.material([[2.3, 0.4j, 0], [-0.4j, 2.3, 0], [0, 0, 2.3]])),
        ("chiral", textbook.material(2.3, 1.2, 0.1j, -0.1j)),
    ],
)
def test_a_standard_medium_has_the_modes_of_its_name(name, medium):
    delta = standard_forms(name)["Delta"].expression
    found = np.array(delta.subs({symbol: VALUES[symbol.name] for symbol in delta.free_symbols}), complex)
    close(np.poly(found), np.poly(textbook.generator(medium, 0.7)))
