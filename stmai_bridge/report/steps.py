"""The steps of the analysis. One that fails is recorded, and the others go on."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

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
from ..fitting.estimator import AreaInteractionEstimator, GibbsEstimator
from ..fitting.fitted import Estimator
from ..fitting.sequential.estimator import SequentialEstimator
from ..geometry.neighbours import close_pairs
from ..geometry.pattern import PointPattern, as_reported
from ..geometry.typed import labels_of
from ..incidents.merge import merge_records
from ..incidents.schedules import schedule_of
from ..interactions import Area, Interaction
from ..parallel import in_workers, worker_count
from .analysis import (
    BACKTEST,
    CONTRAST,
    ENVELOPE,
    EVIDENCE,
    FIT,
    FORECAST,
    FORECASTER,
    INTERVALS,
    LOOK,
    MERGE,
    MODEL,
    PERMUTATION,
    POISSON,
    RESCALED,
    RESEMBLANCE,
    RESIDUALS,
    SEARCH,
    SEQUENTIAL,
    Analysis,
    Result,
)
from .contrast import contrast_types
from .evidence import gather_evidence, ratios_within, strongest, zone_to_watch
from .settings import LEVEL, Settings

Runner = Callable[[str, Callable[[], Any]], Any]
Branch = Callable[[Analysis, Runner], None]

# The envelope test is valid at any length of chain, so these trade its power against the report's run time.
# Where events have more neighbours than the last, each step costs more, and the chains are cut in proportion.
_STEPS_AN_EVENT, _FEWEST_STEPS, _MOST_STEPS = 5, 2_500, 12_000
_CHEAP_NEIGHBOURS = 100
# The default horizon is the first round one that goes into the period no more than 40 times. For many events
# it is shorter, and holds about 100, since they are simulated one by one. Each origin costs a fit and a
# forecast.
_MOST_HORIZONS, _EVENTS_A_HORIZON, _ORIGINS = 40, 100, 5
_NO_GRID = (
    "No background was given, so the maps come from the sequential model, which places its own dummy points. "
    "The page does not use the method and the grid that you gave."
)


def analyse(events: PointPattern, settings: Settings, progress: Callable[[str], object]) -> Analysis:
    """Test for interaction, and fit a model of the whole rate; then check that model."""
    analysis = of_incidents(events, settings)
    if analysis.declines:
        return _run_branch(_look, analysis, progress)
    _side_by_side(analysis, progress, {EVIDENCE: _test_events, MODEL: _fit_model})
    if (model := analysis.model) is None:
        return analysis
    if settings.has_background and model.scales_ and analysis.summary is not None:
        # At the answer's sizes, where it has any, so that the two estimates can be compared.
        sizes = (analysis.evidence.fit.scales_ if analysis.evidence else ()) or model.scales_
        analysis.model_ratios = analysis.attempt(INTERVALS, partial(ratios_within, model, sizes)) or []
    if analysis.simulates and not analysis.is_sequential:
        _side_by_side(analysis, progress, {RESEMBLANCE: _compare_with_simulations, ENVELOPE: _test_model})
    return analysis


def of_incidents(records: PointPattern, settings: Settings) -> Analysis:
    """An analysis that has its incidents, and knows of any schedule behind their times."""
    analysis, rules = Analysis(records, settings), settings.merge
    if records.merging is not None and rules is False:
        raise ValueError("merge=False cannot undo the merging of these incidents. Give the records instead.")
    if not isinstance(rules, bool) or (rules and records.merging is None):
        incidents = analysis.attempt(
            MERGE, partial(merge_records, records, **({} if isinstance(rules, bool) else rules))
        )
        if incidents is None:
            raise ValueError(analysis.failures[MERGE])
        analysis.events = incidents
    analysis.schedule = schedule_of(analysis.events)
    return analysis


def _side_by_side(analysis: Analysis, progress: Callable[[str], object], branches: dict[str, Branch]) -> None:
    """Run independent branches on copies, in workers if there are several, and gather their results."""
    n_cores = worker_count(analysis.settings.n_jobs, len(branches))
    workers, settings, tell = min(n_cores, len(branches)), analysis.settings, progress
    if workers > 1:
        progress("; ".join(branches))
        settings, tell = replace(settings, n_jobs=n_cores // workers), _say_nothing
    copies = (replace(analysis, settings=settings, failures={}, doubts={}, warnings=[]) for _ in branches)
    calls = [(branch, copy, tell) for branch, copy in zip(branches.values(), copies, strict=True)]
    for copy in list(in_workers(_run_branch, calls, workers)):
        vars(analysis).update(
            {name: value for name, value in vars(copy).items() if vars(analysis).get(name) is None}
        )
        analysis.failures |= copy.failures
        analysis.doubts |= copy.doubts
        analysis.warnings = list(dict.fromkeys(analysis.warnings + copy.warnings))


def _run_branch(branch: Branch, analysis: Analysis, progress: Callable[[str], object]) -> Analysis:
    def run(step: str, work: Callable[[], Result]) -> Result | None:
        progress(step)
        return analysis.attempt(step, work)

    branch(analysis, run)
    return analysis


def _say_nothing(step: str) -> None:
    """A worker cannot call the user's function."""


def _look(analysis: Analysis, run: Runner) -> None:
    analysis.look = run(LOOK, lambda: first_look(analysis.events, random_state=analysis.settings.stream(0)))


