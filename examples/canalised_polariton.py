"""The polariton that a dipole launches on two twisted MoO₃ slabs spreads, or runs along one line."""

import matplotlib.pyplot as plt
import numpy as np

import berreman as bm

air, moo3 = bm.material("air"), bm.material("MoO3")
x = np.linspace(-2.5, 2.5, 51) * bm.um
figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")

for ax, twist in zip(axes, (0, 65), strict=True):
    slabs = [bm.Layer(moo3.rotated(phi_deg=turn), 150 * bm.nm) for turn in (twist / 2, -twist / 2)]
    stack = bm.Stack(air, slabs, air)
    G = bm.green(stack, -300 * bm.nm, -100 * bm.nm, x, x[:, None], wavenumber_cm=905, tolerance=0.03)
    bm.plot.dipole_field(G, x, x[:, None], ax=ax)
    ax.set_title(f"twist {twist}°")

bm.plot.letter_panels(axes)
figure.savefig("canalised_polariton.png", dpi=200)
