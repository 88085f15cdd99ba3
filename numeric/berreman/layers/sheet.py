"""`Sheet`: a conductor of no thickness. E is continuous across it, and H jumps by its current."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike

from berreman.array_types import Dispersive
from berreman.errors import GainWarning
from berreman.frozen import assign
from berreman.generated import Number
from berreman.generated.fields import sheet_jump
from berreman.kernel.materials import has_high_contrast
from berreman.kernel.matrix import UNIT_FIELDS
from berreman.kernel.operations import SHEET, Step
from berreman.kernel.structural import anywhere
from berreman.layers.element import name_field, require_name
from berreman.layers.thin import ThinLayer
from berreman.media.rotation import rotated_tensor
from berreman.media.tensors import tensor_rows
from berreman.media.values import Value
from berreman.setting import Setting
from berreman.units import VACUUM_IMPEDANCE

# A negative real part under this share of the conductivity is rounding, not gain.
_NOISE = 1e-9


@dataclass(frozen=True, eq=False)
class Sheet(ThinLayer):
    """A conductor of zero thickness.

    `conductivity` is in siemens: tensors (..., 2, 2) over x and y, scalars, or a function of wavelength
    that returns either, such as `Graphene`. `rotation_deg` turns the tensor about z.

    >>> import berreman as bm
    >>> air = bm.isotropic(n=1)
    >>> result = bm.solve(bm.Stack(air, [Sheet(6.085e-5)], air), wavelength=500 * bm.nm, angle_deg=0)
    >>> print(result.absorptance.round(4))
    [0.0224 0.0224]
    """

    conductivity: Dispersive
    rotation_deg: ArrayLike = 0
    name: str | None = name_field()

    def __post_init__(self) -> None:
        require_name(self.name)
        value = Value.of("conductivity", self.conductivity, order=2)
        rotation = Value.real("rotation_deg", self.rotation_deg)
        assign(
            self,
            conductivity=value.function or value.array,
            rotation_deg=rotation.array,
            _values=(value, rotation),
        )

    @property
    def summary(self) -> str:
        return f"conducting sheet, {next(self.parts())!r}"

    def parts(self) -> Iterator[Value]:
        """The conductivity, then the rotation."""
        yield from vars(self)["_values"]

    def jump(self, setting: Setting) -> Sequence[Sequence[Number]]:
        conductivity, rotation = self.parts()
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
