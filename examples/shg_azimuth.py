"""What does the second harmonic reveal about a crystal's symmetry?
================================================================

A cubic crystal such as GaAs reflects light equally however it is turned about its normal. Its second
harmonic does depend on that angle, the *azimuth*. Here p light falls on a (111) face.
"""

import matplotlib.pyplot as plt
import numpy as np

import berreman as bm

# The index and d14 are illustrative, and of the size of those of GaAs.
crystal = bm.isotropic(n=bm.Tabulated([5e-7, 11e-7], n=[4.3 + 0.4j, 3.5])).with_chi2(
    bm.chi2_of_group("-43m", d14=170e-12)
)
# These Euler angles turn the cube's diagonal onto z.
face = crystal.rotated(theta_deg=np.rad2deg(np.arccos(3**-0.5)), psi_deg=45)
pump = bm.Beam(wavelength=1064 * bm.nm, angle_deg=45, jones=(1e6, 0))
generated = bm.mix(bm.Stack(bm.material("air"), [], face), pump, azimuth_deg=np.arange(361))

figure, ax = plt.subplots(figsize=(5.5, 5.2), subplot_kw={"projection": "polar"}, layout="constrained")
bm.plot.polar(generated, ax=ax)
figure.savefig("shg_azimuth.png", dpi=200)

# %%
# The p-polarised harmonic repeats three times in a turn, as the (111) face does. The s-polarised one has six
# equal lobes, and vanishes whenever the plane of incidence is a mirror plane of the crystal.
