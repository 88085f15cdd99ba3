"""Wrote objects.pickle and numbers.npz beside it, run with the release 5277f05. Never run it with another."""

import pickle
from pathlib import Path

import numpy as np

import berreman as bm
import berreman_verify as verify
from helpers import AIR, BIANISOTROPIC, CLEAR, GLASS, TILTED, doped, users_index

HERE = Path(__file__).parent
LIGHT = {"wavelength": np.array([[6e-7], [7.5e-7]]), "xi": [0.3, 0.8], "azimuth_deg": 25}
DEPTHS = np.linspace(-1e-7, 1.2e-6, 9)
media = [
    TILTED,
    BIANISOTROPIC,
    bm.isotropic(n="1.3+0.01j", mu="11/10"),
    bm.isotropic(n=users_index),
    bm.uniaxial(n=(bm.Cauchy(1.5, 0.01, 1e-4), bm.Sellmeier([1.1, 0.2], [0.01, 0.02]))).rotated(35, 20),
    bm.biaxial(
        eps=(
            bm.TOLOProduct(3, [12000], [13000], [300], [400]),
            bm.TOLOSum(2.5, [11000, 9000], [12000, 9500], [200, 100]),
            bm.Lorentz(2, [20000], [0.7], [0.05]),
        )
    ).rotated(10, 20, 30),
    bm.isotropic(eps=bm.Drude(3, 30000, 500, range_um=(0.4, 2))),
    bm.Medium(bm.OrientedOscillators([15000], [9000], [700], [25], [70], eps_inf=np.diag([2, 2.5, 3]))),
    bm.isotropic(n=bm.Tabulated([5e-7, 7e-7, 9e-7], n=[2 + 0.1j, 1.9 + 0.2j, 1.7])),
    bm.maxwell_garnett(GLASS, bm.isotropic(eps=-8 + 1j), 0.1),
    bm.bruggeman(AIR, bm.material("KRS5"), 0.4),
    bm.load_material(HERE / "film.csv", unit="nm", columns=["spectrum", "n", "k"]),
    bm.material("main/Au/Johnson"),
    bm.material("main/SiO2/Malitson"),
]
layers = [
    *(bm.Layer(medium, 2e-8 + 1e-9 * number) for number, medium in enumerate(media)),
    bm.Layer(GLASS, [[3e-8], [4e-8]]),
    bm.Sheet(bm.Graphene(0.4, 0.01)),
    bm.Sheet([[1e-4, 2e-5j], [-1e-5, 3e-4]], rotation_deg=15),
    bm.Repeat([bm.Layer(CLEAR, "4e-8"), bm.Sheet(1e-4), bm.twisted(CLEAR, 2e-8, pitch=-4e-7)], 3),
    bm.twisted(TILTED, 6e-8, twist_deg=40, steps=16),
    bm.linear_gradient(GLASS, TILTED, 5e-8),
    bm.Graded(doped, 9e-8, tolerance=1e-8),
]
stack = bm.Stack(bm.isotropic(n=1.2), layers, CLEAR)
plate = bm.Stack(AIR, [bm.Layer(TILTED, 1e-7), bm.Layer(CLEAR, 1e-4, coherent=False)], GLASS)
film = bm.Stack(AIR, [bm.Layer(TILTED, 2e-7)], GLASS)
results = {
    "coherent": bm.solve(stack, **LIGHT, backend="numpy"),
    "incoherent": bm.solve(plate, **LIGHT, backend="numpy"),
    "crystal": bm.solve(bm.Stack(CLEAR, film.layers, GLASS), **LIGHT, backend="numpy"),
    "grazing": bm.solve(bm.Stack(bm.biaxial(eps=(3, 4, 5)), film.layers, GLASS), wavelength=6e-7, xi=[1, 2]),
    "transfer": bm.solve(film, **LIGHT, method="transfer", backend="numpy"),
    "numba": bm.solve(film, **LIGHT, backend="numba"),
}
guide = bm.Stack(AIR, [bm.Layer(bm.isotropic(n=2), 3e-7)], GLASS)
for result in results.values():
    result.reflectance  # noqa: B018  (fills the caches that the release pickled)
objects = {
    "stack": stack,
    "plate": plate,
    "results": results,
    "fields": results["coherent"].fields(DEPTHS, jones=[1, 0.5j]),
    "branch": bm.follow_mode(guide, 1.85, wavelength=[6e-7, 6.1e-7], polarisation="s"),
    "job": bm.load_stack(HERE / "otto.toml"),
    "bands": bm.find_bands(bm.material("hBN"), wavenumber_cm=np.linspace(700, 1700, 101)),
    "coupling": bm.Coupling(1e-6, 900.0, 0.0),
    "info": bm.materials()["hBN"],
    "hard case": verify.hard_cases()[0],
    "report": verify.validate(film, wavelength=6e-7, xi=0.3),
    "card": verify.check_solver(verify.numpy_solver, only="hard cases: grazing"),
    "solver": verify.numpy_solver,
}
(HERE / "objects.pickle").write_bytes(pickle.dumps(objects))
numbers = {"fields E": objects["fields"].E, "mode E": objects["branch"].modes[1].fields(DEPTHS).E}
for key, result in results.items():
    powers = ["R", "reflectance", "transmittance", "layer_absorptance", "mueller_r", "psi_deg", "delta_deg"]
    for name in powers + ["r", "t"] * (key != "incoherent"):
        numbers[f"{key} {name}"] = getattr(result, name)
np.savez(HERE / "numbers.npz", **numbers)
