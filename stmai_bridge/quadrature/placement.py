"""Placing and weighing the dummy points. Of the model, this knows only the sizes that it must resolve."""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import FitError
from ..geometry.pattern import PointPattern, as_points
from ..geometry.scales import Scale
from ..geometry.window import Window
from ..limits import MAX_DUMMY_POINTS
from ..messages import Message, Phrase, option
from .adaptive import adaptive_dummies
from .border import NARROWER
from .dirichlet import DIRICHLET, dirichlet_dummies
from .grid import Grid
from .rows import AUTOMATIC, BERMAN_TURNER, LOGISTIC, Dummies, Quadrature

# An automatic grid trades bias against time. This is about 70 cells along each axis.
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
    weights: str | None = None,
    in_columns: bool = False,
) -> Quadrature:
    """The events in a region of their window, and about `number` dummy points unless options fix them."""
    _check_weights(weights, method)
    window, rows = events.window, np.flatnonzero(region.contains(events.coords))
    if not len(rows):
        template = "The border correction leaves no event to fit. Give a narrower {border}."
        raise FitError(Message(template, border=NARROWER))
    inner = events.coords[rows]
    notes: tuple[str, ...] = ()
    if dummy is not None:
        dummies = _given(dummy, inner, window, region, method, grid, weights)
    elif method == LOGISTIC and grid is None:
        dummies = adaptive_dummies(
            events.coords, region, scales, number, rng, cut_by_region=region is window, in_columns=in_columns
        )
    else:
        most = max(number, _MOST_CELLS)
        cells = Grid.for_scales(scales, window, number, most) if grid is None else Grid(grid, window)
        dummies = cells.stratified(inner, region, rng) if method == LOGISTIC else cells.counted(inner, region)
        if weights == DIRICHLET:
            dummies = dirichlet_dummies(inner, dummies.points, region, cells.side)
        notes = cells.coarseness(scales, method)
    if not len(dummies.points):
        template = "No dummy point falls in the window. Use a finer grid, or {automatic}."
        raise FitError(Message(template, automatic=AUTOMATIC))
    points = np.concatenate([inner, dummies.points])
    volumes = np.concatenate([dummies.event_weights, dummies.weights])
    strata = np.concatenate([np.full(len(rows), -1), dummies.strata])
    return Quadrature(method, points, rows, volumes, strata, region, notes)


def _check_weights(weights: object, method: str) -> None:
    dirichlet = option("weights", DIRICHLET, cli=f"--weights {DIRICHLET}")
    if weights is not None and not (isinstance(weights, str) and weights == DIRICHLET):
        template = "{given} is not known. Use {dirichlet}, or leave it out for counting weights."
        raise ValueError(Message(template, given=option("weights", weights), dirichlet=dirichlet))
    if weights is not None and method != BERMAN_TURNER:
        template = "{dirichlet} serves {method} alone. Use that method, or leave the weights out."
        named = option("method", BERMAN_TURNER, cli=f"--method {BERMAN_TURNER}")
        raise ValueError(Message(template, dirichlet=dirichlet, method=named))


def _given(
    dummy: Any, events: Floats, window: Window, region: Window, method: str, grid: Any, weights: str | None
) -> Dummies:
    everywhere = as_points(dummy, window, "dummy points")
    if not 0 < len(everywhere) <= MAX_DUMMY_POINTS:
        template = "dummy has {count:,} points. Give from 1 to {limit:,}, or {none}."
        none = Phrase("None", r="NULL")
        raise ValueError(Message(template, count=len(everywhere), limit=MAX_DUMMY_POINTS, none=none))
    points = everywhere[region.contains(everywhere)]
    if method == BERMAN_TURNER:
        if grid is None:
            template = "Weights for your dummy points need cells. Give {grid} too."
            raise ValueError(Message(template, grid=Phrase("grid=(nx, ny, nt)", r="grid = c(nx, ny, nt)")))
        if weights == DIRICHLET:
            return dirichlet_dummies(events, points, region, Grid(grid, window).side)
        return Grid(grid, window).counted(events, region, points)
    if grid is not None:
        template = "The logistic method takes dummy points or a grid, not both. Leave {grid}."
        raise ValueError(Message(template, grid=option("grid", None)))
    weight = window.volume / len(everywhere)
    # With no partner in its pair of strata, each point counts as independent of the rest.
    strata = 2 * np.arange(len(points))
    return Dummies(points, np.full(len(points), weight), np.full(len(events), weight), strata)
