import numpy as np
import pytest
import sympy

from berreman_symbolic.generate import SYMPY_VERSION
from berreman_verify import audit
from helpers import ROOT


@pytest.fixture(scope="module")
def audited():
    return audit()


def test_verdicts(audited):
    faulty = {finding.item for finding in audited.findings if finding.verdict != "correct"}
    assert {item for item in faulty if len(item) < 5} == {"γ32", "γ33", "t_ps", "t_sp", "t_ss", "Ez"}
    assert len(faulty) == 14
    assert len(audited.findings) - len(faulty) == 1 + 8 + 16 + 6 + 4 + 5


def test_each_error_changes_a_result(audited):
    for finding in (
        f for f in audited.findings if f.verdict != "correct" and f.item != "Eigenvalue equation"
    ):
        *_, printed, true = finding.example
        assert np.isfinite(true)
        assert not abs(printed - true) < 1e-5, finding.item


@pytest.mark.skipif(sympy.__version__ != SYMPY_VERSION, reason="the text is exact for one SymPy version")
def test_the_docs_page_is_the_audits_own(audited):
    assert (ROOT / "docs" / "audit.md").read_text(encoding="utf-8") == audited.to_markdown()
