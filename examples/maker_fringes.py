"""Why does the second harmonic come and go as a plate is tilted?
==============================================================

A laser at 1064 nm crosses half a millimetre of quartz and generates light at 532 nm. The two colours travel
at different speeds, so the harmonic from one depth can cancel that from another. Tilting the plate
lengthens the path, and the signal passes through the *Maker fringes*.
"""

import matplotlib.pyplot as plt
import numpy as np

import berreman as bm

# The indices at 1064 nm and 532 nm are close to those of quartz. d11 = 0.3 pm/V is its usual standard value.
indices = bm.Tabulated([5e-7, 532e-9, 1064e-9, 11e-7], n=[1.5488, 1.5469, 1.5341, 1.5337])
along_axis = bm.Tabulated([5e-7, 532e-9, 1064e-9, 11e-7], n=[1.558, 1.5561, 1.5428, 1.5424])
quartz = bm.uniaxial(n=(indices, along_axis)).with_chi2(bm.chi2_of_group("32", d11=0.3e-12))

# The crystal's y axis is the plate's normal, and its x axis lies along the field of s light.
air = bm.material("air")
plate = bm.Stack(air, [bm.Layer(quartz.rotated(90, 90), 0.5 * bm.mm, name="quartz")], air)
# Across the beam, the thickness of a real plate varies. Here it does so by ±0.2 %, which is ±1 µm.
uneven = bm.Spread(thickness={"quartz": 0.002}, tolerance=1e-3)


def draw(ax, angle_deg, spread, **style):
    pump = bm.Beam(wavelength=1064 * bm.nm, angle_deg=angle_deg, jones=(0, 1e6))
    bm.plot.spectrum(bm.mix(plate, pump, spread=spread), "transmitted_intensity_s", ax=ax, **style)


figure, (whole, detail) = plt.subplots(
    1, 2, figsize=(8, 4), width_ratios=[2, 1], sharey=True, layout="constrained"
)
draw(whole, np.linspace(0, 70, 281), uneven)
draw(detail, np.linspace(23, 26, 301), None, color="gray", linewidth=0.8, label="parallel plate")
draw(detail, np.linspace(23, 26, 13), uneven, label="real plate")
detail.label_outer()
bm.plot.letter_panels([whole, detail])
figure.savefig("maker_fringes.png", dpi=200)

# %%
# Panel (a) shows the fringes of a real plate. Their spacing gives the difference of the two indices, and
# their height gives the nonlinear coefficient. Panel (b) enlarges the first fringe. A perfectly parallel
# plate would add a fine ripple, from light that bounces between its faces.
