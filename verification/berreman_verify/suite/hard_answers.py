"""What a solver must answer to each hard case, and how closely."""

import numpy as np

from berreman_verify.cases import HardCase
from berreman_verify.precise.conditioning import TOLERANCE
from berreman_verify.suite.answers import Answer, Declined, Examiner, LawViolation
from berreman_verify.suite.conventions import forward_wave

# A transmittance may be off by this many times the relative error that its field may have.
_POWER_OVER_FIELD = 10
# A power may be under 0 by this share of its tolerance, as when it is found as a difference of others.
_NEGATIVE_SHARE = 1e-3
# Under this, a double loses digits.
UNDERFLOW = 1e-290


def expected_answer(hard: HardCase, tolerance: float = TOLERANCE) -> tuple[Answer, dict[str, float]]:
    """The true quantities of a hard case, and the absolute error that each may have at this `tolerance`.

    The transmitted field and power are held to their own size, however faint they are.
    """
    expected = {name: values for name, values in hard.expected.items() if name != "layer_absorptance"}
    allowed = {name: max(limit, tolerance) for name, limit in hard.tolerance.items()}
    allowed["E_exit"] = hard.tolerance["E_exit"] * max(1, tolerance / TOLERANCE)
    if hard.case.is_lit:
        expected["R"] = abs(expected["r"]) ** 2
        allowed["R"] = 2 * allowed["r"] * max(1, abs(expected["r"]).max())
        expected["reflectance"] = expected["R"].sum(axis=0)
        allowed["reflectance"] = 2 * allowed["R"]
        field = abs(expected["E_exit"]).max()
        # An evanescent field carries no power, as a difference of terms of the size of its square.
        size = max(abs(expected["transmittance"]).max(), field**2)
        share = _POWER_OVER_FIELD * allowed["E_exit"] / max(field, UNDERFLOW)
        allowed["transmittance"] = min(allowed["transmittance"], share * size + UNDERFLOW)
    substrate = hard.case.substrate
    if substrate.is_isotropic:
        # The unit p wave there has Ex = q/n, and the unit s wave Ey = 1.
        n, q = forward_wave(substrate, hard.case.xi)
        secant = n / q
        expected["t"] = expected["E_exit"] * [[secant], [1]]
        allowed["t"] = allowed["E_exit"] * max(1, abs(secant))
    return expected, allowed


@np.errstate(all="ignore")
def check_hard(examiner: Examiner, hard: HardCase) -> None:
    """Raise LawViolation unless the solver's answer to the hard case is right in all that it holds."""
    answer = examiner.ask(hard.case)
    expected, allowed = expected_answer(hard, examiner.tolerance)
    if not (shared := [name for name in expected if name in answer]):
        raise Declined
    for name in shared:
        examiner.compared.add(name)
        found = answer[name][:2]
        error = abs(found - expected[name]).max()
        if not np.isfinite(error):
            raise LawViolation(f"{name} of {hard.name} is not finite")
        if error > allowed[name]:
            raise LawViolation(
                f"{name} of {hard.name} is off by {error:.1e}, where {allowed[name]:.1e} is allowed"
            )
        if np.isrealobj(expected[name]) and found.real.min() < -_NEGATIVE_SHARE * allowed[name]:
            raise LawViolation(f"{name} of {hard.name} is negative, {found.real.min():.1e}")
