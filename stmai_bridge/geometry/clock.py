"""The reported time of any moment, for records that give only the day, the week or the month."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from .pattern import PointPattern
from .precision import usual_time_step

# As shares of a step: how early a reported time may be by rounding, and how early a month may start.
_ROUNDING, _UNEVEN = 1e-3, 0.1


class Clock(NamedTuple):
    """Reporting intervals of length `step`, one of which begins at `start`. A step of 0 is exact time.

    >>> Clock(7, 1).reported(np.array([1.0, 7.5, 8.0]))
    array([1., 1., 8.])
    """

    step: float = 0.0
    start: float = 0.0
    slack: float = _ROUNDING

    def reported(self, t: Floats) -> Floats:
        """The start of the interval that holds each time."""
        return (
            self.start + self.step * np.floor((t - self.start) / self.step + self.slack) if self.step else t
        )

    def whole(self, duration: Any) -> Any:
        """A duration, or an array of them, rounded up to whole intervals."""
        return self.step * np.maximum(np.ceil(duration / self.step - _ROUNDING), 1) if self.step else duration


def clock_of(events: PointPattern) -> Clock:
    """The intervals to which most of the times were rounded."""
    if not (step := usual_time_step(events)):
        return Clock()
    times = events.coords[:, 2]
    first = float(times.min())
    early = (times - first) / step - np.rint((times - first) / step)
    is_even = np.median(np.abs(early)) < _ROUNDING
    return Clock(step, first) if is_even else Clock(step, first + step * float(np.median(early)), _UNEVEN)
