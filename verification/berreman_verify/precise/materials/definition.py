"""What the definition of a material model works with, and the table of those definitions."""

from collections.abc import Callable, Iterator, Sequence
from typing import Protocol, TypeAlias, TypeVar

from berreman.media.medium import Medium
from berreman.media.unrounded import Real
from berreman.media.values import Value
from berreman_verify.kinds.arithmetic import Arithmetic, Rows, Scalar

Model = TypeVar("Model")


class MaterialSetting(Protocol):
    """The light at one point of a sweep, and the user's numbers there, in the numbers of `ctx`."""

    ctx: Arithmetic
    # In vacuum, in metres.
    wavelength: Scalar

    def spectral(self, name: str) -> Scalar:
        """The light's "wavenumber_cm", "energy_ev" or "frequency_hz"."""

    def parameter(self, given: Real) -> Scalar:
        """A real parameter of a model at this point, unrounded."""

    def number_of(self, value: Value) -> Scalar:
        """A scalar input at this point, unrounded, with any model or function evaluated."""

    def given_material(self, medium: Medium, turns: bool = True) -> Rows:
        """The matrix [[ε, ρ₁], [ρ₂, μ]] of a medium. `turns` says whether the azimuth turns it."""


Definition: TypeAlias = Callable[[Model, MaterialSetting], Scalar | Rows]
# By the exact class of a model. A subclass may compute anything, so it counts as a user's function.
MODEL_DEFINITIONS: dict[type, Definition] = {}


def defines(kind: type[Model]) -> Callable[[Definition[Model]], Definition[Model]]:
    """A decorator that enters a function as the definition of a class of models."""
    return lambda definition: MODEL_DEFINITIONS.setdefault(kind, definition)


def parameters(setting: MaterialSetting, *given: Real) -> list[Scalar]:
    """Several real parameters of a model at this point."""
    return [setting.parameter(one) for one in given]


def terms(setting: MaterialSetting, *lists: Real | Sequence[Real]) -> Iterator[list[Scalar]]:
    """The parameters of each term of a model in turn, from one list for each kind of parameter."""
    for term in zip(*lists, strict=True):  # type: ignore[arg-type]
        yield parameters(setting, *term)
