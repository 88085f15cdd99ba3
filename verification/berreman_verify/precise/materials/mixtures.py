"""Effective media, from the equations that define them.

An ellipsoid of permittivity εᵢ and depolarisation factor L, in a medium ε, has the polarisability
(εᵢ − ε) / (ε + L (εᵢ − ε)) for each unit of volume. Maxwell Garnett sets that of the mixture in the host
equal to that of all the inclusions. Bruggeman sets the sum over all parts, each in the mixture, to 0.

Bruggeman's equation can be written ε = g(ε), with g(ε) = Σ fᵢ εᵢ ε / (L εᵢ + (1 − L) ε) and the volume
fractions fᵢ. For passive parts g maps the upper half plane into itself. By the theorem of Denjoy and Wolff,
just one root in the closed half plane then has |g′| < 1, and that is the one that any added loss picks.
With gain, it is the root that this one becomes as a loss common to all parts is taken away.
"""

from collections.abc import Sequence
from functools import reduce
from operator import mul
from typing import NamedTuple, cast

import numpy as np

from berreman.array_types import ComplexArray
from berreman.media.mixtures import Bruggeman, MaxwellGarnett, Mixture
from berreman_verify.kinds.arithmetic import Arithmetic, Scalar
from berreman_verify.precise.algebra import PrecisionError, TooFewDigits, below, passive_root, squared
from berreman_verify.precise.materials.definition import MaterialSetting, defines, parameters
from berreman_verify.precise.materials.polynomials import VARIABLE, Polynomial

# A root in double precision may lie this share of its size under the real axis by rounding.
_ROUGH_NOISE = 1e-9
# The most steps in which a root is followed into gain.
_GAIN_STEPS = 2000


class _Parts(NamedTuple):
    """The permittivity and the volume fraction of the host and each inclusion, and the factor L."""

    eps: Sequence[Scalar]
    fractions: Sequence[Scalar]
    shape: Scalar

    def mean_field(self, eps: Scalar) -> tuple[Scalar, Scalar]:
        """g(ε) and its derivative."""
        value = slope = 0 * eps
        for part, fraction in zip(self.eps, self.fractions, strict=True):
            inside = part / (self.shape * part + (1 - self.shape) * eps)
            value = value + fraction * inside * eps
            slope = slope + fraction * self.shape * inside * inside
        return value, slope

    def balance(self, eps: Scalar) -> tuple[Scalar, Scalar]:
        """g(ε) − ε and its derivative."""
        value, slope = self.mean_field(eps)
        return value - eps, slope - 1


def _parts(model: Mixture, setting: MaterialSetting) -> _Parts:
    media = (model.host, *model.inclusions)
    fractions = parameters(setting, *model.fractions)
    return _Parts(
        [setting.given_material(medium, turns=False)[0][0] for medium in media],
        [1 - sum(fractions), *fractions],
        setting.ctx.mpf(1) / 3 if model.shape is None else setting.parameter(model.shape),
    )


@defines(MaxwellGarnett)
def _maxwell_garnett(model: MaxwellGarnett, setting: MaterialSetting) -> Scalar:
    """Solved for ε, the equation says that ε is the mean of εE over the mean of E.

    The field in an inclusion is that in the host times host / (host + L (εᵢ − host)). All fields are
    multiplied by these denominators, so that a resonant inclusion is no pole.
    """
    eps, fractions, shape = _parts(model, setting)
    host = eps[0]
    present = [0, *(i for i in range(1, len(eps)) if not fractions[i] == 0)]  # noqa: SIM201  (balls)
    screening = {i: host + shape * (eps[i] - host) for i in present[1:]}
    fields = {
        i: reduce(mul, (screening[k] for k in screening if k != i), host if i else 1) * fractions[i]
        for i in present
    }
    return sum(eps[i] * fields[i] for i in present) / sum(fields.values())


