"""Exploring a pattern, and checking a model: summary functions, residuals and Monte Carlo tests."""

from .counts import autocorrelation
from .effects import effect, partial_residuals
from .envelopes import EnvelopeTest, envelope_test, interaction_test
from .exploration import FirstLook, first_look, spatial_pair_correlation
from .fitted_residuals import residuals
from .leverage import event_influence
from .nested import anova, drop1, step
from .rate_ratio import rate_ratio
from .resemblance import Resemblance, resemblance
from .residual_measure import Residuals
from .summaries import SummaryFunction, k_function, pair_correlation

__all__ = [
    "EnvelopeTest",
    "FirstLook",
    "Resemblance",
    "Residuals",
    "SummaryFunction",
    "anova",
    "autocorrelation",
    "drop1",
    "effect",
    "envelope_test",
    "event_influence",
    "first_look",
    "interaction_test",
    "k_function",
    "pair_correlation",
    "partial_residuals",
    "rate_ratio",
    "resemblance",
    "residuals",
    "spatial_pair_correlation",
    "step",
]
