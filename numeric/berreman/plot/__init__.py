"""Pictures of results. Each function draws on the axes `ax`, or on new ones, and returns them."""

from berreman.drawing.axes import use_nanometres
from berreman.plot.branches import dispersion, isofrequency
from berreman.plot.curves import ellipsometry, mueller_grid, polar, spectrum
from berreman.plot.dipoles import dipole_field, emission_pattern
from berreman.plot.fits import fit
from berreman.plot.maps import field_map, reflectance_map
from berreman.plot.media import permittivity, polariton_curve
from berreman.plot.panels import letter_panels

__all__ = [
    "dipole_field",
    "dispersion",
    "ellipsometry",
    "emission_pattern",
    "field_map",
    "fit",
    "isofrequency",
    "letter_panels",
    "mueller_grid",
    "permittivity",
    "polar",
    "polariton_curve",
    "reflectance_map",
    "spectrum",
    "use_nanometres",
]
