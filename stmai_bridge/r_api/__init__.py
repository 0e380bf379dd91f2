"""What the R package calls through reticulate. Nothing here starts rpy2, which could crash the calling R.

This is not a public interface: the R package accepts only a core of its own major and minor version.
"""

import warnings
from collections.abc import Callable
from inspect import getmembers, isfunction
from typing import Any

from ..errors import StmaiWarning
from . import exchange, fitting, methods, patterns, predictions
from .wire import CallbackError, condition_of, decode, encode

# The rest, such as deprecations, are about Python code that an R user cannot change.
_SHOWN = (UserWarning, RuntimeWarning)
# A request is the name of a public function of one of these modules.
_REQUESTS: dict[str, Callable[..., Any]] = {
    name: function
    for module in (exchange, fitting, methods, patterns, predictions)
    for name, function in getmembers(module, isfunction)
    if function.__module__ == module.__name__ and not name.startswith("_")
}


def answer(request: str, arguments: dict[str, Any]) -> dict[str, Any]:
    """Serve one request. Its warnings and its error are returned as data, for R to signal."""
    outcome: dict[str, Any] = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", StmaiWarning)
        try:
            outcome["value"] = encode(_REQUESTS[request](**decode(arguments)))
        except CallbackError:
            pass  # R holds the condition
        except Exception as error:
            outcome["error"] = condition_of(error)
    said = {str(each.message): each.message for each in caught if isinstance(each.message, _SHOWN)}
    return outcome | {"warnings": [condition_of(warning) for warning in said.values()]}
