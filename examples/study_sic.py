"""Which air gap couples best to the polariton of SiC?
===================================================

This is the first study of Passler and Paarmann. Light is totally reflected inside a prism, and its
evanescent field reaches across an air gap to 6H-SiC. There it excites a *surface phonon polariton*: a wave
of light and lattice vibration that clings to the surface.
"""

import matplotlib.pyplot as plt
import numpy as np

import berreman as bm

prism, air, sic = (bm.material(name) for name in ("KRS5", "air", "SiC-6H"))
stack = bm.Stack(prism, [bm.Layer(air, 5.5 * bm.um, name="air gap")], sic)
wavenumber = np.linspace(750, 1050, 601)
figure, axes = plt.subplots(1, 3, figsize=(13, 4.4), layout="constrained")
spectra, field, dispersion = bm.plot.letter_panels(axes)

gaps = np.array([2, 3.5, 5.5, 7.5])[:, None] * bm.um
bm.plot.spectrum(
    bm.solve(stack.with_thickness(0, gaps), wavenumber_cm=wavenumber, angle_deg=30), "R_pp", ax=spectra
)

result = bm.solve(stack, wavenumber_cm=wavenumber, angle_deg=30)
bm.plot.field_map(result, np.linspace(-2, 8, 120) * bm.um, ax=field)

# Each angle at the critical gap of bare SiC.
angles = np.linspace(20, 60, 121)
gap = bm.critical_gap(stack, angle_deg=angles, wavenumber_cm=np.linspace(795, 970, 351)).gap
result = bm.solve(stack.with_thickness("air gap", gap), wavenumber_cm=wavenumber[:, None], angle_deg=angles)
bm.plot.reflectance_map(result, momentum=True, ax=dispersion)

# The modes of the sample itself, without the prism.
sample = bm.Stack(air, stack.layers[1:], sic)
branches = bm.trace_modes(
    sample, real=(1, 2.05), imag=(-0.3, 0.3), polarisation="p", wavenumber_cm=np.arange(790, 980, 2)
)
bm.plot.dispersion(branches, momentum=True, ax=dispersion, color="black", linewidth=0.8)

figure.savefig("study_sic.png", dpi=200)

# %%
# Panel (a) is the reflectance at 30° for four gaps. Panel (b) is the field against depth. Panel (c) is the
# reflectance against momentum along the surface, with the light line of air in red and the sample's own
# modes in black. The dip is deepest near the *critical gap* of 6 µm, where the polariton loses as much to
# the prism as to the crystal. :doc:`A table </studies>` compares the numbers with the paper's.
