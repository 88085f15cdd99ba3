"""The second-order susceptibility χ⁽²⁾ in m/V: as a tensor, a d-matrix, or by point group.

The tensor χ (3, 3, 3) gives the polarisation Pᵢ ∝ χᵢⱼₖ Eⱼ Eₖ. The d-matrix (3, 6) is χ/2 with the pair jk
written as one index, in the order xx, yy, zz, yz, xz, xy. A dispersive χ is a function of three vacuum
wavelengths in metres: the generated one, and those of the first and the second pump.
"""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from berreman.array_types import ComplexArray, RealArray
from berreman.checks import complex_array, require_all, require_choice, wavelengths
from berreman.errors import InputError, InputWarning, warn
from berreman.frozen import assign
from berreman.generated import Number, materials
from berreman.media.arithmetic import DOUBLES, as_number
from berreman.media.unrounded import Real, parameter
from berreman.media.user_functions import evaluated
from berreman.units import convert_spectrum

# It takes the generated, the first and the second wavelength.
Chi2Function: TypeAlias = Callable[[RealArray, RealArray, RealArray], ArrayLike]
# A tensor, a d-matrix, or a function that gives either.
Susceptibility: TypeAlias = ArrayLike | Chi2Function
# The column of the d-matrix for each pair of field components.
_VOIGT = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])
# Generators in the standard axes of IEEE 176: a turn of order n about an axis, with − for an inversion too.
# "d" is the cube's diagonal. For order 12, tensors of rank three cannot tell the group from an endless one.
_GROUPS = {
    "1": "", "2": "2y", "m": "-2y", "222": "2x 2z", "mm2": "-2x 2z",
    "4": "4z", "-4": "-4z", "422": "4z 2x", "4mm": "4z -2x", "-42m": "-4z 2x",
    "3": "3z", "32": "3z 2x", "3m": "3z -2x",
    "6": "6z", "-6": "-6z", "622": "6z 2x", "6mm": "6z -2x", "-6m2": "-6z -2x",
    "23": "2z 3d", "432": "4z 3d", "-43m": "-4z 3d",
    "inf": "12z", "inf2": "12z 2x", "infm": "12z -2x",
}  # fmt: skip
_CENTROSYMMETRIC = (
    "-1", "2/m", "mmm", "4/m", "4/mmm", "-3", "-3m", "6/m", "6/mmm", "m-3", "m-3m", "m3m", "inf/m", "inf/mm",
)  # fmt: skip
# The Hermann–Mauguin symbol of each Schoenflies name. The axes stay those of the former.
_SCHOENFLIES = {
    "c1": "1", "c2": "2", "cs": "m", "c1h": "m", "d2": "222", "c2v": "mm2",
    "c4": "4", "s4": "-4", "d4": "422", "c4v": "4mm", "d2d": "-42m",
    "c3": "3", "d3": "32", "c3v": "3m",
    "c6": "6", "c3h": "-6", "d6": "622", "c6v": "6mm", "d3h": "-6m2",
    "t": "23", "o": "432", "td": "-43m", "cinf": "inf", "dinf": "inf2", "cinfv": "infm",
    "ci": "-1", "s2": "-1", "c2h": "2/m", "d2h": "mmm", "c4h": "4/m", "d4h": "4/mmm", "s6": "-3", "c3i": "-3",
    "d3d": "-3m", "c6h": "6/m", "d6h": "6/mmm", "th": "m-3", "oh": "m-3m",
    "cinfh": "inf/m", "dinfh": "inf/mm",
}  # fmt: skip
_AXES = {"x": (1, 0, 0), "y": (0, 1, 0), "z": (0, 0, 1), "d": (3**-0.5,) * 3}
# The indices (i, j, k) of one entry of χ.
_Place = tuple[int, ...]


def turned_chi(chi: np.ndarray, omega: np.ndarray) -> np.ndarray:
    """χ (..., 3, 3, 3) of a crystal that is turned by the rotation matrices `omega` (..., 3, 3)."""
    for _ in range(3):
        chi = np.einsum("...ia,...abc->...bci", omega, chi)
    return chi


def _operation(symbol: str) -> np.ndarray:
    """The 3×3 matrix of a generator such as "-4z", by Rodrigues' formula."""
    order = int(symbol[:-1])
    cross = np.cross(np.eye(3), _AXES[symbol[-1]])
    angle = 2 * np.pi / abs(order)
    return np.sign(order) * (np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross)


