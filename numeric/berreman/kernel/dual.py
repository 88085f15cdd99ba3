"""Numbers that carry their exact derivatives through arithmetic and NumPy's usual functions.

They lead from parameters to tensors, and from r and t to what follows from those. They never pass through a
layer's modes, where they would be wrong wherever modes meet. What they do not know raises a TypeError, so no
derivative is dropped in silence.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial, reduce

import numpy as np

from berreman.generated import Number

# By the name of a parameter. Each broadcasts to the value's shape, and a missing one is 0.
SlopesByName = dict[str, Number]
_RADIANS = math.pi / 180
# The derivative of f, from its argument x and its value y.
_UNARY: dict[str, Callable[[Number, Number], Number]] = {
    "negative": lambda x, y: -1.0,
    "positive": lambda x, y: 1.0,
    "square": lambda x, y: 2 * x,
    "reciprocal": lambda x, y: -y * y,
    "sqrt": lambda x, y: 0.5 / y,
    "cbrt": lambda x, y: 1 / (3 * y * y),
    "exp": lambda x, y: y,
    "exp2": lambda x, y: y * math.log(2),
    "expm1": lambda x, y: y + 1,
    "log": lambda x, y: 1 / x,
    "log2": lambda x, y: 1 / (x * math.log(2)),
    "log10": lambda x, y: 1 / (x * math.log(10)),
    "log1p": lambda x, y: 1 / (1 + x),
    "sin": lambda x, y: np.cos(x),
    "cos": lambda x, y: -np.sin(x),
    "tan": lambda x, y: 1 + y * y,
    "sinh": lambda x, y: np.cosh(x),
    "cosh": lambda x, y: np.sinh(x),
    "tanh": lambda x, y: 1 - y * y,
    "arcsin": lambda x, y: 1 / np.cos(y),
    "arccos": lambda x, y: -1 / np.sin(y),
    "arctan": lambda x, y: 1 / (1 + x * x),
    "arcsinh": lambda x, y: 1 / np.cosh(y),
    "arccosh": lambda x, y: 1 / np.sinh(y),
    "arctanh": lambda x, y: 1 / (1 - x * x),
    **dict.fromkeys(("deg2rad", "radians"), lambda x, y: _RADIANS),
    **dict.fromkeys(("rad2deg", "degrees"), lambda x, y: 1 / _RADIANS),
    # These are SciPy's.
    "erf": lambda x, y: 2 / math.sqrt(math.pi) * np.exp(-x * x),
    "erfc": lambda x, y: -2 / math.sqrt(math.pi) * np.exp(-x * x),
    "dawsn": lambda x, y: 1 - 2 * x * y,
    "wofz": lambda x, y: 2j / math.sqrt(math.pi) - 2 * x * y,
    "expi": lambda x, y: np.exp(x) / x,
    "expit": lambda x, y: y * (1 - y),
}
# The derivatives in a and in b of y = f(a, b).
_BINARY: dict[str, tuple[Callable[..., Number], Callable[..., Number]]] = {
    "add": (lambda a, b, y: 1, lambda a, b, y: 1),
    "subtract": (lambda a, b, y: 1, lambda a, b, y: -1.0),
    "multiply": (lambda a, b, y: b, lambda a, b, y: a),
    "divide": (lambda a, b, y: 1 / b, lambda a, b, y: -y / b),
    "power": (
        lambda a, b, y: b * np.power(a, np.where(b == 0, 1, b - 1)),
        lambda a, b, y: y * np.log(np.where(a == 0, 1, a)),
    ),
    "remainder": (lambda a, b, y: 1, lambda a, b, y: -np.floor(a / b)),
    "fmod": (lambda a, b, y: 1, lambda a, b, y: -np.trunc(a / b)),
    "arctan2": (lambda a, b, y: b / (a * a + b * b), lambda a, b, y: -a / (a * a + b * b)),
    "hypot": (lambda a, b, y: a / y, lambda a, b, y: b / y),
    "maximum": (lambda a, b, y: a >= b, lambda a, b, y: a < b),
    "minimum": (lambda a, b, y: a <= b, lambda a, b, y: a > b),
}
# Those whose derivative can be infinite or undefined where an argument is 0.
_SINGULAR_AT_ZERO = frozenset(["power", "hypot", "arctan2"])
# Functions that are constant between jumps, or tell of the array: they see the value alone.
_OF_VALUES = frozenset(
    [
        "less",
        "less_equal",
        "greater",
        "greater_equal",
        "isfinite",
        "isnan",
        "isinf",
        "sign",
        "floor",
        "ceil",
        "rint",
        "trunc",
        "floor_divide",
        "shape",
        "ndim",
        "size",
        "result_type",
        "iscomplexobj",
        "isrealobj",
        "searchsorted",
        "argmin",
        "argmax",
        "argsort",
        "zeros_like",
        "ones_like",
    ]
)
# Functions that are linear in their first argument, and so act on each slope as on the value.
_LINEAR = frozenset(
    [
        "sum",
        "mean",
        "cumsum",
        "diff",
        "trace",
        "diag",
        "diagonal",
        "reshape",
        "ravel",
        "transpose",
        "moveaxis",
        "swapaxes",
        "squeeze",
        "expand_dims",
        "atleast_1d",
        "atleast_2d",
        "broadcast_to",
        "flip",
        "roll",
        "tile",
        "repeat",
        "take",
        "copy",
        "real",
        "imag",
        "conjugate",
    ]
)
_JOINING = frozenset(["stack", "concatenate", "hstack", "vstack", "column_stack"])
# Functions that are linear in each argument.
_MULTILINEAR = frozenset(["matmul", "dot", "inner", "outer", "kron", "cross", "tensordot", "einsum"])


def _operator(ufunc: np.ufunc, swapped: bool = False) -> Callable[..., Number]:
    def operate(self: "Dual", other: Number) -> Number:
        if not isinstance(other, Dual | np.ndarray | np.generic | float | complex | int | list | tuple):
            return NotImplemented
        return _through(ufunc, other, self) if swapped else _through(ufunc, self, other)

    return operate


class Dual:
    """A number or array `value`, with its derivative in each parameter in `slopes`."""

    __slots__ = ("slopes", "value")

    def __init__(self, value: Number, slopes: SlopesByName) -> None:
        self.value = value
        self.slopes = slopes

    shape = property(lambda self: self.value.shape)
    ndim = property(lambda self: self.value.ndim)
    size = property(lambda self: self.value.size)
    dtype = property(lambda self: self.value.dtype)
    real = property(lambda self: self.each(np.real))
    imag = property(lambda self: self.each(np.imag))
    T = property(lambda self: np.transpose(self))
    __add__ = _operator(np.add)
    __radd__ = _operator(np.add, True)
    __sub__ = _operator(np.subtract)
    __rsub__ = _operator(np.subtract, True)
    __mul__ = _operator(np.multiply)
    __rmul__ = _operator(np.multiply, True)
    __truediv__ = _operator(np.divide)
    __rtruediv__ = _operator(np.divide, True)
    __pow__ = _operator(np.power)
    __rpow__ = _operator(np.power, True)
    __matmul__ = _operator(np.matmul)
    __rmatmul__ = _operator(np.matmul, True)
    __mod__ = _operator(np.remainder)
    __floordiv__ = _operator(np.floor_divide)
    __lt__ = _operator(np.less)
    __le__ = _operator(np.less_equal)
    __gt__ = _operator(np.greater)
    __ge__ = _operator(np.greater_equal)
    # Numbers are equal only if they stay so: otherwise a symmetry would be inferred that a change breaks.
    __eq__ = _operator(np.equal)
    __ne__ = _operator(np.not_equal)
    __hash__ = object.__hash__

    def each(self, function: Callable[[Number], Number]) -> "Dual":
        """The image under a linear function that treats each entry apart, such as the real part."""
        return Dual(function(self.value), {name: function(slope) for name, slope in self.slopes.items()})

    def rearranged(self, function: Callable[[Number], Number]) -> "Dual":
        """The image under any linear function, such as indexing. The slopes take their full shape."""
        return Dual(function(self.value), {name: function(slope_of(self, name)) for name in self.slopes})

    def __neg__(self) -> "Dual":
        return self.each(np.negative)

    def __pos__(self) -> "Dual":
        return self

    def __abs__(self) -> "Dual":
        """At 0 it has a kink, and the slope NaN."""
        size = abs(self.value)
        with np.errstate(all="ignore"):
            return _singular(size, self, np.conj(self.value) / size).real

    def __bool__(self) -> bool:
        return bool(np.any(self.value)) or any(map(np.any, self.slopes.values()))

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, index: Number) -> "Dual":
        return self.rearranged(lambda array: array[index])

    def __iter__(self) -> Iterator["Dual"]:
        return (self[number] for number in range(len(self)))

    def __format__(self, form: str) -> str:
        return format(self.value, form)

    def __repr__(self) -> str:
        return f"Dual({self.value})"

    def conjugate(self) -> "Dual":
        """The complex conjugate. The parameters are real."""
        return self.each(np.conjugate)

    conj = conjugate

    def reshape(self, *shape: int | tuple[int, ...]) -> "Dual":
        """The same entries in another shape."""
        return self.rearranged(lambda array: array.reshape(*shape))

    def __getattr__(self, name: str) -> Callable[..., Number]:
        """NumPy's functions as methods, which is also how it applies them to an array of objects."""
        if name not in _LINEAR and name not in _UNARY and name not in _COMPOSED:
            raise AttributeError(name)
        return partial(getattr(np, name), self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Number, **options: Number) -> Number:
        return NotImplemented if method != "__call__" or options else _through(ufunc, *inputs)

    def __array_function__(
        self,
        function: Callable[..., Number],
        _: object,
        arguments: tuple[Number, ...],
        options: dict[str, Number],
    ) -> Number:
        return _through(function, *arguments, **options)


