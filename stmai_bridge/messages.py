"""Messages that keep their values, so that Python, R and the command line can each word them.

A `Message` is a string in Python's wording, and can be the text of any error, warning or note. A subclass
names a condition that other code reacts to. No code should look for words in a message.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, Self, TypeAlias

from .errors import name_some

Language: TypeAlias = Literal["python", "r", "cli"]


@dataclass(frozen=True)
class Phrase:
    """Words that differ by language. A language that is left out takes Python's."""

    python: str
    r: str | None = None
    cli: str | None = None

    def worded(self, language: Language) -> str:
        """The words for one language."""
        words = getattr(self, language)
        return self.python if words is None else words


@dataclass(frozen=True)
class Rows(Phrase):
    """Some rows of the user's data, counted from 0."""

    rows: tuple[int, ...] = field(default=(), repr=False)


class Message(str):
    """A template and its values. Users' text belongs among the values, never in the template.

    >>> message = Message("Look at {rows}, or use {fix}.", rows=rows_named([0, 4]), fix=option("grid", None))
    >>> print(message)
    Look at rows 0, 4 (counting from 0), or use grid=None.
    >>> print(message.worded("r"))
    Look at rows 1, 5, or use grid = NULL.
    """

    template: str
    values: dict[str, Any]

    def __new__(cls, template: str, /, **values: Any) -> Self:
        message = super().__new__(cls, _filled(template, values, "python"))
        message.template, message.values = template, values
        return message

    def __getnewargs_ex__(self) -> tuple[tuple[str], dict[str, Any]]:
        return (self.template,), self.values

    def worded(self, language: Language) -> str:
        """The text for one language."""
        return _filled(self.template, self.values, language)


def message_of(condition: BaseException | str) -> str:
    """The text of an error or a warning. It is a `Message` if the condition was given one."""
    if isinstance(condition, str):
        return condition
    return condition.args[0] if condition.args and isinstance(condition.args[0], Message) else str(condition)


def worded(condition: BaseException | str, language: Language) -> str:
    """The text of any error, warning or note, for one language."""
    message = message_of(condition)
    return message.worded(language) if isinstance(message, Message) else message


def option(name: str, value: Any, *, r: str | None = None, cli: str | None = None) -> Phrase:
    """An argument with its value. `r` is its name in R, and `cli` the whole flag, where those differ."""
    return Phrase(f"{name}={_in_python(value)}", f"{r or name} = {_in_r(value)}", cli)


def rows_named(rows: Iterable[int], noun: str = "rows") -> Rows:
    """Row numbers, of which a message shows the first few. R counts them from 1."""
    numbers = tuple(map(int, rows))
    in_r = f"{noun} {name_some(row + 1 for row in numbers)}"
    return Rows(f"{noun} {name_some(numbers)} (counting from 0)", r=in_r, rows=numbers)


def _filled(template: str, values: dict[str, Any], language: Language) -> str:
    return template.format_map(
        {
            name: value.worded(language) if isinstance(value, Phrase | Message) else value
            for name, value in values.items()
        }
    )


def _in_python(value: Any) -> str:
    return f'"{value}"' if isinstance(value, str) else repr(value)


def _in_r(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"c({', '.join(map(_in_r, value))})"
    if value is None or isinstance(value, bool):
        return "NULL" if value is None else str(value).upper()
    return _in_python(value)
