"""Media and stacks that many tests share."""

import importlib.util
import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

import berreman as bm

ROOT = Path(__file__).parents[1]
AIR, GLASS = bm.isotropic(n=1), bm.isotropic(n=1.5)
TILTED = bm.biaxial(eps=(2.1 + 0.1j, 3 + 0.2j, 4.5 + 0.05j)).rotated(30, 40, 50)
CLEAR = bm.biaxial(eps=(2.1, 3, 4.5)).rotated(30, 40, 50)
_COUPLING = np.array([[0.1j, 0.05, 0], [0.02, 0.2j, 0.03j], [0.04, 0, -0.1 + 0.1j]])
BIANISOTROPIC = bm.Medium(
    np.diag([2.5 + 0.1j, 3 + 0.2j, 3.5 + 0.1j]),
    np.diag([1.1, 1.3 + 0.05j, 0.9]),
    _COUPLING,
    _COUPLING.conj().T,
).rotated(20, 70, 10)
MIXED = bm.Stack(
    GLASS,
    [bm.Layer(TILTED, 200e-9), bm.Layer(bm.isotropic(n=1.2 + 0.1j), 150e-9), bm.Layer(BIANISOTROPIC, 300e-9)],
    CLEAR,
)


def close(found, expected, tolerance=1e-12):
    """Absolute agreement; NaN never agrees."""
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance, equal_nan=False)


def as_array(matrix):
    return np.array(matrix.tolist(), complex)


def otto(gap_um, *films, substrate=None):
    layers = [
        bm.Layer(bm.material("air"), gap_um * bm.um),
        *(bm.Layer(bm.material(m), d * bm.um) for m, d in films),
    ]
    return bm.Stack(bm.material("KRS5"), layers, substrate or bm.material("SiC-6H"))


def example(name):
    spec = importlib.util.spec_from_file_location(name, ROOT / "examples" / f"{name}.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def python(code, *flags, cwd=None, **environment):
    """Run code in a fresh interpreter; the timeout only turns a hang into a failure."""
    command = [sys.executable, *flags, "-c", code]
    done = subprocess.run(
        command, capture_output=True, text=True, cwd=cwd, env=os.environ | environment, timeout=300
    )
    assert done.returncode == 0, done.stderr
    return done


def doped(depth):
    """A user's profile. Stored pickles refer to it by this name."""
    return bm.isotropic(eps=4 + 0.5j - 1.5 * np.exp(-depth / 8e-8))


def users_index(wavelength):
    """A user's dispersion. Stored pickles refer to it by this name."""
    return 1.6 + 0.02j + 3e4 * wavelength


def index_model(n, k):
    """A user's model for fits. Stored pickles refer to it, and to the next three, by name."""
    return bm.Stack(AIR, [bm.Layer(bm.isotropic(n=n + 1j * k), 6e-8)], bm.isotropic(n=3.9 + 0.02j))


def coated(d, n, tilt):
    film = bm.uniaxial(n=(bm.Cauchy(n, 0.01), 1.9 + 0.01j)).rotated(tilt, 20)
    period = [bm.Layer(GLASS, d / 3), bm.Sheet(1e-4 * n)]
    return bm.Stack(AIR, [bm.Layer(film, d), bm.Repeat(period, 2)], bm.isotropic(n=n + 0.3))


def coated_by_math(d, n):
    """`math.sqrt` takes only plain numbers, so the slope in n is a difference."""
    return bm.Stack(AIR, [bm.Layer(bm.isotropic(n=math.sqrt(n + 1)), d)], CLEAR)


def coated_plate(d, n, tilt):
    plate = bm.Layer(bm.isotropic(n=n + 1e-6j), 1e-3, coherent=False)
    return bm.Stack(AIR, [bm.Layer(TILTED.rotated(tilt), d), plate], AIR)
