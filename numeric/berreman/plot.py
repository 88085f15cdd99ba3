"""Pictures of results. Each function draws on the axes it is given, or on new ones, and returns them."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from berreman.analysis.bands import find_bands, principal_values
from berreman.checks import require_choice, suggestion
from berreman.errors import InputError
from berreman.extras import require
from berreman.generated.subspaces import surface_mode
from berreman.media.medium import Medium
from berreman.media.spectrum import spectrum_of
from berreman.result.labelled import depths, sweep_coordinates, swept_arrays
from berreman.result.quantities import INCOMING, QUANTITIES, entry_names
from berreman.result.result import Result, response_of
from berreman.units import SPECTRAL_NAMES, convert_spectrum, um

__all__ = [
    "ellipsometry",
    "field_map",
    "mueller_grid",
    "permittivity",
    "polariton_curve",
    "reflectance_map",
    "spectrum",
]

# The name, the unit and the factor from the package's unit.
_SCALES = {
    "wavelength": ("Wavelength", "µm", 1 / um),
    "wavenumber_cm": ("Wavenumber", "cm⁻¹", 1.0),
    "energy_ev": ("Photon energy", "eV", 1.0),
    "frequency_hz": ("Frequency", "THz", 1e-12),
    "angle_deg": ("Angle of incidence", "°", 1.0),
    "azimuth_deg": ("Azimuth", "°", 1.0),
    "xi": ("In-plane wave vector ξ", "ω/c", 1.0),
    "momentum": ("In-plane momentum", "µm⁻¹", um),
}
_BAND_COLOURS = {"type I": "tab:blue", "type II": "tab:red", "Reststrahlen": "tab:gray"}
_CURVE_COLOURS = ("black", "tab:orange", "magenta", "tab:cyan")
_COMPONENTS = ("Ex", "Ey", "Ez", "Hx", "Hy", "Hz")
_PROFILES = {"E_squared": ("|E|² / |$E_{in}$|²", 1.0), "absorbed_density": ("Absorbed share (1/µm)", um)}
_LEGEND_ENTRIES = 12


class _Axis(NamedTuple):
    key: str
    name: str
    unit: str
    values: np.ndarray

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})"


def as_text(name: object) -> str:
    """Matplotlib takes $...$ for a formula, and leaves a label that starts with _ out of the legend."""
    text = str(name).replace("$", r"\$")
    return "\u200b" * text.startswith("_") + text


def _axis(key: str, values: Any) -> _Axis:
    other = (
        (f"Thickness of layer {as_text(key[10:])}", "µm", 1 / um)
        if key.startswith("thickness_")
        else ("Point", "index", 1.0)
    )
    name, unit, factor = _SCALES.get(key, other)
    return _Axis(key, name, unit, values * factor)


def _sweep_axes(result: Result) -> list[_Axis]:
    """One for each axis of the sweep that has more than one point."""
    dims, coordinates = sweep_coordinates(result.shape, swept_arrays(response_of(result).problem))
    lengths = zip(dims, result.shape, strict=True)
    return [
        _axis(dim, coordinates[dim].values if dim in coordinates else np.arange(n))
        for dim, n in lengths
        if n != 1
    ]


def _canvas(ax: Any, **layout: Any) -> Any:
    return (
        require("matplotlib.pyplot", "Plotting").subplots(layout="constrained", **layout)[1]
        if ax is None
        else ax
    )


def _scalar_quantity(result: Result, quantity: str) -> tuple[np.ndarray, str]:
    """The values and the label of "R_pp", "transmittance_s", "Im r_pp" and the like."""
    part, _, name = quantity.rpartition(" ")
    drawable = [entry for entry in QUANTITIES.values() if entry.dims in ((), INCOMING)]
    choices = {
        key: (entry, place)
        for entry in drawable
        for key, place in entry_names(entry.name, entry.dims, 0).items()
    }
    if name not in choices:
        raise InputError(f"The quantity {quantity!r} cannot be drawn. {suggestion(name, choices)}")
    entry, place = choices[name]
    values = getattr(result, entry.name)[(..., *place)]
    if part not in (("Re", "Im", "Abs") if np.iscomplexobj(values) else ("",)):
        raise InputError(
            f'{quantity!r} cannot be drawn; complex quantities, and only those, take "Re ", "Im " or "Abs ".'
        )
    text = entry.label + f"$_{{{name[-1]}}}$" * bool(place)
    drawn = abs(values) if part == "Abs" else np.imag(values) if part == "Im" else np.real(values)
    return drawn, f"{part} {text}{' (°)' * (entry.unit == 'degree')}".strip()


def _curves(ax: Any, result: Result, values: np.ndarray, label: str) -> None:
    """Along the longest axis, with one curve for each point of the others."""
    axes = _sweep_axes(result)
    if not axes:
        name = next(iter(result.sweep))
        axes = [_axis(name, np.ravel(result.sweep[name]))]
    values = np.reshape(values, [len(axis.values) for axis in axes])
    along = max(range(len(axes)), key=lambda i: len(axes[i].values))
    x, values = axes.pop(along), np.moveaxis(values, along, -1)
    for index in np.ndindex(values.shape[:-1]):
        places = [
            f"{axis.name.lower().removeprefix('thickness of ')}: {axis.values[i]:.4g} {axis.unit}"
            for axis, i in zip(axes, index, strict=True)
        ]
        ax.plot(
            x.values,
            values[index],
            label=", ".join(filter(None, [label, *places])),
            marker="o" if len(x.values) == 1 else None,
        )
    ax.set_xlabel(x.label)


def spectrum(result: Result, quantities: str | Sequence[str] = ("R_pp", "R_ss"), *, ax: Any = None) -> Any:
    """Curves along the sweep's longest axis, of quantities such as "R_pp", "transmittance_s" or "Im r_pp"."""
    drawn = [
        _scalar_quantity(result, name)
        for name in ([quantities] if isinstance(quantities, str) else quantities)
    ]
    ax = _canvas(ax)
    for values, label in drawn:
        _curves(ax, result, values, label if len(drawn) > 1 or len(_sweep_axes(result)) < 2 else "")
    ax.set_ylabel(", ".join(label for _, label in drawn))
    if 1 < len(ax.lines) <= _LEGEND_ENTRIES:
        ax.legend(fontsize="small")
    return ax


