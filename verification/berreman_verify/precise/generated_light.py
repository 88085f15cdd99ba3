"""`mix_precise`: each quantity of the generated light from its definition."""

import mpmath
import numpy as np

from berreman import Beam, InputError, Stack
from berreman.analysis.mixing.output_wave import GENERATED
from berreman.analysis.mixing.pumps import Mixing
from berreman.checks import real_array, require_choice
from berreman_verify.kinds.arithmetic import Rows, Scalar
from berreman_verify.kinds.constants import VACUUM_IMPEDANCE
from berreman_verify.precise.algebra import (
    PrecisionError,
    TooFewDigits,
    inverse,
    product,
    public,
    squared,
    transposed,
)
from berreman_verify.precise.bound_waves import BoundWaves
from berreman_verify.precise.digits import Digits
from berreman_verify.precise.half_spaces import mode_roots, travelled
from berreman_verify.precise.maxwell import equations
from berreman_verify.precise.solution import require_digits

# In turn, the working digits over those of the detuning. Defective modes at exact matching need the most.
_PRICES = (2, 4, 7, 11)
_EVANESCENT = 1e-12


def _six_fields(waves: BoundWaves, upward: bool, lead: Rows) -> Rows:
    ctx = waves.ctx
    sample = waves.sample
    back = product(ctx, (waves.up if upward else waves.down).reflection, lead)
    return equations(ctx, sample.incident if upward else sample.substrate, sample.xi).fields(
        ctx, back + lead if upward else lead + back
    )


def _numbers(waves: BoundWaves, name: str, z: float | None) -> list[Scalar]:
    ctx = waves.ctx
    way, _, kind = name.partition("_")
    if z is not None:
        fields = (
            waves.fields()
            if z >= 0
            else _six_fields(
                waves, True, product(ctx, travelled(ctx, waves.up, -z * waves.sample.k0), waves.faces[0][2:])
            )
        )
        return [entry for (entry,) in (fields[:3] if name == "E" else fields[3:])]
    upward = way == "reflected"
    unit = 2 / ctx.mpf(VACUUM_IMPEDANCE)
    if not upward and waves.mixing.stack.substrate in waves.mixing.chi:
        return [ctx.nan] * (1 if kind == "flux" else 2)
    side = waves.up if upward else waves.down
    lead = waves.faces[0][2:] if upward else waves.faces[-1][:2]
    amplitudes = [entry for (entry,) in product(ctx, inverse(side.modes), lead)]
    if not kind:
        return amplitudes
    if kind == "angle_deg":
        return [
            ctx.nan if abs(q.real) < _EVANESCENT * abs(q) else ctx.degrees(ctx.atan(waves.sample.xi / q.real))
            for q in mode_roots(ctx, side)
        ]
    flows = [
        [
            (
                f[(i + 1) % 3] * f[3 + (i + 2) % 3].conjugate()
                - f[(i + 2) % 3] * f[3 + (i + 1) % 3].conjugate()
            ).real
            for i in range(3)
        ]
        for f in transposed(_six_fields(waves, upward, lead if kind == "flux" else side.modes))
    ]
    if kind == "flux":
        return [unit * abs(flows[0][2])]
    return [
        unit * squared(a) * ctx.norm(flow) * (abs(flow[2]) > _EVANESCENT * ctx.norm(flow))
        for a, flow in zip(amplitudes, flows, strict=True)
    ]


