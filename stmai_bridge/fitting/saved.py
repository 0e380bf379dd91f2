"""A fit as JSON. docs/saved-format.md describes the format, every version of which opens in later releases.

The fields are named one by one here, so that a change to a class cannot change the format unnoticed.
"""

import os
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from .. import __version__
from ..arrays import Floats
from ..atomic import write_atomically
from ..errors import DataWarning, name_some, warn
from ..geometry.clock import Clock
from ..geometry.georeference import Georeference, parse_crs
from ..geometry.labels import Types
from ..geometry.pattern import (
    Origin,
    PointPattern,
    as_points,
    merging_of,
    origin_of,
    pattern_of,
    with_merging,
)
from ..geometry.typed import labels_of
from ..geometry.window import Window
from ..interactions import Area, Interaction
from ..interactions.past import Past
from ..interactions.protocol import interaction_from_data
from ..localfile import check_size
from ..messages import Message, Phrase
from ..quadrature.border import border_widths
from ..regression.estimate import Covariance
from ..trend.covariates.learnt import LEARNT_NAMES, learnt_from
from ..trend.formula.trend import Trend
from .fit import Fit, Results
from .methods import METHODS
from .options import Options
from .saved_fields import FORMAT, Fields, as_text, damage_in, parse_document
from .sequential.chosen import BACKGROUND, Choices
from .sequential.fit import SequentialFit

_METHODS_OF_VERSION_1 = ("logistic", "berman-turner")
_TREND_OF_VERSION_1 = {"formula", "covariates", "offset", "factors", "products"}
_CHECKED_EVENTS = 20  # part of the format

Functions = Mapping[str, Callable[..., Any]]


def save(fit: Fit, path: str | os.PathLike[str]) -> None:
    """Write a fit to a file, whole or not at all."""
    content = dumps(fit).encode()
    check_size(len(content), "The saved fit")
    write_atomically(path, content)


def dumps(fit: Fit, *, extensions: Mapping[str, Any] | None = None) -> str:
    """The text that `save` writes. `extensions` adds to those that the fit was loaded with."""
    if fit.options.blocks is not None:
        raise ValueError("A fit to some of a pattern's blocks cannot be saved. Fit the whole pattern.")
    settings, trend, merging = _settings_data(fit), fit.trend.to_dict(), merging_of(fit.events)
    # An older reader ignores the fields that it does not know, and so would misread these.
    needs_version_2 = (
        settings["method"] not in _METHODS_OF_VERSION_1
        or settings.keys() & {"interaction", "weights", "swap_within"}
        or trend.keys() - _TREND_OF_VERSION_1
    )
    types = origin_of(fit.events).types
    document = {
        "format": FORMAT,
        "version": 4 if types else 3 if merging or fit.is_sequential else 2 if needs_version_2 else 1,
        "written_by": f"stmai-bridge {__version__}",
        "settings": settings,
        "scheme": fit.options.scheme or fit.scheme,
        "results": _results_data(fit),
        "trend": trend,
        "trend_check": _trend_values(fit).tolist(),
        "window": _window_data(fit.events.window),
        "events": fit.events.coords.tolist(),
        **({"types": types._asdict()} if types else {}),
        **({"merging": merging} if merging else {}),
        **({"sequential": _sequential_data(fit)} if isinstance(fit, SequentialFit) else {}),
        "extensions": {**fit.extensions, **(extensions or {})},
    }
    return as_text(document)


def loads(text: str | bytes, *, functions: Functions | None = None, source: str = "The saved fit") -> Fit:
    """The fit in the text of a file."""
    functions = {} if functions is None else functions
    if not (isinstance(functions, Mapping) and all(map(callable, functions.values()))):
        raise TypeError("functions must be a dictionary of functions of (x, y, t), such as {'rain': rain}.")
    document = parse_document(text, source)
    with damage_in(source):
        wanted = _function_names(document)
    if absent := [name for name in wanted if name not in functions]:
        in_python = ", ".join(f"{name!r}: ..." for name in wanted)
        in_r = ", ".join(f"`{name}` = ..." for name in wanted)
        call = Phrase(f"load(path, functions={{{in_python}}})", r=f"read_stmai(file, data = list({in_r}))")
        raise ValueError(
            Message(
                "{source} needs the {functions} {names}, since a file cannot hold code. {again}: {call}.",
                source=source,
                functions=Phrase("Python functions", r="functions"),
                names=name_some(map(repr, absent)),
                again=Phrase("In Python, pass them again", r="Pass them again"),
                call=call,
            )
        )
    with damage_in(source):
        window = _window_from(document.part("window"))
        coords = as_points(document.array("events", (None, 3)), window, "events")
        events = pattern_of(coords, window, Origin(types=_types_from(document, len(coords))))
        events = with_merging(events, document.get("merging", dict, optional=True))
        fit = _fit_from(document, events, functions)
        expected = document.array("trend_check", (min(len(events), _CHECKED_EVENTS),))
    _check_trend(fit, expected, wanted, source)
    return fit


