"""Telling an effect at the very same place from one between places."""

import numpy as np

from ..arrays import Floats, Seed
from ..fitting.fit import Fit
from ..fitting.permutation.shuffles import shuffler_of
from ..geometry.neighbours import close_pairs
from ..geometry.pattern import PointPattern
from ..geometry.precision import shares_values
from ..interactions.protocol import REACH_MARGIN
from ..messages import Message
from ..seeds import generator_of

# In standard deviations of the shuffles. The sizes were chosen for a large effect, so chance alone often
# gives 2. That many shuffles measure a deviation to about a tenth.
_CLEAR, _SHUFFLES = 3, 39
_MOST_EVENTS = 2_000  # whose neighbours are counted
_TINY = 1e-7  # of the window's width: below any real spacing, and well above rounding error


class OnlyAtOnePlace(Message):
    """Events at the very same place interact, and those at different places do not clearly do so."""


def radius_of_one_place(events: PointPattern) -> float | None:
    """A radius at which only events at the very same place are neighbours, if many events share a place."""
    return _TINY * events.window.area**0.5 if shares_values(events.coords[:, :2]) else None


def only_at_one_place(fit: Fit, random_state: Seed) -> OnlyAtOnePlace | None:
    """Count the close pairs at one place, and those at two, in the events and in shuffles of their times."""
    events, rng = fit.events, generator_of(random_state)
    if not fit.interaction.scales or not shares_values(events.coords[:, :2]):
        return None
    rows = np.sort(rng.permutation(np.lexsort(events.coords.T))[:_MOST_EVENTS])
    lags = np.unique([scale.half_height for scale in fit.interaction.scales])
    distance = fit.interaction.reach.radius

    def pairs(xyt: Floats) -> Floats:
        """A row for one place, and then rows for ever longer distances; a column for each lag."""
        counts = np.zeros((4, len(lags)))
        for position, other in close_pairs(xyt[rows], xyt, distance, REACH_MARGIN * lags[-1]):
            dx, dy, dt = np.abs(xyt[rows[position]] - xyt[other])[rows[position] != other].T
            ring = np.searchsorted([0, distance / 4, distance / 2], np.hypot(dx, dy))
            np.add.at(counts, (ring, np.searchsorted(REACH_MARGIN * lags[:-1], dt)), 1)
        counts[1:] = counts[1:].cumsum(axis=0)
        return counts.cumsum(axis=1) * len(xyt) / len(rows) / 2

    observed = pairs(events.coords)
    shuffled = np.array([pairs(each.coords) for each in shuffler_of(fit, rng).spokes(_SHUFFLES, None, rng)])
    expected = shuffled.mean(axis=0)
    deviations = np.abs(observed - expected) / np.maximum(shuffled.std(axis=0), 1)
    j = deviations[0].argmax()
    # Bursts at each place make the pairs between places come in bursts too, so chance moves them further.
    burst = max(1 + 2 * (observed[0, -1] - expected[0, -1]) / len(events), 1)
    if deviations[0, j] < _CLEAR or deviations[1:].max() >= _CLEAR * burst:
        return None
    return OnlyAtOnePlace(
        "The effect is at the very same place: {observed:,.0f} pairs of events share a place and are within "
        "{lag}, against {expected:,.0f} by chance. Different places show no clear interaction, so the radius "
        "says nothing of how far the effect reaches.",
        observed=observed[0, j],
        expected=expected[0, j],
        lag=events.window.georeference.duration_text(lags[j]),
    )
