"""Whether the tests catch a fault in each rigorous step of the proofs over ranges.

python -m benchmarks.range_mutants [WORD ...] weakens one step at a time, in a process of its own and in no
file, and runs the tests of that step. Words choose the modules whose names hold one. It needs `fork`.
"""

import multiprocessing
import os
import sys
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "verification" / "berreman_verify"
# A file of tests, and pytest's expression that picks the quick ones that matter.
ARITHMETIC = ("ranges/test_taylor.py", "")
STEPS = ("ranges/test_taylor.py", "not holds_the_truth and not cosine and not integral")
STACKS = ("ranges/test_models_of_stacks.py", "gain or plain")
SEARCH = ("ranges/test_enclose.py", "shrinks or half_wave or rounding or conserved or limit")
GRAZING = ("ranges/test_grazing.py", "")
MODES = ("ranges/test_mode_proofs.py", "plasmon or leaky")
FIELDS = ("certified/test_field_proofs.py", "")
# For each module and its tests: some of its text, and what the mutant has in its place.
MUTANTS = {
    ("ranges/taylor.py", ARITHMETIC): [
        ("size * _MARGIN + _UNDERFLOW", "size + _UNDERFLOW"),
        ("size * _MARGIN + _UNDERFLOW", "size * _MARGIN"),
        ("else middle, radius", "else middle, 0.0"),
        ("[1:].sum(axis=0) + self.radius)", "[1:].sum(axis=0))"),
        ("self._polynomial_size + self.radius)", "self._polynomial_size)"),
        ("np.nextafter(self.centre.real - self.real.spread, -np.inf)", "self.centre.real - self.real.spread"),
        ("np.nextafter(self.centre.real + self.real.spread, np.inf)", "self.centre.real + self.real.spread"),
        ("self.radius + other.radius + rounding", "self.radius + other.radius"),
        ("self.radius + other.radius + rounding", "self.radius + rounding"),
        ("carried + dropped + rounding", "carried + dropped"),
        ("carried + dropped + rounding", "carried + dropped / 2 + rounding"),
        ("self.radius * (second_size + other.radius)", "self.radius * second_size"),
        (" + first_size * other.radius", ""),
        ("size ** len(kept) / (1 - size)", "size ** len(kept)"),
        ("np.where(converges, rest, np.inf)", "np.where(converges, rest, 1)"),
        ("math.factorial(order + 1) * growth", "math.factorial(order + 1)"),
        ("math.factorial(order + 1) * growth", "math.factorial(order + 2) * growth"),
        ("self.disc(self.high).at_centres", "self.disc(self.centre.real).at_centres"),
        ("rounded_up(np.sqrt(self.size))", "np.sqrt(abs(self.centre))"),
        ("self.disc(half).widened(half, self.shares))", "self.disc(half).widened(half / 2, self.shares))"),
        ("where(self.low >= 0, self,", "where(self.centre >= 0, self,"),
        ("(self - other).high < 0", "(self - other).centre < 0"),
        ("(self - other).low > 0", "(self - other).centre > 0"),
        ("np.nextafter(np.maximum(high - centre, centre - low), np.inf)", "(high - low) / 2"),
    ],
    ("ranges/arithmetic.py", ARITHMETIC): [
        ("series(around)[order + 1]", "series(acb(complex(centre)))[order + 1]"),
        ("largest = 2**count * arb(", "largest = arb("),
        ("where(root.low > 0, root,", "where(root.centre.real > 0, root,"),
        (".size < math.pi, 0, np.inf)", ".size < math.pi, 0, 0)"),
        ("rounded_up(2 * step.size)", "rounded_up(step.size / 2)"),
        ("contraction <= 0.5", "contraction <= np.inf"),
        ("total.widened(rounded_up(error))", "total"),
        (
            "if np.isfinite(largest).all():",
            "if np.isfinite(largest := np.nan_to_num(largest, posinf=0)).all():",
        ),
        ("0 * high, high)", "0 * high, high / 2)"),
    ],
    ("ranges/tables.py", STEPS): [
        ("rounded_up(bend)", "rounded_up(bend / 2)"),
        ("if decided(is_real):", "if True:"),
    ],
    ("ranges/peaks.py", STEPS): [
        ("abs(linear) - change,", "abs(linear) - change / 2,"),
        ("face**power", "face"),
        ("abs(linear) < -2 * square", "abs(linear) < -square"),
        ("(basis.exponents % 2 == 0).all(axis=0)", "(basis.degrees % 2 == 0)"),
        ("model.radius + (additions", "(additions"),
        ("(additions + 2) * ROUNDING", "0"),
    ],
    ("ranges/films.py", STEPS): [
        ("2 * size**terms", "size**terms / 2"),
        ("entry + ctx.disc(0j, rest)", "entry"),
    ],
    ("ranges/half_spaces.py", STEPS): [
        ("np.maximum(reach, 0) + half_loss", "np.maximum(reach, 0)"),
        ("where(witness.low > 0, root,", "where(witness.centre > 0, root,"),
        (" & (ctx.model(along).low > 0)", ""),
    ],
    ("ranges/half_spaces.py", STACKS): [("if not is_passive.all():", "if False:")],
    ("ranges/crystal_waves.py", STEPS): [
        ("2 * ctx.row_norm(step)", "ctx.row_norm(step) / 4"),
        ("contraction <= 0.5", "contraction <= np.inf"),
        ("(first > 0) & (first * second >", "(first > 0) | (first * second >"),
        ("np.sqrt(gap.size)", "np.sqrt(gap.size) / 4"),
        ("np.where(is_passive, 0, np.inf)", "np.where(is_passive, 0, 0)"),
    ],
    ("ranges/setting.py", STEPS): [("if not same(row[k], 0):", "if False:")],
    ("ranges/setting.py", SEARCH): [
        ("(medium is not None and self.passivity(medium))", "True"),
        ("(rows.imag >= 0).all() and ", ""),
        (" and bool((loss.real >= 0).all())", ""),
        ("(is_sheet and is_semidefinite(ctx, loss_matrix(ctx, response)))", "True"),
    ],
    ("ranges/lighting.py", SEARCH): [
        (" & self._substrate_is_passive & self._is_clear", " & self._is_clear"),
        (" & self._substrate_is_passive & self._is_clear", " & self._substrate_is_passive"),
    ],
    ("ranges/lighting.py", GRAZING): [
        ("matrix[row][column] * cosine", "matrix[row][column]"),
        (" and same(piece.matrix[row][column], 0)", ""),
        ("self._is_immersed and self._is_separate and", "self._is_separate and"),
        ("return self.ctx.model(setting.cosine)", "return setting.cosine"),
    ],
    ("ranges/setting.py", GRAZING): [
        ("if ctx.is_nonnegative(square).all():", "if True:"),
        ("index * index) / index", "index * index) / abs(index)"),
    ],
    ("ranges/quantities.py", STACKS): [
        ("(angle.low > lowest) & (angle.high < lowest + 360)", "np.isfinite(angle.radius)")
    ],
    ("ranges/search.py", SEARCH): [
        ("peak.bound - targets, 0) / abs", "peak.bound - targets, 0) / 2 / abs"),
        ("np.where(is_cut.any(axis=0), np.minimum(targets, peak.bound), -np.inf)", "-np.inf * boxes.sign**2"),
        ("self._settle(boxes.boxes.sign[is_done], boxes.bound[is_done])", "pass"),
        ("self._settle(boxes.sign[is_final], sifted.bound[is_final])", "pass"),
        (".followed_by(uppers)", ""),
    ],
    ("ranges/requirements.py", SEARCH): [
        ("value < self.number if self.is_strict else value <= self.number", "value <= self.number"),
        ("Fraction(found[1])", "Fraction(float(found[1]))"),
    ],
    ("ranges/round_trips.py", STEPS): [
        ("abs(constant) + ", ""),
        ("abs(along_y - 1j * along_x) + ", ""),
        (" + abs(np.array(higher)).sum(axis=0)", ""),
        ("rest + function.radius", "rest"),
    ],
    ("ranges/round_trips.py", MODES): [("< 0, -root, root)", "< 0, root, root)")],
    ("certified/fields.py", FIELDS): [
        ("if below(depth, extent):", "if depth <= extent:"),
        ("if not before * length <= depth < (before + 1) * length:", "if False:"),
        ("return number, arb(0)", "pass"),
    ],
}


