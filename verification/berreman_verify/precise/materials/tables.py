"""Tables of optical constants, which are linear in the wavelength between their rows."""

import numpy as np

import berreman as bm
from berreman.media.measured import Measured
from berreman.media.unrounded import as_given
from berreman.media.values import Value
from berreman_verify.kinds.arithmetic import Scalar
from berreman_verify.precise.algebra import below
from berreman_verify.precise.materials.definition import MaterialSetting, defines


@defines(bm.Tabulated)
def _tabulated(model: bm.Tabulated, setting: MaterialSetting) -> Scalar:
    """Past either end, where only rounding can lead, the value is that of the end."""
    ctx = setting.ctx
    wavelength = setting.wavelength
    last = len(model.wavelength) - 1
    wavelengths, values = (np.asarray(as_given(column)) for column in (model.wavelength, model.values))

    def place(row: int) -> Scalar:
        return ctx.exact(wavelengths[row]).real

    def slope(row: int) -> Scalar:
        """Between this row and the next."""
        if not 0 <= row < last:
            return ctx.zero
        return (ctx.exact(values[row + 1]) - ctx.exact(values[row])) / (place(row + 1) - place(row))

    # The row nearest to the light. Doubles find it, and the comparisons confirm it.
    row = int(np.argmin(abs(model.wavelength - float(wavelength))))
    while row > 0 and below(wavelength, place(row - 1)):
        row -= 1
    while row < last and below(place(row + 1), wavelength):
        row += 1
    offset = wavelength - place(row)
    value = ctx.exact(values[row])
    if offset >= 0:
        return value + offset * slope(row)
    if offset < 0:
        return value + offset * slope(row - 1)
    # A ball that holds the row's own wavelength may lie on either side.
    before = slope(row - 1)
    after = slope(row)
    real = ctx.within(offset * (abs(before.real) + abs(after.real)))
    imag = ctx.within(offset * (abs(before.imag) + abs(after.imag)))
    return value + real + ctx.j * imag


@defines(Measured)
def _measured(model: Measured, setting: MaterialSetting) -> Scalar:
    value = setting.number_of(Value("The real part", function=model.real))
    if model.imag is not None:
        value = value + setting.ctx.j * setting.number_of(Value("The imaginary part", function=model.imag))
    return value * value if model.is_index else value
