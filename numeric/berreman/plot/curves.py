"""Quantities as curves along a sweep."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from berreman.errors import InputError
from berreman.plot.panels import Axis, add_legend, canvas, checked_style
from berreman.plot.sources import Source


def _place(axis: Axis, number: int) -> str:
    name = axis.name.removeprefix("Thickness of ") if axis.key.startswith("thickness") else axis.name.lower()
    return f"{name}: {axis.values[number]:.4g} {axis.unit}"


def _curves(ax: Any, source: Source, values: np.ndarray, label: str, style: dict[str, Any]) -> None:
    """Along the longest axis, with one curve for each point of the others."""
    axes = list(source.axes) or [source.single_point()]
    values = np.reshape(values, [len(axis.values) for axis in axes])
    along = max(
        range(len(axes)),
        key=lambda i: (ax.name == "polar" and axes[i].key == "azimuth_deg", len(axes[i].values)),
    )
    x, values = axes.pop(along), np.moveaxis(values, along, -1)
    for index in np.ndindex(values.shape[:-1]):
        places = [_place(axis, i) for axis, i in zip(axes, index, strict=True)]
        usual = {
            "label": ", ".join(filter(None, [label, *places])),
            "marker": "o" if len(x.values) == 1 else None,
        }
        ax.plot(np.deg2rad(x.values) if ax.name == "polar" else x.values, values[index], **usual | style)
    ax.set_xlabel(x.label)


def spectrum(
    result: Any, quantities: str | Sequence[str] | None = None, *, ax: Any = None, **style: Any
) -> Any:
    """Curves along the sweep's longest axis, of quantities such as "R_pp", "transmittance_s" or "Im r_pp".

    `result` is what `solve`, `mix` or `sweep` returns. By default R_pp and R_ss are drawn, or the reflected
    intensities. `style`, such as `color=` or `label=`, goes to Matplotlib's `plot`.

    >>> import numpy as np, berreman as bm
    >>> film = bm.Stack(bm.isotropic(n=1), [bm.Layer(bm.isotropic(n=2), 300 * bm.nm)], bm.isotropic(n=1.5))
    >>> wavelength = np.linspace(400, 800, 41) * bm.nm
    >>> spectrum(bm.solve(film, wavelength=wavelength, angle_deg=30), "R_ss", color="black").get_xlabel()
    'Wavelength (µm)'
    """
    source = Source(result)
    if quantities is None:
        quantities = (
            ("R_pp", "R_ss") if "R" in source.table else ("reflected_intensity_p", "reflected_intensity_s")
        )
    drawn = [source.curve(name) for name in ([quantities] if isinstance(quantities, str) else quantities)]
    ax = canvas(ax)
    for values, label in drawn:
        _curves(
            ax, source, values, label if len(drawn) > 1 or len(source.axes) < 2 else "", checked_style(style)
        )
    # Labels that differ only in a subscript name the axis once, if they are long.
    labels = [label for _, label in drawn]
    ax.set_ylabel(
        ", ".join(
            labels
            if sum(map(len, labels)) < 40
            else dict.fromkeys(re.sub(r"\$_.*?\$", "", label) for label in labels)
        )
    )
    if len(ax.lines) > 1 or "label" in style:
        add_legend(ax)
    return ax


def polar(result: Any, quantities: str | Sequence[str] | None = None, *, ax: Any = None, **style: Any) -> Any:
    """As `spectrum`, but against the azimuth on polar axes.

    >>> import numpy as np, berreman as bm
    >>> film = bm.Stack(bm.isotropic(n=1), [bm.Layer(bm.isotropic(n=2), 300 * bm.nm)], bm.isotropic(n=1.5))
    >>> polar(bm.solve(film, wavelength=5e-7, angle_deg=30, azimuth_deg=np.arange(361))).name
    'polar'
    """
    if "azimuth_deg" not in [axis.key for axis in Source(result).axes]:
        raise InputError("A polar plot needs a sweep of azimuth_deg; else use spectrum.")
    ax = spectrum(result, quantities, ax=canvas(ax, subplot_kw={"projection": "polar"}), **style)
    ax.set_ylabel("")
    ax.set_rticks(ax.get_yticks()[1::3])
    add_legend(ax)
    return ax


def ellipsometry(result: Any, *, ax: Any = None, **style: Any) -> Any:
    """Ψ and Δ in degrees, drawn as by `spectrum`.

    >>> import numpy as np, berreman as bm
    >>> film = bm.Stack(bm.isotropic(n=1), [bm.Layer(bm.isotropic(n=2), 300 * bm.nm)], bm.isotropic(n=1.5))
    >>> wavelength = np.linspace(400, 800, 41) * bm.nm
    >>> len(ellipsometry(bm.solve(film, wavelength=wavelength, angle_deg=70)).lines)
    2
    """
    return spectrum(result, ("psi_deg", "delta_deg"), ax=ax, **style)


def mueller_grid(result: Any, *, transmission: bool = False, ax: Any = None, **style: Any) -> Any:
    """The sixteen Mueller entries on 4×4 axes, all but the first divided by the first.

    >>> import numpy as np, berreman as bm
    >>> film = bm.Stack(bm.isotropic(n=1), [bm.Layer(bm.isotropic(n=2), 300 * bm.nm)], bm.isotropic(n=1.5))
    >>> wavelength = np.linspace(400, 800, 41) * bm.nm
    >>> mueller_grid(bm.solve(film, wavelength=wavelength, angle_deg=70)).shape
    (4, 4)
    """
    ax = canvas(ax, nrows=4, ncols=4, sharex=True, figsize=(10, 8))
    if np.shape(ax) != (4, 4):
        raise InputError(f"ax has shape {np.shape(ax)}; give 4×4 axes, as from plt.subplots(4, 4).")
    mueller = (source := Source(result)).array("mueller_t" if transmission else "mueller_r")
    for i, j in np.ndindex(4, 4):
        with np.errstate(all="ignore"):
            _curves(ax[i][j], source, mueller[..., i, j] / (mueller[..., 0, 0] if i or j else 1), "", style)
        ax[i][j].set(
            title=f"$M_{{{i + 1}{j + 1}}}$" + " / $M_{11}$" * bool(i or j),
            ylim=(-1.05 if i or j else 0, 1.05),
        )
        if i < 3:
            ax[i][j].set_xlabel("")
    return ax