def ellipsometry(result: Result, *, ax: Any = None) -> Any:
    """Ψ and Δ in degrees."""
    return spectrum(result, ("psi_deg", "delta_deg"), ax=ax)


def mueller_grid(result: Result, *, transmission: bool = False, ax: Any = None) -> Any:
    """The sixteen Mueller entries on 4×4 axes, all but the first divided by the first."""
    ax = _canvas(ax, nrows=4, ncols=4, sharex=True, figsize=(10, 8))
    if np.shape(ax) != (4, 4):
        raise InputError(f"ax has shape {np.shape(ax)}; give 4×4 axes, as from plt.subplots(4, 4).")
    mueller = result.mueller_t if transmission else result.mueller_r
    for i, j in np.ndindex(4, 4):
        with np.errstate(all="ignore"):
            _curves(ax[i][j], result, mueller[..., i, j] / (mueller[..., 0, 0] if i or j else 1), "")
        ax[i][j].set(
            title=f"$M_{{{i + 1}{j + 1}}}$" + " / $M_{11}$" * bool(i or j),
            ylim=(-1.05 if i or j else 0, 1.05),
        )
        if i < 3:
            ax[i][j].set_xlabel("")
    return ax


def _mesh(ax: Any, x: Any, y: Any, values: np.ndarray, label: str, style: dict[str, Any]) -> None:
    mesh = ax.pcolormesh(
        *np.broadcast_arrays(x, y), values, **({"shading": "gouraud", "rasterized": True} | style)
    )
    ax.figure.colorbar(mesh, ax=ax, label=label)


