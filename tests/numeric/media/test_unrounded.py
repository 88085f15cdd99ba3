"""Inputs with more digits than a double holds reach verification as they were given."""

import copy
import pickle
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import berreman as bm
from berreman.media.unrounded import as_given, parameter
from berreman.media.values import Value
from helpers import close

EXACT = ["1.1", Fraction(11, 10), Decimal("1.1"), mpmath.mpf(11) / 10, 2**53 + 1, np.int64(2**53 + 1)]
if np.finfo(np.longdouble).eps < 1e-17:
    EXACT.append(np.longdouble(11) / 10)
exact = pytest.mark.parametrize("number", EXACT, ids=lambda number: type(number).__name__)


def same(found, number):
    return not isinstance(found, float) and found == number


@exact
def test_values_keep_scalars_lists_and_arrays(number):
    assert same(Value.of("n", number).exact[()], number)
    for given in ([0.1, number], np.array([number, number]), [0.1, parameter("n", number)]):
        assert same(Value.of("n", given).exact[1], number)
        assert same(Value.real("d", parameter("d", given)).exact[1], number)
    assert Value.of("n", [0.1, number]).exact[0] == 0.1


@exact
def test_models_keep_their_parameters_through_copies_and_pickles(number):
    cauchy = bm.Cauchy([0.1, number], b_um2=number)
    for model in (cauchy, pickle.loads(pickle.dumps(cauchy)), copy.deepcopy(cauchy)):
        assert same(as_given(model.a)[1], number) and same(as_given(model.b_um2), number)
        assert type(model(1e-6)) is np.ndarray
        close(model(1e-6) / float(number), [1 + 0.1 / float(number), 2])
    assert same(as_given(bm.Sellmeier(np.array([number]), [0.01]).b[0]), number)
    assert same(as_given(bm.Graphene([number], 0.01).chemical_potential_ev)[0], number)
    assert same(as_given(bm.FaustHenry(1e-11, number, 5, 1).to_cm), number)


@exact
def test_a_table_keeps_its_rows_in_its_own_order(number):
    table = bm.Tabulated(["8e-7", 4e-7, "8e-7", "6e-7"], n=[number, 2, number, 3])
    for model in (table, pickle.loads(pickle.dumps(table))):
        assert list(as_given(model.wavelength)) == [4e-7, "6e-7", "8e-7"]
        assert list(as_given(model.values)) == [2, 3, number]
        close(model(5e-7), 2.5)


@pytest.mark.parametrize("given", [1.1, 3, 2j, [1, 2.5], np.arange(3), np.float32(1.1), np.longdouble(1.5)])
def test_what_a_double_holds_is_not_kept_twice(given):
    assert Value.of("n", given).exact is None


def test_a_string_can_be_subtracted_from_a_model():
    model = bm.DrudeEV(9, 0) - "1.1"
    close(model(energy_ev=3), -10.1)
    assert "1.1" in [leaf.exact for leaf in Value.of("eps", model).leaves()]
