"""What to expect next, and how far past forecasts can vouch for it, in words."""

from typing import Any

import numpy as np
import pandas as pd

from ..diagnostics.backtesting import log_errors
from ..fitting.forecast import Forecast
from ..geometry.pattern import PointPattern
from ..geometry.typed import labels_of
from ..plots.quantities import span_text
from .phrases import figure_text, noun_for

_USUAL_LEVEL = 0.9  # that of Forecast.counts


def forecast_text(forecast: Forecast, events: PointPattern, level: float = _USUAL_LEVEL) -> str:
    """The count and its interval."""
    total, window = forecast.counts(level=level).iloc[0], forecast.window
    count = _count_text(total["expected"])
    return (
        f"Expect about {count} {noun_for(events)}{'s' * (count != '1')} {span_text(window, *window.t)} "
        f"({100 * level:g}% interval {total['lower']:,.0f} to {total['upper']:,.0f})."
    )


def type_texts(forecast: Forecast, level: float) -> list[str]:
    """The count and the interval of each type, if there are types."""
    rows = forecast.counts(level=level, by_type=True).itertuples() if labels_of(forecast.patterns[0]) else ()
    return [f"  {row.type}: {_count_text(row.expected)} ({row.lower:,} to {row.upper:,})" for row in rows]


def _count_text(expected: Any) -> str:
    return figure_text(expected, 3 if expected >= 100 else 2)


def backtest_text(table: pd.DataFrame, level: float = _USUAL_LEVEL) -> tuple[bool, str]:
    """Whether the forecasts beat both plain rules, and some sentences on that."""
    made = table.dropna(subset="expected")
    if made.empty:
        return False, "No forecast could be made from a past date, so there is nothing to check this one by."
    n_inside, (error, plain) = made["observed"].between(made["lower"], made["upper"]).sum(), log_errors(made)
    sentences = [
        f"Of {len(made)} forecast{'s' * (len(made) > 1)} from past dates, {n_inside} had the true count "
        f"within the {100 * level:g}% interval.",
        f"The counts {'beat' if error < plain else 'did not beat'} the rule of repeating the last period's "
        f"count: they were out by a factor of {np.exp(error):.2f} on average, against {np.exp(plain):.2f}.",
    ]
    is_better = error < plain
    if (seen := made[made["observed"] > 0])["observed"].any():
        gain = np.average(seen["map_score"] - seen["kernel_score"], weights=seen["observed"])
        is_better &= gain > 0
        sentences.append(
            f"The maps {'beat' if gain > 0 else 'did not beat'} a plain kernel map of the earlier events: "
            f"where the events then came, they were typically {np.exp(gain):.2f} times as high."
        )
    if len(made) < len(table):
        sentences.append(f"From {len(table) - len(made)} more, no forecast could be made.")
    return bool(is_better), " ".join(sentences)
