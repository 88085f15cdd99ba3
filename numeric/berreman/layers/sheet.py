"""`Sheet`: a conductor of no thickness, across which H jumps by its current. It may have χ⁽²⁾."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from berreman.array_types import Dispersive
from berreman.errors import GainWarning, InputError
from berreman.frozen import assign
from berreman.generated import Number
from berreman.generated.fields import sheet_jump
from berreman.kernel.materials import has_high_contrast
from berreman.kernel.matrix import UNIT_FIELDS
from berreman.kernel.operations import SHEET, Step
from berreman.kernel.structural import anywhere
from berreman.layers.element import name_field, require_name
from berreman.layers.thin import ThinLayer
from berreman.media.medium import Medium
from berreman.media.nonlinear import Susceptibility
from berreman.media.principal import isotropic
from berreman.media.rotation import rotated_tensor
from berreman.media.tensors import tensor_rows
from berreman.media.values import Value
from berreman.setting import Setting
from berreman.sources.drive import Drive, DrivingFields, Emission
from berreman.units import VACUUM_IMPEDANCE

# A negative real part under this share of the conductivity is rounding, not gain.
_NOISE = 1e-9


@dataclass(frozen=True, eq=False)
class Sheet(ThinLayer):
    """A conductor of zero thickness.

    Args:
        conductivity [S; array, (..., 2, 2) or function]: The surface conductivity: scalars, tensors over x
            and y, or a function of the wavelength in metres that returns either, such as `Graphene`.
        rotation_deg [degrees; array]: How far the tensors are turned about z, from x towards y.
        chi2 [m²/V; (..., 3, 3, 3), (..., 3, 6) or function]: A second-order susceptibility, in any form that
            `Medium.with_chi2` takes. The sheet then mixes waves as a vacuum film does in the limit of no
            thickness d, with χ = chi2 / d.

    >>> import berreman as bm
    >>> air = bm.isotropic(n=1)
    >>> result = bm.solve(bm.Stack(air, [Sheet(6.085e-5)], air), wavelength=500 * bm.nm, angle_deg=0)
    >>> print(result.absorptance.round(4))
    [0.0224 0.0224]
    """

    conductivity: Dispersive = 0
    rotation_deg: ArrayLike = 0
    name: str | None = name_field()
    chi2: Susceptibility | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        require_name(self.name)
        value = Value.of("conductivity", self.conductivity, order=2)
        rotation = Value.real("rotation_deg", self.rotation_deg)
        if self.chi2 is not None:
            if type(self).jump is not Sheet.jump:
                raise InputError(
                    f"{type(self).__name__} has a jump of its own, so it cannot have chi2; put a "
                    "Sheet(chi2=...) beside it."
                )
            vacuum = isotropic(n=1).with_chi2(self.chi2).rotated(phi_deg=self.rotation_deg)
            assign(self, _nonlinear_medium=vacuum)
        assign(
            self,
            conductivity=value.function or value.array,
            rotation_deg=rotation.array,
            _values=(value, rotation),
        )

    @property
    def nonlinear_medium(self) -> Medium | None:
        """The vacuum that holds its χ⁽²⁾, if it has any."""
        return vars(self).get("_nonlinear_medium")

    @property
    def summary(self) -> str:
        text = f"conducting sheet, {next(self.parts())!r}"
        return text if self.chi2 is None else f"{text}, with chi2"

    @property
    def given_values(self) -> tuple[Value, Value]:
        """The conductivity and the rotation."""
        return vars(self)["_values"]

    def parts(self) -> Iterator[Value | Medium]:
        """The conductivity, the rotation, and any nonlinear medium."""
        yield from self.given_values
        if self.nonlinear_medium:
            yield self.nonlinear_medium

    def emission(self, drive: Drive, cases: Sequence[DrivingFields]) -> Emission:
        found = super().emission(drive, cases)
        if self.nonlinear_medium is None:
            return found
        return found | drive.sheet(self.nonlinear_medium, self.jump_rows, cases)

    def jump(self, setting: Setting) -> Sequence[Sequence[Number]]:
        conductivity, rotation = self.given_values
        sigma = tensor_rows(setting.sample(conductivity))
        if omega := setting.orientation([(2, rotation)]):
            sigma = rotated_tensor(sigma, omega)
        entries = [entry * VACUUM_IMPEDANCE for row in sigma[:2] for entry in row[:2]]
        columns = [sheet_jump(*psi, *entries) for psi in UNIT_FIELDS]
        return list(zip(*columns, strict=True))

    def step(self, setting: Setting) -> Step:
        step = super().step(setting)
        if step.code != SHEET:
            # A subclass has a jump of its own, so the step's values are no conductivities.
            return step
        if step.mixes_polarisations and has_high_contrast(step.values, 2):
            setting.warn_of_contrast("a sheet")
        diagonal = step.values[::3]
        if any(anywhere(entry.real < -_NOISE * abs(entry)) for entry in diagonal):
            setting.warn_once(
                "gain in a sheet",
                "A sheet has gain, since the real part of its conductivity is negative; check its sign. If "
                "the gain is meant, ignore berreman.GainWarning.",
                GainWarning,
            )
        return step
