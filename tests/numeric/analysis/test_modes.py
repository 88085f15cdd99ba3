import numpy as np
import pytest
from scipy.optimize import brentq

import berreman as bm
import textbook
from helpers import AIR, CLEAR, GLASS, TILTED, close, otto

SIC, HBN = bm.material("SiC-6H"), bm.material("hBN")


def surface_mode(wavenumber):
    eps = SIC.permittivity(0.01 / wavenumber)
    x, z = eps[..., 0, 0], eps[..., 2, 2]
    return np.sqrt(z * (x - 1) / (x * z - 1))


@pytest.mark.parametrize("polarisation", [None, "p"])
def test_surface_mode(polarisation):
    mode = bm.find_mode(bm.Stack(AIR, [], SIC), 1.2, wavenumber_cm=910, polarisation=polarisation)
    close(mode.xi, surface_mode(910), 1e-10)
    assert mode.is_bound
    assert mode.residual < 1e-12
    close(mode.propagation_length, 1 / (4 * np.pi * 91000 * surface_mode(910).imag))
    field = mode.fields([-2e-6, -1e-6]).H[:, 1]
    close(field[0] / field[1], np.exp(-2 * np.pi * 0.091 * np.sqrt(mode.xi**2 - 1)))


@pytest.mark.parametrize("wavenumber", [np.linspace(820, 945, 60), np.array([945.0, 900, 820])])
def test_a_branch_is_followed(wavenumber):
    branch = bm.follow_mode(
        bm.Stack(AIR, [], SIC), surface_mode(wavenumber[0]).real, wavenumber_cm=wavenumber
    )
    close(branch.xi, surface_mode(wavenumber), 1e-10)
    assert branch.converged.all()


def slab_mode(order, polarisation, core=2.0, below=1.5, depth=2 * np.pi):
    def phase(xi):
        inside = np.sqrt(core**2 - xi**2)
        weights = [(core / n) ** 2 if polarisation == "p" else 1 for n in (1, below)]
        walls = sum(
            np.arctan2(w * np.sqrt(xi**2 - n**2), inside) for w, n in zip(weights, (1, below), strict=True)
        )
        return inside * depth - walls - order * np.pi

    return brentq(phase, below, core, xtol=1e-15)


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("polarisation", ["p", "s"])
def test_te_and_tm_modes_of_a_slab(order, polarisation):
    expected = slab_mode(order, polarisation)
    stack = bm.Stack(AIR, [bm.Layer(bm.isotropic(n=2), 1e-6)], GLASS)
    mode = bm.find_mode(stack, expected + 0.01, wavelength=1e-6, polarisation=polarisation)
    close(mode.xi, expected, 1e-12)
    fields = mode.fields(np.linspace(0, 1e-6, 201))
    profile = (fields.H if polarisation == "p" else fields.E)[:, 1]
    assert np.count_nonzero(np.diff(np.sign((profile / profile[0]).real))) == order


def test_a_buried_mode_and_its_profile():
    """The cladding hides it from the top by e^−150."""
    stack = bm.Stack(bm.isotropic(n=3), [bm.Layer(AIR, 15e-6), bm.Layer(bm.isotropic(n=2), 1e-6)], GLASS)
    mode = bm.find_mode(stack, 1.94, wavelength=1e-6, polarisation="s")
    close(mode.xi, slab_mode(0, "s"), 1e-12)
    field = mode.fields([5e-6, 15e-6]).E[:, 1]
    close(np.log(abs(field[1] / field[0])), 20 * np.pi * np.sqrt(mode.xi.real**2 - 1), 1e-8)


@pytest.mark.parametrize("order", [0, 1, 3])
def test_hbn_slab_modes_at_large_xi(order):
    eps, depth = HBN.permittivity(0.01 / 1500), 2 * np.pi * 150000 * 2e-9
    slope = 1j * np.sqrt(eps[2, 2] / eps[0, 0])
    slope *= np.sign(slope.real)
    quasistatic = slope / depth * (order * np.pi - 2 * np.arctan(1 / (eps[0, 0] * slope)))
    mode = bm.find_mode(
        bm.Stack(AIR, [bm.Layer(HBN, 2e-9)], AIR), 1.03 * quasistatic.real, wavenumber_cm=1500
    )
    assert abs(mode.xi) > 100
    close(mode.xi / quasistatic, 1, 1e-4)


def test_the_graphene_plasmon():
    graphene = bm.Graphene(0.3, 0.003)
    sigma = graphene(1.2398419843320026e-5) * textbook.IMPEDANCE
    expected = np.sqrt(1 - 4 / sigma**2)
    close(bm.find_mode(bm.Stack(AIR, [bm.Sheet(graphene)], AIR), 20, energy_ev=0.1).xi, expected, 1e-10)


def test_a_leaky_mode_is_the_pole_behind_the_otto_dip():
    mode = bm.find_mode(otto(5.5), 1.2, wavenumber_cm=910, polarisation="p")
    assert not mode.is_bound
    xi = mode.xi.real + mode.xi.imag * np.linspace(-1, 1, 5)
    r = bm.solve(otto(5.5), wavenumber_cm=910, xi=xi).r_pp
    # Near a pole, r (ξ − pole) is nearly a straight line.
    assert abs(np.diff(r * (xi - mode.xi), 2)).max() < 0.05 * abs(np.diff(r * (xi - mode.xi))).max()


