"""Branches of modes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from berreman.analysis.modes.branches import Branch
from berreman.errors import InputError
from berreman.plot.panels import axis_of, canvas, checked_style


def _branches(given: Any) -> Sequence[Branch]:
    branches = [given] if isinstance(given, Branch) else given
    if not isinstance(branches, Sequence) or not all(
        isinstance(one, Branch) and one.name for one in branches
    ):
        raise InputError(f"{given!r:.60} holds no branches; give what trace_modes or follow_mode returns.")
    return branches


def _draw(ax: Any, curves: list[tuple[np.ndarray, np.ndarray]], style: dict[str, Any]) -> None:
    """Over a map, in one colour and within the map's limits."""
    over_map = bool(ax.collections)
    usual = {"color": "white", "linestyle": "--", "linewidth": 1} if over_map else {}
    for x, y in curves:
        lone = {"marker": "."} if np.isfinite(x + y).sum() == 1 else {}
        ax.plot(x, y, scalex=not over_map, scaley=not over_map, **usual | lone | checked_style(style))


def dispersion(branches: Any, *, momentum: bool = False, ax: Any = None, **style: Any) -> Any:
    """Re ξ of each branch of `trace_modes` or `follow_mode`, with the swept argument upwards.

    It fits over `reflectance_map` on the same axes. `momentum` draws the in-plane wave vector in place of ξ.

    >>> import berreman as bm
    >>> surface = bm.Stack(bm.material("air"), [], bm.material("SiC-6H"))
    >>> dispersion(bm.follow_mode(surface, 1.03, wavenumber_cm=[820, 860, 900])).get_ylabel()
    'Wavenumber (cm⁻¹)'
    """
    ax, curves = canvas(ax), []
    for branch in _branches(branches):
        x = (
            axis_of("momentum", 2 * np.pi * branch.xi.real / branch.wavelength)
            if momentum
            else axis_of("xi", branch.xi.real)
        )
        names = next([layer.name for layer in mode.stack.layers] for mode in branch.modes if mode)
        y = axis_of(branch.name, branch.values, names)
        curves.append((x.values, y.values))
        ax.set(xlabel=x.label, ylabel=y.label)
    _draw(ax, curves, style)
    return ax


def isofrequency(branches: Any, *, ax: Any = None, **style: Any) -> Any:
    """Branches over the azimuth, as contours of the wave vector Re ξ in the plane of the sample.

    >>> import berreman as bm
    >>> slab = bm.Stack(bm.material("air"), [bm.Layer(bm.material("MoO3"), 150 * bm.nm)], bm.material("air"))
    >>> len(isofrequency(bm.follow_mode(slab, 5, wavenumber_cm=905, azimuth_deg=[0, 10, 20])).lines)
    1
    """
    if any(branch.name != "azimuth_deg" for branch in _branches(branches)):
        raise InputError("An isofrequency contour needs branches over azimuth_deg; else use dispersion.")
    # Turning the sample one way turns the wave vector the other way in the sample's frame.
    vectors = [branch.xi.real * np.exp(-1j * np.deg2rad(branch.values)) for branch in _branches(branches)]
    _draw(ax := canvas(ax), [(one.real, one.imag) for one in vectors], style)
    ax.set(xlabel="$k_x$ (ω/c)", ylabel="$k_y$ (ω/c)", aspect="equal")
    return ax
