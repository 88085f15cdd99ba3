"""Every quantity of the table, on a stack with no symmetry, against the textbook reference."""

import numpy as np
import pytest

import berreman as bm
import textbook
from berreman.result.quantities import QUANTITIES
from helpers import AIR, BIANISOTROPIC, CLEAR, GLASS, TILTED, close

WAVELENGTH, XI, TOP, BOTTOM, DEPTH = 8e-7, 0.55, 1.2, 1.7, 2.6e-7
LAYERS = [bm.Layer(TILTED, 2e-7), bm.Layer(BIANISOTROPIC, 1.3e-7)]
FILMS = [(layer.medium.material_matrix(WAVELENGTH), layer.thickness) for layer in LAYERS]
SAMPLE = (TOP, FILMS, BOTTOM, WAVELENGTH, XI)
STACK = bm.Stack(bm.isotropic(n=TOP), LAYERS, bm.isotropic(n=BOTTOM))
INCOMING = textbook.flux(textbook.waves(TOP, XI, 1))[0]
GAIN = textbook.flux(textbook.waves(BOTTOM, XI, 1))[0] / INCOMING
RIGHT, LEFT = np.array([1, -1j]) / np.sqrt(2), np.array([1, 1j]) / np.sqrt(2)


def fields_for(light):
    matrix = FILMS[1][0]
    fields = (
        textbook.with_normal(matrix, XI)
        @ textbook.tangential(*SAMPLE, [FILMS[0], (matrix, DEPTH - 2e-7)])
        @ light
    )
    power = INCOMING * np.sum(abs(light) ** 2, axis=0)
    return {
        "E": fields[:3],
        "H": fields[3:],
        "E_squared": np.sum(abs(fields[:3]) ** 2, axis=0),
        "poynting": np.cross(fields[:3], fields[3:].conj(), axis=0).real / power,
        "absorbed_density": 2
        * np.pi
        / WAVELENGTH
        * np.sum(fields.conj() * (matrix @ fields), axis=0).imag
        / power,
    }


def expected_values():
    r, t = textbook.jones(*SAMPLE)
    found = {"r": r, "t": t, "R": abs(r) ** 2, "T": GAIN * abs(t) ** 2}
    for name, matrix in list(found.items()):
        found |= {
            f"{name}_{into}{out}": matrix["ps".index(out), "ps".index(into)] for into in "ps" for out in "ps"
        }
    for name, scale in (("r", 1), ("t", GAIN)):
        found[f"{name}_circular"] = np.array(
            [[out.conj() @ found[name] @ into for into in (RIGHT, LEFT)] for out in (RIGHT, LEFT)]
        )
        found[f"mueller_{name}"], found[f"depolarisation_{name}"] = scale * textbook.mueller(found[name]), 0
    for suffix, upper, lower in (
        ("", "pp", "ss"),
        ("_ps", "ps", "pp"),
        ("_sp", "sp", "ss"),
        ("_t", "pp", "ss"),
    ):
        side = "t" if suffix == "_t" else "r"
        ratio = found[f"{side}_{upper}"] / found[f"{side}_{lower}"]
        found[f"psi{suffix}_deg"], found[f"delta{suffix}_deg"] = (
            np.rad2deg(np.arctan(abs(ratio))),
            -np.angle(ratio, deg=True) % 360,
        )
    # Coherent light is wholly polarised.
    found["psi_polarised_deg"] = found["psi_deg"]
    for effect, matrix in (("kerr", r), ("faraday", t)):
        ratio = np.array([matrix[1, 0] / matrix[0, 0], -matrix[0, 1] / matrix[1, 1]])
        found[f"{effect}_rotation_deg"] = np.rad2deg(np.arctan2(2 * ratio.real, 1 - abs(ratio) ** 2)) / 2
        found[f"{effect}_ellipticity_deg"] = (
            -np.rad2deg(np.arcsin(2 * ratio.imag / (1 + abs(ratio) ** 2))) / 2
        )
    signs = np.kron([[1, -1], [-1, 1]], np.ones((3, 3)))
    twin_r, twin_t = textbook.jones(TOP, [(signs * matrix.T, d) for matrix, d in FILMS], *SAMPLE[2:])
    found["emissivity"] = 1 - (abs(twin_r) ** 2 + GAIN * abs(twin_t) ** 2).sum(axis=0)
    fluxes = (
        np.array([textbook.flux(textbook.tangential(*SAMPLE, FILMS[:count])) for count in range(3)])
        / INCOMING
    )
    found |= {"reflectance": 1 - fluxes[0], "transmittance": fluxes[2], "absorptance": fluxes[0] - fluxes[2]}
    found["reflectance_unpolarised"] = found["mueller_r"][0, 0]
    found["transmittance_unpolarised"] = found["mueller_t"][0, 0]
    found["absorptance_unpolarised"] = 1 - found["mueller_r"][0, 0] - found["mueller_t"][0, 0]
    return (
        found
        | {"layer_absorptance": -np.diff(fluxes, axis=0)}
        | {name: values[None] for name, values in fields_for(np.eye(2)).items()}
    )


