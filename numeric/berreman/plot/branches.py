"""Pictures of guided modes along a sweep. ξ is a mode's in-plane wave vector over that of vacuum, ω/c."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from berreman.analysis.modes.branches import Branch
from berreman.array_types import BoolArray, RealArray
from berreman.drawing.axes import axes_or_new, axis_of
from berreman.errors import InputError
from berreman.plot.panels import StyleValue, checked_style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# To find where lines crowd, a map is cut into this many cells along each side.
_CELLS = 30
# A line fades once it typically shares a cell with more lines than this, itself included.
_MOST_IN_CELL = 2
_FAINTEST = 0.04


def _checked_branches(given: Branch | Sequence[Branch]) -> Sequence[Branch]:
    branches = [given] if isinstance(given, Branch) else given
    if not isinstance(branches, Sequence) or not all(
        isinstance(one, Branch) and one.name for one in branches
    ):
        raise InputError(f"{given!r:.60} holds no branches; give what trace_modes or follow_mode returns.")
    return branches


def _cells_crossed(ax: "Axes", x: RealArray, y: RealArray) -> BoolArray:
    """Which cells of the picture a line passes through, as a square array."""
    places = np.arange(len(x))
    between = np.arange(_CELLS * (len(x) - 1) + 1) / _CELLS
    points = [np.interp(between, places, values) for values in (x, y)]
    limits = [sorted(ax.get_xlim()), sorted(ax.get_ylim())]
    return np.histogram2d(points[0], points[1], _CELLS, limits)[0] > 0


def _opacities(ax: "Axes", lines: Sequence[tuple[RealArray, RealArray]]) -> list[float]:
    """For each line over the map on `ax`, 1 if it stands alone, and less the more it is crowded.

    A hyperbolic slab has dozens of modes at the edge of its band. At full strength they would hide the map.
    """
    crossed = [_cells_crossed(ax, x, y) for x, y in lines]
    lines_in_cell = np.sum(crossed, axis=0)
    crowds = [np.median(lines_in_cell[cells]) if cells.any() else 1 for cells in crossed]
    return [float(np.clip((_MOST_IN_CELL / crowd) ** 1.5, _FAINTEST, 1)) for crowd in crowds]


def _draw_lines(
    ax: "Axes", lines: Sequence[tuple[RealArray, RealArray]], style: Mapping[str, StyleValue]
) -> None:
    """Draw each pair of x and y. Over a map they are white, fade in a crowd, and leave its limits alone."""
    over_map = bool(ax.collections)
    usual: dict[str, StyleValue] = {"color": "white", "linestyle": "--", "linewidth": 1} if over_map else {}
    opacities = _opacities(ax, lines) if over_map else [1.0] * len(lines)
    for (x, y), opacity in zip(lines, opacities, strict=True):
        if over_map:
            usual["alpha"] = opacity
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

    It fits over `reflectance_map` on the same axes. There, crowded branches are drawn faintly unless `alpha=`
    is given. `momentum` draws the in-plane wave vector in place of ξ.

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
        y = axis_of(branch.name, branch.values, names).on(ax, "y")
        lines.append((x.values, y.values))
        ax.set(xlabel=x.label, ylabel=y.label)
    _draw_lines(ax, lines, style)
    return ax


def isofrequency(
    branches: Branch | Sequence[Branch], *, ax: "Axes | None" = None, **style: StyleValue
) -> "Axes":
    """Branches over the azimuth, as contours of the wave vector Re ξ in the plane of the sample.

    Only the directions that were traced are drawn. A whole contour needs azimuths over a full turn.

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
