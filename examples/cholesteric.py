"""Why does a cholesteric reflect only one handedness?
===================================================

In a cholesteric liquid crystal, the long axis of the molecules turns steadily with depth, like a screw. The
*pitch* is the depth of one full turn. ``twisted`` builds such a layer from the untwisted crystal.
"""

import matplotlib.pyplot as plt
import numpy as np

import berreman as bm

glass = bm.isotropic(n=1.6)
director_along_x = bm.biaxial(n=(1.7, 1.5, 1.5))
helix = bm.twisted(director_along_x, 4 * bm.um, pitch=350 * bm.nm, tolerance=1e-4)
wavelength = np.linspace(450, 700, 251)
result = bm.solve(bm.Stack(glass, [helix], glass), wavelength=wavelength * bm.nm, angle_deg=0)

figure, ax = plt.subplots(layout="constrained")
for hand in ("right", "left"):
    ax.plot(wavelength, result.reflectance_for(hand), label=f"{hand}-circular")
ax.set(xlabel="Wavelength (nm)", ylabel="Reflectance")
figure.legend(loc="outside upper center", ncols=2, frameon=False)
figure.savefig("cholesteric.png", dpi=200)

# %%
# Circularly polarised light whose field winds like the screw is reflected, while the other kind passes. The
# band runs from the pitch times the lower index, 525 nm, to the pitch times the higher, 595 nm.
