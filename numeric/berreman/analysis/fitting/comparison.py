"""A model against one measurement: weighted residuals, and their exact slopes.

A model is a function from parameters to a Stack. A residual is the model's value less the measured one, times
its weight, over its error. A point is one wavelength, angle and azimuth, at which several quantities may have
been measured.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from berreman.analysis.derivatives.differences import BACKWARD, CENTRAL, FORWARD, difference
from berreman.analysis.derivatives.differentiating import varying_response
from berreman.analysis.derivatives.model_slopes import StackModel
from berreman.analysis.derivatives.spread_slopes import SpreadWithSlopes
from berreman.analysis.fitting.instrument import ANGLE_OFFSET, Instrument
from berreman.analysis.fitting.measurement import Channel, Measurement
from berreman.analysis.fitting.observables import (
    FORMS_OF_PSI,
    GENERATED,
    OBSERVABLES,
    OF_POLARISED_LIGHT,
    folded_delta_of,
    is_complex,
    is_power,
    misfit,
)
from berreman.analysis.mixing.mix import mix
from berreman.analysis.mixing.output_wave import Generated
from berreman.analysis.mixing.pumps import Beam
from berreman.errors import InputError
from berreman.generated import Number
from berreman.kernel.dual import slope_of
from berreman.kernel.structural import plain
from berreman.layers.stack import Stack
from berreman.result.response import Response
from berreman.result.result import Result, response_of
from berreman.solver.solving import solve


class Solved(NamedTuple):
    """A sample that was solved at the measured points, with the `values` of the parameters."""

    result: Result | Generated
    values: Mapping[str, Number]


def _scalar_if_constant(column: np.ndarray) -> np.ndarray:
    """Return one number if all are the same, which is solved faster."""
    return column[0] if (column == column[0]).all() else column.copy()


class Comparison:
    """A `model` against the quantities `names` of `data`. Every point is solved once.

    `weights` multiplies the residuals of each quantity, and `options` go to `solve`. The values that its
    methods take are those of the model's parameters and of the `instrument`'s. `channels` holds the
    data that are used, and `left_out` says in sentences what is not. `wavelength` is that of each point in
    metres, and `rows` gives for each channel the point of each of its values.
    """

    def __init__(
        self,
        model: StackModel,
        data: Measurement,
        names: Sequence[str],
        weights: Mapping[str, float],
        options: Mapping[str, Any],
        instrument: Instrument,
    ) -> None:
        self.instrument = instrument
        self.model = model
        self.options = options
        self.left_out: list[str] = []
        self.channels: dict[str, Channel] = {}
        for name in names:
            try:
                channel = data[name]
            except KeyError as error:
                raise InputError(error.args[0]) from None
            usable = np.isfinite(channel.values) & ~np.isinf(channel.errors) & (channel.errors != 0)
            if not usable.all():
                self.left_out.append(
                    f"{np.sum(~usable)} of {len(channel)} points of {name} were left out: the value is not "
                    "finite, or its error is 0 or infinite."
                )
            if usable.any() and weights.get(name, 1):
                is_arbitrary = name in GENERATED or (is_power(name) and bool(instrument.scales))
                if name in FORMS_OF_PSI and instrument.psi != "auto":
                    channel = replace(channel, polarised=instrument.psi == "polarised")
                self.channels[name] = replace(channel.where(usable), arbitrary_unit=is_arbitrary)
        if not self.channels:
            raise InputError(
                f"Nothing of {data!r} is left to fit; check quantities=, weights= and the window."
            )
        self.weights = weights
        # The parameters whose slopes came from differences, as the keys.
        self.differenced: dict[str, None] = {}
        self._factors = {
            name: weights.get(name, 1) / np.nan_to_num(one.errors, nan=1.0)
            for name, one in self.channels.items()
        }
        places = np.concatenate(
            [np.stack([one.wavelength, one.angle_deg, one.azimuth_deg], -1) for one in self.channels.values()]
        )
        points, rows = np.unique(places, axis=0, return_inverse=True)
        self.wavelength = points[:, 0].copy()
        self._angle = _scalar_if_constant(points[:, 1])
        self._azimuth = _scalar_if_constant(points[:, 2])
        ends = np.cumsum([len(one) for one in self.channels.values()])
        self.rows = dict(zip(self.channels, np.split(rows.ravel(), ends[:-1]), strict=True))

    @property
    def has_errors(self) -> bool:
        """Whether every value that is used states its error."""
        return not any(np.isnan(channel.errors).any() for channel in self.channels.values())

    def thinned(self, points: int) -> "Comparison":
        """Return the comparison at this many wavelengths, drawn at random so as to beat with no fringe."""
        distinct = np.unique(self.wavelength)
        kept = np.random.default_rng(0).permutation(distinct)[:points]
        channels = {
            name: part
            for name, one in self.channels.items()
            if (part := one.where(np.isin(one.wavelength, kept)))
        }
        return self.with_channels(channels)

    def with_channels(self, channels: Mapping[str, Channel]) -> "Comparison":
        """Return the comparison of the same model with other data."""
        data = Measurement.of(channels)
        return Comparison(self.model, data, list(channels), self.weights, self.options, self.instrument)

    def _of_model(self, values: Mapping[str, Number]) -> dict[str, Number]:
        return {name: value for name, value in values.items() if name not in self.instrument.names}

    def stack(self, values: Mapping[str, Number]) -> Stack:
        """Return the model's sample."""
        return self.model(**self._of_model(values))

    def solved(self, values: Mapping[str, Number]) -> Solved:
        """Solve the model with these parameters at every point."""
        own = self.instrument.by_role(values)
        light = {"wavelength": self.wavelength, "angle_deg": self._angle + own.get(ANGLE_OFFSET, 0.0)}
        keywords = {"azimuth_deg": self._azimuth, "spread": self.instrument.spread_at(values), **self.options}
        result: Result | Generated
        if self.instrument.pump is None:
            result = solve(self.stack(values), **light, **keywords)
        else:
            result = mix(self.stack(values), Beam(**light, jones=self.instrument.pump), **keywords)
        return Solved(result, values)

    def _observed(self, response: Response, name: str) -> Number:
        """Return the quantity at every point, as the instrument of the channel `name` defines it."""
        values = (OF_POLARISED_LIGHT if self.channels[name].polarised else OBSERVABLES)[name](response)
        return folded_delta_of(values) if self.channels[name].folded else values

    def _unscaled(self, solved: Solved, name: str) -> np.ndarray:
        if isinstance(solved.result, Result):
            return self._observed(response_of(solved.result), name)[..., self.rows[name]]
        attribute, place = GENERATED[name]
        return getattr(solved.result, attribute)[(..., *place)][..., self.rows[name]]

    def _scale(self, solved: Solved, name: str) -> Number:
        scales = self.instrument.scales
        return (
            self.instrument.polynomial(scales, solved.values, self.channels[name].wavelength)
            if scales
            else 1.0
        )

    def predicted(self, solved: Solved, name: str) -> np.ndarray:
        """Return the model's values of the channel `name`, along the last axis."""
        values = self._unscaled(solved, name)
        if not (is_power(name) and self.instrument.linear_parameters):
            return values
        offset = self.instrument.polynomial(
            self.instrument.offsets, solved.values, self.channels[name].wavelength
        )
        return self._scale(solved, name) * values + offset

    def _weighted(self, arrays: Iterable[np.ndarray]) -> np.ndarray:
        """Weigh one array for each channel, and join them along the last axis. A complex one counts twice."""
        parts = (array * factor for array, factor in zip(arrays, self._factors.values(), strict=True))
        pieces = []
        for name, part in zip(self.channels, parts, strict=True):
            pieces += [part.real, part.imag] if is_complex(name) else [part.real]
        leading = np.broadcast_shapes(*(piece.shape[:-1] for piece in pieces))
        return np.concatenate([np.broadcast_to(one, (*leading, one.shape[-1])) for one in pieces], axis=-1)

    @property
    def point_of_residual(self) -> np.ndarray:
        """The index of the point that each residual belongs to."""
        return np.concatenate(
            [np.tile(rows, 2) if is_complex(name) else rows for name, rows in self.rows.items()]
        )

    def residuals(self, solved: Solved) -> np.ndarray:
        """Return the residuals along the last axis, by channel; of a complex one, Re and then Im."""
        return self._weighted(
            misfit(name, self.predicted(solved, name), one.values) for name, one in self.channels.items()
        )

    def _exact_slopes(
        self, result: Result, values: Mapping[str, Number], free: Sequence[str]
    ) -> list[np.ndarray]:
        """Return for each channel the slopes of its unscaled values, with a row for each name in `free`."""
        arguments = self._of_model(values)
        varied = {name: value for name, value in arguments.items() if name in free}
        model = partial(self.model, **{name: value for name, value in arguments.items() if name not in free})
        # What the derivatives call each free number of the light or the spread.
        keys = {
            name: "angle_deg" if role == ANGLE_OFFSET else role
            for role, name in self.instrument.parameters.items()
            if name in free
        }
        if not varied and not keys:
            return [np.zeros((len(free), len(rows))) for rows in self.rows.values()]
        response = varying_response(result, model, varied, list(keys.values()))
        if isinstance(response, SpreadWithSlopes):
            response.prepare()
        observed = [(self._observed(response, name), rows) for name, rows in self.rows.items()]
        source = response if isinstance(response, SpreadWithSlopes) else response.model_slopes
        self.differenced |= source.differenced
        # A name that is not this comparison's own must not be taken for one of those keys.
        wanted = [keys.get(name, name if name in varied else "") for name in free]
        return [np.array([slope_of(varying, key) for key in wanted])[:, rows] for varying, rows in observed]

    def _differenced_slopes(
        self, values: Mapping[str, Number], free: Sequence[str], sizes: Mapping[str, float]
    ) -> list[np.ndarray]:
        """As `_exact_slopes`, but by differences that check their own step, since `mix` has no slopes."""

        def shifted(name: str, size: float, shift: float) -> list[Number]:
            solved = self.solved({**values, name: values[name] + shift * size})
            return [self._unscaled(solved, channel) for channel in self.channels]

        found = [np.zeros((len(free), len(rows))) for rows in self.rows.values()]
        for row, name in enumerate(free):
            if name in values and name not in self.instrument.linear_parameters:
                size = max(abs(values[name]), sizes.get(name, 0)) or 1.0
                slopes = difference(partial(shifted, name, size), size, [CENTRAL, FORWARD, BACKWARD]).slopes
                for whole, slope in zip(found, slopes, strict=True):
                    whole[row] = plain(slope)
        return found

    def slopes(
        self,
        solved: Solved,
        values: Mapping[str, Number],
        free: Sequence[str],
        sizes: Mapping[str, float] | None = None,
    ) -> np.ndarray:
        """Return the derivatives of the residuals, with the shape (free parameters, residuals).

        The sample was `solved` at these `values`. `sizes` has the usual size of parameters, for differences.
        """
        if isinstance(solved.result, Result):
            slopes = self._exact_slopes(solved.result, values, free)
        else:
            slopes = self._differenced_slopes(values, free, sizes or {})
        for name, slope in zip(self.channels, slopes, strict=True):
            if is_power(name) and self.instrument.linear_parameters:
                slope *= self._scale(solved, name)
                factors = (
                    (self.instrument.scales, self._unscaled(solved, name)),
                    (self.instrument.offsets, 1.0),
                )
                for names, factor in factors:
                    for key, share in self.instrument.shares(names, self.channels[name].wavelength).items():
                        if key in free:
                            slope[free.index(key)] = factor * share
        return self._weighted(slopes)
