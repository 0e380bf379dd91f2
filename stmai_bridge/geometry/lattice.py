"""Finding the lattice to which values were rounded: an even one, the calendar's, or that of round numbers.

A few stray values do not hide a lattice. They are taken to have been recorded more finely than the rest.
"""

from typing import Any

import numpy as np

from ..arrays import Floats

# Steps that differ by this share count as equal. January is 11% longer than February.
UNEVENNESS = 0.12
# A step is at least this many tolerances, so that a value lies on it by chance only once in a hundred.
FINEST_STEP = 200
# Values that occur once may be strays if this share of all values is tied. A lower share would forgive more
# strays, and would more often find a lattice in a few ties.
_LEAST_TIED_SHARE = 0.8
# A gap is within UNEVENNESS of a whole number of steps about once in four, so eight nodes are nearly even by
# chance about once in 5,000. Fewer nodes must be even to four digits.
_FEWEST_UNEVEN_NODES, _EXACTLY_EVEN = 8, 1e-4
# By chance, five dates share a weekday once in 2,401, and three are firsts of months once in 28,000.
_FEWEST_DATES = {"year": 3, "month": 3, "week": 5, "day": 1}
# A smaller share of rows on round numbers makes too few ties to be worth a remark. This is a judgement.
_LEAST_ROUNDED_SHARE = 0.1


def even_steps(values: Floats, tolerance: float) -> Floats:
    """Each value's step, if the distinct values are evenly spaced but for gaps. It is 0 off the lattice.

    >>> even_steps(np.array([0, 0, 7, 7, 9.5, 21, 21]), 1e-6)
    array([7., 7., 7., 7., 0., 7., 7.])
    """
    for nodes in _possible_nodes(values, tolerance):
        gaps = np.diff(nodes)
        if len(gaps) < 2 or gaps.min() < FINEST_STEP * tolerance:
            continue
        allowed = UNEVENNESS if len(nodes) >= _FEWEST_UNEVEN_NODES else _EXACTLY_EVEN
        ratios = gaps / np.mean(gaps[gaps < (1 + UNEVENNESS) * gaps.min()])
        if np.abs(ratios - np.rint(ratios)).max() < allowed:
            steps = gaps / np.rint(ratios)
            node = np.searchsorted(nodes, values + tolerance, "right") - 1
            steps = np.append(steps, steps.mean())[node]
            beyond = (values - nodes[np.maximum(node, 0)]) / steps
            return np.where(np.abs(beyond - np.rint(beyond)) < allowed, steps, 0.0)
    return np.zeros(len(values))


def calendar_step(dates: Any) -> str | None:
    """Whether dates were reported by the "year", "month", "week" or "day". None if they have times of day."""
    ticks = dates.astype("datetime64[us]").astype(np.int64)
    choices = [nodes.astype("datetime64[us]") for nodes in _possible_nodes(ticks, 0)]
    choices = [nodes for nodes in choices if _are_starts(nodes, "day")]
    for step, fewest in _FEWEST_DATES.items():
        if any(len(nodes) >= fewest and _are_starts(nodes, step) for nodes in choices):
            return step
    return None


def calendar_ends(dates: Any, step: str) -> Any:
    """When the day, week, month or year that starts at each date ends.

    A stray date, which starts no such step, ends with its own day. A stray time of day ends at once.

    >>> dates = np.array(["2024-01-01", "2024-02-01", "2024-02-14"], "datetime64[D]")
    >>> calendar_ends(dates, "month").astype(str).tolist()
    ['2024-02-01', '2024-03-01', '2024-02-15']
    """
    (starts, ends), days = _calendar_cells(dates, step), dates.astype("datetime64[D]")
    return np.where(dates == starts, ends, np.where(dates == days, days + 1, dates))


def round_steps(values: Floats, candidates: Floats, tolerance: float, even_step: float) -> Floats:
    """For each row, the coarsest candidate that it is a multiple of, among those that many rows are.

    Many means more than by chance, given the finer candidates and the step that all the rows have: by three
    standard deviations of a Poisson count.
    """
    n, dimensions = values.shape
    steps, on_finer, finer = np.zeros(n), n, 2 * tolerance
    for step in candidates[candidates >= FINEST_STEP * tolerance]:
        on_lattice = (np.abs(values - step * np.rint(values / step)) <= tolerance).all(axis=1)
        by_chance = max(on_finer * finer**dimensions, n * even_step**dimensions) / step**dimensions
        excess = on_lattice.sum() - by_chance - 3 * np.sqrt(by_chance)
        if excess >= _LEAST_ROUNDED_SHARE * n and _has_three_distinct(np.rint(values[on_lattice] / step)):
            steps[on_lattice] = step
        on_finer, finer = int(on_lattice.sum()), step
    return steps


def powers_of_ten(tolerance: float) -> Floats:
    """The powers of ten that could be steps. With a tolerance of 10⁻⁷ of the range, five reach the range."""
    if not tolerance:
        return np.empty(0)
    return 10.0 ** (np.ceil(np.log10(FINEST_STEP * tolerance)) + np.arange(5))


def _possible_nodes(values: Any, tolerance: float) -> list[Any]:
    """The values that could make up a lattice: first the tied ones, if most are, and then all."""
    ordered = np.sort(values)
    firsts = np.flatnonzero(np.append(True, np.diff(ordered) > tolerance))
    levels, counts = ordered[firsts], np.diff(firsts, append=len(values))
    mostly_tied = counts[counts > 1].sum() >= _LEAST_TIED_SHARE * len(values)
    # Any two values lie on a lattice.
    return [levels[counts > 1], levels] if mostly_tied and (counts > 1).sum() > 2 else [levels]


def _calendar_cells(dates: Any, step: str) -> tuple[Any, Any]:
    """The start and the end of the step that holds each date. Weeks start on the commonest weekday."""
    if step == "week":
        days = dates.astype("datetime64[D]")
        weekdays = days.astype(np.int64) % 7
        starts = days - (weekdays - np.bincount(weekdays, minlength=7).argmax()) % 7
        return starts, starts + 7
    starts = dates.astype(f"datetime64[{step[0].upper()}]")
    return starts, starts + 1


def _are_starts(dates: Any, step: str) -> bool:
    return bool((dates == _calendar_cells(dates, step)[0]).all())


def _has_three_distinct(rows: Floats) -> bool:
    others = rows[(rows != rows[0]).any(axis=1)]
    return len(others) > 0 and bool((others != others[0]).any())
