"""The stable method on plain arrays.

In a uniform layer the fields along the interfaces, Ψ = (Ex, Hy, Ey, −Hx), obey dΨ/dz = i k0 Δ Ψ. Here k0 is
the vacuum wavenumber, z points down into the stack, and Δ is Berreman's 4×4 matrix. Its eigenvalues are the q
of the layer's four plane waves, which vary as exp(i k0 (ξ x + q z)). The method starts from the two forward
waves of the substrate, and carries the plane of fields that they span up through the layers.

Read `materials` for the inputs, `pairs` for the waves of a medium, `operations` for the steps of a solve, and
`engine` for how they are run. The fast steps, and all that they call, never branch on a value. NumPy runs
them directly and the compiled backend traces them into vector instructions, so they exist once. Each returns,
beside its result, a mask of the points at which it can be trusted; `doubling` and `newton` redo the rest.

A `Number` is a scalar, an array with an entry for each point of a sweep, a structural constant (see
`structural`), or the lanes of the compiled backend. The Numbers of one call broadcast against each other.
"""
