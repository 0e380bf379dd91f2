"""How the readers warn and refuse, and their kinds of warning, for code that ranks them."""

import shlex
from typing import Any

from ..errors import DataWarning, warn
from ..messages import Message, Phrase

LAYER = Phrase(
    "layer= (--layer, --window-layer, --population-layer)",
    cli="--layer, --window-layer or --population-layer",
)


class AssumedWindow(Message):
    """The window is the convex hull of the events, since none was given."""


class RowsLeftOut(Message):
    """Some rows did not become events."""


class StrayEvents(Message):
    """A few far events stretch an assumed window or period."""


class UnusedClock(Message):
    """A column holds times of day, and the events have dates only."""


class UnusedCounts(Message):
    """A column seems to count events, and each row was taken as one."""


def caution(text: str, /, kind: type[Message] = Message, **values: Any) -> None:
    """Give a DataWarning. If there are `values`, the text is the template of a Message."""
    warn(kind(text, **values) if values else text, DataWarning)


def refusal(template: str, /, **values: Any) -> ValueError:
    """The error with this Message."""
    return ValueError(Message(template, **values))


def refusal_of_all(problems: list[str]) -> ValueError:
    """One error with a line for each problem."""
    named = {f"problem{number}": problem for number, problem in enumerate(problems)}
    return refusal("\n".join(f"{{{name}}}" for name in named), **named)


def argument(name: str, value: str = "") -> Phrase:
    """An argument of the readers, with its flag for the command line.

    >>> print(argument("count", "New outbreaks").worded("cli"))
    --count 'New outbreaks'
    """
    flag = f"--{name.replace('_', '-')}"
    command = shlex.join([flag, value]) if value else flag
    return Phrase(f"{name}={repr(value) if value else ''} ({flag})", cli=command)
