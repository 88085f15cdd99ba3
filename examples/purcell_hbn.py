"""An emitter over a film of hBN decays thousands of times as fast in the two hyperbolic bands."""

import matplotlib.pyplot as plt
import numpy as np

import berreman as bm

stack = bm.Stack(bm.material("air"), [bm.Layer(bm.material("hBN"), 50 * bm.nm)], bm.isotropic(n=1.45))
heights = np.array([20, 50, 150])[:, None] * bm.nm
emission = bm.emit(
    stack, -heights, "perpendicular", wavenumber_cm=np.linspace(700, 1700, 251), tolerance=1e-4
)

figure, ax = plt.subplots(figsize=(7, 4), layout="constrained")
bm.plot.spectrum(emission, "purcell", ax=ax)
ax.set_yscale("log")
figure.savefig("purcell_hbn.png", dpi=200)
