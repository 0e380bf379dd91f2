"""The first look at a pattern: how far, in space and in time, its events seem to be related."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Floats, Seed
from ..digits import significant
from ..geometry.pattern import PointPattern, pattern_of
from ..geometry.window import Window
from ..seeds import generator_of
from ..selection.defaults import default_sizes
from .counts import autocorrelation, count_events
from .second_order import spatial_pcf_values, usual_distance
from .summaries import require_pairs

# The pairs cost the square of this. A sample has the same pair correlation, with a little more noise.
_MOST_EVENTS_FOR_PAIRS = 5_000
# With fewer counts, the bound for chance, 1.96 / √n, is over 0.7, and hardly any series would pass it.
_LEAST_PERIODS = 8
# A floor under g, so that an empty ring has a finite logarithm and does not outweigh all the others.
_LEAST_CORRELATION = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class FirstLook:
    """What the places alone, and the times alone, say of the range of interaction.

    Attributes
    ----------
    pair_correlation : DataFrame
        The spatial pair correlation `g` at each distance `r`.
    counts : DataFrame
        The `count` of events in each period, from `start` to `end`.
    autocorrelation : DataFrame
        The `acf` of the counts at each `lag`, in the window's time unit, and the `bound` that 95% of those
        of independent counts stay within. It is empty if the counts are too few or all alike.
    spatial_range, temporal_range : float or None
        Where g levels off, and where the autocorrelation first falls below its bound.
        None if no dependence shows.
    levels_off : bool
        False if g is still falling at its end, which leaves no range either.
    max_radius, max_half_height : float
        The largest scale that these suggest: half of each range, since two cylinders meet from twice as far.
        Where there is no range, an eighth of the window.
    radii, durations : list of float
        The radii and the half-heights that `select_scales` tries by default.
    window : Window
        The window of the events.
    """

    pair_correlation: pd.DataFrame
    counts: pd.DataFrame
    autocorrelation: pd.DataFrame
    spatial_range: float | None
    temporal_range: float | None
    levels_off: bool
    max_radius: float
    max_half_height: float
    radii: list[float]
    durations: list[float]
    window: Window

    def __repr__(self) -> str:
        units = self.window.georeference
        in_space = "The places show no departure from a flat pair correlation."
        if self.spatial_range is not None:
            distance = units.length_text(self.spatial_range)
            in_space = f"The pair correlation of the places levels off at {distance}."
        elif not self.levels_off:
            in_space = "The pair correlation of the places keeps falling, so it sets no range."
        in_time = "The counts show no autocorrelation."
        if self.autocorrelation.empty:
            in_time = "The counts are too few, or too alike, to have an autocorrelation."
        elif self.temporal_range is not None:
            lag = units.duration_text(self.temporal_range)
            in_time = f"The autocorrelation of the counts fades at {lag}."
        has_both = self.spatial_range and self.temporal_range
        fallback = "" if has_both else " (an eighth of the window, where there is no range)"
        return (
            f"{in_space}\n{in_time}\nTry radii up to {units.length_text(self.max_radius, convert=False)} "
            f"and half-heights up to {units.duration_text(self.max_half_height, convert=False)}{fallback}."
        )


def first_look(events: PointPattern, *, period: float | None = None, random_state: Seed = 0) -> FirstLook:
    """Suggest the largest scales from the spatial pair correlation and the autocorrelation of counts.

    Both take the pattern as stationary, so an uneven population or a season lengthens the ranges.

    Parameters
    ----------
    events : PointPattern
    period : float, optional
        The length of the periods in which events are counted. By default, a round one.
    random_state : int, Generator or None
        Above 5,000 events the pair correlation is that of a random 5,000, which leaves its mean unchanged.

    Returns
    -------
    FirstLook
        The two curves, the ranges that they suggest, and the sizes of the default search.

    Examples
    --------
    >>> window = Window.box((0, 1), (0, 1), (0, 1))
    >>> first_look(PointPattern(window.sample(200, random_state=1), window)).max_half_height
    0.12
    """
    window, sample = require_pairs(events).window, events
    if len(events) > _MOST_EVENTS_FOR_PAIRS:
        rows = generator_of(random_state).choice(len(events), _MOST_EVENTS_FOR_PAIRS, replace=False)
        sample = pattern_of(events.coords[rows], window)
    pairs, counts = spatial_pair_correlation(sample), count_events(events, period)
    correlations = _count_correlations(counts)
    spatial_range, temporal_range = _levelling_off(pairs, sample), _fading(correlations)
    levels_off = spatial_range is None or not _keeps_falling(pairs["g"].to_numpy())
    spatial_range = spatial_range if levels_off else None
    radii, durations = default_sizes(events)
    return FirstLook(
        pair_correlation=pairs,
        counts=counts,
        autocorrelation=correlations,
        spatial_range=spatial_range,
        temporal_range=temporal_range,
        levels_off=levels_off,
        max_radius=significant((spatial_range or usual_distance(window)) / 2, 2),
        max_half_height=significant((temporal_range or window.duration / 4) / 2, 2),
        radii=radii,
        durations=durations,
        window=window,
    )


def spatial_pair_correlation(
    events: PointPattern, r: ArrayLike | None = None, *, bandwidth: float | None = None
) -> pd.DataFrame:
    """The pair correlation `g` of the events' places at each distance `r`, with the translation correction.

    It is 1 for independent, uniform places.

    Parameters
    ----------
    events : PointPattern
        The pattern. Its times are not used.
    r : array-like, optional
        The distances. By default they go up to a quarter of the window.
    bandwidth : float, optional
        The half-width of the Epanechnikov kernel. By default Stoyan's 0.15 / √(events per unit area).

    Returns
    -------
    DataFrame
        The columns `r` and `g`.

    Examples
    --------
    >>> window = Window.box((0, 1), (0, 1), (0, 1))
    >>> spatial_pair_correlation(PointPattern(window.sample(500, random_state=1), window), [0.1]).round(1)
         r    g
    0  0.1  1.0
    """
    window = require_pairs(events).window
    r = np.linspace(0, usual_distance(window), 129) if r is None else r
    bandwidth = _stoyan_bandwidth(events) if bandwidth is None else bandwidth
    g = spatial_pcf_values(events, r, bandwidth)
    return pd.DataFrame({"r": np.array(r, dtype=float, ndmin=1), "g": g})


def _stoyan_bandwidth(events: PointPattern) -> float:
    """Stoyan's rule of thumb, which is spatstat's default too."""
    return 0.15 * (events.window.area / len(events)) ** 0.5


def _count_correlations(counts: pd.DataFrame) -> pd.DataFrame:
    lengths = (counts["end"] - counts["start"]).to_numpy()
    whole = counts["count"].to_numpy()[lengths > 0.95 * lengths[0]]
    acf = autocorrelation(whole) if len(whole) >= _LEAST_PERIODS and np.ptp(whole) else np.empty(0)
    lags = lengths[0] * np.arange(len(acf))
    return pd.DataFrame({"lag": lags, "acf": acf, "bound": 1.96 / len(whole) ** 0.5})


def _levelling_off(pairs: pd.DataFrame, events: PointPattern) -> float | None:
    """The distance past which g stays near the level of its last quarter.

    Near means within 3.5 standard errors, or, in logarithms, within a fifth of the greatest departure. The
    usual two standard errors would be passed by chance at some of the many distances.
    """
    r, g = pairs["r"].to_numpy(), pairs["g"].to_numpy()
    last_quarter = 3 * len(r) // 4
    level, width = float(np.median(g[last_quarter:])) or 1.0, _stoyan_bandwidth(events)
    # The kernel counts pairs as a plain ring 5/3 of its half-width wide would; roots of counts have sd 1/2.
    ring = np.pi * ((r + width * 5 / 6) ** 2 - np.maximum(r - width * 5 / 6, 0) ** 2)
    n_pairs = len(events) ** 2 / 2 * ring / events.window.area
    is_real = 2 * np.abs(np.sqrt(g * n_pairs + 3 / 8) - np.sqrt(level * n_pairs + 3 / 8)) > 3.5
    departure = np.where(is_real, np.abs(np.log(np.maximum(g / level, _LEAST_CORRELATION))), 0)[:last_quarter]
    if not departure.any():
        return None
    return significant(r[np.flatnonzero(departure > departure.max() / 5)[-1] + 1], 2)


def _keeps_falling(g: Floats) -> bool:
    """Whether g falls all through the last half of the distances, and makes a third of its fall there."""
    logs = np.log([max(part.mean(), _LEAST_CORRELATION) for part in np.array_split(g, 8)])
    return bool((np.diff(logs[3:]) < 0).all() and logs[4] - logs[-1] > np.ptp(logs) / 3)


def _fading(correlations: pd.DataFrame) -> float | None:
    faded = np.append((correlations["acf"] < correlations["bound"]).to_numpy(), True)
    first = int(np.argmax(faded))
    return significant(correlations["lag"].iloc[min(first, len(correlations) - 1)], 4) if first > 1 else None
