"""How much one more event raises the rate of events near it."""

from itertools import pairwise, product

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats, Ints, Seed
from ..errors import name_some
from ..exponents import capped_exp
from ..fitting.fit import Fit
from ..fitting.fitted import Estimator, fit_of
from ..fitting.intervals import normal_quantile
from ..geometry.pattern import PointPattern, as_reported
from ..geometry.precision import usual_time_step
from ..geometry.typed import codes_of
from ..interactions.among import counted_pairs
from ..interactions.past import Past
from ..interactions.protocol import Interaction
from ..process.links import Links
from ..seeds import generator_of
from ..selection.defaults import size_list
from .summaries import grid_frame

# The rows share the points, which bounds the time. The interval includes the noise that they leave.
_POINTS_IN_ALL, _FEWEST_POINTS = 10_000, 400


def rate_ratio(
    fit: Estimator,
    r: ArrayLike | None = None,
    t: ArrayLike | None = None,
    *,
    within: bool = False,
    level: float = 0.95,
    random_state: Seed = 0,
) -> pd.DataFrame:
    """How many times one event multiplies the rate of events near it, averaged over the observed pattern.

    Take an observed event, and a point at the distance r and the lag t from it. Divide the fitted rate at
    that point by what it would be without the event, all other events being kept. The result is the
    geometric mean of this ratio over the events, the directions, and the times before and after.
    The background cancels, so every kind of fit has a rate ratio. It measures association: it is not a
    risk of transmission.

    For a sequential fit it is the ratio after the event, and a lag of 0 means as soon as the event can act.
    If that fit's background is wrong, busy places and periods pass for interaction in it.

    Parameters
    ----------
    fit : fitted estimator
        Any interaction, fitted by any method.
    r, t : float or list of float, optional
        The distances and the lags, in the window's units; a lag may be a timedelta. By default, the radii and
        the lags (half-heights, for an area term) of the model's terms.
    within : bool
        If True, average over all points up to that distance and up to that lag.
    level : float
        The confidence level.
    random_state : int or numpy.random.Generator, optional
        The seed of the points that the mean is taken over.

    Returns
    -------
    pandas.DataFrame
        A row for each pairing of `r` with `t`, and the columns r, t, ratio, lower and upper. The interval
        allows for the uncertainty of θ and for the sampling of the points. Points are left out if they
        are outside the window, if a hard core forbids them, or if a record there would have been merged. The
        ratio is 0 where the event's own hard core forbids them all, and otherwise NaN where none is left.
        If a term has `among`, there are such rows for each pair of types, in two more columns: `source` is
        the type of the event, and `target` is the type whose rate it multiplies.

    Examples
    --------
    >>> import stmai_bridge as st
    >>> window = st.Window.box((0, 1), (0, 1), (0, 1))
    >>> events = st.PointPattern(window.sample(200, 0), window)
    >>> fit = st.AreaInteractionEstimator([(0.05, 0.1)], engine="python").fit(events)
    >>> rate_ratio(fit, r=0.2, t=0)  # beyond twice the radius, an event has no effect
         r    t  ratio  lower  upper
    0  0.2  0.0    1.0    1.0    1.0
    """
    fitted = fit_of(fit)
    if not fitted.interaction.uses_types:
        return ratios_among(fitted, None, r, t, level, random_state, within=within)
    k, tables = len(fitted.labels), {}
    each_pair = np.eye(k * k, dtype=bool).reshape(-1, k, k)
    for pair, names in zip(each_pair, product(fitted.labels, repeat=2), strict=True):
        tables[names] = ratios_among(fitted, pair, r, t, level, random_state, within=within, n_tables=k * k)
    return pd.concat(tables, names=["source", "target"]).reset_index([0, 1]).reset_index(drop=True)


