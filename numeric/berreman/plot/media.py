"""Pictures that need only media and no stack: permittivities, and the polariton of one interface."""

from typing import TYPE_CHECKING, Unpack

import numpy as np

from berreman.analysis.bands import find_bands, principal_values
from berreman.array_types import Spectrum
from berreman.drawing.axes import add_legend, as_text, axes_or_new, axis_of
from berreman.errors import InputError
from berreman.generated.subspaces import surface_mode
from berreman.media.medium import Medium
from berreman.media.spectrum import spectrum_of
from berreman.units import convert_spectrum

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BAND_COLOURS = {"type I": "tab:blue", "type II": "tab:red", "Reststrahlen": "tab:gray"}
# These stand out against a map.
_CURVE_COLOURS = ("black", "tab:orange", "magenta", "tab:cyan")


def polariton_curve(
    above: Medium, below: Medium, *, ax: "Axes | None" = None, **spectrum: Unpack[Spectrum]
) -> "Axes":
    """The p polariton of one interface over momentum, where just one side is metallic along x. It suits
    `reflectance_map(..., momentum=True)`. The media must be axis-aligned; for others use `dispersion`.

    Args:
        above, below [Medium]: The media on the two sides. They must not be magnetic.
        **spectrum [list]

    >>> import numpy as np, berreman as bm
    >>> air, sic = bm.material("air"), bm.material("SiC-6H")
    >>> polariton_curve(air, sic, wavenumber_cm=np.arange(800, 950)).get_xlabel()
    'In-plane momentum (µm⁻¹)'
    """
    name, grid = spectrum_of(spectrum)
    wavelength = convert_spectrum(name, np.ravel(grid))
    tensors = [medium.material_matrix(**{name: np.ravel(grid)}) for medium in (above, below)]
    # Entry (4, 4) of a material matrix is μ_yy, the only permeability that p light feels.
    if any(np.any(m * (1 - np.eye(6))) or np.any(m[..., 4, 4] != 1) for m in tensors):
        raise InputError(
            "polariton_curve needs axis-aligned, non-magnetic media; use follow_mode for others."
        )
    above_x, above_z, below_x, below_z = (matrix[..., i, i] for matrix in tensors for i in (0, 2))
    with np.errstate(all="ignore"):
        xi = np.sqrt(surface_mode(above_x, above_z, below_x, below_z))
    # Under the light line of the dielectric side, ξ² = ε_zz, the wave would radiate.
    cutoff = np.where(above_x.real > 0, above_z.real, below_z.real)
    is_bound = (above_x.real * below_x.real < 0) & (xi.real > abs(xi.imag)) & (xi.real**2 > cutoff)
    x = axis_of("momentum", np.where(is_bound, xi.real, np.nan) * 2 * np.pi / wavelength)
    ax = axes_or_new(ax)
    y = axis_of(name, np.ravel(grid)).on(ax, "y")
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


def permittivity(medium: Medium, *, ax: "Axes | None" = None, **spectrum: Unpack[Spectrum]) -> "Axes":
    """Re ε along each principal axis over a spectrum, named as for `solve`, with the bands shaded.

    Args:
        medium [Medium]: A medium that holds no arrays.
        **spectrum [list]

    >>> import numpy as np, berreman as bm
    >>> permittivity(bm.material("hBN"), wavenumber_cm=np.arange(700, 1700)).get_ylabel()
    'Re ε'
    """
    name, given = spectrum_of(spectrum)
    bands = find_bands(medium, **spectrum)
    grid = np.unique(given)
    ax = axes_or_new(ax)
    x = axis_of(name, grid).on(ax, "x")
    eps = medium.permittivity(**{name: grid})
    if np.any(eps * (1 - np.eye(3))):
        curves = dict(zip("123", principal_values(medium, **{name: grid}).T, strict=True))
    else:
        diagonal = np.diagonal(eps, 0, -2, -1).real.T
        # Axes with equal values share one curve, labelled as in "x, y".
        curves = {}
        for values in diagonal:
            equal = [
                axis for axis, other in zip("xyz", diagonal, strict=True) if np.array_equal(other, values)
            ]
            curves[", ".join(equal)] = values
    for key, values in curves.items():
        ax.plot(x.values, values, label=f"ε$_{{{key}}}$")
    # Each kind of band is named in the legend once.
    labels = {kind: kind for kind in _BAND_COLOURS}
    for band in bands:
        ends = axis_of(name, np.array([band.start, band.stop])).on(ax, "x").values
        ax.axvspan(
            *ends, color=_BAND_COLOURS[band.kind], alpha=0.2, linewidth=0, label=labels.pop(band.kind, None)
        )
    ax.axhline(0, color="black", linewidth=0.5)
    ax.set(xlabel=x.label, ylabel="Re ε")
    add_legend(ax)
    return ax
