"""How much faster does an emitter decay near hBN?
===============================================

The *Purcell factor* is the rate at which an emitter decays, divided by its rate in vacuum. Here a vertical
dipole sits 20, 50 or 150 nm over a film of hexagonal boron nitride (hBN). Depth counts from the surface
downwards, so a height is a negative depth.
"""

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

# %%
# In two bands hBN is *hyperbolic*: a metal along some axes and an insulator along others. There it guides
# very short waves, and a close emitter gives its energy to them over ten thousand times as fast as it would
# radiate.
