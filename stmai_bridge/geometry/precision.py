"""How finely places and times were recorded, and what to do where that is coarse.

Rounding puts events on a lattice. Events on one node look close together and events on different nodes look
kept apart, so a fit at about the lattice's step finds interaction that is not there.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import shapely

from ..arrays import Floats, Seed
from ..messages import Message, Phrase, option
from ..seeds import generator_of
from .georeference import LONLAT, SECONDS, parse_crs
from .pattern import PointPattern, pattern_of
from .window import Window

_FEWEST_EVENTS = 10
_TOLERANCE = 1e-7  # of the values' range
_DEGREE_TOLERANCE = 5e-8  # projecting there and back moves a place by less than this
_FINEST_STEP = 200  # tolerances
_UNEVENNESS = 0.12  # calendar months differ by up to a tenth
_LEAST_ROUNDED_SHARE = 0.1
_MANY_SHARED_PLACES = 0.25
_REJECTION_ROUNDS = 30
_PERMUTATION = option("method", "permutation", cli="--method permutation")


class BelowPrecision(Message):
    """A scale is smaller than the step to which places or times were rounded."""


class SharedPlaces(Message):
    """Many events have exactly the place of another."""


class RoundingHandled(Message):
    """What a search did about rounded places or times."""


@dataclass(frozen=True, eq=False)
class Precision:
    """The cell within which each event of a pattern is known to lie.

    Attributes
    ----------
    distances, lags : ndarray
        For each event, the longer side of its cell in the window's unit, and the cell's length in time.
        They are 0 where no rounding shows.
    steps : ndarray
        The two sides of each cell, in the coordinates in which places were rounded.
    crs : str or None
        The system of those coordinates. None means the window's own.
    """

    distances: Floats
    lags: Floats
    steps: Floats
    crs: str | None

    @property
    def usual(self) -> tuple[float, float]:
        """The distance and the lag of the median event."""
        if not len(self.lags):
            return 0.0, 0.0
        return float(np.median(self.distances)), float(np.median(self.lags))

    @property
    def coarsest(self) -> tuple[float, float]:
        """The distance and the lag of the most coarsely rounded events."""
        return float(self.distances.max(initial=0)), float(self.lags.max(initial=0))


def precision_of(events: PointPattern) -> Precision:
    """Find the steps to which places and times were rounded, from their values.

    Parameters
    ----------
    events : PointPattern
        The pattern. Places are looked at in degrees and in the source's coordinates, if the window has a CRS.

    Returns
    -------
    Precision
        The cell of each event. Some events may be rounded more coarsely than others.

    Examples
    --------
    >>> window = Window.box((0, 9), (0, 9), (0, 70))
    >>> coords = window.sample(200, random_state=0)
    >>> coords[:, :2], coords[:, 2] = coords[:, :2].round(), coords[:, 2] // 7 * 7
    >>> precision_of(pattern_of(coords, window)).usual
    (1.0, 7.0)
    """
    georeference, lags = events.window.georeference, _time_steps(events)
    systems = (
        [None] if georeference.crs is None else dict.fromkeys([georeference.source_crs or LONLAT, LONLAT])
    )
    for crs in systems:
        distances, steps = _place_steps(events, crs)
        if distances.any():
            break
    return Precision(distances, lags, steps, crs)


def rounding_cautions(
    events: PointPattern, sizes: Iterable[tuple[float, float]], *, permutation: bool = False
) -> list[Message]:
    """What a fit should warn of: a scale below the precision of the records, and many shared places.

    Parameters
    ----------
    events : PointPattern
        The events that are fitted.
    sizes : iterable of (float, float)
        The radius and the half-height, or the radius and the lag, of each scale.
    permutation : bool
        Whether the fit is by the permutation likelihood, in which ties cancel.

    Returns
    -------
    list of Message
        Each is a `BelowPrecision` or a `SharedPlaces`.

    Examples
    --------
    >>> window = Window.box((0, 9), (0, 9), (0, 70))
    >>> coords = window.sample(200, random_state=0)
    >>> coords[:, 2] //= 1
    >>> [type(caution).__name__ for caution in rounding_cautions(pattern_of(coords, window), [(1, 0.5)])]
    ['BelowPrecision']
    """
    smallest = np.reshape([tuple(size) for size in sizes], (-1, 2)).min(axis=0, initial=np.inf)
    if np.isinf(smallest).all():
        return []
    precision, units = precision_of(events), events.window.georeference
    cautions: list[Message] = []
    for what, steps, size, text, spread in (
        (
            "Places",
            precision.distances,
            smallest[0],
            units.length_text,
            _jitter_phrase("distance", "--jitter"),
        ),
        (
            "Times",
            precision.lags,
            smallest[1],
            units.duration_text,
            _jitter_phrase("duration", "--jitter-time"),
        ),
    ):
        # The cell's side is a measured length, so a scale that is meant to equal it may fall just short.
        if (too_coarse := size < 0.95 * steps).any():
            effect = "the estimate cannot describe so small a scale"
            cautions.append(
                BelowPrecision(
                    "{what} are rounded to {step}{share}, which is more than the scale's {size}: {effect}. "
                    "Use a larger scale{remedy}.",
                    what=what,
                    step=text(float(f"{np.median(steps[too_coarse]):.3g}")),
                    share="" if too_coarse.all() else f" for {too_coarse.mean():.0%} of the events",
                    size=text(float(size)),
                    effect=effect if permutation else "the ties will look like clustering",
                    remedy="" if permutation else Message(", or spread them with {how}", how=spread),
                )
            )
    if (shared := _n_sharing_a_place(events.coords)) >= max(
        _FEWEST_EVENTS, _MANY_SHARED_PLACES * len(events)
    ):
        effect = (
            "That creates no false interaction in this fit. But if the places stand for larger areas, θ and "
            "its interval are too close to 0."
            if permutation
            else "This fit reads that as clustering, even if the events are independent. Use {method}, which "
            "allows for it."
        )
        start = (
            "{shared:,} of the {total:,} events have exactly the place of another, as happens with shared "
            "addresses or the centres of districts. "
        )
        cautions.append(SharedPlaces(start + effect, shared=shared, total=len(events), method=_PERMUTATION))
    return cautions


def require_several_times(events: PointPattern) -> None:
    """Refuse events that all have one time, as they do if the date is that of an export."""
    times = events.coords[:, 2]
    if len(times) > 1 and not np.ptp(times):
        raise ValueError(
            f"All {len(times):,} events are at one time, so they say nothing of interaction in time. "
            "Check that the times are those of the events."
        )


def spread_over_cells(
    events: PointPattern, precision: Precision, *, places: bool, times: bool, random_state: Seed
) -> PointPattern:
    """Move each event to a uniform point of its rounding cell, within the window.

    Independent events from an even background are then distributed as they were before the rounding.

    Parameters
    ----------
    events : PointPattern
        The pattern. It is not changed.
    precision : Precision
        What `precision_of` found for it.
    places, times : bool
        Which of the two to spread.
    random_state : int, Generator or None
        The seed.

    Returns
    -------
    PointPattern
        The same events, in the same order.

    Examples
    --------
    >>> window = Window.box((0, 9), (0, 9), (0, 20))
    >>> events = pattern_of(np.column_stack([window.sample(20, 0)[:, :2], np.arange(20)]), window)
    >>> spread = spread_over_cells(events, precision_of(events), places=False, times=True, random_state=0)
    >>> spread.coords[:3, 2] // 1
    array([0., 1., 2.])
    """
    rng, window = generator_of(random_state), events.window
    coords, reading = events.coords.copy(), events.reading
    if places:
        coords[:, :2] = _spread_places(coords[:, :2], precision, window, rng)
    if times:
        # A date stands for the day that it starts, and a rounded place for the cell around it.
        starts = _cell_starts(coords[:, 2], precision.lags, window.t, (0, 0.5, 1))
        low, high = np.clip([starts, starts + precision.lags], *window.t)
        coords[:, 2] = rng.uniform(low, high)
        reading = reading and replace(reading, times_jittered=True)
    return pattern_of(coords, window, reading)


def _jitter_phrase(argument: str, flag: str) -> Phrase:
    return Phrase(f"jitter(events, {argument}=...)", r="a small random shift", cli=flag)


def _n_sharing_a_place(coords: Floats) -> int:
    counts = np.unique(coords[:, 0] + 1j * coords[:, 1], return_counts=True)[1]
    return int(counts[counts > 1].sum())


def _time_steps(events: PointPattern) -> Floats:
    reading, georeference, times = events.reading, events.window.georeference, events.coords[:, 2]
    reported = (reading and not reading.times_jittered and reading.time_resolution) or 0.0
    if len(events) < _FEWEST_EVENTS:
        return np.full(len(events), reported)
    tolerance = _TOLERANCE * np.ptp(times)
    round_steps = _powers_of_ten(tolerance)
    if georeference.time_origin is not None:
        unit = SECONDS[str(georeference.time_unit)]
        round_steps = np.array([SECONDS[name] / unit for name in ("minute", "hour", "day")])
    even = _even_steps(times, tolerance)
    # Months are of unequal lengths, which the gaps between the times tell and the reading does not.
    steps = np.where(even > 0.85 * reported, even, reported)
    return np.maximum(steps, _round_steps(times[:, None], round_steps, tolerance, float(even.mean())))


def _place_steps(events: PointPattern, crs: str | None) -> tuple[Floats, Floats]:
    """The longer side of each event's cell in the window's unit, and both sides in the units of `crs`."""
    n, georeference = len(events), events.window.georeference
    if n < _FEWEST_EVENTS:
        return np.zeros(n), np.zeros((n, 2))
    xy = _in_system(events.coords, events.window, crs)
    in_degrees = crs is not None and parse_crs(crs).is_geographic
    tolerance = max(_TOLERANCE * np.ptp(xy, axis=0).max(), _DEGREE_TOLERANCE * in_degrees)
    steps = np.column_stack([_even_steps(values, tolerance) for values in xy.T])
    steps = steps if steps.all() else np.zeros((n, 2))
    coarser = _round_steps(
        xy, _powers_of_ten(tolerance), tolerance, float(np.sqrt(steps.mean(axis=0).prod()))
    )
    steps = np.maximum(steps, coarser[:, None])
    if crs is None or not steps.any():
        return steps.max(axis=1), steps
    centre, nudge = np.median(xy, axis=0), 1e3 * tolerance
    corners = centre + nudge * np.array([[0, 0], [1, 0], [0, 1]])
    x, y = georeference.project(corners[:, 0], corners[:, 1], crs)
    return (steps * np.hypot(x[1:] - x[0], y[1:] - y[0]) / nudge).max(axis=1), steps


def _in_system(points: Floats, window: Window, crs: str | None) -> Floats:
    x, y = window.georeference.unproject(points[:, 0], points[:, 1], crs)
    crosses_180 = crs is not None and parse_crs(crs).is_geographic and np.ptp(x) > 180
    return np.column_stack([x % 360 if crosses_180 else x, y])


def _even_steps(values: Floats, tolerance: float) -> Floats:
    """Each value's step, if the distinct values are evenly spaced but for gaps; otherwise zeros."""
    ordered = np.sort(values)
    firsts = np.flatnonzero(np.diff(ordered, prepend=-np.inf) > tolerance)
    levels, counts = ordered[firsts], np.diff(firsts, append=len(values))
    choices = [levels]
    if counts[counts > 1].sum() >= 0.8 * len(values):
        choices.insert(0, levels[counts > 1])  # a few stray values must not hide the lattice
    for nodes in choices:
        gaps = np.diff(nodes)
        if len(gaps) < 2 or gaps.min() < _FINEST_STEP * tolerance:
            continue
        ratios = gaps / np.mean(gaps[gaps < (1 + _UNEVENNESS) * gaps.min()])
        # A few values are often nearly even by chance, so they must be exactly so.
        if np.abs(ratios - np.rint(ratios)).max() < (_UNEVENNESS if len(gaps) >= 7 else 1e-4):
            steps = gaps / np.rint(ratios)
            node = np.searchsorted(nodes, values + tolerance, "right") - 1
            return np.append(steps, steps.mean())[node]
    return np.zeros(len(values))