def value_of(number: Number) -> Number:
    """The number without its slopes, if it has any."""
    return number.value if type(number) is Dual else number


def slopes_of(number: Number) -> SlopesByName:
    """The slopes of a number by parameter; none for a plain one."""
    return number.slopes if type(number) is Dual else {}


def slope_of(number: Number, name: str) -> Number:
    """The slope in one parameter, in the shape of the value."""
    slope = slopes_of(number).get(name, 0.0)
    shape = np.shape(value_of(number))
    return slope if getattr(slope, "shape", None) == shape else np.broadcast_to(slope, shape)


def names_in(numbers: Iterable[Number]) -> list[str]:
    """The parameters in which any of these numbers has a slope."""
    return list({name: None for number in numbers if type(number) is Dual for name in number.slopes})


def lifted(given: Number) -> Number:
    """Lists and arrays of objects as one array, which is a Dual if any entry is."""
    if not isinstance(given, list | tuple | np.ndarray) or (array := np.asarray(given)).dtype != object:
        return np.asarray(given) if isinstance(given, list | tuple) else given
    if not any(type(entry) is Dual for entry in array.flat):
        return array
    return np.stack([entry if type(entry) is Dual else np.asarray(entry) for entry in array.flat]).reshape(
        array.shape
    )


def _chained(value: Number, terms: Iterable[tuple[Dual, Number]]) -> Dual:
    """The chain rule. Each term is an argument of the function, and the derivative in that argument."""
    slopes: SlopesByName = {}
    for argument, factor in terms:
        for name, slope in argument.slopes.items():
            part = slope if type(factor) is int and factor == 1 else slope * factor
            slopes[name] = slopes[name] + part if name in slopes else part
    return Dual(value, slopes)


