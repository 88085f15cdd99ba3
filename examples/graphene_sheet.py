"""How short is the plasmon of graphene?
=====================================

Graphene is one atom thick, so it is modelled as a ``Sheet`` with a conductivity and no thickness. Its
plasmon is far shorter than light of the same frequency. ξ is the ratio of their wave vectors, so ξ = 50
means 50 times as short.
"""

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
print(f"At 0.1 eV the plasmon is {branch.xi[40].real:.0f} times as short as light.")
print(f"It travels {branch.propagation_length[40] / bm.um:.2f} µm.")

# %%
# The bright ridge is a resonance of the reflection coefficient ``r_pp``, which is what a near-field
# microscope senses. The dashed line is the plasmon itself, which ``follow_mode`` finds without the map.
