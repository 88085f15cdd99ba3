"""The pieces of doubling as C functions in the type `wide`, of 32 digits. `templates/doubling.c` calls them.

`kernel.doubling` describes the method. Matrices lie in arrays as in `fast_steps`. A slab is the four 2×2
matrices of `kernel.scattering.Scattering`. The generator is Berreman's 4×4 matrix Δ as it acts on the forward
and backward amplitudes of Ψ × scale.
"""

import numpy as np

from berreman.c_solver.expressions import Graph
from berreman.c_solver.fast_steps import flattened, matrices_in, place_in_medium
from berreman.c_solver.functions import c_function, real_parts
from berreman.compiled.split_complex import Complex
from berreman.generated import Number
from berreman.kernel.doubling import TO_AMPLITUDES, blocks_of, in_amplitudes, slab_of_transfer
from berreman.kernel.materials import GENERAL, Material
from berreman.kernel.matrix import IDENTITY, Matrix, field_of, psi_columns
from berreman.kernel.scattering import Scattering, to_amplitudes


def _array(entries: list[Number], columns: int) -> np.ndarray:
    """Stand-ins as an array (1, rows, columns), on which the kernel's array functions work."""
    return np.array(entries, object).reshape(1, -1, columns)


def _blocks(graph: Graph, array: str) -> list[Matrix]:
    """The four 2×2 blocks of a 4×4 input."""
    return [Matrix(*block.flat) for block in blocks_of(_array(graph.complexes(array, 16), 4))]


def _scale(graph: Graph) -> np.ndarray:
    return np.array([graph.real(f"wide_of(scale[{i}])") for i in range(4)], object)


def _widened(graph: Graph, array: str, number: int) -> Complex:
    """A complex input from an array of doubles."""
    real, imag = (graph.real(f"wide_of({array}[{2 * number + part}])") for part in (0, 1))
    return Complex(real, imag)


def _delta() -> str:
    graph = Graph()
    values = [_widened(graph, *place_in_medium(entry)) for entry in range(36)]
    for i in range(6):
        values[7 * i] = values[7 * i] + 1j * graph.real(f"wide_of(loss[{i}])")
    return c_function(
        "Berreman's matrix of a medium to whose six diagonal entries a loss is added.",
        "wide_delta(wide xi, const struct medium *medium, const double *loss, wide *delta)",
        graph,
        {"delta": real_parts(Material(GENERAL, values).delta(graph.real("xi")))},
        is_wide=True,
    )


def _generator() -> str:
    graph = Graph()
    generator = in_amplitudes(_array(graph.complexes("delta", 16), 4), _scale(graph)[None])
    return c_function(
        "Berreman's matrix as it acts on the amplitudes of the scaled fields.",
        "in_amplitudes(const wide *delta, const double *scale, wide *generator)",
        graph,
        {"generator": real_parts(generator.flat)},
        is_wide=True,
    )


def _slab() -> str:
    graph = Graph()
    return c_function(
        "The scattering matrix of a slice, from the matrix that carries amplitudes up through it.",
        "slab_of_transfer(const wide *transfer, wide *slab)",
        graph,
        {"slab": flattened(slab_of_transfer(*_blocks(graph, "transfer")))},
        is_wide=True,
    )


def _doubled() -> str:
    graph = Graph()
    half = Scattering(*matrices_in(graph, "half", 4))
    return c_function(
        "A slab on top of a copy of itself.",
        "doubled(const wide *half, wide *whole)",
        graph,
        {"whole": flattened(half.on_top_of(half))},
        is_wide=True,
    )


def _fields_of(graph: Graph, reflection: Matrix) -> tuple[Matrix, Matrix, Matrix]:
    """E and H of the amplitudes (1, reflection) times a change of basis, and that change.

    The new basis has unit forward reference amplitudes, so it can be rounded to double.
    """
    amplitudes = _array([1, 0, 0, 1, *reflection], 2)[0]
    e, h = field_of((TO_AMPLITUDES.T @ amplitudes * 0.5 / _scale(graph)[:, None]).T)
    change = to_amplitudes(e, h, graph.real("wide_of(impedance)"))[0].inverse()
    return e @ change, h @ change, change


def _loading() -> str:
    graph = Graph()
    e, h, passed = (Matrix(*(_widened(graph, "below", 4 * i + j) for j in range(4))) for i in range(3))
    amplitudes = TO_AMPLITUDES @ (np.array(psi_columns((e, h)), object) * _scale(graph)).T
    slab = Scattering(*matrices_in(graph, "slab", 4))
    reflection, entering = slab.loaded(Matrix(*amplitudes[:2].flat), Matrix(*amplitudes[2:].flat))
    e, h, change = _fields_of(graph, reflection)
    return c_function(
        "The state above a slab, from the state below it.",
        "load_slab(const wide *slab, const double *scale, double impedance, const double *below, "
        "wide *above)",
        graph,
        {"above": flattened((e, h, passed @ (entering @ change)))},
        is_wide=True,
    )


def _subspace() -> str:
    graph = Graph()
    reflection = matrices_in(graph, "slab", 1)[0]
    e, h, change = _fields_of(graph, reflection)
    forward, from_backward, *_ = _blocks(graph, "generator")
    q = change.inverse() @ (forward + from_backward @ reflection) @ change
    return c_function(
        "The subspace that an opaque slab allows, and after it its q less the mean eigenvalue.",
        "subspace_of_slab(const wide *slab, const wide *generator, const double *scale, double impedance, "
        "wide *subspace)",
        graph,
        {"subspace": flattened((e, h, q, q - IDENTITY * (0.5 * (q.a + q.d))))},
        is_wide=True,
    )


def slow_functions() -> list[str]:
    """The text of each C function that works in 32 digits."""
    return [_delta(), _generator(), _slab(), _doubled(), _loading(), _subspace()]
