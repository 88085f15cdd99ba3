"""Expressions to Python source. The text is plain arithmetic, so any number type can run it."""

import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

_WIDTH = 110


@dataclass(frozen=True)
class Formula:
    """One generated function. `summary` becomes its docstring, `inputs` its arguments, and `outputs`, by
    name, what it returns.
    """

    name: str
    summary: str
    inputs: tuple[sp.Symbol, ...]
    outputs: Mapping[str, sp.Expr]
    # Its constants and functions come from a first argument, `arithmetic`, so it may hold roots.
    any_precision: bool = False


class _ArithmeticPrinter(StrPrinter):
    """It prints only +, −, × and /, which arrays, compiled vectors and many-digit numbers all have."""

    def _print_Pow(self, expr: sp.Pow, rational: bool = False) -> str:
        if not expr.exp.is_Integer:
            raise ValueError(f"Cannot print {expr}: a root needs a branch, which is the kernel's choice.")
        factors = "*".join([self.parenthesize(expr.base, PRECEDENCE["Mul"])] * abs(int(expr.exp)))
        text = factors if abs(expr.exp) == 1 else f"({factors})"
        return text if expr.exp > 0 else f"1/{text}"

    def _print_Mul(self, expr: sp.Mul) -> str:
        # Dividing an array by a constant costs several multiplications.
        constant, rest = expr.as_coeff_Mul()
        if constant.is_Integer:
            return str(super()._print_Mul(expr))
        return f"{constant.p}/{constant.q}*{self.parenthesize(rest, PRECEDENCE['Mul'], strict=True)}"

    def _print_conjugate(self, expr: sp.conjugate) -> str:
        return f"{self.parenthesize(expr.args[0], PRECEDENCE['Atom'], strict=True)}.conjugate()"

    def _print_ImaginaryUnit(self, expr: sp.Expr) -> str:
        return "1j"


class _AnyPrecisionPrinter(_ArithmeticPrinter):
    def _print_Pow(self, expr: sp.Pow, rational: bool = False) -> str:
        if expr.exp.is_Integer:
            return super()._print_Pow(expr)
        if expr.exp == -sp.S.Half:
            return f"1/arithmetic.sqrt({self._print(expr.base)})"
        if expr.exp == sp.S.Half:
            return f"arithmetic.sqrt({self._print(expr.base)})"
        return f"arithmetic.power({self._print(expr.base)}, {self._print(expr.exp)})"

    def _print_Mul(self, expr: sp.Mul) -> str:
        constant, rest = expr.as_coeff_Mul()
        if constant.is_Integer:
            return super()._print_Mul(expr)
        return f"{self._print(constant)}*{self.parenthesize(rest, PRECEDENCE['Mul'], strict=True)}"

    def _print_Rational(self, expr: sp.Rational) -> str:
        return str(expr.p) if expr.q == 1 else f"arithmetic.ratio({expr.p}, {expr.q})"

    def _print_Function(self, expr: sp.Function) -> str:
        return f"arithmetic.{type(expr).__name__}({self.stringify(expr.args, ', ')})"

    def _print_ImaginaryUnit(self, expr: sp.Expr) -> str:
        return "arithmetic.j"

    def _print_Pi(self, expr: sp.Expr) -> str:
        return "arithmetic.pi"


def _wrapped(items: Iterable[str], indent: int) -> str:
    # A no-break space keeps each item on one line.
    text = " ".join(f"{item},".replace(" ", "\xa0") for item in items)
    margin = " " * indent
    lines = textwrap.fill(
        text, _WIDTH, initial_indent=margin, subsequent_indent=margin, break_long_words=False
    )
    return lines.replace("\xa0", " ")


def _paragraphs(text: str, indent: int) -> str:
    margin = " " * indent
    return "\n\n".join(
        textwrap.fill(part, _WIDTH, initial_indent=margin, subsequent_indent=margin, break_on_hyphens=False)
        for part in text.split("\n\n")
    )


def module_docstring(summary: str) -> str:
    """The source of a module's docstring, with its paragraphs wrapped."""
    text = _paragraphs(f'"""{summary}', indent=0)
    return f'{text}\n"""' if "\n" in text else f'{text}"""'


def function_source(formula: Formula) -> str:
    """The formula as a typed function, after one common-subexpression pass over all its outputs."""
    outputs = [sp.sympify(value) for value in formula.outputs.values()]
    if undeclared := set().union(*(value.free_symbols for value in outputs)) - set(formula.inputs):
        names = ", ".join(sorted(map(str, undeclared)))
        raise ValueError(f"{formula.name} uses the undeclared symbols {names}; add them to its inputs.")
    shared, reduced = sp.cse(outputs, symbols=sp.numbered_symbols("t"), order="canonical")
    assignments = [(str(name), value) for name, value in shared]
    assignments += zip(formula.outputs, reduced, strict=True)
    operations = sum(sp.count_ops(value) for _, value in assignments)
    single = len(outputs) == 1
    printer = _AnyPrecisionPrinter() if formula.any_precision else _ArithmeticPrinter()
    arguments = [f"{symbol}: Number" for symbol in formula.inputs]
    if formula.any_precision:
        arguments.insert(0, "arithmetic: Any")
    lines = [
        f"def {formula.name}(",
        _wrapped(arguments, 4),
        f") -> {'Number' if single else 'tuple[Number, ...]'}:",
        _paragraphs(f'"""{formula.summary}', indent=4),
        "",
        f"    Operations: {operations}.",
        '    """',
        *(f"    {name} = {printer.doprint(value)}" for name, value in assignments),
    ]
    if single:
        return "\n".join([*lines, f"    return {next(iter(formula.outputs))}"])
    return "\n".join([*lines, "    return (", _wrapped(formula.outputs, 8), "    )"])
