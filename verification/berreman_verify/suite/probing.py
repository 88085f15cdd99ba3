"""Which convention a solver follows, from its answers to a few stacks that have no symmetry.

Each *probe* adds one thing to the one before: loss, a crystal, a tilt, and so on. Every convention predicts
every number, and the one that predicts the most is chosen. So a fault that spoils some probes leaves the
others to decide. The choice proves nothing: the suite then judges the solver in it.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

import berreman as bm
from berreman.errors import warnings_dropped
from berreman_verify.cases import Case, Substance
from berreman_verify.paper.ports import misprinted_ports
from berreman_verify.suite.answers import (
    SHAPES,
    Answer,
    Examiner,
    LawViolation,
    Unsupported,
    completed,
    given_answer,
)
from berreman_verify.suite.conventions import (
    AXES,
    EULER_ORDERS,
    OURS,
    P_SCALINGS,
    Convention,
    Units,
    in_units,
    variants,
)

# Two numbers of a probe are the same if they are this close, which single precision can meet.
_SAME = 1e-4
# The paper's misprints are tried for at most so many ways to read the tensors.
_MOST_READINGS = 16
# Each quantity that a convention explains adds _POINT to its score, and a little that says which it was. So
# two conventions with equal scores explain the same quantities, and not merely as many.
_POINT = 2**40
_WORTH = {name: _POINT + 32**number for number, name in enumerate(SHAPES)}
_EITHER = (False, True)
# The choices that make up a convention, in groups that each have one axis in an array of scores.
_GROUPS: tuple[dict[str, tuple], ...] = (
    {"negative_loss": _EITHER},
    {"axes": AXES, "transposed_tensors": _EITHER},
    dict.fromkeys(("conjugate_amplitudes", "transposed_jones", "s_first"), _EITHER),
    dict.fromkeys(("reversed_reflected_p", "reversed_forward_p", "reversed_s"), _EITHER)
    | {"p_scaling": P_SCALINGS},
    {"field_in_our_axes": _EITHER},
)
_CHOICES = {name: values for group in _GROUPS for name, values in group.items()}
_PARTS = [variants(OURS, group) for group in _GROUPS]
_LOSSES, _READINGS, _LAYOUTS, _UNITS, _ = _PARTS
_EULER = {
    "euler_inverse": _EITHER,
    "euler_about_y": _EITHER,
    "euler_order": EULER_ORDERS,
    "euler_radians": _EITHER,
}
_CRYSTAL = (2.3 + 0.11j, 3.4 + 0.05j, 4.9 + 0.23j)
# What the probes cannot show if the solver's features or answers leave it out.
_TOPICS = {
    "negative_loss": "the sign of loss",
    "axes": "the axes",
    "transposed_tensors": "whether tensors are transposed",
    "conjugate_amplitudes": "the sign of time in its amplitudes",
    "transposed_jones": "whether Jones matrices are transposed",
    "reversed_reflected_p": "the sign of the reflected p wave",
    "reversed_s": "the sign of s",
    "p_scaling": "the length of an evanescent p wave",
}


@dataclass(frozen=True)
class Detection:
    """The simplest `convention` that explains the most answers to the probes; None if none explains any.

    `alike` holds others that explain the same ones, and `unseen` names the choices that change no answer.
    """

    convention: Convention | None
    alike: tuple[Convention, ...] = ()
    unseen: tuple[str, ...] = ()


def _film(medium: Substance, xi: float = 0.83, substrate: complex = 2.9) -> Case:
    return Case(1e-6, xi, Substance(1.44), [(medium, 1.7e-7)], Substance(substrate))


@cache
def probes() -> tuple[Case, ...]:
    """Passive stacks of one film, with lab tensors, in which nothing is delicate."""
    gyration = 1j * np.cross(np.eye(3), (0.31, -0.19, 0.43))
    tilted = Substance(_CRYSTAL, euler_deg=(37, 24, 0)).in_lab()
    general = Substance(_CRYSTAL, euler_deg=(37, 24, 61)).in_lab()
    mu = general.eps.T / 3 + gyration[::-1, ::-1]
    rho = (0.1 + 0.2j) * (np.eye(3) + gyration + np.eye(3, k=1))
    return (
        _film(Substance(4.1)),
        _film(Substance(4.1 + 0.3j)),
        _film(Substance(4.1 + 0.3j), substrate=-1.3 + 0.9j),
        _film(Substance(_CRYSTAL)),
        _film(tilted),
        _film(tilted, xi=1.31),
        _film(general),
        _film(Substance(general.eps + gyration)),
        _film(Substance(4.1 + 0.3j, 1.3 + 0.1j)),
        _film(Substance(4.1 + 0.3j, 1, 0.1 + 0.2j, 0.1 - 0.2j)),
        _film(Substance(general.eps + gyration, mu)),
        _film(Substance(general.eps + gyration, 1, rho, rho.conj().T)),
    )


@cache
def plain_stacks() -> tuple[Case, ...]:
    """The probes, and stacks as harmless with what they lack: a negative ξ, Euler angles, a second layer,
    no layer, gain, and each of their media as the substrate.
    """
    media = [case.layers[0][0] for case in probes()[3:]]
    return (
        *probes(),
        *(_film(medium, xi=-0.83) for medium in media[1:4:2]),
        *(_film(Substance(_CRYSTAL, euler_deg=(37, 24, psi))) for psi in (0, 61)),
        replace(probes()[0], layers=[*probes()[0].layers, (Substance(1.9 + 0.1j), 0.9e-7)]),
        *(replace(case, layers=[]) for case in probes()[1:3]),
        _film(Substance(4.1 - 0.3j)),
        *(replace(probes()[0], substrate=medium) for medium in media[:2] + media[3:]),
    )


def _as_read(case: Case, reading: Convention) -> Case:
    """What a solver that reads tensors in this way takes the numbers of a probe to mean."""
    axes = reading.matrix
    handedness = round(np.linalg.det(axes))

    def read(s: Substance) -> Substance:
        tensors = np.array([s.eps, s.mu, handedness * s.rho1, handedness * s.rho2])
        return Substance(*axes.T @ (tensors.swapaxes(1, 2) if reading.transposed_tensors else tensors) @ axes)

    return case.with_sample(read)


@cache
def _predictions(case: Case) -> Answer:
    """Our answers to a probe, with a leading axis for the ways to read its tensors."""
    films = [_as_read(case, reading).layers[0][0] for reading in _READINGS]
    medium = bm.Medium(
        *(np.array([getattr(s, name) for s in films]) for name in ("eps", "mu", "rho1", "rho2"))
    )
    thickness = case.layers[0][1]
    stack = replace(case.to_stack(), layers=[bm.Layer(medium, thickness)])
    with warnings_dropped():
        result = bm.solve(stack, **case.sweep, backend="numpy")
        found = {name: getattr(result, name) for name in ("r", "t", "R", "reflectance", "transmittance")}
        return found | {"E_exit": result.fields(thickness).E}


def _judged(case: Case, answer: Answer) -> set[str]:
    """The quantities that the solver itself gave, and that the case defines."""
    return answer.keys() & completed(case, answer).keys()


def _matches(case: Case, answer: Answer, predicted: Answer, same: float) -> np.ndarray:
    """The score for the quantities that are as predicted: (readings, layouts, units, fields)."""
    units = Units(*np.array([one.units(case) for one in _UNITS]).swapaxes(0, 1))
    counts = np.zeros([len(part) for part in _PARTS[1:]], np.int64)
    names = _judged(case, answer)
    axes = np.array([reading.matrix for reading in _READINGS])
    for number, layout in enumerate(_LAYOUTS):
        converted = in_units(layout.in_our_layout(answer), units)
        for name in names:
            expected = predicted[name]
            ways = np.stack([axes @ expected, expected] if name == "E_exit" else [expected], axis=1)
            found = converted[name].reshape(-1, 1, answer[name].size)
            errors = abs(found - ways.reshape(len(ways), 1, -1, answer[name].size))
            counts[:, number] += _WORTH[name] * (errors <= same).all(axis=-1)
    return counts


def _misprinted(case: Case, port: Callable[[Case], Answer], readings: Iterable[int]) -> Answer:
    """As `_predictions`, by a faulty port of the paper and for some readings only. The others hold NaN."""
    found = {name: np.full_like(values, np.nan) for name, values in _predictions(case).items()}
    for number in readings:
        for name, values in completed(case, port(_as_read(case, _READINGS[number]))).items():
            found[name][number] = values
    return found


def _asked(examiner: Examiner, case: Case) -> Answer:
    """The solver's answer as it gives it. One that fails or declines has said nothing."""
    with suppress(Unsupported, LawViolation):
        return given_answer(examiner.solver, case)
    return {}


