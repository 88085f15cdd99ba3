"""The counterpart of `Sheet`."""

from collections.abc import Sequence

from berreman import Sheet
from berreman_verify.kinds.arithmetic import Scalar
from berreman_verify.kinds.constants import VACUUM_IMPEDANCE
from berreman_verify.kinds.counterpart import PreciseSetting
from berreman_verify.kinds.thin import ThinCounterpart


class SheetCounterpart(ThinCounterpart[Sheet], kind=Sheet):
    """E is continuous, and (Hy, −Hx) is larger above the sheet by its current."""

    def jump(self, setting: PreciseSetting) -> Sequence[Sequence[Scalar]]:
        conductivity, rotation_deg = self.element.given_values
        sigma = setting.tensor_in_lab(conductivity, setting.real(rotation_deg))
        impedance = setting.constant(VACUUM_IMPEDANCE)
        (xx, xy), (yx, yy) = ([entry * impedance for entry in row[:2]] for row in sigma[:2])
        return [[1, 0, 0, 0], [xx, 1, xy, 0], [0, 0, 1, 0], [yx, 0, yy, 1]]
