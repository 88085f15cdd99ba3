"""Sum-frequency generation in ten nonlinear isotropic layers, beside NonlinearTMM, on one thread."""

from collections.abc import Callable

import numpy as np

import berreman as bm
from benchmarks.workloads import best_time

POINTS, FIELD = 20_000, 1e6
XI = np.linspace(0.01, 0.9, POINTS)
GRID = np.array([4e-7, 1.6e-6])


def contenders(step: float) -> tuple[Callable[[], np.ndarray], Callable[[], np.ndarray]]:
    """The layers' indices alternate by `step`. The peer is right only where no pump is reflected."""
    import NonlinearTMM as peer

    theirs, media = peer.SecondOrderNLTMM("sfg"), []
    for number in range(12):
        indices, is_film = np.array([1.7, 1.5], complex) + step * (number % 2), 0 < number < 11
        material, medium = peer.Material(GRID, indices), bm.isotropic(n=bm.Tabulated(GRID, n=indices))
        if is_film:
            material.chi2.Update(chi222=1e-12 * number, distinctFields=True)
        media.append(medium.with_chi2(bm.chi2_of_group("1", yyy=1e-12 * number)) if is_film else medium)
        theirs.AddLayer(1.3e-7 if is_film else np.inf, material)
    for wave, wavelength in ((theirs.P1, 1e-6), (theirs.P2, 1.5e-6)):
        # Its E0 is √n times the field.
        wave.SetParams(
            wl=wavelength,
            pol="s",
            beta=0,
            overrideE0=True,
            E0=FIELD * np.interp(wavelength, GRID, [1.7, 1.5]) ** 0.5,
        )
    theirs.Gen.SetParams(pol="s")
    stack = bm.Stack(media[0], [bm.Layer(medium, 1.3e-7) for medium in media[1:-1]], media[-1])
    beams = [bm.Beam(wavelength=wavelength, xi=XI, jones=(0, FIELD)) for wavelength in (1e-6, 1.5e-6)]
    return (
        lambda: bm.mix(stack, *beams, process="sfg", backend="numba").transmitted[:, 1],
        lambda: theirs.Sweep("beta", XI, XI, outP1=False, outP2=False).Gen.t,
    )


def main() -> None:
    ours, theirs = (best_time(call, 5) / POINTS for call in contenders(0.4))
    print(f"{ours * 1e6:.2f} µs a point; NonlinearTMM takes {theirs / ours:.1f} times that.")
    found, expected = (call() for call in contenders(0))
    print(f"Where no pump is reflected, the two differ by {abs(found / expected - 1).max():.0e}.")


if __name__ == "__main__":
    main()
