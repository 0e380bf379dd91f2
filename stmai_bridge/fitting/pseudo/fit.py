"""A fit by maximum pseudo-likelihood."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import ClassVar, Self

import numpy as np

from ...arrays import Floats
from ...errors import ConvergenceWarning, DataWarning, QuadratureWarning, warn
from ...geometry.pattern import PointPattern
from ...geometry.scales import Scale
from ...geometry.typed import typed_points
from ...geometry.window import Window
from ...interactions import Area, Interaction
from ...interactions.protocol import PairChanges, Statistics, Term
from ...messages import Message, Phrase
from ...quadrature.border import eroded
from ...quadrature.rows import AUTOMATIC
from ...regression.estimate import Estimate
from ...seeds import generator_of
from ...trend.formula.trend import Trend
from ..fit import Baseline, Fit, Refitter, Results
from ..identifiability import checked_estimate, require_events
from ..options import Options
from .design import empty_level_notes, has_unseen_category, set_up
from .dummy_points import SCHEME, draw_points, is_automatic, place_points
from .ends import with_open_ends
from .hull import notes_on_hull
from .likelihood import Placed, PseudoLikelihood
from .precise_log_pl import Figure, Model, precise_log_pl, rough_log_pl
from .variance import gibbs_variance, noise_ratio

_TOLERABLE_NOISE = 0.5  # of a standard error; it widens an interval by 12%
# With fewer places than basis functions a smooth is not pinned down. The allowance is for those at the edge.
_LEAST_PLACES_A_FUNCTION = 0.7
# A bootstrap's replicates and a search's candidates get fewer dummy points than a fit. The replicates' noise
# adds little to their spread, and the candidates share theirs, so most of it cancels between them.
_DUMMIES_IN_ANY_REFIT, _DUMMIES_AN_EVENT_IN_REFITS = 4_000, 16
_DUMMIES_IN_ANY_SEARCH, _DUMMIES_AN_EVENT_IN_SEARCHES = 12_000, 8


@dataclass(frozen=True, eq=False, kw_only=True)
class PseudoFit(Fit):
    """The logistic and the Berman-Turner methods."""

    solved: tuple[PseudoLikelihood, Estimate] | None = None

    has_log_pl = True
    takes_options: ClassVar[tuple[str, ...]] = ("grid", "border", "dummy", "weights", "blocks")
    scheme = SCHEME

    @classmethod
    def of(cls, events: PointPattern, interaction: Interaction, trend: Trend, options: Options) -> Self:
        likelihood, volume_lost = set_up(events, trend, partial(place_points, interaction, options))
        estimate = checked_estimate(likelihood, options.solve)
        if trend.has_smooths:
            trend = trend.with_smoothing(estimate.smoothing)
            likelihood = likelihood.with_smoothing(estimate.smoothing)
        noise_notes = _coarseness_notes(likelihood) or _noise_notes(likelihood, estimate.coef, options)
        for note in noise_notes:
            warn(note, QuadratureWarning)
        for note in (hull_notes := notes_on_hull(events, likelihood, estimate)):
            warn(note, ConvergenceWarning)
        notes = (*likelihood.quadrature.notes, *empty_level_notes(trend), *noise_notes, *hull_notes)
        return cls.from_estimate(likelihood, estimate, trend, options, notes, volume_lost)

    @classmethod
    def baseline(
        cls, events: PointPattern, trend: Trend, sizes: tuple[Scale, ...], region: Window, options: Options
    ) -> Baseline:
        number = _DUMMIES_IN_ANY_SEARCH + _DUMMIES_AN_EVENT_IN_SEARCHES * len(events)
        rng = generator_of(options.random_state)
        place = partial(draw_points, Area([]), sizes, region, options, rng, number)
        likelihood, _ = set_up(events, trend, place)
        estimate = checked_estimate(likelihood)
        # The smooths stay this flexible, so a term gains only by what such a background cannot explain.
        return Baseline(likelihood.with_smoothing(estimate.smoothing), estimate, _df_beside_smooths)

    @cached_property
    def likelihood(self) -> PseudoLikelihood:
        return self.solved[0] if self.solved else self._drawn_again()

    def _drawn_again(self) -> PseudoLikelihood:
        placed = place_points(self.interaction, self.options, self.events)
        likelihood = PseudoLikelihood.of(self.events, placed, self.trend)
        self.check_redrawn(likelihood.quadrature.n_dummy, _checksum(likelihood))
        return likelihood

    @property
    def model(self) -> Model:
        return Model(self.likelihood, self.trend, self.coefficients)

    @cached_property
    def log_pl(self) -> Figure:
        if self.saved and "log_pl_noise" not in self.saved.details:
            # A file of the first release keeps the figure that it had.
            return Figure(self.results.log_pl, np.nan)
        return precise_log_pl(self.events, self.model, self.options)

    @property
    def every_row(self) -> Placed:
        """The fit's rows, with those that a hard core forbids, since removing events frees some of them."""
        likelihood = self.likelihood
        if likelihood.forbidden_share:
            return place_points(self.interaction, self.options, self.events)
        allowed = np.ones(len(likelihood.quadrature), dtype=bool)
        return Placed(likelihood.quadrature, self.interaction, Statistics(likelihood.statistics, allowed))

    @cached_property
    def beyond_period(self) -> Fit:
        if self.is_sequential or not self.interaction.terms:
            return self
        given = self.own_trend.smoothing
        found = with_open_ends(self.likelihood, self.every_row, self.trend, given, self.coefficients)
        if found is None or self.interaction.problem(found[1].coef[self.n_trend_terms :]):
            return self
        return replace(self, coefficients=found[1].coef, solved=found, saved=None)

    def compute_results(self) -> Results:
        rows, smooths = self.likelihood.quadrature, [penalty.name for penalty in self.trend.penalties]
        variance = gibbs_variance(self.likelihood, self.estimate.coef, self.pair_changes)
        if variance.doubtful:
            warn(variance.notes[0], ConvergenceWarning)
        rough, details = rough_log_pl(self.likelihood, self.coefficients), {}
        if smooths:
            details["smooth_df"] = dict(zip(smooths, variance.smooth_df, strict=False))
        return Results(
            covariance=variance.covariance,
            noise=variance.dummy_covariance.errors,
            n_events_used=rows.n_events,
            n_dummy=rows.n_dummy,
            log_pl=rough.value,
            effective_df=variance.effective_df + sum(map(len, self.trend.empty_levels.values())),
            notes=variance.notes,
            details={**details, "log_pl_noise": rough.noise, "checksum": _checksum(self.likelihood)},
        )

    def score(self, events: PointPattern) -> float:
        blocks, region = self.options.blocks, eroded(events.window, *self.border)
        scored = typed_points(events)[region.contains(events.coords)]
        if has_unseen_category(scored if blocks is None else scored[blocks(scored)], self.trend):
            return -np.inf
        place = partial(place_points, self.interaction, self.options)
        likelihood, _ = set_up(events, self.trend, place, learn=False)
        if self.volume_lost or len(likelihood.events) < len(events):
            warn(
                "This score leaves out the places where a covariate is missing, so it cannot be compared "
                "with that of a model which keeps them. Fill in the values, or use a window that they cover.",
                DataWarning,
            )
        return likelihood.log_pl(self.coefficients)

    def refitter(self) -> Refitter:
        n_dummy = self.saved.n_dummy if self.saved else self.likelihood.quadrature.n_dummy
        enough = min(n_dummy, _DUMMIES_IN_ANY_REFIT + _DUMMIES_AN_EVENT_IN_REFITS * len(self.events))
        number = enough if self.options.is_logistic else None
        return partial(_refit, self.interaction, self.trend, self.options, self.coefficients, number)

    def describe(self) -> tuple[dict[str, str], list[str]]:
        results = self.results
        smooths = (f"{name}: {df:.1f}" for name, df in results.details.get("smooth_df", {}).items())
        weights = f", {self.options.weights.title()} weights" if self.options.weights else ""
        noise = results.details.get("log_pl_noise")
        lines = {
            **({"Smooths' effective df": "; ".join(smooths)} if self.trend.has_smooths else {}),
            "Method": f"{self.options.method}, {results.n_dummy:,} dummy points{weights}",
            "Border correction": self.border_text,
            "Log pseudo-likelihood": f"{results.log_pl:.1f}" + (f" ± {noise:.1f}" if noise else ""),
        }
        sentences = []
        if self.interaction.terms:
            sentences.append("Standard errors allow for the dependence between events (Coeurjolly-Rubak).")
        if self.options.is_logistic:
            share = np.max(results.noise / results.covariance.errors)
            sentences.append(
                f"They include the dummy points' noise, which is at most {share:.0%} of any of them."
            )
        if noise and is_automatic(self.options):
            precise = Phrase("log_pl_ or anova", r="logLik, AIC or anova", cli="stmai select")
            template = "That log pseudo-likelihood is rough. To compare models, use {precise}."
            sentences.append(Message(template, precise=precise))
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
    return checked_estimate(PseudoLikelihood.of(events, points, trend), start=start).coef


def _checksum(likelihood: PseudoLikelihood) -> float:
    """The mean position of the dummy points, as a share of the region's box."""
    (low, high), rows = likelihood.region.bounds, likelihood.quadrature
    return float(np.mean((rows.points[rows.n_events :, :3] - low) / (high - low)))


def _df_beside_smooths(
    likelihood: PseudoLikelihood, coefficients: Floats, pairs: Mapping[Term, PairChanges]
) -> float:
    variance = gibbs_variance(likelihood, coefficients, pairs)
    return variance.effective_df - sum(variance.smooth_df)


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
    if not options.is_logistic or rows.notes:
        return []
    ratios = noise_ratio(likelihood, coefficients)
    if ratios.max(initial=0) <= _TOLERABLE_NOISE:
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