def _powers_of_ten(tolerance: float) -> Floats:
    if not tolerance:
        return np.empty(0)
    return 10.0 ** (np.ceil(np.log10(_FINEST_STEP * tolerance)) + np.arange(5))


def _round_steps(values: Floats, candidates: Floats, tolerance: float, even_step: float) -> Floats:
    """For each row, the coarsest candidate that it is a multiple of, among those that many rows are.

    Many means more than by chance, given the finer candidates and the step that all the rows have.
    """
    n, dimensions = values.shape
    steps, on_finer, finer = np.zeros(n), n, 2 * tolerance
    for step in candidates[candidates >= _FINEST_STEP * tolerance]:
        on_lattice = (np.abs(values - step * np.rint(values / step)) <= tolerance).all(axis=1)
        by_chance = max(on_finer * finer**dimensions, n * even_step**dimensions) / step**dimensions
        excess = on_lattice.sum() - by_chance - 3 * np.sqrt(by_chance)
        if excess >= _LEAST_ROUNDED_SHARE * n and _has_three_distinct(np.rint(values[on_lattice] / step)):
            steps[on_lattice] = step
        on_finer, finer = int(on_lattice.sum()), step
    return steps


def _has_three_distinct(rows: Floats) -> bool:
    others = rows[(rows != rows[0]).any(axis=1)]
    return len(others) > 0 and bool((others != others[0]).any())


