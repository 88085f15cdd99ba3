"""The kernel's fast steps as C functions in double precision. `templates/solve.c` calls them.

A 2×2 matrix is 8 doubles: its entries row by row, each as Re then Im. A state is the matrices e, h and passed
of `kernel.operations.State`, and a subspace the matrices e, h and q of `kernel.pairs.Subspace`.
"""

from collections.abc import Iterable, Iterator

from berreman.c_solver.expressions import Graph
from berreman.c_solver.functions import c_function, real_parts
from berreman.compiled.split_complex import Complex
from berreman.generated import Number
from berreman.kernel.materials import ALIGNED, DIELECTRIC, GENERAL, ISOTROPIC, LISTED_ENTRIES, Material, Wave
from berreman.kernel.matrix import IDENTITY, NOTHING, Matrix
from berreman.kernel.operations import ISOTROPIC_INCIDENT, LAYER, OPERATIONS, State
from berreman.kernel.pairs import Subspace, passive_subspace
from berreman.kernel.ports import (
    LARGEST_DOUBT,
    isotropic_unit_port,
    mode_separation,
    ordered_modes,
    unit_port,
)
from berreman.kernel.series import ThinFilm, cross_by_series, thin_film

_NAMES = {ISOTROPIC: "isotropic", ALIGNED: "aligned", DIELECTRIC: "dielectric", GENERAL: "general"}
# The members of C's `struct medium`, as they lie in the 6×6 matrix M.
_BLOCKS = (("eps", "rho1"), ("rho2", "mu"))
_LIGHT_AND_MEDIUM = "const struct light *light, const struct medium *medium"
_CROSSING = f"{_LIGHT_AND_MEDIUM}, double depth, const double *below, double *above"


def place_in_medium(entry: int) -> tuple[str, int]:
    """The C array that holds an entry of the flattened 6×6 M, and the entry's number in that tensor."""
    row, column = divmod(entry, 6)
    return f"medium->{_BLOCKS[row // 3][column // 3]}", row % 3 * 3 + column % 3


def matrices_in(graph: Graph, array: str, count: int) -> list[Matrix]:
    """The first `count` 2×2 matrices of a C array, as inputs."""
    return [Matrix(*graph.complexes(array, 4, 4 * i)) for i in range(count)]


def flattened(matrices: Iterable[Matrix]) -> list[Number]:
    """The real numbers of some 2×2 matrices, as a C array holds them."""
    return real_parts(entry for matrix in matrices for entry in matrix)


def _material(graph: Graph, symmetry: int) -> Material:
    places = map(place_in_medium, LISTED_ENTRIES[symmetry])
    return Material(symmetry, tuple(graph.complexes(array, 1, number)[0] for array, number in places))


def _wave(graph: Graph) -> Wave:
    """The light. The steps are given k0 × thickness, so they need no k0."""
    return Wave(graph.real("light->xi"), graph.real("light->base"), graph.real("light->offset"), 1.0)


def _state(graph: Graph, is_mixed: bool) -> State:
    """The state in the array `below`. Only the closing step needs its fields in the substrate."""
    matrices = matrices_in(graph, "below", 3)
    if not is_mixed:
        matrices = [Matrix.diagonal(matrix.a, matrix.d) for matrix in matrices]
    e, h, passed = matrices
    return State(e, h, passed, NOTHING, NOTHING)


def _opening(symmetry: int) -> str:
    graph = Graph()
    subspace, trusted = passive_subspace(_material(graph, symmetry), _wave(graph))
    return c_function(
        f"The forward waves of a passive {_NAMES[symmetry]} half-space. It returns whether they are trusted.",
        f"open_{_NAMES[symmetry]}({_LIGHT_AND_MEDIUM}, double *subspace)",
        graph,
        {"subspace": flattened(subspace)},
        trusted,
    )


def _crossing(symmetry: int, is_mixed: bool) -> str:
    graph = Graph()
    values = _material(graph, symmetry).values
    above, trusted = OPERATIONS[LAYER + symmetry](
        _state(graph, is_mixed), _wave(graph), graph.real("depth"), values
    )
    how = "by its pairs of waves" if is_mixed else "while p and s have not mixed"
    return c_function(
        f"Up through a film of {_NAMES[symmetry]} form, {how}. It returns whether the new state is trusted.",
        f"cross_{_NAMES[symmetry]}{'' if is_mixed else '_unmixed'}({_CROSSING})",
        graph,
        {"above": flattened(above[:3])},
        trusted,
    )


