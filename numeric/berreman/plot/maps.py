"""Quantities and fields as coloured maps."""

import math
from typing import Any

import numpy as np

from berreman.checks import require_choice
from berreman.errors import InputError
from berreman.layers.stack import Stack
from berreman.plot.panels import as_text, axis_of, canvas, checked_style
from berreman.plot.sources import Source
from berreman.result.labelled import depths
from berreman.result.result import Result
from berreman.units import SPECTRAL_NAMES, um

_COMPONENTS = ("Ex", "Ey", "Ez", "Hx", "Hy", "Hz")


_MOST_NAMES = 12
_PROFILES = {"E_squared": ("|E|² / |$E_{in}$|²", 1.0), "absorbed_density": ("Absorbed share (1/µm)", um)}


def _mesh(ax: Any, x: Any, y: Any, values: np.ndarray, label: str, style: dict[str, Any]) -> None:
    mesh = ax.pcolormesh(
        *np.broadcast_arrays(x, y),
        values,
        **({"shading": "gouraud", "rasterized": True} | checked_style(style)),
    )
    # Without its edges, a colour bar shows pale bands in vector formats.
    ax.figure.colorbar(mesh, ax=ax, label=label).solids.set(edgecolor="face", rasterized=True)


def _name_layers(axis_maker: Any, side: str, stack: Stack, interfaces: np.ndarray, z: np.ndarray) -> None:
    """On a second axis, so that no name covers data. Lengths are in µm."""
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
    if 0 < len(shown) <= _MOST_NAMES:
        second = axis_maker(side)
        second.set_ticks(*zip(*shown, strict=True), fontsize="small")
        second.tick_params(length=0)


def reflectance_map(
    result: Any,
    quantity: str = "R_pp",
    *,
    momentum: bool = False,
    light_line: float | None = 1.0,
    ax: Any = None,
    **style: Any,
) -> Any:
    """A quantity, such as "R_pp" or "Im r_pp", over a sweep with two axes; the spectrum goes upwards.

    With `momentum` the direction is drawn as the in-plane wave vector. `light_line` is the index of the
    medium whose light line is drawn, or None. `style` goes to `pcolormesh`.

    >>> import numpy as np, berreman as bm
    >>> film = bm.Stack(bm.isotropic(n=1), [bm.Layer(bm.isotropic(n=2), 300 * bm.nm)], bm.isotropic(n=1.5))
    >>> wavelength = np.linspace(400, 800, 41) * bm.nm
    >>> result = bm.solve(film, wavelength=wavelength[:, None], angle_deg=np.arange(90))
    >>> reflectance_map(result).get_xlabel()
    'Angle of incidence (°)'
    """
    axes = (source := Source(result)).axes
    if len(axes) != 2:
        raise InputError(
            f"A map needs a sweep with two axes, but the result has shape {source.shape}; use spectrum."
        )
    values, label = source.curve(quantity)
    upright = axes[0].key in SPECTRAL_NAMES or (axes[0].key.startswith("thickness_") and axes[1].key == "xi")
    y, x = axes if upright else axes[::-1]

    def grid(array: Any) -> np.ndarray:
        return np.squeeze(array) if upright else np.squeeze(array).T

    if (direction := source.coordinate("xi")) is None and momentum:
        raise InputError("A Dataset over angles does not hold ξ; for momentum=True give the Result.")
    xi, k0, across = grid(direction), 2 * np.pi / grid(source.coordinate("wavelength")), x.values
    if momentum:
        x = axis_of("momentum", xi * k0)
        across = x.values
    ax = canvas(ax)
    _mesh(ax, across, y.values[:, None], grid(values), label, style)
    ax.set(xlabel=x.label, ylabel=y.label)
    if light_line is not None and direction is not None and x.key in ("momentum", "xi", "angle_deg"):
        line = light_line * (k0[:, 0] * um if momentum else np.ones(len(xi)))
        if x.key == "angle_deg":
            steepest = abs(across).argmax()
            with np.errstate(all="ignore"):
                line = np.rad2deg(np.arcsin(line * np.sin(np.deg2rad(across[steepest])) / xi[:, steepest]))
        limits = ax.get_xlim()
        ax.plot(line, y.values, "--", color="tab:red", linewidth=1, label="light line")
        ax.set_xlim(limits)
    return ax


def field_map(
    result: Result, z: Any, component: str = "Ex", *, polarisation: str = "p", ax: Any = None, **style: Any
) -> Any:
    """The magnitude of "Ex" to "Hz", or "E_squared" or "absorbed_density", over depth and one axis.

    The interfaces are marked. For a single point it is a curve over depth. `z` is in metres.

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
    axes, z, style = Source(result).axes, depths(z), checked_style(style)
    if len(axes) > 1:
        raise InputError(f"A field map needs a sweep with one axis, but the result has shape {result.shape}.")
    if component in _PROFILES:
        label, factor = _PROFILES[component]
        field = factor * getattr(result.fields(z), component)[..., "ps".index(polarisation)]
    else:
        label = f"|{'$Z_0$' * (component[0] == 'H')}${component[0]}_{component[1]}$| / |$E_{{in}}$|"
        field = abs(
            getattr(result.fields(z), component[0])[..., "xyz".index(component[1]), "ps".index(polarisation)]
        )
    ax, count = canvas(ax), math.prod(result.shape)
    interfaces = (
        np.broadcast_to(result.stack.interfaces, (*result.shape, len(result.stack.layers) + 1)).reshape(
            count, -1
        )
        / um
    )
    if not axes:
        ax.plot(
            z / um,
            field.ravel(),
            **{
                key: value
                for key, value in style.items()
                if key not in ("cmap", "vmin", "vmax", "norm", "shading")
            },
        )
        _name_layers(ax.secondary_xaxis, "top", result.stack, interfaces[0], z / um)
        for depth in interfaces[0]:
            ax.axvline(depth, color="gray", linewidth=0.7)
        ax.set(xlabel="Depth z (µm)", ylabel=label, xlim=(z.min() / um, z.max() / um))
        return ax
    _mesh(ax, axes[0].values, z[:, None] / um, field.reshape(count, -1).T, label, {"cmap": "magma"} | style)
    ax.plot(axes[0].values, interfaces, color="white", linewidth=0.7)
    _name_layers(ax.secondary_yaxis, "right", result.stack, interfaces[-1], z / um)
    ax.set(xlabel=axes[0].label, ylabel="Depth z (µm)", ylim=(z.max() / um, z.min() / um))
    return ax
