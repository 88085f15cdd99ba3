"""`Mode`: one guided, surface or leaky wave, and how it is built from a zero of the mode condition."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from berreman.analysis.modes.condition import Anchor, ModeCondition, RiemannPatch
from berreman.analysis.modes.profile import Match, faint_loss, matched
from berreman.analysis.modes.strips import ModeGroup, decays
from berreman.analysis.modes.tracking import neighbourhood, xi_slopes
from berreman.analysis.modes.zeros import rounding_scale, scale_of
from berreman.array_types import ComplexArray, RealArray
from berreman.errors import AccuracyWarning, InputError, warn, warnings_dropped
from berreman.frozen import PicklesWithoutCaches
from berreman.layers.stack import Stack
from berreman.propagation.problem import Problem
from berreman.result.fields import Fields
from berreman.units import SPEED_OF_LIGHT

# An Im ξ under this share of the rounding scale of ξ is found from the power that the mode loses.
_FAINT = 1e-11
# An Im ξ over this share of it is surely no rounding.
_RESOLVED = 3e-14
# The share of the wavelength over which the slope of ξ is taken.
_WAVELENGTH_STEP = 1e-5
# With a residual over this, the profile draws a warning.
_MISMATCHED = 1e-2


@dataclass(frozen=True)
class Mode(PicklesWithoutCaches):
    """A field that varies along the layers as exp(i (ω/c) ξ x), with no incoming wave.

    Attributes:
        xi [1; number]: The complex ξ, the wave vector along x over that of light in vacuum.
        wavelength [m; number]: The wavelength in vacuum.
        polarisation [text]: "p" or "s", or None in a stack that mixes them.
        is_bound [flag]: Whether the field decays into both half-spaces.
        propagation_length [m; number]
        group_velocity [m/s; number]
        residual [1; number]: How far the fields allowed from above and from below are from matching. It is
            near 1e-15.
        outgoing_q [1; (2, 2)]
        stack [Stack]
        sweep [dict]

    >>> import berreman as bm
    >>> metal = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(eps=-10 + 1j))
    >>> mode = bm.find_mode(metal, 1.05, wavelength=600 * bm.nm)
    >>> print(f"{mode.xi:.4f} {mode.polarisation} {mode.propagation_length / bm.um:.1f} µm")
    1.0535+0.0058j p 8.2 µm
    """

    xi: complex
    wavelength: float
    residual: float
    is_bound: bool
    _anchor: Anchor = field(repr=False, compare=False)
    _match: Match = field(repr=False, compare=False)
    _problem: Problem = field(repr=False, compare=False)
    polarisation: str | None = None

    @property
    def stack(self) -> Stack:
        """The stack that carries the mode."""
        return self._problem.stack

    @property
    def sweep(self) -> dict[str, RealArray]:
        """The spectral value and the azimuth, by the names of `solve`'s arguments."""
        return {name: value for name, value in self._problem.sweep.items() if name != "xi"}

    @property
    def outgoing_q(self) -> ComplexArray:
        """The wave vectors along z over ω/c, (2, 2), which name the Riemann sheet.

        The first row holds the two waves that leave into the incident medium, and the second those that
        leave into the substrate. Each is counted away from the stack.
        """
        return np.array(self._anchor.roots)

    @property
    def propagation_length(self) -> float:
        """The distance in metres over which the intensity falls by e."""
        return self.wavelength / (4 * np.pi * abs(self.xi.imag)) if self.xi.imag else np.inf

    @cached_property
    def group_velocity(self) -> float:
        """dω / d Re k along x in m/s, with the dispersion of the materials. NaN right at a cut-off."""
        found = []
        with warnings_dropped():
            group = neighbourhood(
                ModeCondition(self._problem, self.polarisation), self._anchor, 1e-3 * float(scale_of(self.xi))
            )
            for change in (_WAVELENGTH_STEP * self.wavelength, -_WAVELENGTH_STEP * self.wavelength):
                light = {
                    "wavelength": self.wavelength + change,
                    "xi": 0,
                    "azimuth_deg": self._problem.azimuth,
                }
                try:
                    moved = ModeCondition(Problem(self.stack, light), self.polarisation)
                except InputError:
                    # A table of optical constants ends here.
                    continue
                found.append(xi_slopes(group, moved, change)[abs(group.xi - self.xi).argmin()])
        slopes = [slope for slope in found if np.isfinite(slope)]
        return (
            float(SPEED_OF_LIGHT / (self.xi - self.wavelength * np.mean(slopes)).real) if slopes else np.nan
        )

    def fields(self, z: ArrayLike) -> Fields:
        """The profile of the mode, in which `.E` and `.H` are (depths, 3).

        Tangential E is 1 at the interface where it is largest, or at the uppermost of several that tie.

        Args:
            z [m; list]: The depths.
        """
        if self.residual > _MISMATCHED:
            warn(
                f"This profile is not reliable: its parts match only to {self.residual:.1g}. If the mode "
                "lies deep within a Repeat or a graded layer, divide that there.",
                AccuracyWarning,
            )
        return Fields(self._problem, z, (1, 0), "numpy", self._match.probe)


def mode_at(patch: RiemannPatch, anchor: Anchor, rank: int = 0) -> Mode:
    """The mode at a zero of the condition. `rank` chooses among the fields of a degenerate mode."""
    condition = patch.condition
    anchor, match = matched(condition, anchor, rank)
    xi = complex(anchor.xi)
    is_bound = all(decays(anchor, condition.columns))
    smallest_q = min(abs(pair[condition.columns]).min() for pair in anchor.roots)
    near_a_light_line = smallest_q**2 < 1e4 * abs(xi.imag)
    if abs(xi.imag) < _FAINT * rounding_scale(xi) and not near_a_light_line:
        loss = faint_loss(patch, anchor)
        # Absorption too weak to show in a flux still shows in ξ itself.
        if abs(xi.imag - loss) < _RESOLVED * rounding_scale(xi):
            xi = complex(xi.real, loss)
    return Mode(
        xi,
        float(condition.problem.wavelength),
        match.residual,
        is_bound,
        anchor,
        match,
        condition.problem,
        condition.polarisation,
    )


def modes_of(group: ModeGroup) -> list[Mode]:
    """The modes of a group. The copies of a degenerate mode share one ξ, and differ in their fields."""
    same = abs(group.xi[:, None] - group.xi) < 1e-14 * scale_of(group.xi)
    anchors = group.patch.anchors_at(group.xi)
    return [
        mode_at(group.patch, anchors[row.argmax()], int(row[:number].sum()))
        for number, row in enumerate(same)
    ]
