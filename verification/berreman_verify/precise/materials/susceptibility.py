"""The second-order susceptibility χ⁽²⁾ in m/V, and the polarisation that it gives in each process."""

from collections.abc import Callable, Sequence
from itertools import combinations, permutations
from itertools import product as all_of
from math import prod
from typing import NamedTuple

import numpy as np

import berreman as bm
from berreman.media.nonlinear import Chi2Combination
from berreman.media.user_functions import evaluated
from berreman_verify.kinds.arithmetic import Rows, Scalar
from berreman_verify.precise.materials.definition import MaterialSetting, parameters
from berreman_verify.precise.materials.oscillators import restoring

# For each process, the two fields that are multiplied: the number of a beam, and −1 for its conjugate.
_FIELDS = {"shg": ((0, 1), (0, 1)), "sfg": ((0, 1), (1, 1)), "dfg": ((0, 1), (1, -1))}
# The pair of field components that each column of a d-matrix stands for.
_D_COLUMNS = ("xx", "yy", "zz", "yz", "xz", "xy")


def second_sign(process: str) -> int:
    """The sign with which the second pump's frequency enters the generated one."""
    return _FIELDS[process][1][1]


def degeneracy(process: str) -> int:
    """How often the product of the two fields occurs in the square of the whole real field."""
    return len(set(permutations(_FIELDS[process])))


class ThreeWaves(NamedTuple):
    """The settings of the generated wave and the two pumps, and the `second_sign`.

    `here` takes the entry at their point from an array, whose given number of last axes it keeps.
    """

    settings: Sequence[MaterialSetting]
    sign: int
    here: Callable[[np.ndarray, int], np.ndarray]

    def called(self, function: Callable[..., object], shapes: Sequence[tuple[int, ...]] = ()) -> np.ndarray:
        """A user's function of the three wavelengths at this point, in double precision."""
        wavelengths = [np.float64(float(setting.wavelength)) for setting in self.settings]
        values, tensor = evaluated("chi2", function, wavelengths, shapes)
        return self.here(np.asarray(values), len(tensor))


def _faust_henry(model: bm.FaustHenry, waves: ThreeWaves) -> Scalar:
    """The term of order n has the lattice follow n of the three waves."""
    setting = waves.settings[0]
    electronic, to, damping, *weights = parameters(
        setting, model.electronic, model.to_cm, model.gamma_cm, model.c1, model.c2, model.c3
    )
    responses = [
        to * to / restoring(setting.ctx, sign * wave.spectral("wavenumber_cm"), to, damping)
        for wave, sign in zip(waves.settings, (1, 1, waves.sign), strict=True)
    ]
    orders = (sum(map(prod, combinations(responses, order))) for order in (1, 2, 3))
    return electronic * (1 + sum(weight * order for weight, order in zip(weights, orders, strict=True)))


def _coefficient(given: object, waves: ThreeWaves) -> Scalar:
    if type(given) is bm.FaustHenry:
        return _faust_henry(given, waves)
    return waves.settings[0].ctx.exact(
        waves.called(given) if callable(given) else waves.here(np.asarray(given), 0)
    )


def susceptibility(given: object, waves: ThreeWaves) -> Rows:
    """χ as three rows over the nine products of field components, from what `with_chi2` was given."""
    ctx = waves.settings[0].ctx
    if type(given) is Chi2Combination:
        coefficients = [_coefficient(coefficient, waves) for coefficient, _ in given.terms]
        patterns = np.array([pattern for _, pattern in given.terms], int).reshape(-1, 27)
        (flat,) = ctx.matmul([coefficients], patterns.tolist())
        return [flat[first : first + 9] for first in (0, 9, 18)]
    if callable(given):
        tensor = waves.called(given, [(3, 3, 3), (3, 6)])
    else:
        array = np.asarray(given)
        tensor = waves.here(array, 2 if array.shape[-2:] == (3, 6) else 3)
    if tensor.shape == (3, 3, 3):
        return [[ctx.exact(entry) for entry in row] for row in tensor.reshape(3, 9)]
    # By the custom of nonlinear optics, d is half of χ.
    columns = [_D_COLUMNS.index("".join(sorted(pair))) for pair in all_of("xyz", repeat=2)]
    return [[2 * ctx.exact(row[column]) for column in columns] for row in tensor]
