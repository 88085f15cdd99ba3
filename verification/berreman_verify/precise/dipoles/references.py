"""`reference_green`, `reference_emission` and `reference_heat_transfer`: one point of each, found anew.

They work in double precision, and estimate their own errors. They are far slower than the solver.
"""

from collections.abc import Callable, Mapping
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from berreman import InputError, Stack
from berreman.array_types import ComplexArray, RealArray, Spectrum
from berreman.checks import complex_array, real_array, require_choice
from berreman.extras import require
from berreman_verify.precise.algebra import PrecisionError
from berreman_verify.precise.digits import Digits
from berreman_verify.precise.dipoles.films import (
    Films,
    Modes,
    SheetOfDipoles,
    answering_waves,
    curl,
    films_of,
    flux,
    modes_of,
    rotations,
)
from berreman_verify.precise.dipoles.integrals import Reference, Value, along_line, around, without_loss
from berreman_verify.precise.sample import Sample
from berreman_verify.precise.solution import single_point

# From the in-plane wave vectors (kx, ky): a tensor (waves, 3, 3) for each.
_Tensors = Callable[[RealArray, RealArray], ComplexArray]
# From a result: the absolute error that it may have.
_Allowed = Callable[[ComplexArray], float]
# The integrals end where the waves have faded by this many powers of e.
_DECAY = 42.0
# A wave travels if the imaginary part of its q is under this.
_REAL = 1e-9
_MEANS = {"isotropic": (1, 1, 1), "parallel": (1, 1, 0), "perpendicular": (0, 0, 1)}


def _films(stack: Stack, spectrum: Mapping[str, object]) -> tuple[Films, float]:
    """The stack's films, and k0 in radians per metre."""
    ctx = Digits()
    ctx.dps = 20
    sample = Sample(ctx, single_point(stack, {**spectrum, "xi": 0}))
    return films_of(sample), float(sample.k0)


def count_of_films(stack: Stack, **spectrum: Unpack[Spectrum]) -> int:
    """How many films the stack has once every Repeat is written out."""
    return len(_films(stack, spectrum)[0].faces) - 1


def _number(name: str, value: ArrayLike) -> float:
    checked = real_array(name, value)
    if checked.ndim:
        raise InputError(f"{name} has shape {checked.shape}; a reference is for one point.")
    return float(checked)


def _plane(
    films: Films,
    tensors: _Tensors,
    lateral: RealArray,
    end: float,
    allowed: _Allowed,
    watched: Callable[[RealArray, RealArray], RealArray] | None = None,
) -> Reference[ComplexArray]:
    """The mean over azimuths of ∫ ξ dξ of the tensors, with their phase at the point k0 × (x, y).

    Along each line the nodes must also resolve the function `watched` of (kx, ky).
    """

    def integrated(entries: Callable[[RealArray], ComplexArray], azimuth: float) -> Reference[ComplexArray]:
        def with_watched(xi: RealArray) -> ComplexArray:
            others = [watched(xi * np.cos(azimuth), xi * np.sin(azimuth))] if watched else []
            return np.column_stack([entries(xi), *others])

        value, error = along_line(with_watched, end, lambda value: 0.1 * allowed(value[:9].reshape(3, 3)))
        return Reference(value[:9], error)

    def on_rings(xi: RealArray) -> ComplexArray:
        # A turned tensor has harmonics up to the second, so five azimuths give its mean with the phase.
        azimuths = np.linspace(0, 2 * np.pi, 5, endpoint=False)
        weights = np.full((len(xi), 5), 0.2 + 0j)
        if lateral.any():
            orders = np.arange(-2, 3)
            bessel = require("scipy.special", "A field beside the source").jv
            harmonics = np.exp(
                1j * np.outer(orders, np.arctan2(lateral[1], lateral[0]) + np.pi / 2 - azimuths)
            )
            weights = bessel(orders, xi[:, None] * np.hypot(*lateral)) @ harmonics / 5
        turns = rotations(azimuths)
        both = weights @ np.einsum("aik,ajl->aijkl", turns, turns).reshape(5, 81)
        return np.einsum("nik,nk->ni", both.reshape(-1, 9, 9), tensors(xi, 0 * xi).reshape(-1, 9))

    def line_at(azimuth: float) -> Reference[ComplexArray]:
        def on_line(xi: RealArray) -> ComplexArray:
            k = np.outer([np.cos(azimuth), np.sin(azimuth)], xi)
            return np.asarray(tensors(*k).reshape(-1, 9) * np.exp(1j * lateral @ k)[:, None])

        return integrated(on_line, azimuth)

    if films.is_round:
        value, error = integrated(on_rings, 0.0)
    else:
        value, error = around(line_at, lambda value: 0.1 * allowed(value.reshape(3, 3)))
    return Reference(value.reshape(3, 3), error)


