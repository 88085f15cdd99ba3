"""The Taylor model of every quantity holds the solver's value at every point tried, in boxes of any width."""

import numpy as np
import pytest

import berreman as bm
from berreman import nm, um
from berreman.errors import warnings_dropped
from berreman_verify import Range
from berreman_verify.certified.balls import working_bits
from berreman_verify.precise.algebra import TooFewDigits
from berreman_verify.ranges.arithmetic import BITS
from berreman_verify.ranges.entries import known_entries
from berreman_verify.ranges.lighting import LitBoxes
from berreman_verify.ranges.quantities import ENCLOSED, natural_limits
from berreman_verify.ranges.region import Region
from berreman_verify.ranges.setting import BoxSetting
from berreman_verify.ranges.taylor import MixedBatch, centre_and_half_width
from berreman_verify.ranges.witnesses import fast_values

AIR = bm.isotropic(n=1)
GLASS = bm.isotropic(n=1.52)
PRISM = bm.isotropic(n=2.4)
METAL = bm.isotropic(eps=-11.7 + 1.2j)
TILTED = bm.biaxial(eps=(2.2, 2.9 + 0.1j, 3.6)).rotated(35, 25, 10)
CLEAR_CRYSTAL = bm.biaxial(eps=(2.2, 2.9, 3.6)).rotated(35, 25, 10)
IN_PLANE = bm.biaxial(eps=(2, 3 + 0.2j, 4)).rotated(30, 90)
MAGNET = bm.Medium(eps=[[4 + 0.3j, 0.2j, 0], [-0.2j, 4 + 0.3j, 0], [0, 0, 4.5 + 0.3j]])
ROWS = np.array([380, 450, 470, 540, 610, 700, 820]) * nm
TABLE = bm.isotropic(n=bm.Tabulated(ROWS, n=[2.1 + 0.3j, 2.4 + 0.1j, 1.9 + 0.02j, 2, 1.7, 1.8, 1.75]))
VISIBLE = {"wavelength": Range(400 * nm, 800 * nm), "angle_deg": Range(0, 80)}
INFRARED = {"wavenumber_cm": Range(700, 1100), "angle_deg": Range(10, 70)}
ENERGIES = {"energy_ev": Range(1, 3), "angle_deg": 40}
ONE_COLOUR = {"wavelength": 633 * nm, "angle_deg": Range(0, 90)}
POWERS = ["R", "T", "absorptance"]
TOTALS = ["reflectance", "transmittance"]


def film(medium, nanometres=120, incident=AIR, substrate=GLASS):
    return bm.Stack(incident, [bm.Layer(medium, nanometres * nm)], substrate)


def model_film(model):
    return film(
        bm.isotropic(n=model) if getattr(model, "describes", None) == "n" else bm.isotropic(eps=model)
    )


def gain_substrate():
    with warnings_dropped():
        return film(METAL, 30, PRISM, bm.uniaxial(eps=(2 - 0.8j, 3 - 0.5j)))


