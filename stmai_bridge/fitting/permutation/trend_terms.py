"""What is left of a trend when two events swap their times.

A term of place alone, or of time alone, has the same sum over the two events before and after, and cancels.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...errors import FitError
from ...messages import Message, option
from ...process.swapping import swapped_points
from ...regression.table import dense
from ...trend.formula.trend import Trend

# Below this share of a term's size, a change is rounding error.
_ROUNDING = 1e-9
# A term that the others explain but for this share is their sum, up to the rounding of a large covariate.
_LEAST_INDEPENDENT_SHARE = 1e-6

# Speed and memory only.
_PAIRS_AT_ONCE = 20_000


class TrendChanges(NamedTuple):
    """Each pair's sum before the swap less that after it, for the terms and for the log of the offset.

    `columns` has the terms that change, by name. `log_offset` is None if the offset cancels. A swap is not
    `allowed` if it puts an event where the trend is zero or missing.
    """

    columns: dict[str, Floats]
    log_offset: Floats | None
    allowed: Bools


def trend_changes(
    trend: Trend, xyt: Floats, first: Ints, second: Ints, names: Sequence[str] | None = None
) -> TrendChanges:
    """The changes in the named terms, or in as many terms as can be told apart."""
    columns = {name: np.zeros(len(first)) for name in names or ()}
    log_offset, allowed = np.zeros(len(first)), np.ones(len(first), dtype=bool)
    if trend.is_constant:
        return TrendChanges(columns, None, allowed)
    at_events, plain = trend.evaluate(xyt), trend.plain_names
    sizes = np.ravel(dense(abs(at_events.design).max(axis=0)))
    for start in range(0, len(first), _PAIRS_AT_ONCE):
        block = slice(start, start + _PAIRS_AT_ONCE)
        i, k = first[block], second[block]
        after, n = trend.evaluate(swapped_points(xyt, i, k)), len(i)
        offsets = (
            at_events.log_offset[i] + at_events.log_offset[k] - after.log_offset[:n] - after.log_offset[n:]
        )
        allowed[block] = usable = np.isfinite(offsets)
        log_offset[block] = np.where(usable, offsets, 0.0)
        if not usable.any():
            continue
        change = at_events.design[i] + at_events.design[k] - after.design[:n] - after.design[n:]
        changes = np.ravel(dense(abs(change[usable.nonzero()[0]]).max(axis=0))) > _ROUNDING * sizes
        _refuse_smooths(trend, changes)
        for position in np.flatnonzero(changes[: len(plain)]):
            if names is None and plain[position] not in columns:
                columns[plain[position]] = np.zeros(len(first))
            if plain[position] in columns:
                columns[plain[position]][block] = np.ravel(dense(change[:, [position]])) * usable
    if names is None:
        columns = _independent({name: columns[name] for name in plain if name in columns})
    return TrendChanges(columns, log_offset if (np.abs(log_offset) > _ROUNDING).any() else None, allowed)


def log_trend_at(trend: Trend, coefficients: Mapping[str, float], points: Floats) -> Floats:
    """The log of the trend at some points, less the terms that cancel."""
    values, columns = trend.evaluate(points), [trend.names.index(name) for name in coefficients]
    return np.asarray(dense(values.design[:, columns]) @ list(coefficients.values()) + values.log_offset)


def _refuse_smooths(trend: Trend, changes: Bools) -> None:
    for penalty in trend.penalties:
        if changes[penalty.columns].any():
            template = (
                "The smooth {name} varies with place and time together, and {method} cannot choose its "
                "smoothness. Give it a fixed number of degrees of freedom instead, as a spline such as bs()."
            )
            raise FitError(Message(template, name=penalty.name, method=option("method", "permutation")))


def _independent(columns: dict[str, Floats]) -> dict[str, Floats]:
    """Drop each term that is a sum of earlier ones and of something that cancels."""
    kept: dict[str, Floats] = {}
    basis: list[Floats] = []
    for name, column in columns.items():
        rest = column / np.linalg.norm(column)
        for direction in basis:
            rest -= (direction @ rest) * direction
        if (share := np.linalg.norm(rest)) > _LEAST_INDEPENDENT_SHARE:
            kept[name] = column
            basis.append(rest / share)
    return kept
