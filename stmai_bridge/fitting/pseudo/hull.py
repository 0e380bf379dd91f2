"""Telling when a fit's clustering comes from a window that is the convex hull of its events."""

from dataclasses import replace

import numpy as np

from ...errors import FitError
from ...geometry.pattern import PointPattern
from ...interactions.hooks import hooks_of
from ...quadrature.border import clear_of_hull
from ...regression.estimate import Estimate
from ...regression.penalised import solve_penalised
from .likelihood import PseudoLikelihood

# In the regression's own standard errors. Those hold for what the edge does, which acts on single events.
# A close pair counts twice in the regression, which doubles the variance of what is left.
_CLEAR, _CLEAR_FROM_PAIRS = 1.96, 1.96 * 2**0.5
# Too little to move θ. With none, a term of the trend that only the rim measures would have no estimate.
_WEIGHT_OF_RIM = 1e-4


def notes_on_hull(events: PointPattern, likelihood: PseudoLikelihood, estimate: Estimate) -> list[str]:
    """A note for each area term whose θ falls by a standard error without the rim, and is then unclear.

    `events` include those that the fit left out for a missing trend, since they may be corners too.
    """
    is_clear = estimate.coef > _CLEAR * estimate.covariance.errors
    columns = enumerate(likelihood.interaction.weighted, start=likelihood.n_trend_terms)
    clustered = {j: term for j, term in columns if hooks_of(term).measures_union and is_clear[j]}
    region, table = likelihood.region, likelihood.table
    if not clustered or (inner := clear_of_hull(events, region)) == region:
        return []
    is_inner = inner.contains(likelihood.quadrature.points[:, :3])
    weights = np.where(is_inner, 1.0, _WEIGHT_OF_RIM) * (1.0 if table.weights is None else table.weights)
    try:
        without_rim = solve_penalised(replace(table, weights=weights), estimate.coef)
    except FitError:
        return []  # terms that were all but collinear; the fit itself stands
    is_kept = without_rim.coef > estimate.coef - estimate.covariance.errors
    is_kept |= without_rim.coef > _CLEAR_FROM_PAIRS * without_rim.covariance.errors
    return [
        f"The clustering at {term.label} is not clear without the window's edge. That edge is the convex "
        "hull of the events, and cuts their cylinders as neighbours would. Give the real study region, or a "
        "border in space."
        for j, term in clustered.items()
        if not is_kept[j]
    ]
