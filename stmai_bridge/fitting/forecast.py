"""A forecast: the window that it is for, the patterns simulated there, and the counts that they give."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from ..arrays import Bools, Floats, Ints
from ..errors import ConvergenceWarning, DataWarning, warn
from ..geometry.georeference import LONLAT
from ..geometry.labels import HOW_TO_GIVE, TYPE, label_of, position_of
from ..geometry.pattern import PointPattern, pattern_of, subset, window_in_frame
from ..geometry.typed import codes_of, labels_of, with_labels
from ..geometry.window import Window, window_named
from ..messages import Message, Phrase, rows_named
from ..process.runs import checked_count
from ..trend.covariates.zones import Zones
from .forecast_map import pixel_edges, smooth_counts, write_map
from .intervals import check_level, patterns_needed

Period = Sequence[Any]

_SAME_COORDINATES = Phrase(
    "Check that the coordinates are like the window's; read_window and read_zones convert degrees",
    r="Check that the coordinates are like the window's, or give sf polygons with their CRS",
)


class Doubt(NamedTuple):
    """What went wrong in a forecast's simulations: a few words for its table, and the whole warning."""

    brief: str
    sentence: str


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """What `forecast` returns. Printing it gives the total count and that of each type, with their intervals.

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
    _guide: Callable[..., Floats] | None = field(default=None, kw_only=True)
    _doubt: Doubt | None = field(default=None, kw_only=True)

    def of_type(self, label: str) -> "Forecast":
        """The forecast for the events of one type, with its own counts and map.

        Parameters
        ----------
        label : str
            The type.

        Returns
        -------
        Forecast
        """
        code = position_of(label_of(label), self._labels)
        if len(self._labels) == 1:
            return self
        own = (subset(each, codes_of(each) == code) for each in self.patterns)
        patterns = [with_labels(each, self._labels[code : code + 1]) for each in own]
        return replace(self, patterns=patterns, _guide=self._guide and partial(self._guide, code=code))

    def counts(
        self,
        zones: Zones | None = None,
        periods: int | Period | None = None,
        *,
        level: float = 0.9,
        by_type: bool = False,
    ) -> pd.DataFrame:
        """The number of events to expect, and an interval for the number that will be seen.

        Parameters
        ----------
        zones : Zones, optional
            Count in the part of each that is in the region. They may overlap. By default, the whole region.
        periods : int or sequence, optional
            A number of equal periods, or their edges as times or dates. By default, the whole period.
        level : float
            The chance that the count falls in the interval.
        by_type : bool
            Whether to count each type apart. The table then starts with the column `type`.

        Returns
        -------
        pandas.DataFrame
            A row for each zone and period: `zone` (its position), `start`, `end`, `expected`, the
            `std_error` of that, and the `lower` and `upper` ends of the interval. The last three allow for
            the error in the fit's coefficients. A zone outside the region has NaN. If the simulations went
            wrong, a last column, `warning`, says how.
        """
        if by_type:
            tables = {
                label: self.of_type(label).counts(zones, periods, level=level) for label in self._labels
            }
            return pd.concat(tables, names=[TYPE]).reset_index(TYPE).reset_index(drop=True)
        check_level(level)
        if zones is not None and not isinstance(zones, Zones):
            raise TypeError(
                f"zones must be Zones, not {type(zones).__name__}. Use read_zones or trend.Zones."
            )
        edges, m = self._edges(periods), len(self.patterns)
        is_inside = np.ones(1, dtype=bool) if zones is None else _zones_inside(zones.polygons, self.window)
        if m < (needed := patterns_needed(level)):
            warn(
                f"{m} simulations are too few for a {100 * level:g}% interval, which will be too narrow. "
                f"Use {needed} at the least.",
                ConvergenceWarning,
            )
        counts = _counted(self.patterns, None if zones is None else zones.polygons, edges)
        mean, variance = counts.mean(axis=0), counts.var(axis=0, ddof=1)
        # The derivative of a mean count by a coefficient is its covariance with that coefficient's statistic.
        # Leaving out each pattern's product with itself removes the bias from simulation noise.
        centred, others = counts - mean, self._similarity * (1 - np.eye(m))
        from_fit = np.maximum(((others @ centred) * centred).sum(axis=0) / ((m - 1) * (m - 2)), 0)
        widening = 1 if self._is_drawn else np.sqrt(1 + from_fit / np.maximum(variance, 1e-300))
        ends = np.quantile(counts, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
        lower, upper = np.rint(np.maximum(mean + (ends - mean) * widening, 0)).astype(int)
        zone, period = np.divmod(np.arange(counts.shape[1]), len(edges) - 1)
        figures = pd.DataFrame(
            {"expected": mean, "std_error": np.sqrt(from_fit + variance / m), "lower": lower, "upper": upper}
        )
        table = pd.DataFrame({"zone": zone, "start": edges[period], "end": edges[period + 1]})
        table = table.join(figures[is_inside[zone]])
        if self._doubt:
            table["warning"] = self._doubt.brief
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

    @property
    def _labels(self) -> tuple[str, ...]:
        if not (labels := labels_of(self.patterns[0])):
            template = "This forecast has no types. Fit the sequential model to events with them, from {how}."
            raise ValueError(Message(template, how=HOW_TO_GIVE))
        return labels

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

        def count(forecast: Forecast) -> str:
            expected, lower, upper = forecast.counts(level=level).loc[0, ["expected", "lower", "upper"]]
            return f"{expected:,.1f} events expected, {level:.0%} interval {lower:,.0f} to {upper:,.0f}"

        start, end = self.window.t
        lines = [f"From t = {start:g} to {end:g}: {count(self)} ({len(self.patterns)} simulations)"]
        if len(labels := labels_of(self.patterns[0])) > 1:
            lines += [f"  {label}: {count(self.of_type(label))}" for label in labels]
        return "\n".join([*lines, *([self._doubt.sentence] if self._doubt else [])])


def doubt_of(forecast: Forecast) -> str | None:
    """What went wrong in the simulations, if anything did."""
    return forecast._doubt.sentence if forecast._doubt else None


def pixel_counts(forecast: Forecast, bandwidth: float | None = None) -> Floats:
    """The count to expect in each cell of a forecast's map, by x and then y."""
    places = np.concatenate([pattern.coords[:, :2] for pattern in forecast.patterns])
    return smooth_counts(forecast.window, places, forecast._guide, bandwidth) / len(forecast.patterns)


