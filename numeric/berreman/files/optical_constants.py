"""`load_material`."""

import os
from collections.abc import Sequence
from pathlib import Path

from berreman.errors import InputError
from berreman.files.headers import required_unit
from berreman.files.refractiveindex import is_database_yaml, read_database_yaml
from berreman.files.tables import read_table
from berreman.files.text import read_text
from berreman.media.measured import Measured, measured
from berreman.media.medium import Medium
from berreman.media.principal import biaxial, isotropic, uniaxial

FilePath = str | os.PathLike[str]


def _model(path: FilePath, unit: str | None, columns: Sequence[str | None] | None) -> Measured:
    text, label = read_text(path), Path(path).name
    try:
        if not is_database_yaml(text):
            return measured(read_table(text, unit, columns), label, average=False)
        if columns is not None or (unit is not None and required_unit(unit) != "um"):
            raise InputError(
                "a refractiveindex.info file is in µm and names its data; leave unit= and columns= out."
            )
        return measured(read_database_yaml(text, label), label, average=True)
    except InputError as error:
        raise InputError(f"In {path}, {error}") from None


def load_material(
    path: FilePath | Sequence[FilePath],
    *more: FilePath,
    unit: str | None = None,
    columns: Sequence[str | None] | None = None,
) -> Medium:
    """A medium from a refractiveindex.info YAML file or a text table; the content tells which.

    Two files are the (ordinary, extraordinary) axes of a crystal, and three its (x, y, z). `unit` is that
    of the spectrum ("nm", "um", "cm-1", "eV", ...), for a table that does not state it. `columns` names
    what each column holds ("spectrum", "n", "k", "e1", "e2", or "" to skip it), in place of the header.
    """
    paths = [*(path if isinstance(path, list | tuple) else [path]), *more]
    if not 1 <= len(paths) <= 3 or not all(isinstance(entry, str | os.PathLike) for entry in paths):
        raise InputError(f"{paths!r:.80} must be one path, two (ordinary, extraordinary) or three (x, y, z).")
    models = [_model(entry, unit, columns) for entry in paths]
    name = ", ".join(str(model.label) for model in models)
    if len(models) == 1:
        return isotropic(eps=models[0], name=name)
    return (uniaxial if len(models) == 2 else biaxial)(eps=models, name=name)
