"""The sizes that a search tries by default, and what it does about rounded places and times."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Seed
from ..geometry.cautions import RoundingHandled, require_several_times
from ..geometry.jittering import spread_over_cells
from ..geometry.pattern import PointPattern
from ..geometry.precision import Precision, precision_of
from ..messages import Message
from ..seeds import generator_of

_DEFAULT_STEPS = 6
_LARGEST_DEFAULT = 1 / 8  # of the window's width or period, so that the reach is a quarter of it
_NEGLIGIBLE_ROUNDING = 1 / 10  # of the least size


class SearchPlan(NamedTuple):
    """The events to search, the sizes to try, and sentences on what was done about rounding."""

    events: PointPattern
    radii: Sequence[float]
    durations: Sequence[float]
    notes: tuple[Message, ...]


def default_sizes(events: PointPattern) -> tuple[list[float], list[float]]:
    """The radii and half-heights that a search tries unless it is given others.

    At the smallest size, about a tenth of the events have a neighbour in reach. At the largest, nearly all
    do. No size is below the step to which places or times were rounded.

    Parameters
    ----------
    events : PointPattern
        The pattern.

    Returns
    -------
    radii, durations : list of float
        Up to six radii, and up to six half-heights.

    Examples
    --------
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
    cell. Sizes that the user chose are searched on the events as they are.

    Parameters
    ----------
    events : PointPattern
        The pattern. It is not changed.
    radii, durations : sequence of float, or None
        The radii and the half-heights that the user gave.
    method : str
        The likelihood. Ties cancel in "permutation", so nothing is spread for it.
    random_state : int, Generator or None
        The seed of the spreading.
    spread : bool
        False leaves the events as they are in every case.

    Returns
    -------
    SearchPlan
        Search its events, and fit the chosen model to them too.

    Examples
    --------
    >>> from stmai_bridge import Window
    >>> window = Window.box((0, 9), (0, 9), (0, 20))
    >>> coords = window.sample(300, random_state=0)
    >>> coords[:, 2] //= 1
    >>> plan = plan_search(PointPattern(coords, window), None, None, "logistic", 0)
    >>> len(np.unique(plan.events.coords[:, 2])), len(plan.notes)
    (300, 1)
    """
    if radii is not None and durations is not None:
        return SearchPlan(events, radii, durations, ())
    if durations is None:
        require_several_times(events)
    precision, units = precision_of(events), events.window.georeference
    defaults, spread = _sizes(events, precision), spread and method != "permutation"
    places, times = (
        given is None and coarsest > _NEGLIGIBLE_ROUNDING * sizes[0]
        for given, coarsest, sizes in zip((radii, durations), precision.coarsest, defaults, strict=True)
    )
    notes = []
    for matters, what, steps, text, size in (
        (places, "places", precision.distances, units.length_text, "radius"),
        (times, "times", precision.lags, units.duration_text, "half-height"),
    ):
        if matters:
            notes.append(_note(what, steps, text(_two_figures(steps.max())), size, spread, method))
    if spread and (places or times):
        rng = generator_of(random_state).spawn(1)[0]
        events = spread_over_cells(events, precision, places=places, times=times, random_state=rng)
    return SearchPlan(
        events,
        defaults[0] if radii is None else radii,
        defaults[1] if durations is None else durations,
        tuple(notes),
    )


def _sizes(events: PointPattern, precision: Precision) -> tuple[list[float], list[float]]:
    window = events.window
    units = np.array([np.sqrt(window.area), np.sqrt(window.area), window.duration])
    distinct = np.unique(events.coords, axis=0) / units
    sample = distinct[:: len(distinct) // 5000 + 1]
    gaps = np.minimum(np.ravel(KDTree(distinct).query(sample, k=[2])[0]), 1)
    close, far = np.quantile(gaps, [0.1, 0.9])
    largest = min(2 * far, _LARGEST_DEFAULT)
    least = min(close / 2, largest / 4)

    def sizes(unit: float, step: float) -> list[float]:
        low = max(least, step / unit)
        high = max(largest, low, min(2 * low, 2 * _LARGEST_DEFAULT))
        return sorted({_two_figures(size) for size in np.geomspace(low, high, _DEFAULT_STEPS) * unit})

    distance, lag = precision.usual
    # Jittering hides the step in which times were reported, but does not bring back what it lost.
    reported = (events.reading and events.reading.time_resolution) or 0
    return sizes(units[0], distance), sizes(units[2], max(lag, reported))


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


def _two_figures(value: float) -> float:
    return float(f"{value:.2g}")