def test_a_hybrid_mode_solves_maxwells_equations_in_every_kind_of_layer():
    layers = [
        bm.Layer(TILTED, 1e-7),
        bm.Repeat([bm.Layer(bm.isotropic(n=2.6), 1e-7), bm.Sheet(1e-4j)], 3),
        bm.Layer(bm.isotropic(n=2.6), 2e-7),
    ]
    stack = bm.Stack(bm.uniaxial(n=(1.2, 1.3)).rotated(30, 20), layers, CLEAR)
    mode = bm.find_mode(stack, 2.5, wavelength=1e-6)
    assert mode.is_bound
    for z in stack.interfaces:
        above, below = mode.fields([z - 1e-20, z]).E
        close(above[:2], below[:2], 1e-9)
    for z, medium in ((-1e-7, stack.incident), (5e-8, TILTED), (2.5e-7, bm.isotropic(n=2.6)), (7e-7, CLEAR)):
        fields = mode.fields([z - 1e-12, z, z + 1e-12])
        slope = (fields.H[2] - fields.H[0]) / (2e-12 * 2 * np.pi / 1e-6)
        curl = np.cross([1j * mode.xi, 0, 0], fields.H[1]) + np.cross([0, 0, 1], slope)
        close(curl, -1j * medium.permittivity(1e-6) @ fields.E[1], 1e-7)


@pytest.mark.parametrize(
    "stack",
    [bm.Stack(AIR, [], AIR), bm.Stack(AIR, [], GLASS), bm.Stack(GLASS, [bm.Layer(GLASS, 1e-7)], GLASS)],
)
@pytest.mark.parametrize("guess", [1.0, 1.01, 1.5, 1.6])
def test_a_branch_point_is_not_a_mode(stack, guess):
    with pytest.raises(bm.ConvergenceError, match="No mode was found"):
        bm.find_mode(stack, guess, wavelength=1e-6, polarisation="s")


def test_a_lost_branch_is_reported():
    def index(wavelength):
        return 2.0 if wavelength < 1.05e-6 else 1.2

    stack = bm.Stack(AIR, [bm.Layer(bm.isotropic(n=index), 1e-6)], GLASS)
    with pytest.warns(bm.AccuracyWarning, match="lost"):
        branch = bm.follow_mode(stack, 1.95, wavelength=[1e-6, 1.02e-6, 1.1e-6], polarisation="s")
    assert branch.converged.tolist() == [True, True, False]
    assert np.isnan(branch.xi[2])


@pytest.mark.parametrize("thickness", [1e-6, 1e-6 + 1e-21, 1.1e-6, 1.3e-6])
def test_a_symmetric_slab_is_normalised_at_its_top(thickness):
    modes = bm.find_modes(bm.Stack(AIR, [bm.Layer(bm.isotropic(n=2), thickness)], AIR), wavelength=1e-6)
    assert len(modes) > 5
    for mode in modes:
        close(mode.fields([0]).E[0, "ps".index(mode.polarisation)], 1, 1e-9)


def test_a_mode_is_normalised_where_it_is_strongest():
    layers = [bm.Layer(GLASS, 3e-7), bm.Layer(bm.isotropic(n=2), 5e-7), bm.Layer(GLASS, 2e-7)]
    for mode in bm.find_modes(bm.Stack(AIR, layers, AIR), wavelength=1e-6, polarisation="s"):
        along_y = mode.fields(mode.stack.interfaces).E[:, 1]
        close(along_y[abs(along_y).argmax()], 1, 1e-9)


def test_the_critical_gap_of_a_named_layer():
    named = bm.Stack(
        bm.material("KRS5"), [bm.Layer(bm.material("air"), 0, name="gap")], bm.material("SiC-6H")
    )
    light = {"angle_deg": 30, "wavenumber_cm": range(890, 930)}
    assert bm.critical_gap(named, layer="gap", **light) == bm.critical_gap(otto(1), **light)


def test_critical_gap():
    found = bm.critical_gap(otto(1), angle_deg=[20, 30, 45], wavenumber_cm=np.linspace(795, 970, 176))
    assert found.gap[0] == 0
    assert 5.5e-6 < found.gap[1] < 7.5e-6
    dips = bm.solve(otto(found.gap[1:] / bm.um), wavenumber_cm=found.position[1:], angle_deg=[30, 45]).R_pp
    close(dips, 0)


def test_bad_requests():
    with pytest.raises(bm.InputError, match="mixes p and s"):
        bm.find_mode(bm.Stack(AIR, [], TILTED), 2, wavelength=1e-6, polarisation="p")
    with pytest.raises(bm.InputError, match="follow_mode"):
        bm.find_mode(bm.Stack(AIR, [], SIC), 2, wavenumber_cm=[900, 910])
    with pytest.raises(bm.InputError, match="Did you mean 'wavenumber_cm'"):
        bm.find_mode(bm.Stack(AIR, [], SIC), 2, wavenumber=900)
