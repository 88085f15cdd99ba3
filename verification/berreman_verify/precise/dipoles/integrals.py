"""Plain integrals over the plane of in-plane wave vectors, and the limit of no added loss.

The solver treats light lines and poles where they lie, on the real axis. Here a loss is added to every
medium, which moves them off the axis to their proper side, and plain halving of intervals does the rest. The
results for ever smaller losses are then extrapolated to none.
"""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from berreman.array_types import ComplexArray, RealArray
from berreman_verify.precise.algebra import PrecisionError

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_MOST_INTERVALS = 20_000
_MOST_HALVINGS = 48
# So many intervals narrower than this share of ξ are chasing rounding, beside a pole that none can resolve.
_MOST_SLIVERS = 300
_SLIVER = 1e-10
_INTERVALS_AT_ONCE = 64
_MOST_AZIMUTHS = 2048
_FIRST_LOSS = 4e-3
_MOST_LOSSES = 9
Value = TypeVar("Value", float, ComplexArray)


class Reference(NamedTuple, Generic[Value]):
    """A value that was found by the second route, with its error.

    Attributes:
        value [as the quantity; number or (3, 3)]: The power, the heat transfer or the Green tensor.
        error [as the quantity; number]: An estimate of the largest absolute error of its entries.

    >>> import berreman as bm, berreman_verify as bv
    >>> vacuum = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=1))
    >>> value, error = bv.reference_emission(vacuum, -1e-7, wavelength=5e-7)
    >>> print(round(value, 6), error < 1e-6)
    1.0 True
    """

    value: Value
    error: float


def _gauss(function: Callable[[RealArray], ComplexArray], low: RealArray, high: RealArray) -> ComplexArray:
    """Gauss's sums (intervals, entries) of ξ × a function that gives (points, entries)."""
    sums = []
    for first in range(0, len(low), _INTERVALS_AT_ONCE):
        start, end = (edge[first : first + _INTERVALS_AT_ONCE, None] for edge in (low, high))
        xi = 0.5 * (start + end + (end - start) * _NODES)
        values = function(xi.ravel()).reshape(*xi.shape, -1)
        sums.append(np.einsum("in,ine->ie", 0.5 * (end - start) * _WEIGHTS * xi, values))
    return np.concatenate(sums)


def along_line(
    function: Callable[[RealArray], ComplexArray], end: float, allowed: Callable[[ComplexArray], float]
) -> Reference[ComplexArray]:
    """∫ ξ dξ from 0 to `end`. An interval's error is how much its sum changes when it is halved.

    `allowed` takes the integral to the error that it may have.
    """
    edges = np.sinh(np.linspace(0, np.arcsinh(end), 4 + int(2 * np.arcsinh(end))))
    low = edges[:-1]
    high = edges[1:]
    sums = _gauss(function, low, high)
    errors = np.full(len(low), np.inf)
    for _ in range(_MOST_HALVINGS):
        goal = allowed(sums.sum(axis=0))
        slivers = np.count_nonzero(high - low < _SLIVER * high)
        if errors.sum() <= goal or len(low) > _MOST_INTERVALS or slivers > _MOST_SLIVERS:
            break
        worst = errors >= min(errors.max(), max(goal / len(low), 0.01 * errors.max()))
        middle = 0.5 * (low + high)[worst]
        low = np.concatenate([low[~worst], low[worst], middle])
        high = np.concatenate([high[~worst], middle, high[worst]])
        halves = _gauss(function, low[-2 * len(middle) :], high[-2 * len(middle) :])
        change = abs(halves.reshape(2, len(middle), -1).sum(axis=0) - sums[worst]).max(axis=1)
        sums = np.concatenate([sums[~worst], halves])
        errors = np.concatenate([errors[~worst], change, change])
    return Reference(sums.sum(axis=0), float(errors.sum()))


def around(
    line_at: Callable[[float], Reference[ComplexArray]], allowed: Callable[[ComplexArray], float]
) -> Reference[ComplexArray]:
    """The mean over azimuths of the integrals along lines, from ever more of them."""
    # An odd count is not fooled by the symmetry of a crystal.
    azimuths = 0.1 + 2 * np.pi / 5 * np.arange(5)
    lines = [line_at(azimuth) for azimuth in azimuths]
    while True:
        before = np.mean([line.value for line in lines], axis=0)
        between = azimuths + np.pi / len(azimuths)
        lines += [line_at(azimuth) for azimuth in between]
        azimuths = np.concatenate([azimuths, between])
        mean = np.mean([line.value for line in lines], axis=0)
        change = float(abs(mean - before).max())
        if change <= allowed(mean) or len(lines) > _MOST_AZIMUTHS:
            return Reference(mean, change + float(np.mean([line.error for line in lines])))


def without_loss(
    with_loss: Callable[[float], Reference[ComplexArray]], allowed: Callable[[ComplexArray], float]
) -> Reference[ComplexArray]:
    """The limit of a smooth function of the added loss, by Richardson's extrapolation."""
    row: list[ComplexArray] = []
    for level in range(_MOST_LOSSES):
        value, error = with_loss(_FIRST_LOSS / 4**level)
        new = [value]
        for order, earlier in enumerate(row, 1):
            new.append(new[-1] + (new[-1] - earlier) / (4**order - 1))
        if row:
            change = float(abs(new[-1] - row[-1]).max())
            if change <= allowed(new[-1]):
                return Reference(new[-1], change + 2 * error)
        row = new
    raise PrecisionError("The result does not settle as the added loss is taken away; raise tolerance=.")
