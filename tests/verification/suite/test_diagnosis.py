"""The card names a solver's convention, or the mistake that it makes, and excuses no fault."""

import json
from dataclasses import fields, replace

import numpy as np
import pytest

import berreman as bm
from berreman_verify import FEATURES, Case, Convention, LawViolation, Substance, check_solver, numpy_solver
from berreman_verify.cases import rotation
from berreman_verify.paper.algorithm import Formulas, paper_at
from berreman_verify.paper.misprints import misprinted_formulas
from berreman_verify.paper.ports import misprinted_ports, port_answer
from berreman_verify.precise.solution import single_point
from berreman_verify.suite.answers import SHAPES, Examiner
from berreman_verify.suite.conventions import AXES, EULER_ORDERS, P_SCALINGS
from berreman_verify.suite.probing import detect
from helpers import as_array, close

GENERAL = ("general", "anisotropic_substrate", "beyond_light_line")
FLIP = np.array([[1, -1], [-1, 1]])
CRYSTAL = Substance((2 + 0.1j, 3, 5 + 0.2j), euler_deg=(25, 50, 70))
CASE = Case(1e-6, 1.4, Substance(1.3), [(CRYSTAL, 2e-7)], Substance(1.2 + 0.7j))


def planted(medium=None, jones=None, names=("r", "t", "transmittance"), base=None):
    """A right solver that takes each medium for another, or changes both Jones matrices."""

    def solver(case):
        case = case.with_sample(medium) if medium else case
        answer = (base or plain)(case)
        answer = {name: answer[name] for name in names}
        return answer | (jones(case, answer) if jones else {})

    return solver


def plain(case):
    result = bm.solve(case.to_stack(), **case.sweep, backend="numpy")
    return {name: getattr(result, name) for name in ("r", "t", "transmittance")}


def tensor(change):
    return lambda s: Substance(change(s.lab_eps))


def both(change):
    return lambda case, answer: {name: change(answer[name]) for name in "rt" if name in answer}


def turned_by(omega):
    return lambda s: Substance(omega(*np.deg2rad(s.euler_deg)) @ s.eps @ omega(*np.deg2rad(s.euler_deg)).T)


def papers_units(case, answer):
    """The paper's algorithm scales each p wave to |E| = 1 with a real Ex."""
    found = paper_at(single_point(case.to_stack(), case.sweep), 20)
    return {"r": as_array(found.r), "t": as_array(found.t)}


SLIPS = {
    "time": (
        planted(tensor(np.conj), both(np.conj)),
        Convention(negative_loss=True, conjugate_amplitudes=True),
    ),
    "phases": (planted(jones=both(np.conj)), Convention(conjugate_amplitudes=True)),
    "p": (planted(jones=lambda case, a: {"r": a["r"] * [[-1], [1]]}), Convention(reversed_reflected_p=True)),
    "z": (planted(tensor(lambda eps: eps * np.outer([1, 1, -1], [1, 1, -1]))), Convention(axes="x y -z")),
    "x is the normal": (planted(tensor(lambda eps: np.roll(eps, -1, (0, 1)))), Convention(axes="z x y")),
    "columns first": (planted(tensor(np.transpose)), Convention(transposed_tensors=True)),
    "Jones": (planted(jones=both(np.transpose)), Convention(transposed_jones=True)),
    "s first": (
        planted(jones=lambda case, a: {k: np.flip(v) for k, v in a.items()}),
        Convention(s_first=True),
    ),
    "cross terms": (planted(jones=both(lambda m: m * FLIP)), Convention(reversed_s=True)),
    "inverse": (
        planted(turned_by(lambda a, b, c: (rotation(2, b) @ rotation(0, a) @ rotation(2, c)).T)),
        Convention(euler_inverse=True),
    ),
    "z y z": (
        planted(turned_by(lambda a, b, c: rotation(2, a) @ rotation(1, b) @ rotation(2, c))),
        Convention(euler_about_y=True, euler_order="phi theta psi"),
    ),
    "radians": (
        planted(lambda s: replace(s, euler_deg=tuple(np.rad2deg(s.euler_deg)))),
        Convention(euler_radians=True),
    ),
    "evanescent p": (planted(jones=papers_units), Convention(p_scaling="real Ex")),
    "three at once": (
        planted(tensor(lambda eps: eps.T.conj()), both(lambda m: m.T.conj())),
        Convention(
            negative_loss=True, transposed_tensors=True, conjugate_amplitudes=True, transposed_jones=True
        ),
    ),
}


