"""Does a surface polariton boost the second harmonic?
===================================================

A prism over SiC excites a surface polariton near 910 cm⁻¹, as in :doc:`the Otto geometry <otto_sic>`. The
polariton concentrates the field at the surface, and the second harmonic grows with the fourth power of that
field.
"""

import matplotlib.pyplot as plt
import numpy as np

import berreman as bm

prism, air = bm.material("KRS5"), bm.material("air")
# These values are illustrative. They have the size of those of SiC, and resonate at its TO phonon.
resonant = {"to_cm": 797, "gamma_cm": 4, "c1": 0.35}
chi2 = bm.chi2_of_group(
    "6mm",
    zzz=bm.FaustHenry(-24e-12, **resonant),
    zxx=bm.FaustHenry(13e-12, **resonant),
    xxz=bm.FaustHenry(13e-12, **resonant),
)
stack = bm.Stack(prism, [bm.Layer(air, 0, name="air gap")], bm.material("SiC-6H").with_chi2(chi2))
stack = stack.with_thickness("air gap", np.array([[2], [5.5], [9]]) * bm.um)
pump = bm.Beam(wavenumber_cm=np.linspace(780, 1000, 881), angle_deg=30, jones=(1e6, 0))

figure, (linear, harmonic) = plt.subplots(2, 1, figsize=(6.5, 6), sharex=True, layout="constrained")
bm.plot.spectrum(bm.solve(stack, **pump.light), "R_pp", ax=linear).label_outer()
bm.plot.spectrum(bm.mix(stack, pump), "reflected_intensity_p", ax=harmonic).set_yscale("log")
harmonic.get_legend().remove()
bm.plot.letter_panels([linear, harmonic])
figure.savefig("shg_otto_sic.png", dpi=200)

# %%
# Where the reflectance dips in panel (a), the harmonic peaks in panel (b). A wider gap makes the peak
# sharper, but also weaker, since less of the harmonic crosses the gap back into the prism.
