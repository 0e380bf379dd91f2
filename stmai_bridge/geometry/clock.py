"""The reporting interval of any moment, for records that give only the day, the week or the month."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import DataWarning, warn
from .jittering import cell_starts
from .pattern import PointPattern, as_reported, changed, subset
from .precision import usual_time_step
from .typed import with_same_types

# As shares of a step: how early a reported time may be by rounding, and how early a month may start.
_ROUNDING, _UNEVEN = 1e-6, 0.1


class Clock(NamedTuple):
    """Reporting intervals of length `step`, one of which begins at `start`. A step of 0 is exact time.

    Every edge is moved earlier by the share `slack` of a step. It is negative if times mark the ends.

    >>> Clock(7, 1).reported(np.array([1.0, 7.5, 8.0]))
    array([1., 1., 8.])
    """

    step: float = 0.0
    start: float = 0.0
    slack: float = _ROUNDING

    @property
    def tolerance(self) -> float:
        """How far a real edge of an interval may be from this clock's."""
        return 2 * abs(self.slack) * self.step

    def reported(self, t: Floats) -> Floats:
        """The start of the interval that holds each time."""
        if not self.step:
            return t
        return self.start + self.step * np.floor((t - self.start) / self.step + self.slack)

    def middles(self, t: Floats, period: tuple[float, float]) -> Floats:
        """The middle of the part of each time's interval that is in the period."""
        starts = self.reported(t) - self.slack * self.step
        return np.asarray(np.clip([starts, starts + self.step], *period).mean(axis=0))

    def at_middles(self, events: PointPattern) -> PointPattern:
        """The events with all times of one interval made the same."""
        if not self.step:
            return events
        times = self.middles(events.coords[:, 2], events.window.t)
        return with_same_types(events, np.column_stack([events.coords[:, :2], times]))

    def whole(self, duration: Any) -> Any:
        """A duration, or an array of them, rounded up to whole intervals."""
        return self.step * np.maximum(np.ceil(duration / self.step - 1e-3), 1) if self.step else duration


def clock_of(events: PointPattern) -> Clock:
    """The intervals to which most of the times were rounded.

    A date starts its interval. A number may also be its middle or its end, if only that fits the period.
    """
    if not (step := usual_time_step(events)):
        return Clock()
    times, window = events.coords[:, 2], events.window
    first, shift = float(times.min()), 0.0
    if window.georeference.time_origin is None:
        starts = cell_starts(times, np.full(len(times), step), window.t, (0, 0.5, 1), 0)
        shift = round(float(times[0] - starts[0]) / step, 1)
    early = (times - first) / step - np.rint((times - first) / step)
    slack = _ROUNDING if np.quantile(np.abs(early), 0.75) < _ROUNDING else _UNEVEN
    offset = float(np.median(early)) if slack == _UNEVEN else 0.0
    return Clock(step, first + step * (offset - shift), -slack if shift == 1 else slack)


def with_last_step(events: PointPattern) -> PointPattern:
    """The events in a period that holds the whole of their last reporting interval."""
    reported, (start, end), units = as_reported(events), events.window.t, events.window.georeference
    clock = clock_of(reported)
    last = float(clock.reported(reported.coords[:, 2]).max(initial=start)) + clock.step
    # Real months end up to twice the slack from average ones. A hundredth of a step changes no rate.
    if last <= end + max(2 * clock.slack, 0.01) * clock.step:
        return events
    warn(
        f"Times are in steps of {units.duration_text(clock.step)}, and each is taken to start its step. "
        f"The period ends at {units.moment_text(end)}, within the last step, so it is extended to "
        f"{units.moment_text(last)}. If that step's events are not all in, end the period before it.",
        DataWarning,
    )
    return changed(events, window=events.window.during(start, last))


def before(events: PointPattern, time: float) -> PointPattern:
    """The events of the reporting intervals before a time, in the period until then."""
    reported, (start, end) = as_reported(events), events.window.t
    middles = clock_of(reported).middles(reported.coords[:, 2], (start, end))
    earlier = subset(events, (middles < time) | (time >= end))
    # A real month can end a little after an average one.
    coords = np.minimum(earlier.coords, [np.inf, np.inf, time])
    return changed(earlier, coords, events.window.during(start, time) if time > start else None)
