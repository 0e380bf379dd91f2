"""What R asks in order to predict and to simulate."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from ..arrays import Floats, Ints
from ..engines.r.shapes import ROUNDING_OF_PLACES, Described, polygon_of, types_of
from ..fitting import prediction
from ..fitting.fit import Fit
from ..fitting.forecast import Forecast, doubt_of, pixel_counts
from ..fitting.forecast_map import write_map
from ..fitting.intervals import FEWEST_PATTERNS, normal_quantile
from ..fitting.restoring import estimator_for
from ..geometry.pattern import PointPattern
from ..geometry.typed import typed_points
from ..geometry.window import Window
from ..interactions.protocol import Interaction, interaction_from_data
from ..messages import Message, option, worded
from ..process.model import GibbsProcess, process_for
from ..process.parameters import checked_coefficients
from ..process.sequential import SequentialProcess, patterns_from
from ..trend import Zones
from .models import clock_of, functions_of, points_from_r, restore, window_from_r
from .r_trend import RTrend, covariate_of

_ROUNDING_OF_TIMES = 1e-10  # of the period; dates are rounded on their way here


def predict(
    model: Described, at: Described, kind: str, covariates: Described | None, level: float | None
) -> dict[str, Floats]:
    """The intensity and, with a level, its error and interval.

    As in spatstat, it is NaN outside the polygon, and an event is not its own neighbour.
    """
    fit = restore(model)
    window, functions = fit.events.window, _new_functions(fit, covariates)
    points = points_from_r(at, window)
    assert points is not None
    inside = np.flatnonzero(shapely.intersects_xy(window.polygon, points[:, 0], points[:, 1]))
    rate, error = np.full((2, len(points)), np.nan)
    asked: Any = points[inside]
    if (types := types_of(at)) is not None:
        asked = pd.DataFrame(asked, columns=list("xyt")).assign(type=types[inside])
    rate[inside], errors = prediction.predict(fit, asked, kind, functions, errors=level is not None)
    error[inside] = np.nan if errors is None else errors
    places, rows = _on_events(fit.events, points[inside])
    if kind != "trend" and len(rows) and not fit.is_sequential:  # there, only earlier events count
        distinct, position = np.unique(rows, return_inverse=True)
        own, design = prediction.left_out(fit, prediction.trend_under(fit, functions), distinct)
        rate[inside[places]] = own[position]
        error[inside[places]] = (own * fit.covariance.errors_of(design))[position]
    if level is None:
        return {"estimate": rate}
    factor = np.exp(normal_quantile(level) * error / np.where(rate > 0, rate, 1))
    return {"estimate": rate, "se": error, "lower": rate / factor, "upper": rate * factor}


def simulate_fit(model: Described, target: Described | None, options: dict[str, Any]) -> list[Floats]:
    """The typed points of patterns from the fit: in its own window, or else in a target."""
    fit = restore(model)
    if target is None and fit.has_background:
        return _simulate(fit.process, **options)
    if target is not None:
        patterns = _forecast(fit, target, **options).patterns
    else:
        _refuse_given(options, ["method", "start", "n_steps"], option("method", fit.options.method))
        patterns = fit.simulate(options["nsim"], options["random_state"], None)
    return list(map(typed_points, patterns[: options["nsim"]]))


def simulate_process(
    window: Described,
    interaction: list[Described],
    intensity: Any,
    labels: list[str] | None,
    theta: Any,
    gamma: Any,
    sequential: bool,
    options: dict[str, Any],
) -> dict[str, Any]:
    """Simulate from given parameters. With `labels`, there is an intensity for each of those types."""
    study, terms = window_from_r(window), interaction_from_data(interaction)
    if labels is None:
        rate = _rate(intensity, study)
    else:
        rate = {label: _rate(each, study) for label, each in zip(labels, intensity, strict=True)}
    make: Any = SequentialProcess if sequential else process_for
    process = make(study, terms, rate, theta if gamma is None else _theta_of(terms, theta, gamma))
    labels = labels and list(process.intensity)
    return {"patterns": _simulate(process, **options), "clock": clock_of(study), "labels": labels}


def _simulate(
    process: GibbsProcess | SequentialProcess, nsim: int, start: Any, random_state: int, **chain: Any
) -> list[Floats]:
    """The typed points of nsim patterns. `start` may be R's points."""
    if isinstance(start, dict):
        start = PointPattern(points_from_r(start, process.window), process.window)
    patterns = patterns_from(process, nsim, chain | {"start": start}, random_state=random_state)
    return list(map(typed_points, patterns))


