"""The paths of light through incoherent layers, kept as amplitudes so that faint light keeps its digits.

A coherency map holds powers, each to about 1e-16 of the largest. So an amplitude that cancels, as between
crossed polarisers, is known from it only to 1e-8. Here the light is a set of *paths*: Jones matrices
(points, paths, 2, 2) whose powers add. Any such set gives the same light as some set of four.
"""

import numpy as np

from berreman.kernel.coherency import ROUND_TRIP
from berreman.kernel.matrix import Matrix
from berreman.propagation.incoherent import Cascade

# Each doubling adds as many round trips again. After so many, even trapped light has died away.
_MOST_DOUBLINGS = 60
# An amplitude under this adds nothing to the paths before it.
_NEGLIGIBLE = 1e-18


def _fewest(paths: np.ndarray) -> np.ndarray:
    """At most four paths that give the same light. A unitary mixture of paths changes no sum of products."""
    points, count = paths.shape[:2]
    if count <= 4:
        return paths
    triangle = np.asarray(np.linalg.qr(paths.reshape(points, count, 4), mode="r"))
    return triangle.reshape(points, 4, 2, 2)


def _either(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The paths of both sets."""
    return _fewest(np.concatenate([first, second], axis=1))


def _after(later: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    """Each of the `earlier` paths, followed by each of the `later` ones."""
    return _fewest((later[:, :, None] @ earlier[:, None]).reshape(len(later), -1, 2, 2))


def _with_round_trips(trip: np.ndarray, paths: np.ndarray) -> np.ndarray:
    """The paths, followed by any number of round trips."""
    trips = trip * np.sqrt(ROUND_TRIP)
    for _ in range(_MOST_DOUBLINGS):
        paths = _either(paths, _after(trips, paths))
        trips = _after(trips, trips)
        if not (abs(trips) > _NEGLIGIBLE).any():
            break
    return paths


@np.errstate(all="ignore")
def mean_amplitudes(cascade: Cascade, chosen: np.ndarray, is_below: bool) -> np.ndarray:
    """The root mean square of each entry of r, or of t if the light `is_below`, as (points, 2, 2).

    `chosen` is a mask of the points of the cascade's block. The round trips must converge at those.
    """

    def path(jones: Matrix) -> np.ndarray:
        return jones.to_array(chosen.shape)[chosen][:, None]

    groups = cascade.groups
    reflected = path(groups[-1].scattering.r)
    transmitted = path(groups[-1].scattering.t)
    for group in groups[-2::-1]:
        r, t, r_back, t_back = map(path, group.scattering)
        down, up = map(path, cascade.passes(group))
        echo = up @ reflected @ down
        entering = _with_round_trips(r_back @ echo, t)
        reflected = _either(r, _after(t_back @ echo, entering))
        transmitted = _after(transmitted @ down, entering)
    incoming, outgoing = groups[0].above
    leaving, paths = (groups[-1].below[0], transmitted) if is_below else (outgoing, reflected)
    return np.asarray(np.linalg.norm(path(leaving.modes.inverse()) @ paths @ path(incoming.modes), axis=1))
