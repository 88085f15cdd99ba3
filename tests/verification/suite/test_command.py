"""Solvers in other languages: the line protocol, programs that misbehave, and the adapters that we ship."""

import csv
import shutil
import subprocess
import sys
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest

import berreman as bm
from berreman.errors import warnings_dropped
from berreman_verify import (
    Case,
    CommandSolver,
    LawViolation,
    Substance,
    Unsupported,
    check_solver,
    export_hard_cases,
    hard_cases,
    numpy_solver,
)
from berreman_verify.suite.command import case_line, parsed_answer
from helpers import ROOT, close

PROGRAMS = Path(__file__).parent / "programs"
EXAMPLES = ROOT / "examples"
RNG = np.random.default_rng(0)
FIRST, SECOND, THIRD = RNG.normal(size=(3, 3, 3)) + 1j * RNG.normal(size=(3, 3, 3))
BARE = Case(1e-6, 0.3, Substance(1.5), [], Substance(THIRD))
FILMS = replace(BARE, layers=[(Substance(FIRST), 1e-7), (Substance(SECOND), 3e-7)] * 60)
# A program for isotropic stacks. The tests put their own lines in place of the comment.
AIRY = """
import cmath, os, sys, time
for line in sys.stdin:
    wavelength, xi, above, count, *rest = map(float, line.split()[1:])
    # mischief
    r = []
    for power in (1, 0):
        def wave(eps):
            q = cmath.sqrt(eps - xi * xi)
            return q, q / eps**power
        y = wave(complex(*rest[-18:-16]))[1]
        for i in reversed(range(int(count))):
            q, own = wave(complex(*rest[19 * i + 1 : 19 * i + 3]))
            tangent = cmath.tan(2 * cmath.pi * q * rest[19 * i] / wavelength)
            y = (y - 1j * own * tangent) / (1 - 1j * y * tangent / own)
        r.append((wave(above)[1] - y) / (wave(above)[1] + y))
    print("answer r", r[0].real, r[0].imag, 0, 0, 0, 0, r[1].real, r[1].imag, flush=True)
"""


def airy_card(tmp_path, mischief="pass", only="hard cases: isotropic", **options):
    (tmp_path / "airy.py").write_text(AIRY.replace("# mischief", mischief))
    with CommandSolver([sys.executable, "-S", tmp_path / "airy.py"], **options) as solver:
        return check_solver(solver, only=only)


def test_a_program_passes_whatever_else_it_prints(tmp_path):
    card = airy_card(tmp_path, "print('answers follow'); print('x' * 99999, file=sys.stderr)")
    assert card.ok, card
    assert card.rows[0].tried == 8


@pytest.mark.parametrize(
    ("mischief", "words"),
    [
        ("sys.exit('too many layers')", "status 1, and last printed: too many layers"),
        ("sys.exit(chr(10).join(['error: singular', *'abcdef']))", "printed: error: singular | c | d"),
        ("time.sleep(99)", "in 3 s"),
    ],
)
def test_a_program_is_started_again_after_it_crashes_or_hangs(mischief, words, tmp_path):
    (row,) = airy_card(tmp_path, f"if count == 3 and above == 1: {mischief}", timeout=3).rows
    assert (row.tried, row.failed) == (8, 1)
    assert words in row.detail


def test_a_crash_is_not_shrunk_and_its_counterexample_runs(tmp_path):
    log = tmp_path / "crashes"
    (row,) = airy_card(
        tmp_path,
        f"if count and rest[2] < 0: print(file=open({str(log)!r}, 'a'), flush=True); os._exit(3)",
        "with gain",
    ).rows
    assert row.failed
    assert len(log.read_text()) < 8
    with pytest.raises(LawViolation, match="status 3"):
        exec(row.counterexample, {})


def test_a_program_may_decline(tmp_path):
    card = airy_card(tmp_path, "if count == 3: print('decline', flush=True); continue")
    assert (card.ok, card.rows[0].tried, card.rows[0].declined) == (True, 6, 2)


