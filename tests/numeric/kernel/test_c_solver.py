"""The one-file solver in C, and its wrappers for Octave and Fortran."""

import ctypes
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from benchmarks.c_solver import COMPILER, FLAGS, CSolver, compiled_object, pointer, tensors_of, verdict
from benchmarks.hunt import drawn

import berreman as bm
from berreman.c_solver.source import WRAPPERS, wrapper_source
from berreman_verify import Case, CommandSolver, Substance, check_solver, hard_cases, solve_precise
from berreman_verify.cases import FEATURES
from helpers import AIR, GLASS, ROOT, close

RNG = np.random.default_rng(1)


def generic(diagonal):
    """A passive tensor with no symmetry at all."""
    return diagonal * np.eye(3) + 0.03 * (RNG.normal(size=(3, 3)) + 1j * RNG.normal(size=(3, 3)))


MEDIA = [Substance(*map(generic, (eps + 0.5j, 1.2 + 0.5j, 0, 0))) for eps in (2, 3, 4)]
CASE = Case(1e-6, 0.6, Substance(1.7), [(MEDIA[0], 1.3e-7), (MEDIA[1], 0.7e-7)], MEDIA[2])
# Every input differs from that of the first.
OTHER = Case(0.8e-6, -0.3, Substance(1.1), [(MEDIA[2], 0.4e-7), (MEDIA[0], 2e-7)], MEDIA[1])
PLAIN = Case(1e-6, 0.6, Substance(1.7), [(Substance(2), 1e-7)], Substance(3))
NAMES = ("r", "t", "transmittance")


@pytest.fixture(scope="module")
def object_file(tmp_path_factory):
    """solver.o, beside solver.c. Any warning of the compiler is an error."""
    if COMPILER is None:
        pytest.skip("there is no C compiler")
    return compiled_object(tmp_path_factory.mktemp("c_solver"))


@pytest.fixture(scope="module")
def solver(object_file):
    return CSolver(object_file)


def precise(case):
    result = solve_precise(case.to_stack(), **case.sweep, digits=15)
    return {name: result.to_numpy(name) for name in NAMES}


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return done.stdout


def example(language):
    return re.search(rf"```{language}\n(.*?)```", (ROOT / "docs/c-solver.md").read_text("utf-8"), re.S)[1]


def assert_is_coating(printed):
    coated = bm.Stack(AIR, [bm.Layer(bm.isotropic(n=1.38), 100e-9)], GLASS)
    close(float(printed), bm.solve(coated, wavelength=550e-9, angle_deg=30).R_ss, 1e-6)


def test_every_hard_case_is_right_unless_its_substrate_has_gain(solver):
    for hard in hard_cases():
        status, found = solver.solve(hard.case)
        assert status == (4 if hard.family == "gain_substrate" else 0), hard.name
        for name in hard.expected.keys() & found.keys() if status == 0 else ():
            assert abs(found[name] - hard.expected[name]).max() <= hard.tolerance[name], (hard.name, name)


def test_no_stack_of_wide_range_is_wrong_without_a_doubt(solver):
    outcomes = [verdict(solver, drawn(seed))[0] for seed in range(100)]
    assert "WRONG" not in outcomes
    assert outcomes.count("right") > 90


@pytest.mark.parametrize(
    ("xi", "substrate", "outcome"),
    [
        (3.0, Substance((1, 1, -1), euler_deg=(45, 0, 0)), "status 8"),
        (3.0, Substance((1, 1, -1), euler_deg=(45, 90, 0)), "status 8"),
        (1.0, Substance((0, 1, 1)), "status 2"),
        (2.0, Substance((1, 1, 4), euler_deg=(90, 0, 0)), "status 2"),
    ],
)
def test_a_singular_substrate_is_doubted(solver, xi, substrate, outcome):
    assert verdict(solver, Case(1e-6, xi, Substance(4), [], substrate))[0] == outcome


def test_the_hunt_sees_a_wrong_answer(solver, monkeypatch):
    solve = solver.solve
    monkeypatch.setattr(solver, "solve", lambda case: solve(replace(case, xi=case.xi * (1 + 1e-7))))
    assert verdict(solver, CASE)[0] == "WRONG"


