"""What an instrument adds to the ideal sample of a model: an error of its angle, a spread, a scale, a pump.

Each of its numbers may be a parameter of the fit. An `Instrument` holds only the names of those.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from berreman.array_types import ComplexArray, RealArray
from berreman.generated import Number
from berreman.solver.spread import Spread, with_widths

# The name of the parameter that is added to every angle of incidence.
ANGLE_OFFSET = "angle_offset_deg"


@dataclass(frozen=True, eq=False)
class Instrument:
    """How one measurement was taken.

    `parameters` maps ANGLE_OFFSET and the widths of the `spread` to the names of the parameters that give
    them. A measured power is scale × model + offset. Each of those two is the polynomial that takes the
    values of the parameters named in `scales` or `offsets` at evenly spaced wavelengths, over the `span` in
    metres. `psi` says which kind of Ψ it reports, as for `fit`. `pump` is the Jones vector
    in V/m of a beam whose second harmonic was measured.
    """

    parameters: Mapping[str, str]
    scales: Sequence[str]
    offsets: Sequence[str]
    span: tuple[float, float]
    spread: Spread | None
    psi: str
    pump: ComplexArray | None

    @property
    def linear_parameters(self) -> list[str]:
        """The names of the parameters of its scale and its offset."""
        return [*self.scales, *self.offsets]

    @property
    def names(self) -> list[str]:
        """The names of all its parameters."""
        return [*self.parameters.values(), *self.linear_parameters]

    def shares(self, names: Sequence[str], wavelength: RealArray) -> dict[str, RealArray]:
        """The share of each of its `scales` or `offsets` at these wavelengths: Lagrange's polynomials."""
        nodes = np.linspace(*self.span, len(names))
        return {
            name: np.prod(
                (wavelength[:, None] - np.delete(nodes, at)) / (node - np.delete(nodes, at)), axis=1
            )
            for at, (name, node) in enumerate(zip(names, nodes, strict=True))
        }

    def polynomial(self, names: Sequence[str], values: Mapping[str, Number], wavelength: RealArray) -> Number:
        """Its scale or offset at these wavelengths, for these `values` of a fit's parameters."""
        return sum(values[name] * share for name, share in self.shares(names, wavelength).items())

    def by_role(self, values: Mapping[str, Number]) -> dict[str, Number]:
        """The offset of its angle and its widths, out of the `values` of a fit's parameters."""
        return {role: values[name] for role, name in self.parameters.items()}

    def spread_at(self, values: Mapping[str, Number]) -> Spread | None:
        """The spread for these `values` of a fit's parameters."""
        return self.spread and with_widths(self.spread, self.by_role(values))
