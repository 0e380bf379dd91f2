"""The results of a report's steps, with their warnings and failures."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import TypeVar

import pandas as pd

from ..diagnostics import EnvelopeTest, FirstLook, RescaledTimes, Residuals
from ..diagnostics.resemblance import Resemblance
from ..errors import ConvergenceWarning, QuadratureWarning
from ..fitting.estimator import AreaInteractionEstimator, GibbsEstimator
from ..fitting.fitted import Estimator
from ..fitting.forecast import Forecast
from ..fitting.sequential.estimator import SequentialEstimator
from ..fitting.summary import Summary
from ..geometry.cautions import SharedPlaces
from ..geometry.merging import Schedule
from ..geometry.pattern import PointPattern
from ..geometry.typed import TypesIgnored
from ..messages import message_of
from ..selection.defaults import SearchPlan, plan_search
from ..selection.scales import ScaleSearch, select_scales
from .contrast import Contrast
from .evidence import Evidence, Ratio, Zone
from .settings import Settings

Result = TypeVar("Result")

MERGE, LOOK, EVIDENCE = "Merging of records", "First look", "Test of interaction"
SEARCH, FIT, SEQUENTIAL = "Choice of scales", "Fit", "Fit of the sequential model"
RESCALED, FORECAST, BACKTEST = "Test by rescaled times", "Forecast", "Backtest"
INTERVALS, RESIDUALS, RESEMBLANCE = "Intervals", "Residuals", "Comparison with simulations"
POISSON, PERMUTATION, ENVELOPE = "Test of no interaction", "Test of place against time", "Envelope test"
FORECASTER, CONTRAST = "Fit of the forecaster", "Comparison of the types"
PICTURES, LAST_PICTURES = "Drawing of the page", "Drawing of the last pictures"
# Each simulation takes a number of steps for every event, so past this they would be most of a long wait.
MOST_EVENTS_TO_SIMULATE = 20_000
_DOUBTS = ConvergenceWarning, QuadratureWarning


@dataclass(repr=False)
class Analysis:
    """What a report shows. The result of a step that failed, or was not run, is None.

    Attributes
    ----------
    events : PointPattern
        The incidents, which everything on the page describes. Their `merging` says how they were made.
    answer : list of str
        The few sentences that lead the page.
    findings : list of str
        Those sentences, and then the cautions, the most important first.
    p_value : float or None
        The p-value for any interaction, by the permutation method. It allows for the search. It is None if
        the data cannot answer the question.
    permutation_fit : fitted estimator or None
        The fit that the answer comes from.
    model : fitted estimator or None
        The model of the maps and the checks. With a background given, it is `fit`. With none, it is the
        sequential model.
    forecast, backtest : Forecast or None, pandas.DataFrame or None
        What the sequential model expects next, and its forecasts from past dates.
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
    schedule: Schedule | None = None
    look: FirstLook | None = None
    evidence: Evidence | None = None
    zone: Zone | None = None
    model: Estimator | None = None
    model_search: ScaleSearch | None = None
    model_ratios: list[Ratio] = field(default_factory=list)
    summary: Summary | None = None
    residuals: Residuals | None = None
    resemblance: Resemblance | None = None
    poisson_test: EnvelopeTest | None = None
    permutation_test: EnvelopeTest | None = None
    envelope: EnvelopeTest | None = None
    rescaled: RescaledTimes | None = None
    forecast: Forecast | None = None
    backtest: pd.DataFrame | None = None
    doubts: dict[str, list[str]] = field(default_factory=dict)
    answer: list[str] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    contrast: Contrast | None = None
    is_interrupted: bool = False
    drawn: dict[str, str | None] = field(default_factory=dict)

    @property
    def p_value(self) -> float | None:
        return self.evidence.p_value if self.evidence else None

    @property
    def permutation_fit(self) -> GibbsEstimator | None:
        return self.evidence.fit if self.evidence else None

    @property
    def is_sequential(self) -> bool:
        """Whether the model of the maps is."""
        return isinstance(self.model, SequentialEstimator)

    @property
    def declines(self) -> bool:
        """Whether a schedule of reporting decides the result, unless the user's options say otherwise."""
        if (schedule := self.schedule) is None:
            return False
        if schedule.is_table:
            return self.settings.merge is not False
        return self.settings.least_lag < schedule.interval

    @property
    def simulates(self) -> bool:
        """Whether the steps that simulate are run."""
        return bool(self.settings.n_simulations) and len(self.events) <= MOST_EVENTS_TO_SIMULATE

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
                # The advice on shared places and on types is to use the permutation method, as a report does.
                kept = (
                    message for message in messages if not isinstance(message, SharedPlaces | TypesIgnored)
                )
                self.warnings[:] = dict.fromkeys([*self.warnings, *kept])
                is_doubt = (issubclass(each.category, _DOUBTS) for each in caught)
                self.doubts.setdefault(step, []).extend(compress(messages, is_doubt))

    def __repr__(self) -> str:
        return "\n".join(self.findings)
