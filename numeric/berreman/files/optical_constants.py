"""`load_material`: a medium from files of optical constants, such as n and k against the wavelength."""

import os
from collections.abc import Sequence
from pathlib import Path

from berreman.errors import InputError
from berreman.files.constant_tables import read_table
from berreman.files.headers import required_unit
from berreman.files.refractiveindex import is_database_yaml, read_database_yaml
from berreman.files.text import FilePath
from berreman.files.vendor_tables import as_plain_table
from berreman.files.workbooks import read_table_text
from berreman.media.measured import Measured, measured
from berreman.media.medium import Medium
from berreman.media.principal import biaxial, isotropic, uniaxial


def _models(
    path: FilePath, unit: str | None, columns: Sequence[str | None] | None, sheet: str | None
) -> list[Measured]:
    """Return a model of the permittivity for each axis of a crystal that the file holds."""
    text = read_table_text(path, sheet)
    label = Path(path).name
    try:
        if not is_database_yaml(text):
            return [
                measured(parts, label, average=False)
                for parts in read_table(as_plain_table(text), unit, columns, label)
            ]
        if columns is not None or (unit is not None and required_unit(unit) != "um"):
            raise InputError(
                "a refractiveindex.info file is in µm and names its data; leave unit= and columns= out."
            )
        return [measured(read_database_yaml(text, label), label, average=True)]
    except InputError as error:
        raise InputError(f"In {path}, {error}") from None


def load_material(
    path: FilePath | Sequence[FilePath],
    *more: FilePath,
    unit: str | None = None,
    columns: Sequence[str | None] | None = None,
    sheet: str | None = None,
) -> Medium:
    """A medium from a refractiveindex.info YAML file, a text table or a workbook; the content tells which.

    Args:
        path [path, or a list]: The file. Two files are the (ordinary, extraordinary) axes of a crystal, and
            three its (x, y, z).
        *more [path]: The second and third file, if `path` is not a list.
        unit [text]: The unit of the spectrum ("nm", "um", "cm-1", "eV", ...), for a table that does not state
            it.
        columns [list]: What each column holds, in place of the header: "spectrum", "n", "k", "e1", "e2", or
            "" to skip it. "n_o", "k_e" or "n_x" name an axis too.
        sheet [text]: The name of a workbook's sheet.

    >>> import berreman as bm
    >>> from pathlib import Path
    >>> _ = Path("film.csv").write_text("nm,n,k\\n400,2.1,0.3\\n800,1.9,0.1")
    >>> print(bm.load_material("film.csv").permittivity(600 * bm.nm)[0, 0].round(2))
    (3.96+0.8j)
    """
    paths = [*(path if isinstance(path, list | tuple) else [path]), *more]
    if not 1 <= len(paths) <= 3 or not all(isinstance(entry, str | os.PathLike) for entry in paths):
        raise InputError(f"{paths!r:.80} must be one path, two (ordinary, extraordinary) or three (x, y, z).")
    models = [model for entry in paths for model in _models(entry, unit, columns, sheet)]
    name = ", ".join(Path(entry).name for entry in paths)
    if len(models) > len(paths) > 1:
        raise InputError(f"One of {name} holds several axes of a crystal; give that file alone.")
    if len(models) == 1:
        return isotropic(eps=models[0], name=name)
    return (uniaxial if len(models) == 2 else biaxial)(eps=models, name=name)
