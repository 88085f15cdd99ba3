"""How thick is this film, and where does it start to absorb?
==========================================================

One ellipsometric measurement at two angles gives four unknowns of an amorphous film on glass: its thickness
and roughness in nm, the strength of its absorption, and its band gap in eV. The data are simulated with the
values 212, 3, 122 and 1.2, and noise is added.
"""

import numpy as np

import berreman as bm

air, glass = bm.material("air"), bm.isotropic(n=1.52)


def sample(d, rough, amplitude, gap):
    film = bm.isotropic(eps=1 + bm.TaucLorentz(amplitude, 3.45, 2.54, gap))
    return bm.Stack(air, [bm.roughness(air, film, rough * bm.nm), bm.Layer(film, d * bm.nm)], glass)


light = {"wavelength": np.linspace(350, 1000, 131) * bm.nm, "angle_deg": [[60], [70]]}
true, errors = bm.solve(sample(212, 3, 122, 1.2), **light), {"psi_deg": 0.15, "delta_deg": 0.6}
rng = np.random.default_rng(0)
noisy = {name: rng.normal(getattr(true, name), error) for name, error in errors.items()}

start = {"d": bm.Parameter(100, 0, 500), "rough": bm.Parameter(1, low=0), "amplitude": 100, "gap": 1.3}
found = bm.fit(sample, bm.Measurement(**light, **noisy, errors=errors), start)
print(found)
bm.plot.use_nanometres()
axes = found.plot()
bm.plot.letter_panels(axes[0])
axes[0, 0].figure.savefig("fit_film.png", dpi=200)

# %%
# The fit finds all four values within their errors, although it started from half the true thickness. The
# lower panels show what is left over: noise, of the size of the shaded errors. To fit a file, see the
# :doc:`recipe </recipes/fit>`.
