"""The derivation, specialised to a user's own symbolic medium.

A plane wave has the wave vector (`xi`, 0, `q`) in units of `k0` = ω/c. Berreman's matrix Δ has the
eigenvalues q, and acts on the tangential fields (Ex, Hy, Ey, −Hx). Where p and s do not mix, Δ falls into a
2×2 block for each.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import sympy as sp

from berreman_symbolic import eigenmodes, maxwell
from berreman_symbolic.symbols import Scalar, Substitution, Tensor, medium, q, scalar_eps, scalar_mu, xi
from berreman_symbolic.typesetting import latex

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

# The vacuum wave number ω/c, in the inverse of the thicknesses' unit.
k0 = sp.Symbol("k_0")


@dataclass(frozen=True)
class Derived:
    """A derived expression or matrix, as SymPy, LaTeX or a NumPy function.

    Attributes:
        expression [expression]: The SymPy expression or matrix.
        latex [text]

    >>> print(SymbolicMedium(eps=4).delta.to_numpy()(xi=0).shape)
    (4, 4)
    """

    expression: sp.Expr | sp.MatrixBase

    @property
    def latex(self) -> str:
        """The expression in LaTeX, with the symbols that the literature uses."""
        return latex(self.expression)

    def _repr_latex_(self) -> str:
        return f"${self.latex}$"

    def to_numpy(self, *arguments: sp.Symbol) -> Callable[..., "NDArray[np.complex128]"]:
        """The expression as a function of NumPy's arrays.

        Args:
            *arguments [symbols]: The symbols that it takes, in order. By default they are all of them, sorted
                by name.

        Returns:
            [function]: It broadcasts its arguments, and takes them by keyword too. A matrix fills the last
                two axes. Arguments are taken as complex, so square roots are too.
        """
        import numpy as np

        arguments = arguments or tuple(sorted(self.expression.free_symbols, key=str))
        if missing := self.expression.free_symbols - set(arguments):
            raise ValueError(f"The expression also depends on {sorted(map(str, missing))}; list them too.")
        names = [str(symbol) for symbol in arguments]
        shape = getattr(self.expression, "shape", ())
        evaluate = sp.lambdify(arguments, list(self.expression) if shape else [self.expression], cse=True)

        def function(*values: "ArrayLike", **named: "ArrayLike") -> "NDArray[np.complex128]":
            given = dict(zip(names, values, strict=False)) | named
            if sorted(given) != sorted(names) or len(values) + len(named) != len(names):
                raise ValueError(f"Give each of {', '.join(names)} exactly once.")
            arrays = [np.asarray(given[name], dtype=complex) for name in names]
            entries = np.broadcast_arrays(*evaluate(*arrays), *arrays)[: int(np.prod(shape))]
            return np.stack(entries, axis=-1).reshape(entries[0].shape + shape).astype(complex)[()]

        return function


@dataclass(frozen=True)
class SymbolicMedium:
    """A medium whose tensors are scalars, three diagonal values or 3×3 matrices of SymPy expressions.

    Args:
        eps, mu [1; scalar, (3,) or (3, 3)]: The relative permittivity ε, and the relative permeability μ.
        rho1, rho2 [1; scalar, (3,) or (3, 3)]: The couplings in D = εE + ρ₁H and B = ρ₂E + μH.

    Attributes:
        delta, dispersion_relation [Derived]

    >>> print(SymbolicMedium(eps=4).delta.expression[0, 1])
    1 - xi**2/4
    """

    eps: Tensor
    mu: Tensor = 1
    rho1: Tensor = 0
    rho2: Tensor = 0

    def _substitution(self) -> Substitution:
        values = medium(self.eps, self.mu, self.rho1, self.rho2)
        if sp.simplify(maxwell.b().xreplace(values)) == 0:
            raise ValueError("eps_zz·mu_zz − rho1_zz·rho2_zz is 0, so Δ does not exist; keep it as a symbol.")
        return values

    @property
    def delta(self) -> Derived:
        """Δ, in the medium's symbols and `xi`."""
        return Derived(maxwell.delta().xreplace(self._substitution()).applyfunc(sp.simplify))

    @property
    def dispersion_relation(self) -> Derived:
        """The polynomial in `q` and `xi` that vanishes for a plane wave."""
        determinant = maxwell.maxwell_matrix().xreplace(self._substitution()).det(method="berkowitz")
        return Derived(sp.factor(sp.collect(sp.expand(determinant), q)))


