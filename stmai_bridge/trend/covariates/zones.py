"""Polygons with attributes, such as census sections."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from ...arrays import Floats, Ints
from ...errors import name_some
from ...geometry.window import check_vertices
from ...messages import Message, Phrase, rows_named

# Speed and memory only.
_POINTS_AT_ONCE = 100_000


class Zones:
    """Polygons in a window's coordinates, with a row of attributes each.

    Parameters
    ----------
    polygons : sequence of polygons
        shapely Polygons or MultiPolygons.
    attributes : DataFrame or dict, optional
        A data frame, or a dictionary of columns, in the order of the polygons.

    Examples
    --------
    >>> zones = Zones([shapely.box(0, 0, 1, 1), shapely.box(1, 0, 3, 1)], {"people": [40, 10]})
    >>> zones.locate([0.5, 2, 9], [0.5, 0.5, 0.5]).tolist()
    [0, 1, -1]
    """

    def __init__(
        self,
        polygons: Iterable[shapely.Geometry],
        attributes: pd.DataFrame | Mapping[str, ArrayLike] | None = None,
    ) -> None:
        self._polygons = _checked_polygons(polygons)
        frame = pd.DataFrame(index=range(len(self))) if attributes is None else pd.DataFrame(attributes)
        if len(frame) != len(self):
            raise ValueError(
                f"There are {len(self):,} polygons and {len(frame):,} rows of attributes. Give a row a zone."
            )
        self._attributes = frame.reset_index(drop=True).copy()

    @property
    def polygons(self) -> np.ndarray:
        """An array of the polygons."""
        return self._polygons.copy()

    @property
    def attributes(self) -> pd.DataFrame:
        """A row for each zone."""
        return self._attributes

    @property
    def areas(self) -> Floats:
        """The area of each zone."""
        return shapely.area(self._polygons)

    def union(self) -> shapely.Polygon | shapely.MultiPolygon:
        """Join all the zones, to make a window from them.

        Returns
        -------
        Polygon or MultiPolygon
            The region that the zones cover.

        Examples
        --------
        >>> Zones([shapely.box(0, 0, 1, 1), shapely.box(1, 0, 3, 1)]).union().area
        3.0
        """
        return shapely.union_all(self._polygons)

    def locate(self, x: ArrayLike, y: ArrayLike) -> Ints:
        """Find the zone that holds each place. A place on a shared border is in the first zone.

        Parameters
        ----------
        x, y : array-like
            The places, in the window's coordinates.

        Returns
        -------
        ndarray of int
            The position of each place's zone, or -1 where there is none.
        """
        east, north = np.broadcast_arrays(np.asarray(x, dtype=float), np.asarray(y, dtype=float))
        places = np.column_stack([east.ravel(), north.ravel()])
        found = np.full(len(places), len(self))
        for start in range(0, len(places), _POINTS_AT_ONCE):
            chunk = places[start : start + _POINTS_AT_ONCE]
            # A predicate in the query would prepare the points; it is the polygons that gain from it.
            place, zone = self._tree.query(shapely.points(chunk))
            inside = shapely.intersects_xy(self._polygons[zone], chunk[place])
            np.minimum.at(found, start + place[inside], zone[inside])
        return np.where(found < len(self), found, -1).reshape(east.shape)

    @cached_property
    def _tree(self) -> Any:
        shapely.prepare(self._polygons)
        return shapely.STRtree(self._polygons)

    def __getstate__(self) -> dict[str, Any]:
        # Pickling drops the prepared form, which building the tree again restores.
        return {name: value for name, value in self.__dict__.items() if name != "_tree"}

    def __len__(self) -> int:
        return len(self._polygons)

    def __repr__(self) -> str:
        columns = name_some(self._attributes.columns)
        return f"Zones({len(self):,} zones{' with ' + columns if columns else ''})"


def zone_column(zones: Zones, column: Any) -> pd.Series:
    """One value a zone, from the name of an attribute or from the values themselves."""
    if not isinstance(zones, Zones):
        raise TypeError(
            f"zones must be Zones, not {type(zones).__name__}. Use read_zones or Zones(polygons, attributes)."
        )
    if np.ndim(column) == 0:
        if column not in zones.attributes.columns:
            known = name_some(map(repr, zones.attributes.columns), 20) or "no attributes"
            raise ValueError(f"The zones have no column {column!r}; they have {known}. Name one of those.")
        return zones.attributes[column]
    if len(column) != len(zones):
        raise ValueError(f"There are {len(zones):,} zones and {len(column):,} values. Give one value a zone.")
    return pd.Series(column).reset_index(drop=True)


def _checked_polygons(polygons: Any) -> Any:
    given = [polygons] if isinstance(polygons, shapely.Geometry) else list(polygons)
    if not given:
        raise ValueError("There are no zones. Give at least one polygon.")
    wrong = [
        position
        for position, shape in enumerate(given)
        if not isinstance(shape, shapely.Polygon | shapely.MultiPolygon) or shape.is_empty
    ]
    if wrong:
        template = "{zones} are empty or are not polygons. Give a shapely Polygon or MultiPolygon for each."
        raise ValueError(Message(template, zones=rows_named(wrong, "Zones")))
    shapes = np.array(given, dtype=object)
    check_vertices(shapes, "The set of zones", "shapely.coverage_simplify")
    invalid = np.flatnonzero(~shapely.is_valid(shapes))
    if len(invalid):
        template = "{zones} are not valid polygons; the first has this fault: {fault}. Mend them{how}."
        fault = shapely.is_valid_reason(shapes[invalid[0]])
        how = Phrase(", for one with shapely.make_valid", r="", cli="")
        raise ValueError(Message(template, zones=rows_named(invalid, "Zones"), fault=fault, how=how))
    return shapely.force_2d(shapes)
