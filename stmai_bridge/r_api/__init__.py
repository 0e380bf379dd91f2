"""What the R package calls through reticulate. Nothing here starts rpy2, which could crash the calling R.

This is not a public interface: the R package accepts only a core of its own major and minor version.
"""

import warnings
from collections.abc import Callable
from typing import Any

from ..errors import StmaiWarning
from . import checks, envelopes, exchange, fitting, methods, patterns, predictions, sequential
from .conditions import condition_of
from .wire import CallbackError, decode, encode

# The rest, such as deprecations, are about Python code that an R user cannot change.
_SHOWN = (UserWarning, RuntimeWarning)
_REQUESTS: dict[str, Callable[..., Any]] = {
    request.__name__: request
    for request in (
        checks.anova,
        checks.effect,
        checks.influence,
        checks.model_matrix,
        checks.partial_residuals,
        checks.rate_ratio,
        checks.study_points,
        checks.trend_for_columns,
        exchange.read_fit,
        exchange.write_fit,
        fitting.fit,
        fitting.select,
        fitting.select_terms,
        patterns.choose_plane,
        patterns.merge,
        patterns.project_places,
        patterns.project_polygons,
        patterns.reach,
        patterns.reproduce,
        patterns.simulate_process,
        patterns.volumes,
        envelopes.curves,
        envelopes.envelope,
        envelopes.fitted_events,
        methods.comparison,
        methods.fitted,
        methods.log_pl,
        methods.intervals,
        methods.quadrature,
        methods.residuals_by_time,
        methods.residuals_in_space,
        predictions.forecast,
        predictions.predict,
        predictions.simulate_fit,
        sequential.backtest,
        sequential.rescaled_times,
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
