"""Arrays whose dimensions have names, as xarray's and pandas' do, put in the order of our own."""

from collections.abc import Callable, Sequence
from itertools import permutations
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from berreman.checks import Shape
from berreman.errors import InputError

if TYPE_CHECKING:
    from xarray import DataArray

# A sweep printed to six digits is still the same sweep.
SAME_SWEEP = 1e-5


def _names_and_labels(column: ArrayLike) -> tuple[list[str], dict[str, np.ndarray]]:
    """The names of the dimensions, if there are any; and the labels, each with as many axes as the column."""
    if hasattr(column, "coords"):
        array = cast("DataArray", column)
        labels = {
            str(name): one.variable.set_dims(array.dims).values
            for name, one in array.coords.items()
            if one.ndim
        }
        return list(map(str, array.dims)), labels
    axes = getattr(column, "axes", ())
    labels = {
        str(name): np.expand_dims(axis.get_level_values(level), 1 - at)
        for at, axis in enumerate(axes)
        for level, name in enumerate(axis.names)
    }
    return [str(axis.name) for axis in axes], labels


def _spans(values: ArrayLike, axis: int, shape: Shape) -> bool:
    """Whether an array of a sweep of this shape runs along that axis."""
    return np.ndim(values) >= len(shape) - axis and np.shape(values)[axis - len(shape)] > 1


def in_our_order(
    name: str,
    column: ArrayLike,
    own: Sequence[str],
    shape: Shape,
    swept: Callable[[str], Sequence[ArrayLike]],
    is_ignored: Callable[[str], bool],
) -> ArrayLike:
    """The column with the axes of a sweep of this `shape` first, and then its quantity's `own` dimensions.

    `swept` gives the arrays of the sweep for which a name may stand. A dimension is placed by its name and by
    the labels along it that are not ignored. Those that nothing places keep their order.
    """
    if getattr(column, "ndim", 0) < 2:
        return column
    dims, labels = _names_and_labels(column)
    if not dims:
        return column
    leading = len(dims) - len(own)
    lengths = np.shape(column)
    orders = [
        order
        for order in permutations(range(len(dims)))
        if leading < 0
        or all(order[at] == dims.index(dim) for at, dim in enumerate(own, leading) if dim in dims)
    ]
    fitting = [order for order in orders if tuple(lengths[at] for at in order[:leading]) == shape]
    compared = {label: values for label, values in labels.items() if swept(label) and not is_ignored(label)}

    def misplaced(order: tuple[int, ...]) -> list[str]:
        """The names that do not describe the sweep if the axes are taken in this order."""
        found = [
            dims[at]
            for axis, at in enumerate(order)
            if lengths[at] > 1 and swept(dims[at])
            if axis >= leading or not any(_spans(values, axis, shape) for values in swept(dims[at]))
            if not is_ignored(dims[at]) or any(np.size(values) > 1 for values in swept(dims[at]))
        ]
        for label, values in compared.items():
            expected = (np.reshape(one, np.shape(one) + (1,) * len(own)) for one in swept(label))
            if values.dtype.kind not in "iuf" or not any(
                np.allclose(values.transpose(order), one, SAME_SWEEP, 0) for one in expected
            ):
                found.append(label)
        return found

    # If no order has the sweep's shape, the column is a table with a row for each point, or is refused later.
    order = min(fitting, key=lambda order: len(misplaced(order)), default=orders[0])
    if fitting and (wrong := misplaced(order)):
        raise InputError(
            f"{wrong[0]} does not match the sweep, in any order of the dimensions {tuple(dims)} of {name}. "
            "Mend its labels, or give the numbers as a plain array."
        )
    if order == tuple(range(len(dims))):
        return column
    array = cast("DataArray", column)
    return array.transpose(*(array.dims[at] for at in order)) if hasattr(array, "coords") else array.T
