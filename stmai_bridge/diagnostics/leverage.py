"""How much each event moves the estimate (Baddeley, Rubak and Turner 2019).

Removing an event takes its own term out of the score, and changes the terms of every event and dummy point
within its reach. With ΔU the whole change and H the information, the estimate moves by about H⁻¹ ΔU.
"""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit

from ..arrays import Floats, Ints
from ..fitting.fitted import Estimator
from ..fitting.prediction import left_out
from ..fitting.pseudo.fit import PseudoFit
from ..geometry.neighbours import close_pairs
from ..geometry.pattern import pattern_of
from ..geometry.scales import Scale
from ..interactions.protocol import REACH_MARGIN, Statistics
from ..progress import progress_bar
from ..quadrature.rows import LOGISTIC
from ..regression.penalised import solve_penalised
from ..regression.table import dense
from .models import pseudo_fit_of


def event_influence(fit: Estimator) -> pd.DataFrame:
    """The leverage and the influence of each event, and how far it moves each coefficient.

    Look at the events with the largest influence: a wrong address or date often shows there.

    Parameters
    ----------
    fit : fitted estimator

    Returns
    -------
    pandas.DataFrame
        A row for each event of `fit.events_`, with `x`, `y` and `t`. `leverage` is how much the event raises
        its own fitted intensity. `influence` is twice the loss in log pseudo-likelihood from using the
        estimate made without it, for each coefficient. A column `dfbeta_<name>` for each coefficient outside
        a smooth gives the estimate with the event less the estimate without it. All are to first order.

    Examples
    --------
    >>> import stmai_bridge as st
    >>> window = st.Window.box((0, 1), (0, 1), (0, 1))
    >>> events = st.PointPattern(window.sample(100, random_state=1), window)
    >>> table = event_influence(st.AreaInteractionEstimator([], engine="python").fit(events))
    >>> round(float(table["dfbeta_Intercept"].mean()), 3)
    0.01
    """
    fitted = pseudo_fit_of(fit, "event_influence")
    if fitted.is_sequential:
        raise ValueError(
            "Influence is not worked out for a sequential fit. Fit again without the events in doubt."
        )
    events, changes = fitted.events, _score_changes(fitted)
    # R's engines give the inverse information as a bare matrix, which may have lost its digits.
    inverse = solve_penalised(fitted.table, fitted.coefficients).covariance
    moves = inverse.times(changes.T).T
    rate, design = left_out(fitted, fitted.trend, np.arange(len(events)))
    n_free = fitted.results.effective_df if fitted.trend.has_smooths else len(fitted.names)
    table = pd.DataFrame(events.coords, columns=["x", "y", "t"]).assign(
        leverage=rate * (dense(design) * moves).sum(axis=1),
        influence=inverse.errors_of(changes) ** 2 / n_free,
    )
    return table.assign(**{f"dfbeta_{fitted.names[j]}": moves[:, j] for j in fitted.plain_positions})


def _score_changes(fit: PseudoFit) -> Floats:
    """ΔU for each event: the score with it, less the score without it."""
    rows, _, statistics = fit.every_row
    trend, coords, reach = fit.trend.evaluate(rows.points), fit.events.coords, fit.interaction.reach
    is_event, is_logistic = rows.is_event, rows.method == LOGISTIC
    log_mass = trend.design @ fit.coefficients[: fit.n_trend_terms] + trend.log_offset + np.log(rows.weights)

    def scores(which: Ints, found: Statistics, owner: Ints, *, is_own: bool = False) -> Floats:
        """The score of some rows, summed by the event that owns each."""
        log_odds = np.where(found.allowed, log_mass[which] + found.columns @ fit.theta, -np.inf)
        # Berman-Turner keeps a removed event's place as a point of the integral.
        mean = expit(log_odds) if is_logistic else np.exp(log_odds) * (not is_own)
        weights = sparse.csr_array(
            (is_event[which] - mean, (owner, np.arange(len(which)))), shape=(len(coords), len(which))
        )
        return np.hstack([dense(weights @ trend.design[which]), weights @ found.columns])

    def before(which: Ints) -> Statistics:
        return Statistics(statistics.columns[which], statistics.allowed[which])

    own = np.arange(rows.n_events)
    changes = scores(own, before(own), rows.event_rows, is_own=True)
    groups = _far_apart_groups(coords, reach) if fit.interaction.terms else []
    with progress_bar(len(coords), "Leaving events out", "event") as bar:
        for removed in groups:
            which, owner = _within(rows.points, coords, removed, reach)
            others = rows.event_rows[np.minimum(which, rows.n_events - 1)]
            kept = ~is_event[which] | (others != owner)
            which, owner, others = which[kept], owner[kept], others[kept]
            nearby = np.setdiff1d(_within(coords, coords, removed, _doubled(reach))[0], removed)
            after = fit.interaction.statistics(
                pattern_of(coords[nearby], fit.events.window),
                nearby.searchsorted(others[is_event[which]]),
                rows.points[which[~is_event[which]]],
            )
            changes += scores(which, before(which), owner) - scores(which, after, owner)
            bar.update(len(removed))
    return changes


def _doubled(reach: Scale) -> Scale:
    return Scale(*(2 * REACH_MARGIN * size for size in reach))


def _within(points: Floats, events: Floats, chosen: Ints, reach: Scale) -> tuple[Ints, Ints]:
    """The points within reach of a chosen event, in order, and that event."""
    pairs = list(close_pairs(events[chosen], points, *(REACH_MARGIN * size for size in reach)))
    event, point = (np.concatenate(column) for column in zip(*pairs, strict=True))
    order = np.argsort(point, kind="stable")
    return point[order], chosen[event[order]]


def _far_apart_groups(coords: Floats, reach: Scale) -> list[Ints]:
    """Events of which no two reach one point, so that a whole group can be left out at once."""
    group = np.full(len(coords), -1)
    for first, second in close_pairs(coords, coords, *_doubled(reach)):
        starts = np.flatnonzero(np.diff(first, prepend=-1))
        for event, neighbours in zip(first[starts], np.split(second, starts[1:]), strict=True):
            taken = np.bincount(group[neighbours] + 1, minlength=len(neighbours) + 2)
            group[event] = taken[1:].argmin()
    return [np.flatnonzero(group == number) for number in range(group.max() + 1)]
