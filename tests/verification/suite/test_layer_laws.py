"""The laws on sheets, repeats, graded and incoherent layers, and under a crystal."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings

import berreman as bm
from berreman_verify import strategies, validate
from berreman_verify.precise.conditioning import rounding_effect
from berreman_verify.precise.solution import PreciseResult, single_point
from helpers import MIXED

pytestmark = pytest.mark.filterwarnings(
    "ignore::berreman.UndefinedWarning", "ignore:Light tunnels", "ignore:R . T exceeds"
)
SEEDED = settings(max_examples=40, deadline=None, derandomize=True, database=None, phases=[Phase.generate])


def solved(drawn, **options):
    return bm.solve(drawn[0], wavelength=strategies.WAVELENGTH, xi=drawn[1], **options)


def assert_small(violation, drawn):
    """Up to 1e-10, or to what rounding does on the precise path. NaN only where that finds no power."""
    if (violation <= 1e-10).all():
        return
    point = single_point(drawn[0], {"wavelength": strategies.WAVELENGTH, "xi": drawn[1]})
    dark = np.isnan(PreciseResult(point, 11).to_numpy("reflectance"))
    assert (np.isnan(violation) == dark).all()
    if (violation > 1e-10).any():
        assert (
            np.nanmax(violation) <= 1e-10 + 200 * rounding_effect(point, ["absorptance"], 11)["absorptance"]
        )


def test_nan_does_not_pass_for_small():
    with pytest.raises(AssertionError):
        assert_small(np.array([0, np.nan]), (MIXED, 0.3))


@SEEDED
@given(strategies.layered_stacks(lossless=True))
def test_lossless_stacks_of_any_kind_conserve_energy_on_both_backends(drawn):
    for backend in ("numpy", "numba"):
        assert_small(abs(solved(drawn, backend=backend).absorptance), drawn)


@SEEDED
@given(strategies.layered_stacks())
def test_stacks_of_any_kind_are_passive_and_their_layers_add_up(drawn):
    result = solved(drawn)
    assert_small(-result.layer_absorptance, drawn)
    assert_small(abs(result.layer_absorptance.sum(axis=0) - result.absorptance), drawn)


@settings(SEEDED, max_examples=25)
@given(strategies.layered_stacks())
@pytest.mark.slow
def test_stacks_of_any_kind_agree_with_the_precise_path(drawn):
    report = validate(drawn[0], wavelength=strategies.WAVELENGTH, xi=drawn[1], backend="numba")
    assert report.ok, str(report)
