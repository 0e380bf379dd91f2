"""The step that turns records into incidents."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..errors import DataWarning, warn
from ..geometry.labels import UNKNOWN, Types
from ..geometry.merging import Merging
from ..geometry.pattern import PointPattern, as_reported, origin_of, require_pattern, subset
from ..geometry.typed import without_empty_types
from ..messages import Message, option, rows_named
from .groups import leaders
from .limits import NEARLY_ONE_PLACE, SHORT_LAG, WIDEST_INCIDENT, with_same_place_limits, with_same_time_limit
from .schedules import schedule_of, schedule_text

_MISSING = {"", "na", "n/a", "nan", "null", "none", "unknown", "-", "?"}


def merge_records(
    events: PointPattern,
    *,
    same_time: float | Literal[False] | None = None,
    same_place: Sequence[float] | Literal[False] | None = None,
    key: ArrayLike | None = None,
) -> PointPattern:
    """Merge records that are not separate events, such as the victims of one shooting or a double entry.

    Records are linked by three rules, and the earliest of each linked group is kept. The permutation method
    then makes no swap of times that would create a link. So it compares like with like, but it cannot speak
    of interaction within the limits. Records are linked whatever their types, and an incident takes the type
    of its earliest record that has one.

    Parameters
    ----------
    events : PointPattern
        The records. If they were jittered, the rules apply to the places and times that were reported.
    same_time : float or False, optional
        Link records that have the same reported time and are within this distance. By default the distance is
        found from the data, and nothing is linked if no repeats show. False turns the rule off.
    same_place : (float, float) or False, optional
        Link records that are within this short distance and this lag. The default and False are as above.
    key : array_like, optional
        A label for each record. Those that share one are linked, and a missing label links nothing. By
        default it is the column that was named in `read_events(key=...)`, if any.

    Returns
    -------
    PointPattern
        The incidents, in the order of their rows. Its `merging` says what was done.

    Examples
    --------
    >>> from stmai_bridge import Window
    >>> window = Window.box((0, 50), (0, 50), (0, 365))
    >>> coords = window.sample(200, random_state=0)
    >>> again = coords[:30] + (0.004, 0, 0)  # entered twice, 4 m apart
    >>> incidents = merge_records(PointPattern(np.vstack([coords, again]), window))
    >>> len(incidents), incidents.merging.same_time
    (200, 0.005)
    """
    if require_pattern(events).merging is not None:
        raise ValueError("These events are incidents already. To change the rules, merge the records again.")
    same_place = events.window.georeference.as_durations(same_place, "same_place")
    given = Merging(
        same_time=_limits("same_time", same_time, 1), same_place=_limits("same_place", same_place, 2)
    )
    keys = origin_of(events).keys if key is None else key_codes(key, len(events))
    xyt, window, schedule = as_reported(events).coords, events.window, schedule_of(events)
    if schedule is not None:
        warn(schedule_text(schedule, window), DataWarning)
    # Limits are sought in what the user's own rules leave. On a schedule, only the narrowest are sought,
    # because a whole batch would pass for one incident.
    rule, left = given, xyt[np.unique(leaders(xyt, window, given, keys))]
    if same_time is None and len(left):
        rule = with_same_time_limit(left, window, rule, NEARLY_ONE_PLACE)
    if same_place is None and len(left) and schedule is None:
        rule = with_same_place_limits(left, window, rule)
    if same_time is None and len(left) and schedule is None:
        rule = with_same_time_limit(left, window, rule, WIDEST_INCIDENT)
    if keys is not None and len(rows := far_from_their_key(events.coords, keys)):
        template = (
            "{count:,} of the records are far, in place or time, from the first that has their key: {rows}. "
            "They are merged all the same. Check that the key names incidents, and empty it where it is "
            "unknown."
        )
        warn(Message(template, count=len(rows), rows=rows_named(rows)), DataWarning)
    kept, incident_of = np.unique(leaders(xyt, window, rule, keys), return_inverse=True)
    counts: dict[str, Any] = {"n_records": len(events), "n_incidents": len(kept), "incident_of": incident_of}
    merging = replace(rule, by_key=keys is not None, schedule=schedule, **counts)
    offsets = np.column_stack([incident_of, xyt - xyt[kept][incident_of]])
    others = np.unique(offsets[offsets[:, 1:].any(axis=1)], axis=0)
    types = origin_of(events).types
    types = types and _types_of_incidents(types, xyt, incident_of)
    incidents = subset(events, kept, merging=merging, merged_records=others, types=types)
    return without_empty_types(incidents) if types else incidents


def _types_of_incidents(types: Types, xyt: Floats, incident_of: Ints) -> Types:
    is_unknown = np.array(types.labels)[types.codes] == UNKNOWN
    order = np.lexsort((types.codes, *xyt.T, is_unknown))
    codes = types.codes[order[np.unique(incident_of[order], return_index=True)[1]]]
    if len(rows := np.flatnonzero((types.codes != codes[incident_of]) & ~is_unknown)):
        template = (
            "{count:,} of the records were merged into an incident of another type: {rows}. An incident "
            "takes the type of its earliest record. If they are separate events, use narrower limits."
        )
        warn(Message(template, count=len(rows), rows=rows_named(rows)), DataWarning)
    return types._replace(codes=codes)


def key_codes(labels: ArrayLike, n_records: int) -> Ints:
    """A number for each distinct label, and −1 where it is missing."""
    values = np.asarray(labels, dtype=object)
    if values.shape != (n_records,):
        raise ValueError(
            f"key has the shape {values.shape}, and there are {n_records:,} records. Give one label for "
            "each. To use a column of a file, name it when reading the file."
        )
    codes, distinct = pd.factorize(values)
    blank = [code for code, label in enumerate(distinct) if str(label).strip().lower() in _MISSING]
    return np.where(np.isin(codes, blank), -1, codes)


def far_from_their_key(xyt: Floats, keys: Ints) -> Ints:
    """The rows that are too far from the first row with their key to be part of its incident."""
    _, first, position = np.unique(keys, return_index=True, return_inverse=True)
    dx, dy, dt = np.abs(xyt - xyt[first[position]]).T
    width, height, duration = np.ptp(xyt, axis=0) if len(xyt) else np.zeros(3)
    is_far = (np.hypot(dx, dy) > WIDEST_INCIDENT * max(width, height)) | (dt > SHORT_LAG * duration)
    return np.flatnonzero(is_far & (keys >= 0))


def _limits(name: str, given: Any, count: int) -> Any:
    """The limits that the user set, or None."""
    if given is None or given is False:
        return None
    values = np.ravel(np.array(given, dtype=object)).tolist()
    are_sizes = (
        isinstance(each, Real) and not isinstance(each, bool) and 0 <= float(each) < np.inf for each in values
    )
    if len(values) != count or not all(are_sizes):
        raise ValueError(
            Message(
                "{given} is not {wanted} of 0 or more. Give one such as {example}, or leave it out.",
                given=option(name, given, cli=f"--merge-{name.replace('_', '-')}"),
                wanted="a distance" if count == 1 else "a distance and a lag",
                example=option(name, 0.1, cli="0.1") if count == 1 else option(name, (0.1, 2), cli="0.1 2"),
            )
        )
    return float(values[0]) if count == 1 else tuple(map(float, values))
