"""Choosing the quadrature for a pattern and its scales. It does not depend on the trend."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Floats, Seed
from ..engines.solve import solve
from ..errors import FitError
from ..fitting.pseudo_likelihood import PseudoLikelihood
from ..fitting.variance import noise_ratio, rows_at
from ..geometry.pattern import PointPattern, as_points, require_pattern
from ..geometry.scales import Scale, as_scales
from ..geometry.window import Window
from ..interactions import Area
from ..limits import MAX_DUMMY_POINTS
from ..seeds import generator_of
from .adaptive import adaptive_dummies
from .border import border_widths, eroded
from .grid import Grid
from .rows import BERMAN_TURNER, LOGISTIC, Dummies, Quadrature

_DUMMIES_AN_EVENT = 8
_DUMMIES_TO_START = 6_000
_UNEVEN, _DUMMIES_AN_UNEVEN_EVENT = 2, 100
_MOST_WHEN_REFINING = 120_000
_MOST_IF_NOISY = 4_000_000
_NOISE_GOAL, _NOISY = 0.1, 0.35  # of the GLM's standard errors
_CROWDING_GOAL = 0.04  # the mean of λ/(λ + ρ) over events; at 0 the estimate is the pseudo-likelihood's


def make_quadrature(
    events: PointPattern,
    scales: Any,
    *,
    method: str = LOGISTIC,
    grid: Any = None,
    border: Any = False,
    dummy: Any = None,
    random_state: Seed = 0,
    n_jobs: int | None = None,
    n_dummy: int | None = None,
    evaluate: bool = True,
) -> Quadrature:
    """Place the dummy points, weigh them, and compute S_j at them and at the events.

    The options are those of `AreaInteractionEstimator`. Automatic dummy points are as many as a trial fit
    shows to be needed, unless `n_dummy` fixes their rough number. With `evaluate=False` the points suit
    the scales, but the result holds no scale and no S_j.
    """
    events, scales = require_events(events), as_scales(scales)
    check_method(method)
    region = eroded(events.window, *border_widths(border, scales))
    rows = np.flatnonzero(region.contains(events.coords))
    if not len(rows):
        raise FitError(
            "The border correction leaves no event to fit. Give a narrower border=(distance, lag)."
        )
    inner, rng = events.coords[rows], generator_of(random_state)
    number = n_dummy or min(_DUMMIES_TO_START + _DUMMIES_AN_EVENT * len(rows), MAX_DUMMY_POINTS // 2)

    def assembled(dummies: Dummies) -> Quadrature:
        points = np.concatenate([inner, dummies.points])
        weights = np.concatenate([dummies.event_weights, dummies.weights])
        strata = np.concatenate([np.full(len(rows), -1), dummies.strata])
        bare = Quadrature(method, points, rows, weights, strata, np.empty((len(points), 0)), (), region)
        if not len(dummies.points):
            raise FitError("No dummy point falls in the window. Use a finer grid, or grid=None.")
        return with_scales(bare, events, scales, n_jobs) if evaluate else bare

    if dummy is not None:
        return assembled(_given(dummy, inner, events.window, region, method, grid))
    if method == LOGISTIC and grid is None:
        draw = partial(
            adaptive_dummies, events.coords, region, scales, rng=rng, cut_by_region=region is events.window
        )
        return assembled(draw(number)) if n_dummy else _refined(lambda count: assembled(draw(count)), number)
    if grid is None:
        cells = Grid.for_scales(scales, events.window, number, max(number, 3 * _MOST_WHEN_REFINING))
    else:
        cells = Grid(grid, events.window)
    dummies = cells.stratified(inner, region, rng) if method == LOGISTIC else cells.counted(inner, region)
    return replace(assembled(dummies), notes=cells.coarseness(scales, method))


def with_scales(
    quadrature: Quadrature, events: PointPattern, scales: tuple[Scale, ...], n_jobs: int | None = None
) -> Quadrature:
    """The same rows, with S_j for other scales."""
    dummy_points = quadrature.points[quadrature.n_events :]
    columns = Area(scales).statistics(events, quadrature.event_rows, dummy_points, n_jobs).columns
    volumes = columns * -np.array([scale.volume for scale in scales])
    return replace(quadrature, volumes=volumes, scales=scales)


def require_events(events: Any) -> PointPattern:
    """Refuse anything but a pattern with events in it."""
    if not len(require_pattern(events)):
        raise FitError("The pattern is empty, and a fit needs events. Check the window and the period.")
    return events


def check_method(method: Any) -> None:
    """Refuse an unknown method."""
    if method not in (LOGISTIC, BERMAN_TURNER):
        raise ValueError(f'method={method!r} is not known. Use "{LOGISTIC}" or "{BERMAN_TURNER}".')


def _given(dummy: Any, events: Floats, window: Window, region: Window, method: str, grid: Any) -> Dummies:
    everywhere = as_points(dummy, window, "dummy points")
    if not 0 < len(everywhere) <= MAX_DUMMY_POINTS:
        raise ValueError(
            f"dummy has {len(everywhere):,} points. Give from 1 to {MAX_DUMMY_POINTS:,}, or None."
        )
    points = everywhere[region.contains(everywhere)]
    if method == BERMAN_TURNER:
        if grid is None:
            raise ValueError("Counting weights for your dummy points need cells. Give grid=(nx, ny, nt) too.")
        return Grid(grid, window).counted(events, region, points)
    if grid is not None:
        raise ValueError("The logistic method takes dummy points or a grid, not both. Leave grid=None.")
    weight = window.volume / len(everywhere)
    # With no partner in its pair of strata, each point counts as independent of the rest.
    return Dummies(
        points, np.full(len(points), weight), np.full(len(events), weight), 2 * np.arange(len(points))
    )


def _refined(build: Callable[[int], Quadrature], number: int) -> Quadrature:
    """Draw more dummy points until there are enough, or more would cost too much."""
    quadrature, most_if_noisy = build(number), max(_MOST_WHEN_REFINING, min(4 * number, _MOST_IF_NOISY))
    while 1.5 * number <= most_if_noisy:
        factor, noise = _shortfall(quadrature)
        most = most_if_noisy if noise > _NOISY else _MOST_WHEN_REFINING
        if factor <= 1 or 1.5 * number > most:
            break
        number = min(int(number * max(1.5, 1.15 * factor)), most)
        quadrature = build(number)
    return quadrature


def _shortfall(quadrature: Quadrature) -> tuple[float, float]:
    """How many times more dummy points a fit with a constant trend needs, and their noise as they are."""
    n = len(quadrature)
    trial = PseudoLikelihood.of(quadrature, np.ones((n, 1)), np.zeros(n), ["Intercept"])
    try:
        estimate = solve(trial.table, "python")
    except FitError:
        return 0.0, 0.0  # the fit proper will say what is wrong
    if not estimate.converged:
        return 0.0, 0.0
    noise = noise_ratio(quadrature, rows_at(trial, estimate.coef)).max()
    crowding = trial.event_probability(estimate.coef)[: quadrature.n_events].mean()
    # An uneven pattern may have a peaked trend, whose noise this trial cannot see.
    density_at_events = np.mean(1 / quadrature.weights[: quadrature.n_events])
    uneven = density_at_events > _UNEVEN * n / quadrature.region.volume
    wanted = _DUMMIES_AN_UNEVEN_EVENT * quadrature.n_events if uneven else 0
    # Stratified noise falls a little faster than the square root of the number of points.
    return max((noise / _NOISE_GOAL) ** 1.5, crowding / _CROWDING_GOAL, wanted / n), noise
