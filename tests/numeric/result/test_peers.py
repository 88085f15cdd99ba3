"""Agreement with other programs and with published values."""

import numpy as np
import pytest
import tmm

import berreman as bm
from berreman_verify import Case, Substance
from helpers import AIR, GLASS, close, example


@pytest.mark.parametrize("method", ["stable", "transfer"])
@pytest.mark.parametrize("seed", range(8))
def test_isotropic_stacks_agree_with_tmm(seed, method, backend):
    rng = np.random.default_rng(seed)
    indices = [rng.uniform(1, 2.5), *(rng.uniform(0.3, 3, seed + 1) + 1j * rng.uniform(0, 0.5, seed + 1))]
    thicknesses, angles = rng.uniform(0, 200, seed), rng.uniform(-85, 85, 5)
    layers = [bm.Layer(bm.isotropic(n=n), d * bm.nm) for n, d in zip(indices[1:], thicknesses, strict=False)]
    stack = bm.Stack(bm.isotropic(n=indices[0]), layers, bm.isotropic(n=indices[-1]))
    result = bm.solve(stack, wavelength=633e-9, angle_deg=angles, method=method, backend=backend)
    for i, j in np.ndindex(5, 2):
        peer = tmm.coh_tmm("ps"[j], indices, [np.inf, *thicknesses, np.inf], np.deg2rad(angles[i]), 633)
        close(
            [result.r[i, j, j], result.t[i, j, j], result.transmittance[i, j]],
            [peer["r"], peer["t"], peer["T"]],
            1e-10,
        )
        close(result.layer_absorptance[i, :, j], tmm.absorp_in_each_layer(peer)[1:-1], 1e-10)


def tilted(rng, loss):
    return Substance(
        rng.uniform(2, 6, 3) + 1j * rng.uniform(0, loss, 3), euler_deg=(*rng.uniform(0, 180, 2), 0)
    )


@pytest.mark.parametrize("method", ["stable", "transfer"])
@pytest.mark.parametrize("seed", range(8))
def test_tilted_biaxial_stacks_agree_with_generaltmm(seed, method, backend):
    rng = np.random.default_rng(seed)
    layers = [(tilted(rng, 0.5), rng.uniform(0, 5e-7)) for _ in range(1 + seed % 4)]
    case = Case(1e-6, rng.uniform(0, 0.95), Substance(1), layers, Substance(2.25))
    # Its amplitudes carry the arbitrary signs of an eigensolver, so only power compares.
    power = example("adapter_generaltmm").structure(case).GetIntensityMatrix()
    result = bm.solve(case.to_stack(), **case.sweep, method=method, backend=backend)
    close(result.R, power[:2, :2], 1e-10)
    close(result.T, power[2:, :2], 1e-10)


@pytest.mark.parametrize("seed", range(6))
def test_an_anisotropic_incident_medium_agrees_with_generaltmm(seed, backend):
    rng = np.random.default_rng(seed)
    case = Case(1e-6, rng.uniform(0, 1.3), tilted(rng, 0), [(tilted(rng, 0.3), 2e-7)], Substance(2.25))
    power = example("adapter_generaltmm").structure(case).GetIntensityMatrix()
    result = bm.solve(case.to_stack(), **case.sweep, backend=backend)
    # The two programs may list a crystal's modes in another order.
    close(np.sort(result.R, axis=None), np.sort(power[:2, :2], axis=None), 1e-10)
    close(np.sort(result.transmittance), np.sort(power[2:, :2].sum(axis=0)), 1e-10)


def test_jones_and_mueller_matrices_agree_with_pyelli():
    case = Case(1e-6, 0.6, Substance(1), [(tilted(np.random.default_rng(1), 0.3), 3e-7)], Substance(2.25))
    peer = example("adapter_pyelli").structure(case).evaluate(np.array([1000.0]), case.angle_deg)
    result = bm.solve(case.to_stack(), **case.sweep)
    close(result.r, peer.jones_matrix_r[0])
    close(result.t, peer.jones_matrix_t[0])
    close(
        [result.psi_deg, result.delta_deg], [peer.psi_matrix[0, 0, 0], peer.delta_matrix[0, 0, 0] % 360], 1e-9
    )
    # pyElli counts S3 with the other sign.
    flip = np.diag([1, 1, 1, -1])
    close(result.mueller_r / result.mueller_r[0, 0], flip @ peer.mueller_matrix[0] @ flip)


def test_a_crystal_that_takes_p_and_totally_reflects_s():
    result = bm.solve(
        bm.Stack(bm.isotropic(n=2), [], bm.biaxial(n=(1.4, 1.6, 1.7))),
        wavelength=1e-6,
        angle_deg=np.rad2deg(0.97),
    )
    close([result.R_pp, result.transmittance[0], result.R_ss], [0.05876885, 0.94123115, 1], 1e-8)


def test_a_wave_plate_counts_converted_light_once():
    plate = bm.Layer(bm.uniaxial(n=(1.658, 1.486)).rotated(90, 45), 1e-6 / 0.344)
    result = bm.solve(bm.Stack(AIR, [plate], AIR), wavelength=1e-6, angle_deg=0)
    close([result.T_pp, result.T_ps, result.transmittance[0]], [0.00038372, 0.84709950, 0.84748322], 1e-8)


def test_a_kretschmann_stack():
    layers = [bm.Layer(bm.isotropic(n=3.719 + 4.362j), 5e-9), bm.Layer(bm.isotropic(n=0.130 + 3.162j), 30e-9)]
    result = bm.solve(bm.Stack(bm.isotropic(n=1.517), layers, AIR), wavelength=633e-9, angle_deg=44)
    close(
        [result.r_pp, *result.layer_absorptance[:, 0]],
        [0.38602009 - 0.35370419j, 0.45153219, 0.27434964],
        1e-8,
    )


def test_an_oxide_on_silicon():
    stack = bm.Stack(AIR, [bm.Layer(bm.isotropic(n=1.457), 100e-9)], bm.isotropic(n=3.882 + 0.019j))
    result = bm.solve(stack, wavelength=633e-9, angle_deg=70)
    close([result.psi_deg, result.delta_deg], [41.037948, 79.785557], 1e-6)


def test_euler_angles():
    eps = bm.biaxial(eps=(2, 3, 5)).rotated(30, 40, 50).permittivity(1e-6)
    close(
        eps,
        [[3.202236, -0.306985, 0.531403], [-0.306985, 2.444470, -1.016323], [0.531403, -1.016323, 4.353294]],
        1e-6,
    )


def test_signs_at_normal_incidence():
    result = bm.solve(bm.Stack(AIR, [], GLASS), wavelength=1e-6, angle_deg=0)
    close([result.r_pp, result.r_ss, result.t_pp, result.t_ss], [0.2, -0.2, 0.8, 0.8])
