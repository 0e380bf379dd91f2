"""The test of a model against a larger one that contains it.

Twice the gain in log pseudo-likelihood is not χ² when events depend on each other. It is rescaled as in Pace,
Salvan and Sartori (2011), by the ratio of the score statistic with the sandwich variance to that without.
A penalty leaves the gain with no known law, so models with smooths get the score statistic itself.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import csr_array, hstack
from scipy.special import chdtrc

from ..arrays import Bools, Floats
from ..errors import DataWarning, FitError, warn
from ..fitting.pseudo.fit import PseudoFit
from ..fitting.pseudo.likelihood import PseudoLikelihood
from ..fitting.pseudo.variance import gibbs_variance
from ..geometry.typed import codes_of, typed_points
from ..regression.likelihood import row_terms
from ..regression.penalised import fixed_smoothing, penalty_times, solve_penalised
from ..regression.table import Design, Penalty, dense

# A column is in a model if no more than this share of it is left over. Far from the origin, rounding leaves
# about a tenth of that.
_LEFT_OVER = 1e-4
# A smooth is tested in this many more shapes than it has used. With none to spare, the choice of their number
# from the same data would make p too small.
_SPARE_SHAPES = 3


class ChiSquared(NamedTuple):
    """A χ² test of the smaller model."""

    df: float
    statistic: float
    p_value: float


NO_TEST = ChiSquared(np.nan, np.nan, np.nan)


def nested_test(small: PseudoFit, large: PseudoFit) -> ChiSquared:
    """Both models are put on the dummy points of the larger, and compared by their columns' values there."""
    _require_same_study(small, large)
    misses_zeros = _warn_of_zeros(small, large)
    joint, tested = _joint(small, large)
    if not tested.any():
        if misses_zeros:
            return NO_TEST
        raise ValueError("The two models have the same terms, so there is nothing to test.")
    table, kept, at_null = joint.table, np.flatnonzero(~tested), np.zeros(len(tested))
    estimate = solve_penalised(replace(table, design=table.design[:, kept], names=[""] * len(kept)))
    if not estimate.converged:
        raise FitError("The smaller model cannot be fitted on the dummy points of the larger one.")
    at_null[kept] = estimate.coef
    variance = gibbs_variance(joint, at_null, large.pair_changes)
    value, residual, _ = row_terms(table, slice(None), table.design @ at_null)
    shrinkage = penalty_times(table.penalties, fixed_smoothing(table.penalties), at_null)
    score = residual @ table.design - shrinkage
    distance = variance.bread.times(score)[tested]
    statistic, unadjusted = (
        distance @ np.linalg.solve(covariance.matrix[np.ix_(tested, tested)], distance)
        for covariance in (variance.covariance, variance.bread)
    )
    if not large.trend.has_smooths:
        best = row_terms(large.table, slice(None), large.table.design @ large.estimate.coef)[0]
        statistic *= max(2 * (best - value), 0) / unadjusted
    return ChiSquared(int(tested.sum()), float(statistic), float(chdtrc(tested.sum(), statistic)))


def _require_same_study(small: PseudoFit, large: PseudoFit) -> None:
    if not np.array_equal(small.events.coords, large.events.coords) or small.region != large.region:
        raise ValueError(
            f"The two models are fitted to different events or regions: {len(small.events):,} events with a "
            f"border of {small.border}, and {len(large.events):,} with {large.border}. Give both the same "
            "events and the same border, and covariates that are missing in the same places."
        )
    if small.is_sequential != large.is_sequential:
        raise ValueError("A sequential model and a Gibbs model are never nested. Compare them by backtest.")
    if small.labels != large.labels or not np.array_equal(codes_of(small.events), codes_of(large.events)):
        raise ValueError("The events of the two models have different types. Fit both to the same pattern.")


def _warn_of_zeros(small: PseudoFit, large: PseudoFit) -> bool:
    """Whether the larger model has no rate in places where the smaller has one."""
    if np.isfinite(large.trend.evaluate(small.likelihood.quadrature.points).log_offset).all():
        return False
    warn(
        f"With the trend {large.trend.formula!r} the rate is zero in part of the window, where a "
        "category has no event or a covariate is missing. The test leaves that part out. Merge the category, "
        "or fill in the values.",
        DataWarning,
    )
    return True


