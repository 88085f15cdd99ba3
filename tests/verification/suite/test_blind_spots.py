"""Solvers whose faults hide in faint light, in gain, in what they decline, or in a wave that goes unread."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import berreman as bm
from berreman_verify import (
    FEATURES,
    Unsupported,
    check_mixing,
    check_solver,
    hard_cases,
    mix_precise,
    numpy_solver,
    supports,
)
from berreman_verify.suite import mixing_laws

PRECISE = {}


def remembered_precise(stack, *beams, **options):
    """One seed draws the same two stacks each time, and the precise path is slow."""
    return PRECISE.setdefault(
        stack.substrate.permittivity(1e-6).tobytes(), mix_precise(stack, *beams, **options)
    )


def card_of(solver, only):
    return check_solver(solver, features=FEATURES, only=only, shrink=False, explain=False)


@pytest.mark.parametrize(
    ("change", "family"),
    [
        (lambda power: np.maximum(power, 1e-12), "opaque"),
        (lambda power: np.where(power < 1e-30, 0, power), "thick_evanescent"),
        (lambda power: np.where(power < 1e-30, 1.001 * power, power), "opaque"),
        (lambda power: np.where(power < 1e-12, -power, power), "opaque"),
        (lambda power: np.where(power < 1e-12, -5e-11, power), "isotropic"),
        (lambda power: np.minimum(power, 1), "gain_film"),
        (lambda power: power + 1e-8j, "isotropic"),
    ],
)
def test_a_transmittance_is_held_to_its_size_and_its_sign(change, family):
    def solver(case):
        return {"transmittance": change(numpy_solver(case)["transmittance"])}

    assert card_of(solver, f"hard cases: {family}").rows[0].failed


@pytest.mark.parametrize("only", ["hard cases: gain_film", "hard cases: gain_substrate", "a film with gain"])
def test_gain_may_not_be_turned_into_loss(only):
    def lossy(s):
        return replace(s, eps=s.eps.real + 1j * abs(s.eps.imag))

    assert card_of(lambda case: numpy_solver(case.with_sample(lossy)), only).rows[0].failed


@pytest.mark.parametrize("name", ["eps", "mu", "rho1", "rho2"])
@pytest.mark.parametrize("is_film", [True, False])
@pytest.mark.filterwarnings("ignore::berreman.BerremanWarning")
def test_a_hard_case_sees_any_tensor_transposed_or_conjugated_or_not_turned(name, is_film):
    cases = [hard for hard in hard_cases() if hard.family == "full_tensors"]

    def is_seen(change):
        def spoilt(s):
            return replace(s, **{name: change(s)})

        for hard in reversed(cases):
            kept = {"substrate": hard.case.substrate} if is_film else {"layers": hard.case.layers}
            case = replace(hard.case.with_sample(spoilt), **kept)
            if (
                abs(bm.solve(case.to_stack(), **case.sweep, backend="numpy").r - hard.expected["r"]).max()
                > 1e-3
            ):
                return True
        return False

    assert is_seen(lambda s: getattr(s, name).T)
    assert is_seen(lambda s: getattr(s, name).conj())
    assert is_seen(lambda s: s.rotation.T @ getattr(s, name) @ s.rotation)


def test_t_into_a_magnetic_substrate_is_judged():
    def solver(case):
        return {"t": numpy_solver(case)["t"] * (-1 if "magnetic" in case.substrate.features else 1)}

    assert check_solver(solver, features=["magnetic"], only="cases: magnetic", explain=False).rows[0].failed


@pytest.mark.parametrize(
    ("only", "words"),
    [
        ("euler_angles", "t into a substrate that is not isotropic"),
        ("cases: beyond_light_line", "powers beyond the light line"),
        ("reciprocity in r", "t, reflectance, transmittance, E_exit, which no row"),
    ],
)
def test_what_was_returned_and_not_judged_is_listed(only, words):
    card = card_of(numpy_solver, only)
    assert words in " ".join(str(card).split()).partition("Not checked:")[2]
    assert "R" not in card.checked


@pytest.mark.parametrize(("factor", "family"), [(np.nan, "isotropic"), (1 + 1e-6, "euler_angles")])
def test_the_hard_cases_read_ez(factor, family):
    def solver(case):
        return {"E_exit": numpy_solver(case)["E_exit"] * [[1], [1], [factor]]}

    assert "wrong; Ez" in card_of(solver, f"hard cases: {family}").rows[0].detail


def test_a_hard_case_sees_an_inverse_rotation():
    def inverse(s):
        return replace(s, euler_deg=tuple(-s.euler_deg[i] for i in (0, 2, 1)))

    (row,) = card_of(lambda case: numpy_solver(case.with_sample(inverse)), "euler_angles").rows
    assert row.failed == row.tried == 8


@pytest.mark.parametrize(("most_layers", "is_ok", "declined"), [(0, False, 6), (1, True, 4), (3, True, 0)])
def test_declined_cases_are_counted_and_may_not_be_the_most(most_layers, is_ok, declined):
    @supports()
    def solver(case):
        if len(case.layers) > most_layers:
            raise Unsupported
        return numpy_solver(case)

    card = check_solver(solver, only=["hard cases: isotropic", "hard cases: gyrotropic", "Fresnel"])
    assert card.ok == is_ok
    assert [row.declined for row in card.rows if "hard" in row.name] == [0, declined]
    assert ("declined" in card.summary) == bool(declined)


@pytest.mark.parametrize("tolerance", [np.inf, np.nan, -1])
def test_a_tolerance_that_would_pass_anything_is_refused(tolerance):
    for check in (lambda **given: check_solver(numpy_solver, **given), check_mixing):
        with pytest.raises(bm.InputError, match="tolerance"):
            check(tolerance=tolerance)


@pytest.mark.parametrize(
    "name",
    ["transmitted", "transmitted_intensity", "transmitted_flux", "transmitted_angle_deg", "reflected_flux"],
)
def test_every_quantity_of_generated_light_is_read(name, monkeypatch):
    monkeypatch.setattr(mixing_laws, "mix_precise", remembered_precise)
    law = "agreement with the precise path"
    monkeypatch.setattr(mixing_laws, "MIXING_LAWS", {law: mixing_laws.MIXING_LAWS[law]})

    def faulty(*given, **named):
        generated = bm.mix(*given, **named)
        return SimpleNamespace(reflected=generated.reflected, **{name: getattr(generated, name) * (1 + 1e-6)})

    card = check_mixing(faulty, stacks=1)
    assert card.checked == ("reflected", name)
    assert card.rows[-1].detail.startswith(f"{name} is off by")


def with_layers(change):
    """A mixer that first replaces each layer by a list of others."""

    def mixer(stack, *beams, **options):
        layers = [new for layer in stack.layers for new in change(layer)]
        return bm.mix(replace(stack, layers=layers), *beams, **options)

    return mixer


def at_the_pump(stack, *beams, **options):
    index = np.sqrt(stack.incident.permittivity(beams[0].light["wavelength"])[0, 0])
    return bm.mix(replace(stack, incident=bm.isotropic(n=index)), *beams, **options)


def in_vacuum(stack, *beams, **options):
    def misread(beam):
        light = dict(beam.light)
        if "angle_deg" in light:
            light["xi"] = np.sin(np.deg2rad(light.pop("angle_deg")))
        return bm.Beam(**light, jones=beam.jones)

    return bm.mix(stack, *map(misread, beams), **options)


@pytest.mark.parametrize(
    ("mixer", "law"),
    [
        (at_the_pump, "agreement with the precise path"),
        (in_vacuum, "angles and spectral units"),
        (with_layers(lambda one: [] if isinstance(one, bm.Sheet) else [one]), "a sheet is a thin film"),
        (
            with_layers(lambda one: one.layers if isinstance(one, bm.Repeat) else [one]),
            "a repeat is its layers written out",
        ),
    ],
)
def test_a_mixer_is_tried_on_more_than_constant_films(mixer, law, monkeypatch):
    monkeypatch.setattr(mixing_laws, "mix_precise", remembered_precise)
    monkeypatch.setattr(mixing_laws, "MIXING_LAWS", {law: mixing_laws.MIXING_LAWS[law]})
    assert " is off by " in check_mixing(mixer, stacks=1).rows[0].detail


@pytest.mark.parametrize("name", ["t", "transmittance", "E_exit"])
def test_a_quantity_that_is_left_out_of_some_answers_is_counted(name):
    asked = []

    def solver(case):
        asked.append(case)
        return {key: value for key, value in numpy_solver(case).items() if key != name or len(asked) == 1}

    card = card_of(solver, "cases: isotropic")
    assert f"{name} in {len(asked) - 1} of the {len(asked)} answers" in " ".join(str(card).split())
    assert not card_of(numpy_solver, "cases: isotropic").skipped


def test_a_quantity_that_a_case_does_not_define_is_not_called_left_out():
    def solver(case):
        return {key: value for key, value in numpy_solver(case).items() if key == "r" or case.is_lit}

    skipped = card_of(solver, ["cases: isotropic", "cases: beyond_light_line"]).skipped
    assert {words.split()[0] for words in skipped} == {"t", "E_exit"}


@pytest.mark.parametrize("name", ["t", "transmittance", "E_exit"])
def test_the_weaker_polarisation_is_held_to_its_own_size(name):
    """Where ε is near 0, p light comes through a million times weaker than s light."""

    def solver(case):
        values = np.array(numpy_solver(case)[name])
        sizes = np.atleast_2d(abs(values)).max(axis=0)
        return {name: values * np.where(sizes < 1e-6 * sizes.max(), 1.001, 1)}

    assert card_of(solver, "cases: near_zero_eps").rows[0].failed
    assert card_of(lambda case: {name: numpy_solver(case)[name]}, "cases: near_zero_eps").ok


@pytest.mark.slow
def test_generated_light_is_read_in_every_kind_of_substrate(monkeypatch):
    law = "agreement with the precise path"
    monkeypatch.setattr(mixing_laws, "MIXING_LAWS", {law: mixing_laws.MIXING_LAWS[law]})
    answers = {}

    def remembered(stack, *beams, **options):
        key = stack.substrate.permittivity(1e-6).tobytes()
        if key not in answers:
            answers[key] = mix_precise(stack, *beams, **options)
        return answers[key]

    def card(wrong_in):
        def mixer(stack, *beams, **options):
            generated = bm.mix(stack, *beams, **options, backend="numpy")
            eps = stack.substrate.permittivity(1e-6)
            kind = (not np.allclose(eps, eps[0, 0] * np.eye(3)), not np.allclose(eps, eps.conj().T))
            transmitted = generated.transmitted * (1 + 1e-6 * (kind == wrong_in))
            return SimpleNamespace(reflected=generated.reflected, transmitted=transmitted)

        return check_mixing(mixer, stacks=1, tolerance=None)

    monkeypatch.setattr(mixing_laws, "mix_precise", remembered)
    assert card(None).ok
    # Each kind is whether the substrate is a crystal, and whether it absorbs.
    for kind in ((False, True), (True, False), (True, True)):
        assert card(kind).rows[0].detail.startswith("transmitted is off by")
