"""Patterns simulated from a fit, in its own window or in another, and the counts that they give."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..arrays import Floats, Ints, Seed
from ..errors import ConvergenceWarning, DataWarning, warn
from ..geometry.pattern import PointPattern, pattern_of, window_in_frame
from ..geometry.window import Window
from ..process.model import process_for
from ..process.runs import checked_count
from ..trend.covariates.zones import Zones
from ..trend.formula.trend import Trend
from .fit import Fit
from .forecast_map import pixel_edges, smooth_counts, write_map
from .intervals import check_level, patterns_needed
from .prediction import check_later_times

Period = Sequence[Any]
# The end of a simulated period distorts the rate within one reach, and much less within the next.
_REACHES_OF_MARGIN = 2
# They measure the share of the window in which the trend is missing to about 1%.
_POINTS_TO_CHECK = 2_000


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """What `forecast` returns. Printing it gives the total count, with its interval.

    Attributes
    ----------
    window : Window
        The region and the period of the forecast.
    patterns : list of PointPattern
        The simulated events in that window.
    """

    window: Window
    patterns: list[PointPattern]
    _similarity: Floats = field(kw_only=True)
    """(T_a − mean)ᵀ V (T_b − mean) for two patterns' sufficient statistics, with V the fit's covariance."""
    _is_drawn: bool = field(default=False, kw_only=True)
    """Whether each pattern had coefficients of its own. Their standardised errors then stand in for T."""
    _guide: Callable[[Floats, Floats], Floats] | None = field(default=None, kw_only=True)
    _n_cut: int = field(default=0, kw_only=True)

    def counts(
        self, zones: Zones | None = None, periods: int | Period | None = None, *, level: float = 0.9
    ) -> pd.DataFrame:
        """The number of events to expect, and an interval for the number that will be seen.

        Parameters
        ----------
        zones : Zones, optional
            Count in each of these. By default, in the whole region.
        periods : int or sequence, optional
            A number of equal periods, or their edges as times or dates. By default, the whole period.
        level : float
            The chance that the count falls in the interval.

        Returns
        -------
        pandas.DataFrame
            A row for each zone and period: `zone` (its position), `start`, `end`, `expected`, the
            `std_error` of that, and the `lower` and `upper` ends of the interval. The last three allow for
            the error in the fit's coefficients.
        """
        check_level(level)
        if zones is not None and not isinstance(zones, Zones):
            raise TypeError(
                f"zones must be Zones, not {type(zones).__name__}. Use read_zones or trend.Zones."
            )
        edges, n_zones, m = self._edges(periods), 1 if zones is None else len(zones), len(self.patterns)
        if m < (needed := patterns_needed(level)):
            warn(
                f"{m} simulations are too few for a {100 * level:g}% interval, which will be too narrow. "
                f"Use {needed} at the least.",
                ConvergenceWarning,
            )
        counts = np.array([_counted(pattern.coords, zones, n_zones, edges) for pattern in self.patterns])
        mean, variance = counts.mean(axis=0), counts.var(axis=0, ddof=1)
        # The derivative of a mean count by a coefficient is its covariance with that coefficient's statistic.
        # Leaving out each pattern's product with itself removes the bias from simulation noise.
        centred, others = counts - mean, self._similarity * (1 - np.eye(m))
        from_fit = np.maximum(((others @ centred) * centred).sum(axis=0) / ((m - 1) * (m - 2)), 0)
        widening = 1 if self._is_drawn else np.sqrt(1 + from_fit / np.maximum(variance, 1e-300))
        ends = np.quantile(counts, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
        lower, upper = np.rint(np.maximum(mean + (ends - mean) * widening, 0)).astype(int)
        zone, period = np.divmod(np.arange(counts.shape[1]), len(edges) - 1)
        table = pd.DataFrame({"zone": zone, "start": edges[period], "end": edges[period + 1]}).assign(
            expected=mean, std_error=np.sqrt(from_fit + variance / m), lower=lower, upper=upper
        )
        return table.drop(columns="zone") if zones is None else table

    def map(self, *, bandwidth: float | None = None) -> pd.DataFrame:
        """A smooth map of where the events are expected, on 256 × 256 cells.

        Parameters
        ----------
        bandwidth : float, optional
            The standard deviation of the kernel that smooths the simulated events. By default it falls with
            their number. A sequential model's map has finer detail than this, from its fitted rate.

        Returns
        -------
        pandas.DataFrame
            A row for each cell of the region: `x` and `y`, the user's own coordinates where
            they are known, the count `expected` in it, and that as a `rate` per unit of area and of time.
        """
        counts, edges = pixel_counts(self, bandwidth), pixel_edges(self.window)
        cells, side = np.argwhere(np.isfinite(counts)), edges[:, 1] - edges[:, 0]
        places, expected = edges[:, 0] + (cells + 0.5) * side, counts[np.isfinite(counts)]
        frame = pattern_of(np.pad(places, ((0, 0), (0, 1))), self.window).to_frame()
        rate = expected / side.prod() / self.window.duration
        return frame.drop(columns=["t", "date"], errors="ignore").assign(expected=expected, rate=rate)

    def save_map(self, path: str | os.PathLike[str]) -> None:
        """Write the expected count in each cell of `map`.

        Parameters
        ----------
        path : str or Path
            A name that ends in .tif, for a GeoTIFF in the window's projection, or in .geojson, for squares
            in longitude and latitude. With no projection, both are in the window's own coordinates.
        """
        write_map(path, self.window, pixel_counts(self))

    def _edges(self, periods: int | Period | None) -> Floats:
        start, end = self.window.t
        if periods is None or np.ndim(periods) == 0:
            return np.linspace(start, end, checked_count(1 if periods is None else periods, "periods", 1) + 1)
        edges = self.window.georeference.as_times(periods)
        if len(edges) < 2 or not (np.diff(edges) > 0).all() or edges[0] < start or edges[-1] > end:
            raise ValueError(
                f"periods={periods!r} is not valid. Give a number of periods, or their edges in rising "
                f"order, from t = {start:g} to {end:g}."
            )
        return edges

    def __repr__(self) -> str:
        level = min(0.9, 1 - 2 / (len(self.patterns) + 1))
        total = self.counts(level=level).iloc[0]
        return (
            f"From t = {total['start']:g} to {total['end']:g}: {total['expected']:,.1f} events expected, "
            f"{level:.0%} interval {total['lower']:,.0f} to {total['upper']:,.0f} "
            f"({len(self.patterns)} simulations{f', of which {self._n_cut} ran away' * bool(self._n_cut)})"
        )


def pixel_counts(forecast: Forecast, bandwidth: float | None = None) -> Floats:
    """The count to expect in each cell of a forecast's map, by x and then y."""
    places = np.concatenate([pattern.coords[:, :2] for pattern in forecast.patterns])
    return smooth_counts(forecast.window, places, forecast._guide, bandwidth) / len(forecast.patterns)