@pytest.mark.parametrize("slip", SLIPS)
@pytest.mark.filterwarnings("ignore::berreman.BerremanWarning")
def test_a_convention_is_detected(slip):
    solver, convention = SLIPS[slip]
    assert detect(Examiner(solver, GENERAL)).convention == convention
    true = plain(CASE)
    close(Examiner(solver, GENERAL, convention=convention).ask(CASE)["t"], true["t"])


def by_the_lines(lines, solver, inputs=("eps", "mu", "rho1", "rho2")):
    """The solver, converted by running the lines as they stand. They see only the named tensors."""

    def run(when, names):
        for line in (line for line in lines if line.startswith(when)):
            exec(line.partition(":")[2].strip(), {"np": np}, names)
        return names

    def converted(s):
        angles = dict(zip(("theta", "phi", "psi"), s.euler_deg, strict=True))
        names = run("before", {name: getattr(s, name) for name in inputs} | angles)
        return Substance(*(names[name] for name in inputs), euler_deg=tuple(names[name] for name in angles))

    return lambda case: run("after", solver(case.with_sample(converted)) | {"case": case})


def test_the_lines_of_any_convention_do_what_the_suite_does():
    rng = np.random.default_rng(0)
    medium = Substance(*rng.normal(size=(4, 3, 3, 2)) @ [1, 1j], euler_deg=(25, 50, 70))
    case = replace(CASE, layers=[(medium, 2e-7)], substrate=Substance(1.2 + 0.7j, 1.4 + 0.1j))
    answer = {name: rng.normal(size=(*shape, 2)) @ [1, 1j] for name, shape in SHAPES.items()}
    answer |= {name: answer[name].real for name in ("R", "reflectance", "transmittance")}
    choices = {one.name: (False, True) for one in fields(Convention) if one.default is False}
    choices |= {"euler_order": EULER_ORDERS, "p_scaling": P_SCALINGS}
    seen = []

    def solver(case):
        seen.append(case.layers[0][0])
        return answer

    for axes in AXES * 3:
        drawn = {name: values[rng.integers(len(values))] for name, values in choices.items()}
        convention = Convention(axes=axes, **drawn)
        found = by_the_lines(convention.lines, solver)(case)
        for name, values in convention.our_answer(case, answer).items():
            close(found[name], values)
        for name in ("eps", "mu", "rho1", "rho2", "euler_deg"):
            close(getattr(seen[-1], name), getattr(convention.its_medium(medium), name))


def test_the_lines_of_a_card_name_only_what_the_solver_has():
    def solver(case):
        return {"R": abs(plain(case.with_sample(tensor(np.conj)))["r"][::-1, ::-1]) ** 2}

    card = check_solver(solver, features=["general"], only="euler_angles", convention="detect")
    case = replace(CASE, xi=0.5)
    close(by_the_lines(card.convention.lines, solver, ["eps"])(case)["R"], abs(plain(case)["r"]) ** 2)


@pytest.mark.parametrize("slip", ["time", "x is the normal", "inverse"])
def test_the_card_names_a_convention_and_judges_in_it_only_on_request(slip):
    solver, convention = SLIPS[slip]
    options = {"features": GENERAL, "only": "euler_angles"}
    card = check_solver(solver, **options)
    assert not card.ok
    assert [cause.words for cause in card.causes] == [f"another convention: {convention.words}"]
    assert card.detected.lines[0] in str(card)
    card = check_solver(solver, **options, convention="detect")
    assert card.ok and card.rows[0].tried == 8
    assert str(card).startswith("PASSED, in another convention")
    assert json.loads(json.dumps(card.to_dict()))["convention"] == convention.differences


