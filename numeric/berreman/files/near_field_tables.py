"""The [emission] and [heat_transfer] tables of a stack file."""

from collections.abc import Mapping

from berreman.array_types import RealArray
from berreman.checks import complex_array
from berreman.datasets.near_field import Dipoles, Gap
from berreman.errors import InputError
from berreman.files.entries import at, axis, length
from berreman.files.schema import EmissionTable, File, HeatTable, table_of
from berreman.units import SPECTRAL_NAMES


def near_field_in(
    tables: File, swept: Mapping[str, object]
) -> tuple[Dipoles | Gap | None, dict[str, float | RealArray]]:
    """Return the calculation that one of the two tables asks for, if any, and the axes that it adds.

    `swept` holds the keys of the file's [sweep].
    """
    given = [name for name in ("emission", "heat_transfer") if getattr(tables, name) is not None]
    if not given:
        return None, {}
    others = given[1:] + [name for name in ("mixing", "spread") if getattr(tables, name) is not None]
    if others:
        raise InputError(f"[{given[0]}] and [{others[0]}] do not go together; keep one of them.")
    for name in swept:
        if name not in SPECTRAL_NAMES:
            raise InputError(f"[{given[0]}] sums over all directions; leave {name} out of [sweep].")
    with at(given[0]):
        if tables.heat_transfer is not None:
            heat = table_of(HeatTable, tables.heat_transfer)
            return Gap(heat.gap, heat.tolerance), {}
        table = table_of(EmissionTable, tables.emission or {})
        with at("z"):
            depths = axis(table.z, length)
        dipole = table.dipole if isinstance(table.dipole, str) else complex_array("dipole", table.dipole)
        if not isinstance(dipole, str) and dipole.shape != (3,):
            raise InputError('dipole must be [px, py, pz], "isotropic", "parallel" or "perpendicular".')
        return Dipoles(dipole, table.tolerance, table.layer), {"source_z": depths}
