"""Fitting, and choosing scales, with R's formula and R's glm."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..engines.r.regressions import estimate_from_r
from ..engines.r.shapes import Described
from ..fitting.fitted import fit_of
from ..fitting.identifiability import require_events
from ..fitting.methods import fit_model
from ..fitting.options import SEQUENTIAL, Options
from ..geometry.pattern import PointPattern
from ..geometry.typed import labels_of, sample_typed, typed_points
from ..interactions.protocol import interaction_from_data
from ..messages import worded
from ..regression.estimate import Estimate
from ..regression.table import Regression
from ..selection.interaction import select_interaction
from ..selection.scales import select_scales
from ..trend.formula.trend import Trend, TrendValues
from .models import clock_of, events_from_r, points_from_r, restore, results_of
from .r_trend import RTrend

# They only have to meet the levels of R's factors. A fit learns its knots again, on its own dummy points.
_FIRST_LOOK_POINTS = 5_000


def fit(
    events: Described,
    interaction: list[Described],
    trend: Described | None,
    like: Described | None,
    options: dict[str, Any],
    glm: Callable[..., Any],
) -> dict[str, Any]:
    """Fit R's `trend`, or else the trend of the model `like`, which came from a file."""
    pattern = require_events(events_from_r(events))
    options["dummy"] = points_from_r(options.get("dummy"), pattern.window)
    labels = labels_of(pattern) if options["method"] == SEQUENTIAL else ()
    if like is None:
        assert trend is not None
        unlearnt: Trend = _LearntByR(_after_first_look(trend, pattern, labels))
    else:
        own = restore(like).own_trend
        unlearnt = Trend(own.formula, own.covariates, own.offset, labels)
    options["chosen"] = tuple(options.get("chosen", ()))
    settings = Options(**options, host_engine=partial(_solve_in_r, glm))
    return results_of(fit_model(pattern, interaction_from_data(interaction), unlearnt, settings))


def select(
    events: Described, trend: Described, search: dict[str, Any], options: dict[str, Any]
) -> dict[str, Any]:
    """Search the scales. R then fits the winner as it fits any model."""
    found, chosen = _search(select_scales, events, trend, search | options)
    return chosen | {
        "table": found.table_.assign(scales=[", ".join(map(str, each)) for each in found.table_["scales"]]),
        "profile": found.profile_.to_numpy(),
        "r": found.profile_.index.to_numpy(),
        "t": found.profile_.columns.to_numpy(),
        "p_value": found.p_value_,
    }


def select_terms(
    events: Described, trend: Described, search: dict[str, Any], options: dict[str, Any]
) -> dict[str, Any]:
    """Search the kinds of term too."""
    found, chosen = _search(select_interaction, events, trend, search | options)
    table = found.table_.assign(interaction=list(map(str, found.table_["interaction"])))
    return chosen | {"table": table}


def _search(
    select: Callable[..., Any], events: Described, trend: Described, options: dict[str, Any]
) -> tuple[Any, dict[str, Any]]:
    """A search, and what R needs to fit its winner. A search may have jittered events that were rounded."""
    pattern = require_events(events_from_r(events))
    found = select(pattern, **_after_first_look(trend, pattern).options, **options, engine="python")
    best = fit_of(found.best_)
    is_moved = not np.isin(best.events.coords, pattern.coords).all()
    return found, {
        "interaction": best.interaction.to_data(),
        "notes": [worded(note, "r") for note in best.notes],
        "scheme": best.options.scheme,
        "moved": best.events.coords if is_moved else None,
        "clock": clock_of(pattern.window),
    }


def _after_first_look(trend: Described, events: PointPattern, labels: tuple[str, ...] = ()) -> RTrend:
    """Have R name its columns, and see which levels of its factors have events."""
    terms = RTrend(trend, events.window, labels)
    known = typed_points(events) if terms.labels else events.coords
    anywhere = sample_typed(events.window, _FIRST_LOOK_POINTS, terms.labels)
    terms.learn(np.vstack([known, anywhere]), len(events))
    return terms


class _LearntByR(Trend):
    """R fixes its knots and levels on the same points as the core does, and just before it."""

    def __init__(self, terms: RTrend) -> None:
        self._in_r, given = terms, terms.options
        super().__init__(given["trend"], given["covariates"], given["offset"], terms.labels)

    def learn(self, xyt: ArrayLike, *more: Any, **named: Any) -> TrendValues:
        self._in_r.learn(np.asarray(xyt, dtype=float))
        _LearntByR.__init__(self, self._in_r)
        return super().learn(xyt, *more, **named)


def _solve_in_r(glm: Callable[..., Any], table: Regression, start: Floats) -> Estimate:
    """As the "glm" engine does, but in the calling R."""
    parts = {name: getattr(table, name) for name in ("design", "response", "weights", "offset", "family")}
    return estimate_from_r(table, glm(**parts, start=start), "glm", np.arange(len(table.names)))
