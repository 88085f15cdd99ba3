"""`certify` against `solve_precise`, on one core."""

from dataclasses import replace
from functools import partial

from benchmarks.workloads import WAVELENGTH, best_time, sweep, tilted
from berreman_verify import certify, solve_precise


def main() -> None:
    case = tilted(3)
    print("3 tilted layers on     digits  precise ms  proof ms  ratio  in a sweep  ratio")
    for name, stack in {
        "glass": case.to_stack(),
        "a tilted crystal": replace(case, substrate=case.layers[0][0]).to_stack(),
    }.items():
        for digits in (15, 50):
            light = {"wavelength": WAVELENGTH, "xi": 0.5, "digits": digits}
            precise, alone = (
                best_time(partial(check, stack, **light), 15) for check in (solve_precise, certify)
            )
            each = best_time(partial(certify, stack, **light | {"xi": sweep(100)}, threads=1), 3) / 100
            ratios = f"{alone * 1e3:10.2f}{precise / alone:7.1f}{each * 1e3:12.2f}{precise / each:7.1f}"
            print(f"{name:22}{digits:7}{precise * 1e3:12.1f}{ratios}")


if __name__ == "__main__":
    main()
