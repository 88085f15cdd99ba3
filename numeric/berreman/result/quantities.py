"""The table of quantities. Results, Datasets, files, plots, the command line and verification all read it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any

import numpy as np

from berreman.array_types import ComplexArray, RealArray
from berreman.checks import suggestion
from berreman.errors import InputError
from berreman.generated import Number
from berreman.layers.stack import Stack, inventory_of
from berreman.propagation.block import Block
from berreman.result.outgoing import OutgoingLight
from berreman.result.polarimetry import depolarisation, in_circular_basis
from berreman.result.response import CoherentResponse, Response, read_only

# The dimensions of a Jones matrix, and of a number for each incoming polarisation.
JONES = ("outgoing", "incoming")
INCOMING = ("incoming",)
# The labels along each dimension of a quantity; "layer" and "z" take theirs from the job.
DIMENSION_LABELS: dict[str, Sequence[str | int]] = {
    "outgoing": "ps",
    "incoming": "ps",
    "component": "xyz",
    "hand_out": ("right", "left"),
    "hand_in": ("right", "left"),
    "stokes_out": range(4),
    "stokes_in": range(4),
}
# What is reported unless names are given.
_USUAL = ("R_pp", "R_ps", "R_sp", "R_ss", "reflectance", "transmittance", "absorptance", "r", "t", "E", "H")
# The two entries whose ratio each pair of ellipsometric angles describes, and whether they are those of t.
_RATIOS = {
    "": ((0, 0), (1, 1), False),
    "_ps": ((1, 0), (0, 0), False),
    "_sp": ((0, 1), (1, 1), False),
    "_t": ((0, 0), (1, 1), True),
}
# Picks the reflected or the transmitted light of a response.
_Side = Callable[[Response], Callable[[Block], OutgoingLight]]


@dataclass(frozen=True)
class Quantity:
    """One row of the table: a number or an array that a result has at each point.

    `dims` name its own axes, which follow those of the sweep. `compute` takes a `Response`, or `Fields` if
    `dims` start with z.
    """

    name: str
    # As an axis or a legend shows it, without the unit.
    label: str
    meaning: str
    compute: Callable[[Any], Any]
    dims: tuple[str, ...] = ()
    dtype: type = float
    unit: str = "1"
    # An incoherent layer takes it away.
    needs_phase: bool = False
    # The quantity that it is one entry of, and its place there.
    entry_of: tuple[str, tuple[int, ...]] | None = None

    @property
    def is_field(self) -> bool:
        """Whether it depends on the depth z."""
        return self.dims[:1] == ("z",)


def read(response: Response, name: str) -> Number:
    """The value of a quantity that is not a field. It is computed when first read, and then kept."""
    known = response.known
    if name not in known:
        known[name] = QUANTITIES[name].compute(response)
    return known[name]


def _with_entries(matrix: Quantity) -> list[Quantity]:
    """A matrix over p and s, and its named entries, which put the incoming polarisation first."""

    def entry(incoming: int, outgoing: int) -> Quantity:
        first, second = "ps"[incoming], "ps"[outgoing]
        return replace(
            matrix,
            name=f"{matrix.name}_{first}{second}",
            label=f"{matrix.label}$_{{{first}{second}}}$",
            meaning=f"The entry of `{matrix.name}` for {first} in and {second} out.",
            compute=lambda response: read(response, matrix.name)[..., outgoing, incoming][()],
            dims=(),
            entry_of=(matrix.name, (outgoing, incoming)),
        )

    return [matrix, *(entry(*place) for place in np.ndindex(2, 2))]


def _jones(
    name: str, meaning: str, compute: Callable[[CoherentResponse], ComplexArray], dims: tuple[str, ...]
) -> Quantity:
    """A Jones matrix, which a stack with an incoherent layer does not have."""
    return Quantity(
        name,
        name,
        meaning,
        lambda response: compute(response.phases("Jones matrix")),
        dims,
        complex,
        needs_phase=True,
    )


def _circular(name: str, meaning: str) -> Quantity:
    return _jones(
        f"{name}_circular",
        meaning,
        lambda response: read_only(in_circular_basis(read(response, name))),
        ("hand_out", "hand_in"),
    )


def _ellipsometric_angles(suffix: str, meaning: str) -> list[Quantity]:
    """Ψ and Δ of one ratio of entries of r or t, which `meaning` spells out."""
    psi_name = f"psi{suffix}_deg"
    delta_name = f"delta{suffix}_deg"
    index = f"$_{{{suffix[1:]}}}$" if suffix else ""

    def psi(response: Response) -> RealArray:
        upper, lower, *_ = response.ratio(*_RATIOS[suffix])
        angle = np.rad2deg(np.arctan2(upper, lower))
        return response.undefined_where(
            (upper == 0) & (lower == 0), angle, psi_name, "both coefficients are 0"
        )

    def delta(response: Response) -> RealArray:
        upper, lower, _, phase = response.ratio(*_RATIOS[suffix])
        # Twice, because a tiny negative angle rounds to 360.
        angle = phase % 360 % 360
        return response.undefined_where((upper == 0) | (lower == 0), angle, delta_name, "a coefficient is 0")

    definition = f"of tan Ψ · exp(−iΔ) = {meaning}"
    return [
        Quantity(psi_name, f"Ψ{index}", f"Ψ {definition}, in degrees.", psi, unit="degree"),
        Quantity(delta_name, f"Δ{index}", f"Δ {definition}, in [0°, 360°).", delta, unit="degree"),
    ]


def _polarised_psi(response: Response) -> RealArray:
    upper, lower, product, _ = response.ratio(*_RATIOS[""])
    angle = np.rad2deg(np.arctan2(2 * product, (lower - upper) * (lower + upper))) / 2
    is_unpolarised = (product == 0) & (upper == lower)
    return response.undefined_where(
        is_unpolarised, angle, "psi_polarised_deg", "no polarised light comes out"
    )


def _polarimetry(letter: str, way: str, side: _Side) -> list[Quantity]:
    """The Mueller matrix and the depolarisation, of reflection or of transmission."""
    matrix = f"mueller_{letter}"
    loss = f"depolarisation_{letter}"

    def depolarised(response: Response) -> RealArray:
        mueller = read(response, matrix)
        with np.errstate(all="ignore"):
            return response.undefined_where(
                mueller[..., 0, 0] == 0, depolarisation(mueller), loss, "no light comes out"
            )

    return [
        Quantity(
            matrix,
            f"M$_{{{letter}}}$",
            f"The Mueller matrix of {way}, (..., 4, 4). Its first entry is the power for unpolarised light.",
            lambda response: response.mueller(side(response)),
            ("stokes_out", "stokes_in"),
        ),
        Quantity(
            loss,
            f"depolarisation$_{{{letter}}}$",
            f"1 less the depolarisation index of `{matrix}`: 0 if the stack has a Jones matrix, at most 1.",
            depolarised,
        ),
    ]


def _ellipse(effect: str, way: str, side: _Side) -> list[Quantity]:
    """The rotation and the ellipticity of outgoing light. `sides` give twice each as an arctangent."""

    def angle(
        name: str, sides: Callable[..., tuple[RealArray, RealArray]]
    ) -> Callable[[Response], RealArray]:
        def compute(response: Response) -> RealArray:
            stokes = response.stokes(side(response))
            power, *parts = (stokes[..., row, :] for row in range(4))
            return response.undefined_where(
                power == 0, np.rad2deg(np.arctan2(*sides(*parts))) / 2, name, "no light comes out"
            )

        return compute

    # For incoming s, the axis is counted from s, which reverses S1 and S2.
    own = np.array([1.0, -1.0])
    kinds = {
        "rotation": (
            f"How far {way} turns the long axis of incoming p and s, in the sense from p to s",
            lambda s1, s2, _: (own * s2, own * s1),
        ),
        "ellipticity": (
            f"The arctangent of the short over the long axis after {way}, positive if right-handed",
            lambda s1, s2, s3: (s3, np.hypot(s1, s2)),
        ),
    }
    found = []
    for kind, (meaning, sides) in kinds.items():
        name = f"{effect.lower()}_{kind}_deg"
        text = f"{meaning}: (..., 2), in degrees."
        found.append(Quantity(name, f"{effect} {kind}", text, angle(name, sides), INCOMING, unit="degree"))
    return found


def _unpolarised(power: str) -> Quantity:
    """A power for unpolarised light, which is its mean over incoming p and s."""
    return Quantity(
        f"{power}_unpolarised",
        f"unpolarised {power}",
        f"The mean of `{power}` over p and s.",
        lambda response: read_only(0.5 * (read(response, power)[..., 0] + read(response, power)[..., 1])),
    )


def _field(
    name: str, label: str, meaning: str, dims: tuple[str, ...], dtype: type = float, unit: str = "1"
) -> Quantity:
    return Quantity(
        name,
        label,
        meaning,
        attrgetter(name),
        ("z", *dims, *INCOMING),
        dtype,
        unit,
        needs_phase=name in ("E", "H"),
    )


_TABLE = [
    *_with_entries(
        _jones(
            "r", "The Jones matrix of reflection at z = 0, (..., 2, 2).", lambda response: response.r(), JONES
        )
    ),
    *_with_entries(
        _jones(
            "t",
            "The Jones matrix of transmission, into the substrate's unit modes at the last interface.",
            lambda response: response.t(),
            JONES,
        )
    ),
    _circular("r", "r over (right, left), each handedness taken along its own wave's direction."),
    _circular("t", "t over (right, left). In a crystal these are the same mixes of its two modes."),
    *_with_entries(
        Quantity(
            "R",
            "R",
            "Reflected power by outgoing and incoming polarisation, (..., 2, 2).",
            lambda response: response.reflected_shares(),
            JONES,
        )
    ),
    *_with_entries(
        Quantity(
            "T",
            "T",
            "Transmitted power [..., out, in], where the outgoing modes carry it separately.",
            lambda response: response.shares(response.transmitted),
            JONES,
        )
    ),
    Quantity(
        "reflectance",
        "reflectance",
        "All reflected power, for incoming p and s: (..., 2).",
        lambda response: response.reflectance(),
        INCOMING,
    ),
    Quantity(
        "transmittance",
        "transmittance",
        "The flux into the substrate, for incoming p and s: (..., 2).",
        lambda response: response.transmittance(),
        INCOMING,
    ),
    Quantity(
        "absorptance",
        "absorptance",
        "1 − reflectance − transmittance: what the layers absorb, (..., 2).",
        lambda response: read_only(1 - read(response, "reflectance") - read(response, "transmittance")),
        INCOMING,
    ),
    *map(_unpolarised, ("reflectance", "transmittance", "absorptance")),
    Quantity(
        "layer_absorptance",
        "layer absorptance",
        "What each entry of `stack.layers` absorbs, (..., layers, 2), from the flux at its two faces.",
        lambda response: response.layer_absorptance(),
        ("layer", *INCOMING),
    ),
    Quantity(
        "emissivity",
        "emissivity",
        "Thermal emission of p and s back towards the source, over a black body's: (..., 2). A substrate "
        "that absorbs emits too.",
        lambda response: response.emissivity(),
        INCOMING,
    ),
    *_ellipse("Kerr", "reflection", attrgetter("reflected")),
    *_ellipse("Faraday", "transmission", attrgetter("transmitted")),
    *_ellipsometric_angles("", "r_pp / r_ss"),
    *_ellipsometric_angles("_ps", "r_ps / r_pp"),
    *_ellipsometric_angles("_sp", "r_sp / r_ss"),
    *_ellipsometric_angles("_t", "t_pp / t_ss"),
    Quantity(
        "psi_polarised_deg",
        "polarised Ψ",
        "½ atan2(√(C² + S²), N), in degrees. It is `psi_deg` unless the sample depolarises.",
        _polarised_psi,
        unit="degree",
    ),
    *_polarimetry("r", "reflection", attrgetter("reflected")),
    *_polarimetry("t", "transmission", attrgetter("transmitted")),
    _field("E", "E", "The electric field for unit incident E.", ("component",), dtype=complex),
    _field("H", "$Z_0$H", "The magnetic field, times the vacuum impedance.", ("component",), dtype=complex),
    _field("E_squared", "|E|²", "The mean of |E|², for unit incident E.", ()),
    _field("poynting", "S", "The mean Poynting vector over the incoming flux along z.", ("component",)),
    _field(
        "absorbed_density",
        "absorbed density",
        "The share of the power absorbed in each metre.",
        (),
        unit="m-1",
    ),
]
QUANTITIES = {quantity.name: quantity for quantity in _TABLE}


def has_fields(names: Iterable[str]) -> bool:
    """Whether any of the named quantities depends on depth."""
    return any(QUANTITIES[name].is_field for name in names)


def available_quantities(stack: Stack, z: RealArray | float | None) -> list[str]:
    """The names of all quantities that this stack has. Fields are among them only if there are depths `z`."""
    averaged = bool(inventory_of(stack).incoherent)
    return [q.name for q in _TABLE if not (q.needs_phase and averaged) and not (q.is_field and z is None)]


def chosen_quantities(stack: Stack, names: Sequence[str] | None, z: RealArray | float | None) -> list[str]:
    """The checked names; by default the powers, r and t, and E and H if there are depths."""
    available = available_quantities(stack, z)
    if names is None:
        stand_ins = () if "E" in available else ("E_squared", "absorbed_density")
        return [name for name in (*_USUAL, *stand_ins) if name in available]
    chosen = list(dict.fromkeys([names] if isinstance(names, str) else names))
    if not chosen:
        raise InputError("No quantity is chosen; name some, such as R_pp.")
    for name in chosen:
        if name not in QUANTITIES:
            raise InputError(f"The quantity {name!r} is not known. {suggestion(name, QUANTITIES)}")
        if name not in available_quantities(stack, 0.0):
            raise InputError(
                f"{name} needs a phase, which a layer with coherent=False averages away; use powers or "
                "mueller_r."
            )
        if name not in available:
            raise InputError(f"{name} needs depths; give z=, or z under [output] in a stack file.")
    return chosen


def averaged_quantities(stack: Stack, names: Sequence[str] | None, z: RealArray | float | None) -> list[str]:
    """`chosen_quantities` for a result that is averaged over a spread, and so has no phases."""
    if names is None:
        fields = () if z is None else ("E_squared", "absorbed_density")
        return [name for name in (*_USUAL, *fields) if not QUANTITIES[name].needs_phase]
    chosen = chosen_quantities(stack, names, z)
    for name in chosen:
        if QUANTITIES[name].needs_phase:
            raise InputError(f"{name} needs a phase, which a spread averages away; use powers or mueller_r.")
    return chosen


def computed(response: Response, names: Sequence[str], z: RealArray | float | None) -> dict[str, np.ndarray]:
    """The named quantities of a response. Those that are fields are taken at the depths `z` in metres."""
    fields = response.fields(z, None) if z is not None and has_fields(names) else None
    return {
        name: np.asarray(
            QUANTITIES[name].compute(fields) if QUANTITIES[name].is_field else read(response, name)
        )
        for name in names
    }


def entry_names(name: str, inner_dims: Sequence[str], layers: int) -> dict[str, tuple[int, ...]]:
    """The name of each number of a quantity at one point and depth, as in a table's header, and its place."""
    dims = [dim for dim in inner_dims if dim != "z"]
    along = [range(layers) if dim == "layer" else DIMENSION_LABELS[dim] for dim in dims]
    names = {}
    for place in np.ndindex(*map(len, along)):
        labels = [str(labels[i]) for labels, i in zip(along, place, strict=True)]
        # Named coefficients put the incoming polarisation first.
        if dims[:1] in (["outgoing"], ["hand_out"]):
            labels = ["".join(label[0] for label in labels[::-1])]
        names["_".join([name, *labels])] = place
    return names