def _test_events(analysis: Analysis, run: Runner) -> None:
    """All that needs no model of the background."""
    _look(analysis, run)
    run(EVIDENCE, partial(find_evidence, analysis))
    if analysis.evidence and labels_of(analysis.events):
        analysis.contrast = run(CONTRAST, partial(contrast_types, analysis.evidence, analysis.settings))
    if analysis.simulates:
        analysis.permutation_test = run(PERMUTATION, partial(_test_against_shuffles, analysis))


def _test_against_shuffles(analysis: Analysis) -> EnvelopeTest:
    """A fit carries the border, the limits on swaps and the trend, which the shuffles must keep to."""
    settings, events = analysis.settings, as_reported(analysis.events)
    fit = analysis.permutation_fit or AreaInteractionEstimator([], **settings.swapping).fit(events)
    return interaction_test(fit, null="permutation", **settings.monte_carlo(3))


def _fit_model(analysis: Analysis, run: Runner) -> None:
    settings = analysis.settings
    if not settings.has_background:
        interaction = None if settings.scales is None else Area(settings.scales)
        analysis.model = run(SEQUENTIAL, partial(_fit_in_sequence, analysis, interaction))
    if analysis.model is not None:
        analysis.rescaled = run(
            RESCALED, partial(rescaled_times, analysis.model, random_state=settings.stream(7))
        )
        if (
            settings.fit_options.get("grid") is not None
            or settings.fit_options.get("method", "logistic") != "logistic"
        ):
            analysis.warnings.append(_NO_GRID)
    if analysis.model is None:
        analysis.model = run(SEARCH if settings.scales is None else FIT, lambda: analysis.fit)
        analysis.model_search = analysis.search
    if (model := analysis.model) is not None:
        analysis.summary = run(INTERVALS, lambda: model.summary(LEVEL))
        analysis.residuals = run(RESIDUALS, lambda: residuals(model, random_state=settings.stream(1)))
    if analysis.simulates:
        _look_ahead(analysis, run)


def _fit_in_sequence(analysis: Analysis, interaction: Interaction | None) -> Estimator:
    """Rounded places are spread over their cells, or the map would peak at the grid's nodes."""
    events = analysis.plan.events if analysis.settings.scales is None else analysis.events
    return SequentialEstimator(interaction, **analysis.settings.in_sequence).fit(events)


def _look_ahead(analysis: Analysis, run: Runner) -> None:
    """The forecast always comes from the model that chooses everything."""
    settings = analysis.settings
    horizon = settings.horizon or usual_period(
        analysis.events, max(_MOST_HORIZONS, len(analysis.events) // _EVENTS_A_HORIZON)
    )
    options: dict[str, Any] = {"n_simulations": settings.n_simulations, "n_jobs": settings.n_jobs}
    fit = analysis.model if analysis.is_sequential and settings.scales is None else None
    if (fit := fit or run(FORECASTER, partial(_fit_in_sequence, analysis, None))) is None:
        return
    end = fit.events_.window.t[1]
    analysis.forecast = run(
        FORECAST, partial(fit.forecast, (end, end + horizon), random_state=settings.stream(8), **options)
    )
    if analysis.forecast is not None:
        options |= {"origins": _ORIGINS, "random_state": settings.stream(9)}
        analysis.backtest = run(BACKTEST, partial(backtest, fit, fit.events_, horizon, **options))


def _compare_with_simulations(analysis: Analysis, run: Runner) -> None:
    model, settings = cast(GibbsEstimator, analysis.model), analysis.settings
    compare = partial(resemblance, model, random_state=settings.stream(4), n_jobs=settings.n_jobs)
    analysis.resemblance = run(RESEMBLANCE, compare)
    if settings.has_background and model.interaction_.terms:
        analysis.poisson_test = run(POISSON, partial(interaction_test, model, **settings.monte_carlo(2)))


def _test_model(analysis: Analysis, run: Runner) -> None:
    model, settings = cast(GibbsEstimator, analysis.model), analysis.settings
    n_steps = affordable_steps(model) if model.interaction_.terms else None
    analysis.envelope = run(
        ENVELOPE, partial(envelope_test, model, n_steps=n_steps, **settings.monte_carlo(5))
    )
    if n_steps is None and settings.has_background:
        analysis.poisson_test = analysis.envelope


def affordable_steps(model: Estimator) -> int:
    """The length of the envelope's chains. It never goes by the clock, so a report can be repeated."""
    coords = model.events_.coords
    some = coords[:: 1 + len(coords) // 500]
    neighbours = sum(len(rows) for rows, _ in close_pairs(some, coords, *model.interaction_.reach)) / len(
        some
    )
    n_steps = np.clip(_STEPS_AN_EVENT * len(coords), _FEWEST_STEPS, _MOST_STEPS)
    return max(int(round(n_steps / max(1, neighbours / _CHEAP_NEIGHBOURS), -2)), 100)


def find_evidence(analysis: Analysis) -> None:
    """The step that the answer rests on. Ties cancel in it, so it takes places and times as reported."""
    evidence = gather_evidence(as_reported(analysis.events), analysis.settings)
    if evidence.finds_interaction and not evidence.at_one_place:
        analysis.zone = zone_to_watch(evidence, strongest(evidence.ratios).sign, analysis.settings.stream(6))
    analysis.evidence = evidence
