"""The variance of the estimate when events depend on one another.

It is the sandwich H⁻¹ (A₁ + A₂ + A₃ + G) H⁻¹ of Coeurjolly and Rubak (2013), with the noise G of the dummy
points from Baddeley, Coeurjolly, Rubak and Waagepetersen (2014). With h the term that an event adds to the
score, y the pattern without the events u and v, and sums over ordered pairs,

    A₁ = ∫ h hᵀ λ
    A₂ = Σ h(u; y) h(v; y)ᵀ (λ(u; y) / λ(u; y + v) − 1)
    A₃ = Σ Δ_v h(u; y) Δ_u h(v; y)ᵀ

Only pairs that change each other's statistics add to the sums.

With smooths, the penalty is added both to H and to A₁, as if the smooths were drawn from the prior that it
stands for. That widens the intervals by the bias of smoothing. The sandwich then covers the directions in
which the other coefficients move. Given those, the smooths vary as they would for independent events.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...exponents import capped_exp
from ...interactions.protocol import PairChanges, Term
from ...messages import Message
from ...quadrature.rows import LOGISTIC, Quadrature
from ...regression.conditioning import conditioned
from ...regression.estimate import Covariance
from ...regression.penalised import curvature, fixed_smoothing, penalty_times
from ..intervals import BOOTSTRAP
from ..sandwich import NEGATIVE_PART, mended, merged_changes
from .likelihood import PseudoLikelihood

# A hard core that forbids more of the window than this causes dependence that the sums leave out noticeably.
_CROWDED_HARD_CORE = 0.1
# Strong inhibition truly leaves a small share of the variance under independence, so only less is mended.
_LEAST_INFLATION = 0.02
# Events that hold less of the information than this, in some direction, are too few to estimate it from.
_LEAST_SHARE_AT_EVENTS = 0.25


class Variance(NamedTuple):
    """The estimate's covariance, and the part of it that more dummy points would remove.

    `effective_df` is the trace of H⁻¹ (A₁ + A₂ + A₃), which stands in for the number of coefficients in an
    information criterion. `doubtful` says that what `notes` tell of makes over half of some variance.
    `bread` is H⁻¹, and `smooth_df` holds each smooth's share of `effective_df`.
    """

    covariance: Covariance
    dummy_covariance: Covariance
    effective_df: float
    notes: tuple[str, ...]
    doubtful: bool
    bread: Covariance
    smooth_df: Sequence[float]


class Rows(NamedTuple):
    """The regression at the estimate, in a basis in which the information can be inverted.

    `conditioning` is that of `conditioned`, and `basis` comes after it. With smooths the latter has a column
    for each other coefficient only. `penalty` is then part of the information, and `remainder` is the
    covariance that the basis leaves out.
    """

    conditioning: Floats | None
    basis: Floats
    terms: Floats
    probability: Floats | None
    information: Floats
    penalty: Floats | float = 0.0
    remainder: Floats | float = 0.0
    smooth_df: Sequence[float] = ()


def _rows_at(likelihood: PseudoLikelihood, coefficients: Floats) -> Rows:
    """Expand a pseudo-likelihood about the estimate."""
    if likelihood.quadrature.method == LOGISTIC:
        probability = likelihood.event_probability(coefficients)
        weights = probability * (1 - probability)
    else:
        probability = None
        weights = np.exp(likelihood.log_intensity(coefficients)) * likelihood.quadrature.weights
    table, conditioning = conditioned(likelihood.table)
    if not table.penalties:
        identity = np.eye(len(coefficients))
        return Rows(conditioning, identity, table.design.T, probability, table.cross_product(weights))
    penalties, smoothing, plain = table.penalties, fixed_smoothing(table.penalties), table.plain_columns
    covariance, smooth_df = curvature(table.cross_product(weights), penalties, smoothing)
    # In this basis the information is the identity.
    basis = covariance[:, plain] @ np.linalg.inv(np.linalg.cholesky(covariance[np.ix_(plain, plain)])).T
    terms = np.ascontiguousarray((table.design @ basis).T)
    penalty, remainder = basis.T @ penalty_times(penalties, smoothing, basis), covariance - basis @ basis.T
    remainder[plain] = remainder[:, plain] = 0
    information = np.eye(len(plain))
    return Rows(conditioning, basis, terms, probability, information, penalty, remainder, smooth_df.tolist())


def gibbs_variance(
    likelihood: PseudoLikelihood, coefficients: Floats, pairs: Mapping[Term, PairChanges]
) -> Variance:
    """The variance at the maximum of a pseudo-likelihood, given each term's `pair_changes`."""
    rows = _rows_at(likelihood, coefficients)
    if rows.probability is None:
        rows = _with_information_from_events(rows, likelihood)
        singles = rows.information
    else:
        weights = rows.probability * (1 - rows.probability) ** 2
        singles = (rows.terms * weights) @ rows.terms.T + rows.penalty
    second, third = _pair_sums(likelihood, coefficients, rows, _pairs_of_rows(likelihood, pairs))
    summed = singles + second + third
    filling, total_inflation, is_changed = mended(summed, rows.information, _LEAST_INFLATION)
    covariance, raw = (_sandwich(rows, each, rows.remainder) for each in (filling, summed))
    noise = _dummy_covariance(likelihood.quadrature, rows)
    notes: tuple[str, ...] = (NEGATIVE_PART,) if is_changed else ()
    if likelihood.forbidden_share > _CROWDED_HARD_CORE:
        template = (
            "The hard core forbids {share:.0%} of the window. The standard errors leave out the dependence "
            "that it causes, so they are too small, above all for the trend. Use {bootstrap}."
        )
        notes += (Message(template, share=likelihood.forbidden_share, bootstrap=BOOTSTRAP),)
    doubtful = bool((raw.matrix.diagonal() < covariance.matrix.diagonal() / 2).any())
    effective_df = total_inflation + sum(rows.smooth_df)
    covariance = Covariance(covariance.inner + noise.inner, rows.conditioning)
    return Variance(covariance, noise, effective_df, notes, doubtful, _bread(rows), rows.smooth_df)