def _clear_medium(films: Films, source: float) -> tuple[ComplexArray, float]:
    """The matrix of the source's medium, and the least rate at which waves fade in it, over ξ."""
    matrix = films.matrices[films.region_of(source)]
    principal = np.linalg.eigvalsh(matrix)
    is_on_face = np.isclose(films.faces, source, rtol=1e-13, atol=0).any()
    if abs(matrix - matrix.conj().T).max() > 1e-13 * principal[-1] or principal[0] <= 0 or is_on_face:
        raise InputError("The source must lie inside a lossless medium whose ε and μ are positive.")
    return matrix, float(np.sqrt(principal[0] / principal[-1]))


def _layered(
    films: Films, source: float, field: float, lateral: RealArray, allowed: _Allowed
) -> Reference[ComplexArray]:
    """G / k0, less its direct part if both points lie in one medium. Lengths are times k0."""
    region = films.region_of(field)
    rate = _clear_medium(films, source)[1]
    own = films.region_of(source)
    faces = np.array(films.faces[max(own - 1, 0) : own + 1])
    way = abs(faces - source) + abs(faces - field) * (region == own)

    def with_loss(loss: float) -> Reference[ComplexArray]:
        def tensors(kx: RealArray, ky: RealArray) -> ComplexArray:
            sheet = SheetOfDipoles(films.with_loss(loss), source, kx, ky)
            return 0.5j / np.pi * sheet.modes[region].electric @ sheet.tangential(field, region, False)

        largest = abs(films.matrices[own]).max()
        return _plane(films, tensors, lateral, largest + _DECAY / (rate * way.min()), allowed)

    return without_loss(with_loss, lambda value: 0.5 * allowed(value))


def _direct(matrix: ComplexArray, offset: RealArray, tolerance: float) -> Reference[ComplexArray]:
    """G / k0 in an endless medium: across an interface of it with itself, at right angles to the offset."""
    distance = float(np.linalg.norm(offset))
    if not distance:
        raise InputError('The total G is infinite at the source itself; use part="scattered".')
    turn = np.linalg.svd(offset[None])[2][::-1]
    turn[2] = offset / distance
    turn[0] = np.cross(turn[1], turn[2])
    both = np.kron(np.eye(2), turn)
    endless = Films([both @ matrix @ both.T] * 2, [0.0], [np.zeros((2, 2), complex)])
    value, error = _layered(endless, -distance, 0.0, np.zeros(2), lambda value: tolerance * abs(value).max())
    return Reference(turn.T @ value @ turn, error)


def _settled(found: Reference[Value], tolerance: float) -> Reference[Value]:
    if not found.error <= 3 * tolerance * np.abs(found.value).max() + 1e-14:
        raise PrecisionError(f"The reference's own error is {found.error:.1e}, over the tolerance; raise it.")
    return found


