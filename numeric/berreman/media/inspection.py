"""A material that has been checked, with what the solver has found out about it."""

from berreman.checks import first_where
from berreman.errors import InputError
from berreman.generated import Number
from berreman.kernel.materials import ALIGNED, Material
from berreman.kernel.ports import refractive_index
from berreman.kernel.structural import anywhere, everywhere
from berreman.kernel.turning import Turned


class InspectedMaterial:
    """A checked material, and what has been found out about it."""

    __slots__ = ("extreme", "gain", "index", "material", "may_amplify", "swamped")

    def __init__(self, material: Material, is_trusted: bool = False) -> None:
        """`is_trusted` skips every check, for a copy of a material that has passed them."""
        # Then nothing can be amiss, and the tensor need not be built to see it.
        is_mild = is_trusted or (type(material.values) is Turned and material.values.is_mild())
        if not is_mild and not everywhere(b := material.normal_determinant()):
            raise InputError(
                f"eps_zz·mu_zz − rho1_zz·rho2_zz is {first_where(b, b == 0)}, so Ez and Hz are undetermined; "
                "add a small loss, such as 1e-9j, to eps_zz or mu_zz."
            )
        self.material = material
        # Whether turning it has rounded a small principal value away.
        self.swamped = not is_mild and material.is_swamped()
        # Each of these is None until it is first asked for.
        self.gain: bool | None = False if is_mild else None
        # Whether a film of it may have gain.
        self.may_amplify: bool | None = self.gain
        # Whether it is turned, and has principal values decades apart.
        self.extreme: bool | None = False if is_mild or material.symmetry <= ALIGNED else None
        self.index: Number = None

    def has_gain(self) -> bool:
        """Whether it amplifies some field at any of its points."""
        if self.gain is None:
            self.gain = anywhere(self.material.gain())
        return self.gain

    def refractive_index(self) -> Number:
        """n = √(εμ) of an isotropic material, with the sign of a wave that goes forward."""
        if self.index is None:
            self.index = refractive_index(*self.material.values)
        return self.index