def target_of(observed: Window, period: Period | None, region: Window | shapely.Geometry | None) -> Window:
    """The window of a forecast."""
    place = observed.georeference
    if isinstance(region, Window):
        moved = window_in_frame(region, place)
        region, period = moved.polygon, moved.t if period is None else period
    polygon = observed.polygon if region is None else region
    target = Window(polygon, observed.t if period is None else period, georeference=place)
    if region is not None and not _overlapping([target.polygon], observed, "region")[0]:
        template = "The region lies outside {window}, so no event there was observed. {remedy}."
        warn(Message(template, window=window_named(observed), remedy=_SAME_COORDINATES), DataWarning)
    return target


def _zones_inside(polygons: Any, window: Window) -> Bools:
    """Which zones have a part in a forecast's region. Nothing was simulated in the others."""
    is_inside = _overlapping(polygons, window, "zones")
    named = {"window": window_named(window), "remedy": _SAME_COORDINATES}
    if not is_inside.any():
        raise ValueError(Message("Every zone lies outside {window}. {remedy}.", **named))
    if not is_inside.all():
        outside = rows_named(np.flatnonzero(~is_inside), "zones")
        warn(Message("There is no count outside the region: {outside}.", outside=outside), DataWarning)
    return is_inside


def _overlapping(polygons: Any, window: Window, name: str) -> Bools:
    """Which polygons share some area with the window. Those that are plainly in degrees are refused."""
    overlaps = shapely.intersects(window.polygon, polygons) & ~shapely.touches(window.polygon, polygons)
    extent = shapely.box(*shapely.total_bounds(polygons))
    if not overlaps.any() and window.georeference.crs and shapely.box(-180, -90, 360, 90).covers(extent):
        projected = window.georeference.project_geometry(extent, LONLAT)
        if projected.is_valid and projected.intersects(window.polygon):
            template = "The coordinates of the {name} look like longitudes and latitudes. {remedy}."
            raise ValueError(Message(template, name=name, remedy=_SAME_COORDINATES))
    return np.asarray(overlaps)


def _counted(patterns: list[PointPattern], polygons: Any, edges: Floats) -> Ints:
    """A row for each pattern, and a column for each zone and period. Zones may overlap."""
    coords = np.concatenate([pattern.coords for pattern in patterns])
    owner = np.repeat(np.arange(len(patterns)), list(map(len, patterns)))
    zone, event = np.zeros(len(coords), dtype=np.intp), np.arange(len(coords))
    if polygons is not None:
        zone, event = shapely.STRtree(shapely.points(coords[:, :2])).query(polygons, "intersects")
    sides = np.arange(len(patterns) + 1), np.arange((1 if polygons is None else len(polygons)) + 1), edges
    counts = np.histogramdd((owner[event], zone, coords[event, 2]), sides)[0]
    return counts.reshape(len(patterns), -1).astype(np.intp)