def reflectance_map(
    result: Result,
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
    """
    axes = _sweep_axes(result)
    if len(axes) != 2:
        raise InputError(
            f"A map needs a sweep with two axes, but the result has shape {result.shape}; use spectrum."
        )
    values, label = _scalar_quantity(result, quantity)
    upright = axes[0].key in SPECTRAL_NAMES
    y, x = axes if upright else axes[::-1]

    def grid(array: Any) -> np.ndarray:
        return np.squeeze(array) if upright else np.squeeze(array).T

    xi, k0, across = grid(result.xi), 2 * np.pi / grid(result.wavelength), x.values
    if momentum:
        x = _axis("momentum", xi * k0)
        across = x.values
    ax = _canvas(ax)
    _mesh(ax, across, y.values[:, None], grid(values), label, style)
    ax.set(xlabel=x.label, ylabel=y.label)
    if light_line is not None and x.key in ("momentum", "xi", "angle_deg"):
        line = light_line * (k0[:, 0] * um if momentum else np.ones(len(xi)))
        if x.key == "angle_deg":
            steepest = abs(across).argmax()
            with np.errstate(all="ignore"):
                line = np.rad2deg(np.arcsin(line * np.sin(np.deg2rad(across[steepest])) / xi[:, steepest]))
        limits = ax.get_xlim()
        ax.plot(line, y.values, "--", color="tab:red", linewidth=1, label="light line")
        ax.set_xlim(limits)
    return ax


def polariton_curve(above: Medium, below: Medium, *, ax: Any = None, **spectrum: Any) -> Any:
    """The p polariton of one interface over momentum, where just one side is metallic along x. It suits
    `reflectance_map(..., momentum=True)`. The media must be axis-aligned; for others use `follow_mode`."""
    name, grid = spectrum_of(spectrum)
    wavelength = convert_spectrum(name, np.ravel(grid))
    tensors = [medium.material_matrix(**{name: np.ravel(grid)}) for medium in (above, below)]
    if any(np.any(m * (1 - np.eye(6))) or np.any(m[..., 4, 4] != 1) for m in tensors):
        raise InputError(
            "polariton_curve needs axis-aligned, non-magnetic media; use follow_mode for others."
        )
    eps = [matrix[..., i, i] for matrix in tensors for i in (0, 2)]
    with np.errstate(all="ignore"):
        xi = np.sqrt(surface_mode(*eps))
    cutoff = np.where(eps[0].real > 0, eps[1].real, eps[3].real)
    bound = (eps[0].real * eps[2].real < 0) & (xi.real > abs(xi.imag)) & (xi.real**2 > cutoff)
    x, y = (
        _axis("momentum", np.where(bound, xi.real, np.nan) * 2 * np.pi / wavelength),
        _axis(name, np.ravel(grid)),
    )
    ax = _canvas(ax)
    colour = _CURVE_COLOURS[len(ax.lines) % len(_CURVE_COLOURS)]
    ax.plot(
        x.values,
        y.values,
        color=colour,
        linewidth=1,
        label=as_text(f"{above.name or 'above'} / {below.name or 'below'}"),
        scalex=not ax.collections,
    )
    ax.set(xlabel=x.label, ylabel=y.label)
    return ax


def field_map(
    result: Result, z: Any, component: str = "Ex", *, polarisation: str = "p", ax: Any = None, **style: Any
) -> Any:
    """The magnitude of "Ex" to "Hz", or "E_squared" or "absorbed_density", over depth and one axis.

    The interfaces are marked. For a single point it is a curve over depth.
    """
    require_choice("component", component, (*_COMPONENTS, *_PROFILES))
    require_choice("polarisation", polarisation, ("p", "s"))
    axes, z = _sweep_axes(result), depths(z)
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
    ax, count = _canvas(ax), math.prod(result.shape)
    interfaces = (
        np.broadcast_to(result.stack.interfaces, (*result.shape, len(result.stack.layers) + 1)).reshape(
            count, -1
        )
        / um
    )
    if not axes:
        ax.plot(z / um, field.ravel())
        for depth in interfaces[0]:
            ax.axvline(depth, color="gray", linewidth=0.7)
        ax.set(xlabel="Depth z (µm)", ylabel=label, xlim=(z.min() / um, z.max() / um))
        return ax
    _mesh(ax, axes[0].values, z[:, None] / um, field.reshape(count, -1).T, label, {"cmap": "magma"} | style)
    ax.plot(axes[0].values, interfaces, color="white", linewidth=0.7)
    ax.set(xlabel=axes[0].label, ylabel="Depth z (µm)", ylim=(z.max() / um, z.min() / um))
    return ax


def permittivity(medium: Medium, *, ax: Any = None, **spectrum: Any) -> Any:
    """Re ε along each principal axis over a spectrum, named as for `solve`, with the bands shaded."""
    name, given = spectrum_of(spectrum)
    bands, grid = find_bands(medium, **spectrum), np.unique(given)
    ax, x, eps = _canvas(ax), _axis(name, grid), medium.permittivity(**{name: grid})
    if np.any(eps * (1 - np.eye(3))):
        curves = dict(zip("123", principal_values(medium, **{name: grid}).T, strict=True))
    else:
        diagonal = np.diagonal(eps, 0, -2, -1).real.T
        curves = {
            ", ".join(a for a, other in zip("xyz", diagonal, strict=True) if np.array_equal(other, v)): v
            for v in diagonal
        }
    for key, values in curves.items():
        ax.plot(x.values, values, label=f"ε$_{{{key}}}$")
    labels = {kind: kind for kind in _BAND_COLOURS}
    for band in bands:
        ends = _axis(name, np.array([band.start, band.stop])).values
        ax.axvspan(
            *ends, color=_BAND_COLOURS[band.kind], alpha=0.2, linewidth=0, label=labels.pop(band.kind, None)
        )
    ax.axhline(0, color="black", linewidth=0.5)
    ax.set(xlabel=x.label, ylabel="Re ε")
    ax.legend(fontsize="small")
    return ax