def forecast_by_chains(
    fit: Fit,
    trend: Trend,
    target: Window,
    given: bool,
    n: int,
    n_steps: int | None,
    seed: Seed,
    n_jobs: int | None,
) -> Forecast:
    """The forecast of a Gibbs fit."""
    simulated, fixed = _conditioning(fit, target) if given else (target, None)
    check_trend(fit, trend, simulated.during(simulated.t[0], target.t[1]))
    beta = fit.coefficients[: fit.n_trend_terms]
    rate = trend.intensity(beta) if trend.is_constant else partial(_rate_until, trend, beta, target.t[1])
    typical = fit.events if simulated == fit.events.window else None
    process = process_for(simulated, fit.interaction, rate, fit.theta, typical=typical, given=fixed)
    patterns = process.simulate_many(n, n_steps=n_steps, random_state=seed, n_jobs=n_jobs)
    statistics = np.array([_sufficient(fit, trend, pattern, fixed, target.t[1]) for pattern in patterns])
    statistics -= statistics.mean(axis=0)
    return Forecast(
        target,
        [pattern_of(pattern.coords[target.contains(pattern.coords)], target) for pattern in patterns],
        _similarity=statistics @ fit.results.covariance @ statistics.T,
    )


def target_of(observed: Window, period: Period | None, region: Window | shapely.Geometry | None) -> Window:
    """The window of a forecast."""
    place = observed.georeference
    if isinstance(region, Window):
        moved = window_in_frame(region, place)
        region, period = moved.polygon, moved.t if period is None else period
    times = observed.t if period is None else place.as_times(period).tolist()
    return Window(observed.polygon if region is None else region, times, georeference=place)


