"""Three fits of published data, which lie outside the project. The tests and a benchmark use them if they
are there."""

import os
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import berreman as bm

MEASUREMENTS = Path(
    os.environ.get("BERREMAN_MEASUREMENTS", Path(__file__).parents[2] / "shared" / "measurements")
)
AIR = bm.isotropic(n=1)


def cauchy(a: Any, b: Any, c: Any = 0) -> bm.Medium:
    return bm.isotropic(n=bm.Cauchy(a, b * 1e-4, c * 1e-5))


def native_oxide() -> Any:
    silicon = bm.load_material(MEASUREMENTS / "tables" / "si_aspnes.csv")

    def model(n0: Any, n1: Any, d: Any) -> bm.Stack:
        return bm.Stack(AIR, [bm.Layer(cauchy(n0, n1), d * bm.nm)], silicon)

    data = bm.load_measurement(MEASUREMENTS / "nexus_old_sio2_si.nxs").within(210e-9, 800e-9)
    return partial(bm.fit, model, data, {"n0": 1.452, "n1": 36, "d": 20})


def titania() -> Any:
    silicon = bm.load_material(MEASUREMENTS / "tables" / "si_aspnes.csv")

    def model(n0: Any, n1: Any, n2: Any, d: Any) -> bm.Stack:
        return bm.Stack(
            AIR, [bm.Layer(cauchy(n0, n1, n2), d * bm.nm), bm.Layer(cauchy(1.452, 36), 276.36e-9)], silicon
        )

    data = bm.load_measurement(MEASUREMENTS / "spectraray_tio2.txt", angle_deg=70)
    return partial(
        bm.fit,
        model,
        data,
        {"n0": 2.236, "n1": 451, "n2": 251, "d": 20},
        quantities="rho",
        window=(400e-9, 800e-9),
    )


COLUMNS = {"d": 536, "p_bot": 0.3, "p_mid": 0.38, "p_top": 0.433, "tilt": 25.39, "split": 0.28, "phi": 225}


def column_tensors(wavelength: np.ndarray, p_bot: Any, p_mid: Any, p_top: Any, split: Any) -> Any:
    """The principal ε of each of ten layers, from the top."""
    solid = 1 + 12.1276**2 / (11.7666**2 - (1.239841984e-6 / wavelength) ** 2)
    for void in (*(p_mid + (p_top - p_mid) * step / 9 for step in range(8, -1, -1)), p_bot):
        terms = [((1 - void - shape) * solid + (void - shape), shape) for shape in (split, 1 - split, 0)]
        yield [
            (b + np.sqrt(b * b + 4 * shape * (1 - shape) * solid)) / (2 * (1 - shape)) for b, shape in terms
        ]


def column_data() -> Any:
    files = {"diag": "12 21 22 33 34", "offdiag": "13 14 23 24 31 32"}
    parts = (
        bm.load_measurement(
            MEASUREMENTS / f"oad_sio2_mueller_{name}.csv",
            angle_deg=65,
            unit="nm",
            columns=["spectrum", *(f"m{entry}" for entry in entries.split())],
        )
        for name, entries in files.items()
    )
    return bm.Measurement.of({name: channel for part in parts for name, channel in part.items()}).within(
        350e-9, 1000e-9
    )


def tilted_columns() -> Any:
    silicon, data = bm.load_material(MEASUREMENTS / "tables" / "si_opticlab.csv"), column_data()

    def model(d: Any, tilt: Any, phi: Any, **shape: Any) -> bm.Stack:
        tensors = column_tensors(data["m12"].wavelength, **shape)
        return bm.Stack(
            AIR,
            [bm.Layer(bm.biaxial(eps=eps).rotated(tilt, phi), d * bm.nm / 10) for eps in tensors],
            silicon,
        )

    return partial(bm.fit, model, data, COLUMNS)