def _cell_starts(values: Floats, steps: Floats, limits: Iterable[float], shifts: Iterable[float]) -> Floats:
    """Where each cell starts: a value may mark its start (shift 0), middle (0.5) or end (1).

    The first shift under which the cells fit within the limits is taken, and the middle if none fits.
    """
    low, high = limits
    for shift in shifts:
        starts = values - shift * steps
        if ((starts + 0.15 * steps >= low) & (starts + 0.85 * steps <= high))[steps > 0].all():
            return starts
    return values - steps / 2


def _spread_places(xy: Floats, precision: Precision, window: Window, rng: np.random.Generator) -> Floats:
    crs, steps = precision.crs, precision.steps
    both = _in_system(np.vstack([xy, shapely.get_coordinates(window.polygon)]), window, crs)
    nodes, outline = both[: len(xy)], both[len(xy) :]
    starts = np.column_stack(
        [
            _cell_starts(nodes[:, axis], steps[:, axis], (sides.min(), sides.max()), (0.5, 0, 1))
            for axis, sides in enumerate(outline.T)
        ]
    )
    # An event whose cell hardly meets the window stays where it is.
    moved, waiting = xy.copy(), np.flatnonzero(precision.distances)
    for _ in range(_REJECTION_ROUNDS):
        drawn = starts[waiting] + steps[waiting] * rng.random((len(waiting), 2))
        proposed = np.column_stack(window.georeference.project(drawn[:, 0], drawn[:, 1], crs))
        inside = shapely.intersects_xy(window.polygon, proposed)
        moved[waiting[inside]], waiting = proposed[inside], waiting[~inside]
    return moved
