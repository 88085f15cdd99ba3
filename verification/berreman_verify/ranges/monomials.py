"""The terms of a polynomial in several variables, and where they go in sums and products.

Variables are numbered. A polynomial lists only the terms in the variables that it depends on, so one film of
a stack costs the same however many other films have a range of thickness.
"""

import itertools
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Places = NDArray[np.intp]


class Basis:
    """All products of the `variables` up to the degree `order`, out of `count` variables in all.

    Each of the `terms` lists its factors, so (0, 0, 2) is x₀² x₂. They rise in degree from the constant ().
    `exponents[i, m]` is the power of the variable i in the term m.
    """

    def __init__(self, variables: tuple[int, ...], order: int, count: int) -> None:
        self.variables = variables
        self.order = order
        self.count = count
        self.terms = [
            term
            for degree in range(order + 1)
            for term in itertools.combinations_with_replacement(variables, degree)
        ]
        self.place = {term: place for place, term in enumerate(self.terms)}
        self.exponents = np.array([[term.count(i) for term in self.terms] for i in range(count)], float)
        self.exponents = self.exponents.reshape(count, len(self.terms))
        self.degrees = self.exponents.sum(axis=0)
        # These rows sum the sizes of the terms by degree, and share them out among the variables.
        self.by_degree = (self.degrees == np.arange(order + 1)[:, None]).astype(float)
        self.by_variable = self.exponents / np.maximum(self.degrees, 1)


@cache
def basis_of(variables: tuple[int, ...], order: int, count: int) -> Basis:
    """The one `Basis` with these arguments."""
    return Basis(variables, order, count)


@cache
def common_basis(first: Basis, second: Basis) -> Basis:
    """The basis that holds the terms of both."""
    return basis_of(tuple(sorted({*first.variables, *second.variables})), first.order, first.count)


@cache
def places_in(whole: Basis, part: Basis) -> Places:
    """The place in the basis `whole` of each term of the basis `part`."""
    return np.array([whole.place[term] for term in part.terms])


class ProductRound(NamedTuple):
    """Terms of two factors, and the terms of the product that they add to. No `target` occurs twice."""

    first: Places
    second: Places
    target: Places


@cache
def product_rounds(first: Basis, second: Basis) -> list[ProductRound]:
    """Every pair of terms whose product does not pass the order, in as few rounds as there can be."""
    whole = common_basis(first, second)
    pairs: dict[int, list[tuple[int, int]]] = {}
    for i, left in enumerate(first.terms):
        for j, right in enumerate(second.terms):
            if len(left) + len(right) > whole.order:
                break
            pairs.setdefault(whole.place[tuple(sorted(left + right))], []).append((i, j))
    rounds = []
    for turn in range(max(map(len, pairs.values()))):
        rows = [(*found[turn], target) for target, found in sorted(pairs.items()) if turn < len(found)]
        rounds.append(ProductRound(*np.array(rows).T.copy()))
    return rounds


@cache
def terms_with_power(basis: Basis, variable: int, power: int) -> tuple[Places, Places]:
    """The terms that hold just this power of a variable, and the terms that they are without it."""
    sources = np.flatnonzero(basis.exponents[variable] == power)
    rests = [tuple(factor for factor in basis.terms[source] if factor != variable) for source in sources]
    return sources, np.array([basis.place[rest] for rest in rests])