def _rate(intensity: Any, study: Window) -> Any:
    """Where an image or a function is NA, there are no events."""
    surface = covariate_of(intensity, study)

    def zero_where_missing(x: Floats, y: Floats, t: Floats) -> Floats:
        values = np.asarray(surface(x, y, t), dtype=float)
        return np.where(np.isnan(values), 0, values)

    return zero_where_missing if callable(surface) else surface


def _theta_of(interaction: Interaction, theta: Any, gamma: Any) -> Floats:
    if theta is not None:
        raise ValueError("Give theta or gamma, not both.")
    gamma = checked_coefficients(interaction, "gamma", gamma)
    if (gamma <= 0).any():
        raise ValueError(f"gamma has the value {gamma.min():g}, and must be above 0.")
    return np.log(gamma) / interaction.log_gamma(np.ones(len(gamma)))


def forecast(
    model: Described,
    target: Described,
    zones: list[Described] | None,
    periods: int | Floats,
    level: float,
    map_file: str | None,
    options: dict[str, Any],
) -> dict[str, Any]:
    """The patterns of a forecast, its counts and its map."""
    found = _forecast(fit := restore(model), target, **options)
    tiles = None if zones is None else Zones([polygon_of(zone) for zone in zones])
    count = partial(
        found.counts, tiles, periods if isinstance(periods, int) else periods.tolist(), level=level
    )
    tables = {"counts": count(), "by_type": count(by_type=True) if fit.labels else None}
    pixels = pixel_counts(found)
    if map_file is not None:
        write_map(map_file, found.window, pixels)
    image = {"map": pixels.T, "frame": found.window.bounds[:, :2]}
    patterns, doubt = list(map(typed_points, found.patterns)), doubt_of(found)
    return {**tables, "patterns": patterns, "warning": doubt and worded(doubt, "r"), **image}


def _forecast(fit: Fit, target: Described, nsim: int, **options: Any) -> Forecast:
    _refuse_given(options, ["method", "start"], "another window, period or covariates")
    return estimator_for(fit).forecast(
        None if target["period"] is None else target["period"].tolist(),
        region=None if target["region"] is None else polygon_of(target["region"]),
        given=target["given"],
        covariates=_new_functions(fit, target["covariates"]),
        n_simulations=max(nsim, FEWEST_PATTERNS),
        n_steps=options["n_steps"],
        random_state=options["random_state"],
    )


def _refuse_given(options: dict[str, Any], names: list[str], reason: object) -> None:
    for name in names:
        if options[name] is not None:
            template = "{name} cannot be chosen with {reason}. Leave it out."
            raise ValueError(Message(template, name=name.replace("_", ""), reason=reason))


def _new_functions(fit: Fit, covariates: Described | None) -> dict[str, Any] | None:
    """R's "trend" with other covariates in it, or the "functions" that replace those of a file."""
    if covariates is None:
        return None
    if "trend" in covariates:
        return RTrend(covariates["trend"], fit.events.window).functions
    return functions_of(covariates["functions"], fit.events.window)


def _on_events(events: PointPattern, points: Floats) -> tuple[Ints, Ints]:
    """The points that lie on an event, and those events."""
    window = events.window
    size = np.array([ROUNDING_OF_PLACES * window.area**0.5] * 2 + [_ROUNDING_OF_TIMES * window.duration])
    distances, nearest = KDTree(events.coords / size).query(points / size, distance_upper_bound=1)
    return np.flatnonzero(np.isfinite(distances)), nearest[np.isfinite(distances)]
