"""Pictures of guided modes along a sweep. ξ is a mode's in-plane wave vector over that of vacuum, ω/c."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from berreman.analysis.modes.branches import Branch
from berreman.array_types import RealArray
from berreman.drawing.axes import axes_or_new, axis_of
from berreman.errors import InputError
from berreman.plot.panels import StyleValue, checked_style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _checked_branches(given: Branch | Sequence[Branch]) -> Sequence[Branch]:
    branches = [given] if isinstance(given, Branch) else given
    if not isinstance(branches, Sequence) or not all(
        isinstance(one, Branch) and one.name for one in branches
    ):
        raise InputError(f"{given!r:.60} holds no branches; give what trace_modes or follow_mode returns.")
    return branches


def _draw_lines(
    ax: "Axes", lines: Sequence[tuple[RealArray, RealArray]], style: Mapping[str, StyleValue]
) -> None:
    """Draw each pair of x and y. Over a map, the lines are white and leave the map's limits alone."""
    over_map = bool(ax.collections)
    usual: dict[str, StyleValue] = {"color": "white", "linestyle": "--", "linewidth": 1} if over_map else {}
    for x, y in lines:
        # A line of one point would be invisible.
        marker = {"marker": "."} if np.isfinite(x + y).sum() == 1 else {}
        ax.plot(x, y, scalex=not over_map, scaley=not over_map, **checked_style({**usual, **marker, **style}))


def dispersion(
    branches: Branch | Sequence[Branch],
    *,
    momentum: bool = False,
    ax: "Axes | None" = None,
    **style: StyleValue,
) -> "Axes":
    """Re ξ of each branch of `trace_modes` or `follow_mode`, with the swept argument upwards.

    It fits over `reflectance_map` on the same axes. `momentum` draws the in-plane wave vector in place of ξ.

    >>> import berreman as bm
    >>> surface = bm.Stack(bm.material("air"), [], bm.material("SiC-6H"))
    >>> dispersion(bm.follow_mode(surface, 1.03, wavenumber_cm=[820, 860, 900])).get_ylabel()
    'Wavenumber (cm⁻¹)'
    """
    ax = axes_or_new(ax)
    lines = []
    for branch in _checked_branches(branches):
        if momentum:
            x = axis_of("momentum", 2 * np.pi * branch.xi.real / branch.wavelength)
        else:
            x = axis_of("xi", branch.xi.real)
        names = next([layer.name for layer in mode.stack.layers] for mode in branch.modes if mode)
        y = axis_of(branch.name, branch.values, names)
        lines.append((x.values, y.values))
        ax.set(xlabel=x.label, ylabel=y.label)
    _draw_lines(ax, lines, style)
    return ax


def isofrequency(
    branches: Branch | Sequence[Branch], *, ax: "Axes | None" = None, **style: StyleValue
) -> "Axes":
    """Branches over the azimuth, as contours of the wave vector Re ξ in the plane of the sample.

    >>> import berreman as bm
    >>> slab = bm.Stack(bm.material("air"), [bm.Layer(bm.material("MoO3"), 150 * bm.nm)], bm.material("air"))
    >>> len(isofrequency(bm.follow_mode(slab, 5, wavenumber_cm=905, azimuth_deg=[0, 10, 20])).lines)
    1
    """
    branches = _checked_branches(branches)
    if any(branch.name != "azimuth_deg" for branch in branches):
        raise InputError("An isofrequency contour needs branches over azimuth_deg; else use dispersion.")
    # Turning the sample one way turns the wave vector the other way in the sample's frame.
    vectors = [branch.xi.real * np.exp(-1j * np.deg2rad(branch.values)) for branch in branches]
    ax = axes_or_new(ax)
    _draw_lines(ax, [(one.real, one.imag) for one in vectors], style)
    ax.set(xlabel="$k_x$ (ω/c)", ylabel="$k_y$ (ω/c)", aspect="equal")
    return ax
