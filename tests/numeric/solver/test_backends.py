import ctypes
import re
import shutil
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from operator import attrgetter
from pathlib import Path

import llvmlite.binding as llvm
import numba
import numpy as np
import pytest
from llvmlite import ir

import berreman as bm
from berreman.compiled import elementary, loop  # noqa: F401
from berreman.compiled.lanes import REALS, WIDTH, Real
from berreman.kernel import engine, primitives
from berreman_verify import solve_precise
from helpers import AIR, GLASS, MIXED, TILTED, close, python

ANGLES = np.linspace(-89, 89, 50001)
SETUP = """
import sys, numpy as np, berreman as bm
film = bm.Layer(bm.uniaxial(n=(1.5, 1.7)).rotated(30, 40), 1e-6)
stack = bm.Stack(bm.material("air"), [film], bm.isotropic(n=2))
def total(points, backend="numba"):
    return bm.solve(stack, wavelength=1e-6, angle_deg=np.linspace(0, 80, points), backend=backend).R_pp.sum()
"""


def on_lanes(function, values):
    module = ir.Module()
    builder = ir.IRBuilder(
        ir.Function(module, ir.FunctionType(ir.VoidType(), [REALS.as_pointer()]), "f").append_basic_block()
    )
    address = builder.function.args[0]
    builder.store(function(Real(builder, builder.load(address, align=8))).value, address, align=8)
    builder.ret_void()
    machine = llvm.Target.from_default_triple().create_target_machine()
    compiled = llvm.create_mcjit_compiler(llvm.parse_assembly(str(module)), machine)
    compiled.finalize_object()
    rows = np.resize(np.array(values, float), (-(-len(values) // WIDTH), WIDTH))
    for row in rows:
        ctypes.CFUNCTYPE(None, ctypes.c_void_p)(compiled.get_function_address("f"))(row.ctypes.data)
    return rows.ravel()[: len(values)]


SMALL = np.geomspace(1e-300, 1, 400)


@pytest.mark.parametrize(
    ("function", "expected", "values"),
    [
        (primitives.real_cbrt, np.cbrt, np.geomspace(1e-300, 1e300, 3001)),
        (lambda x: primitives.real_exponentials(x)[0], np.exp, np.linspace(-700, 700, 3001)),
        (
            lambda x: primitives.real_exponentials(x)[1],
            np.expm1,
            [*SMALL, *-SMALL, *np.linspace(-50, 50, 999)],
        ),
        (lambda x: primitives.sine_versine(x)[0], np.sin, [*SMALL, *np.linspace(-1e5, 1e5, 3001)]),
        (
            lambda x: primitives.sine_versine(x)[1],
            lambda x: 2 * np.sin(x / 2) ** 2,
            [*SMALL[200:], *np.linspace(-99, 99, 3001)],
        ),
    ],
)
def test_vector_functions_are_accurate_and_pass_nan_on(function, expected, values):
    numba.njit(lambda: 0)()
    np.testing.assert_allclose(on_lanes(function, values), expected(np.array(values)), rtol=1e-15)
    assert np.isnan(on_lanes(function, [np.nan]))


def test_the_compiled_loop_is_vector_code_without_unsafe_flags():
    compiled = numba.njit(loop.SIGNATURE)(loop.python_loop())
    code = compiled.inspect_llvm(compiled.signatures[0])
    arithmetic = re.findall(r"= f(?:mul|add|sub|div)((?: \w+)*?) (<\d+ x double>|double)", code)
    assert len(arithmetic) > 5000
    assert {kind for _, kind in arithmetic} == {f"<{WIDTH} x double>"}
    assert {flags for flags, _ in arithmetic} <= {" contract", ""}
    assert not re.search(r"call [^\n]*@(?:llvm\.)?(?:exp|sin|cos|cbrt|pow)\b", code)


def test_results_do_not_depend_on_the_threads():
    one, several = (
        bm.solve(MIXED, wavelength=1e-6, angle_deg=ANGLES, backend="numba", threads=n) for n in (1, 3)
    )
    assert np.array_equal(one.r, several.r)
    assert np.array_equal(one.transmittance, several.transmittance)
    close(one.r, bm.solve(MIXED, wavelength=1e-6, angle_deg=ANGLES, backend="numpy").r, 1e-11)


def test_the_common_path_needs_no_slow_route(backend, monkeypatch):
    for name in ("cross_by_doubling", "subspace_by_newton"):
        monkeypatch.setattr(engine, name, None)
    result = bm.solve(MIXED, wavelength=1e-6, angle_deg=ANGLES / 2, backend=backend)
    assert np.isfinite(result.r).all()


def test_calls_from_several_threads():
    def r(_):
        return bm.solve(MIXED, wavelength=1e-6, angle_deg=ANGLES, backend="numba").r

    with ThreadPoolExecutor(4) as pool:
        first, *others = pool.map(r, range(8))
    assert all(np.array_equal(first, other) for other in others)


def test_a_forked_pool_after_an_earlier_solve():
    code = """
import multiprocessing
first = total(50000)
with multiprocessing.get_context("fork").Pool(2) as pool:
    assert pool.map(total, [50000] * 4) == [first] * 4
"""
    assert python(SETUP + code).returncode == 0


def test_auto_does_not_compile_for_a_small_job():
    assert python(SETUP + "total(20000, 'auto'); print('numba' in sys.modules)").stdout == "False\n"
    assert python(SETUP + "total(600000, 'auto'); print('numba' in sys.modules)").stdout == "True\n"


@pytest.mark.slow
def test_without_numba_auto_still_works_and_the_extra_is_named():
    code = """
sys.modules["numba"] = None
total(600000, "auto")
try:
    total(1)
except bm.MissingExtraError as error:
    print(error)
"""
    assert 'pip install ".[fast]"' in python(SETUP + code).stdout


@pytest.mark.slow
def test_compilation_is_announced_once_and_cached(tmp_path):
    first, second = (python(SETUP + "total(1)", NUMBA_CACHE_DIR=str(tmp_path)).stderr for _ in range(2))
    assert first.count("compiling") == 1
    assert second == ""


@pytest.mark.slow
def test_an_install_where_no_cache_can_be_written(tmp_path):
    """Plain files stand where the cache folders would go, which stops even root."""
    shutil.copytree(
        Path(bm.__file__).parent, tmp_path / "berreman", ignore=shutil.ignore_patterns("__pycache__")
    )
    blocked = tmp_path / "berreman" / "compiled" / "__pycache__"
    blocked.touch()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked / "below"))
    assert (
        str(tmp_path)
        in python(SETUP + "assert total(9) > 0; print(bm.__file__)", cwd=tmp_path, **nowhere).stdout
    )


def test_the_thread_limit_can_come_from_the_environment(monkeypatch):
    monkeypatch.setenv("BERREMAN_NUM_THREADS", "none")
    with pytest.raises(bm.InputError, match="BERREMAN_NUM_THREADS"):
        bm.solve(MIXED, wavelength=1e-6, angle_deg=ANGLES)


def test_dispersion_is_evaluated_once_for_each_frequency(backend):
    sizes = []
    medium = bm.uniaxial(n=(lambda w: sizes.append(w.size) or 1.5 + 0 * w, 1.7)).rotated(30)
    stack = bm.Stack(AIR, [bm.Layer(medium, 1e-7)] * 3, GLASS)
    _ = bm.solve(
        stack, wavelength=np.linspace(5e-7, 1e-6, 300), angle_deg=ANGLES[::250, None], backend=backend
    ).t
    # The single wavelength is the check that the function treats each one apart.
    assert sorted(sizes) == [1, 300]


def test_no_tensor_is_held_for_every_point_and_layer():
    stack = bm.Stack(AIR, [bm.Layer(TILTED.rotated(10 * i), 1e-7) for i in range(10)], GLASS)
    bm.solve(stack, wavelength=1e-6, xi=0, backend="numba")
    tracemalloc.start()
    result = bm.solve(
        stack, wavelength=1e-6, xi=0.5, azimuth_deg=np.linspace(0, 90, 10**6), backend="numba", threads=2
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * (2 * result.r.nbytes + result.transmittance.nbytes)


LARGE_SOLVE = """
import numpy as np, berreman as bm
result = bm.solve(bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=1.5)), wavelength=1e-6, xi=np.zeros(10**6))
print(result.backend, result.R_pp.mean().round(12))
"""


def test_auto_does_without_a_compiler_that_is_switched_off():
    assert python(LARGE_SOLVE, NUMBA_DISABLE_JIT="1").stdout == "numpy 0.04\n"


@pytest.mark.slow
def test_a_damaged_cache_is_compiled_again(tmp_path):
    python(LARGE_SOLVE, NUMBA_CACHE_DIR=str(tmp_path))
    for suffix in ("nbc", "nbi"):
        (path,) = tmp_path.rglob(f"*.{suffix}")
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
        assert python(LARGE_SOLVE, NUMBA_CACHE_DIR=str(tmp_path)).stdout == "numba 0.04\n"
    assert "compiling" not in python(LARGE_SOLVE, NUMBA_CACHE_DIR=str(tmp_path)).stderr


@pytest.mark.parametrize(
    ("medium", "wavelength", "angles"),
    [
        (bm.uniaxial(eps=(2.2, -1e5 + 1e5j)).rotated(90, 30), 1e-5, (0, 85)),
        (bm.uniaxial(eps=(2.2, -1e5 + 1e5j)).rotated(50, 30), 1e-5, (0, 85)),
        (bm.uniaxial(eps=(-1e5 + 1e5j, 2.2)).rotated(50, 30), 1e-5, (0, 85)),
        (bm.uniaxial(n=(1 - 1e-5 + 1e-7j, 1 - 1.2e-5 + 2e-7j)).rotated(40, 30), 1.5e-10, (87, 89.95)),
    ],
)
def test_conductors_and_x_rays_stay_on_the_fast_route(medium, wavelength, angles, backend, monkeypatch):
    monkeypatch.setattr(engine, "subspace_by_newton", None)
    stack, angles = bm.Stack(bm.isotropic(n=1), [], medium), np.linspace(*angles, 500)
    r = bm.solve(stack, wavelength=wavelength, angle_deg=angles, backend=backend).r
    for at in (0, 200, 470, 499):
        close(
            r[at],
            solve_precise(stack, wavelength=wavelength, angle_deg=angles[at], digits=15).to_numpy("r"),
            1e-10,
        )


def test_the_series_is_as_exact_as_the_pairs_on_both_sides_of_its_limit():
    thickness = np.geomspace(1e-12, 3e-6, 400)[:, None]
    for medium in (
        bm.biaxial(eps=(2, 3 + 0.1j, 5)),
        bm.biaxial(eps=(-9 + 1j, 3, 0.4)),
        bm.uniaxial(eps=(2.25, 2.25 + 1e-9)),
    ):
        stack = bm.Stack(
            bm.isotropic(n=3), [bm.Layer(medium.rotated(30, 40, 50), thickness)], MIXED.substrate
        )
        fast, plain = (
            bm.solve(stack, wavelength=1e-6, xi=[0, 1.2, 2.9, 7], backend=name) for name in ("numba", "numpy")
        )
        close(fast.r, plain.r, 5e-12)
        close(fast.t, plain.t, 5e-12)


@pytest.mark.parametrize("shape", [(40,), (3, 67), (70, 2)])
def test_compiled_fields_and_turned_crystals_agree_with_single_points(shape):
    crystal = bm.biaxial(n=(bm.Cauchy(1.5, 0.01), 1.7 + 0.02j, bm.Cauchy(1.9, 0.02))).rotated(25, 10, 70)
    plate = bm.Layer(bm.uniaxial(n=(1.5 + 1e-5j, 1.51 + 1e-5j)).rotated(60, 20), 1e-4, coherent=False)
    rng, z = np.random.default_rng(1), np.linspace(-1e-7, 1.2e-6, 14)
    light = {
        "wavelength": rng.uniform(5e-7, 9e-7, shape),
        "xi": 1.2 - 1e-9,
        "azimuth_deg": rng.uniform(0, 90, shape[-1]),
    }
    for extra in ([], [plate]):
        stack = bm.Stack(
            MIXED.incident,
            [bm.Layer(crystal, 2e-7), bm.Layer(bm.isotropic(n=1.2), 1e-7), *MIXED.layers, *extra],
            crystal,
        )
        many = bm.solve(stack, **light, backend="numba")
        for at in ((0,) * len(shape), (-1,) * len(shape)):
            one = bm.solve(
                stack,
                **{key: np.broadcast_to(value, shape)[at] for key, value in light.items()},
                backend="numpy",
            )
            for read in (
                attrgetter("layer_absorptance"),
                attrgetter("mueller_r"),
                lambda result: result.fields(z).poynting,
            ):
                close(read(many)[at], read(one), 1e-11)