@pytest.mark.parametrize("only", ["hard cases: isotropic", "mirror"])
@pytest.mark.parametrize(
    ("mischief", "words"),
    [
        ("print('answer r 1 2 3', flush=True); continue", "r has 3 numbers; it needs 8"),
        ("sys.exit('no licence')", "never replied.*status 1.*no licence"),
        ("break", "never replied.*flush"),
    ],
)
def test_a_program_that_does_not_speak_the_protocol_gets_no_card(mischief, words, only, tmp_path):
    with pytest.raises(bm.InputError, match=words):
        airy_card(tmp_path, mischief, only)


def test_a_program_that_never_reads_a_long_line_times_out():
    solver = CommandSolver([sys.executable, "-S", "-c", "import time; time.sleep(99)"], ["magnetic"], 0.2)
    with pytest.raises(bm.InputError, match=r"no reply in 0\.2 s.*fgetl"):
        solver(FILMS)


def test_two_replies_to_one_case_are_noticed(tmp_path):
    with pytest.raises(bm.InputError, match="more replies"):
        airy_card(tmp_path, "print('decline\\ndecline\\ndecline', flush=True); continue")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("answer", "no numbers"),
        ("answer 1 2", "must come before"),
        ("answer T 1 2", "'T' is neither"),
        ("answer reflectance 0,5 0,5", "'0,5' is neither"),
        ("answer reflectance (1.0,2.0) 1", "neither"),
        ("answer reflectance 1 2 reflectance 1 2", "twice"),
        ("answer R 1 2 3 4 5", "R has 5 numbers; it needs 4"),
    ],
)
def test_a_reply_that_cannot_be_read_says_why(line, words):
    with pytest.raises(ValueError, match=words):
        parsed_answer(line)


def test_numbers_are_read_as_other_languages_print_them():
    answer = parsed_answer("answer r 1.5D+01 -2.5d0 1.0-251 1e-3 -nan(ind) NA Infinity -Inf  R 1 2 3 4")
    np.testing.assert_equal(
        answer["r"].view(float).ravel(), [15, -2.5, 1e-251, 1e-3, np.nan, np.nan, np.inf, -np.inf]
    )
    assert answer["R"].tolist() == [[1, 2], [3, 4]]


def test_a_magnetic_incident_medium_is_sent_as_one_with_the_same_answers():
    film = Substance((2, 3, 4), (1.1, 1.2, 1.3), 0.1j, -0.1j, (20, 30, 40))
    case = Case(1e-6, 0.7, Substance(1.5, 2), [(film, 2e-7)], Substance(3 + 0.1j, 1.4))
    wavelength, xi, above, count, thickness, *rest = map(float, case_line(case, True).split()[1:])
    sent_film, sent_substrate = (Substance(*one) for one in np.array(rest).view(complex).reshape(2, 4, 3, 3))
    sent = numpy_solver(Case(wavelength, xi, Substance(above), [(sent_film, thickness)], sent_substrate))
    assert count == 1
    for name, values in numpy_solver(case).items():
        close(sent[name], values)


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


@pytest.mark.parametrize("name", ["adapter_octave.m", "adapter_c.c", "adapter_fortran.f90"])
def test_an_adapter_is_under_twenty_lines(name):
    assert len((EXAMPLES / name).read_text().splitlines()) < 20


@needs("octave")
def test_the_octave_adapter():
    command = ["octave", "-q", "--norc", "--path", PROGRAMS, EXAMPLES / "adapter_octave.m"]
    with CommandSolver(command, ["general"]) as solver:
        card = check_solver(solver, only=["cases: ordinary", "cases: isotropic", "cases: gyrotropic"])
    assert card.ok, card
    assert all(row.tried for row in card.rows)
    with CommandSolver(command, ["magnetic"]) as solver, pytest.raises(bm.InputError, match="Set tensors"):
        solver(FILMS)