def _joint(small: PseudoFit, large: PseudoFit) -> tuple[PseudoLikelihood, Bools]:
    """The larger model with the smaller one's columns first, and which of its columns are to be tested."""
    likelihood, inner, outer = large.likelihood, small.interaction, large.interaction
    values, design = small.trend.evaluate(likelihood.quadrature.points), likelihood.design
    shared = [each for each in likelihood.penalties if _is_smooth_of(small, large, each.name)]
    added = [each for each in likelihood.penalties if each.name not in [other.name for other in shared]]
    extra_terms = set(outer.terms) - set(inner.terms)
    is_nested = (
        set(inner.terms) <= set(outer.terms)
        and all(term.has_coefficient for term in extra_terms)
        and len(shared) == len(small.trend.penalties)
        and np.isfinite(values.log_offset).all()
    )
    own, plain = (  # orthonormal columns for each model's terms outside its smooths
        np.linalg.qr(dense(columns[:, : len(fit.trend.plain_names)])).Q
        for columns, fit in ((values.design, small), (design, large))
    )
    wanted = np.column_stack([own, values.log_offset - likelihood.log_offset])
    if not is_nested or not _are_within(wanted, [plain, *(design[:, each.columns] for each in added)]):
        raise ValueError(
            f"The model with the trend {large.trend.formula!r} and {large.interaction!r} does not contain "
            f"the one before it, with {small.trend.formula!r} and {small.interaction!r}. List the smaller "
            f"model first, with the same offset and hard core, and no different smooths. Or compare them by "
            f"cross-validation."
        )
    new = _beyond(own, np.hstack([plain, *(_shapes(large, each) for each in added)]))
    blocks: list[Design] = [*(design[:, each.columns] for each in shared), own, new, likelihood.statistics]
    starts = np.cumsum([0, *(block.shape[1] for block in blocks)]).tolist()
    tested = np.zeros(starts[-1], dtype=bool)
    tested[starts[-3] : starts[-2]] = True
    tested[starts[-2] :] = [term in extra_terms for term in outer.weighted]
    joint = replace(
        likelihood,
        design=hstack(list(map(csr_array, blocks)), format="csr") if shared else np.hstack(blocks),
        names=("",) * starts[-1],
        log_offset=values.log_offset,
        penalties=tuple(each._replace(columns=slice(*starts[j : j + 2])) for j, each in enumerate(shared)),
    )
    return joint, tested


def _is_smooth_of(small: PseudoFit, large: PseudoFit, name: str) -> bool:
    """Whether the smaller model has a smooth of the larger. Two covariates may share a name, and differ."""
    if name not in [each.name for each in small.trend.penalties]:
        return False
    ours, theirs = (fit.trend.variables_at(typed_points(large.events)) for fit in (small, large))
    return all(np.array_equal(ours[each], theirs[each]) for each in large.trend.term_variables[name])


def _shapes(fit: PseudoFit, penalty: Penalty) -> Floats:
    """The smoothest shapes of a smooth, a few more of them than its penalty has let through."""
    rows, basis = fit.likelihood.quadrature, fit.likelihood.design[:, penalty.columns]
    weights = rows.integration_weights * np.exp(fit.likelihood.log_offset)
    weights *= rows.n_events / weights.sum()
    means = weights @ basis / rows.n_events
    level = rows.n_events * np.outer(means, means)
    information = dense((basis.T * weights) @ basis)
    shares, shapes = eigh(information - level, information + fixed_smoothing([penalty]) * penalty.roughness)
    n_shapes = min(math.ceil(shares @ (2 - shares)) + _SPARE_SHAPES, np.count_nonzero(shares > 1e-14))
    columns = basis @ shapes[:, len(shares) - n_shapes :]
    return np.asarray(columns / np.linalg.norm(columns, axis=0))


def _beyond(own: Floats, columns: Floats) -> Floats:
    """Orthonormal columns for what some columns of length 1 add to the orthonormal `own`."""
    directions, sizes, _ = np.linalg.svd(columns - own @ (own.T @ columns), full_matrices=False)
    return directions[:, sizes > _LEFT_OVER]


def _are_within(columns: Floats, blocks: list[Design]) -> bool:
    """Whether each column is a weighted sum of those of the blocks."""
    design = hstack(list(map(csr_array, blocks)), format="csr")
    nearest = design @ np.linalg.lstsq(dense(design.T @ design), design.T @ columns)[0]
    left, sizes = np.linalg.norm([columns - nearest, columns], axis=1)
    return bool((left <= _LEFT_OVER * np.maximum(sizes, 1)).all())
