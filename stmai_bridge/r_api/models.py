"""Windows, patterns and fits as R keeps them. A fit is its saved document, and the results that R prints."""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..engines.r.shapes import Described, events_of, points_of, window_of
from ..fitting.fit import Fit
from ..fitting.fitted import Estimator
from ..fitting.restoring import estimator_for
from ..fitting.saved import dumps, loads
from ..fitting.summary import details_of, evidence_in, summarise
from ..geometry.georeference import LONLAT, METRES, SECONDS, Georeference, parse_crs
from ..geometry.pattern import PointPattern, with_merging
from ..geometry.window import Window
from ..messages import worded
from .r_trend import RTrend, covariate_of


def window_from_r(window: Described) -> Window:
    """The window of R's {"region", "period", "time_unit"}."""
    return window_of(window["region"], window["period"], window["time_unit"])


def events_from_r(events: Described) -> PointPattern:
    """The pattern of R's {"x", "y", "times", "region", "period", "time_unit"}, any "types" and "merging"."""
    return with_merging(events_of(events, events["period"], events["time_unit"]), events.get("merging"))


def points_from_r(points: Described | None, window: Window) -> Floats | None:
    """The (k, 3) array of R's {"x", "y", "times"}."""
    return None if points is None else points_of(points, window)


def clock_of(window: Window) -> dict[str, Any]:
    """The period and the time unit; with dates, the origin and the unit's length too, in days."""
    place = window.georeference
    clock: dict[str, Any] = {"period": np.array(window.t), "unit": place.time_unit}
    if place.time_origin is not None:
        clock["origin"] = (place.to_dates(0) - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
        clock["days"] = SECONDS[str(place.time_unit)] / SECONDS["day"]
    return clock


def plane_of(place: Georeference) -> dict[str, Any] | None:
    """What R needs to project to a window's coordinates, which are those of `crs` times `scale`."""
    if place.crs is None:
        return None
    scale = parse_crs(place.crs).axis_info[0].unit_conversion_factor / METRES[str(place.length_unit)]
    source = place.source_crs or LONLAT
    return {"crs": place.crs, "source_crs": source, "length_unit": place.length_unit, "scale": scale}


def restore(model: Described) -> Fit:
    """The fit of R's {"document", "window"}, with R's "trend" or with the "functions" of a file."""
    window = window_from_r(model["window"])
    if model["trend"] is None:
        functions = functions_of(model["functions"], window)
    else:
        functions = RTrend(model["trend"], window).functions
    return loads(model["document"], functions=functions)


def estimator_of(model: Described) -> Estimator:
    """R's model as an estimator, which is what the public functions take."""
    return estimator_for(restore(model))


def functions_of(described: Described | None, window: Window | None) -> dict[str, Any]:
    """R's covariates, by name."""
    return {name: covariate_of(each, window) for name, each in (described or {}).items()}


def names_in_r(fit: Fit) -> list[str]:
    """The coefficients' names: those that R gave them, if the fit came from R by way of a file."""
    match fit.extensions:
        case {"r": {"names": list(names)}} if len(names) == len(fit.names):
            return list(map(str, names))
    return ["(Intercept)" if name == "Intercept" else name for name in fit.names]


def results_of(fit: Fit) -> dict[str, Any]:
    """All that R needs to print and summarise a fit without Python."""
    summary, shown = summarise(fit, 0.95, compare=False), fit.plain_positions
    return {
        "document": dumps(fit),
        "names": [names_in_r(fit)[j] for j in shown],
        "coefficients": summary.coefficients,
        "covariance": fit.results.covariance.reordered(shown).matrix,
        "interaction": fit.interaction.to_data(),
        "scales": summary.interaction.assign(verdict=evidence_in(summary.interaction)),
        "facts": summary.facts,
        "details": {label: worded(text, "r") for label, text in details_of(fit).items()},
        "has_log_pl": fit.has_log_pl and not fit.options.chosen,
        "log_pl_noise": fit.results.details.get("log_pl_noise"),
        "volume_lost": fit.volume_lost,
        "notes": [worded(note, "r") for note in summary.notes],
        "labels": fit.labels,
        "clock": clock_of(fit.events.window),
    }
