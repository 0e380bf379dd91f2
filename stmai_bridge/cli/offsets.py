"""The trend that --population, --covariate and --season describe."""

import re
from argparse import Namespace
from functools import reduce
from operator import mul
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Floats
from ..digits import significant
from ..errors import name_some
from ..geometry.georeference import SECONDS
from ..geometry.pattern import PointPattern
from ..geometry.typed import labels_of, with_same_types
from ..io import read_raster, read_zones
from ..io.space.geotiff import is_geotiff
from ..io.space.projection import is_planar
from ..io.space.rasters import read_grid
from ..io.tables.names import find_named
from ..io.tables.numbers import decimal_mark, parse_numbers, whole_numbers
from ..trend import Zones, ZoneValues, population_density
from ..trend.covariates.season import Season, fit_season, season_terms
from ..trend.formula.trend import Trend

_HEAD_COUNT = re.compile(
    r"(tot(al)?_?)?(pop|population|poblaci[oó]n|residents|inhabitants|people|habitantes|einwohner)"
    r"_?(tot(al)?|\d{2}|\d{4})?",
    re.IGNORECASE,
)
_DENSITY_NAME = re.compile(r"dens|(^|_)pd_", re.IGNORECASE)


def check_trend_options(options: Namespace) -> None:
    """Refuse an option that does not suit the kind of --population."""
    columns = [name for name in options.covariate or () if "=" not in name]
    has_zones = options.population is not None and not is_geotiff(options.population)
    if columns and not has_zones:
        raise ValueError(
            "--covariate has no effect without --population and its zones. Add those, or give a GeoTIFF as "
            "--covariate NAME=FILE."
        )
    if has_zones and options.population_values:
        raise ValueError("--population-values is for a GeoTIFF. Zones hold head counts: leave it out.")


def trend_arguments(events: PointPattern, options: Namespace) -> tuple[dict[str, Any], list[str]]:
    """The estimator's trend, offset and covariates, and a sentence on the population and on the season."""
    factors, notes, formula = [], [], options.trend
    crs = options.crs if is_planar(options.crs) else None
    covariates: dict[str, Any] = {
        name.strip(): read_raster(path, events, crs=crs)
        for name, is_file, path in (text.partition("=") for text in options.covariate or ())
        if is_file
    }
    if options.population is not None:
        if is_geotiff(options.population):
            density, note = _gridded_population(events, options, crs)
        else:
            zones = read_zones(options.population, events, crs=crs, layer=options.population_layer)
            density, note = _population(zones, events, options)
            columns = [name for name in options.covariate or () if "=" not in name]
            covariates |= {name: ZoneValues(zones, _column(zones, name, options)) for name in columns}
        factors.append(density)
        notes.append(note)
    if options.season is not None:
        formula, curve, note = _season(events, options)
        factors += [] if curve is None else [curve]
        notes.append(note)
    if unused := set(covariates) - set(Trend(formula, covariates, None, labels_of(events)).covariates):
        raise ValueError(
            f"--trend does not use the covariate {name_some(sorted(unused))}. Add it to the formula."
        )
    offset = reduce(mul, factors) if factors else None
    return {"trend": formula, "offset": offset, "covariates": covariates or None}, notes


def _gridded_population(events: PointPattern, options: Namespace, crs: str | None) -> tuple[Any, str]:
    if options.population_column is not None or options.population_method == "scatter":
        raise ValueError(
            "--population-column and --population-method scatter are for zones, not for a GeoTIFF. "
            "Leave them out."
        )
    is_smoothed = options.population_method != "zones"
    if options.bandwidth is not None and not is_smoothed:
        raise ValueError("--population-method zones does not smooth. Leave out it, or --bandwidth.")
    name, band = Path(options.population).name, options.population_layer
    values = options.population_values or ("density" if _DENSITY_NAME.search(name) else "counts")
    bandwidth: Any = "cell" if options.bandwidth is None else options.bandwidth
    band = int(band) if band and band.isdecimal() else band
    density = read_grid(options.population, events, values, bandwidth if is_smoothed else None, band, crs)
    what = "people per cell, divided by its area" if values == "counts" else "people per unit of area"
    width = "one cell" if bandwidth == "cell" else events.window.georeference.length_text(bandwidth)
    how = f"smoothed with a bandwidth of {width}" if is_smoothed else "cell by cell"
    note = f"The offset is {name}, read as {what}, {how}."
    if not options.population_values:
        note += " If its cells hold something else, give --population-values."
    if is_smoothed:
        note += " Smoothing can raise θ at radii below ten bandwidths: compare --population-method zones."
    return density, note