@pytest.mark.parametrize(
    ("compiler", "sources", "features"),
    [
        pytest.param("cc", ("adapter_c.c", "my_solver.c"), ["magnetic"], marks=needs("cc")),
        pytest.param("gfortran", ("adapter_fortran.f90", "my_solver.f90"), [], marks=needs("gfortran")),
    ],
)
def test_a_compiled_adapter_puts_every_number_in_its_place(compiler, sources, features, tmp_path):
    program = tmp_path / "serve"
    subprocess.run(
        [compiler, "-Wall", "-Werror", EXAMPLES / sources[0], PROGRAMS / sources[1], "-o", program],
        check=True,
    )
    misdeclared = CommandSolver([program], [] if features else ["magnetic"], timeout=1e12)
    with misdeclared, pytest.raises(bm.InputError, match="magnetic or bianisotropic"):
        misdeclared(FILMS)
    with CommandSolver([program], features) as solver:
        for case, top, depth in ((FILMS, FIRST, 2.4e-5), (BARE, THIRD, 0)):
            answer = solver(case)
            assert answer["r"].tolist() == top[:2, 1:].tolist()
            assert answer["t"].tolist() == THIRD[1:, :2].tolist()
            np.testing.assert_allclose(answer["transmittance"], [0.45e-200, 1e-6 + depth], rtol=1e-14)
        if compiler == "cc":
            full = Substance(THIRD, FIRST + np.eye(3), SECOND, THIRD.T)
            close(
                solver(replace(BARE, substrate=full))["r"],
                (THIRD + 2 * FIRST + 3 * SECOND + 4 * THIRD.T)[:2, 1:],
            )
            with pytest.raises(Unsupported):
                solver(replace(BARE, xi=-0.3))


def test_the_exported_table_holds_every_case_and_its_answers(tmp_path):
    export_hard_cases(tmp_path / "cases.csv")
    with (tmp_path / "cases.csv").open() as file:
        groups = [list(rows) for _, rows in groupby(csv.DictReader(file), lambda row: row["case"])]
    assert [rows[0]["name"] for rows in groups] == [hard.name for hard in hard_cases()]

    def entry(row, name):
        return complex(float(row[f"{name}_re"]), float(row[f"{name}_im"]))

    def medium(row):
        tensors = ("eps", "mu", "rho1", "rho2")
        return bm.Medium(
            *([[entry(row, f"{name}_{i}{j}") for j in "xyz"] for i in "xyz"] for name in tensors)
        )

    for *layers, last in groups[::7]:
        assert (int(last["layers"]), last["thickness"]) == (len(layers), "inf")
        films = [bm.Layer(medium(row), float(row["thickness"])) for row in layers]
        stack = bm.Stack(bm.isotropic(eps=float(last["eps_incident"])), films, medium(last))
        with warnings_dropped():
            result = bm.solve(stack, wavelength=float(last["wavelength"]), xi=float(last["xi"]))
            assert abs(result.r_ps - entry(last, "r_ps")) <= float(last["tolerance_r"])
            assert not abs(result.t_sp - entry(last, "t_sp")) > float(last["tolerance_t"])
            power = float(last["transmittance_s"])
            assert np.isnan(power) == ("beyond_light_line" in last["features"])
            assert not abs(result.transmittance[1] - power) > float(last["tolerance_transmittance"])
    with pytest.raises(bm.InputError, match=r"\.csv or \.mat"):
        export_hard_cases(tmp_path / "cases.txt")


@needs("octave")
def test_octave_checks_a_solver_against_the_mat_file_with_no_python(tmp_path):
    export_hard_cases(tmp_path / "cases.mat")
    script = """
    load cases.mat; right = 0;
    for c = cases(ismember({cases.family}, {'ordinary', 'isotropic'}))
      if strfind(c.features, 'anisotropic_substrate'), continue; end
      [r, t, power] = my_solver(c.wavelength, c.xi, c.eps_incident, c.thickness, c.eps);
      right += max(abs(r - c.r)(:)) <= c.tolerance_r && max(abs(t - c.t)(:)) <= c.tolerance_t ...
               && max(abs(power - c.transmittance)) <= c.tolerance_transmittance;
    end
    printf('%d %d', numel(cases), right)
    """
    command = ["octave", "-q", "--norc", "--path", PROGRAMS, "--eval", script]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout == "256 14"