def reference_green(
    stack: Stack,
    source_z: float,
    field_z: float | None = None,
    x: float = 0,
    y: float = 0,
    part: str = "scattered",
    *,
    tolerance: float = 1e-7,
    **spectrum: Unpack[Spectrum],
) -> Reference[ComplexArray]:
    """One tensor of `berreman.green`, by a second route.

    Args:
        source_z [m; number]: The depth of the dipole, which lies at x = y = 0.
        field_z [m; number]: The depth at which the field is wanted. None means `source_z`.
        x, y [m; number]: Where the field is wanted, along the layers.
        part [text]: "scattered" or "total", as for `berreman.green`.
        tolerance [1; number]: The error to aim at, as a share of the tensor's largest entry.
        **spectrum [number]

    Returns:
        [Reference]: Its value is G (3, 3), in 1/m.

    >>> import berreman as bm
    >>> silver = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(eps=-18.3 + 0.48j))
    >>> found = bm.green(silver, -2e-7, wavelength=633e-9)
    >>> expected = reference_green(silver, -2e-7, wavelength=633e-9).value
    >>> print(abs(found - expected).max() < 1e-6 * abs(expected).max())
    True
    """
    require_choice("part", part, ("scattered", "total"))
    films, k0 = _films(stack, spectrum)
    source = k0 * _number("source_z", source_z)
    field = source if field_z is None else k0 * _number("field_z", field_z)
    lateral = k0 * np.array([_number("x", x), _number("y", y)])
    direct = Reference(np.zeros((3, 3), complex), 0.0)
    if films.region_of(field) != films.region_of(source):
        if part == "scattered":
            raise InputError('Only in the medium of the source has G a scattered part; use part="total".')
    elif part == "total":
        offset = np.array([*lateral, field - source])
        direct = _direct(_clear_medium(films, source)[0], offset, 0.1 * tolerance)
    value, error = _layered(
        films, source, field, lateral, lambda value: tolerance * abs(value + direct.value).max() + 1e-15
    )
    total = _settled(Reference(value + direct.value, error + direct.error), tolerance)
    return Reference(k0 * total.value, k0 * total.error)


def _bulk_power(matrix: ComplexArray, count: int) -> ComplexArray:
    """The tensor of the power lost in an endless medium: 3 × the mean over directions of Σ n³ E E†.

    The sum is over the two waves of index n in each direction, scaled to a unit energy density.
    """
    cosines, weights = np.polynomial.legendre.leggauss(count)
    azimuths = np.pi / count * np.arange(2 * count)
    sines = np.sqrt(1 - cosines**2)[:, None]
    components = np.broadcast_arrays(sines * np.cos(azimuths), sines * np.sin(azimuths), cosines[:, None])
    whitening = np.linalg.inv(np.linalg.cholesky(matrix))
    slowness, vectors = np.linalg.eigh(whitening @ curl(np.stack(components, axis=-1)) @ whitening.conj().T)
    electric = (whitening.conj().T @ vectors)[..., :3, 4:]
    terms = np.einsum("c,caiw,cajw,caw->ij", weights, electric, electric.conj(), slowness[..., 4:] ** -3.0)
    return np.asarray(3 * terms / (4 * count))


def _radiated(films: Films, source: float, upwards: bool, allowed: _Allowed) -> Reference[ComplexArray]:
    """The tensor of the flux into one half-space, with no loss added."""
    region = 0 if upwards else len(films.faces)
    matrix = films.matrices[region]
    principal = np.linalg.eigvalsh(matrix)
    if abs(matrix - matrix.conj().T).max() > 1e-13 * abs(matrix).max():
        return Reference(np.zeros((3, 3), complex), 0.0)
    is_metal = np.linalg.eigvalsh(matrix[:3, :3])[-1] < 0 < np.linalg.eigvalsh(matrix[3:, 3:])[0]
    if is_metal and not matrix[:3, 3:].any():
        return Reference(np.zeros((3, 3), complex), 0.0)
    if principal[0] <= 0:
        raise InputError("The reference has no far field in a lossless hyperbolic or negative-index medium.")
    depth = min(source - 1, 0) if upwards else max(source + 1, films.faces[-1])

    def tensors(kx: RealArray, ky: RealArray) -> ComplexArray:
        field = SheetOfDipoles(films, source, kx, ky).tangential(depth, region, True)
        return flux(field, field) * (-3 if upwards else 3)

    def watched(kx: RealArray, ky: RealArray) -> RealArray:
        """The reactive field at the source, where all waves can leave.

        The peak of a mode that leaks slowly could hide between the nodes, but its tails in this cannot.
        """
        sheet = SheetOfDipoles(films, source, kx, ky)
        field = sheet.modes[sheet.region].electric @ sheet.tangential(source, sheet.region, True)
        q = sheet.modes[region].q
        # The weight fades towards a light line, where the field can be infinite.
        weight = abs(q[:, :2, None] - q[:, None, 2:]).min(axis=(1, 2)) * (abs(q.imag).max(axis=1) < _REAL)
        return np.asarray(np.einsum("nii->n", field).imag * weight**2)

    blocks = [np.linalg.norm(matrix[i : i + 3, j : j + 3], 2) for i, j in ((0, 0), (3, 3), (0, 3))]
    end = 1.003 * (np.sqrt(blocks[0] * blocks[1]) + blocks[2])
    return _plane(films, tensors, np.zeros(2), end, allowed, watched)