class PreciseGenerated:
    """One point of generated light, at high precision.

    Amplitudes are right to `digits` digits of the largest one. Light that cancels to under 10^−(digits + 8)
    V/m counts as forbidden, and is given as noise of that size.

    Attributes:
        <quantity> [as in Generated; list]: Each quantity of `berreman.Generated`, such as `reflected`, as
            mpmath numbers.
        digits [integer]: The digits that were asked for.

    >>> import berreman as bm
    >>> import berreman_verify as bv
    >>> crystal = bm.isotropic(n=bm.Cauchy(3.2, 0.2)).with_chi2(bm.chi2_of_group("-43m", d14=1e-10))
    >>> pump = bm.Beam(wavelength=1500 * bm.nm, angle_deg=45, jones=(1e6, 0))
    >>> print(len(bv.mix_precise(bm.Stack(bm.isotropic(n=1), [], crystal), pump).reflected))
    2
    """

    def __init__(
        self, mixing: Mixing, place: tuple[int, ...], digits: int, jitter: int | None = None
    ) -> None:
        self.digits = digits
        self._mixing = mixing
        self._place = place
        self._jitter = jitter
        self._settled: dict[float | None, BoundWaves] = {}

    def _waves(self, z: float | None) -> BoundWaves:
        previous = None
        for number, price in enumerate(_PRICES if z not in self._settled else ()):
            small = self.digits + 10 + 2 * number
            ctx = Digits()
            ctx.dps = price * small
            try:
                waves = BoundWaves(ctx, self._mixing, self._place, ctx.mpf(10) ** -small, self._jitter, z)
            except (ZeroDivisionError, TooFewDigits):
                continue
            ends = [entry for face in (waves.faces[0], waves.faces[-1]) for (entry,) in face]
            # What symmetry forbids is noise, which falls with every rise in precision.
            if previous and (
                max(map(abs, ends)) <= 1e-8 * max(map(abs, previous)) < 10.0**-self.digits
                or max(abs(a - b) for a, b in zip(ends, previous, strict=True))
                <= max(map(abs, ends)) / 10**self.digits
            ):
                return self._settled.setdefault(z, waves)
            previous = ends
        if z not in self._settled:
            raise PrecisionError(
                f"{self.digits} digits did not stand still. The point lies on a pole of the stack; move "
                f"it, or add a small loss."
            )
        return self._settled[z]

    def quantity(self, name: str, z: float | None = None) -> list[mpmath.mpf | mpmath.mpc]:
        """Any quantity by name.

        Returns:
            [as in Generated; list]: Its entries, as mpmath numbers.
        """
        require_choice("quantity", name, GENERATED)
        if GENERATED[name].is_field == (z is None):
            raise InputError("E and H, and only those, take a depth z.")
        z = None if z is None else float(real_array("z", z))
        return [public(entry) for entry in _numbers(self._waves(None if z is None or z < 0 else z), name, z)]

    def to_numpy(self, name: str, z: float | None = None) -> np.ndarray:
        """A quantity rounded to double precision.

        Returns:
            [as in Generated; as in Generated]: The array that `berreman.mix` should give.
        """
        array = np.array(self.quantity(name, z), complex).reshape(-1 if GENERATED[name].dims else ())
        return array if GENERATED[name].dtype is complex else array.real

    def __getattr__(self, name: str) -> list[mpmath.mpf | mpmath.mpc]:
        if name not in GENERATED or GENERATED[name].is_field:
            raise AttributeError(f"PreciseGenerated has no attribute {name!r}")
        return self.quantity(name)


def mix_precise(
    stack: Stack, *beams: Beam, process: str = "shg", azimuth_deg: float = 0, digits: int = 20
) -> PreciseGenerated:
    """One point of `berreman.mix`, to `digits` digits, by bound waves. χ⁽²⁾ counts as exact data.

    Args:
        azimuth_deg [number]

    >>> import berreman as bm
    >>> crystal = bm.isotropic(n=bm.Cauchy(3.2, 0.2)).with_chi2(bm.chi2_of_group("-43m", d14=1e-10))
    >>> pump = bm.Beam(wavelength=1500 * bm.nm, angle_deg=45, jones=(1e6, 0))
    >>> print(abs(mix_precise(bm.Stack(bm.isotropic(n=1), [], crystal), pump).to_numpy("reflected")).round(3))
    [0.    0.549]
    """
    require_digits(digits)
    mixing = Mixing(stack, beams, process, azimuth_deg)
    if mixing.generated.inventory.incoherent:
        raise InputError(
            "mix_precise needs phases, so no layer can have coherent=False; use validate_mixing."
        )
    if mixing.generated.points != 1:
        raise InputError(
            f"One point is needed, but the sweep has shape {mixing.shape}; use validate_mixing for sweeps."
        )
    return PreciseGenerated(mixing, (0,) * len(mixing.shape), int(digits))