def run_mutant(path: Path, text: str, tests: tuple[str, str]) -> None:
    """In a process of its own: run the tests with this text for the module at `path`."""
    usual = SourceFileLoader.get_code

    def get_code(loader: SourceFileLoader, name: str) -> CodeType | None:
        return compile(text, path, "exec") if path.samefile(loader.path) else usual(loader, name)

    SourceFileLoader.get_code = get_code  # type: ignore[method-assign, assignment]
    file = ROOT / "tests" / "verification" / tests[0]
    with open(os.devnull, "w") as sys.stdout:
        os._exit(pytest.main(["-x", "--tb=no", "-p", "no:cacheprovider", "-k", tests[1], str(file)]))


def status_of(path: Path, text: str, tests: tuple[str, str]) -> int | None:
    """pytest's exit status, with this text for the module at `path`."""
    process = multiprocessing.get_context("fork").Process(target=run_mutant, args=(path, text, tests))
    process.start()
    process.join()
    return process.exitcode


def main(words: list[str]) -> int:
    # The processes inherit what no mutant changes.
    import berreman_verify.precise.solution  # noqa: F401

    chosen = {key: found for key, found in MUTANTS.items() if any(word in key[0] for word in words or [""])}
    for tests in {tests for _, tests in chosen}:
        assert status_of(Path(__file__), "", tests) == pytest.ExitCode.OK, f"{tests} fails with no mutant"
    caught = 0
    for (module, tests), changes in chosen.items():
        source = (PACKAGE / module).read_text("utf-8")
        for old, new in changes:
            assert old in source, f"{module} does not hold {old!r}"
            status = status_of(PACKAGE / module, source.replace(old, new, 1), tests)
            is_caught = status == pytest.ExitCode.TESTS_FAILED
            caught += is_caught
            print(f"{'caught' if is_caught else 'SURVIVED':9}{module}: {old!r} as {new!r}", flush=True)
    tried = sum(map(len, chosen.values()))
    print(f"{caught} of {tried} mutants were caught.")
    return int(caught < tried)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
