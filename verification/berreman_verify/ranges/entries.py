"""Which numbers of a result a name stands for."""

from typing import NamedTuple

from berreman.checks import suggestion
from berreman.errors import InputError
from berreman.layers.stack import Stack
from berreman.result.quantities import QUANTITIES, entry_names


class Entries(NamedTuple):
    """Some entries of the quantity `name` of a result: the index of each, and what each is called."""

    name: str
    places: list[tuple[int, ...]]
    labels: list[str]


def entries_named(name: str, stack: Stack) -> Entries:
    """The entries of a real quantity, such as "reflectance"; or just one, such as "reflectance_p"."""
    from berreman_verify.ranges.quantities import ENCLOSED

    known: dict[str, Entries] = {}
    for whole, quantity in QUANTITIES.items():
        if quantity.entry_of is None:
            columns = entry_names(whole, [dim for dim in quantity.dims if dim != "z"], len(stack.layers))
            known |= {label: Entries(whole, [place], [label]) for label, place in columns.items()}
            known[whole] = Entries(whole, list(columns.values()), list(columns))
    if not isinstance(name, str) or name not in known:
        usable = [label for label, entries in known.items() if entries.name in ENCLOSED]
        hint = suggestion(str(name), usable)
        if not hint.startswith("Did you mean"):
            hint = f"Choose from {', '.join(sorted(ENCLOSED))}, or one entry, such as R_pp or reflectance_s."
        raise InputError(f"The quantity {name!r} is not known. {hint}")
    if QUANTITIES[known[name].name].dtype is complex:
        raise InputError(f"{name} is complex, so it has no bounds; enclose a real quantity, such as R_pp.")
    if known[name].name not in ENCLOSED:
        raise InputError(f"{name} is not enclosed over ranges; use certify at single points.")
    if not known[name].places:
        raise InputError(f"{name} has no entries, since the stack has no layers.")
    return known[name]