def reference_emission(
    stack: Stack,
    z: float,
    dipole: ArrayLike | str = "isotropic",
    quantity: str = "purcell",
    *,
    tolerance: float = 1e-6,
    **spectrum: Unpack[Spectrum],
) -> Reference[float]:
    """One power of one point of `berreman.emit`, by a second route.

    Args:
        z [m; number]: The depth of the dipole.
        dipole [1; (3,) or text]: The dipole moment or a mean over orientations, as for `berreman.emit`.
        quantity [text]: "purcell", "up" or "down".
        tolerance [1; number]: The error to aim at, as a share of the power.
        **spectrum [number]

    Returns:
        [Reference]: Its value is the power, over that of the same dipole in vacuum.

    >>> import berreman as bm
    >>> silver = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(eps=-18.3 + 0.48j))
    >>> print(round(reference_emission(silver, -2e-9, (0, 0, 1), wavelength=633e-9).value, 2))
    157.51
    """
    require_choice("quantity", quantity, ("purcell", "up", "down"))
    if isinstance(dipole, str):
        require_choice("dipole", dipole, _MEANS)
        dipoles = np.diag(_MEANS[dipole])
    else:
        dipoles = np.reshape(complex_array("dipole", dipole), (3, 1))
    dipoles = dipoles / np.linalg.norm(dipoles)
    films, k0 = _films(stack, spectrum)
    source = k0 * _number("z", z)
    matrix = _clear_medium(films, source)[0]

    def power(tensor: ComplexArray) -> float:
        return float(np.trace(dipoles.conj().T @ tensor @ dipoles).real)

    if quantity != "purcell":
        tensor, error = _radiated(
            films, source, quantity == "up", lambda value: tolerance * abs(power(value))
        )
        return _settled(Reference(power(tensor), error), tolerance)
    rough, bulk = (power(_bulk_power(matrix, count)) for count in (32, 48))

    def total(tensor: ComplexArray) -> float:
        return bulk + power(-6j * np.pi * tensor)

    tensor, error = _layered(
        films, source, source, np.zeros(2), lambda value: tolerance * abs(total(value)) / (6 * np.pi)
    )
    found = Reference(total(tensor), 6 * np.pi * error + abs(bulk - rough))
    return _settled(found, tolerance)


