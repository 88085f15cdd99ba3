"""Write simulated-wafer.csv for the fit recipe: Ψ and Δ of 412 nm of oxide on silicon, with noise."""

import numpy as np

import berreman as bm

oxide = bm.Layer(bm.isotropic(n=bm.Cauchy(1.452, 0.0036)), 412 * bm.nm)
wafer = bm.Stack(bm.material("air"), [oxide], bm.material("main/Si/Aspnes"))
wavelength_nm = np.arange(400, 801, 5)
true = bm.solve(wafer, wavelength=wavelength_nm * bm.nm, angle_deg=70)
random = np.random.default_rng(1)
psi = random.normal(true.psi_deg, 0.02)
delta = random.normal(true.delta_deg, 0.1)

with open("simulated-wafer.csv", "w", encoding="utf-8") as file:
    file.write("# Simulated, not measured: oxide on silicon, with noise\n")
    file.write("Wavelength (nm),Angle (deg),Psi (deg),Psi error,Delta (deg),Delta error\n")
    for row in zip(wavelength_nm, psi, delta, strict=True):
        file.write("{},70,{:.3f},0.02,{:.3f},0.1\n".format(*row))
