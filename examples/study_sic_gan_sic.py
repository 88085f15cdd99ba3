"""What happens when two polaritons couple?
========================================

This is the third study of Passler and Paarmann. A film of 0.7 µm of SiC lies on the sample of
:doc:`the second study <study_gan_sic>`. It is so thin that the polaritons of its two faces overlap.
"""

import matplotlib.pyplot as plt
import numpy as np

import berreman as bm

prism, air, gan, sic = (bm.material(name) for name in ("KRS5", "air", "GaN", "SiC-6H"))
bare = bm.Stack(prism, [bm.Layer(air, 3.5 * bm.um, name="air gap")], sic)
stack = bm.Stack(prism, [*bare.layers, bm.Layer(sic, 0.7 * bm.um), bm.Layer(gan, 2 * bm.um)], sic)
wavenumber = np.linspace(500, 1100, 601)
figure, axes = plt.subplots(1, 3, figsize=(13, 4.4), layout="constrained")
spectra, field, dispersion = bm.plot.letter_panels(axes)

gaps = np.array([2, 3.5, 5.5, 7.5])[:, None] * bm.um
bm.plot.spectrum(
    bm.solve(stack.with_thickness(0, gaps), wavenumber_cm=wavenumber, angle_deg=30), "R_pp", ax=spectra
)
bm.plot.field_map(
    bm.solve(stack, wavenumber_cm=wavenumber, angle_deg=30), np.linspace(-2, 9, 120) * bm.um, ax=field
)

# Each angle at the critical gap of bare SiC.
angles = np.linspace(20, 60, 121)
gap = bm.critical_gap(bare, angle_deg=angles, wavenumber_cm=np.linspace(795, 970, 351)).gap
result = bm.solve(stack.with_thickness("air gap", gap), wavenumber_cm=wavenumber[:, None], angle_deg=angles)
bm.plot.reflectance_map(result, momentum=True, ax=dispersion)

# The modes of the sample itself, without the prism.
sample = bm.Stack(air, stack.layers[1:], sic)
branches = bm.trace_modes(
    sample, real=(1, 2.05), imag=(-0.3, 0.3), polarisation="p", wavenumber_cm=np.arange(540, 1101, 4)
)
bm.plot.dispersion(branches, momentum=True, ax=dispersion, color="black", linewidth=0.8)

figure.savefig("study_sic_gan_sic.png", dpi=200)

# %%
# Panel (a) is the reflectance at 30° for four gaps. Panel (b) is the field against depth. Panel (c) is the
# reflectance against momentum along the surface, with the light line of air in red and the sample's own
# modes in black. The polariton of SiC splits into a pair, at 881 and 937 cm⁻¹. :doc:`A table </studies>`
# compares the numbers with the paper's.
