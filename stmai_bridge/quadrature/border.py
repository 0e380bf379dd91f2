"""The border correction, for patterns that go on outside the window."""

from typing import Any

import numpy as np
import shapely

from ..errors import FitError
from ..geometry.scales import Scale
from ..geometry.window import Window


def border_widths(border: Any, scales: tuple[Scale, ...]) -> tuple[float, float]:
    """The distance and the lag to leave out. True is the reach: twice the largest radius and half-height.

    >>> border_widths(True, (Scale(1, 5), Scale(3, 4)))
    (6.0, 10.0)
    """
    if border is None or isinstance(border, bool | np.bool_):
        distance, lag = 2 * np.max(scales, axis=0) if border and scales else (0, 0)
        return float(distance), float(lag)
    try:
        distance, lag = (float(width) for width in border)
    except (TypeError, ValueError):
        distance = lag = np.nan
    if not (0 <= distance < np.inf and 0 <= lag < np.inf):
        raise ValueError(
            f"border={border!r} is not valid. Give True, False, or (distance, lag) with neither negative."
        )
    return distance, lag


def eroded(window: Window, distance: float, lag: float) -> Window:
    """The part of the window at least that distance and that lag from its edge."""
    if distance == lag == 0:
        return window
    polygon = window.polygon
    if distance:
        polygon = shapely.buffer(polygon, -distance, quad_segs=32)
    start, end = window.t[0] + lag, window.t[1] - lag
    if polygon.is_empty or start >= end:
        raise FitError(
            f"A border of {distance:g} in space and {lag:g} in time leaves nothing of {window!r}. "
            "Use smaller scales, or give a narrower border=(distance, lag); either may be 0."
        )
    return Window(polygon, (start, end), georeference=window.georeference)
