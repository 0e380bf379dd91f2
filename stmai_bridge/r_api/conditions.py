"""The core's errors and warnings, as the conditions that R signals."""

import re
from numbers import Real
from typing import Any

import numpy as np

from ..errors import StmaiWarning
from ..messages import Message, Phrase, message_of, worded
from .wire import encode

_PACKAGE = __name__.partition(".")[0]


def condition_of(problem: BaseException) -> dict[str, Any]:
    """The text in R's terms, the classes from the most specific, and the values behind the text.

    >>> from stmai_bridge.errors import FitError
    >>> condition_of(FitError(Message("{count} events are too few.", count=2)))
    {'message': '2 events are too few.', 'classes': ['stmai_fit_error'], 'values': {'count': 2}}
    """
    message = message_of(problem)
    kinds = [*type(message).__mro__, *type(problem).__mro__]
    own = [
        kind for kind in kinds if kind.__module__.startswith(_PACKAGE) and kind not in (Message, StmaiWarning)
    ]
    return {
        "message": worded(problem, "r") or type(problem).__name__,
        "classes": ["stmai" + re.sub("(?=[A-Z])", "_", kind.__name__).lower() for kind in own],
        "values": encode(_values_of(message)),
    }


def _values_of(message: str) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name, value in message.values.items() if isinstance(message, Message) else ():
        if isinstance(value, Message):
            values |= {name: value.worded("r")} | _values_of(value)
        elif isinstance(value, Phrase):
            rows = getattr(value, "rows", None)
            values[name] = value.worded("r") if rows is None else np.array(rows) + 1
        else:
            values[name] = value if isinstance(value, str | Real | np.ndarray) else str(value)
    return values
