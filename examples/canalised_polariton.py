"""Can a twist send a polariton along one line?
============================================

A small antenna, modelled as a vertical dipole, launches a polariton on two slabs of MoO₃. A polariton is a
guided wave that is partly light and partly a vibration of the crystal. ``green`` gives the tensor G that
turns the dipole p into its field, here on a grid 100 nm over the surface.
"""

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

# %%
# Panel (a): without a twist the wave spreads, with hyperbolic fronts. Panel (b): at a twist of 65° it stays
# in a narrow beam, which is called *canalisation*. :doc:`The isofrequency contours <twisted_moo3>` show the
# cause.
