"""Materials to fifty digits, against their formulas written out in mpmath; and the same in balls."""

from itertools import pairwise

import mpmath
import pytest
from mpmath import mpf

import berreman as bm
from berreman.media.database_formulas import DatabaseFormula
from berreman_verify import certify, solve_precise
from helpers import AIR, GLASS, otto

W, J = "1234.5", mpmath.j


def line(centre, damping):
    return mpf(centre) ** 2 - mpf(W) ** 2 - J * mpf(damping) * mpf(W)


def length():
    return 10000 / mpf(W)


def bruggeman(parts, fractions, shape):
    def balance(eps):
        return sum(
            f * (part - eps) / (eps + shape * (part - eps)) for part, f in zip(parts, fractions, strict=True)
        )

    return mpmath.findroot(balance, 1 + 2j)


def formula(kind, *coefficients):
    return bm.isotropic(n=DatabaseFormula(kind, coefficients, (1, 20)))


METAL = bm.isotropic(eps=-5 + 3j)
MEDIA = {
    "product": (
        bm.isotropic(eps=bm.TOLOProduct("3.1", [900], ["1300.1"], [7], [9])),
        lambda: mpf("3.1") * line("1300.1", 9) / line(900, 7),
    ),
    "sum": (
        bm.isotropic(eps=bm.TOLOSum(3.1, [900], [1300], [7])),
        lambda: 3.1 * (1 + (1300**2 - 900**2) / line(900, 7)),
    ),
    "lorentz": (
        bm.isotropic(eps=bm.Lorentz(2, [900], [0.7], [0.125])),
        lambda: 2 + mpf(0.7) * 900**2 / line(900, 112.5),
    ),
    "drude": (bm.isotropic(eps=bm.Drude(2, 4000, 300)), lambda: 2 + 4000**2 / line(0, 300)),
    "sellmeier": (
        bm.isotropic(n=bm.Sellmeier([1.1], [0.3])),
        lambda: 1 + 1.1 * length() ** 2 / (length() ** 2 - 0.3),
    ),
    "cauchy": (
        bm.isotropic(n=bm.Cauchy(1.4, 0.3, 0.7)),
        lambda: (1.4 + 0.3 / length() ** 2 + 0.7 / length() ** 4) ** 2,
    ),
    "table": (
        bm.isotropic(eps=bm.Tabulated([5e-6, 7e-6, 9e-6], eps=[1, 2 + 1j, 5])),
        lambda: 2 + 1j + (3 - 1j) * (length() / 10**6 - 7e-6) / (mpf(9e-6) - 7e-6),
    ),
    "formula 1": (
        formula(1, 0.5, 1.1, 0.3),
        lambda: 1.5 + 1.1 * length() ** 2 / (length() ** 2 - mpf(0.3) ** 2),
    ),
    "formula 4": (
        formula(4, 2, 1.1, 1.5, 0.3, 2.5, 0, 0, 0, 0, 0.1, -0.5),
        lambda: 2 + 1.1 * length() ** 1.5 / (length() ** 2 - mpf(0.3) ** 2.5) + 0.1 / mpmath.sqrt(length()),
    ),
    "formula 7": (formula(7, 3, 0.1), lambda: (3 + 0.1 / (length() ** 2 - mpf("0.028"))) ** 2),
    "garnett": (
        bm.maxwell_garnett(GLASS, METAL, "0.1"),
        lambda: 2.25 * (1 + 3 / (10 * mpmath.mpc(-0.5, 3) / (-7.25 + 3j) - 1)),
    ),
    "bruggeman": (
        bm.bruggeman(GLASS, METAL, 0.3),
        lambda: bruggeman([2.25, -5 + 3j], [1 - mpf(0.3), 0.3], mpf(1) / 3),
    ),
    "three parts": (
        bm.bruggeman(GLASS, [METAL, AIR], [0.25, 0.125], depolarisation=0.2),
        lambda: bruggeman([2.25, -5 + 3j, 1], [0.625, 0.25, 0.125], 0.2),
    ),
}


@pytest.mark.parametrize("name", MEDIA)
def test_fifty_true_digits(name):
    medium, eps = MEDIA[name]
    stack, light = bm.Stack(AIR, [], medium), {"wavenumber_cm": W, "xi": 0}
    with mpmath.workdps(70):
        n = mpmath.sqrt(eps())
        assert abs(solve_precise(stack, **light).r_ss - (1 - n) / (1 + n)) < 1e-50
        proof = certify(stack, **light, digits=50)
        assert proof.proved
        assert (
            abs(proof.midpoint("r_ss", unrounded=True) - (1 - n) / (1 + n))
            <= proof.radius("r_ss", unrounded=True) + 1e-68
        )


def test_fifty_digits_of_the_main_job():
    found = solve_precise(otto(5.5), wavenumber_cm="909.5", angle_deg=30)
    with mpmath.workdps(70):
        w = mpf("909.5")

        def phonons(eps_inf, *modes):
            return eps_inf * (
                1
                + sum(
                    (mpf(lo) ** 2 - mpf(to) ** 2) / (mpf(to) ** 2 - w * w - J * gamma * w)
                    for to, lo, gamma in modes
                )
            )

        across = phonons(6.56, (794.78, 967.93, 2.535))
        along = phonons(6.78, (783.67, 962, 2.535), (881, 881.2, 1.3), (886, 886.1333, 1.3))
        terms = zip(
            (1.8293958, 1.6675593, 1.1210424, 0.04513366, 12.380234),
            (0.0225, 0.0625, 0.1225, 0.2025, 27089.737),
            strict=True,
        )
        prism = 1 + sum(b / (1 - c * (w / 10000) ** 2) for b, c in terms)
        gap, crystal = J * mpmath.sqrt(prism / 4 - 1), J * mpmath.sqrt(across * (prism / 4 / along - 1))
        y = [mpmath.sqrt(prism * 3 / 4) / prism, gap, crystal / across]
        upper, lower = ((a - b) / (a + b) for a, b in pairwise(y))
        trip = mpmath.expj(4 * mpmath.pi * 100 * w * (5.5 * bm.um) * gap)
        assert abs(found.r_pp - (upper + lower * trip) / (1 + upper * lower * trip)) < 1e-50


def test_a_linear_gradient_to_thirty_digits():
    """Under ε = 2 + z / d the s wave is a sum of Airy functions."""
    stack = bm.Stack(
        bm.isotropic(eps=2),
        [bm.linear_gradient(bm.isotropic(eps=2), bm.isotropic(eps=3), "1e-8")],
        bm.isotropic(eps=3),
    )
    with mpmath.workdps(50):
        depth = 2 * mpmath.pi / 100
        rate = depth ** (-mpf(1) / 3)
        top, bottom = (
            mpmath.matrix(
                [
                    [f(-eps / rate**2, derivative=k) * (-rate) ** k for f in (mpmath.airyai, mpmath.airybi)]
                    for k in (0, 1)
                ]
            )
            for eps in (2, 3)
        )
        field, slope = top * bottom**-1 * mpmath.matrix([1, J * mpmath.sqrt(3)])
        expected = (J * mpmath.sqrt(2) * field - slope) / (J * mpmath.sqrt(2) * field + slope)
        assert abs(solve_precise(stack, wavelength="1e-6", xi=0, digits=30).r_ss - expected) < 1e-30
