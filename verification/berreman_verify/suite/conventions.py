"""The conventions that a right solver may follow in place of ours, and how to convert to and from each.

A convention only names things differently: it changes a case on the way in, or an answer on the way out, by
a rule that can be undone and that is the same for every stack. So judging a solver in one hides no fault.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from berreman.checks import require_choice
from berreman_verify.cases import Case, Substance, rotation

# Every way to name the axes: the solver's x, y and z, each as one of ours.
AXES = tuple(
    " ".join(sign + axis for sign, axis in zip(signs, order, strict=True))
    for order in permutations("xyz")
    for signs in product(("", "-"), repeat=3)
)
EULER_ORDERS = tuple(" ".join(order) for order in permutations(("theta", "phi", "psi")))
# How long the unit field of a p wave is, where k is complex: p̂·p̂ = 1 without conjugation; |p̂| = 1; or
# |p̂| = 1 with a real Ex, as the paper's γ-vectors have it.
P_SCALINGS = ("ours", "length", "real Ex")
_JONES = ("r", "t", "R")
# The variables of the lines that convert a solver.
TENSORS = ("eps", "mu", "rho1", "rho2")
ANGLES = ("theta", "phi", "psi")
_QUANTITIES = (*_JONES, "reflectance", "transmittance", "E_exit")


class Units(NamedTuple):
    """A solver's unit fields (p, s) as multiples of ours, for each of the three waves."""

    incoming: np.ndarray
    reflected: np.ndarray
    transmitted: np.ndarray


def forward_wave(medium: Substance, xi: float) -> tuple[complex, complex]:
    """The refractive index n of an isotropic medium, and the wave vector q along z of its forward wave."""
    eps = medium.eps[0, 0] + 0j
    mu = medium.mu[0, 0] + 0j
    q = np.sqrt(eps * mu - xi * xi)
    return np.sqrt(eps) * np.sqrt(mu), q if q.imag + (q / mu).real >= 0 else -q


@np.errstate(all="ignore")
def in_units(answer: dict[str, np.ndarray], units: Units) -> dict[str, np.ndarray]:
    """Amplitudes that count in these unit fields, converted to ours. Leading axes broadcast."""
    incoming = units.incoming[..., None, :]
    factors = {
        "r": units.reflected[..., :, None] / incoming,
        "t": units.transmitted[..., :, None] / incoming,
        "E_exit": 1 / incoming,
    }
    return {name: values * factors[name] if name in factors else values for name, values in answer.items()}


def _euler_angles(matrix: np.ndarray) -> tuple[float, float, float]:
    """Our (ϑ, φ, ψ) in degrees for a rotation matrix. Where φ is ill-defined, ψ makes up for it."""
    phi = np.arctan2(matrix[0, 2], -matrix[1, 2])
    rest = rotation(2, -phi) @ matrix
    theta, phi, psi = np.rad2deg(
        [np.arctan2(-rest[1, 2], rest[2, 2]), phi, np.arctan2(-rest[0, 1], rest[0, 0])]
    )
    return theta, phi, psi


