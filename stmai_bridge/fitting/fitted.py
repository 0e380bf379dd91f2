"""The state of a fit. What is costly is worked out when it is first asked for."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Floats, Seed
from ..engines.solve import solve
from ..errors import ConvergenceWarning, QuadratureWarning, warn
from ..geometry.pattern import PointPattern
from ..geometry.scales import Scale, cylinder_volumes
from ..quadrature.placement import make_quadrature
from ..quadrature.rows import LOGISTIC, Quadrature
from ..regression.table import Estimate
from ..trend.formula.trend import Trend
from .identifiability import checked_estimate, doubts
from .problem import Problem, likelihood_on
from .pseudo_likelihood import PseudoLikelihood
from .record import FitRecord
from .variance import gibbs_variance, noise_ratio, rows_at

if TYPE_CHECKING:
    from ..process.model import AreaInteractionProcess

_TOLERABLE_NOISE = 0.5  # of a standard error; it widens an interval by 12%
_DUMMIES_AN_EVENT_IN_REFITS, _DUMMIES_IN_ANY_REFIT = 16, 4_000


@dataclass(frozen=True)
class Settings:
    """The scales and the quadrature's options, as they were when the fit was made."""

    scales: tuple[Scale, ...]
    method: str
    grid: Any
    border: Any
    dummy: Any
    random_state: Seed
    n_jobs: int | None

    def quadrature(self, events: PointPattern, **changes: Any) -> Quadrature:
        """The quadrature that these settings give a pattern."""
        return make_quadrature(events, **vars(self) | changes)


@dataclass(frozen=True)
class Refitter:
    """Fits one model, with its learnt trend, to other patterns. It is light enough to send to a worker."""

    settings: Settings
    trend: Trend
    start: Floats
    n_dummy: int | None

    def __call__(self, events: PointPattern, random_state: Seed) -> Floats:
        quadrature = self.settings.quadrature(
            events, random_state=random_state, n_jobs=None, n_dummy=self.n_dummy
        )
        return checked_estimate(likelihood_on(quadrature, self.trend), "python", self.start).coef


class FittedModel:
    """A model and its estimate, either just computed or restored from a record."""

    def __init__(
        self, settings: Settings, events: PointPattern, trend: Trend, coefficients: Floats, engine: str
    ) -> None:
        self.settings, self.events, self.trend = settings, events, trend
        self.coefficients, self.engine = coefficients, engine
        self.notes: list[str] = []
        self._volume_lost = 0.0
        self._record: FitRecord | None = None

    @classmethod
    def from_estimate(cls, settings: Settings, problem: Problem, estimate: Estimate) -> "FittedModel":
        """Take an engine's answer, and warn of what makes it doubtful."""
        model = cls(settings, problem.events, problem.trend, estimate.coef, estimate.engine)
        model.likelihood, model.estimate = problem.likelihood, estimate
        model._volume_lost = problem.volume_lost
        model.notes += problem.likelihood.quadrature.notes
        model._warn_of_noise()
        for note in doubts(problem.likelihood, estimate, problem.events):
            model._warn(note, ConvergenceWarning)
        return model

    @classmethod
    def from_record(
        cls, settings: Settings, events: PointPattern, trend: Trend, record: FitRecord
    ) -> "FittedModel":
        """Take saved results as they are."""
        model = cls(settings, events, trend, np.array(record.coefficients, dtype=float), record.engine)
        model._record, model.log_pl, model.n_dummy = record, record.log_pl, record.n_dummy
        return model

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "process"}

    @property
    def theta(self) -> Floats:
        return self.coefficients[len(self.trend.names) :]

    @property
    def log_gamma(self) -> Floats:
        return self.theta / cylinder_volumes(self.settings.scales)

    @property
    def alpha(self) -> Floats | None:
        try:
            return self.process.alpha
        except ValueError:  # the scales are not nested
            return None

    @cached_property
    def likelihood(self) -> PseudoLikelihood:
        return likelihood_on(self.settings.quadrature(self.events), self.trend)

    @cached_property
    def estimate(self) -> Estimate:
        return checked_estimate(self.likelihood, "python", self.coefficients)

    @property
    def r_object(self) -> Any:
        """R's object is not pickled or saved, so R may have to fit the table again."""
        if self.engine != "python" and self.estimate.r_handle is None:
            self.estimate = solve(self.likelihood.table, self.engine, self.coefficients)
        return None if self.engine == "python" else self.estimate.r_object

    @cached_property
    def log_pl(self) -> float:
        return self.likelihood.log_pl(self.coefficients)

    @cached_property
    def n_dummy(self) -> int:
        return len(self.likelihood.quadrature) - self.likelihood.quadrature.n_events

    @cached_property
    def process(self) -> "AreaInteractionProcess":
        from ..process.model import AreaInteractionProcess

        intensity = self.trend.intensity(self.coefficients[: len(self.trend.names)])
        return AreaInteractionProcess(
            self.events.window,
            self.settings.scales,
            intensity,
            theta=self.theta,
            intensity_bound=getattr(intensity, "bound", None),
            typical=self.events,
        )

    @property
    def record(self) -> FitRecord:
        # Not a cached_property, whose frame would take the blame for a warning.
        self._record = self._record or self._new_record()
        return self._record

    def _new_record(self) -> FitRecord:
        variance = gibbs_variance(
            self.likelihood, self.coefficients, self.events, n_jobs=self.settings.n_jobs
        )
        if variance.doubtful:
            warn(" ".join(variance.notes), ConvergenceWarning)
        return FitRecord(
            names=list(self.likelihood.names),
            coefficients=self.coefficients.tolist(),
            covariance=variance.covariance.tolist(),
            dummy_noise=np.sqrt(variance.dummy_covariance.diagonal()).tolist(),
            engine=self.engine,
            n_events_used=self.likelihood.quadrature.n_events,
            n_dummy=self.n_dummy,
            log_pl=self.log_pl,
            effective_df=variance.effective_df,
            volume_lost=self._volume_lost,
            notes=[*self.notes, *variance.notes],
        )

    @property
    def refitter(self) -> Refitter:
        enough = min(self.n_dummy, _DUMMIES_IN_ANY_REFIT + _DUMMIES_AN_EVENT_IN_REFITS * len(self.events))
        return Refitter(
            self.settings, self.trend, self.coefficients, enough if self.settings.method == LOGISTIC else None
        )

    def _warn_of_noise(self) -> None:
        likelihood = self.likelihood
        if self.settings.method != LOGISTIC or self.notes:
            return
        ratios = noise_ratio(likelihood.quadrature, rows_at(likelihood, self.coefficients))
        if ratios.max() > _TOLERABLE_NOISE:
            remedy = (
                "a fine grid"
                if self.settings.grid is None and self.settings.dummy is None
                else "more, or grid=None"
            )
            self._warn(
                f"The {self.n_dummy:,} dummy points are too few: their noise in "
                f"{likelihood.names[ratios.argmax()]} is {ratios.max():.2g} times the GLM's standard error. "
                f"The intervals allow for it. Use {remedy}.",
                QuadratureWarning,
            )

    def _warn(self, note: str, category: type[Warning]) -> None:
        self.notes.append(note)
        warn(note, category)
