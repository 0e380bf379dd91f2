"""A fit as JSON. docs/saved-format.md describes the format, whose version 1 opens in every later release.

The fields are named one by one here, so that a change to a class cannot change the format unnoticed.
"""

import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import shapely

from .. import __version__
from ..arrays import Floats
from ..atomic import write_atomically
from ..errors import DataWarning, name_some, warn
from ..geometry.georeference import Georeference, parse_crs
from ..geometry.pattern import PointPattern, as_points, pattern_of
from ..geometry.scales import as_scales
from ..geometry.window import Window
from ..localfile import check_size, read_bytes
from ..quadrature.border import border_widths
from ..quadrature.placement import check_method
from ..trend.formula.trend import Trend
from .estimator import AreaInteractionEstimator
from .pseudo_likelihood import theta_names
from .record import FitRecord
from .saved_fields import Fields, as_text, damage_in, parse_document

FORMAT, VERSION = "stmai-fit", 1
_CHECKED_EVENTS = 20

Functions = Mapping[str, Callable[..., Any]]


def save(fit: AreaInteractionEstimator, path: str | os.PathLike[str]) -> None:
    """Write a fit to a file, whole or not at all."""
    content = dumps(fit).encode()
    check_size(len(content), "The saved fit")
    write_atomically(path, content)


def load(path: str | os.PathLike[str], *, functions: Functions | None = None) -> AreaInteractionEstimator:
    """Open a fit that `fit.save` wrote. It summarises, predicts and simulates with no refitting.

    Parameters
    ----------
    path
        The file. Opening it runs no code from it.
    functions
        The Python functions that the fit used, which a file cannot hold: each covariate under its name,
        and the offset as "offset". Those of `stmai_bridge.trend` are in the file and are not needed.
    """
    return loads(read_bytes(path), functions=functions, source=str(path))


def dumps(fit: AreaInteractionEstimator, *, extensions: Mapping[str, Any] | None = None) -> str:
    """The text that `save` writes. `extensions` adds to those that the fit was loaded with."""
    record, events = fit._record(), fit.events_
    document = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"stmai-bridge {__version__}",
        "settings": _settings_data(fit),
        "results": _results_data(record),
        "trend": fit.trend_.to_dict(),
        "trend_check": _trend_values(fit.trend_, record, events.coords).tolist(),
        "window": _window_data(events.window),
        "events": events.coords.tolist(),
        "extensions": {**extensions_of(fit), **(extensions or {})},
    }
    return as_text(document)


def loads(
    text: str | bytes, *, functions: Functions | None = None, source: str = "The saved fit"
) -> AreaInteractionEstimator:
    """`load` for the text of a file."""
    if functions is not None and not (
        isinstance(functions, Mapping) and all(map(callable, functions.values()))
    ):
        raise TypeError("functions must be a dictionary of functions of (x, y, t), such as {'rain': rain}.")
    document = parse_document(text, source, FORMAT, VERSION)
    with damage_in(source):
        wanted = _function_names(document)
    if absent := [name for name in wanted if name not in (functions or {})]:
        example = ", ".join(f"{name!r}: ..." for name in wanted)
        raise ValueError(
            f"{source} needs the Python functions {name_some(map(repr, absent))}, since a file cannot hold "
            f"code. In Python, pass them again: load(path, functions={{{example}}})."
        )
    with damage_in(source):
        window = _window_from(document.part("window"))
        events = pattern_of(as_points(document.array("events", (None, 3)), window, "events"), window)
        trend = Trend.from_dict(document.part("trend").data, functions)
        fit = _estimator_from(document.part("settings"), trend)
        record = _record_from(document.part("results"), [*trend.names, *theta_names(len(fit.scales))])
        expected = document.array("trend_check", (min(len(events), _CHECKED_EVENTS),))
        extensions = document.get("extensions", dict, optional=True) or {}
    _check_trend(trend, record, events, expected, wanted, source)
    fit._restore(events, trend, record)
    vars(fit._fitted)["extensions"] = extensions
    return fit


def functions_wanted(text: str | bytes) -> list[str]:
    """The names under which `loads` needs Python functions."""
    document = parse_document(text, "The saved fit", FORMAT, VERSION)
    with damage_in("The saved fit"):
        return _function_names(document)


def extensions_of(fit: AreaInteractionEstimator) -> dict[str, Any]:
    """What other programs, such as the R package, keep in a loaded fit. Fitting again discards it."""
    return dict(vars(fit._fitted).get("extensions", {}))


def _settings_data(fit: AreaInteractionEstimator) -> dict[str, Any]:
    settings = fit._fitted.settings  # not the parameters, which set_params may have changed since
    border = border_widths(settings.border, settings.scales)
    is_seed = isinstance(settings.random_state, int | np.integer)
    return {
        "scales": [list(scale) for scale in settings.scales],
        "method": settings.method,
        "grid": None if settings.grid is None else [int(cells) for cells in settings.grid],
        "border": bool(settings.border) if np.ndim(settings.border) == 0 else list(border),
        "engine": "auto" if fit.engine == "auto" else fit.engine_,
        "random_state": settings.random_state if is_seed else None,
        "dummy": None if settings.dummy is None else as_points(settings.dummy, fit.events_.window).tolist(),
    }


