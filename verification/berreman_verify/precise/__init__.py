"""One point of a solve at any precision, by a route of its own.

It imports no kernel and no generated formula of the solver. Δ comes from eliminating Ez and Hz numerically, a
layer from doubling a thin slice, and a half-space from the reflection of a slab too thick and lossy to see
through. No mode is sorted. `materials` defines every model of a material anew.

All but `digits`, `forward` and `solution` also runs on balls, for `certified`. There a comparison can be
undecided, so whatever a result rests on goes through `below` and `same`.
"""
