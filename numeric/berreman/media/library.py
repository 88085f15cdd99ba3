"""The materials that ship with the package."""

from functools import cache
from typing import Any

from berreman.checks import suggestion
from berreman.errors import InputError
from berreman.media import dispersion, oscillators, spline
from berreman.media.catalogue import AXES_OF, library_entries, materials
from berreman.media.database import database_material
from berreman.media.medium import Medium
from berreman.media.principal import biaxial, isotropic, uniaxial
from berreman.media.searching import database_hint

# The class of each model, by the name that it has in the library and in stack files.
MODELS: dict[str, Any] = {
    "tolo_product": dispersion.TOLOProduct,
    "tolo_sum": dispersion.TOLOSum,
    "lorentz": dispersion.Lorentz,
    "oriented": dispersion.OrientedOscillators,
    "drude": dispersion.Drude,
    "sellmeier": dispersion.Sellmeier,
    "cauchy": dispersion.Cauchy,
    "lorentz_ev": oscillators.LorentzEV,
    "drude_ev": oscillators.DrudeEV,
    "gaussian": oscillators.Gaussian,
    "tauc_lorentz": oscillators.TaucLorentz,
    "cody_lorentz": oscillators.CodyLorentz,
    "urbach": oscillators.Urbach,
    "spline": spline.Spline,
}


@cache
def _library_medium(name: str) -> Medium:
    info = materials()[name]
    entry = library_entries()[name]
    if entry.get("iso") == {"a": 1.0}:
        return isotropic(n=1.0, name=name)
    page = f', such as material("{entry["visible"]}")' if "visible" in entry else ""
    advice = f"Use a page of the refractiveindex.info database there{page}, or load_material."
    models = [
        MODELS[info.model](**entry[axis], range_um=info.range_um, label=name, advice=advice)
        for axis in AXES_OF[info.symmetry]
    ]
    if info.symmetry == "monoclinic":
        return Medium(models[0], name=name)
    build = {"isotropic": isotropic, "uniaxial": uniaxial, "biaxial": biaxial}[info.symmetry]
    return build(**{models[0].describes: models if len(models) > 1 else models[0]}, name=name)


def material(name: str) -> Medium:
    """A library material in any letter case, or a refractiveindex.info page such as "main/Au/Johnson".

    `search_materials` finds the names.

    Args:
        name [text]: Such as "SiC-6H". A name with a slash is a page of the database, which needs the extra
            `database`.

    >>> print(material("SiC-6H").permittivity(wavenumber_cm=900)[0, 0].real < 0)
    True
    """
    if not isinstance(name, str):
        raise InputError(f"The material name is {name!r:.60}; give a string, or use isotropic(n=...).")
    if "/" in name:
        return database_material(name)
    known = {entry.casefold(): entry for entry in library_entries()}
    key = name.strip().casefold()
    if key == "graphene":
        raise InputError("Graphene is a sheet, not a bulk material; use Sheet(Graphene(...)).")
    if key not in known:
        advice = "search_materials also looks in the refractiveindex.info database."
        elsewhere = f"{suggestion(name, known.values())} {advice}"
        raise InputError(
            f"The material {name!r} is not known to the library. {database_hint(name) or elsewhere}"
        )
    return _library_medium(known[key])
