"""The style that a user gives to a picture, and the letters on the panels of a figure."""

import string
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from berreman.checks import suggestion
from berreman.drawing.axes import AxesGrid
from berreman.drawing.axes import add_legend as add_legend
from berreman.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap, Normalize
    from matplotlib.patheffects import AbstractPathEffect
    from matplotlib.transforms import Transform

# The value of one of Matplotlib's keywords, such as color=, linewidth=, cmap= or norm=.
StyleValue: TypeAlias = "ArrayLike | Colormap | Normalize | Transform | Sequence[AbstractPathEffect] | None"
Panels = TypeVar("Panels", bound="AxesGrid | Axes")


def checked_style(style: Mapping[str, StyleValue]) -> dict[str, Any]:
    """The keywords to pass on to Matplotlib. A misspelt `polarisation=` would be one, and is refused."""
    for name in style:
        if name.startswith("polari"):
            raise InputError(f"{name} is not an argument here. {suggestion(name, ())}")
    return dict(style)


def letter_panels(axes: Panels) -> Panels:
    """Mark each of some axes with (a), (b), ... at its upper left, as journals ask, and return them.

    Args:
        axes [array of axes]: Matplotlib's axes, which are lettered row by row.

    Returns:
        [array of axes]: The same axes.

    >>> import matplotlib.pyplot as plt
    >>> letter_panels(plt.subplots(1, 2)[1])[1].texts[0].get_text()
    '(b)'
    """
    for ax, letter in zip(np.asarray(axes).flat, string.ascii_letters, strict=False):
        ax.annotate(
            f"({letter})",
            (0, 1),
            (-34, 6),
            xycoords="axes fraction",
            textcoords="offset points",
            weight="bold",
        )
    return axes
