"""`validate_mixing` allows a graded layer its own tolerance, and no more."""

import pytest

import berreman as bm
from berreman_verify import validate_mixing
from berreman_verify.validation import mixing
from helpers import AIR, GLASS

CRYSTAL = bm.isotropic(n=bm.Cauchy(2.2, 0.04)).with_chi2(bm.chi2_of_group("-43m", d14=1e-11))
STACK = bm.Stack(AIR, [bm.linear_gradient(AIR, GLASS, 2e-7), bm.Layer(CRYSTAL, 3e-7)], GLASS)
PUMP = bm.Beam(wavelength=1e-6, angle_deg=30, jones=(1e6, 5e5))


@pytest.mark.parametrize(
    ("off", "tolerance", "verdict"),
    [(5e-7, None, "passed"), (5e-6, None, "inconclusive"), (1e-3, None, "failed"), (5e-7, 1e-9, "failed")],
)
def test_an_error_beside_a_ramp(off, tolerance, verdict, monkeypatch):
    generated = bm.mix(STACK, PUMP, backend="numpy")
    true = generated.reflected
    # The precise path takes many seconds over a ramp, and only the verdict is tested here.
    monkeypatch.setattr(mixing.PreciseGenerated, "to_numpy", lambda *_: true)
    vars(generated)["reflected"] = true * (1 + off)
    report = validate_mixing(generated, quantities=["reflected"], tolerance=tolerance)
    assert report.verdict == verdict
    assert ("graded layer" in str(report)) == (verdict != "failed")
    assert not report.ill_conditioned
