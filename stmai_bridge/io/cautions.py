"""The kinds of warning that reading gives, for code that ranks them, and how messages name an option."""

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


def argument(name: str, value: str = "") -> Phrase:
    """An argument of the readers, with its flag for the command line.

    >>> argument("date_format", "excel").worded("cli")
    '--date-format excel'
    """
    flag = f"--{name.replace('_', '-')}"
    return Phrase(f"{name}={repr(value) if value else ''} ({flag})", cli=f"{flag} {value}".strip())
