"""The variance of the permutation estimate.

The score is a sum over pairs. To first order it is a sum of h(i; x − i) over the events, less the integral
of h λ, where h(i) adds up the scores of the pairs that hold i. That is the form of a pseudo-likelihood's
score, so the variance of Coeurjolly and Rubak (2013) applies, and it needs no background:

    J = Σ h hᵀ + Σ h(i; y) h(j; y)ᵀ (exp(−θ · c_ij) − 1) + Σ Δ_j h(i) Δ_i h(j)ᵀ

Here c_ij is what j adds to T at i, y is the pattern without i and j, and the sums are over ordered pairs.
docs/methods/permutation.md derives it, with the allowance for swaps that do not part i from j.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ...arrays import Floats, Ints
from ...exponents import capped_exp
from ...geometry.ragged import blocks, first_positions, order_of, sum_by, unrolled
from ...geometry.scales import Scale
from ...interactions.protocol import PairChanges, Term
from ...process.swapping import nearness
from ..sandwich import at_least, mended, merged_changes
from .likelihood import PairLikelihood

# The sums over neighbours are a correction, so one that halves a standard error is more likely noise.
_LEAST_INFLATION = 0.25

# Speed and memory only.
_ROWS_AT_ONCE = 100_000


class Neighbouring(NamedTuple):
    """Each pair of events that interact, in both orders: row r is the reverse of row r + half the rows."""

    event: Ints
    change: Floats
    """What the other event adds to T at this one, with a row for each term."""
    ratio: Floats
    """λ at the event without the other, over λ with it."""


class Influence(NamedTuple):
    """The h of an estimate, with a row for each coefficient: at the events, and for each `Neighbouring` row.

    `change` is Δ_j h(i). `full_change` is what it would be if every swap parted i from j.
    """

    at_events: Floats
    change: Floats
    full_change: Floats

    def times(self, matrix: Floats) -> "Influence":
        """The influence on linear combinations of the coefficients."""
        return Influence(*(matrix @ part for part in self))

    def covariance(self, other: "Influence", near: Neighbouring) -> Floats:
        """J between this h and another, whose `change` is its `full_change` unless it is this one."""
        alone = self.at_events[:, near.event] - self.change
        other_alone = other.at_events[:, near.event] - other.change
        reverse = np.roll(np.arange(len(near.event)), len(near.event) // 2)
        return np.asarray(
            self.at_events @ other.at_events.T
            + (alone * (near.ratio - 1)) @ other_alone[:, reverse].T
            + self.change @ other.full_change[:, reverse].T
        )


class Variance(NamedTuple):
    """The estimate's covariance. `effective_df` is for an information criterion on the scale of `log_pl`.

    `mended` says that the sums over neighbours left too little variance, and that they were left out there.
    """

    covariance: Floats
    effective_df: float
    mended: bool


class Scores:
    """The pairs' scores at an estimate, in a basis in which the information is the identity."""

    def __init__(self, likelihood: PairLikelihood, coefficients: Floats) -> None:
        self._likelihood, self._theta = likelihood, coefficients[likelihood.n_trend_terms :]
        self._log_odds = likelihood.log_odds(coefficients)
        swapped, design = expit(-self._log_odds), likelihood.design
        triangle = np.linalg.qr(design * np.sqrt(swapped * (1 - swapped))[:, None], mode="r")
        self.basis = np.linalg.inv(triangle)
        self._terms = self.basis.T @ design.T
        scores, n, (first, second, _) = self._terms * swapped, len(likelihood.events), likelihood.pairs
        self._own_squares = scores @ scores.T
        self._at_events = np.reshape([sum_by(first, s, n) + sum_by(second, s, n) for s in scores], (-1, n))
        self._partners = np.bincount(first, minlength=n) + np.bincount(second, minlength=n)

    @cached_property
    def noise(self) -> Floats:
        """The variance of the score over draws of the pairs. Each event's own mean is in every draw."""
        partners = np.maximum(self._partners, 1)
        freedom = max(1 - np.count_nonzero(self._partners) / self._likelihood.n_pairs, 0.5)
        rest = (self._own_squares - (self._at_events / partners) @ self._at_events.T) / freedom
        return (1 - self._likelihood.pairs.share) * at_least(rest, 0.0)

    def noise_errors(self) -> Floats:
        """The standard deviation of each coefficient over draws of the pairs."""
        return np.sqrt(self._in_coefficients(self.noise).diagonal())

    def noise_ratio(self) -> float:
        """The largest ratio of that to the standard error that independent events would give."""
        errors = np.sqrt(self._in_coefficients(self._singles).diagonal())
        return float(np.max(self.noise_errors() / errors, initial=0))

    def neighbouring(self, pairs: Mapping[Term, PairChanges]) -> Neighbouring:
        """The pairs of events that interact in any term, from each term's `pair_changes`."""
        by_term = [pairs[term] for term in self._likelihood.interaction.weighted]
        first, second, change = merged_changes(by_term, len(self._likelihood.events))
        ratio = capped_exp(-self._theta @ change)
        return Neighbouring(np.concatenate([first, second]), np.tile(change, 2), np.tile(ratio, 2))

    def influence(self, near: Neighbouring) -> Influence:
        """h, and how each neighbour changes it."""
        likelihood, (first, second, _) = self._likelihood, self._likelihood.pairs
        pairs_of = order_of(np.concatenate([first, second])) % likelihood.n_pairs
        starts, counts = first_positions(self._partners)[near.event], self._partners[near.event]
        parts = np.reshape(
            [self._parting(term.size, term.reach) for term in likelihood.interaction.weighted],
            (-1, len(first)),
        )
        in_basis = self.basis[likelihood.n_trend_terms :].T
        alone = np.empty((2, len(self.basis), len(near.event)))
        for block in blocks(counts, _ROWS_AT_ONCE):
            row, position = unrolled(starts[block], counts[block])
            pair, full = pairs_of[position], near.change[:, block].take(row, axis=1)
            terms, log_odds = self._terms.take(pair, axis=1), self._log_odds[pair]
            for sums, change in zip(alone, (full * parts.take(pair, axis=1), full), strict=True):
                scores = (terms - in_basis @ change) * expit(self._theta @ change - log_odds)
                sums[:, block] = [sum_by(row, score, block.stop - block.start) for score in scores]
        return Influence(self._at_events, *(self._at_events[:, near.event] - alone))

    def variance(self, near: Neighbouring, influence: Influence | None = None) -> Variance:
        """The sandwich. Each pair's own square is in the sums of both its events, and must count once."""
        influence = influence or self.influence(near)
        filling = influence.covariance(influence, near) - self._own_squares
        filling, _, is_changed = mended(filling, self._singles, _LEAST_INFLATION)
        effective_df = self._likelihood.row_weight * np.trace(filling)
        return Variance(self._in_coefficients(filling), float(effective_df), is_changed)

    @cached_property
    def _singles(self) -> Floats:
        """J without the sums over neighbours. It is never less than independent pairs would give."""
        return at_least(self._at_events @ self._at_events.T - self._own_squares, 1.0)

    def _parting(self, size: Scale, reach: Scale) -> Floats:
        """1 for the swaps that part an event from its neighbours, and 0 for those that move it too little."""
        # A term that fades out between its size and its reach acts like one that stops halfway.
        width = Scale(*((own + most) / 2 for own, most in zip(size, reach, strict=True)))
        in_space, in_time = nearness(self._likelihood.events.coords, *self._likelihood.pairs[:2], width)
        return np.where(in_space | in_time, 0.0, 1.0)

    def _in_coefficients(self, filling: Floats) -> Floats:
        product = self.basis @ filling @ self.basis.T
        return (product + product.T) / 2
