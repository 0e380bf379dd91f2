"""Placing and weighing the dummy points. Of the model, this knows only the sizes that it must resolve."""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import FitError
from ..geometry.pattern import PointPattern, as_points
from ..geometry.scales import Scale
from ..geometry.window import Window
from ..limits import MAX_DUMMY_POINTS
from ..messages import Message
from .adaptive import adaptive_dummies
from .border import NARROWER
from .grid import Grid
from .rows import AUTOMATIC, BERMAN_TURNER, LOGISTIC, Dummies, Quadrature

_MOST_CELLS = 360_000


def make_quadrature(
    events: PointPattern,
    scales: tuple[Scale, ...],
    region: Window,
    number: int,
    rng: np.random.Generator,
    *,
    method: str = LOGISTIC,
    grid: Any = None,
    dummy: Any = None,
) -> Quadrature:
    """The events in a region of their window, and about `number` dummy points unless options fix them."""
    window, rows = events.window, np.flatnonzero(region.contains(events.coords))
    if not len(rows):
        template = "The border correction leaves no event to fit. Give a narrower {border}."
        raise FitError(Message(template, border=NARROWER))
    inner = events.coords[rows]
    notes: tuple[str, ...] = ()
    if dummy is not None:
        dummies = _given(dummy, inner, window, region, method, grid)
    elif method == LOGISTIC and grid is None:
        dummies = adaptive_dummies(events.coords, region, scales, number, rng, cut_by_region=region is window)
    else:
        most = max(number, _MOST_CELLS)
        cells = Grid.for_scales(scales, window, number, most) if grid is None else Grid(grid, window)
        dummies = cells.stratified(inner, region, rng) if method == LOGISTIC else cells.counted(inner, region)
        notes = cells.coarseness(scales, method)
    if not len(dummies.points):
        template = "No dummy point falls in the window. Use a finer grid, or {automatic}."
        raise FitError(Message(template, automatic=AUTOMATIC))
    points = np.concatenate([inner, dummies.points])
    weights = np.concatenate([dummies.event_weights, dummies.weights])
    strata = np.concatenate([np.full(len(rows), -1), dummies.strata])
    return Quadrature(method, points, rows, weights, strata, region, notes)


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
