"""A material that has been checked, with what the solver has found out about it."""

from berreman.checks import first_where
from berreman.errors import InputError
from berreman.generated import Number
from berreman.kernel.exact import anywhere, everywhere
from berreman.kernel.materials import ALIGNED, Material
from berreman.kernel.ports import refractive_index


class Facts:
    """A checked material, and what has been found out about it."""

    __slots__ = ("extreme", "gain", "index", "material", "may_amplify", "swamped")

    def __init__(self, material: Material) -> None:
        b = material.normal_determinant()
        if not everywhere(b):
            raise InputError(
                f"eps_zz·mu_zz − rho1_zz·rho2_zz is {first_where(b, b == 0)}, so Ez and Hz are undetermined; "
                "add a small loss, such as 1e-9j, to eps_zz or mu_zz."
            )
        self.material, self.swamped = material, material.is_swamped()
        self.gain: bool | None = None
        # Whether a film of it may have gain; None until that is first asked.
        self.may_amplify: bool | None = None
        # Whether it is turned, and has principal values decades apart; likewise.
        self.extreme: bool | None = False if material.symmetry <= ALIGNED else None
        self.index: Number = None

    def has_gain(self) -> bool:
        if self.gain is None:
            self.gain = anywhere(self.material.gain())
        return self.gain

    def refractive_index(self) -> Number:
        if self.index is None:
            self.index = refractive_index(*self.material.values)
        return self.index
