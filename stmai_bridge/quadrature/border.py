"""The border correction, for patterns that go on outside the window."""

from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from ..errors import FitError
from ..geometry.pattern import PointPattern, as_reported
from ..geometry.scales import Scale
from ..geometry.window import Window
from ..messages import Message, Phrase, option

NARROWER = Phrase("border=(distance, lag)", r="border = c(distance, lag)", cli="border")
# A share of the width. It is about the smallest default radius for a few hundred events.
_RIM_OF_A_HULL = 1 / 30
_ROUNDING = 1e-6  # R's packages round the corners of a hull
_LEAST_TURN = 0.01  # radians; projecting an edge adds vertices that turn by less


def border_widths(border: Any, reach: Scale) -> tuple[float, float]:
    """The distance and the lag to leave out. True is the interaction's reach.

    >>> border_widths(True, Scale(6, 10))
    (6.0, 10.0)
    """
    if border is None or isinstance(border, bool | np.bool_):
        return (float(reach.radius), float(reach.half_height)) if border else (0.0, 0.0)
    try:
        distance, lag = (float(width) for width in border)
    except (TypeError, ValueError):
        distance = lag = np.nan
    if not (0 <= distance < np.inf and 0 <= lag < np.inf):
        template = "{border} is not valid. Give {yes_or_no}, or (distance, lag) with neither negative."
        yes_or_no = Phrase("True, False", r="TRUE, FALSE")
        raise ValueError(Message(template, border=option("border", border), yes_or_no=yes_or_no))
    return distance, lag


def eroded(window: Window, distance: float, lag: float) -> Window:
    """The part of the window at least that distance and that lag from its edge."""
    if distance == lag == 0:
        return window
    polygon = window.polygon
    if distance:
        polygon = shapely.buffer(polygon, -distance, quad_segs=32)  # arcs err by 0.03% of the distance
    start, end = window.t[0] + lag, window.t[1] - lag
    if polygon.is_empty or start >= end:
        template = (
            "A border of {distance:g} in space and {lag:g} in time leaves nothing of {window!r}. "
            "Use smaller scales, or give a narrower {border}; either may be 0."
        )
        raise FitError(Message(template, distance=distance, lag=lag, window=window, border=NARROWER))
    return Window(polygon, (start, end), georeference=window.georeference)


def clear_of_hull(events: PointPattern, region: Window) -> Window:
    """The region of a fit, less its rim if its edge is the convex hull of the events.

    The corners of a hull are events, and the hull cuts their cylinders as neighbours would. At a scale where
    few events have a neighbour, that looks like clustering.
    """
    if region.polygon != events.window.polygon:  # a border in space has removed that edge
        return region
    vertices, width = shapely.get_coordinates(region.polygon), np.sqrt(region.area)
    edges = np.diff(vertices @ [1, 1j])
    corners = vertices[:-1][np.abs(np.angle(edges * np.roll(edges, 1).conj())) > _LEAST_TURN]
    gaps = KDTree(as_reported(events).coords[:, :2]).query(corners)[0]
    if len(corners) < 3 or gaps.max() > _ROUNDING * width:
        return region
    inner = shapely.buffer(region.polygon, -_RIM_OF_A_HULL * width)
    keeps_most = shapely.intersects_xy(inner, events.coords[:, :2]).mean() > 0.5
    return Window(inner, region.t, georeference=region.georeference) if keeps_most else region
