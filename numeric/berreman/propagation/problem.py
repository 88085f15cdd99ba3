"""`Problem`: a stack and a sweep, checked, and cut into boxes of points that a kernel can take.

The *sweep* is the spectrum, the direction and the azimuth. Its arrays broadcast with those in the stack, and
each entry of the common shape is one *point*.
"""

import itertools
import math
import threading
from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from functools import partial

import numpy as np

from berreman.array_types import BoolArray
from berreman.checks import (
    Shape,
    common_shape,
    largest,
    located,
    one_of,
    real_array,
    require_all,
    smallest,
    wavelengths,
)
from berreman.errors import BerremanWarning, InputError, InputWarning, warn
from berreman.generated import Number
from berreman.kernel.dual import Dual
from berreman.layers.sequence import place_of
from berreman.layers.stack import Stack, inventory_of
from berreman.media.inspection import InspectedMaterial
from berreman.media.medium import Medium, material_of
from berreman.media.spectrum import warn_of_spectral_unit
from berreman.media.values import Value
from berreman.propagation.function_digests import FunctionDigests, boxes_to_watch, digest, require_same
from berreman.units import SPECTRAL_NAMES, convert_spectrum

MAX_POINTS = 100_000_000
# A part of the sweep: one slice for each axis, or None for all of it.
Box = tuple[slice, ...] | None
_DIRECTION_NAMES = ("angle_deg", "xi")
SWEEP_NAMES = (*SPECTRAL_NAMES, *_DIRECTION_NAMES, "azimuth_deg")
# Functions of wavelength are evaluated once, up to this many values in all; beyond it, box by box.
_SAMPLE_BUDGET = 2**19
# A length of this many metres, and of this many wavelengths too, was probably meant in another unit.
_UNUSUAL_METRES = 0.1
_UNUSUAL_WAVES = 100
_LIFTING = threading.Lock()


def cut(array: Number, box: Box, trailing: int = 0) -> Number:
    """The part of a broadcastable array that lies in the box; its `trailing` axes are not the sweep's."""
    if box is not None and type(array) is Dual:
        return array.rearranged(lambda part: cut(part, box, trailing))
    if box is None or type(array) is not np.ndarray or array.ndim <= trailing:
        return array
    sizes = array.shape[: array.ndim - trailing]
    # Axes before the sweep's, such as that of a graded layer's depths, stay whole.
    parts = ((slice(None),) * len(sizes) + box)[-len(sizes) :]
    return array[tuple(part if n != 1 else slice(None) for part, n in zip(parts, sizes, strict=True))]


