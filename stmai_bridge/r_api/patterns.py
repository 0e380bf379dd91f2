"""Requests that need no model."""

import warnings
from typing import Any, cast

import numpy as np
import pandas as pd
import shapely

from ..arrays import Floats
from ..engines.r.shapes import Described, place_of
from ..errors import warn
from ..geometry.georeference import METRES, parse_crs
from ..geometry.merging import Merging, merging_text
from ..geometry.pattern import RepeatedEvents, merging_of
from ..geometry.typed import labels_of, typed_points
from ..incidents.merge import merge_records
from ..interactions.area.term import uncovered_volume
from ..interactions.protocol import interaction_from_data
from ..io.space import projection, regions
from ..io.space.layers import Layer
from ..messages import message_of
from .models import clock_of, events_from_r, plane_of, points_from_r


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


def reproduce(folder: str, full: bool, seed: int) -> dict[str, Any]:
    """The paper's tables and figures."""
    from .. import paper

    made = paper.reproduce(folder, full=full, random_state=seed, engine="python")
    tables = {
        name: table.reset_index(drop=table.index.dtype.kind == "i") for name, table in made.tables.items()
    }
    return {"tables": tables, "files": list(map(str, made.files)), "text": str(made)}
