"""A Repeat: a Bragg mirror, and the Bloch wave that decays in its stop band."""

import matplotlib.pyplot as plt
import numpy as np

import berreman as bm

pair = [bm.Layer(bm.isotropic(n=n), 600 * bm.nm / (4 * n)) for n in (2.3, 1.45)]
wavelength = np.linspace(400, 900, 1001) * bm.nm
figure, (top, bottom) = plt.subplots(2, sharex=True, layout="constrained")

for times in (3, 10):
    stack = bm.Stack(bm.material("air"), [bm.Repeat(pair, times)], bm.isotropic(n=1.52))
    bm.plot.spectrum(
        bm.solve(stack, wavelength=wavelength, angle_deg=0), "R_ss", ax=top, label=f"{times} periods"
    )
top.label_outer()
bm.plot.letter_panels([top, bottom])

bottom.plot(wavelength / bm.um, bm.bloch_wavevectors(pair, wavelength=wavelength)[:, 0].imag * bm.um)
bottom.set(xlabel="Wavelength (µm)", ylabel="Im K (µm⁻¹)")
figure.savefig("bragg_mirror.png", dpi=200)
