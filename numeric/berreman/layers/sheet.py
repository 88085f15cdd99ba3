"""`Sheet`: a conductor of no thickness."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from berreman.errors import GainWarning
from berreman.frozen import assign
from berreman.generated import Number
from berreman.generated.fields import sheet_jump
from berreman.kernel.materials import has_high_contrast
from berreman.kernel.operations import SHEET, Step
from berreman.kernel.structural import ZERO, anywhere
from berreman.layers.element import Element, Split, name_field, require_name
from berreman.layers.interior import Faces, Probe
from berreman.layers.repeat import Repeat
from berreman.media.rotation import rotated_tensor, turned
from berreman.media.tensors import tensor_rows
from berreman.media.values import Value
from berreman.setting import PaperProduct, Setting
from berreman.sources.drive import Case, Drive, Emission
from berreman.sources.film_emission import Ends
from berreman.units import VACUUM_IMPEDANCE

_NOISE = 1e-9


@dataclass(frozen=True, eq=False)
class Sheet(Element):
    """A conductor of zero thickness.

    `conductivity` is in siemens: tensors (..., 2, 2) over x and y, scalars, or a function of wavelength
    that returns either, such as `Graphene`. `rotation_deg` turns the tensor about z.

    >>> import berreman as bm
    >>> air = bm.isotropic(n=1)
    >>> result = bm.solve(bm.Stack(air, [Sheet(6.085e-5)], air), wavelength=500 * bm.nm, angle_deg=0)
    >>> print(result.absorptance.round(4))
    [0.0224 0.0224]
    """

    conductivity: Any
    rotation_deg: Any = 0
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
    def extent(self) -> Number:
        return 0.0

    @property
    def summary(self) -> str:
        return f"conducting sheet, {next(self.parts())!r}"

    def parts(self) -> Iterator[Value]:
        """The conductivity, then the rotation."""
        yield from vars(self)["_values"]

    def step(self, setting: Setting) -> Step:
        conductivity, rotation = map(setting.sample, self.parts())
        angle = rotation.array + (0 if setting.azimuth is None else setting.azimuth)
        rows = rotated_tensor(tensor_rows(conductivity), turned(None, 2, angle))
        rows = [list(column) for column in zip(*rows, strict=True)] if setting.is_adjoint else rows
        step = Step(SHEET, tuple(rows[i][j] * VACUUM_IMPEDANCE for i, j in np.ndindex(2, 2)))
        if step.mixes_polarisations and has_high_contrast(step.values, 2):
            setting.warn_of_contrast("a sheet")
        if any(anywhere(entry.real < -_NOISE * abs(entry)) for entry in step.values[::3]):
            setting.warn_once(
                "gain in a sheet",
                "A sheet has gain, since the real part of its conductivity is negative; check its sign. If "
                "the gain is meant, ignore berreman.GainWarning.",
                GainWarning,
            )
        return step

    def probe(self, probe: Probe, top: Number, faces: Faces) -> None:
        raise AssertionError("No depth lies inside a sheet.")

    def emission(self, drive: Drive, cases: Sequence[Case]) -> Emission:
        """The jump is linear in the conductivity, and depends on E alone."""
        nothing, found = (ZERO,) * 4, dict[str, Sequence[Ends]]()
        for name, change in drive.changes(lambda sheet, setting: sheet.step(setting).values).items():
            jumps = (sheet_jump(below[0], ZERO, below[2], ZERO, *change) for ((_, below),) in cases)
            found[name] = [((ZERO, jump[1], ZERO, jump[3]), nothing) for jump in jumps]
        return found

    def paper_matrix(self, product: PaperProduct) -> np.ndarray:
        return product.jump(self.step(product.setting))

    def split(self, depth: Number) -> Split:
        return Split([Repeat([self], 1 * (depth >= 0))], [Repeat([self], 1 * (depth < 0))], [])

    def flipped(self) -> Element:
        return self

    def resized(self, path: Sequence[int], thickness: Any) -> None:
        return None
