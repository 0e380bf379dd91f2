"""A trend whose formula R evaluates. To the core, each column of R's model matrix is a covariate."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..diagnostics.effects import COORDINATES
from ..engines.r.shapes import Described, labelled, polygon_of, raster_of
from ..geometry.labels import TYPE
from ..geometry.typed import codes_at
from ..geometry.window import Window
from ..trend import Zones, ZoneValues
from ..trend.covariates.base import Typed


class _Column(partial[Floats], Typed):
    """R works out all its columns at once, so each is given the points' types, if they have any."""


class RTrend:
    """R's side is {"maps", "learn", "evaluate", "layout"}, where the layout is None until it has learned.

    Images and tessellations ("maps") are looked up here and not in R, so that a point on the edge of a
    pixel has one value in both languages. The types of a sequential model are `labels` in its first fit, and
    are kept on R's side from then on.
    """

    def __init__(self, described: Described, window: Window, labels: tuple[str, ...] = ()) -> None:
        self.labels = labels or tuple(described["labels"] or ())
        self.maps = {name: covariate_of(each, window) for name, each in (described["maps"] or {}).items()}
        self._described, self._layout = described, described["layout"]
        self._last: tuple[Floats, Floats] | None = None

    def learn(self, points: Floats, n_events: int | None = None) -> None:
        """Have R fix its knots, polynomials and factor levels on some points, which start with any events."""
        self._layout = self._described["learn"](**self.inputs(points), n_events=n_events)
        self._last = None

    @property
    def functions(self) -> dict[str, Callable[..., Floats]]:
        """The columns by name, and "offset" if there is one, as a saved fit asks for them."""
        given = self.options
        return given["covariates"] | ({} if given["offset"] is None else {"offset": given["offset"]})

    @property
    def options(self) -> dict[str, Any]:
        """The estimator's arguments for this trend. R also evaluates the arguments of smooths."""
        layout = self._layout
        intercept = "1" if layout["has_intercept"] else "0"
        terms = [name if name in COORDINATES else f"`{name}`" for name in layout["columns"]]
        return {
            "trend": " + ".join([intercept, *terms, *layout.get("smooths", ())]),
            "covariates": {
                name: _Column(self._column, position)
                for position, name in enumerate([*layout["columns"], *layout.get("smoothed", ())])
                if name not in COORDINATES
            },
            "offset": _Column(self._offset) if layout["has_offset"] else None,
        }

    def inputs(self, points: Floats) -> dict[str, Any]:
        """What R needs to evaluate its formula at some points."""
        maps = {name: lookup(*points.T[:3]) for name, lookup in self.maps.items()}
        if self.labels:
            maps[TYPE] = pd.Categorical.from_codes(codes_at(points), pd.Index(self.labels))
        return {"points": points[:, :3], "maps": maps}

    def _column(self, position: int, *axes: Floats) -> Floats:
        # The core asks for the columns one by one, and R makes them all at once.
        points = np.column_stack(axes if self.labels else axes[:3])
        if self._last is None or not np.array_equal(points, self._last[0]):
            self._last = points, self._described["evaluate"](**self.inputs(points))
        return self._last[1][:, position]

    def _offset(self, *axes: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(self._column(-1, *axes))


def covariate_of(described: Any, window: Window | None) -> Any:
    """An image, a tessellation, an R function or a number, as the core's covariate."""
    if callable(described):
        return lambda x, y, t: _values(described(points=np.column_stack([x, y, t])))
    if not isinstance(described, dict):
        return described
    if "tiles" in described:
        return ZoneValues(Zones([polygon_of(tile) for tile in described["tiles"]]), _values(described))
    return raster_of(described, window)


def _values(described: Described) -> Any:
    return labelled(described["values"], described["levels"])
