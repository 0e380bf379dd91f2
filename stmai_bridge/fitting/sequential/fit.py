"""A fit of the sequential model. With only earlier events counted, the usual table gives its likelihood."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...errors import FitError
from ...geometry.clock import clock_of, with_last_step
from ...geometry.pattern import PointPattern, as_reported, changed, subset
from ...geometry.typed import typed_points
from ...interactions import Interaction
from ...interactions.past import Past
from ...interactions.protocol import PairChanges, Term
from ...messages import Message
from ...process.sequential import SequentialProcess, fitted_to
from ...trend.covariates.learnt import LEARNT_NAMES, learnt_from
from ...trend.formula.trend import Trend
from ..fit import Baseline, Refitter
from ..identifiability import checked_estimate
from ..options import Options
from ..permutation.design import METHOD as PERMUTATION
from ..pseudo.design import empty_level_notes, set_up
from ..pseudo.dummy_points import place_points
from ..pseudo.fit import PseudoFit
from ..pseudo.likelihood import PseudoLikelihood
from .chosen import (
    BACKGROUND,
    SIZES,
    Choices,
    level_variance,
    many_sizes,
    map_weights,
    penalised,
    with_learnt,
)

# With fewer events a forecast would be the penalties' own.
FEWEST_TO_LEARN = 20
# Of the events. It was set on public data, where a higher ceiling made forecasts too high.
_SHARE_UNDER_CEILING = 0.8


class NoTestOfInteraction(Message):
    """A sequential fit's θ is no evidence of interaction."""


_NO_TEST = NoTestOfInteraction(
    "Here θ says what follows an event. If the background is wrong, busy places and periods pass for "
    "interaction. To test whether events interact, use {method}.",
    method=PERMUTATION,
)


