"""Values, errors and warnings on their way to and from R. The other end is r_package/R/wire.R.

Arrays cross as bytes, which is quick, and needs no agreement between reticulate and NumPy.
"""

import re
from collections.abc import Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..errors import StmaiWarning
from ..messages import Message, Phrase, message_of, worded

LARGEST_INTEGER = 2**31 - 1  # in R
_PACKAGE = __name__.partition(".")[0]


class CallbackError(Exception):
    """An R function failed. R keeps its condition, and signals it once Python has unwound."""


def decode(value: Any) -> Any:
    """Python's form of what R sent. An R function takes keyword arguments."""
    if isinstance(value, dict):
        if ".digits" in value:
            return int(value[".digits"])
        if ".seconds" in value:
            return np.rint(np.multiply(decode(value[".seconds"]), 1e6)).astype("timedelta64[us]")
        if ".doubles" not in value:
            return {name: decode(item) for name, item in value.items()}
        numbers = np.frombuffer(value[".doubles"], dtype="<f8")
        # R's NA is a signalling NaN, on which NumPy's arithmetic warns.
        return np.where(np.isnan(numbers), np.nan, numbers).reshape(value["dim"], order="F")
    if isinstance(value, list):
        return [decode(item) for item in value]
    return partial(_call_back, value) if callable(value) else value


def encode(value: Any) -> Any:
    """The form that R's decode reads."""
    if isinstance(value, pd.DataFrame):
        columns = [
            encode(column.array if column.dtype == "category" else column.to_numpy())
            for _, column in value.items()
        ]
        return {".columns": columns, "names": list(map(str, value.columns))}
    if isinstance(value, pd.Categorical):
        codes = np.where(value.codes < 0, np.nan, value.codes + 1.0)
        return {".codes": encode(codes), "levels": list(value.categories)}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return {".doubles": bytearray(value.astype("<f8").tobytes(order="F")), "dim": list(value.shape)}
    if isinstance(value, Mapping):
        return {name: encode(item) for name, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [encode(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, int) and abs(value) > LARGEST_INTEGER:
        return float(value)
    return str(value) if isinstance(value, str) else value


def _call_back(function: Any, **arguments: Any) -> Any:
    outcome = function(encode(arguments))
    if "value" not in outcome:
        raise CallbackError
    return decode(outcome["value"])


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
