"""The multi-scale area-interaction model for events in space and time.

Names load on first use, so that importing the package is quick and starts neither R nor matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from . import diagnostics, engines, interactions, paper, plots, trend
    from .errors import ConvergenceWarning, DataWarning, FitError, QuadratureWarning, StmaiWarning
    from .fitting.blocks import split_into_blocks
    from .fitting.estimator import AreaInteractionEstimator, GibbsEstimator
    from .fitting.restoring import load
    from .geometry.pattern import PointPattern
    from .geometry.window import Window
    from .interactions.area.term import uncovered_volume
    from .io import jitter, read_events, read_raster, read_window, read_zones
    from .process.model import AreaInteractionProcess, GibbsProcess
    from .report import write_report
    from .selection.interaction import select_interaction
    from .selection.scales import select_scales

_SUBPACKAGES = ("diagnostics", "engines", "interactions", "paper", "plots", "trend")
_HOMES = {
    "AreaInteractionEstimator": "fitting.estimator",
    "AreaInteractionProcess": "process.model",
    "ConvergenceWarning": "errors",
    "DataWarning": "errors",
    "FitError": "errors",
    "GibbsEstimator": "fitting.estimator",
    "GibbsProcess": "process.model",
    "PointPattern": "geometry.pattern",
    "QuadratureWarning": "errors",
    "StmaiWarning": "errors",
    "Window": "geometry.window",
    "jitter": "io",
    "load": "fitting.restoring",
    "read_events": "io",
    "read_raster": "io",
    "read_window": "io",
    "read_zones": "io",
    "select_interaction": "selection.interaction",
    "select_scales": "selection.scales",
    "split_into_blocks": "fitting.blocks",
    "uncovered_volume": "interactions.area.term",
    "write_report": "report",
}

__all__ = [
    "AreaInteractionEstimator",
    "AreaInteractionProcess",
    "ConvergenceWarning",
    "DataWarning",
    "FitError",
    "GibbsEstimator",
    "GibbsProcess",
    "PointPattern",
    "QuadratureWarning",
    "StmaiWarning",
    "Window",
    "diagnostics",
    "engines",
    "interactions",
    "jitter",
    "load",
    "paper",
    "plots",
    "read_events",
    "read_raster",
    "read_window",
    "read_zones",
    "select_interaction",
    "select_scales",
    "split_into_blocks",
    "trend",
    "uncovered_volume",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
