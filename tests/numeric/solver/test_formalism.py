import warnings

import numpy as np
import pytest

import berreman as bm
from berreman import formalism as paper
from berreman_verify import hard_cases
from helpers import AIR, BIANISOTROPIC, CLEAR, GLASS, TILTED, close


def modes(medium, xi):
    eps = medium.permittivity(1e-6)
    q = paper.sorted_q(paper.delta(paper.material_matrix(eps), xi))
    return paper.a_matrix(paper.gamma(eps, xi, q), xi, q), q


def test_the_steps_give_what_solve_gives():
    xi = np.linspace(0, 0.9, 7)
    (top, _), (film, q), (bottom, _) = (modes(medium, xi) for medium in (AIR, TILTED, GLASS))
    p = paper.propagation_matrix(q, 3e-7, 1e-6)
    total = paper.total_matrix(top, [paper.layer_matrix(film, p)], bottom)
    close(total, paper.interface_matrix(top, film) @ p @ paper.interface_matrix(film, bottom))
    r, t = paper.coefficients(paper.gamma_star(total))
    result = bm.solve(bm.Stack(AIR, [bm.Layer(TILTED, 3e-7)], GLASS), wavelength=1e-6, xi=xi)
    close(r, result.r)
    close(t, result.t)


def test_a_coefficients_of_a_dielectric():
    close(
        paper.a_coefficients(paper.material_matrix([[2, 0, 1], [0, 3, 0], [1, 0, 4]]), 0.5),
        [[-0.25, 0, 0, -0.125], [0, 0.5, 0, 0]],
    )


def test_sorting_follows_the_energy_in_a_hyperbolic_medium():
    close(modes(bm.uniaxial(eps=(-4, 2)), 2.0)[1], [-2, 8**0.5 * 1j, 2, -(8**0.5) * 1j])


@pytest.mark.parametrize("incident", [GLASS, CLEAR])
def test_methods_agree_on_sheets_repeats_and_crystals(incident):
    layers = [
        bm.Sheet([[1e-3, 2e-4], [-2e-4, 5e-4]]),
        bm.Repeat([bm.Layer(TILTED, 1e-7), bm.Layer(AIR, 5e-8)], [0, 3]),
    ]
    stack = bm.Stack(incident, layers, bm.isotropic(eps=2, mu=1.5))
    stable, transfer = (
        bm.solve(stack, wavelength=1e-6, xi=0.6, method=method) for method in ("stable", "transfer")
    )
    for name in ("r", "t", "transmittance"):
        close(getattr(transfer, name), getattr(stable, name))


@pytest.mark.parametrize(
    ("layer", "xi", "cause"),
    [
        (bm.Layer(CLEAR, 3e-5), 1.6, "grow by e"),
        (bm.Layer(CLEAR, 1e-2), 1.9, "grow by e"),
        (bm.Layer(AIR, 1e-7), 1.0, "modes meet"),
    ],
)
def test_a_breakdown_is_announced(layer, xi, cause):
    with pytest.warns(bm.AccuracyWarning, match=f'{cause}.*method="stable"'):
        bm.solve(bm.Stack(bm.isotropic(n=2.4), [layer], GLASS), wavelength=1e-6, xi=xi, method="transfer")


def test_near_a_singular_axis_every_quantity_is_right_or_announced():
    announced = []
    for offset in -np.geomspace(1e-12, 1e-2, 150):
        mixed = 0.125j + offset
        crystal = bm.Medium([[2.125 + 0.125j, mixed, 0], [mixed, 1.875 + 0.125j, 0], [0, 0, 2]])
        stack = bm.Stack(AIR, [bm.Layer(crystal, 1.25e-7)], GLASS)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            transfer, stable = (
                bm.solve(stack, wavelength=1e-6, xi=0, method=method) for method in ("transfer", "stable")
            )
        announced.append(bool(caught))
        for name in () if caught else ("r", "t", "R", "reflectance", "transmittance"):
            close(getattr(transfer, name), getattr(stable, name), 1e-10)
    assert any(announced) and not announced[-1]


@pytest.mark.parametrize(
    "family", ["ordinary", "aligned", "mixed_substrate", "lossless_hyperbolic", "gyrotropic"]
)
def test_the_corrected_algorithm_is_right_where_modes_are_distinct(family):
    for hard in (hard for hard in hard_cases() if hard.family == family):
        result = bm.solve(hard.case.to_stack(), **hard.case.sweep, method="transfer")
        close(result.r, hard.expected["r"], 1e-10)
        close(result.transmittance, hard.expected["transmittance"], 1e-10)


@pytest.mark.parametrize(
    "layer",
    [
        bm.Layer(BIANISOTROPIC, 1e-7),
        *(
            bm.Layer(bm.Medium(2, **{name: np.diag([1.1, 0, 0]) + (name == "mu") * np.eye(3)}), 1e-7)
            for name in ("mu", "rho1", "rho2")
        ),
        bm.Layer(GLASS, 1e-3, coherent=False),
        bm.twisted(CLEAR, 1e-7, twist_deg=9),
    ],
)
@pytest.mark.filterwarnings("ignore::berreman.GainWarning")
def test_what_the_paper_leaves_out_is_refused(layer):
    with pytest.raises(bm.InputError, match='method="stable"'):
        bm.solve(bm.Stack(AIR, [layer], GLASS), wavelength=1e-6, xi=0.3, method="transfer")


def test_a_single_step_says_when_it_overflows():
    with pytest.warns(bm.AccuracyWarning, match="P is not finite"):
        paper.propagation_matrix([1j, 1j, -1j, -1j], 1e-3, 1e-6)
