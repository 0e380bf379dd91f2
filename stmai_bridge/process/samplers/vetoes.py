"""A quicker rule of acceptance for models that are close to a Poisson process.

With M the greatest value of Σ θ T, births and deaths are judged as for a Poisson process of intensity
λ exp(M). A birth must also pass random trials, which it does with probability exp(Σ θ T − M). The chain is
reversible, like the paper's. It refuses a few more proposals, but computes no statistic at all.
"""

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...geometry.neighbours import CellIndex
from ...interactions.counting import all_pairs
from ...interactions.hooks import hooks_of
from ..mean_field import MeanField
from ..parameters import Parameters
from .state import State

# Speed and memory only. Seeded draws change with these, but their law does not.
_GREATEST_LOSS = 0.4  # in log λ, so a typical birth passes its trials two times in three, or more
_MOST_TRIALS = 5
_MOST_NEIGHBOURS = 100


def suits_vetoes(parameters: Parameters, field: MeanField) -> bool:
    """Whether every term has trials, and they are few and mostly passed."""
    return (
        bool(parameters.active)
        and all(hooks_of(term).trials for term, _ in parameters.active)
        and np.abs(parameters.theta).sum() <= _MOST_TRIALS
        and field.neighbours <= _MOST_NEIGHBOURS
        and parameters.greatest_log_factor - field.usual_log_factor <= _GREATEST_LOSS
    )


class Vetoes:
    """The trials of a batch's births, which are the rows `births` of `xyt`, made at the times `when`."""

    def __init__(
        self, parameters: Parameters, state: State, xyt: Floats, chain: Ints, births: Ints, when: Floats
    ) -> None:
        n_own, n_chains = len(xyt), state.n_chains
        xyt, chain = parameters.beside_given(xyt, chain, n_chains)
        centres, places = np.ascontiguousarray(xyt.T), xyt.take(births, axis=0)
        self._passes, self._terms = np.ones(len(births), dtype=bool), []
        for term, theta in parameters.active:
            make_trials = hooks_of(term).trials
            assert make_trials is not None
            trials = make_trials(parameters.given.window, theta, places, state.rng)
            self._passes[trials.refused] = False
            index, owner = CellIndex(centres, *trials.size, chain, n_chains), births[trials.birth]
            point, event = all_pairs(index.search(np.ascontiguousarray(trials.points.T), chain[owner]))
            near_given = np.bincount(point[event >= n_own], minlength=len(owner)) > 0
            # Within a chain, the rows of `xyt` are in order of arrival.
            earlier = (event < owner[point]).nonzero()[0]
            point, event = point[earlier], event[earlier]
            self._terms.append((trials, near_given, point, event, when[trials.birth[point]]))

    def passes(self, died: Floats) -> Bools:
        """Which births pass their trials, if events die at these times. One that is never born dies at −1."""
        passes = self._passes.copy()
        for trials, near_given, point, event, when in self._terms:
            has_neighbour = near_given.copy()
            has_neighbour[point.compress(when <= died[event])] = True
            passes[trials.birth.compress(has_neighbour != trials.needs_neighbour)] = False
        return passes