def boxes(shape: Shape, points: int) -> Iterator[Box]:
    """Boxes of at most `points` points that cover an array of this shape, each contiguous in it."""
    if 0 in shape:
        return
    if math.prod(shape) <= points:
        yield None
        return
    axis = next(axis for axis in range(len(shape)) if math.prod(shape[axis + 1 :]) <= points)
    pieces = math.ceil(shape[axis] / (points // math.prod(shape[axis + 1 :])))
    step = math.ceil(shape[axis] / pieces)
    rest = tuple(slice(0, n) for n in shape[axis + 1 :])
    for leading in itertools.product(*map(range, shape[:axis])):
        for start in range(0, shape[axis], step):
            yield (*(slice(i, i + 1) for i in leading), slice(start, min(start + step, shape[axis])), *rest)


def require_in_memory(points: int) -> None:
    """Refuse a sweep of more points than a result can hold."""
    if points > MAX_POINTS:
        raise InputError(
            f"The sweep has {points:,} points, over the limit of {MAX_POINTS:,} in memory; "
            "use berreman.sweep(..., lazy=True), or berreman run --out result.zarr."
        )


class Problem:
    """Everything that defines a solve. Building it checks the sweep and evaluates the dispersion.

    `sweep` holds the keywords of `solve` that describe the light. `doubt_units=False` leaves out the warnings
    of unusual units, for light that the user did not give.
    """

    # The three ways in which a copy can differ from the problem as given; see the methods that make one.
    is_adjoint = False
    is_varied = False
    material_factor = 1.0

    def __init__(self, stack: Stack, sweep: Mapping[str, Number], doubt_units: bool = True) -> None:
        if not isinstance(stack, Stack):
            raise InputError(f"stack is {stack!r:.60}; give Stack(incident, layers, substrate).")
        self.stack = stack
        self.inventory = inventory_of(stack)
        self.spectral_name, given = one_of("spectrum", {name: sweep.get(name) for name in SPECTRAL_NAMES})
        require_in_memory(max(getattr(value, "size", 0) for value in sweep.values()))
        self.spectrum = wavelengths(given, self.spectral_name)
        self.wavelength = convert_spectrum(self.spectral_name, self.spectrum)
        self.direction_name, given = one_of("direction", {name: sweep.get(name) for name in _DIRECTION_NAMES})
        self.direction = real_array(self.direction_name, given)
        if self.direction_name == "angle_deg":
            require_all(
                abs(self.direction) <= 90,
                "angle_deg",
                self.direction,
                "give degrees from −90 to 90, or use xi=",
            )
        self.azimuth = real_array("azimuth_deg", sweep.get("azimuth_deg", 0))
        if doubt_units:
            self._warn_of_units()
        self._samples: dict[Value, Value] = {}
        shapes = {name: array.shape for name, array in self.sweep.items()}
        self.shape = common_shape(shapes | self._sample_all())
        self.points = math.prod(self.shape)
        require_in_memory(self.points)
        # The points that are taken one rounding short of a light line; see Block.lift.
        self.lifted: BoolArray | None = None
        self._start_caches()
        calls_again = self.inventory.profiles or self._unsampled_functions()
        self._digests = self._current_digests(layers=True) if calls_again else {}

    @property
    def sweep(self) -> dict[str, Number]:
        """The spectrum, the direction and the azimuth, by the names under which they were given."""
        return {
            self.spectral_name: self.spectrum,
            self.direction_name: self.direction,
            "azimuth_deg": self.azimuth,
        }

    def adjoint(self) -> "Problem":
        """A copy with ε, μ and σ transposed, and ρ₁ and ρ₂ exchanged for −ρ₂ᵀ and −ρ₁ᵀ."""
        twin = copy(self)
        twin.is_adjoint = not self.is_adjoint
        twin._warned = self._warned
        return twin

    def varied(self, stack: Stack, sweep: Mapping[str, Number]) -> "Problem":
        """A copy for other values of a model's parameters, whose numbers may carry slopes.

        It has the shape of this one, which has passed every check; so it checks and warns of nothing.
        """
        twin = copy(self)
        twin.is_varied = True
        twin.stack = stack
        twin.spectrum = sweep[self.spectral_name]
        twin.wavelength = convert_spectrum(self.spectral_name, twin.spectrum)
        twin.direction = sweep[self.direction_name]
        twin.azimuth = sweep["azimuth_deg"]
        twin._samples = {}
        return twin

    def beside(self, stack: Stack, sweep: Mapping[str, Number], shape: Shape) -> "Problem":
        """The problem of a nearby stack and light, in a sweep of this shape. It repeats no warning."""
        other = Problem(stack, sweep, doubt_units=False)
        other.widen(shape)
        other.share_warnings(self)
        return other

    def share_warnings(self, other: "Problem") -> None:
        """From now on, repeat no warning that `other` has given, and have it repeat none either."""
        vars(self)["_warned"] = other._warned

    def with_materials_times(self, factor: float) -> "Problem":
        """A copy in which every number of the sample's media is times `factor`. It warns of nothing."""
        twin = copy(self)
        twin.material_factor = factor
        twin.lifted = copy(self.lifted)
        return twin

    def widen(self, shape: Shape) -> None:
        """Take the shape of a larger sweep that this one is a part of."""
        self.shape = shape
        self.points = math.prod(shape)
        require_in_memory(self.points)

    def _start_caches(self) -> None:
        # By medium and whether the azimuth leaves it alone: where it was last needed, and what it is there.
        self.kept_materials: dict[tuple[Medium, bool], tuple[list[slice] | None, InspectedMaterial]] = {}
        self._warned: dict[str, object] = {}

    def __copy__(self) -> "Problem":
        twin = object.__new__(Problem)
        twin.__dict__.update(vars(self))
        twin._start_caches()
        return twin

    def __getstate__(self) -> dict[str, object]:
        caches = (
            ("kept_materials", "_warned") if self.is_varied else ("inventory", "kept_materials", "_warned")
        )
        return {name: value for name, value in vars(self).items() if name not in caches}

    def __setstate__(self, state: dict[str, Number]) -> None:
        # 5277f05 kept the lifted points among its caches, and b747c21 had another name for the digests.
        state.setdefault("lifted", state.pop("memo", {}).get("lifted"))
        state.setdefault("_digests", state.pop("testimony", {}))
        vars(self).update(state)
        if not self.is_varied:
            self.inventory = inventory_of(self.stack)
        self._start_caches()

    def lift(self, box: Box, mask: Number) -> None:
        """Remember that these points of the box are taken one rounding short of a light line."""
        with _LIFTING:
            if self.lifted is None:
                self.lifted = np.zeros(self.shape, bool)
        self.lifted[box or ...] |= mask

    def warn_once(self, key: str, message: str, category: type[BerremanWarning]) -> None:
        """Warn, unless this problem has already given the warning called `key`, on any thread."""
        if self.is_varied or self.material_factor != 1:
            return
        token = object()
        if self._warned.setdefault(key, token) is token:
            warn(message, category)

    def _warn_of_units(self) -> None:
        warn_of_spectral_unit(self.spectral_name, smallest(self.wavelength), largest(self.wavelength))
        self.warn_of_thickness()

    def warn_of_thickness(self) -> None:
        """Warn if a layer is so thick that its thickness is probably not in metres."""
        thickness, place = self.inventory.thickest
        if thickness >= _UNUSUAL_METRES and thickness > _UNUSUAL_WAVES * largest(self.wavelength) > 0:
            warn(
                f"The thickness {thickness:g} of {place} is read as metres; for other units write, say, 2 "
                "* berreman.um.",
                InputWarning,
            )

    def warn_of_depths(self, z: Number, name: str = "The depth z") -> None:
        """Warn if depths lie so far outside the stack that they are probably not in metres.

        `name` stands for them in the message.
        """
        farthest = largest(abs(z))
        if farthest >= _UNUSUAL_METRES and farthest > _UNUSUAL_WAVES * max(
            largest(self.wavelength), largest(self.stack.interfaces)
        ):
            given = farthest if largest(z) == farthest else -farthest
            warn(
                f"{name}={given:g} is read as metres; for other units write, say, 2 * berreman.um.",
                InputWarning,
            )

    def _sample_all(self) -> dict[str, Shape]:
        """Evaluate the functions whose values can be kept. It gives the shapes of all arrays, by place."""
        varying = self.inventory.varying
        if not varying:
            return {}
        in_pieces = self.wavelength.size * self.inventory.function_entries > _SAMPLE_BUDGET
        ends = np.array([smallest(self.wavelength), largest(self.wavelength)]) if in_pieces else ()
        shapes = {}
        for number, (value, place) in enumerate(varying.items()):
            with located(place):
                if value.function and in_pieces and _follows_wavelength(value, ends):
                    continue
                sampled = self._samples[value] = value.at(self.wavelength)
            if sampled.shape:
                name = f"{value.name} of {place}"
                shapes[f"{name} ({number})" if name in shapes else name] = sampled.shape
        return shapes

    def sample(self, value: Value, box: Box) -> Value:
        """The value's numbers in the box, with any function evaluated."""
        if value.function is not None:
            if value in self._samples:
                value = self._samples[value]
            elif self.is_varied:
                value = self._samples.setdefault(value, value.at(self.wavelength))
            elif box is not None and self._in_pieces(value):
                return value.at(cut(self.wavelength, box))
            else:
                value = value.at(self.wavelength)
        if box is None or not value.shape:
            return value
        return Value(value.name, cut(value.array, box, 2 if value.order else 0), order=value.order)

    def _in_pieces(self, value: Value) -> bool:
        """Whether a function is evaluated box by box. Those of a graded layer's media are new each time."""
        return value in self.inventory.varying or _follows_wavelength(value, [self.wavelength.flat[0]])

    def shape_of(self, value: Value) -> Shape:
        """The shape with which a value broadcasts, over the whole sweep."""
        sampled = self._samples.get(value, value)
        return self.wavelength.shape if sampled.function else sampled.shape

    def _unsampled_functions(self) -> list[Value]:
        """The functions of wavelength whose values are too many to keep."""
        return [value for value in self.inventory.varying if value.function and value not in self._samples]

    def _current_digests(self, layers: bool) -> FunctionDigests:
        found: dict[str, list[Number]] = {}
        for box in boxes_to_watch(self.shape):
            for value in self._unsampled_functions():
                found.setdefault(self.inventory.varying[value], []).append(self.sample(value, box).array)
            for number in self.inventory.profiles if layers else ():
                place = place_of(self.stack.layers, number)
                with located(place):
                    for medium in self.stack.layers[number].sampled_media():
                        values = material_of(medium, partial(self.sample, box=box)).values
                        found.setdefault(f"{place}, a graded one,", []).extend(values)
        return {place: digest(arrays) for place, arrays in found.items()}

    def require_unchanged(self, layers: bool) -> None:
        """Refuse to go on if a function that will be called again no longer gives what it gave at the solve.

        Those of wavelength are always checked, and with `layers` those of depth too.
        """
        if self._digests:
            require_same(self._digests, self._current_digests(layers))


def _follows_wavelength(value: Value, ends: Iterable[Number]) -> bool:
    """Whether a function can be evaluated in pieces: it holds no arrays that belong to the sweep."""
    return all(value.at(end).shape == () for end in ends)
