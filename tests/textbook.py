"""An outside reference for mild stacks: SciPy's matrix exponential on Maxwell's equations, with no berreman.

A film is (M, thickness) and a sheet (σ, None), with M the 6×6 matrix [[ε, ρ₁], [ρ₂, μ]] and σ in siemens.
The half-spaces are isotropic and not magnetic. Fields are columns of (Ex, Ey, Hx, Hy).
"""

import math

import numpy as np
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

TANGENTIAL, NORMAL = [0, 1, 3, 4], [2, 5]


# Of free space, in Ω (CODATA 2022). SciPy's value depends on its version.
IMPEDANCE = 376.730313412


def tensor(given):
    given = np.asarray(given, complex)
    return given if given.ndim == 2 else np.diag(np.broadcast_to(given, 3))


def material(eps, mu=1, rho1=0, rho2=0, euler_deg=(0, 0, 0)):
    return turned(np.block([[tensor(eps), tensor(rho1)], [tensor(rho2), tensor(mu)]]), *euler_deg)


def turned(matrix, theta=0, phi=0, psi=0):
    omega = np.kron(np.eye(2), Rotation.from_euler("ZXZ", [phi, theta, psi], degrees=True).as_matrix())
    return omega @ matrix @ omega.T


def _curl(k):
    return np.kron([[0, -1], [1, 0]], np.cross(np.eye(3), k))


def with_normal(matrix, xi):
    """The 6×4 matrix that completes tangential fields."""
    rest, whole = matrix - _curl([xi, 0, 0]), np.zeros((6, 4), complex)
    whole[TANGENTIAL] = np.eye(4)
    whole[NORMAL] = -np.linalg.solve(rest[np.ix_(NORMAL, NORMAL)], rest[np.ix_(NORMAL, TANGENTIAL)])
    return whole


def generator(matrix, xi):
    right = ((matrix - _curl([xi, 0, 0])) @ with_normal(matrix, xi))[TANGENTIAL]
    return np.linalg.solve(_curl([0, 0, 1])[np.ix_(TANGENTIAL, TANGENTIAL)], right)


def transfer(layers, wavelength, xi):
    """From the top to the bottom."""
    total = np.eye(4, dtype=complex)
    for matrix, thickness in layers:
        if thickness is None:
            step = np.eye(4, dtype=complex)
            step[2:, :2] = np.array([[0, 1], [-1, 0]]) @ matrix * IMPEDANCE
        else:
            step = expm(2j * np.pi * thickness / wavelength * generator(matrix, xi))
        total = step @ total
    return total


def waves(n, xi, way):
    """The unit p and s waves that go down (1) or up (−1)."""
    k = np.array([xi, 0, way * 1j * np.sqrt(xi**2 - n**2 - 1e-30j)])
    electric = [np.cross([0, 1, 0], k) / n, np.array([0, 1, 0])]
    return np.array([[*e[:2], *np.cross(k, e)[:2]] for e in electric]).T


def flux(fields):
    return (fields[0] * fields[3].conj() - fields[1] * fields[2].conj()).real


def boundary_matrix(top, layers, bottom, wavelength, xi):
    """It takes (r, t) to the incoming wave, and is singular at a mode."""
    return np.hstack([-transfer(layers, wavelength, xi) @ waves(top, xi, -1), waves(bottom, xi, 1)])


def jones(top, layers, bottom, wavelength, xi):
    incoming = transfer(layers, wavelength, xi) @ waves(top, xi, 1)
    return np.split(np.linalg.solve(boundary_matrix(top, layers, bottom, wavelength, xi), incoming), 2)


def tangential(top, layers, bottom, wavelength, xi, above):
    """The fields for p and s under the layers `above`."""
    r, _ = jones(top, layers, bottom, wavelength, xi)
    return transfer(above, wavelength, xi) @ (waves(top, xi, 1) + waves(top, xi, -1) @ r)


def sliced(matrix_at, thickness, count=400):
    """A profile as thin films. Its error falls as 1 / count²."""
    return [(matrix_at((i + 0.5) / count * thickness), thickness / count) for i in range(count)]


def stokes(light):
    p, s = light
    return np.array(
        [
            abs(p) ** 2 + abs(s) ** 2,
            abs(p) ** 2 - abs(s) ** 2,
            2 * (p * np.conj(s)).real,
            2 * (p * np.conj(s)).imag,
        ]
    )


def mueller(matrix):
    """From what it does to four independent states of light."""
    states = np.array([[1, 0], [0, 1], [1, 1], [1, 1j]])
    before, after = (np.array([stokes(m @ state) for state in states]).T for m in (np.eye(2), matrix))
    return after @ np.linalg.inv(before)


def bruggeman(parts, fractions, shape=1 / 3):
    """The root of the cleared polynomial that lies highest in the complex plane."""
    eps = np.polynomial.Polynomial([0, 1])
    lowers = [eps + shape * (part - eps) for part in parts]
    balance = sum(
        share * (part - eps) * math.prod(lowers[:i] + lowers[i + 1 :])
        for i, (part, share) in enumerate(zip(parts, fractions, strict=True))
    )
    return max(balance.roots(), key=lambda root: root.imag + 1e-9 * root.real)
