from functools import reduce

import numba
import numpy as np
import pytest
import sympy as sp

from berreman import generated
from berreman.media.arithmetic import DOUBLES
from berreman_symbolic import generate
from berreman_symbolic.catalogue import modules
from berreman_symbolic.printing import Formula, function_source
from helpers import ROOT, close, python

FORMULAS = [(module, formula) for module, (_, formulas) in modules().items() for formula in formulas]


SPECIAL = [
    (sp.Function("dawson"), lambda x: sp.sqrt(sp.pi) / 2 * sp.exp(-(x**2)) * sp.erfi(x)),
    (sp.Function("scaled_ei"), lambda x: sp.exp(-x) * sp.Ei(x)),
]


@pytest.mark.skipif(
    sp.__version__ != generate.SYMPY_VERSION, reason="the text is exact for one SymPy version"
)
def test_committed_files_are_fresh():
    assert generate.stale_files(ROOT) == []


@pytest.mark.parametrize(("module", "formula"), FORMULAS, ids=[formula.name for _, formula in FORMULAS])
def test_committed_code_evaluates_the_derived_expression(module, formula):
    """This holds under any SymPy version, since it compares values and not text."""
    rng = np.random.default_rng(0)
    values = [complex(*pair) for pair in rng.integers(1, 99, (len(formula.inputs), 2)) / 32]
    if formula.name in ("tail_real_part", "gaussian_term"):
        values = [value.real for value in values]
    exact = {
        symbol: sp.Float(v.real, 30) + sp.I * sp.Float(v.imag, 30)
        for symbol, v in zip(formula.inputs, values, strict=True)
    }
    outputs = (sp.sympify(output) for output in formula.outputs.values())
    expected = [
        complex(reduce(lambda e, rule: e.replace(*rule), SPECIAL, one).xreplace(exact)) for one in outputs
    ]
    function = getattr(__import__(f"{generated.__name__}.{module}", fromlist=["*"]), formula.name)
    np.testing.assert_allclose(
        np.ravel(function(*[DOUBLES] * formula.any_precision, *values)), expected, rtol=1e-11, atol=1e-13
    )


def test_generated_code_compiles_under_plain_numba():
    from berreman.generated.paper import gamma1

    arguments = [complex(i + 1, 0.1 * i**2) for i in range(12)]
    close(numba.njit(gamma1)(*arguments), gamma1(*arguments))


def test_staleness_is_found_and_mended(tmp_path):
    generate.write_files(tmp_path)
    edited, left = generate.NUMERIC / "delta.py", generate.NUMERIC / "old.py"
    (tmp_path / left).write_bytes((tmp_path / edited).read_bytes())
    (tmp_path / edited).write_text("")
    assert generate.stale_files(tmp_path) == [edited, left]
    generate.write_files(tmp_path)
    assert generate.stale_files(tmp_path) == []


def test_output_does_not_depend_on_the_hash_seed():
    code = "from berreman_symbolic.generate import *; print(ascii(list(generated_files().values())))"
    assert python(code, PYTHONHASHSEED="1").stdout == python(code, PYTHONHASHSEED="2").stdout


def test_an_undeclared_symbol_stops_generation():
    x, y = sp.symbols("x y")
    with pytest.raises(ValueError, match="undeclared symbols y"):
        function_source(Formula("f", "", (x,), {"z": x + y}))
