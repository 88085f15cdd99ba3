"""The verdict on means: each comparison from both sides, and the worst point that the report names."""

import numpy as np
import pytest

from berreman_verify import Report
from berreman_verify.validation.means.verdict import MeanErrors, report_on


def report(errors, radius=0.1, of_rays="passed"):
    errors = np.array(errors, float)
    found = MeanErrors(["first", "second"], errors, np.full(errors.shape, radius), np.ones(errors.shape))
    rays = Report(of_rays == "passed", 0, 3, 3, 0, 1e-10, verdict=of_rays)
    return report_on([found], (len(errors),), {"xi": np.arange(len(errors))}, 100, rays)


@pytest.mark.parametrize(
    ("error", "verdict"), [(0.85, "passed"), (0.95, "inconclusive"), (1.05, "inconclusive"), (1.15, "failed")]
)
def test_a_verdict_holds_wherever_the_truth_lies_within_its_radius(error, verdict):
    found = report([[0, error]])
    assert (found.verdict, found.ok) == (verdict, verdict == "passed")


def test_the_worst_number_is_named_and_points_are_counted():
    found = report([[0.1, 0.2], [0.3, 7], [1, 0], [2, 0], [0, 0]])
    assert (found.index, found.quantity, found.error, found.max_error) == ((1,), "second", 7, 7)
    assert (found.points_failed, found.points_inconclusive) == (2, 1)


def test_a_ray_that_fails_fails_the_whole():
    assert report([[0, 0]], of_rays="failed").verdict == "failed"
    assert report([[0, 5]], of_rays="inconclusive").verdict == "failed"
