"""method="transfer": the matrix product of Passler and Paarmann's paper, and a warning wherever it fails.

In each medium the four waves have the normal wave vectors q (over ω/c) and the electric fields γ, and the
matrix A holds their tangential fields as columns. `berreman.formalism` has each of the steps.
"""

import contextvars
from collections.abc import Callable, Iterable
from functools import reduce

import numpy as np

from berreman import formalism
from berreman.array_types import ComplexArray
from berreman.errors import AccuracyWarning, InputError
from berreman.generated import Number
from berreman.kernel.engine import Solution
from berreman.kernel.materials import Material, Wave, stacked
from berreman.kernel.matrix import Matrix
from berreman.kernel.pairs import impedance_scale
from berreman.kernel.ports import Port
from berreman.kernel.scattering import to_amplitudes
from berreman.media.medium import Medium
from berreman.media.rotation import Rows
from berreman.propagation.block import Block
from berreman.propagation.incoming import dark_modes, fill_transmittance
from berreman.propagation.problem import Problem
from berreman.setting import Setting

# The largest difference from the stable method that draws no warning.
_AGREEMENT = 1e-10
# Growth over the stack, as an exponent, beyond which the product has lost the weaker wave.
_GROWTH = 12
# The paper's order of the fields, (Ex, Ey, Hy, −Hx), as places in Ψ = (Ex, Hy, Ey, −Hx).
_A_ROWS = [0, 2, 1, 3]
_REMEDY = 'Use the default method="stable".'


def require_transfer_support(problem: Problem) -> None:
    """Refuse a stack that the paper's algorithm cannot describe."""
    if problem.inventory.incoherent:
        raise InputError(f'method="transfer" knows no incoherent layers. {_REMEDY}')


class _Product:
    """The paper's matrices for one block, and how much the waves grew on the way."""

    def __init__(self, block: Block) -> None:
        self.block = block
        self.setting: Setting = block
        # How often the layers in hand occur.
        self.copies: Number = 1
        self.growth = np.zeros(block.shape)

    def modes(self, material: Material, place: str) -> tuple[np.ndarray, np.ndarray]:
        """A and the four q of a material, which messages call `place`."""
        matrix = material.matrix()
        xi = self.block.wave.xi
        mu = matrix[..., 3, 3]
        magnetic = matrix[..., 3:, 3:] - mu[..., None, None] * np.eye(3)
        if matrix[..., :3, 3:].any() or matrix[..., 3:, :3].any() or magnetic.any():
            raise InputError(
                f"In {place}: the paper's γ-vectors hold only for scalar mu and no rho. {_REMEDY}"
            )
        q = formalism.sorted_q(formalism.delta(matrix, xi))
        return formalism.a_matrix(formalism.gamma(matrix[..., :3, :3], xi, q, mu), xi, q, mu), q

    def film(self, medium: Medium, thickness: Number) -> np.ndarray:
        a, q = self.modes(self.block.material(medium), self.block.problem.inventory.media[medium])
        depth = self.block.wave.k0 * thickness
        self.growth += self.copies * depth * abs(q.imag).max(axis=-1)
        return formalism.layer_matrix(a, formalism.propagation_matrix(q, depth, 2 * np.pi))

    def jump(self, rows: Rows) -> ComplexArray:
        return stacked([rows[i][j] for i in _A_ROWS for j in _A_ROWS], 4)

    def repeated(self, period: Callable[[], Iterable[np.ndarray]], times: Number) -> np.ndarray:
        counts = np.asarray(times)
        outer = self.copies
        self.copies = outer * counts
        once = reduce(np.matmul, period(), np.eye(4))
        self.copies = outer
        powers = (
            np.where(counts[..., None, None] == n, np.linalg.matrix_power(once, n), 0)
            for n in np.unique(counts)
        )
        return reduce(np.add, powers)


def _amplitudes(block: Block, columns: np.ndarray) -> tuple[Matrix, Matrix]:
    return to_amplitudes(
        Matrix.of(columns[..., :2, :]), Matrix.of(columns[..., 2:, :]), impedance_scale(block.wave)
    )


def _transfer_solution(product: _Product) -> tuple[np.ndarray, np.ndarray]:
    """r and the exit amplitude, carried over from the γ-vectors to the unit modes of `solve`."""
    block = product.block
    stack = product.block.problem.stack
    top = product.modes(block.incident.material, "the incident medium")[0]
    bottom = product.modes(block.material(stack.substrate), "the substrate")[0]
    layers = [element.paper_matrix(product) for element in stack.layers]
    r, t = formalism.coefficients(formalism.gamma_star(formalism.total_matrix(top, layers, bottom)))
    (incoming, outgoing) = block.incident_ports()
    impedance = impedance_scale(block.wave)
    unit = _amplitudes(block, top[..., :2])[0].inverse() @ to_amplitudes(incoming.e, incoming.h, impedance)[0]
    returned = (
        to_amplitudes(outgoing.e, outgoing.h, impedance)[1].inverse()
        @ _amplitudes(block, top[..., 2:] @ r)[1]
    )
    return (returned @ unit).to_array(), (_amplitudes(block, bottom[..., :2] @ t)[0] @ unit).to_array()


def _outputs(solution: Solution, substrate: Port, wave: Wave, dark: Number) -> list[np.ndarray]:
    """Copies of what users read, each (..., m, 2). Power and t magnify an error in the amplitudes."""
    t = substrate.amplitudes(Matrix.of(solution.exit), wave).to_array()
    reflected = abs(solution.r) ** 2
    totals = np.where(dark, 0, [reflected.sum(axis=-2), solution.transmittance])
    return [solution.r.copy(), t, reflected, *totals[..., None, :]]


@np.errstate(all="ignore")
def replace_by_transfer(block: Block, solution: Solution) -> None:
    """Overwrite the stable solution by the paper's. The stable one serves only to tell where that has gone
    wrong.
    """
    product = _Product(block)
    quiet = contextvars.copy_context()
    quiet.run(formalism.STEPS_WARN.set, False)
    substrate = block.substrate_port()
    dark = dark_modes(block)[0]
    expected = _outputs(solution, substrate, block.wave, dark)
    solution.r[...], solution.exit[...] = quiet.run(_transfer_solution, product)
    fill_transmittance(block, solution)
    wrong = np.zeros(block.shape, bool)
    for stable, values in zip(expected, _outputs(solution, substrate, block.wave, dark), strict=True):
        size = np.maximum(1, abs(stable).max(axis=(-1, -2)))
        wrong |= ~(abs(values - stable).max(axis=(-1, -2)) <= _AGREEMENT * size)
    if wrong.any():
        growth = product.growth[wrong].max()
        cause = (
            f"evanescent or absorbed waves grow by e^{growth:.0f} in the matrix product"
            if growth > _GROWTH
            else "modes meet (a critical angle, grazing incidence, or an optic or singular axis), so γ or A "
            "is singular"
        )
        message = (
            f'method="transfer" breaks down, and gives wrong numbers or NaN at some points: {cause}. '
            f"{_REMEDY}"
        )
        block.problem.warn_once("transfer", message, AccuracyWarning)
