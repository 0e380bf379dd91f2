"""The steps of the analysis. One that fails is recorded, and the others go on."""

import warnings
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
from threadpoolctl import threadpool_limits

from ..diagnostics import (
    EnvelopeTest,
    backtest,
    envelope_test,
    first_look,
    interaction_test,
    rescaled_times,
    residuals,
)
from ..diagnostics.counts import usual_period
from ..diagnostics.resemblance import resemblance
from ..diagnostics.summaries import lags_with_few_pairs
from ..fitting.estimator import AreaInteractionEstimator, GibbsEstimator
from ..fitting.fitted import Estimator
from ..fitting.sequential.estimator import SequentialEstimator
from ..fitting.sequential.fit import at_reported_times
from ..geometry.pattern import PointPattern, as_reported
from ..geometry.typed import labels_of
from ..incidents.merge import merge_records
from ..incidents.schedules import schedule_of
from ..interactions import Area, Interaction
from ..interactions.counting import sampled_counts
from ..messages import worded
from ..parallel import in_workers, worker_count
from . import analysis as steps
from .analysis import Analysis
from .answer import answer
from .contrast import contrast_types
from .evidence import gather_evidence, ratios_within, strongest, zone_to_watch
from .figures import pictures
from .settings import LEVEL, Settings

Runner = Callable[[str, Callable[[], Any]], Any]

# The envelope test is valid at any length of chain, so these trade its power against the report's run time.
# Where events have more neighbours than the last, each step costs more, and the chains are cut in proportion.
_STEPS_AN_EVENT, _FEWEST_STEPS, _MOST_STEPS = 5, 2_500, 12_000
_CHEAP_NEIGHBOURS = 100
# The default horizon is the first round one that goes into the period no more than 40 times. For many events
# it is shorter, since they are simulated one by one: it holds about 100 at the rate of their later half, from
# which the forecasts start. Each origin costs a fit and a forecast.
_MOST_HORIZONS, _EVENTS_A_HORIZON, _ORIGINS = 40, 100, 5
_MOST_PAIRS = 50_000  # in the K-function of each shuffle
_NO_GRID = (
    "No background was given, so the maps come from the sequential model, which places its own dummy points. "
    "The page does not use the method and the grid that you gave."
)


def analyse(
    analysis: Analysis, progress: Callable[[str], object], on_answer: Callable[[list[str]], object]
) -> None:
    """Find the answer first. Then fit a model of the whole rate, check it, and draw the pictures."""
    run, settings = partial(_run, analysis, progress), analysis.settings

    def tell_answer() -> None:
        analysis.answer = [worded(sentence, settings.language) for sentence in answer(analysis)]
        on_answer(analysis.answer)

    workers = worker_count(settings.n_jobs, 2)
    if workers == 2 and analysis.simulates:
        analysis.settings = replace(settings, n_jobs=1)  # the other core is kept for the slowest steps
    if analysis.declines:
        tell_answer()
        _look(analysis, run)
        run(steps.PICTURES, partial(pictures, analysis))
        return
    with ExitStack() as stack:
        start = partial(_meanwhile, analysis, workers, stack)
        take_backtest = start(steps.BACKTEST, _test_forecasts) if analysis.simulates else None
        _test_events(analysis, run)
        if not (needs_model := settings.has_background or analysis.evidence is None):
            tell_answer()
        _fit_model(analysis, run)
        if needs_model:
            tell_answer()
        is_checked = analysis.simulates and analysis.model is not None and not analysis.is_sequential
        take_resemblance = start(steps.RESEMBLANCE, _compare_with_simulations) if is_checked else None
        _look(analysis, run)
        if analysis.simulates:
            analysis.permutation_test = run(steps.PERMUTATION, partial(_test_against_shuffles, analysis))
            _look_ahead(analysis, run)
        if is_checked:
            _test_model(analysis, run)
        run(steps.PICTURES, partial(pictures, analysis))
        if take_resemblance:
            run(steps.RESEMBLANCE, take_resemblance)
        if take_backtest and analysis.forecast is not None:
            run(steps.BACKTEST, take_backtest)
    if analysis.resemblance is not None or analysis.backtest is not None:
        run(steps.LAST_PICTURES, partial(pictures, analysis))


