import numpy as np
import pytest

import berreman as bm
from berreman_verify import solve_precise
from helpers import AIR, BIANISOTROPIC, CLEAR, GLASS, MIXED, TILTED, as_array, close

POINT = {"wavelength": 1e-6, "xi": 0.9}
K0 = 2 * np.pi / 1e-6
MEDIA = [MIXED.incident, *(layer.medium for layer in MIXED.layers), MIXED.substrate]
INSIDE = [-2e-7, 1e-7, 3e-7, 5e-7, 9e-7]


def both(fields):
    return np.concatenate([fields.E, fields.H], axis=-2)


def test_tangential_e_and_h_and_normal_d_and_b_are_continuous(backend):
    result = bm.solve(MIXED, **POINT, backend=backend)
    for number, z in enumerate(MIXED.interfaces):
        above, below = both(result.fields([z - 1e-21, z]))
        close(above[[0, 1, 3, 4]], below[[0, 1, 3, 4]])
        upper, lower = (MEDIA[number + i].material_matrix(1e-6)[[2, 5]] for i in (0, 1))
        close(upper @ above, lower @ below)
        assert abs(above[2] - below[2]).max() > 1e-3


@pytest.mark.parametrize("region", range(5))
def test_fields_satisfy_maxwells_equations(region):
    step = 1e-10
    g = both(bm.solve(MIXED, **POINT).fields(INSIDE[region] + step * np.arange(-2, 3)))
    slope = np.tensordot([1, -8, 0, 8, -1], g, 1) / (12 * step * K0)

    def curl(part):
        return np.cross([1j * POINT["xi"], 0, 0], g[2, part], axis=0) + np.cross(
            [0, 0, 1], slope[part], axis=0
        )

    d_and_b = MEDIA[region].material_matrix(1e-6) @ g[2]
    close(curl(slice(3, 6)), -1j * d_and_b[:3], 1e-10)
    close(curl(slice(0, 3)), 1j * d_and_b[3:], 1e-10)


def test_absorbed_density_integrates_to_each_layers_absorptance():
    result = bm.solve(MIXED, **POINT)
    nodes, weights = np.polynomial.legendre.leggauss(30)
    for number, layer in enumerate(MIXED.layers):
        density = result.fields(MIXED.interfaces[number] + layer.thickness * (nodes + 1) / 2).absorbed_density
        close(weights @ density * layer.thickness / 2, result.layer_absorptance[number])
    close(result.layer_absorptance.sum(axis=0), result.absorptance)


def test_poynting_vector_gives_the_powers_and_the_direction():
    result = bm.solve(MIXED, **POINT)
    flux = result.fields([-3e-7, 2e-6]).poynting
    close(flux[:, 2], [1 - result.reflectance, result.transmittance])
    free = bm.solve(bm.Stack(GLASS, [], GLASS), wavelength=1e-6, angle_deg=30).fields(0.0).poynting
    close(free, [[np.tan(np.pi / 6)] * 2, [0, 0], [1, 1]])


def test_any_jones_vector():
    result, jones = bm.solve(MIXED, **POINT), np.array([0.6, 1 - 0.5j])
    fields = result.fields(INSIDE, jones)
    close(fields.E, result.fields(INSIDE).E @ jones)
    close(fields.poynting[-1, 2], result.transmittance_for(jones))


@pytest.mark.parametrize("gap", [AIR, bm.biaxial(eps=(1, 1.2, 1.1)).rotated(20, 30)])
def test_a_field_that_has_tunnelled_to_1e_minus_200_keeps_its_digits(gap):
    stack = bm.Stack(bm.isotropic(n=2.4), [bm.Layer(gap, 46e-6), bm.Layer(TILTED, 2e-7)], bm.isotropic(n=2.4))
    z, sweep = [20e-6, 45.9e-6, 46.1e-6, 47e-6], {"wavelength": 1e-6, "xi": 2.0}
    found = bm.solve(stack, **sweep).fields(z).E
    assert 1e-230 < abs(found[-1]).max() < 1e-200
    for values, expected in zip(
        found, map(as_array, solve_precise(stack, **sweep, digits=20).fields(z).E), strict=True
    ):
        close(values / abs(expected).max(), expected / abs(expected).max(), 1e-11)


