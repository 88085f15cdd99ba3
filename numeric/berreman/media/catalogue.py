"""The entries of the materials that ship with the package."""

from dataclasses import dataclass
from functools import cache
from typing import Any

# For each symmetry, the keys under which an entry holds the parameters of its axes.
AXES_OF = {
    "isotropic": ("iso",),
    "uniaxial": ("o", "e"),
    "biaxial": ("x", "y", "z"),
    "monoclinic": ("tensor",),
}


@dataclass(frozen=True)
class MaterialInfo:
    """Where a library material comes from, and what to mind.

    Attributes:
        name [text]: The name that `material` takes.
        symmetry [text]: "isotropic", "uniaxial" or "biaxial".
        model [text]: The kind of dispersion model.
        source [text]: Where its numbers are published.
        caveat [text]: What to mind, or None.
        range_um [µm; pair]: The shortest and the longest wavelength, or None if its source states none.

    >>> import berreman as bm
    >>> print(bm.materials()["KRS5"].range_um)
    (0.577, 39.38)
    """

    name: str
    symmetry: str
    model: str
    source: str
    caveat: str | None
    range_um: tuple[float, float] | None


@cache
def library_entries() -> dict[str, dict[str, Any]]:
    """The tables of data/materials.toml, by the name of the material."""
    import tomllib
    from importlib.resources import files

    return tomllib.loads((files("berreman") / "data" / "materials.toml").read_text(encoding="utf-8"))


def materials() -> dict[str, MaterialInfo]:
    """Every library material, by name.

    Returns:
        [dict]: A `MaterialInfo` for each name.

    >>> materials()["hBN"].symmetry
    'uniaxial'
    """
    return {
        name: MaterialInfo(
            name,
            next(symmetry for symmetry, axes in AXES_OF.items() if axes[0] in entry),
            entry["model"],
            entry["source"],
            entry.get("caveat"),
            tuple(entry["range_um"]) if "range_um" in entry else None,
        )
        for name, entry in library_entries().items()
    }