def test_it_passes_the_suite_as_a_command(object_file, tmp_path):
    run(COMPILER, ROOT / "examples/adapter_c.c", object_file, "-lm", "-o", "serve", cwd=tmp_path)
    with CommandSolver([tmp_path / "serve"], FEATURES.keys() - {"gain_substrate"}) as command:
        card = check_solver(command, only=["reciprocity in r", "cases: ordinary", "cases: critical"])
    assert card.ok, card
    assert all(row.tried and not row.declined for row in card.rows)


@pytest.mark.parametrize(
    ("change", "status", "words"),
    [
        ({"wavelength": 0.0}, -1, "wavelength"),
        ({"xi": np.nan}, -1, "xi"),
        ({"eps_incident": -1.0}, -1, "eps_incident"),
        ({"thickness": [-1e-7]}, -2, "thickness"),
        ({"thickness": [np.inf]}, -2, "thickness"),
        ({"mu": [np.eye(3), np.full((3, 3), np.nan)]}, -3, "not finite"),
        ({"eps": [np.diag([2, 2, 0]), np.eye(3)]}, -4, "Add a small loss"),
        ({"layers": -1}, -5, "count"),
        ({"eps": None}, -5, "missing"),
        ({"thickness": None}, -5, "missing"),
        ({"eps": [np.eye(3), (2 - 0.1j) * np.eye(3)]}, 4, "gain"),
        ({"eps": [np.eye(3), [[2, 0.1j, 0], [0.1j, 2, 0], [0, 0, 2]]]}, 4, "gain"),
        ({"xi": 1e200}, None, "not finite"),
    ],
)
def test_the_status_names_what_is_wrong(solver, change, status, words):
    given = {"wavelength": 1e-6, "xi": 0.5, "eps_incident": 1.0, "layers": 1, "thickness": [1e-7]}
    given |= {"eps": [2 * np.eye(3), 3 * np.eye(3)], "mu": None} | change
    outputs = np.zeros(8), np.zeros(8), np.zeros(2)
    found = solver.library.berreman_solve(
        *(ctypes.c_double(given[name]) for name in ("wavelength", "xi", "eps_incident")),
        given["layers"],
        pointer(given["thickness"]),
        *(pointer(given.get(name), complex) for name in ("eps", "mu", "rho1", "rho2")),
        *map(pointer, outputs),
    )
    assert found == status if status else found & 16
    assert found > 0 or all(np.isnan(output).all() for output in outputs)
    solver.library.berreman_message.restype = ctypes.c_char_p
    assert words in solver.library.berreman_message(found).decode()


def solve_many(solver, cases, varying):
    """The status of all, that of each, and the quantities. What does not vary is the first case's."""
    found = dict(
        zip(NAMES, (*np.zeros((2, len(cases), 2, 2), complex), np.zeros((len(cases), 2))), strict=True)
    )
    each = np.zeros(len(cases), np.intc)
    tensors = np.swapaxes([tensors_of(case) for case in cases], 0, 1)
    status = solver.library.berreman_solve_many(
        len(cases),
        *map(pointer, zip(*((c.wavelength, c.xi, c.incident.eps[0, 0].real) for c in cases), strict=True)),
        len(cases[0].layers),
        pointer([[thickness for _, thickness in case.layers] for case in cases]),
        *(pointer(tensor, complex) for tensor in tensors),
        varying,
        *(pointer(array, array.dtype) for array in (*found.values(), each)),
    )
    return status, each.tolist(), found


@pytest.mark.parametrize("varying", range(4))
def test_many_points_share_what_does_not_vary(solver, varying):
    media, depths = (OTHER if varying & bit else CASE for bit in (1, 2))
    layers = [(medium, depth) for (medium, _), (_, depth) in zip(media.layers, depths.layers, strict=True)]
    status, _, found = solve_many(solver, [CASE, OTHER], varying)
    assert status == 0
    for point, case in enumerate([CASE, replace(OTHER, layers=layers, substrate=media.substrate)]):
        for name, expected in precise(case).items():
            close(found[name][point], expected)