def _root_of_two(ctx: Arithmetic, parts: _Parts) -> Scalar:
    """The root of (1 − L) ε² − b ε − L ε₁ε₂ = 0 that grows as s when a large loss s is added to both."""
    (first, second), fractions, shape = parts
    b = (fractions[0] - shape) * first + (fractions[1] - shape) * second
    coupling = 4 * shape * (1 - shape)
    discriminant = b * b + coupling * first * second
    # With that loss the discriminant is (s + middle)² − spread², whose two factors each keep their own root.
    middle = (1 - 2 * shape) * b + coupling * (first + second) / 2
    spread = ctx.any_sqrt(middle * middle - discriminant)
    continued = passive_root(ctx, middle + spread) * passive_root(ctx, middle - spread)
    # That product gives only the sign, so that a mixture with no loss stays exactly real.
    radical = ctx.any_sqrt(discriminant)
    if below((radical * continued.conjugate()).real, 0):
        radical = -radical
    # The two forms are equal. The first cancels if the radical is near −b, as it is for L near 1.
    if abs(complex(radical + b)) > abs(complex(radical - b)) or (radical == b and shape < 1):
        return (b + radical) / (2 - 2 * shape)
    return 2 * shape * first * second / (radical - b)


def _rounded(parts: _Parts, loss: float) -> _Parts:
    """The parts in double precision, with this loss added to each."""
    eps = [cast(Scalar, complex(part) + 1j * loss) for part in parts.eps]
    return _Parts(eps, [*map(float, parts.fractions)], float(parts.shape))


def _rough_roots(parts: _Parts, loss: float) -> ComplexArray:
    """All roots in double precision, with this loss added to every part."""
    eps, fractions, shape = _rounded(parts, loss)
    screening = [VARIABLE * (1 - shape) + shape * part for part in eps]
    balance = Polynomial([0])
    for i, fraction in enumerate(fractions):
        term = (VARIABLE - eps[i]) * fraction
        balance = balance + reduce(mul, screening[:i] + screening[i + 1 :], term)
    return np.roots(np.array(balance.coefficients[::-1], complex)).astype(complex)


def _rough_root(parts: _Parts) -> complex:
    """The physical root in double precision, where all parts differ."""
    loss = max(0.0, -2 * min(complex(part).imag for part in parts.eps))
    roots = _rough_roots(parts, loss)
    with np.errstate(all="ignore"):
        slopes = np.asarray(_rounded(parts, loss).mean_field(cast(Scalar, roots))[1])
        steepness = np.nan_to_num(abs(slopes), nan=np.inf)
    root = roots[np.argmin(np.where(roots.imag >= -_ROUGH_NOISE * abs(roots), steepness, np.inf))]
    step = loss / 16
    for _ in range(_GAIN_STEPS):
        if not loss:
            return complex(root)
        less = max(0.0, loss - step)
        moved = _rough_roots(parts, less)
        nearest = moved[np.argmin(abs(moved - root))]
        # A step is safe if the root moves little against its distance from all others.
        if abs(nearest - root) <= np.sort(abs(roots - root))[1:].min(initial=np.inf) / 8:
            root = nearest
            roots = moved
            loss = less
            step *= 1.5
        else:
            step /= 2
    raise PrecisionError("With this gain two roots of a Bruggeman mixture meet, so its ε is not defined.")


def _merged(parts: _Parts) -> _Parts:
    """The parts that are there, with equal ones as one. Any other would add a false root."""
    eps: list[Scalar] = []
    fractions: list[Scalar] = []
    for part, fraction in zip(parts.eps, parts.fractions, strict=True):
        if part in eps:
            fractions[eps.index(part)] += fraction
        elif not fraction == 0:  # noqa: SIM201  (balls)
            eps.append(part)
            fractions.append(fraction)
    return _Parts(eps, fractions, parts.shape)


@defines(Bruggeman)
def _bruggeman(model: Bruggeman, setting: MaterialSetting) -> Scalar:
    ctx = setting.ctx
    parts = _merged(_parts(model, setting))
    if len(parts.eps) == 1:
        return parts.eps[0]
    if parts.shape == 1:
        return 1 / sum(fraction / part for part, fraction in zip(parts.eps, parts.fractions, strict=True))
    if len(parts.eps) == 2:
        return _root_of_two(ctx, parts)
    near = _rough_root(parts)
    if all(part.imag == 0 for part in parts.eps) and abs(near.imag) <= _ROUGH_NOISE * abs(near):
        near = near.real
    root = ctx.zero_near(parts.balance, ctx.exact(near))
    if any(below(part.imag, 0) for part in parts.eps):
        ctx.unproved("the root of a Bruggeman mixture of three or more parts with gain is not enclosed")
    elif not (below(squared(parts.mean_field(root)[1]), 1) and ctx.negligible(-root.imag, abs(root))):
        raise TooFewDigits
    return root