@cache
def _patterns(point_group: str) -> dict[_Place, np.ndarray]:
    """For each entry that the group allows, the invariant tensor in which it is 1."""
    operations = [_operation(symbol) for symbol in _GROUPS.get(point_group, "-1z").split()] or [np.eye(3)]
    changes = np.vstack([np.kron(np.kron(turn, turn), turn) - np.eye(27) for turn in operations])
    _, values, rows = np.linalg.svd(changes)
    projector = (rows[values < 1e-9].T @ rows[values < 1e-9]).reshape((3,) * 6)
    return {
        at: np.round(projector[at] / projector[at + at]) + 0.0
        for at in np.ndindex(3, 3, 3)
        if projector[at + at] > 1e-9
    }


def _name(place: _Place) -> str:
    return "".join("xyz"[axis] for axis in place)


def _places(name: str) -> tuple[_Place, _Place, float]:
    """The entry that a name such as "xyz" or "d14" stands for, its partner with the two fields exchanged, and
    the factor from that coefficient to χ.
    """
    if re.fullmatch("[xyz]{3}", name):
        place = tuple(map("xyz".index, name))
        factor = 1.0
    elif re.fullmatch("d[1-3][1-6]", name):
        pair = np.argwhere(int(name[2]) - 1 == _VOIGT)[0]
        place = (int(name[1]) - 1, *map(int, pair))
        factor = 2.0
    else:
        raise InputError(
            f"The coefficient {name!r} is not known; write entries of χ as xyz=, and of d as d14=."
        )
    return place, (place[0], place[2], place[1]), factor


@dataclass(frozen=True, eq=False)
class Chi2Combination:
    """χ as a sum of `terms`. Each is a coefficient, as an array or a function of the three wavelengths, and
    the constant tensor that it multiplies.
    """

    terms: tuple[tuple[ComplexArray | Chi2Function, RealArray], ...]

    def __call__(self, *wavelengths: Number) -> np.ndarray:
        arrays = [as_number(one) for one in wavelengths]
        total = np.zeros((3, 3, 3))
        for given, pattern in self.terms:
            value = evaluated("a coefficient of chi2", given, arrays)[0] if callable(given) else given
            total = total + value[..., None, None, None] * pattern
        return total


def chi2_of_group(point_group: str, **coefficients: ArrayLike | Chi2Function) -> ComplexArray | Chi2Function:
    """The tensor χ⁽²⁾ of a crystal class from its independent coefficients, for `Medium.with_chi2`.

    Args:
        point_group [text]: The class, such as "32", "-43m" or "C3v".
        **coefficients [m/V; array or function]: Each independent coefficient, named as an entry of χ (`zxx=`)
            or of d = χ/2 (`d31=`); the others are 0. An entry such as `xxz` also sets `xzx`, unless that is
            given. A function takes three wavelengths, as in `Medium.with_chi2`.

    Returns:
        [m/V; (..., 3, 3, 3) or function]: χ. It is a function if any coefficient is one.

    >>> quartz = chi2_of_group("32", d11=0.3e-12)
    >>> print(quartz[0, 0, 0].real, quartz[1, 0, 1].real)
    6e-13 -6e-13
    """
    group = str(point_group).replace("−", "-").replace("∞", "inf").replace(" ", "")
    # Subscripts may be written as in C₃ᵥ, C_3v or C_{3v}.
    group = _SCHOENFLIES.get(re.sub("[_{}]", "", unicodedata.normalize("NFKC", group)).lower(), group)
    require_choice("point_group", group, (*_GROUPS, *_CENTROSYMMETRIC))
    patterns = _patterns(group)
    # The entries that a coefficient has set already.
    taken = np.zeros((3, 3, 3), bool)
    terms = []
    free = [_name(at) for at, pattern in patterns.items() if tuple(np.argwhere(pattern)[0]) == at]
    allowed = f"Its independent entries are {', '.join(free)}." if free else "It allows no χ⁽²⁾ at all."
    entries = {name: _places(name) for name in coefficients}
    for name, (place, partner, factor) in entries.items():
        if place not in patterns or (factor == 2 and patterns[place][partner] < 0):
            raise InputError(f"The point group {group} forbids {name}. {allowed}")
        pattern = patterns[place]
        is_named = any(patterns[partner][other] for other, *_ in entries.values())
        if not pattern[partner] and (factor == 2 or not is_named):
            pattern = pattern + patterns[partner]
        if (taken & (pattern != 0)).any():
            raise InputError(
                f"In the point group {group}, {name} follows from another coefficient; give one. {allowed}"
            )
        taken |= pattern != 0
        given = coefficients[name]
        terms.append((given if callable(given) else complex_array(name, given), factor * pattern))
    whole = Chi2Combination(tuple(terms))
    return whole if any(map(callable, coefficients.values())) else whole()


