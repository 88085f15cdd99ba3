"""Every public argument changes the answer, and changes it as an outside reference says.

Each argument has two values. A case runs with all the first ones, and then once with each second one.
"""

import inspect
from pathlib import Path

import numpy as np
import pytest
from scipy import constants, optimize

import berreman as bm
import textbook
from helpers import close

WAVELENGTH, XI = 8e-7, 0.55
OMEGA, MICRONS = 1e-2 / WAVELENGTH, WAVELENGTH * 1e6
EPS, EULER = (2.1 + 0.1j, 3 + 0.2j, 4.5 + 0.05j), (30, 40, 50)
FULL = np.array([[2.5 + 0.2j, 0.3j, 0.1], [-0.2j, 3 + 0.3j, 0.2], [0.15, 0.1, 3.5 + 0.2j]])
# Each is what berreman takes, and what the reference takes.
CRYSTAL, OTHER = bm.biaxial(eps=EPS).rotated(*EULER), bm.Medium(FULL)
MATRIX = {CRYSTAL: textbook.material(EPS, euler_deg=EULER), OTHER: textbook.material(FULL)}
TWO, SWAPPED = (
    [bm.Layer(CRYSTAL, 2e-7), bm.Layer(OTHER, 1.3e-7)],
    [bm.Layer(OTHER, 2e-7), bm.Layer(CRYSTAL, 9e-8)],
)
TOP, BOTTOM, METAL = bm.isotropic(n=1.2), bm.isotropic(n=1.7), bm.isotropic(eps=-9 + 1.5j)
INDEX = {TOP: 1.2, BOTTOM: 1.7, METAL: np.sqrt(-9 + 1.5j)}
STACK, STACKS = bm.Stack(TOP, TWO, BOTTOM), (bm.Stack(TOP, TWO, BOTTOM), bm.Stack(TOP, SWAPPED, BOTTOM))
SPECTRA = {
    "wavelength": ((WAVELENGTH, 9e-7), lambda value: value),
    "wavenumber_cm": ((12000, 13000), lambda value: 0.01 / value),
    "energy_ev": ((1.5, 1.6), lambda value: constants.h * constants.c / constants.e / value),
    "frequency_hz": ((3.5e14, 4e14), lambda value: constants.c / value),
}
CASES = []
# Arguments that change no number, or not by a formula. Other tests check what they do.
NO_NUMBER = {
    "name",
    "label",
    "advice",
    "range_um",
    "method",
    "backend",
    "threads",
    "progress",
    "lazy",
    "chunk_points",
}
ELSEWHERE = {
    "Layer": {"coherent": "test_layer_kinds"},
    "Graded": dict.fromkeys(("tolerance", "max_steps", "steps"), "test_layer_kinds"),
    "sweep": dict.fromkeys(("quantities", "z"), "test_quantities") | {"spread": "test_spread"},
    "solve": {"spread": "test_spread"},
    "Sheet": {"chi2": "test_mixing_as_measured"},
    "material": {"name": "test_materials"},
    "load_material": dict.fromkeys(("path", "unit", "columns", "sheet"), "test_material_files"),
    "load_stack": {"path": "test_stack_files"},
    "follow_mode": {"thickness": "test_all_modes"},
}
# Each of these has a module in which its arguments meet closed forms or known truths.
OWN_MODULE = {
    name: module
    for module, names in {
        "analysis/test_all_modes": "find_modes trace_modes",
        "analysis/test_derivatives": "differentiate",
        "analysis/test_dipoles": "green emit heat_transfer heat_flux",
        "analysis/test_fitting": "fit fit_nk Measurement Parameter",
        "analysis/test_mixing": "mix Beam FaustHenry chi2_of_group",
        "solver/test_spread": "Spread",
        "media/test_spline": "Spline",
        "files/test_instruments": "load_measurement",
        "media/test_oscillators": "LorentzEV DrudeEV Gaussian TaucLorentz CodyLorentz Urbach roughness",
        "test_first_hour": "search_materials",
    }.items()
    for name in names.split()
}
RECORDS = {"Band", "Branch", "Coupling", "Fields", "Job", "MaterialInfo", "Mode", "Result"}
RECORDS |= {"Emission"}
RECORDS |= {"Channel", "Diagram", "Fit", "Generated", "GeneratedFields", "Modes", "OpticalConstants", "Page"}
RECORDS |= {"Slope", "Slopes"}


def case(function, observe, tolerance=1e-10, **arguments):
    return lambda reference: CASES.append((function, observe, reference, tolerance, arguments))