def test_one_bad_point_among_many_spoils_no_other(solver):
    gain = replace(PLAIN, substrate=Substance(3 - 0.1j))
    singular = replace(PLAIN, substrate=Substance(0))
    assert solve_many(solver, [gain, PLAIN], 1)[:2] == (4, [4, 0])
    status, each, found = solve_many(solver, [gain, singular, PLAIN], 1)
    assert (status, each) == (-4, [4, -4, 0])
    close(found["r"][2], precise(PLAIN)["r"])
    status, each, found = solve_many(solver, [PLAIN], 4)
    assert (status, each) == (-5, [-5])
    assert np.isnan(found["r"]).all()


@needs("nm")
def test_it_has_no_state_allocates_nothing_and_exports_only_its_interface(object_file):
    symbols = [line.split()[-2:] for line in run("nm", object_file, cwd=None).splitlines()]
    exported = {name.lstrip("_") for kind, name in symbols if kind == "T"}
    assert exported == {"berreman_solve", "berreman_solve_many", "berreman_message"}
    assert [name for kind, name in symbols if kind in "bBdDC" or "alloc" in name] == []


def test_it_refuses_fast_math(object_file):
    command = [COMPILER, "-ffast-math", "-E", object_file.with_suffix(".c")]
    assert "IEEE arithmetic" in subprocess.run(command, capture_output=True, text=True).stderr


def test_the_example_in_c(object_file, tmp_path):
    (tmp_path / "main.c").write_text(example("c"))
    run(COMPILER, *FLAGS, f"-I{object_file.parent}", "main.c", object_file, "-lm", "-o", "main", cwd=tmp_path)
    assert_is_coating(run(tmp_path / "main", cwd=tmp_path))


def write_points(path):
    """The inputs of the two cases as raw doubles, by columns and with the point as the last axis."""
    cases = CASE, OTHER
    light = np.transpose([(c.wavelength, c.xi, c.incident.eps[0, 0].real) for c in cases])
    thickness = np.array([[thickness for _, thickness in case.layers] for case in cases])
    tensors = np.array([tensors_of(case) for case in cases]).transpose(1, 0, 2, 4, 3)
    path.write_bytes(light.tobytes() + thickness.tobytes() + tensors.tobytes())


def assert_answers(path):
    """The file has r, t and the transmittance by columns: of both cases, then of the first with ε alone."""
    dielectric = CASE.with_sample(lambda substance: Substance(substance.eps))
    for found, case in zip(np.fromfile(path).reshape(3, 18), (CASE, OTHER, dielectric), strict=True):
        expected = precise(case)
        close(found[:16].view(complex), np.ravel([expected["r"].T, expected["t"].T]))
        close(found[16:], expected["transmittance"])


OCTAVE = """
x = fread(fopen('points'), Inf, 'double');
thickness = reshape(x(7:10), 2, 2);
m = reshape(x(11:2:end) + 1i * x(12:2:end), 3, 3, 3, 2, 4);
[r, t, T, status] = berreman_mex(x(1:2), x(3:4), x(5:6), thickness, m(:,:,:,:,1), m(:,:,:,:,2), ...
                                 m(:,:,:,:,3), m(:,:,:,:,4));
assert(status, [0 0]);
[r(:,:,3), t(:,:,3), T(:,3)] = berreman_mex(x(1), x(3), x(5), thickness(:,1)', m(:,:,:,1,1), []);
both = [reshape(r, 4, 3); reshape(t, 4, 3)];
out = fopen('answers', 'w');
fwrite(out, [reshape([real(both(:))'; imag(both(:))'], 16, 3); T], 'double');
fclose(out);
assert(berreman_mex(1, 0, 1, [], 2.25 * eye(3)), diag([0.2, -0.2]), 1e-15);
assert(size(berreman_mex(1, zeros(1, 0), 1, [], eye(3))), [2 2 0]);
fail('berreman_mex(1, 0, 1, [])', 'Call');
fail('berreman_mex(1, 0, 1, [], 2.25)', 'eye');
fail('berreman_mex(1, 0, 1, 1, eye(3))', 'needs 0 numbers');
fail('berreman_mex(1, 0, 1, [], single(eye(3)))', 'doubles');
fail('berreman_mex(1, 1i, 1, [], eye(3))', 'xi must be real');
fail('berreman_mex([1 2], [0 0 0], 1, [], eye(3))', 'xi is given for 3 points');
fail('berreman_mex(1, 0, 1, [], eye(3), m(:,:,:,1,2))', 'mu must be');
fail('berreman_mex([1 -1], 0, 1, [], eye(3))', 'At point 2: wavelength');
fail('berreman_mex(1, 0, 1, [], (2 - 1i) * eye(3))', 'warning', 'gain');
[r, t, T, status] = berreman_mex([1 -1], 0, 1, [], eye(3));
assert(status, [0 -1]);
"""


