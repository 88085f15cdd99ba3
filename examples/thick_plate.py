"""An incoherent layer: the Mueller matrix of a film on a birefringent plate with back reflection."""

import numpy as np

import berreman as bm

air = bm.material("air")
crystal = bm.uniaxial(n=(1.544, 1.553)).rotated(theta_deg=90, phi_deg=30)
layers = [bm.Layer(bm.isotropic(n=2.1 + 0.02j), 120 * bm.nm), bm.Layer(crystal, 0.1 * bm.mm, coherent=False)]
result = bm.solve(bm.Stack(air, layers, air), wavelength=np.linspace(400, 900, 501) * bm.nm, angle_deg=60)

bm.plot.mueller_grid(result)[0, 0].figure.savefig("thick_plate.png", dpi=200)
print(f"The reflected light is depolarised by up to {result.depolarisation_r.max():.2f}.")
