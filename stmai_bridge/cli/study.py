"""The events and the model that the options of a command describe."""

from argparse import Namespace
from dataclasses import MISSING, fields
from typing import Any, NamedTuple

from ..geometry.cautions import require_several_times
from ..geometry.merging import merging_text
from ..geometry.pattern import PointPattern
from ..incidents.merge import merge_records
from ..interactions import Area, Interaction
from ..interactions.among import checked_among
from ..interactions.protocol import KINDS, Term
from ..io import jitter, read_events
from ..io.space.regions import read_region
from .console import Console
from .offsets import check_trend_options, trend_arguments
from .parser import refuse_ignored

# These options are arguments of the same names: of read_window and read_events, and of the latter alone.
PLACING = "time_unit", "length_unit", "crs", "projection"
_COLUMNS = "x", "y", "t", "count", "type"
_READING = "period", "dayfirst", "date_format", "decimal", "encoding", "sheet", "layer"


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
        window=options.window and read_region(options.window, options.window_layer),
        key=options.merge_key,
        verbose=False,
        **{name: getattr(options, name) for name in (*_COLUMNS, *_READING, *PLACING)},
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


def running(options: Namespace) -> dict[str, Any]:
    """The seed and the cores, as the library's arguments."""
    return {"random_state": options.seed, "n_jobs": options.jobs}


def interaction_of(options: Namespace) -> Interaction:
    """The area term of each --scale, and then each --term, in the order given."""
    return sum((_term(*words) for words in options.term or ()), Area(options.scale or []))


def kind_named(name: str) -> str:
    """The library's name for a kind of term."""
    if (kind := name.lower().replace("-", "_")) not in KINDS:
        known = ", ".join(sorted(KINDS)).replace("_", "-")
        raise ValueError(f"The kind of term {name!r} is not known. Use one of {known}.")
    return kind


def _term(name: str, *texts: str) -> Term:
    kind, end = KINDS[kind_named(name)], [*texts, "among"].index("among")
    sizes, types = [each for each in fields(kind) if not each.kw_only], texts[end + 1 :]
    usage = [each.name.upper() if each.default is MISSING else f"[{each.name.upper()}]" for each in sizes]
    if end < len(texts) and len(types) not in (1, 2):
        raise ValueError("In --term, among takes 'same', the name of a type, or two names.")
    try:
        numbers = [float(text) for text in texts[:end]]
    except ValueError:
        numbers = []
    if not sum(each.default is MISSING for each in sizes) <= len(numbers) <= len(usage):
        given, wanted = " ".join([name, *texts]), " ".join([name, *usage])
        raise ValueError(f"--term {given} is not valid. Give numbers, as in --term {wanted}.")
    return kind(*numbers, among=checked_among(types[0] if len(types) == 1 else types or None))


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