@needs("mkoctfile")
def test_the_wrapper_for_octave(object_file, tmp_path):
    shutil.copy(object_file.with_suffix(".c"), tmp_path / "optics.c")
    (tmp_path / WRAPPERS["octave"]).write_text(wrapper_source("octave", "optics.c"))
    run("mkoctfile", "--mex", "-O0", "-Wall", "-Werror", WRAPPERS["octave"], cwd=tmp_path)
    write_points(tmp_path / "points")
    (tmp_path / "main.m").write_text(OCTAVE + example("octave"))
    assert_is_coating(run("octave", "-q", "--norc", "main.m", cwd=tmp_path))
    assert_answers(tmp_path / "answers")


FORTRAN = """
use berreman
implicit none
real(kind(1d0)) :: x(2, 3), d(2, 2), power(2, 3)
complex(kind(1d0)) :: m(3, 3, 3, 2, 4), r(2, 2, 3), t(2, 2, 3)
integer :: status(3), i
open (10, file="points", access="stream")
read (10) x, d, m
call berreman_solve(x(:, 1), x(:, 2), x(:, 3), d, m(:, :, :, :, 1), r(:, :, :2), t(:, :, :2), &
                    power(:, :2), status(:2), &
                    mu=m(:, :, :, :, 2), rho1=m(:, :, :, :, 3), rho2=m(:, :, :, :, 4))
if (any(status(:2) /= BERREMAN_TRUSTED)) error stop "many"
open (11, file="answers", access="stream")
write (11) (r(:, :, i), t(:, :, i), power(:, i), i = 1, 2)
call berreman_solve([1d0, -1d0, x(1, 1)], x(:1, 2), x(:1, 3), d(:, :1), m(:, :, :, :1, 1), &
                    r, t, power, status)
if (any(status /= [0, BERREMAN_BAD_LIGHT, 0])) error stop "shared"
write (11) r(:, :, 3), t(:, :, 3), power(:, 3)
call berreman_solve(x(:, 1), x(:, 2), x(:, 3), d, m(:, :, :, :, 1), r, t, power, status)
if (any(status /= BERREMAN_BAD_ARGUMENT)) error stop "points"
call berreman_solve(1d0, 0d0, 1d0, [1d0], m(:, :, :, 1, 1), r(:, :, 1), t(:, :, 1), power(:, 1), status(1))
print *, berreman_message(status(1)), power(1, 1)
end
"""


@needs("gfortran")
def test_the_wrapper_for_fortran(object_file, tmp_path):
    (tmp_path / WRAPPERS["fortran"]).write_text(wrapper_source("fortran", "solver.c"))
    fortran = ("gfortran", "-std=f2008", "-Wall", "-Werror", "-fcheck=bounds")
    run(*fortran, "-c", WRAPPERS["fortran"], cwd=tmp_path)

    def output_of(program):
        (tmp_path / "main.f90").write_text(program)
        run(*fortran, "main.f90", "berreman.o", object_file, "-o", "main", cwd=tmp_path)
        return run(tmp_path / "main", cwd=tmp_path)

    write_points(tmp_path / "points")
    assert re.search(r"shape does not fit the others\. +NaN", output_of(FORTRAN))
    assert_answers(tmp_path / "answers")
    assert_is_coating(output_of(example("fortran")))
