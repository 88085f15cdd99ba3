"""The search for other minima of χ², over all parameters that have two bounds together.

A film's thickness makes χ² oscillate: it has a minimum on every interference fringe. A round of the search
draws many trial vectors from the box between the bounds, lets the best of them descend side by side, and
polishes those that come near the best minimum so far. All but the last step use only a few of the measured
wavelengths. A larger round follows while the best minimum leaves more than noise in its residuals, or other
orders fit nearly as well.

Samples that each have a thickness of their own are first searched one by one, since the fringes of all of
them together are as many as the product of theirs.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from berreman.analysis.fitting.approach import choose_units
from berreman.analysis.fitting.batches import Batches
from berreman.analysis.fitting.comparison import Comparison
from berreman.analysis.fitting.descent import Minimum, descend
from berreman.analysis.fitting.judgement import Judgement, judge
from berreman.analysis.fitting.objective import Objective
from berreman.analysis.fitting.orders import optical_rates, thickness_rates
from berreman.array_types import RealArray

# The search uses this many wavelengths of each measurement, and this many more for each free parameter.
_WAVELENGTHS = 12
_WAVELENGTHS_PER_PARAMETER = 2
# The box is cut into cells. Along a thickness there are this many in the shortest wavelength, which is three
# to a fringe at an index of 4; along any other parameter, this many in all.
_CELLS_PER_WAVELENGTH = 24
_CELLS_OF_OTHERS = 6
# In wavelengths, at that index, for light that crosses a film twice.
_HALF_AN_ORDER = 1 / 16
# Parameters that make no fringes have few minima, so this many trials of them all count as enough.
_ENOUGH_OF_OTHERS = 100
_ROUNDS = 4
# The trials and the descents of the first round, at most. Each later round has this many times more.
_TRIALS = 4000
_DESCENTS = 100
_GROWTH = 2.5
_FEWEST_TRIALS = 200
_FEWEST_DESCENTS = 16
# A small box needs no more trials than this many in each cell.
_PLENTY_IN_A_CELL = 3
# Those numbers hold up to this many points in a trial, and shrink in proportion beyond.
_USUAL_POINTS = 60
# A model that takes no arrays needs a solve for each trial, and gets this share of them.
_SHARE_WITHOUT_ARRAYS = 0.15
# How many values are drawn for a parameter that takes no arrays, if the thicknesses do.
_VALUES_WITHOUT_ARRAYS = 12
# The stages of the descents: the iterations of each, and the share of the descents that enter it.
_STAGES = ((5, 1.0), (8, 0.4), (40, 0.15))
# An end of a descent is polished if its χ² is within this factor of the best, and so many at most.
_CONTENDER = 3.0
_MOST_POLISHED = 6
# One within this factor shows that other orders fit nearly as well.
_RIVAL = 10.0
# Two minima differ if the Jacobian foresees this many times the χ² that is found, plus this of the margin.
_FAR_OUTSIDE = 25
_SHARE_OF_MARGIN = 1e-4


def _rates_of_thickness(objective: Objective, found: RealArray) -> RealArray:
    return np.maximum(thickness_rates(objective, found), thickness_rates(objective, objective.start))


def _thinned(objective: Objective, vector: RealArray) -> Objective:
    """The objective at a few wavelengths, or all of it if a model holds arrays over the measured points."""
    count = _WAVELENGTHS + _WAVELENGTHS_PER_PARAMETER * len(objective.free)
    thinned = objective.with_comparisons([one.thinned(count) for one in objective.comparisons])
    return thinned if np.isfinite(thinned.residuals(vector)).all() else objective


class _Search:
    """The state of a search. `minima` holds all that were polished, the one from the user's start first."""

    def __init__(self, objective: Objective, first: Minimum, rates: RealArray, max_evaluations: int) -> None:
        self.objective = objective
        self.minima = [first]
        self._max_evaluations = max_evaluations
        # Whether the last round saw other orders that come near the best, so that a better one may hide.
        self.has_rivals = False
        self._random = np.random.default_rng(0)
        low, high = objective.bounds
        self._is_searched = np.isfinite(high - low) & ~objective.is_linear
        self._is_thickness = self._is_searched & (_rates_of_thickness(objective, first.vector) > 0)
        self._low = np.where(self._is_searched, low, 0)
        self._width = np.where(self._is_searched, high - low, 0)
        shortest = min(one.wavelength.min() for one in objective.comparisons)
        fringe_cells = np.ceil(self._width * rates / shortest * _CELLS_PER_WAVELENGTH)
        self._cells = np.where(self._is_searched, np.maximum(fringe_cells, _CELLS_OF_OTHERS), 1)
        self._batches = Batches(_thinned(objective, first.vector), self._examples(first.vector))

    @property
    def best(self) -> Minimum:
        """The minimum of least χ². Of several that tie, it is the one nearest to the user's start."""
        least = min(one.chi_squared for one in self.minima)
        tied = [one for one in self.minima if one.chi_squared <= least + self.objective.negligible(least)]
        if tied[0] is self.minima[0] and tied[0].converged:
            return tied[0]
        return min(
            tied, key=lambda one: (not one.converged, np.linalg.norm(one.vector - self.objective.start))
        )

    def _examples(self, vector: RealArray) -> RealArray:
        """Some possible samples whose entries all differ, from all over the box if it allows."""
        shape = (12, len(vector))
        nearby = vector + 0.01 * self._random.random(shape) * np.maximum(abs(vector), 1)
        nearby = np.clip(nearby, *self.objective.bounds)
        spread = np.where(self._is_searched, self._low + self._width * self._random.random(shape), nearby)
        candidates = [*spread, *nearby, vector]
        return np.array([one for one in candidates if self.objective.exists(one)][:3])

    def _drawn(self, count: int) -> RealArray:
        """Trial vectors spread evenly over the box. Entries without bounds are as given or as found."""
        # Each entry takes one value from each of `count` equal parts of its range, in random order.
        parts = self._random.permuted(np.tile(np.arange(count), (len(self._low), 1)), axis=1).T
        shares = (parts + self._random.random(parts.shape)) / count
        is_plain = ~self._batches.takes_arrays
        if not (is_plain & self._is_thickness).any():
            # Trials that share these entries go into one solve.
            shares[:, is_plain] = shares[np.arange(count) % _VALUES_WITHOUT_ARRAYS][:, is_plain]
        others = np.array([self.objective.start, self.best.vector])[np.arange(count) % 2]
        drawn = np.where(self._is_searched, self._low + self._width * shares, others)
        # Where the user has given an index or the like, it is probably a better guess than a random one.
        as_given = np.arange(count) % 4 == 0
        if self._is_thickness.any():
            drawn[as_given] = np.where(self._is_thickness, drawn[as_given], self.objective.start)
        return drawn

    def _varied(self, count: int) -> RealArray:
        """The best minimum with about two entries drawn anew, which serves where most films are right."""
        is_new = self._random.random((count, len(self._low))) < 1.5 / self._is_searched.sum()
        is_new &= self._is_searched & (self._batches.takes_arrays | self._is_thickness)
        return np.where(is_new, self._drawn(count), self.best.vector)

    def _in_cells(self, vectors: RealArray) -> RealArray:
        """The place of vectors in the box, in units of its cells."""
        return (vectors - self._low) * self._cells / np.where(self._is_searched, self._width, np.inf)

    def _best_apart(self, vectors: RealArray, chi_squared: RealArray, count: int, cells: float) -> np.ndarray:
        """The rows of the `count` best vectors, with at most one from a block of this many `cells` a side."""
        order = np.argsort(chi_squared, kind="stable")
        order = order[np.isfinite(chi_squared[order])]
        blocks = np.floor(self._in_cells(vectors[order]) / cells)
        return order[np.sort(np.unique(blocks, axis=0, return_index=True)[1])[:count]]

    def _sizes(self, number: int) -> tuple[int, int]:
        """How many trials and descents the round of this number has."""
        cells = math.prod(self._cells.tolist())
        effort = _GROWTH**number * min(1, _USUAL_POINTS / self._batches.points)
        is_plain = ~self._batches.takes_arrays
        trial_share = _SHARE_WITHOUT_ARRAYS if (is_plain & self._is_thickness).any() else 1
        descent_share = _SHARE_WITHOUT_ARRAYS if is_plain.any() else 1
        # However many fringes one thickness has, each of them gets its trials.
        along_one = min(self._cells.max(), 5 * _TRIALS)
        # While other entries are still wrong, the χ² of a trial says little, so more of them must descend.
        is_whole = (self._is_searched | self.objective.is_linear).all()
        fewest = min(_FEWEST_TRIALS, _PLENTY_IN_A_CELL * cells) if is_whole else _FEWEST_TRIALS
        trials = max(fewest, along_one, min(2 * cells * _GROWTH**number, _TRIALS * effort * trial_share))
        fewest_descents = min(_FEWEST_DESCENTS, trials / 8)
        descents = max(fewest_descents, min(trials / 20, _DESCENTS * effort * descent_share))
        return int(trials), int(descents)

    def covers_the_box(self, number: int) -> bool:
        """Whether the round of this number has enough trials for each cell of the thicknesses."""
        of_thicknesses = math.prod(self._cells[self._is_thickness].tolist())
        of_others = math.prod(self._cells[~self._is_thickness].tolist())
        return self._sizes(number)[0] >= of_thicknesses * min(of_others, _ENOUGH_OF_OTHERS)

    def _descended(self, trials: RealArray, descents: int) -> tuple[RealArray, RealArray]:
        """The distinct ends of descents from the best trials, with their χ² at the few wavelengths."""
        trials = self._batches.with_best_scales(trials)
        vectors = trials[self._best_apart(trials, self._batches.chi_squared(trials), descents, 2)]
        chi_squared = np.zeros(len(vectors))
        for iterations, share in _STAGES:
            kept = self._best_apart(
                vectors, chi_squared, max(_MOST_POLISHED + 2, int(share * descents)), 0.25
            )
            vectors, chi_squared = self._batches.descend(vectors[kept], iterations)
        return vectors, chi_squared

    def _is_known(self, vector: RealArray, chi_squared: float) -> bool:
        """Whether this vector, with this χ² on all data, only leads to a minimum that is already listed."""
        return any(
            abs(self._in_cells(vector) - self._in_cells(one.vector)).max() < 0.25
            and chi_squared > one.chi_squared - self.objective.negligible(one.chi_squared)
            for one in self.minima
        )

    def run_round(self, number: int, judgement: Judgement) -> None:
        """Add the minima that this round finds. `judgement` is that of the best minimum so far."""
        trials, descents = self._sizes(number)
        ends = [self._descended(self._drawn(trials), descents)]
        if (
            not judgement.is_noise
            and self._is_searched.sum() > 1
            and (number or self._is_thickness.sum() > 3)
        ):
            ends.append(self._descended(self._varied(trials // 3), descents // 3))
        vectors, rough = (np.concatenate(part) for part in zip(*ends, strict=True))
        best_rough = self._batches.chi_squared(self.best.vector[None])[0]
        least_rough = np.min(rough, initial=best_rough)
        rows = self._best_apart(vectors, rough, len(vectors), 0.25)
        near_best = vectors[rough <= _RIVAL * least_rough + judgement.margin]
        self.has_rivals = bool(np.any(abs(self._in_cells(near_best) - self._in_cells(near_best[:1])) > 1))
        contenders = vectors[rows[rough[rows] <= _CONTENDER * least_rough + judgement.margin]]
        whole = np.array([np.sum(self.objective.residuals(vector) ** 2) for vector in contenders])
        polished = 0
        for row in np.argsort(whole):
            if polished == _MOST_POLISHED or not np.isfinite(whole[row]):
                break
            if whole[row] > _CONTENDER * whole.min() + judge(self.objective, self.best).margin and polished:
                break
            if not self._is_known(contenders[row], whole[row]):
                self.minima.append(descend(self.objective, contenders[row], self._max_evaluations))
                polished += 1


def other_minima(minima: Sequence[Minimum], margin: float) -> list[Minimum]:
    """The `minima` that fit within `margin` of the first, but lie outside its errors and each other's."""
    best, *others = minima
    distinct = [best]
    for minimum in sorted(others, key=lambda one: one.chi_squared):
        # The errors cover a vector if the Jacobian puts it within the margin. Near one minimum the Jacobian
        # also foresees the rise of χ², which tells a descent that stopped early from another minimum.
        rises = [np.sum((one.jacobian @ (minimum.vector - one.vector)) ** 2) for one in distinct]
        # The margin of very few points is far wider than the errors, so the residuals set a limit too.
        least_rise = min(2 * margin, _FAR_OUTSIDE * minimum.chi_squared + _SHARE_OF_MARGIN * margin)
        if minimum.chi_squared <= best.chi_squared + margin and min(rises) > least_rise:
            distinct.append(minimum)
    return distinct[1:]


def _samples(objective: Objective) -> dict[tuple[bool, ...], list[Comparison]]:
    """The comparisons in groups, by whether they depend on each entry of the vector."""
    jacobian = abs(objective.jacobian(objective.start))
    # A start may hide a dependence, as a thickness of 0 hides that on the film's index.
    nearby = np.clip(objective.start + 0.01, *objective.bounds)
    if np.isfinite(objective.residuals(nearby)).all():
        jacobian += abs(objective.jacobian(nearby))
    ends = np.cumsum([len(one.point_of_residual) for one in objective.comparisons])
    groups: dict[tuple[bool, ...], list[Comparison]] = {}
    for comparison, rows in zip(objective.comparisons, np.split(jacobian, ends[:-1]), strict=True):
        groups.setdefault(tuple(np.any(rows, axis=0).tolist()), []).append(comparison)
    return groups


def _from_each_sample(objective: Objective, max_evaluations: int) -> tuple[Minimum, bool] | None:
    """The minimum downhill from the best one of each sample alone, and whether none of those has a rival.

    It is None if one sample has all the thicknesses.
    """
    if len(objective.comparisons) == 1:
        return None
    samples = _samples(objective)
    is_bounded = np.isfinite(objective.bounds[1] - objective.bounds[0])
    needed = is_bounded & (thickness_rates(objective, objective.start) > 0) & np.any(list(samples), axis=0)
    if any(np.all(np.array(depends)[needed]) for depends in samples):
        return None
    found: dict[str, list[float]] = {}
    is_unrivalled = True
    for depends, comparisons in samples.items():
        own = {name for name, does in zip(objective.free, depends, strict=True) if does}
        if not own:
            continue
        parameters = {name: replace(one, fixed=name not in own) for name, one in objective.parameters.items()}
        alone = Objective(comparisons, parameters, objective.on_solve)
        choose_units(alone)
        nearest = descend(alone, alone.start, max_evaluations)
        minima = minima_within_bounds(alone, nearest, max_evaluations)
        if other_minima(minima, judge(alone, minima[0]).margin):
            is_unrivalled = False
        values = alone.values(minima[0].vector)
        for name in own:
            found.setdefault(name, []).append(float(values[name]))
    # The median of a shared parameter ignores a sample that went astray.
    medians = [np.median(found.get(name, objective.parameters[name].value)) for name in objective.free]
    vector = np.clip(medians / objective.scale, *objective.bounds)
    if not np.isfinite(objective.residuals(vector)).all():
        return None
    return descend(objective, vector, max_evaluations), is_unrivalled


def _rates_of_orders(objective: Objective, found: RealArray) -> RealArray:
    """The `thickness_rates`, or the optical ones for an entry whose bounds span more than half an order."""
    rates = _rates_of_thickness(objective, found)
    widths = objective.bounds[1] - objective.bounds[0]
    is_other = (rates == 0) & np.isfinite(widths)
    if not is_other.any():
        return rates
    optical = optical_rates(objective, found)
    shortest = min(one.wavelength.min() for one in objective.comparisons)
    return np.where(is_other & (optical * widths > _HALF_AN_ORDER * shortest), optical, rates)


def minima_within_bounds(
    objective: Objective,
    first: Minimum,
    max_evaluations: int,
    rounds: int = _ROUNDS,
    known: Sequence[Minimum] = (),
    is_misread: Callable[[Minimum, int], bool] = lambda best, rounds: False,
) -> list[Minimum]:
    """The minimum `first`, those `known` and those that are found, the best in front. Some may coincide.

    Nothing is searched if no bounded entry passes through orders and `first` explains a spectrum. Before each
    of the long rounds, `is_misread` may end the search, if shorter ones show that the data are read wrongly.
    """
    is_bounded = np.isfinite(objective.bounds[1] - objective.bounds[0]) & ~objective.is_linear
    if not is_bounded.any():
        return [first]
    rates = _rates_of_orders(objective, first.vector)
    judgement = judge(objective, first)
    # With no spectrum to tell them apart, two indices often give the same numbers.
    has_spectrum = any(len(np.unique(one.wavelength)) >= _WAVELENGTHS for one in objective.comparisons)
    if has_spectrum and not (rates[is_bounded].any() or judgement.misses):
        return [first]
    search = _Search(objective, first, rates, max_evaluations)
    search.minima += known
    judgement = judge(objective, search.best)
    for number in range(rounds):
        before = search.best
        search.run_round(number, judgement)
        judgement = judge(objective, search.best)
        is_covered = search.covers_the_box(number)
        if judgement.is_noise and (is_covered or not search.has_rivals):
            break
        if is_covered and search.best is before:
            break
        if 0 < number < rounds - 1 and judgement.quality == "bad" and is_misread(search.best, number):
            break
    best = search.best
    return [best, *(one for one in search.minima if one is not best)]


def searched_minima(
    objective: Objective, max_evaluations: int, is_misread: Callable[[Minimum, int], bool]
) -> list[Minimum]:
    """The minima that are found from the user's start and between the bounds, the best in front."""
    known = []
    if from_samples := _from_each_sample(objective, max_evaluations):
        combined, is_unrivalled = from_samples
        if is_unrivalled and combined.converged and not judge(objective, combined).misses:
            return [combined]
        known.append(combined)
    first = descend(objective, objective.start, max_evaluations)
    return minima_within_bounds(objective, first, max_evaluations, known=known, is_misread=is_misread)
