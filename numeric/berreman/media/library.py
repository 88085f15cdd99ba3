"""The materials that ship with the package."""

from dataclasses import dataclass
from functools import cache
from typing import Any

from berreman.checks import suggestion
from berreman.errors import InputError
from berreman.media import dispersion, oscillators
from berreman.media.database import database_material
from berreman.media.medium import Medium
from berreman.media.principal import biaxial, isotropic, uniaxial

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
}
_AXES = {"isotropic": ("iso",), "uniaxial": ("o", "e"), "biaxial": ("x", "y", "z"), "monoclinic": ("tensor",)}


@dataclass(frozen=True)
class MaterialInfo:
    """Where a library material comes from, and what to mind. `range_um` is None if its source states none."""

    name: str
    symmetry: str
    model: str
    source: str
    caveat: str | None
    range_um: tuple[float, float] | None


@cache
def _entries() -> dict[str, dict[str, Any]]:
    import tomllib
    from importlib.resources import files

    return tomllib.loads((files("berreman") / "data" / "materials.toml").read_text(encoding="utf-8"))


def materials() -> dict[str, MaterialInfo]:
    """Every library material, by name."""
    return {
        name: MaterialInfo(
            name,
            next(symmetry for symmetry, axes in _AXES.items() if axes[0] in entry),
            entry["model"],
            entry["source"],
            entry.get("caveat"),
            tuple(entry["range_um"]) if "range_um" in entry else None,
        )
        for name, entry in _entries().items()
    }


@cache
def _library_medium(name: str) -> Medium:
    info, entry = materials()[name], _entries()[name]
    if entry.get("iso") == {"a": 1.0}:
        return isotropic(n=1.0, name=name)
    page = f', such as material("{entry["visible"]}")' if "visible" in entry else ""
    advice = f"Use a page of the refractiveindex.info database there{page}, or load_material."
    models = [
        MODELS[info.model](**entry[axis], range_um=info.range_um, label=name, advice=advice)
        for axis in _AXES[info.symmetry]
    ]
    if info.symmetry == "monoclinic":
        return Medium(models[0], name=name)
    build = {"isotropic": isotropic, "uniaxial": uniaxial, "biaxial": biaxial}[info.symmetry]
    return build(**{models[0].describes: models if len(models) > 1 else models[0]}, name=name)


def material(name: str) -> Medium:
    """A library material in any letter case, or a refractiveindex.info page such as "main/Au/Johnson"."""
    if not isinstance(name, str):
        raise InputError(f"The material name is {name!r:.60}; give a string, or use isotropic(n=...).")
    if "/" in name:
        return database_material(name)
    known = {entry.casefold(): entry for entry in _entries()}
    key = name.strip().casefold()
    if key == "graphene":
        raise InputError("Graphene is a sheet, not a bulk material; use Sheet(Graphene(...)).")
    if key not in known:
        raise InputError(f"The material {name!r} is not known. {suggestion(name, known.values())}")
    return _library_medium(known[key])
