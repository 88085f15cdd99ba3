"""A model against one measurement: weighted residuals, and their exact slopes.

A model is a function from parameters to a Stack. A residual is the model's value less the measured one, times
its weight, over its error. A point is one wavelength, angle and azimuth, at which several quantities may have
been measured.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from berreman.analysis.derivatives.model_slopes import ModelSlopes, StackModel
from berreman.analysis.derivatives.slope_quantities import response_with_slopes
from berreman.analysis.fitting.measurement import Channel, Measurement
from berreman.analysis.fitting.observables import OBSERVABLES, folded_delta_of, is_complex, misfit
from berreman.errors import InputError
from berreman.generated import Number
from berreman.kernel.dual import slope_of
from berreman.result.response import Response
from berreman.result.result import Result, response_of
from berreman.solver.solving import solve

# The name of the parameter that is added to every angle of incidence.
ANGLE_OFFSET = "angle_offset_deg"


def _scalar_if_constant(column: np.ndarray) -> np.ndarray:
    """Return one number if all are the same, which is solved faster."""
    return column[0] if (column == column[0]).all() else column.copy()


class Comparison:
    """A `model` against the quantities `names` of `data`. Every point is solved once.

    `weights` multiplies the residuals of each quantity, and `options` go to `solve`. `channels` holds the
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
    ) -> None:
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
                self.channels[name] = channel.where(usable)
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
        return Comparison(self.model, Measurement.of(channels), list(channels), self.weights, self.options)

    def solved(self, values: Mapping[str, Any], offset: float | np.ndarray = 0.0) -> Result:
        """Solve the model with these parameters at every point, with `offset` degrees added to the angle."""
        return solve(
            self.model(**values),
            wavelength=self.wavelength,
            angle_deg=self._angle + offset,
            azimuth_deg=self._azimuth,
            **self.options,
        )

    def _observed(self, response: Response, name: str) -> Number:
        """Return the quantity at every point, as the instrument of the channel `name` would report it."""
        values = OBSERVABLES[name](response)
        return folded_delta_of(values) if self.channels[name].folded else values

    def predicted(self, result: Result, name: str) -> np.ndarray:
        """Return the model's values of the channel `name`, along the last axis."""
        return self._observed(response_of(result), name)[..., self.rows[name]]

    def _weighted(self, arrays: Iterable[np.ndarray]) -> np.ndarray:
        """Weigh one array for each channel, and join them along the last axis. A complex one counts twice."""
        parts = (array * factor for array, factor in zip(arrays, self._factors.values(), strict=True))
        pieces = []
        for name, part in zip(self.channels, parts, strict=True):
            pieces += [part.real, part.imag] if is_complex(name) else [part.real]
        return np.concatenate(pieces, axis=-1)

    @property
    def point_of_residual(self) -> np.ndarray:
        """The index of the point that each residual belongs to."""
        return np.concatenate(
            [np.tile(rows, 2) if is_complex(name) else rows for name, rows in self.rows.items()]
        )

    def residuals(self, result: Result) -> np.ndarray:
        """Return the residuals along the last axis, by channel; of a complex one, Re and then Im."""
        return self._weighted(
            misfit(name, self.predicted(result, name), one.values) for name, one in self.channels.items()
        )

    def slopes(self, result: Result, values: Mapping[str, Any], free: Sequence[str]) -> np.ndarray:
        """Return the derivatives of the residuals, with the shape (free parameters, residuals).

        `result` was solved at the model's `values`. `free` names some of those, and perhaps ANGLE_OFFSET.
        """
        varied = {name: value for name, value in values.items() if name in free}
        model = partial(self.model, **{name: value for name, value in values.items() if name not in free})
        varied_light = ["angle_deg"] if ANGLE_OFFSET in free else []
        model_slopes = ModelSlopes(model, varied, varied_light, response_of(result).problem)
        response = response_with_slopes(result, model_slopes)
        keys = ["angle_deg" if name == ANGLE_OFFSET else name for name in free]
        observed = [(self._observed(response, name), rows) for name, rows in self.rows.items()]
        self.differenced |= model_slopes.differenced
        return self._weighted(
            np.array([slope_of(varying, key) for key in keys])[:, rows] for varying, rows in observed
        )
