"""`Result`: what `solve` returns. Its quantities come from the table, and are computed when first read."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from berreman.array_types import ComplexArray, RealArray
from berreman.checks import Shape
from berreman.generated import Number
from berreman.layers.stack import Stack
from berreman.result.fields import Fields
from berreman.result.labelled import Attributes, QuantityTable, Reportable, swept_arrays
from berreman.result.quantities import QUANTITIES, Quantity, chosen_quantities, read
from berreman.result.response import Response, from_format_1

LINEAR_TABLE = QuantityTable(QUANTITIES, chosen_quantities)


class Result(Reportable):
    """The response of a stack over a sweep. Leading axes are the sweep's; arrays are read-only.

    Jones matrices are indexed [..., out, in] over (p, s). Power beyond the light line is NaN.

    Attributes:
        wavelength [m; (...)]
        xi [1; (...)]
        stack [Stack]
        shape [tuple]
        sweep [dict]
        method, backend [text]

    >>> import berreman as bm
    >>> glass = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=1.5))
    >>> print(bm.solve(glass, wavelength=5e-7, angle_deg=[0, 60]).reflectance.round(4).tolist())
    [[0.04, 0.04], [0.0018, 0.1766]]
    """

    _table = LINEAR_TABLE

    if TYPE_CHECKING:
        # For editors: the quantities that are read most. The table gives these and all others at run time.
        r: ComplexArray
        t: ComplexArray
        R: RealArray
        T: RealArray
        reflectance: RealArray
        transmittance: RealArray
        absorptance: RealArray
        layer_absorptance: RealArray
        psi_deg: RealArray
        delta_deg: RealArray
        mueller_r: RealArray
        mueller_t: RealArray

        def __getattr__(self, quantity: str) -> np.ndarray: ...

    def __init__(self, response: Response) -> None:
        self._response = response

    def __setstate__(self, state: dict[str, Response]) -> None:
        self._response = state.get("_response") or from_format_1(state)

    @property
    def stack(self) -> Stack:
        """The stack that was solved."""
        return self._response.problem.stack

    @property
    def shape(self) -> Shape:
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
    def sweep(self) -> dict[str, RealArray]:
        """The spectrum, direction and azimuth as they were given, by argument name."""
        return self._response.problem.sweep

    @property
    def wavelength(self) -> RealArray:
        """The vacuum wavelength in metres at every point."""
        return np.broadcast_to(self._response.problem.wavelength, self.shape)[()]

    @property
    def xi(self) -> RealArray:
        """The in-plane wave vector over ω/c at every point."""
        return self._response.xi

    def __repr__(self) -> str:
        return f"Result(shape={self.shape}, method={self.method!r}, backend={self.backend!r})"

    def reflectance_for(
        self, jones: ArrayLike | None = None, *, stokes: ArrayLike | None = None
    ) -> RealArray:
        """The reflected share of light given as a Jones vector, a Stokes vector, or a name.

        The names are "p", "s", "right", "left" and "unpolarised".

        Returns:
            [1; (...)]: The reflected share of the incoming power.
        """
        return self._response.power_for(self._response.reflected, jones, stokes)

    def transmittance_for(
        self, jones: ArrayLike | None = None, *, stokes: ArrayLike | None = None
    ) -> RealArray:
        """The transmitted share of any light, given as for `reflectance_for`.

        Returns:
            [1; (...)]: The share of the incoming power that enters the substrate.
        """
        return self._response.power_for(self._response.transmitted, jones, stokes)

    def absorptance_for(
        self, jones: ArrayLike | None = None, *, stokes: ArrayLike | None = None
    ) -> RealArray:
        """The absorbed share of any light, given as for `reflectance_for`.

        Returns:
            [1; (...)]: The share of the incoming power that the layers absorb.
        """
        return 1 - self.reflectance_for(jones, stokes=stokes) - self.transmittance_for(jones, stokes=stokes)

    def fields(self, z: ArrayLike, jones: ArrayLike | None = None) -> Fields:
        """E, H, the Poynting vector and the loss at some depths. They always come from the stable method.

        Args:
            z [m; list]: The depths, with 0 at the first interface. One on an interface belongs to the deeper
                medium.
            jones [1; (..., 2)]: The incoming field (Ep, Es), which is taken at its own length. None means p
                and s, each of the length 1.
        """
        return self._response.fields(z, jones)

    def _swept(self) -> dict[str, Number]:
        return swept_arrays(self._response.problem)

    def _attributes(self) -> Attributes:
        return {"method": self.method}


def response_of(result: Result) -> Response:
    """What the solve stored, which users do not see."""
    return result._response


def _attribute(quantity: Quantity) -> property:
    return property(lambda result: read(result._response, quantity.name), doc=quantity.meaning)


for _quantity in QUANTITIES.values():
    if not _quantity.is_field:
        setattr(Result, _quantity.name, _attribute(_quantity))
