"""The sizes that a search tries, and what it does about rounded places and times."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Floats, Seed
from ..digits import significant
from ..geometry.cautions import RoundingHandled, require_several_times
from ..geometry.georeference import without_units
from ..geometry.jittering import spread_over_cells
from ..geometry.merging import widest_link
from ..geometry.pattern import PointPattern, as_reported, subset
from ..geometry.precision import Precision, precision_of, shares_values, spacing
from ..geometry.scales import Scale
from ..incidents.schedules import OnSchedule, schedule_of, schedule_text
from ..messages import Message
from ..seeds import generator_of

# Six steps span the usual range of gaps at a ratio of about 2, and keep a search to 36 sizes.
_DEFAULT_STEPS = 6
_LARGEST_DEFAULT = 1 / 8  # of the window's width or period, so that the reach is a quarter of it
_LARGEST_WIDENED = 1 / 4  # a reach of over half the window is hard to tell from the background
_NEGLIGIBLE_ROUNDING = 1 / 10  # of the least size; it moves a distance by a few percent
_MOST_SCALES = 1000  # each is a column as long as the regression, and all are held at once


class SearchPlan(NamedTuple):
    """The events to search, the sizes to try, and sentences on what was done about rounding."""

    events: PointPattern
    radii: list[float]
    durations: list[float]
    notes: tuple[Message, ...]

    @property
    def scales(self) -> list[Scale]:
        """Every pairing of a radius with a half-height or lag."""
        return [Scale(radius, duration) for radius in self.radii for duration in self.durations]

    @property
    def ladder(self) -> tuple[Scale, ...]:
        """Four scales from the least to the greatest. Dummy points that suit them suit all."""
        rungs = (
            Scale(*(sizes[round(up * (len(sizes) - 1))] for sizes in (self.radii, self.durations)))
            for up in np.linspace(0, 1, 4)
        )
        return tuple(dict.fromkeys(rungs))

    def widened(self, chosen: Iterable[Scale], may_widen: Iterable[bool]) -> "SearchPlan":
        """Add up to two larger radii, or half-heights, if a chosen scale has the largest."""
        window, lists = self.events.window, [self.radii, self.durations]
        for axis, (unit, may) in enumerate(
            zip((np.sqrt(window.area), window.duration), may_widen, strict=True)
        ):
            largest, room = lists[axis][-1], _LARGEST_WIDENED * unit / lists[axis][-1]
            # A size that is under half as large again would fit much the same.
            if may and room >= 1.5 and any(scale[axis] == largest for scale in chosen):
                factors = [np.sqrt(room), room] if room > 3 else [room]
                lists[axis] = [*lists[axis], *(significant(largest * each, 2) for each in factors)]
        return self._replace(radii=lists[0], durations=lists[1])


def default_sizes(events: PointPattern) -> tuple[list[float], list[float]]:
    """The radii and half-heights that a search tries unless it is given others.

    At the smallest size, about a tenth of the events have a neighbour in reach. At the largest, nearly all
    do. No size is below the step to which places or times were rounded, or below their spacing if many are
    shared. No radius is below the distance within which records were merged.

    >>> from stmai_bridge import Window
    >>> window = Window.box((0, 9), (0, 9), (0, 140))
    >>> coords = window.sample(300, random_state=0)
    >>> coords[:, 2] = coords[:, 2] // 7 * 7  # reported by the week
    >>> default_sizes(PointPattern(coords, window))[1][0]
    7.0
    """
    return _sizes(events, precision_of(events))


def plan_search(
    events: PointPattern,
    radii: Sequence[float] | None,
    durations: Sequence[float] | None,
    method: str,
    random_state: Seed,
    *,
    spread: bool = True,
) -> SearchPlan:
    """Fill in the sizes that were not given, and keep the search from finding what rounding made.

    Where the sizes are the default ones, rounded places and times are spread at random over their rounding
    cell. Sizes that the user chose are searched on the events as they are. So are all events if `spread` is
    false, or the method is "permutation", in which ties cancel.

    >>> from stmai_bridge import Window
    >>> window = Window.box((0, 9), (0, 9), (0, 20))
    >>> coords = window.sample(300, random_state=0)
    >>> coords[:, 2] //= 1
    >>> plan = plan_search(PointPattern(coords, window), None, None, "logistic", 0)
    >>> len(np.unique(plan.events.coords[:, 2])), len(plan.notes)
    (300, 1)
    """
    durations = events.window.georeference.as_durations(durations, "durations")
    schedule = schedule_of(events) if method == "permutation" else None
    interval = 0.0
    notes: list[Message] = []
    if schedule is not None:
        interval, cause = schedule.interval, schedule_text(schedule, events.window)
        is_below = durations is not None and min(size_list(durations, "durations")) < interval
        remedy = (
            "Shorter half-heights describe only that." if is_below else "No shorter half-height was tried."
        )
        notes.append(OnSchedule("{cause} {remedy}", cause=cause, remedy=remedy))
    if radii is not None and durations is not None:
        return SearchPlan(events, *checked_sizes(radii, durations), tuple(notes))
    if durations is None:
        require_several_times(events)
    precision, units = precision_of(events), events.window.georeference
    defaults, spread = _sizes(events, precision, interval), spread and method != "permutation"
    places, times = (
        given is None and coarsest > _NEGLIGIBLE_ROUNDING * sizes[0]
        for given, coarsest, sizes in zip((radii, durations), precision.coarsest, defaults, strict=True)
    )
    for matters, what, steps, text, size in (
        (places, "places", precision.distances, units.length_text, "radius"),
        (times, "times", precision.lags, units.duration_text, "half-height"),
    ):
        if matters:
            notes.append(_note(what, steps, text(significant(steps.max(), 2)), size, spread, method))
    if spread and (places or times):
        rng = generator_of(random_state).spawn(1)[0]
        # In sorted order, so that each event's move does not depend on its row.
        order = np.lexsort(events.coords.T)
        ordered = subset(events, order)
        moved = spread_over_cells(
            ordered, precision_of(ordered), places=places, times=times, random_state=rng
        )
        events = subset(moved, order.argsort())
    tried = defaults[0] if radii is None else radii, defaults[1] if durations is None else durations
    return SearchPlan(events, *checked_sizes(*tried), tuple(notes))


def checked_sizes(radii: Any, durations: Any) -> tuple[list[float], list[float]]:
    """The distinct radii and durations, in rising order."""
    radii = np.unique(size_list(radii, "radii")).tolist()
    durations = np.unique(size_list(durations, "durations")).tolist()
    if len(radii) * len(durations) > _MOST_SCALES:
        raise ValueError(
            f"{len(radii):,} radii and {len(durations):,} durations make more than {_MOST_SCALES:,} pairs. "
            "Search a coarse grid first, then a fine one near its best."
        )
    return radii, durations


def size_list(sizes: Any, name: str, *, or_zero: bool = False) -> Floats:
    """Check one distance or lag, or a list of them."""
    sizes = without_units(sizes, name)
    try:
        values = np.array(sizes, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        values = np.empty(0)
    is_size = np.isfinite(values) & (values >= 0 if or_zero else values > 0)
    if values.ndim != 1 or not len(values) or not is_size.all():
        wanted = "numbers of 0 or more" if or_zero else "positive numbers"
        raise ValueError(
            f"{name}={sizes!r} is not a list of {wanted}. Give one such as [0.5, 1, 2], or None."
        )
    return values


def _sizes(
    events: PointPattern, precision: Precision, interval: float = 0
) -> tuple[list[float], list[float]]:
    window = events.window
    units = np.array([np.sqrt(window.area), np.sqrt(window.area), window.duration])
    distinct = np.unique(events.coords, axis=0) / units
    sample = distinct[:: len(distinct) // 5000 + 1]  # ample for the two deciles below
    gaps = np.minimum(np.ravel(KDTree(distinct).query(sample, k=[2])[0]), 1)
    close, far = np.quantile(gaps, [0.1, 0.9])
    largest = min(2 * far, _LARGEST_DEFAULT)
    least = min(close / 2, largest / 4)

    def sizes(unit: float, step: float) -> list[float]:
        low = max(least, step / unit)
        high = max(largest, low, min(2 * low, 2 * _LARGEST_DEFAULT))
        return sorted({significant(size, 2) for size in np.geomspace(low, high, _DEFAULT_STEPS) * unit})

    # Jittering hides the steps in which places and times were reported, but does not bring back what it lost.
    reported, (distance, lag) = as_reported(events).coords, precision.usual
    between_places, between_times = (
        spacing(values) if shares_values(values) else 0 for values in (reported[:, :2], reported[:, 2:])
    )
    distance = max(distance, between_places, widest_link(events.merging))
    lag = max(lag, between_times, interval, (events.reading and events.reading.time_resolution) or 0)
    return sizes(units[0], distance), sizes(units[2], lag)


def _note(what: str, steps: np.ndarray, step: str, size: str, spread: bool, method: str) -> Message:
    share = np.mean(steps > 0.85 * steps.max())
    remedy = "They are left as they are."
    if spread:
        remedy = "Each was moved at random within its rounding, so that ties do not look like clustering."
    elif method == "permutation":
        remedy = "The ties cancel in the permutation likelihood."
    return RoundingHandled(
        "{which} {what} are rounded to {step}. {remedy}{floor}",
        which="The" if share > 0.99 else f"{share:.0%} of the",
        what=what,
        step=step,
        remedy=remedy,
        floor=f" No smaller {size} was tried." if share > 0.5 else "",
    )