def ratios_among(
    fit: Fit,
    pairs: Bools | None,
    r: ArrayLike | None,
    t: ArrayLike | None,
    level: float,
    random_state: Seed,
    *,
    within: bool = False,
    n_tables: int = 1,
) -> pd.DataFrame:
    """`rate_ratio`, averaged over some pairs of types, in the form of `counted_pairs`, or over all events."""
    events, interaction, theta, quantile = fit.events, fit.interaction, fit.theta, normal_quantile(level)
    covariance = fit.results.covariance.matrix[fit.n_trend_terms :, fit.n_trend_terms :]
    (radii, lags), units = np.reshape(interaction.scales, (-1, 2)).T, events.window.georeference
    r = np.unique(radii) if r is None else size_list(r, "r", or_zero=True)
    t = np.unique(lags) if t is None else size_list(units.as_durations(t, "t"), "t", or_zero=True)
    n_points = max(_POINTS_IN_ALL // max(len(r) * len(t) * n_tables, 1), _FEWEST_POINTS)
    # The same events and directions serve every distance and lag, so that a curve is smooth.
    rng = generator_of(random_state)
    sources, targets = _sources(events, pairs, n_points, rng)
    offsets = _unit_offsets(len(sources), within, rng)
    # One block of points for each distance and lag, all evaluated at once.
    sizes = np.reshape([(distance, distance, lag) for distance, lag in product(r, t)], (-1, 3))
    block, which = np.indices((len(sizes), len(sources))).reshape(2, -1)
    steps = offsets[which] * sizes[block]
    if isinstance(interaction, Past):
        steps[:, 2] = interaction.acting_lags(np.abs(steps[:, 2]))
    points = np.hstack([events.coords[sources[which]] + steps, targets[which]])
    kept = _could_be_events(points[:, :3], events)
    added, is_allowed, is_forbidden = _added_by(sources[which[kept]], points[kept], events, interaction)
    rows = []
    for start, stop in pairwise(block[kept].searchsorted(np.arange(len(sizes) + 1))):
        changes = added[start:stop][is_allowed[start:stop]]
        if len(changes) < 2:
            rows.append([0.0 if is_forbidden[start:stop].any() else np.nan] * 3)
            continue
        mean, log_ratios = changes.mean(axis=0), changes @ theta
        variance = mean @ covariance @ mean + log_ratios.var(ddof=1) / len(changes)
        margin = quantile * np.sqrt(variance)
        rows.append(capped_exp(log_ratios.mean() + np.array([0, -margin, margin])).tolist())
    ratio, lower, upper = np.reshape(rows, (-1, 3)).T
    return grid_frame(r, t, ratio=ratio, lower=lower, upper=upper)


def alike_pairs(fit: Fit) -> dict[str, Bools | None]:
    """The pairs of types, in named groups that the same terms count. Without `among` there is one, None."""
    if not fit.interaction.uses_types:
        return {"": None}
    counted = np.stack([counted_pairs(term.among, fit.labels) for term in fit.interaction.terms], axis=2)
    groups = [(counted == terms).all(axis=2) for terms in np.unique(np.vstack(list(counted)), axis=0)[::-1]]
    return {_name_of(pairs, fit): pairs for pairs in groups}


def _name_of(pairs: Bools, fit: Fit) -> str:
    is_same = np.eye(len(pairs), dtype=bool)
    if (pairs == is_same).all():
        return "Same type"
    if (pairs != is_same).all():
        return "Different types"
    word, named = ("to", pairs) if fit.is_sequential else ("and", np.triu(pairs))
    return name_some((f"{fit.labels[i]} {word} {fit.labels[j]}" for i, j in np.argwhere(named)), 2)


def _sources(
    events: PointPattern, pairs: Bools | None, n: int, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """n events, each about equally often, and a column with a type for each one's point, if types matter.

    The types are drawn in proportion to their numbers of events.
    """
    rows, codes = rng.permutation(len(events)), codes_of(events)
    if pairs is None:
        return np.resize(rows, n), np.empty((n, 0), dtype=np.intp)
    sums = (pairs * np.bincount(codes, minlength=len(pairs))).cumsum(axis=1)
    rows = rows[sums[codes[rows], -1] > 0]
    rows = np.resize(rows, n if len(rows) else 0)
    sums = sums[codes[rows]]
    return rows, (sums <= sums[:, -1:] * rng.random((len(rows), 1))).sum(axis=1, keepdims=True)


def _unit_offsets(n_points: int, within: bool, rng: np.random.Generator) -> Floats:
    """Points on the rim of a unit cylinder, or in it."""
    angle = 2 * np.pi * rng.random(n_points)
    distance, lag = np.ones(n_points), rng.choice([-1.0, 1.0], n_points)
    if within:
        distance, lag = np.sqrt(rng.random(n_points)), lag * rng.random(n_points)
    return np.column_stack([distance * np.cos(angle), distance * np.sin(angle), lag])


def _could_be_events(points: Floats, events: PointPattern) -> Bools:
    """Which points are in the window, and would not have been merged into an incident."""
    inside, reported = events.window.contains(points), as_reported(events)
    if links := Links(reported):
        # A record within half a reporting step of an incident would have its time.
        inside &= links.reach_none(reported.coords, points, usual_time_step(reported) / 2)
    return inside


def _added_by(
    sources: Ints, points: Floats, events: PointPattern, interaction: Interaction
) -> tuple[Floats, Bools, Bools]:
    """What each source adds to T at its point, whether that is allowed, and whether the source forbids it."""
    twice, left_out = np.vstack([points, points]), np.concatenate([np.full_like(sources, -1), sources])
    columns, allowed = interaction.statistics(events, sources[:0], twice, None, left_out)
    is_allowed, would_be = np.split(allowed, 2)
    return np.subtract(*np.split(columns, 2)), is_allowed, would_be & ~is_allowed
