"""Each set of features gets a stack that uses all of it, whatever the seed."""

from dataclasses import replace
from itertools import product

import pytest

import berreman_verify as bv
from berreman_verify.suite.answers import closed_features
from berreman_verify.suite.generic import generic_cases

LAW = "agreement with the precise path"
EXTRAS = ("magnetic", "bianisotropic", "anisotropic_substrate", "beyond_light_line")


def spoilt_by(change):
    def solver(case):
        found = bv.numpy_solver(change(case))
        return {name: found[name] for name in ("r", "t", "transmittance")}

    return solver


@pytest.mark.parametrize("shape", ["aligned", "tilted", "general"])
def test_the_stacks_use_every_declared_feature_and_no_other(shape):
    for wanted in product([False, True], repeat=len(EXTRAS)):
        features = closed_features([shape, *(name for name, on in zip(EXTRAS, wanted, strict=True) if on)])
        used = set().union(*(case.features for case in generic_cases(features)))
        assert closed_features(used) == features


@pytest.mark.parametrize(
    ("features", "change"),
    [
        (["bianisotropic"], lambda case: case.with_sample(lambda s: replace(s, rho2=s.rho1.conj().T))),
        (["bianisotropic"], lambda case: case.with_sample(lambda s: replace(s, rho2=-s.rho1.T))),
        (["tilted"], lambda case: replace(case, xi=abs(case.xi))),
        (
            ["aligned", "bianisotropic"],
            lambda case: case.with_sample(lambda s: replace(s, rho1=s.rho1[0, 0], rho2=s.rho2[0, 0])),
        ),
        (["general", "magnetic"], lambda case: case.with_sample(lambda s: replace(s, mu=s.mu.T))),
    ],
    ids=["no dichroism", "reciprocal", "sign of xi", "rho as a number", "transposed mu"],
)
def test_a_fault_within_the_declared_features_fails(features, change):
    options = {"features": features, "only": LAW, "explain": False, "shrink": False}
    assert not bv.check_solver(spoilt_by(change), **options).ok


@pytest.mark.parametrize("features", [["bianisotropic"], ["tilted", "bianisotropic", "magnetic"]])
def test_a_right_solver_passes_with_rho_and_without_general_tensors(features):
    card = bv.check_solver(bv.numpy_solver, features=features, only=[LAW, "energy", "mirror", "reciprocity"])
    assert card.ok, card
