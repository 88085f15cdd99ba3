"""Coloured maps: of a quantity over two swept arguments, and of the fields over depth."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from berreman.array_types import RealArray
from berreman.checks import require_choice
from berreman.drawing.axes import as_text, axes_or_new, axis_of
from berreman.errors import InputError
from berreman.layers.stack import Stack
from berreman.plot.panels import StyleValue, checked_style
from berreman.plot.sources import Drawable, Source
from berreman.result.labelled import depths
from berreman.result.result import Result
from berreman.units import SPECTRAL_NAMES, um

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COMPONENTS = ("Ex", "Ey", "Ez", "Hx", "Hy", "Hz")
# What else can be drawn over depth: its label, and the factor to the unit in that label.
_PROFILES = {"E_squared": ("|E|² / |$E_{in}$|²", 1.0), "absorbed_density": ("Absorbed share (1/µm)", um)}
# With more layers in view than this, their names would overlap and are left out.
_MOST_LAYER_NAMES = 12
# Keywords that style a map, and mean nothing for a line.
_MAP_KEYWORDS = ("cmap", "vmin", "vmax", "norm", "shading")


def _draw_map(
    ax: "Axes", x: RealArray, y: RealArray, values: RealArray, label: str, style: Mapping[str, StyleValue]
) -> None:
    """Colour `values` at the points `x` and `y`, which broadcast to its shape, and add a colour bar."""
    options = checked_style({"shading": "gouraud", "rasterized": True, **style})
    mesh = ax.pcolormesh(*np.broadcast_arrays(x, y), values, **options)
    colours = ax.figure.colorbar(mesh, ax=ax, label=label).solids
    if colours is not None:
        # Without its edges, a colour bar shows pale bands in vector formats.
        colours.set(edgecolor="face", rasterized=True)


def _name_layers(
    ax: "Axes", side: Literal["top", "right"], stack: Stack, interfaces: RealArray, z: RealArray
) -> None:
    """Name the layers within the depths `z` on a second axis, where they cover no data.

    `interfaces` and `z` are in the unit of the depth's axis.
    """
    edges = np.clip([-np.inf, *interfaces, np.inf], z.min(), z.max())
    names = [
        stack.incident.name,
        *(layer.name or getattr(getattr(layer, "medium", None), "name", None) for layer in stack.layers),
        stack.substrate.name,
    ]
    shown = [
        ((top + bottom) / 2, as_text(name))
        for top, bottom, name in zip(edges[:-1], edges[1:], names, strict=True)
        if name and (bottom > top or z.min() < top < z.max())
    ]
    if 0 < len(shown) <= _MOST_LAYER_NAMES:
        second = ax.secondary_xaxis(side) if side == "top" else ax.secondary_yaxis(side)
        middles, labels = zip(*shown, strict=True)
        second.set_ticks(middles, labels, fontsize="small")
        second.tick_params(length=0)


def reflectance_map(
    result: Drawable,
    quantity: str = "R_pp",
    *,
    momentum: bool = False,
    light_line: float | None = 1.0,
    ax: "Axes | None" = None,
    **style: StyleValue,
) -> "Axes":
    """A map of a quantity over a sweep with two axes; the spectrum goes upwards.

    Args:
        quantity [text]: Such as "R_pp" or "Im r_pp".
        light_line [1; number]: The index of the medium whose light line is drawn, or None for no line.
        **style [keywords]: Options such as `cmap=`, which go to Matplotlib's `pcolormesh`.

    >>> import numpy as np, berreman as bm
    >>> film = bm.Stack(bm.isotropic(n=1), [bm.Layer(bm.isotropic(n=2), 300 * bm.nm)], bm.isotropic(n=1.5))
    >>> wavelength = np.linspace(400, 800, 41) * bm.nm
    >>> result = bm.solve(film, wavelength=wavelength[:, None], angle_deg=np.arange(90))
    >>> reflectance_map(result).get_xlabel()
    'Angle of incidence (°)'
    """
    source = Source(result)
    axes = source.axes
    if len(axes) != 2:
        raise InputError(
            f"A map needs a sweep with two axes, but the result has shape {source.shape}; use spectrum."
        )
    values, label = source.curve(quantity)
    first_is_vertical = axes[0].key in SPECTRAL_NAMES or (
        axes[0].key.startswith("thickness_") and axes[1].key == "xi"
    )
    y, x = axes if first_is_vertical else axes[::-1]

    def as_drawn(array: np.ndarray) -> RealArray:
        """An array over the sweep, with a row for each y and a column for each x."""
        return np.squeeze(array) if first_is_vertical else np.squeeze(array).T

    xi = source.coordinate("xi")
    wavelength = source.coordinate("wavelength")
    if momentum:
        if xi is None or wavelength is None:
            raise InputError("A Dataset over angles does not hold ξ; for momentum=True give the Result.")
        x = axis_of("momentum", as_drawn(xi * (2 * np.pi / wavelength)))
    ax = axes_or_new(ax)
    x = x.on(ax, "x")
    y = y.on(ax, "y")
    _draw_map(ax, x.values, y.values[:, None], as_drawn(values), label, style)
    ax.set(xlabel=x.label, ylabel=y.label)
    if light_line is not None and xi is not None and x.key in ("momentum", "xi", "angle_deg"):
        line = np.full(len(y.values), light_line, float)
        if momentum and wavelength is not None:
            line *= 2 * np.pi / as_drawn(wavelength)[:, 0] * um
        elif x.key == "angle_deg":
            # At any angle θ but 0, sin θ / ξ is one over the index of the incident medium.
            steepest = abs(x.values).argmax()
            with np.errstate(all="ignore"):
                sine = line * np.sin(np.deg2rad(x.values[steepest])) / as_drawn(xi)[:, steepest]
                line = np.rad2deg(np.arcsin(sine))
        limits = ax.get_xlim()
        ax.plot(line, y.values, "--", color="tab:red", linewidth=1, label="light line")
        ax.set_xlim(limits)
    return ax


def _field_profile(result: Result, z: RealArray, component: str, polarisation: str) -> tuple[RealArray, str]:
    """The values to draw, of shape (*sweep, depths), and their label."""
    fields = result.fields(z)
    incoming = "ps".index(polarisation)
    if component in _PROFILES:
        label, factor = _PROFILES[component]
        return factor * getattr(fields, component)[..., incoming], label
    field = component[0]
    direction = component[1]
    impedance = "$Z_0$" if field == "H" else ""
    label = f"|{impedance}${field}_{direction}$| / |$E_{{in}}$|"
    return abs(getattr(fields, field)[..., "xyz".index(direction), incoming]), label


def field_map(
    result: Result,
    z: ArrayLike,
    component: str = "Ex",
    *,
    polarisation: str = "p",
    ax: "Axes | None" = None,
    **style: StyleValue,
) -> "Axes":
    """A map of a field over depth and one axis of the sweep, with the interfaces marked.

    For a single point it is a curve over depth.

    Args:
        result [Result]: What `berreman.solve` returns, for one point or a sweep with one axis.
        z [m; list]: The depths.
        component [text]: "Ex" to "Hz", of which the magnitude is drawn; or "E_squared" or "absorbed_density".
        polarisation [text]: The incoming light, "p" or "s".
        **style [keywords]: Options that go to Matplotlib's `pcolormesh`, or to `plot` for a curve.

    >>> import numpy as np, berreman as bm
    >>> film = bm.Stack(bm.isotropic(n=1), [bm.Layer(bm.isotropic(n=2), 300 * bm.nm)], bm.isotropic(n=1.5))
    >>> wavelength = np.linspace(400, 800, 41) * bm.nm
    >>> field_map(bm.solve(film, wavelength=wavelength, angle_deg=30), np.linspace(-2e-7, 5e-7)).get_ylabel()
    'Depth z (µm)'
    """
    require_choice("component", component, (*_COMPONENTS, *_PROFILES))
    require_choice("polarisation", polarisation, ("p", "s"))
    if not isinstance(result, Result):
        raise InputError(
            "A field map needs the Result of solve; a Dataset's fields are drawn by its own plot method."
        )
    axes = Source(result).axes
    z = np.asarray(depths(z))
    options = checked_style(style)
    if len(axes) > 1:
        raise InputError(f"A field map needs a sweep with one axis, but the result has shape {result.shape}.")
    field, label = _field_profile(result, z, component, polarisation)
    ax = axes_or_new(ax)
    points = math.prod(result.shape)
    interfaces = np.broadcast_to(result.stack.interfaces, (*result.shape, len(result.stack.layers) + 1))
    depth = axis_of("z", z).on(ax, "y" if axes else "x")
    interfaces = depth.from_metres(interfaces.reshape(points, -1))
    shallowest = depth.values.min()
    deepest = depth.values.max()
    if not axes:
        line_options = {key: value for key, value in options.items() if key not in _MAP_KEYWORDS}
        ax.plot(depth.values, field.ravel(), **line_options)
        _name_layers(ax, "top", result.stack, interfaces[0], depth.values)
        for interface in interfaces[0]:
            ax.axvline(interface, color="gray", linewidth=0.7)
        ax.set(xlabel=depth.label, ylabel=label, xlim=(shallowest, deepest))
        return ax
    x = axes[0].on(ax, "x")
    _draw_map(
        ax, x.values, depth.values[:, None], field.reshape(points, -1).T, label, {"cmap": "magma"} | options
    )
    ax.plot(x.values, interfaces, color="white", linewidth=0.7)
    _name_layers(ax, "right", result.stack, interfaces[-1], depth.values)
    ax.set(xlabel=x.label, ylabel=depth.label, ylim=(deepest, shallowest))
    return ax