def _estimator_from(settings: Fields, trend: Trend) -> AreaInteractionEstimator:
    scales = as_scales(settings.array("scales", (None, 2)).tolist())
    method, border = settings.get("method", str), settings.get("border", bool | list)
    check_method(method)
    widths = border_widths(border, scales)
    has_grid, has_dummy = (settings.get(key, list, optional=True) is not None for key in ("grid", "dummy"))
    return AreaInteractionEstimator(
        [tuple(scale) for scale in scales],
        trend=trend.formula,
        offset=trend.offset,
        covariates=dict(trend.covariates) or None,
        method=method,
        grid=tuple(int(cells) for cells in settings.array("grid", (3,))) if has_grid else None,
        engine=settings.get("engine", str),
        random_state=settings.get("random_state", int, optional=True),
        border=border if isinstance(border, bool) else widths,
        dummy=settings.array("dummy", (None, 3)) if has_dummy else None,
    )


def _results_data(record: FitRecord) -> dict[str, Any]:
    return {
        "names": record.names,
        "coefficients": record.coefficients,
        "covariance": record.covariance,
        "dummy_noise": record.dummy_noise,
        "engine": record.engine,
        "n_events_used": record.n_events_used,
        "n_dummy": record.n_dummy,
        "log_pl": record.log_pl,
        "effective_df": record.effective_df,
        "volume_lost": record.volume_lost,
        "notes": record.notes,
    }


def _record_from(results: Fields, model_names: list[str]) -> FitRecord:
    names, size = results.texts("names"), len(model_names)
    if len(names) != size:
        raise ValueError(f"it has {len(names)} coefficients, and its trend and scales call for {size}")
    covariance = results.array("covariance", (size, size))
    if (covariance.diagonal() < 0).any():
        raise ValueError("results.covariance has a negative variance")
    return FitRecord(
        names=names,
        coefficients=results.array("coefficients", (size,)).tolist(),
        covariance=covariance.tolist(),
        dummy_noise=results.array("dummy_noise", (size,)).tolist(),
        engine=results.get("engine", str),
        n_events_used=results.get("n_events_used", int),
        n_dummy=results.get("n_dummy", int),
        log_pl=float(results.array("log_pl", ())),
        effective_df=float(results.array("effective_df", ())),
        volume_lost=float(results.array("volume_lost", ())),
        notes=results.texts("notes"),
    )


def _window_data(window: Window) -> dict[str, Any]:
    parts = [
        [shapely.get_coordinates(ring).tolist() for ring in shapely.get_rings(part)]
        for part in shapely.get_parts(window.polygon)
    ]
    return {"t": list(window.t), "georeference": window.georeference.to_dict(), "polygons": parts}


def _window_from(window: Fields) -> Window:
    parts = [shapely.Polygon(rings[0], rings[1:]) for rings in window.get("polygons", list)]
    georeference = Georeference.from_dict(window.get("georeference", dict, optional=True))
    for crs in filter(None, (georeference.crs, georeference.source_crs)):
        parse_crs(crs)
    polygon = parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)
    return Window(polygon, window.array("t", (2,)).tolist(), georeference=georeference)


def _function_names(document: Fields) -> list[str]:
    trend = document.part("trend")
    parts = [*trend.get("covariates", dict).items(), ("offset", trend.get("offset", dict, optional=True))]
    return [name for name, part in parts if part is not None and part["kind"] == "function"]


def _trend_values(trend: Trend, record: FitRecord, coords: Floats) -> Floats:
    """λ(u) at a few events, spread through the list."""
    count = min(len(coords), _CHECKED_EVENTS)
    values = trend.evaluate(coords[np.arange(count) * len(coords) // max(count, 1)])
    with np.errstate(over="ignore"):
        return np.exp(values.design @ np.array(record.coefficients[: len(trend.names)]) + values.log_offset)


def _check_trend(
    trend: Trend, record: FitRecord, events: PointPattern, expected: Floats, wanted: list[str], source: str
) -> None:
    """A function that is not the one fitted would give wrong predictions without a sign."""
    with damage_in(source, applies=not wanted):
        if np.allclose(_trend_values(trend, record, events.coords), expected, rtol=1e-6, atol=0):
            return
    cause = (
        f"{name_some(map(repr, wanted))} may differ from what was fitted"
        if wanted
        else "it may have been edited"
    )
    warn(
        f"{source}: the trend at the events is not what it was when the fit was saved, so {cause}. "
        "Predictions and simulations follow the trend as it is now.",
        DataWarning,
    )