def films(layers, azimuth=0):
    return [(textbook.turned(MATRIX[layer.medium], phi=azimuth), layer.thickness) for layer in layers]


def of_model(model):
    return model(WAVELENGTH)


def of_medium(medium):
    return medium.material_matrix(WAVELENGTH)


def of_stack(stack):
    return bm.solve(stack, wavelength=WAVELENGTH, xi=XI).r


def of_layer(layer):
    return of_stack(bm.Stack(TOP, [layer], BOTTOM))


def r_of(layers, top=1.2, bottom=1.7, wavelength=WAVELENGTH, xi=XI):
    return textbook.jones(top, layers, bottom, wavelength, xi)[0]


def line(centre, damping):
    return np.square(centre) - OMEGA**2 - 1j * np.multiply(damping, OMEGA)


PHONONS = {
    "eps_inf": (3.1, 4),
    "to_cm": ([9e3, 12e3], [9e3, 11e3]),
    "lo_cm": ([1e4, 13e3], [1e4, 14e3]),
    "gamma_cm": ([200, 300], [200, 500]),
}


@case(bm.TOLOProduct, of_model, **PHONONS, gamma_lo_cm=([250, 400], [250, 700]))
def _(eps_inf, to_cm, lo_cm, gamma_cm, gamma_lo_cm):
    return eps_inf * np.prod(line(lo_cm, gamma_lo_cm) / line(to_cm, gamma_cm))


@case(bm.TOLOSum, of_model, **PHONONS)
def _(eps_inf, to_cm, lo_cm, gamma_cm):
    return eps_inf * (1 + np.sum((np.square(lo_cm) - np.square(to_cm)) / line(to_cm, gamma_cm)))


@case(
    bm.Lorentz,
    of_model,
    eps_inf=(2, 3),
    to_cm=PHONONS["to_cm"],
    strength=([0.3, 0.7], [0.3, 1]),
    gamma_rel=([0.02, 0.05], [0.02, 0.1]),
)
def _(eps_inf, to_cm, strength, gamma_rel):
    return eps_inf + np.sum(strength * np.square(to_cm) / line(to_cm, np.multiply(gamma_rel, to_cm)))


@case(bm.Drude, of_model, eps_inf=(2, 3), plasma_cm=(4e4, 5e4), gamma_cm=(300, 700))
def _(eps_inf, plasma_cm, gamma_cm):
    return eps_inf - plasma_cm**2 / (OMEGA**2 + 1j * gamma_cm * OMEGA)


@case(bm.Sellmeier, of_model, b=([1.1, 0.3], [1.1, 0.4]), c_um2=([0.01, 90], [0.02, 90]))
def _(b, c_um2):
    return np.sqrt(1 + np.sum(np.multiply(b, MICRONS**2) / (MICRONS**2 - np.array(c_um2))))


@case(bm.Cauchy, of_model, a=(1.4, 1.5), b_um2=(0.01, 0.02), c_um4=(0.003, 0.005))
def _(a, b_um2, c_um4):
    return a + b_um2 / MICRONS**2 + c_um4 / MICRONS**4


@case(
    bm.OrientedOscillators,
    of_model,
    to_cm=PHONONS["to_cm"],
    amplitude_cm=([4e3, 5e3], [4e3, 6e3]),
    gamma_cm=PHONONS["gamma_cm"],
    angle_deg=([20, 110], [20, 75]),
    polar_deg=([70, 35], [70, 50]),
    eps_inf=(FULL.real, np.diag([2, 3, 4])),
)
def _(to_cm, amplitude_cm, gamma_cm, angle_deg, polar_deg, eps_inf):
    phi, theta = np.deg2rad([angle_deg, polar_deg])
    u = np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    return eps_inf + (u * np.square(amplitude_cm) / line(to_cm, gamma_cm)) @ u.T


for key in ("n", "eps"):

    @case(
        bm.Tabulated,
        lambda model: model.permittivity(WAVELENGTH),
        wavelength=([9e-7, 5e-7], [1e-6, 5e-7]),
        **{key: ([2 + 0.1j, 3], [2.5, 3])},
    )
    def _(wavelength, n=None, eps=None):
        first, last = n or eps
        return (first + (last - first) * (WAVELENGTH - wavelength[0]) / np.diff(wavelength)[0]) ** (
            2 if n else 1
        )

    for build, axes, values in (
        (bm.isotropic, 0, (EPS[0], 2)),
        (bm.uniaxial, [0, 0, 1], (EPS[:2], EPS[1:])),
        (bm.biaxial, [0, 1, 2], (EPS, EPS[::-1])),
    ):

        @case(build, of_medium, mu=(1.1 + 0.1j, 1.3), **{key: values})
        def _(mu, n=None, eps=None, axes=axes):
            return textbook.material(np.ravel(eps or np.square(n) / mu)[axes], mu)


