"""Tables of the index n + ik of a stack file's fitted media, in a layout that `load_material` reads."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from berreman.analysis.fitting.report import Fit
from berreman.array_types import ComplexArray
from berreman.errors import InputWarning, warn
from berreman.files.entries import is_spline
from berreman.files.free import Place, entry_at
from berreman.files.schema import Entry
from berreman.files.stack_file import StackFile
from berreman.units import nm

# The keys of a layer that hold a medium, and what each adds to the layer's name.
_MEDIA_OF_A_LAYER = {"material": "", "graded_to": "_bottom"}
# Entries of a tensor that differ by less than this share of the largest one differ only by rounding.
_ROUNDING = 1e-12


class FittedMedium(NamedTuple):
    """A medium of a stack file: its `place` there, and a `label` that is safe in the name of a file."""

    label: str
    place: Place


def _has_spline(data: Entry) -> bool:
    if isinstance(data, dict):
        return is_spline(data) or any(map(_has_spline, data.values()))
    return isinstance(data, list) and any(map(_has_spline, data))


def _media_of_layers(layers: Entry | None, above: Place) -> Iterator[tuple[str | None, str, Place]]:
    """Yield each medium of these layers and of those inside them: its layer's name, its number, its place."""
    for number, layer in enumerate(layers if isinstance(layers, list) else []):
        if not isinstance(layer, dict):
            continue
        place = (*above, "layer", number)
        name = re.sub(r"\W+", "_", str(layer.get("name", "")))[:60].strip("_")
        numbered = f"layer{'-'.join(map(str, place[1::2]))}"
        for key, ending in _MEDIA_OF_A_LAYER.items():
            if key in layer:
                yield (name + ending if name else None), numbered + ending, (*place, key)
        yield from _media_of_layers(layer.get("layer"), place)


def media_to_tabulate(file: StackFile, all_fitted: bool) -> list[FittedMedium]:
    """Return the media that have a spline and, with `all_fitted`, also those with any free number.

    A medium is labelled with its layer's name. Where that is missing or not unique, its number serves.
    """
    sample = file.tables.given("incident", "layer", "substrate")
    media = [
        (None, "incident", ("incident",)),
        *_media_of_layers(sample.get("layer"), ()),
        (None, "substrate", ("substrate",)),
    ]
    # Some disks ignore the case of letters.
    taken = Counter(label.casefold() for name, numbered, _ in media for label in {name or numbered, numbered})
    found = []
    for name, numbered, place in media:
        is_fitted = any(mark.place[: len(place)] == place for mark in file.marks)
        if _has_spline(entry_at(sample, place)) or (all_fitted and is_fitted):
            found.append(FittedMedium(name if name and taken[name.casefold()] == 1 else numbered, place))
    return found


def _by_axis(material: ComplexArray) -> dict[str, ComplexArray] | None:
    """Return ε along each distinct axis, by the ending of its columns, or None if that would not be all.

    `material` is [[ε, ρ₁], [ρ₂, μ]], with the shape (wavelengths, 6, 6).
    """
    slack = _ROUNDING * abs(material).max()
    x, y, z = (material[:, axis, axis] for axis in range(3))
    diagonal = np.stack(np.broadcast_arrays(x, y, z, 1, 1, 1), axis=-1)
    if abs(material - diagonal[..., None] * np.eye(6)).max() > slack:
        return None
    if abs(x - y).max() > slack:
        return {"_x": x, "_y": y, "_z": z}
    return {"_o": x, "_e": z} if abs(x - z).max() > slack else {"": x}


def index_table(file: StackFile, found: Fit, medium: FittedMedium) -> str | None:
    """Return CSV text with the fitted medium's n and k at each wavelength that was fitted.

    A crystal has a pair of columns for each of its own axes. If n and k do not describe the medium, there
    is a warning and the result is None.
    """
    measured = np.concatenate([curve.measured.wavelength for curve in found.curves])
    # Rounded first, so that no wavelength is written twice.
    nanometres = np.unique([float(f"{one:.12g}") for one in np.unique(measured) / nm])
    axes = _by_axis(file.medium_at(medium.place, found.values).material_matrix(nanometres * nm))
    if axes is None:
        warn(
            f"No table of n and k was written for {medium.label}, since its ε is not diagonal, or it has a μ "
            "or a ρ. The fitted stack file holds all of it.",
            InputWarning,
        )
        return None
    columns = {"wavelength (nm)": nanometres}
    for ending, eps in axes.items():
        # Adding 0 clears the sign of a zero, which would put a lossless metal on the wrong branch.
        index = np.sqrt(eps + 0j)
        columns |= {f"n{ending}": index.real, f"k{ending}": index.imag}
    rows = (",".join(map(repr, row)) for row in np.transpose(list(columns.values())).tolist())
    return "\n".join([",".join(columns), *rows, ""])
