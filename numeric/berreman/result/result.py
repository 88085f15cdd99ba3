"""What `solve` returns. Its quantities come from the table, and are computed when first read."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from berreman.layers.stack import Stack
from berreman.result.fields import Fields
from berreman.result.labelled import labelled, saveable
from berreman.result.quantities import QUANTITIES, Quantity, read
from berreman.result.response import Response, from_format_1


class Result:
    """The response of a stack over a sweep. Leading axes are the sweep's; arrays are read-only.

    Jones matrices are indexed [..., out, in] over (p, s). Power beyond the light line is NaN.

    >>> import berreman as bm
    >>> glass = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=1.5))
    >>> print(bm.solve(glass, wavelength=5e-7, angle_deg=[0, 60]).reflectance.round(4).tolist())
    [[0.04, 0.04], [0.0018, 0.1766]]
    """

    def __init__(self, response: Response) -> None:
        self._response = response

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._response = state.get("_response") or from_format_1(state)

    if TYPE_CHECKING:

        def __getattr__(self, quantity: str) -> Any: ...

    @property
    def stack(self) -> Stack:
        return self._response.problem.stack

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the sweep."""
        return self._response.problem.shape

    @property
    def method(self) -> str:
        """The method that was used: "stable" or "transfer"."""
        return self._response.method

    @property
    def backend(self) -> str:
        """The backend that was used: "numpy" or "numba"."""
        return self._response.backend

    @property
    def sweep(self) -> dict[str, Any]:
        """The spectrum, direction and azimuth as they were given, by argument name."""
        return self._response.problem.sweep

    @property
    def wavelength(self) -> Any:
        """The vacuum wavelength in metres at every point."""
        return np.broadcast_to(self._response.problem.wavelength, self.shape)[()]

    @property
    def xi(self) -> Any:
        """The in-plane wave vector over ω/c at every point."""
        return self._response.xi

    def __repr__(self) -> str:
        return f"Result(shape={self.shape}, method={self.method!r}, backend={self.backend!r})"

    def reflectance_for(self, jones: Any = None, *, stokes: Any = None) -> Any:
        """The reflected share of light given as a Jones vector, a Stokes vector, or a name.

        The names are "p", "s", "right", "left" and "unpolarised".
        """
        return self._response.power_for(self._response.reflected, jones, stokes)

    def transmittance_for(self, jones: Any = None, *, stokes: Any = None) -> Any:
        """The transmitted share of any light, given as for `reflectance_for`."""
        return self._response.power_for(self._response.transmitted, jones, stokes)

    def absorptance_for(self, jones: Any = None, *, stokes: Any = None) -> Any:
        """The absorbed share of any light, given as for `reflectance_for`."""
        return 1 - self.reflectance_for(jones, stokes=stokes) - self.transmittance_for(jones, stokes=stokes)

    def fields(self, z: Any, jones: Any = None) -> Fields:
        """E, H, Poynting vector and loss at depths `z` in metres, for p and s or for one Jones vector.

        A z on an interface belongs to the deeper medium. Fields always come from the stable method.
        """
        return self._response.fields(z, jones)

    def to_xarray(self, quantities: Sequence[str] | None = None, *, z: Any = None) -> Any:
        """An xarray Dataset of the named quantities, with the sweep as coordinates. Fields need `z`."""
        return saveable(labelled(self._response, quantities, z).to_xarray())


def response_of(result: Result) -> Response:
    return result._response


def _attribute(quantity: Quantity) -> property:
    return property(lambda result: read(result._response, quantity.name), doc=quantity.meaning)


for _quantity in QUANTITIES.values():
    if not _quantity.is_field:
        setattr(Result, _quantity.name, _attribute(_quantity))