@np.errstate(all="ignore")
def _scores(examiner: Examiner, same: float) -> np.ndarray:
    """Each convention's score for the quantities of the probes, with an axis for each of _PARTS."""
    scores = np.zeros([len(part) for part in _PARTS], np.int64)
    unexplained = []
    for case in (case for case in probes() if case.features <= examiner.features):
        answers = [_asked(examiner, loss.its_case(case)) for loss in _LOSSES]
        counts = np.array([_matches(case, answer, _predictions(case), same) for answer in answers])
        scores += counts
        if counts.max() // _POINT < max(len(_judged(case, answer)) for answer in answers):
            unexplained.append((case, answers, counts))
    # A misprint spoils every probe with a tilted crystal, and only those can show some of the choices.
    for case, answers, counts in unexplained if scores.any() else ():
        if not case.features - {"aligned"}:
            continue
        scores -= counts
        readings = np.unique(np.nonzero(scores // _POINT == scores.max() // _POINT)[1])[:_MOST_READINGS]
        for port in (port for ports in misprinted_ports().values() for port in ports):
            predicted = _misprinted(case, port, readings)
            counts = np.maximum(counts, [_matches(case, answer, predicted, same) for answer in answers])
        scores += counts
    return scores


def _complexity(convention: Convention) -> float:
    """The number of differences from ours. Of equals, the more usual ones count a little less."""
    axes = convention.axes.split()
    is_permuted = [axis[-1] for axis in axes] != list("xyz")
    unusual = [
        convention.reversed_forward_p,
        convention.transposed_tensors,
        "-x" in axes,
        "-y" in axes,
        "-" in convention.axes,
    ]
    return len(convention.differences) + 0.1 * (sum(unusual) + is_permuted + convention.axes.count("-"))


def _with_euler_angles(examiner: Examiner, convention: Convention, same: float) -> Convention:
    """The convention with the Euler angles that give the solver's own answer for the lab tensor."""
    angles = (37, 24, 61 if "general" in examiner.features else 0)
    case = _film(Substance(_CRYSTAL, euler_deg=angles))
    if not case.features <= examiner.features:
        return convention
    expected = _asked(examiner, convention.its_case(case.with_sample(Substance.in_lab)))
    for candidate in sorted(variants(convention, _EULER), key=_complexity) if expected else ():
        found = _asked(examiner, candidate.its_case(case))
        if all(name in found and np.allclose(found[name], expected[name], 0, same) for name in expected):
            return candidate
    return convention


def _conventions(marked: np.ndarray) -> list[Convention]:
    """Those that are marked in an array with an axis for each of _CHOICES, the simplest first."""
    found = (
        Convention(**{name: values[i] for (name, values), i in zip(_CHOICES.items(), place, strict=True)})
        for place in np.argwhere(marked)
    )
    return sorted(found, key=_complexity)


def _without_unseen(marked: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """The marks with our choice alone wherever a choice makes no difference; and the names of those."""
    unseen = []
    for axis, name in enumerate(_CHOICES):
        if (marked == marked.take([0], axis)).all():
            unseen.append(name)
            marked = marked.take([0], axis)
    return marked, unseen


def detect(examiner: Examiner) -> Detection:
    """Probe the examiner's solver, whatever convention the examiner itself has."""
    same = min(10 * _SAME, max(_SAME, examiner.tolerance))
    scores = _scores(examiner, same)
    if not scores.any():
        return Detection(None)
    scores = scores.reshape([len(values) for values in _CHOICES.values()])
    best = _conventions(_without_unseen(scores // _POINT == scores.max() // _POINT)[0])[0]
    place = tuple(values.index(getattr(best, name)) for name, values in _CHOICES.items())
    is_alike, unseen = _without_unseen(scores == scores[place])
    others = [one for one in _conventions(is_alike) if one != best]
    alike: list[Convention] = []
    for one in others:
        # Only ρ tells a set of axes from its inverse.
        is_inverse = one.axes.count("-") > 1 and "bianisotropic" not in examiner.features
        # One that only adds to a simpler one says nothing new.
        adds = any(other.differences.items() <= one.differences.items() for other in alike)
        # Both signs of p together are the sign of s.
        is_roundabout = one.reversed_forward_p and one.reversed_reflected_p
        if not (is_inverse or adds or is_roundabout):
            alike.append(one)
    found = _with_euler_angles(examiner, best, same)
    euler = {name: getattr(found, name) for name in _EULER}
    return Detection(
        found,
        tuple(replace(one, **euler) for one in alike),
        tuple(_TOPICS[name] for name in unseen if name in _TOPICS),
    )
