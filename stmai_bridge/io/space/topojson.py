"""TopoJSON as GeoJSON features. GDAL would drop nested collections, and misread a position's third number."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...arrays import Floats


def topojson_features(topology: Mapping[str, Any], name: str, source: str) -> list[dict[str, Any]]:
    """The features of one of the topology's objects."""
    transform = topology.get("transform")

    def placed(positions: Any) -> Floats:
        xy = np.array([position[:2] for position in positions])
        if xy.dtype.kind not in "if" or xy.shape[1:] != (2,):
            raise ValueError("its positions are not all lists of pairs of numbers")
        # With a transform, each position of an arc is a step from the one before.
        return xy.cumsum(axis=0) * transform["scale"][:2] + transform["translate"][:2] if transform else xy

    def joined(numbers: Any) -> list[Any]:
        if not numbers or isinstance(numbers[0], list):
            return [joined(inner) for inner in numbers]
        line = [arcs[number] if number >= 0 else arcs[~number][::-1] for number in numbers]
        return np.vstack([line[0], *(arc[1:] for arc in line[1:])]).tolist()

    def geometry(item: Mapping[str, Any]) -> dict[str, Any] | None:
        match kind := item["type"]:
            case None:
                return None
            case "GeometryCollection":
                return {"type": kind, "geometries": list(filter(None, map(geometry, item["geometries"])))}
            case "Point":
                return {"type": kind, "coordinates": placed([item["coordinates"]])[0].tolist()}
            case "MultiPoint":
                return {"type": kind, "coordinates": [placed([xy])[0].tolist() for xy in item["coordinates"]]}
        return {"type": kind, "coordinates": joined(item["arcs"])}

    try:
        arcs = [placed(arc) for arc in topology.get("arcs", [])]
        return [
            {"type": "Feature", "geometry": geometry(item), "properties": _attributes(item)}
            for item in _members(topology["objects"][name])
        ]
    except (AttributeError, LookupError, TypeError, ValueError, RecursionError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"{source} is not valid TopoJSON: {reason}. Export it again.") from None


def _members(item: Mapping[str, Any], is_nested: bool = False) -> Iterator[Mapping[str, Any]]:
    """A nested collection with properties is one feature, so that a head count is not given to each part."""
    if item["type"] != "GeometryCollection" or (is_nested and item.get("properties")):
        yield item
    else:
        for member in item["geometries"]:
            yield from _members(member, is_nested=True)


def _attributes(item: Mapping[str, Any]) -> dict[str, Any]:
    return ({"id": item["id"]} if "id" in item else {}) | (item.get("properties") or {})