def of_incidents(records: PointPattern, settings: Settings) -> Analysis:
    """An analysis that has its incidents, and knows of any schedule behind their times."""
    analysis, rules = Analysis(records, settings), settings.merge
    if records.merging is not None and rules is False:
        raise ValueError("merge=False cannot undo the merging of these incidents. Give the records instead.")
    if not isinstance(rules, bool) or (rules and records.merging is None):
        incidents = analysis.attempt(
            steps.MERGE, partial(merge_records, records, **({} if isinstance(rules, bool) else rules))
        )
        if incidents is None:
            raise ValueError(analysis.failures[steps.MERGE])
        analysis.events = incidents
    analysis.schedule = schedule_of(analysis.events)
    return analysis


def _run(analysis: Analysis, progress: Callable[[str], object], step: str, work: Callable[[], Any]) -> Any:
    """After an interrupt no step is run."""
    try:
        if not analysis.is_interrupted:
            progress(step)
            return analysis.attempt(step, work)
    except KeyboardInterrupt:
        analysis.is_interrupted, analysis.failures[step] = True, "It was interrupted."
        progress("Interrupted. Writing the page so far")
    return None


def _meanwhile(
    analysis: Analysis, workers: int, stack: ExitStack, step: str, work: Callable[[Analysis], None]
) -> Callable[[], None]:
    """Start a step on a copy, in a worker if there are several, and return the call that takes its results.

    The work stops when the stack is closed.
    """
    settings = replace(analysis.settings, n_jobs=max(workers // 2, 1))
    copy = replace(analysis, settings=settings, failures={}, doubts={}, warnings=[])
    results = in_workers(_attempted, [(copy, step, work)], workers)

    @stack.callback
    def stop() -> None:
        with warnings.catch_warnings(action="ignore"):  # joblib warns when it cancels work
            results.close()

    if workers > 1:
        # The threads of this process's matrix products would wait for the cores that the workers have.
        stack.enter_context(threadpool_limits(1, user_api="blas"))

    def take() -> None:
        (done,) = results
        vars(analysis).update(
            {name: each for name, each in vars(done).items() if vars(analysis).get(name) is None}
        )
        analysis.failures |= done.failures
        analysis.doubts |= done.doubts
        analysis.warnings += done.warnings

    return take


def _attempted(analysis: Analysis, step: str, work: Callable[[Analysis], None]) -> Analysis:
    analysis.attempt(step, partial(work, analysis))
    return analysis


def _look(analysis: Analysis, run: Runner) -> None:
    analysis.look = run(
        steps.LOOK, lambda: first_look(analysis.events, random_state=analysis.settings.stream(0))
    )


def _test_events(analysis: Analysis, run: Runner) -> None:
    """All that needs no model of the background."""
    run(steps.EVIDENCE, partial(find_evidence, analysis))
    if analysis.evidence and labels_of(analysis.events):
        analysis.contrast = run(steps.CONTRAST, partial(contrast_types, analysis.evidence, analysis.settings))


def _test_against_shuffles(analysis: Analysis) -> EnvelopeTest:
    """A fit carries the border, the limits on swaps and the trend, which the shuffles must keep to."""
    settings, events = analysis.settings, as_reported(analysis.events)
    fit = analysis.permutation_fit or AreaInteractionEstimator([], **settings.swapping).fit(events)
    r, t = lags_with_few_pairs(events, _MOST_PAIRS)
    return interaction_test(fit, null="permutation", r=r, t=t, **settings.monte_carlo(3))


def _fit_model(analysis: Analysis, run: Runner) -> None:
    settings = analysis.settings
    if not settings.has_background:
        interaction = None if settings.scales is None else Area(settings.scales)
        analysis.model = run(steps.SEQUENTIAL, partial(_fit_in_sequence, analysis, interaction))
    if analysis.model is not None:
        analysis.rescaled = run(
            steps.RESCALED, partial(rescaled_times, analysis.model, random_state=settings.stream(7))
        )
        if (
            settings.fit_options.get("grid") is not None
            or settings.fit_options.get("method", "logistic") != "logistic"
        ):
            analysis.warnings.append(_NO_GRID)
    if analysis.model is None:
        analysis.model = run(steps.SEARCH if settings.scales is None else steps.FIT, lambda: analysis.fit)
        analysis.model_search = None if analysis.model is None else analysis.search
    if (model := analysis.model) is not None:
        analysis.summary = run(steps.INTERVALS, lambda: model.summary(LEVEL))
        analysis.residuals = run(steps.RESIDUALS, lambda: residuals(model, random_state=settings.stream(1)))
        if settings.has_background and model.scales_ and analysis.summary is not None:
            # At the answer's sizes, where it has any, so that the two estimates can be compared.
            sizes = (analysis.evidence.fit.scales_ if analysis.evidence else ()) or model.scales_
            analysis.model_ratios = run(steps.INTERVALS, partial(ratios_within, model, sizes)) or []


def _fit_in_sequence(analysis: Analysis, interaction: Interaction | None) -> Estimator:
    return SequentialEstimator(interaction, **analysis.settings.in_sequence).fit(_in_sequence(analysis))


def _in_sequence(analysis: Analysis) -> PointPattern:
    """Rounded places are spread over their cells, or the map would peak at the grid's nodes."""
    return analysis.plan.events if analysis.settings.scales is None else analysis.events


def _horizon(analysis: Analysis) -> float:
    events, most = analysis.events, float(_MOST_HORIZONS)
    if len(events) > _MOST_HORIZONS * _EVENTS_A_HORIZON:
        later_half = max(events.window.t[1] - np.median(events.coords[:, 2]), events.window.duration / 100)
        most = max(most, len(events) / 2 / later_half * events.window.duration / _EVENTS_A_HORIZON)
    return analysis.settings.horizon or usual_period(events, int(most))


def _look_ahead(analysis: Analysis, run: Runner) -> None:
    """The forecast always comes from the model that chooses everything."""
    settings = analysis.settings
    fit = analysis.model if analysis.is_sequential and settings.scales is None else None
    if fit := fit or run(steps.FORECASTER, partial(_fit_in_sequence, analysis, None)):
        end = fit.events_.window.t[1]
        period = end, end + _horizon(analysis)
        analysis.forecast = run(steps.FORECAST, partial(fit.forecast, period, **settings.forecasting(8)))


def _test_forecasts(analysis: Analysis) -> None:
    settings, events = analysis.settings, at_reported_times(_in_sequence(analysis))
    estimator, options = SequentialEstimator(**settings.in_sequence), settings.forecasting(9)
    analysis.backtest = backtest(estimator, events, _horizon(analysis), origins=_ORIGINS, **options)


def _compare_with_simulations(analysis: Analysis) -> None:
    model, settings = cast(GibbsEstimator, analysis.model), analysis.settings
    analysis.resemblance = resemblance(model, random_state=settings.stream(4), n_jobs=settings.n_jobs)


def _test_model(analysis: Analysis, run: Runner) -> None:
    model, settings = cast(GibbsEstimator, analysis.model), analysis.settings
    n_steps = affordable_steps(model) if model.interaction_.terms else None
    analysis.envelope = run(
        steps.ENVELOPE, partial(envelope_test, model, n_steps=n_steps, **settings.monte_carlo(5))
    )
    if settings.has_background and n_steps is None:
        analysis.poisson_test = analysis.envelope
    elif settings.has_background:
        analysis.poisson_test = run(
            steps.POISSON, partial(interaction_test, model, **settings.monte_carlo(2))
        )


def affordable_steps(model: Estimator) -> int:
    """The length of the envelope's chains. It never goes by the clock, so a report can be repeated."""
    coords = model.events_.coords
    neighbours = sampled_counts(coords, model.interaction_.reach, 500).mean()
    n_steps = np.clip(_STEPS_AN_EVENT * len(coords), _FEWEST_STEPS, _MOST_STEPS)
    return max(int(round(n_steps / max(1, neighbours / _CHEAP_NEIGHBOURS), -2)), 100)


def find_evidence(analysis: Analysis) -> None:
    """The step that the answer rests on. Ties cancel in it, so it takes places and times as reported."""
    evidence = gather_evidence(as_reported(analysis.events), analysis.settings)
    if evidence.finds_interaction and not evidence.at_one_place:
        analysis.zone = zone_to_watch(evidence, strongest(evidence.ratios).sign, analysis.settings.stream(6))
    analysis.evidence = evidence
