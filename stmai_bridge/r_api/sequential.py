"""What R asks in order to check forecasts and sequential fits."""

from typing import Any

import pandas as pd

from .. import diagnostics
from ..arrays import Floats
from ..engines.r.shapes import Described
from ..fitting.restoring import estimator_for
from .models import restore


def backtest(model: Described, horizon: Any, origins: int | Floats, options: dict[str, Any]) -> pd.DataFrame:
    """A row for each origin. The fits use the built-in engine, since rpy2 must not start inside R."""
    fit = restore(model)
    estimator = estimator_for(fit).set_params(engine="python")
    return diagnostics.backtest(estimator, fit.events, horizon, origins=origins, **options)  # type: ignore[arg-type]


def rescaled_times(model: Described, seed: int) -> dict[str, Any]:
    """The p-values and the gaps."""
    return vars(diagnostics.rescaled_times(estimator_for(restore(model)), random_state=seed))
