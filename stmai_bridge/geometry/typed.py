"""Events and points as a model with types takes them.

A typed point is a row of x, y, t and its type's position among the model's labels. A model without types has
no labels, and its points have three columns.
"""

from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..errors import DataWarning, warn
from ..messages import Message
from .labels import HOW_TO_GIVE, TYPE, Types, are_among, recoded, types_from
from .pattern import Origin, PointPattern, as_points, changed, in_same_window, origin_of, pattern_of, subset
from .window import Window


class TypesIgnored(Message):
    """The events have types, and the model has none."""


IGNORED = TypesIgnored(
    "The events have types, and this model ignores them. To use them, fit the permutation method or the "
    "sequential model to these events."
)


def labels_of(events: PointPattern) -> tuple[str, ...]:
    """The names of the pattern's types, if it has any."""
    types = origin_of(events).types
    return () if types is None else types.labels


def codes_of(events: PointPattern) -> Ints:
    """Each event's position among the labels. Without types, all have 0."""
    types = origin_of(events).types
    return np.zeros(len(events), dtype=np.intp) if types is None else types.codes


def codes_at(points: Floats) -> Ints:
    """The same for points."""
    return points[:, 3].astype(np.intp) if points.shape[1] > 3 else np.zeros(len(points), dtype=np.intp)


def typed_points(events: PointPattern) -> Floats:
    """The events' coordinates, and their types if they have any."""
    return np.column_stack([events.coords, codes_of(events)]) if labels_of(events) else events.coords


def pattern_of_typed(points: Floats, window: Window, labels: tuple[str, ...]) -> PointPattern:
    """The reverse of `typed_points`."""
    origin = Origin(types=Types(codes_at(points), labels) if labels else None)
    return pattern_of(np.ascontiguousarray(points[:, :3]), window, origin)


def with_same_types(events: PointPattern, coords: Floats) -> PointPattern:
    """A simulated pattern, which shares only the events' window and their types."""
    return pattern_of(coords, events.window, Origin(types=origin_of(events).types))


def by_type(events: PointPattern) -> dict[str, PointPattern]:
    """The events of each type."""
    return {label: subset(events, codes_of(events) == code) for code, label in enumerate(labels_of(events))}


def with_labels(events: PointPattern, labels: tuple[str, ...]) -> PointPattern:
    """The events with their types counted as a model counts them. A model with none says so."""
    types = origin_of(events).types
    if labels_of(events) == labels:
        return events
    if not len(events):
        return changed(events, types=Types(codes_of(events), labels) if labels else None)
    if types is None:
        template = "The model has types, and these events have none. Give them with {how}."
        raise ValueError(Message(template, how=HOW_TO_GIVE))
    if not labels:
        warn(IGNORED, DataWarning)
    return changed(events, types=recoded(types, labels) if labels else None)


def without_empty_types(events: PointPattern) -> PointPattern:
    """The events, less the labels that none of them has."""
    return with_labels(events, tuple(labels_of(events)[code] for code in np.unique(codes_of(events))))


def in_model(events: PointPattern, window: Window, labels: tuple[str, ...] = ()) -> PointPattern:
    """A user's events, in a model's own coordinates and types."""
    return with_labels(in_same_window(events, window), labels)


def as_typed_points(xyt: Any, window: Window, labels: tuple[str, ...], *, later: bool = False) -> Floats:
    """`as_points`, with the types of a pattern or of a frame's column, if the model has types too."""
    points, types = as_points(xyt, window, later=later), None
    if labels and isinstance(xyt, PointPattern):
        types = origin_of(xyt).types
    elif labels and TYPE in getattr(xyt, "columns", ()):
        types = types_from(xyt[TYPE], len(points))[0]
    elif labels:
        for name in (name for name in getattr(xyt, "columns", ()) if name not in ("x", "y", "t")):
            if are_among(xyt[name].dropna(), labels):
                template = (
                    "The column {name!r} is not used, so each rate is that of all types. Name it 'type'."
                )
                warn(Message(template, name=name), DataWarning)
    return points if types is None else np.column_stack([points, recoded(types, labels).codes])


def of_every_type(points: Floats, labels: tuple[str, ...]) -> Floats:
    """Points that have no type, once for each type. `over_types` adds up the rates at them."""
    if points.shape[1] > 3 or not labels:
        return points
    return np.column_stack([np.tile(points, (len(labels), 1)), np.arange(len(labels)).repeat(len(points))])


def over_types(rates: Floats, n_points: int) -> Floats:
    """For each of the points that `of_every_type` was given, the sum over its copies."""
    return np.asarray(rates.reshape(-1, n_points).sum(axis=0)) if n_points else rates


def sample_typed(window: Window, n: int, labels: tuple[str, ...]) -> Floats:
    """Points all over the window, always the same ones, which take the types in turn."""
    points = window.sample(n, 0)
    return np.column_stack([points, np.arange(n) % len(labels)]) if labels else points
