"""The counterpart of `Layer`, and of every other `UniformFilm`."""

from collections.abc import Iterator

from berreman.array_types import RealArray
from berreman.layers.homogeneous import UniformFilm
from berreman.media.medium import Medium
from berreman_verify.kinds.arithmetic import Scalar, ScatteringMatrix
from berreman_verify.kinds.counterpart import Counterpart, Cut, PreciseSetting


class LayerCounterpart(Counterpart[UniformFilm], kind=UniformFilm):
    """A film of one medium."""

    def extent(self, setting: PreciseSetting) -> Scalar:
        return setting.real(self.element.given_thickness)

    def slab(self, setting: PreciseSetting) -> ScatteringMatrix:
        return setting.uniform(setting.material(self.element.uniform_medium), self.extent(setting))

    def cut(self, setting: PreciseSetting, depth: Scalar) -> Cut:
        material = setting.material(self.element.uniform_medium)
        return Cut(
            setting.uniform(material, depth),
            material,
            setting.uniform(material, self.extent(setting) - depth),
        )

    def films(self) -> Iterator[tuple[Medium, float | RealArray]]:
        yield self.element.uniform_medium, self.element.extent

    def tolerance(self) -> float:
        return 0.0