PERIOD = [
    bm.Layer(TILTED, 1e-7),
    bm.Sheet(1e-3 + 2e-3j),
    bm.Layer(GLASS, 0),
    bm.Repeat([bm.Layer(AIR, 3e-8)], 2),
]
KINDS = {
    "critical film": bm.Stack(GLASS, [bm.Layer(bm.isotropic(n=0.9), 5e-7), bm.Layer(TILTED, 1e-7)], GLASS),
    "near zero": bm.Stack(
        GLASS, [bm.Layer(bm.uniaxial(eps=(2, 1e-8j)), 5e-7)], bm.isotropic(eps=-1e-7 + 1e-7j)
    ),
    "crystal above": bm.Stack(CLEAR, [bm.Layer(BIANISOTROPIC, 4e-7)], TILTED),
    "one mode evanescent above": bm.Stack(bm.uniaxial(eps=(0.5, 3)).rotated(20, 40), [], GLASS),
    "repeat": bm.Stack(GLASS, [bm.Repeat(PERIOD, 4)], CLEAR),
    "twisted": bm.Stack(
        GLASS, [bm.Layer(AIR, 5e-8), bm.twisted(TILTED, 5e-7, twist_deg=80, tolerance=1e-10)], GLASS
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_medium_agrees_with_the_precise_path(kind, backend):
    z = [5.5e-7, -4e-7, 0.0, 1e-9, 1.7e-7, 4.1e-7, 1e-6]
    fields = bm.solve(KINDS[kind], **POINT, backend=backend).fields(z)
    precise = solve_precise(KINDS[kind], **POINT, digits=12).fields(z)
    for found, expected in ((fields.E, precise.E), (fields.H, precise.H)):
        np.testing.assert_allclose(found, list(map(as_array, expected)), rtol=1e-10, atol=1e-10)


@pytest.mark.parametrize(
    "build",
    [
        lambda d: bm.Layer(TILTED, d),
        lambda d: bm.Repeat([bm.Layer(TILTED, d / 4), bm.Layer(AIR, 4e-8)], 3),
        lambda d: bm.twisted(TILTED, d, twist_deg=40, tolerance=1e-9),
    ],
)
def test_depths_follow_a_thickness_sweep(build):
    thicknesses, z = np.array([0, 1e-7, 4e-7]), np.linspace(-1e-7, 6e-7, 12)

    def fields(thickness):
        return (
            bm.solve(bm.Stack(GLASS, [bm.Layer(AIR, thickness / 3), build(thickness)], CLEAR), **POINT)
            .fields(z)
            .E
        )

    close(fields(thicknesses), [fields(thickness) for thickness in thicknesses], 1e-9)


def test_ez_warns_where_it_is_a_tiny_difference():
    stack = bm.Stack(AIR, [], bm.Medium([[2, 0, 0], [0, 5, 1], [0, 1, 1e-9 + 3e-10j]]))
    with pytest.warns(bm.AccuracyWarning, match="may be off by 1e-05"):
        found = bm.solve(stack, **POINT).fields(0.0).E
    close(
        found / abs(found).max(),
        as_array(solve_precise(stack, **POINT, digits=15).fields(0.0).E) / abs(found).max(),
        1e-5,
    )


def test_shapes_and_bad_depths():
    result = bm.solve(MIXED, wavelength=[1e-6, 2e-6], xi=0.2)
    assert result.fields(0.0).E.shape == (2, 3, 2)
    assert result.fields([]).H.shape == (2, 0, 3, 2)
    assert result.fields([0, 1e-7, 2e-7], (1, 0)).absorbed_density.shape == (2, 3)
    with pytest.raises(bm.InputError, match="z is nan"):
        result.fields([np.nan])
    with pytest.raises(bm.InputError, match="do not broadcast"):
        result.fields(np.zeros((3, 4)))
