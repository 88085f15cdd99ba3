"""LaTeX for the derived expressions, with the symbols that the literature uses."""

import re

import sympy as sp

# How the part of a symbol's name before its subscript is typeset.
_STEMS = {
    "eps": r"\varepsilon",
    "mu": r"\mu",
    "rho1": r"\rho^{(1)}",
    "rho2": r"\rho^{(2)}",
    "sigma": r"\sigma",
    "e": "E",
    "h": "H",
    "d": r"\Delta",
    "g": r"\Gamma^{*}",
    "psi": r"\Psi",
    "y": "Y",
}
_NAME = re.compile(r"(rho[12]|[a-z]+)(?:_([xyz]{1,2})|(\d+))?")


def latex(expression: sp.Basic) -> str:
    """LaTeX of any expression or matrix of this package.

    Args:
        expression [expression]: A SymPy expression or matrix.

    Returns:
        [text]: The formula, with no dollar signs around it.

    >>> print(latex(sp.Symbol("xi") ** 2))
    \\xi^{2}
    """
    names = {}
    for symbol in expression.free_symbols:
        match = _NAME.fullmatch(symbol.name)
        if match and match[1] in _STEMS and (match[2] or match[3] or len(match[1]) > 1):
            subscript = match[2] or match[3]
            names[symbol] = f"{{{_STEMS[match[1]]}_{{{subscript}}}}}" if subscript else _STEMS[match[1]]
    return str(sp.latex(expression, symbol_names=names))
