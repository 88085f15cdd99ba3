"""The arguments that say what is verified are checked, lest one of them let anything pass."""

import pytest

import berreman as bm
from berreman_verify.validation.arguments import checked_depths, checked_tolerance, require_count


@pytest.mark.parametrize("tolerance", [0, -1e-6, [1e-6]])
def test_a_tolerance_is_one_positive_number(tolerance):
    assert (checked_tolerance("tolerance", 1e-6), checked_tolerance("tolerance", None)) == (1e-6, None)
    with pytest.raises(bm.InputError, match="one positive number"):
        checked_tolerance("tolerance", tolerance)


@pytest.mark.parametrize("count", [0, 1.5])
def test_a_count_is_whole_and_large_enough(count):
    require_count("points", 1, least=1)
    with pytest.raises(bm.InputError, match="1 or more"):
        require_count("points", count, least=1)


def test_depths_may_be_left_out_but_not_be_empty():
    assert checked_depths(None) is None and checked_depths(1e-7).tolist() == [1e-7]
    with pytest.raises(bm.InputError, match="z is empty"):
        checked_depths([])
