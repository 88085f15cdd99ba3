"""The arguments of `fit` that describe instruments, checked and turned into `Instrument`s and parameters."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from berreman.analysis.fitting.instrument import ANGLE_OFFSET, Instrument
from berreman.analysis.fitting.measurement import Measurement
from berreman.analysis.fitting.observables import GENERATED, is_power
from berreman.analysis.fitting.parameters import Parameter, entry_names
from berreman.checks import complex_array, located, require_choice
from berreman.errors import InputError
from berreman.solver.spread import Spread, widths_of, with_widths

Given = TypeVar("Given")
# A number that is known, a `Parameter` to be fitted, or nothing.
Adjustment: TypeAlias = float | Parameter | None

# Nothing has a slope in a width of 0, so a free width starts from these in its place. A bandwidth's is a
# share of the shortest wavelength, and any other width is a share of a thickness.
_USUAL_WIDTHS = {"bandwidth": 0.003, "bandwidth_cm": 2.0, "angle_spread_deg": 0.5, "cone_deg": 0.5}
_USUAL_SHARE = 0.01


class Setup(NamedTuple):
    """The arguments of `fit` of the same names. All but the first may be lists, by measurement."""

    angle_offset_deg: Adjustment = None
    spread: Spread | Sequence[Spread | None] | None = None
    scale: Adjustment | Sequence[Adjustment] = None
    offset: Adjustment | Sequence[Adjustment] = None
    psi: str | Sequence[str] = "auto"
    pump: ArrayLike | Sequence[ArrayLike | None] | None = None


def _is_list(given: object) -> bool:
    return isinstance(given, list | tuple)


def _for_each(name: str, given: Given | Sequence[Given], count: int) -> list[Given]:
    listed: list[Given] = list(given) if _is_list(given) else [given] * count  # type: ignore[arg-type,list-item]
    if len(listed) != count:
        raise InputError(f"There are {count} measurements, so a list for {name}= needs as many entries.")
    return listed


def _number(name: str, given: float | Parameter, lowest: float = -np.inf, axes: int = 0) -> Parameter:
    """A parameter with at most so many `axes` that stays over `lowest`. A plain number is fixed."""
    with located(name):
        parameter = given if isinstance(given, Parameter) else Parameter(given, fixed=True)
    if len(parameter.shape) > axes:
        raise InputError(f"{name} has shape {parameter.shape}; give one number{' or a row' if axes else ''}.")
    if np.min(parameter.value) < lowest:
        raise InputError(f"{name} is {parameter.value}; it cannot be negative.")
    return replace(parameter, low=np.maximum(parameter.low, lowest))


def _free_widths(spread: Spread, shortest: float) -> dict[str, Parameter]:
    """The widths that are parameters, by name. `shortest` is the least wavelength in metres."""
    found = {}
    for name, width in widths_of(spread).items():
        parameter = _number(f"The spread's {name}", width, 0)
        if parameter.value == 0 and not parameter.fixed:
            usual = _USUAL_WIDTHS.get(name, _USUAL_SHARE) * (shortest if name == "bandwidth" else 1)
            parameter = replace(parameter, value=min(usual, float(parameter.high) / 2))
        if isinstance(width, Parameter):
            found[name] = parameter
    return found


def _pumps(given: object, measurements: Sequence[Measurement]) -> list[np.ndarray | None]:
    """The Jones vector for each measurement of generated light, and None for the others."""
    is_by_measurement = _is_list(given) and any(one is None or np.ndim(one) for one in given)  # type: ignore[attr-defined]
    pumps = []
    listed = _for_each("pump", given if is_by_measurement else [given] * len(measurements), len(measurements))
    for jones, data in zip(listed, measurements, strict=True):
        generated = [name for name in data if name in GENERATED]
        if generated and len(generated) < len(data):
            raise InputError(f"{generated[0]} is generated light; give it a Measurement of its own.")
        if generated and jones is None:
            raise InputError(f"{generated[0]} is generated light; give its pump, as in pump=(1e6, 0).")
        vector = np.asarray(complex_array("pump", jones)) if generated else None
        if vector is not None and (vector.shape != (2,) or not vector.any()):
            raise InputError(f"pump={jones!r:.40} must be the beam's (p, s) field in V/m, as in (1e6, 0).")
        pumps.append(vector)
    if given is not None and all(one is None for one in pumps):
        raise InputError(
            "pump= is given, but no generated light was measured, such as reflected_intensity_p."
        )
    return pumps


def _span(data: Measurement) -> tuple[float, float]:
    wavelength = np.concatenate([one.wavelength for one in data.values()])
    return (wavelength.min(), wavelength.max()) if wavelength.size else (1.0, 1.0)


def _on_powers(
    role: str, given: Adjustment | Sequence[Adjustment], measurements: Sequence[Measurement]
) -> list[Parameter | None]:
    """The "scale" or the "offset" of each measurement; None where it has none."""
    have_powers = [any(map(is_power, data)) for data in measurements]
    found: list[Parameter | None] = []
    for own, data, has_powers in zip(
        _for_each(role, given, len(measurements)), measurements, have_powers, strict=True
    ):
        if own is not None and not has_powers and (_is_list(given) or not any(have_powers)):
            raise InputError(f"{role}= applies to measured powers, but {data!r} has none.")
        counted = [name for name, one in data.items() if one.arbitrary_unit]
        if role == "scale" and own is None and counted:
            raise InputError(
                f"{counted[0]} is in counts, or another unit with no reference. Only a fit of a stack can "
                "use it, with a scale= that is known or free."
            )
        # A negative scale would turn the fringes upside down.
        lowest = 0 if role == "scale" else -np.inf
        parameter = _number(role, own, lowest, axes=1) if own is not None and has_powers else None
        if parameter and np.size(parameter.value) > 1 and not np.ptp(_span(data)):
            raise InputError(
                f"A row of values makes {role} vary with the wavelength, but {data!r} has only one."
            )
        found.append(parameter)
    return found


def instruments_of(
    setup: Setup, measurements: Sequence[Measurement]
) -> tuple[list[Instrument], dict[str, Parameter]]:
    """The instrument of each measurement, and the parameters of them all by name.

    One spread is shared by all measurements, but each has its own scale and offset. Where there are several
    measurements, the name of a parameter that is not shared ends in the measurement's number, as "scale_0".
    """
    count = len(measurements)
    spreads = _for_each("spread", setup.spread, count)
    kinds_of_psi: list[object] = _for_each("psi", setup.psi, count)
    pumps = _pumps(setup.pump, measurements)
    shortest = min(_span(data)[0] for data in measurements)
    on_powers = {
        "scale": _on_powers("scale", setup.scale, measurements),
        "offset": _on_powers("offset", setup.offset, measurements),
    }
    parameters: dict[str, Parameter] = {}
    instruments = []
    for number, data in enumerate(measurements):
        suffix = f"_{number}" if count > 1 else ""
        own: dict[str, tuple[str, Parameter]] = {}
        if setup.angle_offset_deg is not None:
            own[ANGLE_OFFSET] = (ANGLE_OFFSET, _number(ANGLE_OFFSET, setup.angle_offset_deg))
        spread = spreads[number]
        if spread is not None:
            widths = _free_widths(spread, shortest)
            spread = with_widths(spread, {name: one.value for name, one in widths.items()})
            ending = suffix if _is_list(setup.spread) else ""
            own |= {name: (name + ending, one) for name, one in widths.items()}
        require_choice("psi", kinds_of_psi[number], ("auto", "total", "polarised"))
        parameters.update(own.values())
        entries: dict[str, list[str]] = {}
        for role, by_measurement in on_powers.items():
            if parameter := by_measurement[number]:
                parameters[role + suffix] = parameter
                entries[role] = entry_names(role + suffix, parameter.shape)
        instrument = Instrument(
            parameters={role: name for role, (name, _) in own.items()},
            scales=entries.get("scale", []),
            offsets=entries.get("offset", []),
            span=_span(data),
            spread=spread,
            psi=str(kinds_of_psi[number]),
            pump=pumps[number],
        )
        instruments.append(instrument)
    return instruments, parameters
