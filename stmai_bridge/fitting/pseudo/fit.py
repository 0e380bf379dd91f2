"""A fit by maximum pseudo-likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...engines.solve import choose_engine
from ...errors import ConvergenceWarning, QuadratureWarning, warn
from ...geometry.pattern import PointPattern
from ...interactions import Interaction
from ...messages import Message, Phrase
from ...quadrature.rows import AUTOMATIC, LOGISTIC
from ...regression.table import Estimate, Regression
from ...trend.formula.trend import Trend
from ..fit import Fit, Refitter, Results
from ..identifiability import checked_estimate, doubts
from ..options import Options
from .design import empty_level_notes, likelihood_of, require_events, set_up
from .dummy_points import is_automatic, place_points
from .likelihood import PseudoLikelihood, family_of
from .precise_log_pl import Figure, Model, precise_log_pl, rough_log_pl
from .variance import gibbs_variance, noise_ratio, rows_at

_TOLERABLE_NOISE = 0.5  # of a standard error; it widens an interval by 12%
_LEAST_PLACES_A_FUNCTION = 0.7
_DUMMIES_AN_EVENT_IN_REFITS, _DUMMIES_IN_ANY_REFIT = 16, 4_000


@dataclass(frozen=True, eq=False, kw_only=True)
class PseudoFit(Fit):
    """The logistic and the Berman-Turner methods. A fit from a file has no `solved`, and rebuilds it."""

    solved: tuple[PseudoLikelihood, Estimate] | None = None

    @classmethod
    def check_options(cls, options: Options) -> None:
        options.refuse_all_but(["grid", "border", "dummy", "weights", "blocks"])
        if options.engine != "auto":
            choose_engine(options.engine, family_of(options.method))

    @classmethod
    def of(cls, events: PointPattern, interaction: Interaction, trend: Trend, options: Options) -> Self:
        events, likelihood, volume_lost = set_up(events, trend, partial(place_points, interaction, options))
        estimate = checked_estimate(likelihood, options.solve)
        if trend.has_smooths:
            trend, likelihood = (
                trend.with_smoothing(estimate.smoothing),
                likelihood.with_smoothing(estimate.smoothing),
            )
        noise_notes = _coarseness_notes(likelihood) or _noise_notes(likelihood, estimate.coef, options)
        doubt_notes = doubts(likelihood, estimate, events)
        for notes, category in (noise_notes, QuadratureWarning), (doubt_notes, ConvergenceWarning):
            for note in notes:
                warn(note, category)
        return cls(
            events=events,
            interaction=interaction,
            trend=trend,
            options=options,
            names=likelihood.names,
            coefficients=estimate.coef,
            engine=estimate.engine,
            notes=(*likelihood.quadrature.notes, *empty_level_notes(trend), *noise_notes, *doubt_notes),
            volume_lost=volume_lost,
            solved=(likelihood, estimate),
        )

    @cached_property
    def likelihood(self) -> PseudoLikelihood:
        if self.solved:
            return self.solved[0]
        placed = place_points(self.interaction, self.options, self.events, as_first_release=self._is_old)
        return likelihood_of(placed, self.trend)

    @property
    def _is_old(self) -> bool:
        """Whether it comes from a file of the first release, which keeps its points and its log_pl."""
        return self.saved is not None and "log_pl_noise" not in self.saved.details

    @property
    def table(self) -> Regression:
        return self.likelihood.table

    @cached_property
    def estimate(self) -> Estimate:
        return self.solved[1] if self.solved else checked_estimate(self.likelihood, start=self.coefficients)

    def with_smoothing(self, smoothing: Sequence[float]) -> Self:
        """The same model on the same points, fitted with other smoothing parameters."""
        likelihood = self.likelihood.with_smoothing(smoothing)
        estimate = checked_estimate(likelihood, self.options.solve, self.estimate.coef)
        trend = self.trend.with_smoothing(smoothing)
        return replace(self, trend=trend, coefficients=estimate.coef, solved=(likelihood, estimate))

    @property
    def model(self) -> Model:
        return Model(self.likelihood, self.trend, self.coefficients)

    @cached_property
    def log_pl_figure(self) -> Figure:
        if self._is_old:
            return Figure(self.results.log_pl, np.nan)
        return precise_log_pl(self.events, self.model, self.options)

    @property
    def log_pl(self) -> float:
        return self.log_pl_figure.value

    @property
    def log_pl_noise(self) -> float:
        return self.log_pl_figure.noise

    def compute_results(self) -> Results:
        rows, smooths = self.likelihood.quadrature, [penalty.name for penalty in self.trend.penalties]
        variance = gibbs_variance(self.likelihood, self.estimate.coef, self.events, pairs=self.pair_changes)
        if variance.doubtful:
            warn(variance.notes[0], ConvergenceWarning)
        rough, details = rough_log_pl(self.likelihood, self.coefficients), {}
        if smooths:
            details["smooth_df"] = dict(zip(smooths, variance.smooth_df, strict=True))
        return Results(
            covariance=variance.covariance,
            noise=np.sqrt(variance.dummy_covariance.diagonal()),
            n_events_used=rows.n_events,
            n_dummy=rows.n_dummy,
            log_pl=rough.value,
            effective_df=variance.effective_df,
            notes=variance.notes,
            details={**details, "log_pl_noise": rough.noise},
        )

    def to_frame(self) -> pd.DataFrame:
        return self.likelihood.to_frame()

    def score(self, events: PointPattern) -> float:
        place = partial(place_points, self.interaction, self.options)
        return set_up(events, self.trend, place, learn=False).likelihood.log_pl(self.coefficients)

    def refitter(self) -> Refitter:
        n_dummy = self.saved.n_dummy if self.saved else self.likelihood.quadrature.n_dummy
        enough = min(n_dummy, _DUMMIES_IN_ANY_REFIT + _DUMMIES_AN_EVENT_IN_REFITS * len(self.events))
        number = enough if self.options.method == LOGISTIC else None
        return partial(_refit, self.interaction, self.trend, self.options, self.coefficients, number)

    def describe(self) -> tuple[dict[str, str], list[str]]:
        results, units = self.results, self.events.window.georeference
        distance, lag = self.border
        border = f"{units.length_text(distance)} in space, {units.duration_text(lag)} in time"
        smooths = (f"{name}: {df:.1f}" for name, df in results.details.get("smooth_df", {}).items())
        weights = f", {self.options.weights.title()} weights" if self.options.weights else ""
        noise = results.details.get("log_pl_noise")
        lines = {
            **({"Smooths' effective df": "; ".join(smooths)} if self.trend.has_smooths else {}),
            "Method": f"{self.options.method}, {results.n_dummy:,} dummy points{weights}",
            "Border correction": border if distance or lag else "none",
            "Log pseudo-likelihood": f"{results.log_pl:.1f}" + (f" ± {noise:.1f}" if noise else ""),
        }
        sentences = []
        if self.interaction.terms:
            sentences.append("Standard errors allow for the dependence between events (Coeurjolly-Rubak).")
        if self.options.method == LOGISTIC:
            share = np.max(results.noise / np.sqrt(results.covariance.diagonal()))
            sentences.append(
                f"They include the dummy points' noise, which is at most {share:.0%} of any of them."
            )
        if noise and is_automatic(self.options):
            precise = Phrase("log_pl_ or anova", r="logLik, AIC or anova", cli="stmai select")
            sentences.append(
                Message(
                    "That log pseudo-likelihood is rough. To compare models, use {precise}.", precise=precise
                )
            )
        return lines, sentences


def _refit(
    interaction: Interaction,
    trend: Trend,
    options: Options,
    start: Floats,
    n_dummy: int | None,
    events: PointPattern,
    seed: int,
) -> Floats:
    options = replace(options, random_state=seed, n_jobs=None)
    points = place_points(interaction, options, require_events(events), n_dummy)
    return checked_estimate(likelihood_of(points, trend), start=start).coef


def _coarseness_notes(likelihood: PseudoLikelihood) -> list[str]:
    """A smooth that is finer than the dummy points can rise between them at no cost."""
    n = likelihood.quadrature.n_events
    notes: list[str] = []
    for penalty in likelihood.penalties:
        # Rows with the same values of the smooth's variables, and hardly any others, share this number.
        places = likelihood.design[:, penalty.columns] @ np.sqrt(np.arange(len(penalty.centre)))
        dummies, in_use = np.unique(places[n:]), np.count_nonzero(penalty.centre)
        if len(dummies) < _LEAST_PLACES_A_FUNCTION * in_use and not np.isin(places[:n], dummies).all():
            template = (
                "The dummy points give the term {name!r} only {count:,} different values for its {size:,} "
                "basis functions, so the fit is in doubt. Use a finer grid, or a smaller k."
            )
            notes.append(Message(template, name=penalty.name, count=len(dummies), size=len(penalty.centre)))
    return notes


def _noise_notes(likelihood: PseudoLikelihood, coefficients: Floats, options: Options) -> list[str]:
    rows = likelihood.quadrature
    if options.method != LOGISTIC or rows.notes:
        return []
    ratios = noise_ratio(rows, rows_at(likelihood, coefficients))
    if ratios.max() <= _TOLERABLE_NOISE:
        return []
    note = Message(
        "The {n_dummy:,} dummy points are too few: their noise in {name} is {ratio:.2g} times the GLM's "
        "standard error. The intervals allow for it. Use {remedy}.",
        n_dummy=rows.n_dummy,
        name=likelihood.names[ratios.argmax()],
        ratio=ratios.max(),
        remedy="a fine grid" if is_automatic(options) else Message("more, or {grid}", grid=AUTOMATIC),
    )
    return [note]
