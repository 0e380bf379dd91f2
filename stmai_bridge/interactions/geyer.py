"""The Geyer saturation term.

With n_j the number of neighbours of event j and s the saturation, a pattern's total is Σ_j min(s, n_j). So

    T(u; x) = min(s, n_u) + Σ_j clip(s − n_j, 0, 1)

over the neighbours j of u. An event in a dense cluster adds nothing to that sum, and no count is needed
beyond s + 2. That keeps the work in proportion to the number of events, however dense they are.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..geometry.neighbours import CellIndex, Neighbours
from ..geometry.ragged import blocks, first_positions, order_of, sum_by, unrolled
from ..geometry.scales import Scale
from ..geometry.window import Window
from .counting import PAIRS_AT_ONCE, all_pairs, growing_lists, without
from .history import Follower, History, Lives, Tally
from .hooks import SamplerHooks, hooks_of
from .protocol import PairChanges, Term

# A cylinder splits into six sectors of two halves each, and the events in one such part are all neighbours.
_PARTS = 12


@dataclass(frozen=True, repr=False)
class Geyer(Term, kind="geyer"):
    """Each event multiplies the density by exp(θ · min(saturation, its number of neighbours)).

    It models clustering (θ > 0) or inhibition (θ < 0). An area term is used up by one close neighbour, while
    this one goes on counting. An event changes its neighbours' counts, so events interact up to twice the
    radius and twice the lag.

    Parameters
    ----------
    radius, lag : float
        Two events are neighbours when they are within this distance and within this time of each other.
    saturation : float, default 3
        An event's neighbours beyond this many have no effect. It need not be a whole number.
    among : str or (str, str), optional
        Which types of event count, as in `Interaction`.

    Examples
    --------
    >>> Geyer(radius=2, lag=14, saturation=5)
    Geyer(2, 14, saturation=5)
    """

    saturation: float = 3

    def statistic(self, window: Window, xyt: Floats, rows: Ints, points: Floats) -> Floats:
        counts = self._counts(xyt, xyt, self.saturation + 2) - 1
        # An event that is left out no longer counts for its neighbours, and is not its own.
        without = self._gain(counts - 1)
        at_events = self._saturated(counts[rows]) + self._sum_near(xyt[rows], xyt, without) - without[rows]
        own = self._saturated(self._counts(points, xyt, self.saturation))
        return np.concatenate([at_events, own + self._sum_near(points, xyt, self._gain(counts))])

    def changes(self, window: Window, xyt: Floats) -> PairChanges:
        from scipy import sparse

        counts = self._counts(xyt, xyt, self.saturation + 3) - 1
        few = (counts < self.saturation + 2).nonzero()[0]
        event, other = all_pairs(self._index(xyt).search(np.ascontiguousarray(xyt[few].T)))
        event = few[event]
        event, other = event[event != other], other[event != other]
        last, next_to_last = self._gain(counts - 1)[event], self._gain(counts - 2)[event]

        def matrix(values: Floats) -> sparse.csr_array:
            return sparse.csr_array((values, (event, other)), shape=(len(xyt), len(xyt)))

        # Two events count for each other, and compete for the last place with each common neighbour.
        direct, shared = matrix(last), matrix(np.ones(len(event))).T @ matrix(last - next_to_last)
        change = sparse.triu(direct + direct.T + shared, k=1, format="coo")
        return PairChanges(change.row.astype(np.intp), change.col.astype(np.intp), change.data)

    def total(self, window: Window, xyt: Floats) -> float:
        return float(self._saturated(self._counts(xyt, xyt, self.saturation + 1) - 1).sum())

    def extremes(self, window: Window) -> tuple[float, float]:
        return 0.0, (1 + _PARTS) * self.saturation

    def statistic_among(self, window: Window, centres: Floats, found: Neighbours) -> Floats:
        k = centres.shape[1]
        query, dx, dy, dt = found.query, found.dx, found.dy, found.dt
        near = self._near_pairs(found)
        own = self._saturated(np.bincount(query[near], minlength=k).astype(float))
        # Only a neighbour in an uncrowded part of the cylinder can be short of the saturation.
        sector = (np.arctan2(dy[near], dx[near]) * (3 / np.pi) + 3).astype(np.intp) % 6
        part = query[near] * _PARTS + 2 * sector + (dt[near] > 0)
        near = near[np.bincount(part)[part] - 1 < self.saturation]
        counts = self._neighbours_of(found, near, np.ones(len(query), dtype=bool))
        return own + sum_by(query[near], self._gain(counts), k)

    @classmethod
    def candidates(cls, radius: float, lag: float) -> list[Term]:
        return [cls(radius, lag, saturation) for saturation in (1, 3)]

    @property
    def reach(self) -> Scale:
        return Scale(2 * self.radius, 2 * self.lag)

    @property
    def _near(self) -> Scale:
        """The radius and the lag, with the margin for rounding."""
        return Scale(self.search_size.radius / 2, self.search_size.half_height / 2)

    def _index(self, xyt: Floats) -> CellIndex:
        return CellIndex(np.ascontiguousarray(xyt.T), *self._near)

    def _near_pairs(self, found: Neighbours) -> Ints:
        radius, lag = self._near
        return ((found.dx**2 + found.dy**2 <= radius**2) & (np.abs(found.dt) <= lag)).nonzero()[0]

    def _neighbours_of(self, found: Neighbours, rows: Ints, is_counted: Bools) -> Floats:
        """For the neighbours in some rows, how many counted ones of the same list are near them."""
        (radius, lag), lengths = self._near, np.bincount(found.query)
        starts, lengths = first_positions(lengths)[found.query[rows]], lengths[found.query[rows]]
        counts = np.empty(len(rows))
        for block in blocks(lengths, PAIRS_AT_ONCE):
            row, other = unrolled(starts[block], lengths[block])
            x, y, t = (offset[other] - offset[rows[block]][row] for offset in (found.dx, found.dy, found.dt))
            is_near = (x * x + y * y <= radius**2) & (np.abs(t) <= lag) & is_counted[other]
            counts[block] = np.bincount(row, is_near, block.stop - block.start)
        return counts - is_counted[rows]

    def _saturated(self, counts: Floats) -> Floats:
        return np.minimum(counts, self.saturation)

    def _gain(self, counts: Floats) -> Floats:
        """What one more neighbour adds for an event that has this many."""
        return np.minimum(np.maximum(self.saturation - counts, 0.0), 1.0)

    def _counts(self, points: Floats, xyt: Floats, enough: float) -> Floats:
        """How many events are near each point. A count that reaches `enough` may stop there."""
        counts, is_open = np.zeros(len(points)), np.ones(len(points), dtype=bool)
        for rows, found in growing_lists(self._index(xyt), points.T, is_open):
            counts[rows] = np.bincount(found.query, minlength=len(rows))
            is_open[rows] = counts[rows] < enough
        return counts

    def _sum_near(self, points: Floats, xyt: Floats, values: Floats) -> Floats:
        """For each point, the sum of the values of the events near it."""
        events, sums = values.nonzero()[0], np.zeros(len(points))
        for found in self._index(xyt[events]).search(np.ascontiguousarray(points.T)):
            sums[found.queries] = sum_by(found.query, values[events[found.point]], len(found.complete))
        return sums


@hooks_of.register(Geyer)
class GeyerHooks(SamplerHooks):
    term: Geyer
    rough_share = 0.5
    total_name = "neighbours"

    def bounds_between(
        self, window: Window, centres: Floats, found: Neighbours, is_sure: Bools
    ) -> tuple[Floats, Floats]:
        term, k = self.term, centres.shape[1]
        near, every = term._near_pairs(found), np.ones_like(is_sure)
        # A neighbour adds least when all of its own possible neighbours exist, and most when none does.
        least, most = (
            term._saturated(sum_by(found.query[rows], np.ones(len(rows)), k))
            + sum_by(found.query[rows], term._gain(term._neighbours_of(found, rows, others)), k)
            for rows, others in ((near[is_sure[near]], every), (near, is_sure))
        )
        return least, np.minimum(most, term.extremes(window)[1])

    def rough_bounds(self, window: Window, centres: Floats, found: Neighbours) -> tuple[Floats, Floats]:
        """Each neighbour adds between 0 and 1 to the centre's own count, whatever lies beyond it."""
        counts = np.bincount(found.query, minlength=centres.shape[1]).astype(float)
        own, most = self.term._saturated(counts), self.term.extremes(window)[1]
        return own, np.where(found.complete, np.minimum(own + counts, most), most)

    def follow(self, window: Window, history: History, theta: float, rng: np.random.Generator) -> Follower:
        term, subject, n = self.term, history.subject, len(history.subject)
        doubtful, event, other = self._neighbours_in_doubt(history)
        # An event's count is followed through the proposals of its neighbours, and read at its own as well.
        old = event[history.arrival[other] < 0]
        event, other = np.concatenate([event, doubtful]), np.concatenate([other, doubtful])
        n_pairs = np.bincount(other, minlength=len(history.chain))
        proposal, pair = unrolled(first_positions(n_pairs)[subject], n_pairs[subject])
        event = event[order_of(other)][pair]
        tally = Tally(np.concatenate([old, event]), np.concatenate([np.full(len(old), -1), proposal]))
        event, proposal = tally.group, tally.proposal
        is_other = subject[proposal] != event
        own, leaving = (~is_other).nonzero()[0], history.is_death[proposal]
        # Nothing is gained through an event that has yet to be proposed.
        may_gain = is_other & (history.arrival[event] < proposal)

        def follower(lives: Lives) -> Floats:
            counts = tally.before(lives.change[proposal] * is_other)
            values = np.full(n, term.saturation)
            values[proposal[own]] = np.minimum(counts[own], term.saturation)
            counts -= leaving
            rows = (may_gain & (counts < term.saturation)).nonzero()[0]
            rows = rows[lives.is_alive(event[rows], proposal[rows])]
            return theta * (values + sum_by(proposal[rows], term._gain(counts[rows].astype(float)), n))

        return follower

    def mean_field(self, theta: float, density: Floats, volume: float) -> Floats:
        from scipy.special import gammaincc

        mean, (whole, part) = density * volume, divmod(self.term.saturation, 1)
        fewer, at_most = gammaincc(whole, mean), gammaincc(whole + 1, mean)
        own = mean * fewer + self.term.saturation * (1 - at_most)
        return np.asarray(theta * (own + mean * (fewer + part * (at_most - fewer))))

    def _neighbours_in_doubt(self, history: History) -> tuple[Ints, Ints, Ints]:
        """The events that lasting neighbours do not saturate, and their pairs with any others."""
        term, centres = self.term, np.ascontiguousarray(history.xyt.T)
        index = CellIndex(centres, *term._near, history.chain, history.n_chains)
        doubtful, events, others = [], [], []
        is_open = np.ones(len(history.xyt), dtype=bool)
        cap = int(min(2 * term.saturation, len(is_open))) + 8
        for rows, found in growing_lists(index, centres, is_open, history.chain, [cap]):
            found = without(found, rows)
            is_open[rows] = np.bincount(found.query, history.lasts[found.point], len(rows)) < term.saturation
            in_doubt = is_open[rows] & found.complete
            pairs = in_doubt[found.query].nonzero()[0]
            doubtful.append(rows[in_doubt])
            events.append(rows[found.query[pairs]])
            others.append(found.point[pairs])
        return np.concatenate(doubtful), np.concatenate(events), np.concatenate(others)