def _with_information_from_events(rows: Rows, likelihood: PseudoLikelihood) -> Rows:
    """Coeurjolly and Rubak sum H over the events, which a coarse grid cannot bias.

    The integral stays for a Poisson model, where it is exact, for smooths, and where too few events are
    neighbours.
    """
    if likelihood.penalties:
        return rows
    at_events = rows.terms[:, : likelihood.quadrature.n_events]
    summed = at_events @ at_events.T
    shares = np.linalg.eigvals(np.linalg.solve(rows.information, summed)).real
    usable = likelihood.interaction.terms and shares.min() > _LEAST_SHARE_AT_EVENTS
    return rows._replace(information=summed) if usable else rows


def _dummy_covariance(quadrature: Quadrature, rows: Rows) -> Covariance:
    """The covariance of the estimate over draws of the dummy points, from differences between strata."""
    if rows.probability is None or not len(rows.terms):
        return Covariance(np.zeros((len(rows.basis), len(rows.basis))))
    n = quadrature.n_events
    pair, second = quadrature.strata[n:] >> 1, quadrature.strata[n:] & 1
    signed = rows.probability[n:] * (1 - 2 * second)
    differences = np.array([np.bincount(pair, signed * term[n:]) for term in rows.terms], ndmin=2)
    return _sandwich(rows, differences @ differences.T)


def noise_ratio(likelihood: PseudoLikelihood, coefficients: Floats) -> Floats:
    """The dummy points' noise in each coefficient, over the standard error that independence would give."""
    rows = _rows_at(likelihood, coefficients)
    return _dummy_covariance(likelihood.quadrature, rows).errors / _bread(rows).errors


def _bread(rows: Rows) -> Covariance:
    return _sandwich(rows, rows.information, rows.remainder)


def _sandwich(rows: Rows, filling: Floats, remainder: Floats | float = 0.0) -> Covariance:
    size = np.sqrt(rows.information.diagonal())
    bread = rows.basis @ (np.linalg.inv(rows.information / size / size[:, None]) / size / size[:, None])
    return Covariance(bread @ filling @ bread.T + remainder, rows.conditioning)


def _pairs_of_rows(likelihood: PseudoLikelihood, pairs: Mapping[Term, PairChanges]) -> PairChanges:
    """The merged pairs in which both events are rows of the quadrature, by their row numbers."""
    by_term = [pairs[term] for term in likelihood.interaction.weighted]
    first, second, shares = merged_changes(by_term, len(likelihood.events))
    row_of = np.full(len(likelihood.events), -1)
    row_of[likelihood.quadrature.event_rows] = np.arange(likelihood.n_events)
    first, second = row_of[first], row_of[second]
    both = (first >= 0) & (second >= 0)
    return PairChanges(first[both], second[both], shares[:, both])


def _pair_sums(
    likelihood: PseudoLikelihood, coefficients: Floats, rows: Rows, pairs: PairChanges
) -> tuple[Floats, Floats]:
    """A₂ and A₃."""
    first, second, shares = pairs
    n_terms = likelihood.n_trend_terms
    ratio = capped_exp(-coefficients[n_terms:] @ shares)
    to_theta = rows.basis[n_terms:] if rows.conditioning is None else rows.conditioning[n_terms:] @ rows.basis
    uncovering = to_theta.T @ shares

    def alone_and_change(own: Ints) -> tuple[Floats, Floats]:
        together = rows.terms[:, own]
        alone = together - uncovering
        if rows.probability is not None:
            event, dummy = rows.probability[own], np.maximum(1 - rows.probability[own], 1e-300)
            together, alone = together * dummy, alone * (dummy / (dummy + event * ratio))
        return alone, together - alone

    (first_alone, first_change), (second_alone, second_change) = map(alone_and_change, (first, second))
    ratios, changes = (first_alone * (ratio - 1)) @ second_alone.T, first_change @ second_change.T
    return ratios + ratios.T, changes + changes.T
