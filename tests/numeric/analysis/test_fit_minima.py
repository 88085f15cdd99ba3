"""Fits whose minimum, χ² and errors are known exactly, as hard as the three of published data.

The data are an outside model at the true values, plus a misfit that is orthogonal to its slopes there.
"""

import numpy as np
import pytest

import berreman as bm
import textbook
from helpers import AIR, close

SILICON = 3.9 + 0.2j
WAVELENGTH, ANGLE = (grid.ravel() for grid in np.meshgrid(np.linspace(3e-7, 8e-7, 12), [50.0, 70.0]))
MUELLER = [f"m{i + 1}{j + 1}" for i, j in np.ndindex(3, 4) if i or j]


def cauchy(a, b, wavelength):
    return a + b * (1e-8 / wavelength) ** 2


def oxide(a, b, d):
    """A thin film, whose index and thickness lie along a long and curved valley of χ²."""
    return [(lambda wavelength: (cauchy(a, b, wavelength) ** 2,) * 3, (0, 0), d)]


def two_films(a, b, d):
    return [*oxide(a, b, d), *oxide(1.45, 36, 276)]


def columns(d, eps, split, tilt, turn):
    return [
        (lambda _, k=k: (eps + k * split, eps - split, eps + 2 * split), (tilt, turn), d) for k in (1, 0.5)
    ]


def outside(films, names):
    rows = []
    for wavelength, angle in zip(WAVELENGTH, ANGLE, strict=True):
        layers = [(textbook.material(eps(wavelength), euler_deg=turns), d * 1e-9) for eps, turns, d in films]
        r = textbook.jones(1, layers, SILICON, wavelength, np.sin(np.radians(angle)))[0]
        mueller = textbook.mueller(r)
        found = {f"m{i + 1}{j + 1}": mueller[i, j] / mueller[0, 0] for i, j in np.ndindex(4, 4)}
        found["psi_deg"] = np.degrees(np.arctan(abs(r[0, 0] / r[1, 1])))
        found["delta_deg"] = np.angle(r[1, 1] / r[0, 0], deg=True) % 360
        rows.append([found[name] for name in names])
    return np.transpose(rows).ravel()


def stack(films):
    layers = []
    for eps, turns, d in films:
        axes = [lambda wavelength, eps=eps, axis=axis: eps(wavelength)[axis] for axis in range(3)]
        layers.append(bm.Layer(bm.biaxial(eps=axes).rotated(*turns), d * bm.nm))
    return bm.Stack(AIR, layers, bm.isotropic(n=SILICON))


CASES = {
    "a valley": (oxide, ["psi_deg", "delta_deg"], {"a": (1.64, 1.45), "b": (28, 36), "d": (3.8, 20)}, 0.003),
    "two films": (two_films, ["psi_deg", "delta_deg"], {"a": (2.23, 2.3), "b": (46, 40), "d": (25, 20)}, 0.1),
    "tilted columns": (
        columns,
        MUELLER,
        {"d": (270, 265), "eps": (1.7, 1.72), "split": (0.05, 0.04), "tilt": (26, 30), "turn": (223, 228)},
        0.002,
    ),
}


@pytest.mark.filterwarnings("ignore:The errors of .* may be far too small")
@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_the_minimum_its_chi_squared_and_its_errors(name, bounded):
    films, names, parameters, noise = CASES[name]
    true, start = np.transpose(list(parameters.values()))
    slopes = np.transpose(
        [
            (outside(films(*true + step), names) - outside(films(*true - step), names)) / (2 * step.sum())
            for step in np.diag(1e-5 * true)
        ]
    )
    misfit = np.random.default_rng(3).normal(0, noise, len(slopes))
    misfit -= slopes @ np.linalg.lstsq(slopes, misfit)[0]
    values = (outside(films(*true), names) + misfit).reshape(len(names), -1)
    data = bm.Measurement(wavelength=WAVELENGTH, angle_deg=ANGLE, **dict(zip(names, values, strict=True)))
    given = {
        key: bm.Parameter(value, low=0) if bounded else value
        for key, value in zip(parameters, start, strict=True)
    }

    found = bm.fit(lambda **values: stack(films(**values)), data, given)

    variance = misfit @ misfit / (len(misfit) - len(true))
    errors = np.sqrt(np.diag(np.linalg.inv(slopes.T @ slopes)) * variance)
    assert found.converged
    close(found.chi_squared / (misfit @ misfit), 1, 1e-7)
    close((list(found.values.values()) - true) / errors, 0, 2e-3)
    close(list(found.errors.values()) / errors, 1, 1e-3)


def test_a_fit_that_cannot_meet_its_data_still_ends_in_few_steps():
    """Gauss–Newton steps alone take 20 here, since JᵀJ is far from the curvature of χ²."""
    wavelength = np.linspace(4e-7, 1e-6, 60)
    data = bm.Measurement(wavelength=wavelength, angle_deg=0, R_ss=0.04 + 0.01 * np.sin(2e-5 / wavelength))

    def model(d, n):
        return bm.Stack(AIR, [bm.Layer(bm.isotropic(n=n), d)], bm.isotropic(n=1.52))

    with pytest.warns(bm.AccuracyWarning, match="bad fit"):
        found = bm.fit(model, data, {"d": 3e-7, "n": 1.46})
    gradient = found.residuals() @ found.jacobian() / np.linalg.norm(found.jacobian(), axis=0)
    assert found.converged
    assert found.evaluations < 15
    close(gradient / np.sqrt(found.chi_squared), 0, 2e-5)