@dataclass(frozen=True, eq=False, kw_only=True)
class SequentialFit(PseudoFit):
    """`options.chosen` says whether it has many sizes under a penalty, and a learnt background."""

    interaction: Past
    choices: Choices = field(default_factory=Choices)

    is_sequential = True
    takes_types = True
    takes_options = ("border", "chosen")
    scheme = "after-1"

    @classmethod
    def check_options(cls, options: Options) -> None:
        if options.engine == "spatstat":
            raise ValueError('The "spatstat" engine cannot fit the sequential model. Use "glm" or "python".')
        super().check_options(options)

    @classmethod
    def of(cls, events: PointPattern, interaction: Interaction, trend: Trend, options: Options) -> Self:
        events = with_last_step(at_reported_times(events))
        clock = clock_of(events)
        terms = many_sizes(events, clock) if SIZES in options.chosen else interaction
        past = Past(terms, clock, trend.labels)
        if brief := [term for term in past.terms if past.is_too_brief(term)]:
            raise FitError(
                f"Times are reported in steps of {events.window.georeference.duration_text(clock.step)}, "
                f"and events of one step do not act on each other. So {brief[0].label} is too short to "
                f"have any effect. Use a longer lag."
            )
        notes: list[str] = [_NO_TEST] if past.weighted else []
        if not options.chosen:
            return super().of(events, past, trend, options).with_notes(*notes)
        kept = subset(events, ~trend.missing(typed_points(events)))
        if len(kept) < FEWEST_TO_LEARN:
            raise FitError(
                f"Choosing a model needs {FEWEST_TO_LEARN} events, and the pattern has {len(kept)}. Give "
                f"more events, or give both the interaction and the trend."
            )
        placed, weights = place_points(past, options, kept), []
        if BACKGROUND in options.chosen:
            learnt = learnt_from(kept, clock)
            weights = map_weights(trend, learnt, kept, placed, options.chosen)
            trend = with_learnt(trend, learnt.joined(weights))
        likelihood, volume_lost = set_up(events, trend, lambda _: placed)
        likelihood = penalised(likelihood, options.chosen)
        estimate = checked_estimate(likelihood, options.solve)
        trend = trend.with_smoothing(estimate.smoothing[: len(trend.penalties)])
        notes = [*empty_level_notes(trend), *notes]
        likelihood = likelihood.with_smoothing(estimate.smoothing)
        fit = cls.from_estimate(likelihood, estimate, trend, options, notes, volume_lost)
        left = level_variance(likelihood, estimate.coef) if weights else 0.0
        return replace(fit, choices=Choices(estimate.smoothing, weights, left))

    @classmethod
    def baseline(cls, *_: Any) -> Baseline:
        raise ValueError(
            "There is no search for the sequential model. Given no interaction, it uses many sizes at once."
        )

    def _drawn_again(self) -> PseudoLikelihood:
        likelihood = super()._drawn_again()
        if not self.options.chosen:
            return likelihood
        return penalised(likelihood, self.options.chosen).with_smoothing(self.choices.penalties)

    @cached_property
    def pair_changes(self) -> dict[Term, PairChanges]:
        """The score is a martingale, so pairs of events add nothing to its variance."""
        none = np.empty(0, dtype=np.intp)
        return dict.fromkeys(self.interaction.weighted, PairChanges(none, none, np.empty(0)))

    @cached_property
    def process(self) -> SequentialProcess:
        process = SequentialProcess(self.events.window, self.for_simulation, self.background, self.theta)
        return fitted_to(self.events, process)

    @cached_property
    def for_simulation(self) -> Past:
        """Many terms at their saturation would keep a burst alive for ever, so chosen sizes get a ceiling.

        It is never so low as to cut the effect of one event.
        """
        if SIZES not in self.options.chosen:
            return self.interaction
        usual = np.quantile(self.interaction.log_factor(self.theta, self.events), _SHARE_UNDER_CEILING)
        ceiling = max(usual, np.maximum(self.theta, 0).sum())
        return Past(self.interaction, self.interaction.clock, self.labels, ceiling)

    @property
    def learnt_names(self) -> list[str]:
        return list(LEARNT_NAMES) if BACKGROUND in self.options.chosen else []

    def with_events(self, events: PointPattern) -> Self:
        """The same coefficients and errors with other events, from which any background is learnt anew."""
        events, trend = with_last_step(at_reported_times(events)), self.trend
        if self.learnt_names:
            stretch = self.events.window.duration / events.window.duration
            learnt = learnt_from(events, self.interaction.clock, stretch)
            trend = trend.with_functions(learnt.joined(self.choices.map_weights))
        return replace(self, events=events, trend=trend, solved=None, saved=self.results)

    def score(self, events: PointPattern) -> float:
        other = self.with_events(events)
        return PseudoFit.score(other, other.events)

    def refitter(self) -> Refitter:
        if self.options.chosen:
            raise ValueError(
                "A bootstrap cannot repeat what this model chose from the events. Use the default "
                "intervals, or give both the interaction and the trend."
            )
        return super().refitter()

    def describe(self) -> tuple[dict[str, str], list[str]]:
        lines, _ = super().describe()
        step, units = self.interaction.clock.step, self.events.window.georeference
        lines["Log likelihood"] = lines.pop("Log pseudo-likelihood")
        if step:
            lines["Reported times"] = (
                f"steps of {units.duration_text(step)}; an event acts from the next step"
            )
        if self.learnt_names:
            own = self.own_trend.formula
            lines["Trend"] = "maps and levels learnt from earlier events" + f", and {own}" * (own != "1")
        if SIZES in self.options.chosen:
            lines["Interaction"] = (
                f"{len(self.theta)} Geyer terms under one penalty; read them as a rate ratio"
            )
            most = np.exp(self.for_simulation.ceiling)
            lines["Simulations"] = f"the interaction multiplies the rate by {most:,.3g} at most"
        return lines, ["Standard errors come from the likelihood, and include the dummy points' noise."]


def at_reported_times(events: PointPattern) -> PointPattern:
    """Undo any jitter in time, since events of one reported time are not each other's past."""
    reported = as_reported(events)
    if reported is events:
        return events
    coords = np.column_stack([events.coords[:, :2], reported.coords[:, 2]])
    return changed(reported, coords)
