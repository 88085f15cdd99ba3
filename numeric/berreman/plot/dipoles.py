"""Pictures of a dipole's light: its far-field pattern, and the wave that it launches along a surface."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from berreman.analysis.dipoles.emission import Emission
from berreman.checks import complex_array, real_array, require_choice
from berreman.drawing.axes import add_legend, axes_or_new
from berreman.errors import InputError
from berreman.plot.panels import StyleValue, checked_style
from berreman.units import um

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Unless limits are given, this share of the points is within the colours. The rest are close to the source.
_WITHIN_COLOURS = 0.98
_ANGLES = 1440


def emission_pattern(
    emission: Emission, azimuth_deg: float = 0, *, ax: "Axes | None" = None, **style: StyleValue
) -> "Axes":
    """The power per steradian of p and s light, in the plane through z at this azimuth, on polar axes.

    The incident medium is at the top, and the azimuth points to the right. `style` goes to Matplotlib.

    Args:
        emission [Emission]: What `berreman.emit` returns for one point.
        azimuth_deg [degrees; number]: The direction of the plane, from x towards y.

    >>> import berreman as bm
    >>> glass = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=1.5))
    >>> emission_pattern(bm.emit(glass, -20 * bm.nm, wavelength=550 * bm.nm)).name
    'polar'
    """
    if not isinstance(emission, Emission) or emission.shape or np.ndim(azimuth_deg):
        raise InputError("A pattern is drawn for what emit returns at one point, and for one azimuth.")
    if ax is not None and getattr(ax, "name", None) != "polar":
        raise InputError('A pattern needs polar axes; make ax with subplot_kw={"projection": "polar"}.')
    polar = np.linspace(-180, 180, _ANGLES + 1)
    pattern = emission.pattern(abs(polar), real_array("azimuth_deg", azimuth_deg) + 180 * (polar < 0))
    ax = axes_or_new(ax, "polar")
    for values, name in zip(pattern.T, "ps", strict=True):
        ax.plot(np.radians(polar), values, **checked_style({"label": name, **style}))
    ax.set(theta_zero_location="S", xlabel="Power per steradian, against the angle from +z")
    ticks = np.arange(0, 360, 45)
    ax.set_xticks(np.radians(ticks), [f"{min(tick, 360 - tick)}°" for tick in ticks])
    ax.set(rticks=ax.get_yticks()[1::3])
    add_legend(ax)
    return ax


def dipole_field(
    green: ArrayLike,
    x: ArrayLike,
    y: ArrayLike,
    dipole: ArrayLike = (0, 0, 1),
    component: str = "z",
    *,
    ax: "Axes | None" = None,
    **style: StyleValue,
) -> "Axes":
    """A map of the real part of one component of G p, which is the field of the dipole p at one instant.

    Args:
        green [1/m; (rows, columns, 3, 3)]: What `berreman.green` gave for a grid.
        x, y [m; array]: The grid, as it was given there.
        dipole [1; (3,)]: p, along x, y and z.
        component [text]: "x", "y" or "z".
        **style [keywords]: Options such as `vmax=`, which go to Matplotlib's `pcolormesh`.

    >>> import numpy as np, berreman as bm
    >>> silver = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(eps=-18 + 0.5j))
    >>> x = np.linspace(-1, 1, 9) * bm.um
    >>> G = bm.green(silver, -50 * bm.nm, x=x, y=x[:, None], wavelength=633 * bm.nm)
    >>> dipole_field(G, x, x[:, None]).get_xlabel()
    'x (µm)'
    """
    require_choice("component", component, ("x", "y", "z"))
    tensors = np.asarray(green)
    moment = complex_array("dipole", dipole)
    places = [real_array(name, value) for name, value in (("x", x), ("y", y))]
    if tensors.shape[2:] != (3, 3) or moment.shape != (3,):
        raise InputError(
            f"green has shape {tensors.shape} and dipole {moment.shape}; give the tensors "
            "(rows, columns, 3, 3) of a grid, and (px, py, pz)."
        )
    try:
        along_x, along_y = (np.broadcast_to(place, tensors.shape[:2]) / um for place in places)
    except ValueError:
        raise InputError("x and y do not fit the tensors; give them as they were given to green.") from None
    values = (tensors[..., "xyz".index(component), :] @ moment).real * um
    limit = np.nanquantile(abs(values), _WITHIN_COLOURS)
    options = {"shading": "gouraud", "rasterized": True, "cmap": "RdBu_r", **style}
    if "norm" not in options:
        options.setdefault("vmin", -real_array("vmax", options.setdefault("vmax", limit)))
    ax = axes_or_new(ax)
    mesh = ax.pcolormesh(along_x, along_y, values, **checked_style(options))
    ax.figure.colorbar(mesh, ax=ax, label=f"Re $(Gp)_{component}$ (1/µm)")
    ax.set(xlabel="x (µm)", ylabel="y (µm)", aspect="equal")
    return ax
