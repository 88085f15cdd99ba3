"""Arithmetic with many digits: a private mpmath context, which leaves the global one alone."""

from decimal import Decimal
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np
from mpmath.ctx_mp import MPContext

from berreman.media.arithmetic import Unrounded
from berreman_verify.kinds.arithmetic import Rows, Scalar


class Digits(MPContext):
    """The `Arithmetic` of mpmath. Each instance has a precision of its own, `dps` digits or `prec` bits."""

    def exact(self, value: Any) -> Scalar:
        """A user's number, without passing through double precision."""
        if isinstance(value, Unrounded):
            value = value.given
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, str | Decimal):
            text = str(value).replace(" ", "").replace("−", "-").replace("_", "").strip("()").lower()
            text = text[:-1] + "j" if text.endswith("i") else text
            return self.convert(
                text[:-1] + "1j" if text in ("j", "-j") or text[-2:] in ("+j", "-j") else text
            )
        if isinstance(value, Fraction):
            return self.mpf(value.numerator) / value.denominator
        if hasattr(value, "evalf"):
            value = self.mpc(*value.evalf(self.dps + 5).as_real_imag())
        if isinstance(value, type(mpmath.pi)):
            value = value(prec=self.prec)
        number = self.convert(value)
        return number if number.imag else number.real

    def matmul(self, first: Rows, second: Rows) -> Rows:
        columns = list(zip(*second, strict=True))
        return [[self.fdot(row, column) for column in columns] for row in first]

    def any_sqrt(self, square: Scalar) -> Scalar:
        return self.sqrt(square)

    def real_sqrt(self, square: Scalar) -> Scalar:
        """Of a real number, taken as 0 if it is negative."""
        return self.sqrt(max(square, self.zero))

    def negligible(self, power: Scalar, scale: Scalar = 1) -> bool:
        """Whether a power is 0 but for the noise of the working precision."""
        return bool(power <= scale * self.eps**0.8)
