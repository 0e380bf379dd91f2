"""The JSON under a saved fit: laying it out, and taking checked values from it."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from shapely.errors import ShapelyError

from .. import __version__
from ..arrays import Floats
from ..messages import Message, Phrase

FORMAT, VERSION = "stmai-fit", 4
_SAVER = Phrase("fit.save", r="write_stmai", cli="the option --save")


class Fields:
    """A JSON object whose fields are asked for by type. An error names the field."""

    def __init__(self, data: Mapping[str, Any], prefix: str = "") -> None:
        self.data, self._prefix = data, prefix

    def get(self, key: str, kind: Any, *, optional: bool = False) -> Any:
        """A field of the given type. An optional one may be null or absent."""
        value = self.data.get(key)
        if value is None and not optional:
            raise ValueError(f"it lacks {self._prefix}{key}")
        if value is not None and not isinstance(value, kind):
            raise ValueError(f"{self._prefix}{key} cannot be {json.dumps(value)[:40]}")
        return value

    def part(self, key: str) -> "Fields":
        return Fields(self.get(key, dict), f"{self._prefix}{key}.")

    def texts(self, key: str) -> list[str]:
        """A list of strings."""
        values = self.get(key, list)
        if not all(isinstance(value, str) for value in values):
            raise ValueError(f"{self._prefix}{key} must hold only text")
        return list(values)

    def array(self, key: str, shape: tuple[int | None, ...]) -> Floats:
        """Finite numbers in nested lists. None in the shape stands for any length."""
        written = self.get(key, list | int | float)
        try:
            values = np.array(written, dtype=float)
        except (TypeError, ValueError, OverflowError):
            values = np.array(np.nan)
        if values.shape == (0,) and shape[:1] in ((None,), (0,)):
            return np.empty([size or 0 for size in shape])
        fits = values.ndim == len(shape) and all(
            a in (None, b) for a, b in zip(shape, values.shape, strict=True)
        )
        if not fits or not np.isfinite(values).all():
            sizes = " × ".join("n" if size is None else str(size) for size in shape) or "1"
            raise ValueError(f"{self._prefix}{key} must be finite numbers, {sizes} of them")
        return values


def as_text(document: Mapping[str, Any]) -> str:
    """Strict JSON in ASCII, with a line for each field of the first two levels."""

    def compact(value: Any) -> str:
        return json.dumps(value, allow_nan=False, separators=(",", ":"), default=_plain_number)

    def laid_out(value: Any, indent: str) -> str:
        if not isinstance(value, Mapping) or not value or len(indent) > 2:
            return compact(value)
        lines = (
            f"{indent}  {compact(str(key))}: {laid_out(item, indent + '  ')}" for key, item in value.items()
        )
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"

    return laid_out(document, "") + "\n"


def parse_document(text: str | bytes, source: str) -> Fields:
    """The top level of a saved fit, in a version that this release knows."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        template = (
            "{source} is not a saved fit, or is damaged or cut short: it is not valid JSON ({error}). "
            "Use a file that {saver} wrote."
        )
        raise ValueError(Message(template, source=source, error=error, saver=_SAVER)) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        template = '{source} is not a saved fit: it lacks "format": "{name}". Use a file that {saver} wrote.'
        raise ValueError(Message(template, source=source, name=FORMAT, saver=_SAVER))
    fields = Fields(document)
    with damage_in(source):
        version = fields.get("version", int)
        if version < 1:
            raise ValueError(f"there is no format version {version}")
    if version > VERSION:
        raise ValueError(
            f"{source} is in version {version} of the format, from a newer release. This is stmai-bridge "
            f"{__version__}, which reads up to version {VERSION}. Upgrade it."
        )
    return fields


@contextmanager
def damage_in(source: str) -> Iterator[None]:
    """Tell whatever goes wrong with a file's content as damage to that file."""
    try:
        yield
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError, ShapelyError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise ValueError(f"{source} is damaged: {reason}. Restore it from a copy, or fit again.") from None


def _plain_number(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"A {type(value).__name__} cannot be saved as JSON.")
