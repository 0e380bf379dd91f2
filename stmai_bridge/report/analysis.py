"""The steps of the analysis. One that fails is recorded, and the others go on."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import compress
from typing import Any, TypeVar

from ..diagnostics import (
    EnvelopeTest,
    FirstLook,
    Residuals,
    envelope_test,
    first_look,
    interaction_test,
    residuals,
)
from ..errors import ConvergenceWarning, QuadratureWarning
from ..fitting.estimator import AreaInteractionEstimator
from ..fitting.summary import Summary
from ..geometry.pattern import PointPattern
from ..messages import message_of
from ..selection.scales import ScaleSearch, select_scales
from .settings import LEVEL, Settings
from .stability import Stability, affordable_steps, try_chains

Result = TypeVar("Result")

LOOK, SEARCH, FIT, INTERVALS, RESIDUALS = "First look", "Choice of scales", "Fit", "Intervals", "Residuals"
POISSON, PERMUTATION = "Test of no interaction", "Test of place against time"
STABILITY, ENVELOPE = "Trial simulation", "Envelope test"
MOST_EVENTS_TO_SIMULATE = 20_000
_DOUBTS = ConvergenceWarning, QuadratureWarning


@dataclass(repr=False)
class Analysis:
    """What a report shows. The result of a step that failed, or was not run, is None.

    Attributes
    ----------
    fit, search
        The fitted estimator, and the search for its scales.
    findings
        The main results and cautions, as sentences.
    failures
        Why each step that failed did so.
    warnings
        The warnings of the steps, each once.
    """

    events: PointPattern
    look: FirstLook | None = None
    search: ScaleSearch | None = None
    fit: AreaInteractionEstimator | None = None
    summary: Summary | None = None
    residuals: Residuals | None = None
    poisson_test: EnvelopeTest | None = None
    permutation_test: EnvelopeTest | None = None
    envelope: EnvelopeTest | None = None
    count_test: EnvelopeTest | None = None
    stability: Stability | None = None
    doubts: list[str] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        return "\n".join(self.findings)


def attempt(analysis: Analysis, step: str, work: Callable[[], Result]) -> Result | None:
    """Do one step, and keep its warnings and any failure for the page."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        for category in (UserWarning, RuntimeWarning):
            warnings.simplefilter("always", category)
        try:
            return work()
        except Exception as error:
            expected = isinstance(error, ValueError)
            analysis.failures[step] = message_of(error) if expected else f"{type(error).__name__}: {error}"
            return None
        finally:
            messages = [message_of(each.message) for each in caught]
            analysis.warnings[:] = dict.fromkeys([*analysis.warnings, *messages])
            if step in (SEARCH, FIT, INTERVALS):
                analysis.doubts += compress(messages, (issubclass(each.category, _DOUBTS) for each in caught))


def analyse(events: PointPattern, settings: Settings, progress: Callable[[str], Any]) -> Analysis:
    """Explore, select, fit and check."""
    analysis = Analysis(events)

    def run(step: str, work: Callable[[], Result]) -> Result | None:
        progress(step)
        return attempt(analysis, step, work)

    analysis.look = run(LOOK, lambda: first_look(events, random_state=settings.stream(0)))
    if settings.scales is None:
        sizes = (
            settings.radii,
            settings.durations,
            (1, 2, 3) if settings.n_scales is None else settings.n_scales,
        )
        analysis.search = run(SEARCH, lambda: select_scales(events, *sizes, **settings.model))
        analysis.fit = analysis.search.best_ if analysis.search else None
    else:
        analysis.fit = run(
            FIT, lambda: AreaInteractionEstimator(settings.scales, **settings.model).fit(events)
        )
    fit = analysis.fit
    if fit is not None:
        analysis.summary = run(INTERVALS, lambda: fit.summary(LEVEL))
        analysis.residuals = run(RESIDUALS, lambda: residuals(fit, random_state=settings.stream(1)))
    if not settings.n_simulations or len(events) > MOST_EVENTS_TO_SIMULATE:
        return analysis

    def monte_carlo(step: str, stream: int, test: Callable[..., EnvelopeTest], **options: Any) -> Any:
        options |= {"simulations": settings.n_simulations, "level": LEVEL, "n_jobs": settings.n_jobs}
        return run(
            step,
            partial(test, events if fit is None else fit, random_state=settings.stream(stream), **options),
        )

    if fit is not None or settings.has_flat_trend:
        analysis.poisson_test = monte_carlo(POISSON, 2, interaction_test)
    analysis.permutation_test = monte_carlo(PERMUTATION, 3, interaction_test, null="permutation")
    if fit is not None and fit.scales_:
        analysis.stability = run(STABILITY, lambda: try_chains(fit, settings.stream(4)))
        analysis.envelope = monte_carlo(ENVELOPE, 5, envelope_test, n_steps=affordable_steps(fit))
        if analysis.envelope is not None:
            # K is blind to the number of events, which an unstable model gets most wrong.
            analysis.count_test = envelope_test(
                fit, summary=len, simulations=analysis.envelope.simulations, level=LEVEL
            )
    elif fit is not None:
        analysis.envelope = analysis.poisson_test
    return analysis
