"""Synthetic regression tables shaped like the two quadratures."""

import numpy as np

from stmai_bridge.regression.table import Regression

FAMILIES = ("binomial", "poisson")
NAMES = ("Intercept", "x", "θ_1")


def quadrature_table(family, n_events=200, n_dummy=2000, seed=0, names=NAMES):
    rng = np.random.default_rng(seed)
    rows = n_events + n_dummy
    is_event = np.arange(rows) < n_events
    xy = rng.random((rows, 2))
    uncovered = np.where(is_event, rng.beta(1, 3, rows), rng.beta(2, 1, rows))
    design = np.asfortranarray(np.column_stack([np.ones(rows), xy[:, 0], -uncovered]))
    log_offset = 0.3 * xy[:, 1]
    if family == "binomial":
        return Regression(design, names, is_event, family, offset=log_offset - np.log(n_dummy), xy=xy)
    weights = rng.uniform(0.5, 1.5, rows) / rows
    return Regression(design, names, is_event / weights, family, weights, log_offset, xy)