def _series() -> Iterator[str]:
    graph = Graph()
    wave = _wave(graph)
    thin, is_thin = thin_film(_material(graph, DIELECTRIC), wave, graph.real("depth"))
    yield c_function(
        "Delta and the quartic of a dielectric film. It returns whether the series will do.",
        f"is_thin_film({_LIGHT_AND_MEDIUM}, double depth, double *delta, double *quartic)",
        graph,
        {"delta": real_parts(thin.delta), "quartic": real_parts(thin.quartic)},
        is_thin,
    )
    # Entries that are 0 or 1 in every film stay so, and cost no arithmetic.
    stored = zip(thin.delta, graph.complexes("delta", 16), strict=True)
    delta = tuple(read if isinstance(entry, Complex) else entry for entry, read in stored)
    thin = ThinFilm(delta, thin.depth, tuple(graph.complexes("quartic", 4)))
    above, trusted = cross_by_series(_state(graph, True), wave, thin)
    yield c_function(
        "Up through a thin dielectric film, by a power series. It returns whether the new state is trusted.",
        "cross_by_series(const struct light *light, const double *delta, const double *quartic, "
        "double depth, const double *below, double *above)",
        graph,
        {"above": flattened(above[:3])},
        trusted,
    )


def _closing() -> str:
    graph = Graph()
    exit_e, exit_h = matrices_in(graph, "subspace", 2)
    state = _state(graph, True)._replace(exit_e=exit_e, exit_h=exit_h)
    outcome, is_finite = OPERATIONS[ISOTROPIC_INCIDENT](
        state, _wave(graph), 0.0, graph.complexes("incident", 3)
    )
    return c_function(
        "Under the incident medium (eps, mu, n): r, the forward reference amplitude that leaves into the "
        "substrate, and the transmittance. It returns whether they are finite.",
        "close_at_top(const struct light *light, const double *incident, const double *below, "
        "const double *subspace, double *r, double *leaving, double *transmittance)",
        graph,
        {
            "r": real_parts(outcome.r),
            "leaving": real_parts(outcome.exit),
            "transmittance": [outcome.transmittance.a, outcome.transmittance.d],
        },
        is_finite,
    )


def _modes() -> Iterator[str]:
    """The steps from the amplitude that leaves to t, which refers to the substrate's unit modes."""
    graph = Graph()
    wave = _wave(graph)
    crystal = _material(graph, GENERAL)
    subspace = Subspace(*matrices_in(graph, "subspace", 3))
    splitting, vectors, leaving = (
        matrices_in(graph, array, 1)[0] for array in ("splitting", "vectors", "leaving")
    )
    mean, coincide, are_close = mode_separation(subspace.q, wave)
    yield c_function(
        "A subspace's q less its mean eigenvalue. It returns whether the two modes lie so close that this "
        "has lost digits.",
        "split_modes(const struct light *light, const double *subspace, double *splitting)",
        graph,
        {"splitting": real_parts(subspace.q - IDENTITY * mean)},
        are_close,
    )
    yield c_function(
        "A crystal's two modes as columns in its subspace, the more p-like first.",
        "order_modes(const struct light *light, const double *subspace, const double *splitting, "
        "double *vectors)",
        graph,
        {"vectors": real_parts(ordered_modes(subspace, splitting, coincide))},
    )
    port = unit_port(crystal, wave, subspace, vectors)
    yield c_function(
        "t in a substrate whose modes are these vectors. It returns whether their phases are trusted.",
        f"transmit_into_modes({_LIGHT_AND_MEDIUM}, const double *subspace, const double *vectors, "
        "const double *leaving, double *t)",
        graph,
        {"t": real_parts(port.amplitudes(leaving, wave))},
        port.doubt <= LARGEST_DOUBT,
    )
    port = isotropic_unit_port(_material(graph, ISOTROPIC), subspace)
    yield c_function(
        "t in a passive isotropic substrate.",
        f"transmit_into_isotropic({_LIGHT_AND_MEDIUM}, const double *subspace, const double *leaving, "
        "double *t)",
        graph,
        {"t": real_parts(port.amplitudes(leaving, wave))},
    )


def fast_functions() -> list[str]:
    """The text of each C function that works in double precision."""
    return [
        # A substrate is opened only once, so a dielectric one needs no code of its own.
        *map(_opening, (ISOTROPIC, ALIGNED, GENERAL)),
        *(_crossing(symmetry, False) for symmetry in (ISOTROPIC, ALIGNED)),
        *(_crossing(symmetry, True) for symmetry in _NAMES),
        *_series(),
        _closing(),
        *_modes(),
    ]
