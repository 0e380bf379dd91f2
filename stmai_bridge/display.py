"""A result laid out once, and shown as text in a terminal or as HTML in a notebook."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import NamedTuple, TypeAlias

import pandas as pd

TEXT_WIDTH = 100


class Heading(NamedTuple):
    """A title, and labelled lines under it."""

    title: str
    lines: Mapping[str, str]


class ShownTable(NamedTuple):
    """A frame of formatted values, and the sentences that explain it."""

    frame: pd.DataFrame
    legend: Sequence[str] = ()


Part: TypeAlias = Heading | ShownTable | str


def as_text(parts: Iterable[Part]) -> str:
    """The parts, with a blank line after each."""

    def text(part: Part) -> str:
        if isinstance(part, Heading):
            return "\n".join([part.title, *(f"  {label:<22} {line}" for label, line in part.lines.items())])
        if isinstance(part, ShownTable):
            return "\n".join([part.frame.to_string(col_space=9), *part.legend])
        return textwrap.fill(part, TEXT_WIDTH, subsequent_indent=" " * 6)

    return "\n\n".join(map(text, parts))


def as_html(parts: Iterable[Part]) -> str:
    """The parts as HTML, in which users' text stays text."""

    def html(part: Part) -> str:
        if isinstance(part, Heading):
            cell = '<td style="text-align: left">{}</td>'
            rows = (
                f"<tr>{cell.format(escape(label))}{cell.format(escape(line))}</tr>"
                for label, line in part.lines.items()
            )
            return f"<p><b>{escape(part.title)}</b></p><table>{''.join(rows)}</table>"
        if isinstance(part, ShownTable):
            return part.frame.to_html(border=0) + html(" ".join(part.legend))
        return f"<p>{escape(part)}</p>"

    # The classes keep a notebook from reading dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(map(html, parts))}</div>'
