"""The scikit-learn estimator."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from ..arrays import Floats, Seed
from ..engines.solve import choose_engine, profile_intervals
from ..geometry.pattern import PointPattern, as_points
from ..geometry.scales import Scale, as_scales
from ..geometry.window import Window
from ..quadrature.border import border_widths, eroded
from ..quadrature.placement import check_method
from ..regression.table import Estimate
from ..trend.formula.trend import Trend
from .bootstrap import Bootstrap, bootstrap
from .fitted import FittedModel, Settings
from .identifiability import checked_estimate
from .intervals import check_level, interval_table, wald_limits
from .problem import Problem, set_up
from .pseudo_likelihood import family_of, theta_names
from .record import FitRecord
from .summary import Summary, summarise

if TYPE_CHECKING:
    from ..process.model import AreaInteractionProcess

_INTERVALS = ("gibbs", "bootstrap", "independence-profile", "independence-wald")


class AreaInteractionEstimator(BaseEstimator):
    """Fit the multi-scale area-interaction model by maximum pseudo-likelihood.

        log λ(u; x) = β · terms(u) + log offset(u) − Σ_j θ_j S_j(u; x) / (2π r_j² t_j)

    Parameters
    ----------
    scales
        A list of (radius, half-height). An empty list gives the Poisson model.
    trend
        A formula in x, y, t and the covariates' names, such as "x + log(rain)".
    offset
        A function of (x, y, t) that multiplies the intensity, such as a population density.
    covariates
        Functions of (x, y, t), by name.
    method
        "logistic", on random dummy points, or the paper's "berman-turner", on the centres of cells.
    grid
        The numbers of cells (nx, ny, nt), with one dummy point in each. None chooses the dummy points.
    engine
        "glm" or "spatstat", which are R's, or "python". "auto" takes "glm" if R works and can hold the table.
    random_state
        Seeds the dummy points.
    border
        For a pattern that goes on outside the window: True fits only what is out of the outside's reach, and
        (distance, lag) says how much to leave out. Events in the border still count as neighbours.
    dummy
        Dummy points of your own, as a (k, 3) array. The logistic method takes them to be uniform.
    n_jobs
        The number of joblib workers for S_j.

    Examples
    --------
    >>> window = Window.box((0, 1), (0, 1), (0, 1))
    >>> events = PointPattern(window.sample(400, random_state=1), window)
    >>> fit = AreaInteractionEstimator([(0.05, 0.1)], engine="python").fit(events)
    >>> fit.summary().interaction["verdict"].tolist()
    ['unclear']
    """

    def __init__(
        self,
        scales: Any,
        trend: str = "1",
        offset: Any = None,
        covariates: Mapping[str, Any] | None = None,
        method: str = "logistic",
        grid: Sequence[int] | None = None,
        engine: str = "auto",
        random_state: Seed = 0,
        *,
        border: bool | Sequence[float] = False,
        dummy: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.scales = scales
        self.trend = trend
        self.offset = offset
        self.covariates = covariates
        self.method = method
        self.grid = grid
        self.engine = engine
        self.random_state = random_state
        self.border = border
        self.dummy = dummy
        self.n_jobs = n_jobs

    def fit(self, events: PointPattern, y: None = None) -> Self:
        """Estimate the coefficients. A FitError says why the data do not determine them."""
        self.__dict__.pop("_model", None)
        check_method(self.method)
        if self.engine != "auto":
            choose_engine(self.engine, family_of(self.method))
        problem = self._prepare(events)
        return self._finish(problem, checked_estimate(problem.likelihood, self.engine))

    def _settings(self) -> Settings:
        scales = as_scales(self.scales)
        return Settings(
            scales, self.method, self.grid, self.border, self.dummy, self.random_state, self.n_jobs
        )

    def _prepare(self, events: PointPattern) -> Problem:
        return set_up(events, Trend(self.trend, self.covariates, self.offset), self._settings().quadrature)

    def _finish(self, problem: Problem, estimate: Estimate) -> Self:
        self._model = FittedModel.from_estimate(self._settings(), problem, estimate)
        return self

    def _record(self) -> FitRecord:
        return self._fitted.record

    def _restore(self, events: PointPattern, trend: Trend, record: FitRecord) -> Self:
        self._model = FittedModel.from_record(self._settings(), events, trend, record)
        return self

    @property
    def _fitted(self) -> FittedModel:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError("This estimator is not fitted yet. Call fit(events) first.")
        return self._model

    def __sklearn_is_fitted__(self) -> bool:
        return "_model" in vars(self)

    @property
    def coef_(self) -> pd.Series:
        """The trend's coefficients, then theta_1 … theta_m."""
        names = [*self.trend_.names, *theta_names(len(self.scales_))]
        return pd.Series(self._fitted.coefficients.copy(), index=names, name="estimate")

    @property
    def intercept_(self) -> float:
        """The trend's constant, on the log scale; 0 if the formula has none."""
        return float(self._fitted.coefficients[0]) if self.trend_.has_intercept else 0.0

    @property
    def theta_(self) -> Floats:
        """The strength of each scale, free of units. θ_j > 0 is clustering."""
        return self._fitted.theta.copy()

    @property
    def log_gamma_(self) -> Floats:
        """θ_j / (2π r_j² t_j), in the window's units."""
        return self._fitted.log_gamma

    @property
    def gamma_(self) -> Floats:
        """The paper's γ_j. Small units make it overflow; `log_gamma_` does not."""
        return self.process_.gamma

    @property
    def alpha_(self) -> Floats | None:
        """The shell weights Σ_{i ≥ j} log γ_i, or None unless the scales are nested."""
        return self._fitted.alpha

    @property
    def scales_(self) -> tuple[Scale, ...]:
        """The scales that were fitted."""
        return self._fitted.settings.scales

    @property
    def events_(self) -> PointPattern:
        """The pattern, less any events at which the trend is missing."""
        return self._fitted.events

    @property
    def region_(self) -> Window:
        """The window, less any border."""
        return eroded(self.events_.window, *border_widths(self._fitted.settings.border, self.scales_))

    @property
    def trend_(self) -> Trend:
        """The trend, with the knots and categories that it learnt."""
        return self._fitted.trend

    @property
    def engine_(self) -> str:
        """The engine that made the estimate."""
        return self._fitted.engine

    @property
    def r_object_(self) -> Any:
        """R's glm or ppm, as an rpy2 object; None for the "python" engine."""
        return self._fitted.r_object

    @property
    def process_(self) -> "AreaInteractionProcess":
        """The fitted model, ready to simulate."""
        return self._fitted.process

    @property
    def quadrature_(self) -> pd.DataFrame:
        """The regression's rows: x, y, t, event, weight, S1 … Sm, log_offset, and a column a coefficient."""
        return self._fitted.likelihood.to_frame()

    @property
    def log_pl_(self) -> float:
        """The log pseudo-likelihood at the estimate."""
        return self._fitted.log_pl

    def vcov(self) -> pd.DataFrame:
        """The covariance of the coefficients, allowing for dependence and for the dummy points' noise."""
        record = self._fitted.record
        return pd.DataFrame(record.covariance, index=record.names, columns=record.names)

    def conf_int(
        self,
        level: float = 0.95,
        *,
        method: str = "gibbs",
        n_boot: int = 199,
        random_state: Seed = 0,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Confidence intervals: a row for each coefficient, and the columns lower and upper.

        "gibbs" uses `vcov`, and "bootstrap" uses `bootstrap` with the last three arguments.
        "independence-profile", the paper's, and "independence-wald" are the GLM's own. They treat the
        events as independent, and so cover too seldom.
        """
        model = self._fitted
        check_level(level)
        match method:
            case "gibbs":
                limits = wald_limits(model.coefficients, np.array(model.record.covariance), level)
            case "bootstrap":
                return self.bootstrap(n_boot, random_state=random_state, n_jobs=n_jobs).conf_int(level)
            case "independence-profile":
                limits = profile_intervals(model.likelihood.table, model.estimate, level)
            case "independence-wald":
                limits = wald_limits(model.coefficients, model.estimate.covariance, level)
            case _:
                raise ValueError(
                    f"method={method!r} is not known. Use one of {', '.join(map(repr, _INTERVALS))}."
                )
        return interval_table(limits, list(self.coef_.index))

    def bootstrap(
        self,
        n_boot: int = 199,
        *,
        patterns: Sequence[PointPattern] | None = None,
        random_state: Seed = 0,
        n_jobs: int | None = None,
    ) -> Bootstrap:
        """Fit the model again to n_boot patterns simulated from it, or to `patterns` simulated earlier."""
        return bootstrap(self._fitted, self.coef_, n_boot, patterns, random_state, n_jobs)

    def summary(self, level: float = 0.95) -> Summary:
        """The estimates, their intervals and what they mean, as text and as tables."""
        return summarise(self._fitted, level)

    def predict(self, xyt: Any, *, kind: str = "conditional") -> Floats:
        """The fitted intensity at points: λ(u; x) given the events, or with kind="trend" λ(u) alone.

        A point on an event counts that event as a neighbour. For the fitted values, with each event left
        out in turn, use `process_.conditional_intensity(events_)`.
        """
        points = as_points(xyt, self.events_.window)
        if kind == "conditional":
            return self.process_.conditional_intensity(self.events_, at=points)
        if kind == "trend":
            return self.process_.trend(points)
        raise ValueError(f'kind={kind!r} is not known. Use "conditional" or "trend".')

    def score(self, events: PointPattern, y: None = None) -> float:
        """The log pseudo-likelihood of a pattern under the fitted model. Higher is better."""
        model = self._fitted
        if events is model.events:
            return model.log_pl
        return set_up(events, model.trend, model.settings.quadrature, learn=False).likelihood.log_pl(
            model.coefficients
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit as JSON, for `load`."""
        from .saved import save

        save(self, path)
