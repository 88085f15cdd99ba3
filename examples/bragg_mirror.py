"""How many periods make a good mirror?
====================================

A Bragg mirror repeats a pair of films, one of high index and one of low. Each is a quarter of a wavelength
thick, here at 600 nm, so that all their reflections add up. ``Repeat`` stacks the pair any number of times.
"""

import matplotlib.pyplot as plt
import numpy as np

import berreman as bm

pair = [bm.Layer(bm.isotropic(n=n), 600 * bm.nm / (4 * n)) for n in (2.3, 1.45)]
wavelength = np.linspace(400, 900, 1001) * bm.nm
bm.plot.use_nanometres()
figure, (top, bottom) = plt.subplots(2, sharex=True, layout="constrained")

for times in (3, 5, 10):
    stack = bm.Stack(bm.material("air"), [bm.Repeat(pair, times)], bm.isotropic(n=1.52))
    result = bm.solve(stack, wavelength=wavelength, angle_deg=0)
    bm.plot.spectrum(result, "R_ss", ax=top, label=f"{times} periods")
    print(f"{times} periods reflect up to {result.R_ss.max():.2%}.")
top.label_outer()
bm.plot.letter_panels([top, bottom])

bottom.plot(wavelength / bm.nm, bm.bloch_wavevectors(pair, wavelength=wavelength)[:, 0].imag * bm.um)
bottom.set(xlabel="Wavelength (nm)", ylabel="Im K (µm⁻¹)")
figure.savefig("bragg_mirror.png", dpi=200)

# %%
# Panel (a): more periods make the mirror better, but not wider. Panel (b) shows why. K is the wave vector of
# light in an endless stack of such pairs. Only where K has an imaginary part does the light decay with depth,
# and this *stop band* depends on the pair alone.