PAIR = [bm.Layer(PRISM, 60 * nm), bm.Layer(GLASS, 100 * nm)]
CHIRAL = bm.Medium(eps=2.5, mu=1.2 + 0.05j, rho1=0.1j, rho2=-0.1j)
# The stack, the light, ranges of thickness, and the quantities.
SCENES = {
    "every quantity": (
        bm.Stack(AIR, [bm.Layer(TILTED, 150 * nm), bm.Layer(MAGNET, 40 * nm)], METAL),
        {"wavelength": 633 * nm, "angle_deg": Range(20, 70)},
        {},
        [name for name in ENCLOSED if name not in ("mueller_t",) and "faraday" not in name],
    ),
    "transmitted polarisation": (
        film(MAGNET, substrate=bm.isotropic(eps=3 + 1j, mu=1.3)),
        ONE_COLOUR,
        {},
        ["mueller_t", "faraday_rotation_deg", "faraday_ellipticity_deg"],
    ),
    "plain films": (
        bm.Stack(AIR, [bm.Layer(METAL, 20 * nm), *PAIR], GLASS),
        VISIBLE,
        {1: Range(0, 90 * nm)},
        [*POWERS, "layer_absorptance", "psi_deg", "delta_deg", "mueller_t"],
    ),
    "plain film whose Δ wraps": (
        film(PRISM),
        {"wavelength": Range(525 * nm, 535 * nm), "angle_deg": 70},
        {},
        ["delta_deg"],
    ),
    "critical film and substrate": (film(AIR, 300, PRISM, GLASS), VISIBLE, {}, POWERS),
    "critical uniaxial substrate": (film(METAL, 20, PRISM, bm.uniaxial(eps=(2, 3))), ONE_COLOUR, {}, POWERS),
    "nearly clear substrate": (film(METAL, 20, PRISM, bm.isotropic(n=1.5 + 1e-6j)), ONE_COLOUR, {}, POWERS),
    "hyperbolic substrate": (film(GLASS, 20, PRISM, bm.uniaxial(eps=(-2, 3))), ONE_COLOUR, {}, POWERS),
    "negative index": (film(GLASS, 20, PRISM, bm.isotropic(eps=-2, mu=-1.5)), ONE_COLOUR, {}, POWERS),
    "gain in the substrate": (gain_substrate(), ONE_COLOUR, {}, TOTALS),
    "absorbing prism": (film(METAL, 40, bm.isotropic(n=1.5 + 1e-5j), AIR), VISIBLE, {}, POWERS),
    "opaque": (film(METAL, 1e5), VISIBLE, {0: Range(50 * um, 100 * um)}, POWERS),
    "phonon of a turned film": (film(bm.material("MoO3").rotated(0, 35), 1000), INFRARED, {}, TOTALS),
    "opaque crystal": (film(CLEAR_CRYSTAL, 3000, PRISM, PRISM), ONE_COLOUR, {}, TOTALS),
    "tilted in the plane of incidence": (
        film(IN_PLANE),
        VISIBLE,
        {},
        POWERS,
    ),
    "xi and azimuth": (
        film(TILTED),
        {"frequency_hz": 5e14, "xi": Range(-0.5, 1), "azimuth_deg": Range(0, 360)},
        {},
        POWERS,
    ),
    "chiral": (film(CHIRAL), ONE_COLOUR, {}, POWERS),
    "mirror": (
        bm.Stack(AIR, [bm.Repeat(PAIR, 70)], GLASS),
        VISIBLE,
        {(0, 1): Range(90 * nm, 110 * nm)},
        POWERS,
    ),
    "tilted mirror": (
        bm.Stack(
            AIR,
            [bm.Repeat([bm.Layer(METAL, 1 * nm), bm.Layer(IN_PLANE, 30 * nm)], 67), bm.Repeat(PAIR, 7)],
            GLASS,
        ),
        ONE_COLOUR,
        {},
        POWERS,
    ),
    "mixed repeat": (
        bm.Stack(AIR, [bm.Repeat([bm.Layer(TILTED, 50 * nm), bm.Sheet(1e-3), PAIR[0]], 3)], GLASS),
        ONE_COLOUR,
        {},
        POWERS,
    ),
    "sheets": (
        bm.Stack(AIR, [bm.Sheet([[1e-3, 0], [0, 2e-3j]], rotation_deg=20), PAIR[0], bm.Sheet(1e-3)], GLASS),
        VISIBLE,
        {},
        [*POWERS, "layer_absorptance"],
    ),
    "table": (film(TABLE, substrate=TABLE), VISIBLE, {}, POWERS),
    "library": (
        film(bm.material("hBN"), 300, bm.material("KRS5"), bm.material("SiC-6H")),
        INFRARED,
        {},
        POWERS,
    ),
    "monoclinic substrate": (film(AIR, 500, PRISM, bm.material("Ga2O3")), INFRARED, {}, TOTALS),
    "clear crystal substrate": (film(METAL, 20, PRISM, CLEAR_CRYSTAL), ONE_COLOUR, {}, TOTALS),
    "Gaussian": (model_film(2 + bm.Gaussian(1.5, 2, 0.5)), ENERGIES, {}, ["R_pp"]),
    "spline": (model_film(2 + bm.Spline([0.5, 1.2, 1.7, 2.1, 2.8, 3.5], [1, 2])), ENERGIES, {}, ["R_pp"]),
    "Urbach": (model_film(bm.Cauchy(1.6, 0.01) + bm.Urbach(0.1, 3, 0.3)), ENERGIES, {}, ["R_pp"]),
    "Cody–Lorentz": (
        model_film(1 + bm.CodyLorentz(80, 3.5, 2.2, 1.6, 1.1, urbach_ev=0.1)),
        ENERGIES,
        {},
        ["R_pp"],
    ),
    "mixtures": (
        bm.Stack(
            AIR,
            [
                bm.Layer(bm.bruggeman(TABLE, METAL, 0.3), 30 * nm),
                bm.Layer(bm.maxwell_garnett(TABLE, METAL, 0.1), 30 * nm),
                bm.Layer(bm.bruggeman(TABLE, [METAL, AIR], [0.2, 0.3]), 30 * nm),
            ],
            GLASS,
        ),
        ENERGIES | {"energy_ev": Range(1.6, 3)},
        {},
        ["R_pp"],
    ),
    "graphene": (bm.Stack(AIR, [bm.Sheet(bm.Graphene(0.6, 0.01))], GLASS), ENERGIES, {}, ["absorptance_p"]),
}
SLOW = ("Cody–Lorentz", "mixtures", "graphene")
POINTS = 6
# The error of the fast solver.
SLACK = 2e-11