def _singular(value: Number, argument: Dual, factor: Number) -> Dual:
    """The chain rule for one argument. What does not vary keeps the slope 0, even if `factor` is ∞."""
    found = _chained(value, [(argument, factor)])
    if not np.isfinite(factor).all():
        found.slopes = {
            name: np.where(argument.slopes[name] == 0, 0, slope) for name, slope in found.slopes.items()
        }
    return found


def _stay_equal(first: Number, second: Number) -> Number:
    same = value_of(first) == value_of(second)
    for name in names_in((first, second)):
        same = same & (slopes_of(first).get(name, 0) == slopes_of(second).get(name, 0))
    return same


def _where(mask: Number, yes: Number, no: Number) -> Dual:
    mask = value_of(mask)
    sides = (lifted(yes), lifted(no))
    slopes = {
        name: np.where(mask, *(slopes_of(side).get(name, 0.0) for side in sides)) for name in names_in(sides)
    }
    return Dual(np.where(mask, *map(value_of, sides)), slopes)


def _angle(number: Dual, deg: bool = False) -> Dual:
    return np.arctan2(number.imag, number.real) * (1 / _RADIANS if deg else 1.0)


def _interpolated(place: Number, grid: Number, values: Number) -> Number:
    grid = lifted(grid)
    values = lifted(values)
    after = np.clip(np.searchsorted(value_of(grid), value_of(place), "right"), 1, len(grid) - 1)
    share = np.clip((place - grid[after - 1]) / (grid[after] - grid[after - 1]), 0, 1)
    return values[after - 1] + share * (values[after] - values[after - 1])


