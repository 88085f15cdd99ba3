from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy

import berreman as bm
from berreman_verify import PrecisionError, hard_cases, solve_paper, solve_precise
from berreman_verify.precise import slabs
from berreman_verify.precise.conditioning import precise_quantity
from berreman_verify.precise.digits import Digits
from helpers import AIR, BIANISOTROPIC, CLEAR, GLASS, MIXED, TILTED, as_array, close

POINT = {"wavelength": 1e-6, "xi": 0.9}


def apart(first, second):
    with mpmath.workdps(150):
        return mpmath.mnorm(mpmath.matrix(first) - mpmath.matrix(second), 1)


@pytest.mark.parametrize("family", sorted({hard.family for hard in hard_cases()}))
@pytest.mark.filterwarnings("ignore::berreman.GainWarning")
def test_every_reference_case_to_1e_minus_14_and_fifty_digits_stand(family):
    for hard in (hard for hard in hard_cases() if hard.family == family):
        fifty, hundred = (solve_precise(hard.case.to_stack(), **hard.case.sweep, digits=n) for n in (50, 100))
        assert max(apart(fifty.r, hundred.r), apart(fifty.t, hundred.t)) < 1e-50
        for name, expected in hard.expected.items():
            close(
                precise_quantity(fifty, name, hard.case.to_stack())[: len(expected)],
                expected,
                1e-14 * max(1, abs(expected).max()),
            )


def test_airys_formula_to_fifty_digits_from_unrounded_inputs():
    stack = bm.Stack(
        bm.isotropic(n="1.1"),
        [bm.Layer(bm.isotropic(eps="2.1+0.3j"), Fraction(1, 3_000_000))],
        bm.isotropic(eps=sympy.pi),
    )
    found = solve_precise(stack, wavenumber_cm="12345.678", angle_deg=Fraction(100, 3))
    with mpmath.workdps(70):
        eps = [mpmath.mpf("1.21"), mpmath.mpc("2.1", "0.3"), +mpmath.pi]
        q = [mpmath.sqrt(e - eps[0] * mpmath.sinpi(mpmath.mpf(100) / 540) ** 2) for e in eps]
        once = mpmath.expj(2 * mpmath.pi * mpmath.mpf("1234567.8") * q[1] / 3_000_000)
        for i, y in enumerate(([a / b for a, b in zip(q, eps, strict=True)], q)):
            upper, lower = (y[0] - y[1]) / (y[0] + y[1]), (y[1] - y[2]) / (y[1] + y[2])
            series = 1 + upper * lower * once**2
            assert abs(found.r[i, i] - (upper + lower * once**2) / series) < 1e-50
            assert (
                abs(
                    found.transmittance[i] - abs((1 + upper) * (1 + lower) * once / series) ** 2 * y[2] / y[0]
                )
                < 1e-50
            )


@pytest.mark.parametrize("substrate", [AIR, bm.uniaxial(eps=(1, 1)).rotated(10), bm.biaxial(eps=(2, 1, 1))])
def test_exactly_at_the_critical_angle(substrate):
    found = solve_precise(bm.Stack(bm.isotropic(n=2), [], substrate), wavelength="1e-6", angle_deg=30)
    assert apart(found.r, [[1, 0], [0, 1]]) < 1e-50


def test_floats_are_taken_exactly_and_mpmath_numbers_are_not_rounded():
    stack = bm.Stack(bm.isotropic(n=2), [], bm.isotropic(eps="0.01"))
    with mpmath.workdps(130):
        tenth = mpmath.mpf("0.1")
    assert apart(solve_precise(stack, wavelength=1e-6, xi=tenth).r, mpmath.eye(2)) < 1e-50
    assert apart(solve_precise(stack, wavelength=1e-6, xi=0.1).r, mpmath.eye(2)) > 1e-10


def test_the_global_precision_is_left_alone_and_does_not_matter():
    expected = solve_precise(MIXED, **POINT).r
    with mpmath.workdps(5):
        found = solve_precise(MIXED, **POINT).r
        assert mpmath.mp.dps == 5
    assert isinstance(found, mpmath.matrix)
    assert apart(found, expected) == 0


def test_cost_grows_with_the_logarithm_of_opacity(monkeypatch):
    joins, join = [], slabs.joined
    monkeypatch.setattr(slabs, "joined", lambda *arguments: joins.append(1) or join(*arguments))
    counts = []
    for thickness in (1e-6, 1e-2):
        joins.clear()
        found = solve_precise(
            bm.Stack(AIR, [bm.Layer(bm.isotropic(eps=-30 + 1j), thickness)], GLASS), **POINT
        )
        counts.append(len(joins))
    assert counts[1] - counts[0] <= 2 * 14
    assert 0 < abs(found.t[0, 0]) < mpmath.mpf("1e-100000")


