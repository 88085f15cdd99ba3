"""Why does a thick substrate depolarise light?
============================================

A film lies on a birefringent plate. The light from the plate's back face is taken to be too much delayed to
interfere with that from the front, which ``coherent=False`` says. The two beams differ in polarisation, so
their sum is partly unpolarised. Only a *Mueller matrix* M can describe that: it turns the four Stokes
parameters of the incoming light into those of the reflected light.
"""

import numpy as np

import berreman as bm

air = bm.material("air")
crystal = bm.uniaxial(n=(1.544, 1.553)).rotated(theta_deg=90, phi_deg=30)
layers = [bm.Layer(bm.isotropic(n=2.1 + 0.02j), 120 * bm.nm), bm.Layer(crystal, 0.1 * bm.mm, coherent=False)]
result = bm.solve(bm.Stack(air, layers, air), wavelength=np.linspace(400, 900, 501) * bm.nm, angle_deg=60)

bm.plot.use_nanometres()
bm.plot.mueller_grid(result)[0, 0].figure.savefig("thick_plate.png", dpi=200)
print(f"The reflected light is depolarised by up to {result.depolarisation_r.max():.2f}.")

# %%
# M₁₁ is the reflectance for unpolarised light. The 2×2 blocks at the upper right and the lower left would be
# 0 for an isotropic sample. Here they reveal the crystal under the film.
