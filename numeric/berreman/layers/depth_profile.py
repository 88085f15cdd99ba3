"""What a graded layer may ask of its function of depth, besides the medium. Lengths are in metres."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from berreman.array_types import RealArray
from berreman.generated import Number
from berreman.media.medium import Medium
from berreman.setting import Setting

# Takes a depth under the layer's top, or an array of depths.
MediumOfDepth = Callable[[RealArray], Medium] | Callable[[float], Medium]


class Profile(ABC):
    """A function of depth that knows more of itself. By default it neither repeats nor stretches."""

    @property
    def is_stretchable(self) -> bool:
        """Whether the medium depends on the depth only as a share of the thickness."""
        return False

    @abstractmethod
    def __call__(self, depth: Number) -> Medium:
        """The medium at a depth under the top."""

    def period(self, setting: Setting) -> Number:
        """The depth after which the materials repeat in this setting; infinite if they never do."""
        return self.full_turn()

    def full_turn(self) -> Number:
        """The depth after which the media repeat, however their parameters change."""
        return np.inf

    def stretched(self, thickness: Number) -> MediumOfDepth:
        """The profile for a layer of another thickness."""
        return self


@dataclass(frozen=True, eq=False)
class _UsersProfile(Profile):
    function: Callable[[Number], Medium]

    def __call__(self, depth: Number) -> Medium:
        return self.function(depth)

    def stretched(self, thickness: Number) -> MediumOfDepth:
        return self.function


def as_profile(function: MediumOfDepth) -> Profile:
    """Any function of depth as a profile."""
    return function if isinstance(function, Profile) else _UsersProfile(function)
