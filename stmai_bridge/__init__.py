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
    from .fitting.sequential.estimator import SequentialEstimator
    from .geometry.pattern import PointPattern
    from .geometry.window import Window
    from .incidents.merge import merge_records
    from .interactions.area.term import uncovered_volume
    from .io import jitter, read_events, read_raster, read_window, read_zones
    from .process.model import AreaInteractionProcess, GibbsProcess
    from .process.sequential import SequentialProcess
    from .report import write_report
    from .selection.interaction import select_interaction
    from .selection.scales import select_scales

_EXPORTS = {
    "errors": ("ConvergenceWarning", "DataWarning", "FitError", "QuadratureWarning", "StmaiWarning"),
    "fitting.blocks": ("split_into_blocks",),
    "fitting.estimator": ("AreaInteractionEstimator", "GibbsEstimator"),
    "fitting.restoring": ("load",),
    "fitting.sequential.estimator": ("SequentialEstimator",),
    "geometry.pattern": ("PointPattern",),
    "geometry.window": ("Window",),
    "incidents.merge": ("merge_records",),
    "interactions.area.term": ("uncovered_volume",),
    "io": ("jitter", "read_events", "read_raster", "read_window", "read_zones"),
    "process.model": ("AreaInteractionProcess", "GibbsProcess"),
    "process.sequential": ("SequentialProcess",),
    "report": ("write_report",),
    "selection.interaction": ("select_interaction",),
    "selection.scales": ("select_scales",),
}

# Written out, because type checkers cannot read a computed list.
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
    "SequentialEstimator",
    "SequentialProcess",
    "StmaiWarning",
    "Window",
    "diagnostics",
    "engines",
    "interactions",
    "jitter",
    "load",
    "merge_records",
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
    for module, names in _EXPORTS.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    if name in __all__:  # a subpackage
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
