"""The quadrature's estimate of its error holds on integrands with features that it was not told of."""

import numpy as np
import pytest

from berreman.analysis.dipoles.quadrature import Integrand, Values, first_panels, integrate_lines


def pole(place, weight=1.0):
    """One that takes power, with its integral over ξ² from 0 to 1. On the axis it is a forward mode's."""
    side = -1j if place.imag >= 0 else 1j
    logarithm = np.log((place - 1) / place + 0j) if place.imag else np.log((1 - place) / place) + np.pi * 1j
    return (lambda v: weight * side / (v - place)), weight * side * logarithm


def root(place, power):
    return (lambda v: (v - place + 0j) ** power), (
        (1 - place + 0j) ** (power + 1) - (-place + 0j) ** (power + 1)
    ) / (power + 1)


FEATURES = {
    "a pole on the axis": [pole(0.3137)],
    "a backward mode": [pole(0.6 - 1e-9j)],
    "a weak pole": [pole(0.41, 1e-5), root(-1.0, 2)],
    "poles in a pair": [pole(0.52), pole(0.52001 + 1e-8j, 0.3)],
    "poles that run opposite ways": [pole(0.52), pole(0.53 - 1e-8j, 0.3)],
    "a pole at an end": [pole(1e-7 + 1e-9j)],
    "a strong root at an end": [root(0.0, -0.75)],
    "a root beside a light line": [root(0.75 - 1e-8j, -0.5)],
    "a root inside": [root(0.37, 0.5)],
    "an infinite root inside": [root(0.37, -0.5)],
}


@pytest.mark.parametrize("name", FEATURES)
def test_the_estimate_covers_the_error(name):
    def at(nodes):
        values = sum(function(nodes.base - nodes.offset) for function, _ in FEATURES[name])
        return Values(2 * values[None, None], values)

    expected = sum(integral for _, integral in FEATURES[name])
    for tolerance in 10.0 ** -np.arange(2, 7):
        panels = first_panels(np.array([[0.75, 1]]), None, 1)
        found = integrate_lines(
            Integrand(at, 1), np.zeros(1), panels, lambda _: np.array([abs(expected)]), tolerance
        )
        assert abs(found.value.item() - expected) <= max(found.error.item(), tolerance * abs(expected))
        assert "infinite" in name or found.error.item() <= tolerance * abs(expected)
