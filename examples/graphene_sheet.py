"""A Sheet: the plasmon of graphene on glass, as a map of Im r_pp and as a followed mode."""

import numpy as np

import berreman as bm

graphene = bm.Sheet(bm.Graphene(chemical_potential_ev=0.3, damping_ev=0.003))
stack = bm.Stack(bm.material("air"), [graphene], bm.isotropic(n=1.5))
energy = np.linspace(0.02, 0.2, 91)

result = bm.solve(stack, energy_ev=energy[:, None], xi=np.linspace(2, 100, 400))
ax = bm.plot.reflectance_map(result, "Im r_pp", light_line=None)
branch = bm.follow_mode(stack, 7 + 1j, energy_ev=energy, polarisation="p")
bm.plot.dispersion(branch, ax=ax)
ax.figure.savefig("graphene_sheet.png", dpi=200)
print(f"At 0.1 eV the plasmon travels {branch.propagation_length[40] / bm.um:.2f} µm.")
