"""The engines that fit a regression table, and the exchange of data with R. Only this layer imports rpy2."""

from .r.objects import from_r, load_r_data, to_owin, to_ppp
from .r.session import RError, RUnavailableError, RWarning, r_problem

__all__ = [
    "RError",
    "RUnavailableError",
    "RWarning",
    "from_r",
    "load_r_data",
    "r_problem",
    "to_owin",
    "to_ppp",
]
