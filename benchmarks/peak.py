"""The compiled loop's assembly, and its arithmetic against this machine's measured peak."""

import re
from collections import Counter
from functools import partial
from typing import Any

import numba
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

import berreman as bm
from benchmarks.workloads import WAVELENGTH, best_time, powers, sweep
from berreman.compiled import loop, tracing
from berreman.compiled.lanes import REALS, WIDTH, Real, splat
from berreman.kernel.materials import DIELECTRIC, Material, Wave
from berreman.kernel.operations import State
from berreman.kernel.primitives import where
from berreman.kernel.series import cross_by_series, thin_film

_CHAINS, _LINKS, _ROUNDS = 12, 40, 200_000
_AIR = bm.isotropic(n=1)
# At every ξ of the sweep, this film is so thick that it needs all terms and all halvings of the series.
_LONGEST_SERIES = bm.Layer(bm.biaxial(eps=(3 + 0.1j, 4 + 0.2j, 5 + 0.1j)).rotated(40, 70), 0.5 * WAVELENGTH)


@intrinsic
def _multiply_adds(_: Any, seed: Any) -> Any:
    """Independent chains of fused multiply-adds: as much arithmetic as one core can do."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
        x = Real(builder, builder.insert_element(splat(0.5), arguments[0], ir.IntType(32)(0)))
        x = Real(
            builder,
            builder.shuffle_vector(
                x.value, x.value, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), [0] * WIDTH)
            ),
        )
        x = x * Real(builder, ir.Constant(REALS, [1 / (2 + i) for i in range(WIDTH)]))
        chains = [x + i for i in range(_CHAINS)]
        for _ in range(_LINKS):
            chains = [chain * x + 0.25 for chain in chains]
        total = sum(chains[1:], chains[0]).value
        lanes = [builder.extract_element(total, ir.IntType(32)(i)) for i in range(WIDTH)]
        while len(lanes) > 1:
            lanes = [builder.fadd(a, b) for a, b in zip(lanes[::2], lanes[1::2], strict=True)]
        return lanes[0]

    return types.float64(seed), generate


@numba.njit
def _burn() -> float:
    total = 0.0
    for number in range(_ROUNDS):
        total += _multiply_adds(number / _ROUNDS)
    return total


def _operations_of_a_tilted_layer() -> Counter[str]:
    """By the longest series, counted after common subexpressions and dead code have gone."""

    def by_series(memory: tracing.Memory, row: list[ir.Value]) -> None:
        wave = Wave(*(memory.load(tracing.WAVE_REGISTER + i) for i in range(4)))
        thin, fits = thin_film(Material(DIELECTRIC, memory.inputs(row[1], row[2], 9)), wave, wave.k0)
        after, trusted = cross_by_series(State(*memory.matrices(5)), wave, thin)
        memory.store_matrices(after)
        memory.store(tracing.TRUST_REGISTER, where(fits & trusted, 1.0, 0.0))

    step = loop._traced(by_series)
    signature = "void(float64[::1], complex128[::1], int64[:, ::1])"
    only = numba.njit(signature)(lambda registers, pool, program: step(registers, pool, program, 0, 0))
    body = only.inspect_llvm(only.signatures[0]).split("\n}\n")[0]
    return Counter(re.findall(r"= (?:tail call [^@]*@llvm\.)?(fadd|fsub|fmul|fdiv|sqrt)\b", body))


def main() -> None:
    compiled = numba.njit(loop.SIGNATURE)(loop.python_loop())
    kinds = Counter(
        re.findall(
            r"\bv?(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)([ps])d\b",
            compiled.inspect_asm(compiled.signatures[0]),
        )
    )
    print(f"x86 arithmetic instructions in the compiled loop: {kinds['p']} vector, {kinds['s']} scalar")
    counts = _operations_of_a_tilted_layer()
    points = 100_000
    times = []
    for layers in (1, 41):
        stack = bm.Stack(_AIR, [_LONGEST_SERIES] * layers, _AIR)
        call = partial(powers, stack, wavelength=WAVELENGTH, xi=sweep(points), backend="numba", threads=1)
        times.append(best_time(call))
    layer = (times[1] - times[0]) / (40 * points)
    peak = 2 * WIDTH * _CHAINS * _LINKS * _ROUNDS / best_time(_burn)
    print(
        f"The longest series: {counts.total()} real operations {dict(counts)}, "
        f"{layer * 1e9:.0f} ns on one core"
    )
    print(
        f"{counts.total() / layer / 1e9:.0f} of a measured {peak / 1e9:.0f} GFLOP/s: "
        f"{counts.total() / layer / peak:.0%} of the peak"
    )


if __name__ == "__main__":
    main()
