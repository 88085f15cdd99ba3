"""The formulas as printed in arXiv:1707.00462, misprints included. They exist only to be audited.

Indices are the paper's, counted from 1 and written as two digits: `_m(36)` is the entry M₃₆ of the material
matrix, `_e(31)` is με₃₁, and `_g(11)` is the entry Γ*₁₁ of the stack's transfer matrix. B and A give Ez and
Hz, DELTA is Berreman's matrix, and GAMMA holds the components of the modes' electric fields.
"""

import sympy as sp

from berreman_symbolic import M, gamma, q, xi
from berreman_symbolic.eigenmodes import GAMMA_STAR
from berreman_symbolic.symbols import E, eps, scalar_mu


def _m(index: int) -> sp.Expr:
    return M[index // 10 - 1, index % 10 - 1]


def _e(index: int) -> sp.Expr:
    return scalar_mu * eps[index // 10 - 1, index % 10 - 1]


def _g(index: int) -> sp.Expr:
    return GAMMA_STAR[index // 10 - 1, index % 10 - 1]


B = _m(33) * _m(66) - _m(36) * _m(63)
A = {
    31: (_m(61) * _m(36) - _m(31) * _m(66)) / B,
    32: ((_m(62) - xi) * _m(36) - _m(32) * _m(66)) / B,
    34: (_m(64) * _m(36) - _m(34) * _m(66)) / B,
    35: (_m(65) * _m(36) - (_m(35) + xi) * _m(66)) / B,
    61: (_m(63) * _m(31) - _m(33) * _m(61)) / B,
    62: (_m(63) * _m(32) - _m(33) * (_m(62) - xi)) / B,
    64: (_m(63) * _m(34) - _m(33) * _m(64)) / B,
    65: (_m(63) * (_m(35) + xi) - _m(33) * _m(65)) / B,
}
DELTA = sp.Matrix(
    [
        [
            sign * (_m(50 + n) + (_m(53) + xi) * A[30 + n] + _m(56) * A[60 + n]),
            sign * (_m(10 + n) + _m(13) * A[30 + n] + _m(16) * A[60 + n]),
            -sign * (_m(40 + n) + _m(43) * A[30 + n] + _m(46) * A[60 + n]),
            sign * (_m(20 + n) + _m(23) * A[30 + n] + (_m(26) - xi) * A[60 + n]),
        ]
        for n, sign in ((1, 1), (5, 1), (2, 1), (4, -1))
    ]
).T

D = _e(33) - xi**2
_XZ = _e(13) + xi * q
_ZX = _e(31) + xi * q
_P_DIVISOR = D * (_e(22) - xi**2 - q**2) - _e(23) * _e(32)
_S_MIX = (_e(32) * _XZ - _e(12) * D) / (D * (_e(11) - q**2) - _XZ * _ZX)
# Each third component is printed in terms of another; the derived one stands in, to keep faults apart.
GAMMA = {
    12: (_e(23) * _ZX - _e(21) * D) / _P_DIVISOR,
    13: (-_ZX - _e(32) * gamma(1)[1]) / D,
    21: _S_MIX,
    23: (-_ZX * gamma(2)[0] - _e(32)) / D,
    32: (_e(21) * (_e(33) + xi**2) - _e(23) * _ZX) / _P_DIVISOR,
    33: (_ZX + _e(32) * gamma(3)[1]) / D,
    41: _S_MIX,
    43: (-_ZX * gamma(4)[0] - _e(32)) / D,
}
A_COLUMN = sp.Matrix([E[0], E[1], (q * E[0] - xi * E[2]) / scalar_mu, q * E[1] / scalar_mu])

_N = _g(11) * _g(33) - _g(13) * _g(31)
COEFFICIENTS = {
    "r_pp": (_g(21) * _g(33) - _g(23) * _g(31)) / _N,
    "r_ps": (_g(41) * _g(33) - _g(43) * _g(31)) / _N,
    "r_sp": (_g(11) * _g(23) - _g(21) * _g(13)) / _N,
    "r_ss": (_g(11) * _g(43) - _g(41) * _g(13)) / _N,
    "t_pp": _g(33) / _N,
    "t_ps": _g(31) / _N,
    "t_sp": _g(13) / _N,
    "t_ss": -_g(11) / _N,
}
# Ez of a single forward p wave.
E_Z = -xi * eps[0, 0] / eps[2, 2] * E[0] / q
