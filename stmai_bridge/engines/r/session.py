"""Calling the R functions in r/, from any thread.

R is not thread-safe, and rpy2 enters it unlocked even to free an object. So plain Python values go in and
come out, every rpy2 object is made and freed under the lock, and one that must stay is kept in an RHandle.
"""

import functools
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import StmaiWarning, warn
from .startup import start_r

_INTERRUPT_FLAG = "UserBreak" if sys.platform == "win32" else "R_interrupts_pending"
_STARTING = threading.Lock()
_start_once = functools.cache(start_r)
_awaiting_release: list[Any] = []


class RUnavailableError(RuntimeError):
    """R, rpy2 or an R package is needed and does not work here."""


class RError(RuntimeError):
    """R stopped with an error."""


class RWarning(StmaiWarning):
    """R gave a warning, or rpy2 could not start it."""


class RHandle:
    """An R object that any thread may drop."""

    def __init__(self, sexp: Any) -> None:
        self.sexp = sexp
        self._release_later = _awaiting_release.append

    def to_rpy2(self) -> Any:
        """The object in rpy2's high-level form."""
        with _inside_r() as converter:
            return converter.rpy2py(self.sexp)

    def __del__(self) -> None:
        self._release_later(self.__dict__.pop("sexp"))


def r_problem() -> str | None:
    """Find out whether R works from here. The first call starts R.

    Returns
    -------
    str or None
        None if R works; otherwise what is missing and how to get it.

    Examples
    --------
    >>> engine = "glm" if r_problem() is None else "python"
    """
    with _STARTING:
        return _start_once()


def call_r(function: str, **arguments: Any) -> Any:
    """Call a function of r/*.R. Arguments cross as data, so that no text of a user's is ever parsed.

    Vectors come back as arrays or lists of strings, named lists as dicts, and `opaque(x)` as an RHandle.
    """
    with _inside_r():
        outcome = _from_r(_functions()["guarded"](_to_r(function), _to_r(arguments)))
    for message in outcome["warnings"]:
        warn(f"R: {message}", RWarning)
    if "interrupted" in outcome:
        raise KeyboardInterrupt
    if "unavailable" in outcome:
        raise RUnavailableError(outcome["unavailable"][0])
    if "refused" in outcome:
        raise ValueError(outcome["refused"][0])
    if "error" in outcome:
        raise RError(f"R: {outcome['error'][0]}")
    return outcome["value"]


@contextmanager
def _inside_r() -> Iterator[Any]:
    if problem := r_problem():
        raise RUnavailableError(problem)
    import rpy2.robjects as robjects
    from rpy2.rinterface_lib import openrlib

    # Conversion rules are per thread, and the user may have changed this thread's.
    with openrlib.rlock, _interruptible(openrlib.rlib), robjects.default_converter.context() as converter:
        _awaiting_release.clear()
        yield converter


@contextmanager
def _interruptible(r_library: Any) -> Iterator[None]:
    """Pass Ctrl-C to R, and then to Python's own handler. Raised inside a callback of rpy2, it is lost."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    received = []

    def tell_r(number: int, frame: Any) -> None:
        received.append(number)
        setattr(r_library, _INTERRUPT_FLAG, 1)

    signal.signal(signal.SIGINT, tell_r)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if received:
            setattr(r_library, _INTERRUPT_FLAG, 0)
            handler(signal.SIGINT, None)


@functools.cache
def _functions() -> Any:
    from rpy2.rinterface import baseenv

    # Below base, not the global environment, so that nothing of the user's can mask a function.
    functions = baseenv["new.env"](parent=baseenv)
    for source in sorted(Path(__file__).parent.glob("*.R")):
        baseenv["sys.source"](_to_r(str(source)), envir=functions)
    return functions


def _to_r(value: Any) -> Any:
    from rpy2 import rinterface

    if value is None:
        return rinterface.NULL
    if isinstance(value, RHandle):
        return value.sexp
    if isinstance(value, rinterface.Sexp):
        return value
    if isinstance(value, dict):
        named = rinterface.ListSexpVector([_to_r(item) for item in value.values()])
        named.names = rinterface.StrSexpVector(list(value))
        return named
    if isinstance(value, list):
        return rinterface.ListSexpVector([_to_r(item) for item in value])
    array = np.asarray(value)
    if array.dtype.kind == "U":
        return rinterface.StrSexpVector(array.ravel().tolist())
    flat = np.asarray(array, dtype=float).ravel(order="F")
    vector = (
        rinterface.FloatSexpVector.from_memoryview(flat.data) if flat.size else rinterface.FloatSexpVector([])
    )
    if array.ndim > 1:
        vector.do_slot_assign("dim", rinterface.IntSexpVector(array.shape))
    return vector


def _from_r(sexp: Any) -> Any:
    from rpy2 import rinterface

    kinds = rinterface.RTYPES
    if sexp.typeof == kinds.NILSXP:
        return None
    if sexp.typeof == kinds.STRSXP:
        return [None if item is rinterface.NA_Character else item for item in sexp]
    attributes = list(sexp.list_attrs())
    if sexp.typeof == kinds.VECSXP:
        if "opaque" in sexp.rclass:
            return RHandle(sexp[0])
        items = [_from_r(item) for item in sexp]
        return dict(zip(sexp.do_slot("names"), items, strict=True)) if "names" in attributes else items
    values = np.array(sexp.memoryview()) if len(sexp) else np.empty(0)
    if values.dtype == float:
        values[np.isnan(values)] = np.nan  # R's NA is a signalling NaN, on which NumPy's arithmetic warns
    return values.reshape(tuple(sexp.do_slot("dim")), order="F") if "dim" in attributes else values
