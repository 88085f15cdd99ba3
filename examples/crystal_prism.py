"""An anisotropic incident medium: light leaves calcite and converts between its two modes."""

import numpy as np

import berreman as bm

calcite = bm.uniaxial(n=(1.658, 1.486)).rotated(theta_deg=50, phi_deg=105)
result = bm.solve(
    bm.Stack(calcite, [], bm.isotropic(n=1.33)), wavelength=590 * bm.nm, xi=np.linspace(0, 1.45, 600)
)

ax = bm.plot.spectrum(result, ("R_pp", "R_ps", "R_ss", "transmittance_p"))
ax.figure.savefig("crystal_prism.png", dpi=200)