def _types_from(document: Fields, n_events: int) -> Types | None:
    if "types" not in document.data and document.get("version", int) < 4:
        return None
    labels, codes = document.part("types").texts("labels"), document.part("types").array("codes", (n_events,))
    if len(set(labels)) < len(labels) or not np.isin(codes, np.arange(len(labels))).all():
        raise ValueError("types.codes must be positions in types.labels, which must all differ")
    return Types(codes.astype(np.intp), tuple(labels))


def _settings_data(fit: Fit) -> dict[str, Any]:
    options, interaction, within = fit.options, fit.interaction.plain, fit.options.swap_within
    is_seed = isinstance(options.random_state, int | np.integer)
    settings: dict[str, Any] = {
        "scales": [list(scale) for scale in interaction.scales],
        "method": options.method,
        "grid": None if options.grid is None else [int(cells) for cells in options.grid],
        "border": bool(options.border) if np.ndim(options.border) == 0 else list(fit.border),
        "engine": "auto" if options.engine == "auto" else fit.engine,
        "random_state": options.random_state if is_seed else None,
        "dummy": None if options.dummy is None else as_points(options.dummy, fit.events.window).tolist(),
    }
    if not isinstance(interaction, Area) or interaction.uses_types:
        settings["interaction"] = interaction.to_data()
    if options.weights is not None:
        settings["weights"] = options.weights
    if within is not None:
        settings["swap_within"] = [None if x in (None, np.inf) else x for x in within]  # JSON has no infinity
    return settings


def _options_from(settings: Fields, interaction: Interaction) -> Options:
    border, within = settings.get("border", bool | list), settings.get("swap_within", list, optional=True)
    has_grid, has_dummy = (settings.get(key, list, optional=True) is not None for key in ("grid", "dummy"))
    return Options(
        method=settings.get("method", str),
        grid=tuple(int(cells) for cells in settings.array("grid", (3,))) if has_grid else None,
        engine=settings.get("engine", str),
        random_state=settings.get("random_state", int, optional=True),
        border=border if isinstance(border, bool) else border_widths(border, interaction.reach),
        dummy=settings.array("dummy", (None, 3)) if has_dummy else None,
        weights=settings.get("weights", str, optional=True),
        swap_within=None if within is None else tuple(np.inf if x is None else float(x) for x in within),
    )


def _results_data(fit: Fit) -> dict[str, Any]:
    results, covariance = fit.results, fit.results.covariance
    return {
        "names": fit.names,
        "coefficients": fit.coefficients,
        "covariance": covariance.matrix,
        **({} if covariance.basis is None else {"basis": covariance.basis, "inner": covariance.inner}),
        "dummy_noise": results.noise,
        "engine": fit.engine,
        "n_events_used": results.n_events_used,
        "n_dummy": results.n_dummy,
        "log_pl": results.log_pl,
        "effective_df": results.effective_df,
        "volume_lost": fit.volume_lost,
        "notes": [*fit.notes, *results.notes],
        **({"details": results.details} if results.details else {}),
    }


def _sequential_data(fit: SequentialFit) -> dict[str, Any]:
    return {"clock": list(fit.interaction.clock), "chosen": list(fit.options.chosen), **fit.choices._asdict()}


