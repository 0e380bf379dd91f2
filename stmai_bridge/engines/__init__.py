"""The engines that fit a regression table, and the exchange of data with R. Only this layer imports rpy2."""

from .r_session import RError, RUnavailableError, RWarning, r_problem

__all__ = ["RError", "RUnavailableError", "RWarning", "r_problem"]
