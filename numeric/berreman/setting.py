"""What a layer may ask of the solver."""

from collections.abc import Callable, Iterable
from typing import Protocol

import numpy as np

from berreman.checks import Shape
from berreman.errors import BerremanWarning
from berreman.generated import Number
from berreman.kernel.engine import Engine
from berreman.kernel.materials import Material, Wave
from berreman.kernel.operations import Step
from berreman.kernel.scattering import Scattering
from berreman.media.medium import Medium
from berreman.media.values import Value


class Setting(Protocol):
    """The light and the materials at some points of a sweep. The solver's `Block` is one."""

    shape: Shape
    wave: Wave
    engine: Engine
    # In degrees, or None for 0.
    azimuth: Number
    # Whether every material is mirrored in z.
    upside_down: bool
    # Whether every medium is replaced by its adjoint, as reversing a magnetic field does.
    is_adjoint: bool

    def cut(self, array: Number, trailing: int = 0) -> Number:
        """The part of an array over the whole sweep that belongs to these points."""

    def sample(self, value: Value) -> Value:
        """The value's numbers at these points."""

    def material(self, medium: Medium, thickness: Number = None) -> Material:
        """With the `thickness` of a film of it at these points, there is a warning if it amplifies."""

    def scattering(self, steps: Iterable[Step], leading: Shape = ()) -> Scattering:
        """The scattering matrix of steps listed from the top down. Their values may have `leading` axes."""

    def warn_once(self, key: str, message: str, category: type[BerremanWarning]) -> None: ...

    def warn_of_contrast(self, place: str) -> None: ...


class PaperProduct(Protocol):
    """The paper's 4×4 transfer matrices, for method="transfer"."""

    setting: Setting

    def film(self, medium: Medium, thickness: Number) -> np.ndarray: ...

    def jump(self, sheet: Step) -> np.ndarray: ...

    def repeated(self, period: Callable[[], Iterable[np.ndarray]], times: Number) -> np.ndarray: ...