def test_it_says_when_it_cannot():
    with pytest.raises(PrecisionError, match="pole"):
        solve_precise(bm.Stack(AIR, [], bm.isotropic(eps=-1, mu=-1)), wavelength=1e-6, xi=2)
    in_double = bm.Graded(lambda z: bm.isotropic(eps=2 + np.sin(z * 1e7)), 1e-7)
    with pytest.raises(PrecisionError, match="double precision"):
        solve_precise(bm.Stack(AIR, [in_double], GLASS), **POINT)
    with pytest.raises(bm.InputError, match="use validate"):
        solve_precise(MIXED, wavelength=[1e-6, 2e-6], xi=0)


THICK = bm.Layer(CLEAR, 1e-4, coherent=False)
STACKS = {
    "sheet": bm.Stack(
        GLASS, [bm.Sheet([[1e-3, 2e-4j], [-2e-4j, 3e-3]], 20), bm.Sheet(bm.Graphene(0.3, 0.003))], TILTED
    ),
    "repeat": bm.Stack(GLASS, [bm.Repeat(MIXED.layers, 37)], BIANISOTROPIC),
    "gradient": bm.Stack(GLASS, [bm.linear_gradient(AIR, TILTED, 2e-7, tolerance=1e-11)], CLEAR),
    "crystal above": bm.Stack(CLEAR, MIXED.layers, AIR),
    "incoherent": bm.Stack(GLASS, [MIXED.layers[0], THICK, MIXED.layers[2], THICK], TILTED),
    "incoherent under a crystal": bm.Stack(CLEAR.rotated(10), [THICK], GLASS),
    "dispersive": bm.Stack(
        GLASS, [bm.Layer(bm.material("Ga2O3").rotated(20, 30), 1e-6)], bm.material("KRS5")
    ),
}


@pytest.mark.parametrize("name", STACKS)
@pytest.mark.filterwarnings("ignore:Ga2O3 has the range")
def test_every_kind_of_layer_has_a_counterpart(name, backend):
    precise, result = (
        solve_precise(STACKS[name], **POINT, azimuth_deg=25, digits=11),
        bm.solve(STACKS[name], **POINT, azimuth_deg=25, backend=backend),
    )
    for quantity in (
        "reflectance",
        "transmittance",
        *(("r", "t", "layer_absorptance") * ("incoherent" not in name)),
    ):
        close(getattr(result, quantity), precise.to_numpy(quantity), 1e-10)


def test_a_twisted_layer_to_thirty_digits():
    director = bm.biaxial(eps=(3, 2, 2))
    whole, halves = (
        [bm.twisted(director, 2.0**-24, twist_deg=40)],
        [bm.twisted(director.rotated(0, a), 2.0**-25, twist_deg=20) for a in (0, 20)],
    )
    assert (
        apart(
            *(solve_precise(bm.Stack(AIR, layers, GLASS), **POINT, digits=30).r for layers in (whole, halves))
        )
        < 1e-29
    )


def test_the_papers_formulas_tell_rounding_from_a_wrong_formula():
    stack, sweep = (
        bm.Stack(bm.isotropic(n=2.4), [bm.Layer(CLEAR, 2e-5)], bm.isotropic(n=2.4)),
        {"wavelength": 1e-6, "xi": 1.7},
    )
    truth = solve_precise(stack, **sweep).r
    assert apart(solve_paper(stack, **sweep, digits=150).r, truth) < 1e-50
    assert apart(solve_paper(stack, **sweep, digits=60).r, truth) > 1e-30
    with pytest.raises(PrecisionError, match="singular"):
        solve_paper(bm.Stack(GLASS, [bm.Layer(AIR, 1e-7)], GLASS), wavelength=1e-6, xi=1)
    with pytest.raises(bm.InputError, match="scalar mu"):
        solve_paper(MIXED, **POINT)
    close(as_array(truth), bm.solve(stack, **sweep).r)


@pytest.mark.parametrize(
    ("text", "value"), [("2+j", 2 + 1j), ("(2 − i)", 2 - 1j), ("J", 1j), ("-j", -1j), ("1_0+.5i", 10 + 0.5j)]
)
def test_the_ways_to_write_a_complex_number(text, value):
    assert Digits().exact(text) == value