@dataclass(frozen=True, repr=False, kw_only=True)
class Convention:
    """How a solver's input and answer differ from ours. With no arguments, it is ours.

    Printing it gives the words, and the lines that convert it. `check_solver` takes it as `convention=`.

    Args:
        negative_loss [flag]: It takes loss as Im ε < 0, that is n − ik.
        transposed_tensors [flag]: It reads tensors column by column.
        axes [text]: Its x, y and z in terms of ours, such as "x -y -z".
        euler_inverse [flag]: Its Euler angles give the inverse rotation.
        euler_about_y [flag]: Its Euler angles tilt about y, and not about x.
        euler_order [text]: The order in which it takes "theta", "phi" and "psi".
        euler_radians [flag]: It takes those angles in radians.
        conjugate_amplitudes [flag]: Its amplitudes are the complex conjugates of ours.
        transposed_jones [flag]: Its Jones matrices are indexed [in, out].
        s_first [flag]: s comes before p.
        reversed_reflected_p [flag]: Its reflected p wave has the opposite sign, so r_pp = r_ss at normal
            incidence.
        reversed_forward_p [flag]: Its incoming and transmitted p waves have the opposite sign.
        reversed_s [flag]: Its s has the opposite sign relative to p.
        p_scaling [text]: The length of its unit p field, where the wave is evanescent or absorbed: "ours" for
            p̂·p̂ = 1, "length" for |p̂| = 1, or "real Ex" for |p̂| = 1 with a real Ex.
        field_in_our_axes [flag]: Its E_exit is along our axes, though its tensors are along others.
        variables [tuple]: The names that `lines` converts. On a card, they are the inputs that the solver
            takes and the answers that it gives.

    Attributes:
        differences [dict]
        words [text]
        lines [list]
        matrix [1; (3, 3)]

    >>> import berreman_verify as bv
    >>> print(bv.Convention(transposed_jones=True))
    its Jones matrices are transposed, indexed [in, out].
        after:  r = r.T; t = t.T; R = R.T
    """

    negative_loss: bool = False
    transposed_tensors: bool = False
    axes: str = "x y z"
    euler_inverse: bool = False
    euler_about_y: bool = False
    euler_order: str = "theta phi psi"
    euler_radians: bool = False
    conjugate_amplitudes: bool = False
    transposed_jones: bool = False
    s_first: bool = False
    reversed_reflected_p: bool = False
    reversed_forward_p: bool = False
    reversed_s: bool = False
    p_scaling: str = "ours"
    field_in_our_axes: bool = False
    variables: tuple[str, ...] = field(default=(*TENSORS, *ANGLES, *_QUANTITIES), compare=False)

    def __post_init__(self) -> None:
        require_choice("axes", self.axes, AXES)
        require_choice("euler_order", self.euler_order, EULER_ORDERS)
        require_choice("p_scaling", self.p_scaling, P_SCALINGS)

    @property
    def differences(self) -> dict[str, bool | str]:
        """The arguments that differ from ours."""
        choices = (one for one in fields(self) if one.compare)
        return {f.name: getattr(self, f.name) for f in choices if getattr(self, f.name) != f.default}

    @property
    def matrix(self) -> np.ndarray:
        """The 3×3 matrix that turns a vector's components along our axes into those along the solver's."""
        rows = [
            np.eye(3, dtype=int)["xyz".index(axis[-1])] * (-1 if "-" in axis else 1)
            for axis in self.axes.split()
        ]
        return np.array(rows)

    def in_its_axes(self, s: Substance) -> Substance:
        """The medium with its tensors and our Euler angles along the solver's axes.

        Args:
            s [Substance]: The medium along our axes.
        """
        if self.axes == "x y z":
            return s
        axes = self.matrix
        # H is a pseudovector, so ρ changes sign with the handedness.
        handedness = round(np.linalg.det(axes))
        theta, phi, psi = s.euler_deg
        x, y, z = axes.diagonal()
        if x * y * z or not any(s.euler_deg):
            angles = (y * z * theta, x * y * phi, x * y * psi)
        else:
            angles = _euler_angles(axes @ s.rotation @ axes.T)
        eps, mu, rho1, rho2 = (axes @ tensor @ axes.T for tensor in (s.eps, s.mu, s.rho1, s.rho2))
        return Substance(eps, mu, handedness * rho1, handedness * rho2, angles)

    def _its_angles(self, theta: float, phi: float, psi: float) -> tuple[float, float, float]:
        if self.euler_inverse:
            theta, phi, psi = (-angle for angle in (theta, psi, phi))
        if self.euler_about_y and (theta or phi or psi):
            phi -= 90
            psi += 90
        unit = np.pi / 180 if self.euler_radians else 1
        named = {"theta": theta, "phi": phi, "psi": psi}
        first, second, third = (unit * named[name] for name in self.euler_order.split())
        return first, second, third

    def its_medium(self, s: Substance) -> Substance:
        """The numbers that mean our medium to the solver."""
        s = self.in_its_axes(s)
        tensors = np.array([s.eps, s.mu, s.rho1, s.rho2])
        if self.negative_loss:
            # Adding 0 keeps a lossless medium on the upper side of the square root's cut.
            tensors = tensors.conj() + 0j
        eps, mu, rho1, rho2 = tensors.swapaxes(1, 2) if self.transposed_tensors else tensors
        return Substance(eps, mu, rho1, rho2, self._its_angles(*s.euler_deg))

    def its_case(self, case: Case) -> Case:
        """The numbers that mean our case to the solver."""
        return case.with_sample(self.its_medium) if self.differences else case

    def in_our_layout(self, answer: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The solver's answer with our sign of time, and its entries in our order."""
        found = {}
        for name, values in answer.items():
            values = values.conj() if self.conjugate_amplitudes else values
            values = values.T if self.transposed_jones and name in _JONES else values
            found[name] = np.flip(values, None if name in _JONES else -1) if self.s_first else values
        return found

    def _p_unit(self, medium: Substance, xi: float) -> complex:
        if self.p_scaling == "ours" or not medium.is_isotropic:
            return 1
        n, q = forward_wave(medium, xi)
        phase = np.exp(1j * (np.angle(n) - np.angle(q))) if self.p_scaling == "real Ex" else 1
        return phase * abs(n) / np.hypot(abs(q), xi)

    def units(self, case: Case) -> Units:
        """The solver's unit fields in the half-spaces of this case."""
        above, below = (self._p_unit(medium, case.xi) for medium in (case.incident, case.substrate))
        forward = -1 if self.reversed_forward_p else 1
        backward = -1 if self.reversed_reflected_p else 1
        s = -1 if self.reversed_s else 1
        return Units(*np.array([[forward * above, s], [backward * above, s], [forward * below, s]]))

    def our_answer(self, case: Case, answer: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """What the solver's answer means in our conventions. `case` is ours.

        Args:
            answer [dict]: The arrays that the solver gave, by name.
        """
        if not self.differences:
            return answer
        found = in_units(self.in_our_layout(answer), self.units(case))
        if "E_exit" in found and not self.field_in_our_axes:
            found["E_exit"] = self.matrix.T @ found["E_exit"]
        return found

    def _axes_words(self) -> str:
        names = self.axes.split()
        if self.axes == "-x -y -z":
            return "its axes are left-handed, so ρ₁ and ρ₂ have the opposite sign"
        if [name[-1] for name in names] == list("xyz"):
            reversed_axes = [name[-1] for name in names if "-" in name]
            return f"its tensors have the {' and the '.join(reversed_axes)} axis reversed"
        return f"its axes (x, y, z) are our ({', '.join(names)})"

    @property
    def words(self) -> str:
        """What differs from our conventions, as clauses with no full stop."""
        known = {
            "axes": self._axes_words(),
            "negative_loss": "it takes loss as n − ik, as with the time factor exp(+iωt)",
            "transposed_tensors": "it reads tensors transposed, column by column",
            "euler_inverse": (
                "its Euler angles give the inverse rotation, which turns the axes and not the crystal"
            ),
            "euler_about_y": "its Euler angles tilt about y, and not about x",
            "euler_order": f"it takes the Euler angles in the order ({self.euler_order.replace(' ', ', ')})",
            "euler_radians": "it takes the Euler angles in radians",
            "conjugate_amplitudes": (
                "its amplitudes are complex conjugates of ours: the sign of time is that of exp(+iωt)"
            ),
            "transposed_jones": "its Jones matrices are transposed, indexed [in, out]",
            "s_first": "s comes before p",
            "reversed_reflected_p": (
                "the reflected p wave has the opposite sign, so r_pp = r_ss at normal incidence"
            ),
            "reversed_forward_p": "the incoming and the transmitted p wave have the opposite sign",
            "reversed_s": (
                "s has the opposite sign relative to p, which changes that of the cross-polarised amplitudes"
            ),
            "p_scaling": "an evanescent or absorbed p wave is scaled to |E| = 1"
            + (" with a real Ex, as the paper's γ-vectors are" if self.p_scaling == "real Ex" else ""),
            "field_in_our_axes": "E_exit is along our axes all the same",
        }
        differing = [words for name, words in known.items() if name in self.differences]
        return "; ".join(differing) or "our conventions"

    def _assignments(self, formulas: dict[str, str]) -> str:
        """Python that gives each of `variables` its formula, if it has one. There, # stands for its name."""
        used = (name for name in formulas if name in self.variables)
        return "; ".join(f"{name} = {formulas[name].replace('#', name)}" for name in used)

    def _angle_lines(self) -> Iterator[str]:
        angles = ", ".join(ANGLES)
        x, y, z = self.matrix.diagonal()
        if not x * y * z:
            yield "from berreman_verify import Convention, Substance"
            crystal = f"Substance(1, euler_deg=({angles}))"
            yield f"{angles} = Convention(axes={self.axes!r}).in_its_axes({crystal}).euler_deg"
        elif not x == y == z:
            tilt, turn = ("-" if sign < 0 else "" for sign in (y * z, x * y))
            yield f"{angles} = {tilt}theta, {turn}phi, {turn}psi"
        if self.euler_inverse:
            yield f"{angles} = -theta, -psi, -phi"
        if self.euler_about_y:
            yield "phi, psi = phi - 90, psi + 90"
        if self.euler_order != EULER_ORDERS[0]:
            yield f"{angles} = {self.euler_order.replace(' ', ', ')}"
        if self.euler_radians:
            yield f"{angles} = np.deg2rad([{angles}])"

    def _lines_before(self) -> Iterator[str]:
        if self.axes != "x y z":
            turned = "axes @ # @ axes.T"
            rho = f"-{turned}" if np.linalg.det(self.matrix) < 0 else turned
            yield f"axes = np.array({self.matrix.tolist()})"
            yield self._assignments({"eps": turned, "mu": turned, "rho1": rho, "rho2": rho})
        if self.negative_loss:
            yield self._assignments(dict.fromkeys(TENSORS, "#.conj() + 0j"))
        if self.transposed_tensors:
            yield self._assignments(dict.fromkeys(TENSORS, "#.T"))
        if "theta" in self.variables:
            yield from self._angle_lines()

    def _scaling_lines(self) -> Iterator[str]:
        incoming = " / [f[0], 1]"
        formulas = {"r": "# * [[f[0]], [1]]", "t": "# * [[f[1]], [1]]", "E_exit": "#"}
        if scaled := self._assignments({name: formula + incoming for name, formula in formulas.items()}):
            phase = " * np.exp(1j * (np.angle(n) - np.angle(q)))" if self.p_scaling == "real Ex" else ""
            waves = ", ".join(f"forward_wave(case.{side}, case.xi)" for side in ("incident", "substrate"))
            yield "from berreman_verify.suite.conventions import forward_wave  # gives the index and k_z"
            yield f"n, q = np.transpose([{waves}])"
            yield f"f = abs(n) / np.hypot(abs(q), case.xi){phase}"
            yield scaled

    def _lines_after(self) -> Iterator[str]:
        crossed = "# * [[1, -1], [-1, 1]]"
        formulas = {
            "conjugate_amplitudes": dict.fromkeys(("r", "t", "E_exit"), "#.conj()"),
            "transposed_jones": dict.fromkeys(_JONES, "#.T"),
            "s_first": dict.fromkeys(_JONES, "#[::-1, ::-1]")
            | {"reflectance": "#[::-1]", "transmittance": "#[::-1]", "E_exit": "#[:, ::-1]"},
            "reversed_reflected_p": {"r": "# * [[-1], [1]]"},
            "reversed_forward_p": {"r": "# * [-1, 1]", "t": crossed, "E_exit": "# * [-1, 1]"},
            "reversed_s": {"r": crossed, "t": crossed, "E_exit": "# * [1, -1]"},
        }
        yield from (self._assignments(formulas[name]) for name in formulas if name in self.differences)
        if self.p_scaling != "ours":
            yield from self._scaling_lines()
        if self.axes != "x y z" and not self.field_in_our_axes:
            yield self._assignments({"E_exit": f"np.array({self.matrix.T.tolist()}) @ #"})

    @property
    def lines(self) -> list[str]:
        """The Python that converts each layer's medium and the substrate before the solver is called, and
        its answer after that. It acts on `variables`, as NumPy arrays, and may read our `case`.
        """
        before = [f"before: {line}" for line in self._lines_before() if line]
        return before + [f"after:  {line}" for line in self._lines_after() if line]

    def __str__(self) -> str:
        return "\n    ".join([f"{self.words}.", *self.lines])

    def __repr__(self) -> str:
        return f"Convention({', '.join(f'{name}={value!r}' for name, value in self.differences.items())})"


OURS = Convention()


def variants(base: Convention, choices: dict[str, tuple]) -> list[Convention]:
    """The convention with every combination of these choices for some of its arguments."""
    return [replace(base, **dict(zip(choices, one, strict=True))) for one in product(*choices.values())]
