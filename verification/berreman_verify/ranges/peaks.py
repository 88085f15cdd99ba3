"""The highest value that a real Taylor model can take in each of its boxes, and where to look for more.

A *Taylor model* is a polynomial and a radius that hold a function over a *box*, in which each variable x runs
from −1 to 1. A *face* of the box is where one variable is −1 or 1.
"""

from typing import NamedTuple

import numpy as np

from berreman.array_types import BoolArray, RealArray
from berreman_verify.ranges.monomials import Basis, terms_with_power
from berreman_verify.ranges.taylor import ROUNDING, TaylorModel, rounded_up

# Moving one variable to a face can show that another is monotone too, so all are tried this often.
_SWEEPS = 2
# A radius counts as rounding if it is under this, and the variables are blamed for under this share of it.
_MOST_ROUNDING = 1e-6
_FLAT = 1e-3


class Peak(NamedTuple):
    """The proved upper `bound` (boxes,), and three arrays (variables, boxes) in the scaled variables x.

    Where `slopes` is not 0, the function is also under bound − |slope| + slope · x: the peak lies towards
    that face. `place` is a guess at the peak, and `looseness` at how much each variable adds to the bound.
    `is_final` (boxes,) says that the bound is loose by rounding alone, which no cut can mend.
    """

    bound: RealArray
    slopes: RealArray
    place: RealArray
    looseness: RealArray
    is_final: BoolArray


def _least_slope(basis: Basis, terms: RealArray, variable: int) -> RealArray:
    """The polynomial's slope that is nearest to 0 anywhere in the box; 0 if it may change its sign."""
    linear = terms[basis.place[variable,]]
    change = rounded_up((basis.exponents[variable] * (basis.degrees > 1)) @ abs(terms))
    return np.sign(linear) * np.maximum(np.nextafter(abs(linear) - change, -np.inf), 0)


def _move_to_face(basis: Basis, terms: RealArray, variable: int, face: RealArray) -> None:
    """Set a variable to `face` in the polynomial, in the boxes where that is 1 or −1 and not 0."""
    for power in range(1, basis.order + 1):
        sources, rests = terms_with_power(basis, variable, power)
        terms[rests] += terms[sources] * face**power
        terms[sources] *= face == 0


def peak_of(model: TaylorModel, boxes: int) -> Peak:
    """The peak of a real model with this many boxes. A peak that is monotone in a variable lies on a face."""
    basis = model.basis
    terms = model.terms_in(basis, boxes)
    slopes = np.zeros((basis.count, boxes))
    place = np.zeros((basis.count, boxes))
    for variable in basis.variables:
        slopes[variable] = _least_slope(basis, terms, variable)
    for variable in basis.variables * _SWEEPS:
        face = np.sign(_least_slope(basis, terms, variable))
        _move_to_face(basis, terms, variable, face)
        place[variable] += face
    bound = terms[0].copy()
    terms[0] = 0
    for variable in basis.variables:
        # The parabola l x + c x² is taken whole. Its top is l² / 4|c| if that lies inside.
        own = [basis.place[variable,], basis.place[variable, variable]]
        linear, square = terms[own]
        is_inside = abs(linear) < -2 * square
        top = np.where(is_inside, linear / np.where(is_inside, -2 * square, 1), np.copysign(1, linear))
        bound += linear * top + square * top * top
        place[variable] = np.where(place[variable] == 0, top, place[variable])
        terms[own] = 0
    # A term whose powers are all even is never negative.
    is_even = (basis.exponents % 2 == 0).all(axis=0)[:, None]
    rest = np.where(is_even, np.maximum(terms, 0), abs(terms))
    additions = len(basis.terms) + (_SWEEPS * basis.order + 8) * len(basis.variables)
    bound += rest.sum(axis=0) + rounded_up(model.radius + (additions + 2) * ROUNDING * model.size)
    bound = np.where(np.isfinite(bound), bound, np.inf)
    looseness = model.blame + basis.by_variable @ abs(terms)
    # Terms of the polynomial also add to the rounding, so they must be small too.
    is_flat = model.spread - model.radius < _FLAT * abs(model.centre) + model.radius
    is_final = is_flat & (looseness.sum(axis=0) < _FLAT * model.radius) & (model.radius < _MOST_ROUNDING)
    return Peak(bound, slopes, place, looseness, is_final)
