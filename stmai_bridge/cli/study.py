"""The events and the model that the options of a command describe."""

from argparse import Namespace
from typing import Any, NamedTuple

from ..geometry.cautions import require_several_times
from ..geometry.merging import merging_text
from ..geometry.pattern import PointPattern
from ..incidents.merge import merge_records
from ..io import jitter, read_events
from ..io.space.regions import read_region
from .console import Console
from .offsets import check_trend_options, trend_arguments
from .parser import refuse_ignored


class Study(NamedTuple):
    """The events, the estimator's arguments for the trend and for the fitting, and what the offset is."""

    events: PointPattern
    trend: dict[str, Any]
    fitting: dict[str, Any]
    notes: list[str]


def read_study(options: Namespace, console: Console, *, jitter_dates: bool = False) -> Study:
    """Read, merge and jitter the events, build the offset, and say what was done."""
    refuse_ignored(options)
    check_trend_options(options)
    if options.border is not None and len(options.border) not in (0, 2):
        raise ValueError("--border takes a distance and a lag, or nothing.")
    rules = _merging_rules(options)
    events = read_events(
        options.file,
        x=options.x,
        y=options.y,
        t=options.t,
        window=options.window and read_region(options.window, options.window_layer),
        period=options.period,
        time_unit=options.time_unit,
        length_unit=options.length_unit,
        crs=options.crs,
        projection=options.projection,
        dayfirst=options.dayfirst,
        date_format=options.date_format,
        decimal=options.decimal,
        encoding=options.encoding,
        sheet=options.sheet,
        layer=options.layer,
        count=options.count,
        key=options.merge_key,
        type=options.type,
        verbose=False,
    )
    if options.period is None:
        require_several_times(events)
    events = _jittered(events if rules is None else merge_records(events, **rules), options, jitter_dates)
    console.tell(str(events.reading))
    if events.merging:
        console.tell(f"Merging  {merging_text(events.merging, events.window)}")
    trend, notes = trend_arguments(events, options)
    for note in notes:
        console.tell(f"Note     {note}")
    return Study(events, trend, _fit_options(options), notes)


def _merging_rules(options: Namespace) -> dict[str, Any] | None:
    """The arguments of `merge_records`, or None if the records stay as they are."""
    if options.command == "fit":
        return None
    repeats = options.merge_same_place
    is_off = repeats and len(repeats) == 1 and repeats[0] is False
    rules = {"same_time": options.merge_same_time, "same_place": False if is_off else repeats}
    is_set = any(value is not None for value in (*rules.values(), options.merge_key))
    if options.command != "report":
        return rules if options.merge or is_set else None
    if options.no_merge and is_set:
        raise ValueError("--no-merge contradicts the other --merge options. Leave out one or the other.")
    return None if options.no_merge else rules


def _fit_options(options: Namespace) -> dict[str, Any]:
    given = {name: getattr(options, name) for name in ("method", "engine") if getattr(options, name)}
    if options.grid:
        given["grid"] = tuple(options.grid)
    if options.border is not None:
        given["border"] = tuple(options.border) or True
    if options.command == "fit" and options.weights is not None:
        given["weights"] = options.weights
    if (options.swap_distance, options.swap_lag) != (None, None):
        if options.command != "report" and options.method != "permutation":
            raise ValueError("--swap-distance and --swap-lag have no effect without --method permutation.")
        given["swap_within"] = (options.swap_distance, options.swap_lag)
    return given


def _jittered(events: PointPattern, options: Namespace, jitter_dates: bool) -> PointPattern:
    duration, reading = options.jitter_time, events.reading
    if duration is True and reading.time_resolution is None:
        raise ValueError("The times are not rounded to days or whole numbers. Give --jitter-time a duration.")
    by_step = duration is True or (duration is None and jitter_dates and reading.time_step is not None)
    if not (by_step or duration or options.jitter):
        return events
    duration = None if by_step else duration or 0
    return jitter(events, distance=options.jitter, duration=duration, random_state=options.seed)
