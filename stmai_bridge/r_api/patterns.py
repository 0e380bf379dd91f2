"""Requests that need no fit."""

import warnings
from typing import Any, cast

import numpy as np
import pandas as pd
import shapely

from ..arrays import Floats
from ..engines.r.shapes import Described, events_of, place_of, times_of, window_of
from ..errors import warn
from ..geometry.georeference import LONLAT, METRES, SECONDS, Georeference, parse_crs
from ..geometry.merging import Merging, merging_text
from ..geometry.pattern import PointPattern, RepeatedEvents, merging_of, with_merging
from ..geometry.typed import labels_of, typed_points
from ..geometry.window import Window
from ..incidents.merge import merge_records
from ..interactions.area.term import uncovered_volume
from ..interactions.protocol import Interaction, interaction_from_data
from ..io.space import projection, regions
from ..io.space.layers import Layer
from ..messages import message_of
from ..process.model import GibbsProcess, process_for
from ..process.parameters import checked_coefficients
from ..process.sequential import SequentialProcess, patterns_from
from .r_trend import covariate_of


def window_from_r(window: Described) -> Window:
    """The window of R's {"region", "period", "time_unit"}."""
    return window_of(window["region"], window["period"], window["time_unit"])


def events_from_r(events: Described) -> PointPattern:
    """The pattern of R's {"x", "y", "times", "region", "period", "time_unit"}, any "types" and "merging"."""
    return with_merging(events_of(events, events["period"], events["time_unit"]), events.get("merging"))


def merge(events: Described, rules: dict[str, Any]) -> dict[str, Any]:
    """The incidents of R's records."""
    with warnings.catch_warnings(record=True) as caught:
        records = events_from_r(events)
    for each in caught:
        if not isinstance(text := message_of(each.message), RepeatedEvents):
            warn(text, each.category)
    incidents = merge_records(records, **rules)
    merging = cast(Merging, incidents.merging)
    return {
        "events": typed_points(incidents),
        "labels": labels_of(incidents),
        "clock": clock_of(records.window),
        "merging": merging_of(incidents),
        "incident_of": merging.incident_of,
        "text": merging_text(merging, records.window),
    }


def points_from_r(points: Described | None, window: Window) -> Floats | None:
    """The (k, 3) array of R's {"x", "y", "times"}."""
    if points is None:
        return None
    return np.column_stack([points["x"], points["y"], times_of(points["times"], window.georeference)])


def clock_of(window: Window) -> dict[str, Any]:
    """The period and the time unit; with dates, the origin and the unit's length too, in days."""
    place = window.georeference
    clock: dict[str, Any] = {"period": np.array(window.t), "unit": place.time_unit}
    if place.time_origin is not None:
        clock["origin"] = (place.to_dates(0) - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
        clock["days"] = SECONDS[str(place.time_unit)] / SECONDS["day"]
    return clock


def simulate(
    process: GibbsProcess | SequentialProcess, nsim: int, start: Any, random_state: int, **chain: Any
) -> list[Floats]:
    """The typed points of nsim patterns. `start` may be R's points."""
    if isinstance(start, dict):
        start = PointPattern(points_from_r(start, process.window), process.window)
    return [
        typed_points(pattern)
        for pattern in patterns_from(process, nsim, chain | {"start": start}, random_state=random_state)
    ]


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
    rate = (
        _rate(intensity, study)
        if labels is None
        else {label: _rate(each, study) for label, each in zip(labels, intensity, strict=True)}
    )
    make: Any = SequentialProcess if sequential else process_for
    process = make(study, terms, rate, theta if gamma is None else _theta_of(terms, theta, gamma))
    labels = labels and list(process.intensity)
    return {"patterns": simulate(process, **options), "clock": clock_of(study), "labels": labels}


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


def volumes(events: Described, scales: Floats, at: Described | None) -> Floats:
    """S_j at the events, or at other points."""
    pattern = events_from_r(events)
    return uncovered_volume(pattern, scales, at=points_from_r(at, pattern.window))


def reach(interaction: list[Described]) -> dict[str, float]:
    """The distance and the lag beyond which events do not interact."""
    return dict(zip(("space", "time"), interaction_from_data(interaction).reach, strict=True))


def choose_plane(xy: Floats, crs: str) -> dict[str, Any]:
    """The plane for a window's corners. It keeps the user's unit where it can, and says when it does not."""
    source = projection.crs_text(crs)
    axis = parse_crs(source).axis_info[0]
    unit = "km" if projection.is_geographic(source) or axis.unit_conversion_factor == METRES["km"] else "m"
    place = projection.choose_plane(xy, source, None, unit)
    plane = plane_of(place)
    assert plane is not None
    notice = f"Distances are measured in {unit}, in {projection.crs_name(plane['crs'])}."
    return {"plane": plane, "notice": None if (plane["crs"], plane["scale"]) == (source, 1) else notice}


def project_places(xy: Floats, crs: str, plane: Described, back: bool) -> Floats:
    """Places in `crs` in a plane's coordinates, or the way `back`."""
    place = place_of({"plane": plane})
    moved = (place.unproject if back else place.project)(xy[:, 0], xy[:, 1], projection.crs_text(crs))
    return np.where(np.isnan(xy), np.nan, np.column_stack(moved))


def project_polygons(
    shapes: list[str], name: str, crs: str | None, plane: Described | None, merge: bool
) -> Any:
    """Polygons, or their union, in a plane's coordinates. They come and go as hexadecimal WKB."""
    crs = crs and projection.crs_text(crs)
    given = Layer(name, shapely.from_wkb(shapes), pd.DataFrame(index=range(len(shapes))), crs)
    layer = regions.polygon_layer(given, mend=False)
    if not merge and len(layer.geometries) < len(shapes):
        raise ValueError(f"Some polygons of {name} are empty or have no area. Leave out their rows.")
    moved = regions.on_plane(regions.merged(layer) if merge else layer, crs, place_of({"plane": plane}))
    return shapely.to_wkb(moved, hex=True)


def plane_of(place: Georeference) -> dict[str, Any] | None:
    """What R needs to project to a window's coordinates, which are those of `crs` times `scale`."""
    if place.crs is None:
        return None
    scale = parse_crs(place.crs).axis_info[0].unit_conversion_factor / METRES[str(place.length_unit)]
    source = place.source_crs or LONLAT
    return {"crs": place.crs, "source_crs": source, "length_unit": place.length_unit, "scale": scale}


def reproduce(folder: str, full: bool, seed: int) -> dict[str, Any]:
    """The paper's tables and figures."""
    from .. import paper

    made = paper.reproduce(folder, full=full, random_state=seed, engine="python")
    tables = {
        name: table.reset_index(drop=table.index.dtype.kind == "i") for name, table in made.tables.items()
    }
    return {"tables": tables, "files": list(map(str, made.files)), "text": str(made)}
