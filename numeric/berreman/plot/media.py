"""What follows from media alone."""

from typing import Any

import numpy as np

from berreman.analysis.bands import find_bands, principal_values
from berreman.errors import InputError
from berreman.generated.subspaces import surface_mode
from berreman.media.medium import Medium
from berreman.media.spectrum import spectrum_of
from berreman.plot.panels import add_legend, as_text, axis_of, canvas
from berreman.units import convert_spectrum

_BAND_COLOURS = {"type I": "tab:blue", "type II": "tab:red", "Reststrahlen": "tab:gray"}


_CURVE_COLOURS = ("black", "tab:orange", "magenta", "tab:cyan")


def polariton_curve(above: Medium, below: Medium, *, ax: Any = None, **spectrum: Any) -> Any:
    """The p polariton of one interface over momentum, where just one side is metallic along x. It suits
    `reflectance_map(..., momentum=True)`. The media must be axis-aligned; for others use `dispersion`.

    >>> import numpy as np, berreman as bm
    >>> air, sic = bm.material("air"), bm.material("SiC-6H")
    >>> polariton_curve(air, sic, wavenumber_cm=np.arange(800, 950)).get_xlabel()
    'In-plane momentum (µm⁻¹)'
    """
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
        axis_of("momentum", np.where(bound, xi.real, np.nan) * 2 * np.pi / wavelength),
        axis_of(name, np.ravel(grid)),
    )
    ax = canvas(ax)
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


def permittivity(medium: Medium, *, ax: Any = None, **spectrum: Any) -> Any:
    """Re ε along each principal axis over a spectrum, named as for `solve`, with the bands shaded.

    >>> import numpy as np, berreman as bm
    >>> permittivity(bm.material("hBN"), wavenumber_cm=np.arange(700, 1700)).get_ylabel()
    'Re ε'
    """
    name, given = spectrum_of(spectrum)
    bands, grid = find_bands(medium, **spectrum), np.unique(given)
    ax, x, eps = canvas(ax), axis_of(name, grid), medium.permittivity(**{name: grid})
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
        ends = axis_of(name, np.array([band.start, band.stop])).values
        ax.axvspan(
            *ends, color=_BAND_COLOURS[band.kind], alpha=0.2, linewidth=0, label=labels.pop(band.kind, None)
        )
    ax.axhline(0, color="black", linewidth=0.5)
    ax.set(xlabel=x.label, ylabel="Re ε")
    add_legend(ax)
    return ax
