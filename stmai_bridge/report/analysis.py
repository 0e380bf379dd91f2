"""The steps of the analysis. One that fails is recorded, and the others go on."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import compress
from typing import TypeVar

import numpy as np

from ..diagnostics import (
    EnvelopeTest,
    FirstLook,
    Residuals,
    envelope_test,
    first_look,
    interaction_test,
    residuals,
)
from ..diagnostics.resemblance import Resemblance, resemblance
from ..errors import ConvergenceWarning, QuadratureWarning
from ..fitting.estimator import AreaInteractionEstimator, GibbsEstimator
from ..fitting.summary import Summary
from ..geometry.neighbours import close_pairs
from ..geometry.pattern import PointPattern
from ..geometry.precision import SharedPlaces
from ..messages import message_of
from ..selection.interaction import InteractionSearch, select_interaction
from ..selection.scales import ScaleSearch, select_scales
from ..selection.sizes import SearchPlan, plan_search
from .evidence import (
    Evidence,
    Ratio,
    Zone,
    clearest,
    gather_evidence,
    ratios_within,
    without_repeats,
    zone_to_watch,
)
from .settings import LEVEL, SMOOTH_TREND, Settings

Result = TypeVar("Result")

LOOK, EVIDENCE, REPEATS = "First look", "Test of interaction", "Test without repeated events"
SEARCH, FIT, SMOOTH = "Choice of scales", "Fit", "Fit with a smooth background"
INTERVALS, RESIDUALS, RESEMBLANCE = "Intervals", "Residuals", "Comparison with simulations"
POISSON, PERMUTATION, ENVELOPE = "Test of no interaction", "Test of place against time", "Envelope test"
MOST_EVENTS_TO_SIMULATE = 20_000
_DOUBTS = ConvergenceWarning, QuadratureWarning
_STEPS_AN_EVENT, _FEWEST_STEPS, _MOST_STEPS = 5, 2_500, 12_000
_CHEAP_NEIGHBOURS = 100


@dataclass(repr=False)
class Analysis:
    """What a report shows. The result of a step that failed, or was not run, is None.

    Attributes
    ----------
    answer : list of str
        The three or four sentences that lead the page.
    findings : list of str
        Those sentences, and then the cautions, the most important first.
    p_value : float or None
        The p-value for any interaction, by the permutation method. It allows for the search.
    permutation_fit : fitted estimator or None
        The fit that the answer comes from.
    model : fitted estimator or None
        The model of the maps and the checks. With a background given, it is `fit`. With none, it has a smooth
        background.
    fit, search : AreaInteractionEstimator or None, ScaleSearch or None
        The paper's model with the background as given, and the search for its scales. With no background
        given, that is a constant one: the page does not use it, and it is fitted when first asked for.
    failures : dict
        Why each step that failed did so.
    warnings : list of str
        The warnings of the steps, each once.
    """

    events: PointPattern
    settings: Settings
    look: FirstLook | None = None
    evidence: Evidence | None = None
    evidence_without_repeats: Evidence | None = None
    zone: Zone | None = None
    model: GibbsEstimator | None = None
    model_search: ScaleSearch | InteractionSearch | None = None
    model_ratios: list[Ratio] = field(default_factory=list)
    summary: Summary | None = None
    residuals: Residuals | None = None
    resemblance: Resemblance | None = None
    poisson_test: EnvelopeTest | None = None
    permutation_test: EnvelopeTest | None = None
    envelope: EnvelopeTest | None = None
    doubts: dict[str, list[str]] = field(default_factory=dict)
    answer: list[str] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def p_value(self) -> float | None:
        return self.evidence.p_value if self.evidence else None

    @property
    def permutation_fit(self) -> GibbsEstimator | None:
        return self.evidence.fit if self.evidence else None

    @cached_property
    def plan(self) -> SearchPlan:
        """The events and the sizes of a search, allowing for rounded places and times."""
        given = self.settings
        plan = plan_search(
            self.events, given.radii, given.durations, "logistic", given.seed, spread=given.jitter
        )
        self.warnings += plan.notes
        return plan

    @cached_property
    def search(self) -> ScaleSearch | None:
        given = self.settings
        if given.scales is not None:
            return None
        return self.attempt(SEARCH, lambda: select_scales(*self.plan[:3], given.counts, **given.model))

    @cached_property
    def fit(self) -> GibbsEstimator | None:
        if self.settings.scales is None:
            return self.search.best_ if self.search else None
        estimator = AreaInteractionEstimator(self.settings.scales, **self.settings.model)
        return self.attempt(FIT, lambda: estimator.fit(self.events))

    def attempt(self, step: str, work: Callable[[], Result]) -> Result | None:
        """Do one step, and keep its warnings and any failure for the page."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            for category in (UserWarning, RuntimeWarning):
                warnings.simplefilter("always", category)
            try:
                return work()
            except Exception as error:
                expected = isinstance(error, ValueError)
                self.failures[step] = message_of(error) if expected else f"{type(error).__name__}: {error}"
                return None
            finally:
                messages = [message_of(each.message) for each in caught]
                # The advice on shared places is to use the permutation method, which a report does.
                kept = (message for message in messages if not isinstance(message, SharedPlaces))
                self.warnings[:] = dict.fromkeys([*self.warnings, *kept])
                is_doubt = (issubclass(each.category, _DOUBTS) for each in caught)
                self.doubts.setdefault(step, []).extend(compress(messages, is_doubt))

    def __repr__(self) -> str:
        return "\n".join(self.findings)