def test_every_kind_of_medium_and_the_field_are_converted():
    """A mirror image, in which ρ changes sign and the field's z component does too."""
    parity = np.outer([1, 1, -1], [1, 1, -1])

    def solver(case):
        answer = numpy_solver(
            case.with_sample(
                lambda s: Substance(
                    s.lab_eps * parity, s.lab_mu * parity, -s.lab_rho1 * parity, -s.lab_rho2 * parity
                )
            )
        )
        return answer | {"E_exit": answer["E_exit"] * [[1], [1], [-1]]}

    card = check_solver(solver, features=FEATURES, only="cases: bianisotropic", convention="detect")
    assert (card.ok, card.convention) == (True, Convention(axes="x y -z"))


@pytest.mark.parametrize("axes", ["y -z x", "-x y z"])
@pytest.mark.parametrize("angles", [(25, 50, 70), (0, 30, 0), (90, 90, 0), (1e-7, 20, 30)])
def test_euler_angles_follow_the_axes(axes, angles):
    convention = Convention(axes=axes)
    crystal = replace(CRYSTAL, euler_deg=angles)
    close(
        convention.its_medium(crystal).lab_eps,
        convention.matrix @ crystal.lab_eps @ convention.matrix.T,
        1e-14,
    )


def test_conventions_that_give_the_same_numbers_are_said_to():
    """By reciprocity, r of a crystal turned upside down is the transpose, but for the sign of s."""
    solver = planted(jones=both(np.transpose), names=["r"])
    card = check_solver(solver, features=["tilted"], only="euler_angles", convention="detect")
    assert card.ok
    assert {card.convention, *card.alike} >= {Convention(transposed_jones=True), Convention(axes="-x y z")}
    assert "cannot be told apart from this one" in str(card)
    card = check_solver(planted(names=["transmittance"]), only="cases: isotropic", convention="detect")
    assert card.convention == Convention()
    assert "the axes" in card.unseen
    assert "do not show" in str(card)


def spoilt(name, change):
    return planted(jones=lambda case, answer: {name: change(answer)})


def paper(fault):
    formulas = misprinted_formulas()[fault]

    def solver(case):
        found = paper_at(single_point(case.to_stack(), case.sweep), 20, formulas)
        return {
            "r": as_array(found.r),
            "t": as_array(found.t),
            "transmittance": as_array(found.transmittance).real.ravel(),
        }

    return solver


def phase_from_the_top(case, answer):
    k = 2 * np.pi / case.wavelength * np.sqrt(case.substrate.eps[0, 0] - case.xi**2)
    return {"t": answer["t"] / np.exp(1j * k * sum(thickness for _, thickness in case.layers))}


def tilted_back(s):
    return replace(s, euler_deg=(-s.euler_deg[0], *s.euler_deg[1:]))


def without_the_cosine(case):
    """Rouard's recursion with n for q in the phase. At critical angles, known mistakes match it by chance."""
    eps = np.array([s.eps[0, 0] for s in (case.incident, *(s for s, _ in case.layers), case.substrate)])
    q = np.sqrt(eps - case.xi**2)
    y = np.array([q / eps, q]).T
    r = np.zeros(2)
    for j, depth in reversed([*enumerate([0, *(d for _, d in case.layers)])]):
        step = (y[j] - y[j + 1]) / (y[j] + y[j + 1])
        r = (step + r) / (1 + step * r) * np.exp(4j * np.pi * np.sqrt(eps[j]) * depth / case.wavelength)
    return {"r": np.diag(r)}