def _fit_from(document: Fields, events: PointPattern, functions: Functions) -> Fit:
    settings, results = document.part("settings"), document.part("results")
    terms = settings.get("interaction", list, optional=True)
    scales = settings.array("scales", (None, 2)).tolist()
    interaction = Area(scales) if terms is None else interaction_from_data(terms)
    options = _options_from(settings, interaction)
    if options.method not in METHODS:
        raise ValueError(f"method={options.method!r} is not known")
    kind, names = METHODS[options.method], results.texts("names")
    details = results.get("details", dict, optional=True) or {}
    more: dict[str, Any] = {}
    labels = labels_of(events) if kind.is_sequential else ()
    if kind is SequentialFit:
        part = document.part("sequential")
        interaction = Past(interaction, Clock(*part.array("clock", (3,)).tolist()), labels)
        options = replace(options, chosen=tuple(part.texts("chosen")))
        penalties, weights = (part.array(name, (None,)).tolist() for name in ("penalties", "map_weights"))
        variance = part.array("level_variance", (len(labels),) if labels and weights else ()).tolist()
        more["choices"] = Choices(penalties, weights, variance)
        if BACKGROUND in options.chosen:
            functions = {**functions, **learnt_from(events, interaction.clock).joined(weights)}
    trend = Trend.from_dict(document.part("trend").data, functions, labels)
    # A file that names no scheme has that of its release. Only those of the first release have no details.
    unnamed = ("points-2" if details else "points-1") if kind.has_background else "pairs-1"
    options = replace(options, scheme=document.get("scheme", str, optional=True) or unnamed)
    if "checksum" in details:
        results.part("details").array("checksum", ())
    size, most = len(names), len(trend.names) + len(interaction.names)
    if not (most if kind.has_background else len(interaction.names)) <= size <= most:
        raise ValueError(f"it has {size} coefficients, and its trend and scales call for {most}")
    parts = ["inner", "basis"] if "basis" in results.data else ["covariance"]
    covariance = Covariance(*(results.array(part, (size, size)) for part in parts))
    if (covariance.inner.diagonal() < 0).any():
        raise ValueError("results.covariance has a negative variance")
    return kind(
        events=events,
        interaction=interaction,
        trend=trend,
        options=options,
        names=tuple(names),
        coefficients=results.array("coefficients", (size,)),
        engine=results.get("engine", str),
        notes=tuple(results.texts("notes")),
        volume_lost=float(results.array("volume_lost", ())),
        extensions=document.get("extensions", dict, optional=True) or {},
        saved=Results(
            covariance=covariance,
            noise=results.array("dummy_noise", (size,)),
            n_events_used=results.get("n_events_used", int),
            n_dummy=results.get("n_dummy", int),
            log_pl=float(results.array("log_pl", ())),
            effective_df=float(results.array("effective_df", ())),
            details=details,
        ),
        **more,
    )


def _window_data(window: Window) -> dict[str, Any]:
    parts = [part.__geo_interface__["coordinates"] for part in shapely.get_parts(window.polygon)]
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
    is_learnt = BACKGROUND in (document.get("sequential", dict, optional=True) or {}).get("chosen", ())
    names = [name for name, part in parts if part is not None and part["kind"] == "function"]
    return [name for name in names if not (is_learnt and name in LEARNT_NAMES)]


def _trend_values(fit: Fit) -> Floats:
    """λ(u) at a few events, spread through the list. A fit with no background has the offset there."""
    count = min(len(fit.events), _CHECKED_EVENTS)
    points = fit.events.coords[np.arange(count) * len(fit.events) // max(count, 1)]
    with np.errstate(over="ignore"):
        return fit.trend_at(points) if fit.has_background else np.exp(fit.trend.evaluate(points).log_offset)


def _check_trend(fit: Fit, expected: Floats, wanted: list[str], source: str) -> None:
    """A function that is not the one fitted would give wrong predictions without a sign."""
    # A fault in one of the user's functions is not damage to the file.
    with nullcontext() if wanted else damage_in(source):
        if np.allclose(_trend_values(fit), expected, rtol=1e-6, atol=0):
            return
    names = name_some(map(repr, wanted))
    cause = f"{names} may differ from what was fitted" if wanted else "it may have been edited"
    warn(
        f"{source}: the trend at the events is not what it was when the fit was saved, so {cause}. "
        "Predictions and simulations follow the trend as it is now.",
        DataWarning,
    )
