"""What is reflected inside a crystal?
===================================

Here the light starts inside calcite, whose optic axis is tilted, and meets water. A crystal carries two
waves with different indices, so one angle of incidence does not describe both. The direction is given by ξ,
the wave vector along the surface divided by that of light in vacuum. The names p and s stand for the
crystal's two waves.
"""

import numpy as np

import berreman as bm

calcite = bm.uniaxial(n=(1.658, 1.486)).rotated(theta_deg=50, phi_deg=105)
result = bm.solve(
    bm.Stack(calcite, [], bm.isotropic(n=1.33)), wavelength=590 * bm.nm, xi=np.linspace(0, 1.45, 600)
)

ax = bm.plot.spectrum(result, ("R_pp", "R_ps", "R_ss", "transmittance_p"))
ax.figure.savefig("crystal_prism.png", dpi=200)

# %%
# Past ξ = 1.33, the index of water, no light gets out. Much of the reflected power then changes from one of
# the crystal's waves to the other, as ``R_ps`` shows.
