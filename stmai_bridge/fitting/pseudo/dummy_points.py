"""Placing a model's dummy points: as many as a trial fit shows to be needed."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...engines.solve import solve
from ...errors import FitError
from ...geometry.pattern import PointPattern
from ...geometry.scales import Scale
from ...geometry.window import Window
from ...interactions import Interaction
from ...interactions.past import Past
from ...limits import MAX_DUMMY_POINTS
from ...quadrature.after import quadrature_after
from ...quadrature.border import border_widths, eroded
from ...quadrature.placement import make_quadrature
from ...quadrature.rows import Quadrature
from ...seeds import generator_of
from ...trend.formula.trend import Trend
from ..identifiability import refuse_forbidden
from ..options import Options
from .likelihood import Placed, PseudoLikelihood
from .variance import noise_ratio

# The rules that have drawn dummy points, today's last. A saved fit names its own and is drawn again by it, so
# a change to any number here, or in quadrature/adaptive.py, needs a new name and must leave these as they
# are.
NO_COLUMNS, SCHEME = "points-1", "points-2"

# The points' noise, over the GLM's standard errors. The goal widens an interval by 0.5%. Past the second, 6%,
# up to four times the first draw is allowed, while the table stays within about a gigabyte.
_NOISE_GOAL, _NOISY, _MOST_IF_NOISY = 0.1, 0.35, 4_000_000
# The logistic score weighs each event by 1 − λ/(λ + ρ), and the pseudo-likelihood's weighs all by 1. These
# goals, for the mean of that share and for its standard deviation, keep the two estimates close.
_CROWDING_GOAL, _SPREAD_GOAL = 0.04, 0.06
# Where points are twice as dense at the events as on average, the trend may be peaked. The trial fit cannot
# see that, so such a pattern gets a generous number.
_UNEVEN, _DUMMIES_AN_UNEVEN_EVENT = 2, 100
# A draw that is under half as large again is not worth its cost. Aiming 15% high usually saves a further
# draw.
_LEAST_GROWTH, _AIM_HIGH = 1.5, 1.15


class _Allowance(NamedTuple):
    """The points of the first draw, those added for each event, and the most in a draw that is not noisy."""

    to_start: int
    an_event: int
    most: int


# The first draw meets the goals for an even pattern, and the most keeps a small fit to about a second.
# Where the interaction does not vary in time, strata are columns, and half as many give the same noise.
_IN_SPACE_AND_TIME, _IN_COLUMNS = _Allowance(6_000, 8, 120_000), _Allowance(7_000, 4, 60_000)


def place_points(
    interaction: Interaction,
    options: Options,
    events: PointPattern,
    n_dummy: int | None = None,
) -> Placed:
    """The quadrature that the options give a pattern. `n_dummy` fixes the number of automatic points."""
    region = eroded(events.window, *border_widths(options.border, interaction.reach))
    rng = generator_of(options.random_state)
    if isinstance(interaction, Past):
        quadrature = quadrature_after(events, interaction, region, rng, n_dummy)
        return _with_statistics(quadrature, interaction, options, events)
    in_columns = is_automatic(options) and _spans_period(interaction, region) and options.scheme != NO_COLUMNS
    build = partial(draw_points, interaction, interaction.scales, region, options, rng, in_columns=in_columns)
    n_inside = int(region.contains(events.coords).sum())
    allowance = _IN_COLUMNS if in_columns else _IN_SPACE_AND_TIME
    number = n_dummy or min(allowance.to_start + allowance.an_event * n_inside, MAX_DUMMY_POINTS // 2)
    if is_automatic(options) and not n_dummy:
        return _refined(events, build, number, allowance)
    return build(number, events)


def _spans_period(interaction: Interaction, region: Window) -> bool:
    """Whether every lag is as long as the period, so that the interaction varies in space alone."""
    return min((term.lag for term in interaction.terms), default=0) >= (1 - 1e-9) * region.duration


def is_automatic(options: Options) -> bool:
    """Whether the options leave the dummy points to be drawn where they are needed."""
    return options.is_logistic and options.grid is None and options.dummy is None


def draw_points(
    interaction: Interaction,
    scales: tuple[Scale, ...],
    region: Window,
    options: Options,
    rng: np.random.Generator,
    number: int,
    events: PointPattern,
    *,
    in_columns: bool = False,
) -> Placed:
    """About that number of dummy points, which suit the scales, unless the options fix the points."""
    quadrature = make_quadrature(
        events,
        scales,
        region,
        number,
        rng,
        method=options.method,
        grid=options.grid,
        dummy=options.dummy,
        weights=options.weights,
        in_columns=in_columns,
    )
    return _with_statistics(quadrature, interaction, options, events)


def _with_statistics(
    quadrature: Quadrature, interaction: Interaction, options: Options, events: PointPattern
) -> Placed:
    if options.blocks is not None:
        quadrature = quadrature.take(options.blocks(quadrature.points))
    n = quadrature.n_events
    statistics = interaction.statistics(events, quadrature.event_rows, quadrature.points[n:], options.n_jobs)
    refuse_forbidden(interaction, quadrature.event_rows[~statistics.allowed[:n]])
    return Placed(quadrature, interaction, statistics)


def _refined(
    events: PointPattern, build: Callable[[int, PointPattern], Placed], number: int, allowance: _Allowance
) -> Placed:
    """Draw more dummy points until there are enough, or more would cost too much."""
    placed, most_if_noisy = build(number, events), max(allowance.most, min(4 * number, _MOST_IF_NOISY))
    while _LEAST_GROWTH * number <= most_if_noisy:
        factor, noise = _shortfall(events, placed, allowance is _IN_COLUMNS)
        most = most_if_noisy if noise > _NOISY else allowance.most
        if factor <= 1 or _LEAST_GROWTH * number > most:
            break
        number = min(int(number * max(_LEAST_GROWTH, _AIM_HIGH * factor)), most)
        placed = build(number, events)
    return placed


def _shortfall(events: PointPattern, placed: Placed, in_columns: bool) -> tuple[float, float]:
    """How many times more dummy points a fit with a constant trend needs, and their noise as they are."""
    quadrature, n = placed.quadrature, len(placed.quadrature)
    trial = PseudoLikelihood.of(events, placed, Trend("1"))
    try:
        estimate = solve(trial.table, "python")
    except FitError:
        return 0.0, 0.0  # the fit proper will say what is wrong
    if not estimate.converged:
        return 0.0, 0.0
    noise = noise_ratio(trial, estimate.coef).max()
    shares = trial.event_probability(estimate.coef)[: quadrature.n_events]
    # Equal shares weigh the events equally, and so cost nothing however large they are.
    crowding = shares.std() / _SPREAD_GOAL if in_columns else shares.mean() / _CROWDING_GOAL
    # An uneven pattern may have a peaked trend, whose noise this trial cannot see.
    density_at_events = np.mean(1 / quadrature.weights[: quadrature.n_events])
    uneven = density_at_events > _UNEVEN * n / quadrature.region.volume
    wanted = _DUMMIES_AN_UNEVEN_EVENT * quadrature.n_events if uneven else 0
    # Stratified noise falls a little faster than the square root of the number of points.
    return max((noise / _NOISE_GOAL) ** 1.5, crowding, wanted / n), noise
