"""How do the polaritons of quartz depend on its cut?
==================================================

This is the fourth study of Passler and Paarmann, with the prism and the air gap of
:doc:`the first study <study_sic>`. Quartz is uniaxial, so it matters whether its optic axis c lies along x,
y or z.
"""

import matplotlib.pyplot as plt
import numpy as np

import berreman as bm

prism, air, quartz = (bm.material(name) for name in ("KRS5", "air", "quartz"))
cuts = {"c ∥ y": quartz.rotated(90), "c ∥ x": quartz.rotated(90, 90), "c ∥ z": quartz}
wavenumber, angles = np.linspace(350, 600, 501), np.linspace(20, 60, 61)
figure, axes = plt.subplots(3, 4, figsize=(14, 10), layout="constrained")
bm.plot.letter_panels(axes)

# Each angle at twice the critical gap of bare SiC.
bare = bm.Stack(prism, [bm.Layer(air, 0)], bm.material("SiC-6H"))
gap = 2 * bm.critical_gap(bare, angle_deg=angles, wavenumber_cm=np.linspace(795, 970, 351)).gap

for (name, crystal), (spectra, field, dispersion, bands) in zip(cuts.items(), axes, strict=True):
    stack = bm.Stack(prism, [bm.Layer(air, 11 * bm.um, name="air gap")], crystal)
    gaps = np.array([4, 7, 11, 15])[:, None] * bm.um
    result = bm.solve(stack.with_thickness(0, gaps), wavenumber_cm=wavenumber, angle_deg=30)
    bm.plot.spectrum(result, "R_pp", ax=spectra).set_ylabel(f"R$_{{pp}}$, {name}")
    result = bm.solve(stack, wavenumber_cm=wavenumber, angle_deg=30)
    bm.plot.field_map(result, np.linspace(-4, 18, 90) * bm.um, ax=field)
    result = bm.solve(stack.with_thickness(0, gap), wavenumber_cm=wavenumber[:, None], angle_deg=angles)
    bm.plot.reflectance_map(result, momentum=True, ax=dispersion)
    bm.plot.polariton_curve(air, crystal, wavenumber_cm=wavenumber, ax=dispersion)
    bm.plot.permittivity(crystal, wavenumber_cm=wavenumber, ax=bands).set_ylim(-40, 40)

figure.savefig("study_quartz.png", dpi=150)

# %%
# Each row is one cut. From left to right it shows the reflectance at 30°, the field against depth, the
# reflectance against momentum, and the permittivity ε. In a shaded band of type I, one of the three entries
# of ε is negative; in type II, two are; in a Reststrahlen band, all are. :doc:`A table </studies>` compares
# the numbers with the paper's.