def _conditioning(fit: Fit, target: Window) -> tuple[Window, PointPattern | None]:
    """Where to simulate, and the observed events outside that, in a window that holds both."""
    observed, (start, end) = fit.events.window, target.t
    if target == observed:
        return observed, None
    is_future, is_whole_region = end > observed.t[1], target.polygon.covers(observed.polygon)
    if start < observed.t[0] or (is_future and start < observed.t[1] and not is_whole_region):
        raise ValueError(
            f"The events cannot be held fixed around t = {start:g} to {end:g} in that region, because part "
            f"of what surrounds it was not observed. Keep the period within the fit's or after it, or leave "
            f"the observed events out of the forecast."
        )
    polygon = target.polygon if is_whole_region else shapely.union(observed.polygon, target.polygon)
    simulated, place = target, observed.georeference
    if is_future:
        # What comes just before and after the target is unobserved, not empty: simulate it, then drop it.
        margin = _REACHES_OF_MARGIN * fit.interaction.reach.half_height
        simulated = Window(polygon, (min(start, observed.t[1]), end + margin), georeference=place)
    study = Window(polygon, (observed.t[0], max(observed.t[1], simulated.t[1])), georeference=place)
    coords = fit.events.coords
    is_outside = ~simulated.contains(coords) | (start >= observed.t[1])
    is_recent = coords[:, 2] >= simulated.t[0] - 2 * fit.interaction.reach.half_height
    return simulated, pattern_of(coords[is_outside & is_recent], study)


def check_trend(fit: Fit, trend: Trend, window: Window) -> None:
    """Refuse a window in which the trend is not defined, and warn where it is missing or is a guess."""
    points = window.sample(_POINTS_TO_CHECK, 0)
    check_later_times(fit, trend, points)
    if (share := trend.missing(points).mean()) > fit.volume_lost + 0.02:
        warn(
            f"A covariate or the offset is missing in about {share:.0%} of the forecast's window, and no "
            "events are simulated there. Give values that cover it.",
            DataWarning,
        )


def _rate_until(trend: Trend, beta: Floats, end: float, x: Floats, y: Floats, t: Floats) -> Floats:
    return trend.intensity_at(np.column_stack([x, y, np.minimum(t, end)]), beta)


def _sufficient(fit: Fit, trend: Trend, new: PointPattern, fixed: PointPattern | None, end: float) -> Floats:
    """The statistics that the coefficients multiply in the log density of the new events."""
    design = trend.evaluate(np.minimum(new.coords, [np.inf, np.inf, end])).design
    window, xyt = (
        (new.window, new.coords) if fixed is None else (fixed.window, np.vstack([fixed.coords, new.coords]))
    )
    return np.array([*design.sum(axis=0), *(term.total(window, xyt) for term in fit.interaction.weighted)])


def _counted(coords: Floats, zones: Zones | None, n_zones: int, edges: Floats) -> Ints:
    zone = np.zeros(len(coords), dtype=np.intp) if zones is None else zones.locate(coords[:, 0], coords[:, 1])
    cell = zone * (len(edges) - 1) + np.searchsorted(edges[1:-1], coords[:, 2], side="right")
    inside = (zone >= 0) & (coords[:, 2] >= edges[0]) & (coords[:, 2] <= edges[-1])
    return np.bincount(cell[inside], minlength=n_zones * (len(edges) - 1))
