"""Fitting a model: the likelihoods, the fit, its variance and summary, and the estimators."""