def _reflections(films: Films, gap: int, xi: RealArray, azimuth: float) -> tuple[ComplexArray, ...]:
    """The reflections of the upper and the lower body over (p, s) of the gap, and q in the gap."""
    kx, ky = np.outer([np.cos(azimuth), np.sin(azimuth)], xi)
    eps = films.matrices[gap][0, 0].real
    mu = films.matrices[gap][3, 3].real
    q = np.sqrt(eps * mu - xi * xi + 0j)
    across = np.broadcast_to([-np.sin(azimuth), np.cos(azimuth), 0], (len(xi), 3))
    columns = []
    for normal in (q, -q):
        turned = np.cross(np.stack([kx, ky, normal], axis=-1), across)
        columns.append(np.concatenate([-turned[:, :2] / eps, across[:, :2]], axis=1) * np.sqrt(eps))
        columns.append(np.concatenate([across[:, :2], turned[:, :2] / mu], axis=1) * np.sqrt(mu))
    vectors = np.stack(columns, axis=-1)
    modes = [modes_of(matrix, kx, ky) for matrix in films.matrices]
    modes[gap] = Modes(np.stack([q, q, -q, -q], axis=-1), vectors, *modes[gap][2:])
    upper = Films(films.matrices[: gap + 1], films.faces[:gap], films.sheets[:gap])
    lower = Films(films.matrices[gap:], films.faces[gap:], films.sheets[gap:])
    from_above = answering_waves(upper, modes[: gap + 1], gap, {gap - 1: vectors[..., 2:]})[:, -1, :2]
    from_below = answering_waves(lower, modes[gap:], 0, {0: vectors[..., :2]})[:, 0, 2:]
    return from_above, from_below, q


def _adjoint(matrices: ComplexArray) -> ComplexArray:
    return matrices.conj().swapaxes(-1, -2)


def reference_heat_transfer(
    stack: Stack, *, gap: int = 0, tolerance: float = 1e-7, **spectrum: Unpack[Spectrum]
) -> Reference[float]:
    """One point of `berreman.heat_transfer`, from the reflection matrices of the two bodies.

    Args:
        gap [integer]: The number of the vacuum layer, among the films as they lie once every Repeat is
            written out.
        tolerance [1; number]: The error to aim at, as a share of the result.
        **spectrum [number]

    Returns:
        [Reference]: Its value is Φ, in 1/m².

    >>> import berreman as bm
    >>> sic = bm.isotropic(eps=-1.05 + 0.13j)
    >>> pair = bm.Stack(sic, [bm.Layer(bm.isotropic(n=1), 1e-8)], sic)
    >>> print(f"{reference_heat_transfer(pair, wavelength=10.56e-6).value:.3e}")
    8.036e+15
    """
    films, k0 = _films(stack, spectrum)
    if gap not in range(len(films.faces) - 1) or abs(films.matrices[gap + 1] - np.eye(6)).max() > 1e-3:
        raise InputError(f"gap={gap!r} is not the number of a film of vacuum.")
    thickness = films.faces[gap + 1] - films.faces[gap]

    def transmission(xi: RealArray, azimuth: float) -> ComplexArray:
        upper, lower, q = _reflections(films, gap + 1, xi, azimuth)
        trip = np.exp(2j * q * thickness)[:, None, None]
        echoes = np.asarray(np.linalg.inv(np.eye(2) - upper @ lower * trip), np.complex128)
        travels = (q.imag == 0)[:, None, None]
        taken = np.where(travels, np.eye(2) - _adjoint(lower) @ lower, _adjoint(lower) - lower)
        given = np.where(travels, np.eye(2) - upper @ _adjoint(upper), upper - _adjoint(upper))
        passed = np.einsum("nii->n", taken @ echoes @ given @ _adjoint(echoes) * abs(trip))
        # The phase of the echoes steps at each resonance, which draws the nodes to peaks however narrow.
        step = np.exp(1j * np.angle(np.linalg.det(echoes))) - 1
        # So does each body's own reflection, where the two resonate together and the steps cancel.
        felt = [np.einsum("nii->n", body * abs(trip) ** 0.5) for body in (upper, lower)]
        return np.stack([passed, step, *(one / (1 + abs(one) ** 2) for one in felt)], axis=1)

    def allowed(value: ComplexArray) -> float:
        return 0.3 * tolerance * float(abs(value[0]))

    def line_at(azimuth: float) -> Reference[ComplexArray]:
        value, error = along_line(lambda xi: transmission(xi, azimuth), 2 + _DECAY / (2 * thickness), allowed)
        return Reference(value[:1], error)

    value, error = _settled(line_at(0.0) if films.is_round else around(line_at, allowed), tolerance)
    unit = k0 * k0 / (2 * np.pi)
    return Reference(unit * float(value[0].real), unit * error)