@case(
    bm.Medium,
    lambda medium: of_layer(bm.Layer(medium, 2e-7)),
    eps=(FULL, FULL.T),
    mu=(FULL / 3, 1.2),
    rho1=(FULL.real / 30, 0.1j),
    rho2=(FULL.real.T / 40, 0.05),
)
def _(**tensors):
    return r_of([(textbook.material(**tensors), 2e-7)])


@case(OTHER.rotated, of_medium, theta_deg=(25, 35), phi_deg=(50, -20), psi_deg=(110, 70))
def _(theta_deg, phi_deg, psi_deg):
    return textbook.material(FULL, euler_deg=(theta_deg, phi_deg, psi_deg))


MIXED_PARTS = {
    "host": (TOP, BOTTOM),
    "inclusion": (METAL, BOTTOM),
    "fraction": (0.2, 0.45),
    "depolarisation": (None, (0.2, 0.3, 0.5)),
}


@case(bm.maxwell_garnett, of_medium, **MIXED_PARTS)
def _(host, inclusion, fraction, depolarisation):
    outer, inner, shape = INDEX[host] ** 2, INDEX[inclusion] ** 2, np.array(depolarisation or 1 / 3)
    return textbook.material(
        outer + fraction * outer * (inner - outer) / (outer + shape * (1 - fraction) * (inner - outer))
    )


@case(bm.bruggeman, of_medium, **MIXED_PARTS)
def _(host, inclusion, fraction, depolarisation):
    parts = [INDEX[host] ** 2, INDEX[inclusion] ** 2]
    return textbook.material(
        [
            textbook.bruggeman(parts, [1 - fraction, fraction], shape)
            for shape in depolarisation or [1 / 3] * 3
        ]
    )


@case(bm.Layer, of_layer, medium=(CRYSTAL, OTHER), thickness=(2e-7, 3e-7))
def _(medium, thickness):
    return r_of([(MATRIX[medium], thickness)])


@case(bm.Sheet, of_layer, 1e-8, conductivity=(FULL[:2, :2] / 1e3, FULL[1:, 1:] / 1e3), rotation_deg=(20, 65))
def _(conductivity, rotation_deg):
    return r_of(
        [(textbook.material(np.pad(conductivity, (0, 1)), euler_deg=(0, rotation_deg, 0))[:2, :2], None)]
    )


@case(bm.Repeat, of_layer, layers=(TWO, SWAPPED), times=(3, 5))
def _(layers, times):
    return r_of(films(layers) * times)


@case(
    bm.Graded,
    of_layer,
    1e-5,
    medium_of_depth=(lambda z: bm.Medium(FULL * (1 + 4e6 * z)), lambda z: OTHER.rotated(2e8 * z)),
    thickness=(1e-7, 2e-7),
)
def _(medium_of_depth, thickness):
    return r_of(textbook.sliced(lambda z: of_medium(medium_of_depth(z)), thickness))


for key, values in (("pitch", (9e-7, -9e-7)), ("twist_deg", (70, -40))):

    @case(bm.twisted, of_layer, 1e-5, medium=(CRYSTAL, OTHER), thickness=(1e-7, 2e-7), **{key: values})
    def _(medium, thickness, pitch=None, twist_deg=None):
        rate = 360 / pitch if pitch else twist_deg / thickness
        return r_of(textbook.sliced(lambda z: textbook.turned(MATRIX[medium], phi=rate * z), thickness))


@case(
    bm.linear_gradient, of_layer, 1e-5, top=(CRYSTAL, OTHER), bottom=(OTHER, CRYSTAL), thickness=(1e-7, 2e-7)
)
def _(top, bottom, thickness):
    return r_of(
        textbook.sliced(lambda z: MATRIX[top] + z / thickness * (MATRIX[bottom] - MATRIX[top]), thickness)
    )


@case(bm.Stack, of_stack, incident=(TOP, BOTTOM), layers=(TWO, SWAPPED), substrate=(BOTTOM, METAL))
def _(incident, layers, substrate):
    return r_of(films(layers), INDEX[incident], INDEX[substrate])


@case(STACK.with_thickness, of_stack, layer=(0, 1), thickness=(5e-8, 7e-8))
def _(layer, thickness):
    return r_of(
        [(matrix, thickness if number == layer else d) for number, (matrix, d) in enumerate(films(TWO))]
    )


