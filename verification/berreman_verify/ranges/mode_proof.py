"""`certify_mode`: a proof that exactly one mode lies in a small disc around one that was found."""

import math
from dataclasses import dataclass

import numpy as np

from berreman import InputError, Mode
from berreman.extras import require
from berreman_verify.precise.inputs import users_functions
from berreman_verify.ranges.region import Region

# The radii that are tried, as shares of |ξ| or of 1, whichever is larger.
_RADII = 2.0 ** -np.arange(3, 53)
_NO_DISC = (
    "no disc holds just one mode provably: two modes may coincide, or the mode may lie on a light line, too "
    "deep inside a Repeat, or not at this ξ"
)


@dataclass(frozen=True)
class ModeProof:
    """What `certify_mode` proved: exactly one mode has its ξ within `radius` of `xi`.

    Modes count on the Riemann sheet of the one that was found, and with its polarisation if it has one.

    Attributes:
        proved [flag]
        xi [1; number]: The ξ of the mode that was found.
        radius [1; number]: The radius of the disc that holds just one mode. It is 0 without a proof.
        error [1; number]: That mode lies within this of `xi`. It is infinite without a proof.
        reason [text]: Why there is no proof. It is empty if there is one.
        assumed [tuple]: Your own functions, whose values count as exact.

    >>> import berreman as bm
    >>> mode = bm.find_mode(bm.Stack(bm.isotropic(n=1), [], bm.isotropic(eps=-2)), 1.4, wavelength=6e-7)
    >>> proof = certify_mode(mode)
    >>> print(abs(proof.xi - 2**0.5) <= proof.error < 1e-12)
    True
    """

    xi: complex
    radius: float
    error: float
    reason: str
    assumed: tuple[str, ...]

    @property
    def proved(self) -> bool:
        """Whether there is a proof."""
        return not self.reason


def certify_mode(mode: Mode) -> ModeProof:
    """Prove that a `berreman.Mode` exists, and that no other lies near it. It uses none of its formulas.

    >>> import berreman as bm
    >>> slab = bm.Stack(bm.isotropic(n=1), [bm.Layer(bm.isotropic(n=1.5), 1 * bm.um)], bm.isotropic(n=1))
    >>> proof = certify_mode(bm.find_modes(slab, wavelength=1e-6)[0])
    >>> print(proof.proved, proof.error < 1e-11, proof.radius > 1e-4)
    True True True
    """
    require("flint", "certify_mode")
    from berreman_verify.certified.balls import Unprovable
    from berreman_verify.ranges.round_trips import discs_with_one_mode

    if not isinstance(mode, Mode):
        raise InputError(f"{mode!r:.60} is no mode; give one from find_mode or find_modes.")
    region = Region(mode.stack, mode.sweep | {"xi": 0}, {})
    assumed = users_functions(region.point.problem)
    try:
        radii = discs_with_one_mode(region, mode, max(abs(mode.xi), 1) * _RADII)
    except Unprovable as error:
        return ModeProof(mode.xi, 0.0, math.inf, str(error), assumed)
    if not radii.size:
        return ModeProof(mode.xi, 0.0, math.inf, _NO_DISC, assumed)
    return ModeProof(mode.xi, float(radii.max()), float(radii.min()), "", assumed)
