"""What a job can compute on its grid: the linear response, or wave mixing. A grid treats them alike."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol, cast

from numpy.typing import ArrayLike

from berreman.analysis.mixing.averaged import AVERAGED_TABLE, shape_with_spread
from berreman.analysis.mixing.mix import mix
from berreman.analysis.mixing.output_wave import MIXING_TABLE, Generated
from berreman.analysis.mixing.pumps import BEAM_NAMES, Beam, Mixing
from berreman.array_types import Light, SolveOptions
from berreman.checks import Shape
from berreman.errors import InputError
from berreman.layers.stack import Stack
from berreman.propagation.block import Block
from berreman.propagation.problem import SWEEP_NAMES, Problem
from berreman.result.labelled import Attributes, QuantityTable, Reportable
from berreman.result.result import LINEAR_TABLE, Result
from berreman.solver.rays import checked_shape
from berreman.solver.solving import solve
from berreman.solver.spread import Spread, spread_attributes
from berreman.solver.spread_response import SPREAD_TABLE

# The swept arguments that are not thicknesses, by name. They broadcast with each other and with the stack.
Keywords = Mapping[str, ArrayLike]


class Calculation(Protocol):
    """One kind of job."""

    @property
    def table(self) -> QuantityTable:
        """The quantities of its results."""

    def takes(self, name: str) -> bool:
        """Whether it has an argument of this name that can be swept."""

    def attributes(self, options: SolveOptions) -> Attributes:
        """What its stored results say of how they were computed."""

    def check(self, stack: Stack, keywords: Keywords) -> Shape:
        """Raise what `run` would raise, without computing. It gives the shape that the result would have."""

    def run(self, stack: Stack, keywords: Keywords, options: SolveOptions) -> Reportable:
        """Compute the result."""


class LinearResponse(NamedTuple):
    """The calculation of `solve`, with or without a spread."""

    spread: Spread | None = None

    @property
    def table(self) -> QuantityTable:
        """The quantities of a `Result`."""
        return LINEAR_TABLE if self.spread is None else SPREAD_TABLE

    def takes(self, name: str) -> bool:
        """Whether `solve` has an argument of this name that can be swept."""
        return name in SWEEP_NAMES

    def attributes(self, options: SolveOptions) -> Attributes:
        """The method that is used, and any spread."""
        return {"method": options.get("method", "stable")} | spread_attributes(self.spread)

    def check(self, stack: Stack, keywords: Keywords) -> Shape:
        """Raise what `solve` would raise, and give the shape of its result."""
        problem = Problem(stack, keywords)
        Block(problem, None).check_media()
        if self.spread is None:
            return problem.shape
        return checked_shape(self.spread, stack, problem.sweep, problem.shape)

    def run(self, stack: Stack, keywords: Keywords, options: SolveOptions) -> Result | Generated:
        """The `Result`."""
        return solve(stack, **cast(Light, keywords), spread=self.spread, **options)


class Pumps(NamedTuple):
    """The calculation of `mix`: the process, and the (p, s) in V/m of each pump.

    The swept arguments of the second pump start with second_.
    """

    process: str
    jones: tuple[ArrayLike, ...]
    spread: Spread | None = None

    @property
    def table(self) -> QuantityTable:
        """The quantities of the generated light."""
        return MIXING_TABLE if self.spread is None else AVERAGED_TABLE

    def takes(self, name: str) -> bool:
        """Whether a pump has an argument of this name that can be swept."""
        return name.removeprefix("second_") in SWEEP_NAMES

    def attributes(self, options: SolveOptions) -> Attributes:
        """The method, the process and any spread."""
        return {"method": "stable", "process": self.process} | spread_attributes(self.spread)

    def beams(self, keywords: Keywords) -> list[Beam]:
        """The pumps. A second one without a direction takes that of the first."""
        first = {name: value for name, value in keywords.items() if name in BEAM_NAMES}
        second = {
            name.removeprefix("second_"): value
            for name, value in keywords.items()
            if name.startswith("second_")
        }
        if bool(second) != (len(self.jones) == 2) or "azimuth_deg" in second:
            raise InputError(
                "sfg and dfg, and only those, take a second pump, as second_wavelength and perhaps "
                "second_angle_deg."
            )
        if not {"angle_deg", "xi"} & set(second):
            second |= {name: first[name] for name in ("angle_deg", "xi") if name in first}
        return [Beam(**given, jones=jones) for given, jones in zip((first, second), self.jones, strict=False)]

    def check(self, stack: Stack, keywords: Keywords) -> Shape:
        """Raise what `mix` would raise, and give the shape of its result."""
        mixing = Mixing(stack, self.beams(keywords), self.process, keywords.get("azimuth_deg", 0))
        return mixing.shape if self.spread is None else shape_with_spread(mixing, self.spread)

    def run(self, stack: Stack, keywords: Keywords, options: SolveOptions) -> Result | Generated:
        """The `Generated` light."""
        others: dict = dict(options)
        if others.pop("method", "stable") != "stable":
            raise InputError("Wave mixing has only the stable method; leave the method out.")
        others["azimuth_deg"] = keywords.get("azimuth_deg", 0)
        return mix(stack, *self.beams(keywords), process=self.process, spread=self.spread, **others)