def boxes_in(region, count, random):
    """Boxes from the whole range down to a millionth of it."""
    shares = 10.0 ** -(6 * np.linspace(0, 1, count) ** 2)
    widths = (region.high - region.low)[:, None] * shares
    low = region.low[:, None] + random.random(widths.shape) * ((region.high - region.low)[:, None] - widths)
    return low, np.minimum(low + widths, region.high[:, None])


def lit_groups(region, low, high, order):
    try:
        lit = LitBoxes(BoxSetting(region, low, high, order, {}))
        lit.reflection(0, 0)
        yield lit, low, high
    except MixedBatch as mixed:
        for part in (mixed.mask, ~mixed.mask):
            yield from lit_groups(region, low[:, part], high[:, part], order)
    except TooFewDigits:
        return


def distances(region, lit, low, high, entries, random):
    """For each entry and point: the distance of the solver from the polynomial, and the radius."""
    centre, half_width = centre_and_half_width(low, high)
    inside = random.uniform(-1, 1, (region.count, POINTS, low.shape[1]))
    inside[:, :2] = np.sign(inside[:, :2])
    places = np.clip(centre[:, None] + half_width[:, None] * inside, low[:, None], high[:, None])
    inside = (places - centre[:, None]) / half_width[:, None]
    with warnings_dropped():
        values = fast_values(region, entries, places.reshape(region.count, -1)).reshape(-1, *inside.shape[1:])
    least, most = natural_limits(entries.name, lit)
    for place, value in zip(entries.places, values, strict=True):
        assert not ((value < least - SLACK) | (value > most + SLACK)).any()
        model = lit.ctx.model(ENCLOSED[entries.name](lit, *place))
        assert model.is_real
        polynomial = 0
        radius = model.radius
        for term, coefficient in zip(model.basis.terms, model.coefficients, strict=True):
            if term and term[-1] >= region.count:
                radius = radius + abs(coefficient)
            else:
                polynomial = polynomial + coefficient * inside[list(term)].prod(axis=0)
        yield np.broadcast_arrays(abs(value - polynomial) / np.maximum(1, abs(value)), radius)


@pytest.mark.parametrize("name", SCENES)
def test_the_model_holds_the_solver_and_is_narrow_in_a_narrow_box(name):
    stack, light, thickness, quantities = SCENES[name]
    random = np.random.default_rng(7)
    with warnings_dropped():
        region = Region(stack, light, thickness)
    low, high = boxes_in(region, 8 if name in SLOW else 80, random)
    with working_bits(BITS), np.errstate(all="ignore"):
        groups = list(lit_groups(region, low, high, 2))
        for quantity in quantities:
            entries = known_entries(stack)[quantity]
            found = [pair for group in groups for pair in distances(region, *group, entries, random)]
            distance, radius = (
                np.concatenate([one.ravel() for one in part]) for part in zip(*found, strict=True)
            )
            assert not (distance > radius + SLACK).any(), quantity
            assert np.mean(distance <= radius + SLACK) > 0.3, quantity
            assert np.mean(radius < 1e-6) > 0.1, quantity