@pytest.mark.parametrize("name", QUANTITIES)
def test_every_quantity_in_a_result_and_a_dataset(name, backend):
    result = bm.solve(STACK, wavelength=WAVELENGTH, xi=XI, backend=backend)
    expected = expected_values()[name]
    found = getattr(result.fields([DEPTH]) if QUANTITIES[name].is_field else result, name)
    data = bm.sweep(STACK, wavelength=WAVELENGTH, xi=XI, quantities=[name], z=[DEPTH])
    for values in (found, data[name].values):
        assert np.shape(values) == np.shape(expected)
        assert np.result_type(values) == QUANTITIES[name].dtype
        close(values, expected, 1e-12 * max(1, np.max(abs(expected))))


def test_the_labels_of_a_dataset_name_the_right_entries():
    data = bm.solve(STACK, wavelength=WAVELENGTH, xi=XI).to_xarray(list(QUANTITIES), z=[DEPTH])
    expected = expected_values()
    close(data.r_circular.sel(hand_in="right", hand_out="left"), LEFT.conj() @ expected["r"] @ RIGHT)
    close(data.t_circular.sel(hand_in="left", hand_out="left"), LEFT.conj() @ expected["t"] @ LEFT)
    close(data.r.sel(incoming="p", outgoing="s"), expected["r_ps"])
    close(data.E.sel(component="z", incoming="s"), expected["E"][:, 2, 1])
    close(data.mueller_r.sel(stokes_out=1, stokes_in=3), expected["mueller_r"][1, 3])
    close(data.layer_absorptance.sel(layer=1, incoming="p"), expected["layer_absorptance"][1, 0])
    assert (data.psi_deg.units, data.absorbed_density.units, data.R_pp.units) == ("degree", "m-1", "1")


def test_fields_and_powers_of_a_jones_vector():
    light, result = np.array([0.9 + 0.3j, -0.2 + 0.5j]), bm.solve(STACK, wavelength=WAVELENGTH, xi=XI)
    for name, expected in fields_for(light).items():
        close(
            getattr(result.fields(DEPTH, jones=light), name), expected, 1e-12 * max(1, np.max(abs(expected)))
        )
    r, t = (np.sum(abs(matrix @ light) ** 2) / np.sum(abs(light) ** 2) for matrix in textbook.jones(*SAMPLE))
    for given in ({"jones": light}, {"stokes": textbook.stokes(light)}):
        close([result.reflectance_for(**given), result.transmittance_for(**given)], [r, GAIN * t])
        close(result.absorptance_for(**given), 1 - r - GAIN * t)


def test_a_jones_vector_under_a_crystal_whose_modes_carry_unequal_power():
    """Each mode of an aligned crystal meets air as in Fresnel's formulas, with its own admittance."""
    eps, xi, light = (2.0, 3.5, 5.0), 0.6, np.array([0.9, 0.4j])
    q_p, q_s, q_air = np.sqrt([eps[0] * (1 - xi**2 / eps[2]), eps[1] - xi**2, 1 - xi**2])
    passed = [4 * a * b / (a + b) ** 2 for a, b in ((eps[0] / q_p, 1 / q_air), (q_s, q_air))]
    ex_squared = 1 / (1 + (xi * eps[0] / (eps[2] * q_p)) ** 2)
    weights = abs(light) ** 2 * [ex_squared * eps[0] / q_p, q_s]
    result = bm.solve(bm.Stack(bm.biaxial(eps=eps), [], AIR), wavelength=WAVELENGTH, xi=xi)
    close(result.fields(1e-7, jones=light).poynting[2], np.average(passed, weights=weights))


def test_depolarisation_of_a_plate_is_that_of_its_round_trips_added_as_mueller_matrices():
    n, xi, film = 1.5, 0.85, [(CLEAR.material_matrix(WAVELENGTH), 3e-7)]
    mirror = np.diag([1, 1, -1, -1, -1, 1])
    r, t = textbook.jones(1, film, n, WAVELENGTH, xi)
    # Seen from below, the film is its mirror image, and p̂ of both waves changes sign.
    flip = np.diag([-1, 1])
    r_up, t_up = (
        flip @ m @ flip for m in textbook.jones(n, [(mirror @ film[0][0] @ mirror, 3e-7)], 1, WAVELENGTH, xi)
    )
    back, out = textbook.jones(n, [], 1, WAVELENGTH, xi)
    trips = [np.linalg.matrix_power(r_up @ back, count) @ t for count in range(60)]
    totals = {
        "r": textbook.mueller(r) + sum(textbook.mueller(t_up @ back @ trip) for trip in trips),
        "t": sum(textbook.mueller(out @ trip) for trip in trips),
    }
    plate = bm.Stack(AIR, [bm.Layer(CLEAR, 3e-7), bm.Layer(GLASS, 1e-3, coherent=False)], AIR)
    result = bm.solve(plate, wavelength=WAVELENGTH, xi=xi)
    for name, total in totals.items():
        index = np.sqrt(np.sum(total**2) - total[0, 0] ** 2) / (np.sqrt(3) * total[0, 0])
        assert index < 0.999
        close(getattr(result, f"mueller_{name}"), total)
        close(getattr(result, f"depolarisation_{name}"), 1 - index)