def typed_from_the_paper(sign32, sign33):
    """A program that shares nothing with our ports. The paper prints both signs as 1, and −1 is right."""

    def modes(substance, xi):
        e = substance.lab_eps
        ez = -np.array([e[2, 0], xi, e[2, 1], 0]) / e[2, 2]
        delta = [[0, 1, 0, 0], [e[0, 0], 0, e[0, 1], 0], [0, 0, 0, 1], [e[1, 0], 0, e[1, 1] - xi**2, 0]]
        q, psi = np.linalg.eig(delta + np.outer([xi, e[0, 2], 0, e[1, 2]], ez))
        is_backward = np.where(abs(q.imag) < 1e-12, q.real, q.imag) < 0
        q = q[np.lexsort([abs(psi[2]) / np.hypot(abs(psi[0]), abs(psi[2])), is_backward])]
        d = e[2, 2] - xi**2
        zx = e[2, 0] + xi * q
        xz = e[0, 2] + xi * q
        divisor = d * (e[1, 1] - xi**2 - q**2) - e[1, 2] * e[2, 1]
        y1 = (e[1, 2] * zx[0] - e[1, 0] * d) / divisor[0]
        y3 = (e[1, 0] * (e[2, 2] + sign32 * xi**2) - e[1, 2] * zx[2]) / divisor[2]
        x = (e[2, 1] * xz - e[0, 1] * d) / (d * (e[0, 0] - q**2) - xz * zx)
        y1, y3, x = (0, 0, np.zeros(4)) if substance.is_isotropic else (y1, y3, x)
        z = -(zx * x + e[2, 1]) / d
        z[0] = -(zx[0] + e[2, 1] * y1) / d
        z[2] = (zx[2] + sign33 * e[2, 1] * y3) / d
        gamma = np.array([[1, x[1], -1, x[3]], [y1, 1, y3, 1], z])
        ex, ey, ez = gamma / np.linalg.norm(gamma, axis=0)
        return np.array([ex, ey, q * ex - xi * ez, q * ey]), q

    def solver(case):
        field = modes(case.substrate, case.xi)[0][:, :2]
        for substance, thickness in reversed(case.layers):
            a, q = modes(substance, case.xi)
            field = a * np.exp(-2j * np.pi * q * thickness / case.wavelength) @ np.linalg.solve(a, field)
        amplitudes = np.linalg.solve(modes(case.incident, case.xi)[0], field)
        t = np.linalg.inv(amplitudes[:2])
        return {"r": amplitudes[2:] @ t, "t": t}

    return solver


def test_the_paper_with_both_signs_mended_passes_in_its_own_units():
    card = check_solver(typed_from_the_paper(-1, -1), features=GENERAL, only="ordinary", convention="detect")
    assert (card.ok, card.convention) == (True, Convention(p_scaling="real Ex"))


def test_one_crash_is_one_cause_with_what_its_stacks_share():
    def solver(case):
        return plain(replace(case, layers=[case.layers[0], *case.layers[1:]]))

    (cause,) = check_solver(solver, features=GENERAL, only=["isotropic", "critical_substrate"]).causes
    assert cause.words.startswith("the solver raised IndexError")
    assert "None of these stacks has a layer." in cause.advice


