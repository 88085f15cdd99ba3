"""Wrote analyses.pickle.xz and analyses.npz beside it with the release b747c21. Never run it with another."""

import lzma
import pickle
import warnings
from pathlib import Path

import cloudpickle
import numpy as np

import berreman as bm
import berreman_verify as verify
from helpers import AIR, CLEAR, GLASS, TILTED, coated, coated_by_math, coated_plate, doped, index_model
from stored_numbers import numbers_of

HERE = Path(__file__).parent
LIGHT = {"wavelength": np.array([[6e-7], [7.5e-7]]), "angle_deg": [20, 55], "azimuth_deg": 25}
DEPTHS = np.linspace(-1e-7, 6e-7, 8)
warnings.simplefilter("ignore", bm.BerremanWarning)

spectrum = {"wavelength": np.linspace(4e-7, 8e-7, 9), "angle_deg": 70}
true = bm.solve(index_model(1.46, 0.02), **spectrum)
noise = np.random.default_rng(0).normal(size=(2, 9))
measurement = bm.Measurement(
    **spectrum,
    psi_deg=true.psi_deg + 0.01 * noise[0],
    delta_deg=true.delta_deg + 0.05 * noise[1],
    errors={"psi_deg": 0.01, "delta_deg": 0.05},
)
powers = bm.Measurement(**spectrum, R_ss=true.R_ss + 1e-3 * noise[0])

guide = bm.Stack(AIR, [bm.Layer(bm.isotropic(n=2), 5e-7, name="core")], GLASS)
crystal_guide = bm.Stack(AIR, [bm.Layer(TILTED, 6e-7), bm.Sheet(1e-4)], bm.isotropic(n=1.2))
rectangle = {"real": (1.52, 2), "imag": (-0.01, 0.1)}

chi = bm.chi2_of_group("3m", d22=2e-12, d31=-4e-12, d33=-2.5e-11)
crystal = bm.uniaxial(n=(bm.Cauchy(2.2, 0.04), bm.Cauchy(2.1, 0.03))).with_chi2(chi).rotated(20, 35, 10)
layers = [
    bm.Layer(crystal, 3e-7),
    bm.Sheet(1e-4),
    bm.Repeat([bm.Layer(crystal, 4e-8), bm.Layer(GLASS, 3e-8)], 3),
]
nonlinear = bm.Stack(AIR, [*layers, bm.Graded(doped, 5e-8)], CLEAR)
first = bm.Beam(wavelength=[1e-6, 1.1e-6], angle_deg=40, jones=(1e6, 5e5j))
second = bm.Beam(wavelength=3e-6, angle_deg=50, jones=(2e5, 1e6))

slope_values = {"d": 1.2e-7, "n": 1.7, "tilt": 35.0}
objects = {
    "measurement": measurement,
    "fit": bm.fit(
        index_model,
        [measurement, powers],
        {"n": bm.Parameter(1.5, 1, 2), "k": 0.01},
        angle_offset_deg=bm.Parameter(0, fixed=True),
    ),
    "parameter": bm.Parameter(1.5, 1, 2),
    "constants": bm.fit_nk(index_model, measurement, start=1.5),
    "modes": bm.find_modes(guide, **rectangle, wavelength=6e-7),
    "mixed modes": bm.find_modes(
        crystal_guide, real=(1.3, 2.1), imag=(0, 0.2), wavelength=8e-7, azimuth_deg=15
    ),
    "diagram": bm.trace_modes(guide, **rectangle, wavelength=[6e-7, 6.1e-7, 6.2e-7]),
    "slopes": bm.differentiate(coated, slope_values, also=["wavelength"], **LIGHT, backend="numpy"),
    "compiled slopes": bm.differentiate(coated, slope_values, **LIGHT, backend="numba"),
    "differenced slopes": bm.differentiate(coated_by_math, {"d": 1.2e-7, "n": 1.7}, **LIGHT, backend="numpy"),
    "incoherent slopes": bm.differentiate(coated_plate, slope_values, **LIGHT, backend="numpy"),
    "harmonic": bm.mix(nonlinear, first, azimuth_deg=30, backend="numpy"),
    "difference": bm.mix(bm.Stack(AIR, layers[:1], crystal), first, second, process="dfg", backend="numba"),
    "beam": first,
    "mixing job": bm.load_stack(HERE / "harmonic.toml"),
    "result": bm.solve(nonlinear, **LIGHT, backend="numpy"),
    "incoherent result": bm.solve(coated_plate(**slope_values), **LIGHT, backend="numpy"),
    "report": verify.validate(guide, wavelength=6e-7, xi=0.3),
    "proof": verify.certify(guide, wavelength=6e-7, xi=0.3),
}
objects["slope"] = objects["slopes"]["n"]
objects["generated fields"] = objects["harmonic"].fields(DEPTHS)
objects["fields"] = objects["result"].fields(DEPTHS)
objects["averaged fields"] = objects["incoherent result"].fields(DEPTHS)
objects["mode fields"] = objects["mixed modes"][0].fields(DEPTHS)


def pickles():
    """The release could store slopes of a coherent stack only with cloudpickle, as Dask and joblib do."""
    local = ("slopes", "compiled slopes", "differenced slopes", "slope")
    return {
        "pickle": pickle.dumps({name: one for name, one in objects.items() if name not in local}),
        "cloudpickle": cloudpickle.dumps({name: objects[name] for name in local}),
    }


unread = pickles()
numbers = numbers_of(objects)
# Reading fills caches, some of which the release pickled.
(HERE / "analyses.pickle.xz").write_bytes(lzma.compress(pickle.dumps({"unread": unread, "read": pickles()})))
np.savez_compressed(HERE / "analyses.npz", **numbers)
