"""Exploring a pattern, and checking a model: summary functions, residuals and Monte Carlo tests."""

from .counts import autocorrelation
from .envelopes import EnvelopeTest, envelope_test, interaction_test
from .exploration import FirstLook, first_look, spatial_pair_correlation
from .fitted_residuals import residuals
from .residual_measure import Residuals
from .summaries import SummaryFunction, k_function, pair_correlation

__all__ = [
    "EnvelopeTest",
    "FirstLook",
    "Residuals",
    "SummaryFunction",
    "autocorrelation",
    "envelope_test",
    "first_look",
    "interaction_test",
    "k_function",
    "pair_correlation",
    "residuals",
    "spatial_pair_correlation",
]