def _column(zones: Zones, wanted: str, options: Namespace) -> Any:
    columns = zones.attributes.columns
    return columns[find_named(wanted, list(map(str, columns)), options.population)]


def _population(zones: Zones, events: PointPattern, options: Namespace) -> tuple[Any, str]:
    plain = [name for name in zones.attributes.columns if _HEAD_COUNT.fullmatch(str(name).strip())]
    if options.population_column is None and len(plain) != 1:
        raise ValueError(
            f"Say which column of {options.population} is the head count, with --population-column. "
            f"It has {name_some(map(repr, plain or zones.attributes.columns), 30) or 'none'}."
        )
    column = _column(zones, options.population_column or plain[0], options)
    counts = _head_counts(zones.attributes[column].to_numpy(), column)
    method = options.population_method or "smooth"
    density = population_density(
        zones, counts, events.window, method=method, bandwidth=options.bandwidth, random_state=options.seed
    )
    how = "zone by zone"
    if (bandwidth := getattr(density, "bandwidth", None)) is not None:
        width = events.window.georeference.length_text(significant(bandwidth, 3))
        how = f"smoothed with a bandwidth of {width}"
    total = f"{np.nansum(counts):,.0f} in {len(zones):,} zones"
    return density, f"The offset has the density of {column!r} ({total}), {how}."


def _head_counts(cells: Any, column: str) -> Floats:
    """Census files often hold their counts as text."""
    cells = whole_numbers(cells)
    counts, unreadable = parse_numbers(cells, column, decimal_mark([cells]))
    if unreadable.any() or np.isnan(counts).all():
        examples = name_some(map(repr, cells[unreadable] if unreadable.any() else cells), 3)
        raise ValueError(f"The column {column!r} must hold head counts, and has {examples}.")
    return counts


def is_two_stage(options: Namespace) -> bool:
    """Whether the season is fitted before θ."""
    return bool(options.season_fit == "two-stage" or options.season_link == "identity")


def _season(events: PointPattern, options: Namespace) -> tuple[str, Season | None, str]:
    """The formula with waves that are fitted with θ, or the paper's curve for the offset; and a sentence."""
    if is_two_stage(options) and options.season_fit == "joint":
        raise ValueError("A joint fit of the season has the log link. Leave out --season-link identity.")
    period, step = _period_and_step(events, options)
    harmonics = 3 if options.harmonics is None else options.harmonics
    duration_text = events.window.georeference.duration_text
    waves = f"{harmonics} harmonics of {duration_text(period)}"
    if not is_two_stage(options):
        # A formula in t has its own line, and a second could not be told from it.
        has_line = not re.search(r"\bt\b", options.trend)
        terms = season_terms(events.window, period, harmonics, step=step, slope=has_line)
        formula = " + ".join(terms if options.trend.strip() == "1" else [options.trend, *terms])
        note = f"The trend has a season: {'a line and ' * has_line}{waves}, fitted together with θ."
        return formula or options.trend, None, note
    if events.reading.time_step == "month" and not events.reading.times_jittered:
        # Months differ in length and steps do not: the first of a month can fall in the step before its own.
        shift = np.array([0, 0, events.reading.time_resolution / 2])
        events = with_same_types(events, np.minimum(events.coords + shift, events.window.bounds[1]))
    link = options.season_link or "identity"
    note = (
        f"The offset has a season: a line and {waves}, fitted first to the counts in steps of "
        f"{duration_text(step)}. Such a curve absorbs some of the clustering, so θ tends to be too low."
    )
    return options.trend, fit_season(events, period=period, n_harmonics=harmonics, step=step, link=link), note


def _period_and_step(events: PointPattern, options: Namespace) -> tuple[float, float]:
    unit, resolution = SECONDS.get(events.window.georeference.time_unit or ""), events.reading.time_resolution
    if options.season is not True:
        period, step = options.season, options.season / 52  # as a year has weeks
    elif unit is not None:
        period, step = SECONDS["year"] / unit, SECONDS["week"] / unit
    else:
        raise ValueError(
            "The times have no unit, so a year's length is unknown. Give --time-unit or --season PERIOD."
        )
    if resolution is not None and np.isfinite(step):
        # A step that is not a whole number of reporting intervals would make the counts uneven.
        step = resolution * max(1, round(step / resolution))
    return period, step
