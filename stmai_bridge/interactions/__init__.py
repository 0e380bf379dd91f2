"""Kinds of interaction between events. Join them with `+`. In every term, θ > 0 is clustering."""

from importlib import import_module
from pkgutil import iter_modules

from .area.term import Area
from .geyer import Geyer
from .hard_core import HardCore
from .protocol import Interaction
from .strauss import Strauss

__all__ = ["Area", "Geyer", "HardCore", "Interaction", "Strauss"]

# A kind registers itself when its file is loaded, so saved fits and R know it without an entry above.
for _module in iter_modules(__path__):
    import_module(f".{_module.name}", __name__)
