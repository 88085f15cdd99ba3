"""Maker fringes: the second harmonic of a quartz plate as it is tilted."""

import matplotlib.pyplot as plt
import numpy as np

import berreman as bm

# The indices at 1064 nm and 532 nm are close to those of quartz. d11 = 0.3 pm/V is its usual standard value.
indices = bm.Tabulated([5e-7, 532e-9, 1064e-9, 11e-7], n=[1.5488, 1.5469, 1.5341, 1.5337])
along_axis = bm.Tabulated([5e-7, 532e-9, 1064e-9, 11e-7], n=[1.558, 1.5561, 1.5428, 1.5424])
quartz = bm.uniaxial(n=(indices, along_axis)).with_chi2(bm.chi2_of_group("32", d11=0.3e-12))

# The crystal's y axis is the plate's normal, and its x axis lies along the field of s light.
air = bm.material("air")
plate = bm.Stack(air, [bm.Layer(quartz.rotated(90, 90), 0.5 * bm.mm)], air)
pump = bm.Beam(wavelength=1064 * bm.nm, angle_deg=np.linspace(0, 70, 7001), jones=(0, 1e6))

figure, ax = plt.subplots(figsize=(7, 3.8), layout="constrained")
# The fine ripple is the plate's own Fabry–Pérot fringes.
bm.plot.spectrum(bm.mix(plate, pump), "transmitted_intensity_s", ax=ax, linewidth=0.5)
figure.savefig("maker_fringes.png", dpi=200)
