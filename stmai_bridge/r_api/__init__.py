"""What the R package calls through reticulate. Nothing here starts rpy2, which could crash the calling R.

This is not a public interface: the R package accepts only a core of its own major and minor version.
"""

import warnings
from collections.abc import Callable
from typing import Any

from ..errors import StmaiWarning
from . import envelopes, exchange, fitting, methods, patterns
from .conditions import condition_of
from .wire import CallbackError, decode, encode

# The rest, such as deprecations, are about Python code that an R user cannot change.
_SHOWN = (UserWarning, RuntimeWarning)
_REQUESTS: dict[str, Callable[..., Any]] = {
    request.__name__: request
    for request in (
        exchange.read_fit,
        exchange.write_fit,
        fitting.fit,
        fitting.select,
        patterns.choose_plane,
        patterns.reach,
        patterns.reproduce,
        patterns.simulate_process,
        patterns.volumes,
        envelopes.curves,
        envelopes.envelope,
        envelopes.fitted_events,
        methods.fitted,
        methods.intervals,
        methods.predict,
        methods.quadrature,
        methods.residuals_by_time,
        methods.residuals_in_space,
        methods.simulate_fit,
    )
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