def _forward_root(block: sp.Matrix) -> sp.Expr:
    """A passive medium has Im ≥ 0 in both off-diagonal entries, so their principal roots give Im q ≥ 0."""
    return sp.sqrt(block[0, 1]) * sp.sqrt(block[1, 0])


def _blocks(name: str, substance: SymbolicMedium, in_plane: sp.Expr) -> list[sp.Matrix]:
    """The p and the s block of Δ at the in-plane wave number `in_plane`. Errors call the medium `name`."""
    delta = substance.delta.expression.subs(xi, in_plane)
    if not (delta[:2, 2:].is_zero_matrix and delta[2:, :2].is_zero_matrix):
        raise ValueError(f"The {name} couples p and s, so r has no simple closed form; use berreman.solve.")
    return [delta[:2, :2], delta[2:, 2:]]


def _traceless(block: sp.Matrix) -> sp.Matrix:
    return block - block.trace() / 2 * sp.eye(2)


def _forward_wave(block: sp.Matrix) -> sp.Matrix:
    """The two tangential fields of the wave that leaves through a half-space with this block of Δ."""
    centred = _traceless(block)
    if sp.simplify(centred[0, 0]) != 0:
        raise ValueError("The substrate's forward wave has no closed-form branch; use berreman.solve.")
    return sp.Matrix([sp.sqrt(centred[0, 1]), sp.sqrt(centred[1, 0])])


def _upward_transfer(block: sp.Matrix, depth: sp.Expr) -> sp.Matrix:
    """exp(−i depth Δ), less a common phase that cancels in r. It is even in the root."""
    centred = _traceless(block)
    root = sp.sqrt(sp.simplify(-centred.det()))
    return sp.cos(root * depth) * sp.eye(2) - sp.I * sp.sin(root * depth) / root * centred


def closed_form_reflection(
    incident: SymbolicMedium,
    layers: Sequence[tuple[SymbolicMedium, Scalar]],
    substrate: SymbolicMedium,
    in_plane: Scalar = xi,
) -> Derived:
    """The Jones matrix r of a stack in which p and s do not mix, in terms of `xi` and `k0`.

    That covers isotropic and axis-aligned media, and axes tilted within the plane of incidence. Roots are
    principal ones, which pick the forward waves of passive half-spaces.

    Args:
        incident [SymbolicMedium]: The incident medium, which must be isotropic.
        layers [list]: A pair (medium, thickness) for each layer, from the top. The thickness is in the unit
            of 1 / `k0`.
        substrate [SymbolicMedium]: The substrate.
        in_plane [1; expression]: ξ = n sin θ, the wave vector along x over that of light in vacuum.

    >>> r = closed_form_reflection(SymbolicMedium(1), [], SymbolicMedium(4))
    >>> print(r.to_numpy()(xi=0)[1, 1].real.round(4))
    -0.3333
    """
    front = _blocks("incident medium", incident, in_plane)
    values = incident._substitution()
    permittivity = front[0][1, 0]
    permeability = front[1][0, 1]
    if values != medium(permittivity, permeability):
        raise ValueError("The incident medium must be isotropic for a closed form; use berreman.solve.")
    known = {scalar_eps: permittivity, scalar_mu: permeability, eigenmodes.index: 1}
    modes = eigenmodes.isotropic_modes().xreplace(known)
    inner = [(_blocks(f"layer {i}", layer, in_plane), d) for i, (layer, d) in enumerate(layers)]
    root = _forward_root(front[1])
    amplitudes = []
    for which, block in enumerate(_blocks("substrate", substrate, in_plane)):
        field = _forward_wave(block)
        for blocks, thickness in reversed(inner):
            field = _upward_transfer(blocks[which], k0 * thickness) * field
        wave = modes[2 * which : 2 * which + 2, which]
        incoming, reflected = sp.Matrix.hstack(wave, wave.subs(q, -q)).adjugate() * field
        amplitudes.append((reflected / incoming).subs(q, root))
    return Derived(sp.ImmutableMatrix(sp.diag(*amplitudes)))
