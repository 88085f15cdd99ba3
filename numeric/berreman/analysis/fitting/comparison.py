"""A model against one measurement: weighted residuals, and their exact slopes."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from berreman.analysis.derivatives.model_slopes import ModelSlopes, StackModel
from berreman.analysis.derivatives.slope_quantities import response_with_slopes
from berreman.analysis.fitting.measurement import Channel, Measurement
from berreman.analysis.fitting.observables import OBSERVABLES, is_complex, misfit
from berreman.errors import InputError
from berreman.kernel.dual import slope_of
from berreman.result.result import Result, response_of
from berreman.solver.solving import solve

ANGLE_OFFSET = "angle_offset_deg"


class Comparison:
    """Every point at which something was measured is solved once. `left_out` says what is not used, and
    why."""

    def __init__(
        self,
        model: StackModel,
        data: Measurement,
        names: Sequence[str],
        weights: Mapping[str, float],
        options: Mapping[str, Any],
    ) -> None:
        self.model, self.options, self.left_out = model, options, list[str]()
        self.channels: dict[str, Channel] = {}
        for name in names:
            channel = data[name]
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
        self._weights, self.differenced = weights, dict[str, None]()
        self._factors = {
            name: weights.get(name, 1) / np.nan_to_num(one.errors, nan=1.0)
            for name, one in self.channels.items()
        }
        places = np.concatenate(
            [np.stack([one.wavelength, one.angle_deg, one.azimuth_deg], -1) for one in self.channels.values()]
        )
        points, rows = np.unique(places, axis=0, return_inverse=True)
        self.wavelength, self._angle, self._azimuth = (
            column[0] if at and (column == column[0]).all() else column.copy()
            for at, column in enumerate(points.T)
        )
        self.rows = dict(
            zip(
                self.channels,
                np.split(rows.ravel(), np.cumsum([len(one) for one in self.channels.values()])[:-1]),
                strict=True,
            )
        )

    @property
    def has_errors(self) -> bool:
        return not any(np.isnan(channel.errors).any() for channel in self.channels.values())

    def thinned(self, points: int) -> "Comparison":
        """With about this many of its wavelengths, drawn at random so that they beat with no fringe."""
        distinct = np.unique(self.wavelength)
        kept = np.random.default_rng(0).permutation(distinct)[:points]
        channels = {
            name: part
            for name, one in self.channels.items()
            if (part := one.where(np.isin(one.wavelength, kept)))
        }
        return Comparison(self.model, Measurement.of(channels), list(channels), self._weights, self.options)

    def solved(self, values: Mapping[str, Any], offset: Any = 0.0) -> Result:
        return solve(
            self.model(**values),
            wavelength=self.wavelength,
            angle_deg=self._angle + offset,
            azimuth_deg=self._azimuth,
            **self.options,
        )

    def predicted(self, result: Result, name: str) -> np.ndarray:
        return OBSERVABLES[name](response_of(result))[..., self.rows[name]]

    def _weighted(self, arrays: Iterable[np.ndarray]) -> np.ndarray:
        """Along the last axis: channel after channel, and a complex one as two."""
        parts = (array * factor for array, factor in zip(arrays, self._factors.values(), strict=True))
        return np.concatenate(
            [
                side
                for name, part in zip(self.channels, parts, strict=True)
                for side in (part.real, part.imag)[: 1 + is_complex(name)]
            ],
            axis=-1,
        )

    @property
    def point_of_residual(self) -> np.ndarray:
        return np.concatenate([rows for name, rows in self.rows.items() for _ in range(1 + is_complex(name))])

    def residuals(self, result: Result) -> np.ndarray:
        return self._weighted(
            misfit(name, self.predicted(result, name), one.values) for name, one in self.channels.items()
        )

    def slopes(self, result: Result, values: Mapping[str, Any], free: Sequence[str]) -> np.ndarray:
        """(parameter, residual). `values` are the model's, and `free` may name the angle's offset too."""
        varied = {name: value for name, value in values.items() if name in free}
        model = partial(self.model, **{name: value for name, value in values.items() if name not in free})
        model_slopes = ModelSlopes(
            model, varied, ["angle_deg"] * (ANGLE_OFFSET in free), response_of(result).problem
        )
        response, keys = (
            response_with_slopes(result, model_slopes),
            ["angle_deg" if name == ANGLE_OFFSET else name for name in free],
        )
        observed = [(OBSERVABLES[name](response), rows) for name, rows in self.rows.items()]
        self.differenced |= model_slopes.differenced
        return self._weighted(
            np.array([slope_of(varying, key) for key in keys])[:, rows] for varying, rows in observed
        )