@pytest.mark.parametrize(
    ("solver", "family", "words"),
    [
        (lambda: typed_from_the_paper(1, -1), "euler_angles", "misprint in γ32 of"),
        (lambda: typed_from_the_paper(-1, 1), "euler_angles", "misprint in γ33 of"),
        (lambda: typed_from_the_paper(1, 1), "euler_angles", "misprint in γ32 and γ33"),
        (lambda: typed_from_the_paper(-1, 1), "gain_film", "misprint in γ33 of"),
        (lambda: paper("t_ps"), "euler_angles", "the sign of t_ps is wrong"),
        (lambda: paper("Length of γ"), "euler_angles", "length of γ"),
        (lambda: paper("Rows of A"), "euler_angles", "rows of A"),
        (lambda: paper("Sorting by the sign of a real q"), "lossless_hyperbolic", "by the sign of q"),
        (
            lambda: spoilt("t", lambda a: a["t"] * [[1, -1], [-1, -1]]),
            "euler_angles",
            "t_ss and t_ps and t_sp",
        ),
        (lambda: spoilt("r", lambda a: -a["r"]), "isotropic", "r has the wrong sign"),
        (lambda: spoilt("transmittance", lambda a: (abs(a["t"]) ** 2).sum(0)), "isotropic", "|t|²"),
        (lambda: spoilt("transmittance", lambda a: 1 - (abs(a["r"]) ** 2).sum(0)), "isotropic", "1 − R"),
        (lambda: lambda case: plain(replace(case, layers=case.layers[::-1])), "isotropic", "reverse order"),
        (lambda: planted(tensor(lambda eps: (eps + eps.T) / 2)), "gyrotropic", "loses gyrotropy"),
        (lambda: planted(tensor(lambda eps: eps * np.eye(3))), "euler_angles", "off its diagonal"),
        (lambda: spoilt("r", lambda a: a["r"] * (1 + 1e-3)), "isotropic", "no known mistake"),
        (lambda: spoilt("r", lambda a: a["r"].astype(np.complex64)), "isotropic", "single precision"),
        (lambda: planted(jones=phase_from_the_top), "isotropic", "phase of t"),
        (lambda: spoilt("t", lambda a: a["t"].T), "opaque", "t is transposed"),
        (lambda: planted(tilted_back), "critical_substrate", "the tilt"),
        (lambda: without_the_cosine, "critical_film", "no known mistake"),
    ],
)
def test_a_mistake_is_named_and_detection_does_not_excuse_it(solver, family, words):
    card = check_solver(solver(), features=GENERAL, only=f"cases: {family}", convention="detect")
    assert not card.ok
    assert [words in cause.words for cause in card.causes] == [True], card


def test_a_transposed_mu_is_named():
    solver = planted(lambda s: replace(s, mu=s.mu.T))
    card = check_solver(solver, features=FEATURES, only="full_tensors")
    assert [cause.words for cause in card.causes] == ["μ is transposed"]


def test_a_choice_on_which_r_and_t_disagree_is_not_called_unseen():
    solver = planted(jones=lambda case, answer: {"r": answer["r"].T}, names=["r", "t"])
    found = detect(Examiner(solver, ["general"]))
    assert "whether Jones matrices are transposed" not in found.unseen
    assert (
        replace(found.convention, transposed_jones=not found.convention.transposed_jones) not in found.alike
    )


def test_a_misprint_is_found_through_another_convention():
    solver = planted(jones=both(lambda m: m.T * FLIP), base=misprinted_ports()["γ33"][1])
    card = check_solver(solver, features=GENERAL, only="euler_angles")
    assert card.detected == Convention(transposed_jones=True, reversed_s=True)
    convention, misprint = card.causes
    assert "transposed" in convention.words
    assert "γ33" in misprint.words
    card = check_solver(solver, features=GENERAL, only="euler_angles", convention="detect")
    with pytest.raises(LawViolation, match=card.causes[0].detail):
        exec(card.causes[0].counterexample, {"solver": solver})


def test_one_overflow_is_one_cause_on_one_screen():
    def solver(case):
        return port_answer(case, Formulas()) or {"r": np.full((2, 2), np.nan)}

    only = ["cases: ordinary", "cases: isotropic", "opaque", "thick_evanescent"]
    card = check_solver(solver, features=["general"], only=only)
    (cause,) = card.causes
    assert "grow by e^" in cause.words
    assert len(cause.rows) == 2
    assert str(card).startswith("FAILED. Ordinary stacks are right")
    assert len(str(card).splitlines()) < 16
    assert card.table.count("check_hard_case(") == 2


def test_derivatives_are_converted_too():
    solver, convention = SLIPS["three at once"]

    def slope(case, changes):
        changes = [(eps.T.conj(), more) for eps, more in changes]
        return numpy_solver.slope(case.with_sample(tensor(lambda eps: eps.T.conj())), changes).T.conj()

    changes = [(np.arange(9).reshape(3, 3) * (1 + 2j), 1e-8)]
    found = Examiner(solver, GENERAL, convention=convention).ask_slope(slope, CASE, changes)
    close(found, numpy_solver.slope(CASE, changes), 1e-10)
