"""A fit by Monte Carlo maximum likelihood."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from ...arrays import Floats
from ...engines.solve import solve
from ...errors import ConvergenceWarning, warn
from ...geometry.pattern import PointPattern
from ...interactions import Interaction
from ...messages import Message, option
from ...quadrature.rows import LOGISTIC
from ...regression.estimate import Covariance, Estimate
from ...regression.table import Regression
from ...seeds import generator_of
from ...trend.formula.trend import Trend
from ..fit import Fit, Refitter, Results
from ..identifiability import require_events
from ..options import USUAL_METHOD, Options
from ..pseudo.fit import PseudoFit
from ..pseudo.likelihood import PseudoLikelihood
from ..pseudo.precise_log_pl import rough_log_pl
from .maximising import Family, Maximum, maximise

LIKELIHOOD = "likelihood"
_TOLERABLE_NOISE = 0.12  # of a standard error; chains that never moved would give 0.18
_OPTION = option("method", LIKELIHOOD, cli="--method likelihood")


@dataclass(frozen=True, eq=False, kw_only=True)
class LikelihoodFit(Fit):
    """The method "likelihood". `solved` is that of the starting fit. A fit from a file has no `maximum`."""

    maximum: Maximum | None = None

    scheme = PseudoFit.scheme

    @classmethod
    def check_options(cls, options: Options) -> None:
        options.refuse_all_but(cls.takes_options)
        if options.engine not in ("auto", "python"):
            template = "{method} simulates, and has no table to give to {engine}. Leave the engine out."
            raise ValueError(Message(template, method=_OPTION, engine=option("engine", options.engine)))

    @classmethod
    def of(cls, events: PointPattern, interaction: Interaction, trend: Trend, options: Options) -> Self:
        if trend.has_smooths:
            template = (
                "{method} cannot fit a penalised smooth, s(...). Use a spline of fixed size, such as "
                "cr(t, df=5), or {pseudo}."
            )
            raise ValueError(Message(template, method=_OPTION, pseudo=USUAL_METHOD))
        start = PseudoFit.of(events, interaction, trend, _for_pseudo_likelihood(options))
        # Another stream than that of the dummy points.
        rng = np.random.default_rng(generator_of(options.random_state).integers(2**63, size=4))
        maximum = maximise(_family(start), _starts(start.likelihood, start.coefficients), rng, options.n_jobs)
        notes = (*start.notes, *_noise_notes(maximum))
        shared = _shared(start, options=options, coefficients=maximum.coefficients, notes=notes)
        return cls(**shared, maximum=maximum)

    @cached_property
    def pseudo(self) -> PseudoFit:
        """The pseudo-likelihood, at this fit's coefficients."""
        return PseudoFit(**_shared(self, options=_for_pseudo_likelihood(self.options), saved=None))

    @property
    def likelihood(self) -> PseudoLikelihood:
        return self.pseudo.likelihood

    @property
    def beyond_period(self) -> Fit:
        return self if self.pseudo.beyond_period is self.pseudo else self.pseudo.beyond_period

    def compute_results(self) -> Results:
        assert self.maximum is not None
        maximum, log_pl = self.maximum, rough_log_pl(self.likelihood, self.coefficients)
        return Results(
            covariance=Covariance(maximum.covariance.inner + maximum.noise.inner, maximum.covariance.basis),
            noise=maximum.noise.errors,
            n_events_used=self.likelihood.n_events,
            n_dummy=maximum.n_patterns,
            log_pl=log_pl.value,
            effective_df=float(len(self.names)),
            details={"log_pl_noise": log_pl.noise},
        )

    @property
    def table(self) -> Regression:
        template = (
            "A fit by {method} is not a regression, so it has no GLM and none of a GLM's intervals. "
            "Use the default intervals, or fit with {pseudo}."
        )
        raise ValueError(Message(template, method=_OPTION, pseudo=USUAL_METHOD))

    @cached_property
    def estimate(self) -> Estimate:
        return solve(self.table, self.engine)

    def score(self, events: PointPattern) -> float:
        return self.pseudo.score(events)

    def refitter(self) -> Refitter:
        return partial(_refit, _family(self.pseudo), self.coefficients)

    def describe(self) -> tuple[dict[str, str], list[str]]:
        results = self.results
        lines = {
            "Method": f"Monte Carlo maximum likelihood, {results.n_dummy:,} simulated patterns",
            "Border correction": self.border_text,
        }
        pairs = zip(self.names, results.noise, strict=True)
        errors = ", ".join(f"{name} {error:.2g}" for name, error in pairs)
        share = np.max(results.noise / results.covariance.errors)
        return lines, [
            "Standard errors are from the variance of the simulated patterns' statistics.",
            f"They include the Monte Carlo error, which is at most {share:.0%} of any of them:",
            *textwrap.wrap(f"{errors}.", 100),
        ]


def _shared(fit: Fit, **changes: object) -> dict[str, Any]:
    """The fields that every kind of fit has, with some changed."""
    return {field.name: getattr(fit, field.name) for field in fields(Fit)} | changes


def _for_pseudo_likelihood(options: Options) -> Options:
    return replace(options, method=LOGISTIC, engine="python", host_engine=None)


def _family(fit: PseudoFit) -> Family:
    likelihood = fit.likelihood
    expected = np.exp(likelihood.log_intensity(fit.coefficients)) * likelihood.quadrature.integration_weights
    # The inverse of a square root of the pseudo-likelihood's information, found without forming it.
    basis = np.linalg.inv(np.linalg.qr(likelihood.design * np.sqrt(expected)[:, None], mode="r"))
    return Family(fit.events, fit.region, fit.interaction, fit.trend, basis)


def _starts(likelihood: PseudoLikelihood, estimate: Floats) -> Iterator[Floats]:
    """The pseudo-likelihood's estimate; then the Poisson fit, which can always be simulated."""
    yield estimate
    table, k = likelihood.table, likelihood.n_trend_terms
    trend_only = replace(table, design=table.design[:, :k], names=table.names[:k])
    yield np.pad(solve(trend_only, "python").coef, (0, len(estimate) - k))


def _noise_notes(maximum: Maximum) -> list[str]:
    share = maximum.noise_share
    if share <= _TOLERABLE_NOISE:
        return []
    note = (
        f"The chains mix slowly: the Monte Carlo error is {share:.0%} of a standard error. The standard "
        "errors may be too small, and the model close to degenerate. Compare fits with other seeds."
    )
    warn(note, ConvergenceWarning)
    return [note]


def _refit(family: Family, start: Floats, events: PointPattern, seed: int) -> Floats:
    family = replace(family, events=require_events(events))
    return maximise(family, [start], np.random.default_rng(seed), None).coefficients
