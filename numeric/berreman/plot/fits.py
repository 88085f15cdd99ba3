"""The picture of a fit. The drawing itself lies beside `Fit`, whose `plot` method uses it too."""

from typing import Any

import numpy as np

from berreman.analysis.fitting.picture import layout_of
from berreman.analysis.fitting.report import Fit
from berreman.drawing.axes import AxesGrid
from berreman.errors import InputError


def fit_layout(found: Fit) -> dict[str, Any]:
    """The keywords of `subplots`: for each quantity, one panel over another for its residuals."""
    return layout_of(found.curves)


def fit(found: Fit, *, ax: "AxesGrid | None" = None) -> np.ndarray:
    """For each fitted quantity, the data as dots and the model as a line, over a panel of their difference.

    A band there shows the data's errors. A fit that is poor, bad or has not converged is marked as such.

    Args:
        found [Fit]: What `berreman.fit` returns.
        ax [array of axes]: Two rows of Matplotlib's axes for every four quantities. None makes a new figure.

    Returns:
        [array of axes]: The axes that were drawn on.

    >>> import berreman as bm
    >>> data = bm.Measurement(wavelength=5e-7, angle_deg=[50, 60, 70], R_ss=[0.112, 0.177, 0.3])
    >>> fit(bm.fit(lambda n: bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=n)), data, {"n": 1.4})).shape
    (2, 1)
    """
    if not isinstance(found, Fit):
        raise InputError(f"{found!r:.60} is no fit; give what berreman.fit returns.")
    return found.plot(ax)
