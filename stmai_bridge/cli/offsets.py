"""The trend that --population, --covariate and --season describe."""

import re
from argparse import Namespace
from functools import reduce
from operator import mul
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import name_some
from ..geometry.georeference import SECONDS
from ..geometry.pattern import PointPattern, pattern_of
from ..io import read_zones
from ..io.space.projection import is_planar
from ..io.tables.columns import find_named
from ..io.tables.numbers import clean, decimal_mark, parse_numbers
from ..trend import Zones, ZoneValues, fit_season, population_density
from ..trend.formula.trend import Trend

_NEEDS = {
    "population": ("population_column", "population_layer", "population_method", "bandwidth", "covariate"),
    "season": ("harmonics", "season_link"),
}
_HEAD_COUNT = re.compile(
    r"(tot(al)?_?)?(pop|population|poblaci[oó]n|residents|inhabitants|people|habitantes|einwohner)"
    r"_?(tot(al)?|\d{2}|\d{4})?",
    re.IGNORECASE,
)
_STEPS_IN_A_CYCLE = 52


def check_trend_options(options: Namespace) -> None:
    """Refuse an option that would be ignored."""
    for needed, dependants in _NEEDS.items():
        for name in dependants:
            if getattr(options, name) is not None and getattr(options, needed) is None:
                flag = f"--{name.replace('_', '-')}"
                raise ValueError(f"{flag} has no effect without --{needed}. Add that, or leave it out.")


def trend_arguments(events: PointPattern, options: Namespace) -> tuple[dict[str, Any], list[str]]:
    """The estimator's trend, offset and covariates, and a sentence on each factor of the offset."""
    factors, covariates = [], {}
    if options.population is not None:
        crs = options.crs if is_planar(options.crs) else None
        zones = read_zones(options.population, events, crs=crs, layer=options.population_layer)
        factors.append(_population(zones, events, options))
        covariates = {
            name: ZoneValues(zones, _column(zones, name, options)) for name in options.covariate or ()
        }
    if options.season is not None:
        factors.append(_season(events, options))
    if unused := set(covariates) - set(Trend(options.trend, covariates).covariates):
        raise ValueError(
            f"--trend does not use the covariate {name_some(sorted(unused))}. Add it to the formula."
        )
    offset = reduce(mul, [factor for factor, _ in factors]) if factors else None
    arguments = {"trend": options.trend, "offset": offset, "covariates": covariates or None}
    return arguments, [note for _, note in factors]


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
    density = population_density(
        zones,
        counts,
        events.window,
        method=options.population_method or "smooth",
        bandwidth=options.bandwidth,
        random_state=options.seed,
    )
    bandwidth = getattr(density, "bandwidth", None)
    length_text = events.window.georeference.length_text
    how = (
        "zone by zone"
        if bandwidth is None
        else f"smoothed with a bandwidth of {length_text(float(f'{bandwidth:.3g}'))}"
    )
    return density, (
        f"The offset has the density of {column!r} ({np.nansum(counts):,.0f} in {len(zones):,} zones), {how}."
    )


def _head_counts(cells: Any, column: str) -> Floats:
    """Census files often hold their counts as text."""
    texts = [clean(cell) for cell in cells] if cells.dtype == object else []
    if any(texts) and all(re.fullmatch(r"\d{1,3}([., ]\d{3})+|\d*", text) for text in texts):
        # People come in whole numbers, so a mark before three digits separates thousands.
        cells = np.array([re.sub(r"\D", "", text) for text in texts], dtype=object)
    counts, unreadable = parse_numbers(cells, column, decimal_mark([cells]))
    if unreadable.any() or np.isnan(counts).all():
        examples = name_some(map(repr, cells[unreadable] if unreadable.any() else cells), 3)
        raise ValueError(f"The column {column!r} must hold head counts, and has {examples}.")
    return counts


def _season(events: PointPattern, options: Namespace) -> tuple[Any, str]:
    georeference, resolution = events.window.georeference, events.reading.time_resolution
    unit = SECONDS.get(georeference.time_unit or "")
    if options.season is not True:
        period, step = options.season, options.season / _STEPS_IN_A_CYCLE
    elif unit is not None:
        period, step = SECONDS["year"] / unit, SECONDS["week"] / unit
    else:
        raise ValueError(
            "The times have no unit, so a year's length is unknown. Give --time-unit or --season PERIOD."
        )
    if resolution is not None and np.isfinite(step):
        # A step that is not a whole number of reporting intervals would make the counts uneven.
        step = resolution * max(1, round(step / resolution))
    if events.reading.time_step == "month" and not events.reading.times_jittered:
        # Months differ in length and steps do not: the first of a month can fall in the step before its own.
        middles = np.minimum(events.coords + np.array([0, 0, resolution / 2]), events.window.bounds[1])
        events = pattern_of(middles, events.window)
    harmonics = 3 if options.harmonics is None else options.harmonics
    link = options.season_link or "identity"
    season = fit_season(events, period=period, n_harmonics=harmonics, step=step, link=link)
    return season, (
        f"The offset has a season: a line and {harmonics} harmonics of {georeference.duration_text(period)}, "
        f"fitted to the counts in steps of {georeference.duration_text(step)}."
    )