def checked_chi(given: ArrayLike) -> ComplexArray:
    """χ (..., 3, 3, 3) from a tensor or a d-matrix (..., 3, 6), with a warning if its size suggests pm/V."""
    array = complex_array("chi2", given)
    if array.shape[-2:] == (3, 6):
        array = 2 * array[..., _VOIGT]
    if array.shape[-3:] != (3, 3, 3):
        raise InputError(
            f"chi2 has shape {array.shape}; give a tensor (..., 3, 3, 3) or a d-matrix (..., 3, 6)."
        )
    if abs(array).max(initial=0) >= 1e-3:
        warn(f"chi2={abs(array).max():g} is read as m/V; for pm/V multiply by 1e-12.", InputWarning)
    return array


def chi_at(function: Chi2Function, generated: ArrayLike, first: ArrayLike, second: ArrayLike) -> ComplexArray:
    """χ (..., 3, 3, 3) of a user's function at the three wavelengths in metres, which broadcast.

    The function returns a tensor or a d-matrix. It may take only numbers, or put the wavelengths' axes last.
    """
    arrays = [as_number(one) for one in (generated, first, second)]
    values, tensor = evaluated("chi2", function, arrays, [(3, 3, 3), (3, 6)])
    if not tensor:
        raise InputError(
            "The function for chi2 returns no tensor (3, 3, 3) or d-matrix (3, 6) for one set of "
            "wavelengths; for a single coefficient use chi2_of_group."
        )
    return checked_chi(values)


@dataclass(frozen=True, eq=False)
class FaustHenry:
    """One coefficient of χ⁽²⁾ near an optical phonon, as a function of the three wavelengths in metres.

    It is `electronic` · (1 + c1 Σ Lᵢ + c2 Σ LᵢLⱼ + c3 L₁L₂L₃), with L = TO² / (TO² − ω² − iγω) at each of the
    three wavenumbers ω.

    Args:
        electronic [m/V; array]: The coefficient far above the phonon.
        to_cm [cm⁻¹; array]: TO, the phonon's transverse optical frequency.
        gamma_cm [cm⁻¹; array]: γ, its damping.
        c1 [1; array]: The Faust–Henry coefficient.
        c2, c3 [1; array]: The anharmonic coefficients.

    >>> print(f"{FaustHenry(1e-11, to_cm=800, gamma_cm=5, c1=-0.4)(1.0, 1.0, 1.0).real:.1e}")
    -2.0e-12
    """

    electronic: Real
    to_cm: Real
    gamma_cm: Real
    c1: Real
    c2: Real = 0.0
    c3: Real = 0.0

    def __post_init__(self) -> None:
        assign(self, **{name: parameter(name, given) for name, given in vars(self).items()})
        require_all(vars(self)["gamma_cm"] >= 0, "gamma_cm", self.gamma_cm, "damping is positive for loss")

    def __call__(self, generated: ArrayLike, first: ArrayLike, second: ArrayLike) -> Number:
        """The coefficient for one set of three waves.

        Args:
            generated, first, second [m; array]: The vacuum wavelengths of the generated wave and of the two
                pumps.

        Returns:
            [as electronic; (...)]: The complex coefficient.
        """
        # The second frequency counts as negative where it is subtracted.
        signs = 1, 1, np.where(np.greater(generated, first), -1, 1)
        made, one, other = (
            materials.phonon_response(
                DOUBLES,
                sign * convert_spectrum("wavenumber_cm", wavelengths(given)),
                self.to_cm,
                self.gamma_cm,
            )
            for sign, given in zip(signs, (generated, first, second), strict=True)
        )
        return self.electronic * materials.faust_henry(DOUBLES, made, one, other, self.c1, self.c2, self.c3)


# The name under which earlier releases pickled it.
_Combination = Chi2Combination