def analyse(events: PointPattern, settings: Settings, progress: Callable[[str], object]) -> Analysis:
    """Test for interaction; then fit a model of the whole rate, and check it."""
    analysis = Analysis(events, settings)

    def run(step: str, work: Callable[[], Result]) -> Result | None:
        progress(step)
        return analysis.attempt(step, work)

    analysis.look = run(LOOK, lambda: first_look(events, random_state=settings.stream(0)))
    run(EVIDENCE, partial(find_evidence, analysis))
    evidence = analysis.evidence
    if evidence and evidence.finds_interaction and len(single := without_repeats(events)) < len(events):
        analysis.evidence_without_repeats = run(REPEATS, lambda: gather_evidence(single, settings))
    if not settings.has_background:
        run(SMOOTH, partial(_fit_smooth_model, analysis))
    if analysis.model is None:
        progress(SEARCH if settings.scales is None else FIT)
        analysis.model, analysis.model_search = analysis.fit, analysis.search
    if (model := analysis.model) is not None:
        run(INTERVALS, partial(_summarise, analysis, model))
        analysis.residuals = run(RESIDUALS, lambda: residuals(model, random_state=settings.stream(1)))
    if not settings.n_simulations or len(events) > MOST_EVENTS_TO_SIMULATE:
        return analysis

    def monte_carlo(step: str, stream: int, test: Callable[..., EnvelopeTest]) -> EnvelopeTest | None:
        options = {"simulations": settings.n_simulations, "level": LEVEL, "n_jobs": settings.n_jobs}
        return run(step, partial(test, random_state=settings.stream(stream), **options))

    analysis.permutation_test = monte_carlo(
        PERMUTATION, 3, partial(interaction_test, events, null="permutation")
    )
    if model is None:
        return analysis
    if settings.has_background:
        analysis.poisson_test = monte_carlo(POISSON, 2, partial(interaction_test, model))
    compare = partial(resemblance, model, random_state=settings.stream(4), n_jobs=settings.n_jobs)
    analysis.resemblance = run(RESEMBLANCE, compare)
    if model.interaction_.terms:
        analysis.envelope = monte_carlo(
            ENVELOPE, 5, partial(envelope_test, model, n_steps=affordable_steps(model))
        )
    else:
        analysis.envelope = analysis.poisson_test or monte_carlo(ENVELOPE, 5, partial(envelope_test, model))
    return analysis


def affordable_steps(model: GibbsEstimator) -> int:
    """The length of the envelope's chains. It never goes by the clock, so a report can be repeated."""
    coords = model.events_.coords
    some = coords[:: 1 + len(coords) // 500]
    neighbours = sum(len(rows) for rows, _ in close_pairs(some, coords, *model.interaction_.reach)) / len(
        some
    )
    n_steps = np.clip(_STEPS_AN_EVENT * len(coords), _FEWEST_STEPS, _MOST_STEPS)
    return max(int(round(n_steps / max(1, neighbours / _CHEAP_NEIGHBOURS), -2)), 100)


def find_evidence(analysis: Analysis) -> None:
    """The step that the answer rests on."""
    evidence = gather_evidence(analysis.events, analysis.settings)
    if evidence.finds_interaction:
        analysis.zone = zone_to_watch(evidence, clearest(evidence.ratios).sign, analysis.settings.stream(6))
    analysis.evidence = evidence


def _fit_smooth_model(analysis: Analysis) -> None:
    settings = analysis.settings
    options = settings.model | {"trend": SMOOTH_TREND}
    if settings.scales is None:
        analysis.model_search = search = select_interaction(*analysis.plan[:3], settings.counts, **options)
        analysis.model = search.best_
    else:
        analysis.model = AreaInteractionEstimator(settings.scales, **options).fit(analysis.events)


def _summarise(analysis: Analysis, model: GibbsEstimator) -> None:
    """The model's ratios are at the answer's sizes, where it has any, so that the two can be compared."""
    analysis.summary = model.summary(LEVEL)
    if analysis.settings.has_background and model.scales_:
        sizes = analysis.evidence.fit.scales_ if analysis.evidence else ()
        analysis.model_ratios = ratios_within(model, sizes or model.scales_)