def bloch_order(k):
    return k[np.argsort(-k.imag)]


GUIDES = tuple(bm.Stack(TOP, [bm.Layer(medium, 4e-7)], bm.isotropic(n=1.1)) for medium in (CRYSTAL, OTHER))
for key, (values, to_wavelength) in SPECTRA.items():
    for direction in ({"angle_deg": (25, -40)}, {"xi": (0.4, 1.3)}):

        @case(
            bm.solve,
            lambda result: result.r,
            stack=STACKS,
            azimuth_deg=(35, -80),
            **direction,
            **{key: values},
        )
        def _(stack, azimuth_deg, angle_deg=None, xi=None, to_wavelength=to_wavelength, **spectrum):
            xi = xi or 1.2 * np.sin(np.deg2rad(angle_deg))
            return r_of(films(stack.layers, azimuth_deg), wavelength=to_wavelength(*spectrum.values()), xi=xi)

    @case(
        bm.bloch_wavevectors,
        lambda k: k * 1e-7,
        period=(TWO, SWAPPED),
        xi=(0.4, 0.9),
        azimuth_deg=(35, -80),
        **{key: values},
    )
    def _(period, xi, azimuth_deg, to_wavelength=to_wavelength, **spectrum):
        matrix = textbook.transfer(films(period, azimuth_deg), to_wavelength(*spectrum.values()), xi)
        return bloch_order(
            -1e-7j * np.log(np.linalg.eigvals(matrix)) / sum(layer.thickness for layer in period)
        )


@case(
    bm.sweep,
    lambda data: data.r.values[0],
    stack=STACKS,
    thickness=({1: [5e-8]}, {0: [5e-8]}),
    wavelength=SPECTRA["wavelength"][0],
    xi=(0.4, 0.9),
)
def _(stack, thickness, wavelength, xi):
    layers = [
        (matrix, thickness.get(number, [d])[0]) for number, (matrix, d) in enumerate(films(stack.layers))
    ]
    return r_of(layers, wavelength=wavelength, xi=xi)


def textbook_mode(stack, xi_guess, azimuth_deg, wavelength):
    def determinant(xi):
        return np.linalg.det(
            textbook.boundary_matrix(1.2, films(stack.layers, azimuth_deg), 1.1, wavelength, xi)
        )

    return optimize.newton(determinant, xi_guess, tol=1e-13)


SEARCH = {"stack": GUIDES, "xi_guess": (1.8 + 0.03j, 1.4 + 0.05j), "azimuth_deg": (35, 10)}
case(bm.find_mode, lambda mode: mode.xi, **SEARCH, wavelength=(8e-7, 7.8e-7))(textbook_mode)


@case(bm.follow_mode, lambda branch: branch.xi, **SEARCH, wavelength=([8e-7, 7.9e-7], [8e-7, 7.7e-7]))
def _(stack, xi_guess, azimuth_deg, wavelength):
    return [xi_guess := textbook_mode(stack, xi_guess, azimuth_deg, one) for one in wavelength]


SLAB = bm.Stack(TOP, [bm.Layer(bm.isotropic(n=2), 2e-7)], TOP)
for search, observe in ((bm.find_mode, lambda mode: mode.xi), (bm.follow_mode, lambda branch: branch.xi[0])):

    @case(search, observe, stack=(SLAB,), xi_guess=(1.6,), wavelength=(WAVELENGTH,), polarisation=("p", "s"))
    def _(stack, xi_guess, wavelength, polarisation):
        def even(xi):
            inside, outside = np.sqrt(4 - xi**2), np.sqrt(xi**2 - 1.44)
            return inside * np.tan(np.pi / 4 * inside) - outside * (4 / 1.44 if polarisation == "p" else 1)

        return optimize.brentq(even, 1.21, 1.99, xtol=1e-14)


WINDOW = np.linspace(5e-7, 1.2e-6, 141)
PRISM = bm.isotropic(n=2.4)


def resonator(eps):
    """A guide with a gap on each side of a spacer, either of which can be opened."""
    layers = [
        bm.Layer(bm.isotropic(n=1), 1e-8),
        bm.Layer(bm.isotropic(n=1.1), 1e-8),
        bm.Layer(bm.biaxial(eps=eps), 2e-7),
    ]
    return bm.Stack(PRISM, layers, bm.isotropic(n=1))