def _inverse(matrix: Dual) -> Dual:
    inverse = np.linalg.inv(matrix.value)
    return Dual(inverse, {name: -inverse @ slope_of(matrix, name) @ inverse for name in matrix.slopes})


def _broadcast(*arrays: Number) -> list[Number]:
    shape = np.broadcast_shapes(*map(np.shape, arrays))
    return [np.broadcast_to(array, shape) for array in arrays]


# Functions that are written out in terms of the others.
_COMPOSED: dict[str, Callable[..., Number]] = {
    "absolute": abs,
    "equal": _stay_equal,
    "not_equal": lambda first, second: ~np.asarray(_stay_equal(first, second)),
    "where": _where,
    "angle": _angle,
    "interp": _interpolated,
    "inv": _inverse,
    "broadcast_arrays": _broadcast,
    "clip": lambda number, low, high: np.minimum(
        np.maximum(number, -np.inf if low is None else low), np.inf if high is None else high
    ),
    "norm": lambda array, axis=None: np.sqrt(np.sum((array * array.conj()).real, axis=axis)),
    "polyval": lambda factors, x: reduce(lambda total, factor: total * x + factor, factors, 0 * x),
    "linspace": lambda start, stop, num=50: start + (stop - start) * np.linspace(0, 1, num),
    "full_like": lambda like, value: value + np.zeros(np.shape(like)),
    "any": bool,
}


def _through(function: Callable[..., Number], *arguments: Number, **options: Number) -> Number:
    """One of NumPy's functions, applied to arguments of which some carry slopes."""
    name = function.__name__
    if name in _COMPOSED:
        return _COMPOSED[name](*arguments, **options)
    if name in _JOINING:
        parts = [lifted(part) for part in arguments[0]]
        rest = arguments[1:]
        slopes = {
            key: function([slope_of(part, key) for part in parts], *rest, **options)
            for key in names_in(parts)
        }
        return Dual(function([value_of(part) for part in parts], *rest, **options), slopes)
    if name in _LINEAR and type(arguments[0]) is Dual:
        return arguments[0].rearranged(lambda array: function(array, *arguments[1:], **options))
    if name in _BINARY or name in _MULTILINEAR:
        arguments = tuple(
            lifted(argument) if isinstance(argument, list | tuple | np.ndarray) else argument
            for argument in arguments
        )
    elif name not in _UNARY and name not in _OF_VALUES:
        raise TypeError(f"{name} has no exact derivative here")
    values = [value_of(argument) for argument in arguments]
    result = function(*values, **options)
    if name in _OF_VALUES:
        return result
    if name in _UNARY:
        return _singular(result, arguments[0], _UNARY[name](values[0], result))
    if name in _BINARY:
        pairs = zip(arguments, _BINARY[name], strict=True)
        terms = [(side, rule(*values, result)) for side, rule in pairs if type(side) is Dual]
        if name in _SINGULAR_AT_ZERO:
            terms = [(_singular(result, side, factor), 1) for side, factor in terms]
        return _chained(result, terms)
    varied = (
        Dual(
            result,
            {
                key: function(*values[:at], slope_of(one, key), *values[at + 1 :], **options)
                for key in one.slopes
            },
        )
        for at, one in enumerate(arguments)
        if type(one) is Dual
    )
    return _chained(result, [(part, 1) for part in varied])
