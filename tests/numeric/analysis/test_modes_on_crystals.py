"""Modes on crystals whose two light lines lie close together."""

import numpy as np
import pytest

import berreman as bm
from berreman.analysis.modes.condition import RiemannPatch, conditions_of
from berreman.propagation.problem import Problem
from berreman_verify import refine_mode
from helpers import AIR, close

ORDINARY = 1.54


def crystal(birefringence, angle_deg):
    """Its optic axis lies in the surface, at this angle to x."""
    return bm.uniaxial(n=(ORDINARY, ORDINARY + birefringence)).rotated(90, 90 + angle_deg)


@pytest.mark.parametrize(
    ("birefringence", "angle_deg"), [(0.009, 40), (-1e-5, 70), (-0.07, 0.5), (0.17, 0.01)]
)
def test_the_waves_between_the_light_lines_keep_to_their_riemann_sheet(birefringence, angle_deg):
    """For both waves q² = anisotropy · (n² − ξ²). The one with the lower n decays, and the other radiates."""
    extraordinary = ORDINARY + birefringence
    anisotropy = 1 + ((extraordinary / ORDINARY) ** 2 - 1) * np.cos(np.radians(angle_deg)) ** 2
    lines = np.array([ORDINARY, extraordinary / np.sqrt(anisotropy)])
    xi = lines.mean() + np.array([2j, -0.7j, 1e-3j])[:, None]
    roots = np.where(lines < lines.mean(), 1j * np.sqrt(xi - lines), np.sqrt(lines - xi))
    expected = roots * np.sqrt(xi + lines) * np.sqrt([1, anisotropy])
    problem = Problem(bm.Stack(AIR, [], crystal(birefringence, angle_deg)), {"wavelength": 1e-6, "xi": 0})
    (condition,) = conditions_of(problem, None)
    anchors = RiemannPatch(condition, condition.physical_anchor(lines.mean())).anchors_at(xi[:, 0])
    close(np.sort_complex([anchor.roots[1] for anchor in anchors]), np.sort_complex(expected), 1e-9)
    close(abs(condition.sides[1].branch_points[:, None] - lines).min(axis=0), 0, 1e-12)


@pytest.mark.parametrize("angle_deg", [0.5, 0.01])
def test_a_guide_almost_along_the_optic_axis(angle_deg):
    def modes(angle):
        stack = bm.Stack(AIR, [bm.Layer(bm.isotropic(n=2), 5e-7)], crystal(-0.07, angle))
        return bm.find_modes(stack, wavelength=1e-6)

    found = modes(angle_deg)
    close([mode.xi for mode in found], [mode.xi for mode in modes(0)], 1e-4 * angle_deg**2)
    assert refine_mode(found[-1], digits=20).error < 1e-12