@case(
    bm.critical_gap,
    lambda found: [found.gap * 1e6, found.position * 1e6, found.reflectance],
    1e-4,
    stack=(resonator((4 + 0.05j, 4.1 + 0.05j, 5 + 0.05j)), resonator((4.2 + 0.08j, 4.3 + 0.08j, 5 + 0.08j))),
    angle_deg=(42, 43),
    layer=(0, 1),
    polarisation=("p", "s"),
    azimuth_deg=(20, 65),
    wavelength=(WINDOW,),
)
def _(stack, angle_deg, layer, polarisation, azimuth_deg, wavelength):
    def power(place):
        layers = [
            (
                textbook.turned(of_medium(film.medium), phi=azimuth_deg),
                place[0] * 1e-6 if number == layer else film.thickness,
            )
            for number, film in enumerate(stack.layers)
        ]
        r = r_of(layers, 2.4, 1, place[1] * 1e-6, 2.4 * np.sin(np.deg2rad(angle_deg)))
        return np.sum(abs(r[:, "ps".index(polarisation)]) ** 2)

    start = min(((0.15, one * 1e6) for one in wavelength), key=power)
    best = optimize.minimize(power, start, method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-14})
    return [*best.x, best.fun]


@case(
    bm.find_bands,
    lambda bands: [bands[0].start, bands[0].stop],
    1e-6,
    medium=tuple(bm.isotropic(eps=bm.TOLOProduct(3, [800], [lo], [0])) for lo in (930, 970)),
    wavenumber_cm=(np.linspace(701, 1101, 12), np.linspace(851, 1101, 12)),
)
def _(medium, wavenumber_cm):
    return [max(800, wavenumber_cm[0]), 930 if medium.permittivity(1e-2 / 950)[0, 0].real > 0 else 970]


@case(
    bm.Graphene,
    lambda sheet: sheet(2e-3) * 1e3,
    3e-4,
    chemical_potential_ev=(0.3, 0.2),
    damping_ev=(0.001, 0.002),
    temperature_k=(550, 0),
)
def _(chemical_potential_ev, damping_ev, temperature_k):
    """At THz the intraband term is nearly all."""
    mu, thermal = chemical_potential_ev, constants.k / constants.e * temperature_k
    weight = 2 * thermal * np.log(2 * np.cosh(mu / (2 * thermal))) if thermal else mu
    energy = constants.h * constants.c / constants.e / 2e-3 + 1j * damping_ev
    return 1e3j * constants.e**2 / (np.pi * constants.hbar) * weight / energy


case(bm.stokes_vector, np.asarray, jones=([1 + 0.2j, 0.4 - 0.7j], [0.3, 1j]))(
    lambda jones: textbook.stokes(jones)
)
case(bm.mueller_matrix, np.asarray, jones=(FULL[:2, :2], FULL[1:, :2]))(lambda jones: textbook.mueller(jones))


def runs():
    for number, (function, observe, reference, tolerance, arguments) in enumerate(CASES):
        for name, values in arguments.items():
            if len(values) > 1:
                yield pytest.param(
                    function,
                    observe,
                    reference,
                    tolerance,
                    arguments,
                    name,
                    id=f"{number}-{function.__name__}-{name}",
                )


@pytest.mark.parametrize(("function", "observe", "reference", "tolerance", "arguments", "name"), list(runs()))
@pytest.mark.filterwarnings("ignore::berreman.GainWarning")
def test_an_argument_changes_the_answer_as_it_should(
    function, observe, reference, tolerance, arguments, name
):
    first = {key: values[0] for key, values in arguments.items()}
    expected = []
    for given in (first, first | {name: arguments[name][1]}):
        expected.append(np.asarray(reference(**given)))
        close(observe(function(**given)), expected[-1], tolerance)
    assert abs(expected[0] - expected[1]).max() > 5 * tolerance


@pytest.mark.parametrize(
    "name",
    [
        name
        for name in bm.__all__
        if callable(getattr(bm, name)) and name not in RECORDS and not name.endswith(("Error", "Warning"))
    ],
)
def test_no_public_argument_is_left_out(name):
    if name in OWN_MODULE:
        assert f"bm.{name}" in (Path(__file__).parent / f"{OWN_MODULE[name]}.py").read_text("utf-8")
        return
    function = getattr(bm, name)
    varied = {
        key
        for found, *_, arguments in CASES
        if found is function
        for key in arguments
        if len(arguments[key]) > 1
    }
    named = {
        key for key, entry in inspect.signature(function).parameters.items() if "VAR" not in entry.kind.name
    }
    assert named - varied - NO_NUMBER - set(ELSEWHERE.get(name, ())) == set()
