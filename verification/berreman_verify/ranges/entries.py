"""Which numbers of a result a name stands for."""

from typing import NamedTuple

from berreman.checks import suggestion
from berreman.errors import InputError
from berreman.layers.stack import Stack
from berreman.result.quantities import QUANTITIES, entry_names

# The matrices whose names pass for those of whole powers, with the names of those powers.
_TOTALS = {"R": "reflectance", "T": "transmittance"}


class Entries(NamedTuple):
    """Some entries of the quantity `name` of a result: the index of each, and what each is called."""

    name: str
    places: list[tuple[int, ...]]
    labels: list[str]


def known_entries(stack: Stack) -> dict[str, Entries]:
    """The entries that each name stands for in a result of this stack."""
    known: dict[str, Entries] = {}
    for whole, quantity in QUANTITIES.items():
        if quantity.entry_of is None:
            columns = entry_names(whole, [dim for dim in quantity.dims if dim != "z"], len(stack.layers))
            known |= {label: Entries(whole, [place], [label]) for label, place in columns.items()}
            known[whole] = Entries(whole, list(columns.values()), list(columns))
    return known


def entries_named(name: str, stack: Stack) -> Entries:
    """The entries of a real quantity, such as "reflectance"; or just one, such as "reflectance_p"."""
    from berreman_verify.ranges.quantities import ENCLOSED

    known = known_entries(stack)
    if not isinstance(name, str) or name not in known:
        usable = [
            label for label, entries in known.items() if entries.name in ENCLOSED and label not in _TOTALS
        ]
        hint = suggestion(str(name), usable)
        if not hint.startswith("Did you mean"):
            names = ", ".join(sorted(ENCLOSED.keys() - _TOTALS.keys()))
            hint = f"Choose from {names}, or one entry, such as R_pp or reflectance_s."
        raise InputError(f"The quantity {name!r} is not known. {hint}")
    if name in _TOTALS:
        total = _TOTALS[name]
        raise InputError(
            f"{name} is a matrix, and a bound on each entry is no bound on the whole power. For that, write "
            f"{total}, which covers p and s light, or {total}_unpolarised. For one entry, write one of "
            f"{', '.join(known[name].labels)}."
        )
    if QUANTITIES[known[name].name].dtype is complex:
        raise InputError(f"{name} is complex, so it has no bounds; enclose a real quantity, such as R_pp.")
    if known[name].name not in ENCLOSED:
        raise InputError(f"{name} is not enclosed over ranges; use certify at single points.")
    if not known[name].places:
        raise InputError(f"{name} has no entries, since the stack has no layers.")
    return known[name]
