"""How does a twist reshape the polaritons of MoO₃?
================================================

Two slabs of MoO₃ lie on each other, turned by a twist angle. At one frequency, the wave vectors of their
polariton trace a curve in the plane, the :doc:`isofrequency contour </recipes/isofrequency>`. The colours
are the imaginary part of the reflection coefficient, which peaks on that curve. The lines are the modes
that ``trace_modes`` finds.
"""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np

import berreman as bm

air, moo3 = bm.material("air"), bm.material("MoO3")
xi, azimuth = np.linspace(1.01, 40, 160), np.linspace(-180, 180, 361)[:, None]
figure, axes = plt.subplots(2, 2, figsize=(8, 7), layout="constrained", sharex=True, sharey=True)

for ax, twist in zip(axes.flat, (0, 40, 65, 90), strict=True):
    slabs = [bm.Layer(moo3.rotated(phi_deg=turn), 150 * bm.nm) for turn in (twist / 2, -twist / 2)]
    stack = bm.Stack(air, slabs, air)
    result = bm.solve(stack, wavenumber_cm=905, xi=xi, azimuth_deg=azimuth)
    # Turning the sample one way turns the wave vector the other way in the sample's frame.
    direction = -np.deg2rad(azimuth)
    mesh = ax.pcolormesh(
        xi * np.cos(direction),
        xi * np.sin(direction),
        result.r_pp.imag,
        shading="gouraud",
        vmin=0,
        vmax=6,
        cmap="magma",
        rasterized=True,
    )
    # The sample looks the same after half a turn, so one half of the contour gives the other.
    half = bm.trace_modes(
        stack, real=(1.2, 40), imag=(-1, 8), wavenumber_cm=905, azimuth_deg=np.arange(0, 181, 4)
    )
    bm.plot.isofrequency(
        [*half, *(replace(one, values=one.values + 180) for one in half)], ax=ax, color="cyan", linewidth=0.6
    )
    ax.set_title(f"twist {twist}°")
    ax.label_outer()

bm.plot.letter_panels(axes)
figure.colorbar(mesh, ax=axes, label="Im $r_{pp}$ at 905 cm⁻¹")
figure.savefig("twisted_moo3.png", dpi=200)

# %%
# The contour is a hyperbola without a twist, and closed at 90°. In between, near 65°, it is flat. Energy
# flows at right angles to the contour, so there it all goes one way, as
# :doc:`the field of a dipole <canalised_polariton>` shows.
